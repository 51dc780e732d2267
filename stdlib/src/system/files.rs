//! The vendor intrinsics for files by name.

use std::fs::{self, Metadata};
use std::io;
use std::os::unix::ffi::OsStrExt;
use std::os::unix::fs::{MetadataExt, PermissionsExt};
use std::path::Path;

use fvm_vm::Result;

use super::{Call, os, path_of, permitted};

/// Applies `action` to the file that the first argument names.
fn with_file<T>(call: &Call<'_>, action: impl FnOnce(&Path) -> io::Result<T>) -> Result<io::Result<T>> {
    let name = call.text(0)?;
    Ok(permitted(call.state.system.permissions.files).and_then(|()| action(path_of(&name))))
}

fn invalid() -> io::Error {
    io::Error::from_raw_os_error(libc::EINVAL)
}

pub fn access(call: &mut Call<'_>) -> Result<i64> {
    let mode = call.text(1)?.iter().try_fold(0, |mode, letter| match letter.to_ascii_lowercase() {
        b'r' => Some(mode | libc::R_OK),
        b'w' => Some(mode | libc::W_OK),
        b'x' => Some(mode | libc::X_OK),
        b' ' => Some(mode),
        _ => None,
    });
    let Some(mode) = mode else { return Ok(-1) };
    call.status(with_file(call, |path| os::access(path.as_os_str().as_bytes(), mode))?)
}

/// The working directory belongs to the whole process, so changing it is as weighty as running a command.
pub fn chdir(call: &mut Call<'_>) -> Result<i64> {
    let allowed = permitted(call.state.system.permissions.commands);
    call.status(with_file(call, |path| allowed.and_then(|()| std::env::set_current_dir(path)))?)
}

/// The permission bits after an octal or symbolic change such as `u+x,go-w`.
fn changed_mode(mut mode: u32, change: &str) -> Option<u32> {
    if let Ok(octal) = u32::from_str_radix(change, 8) {
        return Some(octal);
    }
    for clause in change.split(',') {
        let (who, actions) = clause.split_at(clause.find(['+', '-', '='])?);
        let class = |letter| Some([0o700, 0o070, 0o007, 0o777]["ugoa".find(letter)?]);
        let classes = if who.is_empty() { 0o777 } else { who.chars().try_fold(0, |all, it| Some(all | class(it)?))? };
        let mut adding = true;
        for letter in actions.chars() {
            let bits = match letter {
                '+' | '-' | '=' => {
                    adding = letter != '-';
                    mode &= if letter == '=' { !classes } else { u32::MAX };
                    continue;
                }
                _ => classes & [0o444, 0o222, 0o111]["rwx".find(letter)?],
            };
            mode = if adding { mode | bits } else { mode & !bits };
        }
    }
    Some(mode)
}

pub fn chmod(call: &mut Call<'_>) -> Result<i64> {
    let change = String::from_utf8_lossy(&call.text(1)?).into_owned();
    call.status(with_file(call, |path| {
        let mode = changed_mode(path.metadata()?.mode(), &change).ok_or_else(invalid)?;
        fs::set_permissions(path, fs::Permissions::from_mode(mode))
    })?)
}

pub fn getcwd(call: &mut Call<'_>) -> Result<i64> {
    let path = permitted(call.state.system.permissions.files).and_then(|()| std::env::current_dir());
    call.set_text(0, path.as_ref().map_or(&[][..], |path| path.as_os_str().as_bytes()))?;
    call.status(path)
}

pub fn rename(call: &mut Call<'_>) -> Result<i64> {
    let to = call.text(1)?;
    call.status(with_file(call, |path| fs::rename(path, path_of(&to)))?)
}

pub fn link(call: &mut Call<'_>) -> Result<i64> {
    let to = call.text(1)?;
    call.status(with_file(call, |path| fs::hard_link(path, path_of(&to)))?)
}

pub fn symlnk(call: &mut Call<'_>) -> Result<i64> {
    let to = call.text(1)?;
    call.status(with_file(call, |path| std::os::unix::fs::symlink(path, path_of(&to)))?)
}

pub fn unlink(call: &mut Call<'_>) -> Result<i64> {
    call.status(with_file(call, |path| fs::remove_file(path))?)
}

fn report(call: &mut Call<'_>, metadata: io::Result<Metadata>) -> Result<i64> {
    if let Ok(it) = &metadata {
        let facts =
            [it.dev(), it.ino(), it.mode().into(), it.nlink(), it.uid().into(), it.gid().into(), it.rdev(), it.size()];
        let more = [it.atime(), it.mtime(), it.ctime(), it.blksize() as i64, it.blocks() as i64];
        call.set_integers(1, &[&facts.map(|fact| fact as i64)[..], &more].concat())?;
    }
    call.status(metadata)
}

pub fn stat(call: &mut Call<'_>) -> Result<i64> {
    report(call, with_file(call, Path::metadata)?)
}

pub fn lstat(call: &mut Call<'_>) -> Result<i64> {
    report(call, with_file(call, Path::symlink_metadata)?)
}

pub fn fstat(call: &mut Call<'_>) -> Result<i64> {
    let number = call.integer(0).unwrap_or(0);
    let metadata = call.state.io.metadata(number);
    report(call, metadata.ok_or_else(|| io::Error::from_raw_os_error(libc::EBADF)))
}

pub fn umask(call: &mut Call<'_>) -> Result<i64> {
    let mask = call.integer(0).filter(|_| call.state.system.permissions.commands);
    Ok(mask.map_or(-1, |mask| super::os::replace_umask(mask as libc::mode_t).into()))
}

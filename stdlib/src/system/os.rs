//! The calls to the operating system that Rust's library lacks.

#![allow(unsafe_code)]

use std::ffi::{CString, OsStr};
use std::os::unix::ffi::OsStrExt;
use std::path::Path;

/// A name ends at a null, which programs that also call C often append.
pub fn path_of(name: &[u8]) -> &Path {
    Path::new(OsStr::from_bytes(&name[..memchr::memchr(0, name).unwrap_or(name.len())]))
}

/// The system's words for an error.
pub fn error_text(error: &std::io::Error) -> String {
    let text = error.to_string();
    text.split(" (os error").next().unwrap_or_default().to_owned()
}

/// The user and system time of this process, in seconds.
pub fn processor_times() -> [f64; 2] {
    // SAFETY: all zeros is a valid `rusage`, and the call only writes to it.
    let usage = unsafe {
        let mut usage: libc::rusage = std::mem::zeroed();
        libc::getrusage(libc::RUSAGE_SELF, &mut usage);
        usage
    };
    [usage.ru_utime, usage.ru_stime].map(|time| time.tv_sec as f64 + time.tv_usec as f64 * 1e-6)
}

pub fn monotonic_nanoseconds() -> i128 {
    let mut time = libc::timespec { tv_sec: 0, tv_nsec: 0 };
    // SAFETY: the call only writes to `time`.
    unsafe { libc::clock_gettime(libc::CLOCK_MONOTONIC, &mut time) };
    i128::from(time.tv_sec) * 1_000_000_000 + i128::from(time.tv_nsec)
}

pub fn calendar(seconds: i64, local: bool) -> libc::tm {
    // SAFETY: all zeros is a valid `tm`, and the calls only write to it.
    unsafe {
        let mut fields: libc::tm = std::mem::zeroed();
        (if local { libc::localtime_r } else { libc::gmtime_r })(&seconds, &mut fields);
        fields
    }
}

pub fn user_and_group() -> (u32, u32) {
    // SAFETY: neither call can fail.
    unsafe { (libc::getuid(), libc::getgid()) }
}

pub fn host_name() -> Vec<u8> {
    let mut name = [0u8; 256];
    // SAFETY: the call writes at most the length it is given.
    unsafe { libc::gethostname(name.as_mut_ptr().cast(), name.len() - 1) };
    name.into_iter().take_while(|&byte| byte != 0).collect()
}

pub fn access(name: &[u8], mode: i32) -> std::io::Result<()> {
    let name = CString::new(path_of(name).as_os_str().as_bytes())?;
    // SAFETY: the name ends with a null.
    if unsafe { libc::access(name.as_ptr(), mode) } == 0 { Ok(()) } else { Err(std::io::Error::last_os_error()) }
}

pub fn replace_umask(mask: libc::mode_t) -> libc::mode_t {
    // SAFETY: the call cannot fail.
    unsafe { libc::umask(mask) }
}

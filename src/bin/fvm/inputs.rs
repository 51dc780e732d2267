//! From paths on the command line to sources.

use std::io::Read;
use std::path::{Path, PathBuf};

use fvm::{Error, ErrorKind, Result, Source};

use crate::arguments::Options;

pub fn usage(message: impl Into<String>) -> Error {
    Error::new(ErrorKind::Usage, message)
}

/// The files in and below a folder, in a fixed order. Hidden entries are left out, and a folder is entered once.
pub fn files_under(folder: &Path) -> Result<Vec<PathBuf>> {
    let (mut files, mut pending, mut entered) = (Vec::new(), vec![folder.to_owned()], std::collections::HashSet::new());
    while let Some(folder) = pending.pop() {
        let unreadable =
            |error: std::io::Error| usage(format!("cannot read the folder `{}`: {}", folder.display(), error.kind()));
        if !entered.insert(folder.canonicalize().map_err(unreadable)?) {
            continue;
        }
        for entry in folder.read_dir().map_err(unreadable)? {
            let entry = entry.map_err(unreadable)?;
            if !entry.file_name().as_encoded_bytes().starts_with(b".") {
                let path = entry.path().strip_prefix(".").map_or_else(|_| entry.path(), Path::to_owned);
                if path.is_dir() { &mut pending } else { &mut files }.push(path);
            }
        }
    }
    files.sort();
    Ok(files)
}

pub fn read(paths: &[PathBuf], options: &Options) -> Result<Vec<Source>> {
    let mut sources = Vec::new();
    for path in paths {
        if path.as_os_str() == "-" {
            let mut text = Vec::new();
            std::io::stdin()
                .read_to_end(&mut text)
                .map_err(|error| usage(format!("cannot read standard input: {error}")))?;
            sources.push(Source::new("<stdin>", text).include_path("."));
        } else if path.is_dir() {
            let files: Vec<PathBuf> =
                files_under(path)?.into_iter().filter(|file| Source::has_fortran_suffix(file)).collect();
            if files.is_empty() {
                return Err(usage(format!("there is no Fortran source under `{}`", path.display())));
            }
            sources.extend(files.iter().map(Source::file).collect::<Result<Vec<_>>>()?);
        } else {
            sources.push(Source::file(path)?);
        }
    }
    Ok(sources.into_iter().map(|source| options.configure(source)).collect())
}

//! From paths on the command line to sources.

use std::io::Read;
use std::path::{Path, PathBuf};

use fvm::{Error, ErrorKind, Result, Source};

use crate::command::arguments::{Inputs, Options};

pub fn usage(message: impl Into<String>) -> Error {
    Error::new(ErrorKind::Usage, message)
}

pub fn write_file(path: &Path, text: &str) -> Result<()> {
    std::fs::write(path, text).map_err(|error| usage(format!("cannot write `{}`: {error}", path.display())))
}

/// The files in and below a folder, in a fixed order. Hidden entries are left out, and a folder is entered once.
pub fn files_under(folder: &Path) -> Result<Vec<PathBuf>> {
    let mut entered = std::collections::HashSet::new();
    let is_wanted = |entry: &walkdir::DirEntry| {
        (entry.depth() == 0 || !entry.file_name().as_encoded_bytes().starts_with(b"."))
            && (!entry.file_type().is_dir() || entered.insert(entry.path().canonicalize().ok()))
    };
    let mut files = Vec::new();
    for entry in
        walkdir::WalkDir::new(folder).follow_links(true).sort_by_file_name().into_iter().filter_entry(is_wanted)
    {
        let path = match &entry {
            Ok(entry) if entry.file_type().is_dir() => continue,
            Ok(entry) => entry.path(),
            Err(error) => match (error.path(), error.io_error()) {
                (_, None) => continue,
                // A broken link matters only if it is read.
                (Some(path), _) if !path.is_dir() => path,
                (path, Some(cause)) => {
                    let shown = path.unwrap_or(folder).display();
                    return Err(usage(format!("cannot read the folder `{shown}`: {}", cause.kind())));
                }
            },
        };
        files.push(path.strip_prefix(".").unwrap_or(path).to_owned());
    }
    Ok(files)
}

pub fn is_c_source(file: &Path) -> bool {
    file.extension().is_some_and(|suffix| ["c", "cc", "cpp", "cxx"].iter().any(|known| suffix == *known))
}

/// Moves the C sources, object files and libraries to the options, with the C sources of any plain folders.
pub fn set_native_files_apart(Inputs { paths, options }: &mut Inputs) -> Result<()> {
    for file in paths.extract_if(.., |path| fvm::Compiler::is_native_file(&path) && !path.is_dir()) {
        file.metadata().map_err(|error| usage(format!("cannot read `{}`: {}", file.display(), error.kind())))?;
        options.native_files.push(file);
    }
    let folders = paths.iter().chain(&options.source_libraries);
    for folder in folders.filter(|path| path.is_dir() && !crate::command::package::is_root(path)) {
        options.native_files.extend(files_under(folder)?.into_iter().filter(|file| is_c_source(file)));
    }
    Ok(())
}

/// The sources that the paths stand for, and then those of `--library`.
pub fn read(paths: &[PathBuf], options: &Options) -> Result<Vec<Source>> {
    gather(paths, options, false)
}

/// The same for a program that is to run, for which the unused modules in a folder do not matter.
pub fn read_program(paths: &[PathBuf], options: &Options) -> Result<Vec<Source>> {
    gather(paths, options, true)
}

fn gather(paths: &[PathBuf], options: &Options, prunes: bool) -> Result<Vec<Source>> {
    if let Some(missing) = options.unchecked.iter().find(|path| !path.exists()) {
        return Err(usage(format!("`--unchecked` names `{}`, which does not exist", missing.display())));
    }
    let libraries = read_plainly(&options.source_libraries, false)?.into_iter().map(Source::archived);
    Ok(read_plainly(paths, prunes && !options.package.no_prune)?
        .into_iter()
        .chain(libraries)
        .map(|source| options.configure(source))
        .collect())
}

fn read_plainly(paths: &[PathBuf], prunes: bool) -> Result<Vec<Source>> {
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
            for file in files {
                let source = Source::file(file)?;
                sources.push(if prunes { source.on_demand() } else { source });
            }
        } else {
            sources.push(Source::file(path)?);
        }
    }
    Ok(sources)
}

//! Finds the module files for the modules that no source defines.

use std::ops::Range;
use std::path::{Path, PathBuf};

use bumpalo::Bump;
use fvm_compiler::check::undefined_modules;
use fvm_compiler::diagnostic::{Diagnostics, Severity};
use fvm_compiler::library::{ModuleFile, Translation, Unreadable, decompress, translate};
use fvm_compiler::source::Span;
use fvm_compiler::syntax::ast;

use super::mpi;
use crate::compiler::Compilation;
use crate::{Result, Source, Standard};

/// What messages call the text that stands for the module files.
const TRANSLATION_NAME: &str = "<module files>.f90";

#[derive(Default)]
pub struct Imported<'a> {
    pub file: Option<ast::File<'a>>,
    pub translation: Translation,
    /// The offsets of the translation's text.
    extent: Range<u32>,
    first_use: Span,
}

/// Where Linux distributions and conda install module files.
pub fn system_folders() -> Vec<PathBuf> {
    let multiarch = format!("/usr/lib/{}-linux-gnu/fortran", std::env::consts::ARCH);
    let versioned = ["16", "15"].map(|version| Path::new(&multiarch).join(format!("gfortran-mod-{version}")));
    let conda = std::env::var_os("CONDA_PREFIX").map(|prefix| Path::new(&prefix).join("include"));
    let fixed = ["/usr/local/include", "/usr/include", "/usr/include/hdf5/serial", "/usr/lib64/gfortran/modules"];
    conda.into_iter().chain(fixed.map(PathBuf::from)).chain(versioned).collect()
}

fn find(name: &str, folders: &[PathBuf]) -> Result<Option<PathBuf>, String> {
    let among = |folders: &[PathBuf]| folders.iter().map(|it| it.join(format!("{name}.mod"))).find(|it| it.is_file());
    match among(folders) {
        None if mpi::MODULES.contains(&name) => {
            let found = among(&mpi::installation()?.include_folders);
            found.map(Some).ok_or_else(|| format!("the installed MPI has no module `{name}` for gfortran"))
        }
        found => Ok(found.or_else(|| among(&system_folders()))),
    }
}

fn explain(path: &Path, problem: Unreadable) -> String {
    let (what, advice) = match problem {
        Unreadable::OtherCompiler => ("is not one that gfortran wrote".into(), "build the library with gfortran"),
        Unreadable::Version(version) => {
            (format!("has version {version}, and fvm reads 15 and 16"), "build the library with gfortran 8 or later")
        }
        Unreadable::Damaged => ("is damaged".into(), "build or install the library again"),
    };
    format!("the module file `{}` {what}: {advice}, or give fvm its source", path.display())
}

/// A program that may not call libraries, or read files, gets none.
pub fn import_modules<'a>(
    files: &[ast::File],
    arena: &'a Bump,
    allows_c: bool,
    compilation: &mut Compilation,
) -> Result<Imported<'a>> {
    if !allows_c || compilation.module_folders.is_empty() {
        return Ok(Imported::default());
    }
    let (mut texts, mut errors) = (Vec::new(), Vec::new());
    for name in undefined_modules(files) {
        let read = |path: PathBuf| {
            let bytes = std::fs::read(&path).map_err(|error| format!("cannot read `{}`: {error}", path.display()))?;
            Ok((name, decompress(&bytes).map_err(|problem| explain(&path, problem))?, path))
        };
        match find(name.text, &compilation.module_folders).and_then(|path| path.map(read).transpose()) {
            Ok(text) => texts.extend(text),
            Err(message) => errors.push((name.span, message)),
        }
    }
    let mut modules = Vec::new();
    for (name, text, path) in &texts {
        match ModuleFile::parse(text) {
            Ok(module) => modules.push((name.text, module)),
            Err(problem) => errors.push((name.span, explain(path, problem))),
        }
    }
    if !errors.is_empty() {
        errors.into_iter().for_each(|(span, message)| _ = compilation.diagnostics.error(span, message));
        compilation.stop_on_errors()?;
    }
    let Some(first_use) = texts.first().map(|(name, ..)| name.span) else { return Ok(Imported::default()) };
    let mut translation = translate(&modules);
    let (length, source) =
        (translation.text.len(), Source::new(TRANSLATION_NAME, std::mem::take(&mut translation.text)));
    let file = source.parse(arena, &mut compilation.map, Standard::All, &mut compilation.diagnostics);
    let start = compilation.map.files().last().map_or(0, |file| file.base());
    compilation.module_files = texts.iter().map(|(.., path)| path.clone()).collect();
    Ok(Imported { file: Some(file), translation, extent: start..start + length as u32 + 1, first_use })
}

impl Imported<'_> {
    /// Nobody can change the translation, so its warnings are dropped, and its first error is put at the first USE.
    pub fn relocate_errors(&self, compilation: &mut Compilation) {
        let all = std::mem::take(&mut compilation.diagnostics).into_vec();
        let (inside, mut kept): (Vec<_>, Vec<_>) = all.into_iter().partition(|it| self.extent.contains(&it.span.start));
        let mut diagnostics = Diagnostics::default();
        if let Some(error) = inside.into_iter().find(|it| it.severity == Severity::Error) {
            let message = "a module file is damaged, or declares what fvm does not support: give fvm its source";
            diagnostics.error(self.first_use, message).related(error.span, error.message);
            kept.clear();
        }
        kept.into_iter().for_each(|diagnostic| _ = diagnostics.push(diagnostic));
        compilation.diagnostics = diagnostics;
    }
}

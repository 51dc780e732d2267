//! Source files, and how each is read.

use std::path::{Path, PathBuf};

use bumpalo::Bump;
use fvm_compiler::diagnostic::Diagnostics;
use fvm_compiler::source::{self, SourceMap};
use fvm_compiler::syntax::{self, ast};

use crate::{Error, Result};

/// The layout of source lines.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Form {
    /// That of Fortran 90 and later.
    Free,
    /// That of FORTRAN 77.
    Fixed,
}

/// The text of one file. Its name's suffix decides its form and whether it is preprocessed, unless those are set.
#[derive(Clone, Debug)]
pub struct Source {
    name: String,
    bytes: Vec<u8>,
    options: source::Options,
}

impl Source {
    /// Text that is already in memory. It cannot include files until it is given an [include path](Self::include_path).
    pub fn new(name: impl Into<String>, text: impl Into<Vec<u8>>) -> Self {
        Self {
            name: name.into(),
            bytes: text.into(),
            options: source::Options { read_files: false, ..Default::default() },
        }
    }

    /// Reads a file, which may include others.
    pub fn file(path: impl AsRef<Path>) -> Result<Self> {
        let name = path.as_ref().to_string_lossy();
        let bytes =
            std::fs::read(&path).map_err(|error| Error::usage(format!("cannot read `{name}`: {}", reason(&error))))?;
        Ok(Self { name: name.into(), bytes, options: source::Options::default() })
    }

    /// Whether a path has one of the suffixes of Fortran source.
    pub fn has_fortran_suffix(path: impl AsRef<Path>) -> bool {
        source::form_of(path.as_ref()).is_some()
    }

    /// The name that messages show.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// Overrides the form that the suffix implies.
    pub fn form(mut self, form: Form) -> Self {
        self.options.form = Some(if form == Form::Free { source::Form::Free } else { source::Form::Fixed });
        self
    }

    /// Preprocesses the text whatever its suffix.
    pub fn preprocess(mut self) -> Self {
        self.options.preprocess = true;
        self
    }

    /// Defines a macro of the preprocessor.
    pub fn define(mut self, name: impl Into<String>, value: impl Into<String>) -> Self {
        self.options.defines.push((name.into(), value.into()));
        self
    }

    /// Adds a folder to search for included files, and lets the text include any file that the process can read.
    pub fn include_path(mut self, folder: impl Into<PathBuf>) -> Self {
        self.options.include_paths.push(folder.into());
        self.options.read_files = true;
        self
    }

    /// Whether the text has a main program, however wrong the rest of it is.
    pub fn has_main_program(&self) -> bool {
        let arena = Bump::new();
        let file = self.clone().parse(&arena, &mut SourceMap::default(), false, &mut Diagnostics::default());
        file.units.iter().any(|unit| matches!(unit.kind, ast::UnitKind::Program))
    }

    pub(crate) fn parse<'a>(
        self,
        arena: &'a Bump,
        map: &mut SourceMap,
        strict: bool,
        diagnostics: &mut Diagnostics,
    ) -> ast::File<'a> {
        syntax::parse_file(arena, map, &self.name, self.bytes, &source::Options { strict, ..self.options }, diagnostics)
    }

    pub(crate) fn parse_entry<'a>(
        self,
        arena: &'a Bump,
        map: &mut SourceMap,
        diagnostics: &mut Diagnostics,
    ) -> syntax::Entry<'a> {
        let options = source::Options { bare_expressions: true, ..self.options };
        syntax::parse_entry(arena, map, &self.name, self.bytes, &options, diagnostics)
    }
}

/// The system's words, without the error's number.
fn reason(error: &std::io::Error) -> String {
    let text = error.to_string().to_lowercase();
    text.split(" (os error").next().unwrap_or(&text).into()
}

//! Source files to statements: encoding, preprocessing, INCLUDE, comments and continuation.

mod assemble;
mod condition;
mod encoding;
mod lines;
mod macros;
mod map;
mod marker;
mod predefined;
mod sentinel;

use std::path::{Path, PathBuf};

pub use assemble::{HOLLERITH_MARK, Reader, Saved, Statement};
pub use map::{Location, SourceFile, SourceMap, Span};
pub use marker::presumed_place;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Form {
    Free,
    Fixed,
}

/// How to read a source file.
#[derive(Clone, Debug)]
pub struct Options {
    /// `None` goes by the suffix.
    pub form: Option<Form>,
    /// Expands macros from the first line on, whatever the suffix. Any file may use directives.
    pub preprocess: bool,
    pub include_paths: Vec<PathBuf>,
    /// Finds an included file that no folder has, such as MPI's, or says what is missing.
    pub installed_file: fn(&str) -> Option<Result<PathBuf, String>>,
    /// Macros and their replacements, in order. `None` takes a definition back.
    pub defines: Vec<(String, Option<String>)>,
    /// The last column of fixed form that counts. With `None` all do, and short lines are not padded.
    pub fixed_width: Option<usize>,
    /// A fixed-form line with `D` in column 1 is code, and not a comment.
    pub debug_lines: bool,
    /// OpenMP's directives are statements, and its conditional lines are code.
    pub openmp: bool,
    /// Refuses what is not Fortran 2023.
    pub strict: bool,
    /// Even so, accepts what Fortran 2018 deleted.
    pub allows_deleted: bool,
    /// Whether INCLUDE and `#include` may open files.
    pub read_files: bool,
    /// Has the parser list every name that the file mentions.
    pub lists_names: bool,
    /// Executable parts are left for the checker to parse, unless names are listed.
    pub postpones: bool,
    /// A statement may be an expression, so its first digits are a label only before a blank and a letter.
    pub bare_expressions: bool,
}

impl Default for Options {
    fn default() -> Self {
        Self {
            form: None,
            preprocess: false,
            include_paths: Vec::new(),
            installed_file: |_| None,
            defines: Vec::new(),
            fixed_width: Some(72),
            debug_lines: false,
            openmp: false,
            strict: false,
            allows_deleted: false,
            read_files: true,
            lists_names: false,
            postpones: false,
            bare_expressions: false,
        }
    }
}

/// The source form that a file's suffix stands for; `None` if it is not a Fortran suffix.
pub fn form_of(path: &Path) -> Option<Form> {
    match path.extension()?.to_str()?.to_ascii_lowercase().as_str() {
        "f" | "for" | "ftn" | "f77" | "fpp" => Some(Form::Fixed),
        "f90" | "f95" | "f03" | "f08" | "f18" | "f23" => Some(Form::Free),
        _ => None,
    }
}

fn asks_for_preprocessing(path: &Path) -> bool {
    path.extension().and_then(|suffix| suffix.to_str()).is_some_and(|suffix| suffix.starts_with('F') || suffix == "fpp")
}

fn is_blank(byte: u8) -> bool {
    matches!(byte, b' ' | b'\t' | b'\x0c' | b'\r')
}

fn skip_blanks(text: &[u8], from: usize) -> usize {
    from + text[from..].iter().take_while(|&&byte| is_blank(byte)).count()
}

/// The end of the run of letters, digits and underscores at `from`.
fn word_end(text: &[u8], from: usize) -> usize {
    from + text[from..].iter().take_while(|&&byte| byte.is_ascii_alphanumeric() || byte == b'_').count()
}

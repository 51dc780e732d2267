//! The module files of libraries that gfortran built.
//!
//! A module file is a compressed list of symbols in nested parentheses. It is turned back into Fortran text, which the
//! parser and checker read as they do any other, so generics, keywords and constants need no second implementation.
//!
//! Each file repeats whatever it took from other modules, and a type must be one type however it is reached. So every
//! entity of every file is declared once, in one hidden module, and a module that the program names only passes on some
//! of those and adds its generic interfaces. What Fortran text cannot say, the symbol behind each name, is a [`Linkage`].
//!
//! An entity that cannot be declared does not spoil its module: it gets a stand-in, whose use is an error.

mod declaration;
mod entities;
mod expression;
mod facade;
mod file;
mod tree;

use hashbrown::HashMap;

pub use file::{ModuleFile, Unreadable, decompress};

/// The module that declares the entities of all module files.
pub const HIDDEN_MODULE: &str = "library__entities";

/// What stands behind a procedure or variable of [`HIDDEN_MODULE`].
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Linkage {
    Symbol(String),
    /// Nothing, for this reason.
    Refused(String),
}

/// Module files as Fortran.
#[derive(Debug, Default)]
pub struct Translation {
    pub text: String,
    /// By the names in [`HIDDEN_MODULE`].
    pub linkage: HashMap<String, Linkage>,
}

/// Why something cannot be declared, as the end of "it has ...".
type Translated<T> = Result<T, &'static str>;

const DAMAGED: &str = "a declaration that cannot be read";

/// Each file comes with the name of its module.
pub fn translate(files: &[(&str, ModuleFile)]) -> Translation {
    let mut entities = entities::Entities::default();
    let facades: String = files.iter().map(|(name, file)| facade::module(&mut entities, name, file)).collect();
    let mut translation = entities.finish();
    translation.text += &facades;
    translation
}

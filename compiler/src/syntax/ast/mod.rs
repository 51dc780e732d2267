//! The syntax tree. Nodes are `Copy` and live in a `bumpalo` arena.
//!
//! The tree records what was written and resolves nothing: `a(i)` may be an element, a call, a
//! substring or a constructor, and `f(x) = y` may be a statement function. The papers' spellings
//! give the same nodes as the standard's, with a mark only where the rules differ.
//!
//! The parser checks block structure, the names on END statements and, under `--std=f2023`,
//! every spelling that is nonstandard whatever its names mean. Statement order within a unit,
//! labels and everything that depends on a declaration are left to the checker.

mod declaration;
mod expression;
mod openmp;
mod statement;

pub use super::postponed::Postponed;
pub use crate::source::Span;
pub use declaration::*;
pub use expression::*;
pub use openmp::*;
pub use statement::*;

/// A name, in lower case.
#[derive(Clone, Copy, Debug)]
pub struct Name<'a> {
    pub text: &'a str,
    pub span: Span,
}

/// A statement label, where it is defined or where it is used.
#[derive(Clone, Copy, Debug)]
pub struct Label {
    pub value: u32,
    pub span: Span,
}

/// The program units of one source file, with its included files.
#[derive(Clone, Copy, Debug, Default)]
pub struct File<'a> {
    pub units: &'a [Unit<'a>],
    /// Its units yield to those of the same name in other files.
    pub is_library: bool,
    /// It was read with OpenMP, so the program may have several threads.
    pub has_openmp: bool,
    /// Every name in it, if the options asked for them.
    pub mentioned: &'a [&'a str],
}

/// A program unit, subprogram, interface body, template or requirement.
#[derive(Clone, Copy, Debug)]
pub struct Unit<'a> {
    /// The first statement.
    pub span: Span,
    pub kind: UnitKind<'a>,
    /// Absent for a main program without a PROGRAM statement and for unnamed BLOCK DATA.
    pub name: Option<Name<'a>>,
    /// Specification and executable statements, in source order.
    pub body: Block<'a>,
    /// The rest of `body`, if it has been left for later.
    pub postponed: Option<&'a Postponed<'a>>,
    /// The subprograms after CONTAINS.
    pub contains: &'a [Unit<'a>],
    pub end: End,
    /// The bytes of its statements, and of those of the units inside it.
    pub size: usize,
    /// Its own, in source order.
    pub directives: &'a [Directive<'a>],
    /// A syntax error in this unit, or in one inside it, may have hidden any declaration or label.
    pub has_errors: bool,
}

#[derive(Clone, Copy, Debug)]
pub enum UnitKind<'a> {
    Program,
    Module,
    /// `SUBMODULE (ancestor[:parent]) name`
    Submodule {
        ancestor: Name<'a>,
        parent: Option<Name<'a>>,
    },
    BlockData,
    Subroutine(&'a ProcedureHeader<'a>),
    Function(&'a ProcedureHeader<'a>),
    /// `MODULE PROCEDURE name`, the body of a separate module procedure.
    ModuleProcedure,
    /// `TEMPLATE name(deferred arguments)`; found only in [`StmtKind::Template`].
    Template(&'a [Name<'a>]),
    /// `REQUIREMENT name(deferred arguments)`; found only in [`StmtKind::Requirement`].
    Requirement(&'a [Name<'a>]),
}

/// The statement that closes a unit or construct. Its label can be a branch target.
#[derive(Clone, Copy, Debug)]
pub struct End {
    pub span: Span,
    pub label: Option<Label>,
    /// There is none, so the construct may have taken in statements that were meant to follow it.
    pub is_missing: bool,
}

impl End {
    /// That of a construct which needs no END statement.
    pub fn at(span: Span) -> Self {
        Self { span, label: None, is_missing: false }
    }
}

/// What a SUBROUTINE, FUNCTION or ENTRY statement says besides the name.
#[derive(Clone, Copy, Debug, Default)]
pub struct ProcedureHeader<'a> {
    pub prefixes: Prefixes,
    /// The type before FUNCTION, including the length in `CHARACTER FUNCTION f*8(x)`.
    pub result_type: Option<TypeSpec<'a>>,
    /// The deferred arguments of a templated procedure: `f{t, u}(x)`.
    pub deferred: Option<&'a [Name<'a>]>,
    pub dummies: &'a [Dummy<'a>],
    pub result: Option<Name<'a>>,
    pub bind: Option<Bind<'a>>,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Prefixes {
    pub elemental: bool,
    pub impure: bool,
    pub module: bool,
    pub non_recursive: bool,
    pub pure: bool,
    pub recursive: bool,
    pub simple: bool,
}

#[derive(Clone, Copy, Debug)]
pub enum Dummy<'a> {
    Name(Name<'a>),
    /// `*`, an alternate return.
    Star(Span),
}

/// `BIND(C [, NAME=name])`
#[derive(Clone, Copy, Debug)]
pub struct Bind<'a> {
    pub span: Span,
    pub name: Option<&'a Expr<'a>>,
}

/// A comment that is addressed to a compiler, such as `!$omp parallel do`, with its continuation lines.
#[derive(Clone, Copy, Debug)]
pub struct Directive<'a> {
    pub span: Span,
    /// In lower case, as in `$omp` or `gcc$`.
    pub sentinel: &'a str,
    pub text: &'a str,
}

// These are most of the memory that a large program takes to compile.
const _: () = assert!(size_of::<Expr>() <= 24 && size_of::<Argument>() <= 40 && size_of::<Stmt>() <= 40);

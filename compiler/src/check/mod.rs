//! Semantic analysis: the syntax tree to the typed tree.
//!
//! | Stage | Type | Job | May change |
//! |---|---|---|---|
//! | [`names`] | `Names` | Scopes, symbols, and what a name means in a scope | |
//! | [`model`] | `Model` | All that is known so far, and questions about it | |
//! | [`constant`] | `Evaluator` | Values, shapes and lengths at compile time | nothing |
//! | [`rules`] | `Rules` | The constraints on which nothing else depends | nothing |
//! | [`declarations`] | `Resolver`, `Instantiator` | Symbols to variables, types, interfaces and instances | the model |
//! | [`body`] | `Expressions`, `Intrinsics`, `Statements` | Syntax to typed expressions and statements | their own state |
//! | [`link`] | `Linker` | Joins the units' external names and COMMON blocks | the model |
//!
//! Each stage dereferences to a shared borrow of the model, so it can read anything and report errors, but only
//! `declarations` and `link` can write. A body that needs a new entity, such as an implicitly typed variable or an
//! instance of a template, asks the resolver for it. The resolver in turn has bounds and initial values checked as
//! expressions: that circle is the language's own.
//!
//! [`schedule`] declares every module first and then checks the bodies, in parallel if there are enough of them.

/// Reports an error and leaves the function.
macro_rules! fail {
    ($stage:expr, $span:expr, $($message:tt)*) => {{
        let (span, message) = ($span, format!($($message)*));
        return Err($stage.error(span, message));
    }};
}

mod body;
mod budget;
mod build;
mod constant;
mod declarations;
mod exports;
mod large_locals;
mod link;
mod model;
mod names;
mod outline;
mod retained;
mod rules;
mod schedule;
mod stage;
mod tracked;

use hashbrown::HashMap;

pub use self::outline::{each_needed_module, entry_points, undefined_modules, units_of};
use crate::diagnostic::Diagnostics;
use crate::dialect::Dialect;
use crate::library::Linkage;
use crate::stack::Room;
use crate::syntax::ast;
use crate::typed::Program;

/// What intrinsic assignment of a derived type does with its components.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum NestedAssignment {
    /// It calls type-bound defined assignment.
    #[default]
    Standard,
    Never,
    /// It also calls the specifics of an accessible `ASSIGNMENT(=)` interface.
    Interface,
}

#[derive(Clone, Copy, Debug, Default)]
pub struct Options {
    /// Refuse what is not Fortran 2023.
    pub strict: bool,
    pub nested_assignment: NestedAssignment,
    pub dialect: Dialect,
    /// The program may call MPI, or another library that keeps the addresses of arguments.
    pub traces_arguments: bool,
    /// Describe the program for a host.
    pub exports: bool,
    /// The bytes that the checked program may take. The default grows with the size of the sources.
    pub memory_budget: Option<usize>,
}

/// Statements and expressions to check as if they stood in a procedure, which they leave as it is.
#[derive(Clone, Copy)]
pub struct Probe<'a> {
    /// Where the procedure starts, and the statement whose scope they have.
    pub procedure: u32,
    pub statement: u32,
    pub statements: &'a [ast::Stmt<'a>],
    pub values: &'a [ast::Expr<'a>],
}

/// Gives a tree even when there are errors, but it may be lowered only if there are none.
pub fn check_program(
    files: &[ast::File],
    linkage: &HashMap<String, Linkage>,
    options: &Options,
    diagnostics: &mut Diagnostics,
) -> Program {
    check_with_probe(files, None, linkage, options, diagnostics)
}

pub fn check_with_probe<'a>(
    files: &[ast::File<'a>],
    probe: Option<Probe<'a>>,
    linkage: &HashMap<String, Linkage>,
    options: &Options,
    diagnostics: &mut Diagnostics,
) -> Program {
    let attempt = |room: Room| {
        room.around(|| {
            let mut arenas = Vec::new();
            let (mut model, links) =
                schedule::check_units(files, probe, options, room, diagnostics.clone(), &mut arenas).finish();
            link::link(&mut model, links, linkage);
            (!model.budget.is_too_deep()).then(|| model.finish())
        })
    };
    let program;
    (program, *diagnostics) =
        attempt(Room::Ordinary).or_else(|| attempt(Room::Vast)).expect("with vast room, depth is a plain error");
    program
}

/// An error that has been reported already.
#[derive(Clone, Copy, Debug)]
struct Reported;

type Checked<T> = Result<T, Reported>;

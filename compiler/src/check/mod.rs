//! Semantic analysis: the syntax tree to the typed tree.
//!
//! A scoping unit is handled in three steps. `collect` makes a symbol for each declared name and
//! evaluates nothing. `declare` resolves a symbol when it is first needed, so declarations may refer
//! to each other in any order. Then the executable statements are checked. A symbol whose
//! declaration is wrong fails silently ever after, which is what keeps errors from cascading.
//!
//! A template is checked once with opaque arguments, which gives *tentative* entities that never
//! reach lowering, and again for each instance, which repeats the choices made the first time.

/// Reports an error and leaves the function.
macro_rules! fail {
    ($checker:expr, $span:expr, $($message:tt)*) => {{
        let (span, message) = ($span, format!($($message)*));
        return Err($checker.error(span, message));
    }};
}

mod allocate;
mod arguments;
mod assign;
mod bindings;
mod build;
mod call;
mod characteristics;
mod collect;
mod construct;
mod constructor;
mod data;
mod declare;
mod derived;
mod describe;
mod expr;
mod fold;
mod generic;
mod image;
mod info;
mod intrinsics;
mod io;
mod labels;
mod link;
mod operator;
mod parameters;
mod properties;
mod reference;
mod relations;
mod rules;
mod scope;
mod select;
mod stmt;
mod storage;
mod subscript;
mod template;
mod type_spec;
mod units;

use std::collections::VecDeque;

use hashbrown::{HashMap, HashSet};

use self::build::*;
use self::info::*;
use self::scope::*;
use crate::diagnostic::{Diagnostic, Diagnostics};
use crate::source::Span;
use crate::syntax::ast;
use crate::typed::*;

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
}

/// The program may be lowered only if no error was reported.
pub fn check_program(files: &[ast::File], options: &Options, diagnostics: &mut Diagnostics) -> Program {
    let mut checker = Checker { options: *options, diagnostics: std::mem::take(diagnostics), ..Checker::default() };
    checker.check_files(files);
    // Declarations are resolved on demand, and not in the order of the source.
    checker.diagnostics.sort();
    *diagnostics = checker.diagnostics;
    checker.program
}

/// An error that has been reported already.
#[derive(Clone, Copy, Debug)]
struct Reported;

type Checked<T> = Result<T, Reported>;

/// How deep declarations may depend on one another, and how deep expressions may nest.
const MAX_DEPTH: u32 = 20_000;
const MAX_RANK: usize = 15;

#[derive(Default)]
struct Checker<'a> {
    program: Program,
    options: Options,
    diagnostics: Diagnostics,
    /// What has been said where, as a declaration may be evaluated more than once.
    said: HashSet<(Span, String)>,
    /// The last error was dropped, and so are its notes.
    dropped: Option<Diagnostic>,
    depth: u32,
    /// The elements of the large constants that have been folded.
    constant_work: std::rc::Rc<std::cell::Cell<usize>>,

    scopes: Vec<Scope<'a>>,
    symbols: Vec<Symbol<'a>>,
    scope: ScopeId,
    /// Every name that some module might export, so that other names need no search.
    exportable: HashSet<Key<'a>>,
    globals: units::Globals<'a>,

    /// These three run parallel to the program's tables.
    vars: Vec<VarInfo>,
    procs: Vec<ProcInfo<'a>>,
    types: Vec<TypeInfo<'a>>,
    definitions: Vec<TypeDefinition<'a>>,
    /// Types that only pointers have referred to so far.
    incomplete_types: VecDeque<TypeId>,
    /// The types whose components are being resolved, innermost last.
    open_types: Vec<TypeId>,

    body: stmt::BodyState<'a>,
    links: link::Links<'a>,
    templates: template::Templates,
    builtin: intrinsics::Builtin<'a>,
}

impl Checker<'_> {
    fn error(&mut self, span: Span, message: String) -> Reported {
        self.report(span, message);
        Reported
    }

    /// Reports an error, to which the caller may add.
    fn report(&mut self, span: Span, message: String) -> &mut Diagnostic {
        let mut diagnostic = Diagnostic::new(crate::diagnostic::Severity::Error, span, message);
        let keep =
            !self.templates.open_rank_used && !self.follows_syntax_error() && self.place_in_instance(&mut diagnostic);
        if keep && self.said.insert((diagnostic.span, diagnostic.message.clone())) {
            self.diagnostics.push(diagnostic)
        } else {
            self.dropped.insert(diagnostic)
        }
    }

    /// Reports an error together with the declaration that explains it.
    fn conflict(&mut self, span: Span, message: String, declared: Span) -> Reported {
        let diagnostic = self.report(span, message);
        if declared != Span::default() && declared != span {
            diagnostic.related(declared, "declared here");
        }
        Reported
    }

    fn warn(&mut self, span: Span, message: String) {
        if self.said.insert((span, message.clone())) {
            self.diagnostics.warning(span, message);
        }
    }

    /// Refuses a vendor's or a paper's feature under `--std=f2023`.
    fn extension(&mut self, span: Span, what: &str) {
        if self.options.strict {
            self.error(span, format!("{what} is not Fortran 2023"));
        }
    }

    fn paper_spelling(&mut self, span: Span, what: &str, standard: &str) {
        if self.options.strict {
            self.error(span, format!("{what} is not Fortran 2023; write `{standard}`"));
        }
    }

    /// A unit that lost a statement would give errors that are not the user's.
    fn follows_syntax_error(&self) -> bool {
        self.diagnostics.has_errors() && self.scopes.get(self.scope.0 as usize).is_some_and(|scope| scope.damaged)
    }

    /// Runs one level of a recursion whose depth the source decides.
    fn nested<T>(&mut self, span: Span, step: impl FnOnce(&mut Self) -> Checked<T>) -> Checked<T> {
        if self.depth >= MAX_DEPTH {
            fail!(self, span, "expressions and declarations are nested more than {MAX_DEPTH} deep");
        }
        self.depth += 1;
        let result = stacker::maybe_grow(256 * 1024, 4 * 1024 * 1024, || step(self));
        self.depth -= 1;
        result
    }

    fn within<T>(&mut self, scope: ScopeId, step: impl FnOnce(&mut Self) -> T) -> T {
        let outer = std::mem::replace(&mut self.scope, scope);
        let result = step(self);
        self.scope = outer;
        result
    }

    /// Checks every item, so that each reports its own errors.
    fn each<I, T>(
        &mut self,
        items: impl IntoIterator<Item = I>,
        mut step: impl FnMut(&mut Self, I) -> Checked<T>,
    ) -> Checked<Vec<T>> {
        let items = items.into_iter();
        let mut results = Ok(Vec::with_capacity(items.size_hint().0));
        for item in items {
            match (step(self, item), &mut results) {
                (Ok(value), Ok(values)) => values.push(value),
                _ => results = Err(Reported),
            }
        }
        results
    }
}

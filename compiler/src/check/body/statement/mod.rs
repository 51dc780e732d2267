//! Executable statements and constructs.
//!
//! All labels are found first, with the block that each is in, so that a branch can be judged where it stands. EXIT
//! and CYCLE become jumps to labels that are added on demand.

mod allocate;
mod assign;
mod construct;
mod image;
mod io;
mod labels;
mod openmp;
mod probe;
mod select;
mod simple;

use hashbrown::HashMap;

use self::labels::{BlockKey, Labels};
use self::simple::OpenConstruct;
use crate::check::declarations::Resolver;
use crate::check::names::ScopeId;
use crate::check::stage::resolving_stage;
use crate::source::Span;
use crate::syntax::ast;
use crate::typed::{Label, Stmt};

pub struct Statements<'r, 'a> {
    resolver: &'r mut Resolver<'a>,
    labels: Labels<'a>,
    /// The enclosing blocks and constructs, innermost last.
    blocks: Vec<BlockKey>,
    constructs: Vec<OpenConstruct<'a>>,
    leaves: Vec<openmp::OpenLeaf>,
    construct_names: HashMap<(ScopeId, &'a str), Span>,
    entries: Vec<Label>,
    /// A statement has a syntax error, and may have been meant to open a construct.
    has_invalid: bool,
    /// A construct lacks its END, so there is no telling which statements were meant to be inside which.
    has_unclosed: bool,
}

resolving_stage!(Statements);

pub struct ExecutablePart {
    pub statements: Vec<Stmt>,
    /// Where each ENTRY starts.
    pub entries: Vec<Label>,
}

impl<'r, 'a> Statements<'r, 'a> {
    pub fn new(resolver: &'r mut Resolver<'a>) -> Self {
        let (blocks, constructs, entries) = Default::default();
        Self {
            resolver,
            labels: Labels::default(),
            blocks,
            constructs,
            leaves: Vec::new(),
            construct_names: HashMap::new(),
            entries,
            has_invalid: false,
            has_unclosed: false,
        }
    }

    pub fn executable_part(mut self, unit: &'a ast::Unit<'a>) -> ExecutablePart {
        self.find_labels(unit);
        let mut statements = self.statements_of_scope();
        self.place_label(unit.end.label, &mut statements);
        ExecutablePart { statements, entries: self.entries }
    }
}

//! The typed tree to bytecode.
//!
//! Only what the requested entry points can reach is lowered. A [`Unit`] holds the queue of that work and
//! the tables of the whole program, and a [`Lower`] builds one procedure.

mod allocate;
mod argument;
mod assign;
mod build;
mod call;
mod constant;
mod constructor;
mod convention;
mod designator;
mod elemental;
mod emit;
mod forall;
mod foreign;
mod inquiry;
mod io;
mod lifecycle;
mod masked;
mod nested;
mod numeric;
mod overlap;
mod place;
mod pointer;
mod procedure;
mod reduce;
mod resume;
mod room;
mod scalar;
mod scope;
mod select;
mod statement;
mod statics;
mod stream;
mod string;
mod system;
mod thorough;
mod traits;
mod transform;
mod types;
mod unit;
mod variable;

use std::cell::{Cell, RefCell};

use fvm_vm::bytecode::{self as bc, Position, Reg};
use hashbrown::HashMap;

use crate::diagnostic::Diagnostics;
use crate::source::{SourceMap, Span};
use crate::typed::{Label, ProcId, Program, Type, TypeId, VarId, walk};
use emit::{Emitter, Mark, Val};
use place::{Item, Tag};
use unit::Unit;

/// Which run-time checks are compiled in.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Checks {
    None,
    #[default]
    Default,
    All,
}

#[derive(Clone, Copy, Debug, Default)]
pub struct Options {
    pub checks: Checks,
}

/// What must be reachable from outside the program.
#[derive(Clone, Debug, Default)]
pub struct Request<'r> {
    pub main: Option<ProcId>,
    pub procedures: Vec<ProcId>,
    pub variables: Vec<VarId>,
    /// Each of these gets a header with all of its slots filled.
    pub types: Vec<TypeId>,
    /// The names of the host's functions, which take the place of C's.
    pub hosted: Vec<&'r str>,
    /// The program whose memory this one is to take over.
    pub earlier: Option<&'r Arrangement>,
}

/// The program, and where each item of the [`Request`] went.
#[derive(Debug, Default)]
pub struct Lowered {
    pub program: bc::Program,
    /// These follow [`Signature::direct`].
    pub procedures: Vec<bc::ProcId>,
    /// Offsets in static data.
    pub variables: Vec<u64>,
    pub types: Vec<bc::TypeId>,
    /// Empty unless the request had an earlier one.
    pub arrangement: Arrangement,
}

pub use convention::{Parameter, Passing, Returns, Signature};
pub use lifecycle::{FIRST_BINDING_SLOT, Operation};
pub use resume::Arrangement;

/// The diagnostics are only about what fvm does not support, and what no library defines.
pub fn lower(
    program: &Program,
    sources: &SourceMap,
    options: Options,
    request: &Request,
    diagnostics: &mut Diagnostics,
) -> Lowered {
    let unit = Unit::new(program, sources, options, &request.hosted);
    let keys = request.earlier.map(|_| resume::Keys::new(program, sources));
    request.earlier.zip(keys.as_ref()).into_iter().for_each(|(earlier, keys)| unit.resume(earlier, keys));
    let main = request.main.map(|main| unit.body(main, None));
    let procedures = request.procedures.iter().map(|&id| unit.entry(id)).collect();
    let outside = Lower::new(&unit, bc::ProcId(0), None);
    let variables = request.variables.iter().map(|&id| outside.static_offset(id)).collect();
    let types = request.types.iter().map(|&id| unit.expose(Type::Derived(id))).collect();
    drop(outside);
    let program = bc::Program { main, ..unit.finish(diagnostics) };
    let arrangement = keys.map(|keys| unit.arrangement(&keys)).unwrap_or_default();
    Lowered { program, procedures, variables, types, arrangement }
}

/// The state of one procedure under construction. Its methods nest freely, so all of it is in cells.
struct Lower<'p> {
    program: &'p Program,
    unit: &'p Unit<'p>,
    id: bc::ProcId,
    /// The entry point whose variables internal procedures see from here.
    host: Option<ProcId>,
    /// The address of the block that describes those variables.
    link: Cell<Option<Val>>,
    emitter: RefCell<Emitter>,
    span: Cell<Span>,
    scopes: RefCell<Vec<scope::Scope>>,
    /// The register that saves the arena's top, for each depth of scope.
    arena_marks: RefCell<HashMap<usize, Reg>>,
    next_root: Cell<u32>,
    /// The LEN values that the expressions in a type's definition see.
    own_tag: RefCell<Tag>,
    bindings: RefCell<HashMap<VarId, variable::Binding>>,
    /// Where a variable in registers goes when it is passed by reference.
    homes: RefCell<HashMap<(Reg, usize), Val>>,
    /// Where the actual argument of each dummy array ends, or 0 if its caller did not say.
    ends: RefCell<HashMap<VarId, emit::Val>>,
    /// Under `--check=all`, the variables in registers that the enclosing blocks have assigned so far.
    assigned: RefCell<Vec<Option<VarId>>>,
    /// The indices of the DO loops around the current statement, which nothing may redefine.
    loop_indices: RefCell<Vec<VarId>>,
    /// Inside an array expression's loop, the present element of each leaf, by the leaf's address.
    bound: RefCell<Vec<(usize, Item)>>,
    /// Each label's mark and the depth of its scope.
    labels: RefCell<HashMap<Label, (Mark, usize)>>,
    exit: RefCell<Option<procedure::Exit>>,
    /// Takes the stores of a FORALL statement that must not see them.
    journal: RefCell<Option<forall::Journal>>,
}

impl<'p> Lower<'p> {
    fn new(unit: &'p Unit<'p>, id: bc::ProcId, host: Option<ProcId>) -> Self {
        Self {
            program: unit.program,
            unit,
            id,
            host,
            link: Cell::new(None),
            emitter: RefCell::new(Emitter::new()),
            span: Cell::default(),
            scopes: RefCell::default(),
            arena_marks: RefCell::default(),
            next_root: Cell::new(0),
            own_tag: RefCell::new(Tag::None),
            bindings: RefCell::default(),
            homes: RefCell::default(),
            assigned: RefCell::default(),
            ends: RefCell::default(),
            loop_indices: RefCell::default(),
            bound: RefCell::default(),
            labels: RefCell::default(),
            exit: RefCell::default(),
            journal: RefCell::default(),
        }
    }

    /// Gives the following instructions this position.
    fn locate(&self, span: Span) {
        self.span.set(span);
        self.emitter.borrow_mut().position = self.unit.position(span);
    }

    /// Faults in the following instructions are the caller's, and are reported at its line.
    fn blame_caller(&self) {
        self.emitter.borrow_mut().position = Position::default();
    }

    fn unsupported(&self, what: &str) {
        self.unit.refuse(self.span.get(), format!("{what} is not supported"));
    }
}

/// Expressions and constructs nest as deeply as the parser allows.
fn with_stack<T>(body: impl FnOnce() -> T) -> T {
    stacker::maybe_grow(256 << 10, 4 << 20, body)
}

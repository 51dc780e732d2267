//! One procedure under construction: its instructions, registers, labels, cleanups and variables.
//!
//! The builder knows bytecode, and next to nothing of Fortran. It is an append-only sink, used through a shared
//! reference as an arena is, so that operations nest as the arithmetic does: `bx.add(bx.mul(a, b), c)`. Its one cell is
//! private to this folder, and is never held while other code runs.
//!
//! It cannot reach any other procedure. Whatever has a number or an address in the finished program is a
//! [`Symbol`] here, and is listed in the procedure's [`Requests`] for the assembler to resolve.

mod arithmetic;
mod calls;
mod checking;
mod control;
mod emitter;
mod memory;
mod record;
mod registers;
mod requests;
mod scope;
mod traps;
mod value;
mod variables;

use std::cell::{RefCell, RefMut};

use fvm_vm::bytecode::{self as bc, Position};
use hashbrown::HashMap;

use emitter::Emitter;
pub use emitter::Mark;
pub use memory::NOT_A_BLOCK;
pub use record::{Guard, Position as GuardPosition};
pub use requests::{Counted, InitialData, Refusal, Relocation, Requests, SlotUse, Symbol, SymbolId, ZEROS};
pub use scope::Cleanup;
use scope::{Destination, Scopes};
pub use value::{Addr, Message, ONE, Parts, Test, Val, ZERO, classes, in_registers, single, widths, zero_of};
use variables::Variables;

use crate::checks::CheckSet;
use crate::lower::plan::Plan;
use crate::source::Span;
use crate::typed::{Label, ProcId, Program};

pub struct Builder<'p> {
    pub plan: &'p Plan<'p>,
    pub program: &'p Program,
    /// The entry point whose variables internal procedures see from here.
    pub host: Option<ProcId>,
    checks: CheckSet,
    /// Real operations are tested for exceptions.
    traps: bool,
    state: RefCell<State>,
}

#[derive(Default)]
struct State {
    emitter: Emitter,
    span: Span,
    scopes: Scopes,
    variables: Variables,
    labels: HashMap<Label, Destination>,
    requests: Requests,
    symbols: HashMap<Symbol, SymbolId>,
    untested: Vec<traps::Operation>,
    /// The statement whose executions were counted last.
    counted: Span,
    record: Option<record::Record>,
}

impl<'p> Builder<'p> {
    pub fn new(plan: &'p Plan<'p>, host: Option<ProcId>) -> Self {
        let state = RefCell::new(State { emitter: Emitter::new(), ..State::default() });
        let builder = Self {
            plan,
            program: plan.program,
            host,
            checks: plan.options.checks,
            traps: plan.options.traps || plan.program.may_halt,
            state,
        };
        builder.symbol(Symbol::Zeros);
        builder
    }

    pub fn with_checks(self, checks: CheckSet) -> Self {
        Self { checks, ..self }
    }

    fn state(&self) -> RefMut<'_, State> {
        self.state.borrow_mut()
    }

    fn emitter(&self) -> RefMut<'_, Emitter> {
        RefMut::map(self.state(), |state| &mut state.emitter)
    }

    /// Takes a step down a tree whose depth the source decides.
    pub fn with_stack<T>(&self, step: impl FnOnce() -> T) -> T {
        self.program.room.around(step)
    }

    pub fn span(&self) -> Span {
        self.state().span
    }

    pub fn position(&self) -> Position {
        self.emitter().position
    }

    /// Gives the following instructions this position.
    pub fn locate(&self, span: Span) {
        self.test_operations();
        let state = &mut *self.state();
        state.span = span;
        state.emitter.position = self.plan.position(span, state.emitter.position);
    }

    /// Faults in the instructions of `body` are the caller's, and are reported at its line.
    pub fn blaming_caller(&self, body: impl FnOnce()) {
        self.emitter().position = Position::default();
        body();
        self.locate(self.span());
    }

    /// `span` is where to report a procedure that outgrew the bytecode's limits.
    pub fn finish(self, name: String, span: Span) -> (bc::Procedure, Requests) {
        if self.emitter().overflowed {
            self.refuse(span, format!("`{name}` is too large: a procedure can have 65,535 registers and checks"));
        }
        let State { emitter, mut requests, .. } = self.state.into_inner();
        let procedure = bc::Procedure { name, ..emitter.finish(&mut requests.relocations) };
        (procedure, requests)
    }
}

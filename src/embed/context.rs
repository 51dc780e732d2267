//! An instance as handles and host functions see it.

use std::any::Any;
use std::sync::Arc;

use fvm_stdlib::State;
use fvm_vm::bytecode::ProcId;
use fvm_vm::{Fault, Memory};

use super::{Catalog, Input, Value};
use crate::watchdog::Deadline;
use crate::{Error, ErrorKind, Result};

/// An [`Instance`](crate::Instance), or the [`Caller`] of a host function.
pub trait Context: Parts {}

pub trait Parts {
    #[doc(hidden)]
    fn view(&self) -> View<'_>;
    #[doc(hidden)]
    fn caller(&mut self) -> Caller<'_>;
}

#[derive(Clone, Copy)]
pub struct View<'a> {
    pub machine: &'a fvm_vm::Instance,
    pub catalog: &'a Catalog,
}

impl<'a> View<'a> {
    pub fn memory(self) -> &'a Memory {
        &self.machine.memory
    }

    #[cold]
    pub fn error(self, fault: &Fault) -> Error {
        Error::from_fault(self.machine.program(), fault)
    }
}

/// What is kept in an instance for the host's sake.
#[derive(Default)]
pub struct HostState {
    pub data: Option<Box<dyn Any + Send>>,
    /// A call has been abandoned since the heap was last looked through.
    has_failed: bool,
}

impl HostState {
    pub fn of(machine: &mut fvm_vm::Instance) -> &mut Self {
        let state = machine.host_data.get_or_insert_with(|| Box::new(Self::default()));
        state.downcast_mut().expect("nothing else is kept there")
    }
}

/// The instance that has called a host function. The function may use its data and call back into it.
pub struct Caller<'a> {
    pub(crate) machine: &'a mut fvm_vm::Instance,
    pub(crate) catalog: &'a Arc<Catalog>,
    pub(crate) deadline: Option<&'a Deadline>,
    /// No Fortran call is in progress.
    pub(crate) outermost: bool,
}

impl Context for Caller<'_> {}

impl Parts for Caller<'_> {
    #[inline]
    fn view(&self) -> View<'_> {
        View { machine: self.machine, catalog: self.catalog }
    }

    #[inline]
    fn caller(&mut self) -> Caller<'_> {
        Caller { machine: self.machine, ..*self }
    }
}

impl Caller<'_> {
    /// As [`Instance::get`](crate::Instance::get).
    pub fn get<V: Value>(&self, path: &str) -> Result<V> {
        self.view().get(None, path)
    }

    /// As [`Instance::set`](crate::Instance::set).
    pub fn set(&mut self, path: &str, value: impl Input) -> Result<()> {
        self.assign(None, path, value.given())
    }

    /// What [`Environment::data`](crate::Environment::data) gave the instance, if it is a `T`.
    pub fn data<T: Any>(&mut self) -> Option<&mut T> {
        HostState::of(self.machine).data.as_mut()?.downcast_mut()
    }

    /// Runs something that can fault without running the program's code.
    pub(crate) fn with_memory<T>(&mut self, step: impl FnOnce(&mut Memory) -> fvm_vm::Result<T>) -> Result<T> {
        step(&mut self.machine.memory).map_err(|fault| self.view().error(&fault))
    }

    /// Room in the arena.
    pub(crate) fn zeroed(&mut self, bytes: u64) -> Result<u64> {
        self.with_memory(|memory| {
            let address = memory.arena_allocate(bytes)?;
            memory.fill(address, 0, bytes).map(|()| address)
        })
    }

    #[inline(always)]
    pub(crate) fn call(&mut self, procedure: ProcId, args: &[u64], results: &mut [u64]) -> Result<()> {
        self.enter(
            #[inline(always)]
            |machine| machine.call(procedure, args, results),
        )
    }

    /// Runs the program's code within the time limit, and leaves no input/output unfinished.
    #[inline(always)]
    pub(crate) fn enter(&mut self, code: impl FnOnce(&mut fvm_vm::Instance) -> fvm_vm::Result<()>) -> Result<()> {
        let depth = if self.outermost { 0 } else { self.machine.state::<State>().0.depth() };
        if let Some(deadline) = self.deadline {
            deadline.start()?;
        }
        let outcome = code(self.machine);
        let expired = self.deadline.is_some_and(Deadline::finish);
        let state = self.machine.state::<State>().0;
        if let Some(environment) = state.take_host_environment() {
            environment.restore();
        }
        if outcome.is_ok() && !state.has_output() { Ok(()) } else { self.settle(outcome, depth, expired) }
    }

    /// Frees what a call that has failed had allocated.
    #[cold]
    pub(crate) fn reclaim(&mut self) {
        if self.outermost && self.catalog.may_reclaim && std::mem::take(&mut HostState::of(self.machine).has_failed) {
            self.machine.memory.reclaim(self.catalog.typed.puns_targets);
        }
    }

    #[cold]
    fn settle(&mut self, outcome: fvm_vm::Result<()>, depth: usize, expired: bool) -> Result<()> {
        let outcome = fvm_stdlib::Guests::outcome(self.machine).and(outcome);
        HostState::of(self.machine).has_failed |= outcome.is_err();
        let outcome = outcome.map_err(|fault| self.view().error(&fault));
        let state = self.machine.state::<State>().0;
        state.unwind(depth);
        if self.outermost && outcome.is_err() {
            state.dismiss_threads();
        }
        let flushed = if self.outermost { state.flush().map_err(|error| Error::output(&error)) } else { Ok(()) };
        outcome.and(flushed).map_err(|error| match error.kind() {
            ErrorKind::Interrupted if expired => error.recast(ErrorKind::TimedOut, "the time limit was exceeded"),
            ErrorKind::Runtime if state.pipe_was_closed() => error.with_kind(ErrorKind::BrokenPipe),
            _ => error,
        })
    }
}

impl std::fmt::Debug for Caller<'_> {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Caller").finish_non_exhaustive()
    }
}

//! Running programs.

use std::any::Any;
use std::sync::{Arc, PoisonError, RwLock};
use std::time::Duration;

use fvm_stdlib::State;

use crate::embed::{HostState, Parts, View, carry_variables};
use crate::watchdog::Deadline;
use crate::{Caller, Context, Environment, Error, ErrorKind, Input, Program, Result, Value};

/// One copy of a program's variables, heap and open files. Dropping it frees them all, and runs no final subroutine.
pub struct Instance {
    pub(crate) machine: fvm_vm::Instance,
    pub(crate) program: Program,
    allowance: fvm_vm::Allowance,
    interrupter: Interrupter,
    deadline: Option<Deadline>,
}

/// Stops an instance from another thread.
#[derive(Clone)]
pub struct Interrupter(Arc<RwLock<fvm_vm::Interrupter>>);

impl Interrupter {
    pub(crate) fn of(machine: &fvm_vm::Instance) -> Self {
        Self(Arc::new(RwLock::new(machine.memory.interrupter())))
    }

    /// Makes the instance's running or next call fail with [`crate::ErrorKind::Interrupted`].
    pub fn interrupt(&self) {
        self.0.read().unwrap_or_else(PoisonError::into_inner).interrupt();
    }
}

impl Instance {
    /// A fresh instance that is granted nothing.
    pub fn new(program: &Program) -> Result<Self> {
        Self::with_environment(program, Environment::new())
    }

    /// A fresh instance with what `environment` grants.
    pub fn with_environment(program: &Program, environment: Environment) -> Result<Self> {
        let Environment { mut surroundings, time_limit, data, shares_memory } = environment;
        // A program that may use files can reach the process's memory anyway.
        let allowance = fvm_vm::Allowance {
            limit: surroundings.memory_limit,
            trusted: surroundings.permissions.files,
            threads: surroundings.threads,
            is_shareable: shares_memory,
        };
        surroundings.halting = program.traps;
        surroundings.render_warning.get_or_insert_with(|| crate::Diagnostic::warning_renderer(Default::default()));
        let mut instance = Self::start(program, allowance, State::new(surroundings), time_limit)?;
        HostState::of(&mut instance.machine).data = data;
        Ok(instance)
    }

    fn start(
        program: &Program,
        allowance: fvm_vm::Allowance,
        state: State,
        time_limit: Option<Duration>,
    ) -> Result<Self> {
        // C may call back from threads of its own.
        let threads =
            if program.linked.program.is_threaded || !program.linked.options.confined { allowance.threads } else { 1 };
        let machine =
            fvm_vm::Instance::new(program.linked.clone(), fvm_vm::Allowance { threads, ..allowance }, Box::new(state))
                .map_err(|fault| Error::from_fault(&program.linked.program, &fault))?;

        let deadline = time_limit.map(|limit| Deadline {
            watchdog: program.watchdog.clone(),
            limit,
            instance: machine.serial,
            interrupter: machine.memory.interrupter(),
        });
        let mut instance =
            Self { interrupter: Interrupter::of(&machine), machine, program: program.clone(), allowance, deadline };
        instance.caller().enter(fvm_vm::Instance::initialize)?;
        Ok(instance)
    }

    /// Starts afresh with the same environment: the variables get their first values, the heap is empty and the files
    /// are closed. Using an earlier [`Array`](crate::Array) or [`Object`](crate::Object) is then an error.
    pub fn reset(&mut self) -> Result<()> {
        *self = self.successor(&self.program.clone(), false)?;
        Ok(())
    }

    /// Changes to another version of the program. A module variable keeps its value, with all that it holds and points
    /// to, if its declaration and type have not changed. Procedure pointers are nullified, and files stay open.
    /// Functions must be looked up again. After an error nothing has changed.
    pub fn reload(&mut self, program: &Program) -> Result<()> {
        *self = self.successor(program, true)?;
        Ok(())
    }

    /// An instance that takes over this one's environment, and leaves it only its memory.
    pub(crate) fn successor(&mut self, program: &Program, keeps_variables: bool) -> Result<Self> {
        let time_limit = self.deadline.as_ref().map(|deadline| deadline.limit);
        let mut next = Self::start(program, self.allowance, State::new(Default::default()), time_limit)?;
        if keeps_variables {
            carry_variables(self.view(), &mut next.caller())?;
        } else {
            self.machine.state::<State>().0.restart().map_err(|error| Error::output(&error))?;
        }
        self.machine.state::<State>().0.exit_handlers().clear();
        self.machine.state::<State>().0.dismiss_threads();
        std::mem::swap(self.machine.state::<State>().0, next.machine.state::<State>().0);
        HostState::of(&mut next.machine).data = HostState::of(&mut self.machine).data.take();
        std::mem::swap(&mut self.interrupter, &mut next.interrupter);
        *next.interrupter.0.write().unwrap_or_else(PoisonError::into_inner) = next.machine.memory.interrupter();
        Ok(next)
    }

    /// Runs the main program to its end, and closes its files. STOP is an error of the kind [`crate::ErrorKind::Stop`].
    pub fn run(&mut self) -> Result<()> {
        if self.machine.program().main.is_none() {
            return Err(Error::usage("there is no main program to run"));
        }
        fvm_stdlib::clear_flags();
        let mut outcome = self.caller().enter(fvm_vm::Instance::run_main);
        let has_ended = outcome.as_ref().err().is_none_or(|error| matches!(error.kind(), ErrorKind::Stop { .. }));
        while let Some(handler) = self.machine.state::<State>().0.exit_handlers().pop().filter(|_| has_ended) {
            outcome = self.caller().enter(|machine| machine.call_value(&[handler], &mut [])).and(outcome);
        }
        outcome.and(self.machine.state::<State>().0.finish().map_err(|error| Error::output(&error)))
    }

    /// Reads a public variable or constant of a module, or a part of one.
    ///
    /// A path is a name, or `module::name`, followed by any components and subscripts: `mesh%cells(2, 3)%volume`.
    pub fn get<V: Value>(&self, path: &str) -> Result<V> {
        self.view().get(None, path)
    }

    /// Assigns a copy of the value to what [`Self::get`] would read. As in Fortran, a string is cut or padded
    /// and an allocatable is reallocated; `None` deallocates it.
    pub fn set(&mut self, path: &str, value: impl Input) -> Result<()> {
        self.caller().set(path, value)
    }

    /// What [`Environment::data`] gave the instance, if it is a `T`.
    pub fn data<T: Any>(&mut self) -> Option<&mut T> {
        HostState::of(&mut self.machine).data.as_mut()?.downcast_mut()
    }

    pub(crate) fn relink(&mut self, program: &Program) -> Result<()> {
        self.program = program.clone();
        self.machine.state::<State>().0.dismiss_threads();
        self.machine.relink(program.linked.clone()).map_err(|fault| self.view().error(&fault))
    }

    /// A handle that may outlive the instance.
    pub fn interrupter(&self) -> Interrupter {
        self.interrupter.clone()
    }
}

impl Context for Instance {}

impl Parts for Instance {
    #[inline]
    fn view(&self) -> View<'_> {
        View { machine: &self.machine, catalog: &self.program.catalog }
    }

    #[inline]
    fn caller(&mut self) -> Caller<'_> {
        Caller {
            machine: &mut self.machine,
            catalog: &self.program.catalog,
            deadline: self.deadline.as_ref(),
            outermost: true,
        }
    }
}

impl std::fmt::Debug for Instance {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Instance").finish_non_exhaustive()
    }
}

impl std::fmt::Debug for Interrupter {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Interrupter").finish_non_exhaustive()
    }
}

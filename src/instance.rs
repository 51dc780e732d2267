//! Running programs.

use std::any::Any;
use std::sync::Arc;

use fvm_stdlib::State;

use crate::embed::{Catalog, Parts, View};
use crate::watchdog::Deadline;
use crate::{Caller, Context, Environment, Error, ErrorKind, Input, Program, Result, Value};

/// One copy of a program's variables, heap and open files. Dropping it frees them all, and runs no final subroutine.
pub struct Instance {
    pub(crate) machine: fvm_vm::Instance,
    catalog: Arc<Catalog>,
    deadline: Option<Deadline>,
}

/// Stops an instance from another thread.
#[derive(Clone)]
pub struct Interrupter(pub(crate) fvm_vm::Interrupter);

impl Interrupter {
    /// Makes the instance's running or next call fail with [`crate::ErrorKind::Interrupted`].
    pub fn interrupt(&self) {
        self.0.interrupt();
    }
}

impl Instance {
    /// A fresh instance that is granted nothing.
    pub fn new(program: &Program) -> Result<Self> {
        Self::with_environment(program, Environment::new())
    }

    /// A fresh instance with what `environment` grants.
    pub fn with_environment(program: &Program, environment: Environment) -> Result<Self> {
        let Environment { mut surroundings, time_limit, data } = environment;
        // A program that may use files can reach the process's memory anyway.
        let allowance = fvm_vm::Allowance {
            limit: surroundings.memory_limit,
            trusted: surroundings.permissions.files,
            threads: if program.linked.program.is_threaded { surroundings.threads } else { 1 },
        };
        surroundings.halting = program.traps;
        surroundings.render_warning.get_or_insert_with(|| crate::Diagnostic::warning_renderer(Default::default()));
        let mut machine = fvm_vm::Instance::new(program.linked.clone(), allowance, Box::new(State::new(surroundings)))
            .map_err(|fault| Error::from_fault(&program.linked.program, &fault))?;
        machine.host_data = data;
        let deadline = time_limit.map(|limit| Deadline {
            watchdog: program.watchdog.clone(),
            limit,
            instance: machine.serial,
            interrupter: machine.memory.interrupter(),
        });
        let mut instance = Self { machine, catalog: program.catalog.clone(), deadline };
        instance.caller().enter(fvm_vm::Instance::initialize)?;
        Ok(instance)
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
        self.machine.host_data.as_mut()?.downcast_mut()
    }

    pub(crate) fn relink(&mut self, program: &Program) -> Result<()> {
        self.catalog = program.catalog.clone();
        self.machine.state::<State>().0.dismiss_threads();
        self.machine.relink(program.linked.clone()).map_err(|fault| self.view().error(&fault))
    }

    /// A handle that may outlive the instance.
    pub fn interrupter(&self) -> Interrupter {
        Interrupter(self.machine.memory.interrupter())
    }
}

impl Context for Instance {}

impl Parts for Instance {
    #[inline]
    fn view(&self) -> View<'_> {
        View { machine: &self.machine, catalog: &self.catalog }
    }

    #[inline]
    fn caller(&mut self) -> Caller<'_> {
        Caller { machine: &mut self.machine, catalog: &self.catalog, deadline: self.deadline.as_ref(), outermost: true }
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

//! Running programs.

use fvm_stdlib::State;

use crate::{Environment, Error, ErrorKind, Program, Result};

/// One copy of a program's variables, heap and open files.
pub struct Instance {
    pub(crate) machine: fvm_vm::Instance,
}

/// Stops an instance from another thread.
#[derive(Clone)]
pub struct Interrupter(fvm_vm::Interrupter);

impl Interrupter {
    /// Makes the instance's running or next call fail with [`crate::ErrorKind::Interrupted`].
    pub fn interrupt(&self) {
        self.0.interrupt();
    }
}

impl Instance {
    /// A fresh instance.
    pub fn new(program: &Program) -> Result<Self> {
        Self::with_environment(program, Environment::new())
    }

    /// A fresh instance with what `environment` grants.
    pub fn with_environment(program: &Program, environment: Environment) -> Result<Self> {
        let Environment { surroundings, time_limit: _ } = environment;
        let limit = surroundings.memory_limit;
        let machine = fvm_vm::Instance::new(program.linked.clone(), limit, Box::new(State::new(surroundings)));
        Ok(Self { machine: machine.map_err(|fault| Error::from_fault(&program.linked.program, &fault))? })
    }

    /// Runs the main program to its end. STOP is an error of the kind [`crate::ErrorKind::Stop`].
    pub fn run(&mut self) -> Result<()> {
        let outcome = self.machine.run_main().map_err(|fault| Error::from_fault(self.machine.program(), &fault));
        let state = self.machine.state::<State>().0;
        let closed =
            state.finish().map_err(|error| Error::new(ErrorKind::Runtime, format!("cannot write the output: {error}")));
        let outcome = outcome.and(closed);
        if state.pipe_was_closed() { outcome.map_err(|error| error.with_kind(ErrorKind::BrokenPipe)) } else { outcome }
    }

    /// A handle that may outlive the instance.
    pub fn interrupter(&self) -> Interrupter {
        Interrupter(self.machine.memory.interrupter())
    }
}

//! Running programs.

use crate::{Error, Program, Result};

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
        let machine = fvm_vm::Instance::new(program.linked.clone(), None, Box::new(fvm_stdlib::State::default()));
        Ok(Self { machine: machine.map_err(|fault| Error::from_fault(&program.linked.program, &fault))? })
    }

    /// Runs the main program to its end. STOP is an error of the kind [`crate::ErrorKind::Stop`].
    pub fn run(&mut self) -> Result<()> {
        self.machine.run_main().map_err(|fault| Error::from_fault(self.machine.program(), &fault))
    }

    /// A handle that may outlive the instance.
    pub fn interrupter(&self) -> Interrupter {
        Interrupter(self.machine.memory.interrupter())
    }
}

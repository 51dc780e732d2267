//! One running copy of a program.

use std::any::Any;
use std::sync::Arc;

use crate::bytecode::{ProcId, Program};
use crate::{Fault, Linked, Memory, Result};

pub struct Instance {
    pub memory: Memory,
    linked: Arc<Linked>,
    state: Box<dyn Any + Send>,
}

impl Instance {
    pub fn new(linked: Arc<Linked>, memory_limit: Option<u64>, state: Box<dyn Any + Send>) -> Result<Self> {
        let memory = Memory::new(linked.program.static_size, memory_limit, linked.options.confined)?;
        Ok(Self { memory, linked, state })
    }

    pub fn program(&self) -> &Program {
        &self.linked.program
    }

    pub fn linked(&self) -> &Arc<Linked> {
        &self.linked
    }

    pub fn state<T: Any>(&mut self) -> (&mut T, &mut Memory) {
        (self.state.downcast_mut().expect("the instance was made with this state"), &mut self.memory)
    }

    pub fn run_main(&mut self) -> Result<()> {
        self.call(ProcId(0), &[], &mut [])
    }

    pub fn call(&mut self, _procedure: ProcId, _args: &[u64], _results: &mut [u64]) -> Result<()> {
        Err(Fault::error("no interpreter"))
    }

    /// `args[0]` is the procedure value.
    pub fn call_value(&mut self, args: &[u64], results: &mut [u64]) -> Result<()> {
        self.call(ProcId(0), args, results)
    }

    pub fn call_bound(&mut self, _tag: u64, _slot: u32, args: &[u64], results: &mut [u64]) -> Result<()> {
        self.call(ProcId(0), args, results)
    }

    pub fn type_field(&self, _tag: u64, _field: u32) -> u64 {
        0
    }
}

//! Threads that C started, when they call the program's procedures.
//!
//! For each call such a thread borrows an [`Instance`] over the same memory, as a worker of a team has. A failure cannot
//! unwind through C, so it is kept here, and stops the program's own threads at their next poll.

use std::sync::{Arc, Mutex};

use fvm_vm::{Fault, FaultKind, Instance, Nursery, Result};

use super::lock;
use crate::State;

pub struct Guests {
    nursery: Nursery,
    /// What the state of each is made from.
    model: Mutex<State>,
    idle: Mutex<Vec<Instance>>,
    fault: Mutex<Option<Fault>>,
}

impl Guests {
    /// Makes an instance ready for guests, if it is not yet. It keeps them for as long as it lives.
    pub fn of(instance: &mut Instance) -> Arc<Self> {
        if let Some(guests) = &instance.state::<State>().0.guests {
            return guests.clone();
        }
        let (nursery, model) = (instance.nursery(), instance.state::<State>().0.for_thread().into());
        let guests = Arc::new(Self { nursery, model, idle: Mutex::default(), fault: Mutex::default() });
        instance.state::<State>().0.guests.insert(guests).clone()
    }

    /// Runs `work` on the calling thread, unless an earlier guest has failed.
    pub fn receive(&self, work: impl FnOnce(&mut Instance) -> Result<()>) {
        let idle = lock(&self.idle).pop();
        let Some(mut instance) = idle.or_else(|| self.nursery.thread(Box::new(lock(&self.model).for_thread()), 0, 1))
        else {
            let refusal = "C called a procedure from a thread of its own, and the program may have no more threads";
            lock(&self.fault).get_or_insert(Fault::error(refusal));
            return;
        };
        let outcome = if lock(&self.fault).is_some() { Ok(()) } else { work(&mut instance) };
        if let Err(fault) = outcome {
            instance.state::<State>().0.unwind(0);
            let mut recorded = lock(&self.fault);
            if recorded.as_ref().is_none_or(|old| old.kind() == FaultKind::Interrupted) {
                *recorded = Some(fault);
            }
            instance.memory.stop_all_threads(true);
        }
        lock(&self.idle).push(instance);
    }

    /// Says that the program is about to call C, whose threads may then want the units at any time.
    pub fn expect(state: &mut State) {
        if state.depth() == 0 {
            state.io.lend_units();
        }
    }

    /// Takes the fault that a guest has had, if any, and lets the program's threads run again.
    pub fn outcome(instance: &mut Instance) -> Result<()> {
        let (state, memory) = instance.state::<State>();
        let Some(fault) = state.guests.as_ref().and_then(|guests| lock(&guests.fault).take()) else { return Ok(()) };
        memory.stop_all_threads(false);
        Err(fault)
    }
}

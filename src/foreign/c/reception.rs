//! How a thread that C started finds the instance to call: the latest of its program to have called C.

use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::{Arc, Mutex, PoisonError, Weak};

use fvm_stdlib::{Guests, State};
use fvm_vm::{Instance, Result};

use super::Shared;

#[derive(Default)]
pub struct Reception {
    /// C has been given a procedure of the program.
    is_open: AtomicBool,
    latest: Mutex<(Weak<Guests>, Weak<Shared>)>,
}

/// For the procedures that libraries call by name, since those are bound once in a process.
pub static BY_NAME: Reception =
    Reception { is_open: AtomicBool::new(true), latest: Mutex::new((Weak::new(), Weak::new())) };

impl Reception {
    pub fn open(&self) {
        self.is_open.store(true, Relaxed);
    }

    #[inline]
    pub fn is_open(&self) -> bool {
        self.is_open.load(Relaxed)
    }

    fn note(&self, instance: &mut Instance, shared: &Arc<Shared>) {
        let mut latest = self.latest.lock().unwrap_or_else(PoisonError::into_inner);
        if instance.memory.thread() == 0 || latest.0.strong_count() == 0 {
            *latest = (Arc::downgrade(&Guests::of(instance)), Arc::downgrade(shared));
        }
    }

    /// Gives `None` if there is no instance any more.
    pub(super) fn receive(&self, work: impl FnOnce(&mut Instance, &Shared) -> Result<()>) -> Option<()> {
        let (guests, shared) = self.latest.lock().unwrap_or_else(PoisonError::into_inner).clone();
        let (guests, shared) = guests.upgrade().zip(shared.upgrade())?;
        guests.receive(|instance| work(instance, &shared));
        Some(())
    }
}

/// Comes before a call of C that may lead to calls from its threads.
pub(super) fn prepare(instance: &mut Instance, shared: &Arc<Shared>) {
    shared.reception.note(instance, shared);
    if !shared.exported.is_empty() {
        BY_NAME.note(instance, shared);
    }
    Guests::expect(instance.state::<State>().0);
}

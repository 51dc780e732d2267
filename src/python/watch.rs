//! Running Fortran without the GIL, and still noticing Ctrl-C.
//!
//! Python's signal handler only sets a flag. So while a call lasts, a thread nudges the instance now and then, upon
//! which the calling thread takes the GIL and runs Python's handlers. An exception from one of those, from a stream or
//! from a callback waits here while the Fortran is abandoned, and then comes out as itself.

use std::sync::atomic::Ordering::{Relaxed, SeqCst};
use std::sync::atomic::{AtomicBool, AtomicU32};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::Duration;

use fvm_vm::{Fault, Interrupter};
use pyo3::prelude::*;

use super::exception;
use crate::{Error, ErrorKind};

const TICK: Duration = Duration::from_millis(40);
/// After so many ticks without a call the thread ends.
const IDLE_TICKS: u32 = 25;

/// Tells the threads of this process from those of the one that it was forked from.
static PROCESS: AtomicU32 = AtomicU32::new(1);

#[pyfunction]
pub fn after_fork() {
    PROCESS.fetch_add(1, SeqCst);
}

#[derive(Default)]
pub struct Watch {
    interrupter: Mutex<Option<Interrupter>>,
    is_running: AtomicBool,
    /// The process in which the thread exists, or 0.
    ticking_in: AtomicU32,
    has_raised: AtomicBool,
    raised: Mutex<Option<PyErr>>,
}

pub fn locked<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

impl Watch {
    pub fn follow(self: &Arc<Self>, machine: &fvm_vm::Instance) {
        let (interrupter, watch) = (machine.memory.interrupter(), self.clone());
        interrupter.set_attendant(move || {
            Python::attach(|py| py.check_signals()).map_err(|error| watch.hold(error).into_fault())
        });
        *locked(&self.interrupter) = Some(interrupter);
    }

    /// Keeps the first exception, and gives the error with which to abandon the Fortran.
    pub fn hold(&self, error: PyErr) -> Error {
        let later = {
            let mut raised = locked(&self.raised);
            if raised.is_some() { Some(error) } else { raised.replace(error) }
        };
        drop(later);
        self.has_raised.store(true, SeqCst);
        Error::new(ErrorKind::Interrupted, Fault::interrupted().message())
    }

    /// The same, from where no error can be returned.
    pub fn abandon(&self, error: PyErr) {
        self.hold(error);
        locked(&self.interrupter).iter().for_each(Interrupter::interrupt);
    }

    #[inline]
    pub fn run<T: Send>(
        self: &Arc<Self>,
        py: Python,
        work: impl FnOnce() -> crate::Result<T> + Send,
    ) -> crate::Result<T> {
        let was_running = self.is_running.swap(true, SeqCst);
        if self.ticking_in.load(SeqCst) != PROCESS.load(Relaxed) {
            self.start_ticking();
        }
        let outcome = py.detach(work);
        self.is_running.store(was_running, Relaxed);
        outcome
    }

    #[inline]
    pub fn outcome<T>(&self, outcome: crate::Result<T>) -> PyResult<T> {
        if self.has_raised.load(Relaxed)
            && let Some(raised) = self.take_raised()
        {
            return Err(raised);
        }
        outcome.map_err(exception)
    }

    #[cold]
    fn take_raised(&self) -> Option<PyErr> {
        self.has_raised.store(false, SeqCst);
        locked(&self.interrupter).iter().for_each(Interrupter::cancel);
        locked(&self.raised).take()
    }

    #[cold]
    fn start_ticking(self: &Arc<Self>) {
        let (watch, process) = (self.clone(), PROCESS.load(SeqCst));
        if self.ticking_in.swap(process, SeqCst) != process {
            // Without a thread, Ctrl-C waits until the call ends.
            _ = std::thread::Builder::new().name("fvm signals".into()).spawn(move || watch.tick(process));
        }
    }

    fn tick(&self, process: u32) {
        let mut idle = 0;
        loop {
            std::thread::sleep(TICK);
            if idle == IDLE_TICKS {
                self.ticking_in.store(0, SeqCst);
                // A call that began just now has not started another thread.
                if !self.is_running.load(SeqCst) || self.ticking_in.swap(process, SeqCst) == process {
                    return;
                }
            }
            idle = if self.is_running.load(SeqCst) { 0 } else { (idle + 1) % (IDLE_TICKS + 1) };
            locked(&self.interrupter).iter().filter(|_| idle == 0).for_each(Interrupter::nudge);
        }
    }
}

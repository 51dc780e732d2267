//! Running Fortran without the GIL, and still noticing Ctrl-C.
//!
//! Python's signal handler only sets a flag. So while a call lasts, a thread nudges the instance now and then, upon
//! which the calling thread runs Python's handlers, and [releases](super::gil) the GIL if it has kept it. An exception
//! from a handler, a stream or a callback waits here while the Fortran is abandoned, and then comes out as itself.

use std::sync::atomic::Ordering::{Relaxed, SeqCst};
use std::sync::atomic::{AtomicBool, AtomicU8, AtomicU32};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::Duration;

use fvm_vm::{Fault, Interrupter};
use pyo3::prelude::*;

use super::{exception, gil};
use crate::{Error, ErrorKind};

/// As long as Python lets one of its own threads keep the GIL.
const TICK: Duration = Duration::from_millis(5);
/// A call that has released the GIL must wait for it to run the handlers, so it is nudged only after so many ticks.
const DETACHED_TICKS: u32 = 8;
/// After so many ticks without a call the thread ends.
const IDLE_TICKS: u32 = 200;

/// What the instance is doing.
const IDLE: u8 = 0;
const ATTACHED: u8 = 1;
const DETACHED: u8 = 2;

/// Tells the threads of this process from those of the one that it was forked from.
static PROCESS: AtomicU32 = AtomicU32::new(1);

#[pyfunction]
pub fn after_fork() {
    PROCESS.fetch_add(1, SeqCst);
}

#[derive(Default)]
pub struct Watch {
    interrupter: Mutex<Option<Interrupter>>,
    activity: AtomicU8,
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
            let handled = gil::attach(|py| py.check_signals().map_err(|error| watch.hold(error).into_fault()));
            if gil::release() {
                watch.activity.store(DETACHED, Relaxed);
            }
            handled.unwrap_or(Ok(()))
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

    /// Tells the thread of a call. Gives what to restore afterwards, and whether there is a thread.
    #[inline(always)]
    fn begin(self: &Arc<Self>, activity: u8) -> (u8, bool) {
        let outer = self.activity.load(Relaxed);
        self.activity.store(activity, Relaxed);
        (outer, self.ticking_in.load(Relaxed) == PROCESS.load(Relaxed) || self.start_ticking())
    }

    pub fn run<T: Send>(self: &Arc<Self>, py: Python, work: impl FnOnce() -> T + Send) -> T {
        let (outer, _) = self.begin(DETACHED);
        let outcome = py.detach(work);
        self.activity.store(outer, Relaxed);
        outcome
    }

    /// Keeps the GIL until the instance is nudged, and gives how long it ran after that.
    #[inline(always)]
    pub fn run_briefly<T: Send>(
        self: &Arc<Self>,
        py: Python,
        work: impl FnOnce() -> T + Send,
    ) -> (T, Option<Duration>) {
        let (outer, is_watched) = self.begin(ATTACHED);
        let outcome = gil::keeping(py, is_watched, work);
        self.activity.store(outer, Relaxed);
        outcome
    }

    #[inline]
    pub fn has_raised(&self) -> bool {
        self.has_raised.load(Relaxed)
    }

    #[inline]
    pub fn outcome<T>(&self, outcome: crate::Result<T>) -> PyResult<T> {
        if self.has_raised()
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

    /// Without a thread, Ctrl-C waits until the call ends.
    #[cold]
    fn start_ticking(self: &Arc<Self>) -> bool {
        let (watch, process) = (self.clone(), PROCESS.load(SeqCst));
        let spawn = || std::thread::Builder::new().name("fvm signals".into()).spawn(move || watch.tick(process));
        let is_ticking = self.ticking_in.swap(process, SeqCst) == process || spawn().is_ok();
        if !is_ticking {
            self.ticking_in.store(0, SeqCst);
        }
        is_ticking
    }

    fn tick(&self, process: u32) {
        let (mut idle, mut busy) = (0, 0u32);
        loop {
            if idle == IDLE_TICKS {
                self.ticking_in.store(0, SeqCst);
            }
            // A call that began before that has not started another thread. It has no fence, so it is looked for later.
            std::thread::sleep(TICK);
            let activity = self.activity.load(SeqCst);
            if idle == IDLE_TICKS && (activity == IDLE || self.ticking_in.swap(process, SeqCst) == process) {
                return;
            }
            (idle, busy) = if activity == IDLE { (idle + 1, busy) } else { (0, busy.wrapping_add(1)) };
            if activity == ATTACHED || (activity == DETACHED && busy.is_multiple_of(DETACHED_TICKS)) {
                locked(&self.interrupter).iter().for_each(Interrupter::nudge);
            }
        }
    }
}

//! Giving up the GIL in the middle of a call, once that has proved long.
//!
//! Releasing and taking the GIL costs as much as the rest of a small call. So a procedure whose calls have been brief
//! keeps it, until the instance is [nudged](super::watch). PyO3 does not know of such a release, so everything that
//! running Fortran does with Python goes through [`attach`].

use std::cell::Cell;
use std::sync::OnceLock;
use std::sync::atomic::AtomicU32;
use std::sync::atomic::Ordering::Relaxed;
use std::time::{Duration, Instant};

use fvm_vm::bytecode::{Instr, ProcId, Program, SiteKind};
use pyo3::ffi;
use pyo3::prelude::*;

/// Another thread could do next to nothing in this time.
const BRIEF: Duration = Duration::from_micros(5);
/// So many brief calls in a row let the next keep the GIL.
const STREAK: u32 = 100;

#[derive(Clone, Copy)]
enum State {
    /// PyO3 knows whether this thread has the GIL.
    Known,
    Kept,
    Released(*mut ffi::PyThreadState, Instant),
}

thread_local!(static STATE: Cell<State> = const { Cell::new(State::Known) });

/// How long the calls of one procedure have been.
#[derive(Default)]
pub struct Pace {
    streak: AtomicU32,
    may_wait: OnceLock<bool>,
}

impl Pace {
    #[inline]
    pub fn is_brief(&self) -> bool {
        self.streak.load(Relaxed) == STREAK
    }

    /// Whether to time its calls.
    pub fn may_become_brief(&self) -> bool {
        self.may_wait.get() != Some(&true)
    }

    pub fn note(&self, time: Duration, program: &Program, procedure: ProcId) {
        let streak = if time < BRIEF { STREAK.min(self.streak.load(Relaxed) + 1) } else { 0 };
        let is_barred = streak == STREAK && *self.may_wait.get_or_init(|| may_wait(program, procedure));
        self.streak.store(if is_barred { 0 } else { streak }, Relaxed);
    }
}

/// Whether it can reach a file, a command, a thread or foreign code. While it waited for those it would miss a nudge.
fn may_wait(program: &Program, procedure: ProcId) -> bool {
    let (mut is_seen, mut pending) = (vec![false; program.procedures.len()], vec![procedure]);
    while let Some(id) = pending.pop() {
        if std::mem::replace(&mut is_seen[id.index()], true) {
            continue;
        }
        for &instr in &program.procedures[id.index()].code {
            match instr {
                Instr::Call { procedure, .. } => pending.push(procedure),
                Instr::CallBound { site, .. } => match program.sites[site.index()].kind {
                    SiteKind::Binding { slot } | SiteKind::Lifecycle { slot } => {
                        pending.extend(program.types.iter().filter_map(|ty| *ty.slots.get(slot as usize)?));
                    }
                    _ => return true,
                },
                Instr::CallNative { native, .. } => {
                    let effects = program.natives[native.index()].effects();
                    if effects.state && effects.slow {
                        return true;
                    }
                }
                Instr::CallIndirect { .. } | Instr::CallForeign { .. } => return true,
                _ => {}
            }
        }
    }
    false
}

/// Runs `work` with the GIL, which it may [`release`], and does so at once unless it `may_keep` it. Gives how long it
/// then ran.
#[inline(always)]
pub fn keeping<T: Send>(_: Python, may_keep: bool, work: impl FnOnce() -> T + Send) -> (T, Option<Duration>) {
    struct Unwinding;
    impl Drop for Unwinding {
        fn drop(&mut self) {
            take_back();
        }
    }
    // SAFETY: the cell has no destructor, so it lasts as long as this thread, which the reference does not leave.
    let state = unsafe { &*STATE.with(std::ptr::from_ref) };
    state.set(State::Kept);
    if !may_keep {
        release();
    }
    let (guard, outcome) = (Unwinding, work());
    std::mem::forget(guard);
    let time = if let State::Kept = state.get() { None } else { take_back() };
    state.set(State::Known);
    (outcome, time)
}

#[cold]
fn take_back() -> Option<Duration> {
    let State::Released(thread, since) = STATE.replace(State::Known) else { return None };
    let time = since.elapsed();
    // SAFETY: this thread has released the GIL, and this is its state.
    unsafe { ffi::PyEval_RestoreThread(thread) };
    Some(time)
}

/// Does nothing, and gives false, unless this thread is [`keeping`] the GIL.
#[cold]
pub fn release() -> bool {
    let is_kept = matches!(STATE.get(), State::Kept);
    if is_kept {
        // SAFETY: the thread has the GIL. The work is `Send`, so it has nothing of Python's but what `attach` gives.
        STATE.set(State::Released(unsafe { ffi::PyEval_SaveThread() }, Instant::now()));
    }
    is_kept
}

/// For running Fortran to use Python. Gives `None` while Python shuts down.
pub fn attach<T>(work: impl FnOnce(Python) -> T) -> Option<T> {
    let state = STATE.replace(State::Known);
    if let State::Released(thread, _) = state {
        // SAFETY: this thread has released the GIL, and this is its state.
        unsafe { ffi::PyEval_RestoreThread(thread) };
    }
    let outcome = Python::try_attach(work);
    STATE.set(match state {
        // SAFETY: it has the GIL again.
        State::Released(_, since) => State::Released(unsafe { ffi::PyEval_SaveThread() }, since),
        other => other,
    });
    outcome
}

//! Stops a running program at its next statement, from another thread or a signal handler, by setting all its guards.

use std::sync::atomic::Ordering::SeqCst;
use std::sync::atomic::{AtomicBool, AtomicU8};
use std::sync::{Mutex, PoisonError};

use fvm::Interrupter;

/// The address and number of each procedure's guards.
type Guards = Vec<(u64, usize)>;

static RUNNING: Mutex<Option<(Guards, Interrupter)>> = Mutex::new(None);
static IS_WANTED: AtomicBool = AtomicBool::new(false);

/// Calls `run`, during which the guards must stay mapped.
pub fn during<T>(guards: Guards, interrupter: Interrupter, run: impl FnOnce() -> T) -> T {
    let set = |running| *RUNNING.lock().unwrap_or_else(PoisonError::into_inner) = running;
    set(Some((guards, interrupter)));
    let outcome = run();
    set(None);
    outcome
}

/// Returns false if the last request has had no effect yet.
pub fn request() -> bool {
    let is_first = !IS_WANTED.swap(true, SeqCst);
    set_all_guards();
    is_first
}

pub fn set_all_guards() {
    if let Ok(running) = RUNNING.try_lock() {
        for address in running.iter().flat_map(|it| &it.0).flat_map(|&(first, count)| (first..).take(count)) {
            // SAFETY: it is mapped while it is in the list, and the program only ever reads it.
            unsafe { AtomicU8::from_ptr(address as *mut u8) }.store(1, SeqCst);
        }
    }
}

pub fn is_wanted() -> bool {
    IS_WANTED.load(SeqCst)
}

pub fn take() -> bool {
    IS_WANTED.swap(false, SeqCst)
}

/// Ends the program, wherever it is.
pub fn abandon() {
    RUNNING.lock().unwrap_or_else(PoisonError::into_inner).iter().for_each(|it| it.1.interrupt());
}

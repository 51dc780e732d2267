//! Lets one Python thread at a time use an instance, although that thread gives up the GIL while Fortran runs.

use std::cell::UnsafeCell;
use std::ops::{Deref, DerefMut};
use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::Relaxed;
use std::time::Duration;

use pyo3::exceptions::PyRuntimeError;
use pyo3::prelude::*;

pub struct Turnstile<T> {
    value: UnsafeCell<T>,
    /// The thread that is inside, or 0. Only a thread with the GIL uses it, which spares each call a locked instruction.
    holder: AtomicUsize,
}

// SAFETY: only the holder of the one `Inside` reaches the value.
unsafe impl<T: Send> Sync for Turnstile<T> {}

/// It is dropped with the GIL too.
pub struct Inside<'a, T>(&'a Turnstile<T>, Python<'a>);

#[inline]
fn this_thread() -> usize {
    thread_local!(static PLACE: u8 = const { 0 });
    PLACE.with(|place| std::ptr::from_ref(place).addr())
}

impl<T> Turnstile<T> {
    pub fn new(value: T) -> Self {
        Self { value: UnsafeCell::new(value), holder: AtomicUsize::new(0) }
    }

    #[inline]
    pub fn try_enter<'a>(&'a self, py: Python<'a>) -> Option<Inside<'a, T>> {
        (self.holder.load(Relaxed) == 0).then(|| {
            self.holder.store(this_thread(), Relaxed);
            Inside(self, py)
        })
    }

    pub fn is_held_here(&self) -> bool {
        self.holder.load(Relaxed) == this_thread()
    }

    /// Waits for another thread to leave. Ctrl-C ends the wait.
    #[cold]
    pub fn enter<'a>(&'a self, py: Python<'a>) -> PyResult<Inside<'a, T>> {
        let mut pause = Duration::from_micros(20);
        loop {
            if let Some(inside) = self.try_enter(py) {
                return Ok(inside);
            }
            if self.is_held_here() {
                return Err(PyRuntimeError::new_err(
                    "the Fortran program is in the middle of something, and cannot be used from here",
                ));
            }
            py.detach(|| std::thread::sleep(pause));
            pause = (2 * pause).min(Duration::from_millis(2));
            py.check_signals()?;
        }
    }
}

impl<T> Deref for Inside<'_, T> {
    type Target = T;

    fn deref(&self) -> &T {
        // SAFETY: there is no other `Inside`.
        unsafe { &*self.0.value.get() }
    }
}

impl<T> DerefMut for Inside<'_, T> {
    fn deref_mut(&mut self) -> &mut T {
        // SAFETY: as above.
        unsafe { &mut *self.0.value.get() }
    }
}

impl<T> Drop for Inside<'_, T> {
    fn drop(&mut self) {
        self.0.holder.store(0, Relaxed);
    }
}

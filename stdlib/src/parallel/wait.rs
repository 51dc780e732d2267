//! Waiting for other threads.
//!
//! A waiter spins first, since most waits are shorter than a system call, then yields, and then sleeps. With more threads
//! than processors the thread that it waits for may not be running, so it does not spin.

use std::sync::atomic::Ordering::SeqCst;
use std::sync::atomic::{AtomicUsize, fence};
use std::sync::{Condvar, Mutex, MutexGuard, PoisonError};
use std::time::Duration;

use fvm_vm::{Memory, Result};

/// An interrupt rings no bell, so a sleeper looks for one this often.
const NAP: Duration = Duration::from_millis(20);

pub fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

/// How long to stay awake.
#[derive(Clone, Copy, PartialEq)]
pub struct Patience {
    spins: u32,
    yields: u32,
}

impl Patience {
    pub const ACTIVE: Self = Self { spins: 1000, yields: 4000 };
    pub const CROWDED: Self = Self { spins: 0, yields: 100 };
    pub const PASSIVE: Self = Self { spins: 0, yields: 0 };

    /// Says whether `is_ready` came true in time.
    #[inline]
    fn hover(self, is_ready: &mut impl FnMut() -> bool) -> bool {
        (0..self.spins + self.yields).any(|round| {
            let ready = is_ready();
            match ready {
                true => {}
                false if round < self.spins => std::hint::spin_loop(),
                false => std::thread::yield_now(),
            }
            ready
        })
    }

    /// Waits for something whose end rings no bell.
    pub fn poll_until(self, memory: &Memory, mut is_ready: impl FnMut() -> bool) -> Result<()> {
        let mut pause = Duration::from_micros(20);
        if !self.hover(&mut is_ready) {
            while !is_ready() {
                memory.poll()?;
                std::thread::sleep(pause);
                pause = (pause * 2).min(Duration::from_millis(1));
            }
        }
        Ok(())
    }
}

/// Whoever changes what others may be waiting for rings this.
#[derive(Default)]
#[repr(align(64))]
pub struct Bell {
    sleepers: AtomicUsize,
    mutex: Mutex<()>,
    rung: Condvar,
}

impl Bell {
    #[inline]
    pub fn ring(&self) {
        fence(SeqCst);
        if self.sleepers.load(SeqCst) > 0 {
            drop(lock(&self.mutex));
            self.rung.notify_all();
        }
    }

    /// Waits until `is_ready`, which must stay true once it is. Fails if the program is interrupted or stopping.
    #[inline]
    pub fn wait(&self, memory: &Memory, patience: Patience, mut is_ready: impl FnMut() -> bool) -> Result<()> {
        if !patience.hover(&mut is_ready) {
            while !self.sleep(NAP, &mut is_ready) {
                memory.poll()?;
            }
        }
        Ok(())
    }

    /// The same for a wait that nothing may cut short.
    pub fn wait_regardless(&self, patience: Patience, mut is_ready: impl FnMut() -> bool) {
        if !patience.hover(&mut is_ready) {
            while !self.sleep(Duration::from_secs(3600), &mut is_ready) {}
        }
    }

    /// Says whether there was no need to.
    pub fn sleep(&self, longest: Duration, is_ready: &mut impl FnMut() -> bool) -> bool {
        self.sleepers.fetch_add(1, SeqCst);
        let guard = lock(&self.mutex);
        let ready = is_ready();
        if !ready {
            drop(self.rung.wait_timeout(guard, longest));
        }
        self.sleepers.fetch_sub(1, SeqCst);
        ready
    }
}

//! Time limits. One thread serves all instances of a program, and exists only while it has something to wait for.

use std::collections::HashMap;
use std::sync::{Arc, Condvar, Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

use fvm_vm::Interrupter;

use crate::{Error, ErrorKind, Result};

#[derive(Default)]
pub struct Watchdog {
    state: Mutex<State>,
    changed: Condvar,
}

#[derive(Default)]
struct State {
    /// The calls in progress, by instance.
    calls: HashMap<u64, (Instant, Interrupter)>,
    /// When the thread will look again, if there is one.
    alarm: Option<Instant>,
}

/// The longest that the thread sleeps, and so outlives the last call.
const NAP: Duration = Duration::from_secs(1);

impl Watchdog {
    fn lock(&self) -> MutexGuard<'_, State> {
        self.state.lock().unwrap_or_else(PoisonError::into_inner)
    }

    fn watch(&self) {
        let mut state = self.lock();
        loop {
            let now = Instant::now();
            state.calls.extract_if(|_, call| call.0 <= now).for_each(|(_, (_, interrupter))| interrupter.interrupt());
            state.alarm = state.calls.values().map(|call| call.0.min(now + NAP)).min();
            let Some(alarm) = state.alarm else { return };
            state = self.changed.wait_timeout(state, alarm - now).unwrap_or_else(PoisonError::into_inner).0;
        }
    }
}

/// The time limit of one instance.
pub struct Deadline {
    pub watchdog: Arc<Watchdog>,
    pub limit: Duration,
    pub instance: u64,
    pub interrupter: Interrupter,
}

impl Deadline {
    pub fn start(&self) -> Result<()> {
        const FOR_EVER: Duration = Duration::from_secs(1 << 32);
        let (end, mut state) = (Instant::now() + self.limit.min(FOR_EVER), self.watchdog.lock());
        match state.alarm {
            Some(alarm) if alarm <= end => {}
            Some(_) => self.watchdog.changed.notify_one(),
            None => {
                let watchdog = self.watchdog.clone();
                let thread = std::thread::Builder::new().name("fvm time limit".into()).spawn(move || watchdog.watch());
                thread.map_err(|error| Error::new(ErrorKind::Host, format!("cannot start a timer: {error}")))?;
            }
        }
        state.alarm = Some(state.alarm.map_or(end, |alarm| alarm.min(end)));
        state.calls.insert(self.instance, (end, self.interrupter.clone()));
        Ok(())
    }

    /// Whether the time ran out. An interrupt that came too late for this call is kept from the next.
    pub fn finish(&self) -> bool {
        let expired = self.watchdog.lock().calls.remove(&self.instance).is_none();
        if expired {
            self.interrupter.cancel();
        }
        expired
    }
}

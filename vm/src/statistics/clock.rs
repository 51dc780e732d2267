//! The time that a program spends in each tier.
//!
//! Calls pass between tiers far too often to read a clock. Running code only stores its tier in one byte, which a
//! thread samples for as long as the program keeps running.

use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicBool, AtomicU8, AtomicU64};
use std::time::{Duration, Instant};

use crate::Linked;

const PERIOD: Duration = Duration::from_micros(250);
/// The sampler ends after this many samples in a row at which nothing ran.
const IDLE_SAMPLES: u32 = 400;
const IDLE: u8 = 0;

/// What the program's thread is running. The library's time goes to the tier that called it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Tier {
    Interpreter = 1,
    Quick,
    Optimized,
    /// The program waits for one of the compilers.
    Compiler,
}

#[derive(Default)]
pub struct Clock {
    current: AtomicU8,
    nanoseconds: [AtomicU64; Tier::Compiler as usize + 1],
    has_sampler: AtomicBool,
}

impl Clock {
    /// For machine code to store its tier in.
    pub fn current(&self) -> &AtomicU8 {
        &self.current
    }

    pub fn time_in(&self, tier: Tier) -> Duration {
        Duration::from_nanos(self.nanoseconds[tier as usize].load(Relaxed))
    }

    fn sample(&self) {
        let (mut last, mut idle) = (Instant::now(), 0);
        while idle < IDLE_SAMPLES {
            std::thread::sleep(PERIOD);
            let (tier, now) = (self.current.load(Relaxed), Instant::now());
            self.nanoseconds[usize::from(tier)].fetch_add((now - last).as_nanos() as u64, Relaxed);
            (last, idle) = (now, if tier == IDLE { idle + 1 } else { 0 });
        }
        self.has_sampler.store(false, Relaxed);
    }
}

/// Goes back to the tier that ran before, when it is dropped.
pub struct Visit(Arc<Clock>, u8);

impl Drop for Visit {
    fn drop(&mut self) {
        self.0.current.store(self.1, Relaxed);
    }
}

impl Linked {
    /// For a call of code that says by itself what tier it is.
    #[inline]
    pub fn keep_tier(&self) -> Option<Visit> {
        self.clock.as_ref().map(visit)
    }

    #[inline]
    pub fn enter_tier(&self, tier: Tier) -> Option<Visit> {
        self.keep_tier().inspect(|visit| visit.0.current.store(tier as u8, Relaxed))
    }
}

#[cold]
fn visit(clock: &Arc<Clock>) -> Visit {
    if !clock.has_sampler.swap(true, Relaxed) {
        let clock = Arc::clone(clock);
        // Without the thread, the times stay 0.
        _ = std::thread::Builder::new().name("fvm-clock".into()).spawn(move || clock.sample());
    }
    Visit(Arc::clone(clock), clock.current.load(Relaxed))
}

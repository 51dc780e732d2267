//! Ctrl-C.

use std::sync::{Mutex, MutexGuard, Once, PoisonError};
use std::time::Duration;

use fvm::Interrupter;

use crate::report::INTERRUPTED;

/// How many runs have ended, and the one in progress.
static RUNS: Mutex<(u64, Option<Interrupter>)> = Mutex::new((0, None));

/// How long a program has to notice. One that is waiting for input or inside C never does.
const GRACE: Duration = Duration::from_secs(1);

fn runs() -> MutexGuard<'static, (u64, Option<Interrupter>)> {
    RUNS.lock().unwrap_or_else(PoisonError::into_inner)
}

/// Runs `body` with Ctrl-C going to the instance.
pub fn directed_to<T>(interrupter: Interrupter, body: impl FnOnce() -> T) -> T {
    static HANDLER: Once = Once::new();
    // Without a handler the signal still ends the process.
    HANDLER.call_once(|| _ = ctrlc::set_handler(on_signal));
    runs().1 = Some(interrupter);
    let result = body();
    let mut runs = runs();
    *runs = (runs.0 + 1, None);
    result
}

fn on_signal() {
    const STEPS: u32 = 100;
    let (ended, running) = runs().clone();
    if let Some(interrupter) = running {
        interrupter.interrupt();
        for _ in 0..STEPS {
            std::thread::sleep(GRACE / STEPS);
            if runs().0 != ended {
                return;
            }
        }
    }
    std::process::exit(INTERRUPTED.into());
}

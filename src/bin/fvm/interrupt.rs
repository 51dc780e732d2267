//! Ctrl-C.

use std::sync::{Mutex, MutexGuard, Once, PoisonError};
use std::time::Duration;

use fvm::Interrupter;
use nix::sys::pthread::{Pthread, pthread_kill, pthread_self};
use nix::sys::signal::{SaFlags, SigAction, SigHandler, SigSet, Signal, sigaction};

use crate::report::INTERRUPTED;

/// How many runs have ended, and the one in progress.
static RUNS: Mutex<(u64, Option<Interrupter>)> = Mutex::new((0, None));

/// How long a program has to notice. One that is inside C never does.
const GRACE: Duration = Duration::from_secs(1);

/// Makes a blocked system call return, so that a program that waits for input notices too.
const WAKE: Signal = Signal::SIGURG;

fn runs() -> MutexGuard<'static, (u64, Option<Interrupter>)> {
    RUNS.lock().unwrap_or_else(PoisonError::into_inner)
}

/// Runs `body` with Ctrl-C going to the instance.
pub fn directed_to<T>(interrupter: Interrupter, body: impl FnOnce() -> T) -> T {
    static HANDLER: Once = Once::new();
    HANDLER.call_once(|| {
        extern "C" fn ignore(_: std::ffi::c_int) {}
        // SAFETY: the handler does nothing.
        _ = unsafe { sigaction(WAKE, &SigAction::new(SigHandler::Handler(ignore), SaFlags::empty(), SigSet::empty())) };
        let runner = pthread_self() as usize;
        // Without a handler the signal still ends the process.
        _ = ctrlc::set_handler(move || on_signal(runner as Pthread));
    });
    runs().1 = Some(interrupter);
    let result = body();
    let mut runs = runs();
    *runs = (runs.0 + 1, None);
    result
}

fn on_signal(runner: Pthread) {
    const STEPS: u32 = 100;
    let (ended, running) = runs().clone();
    if let Some(interrupter) = running {
        interrupter.interrupt();
        for _ in 0..STEPS {
            std::thread::sleep(GRACE / STEPS);
            if runs().0 != ended {
                return;
            }
            _ = pthread_kill(runner, WAKE);
        }
    }
    std::process::exit(INTERRUPTED.into());
}

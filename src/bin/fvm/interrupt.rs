//! Ctrl-C.

use std::sync::{Mutex, Once, PoisonError};
use std::time::Duration;

use fvm::Interrupter;

use crate::report::INTERRUPTED;

static RUNNING: Mutex<Option<Interrupter>> = Mutex::new(None);

/// How long a program has to notice. One that is waiting for input or inside C never does.
const GRACE: Duration = Duration::from_secs(1);

fn replace(interrupter: Option<Interrupter>) -> Option<Interrupter> {
    std::mem::replace(&mut RUNNING.lock().unwrap_or_else(PoisonError::into_inner), interrupter)
}

/// Runs `body` with Ctrl-C going to the instance.
pub fn directed_to<T>(interrupter: Interrupter, body: impl FnOnce() -> T) -> T {
    static HANDLER: Once = Once::new();
    // Without a handler the signal still ends the process.
    HANDLER.call_once(|| _ = ctrlc::set_handler(on_signal));
    replace(Some(interrupter));
    let result = body();
    replace(None);
    result
}

fn on_signal() {
    if let Some(interrupter) = replace(None) {
        interrupter.interrupt();
        std::thread::sleep(GRACE);
    }
    std::process::exit(INTERRUPTED.into());
}

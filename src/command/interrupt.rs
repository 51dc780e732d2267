//! Ctrl-C, and the signals with which a terminal or a batch system ends a job.
//!
//! The handler interrupts the running program, which unwinds, flushes its files and says where it was. The process then
//! dies of the same signal, since only that tells a shell to leave its loop.

use std::ffi::c_int;
use std::sync::Once;
use std::sync::atomic::Ordering::SeqCst;
use std::sync::atomic::{AtomicI32, AtomicPtr, AtomicU32};

use fvm::Interrupter;

const ENDING: [c_int; 4] = [libc::SIGINT, libc::SIGTERM, libc::SIGHUP, libc::SIGXCPU];
/// After a signal, a timer makes blocked system calls return this often, so that a program that waits notices too.
const TICK_MICROSECONDS: libc::suseconds_t = 50_000;
/// How many ticks a program has to end. One that is inside C never notices.
const GRACE: u32 = 60;

/// Null between runs. It is never freed, as a handler on another thread may still be using it.
static RUNNING: AtomicPtr<Interrupter> = AtomicPtr::new(std::ptr::null_mut());
/// The signal that is ending the process, or 0.
static RECEIVED: AtomicI32 = AtomicI32::new(0);
static TICKS: AtomicU32 = AtomicU32::new(0);

static DIVERSION: std::sync::OnceLock<fn() -> bool> = std::sync::OnceLock::new();

/// Ctrl-C calls this first, from the handler, and does no more if it returns true.
pub fn divert_ctrl_c(handler: fn() -> bool) {
    _ = DIVERSION.set(handler);
}

/// Runs `body` with those signals going to the instance.
pub fn directed_to<T>(interrupter: Interrupter, body: impl FnOnce() -> T) -> T {
    static HANDLERS: Once = Once::new();
    // `nohup` and `&` start a command with a signal ignored, which must stay so.
    HANDLERS
        .call_once(|| ENDING.into_iter().filter(|&signal| !is_ignored(signal)).for_each(|it| handle(it, on_signal)));
    RUNNING.store(Box::into_raw(Box::new(interrupter)), SeqCst);
    let result = body();
    RUNNING.store(std::ptr::null_mut(), SeqCst);
    if has_arrived() {
        set_timer(0);
    }
    result
}

pub fn has_arrived() -> bool {
    RECEIVED.load(SeqCst) != 0
}

/// Dies of the signal that interrupted a program, if one did.
pub fn pass_on() {
    if has_arrived() {
        die_of(RECEIVED.load(SeqCst));
    }
}

/// Forgets a Ctrl-C, which at the prompt ends only an entry. Says whether another signal has arrived.
pub fn forgive_ctrl_c() -> bool {
    if RECEIVED.compare_exchange(libc::SIGINT, 0, SeqCst, SeqCst).is_ok() {
        set_timer(0);
    }
    has_arrived()
}

extern "C" fn on_signal(signal: c_int) {
    // SAFETY: the pointer is null or that of a value which is never freed.
    match unsafe { RUNNING.load(SeqCst).as_ref() } {
        // `timeout` sends its signal twice.
        _ if has_arrived() => {}
        None => die_of(signal),
        Some(_) if signal == libc::SIGINT && DIVERSION.get().is_some_and(|handler| handler()) => {}
        Some(interrupter) => {
            RECEIVED.store(signal, SeqCst);
            TICKS.store(0, SeqCst);
            interrupter.interrupt();
            handle(libc::SIGALRM, on_tick);
            set_timer(TICK_MICROSECONDS);
        }
    }
}

extern "C" fn on_tick(_: c_int) {
    if TICKS.fetch_add(1, SeqCst) >= GRACE {
        pass_on();
    }
}

pub fn die_of(signal: c_int) {
    // SAFETY: both calls are allowed in a handler. There the signal is blocked, and arrives when the handler returns.
    unsafe {
        libc::signal(signal, libc::SIG_DFL);
        libc::raise(signal);
    }
}

fn is_ignored(signal: c_int) -> bool {
    // SAFETY: all zeros is a valid `sigaction`, and the call only writes to it.
    unsafe {
        let mut action: libc::sigaction = std::mem::zeroed();
        libc::sigaction(signal, std::ptr::null(), &mut action);
        action.sa_sigaction == libc::SIG_IGN
    }
}

/// System calls are not restarted after the handler.
fn handle(signal: c_int, handler: extern "C" fn(c_int)) {
    // SAFETY: all zeros is a valid `sigaction`, and our handlers do only what a handler may.
    unsafe {
        let mut action: libc::sigaction = std::mem::zeroed();
        action.sa_sigaction = handler as usize;
        libc::sigaction(signal, &action, std::ptr::null_mut());
    }
}

fn set_timer(microseconds: libc::suseconds_t) {
    let period = libc::timeval { tv_sec: 0, tv_usec: microseconds };
    let timer = libc::itimerval { it_interval: period, it_value: period };
    // SAFETY: the call only reads `timer`.
    unsafe { libc::setitimer(libc::ITIMER_REAL, &timer, std::ptr::null_mut()) };
}

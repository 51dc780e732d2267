//! Interrupts each thread that runs a profiled program, and finds out where it is.
//!
//! Running code does nothing to be found. The machine stack holds runs of the interpreter and stretches of compiled
//! frames in turn; each kind is on a list of its own, and the signal handler merges the two by address. A sample
//! weighs as much as the processor time that its thread has used since the last, so waiting counts for nothing.

use std::cell::Cell;
use std::ops::Range;

use super::Trail;
use crate::interpreter::Activation;
use crate::{Linked, Memory};

/// What a thread is running.
#[derive(Clone, Copy)]
struct Watched {
    linked: *const Linked,
    memory: *const Memory,
    innermost_run: *const Activation,
}

thread_local! {
    static WATCHED: Cell<Option<Watched>> = const { Cell::new(None) };
    static IS_CHANGING: Cell<bool> = const { Cell::new(false) };
}

/// The thread is sampled until this is dropped.
pub struct Watch(Option<Watched>);

impl Watch {
    /// For an entry from the host, or with `run` for a run of the interpreter. All three must outlive the watch.
    #[cold]
    pub(crate) fn start(linked: &Linked, memory: &Memory, run: Option<&Activation>) -> Self {
        let outer = WATCHED.get();
        let outer_run =
            outer.filter(|it| std::ptr::eq(it.memory, memory)).map_or(std::ptr::null(), |it| it.innermost_run);
        run.inspect(|run| run.outer.set(outer_run));
        Self::set(Some(Watched { linked, memory, innermost_run: run.map_or(outer_run, std::ptr::from_ref) }));
        if let Some(samples) = &linked.samples {
            // A timer that runs while the thread sleeps would cut short the sleeps of C libraries.
            timer::keep_running(samples.period, !linked.options.confined);
        }
        Self(outer)
    }

    /// The handler may come at any instruction, and must not see half of it.
    fn set(watched: Option<Watched>) {
        use std::sync::atomic::{Ordering::SeqCst, compiler_fence};
        IS_CHANGING.set(true);
        compiler_fence(SeqCst);
        WATCHED.set(watched);
        compiler_fence(SeqCst);
        IS_CHANGING.set(false);
    }
}

impl Drop for Watch {
    fn drop(&mut self) {
        Self::set(self.0);
    }
}

/// Where a signal found a thread.
pub struct Interruption<'a> {
    /// `None` for an outer part of the stack, which is in a call.
    pub instruction: Option<usize>,
    pub registers: &'a [u64],
    /// The part of the machine stack to look at.
    pub stack: Range<usize>,
}

/// Returns whether the thread is still watched.
///
/// # Safety
/// The thread was interrupted at `instruction`, with these registers and this stack pointer.
#[cfg_attr(not(all(target_os = "linux", target_arch = "x86_64")), expect(dead_code, reason = "there is no timer"))]
unsafe fn sample(instruction: usize, registers: &[u64], pointer: usize, nanoseconds: u64) -> bool {
    if IS_CHANGING.get() {
        return true;
    }
    let Some(Watched { linked, memory, innermost_run }) = WATCHED.get() else { return false };
    // SAFETY: a watch keeps these alive, and the runs and entries on the two lists are in the live part of the stack.
    unsafe {
        let (linked, memory, mut run) = (&*linked, &*memory, innermost_run.as_ref());
        let (stack, mut trail) = (memory.stacks.machine(), Trail::new(&linked.program));
        let (mut at, mut entry) = (
            Interruption { instruction: Some(instruction), registers, stack: pointer..pointer },
            memory.innermost_entry(),
        );
        while stack.contains(&(at.stack.start as u64)) && !trail.is_full() {
            match (run, linked.compiler()) {
                (Some(inner), _) if entry == 0 || (std::ptr::from_ref(inner) as usize) < entry => {
                    at.stack.end = std::ptr::from_ref(inner) as usize;
                    inner.walk(linked, memory.stacks.registers(), &at, &mut trail);
                    run = inner.outer.get().as_ref();
                }
                (_, Some(compiler)) if entry >= at.stack.start => {
                    at.stack.end = entry;
                    entry = compiler.walk(&at, &mut trail);
                }
                _ => break,
            }
            at = Interruption { instruction: None, registers: &[], stack: at.stack.end..at.stack.end };
        }
        linked.samples.iter().for_each(|samples| samples.add(&trail, nanoseconds));
    }
    true
}

pub const CAN_SAMPLE: bool = cfg!(all(target_os = "linux", target_arch = "x86_64"));

#[cfg(not(all(target_os = "linux", target_arch = "x86_64")))]
mod timer {
    pub fn keep_running(_: std::time::Duration, _: bool) {}
}

#[cfg(all(target_os = "linux", target_arch = "x86_64"))]
mod timer {
    use std::cell::Cell;
    use std::ffi::{c_int, c_void};
    use std::time::Duration;

    thread_local! {
        static TIMER: Cell<Option<(libc::timer_t, libc::itimerspec)>> = const { Cell::new(None) };
        static LAST_SAMPLE: Cell<u64> = const { Cell::new(0) };
    }

    fn processor_time() -> u64 {
        let mut now = libc::timespec { tv_sec: 0, tv_nsec: 0 };
        // SAFETY: the call only writes to `now`.
        unsafe { libc::clock_gettime(libc::CLOCK_THREAD_CPUTIME_ID, &mut now) };
        now.tv_sec as u64 * 1_000_000_000 + now.tv_nsec as u64
    }

    /// The clock of processor time ticks only as often as the kernel does. If there is no timer there are no samples.
    pub fn keep_running(period: Duration, by_processor_time: bool) {
        if TIMER.get().is_some() {
            return;
        }
        let period = libc::timespec { tv_sec: 0, tv_nsec: period.subsec_nanos().into() };
        let clock = if by_processor_time { libc::CLOCK_THREAD_CPUTIME_ID } else { libc::CLOCK_MONOTONIC };
        // SAFETY: all zeros is valid for these structures, and the handler neither allocates nor waits.
        unsafe {
            let (mut action, mut event, mut timer): (libc::sigaction, libc::sigevent, _) = std::mem::zeroed();
            (action.sa_sigaction, action.sa_flags) =
                (on_tick as *const () as usize, libc::SA_SIGINFO | libc::SA_RESTART);
            libc::sigaction(libc::SIGPROF, &action, std::ptr::null_mut());
            (event.sigev_notify, event.sigev_signo) = (libc::SIGEV_THREAD_ID, libc::SIGPROF);
            event.sigev_notify_thread_id = libc::gettid();
            if libc::timer_create(clock, &mut event, &mut timer) == 0 {
                // It is set again after each sample, so that a slow one cannot starve the program.
                let once = libc::itimerspec { it_interval: libc::timespec { tv_sec: 0, tv_nsec: 0 }, it_value: period };
                TIMER.set(Some((timer, once)));
                LAST_SAMPLE.set(processor_time());
                libc::timer_settime(timer, 0, &once, std::ptr::null_mut());
            }
        }
    }

    extern "C" fn on_tick(_: c_int, _: *mut libc::siginfo_t, context: *mut c_void) {
        let now = processor_time();
        // SAFETY: the kernel gives the interrupted thread's context, and the timer is this thread's own.
        unsafe {
            let all = (*context.cast::<libc::ucontext_t>()).uc_mcontext.gregs.map(|register| register as u64);
            let [instruction, pointer] = [libc::REG_RIP, libc::REG_RSP].map(|number| all[number as usize] as usize);
            // The interpreter's handlers get their instruction and registers in the first two.
            let mut registers = [all[libc::REG_RDI as usize]; 16];
            registers[1] = all[libc::REG_RSI as usize];
            registers[2..].copy_from_slice(&all[..14]);
            let Some((timer, once)) = TIMER.get() else { return };
            if super::sample(instruction, &registers, pointer, now - LAST_SAMPLE.get()) {
                libc::timer_settime(timer, 0, &once, std::ptr::null_mut());
                LAST_SAMPLE.set(processor_time());
            } else {
                TIMER.set(None);
                libc::timer_delete(timer);
            }
        }
    }
}

//! The address space of one instance, reserved in one mapping and committed as it is touched.
//!
//! ```text
//! | guard | machine stack <- | registers -> | Control | null | static data | heap ->   <- arena | slack |
//!                                                     ^ base, aligned to the size of the region ^
//! ```
//!
//! A confined address lies in the region, and at most [`SLACK`] is added to it, so a program can reach
//! neither the [`Control`] block nor anything below it.
//!
//! The stacks and the block in the picture are the first thread's. The control blocks of any others follow the slack.
//!
//! The size of a region is a power of two, which under `ulimit -v` could waste half of the limit. So for a program that
//! is [trusted](super::Allowance::trusted) only the first part of the region need be mapped, and the arena starts there.

use std::sync::atomic::{AtomicBool, AtomicU64, AtomicUsize, Ordering};
use std::sync::{OnceLock, Weak};

use super::backing::Backing;
use super::mapping::{self, Mapping};
use crate::Result;

/// Accessible bytes after the region: room for any instruction's offset and width.
pub const SLACK: u64 = 1 << 17;
/// Static data starts here, so that a null address with an offset spoils nothing.
pub const STATIC_OFFSET: u64 = 1 << 16;
/// How far below the base the [`Control`] block lies.
pub const CONTROL_OFFSET: u64 = 4096;
pub const OVERFLOW_WORDS: usize = 240;
/// Machine stack kept free for natives and host functions.
const NATIVE_RESERVE: u64 = 2 << 20;
const GUARD: u64 = 1 << 16;
const MIN_REGION: u64 = 1 << 20;
const MAX_STACK: u64 = 384 << 20;
/// One more than the highest number of a signal.
const SIGNALS: usize = 65;

/// The state of one thread that compiled code reads and writes. The first thread's is at a fixed distance from the base.
#[repr(C)]
pub struct Control {
    /// The offset of the first free block of each size class, or 0.
    pub free_lists: [u64; 256],
    /// The machine stack pointer must stay above this. An interrupt raises it out of reach, so one
    /// comparison polls for both.
    pub machine_limit: AtomicU64,
    /// The machine stack pointer to restore when compiled code fails.
    pub unwind_to: u64,
    /// The address of the running [`crate::Instance`].
    pub instance: u64,
    /// The region's size less one.
    pub mask: u64,
    pub arena_top: u64,
    /// The arena may grow down to here without asking.
    pub arena_limit: u64,
    /// The address and number of the rows that hold the first fields of each type with LEN values.
    pub len_rows: u64,
    pub len_row_count: u64,
    /// How far this thread's THREADPRIVATE variables are from the first thread's.
    pub thread_offset: u64,
    /// What a lock holds while this thread has it.
    pub lock_owner: u64,
    /// Arguments and results of compiled calls that do not fit in machine registers.
    pub overflow: [u64; OVERFLOW_WORDS],
}

const _: () = assert!(size_of::<Control>() as u64 <= CONTROL_OFFSET);

pub(crate) struct Region {
    _mapping: Mapping,
    pub backing: Option<Backing>,
    pub base: u64,
    pub size: u64,
    /// How much of it is mapped.
    pub usable: u64,
    /// The first thread's.
    pub stacks: Stacks,
    /// How many threads have control blocks, and how many of those blocks have ever been used.
    pub most_threads: usize,
    pub threads: AtomicUsize,
    /// How often a thread has swept its free lists, which the others take as a request to sweep theirs.
    pub sweeps: AtomicU64,
    /// The reasons for which the machine limits may have been raised.
    interrupted: AtomicBool,
    nudged: AtomicBool,
    /// One thread has failed, so the others are to stop.
    stopping: AtomicBool,
    /// For each signal that has arrived, the procedure value of its handler.
    signals: [AtomicU64; SIGNALS],
    attendant: OnceLock<Box<dyn Fn() -> Result<()> + Send + Sync>>,
}

/// A machine stack above a guard, and then a register stack of the same size.
#[derive(Clone, Copy)]
pub(crate) struct Stacks {
    end: u64,
    pub size: u64,
}

impl Stacks {
    /// Stacks in a mapping of their own.
    pub fn map(size: u64) -> Option<(Mapping, Self)> {
        let (mapping, end) = Mapping::roomy(below(size), 0, GUARD)?;
        Some((mapping, Self::ending_at(end, size)))
    }

    fn ending_at(end: u64, size: u64) -> Self {
        let stacks = Self { end, size };
        let guard = stacks.machine().start / GUARD * GUARD - GUARD;
        // SAFETY: the guard is inside the mapping and holds nothing.
        #[cfg(unix)]
        unsafe {
            libc::mprotect(guard as *mut _, GUARD as usize, libc::PROT_NONE);
        }
        stacks
    }

    pub fn registers(self) -> std::ops::Range<u64> {
        self.end - self.size..self.end
    }

    pub fn machine(self) -> std::ops::Range<u64> {
        self.end - 2 * self.size..self.end - self.size
    }
}

/// What lies above the usable part.
fn above(threads: usize) -> u64 {
    SLACK + (threads as u64 - 1) * CONTROL_OFFSET
}

/// What lies below the base.
fn below(stack_size: u64) -> u64 {
    2 * GUARD + 2 * stack_size + CONTROL_OFFSET
}

impl Region {
    /// Reserves `wanted` bytes, or as many as the system allows if that is at least `needed`.
    pub fn reserve(wanted: u64, needed: u64, trusted: bool, threads: usize) -> Option<Self> {
        let size = wanted.max(needed).max(MIN_REGION).checked_next_power_of_two()?;
        let stack_size = (size / 4).clamp(2 * NATIVE_RESERVE, MAX_STACK);
        let is_plenty = mapping::address_space_limit() / 4 > size;
        match is_plenty.then(|| Mapping::roomy(below(stack_size), size + above(threads), size)).flatten() {
            Some(mapped) => Some(Self::new(mapped, size, stack_size, threads)),
            None => Self::reserve_scarce(size, needed, trusted, threads),
        }
    }

    /// Shares out what address space there is. An eighth is left to the JIT, the C library and the host.
    fn reserve_scarce(size: u64, needed: u64, trusted: bool, threads: usize) -> Option<Self> {
        let available = mapping::available(size.checked_mul(2)?.max(1 << 30));
        let stack_size = (available / 32).min(size / 4).clamp(2 * NATIVE_RESERVE, MAX_STACK) / GUARD * GUARD;
        let left = (available / 8).max(128 << 20).min(available / 2);
        let most = (available - left).checked_sub(below(stack_size) + above(threads))?.min(size) / GUARD * GUARD;
        let usable = if trusted { most } else { 1 << most.checked_ilog2()? };
        if usable < needed.max(MIN_REGION) {
            return None;
        }
        let mapped = Mapping::placed(below(stack_size), usable + above(threads), usable.next_power_of_two())?;
        Some(Self::new(mapped, usable, stack_size, threads))
    }

    fn new((mapping, base): (Mapping, u64), usable: u64, stack_size: u64, most_threads: usize) -> Self {
        Self {
            _mapping: mapping,
            backing: None,
            base,
            size: usable.next_power_of_two(),
            usable,
            stacks: Stacks::ending_at(base - CONTROL_OFFSET, stack_size),
            most_threads,
            threads: AtomicUsize::new(1),
            sweeps: AtomicU64::new(0),
            interrupted: AtomicBool::new(false),
            stopping: AtomicBool::new(false),
            nudged: AtomicBool::new(false),
            attendant: OnceLock::new(),
            signals: [const { AtomicU64::new(0) }; SIGNALS],
        }
    }

    /// The address of a thread's control block.
    pub fn control(&self, thread: usize) -> u64 {
        assert!(thread < self.most_threads);
        if thread == 0 { self.base - CONTROL_OFFSET } else { self.base + self.usable + above(thread) }
    }

    pub fn machine_limit(&self, thread: usize) -> &AtomicU64 {
        // SAFETY: the block is mapped for as long as `self` lives, and this field is only used atomically.
        unsafe { &(*(self.control(thread) as *mut Control)).machine_limit }
    }

    fn ask_for_attention(&self) {
        (0..self.threads.load(Ordering::SeqCst))
            .for_each(|it| self.machine_limit(it).store(u64::MAX, Ordering::SeqCst));
    }

    /// Lowers a thread's limit again, unless something still waits. Only the first thread handles signals.
    pub fn restore_machine_limit(&self, thread: usize, stacks: Stacks) {
        self.machine_limit(thread).store(stacks.machine().start + NATIVE_RESERVE, Ordering::SeqCst);
        let must_stop = self.interrupted.load(Ordering::SeqCst) || self.stopping.load(Ordering::SeqCst);
        if must_stop || (thread == 0 && (self.nudged.load(Ordering::SeqCst) || self.has_signal())) {
            self.machine_limit(thread).store(u64::MAX, Ordering::SeqCst);
        }
    }

    pub fn answer_nudge(&self) -> Result<()> {
        self.attendant
            .get()
            .filter(|_| self.nudged.swap(false, Ordering::SeqCst))
            .map_or(Ok(()), |attendant| attendant())
    }

    /// Whether the thread that asks must stop.
    pub fn take_interrupt(&self) -> bool {
        self.stopping.load(Ordering::SeqCst) || self.interrupted.swap(false, Ordering::SeqCst)
    }

    pub fn set_stopping(&self, stopping: bool) {
        self.stopping.store(stopping, Ordering::SeqCst);
        self.ask_for_attention();
    }

    pub fn has_signal(&self) -> bool {
        self.signals.iter().any(|handler| handler.load(Ordering::SeqCst) != 0)
    }

    /// The number and handler of each signal that has arrived.
    pub fn take_signals(&self) -> Vec<(u64, u64)> {
        let handlers = self.signals.iter().map(|handler| handler.swap(0, Ordering::SeqCst));
        let arrived = (0..).zip(handlers).filter(|&(_, handler)| handler != 0).collect();
        self.restore_machine_limit(0, self.stacks);
        arrived
    }

    /// Asks for large pages within a range of offsets, which spares a large array most page faults and TLB misses.
    pub fn prefer_huge_pages(&self, start: u64, size: u64) {
        const HUGE_PAGE: u64 = 2 << 20;
        let (start, end) = (start.next_multiple_of(HUGE_PAGE), (start + size).min(self.usable) / HUGE_PAGE * HUGE_PAGE);
        #[cfg(target_os = "linux")]
        if start < end {
            // SAFETY: the range is inside the region, and the advice changes no contents.
            unsafe { libc::madvise((self.base + start) as *mut _, (end - start) as usize, libc::MADV_HUGEPAGE) };
        }
    }

    /// Gives the whole pages of a range of offsets back to the system.
    pub fn discard(&self, start: u64, end: u64) {
        let (start, end) = (start.next_multiple_of(GUARD), end.min(self.usable) / GUARD * GUARD);
        #[cfg(target_os = "linux")]
        let advice = if self.backing.is_some() { libc::MADV_REMOVE } else { libc::MADV_DONTNEED };
        #[cfg(not(target_os = "linux"))]
        let advice = libc::MADV_DONTNEED;
        if start < end {
            // SAFETY: the range is inside the region, and the caller holds no slice of it.
            unsafe { libc::madvise((self.base + start) as *mut _, (end - start) as usize, advice) };
        }
    }
}

/// Stops an instance from another thread or a signal handler. It does not keep the instance alive.
#[derive(Clone)]
pub struct Interrupter(pub(crate) Weak<Region>);

impl PartialEq for Interrupter {
    fn eq(&self, other: &Self) -> bool {
        self.0.ptr_eq(&other.0)
    }
}

impl Interrupter {
    /// The running call, or else the next one, fails with [`crate::FaultKind::Interrupted`].
    pub fn interrupt(&self) {
        if let Some(region) = self.0.upgrade() {
            region.interrupted.store(true, Ordering::SeqCst);
            region.ask_for_attention();
        }
    }

    /// Has the program call a procedure value with the signal's number, at its next loop iteration or call.
    pub fn signal(&self, number: usize, handler: u64) {
        if let Some(region) = self.0.upgrade().filter(|_| number < SIGNALS) {
            region.signals[number].store(handler, Ordering::SeqCst);
            region.ask_for_attention();
        }
    }

    /// Gives the function that a [nudge](Self::nudge) calls. It must not use the instance. Only the first is kept.
    pub fn set_attendant(&self, attendant: impl Fn() -> Result<()> + Send + Sync + 'static) {
        if let Some(region) = self.0.upgrade() {
            _ = region.attendant.set(Box::new(attendant));
        }
    }

    /// Has the running program call the attendant soon, and go on unless that fails.
    pub fn nudge(&self) {
        if let Some(region) = self.0.upgrade() {
            region.nudged.store(region.attendant.get().is_some(), Ordering::SeqCst);
            region.ask_for_attention();
        }
    }

    /// Withdraws an interrupt that has not been delivered.
    pub fn cancel(&self) {
        if let Some(region) = self.0.upgrade() {
            region.interrupted.store(false, Ordering::SeqCst);
        }
    }
}

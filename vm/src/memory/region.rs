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
//! The size of a region is a power of two, which under `ulimit -v` could waste half of the limit. So for a program that
//! is [trusted](super::Allowance::trusted) only the first part of the region need be mapped, and the arena starts there.

use std::sync::Weak;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering};

use super::mapping::{self, Mapping};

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

/// The state that compiled code reads and writes, at a fixed distance from the base.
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
    /// Arguments and results of compiled calls that do not fit in machine registers.
    pub overflow: [u64; OVERFLOW_WORDS],
}

const _: () = assert!(size_of::<Control>() as u64 <= CONTROL_OFFSET);

pub(crate) struct Region {
    _mapping: Mapping,
    pub base: u64,
    pub size: u64,
    /// How much of it is mapped.
    pub usable: u64,
    /// Of the machine stack, and of the register stack.
    stack_size: u64,
    /// The reasons for which the machine limit may have been raised.
    interrupted: AtomicBool,
    /// For each signal that has arrived, the procedure value of its handler.
    signals: [AtomicU64; SIGNALS],
}

/// What lies below the base.
fn below(stack_size: u64) -> u64 {
    2 * GUARD + 2 * stack_size + CONTROL_OFFSET
}

impl Region {
    /// Reserves `wanted` bytes, or as many as the system allows if that is at least `needed`.
    pub fn reserve(wanted: u64, needed: u64, trusted: bool) -> Option<Self> {
        let size = wanted.max(needed).max(MIN_REGION).checked_next_power_of_two()?;
        let stack_size = (size / 4).clamp(2 * NATIVE_RESERVE, MAX_STACK);
        let is_plenty = mapping::address_space_limit() / 4 > size;
        match is_plenty.then(|| Mapping::roomy(below(stack_size), size + SLACK, size)).flatten() {
            Some(mapped) => Some(Self::new(mapped, size, stack_size)),
            None => Self::reserve_scarce(size, needed, trusted),
        }
    }

    /// Shares out what address space there is. An eighth is left to the JIT, the C library and the host.
    fn reserve_scarce(size: u64, needed: u64, trusted: bool) -> Option<Self> {
        let available = mapping::available(size.checked_mul(2)?.max(1 << 30));
        let stack_size = (available / 32).min(size / 4).clamp(2 * NATIVE_RESERVE, MAX_STACK) / GUARD * GUARD;
        let left = (available / 8).max(128 << 20).min(available / 2);
        let most = (available - left).checked_sub(below(stack_size) + SLACK)?.min(size) / GUARD * GUARD;
        let usable = if trusted { most } else { 1 << most.checked_ilog2()? };
        if usable < needed.max(MIN_REGION) {
            return None;
        }
        let mapped = Mapping::placed(below(stack_size), usable + SLACK, usable.next_power_of_two())?;
        Some(Self::new(mapped, usable, stack_size))
    }

    fn new((mapping, base): (Mapping, u64), usable: u64, stack_size: u64) -> Self {
        let (size, interrupted, signals) =
            (usable.next_power_of_two(), AtomicBool::new(false), [const { AtomicU64::new(0) }; SIGNALS]);
        let region = Self { _mapping: mapping, base, size, usable, stack_size, interrupted, signals };
        region.protect_guard();
        region.restore_machine_limit();
        region
    }

    fn protect_guard(&self) {
        let guard = self.machine_stack().start / GUARD * GUARD - GUARD;
        // SAFETY: the guard is inside the mapping and holds nothing.
        #[cfg(unix)]
        unsafe {
            libc::mprotect(guard as *mut _, GUARD as usize, libc::PROT_NONE);
        }
    }

    pub fn control(&self) -> *mut Control {
        (self.base - CONTROL_OFFSET) as *mut Control
    }

    pub fn register_stack(&self) -> std::ops::Range<u64> {
        let end = self.base - CONTROL_OFFSET;
        end - self.stack_size..end
    }

    pub fn machine_stack(&self) -> std::ops::Range<u64> {
        let end = self.register_stack().start;
        end - self.stack_size..end
    }

    pub fn machine_limit(&self) -> &AtomicU64 {
        // SAFETY: the block is mapped for as long as `self` lives, and this field is only used atomically.
        unsafe { &(*self.control()).machine_limit }
    }

    fn ask_for_attention(&self) {
        self.machine_limit().store(u64::MAX, Ordering::SeqCst);
    }

    /// Lowers the limit again, unless something still waits.
    fn restore_machine_limit(&self) {
        self.machine_limit().store(self.machine_stack().start + NATIVE_RESERVE, Ordering::SeqCst);
        if self.interrupted.load(Ordering::SeqCst) || self.has_signal() {
            self.ask_for_attention();
        }
    }

    /// Whether an interrupt was waiting.
    pub fn take_interrupt(&self) -> bool {
        let interrupted = self.interrupted.swap(false, Ordering::SeqCst);
        self.restore_machine_limit();
        interrupted
    }

    pub fn has_signal(&self) -> bool {
        self.signals.iter().any(|handler| handler.load(Ordering::SeqCst) != 0)
    }

    /// The number and handler of each signal that has arrived.
    pub fn take_signals(&self) -> Vec<(u64, u64)> {
        let handlers = self.signals.iter().map(|handler| handler.swap(0, Ordering::SeqCst));
        let arrived = (0..).zip(handlers).filter(|&(_, handler)| handler != 0).collect();
        self.restore_machine_limit();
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
        #[cfg(unix)]
        if start < end {
            // SAFETY: the range is inside the region, and the caller holds no slice of it.
            unsafe { libc::madvise((self.base + start) as *mut _, (end - start) as usize, libc::MADV_DONTNEED) };
        }
    }
}

/// Stops an instance from another thread or a signal handler. It does not keep the instance alive.
#[derive(Clone)]
pub struct Interrupter(pub(crate) Weak<Region>);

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

    /// Withdraws an interrupt that has not been delivered.
    pub fn cancel(&self) {
        if let Some(region) = self.0.upgrade() {
            region.take_interrupt();
        }
    }
}

//! The address space of one instance, reserved in one mapping and committed as it is touched.
//!
//! ```text
//! | guard | machine stack <- | registers -> | Control | null | static data | heap ->   <- arena | slack |
//!                                                     ^ base, aligned to the size of the region ^
//! ```
//!
//! A confined address lies in the region, and at most [`SLACK`] is added to it, so a program can reach
//! neither the [`Control`] block nor anything below it.

use std::sync::Weak;
use std::sync::atomic::{AtomicU64, Ordering};

use memmap2::{MmapOptions, MmapRaw};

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
    _mapping: MmapRaw,
    pub base: u64,
    pub size: u64,
    /// Of the machine stack, and of the register stack.
    stack_size: u64,
}

impl Region {
    /// Reserves `wanted` bytes, or as many as the address-space limit allows if that is at least `needed`.
    pub fn reserve(wanted: u64, needed: u64) -> Option<Self> {
        let mut size = wanted.max(needed).max(MIN_REGION).checked_next_power_of_two()?;
        while size >= needed.max(MIN_REGION) {
            let stack_size = (size / 4).clamp(2 * NATIVE_RESERVE, 384 << 20);
            let below = 2 * GUARD + 2 * stack_size + CONTROL_OFFSET;
            let length = usize::try_from(size.checked_mul(2)? + below + SLACK).ok();
            if let Some(Ok(mapping)) = length.map(|length| MmapOptions::new().len(length).no_reserve_swap().map_anon())
            {
                let mapping = MmapRaw::from(mapping);
                let base = (mapping.as_mut_ptr() as u64 + below).next_multiple_of(size);
                let region = Self { _mapping: mapping, base, size, stack_size };
                region.protect_guard();
                region.clear_interrupt();
                return Some(region);
            }
            size /= 2;
        }
        None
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

    pub fn clear_interrupt(&self) {
        self.machine_limit().store(self.machine_stack().start + NATIVE_RESERVE, Ordering::Relaxed);
    }

    /// Asks for large pages within a range of offsets, which spares a large array most page faults and TLB misses.
    pub fn prefer_huge_pages(&self, start: u64, size: u64) {
        const HUGE_PAGE: u64 = 2 << 20;
        let (start, end) = (start.next_multiple_of(HUGE_PAGE), (start + size).min(self.size) / HUGE_PAGE * HUGE_PAGE);
        #[cfg(target_os = "linux")]
        if start < end {
            // SAFETY: the range is inside the region, and the advice changes no contents.
            unsafe { libc::madvise((self.base + start) as *mut _, (end - start) as usize, libc::MADV_HUGEPAGE) };
        }
    }

    /// Gives the whole pages of a range of offsets back to the system.
    pub fn discard(&self, start: u64, end: u64) {
        let (start, end) = (start.next_multiple_of(GUARD), end.min(self.size) / GUARD * GUARD);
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
            region.machine_limit().store(u64::MAX, Ordering::Relaxed);
        }
    }

    /// Withdraws an interrupt that has not been delivered.
    pub fn cancel(&self) {
        if let Some(region) = self.0.upgrade() {
            region.clear_interrupt();
        }
    }
}

//! The memory of one instance, behind accessors that cannot leave it.
//!
//! Addresses are real pointers. A scalar access masks its address into the region and never fails; a
//! range is checked. Nothing here trusts what the region holds, so a wrong program spoils only its own data.

mod arena;
mod backing;
mod chunks;
pub mod heap;
mod mapping;
mod pins;
mod reclaim;
mod region;
mod spares;
mod threads;
mod window;

use std::sync::Arc;
use std::sync::atomic::Ordering;

pub use backing::Card;
pub use bytemuck::Pod;
pub use region::{CONTROL_OFFSET, Control, Interrupter, OVERFLOW_WORDS, SLACK, STATIC_OFFSET};

use crate::{Fault, Result};
use region::{Region, Stacks};
pub use threads::MAX_THREADS;
pub(crate) use threads::SharedMemory;
pub use window::Window;

/// The size of a region when the host sets no limit, unless the machine has more memory.
const DEFAULT_SIZE: u64 = 32 << 30;

/// How much memory an instance may have.
#[derive(Clone, Copy, Debug, Default)]
pub struct Allowance {
    pub limit: Option<u64>,
    /// A wild address may crash the process, if that leaves the program more of a limited address space.
    pub trusted: bool,
    /// How many threads may run at once. The first is always allowed.
    pub threads: usize,
    /// Other processes are to reach it through a [`Window`], if the system can do that. It then has no huge pages.
    pub is_shareable: bool,
}

/// The region as one thread uses it.
pub struct Memory {
    /// A confined address is `address & keep | force`. Without confinement that changes nothing.
    pub(crate) keep: u64,
    pub(crate) force: u64,
    pub(crate) base: u64,
    pub(crate) region: Arc<Region>,
    /// The address of this thread's control block.
    control: u64,
    pub(crate) stacks: Stacks,
    /// Once there are threads, the heap is in `shared` except during [`Self::with_heap`].
    heap: Box<heap::Heap>,
    shared: Option<Arc<SharedMemory>>,
    /// `None` for the first thread.
    lodging: Option<threads::Lodging>,
    /// The region's count of sweeps when this thread last swept.
    sweeps: u64,
    spares: spares::Spares,
    largest_object: u64,
    /// How much of the arena was taken in small steps, as recursion takes it.
    gradual_arena: u64,
}

impl Memory {
    /// Unconfined memory follows any address, as a program that calls C needs.
    pub fn new(static_size: u64, allowance: Allowance, confined: bool) -> Result<Self> {
        let Allowance { limit, trusted, threads, is_shareable } = allowance;
        let fixed = static_size.saturating_add(STATIC_OFFSET + 63) / 64 * 64;
        let physical = mapping::physical_memory();
        let wanted = limit.map_or(DEFAULT_SIZE.max(physical.unwrap_or(0)), |limit| limit.min(1 << 44) + STATIC_OFFSET);
        let region = Region::reserve(wanted, fixed, trusted, threads.clamp(1, MAX_THREADS))
            .filter(|_| static_size <= limit.unwrap_or(u64::MAX));
        let mut region = region.ok_or_else(|| Fault::out_of_memory(static_size))?;
        if is_shareable {
            // SAFETY: the region has just been mapped.
            region.backing = unsafe { backing::Backing::replace(region.base, region.usable) };
        }
        let (base, size, usable) = (region.base, region.size, region.usable);
        let mut memory = Self {
            keep: if confined { size - 1 } else { u64::MAX },
            force: if confined { base } else { 0 },
            base,
            control: region.control(0),
            stacks: region.stacks,
            region: Arc::new(region),
            heap: Box::new(heap::Heap::new(fixed..usable, limit.unwrap_or(usable) - static_size)),
            shared: None,
            lodging: None,
            sweeps: 0,
            spares: Vec::new(),
            largest_object: physical.unwrap_or(u64::MAX),
            gradual_arena: 0,
        };
        memory.prepare_control(base + usable, 0);
        Ok(memory)
    }

    fn prepare_control(&mut self, arena_top: u64, thread_offset: u64) {
        *self.field(|control| control.mask()) = self.region.size - 1;
        *self.field(|control| control.arena_top()) = arena_top;
        *self.field(|control| control.arena_limit()) = arena_top;
        *self.field(|control| control.thread_offset()) = thread_offset;
        *self.field(|control| control.lock_owner()) = self.lock_owner().into();
        self.set_len_rows(0, 0);
        self.region.restore_machine_limit(self.thread(), self.stacks);
    }

    #[inline(always)]
    fn control(&self) -> Fields {
        Fields(self.control as *mut Control)
    }

    #[inline(always)]
    fn field(&mut self, select: impl FnOnce(Fields) -> *mut u64) -> &mut u64 {
        // SAFETY: the field is mapped, and only the holder of `&mut self` uses it.
        unsafe { &mut *select(self.control()) }
    }

    /// Where the machine stack was when compiled code was last entered, or 0 if none is running.
    pub(crate) fn innermost_entry(&self) -> usize {
        // SAFETY: the control block is mapped, and only this thread writes the field.
        unsafe { (&raw const (*self.control().0).unwind_to).read_volatile() as usize }
    }

    #[inline]
    pub(crate) fn set_instance(&mut self, address: u64) {
        *self.field(|control| control.instance()) = address;
    }

    /// An argument or result of a compiled call that does not fit in a machine register.
    #[inline]
    pub fn overflow(&mut self, index: usize) -> &mut u64 {
        assert!(index < region::OVERFLOW_WORDS);
        self.field(|control| control.overflow().wrapping_add(index))
    }

    /// The first `count` of those.
    #[inline]
    pub fn overflowed(&self, count: usize) -> &[u64] {
        assert!(count <= region::OVERFLOW_WORDS);
        // SAFETY: the words are mapped, and writing them needs `&mut self`.
        unsafe { std::slice::from_raw_parts(self.control().overflow(), count) }
    }

    #[inline]
    pub fn overflowed_mut(&mut self, count: usize) -> &mut [u64] {
        assert!(count <= region::OVERFLOW_WORDS);
        // SAFETY: the words are mapped, and `self` is borrowed exclusively.
        unsafe { std::slice::from_raw_parts_mut(self.control().overflow(), count) }
    }

    /// Tells compiled code where the rows of [`crate::types::LenInstances`] are.
    pub(crate) fn set_len_rows(&mut self, address: u64, count: u64) {
        *self.field(|control| control.len_rows()) = address;
        *self.field(|control| control.len_row_count()) = count;
    }

    /// The start of the region.
    #[inline]
    pub fn base(&self) -> u64 {
        self.base
    }

    pub fn static_address(&self, offset: u64) -> u64 {
        self.base + STATIC_OFFSET + offset
    }

    pub fn is_confined(&self) -> bool {
        self.force != 0
    }

    pub fn interrupter(&self) -> Interrupter {
        Interrupter(Arc::downgrade(&self.region))
    }

    #[inline(always)]
    pub(crate) fn machine_limit(&self) -> u64 {
        // SAFETY: the block is mapped, and the field is only used atomically.
        unsafe { (*self.control().0).machine_limit.load(Ordering::Relaxed) }
    }

    /// Fails if an interrupt is waiting. Long natives call this now and then.
    #[inline]
    pub fn poll(&self) -> Result<()> {
        if self.machine_limit() == u64::MAX { self.attend() } else { Ok(()) }
    }

    #[cold]
    fn attend(&self) -> Result<()> {
        let answer = if self.thread() == 0 { self.region.answer_nudge() } else { Ok(()) };
        let must_stop = self.region.take_interrupt();
        self.region.restore_machine_limit(self.thread(), self.stacks);
        if must_stop { Err(Fault::interrupted()) } else { answer }
    }

    /// Whether a signal waits for [`crate::Instance::poll`] to call its handler.
    pub fn has_signal(&self) -> bool {
        self.thread() == 0 && self.region.has_signal()
    }

    /// Counts memory held outside the region, such as a buffer that the program can grow, towards the limit.
    pub fn charge(&mut self, bytes: u64) -> Result<()> {
        self.with_heap(|Self { heap, .. }| {
            heap.budget = heap.budget.checked_sub(bytes).ok_or_else(|| Fault::out_of_memory(bytes))?;
            Ok(())
        })
    }

    pub fn refund(&mut self, bytes: u64) {
        self.with_heap(|Self { heap, .. }| heap.budget = heap.budget.saturating_add(bytes));
    }

    #[inline(always)]
    pub fn read<T: Pod>(&self, address: u64) -> T {
        const { assert!(size_of::<T>() as u64 <= SLACK) };
        // SAFETY: a confined address is followed by mapped slack. Lifting confinement vouches for every address.
        unsafe { ((address & self.keep | self.force) as *const T).read_unaligned() }
    }

    #[inline(always)]
    pub fn write<T: Pod>(&mut self, address: u64, value: T) {
        const { assert!(size_of::<T>() as u64 <= SLACK) };
        // SAFETY: as in `read`.
        unsafe { ((address & self.keep | self.force) as *mut T).write_unaligned(value) }
    }

    /// The start of `length` accessible bytes. An empty range may have any address.
    #[inline(always)]
    fn try_range(&self, address: u64, length: u64) -> Option<*mut u8> {
        let last = address.wrapping_add(length).wrapping_sub(1);
        let inside = ((address ^ self.force) | (last ^ self.force)) & !self.keep == 0;
        if inside && address >= 4096 && length < 1 << 47 {
            Some(address as *mut u8)
        } else {
            // The C library fills and compares with masked accesses, which are slow on a page that was never touched.
            (length == 0).then_some(self.control as *mut u8)
        }
    }

    #[inline(always)]
    fn range(&self, address: u64, length: u64) -> Result<*mut u8> {
        self.try_range(address, length).ok_or_else(Fault::invalid_address)
    }

    /// Like [`Memory::slice`], for a caller that is too brief to build a fault.
    #[inline(always)]
    pub fn try_slice<T: Pod>(&self, address: u64, count: u64) -> Option<&[T]> {
        let length = count.saturating_mul(size_of::<T>() as u64);
        // SAFETY: `try_range` checked it, and writing needs `&mut self`.
        bytemuck::try_cast_slice(unsafe {
            std::slice::from_raw_parts::<u8>(self.try_range(address, length)?, length as usize)
        })
        .ok()
    }

    #[inline]
    pub fn bytes(&self, address: u64, length: u64) -> Result<&[u8]> {
        // SAFETY: `range` checked it, and writing needs `&mut self`.
        Ok(unsafe { std::slice::from_raw_parts(self.range(address, length)?, length as usize) })
    }

    #[inline]
    pub fn bytes_mut(&mut self, address: u64, length: u64) -> Result<&mut [u8]> {
        // SAFETY: `range` checked it, and `self` is borrowed exclusively.
        Ok(unsafe { std::slice::from_raw_parts_mut(self.range(address, length)?, length as usize) })
    }

    /// Fails also if the address is not aligned for `T`.
    #[inline]
    pub fn slice<T: Pod>(&self, address: u64, count: u64) -> Result<&[T]> {
        let bytes = self.bytes(if count == 0 { 0 } else { address }, count.saturating_mul(size_of::<T>() as u64))?;
        bytemuck::try_cast_slice(bytes).map_err(|_| Fault::invalid_address())
    }

    #[inline]
    pub fn slice_mut<T: Pod>(&mut self, address: u64, count: u64) -> Result<&mut [T]> {
        let length = count.saturating_mul(size_of::<T>() as u64);
        let bytes = self.bytes_mut(if count == 0 { 0 } else { address }, length)?;
        bytemuck::try_cast_slice_mut(bytes).map_err(|_| Fault::invalid_address())
    }

    /// One range to write and several to read, each an address and a length in bytes. Fails if the
    /// first overlaps another.
    #[inline]
    pub fn split<const N: usize>(&mut self, to: (u64, u64), from: [(u64, u64); N]) -> Result<(&mut [u8], [&[u8]; N])> {
        let output = self.range(to.0, to.1)?;
        let mut inputs = [&[][..]; N];
        for (input, (address, length)) in inputs.iter_mut().zip(from) {
            *input = self.bytes(address, length)?;
            if length != 0 && to.1 != 0 && address < to.0.saturating_add(to.1) && to.0 < address.saturating_add(length)
            {
                return Err(Fault::error("an argument overlaps the result"));
            }
        }
        // SAFETY: the range was checked and overlaps no input, and `self` is borrowed exclusively.
        Ok((unsafe { std::slice::from_raw_parts_mut(output, to.1 as usize) }, inputs))
    }

    /// The ranges may overlap.
    #[inline]
    pub fn copy(&mut self, to: u64, from: u64, length: u64) -> Result<()> {
        let (to, from) = (self.range(to, length)?, self.range(from, length)?);
        // SAFETY: both ranges were checked.
        unsafe {
            // A small structure was probably just stored word by word, and a wider load would wait for those stores.
            match length {
                8 => copy_words::<1>(from, to),
                16 => copy_words::<2>(from, to),
                24 => copy_words::<3>(from, to),
                32 => copy_words::<4>(from, to),
                _ => std::ptr::copy(from, to, length as usize),
            }
        }
        Ok(())
    }

    #[inline]
    pub fn fill(&mut self, to: u64, byte: u8, length: u64) -> Result<()> {
        self.bytes_mut(to, length).map(|bytes| bytes.fill(byte))
    }

    #[inline]
    pub fn write_bytes(&mut self, to: u64, bytes: &[u8]) -> Result<()> {
        self.bytes_mut(to, bytes.len() as u64).map(|target| target.copy_from_slice(bytes))
    }
}

/// # Safety
/// Both addresses have `N` words.
#[inline(always)]
unsafe fn copy_words<const N: usize>(from: *const u8, to: *mut u8) {
    #[repr(C, packed)]
    #[derive(Clone, Copy)]
    struct Word(u64);
    // SAFETY: as the caller promised. Volatile accesses are not merged into wider ones.
    unsafe {
        let words: [Word; N] = std::array::from_fn(|index| from.cast::<Word>().add(index).read_volatile());
        (0..N).for_each(|index| to.cast::<Word>().add(index).write_volatile(words[index]));
    }
}

/// Names fields of the control block without borrowing the whole, which other threads may interrupt.
#[derive(Clone, Copy)]
struct Fields(*mut Control);

macro_rules! fields {
    ($($name:ident),*) => {
        impl Fields {$(
            #[inline(always)]
            fn $name(self) -> *mut u64 {
                self.0.wrapping_byte_add(std::mem::offset_of!(Control, $name)).cast()
            }
        )*}
    };
}

fields!(
    free_lists,
    instance,
    mask,
    arena_top,
    arena_limit,
    len_rows,
    len_row_count,
    thread_offset,
    lock_owner,
    overflow
);

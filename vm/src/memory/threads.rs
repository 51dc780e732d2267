//! Memory for several threads.
//!
//! Each thread has a [`Memory`] with its own control block, stacks, arena and free lists, so the fast paths take no lock.
//! The rest of the heap starts in the first thread's, and moves behind a lock when a second thread is wanted. A serial
//! program therefore runs none of this.

use std::ops::Range;
use std::sync::atomic::Ordering::SeqCst;
use std::sync::atomic::{AtomicU8, AtomicU16, AtomicU32, AtomicU64};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use super::Memory;
use super::heap::Heap;
use super::mapping::Mapping;
use super::region::{Region, Stacks};

pub const MAX_THREADS: usize = 1024;
/// Of the machine stack, and of the register stack, of a thread other than the first.
const STACK_SIZE: u64 = 128 << 20;
/// An arena's limit moves in steps of this size, so that is its alignment.
const ARENA_ALIGNMENT: u64 = 1 << 16;

pub(crate) struct SharedMemory {
    region: Arc<Region>,
    keep: u64,
    force: u64,
    largest_object: u64,
    heap: Mutex<Box<Heap>>,
    /// The numbers of the threads that have ended.
    vacancies: Mutex<Vec<usize>>,
}

/// What a thread other than the first has been given.
pub(super) struct Lodging {
    thread: usize,
    _stacks: Mapping,
    /// The offsets of its arena, and above that its THREADPRIVATE variables.
    pub room: Range<u64>,
    /// What lies between the arena's limit and this address has been charged.
    charged_top: u64,
}

fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

impl SharedMemory {
    /// The memory of one more thread, unless the allowance or the address space is used up.
    ///
    /// It has a copy of `private`, which are the first values of the static data at the offset `private_start`. Its arena
    /// is a fair share among `crowd` threads, or `arena` bytes if that is more.
    pub fn admit(self: &Arc<Self>, private_start: u64, private: &[u8], arena: u64, crowd: usize) -> Option<Memory> {
        let region = &self.region;
        let (mapping, stacks) = Stacks::map(region.stacks.size.min(STACK_SIZE))?;
        let arena =
            arena.max(region.usable / 4 / crowd.max(16) as u64).min(region.usable).next_multiple_of(ARENA_ALIGNMENT);
        let size = arena + (private.len() as u64 + 64).next_multiple_of(ARENA_ALIGNMENT) + ARENA_ALIGNMENT;
        let (mut vacancies, mut heap) = (lock(&self.vacancies), lock(&self.heap));
        let thread = vacancies.last().copied().unwrap_or(region.threads.load(SeqCst));
        let budget = heap.budget.checked_sub(private.len() as u64).filter(|_| thread < region.most_threads)?;
        let start = heap.take(size)?;
        heap.budget = budget;
        heap.lodgings += size;
        vacancies.pop();
        region.threads.fetch_max(thread + 1, SeqCst);
        drop((vacancies, heap));

        let arena_top = region.base + start.next_multiple_of(ARENA_ALIGNMENT) + arena;
        let mut memory = Memory {
            keep: self.keep,
            force: self.force,
            base: region.base,
            region: region.clone(),
            control: region.control(thread),
            stacks,
            heap: Box::default(),
            shared: Some(self.clone()),
            lodging: Some(Lodging {
                thread,
                _stacks: mapping,
                room: start..start + size,
                charged_top: arena_top + private.len() as u64,
            }),
            sweeps: 0,
            spares: Vec::new(),
            largest_object: self.largest_object,
            gradual_arena: 0,
        };
        let copy = arena_top + private_start % 64;
        memory.prepare_control(arena_top, copy.wrapping_sub(memory.static_address(private_start)));
        memory.write_bytes(copy, private).ok().map(|()| memory)
    }
}

impl Memory {
    /// What further threads are made from.
    pub(crate) fn share(&mut self) -> Arc<SharedMemory> {
        let shared = self.shared.take().unwrap_or_else(|| {
            let (heap, vacancies) = (Mutex::new(std::mem::take(&mut self.heap)), Mutex::default());
            let Self { keep, force, largest_object, .. } = *self;
            Arc::new(SharedMemory { region: self.region.clone(), keep, force, largest_object, heap, vacancies })
        });
        self.shared.insert(shared).clone()
    }

    /// Runs `work` with the heap in `self.heap`. Calls may nest.
    #[inline]
    pub(super) fn with_heap<T>(&mut self, work: impl FnOnce(&mut Self) -> T) -> T {
        let shared = self.shared.take();
        let mut guard = shared.as_ref().map(|shared| lock(&shared.heap));
        guard.iter_mut().for_each(|heap| std::mem::swap(&mut self.heap, heap));
        let result = work(self);
        guard.into_iter().for_each(|mut heap| std::mem::swap(&mut self.heap, &mut heap));
        self.shared = shared;
        result
    }

    pub(super) fn inspect_heap<T>(&self, ask: impl FnOnce(&Heap) -> T) -> T {
        match &self.shared {
            Some(shared) => ask(&lock(&shared.heap)),
            None => ask(&self.heap),
        }
    }

    /// A number that no other living thread of the instance has. The first thread's is 0.
    #[inline]
    pub fn thread(&self) -> usize {
        self.lodging.as_ref().map_or(0, |lodging| lodging.thread)
    }

    /// What a lock holds while this thread has it. A free one holds 0.
    #[inline]
    pub fn lock_owner(&self) -> u32 {
        self.thread() as u32 + 1
    }

    pub fn most_threads(&self) -> usize {
        self.region.most_threads
    }

    /// How far this thread's THREADPRIVATE variables are from the first thread's.
    #[inline(always)]
    pub fn thread_offset(&mut self) -> u64 {
        *self.field(|control| control.thread_offset())
    }

    /// How far this thread's control block is above the first thread's.
    pub(crate) fn control_distance(&self) -> u64 {
        self.control - self.region.control(0)
    }

    /// The lowest address that this thread's arena has reached.
    pub fn arena_limit(&mut self) -> u64 {
        *self.field(|control| control.arena_limit())
    }

    /// While this is set, every poll of every thread fails.
    pub fn stop_all_threads(&self, stopping: bool) {
        self.region.set_stopping(stopping);
    }

    /// The word at an address, which is rounded down to a multiple of its size.
    #[inline]
    pub fn atomic<A: AtomicWord>(&self, address: u64) -> &A {
        // SAFETY: as in `read`, and the address is aligned. Any bits are a valid integer.
        unsafe { &*(((address & self.keep | self.force) & !(size_of::<A>() as u64 - 1)) as *const A) }
    }
}

/// An atomic integer, whose alignment is its size.
#[expect(private_bounds, reason = "no other type may implement it")]
pub trait AtomicWord: Sealed {}
trait Sealed {}
impl<A: Sealed> AtomicWord for A {}
impl Sealed for AtomicU8 {}
impl Sealed for AtomicU16 {}
impl Sealed for AtomicU32 {}
impl Sealed for AtomicU64 {}

impl Drop for Memory {
    fn drop(&mut self) {
        let Some(Lodging { thread, room, charged_top, .. }) = &self.lodging else { return };
        let (thread, room, top) = (*thread, room.clone(), *charged_top);
        let charged = top - *self.field(|control| control.arena_limit());
        self.region.discard(room.start, room.end);
        self.with_heap(|memory| {
            memory.empty_lists();
            memory.refund(charged);
            memory.heap.lodgings -= room.end - room.start;
            memory.heap.give(room.start, room.end - room.start);
        });
        self.shared.iter().for_each(|shared| lock(&shared.vacancies).push(thread));
    }
}

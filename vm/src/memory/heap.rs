//! Heap objects.
//!
//! A small object follows a one-word header: its size class in the low byte, and [`LIVE`] or not in the
//! high half. Small blocks are bump-allocated in batches and recycled through one list for each class, linked
//! through their second word, which is all that compiled code needs to know. Large objects and the
//! [chunks](super::chunks) for the batches come from a best-fit allocator whose records are outside the region.
//!
//! Before the heap grows larger than it has ever been, a *sweep* empties the lists into their chunks, where the blocks
//! can serve any class, and an empty chunk any object. A sweep visits only freed blocks, each once, and a program in a
//! steady state has none.
//!
//! Each thread has lists of its own, and [spares](super::spares). Everything else is shared, and is used only
//! under [`Memory::with_heap`].

use std::collections::{BTreeMap, BTreeSet};
use std::sync::atomic::Ordering::Relaxed;

use hashbrown::HashMap;

use super::Memory;
use super::chunks::{CHUNK, Chunks};
use super::pins::Pin;
use crate::bytecode::layout::FREED;
use crate::{Fault, Result};

pub const HEADER: u64 = 8;
/// Where, from an object of any size, three bytes lie that are the program's to use. They start undefined.
pub const SPARE_BYTES: i64 = -7;
/// In the first of those, if the program marks its objects: this one was allocated through a pointer.
pub const TARGET_MARK: u8 = 2;
pub const LIVE: u32 = 0x4c69_7665;
/// Up to this size, the class of an object is `(bytes + 23) / 16`.
pub const MAX_LINEAR: u64 = 1024 - HEADER;
const LINEAR_CLASSES: u64 = 64;
const MAX_SMALL: u64 = 4096 - HEADER;
const BATCH: u64 = 4096;
/// The fewest bytes handed out between two sweeps, which pay for cutting each class's batch again.
const SWEEP_INTERVAL: u64 = 1 << 20;
/// Large objects are aligned to a cache line.
pub(super) const LINE: u64 = 64;
/// Free memory that stays committed for reuse, besides a share of what is in use.
const RETAINED: u64 = 16 << 20;
/// How many bytes of freed objects a quarantine holds back.
const QUARANTINE: u64 = 64 << 20;

/// For `bytes` up to `MAX_SMALL`.
#[inline(always)]
fn size_class(bytes: u64) -> u64 {
    if bytes <= MAX_LINEAR {
        (bytes + HEADER).div_ceil(16)
    } else {
        LINEAR_CLASSES - 4 + (bytes + HEADER).div_ceil(256)
    }
}

pub(super) fn block_size(class: u64) -> u64 {
    if class <= LINEAR_CLASSES { class * 16 } else { (class + 4 - LINEAR_CLASSES) * 256 }
}

/// All positions are offsets in the region.
#[derive(Default)]
pub(super) struct Heap {
    /// Bytes that may still be committed.
    pub budget: u64,
    /// Where the first thread's arena may reach down to.
    pub floor: u64,
    pub start: u64,
    end: u64,
    /// The highest `end` since memory was last given back.
    high_water: u64,
    /// The highest `end` ever.
    peak: u64,
    pub chunks: Chunks,
    /// The part of `in_use` that is the room of other threads.
    pub lodgings: u64,
    taken_since_sweep: u64,
    pub taken_since_reclaim: u64,
    pub large: HashMap<u64, u64>,
    pub pins: HashMap<u64, Pin>,
    gaps: BTreeMap<u64, u64>,
    gaps_by_size: BTreeSet<(u64, u64)>,
    pub in_use: u64,
    /// An estimate of the free bytes that are still committed.
    dirty: u64,
    quarantine: std::collections::VecDeque<(u64, u64)>,
    quarantined: u64,
}

impl Heap {
    pub fn new(room: std::ops::Range<u64>, budget: u64) -> Self {
        Self { start: room.start, end: room.start, floor: room.end, budget, ..Self::default() }
    }

    pub fn has_record_of(&self, address: u64) -> bool {
        self.large.contains_key(&address) || self.pins.get(&address).is_some_and(|pin| !pin.is_freed)
    }

    pub fn end(&self) -> u64 {
        self.end
    }

    fn add_gap(&mut self, start: u64, size: u64) {
        self.gaps.insert(start, size);
        self.gaps_by_size.insert((size, start));
    }

    fn remove_gap(&mut self, start: u64, size: u64) {
        self.gaps.remove(&start);
        self.gaps_by_size.remove(&(size, start));
    }

    fn wants_sweep_before(&self, size: u64) -> bool {
        // Among threads one often frees what another allocates, and a sweep also takes the blocks that the first is
        // about to use again. So they come less often while memory is plentiful.
        let objects = self.in_use - self.lodgings;
        let patience = if self.lodgings > 0 && self.budget > objects { objects / 2 } else { 0 };
        self.taken_since_sweep.saturating_add(size) >= SWEEP_INTERVAL.max(patience)
            && self.end.saturating_add(size) > self.peak
            && self.gaps_by_size.range((size, 0)..).next().is_none()
    }

    pub fn take(&mut self, size: u64) -> Option<u64> {
        let start = if let Some(&(found, start)) = self.gaps_by_size.range((size, 0)..).next() {
            self.remove_gap(start, found);
            if found > size {
                self.add_gap(start + size, found - size);
            }
            self.dirty = self.dirty.saturating_sub(size);
            start
        } else if size <= self.floor.saturating_sub(self.end) {
            self.dirty = self.dirty.saturating_sub(size.min(self.high_water.saturating_sub(self.end)));
            self.end += size;
            self.high_water = self.high_water.max(self.end);
            self.peak = self.peak.max(self.end);
            self.end - size
        } else {
            return None;
        };
        self.in_use += size;
        self.taken_since_reclaim += size;
        Some(start)
    }

    pub fn give(&mut self, mut start: u64, mut size: u64) {
        self.in_use -= size;
        self.dirty += size;
        if let Some((&before, &length)) = self.gaps.range(..start).next_back()
            && before + length == start
        {
            self.remove_gap(before, length);
            (start, size) = (before, size + length);
        }
        if let Some(&length) = self.gaps.get(&(start + size)) {
            self.remove_gap(start + size, length);
            size += length;
        }
        if start + size == self.end { self.end = start } else { self.add_gap(start, size) }
    }
}

impl Memory {
    /// A new object, aligned to 16, with undefined contents.
    #[inline]
    pub fn allocate(&mut self, bytes: u64) -> Result<u64> {
        self.try_allocate(bytes).ok_or_else(|| Fault::out_of_memory(bytes))
    }

    #[inline]
    pub fn try_allocate(&mut self, bytes: u64) -> Option<u64> {
        if bytes > MAX_SMALL {
            return if self.shared.is_some() {
                self.allocate_beside_threads(bytes)
            } else {
                self.allocate_large(bytes)
            };
        }
        let class = size_class(bytes) as u8;
        if *self.free_list(class) == 0 {
            self.with_heap(|memory| memory.refill(class))?;
        }
        let block = self.base + *self.free_list(class);
        *self.free_list(class) = self.read::<u64>(block + HEADER) & self.offset_mask();
        self.write(block + 4, LIVE);
        // Many programs count on memory that was never used being zero.
        self.write(block + HEADER, 0u64);
        Some(block + HEADER)
    }

    /// Returns false, and does nothing, if `address` is not that of a live object.
    #[inline]
    #[must_use]
    pub fn free(&mut self, address: u64) -> bool {
        let Some(block) = self.small_block(address) else { return self.free_or_keep_large(address) };
        self.write(block + 4, 0u32);
        self.recycle(block);
        true
    }

    fn free_or_keep_large(&mut self, address: u64) -> bool {
        (self.shared.is_some() && self.keep_as_spare(address))
            || (!self.is_spare(address) && self.with_heap(|memory| memory.free_large(address)))
    }

    /// Takes a large object off the heap's records, and gives the size of its extent.
    pub(super) fn remove_record(&mut self, address: u64) -> Option<u64> {
        self.heap.large.remove(&address).inspect(|_| self.unmark(address))
    }

    /// Like [`Memory::free`], but the memory is not reused for a long time, so that
    /// [`Memory::is_allocation`] goes on recognizing dangling pointers to it.
    #[must_use]
    pub fn free_into_quarantine(&mut self, address: u64) -> bool {
        self.with_heap(|memory| memory.quarantine(address))
    }

    fn quarantine(&mut self, address: u64) -> bool {
        let entry = if let Some(block) = self.small_block(address) {
            self.write(block + 4, 0u32);
            (block - self.base, block_size(self.read::<u8>(block).into()).min(MAX_SMALL + HEADER))
        } else if self.is_spare(address) {
            return false;
        } else if let Some(size) = self.remove_record(address) {
            (address - self.base - LINE, size)
        } else {
            return self.free_pinned(address);
        };
        self.paint(entry, FREED);
        while self.heap.quarantined > QUARANTINE && self.leave_quarantine() {}
        self.heap.quarantine.push_back(entry);
        self.heap.quarantined += entry.1;
        true
    }

    /// Fills a block of the quarantine, apart from its header.
    fn paint(&mut self, (start, size): (u64, u64), word: u64) {
        if let Ok(words) = self.slice_mut::<u64>(self.base + start + HEADER, (size - HEADER) / 8) {
            words.fill(word);
        }
    }

    fn leave_quarantine(&mut self) -> bool {
        let Some((start, size)) = self.heap.quarantine.pop_front() else { return false };
        self.heap.quarantined -= size;
        self.paint((start, size), 0);
        if size <= MAX_SMALL + HEADER {
            self.recycle(self.base + start)
        } else {
            self.give_extent(start, size)
        }
        true
    }

    pub fn is_allocation(&self, address: u64) -> bool {
        self.small_block(address).is_some()
            || (!self.is_spare(address) && self.inspect_heap(|heap| heap.has_record_of(address)))
    }

    /// Gives up this thread's free blocks if another has been short of room. A thread that only frees what others
    /// allocate would otherwise hoard them.
    #[inline]
    pub fn tidy(&mut self) {
        if self.region.sweeps.load(Relaxed) != self.sweeps {
            self.with_heap(Self::empty_lists);
        }
    }

    #[inline(always)]
    fn offset_mask(&self) -> u64 {
        self.region.size - 1
    }

    #[inline(always)]
    fn free_list(&mut self, class: u8) -> &mut u64 {
        self.field(|control| control.free_lists().wrapping_add(class.into()))
    }

    #[inline(always)]
    pub(super) fn small_block(&self, address: u64) -> Option<u64> {
        let block = self.base + (address.wrapping_sub(HEADER) & self.offset_mask());
        (self.read::<u32>(block + 4) == LIVE).then_some(block)
    }

    #[inline(always)]
    fn recycle(&mut self, block: u64) {
        let offset = block - self.base;
        let next = std::mem::replace(self.free_list(self.read(block)), offset);
        self.write(block + HEADER, next);
    }

    /// Puts a batch of blocks on an empty list.
    #[cold]
    fn refill(&mut self, class: u8) -> Option<()> {
        if self.cut_batch(class) {
            return Some(());
        }
        if self.heap.wants_sweep_before(CHUNK) {
            self.sweep();
            if self.cut_batch(class) {
                return Some(());
            }
        }
        // Even a failure has swept, which may have made room within a chunk.
        if let Some(start) = self.take_extent(CHUNK) {
            self.heap.chunks.add(start);
        }
        self.cut_batch(class).then_some(())
    }

    fn cut_batch(&mut self, class: u8) -> bool {
        let size = block_size(class.into());
        let mut chunks = std::mem::take(&mut self.heap.chunks);
        while *self.free_list(class) == 0
            && chunks.cut(size, BATCH / size, |first, count| self.list_blocks(class, first, count))
        {}
        self.heap.chunks = chunks;
        *self.free_list(class) != 0
    }

    fn list_blocks(&mut self, class: u8, first: u64, count: u64) {
        let size = block_size(class.into());
        let mut next = *self.free_list(class);
        for block in (0..count).rev().map(|index| first + index * size) {
            self.write(self.base + block, [class.into(), next]);
            next = block;
        }
        *self.free_list(class) = next;
        self.heap.taken_since_sweep += count * size;
    }

    fn sweep(&mut self) {
        self.region.sweeps.fetch_add(1, Relaxed);
        self.empty_lists();
        self.heap.taken_since_sweep = 0;
    }

    pub(super) fn empty_lists(&mut self) {
        self.sweeps = self.region.sweeps.load(Relaxed);
        self.give_up_spares();
        let mut chunks = std::mem::take(&mut self.heap.chunks);
        for class in 1..=size_class(MAX_SMALL) {
            let first = std::mem::take(self.free_list(class as u8));
            let next = |block: &u64| Some(self.read::<u64>(self.base + block + HEADER) & self.offset_mask());
            // A list ends at 0. A write through a dangling pointer can make it lead anywhere else.
            let is_free = |block: &u64| *block != 0 && self.read::<u64>(self.base + block) == class;
            let blocks = std::iter::successors(Some(first).filter(is_free), |block| next(block).filter(is_free));
            chunks.vacate(block_size(class), blocks);
        }
        chunks.remove_empty().into_iter().for_each(|start| self.give_extent(start, CHUNK));
        self.heap.chunks = chunks;
    }

    pub(super) fn allocate_large(&mut self, bytes: u64) -> Option<u64> {
        let size = bytes.checked_add(2 * LINE - 1)? / LINE * LINE;
        // The system would promise more than it has, and kill the process when that is touched.
        if size > self.largest_object {
            return None;
        }
        if self.heap.wants_sweep_before(size) {
            self.sweep();
        }
        let address = self.base + self.take_extent(size)? + LINE;
        self.heap.taken_since_sweep += size;
        self.region.prefer_huge_pages(address - self.base, size);
        self.write(address - HEADER, 0u64);
        self.heap.large.insert(address, size);
        Some(address)
    }

    pub(super) fn free_large(&mut self, address: u64) -> bool {
        let Some(size) = self.remove_record(address) else { return self.free_pinned(address) };
        self.give_extent(address - self.base - LINE, size);
        true
    }

    fn take_extent(&mut self, size: u64) -> Option<u64> {
        for last_attempt in [false, true] {
            if size <= self.heap.budget
                && let Some(start) = self.heap.take(size)
            {
                self.heap.budget -= size;
                return Some(start);
            }
            if !last_attempt {
                self.shrink_arena();
                while self.leave_quarantine() {}
                self.sweep();
            }
        }
        None
    }

    fn give_extent(&mut self, start: u64, size: u64) {
        self.refund(size);
        self.heap.give(start, size);
        if self.heap.dirty > RETAINED + self.heap.in_use / 8 {
            for &(size, start) in self.heap.gaps_by_size.range((CHUNK, 0)..) {
                self.region.discard(start, start + size);
            }
            self.region.discard(self.heap.end, self.heap.high_water.min(self.heap.floor));
            (self.heap.dirty, self.heap.high_water) = (0, self.heap.end);
        }
    }
}

//! Freeing what an abandoned call had allocated.
//!
//! A fault unwinds no frames, so that calls which succeed pay nothing for it. Afterwards the only ways to an object
//! are static data and the host's pins. Memory has no types, so any word that points into an object keeps it.

use std::ops::Range;

use super::chunks::CHUNK;
use super::heap::{HEADER, Heap, LINE, LIVE, SPARE_BYTES, TARGET_MARK, block_size};
use super::pins::PINNED;
use super::{Memory, STATIC_OFFSET};

fn large_objects(heap: &Heap) -> impl Iterator<Item = Range<u64>> {
    let pinned = heap.pins.iter().filter_map(|(address, pin)| Some((address, pin.extent.as_ref()?)));
    heap.large.iter().chain(pinned).map(|(&address, size)| address..address + size - LINE)
}

impl Memory {
    /// The addresses in static data.
    pub fn static_data(&self) -> Range<u64> {
        self.base + STATIC_OFFSET..self.base + self.inspect_heap(|heap| heap.start)
    }

    /// The addresses that can be read and written, whatever they hold.
    pub fn extent(&self) -> Range<u64> {
        self.base + STATIC_OFFSET..self.base + self.region.usable
    }

    /// The live objects among the blocks at these offsets.
    fn small_objects(&self, mut blocks: Range<u64>) -> impl Iterator<Item = Range<u64>> {
        std::iter::from_fn(move || {
            loop {
                let (block, size) =
                    (self.base + blocks.start, block_size(self.read::<u8>(self.base + blocks.start).into()));
                if size == 0 || blocks.start + size > blocks.end {
                    return None;
                }
                blocks.start += size;
                if matches!(self.read(block + 4), LIVE | PINNED) {
                    return Some(block + HEADER..block + size);
                }
            }
        })
    }

    fn objects<'h>(&'h self, heap: &'h Heap) -> impl Iterator<Item = Range<u64>> + 'h {
        heap.chunks.occupied(0..u64::MAX).flat_map(|blocks| self.small_objects(blocks)).chain(large_objects(heap))
    }

    /// The heap object that an address lies in.
    pub fn object_around(&self, address: u64) -> Option<Range<u64>> {
        let offset = address.checked_sub(self.base)?;
        self.inspect_heap(|heap| {
            if let Some(size) = heap.large.get(&address) {
                return Some(address..address + size - LINE);
            }
            let near = heap.chunks.occupied(offset.saturating_sub(CHUNK)..offset);
            let small = near.filter(|blocks| blocks.contains(&offset)).flat_map(|blocks| self.small_objects(blocks));
            small.chain(large_objects(heap)).find(|object| object.contains(&address))
        })
    }

    fn words(&self, range: Range<u64>) -> &[u64] {
        self.try_slice(range.start, (range.end - range.start) / 8).unwrap_or_default()
    }

    /// Every word of static data and of the heap's objects.
    pub fn lasting_words(&self) -> impl Iterator<Item = u64> {
        let objects: Vec<_> = self.inspect_heap(|heap| self.objects(heap).collect());
        objects.into_iter().chain([self.static_data()]).flat_map(|range| self.words(range)).copied()
    }

    /// How many bytes [`Self::lasting_words`] has at most.
    pub fn lasting_bytes(&self) -> u64 {
        self.inspect_heap(|heap| heap.start + heap.in_use)
    }

    /// Frees the objects that nothing leads to, while no call is in progress and there are no other threads. With `keeps_targets`, those that were
    /// allocated through a pointer stay, since the program may have hidden their addresses.
    ///
    /// It takes time for all that is live, so it waits while too little can have been lost to matter.
    pub fn reclaim(&mut self, keeps_targets: bool) {
        self.with_heap(|memory| memory.free_unreached(keeps_targets));
    }

    fn free_unreached(&mut self, keeps_targets: bool) {
        if self.heap.taken_since_reclaim <= (self.lasting_bytes() / 4).min(self.heap.budget / 16) {
            return;
        }
        self.heap.taken_since_reclaim = 0;
        self.give_up_spares();
        let mut objects: Vec<Range<u64>> = self.objects(&self.heap).collect();
        objects.sort_unstable_by_key(|object| object.start);
        let is_root = |object: &Range<u64>| {
            self.heap.pins.contains_key(&object.start)
                || (keeps_targets && self.read::<u8>(object.start.wrapping_add_signed(SPARE_BYTES)) == TARGET_MARK)
        };
        let mut is_reached: Vec<bool> = objects.iter().map(is_root).collect();
        let mut pending: Vec<_> =
            objects.iter().filter(|it| is_root(it)).cloned().chain([self.static_data()]).collect();
        let heap = self.base + self.heap.start..self.base + self.heap.end();
        while let Some(range) = pending.pop() {
            for &word in self.words(range).iter().filter(|word| heap.contains(word)) {
                // An empty section may start just past its array.
                let index = objects.partition_point(|object| object.end < word);
                if objects.get(index).is_some_and(|it| it.start <= word)
                    && !std::mem::replace(&mut is_reached[index], true)
                {
                    pending.push(objects[index].clone());
                }
            }
        }
        objects.iter().zip(is_reached).filter(|it| !it.1).for_each(|(object, _)| _ = self.free(object.start));
    }
}

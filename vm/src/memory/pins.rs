//! Heap objects that a host holds on to.
//!
//! The program may free a pinned object, but its memory is not reused before the last pin is gone. A small one loses
//! the [`LIVE`] of its header and a large one its record, so that freeing either misses the fast path and ends here.

use super::Memory;
use super::heap::LIVE;

pub(super) const PINNED: u32 = 0x5069_6e73;

pub(super) struct Pin {
    count: u64,
    pub is_freed: bool,
    /// The size of a large object's extent.
    pub extent: Option<u64>,
}

impl Memory {
    /// Returns false, and does nothing, if `address` is that of no object.
    pub fn pin(&mut self, address: u64) -> bool {
        self.with_heap(|memory| memory.add_pin(address))
    }

    pub fn unpin(&mut self, address: u64) {
        self.with_heap(|memory| memory.remove_pin(address));
    }

    fn add_pin(&mut self, address: u64) -> bool {
        if let Some(pin) = self.heap.pins.get_mut(&address) {
            pin.count += 1;
            return true;
        }
        if self.is_spare(address) {
            return false;
        }
        let extent = self.remove_record(address);
        match (extent, self.small_block(address)) {
            (Some(_), _) => {}
            (None, Some(block)) => self.write(block + 4, PINNED),
            (None, None) => return false,
        }
        self.heap.pins.insert(address, Pin { count: 1, is_freed: false, extent });
        true
    }

    fn remove_pin(&mut self, address: u64) {
        let hashbrown::hash_map::Entry::Occupied(mut entry) = self.heap.pins.entry(address) else { return };
        entry.get_mut().count -= 1;
        if entry.get().count > 0 {
            return;
        }
        let pin = entry.remove();
        match pin.extent {
            Some(size) => _ = self.heap.large.insert(address, size),
            None => self.write(address.wrapping_sub(4), LIVE),
        }
        if pin.is_freed {
            _ = self.free(address);
        }
    }

    pub(super) fn free_pinned(&mut self, address: u64) -> bool {
        self.heap.pins.get_mut(&address).is_some_and(|pin| !std::mem::replace(&mut pin.is_freed, true))
    }
}

//! The large objects that a thread has freed lately, which it uses again without taking the heap's lock.
//!
//! To the heap a spare is still an object. Two words before each such object give its size and say whether it is in use.
//! A program can spoil those, and so get objects that overlap, but the heap takes back only what its own records hold.

use super::Memory;
use super::heap::LINE;

const MOST_SPARES: usize = 8;
/// For a larger object the lock is nothing beside the work of filling it.
const LARGEST: u64 = 512 << 10;
/// How far before an object its size and its state are.
const SIZE: u64 = 16;
const STATE: u64 = 24;
const IN_USE: u64 = 0x496e_2075_7365_2021;
const SPARE: u64 = 0x5370_6172_6520_2121;

/// Each address with the bytes that it has room for, the oldest first.
pub(super) type Spares = Vec<(u64, u64)>;

impl Memory {
    fn word_before(&self, address: u64, distance: u64) -> u64 {
        self.base + (address.wrapping_sub(distance) & (self.region.size - 1))
    }

    fn is_marked(&self, address: u64, state: u64) -> bool {
        let is_in_heap = address.wrapping_sub(self.base + LINE) < self.region.usable - LINE;
        is_in_heap && self.read::<u64>(self.word_before(address, STATE)) == state ^ address
    }

    fn mark(&mut self, address: u64, state: u64) {
        self.write(self.word_before(address, STATE), state ^ address);
    }

    /// The heap's record of the object is going.
    pub(super) fn unmark(&mut self, address: u64) {
        self.write(self.word_before(address, STATE), 0u64);
    }

    pub(super) fn is_spare(&self, address: u64) -> bool {
        self.is_marked(address, SPARE)
    }

    pub(super) fn allocate_beside_threads(&mut self, bytes: u64) -> Option<u64> {
        let place = self.spares.iter().rposition(|&(_, room)| (bytes..=bytes.saturating_mul(2)).contains(&room));
        let address = match place {
            Some(place) => self.spares.remove(place).0,
            None if bytes > LARGEST => return self.with_heap(|memory| memory.allocate_large(bytes)),
            None => {
                // Sizes are rounded up by at most a quarter, so that an array that grows slowly still fits.
                let room = bytes.next_multiple_of(1 << (bytes.ilog2() - 2));
                let address = self.with_heap(|memory| memory.allocate_large(room))?;
                self.write(address - SIZE, room);
                address
            }
        };
        self.mark(address, IN_USE);
        self.write(address - super::heap::HEADER, 0u64);
        Some(address)
    }

    /// Says whether it has kept the object.
    pub(super) fn keep_as_spare(&mut self, address: u64) -> bool {
        if !self.is_marked(address, IN_USE) {
            return false;
        }
        if self.spares.len() == MOST_SPARES {
            let (oldest, _) = self.spares.remove(0);
            self.with_heap(|memory| memory.free_large(oldest));
        }
        self.mark(address, SPARE);
        self.spares.push((address, self.read(self.word_before(address, SIZE))));
        true
    }

    /// The heap must be at hand.
    pub(super) fn give_up_spares(&mut self) {
        while let Some((address, _)) = self.spares.pop() {
            self.free_large(address);
        }
    }
}

//! An instance's memory as the other images of a program reach it.

use std::sync::Arc;
use std::sync::atomic::{AtomicU32, AtomicU64};

use memmap2::{MmapOptions, MmapRaw};

use super::Memory;
use super::backing::{Card, WORDS_ROOM};
use super::region::Region;
use crate::{Fault, Result};

enum Pages {
    Own { _region: Arc<Region> },
    OfProcess { _mapping: MmapRaw },
}

/// It keeps the region mapped, so an image's data outlives the image. No access leaves a confined region.
pub struct Window {
    _pages: Pages,
    /// The region's address for its owner, and in this process.
    base: u64,
    start: u64,
    size: u64,
    is_confined: bool,
    words: MmapRaw,
    word_count: usize,
    card: Card,
}

impl Memory {
    /// It comes with so many words, which start as 0 and lie outside the region.
    pub fn window(&self, word_count: usize) -> Result<Window> {
        let (Region { base, usable, backing, .. }, bytes) = (&*self.region, 8 * word_count);
        let backing = backing.as_ref().filter(|_| bytes as u64 <= WORDS_ROOM);
        let (words, card) = match backing.and_then(|backing| Some((backing.words()?, backing.card))) {
            Some(shared) => shared,
            None => {
                let words = MmapOptions::new().len(bytes).map_anon().map_err(|_| Fault::out_of_memory(bytes as u64))?;
                (words.into(), Card::default())
            }
        };
        let (_pages, is_confined) = (Pages::Own { _region: self.region.clone() }, self.is_confined());
        Ok(Window { _pages, base: *base, start: *base, size: *usable, is_confined, words, word_count, card })
    }
}

impl Window {
    /// That of another process on this machine, if the system lets this one in.
    pub fn of_process(card: Card, word_count: usize) -> Option<Self> {
        let (pages, words) = card.map().filter(|(_, words)| 8 * word_count <= words.len())?;
        let (start, _pages) = (pages.as_mut_ptr() as u64, Pages::OfProcess { _mapping: pages });
        Some(Self { _pages, base: card.base, start, size: card.size, is_confined: true, words, word_count, card })
    }

    pub fn card(&self) -> Card {
        self.card
    }

    #[inline]
    pub fn words(&self) -> &[AtomicU64] {
        // SAFETY: the mapping is aligned and has room for them, and nothing uses it in any other way.
        unsafe { std::slice::from_raw_parts(self.words.as_ptr().cast(), self.word_count) }
    }

    /// Whether the address is in the region. Memory that C has allocated is not.
    #[inline]
    pub fn covers(&self, address: u64) -> bool {
        address.wrapping_sub(self.base) < self.size
    }

    #[inline]
    fn range(&self, address: u64, length: usize) -> Result<*mut u8> {
        let offset = address.wrapping_sub(self.base);
        let is_inside = offset.checked_add(length as u64).is_some_and(|end| end <= self.size);
        let is_allowed = is_inside || (!self.is_confined && address >= 1 << 16);
        if is_allowed { Ok(self.start.wrapping_add(offset) as *mut u8) } else { Err(Fault::invalid_address()) }
    }

    #[inline]
    pub fn read(&self, address: u64, into: &mut [u8]) -> Result<()> {
        // SAFETY: `range` checked it, and any bits are valid bytes.
        unsafe { std::ptr::copy(self.range(address, into.len())?, into.as_mut_ptr(), into.len()) };
        Ok(())
    }

    #[inline]
    pub fn write(&self, address: u64, from: &[u8]) -> Result<()> {
        // SAFETY: `range` checked it, and nothing in the region is trusted.
        unsafe { std::ptr::copy(from.as_ptr(), self.range(address, from.len())?, from.len()) };
        Ok(())
    }

    /// The address is rounded down to a multiple of the word's size.
    pub fn word(&self, address: u64) -> Result<&AtomicU32> {
        // SAFETY: `range` checked it, it is aligned, and the region lives as long as `self`.
        Ok(unsafe { &*self.range(address & !3, 4)?.cast() })
    }
}

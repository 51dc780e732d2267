//! Executable memory, and the words beside it that quick code counts in.
//!
//! Code fills the mapping from its start, and each piece gets its own pages, which are never writable again once it
//! can run. The words fill it from its end, and are never executable.

use std::ops::Range;
use std::sync::Arc;
use std::sync::atomic::AtomicI64;

use memmap2::{MmapOptions, MmapRaw};

use crate::profile::counters::Words;
use crate::x64::asm::Code;

/// Small enough for any two places to reach each other with a 32-bit displacement. Less is taken if there is no more.
const MAX_SIZE: usize = 256 << 20;
const MIN_SIZE: usize = 1 << 20;
const PAGE: usize = 4096;
const WORD: usize = size_of::<AtomicI64>();

struct Mapping(MmapRaw);

impl Words for Mapping {
    fn words(&self, range: Range<usize>) -> &[AtomicI64] {
        assert!(range.end <= self.0.len() / WORD);
        // SAFETY: the range is inside the mapping, which is aligned, and the arena gives out only ranges that no code
        // is ever written to.
        unsafe { std::slice::from_raw_parts(self.0.as_ptr().cast::<AtomicI64>().add(range.start), range.len()) }
    }
}

pub struct Arena {
    memory: Arc<Mapping>,
    /// The bytes between the code and the words.
    free: Range<usize>,
    pieces: usize,
}

impl Arena {
    pub fn new() -> Option<Self> {
        let map = |size| MmapOptions::new().len(size).no_reserve_swap().map_anon().ok();
        let mut sizes = (0..=(MAX_SIZE / MIN_SIZE).ilog2()).map(|halvings| MAX_SIZE >> halvings);
        // Under `ulimit -v`, as much again must be left for compiling.
        let memory = map(sizes.find(|&size| map(2 * size).is_some())?)?;
        Some(Self { free: 0..memory.len(), memory: Arc::new(Mapping(memory.into())), pieces: 0 })
    }

    /// The storage, and the first of so many new words in it.
    pub fn allocate_words(&mut self, count: usize) -> Option<(Arc<dyn Words>, usize)> {
        self.free.end = self.free.end.checked_sub(count * WORD).filter(|&end| end >= self.free.start)?;
        Some((self.memory.clone(), self.free.end / WORD))
    }

    /// The code's address, or `None` if the arena is full or the system forbids executable memory.
    pub fn install(&mut self, code: &mut Code) -> Option<usize> {
        let length = code.bytes.len().next_multiple_of(PAGE);
        // Pieces start at different places in their pages, or they would all compete for the same cache sets.
        let skip = self.pieces * 7 % ((length - code.bytes.len()) / 64 + 1) * 64;
        if length > self.free.len() {
            return None;
        }
        let pages = self.memory.0.as_mut_ptr().wrapping_add(self.free.start);
        (self.free.start, self.pieces) = (self.free.start + length, self.pieces + 1);
        code.relocate(pages as usize + skip);
        // SAFETY: the pages are inside the mapping, and have never been handed out.
        let status = unsafe {
            std::ptr::copy_nonoverlapping(code.bytes.as_ptr(), pages.add(skip), code.bytes.len());
            libc::mprotect(pages.cast(), length, libc::PROT_READ | libc::PROT_EXEC)
        };
        (status == 0).then_some(pages as usize + skip)
    }
}

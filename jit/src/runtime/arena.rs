//! Executable memory. Each piece of code gets its own pages, which are never writable again once it can run.

use memmap2::{MmapMut, MmapOptions};

use crate::x64::asm::Code;

/// Small enough for any two pieces to reach each other with a 32-bit displacement.
const SIZE: usize = 256 << 20;
const PAGE: usize = 4096;

pub struct Arena {
    memory: MmapMut,
    used: usize,
    pieces: usize,
}

impl Arena {
    pub fn new() -> Option<Self> {
        let map = |size| MmapOptions::new().len(size).no_reserve_swap().map_anon().ok();
        // Under `ulimit -v`, as much again must be left for compiling.
        let size = (0..8).map(|halvings| SIZE >> halvings).find(|&size| map(2 * size).is_some())?;
        Some(Self { memory: map(size)?, used: 0, pieces: 0 })
    }

    /// The code's address, or `None` if the arena is full or the system forbids executable memory.
    pub fn install(&mut self, code: &mut Code) -> Option<usize> {
        let length = code.bytes.len().next_multiple_of(PAGE);
        // Pieces start at different places in their pages, or they would all compete for the same cache sets.
        let skip = self.pieces * 7 % ((length - code.bytes.len()) / 64 + 1) * 64;
        if length > self.memory.len() - self.used {
            return None;
        }
        let pages = self.memory.as_ptr().wrapping_add(self.used).cast_mut();
        (self.used, self.pieces) = (self.used + length, self.pieces + 1);
        code.relocate(pages as usize + skip);
        // SAFETY: the pages are inside the mapping, and have never been handed out.
        let status = unsafe {
            std::ptr::copy_nonoverlapping(code.bytes.as_ptr(), pages.add(skip), code.bytes.len());
            libc::mprotect(pages.cast(), length, libc::PROT_READ | libc::PROT_EXEC)
        };
        (status == 0).then_some(pages as usize + skip)
    }
}

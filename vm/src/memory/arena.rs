//! The stack-like arena at the top of the region: procedures' locals, automatic arrays and temporaries.
//!
//! That is the first thread's, and it grows towards the heap. Each other thread has a fixed part of the heap for its own.

use super::Memory;
use crate::{Fault, FaultKind, Result};

/// The arena's limit moves in steps of this size.
const STEP: u64 = 1 << 16;
/// Requests below this size are taken to be frames, and [`MAX_GRADUAL`] bytes of them a runaway recursion.
const LARGE_REQUEST: u64 = 32 << 20;
const MAX_GRADUAL: u64 = 512 << 20;

impl Memory {
    #[inline(always)]
    pub fn arena_mark(&mut self) -> u64 {
        *self.field(|control| control.arena_top())
    }

    /// Undefined memory, aligned to 16.
    #[inline(always)]
    pub fn arena_allocate(&mut self, bytes: u64) -> Result<u64> {
        loop {
            match self.arena_take(bytes) {
                Some(address) => return Ok(address),
                None => self.grow_arena(bytes)?,
            }
        }
    }

    /// The same, if the arena need not grow.
    #[inline(always)]
    pub(crate) fn arena_take(&mut self, bytes: u64) -> Option<u64> {
        let top = self.arena_mark();
        if bytes > top.saturating_sub(*self.field(|control| control.arena_limit())) {
            return None;
        }
        let address = (top - bytes) & !15;
        self.set_arena_top(address);
        Some(address)
    }

    /// For a mark that the program never had a chance to change.
    #[inline(always)]
    pub(crate) fn set_arena_top(&mut self, mark: u64) {
        *self.field(|control| control.arena_top()) = mark;
    }

    #[inline(always)]
    pub fn arena_release(&mut self, mark: u64) {
        let end = self.base + *self.field(|control| control.mask()) + 1;
        let limit = *self.field(|control| control.arena_limit());
        self.set_arena_top(mark.max(limit).min(end));
    }

    /// Moves the limit so that `bytes` more fit.
    #[cold]
    pub fn grow_arena(&mut self, bytes: u64) -> Result<()> {
        self.with_heap(|memory| memory.lower_arena_limit(bytes))
    }

    fn lower_arena_limit(&mut self, bytes: u64) -> Result<()> {
        let old_limit = *self.field(|control| control.arena_limit());
        let limit = self.arena_mark().checked_sub(bytes).map(|top| (top / STEP * STEP).min(old_limit));
        let lowest = self.lodging.as_ref().map_or(self.heap.end(), |lodging| lodging.room.start);
        let limit = limit.filter(|&limit| limit >= self.base + lowest).ok_or_else(|| match self.lodging {
            Some(_) => Fault::new(
                FaultKind::OutOfMemory,
                format!("a thread has no room for {bytes} more bytes of local variables; raise OMP_STACKSIZE"),
            ),
            None => Fault::out_of_memory(bytes),
        })?;
        let growth = old_limit - limit;
        let gradual = self.gradual_arena + if bytes < LARGE_REQUEST { growth } else { 0 };
        if gradual > MAX_GRADUAL {
            return Err(Fault::stack_overflow());
        }
        self.charge(growth).map_err(|_| Fault::out_of_memory(bytes))?;
        self.gradual_arena = gradual;
        self.set_arena_limit(limit);
        Ok(())
    }

    /// Gives back the part of the arena that is not in use.
    pub(super) fn shrink_arena(&mut self) {
        let old_limit = *self.field(|control| control.arena_limit());
        let limit = (self.arena_mark() / STEP * STEP).max(old_limit);
        self.region.discard(old_limit - self.base, limit - self.base);
        self.refund(limit - old_limit);
        self.gradual_arena = self.gradual_arena.saturating_sub(limit - old_limit);
        self.set_arena_limit(limit);
    }

    fn set_arena_limit(&mut self, limit: u64) {
        *self.field(|control| control.arena_limit()) = limit;
        if self.lodging.is_none() {
            self.heap.floor = limit - self.base;
        }
    }
}

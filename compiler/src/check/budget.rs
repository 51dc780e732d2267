//! The memory that checking may take.
//!
//! Templates, statement functions, DATA and constants can make far more than they take to write. Whatever is added to
//! the program is charged here at about its size, and once the budget is spent all stages stop.

use std::cell::Cell;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering};

/// The default budget is this, and [`PER_SOURCE_BYTE`] for each byte of source, which ordinary code stays well below.
const BASE: usize = 512 << 20;
const PER_SOURCE_BYTE: usize = 100;

/// How much a thread charges before it tells the others.
const UNSHARED: usize = 64 << 10;

#[derive(Default)]
pub struct Budget {
    limit: usize,
    spent: Arc<AtomicUsize>,
    is_too_deep: Arc<AtomicBool>,
    unshared: Cell<usize>,
    is_spent: Cell<bool>,
}

impl Budget {
    pub fn new(limit: Option<usize>, source_bytes: usize) -> Self {
        Self { limit: limit.unwrap_or(BASE + PER_SOURCE_BYTE * source_bytes), ..Self::default() }
    }

    /// Another thread's view of the same budget.
    pub fn fork(&self) -> Self {
        Self {
            limit: self.limit,
            spent: self.spent.clone(),
            is_too_deep: self.is_too_deep.clone(),
            is_spent: self.is_spent.clone(),
            ..Self::default()
        }
    }

    pub fn limit(&self) -> usize {
        self.limit
    }

    pub fn charge(&self, bytes: usize) {
        self.unshared.update(|unshared| unshared + bytes);
        if self.unshared.get() >= UNSHARED {
            let bytes = self.unshared.take();
            self.is_spent
                .set(self.spent.fetch_add(bytes, Ordering::Relaxed) + bytes > self.limit || self.is_too_deep());
        }
    }

    /// Stops all stages, because the program needs more stack than they have.
    pub fn give_up_for_depth(&self) {
        self.is_too_deep.store(true, Ordering::Relaxed);
        self.is_spent.set(true);
    }

    pub fn is_too_deep(&self) -> bool {
        self.is_too_deep.load(Ordering::Relaxed)
    }

    pub fn is_spent(&self) -> bool {
        self.is_spent.get()
    }
}

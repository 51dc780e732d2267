//! How a linked program is run.

use crate::dispatch::{CacheOrder, Strategy};

#[derive(Clone, Debug)]
pub struct Options {
    /// False lets the program follow any address, as calling C requires. Memory safety is then the program's business.
    pub confined: bool,
    pub dispatch: Strategy,
    /// The sites that have a strategy of their own.
    pub site_dispatch: Vec<(crate::bytecode::SiteId, Strategy)>,
    /// How often to sample the call stack.
    pub sampling: Option<std::time::Duration>,
    /// Entries in a polymorphic inline cache, from 1 to [`crate::dispatch::MAX_CACHE_SIZE`].
    pub cache_size: usize,
    pub cache_order: CacheOrder,
    /// Keeps exact counts for [`crate::Linked::statistics`], at some cost in speed.
    pub statistics: bool,
    /// Delays the reuse of freed memory, so that dangling pointers can be recognized.
    pub quarantine: bool,
}

impl Default for Options {
    fn default() -> Self {
        Self {
            confined: true,
            dispatch: Strategy::Auto,
            site_dispatch: Vec::new(),
            sampling: None,
            cache_size: 4,
            cache_order: CacheOrder::Arrival,
            statistics: false,
            quarantine: false,
        }
    }
}

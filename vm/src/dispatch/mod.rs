//! How sites dispatch.

pub const MAX_CACHE_SIZE: usize = 16;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Strategy {
    Auto,
    Vtable,
    Mono,
    Poly,
    Hash,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum CacheOrder {
    Arrival,
    Recency,
    Frequency,
}

//! One table for the whole program, keyed by type and selector: a direct-mapped cache in front of a map.

use std::sync::{PoisonError, RwLock};

use hashbrown::HashMap;

use super::*;

pub const LINES: u64 = 1 << 12;
/// A line holds the selector and the key, and above them the target.
pub const KEY_BITS: u32 = 20;
pub const TARGET_SHIFT: u32 = 2 * KEY_BITS;

pub struct Table {
    pub lines: Box<[AtomicU64]>,
    all: RwLock<HashMap<(u32, u32), u32>>,
}

impl Default for Table {
    fn default() -> Self {
        Self { lines: (0..LINES).map(|_| AtomicU64::new(u64::MAX)).collect(), all: RwLock::default() }
    }
}

/// Added to a key to choose its line.
pub fn displacement(selector: u32) -> u64 {
    u64::from(selector).wrapping_mul(0x9e37_79b9) >> 12
}

/// What the low bits of the line hold, if they can.
pub fn label(selector: u32, key: u32) -> Option<u64> {
    (selector.max(key) < (1 << KEY_BITS) - 1).then(|| u64::from(selector) << KEY_BITS | u64::from(key))
}

impl Table {
    fn line(&self, selector: u32, key: u32) -> &AtomicU64 {
        &self.lines[((displacement(selector) + u64::from(key)) % LINES) as usize]
    }

    fn fill(&self, selector: u32, key: u32, target: u32) {
        if let Some(label) = label(selector, key) {
            self.line(selector, key).store(u64::from(target) << TARGET_SHIFT | label, Relaxed);
        }
    }
}

pub(super) struct Hash;

impl Mechanism for Hash {
    #[inline]
    fn lookup(linked: &Linked, site: SiteId, key: u32) -> Option<u32> {
        let (table, selector) = (linked.hash_table(), linked.selector(site));
        let line = table.line(selector, key).load(Relaxed);
        if label(selector, key) == Some(line % (1 << TARGET_SHIFT)) {
            return Some((line >> TARGET_SHIFT) as u32);
        }
        let target = *table.all.read().unwrap_or_else(PoisonError::into_inner).get(&(selector, key))?;
        table.fill(selector, key, target);
        Some(target)
    }

    fn remember(linked: &Linked, site: SiteId, key: u32, target: u32) {
        let (table, selector) = (linked.hash_table(), linked.selector(site));
        table.all.write().unwrap_or_else(PoisonError::into_inner).insert((selector, key), target);
        table.fill(selector, key, target);
    }

    fn probe(_: &Linked) -> Probe {
        Probe::Hash
    }
}

//! The default: a table for each site, indexed by the key and filled as keys turn up. The JIT adds
//! guarded inlining of the receivers that the site has seen.

use super::*;

pub struct Auto;

impl Mechanism for Auto {
    #[inline]
    fn lookup(linked: &Linked, site: SiteId, key: u32) -> Option<u32> {
        linked.sites[site.index()].table.get()?.get(key as usize)?.load(Relaxed).checked_sub(1)
    }

    fn remember(linked: &Linked, site: SiteId, key: u32, target: u32) {
        let empty = || (0..linked.key_limit(site)).map(|_| AtomicU32::new(0)).collect();
        linked.sites[site.index()].table.get_or_init(empty)[key as usize].store(target + 1, Relaxed);
    }

    fn probe(_: &Linked) -> Probe {
        Probe::Table
    }
}

//! A cache of one entry, which always holds the last key seen.

use super::*;

pub struct Mono;

impl Mechanism for Mono {
    #[inline]
    fn lookup(linked: &Linked, site: SiteId, key: u32) -> Option<u32> {
        let (cached, target) = linked.cache(site)[0].get();
        (cached == key && key != Entry::NO_KEY).then_some(target)
    }

    fn remember(linked: &Linked, site: SiteId, key: u32, target: u32) {
        linked.cache(site)[0].set((key, target));
    }

    fn probe(_: &Linked) -> Probe {
        Probe::Entries(1)
    }
}

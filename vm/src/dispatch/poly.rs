//! A cache of several entries, searched in order, that overflows to the type's table.

use super::*;

pub struct Poly;

impl Mechanism for Poly {
    #[inline]
    fn lookup(linked: &Linked, site: SiteId, key: u32) -> Option<u32> {
        let entries = linked.cache(site);
        let mut found = entries.iter().map(Entry::get).enumerate();
        let (place, entry) = found.find(|(_, entry)| entry.0 == key && key != Entry::NO_KEY)?;
        if place != 0 {
            match linked.options.cache_order {
                CacheOrder::Arrival => {}
                CacheOrder::Recency => move_to_front(&entries[..=place], entry),
                CacheOrder::Frequency => {
                    let before = entries[place - 1].get();
                    let counts = linked.sites[site.index()].counts.get();
                    let count = |key: u32| counts.and_then(|counts| Some(counts.get(key as usize)?.load(Relaxed)));
                    if count(key) > count(before.0) {
                        entries[place].set(before);
                        entries[place - 1].set(entry);
                    }
                }
            }
        }
        Some(entry.1)
    }

    fn remember(linked: &Linked, site: SiteId, key: u32, target: u32) {
        let entries = linked.cache(site);
        if linked.options.cache_order == CacheOrder::Recency {
            move_to_front(entries, (key, target));
        } else if let Some(free) = entries.iter().find(|entry| entry.get().0 == Entry::NO_KEY) {
            free.set((key, target));
        }
    }

    fn probe(linked: &Linked) -> Probe {
        // Under recency, a hit on any entry but the first changes the order.
        let recency = linked.options.cache_order == CacheOrder::Recency;
        if recency { Probe::Entries(1) } else { Probe::EntriesThenTable(linked.options.cache_size) }
    }
}

/// Drops the last of `entries`.
fn move_to_front(entries: &[Entry], entry: (u32, u32)) {
    for place in (1..entries.len()).rev() {
        entries[place].set(entries[place - 1].get());
    }
    entries[0].set(entry);
}

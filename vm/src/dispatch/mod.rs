//! How sites dispatch.
//!
//! A site maps a *key* (a type's number, or a procedure value's) to a *target* (a procedure's number,
//! or that of a SELECT TYPE guard). A strategy is a way of remembering that map; each is one module
//! that implements [`Mechanism`]. Caches are shared by all instances and both tiers, so every entry is
//! one atomic word and a race costs at most a miss.

mod auto;
pub mod hash;
mod mono;
mod poly;
mod vtable;

use std::sync::OnceLock;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicBool, AtomicU32, AtomicU64};

use crate::bytecode::{SiteId, SiteKind, TypeId};
use crate::{Fault, Linked};

pub const MAX_CACHE_SIZE: usize = 16;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Strategy {
    #[default]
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

/// What compiled code does at a site before it falls back on [`Linked::dispatch`].
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Probe {
    /// Indexes a table by the key, which never misses.
    Table,
    /// Compares the key with this many of the entries of [`Linked::cache`], in order.
    Entries(usize),
    /// The same, and then indexes the table if those entries are all taken.
    EntriesThenTable(usize),
    /// Looks at one line of the [`hash::Table`].
    Hash,
}

trait Mechanism {
    /// The remembered target. `None` is a miss.
    fn lookup(linked: &Linked, site: SiteId, key: u32) -> Option<u32>;
    /// Called after a miss, with the target that the type headers gave.
    fn remember(linked: &Linked, site: SiteId, key: u32, target: u32);
    fn probe(linked: &Linked) -> Probe;
}

/// Calls a function of the site's mechanism.
macro_rules! mechanism {
    ($site:ident: $linked:ident.$function:ident($($argument:expr),*)) => {
        match $linked.strategy($site) {
            Strategy::Auto => auto::Auto::$function($linked, $($argument),*),
            Strategy::Vtable => vtable::Vtable::$function($linked, $($argument),*),
            Strategy::Mono => mono::Mono::$function($linked, $($argument),*),
            Strategy::Poly => poly::Poly::$function($linked, $($argument),*),
            Strategy::Hash => hash::Hash::$function($linked, $($argument),*),
        }
    };
}

/// A key in the low half and its target in the high half.
#[derive(Debug)]
#[repr(transparent)]
pub struct Entry(AtomicU64);

impl Entry {
    /// No valid key is this. A forged one that is must not be looked up.
    pub const NO_KEY: u32 = u32::MAX;

    fn empty() -> Self {
        Self(AtomicU64::new(Self::NO_KEY.into()))
    }

    #[inline]
    fn get(&self) -> (u32, u32) {
        let word = self.0.load(Relaxed);
        (word as u32, (word >> 32) as u32)
    }

    #[inline]
    fn set(&self, (key, target): (u32, u32)) {
        self.0.store(u64::from(target) << 32 | u64::from(key), Relaxed);
    }
}

/// The run-time side of a site. Its parts are made when first needed.
#[derive(Default)]
pub struct SiteState {
    /// The interned signature of its calls.
    pub(crate) signature: u32,
    pub(crate) strategy: Strategy,
    entries: OnceLock<Box<[Entry]>>,
    /// One more than the target of each key, or 0.
    table: OnceLock<Box<[AtomicU32]>>,
    counts: OnceLock<Box<[AtomicU64]>>,
    pub(crate) misses: AtomicU64,
    /// Whether a tag or procedure value had more in it than its key.
    wide: AtomicBool,
    pub inlined: AtomicBool,
    /// Some loop runs its target without testing the receiver each time.
    pub hoisted: AtomicBool,
}

impl SiteState {
    /// The keys seen, with their counts, most frequent first.
    pub fn seen(&self) -> Vec<(u32, u64)> {
        let counts = self.counts.get().into_iter().flatten().map(|count| count.load(Relaxed));
        let mut seen: Vec<_> = (0..).zip(counts).filter(|&(_, count)| count != 0).collect();
        seen.sort_by_key(|&(_, count)| std::cmp::Reverse(count));
        seen
    }

    /// For machine code to set.
    pub fn wide_flag(&self) -> &AtomicBool {
        &self.wide
    }

    pub fn saw_wide_values(&self) -> bool {
        self.wide.load(Relaxed)
    }
}

impl Linked {
    /// The site's cache, which has as many entries as the options say.
    #[inline]
    pub fn cache(&self, site: SiteId) -> &[Entry] {
        self.sites[site.index()].entries.get_or_init(|| (0..self.options.cache_size).map(|_| Entry::empty()).collect())
    }

    /// Valid keys of the site are below this.
    #[inline]
    pub fn key_limit(&self, site: SiteId) -> usize {
        match self.program.sites[site.index()].kind {
            SiteKind::ProcedurePointer => self.program.procedures.len() + 1,
            _ => self.program.types.len(),
        }
    }

    /// The target according to the type headers, with no cache.
    #[inline]
    pub fn resolve(&self, site: SiteId, key: u32) -> Option<u32> {
        match &self.program.sites[site.index()].kind {
            SiteKind::Binding { slot } | SiteKind::Lifecycle { slot } => {
                let callee = self.headers.slot(TypeId(key), *slot)?;
                (self.procedures[callee.index()].signature == self.sites[site.index()].signature).then_some(callee.0)
            }
            SiteKind::SelectType { guards } => Some(self.headers.select(TypeId(key), guards)),
            SiteKind::ProcedurePointer => key.checked_sub(1).filter(|&id| (id as usize) < self.procedures.len()),
        }
    }

    /// The target by way of the strategy. `value` is the tag or procedure value that has the key.
    #[inline]
    pub fn dispatch(&self, site: SiteId, key: u32, value: u64) -> Option<u32> {
        if self.counts_sites {
            self.count(site, key, value);
        }
        mechanism!(site: self.lookup(site, key)).or_else(|| self.miss(site, key))
    }

    #[inline]
    pub fn strategy(&self, site: SiteId) -> Strategy {
        self.sites[site.index()].strategy
    }

    pub fn probe(&self, site: SiteId) -> Probe {
        mechanism!(site: self.probe())
    }

    fn miss(&self, site: SiteId, key: u32) -> Option<u32> {
        if key as usize >= self.key_limit(site) {
            return self.resolve(site, key);
        }
        if self.options.statistics {
            self.sites[site.index()].misses.fetch_add(1, Relaxed);
        }
        let target = self.resolve(site, key)?;
        mechanism!(site: self.remember(site, key, target));
        Some(target)
    }

    /// How often the site has seen each key.
    pub fn site_counts(&self, site: SiteId) -> &[AtomicU64] {
        self.sites[site.index()].counts.get_or_init(|| (0..self.key_limit(site)).map(|_| AtomicU64::new(0)).collect())
    }

    fn count(&self, site: SiteId, key: u32, value: u64) {
        let Some(count) = self.site_counts(site).get(key as usize) else { return };
        if self.options.statistics {
            count.fetch_add(1, Relaxed);
        } else {
            count.store(count.load(Relaxed) + 1, Relaxed);
        }
        if value != u64::from(key) {
            self.sites[site.index()].wide.store(true, Relaxed);
        }
    }

    /// The error for a key that has no target.
    #[cold]
    pub fn dispatch_fault(&self, site: SiteId, key: u32) -> Fault {
        let site = &self.program.sites[site.index()];
        let name = &site.name;
        Fault::error(match (&site.kind, self.program.types.get(key as usize)) {
            (SiteKind::ProcedurePointer, _) if key == 0 => format!("procedure pointer `{name}` is not associated"),
            (SiteKind::ProcedurePointer, _) => format!("`{name}` is not a valid procedure"),
            (SiteKind::Binding { .. }, Some(ty)) if key != 0 => {
                format!("an object of type `{}` has no binding that matches this call of `{name}`", ty.name)
            }
            _ => "the object has no valid dynamic type".to_owned(),
        })
    }
}

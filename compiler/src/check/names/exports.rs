//! What modules export.
//!
//! A USE without ONLY copies nothing: the module is searched when a name is looked up, and the answer is remembered.
//! Three things keep that search from visiting every module for every name. An index gives the modules that *mention*
//! a name, by declaring it or listing it in a USE or PUBLIC statement; any other can only relay it. A module that was
//! finished before all of those cannot have it. And a scope that uses many modules keeps *routes*, which say through
//! which of them each module further down is reached.

use hashbrown::HashMap;
use smallvec::SmallVec;

use super::Names;
use super::lookup::Found;
use super::scope::{Key, Scope, ScopeId, ScopeKind};
use super::symbol::Source;

/// Up to this many USE statements are simply tried in turn.
const FEW_MODULES: usize = 12;

/// Routes are given up if they would be this many times longer than the list of USE statements.
const MAX_ROUTES_PER_MODULE: usize = 64;

type Modules = SmallVec<[ScopeId; 4]>;

#[derive(Clone, Default)]
pub struct Exporters<'a> {
    /// The order in which the modules were finished.
    order: HashMap<ScopeId, usize>,
    /// In that order.
    mentions: HashMap<Key<'a>, Modules>,
}

struct Routes {
    /// How many modules the scope used when these were made. INSTANTIATE adds more.
    used: usize,
    /// For each module in reach, the places of the USE statements that lead to it.
    leading_to: Option<HashMap<ScopeId, SmallVec<[u32; 4]>>>,
}

#[derive(Default)]
pub struct ExportCache<'a> {
    answers: HashMap<(ScopeId, Key<'a>), Found>,
    routes: HashMap<ScopeId, Routes>,
}

impl<'a> Names<'a> {
    /// Makes a module or instance available for use. Its names must be complete.
    pub fn publish(&mut self, module: ScopeId) {
        if self.exporters.order.contains_key(&module) {
            return;
        }
        let (scope, Exporters { order, mentions }) = (&self.scopes[module], &mut *self.exporters);
        order.insert(module, order.len());
        let listed = scope.unit.iter().flat_map(|unit| unit.used.keys().chain(unit.access.keys()));
        for &key in scope.names.keys().chain(listed).filter(|&&key| scope.is_public(key)) {
            let modules = mentions.entry(key).or_default();
            if modules.last() != Some(&module) {
                modules.push(module);
            }
        }
    }

    /// The first module that declares `key` and makes it public.
    pub fn first_exporter(&self, key: Key<'a>) -> Option<ScopeId> {
        let declares = |scope: &Scope<'a>| scope.kind == ScopeKind::Module && scope.names.contains_key(&key);
        self.exporters.mentions.get(&key)?.iter().copied().find(|&module| declares(&self.scopes[module]))
    }

    pub fn exported(&self, module: ScopeId, key: Key<'a>) -> Found {
        if let Some(found) = self.cache.borrow().answers.get(&(module, key)) {
            return found.clone();
        }
        if !self.scopes[module].is_public(key) {
            return Found::default();
        }
        let mut found = stacker::maybe_grow(64 << 10, 1 << 20, || self.search(module, key));
        found.entity.take_if(|symbol| matches!(self.symbols[*symbol].source, Source::Deferred(_)));
        self.cache.borrow_mut().answers.insert((module, key), found.clone());
        found
    }

    /// Those of the modules that `scope` uses `whole` that may export `key`, in the order of their USE statements.
    pub fn likely_exporters(&self, scope: ScopeId, whole: &[ScopeId], key: Key<'a>) -> Modules {
        let Exporters { order, mentions } = &*self.exporters;
        let Some(sources) = mentions.get(&key).filter(|_| !whole.is_empty()) else { return Modules::new() };
        if whole.len() > FEW_MODULES
            && sources.len() < whole.len()
            && let Some(modules) = self.routed(scope, whole, sources)
        {
            return modules;
        }
        let first = order[&sources[0]];
        whole.iter().copied().filter(|module| order[module] >= first).collect()
    }

    fn routed(&self, scope: ScopeId, whole: &[ScopeId], sources: &[ScopeId]) -> Option<Modules> {
        let mut cache = self.cache.borrow_mut();
        let routes = cache.routes.entry(scope).or_insert(Routes { used: 0, leading_to: None });
        if routes.used != whole.len() {
            *routes = Routes { used: whole.len(), leading_to: self.routes_through(whole) };
        }
        let leading_to = routes.leading_to.as_ref()?;
        let mut places: Vec<u32> = sources.iter().filter_map(|it| leading_to.get(it)).flatten().copied().collect();
        places.sort_unstable();
        places.dedup();
        Some(places.into_iter().map(|place| whole[place as usize]).collect())
    }

    fn routes_through(&self, whole: &[ScopeId]) -> Option<HashMap<ScopeId, SmallVec<[u32; 4]>>> {
        let mut leading_to = HashMap::<_, SmallVec<_>>::new();
        let mut allowance = MAX_ROUTES_PER_MODULE * whole.len();
        for (place, &first) in (0..).zip(whole) {
            let mut pending = vec![first];
            while let Some(module) = pending.pop() {
                let places = leading_to.entry(module).or_default();
                if places.last() != Some(&place) {
                    allowance = allowance.checked_sub(1)?;
                    places.push(place);
                    // Where the default is PRIVATE, all that is passed on is mentioned.
                    let relay = self.scopes[module].unit.as_ref().filter(|unit| !unit.private_by_default);
                    pending.extend(relay.into_iter().flat_map(|unit| &unit.whole));
                }
            }
        }
        Some(leading_to)
    }
}

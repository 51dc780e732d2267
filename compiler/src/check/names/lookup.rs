//! What a name means in a scope.

use std::ops::Deref;
use std::sync::Arc;

use hashbrown::HashSet;
use smallvec::SmallVec;

use super::Names;
use super::scope::{Key, Local, Scope, ScopeId};
use super::symbol::{Source, SymId};

/// The generic interfaces of one name or operator, innermost first. Scopes that see the same ones share the list.
#[derive(Clone, Debug, Default)]
pub struct Generics(Option<Arc<[SymId]>>);

impl Deref for Generics {
    type Target = [SymId];

    fn deref(&self) -> &[SymId] {
        self.0.as_deref().unwrap_or_default()
    }
}

impl Generics {
    fn of(symbol: SymId) -> Self {
        Self(Some([symbol].into()))
    }

    fn union(mut parts: SmallVec<[Generics; 2]>) -> Self {
        parts.dedup_by_key(|part| part.as_ptr());
        if parts.len() <= 1 {
            return parts.pop().unwrap_or_default();
        }
        let mut seen = HashSet::new();
        Self(Some(parts.iter().flat_map(|part| part.iter().copied()).filter(|&symbol| seen.insert(symbol)).collect()))
    }
}

/// What a name means in one scope.
#[derive(Clone, Debug, Default)]
pub struct Found {
    pub entity: Option<SymId>,
    /// Another entity of the same name, which makes a reference ambiguous.
    pub rival: Option<SymId>,
    pub generics: Generics,
}

impl Found {
    pub fn is_empty(&self) -> bool {
        self.entity.is_none() && self.generics.is_empty()
    }

    pub fn symbols(&self) -> impl Iterator<Item = SymId> + '_ {
        self.entity.into_iter().chain(self.rival).chain(self.generics.iter().copied())
    }
}

impl<'a> Names<'a> {
    /// `scope` and its hosts, innermost first.
    pub fn hosts_from(&self, scope: ScopeId) -> impl Iterator<Item = ScopeId> + '_ {
        std::iter::successors(Some(scope), |&scope| self.scopes[scope].host)
    }

    fn add_entity(&self, found: &mut Found, symbol: SymId) {
        match found.entity {
            None => found.entity = Some(symbol),
            Some(first) if first != symbol && !self.symbols[first].is_same_entity(&self.symbols[symbol]) => {
                found.rival = Some(symbol);
            }
            Some(_) => {}
        }
    }

    /// Adds to `found` what the USE statements of `scope` give for `key`.
    pub fn search_used(&self, scope: ScopeId, key: Key<'a>, mut found: Found) -> Found {
        let Some(unit) = self.scopes[scope].unit.as_ref().filter(|unit| unit.uses_anything()) else { return found };
        let mut generics = SmallVec::new();
        let mut add_generics = |more: Generics| generics.extend((!more.is_empty()).then_some(more));
        add_generics(std::mem::take(&mut found.generics));
        for &symbol in unit.used.get(&key).into_iter().flatten() {
            match self.symbols[symbol].source {
                Source::Generic(_) => add_generics(Generics::of(symbol)),
                _ => self.add_entity(&mut found, symbol),
            }
        }
        for module in self.likely_exporters(scope, &unit.whole, key) {
            if !unit.renamed.contains(&(module, key)) {
                let exported = self.exported(module, key);
                exported.entity.into_iter().chain(exported.rival).for_each(|it| self.add_entity(&mut found, it));
                add_generics(exported.generics);
            }
        }
        Found { generics: Generics::union(generics), ..found }
    }

    /// What `key` means in `scope`, leaving its host aside.
    pub fn search(&self, scope: ScopeId, key: Key<'a>) -> Found {
        let Local { entity, generic } = self.scopes[scope].names.get(&key).copied().unwrap_or_default();
        let own = Found { entity, rival: None, generics: generic.map(Generics::of).unwrap_or_default() };
        let is_object = |symbol| matches!(&self.symbols[symbol].source, Source::Object(it) if it.interface.is_none());
        if generic.is_none() && entity.is_some_and(is_object) {
            return own;
        }
        let found = self.search_used(scope, key, own);
        Found { rival: found.rival.filter(|_| entity.is_none()), ..found }
    }

    /// The host in which to go on looking for `key`.
    fn host_for(&self, scope: ScopeId, key: Key<'a>) -> Option<ScopeId> {
        let Scope { imports, host, .. } = &self.scopes[scope];
        match (imports, key) {
            (None, _) => *host,
            (Some(names), Key::Name(name)) if names.contains(&name) => *host,
            _ => None,
        }
    }

    /// The innermost meaning of `key` as seen from `scope`, with the generics of outer scopes that extend it.
    pub fn lookup(&self, scope: ScopeId, key: Key<'a>) -> Found {
        let (mut result, mut next) = (Found::default(), Some(scope));
        while let Some(scope) = next {
            let found = self.search(scope, key);
            if result.is_empty() {
                result = found;
            } else if found.generics.is_empty() && found.entity.is_some_and(|it| !self.symbols[it].may_be_generic()) {
                break;
            } else {
                result.entity = result.entity.or(found.entity);
                if !found.generics.is_empty() {
                    result.generics = Generics::union([result.generics, found.generics].into());
                }
            }
            if result.generics.is_empty() && result.entity.is_some() {
                break;
            }
            next = self.host_for(scope, key);
        }
        result
    }

    /// The names in these scopes, and the public ones of the modules that they use whole.
    pub fn visible_names(&self, scopes: impl IntoIterator<Item = ScopeId>) -> Vec<&'a str> {
        self.visible_keys(scopes)
            .into_iter()
            .filter_map(|key| if let Key::Name(name) = key { Some(name) } else { None })
            .collect()
    }

    /// The same, with operators and the like.
    pub fn visible_keys(&self, scopes: impl IntoIterator<Item = ScopeId>) -> Vec<Key<'a>> {
        let mut pending: Vec<(ScopeId, bool)> = scopes.into_iter().map(|scope| (scope, false)).collect();
        let (mut seen, mut names) = (HashSet::new(), Vec::new());
        while let Some((id, is_used)) = pending.pop() {
            if !seen.insert(id) {
                continue;
            }
            let scope = &self.scopes[id];
            for &key in scope.names.keys().chain(scope.unit.iter().flat_map(|unit| unit.used.keys())) {
                if !is_used || scope.is_public(key) {
                    names.push(key);
                }
            }
            pending.extend(scope.unit.iter().flat_map(|unit| &unit.whole).map(|&module| (module, true)));
        }
        names
    }
}

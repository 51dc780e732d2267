//! Scopes, symbols, and finding a name by use and host association.
//!
//! This stage evaluates nothing and reports nothing. A symbol records how a name was declared, and `declarations`
//! fills in what it turned out to be. A lookup changes nothing but a cache.

mod attributes;
mod exports;
mod lookup;
mod scope;
mod symbol;

use std::cell::RefCell;

pub use self::attributes::{Attrs, indirection};
use self::exports::{ExportCache, Exporters};
pub use self::lookup::{Found, Generics};
pub use self::scope::{EntryPoint, ImplicitLetters, Instance, Key, Local, Scope, ScopeId, ScopeKind, UnitScope};
pub use self::symbol::{
    Binding, Deferred, Entity, Generic, Interface, Object, Source, Specific, Specification, State, Stated, SymId,
    Symbol, flag,
};
use crate::check::tracked::{Touched, Tracked};
use crate::typed::{Changes, Table};

#[derive(Default)]
pub struct Names<'a> {
    pub scopes: Table<ScopeId, Scope<'a>>,
    pub symbols: Table<SymId, Symbol<'a>>,
    exporters: Tracked<Exporters<'a>>,
    cache: RefCell<ExportCache<'a>>,
}

/// What a fork of [`Names`] added and changed.
pub struct NameChanges<'a> {
    scopes: Changes<Scope<'a>>,
    symbols: Changes<Symbol<'a>>,
    exporters: Tracked<Exporters<'a>>,
}

impl NameChanges<'_> {
    pub fn touched(&self) -> impl Iterator<Item = Touched> {
        let tables = self.scopes.changed().map(Touched::Scope).chain(self.symbols.changed().map(Touched::Symbol));
        tables.chain(self.exporters.is_changed().then_some(Touched::Exporters))
    }

    /// Keeps only what the linker asks of a finished scope. The fork must have kept to itself.
    pub fn detach(self) -> Option<NameChanges<'static>> {
        let outline = |Scope { kind, host, procedure, tentative, damaged, instance, .. }| {
            instance.is_none().then(|| Scope { kind, host, procedure, tentative, damaged, ..Scope::default() })
        };
        let scopes = self.scopes.try_map(outline)?;
        Some(NameChanges { scopes, symbols: self.symbols.discard(), exporters: Tracked::default() })
    }
}

impl<'a> Names<'a> {
    pub fn freeze(&mut self, forks: usize) {
        self.scopes.freeze(forks);
        self.symbols.freeze(forks);
    }

    pub fn fork<'f>(&self, index: usize, forks: usize) -> Names<'f>
    where
        'a: 'f,
    {
        Names {
            scopes: self.scopes.fork(index, forks),
            symbols: self.symbols.fork(index, forks),
            exporters: self.exporters.fork(),
            cache: RefCell::default(),
        }
    }

    pub fn keeps_to_itself(&self) -> bool {
        !self.scopes.has_copies() && !self.symbols.has_copies() && !self.exporters.is_changed()
    }

    /// In a fork, makes a frozen scope and its symbols again what they are to the other forks.
    pub fn revert(&mut self, scope: ScopeId) {
        self.scopes.revert(scope);
        self.scopes[scope].symbols.iter().for_each(|&symbol| self.symbols.revert(symbol));
    }

    pub fn into_changes(self) -> NameChanges<'a> {
        NameChanges {
            scopes: self.scopes.into_changes(),
            symbols: self.symbols.into_changes(),
            exporters: self.exporters,
        }
    }

    pub fn merge(&mut self, changes: NameChanges<'a>) {
        self.scopes.merge(changes.scopes);
        self.symbols.merge(changes.symbols);
        self.exporters.merge(changes.exporters);
    }
}

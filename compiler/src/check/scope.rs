//! Scopes, symbols, and finding a name by use and host association.
//!
//! A USE without ONLY copies nothing: the module is searched when a name is looked up, and
//! remembers its answers.

use std::rc::Rc;

use super::*;

pub(super) type Key<'a> = ast::GenericKind<'a>;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub(super) struct ScopeId(pub u32);

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) struct SymId(pub u32);

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(super) enum ScopeKind {
    #[default]
    Global,
    Module,
    Submodule,
    Program,
    BlockData,
    Subprogram,
    Interface,
    Template,
    Requirement,
    Block,
    /// Holds construct entities, statement entities or type parameters, and nothing else.
    Construct,
}

#[derive(Debug, Default)]
pub(super) struct Scope<'a> {
    pub kind: ScopeKind,
    pub name: &'a str,
    pub host: Option<ScopeId>,
    /// The only names that host association gives, if it is limited.
    pub imports: Option<Vec<&'a str>>,
    /// The procedure whose frame holds the scope's variables.
    pub procedure: Option<ProcId>,
    pub tentative: bool,
    /// A statement was lost to a syntax error, or a module could not be found.
    pub damaged: bool,
    /// The INSTANTIATE statement and template, inside an instance.
    pub instance: Option<(Span, &'a str)>,
    pub names: HashMap<Key<'a>, Local>,
    /// In order of first mention.
    pub symbols: Vec<SymId>,
    pub variables: Vec<VarId>,
    pub unit: Option<Box<UnitScope<'a>>>,
}

/// What only a scope with a specification part has.
#[derive(Debug, Default)]
pub(super) struct UnitScope<'a> {
    pub syntax: Option<&'a ast::Unit<'a>>,
    pub statements: ast::Block<'a>,
    pub first_executable: usize,
    /// Names from ONLY lists and renames.
    pub used: HashMap<Key<'a>, Vec<SymId>>,
    /// Modules used without ONLY.
    pub whole: Vec<ScopeId>,
    /// Names that a rename hides.
    pub renamed: Vec<(ScopeId, Key<'a>)>,
    exports: HashMap<Key<'a>, Found>,
    pub access: HashMap<Key<'a>, (ast::Access, Span)>,
    pub private_by_default: bool,
    pub implicit: Vec<(u8, u8, &'a ast::TypeSpec<'a>)>,
    pub no_implicit_types: bool,
    pub no_implicit_externals: bool,
    pub save_all: bool,
    pub subprograms: Vec<SymId>,
    /// ENTRY points with their procedures.
    pub entries: Vec<(&'a str, ProcId)>,
}

/// A generic may share its name with a type or a specific procedure.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Local {
    pub entity: Option<SymId>,
    pub generic: Option<SymId>,
}

/// What a name means in one scope.
#[derive(Clone, Debug, Default)]
pub(super) struct Found {
    pub entity: Option<SymId>,
    /// Another entity of the same name, which makes a reference ambiguous.
    pub rival: Option<SymId>,
    pub generics: Vec<SymId>,
}

impl Found {
    pub fn is_empty(&self) -> bool {
        self.entity.is_none() && self.generics.is_empty()
    }

    pub fn symbols(&self) -> impl Iterator<Item = SymId> + '_ {
        self.entity.into_iter().chain(self.rival).chain(self.generics.iter().copied())
    }
}

#[derive(Debug)]
pub(super) struct Symbol<'a> {
    pub name: &'a str,
    pub span: Span,
    pub scope: ScopeId,
    pub source: Source<'a>,
    pub state: State<'a>,
}

/// How a symbol was declared.
#[derive(Debug)]
pub(super) enum Source<'a> {
    /// It came resolved.
    Given,
    Object(Object<'a>),
    Subprogram(&'a ast::Unit<'a>),
    /// An ENTRY of that module procedure.
    Entry(SymId),
    Generic(Box<generic::Generic<'a>>),
    Type(&'a ast::TypeDefinition<'a>),
    EnumType(&'a ast::Enum<'a>),
    /// With its place in the list.
    Enumerator(&'a ast::Enum<'a>, usize),
    Namelist(Vec<ast::Name<'a>>),
    Deferred(Box<template::Deferred<'a>>),
}

/// The declarations of a data object, or of a procedure that has no subprogram here.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Object<'a> {
    pub attrs: Attrs,
    pub type_spec: Option<&'a ast::TypeSpec<'a>>,
    pub length: Option<ast::Length<'a>>,
    pub dimensions: Option<&'a ast::ArraySpec<'a>>,
    pub codimensions: Option<&'a ast::ArraySpec<'a>>,
    pub rank: Option<&'a ast::Expr<'a>>,
    pub initializer: Option<ast::Initializer<'a>>,
    pub intent: Intent,
    /// The last of several statements that declare it, which is where they conflict.
    pub latest: Option<Span>,
    pub bind: Option<&'a ast::Bind<'a>>,
    pub interface: Option<Interface<'a>>,
    /// The dummy arguments and the expression of a statement function.
    pub statement_function: Option<(&'a [ast::Argument<'a>], &'a ast::Expr<'a>)>,
}

#[derive(Clone, Copy, Debug)]
pub(super) enum Interface<'a> {
    Like(&'a ast::Name<'a>),
    Body(&'a ast::Unit<'a>),
}

#[derive(Clone, Debug)]
pub(super) enum State<'a> {
    Pending,
    Resolving,
    Done(Entity<'a>),
    Failed,
}

#[derive(Clone, Debug)]
pub(super) enum Entity<'a> {
    /// Also a named constant, a dummy procedure and a procedure pointer.
    Variable(VarId),
    Procedure(ProcId),
    Intrinsic(intrinsics::Named),
    Type(DefId),
    /// What a deferred type stands for.
    TypeAlias(Rc<TypeSpec>),
    /// A type parameter inside its type, or a component that a construct makes visible.
    Alias(Rc<Expr>),
    Namelist,
    StatementFunction,
    /// A template, templated procedure or requirement.
    Template(&'a ast::Unit<'a>),
}

impl<'a> Checker<'a> {
    /// A scope inside the current one.
    pub(super) fn new_scope(&mut self, kind: ScopeKind) -> ScopeId {
        let host = &self[self.scope];
        let scope = Scope {
            kind,
            host: (host.kind != ScopeKind::Global).then_some(self.scope),
            procedure: host.procedure,
            tentative: host.tentative,
            damaged: host.damaged,
            instance: host.instance,
            unit: (kind != ScopeKind::Construct).then(Box::default),
            ..Scope::default()
        };
        self.scopes.push(scope);
        ScopeId(self.scopes.len() as u32 - 1)
    }

    pub(super) fn unit_mut(&mut self, scope: ScopeId) -> &mut UnitScope<'a> {
        self[scope].unit.get_or_insert_default()
    }

    /// The current scope and its hosts, innermost first.
    pub(super) fn enclosing(&self) -> impl Iterator<Item = ScopeId> + '_ {
        self.hosts_from(self.scope)
    }

    pub(super) fn hosts_from(&self, scope: ScopeId) -> impl Iterator<Item = ScopeId> + '_ {
        std::iter::successors(Some(scope), |&scope| self[scope].host)
    }

    /// The scope that an undeclared name belongs to.
    pub(super) fn implicit_scope(&self) -> ScopeId {
        let is_unit = |scope: &ScopeId| !matches!(self[*scope].kind, ScopeKind::Block | ScopeKind::Construct);
        self.enclosing().find(is_unit).unwrap_or(self.scope)
    }

    /// The module or template to which a PRIVATE part of a type defined in `scope` is confined.
    pub(super) fn privacy_scope(&self, scope: ScopeId) -> Option<ScopeId> {
        self.hosts_from(scope).find(|&scope| matches!(self[scope].kind, ScopeKind::Module | ScopeKind::Template))
    }

    pub(super) fn can_access(&self, private_to: Option<ScopeId>) -> bool {
        private_to.is_none_or(|module| self.enclosing().any(|scope| scope == module))
    }

    pub(super) fn new_symbol(&mut self, name: &'a str, span: Span, source: Source<'a>) -> SymId {
        let id = SymId(self.symbols.len() as u32);
        let scope = self.scope;
        self.symbols.push(Symbol { name, span, scope, source, state: State::Pending });
        self[scope].symbols.push(id);
        id
    }

    pub(super) fn local_entry(&mut self, key: Key<'a>) -> &mut Local {
        let scope = self.scope;
        if matches!(self[scope].kind, ScopeKind::Module | ScopeKind::Template) {
            self.exportable.insert(key);
        }
        self[scope].names.entry(key).or_default()
    }

    pub(super) fn local(&self, name: &'a str) -> Option<SymId> {
        self[self.scope].names.get(&Key::Name(name)).and_then(|local| local.entity)
    }

    /// Declares a name that the current scope must not have yet.
    pub(super) fn define(&mut self, name: ast::Name<'a>, source: Source<'a>) -> Checked<SymId> {
        if let Some(earlier) = self.local(name.text) {
            return Err(self.conflict(name.span, format!("`{}` is already declared", name.text), self[earlier].span));
        }
        let mut used = Found::default();
        self.search_used(self.scope, Key::Name(name.text), &mut used);
        let symbol = self.new_symbol(name.text, name.span, source);
        self.local_entry(Key::Name(name.text)).entity = Some(symbol);
        if let Some(other) = used.entity {
            let message = format!("`{}` comes from a module and cannot be declared again", name.text);
            self.conflict(name.span, message, self[other].span);
        }
        Ok(symbol)
    }

    pub(super) fn define_entity(&mut self, name: ast::Name<'a>, entity: Entity<'a>) -> Checked<SymId> {
        let symbol = self.define(name, Source::Given)?;
        self[symbol].state = State::Done(entity);
        Ok(symbol)
    }

    fn merge(&self, found: &mut Found, symbol: SymId) {
        if matches!(self[symbol].source, Source::Generic(_)) {
            if !found.generics.contains(&symbol) {
                found.generics.push(symbol);
            }
        } else if found.entity.is_none() {
            found.entity = Some(symbol);
        } else if found.entity.is_some_and(|first| !self.same_entity(first, symbol)) {
            found.rival = Some(symbol);
        }
    }

    fn same_entity(&self, a: SymId, b: SymId) -> bool {
        a == b
            || match (&self[a].state, &self[b].state) {
                (State::Done(Entity::Intrinsic(a)), State::Done(Entity::Intrinsic(b))) => a.intrinsic == b.intrinsic,
                (State::Done(Entity::Procedure(a)), State::Done(Entity::Procedure(b))) => {
                    a == b || self.links.same_external(*a, *b)
                }
                _ => false,
            }
    }

    pub(super) fn search_used(&mut self, scope: ScopeId, key: Key<'a>, found: &mut Found) {
        let Some(unit) = &self[scope].unit else { return };
        if let Some(symbols) = unit.used.get(&key) {
            symbols.iter().for_each(|&symbol| self.merge(found, symbol));
        }
        if unit.whole.is_empty() || !self.exportable.contains(&key) {
            return;
        }
        for index in 0..unit.whole.len() {
            let unit = self.unit_mut(scope);
            let module = unit.whole[index];
            if !unit.renamed.contains(&(module, key)) {
                self.exported(module, key).symbols().for_each(|symbol| self.merge(found, symbol));
            }
        }
    }

    /// What `key` means in `scope`, leaving its host aside.
    pub(super) fn search(&mut self, scope: ScopeId, key: Key<'a>) -> Found {
        let local = self[scope].names.get(&key).copied().unwrap_or_default();
        let mut found = Found { entity: local.entity, rival: None, generics: local.generic.into_iter().collect() };
        let is_object = |symbol: SymId| matches!(&self[symbol].source, Source::Object(o) if o.interface.is_none());
        if local.generic.is_some() || !local.entity.is_some_and(is_object) {
            self.search_used(scope, key, &mut found);
            if local.entity.is_some() {
                found.rival = None;
            }
        }
        found
    }

    pub(super) fn is_public(&self, module: ScopeId, key: Key<'a>) -> bool {
        self[module].unit.as_ref().is_none_or(|unit| match unit.access.get(&key) {
            Some((access, _)) => *access == ast::Access::Public,
            None => !unit.private_by_default,
        })
    }

    pub(super) fn exported(&mut self, module: ScopeId, key: Key<'a>) -> Found {
        if !self.is_public(module, key) {
            return Found::default();
        }
        if let Some(found) = self.unit_mut(module).exports.get(&key) {
            return found.clone();
        }
        let mut found = stacker::maybe_grow(64 * 1024, 1024 * 1024, || self.search(module, key));
        if found.entity.is_some_and(|symbol| matches!(self[symbol].source, Source::Deferred(_))) {
            found.entity = None;
        }
        self.unit_mut(module).exports.insert(key, found.clone());
        found
    }

    /// The host in which to go on looking for `key`.
    pub(super) fn host_for(&self, scope: ScopeId, key: Key<'a>) -> Option<ScopeId> {
        match (&self[scope].imports, key) {
            (None, _) => self[scope].host,
            (Some(names), Key::Name(name)) if names.contains(&name) => self[scope].host,
            _ => None,
        }
    }

    /// The innermost meaning of `key`, with the generics of outer scopes that extend it.
    pub(super) fn lookup_key(&mut self, key: Key<'a>) -> Found {
        let mut result = Found::default();
        let mut next = Some(self.scope);
        while let Some(scope) = next {
            let found = self.search(scope, key);
            if result.is_empty() {
                result = found;
                if result.entity.is_some_and(|symbol| result.generics.is_empty() && !self.may_be_generic(symbol)) {
                    break;
                }
            } else {
                let shares = |symbol: SymId| self.may_be_generic(symbol) || !found.generics.is_empty();
                if found.entity.is_some_and(|symbol| !shares(symbol)) {
                    break;
                }
                result.entity = result.entity.or(found.entity);
                found.generics.into_iter().for_each(|generic| self.merge(&mut result, generic));
            }
            if result.generics.is_empty() && result.entity.is_some() {
                break;
            }
            next = self.host_for(scope, key);
        }
        result
    }

    /// Whether an outer symbol stays visible behind an inner generic of its name.
    fn may_be_generic(&self, symbol: SymId) -> bool {
        matches!(self[symbol].source, Source::Type(_))
            || matches!(self[symbol].state, State::Done(Entity::Type(_) | Entity::Intrinsic(_)))
    }

    pub(super) fn lookup(&mut self, name: ast::Name<'a>) -> Checked<Found> {
        let found = self.lookup_key(Key::Name(name.text));
        if let (Some(first), Some(second)) = (found.entity, found.rival)
            && found.generics.is_empty()
        {
            let (first, second) = (self[first].span, self[second].span);
            self.report(name.span, format!("`{}` is ambiguous: two modules give it different meanings", name.text))
                .related(first, "one is declared here")
                .related(second, "the other is declared here");
            return Err(Reported);
        }
        Ok(found)
    }

    /// The entity that `name` must already stand for.
    pub(super) fn entity(&mut self, name: ast::Name<'a>, what: &str) -> Checked<(SymId, Entity<'a>)> {
        let found = self.lookup(name)?;
        match found.entity {
            Some(symbol) => Ok((symbol, self.resolve(symbol)?)),
            None if found.is_empty() => Err(self.undeclared(name, format!("{what} `{}` is not declared", name.text))),
            None => fail!(self, name.span, "`{}` is a generic name, not a {what}", name.text),
        }
    }

    /// Makes the public entities of a module or instance accessible.
    pub(super) fn use_scope(&mut self, module: ScopeId, list: &ast::UseList<'a>) {
        let scope = self.scope;
        self[scope].damaged |= self[module].damaged;
        if !list.only && !self.unit_mut(scope).whole.contains(&module) {
            self.unit_mut(scope).whole.push(module);
        }
        for item in list.items {
            let found = self.exported(module, item.remote.kind);
            let local = item.local.unwrap_or(item.remote);
            let mut symbols: Vec<SymId> = found.symbols().collect();
            if symbols.is_empty() {
                self.missing_export(module, item.remote);
                let Key::Name(name) = local.kind else { continue };
                let symbol = self.new_symbol(name, local.span, Source::Given);
                self[symbol].state = State::Failed;
                symbols.push(symbol);
            }
            if local.kind != item.remote.kind {
                self.unit_mut(scope).renamed.push((module, item.remote.kind));
                self.exportable.insert(local.kind);
            }
            self.unit_mut(scope).used.entry(local.kind).or_default().extend(symbols);
        }
    }

    fn missing_export(&mut self, module: ScopeId, spec: ast::GenericSpec<'a>) {
        let (what, name) = (describe::key(spec.kind), self[module].name);
        match self.search(module, spec.kind).symbols().next() {
            Some(hidden) => {
                self.conflict(spec.span, format!("`{what}` is private to `{name}`"), self[hidden].span);
            }
            // These may be bound to a type, and so need no USE.
            None if !matches!(spec.kind, Key::Name(_)) => {}
            None => {
                let similar = self.similar_name(&what, [module]);
                let diagnostic = self.report(spec.span, format!("`{name}` has no entity named `{what}`"));
                describe::suggest(diagnostic, similar);
            }
        }
    }
}

//! Program units: modules in the order of their dependencies, and the end of a specification part.

use std::sync::Arc;

use ast::UnitKind;
use bumpalo::Bump;
use bumpalo::collections::Vec as ArenaVec;

use super::Resolver;
use super::procedures::Placement;
use crate::check::model::External;
use crate::check::model::describe;
use crate::check::names::{Entity, EntryPoint, Key, ScopeId, ScopeKind, Source, State};
use crate::check::outline::{entry_points, header};
use crate::check::stage::{Reading, Resolving};
use crate::check::{Checked, Reported};
use crate::diagnostic::closest;
use crate::intrinsics::modules::MODULE_NAMES;
use crate::source::Span;
use crate::syntax::ast;

/// A module, or a submodule by its ancestor and its own name.
pub type ModuleKey<'a> = (&'a str, Option<&'a str>);

#[derive(Clone, Copy)]
pub struct KnownModule<'a> {
    unit: &'a ast::Unit<'a>,
    state: ModuleState,
}

#[derive(Clone, Copy)]
enum ModuleState {
    Pending,
    Open,
    Done(Checked<ScopeId>),
}

fn module_key<'a>(unit: &ast::Unit<'a>) -> Option<ModuleKey<'a>> {
    match unit.kind {
        UnitKind::Module => Some((unit.name?.text, None)),
        UnitKind::Submodule { ancestor, .. } => Some((ancestor.text, Some(unit.name?.text))),
        _ => None,
    }
}

impl<'a> Resolver<'a> {
    pub(super) fn register(&mut self, unit: &'a ast::Unit<'a>) {
        if let Some(key) = module_key(unit) {
            if let Some(&KnownModule { unit: earlier, .. }) = self.modules.get(&key) {
                let name = key.1.unwrap_or(key.0);
                self.conflict(unit.span, format!("module `{name}` is defined twice"), earlier.span);
            } else {
                self.modules.insert(key, KnownModule { unit, state: ModuleState::Pending });
            }
        }
        let module = module_key(unit).filter(|key| key.1.is_none());
        if let Some(&External { span: other, .. }) = module.and_then(|key| self.externals.get(key.0)) {
            self.conflict(unit.span, "this module has the name of an external procedure".to_owned(), other);
        }
        for (name, header) in entry_points(unit) {
            if let Some(&KnownModule { unit: module, .. }) =
                self.modules.get(&(name.text, None)).filter(|_| header.bind.is_none())
            {
                self.conflict(name.span, format!("`{}` is already the name of a module", name.text), module.span);
            }
            if let Some(earlier) =
                Arc::make_mut(&mut self.model.externals).insert(name.text, External { span: name.span, unit, header })
            {
                self.conflict(name.span, format!("procedure `{}` is defined twice", name.text), earlier.span);
            }
        }
    }

    pub(super) fn module_named(&mut self, name: ast::Name<'a>, intrinsic: Option<bool>) -> Checked<ScopeId> {
        if intrinsic != Some(true) && self.modules.contains_key(&(name.text, None)) {
            return self.module((name.text, None), name.span);
        }
        if intrinsic != Some(false)
            && let Some(scope) = self.intrinsic_module(name.text)
        {
            return Ok(scope);
        }
        let known = self.modules.keys().map(|key| key.0).chain(MODULE_NAMES);
        let similar = closest(name.text, known);
        let diagnostic = self.report(name.span, format!("module `{}` is not defined in any source file", name.text));
        describe::suggest(diagnostic, similar);
        Err(Reported)
    }

    fn module(&mut self, key: ModuleKey<'a>, span: Span) -> Checked<ScopeId> {
        let name = key.1.unwrap_or(key.0);
        let unit = match self.modules.get(&key) {
            None => fail!(self, span, "module `{name}` is not defined in any source file"),
            Some(&KnownModule { state: ModuleState::Done(scope), .. }) => return scope,
            Some(&KnownModule { state: ModuleState::Open, .. }) => {
                fail!(self, span, "module `{name}` depends on itself")
            }
            Some(&KnownModule { unit, state: ModuleState::Pending }) => unit,
        };
        self.modules.insert(key, KnownModule { unit, state: ModuleState::Open });
        let open_types = std::mem::take(&mut self.model.open_types);
        let scope = self.within(ScopeId::default(), |this| this.nested(span, |this| this.open_module(unit)));
        self.model.open_types = open_types;
        self.modules.insert(key, KnownModule { unit, state: ModuleState::Done(scope) });
        scope
    }

    fn open_module(&mut self, unit: &'a ast::Unit<'a>) -> Checked<ScopeId> {
        let scope = match unit.kind {
            UnitKind::Submodule { ancestor, parent } => {
                let span = parent.unwrap_or(ancestor).span;
                let host = self.module((ancestor.text, parent.map(|name| name.text)), span)?;
                self.within(host, |this| this.open_unit(unit, ScopeKind::Submodule))
            }
            _ => self.open_unit(unit, ScopeKind::Module),
        };
        self.within(scope, |this| this.specification_only(unit));
        self.unfinished.push_back(scope);
        if self[scope].kind == ScopeKind::Module {
            self.model.names.publish(scope);
            self.links.modules.push(scope);
        }
        Ok(scope)
    }

    pub fn open_unit(&mut self, unit: &'a ast::Unit<'a>, kind: ScopeKind) -> ScopeId {
        let scope = self.new_scope(kind);
        self.model[scope].name = unit.name.map_or("", |name| name.text);
        self.model[scope].damaged |= unit.has_errors;
        self.unit_mut(scope).syntax = Some(unit);
        scope
    }

    fn specification_only(&mut self, unit: &'a ast::Unit<'a>) {
        self.collect(unit.body, unit.contains);
        self.templates().instantiate_all();
        self.finish_specification();
        self.refuse_executable();
    }

    pub fn refuse_executable(&mut self) {
        let unit = self.unit_mut(self.scope);
        let postponed = || Some(unit.syntax?.postponed?.span());
        if let Some(span) = unit.statements.get(unit.first_executable).map(|stmt| stmt.span).or_else(postponed) {
            self.error(span, "an executable statement must be inside a program or procedure".to_owned());
        }
    }

    /// The unit of the current scope with all its statements, of which those that were postponed go into `arena`.
    pub fn whole_unit(&mut self, arena: &'a Bump) -> Option<&'a ast::Unit<'a>> {
        let (scope, unit) = (self.scope, self[self.scope].syntax()?);
        let Some(rest) = unit.postponed.map(|it| it.parse(arena)) else { return Some(unit) };
        self.reporter.add_syntax_errors(rest.diagnostics);
        self.model[scope].damaged |= rest.has_errors;
        let mut body = ArenaVec::with_capacity_in(unit.body.len() + rest.statements.len(), arena);
        body.extend_from_slices_copy(&[unit.body, rest.statements]);
        let whole = &*arena.alloc(ast::Unit { body: body.into_bump_slice(), postponed: None, ..*unit });
        let own = self.unit_mut(scope);
        (own.syntax, own.statements) = (Some(whole), whole.body);
        Some(whole)
    }

    fn main_program(&mut self, unit: &'a ast::Unit<'a>) -> ScopeId {
        let scope = self.open_unit(unit, ScopeKind::Program);
        let id = self.new_procedure(unit.name.map_or("main", |name| name.text), unit.span);
        self.model[scope].procedure = Some(id);
        self.model[id].scope = Some(scope);
        self.model.program.mains.push(id);
        self.within(scope, |this| {
            this.collect(unit.body, unit.contains);
            this.templates().instantiate_all();
        });
        scope
    }

    pub fn declare_module(&mut self, unit: &'a ast::Unit<'a>) {
        _ = module_key(unit).map(|key| self.module(key, unit.span));
    }

    /// Opens a unit that is not a module, and gives its scope if it has a body to check.
    pub fn declare_external_unit(&mut self, unit: &'a ast::Unit<'a>) -> Option<ScopeId> {
        match unit.kind {
            UnitKind::Program => Some(self.main_program(unit)),
            UnitKind::BlockData => {
                let scope = self.open_unit(unit, ScopeKind::BlockData);
                self.within(scope, |this| this.specification_only(unit));
                None
            }
            _ => self.external_subprogram(unit),
        }
    }

    fn external_subprogram(&mut self, unit: &'a ast::Unit<'a>) -> Option<ScopeId> {
        if header(unit).is_some_and(|header| header.deferred.is_some()) {
            self.error(unit.span, "a templated procedure must be a module or internal procedure".to_owned());
            return None;
        }
        let id = self.open_procedure(unit, Placement::External, None).ok()?;
        let scope = self[id].scope?;
        for EntryPoint { name, procedure } in self.specification_of(scope).entries.clone() {
            self.model.program.externals.push(procedure);
            self.links.definitions.insert(name.into(), procedure);
        }
        Some(scope)
    }

    /// Resolves every symbol of the current scope, and lays out and initializes its storage.
    pub fn finish_specification(&mut self) {
        let scope = self.scope;
        let mut next = 0;
        while let Some(&symbol) = self[scope].symbols.get(next) {
            next += 1;
            if !matches!(self[symbol].source, Source::Subprogram(_) | Source::Entry(_) | Source::Generic(_)) {
                _ = self.resolve(symbol);
            }
        }
        let unit = self.unit_mut(scope);
        let statements = &unit.statements[..unit.first_executable];
        self.associate_storage(statements);
        self.place_on_threads(statements);
        for stmt in statements {
            if let ast::StmtKind::Data(sets) = stmt.kind {
                _ = self.data_statement(sets, stmt.span);
            }
        }
        for symbol in self[scope].symbols.clone() {
            match (&self[symbol].source, &self[symbol].state) {
                (Source::Namelist(_), _) => _ = self.namelist_objects(symbol),
                (Source::Object(object), State::Done(Entity::Variable(id))) => {
                    if let Some(ast::Initializer::Data(values)) = object.initializer {
                        _ = self.data_initializer(*id, values);
                    }
                }
                _ => {}
            }
        }
        self.check_access_names();
        self.rules().check_declarations();
        self.check_finalization_is_pure();
    }

    /// The reductions that are declared for an operator, nearest first, each with the scope of its directive.
    pub fn declared_reductions(&mut self, operator: Key<'a>) -> Vec<(ScopeId, &'a ast::DeclareReduction<'a>)> {
        let mut searched: Vec<_> = self.enclosing().map(|scope| (scope, operator)).collect();
        let (mut found, mut next) = (Vec::new(), 0);
        while let Some(&(scope, operator)) = searched.get(next) {
            next += 1;
            for stmt in self[scope].unit.as_ref().map_or(&[][..], |unit| unit.statements) {
                match stmt.kind {
                    ast::StmtKind::DeclareReduction(it) if it.operator.kind == operator => found.push((scope, it)),
                    ast::StmtKind::Use(it) if let Ok(module) = self.module_named(it.module, it.intrinsic) => {
                        let renamed =
                            it.list.items.iter().find(|item| item.local.is_some_and(|local| local.kind == operator));
                        let further = (module, renamed.map_or(operator, |item| item.remote.kind));
                        searched.extend((!searched.contains(&further)).then_some(further));
                    }
                    _ => {}
                }
            }
        }
        found
    }

    /// A name that only an access statement mentions is a variable.
    fn check_access_names(&mut self) {
        let access = &self.unit_mut(self.scope).access;
        let mut names: Vec<_> = access.iter().map(|(key, (_, span))| (*span, *key)).collect();
        names.sort_by_key(|entry| entry.0);
        for (span, key) in names {
            if let Key::Name(text) = key
                && self.names.search(self.scope, key).is_empty()
                && !self.modules.contains_key(&(text, None))
            {
                _ = self.implicit_variable(ast::Name { text, span });
            }
        }
    }

    /// The checks that need the interfaces of the scope's subprograms.
    pub fn check_interfaces(&mut self) {
        for symbol in self[self.scope].symbols.clone() {
            match (&self[symbol].source, self[symbol].state.clone()) {
                (Source::Generic(_), _) => self.check_generic(symbol),
                (Source::Type(_), State::Done(Entity::Type(definition))) => _ = self.check_bindings(definition),
                (_, State::Done(Entity::Template(_))) => self.templates().check_template(symbol),
                _ => {}
            }
        }
    }
}

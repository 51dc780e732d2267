//! What can be seen from the scope that is being checked.

use super::Model;
use crate::check::build::{INTEGER, REAL};
use crate::check::names::Scope;
use crate::check::names::State;
use crate::check::names::{Found, Key, ScopeId, ScopeKind, SymId, UnitScope};
use crate::check::{Checked, Reported};
use crate::intrinsics::{Class, Named, Origin};
use crate::syntax::ast;
use crate::typed::Type;

#[derive(Clone, Copy)]
pub enum ImplicitRule<'a> {
    Default(Type),
    Stated(&'a ast::TypeSpec<'a>, ScopeId),
}

impl<'a> Model<'a> {
    /// The current scope and its hosts, innermost first.
    pub fn enclosing(&self) -> impl Iterator<Item = ScopeId> + '_ {
        self.names.hosts_from(self.scope)
    }

    /// The scope that an undeclared name belongs to.
    pub fn implicit_scope(&self) -> ScopeId {
        let is_unit = |scope: &ScopeId| !matches!(self[*scope].kind, ScopeKind::Block | ScopeKind::Construct);
        self.enclosing().find(is_unit).unwrap_or(self.scope)
    }

    /// The module or template to which a PRIVATE part of a type defined in `scope` is confined.
    pub fn privacy_scope(&self, scope: ScopeId) -> Option<ScopeId> {
        self.names.hosts_from(scope).find(|&scope| matches!(self[scope].kind, ScopeKind::Module | ScopeKind::Template))
    }

    pub fn can_access(&self, private_to: Option<ScopeId>) -> bool {
        private_to.is_none_or(|module| self.enclosing().any(|scope| scope == module))
    }

    pub fn local(&self, name: &'a str) -> Option<SymId> {
        self[self.scope].names.get(&Key::Name(name)).and_then(|local| local.entity)
    }

    pub fn lookup(&self, name: ast::Name<'a>) -> Checked<Found> {
        let found = self.lookup_key(Key::Name(name.text));
        if let (Some(first), Some(second)) = (found.entity, found.rival)
            && found.generics.is_empty()
        {
            if [first, second].iter().any(|&symbol| matches!(self[symbol].state, State::Failed)) {
                return Err(Reported);
            }
            let (first, second) = (self[first].span, self[second].span);
            self.report(name.span, format!("`{}` is ambiguous: two modules give it different meanings", name.text))
                .related(first, "one is declared here")
                .related(second, "the other is declared here");
            return Err(Reported);
        }
        Ok(found)
    }

    /// The specification part of a scope that has one.
    pub fn specification_of(&self, scope: ScopeId) -> &UnitScope<'a> {
        self[scope].unit.as_ref().expect("only a construct has no specification part")
    }

    pub fn lookup_key(&self, key: Key<'a>) -> Found {
        self.names.lookup(self.scope, key)
    }

    pub fn implicit_rule(&self, name: &str) -> Option<ImplicitRule<'a>> {
        let letter = name.bytes().next()?;
        for scope in self.enclosing() {
            let Some(unit) = &self[scope].unit else { continue };
            if let Some(rule) = unit.implicit.iter().find(|rule| (rule.first..=rule.last).contains(&letter)) {
                return Some(ImplicitRule::Stated(rule.type_spec, scope));
            }
            if unit.no_implicit_types {
                return None;
            }
            if matches!(self[scope].kind, ScopeKind::Interface | ScopeKind::Submodule) {
                break;
            }
        }
        let ty = if (b'i'..=b'n').contains(&letter) { INTEGER } else { REAL };
        (!self.options.dialect.implicit_none).then(|| ImplicitRule::Default(self.default_type(ty)))
    }

    /// What a name that is not declared a procedure means before an argument list. The program's own external
    /// procedure comes before an intrinsic that the standard does not have, or has had only since Fortran 2018.
    pub fn implied_intrinsic(&self, name: &str, is_call: bool) -> Option<Named> {
        let is_recent = matches!(name, "next" | "previous" | "split" | "tokenize" | "reduce")
            || ["sin", "cos", "tan"]
                .iter()
                .any(|stem| matches!(name.trim_start_matches('a').strip_prefix(stem), Some("d" | "pi" | "2d" | "2pi")));
        Named::find(name).filter(|named| {
            (named.intrinsic.is_subroutine() == is_call || named.intrinsic.class() == Class::Either)
                && ((named.origin == Origin::Standard && !is_recent) || !self.externals.contains_key(name))
        })
    }

    /// The names of the variables in a COMMON block, as if they stood where its own name does.
    pub fn common_members(&self, block: ast::Name<'a>) -> Checked<Vec<ast::Name<'a>>> {
        let members = |scope: ScopeId| {
            let statements = self[scope].unit.iter().flat_map(|unit| unit.statements);
            let blocks =
                statements.flat_map(|stmt| if let ast::StmtKind::Common(blocks) = stmt.kind { blocks } else { &[] });
            let objects =
                blocks.filter(|it| it.name.is_some_and(|name| name.text == block.text)).flat_map(|it| it.objects);
            objects.map(|object| ast::Name { span: block.span, ..object.name }).collect::<Vec<_>>()
        };
        match self.enclosing().map(members).find(|names| !names.is_empty()) {
            Some(names) => Ok(names),
            None => fail!(self, block.span, "there is no COMMON block `{}` here", block.text),
        }
    }

    /// Whether gfortran would give static storage to large locals of this scope.
    pub fn may_keep_locals(&self, scope: ScopeId) -> bool {
        let Scope { kind, procedure, instance, .. } = self[scope];
        kind == ScopeKind::Subprogram
            && instance.is_none()
            && procedure.is_some_and(|id| !self.program[id].pure && !self[id].recursive)
    }
}

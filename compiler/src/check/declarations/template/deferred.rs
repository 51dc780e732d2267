//! Deferred arguments: their specifications, and the types that they stand for.

use std::sync::Arc;

use super::Instantiator;
use crate::check::build::INTEGER;
use crate::check::model::Nature;
use crate::check::names::{
    Attrs, Binding, Deferred, Entity, Key, Object, ScopeId, ScopeKind, Source, Specification, State, Stated, SymId,
};
use crate::check::stage::{Reading, Resolving};
use crate::check::{Checked, Reported};
use crate::source::Span;
use crate::syntax::ast;
use crate::typed::{Expr, Length, Type, TypeSpec};

/// An instantiation argument, and the scope and statement that give it.
#[derive(Clone, Copy)]
pub struct Given<'a> {
    pub value: &'a ast::InstantiationValue<'a>,
    pub site: ScopeId,
    pub span: Span,
    pub argument_span: Span,
}

impl<'a> Given<'a> {
    pub fn expr(self) -> Option<&'a ast::Expr<'a>> {
        match self.value {
            ast::InstantiationValue::Expr(expr) => Some(expr),
            ast::InstantiationValue::Type { as_expr, .. } => *as_expr,
            ast::InstantiationValue::Generic(_) => None,
        }
    }
}

impl<'a> Instantiator<'_, 'a> {
    /// The deferred argument that a declaration of `name` in the current scope would specify.
    pub fn deferred_argument(&self, name: &'a str) -> Option<SymId> {
        let syntax = |scope: ScopeId| self[scope].unit.as_ref()?.syntax.map(std::ptr::from_ref);
        let scope = match self[self.scope].kind {
            ScopeKind::Template | ScopeKind::Requirement => self.scope,
            // A templated procedure shares its syntax with the scope that holds its deferred arguments.
            ScopeKind::Subprogram => self[self.scope].host.filter(|&host| syntax(host) == syntax(self.scope))?,
            _ => return None,
        };
        self[scope].names.get(&Key::Name(name))?.entity.filter(|&symbol| self.deferred(symbol).is_some())
    }

    fn deferred(&self, symbol: SymId) -> Option<&Deferred<'a>> {
        if let Source::Deferred(deferred) = &self[symbol].source { Some(deferred) } else { None }
    }

    pub(super) fn deferred_symbols(&self) -> Vec<SymId> {
        self[self.scope].symbols.iter().copied().filter(|&symbol| self.deferred(symbol).is_some()).collect()
    }

    pub(super) fn is_deferred_procedure(&self, symbol: SymId) -> bool {
        self.deferred(symbol)
            .is_some_and(|deferred| deferred.specifications.iter().any(|it| matches!(it.stated, Stated::Procedure(_))))
    }

    fn add_specification(&mut self, symbol: SymId, specification: Specification<'a>) {
        if let Source::Deferred(deferred) = &mut self.resolver.model[symbol].source {
            deferred.specifications.push(specification);
        }
    }

    fn specify(&mut self, name: ast::Name<'a>, stated: Stated<'a>, is_draft: bool) -> Checked<()> {
        let Some(symbol) = self.deferred_argument(name.text) else {
            if let Ok(symbol) = self.resolver.define(name, Source::Given) {
                self.resolver.model[symbol].state = State::Failed;
            }
            fail!(
                self,
                name.span,
                "`{}` cannot be deferred: it is not in a list of deferred arguments here",
                name.text
            );
        };
        if let Some(earlier) =
            self.deferred(symbol).and_then(|deferred| deferred.specifications.iter().find(|it| it.is_own))
        {
            return Err(self.conflict(
                name.span,
                format!("the deferred argument `{}` is declared twice", name.text),
                earlier.span,
            ));
        }
        self.add_specification(
            symbol,
            Specification { stated, name, scope: self.scope, span: name.span, is_own: true, is_draft },
        );
        Ok(())
    }

    pub fn declare_deferred_type(&mut self, name: ast::Name<'a>, types: &'a ast::DeferredType<'a>) -> Checked<()> {
        self.specify(name, Stated::Type(types), types.draft)
    }

    pub fn declare_deferred_object(&mut self, name: ast::Name<'a>, object: Object<'a>, is_draft: bool) -> Checked<()> {
        let stated =
            if object.attrs.has(Attrs::EXTERNAL) { Stated::Procedure(object) } else { Stated::Constant(object) };
        self.specify(name, stated, is_draft)
    }

    /// Gives the deferred arguments that a REQUIRES statement passes what the requirement says of them.
    pub(super) fn pass_on_specifications(&mut self, requirement: ScopeId, span: Span) {
        for symbol in self.within(requirement, |this| this.deferred_symbols()) {
            if let Some(Deferred { binding: Binding::Same(own), specifications }) = self.deferred(symbol) {
                let own = *own;
                for specification in specifications.clone() {
                    self.add_specification(
                        own,
                        Specification { span, is_own: false, is_draft: false, ..specification },
                    );
                }
            }
        }
    }

    pub fn resolve_deferred(&mut self, symbol: SymId) -> Checked<Entity<'a>> {
        let name = ast::Name { text: self[symbol].name, span: self[symbol].span };
        let Deferred { binding, specifications } = self.deferred(symbol).ok_or(Reported)?;
        let given = match *binding {
            Binding::Same(own) => return self.resolver.resolve(own),
            Binding::Opaque => None,
            Binding::Argument { argument, site, span } => {
                Some(Given { value: &argument.value, site, span, argument_span: argument.span })
            }
        };
        let specifications = specifications.clone();
        let Some(first) = specifications.first() else {
            let lost = self[self.scope]
                .unit
                .as_ref()
                .is_some_and(|unit| unit.subprograms.iter().any(|&it| self.is_damaged_procedure(it)));
            return Err(if lost {
                Reported
            } else {
                self.error(name.span, format!("the deferred argument `{}` has no specification", name.text))
            });
        };
        if let Some(other) =
            specifications.iter().find(|it| std::mem::discriminant(&it.stated) != std::mem::discriminant(&first.stated))
        {
            return Err(self.disagreement(name, "whether it is a type, a constant or a procedure", first, other));
        }
        match first.stated {
            Stated::Type(_) => self.deferred_type(name, &specifications, given),
            Stated::Constant(_) => self.deferred_constant(name, &specifications, given),
            Stated::Procedure(_) => self.deferred_procedure(name, &specifications, given).map(Entity::Procedure),
        }
    }

    fn is_damaged_procedure(&self, symbol: SymId) -> bool {
        matches!(self[symbol].state, State::Done(Entity::Procedure(id)) if self[id].scope.is_some_and(|scope| self[scope].damaged))
    }

    pub(super) fn disagreement(
        &mut self,
        name: ast::Name<'a>,
        about: &str,
        a: &Specification,
        b: &Specification,
    ) -> Reported {
        self.conflict(
            a.span.max(b.span),
            format!("the specifications of `{}` disagree in {about}", name.text),
            a.span.min(b.span),
        )
    }

    /// Reports a DEFERRED declaration that says less than `other` does.
    pub(super) fn too_weak(
        &mut self,
        name: ast::Name<'a>,
        what: &str,
        own: &Specification,
        other: &Specification,
    ) -> Reported {
        let message = format!("the DEFERRED declaration of `{}` must state {what}, which is required of it", name.text);
        self.conflict(own.span.max(other.span), message, own.span.min(other.span))
    }

    pub(super) fn unsuitable(&mut self, name: ast::Name<'a>, given: Given<'a>, problem: &str) -> Reported {
        let message = format!("the argument for `{}` {problem}", name.text);
        self.within(given.site, |this| this.conflict(given.span, message, name.span))
    }

    fn deferred_type(
        &mut self,
        name: ast::Name<'a>,
        specifications: &[Specification<'a>],
        given: Option<Given<'a>>,
    ) -> Checked<Entity<'a>> {
        let flags = |it: &Specification| {
            if let Stated::Type(ty) = it.stated {
                (ty.extensible || ty.is_abstract, ty.is_abstract)
            } else {
                (false, false)
            }
        };
        let extensible = specifications.iter().find(|it| flags(it).0);
        let concrete = specifications.iter().find(|it| !flags(it).1);
        match (specifications.iter().find(|it| it.is_draft), extensible, concrete) {
            (Some(own), Some(other), _) if !flags(own).0 => return Err(self.too_weak(name, "EXTENSIBLE", own, other)),
            (Some(own), _, Some(other)) if flags(own).1 => {
                return Err(self.too_weak(name, "that it is not ABSTRACT", own, other));
            }
            _ => {}
        }
        let (extensible, is_abstract) = (extensible.is_some(), concrete.is_none());
        let Some(given) = given else {
            let id =
                self.resolver.handle_type(name.text, name.span, Nature::Deferred { extensible, is_abstract }, INTEGER);
            return Ok(Entity::Type(self[id].definition));
        };
        let Some(spec) = self.within(given.site, |this| this.type_argument(given))? else {
            return Err(self.unsuitable(name, given, "must be a type"));
        };
        let is_special = |ty: Type| {
            self.nature(ty) == Nature::Handle
                && ["event_type", "lock_type", "notify_type"].iter().any(|it| self.type_name(ty).contains(it))
        };
        let is_constant = |length: &Length| matches!(length, Length::Explicit(it) if it.as_integer().is_some() || self.within_deferred(given.site, it));
        let problem = match spec.ty.derived() {
            _ if spec.ty.is_polymorphic() || spec.ty == Type::Assumed => "must be a type that is not polymorphic",
            _ if !spec.lengths.iter().all(is_constant) => "must have constant type parameters",
            Some(id) if self.program[id].is_abstract && !is_abstract => "cannot be an abstract type",
            id if extensible && !id.is_some_and(|id| self.is_extensible(id)) => "must be an extensible type",
            _ if self.has_component(spec.ty, &|_, info| info.corank > 0) => "cannot have a coarray component",
            _ if is_special(spec.ty) || self.has_component(spec.ty, &|it, _| is_special(it.spec.ty)) => {
                "cannot be or contain an event, lock or notify type"
            }
            _ => return Ok(Entity::TypeAlias(Arc::new(spec))),
        };
        Err(self.unsuitable(name, given, problem))
    }

    fn within_deferred(&self, site: ScopeId, value: &Expr) -> bool {
        self[site].tentative && self.constants().is_deferred_value(value)
    }

    fn type_argument(&mut self, given: Given<'a>) -> Checked<Option<TypeSpec>> {
        if let ast::InstantiationValue::Type { type_spec, .. } = given.value {
            return self.resolver.type_spec(type_spec, true).map(Some);
        }
        let (name, parameters) = match given.expr().and_then(ast::Expr::as_reference) {
            Some((name, [])) => (name, &[][..]),
            Some((name, [ast::Part { kind: ast::PartKind::Arguments(parameters), .. }])) => (name, *parameters),
            _ => return Ok(None),
        };
        match self.lookup(name)?.entity.map(|symbol| self.resolver.resolve(symbol)).transpose()? {
            Some(Entity::Type(_) | Entity::TypeAlias(_)) => self.resolver.named_type(name, parameters, true).map(Some),
            _ => Ok(None),
        }
    }
}

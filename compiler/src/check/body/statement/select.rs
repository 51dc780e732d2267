//! The constructs with a selector: SELECT CASE, SELECT TYPE, SELECT RANK, ASSOCIATE and INSPECT.

use std::cmp::Reverse;
use std::sync::Arc;

use super::Statements;
use crate::check::build::{constant, integer, is_character, is_integer, is_logical, node};
use crate::check::model::Nature;
use crate::check::names::{Entity, ScopeKind, Source};
use crate::check::stage::{Reading, Resolving};
use crate::check::{Checked, Reported};
use crate::source::Span;
use crate::syntax::ast;
use crate::typed::{
    ASSUMED_RANK, Arm, Case, Declaration, Expr, ExprKind, Indirection, Length, RankGuard, SelectType, Shape, Stmt,
    StmtKind, Type, TypeGuard, TypeId, VarId,
};

impl<'a> Statements<'_, 'a> {
    pub(super) fn select_case(&mut self, construct: &'a ast::SelectCase<'a>) -> Checked<StmtKind> {
        let selector = self.case_selector(&construct.selector);
        let (mut cases, mut default, mut spans) = (Vec::new(), None, Vec::new());
        let ty = selector.as_ref().map(|selector| selector.ty).map_err(|error| *error);
        self.each(construct.arms, |this, arm| {
            let ranges = ty.and_then(|ty| this.each(arm.guard, |this, value| this.case_range(value, ty)));
            let body = this.block(arm.body);
            if !arm.guard.is_empty() {
                cases.push(Case { ranges: ranges?, body });
                spans.push(arm.span);
            } else if default.replace(body).is_some() {
                fail!(this, arm.span, "there can be only one CASE DEFAULT");
            }
            Ok(())
        })?;
        let selector = self.without_enumeration(selector?);
        if !self[self.scope].tentative {
            self.rules().check_overlap(&cases, &spans, selector.ty)?;
        }
        Ok(StmtKind::SelectCase(Box::new(selector), cases, default.unwrap_or_default()))
    }

    fn case_selector(&mut self, syntax: &'a ast::Expr<'a>) -> Checked<Expr> {
        let selector = self.expressions().expression(syntax)?;
        let is_discrete = |ty| is_integer(ty) || is_logical(ty) || is_character(ty);
        let plain = self.without_enumeration(selector.clone());
        self.rules().require_scalar(
            &plain,
            is_discrete,
            "the selector of SELECT CASE",
            "integer, logical or character",
        )?;
        Ok(selector)
    }

    fn without_enumeration(&self, value: Expr) -> Expr {
        match self.nature(value.ty) {
            Nature::Enum | Nature::Enumeration(_) => self.constants().unwrap_handle(value),
            _ => value,
        }
    }

    fn case_range(&mut self, value: &'a ast::CaseValue<'a>, ty: Type) -> Checked<(Option<Expr>, Option<Expr>)> {
        match value {
            ast::CaseValue::One(value) => self.case_value(value, ty).map(|value| (Some(value.clone()), Some(value))),
            ast::CaseValue::Range(low, high) => {
                if let Some(end) = low.or(*high).filter(|_| is_logical(ty)) {
                    fail!(self, end.span, "a logical case cannot be a range");
                }
                let mut end = |end: Option<&'a ast::Expr<'a>>| end.map(|end| self.case_value(end, ty)).transpose();
                Ok((end(*low)?, end(*high)?))
            }
        }
    }

    fn case_value(&mut self, syntax: &'a ast::Expr<'a>, ty: Type) -> Checked<Expr> {
        let value = self.expressions().expression(syntax)?;
        let is_number = |ty| is_integer(ty) || self.nature(ty) == Nature::Enum;
        let agrees =
            value.ty == ty || (is_number(ty) && is_number(value.ty)) || (is_logical(ty) && is_logical(value.ty));
        if !agrees || value.rank != 0 {
            fail!(
                self,
                value.span,
                "this case is {}, but the selector is {}",
                self.type_and_rank(value.ty, value.rank),
                self.type_name(ty)
            );
        }
        let value = self.without_enumeration(value);
        Ok(match self.constants().constant_value(&value, "a case value")? {
            Some(found) => constant(found, value.ty, value.span),
            None => value,
        })
    }

    /// A selector, which may be a whole array of unknown size or rank.
    fn selector(&mut self, syntax: &'a ast::Expr<'a>) -> Checked<Expr> {
        let selector = self.expressions().any_expression(syntax)?;
        if !(selector.ty.is_polymorphic() && matches!(selector.kind, ExprKind::Variable(_))) {
            self.rules().require_value(&selector)?;
        }
        Ok(selector)
    }

    pub(super) fn associate_construct(
        &mut self,
        construct: &'a ast::Construct<'a, &'a [ast::Association<'a>]>,
    ) -> Checked<StmtKind> {
        let scope = self.resolver.new_scope(ScopeKind::Construct);
        let associations = self.each(construct.head, |this, association| {
            let name = association.name.ok_or(Reported)?;
            let selector = this.selector(&association.selector);
            let symbol = this.within(scope, |this| this.resolver.define(name, Source::Given))?;
            let named = selector.map(|selector| (this.resolver.associate_name(name, &selector, selector.ty), selector));
            this.resolver.settle(symbol, named.as_ref().map(|(id, _)| Entity::Variable(*id)).map_err(|error| *error));
            named
        });
        let body = self.within(scope, |this| this.block(construct.body));
        Ok(match associations {
            Ok(associations) => StmtKind::Associate(associations, body),
            Err(Reported) => StmtKind::Error(body),
        })
    }

    /// Checks a block in which `variable` has the name `name`, if there is one, and with `inspected`,
    /// its components are names too.
    fn block_with(
        &mut self,
        name: Option<ast::Name<'a>>,
        variable: VarId,
        inspected: bool,
        body: ast::Block<'a>,
    ) -> Vec<Stmt> {
        let scope = self.resolver.new_scope(ScopeKind::Construct);
        self.within(scope, |this| {
            _ = name.map(|name| this.resolver.define_entity(name, Entity::Variable(variable)));
            if inspected {
                this.reveal_components(variable);
            }
            this.block(body)
        })
    }

    fn reveal_components(&mut self, variable: VarId) {
        let span = self.program[variable].span;
        let base = self.variable(variable, span);
        let Some(id) = base.ty.derived() else { return };
        let components = self.component_names(self[id].definition).into_iter().filter_map(|name| {
            let index = self
                .component_index(id, name)
                .filter(|&index| self.can_access(self[id].components[index].private_to))?;
            let is_inline = self.program[id].components[index].declaration.indirection == Indirection::None;
            (is_inline || base.rank == 0).then(|| (name, self.component(base.clone(), index, span)))
        });
        let parents = self.ancestry(id).filter_map(|id| {
            let (name, parent) = (self.definition_of(id).syntax?.extends?.text, self.program[id].parent?);
            Some((name, node(ExprKind::View(Box::new(base.clone())), Type::Derived(parent), base.rank, span)))
        });
        for (text, part) in components.chain(parents).collect::<Vec<_>>() {
            if self.local(text).is_none() {
                _ = self.resolver.define_entity(ast::Name { text, span }, Entity::Alias(Arc::new(part)));
            }
        }
    }

    /// The associate name, and what messages call the selector when there is none.
    fn selector_name(&self, association: &ast::Association<'a>) -> (Option<ast::Name<'a>>, ast::Name<'a>) {
        let name = association.name.or(association.selector.as_name());
        let first = association.selector.as_reference().map_or("selector", |reference| reference.0.text);
        (name, name.unwrap_or(ast::Name { text: first, span: association.selector.span }))
    }

    pub(super) fn inspect(&mut self, construct: &'a ast::Construct<'a, ast::Association<'a>>) -> Checked<StmtKind> {
        let selector = self.expressions().expression(&construct.head.selector)?;
        if selector.ty.derived().is_none() {
            fail!(
                self,
                selector.span,
                "{} is {}, so INSPECT has no components to show",
                self.subject(&selector),
                self.type_name(selector.ty)
            );
        }
        let variable = self.resolver.associate_name(self.selector_name(&construct.head).1, &selector, selector.ty);
        let body = self.block_with(construct.head.name, variable, true, construct.body);
        Ok(StmtKind::Associate(vec![(variable, selector)], body))
    }

    pub(super) fn select_type(&mut self, construct: &'a ast::SelectType<'a>) -> Checked<StmtKind> {
        let selector = self.selector(&construct.selector.selector)?;
        if !selector.ty.is_polymorphic() {
            let message = format!("{} is not polymorphic, so its type cannot be selected", self.subject(&selector));
            return Err(self.conflict(selector.span, message, self.declared_at(&selector)));
        }
        let is_paper_form = construct.paper_form || self.is_object_value(&selector);
        let (name, shown) = self.selector_name(&construct.selector);
        if name.is_none() && !is_paper_form {
            fail!(self, selector.span, "this selector is not a name, so it needs one, as in `select type (x => ...)`");
        }
        // Distinct deferred types may be one type in an instance.
        let may_repeat = is_paper_form || self[self.scope].instance.is_some();
        let mut seen: Vec<(Type, bool, Span)> = Vec::new();
        let mut arms = self.each(construct.arms, |this, arm| {
            let (guard, ty) = this.type_guard(&arm.guard, &selector)?;
            let is_default = matches!(guard, TypeGuard::Default);
            let repeats = |other: &&(Type, bool, Span)| other.1 == is_default && this.same_type(other.0, ty);
            if let Some(other) = seen.iter().find(repeats).filter(|_| is_default || !may_repeat) {
                return Err(this.conflict(
                    arm.span,
                    format!("the guard for {} is repeated", this.type_name(ty)),
                    other.2,
                ));
            }
            seen.push((ty, is_default, arm.span));
            let variable = this.resolver.associate_name(shown, &selector, ty);
            Ok(Arm { guard, variable, body: this.block_with(name, variable, is_paper_form && !is_default, arm.body) })
        })?;
        arms.sort_by_key(|arm| match (arm.guard, self.program[arm.variable].declaration.spec.ty) {
            (TypeGuard::Default, _) => Reverse(0),
            (TypeGuard::ClassIs, Type::Class(id)) if !is_paper_form => Reverse(self.ancestry(id).count()),
            _ => Reverse(usize::MAX),
        });
        Ok(StmtKind::SelectType(Box::new(SelectType { selector, arms })))
    }

    /// The sort of guard, and the type that the selector has in its block.
    fn type_guard(&mut self, guard: &'a ast::TypeGuard<'a>, selector: &Expr) -> Checked<(TypeGuard, Type)> {
        let (ast::TypeGuard::TypeIs(syntax) | ast::TypeGuard::ClassIs(syntax)) = guard else {
            return Ok((TypeGuard::Default, selector.ty));
        };
        let (spec, span) = (self.resolver.type_spec(syntax, true)?, syntax.span);
        let name = self.type_name(spec.ty);
        if self[self.scope].instance.is_none() && spec.lengths.iter().any(|length| !matches!(length, Length::Assumed)) {
            fail!(self, span, "in a type guard, each length parameter of {name} must be `*`");
        }
        if !self.is_compatible(selector.ty, spec.ty) {
            fail!(self, span, "{name} is not an extension of the selector's {}", self.type_name(selector.ty));
        }
        let is_fixed = |id: TypeId| {
            self.program[id].sequence || (self.program[id].is_abstract && matches!(guard, ast::TypeGuard::TypeIs(_)))
        };
        if spec.ty.derived().is_some_and(is_fixed) && self[self.scope].instance.is_none() {
            fail!(self, span, "{name} is abstract or has SEQUENCE or BIND(C), so it cannot be in this guard");
        }
        Ok(match guard {
            ast::TypeGuard::TypeIs(_) => (TypeGuard::TypeIs, spec.ty),
            _ => (TypeGuard::ClassIs, self.resolver.polymorphic(spec, &name, span)?.ty),
        })
    }

    pub(super) fn select_rank(&mut self, construct: &'a ast::SelectRank<'a>) -> Checked<StmtKind> {
        let selector = self.expressions().any_expression(&construct.selector.selector)?;
        let (ExprKind::Variable(id), ASSUMED_RANK) = (&selector.kind, selector.rank) else {
            fail!(
                self,
                selector.span,
                "{} is not of assumed rank, so its rank cannot be selected",
                self.subject(&selector)
            );
        };
        let (original, (name, shown)) = (self.program[*id].clone(), self.selector_name(&construct.selector));
        let mut seen = Vec::new();
        let arms = self.each(construct.arms, |this, arm| {
            let (guard, shape) = match &arm.guard {
                ast::RankGuard::Rank(rank) => match this.resolver.rank_value(rank)? {
                    0 => (RankGuard::Rank, Shape::Scalar),
                    rank => (RankGuard::Rank, Shape::Deferred(rank)),
                },
                ast::RankGuard::AssumedSize => {
                    (RankGuard::AssumedSize, Shape::AssumedSize(Vec::new(), Box::new(integer(1, arm.span))))
                }
                ast::RankGuard::Default => (RankGuard::Default, Shape::AssumedRank),
            };
            let identity = (matches!(guard, RankGuard::AssumedSize), shape.rank());
            if seen.contains(&identity) {
                fail!(this, arm.span, "this rank already has a block");
            }
            seen.push(identity);
            let variable =
                this.resolver.name_with_rank(shown, &selector, Declaration { shape, ..original.declaration.clone() });
            Ok(Arm { guard, variable, body: this.block_with(name, variable, false, arm.body) })
        })?;
        Ok(StmtKind::SelectRank(Box::new(selector), arms))
    }
}

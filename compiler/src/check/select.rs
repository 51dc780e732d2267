//! The constructs with a selector: SELECT CASE, SELECT TYPE, SELECT RANK, ASSOCIATE and INSPECT.

use std::cmp::{Ordering, Reverse};
use std::rc::Rc;

use super::*;

/// The order of two case values of type `ty`.
fn compare_values(a: &Value, b: &Value, ty: Type) -> Ordering {
    match (a, b) {
        (Value::Integer(a), Value::Integer(b)) => a.cmp(b),
        (Value::Logical(a), Value::Logical(b)) => a.cmp(b),
        (Value::Character(a), Value::Character(b)) => {
            let width = if ty == Type::Character(4) { 4 } else { 1 };
            let count = a.len().max(b.len()) / width;
            let codes = |bytes: &[u8]| -> Vec<u32> {
                let code = |bytes: &[u8]| bytes.iter().rev().fold(0, |code, &byte| code << 8 | u32::from(byte));
                bytes.chunks(width).map(code).chain(std::iter::repeat(b' '.into())).take(count).collect()
            };
            codes(a).cmp(&codes(b))
        }
        _ => Ordering::Equal,
    }
}

fn value_of(end: &Option<Expr>) -> Option<&Value> {
    match &end.as_ref()?.kind {
        ExprKind::Constant(value) => Some(value),
        _ => None,
    }
}

impl<'a> Checker<'a> {
    pub(super) fn select_case(&mut self, construct: &'a ast::SelectCase<'a>) -> Checked<StmtKind> {
        let selector = self.case_selector(&construct.selector);
        let (mut cases, mut default, mut spans) = (Vec::new(), None, Vec::new());
        let ty = selector.as_ref().map(|selector| selector.ty).map_err(|error| *error);
        self.each(construct.arms, |checker, arm| {
            let ranges = ty.and_then(|ty| checker.each(arm.guard, |checker, value| checker.case_range(value, ty)));
            let body = checker.block(arm.body);
            if !arm.guard.is_empty() {
                cases.push(Case { ranges: ranges?, body });
                spans.push(arm.span);
            } else if default.replace(body).is_some() {
                fail!(checker, arm.span, "there can be only one CASE DEFAULT");
            }
            Ok(())
        })?;
        let selector = self.without_enumeration(selector?);
        if !self[self.scope].tentative {
            self.check_overlap(&cases, &spans, selector.ty)?;
        }
        Ok(StmtKind::SelectCase(Box::new(selector), cases, default.unwrap_or_default()))
    }

    fn case_selector(&mut self, syntax: &'a ast::Expr<'a>) -> Checked<Expr> {
        let selector = self.expression(syntax)?;
        let is_discrete = |ty| is_integer(ty) || is_logical(ty) || is_character(ty);
        let plain = self.without_enumeration(selector.clone());
        self.require_scalar(&plain, is_discrete, "the selector of SELECT CASE", "integer, logical or character")?;
        Ok(selector)
    }

    fn without_enumeration(&self, value: Expr) -> Expr {
        match self.nature(value.ty) {
            Nature::Enum | Nature::Enumeration(_) => self.unwrap_handle(value),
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
        let value = self.expression(syntax)?;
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
        Ok(match self.constant_value(&value, "a case value")? {
            Some(found) => constant(found, value.ty, value.span),
            None => value,
        })
    }

    fn check_overlap(&mut self, cases: &[Case], spans: &[Span], ty: Type) -> Checked<()> {
        let all = cases
            .iter()
            .zip(spans)
            .flat_map(|(case, &span)| case.ranges.iter().map(move |(low, high)| (value_of(low), value_of(high), span)));
        let is_below =
            |a: Option<&Value>, b: Option<&Value>| a.zip(b).is_some_and(|(a, b)| compare_values(a, b, ty).is_lt());
        let mut ranges: Vec<_> = all.filter(|&(low, high, _)| !is_below(high, low)).collect();
        ranges
            .sort_by(|a, b| a.0.zip(b.0).map_or(a.0.is_some().cmp(&b.0.is_some()), |(a, b)| compare_values(a, b, ty)));
        match ranges.windows(2).find(|pair| !is_below(pair[0].1, pair[1].0)) {
            Some([a, b]) => Err(self.conflict(a.2.max(b.2), "this case overlaps another".to_owned(), a.2.min(b.2))),
            _ => Ok(()),
        }
    }

    /// A selector, which may be a whole array of unknown size or rank.
    fn selector(&mut self, syntax: &'a ast::Expr<'a>) -> Checked<Expr> {
        let selector = self.any_expression(syntax)?;
        if !(selector.ty.is_polymorphic() && matches!(selector.kind, ExprKind::Variable(_))) {
            self.require_value(&selector)?;
        }
        Ok(selector)
    }

    /// A variable that stands for `selector` seen as type `ty`.
    fn associate_name(&mut self, name: ast::Name<'a>, selector: &Expr, ty: Type) -> VarId {
        let length = |index: usize| match self.static_length(selector, index).filter(|_| ty == selector.ty) {
            Some(length) => Length::Explicit(integer(length, name.span)),
            None => Length::Assumed,
        };
        let spec = TypeSpec { ty, lengths: (0..self.length_count(ty)).map(length).collect() };
        let shape = match (selector.rank, self.declaration_of(selector)) {
            (_, Some(declaration)) if self.is_assumed_size(selector) => declaration.shape.clone(),
            (0, _) => Shape::Scalar,
            (ASSUMED_RANK, _) => Shape::AssumedRank,
            (rank, _) => Shape::Deferred(rank),
        };
        let id = self.new_variable(name.text, name.span, declaration(spec, shape), Storage::Associate);
        self[id].selector = Some(Rc::new(selector.clone()));
        if self.is_object_value(selector) {
            self[id].attrs.add(Attrs::OBJECT);
        }
        if let ExprKind::Variable(whole) = selector.kind {
            self.program[id].cobounds = self.program[whole].cobounds.clone();
        }
        id
    }

    pub(super) fn associate_construct(
        &mut self,
        construct: &'a ast::Construct<'a, &'a [ast::Association<'a>]>,
    ) -> Checked<StmtKind> {
        let scope = self.new_scope(ScopeKind::Construct);
        let associations = self.each(construct.head, |checker, association| {
            let name = association.name.ok_or(Reported)?;
            let selector = checker.selector(&association.selector);
            let symbol = checker.within(scope, |checker| checker.define(name, Source::Given))?;
            checker[symbol].state = State::Failed;
            let selector = selector?;
            let id = checker.associate_name(name, &selector, selector.ty);
            checker[symbol].state = State::Done(Entity::Variable(id));
            Ok((id, selector))
        });
        let body = self.within(scope, |checker| checker.block(construct.body));
        Ok(StmtKind::Associate(associations?, body))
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
        let scope = self.new_scope(ScopeKind::Construct);
        self.within(scope, |checker| {
            _ = name.map(|name| checker.define_entity(name, Entity::Variable(variable)));
            if inspected {
                checker.reveal_components(variable);
            }
            checker.block(body)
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
                _ = self.define_entity(ast::Name { text, span }, Entity::Alias(Rc::new(part)));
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
        let selector = self.expression(&construct.head.selector)?;
        if selector.ty.derived().is_none() {
            fail!(
                self,
                selector.span,
                "{} is {}, so INSPECT has no components to show",
                self.subject(&selector),
                self.type_name(selector.ty)
            );
        }
        let variable = self.associate_name(self.selector_name(&construct.head).1, &selector, selector.ty);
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
        let mut arms = self.each(construct.arms, |checker, arm| {
            let (guard, ty) = checker.type_guard(&arm.guard, &selector)?;
            let is_default = matches!(guard, TypeGuard::Default);
            let repeats = |other: &&(Type, bool, Span)| other.1 == is_default && checker.same_type(other.0, ty);
            if let Some(other) = seen.iter().find(repeats).filter(|_| is_default || !may_repeat) {
                return Err(checker.conflict(
                    arm.span,
                    format!("the guard for {} is repeated", checker.type_name(ty)),
                    other.2,
                ));
            }
            seen.push((ty, is_default, arm.span));
            let variable = checker.associate_name(shown, &selector, ty);
            Ok(Arm {
                guard,
                variable,
                body: checker.block_with(name, variable, is_paper_form && !is_default, arm.body),
            })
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
        let (spec, span) = (self.type_spec(syntax, true)?, syntax.span);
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
            _ => (TypeGuard::ClassIs, self.polymorphic(spec, &name, span)?.ty),
        })
    }

    pub(super) fn select_rank(&mut self, construct: &'a ast::SelectRank<'a>) -> Checked<StmtKind> {
        let selector = self.any_expression(&construct.selector.selector)?;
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
        let arms = self.each(construct.arms, |checker, arm| {
            let (guard, shape) = match &arm.guard {
                ast::RankGuard::Rank(rank) => match checker.rank_value(rank)? {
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
                fail!(checker, arm.span, "this rank already has a block");
            }
            seen.push(identity);
            let variable = checker.associate_name(shown, &selector, selector.ty);
            checker.program[variable].declaration = Declaration { shape, ..original.declaration.clone() };
            Ok(Arm { guard, variable, body: checker.block_with(name, variable, false, arm.body) })
        })?;
        Ok(StmtKind::SelectRank(Box::new(selector), arms))
    }
}

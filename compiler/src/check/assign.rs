//! Assignment, pointer assignment and NULLIFY.

use std::sync::Arc;

use super::arguments::{Actual, Form, form_of};
use super::characteristics::Match;
use super::*;

impl<'a> Checker<'a> {
    pub(super) fn assignment_statement(
        &mut self,
        left: &'a ast::Expr<'a>,
        right: &'a ast::Expr<'a>,
        span: Span,
    ) -> Checked<StmtKind> {
        let (target, value) = (self.any_expression(left), self.any_expression(right));
        let (target, value, form) = (target?, value?, form_of(right));
        if let Some((name, _)) = left
            .as_reference()
            .filter(|_| root_of(&target).or(self.folded_constant(&target)).is_none() && !self.is_variable(&target))
        {
            let is_guess = matches!(&target.kind, ExprKind::Call(call) if self.program[call.interface].implicit);
            let what = match target.kind {
                ExprKind::Call(_) => format!("`{}` is not an array", name.text),
                _ => format!("this use of `{}` is not a variable", name.text),
            };
            if let Some(symbol) = self.lookup_key(Key::Name(name.text)).entity.filter(|_| is_guess) {
                self[symbol].state = State::Failed;
            }
            fail!(self, left.span, "{what}, so it cannot be assigned to");
        }
        if operator::is_intrinsic(Key::Assignment, &[(target.ty, target.rank), (value.ty, value.rank)])
            && !self.chose_a_specific(span)
        {
            return self.intrinsic_assignment(target, value, form, span);
        }
        let mut operands = vec![Actual::of(target), Actual { form, ..Actual::of(value) }];
        let (candidates, _) = self.operator_candidates(Key::Assignment, &operands)?;
        if let Some(chosen) = self.choose(&candidates, None, &operands, span) {
            let target = self.candidate_target(chosen, None, &mut operands, span)?;
            return self.subroutine_call(target, operands, span, StmtKind::DefinedAssign);
        }
        let (value, target) = (operands.remove(1).expr, operands.remove(0).expr);
        self.intrinsic_assignment(target, value, form, span)
    }

    pub(super) fn intrinsic_assignment(
        &mut self,
        target: Expr,
        value: Expr,
        form: Form,
        span: Span,
    ) -> Checked<StmtKind> {
        self.require_value(&target)?;
        self.require_value(&value)?;
        self.check_definable(&target, false, "be assigned to")?;
        let reallocates = self.indirection_of(&target) == Indirection::Allocatable;
        if target.ty.is_polymorphic() && !reallocates {
            let message = format!(
                "{} is polymorphic but not allocatable, so it needs a defined assignment",
                self.subject(&target)
            );
            return Err(self.conflict(target.span, message, self.declared_at(&target)));
        }
        if value.rank != 0 {
            if value.rank != target.rank {
                let (left, right) = (describe::rank(target.rank), describe::rank(value.rank));
                let message = format!("{} is {left}, so it cannot be given {right}", self.subject(&target));
                return Err(self.conflict(span, message, self.declared_at(&target)));
            }
            self.check_extents(&self.static_extents(&target), &self.static_extents(&value), span)?;
        }
        let value = match form {
            Form::Boz | Form::Hollerith if is_numeric(target.ty) || is_logical(target.ty) => {
                self.typeless_as(value, form, target.ty)?
            }
            _ if value.ty == target.ty => value,
            _ => self.assignable(value, target.ty, &self.subject(&target))?,
        };
        let mut specifics = None;
        if target.ty.derived().is_some() {
            if let Some(spec) = self.declaration_of(&target).map(|declaration| declaration.spec.clone()) {
                self.check_lengths(&spec, &value, &self.subject(&target))?;
            }
            if self.options.nested_assignment == NestedAssignment::Interface {
                specifics = self.nested_specifics(target.ty, span)?;
            }
        }
        Ok(StmtKind::Assign { target: Box::new(target), value: Box::new(value), specifics })
    }

    /// The accessible specifics of `ASSIGNMENT(=)` that components of `ty` would use.
    fn nested_specifics(&mut self, ty: Type, span: Span) -> Checked<Option<Arc<[ProcId]>>> {
        let generics = self.lookup_key(Key::Assignment).generics;
        let all: Vec<ProcId> = self.generic_candidates(&generics).iter().map(|candidate| candidate.interface).collect();
        let (mut pending, mut seen): (Vec<TypeId>, _) = (ty.derived().into_iter().collect(), HashSet::new());
        let mut reached = Vec::new();
        while let Some(id) = pending.pop() {
            let own =
                self.program[id].components[self.inherited_count(id)..].iter().map(|component| &component.declaration);
            let own = own
                .filter(|declaration| declaration.indirection != Indirection::Pointer)
                .filter_map(|declaration| declaration.spec.ty.derived());
            for part in self.program[id].parent.into_iter().chain(own).filter(|&part| seen.insert(part)) {
                let takes = |dummy: &Option<VarId>| {
                    dummy
                        .is_some_and(|id| self.is_compatible(self.program[id].declaration.spec.ty, Type::Derived(part)))
                };
                let before = reached.len();
                reached
                    .extend(all.iter().copied().filter(|&specific| self.program[specific].dummies.iter().all(takes)));
                if reached.len() == before {
                    pending.push(part);
                }
            }
        }
        if let (Some(context), Some(&impure)) =
            (self.pure_context(), reached.iter().find(|&&id| !self.program[id].pure))
        {
            let message = format!(
                "this assigns a component with `{}`, which is not pure, so it cannot be in {context}",
                self.program[impure].name
            );
            return Err(self.conflict(span, message, self.program[impure].span));
        }
        Ok((!all.is_empty()).then(|| all.into()))
    }

    fn pointer_object(&mut self, pointer: Expr, action: &str) -> Checked<Expr> {
        if self.indirection_of(&pointer) != Indirection::Pointer || root_of(&pointer).is_none() {
            let message = format!("{} is not a pointer, so it cannot {action}", self.subject(&pointer));
            return Err(self.conflict(pointer.span, message, self.declared_at(&pointer)));
        }
        self.check_definable(&pointer, true, action)?;
        Ok(pointer)
    }

    pub(super) fn nullify(&mut self, syntax: &'a ast::Expr<'a>) -> Checked<StmtKind> {
        let pointer = self.any_expression(syntax)?;
        let pointer = self.pointer_object(pointer, "be nullified")?;
        let null = node(ExprKind::Constant(Value::Null), pointer.ty, pointer.rank, pointer.span);
        Ok(StmtKind::PointerAssign { pointer: Box::new(pointer), target: Box::new(null), bounds: Vec::new() })
    }

    /// A designator without the bounds that follow it, and those bounds.
    pub(super) fn split_bounds(&mut self, syntax: &'a ast::Expr<'a>) -> Checked<(Expr, &'a [ast::Argument<'a>])> {
        let Some((name, mut parts)) = syntax.as_reference() else {
            fail!(self, syntax.span, "this must be a variable")
        };
        let mut bounds = &[][..];
        if let [rest @ .., ast::Part { kind: ast::PartKind::Image(_), .. }] = parts {
            parts = rest;
        }
        if let [rest @ .., ast::Part { kind: ast::PartKind::Arguments(list), .. }] = parts {
            (parts, bounds) = (rest, *list);
        }
        let span = parts.last().map_or(name.span, |part| name.span.to(part.span));
        Ok((self.reference(name, parts, span)?, bounds))
    }

    /// One bound, or the elements of a vector of them.
    pub(super) fn bound_values(&mut self, syntax: &'a ast::Expr<'a>) -> Checked<Vec<Expr>> {
        let bound = self.expression(syntax)?;
        if bound.rank == 1 {
            return self.vector_elements(bound);
        }
        self.require_scalar(&bound, is_integer, "a bound", "integer")?;
        Ok(vec![bound])
    }

    pub(super) fn check_bound_count(&mut self, object: &Expr, count: usize, span: Span) -> Checked<()> {
        if count != usize::from(object.rank) && object.rank < FIRST_SYMBOLIC {
            let message = format!(
                "{} is {}, but is given {}",
                self.subject(object),
                describe::rank(object.rank),
                describe::count(count, "bound")
            );
            return Err(self.conflict(span, message, self.declared_at(object)));
        }
        Ok(())
    }

    pub(super) fn pointer_assignment(
        &mut self,
        left: &'a ast::Expr<'a>,
        right: &'a ast::Expr<'a>,
    ) -> Checked<StmtKind> {
        let (pointer, target) = (self.split_bounds(left), self.any_expression(right));
        let ((pointer, ranges), target) = (pointer?, target?);
        let pointer = self.pointer_object(pointer, "be given a target")?;
        let mut bounds = Vec::new();
        for range in ranges {
            let ast::ArgumentValue::Range(ast::Range { lower: Some(lower), upper, stride: None }) = range.value else {
                fail!(self, range.span, "the bounds of a pointer must be `lower:` or `lower:upper`");
            };
            let lower = self.bound_values(lower)?;
            match upper.map(|upper| self.bound_values(upper)).transpose()? {
                Some(upper) => bounds.extend(
                    self.pair_bounds(lower, upper, range.span)?.into_iter().map(|(lower, upper)| (lower, Some(upper))),
                ),
                None => bounds.extend(lower.into_iter().map(|lower| (lower, None))),
            }
        }
        let remaps = bounds.iter().any(|bound| bound.1.is_some());
        if !ranges.is_empty() {
            self.check_bound_count(&pointer, bounds.len(), left.span)?;
        }
        if remaps && (target.rank == 0 || bounds.iter().any(|bound| bound.1.is_none())) {
            fail!(
                self,
                left.span,
                "remapping {} needs both bounds of every dimension, and an array as its target",
                self.subject(&pointer)
            );
        }
        let what = self.subject(&pointer);
        let target = self.pointer_target(&what, pointer.ty, (!remaps).then_some(pointer.rank), target)?;
        if let Some(spec) =
            self.declaration_of(&pointer).map(|declaration| declaration.spec.clone()).filter(|_| !is_null(&target))
        {
            self.check_lengths(&spec, &target, &what)?;
            if let (true, Some(wanted), Some(given)) =
                (is_character(spec.ty), self.static_length(&pointer, 0), self.static_length(&target, 0))
                && wanted != given
            {
                fail!(self, target.span, "{what} has length {wanted}, but its target has length {given}");
            }
        }
        Ok(StmtKind::PointerAssign { pointer: Box::new(pointer), target: Box::new(target), bounds })
    }

    /// Checks that the pointer `what` may point to `target`. A remapped pointer has no `rank` to match.
    pub(super) fn pointer_target(&mut self, what: &str, ty: Type, rank: Option<u8>, mut target: Expr) -> Checked<Expr> {
        if is_bare_null(&target) {
            return Ok(Expr { ty, rank: rank.unwrap_or(1), ..target });
        }
        if let (Type::Procedure(wanted), Type::Procedure(given)) = (ty, target.ty) {
            if let Err(difference) = self.compare_procedures(wanted, given, Match::Target) {
                fail!(self, target.span, "{what} cannot point to {}: {difference}", self.subject(&target));
            }
            return Ok(target);
        }
        let takes_any_type = target.ty == Type::Unlimited && ty.derived().is_some_and(|id| self.program[id].sequence);
        if !self.is_compatible(ty, target.ty) {
            target = self.object_view(ty, target).unwrap_or_else(|unchanged| unchanged);
        }
        let problem = match () {
            _ if !self.is_compatible(ty, target.ty) && !takes_any_type => {
                format!(
                    "it is {}, not {}{}",
                    self.type_name(target.ty),
                    self.type_name(ty),
                    self.kind_difference(ty, target.ty)
                )
            }
            _ if let Some(rank) = rank.filter(|&rank| rank != target.rank) => {
                format!("it is {}, not {}", describe::rank(target.rank), describe::rank(rank))
            }
            _ if is_null(&target) => return Ok(target),
            _ if !self.is_target(&target) => "it is not a pointer and lacks the TARGET attribute".to_owned(),
            _ if self.has_vector_subscript(&target) => "it has a vector subscript".to_owned(),
            _ if rank.is_some() && self.is_assumed_size(&target) => "its size is unknown".to_owned(),
            _ if let Some(reason) = root_of(&target).and_then(|id| self.impurity(id)) => format!("it {reason}"),
            _ => return Ok(target),
        };
        Err(self.conflict(
            target.span,
            format!("{what} cannot point to {}: {problem}", self.subject(&target)),
            self.declared_at(&target),
        ))
    }
}

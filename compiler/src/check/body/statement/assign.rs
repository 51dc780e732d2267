//! Assignment, pointer assignment and NULLIFY.

use super::Statements;
use crate::check::build::{FIRST_SYMBOLIC, is_character, is_integer, is_intrinsic, is_null, node, root_of};
use crate::check::model::{Actual, describe, form_of};
use crate::check::names::Key;
use crate::check::stage::{Reading, Resolving};
use crate::check::{Checked, Reported};
use crate::source::Span;
use crate::syntax::ast;
use crate::typed::Type;
use crate::typed::{Expr, ExprKind, Indirection, StmtKind, Value};

impl<'a> Statements<'_, 'a> {
    pub(super) fn assignment_statement(
        &mut self,
        left: &'a ast::Expr<'a>,
        right: &'a ast::Expr<'a>,
        span: Span,
    ) -> Checked<StmtKind> {
        let (target, value) = (self.expressions().any_expression(left), self.expressions().any_expression(right));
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
                self.resolver.settle(symbol, Err(Reported));
            }
            fail!(self, left.span, "{what}, so it cannot be assigned to");
        }
        if is_intrinsic(Key::Assignment, &[(target.ty, target.rank), (value.ty, value.rank)])
            && !self.templates().chose_a_specific(span)
        {
            self.rules().check_integer_division(right, &value, target.ty);
            return self.expressions().intrinsic_assignment(target, value, form, span);
        }
        let mut operands = vec![Actual::of(target), Actual { form, ..Actual::of(value) }];
        let (candidates, _) = self.expressions().operator_candidates(Key::Assignment, &operands)?;
        if let Some(chosen) = self.expressions().choose(&candidates, None, &operands, span) {
            let target = self.expressions().candidate_target(chosen, None, &mut operands, span)?;
            return self.expressions().subroutine_call(target, operands, span, StmtKind::DefinedAssign);
        }
        let (value, target) = (operands.remove(1).expr, operands.remove(0).expr);
        self.expressions().intrinsic_assignment(target, value, form, span)
    }

    fn pointer_object(&mut self, pointer: Expr, action: &str) -> Checked<Expr> {
        if self.indirection_of(&pointer) != Indirection::Pointer || root_of(&pointer).is_none() {
            let message = format!("{} is not a pointer, so it cannot {action}", self.subject(&pointer));
            return Err(self.conflict(pointer.span, message, self.declared_at(&pointer)));
        }
        self.rules().check_definable(&pointer, true, action)?;
        Ok(pointer)
    }

    pub(super) fn nullify(&mut self, syntax: &'a ast::Expr<'a>) -> Checked<StmtKind> {
        let pointer = self.expressions().any_expression(syntax)?;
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
        Ok((self.expressions().reference(name, parts, span)?, bounds))
    }

    /// One bound, or the elements of a vector of them.
    pub(super) fn bound_values(&mut self, syntax: &'a ast::Expr<'a>) -> Checked<Vec<Expr>> {
        let bound = self.expressions().expression(syntax)?;
        if bound.rank == 1 {
            return self.expressions().vector_elements(bound);
        }
        self.rules().require_scalar(&bound, is_integer, "a bound", "integer")?;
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
        let pointer = self.split_bounds(left);
        let ty = pointer.as_ref().map_or(Type::Assumed, |(pointer, _)| pointer.ty);
        let target = self.expressions().target_expression(right, ty);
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
                    self.rules()
                        .pair_bounds(lower, upper, range.span)?
                        .into_iter()
                        .map(|(lower, upper)| (lower, Some(upper))),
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
        let target = self.expressions().pointer_target(&what, pointer.ty, (!remaps).then_some(pointer.rank), target)?;
        if let Some(spec) =
            self.declaration_of(&pointer).map(|declaration| declaration.spec.clone()).filter(|_| !is_null(&target))
        {
            self.rules().check_lengths(&spec, &target, &what)?;
            if let (true, Some(wanted), Some(given)) = (
                is_character(spec.ty),
                self.constants().static_length(&pointer, 0),
                self.constants().static_length(&target, 0),
            ) && wanted != given
            {
                fail!(self, target.span, "{what} has length {wanted}, but its target has length {given}");
            }
        }
        self.resolver.note_pointer_assignment(&pointer, &target);
        Ok(StmtKind::PointerAssign { pointer: Box::new(pointer), target: Box::new(target), bounds })
    }
}

//! What is asked of an operand: that it has a value, conforms, or can be defined.

use super::Rules;
use crate::check::Checked;
use crate::check::build::{base_of, is_null, is_procedure, parts_of};
use crate::check::model::describe;
use crate::check::names::Attrs;
use crate::check::stage::Reading;
use crate::source::Span;
use crate::typed::{ASSUMED_RANK, Expr, ExprKind, Indirection, Intent, Length, Subscript, Type, TypeSpec, VarId};

impl Rules<'_, '_> {
    /// Whether the elements of a designator are known to have gaps between them.
    pub(super) fn has_gaps(&self, expr: &Expr) -> bool {
        let ExprKind::Index(base, subscripts) = &expr.kind else { return false };
        let is_strided = |subscript: &Subscript| matches!(subscript, Subscript::Range { step: Some(step), .. } if step.as_integer().is_some_and(|step| step != 1));
        let has_several =
            self.constants().static_extents(expr).first().is_some_and(|extent| extent.is_none_or(|extent| extent > 1));
        base.rank != 0 && has_several && subscripts.first().is_some_and(is_strided)
    }

    /// A lone bound goes with each of a vector's.
    pub fn pair_bounds(&self, lower: Vec<Expr>, upper: Vec<Expr>, span: Span) -> Checked<Vec<(Expr, Expr)>> {
        match (&lower[..], &upper[..]) {
            _ if lower.len() == upper.len() => Ok(lower.into_iter().zip(upper).collect()),
            ([lower], _) => Ok(upper.into_iter().map(|upper| (lower.clone(), upper)).collect()),
            (_, [upper]) => Ok(lower.into_iter().map(|lower| (lower, upper.clone())).collect()),
            _ => fail!(self, span, "there are {} lower bounds and {} upper bounds", lower.len(), upper.len()),
        }
    }

    pub fn require_value(&self, expr: &Expr) -> Checked<()> {
        let problem = match () {
            _ if is_procedure(expr.ty) => "is a procedure; to call it, add an argument list",
            _ if is_null(expr) => "is NULL(), which has no value",
            _ if expr.rank == 0 && expr.ty != Type::Assumed => return Ok(()),
            _ if expr.ty == Type::Assumed => "is of assumed type, so it can only be passed on",
            _ if expr.rank == ASSUMED_RANK => "is of assumed rank, so it needs SELECT RANK",
            _ if self.is_assumed_size(expr) => "is of assumed size, so it needs subscripts",
            _ => return Ok(()),
        };
        Err(self.conflict(expr.span, format!("{} {problem}", self.subject(expr)), self.declared_at(expr)))
    }

    pub fn require_scalar(&self, expr: &Expr, test: fn(Type) -> bool, what: &str, ty: &str) -> Checked<()> {
        if !test(expr.ty) || expr.rank != 0 {
            let article = if ty.starts_with('i') { "an" } else { "a" };
            fail!(
                self,
                expr.span,
                "{what} must be {article} {ty} scalar, not {}{}",
                self.type_and_rank(expr.ty, expr.rank),
                self.truth_hint(expr)
            );
        }
        Ok(())
    }

    /// Checks that `expr` may be changed, or with `association`, that the pointer may be.
    pub fn check_definable(&self, expr: &Expr, association: bool, action: impl std::fmt::Display) -> Checked<()> {
        let Some((culprit, reason)) = self.why_not_definable(expr, association) else { return Ok(()) };
        let subject = self.subject(expr);
        let message = match culprit.map(|id| format!("`{}`", self.program[id].name)).filter(|name| *name != subject) {
            Some(name) => format!("{subject} cannot {action}: {name} {reason}"),
            None => format!("{subject} cannot {action}: it {reason}"),
        };
        Err(self.conflict(expr.span, message, culprit.map_or_else(Span::default, |id| self.program[id].span)))
    }

    fn why_not_definable(&self, expr: &Expr, association: bool) -> Option<(Option<VarId>, &'static str)> {
        let root = parts_of(expr).last()?;
        if let (ExprKind::Constant(_), Some(id)) = (&root.kind, self.folded_constant(root)) {
            return Some((Some(id), "is a constant"));
        }
        let ExprKind::Variable(id) = root.kind else {
            return (self.indirection_of(root) != Indirection::Pointer).then_some((None, "is not a variable"));
        };
        let (variable, info) = (&self.program[id], &self[id]);
        let through_pointer =
            parts_of(expr).skip(usize::from(association)).any(|part| self.indirection_of(part) == Indirection::Pointer);
        let reason = match &info.selector {
            _ if variable.constant => "is a constant",
            _ if info.is_index || self.site.loop_variables.contains(&id) => "is the variable of an enclosing loop",
            _ if let Some(reason) = self.impurity(id) => reason,
            _ if through_pointer => return None,
            Some(selector) if !self.is_variable(selector) => "stands for an expression",
            Some(selector) if self.has_vector_subscript(selector) => "stands for a section with a vector subscript",
            Some(selector) => {
                return self.why_not_definable(
                    selector,
                    association && self.indirection_of(root) == Indirection::Pointer && base_of(expr).is_none(),
                );
            }
            None if variable.intent == Intent::In => "is INTENT(IN)",
            None if info.attrs.has(Attrs::PROTECTED) && !self.can_access(Some(info.scope)) => "is PROTECTED",
            None => return None,
        };
        Some((Some(id), reason))
    }

    /// The rank of an elemental operation, whose operands must agree in shape.
    pub fn conformable<'e>(&self, operands: impl IntoIterator<Item = &'e Expr>) -> Checked<u8> {
        let mut arrays = operands.into_iter().filter(|operand| operand.rank != 0);
        let Some(first) = arrays.next() else { return Ok(0) };
        for other in arrays {
            if other.rank != first.rank {
                fail!(
                    self,
                    first.span.to(other.span),
                    "the operands do not conform: one is {}, another {}",
                    describe::rank(first.rank),
                    describe::rank(other.rank)
                );
            }
            self.check_extents(
                &self.constants().static_extents(first),
                &self.constants().static_extents(other),
                first.span.to(other.span),
            )?;
        }
        Ok(first.rank)
    }

    pub fn check_extents(&self, a: &[Option<i64>], b: &[Option<i64>], span: Span) -> Checked<()> {
        for (dimension, pair) in a.iter().zip(b).enumerate() {
            if let (Some(a), Some(b)) = pair
                && a != b
            {
                fail!(self, span, "the shapes differ in dimension {}: {a} against {b}", dimension + 1);
            }
        }
        Ok(())
    }

    /// Compares the constant LEN parameters of a derived type with those of a value.
    pub fn check_lengths(&self, spec: &TypeSpec, value: &Expr, what: &str) -> Checked<()> {
        let Some(id) = spec.ty.derived() else { return Ok(()) };
        for (index, length) in spec.lengths.iter().enumerate() {
            if let Length::Explicit(length) = length
                && let (Some(wanted), Some(given)) = (length.as_integer(), self.constants().static_length(value, index))
                && wanted != given
            {
                fail!(
                    self,
                    value.span,
                    "the parameter `{}` of {what} is {wanted}, but that of the value is {given}",
                    self.program[id].lengths[index]
                );
            }
        }
        Ok(())
    }
}

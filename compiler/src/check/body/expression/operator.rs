//! Intrinsic and defined operations.

use ast::BinaryOp as B;

use super::Expressions;
use crate::check::Checked;
use crate::check::build::LOGICAL;
use crate::check::build::typed_operator;
use crate::check::build::{is_integer, is_intrinsic, is_logical, is_numeric, is_ordering, node};
use crate::check::model::{Actual, Form, Nature, describe, form_of};
use crate::check::names::Key;
use crate::check::stage::{Reading, Resolving};
use crate::intrinsics::Named;
use crate::source::Span;
use crate::syntax::ast;
use crate::typed::{Expr, ExprKind, Intrinsic, Operator};

impl<'a> Expressions<'_, 'a> {
    pub(super) fn operator_expression(
        &mut self,
        key: Key<'a>,
        left: &'a ast::Expr<'a>,
        right: Option<&'a ast::Expr<'a>>,
        span: Span,
    ) -> Checked<Expr> {
        let (first, second) = (self.any_expression(left), right.map(|right| self.any_expression(right)).transpose());
        let (first, second) = (first?, second?);
        [Some(left), right].into_iter().flatten().for_each(|operand| self.rules().check_not_typeless(operand));
        let types = [(first.ty, first.rank), second.as_ref().map_or((first.ty, 0), |second| (second.ty, second.rank))];
        if is_intrinsic(key, &types[..1 + usize::from(second.is_some())]) && !self.templates().chose_a_specific(span) {
            if let (Some(right), Some(second)) = (right, &second) {
                self.rules().check_integer_division(left, &first, second.ty);
                self.rules().check_integer_division(right, second, first.ty);
            }
            let (result, is_relation) = (self.intrinsic_operation(key, first, second, span)?, !is_logical(types[0].0));
            return Ok(if is_relation && result.ty == LOGICAL {
                self.constants().with_default_kind(result)
            } else {
                result
            });
        }
        let mut operands = vec![Actual { form: form_of(left), ..Actual::of(first) }];
        operands.extend(second.zip(right).map(|(second, right)| Actual { form: form_of(right), ..Actual::of(second) }));
        let (candidates, generics) = self.operator_candidates(key, &operands)?;
        if let Some(chosen) = self.choose(&candidates, None, &operands, span) {
            let target = self.candidate_target(chosen, None, &mut operands, span)?;
            return self.function_call(target, operands, span);
        }
        if let Some(result) = self.predefined_operation(key, &operands, span)? {
            return Ok(result);
        }
        operands.iter().try_for_each(|operand| self.rules().require_value(&operand.expr))?;
        if is_intrinsic(key, &types.map(|(ty, _)| (ty, 0))[..operands.len()]) {
            self.rules().conformable(operands.iter().map(|operand| &operand.expr))?;
        }
        let names: Vec<String> =
            operands.iter().map(|operand| self.type_and_rank(operand.expr.ty, operand.expr.rank)).collect();
        let hint = match key {
            Key::Operator(B::Equal) if types.iter().all(|(ty, _)| is_logical(*ty)) => "; use `.eqv.`",
            Key::Operator(B::NotEqual) if types.iter().all(|(ty, _)| is_logical(*ty)) => "; use `.neqv.`",
            _ => "",
        };
        let truth = operands.iter().map(|operand| self.truth_hint(&operand.expr)).max().unwrap_or_default();
        let message = format!("`{}` is not defined for {}{hint}{truth}", describe::key(key), names.join(" and "));
        Err(self.no_specific(message, &candidates, &generics, span))
    }

    /// An operation for which [`is_intrinsic`] holds.
    pub fn intrinsic_operation(&mut self, key: Key<'a>, left: Expr, right: Option<Expr>, span: Span) -> Checked<Expr> {
        self.rules().require_value(&left)?;
        let (Key::Operator(operator), Some(right)) = (key, right) else {
            let (ty, rank, operand) = (left.ty, left.rank, Box::new(left));
            let kind = match key {
                Key::Not => ExprKind::Not(operand),
                Key::Operator(B::Subtract) => ExprKind::Negate(operand),
                _ => ExprKind::Parenthesized(operand),
            };
            return Ok(self.constants().folded(node(kind, ty, rank, span)));
        };
        self.rules().require_value(&right)?;
        self.rules().conformable([&left, &right])?;
        self.rules().check_operands(typed_operator(operator), &left, &right, span);
        Ok(match operator {
            B::Power if is_integer(right.ty) && !is_integer(left.ty) => {
                self.constants().operation(Operator::Power, left, right, span)
            }
            _ => self.constants().mixed_operation(typed_operator(operator), left, right, span),
        })
    }

    /// The operations that apply when no specific does: those of enumerations, of the intrinsic
    /// modules' types, and of extensions to the language.
    fn predefined_operation(&mut self, key: Key<'a>, operands: &[Actual<'a>], span: Span) -> Checked<Option<Expr>> {
        let [left, right] = operands else { return Ok(None) };
        let (a, b) = (left.expr.clone(), right.expr.clone());
        Ok(Some(match key {
            Key::DefinedOperator(name @ ("eqtype" | "subtype")) => {
                let (which, standard) = if name == "eqtype" {
                    (Intrinsic::SameTypeAs, "SAME_TYPE_AS(A, B)")
                } else {
                    (Intrinsic::ExtendsTypeOf, "EXTENDS_TYPE_OF")
                };
                self.paper_spelling(span, &format!("`.{name}.`"), standard);
                self.intrinsics().intrinsic_function(Named::generic(which), which.name(), operands.to_vec(), span)?
            }
            Key::DefinedOperator("xor") if is_logical(a.ty) && is_logical(b.ty) => {
                self.extension(span, "`.xor.`");
                self.intrinsic_operation(Key::Operator(B::NotEquivalent), a, Some(b), span)?
            }
            Key::Operator(operator) if is_ordering(operator) || matches!(operator, B::Equal | B::NotEqual) => {
                let natures = (self.nature(a.ty), self.nature(b.ty));
                let (a, b) = match natures {
                    (Nature::Enumeration(_) | Nature::Enum, _) if a.ty == b.ty => {
                        (self.constants().unwrap_handle(a), self.constants().unwrap_handle(b))
                    }
                    (Nature::Handle, _)
                        if a.ty == b.ty && !is_ordering(operator) && self.type_name(a.ty).contains("ieee_") =>
                    {
                        (self.constants().unwrap_handle(a), self.constants().unwrap_handle(b))
                    }
                    (Nature::Enum, _) if is_integer(b.ty) => (self.constants().unwrap_handle(a), b),
                    (_, Nature::Enum) if is_integer(a.ty) => (a, self.constants().unwrap_handle(b)),
                    _ if right.form == Form::Hollerith && is_numeric(a.ty) => {
                        (a.clone(), self.typeless_as(b, right.form, a.ty)?)
                    }
                    _ if left.form == Form::Hollerith && is_numeric(b.ty) => (self.typeless_as(a, left.form, b.ty)?, b),
                    _ => return Ok(None),
                };
                self.intrinsic_operation(key, a, Some(b), span)?
            }
            _ => return Ok(None),
        }))
    }
}

//! Intrinsic and defined operations.

use ast::BinaryOp as B;

use super::arguments::{Actual, form_of};
use super::*;

fn typed_operator(operator: B) -> Operator {
    match operator {
        B::Power => Operator::Power,
        B::Multiply => Operator::Multiply,
        B::Divide => Operator::Divide,
        B::Add => Operator::Add,
        B::Subtract => Operator::Subtract,
        B::Concatenate => Operator::Concatenate,
        B::Equal => Operator::Equal,
        B::NotEqual => Operator::NotEqual,
        B::Less => Operator::Less,
        B::LessEqual => Operator::LessEqual,
        B::Greater => Operator::Greater,
        B::GreaterEqual => Operator::GreaterEqual,
        B::And => Operator::And,
        B::Or => Operator::Or,
        B::Equivalent => Operator::Equivalent,
        B::NotEquivalent => Operator::NotEquivalent,
    }
}

fn is_ordering(operator: B) -> bool {
    matches!(operator, B::Less | B::LessEqual | B::Greater | B::GreaterEqual)
}

/// Whether the language defines the operation, or the assignment, for operands of these types and ranks.
pub(super) fn is_intrinsic(key: Key, operands: &[(Type, u8)]) -> bool {
    match (key, operands) {
        (Key::Not, [(ty, _)]) => is_logical(*ty),
        (Key::Operator(B::Add | B::Subtract), [(ty, _)]) => is_numeric(*ty),
        (Key::Assignment, &[(a, rank), (b, other)]) => {
            (other == 0 || rank == other)
                && ((is_numeric(a) && is_numeric(b)) || (is_logical(a) && is_logical(b)) || (is_character(a) && a == b))
        }
        (Key::Operator(operator), &[(a, rank), (b, other)]) if rank == other || rank == 0 || other == 0 => {
            let (numbers, strings) = (is_numeric(a) && is_numeric(b), is_character(a) && a == b);
            match operator {
                B::Concatenate => strings,
                B::Equal | B::NotEqual => numbers || strings,
                B::And | B::Or | B::Equivalent | B::NotEquivalent => is_logical(a) && is_logical(b),
                _ if is_ordering(operator) => strings || (numbers && !matches!(common_type(a, b), Type::Complex(_))),
                _ => numbers,
            }
        }
        _ => false,
    }
}

impl<'a> Checker<'a> {
    pub(super) fn operator_expression(
        &mut self,
        key: Key<'a>,
        left: &'a ast::Expr<'a>,
        right: Option<&'a ast::Expr<'a>>,
        span: Span,
    ) -> Checked<Expr> {
        let (first, second) = (self.any_expression(left), right.map(|right| self.any_expression(right)).transpose());
        let (first, second) = (first?, second?);
        [Some(left), right].into_iter().flatten().for_each(|operand| self.check_not_typeless(operand));
        let types = [(first.ty, first.rank), second.as_ref().map_or((first.ty, 0), |second| (second.ty, second.rank))];
        if is_intrinsic(key, &types[..1 + usize::from(second.is_some())]) && !self.chose_a_specific(span) {
            return self.intrinsic_operation(key, first, second, span);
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
        operands.iter().try_for_each(|operand| self.require_value(&operand.expr))?;
        if is_intrinsic(key, &types.map(|(ty, _)| (ty, 0))[..operands.len()]) {
            self.conformable(operands.iter().map(|operand| &operand.expr))?;
        }
        let names: Vec<String> =
            operands.iter().map(|operand| self.type_and_rank(operand.expr.ty, operand.expr.rank)).collect();
        let hint = match key {
            Key::Operator(B::Equal) if types.iter().all(|(ty, _)| is_logical(*ty)) => "; use `.eqv.`",
            Key::Operator(B::NotEqual) if types.iter().all(|(ty, _)| is_logical(*ty)) => "; use `.neqv.`",
            _ => "",
        };
        let message = format!("`{}` is not defined for {}{hint}", describe::key(key), names.join(" and "));
        Err(self.no_specific(message, &candidates, &generics, span))
    }

    /// An operation for which [`is_intrinsic`] holds.
    pub(super) fn intrinsic_operation(
        &mut self,
        key: Key<'a>,
        left: Expr,
        right: Option<Expr>,
        span: Span,
    ) -> Checked<Expr> {
        self.require_value(&left)?;
        let (Key::Operator(operator), Some(right)) = (key, right) else {
            let (ty, rank, operand) = (left.ty, left.rank, Box::new(left));
            let kind = match key {
                Key::Not => ExprKind::Not(operand),
                Key::Operator(B::Subtract) => ExprKind::Negate(operand),
                _ => ExprKind::Parenthesized(operand),
            };
            return Ok(self.folded(node(kind, ty, rank, span)));
        };
        self.require_value(&right)?;
        self.conformable([&left, &right])?;
        self.check_operands(typed_operator(operator), &left, &right, span);
        Ok(match operator {
            B::Power if is_integer(right.ty) && !is_integer(left.ty) => {
                self.operation(Operator::Power, left, right, span)
            }
            _ => self.mixed_operation(typed_operator(operator), left, right, span),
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
                self.intrinsic_function(intrinsics::Named::generic(which), which.name(), operands.to_vec(), span)?
            }
            Key::DefinedOperator("xor") if is_logical(a.ty) && is_logical(b.ty) => {
                self.extension(span, "`.xor.`");
                self.intrinsic_operation(Key::Operator(B::NotEquivalent), a, Some(b), span)?
            }
            Key::Operator(operator) if is_ordering(operator) || matches!(operator, B::Equal | B::NotEqual) => {
                let natures = (self.nature(a.ty), self.nature(b.ty));
                let (a, b) = match natures {
                    (Nature::Enumeration(_) | Nature::Enum, _) if a.ty == b.ty => {
                        (self.unwrap_handle(a), self.unwrap_handle(b))
                    }
                    (Nature::Handle, _)
                        if a.ty == b.ty && !is_ordering(operator) && self.type_name(a.ty).contains("ieee_") =>
                    {
                        (self.unwrap_handle(a), self.unwrap_handle(b))
                    }
                    (Nature::Enum, _) if is_integer(b.ty) => (self.unwrap_handle(a), b),
                    (_, Nature::Enum) if is_integer(a.ty) => (a, self.unwrap_handle(b)),
                    _ if right.form == arguments::Form::Hollerith && is_numeric(a.ty) => {
                        (a.clone(), self.typeless_as(b, right.form, a.ty)?)
                    }
                    _ if left.form == arguments::Form::Hollerith && is_numeric(b.ty) => {
                        (self.typeless_as(a, left.form, b.ty)?, b)
                    }
                    _ => return Ok(None),
                };
                self.intrinsic_operation(key, a, Some(b), span)?
            }
            _ => return Ok(None),
        }))
    }
}

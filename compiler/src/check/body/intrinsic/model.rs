//! The intrinsics that describe a number model or select a kind.

use super::Intrinsics;
use super::signature::Reference;
use crate::check::Checked;
use crate::check::build::{CHARACTER, INTEGER, constant, has_symbolic_kind, integer, kind_of, node};
use crate::check::constant::{Unknown, string};
use crate::check::model::Nature;
use crate::check::stage::Reading;
use crate::intrinsics::{INTEGER_RANGES, REAL_MODELS, RealModel, largest_integer};
use crate::source::Span;
use crate::typed::{Expr, ExprKind, Intrinsic, Operator, Type, Value};

impl Intrinsics<'_, '_> {
    /// An inquiry that depends only on the type and kind of its argument.
    pub(super) fn model_inquiry(&mut self, call: &Reference, result: Type) -> Checked<Expr> {
        use Intrinsic::*;
        let (ty, span) = (call.at(0).ty, call.span);
        let Some(kind) = kind_of(ty) else {
            let (Nature::Enumeration(count), Some(id)) = (self.nature(ty), ty.derived()) else {
                fail!(self, call.at(0).span, "the argument of `{}` cannot be {}", call.name, self.type_name(ty));
            };
            return Ok(self.constants().wrap_handle(integer(count, span), id));
        };
        if call.which == Kind {
            return Ok(self.resolver.kind_value(kind, span));
        }
        if has_symbolic_kind(ty) {
            return Ok(self.resolver.deferred_value(result, span));
        }
        let (model, bits) = (RealModel::of(kind), 8 * i64::from(kind));
        let count = |value: i64| Value::Integer(value.into());
        let value = match (call.which, ty) {
            (NewLine, _) => string([b'\n'.into()], ty),
            (BitSize, _) => count(bits),
            (Huge, Type::Integer(_)) => Value::Integer(largest_integer(kind)),
            (Digits, Type::Integer(_)) => count(bits - 1),
            (Range, Type::Integer(_)) => {
                count(INTEGER_RANGES.iter().find(|entry| entry.0 == kind).map_or(0, |entry| entry.1))
            }
            (Huge, _) => Value::Real(model.huge()),
            (Tiny, _) => Value::Real(model.power_of_two(2 - model.max_exponent())),
            (Epsilon, _) => Value::Real(model.power_of_two(1 - i64::from(model.digits))),
            (Digits, _) => count(model.digits.into()),
            (Range, _) => count(model.range),
            (Precision, _) => count(model.precision),
            (Maxexponent, _) => count(model.max_exponent()),
            (Minexponent, _) => count(3 - model.max_exponent()),
            _ => count(2),
        };
        Ok(constant(value, result, span))
    }

    /// The number that goes with the first true condition, or `otherwise`.
    fn first_true(&self, choices: Vec<(Expr, i64)>, otherwise: i64, span: Span) -> Expr {
        let choose = |rest, (condition, value)| self.constants().merged(condition, integer(value, span), rest);
        choices.into_iter().rev().fold(integer(otherwise, span), choose)
    }

    pub(super) fn selected_kind(&mut self, call: &Reference) -> Checked<Expr> {
        use Operator::{And, Greater, LessEqual, NotEqual};
        let span = call.span;
        let at_most = |limit: i64, kind: u8| (self.constants().compared(LessEqual, call.at(0), limit), i64::from(kind));
        Ok(match call.which {
            Intrinsic::SelectedIntKind => {
                self.first_true(INTEGER_RANGES.map(|(kind, range)| at_most(range, kind)).into(), -1, span)
            }
            Intrinsic::SelectedLogicalKind => {
                self.first_true(INTEGER_RANGES.map(|(kind, _)| at_most(8 * i64::from(kind), kind)).into(), -1, span)
            }
            Intrinsic::SelectedCharKind => match self.constants().evaluate(call.at(0)) {
                Ok(Value::Character(name)) => integer(fvm_stdlib::character_kind(&name), span),
                Err(Unknown::Deferred) => self.resolver.deferred_value(INTEGER, span),
                _ => node(
                    ExprKind::Native(
                        fvm_vm::native::Support::CharacterKind.into(),
                        vec![self.constants().convert(call.at(0).clone(), CHARACTER)],
                    ),
                    INTEGER,
                    0,
                    span,
                ),
            },
            _ if call.arguments.iter().all(Option::is_none) => {
                fail!(self, span, "`{}` needs at least one argument", call.name)
            }
            _ => {
                let [p, r, radix] = [(0, 0), (1, 0), (2, 2)]
                    .map(|(at, default)| self.constants().or_default(call.optional(at), integer(default, span)));
                let both = |a, b| self.constants().operation(And, a, b, span);
                let suffices = |model: RealModel| {
                    (
                        both(
                            self.constants().compared(LessEqual, &p, model.precision),
                            self.constants().compared(LessEqual, &r, model.range),
                        ),
                        model.kind.into(),
                    )
                };
                let widest = RealModel::of(16);
                let (too_precise, too_wide) = (
                    self.constants().compared(Greater, &p, widest.precision),
                    self.constants().compared(Greater, &r, widest.range),
                );
                let mut choices = vec![(self.constants().compared(NotEqual, &radix, 2), -5)];
                choices.extend(REAL_MODELS.map(suffices));
                choices.extend([(both(too_precise.clone(), too_wide), -3), (too_precise, -1)]);
                self.first_true(choices, -2, span)
            }
        })
    }
}

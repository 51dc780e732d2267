//! Elemental intrinsic functions of constants.

use fvm_vm::native::Ordered;

use super::Evaluator;
use super::context::{Context, Folded, NOT_CONSTANT, Unknown};
use super::evaluate::elementwise;
use super::number::{apply, call, convert, holds, push_words, wrapped};
use super::value::{BLANK, as_integer, character_length, codes, is_true, padded, string};
use crate::check::build::{CHARACTER, is_character};
use crate::typed::{Expr, Intrinsic, Operator, Type, Value};

pub fn trimmed_length(codes: &[u32]) -> usize {
    codes.iter().rposition(|&code| code != BLANK).map_or(0, |last| last + 1)
}

/// The position, from 1, of the first or last of `count` places that passes `test`; or 0.
fn search(count: usize, back: bool, test: impl Fn(&usize) -> bool) -> usize {
    if back { (0..count).rfind(test) } else { (0..count).find(test) }.map_or(0, |index| index + 1)
}

/// `operands` and `types` leave out the absent arguments, which are always the last.
fn of_scalars(which: Intrinsic, operands: &[&Value], types: &[Type], result: Type) -> Folded {
    use Intrinsic::*;
    let (first, ty) = (operands[0], types[0]);
    let text = |index: usize| codes(operands[index], ty);
    let back = operands.get(2).is_some_and(|back| is_true(back));
    let function = || which.numeric_native().ok_or(NOT_CONSTANT);
    let count = |count: usize| Ok(wrapped(count as i128, result));
    match (which, first) {
        (Merge, _) => Ok(operands[usize::from(!is_true(operands[2]))].clone()),
        (Char, &Value::Integer(code)) => {
            Ok(string([if result == CHARACTER { code as u32 & 0xff } else { code as u32 }], result))
        }
        (Ichar, _) => count(*text(0).first().ok_or(Unknown::Invalid("the argument of ICHAR is empty"))? as usize),
        (LenTrim, _) => count(trimmed_length(&text(0))),
        (Adjustl | Adjustr, _) => {
            let mut codes = text(0);
            let blanks = codes.iter().take_while(|&&code| code == BLANK).count();
            let by = if which == Adjustl { blanks } else { trimmed_length(&codes) };
            codes.rotate_left(by);
            Ok(string(codes, ty))
        }
        (Index, _) => {
            let (whole, part) = (text(0), text(1));
            count(search((whole.len() + 1).saturating_sub(part.len()), back, |&at| whole[at..].starts_with(&part)))
        }
        (Scan | Verify, _) => {
            let (whole, set) = (text(0), text(1));
            count(search(whole.len(), back, |&at| set.contains(&whole[at]) == (which == Scan)))
        }
        (Max | Min, Value::Character(_)) => {
            let (mut best, beats) = (first, if which == Max { Operator::Greater } else { Operator::Less });
            for operand in operands {
                best = if holds(beats, ty, operand, best)? { operand } else { best };
            }
            Ok(padded(best, ty, operands.iter().map(|operand| character_length(operand, ty)).max().unwrap_or(0)))
        }
        (Max | Min, _) => {
            operands.iter().try_fold(first.clone(), |best, next| apply(function()?, ty, &[&best, next], ty))
        }
        (Cmplx, &Value::Real(re)) => {
            Ok(Value::Complex(re, if let Some(Value::Real(im)) = operands.get(1) { *im } else { 0 }))
        }
        (Mod | Modulo, _) if matches!(operands[1], Value::Integer(0)) => {
            Err(Unknown::Invalid("it divides an integer by zero"))
        }
        (Sign, Value::Integer(_)) => {
            apply(Ordered::Sign, ty, &[first, &Value::Integer(as_integer(operands[1])?.signum().into())], ty)
        }
        (Sign, _) => apply(Ordered::Sign, ty, &[first, &convert(operands[1], types[1], ty)?], ty),
        _ => {
            let (ty, typed) = match which {
                BesselJn | BesselYn => (types[1], 1),
                Maskl | Maskr => (result, usize::MAX),
                _ => (ty, 0),
            };
            let mut words = Vec::new();
            for (position, (operand, parameter)) in operands.iter().zip(which.parameters()).enumerate() {
                let is_whole = position == typed || [b'=', b'r', b'b'].into_iter().any(|rule| parameter.has(rule));
                push_words(&mut words, operand, if is_whole { ty } else { Type::Integer(8) });
            }
            call(function()?, ty, &words, result)
        }
    }
}

impl Evaluator<'_, '_> {
    pub(super) fn value_of_elemental(
        &self,
        which: Intrinsic,
        arguments: &[Option<Expr>],
        expr: &Expr,
        context: &mut Context,
    ) -> Folded {
        let values: Vec<Value> =
            arguments.iter().flatten().map(|argument| self.operand(argument, context)).collect::<Folded<_>>()?;
        let types: Vec<Type> = arguments.iter().flatten().map(|argument| argument.ty).collect();
        let lengths = values.iter().zip(&types).map(|(value, &ty)| character_length(value, ty));
        let length =
            if is_character(expr.ty) { lengths.max().unwrap_or(0).max((which == Intrinsic::Char).into()) } else { 0 };
        elementwise(&values.iter().collect::<Vec<_>>(), expr.ty, length, |operands| {
            of_scalars(which, operands, &types, expr.ty)
        })
    }
}

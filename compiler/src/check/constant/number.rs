//! Operations on scalar constants.

use std::cmp::Ordering;

use fvm_vm::native::{Arithmetic, Native, Numeric, Ordered};

use super::context::{Folded, NOT_CONSTANT, Unknown};
use super::value::{BLANK, as_integer, codes, is_true, string};
use crate::check::build::{INTEGER, LOGICAL, has_symbolic_kind, kind_of, with_kind};
use crate::typed::{Operator, Type, Value};

/// The bits of a real literal, or `None` if it is too large for the kind.
pub fn parse_real(text: &str, kind: u8) -> Option<u128> {
    let text = text.replace(['d', 'D', 'q', 'Q'], "e");
    match kind {
        4 => text.parse::<f32>().ok().filter(|value| value.is_finite()).map(|value| value.to_bits().into()),
        8 => text.parse::<f64>().ok().filter(|value| value.is_finite()).map(|value| value.to_bits().into()),
        _ => Some(fvm_stdlib::parse_real16(&text)).filter(|bits| (bits >> 112) & 0x7fff != 0x7fff),
    }
}

/// The integer of this type that has the low bits of `value`.
pub fn wrapped(value: i128, ty: Type) -> Value {
    let unused = 128 - 8 * u32::from(kind_of(ty).unwrap_or(16).min(16));
    Value::Integer(value << unused >> unused)
}

/// Appends the registers in which a native takes a number of type `ty`.
pub fn push_words(words: &mut Vec<u64>, value: &Value, ty: Type) {
    let mut push = |bits: u128| {
        words.push(bits as u64);
        if kind_of(ty) == Some(16) {
            words.push((bits >> 64) as u64);
        }
    };
    match *value {
        Value::Integer(value) => push(value as u128),
        Value::Real(bits) => push(bits),
        Value::Complex(re, im) => [re, im].into_iter().for_each(push),
        _ => push(is_true(value).into()),
    }
}

/// Calls the native of `function` for numbers of type `ty`.
pub fn call(function: impl Into<Numeric>, ty: Type, words: &[u64], result: Type) -> Folded {
    if has_symbolic_kind(ty) || has_symbolic_kind(result) {
        return Err(Unknown::Deferred);
    }
    evaluate(ty.number().and_then(|number| function.into().on(number)), words, result)
}

fn evaluate(native: Option<Native>, words: &[u64], result: Type) -> Folded {
    let mut results = [0; 4];
    if !native.is_some_and(|native| fvm_stdlib::implementation(native).evaluate(words, &mut results)) {
        return Err(NOT_CONSTANT);
    }
    let part = |index: usize| match kind_of(result) {
        Some(16) => u128::from(results[2 * index]) | u128::from(results[2 * index + 1]) << 64,
        _ => results[index].into(),
    };
    Ok(match result {
        Type::Real(_) => Value::Real(part(0)),
        Type::Complex(_) => Value::Complex(part(0), part(1)),
        Type::Logical(_) => Value::Logical(results[0] != 0),
        _ => wrapped(part(0) as i128, result),
    })
}

/// Calls a native whose operands all have the type `ty`.
pub fn apply(function: impl Into<Numeric>, ty: Type, operands: &[&Value], result: Type) -> Folded {
    let mut words = Vec::with_capacity(4);
    operands.iter().for_each(|operand| push_words(&mut words, operand, ty));
    call(function, ty, &words, result)
}

pub fn convert(value: &Value, from: Type, to: Type) -> Folded {
    let real_bits = |value: &Value, from: Type, kind: u8| match convert(value, from, Type::Real(kind))? {
        Value::Real(bits) => Ok(bits),
        _ => Err(NOT_CONSTANT),
    };
    match (value, from, to) {
        _ if from == to => Ok(value.clone()),
        _ if has_symbolic_kind(from) || has_symbolic_kind(to) => Err(Unknown::Deferred),
        (Value::Character(_), ..) => Ok(string(codes(value, from), to)),
        (&Value::Integer(value), _, Type::Integer(_)) => Ok(wrapped(value, to)),
        (&Value::Integer(value), _, Type::Logical(_)) => Ok(Value::Logical(value != 0)),
        (Value::Logical(_), _, Type::Logical(_)) => Ok(value.clone()),
        (&Value::Logical(truth), ..) => convert(&Value::Integer(truth.into()), INTEGER, to),
        (&Value::Complex(re, im), Type::Complex(from), Type::Complex(to)) => {
            let part = |bits| real_bits(&Value::Real(bits), Type::Real(from), to);
            Ok(Value::Complex(part(re)?, part(im)?))
        }
        (&Value::Complex(re, _), Type::Complex(kind), _) => convert(&Value::Real(re), Type::Real(kind), to),
        (_, _, Type::Complex(kind)) => Ok(Value::Complex(real_bits(value, from, kind)?, 0)),
        _ => {
            let mut words = Vec::new();
            push_words(&mut words, value, from);
            evaluate(from.conversion_to(to), &words, to)
        }
    }
}

/// A small whole number in any numeric or logical type.
pub fn whole_number(value: i128, ty: Type) -> Folded {
    convert(&Value::Integer(value), INTEGER, ty)
}

fn compare_strings(a: &Value, b: &Value, ty: Type) -> Ordering {
    let (mut a, mut b) = (codes(a, ty), codes(b, ty));
    let length = a.len().max(b.len());
    a.resize(length, BLANK);
    b.resize(length, BLANK);
    a.cmp(&b)
}

/// `ty` is the type of the left operand.
pub fn operate(operator: Operator, ty: Type, a: &Value, b: &Value) -> Folded {
    use Operator::*;
    let relation = |function: Numeric, test: fn(Ordering) -> bool| match (a, b) {
        (Value::Integer(a), Value::Integer(b)) => Ok(Value::Logical(test(a.cmp(b)))),
        (Value::Logical(a), Value::Logical(b)) => Ok(Value::Logical(test(a.cmp(b)))),
        (Value::Character(_), _) => Ok(Value::Logical(test(compare_strings(a, b, ty)))),
        _ => apply(function, ty, &[a, b], LOGICAL),
    };
    match (operator, a, b) {
        (Add, Value::Integer(a), Value::Integer(b)) => Ok(wrapped(a.wrapping_add(*b), ty)),
        (Subtract, Value::Integer(a), Value::Integer(b)) => Ok(wrapped(a.wrapping_sub(*b), ty)),
        (Multiply, Value::Integer(a), Value::Integer(b)) => Ok(wrapped(a.wrapping_mul(*b), ty)),
        (Divide, _, Value::Integer(0)) => Err(Unknown::Invalid("it divides an integer by zero")),
        (Add, ..) => apply(Arithmetic::Add, ty, &[a, b], ty),
        (Subtract, ..) => apply(Arithmetic::Sub, ty, &[a, b], ty),
        (Multiply, ..) => apply(Arithmetic::Mul, ty, &[a, b], ty),
        (Divide, ..) => apply(Arithmetic::Div, ty, &[a, b], ty),
        // The widest kind keeps the repeated products from gathering error.
        (Power, Value::Real(_) | Value::Complex(..), Value::Integer(_)) => {
            let (wide, mut words) = (with_kind(ty, 16), Vec::new());
            push_words(&mut words, &convert(a, ty, wide)?, wide);
            words.push(as_integer(b)? as u64);
            convert(&call(Arithmetic::Powi, wide, &words, wide)?, wide, ty)
        }
        (Power, ..) => apply(Arithmetic::Pow, ty, &[a, b], ty),
        (Concatenate, Value::Character(a), Value::Character(b)) => {
            Ok(Value::Character([&a[..], &b[..]].concat().into()))
        }
        (Concatenate, ..) => Err(NOT_CONSTANT),
        (Equal | Equivalent, ..) => relation(Arithmetic::Eq.into(), Ordering::is_eq),
        (NotEqual | NotEquivalent, ..) => relation(Arithmetic::Ne.into(), Ordering::is_ne),
        (Less, ..) => relation(Ordered::Lt.into(), Ordering::is_lt),
        (LessEqual, ..) => relation(Ordered::Le.into(), Ordering::is_le),
        (Greater, ..) => relation(Ordered::Gt.into(), Ordering::is_gt),
        (GreaterEqual, ..) => relation(Ordered::Ge.into(), Ordering::is_ge),
        (And, ..) => Ok(Value::Logical(is_true(a) && is_true(b))),
        (Or, ..) => Ok(Value::Logical(is_true(a) || is_true(b))),
    }
}

pub fn holds(operator: Operator, ty: Type, a: &Value, b: &Value) -> Folded<bool> {
    operate(operator, ty, a, b).map(|truth| is_true(&truth))
}

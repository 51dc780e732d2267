//! Arithmetic, comparison and conversion for every numeric type and kind.

use fvm_vm::bytecode::{BinaryOp, CompareOp, UnaryOp};
use fvm_vm::native::{Arithmetic, Elementary, Numeric, Ordered, Special};
use smallvec::smallvec;

use super::expression::{integer, logical};
use crate::checks::Check;
use crate::lower::builder::{Builder, Message, ONE, Parts, Test, Val, ZERO, classes, single, zero_of};
use crate::lower::checks;
use crate::typed::{Operator, Type};

pub fn kind_of(ty: Type) -> u8 {
    match ty {
        Type::Integer(kind) | Type::Logical(kind) | Type::Real(kind) | Type::Complex(kind) | Type::Character(kind) => {
            kind
        }
        _ => 0,
    }
}

/// The registers of a complex number's real or imaginary part.
pub fn part(value: &[Val], imaginary: bool) -> &[Val] {
    let (real, rest) = value.split_at(value.len() / 2);
    if imaginary { rest } else { real }
}

pub fn complex(real: &[Val], imaginary: &[Val]) -> Parts {
    real.iter().chain(imaginary).copied().collect()
}

/// Picks among the forms of an operator for 32- and 64-bit integers and reals.
pub fn by_type<T: Copy>(ty: Type, forms: [T; 4]) -> Option<T> {
    match ty {
        Type::Integer(..=4) | Type::Logical(..=4) => Some(forms[0]),
        Type::Integer(8) | Type::Logical(8) => Some(forms[1]),
        Type::Real(4) => Some(forms[2]),
        Type::Real(8) => Some(forms[3]),
        _ => None,
    }
}

fn is_zero(value: &[Val]) -> bool {
    value.iter().all(|part| part.bits() == Some(0))
}

/// Calls the native of `function` for operands of type `ty`.
pub fn native(bx: &Builder, function: impl Into<Numeric>, ty: Type, args: &[&[Val]], result: Type) -> Parts {
    let native = ty.number().and_then(|number| function.into().on(number));
    bx.call_if_defined(native, &args.concat(), &classes(result)).into()
}

/// A small whole number in any numeric type.
pub fn small_number(bx: &Builder, ty: Type, value: i64) -> Parts {
    match ty {
        Type::Real(4) => single(Val::F32((value as f32).to_bits())),
        Type::Real(8) => single(Val::F64((value as f64).to_bits())),
        Type::Complex(kind) => complex(&small_number(bx, Type::Real(kind), value), &zero_of(Type::Real(kind))),
        _ => integer(bx, Val::Int(value), ty),
    }
}

/// Operations on kinds 1 and 2 are done in 32 bits.
pub fn wrapped(bx: &Builder, value: Val, ty: Type) -> Parts {
    single(if let Type::Integer(kind @ (1 | 2)) = ty { bx.narrow(value, kind) } else { value })
}

pub fn convert(bx: &Builder, value: &[Val], from: Type, to: Type) -> Parts {
    use Type::*;
    use UnaryOp::*;
    let op = match (from, to) {
        _ if from == to => return value.into(),
        (Complex(from), Complex(to)) => {
            let half = |imaginary| convert(bx, part(value, imaginary), Real(from), Real(to));
            return complex(&half(false), &half(true));
        }
        (Complex(kind), _) => return convert(bx, part(value, false), Real(kind), to),
        (_, Complex(kind)) => return complex(&convert(bx, value, from, Real(kind)), &zero_of(Real(kind))),
        (Integer(_), Logical(_)) => return logical(bx.truth(Test::nonzero(value[0])), to),
        (Logical(_), Logical(_)) => return logical(value[0], to),
        (Logical(kind), _) => return convert(bx, value, Integer(kind), to),
        (Integer(_), Integer(16)) => {
            return smallvec![value[0], bx.binary(BinaryOp::SarI64, value[0], Val::Int(63))];
        }
        (Integer(from), Integer(to)) => {
            return single(if to < from { bx.narrow(value[0], to) } else { value[0] });
        }
        (Integer(..=4), Real(4)) => I32ToF32,
        (Integer(..=4), Real(8)) => I32ToF64,
        (Integer(8), Real(4)) => I64ToF32,
        (Integer(8), Real(8)) => I64ToF64,
        (Real(4), Integer(..=4)) => F32ToI32,
        (Real(8), Integer(..=4)) => F64ToI32,
        (Real(4), Integer(8)) => F32ToI64,
        (Real(8), Integer(8)) => F64ToI64,
        (Real(4), Real(8)) => F32ToF64,
        (Real(8), Real(4)) => F64ToF32,
        _ => return bx.call_if_defined(from.conversion_to(to), value, &classes(to)).into(),
    };
    wrapped(bx, bx.unary(op, value[0]), to)
}

pub fn negate(bx: &Builder, ty: Type, a: &[Val]) -> Parts {
    use UnaryOp::*;
    match (ty, by_type(ty, [NegI32, NegI64, NegF32, NegF64])) {
        (Type::Integer(..=8), _) if bx.checks(Check::Overflow) => {
            checked_arithmetic(bx, Operator::Subtract, ty, &[ZERO], a)
        }
        (_, Some(op)) => wrapped(bx, bx.unary(op, a[0]), ty),
        (Type::Complex(kind), _) => {
            let half = |imaginary| negate(bx, Type::Real(kind), part(a, imaginary));
            complex(&half(false), &half(true))
        }
        _ => native(bx, Arithmetic::Neg, ty, &[a], ty),
    }
}

pub fn absolute(bx: &Builder, ty: Type, a: &[Val]) -> Parts {
    use UnaryOp::*;
    match (ty, by_type(ty, [AbsI32, AbsI64, AbsF32, AbsF64])) {
        (_, Some(op)) => wrapped(bx, bx.unary(op, a[0]), ty),
        (Type::Complex(kind @ ..=8), _) => native(bx, Special::Hypot, Type::Real(kind), &[a], Type::Real(kind)),
        (Type::Complex(kind), _) => native(bx, Arithmetic::Abs, ty, &[a], Type::Real(kind)),
        _ => native(bx, Arithmetic::Abs, ty, &[a], ty),
    }
}

pub fn square_root(bx: &Builder, ty: Type, a: &[Val]) -> Parts {
    match ty {
        Type::Real(4) => single(bx.unary(UnaryOp::SqrtF32, a[0])),
        Type::Real(8) => single(bx.unary(UnaryOp::SqrtF64, a[0])),
        _ => native(bx, Elementary::Sqrt, ty, &[a], ty),
    }
}

pub fn conjugate(bx: &Builder, ty: Type, a: &[Val]) -> Parts {
    let Type::Complex(kind) = ty else { return a.into() };
    complex(part(a, false), &negate(bx, Type::Real(kind), part(a, true)))
}

pub fn check_divisor(bx: &Builder, ty: Type, divisor: &[Val]) {
    if ty == Type::Integer(16) {
        bx.require(Test::nonzero(bx.or(divisor[0], divisor[1])), Message::new("integer division by zero", ""), 0);
    }
}

/// An operation of the program, as against one of the compiler's.
pub fn checked_arithmetic(bx: &Builder, op: Operator, ty: Type, a: &[Val], b: &[Val]) -> Parts {
    let result = arithmetic(bx, op, ty, a, b);
    checks::check_overflow(bx, op, ty, a, b, &result);
    result
}

/// `+`, `-`, `*` or `/`.
pub fn arithmetic(bx: &Builder, op: Operator, ty: Type, a: &[Val], b: &[Val]) -> Parts {
    use BinaryOp::*;
    let (function, forms) = match op {
        Operator::Add => (Arithmetic::Add, [AddI32, AddI64, AddF32, AddF64]),
        Operator::Subtract => (Arithmetic::Sub, [SubI32, SubI64, SubF32, SubF64]),
        Operator::Multiply => (Arithmetic::Mul, [MulI32, MulI64, MulF32, MulF64]),
        _ => (Arithmetic::Div, [DivI32, DivI64, DivF32, DivF64]),
    };
    match (ty, by_type(ty, forms)) {
        (_, Some(op)) => wrapped(bx, bx.binary(op, a[0], b[0]), ty),
        (Type::Complex(kind @ ..=8), _) => complex_arithmetic(bx, op, Type::Real(kind), a, b),
        _ => {
            if op == Operator::Divide {
                check_divisor(bx, ty, b);
            }
            native(bx, function, ty, &[a, b], ty)
        }
    }
}

/// An operand that was converted from a real has a constant zero part, whose terms are left out.
fn complex_arithmetic(bx: &Builder, op: Operator, real: Type, a: &[Val], b: &[Val]) -> Parts {
    use Operator::*;
    let apply = |op, x: Val, y: Val| arithmetic(bx, op, real, &[x], &[y])[0];
    let (ar, ai, br, bi) = (a[0], a[1], b[0], b[1]);
    match op {
        Add | Subtract if is_zero(&[bi]) => smallvec![apply(op, ar, br), ai],
        Add if is_zero(&[ai]) => smallvec![apply(op, ar, br), bi],
        Add | Subtract => smallvec![apply(op, ar, br), apply(op, ai, bi)],
        _ if is_zero(&[bi]) => smallvec![apply(op, ar, br), apply(op, ai, br)],
        Multiply if is_zero(&[ai]) => smallvec![apply(op, ar, br), apply(op, ar, bi)],
        Multiply => smallvec![
            apply(Subtract, apply(op, ar, br), apply(op, ai, bi)),
            apply(Add, apply(op, ar, bi), apply(op, ai, br))
        ],
        // Smith's method: dividing by the larger part first avoids needless overflow.
        _ => {
            let tall = compare(bx, Less, real, &absolute(bx, real, &[br]), &absolute(bx, real, &[bi]));
            let [large, small, first, second] = bx.select_all(tall, &[bi, br, ai, ar], &[br, bi, ar, ai])[..] else {
                unreachable!("four values were selected")
            };
            let ratio = apply(Divide, small, large);
            let divisor = apply(Add, apply(Multiply, small, ratio), large);
            let cross = apply(Multiply, first, ratio);
            let imaginary = bx.select(tall, apply(Subtract, cross, second), apply(Subtract, second, cross));
            let real = apply(Add, apply(Multiply, second, ratio), first);
            smallvec![apply(Divide, real, divisor), apply(Divide, imaginary, divisor)]
        }
    }
}

pub(super) fn power(bx: &Builder, ty: Type, base: &[Val], exponent_type: Type, exponent: &[Val]) -> Parts {
    let integer = matches!(ty, Type::Integer(_));
    match (exponent_type, exponent[0]) {
        (Type::Integer(_), ZERO) => small_number(bx, ty, 1),
        (Type::Integer(_), Val::Int(count @ 1..=64)) => repeated_product(bx, ty, base, count),
        (Type::Integer(_), Val::Int(count @ -64..0)) if !integer => {
            arithmetic(bx, Operator::Divide, ty, &small_number(bx, ty, 1), &repeated_product(bx, ty, base, -count))
        }
        (Type::Integer(_), count) => {
            if integer {
                bx.check(
                    Check::Bounds,
                    bx.either(Test::le(ZERO, count), Test::nonzero(bx.or(base[0], base[base.len() - 1]))),
                    Message::new("integer division by zero: 0 is raised to a negative power", ""),
                );
            }
            let result = native(bx, Arithmetic::Powi, ty, &[base, &[count]], ty);
            checks::check_power_overflow(bx, ty, base, count);
            result
        }
        (Type::Real(..=8), _) if *exponent == *small_number(bx, ty, 2) => repeated_product(bx, ty, base, 2),
        _ => native(bx, Arithmetic::Pow, ty, &[base, exponent], ty),
    }
}

/// By squaring, in the order that the library uses for an exponent that is not constant.
fn repeated_product(bx: &Builder, ty: Type, base: &[Val], mut count: i64) -> Parts {
    let (mut square, mut product) = (Parts::from(base), None::<Parts>);
    loop {
        if count % 2 == 1 {
            product = Some(match product {
                Some(product) => checked_arithmetic(bx, Operator::Multiply, ty, &product, &square),
                None => square.clone(),
            });
        }
        count /= 2;
        if count == 0 {
            return product.unwrap_or(square);
        }
        square = checked_arithmetic(bx, Operator::Multiply, ty, &square, &square);
    }
}

pub fn compare(bx: &Builder, op: Operator, ty: Type, a: &[Val], b: &[Val]) -> Test {
    use CompareOp::*;
    let (function, forms) = match op {
        Operator::Greater => return compare(bx, Operator::Less, ty, b, a),
        Operator::GreaterEqual => return compare(bx, Operator::LessEqual, ty, b, a),
        Operator::NotEqual => return compare(bx, Operator::Equal, ty, a, b).negated(),
        Operator::Less => (Numeric::from(Ordered::Lt), [LtInt, LtInt, LtF32, LtF64]),
        Operator::LessEqual => (Ordered::Le.into(), [LeInt, LeInt, LeF32, LeF64]),
        _ => (Arithmetic::Eq.into(), [EqInt, EqInt, EqF32, EqF64]),
    };
    match (ty, by_type(ty, forms)) {
        (_, Some(op)) => Test(op, a[0], b[0]),
        (Type::Complex(kind), _) => {
            let half = |imaginary| compare(bx, op, Type::Real(kind), part(a, imaginary), part(b, imaginary));
            bx.both(half(false), half(true))
        }
        _ => Test::nonzero(native(bx, function, ty, &[a, b], Type::Integer(8))[0]),
    }
}

/// The larger or smaller of two values; `b` if either is a NaN.
pub fn extreme(bx: &Builder, largest: bool, ty: Type, a: &[Val], b: &[Val]) -> Parts {
    use BinaryOp::*;
    let forms = if largest { [MaxI32, MaxI64, MaxF32, MaxF64] } else { [MinI32, MinI64, MinF32, MinF64] };
    match by_type(ty, forms) {
        Some(op) => single(bx.binary(op, a[0], b[0])),
        None => bx.select_all(compare(bx, if largest { Operator::Greater } else { Operator::Less }, ty, a, b), a, b),
    }
}

pub fn bitwise(bx: &Builder, op: BinaryOp, a: &[Val], b: &[Val]) -> Parts {
    a.iter().zip(b).map(|(&a, &b)| bx.binary(op, a, b)).collect()
}

/// The low `count` bits, for a count from 0 to 64.
pub fn low_bits(bx: &Builder, count: Val) -> Val {
    let mask = bx.sub(bx.binary(BinaryOp::ShlI64, ONE, count), ONE);
    bx.select(Test::lt(count, Val::Int(64)), mask, Val::Int(-1))
}

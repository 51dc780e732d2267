//! Integer overflow.

use fvm_vm::bytecode::{BinaryOp, CompareOp, UnaryOp};

use crate::checks::Check;
use crate::lower::builder::{Builder, Message, Test, Val, ZERO};
use crate::lower::scalar;
use crate::typed::{Operator, Type};

const OVERFLOW: Message = Message::new("integer overflow", "");

/// A real or a wider integer must fit the integer that it is converted to.
pub fn check_conversion(bx: &Builder, value: &[Val], from: Type, to: Type) {
    let (Type::Integer(kind @ ..=8), true) = (to, bx.checks(Check::Overflow)) else { return };
    let limit = 2f64.powi(8 * i32::from(kind) - 1);
    match from {
        Type::Integer(wider @ ..=8) if wider > kind => {
            bx.check(Check::Overflow, Test::eq(bx.narrow(value[0], kind), value[0]), OVERFLOW)
        }
        Type::Real(_) => {
            let whole = bx.unary(UnaryOp::TruncF64, scalar::convert(bx, value, from, Type::Real(8))[0]);
            let [low, high] = [-limit, limit].map(|end| Val::F64(end.to_bits()));
            bx.check(
                Check::Overflow,
                bx.both(Test(CompareOp::LeF64, low, whole), Test(CompareOp::LtF64, whole, high)),
                OVERFLOW,
            );
        }
        _ => {}
    }
}

pub fn check_overflow(bx: &Builder, op: Operator, ty: Type, a: &[Val], b: &[Val], result: &[Val]) {
    let (Type::Integer(kind), true) = (ty, bx.checks(Check::Overflow)) else { return };
    let high = |value: &[Val]| value[value.len() - 1];
    let keeps_sign = |x: Val, y: Val| Test::le(ZERO, bx.and(x, y));
    let fits = match (op, kind) {
        (_, ..=4) => Test::eq(scalar::arithmetic(bx, op, Type::Integer(8), a, b)[0], result[0]),
        (Operator::Add, _) => keeps_sign(bx.xor(high(a), high(result)), bx.xor(high(b), high(result))),
        (Operator::Subtract, _) => keeps_sign(bx.xor(high(a), high(b)), bx.xor(high(a), high(result))),
        // A result that wrapped is far from the one in reals.
        _ => {
            let real = Type::Real(8);
            let [a, b, result] = [a, b, result].map(|value| scalar::convert(bx, value, ty, real));
            let error =
                scalar::arithmetic(bx, Operator::Subtract, real, &scalar::arithmetic(bx, op, real, &a, &b), &result);
            Test(
                CompareOp::LtF64,
                scalar::absolute(bx, real, &error)[0],
                Val::F64(2f64.powi(8 * i32::from(kind) - 2).to_bits()),
            )
        }
    };
    bx.check(Check::Overflow, fits, OVERFLOW);
}

pub fn check_power_overflow(bx: &Builder, ty: Type, base: &[Val], exponent: Val) {
    let (Type::Integer(kind), true) = (ty, bx.checks(Check::Overflow)) else { return };
    let real = Type::Real(8);
    let exact = scalar::native(
        bx,
        fvm_vm::native::Arithmetic::Powi,
        real,
        &[&scalar::convert(bx, base, ty, real), &[bx.binary(BinaryOp::MaxI64, exponent, ZERO)]],
        real,
    )[0];
    let limit = 2f64.powi(8 * i32::from(kind) - 1);
    let above = Test(CompareOp::LeF64, Val::F64((-limit).to_bits()), exact);
    bx.check(Check::Overflow, bx.both(above, Test(CompareOp::LtF64, exact, Val::F64(limit.to_bits()))), OVERFLOW);
}

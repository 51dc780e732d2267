//! Elemental intrinsic functions. The cheap ones are instructions, and the rest are natives.

use fvm_vm::bytecode::{BinaryOp, CompareOp, UnaryOp};
use fvm_vm::native::Ordered;

use super::{optional, required};
use crate::checks::Check;
use crate::lower::builder::{Builder, ONE, Parts, Test, Val, ZERO, in_registers, single, zero_of};
use crate::lower::checks;
use crate::lower::context::Context;
use crate::lower::data::{self, Item, Place, Tag};
use crate::lower::scalar::{self, by_type, character_width, complex, kind_of, part};
use crate::typed::{Expr, ExprKind, Intrinsic, Operator, Type};

const LONG_PERIOD: i64 = 32;

pub(super) fn elemental_function(cx: &Context, intrinsic: Intrinsic, args: &[Option<Expr>], ty: Type) -> Item {
    use Intrinsic::*;
    let string = |position| scalar::scalar_place(cx, required(args, position));
    let first = required(args, 0);
    match intrinsic {
        Merge => merge(cx, first, required(args, 1), required(args, 2)),
        Max | Min => extremum(cx, intrinsic == Max, args, ty),
        Char => Item::Place(one_character(cx, ty, scalar::int(cx, first))),
        Adjustl | Adjustr if let Some(function) = intrinsic.text_native() => {
            let from = string(0);
            Item::Place(scalar::transformed_string(cx, function, ty, from.length(), &from, &[]))
        }
        Ichar => Item::Value(scalar::integer(cx, scalar::first_character(cx, &string(0)), ty)),
        LenTrim => Item::Value(scalar::integer(cx, scalar::trimmed_length(cx, &string(0)), ty)),
        Index | Scan | Verify if let Some(function) = intrinsic.text_native() => {
            let (text, other) = (string(0), string(1));
            let back = scalar::optional_int(cx, optional(args, 2), ZERO);
            Item::Value(scalar::integer(cx, scalar::string_native(cx, function, &[&text, &other], &[back]), ty))
        }
        _ => {
            let value = |(position, parameter): (usize, crate::intrinsics::Parameter)| match optional(args, position) {
                _ if parameter.has(b'k') => None,
                // Only the kind of this argument matters, so it may be undefined.
                _ if intrinsic == IeeeValue && position == 0 => Some(zero_of(first.ty)),
                arg if parameter.has(b'?') && intrinsic != Cmplx => Some(single(scalar::optional_int(cx, arg, ZERO))),
                Some(arg) if parameter.has(b'?') => Some(if_given(cx, arg, &zero_of(first.ty), |value| value)),
                arg => Some(arg.map_or_else(|| zero_of(first.ty), |arg| scalar::value(cx, arg))),
            };
            let values: Vec<Parts> = intrinsic.parameters().enumerate().filter_map(value).collect();
            checks::check_bit_arguments(cx, intrinsic, ty, first.ty, &values);
            let inline = match first.ty {
                Type::Integer(kind @ ..=8) if matches!(intrinsic, Mod | Modulo) && follows_counter(cx, first) => {
                    Some(wrapped_subscript(cx, intrinsic, kind, &values))
                }
                Type::Integer(kind @ ..=8) => on_integers(cx, intrinsic, kind, &values, ty),
                _ => None,
            };
            let inline = inline.or_else(|| on_numbers(cx, intrinsic, args, &values, ty));
            Item::Value(inline.unwrap_or_else(|| by_native(cx, intrinsic, args, &values, ty)))
        }
    }
}

pub fn one_character(bx: &Builder, ty: Type, code: Val) -> Place {
    let result = scalar::new_string(bx, ty, ONE);
    checks::note_defined(bx, ty, &[code]);
    bx.store(character_width(ty), result.addr, code, result.alias());
    result
}

fn merge(cx: &Context, a: &Expr, b: &Expr, mask: &Expr) -> Item {
    let test = Test::nonzero(cx.truth(scalar::test(cx, mask)));
    if in_registers(a.ty) && (scalar::skips(cx, a) || scalar::skips(cx, b)) {
        // Programs count on the operand that is not chosen being left alone, as when it is absent.
        let result = cx.cells(&zero_of(a.ty));
        let choose = |value: &Expr| cx.isolated(|| cx.set_all(&result, &scalar::value(cx, value)));
        cx.if_else(test, || choose(a), || choose(b));
        return Item::Value(result);
    }
    if in_registers(a.ty) {
        return Item::Value(cx.select_all(test, &scalar::value(cx, a), &scalar::value(cx, b)));
    }
    let [a, b] = [a, b].map(|it| {
        if cx.bound_item(it).is_none() && data::may_be_null(cx, it) {
            data::whole_or_null(cx, it)
        } else {
            scalar::scalar_place(cx, it)
        }
    });
    Item::Place(data::select_place(cx, test, &a, &b))
}

/// An argument that is an optional dummy.
fn maybe_absent(cx: &Context, arg: &Expr) -> Option<Place> {
    match cx.bound_item(arg) {
        Some(Item::Place(place)) => Some(place).filter(|place| place.nullable),
        None if data::may_be_null(cx, arg) && !data::is_holder(cx, arg) => Some(data::whole_or_null(cx, arg)),
        _ => None,
    }
}

/// What `with` makes of a numeric argument, or `default` if that is an absent dummy.
fn if_given(cx: &Context, arg: &Expr, default: &[Val], with: impl Fn(Parts) -> Parts) -> Parts {
    let written = if let ExprKind::Convert(inner) = &arg.kind { inner } else { arg };
    let Some(place) = maybe_absent(cx, written) else { return with(scalar::value(cx, arg)) };
    let result = cx.cells(default);
    cx.when(place.presence(), || cx.set_all(&result, &with(scalar::value(cx, arg))));
    result
}

fn extremum(cx: &Context, largest: bool, args: &[Option<Expr>], ty: Type) -> Item {
    let rest = args.iter().skip(1).flatten();
    if in_registers(ty) {
        return Item::Value(rest.fold(scalar::value(cx, required(args, 0)), |best, arg| {
            if_given(cx, arg, &best, |value| scalar::extreme(cx, largest, ty, &value, &best))
        }));
    }
    let mut best = scalar::scalar_place(cx, required(args, 0));
    let mut length = best.length();
    for arg in rest {
        let next = maybe_absent(cx, arg).unwrap_or_else(|| scalar::scalar_place(cx, arg));
        let op = if largest { Operator::Greater } else { Operator::Less };
        let better = cx.value_if(next.presence(), ZERO, || cx.truth(scalar::compare_strings(cx, op, &next, &best)));
        length = cx.max(length, cx.select(next.presence(), next.length(), ZERO));
        best = data::select_place(cx, Test::nonzero(better), &next, &best);
    }
    let result = data::temporary_object(cx, ty, Tag::Length(length), &[]);
    scalar::copy_string(cx, &result, &best);
    Item::Place(result)
}

/// Whether it is the innermost loop's index, with at most something added.
fn follows_counter(bx: &Builder, mut expr: &Expr) -> bool {
    let is_index = |expr: &Expr| matches!(expr.kind, ExprKind::Variable(id) if Some(id) == bx.innermost_loop_index());
    loop {
        match &expr.kind {
            ExprKind::Binary(Operator::Add | Operator::Subtract, left, right) if !is_index(right) => expr = left,
            ExprKind::Binary(Operator::Add | Operator::Subtract, ..) => return true,
            _ => return is_index(expr),
        }
    }
}

/// A periodic boundary wraps only the first or last few subscripts, so the others skip the division.
fn wrapped_subscript(bx: &Builder, intrinsic: Intrinsic, kind: u8, values: &[Parts]) -> Parts {
    let divided = || on_integers(bx, intrinsic, kind, values, Type::Integer(kind)).expect("it has an inline form");
    let (value, period) = (values[0][0], values[1][0]);
    // A short period is there to pick every second or third element, and a power of two costs next to nothing.
    if matches!(period, Val::Int(period) if period < LONG_PERIOD || period.count_ones() == 1) {
        return divided();
    }
    let (result, wraps, done) = (bx.cell(value), bx.mark(), bx.mark());
    bx.jump_if(Test::lt(value, ZERO), wraps);
    bx.jump_if(Test::lt(value, period), done);
    bx.place_mark(wraps);
    bx.set(result, divided()[0]);
    bx.place_mark(done);
    single(result)
}

fn on_integers(bx: &Builder, intrinsic: Intrinsic, kind: u8, values: &[Parts], result: Type) -> Option<Parts> {
    use BinaryOp::*;
    use Intrinsic::*;
    let (ty, bits) = (Type::Integer(kind), 8 * i64::from(kind));
    let (i, j) = (values[0][0], values.get(1).map_or(ZERO, |value| value[0]));
    let wide = kind == 8;
    let unsigned = |value| if wide { value } else { bx.and(value, Val::Int((1 << bits) - 1)) };
    let within = |count, shifted| bx.select(Test::lt(count, Val::Int(bits)), shifted, ZERO);
    let shift_left =
        |value, count| scalar::wrapped(bx, bx.binary(if wide { ShlI64 } else { ShlI32 }, value, count), ty)[0];
    let left = |count| within(count, shift_left(i, count));
    let right = |count| match kind {
        8 | 4 => within(count, bx.binary(if wide { ShrI64 } else { ShrI32 }, i, count)),
        _ => bx.narrow(bx.binary(ShrI64, unsigned(i), count), kind),
    };
    let remainder = || bx.binary(if wide { RemI64 } else { RemI32 }, i, j);
    let truth = |test| Some(scalar::logical(bx.truth(test), result));
    Some(single(match intrinsic {
        Btest => return truth(Test::nonzero(bx.and(bx.binary(SarI64, i, j), ONE))),
        Bge => return truth(Test(CompareOp::LeUnsigned, j, i)),
        Bgt => return truth(Test(CompareOp::LtUnsigned, j, i)),
        Ble => return truth(Test(CompareOp::LeUnsigned, i, j)),
        Blt => return truth(Test(CompareOp::LtUnsigned, i, j)),
        Ibset => bx.or(i, shift_left(ONE, j)),
        Ibclr => bx.and(i, bx.xor(shift_left(ONE, j), Val::Int(-1))),
        Ibits => bx.narrow(bx.and(bx.binary(SarI64, i, j), scalar::low_bits(bx, values[2][0])), kind),
        Shiftl => left(j),
        Shiftr => right(j),
        Shifta => bx.binary(if wide { SarI64 } else { SarI32 }, i, bx.min(j, Val::Int(bits - 1))),
        Ishft => match j {
            Val::Int(0..) => left(j),
            Val::Int(count) => right(Val::Int(count.wrapping_neg())),
            // A statement nearly always shifts one way, so a branch is cheaper than doing both.
            _ => {
                let result = bx.cell(ZERO);
                let to_the_right = || bx.when(Test::lt(j, ZERO), || bx.set(result, right(bx.sub(ZERO, j))));
                bx.if_else(
                    Test(CompareOp::LtUnsigned, j, Val::Int(bits)),
                    || bx.set(result, shift_left(i, j)),
                    to_the_right,
                );
                result
            }
        },
        Ishftc if kind >= 4 && [ZERO, Val::Int(bits)].contains(&values[2][0]) => {
            bx.or(shift_left(i, j), bx.binary(if wide { ShrI64 } else { ShrI32 }, i, bx.sub(ZERO, j)))
        }
        Popcnt => bx.unary(UnaryOp::PopCount, unsigned(i)),
        Poppar => bx.and(bx.unary(UnaryOp::PopCount, unsigned(i)), ONE),
        Leadz => bx.sub(bx.unary(UnaryOp::LeadingZeros, unsigned(i)), Val::Int(64 - bits)),
        Trailz => bx.min(bx.unary(UnaryOp::TrailingZeros, i), Val::Int(bits)),
        Mod => remainder(),
        Modulo => match j {
            Val::Int(divisor @ 1..) if divisor.count_ones() == 1 => bx.and(i, Val::Int(divisor - 1)),
            _ => {
                let rest = remainder();
                let opposed = match j {
                    Val::Int(1..) => Test::lt(rest, ZERO),
                    _ => bx.both(Test::nonzero(rest), Test::lt(bx.xor(rest, j), ZERO)),
                };
                bx.select(opposed, scalar::arithmetic(bx, Operator::Add, ty, &[rest], &[j])[0], rest)
            }
        },
        _ => return None,
    }))
}

fn on_numbers(
    bx: &Builder,
    intrinsic: Intrinsic,
    args: &[Option<Expr>],
    values: &[Parts],
    result: Type,
) -> Option<Parts> {
    use Intrinsic::*;
    let (ty, x) = (required(args, 0).ty, &values[0][..]);
    let y = values.get(1).map_or(x, |value| &value[..]);
    let real = matches!(ty, Type::Real(..=8));
    let single_precision = kind_of(ty) == 4;
    let either = |narrow, wide, value| bx.unary(if single_precision { narrow } else { wide }, value);
    let floor = |value| either(UnaryOp::FloorF32, UnaryOp::FloorF64, value);
    let copy_sign = |value, sign| {
        bx.binary(if single_precision { BinaryOp::CopySignF32 } else { BinaryOp::CopySignF64 }, value, sign)
    };
    // Adding the largest number below a half rounds ties away, and nothing else up.
    let below_half =
        if single_precision { Val::F32(0.5f32.next_down().to_bits()) } else { Val::F64(0.5f64.next_down().to_bits()) };
    let truncate = |value| either(UnaryOp::TruncF32, UnaryOp::TruncF64, value);
    let pushed_out = || scalar::arithmetic(bx, Operator::Add, ty, x, &[copy_sign(below_half, x[0])]);
    let to_integer = real && kind_of(result) <= 8;
    let whole = |value: &[Val]| {
        checks::check_conversion(bx, value, ty, result);
        scalar::convert(bx, value, ty, result)
    };
    Some(match intrinsic {
        Abs => {
            if bx.checks(Check::Overflow) && matches!(ty, Type::Integer(_)) {
                scalar::negate(bx, ty, x);
            }
            scalar::absolute(bx, ty, x)
        }
        Sqrt => scalar::square_root(bx, ty, x),
        Aimag => part(x, true).into(),
        Conjg => scalar::conjugate(bx, ty, x),
        Cmplx => complex(x, y),
        Iand => scalar::bitwise(bx, BinaryOp::And, x, y),
        Ior => scalar::bitwise(bx, BinaryOp::Or, x, y),
        Ieor => scalar::bitwise(bx, BinaryOp::Xor, x, y),
        Not => scalar::bitwise(bx, BinaryOp::Xor, x, &[Val::Int(-1); 2]),
        Dim if by_type(ty, [(); 4]).is_some() => {
            scalar::extreme(bx, true, ty, &scalar::arithmetic(bx, Operator::Subtract, ty, x, y), &zero_of(ty))
        }
        Aint if real => single(truncate(x[0])),
        Anint if real => single(truncate(pushed_out()[0])),
        Nint if to_integer => whole(&pushed_out()),
        Floor if to_integer => whole(&[floor(x[0])]),
        Ceiling if to_integer => whole(&scalar::negate(bx, ty, &[floor(scalar::negate(bx, ty, x)[0])])),
        IeeeIsNan if real => scalar::logical(bx.truth(scalar::compare(bx, Operator::NotEqual, ty, x, x)), result),
        // A comparison of reals would raise a flag for a NaN.
        IeeeIsFinite if real => {
            let exponent = Val::Int(if single_precision { 0xff << 23 } else { 0x7ff << 52 });
            let bits = either(UnaryOp::F32ToBits, UnaryOp::F64ToBits, x[0]);
            scalar::logical(bx.truth(Test::ne(bx.and(bits, exponent), exponent)), result)
        }
        Sign => {
            let sign_type = required(args, 1).ty;
            match ty {
                Type::Real(..=8) => single(copy_sign(x[0], scalar::convert(bx, y, sign_type, ty)[0])),
                Type::Real(_) => {
                    scalar::native(bx, Ordered::Sign, ty, &[x, &scalar::convert(bx, y, sign_type, ty)], ty)
                }
                _ => {
                    let (magnitude, negative) = (
                        scalar::absolute(bx, ty, x),
                        scalar::compare(bx, Operator::Less, sign_type, y, &zero_of(sign_type)),
                    );
                    bx.select_all(
                        negative,
                        &scalar::arithmetic(bx, Operator::Subtract, ty, &zero_of(ty), &magnitude),
                        &magnitude,
                    )
                }
            }
        }
        _ => return None,
    })
}

fn by_native(bx: &Builder, intrinsic: Intrinsic, args: &[Option<Expr>], values: &[Parts], result: Type) -> Parts {
    use Intrinsic::*;
    let (ty, typed) = match intrinsic {
        BesselJn | BesselYn => (required(args, 1).ty, 1),
        Maskl | Maskr => (result, usize::MAX),
        _ => (required(args, 0).ty, 0),
    };
    let Some(function) = intrinsic.numeric_native() else {
        bx.unsupported(&format!("this use of `{}`", intrinsic.name()));
        return zero_of(result);
    };
    if matches!(intrinsic, Mod | Modulo) {
        scalar::check_divisor(bx, ty, &values[1]);
    }
    let operand = |((position, parameter), value): ((usize, crate::intrinsics::Parameter), &Parts)| -> Parts {
        let whole = position == typed || parameter.has(b'=') || parameter.has(b'r') || parameter.has(b'b');
        if whole { value.clone() } else { single(value[0]) }
    };
    let operands: Vec<Val> = intrinsic.parameters().enumerate().zip(values).flat_map(operand).collect();
    match result {
        Type::Logical(_) => {
            scalar::logical(scalar::native(bx, function, ty, &[&operands], Type::Integer(8))[0], result)
        }
        Type::Integer(kind @ ..=8) => {
            single(bx.narrow(scalar::native(bx, function, ty, &[&operands], result)[0], kind))
        }
        _ => scalar::native(bx, function, ty, &[&operands], result),
    }
}

//! Scalar expressions. Inside the loop of an array expression, the same code gives one element.

use super::numeric::{checked_arithmetic, compare, convert, negate, power};
use super::string::{compare_strings, concatenation, convert_string, copy_string, padded_operand, string_operand};
use crate::lower::builder::{Builder, Cleanup, Mark, Parts, Test, Val, ZERO, classes, in_registers, single, zero_of};
use crate::lower::call::{self, Outcome};
use crate::lower::context::Context;
use crate::lower::data::{self, Binding, Item, Place, constant_parts, tag_of_lengths};
use crate::lower::object::{self, Ending};
use crate::lower::{array, checks, intrinsics, threads};
use crate::typed::{Expr, ExprKind, Operator, Type, VarId, walk};

pub fn item(cx: &Context, expr: &Expr) -> Item {
    if in_registers(expr.ty) { Item::Value(value(cx, expr)) } else { Item::Place(scalar_place(cx, expr)) }
}

/// An integer expression of any kind, in one register.
pub fn int(cx: &Context, expr: &Expr) -> Val {
    value(cx, expr).first().copied().unwrap_or(ZERO)
}

/// A numeric or logical scalar, or a procedure.
pub fn value(cx: &Context, expr: &Expr) -> Parts {
    match cx.bound_item(expr) {
        Some(Item::Value(parts)) => parts,
        Some(Item::Place(place)) => read_named(cx, &place, expr),
        None if matches!(expr.ty, Type::Procedure(_)) => single(call::procedure_value(cx, expr)),
        None => cx.with_stack(|| compute(cx, expr)),
    }
}

fn read_named(cx: &Context, place: &Place, expr: &Expr) -> Parts {
    threads::watch_read(cx, expr, place);
    let value = data::read(cx, place);
    checks::check_defined(cx, expr, &value);
    value
}

fn compute(cx: &Context, expr: &Expr) -> Parts {
    if let Some(cells) = data::registers_of(cx, expr) {
        checks::check_defined(cx, expr, &cells);
        return cells;
    }
    let ty = expr.ty;
    match &expr.kind {
        ExprKind::Constant(constant) => constant_parts(constant, ty),
        ExprKind::Length(base, index) => integer(cx, intrinsics::length_parameter(cx, base, *index), ty),
        ExprKind::OwnLength(index) => integer(cx, data::length_of(cx, cx.own_tag, *index), ty),
        ExprKind::Parenthesized(inner) => value(cx, inner).iter().map(|&part| cx.snapshot(part)).collect(),
        ExprKind::Convert(inner) => {
            let operand = value(cx, inner);
            checks::check_conversion(cx, &operand, inner.ty, ty);
            convert(cx, &operand, inner.ty, ty)
        }
        ExprKind::Negate(inner) => negate(cx, ty, &value(cx, inner)),
        ExprKind::Binary(op @ (Operator::And | Operator::Or), a, b) => logical(connect(cx, *op, a, b), ty),
        ExprKind::Not(_) | ExprKind::Binary(..) if matches!(ty, Type::Logical(_)) => {
            logical(cx.truth(test(cx, expr)), ty)
        }
        ExprKind::Binary(op, a, b) => {
            let (left, right) = operand_values(cx, a, b);
            match op {
                Operator::Power => power(cx, ty, &left, b.ty, &right),
                _ => checked_arithmetic(cx, *op, ty, &left, &right),
            }
        }
        ExprKind::Conditional(condition, a, b) => {
            let result = cx.cells(&zero_of(ty));
            let branch = |chosen: &Expr| cx.isolated(|| cx.set_all(&result, &value(cx, chosen)));
            cx.if_else(cx.scoped(|| test(cx, condition)), || branch(a), || branch(b));
            result
        }
        ExprKind::Let(values, body) => {
            bind_arguments(cx, values);
            value(cx, body)
        }
        ExprKind::Call(call) => match call::perform(cx, call) {
            Outcome::Value(parts) => parts,
            outcome => data::read(cx, &call::place_of_outcome(cx, outcome, ty)),
        },
        ExprKind::Native(native, args) => {
            let args: Vec<Val> = args.iter().flat_map(|arg| native_operand(cx, arg)).collect();
            cx.call_native(*native, &args, &classes(ty)).into()
        }
        ExprKind::Intrinsic(intrinsic, args) => data::value_of(cx, &intrinsics::function(cx, *intrinsic, args, expr)),
        _ if data::is_designator(cx, expr) => read_named(cx, &data::whole(cx, expr), expr),
        _ => {
            cx.unsupported("this form of expression");
            zero_of(ty)
        }
    }
}

/// A value's registers, or a string's address and length.
fn native_operand(cx: &Context, arg: &Expr) -> Parts {
    match item(cx, arg) {
        Item::Value(parts) => parts,
        Item::Place(string) => string_operand(cx, &string).into(),
    }
}

fn operand_values(cx: &Context, a: &Expr, b: &Expr) -> (Parts, Parts) {
    let mut left = value(cx, a);
    // A call may redefine a variable that was passed to it.
    if matches!(b.kind, ExprKind::Call(_)) {
        left.iter_mut().for_each(|part| *part = cx.snapshot(*part));
    }
    (left, value(cx, b))
}

fn bind_arguments(cx: &Context, values: &[(VarId, Expr)]) {
    let evaluate = |(id, actual): &(VarId, Expr)| {
        let spec = &cx.program[*id].declaration.spec;
        let binding = match spec.ty {
            _ if actual.rank > 0 => Binding::data(data::whole(cx, actual)),
            ty if in_registers(ty) => Binding::Registers(value(cx, actual).iter().map(|&v| cx.snapshot(v)).collect()),
            Type::Character(_) => {
                let actual = scalar_place(cx, actual);
                let copy = data::temporary_object(cx, spec.ty, data::declared_tag(cx, spec, |_| actual.length()), &[]);
                copy_string(cx, &copy, &actual);
                Binding::data(copy)
            }
            _ => Binding::data(scalar_place(cx, actual)),
        };
        (*id, binding)
    };
    values.iter().map(evaluate).for_each(|(id, binding)| cx.bind(id, binding));
}

/// A 64-bit count or position, as an integer of this type.
pub fn integer(bx: &Builder, value: Val, ty: Type) -> Parts {
    convert(bx, &[value], Type::Integer(8), ty)
}

/// 1 or 0, as a logical of this type.
pub fn logical(truth: Val, ty: Type) -> Parts {
    let mut parts = zero_of(ty);
    parts[0] = truth;
    parts
}

pub fn test(cx: &Context, expr: &Expr) -> Test {
    use Operator::*;
    match &expr.kind {
        _ if cx.bound_item(expr).is_some() => Test::nonzero(int(cx, expr)),
        ExprKind::Not(inner) => cx.with_stack(|| test(cx, inner)).negated(),
        ExprKind::Parenthesized(inner) | ExprKind::Convert(inner) if matches!(inner.ty, Type::Logical(_)) => {
            cx.with_stack(|| test(cx, inner))
        }
        ExprKind::Binary(op @ (Equivalent | NotEquivalent), a, b) => {
            let same = cx.with_stack(|| Test::eq(cx.truth(test(cx, a)), cx.truth(test(cx, b))));
            if *op == Equivalent { same } else { same.negated() }
        }
        ExprKind::Binary(op @ (Equal | NotEqual | Less | LessEqual | Greater | GreaterEqual), a, b) => {
            if !in_registers(a.ty) {
                return compare_strings(cx, *op, &padded_operand(cx, a), &padded_operand(cx, b));
            }
            let (left, right) = operand_values(cx, a, b);
            compare(cx, *op, a.ty, &left, &right)
        }
        _ => Test::nonzero(int(cx, expr)),
    }
}

/// Whether the right operand of `.AND.` or `.OR.` is worth a branch to skip. The standard allows either, and
/// programs rely both on a guard that protects a subscript and on a function being called for its effect.
pub fn skips(cx: &Context, right: &Expr) -> bool {
    let may_fail = |part: &Expr| match part.kind {
        ExprKind::Variable(_) => data::may_be_null(cx, part),
        ExprKind::Index(..) | ExprKind::Substring(..) | ExprKind::Component(..) | ExprKind::Call(_) => true,
        ExprKind::Intrinsic(..) | ExprKind::Binary(Operator::Divide, ..) => true,
        _ => false,
    };
    right.rank == 0
        && cx.bound_item(right).is_none()
        && walk::contains(right, may_fail)
        && !walk::has_effects(cx.program, right)
}

fn connect(cx: &Context, op: Operator, a: &Expr, b: &Expr) -> Val {
    let left = int(cx, a);
    if !skips(cx, b) {
        let left = cx.snapshot(left);
        return if op == Operator::And { cx.and(left, int(cx, b)) } else { cx.or(left, int(cx, b)) };
    }
    let undecided = if op == Operator::And { Test::nonzero(left) } else { Test::zero(left) };
    cx.value_if(undecided, left, || cx.scoped(|| int(cx, b)))
}

/// Jumps to `to` if the logical expression has the value `sense`.
pub fn branch(cx: &Context, expr: &Expr, sense: bool, to: Mark) {
    cx.with_stack(|| match &expr.kind {
        ExprKind::Not(inner) => branch(cx, inner, !sense, to),
        ExprKind::Parenthesized(inner) => branch(cx, inner, sense, to),
        ExprKind::Binary(op @ (Operator::And | Operator::Or), a, b) if !walk::has_effects(cx.program, b) => {
            let decisive = *op == Operator::Or;
            let past = if decisive == sense { to } else { cx.mark() };
            branch(cx, a, decisive, past);
            branch(cx, b, sense, to);
            if past != to {
                cx.place_mark(past);
            }
        }
        _ => {
            let holds = cx.scoped(|| test(cx, expr));
            cx.jump_if(if sense { holds } else { holds.negated() }, to);
        }
    });
}

/// A scalar in memory, or the present element of an array expression. It may be a view of an operand.
pub fn scalar_place(cx: &Context, expr: &Expr) -> Place {
    match cx.bound_item(expr) {
        Some(item) => place_of_item(cx, item, expr.ty),
        None if data::is_designator(cx, expr) => {
            let place = data::whole(cx, expr);
            checks::check_string_defined(cx, expr, &place);
            threads::watch_read(cx, expr, &place);
            place
        }
        None if in_registers(expr.ty) => data::spill(cx, expr.ty, &value(cx, expr)),
        None => cx.with_stack(|| compute_in_memory(cx, expr)),
    }
}

pub fn place_of_item(bx: &Builder, item: Item, ty: Type) -> Place {
    match item {
        Item::Place(place) => place,
        Item::Value(parts) => data::spill(bx, ty, &parts),
    }
}

/// The whole value of an expression that is not a designator.
pub fn evaluated(cx: &Context, expr: &Expr) -> Place {
    match expr.rank {
        0 => scalar_place(cx, expr),
        _ if array::is_elementwise(cx, expr) => array::materialize(cx, expr),
        _ => cx.with_stack(|| compute_in_memory(cx, expr)),
    }
}

fn compute_in_memory(cx: &Context, expr: &Expr) -> Place {
    match &expr.kind {
        ExprKind::Constant(value) => data::constant_place(cx, value, expr.ty),
        ExprKind::Parenthesized(inner) => scalar_place(cx, inner),
        ExprKind::Convert(inner) => convert_string(cx, &scalar_place(cx, inner), expr.ty),
        ExprKind::Binary(Operator::Concatenate, ..) => concatenation(cx, expr),
        ExprKind::Conditional(condition, a, b) => {
            let result = data::new_holder(cx, expr.ty, expr.rank.into(), false, "");
            data::clear_holder(cx, &result);
            let branch = |value: &Expr| cx.isolated(|| object::allocate_copy(cx, &result, value));
            cx.if_else(cx.scoped(|| test(cx, condition)), || branch(a), || branch(b));
            cx.defer(Cleanup::Deallocate(result.clone(), Ending::Release));
            Place { nullable: false, ..data::contents(cx, &result) }.rebased()
        }
        ExprKind::Let(values, body) => {
            bind_arguments(cx, values);
            data::whole(cx, body)
        }
        ExprKind::Array(spec, items) => array::array_constructor(cx, expr.ty, spec.as_deref(), items),
        ExprKind::Structure(lengths, values) => {
            let tag = tag_of_lengths(expr.ty, lengths.iter().map(|length| data::specification(cx, length)));
            let place = data::temporary_object(cx, expr.ty, tag, &[]);
            object::construct_components(cx, &place, values);
            cx.defer(Cleanup::End(place.clone(), Ending::Release));
            place
        }
        ExprKind::Call(call) => call::place_of_outcome(cx, call::perform(cx, call), expr.ty),
        ExprKind::Intrinsic(intrinsic, args) => {
            place_of_item(cx, intrinsics::function(cx, *intrinsic, args, expr), expr.ty)
        }
        _ => {
            cx.unsupported("this form of expression");
            data::temporary_object(cx, expr.ty, tag_of_lengths(expr.ty, []), &vec![ZERO; expr.rank.into()])
        }
    }
}

/// An optional scalar argument of an intrinsic, which may also be an absent dummy.
pub fn optional_int(cx: &Context, arg: Option<&Expr>, default: Val) -> Val {
    let Some(arg) = arg else { return default };
    let place = match cx.bound_item(arg) {
        Some(Item::Place(place)) if place.nullable => place,
        None if data::may_be_null(cx, arg) && data::registers_of(cx, arg).is_none() => data::whole_or_null(cx, arg),
        _ => return int(cx, arg),
    };
    cx.value_if(place.presence(), default, || data::read(cx, &place)[0])
}

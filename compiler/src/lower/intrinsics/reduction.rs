//! Reductions and locations, fused with the array expressions that they read.
//!
//! The dimensions to reduce are brought to the front of an array loop, and the rest index the result. Terms are always
//! taken first to last, so that the result does not depend on the tier.

use fvm_vm::bytecode::BinaryOp;

use super::inquiry::{choose, dimension_index};
use super::{optional, required};
use crate::lower::array::{self, ArrayLoop};
use crate::lower::builder::{Builder, Cleanup, Message, ONE, Parts, Test, Val, ZERO, in_registers, zero_of};
use crate::lower::call::{self, Actual};
use crate::lower::context::Context;
use crate::lower::data::{self, Dim, Item, Place, Tag, constant_parts};
use crate::lower::object::{self, Ending};
use crate::lower::scalar::{self, kind_of};
use crate::typed::{Expr, Intrinsic, Operator, Type, Value};

/// One call of a reducing intrinsic, with its arrays in a loop.
struct Reduction<'e> {
    intrinsic: Intrinsic,
    args: &'e [Option<Expr>],
    array: &'e Expr,
    mask: Option<&'e Expr>,
    back: Val,
    array_loop: ArrayLoop<'e>,
    /// How many leading dimensions of the loop are reduced.
    reduced: usize,
    /// The tag of the array's elements.
    tag: Tag,
}

/// An infinity, or the finite number next to it.
fn special_real(kind: u8, negative: bool, finite: bool) -> Parts {
    let fraction_bits = match kind {
        4 => 23,
        8 => 52,
        _ => 112,
    };
    let sign = 1u128 << (8 * u32::from(kind) - 1);
    let infinity = (sign - 1) >> fraction_bits << fraction_bits;
    let magnitude = infinity - u128::from(finite);
    constant_parts(&Value::Real(magnitude | if negative { sign } else { 0 }), Type::Real(kind))
}

/// What no element is smaller than, if the largest is sought, and otherwise what none is larger than.
fn worst(ty: Type, largest: bool) -> Parts {
    let bound = if largest { i128::MIN } else { i128::MAX };
    match ty {
        Type::Real(kind) => special_real(kind, largest, false),
        _ => constant_parts(&Value::Integer(bound >> (128 - 8 * u32::from(kind_of(ty)))), ty),
    }
}

fn running_operator(intrinsic: Intrinsic) -> Option<Operator> {
    match intrinsic {
        Intrinsic::Sum => Some(Operator::Add),
        Intrinsic::Product => Some(Operator::Multiply),
        _ => None,
    }
}

pub(super) fn reduce(cx: &Context, intrinsic: Intrinsic, args: &[Option<Expr>], expr: &Expr) -> Item {
    let named = |keyword| intrinsic.position(keyword).filter(|&at| at > 0).and_then(|at| optional(args, at));
    let array = required(args, 0);
    let mut array_loop = if intrinsic == Intrinsic::Reduce {
        array::loop_over(cx, [array])
    } else {
        array::loop_for_reading(cx, array, None)
    };
    let tag = array::element_tag(cx, &array_loop, array);
    let (mask, dim) = (named("mask"), named("dim"));
    mask.into_iter().for_each(|mask| array::add_operands(cx, &mut array_loop, mask, true));
    ["vector_b", "value"]
        .into_iter()
        .filter_map(named)
        .for_each(|other| array::add_operands(cx, &mut array_loop, other, false));
    let back = scalar::optional_int(cx, named("back"), ZERO);
    let locates = matches!(intrinsic, Intrinsic::Maxloc | Intrinsic::Minloc | Intrinsic::Findloc);
    if let Some(across @ 2..) = dim.and_then(Expr::as_integer)
        && let (Some(op), None) = (running_operator(intrinsic), mask)
        && across <= array.rank.into()
    {
        return Item::Place(running_totals(cx, op, &array_loop, array, across as usize - 1));
    }
    match dim {
        Some(dim) => {
            let index = dimension_index(cx, dim, Val::Int(array.rank.into()));
            bring_to_front(cx, &mut array_loop, index);
        }
        None if !locates => array::flatten(cx, &mut array_loop, None),
        None => {}
    }
    let reduced = if dim.is_some() { 1 } else { array_loop.extents.len() };
    let reduction = Reduction { intrinsic, args, array, mask, back, array_loop, reduced, tag };
    let outer = &reduction.array_loop.extents[reduced..];
    if locates && dim.is_none() {
        let result = data::temporary_object(cx, expr.ty, Tag::None, &[Val::Int(reduced as i64)]);
        for (position, at) in locate_element(cx, &reduction, &[]).into_iter().zip(0..) {
            data::write(cx, &data::element_at(cx, &result, &[Val::Int(at)]), &scalar::integer(cx, position, expr.ty));
        }
        return Item::Place(result);
    }
    let in_memory = intrinsic == Intrinsic::Reduce || !in_registers(expr.ty);
    let value = |index: &[Val]| match locates {
        true => scalar::integer(cx, locate_element(cx, &reduction, index)[0], expr.ty),
        false => fold_numbers(cx, &reduction, index, expr.ty),
    };
    if outer.is_empty() && !in_memory {
        return Item::Value(value(&[]));
    }
    let result = data::temporary_for(
        cx,
        "the result of a reduction along a dimension",
        expr.ty,
        if in_memory { reduction.tag.clone() } else { Tag::None },
        outer,
    );
    array::for_each_index(cx, outer, &mut |index| {
        cx.isolated(|| match (data::element_at(cx, &result, index), intrinsic) {
            (element, Intrinsic::Reduce) => fold_with_operation(cx, &reduction, index, &element),
            (element, _) if in_memory => extreme_string(cx, &reduction, index, &element),
            (element, _) => data::write(cx, &element, &value(index)),
        });
    });
    cx.defer(Cleanup::End(result.clone(), Ending::Release));
    Item::Place(result)
}

/// Reduces a later dimension while reading memory in order. Each total still takes its terms first to last.
fn running_totals(cx: &Context, op: Operator, array_loop: &ArrayLoop, array: &Expr, across: usize) -> Place {
    let without = |values: &[Val]| [&values[..across], &values[across + 1..]].concat();
    let totals = data::temporary_object(cx, array.ty, Tag::None, &without(&array_loop.extents));
    array::for_each_element(cx, &totals, |total| {
        data::write(cx, total, &scalar::small_number(cx, array.ty, (op == Operator::Multiply).into()))
    });
    array::run_loop(cx, array_loop, |cx, index| {
        let total = data::element_at(cx, &totals, &without(index));
        data::write(
            cx,
            &total,
            &scalar::checked_arithmetic(cx, op, array.ty, &data::read(cx, &total), &scalar::value(cx, array)),
        );
    });
    totals
}

/// Reorders the dimensions of every array so that the one at `index` is first.
fn bring_to_front(bx: &Builder, array_loop: &mut ArrayLoop, index: Val) {
    let reorder = |values: Vec<Val>| -> Vec<Val> {
        let rest =
            values.windows(2).zip(0..).map(|(pair, at)| bx.select(Test::lt(Val::Int(at), index), pair[0], pair[1]));
        [choose(bx, index, &values)].into_iter().chain(rest).collect()
    };
    array_loop.extents = reorder(std::mem::take(&mut array_loop.extents));
    for array in array_loop.arrays().filter(|array| array.rank() > 1) {
        if array.is_gathered() {
            *array = array::packed(bx, array);
        }
        let strides = reorder(array.dims.iter().map(|dim| dim.stride).collect());
        array.dims = strides.into_iter().map(|stride| Dim::new(ONE, ZERO, stride)).collect();
        array.contiguous = false;
    }
}

/// Runs `body` for each selected element of the part of the array that gives the result at `outer`.
fn scan(cx: &Context, reduction: &Reduction, outer: &[Val], mut body: impl FnMut(&Context, &[Val])) {
    array::for_each_index(cx, &reduction.array_loop.extents[..reduction.reduced], &mut |inner| {
        array::at_element(cx, &reduction.array_loop, &[inner, outer].concat(), |cx| {
            let selected = reduction.mask.map_or(Test::ALWAYS, |mask| match cx.bound_item(mask) {
                Some(Item::Place(_)) => Test::nonzero(scalar::optional_int(cx, Some(mask), ONE)),
                _ => scalar::test(cx, mask),
            });
            cx.when(selected, || cx.isolated(|| body(cx, inner)));
        });
    });
}

fn fold_numbers(cx: &Context, reduction: &Reduction, outer: &[Val], ty: Type) -> Parts {
    use Intrinsic::*;
    let array = reduction.array;
    let accumulate = |first: Parts, step: &dyn Fn(&Context, &[Val]) -> Parts| {
        let total = cx.cells(&first);
        scan(cx, reduction, outer, |cx, _| cx.set_computed(&total, || step(cx, &total)));
        total
    };
    let arithmetic = |op, first| {
        accumulate(scalar::small_number(cx, ty, first), &|cx, total| {
            scalar::checked_arithmetic(cx, op, ty, total, &scalar::value(cx, array))
        })
    };
    let bitwise = |op, first| {
        accumulate(scalar::integer(cx, Val::Int(first), Type::Integer(kind_of(ty))), &|cx, total| {
            scalar::bitwise(cx, op, total, &scalar::value(cx, array))
        })
    };
    match reduction.intrinsic {
        Sum => arithmetic(Operator::Add, 0),
        Product => arithmetic(Operator::Multiply, 1),
        Iall => bitwise(BinaryOp::And, -1),
        Iany => bitwise(BinaryOp::Or, 0),
        Iparity | Parity => bitwise(BinaryOp::Xor, 0),
        Count => {
            let count = accumulate(zero_of(Type::Integer(8)), &|cx, total| {
                let add = if kind_of(ty) <= 4 { BinaryOp::AddI32 } else { BinaryOp::AddI64 };
                [cx.binary(add, total[0], cx.truth(scalar::test(cx, array)))][..].into()
            });
            scalar::integer(cx, count[0], ty)
        }
        All => scalar::logical(cx.xor(exists(cx, reduction, outer, |cx| scalar::test(cx, array).negated()), ONE), ty),
        Any => scalar::logical(exists(cx, reduction, outer, |cx| scalar::test(cx, array)), ty),
        DotProduct => {
            let other = required(reduction.args, 1);
            if let Type::Logical(_) = ty {
                return scalar::logical(
                    exists(cx, reduction, outer, |cx| cx.both(scalar::test(cx, array), scalar::test(cx, other))),
                    ty,
                );
            }
            accumulate(zero_of(ty), &|cx, total| {
                let term = scalar::checked_arithmetic(
                    cx,
                    Operator::Multiply,
                    ty,
                    &scalar::conjugate(cx, ty, &scalar::value(cx, array)),
                    &scalar::value(cx, other),
                );
                scalar::checked_arithmetic(cx, Operator::Add, ty, total, &term)
            })
        }
        Norm2 => norm(cx, reduction, outer, ty),
        _ => {
            let (largest, kind) = (reduction.intrinsic == Maxval, kind_of(ty));
            let first = worst(ty, largest);
            let best = accumulate(first.clone(), &|cx, best| {
                scalar::extreme(cx, largest, ty, &scalar::value(cx, array), best)
            });
            if let Type::Real(_) = ty {
                // Nothing beat the infinity: there is no element, there are only NaNs, or it is the answer.
                cx.when(scalar::compare(cx, Operator::Equal, ty, &best, &first), || {
                    cx.set_all(&best, &special_real(kind, largest, true));
                    scan(cx, reduction, outer, |cx, _| {
                        let settled = scalar::compare(cx, Operator::Equal, ty, &best, &first);
                        cx.set_all(&best, &cx.select_all(settled, &first, &scalar::value(cx, array)));
                    });
                });
            }
            best
        }
    }
}

/// 1 if the test holds for some element. It stops at the first.
fn exists(cx: &Context, reduction: &Reduction, outer: &[Val], test: impl Fn(&Context) -> Test) -> Val {
    let (found, end) = (cx.cell(ONE), cx.mark());
    scan(cx, reduction, outer, |cx, _| cx.jump_if(cx.scoped(|| test(cx)), end));
    cx.set(found, ZERO);
    cx.place_mark(end);
    found
}

/// Keeps the sum of squares relative to the largest magnitude so far, so that it cannot overflow.
fn norm(cx: &Context, reduction: &Reduction, outer: &[Val], ty: Type) -> Parts {
    use Operator::*;
    let one = scalar::small_number(cx, ty, 1);
    let (scale, sum) = (cx.cells(&one), cx.cells(&zero_of(ty)));
    let apply = |op, a: &[Val], b: &[Val]| scalar::arithmetic(cx, op, ty, a, b);
    scan(cx, reduction, outer, |cx, _| {
        let magnitude = scalar::absolute(cx, ty, &scalar::value(cx, reduction.array));
        cx.if_else(
            scalar::compare(cx, Less, ty, &scale, &magnitude),
            || {
                let ratio = apply(Divide, &scale, &magnitude);
                cx.set_all(&sum, &apply(Add, &one, &apply(Multiply, &sum, &apply(Multiply, &ratio, &ratio))));
                cx.set_all(&scale, &magnitude);
            },
            || {
                let ratio = apply(Divide, &magnitude, &scale);
                cx.set_all(&sum, &apply(Add, &sum, &apply(Multiply, &ratio, &ratio)));
            },
        );
    });
    apply(Multiply, &scale, &scalar::square_root(cx, ty, &sum))
}

fn extreme_string(cx: &Context, reduction: &Reduction, outer: &[Val], best: &Place) {
    let largest = reduction.intrinsic == Intrinsic::Maxval;
    cx.fill_bytes(best.addr, if largest { 0 } else { u8::MAX }, data::element_bytes(cx, best), best.alias());
    scan(cx, reduction, outer, |cx, _| {
        let next = scalar::scalar_place(cx, reduction.array);
        let op = if largest { Operator::Greater } else { Operator::Less };
        cx.when(scalar::compare_strings(cx, op, &next, best), || scalar::copy_string(cx, best, &next));
    });
}

/// REDUCE.
fn fold_with_operation(cx: &Context, reduction: &Reduction, outer: &[Val], total: &Place) {
    let started = cx.cell(ZERO);
    scan(cx, reduction, outer, |cx, _| {
        let combine = || {
            let actuals = vec![Actual::Place(total.clone()), Actual::Expr(reduction.array)];
            let next =
                call::item_of_outcome(cx, call::call_expression(cx, required(reduction.args, 1), actuals), total.ty);
            let next = object::deep_copy(cx, &scalar::place_of_item(cx, next, total.ty));
            object::end_life(cx, total, Ending::Release);
            array::copy_elements(cx, total, &next);
        };
        cx.if_else(
            Test::zero(started),
            || cx.isolated(|| object::put(cx, total, reduction.array)),
            || cx.isolated(combine),
        );
        cx.set(started, ONE);
    });
    cx.when(Test::zero(started), || match optional(reduction.args, 4) {
        Some(identity) => cx.isolated(|| object::put(cx, total, identity)),
        None => cx.fail(Message::new("REDUCE has no elements and no IDENTITY", ""), &[]),
    });
}

/// The subscripts, counted from 1, that MAXLOC, MINLOC or FINDLOC gives; zeros if there is no such element.
fn locate_element(cx: &Context, reduction: &Reduction, outer: &[Val]) -> Parts {
    let (array, back) = (reduction.array, Test::nonzero(reduction.back));
    let (ty, position, end) = (array.ty, cx.cells(&vec![ZERO; reduction.reduced]), cx.mark());
    let record = |index: &[Val]| position.iter().zip(index).for_each(|(&cell, &at)| cx.set(cell, cx.add(at, ONE)));
    let holds = |op, a: &Item, b: &Item| match (a, b) {
        (Item::Place(a), Item::Place(b)) => scalar::compare_strings(cx, op, a, b),
        _ => scalar::compare(cx, op, ty, &data::value_of(cx, a), &data::value_of(cx, b)),
    };
    if reduction.intrinsic == Intrinsic::Findloc {
        scan(cx, reduction, outer, |cx, index| {
            let found = cx.scoped(|| {
                holds(Operator::Equal, &scalar::item(cx, array), &scalar::item(cx, required(reduction.args, 1)))
            });
            cx.when(found, || {
                record(index);
                cx.jump_if(back.negated(), end);
            });
        });
        cx.place_mark(end);
        return position;
    }
    let best = match in_registers(ty) {
        true => Item::Value(cx.cells(&zero_of(ty))),
        false => Item::Place(data::temporary_object(cx, ty, reduction.tag.clone(), &[])),
    };
    let [beats, ties] = match reduction.intrinsic {
        Intrinsic::Maxloc => [Operator::Greater, Operator::GreaterEqual],
        _ => [Operator::Less, Operator::LessEqual],
    };
    // Nearly always some element beats the worst number, and then one comparison for each is enough.
    let is_few = matches!(cx.product(&reduction.array_loop.extents[..reduction.reduced]), Val::Int(..=4));
    if let (Item::Value(best), Some(false), false) = (&best, back.known(), is_few || reduction.array_loop.calls) {
        cx.set_all(best, &worst(ty, reduction.intrinsic == Intrinsic::Maxloc));
        scan(cx, reduction, outer, |cx, index| {
            let next = scalar::value(cx, array);
            cx.when(scalar::compare(cx, beats, ty, &next, best), || {
                record(index);
                cx.set_all(best, &next);
            });
        });
        cx.jump_if(Test::nonzero(position[0]), end);
    }
    scan(cx, reduction, outer, |cx, index| {
        let (next, take, skip) = (scalar::item(cx, array), cx.mark(), cx.mark());
        cx.jump_if(Test::zero(position[0]), take);
        cx.if_else(
            back,
            || cx.jump_if(holds(ties, &next, &best), take),
            || cx.jump_if(holds(beats, &next, &best), take),
        );
        if let Type::Real(_) = ty {
            // Any number is better than a NaN.
            cx.jump_if(holds(Operator::Equal, &best, &best), skip);
            cx.jump_if(holds(Operator::Equal, &next, &next), take);
        }
        cx.jump(skip);
        cx.place_mark(take);
        record(index);
        match (&best, &next) {
            (Item::Place(best), Item::Place(next)) => scalar::copy_string(cx, best, next),
            _ => cx.set_all(&data::value_of(cx, &best), &data::value_of(cx, &next)),
        }
        cx.place_mark(skip);
    });
    cx.place_mark(end);
    position
}

//! Array constructors.

use super::scalarizer::{ArrayLoop, element_tag, fill_from, loop_over};
use crate::checks::Check;
use crate::lower::builder::{Cleanup, Message, ONE, Test, Val, ZERO};
use crate::lower::context::Context;
use crate::lower::control::{self, LoopControl};
use crate::lower::data::{self, Buffer, Place, Tag, tag_of_lengths};
use crate::lower::object::{self, Ending};
use crate::typed::{ArrayItem, Expr, ExprKind, Intrinsic, Range, Type, TypeSpec, Value, walk};

const DIFFERENT_LENGTHS: Message =
    Message::new("the items of an array constructor have the different lengths {0} and {1}", "");

/// An item whose number of elements has been worked out.
enum Counted<'e> {
    Scalar(&'e Expr),
    Array(&'e Expr, ArrayLoop<'e>),
    /// An implied DO with its evaluated control.
    Loop(&'e Range, LoopControl, &'e [ArrayItem]),
}

struct Growing<'a> {
    buffer: Buffer,
    count: Val,
    element: Place,
    /// Registers that the first value's lengths go to, when nothing else states them.
    lengths: Option<&'a [Val]>,
}

/// How many elements the items give, if that is a constant.
fn constant_count(items: &[ArrayItem]) -> Option<i64> {
    items.iter().try_fold(0i64, |total, item| {
        total.checked_add(match item {
            ArrayItem::Value(value) => (value.rank == 0).then_some(1)?,
            ArrayItem::Loop(range, items) => {
                let step = range.step.as_ref().map_or(Some(1), Expr::as_integer)?;
                let span = range.last.as_integer()?.checked_sub(range.first.as_integer()?)?.checked_add(step)?;
                span.checked_div(step)?.max(0).checked_mul(constant_count(items)?)?
            }
        })
    })
}

fn values_of(items: &[ArrayItem]) -> Vec<&Expr> {
    items
        .iter()
        .flat_map(|item| match item {
            ArrayItem::Value(value) => vec![value],
            ArrayItem::Loop(_, items) => values_of(items),
        })
        .collect()
}

pub fn array_constructor(cx: &Context, ty: Type, spec: Option<&TypeSpec>, items: &[ArrayItem]) -> Place {
    let ty = ty.derived().map_or(ty, Type::Derived);
    let tag = match spec {
        _ if cx.plan.length_count(ty) == 0 => Some(Tag::None),
        Some(spec) => Some(data::declared_tag(cx, spec, |_| ZERO)),
        None => common_lengths(cx, items).map(|it| tag_of_lengths(ty, it)),
    };
    let countable =
        items.iter().all(|item| !matches!(item, ArrayItem::Loop(_, items) if constant_count(items).is_none()));
    let result = match tag {
        Some(tag) if countable => counted_constructor(cx, ty, tag, items),
        _ => growing_constructor(cx, ty, tag, items),
    };
    cx.defer(Cleanup::End(result.clone(), Ending::Release));
    result
}

/// The lengths of the items, if all can be told without evaluating them.
fn common_lengths(cx: &Context, items: &[ArrayItem]) -> Option<Vec<Val>> {
    let all: Vec<Vec<Val>> =
        values_of(items).into_iter().map(|value| evident_lengths(cx, value)).collect::<Option<_>>()?;
    all.iter().skip(1).for_each(|own| cx.check(Check::Shapes, Test::eq(all[0][0], own[0]), DIFFERENT_LENGTHS));
    all.into_iter().next()
}

/// The lengths of a value, if they can be told without evaluating it.
fn evident_lengths(cx: &Context, value: &Expr) -> Option<Vec<Val>> {
    match (&value.kind, value.ty) {
        (ExprKind::Constant(Value::Character(text)), Type::Character(kind)) => {
            Some(vec![Val::Int(text.len() as i64 / i64::from(kind))])
        }
        (ExprKind::Intrinsic(Intrinsic::Char, _), _) => Some(vec![ONE]),
        (ExprKind::Substring(_, Some(first), Some(last)), _) if walk::same(first, last) => Some(vec![ONE]),
        (ExprKind::Index(base, _) | ExprKind::Parenthesized(base), _) => evident_lengths(cx, base),
        (ExprKind::Variable(_), _) => Some(data::lengths_of(cx, value.ty, &data::whole_or_null(cx, value).tag)),
        _ => data::constant_lengths(cx, value),
    }
}

fn counted_constructor<'e>(cx: &Context, ty: Type, tag: Tag, items: &'e [ArrayItem]) -> Place {
    let mut count = ZERO;
    let mut measure = |item: &'e ArrayItem| {
        let (counted, elements) = match item {
            ArrayItem::Value(value) if value.rank == 0 => (Counted::Scalar(value), ONE),
            ArrayItem::Value(value) => {
                let array_loop = loop_over(cx, [value]);
                let elements = cx.product(&array_loop.extents);
                (Counted::Array(value, array_loop), elements)
            }
            ArrayItem::Loop(range, items) => {
                let control = control::loop_control(cx, range);
                let elements = cx.mul(cx.max(control.count, ZERO), Val::Int(constant_count(items).unwrap_or(0)));
                (Counted::Loop(range, control, items), elements)
            }
        };
        count = cx.add(count, elements);
        (counted, elements)
    };
    let counted: Vec<(Counted, Val)> = items.iter().map(&mut measure).collect();
    let result = data::temporary_for(cx, "an array constructor", ty, tag, &[count]);
    let (mut next, stride) = (result.addr, result.dims[0].stride);
    for (item, elements) in counted {
        let first = result.at(next);
        cx.isolated(|| match item {
            Counted::Scalar(value) => object::put(cx, &first, value),
            Counted::Array(value, array_loop) => {
                fill_from(cx, &data::dense_array(cx, &first, &array_loop.extents), array_loop, value)
            }
            Counted::Loop(range, control, items) => {
                let position = cx.cell(ZERO);
                control::implied_loop(cx, range.variable, &control, || {
                    put_scalars(cx, &first, position, stride, items)
                });
            }
        });
        next = cx.step(next, elements, stride);
    }
    result
}

fn put_scalars(cx: &Context, first: &Place, position: Val, stride: Val, items: &[ArrayItem]) {
    for item in items {
        cx.isolated(|| match item {
            ArrayItem::Value(value) => {
                object::put(cx, &first.at(cx.step(first.addr, position, stride)), value);
                cx.increment(position, ONE);
            }
            ArrayItem::Loop(range, items) => {
                control::implied_loop(cx, range.variable, &control::loop_control(cx, range), || {
                    put_scalars(cx, first, position, stride, items)
                });
            }
        });
    }
}

/// For when the size, or the length, is known only once the items are evaluated.
fn growing_constructor(cx: &Context, ty: Type, tag: Option<Tag>, items: &[ArrayItem]) -> Place {
    let lengths = tag.is_none().then(|| cx.cells(&vec![ZERO; cx.plan.length_count(ty)]));
    let tag = tag.unwrap_or_else(|| tag_of_lengths(ty, lengths.iter().flatten().copied()));
    let growing = Growing {
        buffer: data::new_buffer(cx),
        count: cx.cell(ZERO),
        element: Place::scalar(ty, ZERO.into(), tag, cx.fresh_origin()),
        lengths: lengths.as_deref(),
    };
    append_items(cx, &growing, items);
    data::dense_array(cx, &growing.element.at(growing.buffer.address.into()), &[growing.count])
}

fn append_items(cx: &Context, growing: &Growing, items: &[ArrayItem]) {
    for item in items {
        cx.isolated(|| match item {
            ArrayItem::Loop(range, items) => {
                control::implied_loop(cx, range.variable, &control::loop_control(cx, range), || {
                    append_items(cx, growing, items)
                });
            }
            ArrayItem::Value(value) => {
                let array_loop = loop_over(cx, [value]);
                if let Some(lengths) = growing.lengths {
                    let own = data::lengths_of(cx, growing.element.ty, &element_tag(cx, &array_loop, value));
                    cx.when(Test::zero(growing.count), || cx.set_all(lengths, &own));
                    cx.check(Check::Shapes, Test::eq(lengths[0], own[0]), DIFFERENT_LENGTHS);
                }
                let bytes = data::total_bytes(cx, data::element_bytes(cx, &growing.element), &array_loop.extents);
                let space = growing.element.at(data::extend_buffer(cx, &growing.buffer, bytes).into());
                cx.increment(growing.count, cx.product(&array_loop.extents));
                fill_from(cx, &data::dense_array(cx, &space, &array_loop.extents), array_loop, value);
            }
        });
    }
}

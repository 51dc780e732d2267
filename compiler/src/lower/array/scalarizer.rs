//! Turns an array expression into loops over its elements.
//!
//! The *leaves* of the expression, its operands that are not themselves elementwise, are evaluated once into an
//! [`ArrayLoop`], which also gathers their common shape. Inside the loops, a new context binds each leaf to its present
//! element, and the whole expression is lowered by the code for scalars. So there is no temporary between operations,
//! and WHERE, elemental calls and reductions are the same mechanism with other loop bodies.

use super::loops::{copy_elements, for_each_index};
use super::overlap::may_read;
use crate::checks::Check;
use crate::lower::builder::{Builder, Cleanup, Message, ONE, Test, Val, ZERO, in_registers};
use crate::lower::context::Context;
use crate::lower::data::{self, Dim, Item, Place, Tag, tag_of_lengths};
use crate::lower::object::{self, Ending};
use crate::lower::{images, scalar};
use crate::typed::{Argument, Call, Expr, ExprKind, Intent, Intrinsic, Operator, Subscript, walk};

#[derive(Clone)]
pub struct Leaf<'e> {
    pub expr: &'e Expr,
    /// An array, or a scalar that is the same for every element.
    pub item: Item,
}

#[derive(Clone, Default)]
pub struct ArrayLoop<'e> {
    pub leaves: Vec<Leaf<'e>>,
    pub extents: Vec<Val>,
    /// An elemental procedure of the program is called for each element.
    pub calls: bool,
    /// Sections whose vector subscript is a leaf, so that each element is picked as the loop gets to it.
    pub gathers: Vec<(&'e Expr, &'e Expr)>,
}

impl ArrayLoop<'_> {
    pub fn arrays(&mut self) -> impl Iterator<Item = &mut Place> {
        self.leaves.iter_mut().filter_map(|leaf| match &mut leaf.item {
            Item::Place(place) if place.rank() > 0 => Some(place),
            _ => None,
        })
    }
}

pub fn is_elementwise(bx: &Builder, expr: &Expr) -> bool {
    use ExprKind::*;
    match &expr.kind {
        Parenthesized(_) | Convert(_) | Negate(_) | Not(_) | Binary(..) | Native(..) | Structure(..) => expr.rank > 0,
        Call(call) => expr.rank > 0 && bx.program[call.interface].elemental,
        Intrinsic(intrinsic, _) => expr.rank > 0 && intrinsic.is_elemental(),
        _ => false,
    }
}

pub fn loop_over<'e>(cx: &Context, exprs: impl IntoIterator<Item = &'e Expr>) -> ArrayLoop<'e> {
    let mut array_loop = ArrayLoop::default();
    exprs.into_iter().for_each(|expr| add_operands(cx, &mut array_loop, expr, false));
    array_loop
}

/// A loop for a loop that stores to `target`, or to nothing, and only reads numbers from the expression.
pub fn loop_for_reading<'e>(cx: &Context, expr: &'e Expr, target: Option<&Expr>) -> ArrayLoop<'e> {
    let (mut array_loop, mut pending) = (ArrayLoop::default(), vec![expr]);
    while let Some(part) = pending.pop() {
        match &part.kind {
            ExprKind::Index(_, subscripts)
                if in_registers(part.ty)
                    && part.rank == 1
                    && target.is_none_or(|target| !may_change(cx, part, target)) =>
            {
                let vector = subscripts
                    .iter()
                    .find_map(|it| if let Subscript::At(at @ Expr { rank: 1, .. }) = it { Some(at) } else { None });
                let is_cheap = walk::coindexed_part(part).is_none()
                    && !walk::contains(part, |it| matches!(it.kind, ExprKind::Call(_) | ExprKind::Intrinsic(..)));
                array_loop.gathers.extend(vector.filter(|_| is_cheap).map(|vector| (part, vector)));
            }
            ExprKind::Call(_) => {}
            _ if is_elementwise(cx, part) => pending.extend(walk::children(part)),
            _ => {}
        }
    }
    add_operands(cx, &mut array_loop, expr, false);
    array_loop
}

fn may_change(bx: &Builder, read: &Expr, target: &Expr) -> bool {
    walk::contains(read, |part| walk::same(part, target)) || may_read(bx, read, target)
}

/// Whether a subscript has one value here: it is a scalar, or a vector whose elements the loop is going through.
pub fn is_scalar_here(cx: &Context, subscript: &Expr) -> bool {
    subscript.rank == 0 || (cx.has_elements() && walk::contains(subscript, |part| cx.bound_item(part).is_some()))
}

/// An `optional` expression may be an object that is not there.
pub fn add_operands<'e>(cx: &Context, array_loop: &mut ArrayLoop<'e>, expr: &'e Expr, optional: bool) {
    if let ExprKind::Convert(inner) = &expr.kind
        && optional
        && data::may_be_null(cx, inner)
    {
        return add_operands(cx, array_loop, inner, true);
    }
    if let Some(&(_, vector)) = array_loop.gathers.iter().find(|gather| std::ptr::eq(gather.0, expr)) {
        return add_operands(cx, array_loop, vector, false);
    }
    if !is_elementwise(cx, expr) {
        let item = match expr.kind {
            ExprKind::Constant(_) if expr.rank == 0 && in_registers(expr.ty) => return,
            _ if optional && data::may_be_null(cx, expr) => Item::Place(data::whole_or_null(cx, expr)),
            _ if expr.rank == 0 => scalar::item(cx, expr),
            _ => Item::Place(data::whole(cx, expr)),
        };
        return add_leaf(cx, array_loop, expr, item);
    }
    cx.with_stack(|| match &expr.kind {
        ExprKind::Call(call) => add_call_operands(cx, array_loop, call),
        ExprKind::Intrinsic(intrinsic, args) => {
            let required = intrinsic.parameters().take_while(|parameter| !parameter.has(b'?')).count();
            for (position, arg) in args.iter().enumerate() {
                arg.iter().for_each(|arg| add_operands(cx, array_loop, arg, position >= required));
            }
        }

        _ => walk::children(expr).into_iter().for_each(|child| add_operands(cx, array_loop, child, false)),
    });
}

pub fn add_call_operands<'e>(cx: &Context, array_loop: &mut ArrayLoop<'e>, call: &'e Call) {
    array_loop.calls = true;
    call.object.iter().for_each(|object| add_operands(cx, array_loop, object, false));
    for (arg, dummy) in call.args.iter().zip(&cx.program[call.interface].dummies) {
        let is_defined = dummy.is_some_and(|dummy| matches!(cx.program[dummy].intent, Intent::Out | Intent::InOut));
        if let Argument::Value(arg) = arg
            && is_defined
            && walk::coindexed_part(arg).is_some()
        {
            add_leaf(cx, array_loop, arg, Item::Place(images::definable(cx, arg)));
        } else if let Argument::Value(arg) = arg {
            add_operands(cx, array_loop, arg, dummy.is_some_and(|dummy| cx.program[dummy].optional));
        }
    }
}

pub fn add_leaf<'e>(bx: &Builder, array_loop: &mut ArrayLoop<'e>, expr: &'e Expr, mut item: Item) {
    match &mut item {
        // Every element of an array that is not there must have the null address too.
        Item::Place(place) if place.nullable => {
            let present = place.presence();
            place.dims.iter_mut().for_each(|dim| dim.stride = bx.select(present, dim.stride, ZERO));
            place.contiguous = place.dims.is_empty();
            let others = |leaf: &Leaf| matches!(&leaf.item, Item::Place(other) if other.rank() > 0);
            if place.rank() > 0 && !array_loop.leaves.iter().any(others) {
                array_loop.extents = place.extents();
            } else if array_loop.arrays().all(|other| other.nullable) {
                let both = array_loop.extents.iter().zip(place.extents());
                array_loop.extents = both.map(|(&old, new)| bx.select(present, new, old)).collect();
            }
        }
        Item::Place(place) if place.rank() > 0 => {
            if array_loop.arrays().all(|other| other.nullable) && array_loop.arrays().next().is_some() {
                array_loop.extents.clear();
            }
            conform(bx, array_loop, &place.extents(), expr);
        }
        _ => {}
    }
    array_loop.leaves.push(Leaf { expr, item });
}

/// Checks that `expr`, which has these extents, fits the loop, and keeps whichever extents are constant.
pub fn conform(bx: &Builder, array_loop: &mut ArrayLoop, extents: &[Val], expr: &Expr) {
    if array_loop.extents.is_empty() {
        return array_loop.extents.extend(extents);
    }
    for ((known, &extent), dimension) in array_loop.extents.iter_mut().zip(extents).zip(1..) {
        if bx.checks(Check::Shapes) && *known != extent {
            let text = "shapes do not conform: dimension {dim} of `{name}` has extent {0}, and the other has {1}";
            bx.check_dimension(
                Check::Shapes,
                Test::eq(extent, *known),
                Message::new(text, &walk::name_of(bx.program, expr)),
                dimension,
            );
        }
        if extent.as_int().is_some() {
            *known = extent;
        }
    }
}

/// Makes one long loop of several when every array is contiguous.
pub fn flatten(bx: &Builder, array_loop: &mut ArrayLoop, target: Option<&mut Place>) {
    let dense = array_loop.arrays().all(|array| array.contiguous) && target.as_ref().is_none_or(|to| to.contiguous);
    if array_loop.extents.len() > 1 && dense {
        let count = bx.product(&array_loop.extents);
        array_loop.extents = vec![count];
        for array in array_loop.arrays().chain(target) {
            *array = array.with_dims(vec![Dim::new(ONE, count, data::element_bytes(bx, array))], true);
        }
    }
}

/// Runs `body` with each leaf bound to its element at `index`.
pub fn at_element(cx: &Context, array_loop: &ArrayLoop, index: &[Val], body: impl FnOnce(&Context)) {
    cx.isolated(|| {
        let element = |item: &Item| match item {
            Item::Place(array) if array.rank() > 0 => Item::Place(data::element_at(cx, array, index)),
            scalar => scalar.clone(),
        };
        let leaves = array_loop.leaves.iter().map(|leaf| Leaf { expr: leaf.expr, item: element(&leaf.item) });
        cx.with_elements(&leaves.collect::<Vec<_>>(), body);
    });
}

pub fn run_loop(cx: &Context, array_loop: &ArrayLoop, mut body: impl FnMut(&Context, &[Val])) {
    for_each_index(cx, &array_loop.extents, &mut |index| at_element(cx, array_loop, index, |cx| body(cx, index)));
}

/// The length or dynamic type of the elements of an expression in the loop.
pub fn element_tag(cx: &Context, array_loop: &ArrayLoop, expr: &Expr) -> Tag {
    if !expr.ty.is_polymorphic() && cx.plan.length_count(expr.ty) == 0 {
        return Tag::None;
    }
    if let Some(Leaf { item: Item::Place(place), .. }) =
        array_loop.leaves.iter().find(|leaf| std::ptr::eq(leaf.expr, expr))
    {
        return place.tag.clone();
    }
    let length = |expr| data::length_of(cx, &cx.with_stack(|| element_tag(cx, array_loop, expr)), 0);
    match &expr.kind {
        ExprKind::Binary(Operator::Concatenate, a, b) => Tag::Length(cx.add(length(a), length(b))),
        ExprKind::Intrinsic(Intrinsic::Char, _) => Tag::Length(ONE),
        ExprKind::Intrinsic(Intrinsic::Max | Intrinsic::Min, args) => {
            Tag::Length(args.iter().flatten().fold(ZERO, |longest, arg| cx.max(longest, length(arg))))
        }
        ExprKind::Call(_) => match data::constant_lengths(cx, expr) {
            Some(lengths) => tag_of_lengths(expr.ty, lengths),
            None => first_element_tag(cx, array_loop, expr),
        },
        _ => element_tag(cx, array_loop, walk::children(expr)[0]),
    }
}

/// Only an elemental function itself can work out the length of its results.
fn first_element_tag(cx: &Context, array_loop: &ArrayLoop, expr: &Expr) -> Tag {
    let lengths = cx.cells(&vec![ZERO; cx.plan.length_count(expr.ty)]);
    cx.when(Test::lt(ZERO, cx.product(&array_loop.extents)), || {
        at_element(cx, array_loop, &vec![ZERO; array_loop.extents.len()], |cx| {
            cx.set_all(&lengths, &data::lengths_of(cx, expr.ty, &scalar::scalar_place(cx, expr).tag));
        });
    });
    tag_of_lengths(expr.ty, lengths)
}

/// Evaluates an array expression into a temporary.
pub fn materialize(cx: &Context, expr: &Expr) -> Place {
    let array_loop = loop_over(cx, [expr]);
    let result = data::temporary_for(
        cx,
        "the value of an array expression",
        expr.ty,
        element_tag(cx, &array_loop, expr),
        &array_loop.extents,
    );
    fill_from(cx, &result, array_loop, expr);
    cx.defer(Cleanup::End(result.clone(), Ending::Release));
    result
}

/// Gives undefined memory the elements of an expression in the loop.
pub fn fill_from(cx: &Context, to: &Place, mut array_loop: ArrayLoop, expr: &Expr) {
    if let [Leaf { item: Item::Place(from), expr: leaf }] = &array_loop.leaves[..]
        && std::ptr::eq(*leaf, expr)
        && from.rank() > 0
    {
        copy_elements(cx, to, from);
        return object::duplicate(cx, to);
    }
    let mut to = to.clone();
    flatten(cx, &mut array_loop, Some(&mut to));
    run_loop(cx, &array_loop, |cx, index| object::put(cx, &data::element_at(cx, &to, index), expr));
}

//! Array elements, sections and substrings, with the checks of their bounds.

use fvm_vm::bytecode::{Class, CompareOp, ElementAccess, ElementChecks, Instr, Width};

use super::declaration::{component_of, size_of};
use super::designator::{is_holder, present_holder, whole};
use super::holder::{Holder, holder_tag, unit_stride};
use super::passing::Leeway;
use super::place::{Dim, Entity, Place, Tag, UNBOUNDED, upper_bound};
use super::temporary::total_bytes;
use crate::checks::Check;
use crate::lower::builder::{Addr, Builder, Message, ONE, Test, Val, ZERO};
use crate::lower::context::Context;
use crate::lower::{array, checks, scalar};
use crate::typed::walk::{self, name_of};
use crate::typed::{Expr, ExprKind, Indirection, Shape, Storage, Subscript};

const OUT_OF_BOUNDS: &str = "index {0} is outside the bounds {1}:{2} of dimension {dim} of `{name}`";
const BELOW_BOUND: &str = "index {0} is below the lower bound {1} of dimension {dim} of `{name}`";
const OUTSIDE_STRING: &str = "substring position {0} is outside the bounds {1}:{2} of `{name}`";

fn checked_name(bx: &Builder, base: &Expr) -> String {
    if bx.checks(Check::Bounds) { name_of(bx.program, base) } else { String::new() }
}

/// With `leeway`, the place is only passed on.
pub(super) fn subscripted(cx: &Context, base: &Expr, subscripts: &[Subscript], leeway: Option<&Leeway>) -> Place {
    let name = checked_name(cx, base);
    if let ExprKind::Component(parent, index) = &base.kind
        && parent.rank > 0
    {
        let outer = whole(cx, parent);
        if let Entity::Data(inner) = component_of(cx, &outer, *index, "") {
            return section_of(cx, &inner, subscripts, &name, None).with_dims(outer.dims, false).rebased();
        }
    }
    let scalars =
        subscripts.iter().all(|subscript| matches!(subscript, Subscript::At(at) if array::is_scalar_here(cx, at)));
    let may_dangle = cx.checks(Check::Dangling) && walk::indirection_of(cx.program, base) == Indirection::Pointer;
    // One instruction makes both checks or neither.
    let is_plain = match cx.enforces(Check::Bounds) {
        true => leeway.is_none(),
        false => !cx.checks(Check::Bounds) && !cx.checks(Check::Pointers),
    };
    if scalars && is_holder(cx, base) && !may_dangle && is_plain {
        return held_element(cx, &present_holder(cx, base), subscripts);
    }
    let mut array = leeway.map_or_else(|| whole(cx, base), |leeway| leeway.array(cx, base));
    if is_legacy_assumed_size(cx, base)
        && let Some(last) = array.dims.last_mut()
        && !matches!(subscripts.last(), Some(Subscript::Range { last: None, .. }))
    {
        last.extent = UNBOUNDED;
    }
    let is_element = subscripts.last().is_some_and(|last| !matches!(last, Subscript::Range { last: None, .. }));
    if let (Some(usable), Some(last)) =
        (is_element.then(|| checks::usable_extent(cx, base, &array)).flatten(), array.dims.last_mut())
    {
        last.extent = usable;
    }
    section_of(cx, &array, subscripts, &name, leeway)
}

/// Before `*`, a last upper bound of 1 said that a dummy's size is unknown.
pub fn is_legacy_assumed_size(bx: &Builder, expr: &Expr) -> bool {
    let ExprKind::Variable(id) = expr.kind else { return false };
    let variable = &bx.program[id];
    let Shape::Explicit(bounds) = &variable.declaration.shape else { return false };
    variable.storage == Storage::Dummy && bounds.last().is_some_and(|(_, upper)| upper.as_integer() == Some(1))
}

fn held_element(cx: &Context, holder: &Holder, subscripts: &[Subscript]) -> Place {
    let at = |subscript: &Subscript| if let Subscript::At(at) = subscript { scalar::int(cx, at) } else { ZERO };
    let subscripts: Vec<Val> = subscripts.iter().map(at).collect();
    let checks = cx.checks(Check::Bounds).then(|| ElementChecks {
        no_data: cx.optional_message(holder.no_data(), 0),
        subscripts: (1..=holder.rank)
            .map(|dim| cx.optional_message(Message::new(OUT_OF_BOUNDS, &holder.name), dim))
            .collect(),
    });
    let (descriptor, offset) = cx.split(holder.addr);
    let alias = cx.alias(holder.origin.reference());
    let first_stride = unit_stride(cx, holder).unwrap_or(0);
    let access = cx.element_access(ElementAccess { offset, unit_stride: first_stride, alias, checks });
    let address =
        cx.define(Class::Int, |dst| Instr::Element { dst, descriptor, subscripts: cx.list(&subscripts), access });
    Place::scalar(holder.ty, address.into(), holder_tag(cx, holder), holder.data_origin())
}

fn is_inside(bx: &Builder, index: Val, dim: &Dim) -> Test {
    Test(CompareOp::LtUnsigned, bx.sub(index, dim.lower), dim.extent)
}

fn is_surely_inside(index: Val, dim: &Dim) -> bool {
    match (index, dim.lower, dim.extent) {
        (Val::Int(index), Val::Int(lower), Val::Int(extent)) => (index.wrapping_sub(lower) as u64) < extent as u64,
        _ => false,
    }
}

/// `addr` moved to `index` in a dimension.
fn stepped(bx: &Builder, addr: Addr, index: Val, dim: &Dim) -> Addr {
    match (dim.lower, dim.stride) {
        (Val::Int(lower), Val::Int(stride)) => {
            bx.step(addr.plus(lower.wrapping_mul(stride).wrapping_neg()), index, dim.stride)
        }
        _ => bx.step(addr, bx.sub(index, dim.lower), dim.stride),
    }
}

/// The same, checked against its bounds.
fn indexed(bx: &Builder, addr: Addr, index: Val, dim: &Dim, message: Message, dimension: usize) -> Addr {
    if is_surely_inside(index, dim) || !bx.checks(Check::Bounds) {
        return stepped(bx, addr, index, dim);
    }
    let message = if dim.extent == UNBOUNDED { Message::new(BELOW_BOUND, message.name) } else { message };
    if !bx.enforces(Check::Bounds) {
        bx.when(is_inside(bx, index, dim).negated(), || {
            bx.warn(message, dimension, [index, dim.lower, upper_bound(bx, dim)])
        });
        return stepped(bx, addr, index, dim);
    }
    let base = bx.define(Class::Int, |dst| Instr::Index {
        dst,
        base: bx.reg(addr.base),
        index: bx.reg(index),
        lower: bx.reg(dim.lower),
        extent: bx.reg(dim.extent),
        stride: bx.reg(dim.stride),
        check: bx.optional_message(message, dimension),
    });
    Addr { base, offset: addr.offset }
}

/// Stops the program if a range with elements has an end outside the dimension.
fn check_ends(bx: &Builder, count: Val, ends: [Option<Val>; 2], dim: &Dim, message: Message, dimension: usize) {
    let is_doubtful = |end: &Val| bx.checks(Check::Bounds) && !is_surely_inside(*end, dim);
    let ends: Vec<Val> = ends.into_iter().flatten().filter(is_doubtful).collect();
    if !ends.is_empty() {
        bx.when(Test::lt(ZERO, count), || {
            ends.iter().for_each(|&end| _ = indexed(bx, ZERO.into(), end, dim, message, dimension));
        });
    }
}

fn section_of(cx: &Context, array: &Place, subscripts: &[Subscript], name: &str, leeway: Option<&Leeway>) -> Place {
    let message = Message::new(OUT_OF_BOUNDS, name);
    let (mut addr, mut dims, mut scalars, mut ends) = (array.addr, Vec::new(), Vec::new(), Vec::new());
    // Contiguous while whole dimensions are followed by at most one partial one, and then by scalars.
    let (mut contiguous, mut closed) = (array.contiguous, false);
    for ((subscript, dim), dimension) in subscripts.iter().zip(&array.dims).zip(1..) {
        match subscript {
            Subscript::At(at) if array::is_scalar_here(cx, at) => {
                scalars.push((scalar::int(cx, at), dim, dimension));
                closed = true;
            }
            Subscript::At(vector) => {
                dims.push(gathered_dim(cx, vector, dim, message, dimension));
                contiguous = false;
            }
            Subscript::Range { first, last, step } => {
                let gap = first.as_deref().zip(last.as_deref()).and_then(|(first, last)| walk::distance(first, last));
                let [first, last, step] =
                    [first, last, step].map(|part| part.as_deref().map(|part| scalar::int(cx, part)));
                let step = step.unwrap_or(ONE);
                cx.check(
                    Check::Bounds,
                    Test::nonzero(step),
                    Message::new("a section of `{name}` has a stride of zero", name),
                );
                let whole = first.is_none() && last.is_none() && step == ONE;
                let start = first.unwrap_or(dim.lower);
                let count = match gap {
                    _ if whole => dim.extent,
                    Some(gap) => cx.trip_count(ZERO, Val::Int(gap), step),
                    None => cx.trip_count(start, last.unwrap_or_else(|| upper_bound(cx, dim)), step),
                };
                let end = match step {
                    ONE | Val::Int(-1) => last,
                    _ if cx.checks(Check::Bounds) => Some(cx.add(start, cx.mul(cx.sub(count, ONE), step))),
                    _ => None,
                };
                match leeway {
                    None => check_ends(cx, count, [first, end], dim, message, dimension),
                    Some(_) => ends.extend([first, end].into_iter().flatten().map(|end| (end, dim, dimension))),
                }
                addr = cx.step(addr, cx.sub(start, dim.lower), dim.stride);
                dims.push(Dim::new(ONE, count, cx.snapshot(cx.mul(dim.stride, step))));
                contiguous &= !closed && step == ONE;
                closed |= !whole;
            }
        }
    }
    // Outermost first, so that the steps which an inner loop does not change can leave it.
    for &(index, dim, dimension) in scalars.iter().rev() {
        addr = match leeway {
            None => indexed(cx, addr, index, dim, message, dimension),
            Some(_) => stepped(cx, addr, index, dim),
        };
    }
    let section = array.at(addr).with_dims(dims, contiguous);
    if let Some(leeway) = leeway {
        for (index, dim, dimension) in scalars.into_iter().chain(ends).filter(|it| !is_surely_inside(it.0, it.1)) {
            let refuse = || _ = indexed(cx, ZERO.into(), index, dim, message, dimension);
            leeway.unless(cx, is_inside(cx, index, dim), &section, (index, dim), refuse);
        }
    }
    section
}

fn gathered_dim(cx: &Context, vector: &Expr, dim: &Dim, message: Message, dimension: usize) -> Dim {
    let array_loop = array::loop_over(cx, [vector]);
    let extent = array_loop.extents[0];
    let offsets = cx.temporary_bytes(total_bytes(cx, Val::Int(8), &[extent]));
    array::run_loop(cx, &array_loop, |cx, index| {
        let offset = cx.address(indexed(cx, ZERO.into(), scalar::int(cx, vector), dim, message, dimension));
        cx.store(Width::I64, cx.step(offsets.into(), index[0], Val::Int(8)), offset, cx.scratch().reference());
    });
    Dim { lower: ONE, extent, stride: ZERO, offsets: Some(offsets) }
}

pub(super) fn substring_of(cx: &Context, base: &Expr, first: Option<&Expr>, last: Option<&Expr>) -> Place {
    let string = whole(cx, base);
    let name = checked_name(cx, base);
    let message = Message::new(OUTSIDE_STRING, &name);
    let dim = Dim::new(ONE, string.length(), size_of(cx, string.ty, &Tag::Length(ONE)));
    let (addr, length) = match (first, last) {
        (Some(first), Some(last)) if walk::same(first, last) => {
            (indexed(cx, string.addr, scalar::int(cx, first), &dim, message, 0), ONE)
        }
        _ => {
            let gap = first.zip(last).and_then(|(first, last)| walk::distance(first, last));
            let [first, last] = [first, last].map(|end| end.map(|end| scalar::int(cx, end)));
            let length = match gap {
                Some(gap) => cx.span_count(ZERO, Val::Int(gap)),
                None => cx.span_count(first.unwrap_or(ONE), last.unwrap_or(dim.extent)),
            };
            check_ends(cx, length, [first, last], &dim, message, 0);
            (cx.step(string.addr, cx.sub(first.unwrap_or(ONE), ONE), dim.stride), length)
        }
    };
    Place { tag: Tag::Length(length), ..string.at(addr) }.with_dims(string.dims, false).rebased()
}

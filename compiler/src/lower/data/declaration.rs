//! What a declaration puts in memory: bounds, sizes and components.
//!
//! The components of a type with LEN parameters are stored inline, so their offsets are computed from the LEN values. The
//! expressions in the type's definition are evaluated in a context of their own, which sees only the object's tag.

use smallvec::SmallVec;

use super::holder::Holder;
use super::place::{Entity, Origin, Place, Tag, dense_dims};
use super::tag::{length_of, tag_of_lengths};
use super::temporary::total_bytes;
use crate::lower::builder::{Addr, Builder, Val, ZERO};
use crate::lower::context::Context;
use crate::lower::scalar;
use crate::typed::{Declaration, Expr, Indirection, Length, Shape, Type, TypeId, TypeSpec, layout};

/// `None` for a length that is assumed or deferred.
fn declared_lengths(cx: &Context, spec: &TypeSpec) -> SmallVec<[Option<Val>; 1]> {
    let evaluate = |length: &Length| {
        let Length::Explicit(expr) = length else { return None };
        let value = specification(cx, expr);
        Some(if matches!(spec.ty, Type::Character(_)) { cx.max(value, ZERO) } else { value })
    };
    spec.lengths.iter().map(evaluate).collect()
}

/// The tag of a type specifier, with `open` supplying the lengths that it does not state.
pub fn declared_tag(cx: &Context, spec: &TypeSpec, open: impl Fn(usize) -> Val) -> Tag {
    let lengths = declared_lengths(cx, spec).into_iter().enumerate();
    tag_of_lengths(spec.ty, lengths.map(|(index, length)| length.unwrap_or_else(|| open(index))))
}

/// A bound or length, which keeps its value whatever happens to the variables in it.
pub fn specification(cx: &Context, expr: &Expr) -> Val {
    match expr.as_integer() {
        Some(value) => Val::Int(value),
        None => cx.scoped(|| cx.snapshot(scalar::int(cx, expr))),
    }
}

/// Each dimension's lower bound and extent.
pub fn explicit_bounds(cx: &Context, bounds: &[(Expr, Expr)]) -> Vec<(Val, Val)> {
    let evaluate = |(lower, upper): &(Expr, Expr)| {
        let lower = specification(cx, lower);
        (lower, cx.span_count(lower, specification(cx, upper)))
    };
    bounds.iter().map(evaluate).collect()
}

pub fn element_bytes(bx: &Builder, place: &Place) -> Val {
    size_of(bx, place.ty, &place.tag)
}

pub fn size_of(bx: &Builder, ty: Type, tag: &Tag) -> Val {
    if let Some(bytes) = layout::type_size(bx.program, ty) {
        return Val::Int(bytes as i64);
    }
    match (ty, tag) {
        (Type::Character(kind), _) => bx.mul(length_of(bx, tag, 0), Val::Int(kind.into())),
        (_, Tag::Header(header)) => bx.type_field(*header, 0),
        (Type::Derived(id) | Type::Class(id), _) => component_offset(bx, id, tag, usize::MAX),
        _ => ZERO,
    }
}

fn aligned(bx: &Builder, offset: Val, alignment: u64) -> Val {
    match alignment {
        1 => offset,
        _ => bx.and(bx.add(offset, Val::Int(alignment as i64 - 1)), Val::Int(-(alignment as i64))),
    }
}

/// Past the last component, this is the type's size.
fn component_offset(bx: &Builder, id: TypeId, tag: &Tag, index: usize) -> Val {
    let ty = &bx.program[id];
    if let Some(layout) = &ty.layout {
        return Val::Int(layout.offsets.get(index).copied().unwrap_or(layout.size) as i64);
    }
    let inherited = ty.parent.map_or(0, |parent| bx.program[parent].components.len());
    let mut offset = match ty.parent {
        Some(parent) if index < inherited => return component_offset(bx, parent, tag, index),
        Some(parent) => component_offset(bx, parent, tag, usize::MAX),
        None => ZERO,
    };
    let mut known_alignment = ty.parent.map_or(16, |parent| layout::type_alignment(bx.program, Type::Derived(parent)));
    for (position, component) in ty.components.iter().enumerate().skip(inherited) {
        let alignment = layout::alignment(bx.program, &component.declaration);
        if alignment > known_alignment {
            offset = aligned(bx, offset, alignment);
        }
        if position == index {
            return offset;
        }
        offset = bx.add(offset, declared_bytes(&Context::inside_type(bx, tag), &component.declaration));
        known_alignment = alignment;
    }
    aligned(bx, offset, layout::type_alignment(bx.program, Type::Derived(id)))
}

pub(super) fn declared_bytes(cx: &Context, declaration: &Declaration) -> Val {
    if let Some(bytes) = layout::size(cx.program, declaration) {
        return Val::Int(bytes as i64);
    }
    match entity_at(cx, declaration, ZERO.into(), Origin::UNKNOWN, "") {
        Entity::Data(place) => total_bytes(cx, element_bytes(cx, &place), &place.extents()),
        Entity::Holder(holder) => Val::Int(holder.size().into()),
    }
}

/// What a declaration with explicit shape, or of a pointer or allocatable, puts at `addr`.
pub fn entity_at(cx: &Context, declaration: &Declaration, addr: Addr, origin: Origin, name: &str) -> Entity {
    if declaration.indirection != Indirection::None {
        return Entity::Holder(declared_holder(cx, declaration, addr, origin, name));
    }
    let first = Place::scalar(declaration.spec.ty, addr, declared_tag(cx, &declaration.spec, |_| ZERO), origin);
    Entity::Data(match &declaration.shape {
        Shape::Explicit(bounds) => {
            first.with_dims(dense_dims(cx, element_bytes(cx, &first), explicit_bounds(cx, bounds)), true)
        }
        _ => first,
    })
}

pub fn declared_holder(cx: &Context, declaration: &Declaration, addr: Addr, origin: Origin, name: &str) -> Holder {
    let pointer = declaration.indirection == Indirection::Pointer;
    Holder {
        ty: declaration.spec.ty,
        rank: declaration.shape.rank().into(),
        addr,
        origin,
        pointer,
        is_coarray: declaration.is_coarray,
        contiguous: !pointer || declaration.contiguous,
        optional: false,
        lengths: declared_lengths(cx, &declaration.spec),
        name: name.into(),
    }
}

/// The component of the first element of `base`, with the component's own dimensions alone.
pub fn component_of(bx: &Builder, base: &Place, index: usize, name: &str) -> Entity {
    let id = base.ty.derived().expect("only derived types have components");
    let ty = &bx.program[id];
    let addr = bx.step(base.addr, component_offset(bx, id, &base.tag, index), Val::Int(1));
    let component = if ty.sequence { 0 } else { bx.plan.component_number(id, index) };
    let origin = Origin { component, ..base.origin };
    entity_at(&Context::inside_type(bx, &base.tag), &ty.components[index].declaration, addr, origin, name)
}

/// Visits the components of a scalar from the one at `first` on.
pub fn for_each_component(bx: &Builder, base: &Place, first: usize, mut visit: impl FnMut(&Declaration, Entity)) {
    let Some(id) = base.ty.derived() else { return };
    for (index, component) in bx.program[id].components.iter().enumerate().skip(first) {
        bx.isolated(|| visit(&component.declaration, component_of(bx, base, index, &component.name)));
    }
}

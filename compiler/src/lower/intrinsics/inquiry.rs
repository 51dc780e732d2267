//! Intrinsic functions that ask about an object, and not for its value.

use fvm_vm::bytecode::{CompareOp, layout};

use super::{optional, required, unsupported_intrinsic};
use crate::lower::builder::{Builder, Message, ONE, Test, Val, ZERO, ZEROS, in_registers};
use crate::lower::context::Context;
use crate::lower::data::{self, Binding, Dim, Entity, Item, Place, Ranked, Tag};
use crate::lower::{array, call, images, object, scalar};
use crate::typed::{Expr, ExprKind, Indirection, Intrinsic, Length, Type, walk};

pub(super) fn inquiry(cx: &Context, intrinsic: Intrinsic, args: &[Option<Expr>], expr: &Expr) -> Item {
    use Intrinsic::*;
    let object = required(args, 0);
    if images::needs_fetching(cx, object) {
        return images::addressing(cx, object, |cx, _| inquiry(cx, intrinsic, args, expr));
    }
    let ranked = data::ranked_of(cx, object);
    let logical = |test| Item::Value(scalar::logical(cx.truth(test), expr.ty));
    let integer = |value| Item::Value(scalar::integer(cx, value, expr.ty));
    let header = |object: &Expr| data::dynamic_header(cx, &inspect(cx, object));
    let family = |header| cx.and(header, Val::Int(u32::MAX.into()));
    match intrinsic {
        Present => logical(is_present(cx, object)),
        Allocated => logical(object::is_associated(cx, object, None)),
        Associated => logical(object::is_associated(cx, object, optional(args, 1))),
        IsContiguous => logical(match &ranked {
            Some(ranked) => ranked_is_contiguous(cx, ranked),
            None if data::is_designator(cx, object) => data::is_contiguous(cx, &data::whole(cx, object)),
            None => Test::ALWAYS,
        }),
        SameTypeAs => {
            let (a, b) = (header(object), header(required(args, 1)));
            logical(cx.both(Test::eq(family(a), family(b)), Test::nonzero(a)))
        }
        ExtendsTypeOf => {
            let (a, mold) = (header(object), header(required(args, 1)));
            logical(cx.either(Test::zero(mold), cx.extends(a, mold)))
        }
        Len => integer(length_parameter(cx, object, 0)),
        Rank => integer(ranked.map_or(Val::Int(object.rank.into()), |ranked| ranked.rank)),
        StorageSize => integer(cx.mul(dynamic_size(cx, &inspect(cx, object)), Val::Int(8))),
        Sizeof => {
            let place = inspect(cx, object);
            let count = ranked.map_or_else(|| data::element_count(cx, &place), |ranked| ranked_size(cx, &ranked));
            integer(cx.mul(dynamic_size(cx, &place), count))
        }
        Loc if matches!(object.ty, Type::Procedure(_)) => integer(call::procedure_value(cx, object)),
        Loc => integer(cx.address(data::whole_or_null(cx, object).addr)),
        Size | Shape | Lbound | Ubound => match ranked {
            Some(ranked) => ranked_bounds(cx, intrinsic, &ranked, optional(args, 1), expr),
            None => known_rank_bounds(cx, intrinsic, object, optional(args, 1).filter(|_| intrinsic != Shape), expr),
        },
        _ => unsupported_intrinsic(cx, intrinsic, expr),
    }
}

fn dynamic_size(bx: &Builder, place: &Place) -> Val {
    if place.ty.is_polymorphic() {
        bx.type_field(data::dynamic_header(bx, place), 0)
    } else {
        data::element_bytes(bx, place)
    }
}

pub fn is_present(bx: &Builder, object: &Expr) -> Test {
    let ExprKind::Variable(id) = object.kind else { return Test::ALWAYS };
    match data::binding_of(bx, id) {
        Binding::Registers(cells) if matches!(object.ty, Type::Procedure(_)) => Test::nonzero(cells[0]),
        Binding::Registers(_) => Test::ALWAYS,
        Binding::Entity(Entity::Data(place)) => place.presence(),
        Binding::Entity(Entity::Holder(holder)) | Binding::Ranked(Ranked { holder, .. }) => {
            Test::nonzero(holder.addr.base)
        }
    }
}

/// The shape, lengths and type of an expression, with as little of it evaluated as can be.
pub(super) fn inspect(cx: &Context, expr: &Expr) -> Place {
    let first = |tag| Place::scalar(expr.ty, ZEROS.into(), tag, cx.scratch());
    if expr.rank == 0 && in_registers(expr.ty) {
        return first(Tag::None);
    }
    if !array::is_elementwise(cx, expr) {
        return data::whole_or_null(cx, expr);
    }
    let array_loop = array::loop_over(cx, [expr]);
    data::dense_array(cx, &first(array::element_tag(cx, &array_loop, expr)), &array_loop.extents)
}

pub fn length_parameter(cx: &Context, object: &Expr, index: usize) -> Val {
    let declared = std::iter::successors(Some(object), |part| {
        if let ExprKind::Index(base, _) = &part.kind { Some(&**base) } else { None }
    });
    let declared = declared.last().unwrap_or(object);
    if let (Some(lengths), true) = (data::constant_lengths(cx, declared), data::is_designator(cx, declared)) {
        return lengths.get(index).copied().unwrap_or(ZERO);
    }
    match &object.kind {
        ExprKind::Intrinsic(Intrinsic::Trim, args) => {
            scalar::trimmed_length(cx, &scalar::scalar_place(cx, required(args, 0)))
        }
        _ if data::may_be_null(cx, declared) && has_open_length(cx, declared, index) => {
            data::length_of(cx, &data::whole(cx, declared).tag, index)
        }
        _ => data::length_of(cx, &inspect(cx, declared).tag, index),
    }
}

/// Whether only the object itself, and not its declaration, can tell this length.
fn has_open_length(bx: &Builder, object: &Expr, index: usize) -> bool {
    match walk::declaration_of(bx.program, object).and_then(|declaration| declaration.spec.lengths.get(index)) {
        Some(Length::Assumed) => !data::is_holder(bx, object),
        length => matches!(length, Some(Length::Deferred)),
    }
}

/// The DIM argument counted from 0, checked against the rank.
pub(super) fn dimension_index(cx: &Context, dim: &Expr, rank: Val) -> Val {
    let dimension = scalar::int(cx, dim);
    let index = cx.sub(dimension, ONE);
    cx.when(Test(CompareOp::LeUnsigned, rank, index), || {
        cx.fail(Message::new("DIM is {0}, which is not from 1 to {1}", ""), &[dimension, rank]);
    });
    index
}

/// The value at an index that may be known only at run time.
pub(super) fn choose(bx: &Builder, index: Val, values: &[Val]) -> Val {
    let rest = values.iter().zip(0..).skip(1);
    rest.fold(values[0], |chosen, (&value, at)| bx.select(Test::eq(index, Val::Int(at)), value, chosen))
}

/// One element of SHAPE, LBOUND or UBOUND. A dimension without elements is 1:0.
fn one_bound(bx: &Builder, intrinsic: Intrinsic, lower: Val, extent: Val) -> Val {
    let lower = || bx.select(Test::zero(extent), ONE, lower);
    match intrinsic {
        Intrinsic::Lbound => lower(),
        Intrinsic::Ubound => bx.add(bx.sub(lower(), ONE), extent),
        _ => extent,
    }
}

fn known_rank_bounds(cx: &Context, intrinsic: Intrinsic, object: &Expr, dim: Option<&Expr>, expr: &Expr) -> Item {
    let array = if data::is_designator(cx, object) { data::whole(cx, object) } else { inspect(cx, object) };
    let is_named = data::is_designator(cx, object) && !matches!(object.kind, ExprKind::Call(_));
    let array = if is_named { array } else { array.rebased() };
    let of = |dim: &Dim| one_bound(cx, intrinsic, dim.lower, dim.extent);
    if expr.rank > 0 {
        let result = data::temporary_object(cx, expr.ty, Tag::None, &[Val::Int(array.rank() as i64)]);
        for (dim, at) in array.dims.iter().zip(0..) {
            data::write(cx, &data::element_at(cx, &result, &[Val::Int(at)]), &scalar::integer(cx, of(dim), expr.ty));
        }
        return Item::Place(result);
    }
    let one = |dim| match dimension_index(cx, dim, Val::Int(array.rank() as i64)) {
        Val::Int(index) => array.dims.get(index as usize).map_or(ZERO, of),
        index => choose(cx, index, &array.dims.iter().map(of).collect::<Vec<_>>()),
    };
    let value = match dim {
        Some(dim) if data::may_be_null(cx, dim) && intrinsic == Intrinsic::Size => {
            cx.value_if(data::whole_or_null(cx, dim).presence(), data::element_count(cx, &array), || one(dim))
        }
        Some(dim) => one(dim),
        None => data::element_count(cx, &array),
    };
    Item::Value(scalar::integer(cx, value, expr.ty))
}

pub fn ranked_size(bx: &Builder, ranked: &Ranked) -> Val {
    let size = bx.cell(ONE);
    bx.repeat(ranked.rank, |index| bx.set(size, bx.mul(size, data::ranked_word(bx, ranked, index, layout::extent(0)))));
    size
}

pub fn ranked_is_contiguous(bx: &Builder, ranked: &Ranked) -> Test {
    let (dense, expected) = (bx.cell(ONE), bx.cell(data::element_bytes(bx, &data::contents(bx, &ranked.holder))));
    bx.repeat(ranked.rank, |index| {
        let [extent, stride] =
            [layout::extent(0), layout::stride(0)].map(|field| data::ranked_word(bx, ranked, index, field));
        bx.set(dense, bx.and(dense, bx.truth(bx.either(Test::eq(stride, expected), Test::le(extent, ONE)))));
        bx.set(expected, bx.mul(expected, extent));
    });
    Test::nonzero(dense)
}

fn ranked_bounds(cx: &Context, intrinsic: Intrinsic, ranked: &Ranked, dim: Option<&Expr>, expr: &Expr) -> Item {
    let of = |index| {
        let lower = if ranked.indirection == Indirection::None {
            ONE
        } else {
            data::ranked_word(cx, ranked, index, layout::lower(0))
        };
        one_bound(cx, intrinsic, lower, data::ranked_word(cx, ranked, index, layout::extent(0)))
    };
    if expr.rank == 0 {
        let value = dim.map_or_else(|| ranked_size(cx, ranked), |dim| of(dimension_index(cx, dim, ranked.rank)));
        return Item::Value(scalar::integer(cx, value, expr.ty));
    }
    let result = data::temporary_object(cx, expr.ty, Tag::None, &[ranked.rank]);
    cx.repeat(ranked.rank, |index| {
        data::write(cx, &data::element_at(cx, &result, &[index]), &scalar::integer(cx, of(index), expr.ty))
    });
    Item::Place(result)
}

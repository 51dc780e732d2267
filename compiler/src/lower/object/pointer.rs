//! Pointer assignment, ASSOCIATED, and the conversions between pointers and C addresses.

use fvm_vm::bytecode::Root;
use fvm_vm::bytecode::layout::ADDRESS;

use super::allocate::model_for;
use crate::checks::Check;
use crate::lower::builder::{Message, ONE, Test, Val, ZERO};
use crate::lower::context::Context;
use crate::lower::data::{self, Holder, Origin, Place, Ranked, Tag};
use crate::lower::{array, call, checks, intrinsics, scalar};
use crate::typed::{ASSUMED_RANK, Expr, ExprKind, Indirection, Type, walk};

/// Gives a pointer, which may be undefined, this target.
pub fn associate(cx: &Context, pointer: &Holder, target: &Expr) {
    associate_with_bounds(cx, pointer, target, &[]);
}

pub fn pointer_assignment(cx: &Context, pointer: &Expr, target: &Expr, bounds: &[(Expr, Option<Expr>)]) {
    if let Some(remote) = [pointer, target].into_iter().find(|it| walk::coindexed_part(it).is_some()) {
        return cx.refuse(remote.span, "a pointer assignment cannot involve an object on another image".into());
    }
    let mut pointer = data::present_holder(cx, pointer);
    let words =
        Place::scalar(Type::Character(1), pointer.addr, Tag::Length(Val::Int(pointer.size().into())), pointer.origin);
    if let Some(entry) = array::journal_entry(cx, &words) {
        (pointer.addr, pointer.origin) = (entry.addr, entry.origin);
    }
    associate_with_bounds(cx, &pointer, target, bounds);
}

fn associate_with_bounds(cx: &Context, pointer: &Holder, target: &Expr, bounds: &[(Expr, Option<Expr>)]) {
    if walk::is_null(target) {
        return data::clear_holder(cx, pointer);
    }
    if let Type::Procedure(_) = pointer.ty {
        return data::set_holder_word(cx, pointer, ADDRESS, call::procedure_value(cx, target));
    }
    let mut object = data::whole_or_null(cx, target);
    if !pointer.lengths.is_empty() && cx.checks(Check::Shapes) {
        cx.when(object.presence(), || match (pointer.ty, pointer.lengths[0]) {
            (Type::Character(_), Some(length)) => {
                let text = "pointer `{name}` has length {0}, and its target has length {1}";
                cx.check(Check::Shapes, Test::eq(length, object.length()), Message::new(text, &pointer.name));
            }
            _ => data::check_lengths(cx, pointer.ty, &pointer.lengths, &object.tag),
        });
    }
    checks::check_contiguous_target(cx, pointer, &object);
    if walk::indirection_of(cx.program, target) == Indirection::Allocatable {
        checks::note_borrowed(cx, &object);
    }
    let lower: Vec<Val> = bounds.iter().map(|(lower, _)| data::specification(cx, lower)).collect();
    if bounds.iter().any(|(_, upper)| upper.is_some()) {
        let extent = |(&lower, (_, upper)): (&Val, &(Expr, Option<Expr>))| {
            (lower, upper.as_ref().map_or(ZERO, |upper| cx.span_count(lower, data::specification(cx, upper))))
        };
        let stride = if let [dim] = &object.dims[..] { dim.stride } else { data::element_bytes(cx, &object) };
        let remapped = object.with_dims(data::dense_dims(cx, stride, lower.iter().zip(bounds).map(extent)), false);
        let text = "pointer `{name}` is given {0} elements, and its target has only {1}";
        cx.check(
            Check::Shapes,
            Test::le(data::element_count(cx, &remapped), data::element_count(cx, &object)),
            Message::new(text, &pointer.name),
        );
        object = remapped;
    } else {
        object.dims.iter_mut().zip(lower).for_each(|(dim, lower)| dim.lower = lower);
    }
    data::point_at(cx, pointer, &object);
}

pub fn is_associated(cx: &Context, pointer: &Expr, target: Option<&Expr>) -> Test {
    if let Type::Procedure(_) = pointer.ty {
        let value = call::procedure_value(cx, pointer);
        let same = target.map_or(Test::ALWAYS, |target| Test::eq(value, call::procedure_value(cx, target)));
        return cx.both(Test::nonzero(value), same);
    }
    let holder =
        data::holder_or_null(cx, &data::holder_of(cx, pointer).unwrap_or_else(|| data::present_holder(cx, pointer)));
    if cx.checks(Check::Dangling) {
        let address = data::holder_address(cx, &holder);
        cx.when(Test::nonzero(address), || checks::check_not_dangling(cx, &holder, address));
    }
    let Some(target) = target else { return Test::nonzero(data::holder_address(cx, &holder)) };
    let (object, other) = (data::contents(cx, &holder), data::whole_or_null(cx, target));
    let mut same = cx.both(object.presence(), Test::eq(object.addr.base, cx.address(other.addr)));
    if pointer.rank == ASSUMED_RANK || target.rank == ASSUMED_RANK {
        same = cx.both(same, same_dimensions(cx, pointer, target));
    }
    if let Type::Character(_) = object.ty {
        same = cx.both(same, Test::lt(ZERO, object.length()));
        if other.ty == object.ty {
            same = cx.both(same, Test::eq(object.length(), other.length()));
        }
    }
    for (a, b) in object.dims.iter().zip(&other.dims) {
        let in_step = cx.either(Test::eq(a.stride, b.stride), Test::eq(a.extent, ONE));
        same = cx.both(same, cx.both(cx.both(Test::eq(a.extent, b.extent), Test::lt(ZERO, a.extent)), in_step));
    }
    // An absent TARGET is no TARGET.
    match target.kind {
        ExprKind::Variable(id) if cx.program[id].optional => {
            cx.either(same, cx.both(object.presence(), intrinsics::is_present(cx, target).negated()))
        }
        _ => same,
    }
}

/// Whether two objects, of which one is of assumed rank, have the same elements if they start together.
fn same_dimensions(cx: &Context, a: &Expr, b: &Expr) -> Test {
    let [a, b] = [a, b].map(|object| {
        data::ranked_of(cx, object).unwrap_or_else(|| {
            let place = data::whole_or_null(cx, object);
            let holder = data::new_holder(cx, place.ty, place.rank(), true, "");
            data::point_at(cx, &holder, &place);
            Ranked { holder, rank: Val::Int(place.rank() as i64), indirection: Indirection::Pointer }
        })
    });
    let same = cx.cell(cx.truth(Test::eq(a.rank, b.rank)));
    cx.repeat(cx.min(a.rank, b.rank), |dimension| {
        use fvm_vm::bytecode::layout::{extent, stride};
        let [extents, strides] =
            [extent(0), stride(0)].map(|field| [&a, &b].map(|it| data::ranked_word(cx, it, dimension, field)));
        let in_step = cx.either(Test::eq(strides[0], strides[1]), Test::eq(extents[0], ONE));
        let alike = cx.both(cx.both(Test::eq(extents[0], extents[1]), Test::lt(ZERO, extents[0])), in_step);
        cx.set(same, cx.and(same, cx.truth(alike)));
    });
    Test::nonzero(same)
}

/// The integer in each element of a vector, which has at least `count`.
pub fn integers(cx: &Context, vector: &Expr, count: usize) -> Vec<Val> {
    let place = data::whole(cx, vector);
    let text = "`{name}` has {1} elements where {0} are needed";
    cx.check(
        Check::Shapes,
        Test::le(Val::Int(count as i64), place.dims[0].extent),
        Message::new(text, &walk::name_of(cx.program, vector)),
    );
    (0..count as i64).map(|index| data::read(cx, &data::element_at(cx, &place, &[Val::Int(index)]))[0]).collect()
}

pub fn c_f_pointer(cx: &Context, address: &Expr, pointer: &Expr, shape: Option<&Expr>, lower: Option<&Expr>) {
    let (address, pointer) = (scalar::int(cx, address), data::present_holder(cx, pointer));
    let tag = if pointer.has_deferred_length() { data::holder_tag(cx, &pointer) } else { Tag::None };
    let ty = pointer.ty.derived().map_or(pointer.ty, Type::Derived);
    let first = Place { addr: address.into(), ..model_for(cx, &pointer, ty, &tag) };
    let mut extents = shape.map_or(Vec::new(), |shape| integers(cx, shape, pointer.rank));
    extents.iter_mut().for_each(|extent| *extent = cx.select(Test::zero(address), ZERO, cx.max(*extent, ZERO)));
    let lower = lower.map_or(vec![ONE; pointer.rank], |lower| integers(cx, lower, pointer.rank));
    let dims = data::dense_dims(cx, data::element_bytes(cx, &first), lower.into_iter().zip(extents));
    data::point_at(cx, &pointer, &first.with_dims(dims, true));
}

pub fn c_f_strpointer(cx: &Context, source: &Expr, pointer: &Expr, count: Option<&Expr>) {
    let (address, space) = match source.ty {
        Type::Character(_) => {
            let array = data::whole(cx, source);
            (cx.address(array.addr), data::element_count(cx, &array))
        }
        _ => (scalar::int(cx, source), ZERO),
    };
    let pointer = data::present_holder(cx, pointer);
    let mut text = Place::scalar(pointer.ty, address.into(), Tag::None, Origin::of(Root::Target));
    let (limit, length, end) = (scalar::optional_int(cx, count, space), cx.cell(ZERO), cx.mark());
    cx.counted_loop(length, ONE, limit, || {
        cx.jump_if(Test::zero(scalar::first_character(cx, &text.at(cx.step(text.addr, length, ONE)))), end);
    });
    cx.place_mark(end);
    text.tag = Tag::Length(length);
    data::point_at(cx, &pointer, &text);
}

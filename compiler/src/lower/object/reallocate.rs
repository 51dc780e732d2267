//! Assignment to an allocatable, which first gives it the shape, lengths and type of the value.

use fvm_vm::bytecode::layout;

use super::allocate::{allocate_like, model_for, model_like};
use super::assign::{Owned, is_managed, isolate_calls, move_into, owned_value, store_elements};
use super::component_assignment::{Specifics, assign_intrinsic, assigns_by_component};
use super::lifecycle::{Ending, deallocate_if_allocated, deep_copy, duplicate, end_life, initialize, needs_ending};
use crate::lower::builder::{Builder, Cleanup, ONE, Test, ZERO, in_registers};
use crate::lower::context::Context;
use crate::lower::data::{self, Holder, Place, Tag, bounds_of};
use crate::lower::{array, call, checks, scalar};
use crate::typed::{Expr, ExprKind, Type, walk};

pub(super) fn assign_allocatable(cx: &Context, target: &Expr, value: &Expr, specifics: &Specifics) {
    let returned = matches!(&value.kind, ExprKind::Call(call) if !array::is_elementwise(cx, value) && call::returns_block(cx, call));
    let whole = returned && value.rank == target.rank && (value.ty == target.ty || target.ty.is_polymorphic());
    let fixed_length = data::constant_lengths(cx, target).is_some_and(|lengths| !lengths.is_empty());
    if (whole && !fixed_length) || target.ty.is_polymorphic() || is_managed(cx, target.ty, specifics) {
        let from = owned_value(cx, value, target.ty);
        return assign_owned(cx, &data::present_holder(cx, target), from, specifics);
    }
    if target.rank == 0 {
        return assign_allocatable_scalar(cx, target, value);
    }
    let mut array_loop = array::loop_for_reading(cx, value, Some(target));
    let holder = data::present_holder(cx, target);
    isolate_calls(cx, &mut array_loop, value, array::is_visible_to_callees(cx, &data::contents(cx, &holder), target));
    let old = cx.cell(ZERO);
    if value.rank > 0 || holder.has_deferred_length() {
        let first = model_for(cx, &holder, value.ty, &array::element_tag(cx, &array_loop, value));
        let bounds = match &array_loop.leaves[..] {
            _ if value.rank == 0 => bounds_of(&data::checked_contents(cx, &holder)),
            [leaf] if std::ptr::eq(leaf.expr, unconverted(value)) => {
                bounds_of(&scalar::place_of_item(cx, leaf.item.clone(), value.ty))
            }
            _ => array_loop.extents.iter().map(|&extent| (ONE, extent)).collect(),
        };
        let model = first.with_dims(data::dense_dims(cx, data::element_bytes(cx, &first), bounds), true);
        cx.when(needs_allocation(cx, &holder, &model), || {
            cx.set(old, data::holder_address(cx, &holder));
            allocate_like(cx, &holder, &model);
        });
        cx.defer(Cleanup::Free(old));
    }
    let mut to = if value.rank > 0 {
        Place { nullable: false, ..data::contents(cx, &holder) }
    } else {
        data::checked_contents(cx, &holder)
    };
    if value.rank > 0 {
        to.dims.iter_mut().zip(&array_loop.extents).for_each(|(dim, &extent)| dim.extent = extent);
    } else {
        array_loop.extents = to.extents();
    }
    store_elements(cx, target, to, array_loop, value, specifics, None);
}

fn assign_allocatable_scalar(cx: &Context, target: &Expr, value: &Expr) {
    if in_registers(target.ty) {
        let (value, holder) = (scalar::value(cx, value), data::present_holder(cx, target));
        let model = model_for(cx, &holder, target.ty, &Tag::None);
        cx.when(needs_allocation(cx, &holder, &model), || _ = allocate_like(cx, &holder, &model));
        checks::note_defined(cx, target.ty, &value);
        return data::write(cx, &data::contents(cx, &holder), &value);
    }
    let pieces = match target.ty {
        Type::Character(_) if data::is_designator(cx, value) => vec![checks::copied(cx, value)],
        Type::Character(_) => scalar::pieces_of(cx, value),
        _ => vec![scalar::scalar_place(cx, value)],
    };
    let holder = data::present_holder(cx, target);
    let tag = if let [only] = &pieces[..] { only.tag.clone() } else { Tag::Length(scalar::total_length(cx, &pieces)) };
    let model = model_for(cx, &holder, value.ty, &tag);
    data::check_same_lengths(cx, &model, &tag);
    // The value may lie in the old block, which therefore outlives the copy.
    let old = cx.cell(ZERO);
    let differs = Test::nonzero(cx.truth(needs_allocation(cx, &holder, &model)));
    cx.when(differs, || {
        cx.set(old, data::holder_address(cx, &holder));
        allocate_like(cx, &holder, &model);
    });
    cx.defer(Cleanup::Free(old));
    let to = Place { origin: holder.data_origin(), ..model.at(data::holder_address(cx, &holder).into()) };
    let through_temporary = || {
        let joined = scalar::new_string(cx, target.ty, data::length_of(cx, &tag, 0));
        scalar::join(cx, &joined, &pieces);
        scalar::copy_string(cx, &to, &joined);
    };
    match &pieces[..] {
        [only] => array::copy_elements(cx, &to, only),
        _ if holder.has_deferred_length() => cx.if_else(differs, || scalar::join(cx, &to, &pieces), through_temporary),
        _ => through_temporary(),
    }
}

fn assign_owned(bx: &Builder, holder: &Holder, Owned { place: from, block }: Owned, specifics: &Specifics) {
    let first = model_for(bx, holder, from.ty, &from.tag);
    data::check_same_lengths(bx, &first, &from.tag);
    let bounds =
        if from.rank() == holder.rank { bounds_of(&from) } else { bounds_of(&data::checked_contents(bx, holder)) };
    let model = first.with_dims(data::dense_dims(bx, data::element_bytes(bx, &first), bounds), true);
    let differs = Test::nonzero(bx.truth(needs_allocation(bx, holder, &model)));
    let present =
        || Place { origin: holder.data_origin(), addr: data::holder_address(bx, holder).into(), ..model.clone() };
    if assigns_by_component(bx, from.ty, specifics) {
        bx.when(differs, || {
            deallocate_if_allocated(bx, holder, Ending::Finalize);
            initialize(bx, &allocate_like(bx, holder, &model));
        });
        let live = bx.truth(differs.negated());
        array::for_each_pair(bx, &present(), &from, |to, from| assign_intrinsic(bx, to, from, live, specifics));
        return end_life(bx, &from, Ending::Release);
    }
    if needs_ending(bx, holder.ty, Ending::Finalize) {
        let old = data::contents(bx, holder);
        bx.when(old.presence(), || end_life(bx, &Place { nullable: false, ..old.clone() }, Ending::Finalize));
    }
    let same_layout = from.rank() == holder.rank && (holder.has_deferred_length() || holder.lengths.is_empty());
    match block.filter(|_| same_layout) {
        // The two trade blocks, and the old one is freed when the statement ends.
        Some(block) => bx.if_else(
            differs,
            || {
                bx.set(block, data::holder_address(bx, holder));
                data::point_at(bx, holder, &from);
            },
            || move_into(bx, &present(), &from),
        ),
        None => {
            bx.when(differs, || {
                let old = data::holder_address(bx, holder);
                bx.when(Test::nonzero(old), || bx.free(old, &holder.name));
                allocate_like(bx, holder, &model);
            });
            move_into(bx, &present(), &from);
        }
    }
}

/// Gives one allocatable the allocation status and the value of another.
pub fn assign_holder(bx: &Builder, to: &Holder, from: &Holder) {
    let from = data::contents(bx, from);
    let assign = || {
        let mut place = deep_copy(bx, &Place { nullable: false, ..from.clone() });
        place.dims.iter_mut().zip(&from.dims).for_each(|(dim, original)| dim.lower = original.lower);
        assign_owned(bx, to, Owned { place, block: None }, &None);
    };
    bx.if_else(from.presence(), || bx.isolated(assign), || deallocate_if_allocated(bx, to, Ending::Finalize));
}

/// Allocates an empty holder with the value of an expression, unless that is an unallocated object.
pub fn allocate_copy(cx: &Context, holder: &Holder, value: &Expr) {
    if walk::is_null(value) {
        return;
    }
    if !data::may_be_null(cx, value) || !data::is_designator(cx, value) || cx.bound_item(value).is_some() {
        let mut from = owned_value(cx, value, holder.ty);
        let source = unconverted(value);
        if source.ty != value.ty
            && value.rank > 0
            && walk::declaration_of(cx.program, source).is_some()
            && data::is_designator(cx, source)
        {
            from.place
                .dims
                .iter_mut()
                .zip(data::whole(cx, source).dims)
                .for_each(|(dim, original)| dim.lower = original.lower);
        }
        return allocate_moved(cx, holder, from);
    }
    let from = data::whole_or_null(cx, value);
    cx.when(from.presence(), || {
        let from = Place { nullable: false, ..from.clone() };
        let to = allocate_like(cx, holder, &model_like(cx, holder, &from));
        array::copy_elements(cx, &to, &from);
        duplicate(cx, &to);
    });
}

fn allocate_moved(bx: &Builder, holder: &Holder, Owned { place: from, block }: Owned) {
    match block.filter(|_| holder.has_deferred_length() || holder.lengths.is_empty()) {
        Some(block) => {
            data::point_at(bx, holder, &from);
            bx.set(block, ZERO);
        }
        None => move_into(bx, &allocate_like(bx, holder, &model_like(bx, holder, &from)), &from),
    }
}

/// Whether the holder must be allocated anew to take a value like `model`.
fn needs_allocation(bx: &Builder, holder: &Holder, model: &Place) -> Test {
    let mut same = Test::nonzero(data::holder_address(bx, holder));
    if holder.ty.is_polymorphic() || holder.has_deferred_length() {
        same =
            bx.both(same, Test::eq(data::holder_word(bx, holder, layout::TAG), data::tag_word(bx, model, holder.ty)));
    }
    for (dimension, dim) in model.dims.iter().enumerate() {
        same = bx.both(same, Test::eq(data::holder_word(bx, holder, layout::extent(dimension)), dim.extent));
    }
    same.negated()
}

/// The conversion that assignment implies keeps an array's bounds.
fn unconverted(value: &Expr) -> &Expr {
    if let ExprKind::Convert(inner) = &value.kind { inner } else { value }
}

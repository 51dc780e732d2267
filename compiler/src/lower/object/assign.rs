//! Intrinsic assignment, and giving undefined memory a value.
//!
//! A type that owns memory or has a final subroutine is *managed*. Its value is first made into a temporary that nothing
//! else refers to, then the target's life is ended, and then the bytes are moved. A function's result or a constructor
//! is such a temporary already, so the assignment takes over its cleanup and copies nothing that it owns.

use super::component_assignment::{Specifics, assign_intrinsic, assigns_by_component};
use super::lifecycle::{Ending, deep_copy, duplicate, end_life, initialize};
use super::pointer::associate;
use super::reallocate::{allocate_copy, assign_allocatable};
use crate::checks::Check;
use crate::lower::array::{self, ArrayLoop, Mask};
use crate::lower::builder::{Builder, Cleanup, ONE, Parts, Test, Val, in_registers};
use crate::lower::context::Context;
use crate::lower::data::{self, Entity, Item, Place, Tag};
use crate::lower::plan::Traits;
use crate::lower::{checks, images, scalar, threads};
use crate::typed::{Component, Expr, ExprKind, Indirection, Intrinsic, Type, walk};

/// A temporary value that nothing else will clean up.
pub(super) struct Owned {
    pub place: Place,
    /// If it is a whole heap block: a register, whose block is freed when the statement ends.
    pub block: Option<Val>,
}

/// Structure constants up to this size are stored part by part, so that the JIT sees their values.
const LARGEST_WRITTEN_CONSTANT: i64 = 64;

pub fn assignment(cx: &Context, target: &Expr, value: &Expr, specifics: &Specifics) {
    if images::assign(cx, target, value, specifics) {
        return;
    }
    if let Some(cells) = data::registers_of(cx, target) {
        return cx.set_computed(&cells, || {
            let value = scalar::value(cx, value);
            checks::note_defined(cx, target.ty, &value);
            if let ExprKind::Variable(id) = target.kind {
                cx.note_assigned(id);
            }
            value
        });
    }
    let allocatable = walk::indirection_of(cx.program, target) == Indirection::Allocatable;
    if allocatable && data::is_holder(cx, target) && cx.journal.is_none() {
        assign_allocatable(cx, target, value, specifics);
        if cx.checks(Check::Races) && !walk::has_effects(cx.program, target) {
            threads::watch_write(cx, target, &data::whole(cx, target));
        }
        return;
    }
    match target.rank {
        0 if in_registers(target.ty) && cx.journal.is_none() => {
            let value = scalar::value(cx, value);
            checks::note_defined(cx, target.ty, &value);
            data::write(cx, &written(cx, target), &value);
        }
        0 => replace(cx, &written(cx, target), value, specifics),
        _ => assign_array(cx, target, value, specifics, None),
    }
}

fn written(cx: &Context, target: &Expr) -> Place {
    let place = data::whole(cx, target);
    threads::watch_write(cx, target, &place);
    place
}

/// Gives a scalar, which may be part of the value, that value.
fn replace(cx: &Context, to: &Place, value: &Expr, specifics: &Specifics) {
    if let Some(entry) = array::journal_entry(cx, to) {
        return put(cx, &entry, value);
    }
    if is_managed(cx, to.ty, specifics) {
        return replace_managed(cx, to, value, specifics);
    }
    match (&value.kind, to.ty) {
        (ExprKind::Structure(_, values), Type::Derived(_)) if is_flat_constructor(cx, to, value, values) => {
            let evaluate = |value: &Expr| scalar::value(cx, value).iter().map(|&part| cx.snapshot(part)).collect();
            let mut parts = values.iter().flatten().map(evaluate).collect::<Vec<Parts>>().into_iter();
            data::for_each_component(cx, to, 0, |_, entity| {
                if let (Entity::Data(component), Some(value)) = (entity, parts.next()) {
                    data::write(cx, &component, &value);
                }
            });
        }
        // Its components could read those of the target.
        (ExprKind::Structure(..), Type::Derived(_)) => {
            let from = scalar::scalar_place(cx, value);
            data::check_same_lengths(cx, to, &from.tag);
            array::copy_elements(cx, to, &from);
        }
        _ => put(cx, to, value),
    }
}

/// Whether a constructor has nothing but numbers, which can all be worked out before any is stored.
fn is_flat_constructor(cx: &Context, to: &Place, constructor: &Expr, values: &[Option<Expr>]) -> bool {
    let Some(id) = to.ty.derived().filter(|_| to.ty == constructor.ty && to.tag == Tag::None) else { return false };
    let is_number = |(component, value): (&Component, &Option<Expr>)| {
        let declaration = &component.declaration;
        let is_plain = declaration.indirection == Indirection::None && declaration.shape.rank() == 0;
        is_plain && value.as_ref().is_some_and(|value| value.ty == declaration.spec.ty && in_registers(value.ty))
    };
    let components = &cx.program[id].components;
    let is_complete = values.len() == components.len() && components.iter().zip(values).all(is_number);
    is_complete && cx.bound_item(constructor).is_none() && !cx.tracks(Check::Undefined)
}

pub fn is_managed(bx: &Builder, ty: Type, specifics: &Specifics) -> bool {
    bx.plan.has(ty, Traits::MANAGED) || assigns_by_component(bx, ty, specifics)
}

/// Gives an undefined scalar the value of a scalar expression.
pub fn put(cx: &Context, to: &Place, value: &Expr) {
    if cx.tracks(Check::Undefined) && copy_without_reading(cx, to, value) {
        return;
    }
    let unbound = cx.bound_item(value).is_none();
    match &value.kind {
        _ if in_registers(to.ty) => {
            let value = scalar::value(cx, value);
            checks::note_defined(cx, to.ty, &value);
            data::write(cx, to, &value);
        }
        _ if matches!(to.ty, Type::Character(_)) => scalar::copy_string(cx, to, &scalar::padded_operand(cx, value)),
        ExprKind::Structure(lengths, values) if unbound && lengths.is_empty() && to.ty == value.ty => {
            construct_components(cx, to, values);
        }
        ExprKind::Constant(constant)
            if unbound
                && to.tag == Tag::None
                && matches!(data::element_bytes(cx, to), Val::Int(..=LARGEST_WRITTEN_CONSTANT)) =>
        {
            data::write_constant(cx, to, constant);
        }
        _ => {
            let from = scalar::scalar_place(cx, value);
            data::check_same_lengths(cx, to, &from.tag);
            array::copy_elements(cx, to, &from);
            if cx.plan.has(to.ty, Traits::OWNS) && (to.ty != from.ty || take(cx, value, &from).is_none()) {
                duplicate(cx, to);
            }
        }
    }
}

/// Data that is partly undefined may be copied. Says whether the value is such a copy, and has been made.
fn copy_without_reading(cx: &Context, to: &Place, value: &Expr) -> bool {
    let is_string = matches!(to.ty, Type::Character(_));
    if value.ty != to.ty || !(is_string || (value.rank > 0 && in_registers(to.ty))) {
        return false;
    }
    match (cx.bound_item(value), &value.kind) {
        (Some(Item::Place(from)), _) if value.rank > 0 => array::copy_elements(cx, to, &from),
        (Some(_), _) => return false,
        (_, ExprKind::Parenthesized(inner)) => put(cx, to, inner),
        (_, ExprKind::Intrinsic(Intrinsic::Merge, args)) if let [Some(a), Some(b), Some(mask)] = &args[..] => {
            let chosen = |value| cx.isolated(|| put(cx, to, value));
            cx.if_else(scalar::test(cx, mask), || chosen(a), || chosen(b));
        }
        _ if data::is_designator(cx, value) => array::copy_elements(cx, to, &checks::copied(cx, value)),
        _ => return false,
    }
    true
}

/// Gives undefined memory of any rank the value of an expression, which is spread over it if it is a scalar.
pub fn construct(cx: &Context, to: &Place, value: &Expr) {
    if to.rank() == 0 {
        return put(cx, to, value);
    }
    let mut array_loop = array::loop_over(cx, [value]);
    array::conform(cx, &mut array_loop, &to.extents(), value);
    array::fill_from(cx, to, array_loop, value);
}

/// Takes over the temporary that holds the value just evaluated, unless the program must see it finalized.
fn take(cx: &Context, value: &Expr, place: &Place) -> Option<Owned> {
    use ExprKind::*;
    let whole =
        matches!(value.kind, Call(_) | Structure(..) | Array(..) | Conditional(..)) || array::is_elementwise(cx, value);
    if !whole || cx.bound_item(value).is_some() {
        return None;
    }
    let unseen = |ending: &Ending| *ending == Ending::Release || !cx.plan.has(place.ty, Traits::FINAL);
    let cleanup = cx.adopt(|cleanup| match cleanup {
        Cleanup::End(object, ending) => object.origin.root == place.origin.root && unseen(ending),
        Cleanup::Deallocate(holder, ending) => holder.origin.root == place.origin.root && unseen(ending),
        _ => false,
    })?;
    let block = matches!(cleanup, Cleanup::Deallocate(..)).then(|| cx.cell(place.addr.base));
    block.into_iter().for_each(|block| cx.defer(Cleanup::Free(block)));
    Some(Owned { place: place.clone(), block })
}

/// The value as an object of the declared type `ty`, or of its own dynamic type if `ty` is polymorphic.
pub(super) fn owned_value(cx: &Context, value: &Expr, ty: Type) -> Owned {
    let place = element_or_whole(cx, value);
    let sliced = !ty.is_polymorphic() && ty != place.ty;
    let taken = if sliced { None } else { take(cx, value, &place) };
    taken.unwrap_or_else(|| {
        let mut copy = deep_copy(cx, &if sliced { data::viewed_as(cx, &place, ty) } else { place.clone() });
        copy.dims.iter_mut().zip(&place.dims).for_each(|(dim, original)| dim.lower = original.lower);
        Owned { place: copy, block: None }
    })
}

/// Inside an array expression's loop, one element; elsewhere the whole value.
pub fn element_or_whole(cx: &Context, value: &Expr) -> Place {
    let in_loop = array::is_elementwise(cx, value) && walk::contains(value, |part| cx.bound_item(part).is_some());
    if in_loop || cx.bound_item(value).is_some() { scalar::scalar_place(cx, value) } else { data::whole(cx, value) }
}

/// The whole value is evaluated before the target is finalized.
fn replace_managed(cx: &Context, to: &Place, value: &Expr, specifics: &Specifics) {
    let from = owned_value(cx, value, to.ty).place;
    data::check_same_lengths(cx, to, &from.tag);
    if from.rank() > 0 {
        array::conform(cx, &mut ArrayLoop { extents: to.extents(), ..ArrayLoop::default() }, &from.extents(), value);
    }
    if assigns_by_component(cx, to.ty, specifics) {
        array::for_each_pair(cx, to, &from, |to, from| assign_intrinsic(cx, to, from, ONE, specifics));
        return end_life(cx, &from, Ending::Release);
    }
    end_life(cx, to, Ending::Finalize);
    move_into(cx, to, &from);
}

/// Moves an owned value into undefined memory.
pub(super) fn move_into(bx: &Builder, to: &Place, from: &Place) {
    array::copy_elements(bx, to, from);
    if from.rank() < to.rank() {
        duplicate(bx, to);
        end_life(bx, from, Ending::Release);
    }
}

pub fn assign_array(cx: &Context, target: &Expr, value: &Expr, specifics: &Specifics, mask: Option<Mask>) {
    let journaled = cx.journal.is_some();
    if mask.is_none() && !journaled && is_managed(cx, target.ty, specifics) {
        return replace_managed(cx, &written(cx, target), value, specifics);
    }
    let mut array_loop = array::loop_for_reading(cx, value, Some(target));
    let to = images::definable(cx, target);
    if mask.is_none() {
        isolate_calls(cx, &mut array_loop, value, array::is_visible_to_callees(cx, &to, target));
    }
    array::conform(cx, &mut array_loop, &to.extents(), target);
    store_elements(cx, target, to, array_loop, value, specifics, mask);
}

/// Evaluates the whole value first if its elemental procedures could read the target.
pub(super) fn isolate_calls<'e>(cx: &Context, array_loop: &mut ArrayLoop<'e>, value: &'e Expr, visible: bool) {
    if array_loop.calls && visible {
        let result = data::temporary_for(
            cx,
            "the right side, which may overlap the left",
            value.ty,
            array::element_tag(cx, array_loop, value),
            &array_loop.extents,
        );
        array::fill_from(cx, &result, std::mem::take(array_loop), value);
        cx.defer(Cleanup::End(result.clone(), Ending::Release));
        array::add_leaf(cx, array_loop, value, Item::Place(result));
    }
}

pub(super) fn store_elements<'e>(
    cx: &Context,
    target: &Expr,
    mut to: Place,
    mut array_loop: ArrayLoop<'e>,
    value: &'e Expr,
    specifics: &Specifics,
    mask: Option<Mask<'e>>,
) {
    let direct = mask.is_none() && cx.journal.is_none() && !cx.checks(Check::Races);
    if let (true, [leaf]) = (direct, &array_loop.leaves[..])
        && let (true, Item::Place(from)) = (std::ptr::eq(leaf.expr, value), &leaf.item)
        && (to.contiguous && from.contiguous && (to.ty, &to.tag, to.rank()) == (from.ty, &from.tag, from.rank()))
        && data::element_count(cx, &to).as_int().is_none_or(|count| count > 4)
    {
        // One copy of bytes, which is right however the two overlap.
        return array::copy_elements(cx, &to, from);
    }
    if direct
        && in_registers(to.ty)
        && let Some(in_place) = array::can_read_in_place(cx, &array_loop, &to, target)
    {
        // One copy of the value is cheaper than one of each operand.
        let through_copy = || {
            let copy = data::temporary_for(
                cx,
                "the right side, which may overlap the left",
                to.ty,
                Tag::None,
                &array_loop.extents,
            );
            array::fill_from(cx, &copy, array_loop.clone(), value);
            array::copy_elements(cx, &to, &copy);
        };
        return cx.if_else(
            in_place,
            || array::fill_from(cx, &to, array_loop.clone(), value),
            || cx.isolated(through_copy),
        );
    }
    let condition = mask.map(|mask| array::add_mask(cx, &mut array_loop, mask));
    array::protect(cx, &mut array_loop, &to, target);
    array::flatten(cx, &mut array_loop, Some(&mut to));
    array::run_loop(cx, &array_loop, |cx, index| {
        let test = condition.map_or(Test::ALWAYS, |condition| scalar::test(cx, condition));
        let store = || {
            let element = data::element_at(cx, &to, index);
            replace(cx, &element, value, specifics);
            threads::watch_write(cx, target, &element);
        };
        cx.when(test, || cx.isolated(store));
    });
}

/// Stores a 64-bit integer in a variable of any integer kind.
pub fn define_integer(cx: &Context, target: &Expr, value: Val) {
    let value = scalar::integer(cx, value, target.ty);
    match data::registers_of(cx, target) {
        Some(cells) => cx.set_all(&cells, &value),
        None if walk::coindexed_part(target).is_some() => {
            cx.isolated(|| data::write(cx, &images::definable(cx, target), &value))
        }
        None => {
            let place = data::whole_or_null(cx, target);
            cx.when(place.presence(), || data::write(cx, &place, &value));
        }
    }
}

/// Fills an undefined structure.
pub fn construct_components(cx: &Context, to: &Place, values: &[Option<Expr>]) {
    let mut values = values.iter();
    data::for_each_component(cx, to, 0, |_, entity| match (entity, values.next().and_then(Option::as_ref)) {
        (Entity::Holder(holder), Some(target)) if holder.pointer => associate(cx, &holder, target),
        (Entity::Holder(holder), value) => {
            data::clear_holder(cx, &holder);
            value.into_iter().for_each(|value| allocate_copy(cx, &holder, value));
        }
        (Entity::Data(part), Some(value)) => construct(cx, &part, value),
        (Entity::Data(part), None) => initialize(cx, &part),
    });
}

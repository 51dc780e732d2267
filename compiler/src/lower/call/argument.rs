//! Actual arguments, in the form that each dummy takes.

use std::cell::Cell;

use fvm_vm::bytecode::{Root, Width};

use super::invoke::procedure_value;
use crate::checks::Check;
use crate::lower::builder::{Builder, Cleanup, Message, Parts, Test, Val, ZERO, classes, zero_of};
use crate::lower::checks::{self, Reach};
use crate::lower::context::Context;
use crate::lower::data::{self, CONSTANT, Holder, Item, Leeway, Place, UNBOUNDED};
use crate::lower::object::{self, Ending};
use crate::lower::plan::{Parameter, Passing};
use crate::lower::{array, control, images, intrinsics, scalar};
use crate::typed::{ASSUMED_RANK, Expr, ExprKind, Indirection, Intent, Type, VarId, Variable, walk};

#[derive(Clone)]
pub enum Actual<'e> {
    Expr(&'e Expr),
    Place(Place),
    Absent,
}

/// What must be done after a call to an argument that was passed as a copy.
pub enum WriteBack {
    Registers(Parts, Place),
    /// The variable of a loop, which must not have changed.
    Unchanged(VarId, Parts, Place),
    /// If the test holds, the elements go from the second place to the first.
    Elements(Test, Place, Place),
}

#[derive(Default)]
pub struct Arguments {
    pub values: Vec<Val>,
    pub hidden: Vec<Val>,
    pub write_backs: Vec<WriteBack>,
    /// The root by which the caller knows the data at each position.
    pub roots: Vec<(usize, Root)>,
    pub reaches: Vec<Reach>,
    /// The callee has a wary twin.
    pub may_stray: bool,
    /// The call was written without an explicit interface.
    pub is_implicit: bool,
    /// The mask of stray arguments, if there can be any.
    pub strays: Cell<Option<Val>>,
}

impl Arguments {
    fn leeway(&self, parameter: &Parameter, dummy: &Variable) -> Leeway<'_> {
        let is_array = dummy.declaration.shape.rank() > 0;
        match parameter.passing {
            _ if dummy.value => Leeway::IfEmpty,
            // In modern code an element that is passed to a scalar keeps its plain check, which the JIT can drop.
            Passing::Address | Passing::Descriptor if self.may_stray && (is_array || self.is_implicit) => {
                Leeway::Watched { mask: &self.strays, position: parameter.position }
            }
            Passing::Address if is_array => Leeway::Near,
            _ => Leeway::IfEmpty,
        }
    }
}

pub fn write_back(bx: &Builder, write_backs: Vec<WriteBack>) {
    for write_back in write_backs {
        match write_back {
            WriteBack::Registers(cells, home) => bx.set_all(&cells, &data::read(bx, &home)),
            WriteBack::Unchanged(id, cells, home) => control::check_unchanged(bx, id, &cells, &home),
            WriteBack::Elements(test, to, from) => bx.when(test, || array::copy_elements(bx, &to, &from)),
        }
    }
}

/// An object whose address can be handed over. It is null if it is `optional` and not there.
pub fn addressable(
    cx: &Context,
    expr: &Expr,
    optional: bool,
    defined: bool,
    write_backs: &mut Vec<WriteBack>,
) -> Place {
    let variable = walk::is_variable(cx.program, expr);
    match cx.bound_item(expr) {
        Some(Item::Value(parts)) => return data::spill(cx, expr.ty, &parts),
        Some(Item::Place(element)) if variable || element.nullable => return element,
        _ => {}
    }
    if let Some(cells) = data::registers_of(cx, expr) {
        let home = data::home_of(cx, expr.ty, &cells);
        data::write(cx, &home, &cells);
        if let Some(id) = walk::root_variable(expr).filter(|&id| defined && cx.is_loop_index(id)) {
            write_backs.push(WriteBack::Unchanged(id, cells, home.clone()));
        } else if defined && cells.iter().all(|cell| matches!(cell, Val::Reg(_))) {
            walk::root_variable(expr).into_iter().for_each(|id| cx.forget_assigned(id));
            write_backs.push(WriteBack::Registers(cells, home.clone()));
        }
        return home;
    }
    if defined && walk::coindexed_part(expr).is_some() && !(optional && data::is_holder(cx, expr)) {
        return images::definable(cx, expr);
    }
    if variable || walk::is_null(expr) {
        return if optional || walk::is_null(expr) { data::whole_or_null(cx, expr) } else { data::whole(cx, expr) };
    }
    // A named constant has static storage, and programs keep pointers to it.
    if walk::root_variable(expr).is_some() && expr.rank > 0 && cx.bound_item(expr).is_none() {
        return data::whole(cx, expr);
    }
    // A value must not change when the callee changes a variable that it is a view of.
    let (place, is_own) = cx.made_afresh(|| object::element_or_whole(cx, expr));
    if is_own || (place.origin.root == CONSTANT.root && !(defined && place.rank() == 0)) {
        return place;
    }
    let copy = object::deep_copy(cx, &place);
    cx.defer(Cleanup::End(copy.clone(), Ending::Release));
    copy
}

/// The same elements with no gaps between them, copied only if they have gaps at run time.
pub fn without_gaps(bx: &Builder, place: &Place, defined: bool, write_backs: &mut Vec<WriteBack>) -> Place {
    if place.contiguous {
        return place.clone();
    }
    let scattered = Test::nonzero(bx.truth(bx.both(place.presence(), data::is_contiguous(bx, place).negated())));
    let moved = array::packed_if(bx, scattered, place);
    let dense = Place { nullable: place.nullable, ..data::dense_array(bx, &moved, &place.extents()) };
    if defined {
        write_backs.push(WriteBack::Elements(scattered, place.clone(), dense.clone()));
    }
    dense
}

pub(super) fn pass(cx: &Context, parameter: &Parameter, actual: &Actual, out: &mut Arguments) {
    let dummy = &cx.program[parameter.variable];
    let (value, hidden) = match (parameter.passing, actual) {
        (Passing::Value, _) => return out.values.extend(by_value(cx, parameter.ty, actual)),
        (_, Actual::Absent) => (ZERO, ZERO),
        (Passing::AssumedRank, Actual::Expr(expr)) if expr.rank == ASSUMED_RANK => pass_ranked(cx, dummy, expr),
        (Passing::Holder | Passing::AssumedRank, _) if dummy.declaration.indirection != Indirection::None => {
            let holder = holder_for(cx, dummy, actual);
            if !holder.pointer {
                out.roots.push((parameter.position, holder.origin.root));
            }
            let hidden = match parameter.passing {
                Passing::AssumedRank => Val::Int(holder.rank as i64),
                _ if parameter.hidden => data::tag_word(cx, &data::contents(cx, &holder), parameter.ty),
                _ => ZERO,
            };
            (cx.address(holder.addr), hidden)
        }
        (_, Actual::Place(place)) => pass_object(cx, parameter, place.clone(), None, out),
        (_, Actual::Expr(expr)) => {
            let is_kept =
                dummy.target && dummy.intent == Intent::Unspecified && matches!(expr.kind, ExprKind::Constant(_));
            let defined = dummy.intent != Intent::In && !dummy.value && !is_kept;
            let place = data::passed_on(cx, expr, &out.leeway(parameter, dummy));
            let place = place.unwrap_or_else(|| addressable(cx, expr, dummy.optional, defined, &mut out.write_backs));
            pass_object(cx, parameter, place, Some(expr), out)
        }
    };
    out.values.push(value);
    out.hidden.extend(parameter.hidden.then_some(hidden));
}

fn by_value(cx: &Context, ty: Type, actual: &Actual) -> Parts {
    let value = match actual {
        Actual::Absent => return zero_of(ty),
        Actual::Place(place) => data::read(cx, place),
        // An undefined variable may be passed, as long as the callee does not read it.
        Actual::Expr(expr)
            if cx.tracks(Check::Undefined) && data::is_designator(cx, expr) && !matches!(ty, Type::Procedure(_)) =>
        {
            data::read(cx, &addressable(cx, expr, false, false, &mut Vec::new()))
        }
        Actual::Expr(expr) => {
            let value = scalar::value(cx, expr);
            checks::note_defined(cx, ty, &value);
            value
        }
    };
    if value.iter().map(|&part| cx.class(part)).eq(classes(ty)) {
        return value;
    }
    cx.unsupported("an argument of another type than its dummy, passed by value,");
    zero_of(ty)
}

fn holder_for(cx: &Context, dummy: &Variable, actual: &Actual) -> Holder {
    let ty = dummy.declaration.spec.ty;
    let place = match actual {
        Actual::Expr(expr) if walk::is_null(expr) && dummy.declaration.shape.rank() != ASSUMED_RANK => {
            let holder = data::new_holder(cx, ty, dummy.declaration.shape.rank().into(), true, "");
            data::clear_holder(cx, &holder);
            return holder;
        }
        Actual::Expr(expr) => match data::holder_of(cx, expr) {
            Some(holder) if holder.ty == ty || !ty.is_polymorphic() || holder.ty.is_polymorphic() => return holder,
            Some(holder) => data::contents(cx, &holder),
            None if matches!(ty, Type::Procedure(_)) => {
                let holder = data::new_holder(cx, ty, 0, true, "");
                object::associate(cx, &holder, expr);
                return holder;
            }
            None => data::whole(cx, expr),
        },
        Actual::Place(place) => place.clone(),
        Actual::Absent => unreachable!("an absent argument is passed as null"),
    };
    // A pointer dummy with INTENT(IN) may be given a target.
    let holder = data::new_holder(cx, ty, place.rank(), true, "");
    data::point_at(cx, &holder, &place);
    holder
}

fn pass_ranked(bx: &Builder, dummy: &Variable, expr: &Expr) -> (Val, Val) {
    let Some(ranked) = data::ranked_of(bx, expr) else { return (ZERO, ZERO) };
    let mut holder = ranked.holder.clone();
    let ty = dummy.declaration.spec.ty;
    if dummy.declaration.contiguous {
        let text =
            "`{name}` is of assumed rank and not contiguous, and copying it for a CONTIGUOUS dummy is not supported";
        bx.require(intrinsics::ranked_is_contiguous(bx, &ranked), Message::new(text, &holder.name), 0);
    }
    let mut address = bx.address(holder.addr);
    let is_open = |ty: Type| ty.is_polymorphic() || ty == Type::Assumed;
    let rebases = dummy.declaration.indirection == Indirection::Pointer && ranked.indirection == Indirection::None;
    if rebases || (is_open(ty) && !is_open(holder.ty)) {
        holder = data::holder_or_null(bx, &holder);
        let (copy, object) =
            (data::new_holder(bx, ty, fvm_vm::bytecode::layout::MAX_RANK, true, ""), data::contents(bx, &holder));
        data::point_at(bx, &copy, &object);
        let dims = |holder: &Holder| (holder.addr.plus(fvm_vm::bytecode::layout::lower(0)), holder.origin.reference());
        bx.copy_bytes(dims(&copy), dims(&holder), bx.mul(ranked.rank, Val::Int(24)));
        bx.repeat(if rebases { ranked.rank } else { ZERO }, |dimension| {
            let (lower, class) = dims(&copy);
            bx.store(Width::I64, bx.step(lower, dimension, Val::Int(24)), Val::Int(1), class);
        });
        address = bx.select(Test::nonzero(address), copy.addr.base, ZERO);
    }
    if dummy.optional && dummy.declaration.indirection == Indirection::None {
        address = bx.select(data::contents(bx, &holder).presence(), address, ZERO);
    }
    (address, ranked.rank)
}

fn pass_object(
    cx: &Context,
    parameter: &Parameter,
    place: Place,
    expr: Option<&Expr>,
    out: &mut Arguments,
) -> (Val, Val) {
    let variable = expr.is_none_or(|expr| walk::is_variable(cx.program, expr));
    let dummy = &cx.program[parameter.variable];
    let ty = parameter.ty;
    let sliced = matches!((ty, place.ty), (Type::Derived(_), Type::Class(_) | Type::Derived(_)))
        && cx.plan.is_within(place.ty, ty);
    let mut place = if sliced { data::viewed_as(cx, &place, ty) } else { place };
    let defined = variable && dummy.intent != Intent::In && !dummy.value && !place.is_gathered();
    if parameter.passing == Passing::Address || dummy.declaration.contiguous || place.is_gathered() {
        place = without_gaps(cx, &place, defined, &mut out.write_backs);
    }
    out.roots.push((parameter.position, place.origin.root));
    match parameter.passing {
        Passing::Address => {
            if dummy.declaration.shape.rank() > 0 {
                out.reaches.extend(checks::reach_of(cx, parameter.position, expr, &place));
            }
            let tag = if parameter.hidden { data::tag_word(cx, &place, ty) } else { ZERO };
            (cx.address(place.addr), tag)
        }
        _ => {
            if let Some(last) = place.dims.last_mut().filter(|last| last.extent == UNBOUNDED) {
                last.extent = Val::Int(-1);
            }
            (data::descriptor_or_null(cx, &place, ty), Val::Int(place.rank() as i64))
        }
    }
}

/// As FORTRAN 77 does it: an address, and for a character its length.
pub(super) fn pass_implicitly(cx: &Context, position: usize, actual: &Actual, out: &mut Arguments) {
    let place = match actual {
        Actual::Expr(expr) if matches!(expr.ty, Type::Procedure(_)) => {
            return out.values.push(procedure_value(cx, expr));
        }
        Actual::Expr(expr) => {
            let place = data::passed_on(cx, expr, &Leeway::Near)
                .unwrap_or_else(|| addressable(cx, expr, !data::is_holder(cx, expr), true, &mut out.write_backs));
            let defined = walk::is_variable(cx.program, expr) && !place.is_gathered();
            without_gaps(cx, &place, defined, &mut out.write_backs)
        }
        Actual::Place(place) => without_gaps(cx, place, true, &mut out.write_backs),
        Actual::Absent => return out.values.push(ZERO),
    };
    out.values.push(cx.address(place.addr));
    out.reaches.extend(checks::reach_of(
        cx,
        position,
        if let Actual::Expr(expr) = actual { Some(expr) } else { None },
        &place,
    ));
    match place.ty {
        Type::Character(_) => out.hidden.push(place.length()),
        ty if cx.plan.length_count(ty) > 0 => out.hidden.push(data::tag_word(cx, &place, ty)),
        _ => {}
    }
}

/// Whether an explicit-shape or scalar dummy can take the argument of a call through an implicit interface.
pub(super) fn suits(bx: &Builder, parameter: &Parameter, actual: &Actual) -> bool {
    let Actual::Expr(expr) = actual else { return false };
    let dummy = &bx.program[parameter.variable];
    let same_type =
        expr.ty == parameter.ty || matches!((expr.ty, parameter.ty), (Type::Procedure(_), Type::Procedure(_)));
    match parameter.passing {
        Passing::Value => same_type && expr.rank == 0,
        Passing::Address => same_type && (!data::may_be_null(bx, expr) || data::is_holder(bx, expr) || dummy.optional),
        _ => {
            same_type
                && expr.rank == dummy.declaration.shape.rank()
                && dummy.declaration.indirection == Indirection::None
        }
    }
}

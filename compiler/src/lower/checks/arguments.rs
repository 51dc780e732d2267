//! Under `--check=all`, how much of its actual argument an explicit-shape or assumed-size dummy really has.
//!
//! The calling convention has no place for that, so a caller leaves each array's first and last address in a
//! static table just before the call, and the callee takes them on entry.

use fvm_vm::bytecode::{AliasClass, Width};

use crate::checks::Check;
use crate::lower::builder::{Addr, Builder, Message, ONE, Symbol, Test, Val, ZERO};
use crate::lower::context::Context;
use crate::lower::data::{self, Place, UNBOUNDED};
use crate::typed::{Expr, ExprKind, Shape, VarId};

/// Arguments at later positions are not checked.
const POSITIONS: usize = 32;

pub const ARGUMENT_TABLE_BYTES: u64 = 16 * POSITIONS as u64;

/// How far an array argument reaches.
pub struct Reach {
    position: usize,
    start: Val,
    /// The address after the array that the argument is part of, or 0.
    end: Val,
}

fn reach_entry(bx: &Builder, position: usize) -> Option<Addr> {
    (bx.tracks(Check::Arguments) && position < POSITIONS).then(|| Addr {
        base: bx.add(bx.address_of(Symbol::ArgumentEnds), bx.thread_offset()),
        offset: 16 * position as i64,
    })
}

/// `place` is the actual argument as it is passed, without gaps.
pub fn reach_of(cx: &Context, position: usize, actual: Option<&Expr>, place: &Place) -> Option<Reach> {
    reach_entry(cx, position)?;
    let end_of = |array: &Place| {
        cx.add(cx.address(array.addr), data::total_bytes(cx, data::element_bytes(cx, array), &array.extents()))
    };
    let array = match actual.map(|actual| (actual, &actual.kind)) {
        Some((_, ExprKind::Index(array, _))) if place.rank() == 0 => Some(&**array),
        Some((whole, ExprKind::Variable(_))) if place.rank() > 0 => Some(whole),
        _ => None,
    };
    let end = match array.map(|array| (array, &array.kind)) {
        Some((array, ExprKind::Variable(id)))
            if let Some(end) = cx.actual_end(*id)
                && array.ty == place.ty =>
        {
            end
        }
        Some((array, ExprKind::Variable(_)))
            if place.rank() == 0
                && let array = data::whole_or_null(cx, array)
                && array.contiguous =>
        {
            if array.extents().contains(&UNBOUNDED) {
                ZERO
            } else {
                end_of(&array)
            }
        }
        _ if place.rank() > 0 && !place.extents().contains(&UNBOUNDED) => end_of(place),
        _ => ZERO,
    };
    Some(Reach { position, start: cx.address(place.addr), end })
}

pub fn leave_reaches(bx: &Builder, reaches: &[Reach]) {
    for &Reach { position, start, end } in reaches {
        if let Some(entry) = reach_entry(bx, position) {
            bx.store(Width::I64, entry, start, AliasClass::ANY);
            bx.store(Width::I64, entry.plus(8), end, AliasClass::ANY);
        }
    }
}

/// Reads the table before the bounds of any dummy can call a function.
pub fn take_reach(bx: &Builder, position: usize, id: VarId, address: Val) {
    let is_sequence = matches!(bx.program[id].declaration.shape, Shape::Explicit(_) | Shape::AssumedSize(..));
    if let Some(entry) = reach_entry(bx, position).filter(|_| is_sequence && !bx.program[id].value) {
        let [start, end] = [entry, entry.plus(8)].map(|word| bx.load(Width::I64, word, AliasClass::ANY));
        bx.store(Width::I64, entry, ZERO, AliasClass::ANY);
        if bx.checks(Check::Arguments) {
            bx.set_actual_end(id, bx.select(Test::eq(start, address), end, ZERO));
        }
    }
}

/// The last extent of a dummy array, cut to what its actual argument has.
pub fn usable_extent(bx: &Builder, array: &Expr, place: &Place) -> Option<Val> {
    let (ExprKind::Variable(id), Some(last)) = (&array.kind, place.dims.last()) else { return None };
    let (end, stride) = (bx.actual_end(*id)?, bx.max(last.stride, ONE));
    let extent = bx.max(bx.div(bx.add(bx.sub(end, bx.address(place.addr)), bx.sub(stride, ONE)), stride), ZERO);
    let is_known = bx.both(Test::nonzero(end), Test::lt(ZERO, last.stride));
    Some(bx.select(is_known, bx.min(extent, last.extent), last.extent))
}

/// A vector must fit its actual argument whole, since it may be used whole.
pub fn check_reach(bx: &Builder, id: VarId, place: &Place) {
    let variable = &bx.program[id];
    let dummy = Expr::new(ExprKind::Variable(id), place.ty, 1, variable.span);
    if let ([dim], false) = (&place.dims[..], data::is_legacy_assumed_size(bx, &dummy))
        && let Some(usable) = usable_extent(bx, &dummy, place).filter(|_| dim.extent != UNBOUNDED)
    {
        let text = "argument `{name}` is declared with {0} elements, but is given only {1}";
        bx.blaming_caller(|| {
            bx.check(Check::Arguments, Test::le(dim.extent, usable), Message::new(text, &variable.name))
        });
    }
}

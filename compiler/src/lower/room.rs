//! Under `--check=all`, how much of its actual argument an explicit-shape or assumed-size dummy really has.
//!
//! The calling convention has no place for that, so a caller leaves each array's first and last address in a
//! static table just before the call, and the callee takes them on entry.

use fvm_vm::bytecode::{AliasClass, Width};

use super::Lower;
use super::build::{Addr, Message, Test};
use super::designator::UNBOUNDED;
use super::emit::{ONE, Val, ZERO};
use super::place::Place;
use crate::typed::{Expr, ExprKind, Shape, VarId};

/// Arguments at later positions are not checked.
pub const POSITIONS: usize = 32;

/// An argument's position, its address, and the address after the array that it is part of, or 0.
pub type Room = (usize, Val, Val);

impl Lower<'_> {
    fn room_entry(&self, position: usize) -> Option<Addr> {
        (self.is_thorough() && position < POSITIONS)
            .then(|| Addr { base: self.unit.room_table(), offset: 16 * position as i64 })
    }

    /// `place` is the actual argument as it is passed, without gaps.
    pub fn room_of(&self, position: usize, actual: Option<&Expr>, place: &Place) -> Option<Room> {
        self.room_entry(position)?;
        let end_of = |array: &Place| {
            self.add(self.address(array.addr), self.total_bytes(self.element_bytes(array), &array.extents()))
        };
        let array = match actual.map(|actual| (actual, &actual.kind)) {
            Some((_, ExprKind::Index(array, _))) if place.rank() == 0 => Some(&**array),
            Some((whole, ExprKind::Variable(_))) if place.rank() > 0 => Some(whole),
            _ => None,
        };
        let end = match array.map(|array| (array, &array.kind)) {
            Some((array, ExprKind::Variable(id)))
                if let Some(&end) = self.ends.borrow().get(id)
                    && array.ty == place.ty =>
            {
                end
            }
            Some((array, ExprKind::Variable(_)))
                if place.rank() == 0
                    && let array = self.whole_or_null(array)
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
        Some((position, self.address(place.addr), end))
    }

    pub fn leave_rooms(&self, rooms: &[Room]) {
        for &(position, start, end) in rooms {
            if let Some(entry) = self.room_entry(position) {
                self.store(Width::I64, entry, start, AliasClass::ANY);
                self.store(Width::I64, entry.plus(8), end, AliasClass::ANY);
            }
        }
    }

    /// Reads the table before the bounds of any dummy can call a function.
    pub fn take_room(&self, position: usize, id: VarId, address: Val) {
        let is_sequence = matches!(self.program[id].declaration.shape, Shape::Explicit(_) | Shape::AssumedSize(..));
        if let Some(entry) = self.room_entry(position).filter(|_| is_sequence && !self.program[id].value) {
            let [start, end] = [entry, entry.plus(8)].map(|word| self.load(Width::I64, word, AliasClass::ANY));
            self.store(Width::I64, entry, ZERO, AliasClass::ANY);
            self.ends.borrow_mut().insert(id, self.select(Test::eq(start, address), end, ZERO));
        }
    }

    /// The last extent of a dummy array, cut to what its actual argument has.
    pub fn usable_extent(&self, array: &Expr, place: &Place) -> Option<Val> {
        let (ExprKind::Variable(id), Some(last)) = (&array.kind, place.dims.last()) else { return None };
        let (end, stride) = (*self.ends.borrow().get(id)?, self.max(last.stride, ONE));
        let extent = self.div(self.add(self.sub(end, self.address(place.addr)), self.sub(stride, ONE)), stride);
        let is_known = self.both(Test::nonzero(end), Test::lt(ZERO, last.stride));
        Some(self.select(is_known, self.min(extent, last.extent), last.extent))
    }

    /// A vector must fit its actual argument whole, since it may be used whole.
    pub fn check_room(&self, id: VarId, place: &Place) {
        let variable = &self.program[id];
        let dummy = Expr::new(ExprKind::Variable(id), place.ty, 1, variable.span);
        if let ([dim], false) = (&place.dims[..], self.is_legacy_assumed_size(&dummy))
            && let Some(usable) = self.usable_extent(&dummy, place).filter(|_| dim.extent != UNBOUNDED)
        {
            self.blame_caller();
            self.require(
                Test::le(dim.extent, usable),
                Message("argument `{name}` is declared with {0} elements, but is given only {1}", &variable.name),
                0,
            );
            self.locate(self.span.get());
        }
    }
}

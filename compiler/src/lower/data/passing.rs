//! Elements and sections that are only passed on.
//!
//! Old programs pass `a(n + 1)` to a procedure that then has nothing to do. The address is harmless until it is used, so
//! the check moves there. A small callee has a *wary* twin, in which each use of a dummy is checked against a mask of
//! the *stray* arguments; the caller takes the twin only when a subscript is in fact out of bounds. Any other callee may
//! be given an array that starts just outside another, since by default it is not checked how far such a dummy reaches.

use std::cell::Cell;

use fvm_vm::bytecode::CompareOp;

use super::designator::{whole, whole_or_null};
use super::place::{Dim, Place, element_count};
use super::subscript::subscripted;
use crate::checks::Check;
use crate::lower::builder::{Builder, Message, ONE, Test, Val, ZERO};
use crate::lower::context::Context;
use crate::typed::{Definition, Expr, ExprKind, ProcId, Program, walk};

/// A longer procedure, in bytes of source, is not worth lowering twice.
const LONGEST_WARY: u32 = 4000;

/// How far outside its array an argument may lie. One without elements may lie anywhere.
pub enum Leeway<'m> {
    IfEmpty,
    /// By one, in any dimension.
    Near,
    /// Anywhere, if the bit for this position is set in the mask, which gets a register when it first needs one.
    Watched {
        mask: &'m Cell<Option<Val>>,
        position: usize,
    },
}

pub fn has_wary_twin(program: &Program, id: ProcId) -> bool {
    let Definition::Body(body, None) = &program[id].definition else { return false };
    body.end.start.wrapping_sub(program[id].span.start) <= LONGEST_WARY
        && program[id].dummies.len() < 64
        && !body.variables.iter().any(|&variable| program[variable].captured)
}

fn stray_test(bx: &Builder, expr: &Expr) -> Option<Test> {
    if let ExprKind::Variable(id) = expr.kind { bx.stray(id).map(Test::nonzero) } else { None }
}

pub(super) fn check_not_stray(bx: &Builder, expr: &Expr) {
    if let (Some(is_stray), ExprKind::Variable(id)) = (stray_test(bx, expr), &expr.kind) {
        let text = "`{name}` is used, but its actual argument is outside the bounds of its array";
        bx.check(Check::Bounds, is_stray.negated(), Message::new(text, &bx.program[*id].name));
    }
}

/// The place of an actual argument that the leeway applies to.
pub fn passed_on(cx: &Context, actual: &Expr, leeway: &Leeway) -> Option<Place> {
    match &actual.kind {
        _ if !cx.checks(Check::Bounds) || cx.has_elements() => None,
        ExprKind::Index(_, _) if actual.rank == 0 && matches!(leeway, Leeway::IfEmpty) => None,
        ExprKind::Index(base, subscripts)
            if walk::coindexed_part(actual).is_none() && walk::is_variable(cx.program, actual) =>
        {
            Some(subscripted(cx, base, subscripts, Some(leeway)))
        }
        _ => stray_test(cx, actual).map(|_| leeway.array(cx, actual)),
    }
}

impl Leeway<'_> {
    /// The array that is passed on, or that the argument is part of.
    pub(super) fn array(&self, cx: &Context, array: &Expr) -> Place {
        match (stray_test(cx, array), self) {
            (None, _) | (_, Self::IfEmpty) => whole(cx, array),
            (Some(is_stray), _) => {
                self.watch(cx, is_stray, || Test::ALWAYS);
                whole_or_null(cx, array)
            }
        }
    }

    fn watch(&self, bx: &Builder, test: Test, matters: impl FnOnce() -> Test) {
        let Self::Watched { mask, position } = self else { return };
        let cell = mask.get().unwrap_or_else(|| bx.cell(ZERO));
        mask.set(Some(cell));
        bx.when(test, || bx.when(matters(), || bx.set(cell, bx.or(cell, Val::Int(1 << position)))));
    }

    /// Deals with a subscript of `section` for which `inside` may not hold.
    pub(super) fn unless(
        &self,
        bx: &Builder,
        inside: Test,
        section: &Place,
        (index, dim): (Val, &Dim),
        refuse: impl FnOnce(),
    ) {
        let has_elements = || Test::lt(ZERO, element_count(bx, section));
        // A section with gaps may have to be copied, which reads it.
        let is_dense = section.contiguous || section.rank() == 0;
        if is_dense && matches!(self, Self::Watched { .. }) {
            return self.watch(bx, inside.negated(), has_elements);
        }
        bx.when(inside.negated(), || {
            let is_far = match self {
                Self::Near if section.rank() == 0 => {
                    Test(CompareOp::LtUnsigned, bx.add(dim.extent, ONE), bx.add(bx.sub(index, dim.lower), ONE))
                }
                _ => has_elements(),
            };
            bx.when(is_far, refuse);
        });
    }
}

//! The calls that tell the run time of each access to a variable that another thread could reach.

use fvm_stdlib::protocol::openmp::Site;
use fvm_stdlib::protocol::openmp::access_flags::WRITES;
use fvm_vm::bytecode::Root;
use fvm_vm::native::Parallel;

use crate::checks::Check;
use crate::lower::array;
use crate::lower::builder::{Builder, Val};
use crate::lower::context::Context;
use crate::lower::data::{self, Place, Tag};
use crate::typed::{Expr, ExprKind, Type, VarId, walk};

fn may_be_shared(cx: &Context, id: VarId, place: &Place) -> bool {
    let variable = &cx.program[id];
    let is_local = matches!(place.origin.root, Root::Local(_)) && !variable.is_shared_with_task;
    cx.is_watched && !variable.constant && !variable.volatile && !is_local
}

fn report(bx: &Builder, site: &Site, place: &Place, flags: u64) {
    let (site, bytes) = (bx.constant_bytes(&site.encode()), data::element_bytes(bx, place));
    let access = |element: &Place| {
        bx.run_native(Parallel::Access, &[bx.address(element.addr), bytes, site, Val::Int(flags as i64)])
    };
    bx.when(place.presence(), || array::for_each_element(bx, place, access));
}

/// `place` is all that `expr` stands for, or the present element of that.
pub(super) fn watch(cx: &Context, expr: &Expr, place: &Place, flags: u64) {
    if cx.checks(Check::Races) && walk::root_variable(expr).is_some_and(|id| may_be_shared(cx, id, place)) {
        let is_scalar = matches!(expr.kind, ExprKind::Variable(_)) && expr.rank == 0;
        report(cx, &Site { position: cx.position(), is_scalar, name: walk::name_of(cx.program, expr) }, place, flags);
    }
}

pub(super) fn watch_variable(cx: &Context, id: VarId, place: &Place, flags: u64) {
    if cx.checks(Check::Races) && may_be_shared(cx, id, place) {
        report(
            cx,
            &Site { position: cx.position(), is_scalar: place.rank() == 0, name: cx.program[id].name.clone() },
            place,
            flags,
        );
    }
}

pub fn watch_read(cx: &Context, expr: &Expr, place: &Place) {
    watch(cx, expr, place, 0);
}

pub fn watch_write(cx: &Context, expr: &Expr, place: &Place) {
    watch(cx, expr, place, WRITES);
}

/// A pointer or allocatable is about to be given other data.
pub fn watch_association(cx: &Context, expr: &Expr) {
    if cx.checks(Check::Races)
        && !walk::has_effects(cx.program, expr)
        && let Some(holder) = data::holder_of(cx, expr)
    {
        let word = Place::scalar(Type::Integer(8), holder.addr, Tag::None, holder.origin);
        watch(cx, expr, &Place { nullable: holder.optional, ..word }, WRITES);
    }
}

/// What was done to the memory before has no bearing on its new object.
pub fn watch_new_memory(bx: &Builder, address: Val, bytes: Val) {
    if bx.tracks(Check::Races) {
        bx.run_native(Parallel::Forget, &[address, bytes]);
    }
}

pub(super) fn next_strand(bx: &Builder) {
    if bx.checks(Check::Races) {
        bx.run_native(Parallel::NextStrand, &[]);
    }
}

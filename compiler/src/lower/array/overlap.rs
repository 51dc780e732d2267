//! Keeps an array assignment from reading elements that it has already stored.
//!
//! Three tests are tried in turn, each dearer than the last: the alias classes of the two places, the form of their
//! designators, and their addresses and strides at run time. An operand that fails them all is copied first. If several
//! would be, the value is computed into one temporary instead.

use fvm_vm::bytecode::Root;

use super::loops::{packed, packed_if};
use super::scalarizer::ArrayLoop;
use crate::lower::builder::{Builder, Cleanup, ONE, Test, Val, ZERO, in_registers};
use crate::lower::data::{self, Item, Place};
use crate::lower::object::{self, Ending};
use crate::lower::plan::Traits;
use crate::typed::{Expr, ExprKind, Storage, Subscript, VarId, Variable, walk};

/// Whether two array designators are element for element the same, or else have nothing in common.
fn same_or_apart(a: &Expr, b: &Expr) -> bool {
    let is_scalar = |subscript: &Subscript| matches!(subscript, Subscript::At(at) if at.rank == 0);
    let is_whole =
        |subscript: &Subscript| matches!(subscript, Subscript::Range { first: None, last: None, step: None });
    match (&a.kind, &b.kind) {
        (ExprKind::Index(a, s), ExprKind::Index(b, t)) if walk::same(a, b) => {
            s.iter().zip(t).all(|(s, t)| (is_scalar(s) && is_scalar(t)) || walk::same_subscript(s, t))
        }
        (ExprKind::Index(base, subscripts), _) if subscripts.iter().all(is_whole) => walk::same(base, b),
        (_, ExprKind::Index(base, subscripts)) if subscripts.iter().all(is_whole) => walk::same(a, base),
        _ => walk::same(a, b),
    }
}

fn may_overlap(a: &Place, b: &Place) -> bool {
    !a.alias().is_disjoint(b.alias())
}

/// Replaces each leaf that a store to `target` could change before it is read with a copy.
pub fn protect(bx: &Builder, array_loop: &mut ArrayLoop, target: &Place, target_expr: &Expr) {
    for leaf in &mut array_loop.leaves {
        let Item::Place(place) = &mut leaf.item else { continue };
        // What the elements own has the same root, whatever its type.
        let owned = bx.plan.has(place.ty, Traits::OWNS) && place.origin.root == target.origin.root;
        if !(owned || may_overlap(place, target)) || place.nullable || same_or_apart(leaf.expr, target_expr) {
            continue;
        }
        if bx.plan.has(place.ty, Traits::OWNS) {
            *place = object::deep_copy(bx, place);
            bx.defer(Cleanup::End(place.clone(), Ending::Release));
        } else if place.rank() == 0 || place.is_gathered() || target.is_gathered() {
            *place = packed(bx, place);
        } else {
            *place = packed_if(bx, is_safe(bx, place, target).negated(), place);
        }
    }
}

/// If several operands are other parts of the target's own array: whether all can be read in place.
pub fn can_read_in_place(bx: &Builder, array_loop: &ArrayLoop, target: &Place, target_expr: &Expr) -> Option<Test> {
    let mut risky = Vec::new();
    for leaf in &array_loop.leaves {
        let Item::Place(place) = &leaf.item else { continue };
        if may_overlap(place, target) && !same_or_apart(leaf.expr, target_expr) {
            let is_plain = place.rank() > 0 && !place.nullable && !place.is_gathered() && !target.is_gathered();
            risky.push(
                Some(place)
                    .filter(|_| is_plain && walk::root_variable(leaf.expr) == walk::root_variable(target_expr))?,
            );
        }
    }
    (risky.len() > 1)
        .then(|| risky.into_iter().fold(Test::ALWAYS, |all, place| bx.both(all, is_safe(bx, place, target))))
}

/// Whether an elemental procedure could see the target other than through its arguments.
pub fn is_visible_to_callees(bx: &Builder, target: &Place, target_expr: &Expr) -> bool {
    let shared = |id| {
        let variable: &Variable = &bx.program[id];
        variable.captured || !matches!(variable.storage, Storage::Local | Storage::Dummy | Storage::Result)
    };
    target.origin.root == Root::Target || walk::root_variable(target_expr).is_none_or(shared)
}

/// The lowest address of an array, and the one after its highest.
fn byte_range(bx: &Builder, place: &Place) -> (Val, Val) {
    let first = bx.address(place.addr);
    place.dims.iter().fold((first, bx.add(first, data::element_bytes(bx, place))), |(low, high), dim| {
        let reach = bx.mul(bx.sub(dim.extent, ONE), dim.stride);
        match dim.stride {
            Val::Int(0..) => (low, bx.add(high, reach)),
            _ => (bx.add(low, bx.min(reach, ZERO)), bx.add(high, bx.max(reach, ZERO))),
        }
    })
}

/// Whether every element of `source` is read before it is overwritten.
fn is_safe(bx: &Builder, source: &Place, target: &Place) -> Test {
    let ((low, high), (start, end)) = (byte_range(bx, source), byte_range(bx, target));
    let apart = bx.either(Test::le(high, start), Test::le(end, low));
    let distance = bx.sub(bx.address(source.addr), bx.address(target.addr));
    let in_step = match &target.dims[..] {
        [dim] => bx.either(Test::zero(distance), Test::le(ZERO, bx.xor(distance, dim.stride))),
        _ => Test::zero(distance),
    };
    let strides = source.dims.iter().zip(&target.dims);
    bx.either(apart, strides.fold(in_step, |all, (a, b)| bx.both(all, Test::eq(a.stride, b.stride))))
}

/// The components that a designator selects, from its variable outwards.
fn component_path(expr: &Expr) -> Vec<usize> {
    let parts = std::iter::successors(Some(expr), |&part| walk::base_of(part));
    let mut path: Vec<_> = parts
        .filter_map(|part| if let ExprKind::Component(_, index) = part.kind { Some(index) } else { None })
        .collect();
    path.reverse();
    path
}

/// Whether evaluating `read` for one index value may see what is stored to `target` for another.
pub(super) fn may_read(bx: &Builder, read: &Expr, target: &Expr) -> bool {
    let aliased = walk::is_aliased(bx.program, target);
    let Some(id) = walk::root_variable(target) else { return true };
    let visible = aliased || bx.program[id].captured || bx.program[id].storage == Storage::Static;
    let mut pending = vec![read];
    while let Some(expr) = pending.pop() {
        if walk::same(expr, target) {
            continue;
        }
        let Some(other) = walk::root_variable(expr) else {
            if visible && matches!(expr.kind, ExprKind::Call(_)) {
                return true;
            }
            pending.extend(walk::children(expr));
            continue;
        };
        let diverge = component_path(expr).iter().zip(&component_path(target)).any(|(a, b)| a != b);
        // An associate name can stand for a part of any variable.
        let is_associate = |id: VarId| bx.program[id].storage == Storage::Associate;
        let is_lone_number =
            expr.rank == 0 && in_registers(expr.ty) && walk::base_of(expr).is_none() && !is_associate(other);
        let renamed = other != id && (is_associate(id) || is_associate(other)) && !is_lone_number;
        if (other == id && !diverge) || renamed || (aliased && walk::is_aliased(bx.program, expr)) {
            return true;
        }
        pending.extend(walk::selectors(expr));
    }
    false
}

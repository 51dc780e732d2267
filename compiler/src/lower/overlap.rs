//! Keeps an array assignment from reading elements that it has already stored.

use fvm_vm::bytecode::Root;

use super::build::Test;
use super::emit::{ONE, Val, ZERO};
use super::lifecycle::Ending;
use super::place::{Item, Place};
use super::scope::Cleanup;
use super::stream::Stream;
use super::traits::Traits;
use super::{Lower, walk};
use crate::typed::{Expr, ExprKind, Subscript};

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

pub fn may_overlap(a: &Place, b: &Place) -> bool {
    !a.alias().is_disjoint(b.alias())
}

impl Lower<'_> {
    /// Replaces each leaf that a store to `target` could change before it is read with a copy.
    pub fn protect(&self, stream: &mut Stream, target: &Place, target_expr: &Expr) {
        for leaf in &mut stream.leaves {
            let Item::Place(place) = &mut leaf.item else { continue };
            // What the elements own has the same root, whatever its type.
            let owned = self.has(place.ty, Traits::OWNS) && place.origin.root == target.origin.root;
            if !(owned || may_overlap(place, target)) || place.nullable || same_or_apart(leaf.expr, target_expr) {
                continue;
            }
            if self.has(place.ty, Traits::OWNS) {
                *place = self.deep_copy(place);
                self.defer(Cleanup::End(place.clone(), Ending::Release));
            } else if place.rank() == 0 || place.is_gathered() || target.is_gathered() {
                *place = self.packed(place);
            } else {
                *place = self.packed_if(self.is_safe(place, target).negated(), place);
            }
        }
    }

    /// If several operands are other parts of the target's own array: whether all can be read in place.
    pub fn can_read_in_place(&self, stream: &Stream, target: &Place, target_expr: &Expr) -> Option<Test> {
        let mut risky = Vec::new();
        for leaf in &stream.leaves {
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
            .then(|| risky.into_iter().fold(Test::ALWAYS, |all, place| self.both(all, self.is_safe(place, target))))
    }

    /// Whether an elemental procedure could see the target other than through its arguments.
    pub fn is_visible_to_callees(&self, target: &Place, target_expr: &Expr) -> bool {
        let shared = |id| {
            let variable: &crate::typed::Variable = &self.program[id];
            variable.captured
                || !matches!(
                    variable.storage,
                    crate::typed::Storage::Local | crate::typed::Storage::Dummy | crate::typed::Storage::Result
                )
        };
        target.origin.root == Root::Target || walk::root_variable(target_expr).is_none_or(shared)
    }

    /// The array itself, or a contiguous copy when `test` holds at run time.
    pub fn packed_if(&self, test: Test, place: &Place) -> Place {
        if let Some(known) = test.known() {
            return if known { self.packed(place) } else { place.clone() };
        }
        let test = Test::nonzero(self.truth(test));
        let address = self.cell(self.address(place.addr));
        self.when(test, || self.set(address, self.packed(place).addr.base));
        let dense = self.dense(place, &place.extents());
        let mut dims = place.dims.clone();
        for (dim, dense) in dims.iter_mut().zip(&dense.dims) {
            dim.stride = self.select(test, dense.stride, dim.stride);
        }
        // The copy is reached under the array's own origin, and was written under another.
        let origin = super::place::Origin { root: Root::Unknown, component: 0, ..place.origin };
        Place { origin, nullable: place.nullable, ..place.at(address.into()).with_dims(dims, place.contiguous) }
    }

    /// The lowest address of an array, and the one after its highest.
    fn byte_range(&self, place: &Place) -> (Val, Val) {
        let first = self.address(place.addr);
        place.dims.iter().fold((first, self.add(first, self.element_bytes(place))), |(low, high), dim| {
            let reach = self.mul(self.sub(dim.extent, ONE), dim.stride);
            match dim.stride {
                Val::Int(0..) => (low, self.add(high, reach)),
                _ => (self.add(low, self.min(reach, ZERO)), self.add(high, self.max(reach, ZERO))),
            }
        })
    }

    /// Whether every element of `source` is read before it is overwritten.
    fn is_safe(&self, source: &Place, target: &Place) -> Test {
        let ((low, high), (start, end)) = (self.byte_range(source), self.byte_range(target));
        let apart = self.either(Test::le(high, start), Test::le(end, low));
        let distance = self.sub(self.address(source.addr), self.address(target.addr));
        let in_step = match &target.dims[..] {
            [dim] => self.either(Test::zero(distance), Test::le(ZERO, self.xor(distance, dim.stride))),
            _ => Test::zero(distance),
        };
        let strides = source.dims.iter().zip(&target.dims);
        self.either(apart, strides.fold(in_step, |all, (a, b)| self.both(all, Test::eq(a.stride, b.stride))))
    }
}

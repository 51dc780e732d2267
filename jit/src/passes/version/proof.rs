//! The tests before a twin, and what they show. Nothing here weighs costs.
//!
//! A value that advances evenly stays between its first and last values as long as it cannot wrap round, which a count
//! and a step of 32 bits ensure. So a subscript is tested at both ends, and so is a stream of addresses, which is then
//! recorded as an [`Op::Span`] for the last pass to check each unmasked access against.

use fvm_vm::bytecode::BinaryOp::*;
use fvm_vm::bytecode::{CompareOp, UnaryOp};

use crate::analysis::affine::{Affine, Forms, Linear};
use crate::ir::*;

/// Accesses this close together share their tests; the region's slack covers the difference.
const NEAR: i64 = 1 << 14;

/// Forms that differ only by constants, with the least and greatest of those.
#[derive(Default)]
pub struct Families<K>(pub Vec<(K, Affine, i64, i64)>);

impl<K: PartialEq> Families<K> {
    /// Gives the family's number.
    pub fn add(&mut self, key: K, form: &Affine) -> usize {
        let (constant, shape) =
            (form.start.constant, Affine { start: form.start.with_constant(0), step: form.step.clone() });
        let is_near = |least: i64, most: i64| least.min(constant).abs_diff(most.max(constant)) < NEAR as u64;
        let found = self
            .0
            .iter()
            .position(|(other, form, least, most)| *other == key && *form == shape && is_near(*least, *most));
        let number = found.unwrap_or_else(|| {
            self.0.push((key, shape, constant, constant));
            self.0.len() - 1
        });
        let (_, _, least, most) = &mut self.0[number];
        (*least, *most) = (constant.min(*least), constant.max(*most));
        number
    }
}

/// The chain of tests before a loop.
pub struct Tests {
    pub block: Block,
    pub otherwise: Block,
    trips: Value,
    /// The number of the last iteration.
    last: Value,
    steps: Vec<Linear>,
}

impl Tests {
    pub fn new(f: &mut Function, block: Block, otherwise: Block, trips: Value) -> Self {
        Self { block, otherwise, trips, last: f.binary_with(block, AddI64, trips, -1), steps: Vec::new() }
    }

    fn require(&mut self, f: &mut Function, op: CompareOp, a: Value, b: Value) {
        self.block = f.guard(self.block, op, a, b, Edge::new(self.otherwise, Vec::new(), UNLIKELY));
    }

    fn require_narrow(&mut self, f: &mut Function, value: Value) {
        let narrowed = f.unary(self.block, UnaryOp::Narrow32, value);
        self.require(f, CompareOp::EqInt, narrowed, value);
    }

    /// The values between which a family stays. With a 32-bit step and count, it cannot wrap round between them.
    fn extremes(&mut self, f: &mut Function, form: &Affine, least: i64, most: i64) -> Vec<Value> {
        if !self.steps.contains(&form.step) {
            self.steps.push(form.step.clone());
            let step = form.step.emit(f, self.block);
            self.require_narrow(f, step);
        }
        let (first, last) = (form.start.emit(f, self.block), form.emit_at(f, self.block, self.last));
        let mut ends = match form.step.as_constant() {
            Some(0) => vec![(first, least), (first, most)],
            Some(1..) => vec![(first, least), (last, most)],
            Some(_) => vec![(last, least), (first, most)],
            None => vec![(first, least), (first, most), (last, least), (last, most)],
        };
        ends.dedup();
        ends.into_iter().map(|(end, constant)| f.binary_with(self.block, AddI64, end, constant)).collect()
    }
}

/// What the tests must show.
#[derive(Default)]
pub struct Needs {
    /// Subscripts, by their extents.
    pub bounds: Families<Linear>,
    /// Comparisons that must hold in every iteration.
    pub orders: Vec<(CompareOp, Affine, Affine)>,
    invariants: Vec<(CompareOp, Value, Value)>,
    /// By whether their own ends are tested. The others are inside arrays whose ends are.
    pub addresses: Families<bool>,
    /// The arrays that are in the region as a whole.
    arrays: Vec<Array>,
}

/// One dimension of an array. An address with a checked subscript lies between its ends.
#[derive(Clone, PartialEq)]
pub struct Array {
    first: Linear,
    extent: Linear,
    stride: Linear,
}

impl Array {
    /// The array of an access whose subscript is the one that `check` tests.
    pub fn indexed_by(f: &Function, forms: &Forms, check: Value, access: Value) -> Option<Self> {
        let (Op::Load(mem) | Op::Store(mem)) = f[access].op else { return None };
        let ((subscript, added), extent) = (f.displaced(f[check].args[0]), f[check].args[1]);
        let steady_last = |(a, b): (Value, Value)| if forms.is_inside(b) { (b, a) } else { (a, b) };
        let (distance, start) = steady_last(f.operands(f[access].args[0], AddI64)?);
        let (index, stride) = f.operands(distance, MulI64).map(steady_last).filter(|_| distance != subscript).unzip();
        let stride = stride.map_or(Linear::constant(1), |stride| Linear::of(f, stride));
        let is_steady = [start, extent].iter().all(|&value| !forms.is_inside(value))
            && !stride.uses(|value| forms.is_inside(value));
        let (index, extent) = (index.unwrap_or(distance), Linear::of(f, extent));
        let first = Linear::of(f, start).plus(1, &Linear::constant(mem.offset.into()));
        let (first, is_checked) = match index == subscript {
            true => (first.plus(added.wrapping_neg(), &stride), true),
            false => (first, index == f[check].args[0]),
        };
        (is_steady && is_checked && Self::is_known(&extent)).then_some(Self { first, extent, stride })
    }

    /// An assumed-size array claims to be endless.
    fn is_known(extent: &Linear) -> bool {
        extent.as_constant().is_none_or(|extent| extent < 1 << 31)
    }

    /// Notes that all of it must be in the region.
    pub fn confine(&self, f: &mut Function, setup: Block, forms: &mut Forms, needs: &mut Needs) {
        let steady = |start: Linear| Affine { start, step: Linear::default() };
        let extent = self.extent.emit(f, setup);
        needs.invariants.push((CompareOp::LtUnsigned, extent, f.int(i32::MAX.into())));
        forms.narrow.push(steady(self.stride.clone()));
        let end = self.first.plus(1, &forms.product(f, &self.extent, &self.stride)).plus(-1, &self.stride);
        needs.addresses.add(true, &steady(self.first.clone()));
        needs.addresses.add(true, &steady(end));
        if !needs.arrays.contains(self) {
            needs.arrays.push(self.clone());
        }
    }
}

impl Needs {
    /// An array that holds a stream and that the loop around this one does not change, when that loop could not test the
    /// stream itself. The rows of a sparse matrix are such streams.
    pub fn steady_array(&self, f: &Function, address: &Affine, varies: impl Fn(Value) -> bool + Copy) -> Option<Array> {
        let stride = address
            .step
            .as_constant()
            .filter(|_| address.start.uses(|value| varies(value) && matches!(f[value].op, Op::Load(_))))?;
        self.bounds.0.iter().find_map(|(extent, subscript, least, _)| {
            let first = address.start.plus(stride.wrapping_neg(), &subscript.start.with_constant(*least));
            let fits = subscript.step.as_constant() == Some(1)
                && !first.uses(varies)
                && !extent.uses(varies)
                && Array::is_known(extent);
            fits.then(|| Array { first, extent: extent.clone(), stride: Linear::constant(stride) })
        })
    }

    /// Notes that a comparison must hold throughout, if tests before the loop can show that.
    pub fn can_show(
        &mut self,
        f: &mut Function,
        forms: &mut Forms,
        (op, a, b): (CompareOp, Value, Value),
        is_nest: bool,
    ) -> bool {
        // A nest may run too long to ignore that its code has been discarded.
        if [a, b].iter().all(|&value| !forms.is_inside(value) || (f[value].op == Op::Patience && !is_nest)) {
            self.invariants.push((op, a, b));
            return true;
        }
        if op == CompareOp::EqInt {
            // A sum in 32 bits equals the same in 64, once the tests have shown that it does not overflow.
            if [a, b].iter().any(|&value| f.fits_i32(value))
                && forms.of(f, a).is_some_and(|form| Some(form) == forms.of(f, b))
            {
                return true;
            }
            return [(a, b), (b, a)].into_iter().any(|(result, value)| match f[result].op {
                _ if f[result].args.first() != Some(&value) => false,
                Op::Unary(UnaryOp::Narrow32) => forms.of(f, value).map(|form| forms.narrow.push(form)).is_some(),
                Op::Mask => self.can_confine(f, forms, value),
                _ => false,
            });
        }
        if !matches!(op, CompareOp::LtUnsigned | CompareOp::LtInt | CompareOp::LeInt) {
            return false;
        }
        let Some((a, b)) = forms.of(f, a).and_then(|a| Some((a, forms.of(f, b)?))) else { return false };
        match op {
            CompareOp::LtUnsigned if b.is_invariant() => _ = self.bounds.add(b.start, &a),
            CompareOp::LtUnsigned => return false,
            _ => {
                forms.narrow.extend([a.clone(), b.clone()]);
                self.orders.push((op, a, b));
            }
        }
        true
    }

    /// The same, for an inner loop's test that its addresses are in the region. `stray` is as `emit_tests` made it.
    fn can_confine(&mut self, f: &mut Function, forms: &mut Forms, stray: Value) -> bool {
        let (base, mut work, mut ends) = (f.floating(Op::Base, Ty::Int), vec![stray], Vec::new());
        while let Some(value) = work.pop() {
            match (f.operands(value, Or), f.operands(value, Xor)) {
                (Some((a, b)), _) => work.extend([a, b]),
                (_, Some((a, b))) if a == base || b == base => ends.push(forms.of(f, if a == base { b } else { a })),
                _ => return false,
            }
        }
        let Some(ends) = ends.into_iter().collect::<Option<Vec<Affine>>>() else { return false };
        ends.iter().for_each(|end| _ = self.addresses.add(true, end));
        true
    }

    /// Gives the first address and the step of each family of addresses.
    pub fn emit_tests(
        &self,
        f: &mut Function,
        tests: &mut Tests,
        narrow: &[Affine],
        tests_region: bool,
    ) -> Vec<(Value, Value)> {
        for &(op, a, b) in &self.invariants {
            let b = if f[b].op == Op::Patience { f.push(tests.block, Op::Patience, Ty::Int, &[]) } else { b };
            tests.require(f, op, a, b);
        }
        let limit = f.int(i32::MAX.into());
        tests.require(f, CompareOp::LtUnsigned, tests.last, limit);
        let mut families = Families::default();
        narrow.iter().for_each(|form| _ = families.add((), form));
        for ((), form, least, most) in &families.0 {
            tests.extremes(f, form, *least, *most).into_iter().for_each(|end| tests.require_narrow(f, end));
        }
        for (extent, form, least, most) in &self.bounds.0 {
            let extent = extent.emit(f, tests.block);
            tests
                .extremes(f, form, *least, *most)
                .into_iter()
                .for_each(|end| tests.require(f, CompareOp::LtUnsigned, end, extent));
        }
        for (op, a, b) in &self.orders {
            for k in [f.int(0), tests.last] {
                let (a, b) = (a.emit_at(f, tests.block, k), b.emit_at(f, tests.block, k));
                tests.require(f, *op, a, b);
            }
        }
        let base = f.floating(Op::Base, Ty::Int);
        // Whole arrays are tested apart from streams, so that an outer loop can take that test over.
        let (mut strays, mut pointers) = ([f.int(0); 2], Vec::new());
        for (is_tested, form, least, _) in &self.addresses.0 {
            let step = match form.step.as_constant() {
                Some(step) => f.int(step),
                None => form.step.emit(f, tests.block),
            };
            pointers.push((form.start.with_constant(*least).emit(f, tests.block), step));
            if *is_tested && tests_region {
                let stray = &mut strays[usize::from(form.is_invariant())];
                for end in tests.extremes(f, form, *least, *least) {
                    let differing = f.binary(tests.block, Xor, end, base);
                    *stray = f.binary(tests.block, Or, *stray, differing);
                }
            }
        }
        for stray in strays {
            let inside = f.push(tests.block, Op::Mask, Ty::Int, &[stray]);
            tests.require(f, CompareOp::EqInt, inside, stray);
        }
        if tests_region {
            for &(pointer, step) in &pointers {
                if f.as_int(step) != Some(0) {
                    f.effect(tests.block, Op::Span, &[pointer, step, tests.trips]);
                }
            }
            for Array { first, stride, extent } in &self.arrays {
                let args = [first, stride, extent].map(|value| value.emit(f, tests.block));
                f.effect(tests.block, Op::Span, &args);
            }
        }
        pointers
    }
}

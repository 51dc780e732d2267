//! Integers that change by the same amount in every iteration of a loop.

use fvm_vm::bytecode::BinaryOp::*;
use fvm_vm::bytecode::UnaryOp;
use hashbrown::HashMap;
use smallvec::SmallVec;

use crate::ir::*;

/// A sum of multiples of values that the loop does not change, modulo 2^64.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub struct Linear {
    terms: SmallVec<[(Value, i64); 3]>,
    pub constant: i64,
}

impl Linear {
    pub fn constant(constant: i64) -> Self {
        Self { terms: SmallVec::new(), constant }
    }

    pub fn of(f: &Function, value: Value) -> Self {
        let (variable, constant) = f.displaced(value);
        f.as_int(value).map_or_else(|| Self { terms: SmallVec::from_slice(&[(variable, 1)]), constant }, Self::constant)
    }

    pub fn as_constant(&self) -> Option<i64> {
        self.terms.is_empty().then_some(self.constant)
    }

    pub fn uses(&self, wanted: impl Fn(Value) -> bool) -> bool {
        self.terms.iter().any(|term| wanted(term.0))
    }

    pub fn with_constant(&self, constant: i64) -> Self {
        Self { terms: self.terms.clone(), constant }
    }

    /// `self + factor * other`.
    pub fn plus(&self, factor: i64, other: &Self) -> Self {
        let mut sum = self.with_constant(self.constant.wrapping_add(factor.wrapping_mul(other.constant)));
        for &(value, multiple) in &other.terms {
            match sum.terms.binary_search_by_key(&value, |term| term.0) {
                Ok(place) => sum.terms[place].1 = sum.terms[place].1.wrapping_add(factor.wrapping_mul(multiple)),
                Err(place) => sum.terms.insert(place, (value, factor.wrapping_mul(multiple))),
            }
        }
        sum.terms.retain(|term| term.1 != 0);
        sum
    }

    /// Computes it at the end of `block`.
    pub fn emit(&self, f: &mut Function, block: Block) -> Value {
        let mut sum = f.int(0);
        let (added, taken): (Vec<(Value, i64)>, Vec<_>) = self.terms.iter().copied().partition(|term| term.1 > 0);
        for (value, multiple) in added.into_iter().chain(taken) {
            let term = if multiple.wrapping_abs() == 1 {
                value
            } else {
                f.binary_with(block, MulI64, value, multiple.wrapping_abs())
            };
            sum = f.binary(block, if multiple > 0 { AddI64 } else { SubI64 }, sum, term);
        }
        f.binary_with(block, AddI64, sum, self.constant)
    }
}

/// In iteration `k`, counted from 0, the value is `start + k * step`.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Affine {
    pub start: Linear,
    pub step: Linear,
}

impl Affine {
    pub fn is_invariant(&self) -> bool {
        self.step.as_constant() == Some(0)
    }

    pub fn plus(&self, factor: i64, other: &Self) -> Self {
        Self { start: self.start.plus(factor, &other.start), step: self.step.plus(factor, &other.step) }
    }

    /// Computes its value in iteration `k`.
    pub fn emit_at(&self, f: &mut Function, block: Block, k: Value) -> Value {
        let (start, step) = (self.start.emit(f, block), self.step.emit(f, block));
        let distance = f.binary(block, MulI64, k, step);
        f.binary(block, AddI64, start, distance)
    }
}

/// Finds the affine forms of one loop's values.
pub struct Forms<'a> {
    is_inside: &'a dyn Fn(Value) -> bool,
    /// Before the loop, where products of invariants are computed.
    setup: Block,
    /// For each parameter of the header, its first value and its next.
    recurrences: HashMap<Value, (Value, Value)>,
    known: HashMap<Value, Option<Affine>>,
    /// Invariants that the forms take to have these values.
    pub assumed: HashMap<Value, i64>,
    /// The forms hold only if these stay within 32 bits, since the program computes them so.
    pub narrow: Vec<Affine>,
}

impl<'a> Forms<'a> {
    pub fn new(
        is_inside: &'a dyn Fn(Value) -> bool,
        setup: Block,
        recurrences: HashMap<Value, (Value, Value)>,
    ) -> Self {
        Self { is_inside, setup, recurrences, known: HashMap::new(), assumed: HashMap::new(), narrow: Vec::new() }
    }

    pub fn is_inside(&self, value: Value) -> bool {
        (self.is_inside)(value)
    }

    fn invariant(&self, f: &Function, value: Value) -> Linear {
        self.assumed.get(&value).map_or_else(|| Linear::of(f, value), |&constant| Linear::constant(constant))
    }

    /// The form of a header parameter that is advanced by an invariant, and whether only its low half is.
    pub fn induction(&self, f: &Function, param: Value) -> Option<(Affine, bool)> {
        let &(first, next) = self.recurrences.get(&param)?;
        let is_narrow = f[next].op == Op::Binary(AddI32);
        let (a, b) = f.operands(next, if is_narrow { AddI32 } else { AddI64 })?;
        let step = if a == param { b } else { (b == param).then_some(a)? };
        (!self.is_inside(step))
            .then(|| (Affine { start: self.invariant(f, first), step: self.invariant(f, step) }, is_narrow))
    }

    pub fn of(&mut self, f: &mut Function, value: Value) -> Option<Affine> {
        if f[value].ty != Ty::Int {
            return None;
        }
        if !self.is_inside(value) {
            return Some(Affine { start: self.invariant(f, value), step: Linear::default() });
        }
        if let Some(known) = self.known.get(&value) {
            return known.clone();
        }
        let found = self.derive(f, value);
        self.narrow.extend(found.iter().filter(|(_, is_narrow)| *is_narrow).map(|(form, _)| form.clone()));
        let form = found.map(|(form, _)| form);
        self.known.insert(value, form.clone());
        form
    }

    fn derive(&mut self, f: &mut Function, value: Value) -> Option<(Affine, bool)> {
        let Node { op, args, .. } = f[value].clone();
        let zero = || Affine { start: Linear::default(), step: Linear::default() };
        match op {
            Op::Param => self.induction(f, value),
            Op::Unary(UnaryOp::Narrow32) => Some((self.of(f, args[0])?, true)),
            Op::Unary(op @ (UnaryOp::NegI32 | UnaryOp::NegI64)) => {
                Some((zero().plus(-1, &self.of(f, args[0])?), op == UnaryOp::NegI32))
            }
            Op::Binary(op @ (AddI32 | AddI64 | SubI32 | SubI64 | MulI32 | MulI64)) => {
                let (a, b) = (self.of(f, args[0])?, self.of(f, args[1])?);
                let form = match op {
                    AddI32 | AddI64 => a.plus(1, &b),
                    SubI32 | SubI64 => a.plus(-1, &b),
                    _ => {
                        let (changing, factor) =
                            if b.is_invariant() { (a, b) } else { a.is_invariant().then_some((b, a))? };
                        let (start, step) = (
                            self.product(f, &changing.start, &factor.start),
                            self.product(f, &changing.step, &factor.start),
                        );
                        Affine { start, step }
                    }
                };
                Some((form, matches!(op, AddI32 | SubI32 | MulI32)))
            }
            _ => None,
        }
    }

    pub fn product(&mut self, f: &mut Function, a: &Linear, b: &Linear) -> Linear {
        match (a.as_constant(), b.as_constant()) {
            (Some(factor), _) => Linear::default().plus(factor, b),
            (_, Some(factor)) => Linear::default().plus(factor, a),
            _ => {
                let (a, b) = (a.emit(f, self.setup), b.emit(f, self.setup));
                let product = f.binary(self.setup, MulI64, a, b);
                Linear::of(f, product)
            }
        }
    }
}

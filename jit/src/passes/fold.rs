//! Algebraic rules. None changes a result by even one bit.
//!
//! Sums are put in one form, with any constant added last, so that neighbouring elements share their
//! address and differ in the offset of the access.

use fvm_vm::bytecode::BinaryOp::{self, *};
use fvm_vm::bytecode::UnaryOp::{self, *};
use fvm_vm::bytecode::{Class, CompareOp, TypeId, Width};

use fvm_vm::memory::STATIC_OFFSET;

use super::simplify::Simplifier;
use crate::analysis::compare::negated;
use crate::ir::*;

impl Simplifier<'_> {
    fn binary(&mut self, op: BinaryOp, a: Value, b: Value) -> Value {
        self.make(Op::Binary(op), self.f[a].ty, &[a, b])
    }

    fn with(&mut self, op: BinaryOp, a: Value, constant: i64) -> Value {
        let constant = self.f.int(constant);
        self.binary(op, a, constant)
    }

    fn unary(&mut self, op: UnaryOp, a: Value) -> Value {
        self.make(Op::Unary(op), op.result_class().into(), &[a])
    }

    fn operand_of(&self, op: UnaryOp, value: Value) -> Option<Value> {
        (self.f[value].op == Op::Unary(op)).then(|| self.f[value].args[0])
    }

    /// A simpler value, if there is one. Otherwise it may still have put `args` in a standard order.
    pub(super) fn fold(&mut self, op: Op, ty: Ty, args: &mut Args) -> Option<Value> {
        if ty.is_vector() {
            return self.f.bits(args[0]).filter(|_| op == Op::Splat).map(|bits| self.f.constant(ty, bits));
        }
        let known = args.iter().map(|&arg| self.f.bits(arg)).collect::<Option<smallvec::SmallVec<[u64; 4]>>>();
        if let Some(bits) = known.and_then(|known| self.evaluate(op, &known)) {
            return Some(self.f.constant(ty, if ty == Ty::F32 { bits as u32 as u64 } else { bits }));
        }
        match op {
            Op::Unary(op) => self.fold_unary(op, args[0]),
            Op::Binary(op) => self.fold_binary(op, args),
            Op::Compare(op) => {
                let (inner, a, b) = self.innermost_comparison(op, args[0], args[1]);
                if let Some(holds) = self.decide(inner, a, b) {
                    return Some(self.f.int(holds.into()));
                }
                if inner == CompareOp::NeInt && self.f.as_int(b) == Some(0) && self.f.range(a) == (0, 1) {
                    return Some(a);
                }
                ((inner, a, b) != (op, args[0], args[1])).then(|| self.make(Op::Compare(inner), Ty::Int, &[a, b]))
            }
            Op::TypeField(field) if self.f[args[0]].op == Op::TypeInstance => {
                self.f[args[0]].args.get(1 + field as usize).copied()
            }
            Op::Select => self.fold_select(ty, args[0], args[1], args[2]),
            _ => None,
        }
    }

    fn evaluate(&self, op: Op, args: &[u64]) -> Option<u64> {
        let headers = &self.linked.headers;
        match op {
            Op::Unary(SqrtF32 | SqrtF64 | F64ToF32 | I32ToF32 | I64ToF32 | I64ToF64) if self.modes_vary => None,
            Op::Binary(op) if self.modes_vary && op.operand_class() != Class::Int => None,
            Op::Pure(native)
                if self.linked.effects(native).slow || (self.modes_vary && self.linked.effects(native).rounds) =>
            {
                None
            }
            Op::Unary(op) => Some(op.apply(args[0])),
            Op::Binary(op) => op.apply(args[0], args[1]),
            Op::Mask if args[0] == 0 => Some(0),
            Op::MulHigh => Some(((i128::from(args[0] as i64) * i128::from(args[1] as i64)) >> 64) as u64),
            Op::SelectGuard(site) => self.linked.resolve(site, args[0] as u32).map(u64::from),
            Op::Extends => Some(headers.extends(TypeId(args[0] as u32), TypeId(args[1] as u32)).into()),
            Op::TypeField(0) => headers.sizes.get(args[0] as usize).copied(),
            Op::Pure(native) => {
                let mut result = [0];
                self.linked.natives[native.index()].evaluate(args, &mut result).then_some(result[0])
            }
            _ => None,
        }
    }

    /// Looks through tests of a comparison's result.
    pub(super) fn innermost_comparison(&self, op: CompareOp, a: Value, b: Value) -> (CompareOp, Value, Value) {
        let symmetric = matches!(op, CompareOp::EqInt | CompareOp::NeInt);
        let (a, b) = if symmetric && self.f.bits(a).is_some() { (b, a) } else { (a, b) };
        match (self.f[a].op, self.f.as_int(b)) {
            (Op::Compare(inner), Some(constant @ (0 | 1))) if symmetric => {
                let args = &self.f[a].args;
                let same = (op == CompareOp::NeInt) == (constant == 0);
                if same { (inner, args[0], args[1]) } else { negated(inner, args[0], args[1]) }
            }
            _ => (op, a, b),
        }
    }

    fn fold_unary(&mut self, op: UnaryOp, a: Value) -> Option<Value> {
        let fits = |bits: u32| {
            let (low, high) = self.f.range(a);
            (low >= -1 << (bits - 1) && high < 1 << (bits - 1)).then_some(a)
        };
        match op {
            Narrow8 => fits(8),
            Narrow16 => fits(16),
            Narrow32 if self.f[a].op == Op::TypeInstance => Some(self.unary(Narrow32, self.f[a].args[0])),
            Narrow32 => fits(32),
            NegF32 | NegF64 | NegI64 => self.operand_of(op, a),
            BitsToF64 => self.operand_of(F64ToBits, a),
            F64ToBits => self.operand_of(BitsToF64, a),
            BitsToF32 => self.operand_of(F32ToBits, a),
            F32ToBits => self.operand_of(BitsToF32, a).map(|bits| self.unary(Narrow32, bits)),
            I64ToF64 if self.f.fits_i32(a) => Some(self.unary(I32ToF64, a)),
            I64ToF32 if self.f.fits_i32(a) => Some(self.unary(I32ToF32, a)),
            _ => None,
        }
    }

    fn fold_binary(&mut self, op: BinaryOp, args: &mut Args) -> Option<Value> {
        if matches!(op, AddI32 | SubI32 | MulI32 | ShlI32 | ShrI32 | SarI32) {
            for arg in args.iter_mut() {
                *arg = self.operand_of(Narrow32, *arg).unwrap_or(*arg);
            }
        }
        let is_integer = self.f[args[0]].ty == Ty::Int;
        let commutes =
            matches!(op, AddI32 | AddI64 | MulI32 | MulI64 | And | Or | Xor | MinI32 | MinI64 | MaxI32 | MaxI64)
                || matches!(op, AddF32 | AddF64 | MulF32 | MulF64);
        let order = |value: Value| (self.f.bits(value).is_some(), is_integer.then_some(value));
        if commutes && order(args[0]) > order(args[1]) {
            args.swap(0, 1);
        }
        let (a, b) = (args[0], args[1]);
        if !is_integer {
            return self.fold_real(op, a, b);
        }
        if let Some(constant) = self.f.as_int(b)
            && let Some(value) = self.fold_with_constant(op, a, constant)
        {
            return Some(value);
        }
        let ((a_variable, a_constant), (b_variable, b_constant)) = (self.f.displaced(a), self.f.displaced(b));
        match op {
            SubI32 | SubI64 | Xor if a == b => Some(self.f.int(0)),
            And | Or | MinI64 | MaxI64 if a == b => Some(a),
            AddI64 | SubI64 if (a_constant, b_constant) != (0, 0) && self.f.bits(b).is_none() => {
                let variable = self.binary(op, a_variable, b_variable);
                Some(self.with(AddI64, variable, op.apply(a_constant as u64, b_constant as u64)? as i64))
            }
            AddI64 => [(a, b), (b, a)].into_iter().find_map(|(difference, other)| {
                self.f.operands(difference, SubI64).filter(|&(_, taken)| taken == other).map(|(whole, _)| whole)
            }),
            SubI64 => match self.f.operands(a, AddI64) {
                Some((x, y)) if y == b => Some(x),
                Some((x, y)) if x == b => Some(y),
                _ => None,
            },
            MinI32 | MaxI32 if !(self.f.fits_i32(a) && self.f.fits_i32(b)) => None,
            MinI32 | MinI64 | MaxI32 | MaxI64 => {
                let in_order =
                    self.decide(CompareOp::LeInt, a, b).or_else(|| Some(!self.decide(CompareOp::LeInt, b, a)?))?;
                Some(if in_order == matches!(op, MinI32 | MinI64) { a } else { b })
            }
            _ => None,
        }
    }

    fn fold_with_constant(&mut self, op: BinaryOp, a: Value, constant: i64) -> Option<Value> {
        let narrow = i64::from(constant as i32);
        Some(match (op, constant) {
            (AddI64 | Or | Xor | ShrI64 | SarI64, 0) | (MulI64 | DivI64, 1) | (And, -1) => a,
            (AddI32 | ShlI32 | ShrI32 | SarI32, 0) | (MulI32 | DivI32, 1) => self.unary(Narrow32, a),
            (MulI32 | MulI64 | And, 0) | (RemI32 | RemI64, 1) => self.f.int(0),
            (SubI32, _) => self.with(AddI32, a, narrow.wrapping_neg() as i32 as i64),
            (SubI64, _) => self.with(AddI64, a, constant.wrapping_neg()),
            (ShlI64, _) => self.with(MulI64, a, 1i64.wrapping_shl(constant as u32)),
            (AddI32 | AddI64 | MulI64 | And, _) if self.f.with_constant(a, op).is_some() => {
                let (inner, earlier) = self.f.with_constant(a, op)?;
                self.with(op, inner, op.apply(earlier as u64, constant as u64)? as i64)
            }
            (AddI64, _) if self.f[a].op == Op::Binary(SubI64) => {
                let (minuend, subtrahend) = self.f.operands(a, SubI64)?;
                let sum = self.f.int(self.f.as_int(minuend)?.wrapping_add(constant));
                self.binary(SubI64, sum, subtrahend)
            }
            (MulI64, _) => {
                let (inner, added) = self.f.with_constant(a, AddI64)?;
                let product = self.with(MulI64, inner, constant);
                self.with(AddI64, product, added.wrapping_mul(constant))
            }
            (Xor, 1) => {
                let Op::Compare(compare) = self.f[a].op else { return None };
                let (compare, x, y) = negated(compare, self.f[a].args[0], self.f[a].args[1]);
                self.make(Op::Compare(compare), Ty::Int, &[x, y])
            }
            (And, 1..) if constant & constant.wrapping_add(1) == 0 => {
                let (low, high) = self.f.range(a);
                return (low >= 0 && high <= constant).then_some(a);
            }
            (DivI32 | RemI32, _) if narrow > 1 => {
                let a = self.unary(Narrow32, a);
                let quotient = self.divide_narrow(a, narrow);
                if op == DivI32 { quotient } else { self.remainder(a, quotient, narrow, MulI32, SubI32) }
            }
            (DivI64 | RemI64, 2..) => {
                let quotient = self.divide_wide(a, constant);
                if op == DivI64 { quotient } else { self.remainder(a, quotient, constant, MulI64, SubI64) }
            }
            _ => return None,
        })
    }

    fn remainder(&mut self, a: Value, quotient: Value, divisor: i64, multiply: BinaryOp, subtract: BinaryOp) -> Value {
        let whole = self.with(multiply, quotient, divisor);
        self.binary(subtract, a, whole)
    }

    /// Division by a constant above 1, by the method of Granlund and Montgomery.
    fn divide_narrow(&mut self, a: Value, divisor: i64) -> Value {
        let bits = i64::from(64 - (divisor - 1).leading_zeros());
        let sign = self.with(SarI32, a, 31);
        if divisor == 1 << bits {
            let bias = self.with(ShrI32, sign, 32 - bits);
            let biased = self.binary(AddI32, a, bias);
            return self.with(SarI32, biased, bits);
        }
        let product = self.with(MulI64, a, (1 << (31 + bits)) / divisor + 1);
        let floor = self.with(SarI64, product, 31 + bits);
        self.binary(SubI32, floor, sign)
    }

    fn divide_wide(&mut self, a: Value, divisor: i64) -> Value {
        let bits = i64::from(64 - (divisor - 1).leading_zeros());
        let sign = if self.f.range(a).0 >= 0 { self.f.int(0) } else { self.with(SarI64, a, 63) };
        if divisor.count_ones() == 1 {
            let bias = self.with(ShrI64, sign, 64 - bits);
            let biased = self.binary(AddI64, a, bias);
            return self.with(SarI64, biased, bits);
        }
        // The multiplier has 64 bits. As a signed number it is 2^64 too small, which adding `a` makes up.
        let multiplier = self.f.int(((1i128 << (63 + bits)) / i128::from(divisor) + 1) as i64);
        let high = self.make(Op::MulHigh, Ty::Int, &[a, multiplier]);
        let product = self.binary(AddI64, high, a);
        let floor = self.with(SarI64, product, bits - 1);
        self.binary(SubI64, floor, sign)
    }

    fn fold_real(&mut self, op: BinaryOp, a: Value, b: Value) -> Option<Value> {
        let (ty, bits) = (self.f[a].ty, self.f.bits(b)?);
        let constant = if ty == Ty::F32 { f32::from_bits(bits as u32).into() } else { f64::from_bits(bits) };
        let is_power_of_two = constant.to_bits() << 12 == 0 && (1e-30..1e30).contains(&constant.abs());
        match op {
            MulF32 | MulF64 | DivF32 | DivF64 if constant == 1.0 => Some(a),
            DivF32 if is_power_of_two => {
                let reciprocal = self.f.constant(ty, ((1.0 / constant) as f32).to_bits().into());
                Some(self.binary(MulF32, a, reciprocal))
            }
            DivF64 if is_power_of_two => {
                let reciprocal = self.f.constant(ty, (1.0 / constant).to_bits());
                Some(self.binary(MulF64, a, reciprocal))
            }
            _ => None,
        }
    }

    fn fold_select(&mut self, ty: Ty, condition: Value, a: Value, b: Value) -> Option<Value> {
        let zero = self.f.int(0);
        if let Some(holds) = self.decide(CompareOp::NeInt, condition, zero).or((a == b).then_some(true)) {
            return Some(if holds { a } else { b });
        }
        let Op::Compare(op) = self.f[condition].op else { return None };
        let (x, y) = (self.f[condition].args[0], self.f[condition].args[1]);
        let (op, a, b) = match op {
            CompareOp::NotLtF32 | CompareOp::NotLtF64 => (op.negated().0, b, a),
            _ if (self.f.as_int(a), self.f.as_int(b)) == (Some(1), Some(0)) => return Some(condition),
            _ => (op, a, b),
        };
        let (least, greatest) = match (op, ty) {
            (CompareOp::LtF32, Ty::F32) => (MinF32, MaxF32),
            (CompareOp::LtF64, Ty::F64) => (MinF64, MaxF64),
            (CompareOp::LtInt | CompareOp::LeInt, Ty::Int) => (MinI64, MaxI64),
            _ => return None,
        };
        let op = if (x, y) == (a, b) { least } else { ((y, x) == (a, b)).then_some(greatest)? };
        Some(self.binary(op, a, b))
    }

    /// An element of a named constant, or the like.
    pub(super) fn constant_loaded_by(&mut self, node: Value) -> Option<Value> {
        let Node { op: Op::Load(mem), ty, ref args, .. } = self.f[node] else { return None };
        let offset = u64::try_from(mem.offset)
            .ok()
            .filter(|_| self.f[args[0]].op == Op::Base && !ty.is_vector())?
            .checked_sub(STATIC_OFFSET)?;
        let chunks = &self.linked.program.constant_data;
        let chunk = chunks[..chunks.partition_point(|chunk| chunk.offset <= offset)].last()?;
        let bytes = chunk.bytes.get((offset - chunk.offset) as usize..)?.get(..mem.width.bytes() as usize)?;
        let (bits, unused) =
            (bytes.iter().rev().fold(0, |bits, &byte| bits << 8 | u64::from(byte)), 64 - 8 * bytes.len());
        let is_signed = ty == Ty::Int && mem.width != Width::U8;
        Some(self.f.constant(ty, if is_signed { ((bits << unused) as i64 >> unused) as u64 } else { bits }))
    }

    /// Moves an address's constant into the access, and stores values without converting them.
    pub(super) fn fold_access(&mut self, node: Value) {
        let (Op::Load(mut mem) | Op::Store(mut mem)) = self.f[node].op else { return };
        let (address, added) = self.f.displaced(self.f[node].args[0]);
        if let Some(offset) = added.checked_add(mem.offset.into()).filter(|offset| offset.unsigned_abs() < 1 << 30) {
            (self.f[node].args[0], mem.offset) = (address, offset as i32);
        }
        if self.f[node].ty != Ty::None {
            self.f[node].op = Op::Load(mem);
            return;
        }
        let value = self.f[node].args[1];
        let stored = match (self.f[value].op, mem.width) {
            _ if self.f[value].ty.is_vector() => None,
            (Op::Unary(F64ToBits), Width::I64) => Some(Width::F64),
            (Op::Unary(BitsToF64), Width::F64) => Some(Width::I64),
            (Op::Unary(F32ToBits), Width::I32) => Some(Width::F32),
            (Op::Unary(BitsToF32), Width::F32) | (Op::Unary(Narrow32), Width::I32) => Some(Width::I32),
            _ => None,
        };
        if let Some(width) = stored {
            (self.f[node].args[1], mem.width) = (self.f[value].args[0], width);
        }
        self.f[node].op = Op::Store(mem);
    }
}

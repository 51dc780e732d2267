//! Integer arithmetic in lanes: how narrow they may be, and what the processor has no one instruction for.

use fvm_vm::bytecode::BinaryOp::{self, *};
use fvm_vm::bytecode::{CompareOp, Width};

use super::Outcome;
use super::widen::{UNSUPPORTED, Widener, integer_lane};
use crate::ir::*;

pub fn is_narrow_operation(op: BinaryOp) -> bool {
    matches!(op, AddI32 | SubI32 | MulI32 | MinI32 | MaxI32 | ShlI32 | ShrI32 | SarI32)
}

impl Widener<'_> {
    /// Whether an integer is always its low `bytes`, sign-extended.
    fn fits(&self, f: &Function, value: Value, bytes: u32, depth: u32) -> bool {
        let all = |args: &[Value]| {
            depth > 0 && args.iter().all(|&arg| self.fits(f, self.body.resolve(arg), bytes, depth - 1))
        };
        let ((low, high), limit) = (f.range(value), 1 << (8 * bytes - 1));
        match f[value].op {
            _ if low >= -limit && high < limit => true,
            _ if !self.body.is_inside(value) => false,
            Op::Select => all(&f[value].args[1..]),
            Op::Binary(And | Or | Xor | MinI64 | MaxI64) => all(&f[value].args),
            _ => false,
        }
    }

    /// The narrowest lanes that hold all of each value.
    pub fn natural(&self, f: &Function, values: &[Value]) -> Width {
        let holds = |&bytes: &u32| bytes >= self.narrowest && values.iter().all(|&value| self.fits(f, value, bytes, 4));
        match f[values[0]].ty {
            Ty::F32 => Width::F32,
            Ty::F64 => Width::F64,
            _ => integer_lane([1, 2, 4].into_iter().find(holds).unwrap_or(8)),
        }
    }

    pub fn integer_binary(&mut self, f: &mut Function, op: BinaryOp, args: [Value; 2], lane: Width) -> Outcome<Value> {
        let most = if is_narrow_operation(op) { 4 } else { 8 };
        let low_bits = integer_lane(lane.bytes().min(most));
        let vector = match op {
            DivI32 | DivI64 | RemI32 | RemI64 => return Err(UNSUPPORTED),
            MulI64 if lane == Width::I64 => self.wide_product(f, args)?,
            MulI32 | MulI64 => self.lanewise(f, MulI32, args, integer_lane(low_bits.bytes().max(2)))?,
            MinI32 | MinI64 | MaxI32 | MaxI64 => {
                let is_least = matches!(op, MinI32 | MinI64);
                match self.natural(f, &args).bytes().min(most) {
                    8 => self.wide_extreme(f, is_least, args)?,
                    bytes => self.lanewise(f, if is_least { MinI32 } else { MaxI32 }, args, integer_lane(bytes))?,
                }
            }
            SarI64 => self.wide_signed_shift(f, args)?,
            ShlI32 | ShrI32 | SarI32 | ShlI64 | ShrI64 => {
                let own = integer_lane(most);
                let args = [self.number(f, args[0], own)?, self.shift_count(f, args[1], own)?];
                self.make(f, Op::Binary(op), own, &args)?
            }
            _ => self.lanewise(f, op, args, low_bits)?,
        };
        self.resized(f, vector, lane)
    }

    fn shift_count(&mut self, f: &mut Function, count: Value, lane: Width) -> Outcome<Value> {
        let modulus = u64::from(8 * lane.bytes() - 1);
        if let Some(count) = f.bits(count) {
            return self.constant(f, lane, count & modulus);
        }
        let args = [self.number(f, count, lane)?, self.constant(f, lane, modulus)?];
        self.make(f, Op::Binary(And), lane, &args)
    }

    fn wide(&self, f: &mut Function, op: BinaryOp, a: Value, b: Value) -> Outcome<Value> {
        self.make(f, Op::Binary(op), Width::I64, &[a, b])
    }

    fn wide_extreme(&mut self, f: &mut Function, is_least: bool, args: [Value; 2]) -> Outcome<Value> {
        let (a, b) = (self.number(f, args[0], Width::I64)?, self.number(f, args[1], Width::I64)?);
        let is_less = self.make(f, Op::Compare(CompareOp::LtInt), Width::I64, &[a, b])?;
        self.make(f, Op::Select, Width::I64, &if is_least { [is_less, a, b] } else { [is_less, b, a] })
    }

    fn wide_product(&mut self, f: &mut Function, args: [Value; 2]) -> Outcome<Value> {
        let (a, b) = (self.number(f, args[0], Width::I64)?, self.number(f, args[1], Width::I64)?);
        if let Some(factor) = f.bits(args[1]).filter(|factor| factor.is_power_of_two()) {
            let count = self.constant(f, Width::I64, factor.ilog2().into())?;
            return self.wide(f, ShlI64, a, count);
        }
        let signed = self.natural(f, &args) != Width::I64;
        let (halves, half) = (Op::MulHalves { signed }, self.constant(f, Width::I64, 32)?);
        let mut product = self.make(f, halves, Width::I64, &[a, b])?;
        for (whole, split, source) in [(b, a, args[0]), (a, b, args[1])] {
            if !signed && !matches!(f.range(source), (0.., ..=0xffff_ffff)) {
                let high = self.wide(f, ShrI64, split, half)?;
                let cross = self.make(f, halves, Width::I64, &[high, whole])?;
                let cross = self.wide(f, ShlI64, cross, half)?;
                product = self.wide(f, AddI64, product, cross)?;
            }
        }
        Ok(product)
    }

    fn wide_signed_shift(&mut self, f: &mut Function, [a, count]: [Value; 2]) -> Outcome<Value> {
        // A division by a constant. As a signed number its multiplier is 2^32 too small, which an addition makes up.
        if let (Some((dividend, multiplier @ 0x8000_0000..=0xffff_ffff)), Some(count @ 32..64)) =
            (f.with_constant(a, MulI64), f.bits(count))
            && self.fits(f, self.body.resolve(dividend), 4, 4)
        {
            let args = [self.number(f, dividend, Width::I32)?, self.constant(f, Width::I32, multiplier as u64)?];
            let high = self.make(f, Op::MulHigh, Width::I32, &args)?;
            let args = [
                self.make(f, Op::Binary(AddI32), Width::I32, &[high, args[0]])?,
                self.constant(f, Width::I32, count - 32)?,
            ];
            return self.make(f, Op::Binary(SarI32), Width::I32, &args);
        }
        let (a, count) = (self.number(f, a, Width::I64)?, self.shift_count(f, count, Width::I64)?);
        let sign = self.constant(f, Width::I64, 1 << 63)?;
        let (shifted, sign) = (self.wide(f, ShrI64, a, count)?, self.wide(f, ShrI64, sign, count)?);
        let flipped = self.wide(f, Xor, shifted, sign)?;
        self.wide(f, SubI64, flipped, sign)
    }
}

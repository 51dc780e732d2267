//! Arithmetic and comparison, folded when the operands are constants.

use fvm_vm::bytecode::{BinaryOp, Class, CompareOp, Instr, UnaryOp};

use super::Builder;
use super::value::{ONE, Parts, Test, Val, ZERO};

impl Builder<'_> {
    pub fn unary(&self, op: UnaryOp, a: Val) -> Val {
        match a.bits() {
            Some(bits) if op.operand_class() == Class::Int => Val::from_bits(op.result_class(), op.apply(bits)),
            _ => {
                let result = self.define(op.result_class(), |dst| Instr::Unary { op, dst, a: self.reg(a) });
                if self.traps {
                    self.note_unary(op, a, result);
                }
                result
            }
        }
    }

    /// Real operations are left to run time, where they round and raise flags in the program's modes.
    pub fn binary(&self, op: BinaryOp, a: Val, b: Val) -> Val {
        use BinaryOp::*;
        match (op, a, b) {
            (_, Val::Int(a), Val::Int(b)) if let Some(bits) = op.apply(a as u64, b as u64) => Val::Int(bits as i64),
            (AddI64 | AddI32 | SubI64 | SubI32 | Or | Xor | ShlI64 | ShrI64 | SarI64, value, ZERO) => value,
            (AddI64 | AddI32 | Or | Xor, ZERO, value) => value,
            (MulI64 | MulI32 | DivI64 | DivI32, value, ONE) | (MulI64 | MulI32, ONE, value) => value,
            (MulI64 | And, ZERO, _) | (MulI64 | And, _, ZERO) => ZERO,
            (SubI64, a, b) if a == b => ZERO,
            (MinI64 | MaxI64, a, b) if a == b => a,
            (AddI64, Val::Static(symbol, at), Val::Int(bytes @ 0..)) => {
                Val::Static(symbol, at.wrapping_add(bytes as u64))
            }
            _ => {
                let result =
                    self.define(op.result_class(), |dst| Instr::Binary { op, dst, a: self.reg(a), b: self.reg(b) });
                if self.traps {
                    self.note_binary(op, a, b, result);
                }
                result
            }
        }
    }

    pub fn add(&self, a: Val, b: Val) -> Val {
        self.binary(BinaryOp::AddI64, a, b)
    }

    pub fn sub(&self, a: Val, b: Val) -> Val {
        self.binary(BinaryOp::SubI64, a, b)
    }

    pub fn mul(&self, a: Val, b: Val) -> Val {
        self.binary(BinaryOp::MulI64, a, b)
    }

    pub fn div(&self, a: Val, b: Val) -> Val {
        self.binary(BinaryOp::DivI64, a, b)
    }

    pub fn min(&self, a: Val, b: Val) -> Val {
        self.binary(BinaryOp::MinI64, a, b)
    }

    pub fn max(&self, a: Val, b: Val) -> Val {
        self.binary(BinaryOp::MaxI64, a, b)
    }

    pub fn and(&self, a: Val, b: Val) -> Val {
        self.binary(BinaryOp::And, a, b)
    }

    pub fn or(&self, a: Val, b: Val) -> Val {
        self.binary(BinaryOp::Or, a, b)
    }

    pub fn xor(&self, a: Val, b: Val) -> Val {
        self.binary(BinaryOp::Xor, a, b)
    }

    pub fn increment(&self, cell: Val, by: Val) {
        let (dst, b) = (self.reg(cell), self.reg(by));
        self.push(Instr::Binary { op: BinaryOp::AddI64, dst, a: dst, b });
    }

    /// How many integers there are from `lower` to `upper`.
    pub fn span_count(&self, lower: Val, upper: Val) -> Val {
        self.trip_count(lower, upper, ONE)
    }

    pub fn trip_count(&self, first: Val, last: Val, step: Val) -> Val {
        self.max(self.signed_trip_count(first, last, step), ZERO)
    }

    /// May be negative instead of 0.
    pub fn signed_trip_count(&self, first: Val, last: Val, step: Val) -> Val {
        match (first, step) {
            (Val::Int(first), ONE) => self.add(last, Val::Int(1i64.wrapping_sub(first))),
            (_, ONE) => self.add(self.sub(last, first), ONE),
            (_, Val::Int(-1)) => self.signed_trip_count(last, first, ONE),
            _ => self.div(self.add(self.sub(last, first), step), step),
        }
    }

    /// 1 or 0.
    pub fn truth(&self, test: Test) -> Val {
        let Test(op, a, b) = test;
        match test.known() {
            Some(known) => Val::Int(known.into()),
            None => self.define(Class::Int, |dst| Instr::Compare { op, dst, a: self.reg(a), b: self.reg(b) }),
        }
    }

    pub fn both(&self, one: Test, other: Test) -> Test {
        match (one.known(), other.known()) {
            (Some(true), _) | (_, Some(false)) => other,
            (Some(false), _) | (_, Some(true)) => one,
            _ => Test::nonzero(self.and(self.truth(one), self.truth(other))),
        }
    }

    pub fn either(&self, one: Test, other: Test) -> Test {
        self.both(one.negated(), other.negated()).negated()
    }

    pub fn select(&self, test: Test, a: Val, b: Val) -> Val {
        if let Some(known) = test.known().or((a == b).then_some(true)) {
            return if known { a } else { b };
        }
        let (condition, a, b) = match test {
            Test(CompareOp::NeInt, value, ZERO) => (value, a, b),
            Test(CompareOp::EqInt, value, ZERO) => (value, b, a),
            _ => (self.truth(test), a, b),
        };
        let condition = self.reg(condition);
        self.define(self.class(a), |dst| Instr::Select { dst, condition, a: self.reg(a), b: self.reg(b) })
    }

    pub fn select_all(&self, test: Test, a: &[Val], b: &[Val]) -> Parts {
        let test = if a.len() > 1 { Test::nonzero(self.truth(test)) } else { test };
        a.iter().zip(b).map(|(&a, &b)| self.select(test, a, b)).collect()
    }

    pub fn product(&self, extents: &[Val]) -> Val {
        extents.iter().fold(ONE, |count, &extent| self.mul(count, extent))
    }

    /// Sign-extends the bits of an integer kind.
    pub fn narrow(&self, value: Val, kind: u8) -> Val {
        match kind {
            1 => self.unary(UnaryOp::Narrow8, value),
            2 => self.unary(UnaryOp::Narrow16, value),
            4 => self.unary(UnaryOp::Narrow32, value),
            _ => value,
        }
    }
}

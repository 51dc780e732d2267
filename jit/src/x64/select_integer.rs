//! Integer arithmetic.

use fvm_vm::bytecode::BinaryOp::{self, *};
use fvm_vm::bytecode::CompareOp;
use fvm_vm::bytecode::UnaryOp::{self, *};
use regalloc2::{Operand, PRegSet};

use super::asm::{Cc, Rm};
use super::emit::Emitter;
use super::forms::*;
use super::requests::Action;
use super::select::{Arg, Selector, preg};
use super::{RAX, RCX, RDX, SCRATCH, control, sequences};
use crate::ir::*;

impl Selector<'_> {
    /// Emits an operation on `to`, and then sign-extends a 32-bit result if anything looks at its upper half.
    pub fn emit_sized(&mut self, node: Value, wide: bool, to: Arg, emit: impl Fn(&mut Emitter, u8) + 'static) {
        let extend = !wide && self.widths.needs_upper_half(node);
        self.emit(move |e| {
            let to = e.reg(to);
            emit(e, to);
            if extend {
                e.asm.int(MOVSXD, true, to, Rm::Reg(to));
            }
        });
    }

    pub fn integer_unary(&mut self, node: Value, op: UnaryOp, a: Value) {
        let wide = !matches!(op, NegI32 | AbsI32);
        let (form, bytes) = match op {
            NegI32 | NegI64 => {
                let to = self.def_from(node, a);
                return self.emit_sized(node, wide, to, move |e, to| e.asm.single(NEG, wide, Rm::Reg(to)));
            }
            AbsI32 | AbsI64 => {
                let (from, to) = (self.reg(a), self.early_def(node));
                return self.emit_sized(node, wide, to, move |e, to| {
                    e.asm.int(MOV, true, to, e.rm(from));
                    e.asm.single(NEG, wide, Rm::Reg(to));
                    e.asm.move_if(Cc::SIGN, to, e.rm(from));
                });
            }
            Narrow8 => (MOVSX_8, 1),
            Narrow16 => (MOVSX_16, 2),
            Narrow32 if !self.widths.needs_upper_half(node) => {
                self.def_from(node, a);
                return self.emit(|_| {});
            }
            Narrow32 => (MOVSXD, 4),
            _ if !self.features.avx2 => return self.always_slow(Action::Unary(op), &[a], &[node]),
            PopCount => (POPCNT, 8),
            LeadingZeros => (LZCNT, 8),
            _ => (TZCNT, 8),
        };
        let (from, to) = (self.source(a, bytes), self.def(node));
        self.emit(move |e| e.asm.int(form, true, e.reg(to), e.rm(from)));
    }

    pub fn integer_binary(&mut self, node: Value, op: BinaryOp, a: Value, b: Value) {
        let wide = !op.is_narrow();
        let bytes = if wide { 8 } else { 4 };
        let is_better_source = |value: Value| self.foldable_load(value, bytes).is_some() || !self.is_nearby(value);
        let (a, b) = if op.commutes() && is_better_source(a) && !is_better_source(b) && self.f.bits(b).is_none() {
            (b, a)
        } else {
            (a, b)
        };
        match (op, self.immediate(b)) {
            (AddI32 | AddI64, constant) if self.foldable_load(b, bytes).is_none() => {
                let sum = match constant {
                    Some(constant) if self.has_one_use(a) => self.address(a, constant),
                    Some(constant) => self.plus(a, constant),
                    None => self.sum(a, b, 0),
                };
                let to = self.def(node);
                self.emit_sized(node, wide, to, move |e, to| match e.rm(sum) {
                    Rm::Mem { base, index: None, disp } if base == to => {
                        e.asm.arithmetic_immediate(ADD, wide, Rm::Reg(to), disp)
                    }
                    Rm::Mem { base, index: Some((index, 1)), disp: 0 } if base == to || index == to => {
                        e.asm.int(ADD, wide, to, Rm::Reg(base ^ index ^ to))
                    }
                    sum => e.asm.int(LEA, wide, to, sum),
                });
            }
            (MulI32 | MulI64, Some(factor @ (2 | 3 | 5 | 9))) => {
                let (from, to) = (self.reg(a), self.def(node));
                self.emit_sized(node, wide, to, move |e, to| {
                    e.asm.int(LEA, wide, to, Rm::indexed(e.reg(from), e.reg(from), factor as u8 - 1, 0))
                });
            }
            (MulI32 | MulI64, Some(factor @ 1..)) if factor.count_ones() == 1 => {
                let to = self.def_from(node, a);
                self.emit_sized(node, wide, to, move |e, to| {
                    e.asm.shift_immediate(SHL, wide, to, factor.ilog2() as u8)
                });
            }
            (MulI32 | MulI64, Some(factor)) => {
                let (from, to) = (self.source(a, bytes), self.def(node));
                self.emit_sized(node, wide, to, move |e, to| e.asm.multiply_immediate(wide, to, e.rm(from), factor));
            }
            (DivI32 | DivI64 | RemI32 | RemI64, _) => self.divide(node, wide, matches!(op, RemI32 | RemI64), a, b),
            (ShlI32 | ShlI64, _) => self.shift(node, wide, [SHL, SHLX], a, b),
            (ShrI32 | ShrI64, _) => self.shift(node, wide, [SHR, SHRX], a, b),
            (SarI32 | SarI64, _) => self.shift(node, wide, [SAR, SARX], a, b),
            (MinI32 | MinI64 | MaxI32 | MaxI64, _) => {
                let (to, other) = (self.def_from(node, a), self.any(b));
                let replace = if matches!(op, MinI32 | MinI64) { Cc::GREATER } else { Cc::LESS };
                self.emit_sized(node, wide, to, move |e, to| {
                    e.asm.int(CMP, wide, to, e.rm(other));
                    e.asm.move_if(replace, to, e.rm(other));
                });
            }
            (_, constant) => {
                let form = match op {
                    AddI32 | AddI64 => ADD,
                    SubI32 | SubI64 => SUB,
                    MulI32 | MulI64 => IMUL,
                    And => AND,
                    Or => OR,
                    _ => XOR,
                };
                let other = constant.map_or_else(|| self.source(b, bytes), |constant| Arg::Immediate(constant.into()));
                let to = self.def_from(node, a);
                self.emit_sized(node, wide, to, move |e, to| e.arithmetic(form, wide, to, other));
            }
        }
    }

    fn plus(&mut self, value: Value, disp: i32) -> Arg {
        let Arg::Place(base) = self.reg(value) else { unreachable!("a register is a place") };
        Arg::Memory { base, index: None, disp }
    }

    fn shift(&mut self, node: Value, wide: bool, [plain, flexible]: [Form; 2], a: Value, count: Value) {
        if let Some(count) = self.f.bits(count) {
            let to = self.def_from(node, a);
            self.emit_sized(node, wide, to, move |e, to| {
                e.asm.shift_immediate(plain, wide, to, count as u8 & if wide { 63 } else { 31 })
            });
        } else if self.features.avx2 {
            let (from, count, to) = (self.any(a), self.reg(count), self.def(node));
            self.emit_sized(node, wide, to, move |e, to| e.asm.bmi_shift(flexible, wide, to, e.rm(from), e.reg(count)));
        } else {
            let (from, _, to) = (self.any(a), self.fixed(count, RCX), self.def(node));
            self.emit_sized(node, wide, to, move |e, to| {
                e.asm.int(MOV, true, SCRATCH, e.rm(from));
                e.asm.single(plain, wide, Rm::Reg(SCRATCH));
                e.asm.int(MOV, true, to, Rm::Reg(SCRATCH));
            });
        }
    }

    /// For an instruction that takes `a` in `rax`, and leaves results in `rax` and `rdx`.
    fn double_result(&mut self, node: Value, a: Value, b: Value, wants_rdx: bool) -> (Arg, PRegSet) {
        let [wanted, spoilt] = if wants_rdx { [RDX, RAX] } else { [RAX, RDX] }.map(|number| preg(Ty::Int, number));
        self.fixed(a, RAX);
        self.operand(Operand::reg_fixed_def(self.own_vreg(node), wanted));
        (self.any(b), PRegSet::empty().with(spoilt))
    }

    pub fn multiply_high(&mut self, node: Value, a: Value, b: Value) {
        let (factor, clobbers) = self.double_result(node, a, b, true);
        self.emit_clobbering(clobbers, move |e| e.asm.single(IMUL_WIDE, true, e.rm(factor)));
    }

    fn divide(&mut self, node: Value, wide: bool, is_remainder: bool, a: Value, b: Value) {
        let (divisor, clobbers) = self.double_result(node, a, b, is_remainder);
        self.emit_clobbering(clobbers, move |e| {
            e.asm.int(MOV, true, SCRATCH, e.rm(divisor));
            sequences::divide(&mut e.asm, wide);
            if !wide {
                let result = if is_remainder { RDX } else { RAX };
                e.asm.int(MOVSXD, true, result, Rm::Reg(result));
            }
        });
    }

    pub fn compare(&mut self, node: Value, op: CompareOp, a: Value, b: Value) {
        let (test, to) = (self.test(op, a, b), self.early_def(node));
        self.emit(move |e| {
            let to = e.reg(to);
            // Setting a byte would wait for whatever the register held.
            e.asm.int(XOR, false, to, Rm::Reg(to));
            e.set_flags(test);
            test.condition.set(&mut e.asm, to);
        });
    }

    pub fn integer_select(&mut self, node: Value, condition: Value, a: Value, b: Value) {
        let (test, chosen, to) = (self.condition(condition), self.any(a), self.def_from(node, b));
        self.emit(move |e| {
            e.set_flags(test);
            e.asm.move_if(test.condition.cc, e.reg(to), e.rm(chosen));
        });
    }

    pub fn mask(&mut self, node: Value, address: Value) {
        let to = self.def_from(node, address);
        self.emit(move |e| e.asm.int(AND, true, e.reg(to), Rm::control(control::MASK)));
    }
}

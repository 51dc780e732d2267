//! The instructions that compute, compare, load and store. They need only the registers.

use fvm_vm::bytecode::BinaryOp::{self, *};
use fvm_vm::bytecode::UnaryOp::{self, *};
use fvm_vm::bytecode::{Class, CompareOp, Reg, Width};

use super::registers::Registers;
use crate::x64::asm::{Cc, Rm};
use crate::x64::conditions::Condition;
use crate::x64::forms::*;
use crate::x64::{FLOAT_SCRATCH, RAX, RCX, RDX, SCRATCH, pattern, sequences};

/// The operands that an instruction reads for the last time.
pub type LastUses<'a> = &'a [Reg];

fn by_class(class: Class, [single, double]: [Form; 2]) -> Form {
    if class == Class::F32 { single } else { double }
}

fn sign_bit(class: Class) -> u64 {
    pattern(class.into(), if class == Class::F32 { 1 << 31 } else { 1 << 63 })
}

/// Whether the operation needs more than SSE2, so that the runtime must do it where there is no more.
pub fn needs_extensions(op: UnaryOp) -> bool {
    matches!(op, TruncF32 | TruncF64 | FloorF32 | FloorF64 | PopCount | LeadingZeros | TrailingZeros)
}

/// The instruction for an operation on reals that has one.
pub fn real_form(op: BinaryOp) -> Option<Form> {
    let forms = match op {
        AddF32 | AddF64 => [ADDSS, ADDSD],
        SubF32 | SubF64 => [SUBSS, SUBSD],
        MulF32 | MulF64 => [MULSS, MULSD],
        DivF32 | DivF64 => [DIVSS, DIVSD],
        MinF32 | MinF64 => [MINSS, MINSD],
        MaxF32 | MaxF64 => [MAXSS, MAXSD],
        _ => return None,
    };
    Some(by_class(op.operand_class(), forms))
}

impl Registers {
    /// Defines an integer, of which only the low half has been computed unless it is `wide`.
    fn define_sized(&mut self, dst: Reg, to: u8, wide: bool) {
        if !wide {
            self.asm.int(MOVSXD, true, to, Rm::Reg(to));
        }
        self.define(dst, to);
    }

    /// `to = to op other`.
    pub fn combine(&mut self, form: Form, wide: bool, to: u8, other: Reg) {
        match self.variables.immediate(other) {
            Some(value) if form == IMUL => self.asm.multiply_immediate(wide, to, Rm::Reg(to), value),
            Some(value) => self.asm.arithmetic_immediate(form, wide, Rm::Reg(to), value),
            None => {
                let other = self.source(other);
                self.asm.int(form, wide, to, other);
            }
        }
    }

    pub fn transfer(&mut self, dst: Reg, src: Reg, last: LastUses) {
        let to = if last.contains(&src) && self.is_in_register(src) && !self.is_in_register(dst) {
            self.result_from(dst, src, true)
        } else {
            self.source(src);
            let to = self.result(dst);
            self.copy_to(to, src);
            to
        };
        self.define(dst, to);
    }

    pub fn unary(&mut self, op: UnaryOp, dst: Reg, a: Reg, last: LastUses) {
        let (input, output) = (op.operand_class(), op.result_class());
        let wide = !matches!(op, NegI32 | AbsI32 | F32ToI32 | F64ToI32 | F32ToBits);
        if let NegI32 | NegI64 | AbsI32 | AbsI64 = op {
            let to = self.result_from(dst, a, last.contains(&a));
            self.asm.int(MOV, true, SCRATCH, Rm::Reg(to));
            self.asm.single(NEG, wide, Rm::Reg(to));
            if matches!(op, AbsI32 | AbsI64) {
                self.asm.move_if(Cc::SIGN, to, Rm::Reg(SCRATCH));
            }
            return self.define_sized(dst, to, wide);
        }
        let (from, to) = (self.read(a), self.result(dst));
        let (asm, source) = (&mut self.asm, Rm::Reg(from));
        match op {
            Narrow8 => asm.int(MOVSX_8, true, to, source),
            Narrow16 => asm.int(MOVSX_16, true, to, source),
            Narrow32 => asm.int(MOVSXD, true, to, source),
            PopCount => asm.int(POPCNT, true, to, source),
            LeadingZeros => asm.int(LZCNT, true, to, source),
            TrailingZeros => asm.int(TZCNT, true, to, source),
            NegF32 | NegF64 => asm.vector_binary(XORPS, false, to, from, Rm::Pool(sign_bit(input)), &[]),
            AbsF32 | AbsF64 => asm.vector_binary(ANDPS, false, to, from, Rm::Pool(!sign_bit(input)), &[]),
            SqrtF32 | SqrtF64 => asm.vector_binary(by_class(input, [SQRTSS, SQRTSD]), false, to, from, source, &[]),
            F32ToF64 | F64ToF32 => {
                asm.vector_binary(by_class(input, [CVTSS2SD, CVTSD2SS]), false, to, from, source, &[])
            }
            TruncF32 | TruncF64 | FloorF32 | FloorF64 => {
                let mode = if matches!(op, TruncF32 | TruncF64) { ROUND_TO_ZERO } else { ROUND_DOWN };
                asm.vector_binary(by_class(input, [ROUNDSS, ROUNDSD]), false, to, from, source, &[mode])
            }
            I32ToF32 | I32ToF64 | I64ToF32 | I64ToF64 => {
                let forms =
                    if matches!(op, I32ToF32 | I32ToF64) { [CVTSI2SS, CVTSI2SD] } else { [CVTSI2SS_64, CVTSI2SD_64] };
                asm.vector_binary(XORPS, false, to, to, Rm::Reg(to), &[]);
                asm.vector_binary(by_class(output, forms), false, to, to, source, &[]);
            }
            F32ToI32 | F64ToI32 => asm.vector_unary(by_class(input, [CVTTSS2SI, CVTTSD2SI]), false, to, source, &[]),
            F32ToI64 | F64ToI64 => {
                asm.vector_unary(by_class(input, [CVTTSS2SI_64, CVTTSD2SI_64]), false, to, source, &[])
            }
            F32ToBits | F64ToBits => {
                asm.vector_unary(by_class(input, [MOVD_OUT, MOVQ_OUT]), false, from, Rm::Reg(to), &[])
            }
            BitsToF32 | BitsToF64 => asm.vector_unary(by_class(output, [MOVD_IN, MOVQ_IN]), false, to, source, &[]),
            NegI32 | NegI64 | AbsI32 | AbsI64 => unreachable!("these are done in place"),
        }
        self.define_sized(dst, to, wide);
    }

    /// `dst = a op b` in reals.
    pub fn real_binary(&mut self, form: Form, dst: Reg, a: Reg, b: Rm, last: LastUses) {
        let from = self.read(a);
        let is_reusable = last.contains(&a) && !self.is_in_register(dst);
        let to = if is_reusable { self.result_from(dst, a, true) } else { self.result(dst) };
        self.asm.vector_binary(form, false, to, from, b, &[]);
        self.define(dst, to);
    }

    /// A divisor has been checked.
    pub fn binary(&mut self, op: BinaryOp, dst: Reg, a: Reg, b: Reg, last: LastUses) {
        let is_handy = |reg: Reg| self.is_in_register(reg) && (reg == dst || last.contains(&reg));
        let is_better_first = self.variables.bits(a).is_some() || (is_handy(b) && !is_handy(a));
        let (a, b) = if op.commutes() && is_better_first { (b, a) } else { (a, b) };
        if let Some(form) = real_form(op) {
            let b = self.source(b);
            return self.real_binary(form, dst, a, b, last);
        }
        let wide = !op.is_narrow();
        let form = match op {
            AddI32 | AddI64 => ADD,
            SubI32 | SubI64 => SUB,
            MulI32 | MulI64 => IMUL,
            And => AND,
            Or => OR,
            Xor => XOR,
            ShlI32 | ShlI64 => SHL,
            ShrI32 | ShrI64 => SHR,
            SarI32 | SarI64 => SAR,
            MinI32 | MinI64 | MaxI32 | MaxI64 => CMP,
            CopySignF32 | CopySignF64 => return self.copy_sign(dst, a, b),
            _ => return self.divide(op, dst, a, b),
        };
        let is_shift = [SHL, SHR, SAR].contains(&form);
        match self.variables.immediate(b) {
            None if is_shift => {
                self.copy_to(SCRATCH, b);
                self.claim(RCX);
                self.asm.int(MOV, false, RCX, Rm::Reg(SCRATCH));
            }
            None => _ = self.source(b),
            Some(_) => {}
        }
        let to = self.result_from(dst, a, last.contains(&a));
        match self.variables.immediate(b) {
            Some(count) if is_shift => {
                self.asm.shift_immediate(form, wide, to, count as u8 & if wide { 63 } else { 31 })
            }
            None if is_shift => self.asm.single(form, wide, Rm::Reg(to)),
            _ if form == CMP => {
                let other = self.source(b);
                self.asm.int(CMP, wide, to, other);
                self.asm.move_if(if matches!(op, MinI32 | MinI64) { Cc::GREATER } else { Cc::LESS }, to, other);
            }
            _ => self.combine(form, wide, to, b),
        }
        self.define_sized(dst, to, wide);
    }

    fn copy_sign(&mut self, dst: Reg, size: Reg, sign: Reg) {
        let (bit, size, sign, to) = (sign_bit(self.class(dst)), self.read(size), self.read(sign), self.result(dst));
        self.asm.vector_binary(ANDPS, false, FLOAT_SCRATCH, sign, Rm::Pool(bit), &[]);
        self.asm.vector_binary(ANDPS, false, to, size, Rm::Pool(!bit), &[]);
        self.asm.vector_binary(ORPS, false, to, to, Rm::Reg(FLOAT_SCRATCH), &[]);
        self.define(dst, to);
    }

    fn divide(&mut self, op: BinaryOp, dst: Reg, a: Reg, b: Reg) {
        self.end_instruction();
        self.claim(RAX);
        self.claim(RDX);
        self.copy_to(SCRATCH, b);
        self.copy_to(RAX, a);
        sequences::divide(&mut self.asm, !op.is_narrow());
        self.define_sized(dst, if matches!(op, RemI32 | RemI64) { RDX } else { RAX }, !op.is_narrow());
    }

    /// Sets the flags.
    pub fn compare(&mut self, op: CompareOp, a: Reg, b: Reg) -> Condition {
        if op.operand_class() != Class::Int {
            let (first, second) = (self.read(b), self.source(a));
            self.asm.vector_unary(by_class(op.operand_class(), [UCOMISS, UCOMISD]), false, first, second, &[]);
            return Condition::of_reals(op);
        }
        let is_swapped = self.variables.immediate(a).is_some();
        let (a, b) = if is_swapped { (b, a) } else { (a, b) };
        match (self.variables.immediate(b), self.source(a)) {
            (Some(value), first) => self.asm.arithmetic_immediate(CMP, true, first, value),
            (None, _) => {
                let first = self.read(a);
                self.combine(CMP, true, first, b);
            }
        }
        Condition::of_integers(op, is_swapped)
    }

    pub fn compare_into(&mut self, op: CompareOp, dst: Reg, a: Reg, b: Reg) {
        let (condition, to) = (self.compare(op, a, b), self.result(dst));
        condition.set(&mut self.asm, to);
        self.define(dst, to);
    }

    pub fn select(&mut self, dst: Reg, condition: Reg, a: Reg, b: Reg) {
        let (condition, chosen) = (self.source(condition), self.read(a));
        let to = self.result_from(dst, b, false);
        self.asm.arithmetic_immediate(CMP, true, condition, 0);
        if self.class(dst) == Class::Int {
            self.asm.move_if(Cc::NOT_EQUAL, to, Rm::Reg(chosen));
        } else {
            let done = self.asm.label();
            self.asm.jump_if(Cc::EQUAL, done);
            self.asm.vector_unary(MOVAPS, false, to, Rm::Reg(chosen), &[]);
            self.asm.bind(done);
        }
        self.define(dst, to);
    }

    pub fn load(&mut self, width: Width, dst: Reg, address: Reg, offset: u32) {
        let (from, to) = (self.memory(address, offset), self.result(dst));
        sequences::load(&mut self.asm, width, to, from);
        self.define(dst, to);
    }

    pub fn store_value(&mut self, width: Width, value: Reg, to: Rm) {
        match self.variables.immediate(value) {
            Some(bits) => self.asm.store_immediate(width.bytes(), to, bits),
            None => {
                let from = self.read(value);
                sequences::store(&mut self.asm, width, from, to);
            }
        }
    }

    /// Defines `dst` as `base + distance * stride`. It may change the register of the distance.
    pub fn advance(&mut self, dst: Reg, base: Reg, distance: u8, stride: Reg) {
        let scale = self.variables.immediate(stride).filter(|stride| matches!(stride, 1 | 2 | 4 | 8));
        if scale.is_none() {
            self.combine(IMUL, true, distance, stride);
        }
        let base = self.read(base);
        self.asm.int(LEA, true, distance, Rm::indexed(base, distance, scale.unwrap_or(1) as u8, 0));
        self.define(dst, distance);
    }
}

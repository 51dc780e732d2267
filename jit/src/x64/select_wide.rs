//! Vectors of 512 bits, for the operations that the vectorizer gives them.
//!
//! A condition is a vector like any other, all ones where it holds. The mask register is only a stop on the way.

use fvm_vm::bytecode::BinaryOp::{self, *};
use fvm_vm::bytecode::UnaryOp::{self, *};
use fvm_vm::bytecode::{Class, CompareOp};

use super::asm::Rm;
use super::emit::Emitter;
use super::forms::*;
use super::select::Selector;
use super::select_float::{SWAP_HALVES, SWAP_NEIGHBOURS, by_lane, predicate, sign_bit};
use crate::ir::*;

fn binary_form(op: BinaryOp, ty: Ty) -> Form {
    let forms = match op {
        AddF32 | AddF64 => [Z_ADDPS, Z_ADDPD],
        SubF32 | SubF64 => [Z_SUBPS, Z_SUBPD],
        MulF32 | MulF64 => [Z_MULPS, Z_MULPD],
        DivF32 | DivF64 => [Z_DIVPS, Z_DIVPD],
        MinF32 | MinF64 => [Z_MINPS, Z_MINPD],
        MaxF32 | MaxF64 => [Z_MAXPS, Z_MAXPD],
        AddI32 | AddI64 => [Z_PADDD, Z_PADDQ],
        SubI32 | SubI64 => [Z_PSUBD, Z_PSUBQ],
        And => [Z_PANDD, Z_PANDQ],
        Or => [Z_PORD, Z_PORQ],
        Xor => [Z_PXORD, Z_PXORQ],
        MulI32 => return Z_PMULLD,
        MinI32 => return Z_PMINSD,
        MaxI32 => return Z_PMAXSD,
        _ => unreachable!("{op:?} has no wide form"),
    };
    by_lane(ty, forms)
}

impl Selector<'_> {
    pub fn wide(&mut self, node: Value) {
        let Node { op, ty, ref args, .. } = self.f[node];
        match op {
            Op::Unary(op) => self.wide_unary(node, op, args[0]),
            Op::Binary(op) => {
                let (a, b) = self.in_best_order(op, args[0], args[1]);
                let (form, a, b, to) = (binary_form(op, ty), self.reg(a), self.whole(b), self.def(node));
                self.emit(move |e| e.asm.wide(form, e.reg(to), e.reg(a), e.rm(b), &[]));
            }
            Op::Fma { negate_product, negate_addend } => {
                let forms = match (negate_product, negate_addend) {
                    (true, _) => [Z_FNMADDPS, Z_FNMADDPD],
                    (_, true) => [Z_FMSUBPS, Z_FMSUBPD],
                    _ => [Z_FMADDPS, Z_FMADDPD],
                };
                let (a, b, to) = (self.reg(args[0]), self.whole(args[1]), self.def_from(node, args[2]));
                self.emit(move |e| e.asm.wide(by_lane(ty, forms), e.reg(to), e.reg(a), e.rm(b), &[]));
            }
            Op::Splat => {
                let (input, bytes) = (self.f[args[0]].ty, self.f[args[0]].ty.bytes());
                let (forms, from) = match input {
                    Ty::Int => ([Z_PBROADCASTD, Z_PBROADCASTQ], self.reg(args[0])),
                    _ => ([Z_BROADCASTSS, Z_BROADCASTSD], self.source(args[0], bytes)),
                };
                let to = self.def(node);
                self.emit(move |e| e.asm.wide(by_lane(ty, forms), e.reg(to), 0, e.rm(from), &[]));
            }
            Op::Swap(bytes) => {
                let (from, to) = (self.reg(args[0]), self.def(node));
                self.emit(move |e| match bytes {
                    32 => e.asm.wide(Z_SHUFF64X2, e.reg(to), e.reg(from), e.rm(from), SWAP_HALVES),
                    16 => e.asm.wide(Z_PERMPD, e.reg(to), 0, e.rm(from), SWAP_HALVES),
                    8 => e.asm.wide(Z_PSHUFD, e.reg(to), 0, e.rm(from), SWAP_HALVES),
                    _ => e.asm.wide(Z_PSHUFD, e.reg(to), 0, e.rm(from), SWAP_NEIGHBOURS),
                });
            }
            Op::Compare(op) => {
                let (compare, to) = (self.mask_of_comparison(op, args[0], args[1]), self.def(node));
                self.emit(move |e| {
                    compare(e);
                    e.asm.wide(by_lane(ty, [Z_PMOVM2D, Z_PMOVM2Q]), e.reg(to), 0, Rm::Reg(MASK_REGISTER), &[]);
                });
            }
            Op::Select => {
                let (set_mask, yes, no, to) =
                    (self.mask_of(args[0]), self.whole(args[1]), self.reg(args[2]), self.def(node));
                self.emit(move |e| {
                    set_mask(e);
                    e.asm.wide(by_lane(ty, [Z_BLENDMPS, Z_BLENDMPD]), e.reg(to), e.reg(no), e.rm(yes), &[]);
                });
            }
            _ => unreachable!("{op:?} has no wide form"),
        }
    }

    fn wide_unary(&mut self, node: Value, op: UnaryOp, a: Value) {
        let ty = self.f[node].ty;
        let form = match op {
            NegF32 | NegF64 | AbsF32 | AbsF64 => {
                let (op, pattern) =
                    if matches!(op, NegF32 | NegF64) { (Xor, sign_bit(ty)) } else { (And, !sign_bit(ty)) };
                let (from, to) = (self.reg(a), self.def(node));
                return self
                    .emit(move |e| e.asm.wide(binary_form(op, ty), e.reg(to), e.reg(from), Rm::Pool(pattern), &[]));
            }
            SqrtF32 | SqrtF64 => by_lane(ty, [Z_SQRTPS, Z_SQRTPD]),
            F32ToF64 | F64ToF32 => by_lane(ty, [Z_CVTPD2PS, Z_CVTPS2PD]),
            I32ToF32 | I32ToF64 => by_lane(ty, [Z_CVTDQ2PS, Z_CVTDQ2PD]),
            _ => unreachable!("{op:?} has no wide form"),
        };
        let (from, to) = (self.whole(a), self.def(node));
        self.emit(move |e| e.asm.wide(form, e.reg(to), 0, e.rm(from), &[]));
    }

    /// The start of an instruction, which puts a condition in the mask register.
    fn mask_of(&mut self, condition: Value) -> Box<dyn Fn(&mut Emitter)> {
        let Node { op, ty, ref args, .. } = self.f[condition];
        if let Op::Compare(op) = op
            && self.is_nearby(condition)
        {
            return self.mask_of_comparison(op, args[0], args[1]);
        }
        let from = self.reg(condition);
        Box::new(move |e| e.asm.wide(by_lane(ty, [Z_PMOVD2M, Z_PMOVQ2M]), MASK_REGISTER, 0, e.rm(from), &[]))
    }

    /// It folds in no load, since several selections may repeat it.
    fn mask_of_comparison(&mut self, op: CompareOp, a: Value, b: Value) -> Box<dyn Fn(&mut Emitter)> {
        let (forms, test) = match op {
            _ if op.operand_class() != Class::Int => ([Z_CMPPS, Z_CMPPD], predicate(op)),
            CompareOp::EqInt => ([Z_PCMPD, Z_PCMPQ], 0),
            CompareOp::LtInt => ([Z_PCMPD, Z_PCMPQ], 1),
            CompareOp::LeInt => ([Z_PCMPD, Z_PCMPQ], 2),
            CompareOp::NeInt => ([Z_PCMPD, Z_PCMPQ], 4),
            _ => unreachable!("{op:?} has no vector form"),
        };
        let (form, a, b) = (by_lane(self.f[a].ty, forms), self.reg(a), self.any(b));
        Box::new(move |e| e.asm.wide(form, MASK_REGISTER, e.reg(a), e.rm(b), &[test]))
    }
}

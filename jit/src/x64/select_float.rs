//! Reals and vectors.

use fvm_vm::bytecode::BinaryOp::{self, *};
use fvm_vm::bytecode::CompareOp;
use fvm_vm::bytecode::UnaryOp::{self, *};

use super::asm::Rm;
use super::forms::*;
use super::requests::Action;
use super::select::{Arg, Selector};
use super::{FLOAT_SCRATCH, pattern};
use crate::ir::*;

const SCRATCH: Rm = Rm::Reg(FLOAT_SCRATCH);
/// Puts the quarters of a vector in the order 0, 2, 1, 3.
const CROSS_HALVES: &[u8] = &[0xd8];
const BACKWARDS: &[u8] = &[0x1b];
pub const SWAP_HALVES: &[u8] = &[0x4e];
pub const SWAP_NEIGHBOURS: &[u8] = &[0xb1];
/// Shuffles that take the even and the odd lanes of two vectors.
const ALTERNATE: [u8; 2] = [0x88, 0xdd];

fn lane_bytes(ty: Ty) -> u32 {
    if let Ty::Vector(lane, _) = ty { lane.bytes() } else { ty.bytes() }
}

/// Chooses among the forms for one single, one double, several singles and several doubles.
fn by_type(ty: Ty, forms: [Form; 4]) -> Form {
    forms[2 * usize::from(ty.is_vector()) + usize::from(lane_bytes(ty) == 8)]
}

pub fn by_lane(ty: Ty, forms: [Form; 2]) -> Form {
    forms[usize::from(lane_bytes(ty) == 8)]
}

/// Chooses among the forms for lanes of 1, 2, 4 and 8 bytes.
fn by_size<const N: usize>(ty: Ty, forms: [Form; N]) -> Form {
    forms[lane_bytes(ty).ilog2() as usize]
}

fn is_long(ty: Ty) -> bool {
    ty.bytes() == 32
}

pub fn sign_bit(ty: Ty) -> u64 {
    pattern(ty, 1 << (8 * lane_bytes(ty) - 1))
}

pub fn predicate(op: CompareOp) -> u8 {
    use CompareOp::*;
    match op {
        EqF32 | EqF64 => 0,
        LtF32 | LtF64 => 1,
        LeF32 | LeF64 => 2,
        NeF32 | NeF64 => 4,
        NotLtF32 | NotLtF64 => 5,
        _ => 6,
    }
}

impl Selector<'_> {
    /// An operand that is read whole. Without AVX, a vector in memory would have to be aligned.
    pub fn whole(&mut self, value: Value) -> Arg {
        let ty = self.f[value].ty;
        let fits = !ty.is_vector() || (self.features.avx2 && ty.bytes() >= 16);
        if fits { self.source(value, ty.bytes()) } else { self.reg(value) }
    }

    fn unary_form(&mut self, node: Value, form: Form, a: Value, immediate: &'static [u8]) {
        let long = is_long(self.f[node].ty) || is_long(self.f[a].ty);
        let (from, to) = (self.whole(a), self.def(node));
        self.emit(move |e| e.asm.vector_unary(form, long, e.reg(to), e.rm(from), immediate));
    }

    /// A scalar instruction that keeps the upper lanes of a register, which had better be its source.
    fn merging_form(&mut self, node: Value, form: Form, a: Value, immediate: &'static [u8]) {
        let (from, to) = (self.reg(a), self.def(node));
        self.emit(move |e| e.asm.vector_binary(form, false, e.reg(to), e.reg(from), e.rm(from), immediate));
    }

    fn with_pattern(&mut self, node: Value, form: Form, a: Value, pattern: u64) {
        let (long, from, to) = (is_long(self.f[node].ty), self.reg(a), self.def(node));
        self.emit(move |e| e.asm.vector_binary(form, long, e.reg(to), e.reg(from), Rm::Pool(pattern), &[]));
    }

    pub fn float_unary(&mut self, node: Value, op: UnaryOp, a: Value) {
        let ty = self.f[node].ty;
        let rounding: &[u8] = if matches!(op, TruncF32 | TruncF64) { &[ROUND_TO_ZERO] } else { &[ROUND_DOWN] };
        match (op, ty.is_vector()) {
            (NegF32 | NegF64, _) => self.with_pattern(node, XORPS, a, sign_bit(ty)),
            (AbsF32 | AbsF64, _) => self.with_pattern(node, ANDPS, a, !sign_bit(ty)),
            (SqrtF32 | SqrtF64, true) => self.unary_form(node, by_lane(ty, [SQRTPS, SQRTPD]), a, &[]),
            (TruncF32 | TruncF64 | FloorF32 | FloorF64, true) => {
                self.unary_form(node, by_lane(ty, [ROUNDPS, ROUNDPD]), a, rounding)
            }
            (AbsI32, true) => self.unary_form(node, PABSD, a, &[]),
            (I32ToF32 | I32ToF64, true) => self.unary_form(node, by_lane(ty, [CVTDQ2PS, CVTDQ2PD]), a, &[]),
            (F32ToI32, true) => self.unary_form(node, CVTTPS2DQ, a, &[]),
            (F64ToI32, true) => self.unary_form(node, CVTTPD2DQ, a, &[]),
            (F32ToF64 | F64ToF32, true) => self.unary_form(node, by_lane(ty, [CVTPD2PS, CVTPS2PD]), a, &[]),
            (_, true) => self.unary_form(node, MOVUPS, a, &[]),
            (SqrtF32 | SqrtF64, _) => self.merging_form(node, by_lane(ty, [SQRTSS, SQRTSD]), a, &[]),
            (F32ToF64 | F64ToF32, _) => self.merging_form(node, by_lane(ty, [CVTSD2SS, CVTSS2SD]), a, &[]),
            (TruncF32 | TruncF64 | FloorF32 | FloorF64, _) if !self.features.avx2 => {
                self.always_slow(Action::Unary(op), &[a], &[node])
            }
            (TruncF32 | TruncF64 | FloorF32 | FloorF64, _) => {
                self.merging_form(node, by_lane(ty, [ROUNDSS, ROUNDSD]), a, rounding)
            }
            (I32ToF32 | I32ToF64 | I64ToF32 | I64ToF64, _) => {
                let wide = matches!(op, I64ToF32 | I64ToF64);
                let form = by_lane(ty, if wide { [CVTSI2SS_64, CVTSI2SD_64] } else { [CVTSI2SS, CVTSI2SD] });
                let (from, to) = (self.source(a, if wide { 8 } else { 4 }), self.def(node));
                self.emit(move |e| {
                    let to = e.reg(to);
                    e.asm.vector_binary(XORPS, false, to, to, Rm::Reg(to), &[]);
                    e.asm.vector_binary(form, false, to, to, e.rm(from), &[]);
                });
            }
            (F32ToI32 | F64ToI32 | F32ToI64 | F64ToI64, _) => {
                let wide = matches!(op, F32ToI64 | F64ToI64);
                let form =
                    by_lane(self.f[a].ty, if wide { [CVTTSS2SI_64, CVTTSD2SI_64] } else { [CVTTSS2SI, CVTTSD2SI] });
                let (from, to) = (self.whole(a), self.def(node));
                self.emit_sized(node, wide, to, move |e, to| e.asm.vector_unary(form, false, to, e.rm(from), &[]));
            }
            (F32ToBits | F64ToBits, _) => {
                let (form, from, to) = (by_lane(self.f[a].ty, [MOVD_OUT, MOVQ_OUT]), self.reg(a), self.def(node));
                self.emit_sized(node, op == F64ToBits, to, move |e, to| {
                    e.asm.vector_unary(form, false, e.reg(from), Rm::Reg(to), &[])
                });
            }
            _ => {
                let (form, from, to) = (by_lane(ty, [MOVD_IN, MOVQ_IN]), self.source(a, ty.bytes()), self.def(node));
                self.emit(move |e| e.asm.vector_unary(form, false, e.reg(to), e.rm(from), &[]));
            }
        }
    }

    pub fn float_binary(&mut self, node: Value, op: BinaryOp, a: Value, b: Value) {
        let ty = self.f[node].ty;
        let long = is_long(ty);
        let form = match op {
            AddF32 | AddF64 => by_type(ty, [ADDSS, ADDSD, ADDPS, ADDPD]),
            SubF32 | SubF64 => by_type(ty, [SUBSS, SUBSD, SUBPS, SUBPD]),
            MulF32 | MulF64 => by_type(ty, [MULSS, MULSD, MULPS, MULPD]),
            DivF32 | DivF64 => by_type(ty, [DIVSS, DIVSD, DIVPS, DIVPD]),
            MinF32 | MinF64 => by_type(ty, [MINSS, MINSD, MINPS, MINPD]),
            MaxF32 | MaxF64 => by_type(ty, [MAXSS, MAXSD, MAXPS, MAXPD]),
            AddI32 | AddI64 => by_size(ty, [PADDB, PADDW, PADDD, PADDQ]),
            SubI32 | SubI64 => by_size(ty, [PSUBB, PSUBW, PSUBD, PSUBQ]),
            ShlI32 | ShlI64 => by_lane(ty, [PSLLVD, PSLLVQ]),
            ShrI32 | ShrI64 => by_lane(ty, [PSRLVD, PSRLVQ]),
            SarI32 => PSRAVD,
            MulI32 if lane_bytes(ty) == 2 => PMULLW,
            MulI32 => PMULLD,
            MinI32 => by_size(ty, [PMINSB, PMINSW, PMINSD]),
            MaxI32 => by_size(ty, [PMAXSB, PMAXSW, PMAXSD]),
            And => ANDPS,
            Or => ORPS,
            Xor => XORPS,
            CopySignF32 | CopySignF64 => {
                if let Some(bits) = self.f.bits(a) {
                    let (size, sign, to) = (pattern(ty, bits) & !sign_bit(ty), self.reg(b), self.def(node));
                    return self.emit(move |e| {
                        e.asm.vector_binary(ANDPS, long, e.reg(to), e.reg(sign), Rm::Pool(sign_bit(ty)), &[]);
                        e.asm.vector_binary(ORPS, long, e.reg(to), e.reg(to), Rm::Pool(size), &[]);
                    });
                }
                let (size, sign, to) = (self.reg(a), self.reg(b), self.def(node));
                return self.emit(move |e| {
                    e.asm.vector_binary(ANDPS, long, FLOAT_SCRATCH, e.reg(sign), Rm::Pool(sign_bit(ty)), &[]);
                    e.asm.vector_binary(ANDPS, long, e.reg(to), e.reg(size), Rm::Pool(!sign_bit(ty)), &[]);
                    e.asm.vector_binary(ORPS, long, e.reg(to), e.reg(to), SCRATCH, &[]);
                });
            }
            _ => unreachable!("{op:?} is not vectorized"),
        };
        let (a, b) = self.in_best_order(op, a, b);
        let (a, b, to) = (self.reg(a), self.whole(b), self.def(node));
        self.emit(move |e| e.asm.vector_binary(form, long, e.reg(to), e.reg(a), e.rm(b), &[]));
    }

    /// The second operand may be in memory.
    pub fn in_best_order(&self, op: BinaryOp, a: Value, b: Value) -> (Value, Value) {
        let commutes = matches!(op, AddF32 | AddF64 | MulF32 | MulF64 | AddI32 | AddI64 | MulI32 | And | Or | Xor);
        let merit = |value: Value| match self.f[value].op {
            Op::Const(_) => 2,
            _ if self.foldable_load(value, self.f[value].ty.bytes()).is_some() => 3,
            _ => u8::from(!self.is_nearby(value)),
        };
        if commutes && merit(a) > merit(b) { (b, a) } else { (a, b) }
    }

    pub fn vector_compare(&mut self, node: Value, op: CompareOp, a: Value, b: Value) {
        let ty = self.f[a].ty;
        let equal = by_size(ty, [PCMPEQB, PCMPEQW, PCMPEQD, PCMPEQQ]);
        let greater = by_size(ty, [PCMPGTB, PCMPGTW, PCMPGTD, PCMPGTQ]);
        let (form, a, b, immediate) = match op {
            CompareOp::EqInt | CompareOp::NeInt => (equal, a, b, None),
            CompareOp::LtInt => (greater, b, a, None),
            CompareOp::LeInt => (greater, a, b, None),
            _ => (by_lane(ty, [CMPPS, CMPPD]), a, b, Some(predicate(op))),
        };
        let (a, b, to) = (self.reg(a), self.whole(b), self.def(node));
        self.emit(move |e| {
            let to = e.reg(to);
            e.asm.vector_binary(form, is_long(ty), to, e.reg(a), e.rm(b), immediate.as_slice());
            if matches!(op, CompareOp::NeInt | CompareOp::LeInt) {
                e.asm.vector_binary(XORPS, is_long(ty), to, to, Rm::Pool(u64::MAX), &[]);
            }
        });
    }

    pub fn float_select(&mut self, node: Value, condition: Value, a: Value, b: Value) {
        let ty = self.f[node].ty;
        let blend = by_size(ty, [PBLENDVB, PBLENDVB, BLENDVPS, BLENDVPD]);
        match self.f[condition] {
            _ if ty.is_vector() => {
                let (mask, yes, no, to) = (self.reg(condition), self.whole(a), self.reg(b), self.def(node));
                self.emit(move |e| {
                    e.asm.vector_binary(blend, is_long(ty), e.reg(to), e.reg(no), e.rm(yes), &[e.reg(mask) << 4])
                });
            }
            Node { op: Op::Compare(op), ref args, .. }
                if self.features.avx2 && self.f[args[0]].ty == ty && self.is_nearby(condition) =>
            {
                let (x, y, yes, no, to) =
                    (self.reg(args[0]), self.any(args[1]), self.reg(a), self.reg(b), self.def(node));
                self.emit(move |e| {
                    e.asm.vector_binary(
                        by_lane(ty, [CMPSS, CMPSD]),
                        false,
                        FLOAT_SCRATCH,
                        e.reg(x),
                        e.rm(y),
                        &[predicate(op)],
                    );
                    e.asm.vector_binary(blend, false, e.reg(to), e.reg(no), e.rm(yes), &[FLOAT_SCRATCH << 4]);
                });
            }
            _ => {
                let (test, yes, to) = (self.condition(condition), self.reg(a), self.def_from(node, b));
                self.emit(move |e| {
                    let done = e.asm.label();
                    e.jump_on(test, false, done);
                    e.asm.vector_unary(MOVAPS, false, e.reg(to), e.rm(yes), &[]);
                    e.asm.bind(done);
                });
            }
        }
    }

    fn resize(&mut self, node: Value, a: Value) {
        let (input, ty) = (self.f[a].ty, self.f[node].ty);
        let (old, new) = (lane_bytes(input), lane_bytes(ty));
        if new > old {
            let form = match (old, new) {
                (1, 2) => PMOVSXBW,
                (1, 4) => PMOVSXBD,
                (1, _) => PMOVSXBQ,
                (2, 4) => PMOVSXWD,
                (2, _) => PMOVSXWQ,
                _ => PMOVSXDQ,
            };
            let (from, to) = (self.source(a, input.bytes()), self.def(node));
            return self.emit(move |e| e.asm.vector_unary(form, is_long(ty), e.reg(to), e.rm(from), &[]));
        }
        // Each half of the register gathers the bytes that it keeps at its start.
        let kept = u64::from_le_bytes(std::array::from_fn(|at| (at as u32 / new * old + at as u32 % new) as u8));
        let (from, to) = (self.reg(a), self.def(node));
        self.emit(move |e| {
            let (from, to) = (e.reg(from), e.reg(to));
            if new == 4 {
                e.asm.vector_unary(EXTRACTF128, true, from, SCRATCH, &[1]);
                return e.asm.vector_binary(SHUFPS, false, to, from, SCRATCH, &ALTERNATE[..1]);
            }
            e.asm.vector_binary(PSHUFB, is_long(input), to, from, Rm::Pool(kept), &[]);
            if is_long(input) {
                let join = match ty.bytes() {
                    4 => PUNPCKLWD,
                    8 => UNPCKLPS,
                    _ => UNPCKLPD,
                };
                e.asm.vector_unary(EXTRACTF128, true, to, SCRATCH, &[1]);
                e.asm.vector_binary(join, false, to, to, SCRATCH, &[]);
            }
        });
    }

    /// The operations that move lanes about, and the fused multiply-add.
    pub fn lanes(&mut self, node: Value) {
        let Node { op, ty, ref args, .. } = self.f[node];
        let (input, long) = (self.f[args[0]].ty, is_long(ty));
        match op {
            Op::Fma { negate_product, negate_addend } => {
                let forms = match (negate_product, negate_addend) {
                    (true, _) => [FNMADD231SS, FNMADD231SD, FNMADD231PS, FNMADD231PD],
                    (_, true) => [FMSUB231SS, FMSUB231SD, FMSUB231PS, FMSUB231PD],
                    _ => [FMADD231SS, FMADD231SD, FMADD231PS, FMADD231PD],
                };
                let (a, b, to) = (self.reg(args[0]), self.whole(args[1]), self.def_from(node, args[2]));
                self.emit(move |e| e.asm.vector_binary(by_type(ty, forms), long, e.reg(to), e.reg(a), e.rm(b), &[]));
            }
            Op::SubAdd => {
                let (a, b, to) = (self.reg(args[0]), self.whole(args[1]), self.def(node));
                self.emit(move |e| {
                    e.asm.vector_binary(by_lane(ty, [ADDSUBPS, ADDSUBPD]), long, e.reg(to), e.reg(a), e.rm(b), &[])
                });
            }
            Op::Splat
                if input != Ty::Int && self.features.avx2 && self.foldable_load(args[0], input.bytes()).is_some() =>
            {
                let form = by_lane(ty, [BROADCASTSS, if long { BROADCASTSD } else { MOVDDUP }]);
                let (from, to) = (self.source(args[0], input.bytes()), self.def(node));
                self.emit(move |e| e.asm.vector_unary(form, long, e.reg(to), e.rm(from), &[]));
            }
            Op::Splat => {
                let (from, to) = (self.reg(args[0]), self.def(node));
                self.emit(move |e| {
                    let (mut from, to) = (e.rm(from), e.reg(to));
                    if input == Ty::Int {
                        e.asm.vector_unary(by_lane(ty, [MOVD_IN, MOVQ_IN]), false, to, from, &[]);
                        from = Rm::Reg(to);
                    }
                    if long || lane_bytes(ty) < 4 {
                        let form = by_size(ty, [PBROADCASTB, PBROADCASTW, BROADCASTSS, BROADCASTSD]);
                        e.asm.vector_unary(form, long, to, from, &[]);
                    } else {
                        e.asm.vector_unary(PSHUFD, false, to, from, &[if lane_bytes(ty) == 4 { 0 } else { 0x44 }]);
                    }
                });
            }
            Op::Pack => {
                let (a, b, to) = (self.reg(args[0]), self.reg(args[1]), self.def(node));
                self.emit(move |e| match input.bytes() {
                    16 => e.asm.vector_binary(INSERTF128, true, e.reg(to), e.reg(a), e.rm(b), &[1]),
                    bytes => e.asm.vector_binary(
                        if bytes == 4 { UNPCKLPS } else { UNPCKLPD },
                        false,
                        e.reg(to),
                        e.reg(a),
                        e.rm(b),
                        &[],
                    ),
                });
            }
            Op::Lane(lane) => {
                let (from, to, offset) = (self.reg(args[0]), self.def(node), u32::from(lane) * lane_bytes(input));
                self.emit_sized(node, ty != Ty::Int || lane_bytes(input) == 8, to, move |e, to| {
                    let mut from = e.reg(from);
                    if offset >= 16 {
                        e.asm.vector_unary(
                            EXTRACTF128,
                            true,
                            std::mem::replace(&mut from, FLOAT_SCRATCH),
                            SCRATCH,
                            &[1],
                        );
                    }
                    let (word, shuffled) = ((offset % 16 / 4) as u8, if ty == Ty::Int { FLOAT_SCRATCH } else { to });
                    if word != 0 {
                        e.asm.vector_unary(
                            PSHUFD,
                            false,
                            shuffled,
                            Rm::Reg(std::mem::replace(&mut from, shuffled)),
                            &[word | (word + 1) << 2],
                        );
                    }
                    if ty == Ty::Int {
                        e.asm.vector_unary(by_lane(input, [MOVD_OUT, MOVQ_OUT]), false, from, Rm::Reg(to), &[]);
                    } else if from != to {
                        e.asm.vector_unary(MOVAPS, false, to, Rm::Reg(from), &[]);
                    }
                });
            }
            Op::LaneBits => {
                let (from, to) = (self.reg(args[0]), self.def(node));
                self.emit(move |e| {
                    e.asm.vector_unary(
                        by_size(input, [PMOVMSKB, PMOVMSKB, MOVMSKPS, MOVMSKPD]),
                        is_long(input),
                        e.reg(to),
                        e.rm(from),
                        &[],
                    )
                });
            }
            Op::Resize => self.resize(node, args[0]),
            Op::Swap(bytes) => self.unary_form(
                node,
                if bytes == 16 { PERMPD } else { PSHUFD },
                args[0],
                if bytes == 4 { SWAP_NEIGHBOURS } else { SWAP_HALVES },
            ),
            Op::Reverse => {
                let (from, to) = (self.whole(args[0]), self.def(node));
                self.emit(move |e| {
                    let (from, to) = (e.rm(from), e.reg(to));
                    match (lane_bytes(ty), long) {
                        (8, true) => e.asm.vector_unary(PERMPD, true, to, from, BACKWARDS),
                        (8, false) => e.asm.vector_unary(PSHUFD, false, to, from, SWAP_HALVES),
                        _ => e.asm.vector_unary(PSHUFD, long, to, from, BACKWARDS),
                    }
                    if long && lane_bytes(ty) == 4 {
                        e.asm.vector_unary(PERMPD, true, to, Rm::Reg(to), SWAP_HALVES);
                    }
                });
            }
            Op::MulHalves { signed } => {
                let (form, a, b, to) =
                    (if signed { PMULDQ } else { PMULUDQ }, self.reg(args[0]), self.whole(args[1]), self.def(node));
                self.emit(move |e| e.asm.vector_binary(form, long, e.reg(to), e.reg(a), e.rm(b), &[]));
            }
            Op::MulHigh => {
                const ODD_TWICE: &[u8] = &[0xf5];
                let (a, factor, to) = (self.reg(args[0]), self.any(args[1]), self.def(node));
                self.emit(move |e| {
                    let (a, factor, to) = (e.reg(a), e.rm(factor), e.reg(to));
                    e.asm.vector_unary(PSHUFD, long, FLOAT_SCRATCH, Rm::Reg(a), ODD_TWICE);
                    e.asm.vector_binary(PMULDQ, long, FLOAT_SCRATCH, FLOAT_SCRATCH, factor, &[]);
                    e.asm.vector_binary(PMULDQ, long, to, a, factor, &[]);
                    e.asm.vector_unary(PSHUFD, long, to, Rm::Reg(to), ODD_TWICE);
                    e.asm.vector_binary(BLENDPS, long, to, to, SCRATCH, &[0xaa]);
                });
            }
            Op::Deinterleave { odd, in_order } => {
                let (a, b, to) = (self.reg(args[0]), self.whole(args[1]), self.def(node));
                self.emit(move |e| {
                    let (a, b, to) = (e.reg(a), e.rm(b), e.reg(to));
                    match lane_bytes(ty) {
                        4 => e.asm.vector_binary(SHUFPS, long, to, a, b, &[ALTERNATE[usize::from(odd)]]),
                        _ => e.asm.vector_binary(if odd { UNPCKHPD } else { UNPCKLPD }, long, to, a, b, &[]),
                    }
                    if long && in_order {
                        e.asm.vector_unary(PERMPD, true, to, Rm::Reg(to), CROSS_HALVES);
                    }
                });
            }
            _ => {
                let Op::Interleave { high, in_order } = op else { unreachable!("{op:?} moves no lanes") };
                let form = by_lane(ty, if high { [UNPCKHPS, UNPCKHPD] } else { [UNPCKLPS, UNPCKLPD] });
                let (a, b, to) = (self.reg(args[0]), self.reg(args[1]), self.def(node));
                self.emit(move |e| {
                    let (mut a, mut b, to) = (e.reg(a), e.rm(b), e.reg(to));
                    if long && in_order {
                        e.asm.vector_unary(
                            PERMPD,
                            true,
                            FLOAT_SCRATCH,
                            std::mem::replace(&mut b, SCRATCH),
                            CROSS_HALVES,
                        );
                        e.asm.vector_unary(PERMPD, true, to, Rm::Reg(std::mem::replace(&mut a, to)), CROSS_HALVES);
                    }
                    e.asm.vector_binary(form, long, to, a, b, &[]);
                });
            }
        }
    }
}

//! Reading the flags that a comparison has set.

use fvm_vm::bytecode::CompareOp::{self, *};

use super::SCRATCH;
use super::asm::{Asm, Cc, Label, Rm};
use super::forms::{AND, MOVZX_8, OR};

#[derive(Clone, Copy)]
pub struct Condition {
    pub cc: Cc,
    /// For the equality of reals, which the parity flag also takes part in.
    pub by_parity: bool,
}

impl From<Cc> for Condition {
    fn from(cc: Cc) -> Self {
        Self { cc, by_parity: false }
    }
}

impl Condition {
    /// After `a` was compared with `b`, or the other way round.
    pub fn of_integers(op: CompareOp, is_swapped: bool) -> Self {
        let codes = match op {
            EqInt => [Cc::EQUAL; 2],
            NeInt => [Cc::NOT_EQUAL; 2],
            LtInt => [Cc::LESS, Cc::GREATER],
            LeInt => [Cc::LESS_EQUAL, Cc::GREATER_EQUAL],
            LtUnsigned => [Cc::BELOW, Cc::ABOVE],
            _ => [Cc::BELOW_EQUAL, Cc::ABOVE_EQUAL],
        };
        codes[usize::from(is_swapped)].into()
    }

    /// After `b` was compared with `a`. In that order, a NaN makes "less" false.
    pub fn of_reals(op: CompareOp) -> Self {
        let cc = match op {
            EqF32 | EqF64 => Cc::EQUAL,
            NeF32 | NeF64 => Cc::NOT_EQUAL,
            LtF32 | LtF64 => Cc::ABOVE,
            LeF32 | LeF64 => Cc::ABOVE_EQUAL,
            NotLtF32 | NotLtF64 => Cc::BELOW_EQUAL,
            _ => Cc::BELOW,
        };
        Self { cc, by_parity: matches!(cc, Cc::EQUAL | Cc::NOT_EQUAL) }
    }

    /// Jumps if the comparison came out as `outcome`.
    pub fn jump(self, asm: &mut Asm, outcome: bool, label: Label) {
        let cc = if outcome { self.cc } else { self.cc.negated() };
        if !self.by_parity {
            return asm.jump_if(cc, label);
        }
        let after = asm.label();
        asm.jump_if(Cc::PARITY, if cc == Cc::EQUAL { after } else { label });
        asm.jump_if(cc, label);
        asm.bind(after);
    }

    /// Sets a register to 1 or 0.
    pub fn set(self, asm: &mut Asm, to: u8) {
        asm.set_if(self.cc, to);
        if self.by_parity {
            let (cc, form) = if self.cc == Cc::EQUAL { (Cc::PARITY.negated(), AND) } else { (Cc::PARITY, OR) };
            asm.set_if(cc, SCRATCH);
            asm.int(form, false, to, Rm::Reg(SCRATCH));
        }
        asm.int(MOVZX_8, false, to, Rm::Reg(to));
    }
}

//! The operands of instructions, before they are given registers.

use fvm_vm::bytecode::{Class, CompareOp, LocalId, Reg, Width};
use smallvec::{SmallVec, smallvec};

use super::requests::SymbolId;
use crate::typed::Type;

/// An operand: a register, or a constant that has not needed one yet.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Val {
    Reg(Reg),
    Int(i64),
    F32(u32),
    F64(u64),
    /// An address in static data: a symbol's, plus an offset.
    Static(SymbolId, u64),
    /// A procedure value or a tag, which is never 0.
    Number(SymbolId),
    Local(LocalId),
}

pub const ZERO: Val = Val::Int(0);
pub const ONE: Val = Val::Int(1);

impl Val {
    pub fn from_bits(class: Class, bits: u64) -> Self {
        match class {
            Class::Int => Self::Int(bits as i64),
            Class::F32 => Self::F32(bits as u32),
            Class::F64 => Self::F64(bits),
        }
    }

    pub fn bits(self) -> Option<u64> {
        match self {
            Self::Int(value) => Some(value as u64),
            Self::F32(bits) => Some(bits.into()),
            Self::F64(bits) => Some(bits),
            _ => None,
        }
    }

    pub fn as_int(self) -> Option<i64> {
        if let Self::Int(value) = self { Some(value) } else { None }
    }
}

/// A comparison that has not been made yet, so that it can become a branch, a check or a value.
#[derive(Clone, Copy, Debug)]
pub struct Test(pub CompareOp, pub Val, pub Val);

impl Test {
    pub const ALWAYS: Self = Self(CompareOp::EqInt, ZERO, ZERO);

    pub fn eq(a: Val, b: Val) -> Self {
        Self(CompareOp::EqInt, a, b)
    }

    pub fn ne(a: Val, b: Val) -> Self {
        Self(CompareOp::NeInt, a, b)
    }

    pub fn lt(a: Val, b: Val) -> Self {
        Self(CompareOp::LtInt, a, b)
    }

    pub fn le(a: Val, b: Val) -> Self {
        Self(CompareOp::LeInt, a, b)
    }

    pub fn nonzero(value: Val) -> Self {
        Self::ne(value, ZERO)
    }

    pub fn zero(value: Val) -> Self {
        Self::eq(value, ZERO)
    }

    pub fn negated(self) -> Self {
        match self.0.negated() {
            (op, true) => Self(op, self.2, self.1),
            (op, false) => Self(op, self.1, self.2),
        }
    }

    pub fn known(self) -> Option<bool> {
        match self {
            Self(op, a, b) if a == b && op.operand_class() == Class::Int => Some(op.apply(0, 0)),
            Self(
                op @ (CompareOp::EqInt | CompareOp::NeInt),
                Val::Static(..) | Val::Number(_) | Val::Local(_),
                ZERO,
            ) => Some(op == CompareOp::NeInt),
            Self(op, a, b) => Some(op.apply(a.bits()?, b.bits()?)),
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Addr {
    pub base: Val,
    pub offset: i64,
}

impl Addr {
    pub fn plus(self, bytes: impl Into<i64>) -> Self {
        Self { base: self.base, offset: self.offset.wrapping_add(bytes.into()) }
    }
}

impl From<Val> for Addr {
    fn from(base: Val) -> Self {
        Self { base, offset: 0 }
    }
}

/// The text of a run-time error and the name that it mentions.
#[derive(Clone, Copy)]
pub struct Message<'a> {
    pub text: &'static str,
    pub name: &'a str,
}

impl<'a> Message<'a> {
    pub const fn new(text: &'static str, name: &'a str) -> Self {
        Self { text, name }
    }
}

/// The registers of a numeric or logical value.
pub type Parts = SmallVec<[Val; 2]>;

/// How a value that lives in registers is stored; empty for the types that live in memory.
pub fn widths(ty: Type) -> &'static [Width] {
    use Width::*;
    match ty {
        Type::Integer(1) | Type::Logical(1) => &[I8],
        Type::Integer(2) | Type::Logical(2) => &[I16],
        Type::Integer(4) | Type::Logical(4) => &[I32],
        Type::Integer(8) | Type::Logical(8) | Type::Procedure(_) => &[I64],
        Type::Real(4) => &[F32],
        Type::Real(8) => &[F64],
        Type::Complex(4) => &[F32, F32],
        Type::Complex(8) => &[F64, F64],
        Type::Integer(_) | Type::Logical(_) | Type::Real(_) => &[I64, I64],
        Type::Complex(_) => &[I64, I64, I64, I64],
        _ => &[],
    }
}

pub fn in_registers(ty: Type) -> bool {
    !widths(ty).is_empty()
}

pub fn classes(ty: Type) -> SmallVec<[Class; 4]> {
    widths(ty).iter().map(|width| width.class()).collect()
}

pub fn zero_of(ty: Type) -> Parts {
    widths(ty).iter().map(|width| Val::from_bits(width.class(), 0)).collect()
}

pub fn single(value: Val) -> Parts {
    smallvec![value]
}

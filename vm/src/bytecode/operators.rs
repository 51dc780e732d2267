//! The scalar operators, each with the one definition that every tier and the constant folder follow.

use super::Class;

/// A Rust type that stands for a register's contents.
trait Slot: Copy {
    const CLASS: Class;
    fn from_slot(bits: u64) -> Self;
    fn to_slot(self) -> u64;
}

macro_rules! slots {
    ($($ty:ty: $class:ident, |$bits:ident| $from:expr, |$value:ident| $to:expr;)*) => {$(
        impl Slot for $ty {
            const CLASS: Class = Class::$class;
            #[inline(always)]
            fn from_slot($bits: u64) -> Self { $from }
            #[inline(always)]
            fn to_slot(self) -> u64 { let $value = self; $to }
        }
    )*};
}

slots! {
    i32: Int, |bits| bits as i32, |value| value as i64 as u64;
    i64: Int, |bits| bits as i64, |value| value as u64;
    u64: Int, |bits| bits, |value| value;
    f32: F32, |bits| f32::from_bits(bits as u32), |value| value.to_bits().into();
    f64: F64, |bits| f64::from_bits(bits), |value| value.to_bits();
}

macro_rules! operators {
    ($(#[$about:meta])* $family:ident $operands:tt -> $returns:ty, $finish:expr;
     $($(#[$doc:meta])* $name:ident($input:ty) -> $output:ty = $body:expr;)*) => {
        $(#[$about])*
        #[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
        pub enum $family { $($(#[$doc])* $name,)* }

        impl $family {
            pub const ALL: &[Self] = &[$(Self::$name),*];

            pub fn operand_class(self) -> Class {
                match self { $(Self::$name => <$input>::CLASS,)* }
            }

            pub fn result_class(self) -> Class {
                match self { $(Self::$name => <$output>::CLASS,)* }
            }

            operators!(@apply $operands $operands, $returns, $finish; $($name, $input, $output, $body;)*);
        }
    };
    (@apply ($($operand:ident),*) $operands:tt, $returns:ty, $finish:expr; $($name:ident, $input:ty, $output:ty, $body:expr;)*) => {
        #[inline(always)]
        pub fn apply(self, $($operand: u64),*) -> $returns {
            match self {
                $(Self::$name => {
                    operators!(@read $input, $operands);
                    let result: $output = $body;
                    $finish(result.to_slot())
                })*
            }
        }
    };
    (@read $input:ty, ($($operand:ident),*)) => { $(let $operand = <$input>::from_slot($operand);)* };
}

/// What x86 gives for a real that does not fit, so that compiled code needs no fix-up.
#[inline(always)]
fn truncate_to_i64(value: f64) -> i64 {
    if value.abs() < 2f64.powi(63) { value as i64 } else { i64::MIN }
}

#[inline(always)]
fn truncate_to_i32(value: f64) -> i32 {
    if value.abs() < 2f64.powi(31) { value as i32 } else { i32::MIN }
}

#[inline(always)]
fn nonzero<T: Default + PartialEq>(divisor: T) -> Option<T> {
    (divisor != T::default()).then_some(divisor)
}

operators! {
    UnaryOp(a) -> u64, std::convert::identity;
    NegI32(i32) -> i32 = a.wrapping_neg();
    NegI64(i64) -> i64 = a.wrapping_neg();
    NegF32(f32) -> f32 = -a;
    NegF64(f64) -> f64 = -a;
    AbsI32(i32) -> i32 = a.wrapping_abs();
    AbsI64(i64) -> i64 = a.wrapping_abs();
    AbsF32(f32) -> f32 = a.abs();
    AbsF64(f64) -> f64 = a.abs();
    SqrtF32(f32) -> f32 = a.sqrt();
    SqrtF64(f64) -> f64 = a.sqrt();
    /// Rounds towards zero.
    TruncF32(f32) -> f32 = a.trunc();
    TruncF64(f64) -> f64 = a.trunc();
    FloorF32(f32) -> f32 = a.floor();
    FloorF64(f64) -> f64 = a.floor();
    /// Sign-extends the low 8 bits.
    Narrow8(i64) -> i64 = (a as i8).into();
    Narrow16(i64) -> i64 = (a as i16).into();
    Narrow32(i64) -> i32 = a as i32;
    /// The three counts see all 64 bits.
    PopCount(u64) -> u64 = a.count_ones().into();
    LeadingZeros(u64) -> u64 = a.leading_zeros().into();
    TrailingZeros(u64) -> u64 = a.trailing_zeros().into();
    I32ToF32(i32) -> f32 = a as f32;
    I32ToF64(i32) -> f64 = a.into();
    I64ToF32(i64) -> f32 = a as f32;
    I64ToF64(i64) -> f64 = a as f64;
    F32ToI32(f32) -> i32 = truncate_to_i32(a.into());
    F64ToI32(f64) -> i32 = truncate_to_i32(a);
    F32ToI64(f32) -> i64 = truncate_to_i64(a.into());
    F64ToI64(f64) -> i64 = truncate_to_i64(a);
    F32ToF64(f32) -> f64 = a.into();
    F64ToF32(f64) -> f32 = a as f32;
    F32ToBits(f32) -> i32 = a.to_bits() as i32;
    F64ToBits(f64) -> u64 = a.to_bits();
    BitsToF32(i32) -> f32 = f32::from_bits(a as u32);
    BitsToF64(u64) -> f64 = f64::from_bits(a);
}

operators! {
    /// `apply` gives `None` for an integer division by zero, which is a run-time error.
    BinaryOp(a, b) -> Option<u64>, Some;
    AddI32(i32) -> i32 = a.wrapping_add(b);
    AddI64(i64) -> i64 = a.wrapping_add(b);
    AddF32(f32) -> f32 = a + b;
    AddF64(f64) -> f64 = a + b;
    SubI32(i32) -> i32 = a.wrapping_sub(b);
    SubI64(i64) -> i64 = a.wrapping_sub(b);
    SubF32(f32) -> f32 = a - b;
    SubF64(f64) -> f64 = a - b;
    MulI32(i32) -> i32 = a.wrapping_mul(b);
    MulI64(i64) -> i64 = a.wrapping_mul(b);
    MulF32(f32) -> f32 = a * b;
    MulF64(f64) -> f64 = a * b;
    DivI32(i32) -> i32 = a.wrapping_div(nonzero(b)?);
    DivI64(i64) -> i64 = a.wrapping_div(nonzero(b)?);
    DivF32(f32) -> f32 = a / b;
    DivF64(f64) -> f64 = a / b;
    RemI32(i32) -> i32 = a.wrapping_rem(nonzero(b)?);
    RemI64(i64) -> i64 = a.wrapping_rem(nonzero(b)?);
    MinI32(i32) -> i32 = a.min(b);
    MinI64(i64) -> i64 = a.min(b);
    /// Real minimum and maximum give `b` when either operand is a NaN or they are equal.
    MinF32(f32) -> f32 = if a < b { a } else { b };
    MinF64(f64) -> f64 = if a < b { a } else { b };
    MaxI32(i32) -> i32 = a.max(b);
    MaxI64(i64) -> i64 = a.max(b);
    MaxF32(f32) -> f32 = if a > b { a } else { b };
    MaxF64(f64) -> f64 = if a > b { a } else { b };
    CopySignF32(f32) -> f32 = a.copysign(b);
    CopySignF64(f64) -> f64 = a.copysign(b);
    And(u64) -> u64 = a & b;
    Or(u64) -> u64 = a | b;
    Xor(u64) -> u64 = a ^ b;
    /// Shift counts are taken modulo the width.
    ShlI32(i32) -> i32 = a.wrapping_shl(b as u32);
    ShlI64(i64) -> i64 = a.wrapping_shl(b as u32);
    /// Shifts zeros in.
    ShrI32(i32) -> i32 = (a as u32).wrapping_shr(b as u32) as i32;
    ShrI64(u64) -> u64 = a.wrapping_shr(b as u32);
    /// Shifts the sign in.
    SarI32(i32) -> i32 = a.wrapping_shr(b as u32);
    SarI64(i64) -> i64 = a.wrapping_shr(b as u32);
}

operators! {
    /// The set is closed under negation and under swapping the operands.
    CompareOp(a, b) -> bool, |result| result != 0;
    EqInt(i64) -> u64 = (a == b).into();
    NeInt(i64) -> u64 = (a != b).into();
    LtInt(i64) -> u64 = (a < b).into();
    LeInt(i64) -> u64 = (a <= b).into();
    LtUnsigned(u64) -> u64 = (a < b).into();
    LeUnsigned(u64) -> u64 = (a <= b).into();
    EqF32(f32) -> u64 = (a == b).into();
    NeF32(f32) -> u64 = (a != b).into();
    LtF32(f32) -> u64 = (a < b).into();
    LeF32(f32) -> u64 = (a <= b).into();
    /// True also when an operand is a NaN.
    NotLtF32(f32) -> u64 = u64::from(a < b) ^ 1;
    NotLeF32(f32) -> u64 = u64::from(a <= b) ^ 1;
    EqF64(f64) -> u64 = (a == b).into();
    NeF64(f64) -> u64 = (a != b).into();
    LtF64(f64) -> u64 = (a < b).into();
    LeF64(f64) -> u64 = (a <= b).into();
    NotLtF64(f64) -> u64 = u64::from(a < b) ^ 1;
    NotLeF64(f64) -> u64 = u64::from(a <= b) ^ 1;
}

impl BinaryOp {
    /// Whether its operands can change places. The sign and payload of a NaN are no part of a result.
    pub fn commutes(self) -> bool {
        use BinaryOp::*;
        matches!(self, AddI32 | AddI64 | MulI32 | MulI64 | And | Or | Xor | MinI32 | MinI64 | MaxI32 | MaxI64)
            || matches!(self, AddF32 | AddF64 | MulF32 | MulF64)
    }

    /// Whether it works on the low halves of integers.
    pub fn is_narrow(self) -> bool {
        use BinaryOp::*;
        matches!(self, AddI32 | SubI32 | MulI32 | DivI32 | RemI32 | MinI32 | MaxI32 | ShlI32 | ShrI32 | SarI32)
    }
}

impl CompareOp {
    /// The opposite comparison, and whether it takes the operands in the other order.
    pub fn negated(self) -> (Self, bool) {
        use CompareOp::*;
        match self {
            EqInt => (NeInt, false),
            NeInt => (EqInt, false),
            LtInt => (LeInt, true),
            LeInt => (LtInt, true),
            LtUnsigned => (LeUnsigned, true),
            LeUnsigned => (LtUnsigned, true),
            EqF32 => (NeF32, false),
            NeF32 => (EqF32, false),
            LtF32 => (NotLtF32, false),
            LeF32 => (NotLeF32, false),
            NotLtF32 => (LtF32, false),
            NotLeF32 => (LeF32, false),
            EqF64 => (NeF64, false),
            NeF64 => (EqF64, false),
            LtF64 => (NotLtF64, false),
            LeF64 => (NotLeF64, false),
            NotLtF64 => (LtF64, false),
            NotLeF64 => (LeF64, false),
        }
    }
}

/// The form of a value in memory. Loads sign-extend, except `U8`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Width {
    U8,
    I8,
    I16,
    I32,
    I64,
    F32,
    F64,
}

impl Width {
    pub const fn bytes(self) -> u32 {
        match self {
            Self::U8 | Self::I8 => 1,
            Self::I16 => 2,
            Self::I32 | Self::F32 => 4,
            Self::I64 | Self::F64 => 8,
        }
    }

    pub const fn class(self) -> Class {
        match self {
            Self::F32 => Class::F32,
            Self::F64 => Class::F64,
            _ => Class::Int,
        }
    }
}

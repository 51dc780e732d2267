//! The types for which a generic native exists. Each family takes exactly those that it is defined on, so no value
//! names a native that the library lacks.

use std::fmt;

use crate::bytecode::Class;

macro_rules! kinds {
    ($($(#[$doc:meta])* $name:ident { $($variant:ident = $bytes:literal),* })*) => {$(
        $(#[$doc])*
        #[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
        pub enum $name { $($variant = $bytes,)* }

        impl $name {
            pub const ALL: &[Self] = &[$(Self::$variant),*];

            /// The kind that Fortran knows by this number.
            pub fn new(kind: u8) -> Option<Self> {
                Self::ALL.iter().copied().find(|&it| it as u8 == kind)
            }
        }
    )*};
}

kinds! {
    IntegerKind { I1 = 1, I2 = 2, I4 = 4, I8 = 8, I16 = 16 }
    /// Also that of each part of a complex number.
    RealKind { R4 = 4, R8 = 8, R16 = 16 }
    CharacterKind { S1 = 1, S4 = 4 }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Number {
    Integer(IntegerKind),
    Real(RealKind),
    Complex(RealKind),
}

/// A number that can be compared.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Ordinal {
    Integer(IntegerKind),
    Real(RealKind),
}

/// A number that is made of reals.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Floating {
    Real(RealKind),
    Complex(RealKind),
}

impl Number {
    pub fn all() -> impl Iterator<Item = Self> + Clone {
        let floating = RealKind::ALL.iter().flat_map(|&kind| [Self::Real(kind), Self::Complex(kind)]);
        IntegerKind::ALL.iter().copied().map(Self::Integer).chain(floating)
    }

    pub fn ordinal(self) -> Option<Ordinal> {
        match self {
            Self::Integer(kind) => Some(Ordinal::Integer(kind)),
            Self::Real(kind) => Some(Ordinal::Real(kind)),
            Self::Complex(_) => None,
        }
    }

    pub fn floating(self) -> Option<Floating> {
        match self {
            Self::Integer(_) => None,
            Self::Real(kind) => Some(Floating::Real(kind)),
            Self::Complex(kind) => Some(Floating::Complex(kind)),
        }
    }

    /// The type of a complex number's parts, and of any other number itself.
    pub fn part(self) -> Self {
        if let Self::Complex(kind) = self { Self::Real(kind) } else { self }
    }

    /// The registers of one value: the low word first, and the real part before the imaginary one.
    pub fn classes(self) -> &'static [Class] {
        match self {
            Self::Real(RealKind::R4) => &[Class::F32],
            Self::Real(RealKind::R8) => &[Class::F64],
            Self::Complex(RealKind::R4) => &[Class::F32; 2],
            Self::Complex(RealKind::R8) => &[Class::F64; 2],
            Self::Complex(RealKind::R16) => &[Class::Int; 4],
            Self::Integer(IntegerKind::I16) | Self::Real(RealKind::R16) => &[Class::Int; 2],
            Self::Integer(_) => &[Class::Int],
        }
    }
}

impl From<Ordinal> for Number {
    fn from(number: Ordinal) -> Self {
        match number {
            Ordinal::Integer(kind) => Self::Integer(kind),
            Ordinal::Real(kind) => Self::Real(kind),
        }
    }
}

impl From<Floating> for Number {
    fn from(number: Floating) -> Self {
        match number {
            Floating::Real(kind) => Self::Real(kind),
            Floating::Complex(kind) => Self::Complex(kind),
        }
    }
}

impl fmt::Display for Number {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        match *self {
            Self::Integer(kind) => write!(out, "i{}", kind as u8),
            Self::Real(kind) => write!(out, "r{}", kind as u8),
            Self::Complex(kind) => write!(out, "c{}", kind as u8),
        }
    }
}

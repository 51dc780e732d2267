//! Functions written in Rust that bytecode calls.
//!
//! `declarations.rs` lists each native once, with its operands and effects. A [`Native`] is one of those entries and,
//! for a generic one, the type that it works on. The compiler names natives by these values, the verifier checks each
//! call against the declaration, the JIT reads the [`Effects`], and the library matches on them to give each its
//! [`Implementation`].

mod declarations;
mod implementation;
mod kinds;

use std::fmt;

pub use declarations::*;
pub use implementation::{Foreign, Implementation};
pub use kinds::{CharacterKind, Floating, IntegerKind, Number, Ordinal, RealKind};

use crate::bytecode::Class;

/// What a native may do besides computing results from its arguments.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Effects {
    /// It reads the program's memory, and may fail.
    pub reads: bool,
    /// It writes the program's memory, or takes some from the heap or the arena.
    pub writes: bool,
    /// It uses the library's own state or the world outside, so calls are neither dropped nor reordered.
    pub state: bool,
    /// It may call a procedure of the program.
    pub calls_back: bool,
    /// Its time has no small bound, so a loop that calls it keeps its poll.
    pub slow: bool,
    /// Its results depend on the rounding mode, so a call is not folded where the mode may change.
    pub rounds: bool,
    /// It reads or sets the floating-point flags or modes.
    pub float_status: bool,
}

impl Effects {
    const PURE: Self = Self {
        reads: false,
        writes: false,
        state: false,
        calls_back: false,
        slow: false,
        rounds: false,
        float_status: false,
    };

    /// A call may be repeated, dropped, or made with arguments that the program would not have passed.
    pub fn is_pure(self) -> bool {
        !(self.reads || self.writes || self.state)
    }
}

/// An argument or result in a declaration.
#[derive(Clone, Copy, Debug)]
enum Operand {
    /// A number of the native's type.
    T,
    /// The same, but real in place of complex.
    Part,
    /// An integer or logical in one register, whatever the native's type.
    Int,
    /// An INTEGER(16).
    Wide,
    Single,
    Double,
    Address,
    /// An address, and a length in characters.
    String,
    /// An object of any type and rank: its address, which is 0 if it is absent, the library's code for it, and a length.
    Item,
}

impl Operand {
    fn classes(self, number: Option<Number>) -> &'static [Class] {
        match self {
            Self::T => number.map_or(&[], Number::classes),
            Self::Part => number.map_or(&[], |number| number.part().classes()),
            Self::Int | Self::Address => &[Class::Int],
            Self::Wide | Self::String => &[Class::Int; 2],
            Self::Item => &[Class::Int; 3],
            Self::Single => &[Class::F32],
            Self::Double => &[Class::F64],
        }
    }
}

struct Declaration {
    name: &'static str,
    parameters: &'static [Operand],
    result: Option<Operand>,
    effects: Effects,
}

/// Its argument is of the first type, and its result of the second.
static CONVERT: Declaration = Declaration {
    name: "convert",
    parameters: &[Operand::T],
    result: Some(Operand::T),
    effects: Effects { rounds: true, ..Effects::PURE },
};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Native {
    Arithmetic(Arithmetic, Number),
    Ordered(Ordered, Ordinal),
    Bits(Bits, IntegerKind),
    Elementary(Elementary, Floating),
    Special(Special, RealKind),
    Real(RealFunction, RealKind),
    Complex(ComplexFunction, RealKind),
    Convert { from: Ordinal, to: Ordinal },
    Text(Text, CharacterKind),
    Transformation(Transformation),
    Io(Io),
    System(System),
    Support(Support),
    Parallel(Parallel),
    Images(Images),
}

/// A function of numbers, before its type is chosen.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Numeric {
    Arithmetic(Arithmetic),
    Ordered(Ordered),
    Bits(Bits),
    Elementary(Elementary),
    Special(Special),
    Real(RealFunction),
    Complex(ComplexFunction),
}

macro_rules! families {
    ($sum:ident: $($variant:ident($family:ident)),*) => {
        $(impl From<$family> for $sum {
            fn from(function: $family) -> Self {
                Self::$variant(function)
            }
        })*

        impl $sum {
            fn members() -> impl Iterator<Item = Self> {
                std::iter::empty()$(.chain($family::ALL.iter().copied().map(Self::$variant)))*
            }
        }
    };
}

families!(Native: Transformation(Transformation), Io(Io), System(System), Support(Support), Parallel(Parallel), Images(Images));
families! {
    Numeric: Arithmetic(Arithmetic), Ordered(Ordered), Bits(Bits), Elementary(Elementary), Special(Special),
    Real(RealFunction), Complex(ComplexFunction)
}

impl Numeric {
    /// The native for this type, if the function is defined on it.
    pub fn on(self, number: Number) -> Option<Native> {
        Some(match (self, number) {
            (Self::Arithmetic(function), _) => Native::Arithmetic(function, number),
            (Self::Ordered(function), _) => Native::Ordered(function, number.ordinal()?),
            (Self::Elementary(function), _) => Native::Elementary(function, number.floating()?),
            (Self::Bits(function), Number::Integer(kind)) => Native::Bits(function, kind),
            (Self::Special(function), Number::Real(kind)) => Native::Special(function, kind),
            (Self::Real(function), Number::Real(kind)) => Native::Real(function, kind),
            (Self::Complex(function), Number::Complex(kind)) => Native::Complex(function, kind),
            _ => return None,
        })
    }
}

impl Native {
    pub fn all() -> impl Iterator<Item = Self> {
        let numeric =
            Numeric::members().flat_map(|function| Number::all().filter_map(move |number| function.on(number)));
        let ordinals = || Number::all().filter_map(Number::ordinal);
        let conversions = ordinals().flat_map(move |from| ordinals().map(move |to| Self::Convert { from, to }));
        let text = CharacterKind::ALL.iter().flat_map(|&kind| Text::ALL.iter().map(move |&it| Self::Text(it, kind)));
        numeric.chain(conversions).chain(text).chain(Self::members())
    }

    /// Its entry, and the type that `T` stands for there.
    fn instance(self) -> (&'static Declaration, Option<Number>) {
        match self {
            Self::Arithmetic(function, number) => (function.declaration(), Some(number)),
            Self::Ordered(function, number) => (function.declaration(), Some(number.into())),
            Self::Bits(function, kind) => (function.declaration(), Some(Number::Integer(kind))),
            Self::Elementary(function, number) => (function.declaration(), Some(number.into())),
            Self::Special(function, kind) => (function.declaration(), Some(Number::Real(kind))),
            Self::Real(function, kind) => (function.declaration(), Some(Number::Real(kind))),
            Self::Complex(function, kind) => (function.declaration(), Some(Number::Complex(kind))),
            Self::Convert { from, .. } => (&CONVERT, Some(from.into())),
            Self::Text(function, _) => (function.declaration(), None),
            Self::Transformation(function) => (function.declaration(), None),
            Self::Io(call) => (call.declaration(), None),
            Self::System(function) => (function.declaration(), None),
            Self::Support(function) => (function.declaration(), None),
            Self::Parallel(function) => (function.declaration(), None),
            Self::Images(function) => (function.declaration(), None),
        }
    }

    pub fn parameters(self) -> impl Iterator<Item = &'static Class> + Clone {
        let (declaration, number) = self.instance();
        declaration.parameters.iter().flat_map(move |operand| operand.classes(number))
    }

    pub fn results(self) -> &'static [Class] {
        match (self, self.instance()) {
            (Self::Convert { to, .. }, _) => Number::from(to).classes(),
            (_, (declaration, number)) => declaration.result.map_or(&[], |operand| operand.classes(number)),
        }
    }

    /// Those declared, except that integers do not round, and that REAL(16) is slow because it is software.
    pub fn effects(self) -> Effects {
        let (&Declaration { effects, .. }, number) = self.instance();
        match (self, number.map(Number::part)) {
            (Self::Convert { to, .. }, _) => Effects { rounds: matches!(to, Ordinal::Real(_)), ..effects },
            (_, Some(Number::Integer(_))) => Effects { rounds: false, ..effects },
            (_, Some(Number::Real(RealKind::R16))) => Effects { slow: true, ..effects },
            _ => effects,
        }
    }

    /// Checks that code is of a form that the declaration allows, since compiled code calls some forms directly.
    pub fn admits(self, code: Implementation) -> Result<(), String> {
        let is = |class, count| self.parameters().eq(&[class; 2][..count]) && self.results() == [class];
        let fits = match code {
            Implementation::F32(_) => is(Class::F32, 1),
            Implementation::F64(_) => is(Class::F64, 1),
            Implementation::F32Pair(_) => is(Class::F32, 2),
            Implementation::F64Pair(_) => is(Class::F64, 2),
            Implementation::Search(_) => {
                self.parameters().count() <= 5
                    && self.parameters().all(|&class| class == Class::Int)
                    && self.results() == [Class::Int]
            }
            Implementation::Reader(_) => self.results().len() == 1,
            Implementation::Pure(_) | Implementation::General(_) => true,
        };
        if fits && code.suits(self.effects()) { Ok(()) } else { Err(format!("`{self}` has code of the wrong form")) }
    }
}

impl fmt::Display for Native {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (Declaration { name, .. }, number) = self.instance();
        match (*self, number) {
            (Self::Convert { to, .. }, Some(from)) => write!(out, "{name}.{from}.{}", Number::from(to)),
            (Self::Text(Text::Convert, CharacterKind::S1), _) => write!(out, "{name}.s4.s1"),
            (Self::Text(Text::Convert, CharacterKind::S4), _) => write!(out, "{name}.s1.s4"),
            (Self::Text(_, kind), _) => write!(out, "{name}.s{}", kind as u8),
            (_, Some(number)) => write!(out, "{name}.{number}"),
            (_, None) => out.write_str(name),
        }
    }
}

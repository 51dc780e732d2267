//! The kinds of run-time check, and which of them a compilation makes.

/// A kind of run-time check that can be switched on or off by itself.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Check {
    /// A subscript, section or substring is out of bounds. On by default.
    Bounds,
    /// Shapes, lengths or contiguity are not what is required. On by default.
    Shapes,
    /// An unallocated, disassociated or absent object is used. On by default.
    Pointers,
    /// Something undefined is read.
    Undefined,
    /// A dummy array reaches past its actual argument.
    Arguments,
    /// A pointer or associate name outlives its target, or part of an object is deallocated.
    Dangling,
    /// Integer arithmetic overflows.
    Overflow,
    /// A bit position or a shift is out of range.
    Bits,
    /// The variable of a DO loop is changed inside it.
    Loops,
    /// Two threads, iterations or tasks use a variable, one of them changes it, and nothing orders them. It is not among
    /// all checks, since it changes how tasks are run.
    Races,
}

/// A set of kinds of check.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct CheckSet(u16);

impl CheckSet {
    pub const NONE: Self = Self(0);
    pub const DEFAULT: Self =
        Self::NONE.with(Check::Bounds, true).with(Check::Shapes, true).with(Check::Pointers, true);
    pub const ALL: Self = Self(u16::MAX).with(Check::Races, false);

    pub const fn with(self, check: Check, wanted: bool) -> Self {
        Self(self.0 & !(1 << check as u16) | (wanted as u16) << check as u16)
    }

    pub const fn has(self, check: Check) -> bool {
        self.0 & 1 << check as u16 != 0
    }
}

impl Default for CheckSet {
    fn default() -> Self {
        Self::DEFAULT
    }
}

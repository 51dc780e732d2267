//! The choices that a [`crate::Compiler`] offers.

/// Which run-time checks are made. Memory stays confined under all three.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Checks {
    /// Subscripts, shapes, and objects that are unallocated, disassociated or absent.
    #[default]
    Default,
    /// Also undefined values, dangling pointers and integer overflow.
    All,
    /// Only what the machine itself needs, such as division by zero.
    None,
}

/// When procedures are compiled to machine code.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Jit {
    /// When they become hot.
    #[default]
    Auto,
    /// Never.
    Off,
    /// At their first call.
    Eager,
}

/// How type-bound calls and SELECT TYPE find their target.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Dispatch {
    /// The tuned default.
    #[default]
    Auto,
    /// The type's table, every time.
    Vtable,
    /// A cache of one type.
    Mono,
    /// A cache of several types, which overflows to the table.
    Poly,
    /// A lookup keyed by type and binding.
    Hash,
}

/// Which language is accepted.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Standard {
    /// Standard Fortran, the J3 papers' proposals and vendor extensions.
    #[default]
    All,
    /// Fortran 2023 alone.
    F2023,
    /// The same, with the arithmetic IF of earlier standards.
    F2008,
}

/// What intrinsic assignment of a derived type does with its components.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum NestedAssignment {
    /// It calls their type-bound defined assignments.
    #[default]
    Standard,
    /// It calls no defined assignment.
    Never,
    /// It also calls the specifics of an accessible `ASSIGNMENT(=)` interface.
    Interface,
}

/// A floating-point exception that can stop a program.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Trap {
    /// An operation makes a NaN or uses a signalling one, or a real does not fit an integer.
    Invalid,
    /// A finite number is divided by zero, or a function has a pole.
    Zero,
    /// A result is too large for its kind.
    Overflow,
}

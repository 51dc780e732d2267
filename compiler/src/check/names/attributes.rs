//! The attributes that declarations give to a name.

use std::ops::BitOr;

use crate::typed::Indirection;

/// A set of attributes and of roles that a name has in its scope.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Attrs(u32);

macro_rules! attrs {
    ($($name:ident = $bit:literal),* $(,)?) => {
        impl Attrs {
            $(pub const $name: Attrs = Attrs(1 << $bit);)*
            const NAMES: &[(Attrs, &str)] = &[$((Attrs::$name, stringify!($name)),)*];
        }
    };
}

attrs! {
    ALLOCATABLE = 0, ASYNCHRONOUS = 1, BIND = 2, CONTIGUOUS = 3, EXTERNAL = 4, INTENT = 5, INTRINSIC = 6,
    OPTIONAL = 7, PARAMETER = 8, POINTER = 9, PROTECTED = 10, SAVE = 11, TARGET = 12, VALUE = 13, VOLATILE = 14,
    DUMMY = 15, RESULT = 16, COMMON = 17, EQUIVALENCE = 18, DIMENSION = 19, CODIMENSION = 20, CONSTANT = 21,
    ABSTRACT = 22, OBJECT = 23, CRAY_POINTER = 24,
}

impl Attrs {
    /// Whether any of `others` is in the set.
    pub fn has(self, others: Attrs) -> bool {
        self.0 & others.0 != 0
    }

    pub fn shared_with(self, others: Attrs) -> Attrs {
        Attrs(self.0 & others.0)
    }

    pub fn add(&mut self, others: Attrs) {
        self.0 |= others.0;
    }

    /// The name of the first of `others` that is in the set.
    pub fn first_of(self, others: Attrs) -> Option<&'static str> {
        Self::NAMES.iter().find(|(attribute, _)| self.has(*attribute) && others.has(*attribute)).map(|entry| entry.1)
    }
}

impl BitOr for Attrs {
    type Output = Attrs;
    fn bitor(self, other: Attrs) -> Attrs {
        Attrs(self.0 | other.0)
    }
}

pub fn indirection(attrs: Attrs) -> Indirection {
    match () {
        _ if attrs.has(Attrs::POINTER) => Indirection::Pointer,
        _ if attrs.has(Attrs::ALLOCATABLE) => Indirection::Allocatable,
        _ => Indirection::None,
    }
}

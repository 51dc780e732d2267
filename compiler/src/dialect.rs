//! The choices that change what a program means.

/// What gfortran's options change in a program's meaning. The default is what it does with none.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Dialect {
    /// The kind of INTEGER and LOGICAL: 4, or 8 as with `-fdefault-integer-8`.
    pub default_integer: u8,
    /// The kind of REAL and COMPLEX: 4, or 8 or 16 as with `-fdefault-real-8`.
    pub default_real: u8,
    /// The kind of DOUBLE PRECISION: 8 or 16.
    pub default_double: u8,
    /// The kind that every integer of kind 4 gets, as with `-finteger-4-integer-8`.
    pub integer4_as: u8,
    /// The kind that every real or complex of kind 4 gets, as with `-freal-4-real-8`.
    pub real4_as: u8,
    /// The same for kind 8.
    pub real8_as: u8,
    /// A backslash in a string starts one of C's escapes.
    pub backslash: bool,
    /// Only an IMPLICIT statement gives implicit types.
    pub implicit_none: bool,
    /// A local variable of more bytes than this keeps its value between calls, unless its procedure can be active
    /// twice. `-fno-automatic` is `Some(0)`, and `-frecursive` is `None`.
    pub largest_automatic: Option<u64>,
    /// What local integers start with.
    pub init_integer: Option<i64>,
    /// What local reals, and both parts of local complex variables, start with.
    pub init_real: Option<InitialReal>,
    /// What local logicals start with.
    pub init_logical: Option<bool>,
    /// The code that fills local strings.
    pub init_character: Option<u8>,
    /// Those four also apply to components that have no default value.
    pub init_components: bool,
}

/// The values of `-finit-real`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum InitialReal {
    /// Positive zero.
    Zero,
    /// A quiet NaN.
    Nan,
    /// A signaling NaN.
    SignalingNan,
    /// Positive infinity.
    Infinity,
    /// Negative infinity.
    NegativeInfinity,
}

impl Default for Dialect {
    fn default() -> Self {
        Self {
            default_integer: 4,
            default_real: 4,
            default_double: 8,
            integer4_as: 4,
            real4_as: 4,
            real8_as: 8,
            backslash: false,
            implicit_none: false,
            largest_automatic: Some(65536),
            init_integer: None,
            init_real: None,
            init_logical: None,
            init_character: None,
            init_components: false,
        }
    }
}

impl Dialect {
    /// Whether each of its kinds is one that exists.
    pub fn has_valid_kinds(&self) -> bool {
        [self.default_integer, self.integer4_as].iter().all(|kind| matches!(kind, 4 | 8))
            && [self.default_real, self.default_double, self.real4_as, self.real8_as]
                .iter()
                .all(|kind| matches!(kind, 4 | 8 | 16))
    }
}

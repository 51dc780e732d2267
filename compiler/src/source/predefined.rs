//! The macros that every preprocessed file starts with.

/// Those of gfortran 12.2 on x86-64 Linux, whose choices fvm makes, so that a program takes the branches that are
/// written for them. `__GFC_REAL_10__` is left out, as that kind is not supported.
pub const DEFINITIONS: &[(&str, &str)] = &[
    ("__FVM__", "1"),
    ("__GFORTRAN__", "1"),
    ("_LANGUAGE_FORTRAN", "1"),
    ("__GNUC__", "12"),
    ("__GNUC_MINOR__", "2"),
    ("__GNUC_PATCHLEVEL__", "0"),
    ("__VERSION__", "\"12.2.0\""),
    ("__GFC_INT_1__", "1"),
    ("__GFC_INT_2__", "1"),
    ("__GFC_INT_8__", "1"),
    ("__GFC_INT_16__", "1"),
    ("__GFC_REAL_16__", "1"),
    ("_LP64", "1"),
    ("__LP64__", "1"),
    ("__CHAR_BIT__", "8"),
    ("__BIGGEST_ALIGNMENT__", "16"),
    ("__SIZEOF_SHORT__", "2"),
    ("__SIZEOF_INT__", "4"),
    ("__SIZEOF_LONG__", "8"),
    ("__SIZEOF_LONG_LONG__", "8"),
    ("__SIZEOF_FLOAT__", "4"),
    ("__SIZEOF_DOUBLE__", "8"),
    ("__SIZEOF_LONG_DOUBLE__", "16"),
    ("__SIZEOF_POINTER__", "8"),
    ("__SIZEOF_SIZE_T__", "8"),
    ("__ORDER_LITTLE_ENDIAN__", "1234"),
    ("__ORDER_BIG_ENDIAN__", "4321"),
    ("__ORDER_PDP_ENDIAN__", "3412"),
    ("__BYTE_ORDER__", "__ORDER_LITTLE_ENDIAN__"),
    ("__FLOAT_WORD_ORDER__", "__ORDER_LITTLE_ENDIAN__"),
    ("__ATOMIC_RELAXED", "0"),
    ("__ATOMIC_CONSUME", "1"),
    ("__ATOMIC_ACQUIRE", "2"),
    ("__ATOMIC_RELEASE", "3"),
    ("__ATOMIC_ACQ_REL", "4"),
    ("__ATOMIC_SEQ_CST", "5"),
    ("__FINITE_MATH_ONLY__", "0"),
    ("__NO_MATH_ERRNO__", "1"),
    ("__STDC_HOSTED__", "0"),
];

/// A macro whose value depends on where or when it is used.
#[derive(Clone, Copy)]
pub enum Varying {
    File,
    BaseFile,
    Line,
    IncludeLevel,
    Counter,
    Date,
    Time,
    Timestamp,
}

/// The line that is being expanded.
pub struct Here<'a> {
    pub file: &'a str,
    /// The file that no other included.
    pub base_file: &'a str,
    pub line: u32,
    pub include_level: usize,
}

impl Varying {
    pub fn named(name: &[u8]) -> Option<Self> {
        Some(match name {
            b"__FILE__" => Self::File,
            b"__BASE_FILE__" => Self::BaseFile,
            b"__LINE__" => Self::Line,
            b"__INCLUDE_LEVEL__" => Self::IncludeLevel,
            b"__COUNTER__" => Self::Counter,
            b"__DATE__" => Self::Date,
            b"__TIME__" => Self::Time,
            b"__TIMESTAMP__" => Self::Timestamp,
            _ => return None,
        })
    }

    pub fn value(self, here: &Here<'_>, counter: &mut u32) -> String {
        let quoted = |text: &str| format!("\"{}\"", text.replace('"', "\"\""));
        // Such as `Thu Jan  1 00:00:00 1970`.
        let now = fvm_stdlib::date_text;
        match self {
            Self::File => quoted(here.file),
            Self::BaseFile => quoted(here.base_file),
            Self::Line => here.line.to_string(),
            Self::IncludeLevel => here.include_level.to_string(),
            Self::Counter => std::mem::replace(counter, *counter + 1).to_string(),
            Self::Date => {
                let now = now();
                quoted(&[&now[4..11], &now[20..]].concat())
            }
            Self::Time => quoted(&now()[11..19]),
            Self::Timestamp => quoted(&now()),
        }
    }
}

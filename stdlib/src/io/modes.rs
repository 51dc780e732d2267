//! The modes of a connection, which a statement or its format may change for a while.

use fvm_vm::Memory;

use super::{Attempt, Specifiers};
use crate::protocol::Specifier;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Round {
    #[default]
    Unspecified,
    Up,
    Down,
    Zero,
    Nearest,
    Compatible,
    Processor,
}

/// Whether an optional plus sign or leading zero is written.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Optional {
    #[default]
    Unspecified,
    Written,
    Suppressed,
    Processor,
}

pub const YES_OR_NO: &[(&str, bool)] = &[("YES", true), ("NO", false)];
pub const BLANKS: &[(&str, bool)] = &[("NULL", false), ("ZERO", true)];
pub const DECIMALS: &[(&str, bool)] = &[("POINT", false), ("COMMA", true)];
pub const DELIMITERS: &[(&str, u8)] = &[("NONE", 0), ("APOSTROPHE", b'\''), ("QUOTE", b'"')];
pub const ROUNDINGS: &[(&str, Round)] = &[
    ("PROCESSOR_DEFINED", Round::Processor),
    ("UP", Round::Up),
    ("DOWN", Round::Down),
    ("ZERO", Round::Zero),
    ("NEAREST", Round::Nearest),
    ("COMPATIBLE", Round::Compatible),
];
pub const SIGNS: &[(&str, Optional)] =
    &[("PROCESSOR_DEFINED", Optional::Processor), ("PLUS", Optional::Written), ("SUPPRESS", Optional::Suppressed)];
pub const LEADING_ZEROS: &[(&str, Optional)] =
    &[("PROCESSOR_DEFINED", Optional::Processor), ("PRINT", Optional::Written), ("SUPPRESS", Optional::Suppressed)];

/// The word for a value; the first for one that has none.
pub fn word<T: PartialEq>(words: &[(&'static str, T)], value: T) -> &'static str {
    words.iter().find(|(_, other)| *other == value).unwrap_or(&words[0]).0
}

#[derive(Clone, Copy, Debug, Default)]
pub struct Modes {
    pub blank_is_zero: bool,
    pub decimal_comma: bool,
    /// 0 for DELIM='NONE'.
    pub delimiter: Option<u8>,
    pub no_padding: bool,
    pub round: Round,
    pub sign: Optional,
    pub leading_zero: Optional,
    pub scale: i32,
}

impl Modes {
    pub const SPECIFIERS: &[Specifier] = {
        use Specifier::*;
        &[Blank, Decimal, Delim, Pad, Round, Sign, LeadingZero]
    };
    /// These modes, changed by the specifiers of a statement.
    pub fn with(self, memory: &Memory, given: &Specifiers, of: &str) -> Attempt<Self> {
        Ok(Self {
            blank_is_zero: given.choice(memory, Specifier::Blank, BLANKS, of)?.unwrap_or(self.blank_is_zero),
            decimal_comma: given.choice(memory, Specifier::Decimal, DECIMALS, of)?.unwrap_or(self.decimal_comma),
            delimiter: given.choice(memory, Specifier::Delim, DELIMITERS, of)?.or(self.delimiter),
            no_padding: given.choice(memory, Specifier::Pad, YES_OR_NO, of)?.map_or(self.no_padding, |pad| !pad),
            round: given.choice(memory, Specifier::Round, ROUNDINGS, of)?.unwrap_or(self.round),
            sign: given.choice(memory, Specifier::Sign, SIGNS, of)?.unwrap_or(self.sign),
            leading_zero: given.choice(memory, Specifier::LeadingZero, LEADING_ZEROS, of)?.unwrap_or(self.leading_zero),
            scale: self.scale,
        })
    }

    pub fn point(self) -> u8 {
        if self.decimal_comma { b',' } else { b'.' }
    }

    /// What stands between values.
    pub fn separator(self) -> u8 {
        if self.decimal_comma { b';' } else { b',' }
    }
}

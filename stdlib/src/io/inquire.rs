//! INQUIRE by unit and by file.

use std::fs::Metadata;

use fvm_vm::Memory;

use super::connect::{ACCESSES, ACTIONS, CONVERSIONS, FORMS};
use super::modes::{self, word};
use super::unit::{Access, End, Unit};
use super::{Attempt, Io, Specifiers, code, fail};
use crate::protocol::Specifier as S;

enum Answer {
    Word(&'static str),
    Name(Vec<u8>),
    Number(i64),
    /// The variable keeps its value.
    None,
}

fn yes_or_no(yes: bool) -> Answer {
    Answer::Word(word(modes::YES_OR_NO, yes))
}

impl Io {
    pub(super) fn inquire(&mut self, memory: &mut Memory, given: &Specifiers) -> Attempt<()> {
        let name = given.get(S::File).map(|item| item.text(memory)).transpose()?;
        let metadata = name.as_ref().and_then(|name| self.file_metadata(name));
        let number = match &name {
            Some(name) => self.unit_of_file(name),
            None => given.integer(memory, S::Unit).and_then(|number| i32::try_from(number).ok()),
        };
        let mut unit = number.and_then(|number| self.units.get_mut(&number));
        if matches!(number, Some(-1 | -2)) || unit.as_ref().is_some_and(|unit| unit.internal.is_some()) {
            return fail(code::INQUIRE_INTERNAL, "Inquire statement identifies an internal file");
        }
        let exists = if name.is_some() { metadata.is_some() } else { unit.is_some() || number >= Some(0) };
        for &(specifier, item) in &given.list {
            let answer = match (specifier, &mut unit) {
                (S::Unit | S::File | S::Iostat | S::Iomsg | S::Id, _) => Answer::None,
                (S::Exist, _) => Answer::Number(exists.into()),
                (S::Opened, _) => Answer::Number(unit.is_some().into()),
                (S::Pending, _) => Answer::Number(0),
                (S::Number, _) => Answer::Number(number.filter(|_| unit.is_some()).unwrap_or(-1).into()),
                (_, Some(unit)) => about_connection(specifier, unit)?,
                (_, None) => about_file(specifier, name.as_deref(), metadata.as_ref()),
            };
            match answer {
                Answer::Word(text) => item.set_text(memory, text.as_bytes())?,
                Answer::Name(text) => item.set_text(memory, &text)?,
                Answer::Number(value) => item.set_integer(memory, value),
                Answer::None => {}
            }
        }
        Ok(())
    }
}

/// What can be said with no connection.
fn about_file(specifier: S, name: Option<&[u8]>, metadata: Option<&Metadata>) -> Answer {
    let allows = |mode| {
        name.map_or(Answer::Word("UNKNOWN"), |name| {
            yes_or_no(metadata.is_some() && crate::system::access(name, mode).is_ok())
        })
    };
    match specifier {
        S::Named => Answer::Number(name.is_some().into()),
        S::Name => name.map_or(Answer::None, |name| Answer::Name(name.to_vec())),
        S::Recl => Answer::Number(-1),
        S::Nextrec => Answer::Number(0),
        S::Pos => Answer::None,
        S::Size => Answer::Number(metadata.map_or(-1, |metadata| metadata.len() as i64)),
        S::Read => allows(libc::R_OK),
        S::Write => allows(libc::W_OK),
        S::Readwrite => allows(libc::R_OK | libc::W_OK),
        S::Sequential | S::Direct | S::Stream | S::Formatted | S::Unformatted | S::Encoding | S::Convert => {
            Answer::Word("UNKNOWN")
        }
        _ => Answer::Word("UNDEFINED"),
    }
}

fn about_connection(specifier: S, unit: &mut Unit) -> Attempt<Answer> {
    let formatted = unit.formatted != Some(false);
    let mode = |word: &'static str| Answer::Word(if formatted { word } else { "UNDEFINED" });
    Ok(match specifier {
        S::Named => Answer::Number(unit.name.is_some().into()),
        S::Name => unit.name.clone().map_or(Answer::None, Answer::Name),
        S::Access => Answer::Word(word(ACCESSES, unit.access)),
        S::Sequential => yes_or_no(unit.access == Access::Sequential),
        S::Direct => yes_or_no(unit.access == Access::Direct),
        S::Stream => yes_or_no(unit.access == Access::Stream),
        S::Form => Answer::Word(word(FORMS, formatted)),
        S::Formatted => yes_or_no(formatted),
        S::Unformatted => yes_or_no(!formatted),
        S::Action => Answer::Word(word(ACTIONS, (unit.can_read, unit.can_write))),
        S::Read => yes_or_no(unit.can_read),
        S::Write => yes_or_no(unit.can_write),
        S::Readwrite => yes_or_no(unit.can_read && unit.can_write),
        S::Asynchronous => yes_or_no(unit.asynchronous),
        S::Recl => Answer::Number(if unit.access == Access::Stream { -2 } else { unit.record_length as i64 }),
        S::Nextrec if unit.access == Access::Direct => {
            Answer::Number(unit.offset().div_ceil(unit.record_length) as i64 + 1)
        }
        S::Nextrec => Answer::Number(0),
        S::Pos => Answer::Number(unit.offset() as i64 + 1),
        S::Size => {
            Answer::Number(if unit.is_standard && !unit.stream.has_size() { -1 } else { unit.stream.size()? as i64 })
        }
        S::Position => Answer::Word(match unit.positioned {
            _ if unit.access == Access::Direct => "UNDEFINED",
            "" if unit.offset() == 0 && unit.end != End::After => "REWIND",
            "" if unit.offset() >= unit.stream.size()? => "APPEND",
            "" => "UNSPECIFIED",
            word => word,
        }),
        S::Blank => mode(word(modes::BLANKS, unit.modes.blank_is_zero)),
        S::Decimal => mode(word(modes::DECIMALS, unit.modes.decimal_comma)),
        S::Delim => mode(word(modes::DELIMITERS, unit.modes.delimiter.unwrap_or(0))),
        S::Pad => mode(word(modes::YES_OR_NO, !unit.modes.no_padding)),
        S::Round => mode(word(modes::ROUNDINGS, unit.modes.round)),
        S::Sign => mode(word(modes::SIGNS, unit.modes.sign)),
        S::LeadingZero => mode(word(modes::LEADING_ZEROS, unit.modes.leading_zero)),
        S::Encoding => mode(if unit.utf8 { "UTF-8" } else { "UNKNOWN" }),
        S::Carriagecontrol => mode("LIST"),
        S::Convert => Answer::Word(word(CONVERSIONS, unit.swap_bytes)),
        _ => Answer::None,
    })
}

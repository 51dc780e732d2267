//! Transfer under an explicit format.

use std::sync::Arc;

use fvm_vm::Memory;

use super::condition::end_of_record;
use super::format::{self, Edit, Format, Letter, Step};
use super::number_output::{self as output, RealValue};
use super::transfer::Active;
use super::unit::Progress;
use super::{Attempt, Io, code, fail, number_input as input};
use crate::item::{Item, narrow};
use crate::protocol::Category;

const MAX_CACHED_FORMATS: usize = 256;
const MAX_CACHED_LENGTH: usize = 16 << 10;

/// A place in a format.
#[derive(Default)]
pub struct Cursor {
    format: Option<Arc<Format>>,
    at: usize,
    /// How often the data descriptor at `at` has been used.
    used: u32,
    /// How many more times each open group runs; `None` for `*`.
    groups: Vec<Option<u32>>,
    /// No item has been transferred since the format began or last reverted.
    idle: bool,
}

impl Io {
    pub(super) fn cursor(&mut self, memory: &mut Memory, item: Item) -> Attempt<Cursor> {
        let gathered: Vec<u8>;
        let text = if item.rank == 0 && item.kind == 1 {
            item.bytes(memory)?
        } else {
            let mark = memory.arena_mark();
            let size = item.element_size().saturating_mul(item.shape(memory).count());
            let address = crate::array::gather(memory, item)?;
            let step = if item.category == Category::Character { item.kind.into() } else { 1 };
            gathered = memory.bytes(address, size)?.iter().step_by(step).copied().collect();
            memory.arena_release(mark);
            &gathered
        };
        let text = text.trim_ascii_end();
        let format = match self.formats.get(text) {
            Some(format) => format.clone(),
            None if text.len() as u64 > self.record_limit / 4 => return fail(code::FORMAT, "The format is too long"),
            None => {
                let format = Arc::new(format::parse(text).or_else(|message| fail(code::FORMAT, message))?);
                if self.formats.len() == MAX_CACHED_FORMATS {
                    self.formats.clear();
                }
                if text.len() <= MAX_CACHED_LENGTH {
                    self.formats.insert(text.to_vec(), format.clone());
                }
                format
            }
        };
        Ok(Cursor { format: Some(format), idle: true, ..Cursor::default() })
    }
}

fn type_name(category: Category) -> &'static str {
    match category {
        Category::Integer => "INTEGER",
        Category::Real | Category::Complex => "REAL",
        Category::Logical => "LOGICAL",
        Category::Character => "CHARACTER",
        Category::Bytes | Category::Derived => "CLASS or DERIVED",
    }
}

impl Active<'_> {
    fn next_record(&mut self) -> Attempt<()> {
        if self.transfer.reading { self.unit.skip_record(self.memory) } else { self.unit.end_record(self.memory) }
    }

    /// Follows the format to its next data descriptor. With no `item` it stops there, or at a colon or the end.
    fn run_format(&mut self, item: bool) -> Attempt<Option<Edit>> {
        let Some(format) = self.transfer.cursor.format.take() else { return Ok(None) };
        let edit = self.run_steps(&format, item);
        self.transfer.cursor.format = Some(format);
        edit
    }

    fn run_steps(&mut self, format: &Format, item: bool) -> Attempt<Option<Edit>> {
        loop {
            let (cursor, modes, unit) = (&mut self.transfer.cursor, &mut self.transfer.modes, &mut *self.unit);
            let Some(step) = format.steps.get(cursor.at) else {
                if !item {
                    return Ok(None);
                }
                if std::mem::replace(&mut cursor.idle, true) {
                    return fail(code::FORMAT, "Insufficient data descriptors in format after reversion");
                }
                cursor.at = format.reversion;
                self.next_record()?;
                continue;
            };
            cursor.at += 1;
            match *step {
                Step::Data(..) | Step::Colon if !item => return Ok(None),
                Step::Data(edit, count) => {
                    cursor.used = (cursor.used + 1) % count;
                    cursor.at -= usize::from(cursor.used > 0);
                    cursor.idle = false;
                    return Ok(Some(edit));
                }
                Step::Literal(ref text) if self.transfer.reading => {
                    unit.load(self.memory)?;
                    unit.at += text.len();
                }
                Step::Literal(ref text) => unit.put(text)?,
                Step::Open(count) => cursor.groups.push(count),
                Step::Close(open) => match cursor.groups.last_mut() {
                    Some(Some(1)) | None => _ = cursor.groups.pop(),
                    Some(count) => {
                        *count = count.map(|count| count - 1);
                        cursor.at = open + 1;
                        self.memory.poll()?;
                    }
                },
                Step::Slash(count) => (0..count).try_for_each(|_| self.next_record())?,
                Step::Tab(column) => unit.at = unit.left + column as usize - 1,
                Step::Left(count) => unit.at = unit.at.saturating_sub(count as usize).max(unit.left),
                Step::Right(count) => unit.at = unit.at.saturating_add(count as usize).min(1 << 40),
                Step::Scale(scale) => modes.scale = scale,
                Step::Sign(sign) => modes.sign = sign,
                Step::LeadingZero(zero) => modes.leading_zero = zero,
                Step::BlankIsZero(zero) => modes.blank_is_zero = zero,
                Step::DecimalComma(comma) => modes.decimal_comma = comma,
                Step::Round(round) => modes.round = round,
                Step::NoAdvance if !self.transfer.reading => {
                    (self.transfer.advancing, unit.ends_with_dollar) = (false, true)
                }
                Step::NoAdvance | Step::Colon => {}
            }
        }
    }

    pub(super) fn finish_format(&mut self) -> Attempt<()> {
        self.run_format(false)?;
        if self.transfer.reading && !self.transfer.advancing && self.unit.at > 0 {
            self.unit.load(self.memory)?;
            self.unit.load_up_to(self.memory, self.unit.at)?;
        }
        Ok(())
    }

    fn mismatch<T>(&self, expected: &str, category: Category) -> Attempt<T> {
        let (item, got) = (self.transfer.count, type_name(category));
        fail(code::FORMAT, format!("Expected {expected} for item {item} in formatted transfer, got {got}"))
    }

    pub(super) fn defined_descriptor(&mut self) -> Attempt<(Vec<u8>, Vec<i32>)> {
        match (self.run_format(true)?, &self.transfer.cursor.format) {
            (Some(Edit { letter: Letter::Dt(index), .. }), Some(format)) => Ok(format.defined[index as usize].clone()),
            _ => self.mismatch("a DT descriptor", Category::Derived),
        }
    }

    pub(super) fn formatted(&mut self, item: Item) -> Attempt<()> {
        if item.category == Category::Complex {
            let part = Item { category: Category::Real, ..item };
            self.formatted(part)?;
            return self.formatted(part.at(item.address.wrapping_add(item.kind.into())));
        }
        let Some(mut edit) = self.run_format(true)? else { return Ok(()) };
        let is_number = matches!(item.category, Category::Integer | Category::Logical | Category::Real);
        match (edit.letter, item.category) {
            (Letter::G, Category::Integer) => edit = Edit { letter: Letter::I, digits: None, ..edit },
            (Letter::G, Category::Logical) => edit.letter = Letter::L,
            (Letter::G, Category::Character) => {
                edit = Edit { letter: Letter::A, width: edit.width.filter(|&w| w > 0), ..edit }
            }
            (Letter::I, Category::Integer)
            | (Letter::L, Category::Logical | Category::Integer)
            | (Letter::A | Letter::At, _) => {}
            (Letter::Bits(_), _) if is_number => {}
            (Letter::I | Letter::Bits(_), _) => return self.mismatch("INTEGER", item.category),
            (Letter::L, _) => return self.mismatch("LOGICAL", item.category),
            (Letter::Dt(_), _) => return self.mismatch("CLASS or DERIVED", item.category),
            (_, Category::Real) => {}
            _ => return self.mismatch("REAL", item.category),
        }
        // Old programs keep text in numbers.
        let item = match edit.letter {
            Letter::A | Letter::At if item.category != Category::Character => {
                Item::scalar(item.address, Category::Character, 1, item.element_size())
            }
            _ => item,
        };
        if self.transfer.reading { self.read_edited(edit, item) } else { self.write_edited(edit, item) }
    }

    fn write_edited(&mut self, edit: Edit, item: Item) -> Attempt<()> {
        let (field, modes, memory) = (&mut self.transfer.field, self.transfer.modes, &*self.memory);
        let width = edit.width.unwrap_or(0) as usize;
        field.clear();
        match edit.letter {
            Letter::A => {
                let shown = edit.width.map_or(item.length as usize, |_| width.min(item.length as usize));
                self.unit.put_repeated(b' ', width.saturating_sub(shown))?;
                return self.unit.put_string(memory, item, shown);
            }
            Letter::At => {
                let blanks = item.characters(memory)?.rev().take_while(|&character| character == 32).count();
                return self.unit.put_string(memory, item, item.length as usize - blanks);
            }
            Letter::L => {
                self.unit.put_repeated(b' ', edit.width.unwrap_or(1).saturating_sub(1) as usize)?;
                return self.unit.put(if item.logical(memory) { b"T" } else { b"F" });
            }
            _ => {}
        }
        let least = edit.digits.max(edit.exponent).unwrap_or(0) as usize;
        self.unit.check_room(if width > 0 { width } else { least })?;
        if width > 0 && least > width.saturating_add(64) {
            return self.unit.put_repeated(b'*', width);
        }
        match edit.letter {
            Letter::I => output::integer(field, item.wide_integer(memory), edit, modes),
            Letter::Bits(bits) => output::bits(field, item.bits(memory), bits, edit),
            _ => output::real(field, RealValue::new(item.bits(memory), item.kind), edit, modes)?,
        }
        self.unit.put(field)
    }

    /// Takes a field of the record. The flag says that the record ended within it.
    fn take_field(&mut self, width: usize, ends_at_comma: bool) -> Attempt<(std::ops::Range<usize>, bool)> {
        let unit = &mut *self.unit;
        unit.load(self.memory)?;
        let end = unit.at.saturating_add(width);
        unit.load_up_to(self.memory, end)?;
        if unit.has_return {
            unit.end_record_at_return(end)?;
        }
        let start = unit.at.min(unit.text.len());
        let mut field = start..end.min(unit.text.len());
        let separator = u32::from(self.transfer.modes.separator());
        let comma = ends_at_comma.then(|| unit.text[field.clone()].iter().position(|&it| it == separator)).flatten();
        field.end = comma.map_or(field.end, |length| start + length);
        unit.at = unit.at.saturating_add(comma.map_or(width, |length| length + 1));
        let is_short = comma.is_none() && field.len() < width;
        let is_last = matches!(unit.progress, Progress::Reading { terminated: false, .. });
        match () {
            _ if is_short && is_last && field.is_empty() && !self.transfer.advancing => unit.meet_end(),
            _ if is_short && self.transfer.modes.no_padding => end_of_record(),
            _ => {
                self.transfer.size += field.len() as u64;
                Ok((field, is_short))
            }
        }
    }

    fn read_edited(&mut self, edit: Edit, item: Item) -> Attempt<()> {
        let width = match (edit.letter, edit.width) {
            (Letter::A, None) => item.length as usize,
            (Letter::L, None) => 1,
            (_, Some(width @ 1..)) => width as usize,
            _ => return fail(code::FORMAT, "Positive width required in format for input"),
        };
        let (range, is_short) = self.take_field(width, edit.letter != Letter::A)?;
        let characters = self.unit.text[range].iter().copied();
        if edit.letter == Letter::A {
            item.set_characters(self.memory, characters.skip(width.saturating_sub(item.length as usize)))?;
        } else {
            let (field, modes) = (&mut self.transfer.field, self.transfer.modes);
            field.clear();
            field.extend(characters.map(narrow));
            let bits = match edit.letter {
                Letter::L => input::logical(field).ok_or((code::BAD_VALUE, "Bad value on logical read")),
                Letter::I => input::integer(field, item.kind, 10, modes),
                Letter::Bits(bits) => input::integer(field, item.kind, 1 << bits, modes),
                _ => input::real(field, item.kind, edit.digits.unwrap_or(0), modes)
                    .ok_or((code::BAD_VALUE, "Bad value during floating point read")),
            };
            match bits {
                Ok(bits) => item.set_bits(self.memory, bits),
                Err(_) if is_short && !self.transfer.advancing => {}
                Err((code, message)) => return fail(code, message),
            }
        }
        if is_short && !self.transfer.advancing { end_of_record() } else { Ok(()) }
    }
}

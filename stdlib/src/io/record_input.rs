//! Loading a formatted record. A long one comes in parts, so that a READ costs only what it looks at.

use fvm_vm::{Fault, Memory};

use super::unit::{Access, End, Internal, Progress, Unit};
use super::{Attempt, MAX_HELD, code, fail};
use crate::item::Item;

/// In characters. Each further part is at least as long as all before it.
const FIRST_PART: usize = 256;
const BYTE_ORDER_MARK: &[u8] = b"\xef\xbb\xbf";

/// What is still to be loaded of the current record.
#[derive(Clone, Copy, Default)]
pub enum Rest {
    #[default]
    Nothing,
    /// The stream up to its next line feed.
    Line,
    /// So many bytes of the stream.
    Bytes(u64),
    /// Part of an internal file.
    String(Item),
}

/// Makes room in a buffer whose size the input decides.
pub fn reserve<T>(buffer: &mut Vec<T>, more: usize) -> Attempt<()> {
    Ok(buffer.try_reserve(more).map_err(|_| Fault::out_of_memory(((buffer.len() + more) * size_of::<T>()) as u64))?)
}

impl Unit {
    /// Makes sure that there is a current record to read.
    #[inline]
    pub fn load(&mut self, memory: &Memory) -> Attempt<()> {
        if self.progress == Progress::BetweenRecords { self.load_next(memory) } else { Ok(()) }
    }

    #[inline]
    pub fn has_more(&self) -> bool {
        !matches!(self.rest, Rest::Nothing)
    }

    /// Makes sure that `text` has the first `count` characters of the record, or all of them.
    #[inline]
    pub fn load_up_to(&mut self, memory: &Memory, count: usize) -> Attempt<()> {
        while self.has_more() && self.text.len() < count {
            self.load_part(memory)?;
        }
        Ok(())
    }

    /// The position of the first character from `at` on that is `wanted`, or of the record's end.
    #[inline]
    pub fn find(&mut self, memory: &Memory, wanted: impl Fn(u32) -> bool) -> Attempt<usize> {
        let mut from = self.at;
        loop {
            let rest = self.text.get(from..).unwrap_or_default();
            match rest.iter().position(|&character| wanted(character)) {
                Some(distance) => return Ok(from + distance),
                None => from += rest.len(),
            }
            if !self.has_more() {
                return Ok(from);
            }
            self.load_part(memory)?;
        }
    }

    fn load_next(&mut self, memory: &Memory) -> Attempt<()> {
        memory.poll()?;
        let start = self.stream.position();
        self.rest = match &mut self.internal {
            Some(Internal { item, records }) => match records.next().filter(|_| item.length > 0) {
                Some(address) => Rest::String(item.at(address)),
                None => return self.meet_end(),
            },
            None if self.access == Access::Direct => Rest::Bytes(self.record_length),
            None => Rest::Line,
        };
        (self.progress, self.end) = (Progress::Reading { start, terminated: true }, End::Unknown);
        self.load_part(memory)?;
        if self.internal.is_none() && self.stream.position() == start { self.meet_end() } else { Ok(()) }
    }

    fn load_part(&mut self, memory: &Memory) -> Attempt<()> {
        let most = self.text.len().max(FIRST_PART);
        reserve(&mut self.text, most)?;
        self.bytes.clear();
        match std::mem::take(&mut self.rest) {
            Rest::Nothing => Ok(()),
            Rest::String(string) => {
                let part = Item { length: string.length.min(most as u64), ..string };
                match part.kind {
                    1 => self.text.extend(part.bytes(memory)?.iter().map(|&byte| u32::from(byte))),
                    _ => self.text.extend(part.characters(memory)?),
                }
                if part.length < string.length {
                    let after = string.at(string.address.wrapping_add(part.element_size()));
                    self.rest = Rest::String(Item { length: string.length - part.length, ..after });
                }
                Ok(())
            }
            Rest::Bytes(count) => {
                // A part must not end within a character.
                let taken = if self.utf8 { count } else { count.min(most as u64) };
                if self.stream.read(memory, &mut self.bytes, taken)? && taken < count {
                    self.rest = Rest::Bytes(count - taken);
                }
                self.decode(0..self.bytes.len())
            }
            Rest::Line => self.load_part_of_line(memory, most),
        }
    }

    fn line_limit(&self) -> u64 {
        self.record_limit.min(MAX_HELD)
    }

    fn line_too_long<T>(&self) -> Attempt<T> {
        fail(code::SYSTEM, format!("A line is longer than the limit of {} bytes", self.line_limit()))
    }

    fn load_part_of_line(&mut self, memory: &Memory, most: usize) -> Attempt<()> {
        let mut ended = self.stream.read_line(memory, &mut self.bytes, most)?;
        // A part must not end within a character, nor between a carriage return and its line feed.
        while !ended && self.bytes.last().is_some_and(|&last| last == b'\r' || self.utf8 && !last.is_ascii()) {
            if (self.text.len() + self.bytes.len()) as u64 > self.line_limit() {
                break;
            }
            ended = self.stream.read_line(memory, &mut self.bytes, 1)?;
        }
        let mut part = 0..self.bytes.len();
        if !ended && (self.text.len() + part.end) as u64 > self.line_limit() {
            return self.line_too_long();
        }
        let Progress::Reading { start, terminated } = &mut self.progress else { return Ok(()) };
        if ended {
            *terminated = self.bytes.ends_with(b"\n");
            part.end -= usize::from(*terminated);
            part.end -= usize::from(self.bytes[..part.end].ends_with(b"\r"));
        } else {
            self.rest = Rest::Line;
        }
        let is_first = *start == 0 && self.text.is_empty() && self.access == Access::Sequential;
        if is_first && self.bytes.starts_with(BYTE_ORDER_MARK) {
            (part.start, *start) = (BYTE_ORDER_MARK.len(), BYTE_ORDER_MARK.len() as u64);
        }
        self.has_return |= memchr::memchr(b'\r', &self.bytes[part.clone()]).is_some();
        self.decode(part)
    }

    /// Appends some of `bytes` to the record.
    fn decode(&mut self, part: std::ops::Range<usize>) -> Attempt<()> {
        reserve(&mut self.text, part.len())?;
        let bytes = &self.bytes[part];
        if self.utf8 {
            let Ok(text) = std::str::from_utf8(bytes) else { return fail(code::BAD_VALUE, "Invalid UTF-8 encoding") };
            self.text.extend(text.chars().map(u32::from));
        } else {
            self.text.extend(bytes.iter().map(|&byte| u32::from(byte)));
        }
        Ok(())
    }

    /// As in gfortran, a carriage return by itself ends the record if a field runs into it.
    #[cold]
    pub fn end_record_at_return(&mut self, field_end: usize) -> Attempt<()> {
        let field = self.text.get(self.at..field_end.min(self.text.len())).unwrap_or_default();
        let Some(distance) = field.iter().position(|&character| character == b'\r'.into()) else { return Ok(()) };
        let Progress::Reading { start, .. } = self.progress else { return Ok(()) };
        self.stream.seek(start + self.bytes_before(self.at + distance + 1))?;
        self.text.truncate(self.at + distance);
        (self.rest, self.progress) = (Rest::Nothing, Progress::Reading { start, terminated: true });
        Ok(())
    }

    /// Goes past the current record, or past the next if there is none.
    pub fn skip_record(&mut self, memory: &Memory) -> Attempt<()> {
        self.load(memory)?;
        let rest = self.rest;
        self.leave_record();
        match rest {
            Rest::Nothing | Rest::String(_) => Ok(()),
            Rest::Bytes(count) => self.stream.skip(memory, count).map(drop),
            Rest::Line => {
                // Only a device can have a line that never ends.
                let limit = if self.stream.is_regular() { u64::MAX } else { self.line_limit() };
                if self.stream.skip_line(memory, limit)? { Ok(()) } else { self.line_too_long() }
            }
        }
    }
}

//! Unformatted transfer. A sequential record lies between two 4-byte lengths, and one of 2 GB or more
//! is several such pieces, with a negative length on each side that has another piece.
//!
//! Input goes straight from the stream to the items, and what they leave of a record is skipped. Output is held until
//! its length is known, unless it grows large: then it *spills* to the file, and the first length is filled in afterwards.

use std::io;

use fvm_vm::Memory;

use super::record_input::reserve;
use super::transfer::Active;
use super::unit::{Access, End, Unit};
use super::{Attempt, DEFAULT_RECORD_LENGTH, code, fail};
use crate::item::Item;
use crate::protocol::Category;

const MAX_PIECE: usize = 2_147_483_639;
const MARKER: u64 = 4;
/// How much output is held before it spills. A multiple of every kind.
const HELD: u64 = 1 << 18;

/// The unformatted record that a statement is in.
#[derive(Clone, Copy, Default)]
pub enum Record {
    #[default]
    None,
    Reading {
        /// The bytes that the piece, or the direct-access record, still has.
        left: u64,
        is_continued: bool,
    },
    Writing {
        spilled: u64,
        /// Where the first length of the piece that is spilling belongs.
        piece_start: u64,
    },
}

fn corrupt<T>() -> Attempt<T> {
    fail(code::CORRUPT_FILE, "Unformatted file structure has been corrupted")
}

fn past_the_record<T>() -> Attempt<T> {
    fail(code::SHORT_RECORD, "I/O past end of record on unformatted file")
}

fn reverse_words(bytes: &mut [u8], word: usize) {
    if word > 1 {
        bytes.chunks_exact_mut(word).for_each(<[u8]>::reverse);
    }
}

impl Unit {
    /// `None` at the end of the file.
    fn read_marker(&mut self, memory: &Memory) -> Attempt<Option<i32>> {
        let decode = if self.swap_bytes { i32::from_be_bytes } else { i32::from_le_bytes };
        if let Some(bytes) = self.stream.take_buffered() {
            return Ok(Some(decode(bytes)));
        }
        let mut bytes = Vec::new();
        self.stream.read(memory, &mut bytes, MARKER)?;
        match bytes[..].try_into() {
            Ok(bytes) => Ok(Some(decode(bytes))),
            Err(_) if bytes.is_empty() => Ok(None),
            Err(_) => fail(code::BAD_MARKER, "Corrupt unformatted sequential file"),
        }
    }

    /// Says whether the file has another piece.
    fn enter_piece(&mut self, memory: &Memory) -> Attempt<bool> {
        self.record = Record::None;
        let Some(marker) = self.read_marker(memory)? else {
            // Skipping the rest of a record does not show that the file was cut off inside it, but this does.
            let size = self.stream.size()?;
            if self.stream.is_regular() && self.stream.position() > size {
                self.stream.seek(size)?;
                return corrupt();
            }
            return Ok(false);
        };
        self.record = Record::Reading { left: marker.unsigned_abs().into(), is_continued: marker < 0 };
        Ok(true)
    }

    /// Goes past what is `left` of a piece, and into the next if it `is_continued`.
    fn leave_piece(&mut self, memory: &Memory, left: u64, is_continued: bool) -> Attempt<()> {
        self.record = Record::None;
        let trailer = if self.access == Access::Sequential { MARKER } else { 0 };
        let is_whole = self.stream.skip(memory, left + trailer)? && (!is_continued || self.enter_piece(memory)?);
        if is_whole { Ok(()) } else { corrupt() }
    }

    fn read_unformatted(&mut self, memory: &mut Memory, mut address: u64, mut size: u64) -> Attempt<()> {
        while size > 0 {
            let Record::Reading { left, is_continued } = self.record else {
                let is_whole = self.stream.read_into(memory, address, size)? == size;
                return if is_whole { Ok(()) } else { self.meet_end() };
            };
            match (left, is_continued) {
                (0, false) => return past_the_record(),
                (0, true) => self.leave_piece(memory, 0, true)?,
                _ => {
                    let wanted = size.min(left);
                    let taken = self.stream.read_into(memory, address, wanted)?;
                    self.record = Record::Reading { left: left - taken, is_continued };
                    if taken < wanted && self.access == Access::Direct {
                        return past_the_record();
                    } else if taken < wanted {
                        self.record = Record::None;
                        return corrupt();
                    }
                    (address, size) = (address.wrapping_add(taken), size - taken);
                }
            }
        }
        Ok(())
    }

    fn write_marker(&mut self, length: usize, is_joined: bool) -> io::Result<()> {
        let marker = if is_joined { -(length as i32) } else { length as i32 };
        self.stream.write(&if self.swap_bytes { marker.to_be_bytes() } else { marker.to_le_bytes() })
    }

    /// Writes a sequential record that is held whole.
    fn store(&mut self) -> io::Result<()> {
        let pieces = self.bytes.len().div_ceil(MAX_PIECE).max(1);
        for index in 0..pieces {
            let piece = index * MAX_PIECE..self.bytes.len().min((index + 1) * MAX_PIECE);
            self.write_marker(piece.len(), index + 1 < pieces)?;
            self.stream.write(&self.bytes[piece.clone()])?;
            self.write_marker(piece.len(), index > 0)?;
        }
        Ok(())
    }

    /// Writes both lengths of the piece that has spilled last.
    fn end_piece(&mut self, spilled: u64, piece_start: u64, is_continued: bool) -> io::Result<()> {
        let length = (self.stream.position() - piece_start - MARKER) as usize;
        self.write_marker(length, spilled > length as u64)?;
        let end = self.stream.position();
        self.stream.seek(piece_start)?;
        self.write_marker(length, is_continued)?;
        self.stream.seek(end)
    }

    /// Sends on what is held.
    fn spill(&mut self) -> io::Result<()> {
        let Record::Writing { mut spilled, mut piece_start } = std::mem::take(&mut self.record) else { return Ok(()) };
        let mut from = 0;
        while from < self.bytes.len() {
            let mut count = self.bytes.len() - from;
            if self.access == Access::Sequential {
                let in_piece = (spilled % MAX_PIECE as u64) as usize;
                if in_piece == 0 {
                    if spilled > 0 {
                        self.end_piece(spilled, piece_start, true)?;
                    }
                    piece_start = self.stream.position();
                    // If the process dies now, a reader finds the record cut off.
                    self.write_marker(MAX_PIECE, false)?;
                }
                count = count.min(MAX_PIECE - in_piece);
            }
            self.stream.write(&self.bytes[from..from + count])?;
            (from, spilled) = (from + count, spilled + count as u64);
        }
        self.bytes.clear();
        self.record = Record::Writing { spilled, piece_start };
        Ok(())
    }

    fn write_unformatted(&mut self, memory: &Memory, address: u64, size: u64, word: usize) -> Attempt<()> {
        let Record::Writing { spilled, .. } = self.record else { return Ok(()) };
        let can_spill = self.access != Access::Sequential || self.stream.is_regular();
        let room = match () {
            _ if self.access != Access::Stream && self.record_length != DEFAULT_RECORD_LENGTH => self.record_length,
            _ if can_spill => u64::MAX,
            _ => self.record_limit.max(HELD),
        };
        if size > room.saturating_sub(spilled + self.bytes.len() as u64) {
            return match self.access {
                Access::Direct => fail(code::LONG_RECORD, "Write exceeds length of DIRECT access record"),
                _ => past_the_record(),
            };
        }
        for part in memory.bytes(address, size)?.chunks(HELD as usize) {
            let start = self.bytes.len();
            reserve(&mut self.bytes, part.len())?;
            self.bytes.extend_from_slice(part);
            reverse_words(&mut self.bytes[start..], word);
            if can_spill && self.bytes.len() as u64 >= HELD {
                self.spill()?;
                memory.poll()?;
            }
        }
        Ok(())
    }

    /// Completes the record that is being written, if there is one.
    pub(super) fn end_unformatted_output(&mut self) -> io::Result<()> {
        match (self.record, self.access) {
            (Record::Writing { spilled: 0, .. }, Access::Sequential) => {
                self.record = Record::None;
                return self.store();
            }
            (Record::Writing { .. }, _) => self.spill()?,
            _ => return Ok(()),
        }
        let Record::Writing { spilled, piece_start } = std::mem::take(&mut self.record) else { return Ok(()) };
        match self.access {
            Access::Sequential => self.end_piece(spilled, piece_start, false),
            Access::Direct => (spilled..self.record_length)
                .step_by(4096)
                .try_for_each(|done| self.stream.write(&[0; 4096][..(self.record_length - done).min(4096) as usize])),
            Access::Stream => Ok(()),
        }
    }

    /// Goes to the end of the record that is being read or written.
    pub(super) fn end_unformatted(&mut self, memory: &Memory) -> Attempt<()> {
        while let Record::Reading { left, is_continued } = self.record {
            self.leave_piece(memory, left, is_continued)?;
        }
        Ok(self.end_unformatted_output()?)
    }

    /// After a failure, a record of which the file has nothing yet is dropped.
    pub(super) fn abandon_unformatted(&mut self, memory: &Memory) {
        match self.record {
            Record::Writing { spilled: 0, .. } if self.access != Access::Stream => self.record = Record::None,
            _ => _ = self.end_unformatted(memory),
        }
    }

    pub(super) fn start_of_unformatted_record(&mut self, memory: &Memory, mut end: u64) -> Attempt<u64> {
        loop {
            self.stream.seek(end.saturating_sub(MARKER))?;
            let Some(marker) = self.read_marker(memory)? else { return corrupt() };
            let Some(start) = end.checked_sub(u64::from(marker.unsigned_abs()) + 2 * MARKER) else { return corrupt() };
            if marker >= 0 {
                return Ok(start);
            }
            end = start;
        }
    }
}

impl Active<'_> {
    pub(super) fn begin_unformatted(&mut self) -> Attempt<()> {
        let unit = &mut *self.unit;
        unit.bytes.clear();
        unit.record = match unit.access {
            _ if !self.transfer.reading => Record::Writing { spilled: 0, piece_start: 0 },
            Access::Direct => Record::Reading { left: unit.record_length, is_continued: false },
            Access::Stream => Record::None,
            Access::Sequential => {
                unit.end = End::Unknown;
                return if unit.enter_piece(self.memory)? { Ok(()) } else { unit.meet_end() };
            }
        };
        Ok(())
    }

    /// Transfers `count` elements that lie side by side.
    pub(super) fn unformatted(&mut self, item: Item, count: u64) -> Attempt<()> {
        let size = item.element_size().saturating_mul(count);
        let word = if self.unit.swap_bytes && item.category != Category::Bytes { item.kind.into() } else { 1 };
        if !self.transfer.reading {
            return self.unit.write_unformatted(self.memory, item.address, size, word);
        }
        let before = self.unit.stream.position();
        let outcome = self.unit.read_unformatted(self.memory, item.address, size);
        if word > 1 {
            let defined = size.min(self.unit.stream.position().saturating_sub(before));
            reverse_words(self.memory.bytes_mut(item.address, defined)?, word);
        }
        outcome
    }
}

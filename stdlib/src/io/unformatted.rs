//! Unformatted transfer. A sequential record lies between two 4-byte lengths, and one of 2 GB or more
//! is several such pieces, with a negative length on each side that has another piece.

use fvm_vm::Memory;

use super::transfer::Active;
use super::unit::{Access, End, Unit};
use super::{Attempt, code, fail};
use crate::item::Item;
use crate::protocol::Category;

const MAX_PIECE: usize = 2_147_483_639;
/// How much of a large stream item is held at a time. A multiple of every kind.
const STREAM_CHUNK: u64 = 1 << 20;

fn corrupt<T>() -> Attempt<T> {
    fail(code::CORRUPT_FILE, "Unformatted file structure has been corrupted")
}

impl Unit {
    /// `None` at the end of the file.
    fn read_marker(&mut self, memory: &Memory) -> Attempt<Option<i32>> {
        let decode = if self.swap_bytes { i32::from_be_bytes } else { i32::from_le_bytes };
        if let Some(bytes) = self.stream.take_buffered() {
            return Ok(Some(decode(bytes)));
        }
        let mut bytes = Vec::new();
        self.stream.read(memory, &mut bytes, 4)?;
        match bytes[..].try_into() {
            Ok(bytes) => Ok(Some(decode(bytes))),
            Err(_) if bytes.is_empty() => Ok(None),
            Err(_) => corrupt(),
        }
    }

    fn load_unformatted(&mut self, memory: &Memory) -> Attempt<()> {
        self.end = End::Unknown;
        loop {
            let Some(marker) = self.read_marker(memory)? else { return self.meet_end() };
            let length = u64::from(marker.unsigned_abs());
            if self.bytes.len() as u64 + length > self.record_limit {
                return corrupt();
            }
            if !self.stream.read(memory, &mut self.bytes, length)? || self.read_marker(memory)?.is_none() {
                return self.meet_end();
            }
            if marker >= 0 {
                return Ok(());
            }
        }
    }

    fn store_unformatted(&mut self) -> std::io::Result<()> {
        let pieces = self.bytes.len().div_ceil(MAX_PIECE).max(1);
        for index in 0..pieces {
            let piece = &self.bytes[index * MAX_PIECE..self.bytes.len().min((index + 1) * MAX_PIECE)];
            let marker = |joined: bool| {
                let length = if joined { -(piece.len() as i32) } else { piece.len() as i32 };
                if self.swap_bytes { length.to_be_bytes() } else { length.to_le_bytes() }
            };
            self.stream.write(&marker(index + 1 < pieces))?;
            self.stream.write(piece)?;
            self.stream.write(&marker(index > 0))?;
        }
        Ok(())
    }

    pub(super) fn start_of_unformatted_record(&mut self, memory: &Memory, mut end: u64) -> Attempt<u64> {
        loop {
            self.stream.seek(end.saturating_sub(4))?;
            let Some(marker) = self.read_marker(memory)? else { return corrupt() };
            let Some(start) = end.checked_sub(u64::from(marker.unsigned_abs()) + 8) else { return corrupt() };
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
        unit.at = 0;
        match unit.access {
            Access::Sequential if self.transfer.reading => unit.load_unformatted(self.memory),
            Access::Direct if self.transfer.reading => {
                unit.stream.read(self.memory, &mut unit.bytes, unit.record_length).map(drop)
            }
            _ => Ok(()),
        }
    }

    /// Transfers `count` elements that lie side by side.
    pub(super) fn unformatted(&mut self, item: Item, count: u64) -> Attempt<()> {
        let total = item.element_size().saturating_mul(count);
        let word = if self.unit.swap_bytes && item.category != Category::Bytes { item.kind.into() } else { 1 };
        if self.unit.access != Access::Stream {
            return self.move_bytes(item.address, total, word);
        }
        for done in (0..total).step_by(STREAM_CHUNK as usize) {
            let (address, size, unit) =
                (item.address.wrapping_add(done), STREAM_CHUNK.min(total - done), &mut *self.unit);
            unit.bytes.clear();
            let whole = !self.transfer.reading || unit.stream.read(self.memory, &mut unit.bytes, size)?;
            let size = if whole { size } else { unit.bytes.len() as u64 };
            self.move_bytes(address, size, word)?;
            self.unit.at = 0;
            if !whole {
                return self.unit.meet_end();
            }
            if !self.transfer.reading {
                self.unit.stream.write(&self.unit.bytes)?;
            }
        }
        Ok(())
    }

    /// Between memory and the record, reversing each `word` bytes.
    fn move_bytes(&mut self, address: u64, size: u64, word: usize) -> Attempt<()> {
        let unit = &mut *self.unit;
        let swap = |bytes: &mut [u8]| {
            if word > 1 {
                bytes.chunks_exact_mut(word).for_each(<[u8]>::reverse);
            }
        };
        if self.transfer.reading {
            let rest = unit.bytes.get(unit.at..).unwrap_or_default();
            let taken = rest.len().min(size as usize);
            let target = self.memory.bytes_mut(address, taken as u64)?;
            target.copy_from_slice(&rest[..taken]);
            swap(target);
            unit.at += taken;
            return if taken as u64 == size {
                Ok(())
            } else {
                fail(code::SHORT_RECORD, "I/O past end of record on unformatted file")
            };
        }
        let (start, has_length) = (unit.bytes.len(), unit.record_length != super::DEFAULT_RECORD_LENGTH);
        let room = if has_length { unit.record_length } else { unit.record_limit.max(STREAM_CHUNK) };
        if size > room.saturating_sub(start as u64) {
            return match unit.access {
                Access::Direct => fail(code::LONG_RECORD, "Write exceeds length of DIRECT access record"),
                _ => fail(code::SHORT_RECORD, "I/O past end of record on unformatted file"),
            };
        }
        unit.bytes.extend_from_slice(self.memory.bytes(address, size)?);
        swap(&mut unit.bytes[start..]);
        Ok(())
    }

    pub(super) fn end_unformatted(&mut self) -> Attempt<()> {
        let unit = &mut *self.unit;
        unit.at = 0;
        match unit.access {
            Access::Sequential if !self.transfer.reading => unit.store_unformatted()?,
            Access::Direct if !self.transfer.reading => {
                unit.bytes.resize(unit.record_length as usize, 0);
                unit.stream.write(&unit.bytes)?;
            }
            _ => {}
        }
        Ok(())
    }
}

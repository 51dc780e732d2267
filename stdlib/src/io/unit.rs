//! A connection, and its current formatted record.

use fvm_vm::Memory;

use super::condition::{end_of_file, end_of_record};
use super::modes::Modes;
use super::record_input::{Rest, reserve};
use super::stream::{Device, Stream};
use super::unformatted::Record;
use super::{Attempt, DEFAULT_RECORD_LENGTH, MAX_HELD};
use crate::item::{Addresses, Item, narrow};

const BLANK: u32 = b' ' as u32;
/// Marks a byte of a default string, which a UTF-8 file takes as it is.
const RAW: u32 = 1 << 31;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Access {
    Sequential,
    Direct,
    Stream,
}

/// Where the position is, compared to the end of a file.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum End {
    Unknown,
    /// Nothing follows, so writing need not truncate.
    At,
    /// Past the endfile record.
    After,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Progress {
    BetweenRecords,
    /// The record began at `start`, and the stream is past what has been loaded of it.
    Reading {
        start: u64,
        terminated: bool,
    },
    /// `sent` characters have gone to the stream.
    Writing {
        sent: u64,
    },
}

/// The elements of a character variable, as records.
pub struct Internal {
    pub item: Item,
    pub records: Records,
}

/// The addresses of the records that are left. Most internal files are scalars, which need no shape.
pub enum Records {
    One(Option<u64>),
    Many(Box<Addresses>),
}

impl Records {
    pub fn next(&mut self) -> Option<u64> {
        match self {
            Self::One(address) => address.take(),
            Self::Many(addresses) => addresses.next(),
        }
    }
}

pub struct Unit {
    pub stream: Stream,
    pub internal: Option<Internal>,
    /// A scratch file has none.
    pub name: Option<Vec<u8>>,
    pub is_standard: bool,
    pub is_terminal: bool,
    /// Each statement's output is sent when the statement ends.
    pub is_unbuffered: bool,
    /// The file did not exist before it was connected.
    pub was_created: bool,
    pub access: Access,
    /// `None` until the first transfer on a unit that was never opened.
    pub formatted: Option<bool>,
    pub can_read: bool,
    pub can_write: bool,
    pub asynchronous: bool,
    pub utf8: bool,
    pub swap_bytes: bool,
    pub record_length: u64,
    pub record_limit: u64,
    pub modes: Modes,
    pub end: End,
    /// The position came from POSITION='APPEND' or REWIND, as INQUIRE words it, or from neither.
    pub positioned: &'static str,

    pub progress: Progress,
    pub text: Vec<u32>,
    pub rest: Rest,
    /// `text` has a carriage return that a file supplied.
    pub has_return: bool,
    /// How many records have been left, which tells a position in this one from one in an earlier one.
    pub records_left: u64,
    /// The open record was last written with `$`, so nothing is to end it.
    pub ends_with_dollar: bool,
    /// The position in `text`. It may lie beyond the end.
    pub at: usize,
    /// The left tab limit.
    pub left: usize,
    pub record: Record,
    /// Unformatted output that is held; otherwise scratch space.
    pub bytes: Vec<u8>,
    /// A child's list-directed input took the separator after its last value.
    pub separator_taken: bool,
}

impl Unit {
    pub fn new(stream: Stream, record_limit: u64) -> Box<Self> {
        Box::new(Self {
            stream,
            internal: None,
            name: None,
            is_standard: false,
            is_terminal: false,
            is_unbuffered: false,
            was_created: false,
            access: Access::Sequential,
            formatted: Some(true),
            can_read: true,
            can_write: true,
            asynchronous: false,
            utf8: false,
            swap_bytes: false,
            record_length: DEFAULT_RECORD_LENGTH,
            record_limit,
            modes: Modes::default(),
            end: End::Unknown,
            positioned: "ASIS",
            progress: Progress::BetweenRecords,
            text: Vec::new(),
            rest: Rest::Nothing,
            has_return: false,
            records_left: 0,
            ends_with_dollar: false,
            record: Record::None,
            at: 0,
            left: 0,
            bytes: Vec::new(),
            separator_taken: false,
        })
    }

    /// `spare` is an earlier internal unit, to be used again.
    pub fn internal(spare: Option<Box<Self>>, memory: &Memory, item: Item, record_limit: u64) -> Box<Self> {
        let mut unit = spare.unwrap_or_else(|| Self::new(Stream::new(Device::None), 0));
        unit.leave_record();
        unit.record_limit = record_limit.max(item.length.min(MAX_HELD));
        unit.record_length = if item.can_grow() { DEFAULT_RECORD_LENGTH } else { item.length };
        let records = if item.rank == 0 {
            Records::One(Some(item.address))
        } else {
            Records::Many(Box::new(item.elements(memory)))
        };
        unit.internal = Some(Internal { item, records });
        unit
    }

    /// The position in the file, in bytes.
    pub fn offset(&self) -> u64 {
        match self.progress {
            Progress::Reading { start, .. } => start + self.bytes_before(self.at),
            Progress::Writing { .. } => self.stream.position() + self.at as u64,
            Progress::BetweenRecords => self.stream.position(),
        }
    }

    /// The bytes that the first `count` characters of the record take in the file.
    pub fn bytes_before(&self, count: usize) -> u64 {
        let passed = &self.text[..count.min(self.text.len())];
        let size = |&character: &u32| char::from_u32(character).map_or(1, char::len_utf8) as u64;
        if self.utf8 { passed.iter().map(size).sum() } else { passed.len() as u64 }
    }

    pub fn leave_record(&mut self) {
        self.text.clear();
        (self.progress, self.at, self.left) = (Progress::BetweenRecords, 0, 0);
        (self.rest, self.has_return) = (Rest::Nothing, false);
        self.records_left += 1;
    }

    /// Makes the stream's position that of the unit, without ending a record.
    pub fn settle(&mut self) -> std::io::Result<()> {
        match self.progress {
            Progress::BetweenRecords => return self.end_unformatted_output(),
            Progress::Reading { .. } => {
                self.stream.seek(self.offset())?;
                self.end = End::Unknown;
            }
            Progress::Writing { .. } => self.send(self.text.len())?,
        }
        self.leave_record();
        Ok(())
    }

    fn has_open_record(&self) -> bool {
        !self.ends_with_dollar
            && matches!(self.progress, Progress::Writing { sent } if sent > 0 || !self.text.is_empty())
    }

    /// Ends a record that non-advancing output left open.
    pub fn end_open_record(&mut self) -> std::io::Result<()> {
        let is_open = self.has_open_record();
        self.settle()?;
        if is_open && self.access == Access::Sequential { self.stream.write(b"\n") } else { Ok(()) }
    }

    pub fn close(&mut self) -> std::io::Result<()> {
        let ends_stream_record = !self.is_standard && self.access == Access::Stream && self.has_open_record();
        let ended = if self.is_standard { self.settle() } else { self.end_open_record() };
        ended.and_then(|()| if ends_stream_record { self.stream.write(b"\n") } else { Ok(()) }).and(self.stream.flush())
    }

    /// After a condition, keeps what was written and skips the rest of what was being read.
    pub fn abandon_record(&mut self, memory: &mut Memory) {
        match (self.progress, &mut self.internal) {
            (Progress::Writing { .. }, Some(Internal { item, records })) => {
                if let Some(address) = records.next().filter(|&address| address != 0) {
                    let written = Item { length: item.length.min(self.text.len() as u64), ..item.at(address) };
                    _ = written.set_characters(memory, self.text.iter().copied());
                }
            }
            (Progress::Writing { .. }, None) if self.access != Access::Direct => _ = self.pause_output(),
            (Progress::Reading { .. }, None) => _ = self.skip_record(memory),
            (Progress::BetweenRecords, None) => self.abandon_unformatted(memory),
            _ => self.leave_record(),
        }
    }

    pub fn meet_end<T>(&mut self) -> Attempt<T> {
        self.leave_record();
        if self.internal.is_none() && self.access == Access::Sequential && !self.is_terminal {
            self.end = End::After;
        }
        end_of_file()
    }

    /// Fails unless `count` more characters fit in the record.
    #[inline]
    pub fn check_room(&self, count: usize) -> Attempt<()> {
        let sent = if let Progress::Writing { sent } = self.progress { sent } else { 0 };
        let end = (self.at as u64).saturating_add(count as u64);
        if self.access != Access::Stream && !self.is_standard && sent + end > self.record_length {
            return if self.record_length == 0 { end_of_file() } else { end_of_record() };
        }
        if end > self.record_limit.min(MAX_HELD) { end_of_record() } else { Ok(()) }
    }

    /// The next `count` characters of the record, to be overwritten.
    #[inline]
    fn field(&mut self, count: usize) -> Attempt<&mut [u32]> {
        self.check_room(count)?;
        if self.progress == Progress::BetweenRecords {
            self.progress = Progress::Writing { sent: 0 };
        }
        self.at += count;
        if self.text.len() < self.at {
            let more = self.at - self.text.len();
            reserve(&mut self.text, more)?;
            self.text.resize(self.at, BLANK);
        }
        Ok(&mut self.text[self.at - count..self.at])
    }

    pub fn put(&mut self, bytes: &[u8]) -> Attempt<()> {
        let mark = if self.utf8 { RAW } else { 0 };
        self.field(bytes.len())?.iter_mut().zip(bytes).for_each(|(to, &byte)| *to = u32::from(byte) | mark);
        Ok(())
    }

    pub fn put_repeated(&mut self, byte: u8, count: usize) -> Attempt<()> {
        self.field(count).map(|field| field.fill(byte.into()))
    }

    /// The first `count` characters of a string.
    pub fn put_string(&mut self, memory: &Memory, string: Item, count: usize) -> Attempt<()> {
        let string = Item { length: count as u64, ..string };
        if string.kind != 4 {
            return self.put(string.bytes(memory)?);
        }
        let characters = string.characters(memory)?;
        self.field(count)?.iter_mut().zip(characters).for_each(|(to, character)| *to = character);
        Ok(())
    }

    /// Sends the first `count` characters to the stream.
    fn send(&mut self, count: usize) -> std::io::Result<()> {
        self.bytes.clear();
        if self.utf8 {
            for &character in &self.text[..count] {
                match char::from_u32(character) {
                    Some(character) => self.bytes.extend(character.encode_utf8(&mut [0; 4]).bytes()),
                    None => self.bytes.push(narrow(character & !RAW)),
                }
            }
        } else {
            self.bytes.extend(self.text[..count].iter().map(|&character| narrow(character)));
        }
        self.text.drain(..count);
        self.stream.write(&self.bytes)
    }

    /// Ends a non-advancing output statement.
    pub fn pause_output(&mut self) -> Attempt<()> {
        self.field(0)?;
        let count = std::mem::take(&mut self.at);
        if let Progress::Writing { sent } = &mut self.progress {
            *sent += count as u64;
        }
        Ok(self.send(count)?)
    }

    pub fn end_record(&mut self, memory: &mut Memory) -> Attempt<()> {
        if let Some(Internal { item, records }) = &mut self.internal {
            match records.next() {
                Some(_) if item.rank == 0 => {
                    item.with_room(memory, self.text.len())?.set_characters(memory, self.text.iter().copied())?
                }
                Some(address) => item.at(address).set_characters(memory, self.text.iter().copied())?,
                None if self.text.is_empty() => {}
                None => return end_of_file(),
            }
        } else if self.access == Access::Direct {
            self.text.resize(self.record_length as usize, BLANK);
            self.send(self.text.len())?;
        } else {
            self.send(self.text.len())?;
            self.stream.write(b"\n")?;
        }
        self.leave_record();
        Ok(memory.poll()?)
    }
}

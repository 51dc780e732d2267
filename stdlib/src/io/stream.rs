//! Buffered bytes, with one position for reading and writing.

use std::fs::File;
use std::io::{self, ErrorKind, Read, Seek, Write};
use std::os::unix::fs::FileExt;

use fvm_vm::Memory;

use super::Attempt;
use super::record_input::reserve;
use super::relay::Relay;

const BUFFER_SIZE: usize = 64 << 10;
/// How much of what was read from a pipe is kept, so that BACKSPACE works and a short input can be rewound.
const HISTORY: usize = 1 << 20;

pub enum Device {
    /// A regular file.
    File(File),
    /// A terminal, pipe or other file that has no positions.
    Special(File),
    Reader(Box<dyn Read + Send>),
    Writer(Box<dyn Write + Send>),
    Relay(Relay),
    None,
}

pub struct Stream {
    device: Device,
    /// The regular file behind a reader. It takes the reader's place when the program first moves about in it.
    behind: Option<File>,
    /// Input that had no file has been dropped.
    has_forgotten: bool,
    /// Bytes that were read ahead or, if `dirty`, that wait to be written.
    buffer: Vec<u8>,
    dirty: bool,
    /// Where the buffer starts in the file.
    start: u64,
    /// The position in the buffer.
    at: usize,
}

impl Stream {
    pub fn new(device: Device) -> Self {
        Self { device, behind: None, has_forgotten: false, buffer: Vec::new(), dirty: false, start: 0, at: 0 }
    }

    /// Input from `reader`, which takes it from `behind`.
    pub fn redirected(reader: Box<dyn Read + Send>, behind: Option<File>) -> Self {
        let behind = behind.filter(|file| file.metadata().is_ok_and(|metadata| metadata.is_file()));
        let start = behind.as_ref().and_then(|mut file| file.stream_position().ok()).unwrap_or(0);
        Self { behind, start, ..Self::new(Device::Reader(reader)) }
    }

    pub fn has_size(&self) -> bool {
        self.is_regular() || self.behind.is_some()
    }

    pub fn file(&self) -> Option<&File> {
        match &self.device {
            Device::File(file) | Device::Special(file) => Some(file),
            _ => None,
        }
    }

    pub fn is_regular(&self) -> bool {
        matches!(self.device, Device::File(_))
    }

    pub fn position(&self) -> u64 {
        self.start + self.at as u64
    }

    /// Whether the next read would wait for the device.
    pub fn is_drained(&self) -> bool {
        self.at == self.buffer.len()
    }

    fn restart_at(&mut self, position: u64) {
        self.buffer.clear();
        (self.start, self.at, self.dirty) = (position, 0, false);
    }

    /// Lets what was written appear shortly, if the device is one that somebody may be watching.
    #[inline]
    pub fn publish(&mut self) -> io::Result<()> {
        let (Device::Relay(relay), true) = (&mut self.device, self.dirty) else { return Ok(()) };
        let result = relay.send_soon(&self.buffer);
        self.restart_at(self.position());
        result
    }

    pub fn flush(&mut self) -> io::Result<()> {
        if !self.dirty && !matches!(self.device, Device::Relay(_)) {
            return Ok(());
        }
        let result = match &mut self.device {
            Device::File(file) => file.write_all_at(&self.buffer, self.start),
            Device::Special(file) => file.write_all(&self.buffer),
            Device::Writer(writer) => writer.write_all(&self.buffer).and_then(|()| writer.flush()),
            Device::Relay(relay) => relay.send_now(&self.buffer),
            Device::Reader(_) | Device::None => Ok(()),
        };
        self.restart_at(self.position());
        result
    }

    /// Also forgets what was read ahead, so that changes by others show.
    pub fn synchronize(&mut self) -> io::Result<()> {
        self.flush()?;
        if self.is_regular() {
            self.restart_at(self.position());
        }
        Ok(())
    }

    pub fn seek(&mut self, position: u64) -> io::Result<()> {
        if position == self.position() {
            return Ok(());
        }
        if position > i64::MAX as u64 {
            return Err(io::Error::from_raw_os_error(libc::EINVAL));
        }
        self.flush()?;
        match position.checked_sub(self.start) {
            Some(offset) if offset <= self.buffer.len() as u64 => self.at = offset as usize,
            _ if self.is_regular() => self.restart_at(position),
            _ => match self.behind.take() {
                Some(file) => {
                    self.device = Device::File(file);
                    self.restart_at(position);
                }
                None if self.has_forgotten => return Err(io::Error::from_raw_os_error(libc::ESPIPE)),
                None => {}
            },
        }
        Ok(())
    }

    pub fn size(&mut self) -> io::Result<u64> {
        self.flush()?;
        match (&self.device, &self.behind) {
            (Device::File(file), _) | (_, Some(file)) => Ok(file.metadata()?.len()),
            _ => Ok(0),
        }
    }

    /// Ends the file at the position.
    pub fn truncate(&mut self) -> io::Result<()> {
        self.synchronize()?;
        match &self.device {
            Device::File(file) if file.metadata()?.len() != self.start => file.set_len(self.start),
            _ => Ok(()),
        }
    }

    #[inline]
    pub fn write(&mut self, bytes: &[u8]) -> io::Result<()> {
        if self.dirty && self.at + bytes.len() < BUFFER_SIZE {
            self.buffer.extend_from_slice(bytes);
            self.at = self.buffer.len();
            return Ok(());
        }
        self.write_in_pieces(bytes)
    }

    fn write_in_pieces(&mut self, bytes: &[u8]) -> io::Result<()> {
        for piece in bytes.chunks(BUFFER_SIZE) {
            if !self.dirty {
                self.restart_at(self.position());
                self.dirty = true;
            }
            self.buffer.extend_from_slice(piece);
            self.at = self.buffer.len();
            if self.at >= BUFFER_SIZE {
                self.flush()?;
            }
        }
        Ok(())
    }

    /// The bytes at the position; none at the end of the file.
    #[inline]
    fn available(&mut self, memory: &Memory) -> Attempt<&[u8]> {
        if self.is_drained() {
            self.fill(memory)?;
        }
        Ok(&self.buffer[self.at..])
    }

    fn fill(&mut self, memory: &Memory) -> Attempt<()> {
        self.flush()?;
        // A jump suggests more jumps, for which a long read would be wasted.
        let size = if self.buffer.is_empty() { 4096 } else { BUFFER_SIZE };
        if self.is_regular() {
            self.restart_at(self.position());
        } else if self.at > HISTORY {
            let dropped = self.buffer.drain(..self.at - BUFFER_SIZE).len();
            (self.start, self.at, self.has_forgotten) = (self.start + dropped as u64, BUFFER_SIZE, true);
        }
        self.buffer.resize(self.at + size, 0);
        let count = loop {
            let room = &mut self.buffer[self.at..];
            let result = match &mut self.device {
                Device::File(file) => file.read_at(room, self.start),
                Device::Special(file) => file.read(room),
                Device::Reader(reader) => reader.read(room),
                Device::Writer(_) | Device::Relay(_) | Device::None => Ok(0),
            };
            match (memory.poll(), result) {
                (Err(fault), _) => break Err(fault.into()),
                (_, Err(error)) if error.kind() == ErrorKind::Interrupted => {}
                (_, result) => break result.map_err(Box::<super::Trouble>::from),
            }
        };
        self.buffer.truncate(self.at + *count.as_ref().unwrap_or(&0));
        count.map(drop)
    }

    /// The next bytes, if they have been read ahead already.
    #[inline]
    pub fn take_buffered<const N: usize>(&mut self) -> Option<[u8; N]> {
        let bytes = *self.buffer[self.at..].first_chunk()?;
        self.at += N;
        Some(bytes)
    }

    /// Takes the next bytes, at most `most`, and none only at the end of the file.
    #[inline]
    fn take(&mut self, memory: &Memory, most: u64) -> Attempt<&[u8]> {
        let count = (self.available(memory)?.len() as u64).min(most) as usize;
        self.at += count;
        Ok(&self.buffer[self.at - count..self.at])
    }

    /// Hands up to `count` bytes to `accept`, and says whether there were that many.
    fn pass(&mut self, memory: &Memory, mut count: u64, mut accept: impl FnMut(&[u8])) -> Attempt<bool> {
        while count > 0 {
            let bytes = self.take(memory, count)?;
            if bytes.is_empty() {
                return Ok(false);
            }
            accept(bytes);
            count -= bytes.len() as u64;
        }
        Ok(true)
    }

    /// Appends up to `count` bytes, and says whether there were that many.
    pub fn read(&mut self, memory: &Memory, into: &mut Vec<u8>, count: u64) -> Attempt<bool> {
        reserve(into, count as usize)?;
        self.pass(memory, count, |bytes| into.extend_from_slice(bytes))
    }

    /// Reads up to `count` bytes into the program's memory, and gives their number.
    #[inline]
    pub fn read_into(&mut self, memory: &mut Memory, address: u64, count: u64) -> Attempt<u64> {
        let mut done = 0;
        while done < count {
            let bytes = self.take(memory, count - done)?;
            if bytes.is_empty() {
                break;
            }
            memory.write_bytes(address.wrapping_add(done), bytes)?;
            done += bytes.len() as u64;
        }
        Ok(done)
    }

    /// Says whether there were that many bytes, or may be: a regular file is not looked at.
    pub fn skip(&mut self, memory: &Memory, count: u64) -> Attempt<bool> {
        if self.has_size() {
            self.seek(self.position().saturating_add(count))?;
            return Ok(true);
        }
        self.pass(memory, count, |_| {})
    }

    /// Hands over the bytes up to and with the next line feed, but at most `most`. Says whether the line has ended.
    fn pass_line(&mut self, memory: &Memory, mut most: u64, mut accept: impl FnMut(&[u8])) -> Attempt<bool> {
        while most > 0 {
            let bytes = self.available(memory)?;
            let bytes = &bytes[..(bytes.len() as u64).min(most) as usize];
            let end = memchr::memchr(b'\n', bytes);
            let taken = end.map_or(bytes.len(), |end| end + 1);
            accept(&bytes[..taken]);
            self.at += taken;
            if end.is_some() || taken == 0 {
                return Ok(true);
            }
            most -= taken as u64;
        }
        Ok(false)
    }

    pub fn read_line(&mut self, memory: &Memory, into: &mut Vec<u8>, most: usize) -> Attempt<bool> {
        reserve(into, most)?;
        self.pass_line(memory, most as u64, |bytes| into.extend_from_slice(bytes))
    }

    pub fn skip_line(&mut self, memory: &Memory, most: u64) -> Attempt<bool> {
        self.pass_line(memory, most, |_| {})
    }
}

//! Buffered bytes, with one position for reading and writing.

use std::fs::File;
use std::io::{self, ErrorKind, Read, Write};
use std::os::unix::fs::FileExt;

use fvm_vm::Memory;

use super::{Attempt, code, fail};

const BUFFER_SIZE: usize = 64 << 10;

pub enum Device {
    /// A regular file.
    File(File),
    /// A terminal, pipe or other file that has no positions.
    Special(File),
    Reader(Box<dyn Read + Send>),
    Writer(Box<dyn Write + Send>),
    None,
}

pub struct Stream {
    device: Device,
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
        Self { device, buffer: Vec::new(), dirty: false, start: 0, at: 0 }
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

    pub fn flush(&mut self) -> io::Result<()> {
        if !self.dirty {
            return Ok(());
        }
        let result = match &mut self.device {
            Device::File(file) => file.write_all_at(&self.buffer, self.start),
            Device::Special(file) => file.write_all(&self.buffer),
            Device::Writer(writer) => writer.write_all(&self.buffer).and_then(|()| writer.flush()),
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
            _ => {}
        }
        Ok(())
    }

    pub fn size(&mut self) -> io::Result<u64> {
        self.flush()?;
        match &self.device {
            Device::File(file) => Ok(file.metadata()?.len()),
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
    fn available(&mut self, memory: &Memory) -> Attempt<&[u8]> {
        if self.is_drained() {
            self.flush()?;
            // A jump suggests more jumps, for which a long read would be wasted.
            let size = if self.buffer.is_empty() { 4096 } else { BUFFER_SIZE };
            self.restart_at(self.position());
            self.buffer.resize(size, 0);
            let count = loop {
                let result = match &mut self.device {
                    Device::File(file) => file.read_at(&mut self.buffer, self.start),
                    Device::Special(file) => file.read(&mut self.buffer),
                    Device::Reader(reader) => reader.read(&mut self.buffer),
                    Device::Writer(_) | Device::None => Ok(0),
                };
                match (memory.poll(), result) {
                    (Err(fault), _) => break Err(fault.into()),
                    (_, Err(error)) if error.kind() == ErrorKind::Interrupted => {}
                    (_, result) => break result.map_err(Box::<super::Trouble>::from),
                }
            };
            self.buffer.truncate(*count.as_ref().unwrap_or(&0));
            count?;
        }
        Ok(&self.buffer[self.at..])
    }

    /// The next bytes, if they have been read ahead already.
    #[inline]
    pub fn take_buffered<const N: usize>(&mut self) -> Option<[u8; N]> {
        let bytes = *self.buffer[self.at..].first_chunk()?;
        self.at += N;
        Some(bytes)
    }

    /// Appends up to `count` bytes, and says whether there were that many.
    pub fn read(&mut self, memory: &Memory, into: &mut Vec<u8>, mut count: u64) -> Attempt<bool> {
        while count > 0 {
            let bytes = self.available(memory)?;
            let taken = bytes.len().min(count as usize);
            if taken == 0 {
                return Ok(false);
            }
            into.extend_from_slice(&bytes[..taken]);
            self.at += taken;
            count -= taken as u64;
        }
        Ok(true)
    }

    /// Appends a line with its newline, if it has one.
    pub fn read_line(&mut self, memory: &Memory, into: &mut Vec<u8>, limit: u64) -> Attempt<()> {
        loop {
            let bytes = self.available(memory)?;
            let end = memchr::memchr(b'\n', bytes);
            let taken = end.map_or(bytes.len(), |end| end + 1);
            into.extend_from_slice(&bytes[..taken]);
            self.at += taken;
            if end.is_some() || taken == 0 {
                return Ok(());
            }
            if into.len() as u64 > limit {
                return fail(code::SYSTEM, format!("A line is longer than the limit of {limit} bytes"));
            }
        }
    }
}

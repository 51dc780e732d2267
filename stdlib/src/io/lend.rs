//! Lends a unit's file to native code for one statement.

use std::os::fd::{AsRawFd, RawFd};

use super::Io;
use super::unit::{Access, End};

/// An open file, with all that was written to it flushed.
pub struct Loan {
    pub file: RawFd,
    pub position: u64,
    pub is_formatted: bool,
    pub is_stream: bool,
    /// For direct access.
    pub record_length: Option<u64>,
}

impl Io {
    /// `None` unless the program has opened a file on this unit.
    pub fn lend(&mut self, number: i32) -> Option<Loan> {
        let unit = self.units.get_mut(&number).filter(|unit| !unit.is_standard)?;
        unit.settle().and_then(|()| unit.stream.synchronize()).ok()?;
        Some(Loan {
            file: unit.stream.file()?.as_raw_fd(),
            position: unit.stream.position(),
            is_formatted: unit.formatted != Some(false),
            is_stream: unit.access == Access::Stream,
            record_length: (unit.access == Access::Direct).then_some(unit.record_length),
        })
    }

    /// Goes on from where the borrower stopped.
    pub fn take_back(&mut self, number: i32, position: u64, was_written: bool) -> std::io::Result<()> {
        let Some(unit) = self.units.get_mut(&number) else { return Ok(()) };
        unit.stream.seek(position).and_then(|()| unit.stream.synchronize())?;
        unit.end = End::Unknown;
        if was_written && unit.access == Access::Sequential { unit.stream.truncate() } else { Ok(()) }
    }
}

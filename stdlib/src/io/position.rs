//! BACKSPACE, ENDFILE, REWIND, FLUSH and WAIT.

use fvm_vm::Memory;

use super::unit::{Access, End, Progress, Unit};
use super::{Attempt, Io, Specifiers, code, fail};
use crate::protocol::Statement;

impl Io {
    pub(super) fn position(&mut self, memory: &Memory, statement: Statement, given: &Specifiers) -> Attempt<()> {
        let number = given.unit(memory)?.unwrap_or(-1);
        let word = statement.keyword().to_uppercase();
        if statement == Statement::Endfile {
            self.connected(number)?;
        }
        let Some(unit) = self.units.get_mut(&number) else {
            return match statement {
                Statement::Backspace => fail(code::BAD_UNIT, "Unattached unit"),
                Statement::Flush => fail(code::BAD_OPTION, "Specified UNIT in FLUSH is not connected"),
                _ => Ok(()),
            };
        };
        match statement {
            // Every transfer is done before its statement ends.
            Statement::Wait => Ok(()),
            Statement::Flush => Ok(unit.stream.synchronize()?),
            _ if unit.access == Access::Direct => {
                fail(code::CONFLICT, format!("Cannot {word} a file opened for DIRECT access"))
            }
            Statement::Backspace => unit.backspace(memory),
            Statement::Endfile => unit.endfile(),
            _ => {
                unit.end_open_record()?;
                (unit.end, unit.positioned) = (End::Unknown, "REWIND");
                unit.stream.synchronize()?;
                Ok(if unit.is_terminal { Ok(()) } else { unit.stream.seek(0) }?)
            }
        }
    }
}

impl Unit {
    fn endfile(&mut self) -> Attempt<()> {
        if self.end == End::After {
            return fail(code::CONFLICT, "Cannot perform ENDFILE on a file already positioned after the EOF marker");
        }
        if !self.can_write {
            return fail(code::BAD_ACTION, "Cannot write to file opened for READ");
        }
        self.end_open_record()?;
        self.stream.truncate()?;
        self.end = if self.access == Access::Sequential { End::After } else { End::At };
        self.positioned = "APPEND";
        Ok(())
    }

    fn backspace(&mut self, memory: &Memory) -> Attempt<()> {
        if self.access == Access::Stream && self.formatted == Some(false) {
            return fail(code::CONFLICT, "Cannot BACKSPACE an unformatted stream file");
        }
        if std::mem::replace(&mut self.end, End::Unknown) == End::After {
            self.positioned = "APPEND";
            return Ok(());
        }
        if let Progress::Reading { .. } = self.progress {
            self.at = 0;
            return Ok(self.settle()?);
        }
        self.end_open_record()?;
        let start = match self.stream.position() {
            0 => 0,
            end if self.formatted == Some(false) => self.start_of_unformatted_record(memory, end)?,
            end => self.start_of_line(memory, end - 1)?,
        };
        Ok(self.stream.seek(start)?)
    }

    fn start_of_line(&mut self, memory: &Memory, mut end: u64) -> Attempt<u64> {
        while end > 0 {
            let start = end.saturating_sub(512);
            self.bytes.clear();
            self.stream.seek(start)?;
            if self.stream.position() != start {
                return Err(std::io::Error::from_raw_os_error(libc::ESPIPE).into());
            }
            self.stream.read(memory, &mut self.bytes, end - start)?;
            if let Some(newline) = memchr::memrchr(b'\n', &self.bytes) {
                return Ok(start + newline as u64 + 1);
            }
            end = start;
        }
        Ok(0)
    }
}

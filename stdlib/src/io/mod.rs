//! Input/output. Where the standard leaves a choice, it is gfortran's.
//!
//! A statement is a [`Frame`] that collects specifiers. Data moves between items and a unit's current
//! record, which is held whole, so that tabs and list-directed lookahead never touch the file.

mod condition;
mod connect;
mod decimal;
pub(crate) mod format;
mod formatted;
mod inquire;
mod list_input;
mod list_output;
mod modes;
mod namelist;
mod number_input;
mod number_output;
mod object;
mod position;
mod stream;
mod transfer;
mod unformatted;
mod unit;
pub mod vendor;

use std::sync::Arc;

use condition::{Attempt, Condition, Trouble, code, fail};
use fvm_vm::{Fault, Instance, Memory, Native, Result};
use hashbrown::HashMap;
use stream::{Device, Stream};
use transfer::Transfer;
use unit::Unit;

use crate::item::{Item, argument, give};
use crate::protocol::{Outcome, Specifier, Statement, flags};
use crate::{State, Surroundings};

const ERROR_UNIT: i32 = 0;
const INPUT_UNIT: i32 = 5;
const OUTPUT_UNIT: i32 = 6;
/// gfortran's record length when none is given.
const DEFAULT_RECORD_LENGTH: u64 = 1 << 30;

pub struct Io {
    units: HashMap<i32, Box<Unit>>,
    /// The standard units that a program has closed or reconnected. `*` and messages still reach them.
    displaced: HashMap<i32, Box<Unit>>,
    frames: Vec<Frame>,
    formats: HashMap<Vec<u8>, Arc<format::Format>>,
    may_use_files: bool,
    /// The most characters or bytes in a record that is held in memory.
    record_limit: u64,
    pub has_output: bool,
    pub pipe_was_closed: bool,
}

/// A statement in progress.
struct Frame {
    statement: Statement,
    flags: u64,
    specifiers: Specifiers,
    /// Those of a namelist.
    objects: Vec<(String, Item)>,
    started: bool,
    transfer: Option<Transfer>,
    /// The sum for IOLENGTH=.
    length: u64,
    condition: Option<Condition>,
}

#[derive(Default)]
struct Specifiers(Vec<(Specifier, Item)>);

impl Specifiers {
    fn get(&self, wanted: Specifier) -> Option<Item> {
        self.0.iter().find(|(specifier, _)| *specifier == wanted).map(|&(_, item)| item)
    }

    fn integer(&self, memory: &Memory, wanted: Specifier) -> Option<i64> {
        self.get(wanted).map(|item| item.integer(memory))
    }

    fn unit(&self, memory: &Memory) -> Attempt<Option<i32>> {
        match self.integer(memory, Specifier::Unit) {
            Some(number) if number > i32::MAX.into() => fail(code::BAD_UNIT, "Unit number in I/O statement too large"),
            Some(number) if number < i32::MIN.into() => fail(code::BAD_UNIT, "Unit number in I/O statement too small"),
            number => Ok(number.map(|number| number as i32)),
        }
    }

    /// The value that a specifier's word stands for.
    fn choice<T: Copy>(&self, memory: &Memory, wanted: Specifier, words: &[(&str, T)], of: &str) -> Attempt<Option<T>> {
        let Some(item) = self.get(wanted) else { return Ok(None) };
        let text = item.text(memory)?;
        match words.iter().find(|(word, _)| word.as_bytes().eq_ignore_ascii_case(&text)) {
            Some(&(_, value)) => Ok(Some(value)),
            None => {
                fail(code::BAD_OPTION, format!("Bad {} parameter in {of} statement", wanted.keyword().to_uppercase()))
            }
        }
    }
}

impl Io {
    pub fn new(surroundings: Surroundings) -> Self {
        let record_limit = surroundings.memory_limit.map_or(u64::MAX, |limit| limit / 8);
        let output = |writer: Option<Box<dyn std::io::Write + Send>>| {
            Device::Writer(writer.unwrap_or_else(|| Box::new(std::io::sink())))
        };
        let input = Device::Reader(surroundings.input.unwrap_or_else(|| Box::new(std::io::empty())));
        let standard = [
            (INPUT_UNIT, "stdin", input),
            (OUTPUT_UNIT, "stdout", output(surroundings.output)),
            (ERROR_UNIT, "stderr", output(surroundings.error)),
        ];
        let units = standard.into_iter().zip(surroundings.terminals).map(|((number, name, device), is_terminal)| {
            let mut unit = Unit::new(Stream::new(device), record_limit);
            (unit.name, unit.is_terminal, unit.is_standard) = (Some(name.into()), is_terminal, true);
            (unit.can_read, unit.can_write) = (number == INPUT_UNIT, number != INPUT_UNIT);
            (number, unit)
        });
        Self {
            units: units.collect(),
            displaced: HashMap::new(),
            frames: Vec::new(),
            formats: HashMap::new(),
            may_use_files: surroundings.permissions.files,
            record_limit,
            has_output: false,
            pipe_was_closed: false,
        }
    }

    pub fn depth(&self) -> usize {
        self.frames.len()
    }

    pub fn unwind(&mut self, depth: usize) {
        while self.frames.len() > depth {
            if let Some(transfer) = self.frames.pop().and_then(|frame| frame.transfer) {
                self.release(&transfer);
            }
        }
    }

    fn standard(&mut self, number: i32) -> Option<&mut Unit> {
        self.displaced.get_mut(&number).or_else(|| self.units.get_mut(&number)).map(|unit| &mut **unit)
    }

    /// Standard output goes out before anything that the user may see or answer after it.
    fn flush_output(&mut self) {
        if let Some(Err(error)) = self.standard(OUTPUT_UNIT).map(|unit| unit.stream.flush()) {
            self.pipe_was_closed |= error.kind() == std::io::ErrorKind::BrokenPipe;
        }
    }

    /// Writes to standard error. There is nowhere to report a failure.
    pub fn announce(&mut self, text: &[u8]) {
        self.flush_output();
        if let Some(unit) = self.standard(ERROR_UNIT) {
            _ = unit.stream.write(text).and_then(|()| unit.stream.flush());
        }
    }

    /// A line of standard input, or nothing.
    pub fn read_reply(&mut self, memory: &Memory) -> Vec<u8> {
        let mut line = Vec::new();
        self.standard(INPUT_UNIT).map(|unit| unit.stream.read_line(memory, &mut line, 1024));
        line
    }

    pub fn metadata(&mut self, number: i64) -> Option<std::fs::Metadata> {
        let stream = &mut self.units.get_mut(&i32::try_from(number).ok()?)?.stream;
        stream.flush().ok()?;
        stream.file()?.metadata().ok()
    }

    /// Applies `action` to every unit, and gives the first failure.
    fn for_all(&mut self, action: fn(&mut Unit) -> std::io::Result<()>) -> std::io::Result<()> {
        self.has_output = false;
        let results = self.units.values_mut().chain(self.displaced.values_mut()).map(|unit| action(unit));
        let result = results.fold(Ok(()), std::io::Result::and);
        self.pipe_was_closed |= result.as_ref().is_err_and(|error| error.kind() == std::io::ErrorKind::BrokenPipe);
        result
    }

    pub fn flush_all(&mut self) -> std::io::Result<()> {
        self.for_all(|unit| unit.stream.flush())
    }

    pub fn close_all(&mut self) -> std::io::Result<()> {
        self.unwind(0);
        let result = self.for_all(Unit::close);
        self.units.retain(|_, unit| unit.is_standard);
        self.units.extend(self.displaced.drain());
        result
    }

    /// The first free negative number, as for NEWUNIT=.
    fn new_number(&self) -> i32 {
        (i32::MIN..=-10).rev().find(|number| !self.units.contains_key(number)).unwrap_or(i32::MIN)
    }

    fn frame(&mut self) -> Result<&mut Frame> {
        self.frames.last_mut().ok_or_else(|| Fault::error("no input/output statement is in progress"))
    }

    /// Notes a condition that the statement handles, and makes any other a fault.
    fn settle(&mut self, memory: &Memory, attempt: Attempt<()>) -> Result<()> {
        let condition = match attempt.map_err(|trouble| *trouble) {
            Ok(()) => return Ok(()),
            Err(Trouble::Fault(fault)) => return Err(fault),
            Err(Trouble::Condition(condition)) => condition,
        };
        // The program could go on, but nobody would see what it writes.
        if condition.code == libc::EPIPE {
            self.pipe_was_closed = true;
            return Err(Fault::error("nobody reads the output any more"));
        }
        let frame = self.frame()?;
        let label = match condition.code {
            code::END => flags::END,
            code::END_OF_RECORD => flags::EOR,
            _ => flags::ERR,
        };
        if frame.flags & label != 0 || frame.specifiers.get(Specifier::Iostat).is_some() {
            frame.condition.get_or_insert(condition);
            return Ok(());
        }
        let given =
            frame.specifiers.get(Specifier::Unit).filter(|item| item.category == crate::protocol::Category::Integer);
        let number =
            frame.transfer.as_ref().map(|transfer| transfer.number).or(given.map(|it| it.integer(memory) as i32));
        let place = match number.map(|number| (number, self.units.get(&number))) {
            Some((_, Some(unit))) if unit.internal.is_some() => " (internal file)".to_owned(),
            Some((number, unit)) => match unit.and_then(|unit| unit.name.as_ref()) {
                Some(name) => format!(" (unit {number}, file `{}`)", String::from_utf8_lossy(name)),
                None => format!(" (unit {number})"),
            },
            None => String::new(),
        };
        Err(Fault::error(format!("{}{place}", condition.message.lines().next().unwrap_or_default())))
    }
}

fn parts(instance: &mut Instance) -> (&mut Io, &mut Memory) {
    let (state, memory) = instance.state::<State>();
    (&mut state.io, memory)
}

/// Does one step of the current statement, unless it has met a condition. Says whether it now has.
fn step(instance: &mut Instance, action: impl FnOnce(&mut Instance) -> Attempt<()>) -> Result<bool> {
    if parts(instance).0.frame()?.condition.is_some() {
        return Ok(true);
    }
    let attempt = action(instance);
    let (io, memory) = parts(instance);
    io.settle(memory, attempt)?;
    Ok(io.frame()?.condition.is_some())
}

fn start(instance: &mut Instance) -> Attempt<()> {
    let (io, memory) = parts(instance);
    let frame = io.frame()?;
    if std::mem::replace(&mut frame.started, true) || !matches!(frame.statement, Statement::Read | Statement::Write) {
        return Ok(());
    }
    let specifiers = std::mem::take(&mut frame.specifiers);
    let attempt = io.start_transfer(memory, &specifiers);
    io.frame()?.specifiers = specifiers;
    attempt
}

fn perform(instance: &mut Instance) -> Attempt<()> {
    start(instance)?;
    let (io, memory) = parts(instance);
    let frame = io.frame()?;
    let (statement, length) = (frame.statement, frame.length);
    if matches!(statement, Statement::Read | Statement::Write) {
        return transfer::complete(instance);
    }
    let specifiers = std::mem::take(&mut frame.specifiers);
    let attempt = match statement {
        Statement::Open => io.open(memory, &specifiers),
        Statement::Close => io.close(memory, &specifiers),
        Statement::Inquire => io.inquire(memory, &specifiers),
        Statement::InquireLength => {
            specifiers.get(Specifier::Iolength).inspect(|item| item.set_integer(memory, length as i64));
            Ok(())
        }
        _ => io.position(memory, statement, &specifiers),
    };
    io.frame()?.specifiers = specifiers;
    attempt
}

fn end(instance: &mut Instance, _: &[u64], results: &mut [u64]) -> Result<()> {
    step(instance, perform)?;
    let (io, memory) = parts(instance);
    io.frame()?;
    let Some(Frame { specifiers, transfer, condition, .. }) = io.frames.pop() else { return Ok(()) };
    if let Some(transfer) = transfer {
        specifiers.get(Specifier::Size).inspect(|item| item.set_integer(memory, transfer.size as i64));
        specifiers.get(Specifier::Id).inspect(|item| item.set_integer(memory, 0));
        if let Some(unit) = io.units.get_mut(&transfer.number).filter(|_| condition.is_some() && !transfer.is_child) {
            unit.abandon_record(memory);
        }
        io.release(&transfer);
        if let Some(parent) =
            io.frames.last_mut().and_then(|frame| frame.transfer.as_mut()).filter(|_| transfer.is_child)
        {
            parent.size += transfer.size;
        }
    }
    let status = condition.as_ref().map_or(0, |condition| condition.code);
    specifiers.get(Specifier::Iostat).inspect(|item| item.set_integer(memory, status.into()));
    if let Some((item, condition)) = specifiers.get(Specifier::Iomsg).zip(condition) {
        item.set_text(memory, condition.message.as_bytes())?;
    }
    let outcome = match status {
        0 => Outcome::Done,
        code::END => Outcome::EndOfFile,
        code::END_OF_RECORD => Outcome::EndOfRecord,
        _ => Outcome::Error,
    };
    give(results, outcome as u64);
    Ok(())
}

fn numbered<T: Copy>(all: &[T], number: u64) -> Result<T> {
    all.get(number as usize).copied().ok_or_else(|| Fault::new(fvm_vm::FaultKind::Defect, "unknown input/output code"))
}

pub fn find(call: &str) -> Option<Native> {
    Some(Native::General(match call {
        "begin" => |instance, args, _| {
            parts(instance).0.frames.push(Frame {
                statement: numbered(Statement::ALL, argument(args, 0))?,
                flags: argument(args, 1),
                specifiers: Specifiers::default(),
                objects: Vec::new(),
                started: false,
                transfer: None,
                length: 0,
                condition: None,
            });
            Ok(())
        },
        "spec" => |instance, args, _| {
            let (io, memory) = parts(instance);
            let specifier = (numbered(Specifier::ALL, argument(args, 0))?, Item::new(memory, &args[1..])?);
            io.frame().map(|frame| frame.specifiers.0.push(specifier))
        },
        "object" => |instance, args, _| {
            let (io, memory) = parts(instance);
            let name = String::from_utf8_lossy(memory.bytes(args[0], args[1])?).to_ascii_lowercase();
            let object = (name, Item::new(memory, &args[2..])?);
            io.frame().map(|frame| frame.objects.push(object))
        },
        "start" => |instance, _, _| step(instance, start).map(drop),
        "item" => |instance, args, results| {
            let item = Item::new(&instance.memory, args)?;
            let failed = step(instance, |instance| start(instance).and_then(|()| transfer::item(instance, item)))?;
            give(results, failed.into());
            Ok(())
        },
        "end" => end,
        _ => return None,
    }))
}

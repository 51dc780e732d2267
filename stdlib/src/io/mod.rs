//! Input/output. Where the standard leaves a choice, it is gfortran's.
//!
//! A statement is a [`Frame`] that collects specifiers. Data moves between items and a unit's current
//! formatted record, which is held from its start, so that tabs and lookahead never touch the file.

mod condition;
mod connect;
mod decimal;
pub(crate) mod format;
mod formatted;
mod inquire;
pub mod lend;
mod list_input;
mod list_output;
mod modes;
mod namelist;
mod number_input;
mod number_output;
mod object;
mod position;
mod record_input;
mod relay;
mod settings;
mod sharing;
mod stream;
mod transfer;
mod unformatted;
mod unit;
pub mod vendor;

use std::sync::Arc;

use condition::{Attempt, Condition, Trouble, code, fail};
use fvm_vm::native::{self, Implementation};
use fvm_vm::{Fault, Instance, Memory, Result};
use hashbrown::HashMap;
use relay::Relay;
use settings::Settings;
pub use sharing::Holding;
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
const DEFAULT_RECORD_LENGTH: u64 = i32::MAX as u64;
/// The most characters of a formatted record that are held.
const MAX_HELD: u64 = 1 << 30;

pub struct Io {
    units: HashMap<i32, Box<Unit>>,
    /// The standard units that a program has closed or reconnected. Messages still reach them.
    displaced: HashMap<i32, Box<Unit>>,
    /// The statements in progress are the first `depth`. The rest keep their buffers for later ones.
    frames: Vec<Frame>,
    depth: usize,
    /// An internal unit that is not in use, kept for its buffers.
    spare_unit: Option<Box<Unit>>,
    formats: HashMap<Vec<u8>, Arc<format::Format>>,
    settings: Settings,
    may_use_files: bool,
    /// The most characters or bytes in a record that is held in memory.
    record_limit: u64,
    pub has_output: bool,
    pub pipe_was_closed: bool,
    /// Where the external units are while no thread holds them.
    cupboard: Option<Arc<sharing::Cupboard>>,
    holding: Holding,
    /// It is the first thread's, which closes the units in the end.
    owns_units: bool,
}

/// A statement in progress.
struct Frame {
    statement: Statement,
    /// The buffer of the last transfer in this frame.
    spare_field: Vec<u8>,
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
struct Specifiers {
    list: Vec<(Specifier, Item)>,
    /// A bit for each specifier in the list, as most look-ups are for one that is absent.
    present: u64,
}

impl Specifiers {
    #[inline]
    fn has_any(&self, wanted: &[Specifier]) -> bool {
        self.present & wanted.iter().fold(0, |bits, &specifier| bits | 1 << specifier as u32) != 0
    }

    #[inline]
    fn get(&self, wanted: Specifier) -> Option<Item> {
        if !self.has_any(&[wanted]) {
            return None;
        }
        self.list.iter().find(|(specifier, _)| *specifier == wanted).map(|&(_, item)| item)
    }

    #[inline]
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
    #[inline]
    fn choice<T: Copy>(&self, memory: &Memory, wanted: Specifier, words: &[(&str, T)], of: &str) -> Attempt<Option<T>> {
        let Some(item) = self.get(wanted) else { return Ok(None) };
        Self::chosen(item.text(memory)?, wanted, words, of)
    }

    fn chosen<T: Copy>(text: Vec<u8>, wanted: Specifier, words: &[(&str, T)], of: &str) -> Attempt<Option<T>> {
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
        let settings = Settings::new(&surroundings);
        let writer =
            |writer: Option<Box<dyn std::io::Write + Send>>| writer.unwrap_or_else(|| Box::new(std::io::sink()));
        let output = writer(surroundings.output);
        let output =
            if surroundings.output_is_watched { Device::Relay(Relay::new(output)) } else { Device::Writer(output) };
        let input = surroundings.input.unwrap_or_else(|| Box::new(std::io::empty()));
        let standard = [
            (INPUT_UNIT, "stdin", Stream::redirected(input, surroundings.input_file)),
            (OUTPUT_UNIT, "stdout", Stream::new(output)),
            (ERROR_UNIT, "stderr", Stream::new(Device::Writer(writer(surroundings.error)))),
        ];
        let units = standard.into_iter().zip(surroundings.terminals).map(|((number, name, stream), is_terminal)| {
            let mut unit = Unit::new(stream, record_limit);
            (unit.name, unit.is_terminal, unit.is_standard) = (Some(name.into()), is_terminal, true);
            unit.is_unbuffered = number == ERROR_UNIT
                || number == OUTPUT_UNIT
                    && (is_terminal || settings.output_is_unbuffered || surroundings.output_is_unbuffered);
            (unit.record_length, unit.modes) = (settings.record_length, settings.modes);
            (unit.can_read, unit.can_write) = (number == INPUT_UNIT, number != INPUT_UNIT);
            (number, unit)
        });
        Self::with_units(units.collect(), settings, surroundings.permissions.files, record_limit)
    }

    fn with_units(units: HashMap<i32, Box<Unit>>, settings: Settings, may_use_files: bool, record_limit: u64) -> Self {
        Self {
            units,
            cupboard: None,
            holding: Holding::Always,
            owns_units: true,
            displaced: HashMap::new(),
            frames: Vec::new(),
            depth: 0,
            spare_unit: None,
            formats: HashMap::new(),
            settings,
            may_use_files,
            record_limit,
            has_output: false,
            pipe_was_closed: false,
        }
    }

    pub fn depth(&self) -> usize {
        self.depth
    }

    pub fn unwind(&mut self, depth: usize) {
        while self.depth > depth {
            self.pop_frame();
        }
    }

    fn push_frame(&mut self, statement: Statement, flags: u64) {
        if self.depth == self.frames.len() {
            let (spare_field, specifiers, objects, started, transfer, length, condition) = Default::default();
            self.frames.push(Frame {
                statement,
                spare_field,
                flags,
                specifiers,
                objects,
                started,
                transfer,
                length,
                condition,
            });
        }
        let frame = &mut self.frames[self.depth];
        (frame.statement, frame.flags, frame.started, frame.length, frame.condition) =
            (statement, flags, false, 0, None);
        frame.specifiers.list.clear();
        frame.specifiers.present = 0;
        frame.objects.clear();
        self.depth += 1;
    }

    fn pop_frame(&mut self) {
        self.depth -= 1;
        self.end_transfer();
        if self.holding == Holding::Above(self.depth) {
            self.lend_units();
        }
    }

    fn end_transfer(&mut self) {
        let (outer, [frame, ..]) = self.frames.split_at_mut(self.depth) else { return };
        let Some(transfer) = &mut frame.transfer else { return };
        if let Some(parent) = outer.last_mut().and_then(|frame| frame.transfer.as_mut()).filter(|_| transfer.is_child) {
            parent.size += transfer.size;
        }
        if let Some(unit) = self.units.get_mut(&transfer.number) {
            unit.left = if transfer.is_child { transfer.outer_left.min(unit.at) } else { 0 };
            if unit.internal.is_some() && !transfer.is_child {
                self.spare_unit = self.units.remove(&transfer.number);
            }
        }
        frame.spare_field = std::mem::take(&mut transfer.field);
        frame.transfer = None;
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
        self.holding_units(|io| {
            io.flush_output();
            if let Some(unit) = io.standard(ERROR_UNIT) {
                _ = unit.stream.write(text).and_then(|()| unit.stream.flush());
            }
        });
    }

    pub fn print(&mut self, text: &[u8]) -> std::io::Result<()> {
        let Some(unit) = self.standard(OUTPUT_UNIT) else { return Ok(()) };
        unit.end_open_record()?;
        unit.stream.write(text).and_then(|()| unit.stream.flush())
    }

    /// A line of standard input, or nothing.
    pub fn read_reply(&mut self, memory: &Memory) -> Vec<u8> {
        let mut line = Vec::new();
        self.holding_units(|io| io.standard(INPUT_UNIT).map(|unit| unit.stream.read_line(memory, &mut line, 1024)));
        line
    }

    pub fn metadata(&mut self, number: i64) -> Option<std::fs::Metadata> {
        self.holding_units(|io| {
            let stream = &mut io.units.get_mut(&i32::try_from(number).ok()?)?.stream;
            stream.flush().ok()?;
            stream.file()?.metadata().ok()
        })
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
        self.holding_units(|io| io.for_all(|unit| unit.stream.flush()))
    }

    pub fn close_all(&mut self) -> std::io::Result<()> {
        self.unwind(0);
        if !self.owns_units {
            return Ok(());
        }
        self.holding_units(|io| {
            let result = io.for_all(Unit::close);
            io.units.retain(|_, unit| unit.is_standard);
            io.units.extend(io.displaced.drain());
            result
        })
    }

    /// The first free negative number, as for NEWUNIT=.
    fn new_number(&self) -> i32 {
        (i32::MIN..=-10).rev().find(|number| !self.units.contains_key(number)).unwrap_or(i32::MIN)
    }

    #[inline]
    fn frame(&mut self) -> Result<&mut Frame> {
        self.frames
            .get_mut(self.depth.wrapping_sub(1))
            .ok_or_else(|| Fault::error("no input/output statement is in progress"))
    }

    /// Notes a condition that the statement handles, and makes any other a fault.
    #[cold]
    fn settle(&mut self, memory: &Memory, trouble: Trouble) -> Result<()> {
        let condition = match trouble {
            Trouble::Fault(fault) => return Err(fault),
            Trouble::Condition(condition) => condition,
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
        let unit = number.and_then(|number| self.units.get_mut(&number));
        let hint = unit.map_or("", |unit| hint(condition.code, unit));
        Err(Fault::error(format!("{}{place}{hint}", condition.message.lines().next().unwrap_or_default())))
    }
}

/// A real of some kind, as `G0` writes it.
pub fn g0_text(bits: u128, kind: u8) -> String {
    let (mut field, edit) =
        (Vec::new(), format::Edit { letter: format::Letter::G, width: Some(0), digits: None, exponent: None });
    // Only a scale factor can make it fail.
    _ = number_output::real(&mut field, number_output::RealValue::new(bits, kind), edit, Default::default());
    String::from_utf8_lossy(&field).into()
}

/// What may have led to a condition that ends the program.
fn hint(code: i32, unit: &mut Unit) -> &'static str {
    match code {
        code::END if unit.was_created && unit.stream.size().is_ok_and(|size| size == 0) => {
            "; there was no such file, so it has just been created, empty"
        }
        code::CONFLICT if unit.end == unit::End::After => "; `-std=legacy` allows this",
        _ => "",
    }
}

#[inline]
fn parts(instance: &mut Instance) -> (&mut Io, &mut Memory) {
    let (state, memory) = instance.state::<State>();
    (&mut state.io, memory)
}

/// Does one step of the current statement, unless it has met a condition. Says whether it now has.
fn step(instance: &mut Instance, action: impl FnOnce(&mut Instance) -> Attempt<()>) -> Result<bool> {
    if parts(instance).0.frame()?.condition.is_some() {
        return Ok(true);
    }
    let Err(trouble) = action(instance) else { return Ok(false) };
    let (io, memory) = parts(instance);
    io.settle(memory, *trouble).map(|()| true)
}

#[inline]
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
    io.hold_units_for_statement();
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
    let Frame { specifiers, transfer, condition, .. } = &io.frames[io.depth - 1];
    if let Some(transfer) = transfer {
        specifiers.get(Specifier::Size).inspect(|item| item.set_integer(memory, transfer.size as i64));
        specifiers.get(Specifier::Id).inspect(|item| item.set_integer(memory, 0));
        if condition.is_some()
            && !transfer.is_child
            && let Some(unit) = io.units.get_mut(&transfer.number)
        {
            unit.abandon_record(memory);
        }
    }
    let status = condition.as_ref().map_or(0, |condition| condition.code);
    specifiers.get(Specifier::Iostat).inspect(|item| item.set_integer(memory, status.into()));
    if let Some((item, condition)) = specifiers.get(Specifier::Iomsg).zip(condition.as_ref()) {
        item.set_text(memory, condition.message.as_bytes())?;
    }
    io.pop_frame();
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

pub fn implementation(call: native::Io) -> Implementation {
    Implementation::General(match call {
        native::Io::Begin => |instance, args, _| {
            parts(instance).0.push_frame(numbered(Statement::ALL, argument(args, 0))?, argument(args, 1));
            Ok(())
        },
        native::Io::Specifier => |instance, args, _| {
            let (io, memory) = parts(instance);
            let specifier = (numbered(Specifier::ALL, argument(args, 0))?, Item::new(memory, &args[1..])?);
            let specifiers = &mut io.frame()?.specifiers;
            specifiers.present |= 1 << specifier.0 as u32;
            specifiers.list.push(specifier);
            Ok(())
        },
        native::Io::Object => |instance, args, _| {
            let (io, memory) = parts(instance);
            let name = String::from_utf8_lossy(memory.bytes(args[0], args[1])?).to_ascii_lowercase();
            let object = (name, Item::new(memory, &args[2..])?);
            io.frame().map(|frame| frame.objects.push(object))
        },
        native::Io::Start => |instance, _, _| step(instance, start).map(drop),
        native::Io::Item => |instance, args, results| {
            let item = Item::new(&instance.memory, args)?;
            let failed = step(instance, |instance| start(instance).and_then(|()| transfer::item(instance, item)))?;
            give(results, failed.into());
            Ok(())
        },
        native::Io::End => end,
    })
}

/// A real as list-directed output shows it, without blanks.
pub fn listed_real(bits: u128, kind: u8) -> String {
    let mut field = Vec::new();
    _ = number_output::listed_real(&mut field, number_output::RealValue::new(bits, kind), true, Default::default());
    String::from_utf8_lossy(field.trim_ascii()).into()
}

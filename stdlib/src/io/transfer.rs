//! The start, the items and the end of READ and WRITE, and defined input/output.

use fvm_vm::bytecode::layout::descriptor_size;
use fvm_vm::{Instance, Memory};

use super::formatted::Cursor;
use super::list_input::ListInput;
use super::list_output::Previous;
use super::modes::{Modes, YES_OR_NO};
use super::object::{Defined, Leaf, Object, schema_of};
use super::unit::{Access, End, Progress, Unit};
use super::{Attempt, INPUT_UNIT, Io, OUTPUT_UNIT, Specifiers, code, fail, namelist, parts};
use crate::item::{Item, Shape};
use crate::protocol::{Category, Specifier, Statement, flags};

/// The length of the IOMSG that a defined procedure is given.
const MESSAGE_LENGTH: u64 = 256;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Style {
    Unformatted,
    Explicit,
    List,
    Namelist,
}

/// The state of a READ or WRITE.
pub struct Transfer {
    pub number: i32,
    pub style: Style,
    pub reading: bool,
    pub advancing: bool,
    pub is_child: bool,
    /// A defined procedure is running for one of the items.
    has_child: bool,
    /// The left tab limit of the parent.
    pub outer_left: usize,
    pub modes: Modes,
    /// The characters read, for SIZE=.
    pub size: u64,
    /// The scalars begun so far, for messages.
    pub count: u64,
    pub cursor: Cursor,
    pub input: ListInput,
    pub previous: Previous,
    /// The text of one field.
    pub field: Vec<u8>,
}

/// A transfer with all that it works on.
pub struct Active<'a> {
    pub transfer: &'a mut Transfer,
    pub unit: &'a mut Unit,
    pub memory: &'a mut Memory,
}

#[inline]
pub fn active(instance: &mut Instance) -> Attempt<Active<'_>> {
    let (io, memory) = parts(instance);
    let transfer = io.frames.get_mut(io.depth.wrapping_sub(1)).and_then(|frame| frame.transfer.as_mut());
    match transfer.and_then(|transfer| Some((io.units.get_mut(&transfer.number)?, transfer))) {
        Some((unit, transfer)) => Ok(Active { transfer, unit, memory }),
        None => fail(code::BAD_UNIT, "The unit was closed during the statement"),
    }
}

impl Io {
    pub(super) fn start_transfer(&mut self, memory: &mut Memory, given: &Specifiers) -> Attempt<()> {
        let frame = self.frame()?;
        let reading = frame.statement == Statement::Read;
        let style = match () {
            _ if frame.flags & flags::LIST_DIRECTED != 0 => Style::List,
            _ if given.get(Specifier::Nml).is_some() => Style::Namelist,
            _ if given.get(Specifier::Fmt).is_some() => Style::Explicit,
            _ => Style::Unformatted,
        };
        let cursor =
            given.get(Specifier::Fmt).map(|format| self.cursor(memory, format)).transpose()?.unwrap_or_default();
        let advancing = given.choice(memory, Specifier::Advance, YES_OR_NO, "data transfer")? != Some(false);
        let number = match given.get(Specifier::Unit) {
            Some(item) if item.category == Category::Character => {
                let number = self.internal_number();
                let unit = Unit::internal(self.spare_unit.take(), memory, item, self.record_limit);
                self.units.insert(number, unit);
                number
            }
            _ => {
                self.hold_units_for_statement();
                given.unit(memory)?.unwrap_or(if reading { INPUT_UNIT } else { OUTPUT_UNIT })
            }
        };
        let mut outer = self.frames[..self.depth].iter().rev().filter_map(|frame| frame.transfer.as_ref());
        let outer = outer.find(|outer| outer.number == number).map(|outer| (outer.has_child, outer.modes));
        let parent_modes = outer.and_then(|(has_child, modes)| has_child.then_some(modes));
        self.has_output |= !reading;
        let unit = self.connected(number)?;
        // A function that prints while its caller prints is a harmless way to debug.
        if outer.is_some() && parent_modes.is_none() && (reading || !unit.is_standard) {
            return fail(code::CONFLICT, "Recursive I/O operation on the same unit");
        }
        let (outer_left, is_child) = (unit.left, parent_modes.is_some());
        let modes = Modes { scale: 0, ..parent_modes.unwrap_or(unit.modes) };
        let waits = reading && unit.stream.is_drained() && !unit.stream.is_regular() && unit.internal.is_none();
        // Standard error, and a device that the program has opened, may lead to where standard output does.
        if waits || number != OUTPUT_UNIT && unit.is_unbuffered && !unit.stream.is_regular() {
            self.flush_output();
        }
        let may_pass_end = self.settings.may_pass_end;
        let transfer = self.frames[..self.depth].last_mut().map(|frame| {
            frame.transfer.insert(Transfer {
                number,
                style,
                reading,
                advancing,
                is_child,
                has_child: false,
                outer_left,
                modes,
                size: 0,
                count: 0,
                cursor,
                input: ListInput::default(),
                previous: Previous::Nothing,
                field: std::mem::take(&mut frame.spare_field),
            })
        });
        let Some((transfer, unit)) = transfer.zip(self.units.get_mut(&number)) else { return Ok(()) };
        if may_pass_end && unit.end == End::After {
            unit.end = End::Unknown;
        }
        if given.has_any(Modes::SPECIFIERS) {
            transfer.modes = modes.with(memory, given, "data transfer")?;
        }
        Active { transfer, unit, memory }.begin(given)
    }
}

impl Active<'_> {
    fn check(&mut self, record: Option<i64>, position: Option<i64>) -> Attempt<()> {
        let (unit, Transfer { style, reading, is_child, .. }) = (&mut *self.unit, &*self.transfer);
        let formatted = *style != Style::Unformatted;
        let (code, message) = match (unit.access, record, position) {
            _ if *reading && !unit.can_read => {
                (code::BAD_ACTION, "Read not permitted: cannot read from file opened for WRITE")
            }
            _ if !reading && !unit.can_write => {
                (code::BAD_ACTION, "Write not permitted: cannot write to file opened for READ")
            }
            _ if *unit.formatted.get_or_insert(formatted) != formatted => {
                let message = if formatted {
                    "Format present for UNFORMATTED data transfer"
                } else {
                    "Missing format for FORMATTED data transfer"
                };
                (code::CONFLICT, message)
            }
            _ if *is_child => return Ok(()),
            (Access::Direct, None, _) => (code::MISSING_OPTION, "Direct access data transfer requires record number"),
            (Access::Direct, ..) if unit.record_length > unit.record_limit.min(1 << 32) => {
                (code::BAD_OPTION, "The unit's RECL is too large for a record to be held in memory")
            }
            (Access::Direct, Some(..=0), _) => (code::BAD_OPTION, "Record number must be positive"),
            (Access::Sequential, Some(_), _) => {
                (code::CONFLICT, "Record number not allowed for sequential access data transfer")
            }
            (Access::Stream, Some(_), _) => {
                (code::CONFLICT, "Record number not allowed for stream access data transfer")
            }
            (Access::Stream, _, Some(..=0)) => (code::BAD_OPTION, "POS=specifier must be positive"),
            (Access::Sequential | Access::Direct, _, Some(_)) => {
                (code::BAD_OPTION, "POS=specifier not allowed, Try OPEN with ACCESS='stream'")
            }
            (Access::Direct, ..) if !self.transfer.advancing => {
                (code::CONFLICT, "ADVANCE specification conflicts with direct access")
            }
            _ if unit.end == End::After => (
                code::CONFLICT,
                "Sequential READ or WRITE not allowed after EOF marker, possibly use REWIND or BACKSPACE",
            ),
            _ => return Ok(()),
        };
        fail(code, message)
    }

    /// Positions the file.
    fn begin(mut self, given: &Specifiers) -> Attempt<()> {
        let (record, position) =
            (given.integer(self.memory, Specifier::Rec), given.integer(self.memory, Specifier::Pos));
        self.check(record, position)?;
        let (unit, reading) = (&mut *self.unit, self.transfer.reading);
        if self.transfer.is_child || unit.internal.is_some() {
            unit.left = unit.at;
            return Ok(());
        }
        let offset = record.map(|record| (record as u64 - 1).saturating_mul(unit.record_length));
        match (unit.progress, offset.or(position.map(|position| position as u64 - 1))) {
            (_, Some(offset)) => {
                unit.settle()?;
                if record.is_some() && reading && offset >= unit.stream.size()? {
                    return fail(code::BAD_OPTION, "Non-existing record number");
                }
                unit.end = End::Unknown;
                unit.stream.seek(offset)?;
            }
            // A fault may have left an unformatted record open.
            (Progress::BetweenRecords, None) => unit.end_unformatted_output()?,
            (Progress::Reading { .. }, None) if !reading => unit.settle()?,
            (Progress::Writing { .. }, None) if reading => unit.end_open_record()?,
            _ => {}
        }
        if !reading && unit.access == Access::Sequential && unit.end != End::At {
            unit.stream.truncate()?;
            unit.end = End::At;
        }
        (unit.left, unit.positioned, unit.ends_with_dollar) = (unit.at, "", false);
        if self.transfer.style == Style::Unformatted { self.begin_unformatted() } else { Ok(()) }
    }

    #[inline]
    fn scalar(&mut self, item: Item) -> Attempt<()> {
        self.transfer.count += 1;
        match self.transfer.style {
            Style::Unformatted => self.unformatted(item, 1),
            Style::Explicit => self.formatted(item),
            _ if self.transfer.reading => self.read_listed(item),
            _ => self.write_listed(item),
        }
    }

    fn intrinsic(&mut self, item: Item) -> Attempt<()> {
        if item.rank == 0 {
            return self.scalar(item);
        }
        let shape = item.shape(self.memory);
        if self.transfer.style == Style::Unformatted && shape.is_contiguous(item.element_size()) {
            return self.unformatted(item, shape.count());
        }
        for address in shape.addresses(item.address) {
            self.scalar(item.at(address))?;
            self.memory.poll()?;
        }
        Ok(())
    }

    /// Gets ready for a defined procedure, and gives its IOTYPE and V_LIST; `None` if it is not to be called.
    fn before_child(&mut self) -> Attempt<Option<(Vec<u8>, Vec<i32>)>> {
        self.transfer.count += 1;
        let style = self.transfer.style;
        let iotype = match style {
            Style::Unformatted => "",
            Style::Explicit => return self.defined_descriptor().map(Some),
            Style::List | Style::Namelist if self.transfer.reading && !self.find_defined_value()? => return Ok(None),
            Style::Namelist => "NAMELIST",
            Style::List if self.transfer.reading => "LISTDIRECTED",
            Style::List => self.separate(Previous::Other).map(|()| "LISTDIRECTED")?,
        };
        Ok(Some((iotype.into(), Vec::new())))
    }

    fn finish(&mut self) -> Attempt<()> {
        let Transfer { style, reading, is_child, .. } = *self.transfer;
        if style == Style::Explicit {
            self.finish_format()?;
        }
        match style {
            Style::List if is_child && reading => self.take_separator()?,
            _ if is_child => {}
            Style::Unformatted => self.unit.end_unformatted(self.memory)?,
            _ if !self.transfer.advancing && reading => {}
            _ if !self.transfer.advancing && self.unit.internal.is_none() => self.unit.pause_output()?,
            _ if reading && self.unit.internal.is_some() => {}
            _ if reading => self.unit.skip_record(self.memory)?,
            Style::List if self.unit.internal.is_some() && self.unit.record_length == 0 => self.unit.check_room(1)?,
            _ => {
                self.unit.end_record(self.memory)?;
                if self.unit.access == Access::Stream && self.unit.end != End::At {
                    self.unit.stream.truncate()?;
                    self.unit.end = End::At;
                }
            }
        }
        Ok(if self.unit.is_unbuffered { self.unit.stream.flush() } else { self.unit.stream.publish() }?)
    }
}

pub fn item(instance: &mut Instance, item: Item) -> Attempt<()> {
    let (io, memory) = parts(instance);
    let frame = io.frame()?;
    if item.category != Category::Derived && frame.statement != Statement::InquireLength {
        return active(instance)?.intrinsic(item);
    }
    let schema = schema_of(memory, item)?;
    if frame.statement == Statement::InquireLength {
        let size = schema.as_ref().map_or(item.element_size(), packed_size);
        frame.length = frame.length.saturating_add(size.saturating_mul(item.shape(memory).count()));
        return Ok(());
    }

    Object::new(memory, item, schema.as_ref()).leaves().try_for_each(|part| leaf(instance, part))
}

/// The bytes that an unformatted transfer takes, which leaves out padding.
fn packed_size(schema: &crate::protocol::Schema) -> u64 {
    let sizes = schema.components.iter().map(|component| {
        let scalar = Item::scalar(0, component.category, component.kind, component.length);
        let size = component.schema.as_ref().map_or(scalar.element_size(), packed_size);
        component.bounds.iter().fold(size, |size, &(_, extent)| size.saturating_mul(extent))
    });
    if schema.defined == 0 { sizes.fold(0, u64::saturating_add) } else { schema.size }
}

pub fn leaf(instance: &mut Instance, leaf: Leaf) -> Attempt<()> {
    instance.memory.poll()?;
    match leaf {
        Leaf::Intrinsic(item) => active(instance)?.scalar(item),
        Leaf::Defined(object) => defined(instance, object),
    }
}

fn defined(instance: &mut Instance, object: Defined) -> Attempt<()> {
    let mut parent = active(instance)?;
    let Some((iotype, values)) = parent.before_child()? else { return Ok(()) };
    (parent.transfer.has_child, parent.unit.separator_taken) = (true, false);
    let (number, memory) = (parent.transfer.number, &mut instance.memory);
    let mark = memory.arena_mark();
    let mut place = |bytes: &[u8]| {
        let address = memory.arena_allocate(bytes.len() as u64)?;
        memory.write_bytes(address, bytes).map(|()| address)
    };
    let (unit, status, message) =
        (place(&number.to_le_bytes())?, place(&[0; 4])?, place(&[b' '; MESSAGE_LENGTH as usize])?);
    let (name, list) = (place(&iotype)?, place(bytemuck::cast_slice(&values))?);
    let descriptor = memory.arena_allocate(descriptor_size(1).into())?;
    Shape::dense(4, [(1, values.len() as u64)]).store(memory, descriptor, list, 0);
    let Defined { procedure, address, tag } = object;
    let args = [procedure, address, tag, unit, status, message, MESSAGE_LENGTH, name, iotype.len() as u64, descriptor];
    instance.call_value(&args, &mut [])?;
    let status: i32 = instance.memory.read(status);
    let message = Item::scalar(message, Category::Character, 1, MESSAGE_LENGTH).text(&instance.memory)?;
    instance.memory.arena_release(mark);
    let parent = active(instance)?;
    parent.transfer.has_child = false;
    parent.transfer.input.after_value = !parent.unit.separator_taken;
    match status {
        0 => Ok(()),
        _ if message.is_empty() => fail(status, format!("A defined input/output procedure gave IOSTAT {status}")),
        _ => fail(status, String::from_utf8_lossy(&message)),
    }
}

/// Ends a READ or WRITE that has met no condition.
pub fn complete(instance: &mut Instance) -> Attempt<()> {
    let (io, memory) = parts(instance);
    let frame = io.frame()?;
    if let Some(group) = frame.specifiers.get(Specifier::Nml) {
        let (group, objects) = (group.text(memory)?, std::mem::take(&mut frame.objects));
        namelist::transfer(instance, &String::from_utf8_lossy(&group).to_ascii_lowercase(), &objects)?;
    }
    active(instance)?.finish()
}

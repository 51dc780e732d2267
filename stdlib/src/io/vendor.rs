//! The vendor intrinsics that work on units.

use std::os::fd::AsRawFd;

use fvm_vm::{Memory, Result};

use super::unit::{End, Unit};
use super::{Attempt, ERROR_UNIT, INPUT_UNIT, OUTPUT_UNIT, Trouble};
use crate::system::Call;

/// The result of `action` on a connected unit, or -1.
fn on_unit(
    call: &mut Call<'_>,
    number: Option<i64>,
    action: impl FnOnce(&mut Unit, &mut Memory) -> Attempt<i64>,
) -> Result<i64> {
    let (io, memory) = (&mut call.state.io, &mut *call.memory);
    io.holding_units(|io| {
        io.has_output = true;
        let Some(unit) = number.and_then(|number| io.units.get_mut(&i32::try_from(number).ok()?)) else {
            return Ok(-1);
        };
        action(unit, memory).or_else(|trouble| match *trouble {
            Trouble::Fault(fault) => Err(fault),
            Trouble::Condition(_) => Ok(-1),
        })
    })
}

pub fn flush(call: &mut Call<'_>) -> Result<i64> {
    match call.integer(0) {
        None => Ok(call.state.flush().map_or(-1, |()| 0)),
        number => on_unit(call, number, |unit, _| Ok(unit.stream.synchronize().map(|()| 0)?)),
    }
}

pub fn fnum(call: &mut Call<'_>) -> Result<i64> {
    let number = call.integer(0);
    let standard = [INPUT_UNIT, OUTPUT_UNIT, ERROR_UNIT].iter().position(|&unit| Some(unit.into()) == number);
    on_unit(call, number, |unit, _| {
        Ok(unit.stream.file().map_or(standard.unwrap_or(0) as i64, |file| file.as_raw_fd().into()))
    })
}

pub fn isatty(call: &mut Call<'_>) -> Result<i64> {
    on_unit(call, call.integer(0), |unit, _| Ok(unit.is_terminal.into())).map(|answer| answer.max(0))
}

fn get_character(call: &mut Call<'_>, number: Option<i64>, index: usize) -> Result<i64> {
    let item = call.item(index)?;
    on_unit(call, number, |unit, memory| {
        let mut byte = Vec::new();
        unit.settle()?;
        let found = unit.stream.read(memory, &mut byte, 1)?;
        item.set_text(memory, &byte)?;
        Ok(if found { 0 } else { -1 })
    })
}

fn put_character(call: &mut Call<'_>, number: Option<i64>, index: usize) -> Result<i64> {
    let byte = call.item(index)?.bytes(call.memory)?.first().copied();
    on_unit(call, number, |unit, _| {
        unit.settle()?;
        unit.stream.write(byte.as_slice())?;
        unit.stream.publish()?;
        Ok(0)
    })
}

pub fn fget(call: &mut Call<'_>) -> Result<i64> {
    get_character(call, Some(INPUT_UNIT.into()), 0)
}

pub fn fgetc(call: &mut Call<'_>) -> Result<i64> {
    get_character(call, call.integer(0), 1)
}

pub fn fput(call: &mut Call<'_>) -> Result<i64> {
    put_character(call, Some(OUTPUT_UNIT.into()), 0)
}

pub fn fputc(call: &mut Call<'_>) -> Result<i64> {
    put_character(call, call.integer(0), 1)
}

pub fn fseek(call: &mut Call<'_>) -> Result<i64> {
    let (offset, whence) = (call.integer(1).unwrap_or(0), call.integer(2));
    on_unit(call, call.integer(0), |unit, _| {
        unit.settle()?;
        let base = match whence {
            Some(1) => unit.offset(),
            Some(2) => unit.stream.size()?,
            _ => 0,
        };
        (unit.end, unit.positioned) = (End::Unknown, "");
        unit.stream.seek(base.checked_add_signed(offset).unwrap_or(u64::MAX))?;
        Ok(0)
    })
}

pub fn ftell(call: &mut Call<'_>) -> Result<i64> {
    on_unit(call, call.integer(0), |unit, _| Ok(unit.offset() as i64))
}

//! Variables and COMMON blocks that a program shares with its libraries, which have them once for the whole process.

use fvm_vm::bytecode::{Constant, DataSymbol, Described, Form, Nature, Position, Program};
use fvm_vm::{Instance, Result};

use super::descriptor::Object;
use crate::foreign::libraries::{Libraries, Loaded};

/// A library's pointer or allocatable. The program has its own words for it, which follow the library's at each call.
pub struct Mirror {
    described: Described,
    /// In static data.
    offset: u64,
    native: u64,
}

impl Mirror {
    fn theirs(&self) -> Object {
        // SAFETY: the symbol is that of a variable which the module file declares so.
        unsafe { Object::of_native(&self.described, self.native as *const u64, None) }
    }

    pub fn fetch(&self, instance: &mut Instance) {
        self.theirs().write_for_program(instance, &self.described, instance.memory.static_address(self.offset));
    }

    /// Hands the library what the program has allocated or pointed at.
    pub fn send(&self, instance: &mut Instance) -> Result<()> {
        let Form::Rank(rank) = self.described.form else { return Ok(()) };
        let mut own =
            Object::of_program(instance, &self.described, instance.memory.static_address(self.offset), rank.into());
        if self.described.nature == Nature::Allocatable {
            if own.address == 0 || own.address == self.theirs().address {
                return Ok(());
            }
            let block = own.address;
            own = own.copied_for_c()?;
            _ = instance.free(block);
            self.theirs().free_in_c();
        }
        // SAFETY: as in `theirs`.
        unsafe { own.write_native(&self.described, self.native as *mut u64) };
        Ok(())
    }
}

/// Where each shared variable will live.
pub struct Homes<'a> {
    libraries: &'a Libraries,
    /// Each with new memory, if no library has enough for it.
    shared: Vec<(&'a DataSymbol, Option<u64>)>,
}

impl<'a> Homes<'a> {
    pub fn new(libraries: &'a Libraries, symbols: &'a [DataSymbol]) -> Self {
        let home = |data: &'a DataSymbol| {
            let size = if data.is_needed_at.is_some() { u64::MAX } else { libraries.data(&data.symbol)?.0 };
            let new = || vec![0u128; data.size.div_ceil(16) as usize].leak().as_mut_ptr() as u64;
            Some((data, (size < data.size).then(new)))
        };
        Self { libraries, shared: symbols.iter().filter_map(home).collect() }
    }

    pub fn definitions(&self) -> impl Iterator<Item = (&'a str, u64)> {
        self.shared.iter().filter_map(|(data, new)| Some((&*data.symbol, (*new)?)))
    }

    /// Points the program's code at the homes, and gives them the program's initial values.
    pub fn settle(
        &self,
        loaded: &Loaded,
        program: &mut Program,
    ) -> std::result::Result<Vec<Mirror>, (Position, String)> {
        let mut mirrors = Vec::new();
        for &(data, new) in &self.shared {
            let address = new.or_else(|| loaded.address(&data.symbol)).ok_or_else(|| {
                let missing = || format!("no library defines the variable `{}`: name one with `-l`", data.symbol);
                (data.is_needed_at.unwrap_or_default(), loaded.setback.clone().unwrap_or_else(missing))
            })?;
            if let Some(described) = data.mirror {
                mirrors.push(Mirror { described, offset: data.offset, native: address });
                continue;
            }
            // SAFETY: the home has the variable's size, and every range lies within that.
            let fill = |offset: u64, from: *const u8, bytes: u64| unsafe {
                std::ptr::copy(from, (address + offset) as *mut u8, bytes as usize);
            };
            if let (Some(_), Some((size, Some(library)))) = (new, self.libraries.data(&data.symbol)) {
                Loaded::only(library).address(&data.symbol).into_iter().for_each(|old| fill(0, old as *const u8, size));
            }
            for chunk in &program.data {
                let start = chunk.offset.max(data.offset);
                let end = (chunk.offset + chunk.bytes.len() as u64).min(data.offset + data.size);
                if start < end {
                    fill(start - data.offset, chunk.bytes[(start - chunk.offset) as usize..].as_ptr(), end - start);
                }
            }
            for &(procedure, constant) in &data.uses {
                let constant = &mut program.procedures[procedure.index()].constants[constant.index()];
                if let Constant::Static(offset) = *constant {
                    *constant = Constant::Bits(address.wrapping_add(offset.wrapping_sub(data.offset)));
                }
            }
        }
        Ok(mirrors)
    }
}

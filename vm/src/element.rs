//! The general case of [`crate::bytecode::Instr::Element`], which every tier falls back on.

use crate::bytecode::{ElementId, Procedure, layout};
use crate::{Fault, FaultKind, Memory, Result};

impl Memory {
    /// The address of an element of the array that a descriptor describes.
    pub fn element(
        &self,
        procedure: &Procedure,
        access: ElementId,
        descriptor: u64,
        subscripts: impl Iterator<Item = u64>,
    ) -> Result<u64> {
        let access = &procedure.elements[access.index()];
        let field =
            |offset: u32| self.read::<u64>(descriptor.wrapping_add(u64::from(access.offset) + u64::from(offset)));
        let mut address = field(layout::ADDRESS);
        for (dimension, index) in subscripts.enumerate() {
            let (lower, extent) = (field(layout::lower(dimension)), field(layout::extent(dimension)));
            let offset = index.wrapping_sub(lower);
            if let Some(checks) = access.checks.as_ref().filter(|_| offset >= extent) {
                return Err(match field(layout::ADDRESS) {
                    0 => Fault::from_check(FaultKind::Error, &procedure.checks[checks.no_data.index()], &[]),
                    _ => Fault::from_subscript(
                        &procedure.checks[checks.subscripts[dimension].index()],
                        index,
                        lower,
                        extent,
                    ),
                });
            }
            let unit = if dimension == 0 { access.unit_stride } else { 0 };
            let stride = if unit == 0 { field(layout::stride(dimension)) } else { unit.into() };
            address = address.wrapping_add(offset.wrapping_mul(stride));
        }
        Ok(address)
    }

    /// The word that an address has within the region. Any address will do, even without confinement.
    pub fn peek(&self, address: u64) -> u64 {
        self.read(address & (self.region.size - 1) | self.base)
    }
}

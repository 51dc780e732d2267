//! Copies between arrays of any strides, a line at a time.

use fvm_vm::{Memory, Result};

use crate::item::Shape;

/// The most elements that are moved between two looks for an interrupt.
const STRETCH: u64 = 1 << 20;

/// An array, or a block of one.
#[derive(Clone, Copy)]
pub struct Block {
    pub address: u64,
    pub shape: Shape,
}

impl Block {
    /// The part with `count` subscripts from `first`, counted from 0, in one dimension.
    pub fn part(mut self, dim: usize, first: u64, count: u64) -> Self {
        self.address = self.address.wrapping_add(first.wrapping_mul(self.shape.axes[dim].stride));
        self.shape.axes[dim].extent = count;
        self
    }

    /// The address of each line along the first dimension.
    fn lines(self) -> impl Iterator<Item = u64> {
        let mut shape = self.shape;
        shape.axes[0].extent = 1;
        shape.addresses(self.address)
    }

    /// The two have the same extents and a rank of at least 1, and do not overlap.
    pub fn copy_from(self, memory: &mut Memory, from: Self, size: u64) -> Result<()> {
        let (count, to_step, from_step) =
            (self.shape.axes[0].extent, self.shape.axes[0].stride, from.shape.axes[0].stride);
        if count == 0 {
            return Ok(());
        }
        for (mut to, mut from) in self.lines().zip(from.lines()) {
            for done in (0..count).step_by(STRETCH as usize) {
                let count = STRETCH.min(count - done);
                let mut pairs = (0..count).map(|at| {
                    (to.wrapping_add(at.wrapping_mul(to_step)), from.wrapping_add(at.wrapping_mul(from_step)))
                });
                match size {
                    _ if to_step == size && from_step == size => memory.copy(to, from, count.saturating_mul(size))?,
                    4 => pairs.for_each(|(to, from)| memory.write(to, memory.read::<u32>(from))),
                    8 => pairs.for_each(|(to, from)| memory.write(to, memory.read::<u64>(from))),
                    _ => pairs.try_for_each(|(to, from)| memory.copy(to, from, size))?,
                }
                (to, from) =
                    (to.wrapping_add(count.wrapping_mul(to_step)), from.wrapping_add(count.wrapping_mul(from_step)));
                memory.poll()?;
            }
        }
        Ok(())
    }
}

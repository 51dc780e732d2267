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
    pub fn copy_from(mut self, memory: &mut Memory, mut from: Self, size: u64) -> Result<()> {
        // Longer lines are fewer: the first dimension gives way to the second if it has one subscript, or leads on to it.
        while self.shape.rank > 1 {
            let extent = self.shape.axes[0].extent;
            let joins = |block: &Self| block.shape.axes[0].stride.wrapping_mul(extent) == block.shape.axes[1].stride;
            if extent != 1 && !(joins(&self) && joins(&from)) {
                break;
            }
            for shape in [&mut self.shape, &mut from.shape] {
                if extent != 1 {
                    shape.axes[1].stride = shape.axes[0].stride;
                    shape.axes[1].extent = shape.axes[1].extent.saturating_mul(extent);
                }
                shape.axes.copy_within(1..shape.rank, 0);
                shape.rank -= 1;
            }
        }
        let (count, to_step, from_step) =
            (self.shape.axes[0].extent, self.shape.axes[0].stride, from.shape.axes[0].stride);
        if count == 0 {
            return Ok(());
        }
        let (mut targets, mut sources) = (self.lines(), from.lines());
        while let (Some(mut to), Some(mut from)) = (targets.next(), sources.next()) {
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

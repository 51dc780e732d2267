//! What a loop does to memory.

use super::alias::{Aliases, Location};
use crate::ir::*;

/// A loop with more writes than this keeps its loads.
const MAX_WRITES: usize = 200;

#[derive(Default)]
pub struct Effects {
    writes: Vec<Location>,
    writes_anything: bool,
    /// The inlined calls that start in it.
    pub entered: Vec<FrameId>,
}

impl Effects {
    pub fn of(f: &Function, blocks: &[Block]) -> Self {
        let mut effects = Self::default();
        for &node in blocks.iter().flat_map(|&block| &f[block].body) {
            effects.writes.extend(Location::written_by(f, node));
            effects.writes_anything |= f[node].op.writes_anything();
            if let Op::Enter(frame) = f[node].op {
                effects.entered.push(frame);
            }
        }
        effects
    }

    pub fn may_change(&self, f: &Function, aliases: &Aliases, location: Location) -> bool {
        let overlaps =
            |&written: &Location| aliases.may_overlap(f, location, written, |frame| !self.entered.contains(&frame));
        (self.writes_anything && !aliases.is_private(f, location.address))
            || self.writes.len() > MAX_WRITES
            || self.writes.iter().any(overlaps)
    }
}

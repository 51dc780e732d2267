//! Finds the compiled calls of a thread that a profiler has interrupted.
//!
//! The innermost frame is not marked. A guess at it is right if frames of the known sizes lead from there exactly to
//! the entry from Rust.

use std::collections::BTreeMap;

use fvm_vm::statistics::{Interruption, Trail};

use super::{Runtime, Unit};
use crate::ir::{Origin, call_chain};
use crate::x64::STACK_ALIGNMENT;

/// How much stack the library may be using below compiled code.
const LIBRARY_WORDS: usize = 8192;

fn locate(units: &BTreeMap<usize, Unit>, address: usize) -> Option<(&Unit, Origin)> {
    let (start, unit) = units.range(..=address).next_back()?;
    let origins = &unit.compiled.origins;
    let next = origins.partition_point(|&(offset, _)| offset as usize <= address - start);
    (next < origins.len()).then(|| (unit, origins[next.saturating_sub(1)].1))
}

impl Runtime {
    /// # Safety
    /// `at.stack` is live, and ends where the entry stub saved its registers.
    pub unsafe fn walk(&self, at: &Interruption, trail: &mut Trail) -> usize {
        // SAFETY: every address below is checked to be in the stack, or is one of the stub's three words.
        let word = |address: usize| unsafe { *(address as *const usize) };
        let (outermost, depth) = (at.stack.end / STACK_ALIGNMENT * STACK_ALIGNMENT - 8, trail.depth);
        // The thread may have been interrupted while it installed code.
        let Ok(units) = self.units.try_read() else { return word(at.stack.end + 16) };
        let mut try_from = |mut address: usize, mut frame: usize, mut has_frame: bool| {
            let mut is_in_loop = false;
            while let Some((unit, origin)) = locate(&units, address) {
                let mut chain = call_chain(&unit.frames, origin).peekable();
                // Only a call can have frames below it. Others are what an earlier one left on the stack.
                if !is_in_loop && chain.peek().is_some_and(|&step| !trail.is_call(step)) {
                    trail.depth = depth;
                }
                chain.for_each(|step| trail.push(step, unit.tier));
                let slot = frame + if has_frame { unit.compiled.frame_size } else { 0 };
                if slot == outermost || trail.is_full() {
                    return true;
                }
                if slot > outermost {
                    break;
                }
                (address, frame, has_frame, is_in_loop) =
                    (word(slot).wrapping_sub(1), slot + 8, true, unit.subject.region.is_some());
            }
            trail.depth = depth;
            false
        };
        let is_found = at.instruction.is_some_and(|address| {
            [true, false].into_iter().any(|has_frame| try_from(address, at.stack.start, has_frame))
        });
        let mut slots = (at.stack.start..outermost).step_by(8).take(LIBRARY_WORDS);
        _ = is_found || slots.any(|slot| try_from(word(slot).wrapping_sub(1), slot + 8, true));
        word(at.stack.end + 16)
    }
}

//! Finds the calls of an interpreter that a profiler has interrupted.
//!
//! The current instruction and registers are only ever in machine registers, or where a callee has saved those. They
//! are recognized by fitting each other: a frame whose code has that instruction.

use std::cell::Cell;
use std::ops::Range;

use super::{Decoded, FRAME_WORDS, Frame, Machine, Op};
use crate::Linked;
use crate::statistics::{Interruption, Tier, Trail};

/// How far up the stack a small library function may have saved them.
const SAVED_WORDS: usize = 40;

/// One call of [`super::run`], on the machine stack.
pub(crate) struct Activation {
    pub(super) machine: *const Machine,
    pub outer: Cell<*const Activation>,
}

/// The frame below `registers` and its code, if those could be the registers of a call.
///
/// # Safety
/// `stack` is mapped.
unsafe fn frame_at<'a>(linked: &'a Linked, stack: &Range<u64>, registers: u64) -> Option<(&'a Frame, &'a Decoded)> {
    let start = registers
        .checked_sub(8 * FRAME_WORDS as u64)
        .filter(|start| stack.contains(start) && stack.contains(&registers) && start % 8 == 0)?;
    // SAFETY: it is aligned and in the stack, and any bits make a frame.
    let frame = unsafe { &*(start as *const Frame) };
    let distance = (frame.code as usize).checked_sub(linked.procedures.as_ptr() as usize)?;
    let code = linked.procedures.get(distance / size_of_val(linked.procedures.first()?))?.decoded.get()?;
    std::ptr::eq(code, frame.code).then_some((frame, code))
}

fn pc_of(code: &Decoded, op: u64) -> Option<u32> {
    let pc = (op as usize).checked_sub(code.ops.as_ptr() as usize)? / size_of::<Op>();
    (pc < code.ops.len()).then_some(pc as u32)
}

impl Activation {
    /// # Safety
    /// The run is in progress on this thread, with its frames in `stack`, and `at` is what lies below it.
    pub unsafe fn walk(&self, linked: &Linked, stack: Range<u64>, at: &Interruption, trail: &mut Trail) {
        // SAFETY: as the caller promised.
        unsafe {
            let words = if at.instruction.is_some() { SAVED_WORDS.min(at.stack.len() / 8) } else { 0 };
            let saved = std::slice::from_raw_parts(at.stack.start as *const u64, words);
            let pair = |words: &[u64]| {
                words.iter().find_map(|&registers| {
                    let (_, code) = frame_at(linked, &stack, registers)?;
                    Some((words.iter().copied().find(|&op| pc_of(code, op).is_some())?, registers))
                })
            };
            let lent = (&raw const (*self.machine).lent_at).read_volatile();
            let (mut op, mut registers) =
                pair(at.registers).or_else(|| pair(saved)).unwrap_or((lent.0 as u64, lent.1 as u64));
            while !trail.is_full()
                && let Some((frame, code)) = frame_at(linked, &stack, registers)
                && let Some(pc) = pc_of(code, op)
            {
                trail.push((code.procedure, pc), Tier::Interpreter);
                if frame.caller_registers as u64 >= registers {
                    break;
                }
                (op, registers) = (frame.call as u64, frame.caller_registers as u64);
            }
        }
    }
}

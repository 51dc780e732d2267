//! Whether each access can be made for several iterations before the next access is made for any.

use fvm_vm::bytecode::BinaryOp::*;
use fvm_vm::bytecode::CompareOp;

use super::Outcome;
use super::body::{Body, Touch};
use crate::analysis::alias::{Aliases, Location};
use crate::ir::*;

const MAX_TESTS: usize = 32;

/// Adds tests after `block` for what cannot be shown, and gives the block that follows them.
pub fn emit_tests(
    f: &mut Function,
    body: &Body,
    aliases: &Aliases,
    lanes: u8,
    mut block: Block,
    otherwise: &Edge,
) -> Outcome<Block> {
    let location = |f: &Function, touch: &Touch| Location::of(f, f[touch.node].args[0], touch.mem);
    let mut tests = 0;
    // For two pointers with one step, the distances between them that must be ruled out.
    let mut windows: Vec<(Value, Value, i64, i64)> = Vec::new();
    for (place, a) in body.touches.iter().enumerate() {
        for (other, b) in body.touches.iter().enumerate().skip(place + 1).filter(|(_, b)| a.is_store || b.is_store) {
            if a.partner == Some(other)
                || ((a.mem.apart || b.mem.apart) && a.stream.pointer != b.stream.pointer)
                || !aliases.may_share_object(f, location(f, a), location(f, b), |frame| !body.entered.contains(&frame))
            {
                continue;
            }
            let (a_bytes, b_bytes) = (i64::from(a.mem.width.bytes()), i64::from(b.mem.width.bytes()));
            let distance = i64::from(b.stream.offset) - i64::from(a.stream.offset);
            let common_step = f.as_int(a.stream.step).filter(|_| a.stream.step == b.stream.step);
            // It goes wrong if the later access touches what the earlier one does in a following iteration, or in the
            // same one if they have changed places.
            let nearest = i64::from(a.turn < b.turn);
            if let Some(step) = common_step.filter(|_| a.stream.pointer == b.stream.pointer) {
                if (nearest..i64::from(lanes))
                    .any(|ahead| (ahead * step - b_bytes + 1..ahead * step + a_bytes).contains(&distance))
                {
                    return Err("an iteration uses an element that an earlier one stores");
                }
                continue;
            }
            if let Some(step) = common_step {
                let (nearest, farthest) = (nearest * step, (i64::from(lanes) - 1) * step);
                let (low, high) =
                    (nearest.min(farthest) - b_bytes + 1 - distance, nearest.max(farthest) + a_bytes - distance);
                let touches = |window: &&mut (Value, Value, i64, i64)| {
                    (window.0, window.1) == (a.stream.pointer, b.stream.pointer) && low <= window.3 && window.2 <= high
                };
                match windows.iter_mut().find(touches) {
                    Some(window) => (window.2, window.3) = (window.2.min(low), window.3.max(high)),
                    None => windows.push((a.stream.pointer, b.stream.pointer, low, high)),
                }
            } else {
                tests += 1;
                let ((a_start, a_end), (b_start, b_end)) = (extent(f, body, block, a), extent(f, body, block, b));
                let (a_size, b_size) =
                    (f.binary(block, SubI64, a_end, a_start), f.binary(block, SubI64, b_end, b_start));
                let (gap, span) = (f.binary(block, SubI64, b_end, a_start), f.binary(block, AddI64, a_size, b_size));
                let (gap, span) = (f.binary_with(block, AddI64, gap, -1), f.binary_with(block, AddI64, span, -1));
                block = f.guard(block, CompareOp::LeUnsigned, span, gap, otherwise.clone());
            }
            if tests + windows.len() > MAX_TESTS {
                return Err("too many of its arrays may overlap");
            }
        }
    }
    for (a, b, low, high) in windows {
        let apart = f.binary(block, SubI64, b, a);
        let (gap, span) = (f.binary_with(block, AddI64, apart, -low), f.int(high - low));
        block = f.guard(block, CompareOp::LeUnsigned, span, gap, otherwise.clone());
    }
    Ok(block)
}

/// The start and end of all that an access touches.
fn extent(f: &mut Function, body: &Body, block: Block, touch: &Touch) -> (Value, Value) {
    let first = f.binary_with(block, AddI64, touch.stream.pointer, touch.stream.offset.into());
    let steps = f.binary_with(block, AddI64, body.plan.trips, -1);
    let distance = f.binary(block, MulI64, steps, touch.stream.step);
    let last = f.binary(block, AddI64, first, distance);
    let (start, last) = match f.as_int(touch.stream.step) {
        Some(0..) => (first, last),
        _ => (f.binary(block, MinI64, first, last), f.binary(block, MaxI64, first, last)),
    };
    (start, f.binary_with(block, AddI64, last, touch.mem.width.bytes().into()))
}

//! Lets a bounds check do the work of the mask, in loops that got no twin.
//!
//! Where an array becomes known, its start is masked and its extent is cut to what fits between there and the end of
//! the region. Neither changes for a real array, and no subscript that passes the check can then leave the region.

use fvm_vm::bytecode::BinaryOp::*;
use fvm_vm::bytecode::CompareOp;
use hashbrown::HashMap;

use crate::ir::cfg::{Cfg, Loops};
use crate::ir::*;

/// The largest stride, and offset in an element. The region's slack covers the last element.
const MAX_BYTES: i64 = 1 << 12;
/// The check must run this many times as often as the clamping.
const WORTHWHILE: f32 = 3.0;

/// Returns whether it changed anything.
pub fn run(f: &mut Function) -> bool {
    let cfg = Cfg::new(f);
    let (loops, mut places) = (Loops::new(f, &cfg), cfg.places(f));
    // The checks so far, by what their subscripts differ from by a constant.
    let mut checks: HashMap<Value, Vec<(Block, Value)>> = HashMap::new();
    let mut clamped: HashMap<(Value, Value, i64), (Value, Value)> = HashMap::new();
    for (block, node) in cfg.nodes(f).collect::<Vec<_>>() {
        let mem = match f[node].op {
            Op::Load(mem) | Op::Store(mem) if !mem.trusted => mem,
            Op::Check(CompareOp::LtUnsigned, _) => {
                checks.entry(f.displaced(f[node].args[0]).0).or_default().push((block, node));
                continue;
            }
            _ => continue,
        };
        let Some((a, b)) = f.operands(f[node].args[0], AddI64) else { continue };
        let element = [(a, b), (b, a)].into_iter().find_map(|(start, distance)| {
            let (index, stride) = f.with_constant(distance, MulI64).unwrap_or((distance, 1));
            let &(_, check) = checks.get(&index)?.iter().rfind(|check| cfg.dominates(check.0, block))?;
            let within = i64::from(mem.offset).checked_sub(f.displaced(f[check].args[0]).1.checked_mul(stride)?)?;
            let is_small = (1..=MAX_BYTES).contains(&stride) && (0..MAX_BYTES).contains(&within);
            (is_small && !f[start].op.is_floating()).then_some((start, distance, stride, check))
        });
        let Some((start, distance, stride, check)) = element else { continue };
        let (extent, checked_in) = (f[check].args[1], places[check.index()]);
        let home = std::cmp::max_by_key(places[start.index()], places[extent.index()], |&home| cfg.rank(home));
        if !cfg.dominates(home, checked_in)
            || WORTHWHILE * loops.frequency[home.index()] >= loops.frequency[checked_in.index()]
        {
            continue;
        }
        f.origin = f[node].origin;
        let key = (start, extent, stride);
        let (start, extent) = *clamped.entry(key).or_insert_with(|| clamp(f, home, start, extent, stride));
        clamped.insert((key.0, extent, stride), (start, extent));
        places.resize(f.nodes.len(), home);
        f[check].args[1] = extent;
        let address = f.node(Op::Binary(AddI64), Ty::Int, &[start, distance]);
        places.push(block);
        let place = f[block].body.iter().position(|&other| other == node).expect("the access is in its block");
        f[block].body.insert(place, address);
        let mem = Mem { trusted: true, ..mem };
        (f[node].op, f[node].args[0]) = (if f[node].ty == Ty::None { Op::Store(mem) } else { Op::Load(mem) }, address);
    }
    !clamped.is_empty()
}

fn clamp(f: &mut Function, block: Block, start: Value, extent: Value, stride: i64) -> (Value, Value) {
    let (base, everything) = (f.floating(Op::Base, Ty::Int), f.int(-1));
    let [offset, last] = [start, everything].map(|address| f.push(block, Op::Mask, Ty::Int, &[address]));
    let bytes = f.binary(block, SubI64, last, offset);
    let steps = if stride.count_ones() == 1 {
        f.binary_with(block, ShrI64, bytes, stride.ilog2().into())
    } else {
        f.binary_with(block, DivI64, bytes, stride)
    };
    let room = f.binary_with(block, AddI64, steps, 1);
    let start = f.binary(block, AddI64, base, offset);
    let fits = f.push(block, Op::Compare(CompareOp::LtUnsigned), Ty::Int, &[extent, room]);
    let (extent, stride) = (f.push(block, Op::Select, Ty::Int, &[fits, extent, room]), f.int(stride));
    f.effect(block, Op::Span, &[start, stride, extent]);
    (start, extent)
}

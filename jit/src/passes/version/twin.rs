//! Makes the scalar twin of a loop from what its tests have shown.

use fvm_vm::bytecode::BinaryOp::*;
use fvm_vm::bytecode::CompareOp;
use hashbrown::{HashMap, HashSet};

use super::Plan;
use crate::ir::ssa::{Copied, copy_region};
use crate::ir::*;

/// Has the twin's early exits work out the counters that they pass on from `k`.
fn recompute_at_exits(f: &mut Function, plan: &Plan, copied: &Copied, k: Value) {
    let params = f[copied.blocks[&plan.blocks[0]]].params[..plan.first.len()].to_vec();
    let inside: HashSet<Block> = copied.blocks.values().copied().collect();
    for block in plan.blocks.iter().filter(|&&block| block != plan.latch).map(|block| copied.blocks[block]) {
        for edge in 0..f[block].edges.len() {
            if inside.contains(&f[block].edges[edge].target) {
                continue;
            }
            let leave = f.split_edge(block, edge);
            for place in 0..f[leave].edges[0].args.len() {
                let param = params.iter().position(|&param| param == f[leave].edges[0].args[place]);
                let is_wide = |&param: &usize| matches!(plan.inductions[param], Some((_, false)));
                if let Some(value) = param.filter(is_wide).and_then(|param| plan.induction_at(f, leave, param, k)) {
                    f[leave].edges[0].args[place] = value;
                }
            }
        }
    }
}

/// Makes the twin, and gives its entry and latch. The entry takes the header's parameters, and the number of the
/// first iteration to run.
pub fn scalar_loop(f: &mut Function, plan: &Plan) -> (Block, Block) {
    let (header, origin) = (plan.blocks[0], f.origin);
    let entry = f.block_like(header);
    let (copied, done) = (copy_region(f, plan.blocks), f.param(entry, Ty::Int));
    let (header, latch) = (copied.blocks[&header], copied.blocks[&plan.latch]);
    let (k, mut first) = (f.param(header, Ty::Int), f[entry].params.clone());
    let next = f.binary_with(latch, AddI64, k, 1);
    f[latch].edges[0].args.push(next);

    // An address mode scales `k` by the small steps. Each other step gets a distance that is added to.
    let mut distances: HashMap<Value, Value> = HashMap::new();
    for block in plan.blocks {
        let (copy, length) = (copied.blocks[block], f[*block].body.len());
        let mut body = std::mem::take(&mut f[copy].body);
        let added = body.split_off(length);
        for (node, original) in body.into_iter().zip(f[*block].body.clone()) {
            if plan.passed_checks.contains(&original) || (f[node].op == Op::Poll && plan.is_bounded) {
                continue;
            }
            if let (Some(stream), Op::Load(mem) | Op::Store(mem)) = (plan.streams.get(&original), f[node].op) {
                let distance = match f.as_int(stream.step) {
                    Some(1 | 2 | 4 | 8) => f.binary(copy, MulI64, k, stream.step),
                    _ => *distances.entry(stream.step).or_insert_with(|| {
                        let distance = f.param(header, Ty::Int);
                        first.push(f.binary(entry, MulI64, done, stream.step));
                        f[latch].edges[0].args.push(distance);
                        distance
                    }),
                };
                f[node].args[0] = f.binary(copy, AddI64, stream.pointer, distance);
                let mem = Mem { offset: stream.offset, trusted: true, ..mem };
                f[node].op = if f[node].ty == Ty::None { Op::Store(mem) } else { Op::Load(mem) };
            }
            if let (true, Op::Load(mem) | Op::Store(mem)) = (plan.confined.contains(&original), &mut f[node].op) {
                mem.trusted = true;
            }
            f[copy].body.push(node);
        }
        f[copy].body.extend(added);
        if let Some(&usual) = plan.decided.get(block) {
            let edge = f[copy].edges.swap_remove(usual);
            f.jump(copy, edge.target, edge.args);
        }
    }
    for place in plan.first.len() + 1..f[header].params.len() {
        let distance = f[header].params[place];
        let step = distances.iter().find(|(_, other)| **other == distance).map_or(distance, |(&step, _)| step);
        f[latch].edges[0].args[place] = f.binary(latch, AddI64, distance, step);
    }
    f.jump(entry, header, first);

    // The counters' last values are computed afresh, so that nothing but `k` need be kept up.
    f.origin = origin;
    recompute_at_exits(f, plan, &copied, k);
    let leave = f.split_edge(latch, 1);
    for place in 0..f[leave].edges[0].args.len() {
        let param = f[plan.latch].edges[0].args.iter().position(|&next| next == f[plan.latch].edges[1].args[place]);
        if let Some(value) = param.and_then(|param| plan.induction_at(f, leave, param, plan.trips)) {
            f[leave].edges[0].args[place] = value;
        }
    }
    let edges = f[latch].edges.clone();
    f.finish(latch, Op::Branch(CompareOp::LtInt), &[next, plan.trips], edges);
    (entry, latch)
}

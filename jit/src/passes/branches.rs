//! Removes branches: those whose outcome a predecessor knows, and short ones that a selection can replace. It also makes
//! one of a selection that is better predicted than waited for.

use fvm_vm::bytecode::{Class, CompareOp};
use hashbrown::HashSet;

use super::Context;
use crate::analysis::compare::decide;
use crate::ir::cfg::{Cfg, Loops};
use crate::ir::ssa::{close_regions, copy_region};
use crate::ir::*;

/// The most nodes that are copied to thread a jump, and computed needlessly to avoid a branch.
const MAX_COPIED: usize = 8;
const MAX_SPECULATED: usize = 3;
/// A branch that goes one way less often than this is taken to be predictable.
const BALANCED: f32 = 0.08;
/// Fewer runs of a selection say too little about it.
const ENOUGH_RUNS: u64 = 100;

/// Gives a predecessor its own copy of a small block whose exit it decides. Returns whether it did.
pub fn thread(f: &mut Function) -> bool {
    let cfg = Cfg::new(f);
    let decided_edges = |f: &Function, block: Block| -> Vec<(Block, u32)> {
        let (data, exit) = (&f[block], &f[f[block].exit]);
        let decides = |&(pred, edge): &(Block, u32)| {
            let passed = |value: Value| {
                let place = data.params.iter().position(|&param| param == value);
                place.map_or(value, |place| f[pred].edges[edge as usize].args[place])
            };
            match exit.op {
                Op::Branch(op) => decide(f, op, passed(exit.args[0]), passed(exit.args[1])).is_some(),
                Op::Switch(_) => {
                    let selector = &f[exit.args[0]];
                    let key = if matches!(selector.op, Op::SelectGuard(_)) { selector.args[0] } else { exit.args[0] };
                    f.bits(passed(key)).is_some()
                }
                _ => false,
            }
        };
        cfg.preds[block.index()].iter().copied().filter(decides).collect()
    };
    let is_candidate = |&block: &Block| {
        let is_header = cfg.preds[block.index()].iter().any(|&(pred, _)| cfg.is_retreating(pred, block));
        // A loop with several latches would no longer be seen as counted.
        let is_latch = f[block].edges.iter().any(|edge| cfg.is_retreating(block, edge.target));
        !f[block].params.is_empty()
            && f[block].body.len() <= MAX_COPIED
            && !is_header
            && !is_latch
            && !decided_edges(f, block).is_empty()
    };
    let mut candidates: Vec<Block> = Vec::new();
    for block in cfg.order.iter().copied().filter(is_candidate) {
        if !cfg.preds[block.index()].iter().any(|(pred, _)| candidates.contains(pred)) {
            candidates.push(block);
        }
    }
    if candidates.is_empty() {
        return false;
    }
    let closed = close_regions(f, &cfg, &candidates.chunks(1).collect::<Vec<_>>());
    for (block, _) in candidates.into_iter().zip(closed).filter(|&(_, closed)| closed) {
        for (pred, edge) in decided_edges(f, block) {
            f[pred].edges[edge as usize].target = copy_region(f, &[block]).blocks[&block];
        }
    }
    true
}

/// Replaces balanced branches around a few cheap nodes by selections.
pub fn select(f: &mut Function) -> bool {
    let mut changed = false;
    let cfg = Cfg::without_dominators(f);
    let is_cheap = |op: Op| {
        op.is_speculable()
            && matches!(op, Op::Unary(_) | Op::Binary(_) | Op::Compare(_) | Op::Select)
            && !op.often_raises_flags()
    };
    for &block in cfg.order.iter().rev() {
        let Node { op: Op::Branch(op), args, origin, .. } = f[f[block].exit].clone() else { continue };
        // Each side as its nodes and the edge that it ends with.
        let [(yes_body, yes), (no_body, no)] = [0, 1].map(|side| {
            let edge = &f[block].edges[side];
            let arm = &f[edge.target];
            let is_arm =
                cfg.preds[edge.target.index()].len() == 1 && arm.params.is_empty() && f[arm.exit].op == Op::Jump;
            if is_arm { (arm.body.clone(), arm.edges[0].clone()) } else { (Vec::new(), edge.clone()) }
        });
        let [yes_weight, no_weight] = [0, 1].map(|side| f[block].edges[side].weight);
        let differing: Vec<Ty> = yes.args.iter().zip(&no.args).filter(|(a, b)| a != b).map(|(&a, _)| f[a].ty).collect();
        // Reals are selected without a branch only by comparing reals of their own kind.
        let compared = op.operand_class();
        if yes.target != no.target
            || yes_weight.min(no_weight) < BALANCED * (yes_weight + no_weight)
            || yes_body.len() + no_body.len() > MAX_SPECULATED
            || differing.len() > 2
            || differing.iter().any(|&ty| ty != Ty::Int && (compared == Class::Int || ty != compared.into()))
            || !yes_body.iter().chain(&no_body).all(|&node| is_cheap(f[node].op))
        {
            continue;
        }
        f.origin = origin;
        f[block].body.extend(yes_body.into_iter().chain(no_body));
        let condition = f.push(block, Op::Compare(op), Ty::Int, &args);
        let choose = |(&a, &b): (&Value, &Value)| {
            if a == b { a } else { f.push(block, Op::Select, f[a].ty, &[condition, a, b]) }
        };
        let chosen = yes.args.iter().zip(&no.args).map(choose).collect();
        f.jump(block, yes.target, chosen);
        changed = true;
    }
    changed
}

/// Replaces a lopsided selection by a branch if its result leads to its condition in a later iteration. The processor then
/// guesses the result, and no longer runs the iterations one after another.
pub fn predict(f: &mut Function, context: &mut Context) -> bool {
    let cfg = Cfg::new(f);
    let (loops, places) = (Loops::new(f, &cfg), cfg.places(f));
    let likelihood = |node: Value| {
        let (procedure, pc) = f.call_chain(f[node].origin).next()?;
        let counts = context.profile(procedure).selection_counts(pc as usize);
        let runs = Some(counts.taken + counts.not_taken).filter(|&runs| runs >= ENOUGH_RUNS)?;
        Some(counts.taken as f32 / runs as f32).filter(|&share| share.min(1.0 - share) < BALANCED)
    };
    let feeds_itself = |node: Value, id: usize| {
        let (mut pending, mut seen) = (vec![f[node].args[0]], HashSet::new());
        while let Some(value) = pending.pop().filter(|_| !seen.contains(&node)) {
            let block = places[value.index()];
            if f[value].op.is_floating() || !loops.contains(id, block) || !seen.insert(value) {
                continue;
            }
            pending.extend(&f[value].args);
            if let Some(index) = f[block].params.iter().position(|&param| param == value) {
                let edges = cfg.preds[block.index()].iter();
                pending.extend(edges.map(|&(pred, edge)| f[pred].edges[edge as usize].args[index]));
            }
        }
        seen.contains(&node)
    };
    let selections = cfg.nodes(f).filter(|&(_, node)| f[node].op == Op::Select && !f[node].ty.is_vector());
    let chosen: Vec<(Block, Value, f32)> = selections
        .filter_map(|(block, node)| {
            let (id, share) = (loops.of[block.index()]?, likelihood(node)?);
            (!loops.is_cold(block) && feeds_itself(node, id)).then_some((block, node, share))
        })
        .collect();
    // The last first, so that splitting a block leaves the earlier ones in it.
    for &(block, node, share) in chosen.iter().rev() {
        let Node { ty, args, origin, .. } = f[node].clone();
        let place = f[block].body.iter().position(|&other| other == node).expect("it is still in its block");
        f.origin = origin;
        let join = f.split_block(block, place + 1);
        let (result, zero) = (f.param(join, ty), f.int(0));
        f[block].body.pop();
        f.replace(node, result);
        // Neither side may seem so unlikely that it is taken for one that was never seen.
        let share = share.clamp(BALANCED / 4.0, 1.0 - BALANCED / 4.0);
        let edges = [Edge::new(join, vec![args[1]], share), Edge::new(join, vec![args[2]], 1.0 - share)];
        f.finish(block, Op::Branch(CompareOp::NeInt), &[args[0], zero], edges);
    }
    !chosen.is_empty()
}

//! Gives each innermost loop its own copies of the values that it uses.
//!
//! The allocator ranks a value by the density of its uses, so it would rather spill one that lives long, however hot some
//! of them are. And what it does for a value that must survive a call, it does in the loops before and after the call too.

use hashbrown::HashMap;

use crate::ir::cfg::{Cfg, Loops, normalize_loops};
use crate::ir::ssa::size;
use crate::ir::*;

/// With so many nodes, a loop is worth its own registers even if it seldom runs three times.
const LONG_BODY: usize = 30;

/// The loops that are worth it, each with its blocks that are not cold.
fn chosen(f: &Function, loops: &Loops) -> Vec<(usize, Vec<Block>)> {
    let calls = |node: Value| matches!(f[node].op, Op::Call(_) | Op::CallCode);
    let innermost = loops.all.iter().enumerate().filter(|(_, this)| this.is_innermost);
    innermost
        .filter_map(|(id, this)| {
            let usual: Vec<Block> = this.blocks.iter().copied().filter(|&block| !loops.is_cold(block)).collect();
            let is_long = this.trips >= 3.0 || (this.trips >= 1.5 && size(f, &usual) >= LONG_BODY);
            let is_plain = !usual.is_empty() && !usual.iter().flat_map(|&block| f.nodes_of(block)).any(calls);
            (is_long && is_plain).then_some((id, usual))
        })
        .collect()
}

/// Copies what the loops only read.
pub fn invariants(f: &mut Function) {
    let (cfg, loops) = normalize_loops(f);
    if loops.all.len() < 2 {
        return;
    }
    let places = cfg.places(f);
    for (id, usual) in chosen(f, &loops) {
        let preheader = loops.preheader(&cfg, id);
        let mut copies: HashMap<Value, Value> = HashMap::new();
        for node in usual.iter().flat_map(|&block| f.nodes_of(block)).collect::<Vec<_>>() {
            // The further arguments of a check are only for its message.
            let used = if matches!(f[node].op, Op::Check(..)) { 2 } else { f[node].args.len() };
            for index in 0..used {
                let value = f[node].args[index];
                if !f[value].op.is_floating() && !loops.contains(id, places[value.index()]) {
                    let copy =
                        *copies.entry(value).or_insert_with(|| f.push(preheader, Op::Move, f[value].ty, &[value]));
                    f[node].args[index] = copy;
                }
            }
        }
    }
}

/// Copies the reals that go from one iteration to the next, as they enter and as they leave. No vector register survives
/// a call, and a trip through memory would add to the latency of each iteration. Edges must have been split.
pub fn recurrences(f: &mut Function, cfg: &Cfg, loops: &Loops) {
    let places = cfg.places(f);
    let mut carriers: HashMap<Value, usize> = HashMap::new();
    for (id, _) in chosen(f, loops) {
        let (header, preheader, (latch, edge)) = (loops.all[id].header, loops.preheader(cfg, id), loops.latch(cfg, id));
        for index in 0..f[header].params.len() {
            let (param, first) = (f[header].params[index], f[preheader].edges[0].args[index]);
            if f[param].ty == Ty::Int {
                continue;
            }
            let next = f[latch].edges[edge].args[index];
            let is_inside = |value: &Value| !f[*value].op.is_floating() && loops.contains(id, places[value.index()]);
            carriers.extend([param, next].into_iter().filter(is_inside).map(|value| (value, id)));
            if !f[first].op.is_floating() {
                f[preheader].edges[0].args[index] = f.push(preheader, Op::Move, f[first].ty, &[first]);
            }
        }
    }
    if carriers.is_empty() {
        return;
    }
    let mut copies: HashMap<(Block, Value), Value> = HashMap::new();
    for &block in cfg.order.iter().rev() {
        f.map_uses(block, |f, value| {
            let Some(&id) = carriers.get(&value).filter(|&&id| !loops.contains(id, block)) else { return value };
            let exit = cfg.dominators(block).take_while(|&above| !loops.contains(id, above)).last();
            exit.map_or(value, |exit| {
                *copies.entry((exit, value)).or_insert_with(|| f.node(Op::Move, f[value].ty, &[value]))
            })
        });
    }
    let mut copies: Vec<_> = copies.into_iter().map(|((exit, _), copy)| (copy, exit)).collect();
    copies.sort_unstable_by_key(|(copy, _)| copy.index());
    copies.into_iter().for_each(|(copy, exit)| f[exit].body.insert(0, copy));
}

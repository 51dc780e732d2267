//! Shapes a function for the register allocator, and orders its blocks.

use hashbrown::HashMap;

use crate::ir::cfg::{Cfg, Loops, normalize_loops};
use crate::ir::ssa::size;
use crate::ir::*;

/// With so many nodes, a loop is worth its own registers even if it seldom runs three times.
const LONG_BODY: usize = 30;

/// Leaves only jumps with arguments, and no edge from a branch to a join, as the register allocator needs.
pub fn split_edges(f: &mut Function) {
    let cfg = Cfg::without_dominators(f);
    for &block in &cfg.order {
        if f[f[block].exit].op == Op::Jump {
            continue;
        }
        for index in 0..f[block].edges.len() {
            let edge = &f[block].edges[index];
            if !edge.args.is_empty() || cfg.preds[edge.target.index()].len() > 1 {
                f.split_edge(block, index);
            }
        }
    }
}

/// An order in which every block follows its forward predecessors, each loop is in one piece, and a
/// branch is followed by its likeliest successor where possible.
pub fn order(f: &Function, cfg: &Cfg, loops: &Loops) -> Vec<Block> {
    let forward =
        |block: Block| cfg.preds[block.index()].iter().filter(|&&(pred, _)| !cfg.is_retreating(pred, block)).count();
    let mut waiting: Vec<usize> = (0..f.blocks.len() as u32).map(|block| forward(Block(block))).collect();
    let mut order = Vec::with_capacity(cfg.order.len());
    let mut ready = vec![ENTRY];
    let mut current = None;
    while !ready.is_empty() {
        let place = loop {
            let Some(id) = current else { break ready.len() - 1 };
            match ready.iter().rposition(|&block| loops.contains(id, block)) {
                Some(place) => break place,
                None => current = loops.all[id].parent,
            }
        };
        let block = ready.remove(place);
        order.push(block);
        current = loops.of[block.index()];
        let mut edges: Vec<&Edge> =
            f[block].edges.iter().filter(|edge| !cfg.is_retreating(block, edge.target)).collect();
        edges.sort_by(|a, b| a.weight.total_cmp(&b.weight));
        for edge in edges {
            waiting[edge.target.index()] -= 1;
            ready.extend((waiting[edge.target.index()] == 0).then_some(edge.target));
        }
    }
    order
}

/// Gives each innermost loop its own copies of what it uses. The allocator ranks a value by the density of its uses,
/// so it would rather spill one that lives long, however hot some of them are.
pub fn isolate_loops(f: &mut Function) {
    let (cfg, loops) = normalize_loops(f);
    if loops.all.len() < 2 {
        return;
    }
    let places = cfg.places(f);
    for (id, this) in loops.all.iter().enumerate() {
        let usual: Vec<Block> = this.blocks.iter().copied().filter(|&block| !loops.is_cold(block)).collect();
        let calls = |node: Value| matches!(f[node].op, Op::Call(_) | Op::CallCode);
        if !this.is_innermost
            || (this.trips < 3.0 && (this.trips < 1.5 || size(f, &usual) < LONG_BODY))
            || usual.is_empty()
            || usual.iter().flat_map(|&block| f.nodes_of(block)).any(calls)
        {
            continue;
        }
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

//! Shapes a function for the register allocator, and orders its blocks.

use crate::ir::cfg::{Cfg, Loops};
use crate::ir::*;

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

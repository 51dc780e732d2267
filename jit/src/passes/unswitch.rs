//! Takes a test that does not change out of a loop, which gets a copy for each outcome.
//!
//! This is how dispatch leaves a loop at a polymorphic site: the guards on a receiver's type are such tests, and each
//! copy then has one inlined body, which can be vectorized.

use super::Context;
use super::reshape::closed_loops;
use crate::ir::cfg::{Loops, RARELY, normalize_loops};
use crate::ir::ssa::{copy_region, size};
use crate::ir::*;

/// The most nodes that the copies of a loop may have together, and that the function may have before any is made.
const MAX_COPIED: usize = 900;
const MAX_FUNCTION: usize = 6000;
const MIN_TRIPS: f32 = 6.0;
/// The test must be made in this share of the iterations, and the loop have this share of the busiest one's.
const MIN_FREQUENCY: f32 = 0.3;
const MIN_SHARE: f32 = 0.05;

fn usual_edges(f: &Function, block: Block) -> impl Iterator<Item = usize> + '_ {
    let edges = &f[block].edges;
    let total: f32 = edges.iter().map(|edge| edge.weight).sum();
    (0..edges.len()).filter(move |&index| edges[index].weight >= RARELY * total)
}

/// A block that often ends with a test that the loop does not change, and that has had several outcomes.
fn steady_test(f: &Function, loops: &Loops, id: usize, places: &[Block]) -> Option<Block> {
    let this = &loops.all[id];
    let is_steady = |arg: &Value| places.get(arg.index()).is_some_and(|&home| !loops.contains(id, home));
    let nodes = size(f, &this.blocks);
    this.blocks.iter().copied().find(|&block| {
        (2..=MAX_COPIED / nodes).contains(&usual_edges(f, block).count())
            && f[f[block].exit].args.iter().all(is_steady)
            && f[block].edges.iter().all(|edge| edge.target != this.header && loops.contains(id, edge.target))
            && loops.frequency[block.index()] >= MIN_FREQUENCY * loops.frequency[this.header.index()]
    })
}

/// Returns whether it changed anything.
pub fn run(f: &mut Function, context: &mut Context) -> bool {
    let (cfg, loops) = normalize_loops(f);
    if size(f, &cfg.order) > MAX_FUNCTION || !context.is_profiled {
        return false;
    }
    let (places, hottest) = (cfg.places(f), loops.frequency.iter().copied().fold(1.0, f32::max));
    let ids = closed_loops(f, &cfg, &loops, |f, id| {
        let this = &loops.all[id];
        let mut usual = this.blocks.iter().filter(|&&block| !loops.is_cold(block));
        // Beside a call or an inner loop, a predictable branch costs nothing.
        let is_plain = |&block: &Block| {
            loops.of[block.index()] == Some(id) && !f[block].body.iter().any(|&node| f[node].op.writes_anything())
        };
        this.trips >= MIN_TRIPS
            && loops.frequency[this.header.index()] >= MIN_SHARE * hottest
            && usual.all(is_plain)
            && steady_test(f, &loops, id, &places).is_some()
    });
    for &id in &ids {
        let (this, preheader) = (&loops.all[id], loops.preheader(&cfg, id));
        let Some(block) = steady_test(f, &loops, id, &places) else { continue };
        let (Node { op, args, origin, .. }, entry) = (f[f[block].exit].clone(), f[preheader].edges[0].clone());
        let mut edges: Vec<Edge> =
            f[block].edges.iter().map(|edge| Edge { weight: edge.weight, ..entry.clone() }).collect();
        f.origin = origin;
        for outcome in usual_edges(f, block).collect::<Vec<_>>() {
            let copied = copy_region(f, &this.blocks);
            let taken = f[copied.blocks[&block]].edges.swap_remove(outcome);
            f.jump(copied.blocks[&block], taken.target, taken.args);
            edges[outcome].target = copied.blocks[&this.header];
        }
        f.finish(preheader, op, &args, edges);
        context.remark(f, origin, "test taken out of its loop, which has a copy for each outcome".to_owned());
    }
    !ids.is_empty()
}

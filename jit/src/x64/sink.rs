//! Moves computations to the rarer blocks that alone need them, so that a usual path does not pay for an exit.

use crate::ir::cfg::{Cfg, Loops};
use crate::ir::*;

#[derive(Clone, Copy, PartialEq)]
enum Users {
    None,
    In(Block),
    Several,
}

/// Edges with arguments must have blocks of their own.
pub fn run(f: &mut Function, cfg: &Cfg, loops: &Loops) {
    let mut users = vec![Users::None; f.nodes.len()];
    let note = |users: &mut [Users], value: Value, block: Block| {
        let known = &mut users[value.index()];
        *known = if *known == Users::None || *known == Users::In(block) { Users::In(block) } else { Users::Several };
    };
    // A parameter's argument is used in a predecessor, so every use comes after its definition in this order.
    let mut sunk: Vec<Vec<Value>> = vec![Vec::new(); f.blocks.len()];

    for &block in cfg.order.iter().rev() {
        let passed = f[block].edges.iter().flat_map(|edge| &edge.args);
        passed.chain(&f[f[block].exit].args).for_each(|&value| note(&mut users, value, block));
        let mut body = std::mem::take(&mut f[block].body);
        body.reverse();
        body.retain(|&node| {
            let is_rarer = |to: Block| {
                loops.frequency[to.index()] < 0.5 * loops.frequency[block.index()]
                    && loops.of[to.index()].is_none_or(|id| loops.contains(id, block))
            };
            let home = match users[node.index()] {
                Users::In(to) if f[node].op.is_speculable() && is_rarer(to) => to,
                _ => block,
            };
            f[node].args.iter().for_each(|&value| note(&mut users, value, home));
            sunk[home.index()].extend((home != block).then_some(node));
            home == block
        });
        body.reverse();
        f[block].body = body;
    }
    for &block in &cfg.order {
        f[block].body.splice(0..0, sunk[block.index()].drain(..).rev());
    }
}

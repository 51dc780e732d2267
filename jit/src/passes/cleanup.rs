//! Removes what other passes leave behind: aliases, trivial parameters, dead nodes and needless blocks.

use hashbrown::HashMap;

use crate::ir::cfg::Cfg;
use crate::ir::ssa::{remove_trivial_params, retain_params};
use crate::ir::{Args, Block, Function, Op, Value};

pub fn run(f: &mut Function) {
    let cfg = Cfg::without_dominators(f);
    replace_cycles(f, &cfg);
    remove_trivial_params(f, &cfg, |_| false);
    remove_dead_nodes(f, &cfg);
    while merge_equal_params(f, &cfg) {
        remove_trivial_params(f, &cfg, |_| false);
    }
    join_blocks(f, &cfg);
}

/// Replaces parameters that only pass one value round among themselves. Each is first taken to be what it gets from
/// the blocks before it, until the jumps back agree.
fn replace_cycles(f: &mut Function, cfg: &Cfg) {
    const MAX_SWEEPS: usize = 8;
    let joins: Vec<Block> = cfg.order[1..].iter().copied().filter(|&block| !f[block].params.is_empty()).collect();
    let mut meaning: Vec<Option<Value>> = (0..f.nodes.len() as u32).map(|value| Some(Value(value))).collect();
    let params = |f: &Function, block: Block| {
        f[block]
            .params
            .clone()
            .into_iter()
            .enumerate()
            .filter(|&(_, param)| matches!(f[param].op, Op::Param))
            .collect::<Vec<_>>()
    };
    let all: Vec<(Block, usize, Value)> = joins
        .iter()
        .flat_map(|&block| params(f, block).into_iter().map(move |(index, param)| (block, index, param)))
        .collect();
    all.iter().for_each(|&(_, _, param)| meaning[param.index()] = None);
    for _ in 0..MAX_SWEEPS {
        let mut changed = false;
        for &(block, index, param) in &all {
            let passed = cfg.preds[block.index()].iter().map(|&(pred, edge)| f[pred].edges[edge as usize].args[index]);
            let found =
                passed.filter_map(|arg| meaning[f.resolve(arg).index()]).reduce(|a, b| if a == b { a } else { param });
            changed |= std::mem::replace(&mut meaning[param.index()], found) != found;
        }
        if !changed {
            for &(_, _, param) in &all {
                if let Some(value) = meaning[param.index()].filter(|&value| f.resolve(value) != param) {
                    f.replace(param, value);
                }
            }
            return;
        }
    }
}

/// Replaces a parameter that always gets what an earlier one of its block does. Returns whether there was one.
fn merge_equal_params(f: &mut Function, cfg: &Cfg) -> bool {
    let mut changed = false;
    let mut seen: HashMap<Args, Value> = HashMap::new();
    for &block in &cfg.order[1..] {
        if f[block].params.len() < 2 {
            continue;
        }
        seen.clear();
        for index in 0..f[block].params.len() {
            let param = f[block].params[index];
            let passed = cfg.preds[block.index()].iter().map(|&(pred, edge)| f[pred].edges[edge as usize].args[index]);
            // Value 0 is no argument, so it can stand for the parameter itself.
            let key = passed.map(|arg| f.resolve(arg)).map(|arg| if arg == param { Value(0) } else { arg }).collect();
            let first = *seen.entry(key).or_insert(param);
            if first != param {
                f.replace(param, first);
                changed = true;
            }
        }
    }
    changed
}

fn remove_dead_nodes(f: &mut Function, cfg: &Cfg) {
    let mut home: Vec<(Block, u32)> = vec![Default::default(); f.nodes.len()];
    let mut work: Vec<Value> = Vec::new();
    for &block in &cfg.order {
        (0..).zip(&f[block].params).for_each(|(index, param)| home[param.index()] = (block, index));
        work.extend(f.nodes_of(block).filter(|&node| !f[node].op.is_removable()));
    }
    let mut live = vec![false; f.nodes.len()];
    while let Some(value) = work.pop() {
        if std::mem::replace(&mut live[value.index()], true) {
            continue;
        }
        work.extend(f[value].args.iter().filter(|arg| !live[arg.index()]));
        if matches!(f[value].op, Op::Param) {
            let (block, index) = home[value.index()];
            work.extend(
                cfg.preds[block.index()].iter().map(|&(pred, edge)| f[pred].edges[edge as usize].args[index as usize]),
            );
        }
    }
    retain_params(f, cfg, |_, param| live[param.index()]);
    for &block in &cfg.order {
        f[block].body.retain(|node| live[node.index()]);
    }
}

fn join_blocks(f: &mut Function, cfg: &Cfg) {
    let mut entrances: Vec<usize> = cfg.preds.iter().map(|preds| preds.len()).collect();
    for &block in &cfg.order {
        if entrances[block.index()] == 0 && block != cfg.order[0] {
            continue;
        }
        loop {
            for index in 0..f[block].edges.len() {
                skip_empty_blocks(f, block, index, &mut entrances);
            }
            if let [first, second] = &f[block].edges[..]
                && (first.target, &first.args) == (second.target, &second.args)
            {
                let (target, args) = (first.target, first.args.clone());
                entrances[target.index()] -= 1;
                f.jump(block, target, args);
            }
            let [edge] = &f[block].edges[..] else { break };
            let next = edge.target;
            if entrances[next.index()] != 1 || !f[next].params.is_empty() || next == block {
                break;
            }
            entrances[next.index()] = 0;
            let data = std::mem::take(&mut f[next]);
            f[block].body.extend(data.body);
            (f[block].exit, f[block].edges) = (data.exit, data.edges);
        }
    }
}

fn skip_empty_blocks(f: &mut Function, block: Block, index: usize, entrances: &mut [usize]) {
    // The limit is for a cycle of empty blocks.
    for _ in 0..8 {
        let middle = f[block].edges[index].target;
        let data = &f[middle];
        if !data.body.is_empty() || !data.params.is_empty() || f[data.exit].op != Op::Jump {
            return;
        }
        let (target, args) = (data.edges[0].target, data.edges[0].args.clone());
        entrances[middle.index()] -= 1;
        entrances[target.index()] += usize::from(entrances[middle.index()] != 0);
        let edge = &mut f[block].edges[index];
        (edge.target, edge.args) = (target, args);
    }
}

//! Making and keeping SSA form: variables to block parameters, and copies of regions.

use hashbrown::HashMap;

use super::cfg::{Cfg, Predecessors};
use super::{Args, Block, Function, Op, Ty, Value};

/// Turns reads and writes of numbered variables into block parameters. Blocks may be visited in any
/// order, but each from its start. Most of the parameters are trivial, and `cleanup` removes those.
#[derive(Default)]
pub struct Variables {
    /// What each variable holds at the current point of each block, and so finally at its end.
    current: HashMap<(u32, Block), Value>,
    /// Reads of what a variable held when a block began.
    pending: Vec<(u32, Block, Value)>,
}

impl Variables {
    pub fn write(&mut self, variable: u32, block: Block, value: Value) {
        self.current.insert((variable, block), value);
    }

    pub fn read(&mut self, f: &mut Function, variable: u32, block: Block, ty: Ty) -> Value {
        *self.current.entry((variable, block)).or_insert_with(|| {
            let value = f.node(Op::Param, ty, &[]);
            self.pending.push((variable, block, value));
            value
        })
    }

    /// Connects the pending reads. `known` may give a variable's value at the end of a block that did not
    /// write it; with no predecessors either, the value is 0.
    pub fn finish(
        mut self,
        f: &mut Function,
        preds: &Predecessors,
        mut known: impl FnMut(&mut Function, u32, Block) -> Option<Value>,
    ) {
        while let Some((variable, block, param)) = self.pending.pop() {
            let ty = f[param].ty;
            let preds = &preds[block.index()];
            if preds.is_empty() {
                let zero = f.constant(ty, 0);
                f.replace(param, zero);
                continue;
            }
            for &(pred, edge) in preds {
                let written = self.current.get(&(variable, pred)).copied();
                let supplied = if written.is_some() { None } else { known(f, variable, pred) };
                let value = written.or(supplied).unwrap_or_else(|| self.read(f, variable, pred, ty));
                // A value that `known` supplies keeps its own parameter, as closing a region needs.
                if preds.len() == 1 && supplied.is_none() {
                    f.replace(param, value);
                } else {
                    f[pred].edges[edge as usize].args.push(value);
                }
            }
            if f[param].op == Op::Param {
                f[block].params.push(param);
            }
        }
    }
}

/// Removes parameters that only ever get one value, unless `keep` wants them.
pub fn remove_trivial_params(f: &mut Function, cfg: &Cfg, keep: impl Fn(Value) -> bool) {
    let mut changed = true;
    while std::mem::take(&mut changed) {
        for &block in &cfg.order[1..] {
            for index in 0..f[block].params.len() {
                let param = f[block].params[index];
                if !matches!(f[param].op, Op::Param) || keep(param) {
                    continue;
                }
                let passed =
                    cfg.preds[block.index()].iter().map(|&(pred, edge)| f[pred].edges[edge as usize].args[index]);
                let mut others = passed.map(|arg| f.resolve(arg)).filter(|&arg| arg != param);
                if let Some(only) = others.next().filter(|&first| others.all(|arg| arg == first)) {
                    f.replace(param, only);
                    changed = true;
                }
            }
        }
    }
    retain_params(f, cfg, |f, param| matches!(f[param].op, Op::Param));
    for &block in &cfg.order {
        f.map_uses(block, |f, value| f.resolve(value));
    }
}

/// Keeps one of the parameters of a block that always get equal values. They are taken to be equal until their
/// arguments show otherwise, which also finds those that only pass each other round a loop.
pub fn merge_equal_params(f: &mut Function) -> bool {
    let cfg = Cfg::without_dominators(f);
    let blocks: Vec<Block> = cfg.order[1..].iter().copied().filter(|&block| f[block].params.len() > 1).collect();
    let mut leaders: HashMap<Value, Value> = HashMap::new();
    for params in blocks.iter().map(|&block| &f[block].params) {
        let first_alike =
            |param: Value| params.iter().copied().find(|&other| f[other].ty == f[param].ty).unwrap_or(param);
        leaders.extend(params.iter().map(|&param| (param, first_alike(param))));
    }
    let (mut changed, mut classes) = (true, HashMap::new());
    while std::mem::take(&mut changed) {
        for &block in &blocks {
            let leader = |value: Value| leaders.get(&value).copied().unwrap_or(value);
            classes.clear();
            let refine = |(index, &param): (usize, &Value)| {
                let passed = cfg.preds[block.index()]
                    .iter()
                    .map(|&(pred, edge)| f.resolve(f[pred].edges[edge as usize].args[index]));
                (param, *classes.entry(passed.chain([param]).map(leader).collect::<Args>()).or_insert(param))
            };
            for (param, leader) in f[block].params.iter().enumerate().map(refine).collect::<Vec<_>>() {
                changed |= leaders.insert(param, leader) != Some(leader);
            }
        }
    }
    leaders.retain(|param, leader| param != leader);
    leaders.iter().for_each(|(&param, &leader)| f.replace(param, leader));
    retain_params(f, &cfg, |f, param| f[param].op == Op::Param);
    !leaders.is_empty()
}

/// Drops parameters, with the arguments that they get.
pub fn retain_params(f: &mut Function, cfg: &Cfg, keep: impl Fn(&Function, Value) -> bool) {
    for &block in &cfg.order[1..] {
        if f[block].params.iter().all(|&param| keep(f, param)) {
            continue;
        }
        let kept: Vec<bool> = f[block].params.iter().map(|&param| keep(f, param)).collect();
        let retain = |values: &mut Vec<Value>| {
            let mut kept = kept.iter();
            values.retain(|_| kept.next() == Some(&true));
        };
        retain(&mut f[block].params);
        cfg.preds[block.index()].iter().for_each(|&(pred, edge)| retain(&mut f[pred].edges[edge as usize].args));
    }
}

/// Makes values that leave a region do so as arguments of its exits, so that it can be copied freely.
/// The regions are disjoint. Says for each whether that worked: closing one can reopen its neighbour.
pub fn close_regions(f: &mut Function, cfg: &Cfg, regions: &[&[Block]]) -> Vec<bool> {
    let mut region_of = vec![None; f.blocks.len()];
    for (number, blocks) in regions.iter().enumerate() {
        blocks.iter().for_each(|block| region_of[block.index()] = Some(number));
    }
    let home = |places: &[Block], value: Value| places.get(value.index()).and_then(|block| region_of[block.index()]);
    let (places, first_new) = (cfg.places(f), f.nodes.len());
    let mut variables = Variables::default();
    for &block in &cfg.order {
        f.map_uses(block, |f, value| match home(&places, value) {
            Some(home) if Some(home) != region_of[block.index()] => variables.read(f, value.0, block, f[value].ty),
            _ => value,
        });
    }
    let mut closed = vec![true; regions.len()];
    if f.nodes.len() == first_new {
        return closed;
    }
    variables.finish(f, &cfg.preds, |_, variable, block| {
        (region_of[block.index()] == home(&places, Value(variable))).then_some(Value(variable))
    });
    let mut at_exit = vec![false; f.nodes.len()];
    for &block in regions.iter().copied().flatten() {
        for edge in f[block].edges.iter().filter(|edge| region_of[edge.target.index()] != region_of[block.index()]) {
            for (&arg, param) in edge.args.iter().zip(&f[edge.target].params) {
                at_exit[param.index()] |= home(&places, arg) == region_of[block.index()];
            }
        }
    }
    remove_trivial_params(f, cfg, |param| at_exit[param.index()]);
    let places = cfg.places(f);
    for &block in &cfg.order {
        for region in f.uses_in(block).filter_map(|value| home(&places, value)) {
            closed[region] &= Some(region) == region_of[block.index()];
        }
    }
    closed
}

/// What became of each block and value in a copy.
#[derive(Default)]
pub struct Copied {
    pub blocks: HashMap<Block, Block>,
    pub values: HashMap<Value, Value>,
}

impl Copied {
    pub fn value(&self, value: Value) -> Value {
        self.values.get(&value).copied().unwrap_or(value)
    }
}

/// Copies a closed region. Its exits lead where the original's do, and nothing leads into it yet.
pub fn copy_region(f: &mut Function, blocks: &[Block]) -> Copied {
    let mut copied = Copied::default();
    for &block in blocks {
        let mut data = f[block].clone();
        for value in data.params.iter_mut().chain(&mut data.body).chain([&mut data.exit]) {
            f.nodes.push(f[*value].clone());
            let copy = Value(f.nodes.len() as u32 - 1);
            copied.values.insert(std::mem::replace(value, copy), copy);
        }
        let copy = f.block();
        f[copy] = data;
        copied.blocks.insert(block, copy);
    }
    for block in blocks {
        let copy = copied.blocks[block];
        f.map_uses(copy, |_, value| copied.value(value));
        for edge in &mut f[copy].edges {
            edge.target = copied.blocks.get(&edge.target).copied().unwrap_or(edge.target);
        }
    }
    copied
}

/// The number of nodes in some blocks.
pub fn size(f: &Function, blocks: &[Block]) -> usize {
    blocks.iter().map(|&block| f[block].body.len() + 1).sum()
}

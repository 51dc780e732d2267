//! The shape of a function: order, dominators, loops and frequencies. Valid until an edge changes.

use smallvec::SmallVec;

use super::{Block, ENTRY, Edge, Function, Op, Value};

const UNREACHED: u32 = u32::MAX;
/// The most iterations that a loop is credited with.
const MAX_TRIPS: f32 = 1000.0;

/// What happens less often than this is rare.
pub const RARELY: f32 = 2e-3;

/// For each block, the blocks that lead to it with the numbers of their edges.
pub type Predecessors = Vec<SmallVec<[(Block, u32); 2]>>;

pub struct Cfg {
    /// The reachable blocks, in reverse postorder.
    pub order: Vec<Block>,
    pub preds: Predecessors,
    rank: Vec<u32>,
    /// Each block's interval in a preorder of the dominator tree.
    subtree: Vec<(u32, u32)>,
    /// By rank, the rank of the immediate dominator.
    parents: Vec<u32>,
}

impl Cfg {
    pub fn new(f: &Function) -> Self {
        let mut cfg = Self::without_dominators(f);
        cfg.find_dominators();
        cfg
    }

    pub fn without_dominators(f: &Function) -> Self {
        let count = f.blocks.len();
        let mut rank = vec![UNREACHED; count];
        let mut order = Vec::with_capacity(count);
        let mut stack = vec![(ENTRY, 0)];
        rank[0] = 0;
        while let Some((block, next)) = stack.last_mut() {
            let Some(edge) = f[*block].edges.get(*next) else {
                order.push(*block);
                stack.pop();
                continue;
            };
            *next += 1;
            if std::mem::replace(&mut rank[edge.target.index()], 0) == UNREACHED {
                stack.push((edge.target, 0));
            }
        }
        order.reverse();
        let mut preds = vec![SmallVec::new(); count];
        for (number, &block) in (0..).zip(&order) {
            rank[block.index()] = number;
            for (index, edge) in (0..).zip(&f[block].edges) {
                preds[edge.target.index()].push((block, index));
            }
        }
        Self { order, preds, rank, subtree: Vec::new(), parents: Vec::new() }
    }

    /// By the iteration of Cooper, Harvey and Kennedy, on ranks.
    fn find_dominators(&mut self) {
        let mut parent = vec![UNREACHED; self.order.len()];
        parent[0] = 0;
        let mut changed = true;
        while std::mem::take(&mut changed) {
            for (number, block) in self.order.iter().enumerate().skip(1) {
                let ranks = self.preds[block.index()].iter().map(|(pred, _)| self.rank[pred.index()]);
                let common = ranks.filter(|&pred| parent[pred as usize] != UNREACHED).reduce(|mut a, mut b| {
                    while a != b {
                        if a > b { a = parent[a as usize] } else { b = parent[b as usize] }
                    }
                    a
                });
                let common = common.expect("a block follows one of its predecessors");
                changed |= std::mem::replace(&mut parent[number], common) != common;
            }
        }
        let mut size = vec![1; parent.len()];
        for number in (1..parent.len()).rev() {
            size[parent[number] as usize] += size[number];
        }
        let mut next = vec![1; parent.len()];
        self.subtree = vec![(UNREACHED, 0); self.rank.len()];
        self.subtree[0] = (0, size[0]);
        for number in 1..parent.len() {
            let start = next[parent[number] as usize];
            next[parent[number] as usize] += size[number];
            next[number] = start + 1;
            self.subtree[self.order[number].index()] = (start, start + size[number]);
        }
        self.parents = parent;
    }

    /// The block, and then those that dominate it, nearest first.
    pub fn dominators(&self, block: Block) -> impl Iterator<Item = Block> + '_ {
        let ranks =
            std::iter::successors(Some(self.rank(block)), |&rank| (rank != 0).then(|| self.parents[rank as usize]));
        ranks.map(|rank| self.order[rank as usize])
    }

    pub fn rank(&self, block: Block) -> u32 {
        self.rank[block.index()]
    }

    pub fn dominates(&self, above: Block, below: Block) -> bool {
        let (start, end) = self.subtree[above.index()];
        (start..end).contains(&self.subtree[below.index()].0)
    }

    pub fn is_retreating(&self, from: Block, to: Block) -> bool {
        self.rank(to) <= self.rank(from)
    }

    /// The block of each node. Those in no block get the entry.
    pub fn places(&self, f: &Function) -> Vec<Block> {
        let mut places = vec![ENTRY; f.nodes.len()];
        for &block in &self.order {
            for value in f.nodes_of(block).chain(f[block].params.iter().copied()) {
                places[value.index()] = block;
            }
        }
        places
    }

    pub fn use_counts(&self, f: &Function) -> Vec<u32> {
        let mut counts = vec![0; f.nodes.len()];
        self.order.iter().flat_map(|&block| f.uses_in(block)).for_each(|value| counts[value.index()] += 1);
        counts
    }

    /// For each block, whether every path to its end has an [`Op::Unexpected`].
    pub fn unexpected(&self, f: &Function) -> Vec<bool> {
        let mut found = vec![false; f.blocks.len()];
        for &block in &self.order[1..] {
            let mut preds = self.preds[block.index()].iter().filter(|&&(pred, _)| !self.is_retreating(pred, block));
            found[block.index()] = preds.all(|&(pred, _)| found[pred.index()])
                || f[block].body.iter().any(|&node| f[node].op == Op::Unexpected);
        }
        found
    }

    /// The nodes of all bodies, in order.
    pub fn nodes<'a>(&'a self, f: &'a Function) -> impl Iterator<Item = (Block, Value)> + 'a {
        self.order.iter().flat_map(|&block| f[block].body.iter().map(move |&node| (block, node)))
    }
}

pub struct Loop {
    pub header: Block,
    /// In reverse postorder, including those of inner loops.
    pub blocks: Vec<Block>,
    pub parent: Option<usize>,
    pub is_innermost: bool,
    /// The expected number of iterations.
    pub trips: f32,
}

/// The natural loops. A cycle with two entrances is not one.
pub struct Loops {
    /// Outer loops come before the loops in them.
    pub all: Vec<Loop>,
    /// The innermost loop of each block.
    pub of: Vec<Option<usize>>,
    /// How often each block is expected to run in one call.
    pub frequency: Vec<f32>,
}

impl Loops {
    pub fn new(f: &Function, cfg: &Cfg) -> Self {
        let mut loops = Self { all: Vec::new(), of: vec![None; f.blocks.len()], frequency: vec![0.0; f.blocks.len()] };
        for &header in &cfg.order {
            let preds = cfg.preds[header.index()].iter().map(|&(pred, _)| pred);
            let mut work: Vec<Block> = preds.filter(|&pred| cfg.dominates(header, pred)).collect();
            if work.is_empty() {
                continue;
            }
            let id = Some(loops.all.len());
            let parent = std::mem::replace(&mut loops.of[header.index()], id);
            let mut blocks = vec![header];
            while let Some(block) = work.pop() {
                if std::mem::replace(&mut loops.of[block.index()], id) != id {
                    blocks.push(block);
                    work.extend(cfg.preds[block.index()].iter().map(|&(pred, _)| pred));
                }
            }
            blocks.sort_unstable_by_key(|&block| cfg.rank(block));
            if let Some(parent) = parent {
                loops.all[parent].is_innermost = false;
            }
            loops.all.push(Loop { header, blocks, parent, is_innermost: true, trips: 1.0 });
        }
        for id in (0..loops.all.len()).rev() {
            let blocks = std::mem::take(&mut loops.all[id].blocks);
            let returning = loops.spread(f, cfg, &blocks);
            loops.all[id].trips = 1.0 / (1.0 - returning).max(1.0 / MAX_TRIPS);
            loops.all[id].blocks = blocks;
        }
        loops.spread(f, cfg, &cfg.order);
        loops
    }

    /// Sends one unit of flow through `blocks`, and gives how much comes back to the first.
    fn spread(&mut self, f: &Function, cfg: &Cfg, blocks: &[Block]) -> f32 {
        for block in blocks {
            self.frequency[block.index()] = 0.0;
        }
        self.frequency[blocks[0].index()] = 1.0;
        let mut returning = 0.0;
        for &block in blocks {
            if let Some(id) = self.of[block.index()].filter(|&id| self.all[id].header == block) {
                self.frequency[block.index()] = (self.frequency[block.index()] * self.all[id].trips).min(1e15);
            }
            for (index, edge) in f[block].edges.iter().enumerate() {
                let flow = self.flow(f, block, index);
                if edge.target == blocks[0] {
                    returning += flow;
                } else if !cfg.is_retreating(block, edge.target) {
                    self.frequency[edge.target.index()] += flow;
                }
            }
        }
        returning
    }

    /// How often an edge is taken in one call.
    pub fn flow(&self, f: &Function, from: Block, edge: usize) -> f32 {
        let edges = &f[from].edges;
        let total: f32 = edges.iter().map(|edge| edge.weight).sum();
        let mut share = edges[edge].weight / total.max(f32::MIN_POSITIVE);
        // The cap on iterations must not starve the code after a loop.
        let left = self.of[from.index()].filter(|&id| !self.contains(id, edges[edge].target));
        if let Some(left) = left.map(|id| &self.all[id])
            && edges.iter().any(|edge| edge.target == left.header)
        {
            share = share.max(1.0 / MAX_TRIPS);
        }
        self.frequency[from.index()] * share
    }

    pub fn contains(&self, id: usize, block: Block) -> bool {
        let mut inner = self.of.get(block.index()).copied().flatten();
        while let Some(found) = inner.filter(|&found| found > id) {
            inner = self.all[found].parent;
        }
        inner == Some(id)
    }

    /// The unexpected blocks, apart from those of loops that are wholly so, and may run long once they are entered.
    pub fn detours(&self, f: &Function, cfg: &Cfg) -> Vec<bool> {
        let unexpected = cfg.unexpected(f);
        let is_whole = |block: usize| self.of[block].is_some_and(|id| unexpected[self.all[id].header.index()]);
        (0..unexpected.len()).map(|block| unexpected[block] && !is_whole(block)).collect()
    }

    /// Whether the block, or a loop that it is in, runs far less often than the code around it.
    pub fn is_cold(&self, block: Block) -> bool {
        let (mut frequency, mut inner) = (self.frequency[block.index()], self.of[block.index()]);
        while let Some(around) = inner.map(|id| &self.all[id]) {
            let iterations = self.frequency[around.header.index()];
            if frequency < RARELY * iterations {
                return true;
            }
            (frequency, inner) = (iterations / around.trips, around.parent);
        }
        frequency < RARELY
    }

    /// The one block that leads into a loop, after [`normalize_loops`].
    pub fn preheader(&self, cfg: &Cfg, id: usize) -> Block {
        cfg.preds[self.all[id].header.index()][0].0
    }

    /// The one block that jumps back, and the number of that edge.
    pub fn latch(&self, cfg: &Cfg, id: usize) -> (Block, usize) {
        let (block, edge) = cfg.preds[self.all[id].header.index()][1];
        (block, edge as usize)
    }
}

/// Gives every loop header two predecessors: a block that only jumps to it, and one latch.
pub fn normalize_loops(f: &mut Function) -> (Cfg, Loops) {
    let mut cfg = Cfg::new(f);
    let blocks = f.blocks.len();
    for &header in &cfg.order {
        let (back, entering): (Vec<(Block, u32)>, Vec<_>) =
            cfg.preds[header.index()].iter().copied().partition(|pred| cfg.dominates(header, pred.0));
        if back.is_empty() {
            continue;
        }
        let needs_preheader = entering.len() > 1 || f[entering[0].0].edges.len() > 1;
        for (edges, needed) in [(&entering, needs_preheader), (&back, back.len() > 1)] {
            if let (&[(from, edge)], true) = (&edges[..], needed) {
                f.split_edge(from, edge as usize);
            } else if needed {
                let merge = f.block_like(header);
                let args = f[merge].params.clone();
                f.finish(merge, Op::Jump, &[], [Edge::new(header, args, 1.0)]);
                edges.iter().for_each(|&(from, edge): &(Block, u32)| f[from].edges[edge as usize].target = merge);
            }
        }
    }
    if f.blocks.len() != blocks {
        cfg = Cfg::new(f);
    }
    let loops = Loops::new(f, &cfg);
    (cfg, loops)
}

//! Gives back the numbers of dead nodes and blocks, since every pass has tables as long as those.

use super::cfg::Cfg;
use super::{Block, Function, Value};

/// Compacting a smaller function would not pay, nor one with a smaller share of dead nodes than 1 in so many.
const MIN_NODES: usize = 400;
const DEAD_SHARE: usize = 2;

impl Function {
    /// Renumbers the values and blocks, in the order that they have. There must be no aliases in use.
    pub fn compact(&mut self) {
        if self.nodes.len() < MIN_NODES.max(self.compacted * DEAD_SHARE) {
            return;
        }
        let mut order = Cfg::without_dominators(self).order;
        order.sort_unstable();
        let mut is_live = vec![false; self.nodes.len()];
        let own = order.iter().flat_map(|&block| self.nodes_of(block).chain(self[block].params.iter().copied()));
        let named = self.floating.values().copied().chain(self.dense.iter().flat_map(|&(a, b)| [a, b]));
        own.chain(named).chain([Value(0)]).for_each(|value| is_live[value.index()] = true);
        let numbers: Vec<u32> = is_live
            .iter()
            .scan(0, |next, &is_live| Some(std::mem::replace(next, *next + u32::from(is_live))))
            .collect();
        let renumber = |value: &mut Value| value.0 = numbers[value.index()];

        let mut is_live = is_live.into_iter();
        self.nodes.retain(|_| is_live.next() == Some(true));
        self.nodes.iter_mut().flat_map(|node| &mut node.args).chain(self.floating.values_mut()).for_each(renumber);
        self.dense.iter_mut().flat_map(|(a, b)| [a, b]).for_each(renumber);
        self.blocks = order.iter().map(|&block| std::mem::take(&mut self[block])).collect();
        for data in &mut self.blocks {
            data.params.iter_mut().chain(&mut data.body).chain([&mut data.exit]).for_each(renumber);
            for edge in &mut data.edges {
                edge.target = Block(order.partition_point(|&block| block < edge.target) as u32);
                edge.args.iter_mut().for_each(renumber);
            }
        }
        self.compacted = self.nodes.len();
    }
}

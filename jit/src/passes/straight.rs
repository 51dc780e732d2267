//! Within a block, gives loads what was just stored, and drops stores that are overwritten before anything could see
//! them. It takes time in proportion to the block, and works on vectors too.

use std::collections::BTreeMap;

use crate::analysis::alias::{Aliases, Location};
use crate::ir::cfg::Cfg;
use crate::ir::*;

/// The searches of `forward` would be slow in a block with more nodes than this.
pub const LONG_BLOCK: usize = 1000;
const MAX_GROUPS: usize = 12;
const MAX_BYTES: i64 = 32;

/// The stores that are remembered through one address and access, by their offsets.
struct Group {
    first: Location,
    stores: BTreeMap<i64, (i64, Value)>,
}

struct Remembered<'a> {
    aliases: &'a Aliases,
    /// The inlined calls that start in the block.
    entered: Vec<FrameId>,
    groups: Vec<Group>,
}

impl Remembered<'_> {
    fn find(&self, at: Location) -> Option<Value> {
        let mut same = self.groups.iter().filter(|group| group.first.address == at.address);
        same.find_map(|group| group.stores.get(&at.offset).filter(|it| Some(it.0) == at.bytes)).map(|it| it.1)
    }

    fn forget(&mut self, f: &Function, at: Location) {
        let Self { aliases, entered, groups } = self;
        groups.retain_mut(|Group { first, stores }| {
            if first.address != at.address {
                return !aliases.may_share_object(f, *first, at, |frame| !entered.contains(&frame));
            }
            let near = at.offset.saturating_sub(MAX_BYTES)..at.offset.saturating_add(at.bytes.unwrap_or(0));
            stores.extract_if(near, |offset, (bytes, _)| offset.saturating_add(*bytes) > at.offset).for_each(drop);
            true
        });
    }

    fn add(&mut self, at: Location, store: Value) {
        let place =
            self.groups.iter().position(|group| (group.first.address, group.first.access) == (at.address, at.access));
        let mut group = place.map_or(Group { first: at, stores: BTreeMap::new() }, |place| self.groups.remove(place));
        group.stores.insert(at.offset, (at.bytes.unwrap_or(0), store));
        self.groups.insert(0, group);
        self.groups.truncate(MAX_GROUPS);
    }
}

/// Looks at the blocks that have at least so many nodes. Returns whether it changed anything.
pub fn run(f: &mut Function, least: usize) -> bool {
    let cfg = Cfg::without_dominators(f);
    let blocks: Vec<Block> =
        cfg.order.iter().copied().filter(|&block| f[block].body.len() >= least && repeats_a_store(f, block)).collect();
    if blocks.is_empty() {
        return false;
    }
    let (aliases, mut changed) = (Aliases::new(f, &cfg), false);
    for block in blocks {
        let entered = |&node: &Value| if let Op::Enter(frame) = f[node].op { Some(frame) } else { None };
        let mut remembered = Remembered {
            aliases: &aliases,
            entered: f[block].body.iter().filter_map(entered).collect(),
            groups: Vec::new(),
        };
        changed |= forward(f, block, &mut remembered);
        remembered.groups.clear();
        changed |= drop_stores(f, block, &mut remembered);
    }
    changed
}

fn repeats_a_store(f: &Function, block: Block) -> bool {
    let mut stored = hashbrown::HashSet::new();
    f[block].body.iter().filter_map(|&node| Some((node, Location::accessed_by(f, node)?))).any(|(node, at)| {
        match f[node].ty {
            Ty::None => !stored.insert((at.address, at.offset)),
            _ => stored.contains(&(at.address, at.offset)),
        }
    })
}

fn forward(f: &mut Function, block: Block, stored: &mut Remembered) -> bool {
    let mut changed = false;
    for node in f[block].body.clone() {
        match (f[node].op, Location::accessed_by(f, node)) {
            (Op::Store(_), Some(at)) => {
                stored.forget(f, at);
                stored.add(at, node);
            }
            // A small integer would have to be narrowed.
            (Op::Load(_), Some(at)) if f[node].ty != Ty::Int || at.bytes == Some(8) => {
                let value = stored.find(at).map(|store| f[store].args[1]).filter(|&value| f[value].ty == f[node].ty);
                changed |= value.inspect(|&value| f.replace(node, value)).is_some();
            }
            (op, _) if op.writes_memory() => stored.groups.clear(),
            _ => {}
        }
    }
    changed
}

fn drop_stores(f: &mut Function, block: Block, overwritten: &mut Remembered) -> bool {
    let mut body = std::mem::take(&mut f[block].body);
    let length = body.len();
    body.reverse();
    body.retain(|&node| {
        match (f[node].op, Location::accessed_by(f, node)) {
            (Op::Store(_), Some(at)) if overwritten.find(at).is_some() => return false,
            (Op::Store(_), Some(at)) => overwritten.add(at, node),
            (_, Some(at)) => overwritten.forget(f, at),
            (op, _) if op.is_pure() || matches!(op, Op::Alias | Op::Enter(_) | Op::Span) => {}
            // Memory is right wherever the program can stop.
            _ => overwritten.groups.clear(),
        }
        true
    });
    body.reverse();
    f[block].body = body;
    f[block].body.len() != length
}

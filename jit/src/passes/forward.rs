//! Replaces loads by what earlier loads and stores already had in hand.
//!
//! The search runs backwards from a load. Where only some paths have the value, it is loaded on the
//! others if they are rarer, which is what keeps module variables in registers through a loop. Stores
//! stay where they are, so memory is right whenever the program stops.

use fvm_vm::bytecode::Root;
use hashbrown::HashMap;

use super::hoist::Loads;
use super::promote::reinterpret;
use super::straight::LONG_BLOCK;
use crate::analysis::alias::{Aliases, Location};
use crate::ir::cfg::{Cfg, Loops, normalize_loops};

use crate::ir::*;

/// How many blocks and writes one search may look at.
const SEARCH_BUDGET: i32 = 400;

/// More elements of an array than this are better updated in memory, as vectors.
pub const MAX_CARRIED: usize = 11;
/// How many accesses of one block a search may pass.
const MAX_REACH: usize = 300;

/// What a stretch of code tells about a location.
#[derive(Clone, Copy, PartialEq)]
enum Finding {
    /// The load or store that last touched it.
    Held(Value),
    Lost,
    Nothing,
}

struct Forwarder<'a> {
    cfg: &'a Cfg,
    loops: &'a Loops,
    aliases: Aliases,
    loads: Loads,
    /// The loops, with addresses, that update more reals than the registers could carry round them.
    crowded: Vec<(usize, Value)>,
    /// Each block's nodes that can matter to a search.
    events: Vec<Vec<Value>>,
    places: Vec<Block>,
    /// The loads that have been replaced. They still show that their values are at hand.
    replaced: HashMap<Value, (Value, Mem)>,
}

struct Search {
    location: Location,
    is_private: bool,
    /// The inlined call whose start ends the search, and whether it did.
    scope: Option<FrameId>,
    reached_scope: bool,
    budget: i32,
}

/// Returns whether it changed anything.
pub fn run(f: &mut Function, loads: Loads) -> bool {
    let (cfg, loops) = normalize_loops(f);
    let matters = |op: Op| op.writes_memory() || matches!(op, Op::Load(_) | Op::Enter(_));
    let mut events = vec![Vec::new(); f.blocks.len()];
    let mut touches: HashMap<(Value, i64), u32> = HashMap::new();
    for (block, node) in cfg.nodes(f).filter(|&(_, node)| matters(f[node].op)) {
        events[block.index()].push(node);
        if let Op::Load(mem) | Op::Store(mem) = f[node].op {
            let at = Location::of(f, f[node].args[0], mem);
            *touches.entry((at.address, at.offset)).or_default() += 1;
        }
    }
    let mut forwarder = Forwarder {
        aliases: Aliases::new(f, &cfg),
        cfg: &cfg,
        loops: &loops,
        loads,
        crowded: crowded(f, &loops),
        events,
        places: cfg.places(f),
        replaced: HashMap::new(),
    };
    let mut changed = false;
    for &block in &cfg.order {
        // In a very long block, a value would be spilled before it was used again.
        if f[block].body.len() > 4 * LONG_BLOCK {
            continue;
        }
        for place in 0..forwarder.events[block.index()].len() {
            let load = forwarder.events[block.index()][place];
            let Op::Load(mem) = f[load].op else { continue };
            let at = Location::of(f, f[load].args[0], mem);
            let outside_loop = loops.of[block.index()] != loops.of[forwarder.place(at.address).index()];
            let is_alone = touches.get(&(at.address, at.offset)) == Some(&1) && at.address == f[load].args[0];
            if outside_loop || !is_alone {
                let address = f[load].args[0];
                if forwarder.load(f, block, place, at, mem) {
                    forwarder.replaced.insert(load, (address, mem));
                    changed = true;
                }
            }
        }
    }
    changed
}

fn crowded(f: &Function, loops: &Loops) -> Vec<(usize, Value)> {
    let mut found = Vec::new();
    for (id, this) in loops.all.iter().enumerate() {
        let real_store = |&node: &Value| match f[node].op {
            Op::Store(mem) if f[f[node].args[1]].ty != Ty::Int => Some((f[node].args[0], mem.access, mem.offset)),
            _ => None,
        };
        let mut stores: Vec<_> = this.blocks.iter().flat_map(|&block| &f[block].body).filter_map(real_store).collect();
        stores.sort_unstable();
        stores.dedup();
        let many = stores.chunk_by(|a, b| (a.0, a.1) == (b.0, b.1)).filter(|same| same.len() > MAX_CARRIED);
        found.extend(many.map(|same| (id, same[0].0)));
    }
    found
}

impl Forwarder<'_> {
    fn place(&self, value: Value) -> Block {
        self.places.get(value.index()).copied().unwrap_or(ENTRY)
    }

    fn access(&self, f: &Function, node: Value) -> Option<(Value, Mem)> {
        match f[node].op {
            Op::Load(mem) | Op::Store(mem) => Some((f[node].args[0], mem)),
            Op::Alias => self.replaced.get(&node).copied(),
            _ => None,
        }
    }

    /// Tries with all that is known of the access, then with less and less so as to see out of inlined calls.
    fn load(&mut self, f: &mut Function, block: Block, place: usize, mut location: Location, mem: Mem) -> bool {
        if location.address.index() >= self.places.len() || i32::try_from(location.offset).is_err() {
            return false;
        }
        let is_private = self.aliases.is_private(f, location.address);
        loop {
            let scoped =
                f.accesses[location.access.index()].roots.iter().find(|(_, root)| !matches!(root, Root::Global(_)));
            let scope = scoped.map(|&(frame, _)| frame);
            let mut search = Search { location, is_private, scope, reached_scope: false, budget: SEARCH_BUDGET };
            if self.attempt(f, block, place, &mut search, mem) {
                return true;
            }
            if !search.reached_scope {
                return false;
            }
            location.access = f.access_outside(location.access, |frame| Some(frame) == scope);
        }
    }

    fn scan(&self, f: &Function, block: Block, before: usize, search: &mut Search) -> Finding {
        let wanted = search.location;
        search.budget -= 1;
        for (passed, &node) in self.events[block.index()][..before].iter().rev().enumerate() {
            if search.budget < 0 || passed > MAX_REACH {
                return Finding::Lost;
            }
            if let Some((address, mem)) = self.access(f, node).filter(|(_, mem)| i64::from(mem.offset) == wanted.offset)
            {
                let at = Location::of(f, address, mem);
                if (at.address, at.offset, at.bytes) == (wanted.address, wanted.offset, wanted.bytes) {
                    return Finding::Held(node);
                }
            }
            let lost = match f[node].op {
                Op::Enter(frame) => {
                    search.reached_scope |= Some(frame) == search.scope;
                    Some(frame) == search.scope
                }
                Op::Load(_) | Op::Alias => false,
                op if op.writes_anything() => !search.is_private,
                _ => Location::written_by(f, node).is_some_and(|written| {
                    search.budget -= 1;
                    self.aliases.may_overlap(f, wanted, written, |_| true)
                }),
            };
            if lost {
                return Finding::Lost;
            }
        }
        if block == self.place(wanted.address) || search.budget < 0 { Finding::Lost } else { Finding::Nothing }
    }

    /// The value of a load or store, converted for `load` by nodes placed right after it.
    fn held_by(&self, f: &mut Function, block: Block, holder: Value, wanted: Mem) -> Value {
        let value = match (f[holder].op, self.access(f, holder)) {
            (Op::Store(_), _) => f.resolve(f[holder].args[1]),
            (_, Some((_, mem))) if mem.width == wanted.width => return f.resolve(holder),
            _ => f.resolve(holder),
        };
        let mut added = Vec::new();
        let value = reinterpret(f, &mut added, value, wanted.width);
        if !added.is_empty() {
            let place = 1 + f[block].body.iter().position(|&node| node == holder).expect("the holder is in its block");
            f[block].body.splice(place..place, added);
        }
        value
    }

    fn attempt(&mut self, f: &mut Function, home: Block, place: usize, search: &mut Search, mem: Mem) -> bool {
        let (cfg, load) = (self.cfg, self.events[home.index()][place]);
        f.origin = f[load].origin;
        match self.scan(f, home, place, search) {
            Finding::Lost => return false,
            Finding::Held(holder) => {
                let value = self.held_by(f, home, holder, mem);
                f.replace(load, value);
                return true;
            }
            Finding::Nothing => {}
        }
        // What each block before the load says, from its end.
        let mut findings: HashMap<Block, Finding> = HashMap::new();
        let mut sources = Vec::new();
        let mut work = vec![home];
        while let Some(block) = work.pop() {
            for &(pred, _) in &cfg.preds[block.index()] {
                if !findings.contains_key(&pred) {
                    let finding = self.scan(f, pred, self.events[pred.index()].len(), search);
                    findings.insert(pred, finding);
                    match finding {
                        Finding::Nothing => work.push(pred),
                        Finding::Held(_) => sources.push(pred),
                        Finding::Lost => {}
                    }
                }
            }
        }
        // The blocks at whose start some path has the value.
        let mut partly: Vec<Block> = Vec::new();
        while let Some(block) = sources.pop() {
            for next in f[block].edges.iter().map(|edge| edge.target) {
                let passes_on = findings.get(&next) == Some(&Finding::Nothing);
                if (passes_on || next == home) && !partly.contains(&next) {
                    partly.push(next);
                    sources.extend(passes_on.then_some(next));
                }
            }
        }
        let is_crowded = |&(id, address): &(usize, Value)| {
            address == search.location.address && partly.contains(&self.loops.all[id].header)
        };
        if !partly.contains(&home) || (f[load].ty != Ty::Int && self.crowded.iter().any(is_crowded)) {
            return false;
        }
        let has_value = |block: Block| match findings[&block] {
            Finding::Held(_) => true,
            Finding::Nothing => partly.contains(&block),
            Finding::Lost => false,
        };
        let mut missing: Vec<Block> =
            partly.iter().flat_map(|block| &cfg.preds[block.index()]).map(|&(pred, _)| pred).collect();
        missing.retain(|&block| !has_value(block));
        missing.sort_unstable();
        missing.dedup();
        let cost: f32 = missing.iter().map(|block| self.loops.frequency[block.index()]).sum();
        let address = search.location.address;
        let may_add = self.loads == Loads::All || matches!(f[address].op, Op::Base | Op::Slot(_));
        let in_reach = missing.iter().all(|&block| cfg.dominates(self.place(address), block));
        if !missing.is_empty() && (!may_add || !in_reach || cost > 0.5 * self.loops.frequency[home.index()]) {
            return false;
        }

        let ty = f[load].ty;
        let mut at_end: HashMap<Block, Value> = HashMap::new();
        let reload = Op::Load(Mem {
            offset: search.location.offset as i32,
            access: search.location.access,
            speculative: true,
            ..mem
        });
        for block in missing {
            let value = f.push(block, reload, ty, &[address]);
            self.events[block.index()].push(value);
            at_end.insert(block, value);
        }
        let params: Vec<Value> = partly.iter().map(|&block| f.param(block, ty)).collect();
        let param_of =
            |block: Block| params[partly.iter().position(|&other| other == block).expect("the block has the value")];
        for &(pred, edge) in partly.iter().flat_map(|block| &cfg.preds[block.index()]) {
            let value = *at_end.entry(pred).or_insert_with(|| match findings[&pred] {
                Finding::Held(holder) => self.held_by(f, pred, holder, mem),
                _ => param_of(pred),
            });
            f[pred].edges[edge as usize].args.push(value);
        }
        // When all paths bring one value, later loads through it should see that at once.
        let mut distinct = at_end.values().copied().filter(|value| *value != load && !params.contains(value));
        let only = distinct.next().filter(|&first| distinct.all(|value| value == first));
        f.replace(load, only.unwrap_or(param_of(home)));
        true
    }
}

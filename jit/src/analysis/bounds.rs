//! Proofs that an access stays in the region or its slack.
//!
//! An address is either an object's plus terms of known range, or `pointer + k * step` for an [`Op::Span`] that
//! dominates it, with `k` shown to be below the span's count by a check or by the branches that lead to the access.
//!
//! Folding and hoisting rearrange sums and products, so two values are compared as polynomials in the values that are
//! neither. Each of those gets a random number, and the result, modulo 2^64, is a *fingerprint*. Unequal polynomials
//! get near fingerprints only by a chance that no program can steer.

use std::hash::{BuildHasher, RandomState};

use fvm_vm::bytecode::BinaryOp::{self, *};
use fvm_vm::bytecode::CompareOp;
use fvm_vm::memory::{SLACK, STATIC_OFFSET};
use hashbrown::HashMap;
use smallvec::SmallVec;

use crate::ir::cfg::Cfg;
use crate::ir::*;

/// The widest access.
const MAX_BYTES: u64 = 32;
/// How many iterations an access may be ahead of its counter.
const MAX_AHEAD: i64 = 128;
/// The limits of a search.
const MAX_DOMINATORS: usize = 400;
const MAX_DEPTH: usize = 12;
const MAX_TERMS: usize = 32;

/// A dominating fact: `0 <= value + added < limit`.
#[derive(Clone, Copy)]
struct Checked {
    block: Block,
    added: i64,
    limit: Value,
}

pub struct Bounds<'a> {
    f: &'a Function,
    cfg: &'a Cfg,
    static_size: u64,
    fingerprints: Vec<u64>,
    /// The block and position of each parameter.
    homes: HashMap<Value, (Block, usize)>,
    spans: Vec<(Block, Value)>,
    checks: HashMap<Value, SmallVec<[Checked; 2]>>,
    /// The span that served an address last.
    served: HashMap<Value, (Block, Value)>,
}

fn mix(mut bits: u64) -> u64 {
    for multiplier in [0xbf58_476d_1ce4_e5b9, 0x94d0_49bb_1331_11eb] {
        bits = (bits ^ (bits >> 30)).wrapping_mul(multiplier);
    }
    bits ^ (bits >> 31)
}

/// The constant by which two fingerprints differ, if they differ by no more than a count could.
fn difference(a: u64, b: u64) -> Option<i64> {
    i32::try_from(a.wrapping_sub(b) as i64).ok().map(i64::from)
}

impl<'a> Bounds<'a> {
    pub fn new(f: &'a Function, cfg: &'a Cfg, static_size: u64) -> Self {
        let seed = RandomState::new().hash_one(0);
        let atom =
            |(id, node): (u64, &Node)| if let Op::Const(bits) = node.op { bits } else { mix(seed.wrapping_add(id)) };
        let mut fingerprints: Vec<u64> = (0..).zip(&f.nodes).map(atom).collect();
        for (_, node) in cfg.nodes(f) {
            if let (Op::Binary(op @ (AddI64 | SubI64 | MulI64)), &[a, b]) = (f[node].op, &f[node].args[..]) {
                fingerprints[node.index()] = op.apply(fingerprints[a.index()], fingerprints[b.index()]).unwrap_or(0);
            }
        }
        let params =
            |&block: &Block| f[block].params.iter().zip(0..).map(move |(&param, place)| (param, (block, place)));
        let (homes, spans, checks, served) =
            (cfg.order[1..].iter().flat_map(params).collect(), Vec::new(), HashMap::new(), HashMap::new());
        Self { f, cfg, static_size, fingerprints, homes, spans, checks, served }
    }

    /// Learns from a node. Nodes are passed, and accesses asked about, in order.
    pub fn pass(&mut self, block: Block, node: Value) {
        let args = &self.f[node].args;
        match self.f[node].op {
            Op::Span => self.spans.push((block, node)),
            Op::Check(CompareOp::LtUnsigned, _) => {
                let (value, added) = self.f.displaced(args[0]);
                self.checks.entry(value).or_default().push(Checked { block, added, limit: args[1] });
            }
            _ => {}
        }
    }

    fn fingerprint(&self, value: Value) -> u64 {
        self.fingerprints[value.index()]
    }

    fn checks_on(&self, value: Value, block: Block) -> impl Iterator<Item = Checked> + '_ {
        self.checks
            .get(&value)
            .into_iter()
            .flatten()
            .copied()
            .filter(move |check| self.cfg.dominates(check.block, block))
    }

    /// Whether an address is an object's, plus terms so bounded that the sum stays accessible.
    pub fn is_in_object(&self, block: Block, address: Value, offset: i64) -> bool {
        let (f, static_size) = (self.f, self.static_size);
        let checked = |value: Value| {
            self.checks_on(value, block).find_map(|Checked { added, limit, .. }| {
                let (extent @ 0..=0xffff_ffff, -0xffff_ffff..=0xffff_ffff) = (f.as_int(limit)?, added) else {
                    return None;
                };
                Some((-added, extent - 1 - added))
            })
        };
        let (mut low, mut high, mut room) = (i128::from(offset), i128::from(offset), None);
        let mut work = vec![(address, 1i128)];
        for _ in 0..24 {
            let Some((value, factor)) = work.pop() else {
                return room.is_some_and(|room| low >= 0 && high + i128::from(MAX_BYTES) <= i128::from(room));
            };
            let operands = |op: BinaryOp| f.operands(value, op).filter(|_| checked(value).is_none());
            let own_room = match f[value].op {
                Op::Base => Some(STATIC_OFFSET + static_size + SLACK),
                Op::Slot(slot) => Some(u64::from(f.slots[slot as usize].size) + SLACK),
                Op::Allocate(Some(_)) | Op::ArenaAllocate => Some(SLACK - 16),
                _ => None,
            };
            if own_room.is_some() && room.is_none() && factor == 1 {
                room = own_room;
            } else if let Some((a, b)) = operands(AddI64) {
                work.extend([(a, factor), (b, factor)]);
            } else if let Some((a, scale @ 0..=0xffff_ffff)) =
                operands(MulI64).and_then(|(a, b)| Some((a, f.as_int(b)?)))
                && factor < 1 << 16
            {
                work.push((a, factor * i128::from(scale)));
            } else {
                let (least, most) = checked(value).unwrap_or_else(|| f.range(value));
                (low, high) = (low + factor * i128::from(least), high + factor * i128::from(most));
            }
        }
        false
    }

    /// Whether a span covers the address.
    pub fn is_witnessed(&mut self, block: Block, address: Value, offset: i64) -> bool {
        let (indices, at) = (self.indices_in(address), self.fingerprint(address).wrapping_add_signed(offset));
        let mut spans = self.served.get(&address).into_iter().chain(self.spans.iter().rev()).copied();
        let covers = |span: Value| indices.iter().any(|&index| self.covers(span, block, at, index));
        let found = spans.find(|&(home, span)| self.cfg.dominates(home, block) && covers(span));
        self.served.extend(found.map(|found| (address, found)));
        found.is_some()
    }

    /// The values in an address that could be a span's `k`, or the distance that it stands for. With none, `k` is 0.
    fn indices_in(&self, address: Value) -> SmallVec<[Option<Value>; 4]> {
        let (mut found, mut work) = (SmallVec::new(), SmallVec::<[Value; 8]>::from_slice(&[address]));
        for _ in 0..MAX_TERMS {
            let Some(value) = work.pop() else { break };
            let is_index = self.homes.contains_key(&value) || self.checks.contains_key(&value);
            found.extend((is_index && !found.contains(&Some(value))).then_some(Some(value)));
            if let Op::Binary(AddI64 | SubI64 | MulI64) = self.f[value].op {
                work.extend_from_slice(&self.f[value].args);
            }
        }
        found.push(None);
        found
    }

    fn covers(&self, span: Value, block: Block, at: u64, index: Option<Value>) -> bool {
        let [pointer, step, count] = [0, 1, 2].map(|arg| self.f[span].args[arg]);
        let (beyond, stride) = (at.wrapping_sub(self.fingerprint(pointer)), self.fingerprint(step));
        // How many steps a rest is, apart from bytes that the slack covers.
        let steps = |rest: u64| match self.f.as_int(step) {
            Some(step) if step != 0 => {
                let rest = difference(rest, 0)?;
                Some(if (0..(SLACK - MAX_BYTES) as i64).contains(&rest) { 0 } else { rest.div_euclid(step) })
                    .filter(|&ahead| rest - ahead * step < (SLACK - MAX_BYTES) as i64)
            }
            _ => (0..MAX_AHEAD).find(|&ahead| rest.wrapping_sub(stride.wrapping_mul(ahead as u64)) < SLACK - MAX_BYTES),
        };
        let count = self.fingerprint(count);
        let Some(index) = index else {
            // A span that is not a checked array's has at least one element.
            let is_inside = |ahead: i64| ahead == 0 || (ahead > 0 && self.is_known_below(block, ahead as u64, count));
            return steps(beyond).is_some_and(is_inside);
        };
        let is_counter =
            |counter: Value, ahead: i64| ahead >= 0 && self.is_below(block, counter, ahead, count, &mut Vec::new());
        let own = self.fingerprint(index);
        let rest = beyond.wrapping_sub(own.wrapping_mul(stride));
        let is_checked = |Checked { added, limit, .. }: Checked| {
            self.fingerprint(limit) == count && rest.wrapping_sub(stride.wrapping_mul(added as u64)) < SLACK - MAX_BYTES
        };
        self.checks_on(index, block).any(is_checked)
            || steps(rest).is_some_and(|ahead| is_counter(index, ahead))
            || steps(beyond.wrapping_sub(own))
                .is_some_and(|ahead| self.counters_of(index, stride).any(|counter| is_counter(counter, ahead)))
    }

    fn incoming(&self, (block, place): (Block, usize)) -> impl Iterator<Item = (Block, usize, Value)> + '_ {
        let passed =
            move |&(pred, edge): &(Block, u32)| (pred, edge as usize, self.f[pred].edges[edge as usize].args[place]);
        self.cfg.preds[block.index()].iter().map(passed)
    }

    /// The parameters beside `distance` of which it is always the product with a step.
    fn counters_of(&self, distance: Value, step: u64) -> impl Iterator<Item = Value> + '_ {
        let gap = move |distance: Value, counter: Value| {
            self.fingerprint(distance).wrapping_sub(self.fingerprint(counter).wrapping_mul(step))
        };
        self.homes.get(&distance).into_iter().flat_map(move |&home| {
            let keeps_pace = move |&(place, counter): &(usize, Value)| {
                let mut pairs = self.incoming(home).zip(self.incoming((home.0, place)));
                pairs.all(|(a, b)| [0, gap(distance, counter)].contains(&gap(a.2, b.2)))
            };
            self.f[home.0].params.iter().copied().enumerate().filter(keeps_pace).map(|(_, counter)| counter)
        })
    }

    /// Whether `value` is a constant that is not negative, or has been counted up from such constants.
    fn counts_up(&self, value: Value, assumed: &mut Vec<Value>) -> bool {
        let (value, added) = self.f.displaced(value);
        if let Some(constant) = self.f.as_int(value) {
            return (0..1 << 31).contains(&constant.wrapping_add(added));
        }
        let Some(&home) = self.homes.get(&value).filter(|_| (0..1 << 31).contains(&added)) else { return false };
        if assumed.contains(&value) {
            return true;
        }
        assumed.push(value);
        self.incoming(home).all(|(_, _, arg)| self.counts_up(arg, assumed))
    }

    /// Whether `0 <= value + ahead < count` in a block. The parameters in `assumed` are so, with that much ahead.
    fn is_below(&self, block: Block, value: Value, ahead: i64, count: u64, assumed: &mut Vec<(Value, i64)>) -> bool {
        if assumed.is_empty() && !self.counts_up(value, &mut Vec::new()) {
            return false;
        }
        let (value, added) = self.f.displaced(value);
        let (ahead, home) = (ahead + added, self.homes.get(&value));
        let sum = self.fingerprint(value).wrapping_add_signed(ahead);
        if sum == 0 || assumed.iter().any(|&(param, room)| param == value && ahead <= room) {
            return true;
        }
        let is_inductive =
            home.filter(|_| assumed.len() < MAX_DEPTH && assumed.iter().all(|it| it.0 != value)).is_some_and(|&home| {
                assumed.push((value, ahead));
                let holds = self.incoming(home).all(|(pred, edge, arg)| {
                    self.edge_shows(pred, edge, self.fingerprint(arg).wrapping_add_signed(ahead), count)
                        || self.is_below(pred, arg, ahead, count, assumed)
                });
                assumed.pop();
                holds
            });
        is_inductive || self.is_known_below(block, sum, count)
    }

    /// Whether `a < b` by their constants, or by a branch that every path to the block has taken.
    fn is_known_below(&self, block: Block, a: u64, b: u64) -> bool {
        let shows = |above: Block| matches!(self.cfg.preds[above.index()][..], [(pred, edge)] if self.edge_shows(pred, edge as usize, a, b));
        difference(b, a).is_some_and(|room| room > 0) || self.cfg.dominators(block).take(MAX_DOMINATORS).any(shows)
    }

    fn edge_shows(&self, from: Block, edge: usize, a: u64, b: u64) -> bool {
        let Node { op: Op::Branch(op @ (CompareOp::LtInt | CompareOp::LeInt)), ref args, .. } =
            self.f[self.f[from].exit]
        else {
            return false;
        };
        let (low, high) = (self.fingerprint(args[edge]), self.fingerprint(args[1 - edge]));
        let least = i64::from((op == CompareOp::LtInt) == (edge == 0));
        difference(b.wrapping_sub(a), high.wrapping_sub(low)).is_some_and(|more| least + more > 0)
    }
}

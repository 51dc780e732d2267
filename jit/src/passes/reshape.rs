//! Changes the shape of loops: unrolls short ones completely, and moves rare paths out of the others.

use fvm_vm::bytecode::{Class, CompareOp};
use hashbrown::HashMap;

use super::Context;
use crate::analysis::counted::Counted;
use crate::ir::cfg::{Cfg, Loops, normalize_loops};
use crate::ir::ssa::{Variables, close_regions, copy_region, size};
use crate::ir::*;

const MAX_UNROLLED_TRIPS: i64 = 9;
const COUNTING_TRIPS: std::ops::RangeInclusive<i64> = 5..=32;
/// A loop is busy if it has this share of the work of all.
const BUSY_SHARE: f32 = 0.1;
const MAX_UNROLLED_NODES: usize = 320;
/// The largest loop that is copied so that those in it have constant counts.
const MAX_FIXED_NODES: usize = 1000;
/// The largest loop that is copied to be rid of its rare paths.
const MAX_SPLIT_NODES: usize = 1200;

/// The deepest of the loops that are not cold and that `wanted` accepts, closed so that they can be copied.
pub fn closed_loops(
    f: &mut Function,
    cfg: &Cfg,
    loops: &Loops,
    wanted: impl Fn(&Function, usize) -> bool,
) -> Vec<usize> {
    let hottest = loops.frequency.iter().copied().fold(1.0, f32::max);
    let matters = |id: usize| {
        loops.all[id].blocks.iter().any(|block| loops.frequency[block.index()] > 1e-4 * hottest)
            && loops.frequency[loops.preheader(cfg, id).index()] > 1e-3
            && !loops.is_cold(loops.all[id].header)
    };
    let mut ids: Vec<usize> = Vec::new();
    for id in (0..loops.all.len()).rev() {
        if matters(id) && !ids.iter().any(|&inner| loops.contains(id, loops.all[inner].header)) && wanted(f, id) {
            ids.push(id);
        }
    }
    if ids.is_empty() {
        return ids;
    }
    ids.reverse();
    let closed = close_regions(f, cfg, &ids.iter().map(|&id| &loops.all[id].blocks[..]).collect::<Vec<_>>());
    ids.into_iter().zip(closed).filter_map(|(id, closed)| closed.then_some(id)).collect()
}

/// Whether a loop only counts how often reals compare so, which is better done in one or two vectors than unrolled.
fn only_counts(f: &Function, loops: &Loops, id: usize, trips: i64) -> bool {
    let (header, is_alone) = (&f[loops.all[id].header], loops.all[id].blocks.len() == 1);
    let has = |wanted: fn(Op) -> bool| header.body.iter().any(|&node| wanted(f[node].op));
    is_alone
        && COUNTING_TRIPS.contains(&trips)
        && !has(Op::writes_memory)
        && has(|op| matches!(op, Op::Compare(op) if op.operand_class() != Class::Int))
        && header.params.iter().all(|&param| f[param].ty == Ty::Int)
}

/// How many nodes a loop may have once it is unrolled. One in a busy part of a nest is worth more.
fn unrolling_budget(f: &Function, loops: &Loops, id: usize) -> usize {
    let work = |blocks: &[Block]| {
        blocks.iter().map(|&block| loops.frequency[block.index()] * size(f, &[block]) as f32).sum::<f32>()
    };
    let (this, outermost) = (&loops.all[id], loops.all.iter().filter(|other| other.parent.is_none()));
    let is_busy = this.parent.is_some()
        && work(&this.blocks) > BUSY_SHARE * outermost.map(|other| work(&other.blocks)).sum::<f32>();
    MAX_UNROLLED_NODES * if is_busy { 3 } else { 1 }
}

/// Bets that short loops which have always run equally long will go on doing so, and can be unrolled. The test is
/// made as far out as the count is known, and a copy of the loop there gets the constant. Returns whether it did.
pub fn fix_counts(f: &mut Function, context: &mut Context) -> bool {
    let (cfg, loops) = normalize_loops(f);
    let places = cfg.places(f);
    // What each loop would grow to if it and those in it were unrolled.
    let mut sizes: Vec<Option<usize>> = loops.all.iter().map(|this| Some(size(f, &this.blocks))).collect();
    let mut bets: Vec<(usize, usize, i64)> = Vec::new();
    for id in (0..loops.all.len()).rev().filter(|&id| !loops.is_cold(loops.all[id].header)) {
        let counted = Counted::of(f, &cfg, &loops, id);
        let usual = counted.and_then(|counted| {
            let origin = f[f[counted.latch].exit].origin;
            let (procedure, pc) = f.call_chain(origin).next().filter(|_| context.may_guess(f, origin))?;
            context.profile(procedure).constant_trips(pc as usize).map(i64::from)
        });
        let trips = counted.and_then(|counted| f.as_int(counted.trips)).or(usual);
        let unrolled = trips.zip(sizes[id]).and_then(|(trips, size)| match trips {
            _ if only_counts(f, &loops, id, trips) => Some(size),
            1..=MAX_UNROLLED_TRIPS => {
                Some(trips as usize * size).filter(|&size| size <= unrolling_budget(f, &loops, id))
            }
            _ => None,
        });
        if let Some(parent) = loops.all[id].parent {
            sizes[parent] = sizes[parent]
                .zip(unrolled)
                .map(|(whole, part)| whole + part.saturating_sub(size(f, &loops.all[id].blocks)));
        }
        let (Some(counted), Some(trips), Some(_)) = (counted, trips, unrolled) else { continue };
        let around = std::iter::successors(Some(id), |&inner| loops.all[inner].parent);
        let can_test = |&outer: &usize| {
            !loops.contains(outer, places[counted.trips.index()])
                && size(f, &loops.all[outer].blocks) <= MAX_FIXED_NODES
        };
        let outer = around.take_while(can_test).last().filter(|_| f.bits(counted.trips).is_none());
        bets.extend(outer.map(|outer| (outer, id, trips)));
    }
    if bets.is_empty() {
        return false;
    }
    let ids = closed_loops(f, &cfg, &loops, |_, id| bets.iter().any(|bet| bet.0 == id));
    for &outer in &ids {
        let (this, mut block) = (&loops.all[outer], loops.preheader(&cfg, outer));
        let (first, copied) = (f[block].edges[0].args.clone(), copy_region(f, &this.blocks));
        let own = bets.iter().filter(|bet| bet.0 == outer);
        let own: Vec<_> = own.filter_map(|&(_, id, trips)| Some((Counted::of(f, &cfg, &loops, id)?, trips))).collect();
        let mut fixed = first.clone();
        for (counted, trips) in own {
            f.origin = f[f[counted.latch].exit].origin;
            let (otherwise, trips) = (f.block(), f.int(trips));
            f.effect(otherwise, Op::Unexpected, &[]);
            f.jump(otherwise, this.header, first.clone());
            block = f.guard(block, CompareOp::EqInt, counted.trips, trips, Edge::new(otherwise, Vec::new(), UNLIKELY));
            fixed.iter_mut().filter(|arg| **arg == counted.trips).for_each(|arg| *arg = trips);
            for copy in this.blocks.iter().map(|block| copied.blocks[block]) {
                f.map_uses(copy, |_, value| if value == counted.trips { trips } else { value });
            }
        }
        f.jump(block, copied.blocks[&this.header], fixed);
    }
    !ids.is_empty()
}

/// Returns whether it unrolled any loop.
pub fn unroll(f: &mut Function) -> bool {
    let (cfg, loops) = normalize_loops(f);
    let trips = |f: &Function, id: usize| {
        let trips = f.as_int(Counted::of(f, &cfg, &loops, id)?.trips)?.max(1);
        let is_short = loops.all[id].is_innermost && trips <= MAX_UNROLLED_TRIPS && !only_counts(f, &loops, id, trips);
        (is_short && trips as usize * size(f, &loops.all[id].blocks) <= unrolling_budget(f, &loops, id))
            .then_some(trips)
    };
    let ids = closed_loops(f, &cfg, &loops, |f, id| trips(f, id).is_some());
    for &id in &ids {
        let (this, latch) = (&loops.all[id], loops.latch(&cfg, id).0);
        let mut previous = loops.preheader(&cfg, id);
        for _ in 0..trips(f, id).unwrap_or_default() {
            let copied = copy_region(f, &this.blocks);
            f[previous].edges[0].target = copied.blocks[&this.header];
            previous = copied.blocks[&latch];
            let body = std::mem::take(&mut f[previous].body);
            f[previous].body = body.into_iter().filter(|&node| f[node].op != Op::Poll).collect();
            // Folding the count will show that the last copy never comes here.
            f[previous].edges[0].target = this.header;
        }
    }
    !ids.is_empty()
}

/// Strings copies of a small body together, each with its own exit. With fewer branches taken, the processor has
/// more history to tell when a loop of varying length will end.
pub fn repeat_bodies(f: &mut Function) -> bool {
    const COPIES: usize = 4;
    let (cfg, loops) = normalize_loops(f);
    let ids = closed_loops(f, &cfg, &loops, |f, id| {
        let (this, body) = (&loops.all[id], &f[loops.all[id].header].body);
        let is_plain = |&node: &Value| {
            !f[node].ty.is_vector() && !f[node].op.writes_anything() && !matches!(f[node].op, Op::Pure(_))
        };
        this.blocks.len() == 1
            && this.parent.is_some()
            && (5.0..64.0).contains(&this.trips)
            && body.len() <= 20
            && body.iter().all(is_plain)
    });
    for &id in &ids {
        let (header, (_, back)) = (loops.all[id].header, loops.latch(&cfg, id));
        let copies: Vec<Block> = (1..COPIES).map(|_| copy_region(f, &[header]).blocks[&header]).collect();
        let chain = [&[header], &copies[..], &[header]].concat();
        chain.windows(2).for_each(|pair| f[pair[0]].edges[back].target = pair[1]);
    }
    !ids.is_empty()
}

/// Makes the rare paths of a loop leave it. They finish their iteration in a copy of the body, and then
/// start the loop again, so that what they may change no longer changes inside it.
pub fn split_rare_paths(f: &mut Function) -> bool {
    let (cfg, loops) = normalize_loops(f);
    let rare_edges = |f: &Function, id: usize| {
        let mut found = Vec::new();
        for &block in loops.all[id].blocks.iter().filter(|&&block| !loops.is_cold(block)) {
            let edges = f[block].edges.iter().enumerate();
            found.extend(
                edges
                    .filter(|(_, edge)| loops.contains(id, edge.target) && loops.is_cold(edge.target))
                    .map(|(index, _)| (block, index)),
            );
        }
        found
    };
    let is_worthwhile = |f: &Function, id: usize| {
        let this = &loops.all[id];
        let is_flat = this.blocks.iter().all(|&block| loops.of[block.index()] == Some(id) || loops.is_cold(block));
        is_flat
            && this.trips >= 4.0
            && size(f, &this.blocks) <= MAX_SPLIT_NODES
            && !loops.is_cold(loops.latch(&cfg, id).0)
            && !rare_edges(f, id).is_empty()
    };
    let ids = closed_loops(f, &cfg, &loops, is_worthwhile);
    let places = cfg.places(f);
    let mut variables = Variables::default();
    // For each value of a copied loop, its twin in the copy and the block of that.
    let mut twins: HashMap<Value, (Value, Block)> = HashMap::new();
    for &id in &ids {
        let (this, (latch, back)) = (&loops.all[id], loops.latch(&cfg, id));
        let rare = rare_edges(f, id);
        let copied = copy_region(f, &this.blocks);
        let again = f.block_like(this.header);
        f.jump(again, this.header, f[again].params.clone());
        f[loops.preheader(&cfg, id)].edges[0].target = again;
        f[copied.blocks[&latch]].edges[back].target = again;
        for (block, edge) in rare {
            f[block].edges[edge].target = copied.blocks[&f[block].edges[edge].target];
        }
        let originals: HashMap<Value, Value> =
            copied.values.iter().map(|(&original, &copy)| (copy, original)).collect();
        twins.extend(
            copied.values.iter().map(|(&original, &copy)| (original, (copy, copied.blocks[&places[original.index()]]))),
        );
        for block in &this.blocks {
            let copy = copied.blocks[block];
            f.map_uses(copy, |f, value| match originals.get(&value) {
                Some(&original) if places[original.index()] != *block => {
                    variables.read(f, original.0, copy, f[value].ty)
                }
                _ => value,
            });
        }
    }
    if !ids.is_empty() {
        variables.finish(f, &Cfg::without_dominators(f).preds, |_, variable, block| {
            let (twin, home) = twins[&Value(variable)];
            if block == home { Some(twin) } else { (block == places[variable as usize]).then_some(Value(variable)) }
        });
    }
    !ids.is_empty()
}

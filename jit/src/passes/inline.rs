//! Inlines calls, one level in each round, and makes dynamic calls direct behind tests of their receivers.

use std::sync::atomic::Ordering::Relaxed;

use fvm_vm::bytecode::{CompareOp, Instr, ProcId, Procedure, SiteId, UnaryOp};
use fvm_vm::dispatch::Strategy;

use super::Context;
use super::simplify::matches_call;

use crate::ir::cfg::{Cfg, Loops};
use crate::ir::ssa::{copy_region, size};
use crate::ir::*;

/// Sizes are in instructions. A tiny callee is no bigger than its call.
const TINY: usize = 24;
const SMALL: usize = 80;
const LARGE: usize = 500;
/// How much one compilation may inline.
pub const BUDGET: usize = 2500;
/// The most receivers that are tested for one by one, and through a jump table.
const MAX_TESTS: usize = 4;
const MAX_CASES: usize = 16;
const MAX_TINY_CASES: usize = 64;
/// Next to a loop that runs this long, a call costs nothing.
const LONG_LOOP: u64 = 100;
const MAX_FRAME: u64 = 4096;
/// Inlining a call is worth the time to compile one more instruction for each so many times that it is made in a second.
const CALLS_PER_INSTRUCTION: f32 = 400.0;
/// What quick code spends on a call, in simple instructions.
const WORK_OF_CALL: f32 = 30.0;

/// How many simple instructions one run of the function is expected to take in quick code, without what it calls.
pub fn work(f: &Function) -> f32 {
    let cfg = Cfg::new(f);
    let loops = Loops::new(f, &cfg);
    let weight = |node: Value| if f[node].op.writes_anything() { WORK_OF_CALL } else { 1.0 };
    cfg.nodes(f).map(|(block, node)| loops.frequency[block.index()] * weight(node)).sum::<f32>() + 1.0
}

/// Takes a call out of its block. Gives the block that holds what followed it, whose parameters are the results.
pub fn cut_call(f: &mut Function, context: &Context, block: Block, call: Value) -> Block {
    let place = f[block].body.iter().position(|&node| node == call).expect("the call is in its block");
    let after = f.split_block(block, place + 1);
    f[block].body.pop();
    f.origin = f[call].origin;
    for class in f.result_classes(&context.linked.program, f.origin) {
        f.param(after, class.into());
    }
    for node in f[after].body.clone() {
        if let (Op::Result(index), true) = (f[node].op, f[node].args.first() == Some(&call)) {
            f.replace(node, f[after].params[usize::from(index)]);
        }
    }
    after
}

/// Ends `block` with a call whose results go to `after`.
pub fn call_into(f: &mut Function, block: Block, op: Op, args: &[Value], after: Block) {
    let call = f.effect(block, op, args);
    let results =
        (0..).zip(f[after].params.clone()).map(|(index, param)| f.push(block, Op::Result(index), f[param].ty, &[call]));
    let results = results.collect();
    f.jump(block, after, results);
}

/// Returns whether it inlined anything.
pub fn direct_calls(f: &mut Function, context: &mut Context) -> bool {
    let cfg = Cfg::new(f);
    let loops = Loops::new(f, &cfg);
    let mut calls: Vec<(Block, Value, ProcId, f32)> = Vec::new();
    for (block, node) in cfg.nodes(f) {
        if let Op::Call(callee) = f[node].op {
            calls.push((block, node, callee, loops.frequency[block.index()]));
        }
    }
    let hottest = calls.iter().map(|call| call.3).fold(1.0, f32::max);
    let mut by_worth: Vec<usize> = (0..calls.len()).collect();
    let worth =
        |index: usize| calls[index].3 / context.linked.program.procedures[calls[index].2.index()].code.len() as f32;
    by_worth.sort_by(|&a, &b| worth(b).total_cmp(&worth(a)));
    let mut chosen = vec![false; calls.len()];
    for index in by_worth {
        let (block, call, callee, frequency) = calls[index];
        let procedure = &context.linked.program.procedures[callee.index()];
        if loops.is_cold(block) && (frequency < 1e-3 || procedure.code.len() > TINY) {
            continue;
        }
        match obstacle(f, context, call, callee, frequency, hottest) {
            Some(reason) => context.remark(f, f[call].origin, format!("`{}` not inlined: {reason}", procedure.name)),
            None => {
                context.inline_budget = context.inline_budget.saturating_sub(procedure.code.len());
                chosen[index] = true;
            }
        }
    }
    // From the last, so that the calls still to do stay in their blocks.
    for (&(block, call, callee, _), _) in calls.iter().zip(&chosen).rev().filter(|(_, chosen)| **chosen) {
        let origin = f[call].origin;
        let caller = &context.linked.program.procedures[f.frames[origin.frame.index()].procedure.index()];
        if let Instr::CallBound { site, .. } | Instr::CallIndirect { site, .. } = caller.code[origin.pc as usize] {
            context.linked.sites[site.index()].inlined.store(true, Relaxed);
        }
        let after = cut_call(f, context, block, call);
        context.translator.inline(f, callee, call, block, after);
    }
    context.translator.connect(f);
    chosen.contains(&true)
}

/// Why a call should stay one. `hottest` is the frequency of the busiest call.
fn obstacle(
    f: &Function,
    context: &Context,
    call: Value,
    callee: ProcId,
    frequency: f32,
    hottest: f32,
) -> Option<&'static str> {
    let procedure = &context.linked.program.procedures[callee.index()];
    let size = procedure.code.len();
    let depth = f.call_chain(f[call].origin).filter(|&(caller, _)| caller == callee).count();
    let affordable = ((frequency * context.runs_per_second / CALLS_PER_INSTRUCTION) as usize).max(TINY);
    let limit = match frequency / hottest {
        _ if !context.is_profiled => SMALL,
        0.05.. => LARGE,
        0.005.. => SMALL,
        _ => TINY,
    };
    if depth > 0 && (size > SMALL || depth > 2 || size << depth > 2 * SMALL) {
        Some("it is recursive")
    } else if size > limit.min(affordable) {
        Some("it is too large for how often it is called")
    } else if size > context.inline_budget && size > TINY || f.frames.len() > 400 {
        Some("the caller has grown too large")
    } else if procedure.frame_layout().1 > MAX_FRAME {
        Some("its locals are too large")
    } else if has_long_loop(context, callee, procedure) {
        Some("its loops outweigh the call")
    } else if context.profiles.obstacles.to_optimizing(context.linked, procedure, 0..=size - 1).is_some() {
        Some("it cannot be compiled")
    } else {
        None
    }
}

fn has_long_loop(context: &Context, id: ProcId, procedure: &Procedure) -> bool {
    // A loop that only fills a table in the first call does not count.
    let calls = context.profile(id).counters().map_or(0, |counters| counters.iterations(None));
    let loops = (0..procedure.code.len()).filter(|&pc| matches!(procedure.code[pc], Instr::LoopNext { .. }));
    loops
        .map(|pc| context.profile(id).branch_counts(pc))
        .any(|counts| counts.taken / counts.not_taken.max(calls).max(1) >= LONG_LOOP)
}

/// A receiver that a site has seen: its key, its share of the calls and its procedure.
type Receiver = (u32, f32, ProcId);

/// The receivers worth a test, and whether they are all that the site has seen.
fn receivers(f: &Function, context: &Context, call: Value, site: SiteId) -> (Vec<Receiver>, bool) {
    let linked = context.linked;
    let seen = linked.sites[site.index()].seen();
    let total: u64 = seen.iter().map(|&(_, count)| count).sum();
    let receiver =
        |&(key, count): &(u32, u64)| Some((key, count as f32 / total as f32, ProcId(linked.resolve(site, key)?)));
    let mut found: Vec<Receiver> = seen.iter().filter_map(receiver).collect();
    if matches!(f[call].op, Op::CallIndirect { .. }) {
        found.retain(|&(_, _, callee)| matches_call(linked, f, callee, call));
    }
    let largest = found.iter().map(|&(_, _, callee)| linked.program.procedures[callee.index()].code.len()).max();
    let most = match largest {
        Some(..=TINY) => MAX_TINY_CASES,
        Some(..=SMALL) => MAX_CASES,
        _ => MAX_TESTS,
    };
    if found.len() > most {
        found.retain(|&(_, share, _)| share >= 0.3);
    }
    let complete = found.len() == seen.len();
    (found, complete)
}

/// The nodes before a call that ask for the size of its receiver, as those that copy a polymorphic object do. They go
/// behind the test of the receiver too, where the size is a constant.
#[derive(Default)]
struct Prelude {
    tag: Value,
    nodes: Vec<Value>,
    /// How many parameters the block after the call has for its results. The nodes' values follow them.
    results: usize,
}

impl Prelude {
    fn take(f: &mut Function, block: Block, tag: Value, after: Block) -> Self {
        const LONGEST: usize = 16;
        let is_plain = |op: Op| {
            !op.writes_anything() && !matches!(op, Op::Result(_) | Op::CallNative { .. } | Op::Enter(_) | Op::Alias)
        };
        let near = f[block].body.iter().enumerate().rev().take(LONGEST).take_while(|(_, node)| is_plain(f[**node].op));
        let first = near.filter(|(_, node)| f[**node].op == Op::TypeField(0) && f[**node].args[0] == tag).last();
        let Some((first, _)) = first else { return Self::default() };
        let (nodes, results) = (f[block].body.split_off(first), f[after].params.len());
        nodes
            .iter()
            .map(|&node| f[node].ty)
            .filter(|&ty| ty != Ty::None)
            .collect::<Vec<_>>()
            .into_iter()
            .for_each(|ty| _ = f.param(after, ty));
        Self { tag, nodes, results }
    }

    /// Ends `block` with a copy of the nodes and then the call.
    fn call(&self, f: &mut Function, block: Block, op: Op, args: &[Value], known_tag: Option<Value>, after: Block) {
        if self.nodes.is_empty() {
            return call_into(f, block, op, args, after);
        }
        let mut copies: hashbrown::HashMap<Value, Value> =
            known_tag.map(|known| (self.tag, known)).into_iter().collect();
        let copied = |copies: &hashbrown::HashMap<_, _>, args: &[Value]| -> Args {
            args.iter().map(|arg| *copies.get(arg).unwrap_or(arg)).collect()
        };
        for &node in &self.nodes {
            let copy = f.push(block, f[node].op, f[node].ty, &copied(&copies, &f[node].args));
            f[copy].origin = f[node].origin;
            copies.insert(node, copy);
        }
        let values = f[after].params.split_off(self.results);
        call_into(f, block, op, &copied(&copies, args), after);
        f[after].params.extend(values);
        let passed: Vec<Value> =
            self.nodes.iter().filter(|&&node| f[node].ty != Ty::None).map(|node| copies[node]).collect();
        f[block].edges[0].args.extend(passed);
    }

    fn retire(self, f: &mut Function, after: Block) {
        let valued: Vec<Value> = self.nodes.into_iter().filter(|&node| f[node].ty != Ty::None).collect();
        valued
            .into_iter()
            .zip(f[after].params[self.results..].to_vec())
            .for_each(|(node, param)| f.replace(node, param));
    }
}

/// Puts tests for the expected receivers before dynamic calls. Returns whether there were any.
pub fn guard_calls(f: &mut Function, context: &mut Context) -> bool {
    let cfg = Cfg::new(f);
    let loops = Loops::new(f, &cfg);
    let mut changed = false;
    for (block, call) in cfg.nodes(f).collect::<Vec<_>>().into_iter().rev() {
        let (site, general) = match f[call].op {
            Op::CallBound { site, guarded: false } => (site, Op::CallBound { site, guarded: true }),
            Op::CallIndirect { site, guarded: false } => (site, Op::CallIndirect { site, guarded: true }),
            _ => continue,
        };
        let (receivers, complete) = receivers(f, context, call, site);
        let depth = f.call_chain(f[call].origin).count();
        let repeats =
            f.call_chain(f[call].origin).filter(|&at| Some(at) == f.call_chain(f[call].origin).next()).count();
        let is_many = receivers.len() > MAX_TESTS;
        if receivers.is_empty()
            || context.linked.strategy(site) != Strategy::Auto
            || loops.is_cold(block)
            || repeats > 1
            || (is_many && depth > 2)
            || context.inline_budget == 0
        {
            continue;
        }
        let args = f[call].args.clone();
        let after = cut_call(f, context, block, call);
        let is_exact = !context.linked.sites[site.index()].saw_wide_values();
        let prelude = if is_exact && !is_many { Prelude::take(f, block, args[0], after) } else { Prelude::default() };
        let is_bound = matches!(general, Op::CallBound { .. });
        let key = match (context.linked.sites[site.index()].saw_wide_values(), is_bound) {
            (false, _) => args[0],
            (true, true) => f.unary(block, UnaryOp::Narrow32, args[0]),
            (true, false) => f.binary_with(
                block,
                fvm_vm::bytecode::BinaryOp::And,
                args[0],
                (1 << fvm_vm::bytecode::layout::PROCEDURE_BITS) - 1,
            ),
        };
        let mut edges = Vec::new();
        for &(key, share, callee) in &receivers {
            let (case, tag) = (f.block(), f.int(key.into()));
            prelude.call(f, case, Op::Call(callee), &args[usize::from(is_bound)..], Some(tag), after);
            edges.push(Edge::new(case, Vec::new(), share));
        }
        let rest =
            if complete { UNLIKELY } else { (1.0 - edges.iter().map(|edge| edge.weight).sum::<f32>()).max(UNLIKELY) };
        let otherwise = f.block();
        context.guard_failure(f, otherwise, complete);
        prelude.call(f, otherwise, general, &args, None, after);
        prelude.retire(f, after);
        edges.push(Edge::new(otherwise, Vec::new(), rest));
        choose_by_key(f, block, key, receivers.iter().map(|receiver| receiver.0), edges);
        changed = true;
    }
    changed
}

/// Compares the tag of each SELECT TYPE that has seen few types with those, which also tells the code after it the type.
pub fn guard_selections(f: &mut Function, context: &mut Context) -> bool {
    let (linked, mut changed) = (context.linked, false);
    let cfg = Cfg::without_dominators(f);
    let unexpected = cfg.unexpected(f);
    for &block in cfg.order.iter().filter(|block| !unexpected[block.index()]) {
        let exit = f[block].exit;
        let Op::Switch(table) = f[exit].op else { continue };
        let Node { op: Op::SelectGuard(site), args, origin, .. } = f[f[exit].args[0]].clone() else { continue };
        let (state, seen) = (&linked.sites[site.index()], linked.sites[site.index()].seen());
        if linked.strategy(site) != Strategy::Auto
            || !context.may_guess(f, origin)
            || state.saw_wide_values()
            || !(1..=MAX_TESTS).contains(&seen.len())
        {
            continue;
        }
        let (table, total) = (&f.tables[table as usize], seen.iter().map(|&(_, count)| count as f32).sum::<f32>());
        let arms: Vec<usize> = seen
            .iter()
            .map(|&(key, _)| table[(linked.resolve(site, key).unwrap_or(0) as usize).min(table.len() - 1)] as usize)
            .collect();
        // When types share an arm, one lookup takes fewer branches than telling them apart.
        if (1..arms.len()).any(|at| arms[..at].contains(&arms[at])) {
            continue;
        }
        let weighted = |(&arm, &(_, count)): (&usize, &(u32, u64))| Edge {
            weight: count as f32 / total,
            ..f[block].edges[arm].clone()
        };
        let mut edges: Vec<Edge> = arms.iter().zip(&seen).map(weighted).collect();
        f.origin = origin;
        let otherwise = f.split_block(block, f[block].body.len());
        context.guard_failure(f, otherwise, true);
        f[exit].args[0] = f.push(otherwise, Op::SelectGuard(site), Ty::Int, &args);
        edges.push(Edge::new(otherwise, Vec::new(), UNLIKELY));
        choose_by_key(f, block, args[0], seen.iter().map(|&(key, _)| key), edges);
        changed = true;
    }
    changed
}

/// Ends `block` with a jump along the edge of the key that matches, or along the last edge.
fn choose_by_key(f: &mut Function, block: Block, key: Value, keys: impl Iterator<Item = u32>, edges: Vec<Edge>) {
    let default = edges.len() as u32 - 1;
    let mut table = Vec::new();
    for (edge, key) in (0..).zip(keys) {
        table.resize(table.len().max(key as usize + 2), default);
        table[key as usize] = edge;
    }
    f.tables.push(table);
    if edges.len() > MAX_TESTS + 1 {
        return f.finish(block, Op::Switch(f.tables.len() as u32 - 1), &[key], edges);
    }
    let table = f.tables.pop().unwrap_or_default();
    let mut block = block;
    for (index, edge) in edges[..default as usize].iter().enumerate() {
        let expected = f.int(table.iter().position(|&entry| entry as usize == index).unwrap_or_default() as i64);
        let next = f.block();
        let rest = Edge::new(next, Vec::new(), edges[index + 1..].iter().map(|edge| edge.weight).sum());
        f.finish(block, Op::Branch(CompareOp::EqInt), &[key, expected], [edge.clone(), rest]);
        block = next;
    }
    f.jump(block, edges[default as usize].target, Vec::new());
}

/// Makes a copy of the whole function for each type that one of its parameters usually has, when several
/// calls or a loop dispatch on it. Returns whether it did.
pub fn specialize(f: &mut Function, context: &mut Context) -> bool {
    /// The most nodes that the copies may have together.
    const MAX_NODES: usize = 3000;

    let cfg = Cfg::new(f);
    let loops = Loops::new(f, &cfg);
    let mut best: Option<(Value, SiteId, f32)> = None;
    let dispatches = cfg.nodes(f).filter_map(|(block, node)| match f[node].op {
        Op::CallBound { site, guarded: false } | Op::CallIndirect { site, guarded: false } => {
            Some((f[node].args[0], site, block))
        }
        _ => None,
    });
    let dispatches: Vec<_> = dispatches.collect();
    for &(tag, site, _) in &dispatches {
        let is_argument = f[ENTRY].params.contains(&tag) || matches!(f[tag].op, Op::ReadRegister(_));
        let state = &context.linked.sites[site.index()];
        let uses: f32 =
            dispatches.iter().filter(|other| other.0 == tag).map(|other| loops.frequency[other.2.index()]).sum();
        let is_usable = is_argument
            && context.linked.strategy(site) == Strategy::Auto
            && !state.saw_wide_values()
            && (1..=MAX_TESTS).contains(&state.seen().len());
        if is_usable && uses > best.map_or(1.5, |best| best.2) {
            best = Some((tag, site, uses));
        }
    }
    let Some((tag, site, _)) = best else { return false };
    let seen = context.linked.sites[site.index()].seen();
    if size(f, &cfg.order) * seen.len() > MAX_NODES {
        return false;
    }
    let reads =
        f[ENTRY].body.iter().rposition(|&node| matches!(f[node].op, Op::ReadRegister(_))).map_or(0, |at| at + 1);
    let general = f.split_block(ENTRY, reads);
    let blocks: Vec<Block> = [general].into_iter().chain(cfg.order[1..].iter().copied()).collect();
    let total: u64 = seen.iter().map(|&(_, count)| count).sum();
    let mut edges = Vec::new();
    for &(_, count) in &seen {
        edges.push(Edge::new(copy_region(f, &blocks).blocks[&general], Vec::new(), count as f32 / total as f32));
    }
    let otherwise = f.block();
    context.guard_failure(f, otherwise, true);
    f.jump(otherwise, general, Vec::new());
    // So unlikely that even the loops of the general copy stay cold.
    edges.push(Edge::new(otherwise, Vec::new(), UNLIKELY * UNLIKELY));
    choose_by_key(f, ENTRY, tag, seen.iter().map(|&(key, _)| key), edges);
    context.inline_budget += BUDGET / 2 * (seen.len() - 1);
    true
}

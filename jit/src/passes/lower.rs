//! Replaces what the machine has no direct form for: the frame, dynamic calls and small switches.

use fvm_vm::bytecode::BinaryOp::*;
use fvm_vm::bytecode::{CompareOp, UnaryOp, Width};
use fvm_vm::dispatch::Strategy;

use super::Context;
use super::inline::{call_into, cut_call};
use crate::ir::cfg::{Cfg, Loops};
use crate::ir::*;

/// A switch with more cases than this keeps its jump table.
const MAX_COMPARISONS: usize = 4;
/// Copies of up to this many bytes are made inline.
const MAX_INLINE_COPY: i64 = 256;

pub fn run(f: &mut Function, context: &mut Context) {
    let cfg = Cfg::new(f);
    let (unexpected, detours) = (cfg.unexpected(f), Loops::new(f, &cfg).detours(f, &cfg));
    for &block in &cfg.order {
        // Each iteration of a loop that was not expected to run counts against the code.
        let is_poll = |&node: &Value| f[node].op == Op::Poll;
        if let Some(poll) = f[block].body.iter().copied().find(is_poll)
            && unexpected[block.index()]
            && !detours[block.index()]
        {
            f.origin = f[poll].origin;
            f.effect(block, Op::Unexpected, &[]);
        }
        switch_on_tag(f, context, block);
        switch(f, block);
        for node in std::mem::take(&mut f[block].body) {
            if !matches!(f[node].op, Op::Enter(_)) && !inline_copy(f, block, node) {
                f[block].body.push(node);
            }
        }
        for node in f[block].body.clone().into_iter().rev() {
            f.origin = f[node].origin;
            match f[node].op {
                Op::CallBound { .. } if detours[block.index()] => {}
                Op::CallIndirect { site, .. } if detours[block.index()] => f[node].op = Op::CallValue(site),
                _ => dynamic_call(f, context, block, node),
            }
        }
    }
    super::cleanup::run(f);
    let cfg = Cfg::new(f);
    super::confine::run(f, &cfg, context);
    frame(f, &cfg);
}

fn dynamic_call(f: &mut Function, context: &Context, block: Block, call: Value) {
    match f[call].op {
        Op::CallBound { site, .. } => {
            let target = f.node(Op::Target(site), Ty::Int, &[f[call].args[0]]);
            let place = f[block].body.iter().position(|&node| node == call).expect("the call is in its block");
            f[block].body.insert(place, target);
            (f[call].op, f[call].args[0]) = (Op::CallCode, target);
        }
        Op::CallIndirect { site, .. } => {
            let mut args = f[call].args.clone();
            let after = cut_call(f, context, block, call);
            let general = f.block();
            call_into(f, general, Op::CallValue(site), &args, after);
            let (target, zero) = (f.push(block, Op::Target(site), Ty::Int, &args[..1]), f.int(0));
            let direct = f.guard(block, CompareOp::NeInt, target, zero, Edge::new(general, Vec::new(), UNLIKELY));
            args.insert(0, target);
            call_into(f, direct, Op::CallCode, &args, after);
        }
        _ => {}
    }
}

/// Where SELECT TYPE needs a jump table anyway, the tag indexes that table itself.
fn switch_on_tag(f: &mut Function, context: &Context, block: Block) {
    const MAX_TYPES: usize = 256;
    let (linked, exit) = (context.linked, f[block].exit);
    let Op::Switch(id) = f[exit].op else { return };
    let Node { op: Op::SelectGuard(site), args, origin, .. } = f[f[exit].args[0]].clone() else { return };
    let total: f32 = f[block].edges.iter().map(|edge| edge.weight).sum();
    let likely = f[block].edges.iter().filter(|edge| edge.weight > 0.01 * total).count();
    if linked.strategy(site) != Strategy::Auto || likely <= MAX_COMPARISONS || linked.key_limit(site) > MAX_TYPES {
        return;
    }
    let by_guard = &f.tables[id as usize];
    let edge = |key: usize| by_guard[(linked.resolve(site, key as u32).unwrap_or(0) as usize).min(by_guard.len() - 1)];
    f.tables.push((0..=linked.key_limit(site)).map(edge).collect());
    f.origin = origin;
    let key = f.unary(block, UnaryOp::Narrow32, args[0]);
    (f[exit].op, f[exit].args[0]) = (Op::Switch(f.tables.len() as u32 - 1), key);
}

/// Tests for the likeliest cases of a switch one by one, when that leaves one edge or a rarely needed table.
fn switch(f: &mut Function, mut block: Block) {
    let Node { op: Op::Switch(id), args, origin, .. } = f[f[block].exit].clone() else { return };
    f.origin = origin;
    let (table, mut edges) = (f.tables[id as usize].clone(), f[block].edges.clone());
    let default = table[table.len() - 1] as usize;
    let mut cases: Vec<(usize, usize)> =
        table.iter().map(|&edge| edge as usize).enumerate().filter(|&(_, edge)| edge != default).collect();
    let share = |edge: usize| edges[edge].weight / cases.iter().filter(|case| case.1 == edge).count() as f32;
    let shares: Vec<f32> = (0..edges.len()).map(share).collect();
    cases.sort_by(|a, b| shares[b.1].total_cmp(&shares[a.1]));
    let mut rest: f32 = edges.iter().map(|edge| edge.weight).sum();
    let tested = match cases.iter().filter(|case| shares[case.1] > 0.01 * rest).count() {
        _ if cases.len() <= MAX_COMPARISONS => cases.len(),
        likely @ ..=MAX_COMPARISONS if edges[default].weight < 0.1 * rest => likely,
        _ => usize::from(shares[cases[0].1] > 0.7 * rest),
    };
    for &(value, edge) in &cases[..tested] {
        let (next, value) = (f.block(), f.int(value as i64));
        rest = (rest - shares[edge]).max(UNLIKELY * rest);
        let choices = [Edge { weight: shares[edge], ..edges[edge].clone() }, Edge::new(next, Vec::new(), rest)];
        f.finish(block, Op::Branch(CompareOp::EqInt), &[args[0], value], choices);
        edges[edge].weight = UNLIKELY;
        block = next;
    }
    if tested == cases.len() {
        f.jump(block, edges[default].target, edges[default].args.clone());
    } else {
        f.finish(block, Op::Switch(id), &args, edges);
    }
}

/// Adds the loads and stores for a copy or fill of a small constant size to `block`, if `node` is one.
fn inline_copy(f: &mut Function, block: Block, node: Value) -> bool {
    let Node { op: op @ (Op::Copy(access, _) | Op::Fill(access)), args, origin, .. } = f[node].clone() else {
        return false;
    };
    let is_copy = matches!(op, Op::Copy(..));
    let Some(bytes @ 16..=MAX_INLINE_COPY) = f.as_int(args[2]).filter(|_| is_copy || f.bits(args[1]).is_some()) else {
        return false;
    };
    f.origin = origin;
    let ty = Ty::Vector(Width::I64, 2);
    let mem = |offset: i64| Mem::new(Width::I64, offset.min(bytes - 16) as i32, access);
    let part = |offset: i64| match f.bits(args[1]).filter(|_| !is_copy) {
        Some(byte) => (offset, f.constant(ty, (byte & 0xff) * 0x0101_0101_0101_0101)),
        None => (offset, f.push(block, Op::Load(mem(offset)), ty, &[args[1]])),
    };
    for (offset, value) in (0..bytes).step_by(16).map(part).collect::<Vec<_>>() {
        f.effect(block, Op::Store(mem(offset)), &[args[0], value]);
    }
    true
}

/// Lays out the slots that are still used, in one piece of the arena that is held for the whole call.
fn frame(f: &mut Function, cfg: &Cfg) {
    let mut used: Vec<Value> = cfg
        .order
        .iter()
        .flat_map(|&block| f.uses_in(block))
        .filter(|&value| matches!(f[value].op, Op::Slot(_)))
        .collect();
    let slot = |f: &Function, value: Value| match f[value].op {
        Op::Slot(slot) => f.slots[slot as usize],
        _ => unreachable!("only slots are laid out"),
    };
    used.sort_unstable_by_key(|&value| (slot(f, value).size, value));
    used.dedup();
    f.origin = Origin { frame: FrameId(0), pc: f.first_pc };
    let body = std::mem::take(&mut f[ENTRY].body);
    if cfg
        .nodes(f)
        .map(|(_, node)| node)
        .chain(body.iter().copied())
        .any(|node| f[node].op.writes_anything() && f[node].op != Op::Interpret)
    {
        f.effect(ENTRY, Op::Poll, &[]);
    }
    let room =
        |f: &Function, value: Value| i64::from(slot(f, value).size.max(1)).cast_unsigned().next_multiple_of(16) as i64;
    let size: i64 = used.iter().filter(|&&value| slot(f, value).inherited.is_none()).map(|&value| room(f, value)).sum();
    let taken = (size != 0).then(|| {
        let (mark, size) = (f.push(ENTRY, Op::ArenaMark, Ty::Int, &[]), f.int(size));
        (mark, f.push(ENTRY, Op::ArenaAllocate, Ty::Int, &[size]))
    });
    let (mark, own) = taken.unwrap_or_default();
    let mut next = 0;
    for value in used {
        let address = match slot(f, value).inherited {
            Some(offset) => f.binary_with(ENTRY, AddI64, f[ENTRY].params[1], offset as i64),
            None => f.binary_with(ENTRY, AddI64, own, next),
        };
        next += if slot(f, value).inherited.is_none() { room(f, value) } else { 0 };
        f.replace(value, address);
    }
    f[ENTRY].body.extend(body);
    for &block in &cfg.order {
        if taken.is_some() && f[f[block].exit].op == Op::Return {
            let mark = if f.is_loop { unless_in_use(f, block, own, mark) } else { mark };
            f.effect(block, Op::ArenaRelease, &[mark]);
        }
    }
}

/// A loop can be left in the middle of a statement whose temporaries lie beyond its frame, which must then stay.
fn unless_in_use(f: &mut Function, block: Block, frame: Value, mark: Value) -> Value {
    let top = f.push(block, Op::ArenaMark, Ty::Int, &[]);
    let is_last = f.push(block, Op::Compare(CompareOp::EqInt), Ty::Int, &[top, frame]);
    f.push(block, Op::Select, Ty::Int, &[is_last, mark, top])
}

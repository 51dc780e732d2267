//! Turns locals and heap objects whose addresses go nowhere into SSA values.

use std::collections::BTreeMap;

use fvm_vm::bytecode::{BinaryOp, Class, UnaryOp, Width};
use hashbrown::HashMap;

use crate::analysis::alias::{Aliases, Location};
use crate::ir::cfg::Cfg;
use crate::ir::ssa::Variables;
use crate::ir::*;

/// Copies and fills up to this size always become loads and stores, and up to the second if a local takes part.
const SMALL_COPY: i64 = 64;
const LOCAL_COPY: i64 = 256;
/// The largest allocation that is moved to the frame.
const MAX_OBJECT: i64 = 512;

/// Returns whether it changed anything.
pub fn run(f: &mut Function) -> bool {
    let cfg = Cfg::new(f);
    let changed = move_to_frame(f, &cfg) | split_copies(f, &cfg);
    promote_slots(f, &cfg) | changed
}

/// Replaces allocations that do not escape by slots.
fn move_to_frame(f: &mut Function, cfg: &Cfg) -> bool {
    let is_small = |node: Value| f.as_int(f[node].args[0]).is_some_and(|bytes| (0..=MAX_OBJECT).contains(&bytes));
    let candidates =
        cfg.nodes(f).filter(|&(_, node)| matches!(f[node].op, Op::Allocate(_) | Op::ArenaAllocate) && is_small(node));
    let mut candidates: Vec<_> = candidates.collect();
    if candidates.is_empty() {
        return false;
    }
    let aliases = Aliases::new(f, cfg);
    candidates.retain(|&(_, node)| aliases.is_private(f, node));
    let mut frees: HashMap<Value, Vec<(Block, Value)>> = HashMap::new();
    for (block, node) in cfg.nodes(f).filter(|&(_, node)| matches!(f[node].op, Op::Free(_))) {
        frees.entry(f[node].args[0]).or_default().push((block, node));
    }
    // Freeing an object twice, or a part of one, must still be reported.
    let frees_part = |object: Value| frees.keys().any(|&address| address != object && f.displaced(address).0 == object);
    candidates.retain(|&(home, node)| {
        !frees_part(node) && frees.get(&node).is_none_or(|frees| is_freed_once(f, home, frees))
    });
    for &(_, node) in &candidates {
        let size = f.as_int(f[node].args[0]).unwrap_or_default() as u32;
        let slot = f.new_slot(Slot { size, inherited: None, shared: false });
        frees.get(&node).into_iter().flatten().for_each(|&(_, free)| f.replace(free, slot));
        f.replace(node, slot);
    }
    for &block in &cfg.order {
        f.map_uses(block, |f, value| f.resolve(value));
    }
    !candidates.is_empty()
}

/// Whether no path leads from one of `frees` to another without passing the allocation in `home`.
fn is_freed_once(f: &Function, home: Block, frees: &[(Block, Value)]) -> bool {
    let mut seen = vec![false; f.blocks.len()];
    let mut work: Vec<Block> = frees.iter().map(|&(block, _)| block).collect();
    if work.windows(2).any(|pair| pair[0] == pair[1]) {
        return false;
    }
    while let Some(block) = work.pop() {
        let next = f[block].edges.iter().map(|edge| edge.target);
        work.extend(next.filter(|&next| next != home && !std::mem::replace(&mut seen[next.index()], true)));
    }
    frees.iter().all(|(block, _)| !seen[block.index()])
}

/// Splits small copies and fills along the fields that other accesses show.
fn split_copies(f: &mut Function, cfg: &Cfg) -> bool {
    let is_slot = |address: Value| matches!(f[f.displaced(address).0].op, Op::Slot(_));
    let is_small = |node: Value| {
        let args = &f[node].args;
        let (limit_is_high, constant) = match f[node].op {
            Op::Copy(..) => (is_slot(args[0]) || is_slot(args[1]), true),
            Op::Fill(_) => (is_slot(args[0]), f.bits(args[1]).is_some()),
            _ => return false,
        };
        constant
            && f.as_int(args[2])
                .is_some_and(|bytes| (0..=if limit_is_high { LOCAL_COPY } else { SMALL_COPY }).contains(&bytes))
    };
    let copies: Vec<_> = cfg.nodes(f).filter(|&(_, node)| is_small(node)).collect();
    if copies.is_empty() {
        return false;
    }
    let mut fields = BTreeMap::new();
    for (_, node) in cfg.nodes(f) {
        if let Op::Load(mem) | Op::Store(mem) = f[node].op {
            let at = Location::of(f, f[node].args[0], mem);
            fields.insert((at.address, at.offset), mem.width);
        }
    }
    // Fields pass along chains of copies, in both directions.
    for &(_, node) in copies.iter().rev().chain(&copies).filter(|&&(_, node)| matches!(f[node].op, Op::Copy(..))) {
        let (bytes, ends) =
            (f.as_int(f[node].args[2]).unwrap_or_default(), [0, 1].map(|end| f.displaced(f[node].args[end])));
        for [(from, start), (to, offset)] in [ends, [ends[1], ends[0]]] {
            let known: Vec<_> = fields
                .range((from, start)..(from, start.saturating_add(bytes)))
                .map(|(at, &width)| (at.1 - start, width))
                .collect();
            known.into_iter().for_each(|(at, width)| _ = fields.entry((to, offset.wrapping_add(at))).or_insert(width));
        }
    }
    for &(block, node) in &copies {
        let replacement = split_copy(f, node, &fields);
        let place = f[block].body.iter().position(|&other| other == node).expect("the copy is in its block");
        f[block].body.splice(place..=place, replacement);
    }
    true
}

fn split_copy(f: &mut Function, node: Value, fields: &BTreeMap<(Value, i64), Width>) -> Vec<Value> {
    let Node { op, args, origin, .. } = f[node].clone();
    f.origin = origin;
    let (bytes, (to, start)) = (f.as_int(args[2]).unwrap_or_default(), f.displaced(args[0]));
    let (mut loads, mut stores, mut done) = (Vec::new(), Vec::new(), 0);
    while done < bytes {
        let next = fields.range((to, start.saturating_add(done))..(to, start.saturating_add(bytes))).next();
        let width = match next.map(|(at, &width)| (at.1 - start - done, width)) {
            Some((0, width)) if i64::from(width.bytes()) <= bytes - done => width,
            Some((room @ 1.., _)) => widest(room),
            _ => widest(bytes - done),
        };
        let mem = |access| Mem::new(width, done as i32, access);
        let (value, access) = match op {
            Op::Copy(to, from) => {
                loads.push(f.node(Op::Load(mem(from)), width.class().into(), &[args[1]]));
                (loads[loads.len() - 1], to)
            }
            Op::Fill(to) => {
                let pattern = (f.bits(args[1]).unwrap_or_default() & 0xff) * 0x0101_0101_0101_0101;
                (f.constant(width.class().into(), if width == Width::F32 { pattern >> 32 } else { pattern }), to)
            }
            _ => unreachable!("only copies and fills are split"),
        };
        stores.push(f.node(Op::Store(mem(access)), Ty::None, &[args[0], value]));
        done += i64::from(width.bytes());
    }
    loads.extend(stores);
    loads
}

fn widest(room: i64) -> Width {
    [Width::I64, Width::I32, Width::I16].into_iter().find(|width| i64::from(width.bytes()) <= room).unwrap_or(Width::I8)
}

/// What a load of `wanted` gives after `value` was stored with the same size. New nodes are added to `body`.
pub fn reinterpret(f: &mut Function, body: &mut Vec<Value>, mut value: Value, wanted: Width) -> Value {
    let mut apply = |f: &mut Function, op: Op, ty: Ty, args: &[Value]| {
        body.push(f.node(op, ty, args));
        body[body.len() - 1]
    };
    let op = match (f[value].ty, wanted) {
        (Ty::F32, Width::I32) => UnaryOp::F32ToBits,
        (Ty::F64, Width::I64) => UnaryOp::F64ToBits,
        (Ty::Int, Width::F32) => UnaryOp::BitsToF32,
        (Ty::Int, Width::F64) => UnaryOp::BitsToF64,
        (Ty::Int, Width::I32) => UnaryOp::Narrow32,
        (Ty::Int, Width::I16) => UnaryOp::Narrow16,
        (Ty::Int, Width::I8) => UnaryOp::Narrow8,
        (Ty::Int, Width::U8) => {
            let mask = f.int(0xff);
            return apply(f, Op::Binary(BinaryOp::And), Ty::Int, &[value, mask]);
        }
        _ => return value,
    };
    value = apply(f, Op::Unary(op), op.result_class().into(), &[value]);
    value
}

/// A part of a slot that is always accessed whole.
struct Cell {
    variable: u32,
    mem: Mem,
    is_written: bool,
}

fn promote_slots(f: &mut Function, cfg: &Cfg) -> bool {
    let slot_of = |f: &Function, value: Value| match f[f.displaced(value).0].op {
        Op::Slot(slot) => Some(slot as usize),
        _ => None,
    };
    let mut stays: Vec<bool> = f.slots.iter().map(|slot| slot.shared).collect();
    let mut cells: BTreeMap<(usize, i64), Cell> = BTreeMap::new();
    for &block in &cfg.order {
        let mut other_uses: Vec<Value> = f[block].edges.iter().flat_map(|edge| &edge.args).copied().collect();
        for node in f.nodes_of(block) {
            let args = &f[node].args;
            let mut skipped = 0;
            match (f[node].op, args.first().and_then(|&address| slot_of(f, address))) {
                (Op::Load(mem) | Op::Store(mem), Some(slot)) => {
                    let (offset, variable) = (Location::of(f, args[0], mem).offset, cells.len() as u32);
                    let cell = cells.entry((slot, offset)).or_insert(Cell { variable, mem, is_written: false });
                    stays[slot] |= cell.mem.width.bytes() != mem.width.bytes() || !(0..1 << 30).contains(&offset);
                    cell.is_written |= f[node].ty == Ty::None;
                    if mem.width.class() != Class::Int {
                        cell.mem.width = mem.width;
                    }
                    skipped = 1;
                }
                (Op::Alias, _) => skipped = 1,
                _ if slot_of(f, node).is_some() => skipped = 1,
                _ => {}
            }
            other_uses.extend(&args[skipped..]);
        }
        other_uses.into_iter().filter_map(|value| slot_of(f, value)).for_each(|slot| stays[slot] = true);
    }
    for ((&(slot, offset), cell), &next) in cells.iter().zip(cells.keys().skip(1)) {
        stays[slot] |= next < (slot, offset.saturating_add(cell.mem.width.bytes().into()));
    }
    cells.retain(|&(slot, _), _| !stays[slot]);
    if cells.is_empty() {
        return false;
    }

    // A running loop takes its locals from the interpreter's frame, and puts them back when it ends.
    let mut inherited = Vec::new();
    for (&(slot, offset), cell) in cells.iter().filter(|((slot, _), _)| f.slots[*slot].inherited.is_some()) {
        inherited.push((slot, Mem { offset: offset as i32, ..cell.mem }, cell));
    }
    let mut variables = Variables::default();
    let address_in_frame = |f: &mut Function, body: &mut Vec<Value>, slot: usize| {
        let args = [f[ENTRY].params[1], f.int(f.slots[slot].inherited.unwrap_or_default() as i64)];
        body.push(f.node(Op::Binary(BinaryOp::AddI64), Ty::Int, &args));
        body[body.len() - 1]
    };
    for &block in &cfg.order {
        let mut body = Vec::new();
        for &(slot, mem, cell) in inherited.iter().filter(|_| block == ENTRY) {
            let address = address_in_frame(f, &mut body, slot);
            body.push(f.node(Op::Load(mem), mem.width.class().into(), &[address]));
            variables.write(cell.variable, block, body[body.len() - 1]);
        }
        for node in std::mem::take(&mut f[block].body) {
            let (Op::Load(mem) | Op::Store(mem)) = f[node].op else {
                body.push(node);
                continue;
            };
            let address = f[node].args[0];
            let Some(cell) =
                slot_of(f, address).and_then(|slot| cells.get(&(slot, Location::of(f, address, mem).offset)))
            else {
                body.push(node);
                continue;
            };
            f.origin = f[node].origin;
            if f[node].ty == Ty::None {
                let value = reinterpret(f, &mut body, f[node].args[1], cell.mem.width);
                variables.write(cell.variable, block, value);
            } else {
                let held = variables.read(f, cell.variable, block, cell.mem.width.class().into());
                let value = if mem.width == cell.mem.width { held } else { reinterpret(f, &mut body, held, mem.width) };
                f.replace(node, value);
            }
        }
        for &(slot, mem, cell) in &inherited {
            if cell.is_written && f[f[block].exit].op == Op::Return {
                let args = [
                    address_in_frame(f, &mut body, slot),
                    variables.read(f, cell.variable, block, mem.width.class().into()),
                ];
                body.push(f.node(Op::Store(mem), Ty::None, &args));
            }
        }
        f[block].body = body;
    }
    variables.finish(f, &cfg.preds, |_, _, _| None);
    true
}

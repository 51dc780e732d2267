//! Keeps an element in registers through a loop that also goes through other elements of its array, as the loop over
//! `j` does in `f(i) = f(i) + x; f(j) = f(j) - x`.
//!
//! Tests before the loop show that the others never include it. A copy of the loop then reads a slot that mirrors the
//! element, which `promote` turns into values. The stores remain, so memory is right whenever the program stops.

use fvm_vm::bytecode::BinaryOp::*;
use fvm_vm::bytecode::{CompareOp, UnaryOp};

use hashbrown::HashSet;

use super::Context;
use super::forward::MAX_CARRIED;
use super::reshape::closed_loops;
use crate::analysis::affine::{Affine, Forms};
use crate::analysis::alias::{Aliases, Location};
use crate::analysis::counted::Counted;
use crate::ir::cfg::{Loop, normalize_loops};
use crate::ir::ssa::{copy_region, size};
use crate::ir::*;

const MAX_NODES: usize = 400;
const MAX_BYTES: i64 = 256;
const MAX_STREAMS: usize = 4;
/// Accesses that advance together and are this close share one test.
const NEAR: i64 = 256;

/// Each load and store of a loop.
fn accesses(f: &Function, this: &Loop) -> Vec<(Value, Mem)> {
    let access = |&node: &Value| match f[node].op {
        Op::Load(mem) | Op::Store(mem) => Some((node, mem)),
        _ => None,
    };
    this.blocks.iter().flat_map(|&block| &f[block].body).filter_map(access).collect()
}

/// An address that the loop does not change, and that it both loads from and stores to.
fn accumulator(f: &Function, this: &Loop, is_inside: impl Fn(Value) -> bool) -> Option<Value> {
    let all = accesses(f, this);
    let is_loaded = |store: Value, mem: Mem| {
        all.iter().any(|&(node, other)| {
            f[node].ty != Ty::None && f[node].args[0] == f[store].args[0] && other.offset == mem.offset
        })
    };
    let mut stores = all.iter().filter(|&&(node, _)| f[node].ty == Ty::None && !is_inside(f[node].args[0]));
    stores.find(|&&(node, mem)| is_loaded(node, mem)).map(|&(node, _)| f[node].args[0])
}

/// Returns whether there was a loop to consider.
pub fn run(f: &mut Function, context: &mut Context) -> bool {
    let (cfg, loops) = normalize_loops(f);
    let places = cfg.places(f);
    let is_inside = |id: usize, value: Value| places.get(value.index()).is_some_and(|&block| loops.contains(id, block));
    let ids = closed_loops(f, &cfg, &loops, |f, id| {
        let this = &loops.all[id];
        let is_plain = |&node: &Value| !f[node].op.writes_memory() || matches!(f[node].op, Op::Store(_));
        this.is_innermost
            && this.trips >= 4.0
            && size(f, &this.blocks) <= MAX_NODES
            && Counted::of(f, &cfg, &loops, id)
                .is_some_and(|counted| context.may_guess(f, f[f[counted.latch].exit].origin))
            && this.blocks.iter().flat_map(|&block| &f[block].body).all(is_plain)
            && accumulator(f, this, |value| is_inside(id, value)).is_some()
    });
    if ids.is_empty() {
        return false;
    }
    let aliases = Aliases::new(f, &cfg);
    for id in ids {
        if let Some(counted) = Counted::of(f, &cfg, &loops, id) {
            mirror(f, &loops.all[id], counted, &aliases, &|value| is_inside(id, value));
        }
    }
    true
}

fn mirror(
    f: &mut Function,
    this: &Loop,
    counted: Counted,
    aliases: &Aliases,
    is_inside: &dyn Fn(Value) -> bool,
) -> Option<()> {
    let address = accumulator(f, this, is_inside)?;
    let (own, others): (Vec<_>, Vec<_>) =
        accesses(f, this).into_iter().partition(|&(node, _)| f[node].args[0] == address);
    let start = own.iter().map(|(_, mem)| i64::from(mem.offset)).min()?;
    let end = own.iter().map(|(_, mem)| i64::from(mem.offset) + i64::from(mem.width.bytes())).max()?;

    f.origin = f[f[counted.latch].exit].origin;
    let (setup, first) = (f.block(), f[counted.preheader].edges[0].args.clone());
    let recurrences = f[this.header].params.iter().zip(&first).zip(&f[counted.latch].edges[0].args);
    let mut forms =
        Forms::new(is_inside, setup, recurrences.map(|((&param, &first), &next)| (param, (first, next))).collect());
    // Each with the offsets at which its bytes start and end.
    let mut streams: Vec<(Affine, i64, i64)> = Vec::new();
    for (node, mem) in others {
        let at = Location::of(f, f[node].args[0], mem);
        let meets = |&(mine, mem): &(Value, Mem)| {
            [mine, node].iter().any(|&access| f[access].ty == Ty::None)
                && aliases.may_share_object(f, Location::of(f, address, mem), at, |_| false)
        };
        if !own.iter().any(meets) {
            continue;
        }
        let form = forms.of(f, f[node].args[0])?;
        let low = form.start.constant.checked_add(mem.offset.into()).filter(|low| low.unsigned_abs() < 1 << 40)?;
        let (form, high) =
            (Affine { start: form.start.with_constant(0), step: form.step }, low + i64::from(mem.width.bytes()));
        match streams.iter_mut().find(|stream| stream.0 == form && (stream.1 - low).abs() < NEAR) {
            Some(stream) => (stream.1, stream.2) = (stream.1.min(low), stream.2.max(high)),
            None => streams.push((form, low, high)),
        }
    }
    let elements: HashSet<i32> = own.iter().map(|(_, mem)| mem.offset).collect();
    if end - start > MAX_BYTES || elements.len() > MAX_CARRIED || streams.len() > MAX_STREAMS {
        return None;
    }

    let overlapping = f.block();
    f.effect(overlapping, Op::Unexpected, &[]);
    f.jump(overlapping, this.header, first.clone());
    let otherwise = Edge::new(overlapping, Vec::new(), UNLIKELY);
    let (zero, last, most) = (f.int(0), f.binary_with(setup, AddI64, counted.trips, -1), f.int(i32::MAX.into()));
    let mut block = f.guard(setup, CompareOp::LtUnsigned, last, most, otherwise.clone());
    let mut narrow: Vec<Value> = streams.iter().map(|stream| stream.0.step.emit(f, block)).collect();
    for form in &forms.narrow {
        narrow.extend([form.step.emit(f, block), form.emit_at(f, block, zero), form.emit_at(f, block, last)]);
    }
    for value in narrow {
        let narrowed = f.unary(block, UnaryOp::Narrow32, value);
        block = f.guard(block, CompareOp::EqInt, narrowed, value, otherwise.clone());
    }
    for (form, low, high) in streams {
        let (a, b) = (form.emit_at(f, block, zero), form.emit_at(f, block, last));
        let (lowest, highest) = match form.step.as_constant() {
            Some(0..) => (a, b),
            _ => (f.binary(block, MinI64, a, b), f.binary(block, MaxI64, a, b)),
        };
        // They overlap if the element's end lies in a window that starts just after the stream does.
        let (apart, length) = (f.binary(block, SubI64, address, lowest), f.binary(block, SubI64, highest, lowest));
        let gap = f.binary_with(block, AddI64, apart, end - low - 1);
        let window = f.binary_with(block, AddI64, length, high - low + end - start - 1);
        block = f.guard(block, CompareOp::LeUnsigned, window, gap, otherwise.clone());
    }

    let (copied, slot) =
        (copy_region(f, &this.blocks), f.new_slot(Slot { size: (end - start) as u32, inherited: None, shared: false }));
    f.accesses.push(Access { roots: Default::default(), component: 0, content: fvm_vm::bytecode::Content::Any });
    let access = AccessId(f.accesses.len() as u32 - 1);
    let mirrored = |mem: Mem| Mem { offset: mem.offset - start as i32, access, ..mem };
    for (node, mem) in own {
        let copy = copied.value(node);
        if f[copy].ty != Ty::None {
            // Its classes may be those of an inlined call, which has not started here.
            let value = f.push(block, Op::Load(Mem { access, speculative: true, ..mem }), f[copy].ty, &[address]);
            f.effect(block, Op::Store(mirrored(mem)), &[slot, value]);
            (f[copy].op, f[copy].args[0]) = (Op::Load(mirrored(mem)), slot);
            continue;
        }
        f[copy].op = Op::Store(Mem { apart: true, ..mem });
        let store = f.node(Op::Store(mirrored(mem)), Ty::None, &[slot, f[copy].args[1]]);
        let home = *copied.blocks.values().find(|&&block| f[block].body.contains(&copy))?;
        let place = f[home].body.iter().position(|&other| other == copy)?;
        f[home].body.insert(place, store);
    }
    f.jump(block, copied.blocks[&this.header], first);
    f.jump(counted.preheader, setup, Vec::new());
    Some(())
}

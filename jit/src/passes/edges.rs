//! Runs the middle of a loop apart from its edges.
//!
//! A stencil often asks whether it is at the first or last element. Such a loop works out, at its top, for how many
//! iterations the answers will be the usual ones, and runs those in a copy that does not ask.

use fvm_vm::bytecode::BinaryOp::*;
use fvm_vm::bytecode::{CompareOp, UnaryOp};

use super::reshape::closed_loops;
use crate::analysis::affine::{Affine, Forms};
use crate::analysis::compare::negated;
use crate::analysis::counted::Counted;
use crate::ir::cfg::{Loop, normalize_loops};
use crate::ir::ssa::{copy_region, size};
use crate::ir::*;

const MAX_NODES: usize = 600;
const MIN_TRIPS: f32 = 12.0;
/// A branch is about an edge if it goes one way at most this often in one run of the loop.
const MAX_VISITS: f32 = 3.0;

/// A branch that usually finds `gap` to compare so with 0. The gap changes by 1 in each iteration.
struct Question {
    block: Block,
    usual: usize,
    op: CompareOp,
    gap: Affine,
}

/// The edge that a branch usually takes, if it has taken the other, but seldom.
fn usual_edge(f: &Function, this: &Loop, block: Block) -> Option<usize> {
    let (Op::Branch(_), [a, b]) = (f[f[block].exit].op, &f[block].edges[..]) else { return None };
    let rare = a.weight.min(b.weight) / (a.weight + b.weight);
    let stays = [a, b].iter().all(|edge| edge.target != this.header && this.blocks.contains(&edge.target));
    (stays && rare > 2.0 * UNLIKELY && rare * this.trips <= MAX_VISITS).then_some(usize::from(a.weight < b.weight))
}

/// Returns whether there was a loop to consider.
pub fn run(f: &mut Function) -> bool {
    let (cfg, loops) = normalize_loops(f);
    let ids = closed_loops(f, &cfg, &loops, |f, id| {
        let this = &loops.all[id];
        let is_suitable = this.is_innermost && this.trips >= MIN_TRIPS && size(f, &this.blocks) <= MAX_NODES;
        is_suitable
            && Counted::of(f, &cfg, &loops, id).is_some()
            && this.blocks.iter().any(|&block| usual_edge(f, this, block).is_some())
    });
    let places = cfg.places(f);
    for &id in &ids {
        let is_inside = |value: Value| places.get(value.index()).is_some_and(|&block| loops.contains(id, block));
        if let Some(counted) = Counted::of(f, &cfg, &loops, id) {
            separate(f, &loops.all[id], counted, &is_inside);
        }
    }
    !ids.is_empty()
}

fn separate(f: &mut Function, this: &Loop, counted: Counted, is_inside: &dyn Fn(Value) -> bool) {
    f.origin = f[f[counted.latch].exit].origin;
    let top = f.block_like(this.header);
    let (now, params) = (f[top].params.clone(), f[this.header].params.clone());
    let recurrences = params.iter().zip(&now).zip(&f[counted.latch].edges[0].args);
    let mut forms =
        Forms::new(is_inside, top, recurrences.map(|((&param, &now), &next)| (param, (now, next))).collect());
    let questions: Vec<Question> =
        this.blocks.iter().filter_map(|&block| question(f, &mut forms, this, block)).collect();
    if questions.is_empty() {
        return;
    }
    let left = f[f[counted.latch].exit].args[1];
    let remaining = f[counted.latch].edges[0].args.iter().position(|&arg| arg == left).expect("the loop is counted");
    let count = questions.iter().fold(now[remaining], |count, question| limit(f, top, count, question));

    let slow = Edge::new(this.header, now.clone(), 0.5);
    let (zero, last, most) = (f.int(0), f.binary_with(top, AddI64, count, -1), f.int(i32::MAX.into()));
    let mut block = f.guard(top, CompareOp::LtUnsigned, last, most, slow.clone());
    for form in &forms.narrow {
        for value in [form.step.emit(f, block), form.emit_at(f, block, zero), form.emit_at(f, block, last)] {
            let narrowed = f.unary(block, UnaryOp::Narrow32, value);
            block = f.guard(block, CompareOp::EqInt, narrowed, value, Edge { weight: UNLIKELY, ..slow.clone() });
        }
    }

    let copied = copy_region(f, &this.blocks);
    for question in &questions {
        let copy = copied.blocks[&question.block];
        let edge = f[copy].edges.swap_remove(question.usual);
        f.jump(copy, edge.target, edge.args);
    }
    let (header, latch, after) = (copied.blocks[&this.header], copied.blocks[&counted.latch], f.block());
    let counter = f.param(header, Ty::Int);
    f.jump(block, header, [&now[..], &[count]].concat());
    let (mut again, done) = (f[latch].edges[0].clone(), f[latch].edges[1].clone());
    let next = f.binary_with(latch, AddI64, counter, -1);
    let (mut rest, left) = (again.args.clone(), f.binary(after, SubI64, now[remaining], count));
    rest[remaining] = left;
    let edges = [Edge::new(this.header, rest, 1.0), Edge { weight: 1.0, ..done }];
    f.finish(after, Op::Branch(CompareOp::LtInt), &[zero, left], edges);
    again.args.push(next);
    let edges = [Edge { weight: this.trips, ..again }, Edge::new(after, Vec::new(), 1.0)];
    f.finish(latch, Op::Branch(CompareOp::LtInt), &[zero, next], edges);

    // The original now runs one iteration at a time.
    f[counted.preheader].edges[0].target = top;
    let edges = &mut f[counted.latch].edges;
    (edges[0].target, edges[0].weight, edges[1].weight) = (top, 1.0, 1.0);
}

fn question(f: &mut Function, forms: &mut Forms, this: &Loop, block: Block) -> Option<Question> {
    let usual = usual_edge(f, this, block)?;
    let Node { op: Op::Branch(op), args, .. } = f[f[block].exit].clone() else { return None };
    let (op, a, b) = if usual == 0 { (op, args[0], args[1]) } else { negated(op, args[0], args[1]) };
    let (a, b) = (forms.of(f, a)?, forms.of(f, b)?);
    let gap = b.plus(-1, &a);
    let is_usable = matches!(op, CompareOp::LtInt | CompareOp::LeInt | CompareOp::NeInt)
        && matches!(gap.step.as_constant(), Some(1 | -1));
    is_usable.then(|| {
        forms.narrow.extend([a, b]);
        Question { block, usual, op, gap }
    })
}

/// `count`, or fewer if the answer changes before that many iterations. It is never negative, since the next question
/// may compare it without a sign.
fn limit(f: &mut Function, block: Block, count: Value, question: &Question) -> Value {
    let (gap, zero) = (question.gap.start.emit(f, block), f.int(0));
    let gap = f.binary_with(block, AddI64, gap, (question.op == CompareOp::LeInt).into());
    let shrinks = question.gap.step.as_constant() == Some(-1);
    let (op, test, otherwise) = match question.op {
        CompareOp::NeInt => {
            let distance = if shrinks { gap } else { f.binary(block, SubI64, zero, gap) };
            (CompareOp::LtUnsigned, [count, distance], distance)
        }
        _ if shrinks => {
            let distance = f.binary(block, MaxI64, gap, zero);
            return f.binary(block, MinI64, count, distance);
        }
        _ => (CompareOp::LtInt, [zero, gap], zero),
    };
    let holds = f.push(block, Op::Compare(op), Ty::Int, &test);
    f.push(block, Op::Select, Ty::Int, &[holds, count, otherwise])
}

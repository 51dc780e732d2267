//! Which loops get vectors of 512 bits: long ones that work lane by lane, to which a reduction may belong.

use fvm_vm::bytecode::BinaryOp::*;
use fvm_vm::bytecode::UnaryOp::*;

use super::body::Kind;
use super::{Progress, Vectorizer, dependence};
use crate::analysis::alias::Aliases;
use crate::ir::*;

/// A shorter loop would leave too much to the narrower vectors.
const LEAST_ROUNDS: f32 = 3.0;
/// A reduction has more to do when its loop ends.
const LEAST_ROUNDS_OF_REDUCTION: f32 = 8.0;

fn has_wide_form(f: &Function, node: Value) -> bool {
    let Node { op, ty, .. } = f[node];
    let lane_bytes = if let Ty::Vector(lane, _) = ty { lane.bytes() } else { 8 };
    lane_bytes >= 4
        && match op {
            Op::Const(_) | Op::Load(_) | Op::Store(_) | Op::Splat | Op::Compare(_) | Op::Select => true,
            Op::Param | Op::Swap(_) | Op::Lane(0) => true,
            Op::Unary(op) => matches!(
                op,
                NegF32 | NegF64 | AbsF32 | AbsF64 | SqrtF32 | SqrtF64 | F32ToF64 | F64ToF32 | I32ToF32 | I32ToF64
            ),
            Op::Binary(MulI32 | MinI32 | MaxI32) => lane_bytes == 4,
            Op::Binary(AddF32 | SubF32 | MulF32 | DivF32 | MinF32 | MaxF32) => true,
            Op::Binary(AddF64 | SubF64 | MulF64 | DivF64 | MinF64 | MaxF64) => true,
            Op::Binary(AddI32 | AddI64 | SubI32 | SubI64 | And | Or | Xor) => true,
            _ => false,
        }
}

impl Vectorizer<'_> {
    /// The same with twice the lanes, if a trial shows that to be possible. Without a profile any loop may be long.
    pub(super) fn widened(&self, f: &mut Function, aliases: &Aliases, is_profiled: bool) -> Option<Self> {
        let (wide, body) = (Self { is_wide: true, lanes: 2 * self.lanes, ..*self }, self.body);
        let by_lanes = body.carried.iter().all(|carried| matches!(carried.kind, Kind::Unordered(_)));
        let is_plain = by_lanes && body.exits.is_empty() && body.vector_functions.is_empty();
        let rounds = if body.carried.is_empty() { LEAST_ROUNDS } else { LEAST_ROUNDS_OF_REDUCTION };
        let is_long = !is_profiled || self.plan.expected_trips >= rounds * f32::from(wide.lanes);
        if !is_plain || !is_long || body.smallest_element(f) < 4 || self.overruns {
            return None;
        }
        let (start, nowhere) = (f.block(), Edge::new(f.block(), Vec::new(), 1.0));
        let block = dependence::emit_tests(f, body, aliases, wide.lanes, start, &nowhere).ok()?;
        let (first, done) = (f.nodes.len() as u32, f.int(0));
        let carried = body.carried.iter().map(|carried| self.plan.first[carried.param]).collect();
        wide.emit_loop(f, Progress { block, done, carried }, 1, 1.0).ok()?;
        let mut made = (first..f.nodes.len() as u32).map(Value).filter(|&node| f.is_wide(node)).peekable();
        (made.peek().is_some() && made.all(|node| has_wide_form(f, node))).then_some(wide)
    }
}

//! Runs several iterations of a versioned loop at once.
//!
//! `body` flattens the loop into one block of selections and finds its reductions, `dependence` shows or
//! tests that its accesses may be reordered, and `widen` gives each value a vector. Results are the same to
//! the bit: a sum of reals is still added up in order, unless `--fast-math` says otherwise.

mod body;
mod dependence;
mod integers;
mod wide;
mod widen;

use fvm_vm::bytecode::BinaryOp::*;
use fvm_vm::bytecode::{CompareOp, UnaryOp};

use super::Context;
use super::version::Plan;
use crate::analysis::alias::Aliases;
use crate::ir::*;
use body::{Body, Carried, Kind};
use widen::Widener;

/// Why a loop stays scalar.
type Outcome<T> = Result<T, &'static str>;

/// A vector iteration may cost this much of the scalar ones that it replaces.
const MAX_RELATIVE_COST: f32 = 0.8;
/// The instructions that hide behind the latency of one addition, and those that a division or root is worth.
const WORK_PER_ORDERED_SUM: usize = 12;
const DIVISION_WEIGHT: usize = 12;
const MIN_TRIPS_TO_SETTLE: f32 = 48.0;
/// A sum that is shorter than so many vectors has no scalar loop, but a mask on each vector.
const FEW_ROUNDS: f32 = 6.0;

/// Asks for another try with half as many lanes.
const TOO_WIDE: &str = "its values do not fit the vector registers";

/// Ends `entry` with vector loops, which leave what remains to `scalar`. Returns whether it did.
pub fn run(
    f: &mut Function,
    context: &mut Context,
    plan: &Plan,
    aliases: &Aliases,
    is_inside: &dyn Fn(Value) -> bool,
    entry: Block,
    scalar: Block,
) -> bool {
    let origin = f.origin;

    let body = Body::new(f, context, plan, is_inside, false)
        .or_else(|reason| Body::new(f, context, plan, is_inside, true).or(Err(reason)));
    let outcome = body.and_then(|body| {
        let mut lanes = if context.has_avx2 { 32 / body.smallest_element(f) as u8 } else { 4 };
        while lanes > 8 && 2.0 * f32::from(lanes) > plan.expected_trips {
            lanes /= 2;
        }
        let overruns = context.has_avx2
            && plan.expected_trips < FEW_ROUNDS * f32::from(lanes)
            && lanes <= 8
            && body.can_overrun(f);
        loop {
            let (has_avx2, is_wide, has_threads) = (context.has_avx2, false, context.linked.program.is_threaded);
            let vectorizer = Vectorizer { has_avx2, is_wide, has_threads, plan, body: &body, lanes, scalar, overruns };
            let wide = context.has_avx512.then(|| vectorizer.widened(f, aliases, context.is_profiled)).flatten();
            match vectorizer.emit(f, aliases, wide.as_ref()) {
                Err(TOO_WIDE) if lanes > 2 => lanes /= 2,
                other => return Ok((other?, wide.map_or(lanes, |wide| wide.lanes))),
            }
        }
    });
    f.origin = origin;
    let remark = match outcome {
        Ok((start, lanes)) => {
            f.jump(entry, start, Vec::new());
            format!("loop vectorized, {lanes} lanes")
        }
        Err(reason) => format!("loop not vectorized: {reason}"),
    };
    context.remark(f, origin, remark);
    outcome.is_ok()
}

struct Vectorizer<'a> {
    has_avx2: bool,
    /// It has vectors of 512 bits.
    is_wide: bool,
    has_threads: bool,
    plan: &'a Plan<'a>,
    body: &'a Body<'a>,
    lanes: u8,
    scalar: Block,
    /// The last vector may go beyond the last iteration.
    overruns: bool,
}

/// A point between loops: the iterations done, and the header's parameters apart from the inductions.
#[derive(Clone)]
struct Progress {
    block: Block,
    done: Value,
    carried: Vec<Value>,
}

impl Vectorizer<'_> {
    /// `wide` does the iterations that it can first.
    fn emit(&self, f: &mut Function, aliases: &Aliases, wide: Option<&Self>) -> Outcome<Block> {
        let (plan, start, zero) = (self.plan, f.block(), f.int(0));
        let all_scalar = Edge::new(self.scalar, [&plan.first[..], &[zero]].concat(), 1e-3);
        let least = f.int(if self.overruns { 1 } else { self.lanes.min(8).into() });
        let block = f.guard(start, CompareOp::LeInt, least, plan.trips, Edge { weight: 0.05, ..all_scalar.clone() });
        let block = dependence::emit_tests(f, self.body, aliases, wide.unwrap_or(self).lanes, block, &all_scalar)?;
        let progress = Progress {
            block,
            done: zero,
            carried: self.body.carried.iter().map(|carried| plan.first[carried.param]).collect(),
        };

        // A trial tells whether it can be done, and at what cost.
        let trial = Progress { block: f.block(), ..progress.clone() };
        let (_, cost) = self.emit_loop(f, trial, 1, 1.0)?;
        let scalar_cost = weight(f, self.body.needed.iter().copied()) + self.body.exits.len();
        if self.has_avx2 && self.body.stores_rows(f) {
            return Err("each iteration has neighbouring elements, which make better vectors");
        }
        let settles =
            |carried: &Carried| matches!(carried.kind, Kind::Settling) && self.body.dependent.contains(&carried.next);
        if plan.expected_trips < MIN_TRIPS_TO_SETTLE && self.body.carried.iter().any(settles) {
            return Err("it is too short for an extreme to settle");
        }
        let sums = self.body.carried.iter().filter_map(|carried| carried.ordered_terms()).max().unwrap_or(0);
        if scalar_cost <= WORK_PER_ORDERED_SUM * sums && self.body.vector_functions.is_empty() {
            return Err("its sum of reals must be added in order, which --fast-math would waive");
        }
        if cost as f32 > MAX_RELATIVE_COST * f32::from(self.lanes) * (scalar_cost + 1) as f32
            && self.body.vector_functions.is_empty()
        {
            return Err("moving its elements in and out of vectors would cost more than it saves");
        }

        let rounds = plan.expected_trips / f32::from(self.lanes);
        let copies: usize = match cost {
            _ if let Some(copies) = self.whole_count(f) => {
                let (progress, _) = self.emit_loop(f, progress, copies, 1.0)?;
                self.finish(f, &progress);
                return Ok(start);
            }
            ..=8 if rounds >= 16.0 => 4,
            ..=24 if rounds >= 8.0 => 2,
            _ => 1,
        };
        // What one round of the first loop does, in vectors of the second.
        let (first, copies, span) = match wide {
            Some(wide) => (wide, copies.div_ceil(2), copies.max(2)),
            None => (self, copies, copies),
        };
        let progress = if span > 1 { first.emit_loop(f, progress, copies, rounds / span as f32)?.0 } else { progress };
        let (progress, _) = self.emit_loop(f, progress, 1, if span > 1 { span as f32 / 2.0 } else { rounds })?;
        let shorter = (self.lanes > 8 && !self.overruns).then_some(Self { lanes: 8, ..*self });
        let rest = shorter.and_then(|shorter| {
            let trial = Progress { block: f.block(), ..progress.clone() };
            shorter.emit_loop(f, trial, 1, 1.0).and_then(|_| shorter.emit_loop(f, progress.clone(), 1, 2.0)).ok()
        });
        self.finish(f, &rest.map_or(progress, |(rest, _)| rest));
        Ok(start)
    }

    /// How many vectors do all the iterations, if they are few and known.
    fn whole_count(&self, f: &Function) -> Option<usize> {
        let trips = f.bits(self.plan.trips).filter(|_| self.overruns)?;
        Some(trips.div_ceil(self.lanes.into()) as usize).filter(|&count| (1..=FEW_ROUNDS as usize).contains(&count))
    }

    /// A loop that does `copies` vectors in each iteration, for as long as that many are left. Also gives its cost.
    fn emit_loop(&self, f: &mut Function, from: Progress, copies: usize, rounds: f32) -> Outcome<(Progress, usize)> {
        let (plan, body) = (self.plan, self.body);
        let stride = (copies * usize::from(self.lanes)) as i64;
        let limit = f.binary_with(
            from.block,
            AddI64,
            plan.trips,
            if self.overruns { 0 } else { i64::from(body.can_finish) - stride },
        );
        let after = f.block();
        let result = Progress {
            block: after,
            done: f.param(after, Ty::Int),
            carried: from.carried.iter().map(|&value| f.param(after, f[value].ty)).collect(),
        };
        let skip = Edge::new(after, [&[from.done], &from.carried[..]].concat(), 0.1);
        let before = f.guard(from.block, CompareOp::LtInt, from.done, limit, skip);

        let header = f.block();
        let k = f.param(header, Ty::Int);
        let mut widener = Widener::new(f, body, self.has_avx2, self.lanes, before);
        (widener.overruns, widener.is_wide, widener.has_threads) = (self.overruns, self.is_wide, self.has_threads);
        let mut state: Vec<Vec<Value>> = Vec::new();
        for (carried, &first) in body.carried.iter().zip(&from.carried) {
            state.push(widener.start(f, carried, first, copies)?);
        }
        f.jump(before, header, [from.done].into_iter().chain(state.iter().flatten().copied()).collect());
        state.iter_mut().flatten().for_each(|value| *value = f.param(header, f[*value].ty));
        let (leave, ends) = (f.block(), state.clone());
        let done = f.param(leave, Ty::Int);
        let ends: Vec<Vec<Value>> =
            ends.iter().map(|held| held.iter().map(|&value| f.param(leave, f[value].ty)).collect()).collect();
        let passed = |first: Value, state: &[Vec<Value>]| {
            [first].into_iter().chain(state.iter().flatten().copied()).collect::<Vec<_>>()
        };
        widener.block = header;
        for copy in 0..copies {
            let at = f.binary_with(widener.block, AddI64, k, copy as i64 * i64::from(self.lanes));
            let bail = Edge::new(leave, passed(at, &state), 0.01);
            widener.iteration(f, at, copy, &mut state, bail)?;
        }
        let latch = widener.block;
        if !plan.is_bounded {
            f.effect(latch, Op::Poll, &[]);
        }
        let next = f.binary_with(latch, AddI64, k, stride);
        let again = Edge::new(header, passed(next, &state), (rounds - 1.0).max(0.5));
        let tested = if self.whole_count(f) == Some(copies) { limit } else { next };
        f.finish(
            latch,
            Op::Branch(CompareOp::LtInt),
            &[tested, limit],
            [again, Edge::new(leave, passed(next, &state), 1.0)],
        );

        widener.block = leave;
        let ends = body.carried.iter().zip(&ends).zip(&from.carried);
        let results: Vec<Value> =
            ends.map(|((carried, state), &first)| widener.result(f, carried, state, first)).collect();
        for &(store, number) in &body.final_stores {
            let address = f[store].args[0];
            f.effect(leave, f[store].op, &[address, results[number]]);
        }
        f.jump(leave, after, [vec![done], results].concat());
        let after_exits = f[header].edges.first().filter(|_| !body.exits.is_empty()).map(|edge| edge.target);
        Ok((result, weight(f, [header].into_iter().chain(after_exits).flat_map(|block| f[block].body.iter().copied()))))
    }

    /// Goes on with the scalar loop, or leaves if nothing remains.
    fn finish(&self, f: &mut Function, progress: &Progress) {
        let (plan, block) = (self.plan, progress.block);
        let (mut params, done) = (plan.first.clone(), if self.overruns { plan.trips } else { progress.done });
        for (number, param) in params.iter_mut().enumerate() {
            *param = plan.induction_at(f, block, number, done).unwrap_or(*param);
        }
        self.body
            .carried
            .iter()
            .zip(&progress.carried)
            .for_each(|(Carried { param, .. }, &value)| params[*param] = value);
        let rest = Edge::new(self.scalar, [&params[..], &[progress.done]].concat(), 1.0);
        if !self.body.can_finish {
            return f.finish(block, Op::Jump, &[], [rest]);
        }
        let (next, mut exit) = (&f[plan.latch].edges[0].args, f[plan.latch].edges[1].clone());
        exit.weight = 1.0;
        for arg in &mut exit.args {
            *arg = next.iter().position(|next| next == arg).map_or(*arg, |param| params[param]);
        }
        f.finish(block, Op::Branch(CompareOp::LtInt), &[done, plan.trips], [rest, exit]);
    }
}

/// Roughly how many simple instructions some nodes are worth, leaving out counting and addressing.
fn weight(f: &Function, nodes: impl Iterator<Item = Value>) -> usize {
    let weigh = |node: Value| match f[node].op {
        Op::Binary(DivF32 | DivF64) | Op::Unary(UnaryOp::SqrtF32 | UnaryOp::SqrtF64) => DIVISION_WEIGHT,
        Op::Binary(AddI64 | SubI64 | MulI64) if f[node].ty == Ty::Int => 0,
        Op::Pure(_) | Op::Splat | Op::Param | Op::Const(_) | Op::Jump | Op::Branch(_) | Op::Poll => 0,

        _ => 1,
    };
    nodes.map(weigh).sum()
}

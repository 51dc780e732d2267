//! Loops whose iterations are shared out. Those of a collapsed nest are numbered from 0 as one, and the run time deals
//! out chunks of the numbers. The innermost loop of a chunk is an ordinary counted loop, which the JIT can vectorize.

use fvm_stdlib::protocol::openmp::loop_flags::{TEAMS, THREADS};
use fvm_stdlib::protocol::openmp::{Routine, Schedule};
use fvm_vm::bytecode::{Class, CompareOp};
use fvm_vm::native::Parallel;

use super::private::{self, Combining, Copies};
use super::{barrier, cancellable, clause_value, races, routines};
use crate::checks::Check;
use crate::lower::builder::{Builder, ONE, Test, Val, ZERO, single};
use crate::lower::context::Context;
use crate::lower::control::{self, LoopControl};
use crate::lower::{array, data, scalar};
use crate::typed::parallel::{Barrier, Nest, Region, SharedLoop};
use crate::typed::{Expr, Indirection, Stmt, VarId, walk};

#[derive(Clone, Copy)]
struct Level {
    variable: VarId,
    first: Val,
    step: Val,
    /// Not negative.
    count: Val,
}

/// The iterations of a nest, whose limits have been evaluated.
pub struct Space {
    levels: Vec<Level>,
    collapsed: usize,
    pub(super) total: Val,
}

type Body<'b> = &'b dyn Fn(&Context);

impl Level {
    fn value_at(self, bx: &Builder, number: Val) -> Val {
        bx.add(self.first, bx.mul(number, self.step))
    }

    fn set_to(self, bx: &Builder, number: Val) {
        let value = scalar::integer(bx, self.value_at(bx, number), bx.program[self.variable].declaration.spec.ty);
        private::set_number(bx, &data::binding_of(bx, self.variable), &value);
    }

    fn run(self, bx: &Builder, start: Val, count: Val, body: impl FnOnce()) {
        let control = LoopControl { first: single(self.value_at(bx, start)), step: single(self.step), count };
        control::implied_loop(bx, self.variable, &control, body);
    }
}

impl Space {
    pub(super) fn new(cx: &Context, nest: &Nest) -> Self {
        let level = |range| {
            let LoopControl { first, step, count } = cx.scoped(|| control::loop_control(cx, range));
            Level { variable: range.variable, first: first[0], step: step[0], count: cx.max(count, ZERO) }
        };
        let levels: Vec<Level> = nest.ranges.iter().map(level).collect();
        let total = levels[..nest.collapsed].iter().fold(ONE, |total, level| cx.mul(total, level.count));
        Self { levels, collapsed: nest.collapsed, total }
    }

    pub(super) fn values(&self) -> Vec<Val> {
        [self.total].into_iter().chain(self.levels.iter().flat_map(|it| [it.first, it.step, it.count])).collect()
    }

    pub(super) fn from_values(nest: &Nest, values: &[Val]) -> Self {
        let parts = nest.ranges.iter().zip(values[1..].chunks(3));
        let levels =
            parts.map(|(range, it)| Level { variable: range.variable, first: it[0], step: it[1], count: it[2] });
        Self { levels: levels.collect(), collapsed: nest.collapsed, total: values[0] }
    }

    /// Runs `count` iterations, at least one, from the one numbered `start`.
    pub(super) fn run(&self, cx: &Context, copies: &Copies, start: Val, count: Val, body: Body) {
        let (shared, own) = self.levels.split_at(self.collapsed);
        let (&inner, outer) = shared.split_last().expect("a nest has a loop");
        let (span, number) = (cx.span(), cx.cell(start));
        let iteration = || {
            if copies.has_linear() {
                copies.start_iteration(cx, number);
                cx.increment(number, ONE);
            }
            run_whole(&cx.inside_nest(self), own, body);
            cx.locate(span);
        };
        if outer.is_empty() {
            return inner.run(cx, start, count, iteration);
        }
        let (row, next, end) = (cx.mark(), cx.cell(start), cx.cell(cx.add(start, count)));
        cx.place_mark(row);
        cx.in_loop(|| {
            let mut rest = cx.div(next, inner.count);
            let column = cx.cell(cx.sub(next, cx.mul(rest, inner.count)));
            for level in outer[1..].iter().rev() {
                let quotient = cx.div(rest, level.count);
                level.set_to(cx, cx.sub(rest, cx.mul(quotient, level.count)));
                rest = quotient;
            }
            outer[0].set_to(cx, rest);
            let length = cx.min(cx.sub(end, next), cx.sub(inner.count, column));
            inner.run(cx, column, length, iteration);
            cx.increment(next, length);
            cx.jump_if(Test::lt(next, end), row);
        });
    }

    /// Hands on the last values, if the iterations before `end` were the last.
    pub(super) fn finish(&self, bx: &Builder, copies: &Copies, end: Val) {
        if copies.has_last() {
            bx.when(Test::eq(end, self.total), || {
                self.levels.iter().for_each(|level| level.set_to(bx, level.count));
                copies.give_last(bx);
            });
        }
    }

    /// The number of the outermost loop's iteration and one for all the others, and whether there is such an iteration.
    fn position(&self, bx: &Builder, values: impl Iterator<Item = Val>) -> ([Val; 2], Test) {
        let (mut position, mut exists) = ([ZERO; 2], Test::ALWAYS);
        for (depth, (level, value)) in self.levels.iter().zip(values).enumerate() {
            let number = bx.div(bx.sub(value, level.first), level.step);
            let is_met =
                bx.both(Test(CompareOp::LtUnsigned, number, level.count), Test::eq(level.value_at(bx, number), value));
            exists = bx.both(exists, is_met);
            position[depth.min(1)] = bx.add(bx.mul(position[depth.min(1)], level.count), number);
        }
        (position, exists)
    }
}

fn run_whole(cx: &Context, levels: &[Level], body: Body) {
    match levels.split_first() {
        Some((level, inner)) => level.run(cx, ZERO, level.count, || run_whole(cx, inner, body)),
        None => body(cx),
    }
}

/// A SIMD loop, all of whose iterations one thread runs.
pub fn whole_loop(cx: &Context, Region { nest, block, .. }: &Region) {
    let Some(nest) = nest else { return };
    let (space, copies) = (Space::new(cx, nest), Copies::new(cx, &block.privates, &[]));
    cx.when(Test::lt(ZERO, space.total), || {
        space.run(cx, &copies, ZERO, space.total, &|cx| {
            races::next_strand(cx);
            control::lower_statements(cx, &block.body);
        });
        space.finish(cx, &copies, space.total);
    });
    copies.combine(cx, Combining::Alone);
    copies.restore(cx);
}

/// The threads take chunks in turn, so a thread's first says where all its others are.
fn in_rotation(bx: &Builder, total: Val, chunk: Val, run: impl FnOnce(Val, Val)) {
    let first = bx.call_native(Parallel::NextChunk, &[], &[Class::Int; 2]);
    bx.when(Test::nonzero(first[1]), || {
        let (start, size) = (bx.cell(first[0]), if chunk == ONE { ONE } else { bx.snapshot(first[1]) });
        // A thread that has been given more or less than was asked for has no other.
        let stride = bx.select(Test::eq(size, chunk), bx.mul(bx.native_int(Parallel::TeamSize, &[]), size), total);
        bx.counted_loop(start, stride, bx.trip_count(start, bx.sub(total, ONE), stride), || {
            run(start, if chunk == ONE { ONE } else { bx.min(size, bx.sub(total, start)) });
        });
    });
}

pub fn shared_loop(cx: &Context, shared: &SharedLoop) {
    let (block, space) = (&shared.block, Space::new(cx, &shared.nest));
    let (chunk, team_chunk) = (clause_value(cx, shared.chunk.as_ref()), clause_value(cx, shared.team_chunk.as_ref()));
    let (copies, has_threads) = (Copies::new(cx, &block.privates, &[]), shared.flags & THREADS != 0);
    if has_threads && copies.must_all_start_first(cx) {
        barrier(cx, Barrier(None));
    }
    let run_chunk = |start: Val, count: Val| {
        space.run(cx, &copies, start, count, &|cx| control::lower_statements(cx, &block.body));
        space.finish(cx, &copies, cx.add(start, count));
    };
    let share_out = |base: Val, count: Val, flags: u64| {
        cx.run_native(Parallel::StartLoop, &[count, Val::Int(shared.schedule as i64), chunk, Val::Int(flags as i64)]);
        if shared.schedule == Schedule::Static && shared.chunk.is_some() && flags == THREADS && !cx.checks(Check::Races)
        {
            return in_rotation(cx, count, chunk, |start, count| run_chunk(cx.add(base, start), count));
        }
        let (next, done) = (cx.mark(), cx.mark());
        cx.place_mark(next);
        let dealt = cx.call_native(Parallel::NextChunk, &[], &[Class::Int; 2]);
        let (start, count) = (cx.add(base, dealt[0]), dealt[1]);
        cx.jump_if(Test::zero(count), done);
        run_chunk(start, count);
        cx.jump(next);
        cx.place_mark(done);
    };
    cancellable(cx, block.end, || match shared.team_chunk {
        None => share_out(ZERO, space.total, shared.flags),
        Some(_) => {
            let [team, teams] = [Routine::GetTeamNum, Routine::GetNumTeams].map(|it| routines::inquire(cx, it));
            let size = cx.max(team_chunk, ONE);
            let (base, stride) = (cx.cell(cx.mul(team, size)), cx.mul(teams, size));
            cx.counted_loop(base, stride, cx.trip_count(base, cx.sub(space.total, ONE), stride), || {
                share_out(base, cx.min(size, cx.sub(space.total, base)), shared.flags & !TEAMS);
            });
        }
    });
    copies.combine(cx, if has_threads { Combining::InTurn } else { Combining::Alone });
    shared.barrier.into_iter().for_each(|it| barrier(cx, it));
    copies.restore(cx);
}

/// Each thread takes a part of the last dimension.
pub fn shared_assignment(cx: &Context, target: &Expr, value: &Expr, otherwise: &[Stmt]) {
    let mut array_loop = array::loop_over(cx, [value]);
    let is_allocatable = walk::indirection_of(cx.program, target) == Indirection::Allocatable && value.rank > 0;
    let mut to = if is_allocatable { data::whole_or_null(cx, target) } else { data::whole(cx, target) };
    let extents = to.dims.iter().zip(&array_loop.extents).filter(|_| is_allocatable);
    let fits = extents.fold(to.presence(), |all, (dim, &extent)| cx.both(all, Test::eq(dim.extent, extent)));
    let divide = || {
        array::conform(cx, &mut array_loop, &to.extents(), target);
        let last = to.rank() - 1;
        let [own, threads] = [Parallel::ThreadNumber, Parallel::TeamSize].map(|it| cx.native_int(it, &[]));
        let [start, end] = [own, cx.add(own, ONE)].map(|part| cx.div(cx.mul(part, array_loop.extents[last]), threads));
        let count = cx.sub(end, start);
        array_loop.extents[last] = count;
        for array in array_loop.arrays().chain([&mut to]) {
            let dim = &mut array.dims[last];
            match &mut dim.offsets {
                Some(offsets) => *offsets = cx.add(*offsets, cx.mul(start, Val::Int(8))),
                None => array.addr = cx.step(array.addr, start, dim.stride),
            }
            (dim.extent, array.descriptor) = (count, None);
        }
        to.nullable = false;
        array::fill_from(cx, &to, array_loop, value);
        races::watch_write(cx, target, &to);
    };
    cx.if_else(fits, divide, || control::lower_statements(cx, otherwise));
}

pub fn await_iteration(cx: &Context, indices: &[Expr]) {
    let Some(space) = cx.nest else { return };
    let (position, exists) = space.position(cx, indices.iter().map(|index| data::specification(cx, index)));
    cx.when(exists, || cx.run_native(Parallel::Await, &position));
}

pub fn post_iteration(cx: &Context) {
    let Some(space) = cx.nest else { return };
    let (position, _) = space.position(cx, space.levels.iter().map(|level| private::value_of(cx, level.variable)));
    cx.run_native(Parallel::Post, &position);
}

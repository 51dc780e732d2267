//! The optimizer. [`optimize`] shows the whole pipeline.

mod accumulate;
mod branches;
mod bundle;
mod clamp;
mod cleanup;
mod confine;
mod dense;
mod edges;
mod fold;
mod forward;
mod fuse;
mod hoist;
mod inline;
mod lower;
mod promote;
mod recur;
mod reshape;
mod simplify;
mod straight;
#[cfg(test)]
mod tests;
mod unswitch;
mod vectorize;
mod version;

use fvm_vm::Linked;
use fvm_vm::bytecode::{Position, ProcId};

use crate::build::Translator;
use crate::ir::ssa::merge_equal_params;
use crate::ir::{Block, Event, Function, Op, Origin, verify::verify};
use crate::profile::{Profile, Profiles};

use crate::options::{Options, Pass};
pub use hoist::Loads;

/// The most rounds of inlining, settling and guarding.
const ROUNDS: usize = 20;
/// Each round takes one test out of each loop.
const UNSWITCHING_ROUNDS: usize = 4;

/// What the passes of one compilation share.
pub struct Context<'a> {
    pub linked: &'a Linked,
    pub options: &'a Options,
    pub has_avx2: bool,
    pub has_avx512: bool,
    pub profiles: &'a Profiles,

    pub translator: Translator<'a>,
    pub is_profiled: bool,
    /// Which loads may be made where the program would not have made them.
    pub loads: Loads,
    pub inline_budget: usize,
    /// How often the code is entered, by the same estimate as its blocks' frequencies.
    pub runs_per_second: f32,
    pub remarks: Vec<(Position, String)>,
}

impl<'a> Context<'a> {
    pub fn new(
        linked: &'a Linked,
        options: &'a Options,
        has_avx2: bool,
        profiles: &'a Profiles,
        translator: Translator<'a>,
    ) -> Self {
        let is_profiled = !options.eager;
        Self {
            linked,
            options,
            has_avx2,
            has_avx512: false,
            profiles,
            translator,
            is_profiled,
            loads: Loads::All,
            inline_budget: inline::BUDGET,
            runs_per_second: f32::INFINITY,
            remarks: Vec::new(),
        }
    }

    fn runs(&self, pass: Pass) -> bool {
        self.options.runs(pass)
    }

    /// Whether code may bet on what the profile says of this instruction: it can be recompiled, and has not lost that bet before.
    fn may_guess(&self, f: &Function, origin: Origin) -> bool {
        self.translator.watches_profile
            && !f.call_chain(origin).next().is_some_and(|at| self.translator.surprises.contains(&at))
    }

    fn profile(&self, procedure: ProcId) -> Profile<'a> {
        self.profiles.of(self.linked, procedure)
    }

    fn remark(&mut self, f: &Function, origin: Origin, text: String) {
        let remark = (f.position(&self.linked.program, origin), text);
        if !self.remarks.contains(&remark) {
            self.remarks.push(remark);
        }
    }

    /// Starts the path that is taken when no expected receiver matches.
    fn guard_failure(&self, f: &mut Function, block: Block, is_unexpected: bool) {
        if self.linked.options.statistics {
            f.effect(block, Op::Count(Event::GuardFailure), &[]);
        }
        if is_unexpected && self.translator.watches_profile {
            f.effect(block, Op::Unexpected, &[]);
        }
    }

    /// Runs a pass unless it is switched off, and tidies up if it changed anything.
    fn apply(&mut self, f: &mut Function, pass: Pass, run: impl FnOnce(&mut Function, &mut Self) -> bool) -> bool {
        let changed = self.runs(pass) && run(f, self);
        if changed {
            check(f, pass);
            self.simplify(f);
        }
        changed
    }

    fn simplify(&self, f: &mut Function) {
        if self.runs(Pass::Simplify) {
            simplify::run(f, self.linked, self.profiles.obstacles.modes_vary(self.linked))
        } else {
            cleanup::run(f)
        }
        f.compact();
        check(f, "simplify");
    }

    /// Gets values out of memory and through branches, until that reveals no more.
    fn settle(&mut self, f: &mut Function) {
        for _ in 0..6 {
            let changed = self.apply(f, Pass::Promote, |f, _| promote::run(f))
                | self.forward(f)
                | self.apply(f, Pass::Branches, |f, _| branches::thread(f))
                | self.apply(f, Pass::Unroll, |f, _| reshape::unroll(f));
            if !changed {
                break;
            }
        }
    }

    fn forward(&mut self, f: &mut Function) -> bool {
        let changed = self.apply(f, Pass::Forward, |f, context| forward::run(f, context.loads));
        // Each load of one place has brought its own parameters.
        self.apply(f, Pass::Forward, |f, _| changed && merge_equal_params(f));
        changed
    }

    fn hoist(&mut self, f: &mut Function, loads: Loads) -> bool {
        self.apply(f, Pass::Hoist, |f, _| hoist::run(f, loads))
    }
}

fn check(f: &Function, after: impl std::fmt::Debug) {
    if cfg!(debug_assertions)
        && let Err(complaint) = verify(f)
    {
        panic!("after {after:?}: {complaint}\n{f}");
    }
}

pub fn optimize(f: &mut Function, context: &mut Context, pace: Option<f32>) {
    let loads = context.loads;
    check(f, "translation");
    context.simplify(f);
    context.runs_per_second = pace.map_or(f32::INFINITY, |pace| pace / inline::work(f));
    context.apply(f, Pass::Dense, dense::run);
    context.apply(f, Pass::Promote, |f, _| promote::run(f));
    context.apply(f, Pass::Stores, |f, _| straight::run(f, straight::LONG_BLOCK));
    context.apply(f, Pass::Guards, inline::specialize);
    let mut is_settled = false;
    for _ in 0..ROUNDS {
        if context.apply(f, Pass::Inline, inline::direct_calls) {
            is_settled = false;
            continue;
        }
        // Settling can make calls direct, which is better than guarding them.
        if !std::mem::replace(&mut is_settled, true) {
            context.settle(f);
        } else if !context.apply(f, Pass::Guards, inline::guard_calls) {
            break;
        }
    }
    if !is_settled {
        context.settle(f);
    }
    if context.translator.watches_profile && context.apply(f, Pass::Guards, inline::guard_selections) {
        context.settle(f);
    }
    for round in 0..3 {
        if context.hoist(f, loads) {
            context.settle(f);
        }
        if round == 2 || !context.apply(f, Pass::Counts, reshape::fix_counts) {
            break;
        }
        context.settle(f);
    }
    context.apply(f, Pass::Edges, |f, _| edges::run(f));
    let split = context.apply(f, Pass::Split, |f, _| reshape::split_rare_paths(f));
    // A loop that lost its rare paths has more to give up.
    if split {
        context.hoist(f, loads);
        context.settle(f);
        context.hoist(f, loads);
    }
    for _ in 0..UNSWITCHING_ROUNDS {
        if !context.apply(f, Pass::Unswitch, unswitch::run) {
            break;
        }
        if context.hoist(f, loads) {
            context.settle(f);
        }
    }
    if loads == Loads::All && context.apply(f, Pass::Accumulate, accumulate::run) {
        context.apply(f, Pass::Promote, |f, _| promote::run(f));
        context.hoist(f, loads);
    }
    context.apply(f, Pass::Select, |f, _| branches::select(f));
    context.apply(f, Pass::Version, version::innermost);
    context.hoist(f, loads);
    context.apply(f, Pass::Nests, version::nests);
    // Only now, since vectors need selections.
    if context.apply(f, Pass::Select, branches::predict) {
        context.apply(f, Pass::Branches, |f, _| branches::thread(f));
    }
    context.apply(f, Pass::Stores, |f, _| straight::run(f, 0));
    context.apply(f, Pass::Recur, |f, _| recur::run(f));
    if context.has_avx2 {
        context.apply(f, Pass::Bundle, |f, _| bundle::run(f));
    }
    if context.linked.options.confined {
        context.apply(f, Pass::Clamp, |f, _| clamp::run(f));
    }
    context.apply(f, Pass::Repeat, |f, _| reshape::repeat_bodies(f));
    if context.options.fast_math && context.has_avx2 {
        fuse::run(f);
    }
    lower::run(f, context);
    context.simplify(f);
    context.hoist(f, Loads::None);
    cleanup::run(f);
}

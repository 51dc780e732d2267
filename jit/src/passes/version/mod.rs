//! Gives a counted loop a fast twin, chosen by tests made once before it.
//!
//! The tests show that every subscript is in bounds, every address is in the region, no 32-bit index
//! overflows and the strides are the expected ones. The twin then has no checks and no masks, steps its
//! addresses instead of computing them, and may follow a vector loop. When a test fails the original
//! runs, and reports any error from the iteration where it happens.
//!
//! A loop around a short one is then treated in the same way, which moves the inner loop's tests out of it.
//!
//! This file chooses the loops and weighs the costs. `proof` makes the tests, and `twin` the loop.

mod proof;
mod twin;

use fvm_vm::bytecode::BinaryOp::*;
use fvm_vm::bytecode::{CompareOp, UnaryOp};
use hashbrown::{HashMap, HashSet};

use super::Context;
use super::hoist::Loads;
use super::reshape::closed_loops;
use crate::analysis::affine::{Affine, Forms};
use crate::analysis::alias::Aliases;
use crate::analysis::compare::negated;
use crate::analysis::counted::Counted;
use crate::ir::cfg::{Cfg, Loops, RARELY, normalize_loops};
use crate::ir::ssa::size;
use crate::ir::*;
use crate::options::Pass;
use crate::profile::Stride;
use proof::{Array, Needs, Tests};

const MAX_NODES: usize = 1500;
const MAX_NEST_NODES: usize = 900;
/// A loop this long is worth a twin, whatever its tests cost.
const LONG: i64 = 32;
/// About how many iterations a vector loop leaves over.
const REMAINING_TRIPS: f32 = 3.0;
/// A nest gets a twin if that saves this share of its work.
const WORTHWHILE: f32 = 0.08;
/// A larger stride is more likely that of a column, which changes with the array, than that of a structure.
const MAX_ASSUMED_STRIDE: i64 = 128;
/// The instructions that an iteration saves on a check, a stream and a mask, and more on a branch in a nest.
const SAVED_BY_CHECK: usize = 2;
const SAVED_BY_STREAM: usize = 3;
const SAVED_BY_MASK: usize = 2;
const SAVED_BY_NESTED_BRANCH: usize = 3;
/// The instructions of the tests: for any loop, and for each family of subscripts, of addresses and of other values.
const COST_OF_ENTRY: usize = 6;
const COST_OF_BOUNDS: usize = 5;
const COST_OF_ADDRESSES: usize = 8;
const COST_OF_RANGE: usize = 4;

/// The addresses of one load or store: `pointer + offset + k * step`.
#[derive(Clone, Copy, Debug)]
pub struct Stream {
    pub pointer: Value,
    pub offset: i32,
    pub step: Value,
}

/// What is known of a loop once its tests have passed.
pub struct Plan<'a> {
    pub blocks: &'a [Block],
    pub latch: Block,
    pub trips: Value,
    pub expected_trips: f32,
    /// The first values of the header's parameters, and the forms of those that are inductions.
    pub first: Vec<Value>,
    pub inductions: Vec<Option<(Affine, bool)>>,
    pub passed_checks: HashSet<Value>,
    /// The one edge that each of these blocks takes.
    pub decided: HashMap<Block, usize>,
    pub streams: HashMap<Value, Stream>,
    /// The other accesses that need no mask, because a check keeps them in an array that is in the region.
    pub confined: HashSet<Value>,
    /// Whether the size of memory bounds its time, so that it need not poll.
    pub is_bounded: bool,
    /// Whether its streams have been shown to be in the region.
    pub is_in_region: bool,
}

impl Plan<'_> {
    /// What a parameter that is an induction holds in iteration `k`.
    pub fn induction_at(&self, f: &mut Function, block: Block, param: usize, k: Value) -> Option<Value> {
        let (form, is_narrow) = self.inductions[param].as_ref()?;
        let value = form.emit_at(f, block, k);
        Some(if *is_narrow { f.unary(block, UnaryOp::Narrow32, value) } else { value })
    }
}

/// Returns whether there was a loop to consider.
pub fn innermost(f: &mut Function, context: &mut Context) -> bool {
    let (cfg, loops) = normalize_loops(f);
    let is_candidate = |f: &Function, id: usize| {
        let this = &loops.all[id];
        let is_acyclic = this.blocks[1..]
            .iter()
            .all(|&block| cfg.preds[block.index()].iter().all(|&(pred, _)| !cfg.is_retreating(pred, block)));
        is_acyclic && size(f, &this.blocks) <= MAX_NODES && Counted::of(f, &cfg, &loops, id).is_some()
    };
    let ids = closed_loops(f, &cfg, &loops, is_candidate);
    make_twins(f, context, &cfg, &loops, ids)
}

/// The same, for loops with short loops in them.
pub fn nests(f: &mut Function, context: &mut Context) -> bool {
    let (cfg, loops) = normalize_loops(f);
    let is_candidate = |f: &Function, id: usize| {
        let this = &loops.all[id];
        !this.is_innermost
            && size(f, &this.blocks) <= MAX_NEST_NODES
            && Counted::of(f, &cfg, &loops, id).is_some()
            && WORTHWHILE * work(f, &loops, id) < MAX_NEST_NODES as f32 / 8.0
    };
    let ids = closed_loops(f, &cfg, &loops, is_candidate);
    make_twins(f, context, &cfg, &loops, ids)
}

/// How many nodes one iteration is expected to run.
fn work(f: &Function, loops: &Loops, id: usize) -> f32 {
    let runs = |block: Block| loops.frequency[block.index()] / loops.frequency[loops.all[id].header.index()];
    loops.all[id].blocks.iter().map(|&block| runs(block) * size(f, &[block]) as f32).sum()
}

fn make_twins(f: &mut Function, context: &mut Context, cfg: &Cfg, loops: &Loops, ids: Vec<usize>) -> bool {
    if ids.is_empty() {
        return false;
    }
    let (places, aliases) = (cfg.places(f), Aliases::new(f, cfg));
    for id in ids {
        let Some(mut counted) = Counted::of(f, cfg, loops, id) else { continue };
        let is_inside = |value: Value| places.get(value.index()).is_some_and(|&block| loops.contains(id, block));
        let is_nest = !loops.all[id].is_innermost;
        // Then the tests are likely to leave the outer loop too.
        let is_rectangular = loops.all[id].parent.is_some_and(|parent| {
            let is_steady = places.get(counted.trips.index()).is_some_and(|&home| !loops.contains(parent, home));
            is_steady && loops.all[parent].trips >= 8.0
        });
        let versioner = Versioner {
            cfg,
            loops,
            id,
            places: &places,
            is_nest,
            is_rectangular,
            is_inside: &is_inside,
            aliases: &aliases,
        };
        let (mut assumed, is_certain) =
            if is_nest { Default::default() } else { versioner.expected_strides(f, context) };
        let is_certain = is_certain && context.may_guess(f, f[f[counted.latch].exit].origin);
        // A loop whose strides vary gets a twin for the contiguous case and one for the rest.
        let mut tries = if assumed.is_empty() || is_certain { 1 } else { 2 };
        while tries > 0 {
            tries -= 1;
            if let Some(otherwise) = versioner.make_twin(f, context, counted, std::mem::take(&mut assumed), tries != 0)
            {
                counted.preheader = otherwise;
            }
        }
    }
    true
}

struct Versioner<'a> {
    cfg: &'a Cfg,
    loops: &'a Loops,
    id: usize,
    places: &'a [Block],
    is_nest: bool,
    is_rectangular: bool,
    is_inside: &'a dyn Fn(Value) -> bool,
    aliases: &'a Aliases,
}

impl Versioner<'_> {
    fn steady_array(&self, f: &Function, needs: &Needs, address: &Affine) -> Option<Array> {
        let parent = self.loops.all[self.id].parent.filter(|_| !self.is_rectangular && !self.is_nest)?;
        let varies =
            |value: Value| self.places.get(value.index()).is_none_or(|&home| self.loops.contains(parent, home));
        needs.steady_array(f, address, varies)
    }

    /// Whether an iteration may take long, because of what it calls.
    fn is_slow(&self, f: &Function, context: &Context) -> bool {
        self.blocks().iter().flat_map(|&block| &f[block].body).any(|&node| match f[node].op {
            Op::Pure(native) | Op::CallNative { native, .. } => {
                context.linked.effects(native).slow || f[node].op.writes_anything()
            }
            Op::Copy(..) | Op::Fill(_) => f.bits(f[node].args[2]).is_none(),
            op => op.writes_anything(),
        })
    }

    /// Whether a vector loop would read beyond the iteration at which the loop is left.
    fn may_end_early(&self, f: &Function, plan: &Plan) -> bool {
        let leaves = |edge: &Edge| !self.loops.contains(self.id, edge.target) || self.loops.is_cold(edge.target);
        let is_kept = |node: &Value| matches!(f[*node].op, Op::Check(..)) && !plan.passed_checks.contains(node);
        self.blocks().iter().any(|block| {
            let is_open = *block != plan.latch && !plan.decided.contains_key(block);
            (is_open && f[*block].edges.iter().any(leaves)) || f[*block].body.iter().any(is_kept)
        })
    }

    fn blocks(&self) -> &[Block] {
        &self.loops.all[self.id].blocks
    }

    /// The values to expect of the invariant strides, and whether the profile vouches for them.
    fn expected_strides(&self, f: &Function, context: &Context) -> (HashMap<Value, i64>, bool) {
        let (mut assumed, mut is_certain) = (HashMap::new(), true);
        for &node in self.blocks().iter().flat_map(|&block| &f[block].body) {
            let (Op::Load(mem) | Op::Store(mem)) = f[node].op else { continue };
            let mut work = vec![f[node].args[0]];
            while let Some(value) = work.pop().filter(|_| work.len() < 32) {
                work.extend(
                    f.operands(value, AddI64)
                        .into_iter()
                        .flat_map(|(a, b)| [a, b])
                        .filter(|&term| (self.is_inside)(term)),
                );
                let factors = f.operands(value, MulI64).filter(|_| (self.is_inside)(value));
                let stride = factors
                    .into_iter()
                    .flat_map(|(a, b)| [a, b])
                    .find(|&factor| !(self.is_inside)(factor) && f.bits(factor).is_none());
                let Some(stride) = stride else { continue };
                match f
                    .call_chain(f[value].origin)
                    .next()
                    .and_then(|instruction| context.profiles.strides.at(instruction))
                {
                    Some(Stride::Always(bytes @ 1..=MAX_ASSUMED_STRIDE)) => _ = assumed.insert(stride, bytes),
                    Some(Stride::Always(_)) => {}
                    Some(Stride::Varying) | None => {
                        let end = i64::from(mem.offset.clamp(0, 8)) + i64::from(mem.width.bytes());
                        let guess = assumed.entry(stride).or_insert(mem.width.bytes().into());
                        // The second part of a complex number shows that the elements are pairs.
                        *guess = if end == 2 * *guess { end } else { *guess };
                        is_certain = false;
                    }
                }
            }
        }
        (assumed, is_certain)
    }

    /// Whether the body branches on its counter, as it does to keep a subscript in bounds at an edge.
    fn tests_position(&self, f: &Function, forms: &Forms, latch: Block) -> bool {
        let depends = |value: Value| {
            let (mut work, mut has_counter) = (vec![value], false);
            for _ in 0..16 {
                let Some(value) = work.pop() else { break };
                match f[value].op {
                    _ if !forms.is_inside(value) => {}
                    Op::Param => has_counter |= forms.induction(f, value).is_some(),
                    // A remainder picks every second or third element, as a red-black sweep does, and not an edge.
                    Op::Binary(RemI32 | RemI64 | SarI32 | SarI64) => return false,
                    Op::Binary(And) if f.with_constant(value, And).is_some() => return false,
                    op if op.is_pure() => work.extend(&f[value].args),
                    _ => {}
                }
            }
            has_counter
        };
        let is_usual =
            |edge: &Edge| self.loops.contains(self.id, edge.target) && !(self.is_nest && edge.weight < RARELY);
        let is_own = |block: Block| self.loops.of[block.index()] == Some(self.id);
        let stays = |block: Block| is_own(block) && f[block].edges.iter().all(is_usual);
        self.blocks()
            .iter()
            .any(|&block| block != latch && stays(block) && f[f[block].exit].args.iter().any(|&arg| depends(arg)))
    }

    /// Gives the block from which the original loop is now entered.
    fn make_twin(
        &self,
        f: &mut Function,
        context: &mut Context,
        counted: Counted,
        assumed: HashMap<Value, i64>,
        is_guess: bool,
    ) -> Option<Block> {
        let this = &self.loops.all[self.id];
        f.origin = f[f[counted.latch].exit].origin;
        let setup = f.block();
        let first = f[counted.preheader].edges[0].args.clone();
        let params = f[this.header].params.clone();
        let recurrences = params.iter().zip(&first).zip(&f[counted.latch].edges[0].args);
        let mut forms = Forms::new(
            self.is_inside,
            setup,
            recurrences.map(|((&param, &first), &next)| (param, (first, next))).collect(),
        );
        forms.assumed = assumed;
        let mut plan = Plan {
            blocks: &this.blocks,
            latch: counted.latch,
            trips: counted.trips,
            expected_trips: this.trips,
            first,
            inductions: params.iter().map(|&param| forms.induction(f, param)).collect(),
            passed_checks: HashSet::new(),
            decided: HashMap::new(),
            streams: HashMap::new(),
            confined: HashSet::new(),
            is_bounded: false,
            is_in_region: false,
        };

        let mut needs = Needs::default();
        let (mut accesses, mut kept_checks) = (Vec::new(), Vec::new());
        let is_edgy = self.tests_position(f, &forms, counted.latch);
        for &block in &this.blocks {
            if self.loops.is_cold(block) || (is_edgy && !self.cfg.dominates(block, counted.latch)) {
                continue;
            }
            for node in f[block].body.clone() {
                let Node { op, args, .. } = f[node].clone();
                match op {
                    Op::Check(op, _) if needs.can_show(f, &mut forms, (op, args[0], args[1]), self.is_nest) => {
                        _ = plan.passed_checks.insert(node)
                    }
                    Op::Load(mem) | Op::Store(mem) if !mem.trusted => {
                        let Some(mut form) = forms.of(f, args[0]) else {
                            let dominates = |check: &&(Block, Value)| self.cfg.dominates(check.0, block);
                            let mut checks = kept_checks.iter().filter(dominates);
                            if let Some(array) =
                                checks.find_map(|&(_, check)| Array::indexed_by(f, &forms, check, node))
                                && context.linked.options.confined
                            {
                                array.confine(f, setup, &mut forms, &mut needs);
                                plan.confined.insert(node);
                            }
                            continue;
                        };
                        if form.is_invariant() {
                            continue;
                        }
                        form.start.constant = form.start.constant.wrapping_add(mem.offset.into());
                        let array = self
                            .steady_array(f, &needs, &form)
                            .inspect(|array| array.confine(f, setup, &mut forms, &mut needs));
                        accesses.push((node, needs.addresses.add(array.is_none(), &form), form.start.constant));
                    }
                    Op::Check(CompareOp::LtUnsigned, _) => kept_checks.push((block, node)),
                    _ => {}
                }
            }
            let Node { op: Op::Branch(op), args, .. } = f[f[block].exit].clone() else { continue };
            let weights = [0, 1].map(|edge| f[block].edges[edge].weight);
            let is_latch = f[block].edges.iter().any(|edge| self.cfg.is_retreating(block, edge.target));
            let is_rare = |edge: usize| weights[edge] < RARELY * weights[1 - edge];
            if let Some(usual) = (0..2).find(|&edge| !is_latch && is_rare(1 - edge)) {
                let holds = if usual == 0 { (op, args[0], args[1]) } else { negated(op, args[0], args[1]) };
                if needs.can_show(f, &mut forms, holds, self.is_nest) {
                    plan.decided.insert(block, usual);
                }
            }
        }
        let saved = SAVED_BY_CHECK * (plan.passed_checks.len() + plan.decided.len())
            + SAVED_BY_STREAM * accesses.len()
            + SAVED_BY_MASK * plan.confined.len();
        // What does not depend on the counter is likely to leave an outer loop.
        let recurs = |form: &Affine| !form.is_invariant() || this.parent.is_none();
        let addresses = needs.addresses.0.iter().filter(|family| family.0 && recurs(&family.1)).count();
        let narrow = forms.narrow.iter().filter(|form| recurs(form)).count();
        let cost = COST_OF_ENTRY
            + COST_OF_BOUNDS * needs.bounds.0.len()
            + COST_OF_ADDRESSES * addresses
            + COST_OF_RANGE * (narrow + needs.orders.len());
        if self.is_nest {
            let saved = (saved + SAVED_BY_NESTED_BRANCH * plan.decided.len()) as f32;
            if saved < WORTHWHILE * work(f, self.loops, self.id) || this.trips * saved < 3.0 * cost as f32 {
                return None;
            }
        }
        let pays_from =
            if self.is_rectangular || saved == 0 { 2.0 } else { (1.5 * cost as f32 / saved as f32).max(3.0) };
        let is_short = !self.is_nest && this.trips < pays_from;
        if is_short && (context.may_guess(f, f.origin) || f.bits(counted.trips).is_some()) {
            context.remark(f, f.origin, "loop not vectorized: it has too few iterations".to_owned());
            if !is_guess {
                Self::expect_short(f, counted, LONG.max(4 * pays_from as i64));
            }
            return None;
        }

        let otherwise = f.block();
        f.jump(otherwise, this.header, plan.first.clone());
        let mut tests = Tests::new(f, setup, otherwise, counted.trips);
        if is_short {
            let (least, bypass) = (f.int(pays_from as i64), Edge::new(otherwise, Vec::new(), 0.5));
            tests.block = f.guard(tests.block, CompareOp::LeInt, least, counted.trips, bypass);
        }
        if !is_guess && context.translator.watches_profile {
            tests.otherwise = f.block();
            f.effect(tests.otherwise, Op::Unexpected, &[]);
            f.jump(tests.otherwise, otherwise, Vec::new());
        }
        let mut assumed: Vec<(Value, i64)> = forms.assumed.iter().map(|(&stride, &bytes)| (stride, bytes)).collect();
        assumed.sort_unstable();
        for (stride, bytes) in assumed {
            let bytes = f.int(bytes);
            let weight = if is_guess { 0.1 } else { UNLIKELY };
            tests.block =
                f.guard(tests.block, CompareOp::EqInt, stride, bytes, Edge::new(tests.otherwise, Vec::new(), weight));
        }
        tests.otherwise = otherwise;
        plan.is_in_region = context.linked.options.confined
            || (context.loads == Loads::All && !self.is_nest && self.may_end_early(f, &plan));
        let pointers = needs.emit_tests(f, &mut tests, &forms.narrow, plan.is_in_region);
        let is_brisk = !self.is_nest && !self.is_slow(f, context);
        for (node, family, constant) in accesses {
            let (pointer, step) = pointers[family];
            plan.is_bounded |= f.as_int(step).is_some() && is_brisk;
            plan.streams.insert(
                node,
                Stream { pointer, offset: constant.wrapping_sub(needs.addresses.0[family].2) as i32, step },
            );
        }

        let ((scalar, latch), zero) = (twin::scalar_loop(f, &plan), f.int(0));
        let vectorized = context.runs(Pass::Vectorize)
            && !self.is_nest
            && super::vectorize::run(f, context, &plan, self.aliases, self.is_inside, tests.block, scalar);
        if vectorized {
            let edges = &mut f[latch].edges;
            edges[0].weight = edges[0].weight.min(REMAINING_TRIPS * edges[1].weight);
        } else {
            if saved == 0 {
                return None;
            }
            f.jump(tests.block, scalar, [&plan.first[..], &[zero]].concat());
        }
        f.jump(counted.preheader, setup, Vec::new());
        Some(otherwise)
    }

    /// Has the code compiled again if a loop that was left as it is turns out to run long.
    fn expect_short(f: &mut Function, counted: Counted, limit: i64) {
        let (limit, long, entry) = (f.int(limit), f.block(), f.split_edge(counted.preheader, 0));
        f.effect(long, Op::Unexpected, &[]);
        f.jump(long, entry, Vec::new());
        let edges = [Edge::new(entry, Vec::new(), 1.0), Edge::new(long, Vec::new(), UNLIKELY)];
        f.finish(counted.preheader, Op::Branch(CompareOp::LtInt), &[counted.trips, limit], edges);
    }
}

//! Gives a counted loop a fast twin, chosen by tests made once before it.
//!
//! The tests show that every subscript is in bounds, every address is in the region, no 32-bit index
//! overflows and the strides are the expected ones. The twin then has no checks and no masks, steps its
//! addresses instead of computing them, and may follow a vector loop. When a test fails the original
//! runs, and reports any error from the iteration where it happens.
//!
//! A loop around a short one is then treated in the same way, which moves the inner loop's tests out of it.

use fvm_vm::bytecode::BinaryOp::*;
use fvm_vm::bytecode::{CompareOp, UnaryOp};
use hashbrown::{HashMap, HashSet};

use super::Context;
use super::reshape::{Counted, closed_loops};
use super::simplify::negated;
use crate::analysis::affine::{Affine, Forms, Linear};
use crate::analysis::alias::Aliases;
use crate::ir::cfg::{Cfg, Loops, normalize_loops};
use crate::ir::ssa::{Copied, copy_region, size};
use crate::ir::*;
use crate::options::Pass;
use crate::profile::Stride;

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
/// Accesses this close together share their tests; the region's slack covers the difference.
const NEAR: i64 = 1 << 14;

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
}

impl Plan<'_> {
    /// What a parameter that is an induction holds in iteration `k`.
    pub fn induction_at(&self, f: &mut Function, block: Block, param: usize, k: Value) -> Option<Value> {
        let (form, is_narrow) = self.inductions[param].as_ref()?;
        let value = form.emit_at(f, block, k);
        Some(if *is_narrow { f.unary(block, UnaryOp::Narrow32, value) } else { value })
    }
}

/// Forms that differ only by constants, with the least and greatest of those.
#[derive(Default)]
struct Families<K>(Vec<(K, Affine, i64, i64)>);

impl<K: PartialEq> Families<K> {
    /// Gives the family's number.
    fn add(&mut self, key: K, form: &Affine) -> usize {
        let (constant, shape) =
            (form.start.constant, Affine { start: form.start.with_constant(0), step: form.step.clone() });
        let is_near = |least: i64, most: i64| least.min(constant).abs_diff(most.max(constant)) < NEAR as u64;
        let found = self
            .0
            .iter()
            .position(|(other, form, least, most)| *other == key && *form == shape && is_near(*least, *most));
        let number = found.unwrap_or_else(|| {
            self.0.push((key, shape, constant, constant));
            self.0.len() - 1
        });
        let (_, _, least, most) = &mut self.0[number];
        (*least, *most) = (constant.min(*least), constant.max(*most));
        number
    }
}

/// The chain of tests before a loop.
struct Tests {
    block: Block,
    otherwise: Block,
    /// The number of the last iteration.
    last: Value,
    steps: Vec<Linear>,
}

impl Tests {
    fn require(&mut self, f: &mut Function, op: CompareOp, a: Value, b: Value) {
        self.block = f.guard(self.block, op, a, b, Edge::new(self.otherwise, Vec::new(), UNLIKELY));
    }

    fn require_narrow(&mut self, f: &mut Function, value: Value) {
        let narrowed = f.unary(self.block, UnaryOp::Narrow32, value);
        self.require(f, CompareOp::EqInt, narrowed, value);
    }

    /// The values between which a family stays. With a 32-bit step and count, it cannot wrap round between them.
    fn extremes(&mut self, f: &mut Function, form: &Affine, least: i64, most: i64) -> Vec<Value> {
        if !self.steps.contains(&form.step) {
            self.steps.push(form.step.clone());
            let step = form.step.emit(f, self.block);
            self.require_narrow(f, step);
        }
        let (first, last) = (form.start.emit(f, self.block), form.emit_at(f, self.block, self.last));
        let mut ends = match form.step.as_constant() {
            Some(0) => vec![(first, least), (first, most)],
            Some(1..) => vec![(first, least), (last, most)],
            Some(_) => vec![(last, least), (first, most)],
            None => vec![(first, least), (first, most), (last, least), (last, most)],
        };
        ends.dedup();
        ends.into_iter().map(|(end, constant)| f.binary_with(self.block, AddI64, end, constant)).collect()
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

/// What the tests must show.
#[derive(Default)]
struct Needs {
    /// Subscripts, by their extents.
    bounds: Families<Linear>,
    /// Comparisons that must hold in every iteration.
    orders: Vec<(CompareOp, Affine, Affine)>,
    invariants: Vec<(CompareOp, Value, Value)>,
    /// By whether their own ends are tested. The others are inside arrays whose ends are.
    addresses: Families<bool>,
}

/// One dimension of an array. An address with a checked subscript lies between its ends.
struct Array {
    first: Linear,
    extent: Linear,
    stride: Linear,
}

impl Array {
    /// The array of an access whose subscript is the one that `check` tests.
    fn indexed_by(f: &Function, forms: &Forms, check: Value, access: Value) -> Option<Self> {
        let (Op::Load(mem) | Op::Store(mem)) = f[access].op else { return None };
        let ((subscript, added), extent) = (f.displaced(f[check].args[0]), f[check].args[1]);
        let steady_last = |(a, b): (Value, Value)| if forms.is_inside(b) { (b, a) } else { (a, b) };
        let (distance, start) = steady_last(f.operands(f[access].args[0], AddI64)?);
        let (index, stride) = f.operands(distance, MulI64).map(steady_last).filter(|_| distance != subscript).unzip();
        let stride = stride.map_or(Linear::constant(1), |stride| Linear::of(f, stride));
        let is_steady = [start, extent].iter().all(|&value| !forms.is_inside(value))
            && !stride.uses(|value| forms.is_inside(value));
        let (index, extent) = (index.unwrap_or(distance), Linear::of(f, extent));
        let first = Linear::of(f, start).plus(1, &Linear::constant(mem.offset.into()));
        let (first, is_checked) = match index == subscript {
            true => (first.plus(added.wrapping_neg(), &stride), true),
            false => (first, index == f[check].args[0]),
        };
        (is_steady && is_checked && Self::is_known(&extent)).then_some(Self { first, extent, stride })
    }

    /// An assumed-size array claims to be endless.
    fn is_known(extent: &Linear) -> bool {
        extent.as_constant().is_none_or(|extent| extent < 1 << 31)
    }

    /// Notes that all of it must be in the region.
    fn confine(&self, f: &mut Function, setup: Block, forms: &mut Forms, needs: &mut Needs) {
        let steady = |start: Linear| Affine { start, step: Linear::default() };
        let extent = self.extent.emit(f, setup);
        needs.invariants.push((CompareOp::LtUnsigned, extent, f.int(i32::MAX.into())));
        forms.narrow.push(steady(self.stride.clone()));
        let end = self.first.plus(1, &forms.product(f, &self.extent, &self.stride)).plus(-1, &self.stride);
        needs.addresses.add(true, &steady(self.first.clone()));
        needs.addresses.add(true, &steady(end));
    }
}

impl Versioner<'_> {
    /// An array that holds a stream and that the loop around this one does not change, when that loop could not test the
    /// stream itself. The rows of a sparse matrix are such streams.
    fn steady_array(&self, f: &Function, needs: &Needs, address: &Affine) -> Option<Array> {
        let parent = self.loops.all[self.id].parent.filter(|_| !self.is_rectangular && !self.is_nest)?;
        let varies =
            |value: Value| self.places.get(value.index()).is_none_or(|&home| self.loops.contains(parent, home));
        let stride = address
            .step
            .as_constant()
            .filter(|_| address.start.uses(|value| varies(value) && matches!(f[value].op, Op::Load(_))))?;
        needs.bounds.0.iter().find_map(|(extent, subscript, least, _)| {
            let first = address.start.plus(stride.wrapping_neg(), &subscript.start.with_constant(*least));
            let fits = subscript.step.as_constant() == Some(1)
                && !first.uses(varies)
                && !extent.uses(varies)
                && Array::is_known(extent);
            fits.then(|| Array { first, extent: extent.clone(), stride: Linear::constant(stride) })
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

    /// Notes that a comparison must hold throughout, if tests before the loop can show that.
    fn can_show(
        &self,
        f: &mut Function,
        forms: &mut Forms,
        needs: &mut Needs,
        (op, a, b): (CompareOp, Value, Value),
    ) -> bool {
        // A nest may run too long to ignore that its code has been discarded.
        if [a, b].iter().all(|&value| !forms.is_inside(value) || (f[value].op == Op::IsStale && !self.is_nest)) {
            needs.invariants.push((op, a, b));
            return true;
        }
        if op == CompareOp::EqInt {
            // A sum in 32 bits equals the same in 64, once the tests have shown that it does not overflow.
            if [a, b].iter().any(|&value| f.fits_i32(value))
                && forms.of(f, a).is_some_and(|form| Some(form) == forms.of(f, b))
            {
                return true;
            }
            return [(a, b), (b, a)].into_iter().any(|(result, value)| match f[result].op {
                _ if f[result].args.first() != Some(&value) => false,
                Op::Unary(UnaryOp::Narrow32) => forms.of(f, value).map(|form| forms.narrow.push(form)).is_some(),
                Op::Mask => Self::can_confine(f, forms, needs, value),
                _ => false,
            });
        }
        if !matches!(op, CompareOp::LtUnsigned | CompareOp::LtInt | CompareOp::LeInt) {
            return false;
        }
        let Some((a, b)) = forms.of(f, a).and_then(|a| Some((a, forms.of(f, b)?))) else { return false };
        match op {
            CompareOp::LtUnsigned if b.is_invariant() => _ = needs.bounds.add(b.start, &a),
            CompareOp::LtUnsigned => return false,
            _ => {
                forms.narrow.extend([a.clone(), b.clone()]);
                needs.orders.push((op, a, b));
            }
        }
        true
    }

    /// The same, for an inner loop's test that its addresses are in the region. `stray` is as `emit_tests` made it.
    fn can_confine(f: &mut Function, forms: &mut Forms, needs: &mut Needs, stray: Value) -> bool {
        let (base, mut work, mut ends) = (f.floating(Op::Base, Ty::Int), vec![stray], Vec::new());
        while let Some(value) = work.pop() {
            match (f.operands(value, Or), f.operands(value, Xor)) {
                (Some((a, b)), _) => work.extend([a, b]),
                (_, Some((a, b))) if a == base || b == base => ends.push(forms.of(f, if a == base { b } else { a })),
                _ => return false,
            }
        }
        let Some(ends) = ends.into_iter().collect::<Option<Vec<Affine>>>() else { return false };
        ends.iter().for_each(|end| _ = needs.addresses.add(true, end));
        true
    }

    /// Whether the body branches on its counter, as it does to keep a subscript in bounds at an edge.
    fn tests_position(&self, f: &Function, forms: &Forms, latch: Block) -> bool {
        let depends = |value: Value| {
            let mut work = vec![value];
            for _ in 0..16 {
                let Some(value) = work.pop() else { break };
                match f[value].op {
                    Op::Param if forms.induction(f, value).is_some() => return true,
                    op if op.is_pure() && forms.is_inside(value) => work.extend(&f[value].args),
                    _ => {}
                }
            }
            false
        };
        let is_usual = |edge: &Edge| self.loops.contains(self.id, edge.target) && !(self.is_nest && edge.weight < 2e-3);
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
                    Op::Check(op, _) if self.can_show(f, &mut forms, &mut needs, (op, args[0], args[1])) => {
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
            let is_rare = |edge: usize| weights[edge] < 2e-3 * weights[1 - edge];
            if let Some(usual) = (0..2).find(|&edge| !is_latch && is_rare(1 - edge)) {
                let holds = if usual == 0 { (op, args[0], args[1]) } else { negated(op, args[0], args[1]) };
                if self.can_show(f, &mut forms, &mut needs, holds) {
                    plan.decided.insert(block, usual);
                }
            }
        }
        let saved = 2 * (plan.passed_checks.len() + plan.decided.len()) + 3 * accesses.len() + 2 * plan.confined.len();
        // What does not depend on the counter is likely to leave an outer loop.
        let recurs = |form: &Affine| !form.is_invariant() || this.parent.is_none();
        let addresses = needs.addresses.0.iter().filter(|family| family.0 && recurs(&family.1)).count();
        let narrow = forms.narrow.iter().filter(|form| recurs(form)).count();
        let cost = 6 + 5 * needs.bounds.0.len() + 8 * addresses + 4 * (narrow + needs.orders.len());
        if self.is_nest {
            let saved = (saved + 3 * plan.decided.len()) as f32;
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
        let last = f.binary_with(setup, AddI64, counted.trips, -1);
        let mut tests = Tests { block: setup, otherwise, last, steps: Vec::new() };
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
        let pointers = self.emit_tests(f, context, &mut tests, &needs, &forms.narrow);
        for (node, family, constant) in accesses {
            let (pointer, step) = pointers[family];
            plan.is_bounded |= f.as_int(step).is_some() && !self.is_nest;
            plan.streams.insert(
                node,
                Stream { pointer, offset: constant.wrapping_sub(needs.addresses.0[family].2) as i32, step },
            );
        }

        let ((scalar, latch), zero) = (self.scalar_loop(f, &plan), f.int(0));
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

    /// Gives the first address and the step of each family of addresses.
    fn emit_tests(
        &self,
        f: &mut Function,
        context: &Context,
        tests: &mut Tests,
        needs: &Needs,
        narrow: &[Affine],
    ) -> Vec<(Value, Value)> {
        for &(op, a, b) in &needs.invariants {
            let a = if f[a].op == Op::IsStale { f.push(tests.block, Op::IsStale, Ty::Int, &[]) } else { a };
            tests.require(f, op, a, b);
        }
        let limit = f.int(i32::MAX.into());
        tests.require(f, CompareOp::LtUnsigned, tests.last, limit);
        let mut families = Families::default();
        narrow.iter().for_each(|form| _ = families.add((), form));
        for ((), form, least, most) in &families.0 {
            tests.extremes(f, form, *least, *most).into_iter().for_each(|end| tests.require_narrow(f, end));
        }
        for (extent, form, least, most) in &needs.bounds.0 {
            let extent = extent.emit(f, tests.block);
            tests
                .extremes(f, form, *least, *most)
                .into_iter()
                .for_each(|end| tests.require(f, CompareOp::LtUnsigned, end, extent));
        }
        for (op, a, b) in &needs.orders {
            for k in [f.int(0), tests.last] {
                let (a, b) = (a.emit_at(f, tests.block, k), b.emit_at(f, tests.block, k));
                tests.require(f, *op, a, b);
            }
        }
        let base = f.floating(Op::Base, Ty::Int);
        // Whole arrays are tested apart from streams, so that an outer loop can take that test over.
        let (mut strays, mut pointers) = ([f.int(0); 2], Vec::new());
        for (is_tested, form, least, _) in &needs.addresses.0 {
            let step = match form.step.as_constant() {
                Some(step) => f.int(step),
                None => form.step.emit(f, tests.block),
            };
            pointers.push((form.start.with_constant(*least).emit(f, tests.block), step));
            if *is_tested && context.linked.options.confined {
                let stray = &mut strays[usize::from(form.is_invariant())];
                for end in tests.extremes(f, form, *least, *least) {
                    let differing = f.binary(tests.block, Xor, end, base);
                    *stray = f.binary(tests.block, Or, *stray, differing);
                }
            }
        }
        for stray in strays {
            let inside = f.push(tests.block, Op::Mask, Ty::Int, &[stray]);
            tests.require(f, CompareOp::EqInt, inside, stray);
        }
        pointers
    }

    /// Has the twin's early exits work out the counters that they pass on from `k`.
    fn recompute_at_exits(f: &mut Function, plan: &Plan, copied: &Copied, k: Value) {
        let params = f[copied.blocks[&plan.blocks[0]]].params[..plan.first.len()].to_vec();
        let inside: HashSet<Block> = copied.blocks.values().copied().collect();
        for block in plan.blocks.iter().filter(|&&block| block != plan.latch).map(|block| copied.blocks[block]) {
            for edge in 0..f[block].edges.len() {
                if inside.contains(&f[block].edges[edge].target) {
                    continue;
                }
                let leave = f.split_edge(block, edge);
                for place in 0..f[leave].edges[0].args.len() {
                    let param = params.iter().position(|&param| param == f[leave].edges[0].args[place]);
                    let is_wide = |&param: &usize| matches!(plan.inductions[param], Some((_, false)));
                    if let Some(value) = param.filter(is_wide).and_then(|param| plan.induction_at(f, leave, param, k)) {
                        f[leave].edges[0].args[place] = value;
                    }
                }
            }
        }
    }

    /// Makes the twin, and gives its entry and latch. The entry takes the header's parameters, and the number of the
    /// first iteration to run.
    fn scalar_loop(&self, f: &mut Function, plan: &Plan) -> (Block, Block) {
        let (header, origin) = (plan.blocks[0], f.origin);
        let entry = f.block_like(header);
        let (copied, done) = (copy_region(f, plan.blocks), f.param(entry, Ty::Int));
        let (header, latch) = (copied.blocks[&header], copied.blocks[&plan.latch]);
        let (k, mut first) = (f.param(header, Ty::Int), f[entry].params.clone());
        let next = f.binary_with(latch, AddI64, k, 1);
        f[latch].edges[0].args.push(next);

        // An address mode scales `k` by the small steps. Each other step gets a distance that is added to.
        let mut distances: HashMap<Value, Value> = HashMap::new();
        for block in plan.blocks {
            let (copy, length) = (copied.blocks[block], f[*block].body.len());
            let mut body = std::mem::take(&mut f[copy].body);
            let added = body.split_off(length);
            for (node, original) in body.into_iter().zip(f[*block].body.clone()) {
                if plan.passed_checks.contains(&original) || (f[node].op == Op::Poll && plan.is_bounded) {
                    continue;
                }
                if let (Some(stream), Op::Load(mem) | Op::Store(mem)) = (plan.streams.get(&original), f[node].op) {
                    let distance = match f.as_int(stream.step) {
                        Some(1 | 2 | 4 | 8) => f.binary(copy, MulI64, k, stream.step),
                        _ => *distances.entry(stream.step).or_insert_with(|| {
                            let distance = f.param(header, Ty::Int);
                            first.push(f.binary(entry, MulI64, done, stream.step));
                            f[latch].edges[0].args.push(distance);
                            distance
                        }),
                    };
                    f[node].args[0] = f.binary(copy, AddI64, stream.pointer, distance);
                    let mem = Mem { offset: stream.offset, trusted: true, ..mem };
                    f[node].op = if f[node].ty == Ty::None { Op::Store(mem) } else { Op::Load(mem) };
                }
                if let (true, Op::Load(mem) | Op::Store(mem)) = (plan.confined.contains(&original), &mut f[node].op) {
                    mem.trusted = true;
                }
                f[copy].body.push(node);
            }
            f[copy].body.extend(added);
            if let Some(&usual) = plan.decided.get(block) {
                let edge = f[copy].edges.swap_remove(usual);
                f.jump(copy, edge.target, edge.args);
            }
        }
        for place in plan.first.len() + 1..f[header].params.len() {
            let distance = f[header].params[place];
            let step = distances.iter().find(|(_, other)| **other == distance).map_or(distance, |(&step, _)| step);
            f[latch].edges[0].args[place] = f.binary(latch, AddI64, distance, step);
        }
        f.jump(entry, header, first);

        // The counters' last values are computed afresh, so that nothing but `k` need be kept up.
        f.origin = origin;
        Self::recompute_at_exits(f, plan, &copied, k);
        let leave = f.split_edge(latch, 1);
        for place in 0..f[leave].edges[0].args.len() {
            let param = f[plan.latch].edges[0].args.iter().position(|&next| next == f[plan.latch].edges[1].args[place]);
            if let Some(value) = param.and_then(|param| plan.induction_at(f, leave, param, plan.trips)) {
                f[leave].edges[0].args[place] = value;
            }
        }
        let edges = f[latch].edges.clone();
        f.finish(latch, Op::Branch(CompareOp::LtInt), &[next, plan.trips], edges);
        (entry, latch)
    }
}

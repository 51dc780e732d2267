//! Vectorizes straight-line code: the parts of complex numbers, small arrays, and loops unrolled by hand.
//!
//! Stores to neighbouring reals form a bundle. The values that they store form one in turn, and so on back to loads,
//! for as long as every lane has the same operation. The vector code is kept if it is the shorter.

use fvm_vm::bytecode::BinaryOp::{self, *};
use fvm_vm::bytecode::UnaryOp::{self, *};

use hashbrown::{HashMap, HashSet};

use crate::analysis::alias::{Aliases, Location};
use crate::ir::cfg::{Cfg, Loops};
use crate::ir::*;

const MAX_BLOCK: usize = 3000;
const MAX_DEPTH: u32 = 40;
/// How far down two operands are compared to see whether they belong in one bundle.
const LOOKAHEAD: u32 = 2;

/// Returns whether it changed anything.
pub fn run(f: &mut Function) -> bool {
    let cfg = Cfg::new(f);
    if cfg.order.iter().all(|&block| neighbours(f, block).is_empty()) {
        return false;
    }
    let (loops, places, aliases) = (Loops::new(f, &cfg), cfg.places(f), Aliases::new(f, &cfg));
    let mut escaping = HashSet::new();
    for &block in &cfg.order {
        escaping.extend(f.uses_in(block).filter(|value| places[value.index()] != block));
    }
    let mut changed = false;
    for &block in &cfg.order {
        let Some(id) = loops.of[block.index()].filter(|_| !loops.is_cold(block) && f[block].body.len() <= MAX_BLOCK)
        else {
            continue;
        };
        let is_steady = |value: Value| places.get(value.index()).is_some_and(|&home| !loops.contains(id, home));
        f.map_uses(block, |f, value| f.resolve(value));
        for run in neighbours(f, block) {
            let (lane, mut rest) = (access(f, run[0]).width, &run[..]);
            while !rest.is_empty() {
                let mut best: Option<(Plan, usize)> = None;
                for count in
                    [32, 16].map(|bytes| bytes / lane.bytes() as usize).into_iter().filter(|&count| count <= rest.len())
                {
                    // The odd ones may be at either end, as a value is before its derivatives.
                    // So may a row whose length is no multiple, which shows in a first try that has to pack scalars.
                    for start in 0..count.min(rest.len() - count + 1) {
                        if start > rest.len() % count && best.as_ref().is_none_or(|best| !best.0.packs) {
                            break;
                        }
                        let tree = Tree::new(f, block, &aliases, &is_steady, Ty::Vector(lane, count as u8));
                        let plan = tree.plan(f, &rest[start..start + count], &escaping);
                        if let Some(plan) = plan.filter(|plan| best.as_ref().is_none_or(|best| plan.gain > best.0.gain))
                        {
                            best = Some((plan, start + count));
                        }
                    }
                }
                rest = &rest[best.as_ref().map_or(1, |best| best.1)..];
                if let Some((plan, _)) = best {
                    plan.apply(f, block, &mut escaping);
                    changed = true;
                }
            }
        }
    }
    changed
}

fn access(f: &Function, node: Value) -> Mem {
    let (Op::Load(mem) | Op::Store(mem)) = f[node].op else { unreachable!("only loads and stores are accesses") };
    mem
}

/// Whether `b` loads or stores, as `a` does, the element that is `ahead` of it.
fn is_ahead(f: &Function, a: Value, b: Value, ahead: i32) -> bool {
    let ((Op::Load(x), Op::Load(y)) | (Op::Store(x), Op::Store(y))) = (f[a].op, f[b].op) else { return false };
    f[a].args[0] == f[b].args[0]
        && x.width == y.width
        && i64::from(y.offset) - i64::from(x.offset) == i64::from(ahead * x.width.bytes() as i32)
}

/// The runs of stores to consecutive reals, in the order in which they start.
fn neighbours(f: &Function, block: Block) -> Vec<Vec<Value>> {
    let is_real =
        |node: &Value| matches!(f[*node].op, Op::Store(_)) && matches!(f[f[*node].args[1]].ty, Ty::F32 | Ty::F64);
    let stores: Vec<Value> = f[block].body.iter().copied().filter(is_real).collect();
    if stores.len() < 2 {
        return Vec::new();
    }
    // The second store to an element goes with the second store to its neighbour.
    let mut earlier: HashMap<(Value, i32), u32> = HashMap::new();
    let mut keyed = Vec::new();
    for (place, &store) in stores.iter().enumerate() {
        let (address, offset) = (f[store].args[0], access(f, store).offset);
        let round = earlier.entry((address, offset)).and_modify(|count| *count += 1).or_default();
        keyed.push((address, *round, offset, place));
    }
    keyed.sort_unstable();
    let mut runs: Vec<_> =
        keyed.chunk_by(|a, b| is_ahead(f, stores[a.3], stores[b.3], 1)).filter(|run| run.len() > 1).collect();
    runs.sort_by_key(|run| run[0].3);
    runs.iter().map(|run| run.iter().map(|entry| stores[entry.3]).collect()).collect()
}

/// A vector, one of its lanes, and the scalar that this replaces.
type Extraction = (Value, u8, Value);

/// A new body for a block, which saves `gain` instructions.
struct Plan {
    body: Vec<Value>,
    extracted: Vec<Extraction>,
    gain: usize,
    /// Whether it puts vectors together from scalars that change.
    packs: bool,
}

impl Plan {
    fn apply(self, f: &mut Function, block: Block, escaping: &mut HashSet<Value>) {
        f[block].body.clear();
        for &node in &self.body {
            f[block].body.push(node);
            for &(vector, lane, scalar) in &self.extracted {
                if vector == node && !self.body.contains(&scalar) && f[scalar].op != Op::Alias {
                    let part = f.push(block, Op::Lane(lane), f[scalar].ty, &[node]);
                    f.replace(scalar, part);
                    escaping.extend(escaping.contains(&scalar).then_some(part));
                }
            }
        }
        f.map_uses(block, |f, value| f.resolve(value));
    }
}

/// The vector code for one bundle of stores.
struct Tree<'a> {
    block: Block,
    aliases: &'a Aliases,
    /// Whether a value is defined before the innermost loop.
    is_steady: &'a dyn Fn(Value) -> bool,
    ty: Ty,
    positions: HashMap<Value, usize>,
    /// Each new node, with the position of the old one that it follows.
    made: Vec<(usize, Value)>,
    /// Made of steady values, so they will leave the loop.
    free: HashSet<Value>,
    vectors: HashMap<Vec<Value>, Value>,
    /// The scalars that each computed vector can stand in for.
    covers: HashMap<Value, Vec<Value>>,
}

impl<'a> Tree<'a> {
    fn new(f: &Function, block: Block, aliases: &'a Aliases, is_steady: &'a dyn Fn(Value) -> bool, ty: Ty) -> Self {
        let positions = f[block].body.iter().copied().zip(0..).collect();
        let (made, free, vectors, covers) = Default::default();
        Self { block, aliases, is_steady, ty, positions, made, free, vectors, covers }
    }

    /// `escaping` has the values that other blocks use.
    fn plan(mut self, f: &mut Function, stores: &[Value], escaping: &HashSet<Value>) -> Option<Plan> {
        let last = stores.iter().map(|store| self.positions[store]).max().unwrap_or_default();
        if !stores.iter().all(|store| self.can_move(f, *store, self.positions[store] + 1..last + 1)) {
            return None;
        }
        f.origin = f[stores[0]].origin;
        let value = self.vector(f, stores.iter().map(|&store| f[store].args[1]).collect(), last, 0);
        // A mere copy gains little, and stalls if its elements have just been stored one by one.
        if matches!(f[value].op, Op::Load(_)) {
            return None;
        }
        let mem = self.joint_access(f, stores);
        let store = f.node(Op::Store(mem), Ty::None, &[f[stores[0]].args[0], value]);
        self.made.push((last, store));

        let old = f[self.block].body.clone();
        let mut merged: Vec<(usize, Value)> =
            (0..).zip(old.iter().copied()).filter(|(_, node)| !stores.contains(node)).collect();
        merged.extend(&self.made);
        merged.sort_by_key(|&(position, _)| position);
        let merged: Vec<Value> = merged.into_iter().map(|(_, node)| node).collect();
        let ((kept, extracted), (before, _)) = (self.live(f, &merged, escaping), self.live(f, &old, escaping));
        let moves = extracted.iter().filter(|&&(_, lane, _)| lane != 0).count();
        let gain = self.cost(f, &before).saturating_sub(self.cost(f, &kept) + moves);
        let packs = self.made.iter().any(|(_, node)| f[*node].op == Op::Pack && !self.free.contains(node));
        (gain > 0).then_some(Plan { body: kept, extracted, gain, packs })
    }

    /// The nodes that are needed, and the scalars that are better taken from a lane of a vector.
    fn live(&self, f: &Function, body: &[Value], escaping: &HashSet<Value>) -> (Vec<Value>, Vec<Extraction>) {
        let data = &f[self.block];
        let at_end = f[data.exit].args.iter().chain(data.edges.iter().flat_map(|edge| &edge.args));
        let mut needed: HashSet<Value> =
            at_end.chain(body.iter().filter(|node| escaping.contains(*node))).copied().collect();
        let (mut kept, mut extracted) = (Vec::new(), Vec::new());
        for &node in body.iter().rev() {
            if f[node].op.is_removable() && !needed.contains(&node) {
                continue;
            }
            for (lane, scalar) in (0..).zip(self.covers.get(&node).into_iter().flatten()) {
                extracted.extend(needed.remove(scalar).then_some((node, lane, *scalar)));
            }
            needed.extend(&f[node].args);
            kept.push(node);
        }
        kept.reverse();
        (kept, extracted)
    }

    fn cost(&self, f: &Function, nodes: &[Value]) -> usize {
        let weigh = |node: &Value| match f[*node].op {
            _ if self.free.contains(node) => 0,
            Op::Binary(DivF32 | DivF64) | Op::Unary(SqrtF32 | SqrtF64) => 4,
            Op::Splat if matches!(f[f[*node].args[0]].op, Op::Load(_)) => 0,
            Op::Lane(0) => 0,
            _ => 1,
        };
        nodes.iter().map(weigh).sum()
    }

    /// Whether an access can change places with the nodes at these positions.
    fn can_move(&self, f: &Function, node: Value, over: std::ops::Range<usize>) -> bool {
        let (passed, is_store) = (&f[self.block].body[over], f[node].ty == Ty::None);
        let location = |node: Value| Location::accessed_by(f, node).expect("it is an access");
        let in_scope = |frame: FrameId| !passed.iter().any(|&other| f[other].op == Op::Enter(frame));
        passed.iter().all(|&other| match f[other].op {
            Op::Load(_) if !is_store => true,
            Op::Load(_) | Op::Store(_) => !self.aliases.may_overlap(f, location(node), location(other), in_scope),
            // Memory must be right whenever the program stops, so no store waits until after a check.
            Op::Check(..) | Op::Poll => !is_store,
            op => op.is_pure() || matches!(op, Op::Enter(_) | Op::Span),
        })
    }

    /// What holds of all these accesses. A joint access may leave the inlined calls that its parts were in.
    fn joint_access(&self, f: &mut Function, nodes: &[Value]) -> Mem {
        let all: Vec<Mem> = nodes.iter().map(|&node| access(f, node)).collect();
        let mut joint = f.accesses[all[0].access.index()].clone();
        let span = nodes.iter().map(|node| self.positions[node]);
        let between = &f[self.block].body[span.clone().min().unwrap_or_default()..span.max().unwrap_or_default()];
        joint.roots.retain(|(frame, _)| !between.iter().any(|&node| f[node].op == Op::Enter(*frame)));
        for other in all.iter().map(|mem| &f.accesses[mem.access.index()]) {
            joint.roots.retain(|root| other.roots.contains(root));
            joint.component = if other.component == joint.component { joint.component } else { 0 };
            joint.content = if other.content == joint.content { joint.content } else { fvm_vm::bytecode::Content::Any };
        }
        f.accesses.push(joint);
        Mem {
            access: AccessId(f.accesses.len() as u32 - 1),
            trusted: all.iter().all(|mem| mem.trusted),
            speculative: all.iter().any(|mem| mem.speculative),
            apart: false,
            ..all[0]
        }
    }

    fn add(&mut self, f: &mut Function, position: usize, op: Op, ty: Ty, args: &[Value]) -> Value {
        let node = f.node(op, ty, args);
        let is_free = |arg: &Value| f[*arg].op.is_floating() || (self.is_steady)(*arg) || self.free.contains(arg);
        if op.is_pure() && args.iter().all(is_free) {
            self.free.insert(node);
        }
        self.made.push((position, node));
        node
    }

    /// The vector of `scalars`, for a user that follows position `user`.
    fn vector(&mut self, f: &mut Function, scalars: Vec<Value>, user: usize, depth: u32) -> Value {
        if let Some(vector) = self.known(f, &scalars) {
            return vector;
        }
        if scalars.iter().all(|&scalar| scalar == scalars[0]) {
            return self.add(f, user, Op::Splat, self.ty, &scalars[..1]);
        }
        let backwards: Vec<Value> = scalars.iter().rev().copied().collect();
        let turned = self.known(f, &backwards).or_else(|| self.loaded(f, &backwards, user));
        let turned =
            turned.or_else(|| alternates(f, &backwards).then(|| self.computed(f, &backwards, depth)).flatten());
        match turned {
            Some(vector) => self.add(f, user, Op::Reverse, self.ty, &[vector]),
            None => (self.loaded(f, &scalars, user).or_else(|| self.computed(f, &scalars, depth)))
                .unwrap_or_else(|| self.packed(f, &scalars, user)),
        }
    }

    fn known(&self, f: &Function, scalars: &[Value]) -> Option<Value> {
        let source = f[scalars[0]].args.first().copied().filter(|&source| f[source].ty == self.ty);
        let is_lane =
            |(lane, &scalar): (u8, &Value)| f[scalar].op == Op::Lane(lane) && Some(f[scalar].args[0]) == source;
        self.vectors.get(scalars).copied().or(source.filter(|_| (0..).zip(scalars).all(is_lane)))
    }

    fn packed(&mut self, f: &mut Function, scalars: &[Value], user: usize) -> Value {
        let ([_, _, ..], Ty::Vector(lane, _)) = (scalars, self.ty) else { return scalars[0] };
        let (low, high) = scalars.split_at(scalars.len() / 2);
        let halves = [self.packed(f, low, user), self.packed(f, high, user)];
        self.add(f, user, Op::Pack, Ty::Vector(lane, scalars.len() as u8), &halves)
    }

    fn positions_of(&self, scalars: &[Value]) -> Option<Vec<usize>> {
        scalars.iter().map(|scalar| self.positions.get(scalar).copied()).collect()
    }

    /// One load: just before its user, so that it needs no register meanwhile, or else where the first of these was.
    fn loaded(&mut self, f: &mut Function, scalars: &[Value], user: usize) -> Option<Value> {
        let positions =
            self.positions_of(scalars).filter(|_| scalars.windows(2).all(|pair| is_ahead(f, pair[0], pair[1], 1)))?;
        let first = *positions.iter().min()?;
        if scalars
            .iter()
            .zip(&positions)
            .all(|(&load, &position)| position <= user && self.can_move(f, load, position..user))
        {
            let (mut mem, address) = (self.joint_access(f, scalars), f[scalars[0]].args[0]);
            let entered: Vec<Op> = f[self.block].body[first..user]
                .iter()
                .map(|&node| f[node].op)
                .filter(|op| matches!(op, Op::Enter(_)))
                .collect();
            mem.access = f.access_outside(mem.access, |frame| entered.contains(&Op::Enter(frame)));
            return Some(self.add(f, user, Op::Load(mem), self.ty, &[address]));
        }
        if !scalars.iter().zip(positions).all(|(&load, position)| self.can_move(f, load, first..position)) {
            return None;
        }
        let (mem, address) = (self.joint_access(f, scalars), f[scalars[0]].args[0]);
        let vector = self.add(f, first, Op::Load(mem), self.ty, &[address]);
        self.vectors.insert(scalars.to_vec(), vector);
        Some(vector)
    }

    /// One operation, where the last of these was.
    fn computed(&mut self, f: &mut Function, scalars: &[Value], depth: u32) -> Option<Value> {
        let last = self.positions_of(scalars).filter(|_| depth < MAX_DEPTH)?.into_iter().max()?;
        let op = match f[scalars[0]].op {
            _ if alternates(f, scalars) => Op::SubAdd,
            op if scalars.iter().all(|&scalar| f[scalar].op == op) && has_vector_form(op) => op,
            _ => return None,
        };
        let mut rows: Vec<Args> = scalars.iter().map(|&scalar| f[scalar].args.clone()).collect();
        for lane in 1..rows.len() {
            let fit = |a: &Args, b: &Args| {
                [0, 1].map(|swap| likeness(f, a[0], b[swap], LOOKAHEAD) + likeness(f, a[1], b[1 - swap], LOOKAHEAD))
            };
            if commutes(f[scalars[lane]].op)
                && let [straight, crossed] = fit(&rows[lane - 1], &rows[lane])
                && crossed > straight
            {
                rows[lane].swap(0, 1);
            }
        }
        let column = |index: usize| self.vector(f, rows.iter().map(|row| row[index]).collect(), last, depth + 1);
        let args: Args = (0..rows[0].len()).map(column).collect();
        let vector = self.add(f, last, op, self.ty, &args);
        self.vectors.insert(scalars.to_vec(), vector);
        self.covers.insert(vector, scalars.to_vec());
        Some(vector)
    }
}

fn has_vector_form(op: Op) -> bool {
    const UNARY: [UnaryOp; 10] =
        [NegF32, NegF64, AbsF32, AbsF64, SqrtF32, SqrtF64, TruncF32, TruncF64, FloorF32, FloorF64];
    let is_real = |op: BinaryOp| op.operand_class() != fvm_vm::bytecode::Class::Int;
    matches!(op, Op::Unary(op) if UNARY.contains(&op)) || matches!(op, Op::Binary(op) if is_real(op))
}

fn commutes(op: Op) -> bool {
    matches!(op, Op::Binary(AddF32 | AddF64 | MulF32 | MulF64))
}

/// Whether they subtract and add in turn, as a product of complex numbers does.
fn alternates(f: &Function, scalars: &[Value]) -> bool {
    scalars.chunks(2).all(|pair| {
        matches!(f[pair[0]].op, Op::Binary(SubF32 | SubF64)) && matches!(f[pair[1]].op, Op::Binary(AddF32 | AddF64))
    })
}

/// How well `b` would do in the lane after `a`.
fn likeness(f: &Function, a: Value, b: Value, depth: u32) -> u32 {
    match (f[a].op, f[b].op) {
        _ if a == b => 4,
        (Op::Load(_), Op::Load(_)) if is_ahead(f, a, b, 1) => 5,
        (Op::Load(_), Op::Load(_)) if is_ahead(f, a, b, -1) => 3,
        (Op::Lane(x), Op::Lane(y)) if f[a].args == f[b].args => 3 + 2 * u32::from(x + 1 == y),
        (Op::Const(_), Op::Const(_)) | (Op::Param, Op::Param) => 2,
        (Op::Binary(x), Op::Binary(y)) if x == y || alternates(f, &[a, b]) || alternates(f, &[b, a]) => {
            let (a_args, b_args) = (&f[a].args, &f[b].args);
            let fit = |swap: usize| {
                likeness(f, a_args[0], b_args[swap], depth - 1) + likeness(f, a_args[1], b_args[1 - swap], depth - 1)
            };
            2 + if depth == 0 { 0 } else { fit(0).max(if commutes(f[b].op) { fit(1) } else { 0 }) }
        }
        (x, y) => u32::from(x == y),
    }
}

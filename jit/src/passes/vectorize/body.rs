//! A loop's body as straight-line code, and the values that it carries between iterations.

use fvm_vm::bytecode::BinaryOp::{self, *};
use fvm_vm::bytecode::{CompareOp, UnaryOp, Width};
use hashbrown::{HashMap, HashSet};

use super::Outcome;
use crate::analysis::compare::negated;
use crate::ir::*;
use crate::passes::version::{Plan, Stream};
use crate::passes::{Context, Loads};
use crate::vector_math;

/// An edge this much lighter than another was never taken.
const RARE: f32 = 10.0 * UNLIKELY;
const MIN_TRIPS_WITH_EXITS: f32 = 24.0;
const EXITS: &str = "it can exit early";
const CARRIED: &str = "an iteration needs a result of the one before";

/// When an edge is taken, unless that is always, and its arguments.
type Entrance = (Option<Value>, Vec<Value>);

/// A load or store.
#[derive(Clone, Copy)]
pub struct Touch {
    pub node: Value,
    pub mem: Mem,
    pub is_store: bool,
    /// Its place in the program's order.
    pub turn: usize,
    /// An address that does not change has a step of 0.
    pub stream: Stream,
    /// When a store happens, if not always.
    pub condition: Option<Value>,
    /// The access to the other half of the same pairs, such as complex numbers.
    pub partner: Option<usize>,
}

impl Touch {
    /// Whether a vector's worth of its elements lie side by side. Small ones must also be in order.
    pub fn is_contiguous(&self, f: &Function) -> bool {
        let bytes = i64::from(self.mem.width.bytes());
        f.as_int(self.stream.step).is_some_and(|step| step == bytes || (step == -bytes && bytes >= 4))
    }
}

/// One term of a reduction.
#[derive(Clone, Copy)]
pub struct Term {
    pub op: BinaryOp,
    pub value: Value,
}

pub enum Kind {
    /// Each lane can be reduced on its own.
    Unordered(Vec<Term>),
    /// The lanes are added one by one.
    Ordered(Vec<Term>),
    /// Seldom changes, like a maximum. When a lane would change it, all lanes are gone through in order.
    Settling,
}

/// A parameter of the header that is not an induction.
pub struct Carried {
    pub param: usize,
    pub value: Value,
    pub next: Value,
    pub kind: Kind,
}

impl Carried {
    pub fn ordered_terms(&self) -> Option<usize> {
        if let Kind::Ordered(terms) = &self.kind { Some(terms.len()) } else { None }
    }
}

pub struct Body<'a> {
    pub plan: &'a Plan<'a>,
    is_inside: &'a dyn Fn(Value) -> bool,
    /// Nodes from this number on were made here, are in no block, and count as inside.
    pub first_made: usize,
    /// The selection that stands for each parameter of a join.
    joins: HashMap<Value, Value>,
    /// The condition of each operation in a branch that could raise a flag in the lanes that skip it.
    pub guarded: HashMap<Value, Value>,
    /// In program order, except that stores wait until after the tests for exits.
    pub touches: Vec<Touch>,
    pub carried: Vec<Carried>,
    /// When the loop is left early, and how many of the touches come before the last of those tests. None is a store.
    pub exits: Vec<Value>,
    pub before_exits: usize,
    /// Stores of a carried value to a fixed address, which can wait until the loop ends.
    pub final_stores: Vec<(Value, usize)>,
    /// The nodes that the stores and carried values need, and those of them that depend on a carried value.
    pub needed: Vec<Value>,
    pub dependent: HashSet<Value>,
    pub entered: Vec<FrameId>,
    /// The calls that the system's library can make for a whole vector.
    pub vector_functions: Vec<Value>,
    /// Whether everything that the loop passes on is known without a last scalar iteration.
    pub can_finish: bool,
}

impl<'a> Body<'a> {
    /// With `leaves_rare_paths`, a lane that would take one or fail a check sends the rest to the scalar loop.
    pub fn new(
        f: &mut Function,
        context: &Context,
        plan: &'a Plan<'a>,
        is_inside: &'a dyn Fn(Value) -> bool,
        leaves_rare_paths: bool,
    ) -> Outcome<Self> {
        let next = f[plan.latch].edges[0].args.clone();
        let has_vector_form = |node: &Value| matches!(f[*node].op, Op::Pure(native) if context.options.fast_math && vector_math::find(context.linked, native).is_some());
        let mut body = Self {
            plan,
            is_inside,
            first_made: f.nodes.len(),
            joins: HashMap::new(),
            guarded: HashMap::new(),
            touches: Vec::new(),
            carried: Vec::new(),
            exits: Vec::new(),
            before_exits: 0,
            final_stores: Vec::new(),
            needed: Vec::new(),
            dependent: HashSet::new(),
            entered: Vec::new(),
            vector_functions: plan
                .blocks
                .iter()
                .flat_map(|&block| &f[block].body)
                .copied()
                .filter(has_vector_form)
                .collect(),
            can_finish: f[plan.latch].edges[1].args.iter().all(|arg| !is_inside(*arg) || next.contains(arg)),
        };
        body.flatten(f, leaves_rare_paths)?;
        // Lanes after an exit read on, which is only harmless inside the region.
        if !body.exits.is_empty() && (!plan.is_in_region || plan.expected_trips < MIN_TRIPS_WITH_EXITS) {
            return Err(EXITS);
        }
        let has_exits = !body.exits.is_empty();
        let is_risky = |touch: &Touch| {
            let is_own = f[touch.stream.pointer].op.is_floating();
            !touch.is_store
                && !is_own
                && f.as_int(touch.stream.step) == Some(0)
                && (touch.condition.is_some() || has_exits)
        };
        if context.loads != Loads::All && body.touches.iter().any(is_risky) {
            return Err("a load in a branch could fault");
        }
        body.touches[..body.before_exits].sort_by_key(|touch| touch.is_store);
        body.before_exits = body.touches[..body.before_exits].partition_point(|touch| !touch.is_store);
        for (param, value) in
            f[plan.blocks[0]].params.iter().copied().enumerate().filter(|&(param, _)| plan.inductions[param].is_none())
        {
            body.carried.push(Carried { param, value, next: body.resolve(next[param]), kind: Kind::Settling });
            body.dependent.insert(value);
        }
        body.classify(f, context.options.fast_math)?;
        body.find_partners(f);
        Ok(body)
    }

    pub fn is_inside(&self, value: Value) -> bool {
        value.index() >= self.first_made || (self.is_inside)(value)
    }

    /// The size of the smallest elements that are loaded or stored as whole vectors, or else 4.
    pub fn smallest_element(&self, f: &Function) -> u32 {
        self.touches
            .iter()
            .filter(|touch| touch.is_contiguous(f))
            .map(|touch| touch.mem.width.bytes())
            .fold(4, u32::min)
    }

    /// Whether lanes beyond the last iteration can run too, and be left out of the sums.
    pub fn can_overrun(&self, f: &Function) -> bool {
        let is_sum =
            |carried: &Carried| matches!(&carried.kind, Kind::Unordered(terms) if identity(terms[0].op).is_some());
        let reads_on = |touch: &Touch| {
            let step = f.as_int(touch.stream.step);
            !touch.is_store && (step == Some(0) || (touch.is_contiguous(f) && step > Some(0)))
        };
        self.plan.is_in_region
            && self.can_finish
            && self.exits.is_empty()
            && self.carried.iter().all(is_sum)
            && self.touches.iter().all(reads_on)
    }

    /// Whether one iteration stores four reals side by side.
    pub fn stores_rows(&self, f: &Function) -> bool {
        let stores = || {
            self.touches.iter().filter(|touch| {
                touch.is_store && !touch.is_contiguous(f) && matches!(touch.mem.width, Width::F32 | Width::F64)
            })
        };
        let is_ahead = |a: &Touch, b: &Touch, ahead: i32| {
            a.stream.pointer == b.stream.pointer
                && b.stream.offset - a.stream.offset == ahead * a.mem.width.bytes() as i32
        };
        stores().any(|first| (1..4).all(|ahead| stores().any(|other| is_ahead(first, other, ahead))))
    }

    pub fn resolve(&self, mut value: Value) -> Value {
        while let Some(&selection) = self.joins.get(&value) {
            value = selection;
        }
        value
    }

    pub fn args(&self, f: &Function, node: Value) -> Args {
        f[node].args.iter().map(|&arg| self.resolve(arg)).collect()
    }

    fn flatten(&mut self, f: &mut Function, leaves_rare_paths: bool) -> Outcome<()> {
        let plan = self.plan;
        let make = |f: &mut Function, op: BinaryOp, a: Value, b: Value| f.node(Op::Binary(op), Ty::Int, &[a, b]);
        let mut entrances: HashMap<Block, Vec<Entrance>> = HashMap::new();
        for &block in plan.blocks {
            let mut condition = None;
            if block != plan.blocks[0] {
                let Some(edges) = entrances.remove(&block) else { continue };
                for (index, param) in f[block].params.clone().into_iter().enumerate() {
                    let choose = |other: Value, (when, args): &Entrance| match when {
                        Some(when) if other != args[index] => {
                            f.node(Op::Select, f[param].ty, &[*when, args[index], other])
                        }
                        _ => args[index],
                    };
                    let chosen = edges[1..].iter().fold(edges[0].1[index], choose);
                    self.joins.insert(param, chosen);
                }
                // With no other block waiting, every path has come here.
                if !entrances.is_empty() {
                    condition = edges.iter().filter_map(|edge| edge.0).reduce(|a, b| make(f, Or, a, b));
                }
            }
            for node in f[block].body.clone() {
                match f[node].op {
                    Op::Check(op, _)
                        if leaves_rare_paths
                            && !plan.passed_checks.contains(&node)
                            && !matches!(op, CompareOp::LtUnsigned | CompareOp::LeUnsigned) =>
                    {
                        let (op, a, b) = negated(op, f[node].args[0], f[node].args[1]);
                        let fails = f.node(Op::Compare(op), Ty::Int, &[a, b]);
                        self.exit(Some(condition.map_or(fails, |condition| make(f, And, condition, fails))))?;
                    }
                    _ => self.node(f, node, condition)?,
                }
            }
            if block == plan.latch {
                break;
            }
            let Node { op, args, .. } = f[f[block].exit].clone();
            for (index, edge) in f[block].edges.clone().into_iter().enumerate() {
                let when = match (op, plan.decided.get(&block)) {
                    (_, Some(&usual)) if usual != index => continue,
                    (Op::Branch(op), None) => {
                        let (op, a, b) =
                            if index == 0 { (op, args[0], args[1]) } else { negated(op, args[0], args[1]) };
                        let holds = f.node(Op::Compare(op), Ty::Int, &[a, b]);
                        Some(condition.map_or(holds, |condition| make(f, And, condition, holds)))
                    }
                    (Op::Switch(_), _) => return Err("it has a SELECT construct"),
                    _ => condition,
                };
                let is_rare = f[block].edges.iter().any(|other| edge.weight < RARE * other.weight)
                    && !plan.decided.contains_key(&block);
                if !plan.blocks.contains(&edge.target) || (leaves_rare_paths && is_rare) {
                    self.exit(when)?;
                    continue;
                }
                entrances.entry(edge.target).or_default().push((when, edge.args));
            }
        }
        Ok(())
    }

    fn exit(&mut self, when: Option<Value>) -> Outcome<()> {
        self.exits.push(when.ok_or(EXITS)?);
        self.before_exits = self.touches.len();
        Ok(())
    }

    fn node(&mut self, f: &mut Function, node: Value, condition: Option<Value>) -> Outcome<()> {
        match f[node].op {
            Op::Load(mem) | Op::Store(mem) => {
                let address = f[node].args[0];
                let fixed =
                    (!self.is_inside(address)).then(|| Stream { pointer: address, offset: mem.offset, step: f.int(0) });
                let stream =
                    self.plan.streams.get(&node).copied().or(fixed).ok_or("a subscript does not advance evenly")?;

                self.touches.push(Touch {
                    node,
                    mem,
                    is_store: f[node].ty == Ty::None,
                    turn: self.touches.len(),
                    stream,
                    condition,
                    partner: None,
                });
            }
            Op::Enter(frame) => self.entered.push(frame),
            Op::Check(..) if !self.plan.passed_checks.contains(&node) => {
                return Err("a check cannot be made before it");
            }
            Op::Check(..) | Op::Poll | Op::Unexpected | Op::Patience => {}
            Op::Pure(_) if condition.is_some() && !self.vector_functions.contains(&node) => {
                return Err("it calls a mathematical function in a branch");
            }
            op if op.often_raises_flags() => self.guarded.extend(condition.map(|condition| (node, condition))),
            op if op.is_pure() => {}
            _ => return Err("it makes a call or allocates"),
        }
        Ok(())
    }

    /// Adds what `value` needs to `needed`, arguments first.
    fn need(&mut self, f: &Function, value: Value, seen: &mut HashSet<Value>) {
        let value = self.resolve(value);
        if !self.is_inside(value) || f[value].op.is_floating() || !seen.insert(value) {
            return;
        }
        for arg in self.args(f, value).into_iter().skip(usize::from(matches!(f[value].op, Op::Load(_) | Op::Store(_))))
        {
            self.need(f, arg, seen);
            if self.dependent.contains(&arg) {
                self.dependent.insert(value);
            }
        }
        self.needed.push(value);
    }

    fn classify(&mut self, f: &mut Function, fast_math: bool) -> Outcome<()> {
        let mut seen = HashSet::new();
        for exit in self.exits.clone() {
            self.need(f, exit, &mut seen);
            if self.dependent.contains(&exit) {
                return Err(EXITS);
            }
        }
        for touch in self.touches.clone().into_iter().filter(|touch| touch.is_store) {
            touch.condition.into_iter().chain([touch.node]).for_each(|value| self.need(f, value, &mut seen));
            let is_fixed = f.as_int(touch.stream.step) == Some(0);
            let stored = self.resolve(f[touch.node].args[1]);
            match self.carried.iter().position(|carried| carried.next == stored) {
                _ if touch.condition.is_some() && !touch.is_contiguous(f) => {
                    return Err("a conditional store is not contiguous");
                }
                Some(_) if is_fixed && !self.exits.is_empty() => return Err(EXITS),
                Some(number) if is_fixed => self.final_stores.push((touch.node, number)),
                _ if touch.condition.into_iter().chain([stored]).any(|value| self.dependent.contains(&value)) => {
                    return Err(CARRIED);
                }
                _ => {}
            }
        }
        for number in 0..self.carried.len() {
            self.need(f, self.carried[number].next, &mut seen);
        }
        let mut in_reductions = HashSet::new();
        for number in 0..self.carried.len() {
            let (value, next) = (self.carried[number].value, self.carried[number].next);
            let mut chain = vec![value];
            let Some(terms) = self.terms(f, value, next, &mut chain) else { continue };
            let is_used_elsewhere = |&node: &Value| {
                !chain.contains(&node)
                    && f[node].ty != Ty::None
                    && self.args(f, node).iter().any(|arg| chain.contains(arg))
            };
            let is_passed_on = self.carried.iter().any(|other| other.value != value && chain.contains(&other.next));
            let family = |op: BinaryOp| match op {
                SubI32 => AddI32,
                SubI64 => AddI64,
                SubF32 => AddF32,
                SubF64 => AddF64,
                _ => op,
            };
            if terms.is_empty()
                || is_passed_on
                || self.needed.iter().any(is_used_elsewhere)
                || terms.iter().any(|term| family(term.op) != family(terms[0].op))
            {
                continue;
            }
            in_reductions.extend(chain);
            let is_exact = f[value].ty == Ty::Int || identity(terms[0].op).is_none();
            self.carried[number].kind =
                if is_exact || fast_math { Kind::Unordered(terms) } else { Kind::Ordered(terms) };
        }
        let settles = |op: Op| {
            matches!(op, Op::Param | Op::Select | Op::Compare(_) | Op::Store(_))
                || matches!(
                    op,
                    Op::Binary(MinF32 | MinF64 | MaxF32 | MaxF64 | MinI32 | MaxI32 | MinI64 | MaxI64 | And | Or)
                )
        };
        let is_plain_copy =
            |carried: &Carried| !self.dependent.contains(&carried.next) && seen.contains(&carried.value);
        if self.dependent.iter().any(|node| !in_reductions.contains(node) && !settles(f[*node].op))
            || self.carried.iter().any(is_plain_copy)
        {
            return Err(CARRIED);
        }
        Ok(())
    }

    /// Whether a real is never negative, nor a zero with a minus sign.
    fn is_unsigned(&self, f: &Function, value: Value) -> bool {
        match f[value].op {
            Op::Unary(UnaryOp::AbsF32 | UnaryOp::AbsF64) => true,
            Op::Binary(MulF32 | MulF64) => f[value].args[0] == f[value].args[1],
            _ => false,
        }
    }

    /// The terms that take `start` to `value`, if that is all that happens to it. `chain` gets the nodes between.
    fn terms(&self, f: &mut Function, start: Value, value: Value, chain: &mut Vec<Value>) -> Option<Vec<Term>> {
        if value == start {
            return Some(Vec::new());
        }
        chain.push(value);
        let args = self.args(f, value);
        let depends = |index: usize| self.dependent.contains(&args[index]);
        match f[value].op {
            Op::Binary(
                op @ (AddI32 | AddI64 | AddF32 | AddF64 | SubI32 | SubI64 | SubF32 | SubF64 | MinI32 | MaxI32 | Xor),
            ) => {
                let side = usize::from(depends(1));
                if depends(0) == depends(1) || (side == 1 && matches!(op, SubI32 | SubI64 | SubF32 | SubF64)) {
                    return None;
                }
                let mut terms = self.terms(f, start, args[side], chain)?;
                terms.push(Term { op, value: args[1 - side] });
                Some(terms)
            }
            // These keep their second operand over a NaN, so only zeros of both signs could show the order.
            Op::Binary(op @ (MinF32 | MaxF32 | MinF64 | MaxF64))
                if !depends(0) && depends(1) && self.is_unsigned(f, args[0]) =>
            {
                let mut terms = self.terms(f, start, args[1], chain)?;
                terms.push(Term { op, value: args[0] });
                Some(terms)
            }
            // One arm adds terms to the other. Where it is not taken, they become terms that change nothing.
            Op::Select if !depends(0) => [(1, 2), (2, 1)].into_iter().find_map(|(longer, shorter)| {
                let mut inner = Vec::new();
                let added = self.terms(f, args[shorter], args[longer], &mut inner)?;
                let mut terms = self.terms(f, start, args[shorter], &mut inner)?;
                for Term { op, value } in added {
                    let ty = f[value].ty;
                    let mut choices = [value, f.constant(ty, identity(op)?)];
                    choices.rotate_left(longer - 1);
                    terms.push(Term { op, value: f.node(Op::Select, ty, &[args[0], choices[0], choices[1]]) });
                }
                chain.extend(inner);
                Some(terms)
            }),
            _ => None,
        }
    }

    fn find_partners(&mut self, f: &Function) {
        for one in 0..self.touches.len() {
            let a = self.touches[one];
            let bytes = a.mem.width.bytes() as i32;
            // A load of two would have to wait for a recent store to one of them.
            let is_stored = |b: &Touch| {
                self.touches
                    .iter()
                    .any(|c| c.is_store && (c.stream.pointer, c.stream.offset) == (b.stream.pointer, b.stream.offset))
            };
            let is_partner = |b: &Touch| {
                b.turn > a.turn
                    && (b.partner, b.is_store, b.mem.width, b.stream.pointer, b.stream.step)
                        == (None, a.is_store, a.mem.width, a.stream.pointer, a.stream.step)
                    && (b.stream.offset - a.stream.offset).abs() == bytes
            };
            // Pairs of doubles are worth loading together even when the pairs are apart.
            let is_spread =
                !is_stored(&a) && a.mem.width == Width::F64 && f.as_int(a.stream.step).is_none_or(|step| step > 16);
            if a.partner.is_some() || bytes < 4 || !(is_spread || f.as_int(a.stream.step) == Some(2 * i64::from(bytes)))
            {
                continue;
            }
            // The first of two stores waits for the second, so nothing may come between them.
            let reach = if a.is_store { self.touches.len().min(one + 2) } else { self.touches.len() };
            let fits = |b: &Touch| is_partner(b) && !(is_spread && is_stored(b));
            if let Some(other) = (one + 1..reach).find(|&other| fits(&self.touches[other])) {
                (self.touches[one].partner, self.touches[other].partner) = (Some(other), Some(one));
            }
        }
    }
}

/// The bits of the term that leaves every value as it is. For a sum of reals, that is minus zero.
pub fn identity(op: BinaryOp) -> Option<u64> {
    match op {
        AddF32 => Some(1 << 31),
        AddF64 => Some(1 << 63),
        MinI32 | MaxI32 | MinF32 | MaxF32 | MinF64 | MaxF64 => None,
        _ => Some(0),
    }
}

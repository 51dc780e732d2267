//! The vector of each value of a loop's body.
//!
//! An integer is asked for in lanes of some width, which hold that many of its low bits. A condition is asked
//! for as a mask, in lanes as wide as what it selects.

use fvm_vm::bytecode::BinaryOp::{self, *};
use fvm_vm::bytecode::UnaryOp::{self, *};
use fvm_vm::bytecode::{Class, CompareOp, Width};
use hashbrown::HashMap;

use super::body::{Body, Carried, Kind, Touch, identity};
use super::integers::is_narrow_operation;
use super::{Outcome, TOO_WIDE};
use crate::ir::*;

pub const UNSUPPORTED: &str = "an operation in it has no vector form";

pub struct Widener<'a> {
    pub body: &'a Body<'a>,
    has_avx2: bool,
    lanes: u8,
    /// No lanes need be narrower than this many bytes.
    pub narrowest: u32,
    /// False when the quarters of every vector are in the order 0, 2, 1, 3, in which pairs come apart with less work.
    in_order: bool,
    pub block: Block,
    /// Whether lanes may be beyond the last iteration.
    pub overruns: bool,
    /// Whether vectors may have 512 bits.
    pub is_wide: bool,
    /// Another thread may be changing the elements that a condition leaves alone.
    pub has_threads: bool,
    /// The number of the first iteration of the current vector.
    k: Value,
    numbers: HashMap<(Value, Width), Value>,
    masks: HashMap<(Value, Width), Value>,
    /// What each load gave.
    loaded: HashMap<Value, Value>,
}

pub fn integer_lane(bytes: u32) -> Width {
    [Width::I8, Width::I16, Width::I32, Width::I64][bytes.ilog2() as usize]
}

fn lane_of(f: &Function, vector: Value) -> Width {
    match f[vector].ty {
        Ty::Vector(lane, _) => lane,
        _ => unreachable!("only vectors have lanes"),
    }
}

impl<'a> Widener<'a> {
    pub fn new(f: &Function, body: &'a Body<'a>, has_avx2: bool, lanes: u8, block: Block) -> Self {
        let is_free = |touch: &Touch| match touch.partner {
            Some(_) => touch.mem.width.bytes() * u32::from(lanes) == 32,
            None => !touch.is_store && !touch.is_contiguous(f),
        };
        let has_pairs = body.touches.iter().any(|touch| touch.partner.is_some());
        Self {
            in_order: !(has_pairs && body.carried.is_empty() && body.touches.iter().all(is_free)),
            narrowest: if has_avx2 { body.smallest_element(f) } else { 4 },
            body,
            has_avx2,
            lanes,
            block,
            overruns: false,
            is_wide: false,
            has_threads: false,
            k: Value::default(),
            numbers: HashMap::new(),
            masks: HashMap::new(),
            loaded: HashMap::new(),
        }
    }

    /// How far the iteration in each lane is ahead of the first.
    fn order(&self) -> Vec<u8> {
        let quarter = self.lanes / 4;
        let crossed = |lane: u8| [0, 2, 1, 3][usize::from(lane / quarter)] * quarter + lane % quarter;
        (0..self.lanes).map(|lane| if self.in_order { lane } else { crossed(lane) }).collect()
    }

    fn ty(&self, lane: Width) -> Outcome<Ty> {
        let ty = Ty::Vector(lane, self.lanes);
        match (ty.bytes(), self.has_avx2) {
            _ if lane.bytes() < 4 && !self.has_avx2 => Err("it needs AVX2"),
            (16, _) | (32, true) => Ok(ty),
            (64, _) if self.is_wide => Ok(ty),
            (4 | 8, _) if lane.bytes() < 4 => Ok(ty),
            (..16, _) => Err(UNSUPPORTED),
            _ => Err(TOO_WIDE),
        }
    }

    pub fn make(&self, f: &mut Function, op: Op, lane: Width, args: &[Value]) -> Outcome<Value> {
        let is_baseline = match op {
            Op::Binary(op) => {
                op.operand_class() != Class::Int || matches!(op, AddI32 | AddI64 | SubI32 | SubI64 | And | Or | Xor)
            }
            Op::Unary(op) => matches!(op, NegF32 | NegF64 | AbsF32 | AbsF64 | SqrtF32 | SqrtF64 | I32ToF32 | F32ToI32),
            Op::Compare(op) => op.operand_class() != Class::Int || lane == Width::I32,
            Op::Select | Op::Resize | Op::MulHigh | Op::MulHalves { .. } => false,
            _ => true,
        };
        if !self.has_avx2 && !is_baseline {
            return Err("it needs AVX2");
        }
        Ok(f.push(self.block, op, self.ty(lane)?, args))
    }

    pub fn constant(&self, f: &mut Function, lane: Width, bits: u64) -> Outcome<Value> {
        Ok(f.constant(self.ty(lane)?, bits))
    }

    pub fn resized(&self, f: &mut Function, vector: Value, lane: Width) -> Outcome<Value> {
        if lane_of(f, vector).bytes() == lane.bytes() { Ok(vector) } else { self.make(f, Op::Resize, lane, &[vector]) }
    }

    /// A vector of scalars.
    fn pack(&self, f: &mut Function, lane: Width, scalars: &[Value]) -> Outcome<Value> {
        self.ty(lane)?;
        Ok(match *scalars {
            [scalar] if f[scalar].ty == Ty::Int => f.push(self.block, Op::Splat, Ty::Vector(lane, 1), &[scalar]),
            [scalar] => scalar,
            _ => {
                let (low, high) = scalars.split_at(scalars.len() / 2);
                let halves = [self.pack(f, lane, low)?, self.pack(f, lane, high)?];
                f.push(self.block, Op::Pack, Ty::Vector(lane, scalars.len() as u8), &halves)
            }
        })
    }

    fn lane(&self, f: &mut Function, vector: Value, lane: u8) -> Value {
        f.push(self.block, Op::Lane(lane), lane_of(f, vector).class().into(), &[vector])
    }

    pub fn number(&mut self, f: &mut Function, value: Value, lane: Width) -> Outcome<Value> {
        let value = self.body.resolve(value);
        if let Some(&vector) = self.numbers.get(&(value, lane)) {
            return Ok(vector);
        }
        let (own, outer) = (f[value].origin, f.origin);
        f.origin = if self.body.is_inside(value) && !f[value].op.is_floating() { own } else { outer };
        let vector = self.compute(f, value, lane);
        f.origin = outer;
        let vector = vector?;
        self.numbers.insert((value, lane), vector);
        Ok(vector)
    }

    fn compute(&mut self, f: &mut Function, value: Value, lane: Width) -> Outcome<Value> {
        let op = f[value].op;
        if !self.body.is_inside(value) || op.is_floating() {
            return self.make(f, Op::Splat, lane, &[value]);
        }
        if let Some(&vector) = self.loaded.get(&value) {
            let resized = self.resized(f, vector, lane)?;
            if !matches!(op, Op::Load(Mem { width: Width::U8, .. })) || lane == Width::I8 {
                return Ok(resized);
            }
            let args = [resized, self.constant(f, lane, 0xff)?];
            return self.make(f, Op::Binary(And), lane, &args);
        }
        let args = self.body.args(f, value);
        match op {
            Op::Param => self.induction(f, value, lane),
            Op::Compare(_) => {
                let args = [self.mask(f, value, lane)?, self.constant(f, lane, 1)?];
                self.make(f, Op::Binary(And), lane, &args)
            }
            Op::Select => {
                let args =
                    [self.mask(f, args[0], lane)?, self.number(f, args[1], lane)?, self.number(f, args[2], lane)?];
                self.make(f, op, lane, &args)
            }
            Op::Unary(_) | Op::Binary(_)
                if self.has_avx2
                    && let Some(&condition) = self.body.guarded.get(&value)
                    && !self.body.dependent.contains(&condition) =>
            {
                // Where the branch is not taken, the last operand becomes 1, which raises nothing.
                let mut vectors = args.iter().map(|&arg| self.number(f, arg, lane)).collect::<Outcome<Args>>()?;
                let (last, one) =
                    (vectors.len() - 1, if lane == Width::F32 { 1f32.to_bits().into() } else { 1f64.to_bits() });
                let choice = [self.mask(f, condition, lane)?, vectors[last], self.constant(f, lane, one)?];
                vectors[last] = self.make(f, Op::Select, lane, &choice)?;
                self.make(f, op, lane, &vectors)
            }
            Op::Unary(op) => self.unary(f, op, args[0], lane),
            Op::Pure(_)
                if args
                    .iter()
                    .chain([&value])
                    .all(|&real| f[real].ty == lane.class().into() && f[real].ty != Ty::Int) =>
            {
                let vectors = args.iter().map(|&arg| self.number(f, arg, lane)).collect::<Outcome<Vec<_>>>()?;
                if self.body.vector_functions.contains(&value) && self.ty(lane)?.bytes() == 32 {
                    return self.make(f, op, lane, &vectors);
                }
                let rows: Vec<Args> = (0..self.lanes)
                    .map(|at| vectors.iter().map(|&vector| self.lane(f, vector, at)).collect())
                    .collect();
                let results: Vec<Value> = rows.iter().map(|row| f.push(self.block, op, f[value].ty, row)).collect();
                self.pack(f, lane, &results)
            }
            Op::Binary(op) if op.operand_class() == Class::Int => self.integer_binary(f, op, [args[0], args[1]], lane),
            Op::Binary(op) => self.lanewise(f, op, [args[0], args[1]], lane),
            _ => Err(UNSUPPORTED),
        }
    }

    pub fn lanewise(&mut self, f: &mut Function, op: BinaryOp, [a, b]: [Value; 2], lane: Width) -> Outcome<Value> {
        let args = [self.number(f, a, lane)?, self.number(f, b, lane)?];
        self.make(f, Op::Binary(op), lane, &args)
    }

    fn unary(&mut self, f: &mut Function, op: UnaryOp, a: Value, lane: Width) -> Outcome<Value> {
        let width = |class: Class| match class {
            Class::Int => Width::I32,
            Class::F32 => Width::F32,
            Class::F64 => Width::F64,
        };
        let vector = match op {
            Narrow8 => self.number(f, a, Width::I8)?,
            Narrow16 => self.number(f, a, integer_lane(lane.bytes().min(2)))?,
            Narrow32 => self.number(f, a, integer_lane(lane.bytes().min(4)))?,
            NegI32 | NegI64 => {
                let own = if op == NegI32 { integer_lane(lane.bytes().min(4)) } else { lane };
                let args = [self.constant(f, own, 0)?, self.number(f, a, own)?];
                self.make(f, Op::Binary(SubI64), own, &args)?
            }
            F64ToBits | BitsToF64 => {
                let [from, to] = if op == F64ToBits { [Width::F64, Width::I64] } else { [Width::I64, Width::F64] };
                let a = self.number(f, a, from)?;
                self.make(f, Op::Unary(op), to, &[a])?
            }
            AbsI64 | PopCount | LeadingZeros | TrailingZeros | I64ToF32 | I64ToF64 | F32ToI64 | F64ToI64 => {
                return Err(UNSUPPORTED);
            }
            _ => {
                let a = self.number(f, a, width(op.operand_class()))?;
                self.make(f, Op::Unary(op), width(op.result_class()), &[a])?
            }
        };
        self.resized(f, vector, lane)
    }

    fn induction(&mut self, f: &mut Function, param: Value, lane: Width) -> Outcome<Value> {
        let plan = self.body.plan;
        let number = f[plan.blocks[0]].params.iter().position(|&other| other == param).ok_or(UNSUPPORTED)?;
        // The first value of a 32-bit counter need not have been sign-extended.
        let (form, _) = plan.inductions[number]
            .as_ref()
            .filter(|(_, is_narrow)| !is_narrow || lane.bytes() <= 4 || f.fits_i32(plan.first[number]))
            .ok_or(UNSUPPORTED)?;
        let own = if lane.bytes() < 4 || plan.inductions[number].as_ref().is_some_and(|&(_, is_narrow)| is_narrow) {
            Width::I32
        } else {
            lane
        };
        let (first, step) = (form.emit_at(f, self.block, self.k), form.step.emit(f, self.block));
        let offsets: Vec<Value> =
            self.order().into_iter().map(|lane| f.binary_with(self.block, MulI64, step, lane.into())).collect();
        let args = [self.make(f, Op::Splat, own, &[first])?, self.pack(f, own, &offsets)?];
        let vector = self.make(f, Op::Binary(AddI64), own, &args)?;
        self.resized(f, vector, lane)
    }

    /// All ones in the lanes where `value` is not 0.
    fn mask(&mut self, f: &mut Function, value: Value, lane: Width) -> Outcome<Value> {
        let (value, lane) = (self.body.resolve(value), integer_lane(lane.bytes()));
        if let Some(&mask) = self.masks.get(&(value, lane)) {
            return Ok(mask);
        }
        let args = self.body.args(f, value);
        let is_condition =
            |value: Value| matches!(f.range(value), (0.., ..=1)) || value.index() >= self.body.first_made;
        let mask = match f[value].op {
            Op::Binary(op @ (And | Or | Xor))
                if self.body.is_inside(value)
                    && args.iter().all(|&arg| is_condition(arg) && f[arg].op != Op::Select) =>
            {
                let args = [self.mask(f, args[0], lane)?, self.mask(f, args[1], lane)?];
                self.make(f, Op::Binary(op), lane, &args)?
            }
            Op::Compare(op) if self.body.is_inside(value) => self.compare(f, op, args[0], args[1])?,
            _ => {
                let zero = f.int(0);
                self.compare(f, CompareOp::NeInt, value, zero)?
            }
        };
        let mask = self.resized(f, mask, lane)?;
        self.masks.insert((value, lane), mask);
        Ok(mask)
    }

    fn compare(&mut self, f: &mut Function, op: CompareOp, a: Value, b: Value) -> Outcome<Value> {
        if matches!(op, CompareOp::LtUnsigned | CompareOp::LeUnsigned) {
            return Err(UNSUPPORTED);
        }
        let is_byte = |value: Value| matches!(f.range(value), (0.., ..=255));
        let tests_bytes = self.narrowest == 1
            && matches!(op, CompareOp::EqInt | CompareOp::NeInt)
            && f[a].ty == Ty::Int
            && is_byte(a)
            && is_byte(b);
        let lane = if tests_bytes { Width::I8 } else { self.natural(f, &[a, b]) };
        let args = [self.number(f, a, lane)?, self.number(f, b, lane)?];
        self.make(f, Op::Compare(op), integer_lane(lane.bytes()), &args)
    }

    /// The address of an access in the iteration that is `ahead` of the vector's first.
    fn address(&self, f: &mut Function, touch: &Touch, ahead: u8) -> Value {
        let (stream, block) = (touch.stream, self.block);
        let distance = f.binary(block, MulI64, self.k, stream.step);
        let first = f.binary(block, AddI64, stream.pointer, distance);
        let further = f.binary_with(block, MulI64, stream.step, ahead.into());
        f.binary(block, AddI64, first, further)
    }

    fn touch(&mut self, f: &mut Function, place: usize) -> Outcome<()> {
        let touch = &self.body.touches[place];
        let (step, is_contiguous) = (f.as_int(touch.stream.step), touch.is_contiguous(f));
        let lane = match touch.mem.width {
            width if width.bytes() < 4 && !is_contiguous && step != Some(0) => Width::I32,
            Width::U8 => Width::I8,
            width => width,
        };
        let is_backward = is_contiguous && step < Some(0);
        let turned = |this: &Self, f: &mut Function, vector: Value| match is_backward {
            true => this.make(f, Op::Reverse, lane, &[vector]),
            false => Ok(vector),
        };
        let mem = |offset: i32| Mem {
            offset,
            trusted: step != Some(0),
            speculative: step == Some(0) && (touch.condition.is_some() || !self.body.exits.is_empty()),
            ..touch.mem
        };
        let (own, first) =
            (mem(touch.stream.offset), self.address(f, touch, if is_backward { self.lanes - 1 } else { 0 }));
        let partner = touch.partner.map(|partner| &self.body.touches[partner]);
        let is_odd = partner.is_some_and(|partner| partner.stream.offset < touch.stream.offset);
        let start = touch.stream.offset - i32::from(is_odd) * lane.bytes() as i32;
        let halves = [mem(start), mem(start + self.ty(lane)?.bytes() as i32)];
        if !touch.is_store {
            let scalar = |this: &Self, f: &mut Function, ahead: u8| {
                let address = this.address(f, touch, ahead);
                f.push(this.block, Op::Load(own), lane.class().into(), &[address])
            };
            let vector = match step {
                _ if is_contiguous => {
                    let vector = self.make(f, Op::Load(own), lane, &[first])?;
                    turned(self, f, vector)?
                }
                Some(0) => {
                    let value = scalar(self, f, 0);
                    self.make(f, Op::Splat, lane, &[value])?
                }
                _ if self.loaded.contains_key(&touch.node) => return Ok(()),
                _ if let Some(other) = touch.partner => {
                    let (args, in_order) = if step == Some(2 * i64::from(lane.bytes())) {
                        let whole = halves.map(|half| self.make(f, Op::Load(half), lane, &[first]));
                        ([whole[0]?, whole[1]?], self.in_order)
                    } else {
                        let pair = |ahead: u8| {
                            let address = self.address(f, touch, ahead);
                            f.push(self.block, Op::Load(halves[0]), Ty::Vector(lane, 2), &[address])
                        };
                        let pairs: Vec<Value> = self.order().into_iter().map(pair).collect();
                        match pairs[..] {
                            [a, b, c, d] => (
                                [self.make(f, Op::Pack, lane, &[a, c])?, self.make(f, Op::Pack, lane, &[b, d])?],
                                false,
                            ),
                            _ => ([pairs[0], pairs[1]], false),
                        }
                    };
                    if other > place && !self.body.touches[place..other].iter().any(|between| between.is_store) {
                        let vector = self.make(f, Op::Deinterleave { odd: !is_odd, in_order }, lane, &args)?;
                        self.loaded.insert(self.body.touches[other].node, vector);
                    }
                    self.make(f, Op::Deinterleave { odd: is_odd, in_order }, lane, &args)?
                }
                _ => {
                    let scalars: Vec<Value> = self.order().into_iter().map(|ahead| scalar(self, f, ahead)).collect();
                    self.pack(f, lane, &scalars)?
                }
            };
            self.loaded.insert(touch.node, vector);
            return Ok(());
        }
        if self.body.final_stores.iter().any(|&(store, _)| store == touch.node)
            || touch.partner.is_some_and(|partner| partner > place)
        {
            return Ok(());
        }
        let lane_to_store = if lane.bytes() < 4 && !is_contiguous { Width::I32 } else { lane };
        let value = self.number(f, f[touch.node].args[1], lane_to_store)?;
        match (partner, touch.condition) {
            (Some(partner), _) => {
                let mut parts = [value, self.number(f, f[partner.node].args[1], lane)?];
                parts.rotate_left(usize::from(is_odd));
                for (high, mem) in [false, true].into_iter().zip(halves) {
                    let half = self.make(f, Op::Interleave { high, in_order: self.in_order }, lane, &parts)?;
                    f.effect(self.block, Op::Store(mem), &[first, half]);
                }
            }
            (None, Some(_)) if !self.has_avx2 => return Err("it needs AVX2"),
            (None, Some(_)) if self.has_threads && (lane.bytes() < 4 || is_backward) => {
                return Err("a conditional store would write back elements that another thread may own");
            }
            (None, Some(condition)) if self.has_threads => {
                let mask = self.mask(f, condition, lane)?;
                self.store_chosen(f, touch, own, [first, value, mask]);
            }
            (None, Some(condition)) => {
                // Storing the old elements again is far quicker than a masked store on some processors.
                let old = self.make(f, Op::Load(own), lane, &[first])?;
                let args = [self.mask(f, condition, lane)?, value, turned(self, f, old)?];
                let blended = self.make(f, Op::Select, lane, &args)?;
                let blended = turned(self, f, blended)?;
                f.effect(self.block, Op::Store(own), &[first, blended]);
            }
            _ if is_contiguous => {
                let value = turned(self, f, value)?;
                f.effect(self.block, Op::Store(own), &[first, value]);
            }
            _ => {
                for ahead in if step == Some(0) { self.lanes - 1 } else { 0 }..self.lanes {
                    let args = [self.address(f, touch, ahead), self.lane(f, value, ahead)];
                    f.effect(self.block, Op::Store(own), &args);
                }
            }
        }
        Ok(())
    }

    /// Stores the lanes that the mask has and no others. Most masks have all or none.
    fn store_chosen(&mut self, f: &mut Function, touch: &Touch, mem: Mem, [first, value, mask]: [Value; 3]) {
        let (bits, none, all) =
            (f.push(self.block, Op::LaneBits, Ty::Int, &[mask]), f.int(0), f.int((1 << self.lanes) - 1));
        let (whole, after) = (f.block(), f.block());
        f.effect(whole, Op::Store(mem), &[first, value]);
        f.jump(whole, after, Vec::new());
        self.block = f.guard(self.block, CompareOp::NeInt, bits, all, Edge::new(whole, Vec::new(), 0.6));
        self.block = f.guard(self.block, CompareOp::NeInt, bits, none, Edge::new(after, Vec::new(), 0.6));
        for ahead in 0..self.lanes {
            let (bit, next) = (f.binary_with(self.block, And, bits, 1 << ahead), f.block());
            self.block = f.guard(self.block, CompareOp::NeInt, bit, none, Edge::new(next, Vec::new(), 0.5));
            let args = [self.address(f, touch, ahead), self.lane(f, value, ahead)];
            f.effect(self.block, Op::Store(mem), &args);
            f.jump(std::mem::replace(&mut self.block, next), next, Vec::new());
        }
        f.jump(std::mem::replace(&mut self.block, after), after, Vec::new());
    }

    fn carried_lane(&self, f: &Function, carried: &Carried) -> Width {
        match &carried.kind {
            Kind::Unordered(terms) if is_narrow_operation(terms[0].op) => Width::I32,
            _ => self.natural(f, &[carried.value]),
        }
    }

    /// What stands for a carried value in the vector loop, when that begins.
    pub fn start(&mut self, f: &mut Function, carried: &Carried, first: Value, copies: usize) -> Outcome<Vec<Value>> {
        let lane = self.carried_lane(f, carried);
        Ok(match &carried.kind {
            Kind::Ordered(_) => vec![first],
            Kind::Settling => vec![self.make(f, Op::Splat, lane, &[first])?],
            Kind::Unordered(terms) => match identity(terms[0].op) {
                Some(_) => vec![self.constant(f, lane, 0)?; copies],
                None => vec![self.make(f, Op::Splat, lane, &[first])?; copies],
            },
        })
    }

    /// The carried value when the vector loop ends.
    pub fn result(&mut self, f: &mut Function, carried: &Carried, state: &[Value], first: Value) -> Value {
        let op = match &carried.kind {
            Kind::Ordered(_) => return state[0],
            Kind::Settling => return self.lane(f, state[0], 0),
            Kind::Unordered(terms) => match terms[0].op {
                SubI32 => AddI32,
                SubI64 => AddI64,
                SubF32 => AddF32,
                SubF64 => AddF64,
                op => op,
            },
        };
        let mut vector = state[1..].iter().fold(state[0], |a, &b| f.binary(self.block, op, a, b));
        let (ty, lane) = (f[vector].ty, lane_of(f, vector));
        for bytes in [32, 16, 8, 4].into_iter().filter(|bytes| (lane.bytes()..ty.bytes()).contains(bytes)) {
            let swapped = f.push(self.block, Op::Swap(bytes as u8), ty, &[vector]);
            vector = f.binary(self.block, op, vector, swapped);
        }
        let total = self.lane(f, vector, 0);
        f.binary(self.block, op, first, total)
    }

    /// One vector's worth of iterations, from number `k`. If one of them would exit, none is done: it takes `bail`.
    pub fn iteration(
        &mut self,
        f: &mut Function,
        k: Value,
        copy: usize,
        state: &mut [Vec<Value>],
        bail: Edge,
    ) -> Outcome<()> {
        let body = self.body;
        self.k = k;
        (self.numbers, self.masks, self.loaded) = Default::default();
        let needed =
            |places: std::ops::Range<usize>| places.filter(|&place| body.needed.contains(&body.touches[place].node));
        needed(0..body.before_exits).try_for_each(|place| self.touch(f, place))?;
        let lane = integer_lane((if self.has_avx2 { 32 } else { 16 } / u32::from(self.lanes)).min(8));
        let masks = body.exits.iter().map(|&exit| self.mask(f, exit, lane)).collect::<Outcome<Vec<_>>>()?;
        if let Some(any) = masks.into_iter().reduce(|a, b| f.binary(self.block, Or, a, b)) {
            let (bits, none) = (f.push(self.block, Op::LaneBits, Ty::Int, &[any]), f.int(0));
            self.block = f.guard(self.block, CompareOp::EqInt, bits, none, bail);
        }
        needed(body.before_exits..body.touches.len()).try_for_each(|place| self.touch(f, place))?;
        for (carried, state) in body.carried.iter().zip(&mut *state) {
            let lane = self.carried_lane(f, carried);
            match &carried.kind {
                Kind::Unordered(terms) => {
                    for term in terms {
                        let value = self.number(f, term.value, lane)?;
                        let mut args = [state[copy], self.within_loop(f, value, lane)?];
                        args.rotate_left(usize::from(identity(term.op).is_none()));
                        state[copy] = self.make(f, Op::Binary(term.op), lane, &args)?;
                    }
                }
                Kind::Ordered(terms) => {
                    let vectors =
                        terms.iter().map(|term| self.number(f, term.value, lane)).collect::<Outcome<Vec<_>>>()?;
                    for (lane, (term, &vector)) in
                        (0..self.lanes).flat_map(|lane| terms.iter().zip(&vectors).map(move |term| (lane, term)))
                    {
                        let part = self.lane(f, vector, lane);
                        state[0] = f.binary(self.block, term.op, state[0], part);
                    }
                }
                Kind::Settling if !body.dependent.contains(&carried.next) => {
                    let next = self.number(f, carried.next, lane)?;
                    let last = self.lane(f, next, self.lanes - 1);
                    state[0] = self.make(f, Op::Splat, lane, &[last])?;
                }
                Kind::Settling => {}
            }
        }
        let is_settling = |(carried, _): &(&Carried, &mut Vec<Value>)| {
            matches!(carried.kind, Kind::Settling) && body.dependent.contains(&carried.next)
        };
        let (carried, mut held): (Vec<&Carried>, Vec<&mut Value>) =
            body.carried.iter().zip(state).filter(is_settling).map(|(carried, state)| (carried, &mut state[0])).unzip();
        if !carried.is_empty() {
            let settled = self.settle(f, &carried, held.iter().map(|value| **value).collect())?;
            held.iter_mut().zip(settled).for_each(|(held, value)| **held = value);
        }
        Ok(())
    }

    /// The vector, with zeros in the lanes beyond the last iteration.
    fn within_loop(&mut self, f: &mut Function, vector: Value, lane: Width) -> Outcome<Value> {
        if !self.overruns {
            return Ok(vector);
        }
        let (own, left) = (integer_lane(lane.bytes()), f.binary(self.block, SubI64, self.body.plan.trips, self.k));
        let places: Vec<Value> = (0..self.lanes).map(|place| f.int(place.into())).collect();
        let args = [self.pack(f, own, &places)?, self.make(f, Op::Splat, own, &[left])?];
        let mask = self.make(f, Op::Compare(CompareOp::LtInt), own, &args)?;
        self.make(f, Op::Binary(And), lane, &[vector, mask])
    }

    /// What each lane would make of the carried values if it came first.
    fn candidates(&mut self, f: &mut Function, carried: &[&Carried], held: &[Value]) -> Outcome<Vec<Value>> {
        self.numbers.retain(|(value, _), _| !self.body.dependent.contains(value));
        self.masks.retain(|(value, _), _| !self.body.dependent.contains(value));
        self.loaded.extend(carried.iter().map(|carried| carried.value).zip(held.iter().copied()));
        carried.iter().zip(held).map(|(carried, &held)| self.number(f, carried.next, lane_of(f, held))).collect()
    }

    /// Every lane of `held` has the current value. Gives the same after this vector's iterations.
    fn settle(&mut self, f: &mut Function, carried: &[&Carried], held: Vec<Value>) -> Outcome<Vec<Value>> {
        let mut candidates = self.candidates(f, carried, &held)?;
        let (mut unchanged, all) = (f.int(-1), f.int((1 << self.lanes) - 1));
        for (&old, &new) in held.iter().zip(&candidates) {
            let same =
                self.make(f, Op::Compare(CompareOp::EqInt), integer_lane(lane_of(f, old).bytes()), &[old, new])?;
            let bits = f.push(self.block, Op::LaneBits, Ty::Int, &[same]);
            unchanged = f.binary(self.block, And, unchanged, bits);
        }
        let after = f.block();
        let results = held.iter().map(|&value| f.param(after, f[value].ty)).collect();
        let remembered = (self.numbers.clone(), self.masks.clone());
        self.block = f.guard(self.block, CompareOp::NeInt, unchanged, all, Edge::new(after, held, 0.999));
        for lane in 0..self.lanes {
            let mut current = Vec::new();
            for &candidate in &candidates {
                let chosen = self.lane(f, candidate, lane);
                current.push(self.make(f, Op::Splat, lane_of(f, candidate), &[chosen])?);
            }
            candidates = if lane + 1 < self.lanes { self.candidates(f, carried, &current)? } else { current };
        }
        f.jump(self.block, after, candidates);
        (self.block, (self.numbers, self.masks)) = (after, remembered);
        Ok(results)
    }
}

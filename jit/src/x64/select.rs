//! Instruction selection. Each machine instruction is its operands, for the register allocator, and a closure
//! that emits it once they have places. Blocks and nodes are visited last to first, so a pure node that all
//! its users folded in is never selected.

use std::sync::atomic::AtomicI32;

use fvm_vm::Linked;
use fvm_vm::bytecode::{BinaryOp, CompareOp, Width};
use hashbrown::HashMap;
use regalloc2::{Operand, PReg, PRegSet, RegClass, VReg};

use super::asm::{Cc, Rm};
use super::conditions::Condition;
use super::emit::Emitter;
use super::forms::*;
use super::requests::Action;
use super::widths::Widths;
use super::{BASE, Features, Links, pattern, sequences};
use crate::ir::cfg::{Cfg, Loops};
use crate::ir::*;

pub type Emit = Box<dyn Fn(&mut Emitter)>;

pub struct Inst {
    pub operands: Vec<Operand>,
    pub clobbers: PRegSet,
    pub origin: Origin,
    pub emit: Emit,
}

/// A register, as known before allocation.
#[derive(Clone, Copy)]
pub enum Place {
    Operand(u16),
    Fixed(u8),
}

/// An instruction's operand, as known before allocation.
#[derive(Clone, Copy)]
pub enum Arg {
    /// A register, or a spill slot if the operand allows it.
    Place(Place),
    Immediate(i64),
    Pool(u64),
    Memory {
        base: Place,
        index: Option<(Place, u8)>,
        disp: i32,
    },
}

/// A comparison, ready to set the flags.
#[derive(Clone, Copy)]
pub struct Test {
    pub form: Form,
    pub wide: bool,
    pub a: Arg,
    pub b: Arg,
    pub condition: Condition,
}

pub struct Selector<'a> {
    pub f: &'a Function,
    pub linked: &'a Linked,
    pub links: &'a Links,
    pub features: Features,
    /// How many more unexpected paths the code may take.
    pub patience: *const AtomicI32,
    pub widths: Widths,
    pub results: HashMap<Value, Vec<Value>>,
    loops: &'a Loops,
    places: Vec<Block>,
    detours: Vec<bool>,
    uses: Vec<u32>,
    needed: Vec<bool>,
    /// Equal for two nodes of a block when nothing between them writes memory.
    epochs: Vec<u32>,
    block: Block,
    node: Value,
    /// The instructions of the current node, and the operands of the one being made.
    insts: Vec<Inst>,
    operands: Vec<Operand>,
    pub vregs: usize,
    pub makes_calls: bool,
    /// The size of the largest value that vector registers hold.
    pub float_bytes: u32,
}

pub fn class(ty: Ty) -> RegClass {
    if ty == Ty::Int { RegClass::Int } else { RegClass::Float }
}

pub fn preg(ty: Ty, number: u8) -> PReg {
    PReg::new(number.into(), class(ty))
}

impl<'a> Selector<'a> {
    pub fn new(
        f: &'a Function,
        cfg: &Cfg,
        loops: &'a Loops,
        linked: &'a Linked,
        links: &'a Links,
        patience: *const AtomicI32,
    ) -> Self {
        let (mut epochs, mut epoch, mut float_bytes) = (vec![0; f.nodes.len()], 0, 8);
        let mut results: HashMap<Value, Vec<Value>> = HashMap::new();
        for &block in &cfg.order {
            epoch += 1;
            for node in f.nodes_of(block) {
                epochs[node.index()] = epoch;
                epoch += u32::from(!f[node].op.is_removable() && !matches!(f[node].op, Op::Check(..) | Op::Poll));
                if let Op::Result(_) = f[node].op {
                    results.entry(f[node].args[0]).or_default().push(node);
                }
            }
            float_bytes = f.uses_in(block).map(|value| f[value].ty.bytes()).fold(float_bytes, u32::max);
        }
        Self {
            f,
            linked,
            links,
            features: links.features,
            patience,
            widths: Widths::new(f, cfg),
            results,
            loops,
            places: cfg.places(f),
            detours: loops.detours(f, cfg),
            uses: cfg.use_counts(f),
            needed: vec![false; f.nodes.len()],
            epochs,
            block: ENTRY,
            node: Value::default(),
            insts: Vec::new(),
            operands: Vec::new(),
            vregs: f.nodes.len(),
            makes_calls: false,
            float_bytes,
        }
    }

    /// The block's instructions, and what its jump passes on.
    pub fn block(&mut self, block: Block) -> (Vec<Inst>, Vec<VReg>) {
        let f = self.f;
        (self.block, self.node) = (block, f[block].exit);
        let passed = f[block].edges.iter().flat_map(|edge| &edge.args).map(|&arg| self.vreg(arg)).collect();
        self.exit(f[block].exit);
        let mut insts: Vec<Inst> = self.insts.drain(..).rev().collect();
        for &node in f[block].body.iter().rev() {
            if self.needed[node.index()] || !f[node].op.is_removable() {
                self.node = node;
                self.select(node);
                insts.extend(self.insts.drain(..).rev());
            }
        }
        if block == ENTRY {
            self.parameters();
            insts.extend(self.insts.drain(..).rev());
        }
        insts.reverse();
        (insts, passed)
    }

    fn select(&mut self, node: Value) {
        let Node { op, ty, ref args, .. } = self.f[node];
        let is_integer = ty == Ty::Int && args.iter().all(|&arg| self.f[arg].ty == Ty::Int);
        match op {
            _ if self.f.is_wide(node) && !matches!(op, Op::Load(_) | Op::Store(_) | Op::Move | Op::Lane(0)) => {
                self.wide(node)
            }
            Op::Unary(op) if is_integer => self.integer_unary(node, op, args[0]),
            Op::Unary(op) => self.float_unary(node, op, args[0]),
            Op::Binary(op) if is_integer => self.integer_binary(node, op, args[0], args[1]),
            Op::Binary(op) => self.float_binary(node, op, args[0], args[1]),
            Op::Compare(op) if ty == Ty::Int => self.compare(node, op, args[0], args[1]),
            Op::Compare(op) => self.vector_compare(node, op, args[0], args[1]),
            Op::Select if is_integer => self.integer_select(node, args[0], args[1], args[2]),
            Op::Select => self.float_select(node, args[0], args[1], args[2]),
            Op::MulHigh if is_integer => self.multiply_high(node, args[0], args[1]),
            Op::Mask => self.mask(node, args[0]),
            Op::Move => {
                let (from, to) = (self.any(args[0]), self.def(node));
                self.emit(move |e| match (e.rm(from), e.reg(to)) {
                    (from, to) if from == Rm::Reg(to) => {}
                    (from, to) if ty == Ty::Int => e.asm.int(MOV, true, to, from),
                    (Rm::Reg(from), to) => e.asm.vector_copy(ty.bytes(), to, from),
                    (from, to) => e.asm.vector_move(ty.bytes(), false, to, from),
                });
            }
            Op::SubAdd | Op::Fma { .. } | Op::Splat | Op::Pack | Op::Lane(_) | Op::LaneBits | Op::Resize => {
                self.lanes(node)
            }
            Op::Deinterleave { .. }
            | Op::Interleave { .. }
            | Op::Swap(_)
            | Op::Reverse
            | Op::MulHigh
            | Op::MulHalves { .. } => self.lanes(node),
            Op::Load(mem) => self.load(node, mem.width, args[0], mem.offset),
            Op::Store(mem) => self.store(mem.width, args[0], mem.offset, args[1]),
            Op::ReadRegister(offset) => self.load(node, Width::I64, args[0], offset),
            Op::WriteRegister(offset) => self.store(Width::I64, args[0], offset, args[1]),
            Op::Check(op, failure) => {
                let (test, reported) = (self.test(op, args[0], args[1]), self.reported(args));
                self.emit(move |e| {
                    let fail = e.slow_path(Action::Check(failure), &reported, &[]);
                    e.jump_on(test, false, fail.start);
                });
            }
            Op::Result(_) | Op::Barrier => {}
            _ => self.runtime_operation(node),
        }
    }

    fn exit(&mut self, exit: Value) {
        let args = &self.f[exit].args;
        match self.f[exit].op {
            Op::Jump => self.emit(|e| e.go_to(0)),
            Op::Branch(op) => {
                let test = self.test(op, args[0], args[1]);
                self.emit(move |e| e.branch(test));
            }
            Op::Switch(table) => {
                let (index, table) = (self.reg(args[0]), self.f.tables[table as usize].clone());
                self.emit(move |e| {
                    let mut entries: Vec<_> = table.iter().map(|&edge| e.successors[edge as usize]).collect();
                    let default = entries.pop().expect("a table has a default");
                    e.asm.arithmetic_immediate(CMP, true, e.rm(index), entries.len() as i32);
                    e.asm.jump_if(Cc::ABOVE_EQUAL, default);
                    e.asm.jump_by_table(e.reg(index), entries);
                });
            }
            Op::Fail(check) => {
                let reported = self.reported(args);
                self.emit(move |e| {
                    let fail = e.slow_path(Action::Check(Failure::Message(check)), &reported, &[]);
                    e.asm.jump(fail.start);
                });
            }
            _ => self.leave(args),
        }
    }

    fn load(&mut self, node: Value, width: Width, address: Value, offset: i32) {
        let (ty, from, to) = (self.f[node].ty, self.address(address, offset), self.def(node));
        self.emit(move |e| match ty {
            Ty::Int => {
                let (to, from) = (e.reg(to), e.rm(from));
                sequences::load(&mut e.asm, width, to, from)
            }
            _ => e.asm.vector_move(ty.bytes(), false, e.reg(to), e.rm(from)),
        });
    }

    pub fn store(&mut self, width: Width, address: Value, offset: i32, value: Value) {
        let (ty, to, bytes) = (self.f[value].ty, self.address(address, offset), width.bytes());
        if let Some(bits) = self.f.bits(value).filter(|&bits| bytes < 8 || i32::try_from(bits as i64).is_ok()) {
            return self.emit(move |e| e.asm.store_immediate(bytes, e.rm(to), bits as i32));
        }
        let from = self.reg(value);
        self.emit(move |e| match ty {
            Ty::Int => {
                let (from, to) = (e.reg(from), e.rm(to));
                sequences::store(&mut e.asm, width, from, to)
            }
            _ => e.asm.vector_move(ty.bytes(), true, e.reg(from), e.rm(to)),
        });
    }

    pub fn emit(&mut self, emit: impl Fn(&mut Emitter) + 'static) {
        self.emit_clobbering(PRegSet::empty(), emit);
    }

    pub fn emit_clobbering(&mut self, clobbers: PRegSet, emit: impl Fn(&mut Emitter) + 'static) {
        let operands = std::mem::take(&mut self.operands);
        self.insts.push(Inst { operands, clobbers, origin: self.f[self.node].origin, emit: Box::new(emit) });
    }

    pub fn own_vreg(&self, value: Value) -> VReg {
        VReg::new(value.index(), class(self.f[value].ty))
    }

    pub fn new_vreg(&mut self, ty: Ty) -> VReg {
        self.vregs += 1;
        VReg::new(self.vregs - 1, class(ty))
    }

    /// A register for the value. A constant gets a new one at each use, so that none is kept or spilled.
    pub fn vreg(&mut self, value: Value) -> VReg {
        let Node { op, ty, .. } = self.f[value];
        if !op.is_floating() {
            self.needed[value.index()] = true;
            return self.own_vreg(value);
        }
        let vreg = self.new_vreg(ty);
        let emit = Box::new(move |e: &mut Emitter| e.materialize(op, ty, e.reg(Arg::Place(Place::Operand(0)))));
        self.insts.push(Inst {
            operands: vec![Operand::reg_def(vreg)],
            clobbers: PRegSet::empty(),
            origin: Origin::default(),
            emit,
        });
        vreg
    }

    fn place(&mut self, operand: Operand) -> Place {
        self.operands.push(operand);
        Place::Operand(self.operands.len() as u16 - 1)
    }

    pub fn operand(&mut self, operand: Operand) -> Arg {
        Arg::Place(self.place(operand))
    }

    fn in_register(&mut self, value: Value) -> Place {
        if self.f[value].op == Op::Base {
            return Place::Fixed(BASE);
        }
        let vreg = self.vreg(value);
        self.place(Operand::reg_use(vreg))
    }

    pub fn reg(&mut self, value: Value) -> Arg {
        Arg::Place(self.in_register(value))
    }

    /// A register that no result of the instruction shares.
    pub fn late_reg(&mut self, value: Value) -> Arg {
        let vreg = self.vreg(value);
        self.operand(Operand::reg_use_at_end(vreg))
    }

    pub fn fixed(&mut self, value: Value, number: u8) -> Arg {
        let vreg = self.vreg(value);
        self.operand(Operand::reg_fixed_use(vreg, preg(self.f[value].ty, number)))
    }

    /// A register, a spill slot or the constant pool.
    pub fn any(&mut self, value: Value) -> Arg {
        match self.f[value].op {
            Op::Const(bits) => Arg::Pool(pattern(self.f[value].ty, bits)),
            Op::Base => Arg::Place(Place::Fixed(BASE)),
            _ => {
                let vreg = self.vreg(value);
                self.operand(Operand::any_use(vreg))
            }
        }
    }

    /// The same, or the memory that the value is loaded from, for an instruction that reads `bytes` of it.
    pub fn source(&mut self, value: Value, bytes: u32) -> Arg {
        match self.foldable_load(value, bytes) {
            Some(mem) => self.address(self.f[value].args[0], mem.offset),
            None => self.any(value),
        }
    }

    pub fn foldable_load(&self, value: Value, bytes: u32) -> Option<Mem> {
        let Node { op: Op::Load(mem), ty, .. } = self.f[value] else { return None };
        let loaded = if ty.is_vector() { ty.bytes() } else { mem.width.bytes() };
        let is_adjacent = self.uses[value.index()] == 1 && self.epochs[value.index()] == self.epochs[self.node.index()];
        // A check also reports its operands, so it needs them as values.
        (is_adjacent && loaded == bytes && !matches!(self.f[self.node].op, Op::Check(..))).then_some(mem)
    }

    pub fn immediate(&self, value: Value) -> Option<i32> {
        self.f.as_int(value).and_then(|value| i32::try_from(value).ok())
    }

    pub fn def(&mut self, node: Value) -> Arg {
        self.operand(Operand::reg_def(self.own_vreg(node)))
    }

    /// A result that may be written before the operands have been read.
    pub fn early_def(&mut self, node: Value) -> Arg {
        self.operand(Operand::reg_def_at_start(self.own_vreg(node)))
    }

    /// A result that starts out as `input`.
    pub fn def_from(&mut self, node: Value, input: Value) -> Arg {
        let vreg = self.vreg(input);
        self.operand(Operand::reg_use(vreg));
        self.operand(Operand::reg_reuse_def(self.own_vreg(node), self.operands.len() - 1))
    }

    pub fn temp(&mut self, ty: Ty) -> Arg {
        let vreg = self.new_vreg(ty);
        self.operand(Operand::reg_temp(vreg))
    }

    /// Whether computing the value again here is no more often than where it stands.
    pub fn is_nearby(&self, value: Value) -> bool {
        self.loops.of[self.places[value.index()].index()] == self.loops.of[self.block.index()]
    }

    /// Whether the profile never came here. Calls here go through the runtime, which keeps every register, so that
    /// they cost the expected paths no spills.
    pub fn is_unexpected(&self) -> bool {
        self.detours[self.block.index()]
    }

    pub fn is_cold(&self) -> bool {
        self.loops.is_cold(self.block)
    }

    pub fn has_one_use(&self, value: Value) -> bool {
        self.uses[value.index()] == 1
    }

    fn scaled(&self, value: Value) -> Option<(Value, u8)> {
        let (index, scale @ (2 | 4 | 8)) = self.f.with_constant(value, BinaryOp::MulI64)? else { return None };
        self.is_nearby(value).then_some((index, scale as u8))
    }

    /// `a + b + disp` as a memory operand.
    pub fn sum(&mut self, a: Value, b: Value, disp: i32) -> Arg {
        let (a, b) = if self.scaled(a).is_some() { (b, a) } else { (a, b) };
        let (index, scale) = self.scaled(b).unwrap_or((b, 1));
        Arg::Memory { base: self.in_register(a), index: Some((self.in_register(index), scale)), disp }
    }

    /// `value + disp` as a memory operand.
    pub fn address(&mut self, value: Value, disp: i32) -> Arg {
        let parts = self.f.operands(value, BinaryOp::AddI64);
        if let Some((a, b)) =
            parts.filter(|&(a, b)| self.is_nearby(value) || [a, b].iter().any(|&part| self.f[part].op == Op::Base))
        {
            return match self.immediate(b).and_then(|added| added.checked_add(disp)) {
                Some(disp) => self.address(a, disp),
                None => self.sum(a, b, disp),
            };
        }
        Arg::Memory { base: self.in_register(value), index: None, disp }
    }

    pub fn test(&mut self, op: CompareOp, a: Value, b: Value) -> Test {
        let ty = self.f[a].ty;
        if ty != Ty::Int {
            let (form, condition) = (if ty == Ty::F32 { UCOMISS } else { UCOMISD }, Condition::of_reals(op));
            if condition.by_parity && a == b {
                let (cc, value) =
                    (if condition.cc == Cc::EQUAL { Cc::PARITY.negated() } else { Cc::PARITY }, self.reg(a));
                return Test { form, wide: false, a: value, b: value, condition: cc.into() };
            }
            return Test { form, wide: false, a: self.reg(b), b: self.source(a, ty.bytes()), condition };
        }
        let wide = !self.widths.are_narrow(a, b);
        let bytes = if wide { 8 } else { 4 };
        let swapped =
            self.immediate(a).is_some() || (self.foldable_load(a, bytes).is_some() && self.immediate(b).is_none());
        let (a, b) = if swapped { (b, a) } else { (a, b) };
        let (a, b) = match self.immediate(b) {
            Some(value) if self.foldable_load(a, bytes).is_some() => {
                (self.source(a, bytes), Arg::Immediate(value.into()))
            }
            Some(value) => (self.reg(a), Arg::Immediate(value.into())),
            None => (self.reg(a), self.source(b, bytes)),
        };
        Test { form: CMP, wide, a, b, condition: Condition::of_integers(op, swapped) }
    }

    /// A test of whether a value is not 0, which repeats a nearby comparison rather than keep its result.
    pub fn condition(&mut self, value: Value) -> Test {
        use CompareOp::*;
        match self.f[value] {
            Node { op: Op::Compare(op), ref args, .. }
                if self.is_nearby(value) && !matches!(op, EqF32 | EqF64 | NeF32 | NeF64) =>
            {
                // Its loads cannot be folded: other selections may repeat the comparison too.
                let epoch = std::mem::take(&mut self.epochs[self.node.index()]);
                let test = self.test(op, args[0], args[1]);
                self.epochs[self.node.index()] = epoch;
                test
            }
            _ => Test {
                form: CMP,
                wide: true,
                a: self.reg(value),
                b: Arg::Immediate(0),
                condition: Cc::NOT_EQUAL.into(),
            },
        }
    }
}

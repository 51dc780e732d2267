//! Allocates registers for the selected instructions, and emits them.

use std::sync::atomic::AtomicI32;

use dynasmrt::dynasm;
use fvm_vm::Linked;
use fvm_vm::statistics::Tier;
use regalloc2::{
    Allocation, Edit, InstOrEdit, InstRange, MachineEnv, Operand, PReg, PRegSet, RegClass, RegallocOptions, VReg,
};

use super::asm::{Asm, Label, Rm};
use super::forms::*;
use super::requests::{Action, Compiled, Location, Request, Requests, SlowPath};
use super::select::{Arg, Inst, Place, Selector, Test};
use super::{
    BASE, FLOAT_SCRATCH, Links, RSP, SCRATCH, aligned_frame, isolate, layout, pattern, sequences, sink, spills,
};
use crate::ir::cfg::{Cfg, Loops};
use crate::ir::{Block, ENTRY, Function, Op, Origin, Ty};

/// A frame must fit in the stack that is kept free below the limit.
const MAX_FRAME: usize = 1 << 18;

fn registers(class: RegClass, numbers: impl IntoIterator<Item = u8>) -> PRegSet {
    numbers.into_iter().map(|number| PReg::new(number.into(), class)).collect()
}

pub fn allocatable() -> PRegSet {
    registers(RegClass::Int, (0..16).filter(|number| ![RSP, SCRATCH, BASE].contains(number)))
        | registers(RegClass::Float, 0..FLOAT_SCRATCH)
}

/// The selected code, in the terms of the register allocator.
#[derive(Default)]
struct Selected {
    insts: Vec<Inst>,
    blocks: Vec<SelectedBlock>,
    /// For each instruction, whether it ends a block that has successors, or one that has none.
    ends: Vec<Option<bool>>,
    vregs: usize,
    float_bytes: u32,
}

struct SelectedBlock {
    insts: InstRange,
    preds: Vec<regalloc2::Block>,
    succs: Vec<regalloc2::Block>,
    params: Vec<VReg>,
    passed: Vec<VReg>,
    is_cold: bool,
}

#[rustfmt::skip]
impl regalloc2::Function for Selected {
    fn num_insts(&self) -> usize { self.insts.len() }
    fn num_blocks(&self) -> usize { self.blocks.len() }
    fn num_vregs(&self) -> usize { self.vregs }
    fn entry_block(&self) -> regalloc2::Block { regalloc2::Block::new(0) }
    fn block_insns(&self, block: regalloc2::Block) -> InstRange { self.blocks[block.index()].insts }
    fn block_succs(&self, block: regalloc2::Block) -> &[regalloc2::Block] { &self.blocks[block.index()].succs }
    fn block_preds(&self, block: regalloc2::Block) -> &[regalloc2::Block] { &self.blocks[block.index()].preds }
    fn block_params(&self, block: regalloc2::Block) -> &[VReg] { &self.blocks[block.index()].params }
    fn is_block_cold(&self, block: regalloc2::Block) -> bool { self.blocks[block.index()].is_cold }
    fn branch_blockparams(&self, block: regalloc2::Block, _: regalloc2::Inst, _: usize) -> &[VReg] { &self.blocks[block.index()].passed }
    fn is_ret(&self, inst: regalloc2::Inst) -> bool { self.ends[inst.index()] == Some(false) }
    fn is_branch(&self, inst: regalloc2::Inst) -> bool { self.ends[inst.index()] == Some(true) }
    fn inst_operands(&self, inst: regalloc2::Inst) -> &[Operand] { &self.insts[inst.index()].operands }
    fn inst_clobbers(&self, inst: regalloc2::Inst) -> PRegSet { self.insts[inst.index()].clobbers }
    fn spillslot_size(&self, class: RegClass) -> usize { if class == RegClass::Int { 1 } else { self.float_bytes as usize / 8 } }
}

fn select(f: &Function, cfg: &Cfg, loops: &Loops, order: &[Block], selector: &mut Selector) -> Selected {
    let mut number = vec![regalloc2::Block::invalid(); f.blocks.len()];
    order.iter().enumerate().for_each(|(index, block)| number[block.index()] = regalloc2::Block::new(index));
    let mut pieces: Vec<_> = order.iter().rev().map(|&block| selector.block(block)).collect();
    let mut selected = Selected { vregs: selector.vregs, float_bytes: selector.float_bytes, ..Selected::default() };
    for &block in order {
        let (insts, passed) = pieces.pop().unwrap_or_default();
        let first = regalloc2::Inst::new(selected.insts.len());
        selected.insts.extend(insts);
        selected.ends.resize(selected.insts.len() - 1, None);
        selected.ends.push(Some(!f[block].edges.is_empty()));
        selected.blocks.push(SelectedBlock {
            insts: InstRange::new(first, regalloc2::Inst::new(selected.insts.len())),
            preds: cfg.preds[block.index()].iter().map(|(pred, _)| number[pred.index()]).collect(),
            succs: f[block].edges.iter().map(|edge| number[edge.target.index()]).collect(),
            params: f[block].params.iter().filter(|_| block != ENTRY).map(|&param| selector.own_vreg(param)).collect(),
            passed,
            is_cold: loops.is_cold(block),
        });
    }
    selected
}

/// `None` if the function is too large.
pub fn compile(f: &mut Function, linked: &Linked, links: &Links, patience: &AtomicI32) -> Option<Compiled> {
    isolate::invariants(f);
    layout::split_edges(f);
    let cfg = Cfg::new(f);
    let loops = Loops::new(f, &cfg);
    sink::run(f, &cfg, &loops);
    isolate::recurrences(f, &cfg, &loops);
    let order = layout::order(f, &cfg, &loops);
    let mut selector = Selector::new(f, &cfg, &loops, linked, links, patience);
    let selected = select(f, &cfg, &loops, &order, &mut selector);

    let all = allocatable();
    let environment = MachineEnv {
        preferred_regs_by_class: [
            all & registers(RegClass::Int, 0..16),
            all & registers(RegClass::Float, 0..16),
            PRegSet::empty(),
        ],
        non_preferred_regs_by_class: [PRegSet::empty(); 3],
        scratch_by_class: [
            Some(PReg::new(SCRATCH.into(), RegClass::Int)),
            Some(PReg::new(FLOAT_SCRATCH.into(), RegClass::Float)),
            None,
        ],
        fixed_stack_slots: Vec::new(),
    };
    let options = RegallocOptions { validate_ssa: cfg!(debug_assertions), ..RegallocOptions::default() };
    let output = regalloc2::run(&selected, &environment, &options)
        .unwrap_or_else(|error| panic!("register allocation: {error}\n{f}"));
    let needs_alignment = selector.makes_calls || (output.num_spillslots != 0 && selected.float_bytes > 8);
    let frame_size = if needs_alignment { aligned_frame(output.num_spillslots) } else { 8 * output.num_spillslots };
    if frame_size > MAX_FRAME {
        return None;
    }

    let mut asm = Asm::new(links.features);
    let labels: Vec<Label> = order.iter().map(|_| asm.label()).collect();
    let mut e = Emitter {
        f,
        start: asm.label(),
        asm,
        linked,
        frame_size,
        float_bytes: selected.float_bytes,
        allocations: &[],
        origin: Origin::default(),
        successors: Vec::new(),
        next: None,
        requests: Requests::new(links).keeping_vectors_of(selected.float_bytes, links),
    };
    // A block that is only a jump is skipped, and so is never emitted.
    let contents = spills::contents(&selected, &output);
    // The registers that selection adds are for constants, of any type.
    let is_vector =
        |vreg: VReg| vreg.class() == RegClass::Float && f.nodes.get(vreg.vreg()).is_none_or(|node| node.ty.is_vector());
    let vector_moves = if selected.float_bytes > 8 {
        spills::vector_moves(&selected, &output, &contents, is_vector)
    } else {
        Default::default()
    };
    let is_only_jump =
        |index: usize| index != 0 && f[f[order[index]].exit].op == Op::Jump && contents[index].len() == 1;
    let destination = |start: usize| {
        let chain = std::iter::successors(Some(start), |&index| Some(selected.blocks[index].succs.first()?.index()));
        chain.take(16).find(|&index| !is_only_jump(index)).unwrap_or(start)
    };
    let destinations: Vec<usize> = (0..order.len()).map(destination).collect();
    let mut emitted: Vec<usize> = (0..order.len()).filter(|&index| destinations[index] == index).collect();
    emitted.sort_by_key(|&index| loops.is_cold(order[index]));

    e.requests.begin(&e.asm, f[f[order[0]].exit].origin);
    e.asm.bind(e.start);
    if frame_size != 0 {
        e.asm.arithmetic_immediate(SUB, true, Rm::Reg(RSP), frame_size as i32);
    }
    e.mark_tier();
    for (place, &index) in emitted.iter().enumerate() {
        let heads = loops.of[order[index].index()].map(|id| &loops.all[id]).filter(|this| this.header == order[index]);
        if heads.is_some_and(|this| this.is_innermost && this.trips >= 12.0) {
            e.asm.align(32);
        }
        e.asm.bind(labels[index]);
        e.successors = selected.blocks[index].succs.iter().map(|next| labels[destinations[next.index()]]).collect();
        e.next = emitted.get(place + 1).map(|&next| labels[next]);
        for (position, item) in contents[index].iter().enumerate() {
            match *item {
                InstOrEdit::Edit(&Edit::Move { from, to }) => e.transfer(
                    from,
                    to,
                    if vector_moves.contains(&(index, position)) { selected.float_bytes } else { 8 },
                ),
                InstOrEdit::Inst(inst) => {
                    let Inst { origin, emit, .. } = &selected.insts[inst.index()];
                    (e.allocations, e.origin) = (output.inst_allocs(inst), *origin);
                    // What the optimizer made up has no origin, and goes with the code before it.
                    if *origin != Origin::default() {
                        e.requests.begin(&e.asm, *origin);
                    }
                    emit(&mut e);
                }
            }
        }
    }
    Some(e.requests.finish(e.asm, frame_size))
}

/// A value that the runtime reads or writes in place.
#[derive(Clone, Copy)]
pub struct Reported {
    pub arg: Arg,
    pub ty: Ty,
    /// Only its low half is reliable.
    pub is_narrow: bool,
}

pub struct Emitter<'a> {
    pub asm: Asm,
    pub start: Label,
    pub successors: Vec<Label>,
    f: &'a Function,
    pub linked: &'a Linked,
    frame_size: usize,
    float_bytes: u32,
    allocations: &'a [Allocation],
    origin: Origin,
    /// The block that follows in the code.
    next: Option<Label>,
    requests: Requests,
}

fn place_of(allocation: Allocation) -> Rm {
    match allocation.as_reg() {
        Some(register) => Rm::Reg(register.hw_enc() as u8),
        None => Rm::at(RSP, 8 * allocation.index() as i32),
    }
}

impl Emitter<'_> {
    pub fn rm(&self, arg: Arg) -> Rm {
        match arg {
            Arg::Place(Place::Operand(index)) => place_of(self.allocations[usize::from(index)]),
            Arg::Place(Place::Fixed(number)) => Rm::Reg(number),
            Arg::Immediate(value) => Rm::Pool(value as u64),
            Arg::Pool(pattern) => Rm::Pool(pattern),
            Arg::Memory { base, index, disp } => {
                let index = index.map(|(index, scale)| (self.reg(Arg::Place(index)), scale));
                Rm::Mem { base: self.reg(Arg::Place(base)), index, disp }
            }
        }
    }

    pub fn reg(&self, arg: Arg) -> u8 {
        match self.rm(arg) {
            Rm::Reg(number) => number,
            other => unreachable!("{other:?} was to be a register"),
        }
    }

    /// One side is a register.
    fn transfer(&mut self, from: Allocation, to: Allocation, float_bytes: u32) {
        let is_int = from.as_reg().or(to.as_reg()).is_some_and(|register| register.class() == RegClass::Int);
        match (place_of(from), place_of(to), is_int) {
            (from, Rm::Reg(to), true) => self.asm.int(MOV, true, to, from),
            (Rm::Reg(from), to, true) => self.asm.int(STORE, true, from, to),
            (Rm::Reg(from), Rm::Reg(to), false) => self.asm.vector_copy(float_bytes, to, from),
            (from, Rm::Reg(to), false) => self.asm.vector_move(float_bytes, false, to, from),
            (Rm::Reg(from), to, false) => self.asm.vector_move(float_bytes, true, from, to),
            _ => unreachable!("the allocator moves between slots through a register"),
        }
    }

    /// Loads a value that is in no block.
    pub fn materialize(&mut self, op: Op, ty: Ty, to: u8) {
        match (op, ty) {
            (Op::Const(0), Ty::Int) => self.asm.int(XOR, false, to, Rm::Reg(to)),
            (Op::Const(bits), Ty::Int) => self.asm.load_immediate(to, bits),
            (Op::Const(0), _) => self.asm.vector_binary(XORPS, false, to, to, Rm::Reg(to), &[]),
            (Op::Const(bits), _) => self.asm.vector_move(ty.bytes(), false, to, Rm::Pool(pattern(ty, bits))),
            _ => self.asm.int(MOV, true, to, Rm::Reg(BASE)),
        }
    }

    pub fn arithmetic(&mut self, form: Form, wide: bool, to: u8, other: Arg) {
        match other {
            Arg::Immediate(value) => self.asm.arithmetic_immediate(form, wide, Rm::Reg(to), value as i32),
            _ => self.asm.int(form, wide, to, self.rm(other)),
        }
    }

    pub fn set_flags(&mut self, Test { form, wide, a, b, .. }: Test) {
        match (self.rm(a), b) {
            (Rm::Reg(a), _) if form != CMP => self.asm.vector_unary(form, false, a, self.rm(b), &[]),
            (Rm::Reg(a), Arg::Immediate(0)) => self.asm.int(TEST, wide, a, Rm::Reg(a)),
            (a, Arg::Immediate(value)) => self.asm.arithmetic_immediate(CMP, wide, a, value as i32),
            _ => self.asm.int(CMP, wide, self.reg(a), self.rm(b)),
        }
    }

    /// Jumps if the test comes out as `outcome`.
    pub fn jump_on(&mut self, test: Test, outcome: bool, label: Label) {
        self.set_flags(test);
        test.condition.jump(&mut self.asm, outcome, label);
    }

    pub fn go_to(&mut self, edge: usize) {
        if self.next != Some(self.successors[edge]) {
            self.asm.jump(self.successors[edge]);
        }
    }

    pub fn branch(&mut self, test: Test) {
        let taken = usize::from(self.next == Some(self.successors[0]));
        self.jump_on(test, taken == 0, self.successors[taken]);
        self.go_to(1 - taken);
    }

    /// Some processors run other code slowly while the upper halves of the vector registers are in use.
    pub fn clear_upper_halves(&mut self) {
        if self.float_bytes >= 32 {
            dynasm!(self.asm.ops; .arch x64; vzeroupper);
        }
    }

    pub fn leave(&mut self) {
        self.clear_upper_halves();
        if self.frame_size != 0 {
            self.asm.arithmetic_immediate(ADD, true, Rm::Reg(RSP), self.frame_size as i32);
        }
        dynasm!(self.asm.ops; .arch x64; ret);
    }

    pub fn call_c(&mut self, function: usize) {
        self.clear_upper_halves();
        sequences::call_c(&mut self.asm, function);
    }

    pub fn mark_tier(&mut self) {
        sequences::mark_tier(&mut self.asm, self.linked, Tier::Optimized);
    }

    /// Ends a call, which may have run another tier.
    pub fn record_return(&mut self) {
        self.requests.record_return(&self.asm, self.origin);
        self.mark_tier();
    }

    fn describe(&self, action: Action, args: &[Reported], results: &[Reported]) -> Request {
        let locate = |value: &Reported| match (value.arg, self.rm(value.arg)) {
            (Arg::Immediate(bits), _) => Location::Constant(bits as u64),
            (_, Rm::Reg(number)) => Location::register(number, value.ty, value.is_narrow),
            (_, Rm::Mem { disp, .. }) => Location::spilled(disp, value.ty, value.is_narrow),
            (_, Rm::Pool(bits)) => Location::Constant(bits),
            (_, Rm::Near(_) | Rm::Control { .. }) => unreachable!("no value is kept near the code"),
        };
        let procedure = self.f.frames[self.origin.frame.index()].procedure;
        Request {
            action,
            procedure,
            args: args.iter().map(locate).collect(),
            results: results.iter().map(locate).collect(),
        }
    }

    pub fn call_runtime(&mut self, action: Action, args: &[Reported], results: &[Reported]) {
        let request = self.describe(action, args, results);
        self.requests.make(&mut self.asm, self.origin, request);
        self.mark_tier();
    }

    pub fn slow_path(&mut self, action: Action, args: &[Reported], results: &[Reported]) -> SlowPath {
        let request = self.describe(action, args, results);
        self.requests.defer(&mut self.asm, self.origin, request)
    }
}

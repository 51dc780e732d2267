//! Translates bytecode to SSA: a whole procedure, a running loop, or a callee into its caller.

mod instruction;

use std::ops::RangeInclusive;

use fvm_vm::Linked;
use fvm_vm::bytecode::*;
use fvm_vm::memory::STATIC_OFFSET;

use hashbrown::{HashMap, HashSet};
use smallvec::SmallVec;

use crate::analysis::flow::{self, Flow};
use crate::ir::cfg::Cfg;
use crate::ir::ssa::Variables;
use crate::ir::*;
use crate::profile::{BranchCounts, Profile, Profiles};

type Roots = SmallVec<[(FrameId, Root); 2]>;

/// Translation's memory of the calls it has inlined.
pub struct Translator<'a> {
    linked: &'a Linked,
    profiles: &'a Profiles,
    /// What each dummy of each frame is to the frames outside it.
    dummies: HashMap<(FrameId, u32), Roots>,
    /// Whether paths that the profile never saw get an [`Op::Unexpected`].
    pub watches_profile: bool,
    /// The instructions at which earlier code found the profile wrong.
    pub surprises: HashSet<(ProcId, u32)>,
    /// The variables of each call translated, and its first block.
    pending: Vec<(Variables, Block)>,
}

impl<'a> Translator<'a> {
    pub fn new(
        linked: &'a Linked,
        profiles: &'a Profiles,
        watches_profile: bool,
        surprises: HashSet<(ProcId, u32)>,
    ) -> Self {
        Self { linked, profiles, dummies: HashMap::new(), watches_profile, surprises, pending: Vec::new() }
    }

    pub fn procedure(&mut self, id: ProcId) -> Function {
        let mut f = Function::new(id, false);
        let classes = self.linked.program.procedures[id.index()].parameter_classes();
        let args: Vec<_> = classes.iter().map(|&class| f.param(ENTRY, class.into())).collect();
        Builder::new(self, &mut f, FrameId(0), ENTRY).call(&args, None);
        self.connect(&mut f);
        f
    }

    pub fn running_loop(&mut self, id: ProcId, range: RangeInclusive<usize>) -> Function {
        let mut f = Function::new(id, true);
        f.first_pc = *range.start() as u32;
        Builder::new(self, &mut f, FrameId(0), ENTRY).running_loop(range);
        self.connect(&mut f);
        f
    }

    /// Ends `block` with the body of `callee`, which returns to `after`. Needs [`Translator::connect`] afterwards.
    pub fn inline(&mut self, f: &mut Function, callee: ProcId, call: Value, block: Block, after: Block) {
        let (origin, args) = (f[call].origin, f[call].args.clone());
        let frame = FrameId(f.frames.len() as u32);
        f.frames.push(Frame { procedure: callee, call: Some(origin) });
        let caller = &self.linked.program.procedures[f.frames[origin.frame.index()].procedure.index()];
        if let Instr::Call { args, .. } | Instr::CallBound { args, .. } | Instr::CallIndirect { args, .. } =
            caller.code[origin.pc as usize]
        {
            for hint in caller.argument_roots.iter().filter(|hint| hint.args == args) {
                let roots = self.roots(origin.frame, hint.root);
                self.dummies.insert((frame, hint.dummy), roots);
            }
        }
        f.origin = Origin { frame, pc: 0 };
        f.effect(block, Op::Enter(frame), &[]);
        // Inlining an earlier call will split `block` again, so the callee's registers start in a block of their own.
        let start = f.block();
        f.jump(block, start, Vec::new());
        Builder::new(self, f, frame, start).call(&args, Some(after));
    }

    /// Joins the registers' reads to their writes, in all the code translated since the last time.
    pub fn connect(&mut self, f: &mut Function) {
        let mut preds = Cfg::without_dominators(f).preds;
        for (variables, start) in self.pending.drain(..) {
            // A register that is read before it is written must not be looked for in the caller.
            preds[start.index()].clear();
            variables.finish(f, &preds, |_, _, _| None);
        }
    }

    fn roots(&self, frame: FrameId, root: Root) -> Roots {
        let mut roots: Roots = (root != Root::Unknown).then_some((frame, root)).into_iter().collect();
        if let Root::Dummy(dummy) = root {
            roots.extend(self.dummies.get(&(frame, dummy)).into_iter().flatten().copied());
        }
        roots
    }
}

struct Builder<'a, 'p> {
    translator: &'a mut Translator<'p>,
    linked: &'a Linked,
    procedure: &'a Procedure,
    profile: Profile<'a>,
    flow: &'a Flow,
    f: &'a mut Function,
    frame: FrameId,
    /// The block that holds what is the same throughout the call, and the one being filled.
    start: Block,
    block: Block,
    variables: Variables,
    /// The values of registers that never change.
    unchanging: Vec<Option<Value>>,
    slots: Vec<Value>,
    first_access: u32,
    blocks: HashMap<usize, Block>,
    work: Vec<usize>,
    /// Where `Return` goes, in an inlined call.
    after: Option<Block>,
    running: Option<Running>,
}

/// The extent of a running loop, and what it must hand back to the quick code.
struct Running {
    range: RangeInclusive<usize>,
    written: Vec<Reg>,
}

impl<'a, 'p> Builder<'a, 'p> {
    fn new(translator: &'a mut Translator<'p>, f: &'a mut Function, frame: FrameId, start: Block) -> Self {
        let id = f.frames[frame.index()].procedure;
        let (linked, profile) = (translator.linked, translator.profiles.of(translator.linked, id));
        let procedure = profile.procedure;
        let first_access = f.accesses.len() as u32;
        f.accesses.extend(procedure.aliases.iter().map(|class| Access {
            roots: translator.roots(frame, class.root),
            component: class.component,
            content: class.content,
        }));
        Self {
            translator,
            linked,
            procedure,
            profile,
            flow: profile.flow,
            f,
            frame,
            start,
            block: start,
            variables: Variables::default(),
            unchanging: vec![None; procedure.registers.len()],
            slots: Vec::new(),
            first_access,
            blocks: HashMap::new(),
            work: Vec::new(),
            after: None,
            running: None,
        }
    }

    fn call(mut self, args: &[Value], after: Option<Block>) {
        self.after = after;
        for local in &self.procedure.locals {
            self.slots.push(self.f.new_slot(Slot { size: local.size, inherited: None, shared: false }));
        }
        for reg in (0..self.procedure.parameters + self.procedure.preloaded).map(Reg) {
            match (args.get(reg.index()), self.flow.is_written[reg.index()]) {
                (Some(&arg), false) => self.unchanging[reg.index()] = Some(arg),
                (Some(&arg), true) => self.set(reg, arg),
                (None, false) => {}
                (None, true) => {
                    let value = self.constant(ConstId((reg.0 - self.procedure.parameters).into()), reg);
                    self.set(reg, value);
                }
            }
        }
        self.translate_from(0);
    }

    fn running_loop(mut self, range: RangeInclusive<usize>) {
        let procedure = self.procedure;
        let [registers, _frame] = [(); 2].map(|()| self.f.param(ENTRY, Ty::Int));
        let offsets = procedure.frame_layout().0;
        for ((local, offset), shared) in procedure.locals.iter().zip(offsets).zip(self.flow.shared_locals(procedure)) {
            self.slots.push(self.f.new_slot(Slot { size: local.size, inherited: Some(offset), shared }));
        }
        let (mut read, mut written) = (Vec::new(), Vec::new());
        for &instr in &procedure.code[range.clone()] {
            flow::visit_registers(
                procedure,
                instr,
                |reg, writes| if writes { written.push(reg) } else { read.push(reg) },
            );
        }
        written.sort_unstable();
        written.dedup();
        read.extend(&written);
        read.sort_unstable();
        read.dedup();
        for reg in read.into_iter().filter(|reg| self.flow.fixed[reg.index()].is_none()).collect::<Vec<_>>() {
            let value = self.f.push(ENTRY, Op::ReadRegister(8 * i32::from(reg.0)), self.ty(reg), &[registers]);
            match written.binary_search(&reg) {
                Ok(_) => self.set(reg, value),
                Err(_) => self.unchanging[reg.index()] = Some(value),
            }
        }
        let header = *range.start();
        self.running = Some(Running { range, written });
        self.translate_from(header);
    }

    fn translate_from(mut self, first: usize) {
        let body = self.block_at(first);
        self.f.jump(self.start, body, Vec::new());
        while let Some(mut pc) = self.work.pop() {
            self.block = self.blocks[&pc];
            loop {
                self.f.origin = Origin { frame: self.frame, pc: pc as u32 };
                let instr = self.procedure.code[pc];
                let stays = |running: &Running| running.range.contains(&pc) && !matches!(instr, Instr::Return { .. });
                if !self.running.as_ref().is_none_or(stays) {
                    break self.resume_quick_code(pc);
                }
                if pc == first {
                    self.leave_if_stale(pc);
                } else if self.starts_unseen_loop(pc) {
                    self.f.effect(self.block, Op::Unexpected, &[]);
                    break self.resume_quick_code(pc);
                }
                if !self.instruction(pc, instr) {
                    break;
                }
                pc += 1;
                if self.flow.is_target[pc] {
                    let next = self.block_at(pc);
                    break self.f.jump(self.block, next, Vec::new());
                }
            }
        }
        self.translator.pending.push((self.variables, self.start));
    }

    /// A loop within a running one is left to the quick code if it has never run. It could run long, and would do so
    /// without having been optimized.
    fn starts_unseen_loop(&self, header: usize) -> bool {
        let Some(running) = self.running.as_ref().filter(|_| self.translator.watches_profile) else { return false };
        let is_unseen = |latch: usize| {
            matches!(self.procedure.code[latch], Instr::LoopNext { body, .. } if body.index() == header)
                && self.profile.branch_counts(latch) == BranchCounts::default()
        };
        let is_new = !self.translator.surprises.contains(&(self.f.frames[0].procedure, header as u32));
        self.flow.is_target[header] && is_new && (header..=*running.range.end()).any(is_unseen)
    }

    /// A loop may run for the rest of the program, so it must notice when its code has been discarded.
    fn leave_if_stale(&mut self, header: usize) {
        if self.running.is_some() && self.translator.watches_profile {
            let (stale, zero, leave) =
                (self.f.push(self.block, Op::Patience, Ty::Int, &[]), self.f.int(0), self.f.block());
            let next = self.f.guard(self.block, CompareOp::LeInt, zero, stale, Edge::new(leave, Vec::new(), UNLIKELY));
            self.block = leave;
            self.resume_quick_code(header);
            self.block = next;
        }
    }

    fn resume_quick_code(&mut self, pc: usize) {
        let live: Vec<Reg> = self
            .running
            .iter()
            .flat_map(|running| &running.written)
            .copied()
            .filter(|&reg| self.flow.is_live(pc, reg))
            .collect();
        for reg in live {
            let args = [self.f[ENTRY].params[0], self.get(reg)];
            self.f.effect(self.block, Op::WriteRegister(8 * i32::from(reg.0)), &args);
        }
        let pc = self.f.int(pc as i64);
        self.f.finish(self.block, Op::Return, &[pc], []);
    }

    fn block_at(&mut self, pc: usize) -> Block {
        *self.blocks.entry(pc).or_insert_with(|| {
            self.work.push(pc);
            self.f.block()
        })
    }

    /// Edges to the instructions in `choices`, which were taken as often as each says.
    fn edges(&mut self, from: usize, choices: &[(usize, u64)]) -> SmallVec<[Edge; 2]> {
        let total: f32 = choices.iter().map(|&(_, count)| count as f32).sum();
        let is_latch = choices.iter().any(|&(pc, _)| pc <= from);
        let mut edges = SmallVec::new();
        for &(pc, count) in choices {
            let fails = matches!(self.procedure.code[pc], Instr::Fail { .. });
            let leaves = self.running.as_ref().is_some_and(|running| !running.range.contains(&pc));
            let weight = match count {
                _ if fails => UNLIKELY,
                _ if total == 0.0 => {
                    if pc <= from {
                        31.0
                    } else {
                        1.0
                    }
                }
                // A few samples do not show that a path is rare, and a loop that was still running will end.
                0 if total < 16.0 || is_latch || leaves => 0.5 / (total + 1.0),
                0 if self
                    .translator
                    .surprises
                    .contains(&(self.f.frames[self.frame.index()].procedure, from as u32)) =>
                {
                    0.1
                }
                0 => UNLIKELY,
                _ => (count as f32 / total).max(4.0 * UNLIKELY),
            };
            let mut target = self.block_at(pc);
            if weight == UNLIKELY && !fails && self.translator.watches_profile {
                let watched = self.f.block();
                self.f.effect(watched, Op::Unexpected, &[]);
                self.f.jump(watched, std::mem::replace(&mut target, watched), Vec::new());
            }
            edges.push(Edge::new(target, Vec::new(), weight));
        }
        edges
    }

    fn ty(&self, reg: Reg) -> Ty {
        self.procedure.registers[reg.index()].into()
    }

    fn constant(&mut self, constant: ConstId, reg: Reg) -> Value {
        match self.procedure.constants[constant.index()] {
            Constant::Bits(bits) => {
                self.f.constant(self.ty(reg), if self.ty(reg) == Ty::F32 { bits as u32 as u64 } else { bits })
            }
            Constant::Local(local) => self.slots[local.index()],
            Constant::Static(offset) => {
                let base = self.f.floating(Op::Base, Ty::Int);
                self.f.binary_with(self.block, BinaryOp::AddI64, base, (STATIC_OFFSET + offset) as i64)
            }
        }
    }

    fn get(&mut self, reg: Reg) -> Value {
        if let Some(constant) = self.flow.fixed[reg.index()] {
            return self.constant(constant, reg);
        }
        let ty = self.ty(reg);
        self.unchanging[reg.index()].unwrap_or_else(|| self.variables.read(self.f, reg.0.into(), self.block, ty))
    }

    fn set(&mut self, reg: Reg, value: Value) {
        self.variables.write(reg.0.into(), self.block, value);
    }

    fn list(&mut self, list: ListId) -> Vec<Value> {
        self.procedure.list(list).iter().map(|&reg| self.get(reg)).collect()
    }

    fn access(&self, alias: AliasId) -> AccessId {
        AccessId(self.first_access + u32::from(alias.0))
    }
}

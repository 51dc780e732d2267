//! Walks a procedure, and compiles its jumps and loops with their counters.
//!
//! ```text
//! arrival:   count a run of the loop                  (jumps from outside come here)
//! iteration: if it has optimized code, call that      (the interpreter and pauses come here)
//!            the twin's setup, whose tests fail to `body`; the twin; on to what follows the loop
//! body:      the loop as written, out of line if it has a twin. Its backward jumps poll and burn fuel
//! pause:     report to the engine, and back to `iteration`
//! ```

use std::ops::Range;

use dynasmrt::dynasm;
use fvm_vm::Linked;
use fvm_vm::bytecode::{BinaryOp, Instr, Reg, TableId};
use hashbrown::HashMap;

use super::lifetimes::{Live, Timed};
use super::registers::{Registers, slot};
use super::twin::{self, Twin};
use super::variables::{Step, Variables};
use super::{Entries, Quick, Writer};
use crate::analysis::flow::{Flow, visit_registers};
use crate::profile::Profile;
use crate::profile::counters::{Counters, Gauge};
use crate::x64::asm::{Asm, Cc, Label, Rm};
use crate::x64::conditions::Condition;
use crate::x64::forms::*;
use crate::x64::requests::{Action, Location, Requests};
use crate::x64::{Links, RAX, RDI, RSI, SCRATCH, aligned_frame};

#[derive(Clone, Copy)]
struct LoopLabels {
    iteration: Label,
    body: Label,
    out_of_fuel: Label,
    pause: Label,
    optimized: Label,
}

/// The twin being compiled.
struct OpenTwin {
    id: usize,
    top: Label,
    inside: HashMap<usize, Label>,
    /// The ways out, each with the instruction that it leads to.
    exits: Vec<(Label, usize)>,
}

struct Walker<'a> {
    writer: Writer<'a>,
    flow: &'a Flow,
    /// For each instruction that starts a stretch, the code that expects everything in the frame.
    labels: Vec<Option<Label>>,
    loops: Vec<LoopLabels>,
    twins: Vec<Option<Twin>>,
    twin: Option<OpenTwin>,
}

pub fn compile(linked: &Linked, links: &Links, profile: Profile, counters: &Counters, has_twins: bool) -> Quick {
    let (procedure, flow) = (profile.procedure, profile.flow);
    let mut variables = Variables::new(profile);
    let make = |this| twin::make(linked, profile, &mut variables, this);
    let twins: Vec<Option<Twin>> = if has_twins { flow.loops.iter().map(make).collect() } else { Vec::new() };
    variables.all.truncate(variables.first_added());
    let count = variables.all.len() + twins.iter().flatten().map(|twin| twin.added.len()).max().unwrap_or(0);
    let steps = procedure.code.iter().enumerate().map(|(pc, &instr)| Step { pc, instr, is_optional: false });
    let steps = Live::at(profile, &variables, procedure.code.len()).walk_back(&steps.collect::<Vec<_>>(), |_| false);
    let mut asm = Asm::new(links.features);
    let labels = (0..=steps.len()).map(|pc| flow.starts_stretch(pc).then(|| asm.label())).collect();
    let loop_labels = |_| {
        let [iteration, body, out_of_fuel, pause, optimized] = [(); 5].map(|()| asm.label());
        LoopLabels { iteration, body, out_of_fuel, pause, optimized }
    };
    let loops = flow.loops.iter().map(loop_labels).collect();
    let registers = Registers::new(asm, variables, count, linked.options.confined);

    let (requests, frame_size) = (Requests::new(links), aligned_frame(count));
    let writer = Writer { linked, links, profile, counters, registers, requests, frame_size, pc: 0 };
    Walker { writer, flow, labels, loops, twins, twin: None }.procedure(&steps)
}

impl Walker<'_> {
    fn asm(&mut self) -> &mut Asm {
        &mut self.writer.registers.asm
    }

    fn gauge(&self, of: Option<usize>, gauge: Gauge) -> Rm {
        Rm::near(self.writer.counters.gauge(of, gauge))
    }

    fn label(&self, pc: usize) -> Label {
        self.labels[pc].expect("a jump leads to the start of a stretch")
    }

    fn procedure(mut self, steps: &[Timed]) -> Quick {
        let have_twins = self.twins.iter().map(Option::is_some).collect();
        self.writer.begin(0);
        self.writer.prologue();
        let (fuel, pause) = (self.gauge(None, Gauge::Fuel), self.writer.slow_path(Action::Pause(None), &[], &[]));
        self.asm().arithmetic_immediate(SUB, true, fuel, 1);
        self.asm().jump_if(Cc::SIGN, pause.start);
        self.asm().bind(pause.resume);

        let (mut pc, mut out_of_line) = (0, Vec::new());
        while pc < steps.len() {
            let end = (pc + 1..steps.len()).find(|&pc| self.flow.starts_stretch(pc)).unwrap_or(steps.len());
            if pc != 0 || self.flow.is_target[0] {
                self.arrive(pc);
            } else {
                let first = self.label(0);
                self.asm().bind(first);
            }
            if let Some(id) = self.flow.loop_at(pc) {
                self.enter_loop(id);
                if let Some(twin) = self.twins.get_mut(id).and_then(Option::take) {
                    self.twin(id, twin);
                    out_of_line.push(id);
                    pc = self.flow.loops[id].last + 1;
                    continue;
                }
                let body = self.loops[id].body;
                self.asm().bind(body);
            }
            self.steps(&steps[pc..end]);
            pc = end;
        }
        for id in out_of_line {
            let (this, body) = (self.flow.loops[id], self.loops[id].body);
            self.writer.registers.forget();
            self.asm().bind(body);
            self.stretches(&steps[this.range()], this.header..this.header + 1);
            self.writer.registers.flush(|_| true);
            let after = self.label(this.last + 1);
            self.asm().jump(after);
        }
        self.writer.registers.forget();
        (0..self.loops.len()).for_each(|id| self.loop_detours(id));
        let takeover = self.asm().offset();
        self.writer.takeover();

        let Writer { registers: Registers { mut asm, .. }, requests, frame_size, .. } = self.writer;
        let loops = self.loops.iter().map(|labels| asm.offset_of(labels.iteration) as u32).collect();
        let place = |(pc, label): (u32, &Option<Label>)| Some((pc, asm.offset_of((*label)?) as u32));
        let stretches = (0..).zip(&self.labels[..steps.len()]).filter_map(place).collect();
        Quick {
            compiled: requests.finish(asm, frame_size),
            entries: Entries { takeover, loops, have_twins, stretches },
        }
    }

    /// Whether the code at `pc` may read a variable.
    fn is_needed_at(&self, pc: usize) -> impl Fn(Reg) -> bool + use<'_> {
        let (flow, first_added) = (self.flow, self.writer.registers.variables.first_added());
        move |reg| reg.index() >= first_added || flow.is_live(pc, reg)
    }

    fn flush_for(&mut self, pc: usize) {
        let (flow, first_added) = (self.flow, self.writer.registers.variables.first_added());
        self.writer.registers.flush(|reg| reg.index() >= first_added || flow.is_live(pc, reg));
    }

    /// Starts a stretch.
    fn arrive(&mut self, pc: usize) {
        self.flush_for(pc);
        self.writer.registers.forget();
        let label = match &mut self.twin {
            Some(twin) => *twin.inside.entry(pc).or_insert_with(|| self.writer.registers.asm.label()),
            None => self.label(pc),
        };
        self.asm().bind(label);
    }

    /// Compiles steps among which stretches may start, except at those in `begun`.
    fn stretches(&mut self, steps: &[Timed], mut begun: Range<usize>) {
        for piece in steps.chunk_by(|a, b| {
            a.step.pc == b.step.pc || !(a.step.pc + 1..=b.step.pc).any(|pc| self.flow.starts_stretch(pc))
        }) {
            // A twin may have dropped the first steps of a stretch, or all of them.
            let first = piece[0].step.pc;
            (begun.end..=first).filter(|&pc| self.flow.starts_stretch(pc)).for_each(|pc| self.arrive(pc));
            begun.end = piece[piece.len() - 1].step.pc + 1;
            self.steps(piece);
        }
    }

    fn steps(&mut self, mut steps: &[Timed]) {
        while let [timed, rest @ ..] = steps {
            self.writer.begin(timed.step.pc);
            let is_fused = rest.first().is_some_and(|next| self.writer.load_into(timed.step.instr, next));
            if !is_fused {
                self.step(timed);
            }
            let done;
            (done, steps) = steps.split_at(1 + usize::from(is_fused));
            let registers = &mut self.writer.registers;
            let mut results = smallvec::SmallVec::<[Reg; 4]>::new();
            let last = done[done.len() - 1].step.instr;
            visit_registers(self.writer.profile.procedure, last, |reg, writes| results.extend(writes.then_some(reg)));
            let dead = done.iter().flat_map(|timed| &timed.last_uses).filter(|reg| !results.contains(reg));
            dead.for_each(|&reg| registers.release(reg));
            registers.end_instruction();
            if !last.falls_through() {
                registers.forget();
            }
        }
    }

    fn step(&mut self, timed: &Timed) {
        let Step { pc, instr, .. } = timed.step;
        match instr {
            Instr::Jump { target } => {
                self.flush_for(target.index());
                self.jump(pc, target.index());
            }
            Instr::Branch { op, a, b, target } => {
                self.count_arrival(pc);
                self.flush_for(target.index());
                let condition = self.writer.registers.compare(op, a, b);
                self.branch(pc, condition, target.index());
            }
            Instr::LoopNext { counter, step, remaining, body } => {
                let registers = &mut self.writer.registers;
                registers.binary(BinaryOp::AddI64, counter, counter, step, &[]);
                registers.end_instruction();
                let left = registers.result_from(remaining, remaining, false);
                registers.asm.arithmetic_immediate(SUB, true, Rm::Reg(left), 1);
                registers.define(remaining, left);
                if !self.flow.loop_at(body.index()).is_some_and(|id| self.flow.loops[id].is_counted) {
                    self.count_arrival(pc);
                }
                self.flush_for(body.index());
                self.asm().int(TEST, true, left, Rm::Reg(left));
                self.branch(pc, Condition::from(Cc::GREATER), body.index());
            }
            Instr::Switch { value, table } => {
                self.writer.registers.flush(|_| true);
                self.writer.registers.copy_to(RAX, value);
                self.jump_by_table(pc, table);
            }
            Instr::SelectType { tag, site, table } => {
                self.writer.registers.flush(|_| true);
                self.writer.registers.forget();
                self.writer.look_up(site, tag);
                self.jump_by_table(pc, table);
            }
            // One that has been moved before its loop is no longer at its own place.
            Instr::Select { condition, .. }
                if matches!(self.writer.profile.procedure.code[pc], Instr::Select { .. }) =>
            {
                self.count_selection(pc, condition);
                self.writer.instruction(instr, &timed.last_uses);
            }
            _ => self.writer.instruction(instr, &timed.last_uses),
        }
    }

    fn count_arrival(&mut self, pc: usize) {
        if let Some(word) = self.writer.counters.reached(pc) {
            self.asm().arithmetic_immediate(ADD, true, Rm::near(word), 1);
        }
    }

    /// It takes no branch, since the condition may be unpredictable.
    fn count_selection(&mut self, pc: usize, condition: Reg) {
        self.count_arrival(pc);
        let (condition, failures) = (self.writer.registers.source(condition), self.writer.counters.not_taken(pc));
        let asm = self.asm();
        asm.arithmetic_immediate(CMP, true, condition, 0);
        Condition::from(Cc::EQUAL).set(asm, SCRATCH);
        asm.int(ADD_TO_MEMORY, true, SCRATCH, Rm::near(failures));
    }

    /// Where a jump goes, unless it must burn fuel first.
    fn destination(&mut self, from: usize, to: usize) -> Option<Label> {
        let Some(twin) = &mut self.twin else { return (to > from).then(|| self.label(to)) };
        let (this, asm) = (&self.flow.loops[twin.id], &mut self.writer.registers.asm);
        Some(match to {
            _ if to == this.header => twin.top,
            _ if this.range().contains(&to) => *twin.inside.entry(to).or_insert_with(|| asm.label()),
            _ => twin.exits.push_mut((asm.label(), to)).0,
        })
    }

    fn jump(&mut self, from: usize, to: usize) {
        if let Some(label) = self.destination(from, to) {
            return self.asm().jump(label);
        }
        let id = self.flow.loop_at(to).expect("a backward jump leads to a loop's header");
        let (fuel, labels) = (self.gauge(Some(id), Gauge::Fuel), self.loops[id]);
        self.writer.poll();
        self.asm().arithmetic_immediate(SUB, true, fuel, 1);
        self.asm().jump_if(Cc::SIGN.negated(), labels.body);
        self.asm().jump(labels.out_of_fuel);
    }

    fn branch(&mut self, pc: usize, condition: Condition, target: usize) {
        match self.destination(pc, target) {
            Some(label) => condition.jump(self.asm(), true, label),
            None => {
                let onwards = self.asm().label();
                condition.jump(self.asm(), false, onwards);
                self.jump(pc, target);
                self.asm().bind(onwards);
            }
        }
        let not_taken = Rm::near(self.writer.counters.not_taken(pc));
        self.asm().arithmetic_immediate(ADD, true, not_taken, 1);
    }

    /// Jumps to the entry whose number is in `rax`.
    fn jump_by_table(&mut self, pc: usize, table: TableId) {
        let targets = &self.writer.profile.procedure.tables[table.index()];
        let (last, counts) = (targets.len() - 1, Rm::near(self.writer.counters.table_entry(pc, 0)));
        let asm = self.asm();
        asm.arithmetic_immediate(CMP, true, Rm::Reg(RAX), last as i32);
        asm.move_if(Cc::ABOVE, RAX, Rm::Pool(last as u64));
        asm.int(LEA, true, SCRATCH, counts);
        asm.arithmetic_immediate(ADD, true, Rm::indexed(SCRATCH, RAX, 8, 0), 1);
        let mut backward = Vec::new();
        let mut entry = |target: usize| {
            self.destination(pc, target).unwrap_or_else(|| backward.push_mut((self.asm().label(), target)).0)
        };
        let entries = targets.iter().map(|target| entry(target.index())).collect();
        self.asm().jump_by_table(RAX, entries);
        for (label, target) in backward {
            self.asm().bind(label);
            self.jump(pc, target);
        }
    }

    fn enter_loop(&mut self, id: usize) {
        let (this, labels) = (self.flow.loops[id], self.loops[id]);
        let [runs, ones, zeros, code] =
            [Gauge::Runs, Gauge::LengthOnes, Gauge::LengthZeros, Gauge::Code].map(|gauge| self.gauge(Some(id), gauge));
        let last = self.writer.profile.procedure.code[this.last];
        let asm = self.asm();
        asm.arithmetic_immediate(ADD, true, runs, 1);
        if let (Instr::LoopNext { remaining, .. }, true) = (last, this.is_counted) {
            self.writer.registers.copy_to(RAX, remaining);
            let asm = self.asm();
            asm.int(OR_TO_MEMORY, true, RAX, ones);
            asm.single(NOT, true, Rm::Reg(RAX));
            asm.int(OR_TO_MEMORY, true, RAX, zeros);
        }
        let asm = self.asm();
        asm.bind(labels.iteration);
        asm.arithmetic_immediate(CMP, true, code, 0);
        asm.jump_if(Cc::NOT_EQUAL, labels.optimized);
    }

    /// The rare paths of a loop: its report to the engine, and the call of its optimized code.
    fn loop_detours(&mut self, id: usize) {
        let (this, labels, code) = (self.flow.loops[id], self.loops[id], self.gauge(Some(id), Gauge::Code));
        let (locals, after) = (self.writer.registers.variables.locals, this.last + 1);
        self.writer.begin(this.last);
        let asm = self.asm();
        asm.bind(labels.out_of_fuel);
        asm.arithmetic_immediate(CMP, true, code, 0);
        asm.jump_if(Cc::NOT_EQUAL, labels.optimized);
        asm.bind(labels.pause);
        self.writer.call_runtime(Action::Pause(Some(id as u32)), &[], &[]);
        let asm = self.asm();
        asm.jump(labels.iteration);

        // Another thread may withdraw the code at any time, so it is read only once more.
        asm.bind(labels.optimized);
        asm.int(MOV, true, RAX, code);
        asm.int(TEST, true, RAX, Rm::Reg(RAX));
        asm.jump_if(Cc::EQUAL, labels.iteration);
        asm.int(MOV, true, RSI, slot(locals));
        dynasm!(asm.ops; .arch x64; mov rdi, rsp; call rax);
        self.writer.record_return();
        self.writer.mark_tier();
        if after < self.labels.len() - 1 {
            let label = self.label(after);
            self.asm().arithmetic_immediate(CMP, true, Rm::Reg(RDI), after as i32);
            self.asm().jump_if(Cc::EQUAL, label);
        }
        self.writer.call_runtime(Action::Resume, &[Location::integer(RDI)], &[Location::integer(RAX)]);
        self.asm().single(JMP, false, Rm::Reg(RAX));
    }

    fn twin(&mut self, id: usize, twin: Twin) {
        let (this, labels, profile) = (self.flow.loops[id], self.loops[id], self.writer.profile);
        let Instr::LoopNext { remaining, .. } = profile.procedure.code[this.last] else {
            unreachable!("only counted loops have twins")
        };
        let variables = &mut self.writer.registers.variables;
        variables.all.extend(twin.added);
        let mut live = Live::at(profile, variables, this.last + 1);
        let body = live.walk_back(&twin.body, |reg| variables.is_added(reg));
        let pins = self.pins(&body, this.header);
        let setup = live.walk_back(&twin.setup, |_| false);

        let fuel = self.gauge(Some(id), Gauge::Fuel);
        self.writer.begin(this.header);
        self.asm().arithmetic_immediate(CMP, true, fuel, 0);
        self.asm().jump_if(Cc::SIGN, labels.pause);
        for timed in &setup {
            if let Instr::Branch { op, a, b, .. } = timed.step.instr {
                self.writer.registers.compare(op, a, b).jump(self.asm(), true, labels.body);
                timed.last_uses.iter().for_each(|&reg| self.writer.registers.release(reg));
                self.writer.registers.end_instruction();
            } else {
                self.steps(std::slice::from_ref(timed));
            }
        }
        // The fuel for the whole run is burnt now, and an early exit gives some back.
        self.charge(SUB_FROM_MEMORY, remaining, fuel);
        self.writer.registers.pin(&pins);
        let top = self.asm().label();
        self.asm().align(16);
        self.asm().bind(top);
        self.twin = Some(OpenTwin { id, top, inside: HashMap::new(), exits: Vec::new() });
        self.stretches(&body, this.header..this.header + 1);
        let exits = self.twin.take().map(|twin| twin.exits).unwrap_or_default();
        self.flush_for(this.last + 1);
        self.writer.registers.forget();
        self.leave_twin(this.last + 1);
        if !exits.is_empty() {
            let after = self.label(this.last + 1);
            self.asm().jump(after);
        }
        for (label, target) in exits {
            self.asm().bind(label);
            self.charge(ADD_TO_MEMORY, remaining, fuel);
            self.leave_twin(target);
            self.jump(this.last, target);
        }
        let registers = &mut self.writer.registers;
        registers.unpin();
        registers.variables.all.truncate(registers.variables.first_added());
    }

    fn charge(&mut self, form: Form, remaining: Reg, fuel: Rm) {
        self.writer.registers.copy_to(SCRATCH, remaining);
        self.asm().arithmetic_immediate(SUB, true, Rm::Reg(SCRATCH), 1);
        self.asm().int(form, true, SCRATCH, fuel);
    }

    fn leave_twin(&mut self, target: usize) {
        let flow = self.flow;
        self.writer.registers.save_pinned(|reg| flow.is_live(target, reg));
    }

    /// The variables that last through a twin's iterations, the most used first, and whether it writes each.
    fn pins(&self, body: &[Timed], header: usize) -> Vec<(Reg, bool)> {
        /// Keeping a variable that is written saves a store and a load in a chain of dependences.
        const WRITE_WEIGHT: u32 = 3;
        let (variables, lasts) = (&self.writer.registers.variables, self.is_needed_at(header));
        let mut uses: HashMap<Reg, (u32, bool)> = HashMap::new();
        for timed in body {
            visit_registers(self.writer.profile.procedure, timed.step.instr, |reg, writes| {
                if variables[reg].known.is_none() && lasts(reg) {
                    let (weight, is_written) = uses.entry(reg).or_default();
                    (*weight, *is_written) = (*weight + if writes { WRITE_WEIGHT } else { 1 }, *is_written || writes);
                }
            });
        }
        let mut uses: Vec<_> = uses.into_iter().collect();
        uses.sort_unstable_by_key(|&(reg, (weight, _))| (std::cmp::Reverse(weight), reg));
        uses.into_iter().map(|(reg, (_, is_written))| (reg, is_written)).collect()
    }
}

//! Calls and returns, and the sites that choose what to call.

use dynasmrt::dynasm;
use fvm_vm::Implementation;
use fvm_vm::bytecode::{Class, Instr, Reg, SiteId, SiteKind, Width, layout};
use fvm_vm::statistics::Tier;

use super::Writer;
use super::registers::{KEPT_BY_C, slot};
use super::variables::Known;
use crate::profile::counters::SiteWord;
use crate::x64::asm::{Cc, Rm};
use crate::x64::forms::*;
use crate::x64::requests::{Action, Location, NativeCall};
use crate::x64::sequences::{self, Size};
use crate::x64::{Convention, Passed, RAX, RCX, RSP, SCRATCH, control, overflow};

impl Writer<'_> {
    fn places(&self, regs: &[Reg]) -> Vec<(Reg, Passed)> {
        let mut convention = Convention::default();
        regs.iter().map(|&reg| (reg, convention.next(self.registers.class(reg) == Class::Int))).collect()
    }

    fn store_word(&mut self, reg: Reg, to: Rm) {
        let width = if self.registers.class(reg) == Class::Int { Width::I64 } else { Width::F64 };
        if self.registers.class(reg) == Class::F32 {
            self.registers.asm.store_immediate(8, to, 0);
            self.registers.store_value(Width::F32, reg, to);
        } else {
            self.registers.store_value(width, reg, to);
        }
        self.registers.end_instruction();
    }

    fn load_word(&mut self, reg: Reg, from: Rm) {
        let (to, is_int) = (self.registers.result(reg), self.registers.class(reg) == Class::Int);
        sequences::load(&mut self.registers.asm, if is_int { Width::I64 } else { Width::F64 }, to, from);
        self.registers.define(reg, to);
        self.registers.end_instruction();
    }

    /// Puts values where the convention does, and leaves everything else in the frame.
    fn pass(&mut self, regs: &[Reg]) {
        let places = self.places(regs);
        for &(reg, place) in &places {
            if let Passed::Overflow(index) = place {
                self.store_word(reg, overflow(index));
            }
        }
        self.registers.before_call(0);
        self.registers.after_call(0);
        for (reg, place) in places {
            place.register().into_iter().for_each(|to| self.registers.copy_to(to, reg));
        }
    }

    /// Takes values from where the convention puts them. All registers are empty.
    fn receive(&mut self, regs: &[Reg]) {
        let places = self.places(regs);
        for &(reg, place) in &places {
            place.register().into_iter().for_each(|from| self.registers.define(reg, from));
        }
        for (reg, place) in places {
            if let Passed::Overflow(index) = place {
                self.load_word(reg, overflow(index));
            }
        }
    }

    /// Tells the statistics' clock that this code runs.
    pub(super) fn mark_tier(&mut self) {
        sequences::mark_tier(&mut self.registers.asm, self.linked, Tier::Quick);
    }

    pub(super) fn prologue(&mut self) {
        let (procedure, flow) = (self.profile.procedure, self.profile.flow);
        self.registers.asm.arithmetic_immediate(SUB, true, Rm::Reg(RSP), self.frame_size as i32);
        self.poll();
        self.mark_tier();
        self.receive(&Vec::from_iter((0..procedure.parameters).map(Reg)));
        (0..procedure.parameters)
            .map(Reg)
            .filter(|&reg| !flow.is_live(0, reg))
            .for_each(|reg| self.registers.release(reg));
        let (locals, mark, size) =
            (self.registers.variables.locals, self.registers.variables.mark, self.registers.variables.locals_size);
        if size != 0 {
            self.registers.asm.int(MOV, true, SCRATCH, Rm::control(control::ARENA_TOP));
            self.registers.asm.int(STORE, true, SCRATCH, slot(mark));
            let size = i32::try_from(size).map_or_else(
                |_| {
                    let to = self.registers.temporary(Class::Int);
                    self.registers.materialize(to, Class::Int, Known::Bits(size));
                    Size::In(to)
                },
                |size| Size::Known(size as u32),
            );
            self.arena_allocate(locals, size);
            self.registers.flush(|reg| reg == locals);
        }
        for index in 0..procedure.preloaded {
            self.registers.end_instruction();
            let dst = Reg(procedure.parameters + index);
            if flow.is_live(0, dst) {
                self.instruction(Instr::Const { dst, constant: fvm_vm::bytecode::ConstId(index.into()) }, &[]);
            }
        }
        self.registers.end_instruction();
    }

    /// The entry from the interpreter, which [`super::Entries::takeover`] describes.
    pub(super) fn takeover(&mut self) {
        let (locals, mark) = (self.registers.variables.locals, self.registers.variables.mark);
        let asm = &mut self.registers.asm;
        asm.arithmetic_immediate(SUB, true, Rm::Reg(RSP), self.frame_size as i32);
        asm.int(STORE, true, crate::x64::RSI, slot(locals));
        asm.int(MOV, true, RAX, Rm::control(control::ARENA_TOP));
        asm.int(STORE, true, RAX, slot(mark));
        asm.load_immediate(RCX, locals.0.into());
        dynasm!(asm.ops; .arch x64; mov rsi, rdi; mov rdi, rsp; rep movsq);
        self.mark_tier();
        dynasm!(self.registers.asm.ops; .arch x64; jmp rdx);
    }

    pub(super) fn poll(&mut self) {
        let slow = self.slow_path(Action::Poll, &[], &[]);
        sequences::poll(&mut self.registers.asm, slow);
    }

    fn leave(&mut self, values: &[Reg]) {
        match *values {
            // One value can go straight to its register.
            [value] => self.places(values)[0].1.register().into_iter().for_each(|to| self.registers.copy_to(to, value)),
            _ => self.pass(values),
        }
        let (asm, variables) = (&mut self.registers.asm, &self.registers.variables);
        if variables.locals_size != 0 {
            asm.int(MOV, true, SCRATCH, slot(variables.mark));
            asm.int(STORE, true, SCRATCH, Rm::control(control::ARENA_TOP));
        }
        asm.arithmetic_immediate(ADD, true, Rm::Reg(RSP), self.frame_size as i32);
        dynasm!(asm.ops; .arch x64; ret);
    }

    /// Counts a site's key, and leaves its target in `rax`: machine code, or the number of a guard. The code of a
    /// procedure value is 0 if its signature is not the call's. All registers are empty.
    pub(super) fn look_up(&mut self, site: SiteId, value: Reg) {
        let kind = &self.linked.program.sites[site.index()].kind;
        let word = |word: SiteWord| Rm::near(self.counters.site(self.pc, word));
        let (limit, counts, targets) = (word(SiteWord::Limit), word(SiteWord::Counts), word(SiteWord::Targets));
        let action = Action::LookUp { site, pc: self.pc as u32 };
        let slow = self.slow_path(action, &self.locations(&[value]), &[Location::integer(RAX)]);
        self.registers.copy_to(SCRATCH, value);
        let (asm, wide_flag) = (&mut self.registers.asm, self.linked.sites[site.index()].wide_flag());
        asm.int(MOV, false, RAX, Rm::Reg(SCRATCH));
        if let SiteKind::ProcedurePointer = kind {
            asm.arithmetic_immediate(AND, false, Rm::Reg(RAX), (1 << layout::PROCEDURE_BITS) - 1);
        }
        let narrow = asm.label();
        asm.int(CMP, true, RAX, Rm::Reg(SCRATCH));
        asm.jump_if(Cc::EQUAL, narrow);
        asm.load_immediate(SCRATCH, wide_flag.as_ptr() as u64);
        asm.store_immediate(1, Rm::at(SCRATCH, 0), 1);
        asm.bind(narrow);
        asm.int(CMP, true, RAX, limit);
        asm.jump_if(Cc::ABOVE_EQUAL, slow.start);
        asm.int(MOV, true, SCRATCH, counts);
        asm.arithmetic_immediate(ADD, true, Rm::indexed(SCRATCH, RAX, 8, 0), 1);
        asm.int(MOV, true, SCRATCH, targets);
        if let SiteKind::SelectType { .. } = kind {
            asm.int(MOV, false, RAX, Rm::indexed(SCRATCH, RAX, 4, 0));
        } else {
            asm.int(MOV, true, RAX, Rm::indexed(SCRATCH, RAX, 8, 0));
            asm.int(TEST, true, RAX, Rm::Reg(RAX));
            asm.jump_if(Cc::EQUAL, slow.start);
        }
        asm.bind(slow.resume);
    }

    fn call_code(&mut self, code: Rm, results: &[Reg]) {
        self.registers.asm.single(CALL, false, code);
        self.record_return();
        self.mark_tier();
        self.receive(results);
    }

    /// A call that the runtime makes. Its results go to the frame.
    fn call_slowly(&mut self, action: Action, args: &[Reg], results: &[Reg]) {
        self.registers.before_call(0);
        let args = self.locations(args);
        let in_frame = |&reg: &Reg| Location::spilled(8 * i32::from(reg.0), self.registers.class(reg).into(), false);
        self.call_runtime(action, &args, &Vec::from_iter(results.iter().map(in_frame)));
        self.registers.after_call(0);
        self.mark_tier();
    }

    fn call_native(&mut self, call: NativeCall, action: Action, args: &[Reg], results: &[Reg]) {
        if args.len() + results.len() > NativeCall::MAX_VALUES {
            return self.call_slowly(action, args, results);
        }
        args.iter().enumerate().for_each(|(index, &arg)| self.store_word(arg, overflow(index)));
        self.registers.before_call(KEPT_BY_C);
        sequences::call_native(&mut self.registers.asm, self.links.native_stub, call);
        self.record_return();
        self.registers.after_call(KEPT_BY_C);
        self.mark_tier();
        results.iter().enumerate().for_each(|(index, &reg)| self.load_word(reg, overflow(args.len() + index)));
    }

    /// Calls a function of one or two reals.
    fn call_math(&mut self, function: usize, args: &[Reg], dst: Reg) {
        self.registers.before_call(KEPT_BY_C);
        self.registers.copy_to(crate::x64::FLOAT_SCRATCH, args[args.len() - 1]);
        self.registers.copy_to(0, args[0]);
        self.registers.asm.vector_unary(MOVAPS, false, 1, Rm::Reg(crate::x64::FLOAT_SCRATCH), &[]);
        sequences::call_c(&mut self.registers.asm, function);
        self.registers.after_call(KEPT_BY_C);
        self.registers.define(dst, 0);
    }

    pub(super) fn call(&mut self, instr: Instr) {
        let list = |list| self.profile.procedure.list(list);
        match instr {
            Instr::Return { values } => self.leave(list(values)),
            Instr::Call { procedure, args, results } => {
                let (args, results) = (list(args), list(results));
                self.pass(args);
                self.registers.asm.load_immediate(SCRATCH, self.links.linkage.entry(procedure) as u64);
                self.call_code(Rm::at(SCRATCH, 0), results);
            }
            Instr::CallBound { tag, site, args, results } => {
                let (args, results) = (list(args), list(results));
                self.pass(args);
                self.look_up(site, tag);
                self.call_code(Rm::Reg(RAX), results);
            }
            Instr::CallIndirect { site, args, results } => {
                let (args, results) = (list(args), list(results));
                let [mismatched, done] = [(); 2].map(|()| self.registers.asm.label());
                self.pass(args);
                self.look_up(site, args[0]);
                self.registers.asm.int(TEST, true, RAX, Rm::Reg(RAX));
                self.registers.asm.jump_if(Cc::EQUAL, mismatched);
                self.call_code(Rm::Reg(RAX), results);
                self.registers.flush(|_| true);
                self.registers.forget();
                self.registers.asm.jump(done);
                self.registers.asm.bind(mismatched);
                self.call_slowly(Action::CallValue(site), args, results);
                self.registers.asm.bind(done);
            }
            Instr::CallNative { native, args, results } => {
                let (args, results) = (list(args), list(results));
                match (self.linked.natives[native.index()].function_of_reals(), results) {
                    (Some(function), &[dst]) => self.call_math(function, args, dst),
                    _ if let Implementation::Search(function) = self.linked.natives[native.index()] => {
                        self.pass(args);
                        let fail = self.slow_path(Action::InvalidRange, &[], &[]);
                        sequences::search(&mut self.registers.asm, function as usize, fail);
                        self.receive(results);
                    }
                    _ => {
                        let call = NativeCall::of_native(native, args.len(), results.len());
                        self.call_native(call, Action::Native(native), args, results)
                    }
                }
            }
            Instr::CallForeign { function, args, results } => {
                let (args, results) = (list(args), list(results));
                let call = NativeCall::of_foreign(function, args.len(), results.len());
                self.call_native(call, Action::Foreign(function), args, results)
            }
            _ => unreachable!("{} is no call", instr.name()),
        }
    }
}

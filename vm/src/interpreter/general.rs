//! The instructions that are rare or slow anyway, and the unusual cases of the others.

#![expect(unsafe_op_in_unsafe_fn, reason = "the interpreter's one contract covers every access")]

use smallvec::SmallVec;

use super::*;
use crate::FaultKind;
use crate::bytecode::{CheckId, Constant, ListId, Reg, SiteId, layout};
use crate::tier::RunningLoop;

type Values = SmallVec<[u64; 16]>;

#[inline(never)]
pub(super) unsafe fn handler(
    op: *const Op,
    registers: *mut u64,
    machine: *mut Machine,
    keep: u64,
    force: u64,
) -> *const Op {
    let mut cursor = Cursor::new(op, registers, machine, keep, force);
    match cursor.execute() {
        Ok(()) => cursor.suspend(),
        Err(fault) => cursor.fail(fault, 0),
    }
}

/// Takes the backward jump at the cursor, after polling and offering the loop to the compiler.
#[cold]
#[inline(never)]
pub(super) unsafe fn paused_loop(
    op: *const Op,
    registers: *mut u64,
    machine: *mut Machine,
    keep: u64,
    force: u64,
) -> *const Op {
    let mut cursor = Cursor::new(op, registers, machine, keep, force);
    if let Err(fault) = cursor.lend_instance().poll() {
        return cursor.fail(fault, 0);
    }
    let start = Cursor { op: op.byte_offset(cursor.word(DISTANCE) as i32 as isize), ..cursor };
    let (code, header, latch) = (cursor.code(), start.pc(), cursor.pc());
    let Some(compiler) = cursor.linked().compiler().filter(|_| header <= latch && !cursor.instance().only_interprets)
    else {
        return start.suspend();
    };
    let registers = std::slice::from_raw_parts(registers, code.registers);
    let running = RunningLoop { procedure: code.procedure, header, registers, frame: cursor.frame().locals };
    let mut results = Values::from_elem(0, cursor.procedure().results.len());
    cursor.set_word(FUEL, Decoded::loop_fuel(cursor.linked().refill, latch - header));
    match compiler.loop_is_warm(cursor.lend_instance(), running, &mut results) {
        Ok(true) => {
            cursor.leave(&results);
            cursor.suspend()
        }
        Ok(false) => start.suspend(),
        Err(fault) => cursor.fail(fault, 1),
    }
}

impl Cursor {
    unsafe fn read(self, reg: Reg) -> u64 {
        *self.registers.add(reg.index())
    }

    unsafe fn write(self, reg: Reg, value: u64) {
        *self.registers.add(reg.index()) = value;
    }

    #[inline]
    unsafe fn read_list(self, list: ListId, values: &mut Values) {
        values.extend(self.procedure().list(list).iter().map(|&reg| self.read(reg)));
    }

    unsafe fn write_list(self, list: ListId, values: &[u64]) {
        for (index, &reg) in self.procedure().list(list).iter().enumerate() {
            self.write(reg, values.get(index).copied().unwrap_or(0));
        }
    }

    /// For code that may start another interpreter.
    unsafe fn lend_instance<'a>(self) -> &'a mut Instance {
        let instance = self.instance();
        (*self.machine).lent_at = (self.op, self.registers);
        instance.register_top = self.registers.add(self.code().registers) as u64;
        instance
    }

    unsafe fn failed(self, check: CheckId, values: &[u64]) -> Fault {
        Fault::from_check(FaultKind::Error, &self.procedure().checks[check.index()], values)
    }

    #[inline]
    unsafe fn call_out(
        self,
        args: ListId,
        results: ListId,
        function: impl FnOnce(&mut Instance, &[u64], &mut [u64]) -> Result<()>,
    ) -> Result<()> {
        let mut values = Values::new();
        self.read_list(args, &mut values);
        let count = values.len();
        values.resize(count + self.procedure().list(results).len(), 0);
        let (inputs, outputs) = values.split_at_mut(count);
        function(self.lend_instance(), inputs, outputs)?;
        self.write_list(results, outputs);
        Ok(())
    }

    unsafe fn target(self, site: SiteId, key: u32, value: u64) -> Result<ProcId> {
        let linked = self.linked();
        linked.dispatch(site, key, value).map(ProcId).ok_or_else(|| linked.dispatch_fault(site, key))
    }

    unsafe fn call_procedure(&mut self, callee: ProcId, args: ListId, results: ListId) -> Result<()> {
        let (linked, instance) = (self.linked(), self.instance());
        self.lend_instance().poll()?;
        let state = &linked.procedures[callee.index()];
        if let Some(compiler) = linked.compiler().filter(|_| !instance.only_interprets) {
            let fuel = state.fuel.load(Relaxed) - state.decoded.get().map_or(1, |decoded| decoded.cost);
            if state.code() == 0 {
                state.fuel.store(if fuel < 0 { linked.refill as i32 } else { fuel }, Relaxed);
                if fuel < 0 {
                    compiler.procedure_is_warm(instance.linked(), callee);
                }
            }
            if state.code() != 0 {
                self.call_out(args, results, |instance, args, results| instance.call_nested(callee, args, results))?;
                self.op = self.op.add(1);
                return Ok(());
            }
        }
        let mut values = Values::new();
        self.read_list(args, &mut values);
        self.enter_checked(Decoded::of(linked, callee), self.registers.add(self.code().registers), &values)
    }

    unsafe fn leave(&mut self, values: &[u64]) {
        let frame = self.frame();
        self.instance().memory.set_arena_top(frame.arena_mark);
        (self.op, self.registers) = (frame.call, frame.caller_registers);
        if self.op.is_null() {
            for (index, result) in (*(*self.machine).results).iter_mut().enumerate() {
                *result = values.get(index).copied().unwrap_or(0);
            }
        } else {
            self.write_list(ListId(self.word(steps::RESULTS)), values);
            self.op = self.op.add(1);
        }
    }

    unsafe fn allocate(self, bytes: Reg) -> Option<u64> {
        if self.linked().options.statistics {
            self.linked().counters.count_allocation(self.read(bytes));
        }
        self.instance().memory.try_allocate(self.read(bytes))
    }

    /// Runs the instruction at the cursor and moves on. After an error the cursor is where it was.
    #[inline(always)]
    unsafe fn execute(&mut self) -> Result<()> {
        let (procedure, instance) = (self.procedure(), self.instance());
        match self.instr() {
            Instr::Const { dst, constant } => self.write(
                dst,
                match procedure.constants[constant.index()] {
                    Constant::Bits(bits) => bits,
                    Constant::Static(offset) => instance.memory.static_address(offset),
                    Constant::Local(local) => self.frame().locals + procedure.frame_layout().0[local.index()],
                },
            ),
            Instr::Binary { .. } => return Err(Fault::division_by_zero()),
            // These come here only to take an interrupt. If it was withdrawn, they run again.
            Instr::Switch { .. } | Instr::SelectType { .. } => return self.lend_instance().poll(),
            Instr::Return { values: list } => {
                let mut values = Values::new();
                self.read_list(list, &mut values);
                self.leave(&values);
                return Ok(());
            }
            Instr::Check { a, b, check, .. } => return Err(self.failed(check, &[self.read(a), self.read(b)])),
            Instr::Fail { values: list, check } => {
                let mut values = Values::new();
                self.read_list(list, &mut values);
                return Err(self.failed(check, &values));
            }
            Instr::Copy { to, from, bytes, .. } => {
                instance.memory.copy(self.read(to), self.read(from), self.read(bytes))?
            }
            Instr::Fill { to, value, bytes, .. } => {
                instance.memory.fill(self.read(to), self.read(value) as u8, self.read(bytes))?
            }
            Instr::Index { index, lower, extent, check, .. } => {
                let check = &procedure.checks[check.index()];
                return Err(Fault::from_subscript(check, self.read(index), self.read(lower), self.read(extent)));
            }
            Instr::Element { dst, descriptor, subscripts, access } => {
                let subscripts = procedure.list(subscripts).iter().map(|&reg| self.read(reg));
                self.write(dst, instance.memory.element(procedure, access, self.read(descriptor), subscripts)?)
            }
            Instr::Call { procedure: callee, args, results } => return self.call_procedure(callee, args, results),
            Instr::CallBound { tag, site, args, results } => {
                let tag = self.read(tag);
                return self.call_procedure(self.target(site, tag as u32, tag)?, args, results);
            }
            Instr::CallIndirect { site, args, results } => {
                let value = self.read(procedure.list(args)[0]);
                let key = value as u32 % (1 << layout::PROCEDURE_BITS);
                return self.call_procedure(self.target(site, key, value)?, args, results);
            }
            Instr::CallNative { native, args, results } => {
                let native = self.linked().natives[native.index()];
                self.call_out(args, results, |instance, args, results| native.call(instance, args, results))?
            }
            Instr::CallForeign { function, args, results } => {
                self.call_out(args, results, |instance, args, results| instance.call_foreign(function, args, results))?
            }
            Instr::Allocate { dst, bytes, check } => {
                let check = &procedure.checks[check.index()];
                let failure = || Fault::from_check(FaultKind::OutOfMemory, check, &[self.read(bytes)]);
                self.write(dst, self.allocate(bytes).ok_or_else(failure)?)
            }
            Instr::TryAllocate { dst, bytes } => self.write(dst, self.allocate(bytes).unwrap_or(0)),
            Instr::Free { address, check } => {
                if !instance.free(self.read(address)) {
                    return Err(self.failed(check, &[]));
                }
            }
            Instr::IsAllocation { dst, address } => {
                self.write(dst, instance.memory.is_allocation(self.read(address)).into())
            }
            Instr::ArenaAllocate { dst, bytes } => self.write(dst, instance.memory.arena_allocate(self.read(bytes))?),
            Instr::TypeInstance { dst, family, fields } => {
                let mut values = Values::new();
                self.read_list(fields, &mut values);
                self.write(dst, instance.type_instance(self.read(family), &values)?)
            }
            Instr::TypeField { dst, tag, field } => self.write(dst, instance.type_field(self.read(tag), field)),
            Instr::Extends { dst, tag, ancestor } => {
                let [ty, ancestor] = [tag, ancestor].map(|reg| layout::type_of_tag(self.read(reg)));
                self.write(dst, self.linked().headers.extends(ty, ancestor).into())
            }
            other => unreachable!("{} has no general case", other.name()),
        }
        self.op = self.op.add(1);
        Ok(())
    }
}

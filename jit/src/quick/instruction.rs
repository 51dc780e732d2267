//! The instructions that neither jump nor call a procedure.

use fvm_vm::bytecode::BinaryOp::*;
use fvm_vm::bytecode::{CheckId, Class, ElementId, Instr, ListId, Reg, Width, layout};

use super::Writer;
use super::arithmetic::{LastUses, needs_extensions, real_form};
use super::lifetimes::Timed;
use super::registers::KEPT_BY_C;
use crate::ir::{Event, Failure};
use crate::x64::asm::{Cc, Rm};
use crate::x64::forms::*;
use crate::x64::requests::{Action, Location};
use crate::x64::sequences::{self, Size};
use crate::x64::{RCX, RDX, RSI, SCRATCH, control};

/// Copies of whole words up to this size are made inline.
const MAX_INLINE_COPY: i32 = 64;

impl Writer<'_> {
    /// Compiles a load of a real as an operand of the step after it, if that alone needs it. Returns whether it did.
    pub(super) fn load_into(&mut self, load: Instr, next: &Timed) -> bool {
        let (Instr::Load { dst: loaded, address, offset, .. }, Instr::Binary { op, dst, a, b }) =
            (load, next.step.instr)
        else {
            return false;
        };
        let (a, b) = if a == loaded && op.commutes() { (b, a) } else { (a, b) };
        let Some(form) = real_form(op).filter(|_| b == loaded && a != b && next.last_uses.contains(&b)) else {
            return false;
        };
        let memory = self.registers.memory(address, offset);
        self.registers.real_binary(form, dst, a, memory, &next.last_uses);
        true
    }

    pub(super) fn instruction(&mut self, instr: Instr, last: LastUses) {
        let (procedure, registers) = (self.profile.procedure, &mut self.registers);
        match instr {
            Instr::Move { dst, src } => registers.transfer(dst, src, last),
            Instr::Const { dst, .. } if registers.variables[dst].known.is_some() => {}
            Instr::Const { dst, constant } => {
                let (to, known) =
                    (registers.result(dst), registers.variables.constant(procedure.constants[constant.index()]));
                registers.materialize(to, registers.class(dst), known);
                registers.define(dst, to);
            }
            Instr::Unary { op, dst, a } if needs_extensions(op) && !self.links.features.avx2 => {
                self.ask(Action::Unary(op), &[a], dst)
            }
            Instr::Unary { op, dst, a } => registers.unary(op, dst, a, last),
            Instr::Binary { op, dst, a, b } => {
                if matches!(op, DivI32 | DivI64 | RemI32 | RemI64) {
                    let divisor = registers.source(b);
                    registers.asm.arithmetic_immediate(CMP, !op.is_narrow(), divisor, 0);
                    self.fail_if(Cc::EQUAL, Action::Check(Failure::DivisionByZero), &[]);
                }
                self.registers.binary(op, dst, a, b, last)
            }
            Instr::Compare { op, dst, a, b } => registers.compare_into(op, dst, a, b),
            Instr::Select { dst, condition, a, b } => registers.select(dst, condition, a, b),
            Instr::Check { op, a, b, check } => {
                let condition = registers.compare(op, a, b);
                let fail = self.slow_path(Action::Check(Failure::Message(check)), &self.locations(&[a, b]), &[]);
                condition.jump(&mut self.registers.asm, false, fail.start);
            }
            Instr::Fail { values, check } => {
                self.call_runtime(Action::Check(Failure::Message(check)), &self.locations(procedure.list(values)), &[])
            }
            Instr::Load { width, dst, address, offset, .. } => registers.load(width, dst, address, offset),
            Instr::Store { width, value, address, offset, .. } => {
                let to = registers.memory(address, offset);
                registers.store_value(width, value, to);
            }
            Instr::Copy { to, from, bytes, .. } => match registers.variables.immediate(bytes) {
                Some(bytes @ ..=MAX_INLINE_COPY) if bytes > 0 && bytes % 4 == 0 => {
                    self.copy_words(to, from, bytes as u32)
                }
                _ => self.copy_or_fill(self.links.copy, [to, from, bytes]),
            },
            Instr::Fill { to, value, bytes, .. } => self.copy_or_fill(self.links.fill, [to, value, bytes]),
            Instr::Step { dst, base, index, stride } => {
                let distance = self.own_copy(index, [base, stride], last);
                self.registers.advance(dst, base, distance, stride);
            }
            Instr::Index { dst, base, index, lower, extent, stride, check } => {
                let position = self.own_copy(index, [base, stride, lower, extent], last);
                self.check_subscript(position, lower, extent, check);
                self.registers.advance(dst, base, position, stride);
            }
            Instr::Element { dst, descriptor, subscripts, access } => self.element(dst, descriptor, subscripts, access),
            Instr::Allocate { dst, bytes, check } => self.allocate(dst, bytes, Some(check)),
            Instr::TryAllocate { dst, bytes } => self.allocate(dst, bytes, None),
            Instr::Free { address, check } if self.linked.options.quarantine => {
                self.call_runtime(Action::Free(check), &self.locations(&[address]), &[])
            }
            Instr::Free { address, check } => {
                let (at, scratch) = (registers.read(address), [(); 2].map(|()| registers.temporary(Class::Int)));
                let slow = self.slow_path(Action::Free(check), &[Location::integer(at)], &[]);
                sequences::free(&mut self.registers.asm, at, scratch, slow);
            }
            Instr::IsAllocation { dst, address } => {
                let (at, to) = (registers.read(address), registers.temporary(Class::Int));
                let slow = self.slow_path(Action::IsAllocation, &[Location::integer(at)], &[Location::integer(to)]);
                sequences::test_allocation(&mut self.registers.asm, to, at, slow);
                self.registers.define(dst, to);
            }
            Instr::ThreadOffset { dst } => {
                let to = registers.result(dst);
                registers.asm.int(MOV, true, to, Rm::control(control::THREAD_OFFSET));
                registers.define(dst, to);
            }
            Instr::ArenaMark { dst } => {
                let to = registers.result(dst);
                registers.asm.int(MOV, true, to, Rm::control(control::ARENA_TOP));
                registers.define(dst, to);
            }
            Instr::ArenaAllocate { dst, bytes } => {
                let size = self.size(bytes);
                self.arena_allocate(dst, size)
            }
            Instr::ArenaRelease { mark } => {
                let mark = registers.read(mark);
                sequences::arena_release(&mut registers.asm, mark);
            }
            Instr::TypeInstance { dst, family, fields } => {
                self.ask(Action::TypeInstance, &[&[family], procedure.list(fields)].concat(), dst)
            }
            Instr::TypeField { dst, tag, field } => {
                let (tag, to) = (registers.read(tag), registers.temporary(Class::Int));
                let slow =
                    self.slow_path(Action::TypeField(field), &[Location::integer(tag)], &[Location::integer(to)]);
                sequences::type_field(&mut self.registers.asm, self.linked, to, tag, field, slow);
                self.registers.define(dst, to);
            }
            Instr::Extends { dst, tag, ancestor } => {
                let tags = [tag, ancestor].map(|reg| registers.read(reg));
                let [to, scratch] = [(); 2].map(|()| registers.temporary(Class::Int));
                let slow = self.slow_path(Action::Extends, &tags.map(Location::integer), &[Location::integer(to)]);
                sequences::extends(&mut self.registers.asm, self.linked, to, tags, scratch, slow);
                self.registers.define(dst, to);
            }
            _ => self.call(instr),
        }
    }

    /// A register to compute in that starts with a value, and that the `others` of the instruction do not need.
    fn own_copy<const N: usize>(&mut self, reg: Reg, others: [Reg; N], last: LastUses) -> u8 {
        let is_spare = last.contains(&reg) && !others.contains(&reg);
        self.registers.result_from(self.registers.variables.mark, reg, is_spare)
    }

    fn fail_if(&mut self, cc: Cc, action: Action, args: &[Location]) {
        let fail = self.slow_path(action, args, &[]);
        self.registers.asm.jump_if(cc, fail.start);
    }

    /// Has the runtime compute a value.
    fn ask(&mut self, action: Action, args: &[Reg], dst: Reg) {
        let class = self.registers.class(dst);
        let to = self.registers.temporary(class);
        self.call_runtime(action, &self.locations(args), &[Location::register(to, class.into(), false)]);
        self.registers.define(dst, to);
    }

    fn check_subscript(&mut self, position: u8, lower: Reg, extent: Reg, check: CheckId) {
        if self.registers.variables.bits(lower) != Some(0) {
            self.registers.combine(SUB, true, position, lower);
        }
        self.registers.combine(CMP, true, position, extent);
        let values = [Location::integer(position), self.registers.location(extent), self.registers.location(lower)];
        self.fail_if(Cc::ABOVE_EQUAL, Action::Check(Failure::Subscript(check)), &values);
    }

    fn element(&mut self, dst: Reg, descriptor: Reg, subscripts: ListId, id: ElementId) {
        let procedure = self.profile.procedure;
        let (access, subscripts) = (&procedure.elements[id.index()], procedure.list(subscripts));
        let operands = [&[descriptor], subscripts].concat();
        if access.offset >= 1 << 16 {
            return self.ask(Action::Element(id), &operands, dst);
        }
        let (start, to) = (self.registers.memory(descriptor, access.offset), self.registers.temporary(Class::Int));
        let field = |offset: u32| start.displaced(offset as i32);
        // The runtime works out again which check failed.
        let slow = self.slow_path(Action::Element(id), &self.locations(&operands), &[Location::integer(to)]);
        self.registers.asm.int(MOV, true, to, field(layout::ADDRESS));
        for (dimension, &subscript) in subscripts.iter().enumerate() {
            self.registers.copy_to(SCRATCH, subscript);
            let asm = &mut self.registers.asm;
            asm.int(SUB, true, SCRATCH, field(layout::lower(dimension)));
            if access.checks.is_some() {
                asm.int(CMP, true, SCRATCH, field(layout::extent(dimension)));
                asm.jump_if(Cc::ABOVE_EQUAL, slow.start);
            }
            let mut scale = 1;
            match (dimension, i32::try_from(access.unit_stride)) {
                (0, Ok(unit @ (1 | 2 | 4 | 8))) => scale = unit as u8,
                (0, Ok(unit @ 1..)) => asm.multiply_immediate(true, SCRATCH, Rm::Reg(SCRATCH), unit),
                (0, Err(_)) => asm.int(IMUL, true, SCRATCH, Rm::Pool(access.unit_stride.into())),
                _ => asm.int(IMUL, true, SCRATCH, field(layout::stride(dimension))),
            }
            asm.int(LEA, true, to, Rm::indexed(to, SCRATCH, scale, 0));
        }
        self.registers.asm.bind(slow.resume);
        self.registers.define(dst, to);
    }

    /// All is loaded before anything is stored, since the ranges may overlap.
    fn copy_words(&mut self, to: Reg, from: Reg, bytes: u32) {
        let (to, from) = (self.registers.memory(to, 0), self.registers.memory(from, 0));
        let width = if bytes.is_multiple_of(8) || bytes > 8 { Width::F64 } else { Width::F32 };
        let offsets = (0..bytes).step_by(8).map(|offset| offset.min(bytes - width.bytes()) as i32);
        let parts: Vec<(i32, u8)> = offsets.map(|offset| (offset, self.registers.temporary(Class::F64))).collect();
        parts.iter().for_each(|&(at, part)| sequences::load(&mut self.registers.asm, width, part, from.displaced(at)));
        parts.iter().for_each(|&(at, part)| sequences::store(&mut self.registers.asm, width, part, to.displaced(at)));
    }

    fn copy_or_fill(&mut self, function: usize, args: [Reg; 3]) {
        self.registers.before_call(KEPT_BY_C);
        self.registers.after_call(KEPT_BY_C);
        [RSI, RDX, RCX].into_iter().zip(args).for_each(|(to, arg)| self.registers.copy_to(to, arg));
        let fail = self.slow_path(Action::InvalidRange, &[], &[]);
        sequences::copy_or_fill(&mut self.registers.asm, function, fail);
    }

    fn size(&mut self, bytes: Reg) -> Size {
        let known = self.registers.variables.immediate(bytes).and_then(|bytes| bytes.try_into().ok());
        known.map_or_else(|| Size::In(self.registers.read(bytes)), Size::Known)
    }

    fn allocate(&mut self, dst: Reg, bytes: Reg, check: Option<CheckId>) {
        if self.linked.options.statistics {
            self.call_runtime(Action::Count(Event::Allocation), &self.locations(&[bytes]), &[]);
        }
        let (size, [to, scratch]) = (self.size(bytes), [(); 2].map(|()| self.registers.temporary(Class::Int)));
        let slow = self.slow_path(Action::Allocate(check), &[size.location()], &[Location::integer(to)]);
        sequences::allocate(&mut self.registers.asm, to, size, scratch, slow);
        self.registers.define(dst, to);
    }

    pub(super) fn arena_allocate(&mut self, dst: Reg, size: Size) {
        let to = self.registers.temporary(Class::Int);
        let slow = self.slow_path(Action::ArenaAllocate, &[size.location()], &[Location::integer(to)]);
        sequences::arena_allocate(&mut self.registers.asm, to, size, slow);
        self.registers.define(dst, to);
    }
}

//! The SSA of each instruction.

use fvm_vm::bytecode::BinaryOp::*;
use fvm_vm::bytecode::NativeId;
use fvm_vm::native::{Native, Parallel};

use super::*;

impl Builder<'_, '_> {
    fn define(&mut self, dst: Reg, op: Op, operands: &[Reg]) {
        let args: Args = operands.iter().map(|&reg| self.get(reg)).collect();
        let value = self.f.push(self.block, op, self.ty(dst), &args);
        self.set(dst, value);
    }

    fn effect(&mut self, op: Op, operands: &[Reg]) {
        let args: Args = operands.iter().map(|&reg| self.get(reg)).collect();
        self.f.effect(self.block, op, &args);
    }

    fn count(&mut self, event: Event, operand: Reg) {
        if self.linked.options.statistics {
            self.effect(Op::Count(event), &[operand]);
        }
    }

    fn mem(&self, width: Width, offset: u32, alias: AliasId) -> Mem {
        Mem::new(width, offset as i32, self.access(alias))
    }

    fn step(&mut self, base: Value, index: Value, stride: Value) -> Value {
        let distance = self.f.binary(self.block, MulI64, index, stride);
        self.f.binary(self.block, AddI64, base, distance)
    }

    fn invoke(&mut self, op: Op, args: &[Value], results: ListId) {
        let call = self.f.effect(self.block, op, args);
        for (index, &reg) in (0..).zip(self.procedure.list(results)) {
            let value = self.f.push(self.block, Op::Result(index), self.ty(reg), &[call]);
            self.set(reg, value);
        }
    }

    fn poll_if_backward(&mut self, pc: usize, instr: Instr) {
        if flow::targets(self.procedure, instr).iter().any(|&target| target <= pc) {
            self.effect(Op::Poll, &[]);
        }
    }

    fn branch(&mut self, pc: usize, op: CompareOp, operands: [Value; 2], target: Target) {
        let BranchCounts { taken, not_taken } = self.profile.branch_counts(pc);
        let edges = self.edges(pc, &[(target.index(), taken), (pc + 1, not_taken)]);
        self.f.finish(self.block, Op::Branch(op), &operands, edges);
    }

    fn switch(&mut self, pc: usize, value: Value, table: TableId) {
        let (mut choices, mut numbers) = (Vec::<(usize, u64)>::new(), HashMap::new());
        let entries = self.procedure.tables[table.index()].iter().zip(self.profile.table_counts(pc, table));
        let entries = entries.map(|(target, count)| {
            let number = *numbers.entry(target.index()).or_insert(choices.len());
            choices.resize(choices.len().max(number + 1), (target.index(), 0));
            choices[number].1 += count;
            number as u32
        });
        self.f.tables.push(entries.collect());
        let edges = self.edges(pc, &choices);
        self.f.finish(self.block, Op::Switch(self.f.tables.len() as u32 - 1), &[value], edges);
    }

    fn element(&mut self, descriptor: Reg, subscripts: ListId, access: &ElementAccess) -> Value {
        let descriptor = self.get(descriptor);
        let descriptor = self.f.binary_with(self.block, AddI64, descriptor, access.offset.into());
        let field = |this: &mut Self, offset: u32| {
            this.f.push(this.block, Op::Load(this.mem(Width::I64, offset, access.alias)), Ty::Int, &[descriptor])
        };
        let data = field(self, layout::ADDRESS);
        let mut terms = Vec::new();
        for (dimension, index) in self.list(subscripts).into_iter().enumerate() {
            let lower = field(self, layout::lower(dimension));
            let offset = self.f.binary(self.block, SubI64, index, lower);
            if let Some(checks) = &access.checks {
                let extent = field(self, layout::extent(dimension));
                let failure = Failure::Element(checks.subscripts[dimension], checks.no_data);
                self.f.effect(self.block, Op::Check(CompareOp::LtUnsigned, failure), &[offset, extent, lower, data]);
            }
            let stride = match access.unit_stride {
                unit if unit != 0 && dimension == 0 => self.f.int(unit.into()),
                _ => field(self, layout::stride(dimension)),
            };
            terms.push((offset, stride));
        }
        // The first subscript changes fastest, so it is added last.
        terms.into_iter().rev().fold(data, |address, (offset, stride)| self.step(address, offset, stride))
    }

    /// Returns whether the block goes on with the next instruction.
    pub(super) fn instruction(&mut self, pc: usize, instr: Instr) -> bool {
        self.poll_if_backward(pc, instr);
        if let Some(addresses) = flow::volatile_addresses(self.procedure, instr) {
            let addresses = addresses.map(|reg| self.get(reg));
            self.f.effect(self.block, Op::Barrier, &addresses);
            self.translate(pc, instr);
            self.f.effect(self.block, Op::Barrier, &addresses);
            return true;
        }
        self.translate(pc, instr)
    }

    fn translate(&mut self, pc: usize, instr: Instr) -> bool {
        match instr {
            Instr::Move { dst, src } => {
                let value = self.get(src);
                self.set(dst, value);
            }
            Instr::Const { dst, constant } => {
                let value = self.constant(constant, dst);
                self.set(dst, value);
            }
            Instr::Unary { op, dst, a } => self.define(dst, Op::Unary(op), &[a]),
            Instr::Binary { op, dst, a, b } => {
                if matches!(op, DivI32 | DivI64 | RemI32 | RemI64) {
                    let mut divisor = self.get(b);
                    if matches!(op, DivI32 | RemI32) {
                        divisor = self.f.unary(self.block, UnaryOp::Narrow32, divisor);
                    }
                    let zero = self.f.int(0);
                    self.f.effect(self.block, Op::Check(CompareOp::NeInt, Failure::DivisionByZero), &[divisor, zero]);
                }
                self.define(dst, Op::Binary(op), &[a, b]);
            }
            Instr::Compare { op, dst, a, b } => self.define(dst, Op::Compare(op), &[a, b]),
            Instr::Select { dst, condition, a, b } => self.define(dst, Op::Select, &[condition, a, b]),
            Instr::Jump { target } => {
                let target = self.block_at(target.index());
                self.f.jump(self.block, target, Vec::new());
            }
            Instr::Branch { op, a, b, target } => {
                let operands = [self.get(a), self.get(b)];
                self.branch(pc, op, operands, target);
                return false;
            }
            Instr::Switch { value, table } => {
                let value = self.get(value);
                self.switch(pc, value, table);
            }
            Instr::LoopNext { counter, step, remaining, body } => {
                let (old_counter, step, old_remaining) = (self.get(counter), self.get(step), self.get(remaining));
                let next = self.f.binary(self.block, AddI64, old_counter, step);
                let left = self.f.binary_with(self.block, AddI64, old_remaining, -1);
                self.set(counter, next);
                self.set(remaining, left);
                let zero = self.f.int(0);
                self.branch(pc, CompareOp::LtInt, [zero, left], body);
                return false;
            }
            Instr::SelectType { tag, site, table } => {
                self.count(Event::Site(site), tag);
                let tag = self.get(tag);
                let guard = self.f.push(self.block, Op::SelectGuard(site), Ty::Int, &[tag]);
                self.switch(pc, guard, table);
            }
            Instr::Return { values } => {
                let values = self.list(values);
                match self.after {
                    Some(after) => self.f.jump(self.block, after, values),
                    None => self.f.finish(self.block, Op::Return, &values, []),
                }
            }
            Instr::Check { op, a, b, check } => self.effect(Op::Check(op, Failure::Message(check)), &[a, b]),
            Instr::Fail { values, check } => {
                let values = self.list(values);
                self.f.finish(self.block, Op::Fail(check), &values, []);
            }
            Instr::Load { width, dst, address, offset, alias } => {
                self.define(dst, Op::Load(self.mem(width, offset, alias)), &[address])
            }
            Instr::Store { width, value, address, offset, alias } => {
                self.effect(Op::Store(self.mem(width, offset, alias)), &[address, value])
            }
            Instr::Copy { to, from, bytes, to_alias, from_alias } => {
                self.effect(Op::Copy(self.access(to_alias), self.access(from_alias)), &[to, from, bytes])
            }
            Instr::Fill { to, value, bytes, alias } => self.effect(Op::Fill(self.access(alias)), &[to, value, bytes]),
            Instr::Step { dst, base, index, stride } => {
                let [base, index, stride] = [base, index, stride].map(|reg| self.get(reg));
                let address = self.step(base, index, stride);
                self.set(dst, address);
            }
            Instr::Index { dst, base, index, lower, extent, stride, check } => {
                let [base, index, lower, extent, stride] =
                    [base, index, lower, extent, stride].map(|reg| self.get(reg));
                let offset = self.f.binary(self.block, SubI64, index, lower);
                self.f.effect(
                    self.block,
                    Op::Check(CompareOp::LtUnsigned, Failure::Subscript(check)),
                    &[offset, extent, lower],
                );
                let address = self.step(base, offset, stride);
                self.set(dst, address);
            }
            Instr::Element { dst, descriptor, subscripts, access } => {
                let address = self.element(descriptor, subscripts, &self.procedure.elements[access.index()]);
                self.set(dst, address);
            }
            Instr::Call { procedure, args, results } => {
                let args = self.list(args);
                self.invoke(Op::Call(procedure), &args, results);
            }
            Instr::CallBound { tag, site, args, results } => {
                self.count(Event::Site(site), tag);
                let args = [vec![self.get(tag)], self.list(args)].concat();
                self.invoke(Op::CallBound { site, guarded: false }, &args, results);
            }
            Instr::CallIndirect { site, args, results } => {
                self.count(Event::Site(site), self.procedure.list(args)[0]);
                let args = self.list(args);
                self.invoke(Op::CallIndirect { site, guarded: false }, &args, results);
            }
            Instr::CallNative { native, args, results } => {
                let effects = self.linked.effects(native);
                match self.procedure.list(results) {
                    &[dst] if effects.is_pure() || is_steady(self.linked, native) => {
                        self.define(dst, Op::Pure(native), self.procedure.list(args))
                    }
                    _ => {
                        let args = self.list(args);
                        self.invoke(Op::CallNative { native, writes: effects.writes || effects.state }, &args, results);
                    }
                }
            }
            Instr::CallForeign { function, args, results } => {
                let args = self.list(args);
                self.invoke(Op::CallForeign(function), &args, results);
            }
            Instr::Allocate { dst, bytes, check } => {
                self.count(Event::Allocation, bytes);
                self.define(dst, Op::Allocate(Some(check)), &[bytes]);
            }
            Instr::TryAllocate { dst, bytes } => {
                self.count(Event::Allocation, bytes);
                self.define(dst, Op::Allocate(None), &[bytes]);
            }
            Instr::Free { address, check } => self.effect(Op::Free(check), &[address]),
            Instr::IsAllocation { dst, address } => self.define(dst, Op::IsAllocation, &[address]),
            Instr::ThreadOffset { dst } => self.define(dst, Op::ThreadOffset, &[]),
            Instr::ArenaMark { dst } => self.define(dst, Op::ArenaMark, &[]),
            Instr::ArenaAllocate { dst, bytes } => self.define(dst, Op::ArenaAllocate, &[bytes]),
            Instr::ArenaRelease { mark } => self.effect(Op::ArenaRelease, &[mark]),
            Instr::TypeInstance { dst, family, fields } => {
                self.define(dst, Op::TypeInstance, &[&[family], self.procedure.list(fields)].concat())
            }
            Instr::TypeField { dst, tag, field } => self.define(dst, Op::TypeField(field), &[tag]),
            Instr::Extends { dst, tag, ancestor } => self.define(dst, Op::Extends, &[tag, ancestor]),
        }
        instr.falls_through()
    }
}

/// Whether a native without arguments gives one answer throughout a call. A region or task is a call of its own, but the
/// statements of TARGET are not.
fn is_steady(linked: &Linked, native: NativeId) -> bool {
    let natives = &linked.program.natives;
    matches!(natives[native.index()], Native::Parallel(Parallel::ThreadNumber | Parallel::TeamSize))
        && !natives.contains(&Native::Parallel(Parallel::EnterDevice))
}

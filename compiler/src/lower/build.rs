//! Single instructions and small control structures, folded when their operands are constants.

use std::sync::Arc;

use fvm_vm::Native;
use fvm_vm::bytecode::{
    self as bc, AliasClass, BinaryOp, CheckId, Class, CompareOp, Instr, LocalId, Reg, TableId, UnaryOp, Width,
};

use super::emit::{Mark, ONE, Val, ZERO};
use super::{Checks, Lower};

/// A comparison that has not been made yet, so that it can become a branch, a check or a value.
#[derive(Clone, Copy, Debug)]
pub struct Test(pub CompareOp, pub Val, pub Val);

impl Test {
    pub const ALWAYS: Self = Self(CompareOp::EqInt, ZERO, ZERO);

    pub fn eq(a: Val, b: Val) -> Self {
        Self(CompareOp::EqInt, a, b)
    }

    pub fn ne(a: Val, b: Val) -> Self {
        Self(CompareOp::NeInt, a, b)
    }

    pub fn lt(a: Val, b: Val) -> Self {
        Self(CompareOp::LtInt, a, b)
    }

    pub fn le(a: Val, b: Val) -> Self {
        Self(CompareOp::LeInt, a, b)
    }

    pub fn nonzero(value: Val) -> Self {
        Self::ne(value, ZERO)
    }

    pub fn zero(value: Val) -> Self {
        Self::eq(value, ZERO)
    }

    pub fn negated(self) -> Self {
        match self.0.negated() {
            (op, true) => Self(op, self.2, self.1),
            (op, false) => Self(op, self.1, self.2),
        }
    }

    pub fn known(self) -> Option<bool> {
        match self {
            Self(op, a, b) if a == b && op.operand_class() == Class::Int => Some(op.apply(0, 0)),
            Self(op @ (CompareOp::EqInt | CompareOp::NeInt), Val::Static(_) | Val::Local(_), ZERO) => {
                Some(op == CompareOp::NeInt)
            }
            Self(op, a, b) => Some(op.apply(a.bits()?, b.bits()?)),
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Addr {
    pub base: Val,
    pub offset: i64,
}

impl Addr {
    pub fn plus(self, bytes: impl Into<i64>) -> Self {
        Self { base: self.base, offset: self.offset.wrapping_add(bytes.into()) }
    }
}

impl From<Val> for Addr {
    fn from(base: Val) -> Self {
        Self { base, offset: 0 }
    }
}

/// The text of a run-time error and the name that it mentions.
#[derive(Clone, Copy)]
pub struct Message<'a>(pub &'static str, pub &'a str);

impl Lower<'_> {
    pub fn push(&self, instr: Instr) {
        self.emitter.borrow_mut().push(instr);
    }

    pub fn reg(&self, value: Val) -> Reg {
        self.emitter.borrow_mut().reg(value)
    }

    pub fn list(&self, values: &[Val]) -> bc::ListId {
        self.emitter.borrow_mut().list(values)
    }

    pub fn class(&self, value: Val) -> Class {
        self.emitter.borrow().class(value)
    }

    pub fn temporary(&self, class: Class) -> Val {
        Val::Reg(self.emitter.borrow_mut().temporary(class))
    }

    pub fn define(&self, class: Class, instr: impl FnOnce(Reg) -> Instr) -> Val {
        let dst = self.emitter.borrow_mut().temporary(class);
        self.push(instr(dst));
        Val::Reg(dst)
    }

    /// A new register that starts as `value` and may be `set`.
    pub fn cell(&self, value: Val) -> Val {
        let cell = self.temporary(self.class(value));
        self.set(cell, value);
        cell
    }

    pub fn set(&self, cell: Val, value: Val) {
        let dst = self.reg(cell);
        self.emitter.borrow_mut().set(dst, value);
    }

    /// The present value, safe from later assignments to the variable it came from.
    pub fn snapshot(&self, value: Val) -> Val {
        match value {
            Val::Reg(reg) if self.emitter.borrow().is_variable(reg) => self.cell(value),
            _ => value,
        }
    }

    pub fn unary(&self, op: UnaryOp, a: Val) -> Val {
        match a.bits() {
            Some(bits) if op.operand_class() == Class::Int => Val::from_bits(op.result_class(), op.apply(bits)),
            _ => self.define(op.result_class(), |dst| Instr::Unary { op, dst, a: self.reg(a) }),
        }
    }

    /// Real operations are left to run time, where they round and raise flags in the program's modes.
    pub fn binary(&self, op: BinaryOp, a: Val, b: Val) -> Val {
        use BinaryOp::*;
        match (op, a, b) {
            (_, Val::Int(a), Val::Int(b)) if let Some(bits) = op.apply(a as u64, b as u64) => Val::Int(bits as i64),
            (AddI64 | AddI32 | SubI64 | SubI32 | Or | Xor | ShlI64 | ShrI64 | SarI64, value, ZERO) => value,
            (AddI64 | AddI32 | Or | Xor, ZERO, value) => value,
            (MulI64 | MulI32 | DivI64 | DivI32, value, ONE) | (MulI64 | MulI32, ONE, value) => value,
            (MulI64 | And, ZERO, _) | (MulI64 | And, _, ZERO) => ZERO,
            (SubI64, a, b) if a == b => ZERO,
            (MinI64 | MaxI64, a, b) if a == b => a,
            (AddI64, Val::Static(at), Val::Int(bytes @ 0..)) => Val::Static(at.wrapping_add(bytes as u64)),
            _ => self.define(op.result_class(), |dst| Instr::Binary { op, dst, a: self.reg(a), b: self.reg(b) }),
        }
    }

    pub fn add(&self, a: Val, b: Val) -> Val {
        self.binary(BinaryOp::AddI64, a, b)
    }

    pub fn sub(&self, a: Val, b: Val) -> Val {
        self.binary(BinaryOp::SubI64, a, b)
    }

    pub fn mul(&self, a: Val, b: Val) -> Val {
        self.binary(BinaryOp::MulI64, a, b)
    }

    pub fn div(&self, a: Val, b: Val) -> Val {
        self.binary(BinaryOp::DivI64, a, b)
    }

    pub fn min(&self, a: Val, b: Val) -> Val {
        self.binary(BinaryOp::MinI64, a, b)
    }

    pub fn max(&self, a: Val, b: Val) -> Val {
        self.binary(BinaryOp::MaxI64, a, b)
    }

    pub fn and(&self, a: Val, b: Val) -> Val {
        self.binary(BinaryOp::And, a, b)
    }

    pub fn or(&self, a: Val, b: Val) -> Val {
        self.binary(BinaryOp::Or, a, b)
    }

    pub fn xor(&self, a: Val, b: Val) -> Val {
        self.binary(BinaryOp::Xor, a, b)
    }

    pub fn increment(&self, cell: Val, by: Val) {
        let (dst, b) = (self.reg(cell), self.reg(by));
        self.push(Instr::Binary { op: BinaryOp::AddI64, dst, a: dst, b });
    }

    /// How many integers there are from `lower` to `upper`.
    pub fn span_count(&self, lower: Val, upper: Val) -> Val {
        self.trip_count(lower, upper, ONE)
    }

    pub fn trip_count(&self, first: Val, last: Val, step: Val) -> Val {
        self.max(self.signed_trip_count(first, last, step), ZERO)
    }

    /// May be negative instead of 0.
    pub fn signed_trip_count(&self, first: Val, last: Val, step: Val) -> Val {
        match (first, step) {
            (Val::Int(first), ONE) => self.add(last, Val::Int(1i64.wrapping_sub(first))),
            (_, ONE) => self.add(self.sub(last, first), ONE),
            (_, Val::Int(-1)) => self.signed_trip_count(last, first, ONE),
            _ => self.div(self.add(self.sub(last, first), step), step),
        }
    }

    /// 1 or 0.
    pub fn truth(&self, test: Test) -> Val {
        let Test(op, a, b) = test;
        match test.known() {
            Some(known) => Val::Int(known.into()),
            None => self.define(Class::Int, |dst| Instr::Compare { op, dst, a: self.reg(a), b: self.reg(b) }),
        }
    }

    pub fn both(&self, one: Test, other: Test) -> Test {
        match (one.known(), other.known()) {
            (Some(true), _) | (_, Some(false)) => other,
            (Some(false), _) | (_, Some(true)) => one,
            _ => Test::nonzero(self.and(self.truth(one), self.truth(other))),
        }
    }

    pub fn either(&self, one: Test, other: Test) -> Test {
        self.both(one.negated(), other.negated()).negated()
    }

    pub fn select(&self, test: Test, a: Val, b: Val) -> Val {
        if let Some(known) = test.known().or((a == b).then_some(true)) {
            return if known { a } else { b };
        }
        let (condition, a, b) = match test {
            Test(CompareOp::NeInt, value, ZERO) => (value, a, b),
            Test(CompareOp::EqInt, value, ZERO) => (value, b, a),
            _ => (self.truth(test), a, b),
        };
        let condition = self.reg(condition);
        self.define(self.class(a), |dst| Instr::Select { dst, condition, a: self.reg(a), b: self.reg(b) })
    }

    pub fn mark(&self) -> Mark {
        self.emitter.borrow_mut().mark()
    }

    pub fn place_mark(&self, mark: Mark) {
        self.emitter.borrow_mut().place_mark(mark);
    }

    pub fn jump(&self, to: Mark) {
        self.push(Instr::Jump { target: to.target() });
    }

    pub fn jump_if(&self, test: Test, to: Mark) {
        let Test(op, a, b) = test;
        match test.known() {
            Some(true) => self.jump(to),
            Some(false) => {}
            None => self.push(Instr::Branch { op, a: self.reg(a), b: self.reg(b), target: to.target() }),
        }
    }

    pub fn jump_table(&self, marks: impl IntoIterator<Item = Mark>) -> TableId {
        let tables = &mut self.emitter.borrow_mut().procedure.tables;
        tables.push(marks.into_iter().map(Mark::target).collect());
        TableId(tables.len() as u32 - 1)
    }

    /// The body must not leave temporaries that need cleaning up, other than arena memory.
    pub fn when(&self, test: Test, body: impl FnOnce()) {
        match test.known() {
            Some(true) => body(),
            Some(false) => {}
            None => {
                let end = self.mark();
                self.jump_if(test.negated(), end);
                body();
                self.place_mark(end);
            }
        }
    }

    pub fn if_else(&self, test: Test, then: impl FnOnce(), otherwise: impl FnOnce()) {
        match test.known() {
            Some(true) => then(),
            Some(false) => otherwise(),
            None => {
                let end = self.mark();
                self.when(test, || {
                    then();
                    self.jump(end);
                });
                otherwise();
                self.place_mark(end);
            }
        }
    }

    /// `compute()` if the test holds, and otherwise `default` without running it.
    pub fn value_if(&self, test: Test, default: Val, compute: impl FnOnce() -> Val) -> Val {
        match test.known() {
            Some(true) => compute(),
            Some(false) => default,
            None => {
                let result = self.cell(default);
                self.when(test, || self.set(result, compute()));
                result
            }
        }
    }

    pub fn in_loop(&self, body: impl FnOnce()) {
        self.emitter.borrow_mut().loop_depth += 1;
        body();
        self.emitter.borrow_mut().loop_depth -= 1;
    }

    /// Runs `body` `count` times, adding `step` to the register `counter` after each.
    pub fn counted_loop(&self, counter: Val, step: Val, count: Val, body: impl FnOnce()) {
        let (top, end) = (self.mark(), self.mark());
        let remaining = self.reg(self.cell(count));
        self.jump_if(Test::le(count, ZERO), end);
        self.in_loop(|| {
            let (counter, step) = (self.reg(counter), self.reg(step));
            self.place_mark(top);
            body();
            self.push(Instr::LoopNext { counter, step, remaining, body: top.target() });
        });
        self.place_mark(end);
    }

    /// Runs `body` with 0, 1, ... up to `count - 1`.
    pub fn repeat(&self, count: Val, body: impl FnOnce(Val)) {
        match count {
            Val::Int(..=0) => {}
            ONE => body(ZERO),
            _ => {
                let counter = self.cell(ZERO);
                self.counted_loop(counter, ONE, count, || body(counter));
            }
        }
    }

    pub fn checking(&self) -> bool {
        self.unit.options.checks != Checks::None
    }

    pub fn message(&self, Message(text, name): Message, dimension: usize) -> CheckId {
        self.emitter.borrow_mut().check(bc::Check { text, name: Arc::from(name), dimension: dimension as u8 })
    }

    /// A run-time check that `--check=none` leaves out.
    pub fn check(&self, test: Test, message: Message) {
        if self.checking() {
            self.require(test, message, 0);
        }
    }

    pub fn require(&self, test: Test, message: Message, dimension: usize) {
        let Test(op, a, b) = test;
        if test.known() != Some(true) {
            self.push(Instr::Check { op, a: self.reg(a), b: self.reg(b), check: self.message(message, dimension) });
        }
    }

    pub fn fail(&self, message: Message, values: &[Val]) {
        self.push(Instr::Fail { values: self.list(values), check: self.message(message, 0) });
    }

    pub fn local(&self, size: u64) -> Val {
        let locals = &mut self.emitter.borrow_mut().procedure.locals;
        locals.push(bc::Local {
            size: size.max(1) as u32,
            align: if size >= 16 { 16 } else { 8 },
            is_temporary: false,
        });
        Val::Local(LocalId(locals.len() as u32 - 1))
    }

    pub fn address(&self, addr: Addr) -> Val {
        self.add(addr.base, Val::Int(addr.offset))
    }

    /// `addr + index * stride`.
    pub fn step(&self, addr: Addr, index: Val, stride: Val) -> Addr {
        let base = match (index, stride) {
            (Val::Int(index), Val::Int(stride)) => return addr.plus(index.wrapping_mul(stride)),
            (ZERO, _) | (_, ZERO) => return addr,
            (ONE, bytes) | (bytes, ONE) => self.add(addr.base, bytes),
            _ => self.define(Class::Int, |dst| Instr::Step {
                dst,
                base: self.reg(addr.base),
                index: self.reg(index),
                stride: self.reg(stride),
            }),
        };
        Addr { base, offset: addr.offset }
    }

    /// A register and an offset that an instruction can hold.
    pub fn split(&self, addr: Addr) -> (Reg, u32) {
        match u16::try_from(addr.offset) {
            Ok(offset) => (self.reg(addr.base), offset.into()),
            Err(_) => (self.reg(self.address(addr)), 0),
        }
    }

    pub fn alias(&self, class: AliasClass) -> bc::AliasId {
        let is_punned = self.program.puns_targets && class.root == bc::Root::Target;
        self.emitter.borrow_mut().alias(if is_punned {
            AliasClass { component: 0, content: bc::Content::Any, ..class }
        } else {
            class
        })
    }

    pub fn load(&self, width: Width, addr: Addr, class: AliasClass) -> Val {
        let ((address, offset), alias) = (self.split(addr), self.alias(class));
        self.define(width.class(), |dst| Instr::Load { width, dst, address, offset, alias })
    }

    pub fn store(&self, width: Width, addr: Addr, value: Val, class: AliasClass) {
        let ((address, offset), alias) = (self.split(addr), self.alias(class));
        self.push(Instr::Store { width, value: self.reg(value), address, offset, alias });
    }

    pub fn copy_bytes(&self, to: (Addr, AliasClass), from: (Addr, AliasClass), bytes: Val) {
        match bytes {
            ZERO => {}
            ONE => self.store(Width::U8, to.0, self.load(Width::U8, from.0, from.1), to.1),
            _ => self.push(Instr::Copy {
                to: self.reg(self.address(to.0)),
                from: self.reg(self.address(from.0)),
                bytes: self.reg(bytes),
                to_alias: self.alias(to.1),
                from_alias: self.alias(from.1),
            }),
        }
    }

    pub fn fill_bytes(&self, to: Addr, byte: u8, bytes: Val, class: AliasClass) {
        if bytes != ZERO {
            let (to, value) = (self.reg(self.address(to)), self.reg(Val::Int(byte.into())));
            self.push(Instr::Fill { to, value, bytes: self.reg(bytes), alias: self.alias(class) });
        }
    }

    pub fn temporaries(&self, classes: &[Class]) -> Vec<Val> {
        classes.iter().map(|&class| self.temporary(class)).collect()
    }

    pub fn call_procedure(&self, procedure: bc::ProcId, args: &[Val], results: &[Class]) -> Vec<Val> {
        let (args, results) = (self.list(args), self.temporaries(results));
        self.push(Instr::Call { procedure, args, results: self.list(&results) });
        results
    }

    pub fn call_native(&self, native: impl Into<Native>, args: &[Val], results: &[Class]) -> Vec<Val> {
        let (args, results) = (self.list(args), self.temporaries(results));
        self.push(Instr::CallNative { native: self.unit.native(native.into()), args, results: self.list(&results) });
        results
    }

    /// Calls a native that the types at hand may not have.
    pub fn call_if_defined(&self, native: Option<Native>, args: &[Val], results: &[Class]) -> Vec<Val> {
        match native {
            Some(native) => self.call_native(native, args, results),
            None => {
                self.unsupported("this operation on these types");
                self.temporaries(results)
            }
        }
    }

    pub fn run_native(&self, native: impl Into<Native>, args: &[Val]) {
        self.call_native(native, args, &[]);
    }

    pub fn native_int(&self, native: impl Into<Native>, args: &[Val]) -> Val {
        self.call_native(native, args, &[Class::Int])[0]
    }

    pub fn return_values(&self, values: &[Val]) {
        self.push(Instr::Return { values: self.list(values) });
    }
}

//! Run-time checks: those that always stop the program, and those that options drop or turn into warnings.

use std::sync::Arc;

use fvm_vm::bytecode::{self as bc, CheckId, Instr};
use fvm_vm::native::Support;

use super::Builder;
use super::value::{Message, Test, Val, ZERO};
use crate::checks::Check;

impl Builder<'_> {
    /// Whether this procedure makes the check.
    pub fn checks(&self, check: Check) -> bool {
        self.checks.has(check)
    }

    /// Whether any procedure may make it, so that all must keep its records.
    pub fn tracks(&self, check: Check) -> bool {
        self.plan.options.checks.has(check)
    }

    /// Whether the code after the check can count on its having passed.
    pub fn enforces(&self, check: Check) -> bool {
        self.checks(check) && !self.plan.options.keep_going
    }

    fn check_id(&self, Message { text, name }: Message, dimension: usize, is_optional: bool) -> CheckId {
        self.emitter().check(bc::Check { text, name: Arc::from(name), dimension: dimension as u8, is_optional })
    }

    pub fn message(&self, message: Message, dimension: usize) -> CheckId {
        self.check_id(message, dimension, false)
    }

    /// That of a check which could have been a warning.
    pub fn optional_message(&self, message: Message, dimension: usize) -> CheckId {
        self.check_id(message, dimension, true)
    }

    pub fn check(&self, check: Check, test: Test, message: Message) {
        self.check_dimension(check, test, message, 0);
    }

    pub fn check_dimension(&self, check: Check, test: Test, message: Message, dimension: usize) {
        let Test(op, a, b) = test;
        if !self.checks(check) || test.known() == Some(true) {
            return;
        }
        if self.enforces(check) {
            let check = self.optional_message(message, dimension);
            return self.push(Instr::Check { op, a: self.reg(a), b: self.reg(b), check });
        }
        let shown = |value: Val| if op.operand_class() == bc::Class::Int { value } else { ZERO };
        self.when(test.negated(), || self.warn(message, dimension, [shown(a), shown(b), ZERO]));
    }

    /// Reports a failed check, unless it has failed here before, and goes on.
    pub fn warn(&self, Message { text, name }: Message, dimension: usize, values: [Val; 3]) {
        let text = text.replace("{dim}", &dimension.to_string()).replace("{name}", name);
        let at = self.plan.position(self.span(), self.position());
        let place = [at.file.into(), at.line.into(), at.column.into()].map(Val::Int);
        let text = [self.constant_bytes(text.as_bytes()), Val::Int(text.len() as i64)];
        self.run_native(Support::FailedCheck, &[&text[..], &place, &values].concat());
    }

    /// A check that no option drops.
    pub fn require(&self, test: Test, message: Message, dimension: usize) {
        let Test(op, a, b) = test;
        if test.known() != Some(true) {
            self.push(Instr::Check { op, a: self.reg(a), b: self.reg(b), check: self.message(message, dimension) });
        }
    }

    pub fn fail(&self, message: Message, values: &[Val]) {
        self.push(Instr::Fail { values: self.list(values), check: self.message(message, 0) });
    }
}

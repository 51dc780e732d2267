//! Jumps and small control structures.

use fvm_vm::bytecode::{Instr, TableId};

use super::Builder;
use super::emitter::Mark;
use super::value::{ONE, Test, Val, ZERO};

impl Builder<'_> {
    pub fn mark(&self) -> Mark {
        self.emitter().mark()
    }

    pub fn place_mark(&self, mark: Mark) {
        self.test_operations();
        self.emitter().place_mark(mark);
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
        let tables = &mut self.emitter().procedure.tables;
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
        self.emitter().loop_depth += 1;
        body();
        self.emitter().loop_depth -= 1;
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
}

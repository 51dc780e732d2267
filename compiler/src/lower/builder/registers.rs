//! Registers, and moves between them.

use fvm_vm::bytecode::{self as bc, Class, Instr, Reg};

use super::Builder;
use super::value::{Parts, Val};

impl Builder<'_> {
    pub fn push(&self, instr: Instr) {
        if self.plan.options.is_debugged {
            self.update_record(&instr);
        }
        if self.traps {
            self.test_operations_before(&instr);
        }
        self.emitter().push(instr);
    }

    pub fn reg(&self, value: Val) -> Reg {
        self.emitter().reg(value)
    }

    pub fn list(&self, values: &[Val]) -> bc::ListId {
        self.emitter().list(values)
    }

    pub fn class(&self, value: Val) -> Class {
        self.emitter().class(value)
    }

    pub fn temporary(&self, class: Class) -> Val {
        Val::Reg(self.emitter().temporary(class))
    }

    pub fn define(&self, class: Class, instr: impl FnOnce(Reg) -> Instr) -> Val {
        let dst = self.emitter().temporary(class);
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
        self.test_operations();
        let dst = self.reg(cell);
        self.emitter().set(dst, value);
    }

    /// The present value, safe from later assignments to the variable it came from.
    pub fn snapshot(&self, value: Val) -> Val {
        match value {
            Val::Reg(reg) if self.emitter().is_variable(reg) => self.cell(value),
            _ => value,
        }
    }

    pub fn temporaries(&self, classes: &[Class]) -> Vec<Val> {
        classes.iter().map(|&class| self.temporary(class)).collect()
    }

    /// The next parameter, which comes before any other register.
    pub fn parameter_of(&self, class: Class) -> Val {
        Val::Reg(self.emitter().parameter(class))
    }

    pub fn parameter(&self) -> Val {
        self.parameter_of(Class::Int)
    }

    pub(super) fn temporaries_in_use(&self) -> usize {
        self.emitter().temporaries_in_use()
    }

    /// Sets the cells to a value. The instruction that computes a lone one writes its cell directly, if it can.
    pub fn set_computed(&self, cells: &[Val], compute: impl FnOnce() -> Parts) {
        let in_use = self.temporaries_in_use();
        let value = compute();
        self.test_operations();
        match (cells, &value[..]) {
            (&[Val::Reg(cell)], &[value]) => self.emitter().set_last(cell, value, in_use),
            (_, value) => self.set_all(cells, value),
        }
    }

    pub fn cells(&self, value: &[Val]) -> Parts {
        value.iter().map(|&part| self.cell(part)).collect()
    }

    /// The new value may be made of the old one's parts.
    pub fn set_all(&self, cells: &[Val], value: &[Val]) {
        let crossed =
            |(index, &part): (usize, &Val)| if cells[..index].contains(&part) { self.cell(part) } else { part };
        let value: Parts = value.iter().take(cells.len()).enumerate().map(crossed).collect();
        cells.iter().zip(value).for_each(|(&cell, part)| self.set(cell, part));
    }
}

//! The code before a twin: the values that its loop does not change, and the tests that stand for its checks.
//!
//! Equal operations are made once, so two forms have the same base exactly when they differ by a constant.

use fvm_vm::bytecode::BinaryOp::{self, *};
use fvm_vm::bytecode::{AliasId, Class, CompareOp, Instr, Operand, Reg, Target, UnaryOp, Width};
use hashbrown::{HashMap, HashSet};

use super::variables::{Known, Step, Variable, Variables};

/// Offsets stay within this, so that no sum of them overflows.
const MAX_OFFSET: i64 = 1 << 30;

/// In iteration `k`, counted from 0, the value is `base + offset + k * step`.
#[derive(Clone, Copy, Debug)]
pub struct Form {
    pub base: Reg,
    pub offset: i64,
    pub step: Option<Reg>,
    /// The program computes it in 32 bits, so only its low half is certain.
    pub is_narrow: bool,
}

impl Form {
    pub fn steady(base: Reg) -> Self {
        Self { base, offset: 0, step: None, is_narrow: false }
    }
}

/// Forms that differ only by constants, and must stay below one limit.
struct Bound {
    base: Reg,
    step: Reg,
    limit: Reg,
    least: i64,
    most: i64,
}

pub struct Setup<'a> {
    pub variables: &'a mut Variables,
    header: usize,
    steps: Vec<Step>,
    /// The number of the last iteration.
    last: Reg,
    constants: HashMap<(Class, Known), Reg>,
    computed: HashMap<Instr, Reg>,
    required: HashSet<(CompareOp, Reg, Reg)>,
    bounds: Vec<Bound>,
    always_fails: bool,
}

impl<'a> Setup<'a> {
    pub fn new(variables: &'a mut Variables, header: usize, remaining: Reg, max_trips: i64) -> Self {
        let (steps, constants, computed, required, bounds) = Default::default();
        let mut setup = Self {
            variables,
            header,
            steps,
            last: remaining,
            constants,
            computed,
            required,
            bounds,
            always_fails: false,
        };
        setup.last = setup.first(Form { offset: -1, ..Form::steady(remaining) });
        let most = setup.int(max_trips);
        setup.require(CompareOp::LtUnsigned, setup.last, most);
        setup
    }

    pub fn add(&mut self, variable: Variable) -> Reg {
        self.variables.all.push(variable);
        Reg(self.variables.all.len() as u16 - 1)
    }

    pub fn push(&mut self, instr: Instr) {
        self.steps.push(Step { pc: self.header, instr, is_optional: !matches!(instr, Instr::Branch { .. }) });
    }

    pub fn known(&mut self, class: Class, known: Known) -> Reg {
        if let Some(&reg) = self.constants.get(&(class, known)) {
            return reg;
        }
        let reg = self.add(Variable { known: Some(known), ..Variable::new(class) });
        *self.constants.entry((class, known)).or_insert(reg)
    }

    pub fn int(&mut self, value: i64) -> Reg {
        self.known(Class::Int, Known::Bits(value as u64))
    }

    /// The result of an instruction that has one, and whose operands are the setup's.
    pub fn compute(&mut self, instr: Instr) -> Reg {
        let with_result = |mut instr: Instr, result: Reg| {
            instr.for_each_operand(|operand| {
                if let Operand::Def(dst) = operand {
                    *dst = result;
                }
            });
            instr
        };
        let key = with_result(instr, Reg(0));
        if let Some(&reg) = self.computed.get(&key) {
            return reg;
        }
        let class = match instr {
            Instr::Unary { op, .. } => op.result_class(),
            Instr::Binary { op, .. } => op.result_class(),
            Instr::Load { width, .. } => width.class(),
            Instr::Select { a, .. } => self.variables[a].class,
            _ => Class::Int,
        };
        let reg = self.add(Variable::new(class));
        self.computed.insert(key, reg);
        self.push(with_result(instr, reg));
        reg
    }

    pub fn load(&mut self, width: Width, address: Reg, offset: u32) -> Reg {
        self.compute(Instr::Load { width, dst: Reg(0), address, offset, alias: AliasId(0) })
    }

    fn binary(&mut self, op: BinaryOp, a: Reg, b: Reg) -> Reg {
        match (op, self.variables.bits(a), self.variables.bits(b)) {
            (_, Some(a), Some(b)) => self.int(op.apply(a as u64, b as u64).unwrap_or_default() as i64),
            (AddI64 | SubI64, _, Some(0)) | (MulI64, _, Some(1)) | (MulI64, Some(0), _) => a,
            (AddI64, Some(0), _) | (MulI64, Some(1), _) | (MulI64, _, Some(0)) => b,
            _ => self.compute(Instr::Binary { op, dst: Reg(0), a, b }),
        }
    }

    pub fn negated(&mut self, value: Reg) -> Reg {
        let zero = self.int(0);
        self.binary(SubI64, zero, value)
    }

    /// The value in the first iteration.
    pub fn first(&mut self, form: Form) -> Reg {
        if form.offset == 0 {
            return form.base;
        }
        let offset = self.int(form.offset);
        self.binary(AddI64, form.base, offset)
    }

    /// Keeps small constants in the offset, and large ones in the base.
    fn normalized(&mut self, form: Form) -> Form {
        let step = form.step.filter(|&step| self.variables.bits(step) != Some(0));
        let (base, offset) = match self.variables.bits(form.base) {
            Some(constant) => (self.int(0), form.offset.wrapping_add(constant)),
            None => (form.base, form.offset),
        };
        let form = Form { base, offset, step, ..form };
        if offset.unsigned_abs() < MAX_OFFSET as u64 {
            form
        } else {
            Form { base: self.first(form), offset: 0, ..form }
        }
    }

    /// A sum or a difference.
    pub fn sum(&mut self, op: BinaryOp, a: Form, b: Form) -> Form {
        let (a, b, zero) = (self.normalized(a), self.normalized(b), self.int(0));
        let step = self.binary(op, a.step.unwrap_or(zero), b.step.unwrap_or(zero));
        let offset = if op == AddI64 { a.offset + b.offset } else { a.offset - b.offset };
        let base = self.binary(op, a.base, b.base);
        self.normalized(Form { base, offset, step: Some(step), is_narrow: false })
    }

    pub fn product(&mut self, form: Form, factor: Reg) -> Form {
        let step = form.step.map(|step| self.binary(MulI64, step, factor));
        let (base, offset) = match self.variables.bits(factor) {
            Some(factor) => (form.base, form.offset.wrapping_mul(factor)),
            None => (self.first(form), 0),
        };
        let base = self.binary(MulI64, base, factor);
        self.normalized(Form { base, offset, step, is_narrow: false })
    }

    /// The same form, once a test has shown that it does not overflow 32 bits.
    pub fn widened(&mut self, form: Form) -> Form {
        if form.is_narrow {
            let limit = self.int(2 * MAX_OFFSET);
            self.require_below(Form { offset: form.offset + MAX_OFFSET, ..form }, limit);
        }
        Form { is_narrow: false, ..form }
    }

    /// The address that a subscript selects, after a test that it is always within `extent`.
    pub fn subscript(&mut self, base: Form, mut index: Form, lower: Reg, mut extent: Option<Reg>, stride: Reg) -> Form {
        let has_small_lower = self.variables.bits(lower).is_some_and(|lower| lower.unsigned_abs() < MAX_OFFSET as u64);
        match extent {
            // One test then serves for the bounds and for overflow.
            Some(whole) if index.is_narrow && has_small_lower => {
                let most = self.int(MAX_OFFSET);
                extent = Some(self.binary(MinI64, whole, most));
            }
            _ => index = self.widened(index),
        }
        let position = self.sum(SubI64, index, Form::steady(lower));
        extent.into_iter().for_each(|extent| self.require_below(position, extent));
        let (distance, base) = (self.product(position, stride), self.widened(base));
        self.sum(AddI64, base, distance)
    }

    pub fn require(&mut self, op: CompareOp, a: Reg, b: Reg) {
        if let (Some(a), Some(b)) = (self.variables.bits(a), self.variables.bits(b)) {
            self.always_fails |= !op.apply(a as u64, b as u64);
        } else if self.required.insert((op, a, b)) {
            let (op, swapped) = op.negated();
            let (a, b) = if swapped { (b, a) } else { (a, b) };
            self.push(Instr::Branch { op, a, b, target: Target(self.header as u32) });
        }
    }

    /// A steady value is tested at once, since later loads may rely on it.
    fn require_below(&mut self, form: Form, limit: Reg) {
        let Form { base, offset, step: Some(step), .. } = form else {
            let value = self.first(form);
            return self.require(CompareOp::LtUnsigned, value, limit);
        };
        match self.bounds.iter_mut().find(|it| (it.base, it.step, it.limit) == (base, step, limit)) {
            Some(bound) => (bound.least, bound.most) = (bound.least.min(offset), bound.most.max(offset)),
            None => self.bounds.push(Bound { base, step, limit, least: offset, most: offset }),
        }
    }

    /// Gives the code, unless its tests can never pass.
    pub fn finish(mut self) -> Option<Vec<Step>> {
        for Bound { base, step, limit, least, most } in std::mem::take(&mut self.bounds) {
            let distance = self.binary(MulI64, self.last, step);
            let end = self.binary(AddI64, base, distance);
            let extremes: &[(Reg, i64)] = match self.variables.immediate(step) {
                Some(0..) => &[(base, least), (end, most)],
                Some(_) => &[(end, least), (base, most)],
                None => {
                    // With a 32-bit step, the values cannot wrap round between the first and the last.
                    let narrowed = self.compute(Instr::Unary { op: UnaryOp::Narrow32, dst: Reg(0), a: step });
                    self.require(CompareOp::EqInt, narrowed, step);
                    &[(base, least), (base, most), (end, least), (end, most)]
                }
            };
            for &(base, offset) in extremes {
                self.require_below(Form { offset, ..Form::steady(base) }, limit);
            }
        }
        (!self.always_fails).then_some(self.steps)
    }
}

//! Floating-point traps, as tests in the bytecode, so that every tier stops at the same operation.
//!
//! An exception leaves an infinity or a NaN, and most arithmetic hands that on. So operations are only noted as they
//! are emitted. Before anything is stored, called or decided, the results that no later operation would hand on are
//! tested, which for most statements is one. If one is not finite, a path that valid programs never take shows each
//! operation in turn to the library, which stops at the first whose operands do not excuse its result.
//!
//! The processor's own traps are never enabled, so what the optimizer computes on speculation cannot raise one.

use fvm_stdlib::protocol::{TRAP_INDICES, TRAP_OPERANDS, TrapRule};
use fvm_vm::Native;
use fvm_vm::bytecode::{BinaryOp, Class, CompareOp, Instr, UnaryOp};
use fvm_vm::native::{Arithmetic, Elementary, Number, Ordered, Special, Support};

use super::Builder;
use super::value::{Parts, Test, Val, ZERO, single};
use crate::lower::data::{self, Binding, Entity};
use crate::typed::{Type, VarId};

/// An operation on reals whose result has not been tested.
pub(super) struct Operation {
    rule: TrapRule,
    /// How to write it, with `{}` for each operand and `{n}` for the integer.
    text: String,
    operands: Vec<Parts>,
    integer: Val,
    /// For a conversion to an integer, the least magnitude that does not fit.
    result: Parts,
    /// A later operation's result is not finite unless this one's is.
    is_handed_on: bool,
}

impl Operation {
    fn new(rule: TrapRule, text: &str, operands: &[Val], result: Val) -> Self {
        let operands = operands.iter().copied().map(single).collect();
        Self { rule, text: text.into(), operands, integer: ZERO, result: single(result), is_handed_on: false }
    }
}

fn real(class: Class, value: f64) -> Val {
    if class == Class::F32 { Val::F32((value as f32).to_bits()) } else { Val::F64(value.to_bits()) }
}

/// Whether the tests can wait until after the instruction.
fn can_precede_tests(instr: &Instr) -> bool {
    use Instr::*;
    matches!(instr, Unary { .. } | Binary { .. } | Compare { .. } | Select { .. } | Check { .. })
        || matches!(instr, Load { .. } | Step { .. } | Index { .. } | Element { .. })
}

/// The type that a native works on, if it can raise an exception.
fn raising_type(native: Native) -> Option<Number> {
    let number = match native {
        Native::Ordered(Ordered::Mod, number) => return Some(number.into()),
        Native::Arithmetic(_, number) => number,
        Native::Ordered(_, number) => number.into(),
        Native::Elementary(_, number) => number.into(),
        Native::Special(_, kind) | Native::Real(_, kind) => Number::Real(kind),
        _ => return None,
    };
    native.effects().rounds.then_some(number)
}

impl Builder<'_> {
    /// `handing_on` are the operands whose infinity or NaN it would hand on.
    fn note(&self, operation: Operation, handing_on: &[Val]) {
        let untested = &mut self.state().untested;
        untested.iter_mut().for_each(|earlier| earlier.is_handed_on |= handing_on.contains(&earlier.result[0]));
        untested.push(operation);
    }

    pub(super) fn note_unary(&self, op: UnaryOp, a: Val, result: Val) {
        use UnaryOp::*;
        let to_integer =
            |bits: i32| Operation::new(TrapRule::ToInteger, "int({})", &[a], real(self.class(a), 2f64.powi(bits)));
        let operation = match op {
            SqrtF32 | SqrtF64 => Operation::new(TrapRule::Plain, "sqrt({})", &[a], result),
            F64ToF32 => Operation::new(TrapRule::Plain, "real({}, 4)", &[a], result),
            F32ToI32 | F64ToI32 => to_integer(31),
            F32ToI64 | F64ToI64 => to_integer(63),
            _ => return,
        };
        self.note(operation, &[a]);
    }

    pub(super) fn note_binary(&self, op: BinaryOp, a: Val, b: Val, result: Val) {
        use BinaryOp::*;
        let text = match op {
            AddF32 | AddF64 => "{} + {}",
            SubF32 | SubF64 => "{} - {}",
            MulF32 | MulF64 => "{} * {}",
            DivF32 | DivF64 => return self.note(Operation::new(TrapRule::Quotient, "{} / {}", &[a, b], result), &[a]),
            _ => return,
        };
        self.note(Operation::new(TrapRule::Plain, text, &[a, b], result), &[a, b]);
    }

    pub(super) fn note_native(&self, native: Native, args: &[Val], results: &[Val]) {
        let Some(number) = raising_type(native).filter(|it| matches!(it.part(), Number::Real(_))) else { return };
        let (width, whole) = (number.part().classes().len(), number.classes().len());
        let has_order = matches!(native, Native::Special(Special::BesselJn | Special::BesselYn, _));
        let has_integer = args.len() % whole == 1 || args.iter().any(|&arg| self.class(arg) != number.classes()[0]);
        let (integer, reals) = match args {
            [order, reals @ ..] if has_order => (*order, reals),
            [reals @ .., last] if has_integer => (*last, reals),
            _ => (ZERO, args),
        };
        let mut fields = vec![if whole > width { "({}, {})" } else { "{}" }; reals.len() / whole];
        if has_integer {
            fields.insert(if has_order { 0 } else { fields.len() }, "{n}");
        }
        let (rule, sign) = match native {
            Native::Arithmetic(Arithmetic::Add, _) => (TrapRule::Plain, Some(" + ")),
            Native::Arithmetic(Arithmetic::Sub, _) => (TrapRule::Plain, Some(" - ")),
            Native::Arithmetic(Arithmetic::Mul, _) => (TrapRule::Plain, Some(" * ")),
            Native::Arithmetic(Arithmetic::Div, _) => (TrapRule::Quotient, Some(" / ")),
            Native::Arithmetic(Arithmetic::Pow | Arithmetic::Powi, _) => (TrapRule::PoleAtZero, Some(" ** ")),
            Native::Elementary(Elementary::Atanh, _) | Native::Special(Special::LogGamma, _) => {
                (TrapRule::PolesUpToOne, None)
            }
            _ => (TrapRule::PoleAtZero, None),
        };
        let call = || format!("{}({})", native.to_string().split('.').next().unwrap_or_default(), fields.join(", "));
        let text = sign.map_or_else(call, |sign| fields.join(sign));
        for result in results.chunks(width).map(Parts::from) {
            let (text, operands) = (text.clone(), reals.chunks(width).map(Parts::from).collect());
            self.note(Operation { rule, text, operands, integer, result, is_handed_on: false }, &[]);
        }
    }

    pub(super) fn test_operations_before(&self, instr: &Instr) {
        if !can_precede_tests(instr) {
            self.test_operations();
        }
    }

    /// Stops the program if an operation since the last time has raised an exception that halts.
    pub(super) fn test_operations(&self) {
        if !self.traps || self.state().untested.is_empty() {
            return;
        }
        let operations = std::mem::take(&mut self.state().untested);
        let (suspect, end) = (self.mark(), self.mark());
        let last = operations.len() - 1;
        for operation in operations[..last].iter().filter(|it| !it.is_handed_on) {
            self.jump_if(self.is_harmless(operation).negated(), suspect);
        }
        self.jump_if(self.is_harmless(&operations[last]), end);
        self.place_mark(suspect);
        let indices = self.index_values();
        operations.iter().for_each(|operation| self.examine(operation, &indices));
        self.place_mark(end);
    }

    fn is_harmless(&self, operation: &Operation) -> Test {
        let (value, limit) = match operation.rule {
            TrapRule::ToInteger => (&operation.operands[0], operation.result[0]),
            _ => (&operation.result, real(self.class(operation.result[0]), f64::INFINITY)),
        };
        match self.class(value[0]) {
            Class::F32 => Test(CompareOp::LtF32, self.unary(UnaryOp::AbsF32, value[0]), limit),
            Class::F64 => Test(CompareOp::LtF64, self.unary(UnaryOp::AbsF64, value[0]), limit),
            Class::Int => {
                let exponent = Val::Int(0x7fff << 48);
                Test::ne(self.and(value[1], exponent), exponent)
            }
        }
    }

    /// The innermost loops' integer variables, outermost first.
    fn index_values(&self) -> Vec<(&str, Val)> {
        let is_integer = |id: &VarId| matches!(self.program[*id].declaration.spec.ty, Type::Integer(..=8));
        let value = |id: VarId| match self.known_binding(id)? {
            Binding::Registers(cells) => Some(cells[0]),
            Binding::Entity(Entity::Data(place)) => Some(data::read(self, &place)[0]),
            _ => None,
        };
        let indices = self.loop_indices().into_iter().rev().filter(is_integer);
        let mut values: Vec<_> =
            indices.filter_map(|id| Some((&*self.program[id].name, value(id)?))).take(TRAP_INDICES).collect();
        values.reverse();
        values
    }

    fn examine(&self, operation: &Operation, indices: &[(&str, Val)]) {
        let class = self.class(operation.operands[0][0]);
        let names: Vec<&str> = indices.iter().map(|&(name, _)| name).collect();
        let mut args = vec![self.constant_bytes(&operation.rule.describe(&operation.text, &names))];
        args.extend(operation.operands.iter().cycle().take(TRAP_OPERANDS).flatten());
        match operation.result[..] {
            [narrowed] if self.class(narrowed) != class => args.push(self.unary(UnaryOp::F32ToF64, narrowed)),
            _ => args.extend(&operation.result),
        }
        args.push(operation.integer);
        args.extend(indices.iter().map(|&(_, value)| value).chain(std::iter::repeat(ZERO)).take(TRAP_INDICES));
        let native = match class {
            Class::F32 => Support::TrapSingle,
            Class::F64 => Support::TrapDouble,
            Class::Int => Support::TrapQuad,
        };
        self.run_native(native, &args);
    }
}

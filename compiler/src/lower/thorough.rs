//! What `--check=all` adds: reads of undefined data, dangling pointers and integer overflow.
//!
//! Undefined data holds a *poison*, an unlikely bit pattern for its type, which copies of whole objects carry
//! along. A valid program can still compute that very pattern. When it does, a flag turns the check off for
//! that type from then on, so there is no false alarm.
//!
//! Freed memory waits in a quarantine, filled with a pattern that a use of a pointer looks for.

use fvm_vm::bytecode::{AliasClass, BinaryOp, CompareOp, UnaryOp, Width, layout};

use super::build::{Addr, Message, Test};
use super::emit::{ONE, Val, ZERO};
use super::place::{Holder, Place, in_registers, widths};
use super::types::Entity;
use super::{Checks, Lower, walk};
use crate::typed::{Expr, ExprKind, Operator, Storage, Type, Value, VarId, Variable};

/// No UTF-8 text has this byte.
const POISON_CHARACTER: u8 = 0xFD;

/// How many of the latest assignments are remembered, which keeps long procedures linear.
const RECENT: usize = 256;

const UNDEFINED: &str = "`{name}` is read while it is undefined";
const DANGLING: &str = "pointer `{name}` is dangling: its target was deallocated or has gone out of scope";
const OVERFLOW: Message = Message("integer overflow", "");

/// The poison of a type's first register, and which flag turns it off.
fn poison(ty: Type) -> Option<(Val, i64)> {
    Some(match (ty, widths(ty).first()) {
        (Type::Character(1), _) => (Val::Int(POISON_CHARACTER.into()), 0),
        (Type::Logical(_), _) => (Val::Int(-93), 1),
        (Type::Procedure(_), _) => return None,
        (_, Some(Width::I8)) => (Val::Int(-93), 2),
        (_, Some(Width::I16)) => (Val::Int(-23_917), 3),
        (_, Some(Width::I32)) => (Val::Int(-2_136_646_925), 4),
        (_, Some(Width::I64)) => (Val::Int(-0x7F5A_A50C_3C96_69D3), 5),
        (_, Some(Width::F32)) => (Val::F32(0x7FE5_5AF3), 6),
        (_, Some(Width::F64)) => (Val::F64(0x7FFC_A55A_F3C3_6996), 7),
        _ => return None,
    })
}

/// How far apart the registers that hold a poison are: each half of a complex number has its own.
fn marked_parts(ty: Type) -> usize {
    (widths(ty).len() / if matches!(ty, Type::Complex(_)) { 2 } else { 1 }).max(1)
}

impl Lower<'_> {
    pub fn is_thorough(&self) -> bool {
        self.unit.options.checks == Checks::All
    }

    fn poison_of(&self, ty: Type) -> Option<(Val, Addr)> {
        let (value, flag) = poison(ty).filter(|_| self.is_thorough())?;
        Some((value, Addr { base: self.unit.poison_flags(), offset: flag }))
    }

    fn is_poison(&self, value: Val, poison: Val) -> Test {
        match poison {
            Val::F32(bits) => Test::eq(self.unary(UnaryOp::F32ToBits, value), Val::Int((bits as i32).into())),
            Val::F64(bits) => Test::eq(self.unary(UnaryOp::F64ToBits, value), Val::Int(bits as i64)),
            _ => Test::eq(value, poison),
        }
    }

    fn first_part(&self, place: &Place) -> Val {
        if in_registers(place.ty) {
            self.load(widths(place.ty)[0], place.addr, place.alias())
        } else {
            self.first_character(place)
        }
    }

    pub fn mark_registers_undefined(&self, ty: Type, cells: &[Val]) {
        if let Some((poison, _)) = self.poison_of(ty) {
            cells.iter().step_by(marked_parts(ty)).for_each(|&cell| self.set(cell, poison));
        }
    }

    pub fn mark_undefined(&self, place: &Place) {
        if !self.is_thorough() {
            return;
        }
        self.for_each_element(place, |element| match self.poison_of(element.ty) {
            Some(_) if element.ty == Type::Character(1) => {
                self.fill_bytes(element.addr, POISON_CHARACTER, element.length(), element.alias());
            }
            Some((poison, _)) => self.write(element, &[poison; 4]),
            None => self.for_each_component(element, 0, |_, entity| {
                if let Entity::Data(part) = entity {
                    self.mark_undefined(&part);
                }
            }),
        });
    }

    pub fn mark_static_undefined(&self, variable: &Variable, place: &Place) {
        // Another view of a storage block may give these bytes their value.
        if !matches!(variable.storage, Storage::Block(..)) {
            self.mark_undefined(place);
        }
    }

    /// Stops the program if the value that was read from a variable is the poison.
    pub fn check_defined(&self, expr: &Expr, value: &[Val]) {
        let is_set = |id: VarId| {
            self.loop_indices.borrow().contains(&id)
                || self.assigned.borrow().iter().rev().take(RECENT).any(|it| *it == Some(id))
        };
        if self.is_thorough() && !matches!(expr.kind, ExprKind::Variable(id) if is_set(id)) {
            self.check_part_defined(expr, expr.ty, value);
        }
    }

    fn check_part_defined(&self, expr: &Expr, ty: Type, value: &[Val]) {
        if self.is_thorough()
            && walk::is_variable(self.program, expr)
            && !walk::root_variable(expr).is_some_and(|id| matches!(self.program[id].storage, Storage::Block(..)))
        {
            self.check_poison(ty, value, Message(UNDEFINED, &walk::name_of(self.program, expr)));
        }
    }

    pub fn check_poison(&self, ty: Type, value: &[Val], message: Message) {
        let Some((poison, flag)) = self.poison_of(ty) else { return };
        for &part in value.iter().step_by(marked_parts(ty)) {
            let is_innocent = || Test::nonzero(self.load(Width::U8, flag, AliasClass::ANY));
            match poison {
                // A real's poison is a NaN, which is quicker to rule out than its bits are to compare.
                Val::F32(_) | Val::F64(_) => {
                    let is_number =
                        Test(if let Val::F32(_) = poison { CompareOp::EqF32 } else { CompareOp::EqF64 }, part, part);
                    self.when(is_number.negated(), || {
                        self.require(self.either(self.is_poison(part, poison).negated(), is_innocent()), message, 0)
                    });
                }
                _ => self.when(self.is_poison(part, poison), || self.require(is_innocent(), message, 0)),
            }
        }
    }

    /// Stops the program if a procedure has left one of its results undefined.
    pub fn check_set(&self, result: &Place, name: &str) {
        if let Some((poison, _)) = self.poison_of(result.ty) {
            self.require(
                self.is_poison(self.first_part(result), poison).negated(),
                Message("`{name}` was left undefined", name),
                0,
            );
        }
    }

    pub fn check_string_defined(&self, expr: &Expr, place: &Place) {
        if self.is_thorough() && place.ty == Type::Character(1) {
            let ends = [ZERO, self.sub(place.length(), ONE)];
            let at = |&index: &Val| self.first_character(&place.at(self.step(place.addr, index, ONE)));
            self.when(Test::lt(ZERO, place.length()), || {
                self.check_part_defined(
                    expr,
                    place.ty,
                    &ends[..1 + usize::from(ends[1] != ZERO)].iter().map(at).collect::<Vec<_>>(),
                )
            });
        }
    }

    pub fn check_elements_defined(&self, expr: &Expr, place: &Place) {
        if self.poison_of(place.ty).is_some() {
            self.for_each_element(place, |element| match in_registers(element.ty) {
                true => self.check_part_defined(expr, element.ty, &self.read(element)),
                false => self.check_string_defined(expr, element),
            });
        }
    }

    /// Output reads every component.
    pub fn check_components_defined(&self, expr: &Expr, place: &Place) {
        self.check_elements_defined(expr, place);
        if self.is_thorough() && place.ty.derived().is_some() {
            self.for_each_element(place, |element| {
                self.for_each_component(element, 0, |_, entity| {
                    if let Entity::Data(part) = entity {
                        self.check_components_defined(expr, &part);
                    }
                })
            });
        }
    }

    /// A real or a wider integer must fit the integer that it is converted to.
    pub fn check_conversion(&self, value: &[Val], from: Type, to: Type) {
        let (Type::Integer(kind @ ..=8), true) = (to, self.is_thorough()) else { return };
        let limit = 2f64.powi(8 * i32::from(kind) - 1);
        match from {
            Type::Integer(wider @ ..=8) if wider > kind => {
                self.require(Test::eq(self.narrow(value[0], kind), value[0]), OVERFLOW, 0)
            }
            Type::Real(_) => {
                let whole = self.unary(UnaryOp::TruncF64, self.convert(value, from, Type::Real(8))[0]);
                let [low, high] = [-limit, limit].map(|end| Val::F64(end.to_bits()));
                self.require(
                    self.both(Test(CompareOp::LeF64, low, whole), Test(CompareOp::LtF64, whole, high)),
                    OVERFLOW,
                    0,
                );
            }
            _ => {}
        }
    }

    /// Notes a value that the program computed. No arithmetic gives the poison of a real or a logical.
    pub fn note_defined(&self, ty: Type, value: &[Val]) {
        if matches!(ty, Type::Integer(_) | Type::Character(_) | Type::Real(16) | Type::Complex(16)) {
            self.note_bits(ty, value);
        }
    }

    /// Until the end of the block, reads of this variable in registers need no check.
    pub fn note_assigned(&self, id: VarId) {
        if self.is_thorough() {
            self.assigned.borrow_mut().push(Some(id));
        }
    }

    /// A callee may leave the variable undefined.
    pub fn forget_assigned(&self, id: VarId) {
        self.assigned.borrow_mut().iter_mut().filter(|it| **it == Some(id)).for_each(|it| *it = None);
    }

    pub fn note_bits(&self, ty: Type, value: &[Val]) {
        if let Some((poison, flag)) = self.poison_of(ty) {
            let value = if ty == Type::Character(1) { self.and(value[0], Val::Int(0xFF)) } else { value[0] };
            self.when(self.is_poison(value, poison), || self.store(Width::U8, flag, ONE, AliasClass::ANY));
        }
    }

    /// A constant that holds a poison turns its check off from the start.
    pub fn note_constant(&self, value: &Value, ty: Type) {
        match (value, ty.derived(), poison(ty)) {
            _ if !self.is_thorough() => {}
            (Value::Array(array), ..) => array.elements.iter().for_each(|element| self.note_constant(element, ty)),
            (Value::Structure(structure), Some(id), _) => {
                let components = structure.components.iter().zip(&self.program[id].components);
                components.for_each(|(value, component)| self.note_constant(value, component.declaration.spec.ty));
            }
            (Value::Character(text), _, Some((_, flag))) if text.contains(&POISON_CHARACTER) => {
                self.unit.set_poison_flag(flag)
            }
            (_, _, Some((poison, flag))) if super::constant::constant_parts(value, ty).first() == Some(&poison) => {
                self.unit.set_poison_flag(flag)
            }
            _ => {}
        }
    }

    /// Notes values that came from a file or from TRANSFER.
    pub fn note_elements_defined(&self, place: &Place) {
        if !self.is_thorough() {
            return;
        }
        self.for_each_element(place, |element| match element.ty {
            Type::Character(1) => self.repeat(element.length(), |at| {
                self.note_defined(element.ty, &[self.first_character(&element.at(self.step(element.addr, at, ONE)))]);
            }),
            ty if in_registers(ty) => self.note_bits(ty, &[self.first_part(element)]),
            _ => self.for_each_component(element, 0, |_, entity| {
                if let Entity::Data(part) = entity {
                    self.note_elements_defined(&part);
                }
            }),
        });
    }

    pub fn check_overflow(&self, op: Operator, ty: Type, a: &[Val], b: &[Val], result: &[Val]) {
        let (Type::Integer(kind), true) = (ty, self.is_thorough()) else { return };
        let high = |value: &[Val]| value[value.len() - 1];
        let keeps_sign = |x: Val, y: Val| Test::le(ZERO, self.and(x, y));
        let fits = match (op, kind) {
            (_, ..=4) => Test::eq(self.arithmetic(op, Type::Integer(8), a, b)[0], result[0]),
            (Operator::Add, _) => keeps_sign(self.xor(high(a), high(result)), self.xor(high(b), high(result))),
            (Operator::Subtract, _) => keeps_sign(self.xor(high(a), high(b)), self.xor(high(a), high(result))),
            // A result that wrapped is far from the one in reals.
            _ => {
                let real = Type::Real(8);
                let [a, b, result] = [a, b, result].map(|value| self.convert(value, ty, real));
                let error = self.arithmetic(Operator::Subtract, real, &self.arithmetic(op, real, &a, &b), &result);
                Test(
                    CompareOp::LtF64,
                    self.absolute(real, &error)[0],
                    Val::F64(2f64.powi(8 * i32::from(kind) - 2).to_bits()),
                )
            }
        };
        self.require(fits, OVERFLOW, 0);
    }

    pub fn check_power_overflow(&self, ty: Type, base: &[Val], exponent: Val) {
        let (Type::Integer(kind), true) = (ty, self.is_thorough()) else { return };
        let real = Type::Real(8);
        let exact = self.native(
            fvm_vm::native::Arithmetic::Powi,
            real,
            &[&self.convert(base, ty, real), &[self.binary(BinaryOp::MaxI64, exponent, ZERO)]],
            real,
        )[0];
        let limit = 2f64.powi(8 * i32::from(kind) - 1);
        let above = Test(CompareOp::LeF64, Val::F64((-limit).to_bits()), exact);
        self.require(self.both(above, Test(CompareOp::LtF64, exact, Val::F64(limit.to_bits()))), OVERFLOW, 0);
    }

    /// Stops the program if a pointer that is not null refers to memory in the quarantine.
    pub fn check_not_dangling(&self, holder: &Holder, address: Val) {
        if self.is_thorough() && holder.pointer && !matches!(holder.ty, Type::Procedure(_)) {
            let word = self.load(Width::I64, self.and(address, Val::Int(-8)).into(), AliasClass::ANY);
            self.require(Test::ne(word, Val::Int(layout::FREED as i64)), Message(DANGLING, &holder.name), 0);
        }
    }

    /// Memory for a local that a pointer may outlive. From the heap, it goes to the quarantine with its scope.
    pub fn traceable_storage(&self, variable: &Variable, bytes: Val) -> Option<Val> {
        let traced = self.is_thorough() && variable.target && variable.storage != Storage::Result;
        let address = traced.then(|| self.allocate(bytes, &variable.name))?;
        self.defer(super::scope::Cleanup::Free(address));
        Some(address)
    }
}

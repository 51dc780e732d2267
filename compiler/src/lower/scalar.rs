//! Scalar expressions. Inside the loop of an array expression, the same code gives one element.

use fvm_vm::bytecode::UnaryOp;

use super::build::Test;
use super::call::Outcome;
use super::constant::constant_parts;
use super::emit::{Mark, Val, ZERO};
use super::lifecycle::Ending;
use super::place::{Item, Parts, Place, in_registers, single, zero_of};
use super::scope::Cleanup;
use super::variable::Binding;
use super::{Lower, walk, with_stack};
use crate::typed::{Expr, ExprKind, Operator, Type, VarId};

impl Lower<'_> {
    pub fn bound_item(&self, expr: &Expr) -> Option<Item> {
        let key = std::ptr::from_ref(expr).addr();
        self.bound.borrow().iter().rev().find(|(leaf, _)| *leaf == key).map(|(_, item)| item.clone())
    }

    pub fn item(&self, expr: &Expr) -> Item {
        if in_registers(expr.ty) { Item::Value(self.value(expr)) } else { Item::Place(self.scalar_place(expr)) }
    }

    /// An integer expression of any kind, in one register.
    pub fn int(&self, expr: &Expr) -> Val {
        self.value(expr).first().copied().unwrap_or(ZERO)
    }

    /// A numeric or logical scalar, or a procedure.
    pub fn value(&self, expr: &Expr) -> Parts {
        match self.bound_item(expr) {
            Some(Item::Value(parts)) => parts,
            Some(Item::Place(place)) => self.read_named(&place, expr),
            None if matches!(expr.ty, Type::Procedure(_)) => single(self.procedure_value(expr)),
            None => with_stack(|| self.compute(expr)),
        }
    }

    fn read_named(&self, place: &Place, expr: &Expr) -> Parts {
        let value = self.read(place);
        self.check_defined(expr, &value);
        value
    }

    fn compute(&self, expr: &Expr) -> Parts {
        if let Some(cells) = self.registers_of(expr) {
            self.check_defined(expr, &cells);
            return cells;
        }
        let ty = expr.ty;
        match &expr.kind {
            ExprKind::Constant(value) => constant_parts(value, ty),
            ExprKind::Length(base, index) => self.integer(self.length_parameter(base, *index), ty),
            ExprKind::OwnLength(index) => self.integer(self.length_of(&self.own_tag.borrow(), *index), ty),
            ExprKind::Parenthesized(inner) => self.value(inner).iter().map(|&part| self.snapshot(part)).collect(),
            ExprKind::Convert(inner) => {
                let value = self.value(inner);
                self.check_conversion(&value, inner.ty, ty);
                self.convert(&value, inner.ty, ty)
            }
            ExprKind::Negate(inner) => self.negate(ty, &self.value(inner)),
            ExprKind::Binary(op @ (Operator::And | Operator::Or), a, b) => self.logical(self.connect(*op, a, b), ty),
            ExprKind::Not(_) | ExprKind::Binary(..) if matches!(ty, Type::Logical(_)) => {
                self.logical(self.truth(self.test(expr)), ty)
            }
            ExprKind::Binary(op, a, b) => {
                let (left, right) = self.operands(a, b);
                match op {
                    Operator::Power => self.power(ty, &left, b.ty, &right),
                    _ => self.checked_arithmetic(*op, ty, &left, &right),
                }
            }
            ExprKind::Conditional(condition, a, b) => {
                let result = self.cells(&zero_of(ty));
                let branch = |value: &Expr| self.isolated(|| self.set_all(&result, &self.value(value)));
                self.if_else(self.scoped(|| self.test(condition)), || branch(a), || branch(b));
                result
            }
            ExprKind::Let(values, body) => {
                self.bind_arguments(values);
                self.value(body)
            }
            ExprKind::Call(call) => match self.call(call) {
                Outcome::Value(parts) => parts,
                outcome => self.read(&self.place_of_outcome(outcome, ty)),
            },
            ExprKind::Native(native, args) => {
                let args: Vec<Val> = args.iter().flat_map(|arg| self.native_operand(arg)).collect();
                self.call_native(*native, &args, &super::place::classes(ty)).into()
            }
            ExprKind::Intrinsic(intrinsic, args) => self.value_of(&self.intrinsic(*intrinsic, args, expr)),
            _ if self.is_designator(expr) => self.read_named(&self.whole(expr), expr),
            _ => {
                self.unsupported("this form of expression");
                zero_of(ty)
            }
        }
    }

    /// A value's registers, or a string's address and length.
    fn native_operand(&self, arg: &Expr) -> Parts {
        match self.item(arg) {
            Item::Value(parts) => parts,
            Item::Place(string) => self.string_operand(&string).into(),
        }
    }

    fn operands(&self, a: &Expr, b: &Expr) -> (Parts, Parts) {
        let mut left = self.value(a);
        // A call may redefine a variable that was passed to it.
        if matches!(b.kind, ExprKind::Call(_)) {
            left.iter_mut().for_each(|part| *part = self.snapshot(*part));
        }
        (left, self.value(b))
    }

    fn bind_arguments(&self, values: &[(VarId, Expr)]) {
        let evaluate = |(id, value): &(VarId, Expr)| {
            let spec = &self.program[*id].declaration.spec;
            let binding = match spec.ty {
                _ if value.rank > 0 => Binding::data(self.whole(value)),
                ty if in_registers(ty) => {
                    Binding::Registers(self.value(value).iter().map(|&v| self.snapshot(v)).collect())
                }
                Type::Character(_) => {
                    let value = self.scalar_place(value);
                    let copy = self.temporary_object(spec.ty, self.declared_tag(spec, |_| value.length()), &[]);
                    self.copy_string(&copy, &value);
                    Binding::data(copy)
                }
                _ => Binding::data(self.scalar_place(value)),
            };
            (*id, binding)
        };
        values.iter().map(evaluate).for_each(|(id, binding)| self.bind(id, binding));
    }

    /// A 64-bit count or position, as an integer of this type.
    pub fn integer(&self, value: Val, ty: Type) -> Parts {
        self.convert(&[value], Type::Integer(8), ty)
    }

    /// 1 or 0, as a logical of this type.
    pub fn logical(&self, truth: Val, ty: Type) -> Parts {
        let mut parts = zero_of(ty);
        parts[0] = truth;
        parts
    }

    pub fn test(&self, expr: &Expr) -> Test {
        use Operator::*;
        match &expr.kind {
            _ if self.bound_item(expr).is_some() => Test::nonzero(self.int(expr)),
            ExprKind::Not(inner) => with_stack(|| self.test(inner)).negated(),
            ExprKind::Parenthesized(inner) | ExprKind::Convert(inner) if matches!(inner.ty, Type::Logical(_)) => {
                with_stack(|| self.test(inner))
            }
            ExprKind::Binary(op @ (Equivalent | NotEquivalent), a, b) => {
                let same = with_stack(|| Test::eq(self.truth(self.test(a)), self.truth(self.test(b))));
                if *op == Equivalent { same } else { same.negated() }
            }
            ExprKind::Binary(op @ (Equal | NotEqual | Less | LessEqual | Greater | GreaterEqual), a, b) => {
                if !in_registers(a.ty) {
                    return self.compare_strings(*op, &self.padded_operand(a), &self.padded_operand(b));
                }
                let (left, right) = self.operands(a, b);
                self.compare(*op, a.ty, &left, &right)
            }
            _ => Test::nonzero(self.int(expr)),
        }
    }

    /// Whether the right operand of `.AND.` or `.OR.` is worth a branch to skip. The standard allows either, and
    /// programs rely both on a guard that protects a subscript and on a function being called for its effect.
    pub fn skips(&self, right: &Expr) -> bool {
        let may_fail = |part: &Expr| match part.kind {
            ExprKind::Variable(_) => self.may_be_null(part),
            ExprKind::Index(..) | ExprKind::Substring(..) | ExprKind::Component(..) | ExprKind::Call(_) => true,
            ExprKind::Intrinsic(..) | ExprKind::Binary(Operator::Divide, ..) => true,
            _ => false,
        };
        right.rank == 0
            && self.bound_item(right).is_none()
            && walk::contains(right, may_fail)
            && !walk::has_effects(self.program, right)
    }

    fn connect(&self, op: Operator, a: &Expr, b: &Expr) -> Val {
        let left = self.int(a);
        if !self.skips(b) {
            let left = self.snapshot(left);
            return if op == Operator::And { self.and(left, self.int(b)) } else { self.or(left, self.int(b)) };
        }
        let undecided = if op == Operator::And { Test::nonzero(left) } else { Test::zero(left) };
        self.value_if(undecided, left, || self.scoped(|| self.int(b)))
    }

    /// Jumps to `to` if the logical expression has the value `sense`.
    pub fn branch(&self, expr: &Expr, sense: bool, to: Mark) {
        with_stack(|| match &expr.kind {
            ExprKind::Not(inner) => self.branch(inner, !sense, to),
            ExprKind::Parenthesized(inner) => self.branch(inner, sense, to),
            ExprKind::Binary(op @ (Operator::And | Operator::Or), a, b) if !walk::has_effects(self.program, b) => {
                let decisive = *op == Operator::Or;
                let past = if decisive == sense { to } else { self.mark() };
                self.branch(a, decisive, past);
                self.branch(b, sense, to);
                if past != to {
                    self.place_mark(past);
                }
            }
            _ => {
                let test = self.scoped(|| self.test(expr));
                self.jump_if(if sense { test } else { test.negated() }, to);
            }
        });
    }

    /// A scalar in memory, or the present element of an array expression. It may be a view of an operand.
    pub fn scalar_place(&self, expr: &Expr) -> Place {
        match self.bound_item(expr) {
            Some(item) => self.place_of_item(item, expr.ty),
            None if self.is_designator(expr) => {
                let place = self.whole(expr);
                self.check_string_defined(expr, &place);
                place
            }
            None if in_registers(expr.ty) => self.spill(expr.ty, &self.value(expr)),
            None => with_stack(|| self.compute_in_memory(expr)),
        }
    }

    pub fn place_of_item(&self, item: Item, ty: Type) -> Place {
        match item {
            Item::Place(place) => place,
            Item::Value(parts) => self.spill(ty, &parts),
        }
    }

    /// The whole value of an expression that is not a designator.
    pub fn evaluated(&self, expr: &Expr) -> Place {
        match expr.rank {
            0 => self.scalar_place(expr),
            _ if self.is_elementwise(expr) => self.materialize(expr),
            _ => with_stack(|| self.compute_in_memory(expr)),
        }
    }

    fn compute_in_memory(&self, expr: &Expr) -> Place {
        match &expr.kind {
            ExprKind::Constant(value) => self.constant_place(value, expr.ty),
            ExprKind::Parenthesized(inner) => self.scalar_place(inner),
            ExprKind::Convert(inner) => self.convert_string(&self.scalar_place(inner), expr.ty),
            ExprKind::Binary(Operator::Concatenate, ..) => self.concatenation(expr),
            ExprKind::Conditional(condition, a, b) => {
                let result = self.new_holder(expr.ty, expr.rank.into(), false, "");
                self.clear_holder(&result);
                let branch = |value: &Expr| self.isolated(|| self.allocate_copy(&result, value));
                self.if_else(self.scoped(|| self.test(condition)), || branch(a), || branch(b));
                self.defer(Cleanup::Deallocate(result.clone(), Ending::Release));
                Place { nullable: false, ..self.contents(&result) }.rebased()
            }
            ExprKind::Let(values, body) => {
                self.bind_arguments(values);
                self.whole(body)
            }
            ExprKind::Array(spec, items) => self.array_constructor(expr.ty, spec.as_deref(), items),
            ExprKind::Structure(lengths, values) => {
                let tag =
                    super::place::tag_of_lengths(expr.ty, lengths.iter().map(|length| self.specification(length)));
                let place = self.temporary_object(expr.ty, tag, &[]);
                self.construct_components(&place, values);
                self.defer(Cleanup::End(place.clone(), Ending::Release));
                place
            }
            ExprKind::Call(call) => self.place_of_outcome(self.call(call), expr.ty),
            ExprKind::Intrinsic(intrinsic, args) => self.place_of_item(self.intrinsic(*intrinsic, args, expr), expr.ty),
            _ => {
                self.unsupported("this form of expression");
                self.temporary_object(expr.ty, super::place::tag_of_lengths(expr.ty, []), &vec![ZERO; expr.rank.into()])
            }
        }
    }

    /// An optional scalar argument of an intrinsic, which may also be an absent dummy.
    pub fn optional_int(&self, arg: Option<&Expr>, default: Val) -> Val {
        let Some(arg) = arg else { return default };
        let place = match self.bound_item(arg) {
            Some(Item::Place(place)) if place.nullable => place,
            None if self.may_be_null(arg) && self.registers_of(arg).is_none() => self.whole_or_null(arg),
            _ => return self.int(arg),
        };
        self.value_if(place.presence(), default, || self.read(&place)[0])
    }

    /// Sign-extends the bits of an integer kind.
    pub fn narrow(&self, value: Val, kind: u8) -> Val {
        match kind {
            1 => self.unary(UnaryOp::Narrow8, value),
            2 => self.unary(UnaryOp::Narrow16, value),
            4 => self.unary(UnaryOp::Narrow32, value),
            _ => value,
        }
    }
}

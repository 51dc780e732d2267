//! The walk over a constant expression.

use super::Evaluator;
use super::context::{Context, Culprit, Folded, MAX_OPTIONAL, NOT_CONSTANT, Unknown};
use super::number::{apply, convert, operate};
use super::value::{as_integer, character_length, elements, extents, is_true, padded, steps};
use crate::check::build::{array_value, has_symbolic_kind, is_character, is_null, parts_of, root_of, trip_count};
use crate::intrinsics::Class;
use crate::typed::{
    ArrayItem, Declaration, Expr, ExprKind, Indirection, Length, Range, Shape, Storage, StructureValue, Type, TypeSpec,
    Value, VarId,
};

/// Applies `step` to the corresponding elements of conformable values. A character result that has no
/// elements gets the length `empty_length`.
pub fn elementwise(
    operands: &[&Value],
    ty: Type,
    empty_length: i64,
    mut step: impl FnMut(&[&Value]) -> Folded,
) -> Folded {
    let Some(model) = operands.iter().find(|operand| matches!(operand, Value::Array(_))) else { return step(operands) };
    if operands.iter().any(|operand| !extents(operand).is_empty() && extents(operand) != extents(model)) {
        return Err(Unknown::Invalid("the shapes of its operands differ"));
    }
    let mut scalars = operands.to_vec();
    let mut results = Vec::with_capacity(elements(model).len());
    for index in 0..elements(model).len() {
        for (scalar, operand) in scalars.iter_mut().zip(operands) {
            if let Value::Array(array) = operand {
                *scalar = &array.elements[index];
            }
        }
        results.push(step(&scalars)?);
    }
    let length = results.first().map_or(empty_length, |first| character_length(first, ty));
    Ok(array_value(extents(model).to_vec(), length, results))
}

impl Evaluator<'_, '_> {
    pub(super) fn value_in(&self, expr: &Expr, context: &mut Context) -> Folded {
        let value = match &expr.kind {
            ExprKind::Constant(value) => value.clone(),
            _ => stacker::maybe_grow(64 * 1024, 1024 * 1024, || self.value_of_node(expr, context))?,
        };
        if has_symbolic_kind(expr.ty) { Err(Unknown::Deferred) } else { Ok(value) }
    }

    pub(super) fn integer_in(&self, expr: &Expr, context: &mut Context) -> Folded<i64> {
        as_integer(&self.value_in(expr, context)?)
    }

    /// An operand, which is not worth copying at compile time if it is large.
    pub(super) fn operand(&self, expr: &Expr, context: &mut Context) -> Folded {
        let value = self.value_in(expr, context)?;
        context.count(extents(&value))?;
        if matches!(value, Value::Null | Value::Target(_)) { Err(NOT_CONSTANT) } else { Ok(value) }
    }

    fn value_of_node(&self, expr: &Expr, context: &mut Context) -> Folded {
        use ExprKind::*;
        let ty = expr.ty;
        match &expr.kind {
            Constant(value) => Ok(value.clone()),
            Variable(id) => self.value_of_variable(*id, context),
            Procedure(id) => Err(Unknown::Variable(Culprit::Procedure(*id))),
            Call(call) => Err(Unknown::Variable(Culprit::Procedure(call.interface))),
            Error | Let(..) | Native(..) => Err(NOT_CONSTANT),
            Component(..) | View(_) | Index(..) | Substring(..) | ComplexPart(..) => self.value_of_part(expr, context),
            OwnLength(index) => match context.lengths.get(*index) {
                Some(&length) => Ok(Value::Integer(length.into())),
                None => Err(Unknown::Variable(Culprit::OwnLength(*index))),
            },
            Length(base, index) => {
                self.inquired_length(base, *index, context).map(|length| Value::Integer(length.into()))
            }
            Parenthesized(inner) => self.operand(inner, context),
            Convert(inner) => {
                let value = self.operand(inner, context)?;
                elementwise(&[&value], ty, character_length(&value, inner.ty), |of| convert(of[0], inner.ty, ty))
            }
            Negate(inner) => elementwise(&[&self.operand(inner, context)?], ty, 0, |of| {
                apply(fvm_vm::native::Arithmetic::Neg, ty, of, ty)
            }),
            Not(inner) => {
                elementwise(&[&self.operand(inner, context)?], ty, 0, |of| Ok(Value::Logical(!is_true(of[0]))))
            }
            Binary(operator, left, right) => {
                let (a, b) = (self.operand(left, context)?, self.operand(right, context)?);
                let length = if is_character(ty) { character_length(&a, ty) + character_length(&b, ty) } else { 0 };
                context.allow_bytes(elements(&a).len().max(elements(&b).len()), length as usize)?;
                elementwise(&[&a, &b], ty, length, |of| operate(*operator, left.ty, of[0], of[1]))
            }
            Conditional(condition, then, otherwise) => {
                let chosen = if is_true(&self.value_in(condition, context)?) { then } else { otherwise };
                self.value_in(chosen, context)
            }
            Array(spec, items) => self.value_of_array(expr, spec.as_deref(), items, context),
            Structure(_, values) if let ([Some(inner)], 1..) = (&values[..], expr.rank) => {
                let wrap = |of: &[&Value]| {
                    Ok(Value::Structure(StructureValue { lengths: Vec::new(), components: vec![of[0].clone()] }.into()))
                };
                elementwise(&[&self.operand(inner, context)?], ty, 0, wrap)
            }
            Structure(lengths, values) => self.value_of_structure(ty, lengths, values, context),
            Intrinsic(which, arguments) => match which.class() {
                Class::Elemental => self.value_of_elemental(*which, arguments, expr, context),
                Class::Inquiry => self.value_of_inquiry(*which, arguments, expr, context),
                Class::Transformational => self.value_of_transformation(*which, arguments, expr, context),
                _ => Err(Unknown::Variable(Culprit::Intrinsic(*which))),
            },
        }
    }

    fn value_of_variable(&self, id: VarId, context: &Context) -> Folded {
        if let Some(&(_, index)) = context.indices.iter().rfind(|index| index.0 == id) {
            return Ok(Value::Integer(index.into()));
        }
        let variable = &self.program[id];
        match variable.declaration.initial.as_deref() {
            Some(Expr { kind: ExprKind::Constant(value), .. }) if variable.constant => Ok(value.clone()),
            _ if variable.constant && (self[self.scope].tentative || self[self[id].scope].tentative) => {
                Err(Unknown::Deferred)
            }
            _ => Err(Unknown::Variable(Culprit::Variable(id))),
        }
    }

    fn value_of_array(
        &self,
        expr: &Expr,
        spec: Option<&TypeSpec>,
        items: &[ArrayItem],
        context: &mut Context,
    ) -> Folded {
        let mut values = Vec::new();
        self.add_items(items, &mut values, context)?;
        let length = match (spec.and_then(|spec| spec.lengths.first()), values.first()) {
            _ if !is_character(expr.ty) => 0,
            (Some(Length::Explicit(length)), _) => self.integer_in(length, context)?.max(0),
            (_, Some(first)) => character_length(first, expr.ty),
            (_, None) => self.length_in(expr, 0, context, 0).unwrap_or(0),
        };
        if is_character(expr.ty) {
            context.allow_bytes(values.len(), length as usize)?;
            values.iter_mut().for_each(|value| *value = padded(value, expr.ty, length));
        }
        Ok(array_value(vec![values.len() as i64], length, values))
    }

    fn add_items(&self, items: &[ArrayItem], values: &mut Vec<Value>, context: &mut Context) -> Folded<()> {
        for item in items {
            match item {
                ArrayItem::Value(item) => {
                    let value = self.operand(item, context)?;
                    let length = character_length(&value, item.ty) as usize;
                    context.uncounted().allow_bytes(values.len() + 1, length)?;
                    context.count(&[elements(&value).len() as i64])?;
                    values.extend_from_slice(elements(&value));
                }
                ArrayItem::Loop(range, items) => {
                    let (first, last, step) = self.limits_in(range, context)?;
                    for index in steps(first, last, step) {
                        context.trips += 1;
                        if context.trips > MAX_OPTIONAL {
                            context.spend(1)?;
                        }
                        if context.trips > 4 * context.max_elements() {
                            return Err(Unknown::TooLarge);
                        }
                        context.indices.push((range.variable, index));
                        let added =
                            stacker::maybe_grow(64 * 1024, 1024 * 1024, || self.add_items(items, values, context));
                        context.indices.pop();
                        added?;
                    }
                }
            }
            context.uncounted().count(&[values.len() as i64])?;
        }
        Ok(())
    }

    pub(super) fn limits_in(&self, range: &Range, context: &mut Context) -> Folded<(i64, i64, i64)> {
        let (first, last) = (self.integer_in(&range.first, context)?, self.integer_in(&range.last, context)?);
        match range.step.as_ref().map_or(Ok(1), |step| self.integer_in(step, context))? {
            0 => Err(Unknown::Invalid("the step of a loop is zero")),
            step => Ok((first, last, step)),
        }
    }

    fn value_of_structure(&self, ty: Type, lengths: &[Expr], values: &[Option<Expr>], context: &mut Context) -> Folded {
        let id = ty.derived().ok_or(NOT_CONSTANT)?;
        let lengths: Vec<i64> = lengths.iter().map(|length| self.integer_in(length, context)).collect::<Folded<_>>()?;
        let mut components = Vec::with_capacity(values.len());
        for (value, component) in values.iter().zip(&self.program[id].components) {
            components.push(match (value, component.declaration.indirection) {
                (None, Indirection::None) => return Err(Unknown::Deferred),
                (None, _) => Value::Null,
                (Some(value), Indirection::None) => {
                    let value = self.operand(value, context)?;
                    self.conform_in(value, &component.declaration, &mut context.with_lengths(&lengths))?
                }
                (Some(value), _) if is_null(value) => Value::Null,
                (Some(target), Indirection::Pointer) if context.required && self.is_static_target(target) => {
                    Value::Target(target.clone().into())
                }
                _ => return Err(NOT_CONSTANT),
            });
        }
        Ok(Value::Structure(StructureValue { lengths, components }.into()))
    }

    fn is_static_target(&self, target: &Expr) -> bool {
        let is_static = |id: VarId| matches!(self.program[id].storage, Storage::Static | Storage::Block(..));
        matches!(target.kind, ExprKind::Procedure(_))
            || (root_of(target).is_some_and(is_static)
                && parts_of(target).all(|part| self.indirection_of(part) == Indirection::None))
    }

    /// Gives a value the shape and character length of a declaration, whose type has these LEN values.
    pub fn conform(&self, value: Value, declaration: &Declaration, lengths: &[i64]) -> Result<Value, Unknown> {
        self.conform_in(value, declaration, &mut self.required().with_lengths(lengths))
    }

    fn conform_in(&self, mut value: Value, declaration: &Declaration, context: &mut Context) -> Folded {
        let ty = declaration.spec.ty;
        if let (Type::Character(_), Some(Length::Explicit(length))) = (ty, declaration.spec.lengths.first()) {
            let length = self.integer_in(length, context)?.max(0);
            context.allow_bytes(elements(&value).len(), length as usize)?;
            value = elementwise(&[&value], ty, length, |of| Ok(padded(of[0], ty, length)))?;
        }
        let wanted = self.extents_of_shape(&declaration.shape, context)?;
        match value {
            _ if extents(&value) == wanted => Ok(value),
            Value::Array(_) => Err(Unknown::Invalid("its shape is not the declared one")),
            _ => {
                let (count, length) = (context.count(&wanted)?, character_length(&value, ty));
                context.allow_bytes(count, length as usize)?;
                Ok(array_value(wanted, length, vec![value; count]))
            }
        }
    }

    /// The lower and upper bounds of an explicit shape.
    pub(super) fn bounds_of_shape(&self, shape: &Shape, context: &mut Context) -> Folded<Vec<(i64, i64)>> {
        match shape {
            Shape::Scalar => Ok(Vec::new()),
            Shape::Explicit(bounds) => bounds
                .iter()
                .map(|(lower, upper)| Ok((self.integer_in(lower, context)?, self.integer_in(upper, context)?)))
                .collect(),
            _ => Err(NOT_CONSTANT),
        }
    }

    pub(super) fn extents_of_shape(&self, shape: &Shape, context: &mut Context) -> Folded<Vec<i64>> {
        Ok(self
            .bounds_of_shape(shape, context)?
            .into_iter()
            .map(|(lower, upper)| trip_count(lower, upper, 1))
            .collect())
    }
}

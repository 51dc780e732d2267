//! Parts of constants: elements, sections, components and substrings.

use super::Evaluator;
use super::context::{Context, Folded, NOT_CONSTANT, Unknown};
use super::evaluate::elementwise;
use super::value::{as_integers, character_length, elements, extents, lengths, shaped, steps, string};
use crate::check::build::{array_value, base_of, is_character, kind_of};
use crate::typed::{Expr, ExprKind, StructureValue, Subscript, Type, Value};

const OUTSIDE: Unknown = Unknown::Invalid("a subscript is outside the bounds");

fn component(value: &Value, index: usize) -> Folded<&Value> {
    match value {
        Value::Structure(structure) => structure.components.get(index).ok_or(NOT_CONSTANT),
        _ => Err(NOT_CONSTANT),
    }
}

impl Evaluator<'_, '_> {
    pub(super) fn value_of_part(&self, expr: &Expr, context: &mut Context) -> Folded {
        let ty = expr.ty;
        let base = match &expr.kind {
            ExprKind::Index(array, _) => base_of(array).unwrap_or(array),
            _ => base_of(expr).ok_or(NOT_CONSTANT)?,
        };
        let whole = self.value_in(base, context)?;
        if let ExprKind::Index(array, subscripts) = &expr.kind
            && let ExprKind::Variable(id) = array.kind
        {
            let bounds = self.bounds_of_shape(&self.program[id].declaration.shape, context)?;
            return self.section(&whole, &bounds, subscripts, ty, context);
        }
        context.count(extents(&whole))?;
        let is_empty = elements(&whole).is_empty() && is_character(ty);
        let empty_length = if is_empty { self.length_in(expr, 0, context, 0).unwrap_or(0) } else { 0 };
        elementwise(&[&whole], ty, empty_length, |of| match (&expr.kind, of[0]) {
            (ExprKind::Component(_, index), parent) => component(parent, *index).cloned(),
            (ExprKind::Index(array, subscripts), parent) => {
                let (ExprKind::Component(_, index), Some(declaration)) = (&array.kind, self.declaration_of(array))
                else {
                    return Err(NOT_CONSTANT);
                };
                let bounds =
                    self.bounds_of_shape(&declaration.shape, &mut context.with_lengths(&lengths(parent, base.ty)))?;
                self.section(component(parent, *index)?, &bounds, subscripts, ty, context)
            }
            (ExprKind::View(_), Value::Structure(structure)) => {
                let parent = &self.program[ty.derived().ok_or(NOT_CONSTANT)?];
                let lengths = structure.lengths.get(..parent.lengths.len()).ok_or(NOT_CONSTANT)?.to_vec();
                let components = structure.components.get(..parent.components.len()).ok_or(NOT_CONSTANT)?.to_vec();
                Ok(Value::Structure(StructureValue { lengths, components }.into()))
            }
            (ExprKind::ComplexPart(_, imaginary), Value::Complex(re, im)) => {
                Ok(Value::Real(if *imaginary { *im } else { *re }))
            }
            (ExprKind::Substring(_, first, last), text @ Value::Character(bytes)) => {
                let (length, width) = (character_length(text, ty), usize::from(kind_of(ty).unwrap_or(1)));
                let (first, last) = (self.bound_or(first, 1, context)?, self.bound_or(last, length, context)?);
                match () {
                    _ if last < first => Ok(string([], ty)),
                    _ if first < 1 || last > length => Err(Unknown::Invalid("a substring is outside its string")),
                    _ => Ok(Value::Character(bytes[(first as usize - 1) * width..last as usize * width].into())),
                }
            }
            _ => Err(NOT_CONSTANT),
        })
    }

    fn bound_or(&self, bound: &Option<Box<Expr>>, default: i64, context: &mut Context) -> Folded<i64> {
        bound.as_deref().map_or(Ok(default), |bound| self.integer_in(bound, context))
    }

    fn section(
        &self,
        array: &Value,
        bounds: &[(i64, i64)],
        subscripts: &[Subscript],
        ty: Type,
        context: &mut Context,
    ) -> Folded {
        let (mut lists, mut shape) = (Vec::with_capacity(bounds.len()), Vec::new());
        for (subscript, &(lower, upper)) in subscripts.iter().zip(bounds) {
            let positions = self.positions(subscript, lower, upper, context.max_elements() + 1, context)?;
            if !matches!(subscript, Subscript::At(at) if at.rank == 0) {
                shape.push(positions.len() as i64);
            }
            lists.push(positions);
        }
        let length = character_length(array, ty);
        if context.count(&shape)? == 0 {
            return Ok(array_value(shape, length, Vec::new()));
        }
        let (mut offsets, mut stride) = (vec![0], 1);
        for (positions, &(lower, upper)) in lists.iter().zip(bounds) {
            if positions.iter().any(|at| !(lower..=upper).contains(at)) {
                return Err(OUTSIDE);
            }
            offsets = positions
                .iter()
                .flat_map(|at| offsets.iter().map(move |offset| offset + (at - lower) * stride))
                .collect();
            stride *= upper - lower + 1;
        }
        let chosen = offsets.into_iter().map(|offset| elements(array).get(offset as usize).cloned().ok_or(OUTSIDE));
        Ok(shaped(shape, length, chosen.collect::<Folded<_>>()?))
    }

    fn positions(
        &self,
        subscript: &Subscript,
        lower: i64,
        upper: i64,
        most: usize,
        context: &mut Context,
    ) -> Folded<Vec<i64>> {
        match subscript {
            Subscript::At(at) => as_integers(&self.value_in(at, context)?),
            Subscript::Range { first, last, step } => {
                let (first, last) = (self.bound_or(first, lower, context)?, self.bound_or(last, upper, context)?);
                match self.bound_or(step, 1, context)? {
                    0 => Err(Unknown::Invalid("a stride is zero")),
                    step => Ok(steps(first, last, step).take(most).collect()),
                }
            }
        }
    }

    /// The first `most` positions that a constant subscript selects in a dimension with these bounds.
    pub fn subscript_values(&self, subscript: &Subscript, lower: i64, upper: i64, most: usize) -> Option<Vec<i64>> {
        self.positions(subscript, lower, upper, most, &mut self.required()).ok()
    }
}

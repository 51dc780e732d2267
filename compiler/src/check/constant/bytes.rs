//! Constants as they lie in memory, for TRANSFER and for BOZ and Hollerith constants.

use super::Evaluator;
use super::context::{Context, Folded, NOT_CONSTANT, Unknown};
use super::number::wrapped;
use super::value::shaped;
use crate::check::build::{has_symbolic_kind, is_character, is_logical, kind_of};
use crate::typed::{Component, Expr, ExprKind, Indirection, Intrinsic, StructureValue, Type, Value, layout};

/// A value of intrinsic type from exactly its bytes.
pub fn intrinsic_from_bytes(bytes: &[u8], ty: Type) -> Option<Value> {
    let bits = |bytes: &[u8]| bytes.iter().rfold(0u128, |bits, &byte| bits << 8 | u128::from(byte));
    Some(match ty {
        Type::Integer(_) => wrapped(bits(bytes) as i128, ty),
        Type::Real(_) => Value::Real(bits(bytes)),
        Type::Complex(_) => Value::Complex(bits(&bytes[..bytes.len() / 2]), bits(&bytes[bytes.len() / 2..])),
        Type::Logical(_) => Value::Logical(bits(bytes) != 0),
        Type::Character(_) => Value::Character(bytes.into()),
        _ => return None,
    })
}

impl Evaluator<'_, '_> {
    fn append_bytes(&self, bytes: &mut Vec<u8>, value: &Value, ty: Type) -> Folded<()> {
        let mut append = |bits: u128| bytes.extend(bits.to_le_bytes().iter().take(kind_of(ty).unwrap_or(0).into()));
        match value {
            Value::Integer(value) => append(*value as u128),
            Value::Real(bits) => append(*bits),
            Value::Complex(re, im) => [*re, *im].into_iter().for_each(append),
            Value::Logical(truth) => append((*truth).into()),
            Value::Character(text) => bytes.extend_from_slice(text),
            Value::Array(array) => {
                array.elements.iter().try_for_each(|element| self.append_bytes(bytes, element, ty))?
            }
            Value::Structure(structure) => {
                let derived = &self.program[ty.derived().ok_or(NOT_CONSTANT)?];
                let (layout, start) = (derived.layout.as_ref().ok_or(NOT_CONSTANT)?, bytes.len());
                for ((value, component), &offset) in
                    structure.components.iter().zip(&derived.components).zip(&layout.offsets)
                {
                    bytes.resize(start + offset as usize, 0);
                    self.append_bytes(bytes, value, component.declaration.spec.ty)?;
                }
                bytes.resize(start + layout.size as usize, 0);
            }
            Value::Null => {}
            Value::Target(_) => return Err(NOT_CONSTANT),
        }
        Ok(())
    }

    /// The scalar or array of this shape at the start of `bytes`, whose elements have `size` bytes.
    fn decoded(&self, bytes: &[u8], ty: Type, size: usize, shape: Vec<i64>, context: &Context) -> Folded {
        let element = |index: usize| {
            let bytes = bytes.get(index * size..(index + 1) * size).ok_or(NOT_CONSTANT)?;
            let Some(id) = ty.derived() else {
                // A logical constant cannot keep other bits, which programs pass through one.
                let loses_bits = is_logical(ty) && (bytes[0] > 1 || bytes[1..].iter().any(|&byte| byte != 0));
                return intrinsic_from_bytes(bytes, ty).filter(|_| context.required || !loses_bits).ok_or(NOT_CONSTANT);
            };
            let offsets = &self.program[id].layout.as_ref().ok_or(NOT_CONSTANT)?.offsets;
            let component = |(Component { declaration, .. }, &offset): (&Component, &u64)| {
                let size = layout::element_size(&self.program, &declaration.spec)
                    .filter(|_| declaration.indirection == Indirection::None);
                let shape = self.extents_of_shape(&declaration.shape, &mut Context::default())?;
                self.decoded(
                    &bytes[offset as usize..],
                    declaration.spec.ty,
                    size.ok_or(NOT_CONSTANT)? as usize,
                    shape,
                    context,
                )
            };
            let components = self.program[id].components.iter().zip(offsets).map(component).collect::<Folded<_>>()?;
            Ok(Value::Structure(StructureValue { lengths: Vec::new(), components }.into()))
        };
        let values = (0..context.count(&shape)?).map(element).collect::<Folded<_>>()?;
        Ok(shaped(shape, if let Type::Character(kind) = ty { size as i64 / i64::from(kind) } else { 0 }, values))
    }

    pub(super) fn value_of_transfer(&self, arguments: &[Option<Expr>], expr: &Expr, context: &mut Context) -> Folded {
        let (bytes, size, shape) = self.transferred(arguments, expr.rank, context)?;
        self.decoded(&bytes, expr.ty, size, shape, context)
    }

    /// The bytes of the result of TRANSFER, those of one element, and the shape.
    fn transferred(
        &self,
        arguments: &[Option<Expr>],
        rank: u8,
        context: &mut Context,
    ) -> Folded<(Vec<u8>, usize, Vec<i64>)> {
        let [Some(source), Some(mold), count] = arguments else { return Err(NOT_CONSTANT) };
        let mut bytes = Vec::new();
        match &source.kind {
            // The bits pass unchanged through a type whose constants could not hold them.
            ExprKind::Intrinsic(Intrinsic::Transfer, inner) => {
                bytes =
                    stacker::maybe_grow(64 * 1024, 1024 * 1024, || self.transferred(inner, source.rank, context))?.0;
            }
            _ => self.append_bytes(&mut bytes, &self.operand(source, context)?, source.ty)?,
        }
        if has_symbolic_kind(mold.ty) || self.length_count(mold.ty) != usize::from(is_character(mold.ty)) {
            return Err(if self[self.scope].tentative { Unknown::Deferred } else { NOT_CONSTANT });
        }
        let size = self.element_bytes(mold, context)? as usize;
        let shape = match count {
            _ if rank == 0 => Vec::new(),
            Some(count) => vec![self.integer_in(count, context)?.max(0)],
            None => vec![bytes.len().div_ceil(size.max(1)) as i64],
        };
        let count = context.count(&shape)?;
        context.allow_bytes(count, size)?;
        bytes.resize(count * size, 0);
        Ok((bytes, size, shape))
    }
}

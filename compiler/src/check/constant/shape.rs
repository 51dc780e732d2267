//! The extents, bounds, lengths and sizes that are known at compile time, and the inquiries about them.

use super::Evaluator;
use super::context::{Context, Culprit, Folded, NOT_CONSTANT, Unknown};
use super::number::wrapped;
use super::value::{as_integers, extents, lengths};
use crate::check::build::{
    Extents, MAX_RANK, base_of, has_symbolic_kind, integer_vector, is_character, is_null, root_of, trip_count,
    unknown_extents,
};
use crate::check::model::Progress;
use crate::typed::{
    Argument, ArrayItem, Component, Declaration, Expr, ExprKind, Indirection, Intrinsic, Length, Shape, Storage,
    Subscript, Type, Value, layout,
};

/// How far into an expression its shape and length are sought.
const MAX_DESCENT: u32 = 48;

fn product(extents: &[Option<i64>]) -> Option<i64> {
    extents.iter().try_fold(1i64, |count, &extent| count.checked_mul(extent?))
}

impl Evaluator<'_, '_> {
    /// One item for each dimension.
    pub fn static_extents(&self, expr: &Expr) -> Vec<Option<i64>> {
        self.extents_in(expr, &mut Context::default(), 0)
    }

    /// LEN parameter `index`, or the length of a character.
    pub fn static_length(&self, expr: &Expr, index: usize) -> Option<i64> {
        self.length_in(expr, index, &mut Context::default(), 0)
    }

    /// The bytes of a variable, or of a component of a type that has these LEN values.
    pub fn static_size(&self, declaration: &Declaration, lengths: &[i64]) -> Option<u64> {
        if let Some(size) = layout::size(&self.program, declaration) {
            return Some(size);
        }
        let context = &mut self.required().with_lengths(lengths);
        let length = |length: &Length| {
            if let Length::Explicit(length) = length { self.integer_in(length, context).ok() } else { None }
        };
        let own: Vec<i64> = declaration.spec.lengths.iter().map(length).collect::<Option<_>>()?;
        let extents = self.extents_of_shape(&declaration.shape, context).ok()?;
        extents.into_iter().try_fold(self.size_with_lengths(declaration.spec.ty, &own)?, |size, extent| {
            size.checked_mul(extent as u64)
        })
    }

    fn size_with_lengths(&self, ty: Type, lengths: &[i64]) -> Option<u64> {
        match ty {
            _ if has_symbolic_kind(ty) || ty.derived().is_some_and(|id| self[id].tentative) => None,
            Type::Character(kind) => ((*lengths.first()?).max(0) as u64).checked_mul(kind.into()),
            Type::Derived(id) if self.program[id].layout.is_none() && self[id].progress == Progress::Done => {
                let parent = self.program[id].parent;
                let mut size =
                    parent.map_or(Some(0), |parent| self.size_with_lengths(Type::Derived(parent), lengths))?;
                let inherited = parent.map_or(0, |parent| self.program[parent].components.len());
                for Component { declaration, .. } in &self.program[id].components[inherited..] {
                    let offset = size.checked_next_multiple_of(layout::alignment(&self.program, declaration))?;
                    size = offset.checked_add(self.static_size(declaration, lengths)?)?;
                }
                size.checked_next_multiple_of(layout::type_alignment(&self.program, ty))
            }
            _ => layout::type_size(&self.program, ty),
        }
    }

    pub(super) fn element_bytes(&self, expr: &Expr, context: &mut Context) -> Folded<i64> {
        let lengths = (0..self.length_count(expr.ty)).map(|index| self.inquired_length(expr, index, context));
        let size = self.size_with_lengths(expr.ty, &lengths.collect::<Folded<Vec<_>>>()?);
        size.and_then(|size| size.try_into().ok()).ok_or_else(|| self.unknown_property(expr))
    }

    /// What an associate name has its shape and lengths from.
    fn stands_for(&self, expr: &Expr) -> Option<&Expr> {
        let ExprKind::Variable(id) = expr.kind else { return None };
        self[id].selector.as_deref()
    }

    /// The value of a bound or length in the declaration of a variable, component or function result.
    fn declared_integer(&self, owner: &Expr, value: &Expr, context: &mut Context) -> Option<i64> {
        let ExprKind::Component(base, _) = &owner.kind else { return value.as_integer() };
        value.as_integer().or_else(|| {
            let lengths = (0..self.length_count(base.ty)).map(|index| self.length_in(base, index, context, 0));
            let lengths = lengths.collect::<Option<Vec<_>>>()?;
            self.integer_in(value, &mut context.with_lengths(&lengths)).ok()
        })
    }

    /// The declared bounds of one dimension of a named array or component.
    fn declared_bounds(&self, array: &Expr, dimension: usize, context: &mut Context) -> (Option<i64>, Option<i64>) {
        let (lower, upper) = match self.declaration_of(array).map(|declaration| &declaration.shape) {
            Some(Shape::Explicit(bounds) | Shape::AssumedSize(bounds, _))
                if let Some((lower, upper)) = bounds.get(dimension) =>
            {
                (Some(lower), Some(upper))
            }
            Some(Shape::AssumedSize(_, lower)) => (Some(&**lower), None),
            Some(Shape::AssumedShape(lower)) => (lower.get(dimension), None),
            _ => (None, None),
        };
        let mut value = |bound: Option<&Expr>| self.declared_integer(array, bound?, context);
        (value(lower), value(upper))
    }

    /// Whether `expr` is a whole array, whose bounds are those that it was declared or allocated with.
    fn has_own_bounds(&self, expr: &Expr) -> bool {
        match &expr.kind {
            ExprKind::Variable(_) => true,
            ExprKind::Component(base, _) => base.rank == 0,
            ExprKind::Call(_) => self.indirection_of(expr) == Indirection::Pointer,
            _ => false,
        }
    }

    /// What LBOUND gives.
    pub(super) fn static_lower(&self, expr: &Expr, dimension: usize) -> Option<i64> {
        if let Some(selector) = self.stands_for(expr) {
            return self.static_lower(selector, dimension).filter(|_| selector.rank == expr.rank);
        }
        if !self.has_own_bounds(expr) {
            return Some(1);
        }
        match self.declared_bounds(expr, dimension, &mut Context::default()) {
            (Some(lower), Some(upper)) => Some(if upper < lower { 1 } else { lower }),
            (lower, _) => {
                lower.filter(|&lower| lower == 1 || (self.is_assumed_size(expr) && dimension + 1 == expr.rank.into()))
            }
        }
    }

    fn extents_in(&self, expr: &Expr, context: &mut Context, depth: u32) -> Extents {
        let is_sought = (1..=MAX_RANK).contains(&expr.rank.into()) && depth < MAX_DESCENT;
        let found = is_sought.then(|| self.extents_of_node(expr, context, depth + 1)).flatten();
        found.filter(|found| found.len() == expr.rank.into()).unwrap_or_else(|| unknown_extents(expr.rank))
    }

    fn extents_of_node(&self, expr: &Expr, context: &mut Context, depth: u32) -> Option<Extents> {
        use ExprKind::*;
        Some(match &expr.kind {
            Constant(value) => extents(value).iter().copied().map(Some).collect(),
            Variable(_) if let Some(selector) = self.stands_for(expr) => self.extents_in(selector, context, depth),
            Component(base, _) if base.rank != 0 => self.extents_in(base, context, depth),
            Call(call) if self.program[call.interface].elemental => {
                let values = call
                    .args
                    .iter()
                    .filter_map(|argument| if let Argument::Value(value) = argument { Some(value) } else { None });
                self.common_extents(values, expr.rank, context, depth)
            }
            Variable(_) | Component(..) | Call(_) => {
                let extent = |dimension: usize| {
                    let (lower, upper) = self.declared_bounds(expr, dimension, context);
                    Some(trip_count(lower?, upper?, 1))
                };
                (0..expr.rank.into()).map(extent).collect()
            }
            Index(array, subscripts) => match base_of(array).filter(|parent| parent.rank != 0) {
                Some(parent) => self.extents_in(parent, context, depth),
                None => self.section_extents(array, subscripts, context, depth),
            },
            View(base)
            | Substring(base, ..)
            | ComplexPart(base, _)
            | Parenthesized(base)
            | Convert(base)
            | Negate(base)
            | Not(base) => self.extents_in(base, context, depth),
            Binary(_, left, right) => self.common_extents([&**right, left], expr.rank, context, depth),
            Array(_, items) => vec![self.item_count(items, context, depth)],
            Intrinsic(which, arguments) if which.is_elemental() => {
                self.common_extents(arguments.iter().flatten(), expr.rank, context, depth)
            }
            Intrinsic(which, arguments) => self.result_extents(*which, arguments, context, depth)?,
            _ => return None,
        })
    }

    fn common_extents<'e>(
        &self,
        operands: impl IntoIterator<Item = &'e Expr>,
        rank: u8,
        context: &mut Context,
        depth: u32,
    ) -> Extents {
        let mut known = unknown_extents(rank);
        // An absent argument need not conform.
        for operand in operands
            .into_iter()
            .filter(|operand| !matches!(operand.kind, ExprKind::Variable(id) if self.program[id].optional))
        {
            if known.contains(&None) {
                known
                    .iter_mut()
                    .zip(self.extents_in(operand, context, depth))
                    .for_each(|(known, found)| *known = known.or(found));
            }
        }
        known
    }

    fn section_extents(&self, array: &Expr, subscripts: &[Subscript], context: &mut Context, depth: u32) -> Extents {
        let mut extents = Vec::new();
        for (dimension, subscript) in subscripts.iter().enumerate() {
            match subscript {
                Subscript::At(at) => extents.extend(self.extents_in(at, context, depth)),
                Subscript::Range { first, last, step } => {
                    let (lower, upper) = self.declared_bounds(array, dimension, context);
                    let mut limit = |limit: &Option<Box<Expr>>, default: Option<i64>| {
                        limit.as_deref().map_or(default, |limit| self.integer_in(limit, context).ok())
                    };
                    let limits =
                        limit(first, lower).and_then(|first| Some((first, limit(last, upper)?, limit(step, Some(1))?)));
                    extents.push(limits.map(|(first, last, step)| trip_count(first, last, step)));
                }
            }
        }
        extents
    }

    fn item_count(&self, items: &[ArrayItem], context: &mut Context, depth: u32) -> Option<i64> {
        items.iter().try_fold(0i64, |count, item| match item {
            ArrayItem::Value(value) if usize::from(value.rank) <= MAX_RANK => {
                count.checked_add(product(&self.extents_in(value, context, depth))?)
            }
            ArrayItem::Loop(range, items) if depth < MAX_DESCENT => {
                let (first, last, step) = self.limits_in(range, context).ok()?;
                count.checked_add(trip_count(first, last, step).checked_mul(self.item_count(
                    items,
                    context,
                    depth + 1,
                )?)?)
            }
            _ => None,
        })
    }

    fn result_extents(
        &self,
        which: Intrinsic,
        arguments: &[Option<Expr>],
        context: &mut Context,
        depth: u32,
    ) -> Option<Extents> {
        use Intrinsic::*;
        let at = |position: usize| arguments.get(position)?.as_ref();
        let (first, dim) = (at(0)?, which.position("dim").and_then(at));
        let rank = Some(i64::from(first.rank)).filter(|&rank| rank <= MAX_RANK as i64);
        let mut of = |position: usize| Some(self.extents_in(at(position)?, context, depth));
        Some(match which {
            Shape | Lbound | Ubound => vec![rank],
            Maxloc | Minloc | Findloc if dim.is_none() => vec![rank],
            Cshift | Eoshift => of(0)?,
            Unpack => of(1)?,
            Pack => of(2)?,
            Transpose => of(0)?.into_iter().rev().collect(),
            Matmul => [of(0)?.split_last()?.1, of(1)?.split_first()?.1].concat(),
            Reshape => as_integers(&self.value_in(at(1)?, context).ok()?)
                .ok()?
                .into_iter()
                .map(|extent| Some(extent.max(0)))
                .collect(),
            Transfer => vec![match at(2) {
                Some(size) => self.integer_in(size, context).ok().map(|size| size.max(0)),
                None => {
                    let bytes = product(&of(0)?)?.checked_mul(self.element_bytes(first, context).ok()?)? as u64;
                    Some(bytes.div_ceil(self.element_bytes(at(1)?, context).ok()?.max(1) as u64) as i64)
                }
            }],
            _ => {
                let (mut extents, dimension) = (of(0)?, usize::try_from(dim?.as_integer()?.checked_sub(1)?).ok()?);
                match which {
                    Spread if dimension <= extents.len() => {
                        extents.insert(dimension, self.integer_in(at(2)?, context).ok().map(|copies| copies.max(0)))
                    }
                    _ if dimension < extents.len() => _ = extents.remove(dimension),
                    _ => return None,
                }
                extents
            }
        })
    }

    pub(super) fn length_in(&self, expr: &Expr, index: usize, context: &mut Context, depth: u32) -> Option<i64> {
        use ExprKind::*;
        if depth >= MAX_DESCENT || has_symbolic_kind(expr.ty) {
            return None;
        }
        let mut of = |operand: &Expr| self.length_in(operand, index, context, depth + 1);
        let length = match &expr.kind {
            Constant(Value::Null) => return None,
            Constant(value) => *lengths(value, expr.ty).get(index)?,
            Variable(id) if self.program[*id].storage == Storage::Associate => of(self.stands_for(expr)?)?,
            Variable(_) | Component(..) | Call(_) => match self.declaration_of(expr)?.spec.lengths.get(index)? {
                crate::typed::Length::Explicit(length) => self.declared_integer(expr, length, context)?,
                _ => return None,
            },
            Index(base, _) | View(base) | Parenthesized(base) | Convert(base) => of(base)?,
            Substring(base, first, last) => {
                let last = if let Some(last) = last { self.integer_in(last, context).ok()? } else { of(base)? };
                trip_count(first.as_deref().map_or(Ok(1), |first| self.integer_in(first, context)).ok()?, last, 1)
            }
            Binary(_, left, right) => of(right)?.checked_add(of(left)?)?,
            Array(Some(spec), _) => match spec.lengths.get(index)? {
                crate::typed::Length::Explicit(length) => self.integer_in(length, context).ok()?,
                _ => return None,
            },
            Array(None, items) => {
                let first = std::iter::successors(items.first(), |item| {
                    if let ArrayItem::Loop(_, items) = item { items.first() } else { None }
                });
                let ArrayItem::Value(first) = first.last()? else { return None };
                of(first)?
            }
            Structure(lengths, _) => self.integer_in(lengths.get(index)?, context).ok()?,
            Intrinsic(which, arguments) => {
                use crate::typed::Intrinsic::*;
                let at = |position: usize| arguments.get(position)?.as_ref();
                match which {
                    Char => 1,
                    Trim | Ctime | Fdate => return None,
                    Transfer => of(at(1)?)?,
                    Repeat => {
                        of(at(0)?)?.checked_mul(self.integer_in(at(1)?, context).ok().filter(|&copies| copies >= 0)?)?
                    }
                    Max | Min if arguments.len() > 2 => return None,
                    Max | Min => of(at(0)?)?.max(of(at(1)?)?),
                    Merge => of(at(0)?).filter(|&length| of(at(1).unwrap_or(expr)) == Some(length))?,
                    _ => of(at(0)?)?,
                }
            }
            _ => return None,
        };
        Some(if is_character(expr.ty) { length.max(0) } else { length })
    }

    /// Why a property of `expr` is not constant.
    fn unknown_property(&self, expr: &Expr) -> Unknown {
        if self[self.scope].tentative {
            Unknown::Deferred
        } else {
            Unknown::Variable(root_of(expr).map_or(Culprit::Other, Culprit::Variable))
        }
    }

    /// The value of what an inquiry is about, when its declaration does not give the answer.
    fn inquired_value(&self, expr: &Expr, context: &mut Context) -> Folded {
        match self.value_in(expr, context) {
            Err(Unknown::Variable(_)) | Ok(Value::Null | Value::Target(_)) => Err(self.unknown_property(expr)),
            value => value,
        }
    }

    pub(super) fn inquired_length(&self, expr: &Expr, index: usize, context: &mut Context) -> Folded<i64> {
        match self.length_in(expr, index, context, 0) {
            Some(length) => Ok(length),
            None => lengths(&self.inquired_value(expr, context)?, expr.ty).get(index).copied().ok_or(NOT_CONSTANT),
        }
    }

    fn inquired_extent(&self, expr: &Expr, dimension: usize, context: &mut Context) -> Folded<i64> {
        match self.extents_in(expr, context, 0).get(dimension) {
            Some(&Some(extent)) => Ok(extent),
            _ => extents(&self.inquired_value(expr, context)?).get(dimension).copied().ok_or(NOT_CONSTANT),
        }
    }

    pub(super) fn value_of_inquiry(
        &self,
        which: Intrinsic,
        arguments: &[Option<Expr>],
        expr: &Expr,
        context: &mut Context,
    ) -> Folded {
        use Intrinsic::*;
        let Some(Some(object)) = arguments.first() else { return Err(NOT_CONSTANT) };
        let other = arguments.get(1).and_then(Option::as_ref);
        let (rank, result) = (usize::from(object.rank), |value: i64| wrapped(value.into(), expr.ty));
        let count = |context: &mut Context| {
            (0..rank).try_fold(1i64, |count, dimension| {
                Ok(count.saturating_mul(self.inquired_extent(object, dimension, context)?))
            })
        };
        let bound = |dimension: usize, context: &mut Context| {
            let lower = || self.static_lower(object, dimension).ok_or_else(|| self.unknown_property(object));
            match which {
                Lbound => lower(),
                Ubound => Ok((lower()? - 1).saturating_add(self.inquired_extent(object, dimension, context)?)),
                _ => self.inquired_extent(object, dimension, context),
            }
        };
        match (which, object.ty, other.map(|other| other.ty)) {
            (Len, ..) => self.inquired_length(object, 0, context).map(result),
            (StorageSize, ..) => self.element_bytes(object, context).map(|bytes| result(bytes.saturating_mul(8))),
            (Associated | Allocated, ..) if is_null(object) => Ok(Value::Logical(false)),
            (SameTypeAs | ExtendsTypeOf, Type::Derived(a), Some(Type::Derived(b))) if !self[self.scope].tentative => {
                Ok(Value::Logical(self.extends(a, b) && (which == ExtendsTypeOf || self.extends(b, a))))
            }
            (Rank | Sizeof | Size | Shape | Lbound | Ubound, ..) if rank > MAX_RANK => {
                Err(self.unknown_property(object))
            }
            (Rank, ..) => Ok(result(rank as i64)),
            (Sizeof, ..) => Ok(result(self.element_bytes(object, context)?.saturating_mul(count(context)?))),
            (Size, _, None) => count(context).map(result),
            (Shape | Lbound | Ubound, _, None) => {
                Ok(integer_vector((0..rank).map(|dimension| bound(dimension, context)).collect::<Folded<Vec<_>>>()?))
            }
            (Size | Lbound | Ubound, ..) => match self.integer_in(other.ok_or(NOT_CONSTANT)?, context)? {
                dim if (1..=rank as i64).contains(&dim) => bound(dim as usize - 1, context).map(result),
                _ => Err(Unknown::Invalid("DIM is not a dimension of the array")),
            },
            _ => Err(Unknown::Variable(Culprit::Intrinsic(which))),
        }
    }
}

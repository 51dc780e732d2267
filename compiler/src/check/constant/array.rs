//! Transformational intrinsic functions of constants, other than reductions.

use fvm_vm::native::ComplexFunction;

use super::Evaluator;
use super::context::{Context, Culprit, Folded, NOT_CONSTANT, Unknown};
use super::elemental::trimmed_length;
use super::number::{apply, operate, whole_number};
use super::reduce::reduction;
use super::value::{as_integer, as_integers, character_length, codes, elements, extents, is_true, padded, string};
use crate::check::build::{array_value, is_character, is_logical};
use crate::typed::{Expr, Intrinsic, Operator, Type, Value};

/// The evaluated arguments of an intrinsic.
pub struct Arguments {
    pub which: Intrinsic,
    values: Vec<Option<Value>>,
    /// The type of the first.
    pub ty: Type,
}

impl Arguments {
    pub fn at(&self, position: usize) -> Folded<&Value> {
        self.values.get(position).and_then(Option::as_ref).ok_or(NOT_CONSTANT)
    }

    pub fn named(&self, keyword: &str) -> Option<&Value> {
        self.at(self.which.position(keyword).filter(|&position| position > 0)?).ok()
    }

    /// DIM, counted from 0.
    pub fn dimension(&self, rank: usize) -> Folded<Option<usize>> {
        match self.named("dim").map(as_integer).transpose()? {
            Some(dim) if !(1..=rank as i64).contains(&dim) => {
                Err(Unknown::Invalid("DIM is not a dimension of the array"))
            }
            dim => Ok(dim.map(|dim| dim as usize - 1)),
        }
    }
}

/// The one-dimensional sections of an array along one dimension.
pub struct Lines {
    pub stride: usize,
    pub extent: usize,
    /// The shape without that dimension.
    pub others: Vec<i64>,
}

impl Lines {
    pub fn new(extents: &[i64], dimension: usize) -> Self {
        let mut others = extents.to_vec();
        let extent = others.remove(dimension) as usize;
        Self {
            stride: others[..dimension].iter().fold(1, |all, &one| all.saturating_mul(one as usize)),
            extent,
            others,
        }
    }

    /// Where element `at` of line `line` is, in array element order.
    pub fn offset(&self, line: usize, at: usize) -> usize {
        line % self.stride + (line / self.stride * self.extent + at) * self.stride
    }
}

const MISMATCH: Unknown = Unknown::Invalid("the shapes of the arguments do not agree");

/// Element `index` of an array, or the scalar that stands for every element.
pub fn element(value: &Value, index: usize) -> Folded<&Value> {
    if let Value::Array(array) = value { array.elements.get(index).ok_or(MISMATCH) } else { Ok(value) }
}

fn reshape(arguments: &Arguments, context: &Context) -> Folded<(Vec<i64>, Vec<Value>)> {
    let shape = as_integers(arguments.at(1)?)?;
    if shape.iter().any(|&extent| extent < 0) {
        return Err(Unknown::Invalid("the SHAPE of RESHAPE has a negative extent"));
    }
    let count = context.count(&shape)?;
    let pad = arguments.named("pad").map_or(&[][..], elements);
    let source: Vec<Value> = elements(arguments.at(0)?).iter().chain(pad.iter().cycle()).take(count).cloned().collect();
    if source.len() < count {
        return Err(Unknown::Invalid("the source of RESHAPE has too few elements"));
    }
    let Some(order) = arguments.named("order").map(as_integers).transpose()? else { return Ok((shape, source)) };
    if order.len() != shape.len() || !(1..=shape.len() as i64).all(|dimension| order.contains(&dimension)) {
        return Err(Unknown::Invalid("the ORDER of RESHAPE is not a permutation of the dimensions"));
    }
    let mut result = source.clone();
    for (index, value) in source.into_iter().enumerate() {
        let (mut rest, mut offset) = (index as i64, 0);
        for dimension in order.iter().map(|&dimension| dimension as usize - 1) {
            offset += rest % shape[dimension] * shape[..dimension].iter().product::<i64>();
            rest /= shape[dimension];
        }
        result[offset as usize] = value;
    }
    Ok((shape, result))
}

fn shift(arguments: &Arguments) -> Folded<Vec<Value>> {
    let (array, ty) = (arguments.at(0)?, arguments.ty);
    let mut result = elements(array).to_vec();
    let lines = Lines::new(extents(array), arguments.dimension(extents(array).len())?.unwrap_or(0));
    let boundary = match arguments.named("boundary") {
        _ if arguments.which == Intrinsic::Cshift => None,
        Some(boundary) => Some(boundary.clone()),
        None if is_character(ty) => Some(padded(&string([], ty), ty, character_length(array, ty))),
        None => Some(whole_number(0, ty)?),
    };
    for line in 0..result.len().checked_div(lines.extent).unwrap_or(0) {
        let by = as_integer(element(arguments.at(1)?, line)?)?;
        for at in 0..lines.extent {
            let (from, extent) = (at as i128 + i128::from(by), lines.extent as i128);
            result[lines.offset(line, at)] = match &boundary {
                Some(boundary) if !(0..extent).contains(&from) => element(boundary, line)?.clone(),
                _ => elements(array)[lines.offset(line, from.rem_euclid(extent) as usize)].clone(),
            };
        }
    }
    Ok(result)
}

fn sum_of_products<'v>(ty: Type, pairs: impl Iterator<Item = (&'v Value, &'v Value)>) -> Folded {
    let (add, multiply) =
        if is_logical(ty) { (Operator::Or, Operator::And) } else { (Operator::Add, Operator::Multiply) };
    let mut sum = whole_number(0, ty)?;
    for (a, b) in pairs {
        sum = operate(add, ty, &sum, &operate(multiply, ty, a, b)?)?;
    }
    Ok(sum)
}

fn matmul(a: &Value, b: &Value, ty: Type, context: &Context) -> Folded<(Vec<i64>, Vec<Value>)> {
    let ((&inner, rows), (&other, columns)) =
        (extents(a).split_last().ok_or(MISMATCH)?, extents(b).split_first().ok_or(MISMATCH)?);
    if inner != other {
        return Err(MISMATCH);
    }
    let shape = [rows, columns].concat();
    context.count(&[&shape[..], &[inner]].concat())?;
    let (height, inner) = (rows.first().map_or(1, |&rows| rows as usize), inner as usize);
    let product = |index: usize| {
        let pair = |at: usize| (&elements(a)[index % height + at * height], &elements(b)[at + index / height * inner]);
        sum_of_products(ty, (0..inner).map(pair))
    };
    let products = (0..context.count(&shape)?).map(product).collect::<Folded<_>>()?;
    Ok((shape, products))
}

fn rearranged(arguments: &Arguments, context: &Context) -> Folded<(Vec<i64>, Vec<Value>)> {
    use Intrinsic::*;
    let first = arguments.at(0)?;
    let (shape, source) = (extents(first), elements(first));
    Ok(match arguments.which {
        Reshape => reshape(arguments, context)?,
        Matmul => matmul(first, arguments.at(1)?, arguments.ty, context)?,
        Cshift | Eoshift => (shape.to_vec(), shift(arguments)?),
        Transpose => {
            let &[rows, columns] = shape else { return Err(MISMATCH) };
            let moved =
                |index: usize| source[index / columns as usize + index % columns as usize * rows as usize].clone();
            (vec![columns, rows], (0..source.len()).map(moved).collect())
        }
        Spread => {
            let (dimension, mut shape) = (arguments.dimension(shape.len() + 1)?.unwrap_or(0), shape.to_vec());
            shape.insert(dimension, as_integer(arguments.at(2)?)?.max(0));
            let (count, Lines { stride, extent, .. }) = (context.count(&shape)?, Lines::new(&shape, dimension));
            (shape, (0..count).map(|index| source[index % stride + index / stride / extent * stride].clone()).collect())
        }
        Pack => {
            let mut chosen = Vec::new();
            for (index, value) in source.iter().enumerate() {
                chosen.extend(is_true(element(arguments.at(1)?, index)?).then(|| value.clone()));
            }
            if let Some(vector) = arguments.named("vector") {
                chosen.extend_from_slice(elements(vector).get(chosen.len()..).ok_or(MISMATCH)?);
            }
            (vec![chosen.len() as i64], chosen)
        }
        Unpack => {
            let (mask, field, mut rest) = (arguments.at(1)?, arguments.at(2)?, source.iter());
            let pick = |(index, truth): (usize, &Value)| {
                if is_true(truth) { rest.next().ok_or(MISMATCH) } else { element(field, index) }.cloned()
            };
            (extents(mask).to_vec(), elements(mask).iter().enumerate().map(pick).collect::<Folded<_>>()?)
        }
        which => return Err(Unknown::Variable(Culprit::Intrinsic(which))),
    })
}

impl Evaluator<'_, '_> {
    pub(super) fn value_of_transformation(
        &self,
        which: Intrinsic,
        given: &[Option<Expr>],
        expr: &Expr,
        context: &mut Context,
    ) -> Folded {
        use Intrinsic::*;
        if matches!(which, CommandArgumentCount | CFunloc | Reduce) {
            return Err(Unknown::Variable(Culprit::Intrinsic(which)));
        }
        if which == Transfer {
            return self.value_of_transfer(given, expr, context);
        }
        let values =
            given.iter().map(|argument| argument.as_ref().map(|argument| self.operand(argument, context)).transpose());
        let ty = given.iter().flatten().next().map_or(expr.ty, |first| first.ty);
        let arguments = Arguments { which, values: values.collect::<Folded<_>>()?, ty };
        let first = arguments.at(0)?;
        match (which, first) {
            (Trim, _) => Ok(padded(first, ty, trimmed_length(&codes(first, ty)) as i64)),
            (Repeat, Value::Character(bytes)) => {
                let copies = usize::try_from(as_integer(arguments.at(1)?)?)
                    .or(Err(Unknown::Invalid("NCOPIES of REPEAT is negative")))?;
                context.allow_bytes(copies, bytes.len())?;
                Ok(Value::Character(bytes.repeat(copies).into()))
            }
            (DotProduct, _) if extents(first) != extents(arguments.at(1)?) => Err(MISMATCH),
            (DotProduct, _) => {
                let conjugate = |value: &Value| {
                    if let Type::Complex(_) = ty {
                        apply(ComplexFunction::Conjg, ty, &[value], ty)
                    } else {
                        Ok(value.clone())
                    }
                };
                let left: Vec<Value> = elements(first).iter().map(conjugate).collect::<Folded<_>>()?;
                sum_of_products(ty, left.iter().zip(elements(arguments.at(1)?)))
            }
            (
                All | Any | Count | Findloc | Iall | Iany | Iparity | Maxloc | Maxval | Minloc | Minval | Norm2
                | Parity | Product | Sum,
                _,
            ) => reduction(&arguments, expr.ty, context),
            _ => {
                let (shape, mut values) = rearranged(&arguments, context)?;
                let length = character_length(first, ty);
                if is_character(ty) {
                    context.allow_bytes(values.len(), length as usize)?;
                    values.iter_mut().for_each(|value| *value = padded(value, ty, length));
                }
                Ok(array_value(shape, length, values))
            }
        }
    }
}

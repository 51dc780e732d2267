//! Reductions and searches of constant arrays.

use fvm_vm::native::{Bits, Special};

use super::array::{Arguments, Lines, element};
use super::context::{Context, Folded, NOT_CONSTANT};
use super::number::{apply, convert, holds, operate, whole_number, wrapped};
use super::value::{character_length, elements, extents, is_true, shaped};
use crate::check::build::{integer_vector, is_character};
use crate::intrinsics::RealModel;
use crate::typed::{Intrinsic, Operator, Type, Value};

/// Elements, each with its place in the line that is being reduced.
type Line<'v> = Vec<(usize, &'v Value)>;

pub fn reduction(arguments: &Arguments, result: Type, context: &Context) -> Folded {
    let array = arguments.at(0)?;
    let (shape, source) = (extents(array), elements(array));
    let locates = matches!(arguments.which, Intrinsic::Maxloc | Intrinsic::Minloc | Intrinsic::Findloc);
    let dimension = arguments.dimension(shape.len())?;
    let lines =
        dimension.map_or_else(|| Lines::new(&[source.len() as i64], 0), |dimension| Lines::new(shape, dimension));
    let mut results = Vec::new();
    for number in 0..context.count(&lines.others)? {
        let mut line = Line::with_capacity(lines.extent);
        for at in 0..lines.extent {
            let offset = lines.offset(number, at);
            if arguments.named("mask").map_or(Ok(true), |mask| element(mask, offset).map(is_true))? {
                line.push((at, &source[offset]));
            }
        }
        if !locates {
            results.push(reduced(arguments, &line, result)?);
            continue;
        }
        let found = located(arguments, &line)?.map(|(at, _)| at as i64);
        if dimension.is_some() {
            results.push(wrapped(found.map_or(0, |at| at + 1).into(), result));
            continue;
        }
        let subscript = |dimension: usize| {
            found.map_or(0, |at| at / shape[..dimension].iter().product::<i64>() % shape[dimension] + 1)
        };
        return Ok(integer_vector((0..shape.len()).map(subscript)));
    }
    Ok(shaped(lines.others, if is_character(result) { character_length(array, result) } else { 0 }, results))
}

/// The element that is sought, or the extreme one. A NaN is extreme only if every element is one.
fn located<'v>(arguments: &Arguments, line: &Line<'v>) -> Folded<Option<(usize, &'v Value)>> {
    let (ty, mut ordered, mut best) = (arguments.ty, line.clone(), None::<(usize, &Value)>);
    if arguments.named("back").is_some_and(is_true) {
        ordered.reverse();
    }
    let beats = if matches!(arguments.which, Intrinsic::Maxloc | Intrinsic::Maxval) {
        Operator::Greater
    } else {
        Operator::Less
    };
    for &(at, value) in &ordered {
        match (arguments.named("value"), best) {
            (Some(sought), _) if holds(Operator::Equal, ty, value, sought)? => return Ok(Some((at, value))),
            (None, None) if holds(Operator::Equal, ty, value, value)? => best = Some((at, value)),
            (None, Some((_, record))) if holds(beats, ty, value, record)? => best = Some((at, value)),
            _ => {}
        }
    }
    Ok(best.or(line.first().copied().filter(|_| arguments.which != Intrinsic::Findloc)))
}

/// What MAXVAL or MINVAL gives for no elements.
fn extreme_of_nothing(largest: bool, ty: Type, length: i64) -> Folded {
    match ty {
        Type::Character(kind) => {
            Ok(Value::Character(vec![if largest { 0 } else { 0xff }; length as usize * usize::from(kind)].into()))
        }
        Type::Integer(kind) => Ok(wrapped((1i128 << (8 * kind - 1)).wrapping_sub((!largest).into()), ty)),
        Type::Real(kind) => Ok(Value::Real(RealModel::of(kind).huge() | u128::from(largest) << (8 * kind - 1))),
        _ => Err(NOT_CONSTANT),
    }
}

fn reduced(arguments: &Arguments, line: &Line, result: Type) -> Folded {
    use Intrinsic::*;
    let (ty, mut values) = (arguments.ty, line.iter().map(|entry| entry.1));
    let trues = values.clone().filter(|value| is_true(value)).count();
    let mut bitwise = |function: Bits, start: i128| {
        values.try_fold(Value::Integer(start), |all, value| apply(function, ty, &[&all, value], ty))
    };
    match arguments.which {
        All => Ok(Value::Logical(trues == line.len())),
        Any => Ok(Value::Logical(trues > 0)),
        Parity => Ok(Value::Logical(trues % 2 == 1)),
        Count => Ok(wrapped(trues as i128, result)),
        Iall => bitwise(Bits::Iand, -1),
        Iany => bitwise(Bits::Ior, 0),
        Iparity => bitwise(Bits::Ieor, 0),
        Sum => values.try_fold(whole_number(0, ty)?, |sum, value| operate(Operator::Add, ty, &sum, value)),
        Product => {
            values.try_fold(whole_number(1, ty)?, |product, value| operate(Operator::Multiply, ty, &product, value))
        }
        Norm2 => {
            let wide = Type::Real(16);
            let norm = values.try_fold(Value::Real(0), |norm, value| {
                apply(Special::Hypot, wide, &[&norm, &convert(value, ty, wide)?], wide)
            })?;
            convert(&norm, wide, ty)
        }
        which => match located(arguments, line)? {
            Some((_, value)) => Ok(value.clone()),
            None => extreme_of_nothing(which == Maxval, ty, character_length(arguments.at(0)?, ty)),
        },
    }
}

//! Small functions of constant values.

use super::context::{Folded, NOT_CONSTANT};
use crate::check::build::{array_value, trip_count};
use crate::typed::{Type, Value};

/// The values that a loop's index takes.
pub fn steps(first: i64, last: i64, step: i64) -> impl Iterator<Item = i64> {
    (0..trip_count(first, last, step)).map(move |trip| first.wrapping_add(trip.wrapping_mul(step)))
}

pub fn extents(value: &Value) -> &[i64] {
    if let Value::Array(array) = value { &array.extents } else { &[] }
}

/// The elements of an array, or the scalar itself.
pub fn elements(value: &Value) -> &[Value] {
    if let Value::Array(array) = value { &array.elements } else { std::slice::from_ref(value) }
}

/// The length of a character value, or the LEN parameters of a structure.
pub fn lengths(value: &Value, ty: Type) -> Vec<i64> {
    match (value, ty) {
        (_, Type::Character(_)) => vec![character_length(value, ty)],
        (Value::Array(array), _) => array.elements.first().map(|first| lengths(first, ty)).unwrap_or_default(),
        (Value::Structure(structure), _) => structure.lengths.clone(),
        _ => Vec::new(),
    }
}

/// 0 for any other type.
pub fn character_length(value: &Value, ty: Type) -> i64 {
    match (value, ty) {
        (Value::Character(bytes), Type::Character(kind)) => bytes.len() as i64 / i64::from(kind),
        (Value::Array(array), Type::Character(_)) => array.length,
        _ => 0,
    }
}

/// An array, or the one element if there are no extents.
pub fn shaped(extents: Vec<i64>, length: i64, mut elements: Vec<Value>) -> Value {
    if extents.is_empty() { elements.pop().unwrap_or(Value::Null) } else { array_value(extents, length, elements) }
}

pub fn as_integer(value: &Value) -> Folded<i64> {
    match value {
        Value::Integer(value) => Ok((*value).clamp(i64::MIN.into(), i64::MAX.into()) as i64),
        _ => Err(NOT_CONSTANT),
    }
}

pub fn as_integers(value: &Value) -> Folded<Vec<i64>> {
    elements(value).iter().map(as_integer).collect()
}

pub fn is_true(value: &Value) -> bool {
    matches!(value, Value::Logical(true))
}

/// The code of each character.
pub fn codes(value: &Value, ty: Type) -> Vec<u32> {
    match (value, ty) {
        (Value::Character(bytes), Type::Character(4)) => {
            bytes.as_chunks().0.iter().map(|&code| u32::from_le_bytes(code)).collect()
        }
        (Value::Character(bytes), _) => bytes.iter().map(|&code| code.into()).collect(),
        _ => Vec::new(),
    }
}

pub fn string(codes: impl IntoIterator<Item = u32>, ty: Type) -> Value {
    Value::Character(match ty {
        Type::Character(4) => codes.into_iter().flat_map(u32::to_le_bytes).collect(),
        _ => codes.into_iter().map(|code| u8::try_from(code).unwrap_or(b'?')).collect(),
    })
}

pub const BLANK: u32 = b' ' as u32;

/// A string cut or padded to `length` characters.
pub fn padded(value: &Value, ty: Type, length: i64) -> Value {
    if character_length(value, ty) == length {
        return value.clone();
    }
    string(codes(value, ty).into_iter().chain(std::iter::repeat(BLANK)).take(length as usize), ty)
}

/// About how much memory a value takes beyond its node.
pub fn bytes_of(value: &Value) -> usize {
    match value {
        Value::Character(text) => text.len(),
        Value::Array(array) => array.elements.len() * (size_of::<Value>() + array.length as usize),
        _ => 0,
    }
}

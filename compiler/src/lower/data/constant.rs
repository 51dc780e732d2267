//! Constant values, as operands and as bytes.

use fvm_vm::bytecode::Width;

use super::declaration::{component_of, element_bytes, for_each_component, size_of};
use super::holder::clear_holder;
use super::place::{Entity, Place, Tag, dense_array, element_count, write};
use super::statics::CONSTANT;
use super::tag::tag_of_lengths;
use super::temporary::temporary_object;
use crate::lower::builder::{Builder, ONE, Parts, Val, in_registers, widths, zero_of};
use crate::lower::context::Context;
use crate::lower::{array, checks, object, scalar};
use crate::typed::{Type, Value};

fn scalar_bytes(value: &Value, ty: Type) -> Option<Vec<u8>> {
    let low = |bits: u128, kind: u8| bits.to_le_bytes()[..kind.into()].to_vec();
    let (Type::Integer(kind) | Type::Logical(kind) | Type::Real(kind) | Type::Complex(kind)) = ty else { return None };
    match value {
        Value::Integer(value) => Some(low(*value as u128, kind)),
        Value::Logical(value) => Some(low((*value).into(), kind)),
        Value::Real(bits) => Some(low(*bits, kind)),
        Value::Complex(real, imaginary) => Some([low(*real, kind), low(*imaginary, kind)].concat()),
        _ => None,
    }
}

pub fn constant_parts(value: &Value, ty: Type) -> Parts {
    let Some(bytes) = scalar_bytes(value, ty) else { return zero_of(ty) };
    let widths = widths(ty);
    let part = |(width, bytes): (&Width, &[u8])| {
        let mut word = [0; 8];
        word[..bytes.len()].copy_from_slice(bytes);
        let unused = 64 - 8 * width.bytes();
        match Val::from_bits(width.class(), u64::from_le_bytes(word)) {
            Val::Int(bits) => Val::Int(bits << unused >> unused),
            real => real,
        }
    };
    widths.iter().zip(bytes.chunks(widths[0].bytes() as usize)).map(part).collect()
}

fn constant_tag(value: &Value, ty: Type) -> Tag {
    match (value, ty) {
        (Value::Character(text), Type::Character(kind)) => Tag::Length(Val::Int(text.len() as i64 / i64::from(kind))),
        (Value::Array(array), Type::Character(_)) => Tag::Length(Val::Int(array.length)),
        (Value::Array(array), _) if !array.elements.is_empty() => constant_tag(&array.elements[0], ty),
        (Value::Structure(structure), _) => {
            tag_of_lengths(ty, structure.lengths.iter().map(|&length| Val::Int(length)))
        }
        _ => tag_of_lengths(ty, []),
    }
}

/// The value in memory, unless it holds an address. Characters are cut or padded to the tag's length.
pub(super) fn encode(bx: &Builder, value: &Value, ty: Type, tag: &Tag) -> Option<Vec<u8>> {
    match (value, ty) {
        (Value::Array(array), _) => array.elements.iter().try_fold(Vec::new(), |mut bytes, element| {
            bytes.extend(encode(bx, element, ty, tag)?);
            Some(bytes)
        }),
        (Value::Character(text), Type::Character(kind)) => {
            let blanks = [b' ', 0, 0, 0].into_iter().take(kind.into()).cycle();
            Some(text.iter().copied().chain(blanks).take(size_of(bx, ty, tag).as_int()? as usize).collect())
        }
        (Value::Structure(structure), _) => {
            let whole = Place::scalar(ty, Val::Int(0).into(), tag.clone(), CONSTANT);
            let mut bytes = vec![0; size_of(bx, ty, tag).as_int()? as usize];
            for (index, value) in structure.components.iter().enumerate() {
                match (component_of(bx, &whole, index, ""), value) {
                    (_, Value::Null) => {}
                    (Entity::Holder(_), _) => return None,
                    (Entity::Data(part), _) => {
                        let copies = if let Value::Array(_) = value { ONE } else { element_count(bx, &part) };
                        let encoded = encode(bx, value, part.ty, &part.tag)?.repeat(copies.as_int()? as usize);
                        let start = bx.address(part.addr).as_int()? as usize;
                        bytes.get_mut(start..start + encoded.len())?.copy_from_slice(&encoded);
                    }
                }
            }
            Some(bytes)
        }
        _ => scalar_bytes(value, ty),
    }
}

pub fn constant_place(cx: &Context, value: &Value, ty: Type) -> Place {
    checks::note_constant(cx, value, ty);
    let tag = constant_tag(value, ty);
    let extents: Vec<Val> = match value {
        Value::Array(array) => array.extents.iter().map(|&extent| Val::Int(extent)).collect(),
        _ => Vec::new(),
    };
    let Some(bytes) = encode(cx, value, ty, &tag) else {
        let place = temporary_object(cx, ty, tag, &extents);
        write_constant(cx, &place, value);
        return place;
    };
    dense_array(cx, &Place::scalar(ty, cx.constant_bytes(&bytes).into(), tag, CONSTANT), &extents)
}

pub fn text_constant(cx: &Context, text: &str) -> Place {
    constant_place(cx, &Value::Character(text.as_bytes().into()), Type::Character(1))
}

/// Stores each part by itself, which suits small values and those that hold addresses.
pub fn write_constant(cx: &Context, place: &Place, value: &Value) {
    match value {
        Value::Array(array) => {
            let bytes = element_bytes(cx, place);
            for (element, index) in array.elements.iter().zip(0..) {
                cx.isolated(|| write_constant(cx, &place.at(cx.step(place.addr, Val::Int(index), bytes)), element));
            }
        }
        _ if place.rank() > 0 => array::for_each_element(cx, place, |element| write_constant(cx, element, value)),
        Value::Structure(structure) => {
            let mut values = structure.components.iter();
            for_each_component(cx, place, 0, |_, entity| match (entity, values.next()) {
                (Entity::Holder(holder), Some(Value::Target(target))) => object::associate(cx, &holder, target),
                (Entity::Holder(holder), _) => clear_holder(cx, &holder),
                (Entity::Data(part), Some(value @ Value::Array(array))) if array.elements.len() > 4 => {
                    array::copy_elements(cx, &part, &constant_place(cx, value, part.ty));
                }
                (Entity::Data(part), Some(value)) => write_constant(cx, &part, value),
                (Entity::Data(_), None) => {}
            });
        }
        Value::Character(_) => scalar::copy_string(cx, place, &constant_place(cx, value, place.ty)),
        _ if in_registers(place.ty) => {
            checks::note_constant(cx, value, place.ty);
            write(cx, place, &constant_parts(value, place.ty));
        }
        _ => cx.fill_bytes(place.addr, 0, element_bytes(cx, place), place.alias()),
    }
}

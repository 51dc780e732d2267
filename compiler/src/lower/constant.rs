//! Constant values, as operands and as bytes.

use super::Lower;
use super::emit::{ONE, Val};
use super::place::{Parts, Place, Tag, in_registers, tag_of_lengths, widths, zero_of};
use super::statics::CONSTANT;
use super::types::Entity;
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
    let part = |(width, bytes): (&fvm_vm::bytecode::Width, &[u8])| {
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

impl Lower<'_> {
    /// The value in memory, unless it holds an address. Characters are cut or padded to the tag's length.
    pub fn encode(&self, value: &Value, ty: Type, tag: &Tag) -> Option<Vec<u8>> {
        match (value, ty) {
            (Value::Array(array), _) => array.elements.iter().try_fold(Vec::new(), |mut bytes, element| {
                bytes.extend(self.encode(element, ty, tag)?);
                Some(bytes)
            }),
            (Value::Character(text), Type::Character(kind)) => {
                let blanks = [b' ', 0, 0, 0].into_iter().take(kind.into()).cycle();
                Some(text.iter().copied().chain(blanks).take(self.size_of(ty, tag).as_int()? as usize).collect())
            }
            (Value::Structure(structure), _) => {
                let whole = Place::scalar(ty, Val::Int(0).into(), tag.clone(), CONSTANT);
                let mut bytes = vec![0; self.size_of(ty, tag).as_int()? as usize];
                for (index, value) in structure.components.iter().enumerate() {
                    match (self.component_of(&whole, index, ""), value) {
                        (_, Value::Null) => {}
                        (Entity::Holder(_), _) => return None,
                        (Entity::Data(part), _) => {
                            let copies = if let Value::Array(_) = value { ONE } else { self.element_count(&part) };
                            let encoded = self.encode(value, part.ty, &part.tag)?.repeat(copies.as_int()? as usize);
                            let start = self.address(part.addr).as_int()? as usize;
                            bytes.get_mut(start..start + encoded.len())?.copy_from_slice(&encoded);
                        }
                    }
                }
                Some(bytes)
            }
            _ => scalar_bytes(value, ty),
        }
    }

    pub fn constant_place(&self, value: &Value, ty: Type) -> Place {
        self.note_constant(value, ty);
        let tag = constant_tag(value, ty);
        let extents: Vec<Val> = match value {
            Value::Array(array) => array.extents.iter().map(|&extent| Val::Int(extent)).collect(),
            _ => Vec::new(),
        };
        let Some(bytes) = self.encode(value, ty, &tag) else {
            let place = self.temporary_object(ty, tag, &extents);
            self.write_constant(&place, value);
            return place;
        };
        self.dense(&Place::scalar(ty, self.unit.constant_bytes(&bytes).into(), tag, CONSTANT), &extents)
    }

    pub fn text_constant(&self, text: &str) -> Place {
        self.constant_place(&Value::Character(text.as_bytes().into()), Type::Character(1))
    }

    /// Stores each part by itself, which suits small values and those that hold addresses.
    pub fn write_constant(&self, place: &Place, value: &Value) {
        match value {
            Value::Array(array) => {
                let bytes = self.element_bytes(place);
                for (element, index) in array.elements.iter().zip(0..) {
                    self.isolated(|| {
                        self.write_constant(&place.at(self.step(place.addr, Val::Int(index), bytes)), element)
                    });
                }
            }
            _ if place.rank() > 0 => self.for_each_element(place, |element| self.write_constant(element, value)),
            Value::Structure(structure) => {
                let mut values = structure.components.iter();
                self.for_each_component(place, 0, |_, entity| match (entity, values.next()) {
                    (Entity::Holder(holder), Some(Value::Target(target))) => self.associate(&holder, target),
                    (Entity::Holder(holder), _) => self.clear_holder(&holder),
                    (Entity::Data(part), Some(value @ Value::Array(array))) if array.elements.len() > 4 => {
                        self.copy_elements(&part, &self.constant_place(value, part.ty));
                    }
                    (Entity::Data(part), Some(value)) => self.write_constant(&part, value),
                    (Entity::Data(_), None) => {}
                });
            }
            Value::Character(_) => self.copy_string(place, &self.constant_place(value, place.ty)),
            _ if in_registers(place.ty) => {
                self.note_constant(value, place.ty);
                self.write(place, &constant_parts(value, place.ty));
            }
            _ => self.fill_bytes(place.addr, 0, self.element_bytes(place), place.alias()),
        }
    }
}

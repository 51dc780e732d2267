//! What an object's declared type leaves open: its dynamic type and its lengths.

use fvm_vm::bytecode::{Class, Instr};

use super::declaration::size_of;
use super::place::{Place, Tag};
use crate::checks::Check;
use crate::lower::builder::{Builder, Message, Test, Val, ZERO};
use crate::typed::{Expr, Length, Type, walk};

pub fn tag_of_lengths(ty: Type, lengths: impl IntoIterator<Item = Val>) -> Tag {
    let mut lengths = lengths.into_iter().peekable();
    match (ty, lengths.peek()) {
        (Type::Character(_), length) => Tag::Length(length.copied().unwrap_or(ZERO)),
        (_, None) => Tag::None,
        _ => Tag::Lengths(lengths.collect()),
    }
}

pub fn length_of(bx: &Builder, tag: &Tag, index: usize) -> Val {
    match tag {
        Tag::None => ZERO,
        Tag::Length(length) => *length,
        Tag::Lengths(lengths) => lengths.get(index).copied().unwrap_or(ZERO),
        Tag::Header(header) => bx.type_field(*header, 1 + index),
    }
}

pub fn lengths_of(bx: &Builder, ty: Type, tag: &Tag) -> Vec<Val> {
    (0..bx.plan.length_count(ty)).map(|index| length_of(bx, tag, index)).collect()
}

/// The tag of the part of an object that is exactly a `ty`.
fn narrowed_tag(bx: &Builder, tag: &Tag, ty: Type) -> Tag {
    tag_of_lengths(ty, lengths_of(bx, ty, tag))
}

/// The object as a `ty`: for a type that is not polymorphic, that part of each element.
pub fn viewed_as(bx: &Builder, place: &Place, ty: Type) -> Place {
    if place.ty == ty {
        return place.clone();
    }
    let open = ty.is_polymorphic() || ty == Type::Assumed;
    let tag = if open { Tag::Header(header_of(bx, place.ty, &place.tag)) } else { narrowed_tag(bx, &place.tag, ty) };
    let same_size = open || (place.ty.derived().is_none() && place.ty != Type::Unlimited);
    let contiguous = place.dims.is_empty() || (place.contiguous && same_size);
    Place { ty, tag, contiguous, descriptor: None, ..place.clone() }
}

pub fn header_of(bx: &Builder, ty: Type, tag: &Tag) -> Val {
    if let Tag::Header(header) = tag {
        return *header;
    }
    bx.mark_instantiated(ty);
    if *tag == Tag::None {
        return bx.family(ty);
    }
    let mut fields = vec![size_of(bx, ty, tag)];
    fields.extend(lengths_of(bx, ty, tag));
    let (family, fields) = (bx.reg(bx.family(ty)), bx.list(&fields));
    bx.define(Class::Int, |dst| Instr::TypeInstance { dst, family, fields })
}

/// The tag word of a reference, declared as a `ty`, to the object.
pub fn tag_word(bx: &Builder, place: &Place, ty: Type) -> Val {
    match ty {
        Type::Character(_) => length_of(bx, &place.tag, 0),
        Type::Derived(_) if place.ty != ty => header_of(bx, ty, &narrowed_tag(bx, &place.tag, ty)),
        _ => header_of(bx, place.ty, &place.tag),
    }
}

pub fn tag_from_word(bx: &Builder, ty: Type, word: Val) -> Tag {
    match ty {
        Type::Character(_) => Tag::Length(word),
        Type::Derived(_) if bx.plan.length_count(ty) == 0 => Tag::None,
        Type::Derived(_) | Type::Class(_) | Type::Unlimited | Type::Assumed => Tag::Header(word),
        _ => Tag::None,
    }
}

/// Stops the program unless an object has the LEN values that `wanted` states.
pub fn check_lengths(bx: &Builder, ty: Type, wanted: &[Option<Val>], actual: &Tag) {
    let Some(id) = ty.derived().filter(|_| bx.checks(Check::Shapes)) else { return };
    for (index, (wanted, name)) in wanted.iter().zip(&bx.program[id].lengths).enumerate() {
        if let Some(wanted) = wanted {
            let text = "length parameter `{name}` is {1} where {0} is required";
            bx.check(Check::Shapes, Test::eq(*wanted, length_of(bx, actual, index)), Message::new(text, name));
        }
    }
}

pub fn check_same_lengths(bx: &Builder, target: &Place, actual: &Tag) {
    if target.ty.derived().is_some() && target.tag != *actual {
        let wanted: Vec<_> = lengths_of(bx, target.ty, &target.tag).into_iter().map(Some).collect();
        check_lengths(bx, target.ty, &wanted, actual);
    }
}

/// The lengths that a variable, a component or a function result is declared with, if all are constant.
pub fn constant_lengths(bx: &Builder, expr: &Expr) -> Option<Vec<Val>> {
    let lengths = walk::declaration_of(bx.program, expr)?.spec.lengths.iter();
    let floor = if matches!(expr.ty, Type::Character(_)) { 0 } else { i64::MIN };
    let constant = |length: &Length| match length {
        Length::Explicit(length) => Some(Val::Int(length.as_integer()?.max(floor))),
        _ => None,
    };
    lengths.map(constant).collect::<Option<Vec<_>>>().filter(|lengths| lengths.len() == bx.plan.length_count(expr.ty))
}

/// The header of an object's dynamic type, which is its declared type when it is not there.
pub fn dynamic_header(bx: &Builder, object: &Place) -> Val {
    match object.tag {
        Tag::Header(header) if object.nullable => {
            bx.mark_instantiated(object.ty);
            bx.select(object.presence(), header, bx.family(object.ty))
        }
        _ => header_of(bx, object.ty, &object.tag),
    }
}

//! Reads of undefined data.
//!
//! Undefined data holds a *poison*, an unlikely bit pattern for its type, which copies of whole objects carry
//! along. A valid program can still compute that very pattern. When it does, a flag turns the check off for
//! that type from then on, so there is no false alarm.

use fvm_vm::bytecode::{AliasClass, CompareOp, UnaryOp, Width, layout};

use crate::checks::Check;
use crate::lower::builder::{
    Addr, Builder, InitialData, Message, ONE, Symbol, Test, Val, ZERO, ZEROS, in_registers, widths,
};
use crate::lower::context::Context;
use crate::lower::data::{self, Entity, Place, constant_parts};
use crate::lower::{array, scalar};
use crate::typed::{Expr, ExprKind, Storage, Type, Value, VarId, walk};

/// No UTF-8 text has this byte.
const POISON_CHARACTER: u8 = 0xFD;

const UNDEFINED: &str = "`{name}` is read while it is undefined";

/// In static data, after the zeros that stand for any descriptor: the byte that turns each poison off.
pub const POISON_FLAGS: std::ops::Range<u64> = {
    let start = layout::descriptor_size(layout::MAX_RANK) as u64;
    start..start + 8
};

/// The poison of a type's first register, and which flag turns it off.
fn poison(ty: Type) -> Option<(Val, i64)> {
    Some(match (ty, widths(ty).first()) {
        (Type::Character(1), _) => (Val::Int(POISON_CHARACTER.into()), 0),
        (Type::Logical(_), _) => (Val::Int(-93), 1),
        (Type::Procedure(_), _) => return None,
        (_, Some(Width::I8)) => (Val::Int(-93), 2),
        (_, Some(Width::I16)) => (Val::Int(-23_917), 3),
        (_, Some(Width::I32)) => (Val::Int(-2_136_646_925), 4),
        (_, Some(Width::I64)) => (Val::Int(-0x7F5A_A50C_3C96_69D3), 5),
        (_, Some(Width::F32)) => (Val::F32(0x7FE5_5AF3), 6),
        (_, Some(Width::F64)) => (Val::F64(0x7FFC_A55A_F3C3_6996), 7),
        _ => return None,
    })
}

/// How far apart the registers that hold a poison are: each half of a complex number has its own.
fn marked_parts(ty: Type) -> usize {
    (widths(ty).len() / if matches!(ty, Type::Complex(_)) { 2 } else { 1 }).max(1)
}

fn poison_of(bx: &Builder, ty: Type) -> Option<(Val, Addr)> {
    let (value, flag) = poison(ty).filter(|_| bx.tracks(Check::Undefined))?;
    Some((value, Addr { base: ZEROS, offset: POISON_FLAGS.start as i64 + flag }))
}

fn is_poison(bx: &Builder, value: Val, poison: Val) -> Test {
    match poison {
        Val::F32(bits) => Test::eq(bx.unary(UnaryOp::F32ToBits, value), Val::Int((bits as i32).into())),
        Val::F64(bits) => Test::eq(bx.unary(UnaryOp::F64ToBits, value), Val::Int(bits as i64)),
        _ => Test::eq(value, poison),
    }
}

fn first_part(bx: &Builder, place: &Place) -> Val {
    if in_registers(place.ty) {
        bx.load(widths(place.ty)[0], place.addr, place.alias())
    } else {
        scalar::first_character(bx, place)
    }
}

pub fn mark_registers_undefined(bx: &Builder, ty: Type, cells: &[Val]) {
    if let Some((poison, _)) = poison_of(bx, ty) {
        cells.iter().step_by(marked_parts(ty)).for_each(|&cell| bx.set(cell, poison));
    }
}

pub fn mark_undefined(bx: &Builder, place: &Place) {
    if !bx.tracks(Check::Undefined) {
        return;
    }
    array::for_each_element(bx, place, |element| match poison_of(bx, element.ty) {
        Some(_) if element.ty == Type::Character(1) => {
            bx.fill_bytes(element.addr, POISON_CHARACTER, element.length(), element.alias());
        }
        Some((poison, _)) => data::write(bx, element, &[poison; 4]),
        None => data::for_each_component(bx, element, 0, |_, entity| {
            if let Entity::Data(part) = entity {
                mark_undefined(bx, &part);
            }
        }),
    });
}

pub fn mark_static_undefined(bx: &Builder, id: VarId, place: &Place) {
    // Another view of a storage block may give these bytes their value.
    if !matches!(bx.program[id].storage, Storage::Block(block, _) if bx.program[block].initialized.contains(&id)) {
        mark_undefined(bx, place);
    }
}

/// Stops the program if the value that was read from a variable is the poison.
pub fn check_defined(bx: &Builder, expr: &Expr, value: &[Val]) {
    if bx.tracks(Check::Undefined) && !matches!(expr.kind, ExprKind::Variable(id) if bx.is_surely_defined(id)) {
        check_part_defined(bx, expr, expr.ty, value);
    }
}

fn check_part_defined(bx: &Builder, expr: &Expr, ty: Type, value: &[Val]) {
    // Bytes that were stored as another type may well look like a short or a logical poison.
    let is_overlaid =
        |id: VarId| matches!(bx.program[id].storage, Storage::Block(..)) && bx.plan.static_origin(id).punned;
    let is_likely = matches!(ty, Type::Character(_) | Type::Logical(_) | Type::Integer(..=2));
    if bx.checks(Check::Undefined)
        && walk::is_variable(bx.program, expr)
        && !(is_likely && walk::root_variable(expr).is_some_and(is_overlaid))
    {
        check_poison(bx, ty, value, Message::new(UNDEFINED, &walk::name_of(bx.program, expr)));
    }
}

pub fn check_poison(bx: &Builder, ty: Type, value: &[Val], message: Message) {
    let Some((poison, flag)) = poison_of(bx, ty).filter(|_| bx.checks(Check::Undefined)) else { return };
    for &part in value.iter().step_by(marked_parts(ty)) {
        let is_innocent = || Test::nonzero(bx.load(Width::U8, flag, AliasClass::ANY));
        match poison {
            // A real's poison is a NaN, which is quicker to rule out than its bits are to compare.
            Val::F32(_) | Val::F64(_) => {
                let is_number =
                    Test(if let Val::F32(_) = poison { CompareOp::EqF32 } else { CompareOp::EqF64 }, part, part);
                bx.when(is_number.negated(), || {
                    bx.check(Check::Undefined, bx.either(is_poison(bx, part, poison).negated(), is_innocent()), message)
                });
            }
            _ => bx.when(is_poison(bx, part, poison), || bx.check(Check::Undefined, is_innocent(), message)),
        }
    }
}

/// Stops the program if a procedure has left one of its results undefined.
pub fn check_set(bx: &Builder, result: &Place, name: &str) {
    if let Some((poison, _)) = poison_of(bx, result.ty) {
        bx.check(
            Check::Undefined,
            is_poison(bx, first_part(bx, result), poison).negated(),
            Message::new("`{name}` was left undefined", name),
        );
    }
}

pub fn check_string_defined(bx: &Builder, expr: &Expr, place: &Place) {
    if bx.tracks(Check::Undefined) && place.ty == Type::Character(1) {
        let ends = [ZERO, bx.sub(place.length(), ONE)];
        let at = |&index: &Val| scalar::first_character(bx, &place.at(bx.step(place.addr, index, ONE)));
        bx.when(Test::lt(ZERO, place.length()), || {
            check_part_defined(
                bx,
                expr,
                place.ty,
                &ends[..1 + usize::from(ends[1] != ZERO)].iter().map(at).collect::<Vec<_>>(),
            )
        });
    }
}

/// The place of a designator that is only copied. A string may be, if any character of it is defined.
pub fn copied(cx: &Context, expr: &Expr) -> Place {
    let place = data::whole(cx, expr);
    if expr.rank == 0 && cx.checks(Check::Undefined) && place.ty == Type::Character(1) {
        let end = cx.mark();
        cx.repeat(place.length(), |at| {
            let character = scalar::first_character(cx, &place.at(cx.step(place.addr, at, ONE)));
            cx.jump_if(Test::ne(character, Val::Int(POISON_CHARACTER.into())), end);
        });
        check_string_defined(cx, expr, &place);
        cx.place_mark(end);
    }
    place
}

pub fn check_elements_defined(bx: &Builder, expr: &Expr, place: &Place) {
    if poison_of(bx, place.ty).is_some() {
        array::for_each_element(bx, place, |element| match in_registers(element.ty) {
            true => check_part_defined(bx, expr, element.ty, &data::read(bx, element)),
            false => check_string_defined(bx, expr, element),
        });
    }
}

/// Output reads every component.
pub fn check_components_defined(bx: &Builder, expr: &Expr, place: &Place) {
    check_elements_defined(bx, expr, place);
    if bx.tracks(Check::Undefined) && place.ty.derived().is_some() {
        array::for_each_element(bx, place, |element| {
            data::for_each_component(bx, element, 0, |_, entity| {
                if let Entity::Data(part) = entity {
                    check_components_defined(bx, expr, &part);
                }
            })
        });
    }
}

/// Notes a value that the program computed. No arithmetic gives the poison of a real or a logical.
pub fn note_defined(bx: &Builder, ty: Type, value: &[Val]) {
    if matches!(ty, Type::Integer(_) | Type::Character(_) | Type::Real(16) | Type::Complex(16)) {
        note_bits(bx, ty, value);
    }
}

pub fn note_bits(bx: &Builder, ty: Type, value: &[Val]) {
    if let Some((poison, flag)) = poison_of(bx, ty) {
        let value = if ty == Type::Character(1) { bx.and(value[0], Val::Int(0xFF)) } else { value[0] };
        bx.when(is_poison(bx, value, poison), || bx.store(Width::U8, flag, ONE, AliasClass::ANY));
    }
}

/// A constant that holds a poison turns its check off from the start.
pub fn note_constant(bx: &Builder, value: &Value, ty: Type) {
    match (value, ty.derived(), poison(ty)) {
        _ if !bx.tracks(Check::Undefined) => {}
        (Value::Array(array), ..) => array.elements.iter().for_each(|element| note_constant(bx, element, ty)),
        (Value::Structure(structure), Some(id), _) => {
            let components = structure.components.iter().zip(&bx.program[id].components);
            components.for_each(|(value, component)| note_constant(bx, value, component.declaration.spec.ty));
        }
        (Value::Character(text), _, Some((_, flag))) if text.contains(&POISON_CHARACTER) => turn_poison_off(bx, flag),
        (_, _, Some((poison, flag))) if constant_parts(value, ty).first() == Some(&poison) => turn_poison_off(bx, flag),
        _ => {}
    }
}

/// Notes values that came from a file or from TRANSFER.
pub fn note_elements_defined(bx: &Builder, place: &Place) {
    if !bx.tracks(Check::Undefined) {
        return;
    }
    array::for_each_element(bx, place, |element| match element.ty {
        Type::Character(1) => bx.repeat(element.length(), |at| {
            note_defined(bx, element.ty, &[scalar::first_character(bx, &element.at(bx.step(element.addr, at, ONE)))]);
        }),
        ty if in_registers(ty) => note_bits(bx, ty, &[first_part(bx, element)]),
        _ => data::for_each_component(bx, element, 0, |_, entity| {
            if let Entity::Data(part) = entity {
                note_elements_defined(bx, &part);
            }
        }),
    });
}

fn turn_poison_off(bx: &Builder, flag: i64) {
    let (symbol, offset) = (bx.symbol(Symbol::Zeros), POISON_FLAGS.start + flag as u64);
    bx.initial_data(InitialData { symbol, offset, bytes: vec![1], is_constant: false });
}

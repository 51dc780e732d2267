//! Character values.

use fvm_vm::bytecode::{BinaryOp, CompareOp, UnaryOp, Width};
use fvm_vm::native::{CharacterKind, Native, Text};

use super::expression::scalar_place;
use super::numeric::compare;
use crate::lower::builder::{Builder, ONE, Test, Val, ZERO};
use crate::lower::context::Context;
use crate::lower::data::{self, Place, Tag};
use crate::typed::{Expr, ExprKind, Intrinsic, Operator, Type, Value};

const BLANK: u8 = b' ';
const WORD: Val = Val::Int(8);
const LONGEST_INLINE_COMPARISON: i64 = 32;

pub fn character_width(ty: Type) -> Width {
    if ty == Type::Character(4) { Width::I32 } else { Width::U8 }
}

/// The two registers that natives take for a string.
pub fn string_operand(bx: &Builder, string: &Place) -> [Val; 2] {
    [bx.address(string.addr), string.length()]
}

pub fn string_native(bx: &Builder, function: Text, strings: &[&Place], more: &[Val]) -> Val {
    let args = strings.iter().flat_map(|string| string_operand(bx, string)).chain(more.iter().copied());
    bx.native_int(Native::Text(function, strings[0].ty.character_kind()), &args.collect::<Vec<_>>())
}

pub fn new_string(bx: &Builder, ty: Type, length: Val) -> Place {
    data::temporary_object(bx, ty, Tag::Length(length), &[])
}

/// A new string that a native fills from `from`.
pub fn transformed_string(bx: &Builder, function: Text, ty: Type, length: Val, from: &Place, more: &[Val]) -> Place {
    let result = new_string(bx, ty, length);
    let args = [&[bx.address(result.addr)][..], &string_operand(bx, from), more].concat();
    bx.run_native(Native::Text(function, ty.character_kind()), &args);
    result
}

pub fn convert_string(bx: &Builder, from: &Place, ty: Type) -> Place {
    if from.ty == ty {
        return from.clone();
    }
    transformed_string(bx, Text::Convert, ty, from.length(), from, &[])
}

/// The code of the first character. That of a constant is known without a load.
pub fn first_character(bx: &Builder, string: &Place) -> Val {
    let known = bx.constant_byte(string.addr).filter(|_| string.ty == Type::Character(1));
    known.map_or_else(|| bx.load(character_width(string.ty), string.addr, string.alias()), |code| Val::Int(code.into()))
}

pub fn trimmed_length(bx: &Builder, string: &Place) -> Val {
    match string.length() {
        ZERO => ZERO,
        ONE => bx.truth(Test::ne(first_character(bx, string), Val::Int(BLANK.into()))),
        _ => string_native(bx, Text::LenTrim, &[string], &[]),
    }
}

/// Cuts or pads with blanks. The two may overlap.
pub fn copy_string(bx: &Builder, to: &Place, from: &Place) {
    match (to.length(), from.length()) {
        (ONE, Val::Int(1..)) => bx.store(character_width(to.ty), to.addr, first_character(bx, from), to.alias()),
        (space, length) if space == length => bx.copy_bytes(to.bytes(), from.bytes(), data::element_bytes(bx, to)),
        (space, length) if to.ty == Type::Character(1) => {
            let copied = bx.min(space, length);
            bx.copy_bytes(to.bytes(), from.bytes(), copied);
            bx.fill_bytes(bx.step(to.addr, copied, ONE), BLANK, bx.sub(space, copied), to.alias());
        }
        _ => bx.run_native(
            Native::Text(Text::Assign, CharacterKind::S4),
            &[string_operand(bx, to), string_operand(bx, from)].concat(),
        ),
    }
}

/// An operand whose trailing blanks do not matter, so that TRIM need not look for them.
pub fn padded_operand(cx: &Context, expr: &Expr) -> Place {
    match &expr.kind {
        ExprKind::Intrinsic(Intrinsic::Trim, args) if cx.bound_item(expr).is_none() => {
            scalar_place(cx, args[0].as_ref().unwrap_or(expr))
        }
        _ => scalar_place(cx, expr),
    }
}

pub fn compare_strings(cx: &Context, op: Operator, a: &Place, b: &Place) -> Test {
    let (left, right) = match (a.length(), b.length()) {
        _ if a.ty != Type::Character(1) => (string_native(cx, Text::Compare, &[a, b], &[]), ZERO),
        (ONE, ONE) => (first_character(cx, a), first_character(cx, b)),
        _ if matches!(op, Operator::Equal | Operator::NotEqual) => (difference(cx, a, b), ZERO),
        _ => (order(cx, a, b), ZERO),
    };
    compare(cx, op, Type::Integer(8), &[left], &[right])
}

/// Negative, zero or positive. The first word decides for most strings that have one.
fn order(cx: &Context, a: &Place, b: &Place) -> Val {
    let result = cx.cell(ZERO);
    cx.when(Test::le(WORD, cx.min(a.length(), b.length())), || {
        let [a, b] = [a, b].map(|string| cx.load(Width::I64, string.addr, string.alias()));
        let shift = cx.and(cx.unary(UnaryOp::TrailingZeros, cx.xor(a, b)), Val::Int(56));
        let [a, b] = [a, b].map(|word| cx.and(cx.binary(BinaryOp::ShrI64, word, shift), Val::Int(0xff)));
        cx.set(result, cx.sub(a, b));
    });
    cx.when(Test::zero(result), || cx.set(result, string_native(cx, Text::Compare, &[a, b], &[])));
    result
}

/// Zero if two strings are equal. Short ones, and most that differ, need no call.
fn difference(cx: &Context, a: &Place, b: &Place) -> Val {
    let short =
        |string: &Place| string.length().as_int().filter(|length| (0..=LONGEST_INLINE_COMPARISON).contains(length));
    if let (Some(first), Some(second)) = (short(a), short(b)) {
        let (common, longer) = (first.min(second), if first > second { a } else { b });
        let rest = first.max(second) - common;
        let blanks = data::text_constant(cx, &" ".repeat(rest as usize));
        return cx.or(
            differing_bits(cx, a, b, common),
            differing_bits(cx, &longer.at(longer.addr.plus(common)), &blanks, rest),
        );
    }
    let result = cx.cell(ZERO);
    let by_call = || {
        let common = cx.min(a.length(), b.length());
        let by_first = |bytes| cx.set(result, differing_bits(cx, a, b, bytes));
        cx.if_else(Test::le(WORD, common), || by_first(8), || cx.when(Test::lt(ZERO, common), || by_first(1)));
        cx.when(Test::zero(result), || cx.set(result, string_native(cx, Text::Compare, &[a, b], &[])));
    };
    match short(a).or(short(b)) {
        Some(length) => {
            cx.if_else(Test::eq(a.length(), b.length()), || cx.set(result, differing_bits(cx, a, b, length)), by_call)
        }
        None => {
            let length = a.length();
            let is_short =
                cx.both(Test::eq(length, b.length()), Test(CompareOp::LtUnsigned, cx.sub(length, ONE), Val::Int(16)));
            cx.if_else(is_short, || cx.set(result, differing_bits_of_short(cx, a, b)), by_call);
        }
    }
    result
}

/// The same for two strings of one length, from 1 to 16, by pieces from each end that may overlap.
fn differing_bits_of_short(bx: &Builder, a: &Place, b: &Place) -> Val {
    let (length, result) = (a.length(), bx.cell(ZERO));
    let piece = |offset: Val, bytes| {
        let [a, b] = [a, b].map(|string| string.at(bx.step(string.addr, offset, ONE)));
        differing_bits(bx, &a, &b, bytes)
    };
    let ends = |bytes| bx.or(piece(ZERO, bytes), piece(bx.sub(length, Val::Int(bytes)), bytes));
    let few = || bx.set(result, bx.or(ends(1), piece(bx.binary(BinaryOp::ShrI64, length, ONE), 1)));
    let several = || bx.if_else(Test::le(Val::Int(4), length), || bx.set(result, ends(4)), few);
    bx.if_else(Test::le(WORD, length), || bx.set(result, ends(8)), several);
    result
}

/// Zero if the first `length` bytes are equal. The last word may overlap the one before it.
fn differing_bits(bx: &Builder, a: &Place, b: &Place, length: i64) -> Val {
    let width = match length {
        8.. => Width::I64,
        4.. => Width::I32,
        2.. => Width::I16,
        _ => Width::U8,
    };
    let size = i64::from(width.bytes());
    (0..length).step_by(size as usize).fold(ZERO, |bits, offset| {
        let [a, b] = [a, b].map(|string| bx.load(width, string.addr.plus(offset.min(length - size)), string.alias()));
        bx.or(bits, bx.xor(a, b))
    })
}

/// The operands of a chain of concatenations, or else the one string.
pub fn pieces_of(cx: &Context, expr: &Expr) -> Vec<Place> {
    let (mut pending, mut pieces) = (vec![expr], Vec::new());
    while let Some(expr) = pending.pop() {
        match &expr.kind {
            ExprKind::Binary(Operator::Concatenate, a, b) if cx.bound_item(expr).is_none() => pending.extend([&**b, a]),
            ExprKind::Constant(Value::Character(text)) if text.is_empty() => {}
            _ => pieces.push(scalar_place(cx, expr)),
        }
    }
    pieces
}

pub fn total_length(bx: &Builder, pieces: &[Place]) -> Val {
    pieces.iter().fold(ZERO, |total, piece| bx.add(total, piece.length()))
}

/// `to` has exactly the room for the pieces, and overlaps none of them.
pub fn join(bx: &Builder, to: &Place, pieces: &[Place]) {
    let mut addr = to.addr;
    for (piece, number) in pieces.iter().zip(1..) {
        copy_string(bx, &Place { tag: piece.tag.clone(), ..to.at(addr) }, piece);
        if number < pieces.len() {
            addr = bx.step(addr, data::element_bytes(bx, piece), ONE);
        }
    }
}

pub(super) fn concatenation(cx: &Context, expr: &Expr) -> Place {
    let pieces = pieces_of(cx, expr);
    let result = new_string(cx, expr.ty, total_length(cx, &pieces));
    join(cx, &result, &pieces);
    result
}

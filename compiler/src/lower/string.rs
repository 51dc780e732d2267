//! Character values.

use fvm_vm::bytecode::Width;
use fvm_vm::native::{CharacterKind, Native, Text};

use super::Lower;
use super::build::Test;
use super::emit::{ONE, Val, ZERO};
use super::place::{Place, Tag};
use crate::typed::{Expr, ExprKind, Intrinsic, Operator, Type, Value};

const BLANK: u8 = b' ';
const LONGEST_INLINE_COMPARISON: i64 = 32;

pub fn character_width(ty: Type) -> Width {
    if ty == Type::Character(4) { Width::I32 } else { Width::U8 }
}

impl Lower<'_> {
    /// The two registers that natives take for a string.
    pub fn string_operand(&self, string: &Place) -> [Val; 2] {
        [self.address(string.addr), string.length()]
    }

    pub fn string_native(&self, function: Text, strings: &[&Place], more: &[Val]) -> Val {
        let args = strings.iter().flat_map(|string| self.string_operand(string)).chain(more.iter().copied());
        self.native_int(Native::Text(function, strings[0].ty.character_kind()), &args.collect::<Vec<_>>())
    }

    pub fn new_string(&self, ty: Type, length: Val) -> Place {
        self.temporary_object(ty, Tag::Length(length), &[])
    }

    /// A new string that a native fills from `from`.
    pub fn transformed_string(&self, function: Text, ty: Type, length: Val, from: &Place, more: &[Val]) -> Place {
        let result = self.new_string(ty, length);
        let args = [&[self.address(result.addr)][..], &self.string_operand(from), more].concat();
        self.run_native(Native::Text(function, ty.character_kind()), &args);
        result
    }

    pub fn convert_string(&self, from: &Place, ty: Type) -> Place {
        if from.ty == ty {
            return from.clone();
        }
        self.transformed_string(Text::Convert, ty, from.length(), from, &[])
    }

    /// The code of the first character. That of a constant is known without a load.
    pub fn first_character(&self, string: &Place) -> Val {
        let known = self.unit.constant_character(string);
        known.unwrap_or_else(|| self.load(character_width(string.ty), string.addr, string.alias()))
    }

    pub fn trimmed_length(&self, string: &Place) -> Val {
        match string.length() {
            ZERO => ZERO,
            ONE => self.truth(Test::ne(self.first_character(string), Val::Int(BLANK.into()))),
            _ => self.string_native(Text::LenTrim, &[string], &[]),
        }
    }

    /// Cuts or pads with blanks. The two may overlap.
    pub fn copy_string(&self, to: &Place, from: &Place) {
        match (to.length(), from.length()) {
            (ONE, Val::Int(1..)) => self.store(character_width(to.ty), to.addr, self.first_character(from), to.alias()),
            (room, length) if room == length => self.copy_bytes(to.bytes(), from.bytes(), self.element_bytes(to)),
            (room, length) if to.ty == Type::Character(1) => {
                let copied = self.min(room, length);
                self.copy_bytes(to.bytes(), from.bytes(), copied);
                self.fill_bytes(self.step(to.addr, copied, ONE), BLANK, self.sub(room, copied), to.alias());
            }
            _ => self.run_native(
                Native::Text(Text::Assign, CharacterKind::S4),
                &[self.string_operand(to), self.string_operand(from)].concat(),
            ),
        }
    }

    /// An operand whose trailing blanks do not matter, so that TRIM need not look for them.
    pub fn padded_operand(&self, expr: &Expr) -> Place {
        match &expr.kind {
            ExprKind::Intrinsic(Intrinsic::Trim, args) if self.bound_item(expr).is_none() => {
                self.scalar_place(args[0].as_ref().unwrap_or(expr))
            }
            _ => self.scalar_place(expr),
        }
    }

    pub fn compare_strings(&self, op: Operator, a: &Place, b: &Place) -> Test {
        let (left, right) = match (a.length(), b.length()) {
            _ if a.ty != Type::Character(1) => (self.string_native(Text::Compare, &[a, b], &[]), ZERO),
            (ONE, ONE) => (self.first_character(a), self.first_character(b)),
            _ if matches!(op, Operator::Equal | Operator::NotEqual) => (self.difference(a, b), ZERO),
            _ => (self.string_native(Text::Compare, &[a, b], &[]), ZERO),
        };
        self.compare(op, Type::Integer(8), &[left], &[right])
    }

    /// Zero if two strings are equal. Short ones, and most that differ, need no call.
    fn difference(&self, a: &Place, b: &Place) -> Val {
        let short =
            |string: &Place| string.length().as_int().filter(|length| (0..=LONGEST_INLINE_COMPARISON).contains(length));
        if let (Some(first), Some(second)) = (short(a), short(b)) {
            let (common, longer) = (first.min(second), if first > second { a } else { b });
            let rest = first.max(second) - common;
            let blanks = self.text_constant(&" ".repeat(rest as usize));
            return self.or(
                self.differing_bits(a, b, common),
                self.differing_bits(&longer.at(longer.addr.plus(common)), &blanks, rest),
            );
        }
        let result = self.cell(ZERO);
        let by_call = || {
            let have_first = Test::lt(ZERO, self.min(a.length(), b.length()));
            self.when(have_first, || self.set(result, self.differing_bits(a, b, 1)));
            self.when(Test::zero(result), || self.set(result, self.string_native(Text::Compare, &[a, b], &[])));
        };
        match short(a).or(short(b)) {
            Some(length) => self.if_else(
                Test::eq(a.length(), b.length()),
                || self.set(result, self.differing_bits(a, b, length)),
                by_call,
            ),
            None => by_call(),
        }
        result
    }

    /// Zero if the first `length` bytes are equal. The last word may overlap the one before it.
    fn differing_bits(&self, a: &Place, b: &Place, length: i64) -> Val {
        let width = match length {
            8.. => Width::I64,
            4.. => Width::I32,
            2.. => Width::I16,
            _ => Width::U8,
        };
        let size = i64::from(width.bytes());
        (0..length).step_by(size as usize).fold(ZERO, |bits, offset| {
            let [a, b] =
                [a, b].map(|string| self.load(width, string.addr.plus(offset.min(length - size)), string.alias()));
            self.or(bits, self.xor(a, b))
        })
    }

    /// The operands of a chain of concatenations, or else the one string.
    pub fn pieces(&self, expr: &Expr) -> Vec<Place> {
        let (mut pending, mut pieces) = (vec![expr], Vec::new());
        while let Some(expr) = pending.pop() {
            match &expr.kind {
                ExprKind::Binary(Operator::Concatenate, a, b) if self.bound_item(expr).is_none() => {
                    pending.extend([&**b, a])
                }
                ExprKind::Constant(Value::Character(text)) if text.is_empty() => {}
                _ => pieces.push(self.scalar_place(expr)),
            }
        }
        pieces
    }

    pub fn total_length(&self, pieces: &[Place]) -> Val {
        pieces.iter().fold(ZERO, |total, piece| self.add(total, piece.length()))
    }

    /// `to` has exactly the room for the pieces, and overlaps none of them.
    pub fn join(&self, to: &Place, pieces: &[Place]) {
        let mut addr = to.addr;
        for (piece, number) in pieces.iter().zip(1..) {
            self.copy_string(&Place { tag: piece.tag.clone(), ..to.at(addr) }, piece);
            if number < pieces.len() {
                addr = self.step(addr, self.element_bytes(piece), ONE);
            }
        }
    }

    pub fn concatenation(&self, expr: &Expr) -> Place {
        let pieces = self.pieces(expr);
        let result = self.new_string(expr.ty, self.total_length(&pieces));
        self.join(&result, &pieces);
        result
    }
}

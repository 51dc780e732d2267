//! The text of numbers. Each function fills an empty field.

use std::io::Write;
use std::iter::repeat_n;

use super::decimal::Decimal;
use super::format::{Edit, Letter};
use super::modes::{Modes, Optional, Round};
use super::{Attempt, code, fail};
use crate::number::{Quad, Real};

/// Beyond this a scale factor only makes zeros or asterisks.
const MAX_SCALE: i32 = 20_000;

#[derive(Clone, Copy, PartialEq, Eq)]
enum Class {
    Finite,
    Infinite,
    Nan,
}

/// A real of any kind. A finite one has the magnitude `integer * 2**exponent`.
#[derive(Clone, Copy)]
pub struct RealValue {
    class: Class,
    kind: u8,
    pub negative: bool,
    pub integer: u128,
    pub exponent: i32,
}

impl RealValue {
    pub fn new(bits: u128, kind: u8) -> Self {
        fn of<T: Real>(x: T, kind: u8) -> RealValue {
            let class = match () {
                _ if x.is_finite() => Class::Finite,
                _ if x.is_nan() => Class::Nan,
                _ => Class::Infinite,
            };
            let (integer, exponent) = x.decompose();
            RealValue { class, kind, negative: x.is_negative(), integer, exponent }
        }
        match kind {
            4 => of(<f32 as Real>::from_bits(bits), kind),
            8 => of(<f64 as Real>::from_bits(bits), kind),
            _ => of(Quad::from_bits(bits), kind),
        }
    }

    /// The width, digits and exponent digits of list-directed output.
    pub fn default_edit(self) -> (u32, u32, u32) {
        match self.kind {
            4 => (16, 9, 2),
            8 => (25, 17, 3),
            _ => (45, 36, 4),
        }
    }
}

/// Puts the text at the right of `width` columns, or asterisks if it does not fit. Width 0 fits any.
pub fn justify(field: &mut Vec<u8>, width: usize) {
    match width.checked_sub(field.len()) {
        _ if width == 0 => {}
        Some(blanks) => {
            field.resize(width, b' ');
            field.rotate_right(blanks);
        }
        None => overflow(field, width),
    }
}

fn overflow(field: &mut Vec<u8>, width: usize) {
    field.clear();
    field.resize(width.max(1), b'*');
}

fn sign(field: &mut Vec<u8>, negative: bool, modes: Modes) {
    if negative || modes.sign == Optional::Written {
        field.push(if negative { b'-' } else { b'+' });
    }
}

/// `field` holds the digits, last first.
fn finish_digits(field: &mut Vec<u8>, edit: Edit, add_sign: impl FnOnce(&mut Vec<u8>)) {
    field.resize(field.len().max(edit.digits.unwrap_or(1) as usize), b'0');
    if field.is_empty() {
        field.push(b' ');
    } else {
        add_sign(field);
    }
    field.reverse();
    justify(field, edit.width.unwrap_or(0) as usize);
}

pub fn integer(field: &mut Vec<u8>, value: i128, edit: Edit, modes: Modes) {
    let mut wide = value.unsigned_abs();
    while wide > u64::MAX.into() {
        field.push(b'0' + (wide % 10) as u8);
        wide /= 10;
    }
    let mut rest = wide as u64;
    while rest > 0 {
        field.push(b'0' + (rest % 10) as u8);
        rest /= 10;
    }
    finish_digits(field, edit, |field| sign(field, value < 0, modes));
}

const HEXADECIMAL: &[u8; 16] = b"0123456789ABCDEF";

pub fn bits(field: &mut Vec<u8>, mut value: u128, bits_per_digit: u8, edit: Edit) {
    while value > 0 {
        field.push(HEXADECIMAL[value as usize % (1 << bits_per_digit)]);
        value >>= bits_per_digit;
    }
    finish_digits(field, edit, |_| {});
}

pub fn real(field: &mut Vec<u8>, value: RealValue, edit: Edit, modes: Modes) -> Attempt<()> {
    let mut writer = RealWriter::new(field, value, edit, modes);
    match (edit.letter, edit.digits) {
        _ if value.class != Class::Finite => writer.not_finite(),
        (Letter::F, _) => writer.fixed(modes.scale.clamp(-MAX_SCALE, MAX_SCALE).into(), edit.width != Some(0)),
        (Letter::G, None) => {
            writer.digits = value.default_edit().1.into();
            return writer.general(modes.scale > 0);
        }
        (Letter::G, _) => return writer.general(false),
        (Letter::Ex, _) => writer.hexadecimal(),
        (letter, _) => return writer.exponential(letter),
    }
    Ok(())
}

/// As list-directed output writes it. A part of a complex number has no blanks around it.
pub fn listed_real(field: &mut Vec<u8>, value: RealValue, is_part: bool, modes: Modes) -> Attempt<()> {
    let (width, digits, exponent) = value.default_edit();
    let width = if !is_part { width } else { (width + 2) * u32::from(value.class == Class::Finite) };
    let edit = Edit { letter: Letter::G, width: Some(width), digits: Some(digits), exponent: Some(exponent) };
    let mut writer = RealWriter::new(field, value, edit, Modes { scale: 1, ..modes });
    if value.class == Class::Finite {
        writer.general(!is_part)?
    } else {
        writer.not_finite()
    }
    if is_part {
        field.retain(|&byte| byte != b' ');
    }
    Ok(())
}

struct RealWriter<'a> {
    field: &'a mut Vec<u8>,
    value: RealValue,
    modes: Modes,
    width: usize,
    digits: i64,
    exponent_digits: Option<usize>,
}

impl<'a> RealWriter<'a> {
    fn new(field: &'a mut Vec<u8>, value: RealValue, edit: Edit, modes: Modes) -> Self {
        let (width, digits) = (edit.width.unwrap_or(0) as usize, edit.digits.unwrap_or(0).into());
        Self { field, value, modes, width, digits, exponent_digits: edit.exponent.map(|digits| digits as usize) }
    }

    fn not_finite(&mut self) {
        let signed = self.value.negative || self.modes.sign == Optional::Written && self.width != 3;
        if self.value.class == Class::Nan {
            self.field.extend(b"NaN");
        } else {
            self.field.extend(signed.then_some(if self.value.negative { b'-' } else { b'+' }));
            self.field.extend(if self.width >= 8 + usize::from(signed) { &b"Infinity"[..] } else { b"Inf" });
        }
        justify(self.field, self.width);
    }

    /// Writes the digits of `decimal` with `before` of them before the point and `after` places after it,
    /// then `suffix`. `zero` says whether a zero before the point is wanted where there is room.
    fn number(&mut self, decimal: &Decimal, before: i64, after: i64, suffix: &[u8], zero: bool) {
        sign(self.field, self.value.negative, self.modes);
        let length = self.field.len() + before.max(0) as usize + 1 + after as usize + suffix.len();
        let wants_zero = match self.modes.leading_zero {
            Optional::Written => true,
            Optional::Suppressed => false,
            _ => zero && (self.width == 0 || length < self.width),
        };
        if before <= 0 && (wants_zero || after == 0) {
            self.field.push(b'0');
        }
        self.field.extend((0..before).map(|index| decimal.digit(index)));
        self.field.push(self.modes.point());
        self.field.extend((before..before + after).map(|index| decimal.digit(index)));
        self.field.extend_from_slice(suffix);
        justify(self.field, self.width);
    }

    fn fixed(&mut self, scale: i64, zero: bool) {
        let decimal = Decimal::fixed(self.value, self.digits + scale, self.modes.round);
        let before = if decimal.digits.is_empty() { 0 } else { decimal.exponent + scale };
        self.number(&decimal, before, self.digits, b"", zero);
    }

    /// With `one_fewer`, the exponent form has as many digits in all as the fixed form.
    fn general(&mut self, one_fewer: bool) -> Attempt<()> {
        let decimal = Decimal::significant(self.value, self.digits, self.modes.round);
        let before = if self.value.integer == 0 { 1 } else { decimal.exponent };
        if self.digits == 0 || !(0..=self.digits).contains(&before) {
            self.digits -= i64::from(one_fewer);
            return self.exponential(Letter::E);
        }
        let (width, blanks) = (self.width, self.exponent_digits.filter(|&digits| digits > 0).unwrap_or(2) + 2);
        if width == 0 || width > blanks {
            self.width = width.saturating_sub(blanks);
            self.number(&decimal, before, self.digits - before, b"", true);
        }
        if self.field.first().is_none_or(|&first| first == b'*') {
            overflow(self.field, width);
        }
        self.field.resize(self.field.len().max(width), b' ');
        Ok(())
    }

    fn exponential(&mut self, letter: Letter) -> Attempt<()> {
        let (scale, digits, round) = (i64::from(self.modes.scale), self.digits, self.modes.round);
        let engineering = |exponent: i64| (exponent - 1).rem_euclid(3) + 1;
        let (decimal, before, after) = match letter {
            Letter::Es => (Decimal::significant(self.value, digits + 1, round), 1, digits),
            Letter::En => {
                let decimal = Decimal::rounded(self.value, round, |exponent| engineering(exponent) + digits);
                let before = if decimal.digits.is_empty() { 1 } else { engineering(decimal.exponent) };
                (decimal, before, digits)
            }
            _ if digits == 0 && scale == 0 => {
                return fail(code::FORMAT, "Precision not greater than zero in format specifier 'E' or 'D'");
            }
            _ if scale <= -digits || scale > digits + 1 => {
                return fail(code::FORMAT, "Scale factor out of range in format specifier 'E' or 'D'");
            }
            _ if scale <= 0 => (Decimal::significant(self.value, digits + scale, round), scale, digits),
            _ => (Decimal::significant(self.value, digits + 1, round), scale, digits + 1 - scale),
        };
        let (exponent, before) =
            if decimal.digits.is_empty() { (0, before.min(1)) } else { (decimal.exponent - before, before) };
        match self.exponent_text(if letter == Letter::D { b'D' } else { b'E' }, exponent) {
            _ if self.width == 0 && exponent == 0 && self.exponent_digits.is_none() => {
                self.number(&decimal, before, after, b"", true)
            }
            Some(suffix) => self.number(&decimal, before, after, &suffix, true),
            None => overflow(self.field, self.width),
        }
        Ok(())
    }

    /// `None` if it has too many digits.
    fn exponent_text(&self, letter: u8, exponent: i64) -> Option<Vec<u8>> {
        let needed = exponent.unsigned_abs().checked_ilog10().unwrap_or(0) as usize + 1;
        let (has_letter, digits) = match self.exponent_digits {
            Some(0) => (true, needed),
            Some(digits) => (true, digits),
            None if self.width == 0 || letter == b'P' => (true, needed),
            None => (needed < 3, needed.clamp(2, 3)),
        };
        let mut text = Vec::with_capacity(8);
        text.extend(has_letter.then_some(letter));
        text.push(if exponent < 0 { b'-' } else { b'+' });
        text.extend(repeat_n(b'0', digits.checked_sub(needed)?));
        write!(text, "{}", exponent.unsigned_abs()).ok().map(|()| text)
    }

    /// EX, with one bit before the point.
    fn hexadecimal(&mut self) {
        const POINT: u32 = 120;
        let RealValue { integer, exponent, negative, .. } = self.value;
        let top = integer.checked_ilog2().unwrap_or(0);
        let (mut bits, mut exponent) = (integer << (POINT - top), if integer == 0 { 0 } else { exponent + top as i32 });
        let exact = i64::from(POINT.saturating_sub(bits.trailing_zeros()).div_ceil(4));
        let digits = if self.digits == 0 { exact } else { self.digits };
        if digits < exact {
            let unit = 1u128 << (POINT - 4 * digits as u32);
            let away = match (self.modes.round, bits % unit) {
                (Round::Zero, _) => false,
                (Round::Up, _) => !negative,
                (Round::Down, _) => negative,
                (round, rest) if rest == unit / 2 => round == Round::Compatible || bits & unit != 0,
                (_, rest) => rest > unit / 2,
            };
            bits = bits - bits % unit + if away { unit } else { 0 };
            if bits >> POINT == 2 {
                (bits, exponent) = (bits / 2, exponent + 1);
            }
        }
        let Some(suffix) = self.exponent_text(b'P', exponent.into()) else { return overflow(self.field, self.width) };
        let digit = |index: i64| {
            u32::try_from(i64::from(POINT) - 4 * index).map_or(b'0', |shift| HEXADECIMAL[(bits >> shift) as usize % 16])
        };
        sign(self.field, negative, self.modes);
        self.field.extend([b'0', b'X', digit(0), self.modes.point()]);
        self.field.extend((1..=digits).map(digit).chain(suffix));
        justify(self.field, self.width);
    }
}

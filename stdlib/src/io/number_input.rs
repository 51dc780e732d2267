//! The values of input fields, as bits.

use std::fmt::Write;

use rustc_apfloat::{Float, ieee};

use super::code;
use super::modes::{Modes, Round};

/// More digits than this cannot change any result, but for not all being zero.
const MAX_DIGITS: usize = 12_000;
const MAX_EXPONENT: i64 = 99_999;

/// The characters of a field after its leading blanks, with other blanks dropped or made zeros.
fn significant(field: &[u8], modes: Modes) -> std::iter::Peekable<impl Iterator<Item = u8> + Clone> {
    let blank = modes.blank_is_zero.then_some(b'0');
    let bytes = field.trim_ascii_start().iter();
    bytes
        .filter_map(move |&byte| if byte == b' ' || byte == b'\t' { blank } else { Some(byte.to_ascii_lowercase()) })
        .peekable()
}

pub fn logical(field: &[u8]) -> Option<u128> {
    let text = field.trim_ascii_start();
    match text.strip_prefix(b".").unwrap_or(text).first()? {
        b't' | b'T' => Some(1),
        b'f' | b'F' => Some(0),
        _ => None,
    }
}

/// The error is a value of IOSTAT and its message.
pub fn integer(field: &[u8], kind: u8, radix: u32, modes: Modes) -> Result<u128, (i32, &'static str)> {
    const BAD: (i32, &str) = (code::BAD_VALUE, "Bad value during integer read");
    let mut text = significant(field, modes);
    let sign = text.next_if(|byte| matches!(byte, b'+' | b'-'));
    if sign.is_some() && text.peek().is_none() {
        return Err(BAD);
    }
    let all_bits = u128::MAX >> (128 - 8 * u32::from(kind));
    let limit = if radix == 10 { all_bits / 2 + u128::from(sign == Some(b'-')) } else { all_bits };
    let mut value = 0u128;
    for byte in text {
        let digit = char::from(byte).to_digit(radix).ok_or(BAD)?;
        let next = value.checked_mul(radix.into()).and_then(|value| value.checked_add(digit.into()));
        value = next.filter(|&next| next <= limit).ok_or((code::OVERFLOW, "Value overflowed during integer read"))?;
    }
    Ok(if sign == Some(b'-') { value.wrapping_neg() } else { value })
}

/// `places` digits lie after the point if the field has none.
pub fn real(field: &[u8], kind: u8, places: u32, modes: Modes) -> Option<u128> {
    plain_real(field, kind, modes).or_else(|| any_real(field, kind, places, modes))
}

/// The usual field, which means in Fortran what it does in Rust.
fn plain_real(field: &[u8], kind: u8, modes: Modes) -> Option<u128> {
    let is_plain =
        modes.scale == 0 && !modes.decimal_comma && matches!(modes.round, Round::Unspecified | Round::Nearest);
    let text = Some(field.trim_ascii_start()).filter(|text| is_plain && text.contains(&b'.'))?;
    let text = std::str::from_utf8(text).ok()?;
    match kind {
        4 => text.parse().ok().map(|value: f32| value.to_bits().into()),
        8 => text.parse().ok().map(|value: f64| value.to_bits().into()),
        _ => None,
    }
}

fn any_real(field: &[u8], kind: u8, places: u32, modes: Modes) -> Option<u128> {
    let mut text = significant(field, modes);
    let mut number = String::with_capacity(32);
    number.extend(text.next_if(|byte| matches!(byte, b'+' | b'-')).filter(|&sign| sign == b'-').map(char::from));
    if matches!(text.peek(), Some(b'i' | b'n')) {
        return not_finite(field, kind);
    }
    let is_hexadecimal = text.clone().take(2).eq(*b"0x");
    if is_hexadecimal {
        text.nth(1);
    }
    number += if is_hexadecimal { "0x0" } else { "0" };
    let (start, radix) = (number.len(), if is_hexadecimal { 16 } else { 10 });
    let (mut shift, mut has_point, mut inexact) = (0i64, false, false);
    while let Some(byte) = text.next_if(|&byte| char::from(byte).is_digit(radix) || byte == modes.point() && !has_point)
    {
        if byte == modes.point() {
            has_point = true;
            continue;
        }
        shift -= i64::from(has_point);
        if number.len() >= MAX_DIGITS {
            shift += 1;
            inexact |= byte != b'0';
        } else if byte != b'0' || number.len() > start {
            number.push(byte.into());
        }
    }
    if inexact {
        number.push('1');
        shift -= 1;
    }
    let letters: &[u8] = if is_hexadecimal { b"p" } else { b"edq" };
    let has_letter = text.next_if(|byte| letters.contains(byte)).is_some();
    let sign = text.next_if(|byte| matches!(byte, b'+' | b'-'));
    let has_exponent = has_letter || sign.is_some();
    let ends_early = !field.ends_with(b" ") || sign.is_some();
    if text.peek().is_some() != has_exponent && (!has_exponent || ends_early) {
        return None;
    }
    let written = text
        .try_fold(0, |value: i64, byte| Some((value * 10 + i64::from(char::from(byte).to_digit(10)?)).min(1 << 40)))?;
    let written = if sign == Some(b'-') { -written } else { written };
    let (letter, exponent) = if is_hexadecimal {
        ('p', written + 4 * shift)
    } else {
        (
            'e',
            shift + if has_exponent { written } else { -i64::from(modes.scale) }
                - if has_point { 0 } else { places.into() },
        )
    };
    write!(number, "{letter}{}", exponent.clamp(-MAX_EXPONENT, MAX_EXPONENT)).ok()?;
    convert(&number, kind, modes.round, is_hexadecimal)
}

fn not_finite(field: &[u8], kind: u8) -> Option<u128> {
    let text = String::from_utf8_lossy(field.trim_ascii()).to_ascii_lowercase();
    let sign = if text.starts_with('-') { "-" } else { "" };
    let word = match text.trim_start_matches(['+', '-', ' ']) {
        "inf" | "infinity" => "inf",
        word if word == "nan" || word.starts_with("nan(") && word.ends_with(')') => "nan",
        _ => return None,
    };
    convert(&format!("{sign}{word}"), kind, Round::Nearest, true)
}

fn convert(number: &str, kind: u8, round: Round, is_unusual: bool) -> Option<u128> {
    use rustc_apfloat::Round as Direction;
    let direction = match round {
        Round::Up => Direction::TowardPositive,
        Round::Down => Direction::TowardNegative,
        Round::Zero => Direction::TowardZero,
        Round::Compatible => Direction::NearestTiesToAway,
        _ => Direction::NearestTiesToEven,
    };
    fn parse<F: Float>(number: &str, direction: Direction) -> Option<u128> {
        F::from_str_r(number, direction).ok().map(|parsed| parsed.value.to_bits())
    }
    let is_plain = direction == Direction::NearestTiesToEven && !is_unusual;
    match kind {
        4 if is_plain => number.parse().ok().map(|value: f32| value.to_bits().into()),
        8 if is_plain => number.parse().ok().map(|value: f64| value.to_bits().into()),
        4 => parse::<ieee::Single>(number, direction),
        8 => parse::<ieee::Double>(number, direction),
        _ => parse::<ieee::Quad>(number, direction),
    }
}

//! Integer and bit intrinsics. They work in 128 bits and wrap to the kind.

use fvm_vm::Native;

use super::{Value, comparison, power};

pub trait Integer: Value + Ord + Into<i128> {
    const BITS: i64 = 8 * size_of::<Self>() as i64;

    fn wrap(value: i128) -> Self;

    fn wide(self) -> i128 {
        self.into()
    }

    /// Extended with zeros.
    fn unsigned(self) -> u128 {
        self.wide() as u128 & mask(Self::BITS)
    }

    fn from_unsigned(bits: u128) -> Self {
        Self::wrap(bits as i128)
    }
}

macro_rules! integers {
    ($($ty:ty),*) => {$(
        impl Integer for $ty {
            fn wrap(value: i128) -> Self {
                value as Self
            }
        }
    )*};
}

integers!(i8, i16, i32, i64, i128);

fn left(bits: u128, count: i64) -> u128 {
    if (0..128).contains(&count) { bits << count } else { 0 }
}

fn right(bits: u128, count: i64) -> u128 {
    if (0..128).contains(&count) { bits >> count } else { 0 }
}

/// The lowest `count` bits.
fn mask(count: i64) -> u128 {
    if count <= 0 { 0 } else { !left(u128::MAX, count) }
}

fn raise(base: i128, exponent: i128) -> i128 {
    match base {
        _ if exponent >= 0 => power(base, exponent as u128, 1, i128::wrapping_mul),
        1 | -1 if exponent & 1 == 0 => 1,
        1 | -1 => base,
        _ => 0,
    }
}

fn modulo(a: i128, p: i128) -> i128 {
    let remainder = a.checked_rem(p).unwrap_or(0);
    if remainder != 0 && (remainder < 0) != (p < 0) { remainder + p } else { remainder }
}

fn rotate(bits: u128, shift: i64, size: i64) -> u128 {
    let (field, shift) = (bits & mask(size), shift.rem_euclid(size));
    bits & !mask(size) | (left(field, shift) | right(field, size - shift)) & mask(size)
}

fn double_shift<T: Integer>(i: T, j: T, shift: i64) -> T {
    T::from_unsigned(left(i.unsigned(), shift) | right(j.unsigned(), T::BITS.wrapping_sub(shift)))
}

pub fn find<T: Integer>(function: &str) -> Option<Native> {
    Some(match function {
        "add" => pure!(|a: T, b: T| T::wrap(a.wide().wrapping_add(b.wide()))),
        "sub" => pure!(|a: T, b: T| T::wrap(a.wide().wrapping_sub(b.wide()))),
        "mul" => pure!(|a: T, b: T| T::wrap(a.wide().wrapping_mul(b.wide()))),
        "div" => pure!(|a: T, b: T| T::wrap(if b.wide() == 0 { 0 } else { a.wide().wrapping_div(b.wide()) })),
        "neg" => pure!(|a: T| T::wrap(a.wide().wrapping_neg())),
        "pow" => pure!(|a: T, n: T| T::wrap(raise(a.wide(), n.wide()))),
        "powi" => pure!(|a: T, n: i64| T::wrap(raise(a.wide(), n.into()))),
        "abs" => pure!(|a: T| T::wrap(a.wide().wrapping_abs())),
        "dim" => pure!(|a: T, b: T| T::wrap(if a > b { a.wide().wrapping_sub(b.wide()) } else { 0 })),
        "max" => pure!(|a: T, b: T| a.max(b)),
        "min" => pure!(|a: T, b: T| a.min(b)),
        "mod" => pure!(|a: T, p: T| T::wrap(a.wide().checked_rem(p.wide()).unwrap_or(0))),
        "modulo" => pure!(|a: T, p: T| T::wrap(modulo(a.wide(), p.wide()))),
        "sign" => pure!(|a: T, b: T| T::wrap(a.wide().wrapping_abs().wrapping_mul(if b.wide() < 0 { -1 } else { 1 }))),
        "bge" => pure!(|i: T, j: T| i.unsigned() >= j.unsigned()),
        "bgt" => pure!(|i: T, j: T| i.unsigned() > j.unsigned()),
        "ble" => pure!(|i: T, j: T| i.unsigned() <= j.unsigned()),
        "blt" => pure!(|i: T, j: T| i.unsigned() < j.unsigned()),
        "btest" => pure!(|i: T, at: i64| right(i.unsigned(), at) & 1 == 1),
        "dshiftl" => pure!(|i: T, j: T, shift: i64| double_shift(i, j, shift)),
        "dshiftr" => pure!(|i: T, j: T, shift: i64| double_shift(i, j, T::BITS.wrapping_sub(shift))),
        "iand" => pure!(|i: T, j: T| T::wrap(i.wide() & j.wide())),
        "ior" => pure!(|i: T, j: T| T::wrap(i.wide() | j.wide())),
        "ieor" => pure!(|i: T, j: T| T::wrap(i.wide() ^ j.wide())),
        "not" => pure!(|i: T| T::wrap(!i.wide())),
        "ibclr" => pure!(|i: T, at: i64| T::from_unsigned(i.unsigned() & !left(1, at))),
        "ibset" => pure!(|i: T, at: i64| T::from_unsigned(i.unsigned() | left(1, at))),
        "ibits" => pure!(|i: T, at: i64, count: i64| T::from_unsigned(right(i.unsigned(), at) & mask(count))),
        "ishft" => {
            pure!(|i: T, by: i64| T::from_unsigned(left(i.unsigned(), by) | right(i.unsigned(), by.wrapping_neg())))
        }
        "ishftc" => pure!(|i: T, by: i64, size: i64| {
            T::from_unsigned(rotate(i.unsigned(), by, if size <= 0 { T::BITS } else { size.min(T::BITS) }))
        }),
        "shifta" => pure!(|i: T, by: i64| T::wrap(i.wide() >> by.clamp(0, 127))),
        "shiftl" => pure!(|i: T, by: i64| T::from_unsigned(left(i.unsigned(), by))),
        "shiftr" => pure!(|i: T, by: i64| T::from_unsigned(right(i.unsigned(), by))),
        "leadz" => pure!(|i: T| i64::from(i.unsigned().leading_zeros()) - (128 - T::BITS)),
        "trailz" => pure!(|i: T| i64::from(i.unsigned().trailing_zeros()).min(T::BITS)),
        "popcnt" => pure!(|i: T| i64::from(i.unsigned().count_ones())),
        "poppar" => pure!(|i: T| i64::from(i.unsigned().count_ones() & 1)),
        "maskl" => pure!(|count: i64| T::from_unsigned(!mask(T::BITS.wrapping_sub(count)))),
        "maskr" => pure!(|count: i64| T::from_unsigned(mask(count))),
        "merge_bits" => pure!(|i: T, j: T, mask: T| T::wrap(i.wide() & mask.wide() | j.wide() & !mask.wide())),
        _ => return comparison::<T>(function),
    })
}

//! Integer and bit intrinsics. They work in 128 bits and wrap to the kind.

use fvm_vm::native::{Arithmetic, Bits, Implementation, Ordered};

use super::{Value, power};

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

pub fn arithmetic<T: Integer>(function: Arithmetic) -> Implementation {
    match function {
        Arithmetic::Add => pure!(|a: T, b: T| T::wrap(a.wide().wrapping_add(b.wide()))),
        Arithmetic::Sub => pure!(|a: T, b: T| T::wrap(a.wide().wrapping_sub(b.wide()))),
        Arithmetic::Mul => pure!(|a: T, b: T| T::wrap(a.wide().wrapping_mul(b.wide()))),
        Arithmetic::Div => pure!(|a: T, b: T| T::wrap(if b.wide() == 0 { 0 } else { a.wide().wrapping_div(b.wide()) })),
        Arithmetic::Neg => pure!(|a: T| T::wrap(a.wide().wrapping_neg())),
        Arithmetic::Pow => pure!(|a: T, n: T| T::wrap(raise(a.wide(), n.wide()))),
        Arithmetic::Powi => pure!(|a: T, n: i64| T::wrap(raise(a.wide(), n.into()))),
        Arithmetic::Abs => pure!(|a: T| T::wrap(a.wide().wrapping_abs())),
        Arithmetic::Eq => pure!(|a: T, b: T| a == b),
        Arithmetic::Ne => pure!(|a: T, b: T| a != b),
    }
}

pub fn ordered<T: Integer>(function: Ordered) -> Implementation {
    match function {
        Ordered::Lt => pure!(|a: T, b: T| a < b),
        Ordered::Le => pure!(|a: T, b: T| a <= b),
        Ordered::Gt => pure!(|a: T, b: T| a > b),
        Ordered::Ge => pure!(|a: T, b: T| a >= b),
        Ordered::Dim => pure!(|a: T, b: T| T::wrap(if a > b { a.wide().wrapping_sub(b.wide()) } else { 0 })),
        Ordered::Max => pure!(|a: T, b: T| a.max(b)),
        Ordered::Min => pure!(|a: T, b: T| a.min(b)),
        Ordered::Mod => pure!(|a: T, p: T| T::wrap(a.wide().checked_rem(p.wide()).unwrap_or(0))),
        Ordered::Modulo => pure!(|a: T, p: T| T::wrap(modulo(a.wide(), p.wide()))),
        Ordered::Sign => {
            pure!(|a: T, b: T| T::wrap(a.wide().wrapping_abs().wrapping_mul(if b.wide() < 0 { -1 } else { 1 })))
        }
    }
}

pub fn bits<T: Integer>(function: Bits) -> Implementation {
    match function {
        Bits::Bge => pure!(|i: T, j: T| i.unsigned() >= j.unsigned()),
        Bits::Bgt => pure!(|i: T, j: T| i.unsigned() > j.unsigned()),
        Bits::Ble => pure!(|i: T, j: T| i.unsigned() <= j.unsigned()),
        Bits::Blt => pure!(|i: T, j: T| i.unsigned() < j.unsigned()),
        Bits::Btest => pure!(|i: T, at: i64| right(i.unsigned(), at) & 1 == 1),
        Bits::Dshiftl => pure!(|i: T, j: T, shift: i64| double_shift(i, j, shift)),
        Bits::Dshiftr => pure!(|i: T, j: T, shift: i64| double_shift(i, j, T::BITS.wrapping_sub(shift))),
        Bits::Iand => pure!(|i: T, j: T| T::wrap(i.wide() & j.wide())),
        Bits::Ior => pure!(|i: T, j: T| T::wrap(i.wide() | j.wide())),
        Bits::Ieor => pure!(|i: T, j: T| T::wrap(i.wide() ^ j.wide())),
        Bits::Not => pure!(|i: T| T::wrap(!i.wide())),
        Bits::Ibclr => pure!(|i: T, at: i64| T::from_unsigned(i.unsigned() & !left(1, at))),
        Bits::Ibset => pure!(|i: T, at: i64| T::from_unsigned(i.unsigned() | left(1, at))),
        Bits::Ibits => pure!(|i: T, at: i64, count: i64| T::from_unsigned(right(i.unsigned(), at) & mask(count))),
        Bits::Ishft => {
            pure!(|i: T, by: i64| T::from_unsigned(left(i.unsigned(), by) | right(i.unsigned(), by.wrapping_neg())))
        }
        Bits::Shifta => pure!(|i: T, by: i64| T::wrap(i.wide() >> by.clamp(0, 127))),
        Bits::Shiftl => pure!(|i: T, by: i64| T::from_unsigned(left(i.unsigned(), by))),
        Bits::Shiftr => pure!(|i: T, by: i64| T::from_unsigned(right(i.unsigned(), by))),
        Bits::Ishftc => pure!(|i: T, by: i64, size: i64| {
            T::from_unsigned(rotate(i.unsigned(), by, if size <= 0 { T::BITS } else { size.min(T::BITS) }))
        }),
        Bits::Leadz => pure!(|i: T| i64::from(i.unsigned().leading_zeros()) - (128 - T::BITS)),
        Bits::Trailz => pure!(|i: T| i64::from(i.unsigned().trailing_zeros()).min(T::BITS)),
        Bits::Popcnt => pure!(|i: T| i64::from(i.unsigned().count_ones())),
        Bits::Poppar => pure!(|i: T| i64::from(i.unsigned().count_ones() & 1)),
        Bits::Maskl => pure!(|count: i64| T::from_unsigned(!mask(T::BITS.wrapping_sub(count)))),
        Bits::Maskr => pure!(|count: i64| T::from_unsigned(mask(count))),
        Bits::MergeBits => pure!(|i: T, j: T, mask: T| T::wrap(i.wide() & mask.wide() | j.wide() & !mask.wide())),
    }
}

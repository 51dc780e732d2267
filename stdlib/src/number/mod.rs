//! Numeric intrinsics. Each is written once, for any kind.

/// A pure native from a function of values: `pure!(|x: T, n: i64| ...)`.
macro_rules! pure {
    (|$($name:ident: $ty:ty),*| $body:expr) => {
        fvm_vm::native::Implementation::Pure(|args, results| {
            let mut words = args.iter();
            $(let $name = <$ty as $crate::number::Value>::take(&mut words);)*
            $crate::number::Value::put($body, &mut results.iter_mut());
        })
    };
}

mod complex;
mod integer;
mod machine;
mod quad;
mod real;
mod series;

use std::slice::{Iter, IterMut};

pub use complex::Complex;
use fvm_vm::native::{
    Arithmetic, Bits, ComplexFunction, Elementary, Floating, Implementation, IntegerKind, Number, Ordered, Ordinal,
    RealFunction, RealKind, Special,
};
use integer::Integer;
pub use quad::{Quad, parse_real16};
pub use real::Real;

/// What lies in one or more registers.
pub trait Value: Copy {
    fn take(words: &mut Iter<'_, u64>) -> Self;
    fn put(self, words: &mut IterMut<'_, u64>);
}

macro_rules! values {
    ($($ty:ty: |$word:ident| $from:expr, |$value:ident| $to:expr;)*) => {$(
        impl Value for $ty {
            #[inline]
            fn take(words: &mut Iter<'_, u64>) -> Self {
                let $word = words.next().copied().unwrap_or(0);
                $from
            }

            #[inline]
            fn put(self, words: &mut IterMut<'_, u64>) {
                let $value = self;
                if let Some(word) = words.next() {
                    *word = $to;
                }
            }
        }
    )*};
}

values! {
    bool: |word| word != 0, |value| value.into();
    i8: |word| word as i8, |value| value as u64;
    i16: |word| word as i16, |value| value as u64;
    i32: |word| word as i32, |value| value as u64;
    i64: |word| word as i64, |value| value as u64;
    f32: |word| f32::from_bits(word as u32), |value| value.to_bits().into();
    f64: |word| f64::from_bits(word), |value| value.to_bits();
}

impl Value for i128 {
    fn take(words: &mut Iter<'_, u64>) -> Self {
        i128::from(i64::take(words) as u64) | i128::from(i64::take(words)) << 64
    }

    fn put(self, words: &mut IterMut<'_, u64>) {
        (self as i64).put(words);
        ((self >> 64) as i64).put(words);
    }
}

/// Evaluates `$body` with `T` as the Rust type of a kind.
macro_rules! with_kind {
    (Integer $kind:expr, $body:expr) => { with_kind!(@ $kind, $body, IntegerKind: I1 i8, I2 i16, I4 i32, I8 i64, I16 i128) };
    (Real $kind:expr, $body:expr) => { with_kind!(@ $kind, $body, RealKind: R4 f32, R8 f64, R16 Quad) };
    (@ $kind:expr, $body:expr, $kinds:ident: $($variant:ident $ty:ty),*) => {
        match $kind {
            $($kinds::$variant => {
                type T = $ty;
                $body
            })*
        }
    };
}

pub fn arithmetic(function: Arithmetic, number: Number) -> Implementation {
    match number {
        Number::Integer(kind) => with_kind!(Integer kind, integer::arithmetic::<T>(function)),
        Number::Real(kind) => with_kind!(Real kind, real::arithmetic::<T>(function)),
        Number::Complex(kind) => with_kind!(Real kind, complex::arithmetic::<T>(function)),
    }
}

pub fn ordered(function: Ordered, number: Ordinal) -> Implementation {
    match number {
        Ordinal::Integer(kind) => with_kind!(Integer kind, integer::ordered::<T>(function)),
        Ordinal::Real(kind) => with_kind!(Real kind, real::ordered::<T>(function)),
    }
}

pub fn bits(function: Bits, kind: IntegerKind) -> Implementation {
    with_kind!(Integer kind, integer::bits::<T>(function))
}

pub fn elementary(function: Elementary, number: Floating) -> Implementation {
    match number {
        Floating::Real(kind) => with_kind!(Real kind, T::elementary(function)),
        Floating::Complex(kind) => with_kind!(Real kind, T::complex_elementary(function)),
    }
}

pub fn special(function: Special, kind: RealKind) -> Implementation {
    with_kind!(Real kind, T::special(function))
}

pub fn of_real(function: RealFunction, kind: RealKind) -> Implementation {
    with_kind!(Real kind, real::function::<T>(function))
}

pub fn of_complex(function: ComplexFunction, kind: RealKind) -> Implementation {
    with_kind!(Real kind, complex::function::<T>(function))
}

pub fn conversion(from: Ordinal, to: Ordinal) -> Implementation {
    match from {
        Ordinal::Integer(IntegerKind::I16) => from_integer::<i128>(to),
        Ordinal::Integer(_) => from_integer::<i64>(to),
        Ordinal::Real(kind) => with_kind!(Real kind, from_real::<T>(to)),
    }
}

fn from_integer<T: Integer>(to: Ordinal) -> Implementation {
    match to {
        Ordinal::Integer(IntegerKind::I1) => pure!(|x: T| x.wide() as i8),
        Ordinal::Integer(IntegerKind::I2) => pure!(|x: T| x.wide() as i16),
        Ordinal::Integer(IntegerKind::I4) => pure!(|x: T| x.wide() as i32),
        Ordinal::Integer(IntegerKind::I8 | IntegerKind::I16) => pure!(|x: T| x.wide()),
        Ordinal::Real(RealKind::R4) => pure!(|x: T| x.wide() as f32),
        Ordinal::Real(RealKind::R8) => pure!(|x: T| x.wide() as f64),
        Ordinal::Real(RealKind::R16) => pure!(|x: T| Quad::from_integer(x.wide())),
    }
}

fn from_real<T: Real>(to: Ordinal) -> Implementation {
    match to {
        Ordinal::Integer(IntegerKind::I1) => pure!(|x: T| x.to_integer() as i8),
        Ordinal::Integer(IntegerKind::I2) => pure!(|x: T| x.to_integer() as i16),
        Ordinal::Integer(IntegerKind::I4) => pure!(|x: T| i32::try_from(x.to_integer()).unwrap_or(i32::MIN)),
        Ordinal::Integer(IntegerKind::I8) => pure!(|x: T| i64::try_from(x.to_integer()).unwrap_or(i64::MIN)),
        Ordinal::Integer(IntegerKind::I16) => pure!(|x: T| x.to_integer()),
        Ordinal::Real(RealKind::R4) => pure!(|x: T| x.single()),
        Ordinal::Real(RealKind::R8) => pure!(|x: T| x.double()),
        Ordinal::Real(RealKind::R16) => pure!(|x: T| x.quad()),
    }
}

/// `base ** exponent` by repeated squaring.
fn power<T: Copy>(mut base: T, mut exponent: u128, one: T, multiply: impl Fn(T, T) -> T) -> T {
    let mut result = if exponent & 1 == 1 { base } else { one };
    while exponent > 1 {
        exponent >>= 1;
        base = multiply(base, base);
        if exponent & 1 == 1 {
            result = multiply(result, base);
        }
    }
    result
}

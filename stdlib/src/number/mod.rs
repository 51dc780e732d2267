//! Numeric intrinsics. Each is written once, for any kind.

/// A pure native from a function of values: `pure!(|x: T, n: i64| ...)`.
macro_rules! pure {
    (|$($name:ident: $ty:ty),*| $body:expr) => {
        fvm_vm::Native::Pure(|args, results| {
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
use fvm_vm::Native;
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

pub fn find(function: &str, types: &str) -> Option<Native> {
    if function == "convert" {
        let (from, to) = types.split_once('.')?;
        return match from {
            "i1" | "i2" | "i4" | "i8" => from_integer::<i64>(to),
            "i16" => from_integer::<i128>(to),
            "r4" => from_real::<f32>(to),
            "r8" => from_real::<f64>(to),
            "r16" => from_real::<Quad>(to),
            _ => None,
        };
    }
    match types {
        "i1" => integer::find::<i8>(function),
        "i2" => integer::find::<i16>(function),
        "i4" => integer::find::<i32>(function),
        "i8" => integer::find::<i64>(function),
        "i16" => integer::find::<i128>(function),
        "r4" => real::find::<f32>(function),
        "r8" => real::find::<f64>(function),
        "r16" => real::find::<Quad>(function),
        "c4" => complex::find::<f32>(function),
        "c8" => complex::find::<f64>(function),
        "c16" => complex::find::<Quad>(function),
        _ => None,
    }
}

fn from_integer<T: Integer>(to: &str) -> Option<Native> {
    Some(match to {
        "i1" => pure!(|x: T| x.wide() as i8),
        "i2" => pure!(|x: T| x.wide() as i16),
        "i4" => pure!(|x: T| x.wide() as i32),
        "i8" | "i16" => pure!(|x: T| x.wide()),
        "r4" => pure!(|x: T| x.wide() as f32),
        "r8" => pure!(|x: T| x.wide() as f64),
        "r16" => pure!(|x: T| Quad::from_integer(x.wide())),
        _ => return None,
    })
}

fn from_real<T: Real>(to: &str) -> Option<Native> {
    Some(match to {
        "i1" => pure!(|x: T| x.to_integer() as i8),
        "i2" => pure!(|x: T| x.to_integer() as i16),
        "i4" => pure!(|x: T| i32::try_from(x.to_integer()).unwrap_or(i32::MIN)),
        "i8" => pure!(|x: T| i64::try_from(x.to_integer()).unwrap_or(i64::MIN)),
        "i16" => pure!(|x: T| x.to_integer()),
        "r4" => pure!(|x: T| x.single()),
        "r8" => pure!(|x: T| x.double()),
        "r16" => pure!(|x: T| x.quad()),
        _ => return None,
    })
}

/// The operations that integers and reals share.
fn comparison<T: Value + PartialOrd>(function: &str) -> Option<Native> {
    Some(match function {
        "eq" => pure!(|a: T, b: T| a == b),
        "ne" => pure!(|a: T, b: T| a != b),
        "lt" => pure!(|a: T, b: T| a < b),
        "le" => pure!(|a: T, b: T| a <= b),
        "gt" => pure!(|a: T, b: T| a > b),
        "ge" => pure!(|a: T, b: T| a >= b),
        _ => return None,
    })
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

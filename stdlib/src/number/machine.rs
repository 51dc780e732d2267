//! REAL(4) and REAL(8). Their functions are the C library's, so results match those of native compilers.

#![allow(unsafe_code)]

use fvm_vm::Native;

use super::{Complex, Quad, Real};

macro_rules! machine_real {
    ($module:ident $ty:ident $word:ident $suffix:literal $one:ident $two:ident) => {
        machine_real! {
            @ $module $ty $word $suffix $one $two
            [acos acosh asin asinh atan atanh cos cosh erf erfc exp log log10 sin sinh sqrt tan tanh tgamma j0 j1 y0 y1 rint]
            [atan2 hypot pow fmod remainder]
            [cacos cacosh casin casinh catan catanh ccos ccosh cexp clog csin csinh csqrt ctan ctanh]
        }
    };
    (@ $module:ident $ty:ident $word:ident $suffix:literal $one:ident $two:ident
     [$($unary:ident)*] [$($binary:ident)*] [$($complex:ident)*]) => {
        mod $module {
            use super::Complex;

            // SAFETY: these take and give numbers, accept every value, and have these signatures in C, where
            // a complex number is passed like a struct of its two parts.
            unsafe extern "C" {
                $(#[link_name = concat!(stringify!($unary), $suffix)] pub safe fn $unary(x: $ty) -> $ty;)*
                $(#[link_name = concat!(stringify!($binary), $suffix)] pub safe fn $binary(x: $ty, y: $ty) -> $ty;)*
                $(#[link_name = concat!(stringify!($complex), $suffix)] pub safe fn $complex(z: Complex<$ty>) -> Complex<$ty>;)*
                #[link_name = concat!("cpow", $suffix)]
                pub safe fn cpow(z: Complex<$ty>, w: Complex<$ty>) -> Complex<$ty>;
                #[link_name = concat!("scalbn", $suffix)]
                pub safe fn scalbn(x: $ty, by: i32) -> $ty;
                #[link_name = concat!("jn", $suffix)]
                pub safe fn jn(order: i32, x: $ty) -> $ty;
                #[link_name = concat!("yn", $suffix)]
                pub safe fn yn(order: i32, x: $ty) -> $ty;
                #[link_name = concat!("lgamma", $suffix, "_r")]
                safe fn lgamma_r(x: $ty, sign: &mut i32) -> $ty;
            }

            pub extern "C" fn log_gamma(x: $ty) -> $ty {
                lgamma_r(x, &mut 0)
            }

            /// Unless the quotient is huge, a fused multiplication gives the remainder exactly, and far sooner.
            pub extern "C" fn modulus(a: $ty, p: $ty) -> $ty {
                let (size, period) = (a.abs(), p.abs());
                if size < period {
                    return a;
                }
                let quotient = size / period;
                if !(quotient < 0.5 / $ty::EPSILON && period.is_normal()) {
                    return fmod(a, p);
                }
                let rest = (-(quotient as i64 as $ty)).mul_add(period, size);
                (if rest < 0.0 { rest + period } else { rest }).copysign(a)
            }

            pub extern "C" fn modulo(a: $ty, p: $ty) -> $ty {
                crate::number::real::modulo(a, p)
            }
        }

        impl Real for $ty {
            const BITS: u32 = $word::BITS;
            const DIGITS: u32 = $ty::MANTISSA_DIGITS;

            fn bits(self) -> u128 { self.to_bits().into() }
            fn from_bits(bits: u128) -> Self { $ty::from_bits(bits as $word) }
            fn of(value: f64) -> Self { value as $ty }
            fn single(self) -> f32 { self as f32 }
            fn double(self) -> f64 { self as f64 }
            fn quad(self) -> Quad { Quad::of(self.double()) }
            fn to_integer(self) -> i128 { if self.abs() < 9e18 { (self as i64).into() } else { self as i128 } }
            fn pi() -> Self { std::$ty::consts::PI }
            fn scale(self, by: i64) -> Self { $module::scalbn(self, by.clamp(-99999, 99999) as i32) }
            fn floor(self) -> Self { $ty::floor(self) }
            fn rint(self) -> Self { $module::rint(self) }
            fn fma(self, factor: Self, addend: Self) -> Self { self.mul_add(factor, addend) }
            fn fmod(self, other: Self) -> Self { $module::modulus(self, other) }
            fn remainder(self, other: Self) -> Self { $module::remainder(self, other) }
            fn hypot(self, other: Self) -> Self { $module::hypot(self, other) }
            fn atan2(self, other: Self) -> Self { $module::atan2(self, other) }
            fn sin(self) -> Self { $module::sin(self) }
            fn cos(self) -> Self { $module::cos(self) }
            fn asin(self) -> Self { $module::asin(self) }
            fn acos(self) -> Self { $module::acos(self) }

            fn library(function: &str) -> Option<Native> {
                let symbol = match function {
                    "gamma" => "tgamma",
                    "mod" => return Some(Native::$two($module::modulus)),
                    "modulo" => return Some(Native::$two($module::modulo)),
                    _ => function.strip_prefix("bessel_").unwrap_or(function),
                };
                Some(match symbol {
                    $(stringify!($unary) => Native::$one($module::$unary),)*
                    $(stringify!($binary) => Native::$two($module::$binary),)*
                    "log_gamma" => Native::$one($module::log_gamma),
                    "erfc_scaled" => pure!(|x: $ty| erfc_scaled(x.double()) as $ty),
                    "jn" => pure!(|order: i64, x: $ty| $module::jn(bessel_order(order), x)),
                    "yn" => pure!(|order: i64, x: $ty| $module::yn(bessel_order(order), x)),
                    _ => return None,
                })
            }

            fn complex_library(function: &str) -> Option<Native> {
                $(if function == &stringify!($complex)[1..] {
                    return Some(pure!(|z: Complex<$ty>| $module::$complex(z)));
                })*
                None
            }

            fn complex_power(base: Complex<Self>, exponent: Complex<Self>) -> Complex<Self> {
                $module::cpow(base, exponent)
            }
        }
    };
}

machine_real!(single f32 u32 "f" F32 F32Pair);
machine_real!(double f64 u64 "" F64 F64Pair);

/// The C library takes time in proportion to the order, and cannot be interrupted.
fn bessel_order(order: i64) -> i32 {
    order.clamp(-10_000_000, 10_000_000) as i32
}

fn erfc_scaled(x: f64) -> f64 {
    if x < 12.0 {
        let square = x * x;
        // The second term makes up for the rounding of the square.
        let correction = if square.is_finite() { 1.0 + x.mul_add(x, -square) } else { 1.0 };
        return double::exp(square) * double::erfc(x) * correction;
    }
    let denominator = (1..=20).rev().fold(x, |tail, step| x + f64::from(step) / 2.0 / tail);
    std::f64::consts::FRAC_2_SQRT_PI / 2.0 / denominator
}

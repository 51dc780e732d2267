//! REAL(4) and REAL(8). Their functions are the C library's, so results match those of native compilers.

#![allow(unsafe_code)]

use fvm_vm::native::{Elementary, Implementation, Special};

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
            const POWER: Implementation = Implementation::$two($module::pow);
            const MOD: Implementation = Implementation::$two($module::modulus);
            const MODULO: Implementation = Implementation::$two($module::modulo);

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

            fn elementary(function: Elementary) -> Implementation {
                Implementation::$one(match function {
                    Elementary::Acos => $module::acos,
                    Elementary::Acosh => $module::acosh,
                    Elementary::Asin => $module::asin,
                    Elementary::Asinh => $module::asinh,
                    Elementary::Atan => $module::atan,
                    Elementary::Atanh => $module::atanh,
                    Elementary::Cos => $module::cos,
                    Elementary::Cosh => $module::cosh,
                    Elementary::Exp => $module::exp,
                    Elementary::Log => $module::log,
                    Elementary::Sin => $module::sin,
                    Elementary::Sinh => $module::sinh,
                    Elementary::Sqrt => $module::sqrt,
                    Elementary::Tan => $module::tan,
                    Elementary::Tanh => $module::tanh,
                })
            }

            fn complex_elementary(function: Elementary) -> Implementation {
                match function {
                    Elementary::Acos => pure!(|z: Complex<$ty>| $module::cacos(z)),
                    Elementary::Acosh => pure!(|z: Complex<$ty>| $module::cacosh(z)),
                    Elementary::Asin => pure!(|z: Complex<$ty>| $module::casin(z)),
                    Elementary::Asinh => pure!(|z: Complex<$ty>| $module::casinh(z)),
                    Elementary::Atan => pure!(|z: Complex<$ty>| $module::catan(z)),
                    Elementary::Atanh => pure!(|z: Complex<$ty>| $module::catanh(z)),
                    Elementary::Cos => pure!(|z: Complex<$ty>| $module::ccos(z)),
                    Elementary::Cosh => pure!(|z: Complex<$ty>| $module::ccosh(z)),
                    Elementary::Exp => pure!(|z: Complex<$ty>| $module::cexp(z)),
                    Elementary::Log => pure!(|z: Complex<$ty>| $module::clog(z)),
                    Elementary::Sin => pure!(|z: Complex<$ty>| $module::csin(z)),
                    Elementary::Sinh => pure!(|z: Complex<$ty>| $module::csinh(z)),
                    Elementary::Sqrt => pure!(|z: Complex<$ty>| $module::csqrt(z)),
                    Elementary::Tan => pure!(|z: Complex<$ty>| $module::ctan(z)),
                    Elementary::Tanh => pure!(|z: Complex<$ty>| $module::ctanh(z)),
                }
            }

            fn special(function: Special) -> Implementation {
                match function {
                    Special::Atan2 => Implementation::$two($module::atan2),
                    Special::Hypot => Implementation::$two($module::hypot),
                    Special::Log10 => Implementation::$one($module::log10),
                    Special::Erf => Implementation::$one($module::erf),
                    Special::Erfc => Implementation::$one($module::erfc),
                    Special::Gamma => Implementation::$one($module::tgamma),
                    Special::LogGamma => Implementation::$one($module::log_gamma),
                    Special::BesselJ0 => Implementation::$one($module::j0),
                    Special::BesselJ1 => Implementation::$one($module::j1),
                    Special::BesselY0 => Implementation::$one($module::y0),
                    Special::BesselY1 => Implementation::$one($module::y1),
                    Special::ErfcScaled => pure!(|x: $ty| erfc_scaled(x.double()) as $ty),
                    Special::BesselJn => pure!(|order: i64, x: $ty| $module::jn(bessel_order(order), x)),
                    Special::BesselYn => pure!(|order: i64, x: $ty| $module::yn(bessel_order(order), x)),
                }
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

//! REAL(16), in software. Arithmetic follows the processor's rounding mode and raises its flags.

use std::ops::{Add, Div, Mul, Neg, Sub};
use std::slice::{Iter, IterMut};

use fvm_vm::native::{Elementary, Implementation, Special};
use rustc_apfloat::{Float, FloatConvert, Round, Status, StatusAnd, ieee};

use super::series::{self, Big};
use super::{Complex, Real, Value};
use crate::system::{raise_flag, rounding_mode};

#[derive(Clone, Copy, Debug, PartialEq, PartialOrd)]
pub struct Quad(ieee::Quad);

/// The bits of the REAL(16) nearest to a decimal number; those of a NaN if the text is none.
pub fn parse_real16(text: &str) -> u128 {
    ieee::Quad::from_str_r(text, Round::NearestTiesToEven).map_or(Quad::nan().bits(), |parsed| parsed.value.to_bits())
}

fn mode() -> Round {
    match rounding_mode() {
        1 => Round::TowardNegative,
        3 => Round::TowardZero,
        4 => Round::TowardPositive,
        _ => Round::NearestTiesToEven,
    }
}

fn flagged<T>(result: StatusAnd<T>) -> T {
    let flags = [Status::INVALID_OP, Status::OVERFLOW, Status::DIV_BY_ZERO, Status::UNDERFLOW, Status::INEXACT];
    (1..).zip(flags).filter(|&(_, flag)| result.status.contains(flag)).for_each(|(number, _)| raise_flag(number));
    result.value
}

macro_rules! operators {
    ($($operator:ident $method:ident $rounded:ident),*) => {$(
        impl $operator for Quad {
            type Output = Self;

            fn $method(self, other: Self) -> Self {
                Self(flagged(self.0.$rounded(other.0, mode())))
            }
        }
    )*};
}

operators!(Add add add_r, Sub sub sub_r, Mul mul mul_r, Div div div_r);

impl Neg for Quad {
    type Output = Self;

    fn neg(self) -> Self {
        Self(-self.0)
    }
}

impl Value for Quad {
    fn take(words: &mut Iter<'_, u64>) -> Self {
        Self::from_bits(i128::take(words) as u128)
    }

    fn put(self, words: &mut IterMut<'_, u64>) {
        (self.bits() as i128).put(words);
    }
}

impl Quad {
    pub fn from_integer(value: i128) -> Self {
        Self(ieee::Quad::from_i128(value).value)
    }

    pub(super) fn from_unsigned(value: u128) -> Self {
        Self(ieee::Quad::from_u128(value).value)
    }

    fn is_ordinary(self) -> bool {
        self.is_finite() && self.magnitude() != 0
    }

    /// `exact` in high precision. For zeros, infinities and arguments outside the domain, `edge` in
    /// double precision has the answer.
    fn function(self, exact: impl FnOnce(&Big) -> Big, edge: fn(f64) -> f64) -> Self {
        let result = if self.is_ordinary() { exact(&Big::from(self)).quad() } else { Self::nan() };
        if result.is_nan() { Self::of(edge(self.double())) } else { result }
    }

    /// A function that stays within a rounding error of `self` near zero, and of its limit beyond `far`.
    fn odd_function(self, far: f64, exact: impl FnOnce(&Big) -> Big, edge: fn(f64) -> f64) -> Self {
        match self.abs().double() {
            size if size < 1e-40 => self,
            size if size > far => Self::of(edge(self.double())),
            _ => self.function(exact, edge),
        }
    }

    fn sqrt(self) -> Self {
        self.function(Big::sqrt, f64::sqrt)
    }

    fn exp(self) -> Self {
        if self.abs().double() > 12000.0 { Self::of(self.double().exp()) } else { self.function(Big::exp, f64::exp) }
    }

    fn log(self) -> Self {
        self.function(Big::ln, f64::ln)
    }

    fn sinh(self) -> Self {
        self.odd_function(12000.0, Big::sinh, f64::sinh)
    }

    fn cosh(self) -> Self {
        if self.abs().double() > 12000.0 { Self::of(f64::INFINITY) } else { self.function(Big::cosh, f64::cosh) }
    }

    fn asinh(self) -> Self {
        if self.is_finite() { self.odd_function(f64::INFINITY, Big::asinh, f64::asinh) } else { self }
    }

    fn power(self, exponent: Self) -> Self {
        let is_whole = exponent.floor() == exponent;
        if !self.is_ordinary() || !exponent.is_ordinary() || self.is_negative() && !is_whole {
            let stand_in = |x: Self| {
                if x.is_ordinary() { x.abs().double().clamp(1e-300, 1e300).copysign(x.double()) } else { x.double() }
            };
            return Self::of(stand_in(self).powf(stand_in(exponent)));
        }
        let logarithm = &Big::from(self.abs()).ln() * &Big::from(exponent);
        let size =
            if logarithm.quad().abs().double() > 12000.0 { logarithm.quad().exp() } else { logarithm.exp().quad() };
        if self.is_negative() && exponent.fmod(Self::of(2.0)).magnitude() != 0 { -size } else { size }
    }
}

impl Real for Quad {
    const BITS: u32 = 128;
    const DIGITS: u32 = 113;
    const POWER: Implementation = pure!(|x: Quad, y: Quad| x.power(y));
    const MOD: Implementation = pure!(|x: Quad, y: Quad| x.fmod(y));
    const MODULO: Implementation = pure!(|x: Quad, y: Quad| super::real::modulo(x, y));

    fn bits(self) -> u128 {
        self.0.to_bits()
    }

    fn from_bits(bits: u128) -> Self {
        Self(ieee::Quad::from_bits(bits))
    }

    fn of(value: f64) -> Self {
        Self(ieee::Double::from_bits(value.to_bits().into()).convert(&mut false).value)
    }

    fn single(self) -> f32 {
        let value: ieee::Single = self.0.convert_r(mode(), &mut false).value;
        f32::from_bits(value.to_bits() as u32)
    }

    fn double(self) -> f64 {
        let value: ieee::Double = self.0.convert_r(mode(), &mut false).value;
        f64::from_bits(value.to_bits() as u64)
    }

    fn quad(self) -> Quad {
        self
    }

    fn to_integer(self) -> i128 {
        self.0.to_i128(128).value
    }

    fn pi() -> Self {
        Self::from_bits(0x4000_921f_b544_42d1_8469_898c_c517_01b8)
    }

    fn scale(self, by: i64) -> Self {
        Self(self.0.scalbn(by.clamp(-99999, 99999) as i32))
    }

    fn floor(self) -> Self {
        Self(self.0.round_to_integral(Round::TowardNegative).value)
    }

    fn rint(self) -> Self {
        Self(flagged(self.0.round_to_integral(mode())))
    }

    fn fma(self, factor: Self, addend: Self) -> Self {
        Self(flagged(self.0.mul_add_r(factor.0, addend.0, mode())))
    }

    fn fmod(self, other: Self) -> Self {
        Self(self.0.c_fmod(other.0).value)
    }

    fn remainder(self, other: Self) -> Self {
        Self(self.0.ieee_rem(other.0).value)
    }

    fn hypot(self, other: Self) -> Self {
        if !self.is_finite() || !other.is_finite() {
            return Self::of(self.double().hypot(other.double()));
        }
        let (x, y) = (Big::from(self), Big::from(other));
        (&(&x * &x) + &(&y * &y)).sqrt().quad()
    }

    fn atan2(self, x: Self) -> Self {
        if self.is_ordinary() && x.is_ordinary() {
            let angle = (&Big::from(self.abs()) / &Big::from(x.abs())).atan();
            return if x.is_negative() { &Big::pi() - &angle } else { angle }.quad().with_sign_of(self);
        }
        let stand_in = |x: Self| if x.is_ordinary() { 1f64.copysign(x.double()) } else { x.double() };
        Self::pi() * Self::of((stand_in(self).atan2(stand_in(x)) / std::f64::consts::FRAC_PI_4).round() / 4.0)
    }

    fn sin(self) -> Self {
        self.odd_function(f64::INFINITY, Big::sin, f64::sin)
    }

    fn cos(self) -> Self {
        self.function(Big::cos, f64::cos)
    }

    fn asin(self) -> Self {
        self.odd_function(1.5, Big::asin, f64::asin)
    }

    fn acos(self) -> Self {
        if self.abs().double() < 1e-40 { Self::pi().scale(-1) } else { self.function(Big::acos, f64::acos) }
    }

    fn elementary(function: Elementary) -> Implementation {
        match function {
            Elementary::Acos => pure!(|x: Quad| x.acos()),
            Elementary::Acosh => pure!(|x: Quad| x.function(Big::acosh, f64::acosh)),
            Elementary::Asin => pure!(|x: Quad| x.asin()),
            Elementary::Asinh => pure!(|x: Quad| x.asinh()),
            Elementary::Atan => pure!(|x: Quad| x.atan2(Quad::of(1.0))),
            Elementary::Atanh => pure!(|x: Quad| x.odd_function(1.5, Big::atanh, f64::atanh)),
            Elementary::Cos => pure!(|x: Quad| x.cos()),
            Elementary::Cosh => pure!(|x: Quad| x.cosh()),
            Elementary::Exp => pure!(|x: Quad| x.exp()),
            Elementary::Log => pure!(|x: Quad| x.log()),
            Elementary::Sin => pure!(|x: Quad| x.sin()),
            Elementary::Sinh => pure!(|x: Quad| x.sinh()),
            Elementary::Sqrt => pure!(|x: Quad| x.sqrt()),
            Elementary::Tan => pure!(|x: Quad| x.odd_function(f64::INFINITY, Big::tan, f64::tan)),
            Elementary::Tanh => pure!(|x: Quad| x.odd_function(50.0, Big::tanh, f64::tanh)),
        }
    }

    fn complex_elementary(function: Elementary) -> Implementation {
        match function {
            Elementary::Acos => pure!(|z: Wide| z.acos()),
            Elementary::Acosh => {
                pure!(|z: Wide| if z.im.is_negative() { z.acos().over_i() } else { z.acos().times_i() })
            }
            Elementary::Asin => pure!(|z: Wide| z.asin()),
            Elementary::Asinh => pure!(|z: Wide| z.times_i().asin().over_i()),
            Elementary::Atan => pure!(|z: Wide| z.times_i().atanh().over_i()),
            Elementary::Atanh => pure!(|z: Wide| z.atanh()),
            Elementary::Cos => pure!(|z: Wide| z.times_i().cosh()),
            Elementary::Cosh => pure!(|z: Wide| z.cosh()),
            Elementary::Exp => pure!(|z: Wide| z.exp()),
            Elementary::Log => pure!(|z: Wide| z.log()),
            Elementary::Sin => pure!(|z: Wide| z.times_i().sinh().over_i()),
            Elementary::Sinh => pure!(|z: Wide| z.sinh()),
            Elementary::Sqrt => pure!(|z: Wide| z.sqrt()),
            Elementary::Tan => pure!(|z: Wide| z.times_i().tanh().over_i()),
            Elementary::Tanh => pure!(|z: Wide| z.tanh()),
        }
    }

    fn special(function: Special) -> Implementation {
        match function {
            Special::Atan2 => pure!(|y: Quad, x: Quad| y.atan2(x)),
            Special::Hypot => pure!(|x: Quad, y: Quad| x.hypot(y)),
            Special::Log10 => pure!(|x: Quad| x.function(|x| &x.ln() / &Big::of(10.0).ln(), f64::log10)),
            Special::Erf => pure!(|x: Quad| series::erf(x)),
            Special::Erfc => pure!(|x: Quad| series::erfc(x, false)),
            Special::ErfcScaled => pure!(|x: Quad| series::erfc(x, true)),
            Special::Gamma => pure!(|x: Quad| series::gamma(x, false)),
            Special::LogGamma => pure!(|x: Quad| series::gamma(x, true)),
            Special::BesselJ0 => pure!(|x: Quad| series::bessel(0, x, false)),
            Special::BesselJ1 => pure!(|x: Quad| series::bessel(1, x, false)),
            Special::BesselY0 => pure!(|x: Quad| series::bessel(0, x, true)),
            Special::BesselY1 => pure!(|x: Quad| series::bessel(1, x, true)),
            Special::BesselJn => pure!(|order: i64, x: Quad| series::bessel(order, x, false)),
            Special::BesselYn => pure!(|order: i64, x: Quad| series::bessel(order, x, true)),
        }
    }

    fn complex_power(base: Wide, exponent: Wide) -> Wide {
        let zero = Wide::real(0.0);
        if base == zero { Wide::real(if exponent == zero { 1.0 } else { 0.0 }) } else { (base.log() * exponent).exp() }
    }
}

type Wide = Complex<Quad>;

impl Wide {
    fn times_i(self) -> Self {
        Self { re: -self.im, im: self.re }
    }

    fn over_i(self) -> Self {
        Self { re: self.im, im: -self.re }
    }

    fn sqrt(self) -> Self {
        let large = (self.re.hypot(self.im).scale(-1) + self.re.abs().scale(-1)).sqrt();
        let small = if large.magnitude() == 0 { large } else { self.im.abs() / large.scale(1) };
        let (re, im) = if self.re.is_negative() { (small, large) } else { (large, small) };
        Self { re, im: im.with_sign_of(self.im) }
    }

    fn exp(self) -> Self {
        let size = self.re.exp();
        Self { re: size * self.im.cos(), im: size * self.im.sin() }
    }

    fn log(self) -> Self {
        let (x, y) = (Big::from(self.re), Big::from(self.im));
        let re = match self.re.hypot(self.im) {
            size if size.is_ordinary() => (&(&x * &x) + &(&y * &y)).ln().quad().scale(-1),
            size => size.log(),
        };
        Self { re, im: self.im.atan2(self.re) }
    }

    fn sinh(self) -> Self {
        Self { re: self.re.sinh() * self.im.cos(), im: self.re.cosh() * self.im.sin() }
    }

    fn cosh(self) -> Self {
        Self { re: self.re.cosh() * self.im.cos(), im: self.re.sinh() * self.im.sin() }
    }

    fn tanh(self) -> Self {
        let z = Self {
            re: if self.re.abs().double() > 5000.0 { Quad::of(5000.0).with_sign_of(self.re) } else { self.re },
            ..self
        };
        let (sinh, cosine) = (z.re.sinh(), z.im.cos());
        let divisor = sinh * sinh + cosine * cosine;
        Self { re: sinh * z.re.cosh() / divisor, im: z.im.sin() * cosine / divisor }
    }

    /// `1 - z` and `1 + z`, keeping the sign of a zero imaginary part, which chooses the side of a branch cut.
    fn around_one(self) -> (Self, Self) {
        let one = Quad::of(1.0);
        (Self { re: one - self.re, im: -self.im }, Self { re: one + self.re, im: self.im })
    }

    fn asin(self) -> Self {
        let (below, above) = self.around_one();
        let (a, b) = (below.sqrt(), above.sqrt());
        Self { re: self.re.atan2(a.re * b.re - a.im * b.im), im: (a.re * b.im - a.im * b.re).asinh() }
    }

    fn acos(self) -> Self {
        let (below, above) = self.around_one();
        let (a, b) = (below.sqrt(), above.sqrt());
        Self { re: a.re.atan2(b.re).scale(1), im: (b.re * a.im - b.im * a.re).asinh() }
    }

    fn atanh(self) -> Self {
        let (below, above) = self.around_one();
        let twice = above.log() - below.log();
        Self { re: twice.re.scale(-1), im: twice.im.scale(-1) }
    }
}

//! Complex arithmetic.

use std::ops::{Add, Div, Mul, Sub};
use std::slice::{Iter, IterMut};

use fvm_vm::native::{Arithmetic, ComplexFunction, Implementation};

use super::{Real, Value, power};

#[derive(Clone, Copy, Debug, PartialEq)]
#[repr(C)]
pub struct Complex<T> {
    pub re: T,
    pub im: T,
}

impl<T: Real> Complex<T> {
    pub fn real(value: f64) -> Self {
        Self { re: T::of(value), im: T::of(0.0) }
    }
}

impl<T: Value> Value for Complex<T> {
    fn take(words: &mut Iter<'_, u64>) -> Self {
        Self { re: T::take(words), im: T::take(words) }
    }

    fn put(self, words: &mut IterMut<'_, u64>) {
        self.re.put(words);
        self.im.put(words);
    }
}

impl<T: Real> Add for Complex<T> {
    type Output = Self;

    fn add(self, other: Self) -> Self {
        Self { re: self.re + other.re, im: self.im + other.im }
    }
}

impl<T: Real> Sub for Complex<T> {
    type Output = Self;

    fn sub(self, other: Self) -> Self {
        Self { re: self.re - other.re, im: self.im - other.im }
    }
}

impl<T: Real> Mul for Complex<T> {
    type Output = Self;

    fn mul(self, other: Self) -> Self {
        Self { re: self.re * other.re - self.im * other.im, im: self.re * other.im + self.im * other.re }
    }
}

impl<T: Real> Div for Complex<T> {
    type Output = Self;

    /// Smith's method, which avoids needless overflow.
    fn div(self, Self { re, im }: Self) -> Self {
        if re.abs() < im.abs() {
            let ratio = re / im;
            let divisor = re * ratio + im;
            Self { re: (self.re * ratio + self.im) / divisor, im: (self.im * ratio - self.re) / divisor }
        } else {
            let ratio = im / re;
            let divisor = im * ratio + re;
            Self { re: (self.im * ratio + self.re) / divisor, im: (self.im - self.re * ratio) / divisor }
        }
    }
}

pub fn arithmetic<T: Real>(function: Arithmetic) -> Implementation {
    match function {
        Arithmetic::Add => pure!(|a: Complex<T>, b: Complex<T>| a + b),
        Arithmetic::Sub => pure!(|a: Complex<T>, b: Complex<T>| a - b),
        Arithmetic::Mul => pure!(|a: Complex<T>, b: Complex<T>| a * b),
        Arithmetic::Div => pure!(|a: Complex<T>, b: Complex<T>| a / b),
        Arithmetic::Neg => pure!(|a: Complex<T>| Complex { re: -a.re, im: -a.im }),
        Arithmetic::Pow => pure!(|a: Complex<T>, b: Complex<T>| T::complex_power(a, b)),
        Arithmetic::Powi => pure!(|a: Complex<T>, n: i64| {
            let one = Complex::real(1.0);
            power(if n < 0 { one / a } else { a }, n.unsigned_abs().into(), one, Complex::mul)
        }),
        Arithmetic::Abs => pure!(|a: Complex<T>| a.re.hypot(a.im)),
        Arithmetic::Eq => pure!(|a: Complex<T>, b: Complex<T>| a == b),
        Arithmetic::Ne => pure!(|a: Complex<T>, b: Complex<T>| a != b),
    }
}

pub fn function<T: Real>(function: ComplexFunction) -> Implementation {
    match function {
        ComplexFunction::Aimag => pure!(|a: Complex<T>| a.im),
        ComplexFunction::Conjg => pure!(|a: Complex<T>| Complex { re: a.re, im: -a.im }),
    }
}

//! Functions of REAL(16), computed with spare digits and rounded once.

use std::cell::RefCell;
use std::ops::{Add, Div, Mul, Sub};

use astro_float::{BigFloat, Consts, RoundingMode, Sign};

use super::{Quad, Real};

const PRECISION: usize = 192;
/// For series whose terms cancel.
const HIGH_PRECISION: usize = 448;
/// The last bit does not matter, and rounding it correctly can take without end on exact results.
const ROUNDING: RoundingMode = RoundingMode::None;

thread_local! {
    /// A cache of the digits of π, e and log 2.
    static CONSTANTS: RefCell<Option<Consts>> = RefCell::new(Consts::new().ok());
}

/// A number and the precision, in bits, of what is computed from it.
#[derive(Clone)]
pub struct Big(BigFloat, usize);

macro_rules! operators {
    ($($operator:ident $method:ident),*) => {$(
        impl $operator for &Big {
            type Output = Big;

            fn $method(self, other: Self) -> Big {
                let precision = self.1.max(other.1);
                Big(BigFloat::$method(&self.0, &other.0, precision, RoundingMode::ToEven), precision)
            }
        }
    )*};
}

operators!(Add add, Sub sub, Mul mul, Div div);

macro_rules! functions {
    ($($name:ident)*) => {$(
        pub fn $name(&self) -> Self {
            Self::with_constants(self.1, |constants| self.0.$name(self.1, ROUNDING, constants))
        }
    )*};
}

impl From<Quad> for Big {
    fn from(x: Quad) -> Self {
        let (integer, exponent) = x.decompose();
        let mut value = BigFloat::from_u128(integer, PRECISION);
        if let Some(own) = value.exponent().filter(|_| integer != 0) {
            value.set_exponent(own + exponent);
        }
        value.set_sign(if x.is_negative() { Sign::Neg } else { Sign::Pos });
        Self(value, PRECISION)
    }
}

impl Big {
    functions!(exp ln sin cos tan asin acos atan sinh cosh tanh asinh acosh atanh);

    fn with_constants(precision: usize, compute: impl FnOnce(&mut Consts) -> BigFloat) -> Self {
        Self(CONSTANTS.with_borrow_mut(|constants| constants.as_mut().map_or(astro_float::NAN, compute)), precision)
    }

    pub fn of(value: f64) -> Self {
        Self(BigFloat::from_f64(value, 64), PRECISION)
    }

    pub fn pi() -> Self {
        Self::with_constants(HIGH_PRECISION, |constants| constants.pi(HIGH_PRECISION, ROUNDING))
    }

    pub fn sqrt(&self) -> Self {
        Self(self.0.sqrt(self.1, ROUNDING), self.1)
    }

    fn precise(x: Quad) -> Self {
        Self(Self::from(x).0, HIGH_PRECISION)
    }

    fn negated(&self) -> Self {
        Self(BigFloat::neg(&self.0), self.1)
    }

    fn times(&self, factor: f64) -> Self {
        self * &Self::of(factor)
    }

    fn over(&self, divisor: f64) -> Self {
        self / &Self::of(divisor)
    }

    /// Whether adding this to `sum` no longer matters.
    fn is_negligible(&self, sum: &Self) -> bool {
        let size = |number: &Self| number.0.exponent().map(i64::from);
        self.0.is_zero() || size(self).zip(size(sum)).is_none_or(|(term, sum)| term < sum - self.1 as i64)
    }

    pub fn quad(&self) -> Quad {
        let Some((words, _, sign, exponent, _)) = self.0.as_raw_parts() else {
            let sign = if self.0.is_inf_neg() { -1.0 } else { 1.0 };
            return if self.0.is_inf() { Quad::of(f64::INFINITY * sign) } else { Quad::nan() };
        };
        let mut from_top = words.iter().rev().map(|&word| u128::from(word));
        let top = from_top.next().unwrap_or(0) << 64 | from_top.next().unwrap_or(0);
        let sticky = u128::from(from_top.any(|word| word != 0));
        let size = Quad::from_unsigned(top | sticky).scale(i64::from(exponent) - 128);
        if sign == Sign::Neg { -size } else { size }
    }
}

/// `erf(x) exp(x²)`, for a small `x`.
fn scaled_erf(x: &Big) -> Big {
    let twice_square = (x * x).times(2.0);
    let (mut term, mut sum, mut divisor) = (x.clone(), x.clone(), 1.0);
    while !term.is_negligible(&sum) {
        divisor += 2.0;
        term = (&term * &twice_square).over(divisor);
        sum = &sum + &term;
    }
    &sum.times(2.0) / &Big::pi().sqrt()
}

pub fn erf(x: Quad) -> Quad {
    match x.abs().double() {
        _ if x.is_nan() || x.magnitude() == 0 => x,
        10.0.. => Quad::of(1.0).with_sign_of(x),
        _ => {
            let x = Big::from(x);
            (&scaled_erf(&x) / &(&x * &x).exp()).quad()
        }
    }
}

/// With `scaled`, multiplied by `exp(x²)`.
pub fn erfc(quad: Quad, scaled: bool) -> Quad {
    let x = Big::precise(quad);
    let growth = || (&x * &x).exp();
    let value = match quad.double() {
        _ if quad.is_nan() => return quad,
        ..-110.0 if scaled => return Quad::of(f64::INFINITY),
        ..-10.0 => growth().times(2.0),
        110.0.. if !scaled || !quad.is_finite() => return Quad::of(0.0),
        10.0.. => {
            let fraction = (1..=80).rev().fold(x.clone(), |tail, step| &x + &(&Big::of(f64::from(step) / 2.0) / &tail));
            &Big::of(1.0) / &(&fraction * &Big::pi().sqrt())
        }
        _ => &growth() - &scaled_erf(&x),
    };
    match quad.double() {
        _ if scaled => value.quad(),
        ..-10.0 => Quad::of(2.0),
        _ => (&value / &growth()).quad(),
    }
}

/// The Bernoulli numbers B2, B4 and so on.
const BERNOULLI: [(f64, f64); 13] = [
    (1.0, 6.0),
    (-1.0, 30.0),
    (1.0, 42.0),
    (-1.0, 30.0),
    (5.0, 66.0),
    (-691.0, 2730.0),
    (7.0, 6.0),
    (-3617.0, 510.0),
    (43867.0, 798.0),
    (-174611.0, 330.0),
    (854513.0, 138.0),
    (-236364091.0, 2730.0),
    (8553103.0, 6.0),
];

/// Stirling's series, after a shift that makes a positive argument large.
fn log_gamma(x: &Big) -> Big {
    let (mut x, mut product, one) = (x.clone(), Big::of(1.0), Big::of(1.0));
    for _ in 0..120 {
        (product, x) = (&product * &x, &x + &one);
    }
    let mut sum = &(&(&(&x - &Big::of(0.5)) * &x.ln()) - &x) + &Big::pi().times(2.0).ln().times(0.5);
    let (mut power, square) = (x.clone(), &x * &x);
    for (index, (numerator, denominator)) in BERNOULLI.into_iter().enumerate() {
        let order = 2.0 * (index + 1) as f64;
        sum = &sum + &(&Big::of(numerator) / &power.times(denominator * order * (order - 1.0)));
        power = &power * &square;
    }
    &sum - &product.ln()
}

/// With `logarithm`, that of the magnitude.
pub fn gamma(x: Quad, logarithm: bool) -> Quad {
    let (infinity, is_whole) = (Quad::of(f64::INFINITY), x.floor() == x);
    match x.double() {
        _ if x.is_nan() || x == infinity => return x,
        _ if x.magnitude() == 0 && !logarithm => return infinity.with_sign_of(x),
        ..=0.0 if is_whole => return if logarithm { infinity } else { Quad::nan() },
        1.0 | 2.0 if is_whole && logarithm => return Quad::of(0.0),
        2000.0.. if !logarithm => return infinity,
        ..-2000.0 if !logarithm => return Quad::of(0.0),
        _ => {}
    }
    let (value, negative) = if x.is_negative() {
        let sine = (&Big::pi() * &Big::from(x.fmod(Quad::of(2.0)))).sin();
        let reflected = log_gamma(&(&Big::of(1.0) - &Big::precise(x)));
        (&(&Big::pi() / &Big(sine.0.abs(), sine.1)).ln() - &reflected, sine.0.is_negative())
    } else {
        (log_gamma(&Big::precise(x)), false)
    };
    match () {
        _ if logarithm => value.quad(),
        _ if negative => -value.exp().quad(),
        _ => value.exp().quad(),
    }
}

/// J and Y of order 0 or 1, or J of any order, from the power series.
fn bessel_near(order: i64, x: &Big) -> (Big, Big) {
    const EULER: &str = "0.57721566490153286060651209008240243104215933593992359880576723";
    let (half, one) = (x.times(0.5), Big(Big::of(1.0).0, x.1));
    let step = (&half * &half).negated();
    let mut term = (1..=order).fold(one.clone(), |term, factor| (&term * &half).over(factor as f64));
    let mut harmonics = Big::of(order as f64);
    let (mut first, mut weighted) = (term.clone(), &term * &harmonics);
    for index in 1.. {
        let (low, high) = (index as f64, (index + order) as f64);
        term = (&term * &step).over(low * high);
        harmonics = &harmonics + &(&one.over(low) + &one.over(high));
        (first, weighted) = (&first + &term, &weighted + &(&term * &harmonics));
        if term.is_negligible(&first) {
            break;
        }
    }
    let euler =
        Big::with_constants(x.1, |constants| BigFloat::parse(EULER, astro_float::Radix::Dec, x.1, ROUNDING, constants));
    let pole = &Big::of(order as f64) / &half;
    let second = &(&(&(&half.ln() + &euler).times(2.0) * &first) - &weighted) - &pole;
    (first, &second / &Big::pi())
}

/// J and Y of order 0 or 1, from Hankel's expansion.
fn bessel_far(order: i64, x: &Big) -> (Big, Big) {
    let (mut term, mut even, mut odd) = (Big::of(1.0), Big::of(1.0), Big::of(0.0));
    for index in 1..=80i64 {
        term = &term.times((4 * order * order - (2 * index - 1).pow(2)) as f64) / &x.times(8.0 * index as f64);
        let sum = if index % 2 == 0 { &mut even } else { &mut odd };
        *sum = if index % 4 < 2 { &*sum + &term } else { &*sum - &term };
    }
    let (phase, size) = (x - &Big::pi().times(order as f64 / 2.0 + 0.25), (&Big::of(2.0) / &(&Big::pi() * x)).sqrt());
    let (sine, cosine) = (&phase.sin() * &size, &phase.cos() * &size);
    (&(&even * &cosine) - &(&odd * &sine), &(&even * &sine) + &(&odd * &cosine))
}

/// With `second`, of the second kind.
pub fn bessel(order: i64, quad: Quad, second: bool) -> Quad {
    /// Beyond this order the result is refused with a NaN, as it would take too long.
    const MAX_ORDER: i64 = 10_000;
    let size = quad.abs().double();
    match () {
        _ if quad.is_nan() || !(0..=MAX_ORDER).contains(&order) || second && quad < Quad::of(0.0) => {
            return Quad::nan();
        }
        _ if !quad.is_finite() => return Quad::of(0.0),
        _ if quad.magnitude() == 0 => return Quad::of(if second { f64::NEG_INFINITY } else { f64::from(order == 0) }),
        _ => {}
    }
    let x = Big::precise(quad.abs());
    // The recurrence is unstable for J once the order passes the argument.
    let value = if !second && (size < 80.0 || order as f64 > size) {
        bessel_near(order, &Big(x.0, HIGH_PRECISION + 64 * (size / 40.0) as usize)).0
    } else {
        let [mut previous, mut current] = [0, 1].map(|order| {
            let (first_kind, second_kind) = if size < 80.0 { bessel_near(order, &x) } else { bessel_far(order, &x) };
            if second { second_kind } else { first_kind }
        });
        for index in 1..=order {
            let next = &(&current.times(2.0 * index as f64) / &x) - &previous;
            (previous, current) = (current, next);
        }
        previous
    };
    if quad.is_negative() && order % 2 == 1 { -value.quad() } else { value.quad() }
}

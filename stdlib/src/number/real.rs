//! Real intrinsics, in terms of what each kind supplies.

use std::ops::{Add, Div, Mul, Neg, Sub};

use fvm_vm::native::{Arithmetic, Elementary, Implementation, Ordered, RealFunction, Special};

use super::{Complex, Quad, Value, power};

/// An IEEE binary format.
pub trait Real:
    Value
    + PartialOrd
    + Add<Output = Self>
    + Sub<Output = Self>
    + Mul<Output = Self>
    + Div<Output = Self>
    + Neg<Output = Self>
{
    const BITS: u32;
    /// Counting the hidden bit.
    const DIGITS: u32;
    const SIGN: u128 = 1 << (Self::BITS - 1);
    const SMALLEST_NORMAL: u128 = 1 << (Self::DIGITS - 1);
    const INFINITY: u128 = Self::SIGN - Self::SMALLEST_NORMAL;
    const QUIET: u128 = Self::SMALLEST_NORMAL / 2;
    const POWER: Implementation;
    const MOD: Implementation;
    const MODULO: Implementation;

    fn bits(self) -> u128;
    fn from_bits(bits: u128) -> Self;
    fn of(value: f64) -> Self;
    fn single(self) -> f32;
    fn double(self) -> f64;
    fn quad(self) -> Quad;
    /// Rounds towards zero, and saturates.
    fn to_integer(self) -> i128;
    fn pi() -> Self;
    /// `self * 2**by`
    fn scale(self, by: i64) -> Self;
    fn floor(self) -> Self;
    /// To a whole number, in the current rounding mode.
    fn rint(self) -> Self;
    fn fma(self, factor: Self, addend: Self) -> Self;
    fn fmod(self, other: Self) -> Self;
    fn remainder(self, other: Self) -> Self;
    fn hypot(self, other: Self) -> Self;
    fn atan2(self, other: Self) -> Self;
    fn sin(self) -> Self;
    fn cos(self) -> Self;
    fn asin(self) -> Self;
    fn acos(self) -> Self;
    fn elementary(function: Elementary) -> Implementation;
    fn complex_elementary(function: Elementary) -> Implementation;
    fn special(function: Special) -> Implementation;
    fn complex_power(base: Complex<Self>, exponent: Complex<Self>) -> Complex<Self>;

    fn magnitude(self) -> u128 {
        self.bits() & !Self::SIGN
    }

    fn abs(self) -> Self {
        Self::from_bits(self.magnitude())
    }

    fn is_negative(self) -> bool {
        self.bits() & Self::SIGN != 0
    }

    fn is_nan(self) -> bool {
        self.magnitude() > Self::INFINITY
    }

    fn is_finite(self) -> bool {
        self.magnitude() < Self::INFINITY
    }

    fn nan() -> Self {
        Self::from_bits(Self::INFINITY | Self::QUIET)
    }

    fn with_sign_of(self, other: Self) -> Self {
        Self::from_bits(self.magnitude() | other.bits() & Self::SIGN)
    }

    /// The magnitude of a finite number, as `integer * 2**exponent`.
    fn decompose(self) -> (u128, i32) {
        let (field, fraction) = ((self.magnitude() >> (Self::DIGITS - 1)) as i32, self.bits() % Self::SMALLEST_NORMAL);
        let bias = (1 << (Self::BITS - Self::DIGITS - 1)) - 1;
        (fraction + if field == 0 { 0 } else { Self::SMALLEST_NORMAL }, field.max(1) - bias - (Self::DIGITS as i32 - 1))
    }
}

fn exponent<T: Real>(x: T) -> i64 {
    match x.decompose() {
        _ if !x.is_finite() => i32::MAX.into(),
        (0, _) => 0,
        (integer, exponent) => i64::from(exponent) + i64::from(128 - integer.leading_zeros()),
    }
}

fn fraction<T: Real>(x: T) -> T {
    if x.is_finite() { x.scale(-exponent(x)) } else { T::nan() }
}

fn spacing<T: Real>(x: T) -> T {
    let tiny = T::from_bits(T::SMALLEST_NORMAL);
    match exponent(x) - i64::from(T::DIGITS) {
        _ if !x.is_finite() => T::nan(),
        step if x.magnitude() == 0 || step < exponent(tiny) => tiny,
        step => T::of(1.0).scale(step),
    }
}

fn next<T: Real>(x: T, up: bool) -> T {
    match x.magnitude() {
        _ if x.is_nan() => x,
        0 => T::from_bits(if up { 1 } else { T::SIGN | 1 }),
        _ if up == x.is_negative() => T::from_bits(x.bits() - 1),
        _ if x.is_finite() => T::from_bits(x.bits() + 1),
        _ => x,
    }
}

/// IEEE_NEXT_AFTER signals when its result is infinite or subnormal.
fn flagged_if_extreme<T: Real>(from: T, result: T) -> T {
    const OVERFLOW: i64 = 2;
    const UNDERFLOW: i64 = 4;
    const INEXACT: i64 = 5;
    if from.is_finite() && !(T::SMALLEST_NORMAL..T::INFINITY).contains(&result.magnitude()) {
        [if result.is_finite() { UNDERFLOW } else { OVERFLOW }, INEXACT]
            .into_iter()
            .for_each(crate::system::raise_flag);
    }
    result
}

fn truncate<T: Real>(x: T) -> T {
    x.abs().floor().with_sign_of(x)
}

fn round<T: Real>(x: T) -> T {
    let whole = x.abs().floor();
    if x.is_finite() && x.abs() - whole >= T::of(0.5) { whole + T::of(1.0) } else { whole }.with_sign_of(x)
}

/// The modes are numbered as in IEEE_ARITHMETIC, and 0 is the current one.
fn round_in_mode<T: Real>(x: T, mode: i64) -> T {
    match mode {
        1 => x.floor(),
        2 if x.is_finite() => (x - x.remainder(T::of(1.0))).with_sign_of(x),
        3 => truncate(x),
        4 => -(-x).floor(),
        5 => round(x),
        _ => x.rint(),
    }
}

pub fn modulo<T: Real>(a: T, p: T) -> T {
    match a.fmod(p) {
        remainder if remainder.magnitude() == 0 => remainder.with_sign_of(p),
        remainder if remainder.is_negative() != p.is_negative() => remainder + p,
        remainder => remainder,
    }
}

/// The sine and cosine of an angle of which `half_turn` is half a turn, exact where they are rational.
fn sine_and_cosine<T: Real>(x: T, half_turn: f64) -> (T, T) {
    let (quarter, zero) = (T::of(half_turn / 2.0), T::of(0.0));
    let angle = x.abs().fmod(T::of(2.0 * half_turn));
    let quarters = round(angle / quarter);
    let rest = angle - quarters * quarter;
    let radians = rest * (T::pi() / T::of(half_turn));
    let is_thirty = half_turn == 180.0 && rest.abs() == T::of(30.0);
    let (sine, cosine) = (if is_thirty { T::of(0.5).with_sign_of(rest) } else { radians.sin() }, radians.cos());
    let (sine, cosine) = match quarters.to_integer() & 3 {
        0 => (sine, cosine),
        1 => (cosine, zero - sine),
        2 => (zero - sine, -cosine),
        _ => (-cosine, sine),
    };
    (if x.is_negative() { -sine } else { sine }, cosine)
}

fn tangent<T: Real>(x: T, half_turn: f64) -> T {
    let (sine, cosine) = sine_and_cosine(x, half_turn);
    if x.abs().fmod(T::of(half_turn / 2.0)) == T::of(half_turn / 4.0) {
        return T::of(1.0).with_sign_of(sine * cosine);
    }
    sine / cosine
}

fn degrees<T: Real>(radians: T) -> T {
    radians / T::pi() * T::of(180.0)
}

/// The classes are numbered as in IEEE_ARITHMETIC.
fn class<T: Real>(x: T) -> i64 {
    let above_zero = match x.magnitude() {
        bits if bits > T::INFINITY => return if bits & T::QUIET == 0 { 1 } else { 2 },
        bits if bits == T::INFINITY => 3,
        bits if bits >= T::SMALLEST_NORMAL => 2,
        bits => i64::from(bits != 0),
    };
    if x.is_negative() { 6 - above_zero } else { 7 + above_zero }
}

fn value_of_class<T: Real>(class: i64) -> T {
    let magnitude = match class {
        1 => T::INFINITY | (T::QUIET / 2),
        3 | 10 => T::INFINITY,
        4 | 9 => T::of(42.0).bits(),
        5 | 8 => T::SMALLEST_NORMAL / 2,
        6 | 7 => 0,
        _ => T::nan().bits(),
    };
    T::from_bits(magnitude | if (3..=6).contains(&class) { T::SIGN } else { 0 })
}

/// The greater or lesser of two numbers. `numeric` prefers a number to a NaN.
fn extreme<T: Real>(a: T, b: T, greater: bool, by_magnitude: bool, numeric: bool) -> T {
    match (a.is_nan(), b.is_nan()) {
        (false, false) => {
            let a_is_greater = match () {
                _ if by_magnitude && a.magnitude() != b.magnitude() => a.magnitude() > b.magnitude(),
                _ => a > b || a == b && b.is_negative(),
            };
            if a_is_greater == greater { a } else { b }
        }
        (false, true) if numeric => a,
        (true, false) if numeric => b,
        _ => a + b,
    }
}

pub fn arithmetic<T: Real>(function: Arithmetic) -> Implementation {
    match function {
        Arithmetic::Add => pure!(|a: T, b: T| a + b),
        Arithmetic::Sub => pure!(|a: T, b: T| a - b),
        Arithmetic::Mul => pure!(|a: T, b: T| a * b),
        Arithmetic::Div => pure!(|a: T, b: T| a / b),
        Arithmetic::Neg => pure!(|a: T| -a),
        Arithmetic::Pow => T::POWER,
        Arithmetic::Powi => pure!(|a: T, n: i64| {
            let raised = |base| power(base, n.unsigned_abs().into(), T::of(1.0), T::mul);
            match raised(a) {
                product if n >= 0 => product,
                // The result may still be subnormal.
                product if product.abs() == T::of(f64::INFINITY) => raised(T::of(1.0) / a),
                product => T::of(1.0) / product,
            }
        }),
        Arithmetic::Abs => pure!(|a: T| a.abs()),
        Arithmetic::Eq => pure!(|a: T, b: T| a == b),
        Arithmetic::Ne => pure!(|a: T, b: T| a != b),
    }
}

pub fn ordered<T: Real>(function: Ordered) -> Implementation {
    match function {
        Ordered::Lt => pure!(|a: T, b: T| a < b),
        Ordered::Le => pure!(|a: T, b: T| a <= b),
        Ordered::Gt => pure!(|a: T, b: T| a > b),
        Ordered::Ge => pure!(|a: T, b: T| a >= b),
        Ordered::Dim => pure!(|a: T, b: T| if a <= b { T::of(0.0) } else { a - b }),
        Ordered::Max => pure!(|a: T, b: T| extreme(a, b, true, false, true)),
        Ordered::Min => pure!(|a: T, b: T| extreme(a, b, false, false, true)),
        Ordered::Mod => T::MOD,
        Ordered::Modulo => T::MODULO,
        Ordered::Sign => pure!(|a: T, b: T| a.with_sign_of(b)),
    }
}

pub fn function<T: Real>(function: RealFunction) -> Implementation {
    match function {
        RealFunction::Aint => pure!(|a: T| truncate(a)),
        RealFunction::Anint => pure!(|a: T| round(a)),
        RealFunction::Nint => pure!(|a: T| round(a).to_integer()),
        RealFunction::Floor => pure!(|a: T| a.floor().to_integer()),
        RealFunction::Ceiling => pure!(|a: T| (-(-a).floor()).to_integer()),
        RealFunction::Exponent => pure!(|x: T| exponent(x)),
        RealFunction::Fraction => pure!(|x: T| fraction(x)),
        RealFunction::Spacing => pure!(|x: T| spacing(x)),
        RealFunction::Rrspacing => pure!(|x: T| fraction(x).abs().scale(T::DIGITS.into())),
        RealFunction::Scale => pure!(|x: T, by: i64| x.scale(by)),
        RealFunction::SetExponent => pure!(|x: T, to: i64| fraction(x).scale(to)),
        RealFunction::Nearest => pure!(|x: T, direction: T| next(x, !direction.is_negative())),
        RealFunction::Sind => pure!(|x: T| sine_and_cosine(x, 180.0).0),
        RealFunction::Cosd => pure!(|x: T| sine_and_cosine(x, 180.0).1),
        RealFunction::Tand => pure!(|x: T| tangent(x, 180.0)),
        RealFunction::Sinpi => pure!(|x: T| sine_and_cosine(x, 1.0).0),
        RealFunction::Cospi => pure!(|x: T| sine_and_cosine(x, 1.0).1),
        RealFunction::Tanpi => pure!(|x: T| tangent(x, 1.0)),
        RealFunction::Asind => pure!(|x: T| degrees(x.asin())),
        RealFunction::Acosd => pure!(|x: T| degrees(x.acos())),
        RealFunction::Atand => pure!(|x: T| degrees(x.atan2(T::of(1.0)))),
        RealFunction::Asinpi => pure!(|x: T| x.asin() / T::pi()),
        RealFunction::Acospi => pure!(|x: T| x.acos() / T::pi()),
        RealFunction::Atanpi => pure!(|x: T| x.atan2(T::of(1.0)) / T::pi()),
        RealFunction::Atan2d => pure!(|y: T, x: T| degrees(y.atan2(x))),
        RealFunction::Atan2pi => pure!(|y: T, x: T| y.atan2(x) / T::pi()),
        RealFunction::IeeeClass => pure!(|x: T| class(x)),
        RealFunction::IeeeIsFinite => pure!(|x: T| x.is_finite()),
        RealFunction::IeeeIsNan => pure!(|x: T| x.is_nan()),
        RealFunction::IeeeIsNegative => pure!(|x: T| x.is_negative() && !x.is_nan()),
        RealFunction::IeeeIsNormal => pure!(|x: T| matches!(class(x), 4 | 6 | 7 | 9)),
        RealFunction::IeeeSignbit => pure!(|x: T| x.is_negative()),
        RealFunction::IeeeValue => pure!(|_x: T, class: i64| value_of_class::<T>(class)),
        RealFunction::IeeeFma => pure!(|a: T, b: T, c: T| a.fma(b, c)),
        RealFunction::IeeeLogb => pure!(|x: T| match x.magnitude() {
            0 => T::of(-1.0) / x.abs(),
            _ if x.is_finite() => T::of((exponent(x) - 1) as f64),
            _ => x.abs(),
        }),
        RealFunction::IeeeNextUp => pure!(|x: T| next(x, true)),
        RealFunction::IeeeNextDown => pure!(|x: T| next(x, false)),
        RealFunction::IeeeMax => pure!(|a: T, b: T| extreme(a, b, true, false, false)),
        RealFunction::IeeeMin => pure!(|a: T, b: T| extreme(a, b, false, false, false)),
        RealFunction::IeeeMaxMag => pure!(|a: T, b: T| extreme(a, b, true, true, false)),
        RealFunction::IeeeMinMag => pure!(|a: T, b: T| extreme(a, b, false, true, false)),
        RealFunction::IeeeMaxNum => pure!(|a: T, b: T| extreme(a, b, true, false, true)),
        RealFunction::IeeeMinNum => pure!(|a: T, b: T| extreme(a, b, false, false, true)),
        RealFunction::IeeeMaxNumMag => pure!(|a: T, b: T| extreme(a, b, true, true, true)),
        RealFunction::IeeeMinNumMag => pure!(|a: T, b: T| extreme(a, b, false, true, true)),
        RealFunction::IeeeNextAfter => pure!(|x: T, y: T| match () {
            _ if y.is_nan() => y,
            _ if x == y => x,
            _ => flagged_if_extreme(x, next(x, y > x)),
        }),
        RealFunction::IeeeRem => pure!(|x: T, y: T| x.remainder(y)),
        RealFunction::IeeeRint => pure!(|x: T, mode: i64| round_in_mode(x, mode)),
    }
}

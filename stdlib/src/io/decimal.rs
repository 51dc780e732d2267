//! The decimal digits of a real number, correctly rounded.

use std::io::Write;

use super::modes::Round;
use super::number_output::RealValue;

/// The magnitude `0.DIGITS * 10**exponent`. The first digit is not 0, and zero has no digits.
#[derive(Default)]
pub struct Decimal {
    pub digits: Vec<u8>,
    pub exponent: i64,
}

impl Decimal {
    /// The digit at `index`, counting the zeros before and after.
    pub fn digit(&self, index: i64) -> u8 {
        self.digits.get(index as usize).copied().unwrap_or(b'0')
    }

    /// Rounded to `count` significant digits.
    pub fn significant(value: RealValue, count: i64, round: Round) -> Self {
        Self::rounded(value, round, |_| count)
    }

    /// Rounded to `places` digits after the point.
    pub fn fixed(value: RealValue, places: i64, round: Round) -> Self {
        Self::rounded(value, round, |exponent| exponent + places)
    }

    /// `kept` gives the number of digits to keep, from the exponent before rounding.
    pub fn rounded(value: RealValue, round: Round, kept: impl FnOnce(i64) -> i64) -> Self {
        let mut decimal = Self::exact(value.integer, value.exponent);
        let kept = kept(decimal.exponent);
        if decimal.digits.is_empty() || kept >= decimal.digits.len() as i64 {
            return decimal;
        }
        // Trailing zeros are gone, so what is dropped is never zero.
        let (first_dropped, is_last) = (decimal.digit(kept), kept + 1 == decimal.digits.len() as i64);
        let away = match round {
            Round::Zero => false,
            Round::Up => !value.negative,
            Round::Down => value.negative,
            Round::Compatible => first_dropped >= b'5',
            _ if first_dropped == b'5' && is_last => decimal.digit(kept - 1) % 2 == 1,
            _ => first_dropped >= b'5',
        };
        decimal.digits.truncate(kept.max(0) as usize);
        if away {
            while decimal.digits.pop_if(|digit| *digit == b'9').is_some() {}
            match decimal.digits.last_mut() {
                Some(last) => *last += 1,
                None => {
                    decimal.digits.push(b'1');
                    decimal.exponent += 1 - kept.min(0);
                }
            }
        }
        decimal
    }

    /// All the digits of `integer * 2**exponent`.
    fn exact(integer: u128, exponent: i32) -> Self {
        const LIMB: u64 = 1_000_000_000;
        if integer == 0 {
            return Self::default();
        }
        let (mut integer, exponent) = (integer >> integer.trailing_zeros(), exponent + integer.trailing_zeros() as i32);
        let mut limbs: Vec<u32> = Vec::with_capacity(8 + exponent.unsigned_abs() as usize / 12);
        while integer > u64::MAX.into() {
            limbs.push((integer % u128::from(LIMB)) as u32);
            integer /= u128::from(LIMB);
        }
        let extend = |limbs: &mut Vec<u32>, mut rest: u64| {
            while rest > 0 {
                limbs.push((rest % LIMB) as u32);
                rest /= LIMB;
            }
        };
        extend(&mut limbs, integer as u64);
        // Dividing by two is multiplying by five and moving the point.
        let (base, most): (u64, u32) = if exponent < 0 { (5, 14) } else { (2, 33) };
        let mut remaining = exponent.unsigned_abs();
        while remaining > 0 {
            let (factor, mut carry) = (base.pow(remaining.min(most)), 0);
            for limb in &mut limbs {
                let product = u64::from(*limb) * factor + carry;
                (*limb, carry) = ((product % LIMB) as u32, product / LIMB);
            }
            extend(&mut limbs, carry);
            remaining = remaining.saturating_sub(most);
        }
        let mut digits = Vec::with_capacity(9 * limbs.len());
        _ = write!(digits, "{}", limbs.pop().unwrap_or(0));
        for mut limb in limbs.into_iter().rev() {
            let mut group = [0; 9];
            for digit in group.iter_mut().rev() {
                (*digit, limb) = (b'0' + (limb % 10) as u8, limb / 10);
            }
            digits.extend_from_slice(&group);
        }
        let exponent = digits.len() as i64 + i64::from(exponent.min(0));
        while digits.pop_if(|digit| *digit == b'0').is_some() {}
        Self { digits, exponent }
    }
}

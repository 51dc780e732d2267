//! The models of integers and reals.

use crate::dialect::InitialReal;

/// An IEEE binary format.
#[derive(Clone, Copy)]
pub struct RealModel {
    pub kind: u8,
    /// Counting the hidden bit.
    pub digits: u32,
    pub precision: i64,
    pub range: i64,
}

pub const REAL_MODELS: [RealModel; 3] = [
    RealModel { kind: 4, digits: 24, precision: 6, range: 37 },
    RealModel { kind: 8, digits: 53, precision: 15, range: 307 },
    RealModel { kind: 16, digits: 113, precision: 33, range: 4931 },
];

/// Each integer kind with its decimal range.
pub const INTEGER_RANGES: [(u8, i64); 5] = [(1, 2), (2, 4), (4, 9), (8, 18), (16, 38)];

impl RealModel {
    pub fn of(kind: u8) -> Self {
        REAL_MODELS.into_iter().find(|model| model.kind == kind).unwrap_or(REAL_MODELS[2])
    }

    pub fn max_exponent(self) -> i64 {
        1 << (8 * u32::from(self.kind) - self.digits - 1)
    }

    /// The bits of `2**exponent`.
    pub fn power_of_two(self, exponent: i64) -> u128 {
        ((self.max_exponent() - 1 + exponent) as u128) << (self.digits - 1)
    }

    pub fn huge(self) -> u128 {
        self.power_of_two(self.max_exponent()) - 1
    }

    /// The bits of a zero, an infinity or a NaN.
    pub fn special(self, which: InitialReal) -> u128 {
        let infinity = self.power_of_two(self.max_exponent());
        match which {
            InitialReal::Zero => 0,
            InitialReal::Nan => infinity | 1 << (self.digits - 2),
            InitialReal::SignalingNan => infinity | 1 << (self.digits - 3),
            InitialReal::Infinity => infinity,
            InitialReal::NegativeInfinity => infinity | 1 << (8 * u32::from(self.kind) - 1),
        }
    }
}

pub fn largest_integer(kind: u8) -> i128 {
    i128::MAX >> (128 - 8 * u32::from(kind.min(16)))
}

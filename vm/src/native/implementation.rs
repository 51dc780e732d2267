//! The forms that a native's code can take.
//!
//! Arguments and results are register contents: sign-extended integers, addresses, and the bits of
//! reals (REAL(4) in the low half).

use std::sync::Arc;

use super::Effects;
use crate::{Fault, Instance, Memory, Result};

/// The variants go from the cheapest and easiest to optimize to the most capable. Choose the first that fits.
#[derive(Clone, Copy, Debug)]
pub enum Implementation {
    /// Pure functions of reals, which compiled code calls directly. They must not panic.
    F32(extern "C" fn(f32) -> f32),
    F64(extern "C" fn(f64) -> f64),
    F32Pair(extern "C" fn(f32, f32) -> f32),
    F64Pair(extern "C" fn(f64, f64) -> f64),
    /// The results depend on the arguments alone. A call may be folded, repeated, dropped, or made
    /// with arguments that the program would not have passed.
    Pure(fn(args: &[u64], results: &mut [u64])),
    /// Looks at one or two strings, and gives -1 or more, or else [`Implementation::BAD_RANGE`]. Compiled code calls
    /// it directly, so it must not panic.
    Search(extern "C" fn(u64, u64, u64, u64, u64, &Memory) -> u64),
    /// Reads memory, keeps no address and has exactly one result.
    Reader(fn(&Memory, args: &[u64]) -> Result<u64>),
    /// May do anything, including calling back into the program.
    General(fn(&mut Instance, args: &[u64], results: &mut [u64]) -> Result<()>),
}

/// What a `CallForeign` runs: a host closure, or a call into C.
pub type Foreign = Arc<dyn Fn(&mut Instance, &[u64], &mut [u64]) -> Result<()> + Send + Sync>;

impl Implementation {
    pub const BAD_RANGE: i32 = -2;

    /// Whether this form is the one for a native with these effects.
    pub fn suits(self, effects: Effects) -> bool {
        match self {
            Self::General(_) => effects.writes || effects.state,
            Self::Search(_) | Self::Reader(_) => effects.reads && !effects.writes && !effects.state,
            _ => effects.is_pure(),
        }
    }

    /// The address of a function that takes and gives reals in registers, as C would.
    pub fn function_of_reals(self) -> Option<usize> {
        match self {
            Self::F32(function) => Some(function as usize),
            Self::F64(function) => Some(function as usize),
            Self::F32Pair(function) => Some(function as usize),
            Self::F64Pair(function) => Some(function as usize),
            _ => None,
        }
    }

    /// Runs a function that needs no instance. For any other it does nothing and returns false.
    #[inline]
    pub fn evaluate(self, args: &[u64], results: &mut [u64]) -> bool {
        let single = |index: usize| f32::from_bits(args[index] as u32);
        let double = |index: usize| f64::from_bits(args[index]);
        match self {
            Self::F32(function) => results[0] = function(single(0)).to_bits().into(),
            Self::F64(function) => results[0] = function(double(0)).to_bits(),
            Self::F32Pair(function) => results[0] = function(single(0), single(1)).to_bits().into(),
            Self::F64Pair(function) => results[0] = function(double(0), double(1)).to_bits(),
            Self::Pure(function) => function(args, results),
            Self::Search(_) | Self::Reader(_) | Self::General(_) => return false,
        }
        true
    }

    #[inline]
    pub fn call(self, instance: &mut Instance, args: &[u64], results: &mut [u64]) -> Result<()> {
        match self {
            Self::Reader(function) => {
                let value = function(&instance.memory, args)?;
                if let Some(result) = results.first_mut() {
                    *result = value;
                }
            }
            Self::Search(function) => {
                let [a, b, c, d, e] = std::array::from_fn(|index| args.get(index).copied().unwrap_or(0));
                results[0] = function(a, b, c, d, e, &instance.memory);
                if results[0] == Self::BAD_RANGE as u64 {
                    return Err(Fault::invalid_address());
                }
            }
            Self::General(function) => function(instance, args, results)?,
            pure => _ = pure.evaluate(args, results),
        }
        Ok(())
    }
}

//! The flags and modes of the IEEE modules, which are those of the thread's floating-point unit.
//! Flags and rounding modes are numbered from 1, as in the modules.

use fvm_vm::{Instance, Result};

use super::Call;
use crate::State;
use crate::item::{Item, argument, give};

#[allow(unsafe_code)]
mod unit {
    /// Invalid, overflow, divide by zero, underflow, inexact.
    pub const FLAGS: [i32; 5] = if cfg!(target_arch = "x86_64") { [1, 8, 4, 16, 32] } else { [1, 4, 2, 8, 16] };
    /// Down, nearest, to zero, up.
    pub const ROUNDINGS: [i32; 4] =
        if cfg!(target_arch = "x86_64") { [0x400, 0, 0xc00, 0x800] } else { [0x80_0000, 0, 0xc0_0000, 0x40_0000] };

    // SAFETY: these take any integer, and change only how this thread rounds and what it has flagged.
    unsafe extern "C" {
        pub safe fn fegetround() -> i32;
        pub safe fn fesetround(mode: i32) -> i32;
        pub safe fn fetestexcept(flags: i32) -> i32;
        pub safe fn feclearexcept(flags: i32) -> i32;
        pub safe fn feraiseexcept(flags: i32) -> i32;
    }

    /// Gives whether underflow was gradual, and makes it so or not if asked to.
    #[cfg(target_arch = "x86_64")]
    pub fn gradual_underflow(change: Option<bool>) -> bool {
        const FLUSH_TO_ZERO: u32 = 1 << 15;
        let mut control = 0u32;
        // SAFETY: the instruction stores four bytes at the address.
        unsafe { std::arch::asm!("stmxcsr [{}]", in(reg) &mut control, options(nostack, preserves_flags)) };
        if let Some(gradual) = change {
            let changed = if gradual { control & !FLUSH_TO_ZERO } else { control | FLUSH_TO_ZERO };
            // SAFETY: the value is the register's own but for one valid bit.
            unsafe { std::arch::asm!("ldmxcsr [{}]", in(reg) &changed, options(nostack, readonly)) };
        }
        control & FLUSH_TO_ZERO == 0
    }

    #[cfg(not(target_arch = "x86_64"))]
    pub fn gradual_underflow(_: Option<bool>) -> bool {
        true
    }
}

/// An exception on which a program can halt, by the number of its flag.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Exception {
    Invalid = 1,
    Overflow,
    DivisionByZero,
}

impl Exception {
    pub const ALL: [Self; 3] = [Self::Invalid, Self::Overflow, Self::DivisionByZero];

    pub fn bit(self) -> u8 {
        1 << self as u8
    }
}

impl std::fmt::Display for Exception {
    fn fmt(&self, out: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        out.write_str(match self {
            Self::Invalid => "invalid floating-point operation",
            Self::Overflow => "floating-point overflow",
            Self::DivisionByZero => "floating-point division by zero",
        })
    }
}

/// Also gives a bit for each flag that `work` raises.
pub fn raised_by<T>(work: impl FnOnce() -> T) -> (T, u8) {
    let raised = || (1..=5).map(|flag| u8::from(has_flag(flag)) << flag).sum::<u8>();
    let before = raised();
    clear_flags();
    let outcome = (work(), raised());
    (1..=5).filter(|flag| before >> flag & 1 != 0).for_each(raise_flag);
    outcome
}

/// Leaves the flags and modes as they were before `work`.
pub fn keeping_float_status<T>(work: impl FnOnce() -> T) -> T {
    let (packed, outcome) = (packed_status(0), work());
    clear_flags();
    packed_modes(packed).restore();
    (1..=5).filter(|&flag| has_packed_flag(packed, flag)).for_each(raise_flag);
    outcome
}

pub fn clear_flags() {
    unit::feclearexcept(unit::FLAGS.iter().sum());
}

/// What gfortran says at a STOP if any flag but that for inexact results is raised.
pub fn flags_note() -> Option<String> {
    let names = [(1, "INVALID_FLAG"), (3, "DIVIDE_BY_ZERO"), (2, "OVERFLOW_FLAG"), (4, "UNDERFLOW_FLAG")];
    let raised: String = names.iter().filter(|it| has_flag(it.0)).map(|it| format!(" IEEE_{}", it.1)).collect();
    (!raised.is_empty()).then(|| format!("Note: The following floating-point exceptions are signalling:{raised}\n"))
}

fn flag_bit(flag: i64) -> i32 {
    unit::FLAGS.get((flag as usize).wrapping_sub(1)).copied().unwrap_or(0)
}

fn has_flag(flag: i64) -> bool {
    unit::fetestexcept(flag_bit(flag)) != 0
}

pub fn raise_flag(flag: i64) {
    if !has_flag(flag) {
        unit::feraiseexcept(flag_bit(flag));
    }
}

fn set_flag(flag: i64, raised: bool) {
    if raised { raise_flag(flag) } else { _ = unit::feclearexcept(flag_bit(flag)) }
}

pub fn rounding_mode() -> i64 {
    let current = unit::fegetround();
    unit::ROUNDINGS.iter().position(|&mode| mode == current).map_or(0, |index| index as i64 + 1)
}

fn set_rounding_mode(mode: i64) {
    if let Some(&mode) = unit::ROUNDINGS.get((mode as usize).wrapping_sub(1)) {
        unit::fesetround(mode);
    }
}

/// The modes that change results. A host gets its own back when a call into the program ends.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct FloatEnvironment {
    rounding: i64,
    gradual: bool,
}

impl FloatEnvironment {
    pub(crate) fn current() -> Self {
        Self { rounding: rounding_mode(), gradual: unit::gradual_underflow(None) }
    }

    /// Makes these the modes, and gives those that they replace.
    pub fn swap(self) -> Self {
        let replaced = Self::current();
        self.restore();
        replaced
    }

    pub fn restore(self) {
        set_rounding_mode(self.rounding);
        unit::gradual_underflow(Some(self.gradual));
    }
}

fn change_modes(call: &mut Call<'_>, change: impl FnOnce(&mut FloatEnvironment)) -> Result<i64> {
    let mut modes = FloatEnvironment::current();
    call.state.system.host_environment.get_or_insert(modes);
    change(&mut modes);
    modes.restore();
    Ok(0)
}

pub fn ieee_get_rounding_mode(call: &mut Call<'_>) -> Result<i64> {
    call.set_integer(0, rounding_mode());
    Ok(0)
}

pub fn ieee_set_rounding_mode(call: &mut Call<'_>) -> Result<i64> {
    let mode = call.integer(0).filter(|_| call.integer(1).is_none_or(|radix| radix == 2));
    change_modes(call, |modes| modes.rounding = mode.unwrap_or(modes.rounding))
}

pub fn ieee_get_underflow_mode(call: &mut Call<'_>) -> Result<i64> {
    call.set_integer(0, unit::gradual_underflow(None).into());
    Ok(0)
}

pub fn ieee_set_underflow_mode(call: &mut Call<'_>) -> Result<i64> {
    let gradual = call.integer(0) != Some(0);
    change_modes(call, |modes| modes.gradual = gradual)
}

/// Visits each flag with its logical; either argument may be a scalar beside an array.
fn for_each_flag(call: &mut Call<'_>, visit: fn(&mut Call<'_>, i64, Item)) -> Result<i64> {
    let (flags, values) = (call.item(0)?, call.item(1)?);
    let count = if flags.rank > 0 { flags } else { values }.shape(call.memory).count();
    for (flag, value) in
        flags.elements(call.memory).cycle().zip(values.elements(call.memory).cycle()).take(count as usize)
    {
        visit(call, flags.at(flag).integer(call.memory), values.at(value));
        call.memory.poll()?;
    }
    Ok(0)
}

pub fn ieee_get_flag(call: &mut Call<'_>) -> Result<i64> {
    for_each_flag(call, |call, flag, value| value.set_integer(call.memory, has_flag(flag).into()))
}

pub fn ieee_set_flag(call: &mut Call<'_>) -> Result<i64> {
    for_each_flag(call, |call, flag, value| set_flag(flag, value.logical(call.memory)))
}

pub fn ieee_get_halting_mode(call: &mut Call<'_>) -> Result<i64> {
    for_each_flag(call, |call, flag, value| {
        value.set_integer(call.memory, (call.state.system.halting >> (flag & 7) & 1).into());
    })
}

pub fn ieee_set_halting_mode(call: &mut Call<'_>) -> Result<i64> {
    for_each_flag(call, |call, flag, value| {
        let (halting, bit) = (&mut call.state.system.halting, 1 << (flag & 7));
        *halting = if value.logical(call.memory) { *halting | bit } else { *halting & !bit };
    })
}

/// The modes and the flags, packed into a default integer.
fn packed_status(halting: u8) -> i64 {
    let FloatEnvironment { rounding, gradual } = FloatEnvironment::current();
    let flags: i64 = (1..=5).map(|flag| i64::from(has_flag(flag)) << flag).sum();
    rounding | i64::from(gradual) << 4 | i64::from(halting) << 8 | flags << 16
}

fn packed_modes(packed: i64) -> FloatEnvironment {
    FloatEnvironment { rounding: packed & 15, gradual: packed & 16 != 0 }
}

fn has_packed_flag(packed: i64, flag: i64) -> bool {
    packed >> (16 + flag) & 1 != 0
}

pub fn ieee_get_status(call: &mut Call<'_>) -> Result<i64> {
    call.set_integer(0, packed_status(call.state.system.halting));
    Ok(0)
}

pub use ieee_get_status as ieee_get_modes;

pub fn ieee_set_modes(call: &mut Call<'_>) -> Result<i64> {
    let packed = call.integer(0).unwrap_or(0);
    call.state.system.halting = (packed >> 8) as u8;
    change_modes(call, |modes| *modes = packed_modes(packed))
}

pub fn ieee_set_status(call: &mut Call<'_>) -> Result<i64> {
    let packed = call.integer(0).unwrap_or(0);
    (1..=5).for_each(|flag| set_flag(flag, has_packed_flag(packed, flag)));
    ieee_set_modes(call)
}

pub fn enter(instance: &mut Instance, _: &[u64], results: &mut [u64]) -> Result<()> {
    give(results, packed_status(instance.state::<State>().0.system.halting) as u64);
    clear_flags();
    Ok(())
}

pub fn leave(instance: &mut Instance, args: &[u64], _: &mut [u64]) -> Result<()> {
    let (system, packed) = (&mut instance.state::<State>().0.system, argument(args, 0) as i64);
    system.halting = (packed >> 8) as u8;
    system.host_environment.get_or_insert_with(FloatEnvironment::current);
    packed_modes(packed).restore();
    (1..=5).filter(|&flag| has_packed_flag(packed, flag)).for_each(raise_flag);
    Ok(())
}

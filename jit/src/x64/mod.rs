//! The x86-64 back end: selection, register allocation and emission.
//!
//! Compiled procedures call each other with their own convention. Arguments and results go in
//! [`INT_ARGS`] and the first [`FLOAT_ARGS`] vector registers, and the rest in the control block; no register
//! survives a call except [`BASE`]. There is no frame pointer: each return address has a record of its frame.

pub mod asm;
pub mod conditions;
mod emit;
pub mod forms;
mod isolate;
mod layout;
pub mod linkage;
pub mod requests;
mod select;
mod select_float;
mod select_integer;
mod select_runtime;
mod select_threads;
mod select_wide;
pub mod sequences;
mod sink;
mod spills;
#[cfg(test)]
mod tests;
mod widths;

use std::mem::offset_of;

use fvm_vm::bytecode::Width;
use fvm_vm::memory::{CONTROL_OFFSET, Control};

pub use emit::compile;
pub use requests::Compiled;

use crate::ir::Ty;
use asm::Rm;

pub const RAX: u8 = 0;
pub const RCX: u8 = 1;
pub const RDX: u8 = 2;
pub const RSP: u8 = 4;
pub const RSI: u8 = 6;
pub const RDI: u8 = 7;
/// These two are never allocated, so any instruction may use them for a moment.
pub const SCRATCH: u8 = 11;
pub const FLOAT_SCRATCH: u8 = 15;
/// Holds the start of the instance's region.
pub const BASE: u8 = 15;

pub const INT_ARGS: [u8; 8] = [RDI, RSI, RDX, RCX, 8, 9, 10, 3];
pub const FLOAT_ARGS: usize = 8;
pub const STACK_ALIGNMENT: usize = 32;

/// The fields of the control block, as displacements from [`BASE`].
pub mod control {
    use super::*;

    const START: i32 = -(CONTROL_OFFSET as i32);
    pub const FREE_LISTS: i32 = START + offset_of!(Control, free_lists) as i32;
    pub const MACHINE_LIMIT: i32 = START + offset_of!(Control, machine_limit) as i32;
    pub const UNWIND_TO: i32 = START + offset_of!(Control, unwind_to) as i32;
    pub const INSTANCE: i32 = START + offset_of!(Control, instance) as i32;
    pub const MASK: i32 = START + offset_of!(Control, mask) as i32;
    pub const ARENA_TOP: i32 = START + offset_of!(Control, arena_top) as i32;
    pub const ARENA_LIMIT: i32 = START + offset_of!(Control, arena_limit) as i32;
    pub const LEN_ROWS: i32 = START + offset_of!(Control, len_rows) as i32;
    pub const LEN_ROW_COUNT: i32 = START + offset_of!(Control, len_row_count) as i32;
    pub const THREAD_OFFSET: i32 = START + offset_of!(Control, thread_offset) as i32;
    pub const LOCK_OWNER: i32 = START + offset_of!(Control, lock_owner) as i32;
    pub const OVERFLOW: i32 = START + offset_of!(Control, overflow) as i32;
}

/// Where one argument or result of a compiled call is.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Passed {
    /// An index into [`INT_ARGS`].
    Int(usize),
    Float(usize),
    Overflow(usize),
}

impl Passed {
    pub fn register(self) -> Option<u8> {
        match self {
            Self::Int(index) => Some(INT_ARGS[index]),
            Self::Float(index) => Some(index as u8),
            Self::Overflow(_) => None,
        }
    }
}

/// Assigns places to arguments or results, in order.
#[derive(Default)]
pub struct Convention {
    ints: usize,
    floats: usize,
    overflow: usize,
}

impl Convention {
    #[inline]
    pub fn next(&mut self, is_int: bool) -> Passed {
        let take = |counter: &mut usize| std::mem::replace(counter, *counter + 1);
        match is_int {
            true if self.ints < INT_ARGS.len() => Passed::Int(take(&mut self.ints)),
            false if self.floats < FLOAT_ARGS => Passed::Float(take(&mut self.floats)),
            _ => Passed::Overflow(take(&mut self.overflow)),
        }
    }
}

#[derive(Clone, Copy, Debug)]
pub struct Features {
    /// With FMA, BMI2 and the counting instructions. Otherwise only SSE2 is used.
    pub avx2: bool,
    /// Vectors of 512 bits, on a processor that does not slow down for them.
    pub avx512: bool,
    /// The code may run on several threads of one instance.
    pub threads: bool,
}

impl Features {
    pub fn detect() -> Self {
        use std::arch::is_x86_feature_detected as has;
        Self {
            avx2: has!("avx2") && has!("fma") && has!("bmi1") && has!("bmi2") && has!("lzcnt") && has!("popcnt"),
            // Those that lack the last are the early ones, which lower their clocks.
            avx512: has!("avx512f") && has!("avx512dq") && has!("avx512vbmi2"),
            threads: false,
        }
    }
}

/// A constant's bits, repeated to fill a word.
pub fn pattern(ty: Ty, bits: u64) -> u64 {
    match ty {
        Ty::F32 | Ty::Vector(Width::F32 | Width::I32, _) => (bits & 0xffff_ffff) * 0x1_0000_0001,
        Ty::Vector(Width::I16, _) => (bits & 0xffff) * 0x1_0001_0001_0001,
        Ty::Vector(Width::I8, _) => (bits & 0xff) * 0x0101_0101_0101_0101,
        _ => bits,
    }
}

/// The size of a frame for so many words. With the return address it keeps the stack aligned for vectors.
pub fn aligned_frame(words: usize) -> usize {
    (8 * words) | (STACK_ALIGNMENT - 8)
}

/// A field of the control block.
pub fn field(displacement: i32) -> Rm {
    Rm::control(displacement)
}

/// A word of the control block that carries an argument or a result.
pub fn overflow(index: usize) -> Rm {
    field(control::OVERFLOW + 8 * index as i32)
}

/// The addresses by which code reaches the runtime and other code.
pub struct Links {
    pub features: Features,
    pub keeps_origins: bool,
    /// Serves the request whose address is in `r11`, and keeps every other register.
    pub slow_stub: usize,
    /// The same for code that has vectors of 512 bits.
    pub wide_slow_stub: usize,
    /// Makes the [`requests::NativeCall`] in `r11`, and keeps the registers that C does.
    pub native_stub: usize,
    /// Functions of the instance and three operands, which give 0 for a bad range.
    pub copy: usize,
    pub fill: usize,
    pub linkage: linkage::Linkage,
}

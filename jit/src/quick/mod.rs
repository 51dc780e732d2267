//! The quick compiler: bytecode straight to machine code, in time proportional to its size.
//!
//! It has no intermediate form. A call's frame is laid out as the interpreter's registers are, so the interpreter can
//! enter it at any loop, and it can hand any loop to optimized code, with nothing to translate. It counts branches and
//! receivers as the interpreter does, and burns fuel so that the engine hears of what is hot.
//!
//! | File | Job |
//! |---|---|
//! | `control` | Walks the procedure: its entries, jumps, loops and their counters |
//! | `instruction`, `calls`, `arithmetic` | The code of everything else |
//! | `registers`, `lifetimes` | Keeps values in machine registers within a stretch |
//! | `twin`, `setup` | Rewrites simple counted loops without their checks and invariants |

mod arithmetic;
mod calls;
mod control;
mod instruction;
mod lifetimes;
mod registers;
mod setup;
mod twin;
mod variables;

use fvm_vm::Linked;
use fvm_vm::bytecode::Reg;
use smallvec::SmallVec;

use crate::ir::Origin;
use crate::profile::Profile;
use crate::profile::counters::Counters;
use crate::x64::requests::{Action, Location, Requests, SlowPath};
use crate::x64::{Compiled, Links};
use registers::Registers;

/// The frame has room for a few words of its own after the registers.
pub const MAX_REGISTERS: usize = 65_000;

/// A procedure's quick code. It starts with the entry for calls, and the other places are offsets from there.
pub struct Quick {
    pub compiled: Compiled,
    pub entries: Entries,
}

pub struct Entries {
    /// Takes the interpreter's registers, its locals and the address to go on from, and finishes the call.
    pub takeover: usize,
    /// Where each loop starts an iteration.
    pub loops: Box<[u32]>,
    pub have_twins: Box<[bool]>,
    /// The first instruction of each stretch, with its code.
    pub stretches: Box<[(u32, u32)]>,
}

/// `has_twins` is false to compile every loop only as it was written.
pub fn compile(linked: &Linked, links: &Links, profile: Profile, counters: &Counters, has_twins: bool) -> Quick {
    control::compile(linked, links, profile, counters, has_twins)
}

/// Writes one procedure's code.
struct Writer<'a> {
    linked: &'a Linked,
    links: &'a Links,
    profile: Profile<'a>,
    counters: &'a Counters,
    registers: Registers,
    requests: Requests,
    frame_size: usize,
    /// The instruction being compiled.
    pc: usize,
}

impl Writer<'_> {
    fn origin(&self) -> Origin {
        Origin { pc: self.pc as u32, ..Origin::default() }
    }

    fn begin(&mut self, pc: usize) {
        self.pc = pc;
        self.requests.begin(&self.registers.asm, self.origin());
    }

    fn locations(&self, regs: &[Reg]) -> SmallVec<[Location; 4]> {
        regs.iter().map(|&reg| self.registers.location(reg)).collect()
    }

    fn slow_path(&mut self, action: Action, args: &[Location], results: &[Location]) -> SlowPath {
        let (origin, request) = (self.origin(), action.request(self.profile.id, args, results));
        self.requests.defer(&mut self.registers.asm, origin, request)
    }

    fn call_runtime(&mut self, action: Action, args: &[Location], results: &[Location]) {
        let (origin, request) = (self.origin(), action.request(self.profile.id, args, results));
        self.requests.make(&mut self.registers.asm, origin, request);
    }

    fn record_return(&mut self) {
        self.requests.record_return(&self.registers.asm, self.origin());
    }
}

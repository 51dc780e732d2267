//! The machine's registers as a cache of the frame.
//!
//! Every variable has a word in the frame. Within a stretch its value may be in a register too, or only there until it
//! is flushed. Between stretches only *pinned* variables are in registers, which they keep throughout a twin.

use fvm_vm::bytecode::{Class, Reg};

use super::variables::{Known, Variables};
use crate::ir::Ty;
use crate::x64::asm::{Asm, Rm};
use crate::x64::forms::*;
use crate::x64::requests::{Location, Saved};
use crate::x64::{BASE, FLOAT_SCRATCH, RSP, SCRATCH, control, pattern};

/// Registers are numbered with the vector ones after the general ones.
const VECTORS: u8 = 16;
const GENERAL: u32 = 0xffff & !(1 << RSP | 1 << SCRATCH | 1 << BASE);
const VECTOR: u32 = ((1 << FLOAT_SCRATCH) - 1) << VECTORS;
/// What may be pinned. The rest is enough for any one instruction, and has those that division and shifts need.
const PINNABLE_GENERAL: [u8; 9] = [3, 5, 12, 13, 14, 7, 8, 9, 10];
const PINNABLE_VECTOR: std::ops::Range<u8> = VECTORS + 5..VECTORS + FLOAT_SCRATCH;
/// The registers that a C function keeps.
pub const KEPT_BY_C: u32 = 1 << 3 | 1 << 5 | 1 << 12 | 1 << 13 | 1 << 14;

#[derive(Clone, Copy, PartialEq)]
enum Holds {
    Nothing,
    Value(Reg),
    /// The variable's address, confined to the region.
    Confined(Reg),
}

pub struct Registers {
    pub asm: Asm,
    pub variables: Variables,
    is_confined: bool,
    places: Vec<Option<u8>>,
    holds: [Holds; 32],
    used_at: [u32; 32],
    clock: u32,
    /// Sets of registers: in use at all, newer than the frame, and needed by the current instruction.
    occupied: u32,
    dirty: u32,
    locked: u32,
    pinned: u32,
}

pub fn slot(reg: Reg) -> Rm {
    Rm::at(RSP, 8 * i32::from(reg.0))
}

fn members(mut set: u32) -> impl Iterator<Item = u8> {
    std::iter::from_fn(move || {
        let lowest = (set != 0).then(|| set.trailing_zeros() as u8);
        set &= set.wrapping_sub(1);
        lowest
    })
}

fn index(class: Class, number: u8) -> u8 {
    if class == Class::Int { number } else { VECTORS + number }
}

impl Registers {
    pub fn new(asm: Asm, variables: Variables, most_variables: usize, is_confined: bool) -> Self {
        let (places, holds) = (vec![None; most_variables], [Holds::Nothing; 32]);
        let (used_at, clock, occupied, dirty, locked, pinned) = Default::default();
        Self { asm, variables, is_confined, places, holds, used_at, clock, occupied, dirty, locked, pinned }
    }

    pub fn class(&self, reg: Reg) -> Class {
        self.variables[reg].class
    }

    fn touch(&mut self, at: u8) -> u8 {
        self.clock += 1;
        self.used_at[usize::from(at)] = self.clock;
        self.locked |= 1 << at;
        at % VECTORS
    }

    pub fn end_instruction(&mut self) {
        self.locked = 0;
    }

    fn store(&mut self, at: u8, to: Rm) {
        if at < VECTORS { self.asm.int(STORE, true, at, to) } else { self.asm.vector_move(8, true, at - VECTORS, to) }
    }

    fn save(&mut self, at: u8) {
        if let (Holds::Value(reg), true) = (self.holds[usize::from(at)], self.dirty & 1 << at != 0) {
            self.store(at, slot(reg));
        }
    }

    fn empty(&mut self, at: u8) {
        if let Holds::Value(reg) = std::mem::replace(&mut self.holds[usize::from(at)], Holds::Nothing) {
            self.places[reg.index()] = None;
        }
        (self.dirty, self.occupied) = (self.dirty & !(1 << at), self.occupied & !(1 << at));
    }

    fn bind(&mut self, at: u8, holds: Holds) {
        if let Holds::Value(reg) = holds {
            self.places[reg.index()] = Some(at);
        }
        (self.holds[usize::from(at)], self.occupied) = (holds, self.occupied | 1 << at);
    }

    /// A register of the current instruction's own. It leaves the flags alone, as do all that only fetch a value.
    pub fn temporary(&mut self, class: Class) -> u8 {
        let usable = if class == Class::Int { GENERAL } else { VECTOR } & !self.locked & !self.pinned;
        let stalest = || members(usable).min_by_key(|&at| self.used_at[usize::from(at)]);
        let at = members(usable & !self.occupied).next().or_else(stalest).expect("an instruction needs few registers");
        self.claim(at)
    }

    /// The same, for a general register that is not pinnable and that the instruction has not used.
    pub fn claim(&mut self, at: u8) -> u8 {
        self.save(at);
        self.empty(at);
        self.touch(at)
    }

    /// Puts a copy of a value in any register, which the cache does not track.
    pub fn copy_to(&mut self, to: u8, reg: Reg) {
        let class = self.class(reg);
        match (self.places[reg.index()].map(|at| at % VECTORS), self.variables[reg].known) {
            (Some(from), _) if from == to => {}
            (Some(from), _) if class == Class::Int => self.asm.int(MOV, true, to, Rm::Reg(from)),
            (Some(from), _) => self.asm.vector_unary(MOVAPS, false, to, Rm::Reg(from), &[]),
            (_, Some(known)) => self.materialize(to, class, known),
            _ if class == Class::Int => self.asm.int(MOV, true, to, slot(reg)),
            _ => self.asm.vector_move(8, false, to, slot(reg)),
        }
    }

    pub fn materialize(&mut self, to: u8, class: Class, known: Known) {
        let (base, offset) = match known {
            Known::Bits(bits) if class == Class::Int => return self.asm.load_immediate(to, bits),
            Known::Bits(bits) => return self.asm.vector_move(8, false, to, Rm::Pool(pattern(class.into(), bits))),
            Known::Static(offset) => (BASE, offset),
            Known::Local(offset) => {
                self.asm.int(MOV, true, to, slot(self.variables.locals));
                (to, offset)
            }
        };
        match i32::try_from(offset) {
            Ok(offset) => self.asm.int(LEA, true, to, Rm::at(base, offset)),
            Err(_) => {
                self.asm.int(MOV, true, to, Rm::Reg(base));
                self.asm.int(ADD, true, to, Rm::Pool(offset));
            }
        }
    }

    /// A register that has the value, and must keep it.
    pub fn read(&mut self, reg: Reg) -> u8 {
        if let Some(at) = self.places[reg.index()] {
            return self.touch(at);
        }
        let class = self.class(reg);
        let to = self.temporary(class);
        self.copy_to(to, reg);
        self.bind(index(class, to), Holds::Value(reg));
        to
    }

    /// The same, or wherever in memory the value is.
    pub fn source(&mut self, reg: Reg) -> Rm {
        match (self.places[reg.index()], self.variables[reg].known) {
            (None, None) => slot(reg),
            (None, Some(Known::Bits(bits))) => Rm::Pool(pattern(self.class(reg).into(), bits)),
            _ => Rm::Reg(self.read(reg)),
        }
    }

    pub fn is_in_register(&self, reg: Reg) -> bool {
        self.places[reg.index()].is_some()
    }

    /// Where the runtime will find the value, until another is fetched.
    pub fn location(&self, reg: Reg) -> Location {
        let ty = Ty::from(self.class(reg));
        let frame = |reg: Reg| Saved::frame(8 * i32::from(reg.0));
        match (self.places[reg.index()], self.variables[reg].known) {
            (_, Some(Known::Bits(bits))) => Location::Constant(bits),
            (_, Some(Known::Static(offset))) => Location::Sum(Saved::integer(BASE), offset),
            (_, Some(Known::Local(offset))) => Location::Sum(frame(self.variables.locals), offset),
            (Some(at), _) => Location::register(at % VECTORS, ty, false),
            _ => Location::spilled(8 * i32::from(reg.0), ty, false),
        }
    }

    /// A register for a result that is written only once the operands have been read.
    pub fn result(&mut self, dst: Reg) -> u8 {
        match self.places[dst.index()] {
            Some(at) => self.touch(at),
            None => self.temporary(self.class(dst)),
        }
    }

    /// A register that has the value of `from`, and that the instruction may change in place before it defines `dst`.
    pub fn result_from(&mut self, dst: Reg, from: Reg, is_last_use: bool) -> u8 {
        match self.places[from.index()] {
            Some(at) if from == dst || (is_last_use && self.pinned & 1 << at == 0) => self.touch(at),
            place => {
                self.locked |= place.map_or(0, |at| 1 << at);
                let to = self.temporary(self.class(from));
                self.copy_to(to, from);
                to
            }
        }
    }

    fn forget_confined(&mut self, reg: Reg) {
        if let Some(at) = self.holds[..VECTORS.into()].iter().position(|&holds| holds == Holds::Confined(reg)) {
            self.empty(at as u8);
        }
    }

    /// Makes a register the home of a variable. Whatever else it held is dead.
    pub fn define(&mut self, dst: Reg, number: u8) {
        let class = self.class(dst);
        let mut at = index(class, number);
        if self.variables[dst].known.is_some() {
            return;
        }
        if class == Class::Int {
            self.forget_confined(dst);
        }
        if self.variables[dst].is_offset {
            self.asm.int(AND, true, number, Rm::control(control::MASK));
        }
        match self.places[dst.index()].filter(|&old| old != at) {
            Some(old) if self.pinned & 1 << old != 0 => {
                match class {
                    Class::Int => self.asm.int(MOV, true, old, Rm::Reg(number)),
                    _ => self.asm.vector_unary(MOVAPS, false, old - VECTORS, Rm::Reg(number), &[]),
                }
                self.empty(at);
                at = old;
            }
            Some(old) => self.empty(old),
            None => {}
        }
        self.empty(at);
        self.bind(at, Holds::Value(dst));
        self.dirty |= 1 << at;
    }

    /// The variable's value is no longer needed, or has been changed in the frame.
    pub fn release(&mut self, reg: Reg) {
        if let Some(at) = self.places[reg.index()].filter(|at| self.pinned & 1 << at == 0) {
            self.empty(at);
        }
        if self.class(reg) == Class::Int {
            self.forget_confined(reg);
        }
    }

    /// The operand for memory at a variable's value and an offset that the region's slack covers.
    pub fn memory(&mut self, address: Reg, offset: u32) -> Rm {
        let near = |start: u64| i32::try_from(start + u64::from(offset)).ok().filter(|&sum| sum < 1 << 30);
        match self.variables[address].known {
            Some(Known::Static(start)) if let Some(sum) = near(start) => return Rm::at(BASE, sum),
            Some(Known::Local(start)) if let Some(sum) = near(start) => {
                return Rm::at(self.read(self.variables.locals), sum);
            }
            _ if self.variables[address].is_offset => return Rm::indexed(BASE, self.read(address), 1, offset as i32),
            _ if !self.is_confined => return Rm::at(self.read(address), offset as i32),
            _ => {}
        }
        let known = self.holds[..VECTORS.into()].iter().position(|&holds| holds == Holds::Confined(address));
        let at = known.map(|at| self.touch(at as u8)).unwrap_or_else(|| {
            self.locked |= self.places[address.index()].map_or(0, |at| 1 << at);
            let to = self.temporary(Class::Int);
            self.copy_to(to, address);
            self.asm.int(AND, true, to, Rm::control(control::MASK));
            self.bind(to, Holds::Confined(address));
            to
        });
        Rm::indexed(BASE, at, 1, offset as i32)
    }

    /// Brings the frame up to date for the variables that are `wanted` and not pinned.
    pub fn flush(&mut self, wanted: impl Fn(Reg) -> bool) {
        for at in members(self.dirty & !self.pinned) {
            if matches!(self.holds[usize::from(at)], Holds::Value(reg) if wanted(reg)) {
                self.save(at);
                self.dirty &= !(1 << at);
            }
        }
    }

    /// Empties the registers that are not pinned, without saving them.
    pub fn forget(&mut self) {
        members(self.occupied & !self.pinned).for_each(|at| self.empty(at));
    }

    /// Before a call that keeps only some registers, saves the others. They can still be read until [`Self::after_call`].
    pub fn before_call(&mut self, kept: u32) {
        members(self.dirty & !kept).for_each(|at| self.save(at));
        self.dirty &= kept | self.pinned;
    }

    /// Empties the registers that the call has changed, and loads the pinned ones again.
    pub fn after_call(&mut self, kept: u32) {
        members(self.occupied & !kept & !self.pinned).for_each(|at| self.empty(at));
        for at in members(self.pinned & !kept) {
            if let Holds::Value(reg) = self.holds[usize::from(at)] {
                self.load_from_frame(at, reg);
            }
        }
    }

    fn load_from_frame(&mut self, at: u8, reg: Reg) {
        if at < VECTORS {
            self.asm.int(MOV, true, at, slot(reg))
        } else {
            self.asm.vector_move(8, false, at - VECTORS, slot(reg))
        }
    }

    /// Gives registers to as many of the variables as it can, in order. Each comes with whether it will be written.
    pub fn pin(&mut self, variables: &[(Reg, bool)]) {
        self.flush(|_| true);
        self.forget();
        let (mut general, mut vector) = (PINNABLE_GENERAL.into_iter(), PINNABLE_VECTOR);
        for &(reg, is_written) in variables {
            if let Some(at) = if self.class(reg) == Class::Int { general.next() } else { vector.next() } {
                self.load_from_frame(at, reg);
                self.bind(at, Holds::Value(reg));
                (self.pinned, self.dirty) = (self.pinned | 1 << at, self.dirty | u32::from(is_written) << at);
            }
        }
    }

    /// On a path that leaves the twin, brings the frame up to date for the pinned variables that are `wanted`.
    pub fn save_pinned(&mut self, wanted: impl Fn(Reg) -> bool) {
        for at in members(self.pinned) {
            if matches!(self.holds[usize::from(at)], Holds::Value(reg) if wanted(reg)) {
                self.save(at);
            }
        }
    }

    pub fn unpin(&mut self) {
        self.pinned = 0;
        self.forget();
    }
}

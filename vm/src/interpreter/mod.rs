//! A threaded interpreter.
//!
//! Each instruction is decoded once into an [`Op`] that starts with the address of its handler. A handler
//! ends by calling the next, which an optimized build turns into a jump; otherwise it returns to the loop
//! in [`run`]. Common pairs of instructions get one handler (`decode`), the frequent instructions are in
//! `steps`, and the rest are in `general`.
//!
//! Calls between interpreted procedures do not recurse in Rust. Each has a [`Frame`] and then its
//! registers on the instance's register stack, which the program cannot address.
//!
//! # Safety
//! Every `unsafe fn` in these modules asks the same: the [`Cursor`] is at an instruction of verified code,
//! with the registers of a live call of its procedure. The verifier's checks on register numbers, jump
//! targets and table indices then make the unchecked accesses sound.

mod activation;
mod decode;
mod general;
mod steps;

use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicU32, AtomicU64};

pub(crate) use activation::Activation;
pub(crate) use decode::Decoded;

use crate::bytecode::{Instr, ProcId, Procedure};
use crate::statistics::{Tier, Watch};
use crate::{Fault, Instance, Linked, Result};

/// Returns the instruction to go on with, or null when the outermost call has returned or failed.
type Handler = unsafe fn(*const Op, *mut u64, *mut Machine, u64, u64) -> *const Op;

/// The meaning of the fields depends on the handler.
struct Op {
    handler: Handler,
    /// Four numbers of 16 bits, the first lowest.
    registers: u64,
    /// Atomic because conditional jumps keep their profile here.
    words: [AtomicU32; 4],
}

/// The words of a jump.
const DISTANCE: usize = 0;
const TAKEN: usize = 1;
const NOT_TAKEN: usize = 2;
const FUEL: usize = 3;
/// A bit of a counted loop's `NOT_TAKEN`, set once it has run for different lengths.
const IRREGULAR: u32 = 1 << 31;

#[repr(C)]
struct Frame {
    code: *const Decoded,
    /// The caller's call instruction, or null in the outermost call.
    call: *const Op,
    caller_registers: *mut u64,
    /// The arena's top on entry, if the procedure has locals.
    arena_mark: u64,
    locals: u64,
}

const FRAME_WORDS: usize = size_of::<Frame>() / 8;

/// The state of one call of [`run`].
struct Machine {
    instance: *mut Instance,
    linked: *const Linked,
    /// The current registers, whenever a handler returns.
    registers: *mut u64,
    /// The instruction and registers with which other code was last called, for a profiler.
    lent_at: (*const Op, *mut u64),
    register_limit: u64,
    machine_limit: *const AtomicU64,
    results: *mut [u64],
    fault: Option<Fault>,
}

/// What handlers pass each other, in machine registers.
#[derive(Clone, Copy)]
struct Cursor {
    op: *const Op,
    registers: *mut u64,
    machine: *mut Machine,
    /// Copies of the memory's masks.
    keep: u64,
    force: u64,
    /// The instruction's registers, read before anything is stored: a processor may hold a load back until it knows
    /// where all earlier stores go.
    operands: u64,
    /// What the last step computed.
    result: u64,
}

#[expect(unsafe_op_in_unsafe_fn, reason = "the module's one contract covers every access")]
impl Cursor {
    #[inline(always)]
    fn new(op: *const Op, registers: *mut u64, machine: *mut Machine, keep: u64, force: u64) -> Self {
        Self { op, registers, machine, keep, force, operands: 0, result: 0 }
    }

    #[inline(always)]
    unsafe fn slot(self, operand: usize) -> *mut u64 {
        self.registers.add(usize::from((self.operands >> (16 * operand)) as u16))
    }

    #[inline(always)]
    unsafe fn get(self, operand: usize) -> u64 {
        *self.slot(operand)
    }

    #[inline(always)]
    unsafe fn set(&mut self, operand: usize, value: u64) {
        (*self.slot(operand), self.result) = (value, value);
    }

    #[inline(always)]
    unsafe fn word(self, index: usize) -> u32 {
        (*self.op).words[index].load(Relaxed)
    }

    #[inline(always)]
    unsafe fn set_word(self, index: usize, value: u32) {
        (*self.op).words[index].store(value, Relaxed);
    }

    #[inline(always)]
    fn confine(self, address: u64) -> *mut u8 {
        (address & self.keep | self.force) as *mut u8
    }

    #[inline(always)]
    unsafe fn frame<'a>(self) -> &'a Frame {
        &*self.registers.sub(FRAME_WORDS).cast()
    }

    #[inline(always)]
    unsafe fn code<'a>(self) -> &'a Decoded {
        &*self.frame().code
    }

    #[inline(always)]
    unsafe fn instance<'a>(self) -> &'a mut Instance {
        &mut *(*self.machine).instance
    }

    #[inline(always)]
    unsafe fn linked<'a>(self) -> &'a Linked {
        &*(*self.machine).linked
    }

    unsafe fn pc(self) -> usize {
        self.op.offset_from_unsigned(self.code().ops.as_ptr())
    }

    unsafe fn procedure<'a>(self) -> &'a Procedure {
        &self.linked().program.procedures[self.code().procedure.index()]
    }

    unsafe fn instr(self) -> Instr {
        self.procedure().code[self.pc()]
    }

    #[inline(always)]
    unsafe fn call(self, handler: Handler) -> *const Op {
        handler(self.op, self.registers, self.machine, self.keep, self.force)
    }

    /// Goes on with the instruction at the cursor.
    #[inline(always)]
    unsafe fn dispatch(self) -> *const Op {
        if cfg!(tail_calls) { self.call((*self.op).handler) } else { self.suspend() }
    }

    /// The same, by way of the loop in [`run`], for handlers whose last call cannot become a jump.
    #[inline(always)]
    unsafe fn suspend(self) -> *const Op {
        (*self.machine).registers = self.registers;
        self.op
    }

    /// Ends the run, recording the calls in progress. The first `skipped` are in the fault already.
    #[cold]
    unsafe fn fail(mut self, mut fault: Fault, mut skipped: usize) -> *const Op {
        while !self.op.is_null() && !fault.is_truncated() {
            if skipped == 0 {
                fault.push_frame(&self.linked().program, self.code().procedure, self.pc());
            }
            skipped = skipped.saturating_sub(1);
            (self.op, self.registers) = (self.frame().call, self.frame().caller_registers);
        }
        (*self.machine).fault = Some(fault);
        std::ptr::null()
    }

    /// Starts a call whose frame goes at `top`, and moves to its first instruction. The caller fills in the
    /// arguments, and has checked that the frame and the locals fit.
    #[inline(always)]
    unsafe fn enter(&mut self, callee: &Decoded, top: *mut u64, arena_mark: u64, locals: u64) {
        let frame = Frame { code: callee, call: self.op, caller_registers: self.registers, arena_mark, locals };
        top.cast::<Frame>().write(frame);
        let registers = top.add(FRAME_WORDS);
        let bases = [0, self.instance().memory.static_address(0), locals];
        for constant in &callee.preloaded {
            *registers.add(constant.register.into()) = constant.value.wrapping_add(bases[constant.base as usize]);
        }
        (self.op, self.registers) = (callee.ops.as_ptr(), registers);
    }

    /// Makes a frame at `top` with any arguments, growing the arena if need be.
    unsafe fn enter_checked(&mut self, callee: &Decoded, top: *mut u64, args: &[u64]) -> Result<()> {
        if top.wrapping_add(FRAME_WORDS + callee.registers) as u64 > (*self.machine).register_limit {
            return Err(Fault::stack_overflow());
        }
        let memory = &mut self.instance().memory;
        let mark = memory.arena_mark();
        let locals = memory.arena_allocate(callee.frame_size)?;
        self.enter(callee, top, mark, locals);
        for index in 0..callee.parameters {
            *self.registers.add(index) = args.get(index).copied().unwrap_or(0);
        }
        Ok(())
    }
}

/// Interprets one call. Missing arguments and results are 0, and extra ones are dropped.
pub(crate) fn run(instance: &mut Instance, procedure: ProcId, args: &[u64], results: &mut [u64]) -> Result<()> {
    let (keep, force, top) = (instance.memory.keep, instance.memory.force, instance.register_top);
    let _clock = instance.linked().enter_tier(Tier::Interpreter);
    let register_limit = instance.memory.stacks.registers().end;
    // SAFETY: the cursor starts at the top of a verified procedure, in a frame made for it above every
    // live one, and the handlers keep it valid. `instance` outlives the machine.
    unsafe {
        let linked = instance.linked_unbound();
        let registers = std::ptr::null_mut();
        let machine_limit = std::ptr::from_ref(instance.memory.region.machine_limit(instance.memory.thread()));
        let mut machine = Machine {
            instance,
            linked,
            registers,
            lent_at: (std::ptr::null(), registers),
            register_limit,
            machine_limit,
            results,
            fault: None,
        };
        let mut cursor = Cursor::new(std::ptr::null(), registers, &raw mut machine, keep, force);
        let activation = Activation { machine: cursor.machine, outer: std::ptr::null::<Activation>().into() };
        let _watch =
            linked.samples.is_some().then(|| Watch::start(linked, &cursor.instance().memory, Some(&activation)));
        cursor.enter_checked(Decoded::of(linked, procedure), top as *mut u64, args)?;
        while !cursor.op.is_null() {
            cursor.op = cursor.call((*cursor.op).handler);
            cursor.registers = (*cursor.machine).registers;
        }
        cursor.instance().register_top = top;
        machine.fault.map_or(Ok(()), Err)
    }
}

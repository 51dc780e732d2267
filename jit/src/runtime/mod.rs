//! Installs machine code, enters it, and finds the way back through its frames.

mod arena;

mod requests;
mod sampling;
mod stubs;

use std::collections::BTreeMap;
use std::sync::atomic::AtomicI32;
use std::sync::{Arc, Mutex, PoisonError, RwLock};

use fvm_vm::bytecode::{Class, ProcId, Program, SiteId};
use fvm_vm::{Fault, Instance, Linked, Result};

use crate::ir::{Frame, Origin, call_chain};
use crate::profile::counters::Words;
use crate::x64::linkage::Linkage;
use crate::x64::{Compiled, Convention, Features, Links, Passed};
use arena::Arena;
use stubs::{Enter, Passing, Stubs};

/// An instruction, then the calls that it is inlined in.
type CallChain = Vec<(ProcId, u32)>;

/// What a piece of code was compiled from.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Subject {
    pub procedure: ProcId,
    /// The number of one of its loops, if not the whole.
    pub region: Option<usize>,
}

/// Whoever decides what is compiled, as running code sees it.
pub trait Engine {
    fn of(linked: &Linked) -> &Self;
    fn runtime(&self) -> &Runtime;
    /// Quick code has burnt a subject's fuel. Its registers are up to date if the subject is a loop.
    fn pause(&self, instance: &Instance, subject: Subject, registers: &[u64]);
    /// The quick code of an instruction at which an optimized loop can stop.
    fn resume(&self, procedure: ProcId, pc: usize) -> usize;
    /// Quick code has used a site, and may be given its tables.
    fn open_site(&self, linked: &Linked, site: SiteId, procedure: ProcId, pc: u32);
    /// The optimized code with this return address in it has lost a bet.
    fn discard(&self, linked: &Linked, return_address: usize, lesson: Lesson);
}

/// What the next compilation is to learn from discarded code.
#[derive(Clone, Copy, PartialEq)]
pub enum Lesson {
    /// It keeps leaving its profile at this instruction.
    Surprise,
    /// It uses memory that is not the program's own.
    ForeignMemory,
}

pub struct Runtime {
    pub links: Links,
    enter_stub: usize,
    arena: Mutex<Arena>,
    /// By address. Code is never removed, since a call of it may still be running.
    units: RwLock<BTreeMap<usize, Unit>>,
}

/// One compilation's code, and the data that it points to.
pub struct Unit {
    pub subject: Subject,
    pub tier: fvm_vm::statistics::Tier,
    pub frames: Vec<Frame>,
    pub compiled: Compiled,
    pub _patience: Option<Box<AtomicI32>>,
}

impl Unit {
    fn origin(&self, offset: usize) -> Option<Origin> {
        let returns = &self.compiled.returns;
        returns.binary_search_by_key(&offset, |&(at, _)| at as usize).ok().map(|place| returns[place].1)
    }
}

impl Runtime {
    pub fn new<E: Engine>(features: Features, linked: &Linked) -> Option<Self> {
        let procedures = linked.procedures.len();
        let mut arena = Arena::new()?;
        let stubs = Stubs::new::<E>(&mut arena, features, procedures)?;
        let links = Links {
            features,
            keeps_origins: linked.samples.is_some(),
            slow_stub: stubs.slow,
            wide_slow_stub: stubs.wide_slow,
            native_stub: stubs.native,
            copy: requests::copy as *const () as usize,
            fill: requests::fill as *const () as usize,
            linkage: Linkage::new(stubs.bridges, procedures),
        };
        Some(Self { links, enter_stub: stubs.enter, arena: Mutex::new(arena), units: RwLock::default() })
    }

    pub fn allocate_words(&self, count: usize) -> Option<(Arc<dyn Words>, usize)> {
        self.arena.lock().unwrap_or_else(PoisonError::into_inner).allocate_words(count)
    }

    /// Gives the code's address. `inspect` sees it as it will run.
    pub fn install(&self, mut unit: Unit, inspect: impl FnOnce(usize, &crate::x64::asm::Code)) -> Option<usize> {
        let address = self.arena.lock().unwrap_or_else(PoisonError::into_inner).install(&mut unit.compiled.code)?;
        inspect(address, &unit.compiled.code);
        unit.compiled.code.bytes = Vec::new();
        self.units.write().unwrap_or_else(PoisonError::into_inner).insert(address, unit);
        Some(address)
    }

    /// The code that a return address is in: its address and subject, and the procedures inlined at that point.
    pub fn owner(&self, return_address: usize) -> Option<(usize, Subject, CallChain)> {
        let units = self.units.read().unwrap_or_else(PoisonError::into_inner);
        let (&start, unit) = units.range(..return_address).next_back()?;
        let chain = call_chain(&unit.frames, unit.origin(return_address - start)?);
        Some((start, unit.subject, chain.collect()))
    }

    /// Adds the compiled calls in progress to a fault, as far as the last entry from Rust.
    ///
    /// # Safety
    /// `return_address` points at the return address of a call made by compiled code.
    #[cold]
    unsafe fn trace(&self, program: &Program, mut return_address: *const usize, mut skips: bool, fault: &mut Fault) {
        let units = self.units.read().unwrap_or_else(PoisonError::into_inner);
        while !fault.is_truncated() {
            // SAFETY: a compiled frame is followed by the address that it returns to.
            let address = unsafe { *return_address };
            let Some((start, unit)) = units.range(..address).next_back() else { return };
            let Some(origin) = unit.origin(address - start) else { return };
            call_chain(&unit.frames, origin)
                // An optimized loop has recorded the call that the quick code under it is running.
                .skip(std::mem::replace(&mut skips, unit.subject.region.is_some()).into())
                .for_each(|(procedure, pc)| fault.push_frame(program, procedure, pc as usize));
            return_address = return_address.wrapping_byte_add(8 + unit.compiled.frame_size);
        }
    }

    /// Calls compiled code.
    ///
    /// # Safety
    /// `code` was installed here for the instance's program, and has this signature. The instance is running.
    #[inline(always)]
    pub unsafe fn enter(
        &self,
        instance: &mut Instance,
        code: usize,
        args: (&[Class], &[u64]),
        results: (&[Class], &mut [u64]),
    ) -> Result<()> {
        let (mut passing, _clock) = (Passing::default(), instance.linked().keep_tier());
        put(instance, &mut passing, args.0, args.1);
        // SAFETY: the stub has that type, and gives null or a box that nothing else owns.
        unsafe {
            let fault = std::mem::transmute::<usize, Enter>(self.enter_stub)(&mut passing, code, instance.publish());
            if !fault.is_null() {
                return Err(*Box::from_raw(fault));
            }
        }
        take(instance, &passing, results.0, results.1);
        Ok(())
    }
}

#[inline]
fn put(instance: &mut Instance, passing: &mut Passing, classes: &[Class], values: &[u64]) {
    let mut convention = Convention::default();
    for (&class, &value) in classes.iter().zip(values) {
        match convention.next(class == Class::Int) {
            Passed::Int(index) => passing.ints[index] = value,
            Passed::Float(index) => passing.floats[index] = value,
            Passed::Overflow(index) => *instance.memory.overflow(index) = value,
        }
    }
}

#[inline]
fn take(instance: &mut Instance, passing: &Passing, classes: &[Class], values: &mut [u64]) {
    let mut convention = Convention::default();
    for (&class, value) in classes.iter().zip(values) {
        let bits = match convention.next(class == Class::Int) {
            Passed::Int(index) => passing.ints[index],
            Passed::Float(index) => passing.floats[index],
            Passed::Overflow(index) => *instance.memory.overflow(index),
        };
        *value = requests::canonical(class, bits);
    }
}

/// For compiling on the program's thread: its arithmetic must not raise flags that the program would see.
pub fn keeping_float_flags<T>(work: impl FnOnce() -> T) -> T {
    let mut status = 0u32;
    // SAFETY: these only read the status register, and put back what it held.
    unsafe { std::arch::asm!("stmxcsr [{}]", in(reg) &mut status, options(nostack, preserves_flags)) };
    let outcome = work();
    // SAFETY: as above.
    unsafe { std::arch::asm!("ldmxcsr [{}]", in(reg) &status, options(nostack)) };
    outcome
}

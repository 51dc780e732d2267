//! What compiled code asks of Rust.
//!
//! Natives that are called often have their own way in. All else goes through one stub, which saves all registers and passes a [`Request`] that says
//! where the operands are. So a rare path costs its function no register and no spill.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::atomic::Ordering::Relaxed;

use fvm_vm::bytecode::{CheckId, Class, ForeignId, NativeId, ProcId, SiteId, SiteKind, UnaryOp, layout};
use fvm_vm::{Fault, FaultKind, Implementation, Instance, Linked, Result};
use smallvec::SmallVec;

use super::stubs::Passing;
use crate::engine::Jit;
use crate::ir::{Event, Failure, Ty};

#[derive(Clone, Copy, Debug)]
pub enum Action {
    Check(Failure),
    InvalidRange,
    Poll,
    /// The code has run out of patience.
    Discard,
    Interpret,
    Count(Event),
    /// A cache has missed.
    Dispatch(SiteId),
    /// A table has no entry: an error at a call, and the default at a SELECT TYPE.
    Resolve(SiteId),
    Call(ProcId),
    /// The tag, then the arguments.
    CallBound(SiteId),
    CallValue(SiteId),
    Copy,
    Fill,
    Native(NativeId),
    Foreign(ForeignId),
    /// An operation that the processor lacks.
    Unary(UnaryOp),
    Allocate(Option<CheckId>),
    Free(CheckId),
    IsAllocation,
    ArenaAllocate,
    TypeInstance,
    TypeField(u32),
    Extends,
}

impl Action {
    pub fn always_fails(self) -> bool {
        matches!(self, Self::Check(_) | Self::InvalidRange)
    }
}

pub struct Request {
    pub action: Action,
    /// Whose checks the action names.
    pub procedure: ProcId,
    pub args: Box<[Location]>,
    pub results: Box<[Location]>,
}

/// The layout of the registers that the stub saved. The return address and the function's frame follow.
pub struct Saved;

impl Saved {
    pub const SIZE: i32 = Self::float(16);

    pub const fn integer(number: u8) -> i32 {
        8 * number as i32
    }

    pub const fn float(number: u8) -> i32 {
        Self::integer(16) + 32 * number as i32
    }
}

/// Where a value is, by its offset from the saved registers.
#[derive(Clone, Copy, Debug)]
pub enum Location {
    /// As a result, one that nothing wants.
    Constant(u64),
    Word(i32),
    /// Only the low half counts: that of a signed integer, or a REAL(4).
    Signed(i32),
    Single(i32),
}

impl Location {
    pub fn register(number: u8, ty: Ty, is_narrow: bool) -> Self {
        Self::at(if ty == Ty::Int { Saved::integer(number) } else { Saved::float(number) }, ty, is_narrow)
    }

    pub fn spilled(offset: i32, ty: Ty, is_narrow: bool) -> Self {
        Self::at(Saved::SIZE + 8 + offset, ty, is_narrow)
    }

    fn at(offset: i32, ty: Ty, is_narrow: bool) -> Self {
        match ty {
            Ty::F32 => Self::Single(offset),
            _ if is_narrow => Self::Signed(offset),
            _ => Self::Word(offset),
        }
    }
}

type Values = SmallVec<[u64; 16]>;

/// Turns a failure into what the stubs expect, with the compiled calls from `return_address` outwards in it.
/// The innermost is skipped when the interpreter ran it, and has recorded it.
///
/// # Safety
/// `return_address` points at the return address of a call made by compiled code.
#[inline]
unsafe fn conclude(
    instance: &mut Instance,
    return_address: *const usize,
    skips_innermost: bool,
    work: impl FnOnce(&mut Instance) -> Result<()>,
) -> *mut Fault {
    let outcome = catch_unwind(AssertUnwindSafe(|| work(instance)));
    let Err(mut fault) = outcome.unwrap_or_else(|payload| Err(Fault::from_panic(FaultKind::Defect, &*payload))) else {
        return std::ptr::null_mut();
    };
    let linked = instance.linked();
    // SAFETY: as the caller promised.
    unsafe { Jit::of(linked).runtime_in_use().trace(&linked.program, return_address, skips_innermost, &mut fault) };
    Box::into_raw(Box::new(fault))
}

/// # Safety
/// Only the slow stub calls this, with the registers that it saved.
pub unsafe extern "sysv64" fn serve(instance: &mut Instance, request: &Request, saved: *mut u64) -> *mut Fault {
    // SAFETY: the emitter made every location from a register or a slot of the calling frame, which
    // follows the saved registers and the return address.
    unsafe {
        let word = |offset: i32| saved.byte_offset(offset as isize);
        let mut values = Values::new();
        values.extend(request.args.iter().map(|&location| match location {
            Location::Constant(bits) => bits,
            Location::Word(offset) => *word(offset),
            Location::Signed(offset) => *word(offset) as i32 as u64,
            Location::Single(offset) => *word(offset) as u32 as u64,
        }));
        request.results.iter().for_each(|_| values.push(0));
        let (args, results) = values.split_at_mut(request.args.len());
        let (linked, return_address) = (instance.linked_unbound(), word(Saved::SIZE).cast::<usize>());
        let fault = conclude(instance, return_address, matches!(request.action, Action::Interpret), |instance| {
            perform(instance, linked, request, args, results, *return_address)
        });
        for (&location, &value) in request.results.iter().zip(&*results) {
            if let Location::Word(offset) | Location::Signed(offset) | Location::Single(offset) = location {
                *word(offset) = value;
            }
        }
        fault
    }
}

fn key(linked: &Linked, site: SiteId, value: u64) -> u32 {
    match linked.program.sites[site.index()].kind {
        SiteKind::ProcedurePointer => value as u32 % (1 << layout::PROCEDURE_BITS),
        _ => value as u32,
    }
}

#[inline]
fn perform(
    instance: &mut Instance,
    linked: &Linked,
    request: &Request,
    args: &[u64],
    results: &mut [u64],
    return_address: usize,
) -> Result<()> {
    let check = |id: CheckId| &linked.program.procedures[request.procedure.index()].checks[id.index()];
    let resolve = |site: SiteId| {
        let key = key(linked, site, args[0]);
        linked.resolve(site, key).ok_or_else(|| linked.dispatch_fault(site, key))
    };
    // The next compilation is to know of a receiver that this one did not expect. Statistics have counted it already.
    let observe = |site: SiteId| {
        let seen = (!linked.options.statistics).then(|| linked.dispatch(site, key(linked, site, args[0]), args[0]));
        seen.flatten().map_or_else(|| resolve(site), Ok).map(ProcId)
    };
    results[0] = match request.action {
        Action::Native(native) => return linked.natives[native.index()].call(instance, args, results),
        Action::Foreign(function) => return instance.call_foreign(function, args, results),
        Action::CallValue(site) => return instance.call_nested(observe(site)?, args, results),
        Action::Call(callee) => return instance.call_nested(callee, args, results),
        Action::CallBound(site) => return instance.call_nested(observe(site)?, &args[1..], results),
        Action::Copy => return instance.memory.copy(args[0], args[1], args[2]),
        Action::Fill => return instance.memory.fill(args[0], args[1] as u8, args[2]),
        Action::Check(Failure::Message(id)) => return Err(Fault::from_check(FaultKind::Error, check(id), args)),
        Action::Check(Failure::Element(_, no_data)) if args[3] == 0 => {
            return Err(Fault::from_check(FaultKind::Error, check(no_data), &[]));
        }
        Action::Check(Failure::Subscript(id) | Failure::Element(id, _)) => {
            return Err(Fault::from_subscript(check(id), args[0].wrapping_add(args[2]), args[2], args[1]));
        }
        Action::Check(Failure::DivisionByZero) => return Err(Fault::division_by_zero()),
        Action::InvalidRange => return Err(Fault::invalid_address()),
        Action::Poll => return instance.check_stack(),
        Action::Discard => {
            Jit::of(linked).discard(linked, return_address);
            return Ok(());
        }
        Action::Interpret => {
            Jit::of(linked).discard(linked, return_address);
            return instance.interpret(request.procedure, args, results);
        }
        Action::Count(event) => {
            match event {
                Event::Site(site) => _ = linked.dispatch(site, key(linked, site, args[0]), args[0]),
                Event::Allocation => linked.counters.count_allocation(args[0]),
                Event::GuardFailure => _ = linked.counters.guard_failures.fetch_add(1, Relaxed),
            }
            return Ok(());
        }
        Action::Free(id) => {
            return if instance.free(args[0]) {
                Ok(())
            } else {
                Err(Fault::from_check(FaultKind::Error, check(id), &[]))
            };
        }
        Action::Dispatch(site) => {
            linked.dispatch(site, args[0] as u32, args[0]).map_or_else(|| resolve(site), Ok)?.into()
        }
        Action::Resolve(site) => resolve(site)?.into(),
        Action::Unary(op) => op.apply(args[0]),
        Action::Allocate(id) => match (instance.memory.try_allocate(args[0]), id) {
            (None, Some(id)) => return Err(Fault::from_check(FaultKind::OutOfMemory, check(id), args)),
            (address, _) => address.unwrap_or(0),
        },
        Action::IsAllocation => instance.memory.is_allocation(args[0]).into(),
        Action::ArenaAllocate => instance.memory.arena_allocate(args[0])?,
        Action::TypeInstance => instance.type_instance(args[0], &args[1..])?,
        Action::TypeField(field) => instance.type_field(args[0], field),
        Action::Extends => linked.headers.extends(layout::type_of_tag(args[0]), layout::type_of_tag(args[1])).into(),
    };
    Ok(())
}

/// A call of a native whose arguments, and then its results, are in the control block.
#[derive(Clone, Copy)]
#[repr(C)]
pub struct NativeCall {
    pub native: u32,
    pub args: u16,
    pub results: u16,
}

impl NativeCall {
    pub const MAX_VALUES: usize = 16;
    /// Added to the number of a foreign function, to tell it from a native's.
    pub const FOREIGN: u32 = 1 << 31;

    /// The register that holds it.
    pub fn bits(self) -> u64 {
        u64::from(self.native) | u64::from(self.args) << 32 | u64::from(self.results) << 48
    }
}

/// # Safety
/// Only the native stub calls this, with its own return address.
pub unsafe extern "sysv64" fn call_native(
    instance: &mut Instance,
    call: NativeCall,
    return_address: *const usize,
) -> *mut Fault {
    let work = |instance: &mut Instance| {
        let (native, count) = (instance.linked().natives.get(call.native as usize).copied(), usize::from(call.args));
        match native {
            Some(Implementation::Reader(function)) => {
                let value = function(&instance.memory, instance.memory.overflowed(count))?;
                *instance.memory.overflow(count) = value;
                return Ok(());
            }
            Some(Implementation::Pure(function)) => {
                let (args, results) =
                    instance.memory.overflowed_mut(count + usize::from(call.results)).split_at_mut(count);
                function(args, results);
                return Ok(());
            }
            _ => {}
        }
        // The native may run compiled code, which needs the control block for its own calls.
        let mut values = [0; NativeCall::MAX_VALUES];
        let (args, results) = values[..count + usize::from(call.results)].split_at_mut(count);
        // Word by word, as they were just stored: a wider load would have to wait.
        args.iter_mut()
            .zip(instance.memory.overflowed(count))
            .for_each(|(arg, word)| *arg = std::hint::black_box(*word));
        match native {
            Some(native) => native.call(instance, args, results)?,
            None => instance.call_foreign(ForeignId(call.native - NativeCall::FOREIGN), args, results)?,
        }
        results
            .iter()
            .enumerate()
            .for_each(|(index, &value)| *instance.memory.overflow(count + index) = std::hint::black_box(value));
        Ok(())
    };
    // SAFETY: as the caller promised.
    unsafe { conclude(instance, return_address, false, work) }
}

/// Calls a procedure that has no machine code.
///
/// # Safety
/// Only the bridge calls this, for a call that has the procedure's signature.
pub unsafe extern "sysv64" fn interpret(
    instance: &mut Instance,
    id: u32,
    passing: &mut Passing,
    return_address: *const usize,
) -> *mut Fault {
    // SAFETY: the reference is used only during this call, and the bridge passes its own return address.
    unsafe {
        let procedure = &instance.linked_unbound().program.procedures[id as usize];
        conclude(instance, return_address, false, |instance| {
            let mut args = Values::from_elem(0, procedure.parameters.into());
            let mut results = Values::from_elem(0, procedure.results.len());
            super::take(instance, passing, procedure.parameter_classes(), &mut args);
            instance.call_nested(ProcId(id), &args, &mut results)?;
            super::put(instance, passing, &procedure.results, &results);
            Ok(())
        })
    }
}

/// The bits that a register of the interpreter would hold.
pub fn canonical(class: Class, bits: u64) -> u64 {
    if class == Class::F32 { bits as u32 as u64 } else { bits }
}

/// These two give 0 for a bad range.
pub extern "sysv64" fn copy(instance: &mut Instance, to: u64, from: u64, bytes: u64) -> u32 {
    instance.memory.copy(to, from, bytes).is_ok().into()
}

pub extern "sysv64" fn fill(instance: &mut Instance, to: u64, value: u64, bytes: u64) -> u32 {
    instance.memory.fill(to, value as u8, bytes).is_ok().into()
}

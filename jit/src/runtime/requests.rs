//! Serves what compiled code asks of Rust.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::atomic::Ordering::Relaxed;

use fvm_vm::bytecode::{CheckId, Class, ForeignId, ProcId, SiteId, SiteKind, layout};
use fvm_vm::{Fault, FaultKind, Implementation, Instance, Linked, Result};
use smallvec::SmallVec;

use super::stubs::Passing;
use super::{Engine, Lesson, Subject};
use crate::ir::{Event, Failure};
use crate::x64::linkage::has_signature;
use crate::x64::requests::{Action, Location, NativeCall, Request, Saved};

type Values = SmallVec<[u64; 16]>;

/// Turns a failure into what the stubs expect, with the compiled calls from `return_address` outwards in it.
/// The innermost is skipped when the interpreter ran it, and has recorded it.
///
/// # Safety
/// `return_address` points at the return address of a call made by compiled code.
#[inline]
unsafe fn conclude<E: Engine>(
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
    unsafe { E::of(linked).runtime().trace(&linked.program, return_address, skips_innermost, &mut fault) };
    Box::into_raw(Box::new(fault))
}

/// # Safety
/// Only the slow stub calls this, with the registers that it saved.
pub unsafe extern "sysv64" fn serve<E: Engine>(
    instance: &mut Instance,
    request: &Request,
    saved: *mut u64,
) -> *mut Fault {
    // SAFETY: the emitter made every location from a register or a slot of the calling frame, which
    // follows the saved registers and the return address.
    unsafe {
        let word = |offset: i32| saved.byte_offset(offset as isize);
        let mut values = Values::new();
        values.extend(request.args.iter().map(|&location| match location {
            Location::Constant(bits) => bits,
            Location::Word(offset) => *word(offset),
            Location::Sum(offset, added) => (*word(offset)).wrapping_add(added),
            Location::Signed(offset) => *word(offset) as i32 as u64,
            Location::Single(offset) => *word(offset) as u32 as u64,
        }));
        request.results.iter().for_each(|_| values.push(0));
        let (args, results) = values.split_at_mut(request.args.len());
        let (linked, return_address) = (instance.linked_unbound(), word(Saved::SIZE).cast::<usize>());
        let fault = conclude::<E>(instance, return_address, matches!(request.action, Action::Interpret), |instance| {
            if let Action::Pause(region) = request.action {
                // Quick code keeps the procedure's registers at the start of its frame.
                let count = linked.program.procedures[request.procedure.index()].registers.len();
                let subject = Subject { procedure: request.procedure, region: region.map(|id| id as usize) };
                let registers = std::slice::from_raw_parts(word(Saved::frame(0)), count);
                super::keeping_float_flags(|| E::of(linked).pause(instance, subject, registers));
            }
            perform::<E>(instance, linked, request, args, results, *return_address)
        });
        for (&location, &value) in request.results.iter().zip(&*results) {
            if let Location::Word(offset) | Location::Signed(offset) | Location::Single(offset) = location {
                *word(offset) = value;
            }
        }
        fault
    }
}

/// Asks the system, by a call that reads a word and then rejects its other arguments.
fn is_readable(address: u64) -> bool {
    // SAFETY: the call changes nothing, and the kernel checks the address.
    unsafe { libc::syscall(libc::SYS_rt_sigprocmask, -1, address & !7, 0, 8) };
    std::io::Error::last_os_error().raw_os_error() != Some(libc::EFAULT)
}

fn key(linked: &Linked, site: SiteId, value: u64) -> u32 {
    match linked.program.sites[site.index()].kind {
        SiteKind::ProcedurePointer => value as u32 % (1 << layout::PROCEDURE_BITS),
        _ => value as u32,
    }
}

#[inline]
fn perform<E: Engine>(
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
        Action::Poll | Action::Pause(_) => return instance.check_stack(),
        Action::Resume => E::of(linked).resume(request.procedure, args[0] as usize) as u64,
        Action::Element(id) => {
            let procedure = &linked.program.procedures[request.procedure.index()];
            instance.memory.element(procedure, id, args[0], args[1..].iter().copied())?
        }
        Action::LookUp { site, pc } => {
            let (engine, key) = (E::of(linked), key(linked, site, args[0]));
            let target = linked.dispatch(site, key, args[0]).ok_or_else(|| linked.dispatch_fault(site, key))?;
            let linkage = &engine.runtime().links.linkage;
            engine.open_site(linked, site, request.procedure, pc);
            match linked.program.sites[site.index()].kind {
                SiteKind::SelectType { .. } => target.into(),
                SiteKind::ProcedurePointer if !has_signature(linked, ProcId(target), (request.procedure, pc)) => 0,
                _ => linkage.code(ProcId(target)) as u64,
            }
        }
        Action::Discard => {
            E::of(linked).discard(linked, return_address, Lesson::Surprise);
            return Ok(());
        }
        Action::Interpret => {
            E::of(linked).discard(linked, return_address, Lesson::Surprise);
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
        Action::Readable => {
            E::of(linked).discard(linked, return_address, Lesson::ForeignMemory);
            if [args[0], args[0].wrapping_add(args[1] - 1)].into_iter().all(is_readable) {
                args[0]
            } else {
                instance.memory.base()
            }
        }
        Action::ArenaAllocate => instance.memory.arena_allocate(args[0])?,
        Action::TypeInstance => instance.type_instance(args[0], &args[1..])?,
        Action::TypeField(field) => instance.type_field(args[0], field),
        Action::Extends => linked.headers.extends(layout::type_of_tag(args[0]), layout::type_of_tag(args[1])).into(),
    };
    Ok(())
}

/// # Safety
/// Only the native stub calls this, with its own return address.
pub unsafe extern "sysv64" fn call_native<E: Engine>(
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
            Some(Implementation::General(function)) => function(instance, args, results)?,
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
    unsafe { conclude::<E>(instance, return_address, false, work) }
}

/// Calls a procedure that has no machine code.
///
/// # Safety
/// Only the bridge calls this, for a call that has the procedure's signature.
pub unsafe extern "sysv64" fn interpret<E: Engine>(
    instance: &mut Instance,
    id: u32,
    passing: &mut Passing,
    return_address: *const usize,
) -> *mut Fault {
    // SAFETY: the reference is used only during this call, and the bridge passes its own return address.
    unsafe {
        let procedure = &instance.linked_unbound().program.procedures[id as usize];
        conclude::<E>(instance, return_address, false, |instance| {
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

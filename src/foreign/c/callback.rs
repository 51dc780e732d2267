//! Calls from C to the program's procedures, by pointer and by name.

use std::collections::HashMap;
use std::ffi::c_void;
use std::sync::{Arc, OnceLock};

use fvm_vm::bytecode::layout::{PROCEDURE_BITS, procedure_of_value};
use fvm_vm::bytecode::{CParameter, CResult, CSignature, CType, Form, Nature, Procedure};
use fvm_vm::{Fault, FaultKind, Instance, Interrupter, Result};
use libffi::middle::Closure;
use smallvec::SmallVec;

use super::call::{describe, joined, parted, register};
use super::descriptor::Borrowed;
use super::reception::{BY_NAME, Reception};
use super::{Shared, send_own_output, with_waiting};

/// The translation between procedure values and C's function pointers, for one program.
#[derive(Default)]
pub struct FunctionPointers {
    addresses: HashMap<u64, u64>,
    values: HashMap<u64, u64>,
    /// Functions of C's, which a procedure value names by their number.
    pub foreign: Vec<u64>,
}

enum Target {
    /// `owner` is the instance that first gave it to C.
    Value { value: u64, reception: Arc<Reception>, owner: Interrupter },
    /// Libraries are bound once in a process, so each call asks the program that is running.
    Symbol(String),
}

struct Callback {
    target: Target,
    signature: Option<CSignature>,
    /// Where C calls it.
    address: OnceLock<usize>,
}

/// The code that is made here is never freed, since C may keep the pointer for as long as it likes.
fn entry(target: Target, procedure: Option<&Procedure>) -> u64 {
    let signature = procedure.and_then(|procedure| procedure.c_signature.clone());
    let cif = describe(signature.as_ref().unwrap_or(&CSignature::default()));
    let callback = &*Box::leak(Box::new(Callback { target, signature, address: OnceLock::new() }));
    let closure = Box::leak(Box::new(Closure::new(cif, called_back, callback)));
    *callback.address.get_or_init(|| *closure.code_ptr() as usize) as u64
}

pub fn by_name(symbol: &str, procedure: &Procedure) -> u64 {
    entry(Target::Symbol(symbol.into()), Some(procedure))
}

impl FunctionPointers {
    pub fn pair(&mut self, value: u64, address: u64) {
        self.addresses.insert(value, address);
        self.values.insert(address, value);
    }

    pub fn known_at(&self, address: u64) -> Option<u64> {
        self.values.get(&address).copied()
    }

    pub fn address_of(&mut self, instance: &Instance, value: u64, reception: &Arc<Reception>) -> u64 {
        let Some(id) = procedure_of_value(value) else { return 0 };
        if !self.addresses.contains_key(&value) {
            reception.open();
            let (procedure, owner) = (instance.program().procedures.get(id.index()), instance.memory.interrupter());
            self.pair(value, entry(Target::Value { value, reception: reception.clone(), owner }, procedure));
        }
        self.addresses[&value]
    }

    /// `forwarder` is the value of a procedure that calls the C function whose number it is given.
    pub fn procedure_at(&mut self, address: u64, forwarder: u64) -> u64 {
        if let Some(value) = if address == 0 { Some(0) } else { self.known_at(address) } {
            return value;
        }
        let number = self.foreign.iter().position(|&known| known == address).unwrap_or_else(|| {
            self.foreign.push(address);
            self.foreign.len() - 1
        });
        let value = (number as u64) << PROCEDURE_BITS | forwarder;
        self.addresses.insert(value, address);
        value
    }
}

unsafe extern "C" fn called_back(
    cif: &libffi::low::ffi_cif,
    result: &mut u64,
    args: *const *const c_void,
    callback: &Callback,
) {
    let result = std::ptr::from_mut(result);
    // SAFETY: libffi passes the arguments of the signature, and room for its result.
    let args = unsafe {
        if callback.signature.as_ref().is_some_and(|signature| signature.result != CResult::None) {
            result.cast::<u8>().write_bytes(0, (*cif.rtype).size.max(8));
        }
        if cif.nargs == 0 { &[] } else { std::slice::from_raw_parts(args, cif.nargs as usize) }
    };
    let answer = |instance: &mut Instance, shared: &Shared| {
        // SAFETY: as above.
        let answer = std::panic::AssertUnwindSafe(|| unsafe { callback.answer(instance, shared, args, result) });
        let outcome = std::panic::catch_unwind(answer);
        send_own_output(instance);
        outcome.unwrap_or_else(|panic| Err(Fault::from_panic(FaultKind::Defect, &*panic)))
    };
    let answered = with_waiting(|instance, shared, fault| {
        if fault.is_none() {
            *fault = answer(instance, shared).err();
        }
    });
    // SAFETY: as above.
    if answered.is_some() || unsafe { callback.defer_signal(args) } {
        return;
    }
    let reception = if let Target::Value { reception, .. } = &callback.target { reception } else { &BY_NAME };
    if reception.receive(answer).is_none() {
        eprintln!("error: C called a Fortran procedure after its program had ended");
        std::process::abort();
    }
}

impl Callback {
    /// A signal's handler is called wherever the program is, so it is left for the next loop iteration or call. Says
    /// whether this is such a call, which shows in its argument being a blocked signal that it handles.
    ///
    /// # Safety
    /// `args` point at the arguments of the signature.
    unsafe fn defer_signal(&self, args: &[*const c_void]) -> bool {
        let first = self.signature.as_ref().and_then(|signature| signature.parameters.first()).zip(args.first());
        let (Target::Value { value, owner, .. }, Some((CParameter { ty: CType::Scalar(width), .. }, &arg))) =
            (&self.target, first)
        else {
            return false;
        };
        // SAFETY: as the caller promised, and all zeros is a valid set of signals and a valid action.
        let (number, is_signal) = unsafe {
            let (number, mut blocked) = (register(*width, arg), std::mem::zeroed());
            let mut action: libc::sigaction = std::mem::zeroed();
            libc::sigaction(number as libc::c_int, std::ptr::null(), &mut action);
            libc::pthread_sigmask(libc::SIG_BLOCK, std::ptr::null(), &mut blocked);
            let is_handler = self.address.get() == Some(&action.sa_sigaction);
            (number, is_handler && libc::sigismember(&blocked, number as libc::c_int) == 1)
        };
        if is_signal {
            owner.signal(number as usize, *value);
        }
        is_signal
    }

    /// # Safety
    /// `args` point at the arguments of the signature, and `result` at room for its result.
    unsafe fn answer(
        &self,
        instance: &mut Instance,
        shared: &Shared,
        args: &[*const c_void],
        result: *mut u64,
    ) -> Result<()> {
        let signature = self.signature.as_ref();
        let signature = signature.ok_or_else(|| Fault::error("C called a procedure whose arguments it cannot pass"))?;
        let value = match &self.target {
            Target::Value { value, .. } => *value,
            Target::Symbol(symbol) => *shared.exported.get(symbol).ok_or_else(|| {
                Fault::error(format!(
                    "a library calls `{symbol}`, which only an earlier program of this process defined"
                ))
            })?,
        };
        let mut registers = Registers(SmallVec::from_elem(value, 1));
        let (mut borrowed, mut returned, mut reference) = (Vec::new(), [0; 2], 0);
        let parameters = || signature.parameters.iter().zip(args.iter().copied());
        // SAFETY: as the caller promised.
        unsafe {
            for (&CParameter { ref ty, register: place }, arg) in parameters() {
                let word = || *arg.cast::<u64>();
                match *ty {
                    CType::Scalar(width) => registers.set(place, register(width, arg)),
                    CType::Pointer => registers.set(place, word()),
                    CType::Callback => registers.set(place, shared.pointers().procedure_at(word(), 0)),
                    CType::Struct(_) | CType::Copied(_) => registers.set(place, arg as u64),
                    CType::Pair(width) => {
                        (place..).zip(parted(width, arg)).for_each(|(at, part)| registers.set(at, part))
                    }
                    CType::Presence if *arg.cast::<u8>() == 0 => registers.set(place, 0),
                    CType::Described(described) if word() != 0 => {
                        let length =
                            parameters().filter(|it| it.0.register == place).find_map(|(it, arg)| match it.ty {
                                CType::Length => Some(arg.cast::<u64>().cast_mut()),
                                CType::DeferredLength => Some(*arg.cast::<*mut u64>()),
                                _ => None,
                            });
                        let argument = Borrowed::new(instance, described, word() as *mut u64, length)?;
                        registers.set(place, argument.register());
                        match (described.form, described.nature) {
                            (Form::AssumedRank(at), _) => registers.set(at, argument.rank()),
                            (Form::String(at), _) => registers.set(at, argument.length()),
                            (_, Nature::Room { is_returned_in_holder: false }) if length.is_some() => {
                                registers.set(1, argument.length());
                            }
                            _ => {}
                        }
                        borrowed.push(argument);
                    }
                    _ => {}
                }
            }
            match signature.result {
                CResult::Stored(_) => registers.set(0, result as u64),
                CResult::Reference(described) => {
                    borrowed.push(Borrowed::new(instance, described, &raw mut reference, None)?);
                    registers.set(0, borrowed[borrowed.len() - 1].register());
                }
                _ => {}
            }
            shared.mirrors.iter().for_each(|mirror| mirror.fetch(instance));
            instance.call_value(&registers.0, &mut returned)?;
            shared.mirrors.iter().try_for_each(|mirror| mirror.send(instance))?;
            borrowed.into_iter().try_for_each(|argument| argument.give_back(instance))?;
            match signature.result {
                CResult::Scalar(_) => *result = returned[0],
                CResult::Pair(width) => {
                    std::ptr::copy(joined(width, &returned).as_ptr(), result, width.bytes() as usize / 4);
                }
                CResult::Reference(_) => *result = reference,
                CResult::None | CResult::Stored(_) => {}
            }
        }
        Ok(())
    }
}

/// The procedure value, and then the arguments.
struct Registers(SmallVec<[u64; 16]>);

impl Registers {
    fn set(&mut self, place: u16, word: u64) {
        let place = usize::from(place) + 1;
        self.0.resize(self.0.len().max(place + 1), 0);
        self.0[place] = word;
    }
}

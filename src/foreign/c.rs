//! Calls into C and back, through libffi.
//!
//! # Safety
//! The host has allowed C calls, which vouches that the program's interfaces and addresses are right.

use std::cell::{Cell, LazyCell};
use std::collections::HashMap;
use std::ffi::c_void;
use std::path::PathBuf;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use fvm_stdlib::State;
use fvm_vm::bytecode::layout::{PROCEDURE_BITS, procedure_of_value};
use fvm_vm::bytecode::{CSignature, CType, Callee, ForeignFunction, Program, Width};
use fvm_vm::{Fault, Foreign, Instance, Result};
use libffi::middle::{Cif, Closure, Type};
use smallvec::SmallVec;

use super::libraries::Libraries;

unsafe extern "C" {
    fn fflush(stream: *mut c_void) -> i32;
    #[cfg_attr(target_os = "macos", link_name = "__stdoutp")]
    static stdout: *mut c_void;
}

fn ffi_type(ty: &CType) -> Type {
    match ty {
        CType::Scalar(Width::I8) => Type::i8(),
        CType::Scalar(Width::U8) => Type::u8(),
        CType::Scalar(Width::I16) => Type::i16(),
        CType::Scalar(Width::I32) => Type::i32(),
        CType::Scalar(Width::F32) => Type::f32(),
        CType::Scalar(Width::F64) => Type::f64(),
        CType::Scalar(_) => Type::i64(),
        CType::Pointer | CType::Callback => Type::pointer(),
        // libffi refuses a struct with no fields.
        CType::Struct(fields) if fields.is_empty() => Type::structure([Type::u8()]),
        CType::Struct(fields) => Type::structure(fields.iter().map(ffi_type)),
    }
}

fn describe(signature: &CSignature) -> Cif {
    Cif::new(signature.parameters.iter().map(ffi_type), signature.result.as_ref().map_or_else(Type::void, ffi_type))
}

/// A C value as a register holds it.
///
/// # Safety
/// `address` points at such a value.
unsafe fn register(ty: &CType, address: *const c_void) -> u64 {
    // SAFETY: as the caller promised.
    unsafe {
        match ty {
            CType::Scalar(Width::I8) => *address.cast::<i8>() as u64,
            CType::Scalar(Width::U8) => u64::from(*address.cast::<u8>()),
            CType::Scalar(Width::I16) => *address.cast::<i16>() as u64,
            CType::Scalar(Width::I32) => *address.cast::<i32>() as u64,
            CType::Scalar(Width::F32) => u64::from(*address.cast::<u32>()),
            CType::Struct(_) => address as u64,
            _ => *address.cast::<u64>(),
        }
    }
}

/// The innermost call into C on this thread.
struct Excursion {
    instance: *mut Instance,
    pointers: *const FunctionPointers,
    /// A fault cannot unwind through C, so it waits here, and further callbacks do nothing.
    fault: Option<Fault>,
}

thread_local! {
    static EXCURSION: Cell<*mut Excursion> = const { Cell::new(std::ptr::null_mut()) };
}

/// The translation between procedure values and C's function pointers, for one program.
#[derive(Default)]
struct FunctionPointers(Mutex<Tables>);

#[derive(Default)]
struct Tables {
    addresses: HashMap<u64, u64>,
    values: HashMap<u64, u64>,
    /// Functions of C's, which a procedure value names by their number.
    foreign: Vec<u64>,
}

struct Callback {
    value: u64,
    signature: CSignature,
}

impl FunctionPointers {
    fn tables(&self) -> MutexGuard<'_, Tables> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// The code that is made here is never freed, since C may keep the pointer for as long as it likes.
    fn address_of(&self, program: &Program, value: u64) -> u64 {
        let Some(id) = procedure_of_value(value) else { return 0 };
        let tables = &mut *self.tables();
        let address = *tables.addresses.entry(value).or_insert_with(|| {
            let signature = program.procedures.get(id.index()).and_then(|procedure| procedure.c_signature.clone());
            let cif = describe(signature.as_ref().unwrap_or(&CSignature::default()));
            let callback = Box::leak(Box::new(signature.map(|signature| Callback { value, signature })));
            *Box::leak(Box::new(Closure::new(cif, called_back, callback))).code_ptr() as usize as u64
        });
        tables.values.insert(address, value);
        address
    }

    /// `forwarder` is the value of a procedure that calls the C function whose number it is given.
    fn procedure_at(&self, address: u64, forwarder: u64) -> u64 {
        let tables = &mut *self.tables();
        if address == 0 {
            return 0;
        }
        if let Some(&value) = tables.values.get(&address) {
            return value;
        }
        let number = tables.foreign.iter().position(|&known| known == address).unwrap_or_else(|| {
            tables.foreign.push(address);
            tables.foreign.len() - 1
        });
        let value = (number as u64) << PROCEDURE_BITS | forwarder;
        tables.addresses.insert(value, address);
        value
    }
}

unsafe extern "C" fn called_back(
    cif: &libffi::low::ffi_cif,
    result: &mut u64,
    args: *const *const c_void,
    callback: &Option<Callback>,
) {
    // SAFETY: the pointer is null, or that of a call on this thread which is waiting for C.
    let Some(excursion) = (unsafe { EXCURSION.get().as_mut() }) else {
        eprintln!("error: C called a Fortran procedure from another thread, or after the program's call had returned");
        std::process::abort();
    };
    let Some(Callback { value, signature }) = callback else {
        excursion.fault.get_or_insert_with(|| Fault::error("C called a procedure whose arguments it cannot pass"));
        return;
    };
    let mut registers = SmallVec::<[u64; 16]>::from_elem(*value, 1);
    let (mut returned, in_memory) = ([0], matches!(signature.result, Some(CType::Struct(_))));
    // SAFETY: libffi passes arguments and room for a result that match the signature, and the instance is
    // not otherwise in use while it waits for C.
    unsafe {
        let instance = &mut *excursion.instance;
        if in_memory {
            std::ptr::from_mut(result).cast::<u8>().write_bytes(0, (*cif.rtype).size);
            registers.push(std::ptr::from_mut(result) as u64);
        }
        for (index, ty) in signature.parameters.iter().enumerate() {
            let word = register(ty, *args.add(index));
            registers.push(if *ty == CType::Callback { (*excursion.pointers).procedure_at(word, 0) } else { word });
        }
        if excursion.fault.is_none() {
            fflush(stdout);
            let call = std::panic::AssertUnwindSafe(|| instance.call_value(&registers, &mut returned));
            let outcome = std::panic::catch_unwind(call);
            excursion.fault =
                outcome.unwrap_or_else(|panic| Err(Fault::from_panic(fvm_vm::FaultKind::Defect, &*panic))).err();
            flush_output(instance);
        }
    }
    if signature.result.is_some() && !in_memory {
        *result = returned[0];
    }
}

/// Keeps the program's output in order with C's. A failure shows again at the next flush.
fn flush_output(instance: &mut Instance) {
    let state = instance.state::<State>().0;
    if state.has_output() {
        _ = state.flush();
    }
}

struct Prepared {
    cif: Cif,
    signature: CSignature,
    pointers: Arc<FunctionPointers>,
}

// SAFETY: a prepared call interface owns its types, and libffi only reads it.
unsafe impl Send for Prepared {}
// SAFETY: as above.
unsafe impl Sync for Prepared {}

impl Prepared {
    fn call(&self, instance: &mut Instance, address: u64, args: &[u64], results: &mut [u64]) -> Result<()> {
        let in_memory = matches!(self.signature.result, Some(CType::Struct(_)));
        let (destination, args) = args.split_at(in_memory.into());
        let mut words = SmallVec::<[u64; 16]>::from_slice(args);
        let mut addresses = SmallVec::<[*mut c_void; 16]>::new();
        for (ty, word) in self.signature.parameters.iter().zip(&mut words) {
            if *ty == CType::Callback {
                *word = self.pointers.address_of(instance.program(), *word);
            }
            addresses.push(if matches!(ty, CType::Struct(_)) { *word as _ } else { std::ptr::from_mut(word).cast() });
        }
        flush_output(instance);
        let mut excursion = Excursion { instance, pointers: Arc::as_ptr(&self.pointers), fault: None };
        let outer = EXCURSION.replace(&raw mut excursion);
        // SAFETY: the module's contract. The result has room for a whole word, as libffi asks.
        unsafe {
            let size = (*(*self.cif.as_raw_ptr()).rtype).size;
            let mut returned = SmallVec::<[u64; 4]>::from_elem(0, size / 8 + 2);
            let function = std::mem::transmute::<usize, Option<unsafe extern "C" fn()>>(address as usize);
            libffi::raw::ffi_call(
                self.cif.as_raw_ptr(),
                function,
                returned.as_mut_ptr().cast(),
                addresses.as_mut_ptr(),
            );
            fflush(stdout);
            match (&self.signature.result, destination, results) {
                (_, &[destination], _) => std::ptr::copy(returned.as_ptr().cast(), destination as *mut u8, size),
                (Some(ty), _, [result]) => *result = register(ty, returned.as_ptr().cast()),
                _ => {}
            }
        }
        EXCURSION.set(outer);
        excursion.fault.map_or(Ok(()), Err)
    }
}

type Opener<'a> = Box<dyn FnOnce() -> std::result::Result<Libraries, String> + 'a>;

/// Links one program with C.
pub struct Bridge<'a> {
    libraries: LazyCell<std::result::Result<Libraries, String>, Opener<'a>>,
    pointers: Arc<FunctionPointers>,
}

impl<'a> Bridge<'a> {
    pub fn new(names: &'a [String], folders: &'a [PathBuf]) -> Self {
        Self { libraries: LazyCell::new(Box::new(|| Libraries::open(names, folders))), pointers: Arc::default() }
    }

    pub fn resolve(&self, function: &ForeignFunction) -> std::result::Result<Foreign, String> {
        let (signature, pointers) = (function.signature.clone(), self.pointers.clone());
        let prepared = Prepared { cif: describe(&signature), signature, pointers: pointers.clone() };
        Ok(match &function.callee {
            Callee::Symbol(symbol) => {
                let address = self.libraries.as_ref().map_err(Clone::clone)?.address(symbol);
                let address =
                    address.ok_or_else(|| match symbol.strip_suffix('_').unwrap_or(symbol) == function.name {
                        true => super::undefined(function),
                        false => format!("{} (the symbol `{symbol}`)", super::undefined(function)),
                    })?;
                Arc::new(move |instance, args, results| prepared.call(instance, address, args, results))
            }
            Callee::AddressOf => Arc::new(move |instance, args, results| {
                results[0] = pointers.address_of(instance.program(), args[0]);
                Ok(())
            }),
            Callee::ProcedureAt => Arc::new(move |_, args, results| {
                results[0] = pointers.procedure_at(args[0], args[1]);
                Ok(())
            }),
            Callee::Pointer | Callee::Host { .. } => Arc::new(move |instance, args, results| {
                let address = pointers.tables().foreign.get((args[0] >> PROCEDURE_BITS) as usize).copied();
                let address = address.ok_or_else(|| Fault::error("call of an invalid procedure"))?;
                prepared.call(instance, address, &args[1..], results)
            }),
        })
    }
}

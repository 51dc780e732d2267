//! Calls into native code and back.
//!
//! # Safety
//! The host has allowed C calls, which vouches that the program's interfaces and addresses are right. Every `unsafe`
//! block in this folder that follows a pointer of the program's or of C's rests on that.

mod call;
mod callback;
mod data;
mod descriptor;
mod reception;
mod units;

use std::cell::Cell;
use std::collections::HashMap;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::{Arc, Mutex, MutexGuard, Once, PoisonError};

use fvm_stdlib::State;
use fvm_vm::bytecode::layout::{PROCEDURE_BITS, procedure_value};
use fvm_vm::bytecode::{CType, Callee, ForeignFunction, Position, Program};
use fvm_vm::{Fault, Foreign, Instance};

use super::libraries::{Libraries, Loaded};
use super::mpi_wire;
use crate::{Diagnostic, Error};
use call::Prepared;
use callback::FunctionPointers;
use reception::Reception;

/// Whether any program of this process has been linked with C.
static IS_IN_USE: AtomicBool = AtomicBool::new(false);

pub fn flush_output() {
    unsafe extern "C" {
        #[cfg_attr(target_os = "macos", link_name = "__stdoutp")]
        static stdout: *mut libc::FILE;
    }
    if IS_IN_USE.load(Relaxed) {
        // SAFETY: the stream is the C library's own.
        unsafe { libc::fflush(stdout) };
    }
}

/// What the calls of one program have in common.
#[derive(Default)]
struct Shared {
    pointers: Mutex<FunctionPointers>,
    /// The values of the procedures that libraries call by name.
    exported: HashMap<String, u64>,
    mirrors: Vec<data::Mirror>,
    reception: Arc<Reception>,
}

impl Shared {
    fn pointers(&self) -> MutexGuard<'_, FunctionPointers> {
        self.pointers.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

/// The innermost call into C on this thread.
struct Excursion {
    instance: *mut Instance,
    shared: *const Shared,
    /// A fault cannot unwind through C, so it waits here, and further callbacks do nothing.
    fault: Option<Fault>,
}

thread_local! {
    static EXCURSION: Cell<*mut Excursion> = const { Cell::new(std::ptr::null_mut()) };
}

/// Gives the instance that is waiting for C on this thread, if there is one.
fn with_waiting<T>(work: impl FnOnce(&mut Instance, &Shared, &mut Option<Fault>) -> T) -> Option<T> {
    // SAFETY: the pointer is null, or that of a call on this thread, which uses none of these while it waits for C.
    unsafe { EXCURSION.get().as_mut().map(|it| work(&mut *it.instance, &*it.shared, &mut it.fault)) }
}

/// Keeps the program's output ahead of C's. A failure shows again at the next flush.
#[inline]
fn send_own_output(instance: &mut Instance) {
    let state = instance.state::<State>().0;
    if state.has_output() {
        _ = state.flush();
    }
}

/// Ends the program properly when a library calls `exit`.
extern "C" fn finish_waiting_program() {
    with_waiting(|instance, _, _| {
        while let Some(handler) = instance.state::<State>().0.exit_handlers().pop() {
            _ = instance.call_value(&[handler], &mut []);
        }
        _ = instance.state::<State>().0.finish();
    });
}

/// Links one program with C.
pub struct Bridge {
    libraries: Loaded,
    shared: Arc<Shared>,
}

impl Bridge {
    pub fn without_libraries() -> Self {
        Self { libraries: Loaded::default(), shared: Arc::default() }
    }

    /// Loads the libraries, and makes the program use their variables.
    pub fn new(libraries: &Libraries, program: &mut Program) -> Result<Self, Error> {
        static AT_EXIT: Once = Once::new();
        // SAFETY: the function lives as long as the process.
        AT_EXIT.call_once(|| _ = unsafe { libc::atexit(finish_waiting_program) });
        IS_IN_USE.store(true, Relaxed);

        let (symbols, mut shared) = (std::mem::take(&mut program.symbols), Shared::default());
        let mut definitions = Vec::from(units::replacements());
        for (symbol, id) in &symbols.exported {
            definitions.push((symbol, callback::by_name(symbol, &program.procedures[id.index()])));
            shared.exported.insert(symbol.clone(), procedure_value(*id));
            shared.reception.open();
        }
        let homes = data::Homes::new(libraries, &symbols.data);
        definitions.extend(homes.definitions());
        let error =
            |program: &Program, at: Position, message| Error::compile(vec![Diagnostic::at(program, at, message)]);
        let first_call = program.foreign.iter().find(|it| matches!(it.callee, Callee::Symbol(_))).map(|it| it.position);
        let loaded = libraries.load(&definitions).map_err(|why| error(program, first_call.unwrap_or_default(), why))?;
        shared.mirrors = homes.settle(&loaded, program).map_err(|(at, why)| error(program, at, why))?;
        for (symbol, id) in &symbols.forwarded {
            loaded
                .address(symbol)
                .into_iter()
                .for_each(|address| shared.pointers().pair(procedure_value(*id), address));
        }
        Ok(Self { libraries: loaded, shared: Arc::new(shared) })
    }

    fn undefined(&self, function: &ForeignFunction, symbol: &str) -> String {
        let message = super::undefined(function);
        match &self.libraries.setback {
            Some(setback) => setback.clone(),
            None if symbol.contains("_MOD_") => {
                format!("{message} (the symbol `{symbol}`): name its library with `-l`")
            }
            None if symbol.strip_suffix('_').unwrap_or(symbol) == function.name => message,
            None => format!("{message} (the symbol `{symbol}`)"),
        }
    }

    pub fn resolve(&self, function: &ForeignFunction) -> Result<Foreign, String> {
        let (prepared, shared) = (Prepared::new(&function.signature, self.shared.clone()), self.shared.clone());
        let first = function.signature.parameters.first().map(|parameter| parameter.ty.clone());
        Ok(match &function.callee {
            // The process outlives the program, whose handlers must run while it still has its memory.
            Callee::Symbol(symbol) if symbol == "atexit" && first.is_some() => {
                Arc::new(move |instance, args, results| {
                    let handler = match &first {
                        Some(CType::Callback) => Some(args[0]),
                        Some(CType::Struct(_)) => shared.pointers().known_at(instance.memory.read(args[0])),
                        _ => shared.pointers().known_at(args[0]),
                    };
                    instance.state::<State>().0.exit_handlers().extend(handler);
                    results.fill(handler.is_none().into());
                    Ok(())
                })
            }
            Callee::Symbol(symbol) => {
                let bound =
                    prepared.bind(self.libraries.address(symbol).ok_or_else(|| self.undefined(function, symbol))?);
                let Some(values) = mpi_wire::redundant_results(symbol) else { return Ok(bound) };
                Arc::new(move |instance, args, results| {
                    if !mpi_wire::is_joined() {
                        return bound(instance, args, results);
                    }
                    let outputs = args.iter().zip(values).filter_map(|(&address, &value)| Some((address, value?)));
                    outputs
                        .filter(|&(address, _)| address != 0)
                        .for_each(|(address, value)| instance.memory.write(address, value));
                    Ok(())
                })
            }
            Callee::AddressOf => Arc::new(move |instance, args, results| {
                results[0] = shared.pointers().address_of(instance, args[0], &shared.reception);
                Ok(())
            }),
            Callee::ProcedureAt => Arc::new(move |_, args, results| {
                results[0] = shared.pointers().procedure_at(args[0], args[1]);
                Ok(())
            }),
            Callee::Pointer | Callee::Host { .. } | Callee::Closure { .. } | Callee::Earlier(_) => {
                Arc::new(move |instance, args, results| {
                    let address = shared.pointers().foreign.get((args[0] >> PROCEDURE_BITS) as usize).copied();
                    let address = address.ok_or_else(|| Fault::error("call of an invalid procedure"))?;
                    prepared.call(instance, address, &args[1..], results)
                })
            }
        })
    }
}

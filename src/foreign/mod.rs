//! What a program calls and no source defines: the host's functions, and C.

#[cfg(feature = "c-calls")]
mod c;
#[cfg(feature = "c-calls")]
mod libraries;

use std::path::PathBuf;
use std::sync::Arc;

use fvm_compiler::typed::ProcId;
use fvm_vm::bytecode::{Callee, ForeignFunction, Program};
use fvm_vm::{Fault, Foreign};

use crate::embed::{Catalog, Hosted};
use crate::{Error, Result};

/// What a compiler links programs with.
#[derive(Clone, Debug, Default)]
pub struct Linker {
    pub hosted: Vec<(String, Hosted)>,
    pub allows_c: bool,
    pub libraries: Vec<String>,
    pub library_paths: Vec<PathBuf>,
}

pub fn calls_c(program: &Program) -> bool {
    program.foreign.iter().any(|function| matches!(function.callee, Callee::Symbol(_)))
}

fn undefined(function: &ForeignFunction) -> String {
    let hint = function.similar.as_ref().map(|hint| format!("; {hint}")).unwrap_or_default();
    format!("no source or library defines `{}`{hint}", function.name)
}

impl Linker {
    /// One for each of the program's foreign functions. Every one that is missing is reported.
    pub fn resolve(&self, program: &Program, catalog: &Arc<Catalog>, confined: bool) -> Result<Vec<Foreign>> {
        #[cfg(feature = "c-calls")]
        let c = (!confined).then(|| c::Bridge::new(&self.libraries, &self.library_paths));
        let resolve = |function: &ForeignFunction| -> Result<Foreign, String> {
            if let Callee::Host { function, interface } = function.callee {
                let bound = self.hosted[function].1.bind(catalog, ProcId(interface));
                return bound.map_err(|error| error.message().into());
            }
            #[cfg(feature = "c-calls")]
            if let Some(c) = &c {
                return c.resolve(function);
            }
            match function.callee {
                // With no C about, a procedure value can stand for its own address.
                Callee::AddressOf | Callee::ProcedureAt => Ok(Arc::new(|_, args, results| {
                    results.iter_mut().zip(args).for_each(|(result, &value)| *result = value);
                    Ok(())
                })),
                Callee::Pointer => Ok(Arc::new(|_, _, _| Err(Fault::error("call of an invalid procedure")))),
                _ if confined => Err(format!("no source or host function defines `{}`", function.name)),
                _ => Err(format!("{}, and this fvm was built without C calls", undefined(function))),
            }
        };
        let (mut resolved, mut errors) = (Vec::new(), Vec::new());
        for function in &program.foreign {
            match resolve(function) {
                Ok(foreign) => resolved.push(foreign),
                Err(message) if errors.iter().any(|known: &crate::Diagnostic| known.message() == message) => {}
                Err(message) => errors.push(crate::Diagnostic::at(program, function.position, message)),
            }
        }
        if errors.is_empty() { Ok(resolved) } else { Err(Error::compile(errors)) }
    }
}

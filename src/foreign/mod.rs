//! What a program uses and no source defines: the host's functions, and native libraries with their module files.

#[cfg(feature = "c-calls")]
mod c;
#[cfg(feature = "c-calls")]
mod libraries;
mod modules;
pub mod mpi;
#[cfg(feature = "c-calls")]
pub mod mpi_wire;

use std::path::{Path, PathBuf};
use std::sync::Arc;

use fvm_compiler::lower::Signature;
use fvm_compiler::typed::ProcId;
use fvm_vm::bytecode::{Callee, ForeignFunction, Program};
use fvm_vm::{Fault, Foreign};
#[cfg(feature = "c-calls")]
pub use libraries::Libraries;
pub use modules::import_modules;

use crate::compiler::Translated;
use crate::embed::{Closures, Hosted};
use crate::{Diagnostic, Error, Result};

/// What a compiler links programs with.
#[derive(Clone, Debug, Default)]
pub struct Linker {
    pub hosted: Vec<(String, Hosted)>,
    pub allows_c: bool,
    pub libraries: Vec<String>,
    pub library_paths: Vec<PathBuf>,
    /// C sources, object files and libraries.
    pub files: Vec<PathBuf>,
    pub c_options: Vec<String>,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum FileSort {
    C,
    CPlusPlus,
    Object,
    Archive,
    Shared,
}

pub fn sort_of(path: &Path) -> Option<FileSort> {
    match path.extension()?.to_str()? {
        "c" => Some(FileSort::C),
        "cc" | "cpp" | "cxx" => Some(FileSort::CPlusPlus),
        "o" => Some(FileSort::Object),
        "a" => Some(FileSort::Archive),
        "so" => Some(FileSort::Shared),
        _ => path.file_name()?.to_str()?.contains(".so.").then_some(FileSort::Shared),
    }
}

/// A build without C calls looks for none.
#[cfg(not(feature = "c-calls"))]
#[derive(Default)]
pub struct Libraries;

#[cfg(not(feature = "c-calls"))]
impl Libraries {
    pub fn find(_: &Linker, _: &fvm_compiler::typed::Symbols, _: &[PathBuf]) -> Self {
        Self
    }

    pub fn mention(&self, _: &str) -> bool {
        false
    }
}

/// Sends on what C has written to its standard output, which must come before what Fortran writes next.
pub fn flush_c_output() {
    #[cfg(feature = "c-calls")]
    c::flush_output();
}

pub fn calls_c(program: &Program) -> bool {
    program.foreign.iter().any(|function| matches!(function.callee, Callee::Symbol(_)))
        || program.symbols.data.iter().any(|data| data.is_needed_at.is_some())
}

fn undefined(function: &ForeignFunction) -> String {
    let hint = function.similar.as_ref().map(|hint| format!("; {hint}")).unwrap_or_default();
    format!("no source or library defines `{}`{hint}", function.name)
}

impl Linker {
    /// One for each of the program's foreign functions. Every one that is missing is reported.
    ///
    /// The code is changed to use the variables that it shares with libraries.
    pub fn resolve(&self, translated: &mut Translated, confined: bool) -> Result<Vec<Foreign>> {
        let Translated { code: program, catalog, earlier, .. } = translated;
        #[cfg(feature = "c-calls")]
        let c = (!confined && calls_c(program)).then(|| c::Bridge::new(&translated.libraries, program));
        #[cfg(feature = "c-calls")]
        let c = c.or((!confined).then(|| Ok(c::Bridge::without_libraries()))).transpose()?;
        let resolve = |function: &ForeignFunction| -> Result<Foreign, String> {
            if let Callee::Earlier(number) = function.callee {
                return Ok(earlier[number].clone());
            }
            if let Callee::Closure { interface } = function.callee {
                return Ok(Closures::caller(catalog.clone(), ProcId(interface)));
            }
            if let Callee::Host { function, interface } = function.callee {
                let bound = self.hosted[function].1.bind(
                    catalog,
                    ProcId(interface),
                    &Signature::direct(&catalog.typed, ProcId(interface)),
                );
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
        let (mut resolved, mut errors) = (Vec::new(), Vec::<Diagnostic>::new());
        for function in &program.foreign {
            match resolve(function) {
                Ok(foreign) => resolved.push(foreign),
                Err(message) if errors.iter().any(|known| known.message() == message) => {}
                Err(message) => errors.push(Diagnostic::at(program, function.position, message)),
            }
        }
        if errors.is_empty() { Ok(resolved) } else { Err(Error::compile(errors)) }
    }
}

//! Compiled programs.

use std::sync::Arc;

use fvm_compiler::lower::Lowered;
use fvm_vm::dispatch::Strategy;
use fvm_vm::{LinkError, Linked};

use crate::{Checks, Compiler, Diagnostic, Dispatch, Error, Result};

/// A compiled program. It is cheap to clone, and its clones share their machine code.
#[derive(Clone)]
pub struct Program {
    pub(crate) linked: Arc<Linked>,
    pub(crate) warnings: Vec<Diagnostic>,
}

impl Program {
    pub(crate) fn link(compiler: &Compiler, lowered: Lowered) -> Result<Self> {
        let options = fvm_vm::Options {
            dispatch: match compiler.dispatch {
                Dispatch::Auto => Strategy::Auto,
                Dispatch::Vtable => Strategy::Vtable,
                Dispatch::Mono => Strategy::Mono,
                Dispatch::Poly => Strategy::Poly,
                Dispatch::Hash => Strategy::Hash,
            },
            quarantine: compiler.checks == Checks::All,
            ..compiler.tuning.vm_options()
        };
        let program = Arc::new(lowered.program);
        let undefined = |function: &fvm_vm::bytecode::ForeignFunction| {
            Err(format!("no source or library defines `{}`", function.name))
        };
        let linked =
            Linked::new(program.clone(), options, fvm_stdlib::find, undefined).map_err(|error| match error {
                LinkError::Defect(what) => Error::defect(&what),
                LinkError::Foreign { index, message } => Error::at(&program, program.foreign[index].position, message),
            })?;
        #[cfg(feature = "jit")]
        let linked = compiler.with_jit(linked);
        Ok(Self { linked: Arc::new(linked), warnings: Vec::new() })
    }

    /// What the compiler found suspect.
    pub fn warnings(&self) -> &[Diagnostic] {
        &self.warnings
    }

    /// Whether [`crate::Instance::run`] has anything to run.
    pub fn has_main_program(&self) -> bool {
        self.linked.program.main.is_some()
    }
}

impl std::fmt::Debug for Program {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Program").finish_non_exhaustive()
    }
}

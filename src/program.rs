//! Compiled programs.

use std::sync::Arc;

use fvm_vm::Linked;

use crate::compiler::Translated;
use crate::embed::Catalog;
use crate::watchdog::Watchdog;
use crate::{Arguments, Check, Compiler, Diagnostic, Error, Function, Result, Value, foreign};

/// A compiled program. It is cheap to clone, and its clones share their machine code.
#[derive(Clone)]
pub struct Program {
    pub(crate) linked: Arc<Linked>,
    pub(crate) catalog: Arc<Catalog>,
    pub(crate) watchdog: Arc<Watchdog>,
    pub(crate) warnings: Vec<Diagnostic>,
    pub(crate) traps: u8,
}

impl Program {
    /// The program stays confined if it was so far, unless it calls C and may.
    pub(crate) fn link(compiler: &Compiler, mut translated: Translated, confined: bool) -> Result<Self> {
        let confined = confined && !(compiler.linker.allows_c && foreign::calls_c(&translated.code));
        let options = fvm_vm::Options {
            confined,
            dispatch: compiler.dispatch.strategy(),
            site_dispatch: compiler.tuning.site_strategies(&translated.code)?,
            quarantine: compiler.checks.has(Check::Dangling),
            ..compiler.tuning.vm_options()
        };
        let foreign = compiler.linker.resolve(&mut translated, confined)?;
        let Translated { code: program, catalog, .. } = translated;
        let linked = Linked::new(Arc::new(program), options, fvm_stdlib::implementation, foreign)
            .map_err(|error| Error::defect(&error.0))?;
        #[cfg(feature = "jit")]
        let linked = compiler.with_jit(linked);
        Ok(Self {
            linked: Arc::new(linked),
            catalog,
            watchdog: Arc::default(),
            warnings: Vec::new(),
            traps: compiler.traps,
        })
    }

    /// A public procedure of a module, or an external one, checked against the argument types `A` and the result
    /// type `R`. If several modules have the name, write `module::name`.
    pub fn function<A: Arguments, R: Value>(&self, name: &str) -> Result<Function<A, R>> {
        Function::named(&self.catalog, name)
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

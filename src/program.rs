//! Compiled programs.

use std::sync::Arc;

use fvm_vm::Linked;

use crate::compiler::Translated;
use crate::embed::{Catalog, Overloads};
use crate::watchdog::Watchdog;
use crate::{
    AnyFunction, Arguments, Check, Compiler, Diagnostic, Entity, Error, Function, Procedure, Result, Value, foreign,
};

/// A compiled program. It is cheap to clone, and its clones share their machine code.
#[derive(Clone)]
pub struct Program {
    pub(crate) linked: Arc<Linked>,
    pub(crate) catalog: Arc<Catalog>,
    pub(crate) watchdog: Arc<Watchdog>,
    pub(crate) warnings: Arc<[Diagnostic]>,
    pub(crate) traps: u8,
}

impl Program {
    /// The program stays confined if it was so far, unless it calls C and may.
    pub(crate) fn link(compiler: &Compiler, mut translated: Translated, confined: bool) -> Result<Self> {
        let confined =
            confined && !compiler.unconfined && !(compiler.linker.allows_c && foreign::calls_c(&translated.code));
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
            warnings: Arc::default(),
            traps: compiler.traps,
        })
    }

    /// A public procedure of a module, or an external one, checked against the argument types `A` and the result
    /// type `R`. If several modules have the name, write `module::name`. A generic name stands for the procedures that
    /// fit those types, among which each call chooses by rank and dynamic type.
    pub fn function<A: Arguments, R: Value>(&self, name: &str) -> Result<Function<A, R>> {
        Function::new(Overloads::named(&self.catalog, name)?)
    }

    /// The same, for any number of arguments, whose types need not be known before the call.
    pub fn any_function(&self, name: &str) -> Result<AnyFunction> {
        Overloads::named(&self.catalog, name).map(AnyFunction)
    }

    /// An exported procedure, to pass to another.
    pub fn procedure(&self, name: &str) -> Result<Procedure> {
        Procedure::named(&self.catalog, name)
    }

    /// All that the program exports: its modules, and then its external procedures.
    pub fn entities(&self) -> Vec<Entity> {
        self.catalog.entities()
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

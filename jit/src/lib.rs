//! Internal to `fvm`, with no stable interface: bytecode to x86-64.
//!
//! | Module | Job | Uses |
//! |---|---|---|
//! | `ir` | The SSA form | |
//! | `analysis` | Facts about bytecode and SSA | `ir` |
//! | `profile` | What the program has done | `analysis` |
//! | `build`, `passes` | Bytecode to SSA, and its optimization | `profile` |
//! | `x64` | Encoding, the calling convention, and the optimizer's back end | `analysis` |
//! | `quick` | Bytecode straight to machine code | `profile`, `x64` |
//! | `runtime` | Installs and enters code, and serves its requests | `profile`, `x64` |
//! | `engine` | Decides what to compile, and when | all |
//!
//! On other processors and systems [`attach`] does nothing, and everything is interpreted.

#[cfg(all(target_arch = "x86_64", unix))]
mod analysis;
#[cfg(all(target_arch = "x86_64", unix))]
mod build;
#[cfg(all(target_arch = "x86_64", unix))]
mod engine;
#[cfg(all(target_arch = "x86_64", unix))]
mod ir;
mod options;
#[cfg(all(target_arch = "x86_64", unix))]
mod passes;
#[cfg(all(target_arch = "x86_64", unix))]
mod profile;
#[cfg(all(target_arch = "x86_64", unix))]
mod quick;
#[cfg(all(target_arch = "x86_64", unix))]
mod runtime;
#[cfg(all(target_arch = "x86_64", unix))]
mod vector_math;
#[cfg(all(target_arch = "x86_64", unix))]
mod x64;

use fvm_vm::Linked;

pub use options::{Dump, Options, Pass};

/// Makes the program's hot code run compiled.
pub fn attach(linked: &mut Linked, options: Options) {
    #[cfg(all(target_arch = "x86_64", unix))]
    linked.set_compiler(Box::new(engine::Jit::new(options, linked.procedures.len())));
    #[cfg(not(all(target_arch = "x86_64", unix)))]
    let _ = (linked, options);
}

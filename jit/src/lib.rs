//! Internal to `fvm`, with no stable interface: bytecode to x86-64.
//!
//! `engine` decides what to compile. `build` translates it to the SSA form of `ir`, `passes` optimizes that,
//! `x64` makes machine code, and `runtime` installs and enters it. On other processors and systems
//! [`attach`] does nothing, and everything is interpreted.

#[cfg(all(target_arch = "x86_64", unix))]
mod build;
#[cfg(all(target_arch = "x86_64", unix))]
mod engine;
#[cfg(all(target_arch = "x86_64", unix))]
mod ir;
#[cfg(all(target_arch = "x86_64", unix))]
mod passes;
#[cfg(all(target_arch = "x86_64", unix))]
mod profile;
#[cfg(all(target_arch = "x86_64", unix))]
mod runtime;
#[cfg(all(target_arch = "x86_64", unix))]
mod x64;

use fvm_vm::Linked;

/// An optimization that can be switched off, to see what it is worth.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Pass {
    Simplify,
    Inline,
    Guards,
    Promote,
    Forward,
    Branches,
    Hoist,
    Unroll,
    Version,
    Vectorize,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Dump {
    Ir,
    Asm,
}

#[derive(Clone, Debug)]
pub struct Options {
    /// Compiles each procedure at its first call, with no profile.
    pub eager: bool,
    /// Allows fused multiply-adds and reordered sums.
    pub fast_math: bool,
    /// Uses only SSE2, whatever the processor has.
    pub baseline: bool,
    /// Compiles on another thread while the program goes on in the interpreter.
    pub background: bool,
    /// How many interpreted instructions make code hot, in place of an estimate from its size.
    pub threshold: Option<u64>,
    pub disabled: Vec<Pass>,
    /// Writes each compilation to standard error.
    pub dump: Option<Dump>,
    /// Writes the file from which `perf` learns the names of compiled procedures.
    pub perf_map: bool,
}

impl Default for Options {
    fn default() -> Self {
        Self {
            eager: false,
            fast_math: false,
            baseline: false,
            background: true,
            threshold: None,
            disabled: Vec::new(),
            dump: None,
            perf_map: false,
        }
    }
}

/// Makes the program's hot code run compiled.
pub fn attach(linked: &mut Linked, options: Options) {
    #[cfg(all(target_arch = "x86_64", unix))]
    linked.set_compiler(Box::new(engine::Jit::new(options)));
    #[cfg(not(all(target_arch = "x86_64", unix)))]
    let _ = (linked, options);
}

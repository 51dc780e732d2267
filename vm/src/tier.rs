//! What the interpreter and a compiler to machine code know of each other.
//!
//! Each procedure and each backward jump has *fuel*, which interpreting burns at about one unit for each
//! instruction. When it runs out the compiler is told; all policy is the compiler's.

use std::any::Any;
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};
use std::sync::atomic::{AtomicI32, AtomicUsize};
use std::sync::{Arc, OnceLock};

use crate::bytecode::ProcId;
use crate::interpreter::Decoded;
use crate::statistics::{Compilation, Interruption, Refusal, Trail};
use crate::{Instance, Linked, Result};

pub trait Compiler: Any + Send + Sync {
    /// How much fuel is given at a time.
    fn refill(&self) -> u32;

    /// The procedure is about to be called for the first time, or has burnt its fuel.
    /// The compiler may answer with [`ProcedureState::set_code`].
    fn procedure_is_warm(&self, linked: &Arc<Linked>, procedure: ProcId);

    /// Runs a procedure's `code`. Arguments and results match it in number.
    fn call(
        &self,
        instance: &mut Instance,
        procedure: ProcId,
        code: usize,
        args: &[u64],
        results: &mut [u64],
    ) -> Result<()>;

    /// A loop has burnt its fuel and is about to start an iteration. The compiler may finish the call, and then fills
    /// in its results and returns true. A fault has the frame of the loop's procedure in it already.
    fn loop_is_warm(&self, instance: &mut Instance, running: RunningLoop<'_>, results: &mut [u64]) -> Result<bool>;

    /// Adds the calls of one entry into compiled code, for a signal handler. Gives the entry before it, or 0.
    ///
    /// # Safety
    /// `at.stack` is live, and ends at an entry.
    unsafe fn walk(&self, at: &Interruption, trail: &mut Trail) -> usize;

    fn compilations(&self) -> (Vec<Compilation>, Vec<Refusal>);
}

pub struct RunningLoop<'a> {
    pub procedure: ProcId,
    /// The loop's first instruction.
    pub header: usize,
    pub registers: &'a [u64],
    /// The address of the call's locals.
    pub frame: u64,
}

pub struct ProcedureState {
    pub(crate) signature: u32,
    pub(crate) fuel: AtomicI32,
    code: AtomicUsize,
    pub(crate) decoded: OnceLock<Decoded>,
}

impl ProcedureState {
    pub(crate) fn new(signature: u32) -> Self {
        Self { signature, fuel: AtomicI32::new(0), code: AtomicUsize::new(0), decoded: OnceLock::new() }
    }

    /// What the compiler gave, or 0.
    #[inline]
    pub fn code(&self) -> usize {
        self.code.load(Acquire)
    }

    pub fn set_code(&self, code: usize) {
        self.code.store(code, Release);
    }

    /// Whether the interpreter has run the procedure, so that its counts mean something.
    pub fn has_profile(&self) -> bool {
        self.decoded.get().is_some()
    }

    /// How often the interpreter took the conditional jump at `pc`, and how often not.
    pub fn branch_counts(&self, pc: usize) -> (u32, u32) {
        self.decoded.get().map_or((0, 0), |decoded| decoded.branch_counts(pc))
    }

    /// How often the counted loop that ends at `pc` has finished, and with how many iterations, unless those differed.
    pub fn regular_runs(&self, pc: usize) -> Option<(u32, u32)> {
        self.decoded.get().map_or(Some((0, 0)), |decoded| decoded.regular_runs(pc))
    }

    /// How often the interpreter reached `pc` through a jump table.
    pub fn table_count(&self, pc: usize) -> u32 {
        self.decoded.get().and_then(|decoded| decoded.arrivals.get(pc)).map_or(0, |count| count.load(Relaxed))
    }
}

//! Why some code cannot be compiled, or optimized.

use std::ops::RangeInclusive;

use fvm_vm::Linked;
use fvm_vm::bytecode::{Instr, Procedure};
use fvm_vm::memory::OVERFLOW_WORDS;

/// The optimizer's time grows faster than the code, so it takes no more than this at once.
const MAX_OPTIMIZED_INSTRUCTIONS: usize = 8_000;

/// Arguments and results must fit in the control block.
pub fn to_any_code(procedure: &Procedure) -> Option<&'static str> {
    let fits = |instr: &Instr| match *instr {
        Instr::Call { args, results, .. }
        | Instr::CallBound { args, results, .. }
        | Instr::CallIndirect { args, results, .. } => {
            procedure.list(args).len().max(procedure.list(results).len()) <= OVERFLOW_WORDS
        }
        _ => true,
    };
    let own = usize::from(procedure.parameters).max(procedure.results.len());
    (own > OVERFLOW_WORDS || !procedure.code.iter().all(fits)).then_some("a call has too many arguments")
}

/// Optimized code moves arithmetic about, which would move the flags that it raises.
pub fn to_optimizing(linked: &Linked, procedure: &Procedure, range: RangeInclusive<usize>) -> Option<&'static str> {
    let uses_status =
        |instr: &Instr| matches!(*instr, Instr::CallNative { native, .. } if linked.effects(native).float_status);
    match &procedure.code[range] {
        code if code.len() > MAX_OPTIMIZED_INSTRUCTIONS => Some("it is too large to optimize in one piece"),
        code if code.iter().any(uses_status) => Some("it uses the floating-point flags or modes"),
        _ => to_any_code(procedure),
    }
}

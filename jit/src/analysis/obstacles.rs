//! Why some code cannot be compiled, or optimized.

use std::ops::RangeInclusive;
use std::sync::OnceLock;

use fvm_vm::Linked;
use fvm_vm::bytecode::{Instr, Procedure, Program};
use fvm_vm::memory::OVERFLOW_WORDS;
use fvm_vm::native::Native;

/// The optimizer's time grows faster than the number of jumps and calls, so it takes no more than this at once.
const MAX_OPTIMIZED_JUMPS: usize = 1_500;
const MAX_OPTIMIZED_INSTRUCTIONS: usize = 60_000;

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

pub fn is_call(instr: &Instr) -> bool {
    matches!(instr, Instr::Call { .. } | Instr::CallBound { .. } | Instr::CallIndirect { .. })
}

#[derive(Default)]
pub struct Obstacles {
    /// For each procedure, whether it may return with other floating-point modes. Empty if none ever changes them.
    change_modes: OnceLock<Vec<bool>>,
}

impl Obstacles {
    /// Optimized code moves arithmetic about, which would move the flags that it raises and the modes that it obeys.
    pub fn to_optimizing(
        &self,
        linked: &Linked,
        procedure: &Procedure,
        range: RangeInclusive<usize>,
    ) -> Option<&'static str> {
        let uses_status =
            |instr: &Instr| matches!(*instr, Instr::CallNative { native, .. } if linked.effects(native).float_status);
        let is_jump = |instr: &&Instr| is_call(instr) || matches!(instr, Instr::Branch { .. } | Instr::LoopNext { .. });
        let change_modes = self.change_modes(linked);
        match &procedure.code[range] {
            code if code.len() > MAX_OPTIMIZED_INSTRUCTIONS
                || code.iter().filter(is_jump).count() > MAX_OPTIMIZED_JUMPS =>
            {
                Some("it is too large to optimize in one piece")
            }
            code if code.iter().any(uses_status) => Some("it uses the floating-point flags or modes"),
            code if code.iter().any(|instr| calls_one_of(instr, change_modes)) => {
                Some("what it calls may change the floating-point modes")
            }
            _ => to_any_code(procedure),
        }
    }

    /// Whether arithmetic may round otherwise than it does while compiling.
    pub fn modes_vary(&self, linked: &Linked) -> bool {
        !self.change_modes(linked).is_empty()
    }

    fn change_modes(&self, linked: &Linked) -> &[bool] {
        self.change_modes.get_or_init(|| {
            use fvm_vm::native::System::{IeeeSetModes, IeeeSetRoundingMode, IeeeSetStatus, IeeeSetUnderflowMode};
            let Program { natives, procedures, .. } = &*linked.program;
            let sets_mode = |native: &Native| {
                matches!(
                    native,
                    Native::System(IeeeSetRoundingMode | IeeeSetUnderflowMode | IeeeSetModes | IeeeSetStatus)
                )
            };
            if !natives.iter().any(sets_mode) {
                return Vec::new();
            }
            let mut found = vec![false; procedures.len()];
            loop {
                let changes = |instr: &Instr| {
                    calls_one_of(instr, &found)
                        || matches!(instr, Instr::CallNative { native, .. } if sets_mode(&natives[native.index()]))
                };
                let next: Vec<bool> = procedures.iter().map(|procedure| procedure.code.iter().any(changes)).collect();
                if std::mem::replace(&mut found, next) == found {
                    return found;
                }
            }
        })
    }
}

fn calls_one_of(instr: &Instr, procedures: &[bool]) -> bool {
    match instr {
        Instr::Call { procedure, .. } => procedures.get(procedure.index()) == Some(&true),
        _ => is_call(instr) && !procedures.is_empty(),
    }
}

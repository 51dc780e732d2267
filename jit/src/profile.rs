//! The strides that running loops were seen to use. They are sampled whenever a loop runs out of fuel,
//! so the interpreter's fast paths pay nothing for them.

use std::sync::{Mutex, PoisonError};

use fvm_vm::Memory;
use fvm_vm::bytecode::{Instr, ProcId, Procedure, layout};
use fvm_vm::tier::RunningLoop;
use hashbrown::HashMap;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Stride {
    Always(i64),
    Varying,
}

#[derive(Default)]
pub struct Strides(Mutex<HashMap<(ProcId, u32), Stride>>);

impl Strides {
    pub fn sample(&self, procedure: &Procedure, memory: &Memory, running: &RunningLoop) {
        let code = &procedure.code[running.header..running.latch];
        // Only innermost loops are specialized, and their registers are the ones that are up to date.
        if code.iter().any(|instr| matches!(instr, Instr::LoopNext { .. })) {
            return;
        }
        let mut strides = self.0.lock().unwrap_or_else(PoisonError::into_inner);
        for (pc, &instr) in (running.header as u32..).zip(code) {
            let stride = match instr {
                Instr::Index { stride, .. } | Instr::Step { stride, .. } => running.registers[stride.index()],
                Instr::Element { access, .. } if procedure.elements[access.index()].unit_stride != 0 => 0,
                Instr::Element { descriptor, access, .. } => {
                    let offset = procedure.elements[access.index()].offset + layout::stride(0);
                    memory.read(running.registers[descriptor.index()].wrapping_add(offset.into()))
                }
                _ => continue,
            };
            let seen = strides.entry((running.procedure, pc)).or_insert(Stride::Always(stride as i64));
            if *seen != Stride::Always(stride as i64) {
                *seen = Stride::Varying;
            }
        }
    }

    pub fn at(&self, instruction: (ProcId, u32)) -> Option<Stride> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner).get(&instruction).copied()
    }
}

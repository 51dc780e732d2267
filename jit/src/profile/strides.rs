//! The strides that running loops were seen to use. They are sampled whenever a loop runs out of fuel,
//! so the fast paths pay nothing for them.

use std::sync::{Mutex, PoisonError};

use fvm_vm::Memory;
use fvm_vm::bytecode::{Constant, Instr, ProcId, Reg, layout};
use hashbrown::HashMap;
use smallvec::SmallVec;

use super::Profile;
use crate::analysis::flow::{Loop, visit_registers};

/// A longer loop is not specialized.
const MAX_INSTRUCTIONS: usize = 1000;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Stride {
    Always(i64),
    Varying,
}

#[derive(Default)]
pub struct Strides(Mutex<HashMap<(ProcId, u32), Stride>>);

impl Strides {
    /// Looks at a loop that is about to start an iteration. Only the registers that are live there mean anything.
    pub fn sample(&self, profile: Profile, this: &Loop, registers: &[u64], memory: &Memory) {
        let Profile { id, procedure, flow, .. } = profile;
        if !this.is_innermost || this.last - this.header > MAX_INSTRUCTIONS {
            return;
        }
        let mut strides = self.0.lock().unwrap_or_else(PoisonError::into_inner);
        // Strides and descriptors that the iteration would load, with `None` for the other registers that it writes.
        let mut written: SmallVec<[(Reg, Option<u64>); 32]> = SmallVec::new();
        for pc in this.range() {
            let instr = procedure.code[pc];
            let value = |reg: Reg| match flow.fixed[reg.index()].map(|it| procedure.constants[it.index()]) {
                Some(Constant::Static(offset)) => Some(memory.static_address(offset)),
                Some(Constant::Bits(bits)) => Some(bits),
                Some(Constant::Local(_)) => None,
                None => written.iter().rfind(|it| it.0 == reg).map_or(Some(registers[reg.index()]), |it| it.1),
            };
            let word = |address: Reg, offset: u32| Some(memory.peek(value(address)?.wrapping_add(offset.into())));
            let (stride, result) = match instr {
                Instr::Index { stride, .. } | Instr::Step { stride, .. } => (value(stride), None),
                Instr::Element { access, .. } if procedure.elements[access.index()].unit_stride != 0 => (Some(0), None),
                Instr::Element { descriptor, access, .. } => {
                    (word(descriptor, procedure.elements[access.index()].offset + layout::stride(0)), None)
                }
                Instr::Load { width, address, offset, .. } if width.bytes() == 8 => (None, word(address, offset)),
                _ => (None, None),
            };
            visit_registers(procedure, instr, |reg, writes| written.extend(writes.then_some((reg, result))));
            if let Some(stride) = stride.map(|bytes| Stride::Always(bytes as i64)) {
                let seen = strides.entry((id, pc as u32)).or_insert(stride);
                *seen = if *seen == stride { stride } else { Stride::Varying };
            }
        }
    }

    pub fn at(&self, instruction: (ProcId, u32)) -> Option<Stride> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner).get(&instruction).copied()
    }
}

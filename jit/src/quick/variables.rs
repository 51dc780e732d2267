//! The registers of bytecode as quick code sees them, with those that it adds.

use fvm_vm::bytecode::{Class, Constant, Instr, Reg};
use fvm_vm::memory::STATIC_OFFSET;

use crate::profile::Profile;

/// A value that needs no place in the frame.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Known {
    Bits(u64),
    /// This far from the start of the region.
    Static(u64),
    /// This far into the call's locals.
    Local(u64),
}

#[derive(Clone, Copy, Debug)]
pub struct Variable {
    pub class: Class,
    pub known: Option<Known>,
    /// It is masked whenever it is written, and holds an offset in the region in place of an address.
    pub is_offset: bool,
}

impl Variable {
    pub fn new(class: Class) -> Self {
        Self { class, known: None, is_offset: false }
    }
}

/// The procedure's registers, two of the frame's own, and then those of the twin being compiled.
pub struct Variables {
    pub all: Vec<Variable>,
    /// The address of the call's locals, and the arena's top before they were taken.
    pub locals: Reg,
    pub mark: Reg,
    local_offsets: Vec<u64>,
    pub locals_size: u64,
}

impl Variables {
    pub fn new(Profile { procedure, flow, .. }: Profile) -> Self {
        let (count, (local_offsets, locals_size)) = (procedure.registers.len() as u16, procedure.frame_layout());
        // Even an empty local has an address.
        let locals_size = if local_offsets.is_empty() { 0 } else { locals_size.max(16) };
        let mut variables =
            Self { all: Vec::new(), locals: Reg(count), mark: Reg(count + 1), local_offsets, locals_size };
        let own = procedure.registers.iter().zip(&flow.fixed).map(|(&class, fixed)| Variable {
            known: fixed.map(|constant| variables.constant(procedure.constants[constant.index()])),
            ..Variable::new(class)
        });
        variables.all = own.chain([Variable::new(Class::Int); 2]).collect();
        variables
    }

    pub fn constant(&self, constant: Constant) -> Known {
        match constant {
            Constant::Bits(bits) => Known::Bits(bits),
            Constant::Static(offset) => Known::Static(STATIC_OFFSET + offset),
            Constant::Local(local) => Known::Local(self.local_offsets[local.index()]),
        }
    }

    /// The number of a twin's first register.
    pub fn first_added(&self) -> usize {
        self.mark.index() + 1
    }

    pub fn is_added(&self, reg: Reg) -> bool {
        reg.index() >= self.first_added()
    }

    pub fn bits(&self, reg: Reg) -> Option<i64> {
        if let Some(Known::Bits(bits)) = self[reg].known { Some(bits as i64) } else { None }
    }

    pub fn immediate(&self, reg: Reg) -> Option<i32> {
        self.bits(reg)?.try_into().ok()
    }
}

impl std::ops::Index<Reg> for Variables {
    type Output = Variable;

    fn index(&self, reg: Reg) -> &Variable {
        &self.all[reg.index()]
    }
}

/// An instruction to compile, which a twin may have made or rewritten.
#[derive(Clone, Copy)]
pub struct Step {
    pub pc: usize,
    pub instr: Instr,
    /// It cannot fail, and is dropped if nothing reads its result.
    pub is_optional: bool,
}

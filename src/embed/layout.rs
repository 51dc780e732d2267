//! Which register each argument of a call travels in.

use fvm_compiler::lower::{Parameter, Passing, Returns, Signature};
use fvm_compiler::typed::{Declaration, Type};
use fvm_vm::bytecode::layout::descriptor_size;

use super::context::{Caller, View};
use super::data::{Data, Words, word_count};
use super::place::Place;
use crate::Result;

/// Room for the registers of one call. A `SmallVec` would be copied on its way out of the function that makes it.
#[derive(Default)]
pub struct Registers {
    few: [u64; 16],
    many: Vec<u64>,
}

#[derive(Clone, Copy)]
pub struct Slot {
    pub parameter: Parameter,
    pub register: usize,
    /// That of its length, tag or rank, if it has one.
    pub hidden: Option<usize>,
}

impl Slot {
    #[inline]
    pub fn put_words(&self, words: Words, registers: &mut [u64]) {
        registers[self.register] = words[0];
        if let Type::Complex(_) = self.parameter.ty {
            registers[self.register + 1] = words[1];
        }
    }

    /// Data of the right type and rank, which is contiguous if the dummy needs that. A descriptor goes in the arena.
    /// Of the numbers that go in registers, only one of kind 16 may be given this way.
    #[inline]
    pub fn put_data(&self, caller: &mut Caller, data: &Data, registers: &mut [u64]) -> Result<()> {
        let is_plain = data.ty == self.parameter.ty && data.stated_lengths.is_none();
        let tag = if is_plain { data.tag } else { caller.tag_as(data, self.parameter.ty)? };
        registers[self.register] = data.address;
        if self.parameter.passing == Passing::Value {
            for (register, offset) in registers[self.register..][..word_count(data.ty)].iter_mut().zip((0..).step_by(8))
            {
                *register = caller.machine.memory.read(data.address + offset);
            }
        } else if self.parameter.passing != Passing::Address {
            let reference =
                caller.with_memory(|memory| memory.arena_allocate(descriptor_size(data.dimensions.len()).into()))?;
            data.write_reference(&mut caller.machine.memory, reference, Some(tag));
            registers[self.register] = reference;
        }
        if let Some(hidden) = self.hidden {
            registers[hidden] = if self.parameter.passing == Passing::AssumedRank { data.rank().into() } else { tag };
        }
        Ok(())
    }

    /// The words of a pointer or allocatable.
    pub fn put_holder(&self, view: View, declaration: &Declaration, holder: u64, registers: &mut [u64]) {
        registers[self.register] = holder;
        if let Some(hidden) = self.hidden {
            registers[hidden] = Place::Holder(declaration, holder).contents(view).map_or(0, |data| data.tag);
        }
    }

    pub fn put_procedure(&self, caller: &mut Caller, value: u64, registers: &mut [u64]) -> Result<()> {
        registers[self.register] = value;
        if self.parameter.passing == Passing::Holder {
            registers[self.register] = caller.zeroed(8)?;
            caller.machine.memory.write(registers[self.register], value);
        }
        Ok(())
    }
}

#[derive(Clone)]
pub struct Layout {
    pub returns: Returns,
    pub slots: Vec<Slot>,
    pub registers: usize,
}

impl Layout {
    pub fn new(signature: &Signature) -> Self {
        let mut registers = signature.result_parameters();
        let mut take = |count: usize| {
            registers += count;
            registers - count
        };
        let slot = |&parameter: &Parameter| {
            let count = if parameter.passing == Passing::Value { word_count(parameter.ty) } else { 1 };
            Slot { parameter, register: take(count), hidden: None }
        };
        let mut slots: Vec<Slot> = signature.parameters.iter().map(slot).collect();
        slots.iter_mut().filter(|it| it.parameter.hidden).for_each(|it| it.hidden = Some(take(1)));
        Self { returns: signature.returns, slots, registers }
    }

    /// With every argument absent.
    #[inline(always)]
    pub fn blank<'r>(&self, fresh: &'r mut Registers) -> &'r mut [u64] {
        fresh.few.get_mut(..self.registers).unwrap_or_else(|| {
            fresh.many.resize(self.registers, 0);
            &mut fresh.many
        })
    }

    /// How many registers the result comes back in, unless it is in memory.
    #[inline]
    pub fn result_words(&self) -> Option<usize> {
        match self.returns {
            Returns::Nothing => Some(0),
            Returns::Label => Some(1),
            Returns::Registers(ty) => Some(word_count(ty)),
            _ => None,
        }
    }
}

//! Carrying out the steps of a shortcut. Each gives `None` if the call must go the general way.

use fvm_compiler::lower::Passing;
use fvm_compiler::typed::Type;
use fvm_vm::Memory;
use fvm_vm::bytecode::layout as descriptor;
use numpy::PyUntypedArrayMethods;
use pyo3::prelude::*;
use pyo3::types::{PyFloat, PyList, PyString};

use super::{Absence, Elements, Extent, LONG_ARRAY, Object, Shortcut, Source, Step, Way, given};
use crate::embed::data::{Words, read_words, write_words};
use crate::embed::layout::Slot;
use crate::python::arrays::{self, Array, Kind};
use crate::python::engine::Entered;
use crate::python::objects;
use crate::python::receive::LARGEST_COPIED;
use crate::python::stage::{Access, integer_words, plain_words};

/// The arrays that a call has made. Most make none or one, and so have no lists to build and drop.
#[derive(Default)]
pub struct Made<'py> {
    first_output: Option<Array<'py>>,
    more: Option<Box<More<'py>>>,
}

#[derive(Default)]
struct More<'py> {
    outputs: std::collections::VecDeque<Array<'py>>,
    copies: Vec<Array<'py>>,
}

impl<'py> Made<'py> {
    #[inline(always)]
    pub fn take_output(&mut self) -> Option<Object<'py>> {
        self.first_output.take().or_else(|| self.more.as_mut()?.outputs.pop_front()).map(Bound::into_any)
    }
}

pub struct Staging<'s, 'e, 'py> {
    entered: &'s mut Entered<'e, 'py>,
    values: &'s [Object<'py>],
    registers: &'s mut [u64],
    made: &'s mut Made<'py>,
    room: u64,
    longest: usize,
}

impl<'s, 'e, 'py> Staging<'s, 'e, 'py> {
    /// Gives the most elements that any array has.
    #[inline(always)]
    pub fn run(
        shortcut: &Shortcut,
        entered: &'s mut Entered<'e, 'py>,
        values: &'s [Object<'py>],
        registers: &'s mut [u64],
        made: &'s mut Made<'py>,
    ) -> Option<usize> {
        let room =
            if shortcut.room > 0 { entered.caller.machine.memory.arena_allocate(shortcut.room).ok()? } else { 0 };
        let mut this = Self { entered, values, registers, made, room, longest: 0 };
        for (place, step) in shortcut.steps.iter().enumerate() {
            match (values.get(place), &step.way) {
                (Some(value), Way::Double) if let Ok(float) = value.cast_exact::<PyFloat>() => {
                    this.registers[step.slot.register] = float.value().to_bits();
                }
                (Some(value), Way::Array(elements)) if let Some(array) = elements.kind.accept(value) => {
                    elements.has_rank(array.ndim()).then_some(())?;
                    this.array(step, array);
                }
                (Some(value), _) if !value.is_none() => this.other(step, value)?,
                _ => this.absent(step)?,
            }
        }
        for limit in &shortcut.limits {
            let Some(value) = given(values, limit.place) else { continue };
            let (own, wanted) = (length(value, limit.axis)?, this.extent(&limit.extent)?);
            if own < wanted || (own > wanted && !limit.may_be_longer) {
                return None;
            }
        }
        Some(this.longest)
    }

    #[inline(always)]
    fn memory(&mut self) -> &mut Memory {
        &mut self.entered.caller.machine.memory
    }

    #[inline(always)]
    fn integer(&self, source: &Source) -> Option<i64> {
        Some(match *source {
            Source::Register(register) => self.registers[register] as i64,
            Source::Cell(at, ty) => read_words(&self.entered.caller.machine.memory, ty, self.registers[at])[0] as i64,
            Source::Axis(place, axis) => length(self.values.get(place)?, axis)? as i64,
        })
    }

    #[inline(always)]
    fn extent(&self, extent: &Extent) -> Option<usize> {
        let Some((factor, source)) = &extent.term else { return Some(extent.constant.max(0) as usize) };
        Some(extent.constant.checked_add(factor.checked_mul(self.integer(source)?)?)?.max(0) as usize)
    }

    #[inline(never)]
    fn other(&mut self, step: &Step, value: &Object<'py>) -> Option<()> {
        match &step.way {
            Way::Double | Way::Number => plain_words(value, step.slot.parameter.ty).map(|it| self.number(step, it)),
            Way::Array(elements) => self.copy(step, elements, value),
            Way::Text => self.text(&step.slot, value),
            Way::Object => self.object(&step.slot, value),
        }
    }

    #[inline(always)]
    fn absent(&mut self, step: &Step) -> Option<()> {
        match &step.absence {
            Absence::Allowed => {}
            Absence::Zero => {
                let address = self.room + step.offset;
                self.memory().write(address, Words::default());
                self.registers[step.slot.register] = address;
            }
            Absence::Measured(source) if let Type::Integer(kind) = step.slot.parameter.ty => {
                self.number(step, integer_words(self.integer(source)?, kind)?);
            }
            Absence::Made(extents) if let Way::Array(elements) = &step.way => {
                self.make(step, &elements.kind, extents)?
            }
            _ => return None,
        }
        Some(())
    }

    #[inline(never)]
    fn make(&mut self, step: &Step, kind: &Kind, extents: &[Extent]) -> Option<()> {
        let mut shape = [0; descriptor::MAX_RANK];
        for (own, extent) in shape.iter_mut().zip(extents) {
            *own = self.extent(extent)?;
        }
        // A larger one counts towards the instance's memory.
        let array = kind.zeros(self.entered.py(), &shape[..extents.len()], LARGEST_COPIED as usize)?;
        self.array(step, &array);
        match &mut self.made.first_output {
            Some(_) => self.made.more.get_or_insert_default().outputs.push_back(array),
            first => *first = Some(array),
        }
        Some(())
    }

    #[inline(always)]
    fn number(&mut self, Step { slot, offset, .. }: &Step, words: Words) {
        if slot.parameter.passing == Passing::Value {
            return slot.put_words(words, self.registers);
        }
        let address = self.room + offset;
        write_words(self.memory(), slot.parameter.ty, address, words);
        self.registers[slot.register] = address;
    }

    #[inline(always)]
    fn array(&mut self, step: &Step, array: &Array) {
        self.elements(step, arrays::address(array), array.shape(), array.strides());
    }

    #[inline(always)]
    fn elements(&mut self, Step { slot, offset, .. }: &Step, first: u64, shape: &[usize], strides: &[isize]) {
        self.longest = self.longest.max(if let [only] = shape { *only } else { shape.iter().product() });
        self.registers[slot.register] = first;
        if slot.parameter.passing == Passing::Descriptor {
            let (address, memory) = (self.room + offset, self.memory());
            memory.write(address, [first, 0]);
            for (axis, (&extent, &stride)) in shape.iter().zip(strides).enumerate() {
                memory.write(address + u64::from(descriptor::lower(axis)), [1, extent as u64, stride as u64]);
            }
            self.registers[slot.register] = address;
        }
    }

    /// An input that is a short list of numbers, or an array of another order or a smaller dtype.
    fn copy(&mut self, step: &Step, elements: &Elements, value: &Object<'py>) -> Option<()> {
        let Ok(list) = value.cast_exact::<PyList>() else {
            let array = arrays::as_array(value).filter(|array| elements.has_rank(array.ndim()))?;
            let copy = (elements.access == Access::Reads).then(|| elements.kind.widened(array))??;
            self.array(step, &copy);
            self.made.more.get_or_insert_default().copies.push(copy);
            return Some(());
        };
        let (ty, size, count) = (step.slot.parameter.ty, elements.kind.size, list.len());
        if elements.access == Access::Changes || !elements.has_rank(1) || count > LONG_ARRAY {
            return None;
        }
        let first = self.memory().arena_allocate((size * count) as u64).ok()?;
        for (item, index) in list.iter().zip(0..count) {
            write_words(self.memory(), ty, first + (size * index) as u64, plain_words(&item, ty)?);
        }
        self.elements(step, first, &[count], &[size as isize]);
        Some(())
    }

    fn text(&mut self, slot: &Slot, value: &Object) -> Option<()> {
        let text = value.cast::<PyString>().ok()?.to_str().ok()?;
        let address = self.memory().arena_allocate(text.len() as u64).ok()?;
        (self.registers[slot.register], self.registers[slot.hidden?]) = (address, text.len() as u64);
        self.memory().write_bytes(address, text.as_bytes()).ok()
    }

    fn object(&mut self, slot: &Slot, value: &Object) -> Option<()> {
        let (anchor, data) = objects::parts(value)?;
        if data.rank() > 0 || !anchor.get().engine.is(self.entered.engine) {
            return None;
        }
        self.entered.caller.catalog.generations(data.ty.derived()?, slot.parameter.ty.derived()?)?;
        slot.put_data(&mut self.entered.caller, data, self.registers).ok()
    }
}

/// That of an array or a list along an axis.
#[inline(always)]
fn length(value: &Object, axis: usize) -> Option<usize> {
    match arrays::as_array(value) {
        Some(array) => array.shape().get(axis).copied(),
        None => Some(value.cast_exact::<PyList>().ok().filter(|_| axis == 0)?.len()),
    }
}

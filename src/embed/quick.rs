//! The short way of making a call whose arguments are only numbers, strings, arrays of numbers and objects.
//!
//! All that depends on the declarations is decided once. Anything unusual, and every mistake, is left to
//! [`Callee::call`], before the procedure has run.

use fvm_compiler::lower::Passing;
use fvm_compiler::typed::{ASSUMED_RANK, Expr, ExprKind, Indirection, Length, Program, Shape, Type, layout};
use fvm_vm::Memory;
use fvm_vm::bytecode::layout as descriptor;
use smallvec::SmallVec;

use super::call::Callee;
use super::context::{Caller, Parts};
use super::data::{Content, Given, Words, write_words};
use super::layout::{Layout, Registers, Slot};
use crate::Result;

/// For each of the host's arguments, the address and size of its copy. The address is 0 if there is none.
pub type Copies = SmallVec<[(u64, u64); 8]>;

#[derive(Clone)]
pub struct QuickCall {
    steps: Vec<(Slot, Way)>,
    results: usize,
}

#[derive(Clone)]
enum Way {
    Registers,
    /// With the size of the number.
    Scalar(u64),
    /// With the length that it states.
    Text(Option<u64>),
    /// Of explicit shape or assumed size. It has `elements` times the values of the arguments at `factors`.
    Sequence {
        element: u64,
        elements: u64,
        factors: SmallVec<[usize; 2]>,
    },
    Described {
        element: u64,
        rank: usize,
    },
    Object,
}

fn way_of(program: &Program, layout: &Layout, slot: &Slot) -> Option<Way> {
    let declaration = &program[slot.parameter.variable].declaration;
    let element = layout::type_size(program, slot.parameter.ty).filter(|_| slot.parameter.ty.derived().is_none());
    Some(match (&declaration.shape, slot.parameter.ty) {
        _ if declaration.indirection != Indirection::None || declaration.shape.rank() == ASSUMED_RANK => return None,
        (_, Type::Procedure(_)) => return None,
        _ if slot.parameter.passing == Passing::Value => Way::Registers,
        (Shape::Scalar, Type::Derived(_) | Type::Class(_)) => Way::Object,
        (Shape::Scalar, Type::Character(1)) => match &declaration.spec.lengths[..] {
            [Length::Explicit(length)] => Way::Text(Some(length.as_integer()?.max(0) as u64)),
            _ => Way::Text(None),
        },
        (Shape::Scalar, _) => Way::Scalar(element?),
        (Shape::AssumedShape(lower), _) => Way::Described { element: element?, rank: lower.len() },
        (Shape::Explicit(bounds), _) => {
            let (mut elements, mut factors) = (1u64, SmallVec::new());
            for (lower, upper) in bounds {
                match (lower.as_integer()?, upper.as_integer(), upper) {
                    (lower, Some(upper), _) => {
                        elements = elements.checked_mul((upper.checked_sub(lower)? + 1).max(0) as u64)?
                    }
                    (1, _, &Expr { kind: ExprKind::Variable(id), .. }) => {
                        factors.push(layout.slots.iter().position(|it| it.parameter.variable == id)?);
                    }
                    _ => return None,
                }
            }
            Way::Sequence { element: element?, elements, factors }
        }
        _ => Way::Sequence { element: element?, elements: 0, factors: SmallVec::new() },
    })
}

impl QuickCall {
    pub fn plan(program: &Program, layout: &Layout) -> Option<Self> {
        let steps = layout.slots.iter().map(|slot| Some((*slot, way_of(program, layout, slot)?)));
        Some(Self { steps: steps.collect::<Option<_>>()?, results: layout.result_words()? })
    }
}

#[inline(always)]
fn copy_in(memory: &mut Memory, bytes: &[u8]) -> Option<(u64, u64)> {
    let address = memory.arena_allocate(bytes.len() as u64).ok()?;
    memory.write_bytes(address, bytes).ok().map(|()| (address, bytes.len() as u64))
}

#[inline(always)]
fn describe(memory: &mut Memory, first: u64, element: u64, shape: &[usize]) -> Option<u64> {
    let address = memory.arena_allocate(descriptor::descriptor_size(shape.len()).into()).ok()?;
    memory.write(address, [first, 0]);
    let mut stride = element;
    for (index, &extent) in shape.iter().enumerate() {
        memory.write(address + u64::from(descriptor::lower(index)), [1, extent as u64, stride]);
        stride = stride.wrapping_mul(extent as u64);
    }
    Some(address)
}

/// Whether a shape has as many elements as there are.
#[inline(always)]
fn fits(bytes: &[u8], element: u64, shape: &[usize]) -> bool {
    shape.iter().try_fold(element, |size, &extent| size.checked_mul(extent as u64)) == Some(bytes.len() as u64)
}

impl Callee {
    /// For arguments that [`Self::check`] has accepted. The copies can be read until the instance is next used.
    #[inline(always)]
    pub fn call_quickly(&self, caller: &mut Caller, given: &[Given], copies: &mut Copies) -> Option<Result<Words>> {
        let quick = self.quick.as_ref()?;
        self.check_program(caller).ok()?;
        let (mark, mut room, mut results) = (caller.machine.memory.arena_mark(), Registers::default(), [0; 2]);
        let registers = self.layout.blank(&mut room);
        let outcome = self
            .stage(quick, caller, given, registers, copies)
            .map(|()| caller.call(self.code, registers, &mut results[..quick.results]));
        caller.machine.memory.arena_release(mark);
        Some(outcome?.map(|()| results).inspect_err(|_| caller.reclaim()))
    }

    #[inline(always)]
    fn stage(
        &self,
        quick: &QuickCall,
        caller: &mut Caller,
        given: &[Given],
        registers: &mut [u64],
        copies: &mut Copies,
    ) -> Option<()> {
        let passed = self.receiver.as_ref().map_or(usize::MAX, |receiver| receiver.0);
        if given.len() + usize::from(self.receiver.is_some()) != quick.steps.len() {
            return None;
        }
        if let Some((position, object)) = &self.receiver {
            quick.steps[*position].0.put_data(caller, object.data_in(caller.view()).ok()?, registers).ok()?;
        }
        let needed = |elements: u64, factors: &[usize]| {
            factors.iter().try_fold(elements, |count, &position| {
                match given.get(position - usize::from(position > passed))?.content {
                    Content::Words([value, _]) => count.checked_mul((value as i64).max(0) as u64),
                    _ => None,
                }
            })
        };
        for (position, argument) in given.iter().enumerate() {
            let ((slot, way), memory) =
                (&quick.steps[position + usize::from(position >= passed)], &mut caller.machine.memory);
            let mut copy = (0, 0);
            match (argument.content, way) {
                (Content::Words(words), Way::Registers) => slot.put_words(words, registers),
                (Content::Words(words), &Way::Scalar(size)) => {
                    copy = (memory.arena_allocate(16).ok()?, size);
                    write_words(memory, slot.parameter.ty, copy.0, words);
                    registers[slot.register] = copy.0;
                }
                (Content::Bytes(text), &Way::Text(length)) => {
                    let length = length.unwrap_or(text.len() as u64);
                    copy = (memory.arena_allocate(length).ok()?, length);
                    memory.fill(copy.0, b' ', length).ok()?;
                    memory.write_bytes(copy.0, &text[..text.len().min(length as usize)]).ok()?;
                    (registers[slot.register], registers[slot.hidden?]) = copy;
                }
                (Content::Bytes(bytes) | Content::Shaped(bytes, _), Way::Sequence { element, elements, factors }) => {
                    let is_shapeless =
                        matches!(argument.content, Content::Shaped(_, shape) if !fits(bytes, *element, shape));
                    if is_shapeless || needed(*elements, factors)?.checked_mul(*element)? > bytes.len() as u64 {
                        return None;
                    }
                    copy = copy_in(memory, bytes)?;
                    registers[slot.register] = copy.0;
                }
                (Content::Bytes(bytes), &Way::Described { element, rank: 1 }) => {
                    copy = copy_in(memory, bytes)?;
                    registers[slot.register] =
                        describe(memory, copy.0, element, &[bytes.len() >> element.trailing_zeros()])?;
                }
                (Content::Shaped(bytes, shape), &Way::Described { element, rank })
                    if shape.len() == rank && fits(bytes, element, shape) =>
                {
                    copy = copy_in(memory, bytes)?;
                    registers[slot.register] = describe(memory, copy.0, element, shape)?;
                }
                (Content::Shared(handle), way) => {
                    let (view, data) = (caller.view(), handle.data_in(caller.view()).ok()?);
                    let suits = match way {
                        Way::Sequence { elements, factors, .. } => {
                            data.is_contiguous(view) && needed(*elements, factors)? <= data.count()
                        }
                        Way::Described { rank, .. } => data.is_contiguous(view) && *rank == data.dimensions.len(),
                        _ => data
                            .ty
                            .derived()
                            .zip(slot.parameter.ty.derived())
                            .is_some_and(|(own, wanted)| view.catalog.generations(own, wanted).is_some()),
                    };
                    suits.then(|| slot.put_data(caller, data, registers).ok())??;
                }
                _ => return None,
            }
            copies.push(copy);
        }
        Some(())
    }
}

//! The short way of making a call whose arguments are plain numbers, strings, objects and numeric arrays.
//!
//! All that depends on the declarations is decided once, and is a list of steps. Anything unusual, and every mistake, is
//! left to [`super::call`], before the procedure has run. No Python code runs between the first step and the call.

mod staging;
mod survey;

use fvm_compiler::typed::Type;
use pyo3::prelude::*;
use pyo3::types::{PyFloat, PyTuple};

use super::arrays::Kind;
use super::engine::Engine;
use super::gil::Pace;
use super::plan::Plan;
use super::receive::number;
use super::stage::Access;
use crate::embed::data::{Words, read_words};
use crate::embed::layout::{Registers, Slot};
use staging::{Made, Staging};

type Object<'py> = Bound<'py, PyAny>;

/// A loop over an array need not look for a nudge, so a call with a longer one never keeps the GIL.
const LONG_ARRAY: usize = 1 << 12;

pub struct Shortcut {
    /// The dummy at each place in the list of values: those of Python's order, and then the outputs.
    pub order: Vec<usize>,
    /// In the same order, so the outputs come after all that their bounds depend on.
    steps: Vec<Step>,
    limits: Vec<Limit>,
    outputs: Vec<Output>,
    result_words: usize,
    /// The bytes of the arena for the descriptors, and for the numbers that go by reference.
    room: u64,
    pace: Pace,
}

struct Step {
    slot: Slot,
    /// Where its descriptor or number is in that room.
    offset: u64,
    way: Way,
    absence: Absence,
}

enum Way {
    /// The commonest number: a `real(8)` in a register.
    Double,
    Number,
    /// Of assumed length.
    Text,
    Array(Elements),
    Object,
}

struct Elements {
    kind: Kind,
    /// Any will do if it has none.
    rank: Option<usize>,
    access: Access,
}

impl Elements {
    #[inline(always)]
    fn has_rank(&self, rank: usize) -> bool {
        self.rank.map_or(rank > 0, |own| own == rank)
    }
}

/// What becomes of an argument that is left out.
enum Absence {
    Refused,
    Allowed,
    Zero,
    Measured(Source),
    /// It is a new array.
    Made(Vec<Extent>),
}

/// An integer that a bound depends on.
#[derive(Clone, Copy)]
enum Source {
    Register(usize),
    /// At the address in a register.
    Cell(usize, Type),
    /// That of the array at a place, along an axis.
    Axis(usize, usize),
}

/// `constant + factor * source`.
#[derive(Clone, Copy)]
struct Extent {
    constant: i64,
    term: Option<(i64, Source)>,
}

/// What an array without a descriptor must measure along an axis.
struct Limit {
    place: usize,
    axis: usize,
    extent: Extent,
    may_be_longer: bool,
}

enum Output {
    Result(Type),
    Cell(usize, Type),
    /// The array that was given at this place, or else the next that was made.
    Array(usize),
}

impl Shortcut {
    /// The values are in the [order](Self::order). `None` stands for one that is left out, as does a short list.
    #[inline(always)]
    pub fn call<'py>(
        &self,
        engine: &Bound<'py, Engine>,
        plan: &Plan,
        values: &[Object<'py>],
    ) -> Result<Option<Object<'py>>, Box<PyErr>> {
        Engine::enter_inline(
            engine,
            #[inline(always)]
            |entered| {
                let (py, mut room, mut made) = (engine.py(), Registers::default(), Made::default());
                let registers = plan.callee.layout.blank(&mut room);
                let Some(longest) = Staging::run(self, entered, values, registers, &mut made) else { return Ok(None) };
                let (pace, mut words) = ((longest < LONG_ARRAY).then_some(&self.pace), [0; 2]);
                entered.run(pace, plan.callee.code, registers, &mut words[..self.result_words])?;
                let memory = &entered.caller.machine.memory;
                let mut ended = Ended { py, memory, values, registers, words: &words, made: &mut made };
                Ok(Some(match &self.outputs[..] {
                    [] => py.None().into_bound(py),
                    [only] => ended.value(only),
                    [first, second] => (ended.value(first), ended.value(second)).into_pyobject(py)?.into_any(),
                    all => PyTuple::new(py, all.iter().map(|output| ended.value(output)))?.into_any(),
                }))
            },
        )
    }
}

/// Where the outputs of a call are.
struct Ended<'a, 'py> {
    py: Python<'py>,
    memory: &'a fvm_vm::Memory,
    values: &'a [Object<'py>],
    registers: &'a [u64],
    words: &'a Words,
    made: &'a mut Made<'py>,
}

impl<'py> Ended<'_, 'py> {
    #[inline(always)]
    fn value(&mut self, output: &Output) -> Object<'py> {
        let double = |bits| Some(PyFloat::new(self.py, f64::from_bits(bits)).into_any());
        let value = match *output {
            Output::Result(Type::Real(8)) => double(self.words[0]),
            Output::Cell(register, Type::Real(8)) => double(self.memory.read(self.registers[register])),
            Output::Result(ty) => number(self.py, ty, *self.words),
            Output::Cell(register, ty) => number(self.py, ty, read_words(self.memory, ty, self.registers[register])),
            Output::Array(place) if let Some(array) = given(self.values, place) => Some(array.clone()),
            Output::Array(_) => self.made.take_output(),
        };
        value.unwrap_or_else(|| self.py.None().into_bound(self.py))
    }
}

#[inline(always)]
fn given<'a, 'py>(values: &'a [Object<'py>], place: usize) -> Option<&'a Object<'py>> {
    values.get(place).filter(|value| !value.is_none())
}

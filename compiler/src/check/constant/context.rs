//! The state of one evaluation, its limits, and why it may fail.

use std::cell::Cell;

use crate::typed::{Intrinsic, ProcId, Value, VarId};

/// The most elements in an array constant, and the most trips of the implied DO loops that build it.
pub const MAX_ELEMENTS: usize = 1 << 21;

/// The most bytes in a character constant, or in all the elements of an array of them.
pub const MAX_BYTES: usize = 1 << 26;

/// The same for all of a program's large constants together, and the values on the way to them.
pub const MAX_TOTAL_ELEMENTS: usize = 1 << 23;

/// Anything larger is left to run time, unless the language needs its value.
pub const MAX_OPTIONAL: usize = 1 << 14;

/// The values of the indices of enclosing implied DO loops.
pub type Indices = Vec<(VarId, i64)>;

/// Why an expression has no value at compile time.
#[derive(Clone, Debug)]
pub enum Unknown {
    Variable(Culprit),
    /// It depends on a deferred constant of a template.
    Deferred,
    TooLarge,
    Invalid(&'static str),
}

#[derive(Clone, Copy, Debug)]
pub enum Culprit {
    Variable(VarId),
    Procedure(ProcId),
    Intrinsic(Intrinsic),
    OwnLength(usize),
    Other,
}

pub const NOT_CONSTANT: Unknown = Unknown::Variable(Culprit::Other);

pub type Folded<T = Value> = Result<T, Unknown>;

#[derive(Clone, Default)]
pub struct Context<'m> {
    pub indices: Indices,
    /// The LEN values of the type whose definition the expression is from.
    pub lengths: Vec<i64>,
    /// The language needs the value.
    pub required: bool,
    pub trips: usize,
    pub spent: Option<&'m Cell<usize>>,
}

impl Context<'_> {
    /// Counts the elements of a large value, so that many of them cannot exhaust time or memory either.
    pub fn spend(&self, elements: usize) -> Folded<()> {
        let Some(spent) = &self.spent else { return Ok(()) };
        spent.update(|spent| spent + elements);
        if spent.get() <= MAX_TOTAL_ELEMENTS { Ok(()) } else { Err(Unknown::TooLarge) }
    }

    /// For checking the size of a value that is still growing.
    pub fn uncounted(&self) -> Self {
        Self { required: self.required, ..Self::default() }
    }

    pub fn with_lengths(&self, lengths: &[i64]) -> Self {
        Self { lengths: lengths.to_vec(), required: self.required, spent: self.spent, ..Self::default() }
    }

    pub fn max_elements(&self) -> usize {
        if self.required { MAX_ELEMENTS } else { MAX_OPTIONAL }
    }

    /// The number of elements of an array that may be built.
    pub fn count(&self, extents: &[i64]) -> Folded<usize> {
        let count = extents.iter().fold(1usize, |count, &extent| count.saturating_mul(extent.max(0) as usize));
        match count {
            ..=MAX_OPTIONAL => Ok(count),
            _ if count <= self.max_elements() => self.spend(count).map(|()| count),
            _ => Err(Unknown::TooLarge),
        }
    }

    pub fn allow_bytes(&self, count: usize, each: usize) -> Folded<()> {
        let limit = if self.required { MAX_BYTES } else { 4 * MAX_OPTIONAL };
        match count.saturating_mul(each) {
            bytes if bytes <= 4 * MAX_OPTIONAL => Ok(()),
            bytes if bytes <= limit => self.spend(bytes / size_of::<Value>()),
            _ => Err(Unknown::TooLarge),
        }
    }
}

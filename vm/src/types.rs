//! Type headers: a program's types, and the LEN instances that a run makes of them.

use std::sync::{Arc, Mutex, PoisonError};

use hashbrown::HashMap;

use crate::bytecode::{ProcId, Program, TypeGuard, TypeId, layout};
use crate::{Memory, Result};

pub struct Header {
    /// By depth, ending with the type itself, so that CLASS IS is one comparison.
    ancestors: Box<[TypeId]>,
    pub slots: Box<[Option<ProcId>]>,
}

/// Every method accepts any type number, since a tag may be forged.
pub struct Headers {
    headers: Box<[Header]>,
    /// Apart from the headers, for compiled code to index.
    pub sizes: Box<[u64]>,
    /// Each type's number in a walk that takes a type's extensions right after it, and how many numbers they take together.
    pub families: Box<[[u32; 2]]>,
}

impl Headers {
    pub(crate) fn new(program: &Program) -> Self {
        let header = |index: usize| {
            let line = std::iter::successors(Some(TypeId(index as u32)), |id| program.types[id.index()].parent);
            let mut ancestors: Box<[_]> = line.collect();
            ancestors.reverse();
            Header { ancestors, slots: program.types[index].slots.as_slice().into() }
        };
        let sizes = program.types.iter().map(|ty| ty.size).collect();
        let headers: Box<[Header]> = (0..program.types.len()).map(header).collect();
        let mut walk: Vec<usize> = (0..headers.len()).collect();
        walk.sort_by_key(|&index| &headers[index].ancestors);
        let mut families = vec![[0; 2]; headers.len()];
        for (number, index) in (0..).zip(walk) {
            families[index][0] = number;
            headers[index].ancestors.iter().for_each(|ancestor| families[ancestor.index()][1] += 1);
        }
        Self { headers, sizes, families: families.into() }
    }

    #[inline]
    pub fn slot(&self, ty: TypeId, slot: u32) -> Option<ProcId> {
        *self.headers.get(ty.index())?.slots.get(slot as usize)?
    }

    #[inline]
    pub fn extends(&self, ty: TypeId, ancestor: TypeId) -> bool {
        let (Some(header), Some(older)) = (self.headers.get(ty.index()), self.headers.get(ancestor.index())) else {
            return false;
        };
        header.ancestors.get(older.ancestors.len() - 1) == Some(&ancestor)
    }

    /// The number of the first guard that matches, or the number of guards.
    #[inline]
    pub fn select(&self, ty: TypeId, guards: &[TypeGuard]) -> u32 {
        let matches = |guard: &TypeGuard| if guard.exact { guard.ty == ty } else { self.extends(ty, guard.ty) };
        guards.iter().position(matches).unwrap_or(guards.len()) as u32
    }
}

pub const ROW_FIELDS: usize = 8;

/// The interned sizes and LEN values of one instance. Number `n` in a tag is `fields[n - 1]`.
#[derive(Default)]
pub(crate) struct LenInstances {
    fields: Vec<Box<[u64]>>,
    /// The first few of each, where compiled code can read them.
    rows: Vec<[u64; ROW_FIELDS]>,
    numbers: HashMap<Box<[u64]>, u32>,
    /// Once there are threads, this is the whole table, and each has a copy of its start.
    shared: Option<Arc<Mutex<LenInstances>>>,
}

impl LenInstances {
    /// An empty copy for another thread.
    pub fn share(&mut self) -> Self {
        if self.shared.is_none() {
            let mut whole = Self::default();
            self.fields.iter().for_each(|fields| whole.push(fields));
            self.shared = Some(Arc::new(Mutex::new(whole)));
        }
        self.sibling()
    }

    pub fn sibling(&self) -> Self {
        Self { shared: self.shared.clone(), ..Self::default() }
    }

    fn push(&mut self, fields: &[u64]) {
        self.fields.push(fields.into());
        self.rows.push(std::array::from_fn(|index| fields.get(index).copied().unwrap_or(0)));
        self.numbers.insert(fields.into(), self.fields.len() as u32);
    }

    #[cold]
    fn add(&mut self, memory: &mut Memory, fields: &[u64]) -> Result<u32> {
        memory.charge(160 + 16 * fields.len() as u64)?;
        match self.shared.clone() {
            Some(shared) => {
                let mut whole = shared.lock().unwrap_or_else(PoisonError::into_inner);
                if !whole.numbers.contains_key(fields) {
                    whole.push(fields);
                }
                whole.fields[self.fields.len()..].iter().for_each(|fields| self.push(fields));
            }
            None => self.push(fields),
        }
        memory.set_len_rows(self.rows.as_ptr() as u64, self.rows.len() as u64);
        Ok(self.numbers[fields])
    }

    pub fn intern(&mut self, memory: &mut Memory, family: u64, fields: &[u64]) -> Result<u64> {
        let number = match self.numbers.get(fields) {
            Some(&number) => number,
            None => self.add(memory, fields)?,
        };
        Ok(u64::from(number) << 32 | u64::from(layout::type_of_tag(family).0))
    }

    #[inline]
    pub fn field(&self, headers: &Headers, tag: u64, field: u32) -> u64 {
        let found = match (tag >> 32) as usize {
            0 => headers.sizes.get(tag as usize).filter(|_| field == 0),
            number
                if number > self.fields.len()
                    && let Some(shared) = &self.shared =>
            {
                return shared.lock().unwrap_or_else(PoisonError::into_inner).field(headers, tag, field);
            }
            number => self.fields.get(number - 1).and_then(|fields| fields.get(field as usize)),
        };
        found.copied().unwrap_or(0)
    }
}

//! Tables that several threads can extend at once, with ids that do not depend on their timing.
//!
//! A table is a list of segments, and an id is the number of a segment with a place in it. To work in parallel, a
//! table is frozen and forked. Each fork reads the frozen segments, adds to a segment of its own, and copies a frozen
//! item before it changes it. Merging a fork moves its segment and its copies back, so nothing is ever renumbered.

use std::hash::{BuildHasherDefault, Hasher};
use std::marker::PhantomData;
use std::ops::{Index, IndexMut};
use std::sync::Arc;

use hashbrown::HashMap;

const PLACE_BITS: u32 = 24;

/// The most items in one segment. The compiler's memory budget keeps it below this.
pub const SEGMENT_SIZE: usize = 1 << PLACE_BITS;

/// Names an item of a [`Table`]. Ids are ordered, but not dense.
pub trait Id: Copy {
    fn from_bits(bits: u32) -> Self;
    fn bits(self) -> u32;
}

/// Defines types that implement [`Id`].
macro_rules! ids {
    ($($(#[$attribute:meta])* $visibility:vis $name:ident;)*) => {$(
        $(#[$attribute])*
        #[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
        $visibility struct $name(pub u32);

        impl $crate::typed::Id for $name {
            fn from_bits(bits: u32) -> Self {
                Self(bits)
            }

            fn bits(self) -> u32 {
                self.0
            }
        }
    )*};
}
pub(crate) use ids;

fn segment_and_place(bits: u32) -> (usize, usize) {
    ((bits >> PLACE_BITS) as usize, bits as usize % SEGMENT_SIZE)
}

/// By the bits of their ids.
type Copies<T> = HashMap<u32, T, BuildHasherDefault<IdHasher>>;

/// Ids count up, so one multiplication spreads them well.
#[derive(Default)]
struct IdHasher(u64);

impl Hasher for IdHasher {
    fn write(&mut self, _: &[u8]) {
        unreachable!("only ids are hashed");
    }

    fn write_u32(&mut self, bits: u32) {
        self.0 = u64::from(bits).wrapping_mul(0x9e37_79b9_7f4a_7c15);
    }

    fn finish(&self) -> u64 {
        self.0
    }
}

#[derive(Debug)]
pub struct Table<I, T> {
    frozen: Vec<Arc<Vec<T>>>,
    /// The segment that grows, and its number.
    open: Vec<T>,
    number: usize,
    /// In a fork, its copies of the frozen items that it has changed.
    copies: Option<Copies<T>>,
    /// A bit for each place, in whichever segment, that has a copy. Most reads need look no further.
    copied: Vec<u64>,
    id: PhantomData<I>,
}

/// What a fork of a [`Table`] added and changed.
pub struct Changes<T> {
    number: usize,
    added: Vec<T>,
    copies: Copies<T>,
}

impl<T> Changes<T> {
    /// The bits of the ids of the frozen items that were changed.
    pub fn changed(&self) -> impl Iterator<Item = u32> {
        self.copies.keys().copied()
    }

    /// The same changes with other items, if `convert` gives one for each.
    pub fn try_map<U>(self, mut convert: impl FnMut(T) -> Option<U>) -> Option<Changes<U>> {
        let added = self.added.into_iter().map(&mut convert).collect::<Option<_>>()?;
        let copies = self.copies.into_iter().map(|(bits, item)| Some((bits, convert(item)?))).collect::<Option<_>>()?;
        Some(Changes { number: self.number, added, copies })
    }

    /// No changes at all, from the same fork.
    pub fn discard<U>(self) -> Changes<U> {
        Changes { number: self.number, added: Vec::new(), copies: Copies::default() }
    }
}

impl<I, T> Default for Table<I, T> {
    fn default() -> Self {
        Self { frozen: Vec::new(), open: Vec::new(), number: 0, copies: None, copied: Vec::new(), id: PhantomData }
    }
}

impl<I: Id, T> Table<I, T> {
    fn id(segment: usize, place: usize) -> I {
        I::from_bits((segment << PLACE_BITS | place) as u32)
    }

    /// The id that the next item will get, which is above all that there are.
    pub fn next_id(&self) -> I {
        Self::id(self.number, self.open.len())
    }

    /// Whether the item is in the open segment, or has been copied from a frozen one.
    pub fn is_own(&self, id: I) -> bool {
        segment_and_place(id.bits()).0 == self.number
            || self.copies.as_ref().is_none_or(|it| it.contains_key(&id.bits()))
    }

    #[inline(never)]
    fn copy(&self, id: I) -> Option<&T> {
        self.copies.as_ref()?.get(&id.bits())
    }

    pub fn push(&mut self, item: T) -> I {
        assert!(self.open.len() < SEGMENT_SIZE, "a table of the program is full");
        let id = self.next_id();
        self.open.push(item);
        id
    }

    fn segments(&self) -> impl Iterator<Item = (usize, &Vec<T>)> {
        self.frozen.iter().map(|segment| &**segment).enumerate().chain([(self.number, &self.open)])
    }

    pub fn len(&self) -> usize {
        self.segments().map(|(_, segment)| segment.len()).sum()
    }

    pub fn is_empty(&self) -> bool {
        self.len() == 0
    }

    pub fn ids(&self) -> impl Iterator<Item = I> {
        self.segments().flat_map(|(number, segment)| (0..segment.len()).map(move |place| Self::id(number, place)))
    }

    pub fn iter(&self) -> impl Iterator<Item = (I, &T)> {
        self.ids().map(|id| (id, &self[id]))
    }

    /// A table with an item for each of the same ids.
    pub fn map<U>(&self, mut make: impl FnMut(I, &T) -> U) -> Table<I, U> {
        let mut segment = |number: usize, items: &[T]| -> Vec<U> {
            (0..items.len()).map(|place| Self::id(number, place)).map(|id| make(id, &self[id])).collect()
        };
        let frozen = self.frozen.iter().enumerate().map(|(number, items)| Arc::new(segment(number, items))).collect();
        Table {
            frozen,
            open: segment(self.number, &self.open),
            number: self.number,
            copies: None,
            copied: Vec::new(),
            id: PhantomData,
        }
    }

    /// Closes the open segment, and sets one aside for each of `forks`.
    pub fn freeze(&mut self, forks: usize) {
        self.frozen.push(Arc::new(std::mem::take(&mut self.open)));
        self.frozen.extend((0..forks).map(|_| Arc::default()));
        self.number = self.frozen.len();
        assert!(self.number < 1 << (32 - PLACE_BITS), "a table has too many segments");
    }

    /// Fork number `index` of the `forks` for which the table was frozen.
    pub fn fork(&self, index: usize, forks: usize) -> Self {
        let first = self.number - forks;
        let frozen = self.frozen[..first].to_vec();
        Self { frozen, number: first + index, copies: Some(Copies::default()), ..Self::default() }
    }

    /// Whether a fork has changed a frozen item.
    pub fn has_copies(&self) -> bool {
        self.copies.as_ref().is_some_and(|copies| !copies.is_empty())
    }

    /// Whether a fork has changed or added any item.
    pub fn has_changes(&self) -> bool {
        self.has_copies() || !self.open.is_empty()
    }

    /// In a fork, takes back any change to a frozen item.
    pub fn revert(&mut self, id: I) {
        self.copies.iter_mut().for_each(|copies| _ = copies.remove(&id.bits()));
    }

    pub fn into_changes(mut self) -> Changes<T> {
        self.open.shrink_to_fit();
        Changes { number: self.number, added: self.open, copies: self.copies.unwrap_or_default() }
    }
}

impl<I: Id, T: Clone> Table<I, T> {
    pub fn merge(&mut self, changes: Changes<T>) {
        self.frozen[changes.number] = Arc::new(changes.added);
        changes.copies.into_iter().for_each(|(bits, item)| self[I::from_bits(bits)] = item);
    }
}

impl<I: Id, T> Index<I> for Table<I, T> {
    type Output = T;

    #[inline]
    fn index(&self, id: I) -> &T {
        let (segment, place) = segment_and_place(id.bits());
        if segment == self.number {
            return &self.open[place];
        }
        if self.copied.get(place / 64).is_some_and(|word| word >> (place % 64) & 1 != 0)
            && let Some(copy) = self.copy(id)
        {
            return copy;
        }
        &self.frozen[segment][place]
    }
}

impl<I: Id, T: Clone> IndexMut<I> for Table<I, T> {
    #[inline]
    fn index_mut(&mut self, id: I) -> &mut T {
        let (segment, place) = segment_and_place(id.bits());
        match &mut self.copies {
            _ if segment == self.number => &mut self.open[place],
            Some(copies) => copies.entry(id.bits()).or_insert_with(|| {
                self.copied.resize(self.copied.len().max(place / 64 + 1), 0);
                self.copied[place / 64] |= 1 << (place % 64);
                self.frozen[segment][place].clone()
            }),
            None => &mut Arc::make_mut(&mut self.frozen[segment])[place],
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    ids!(Name;);

    #[test]
    fn forks_see_only_their_own_changes_until_they_are_merged() {
        let mut table = Table::<Name, &str>::default();
        let shared = table.push("shared");
        table.freeze(2);
        let [mut first, mut second] = [0, 1].map(|index| table.fork(index, 2));
        let (late, early) = (second.push("second"), first.push("first"));
        second[shared] = "changed";
        assert_eq!((first[shared], second[shared], table[shared]), ("shared", "changed", "shared"));

        let changes = [second.into_changes(), first.into_changes()];
        assert_eq!(changes[0].changed().collect::<Vec<_>>(), [shared.0]);
        changes.into_iter().for_each(|changes| table.merge(changes));
        let last = table.push("last");
        let all: Vec<_> = table.iter().map(|(id, item)| (id, *item)).collect();
        assert_eq!(all, [(shared, "changed"), (early, "first"), (late, "second"), (last, "last")]);
        assert_eq!(table.map(|_, item| item.len())[late], 6);
    }
}

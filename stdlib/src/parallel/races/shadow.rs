//! What is remembered about each address.

use std::collections::BTreeMap;
use std::ops::Range;
use std::sync::atomic::Ordering::{Relaxed, SeqCst};
use std::sync::atomic::{AtomicU32, AtomicU64};
use std::sync::{Arc, Mutex};

use fvm_vm::{Memory, Result};
use hashbrown::HashMap;

use super::Key;
use crate::parallel::lock;

const PAGE: u64 = 4096;
/// How many pages a thread keeps at hand.
const RECENT: usize = 256;

/// Who made an access and when. 0 is none.
#[derive(Clone, Copy, PartialEq)]
pub struct Stamp(pub u64);

impl Stamp {
    const UPDATES: u64 = 1 << 61;
    const LOCKED: u64 = 1 << 62;
    const ATOMIC: u64 = 1 << 63;

    pub fn new(thread: usize, time: u32, is_locked: bool, is_atomic: bool, writes: bool) -> Self {
        let flags = (u64::from(is_locked) * Self::LOCKED) | (u64::from(is_atomic) * Self::ATOMIC);
        Self(flags | (u64::from(is_atomic && writes) * Self::UPDATES) | (thread as u64) << 32 | u64::from(time))
    }

    pub fn is_empty(self) -> bool {
        self.0 == 0
    }

    pub fn time(self) -> u32 {
        self.0 as u32
    }

    pub fn thread(self) -> usize {
        usize::from((self.0 >> 32) as u16)
    }

    pub fn is_locked(self) -> bool {
        self.0 & Self::LOCKED != 0
    }

    /// It is an atomic write.
    pub fn updates(self) -> bool {
        self.0 & Self::UPDATES != 0
    }

    pub fn is_atomic(self) -> bool {
        self.0 & Self::ATOMIC != 0
    }
}

#[derive(Default)]
pub struct Record {
    pub stamp: AtomicU64,
    /// The offset of its description in static data, in words.
    pub site: AtomicU32,
}

impl Record {
    pub fn stamp(&self) -> Stamp {
        Stamp(self.stamp.load(SeqCst))
    }
}

#[derive(Default)]
pub struct Cell {
    pub write: Record,
    /// Also the atomic writes, which do not race with each other either.
    pub reads: [Record; 2],
}

/// The cells of one page of memory: one for every four bytes, or for narrow accesses one for each.
type Page = Arc<[Cell]>;

/// A page's number, doubled, and 1 more for the narrow one.
type PageKey = u64;

#[derive(Default)]
pub struct Shadow {
    pages: Mutex<BTreeMap<PageKey, Page>>,
    /// What each means of synchronizing has been told.
    pub clocks: Mutex<HashMap<Key, Vec<u32>>>,
}

impl Shadow {
    pub fn clear(&self, range: &Range<u64>) {
        for (key, page) in lock(&self.pages).range(range.start / PAGE * 2..=range.end / PAGE * 2 + 1) {
            let (start, width) = (key / 2 * PAGE, PAGE / page.len() as u64);
            let [first, end] =
                [range.start, range.end].map(|at| at.saturating_sub(start).min(PAGE).div_ceil(width) as usize);
            let records = page[first..end].iter().flat_map(|cell| cell.reads.iter().chain([&cell.write]));
            records.for_each(|record| record.stamp.store(0, Relaxed));
        }
    }
}

/// A thread's cache of pages.
pub struct Pages {
    recent: Vec<Option<(PageKey, Page)>>,
    /// The place of the one that was last turned to.
    current: usize,
}

impl Default for Pages {
    fn default() -> Self {
        Self { recent: vec![None; RECENT], current: 0 }
    }
}

impl Pages {
    #[inline]
    pub fn turn_to(&mut self, shadow: &Shadow, memory: &mut Memory, address: u64, is_narrow: bool) -> Result<()> {
        let key = address / PAGE * 2 + u64::from(is_narrow);
        self.current = (key.wrapping_mul(0x9e37_79b9_7f4a_7c15) >> 32) as usize % RECENT;
        if self.recent[self.current].as_ref().is_some_and(|(known, _)| *known == key) {
            return Ok(());
        }
        let (mut pages, cells) = (lock(&shadow.pages), if is_narrow { PAGE } else { PAGE / 4 });
        if !pages.contains_key(&key) {
            memory.charge(cells * size_of::<Cell>() as u64)?;
        }
        let page = pages.entry(key).or_insert_with(|| (0..cells).map(|_| Cell::default()).collect());
        self.recent[self.current] = Some((key, page.clone()));
        Ok(())
    }

    #[inline]
    pub fn cell(&self, address: u64) -> &Cell {
        let (key, page) = self.recent[self.current].as_ref().expect("a page has been turned to");
        &page[(address % PAGE) as usize >> if key % 2 == 0 { 2 } else { 0 }]
    }
}

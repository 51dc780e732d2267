//! The chunks from which small objects are cut, and which parts of them are vacant.
//!
//! A part is vacant if it is neither an object nor on a free list. Each chunk has a bit for every 16 bytes, outside the
//! region, so neighbouring blocks merge by themselves when they are vacated, whatever their sizes were.

use std::collections::{BTreeMap, BTreeSet};
use std::ops::Range;

use super::heap::HEADER;

pub const CHUNK: u64 = 1 << 16;
const GRANULE: u64 = 16;
/// Blocks start a header into their chunk, so that objects are aligned. That leaves no room for the last granule.
const GRANULES: usize = (CHUNK / GRANULE) as usize - 1;
const WORDS: usize = GRANULES.div_ceil(64);

struct Chunk {
    vacant: [u64; WORDS],
    /// No run of vacant granules is longer.
    longest: usize,
}

impl Chunk {
    /// The first granule from `from` on that is vacant or, with `vacant` false, is not.
    fn find(&self, from: usize, vacant: bool) -> usize {
        let word = |index: usize| if vacant { self.vacant[index] } else { !self.vacant[index] };
        let first = word(from / 64) & u64::MAX << (from % 64);
        let mut words = std::iter::once(first).chain((from / 64 + 1..WORDS).map(word)).zip(from / 64..);
        words.find(|&(bits, _)| bits != 0).map_or(GRANULES, |(bits, index)| 64 * index + bits.trailing_zeros() as usize)
    }

    fn run_from(&self, from: usize) -> Option<Range<usize>> {
        let start = self.find(from, true);
        (start < GRANULES).then(|| start..self.find(start, false))
    }

    fn flip(&mut self, granules: Range<usize>) {
        masks(granules).for_each(|(index, mask)| self.vacant[index] ^= mask);
    }
}

/// The words that hold the bits of some granules, each with those bits.
fn masks(Range { start, end }: Range<usize>) -> impl Iterator<Item = (usize, u64)> {
    (start / 64..end.div_ceil(64)).map(move |index| {
        let (low, high) = (start.saturating_sub(64 * index), (end - 64 * index).min(64));
        (index, u64::MAX << low & u64::MAX >> (64 - high))
    })
}

/// All positions are offsets in the region.
#[derive(Default)]
pub struct Chunks {
    by_start: BTreeMap<u64, Box<Chunk>>,
    /// The `longest` and the start of each chunk in which that is not 0.
    by_room: BTreeSet<(usize, u64)>,
    /// The chunks in which blocks were vacated since [`Self::remove_empty`].
    changed: BTreeSet<u64>,
}

impl Chunks {
    pub fn add(&mut self, start: u64) {
        let mut chunk = Box::new(Chunk { vacant: [0; WORDS], longest: GRANULES });
        chunk.flip(0..GRANULES);
        self.by_start.insert(start, chunk);
        self.by_room.insert((GRANULES, start));
    }

    /// The runs of blocks, free or not, in the chunks that start within a range.
    pub fn occupied(&self, starts: Range<u64>) -> impl Iterator<Item = Range<u64>> {
        self.by_start.range(starts).flat_map(|(&start, chunk)| {
            let run_from = |from: usize| {
                let first = chunk.find(from, false);
                (first < GRANULES).then(|| first..chunk.find(first, true))
            };
            let offset = move |granule: usize| start + HEADER + granule as u64 * GRANULE;
            std::iter::successors(run_from(0), move |run| run_from(run.end))
                .map(move |run| offset(run.start)..offset(run.end))
        })
    }

    /// Cuts up to `wanted` blocks of `size` bytes from the fullest chunk that may have room, and hands them to `accept`
    /// in runs, as the first block and their number. Returns false if there is no such chunk.
    pub fn cut(&mut self, size: u64, wanted: u64, mut accept: impl FnMut(u64, u64)) -> bool {
        let (width, mut wanted) = ((size / GRANULE) as usize, wanted as usize);
        let Some(&(bound, start)) = self.by_room.range((width, 0)..).next() else { return false };
        let Some(chunk) = self.by_start.get_mut(&start) else { return false };
        let (mut from, mut longest) = (0, 0);
        while let Some(run) = chunk.run_from(from) {
            let count = (run.len() / width).min(wanted);
            if count > 0 {
                chunk.flip(run.start..run.start + count * width);
                accept(start + HEADER + run.start as u64 * GRANULE, count as u64);
            }
            (from, longest, wanted) = (run.end, longest.max(run.len() - count * width), wanted - count);
            if wanted == 0 {
                return true;
            }
        }
        chunk.longest = longest;
        self.by_room.remove(&(bound, start));
        self.by_room.extend((longest > 0).then_some((longest, start)));
        true
    }

    /// Vacates blocks of `size` bytes. They come from a list that the program could have spoiled, so this stops at one
    /// that is in no chunk or is partly vacant already.
    pub fn vacate(&mut self, size: u64, blocks: impl Iterator<Item = u64>) {
        let mut blocks = blocks.peekable();
        while let Some((&start, chunk)) = blocks.peek().and_then(|&block| self.by_start.range_mut(..block).next_back())
        {
            self.changed.insert(start);
            let mut found = false;
            while let Some(block) = blocks.next_if(|block| (start + HEADER..start + CHUNK).contains(block)) {
                let first = ((block - start) / GRANULE) as usize;
                let granules = first..first + (size / GRANULE) as usize;
                if granules.end > GRANULES || masks(granules.clone()).any(|(at, mask)| chunk.vacant[at] & mask != 0) {
                    return;
                }
                chunk.flip(granules);
                found = true;
            }
            if !found {
                return;
            }
        }
    }

    /// Makes what was vacated available, and gives up the chunks that are now wholly vacant.
    pub fn remove_empty(&mut self) -> Vec<u64> {
        let mut empty = Vec::new();
        for start in std::mem::take(&mut self.changed) {
            let Some(chunk) = self.by_start.get_mut(&start) else { continue };
            self.by_room.remove(&(chunk.longest, start));
            let runs = std::iter::successors(chunk.run_from(0), |run| chunk.run_from(run.end));
            chunk.longest = runs.map(|run| run.len()).max().unwrap_or(0);
            if chunk.longest == GRANULES {
                self.by_start.remove(&start);
                empty.push(start);
            } else if chunk.longest > 0 {
                self.by_room.insert((chunk.longest, start));
            }
        }
        empty
    }
}

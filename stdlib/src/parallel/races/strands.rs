//! Which of a thread's own earlier accesses might have been made by another thread, at the same time as the present one.
//!
//! Tasks run where they are created, so each takes an interval of the thread's time, within that of its parent. An interval
//! is concurrent with what follows it until something waits for its task. So are the earlier iterations of a loop.
//! Memory that a strand has on its own stack is used again by the next, which is no race.

use std::cell::Cell;
use std::collections::BTreeMap;
use std::ops::Range;

use hashbrown::{HashMap, HashSet};

use super::Place;

/// A finished task.
#[derive(Clone)]
struct Interval {
    times: Range<u32>,
    /// The arena below this was its own.
    mark: u64,
    /// The siblings that it depended on, by their places.
    predecessors: Vec<usize>,
    is_joined: bool,
}

/// A task that is running, or an implicit one.
#[derive(Default)]
struct Level {
    start: u32,
    mark: u64,
    predecessors: Vec<usize>,
    /// The sibling that it was last found to depend on, by its start.
    follows: Cell<u32>,
    children: Vec<Interval>,
    /// The descendants that their parents did not wait for.
    orphans: Vec<Interval>,
    /// For each address, the child that last wrote it and those that have read it since.
    users: HashMap<u64, (Option<usize>, Vec<usize>)>,
    groups: Vec<u32>,
}

struct Loop {
    /// Those of the iterations before the present one.
    times: Range<u32>,
    mark: u64,
    /// For a loop that one thread runs, how far apart two iterations must be to be ordered.
    reach: Option<u32>,
}

#[derive(Default)]
pub struct Strands {
    levels: Vec<Level>,
    loops: Vec<Loop>,
    /// What the thread has allocated inside regions, as starts and ends. It may be using that as its own.
    allocations: BTreeMap<u64, u64>,
}

fn containing(intervals: &[Interval], time: u32) -> Option<usize> {
    let place = intervals.partition_point(|interval| interval.times.end <= time);
    intervals.get(place).filter(|interval| interval.times.contains(&time)).map(|_| place)
}

impl Level {
    /// The children that a new one with these dependences waits for. With `place`, it is recorded as that one.
    fn predecessors(&mut self, dependences: &[(u64, bool)], place: Option<usize>) -> Vec<usize> {
        let mut found = Vec::new();
        for &(address, writes) in dependences {
            let (writer, readers) = self.users.entry(address).or_default();
            found.extend(writer.iter().chain(readers.iter().filter(|_| writes)).filter(|&&it| Some(it) != place));
            match place {
                Some(_) if writes => (*writer, *readers) = (place, Vec::new()),
                _ => readers.extend(place),
            }
        }
        found
    }

    fn leads_to(&self, from: &[usize], wanted: usize) -> bool {
        let (mut pending, mut seen) = (from.to_vec(), HashSet::new());
        while let Some(place) = pending.pop() {
            let earlier = self.children.get(place).map_or(&[][..], |child| &child.predecessors);
            if place == wanted || earlier.contains(&wanted) {
                return true;
            }
            pending.extend(earlier.iter().filter(|&&it| it > wanted && seen.insert(it)));
        }
        false
    }

    fn join(&mut self, mut pending: Vec<usize>) {
        while let Some(place) = pending.pop() {
            if let Some(child) = self.children.get_mut(place).filter(|child| !child.is_joined) {
                child.is_joined = true;
                pending.extend(&child.predecessors);
            }
        }
    }
}

impl Strands {
    pub fn has_loops(&self) -> bool {
        !self.loops.is_empty()
    }

    pub fn start_loop(&mut self, now: u32, mark: u64, reach: Option<u32>) {
        self.loops.push(Loop { times: now..now, mark, reach });
    }

    pub fn next_iteration(&mut self, now: u32) {
        if let Some(Loop { times, reach, .. }) = self.loops.last_mut() {
            *times = times.start.max(reach.map_or(0, |reach| now.saturating_sub(reach.saturating_sub(1))))..now;
        }
    }

    pub fn end_loop(&mut self) {
        self.loops.pop();
    }

    pub fn start_task(&mut self, dependences: &[(u64, bool)], start: u32, mark: u64) {
        let parent = self.levels.last_mut();
        let predecessors = parent.map(|it| it.predecessors(dependences, Some(it.children.len()))).unwrap_or_default();
        self.levels.push(Level { start, mark, predecessors, ..Level::default() });
    }

    pub fn end_task(&mut self, now: u32, is_undeferred: bool) {
        let Some(Level { start, mark, predecessors, children, mut orphans, .. }) = self.levels.pop() else { return };
        let Some(parent) = self.levels.last_mut() else { return };
        orphans
            .retain(|orphan| containing(&children, orphan.times.start).is_none_or(|place| children[place].is_joined));
        orphans.extend(children.into_iter().filter(|child| !child.is_joined));
        orphans.sort_by_key(|orphan| orphan.times.start);
        parent.orphans.extend(orphans.into_iter().map(|orphan| Interval { mark, ..orphan }));
        parent.children.push(Interval { times: start..now, mark, predecessors, is_joined: false });
        if is_undeferred {
            parent.join(vec![parent.children.len() - 1]);
        }
    }

    /// Also ends the loops that were cancelled.
    pub fn leave_region(&mut self, now: u32) {
        let start = self.levels.pop().map_or(now, |level| level.start);
        self.loops.retain(|it| it.times.end < start);
    }

    pub fn wait_for_children(&mut self, dependences: &[(u64, bool)]) {
        let Some(level) = self.levels.last_mut() else { return };
        if dependences.is_empty() {
            level.children.clear();
            level.users.clear();
        } else {
            let predecessors = level.predecessors(dependences, None);
            level.join(predecessors);
        }
    }

    pub fn start_group(&mut self, now: u32) {
        self.levels.last_mut().into_iter().for_each(|level| level.groups.push(now));
    }

    pub fn end_group(&mut self) {
        if let Some(start) = self.levels.last_mut().and_then(|level| level.groups.pop()) {
            self.join_since(start);
        }
    }

    pub fn join_since(&mut self, start: u32) {
        let Some(level) = self.levels.last_mut() else { return };
        let first = level.children.partition_point(|child| child.times.start < start);
        level.orphans.truncate(level.orphans.partition_point(|orphan| orphan.times.start < start));
        if first == 0 { self.wait_for_children(&[]) } else { level.join((first..level.children.len()).collect()) }
    }

    pub fn note_allocation(&mut self, range: Range<u64>) {
        self.allocations.extract_if(range.clone(), |_, _| true).for_each(drop);
        self.allocations.insert(range.start, range.end);
    }

    pub(super) fn is_concurrent(&self, time: u32, place: &Place) -> bool {
        let is_shared = |mark: u64| !(place.arena_limit..mark).contains(&place.address);
        let is_own = || {
            let allocation = self.allocations.range(..=place.address).next_back();
            place.may_be_private || allocation.is_some_and(|(_, &end)| place.address < end)
        };
        let in_iteration =
            |it: &Loop| it.times.contains(&time) && is_shared(it.mark) && (it.reach.is_some() || !is_own());
        if self.loops.iter().any(in_iteration) {
            return true;
        }
        let Some(depth) = self.levels.partition_point(|level| level.start <= time).checked_sub(1) else { return false };
        let level = &self.levels[depth];
        if place.may_be_private {
            return false;
        }
        if let Some(orphan) = containing(&level.orphans, time) {
            return is_shared(level.orphans[orphan].mark);
        }
        let Some(number) = containing(&level.children, time) else { return false };
        let child = &level.children[number];
        let depends = |running: &Level| {
            let follows = running.follows.get() == child.times.start || level.leads_to(&running.predecessors, number);
            running.follows.set(if follows { child.times.start } else { 0 });
            follows
        };
        !child.is_joined && is_shared(child.mark) && !self.levels.get(depth + 1).is_some_and(depends)
    }
}

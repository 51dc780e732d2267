//! Work-sharing loops. Compiled code numbers the iterations from 0 and asks for them a chunk at a time.

use std::ops::Range;
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};
use std::sync::{Arc, Mutex};

use fvm_vm::{Fault, Instance, Memory, Result};
use hashbrown::HashMap;

use super::protocol::Schedule;
use super::protocol::loop_flags::{DOACROSS, ORDERED, TEAMS, THREADS};
use super::races::Key;
use super::team::{Member, Team};
use super::{Thread, lock, parts};

/// What a team's threads share about a loop. One with a static schedule and no ordering needs none of it.
#[derive(Default)]
#[repr(align(64))]
struct Shared {
    /// The first iteration that no thread has taken.
    next: AtomicU64,
    /// The start of the chunk whose ORDERED blocks may run.
    ordered: AtomicU64,
    /// For each iteration of the outer loop, how many of those inside it have been posted.
    posted: Vec<AtomicU64>,
}

#[derive(Default)]
pub struct Loops {
    /// By number, the loops that some threads have yet to start, and how many those are.
    open: Mutex<HashMap<u64, (Arc<Shared>, usize)>>,
    /// The number of the last loop that was cancelled.
    cancelled: AtomicU64,
}

#[derive(Default)]
enum Dealing {
    /// The next chunk that is this thread's, and the distance from there to the one after.
    Fixed {
        next: u64,
        stride: u64,
    },
    Dynamic,
    Guided,
    #[default]
    Done,
}

/// One thread's part in a loop.
#[derive(Default)]
pub struct Share {
    /// The iterations of the team.
    all: Range<u64>,
    chunk: u64,
    dealing: Dealing,
    current: Range<u64>,
    flags: u64,
    shared: Option<Arc<Shared>>,
    /// Any other thread might have been given the next chunk, so a search for races sees them as concurrent.
    has_strands: bool,
}

impl Loops {
    /// Says whether the loop with this number has been cancelled.
    pub fn cancel(&self, number: u64, activates: bool) -> bool {
        if activates {
            self.cancelled.store(number, Relaxed);
        }
        self.cancelled.load(Relaxed) == number
    }

    fn join(&self, number: u64, threads: usize, make: impl FnOnce() -> Result<Shared>) -> Result<Arc<Shared>> {
        let mut open = lock(&self.open);
        let (shared, missing) = match open.remove(&number) {
            Some(known) => known,
            None => (Arc::new(make()?), threads),
        };
        open.extend((missing > 1).then(|| (number, (shared.clone(), missing - 1))));
        Ok(shared)
    }
}

/// The part that falls to one of `parts` when they are as equal as can be, the larger ones first.
fn block(all: &Range<u64>, part: u64, parts: u64) -> Range<u64> {
    let (size, extra) = ((all.end - all.start) / parts, (all.end - all.start) % parts);
    let start = all.start + part * size + part.min(extra);
    start..start + size + u64::from(part < extra)
}

fn posts(memory: &mut Memory, count: u64) -> Result<Vec<AtomicU64>> {
    // They lie outside the instance's memory, but must fit in what it has left.
    let bytes = count.saturating_mul(8);
    memory.charge(bytes)?;
    memory.refund(bytes);
    Ok((0..count).map(|_| AtomicU64::new(0)).collect())
}

pub fn start(instance: &mut Instance, count: u64, schedule: u64, chunk: u64, mut flags: u64) -> Result<()> {
    let (Thread { member, watch, .. }, memory) = parts(instance);
    let (settings, team) = (&member.task.settings, &member.seat.team);
    if (chunk as i64) < 0 {
        return Err(Fault::error(format!("the chunk size is {}, but must be positive", chunk as i64)));
    }
    let (mut schedule, mut chunk) = match Schedule::numbered(schedule) {
        Some(Schedule::Runtime) | None => (settings.schedule, settings.chunk.into()),
        Some(schedule) => (schedule, chunk),
    };
    let mut all = 0..(count as i64).max(0) as u64;
    let league = (settings.team.min(settings.teams - 1).into(), settings.teams.into());
    let (part, parts) = if flags & THREADS == 0 { league } else { (member.seat.number as u64, team.size as u64) };
    if flags & (TEAMS | THREADS) == TEAMS | THREADS {
        all = block(&all, league.0, league.1);
    }
    let is_free = matches!(schedule, Schedule::Auto | Schedule::Dynamic | Schedule::Guided);
    let has_strands = watch.is_some() && parts > 1 && is_free && flags & DOACROSS == 0;
    let is_one_by_one = has_strands && schedule == Schedule::Auto;
    if parts == 1 {
        (schedule, chunk, flags) = (Schedule::Static, 0, flags & !(ORDERED | DOACROSS));
    }
    member.tally.loops += u64::from(flags & THREADS != 0);
    let needs_shared = matches!(schedule, Schedule::Dynamic | Schedule::Guided) || flags & (ORDERED | DOACROSS) != 0;
    let make = || {
        let posted = if flags & DOACROSS == 0 { Vec::new() } else { posts(memory, all.end)? };
        Ok(Shared { next: all.start.into(), ordered: all.start.into(), posted })
    };
    let shared = needs_shared.then(|| team.loops.join(member.tally.loops, team.size, make)).transpose()?;
    chunk = chunk.min(all.end);
    let dealing = match schedule {
        Schedule::Dynamic => Dealing::Dynamic,
        Schedule::Guided => Dealing::Guided,
        Schedule::Static if chunk > 0 => Dealing::Fixed {
            next: all.start.saturating_add(part.saturating_mul(chunk)),
            stride: parts.saturating_mul(chunk),
        },
        _ => {
            all = block(&all, part, parts);
            chunk = if is_one_by_one { 1 } else { all.end - all.start };
            Dealing::Fixed { next: all.start, stride: chunk.max(1) }
        }
    };
    if let Some(watch) = watch.as_mut().filter(|_| has_strands) {
        watch.start_shared_loop(memory.arena_mark());
    }
    member.share = Share { all, chunk: chunk.max(1), dealing, current: 0..0, flags, shared, has_strands };
    Ok(())
}

impl Share {
    fn deal(&mut self, threads: u64) -> Range<u64> {
        let (end, chunk) = (self.all.end, self.chunk);
        let (start, size) = match (&mut self.dealing, &self.shared) {
            (Dealing::Fixed { next, stride }, _) => (std::mem::replace(next, next.saturating_add(*stride)), chunk),
            (Dealing::Dynamic, Some(shared)) => (shared.next.fetch_add(chunk, Relaxed), chunk),
            (Dealing::Guided, Some(shared)) => {
                let size = |start: u64| end.saturating_sub(start).div_ceil(threads).max(chunk);
                let start =
                    shared.next.try_update(Relaxed, Relaxed, |start| (start < end).then(|| start + size(start)));
                (start.unwrap_or(end), size(start.unwrap_or(end)))
            }
            _ => (end, 0),
        };
        start.min(end)..start.saturating_add(size).min(end)
    }

    fn key(&self, event: u64) -> Option<Key> {
        self.shared.as_ref().map(|shared| Key::Event(Arc::as_ptr(shared) as usize, event))
    }

    fn await_order(&self, team: &Team, memory: &Memory) -> Result<()> {
        let Some(shared) = self.shared.as_ref().filter(|_| self.flags & ORDERED != 0) else { return Ok(()) };
        let is_due = || shared.ordered.load(Acquire) >= self.current.start || team.is_cancelled.load(Relaxed);
        team.bell.wait(memory, team.patience, is_due)
    }

    /// Lets go those who wait for the current chunk, whether or not its iterations said that they might.
    #[cold]
    fn end_chunk(&self, team: &Team, memory: &Memory) -> Result<()> {
        let Some(shared) = self.shared.as_ref().filter(|_| !self.current.is_empty()) else { return Ok(()) };
        self.await_order(team, memory)?;
        shared.ordered.store(self.current.end, Release);
        let posted = shared.posted.get(self.current.start as usize..self.current.end as usize).unwrap_or_default();
        posted.iter().for_each(|count| count.store(u64::MAX, Release));
        team.bell.ring();
        Ok(())
    }
}

pub fn next_chunk(instance: &mut Instance) -> Result<[u64; 2]> {
    let (Thread { member: Member { share, seat, .. }, watch, .. }, memory) = parts(instance);
    if share.flags & (ORDERED | DOACROSS) != 0 {
        share.end_chunk(&seat.team, memory)?;
    }
    share.current = share.deal(seat.team.size as u64);
    if let Some(watch) = watch.as_mut().filter(|_| share.has_strands) {
        if share.current.is_empty() { watch.end_loop() } else { watch.next_iteration() }
    }
    let Range { start, end } = share.current;
    if start == end {
        *share = Share::default();
    }
    Ok([start, end - start])
}

const ORDERED_EVENT: u64 = u64::MAX;

pub fn enter_ordered(instance: &mut Instance) -> Result<()> {
    let (Thread { member: Member { share, seat, .. }, watch, .. }, memory) = parts(instance);
    share.await_order(&seat.team, memory)?;
    watch.iter_mut().zip(share.key(ORDERED_EVENT)).for_each(|(watch, key)| watch.lock(key));
    Ok(())
}

pub fn leave_ordered(Thread { member, watch, .. }: &mut Thread) {
    watch.iter_mut().zip(member.share.key(ORDERED_EVENT)).for_each(|(watch, key)| watch.unlock(key));
}

pub fn post(Thread { member: Member { share, seat, .. }, watch, .. }: &mut Thread, outer: u64, inner: u64) {
    watch.iter_mut().zip(share.key(outer)).for_each(|(watch, key)| watch.release(key));
    if let Some(count) = share.shared.as_ref().and_then(|shared| shared.posted.get(outer as usize)) {
        count.store(inner.saturating_add(1), Release);
        seat.team.bell.ring();
    }
}

pub fn await_iteration(instance: &mut Instance, outer: u64, inner: u64) -> Result<()> {
    let (Thread { member: Member { share, seat, .. }, watch, .. }, memory) = parts(instance);
    let count = share.shared.as_ref().and_then(|shared| shared.posted.get(outer as usize));
    // This thread runs its own chunk in order.
    if let Some(count) = count.filter(|_| outer < share.current.start) {
        seat.team.bell.wait(memory, seat.team.patience, || count.load(Acquire) > inner)?;
        watch.iter_mut().zip(share.key(outer)).for_each(|(watch, key)| watch.acquire(key));
    }
    Ok(())
}

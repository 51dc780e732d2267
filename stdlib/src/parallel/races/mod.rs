//! Finding data races.
//!
//! Compiled code reports each access to a variable, and the *shadow* remembers the last write and two reads of each
//! address, stamped with a thread and that thread's time. Two accesses race if one is a write and nothing orders them.
//!
//! - Between threads, vector clocks say what is ordered: by the start and end of regions, barriers, locks, atomics and
//!   ORDERED.
//! - Within a thread, `strands` says what only happened to be. Each task runs at once where it is created, and each
//!   iteration that the schedule could have given to another thread is asked for separately. So a race between tasks or
//!   iterations is found even if one thread runs both.

mod repeats;
mod shadow;
mod strands;

use std::ops::Range;
use std::sync::Arc;
use std::sync::atomic::Ordering::{Relaxed, SeqCst};

use fvm_vm::bytecode::Position;
use fvm_vm::{Fault, Instance, Memory, Result};
use repeats::Repeats;
pub use shadow::Shadow;
use shadow::{Cell, Pages, Record, Stamp};
use strands::Strands;

use super::protocol::Site;
use super::protocol::access_flags::{ATOMIC, WRITES};
use super::{lock, parts};

/// Something through which threads synchronize.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Key {
    Address(u64),
    /// The address of a record of the run time, and which of its events.
    Event(usize, u64),
}

/// One thread's view.
pub struct Watch {
    shadow: Arc<Shadow>,
    pages: Pages,
    repeats: Repeats,
    thread: usize,
    /// For each thread, the latest of its times that is ordered before now.
    clock: Vec<u32>,
    locks_held: u32,
    strands: Strands,
    /// The arena's top at the start of each region that the thread is in.
    regions: Vec<u64>,
    /// It has asked for its number in this region, and may use it to choose what is its own.
    pub knows_own_number: bool,
}

/// A remembered access that races with the present one.
struct Rival {
    site: u32,
    writes: bool,
    is_same_thread: bool,
}

impl Watch {
    pub fn new(shadow: Arc<Shadow>, thread: usize) -> Self {
        let mut clock = vec![0; thread + 1];
        clock[thread] = 1;
        let (pages, repeats, strands, regions) = Default::default();
        Self { shadow, pages, repeats, thread, clock, locks_held: 0, strands, regions, knows_own_number: false }
    }

    /// Gives the new time.
    fn tick(&mut self) -> u32 {
        self.repeats.forget();
        self.clock[self.thread] = self.clock[self.thread].saturating_add(1);
        self.clock[self.thread]
    }

    pub fn release(&mut self, key: Key) {
        merge(lock(&self.shadow.clocks).entry(key).or_default(), &self.clock);
        self.tick();
    }

    pub fn acquire(&mut self, key: Key) {
        self.repeats.forget();
        lock(&self.shadow.clocks).get(&key).inspect(|other| merge(&mut self.clock, other));
    }

    pub fn lock(&mut self, key: Key) {
        self.acquire(key);
        self.locks_held += 1;
    }

    pub fn unlock(&mut self, key: Key) {
        self.release(key);
        self.locks_held = self.locks_held.saturating_sub(1);
    }

    pub fn enter_region(&mut self, mark: u64) {
        self.knows_own_number &= !self.regions.is_empty();
        self.regions.push(mark);
        let now = self.tick();
        self.strands.start_task(&[], now, mark);
    }

    pub fn leave_region(&mut self) {
        let now = self.tick();
        self.strands.leave_region(now);
        self.regions.pop();
    }

    pub fn start_shared_loop(&mut self, mark: u64) {
        let (now, mark) = (self.tick(), self.regions.last().copied().unwrap_or(mark));
        self.strands.start_loop(now, mark, None);
    }

    pub fn next_iteration(&mut self) {
        let now = self.tick();
        self.strands.next_iteration(now);
    }

    pub fn end_loop(&mut self) {
        self.strands.end_loop();
    }

    pub fn start_task(&mut self, dependences: &[(u64, bool)], mark: u64) {
        let now = self.tick();
        self.strands.start_task(dependences, now, mark);
    }

    pub fn end_task(&mut self, is_undeferred: bool) {
        let now = self.tick();
        self.strands.end_task(now, is_undeferred);
    }

    pub fn wait_for_children(&mut self, dependences: &[(u64, bool)]) {
        self.strands.wait_for_children(dependences);
    }

    pub fn start_group(&mut self) {
        let now = self.tick();
        self.strands.start_group(now);
    }

    pub fn end_group(&mut self) {
        self.strands.end_group();
    }

    pub fn join_all_tasks(&mut self) {
        self.strands.join_since(0);
    }

    fn is_active(&self) -> bool {
        !self.regions.is_empty() || self.strands.has_loops()
    }

    pub fn forget(&mut self, address: u64, bytes: u64) {
        if self.is_active() {
            let range = address..address.saturating_add(bytes);
            self.repeats.forget();
            self.shadow.clear(&range);
            self.strands.note_allocation(range);
        }
    }

    /// Whether nothing orders an earlier access before the present one.
    fn is_concurrent(&self, earlier: Stamp, now: Stamp, place: &Place) -> bool {
        if earlier.thread() != self.thread {
            return earlier.time() > self.clock.get(earlier.thread()).copied().unwrap_or(0);
        }
        let is_guarded = earlier.is_locked() && now.is_locked();
        earlier.time() != now.time() && !is_guarded && self.strands.is_concurrent(earlier.time(), place)
    }

    fn visit(&self, cell: &Cell, now: Stamp, site: u32, writes: bool, place: &Place) -> Option<Rival> {
        let is_concurrent = |stamp: Stamp| !stamp.is_empty() && self.is_concurrent(stamp, now, place);
        let rival = |record: &Record, writes: bool| {
            let stamp = record.stamp();
            let races = !(stamp.is_atomic() && now.is_atomic()) && is_concurrent(stamp);
            races.then(|| Rival {
                site: record.site.load(Relaxed),
                writes,
                is_same_thread: stamp.thread() == self.thread,
            })
        };
        // Each side records itself before it looks at the other, so two accesses at the same moment cannot both miss.
        if writes && !now.is_atomic() {
            if cell.write.stamp() == now {
                return None;
            }
            let older_site = cell.write.site.swap(site, Relaxed);
            let older = Record { stamp: cell.write.stamp.swap(now.0, SeqCst).into(), site: older_site.into() };
            return rival(&older, true)
                .or_else(|| cell.reads.iter().find_map(|read| rival(read, read.stamp().updates())));
        }
        if cell.reads.iter().any(|read| read.stamp() == now) {
            return None;
        }
        // One of its kind that is ordered before this one can race with nothing that this one does not.
        let is_alike = |stamp: Stamp| (stamp.is_atomic(), stamp.updates()) == (now.is_atomic(), now.updates());
        let spare = |fits: &dyn Fn(Stamp) -> bool| {
            cell.reads.iter().find(|read| fits(read.stamp()) && !is_concurrent(read.stamp()))
        };
        if let Some(read) = spare(&is_alike).or_else(|| spare(&Stamp::is_empty)).or_else(|| spare(&|_| true)) {
            read.site.store(site, Relaxed);
            read.stamp.store(now.0, SeqCst);
        }
        let conflicts = |read: &&Record| writes || read.stamp().updates();
        rival(&cell.write, true)
            .or_else(|| cell.reads.iter().filter(conflicts).find_map(|read| rival(read, read.stamp().updates())))
    }
}

/// What tells whether an address is the thread's own.
struct Place {
    address: u64,
    /// As far down as the thread's arena has reached.
    arena_limit: u64,
    /// It is THREADPRIVATE, or may have been chosen by the thread's number.
    may_be_private: bool,
}

fn merge(clock: &mut Vec<u32>, other: &[u32]) {
    clock.resize(clock.len().max(other.len()), 0);
    clock.iter_mut().zip(other).for_each(|(own, &time)| *own = time.max(*own));
}

pub fn start_strands(instance: &mut Instance, reach: u64) {
    let (thread, memory) = parts(instance);
    thread.watch(|watch| {
        let now = watch.tick();
        watch.strands.start_loop(now, memory.arena_mark(), Some(reach.min(u32::MAX.into()) as u32));
    });
}

#[inline]
pub fn access(instance: &mut Instance, address: u64, bytes: u64, site: u64, flags: u64) -> Result<()> {
    let is_news = |watch: &mut Watch| watch.is_active() && !watch.repeats.note(address, bytes, flags);
    if parts(instance).0.watch.as_mut().is_some_and(is_news) {
        record(instance, address, bytes, site, flags)
    } else {
        Ok(())
    }
}

#[inline(never)]
fn record(instance: &mut Instance, address: u64, bytes: u64, site: u64, flags: u64) -> Result<()> {
    let Range { start, end } = instance.program().thread_data;
    let (thread, memory) = parts(instance);
    let Some(watch) = &mut thread.watch else { return Ok(()) };
    let statics = memory.static_address(0);
    let is_threadprivate = (start..end).contains(&address.wrapping_sub(statics).wrapping_sub(memory.thread_offset()));
    let may_be_private = is_threadprivate || watch.knows_own_number;
    let arena_limit = memory.arena_limit();
    let now = Stamp::new(
        watch.thread,
        watch.clock[watch.thread],
        watch.locks_held > 0,
        flags & ATOMIC != 0,
        flags & WRITES != 0,
    );
    let (site, writes) = ((site.wrapping_sub(statics) / 8) as u32, flags & WRITES != 0);
    if bytes > 8 {
        memory.bytes(address, bytes)?;
    }
    // A number is known by its first byte, and a larger object by each word of it.
    let is_narrow = !(address | bytes).is_multiple_of(4);
    let span = if matches!(bytes, 2 | 8) { 1 } else { bytes };
    for address in (address..address.saturating_add(span)).step_by(if is_narrow { 1 } else { 4 }) {
        watch.pages.turn_to(&watch.shadow, memory, address, is_narrow)?;
        let place = Place { address, arena_limit, may_be_private };
        if let Some(rival) = watch.visit(watch.pages.cell(address), now, site, writes, &place) {
            return Err(report(instance, Rival { site, writes, is_same_thread: rival.is_same_thread }, rival));
        }
    }
    Ok(())
}

fn site_at(memory: &Memory, site: u32) -> Site {
    let address = memory.static_address(u64::from(site) * 8);
    let position =
        Position { line: memory.read(address), column: memory.read(address + 4), file: memory.read(address + 6) };
    let name = memory.bytes(address + Site::HEAD, memory.read::<u8>(address + 9).into()).unwrap_or_default();
    Site { position, is_scalar: memory.read::<u8>(address + 8) != 0, name: String::from_utf8_lossy(name).into() }
}

#[cold]
fn report(instance: &Instance, present: Rival, earlier: Rival) -> Fault {
    let (write, other) = if earlier.writes { (earlier, present) } else { (present, earlier) };
    let [first, second] = [write.site, other.site].map(|site| site_at(&instance.memory, site));
    let file = instance.program().files.get(usize::from(second.position.file)).map_or("", |file| &file.name);
    let (name, line) = (&first.name, second.position.line);
    let who = if write.is_same_thread { "another iteration or task" } else { "another thread" };
    let verb = if other.writes { "writes" } else { "reads" };
    let it = if second.name == *name { "it".to_owned() } else { format!("it as `{}`", second.name) };
    let advice = match (first.is_scalar, first.position == second.position && !other.writes) {
        (true, true) => format!("it needs a REDUCTION clause for `{name}`, or ATOMIC"),
        (true, false) => format!("if each should have its own, add PRIVATE({name}); otherwise synchronize them"),
        (false, _) => format!(
            "if it is scratch space, add PRIVATE({name}); if it gathers sums, REDUCTION; otherwise they must be ordered"
        ),
    };
    Fault::error(format!("data race: `{name}` is written here while {who} {verb} {it} at {file}:{line}; {advice}"))
        .blaming(first.position)
}

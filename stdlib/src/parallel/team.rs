//! Teams: parallel regions, barriers, SINGLE, the turns in which reductions are combined, and cancellation.
//!
//! A team is kept for the next region if that would make an equal one. Beginning a region then costs one cache line
//! going to each worker, and ending it one coming back.

use std::sync::Arc;
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release, SeqCst};
use std::sync::atomic::{AtomicBool, AtomicU64};

use fvm_vm::{Fault, Instance, Result};

use super::pool::Pool;
use super::protocol::Cancelled;
use super::races::Key;
use super::settings::Settings;
use super::wait::{Bell, Patience};
use super::{Thread, lock, loops, parts, tasks, thread};
use crate::{FloatEnvironment, State};

/// Bounds the TARGET and TEAMS regions that a thread can be in, since their records lie outside its memory.
const MAX_DEVICES: usize = 1000;

/// What a team inherits from the thread that begins it.
#[derive(Clone, Copy, PartialEq)]
pub struct Heritage {
    pub settings: Settings,
    pub seed: Option<[u64; 4]>,
    pub modes: Option<FloatEnvironment>,
}

/// What the first thread writes to begin a region.
#[derive(Default)]
#[repr(align(64))]
pub struct Launch {
    /// How many regions have been begun, or [`RETIRED`].
    pub epoch: AtomicU64,
    body: AtomicU64,
    frame: AtomicU64,
}

pub const RETIRED: u64 = u64::MAX;

/// Counts that only grow, so that none has to be reset between regions.
#[derive(Default)]
#[repr(align(64))]
pub struct Progress {
    /// The workers that have finished a region.
    pub finished: AtomicU64,
    /// The threads that have come to a barrier.
    arrived: AtomicU64,
    singles: AtomicU64,
    turns: AtomicU64,
    broadcast: AtomicU64,
}

pub struct Team {
    pub size: usize,
    /// The place of the thread that began it.
    pub parent: Option<Arc<Seat>>,
    pub level: u32,
    pub active_level: u32,
    /// How many threads there are if every enclosing team does as this one's parent did.
    crowd: usize,
    /// It, or a team around it, has several threads.
    is_concurrent: bool,
    pub heritage: Heritage,
    pub patience: Patience,
    pub is_cancelled: AtomicBool,
    pub has_failed: AtomicBool,
    pub launch: Launch,
    pub progress: Progress,
    pub bell: Bell,
    pub loops: loops::Loops,
    pub queues: tasks::Queues,
}

/// One thread's place in a team. Only that thread counts references to it, which is why it is apart from the team.
pub struct Seat {
    pub team: Arc<Team>,
    pub number: usize,
}

/// How many of each construct a thread has met in a team. All of its threads meet the same ones.
#[derive(Clone, Copy, Default)]
pub struct Tally {
    barriers: u64,
    singles: u64,
    turns: u64,
    pub loops: u64,
}

/// A thread as a member of its innermost team.
pub struct Member {
    pub seat: Arc<Seat>,
    pub tally: Tally,
    pub task: tasks::Running,
    pub share: loops::Share,
}

impl Team {
    fn new(size: usize, parent: Option<Arc<Seat>>, heritage: Heritage, patience: Patience) -> Self {
        let outer = parent.as_ref().map(|seat| &seat.team);
        Self {
            size,
            level: outer.map_or(0, |team| team.level + 1),
            active_level: outer.map_or(0, |team| team.active_level + u32::from(size > 1)),
            crowd: outer.map_or(1, |team| team.crowd) * size,
            is_concurrent: size > 1 || outer.is_some_and(|team| team.is_concurrent),
            parent,
            heritage,
            patience,
            is_cancelled: AtomicBool::new(false),
            has_failed: AtomicBool::new(false),
            launch: Launch::default(),
            progress: Progress::default(),
            bell: Bell::default(),
            loops: loops::Loops::default(),
            queues: tasks::Queues::new(size),
        }
    }

    pub fn key(&self, event: u64) -> Key {
        Key::Event(std::ptr::from_ref(self) as usize, event)
    }

    pub fn retire(&self) {
        self.launch.epoch.store(RETIRED, Release);
        self.bell.ring();
    }
}

/// The events of a team, for finding races. Barriers alternate between two.
const FORK: u64 = 0;
const JOIN: u64 = 1;
const BARRIERS: [u64; 2] = [2, 3];

impl Member {
    pub fn initial(settings: Settings, is_concurrent: bool) -> Self {
        let team = Team::new(1, None, Heritage { settings, seed: None, modes: None }, Patience::CROWDED);
        Self::at(Arc::new(Seat { team: Arc::new(Team { is_concurrent, ..team }), number: 0 }), Tally::default())
    }

    pub fn at(seat: Arc<Seat>, tally: Tally) -> Self {
        Self {
            task: tasks::Running::implicit(seat.team.heritage.settings),
            seat,
            tally,
            share: loops::Share::default(),
        }
    }

    fn ticket(&self) -> u64 {
        self.tally.turns * self.seat.team.size as u64 + self.seat.number as u64
    }

    pub fn pass_turn(&mut self) {
        let team = &self.seat.team;
        team.progress.turns.store(self.ticket() + 1, Release);
        team.bell.ring();
        self.tally.turns += 1;
    }
}

/// When races are sought the threads take turns, so that a race with the block does not depend on who comes first.
pub fn wins_single(Thread { member: Member { seat, tally, .. }, watch, .. }: &mut Thread) -> bool {
    let (met, taken) = (tally.singles, &seat.team.progress.singles);
    tally.singles += 1;
    if watch.is_some() {
        return tally.singles % seat.team.size as u64 == seat.number as u64;
    }
    taken.load(Relaxed) == met && taken.compare_exchange(met, met + 1, Relaxed, Relaxed).is_ok()
}

/// The size of a team that asks for `wanted` threads, or for the default with 0.
pub fn size_for(thread: &Thread, wanted: usize) -> usize {
    let (settings, team) = (&thread.member.task.settings, &thread.member.seat.team);
    if team.active_level >= settings.max_active_levels {
        return 1;
    }
    let idle = if settings.is_dynamic { thread.runtime.configuration.processors } else { usize::MAX };
    let most = idle.min(settings.thread_limit as usize) / team.crowd;
    (if wanted == 0 { settings.threads as usize } else { wanted }).min(most).max(1)
}

fn heritage(instance: &mut Instance) -> Heritage {
    let Thread { member, runtime, .. } = thread(instance);
    let mut settings = member.task.settings;
    let listed = runtime.configuration.threads_by_level.get(member.seat.team.level as usize + 1);
    settings.threads = listed.copied().unwrap_or(settings.threads);
    let system = &instance.state::<State>().0.system;
    Heritage { settings, seed: system.seed, modes: system.host_environment.map(|_| FloatEnvironment::current()) }
}

pub fn fork(instance: &mut Instance, body: u64, frame: u64, wanted: i64) -> Result<()> {
    if wanted < 0 {
        return Err(Fault::error(format!("NUM_THREADS is {wanted}, but must be positive")));
    }
    let (heritage, size) = (heritage(instance), size_for(thread(instance), wanted as usize));
    let parent = thread(instance).member.seat.clone();
    if size == 1 {
        let patience = parent.team.patience;
        let seat = Arc::new(Seat { team: Arc::new(Team::new(1, Some(parent), heritage, patience)), number: 0 });
        let outer = std::mem::replace(&mut thread(instance).member, Member::at(seat, Tally::default()));
        let outcome = instance.call_value(&[body, frame], &mut []);
        thread(instance).member = outer;
        return outcome;
    }
    let mut pool = thread(instance).pools.pop().unwrap_or_default();
    let seat = convene(instance, &mut pool, size, &parent, heritage);
    let units = instance.state::<State>().0.io.lend_units();
    lead(instance, &seat, &mut pool.tally, body, frame);
    let has_failed = seat.team.has_failed.load(SeqCst);
    if has_failed {
        // This waits for the workers to end.
        pool = Pool::default();
    } else if seat.team.is_cancelled.load(Relaxed) {
        pool.disband();
    }
    instance.state::<State>().0.io.reclaim_units(units);
    let (thread, memory) = parts(instance);
    thread.pools.push(pool);
    if !has_failed {
        return Ok(());
    }
    if parent.team.is_concurrent {
        return Err(Fault::interrupted());
    }
    memory.stop_all_threads(false);
    Err(lock(&thread.runtime.fault).take().unwrap_or_else(Fault::interrupted))
}

/// The first seat of a team whose workers are waiting for a region. It is smaller if there are no more threads to be had.
fn convene(instance: &mut Instance, pool: &mut Pool, size: usize, parent: &Arc<Seat>, heritage: Heritage) -> Arc<Seat> {
    let crowd = parent.team.crowd * size;
    let size = 1 + pool.hire(instance, size - 1, crowd);
    let is_equal = |team: &Team| {
        team.size == size && team.heritage == heritage && team.parent.as_ref().is_some_and(|it| Arc::ptr_eq(it, parent))
    };
    if let Some(seat) = pool.seat.as_ref().filter(|seat| is_equal(&seat.team)) {
        return seat.clone();
    }
    let configuration = &thread(instance).runtime.configuration;
    let patience = match () {
        _ if configuration.is_passive => Patience::PASSIVE,
        _ if crowd > configuration.processors => Patience::CROWDED,
        _ => Patience::ACTIVE,
    };
    pool.assemble(Arc::new(Team::new(size, Some(parent.clone()), heritage, patience)))
}

/// Runs a region as the first thread of its team.
fn lead(instance: &mut Instance, seat: &Arc<Seat>, tally: &mut Tally, body: u64, frame: u64) {
    let team = &*seat.team;
    let outer = std::mem::replace(&mut thread(instance).member, Member::at(seat.clone(), *tally));
    thread(instance).watch(|watch| watch.release(team.key(FORK)));
    let epoch = team.launch.epoch.load(Relaxed) + 1;
    team.launch.body.store(body, Relaxed);
    team.launch.frame.store(frame, Relaxed);
    team.launch.epoch.store(epoch, Release);
    team.bell.ring();
    run_region(instance, team);
    let everyone = epoch * (team.size as u64 - 1);
    let is_over = || team.progress.finished.load(Acquire) >= everyone || team.has_failed.load(Relaxed);
    guarded(instance, team, |instance| tasks::work_until(instance, seat, false, is_over));
    thread(instance).watch(|watch| watch.acquire(team.key(JOIN)));
    *tally = std::mem::replace(&mut thread(instance).member, outer).tally;
}

/// Runs this thread's part of the region that has been launched.
pub fn run_region(instance: &mut Instance, team: &Team) {
    let (thread, memory) = parts(instance);
    thread.watch(|watch| {
        watch.acquire(team.key(FORK));
        watch.enter_region(memory.arena_mark());
    });
    let call = [&team.launch.body, &team.launch.frame].map(|word| word.load(Relaxed));
    guarded(instance, team, |instance| instance.call_value(&call, &mut []));
    let (thread, memory) = parts(instance);
    thread.watch(|watch| {
        watch.leave_region();
        watch.release(team.key(JOIN));
    });
    memory.tidy();
}

/// Runs `work`, whose failure stops every thread.
pub fn guarded(instance: &mut Instance, team: &Team, work: impl FnOnce(&mut Instance) -> Result<()>) {
    let depth = instance.state::<State>().0.depth();
    if let Err(fault) = work(instance) {
        instance.state::<State>().0.unwind(depth);
        fail(instance, team, fault);
    }
}

pub fn fail(instance: &mut Instance, team: &Team, fault: Fault) {
    let (thread, memory) = parts(instance);
    thread.runtime.record(memory, fault);
    team.has_failed.store(true, SeqCst);
    team.bell.ring();
}

/// Says whether the region has been cancelled.
pub fn barrier(instance: &mut Instance) -> Result<bool> {
    if thread(instance).member.task.is_explicit {
        return Err(Fault::error("a task cannot have a barrier or a work-sharing construct that belongs to its team"));
    }
    tasks::finish(instance)?;
    let thread = thread(instance);
    let seat = thread.member.seat.clone();
    let team = &*seat.team;
    thread.member.tally.barriers += 1;
    let count = thread.member.tally.barriers;
    let (everyone, key) = (count * team.size as u64, team.key(BARRIERS[count as usize % 2]));
    thread.watch(|watch| watch.release(key));
    if team.progress.arrived.fetch_add(1, SeqCst) + 1 >= everyone {
        team.bell.ring();
    } else {
        let ended = (team.launch.epoch.load(Relaxed) - 1).saturating_mul(team.size as u64 - 1);
        let is_open = || team.progress.arrived.load(Acquire) >= everyone || team.is_cancelled.load(Relaxed);
        tasks::work_until(instance, &seat, false, || is_open() || team.progress.finished.load(Acquire) > ended)?;
        if team.has_failed.load(SeqCst) {
            return Err(Fault::interrupted());
        }
        if !is_open() {
            return Err(Fault::error(
                "deadlock: another thread has left the parallel region without coming to this barrier",
            ));
        }
    }
    self::thread(instance).watch(|watch| watch.acquire(key));
    Ok(team.is_cancelled.load(Relaxed))
}

pub fn broadcast(instance: &mut Instance, address: u64) -> Result<u64> {
    let seat = thread(instance).member.seat.clone();
    if address != 0 {
        seat.team.progress.broadcast.store(address, Relaxed);
    }
    let is_cancelled = barrier(instance)?;
    Ok(if is_cancelled { 0 } else { seat.team.progress.broadcast.load(Relaxed) })
}

pub fn take_turn(instance: &mut Instance) -> Result<()> {
    let (Thread { member, .. }, memory) = parts(instance);
    let (team, ticket) = (&member.seat.team, member.ticket());
    let is_due = || team.progress.turns.load(Acquire) >= ticket || team.is_cancelled.load(Relaxed);
    team.bell.wait(memory, team.patience, is_due)
}

/// Says whether the construct has been cancelled.
pub fn cancel(thread: &mut Thread, construct: u64, activates: bool) -> bool {
    let Member { seat, task, tally, .. } = &thread.member;
    let team = &seat.team;
    if !thread.runtime.configuration.allows_cancellation {
        return false;
    }
    if construct == Cancelled::Loop as u64 {
        return team.loops.cancel(tally.loops, activates);
    }
    if construct == Cancelled::Taskgroup as u64 {
        return task.cancel_group(activates) || team.is_cancelled.load(Relaxed);
    }
    if activates {
        team.is_cancelled.store(true, SeqCst);
        team.bell.ring();
    }
    team.is_cancelled.load(Relaxed)
}

pub fn league_size(thread: &Thread, wanted: i64) -> u64 {
    let default = thread.member.task.settings.max_teams.max(if thread.watch.is_some() { 2 } else { 1 });
    if wanted > 0 { wanted.min(i32::MAX.into()) as u64 } else { default.into() }
}

pub fn enter_device(instance: &mut Instance, team: u64, teams: u64, limit: i64) -> Result<()> {
    let thread = thread(instance);
    if thread.outside_devices.len() == MAX_DEVICES {
        return Err(Fault::stack_overflow());
    }
    let mut settings = Settings { team: team as u32, teams: (teams as u32).max(1), ..thread.member.task.settings };
    if limit > 0 {
        settings.thread_limit = limit.min(settings.thread_limit.into()) as u32;
    }
    let member = Member::initial(settings, thread.member.seat.team.is_concurrent);
    thread.outside_devices.push(std::mem::replace(&mut thread.member, member));
    Ok(())
}

pub fn leave_device(thread: &mut Thread) {
    thread.outside_devices.pop().into_iter().for_each(|outer| thread.member = outer);
}

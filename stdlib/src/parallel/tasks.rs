//! Tasks.
//!
//! Each thread has a queue. It runs its own newest task first, and takes the oldest from the others. A task stays on the
//! stack of the thread that starts it, so while it waits that thread may start only its descendants: anything else could
//! need a lock that it holds. That is why the queues are locked lists that can be searched, and not lock-free ones.
//!
//! A task is counted by its parent, for TASKWAIT, and by its innermost group. An implicit task has a group too, which it
//! waits for before a barrier, so when all threads have arrived no task is left.

use std::collections::VecDeque;
use std::sync::atomic::Ordering::{AcqRel, Acquire, Relaxed, SeqCst};
use std::sync::atomic::{AtomicBool, AtomicUsize};
use std::sync::{Arc, Mutex};

use fvm_vm::{Instance, Result};
use hashbrown::HashMap;

use super::protocol::task_flags::{FINAL, UNDEFERRED};
use super::races::Watch;
use super::settings::Settings;
use super::team::{Seat, Team};
use super::{Thread, lock, parts, thread};

/// A thread whose queue has this many tasks for each thread of its team runs the next one itself, which is cheaper.
const QUEUED_PER_THREAD: usize = 16;
/// A task with this many unfinished children stops making more. They lie outside the instance's memory.
const MOST_CHILDREN: usize = 4096;

/// A task's place among its relatives.
#[derive(Default)]
struct Family {
    parent: Option<Arc<Family>>,
    depth: usize,
    unfinished_children: AtomicUsize,
}

#[derive(Default)]
struct Group {
    outer: Option<Arc<Group>>,
    unfinished: AtomicUsize,
    is_cancelled: AtomicBool,
}

struct Task {
    body: u64,
    frame: u64,
    settings: Settings,
    is_final: bool,
    parent: Arc<Family>,
    group: Arc<Group>,
    /// The tasks that it still waits for, and one more until its parent lets it go.
    obstacles: AtomicUsize,
    /// Those that wait for it. `None` once it has finished.
    successors: Mutex<Option<Vec<Arc<Task>>>>,
}

/// The children that last used an address.
#[derive(Default)]
struct Users {
    writer: Option<Arc<Task>>,
    readers: Vec<Arc<Task>>,
}

/// The task that a thread is running. Most never start another, so its records are made when it does.
pub struct Running {
    pub settings: Settings,
    pub is_explicit: bool,
    pub is_final: bool,
    /// What stands for it in a nestable lock, or 0.
    pub lock_owner: u32,
    parent: Option<Arc<Family>>,
    family: Option<Arc<Family>>,
    group: Option<Arc<Group>>,
    users: HashMap<u64, Users>,
}

#[derive(Default)]
#[repr(align(64))]
struct Queue(Mutex<VecDeque<Arc<Task>>>);

#[repr(align(64))]
pub struct Queues {
    by_thread: Box<[Queue]>,
    queued: AtomicUsize,
    /// How many tasks have ever been queued, so that a thread that found none to suit it knows when to look again.
    arrivals: AtomicUsize,
}

impl Drop for Family {
    /// A line of descent can be too long to drop by recursion.
    fn drop(&mut self) {
        let mut next = self.parent.take();
        while let Some(mut family) = next.and_then(Arc::into_inner) {
            next = family.parent.take();
        }
    }
}

impl Family {
    fn includes(self: &Arc<Self>, task: &Task) -> bool {
        let mut line = std::iter::successors(Some(&task.parent), |family| family.parent.as_ref());
        line.find(|family| family.depth <= self.depth).is_some_and(|family| Arc::ptr_eq(family, self))
    }
}

fn groups(innermost: Option<&Arc<Group>>) -> impl Iterator<Item = &Arc<Group>> {
    std::iter::successors(innermost, |group| group.outer.as_ref())
}

impl Running {
    pub fn implicit(settings: Settings) -> Self {
        let (parent, family, group, users) = Default::default();
        Self { settings, is_explicit: false, is_final: false, lock_owner: 0, parent, family, group, users }
    }

    fn family(&mut self) -> Arc<Family> {
        let new = || {
            let (parent, unfinished_children) = (self.parent.clone(), AtomicUsize::new(0));
            Arc::new(Family { depth: parent.as_ref().map_or(0, |it| it.depth + 1), parent, unfinished_children })
        };
        self.family.get_or_insert_with(new).clone()
    }

    /// Says whether its group has been cancelled.
    pub fn cancel_group(&self, activates: bool) -> bool {
        // The outermost is that of the implicit task.
        let group = self.group.as_ref().filter(|group| activates && group.outer.is_some());
        group.inspect(|group| group.is_cancelled.store(true, Relaxed));
        activates || groups(self.group.as_ref()).any(|group| group.is_cancelled.load(Relaxed))
    }

    /// Makes a new child wait for the earlier ones that use the same addresses.
    fn order(&mut self, task: &Arc<Task>, dependences: &[(u64, bool)]) {
        let follow = |earlier: &Arc<Task>| {
            if let Some(successors) = lock(&earlier.successors).as_mut().filter(|_| !Arc::ptr_eq(earlier, task)) {
                task.obstacles.fetch_add(1, Relaxed);
                successors.push(task.clone());
            }
        };
        let is_unfinished = |task: &Arc<Task>| lock(&task.successors).is_some();
        if self.users.len() >= 4 * MOST_CHILDREN && self.users.len() == self.users.capacity() {
            self.users.retain(|_, users| users.writer.iter().chain(&users.readers).any(is_unfinished));
        }
        for &(address, writes) in dependences {
            let users = self.users.entry(address).or_default();
            users.writer.iter().for_each(follow);
            if writes {
                users.readers.drain(..).for_each(|reader| follow(&reader));
                users.writer = Some(task.clone());
            } else {
                if users.readers.len() == 2 * MOST_CHILDREN {
                    users.readers.retain(is_unfinished);
                }
                users.readers.push(task.clone());
            }
        }
    }
}

impl Queues {
    pub fn new(threads: usize) -> Self {
        // A team of one runs each task at once.
        let by_thread = (0..if threads > 1 { threads } else { 0 }).map(|_| Queue::default()).collect();
        Self { by_thread, queued: AtomicUsize::new(0), arrivals: AtomicUsize::new(0) }
    }

    pub fn are_empty(&self) -> bool {
        self.queued.load(Relaxed) == 0
    }

    /// With `ancestor`, only one of its descendants will do.
    fn take(&self, thread: usize, ancestor: Option<&Arc<Family>>) -> Option<Arc<Task>> {
        let suits = |task: &Arc<Task>| ancestor.is_none_or(|ancestor| ancestor.includes(task));
        let count = self.by_thread.len();
        (0..count).take_while(|_| !self.are_empty()).find_map(|distance| {
            let mut queue = lock(&self.by_thread[(thread + distance) % count].0);
            let place = if distance == 0 { queue.iter().rposition(suits) } else { queue.iter().position(suits) }?;
            self.queued.fetch_sub(1, Relaxed);
            queue.remove(place)
        })
    }
}

fn enqueue(Seat { team, number }: &Seat, task: Arc<Task>) {
    let mut queue = lock(&team.queues.by_thread[*number].0);
    queue.push_back(task);
    team.queues.queued.fetch_add(1, SeqCst);
    team.queues.arrivals.fetch_add(1, SeqCst);
    drop(queue);
    team.bell.ring();
}

/// Runs a task's body as `running`.
fn perform(instance: &mut Instance, team: &Team, running: Running, body: u64, frame: u64) -> Result<()> {
    let is_cancelled = running.cancel_group(false) || team.is_cancelled.load(Relaxed);
    let outer = std::mem::replace(&mut thread(instance).member.task, running);
    let outcome = instance.call_value(&[body, frame, is_cancelled.into()], &mut []);
    thread(instance).member.task = outer;
    outcome
}

fn run(instance: &mut Instance, seat: &Seat, task: &Task) -> Result<()> {
    let (parent, group) = (Some(task.parent.clone()), Some(task.group.clone()));
    let running =
        Running { is_explicit: true, is_final: task.is_final, parent, group, ..Running::implicit(task.settings) };
    perform(instance, &seat.team, running, task.body, task.frame)?;
    let successors = lock(&task.successors).take().unwrap_or_default();
    successors.into_iter().filter(|next| next.obstacles.fetch_sub(1, AcqRel) == 1).for_each(|next| enqueue(seat, next));
    task.parent.unfinished_children.fetch_sub(1, SeqCst);
    task.group.unfinished.fetch_sub(1, SeqCst);
    seat.team.bell.ring();
    instance.memory.tidy();
    Ok(())
}

/// Says whether there was a task to run.
pub fn run_one(instance: &mut Instance, seat: &Seat, only_descendants: bool) -> Result<bool> {
    let ancestor = only_descendants.then(|| thread(instance).member.task.family());
    let Some(task) = seat.team.queues.take(seat.number, ancestor.as_ref()) else { return Ok(false) };
    run(instance, seat, &task).map(|()| true)
}

#[inline]
pub fn work_until(
    instance: &mut Instance,
    seat: &Seat,
    only_descendants: bool,
    is_done: impl Fn() -> bool,
) -> Result<()> {
    let Team { queues, bell, patience, .. } = &*seat.team;
    while !is_done() {
        let seen = queues.arrivals.load(SeqCst);
        if queues.are_empty() || !run_one(instance, seat, only_descendants)? {
            bell.wait(&instance.memory, *patience, || is_done() || queues.arrivals.load(Acquire) != seen)?;
        }
    }
    Ok(())
}

pub fn spawn(instance: &mut Instance, body: u64, frame: u64, flags: u64) -> Result<()> {
    let (Thread { member, dependences, watch, .. }, memory) = parts(instance);
    let (seat, own) = (member.seat.clone(), &mut member.task);
    let (team, settings, is_final) = (&*seat.team, own.settings, own.is_final || flags & FINAL != 0);
    let is_undeferred = flags & UNDEFERRED != 0 || own.is_final;
    // Where every task runs at once, dependences are met by themselves.
    if team.size == 1 || own.is_final || watch.is_some() {
        let is_strand = team.size > 1;
        watch.iter_mut().filter(|_| is_strand).for_each(|watch| watch.start_task(dependences, memory.arena_mark()));
        dependences.clear();
        let running = Running { is_explicit: true, is_final, group: own.group.clone(), ..Running::implicit(settings) };
        perform(instance, team, running, body, frame)?;
        thread(instance).watch.iter_mut().filter(|_| is_strand).for_each(|watch| watch.end_task(is_undeferred));
        return Ok(());
    }
    let (parent, group) = (own.family(), own.group.get_or_insert_default().clone());
    let is_full = || lock(&team.queues.by_thread[seat.number].0).len() >= QUEUED_PER_THREAD * team.size;
    if dependences.is_empty() && (is_undeferred || is_full()) {
        let (parent, group) = (Some(parent), Some(group));
        let running = Running { is_explicit: true, is_final, parent, group, ..Running::implicit(settings) };
        return perform(instance, team, running, body, frame);
    }
    parent.unfinished_children.fetch_add(1, Relaxed);
    group.unfinished.fetch_add(1, Relaxed);
    let (obstacles, successors) = (AtomicUsize::new(1), Mutex::new(Some(Vec::new())));
    let task = Arc::new(Task { body, frame, settings, is_final, parent: parent.clone(), group, obstacles, successors });
    own.order(&task, dependences);
    dependences.clear();
    if is_undeferred {
        work_until(instance, &seat, true, || task.obstacles.load(Acquire) == 1)?;
        return run(instance, &seat, &task);
    }
    if task.obstacles.fetch_sub(1, AcqRel) == 1 {
        enqueue(&seat, task);
    }
    work_until(instance, &seat, true, || parent.unfinished_children.load(Acquire) < MOST_CHILDREN)
}

/// With dependences it need wait only for some children, but it may wait for all.
pub fn wait_for_children(instance: &mut Instance) -> Result<()> {
    let Thread { member, dependences, watch, .. } = thread(instance);
    watch.iter_mut().for_each(|watch| watch.wait_for_children(dependences));
    dependences.clear();
    member.task.users.clear();
    let Some(family) = member.task.family.clone() else { return Ok(()) };
    let seat = member.seat.clone();
    work_until(instance, &seat, true, || family.unfinished_children.load(Acquire) == 0)
}

pub fn start_group(thread: &mut Thread) {
    let outer = Some(thread.member.task.group.take().unwrap_or_default());
    thread.member.task.group = Some(Arc::new(Group { outer, ..Group::default() }));
    thread.watch(Watch::start_group);
}

pub fn end_group(instance: &mut Instance) -> Result<()> {
    let thread = thread(instance);
    thread.watch(Watch::end_group);
    let Some(group) = thread.member.task.group.take() else { return Ok(()) };
    thread.member.task.group.clone_from(&group.outer);
    let seat = thread.member.seat.clone();
    work_until(instance, &seat, true, || group.unfinished.load(Acquire) == 0)
}

/// Waits for all descendants of an implicit task.
#[inline]
pub fn finish(instance: &mut Instance) -> Result<()> {
    let thread = thread(instance);
    thread.watch(Watch::join_all_tasks);
    let Some(group) = thread.member.task.group.clone() else { return Ok(()) };
    thread.member.task.users.clear();
    let seat = thread.member.seat.clone();
    work_until(instance, &seat, false, || groups(Some(&group)).all(|group| group.unfinished.load(Acquire) == 0))
}

//! The run time of OpenMP.
//!
//! | File | Job |
//! |---|---|
//! | `team`, `pool` | Parallel regions, barriers and cancellation; the threads that wait between regions |
//! | `loops` | Schedules, ORDERED and dependences between iterations |
//! | `tasks` | Tasks, their dependences and their queues |
//! | `locks` | Critical sections, locks and atomics |
//! | `routines`, `settings` | `omp_lib` and the control variables |
//! | `guests` | Calls from threads that C started |
//! | `races` | `--check=races` |
//!
//! Each thread is an [`Instance`] with a [`State`] of its own, in which is a [`Thread`]. What threads share is outside the
//! region, and is atomic or locked. The only exceptions are lock words, which are the program's own variables, so a racing
//! program can spoil only its data or wait for ever, and every wait polls for an interrupt.
//!
//! A thread that fails records its fault in the [`Runtime`] and has every other thread's polls fail. The thread that
//! began the outermost region waits for them all, and then fails with the recorded fault.

mod guests;
mod locks;
mod loops;
mod pool;
pub mod protocol;
mod races;
mod routines;
mod settings;
mod tasks;
mod team;
pub mod wait;

use std::sync::atomic::Ordering::SeqCst;
use std::sync::atomic::{AtomicBool, AtomicU32};
use std::sync::{Arc, Mutex, OnceLock};

use fvm_vm::native::{Implementation, Parallel};
use fvm_vm::{Fault, FaultKind, Instance, Memory, Nursery, Result};
pub use guests::Guests;
use settings::Configuration;
use team::Member;
pub use wait::lock;

use crate::State;
use crate::item::give;

/// What all threads of an instance share.
struct Runtime {
    configuration: Configuration,
    /// Made for the first team that has several threads.
    nursery: OnceLock<Nursery>,
    fault: Mutex<Option<Fault>>,
    has_stopped: AtomicBool,
    /// The last number that was given to a task that owns a nestable lock.
    lock_owners: AtomicU32,
    shadow: Option<Arc<races::Shadow>>,
}

pub struct Thread {
    runtime: Arc<Runtime>,
    member: Member,
    /// What it was before each TARGET or TEAMS region that it is in.
    outside_devices: Vec<Member>,
    /// The workers of teams that it has begun. A region takes the last for its duration, so nested ones have others.
    pools: Vec<pool::Pool>,
    /// The addresses that the next task depends on, each with whether it writes there.
    dependences: Vec<(u64, bool)>,
    watch: Option<races::Watch>,
}

impl Runtime {
    /// Keeps the first fault that is not just the echo of another, and stops every thread.
    fn record(&self, memory: &Memory, fault: Fault) {
        let mut recorded = lock(&self.fault);
        let is_news = |old: &Fault| old.kind() == FaultKind::Interrupted && fault.kind() != FaultKind::Interrupted;
        if recorded.as_ref().is_none_or(is_news) {
            *recorded = Some(fault);
        }
        memory.stop_all_threads(true);
    }
}

impl Thread {
    fn new(runtime: Arc<Runtime>, thread: usize) -> Box<Self> {
        let member = Member::initial(runtime.configuration.first, false);
        let watch = runtime.shadow.clone().map(|shadow| races::Watch::new(shadow, thread));
        Box::new(Self {
            runtime,
            member,
            outside_devices: Vec::new(),
            pools: Vec::new(),
            dependences: Vec::new(),
            watch,
        })
    }

    /// Whether another thread's STOP has come first, so that this one's is not to be announced.
    pub fn is_second_to_stop(&self) -> bool {
        self.runtime.has_stopped.swap(true, SeqCst)
    }

    #[inline]
    fn watch(&mut self, tell: impl FnOnce(&mut races::Watch)) {
        self.watch.as_mut().map(tell);
    }
}

#[cold]
fn start(instance: &mut Instance) {
    let (watches, most) = (
        instance.program().watches_races,
        if instance.program().is_threaded { instance.memory.most_threads() as u32 } else { 1 },
    );
    let state = instance.state::<State>().0;
    // One thread would show no race.
    let configuration = Configuration::new(state.system.permissions.environment, if watches { 2 } else { 1 }, most);
    configuration.complaints.iter().for_each(|complaint| state.io.announce(complaint.as_bytes()));
    let runtime = Runtime {
        configuration,
        nursery: OnceLock::new(),
        fault: Mutex::default(),
        has_stopped: AtomicBool::new(false),
        lock_owners: AtomicU32::new(0),
        shadow: watches.then(Arc::default),
    };
    state.thread = Some(Thread::new(Arc::new(runtime), 0));
}

#[inline]
fn parts(instance: &mut Instance) -> (&mut Thread, &mut Memory) {
    if instance.state::<State>().0.thread.is_none() {
        start(instance);
    }
    let (state, memory) = instance.state::<State>();
    (state.thread.as_mut().expect("it has just been started"), memory)
}

#[inline]
fn thread(instance: &mut Instance) -> &mut Thread {
    parts(instance).0
}

/// What a native gives back.
trait Answer {
    fn give(self, results: &mut [u64]);
}

impl Answer for () {
    fn give(self, _: &mut [u64]) {}
}

impl Answer for bool {
    fn give(self, results: &mut [u64]) {
        give(results, self.into());
    }
}

impl Answer for u64 {
    fn give(self, results: &mut [u64]) {
        give(results, self);
    }
}

impl Answer for [u64; 2] {
    fn give(self, results: &mut [u64]) {
        results.iter_mut().zip(self).for_each(|(result, value)| *result = value);
    }
}

/// A native from a closure of the instance and its arguments, whose number the verifier has checked.
macro_rules! native {
    (|$instance:pat_param $(, $argument:ident)*| $body:expr) => {
        Implementation::General(|$instance, args, results| {
            let &[$($argument,)* ..] = args else { return Ok(()) };
            let outcome: Result<_> = $body;
            outcome.map(|answer| Answer::give(answer, results))
        })
    };
}

#[allow(irrefutable_let_patterns, clippy::unit_arg, reason = "some natives have no arguments, or no result")]
pub fn implementation(function: Parallel) -> Implementation {
    use Parallel::*;
    match function {
        Fork => native!(|it, body, frame, threads| team::fork(it, body, frame, threads as i64)),
        Barrier => native!(|it| team::barrier(it)),
        ThreadNumber => native!(|it| Ok(thread(it).member.seat.number as u64)),
        TeamSize => native!(|it| Ok(thread(it).member.seat.team.size as u64)),
        CanFork => native!(|it| Ok(team::size_for(thread(it), 0) > 1)),
        EnterDevice => native!(|it, team, teams, limit| team::enter_device(it, team, teams, limit as i64)),
        LeaveDevice => native!(|it| Ok(team::leave_device(thread(it)))),
        LeagueSize => native!(|it, wanted| Ok(team::league_size(thread(it), wanted as i64))),
        StartLoop => native!(|it, count, schedule, chunk, flags| loops::start(it, count, schedule, chunk, flags)),
        NextChunk => native!(|it| loops::next_chunk(it)),
        EnterOrdered => native!(|it| loops::enter_ordered(it)),
        LeaveOrdered => native!(|it| Ok(loops::leave_ordered(thread(it)))),
        Post => native!(|it, outer, inner| Ok(loops::post(thread(it), outer, inner))),
        Await => native!(|it, outer, inner| loops::await_iteration(it, outer, inner)),
        Single => native!(|it| Ok(team::wins_single(thread(it)))),
        Broadcast => native!(|it, address| team::broadcast(it, address)),
        TakeTurn => native!(|it| team::take_turn(it)),
        PassTurn => native!(|it| Ok(thread(it).member.pass_turn())),
        Lock => native!(|it, word| locks::acquire(it, word, "this critical section")),
        SetLock => native!(|it, word| locks::acquire(it, word, "this lock")),
        Unlock => native!(|it, word| locks::release(it, word)),
        AtomicLoad => native!(|it, from, to, bytes| locks::atomic_load(it, from, to, bytes)),
        AtomicSwap => native!(|it, target, old, new, bytes| locks::atomic_swap(it, target, old, new, bytes)),
        Flush => native!(|_| Ok(std::sync::atomic::fence(SeqCst))),
        Depend => native!(|it, address, writes| Ok(thread(it).dependences.push((address, writes != 0)))),
        Task => native!(|it, body, frame, flags| tasks::spawn(it, body, frame, flags)),
        Taskwait => native!(|it| tasks::wait_for_children(it)),
        StartGroup => native!(|it| Ok(tasks::start_group(thread(it)))),
        EndGroup => native!(|it| tasks::end_group(it)),
        FinishTasks => native!(|it| tasks::finish(it)),
        Cancel => native!(|it, construct, activates| Ok(team::cancel(thread(it), construct, activates != 0))),
        Routine => Implementation::General(routines::call),
        Time => native!(|_| Ok(routines::seconds().to_bits())),
        Access => native!(|it, address, bytes, site, flags| races::access(it, address, bytes, site, flags)),
        Forget => native!(|it, address, bytes| Ok(thread(it).watch(|watch| watch.forget(address, bytes)))),
        StartStrands => native!(|it, reach| Ok(races::start_strands(it, reach))),
        NextStrand => native!(|it| Ok(thread(it).watch(races::Watch::next_iteration))),
        EndStrands => native!(|it| Ok(thread(it).watch(races::Watch::end_loop))),
    }
}

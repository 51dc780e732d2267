//! The workers that a thread keeps for the teams that it begins.
//!
//! A worker has the same number in each of those teams, so its THREADPRIVATE variables last from one region to the next.

use std::sync::Arc;
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};
use std::sync::mpsc::{Receiver, Sender, channel};
use std::thread::JoinHandle;

use fvm_vm::{Instance, Result};

use super::team::{self, Member, RETIRED, Seat, Tally, Team};
use super::{Thread, tasks, thread};
use crate::State;

/// A worker runs on its instance's stack, so the system's need hold very little.
const SYSTEM_STACK: usize = 256 << 10;

#[derive(Default)]
pub struct Pool {
    workers: Vec<Worker>,
    /// There were no more threads to be had.
    is_exhausted: bool,
    /// The owner's place in the team that the workers are in, and what it has met there.
    pub seat: Option<Arc<Seat>>,
    pub tally: Tally,
}

struct Worker {
    seats: Sender<Seat>,
    handle: JoinHandle<()>,
}

impl Pool {
    /// Starts workers until there are `wanted`, and says how many of those there are.
    pub fn hire(&mut self, instance: &mut Instance, wanted: usize, crowd: usize) -> usize {
        while self.workers.len() < wanted && !self.is_exhausted {
            match Worker::start(instance, crowd) {
                Some(worker) => self.workers.push(worker),
                None => self.is_exhausted = true,
            }
        }
        self.workers.len().min(wanted)
    }

    /// Moves the workers to a new team, and gives its first seat.
    pub fn assemble(&mut self, team: Arc<Team>) -> Arc<Seat> {
        for (number, worker) in (1..team.size).zip(&self.workers) {
            // A worker that has ended has failed its team, after which the pool is not used.
            _ = worker.seats.send(Seat { team: team.clone(), number });
        }
        self.disband();
        self.seat.insert(Arc::new(Seat { team, number: 0 })).clone()
    }

    pub fn disband(&mut self) {
        self.seat.take().inspect(|seat| seat.team.retire());
        self.tally = Tally::default();
    }
}

impl Drop for Pool {
    fn drop(&mut self) {
        self.disband();
        let handles: Vec<_> = self.workers.drain(..).map(|worker| worker.handle).collect();
        handles.into_iter().for_each(|handle| _ = handle.join());
    }
}

impl Worker {
    fn start(instance: &mut Instance, crowd: usize) -> Option<Self> {
        let runtime = thread(instance).runtime.clone();
        let nursery = runtime.nursery.get_or_init(|| instance.nursery());
        let state = Box::new(instance.state::<State>().0.for_thread());
        let mut own = nursery.thread(state, runtime.configuration.stack_size, crowd)?;
        let (state, memory) = own.state::<State>();
        state.thread = Some(Thread::new(runtime.clone(), memory.thread()));
        let (seats, invitations) = channel();
        let builder = std::thread::Builder::new().name("fvm-worker".into()).stack_size(SYSTEM_STACK);
        Some(Self { seats, handle: builder.spawn(move || serve(own, &invitations)).ok()? })
    }
}

fn serve(mut instance: Instance, invitations: &Receiver<Seat>) {
    let mut seed = None;
    for seat in invitations.iter().map(Arc::new) {
        let (heritage, (state, memory)) = (seat.team.heritage, instance.state::<State>());
        if std::mem::replace(&mut seed, heritage.seed) != heritage.seed {
            state.system.follow_seed(seed, memory.thread());
        }
        heritage.modes.into_iter().for_each(|modes| modes.restore());
        thread(&mut instance).member = Member::at(seat.clone(), Tally::default());
        // Only a defect in fvm gets this far.
        if let Err(fault) = instance.on_own_stack(|instance| attend(instance, &seat)) {
            instance.state::<State>().0.unwind(0);
            team::fail(&mut instance, &seat.team, fault);
        }
    }
}

/// Runs the team's regions until it is retired, and between them the tasks of the threads that have not finished.
fn attend(instance: &mut Instance, seat: &Seat) -> Result<()> {
    let (team, mut done) = (&*seat.team, 0);
    loop {
        let has_tasks = || !team.queues.are_empty() && !team.has_failed.load(Relaxed);
        team.bell.wait_regardless(team.patience, || team.launch.epoch.load(Acquire) != done || has_tasks());
        match team.launch.epoch.load(Acquire) {
            RETIRED => return Ok(()),
            epoch if epoch == done => {
                team::guarded(instance, team, |instance| tasks::run_one(instance, seat, false).map(drop))
            }
            epoch => {
                done = epoch;
                thread(instance).member.task = tasks::Running::implicit(team.heritage.settings);
                team::run_region(instance, team);
                team.progress.finished.fetch_add(1, Release);
                team.bell.ring();
            }
        }
    }
}

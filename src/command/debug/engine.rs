//! Runs a program under a front end: sets its guards, decides whether each arrival is a stop, and finds its calls.

use std::collections::{BTreeMap, HashMap};
use std::sync::{Arc, Mutex, PoisonError};

use fvm::{Environment, Error, Instance, Result};
use fvm_compiler::lower::Arrangement;
use fvm_stdlib::protocol::observed::{CALLER, GUARDS, STATEMENT};
pub use fvm_vm::Instance as Machine;
use fvm_vm::bytecode::Position;
use fvm_vm::{Fault, FaultKind, Observation};

use super::attention;
use super::breakpoints::{Breakpoint, Breakpoints, Watch};
use super::target::{Place, Question, Target};
use super::values::Value;
use crate::command::inputs::usage;
use crate::command::interrupt;

/// Compiled code may be using this much above the arena's top when it fails.
const UNCLAIMED_ARENA: u64 = 1 << 20;

const GATHERING_TIME: std::time::Duration = std::time::Duration::from_millis(30);

/// The threads that have reached a guard, and wait for the front end.
static WAITING: Mutex<BTreeMap<usize, Arrival>> = Mutex::new(BTreeMap::new());

#[derive(Clone, Copy)]
struct Arrival {
    record: u64,
    guard: usize,
}

impl Arrival {
    fn of(args: &[u64]) -> Self {
        Self { record: args[1], guard: args[2] as usize }
    }
}

#[derive(Clone, Copy)]
pub struct Frame {
    record: u64,
    pub place: Place,
    pub position: Position,
}

pub enum Reason {
    Breakpoint(u32),
    /// Its condition could not be evaluated.
    BadCondition(u32, Error),
    Changed {
        number: u32,
        expression: String,
        old: String,
        new: String,
    },
    /// The call whose variables it watched has returned.
    WatchEnded(u32),
    Stepped,
    Returned(Option<Value>),
    /// Something outside asked for attention.
    Paused,
    Failed(Error),
}

#[derive(Clone, Copy, PartialEq)]
pub enum Resume {
    Continue,
    Step,
    /// These two are for the call that is so far out.
    Next(usize),
    Finish(usize),
    /// With whatever was going on before a pause.
    AsBefore,
    Kill,
}

#[derive(Default)]
enum Goal {
    #[default]
    None,
    /// A statement in a call that is no deeper than this, other than the rest of the line that it started from.
    Statement {
        deepest: usize,
        from: Option<(usize, Position)>,
    },
    Return {
        depth: usize,
        result: Option<Value>,
    },
}

pub trait FrontEnd: Send + 'static {
    fn engine(&mut self) -> &mut Engine;

    fn stopped(&mut self, machine: &mut Machine, reason: Reason) -> Resume;
}

pub struct Engine {
    pub target: Target,
    pub breakpoints: Breakpoints,
    /// The calls in progress at a stop, innermost first.
    pub frames: Vec<Frame>,
    /// The thread whose calls those are, counted from 0, and the others that wait at a statement, with theirs.
    pub thread: usize,
    pub other_threads: BTreeMap<usize, Vec<Frame>>,
    /// The thread that has the goal.
    stepping: usize,
    /// By where their guards are in static data.
    procedures: HashMap<u64, usize>,
    arrangement: Arrangement,
    goal: Goal,
    /// It has failed or been killed, and is unwinding.
    is_ending: bool,
    pub was_killed: bool,
    /// The front end has been told of its failure.
    pub was_examined: bool,
}

impl Engine {
    pub fn new(target: Target) -> Self {
        let procedures = target.debugging.procedures.iter().map(|it| it.flags).zip(0..).collect();
        let (breakpoints, frames, arrangement, goal) = Default::default();
        Self {
            thread: 0,
            other_threads: BTreeMap::new(),
            stepping: 0,
            target,
            breakpoints,
            frames,
            procedures,
            arrangement,
            goal,
            is_ending: false,
            was_killed: false,
            was_examined: false,
        }
    }

    fn frame_at(&self, machine: &Machine, record: u64) -> Option<Frame> {
        let word = |offset: i64| machine.memory.read::<u64>(record + offset as u64);
        let procedure = *self
            .procedures
            .get(&(record != 0).then(|| word(GUARDS).wrapping_sub(machine.memory.static_address(0)))?)?;
        let place = Place { procedure, guard: (word(STATEMENT) as usize).min(self.target.end_of(procedure).guard) };
        Some(Frame { record, place, position: self.target.position(place) })
    }

    fn find_frames(&mut self, machine: &Machine, innermost: u64) {
        /// A wild store could close the chain into a circle.
        const MOST: usize = 1 << 22;
        let caller = |frame: &Frame| self.frame_at(machine, machine.memory.read(frame.record + CALLER as u64));
        self.frames = std::iter::successors(self.frame_at(machine, innermost), caller).take(MOST).collect();
    }

    /// Those of a call and of its host's.
    fn records(&self, frame: usize) -> Result<[u64; 2]> {
        let own = self.frames.get(frame).ok_or_else(|| usage("there is no such frame"))?;
        let procedures = &self.target.debugging.procedures;
        let host = procedures[own.place.procedure]
            .host
            .and_then(|host| self.frames[frame..].iter().find(|it| procedures[it.place.procedure].key == host));
        Ok([own.record, host.unwrap_or(own).record])
    }

    pub fn ask(&mut self, machine: &mut Machine, frame: usize, question: Question) -> Result<Vec<Value>> {
        let records = self.records(frame)?;
        if self.thread != machine.memory.thread()
            && machine.program().thread_data.end - machine.program().thread_data.start > 16
        {
            return Err(usage(
                "a program with THREADPRIVATE variables can be inspected only in the thread that stopped",
            ));
        }
        let outcome =
            self.target.probe(question, self.frames[frame].place, &mut self.arrangement)?.run(machine, records, false);
        interrupt::forgive_ctrl_c();
        // The user knows of the changes that an assignment makes.
        for watch in self.breakpoints.all.values_mut().filter_map(|it| it.watch.as_mut()) {
            watch.update(machine);
        }
        outcome
    }

    pub fn watch(&mut self, machine: &mut Machine, frame: usize, expression: &str) -> Result<u32> {
        let records = self.records(frame)?;
        let probe = self.target.probe(Question::Values(expression), self.frames[frame].place, &mut self.arrangement)?;
        let depth = probe.is_local().then(|| self.frames.len() - frame);
        let mut watch =
            Watch { expression: expression.into(), probe, records, depth, thread: self.thread, last: Value::default() };
        watch.update(machine);
        Ok(self.breakpoints.add(Breakpoint { watch: Some(watch), ..Breakpoint::default() }))
    }

    /// Whether a breakpoint that has been reached is to stop the program.
    fn holds(&mut self, machine: &mut Machine, number: u32) -> Result<bool> {
        let (records, place) = (self.records(0)?, self.frames[0].place);
        let breakpoint = self.breakpoints.get(number)?;
        if let Some(condition) = &breakpoint.condition {
            let test = match breakpoint.tests.entry(place) {
                std::collections::hash_map::Entry::Occupied(known) => known.into_mut(),
                std::collections::hash_map::Entry::Vacant(new) => {
                    new.insert(self.target.probe(Question::Values(condition), place, &mut self.arrangement)?)
                }
            };
            match test.run(machine, records, false)?.first().map(|value| &*value.text) {
                Some(".true.") => {}
                Some(".false.") => return Ok(false),
                _ => return Err(usage("it is not a logical scalar")),
            }
        }
        breakpoint.hits += 1;
        let is_due = breakpoint.ignored == 0;
        breakpoint.ignored = breakpoint.ignored.saturating_sub(1);
        if is_due && breakpoint.is_temporary {
            self.breakpoints.all.remove(&number);
        }
        Ok(is_due)
    }

    fn check_breakpoint(&mut self, machine: &mut Machine, number: u32) -> Option<Reason> {
        let (breakpoint, frames) = (self.breakpoints.all.get_mut(&number).filter(|it| !it.is_disabled)?, &self.frames);
        let reason = match &mut breakpoint.watch {
            Some(Watch { depth: Some(_), thread, .. }) if *thread != self.thread => return None,
            Some(Watch { depth: Some(depth), records, .. })
                if frames.len().checked_sub(*depth).is_none_or(|at| frames[at].record != records[0]) =>
            {
                self.breakpoints.all.remove(&number);
                return Some(Reason::WatchEnded(number));
            }
            Some(watch) => {
                let old = watch.update(machine)?;
                Reason::Changed { number, expression: watch.expression.clone(), old, new: watch.last.text.clone() }
            }
            None => breakpoint.places.contains(&frames[0].place).then_some(Reason::Breakpoint(number))?,
        };
        self.holds(machine, number)
            .map_or_else(|error| Some(Reason::BadCondition(number, error)), |holds| holds.then_some(reason))
    }

    fn check_goal(&mut self, machine: &mut Machine) -> Option<Reason> {
        let (Frame { place, position, .. }, now) = (self.frames[0], self.frames.len());
        match &mut self.goal {
            _ if self.thread != self.stepping => None,
            Goal::Statement { deepest, from } if now <= *deepest => {
                let is_same_line = |(depth, from): (usize, Position)| {
                    depth == now
                        && (from.file, from.line) == (position.file, position.line)
                        && from.column < position.column
                };
                (!from.is_some_and(is_same_line)).then_some(Reason::Stepped)
            }
            Goal::Return { depth, result } if now < *depth => Some(Reason::Returned(result.take())),
            &mut Goal::Return { depth, .. } if now == depth && place == self.target.end_of(place.procedure) => {
                self.goal = Goal::Return { depth, result: self.result(machine) };
                None
            }
            _ => None,
        }
    }

    /// That of the innermost call, which is at its END.
    fn result(&mut self, machine: &mut Machine) -> Option<Value> {
        let name = self.target.debugging.procedures[self.frames[0].place.procedure].result.clone()?;
        self.ask(machine, 0, Question::Values(&name)).ok()?.pop()
    }

    fn locate(&mut self, machine: &Machine, Arrival { record, guard }: Arrival) -> Option<()> {
        self.find_frames(machine, record);
        let innermost = self.frames.first_mut()?;
        innermost.place.guard = guard;
        innermost.position = self.target.position(innermost.place);
        Some(())
    }

    /// Has the other threads wait at their next statements. One that is waiting for something else is not found.
    fn gather_threads(&mut self, machine: &mut Machine) {
        self.other_threads.clear();
        if !machine.program().is_threaded {
            return;
        }
        attention::set_all_guards();
        std::thread::sleep(GATHERING_TIME);
        let own = std::mem::take(&mut self.frames);
        for (thread, arrival) in lock(&WAITING).clone() {
            if self.locate(machine, arrival).is_some() {
                self.other_threads.insert(thread, std::mem::take(&mut self.frames));
            }
        }
        self.frames = own;
    }

    pub fn select_thread(&mut self, thread: usize) -> Result<()> {
        if thread != self.thread {
            let frames =
                self.other_threads.remove(&thread).ok_or_else(|| usage("no such thread is stopped at a statement"))?;
            self.other_threads
                .insert(std::mem::replace(&mut self.thread, thread), std::mem::replace(&mut self.frames, frames));
        }
        Ok(())
    }

    /// Those that can be selected, in order, each with its calls.
    pub fn threads(&self) -> BTreeMap<usize, &[Frame]> {
        self.other_threads
            .iter()
            .map(|(&thread, frames)| (thread, &frames[..]))
            .chain([(self.thread, &self.frames[..])])
            .collect()
    }

    fn arrive(&mut self, machine: &mut Machine, arrival: Arrival) -> Option<Reason> {
        self.thread = machine.memory.thread();
        self.locate(machine, arrival).filter(|()| !self.is_ending)?;

        let numbers: Vec<u32> = self.breakpoints.all.keys().copied().collect();
        let reasons: Vec<Reason> =
            numbers.into_iter().filter_map(|number| self.check_breakpoint(machine, number)).collect();
        reasons
            .into_iter()
            .next()
            .or_else(|| self.check_goal(machine))
            .or_else(|| attention::take().then_some(Reason::Paused))
    }

    /// Finds the calls that a fault has ended. Only the innermost has not recorded its statement.
    fn examine(&mut self, machine: &mut Machine, fault: &Fault) -> Option<Reason> {
        if std::mem::replace(&mut self.is_ending, true) || matches!(fault.kind(), FaultKind::Stop { error: false, .. })
        {
            return None;
        }
        if fault.kind() == FaultKind::Interrupted && interrupt::forgive_ctrl_c() {
            return None;
        }
        _ = machine.memory.arena_allocate(UNCLAIMED_ARENA);
        let innermost = machine
            .memory
            .static_address(self.target.debugging.innermost_record)
            .wrapping_add(machine.memory.thread_offset());
        self.thread = machine.memory.thread();
        self.find_frames(machine, machine.memory.read(innermost));
        let (innermost, target) = (self.frames.first_mut()?, &self.target);
        let code = target.debugging.procedures[innermost.place.procedure].code;
        if let Some(at) = fault
            .stack()
            .iter()
            .find(|frame| frame.procedure == code && frame.position.line != 0)
            .map(|frame| frame.position)
        {
            let order = |position: Position| (position.file, position.line, position.column);
            let before =
                target.stops(innermost.place.procedure).filter(|&place| order(target.position(place)) <= order(at));
            (innermost.place, innermost.position) =
                (before.max_by_key(|&place| order(target.position(place))).unwrap_or(innermost.place), at);
        }
        self.was_examined = true;
        Some(Reason::Failed(Error::from_fault(machine.program(), fault)))
    }

    fn aim(&mut self, machine: &mut Machine, resume: Resume) {
        let depth = self.frames.len();
        let from = self.frames.first().map(|frame| (depth, frame.position));
        self.goal = match resume {
            Resume::AsBefore => return,
            Resume::Continue | Resume::Kill => Goal::None,
            Resume::Step => Goal::Statement { deepest: usize::MAX, from },
            Resume::Next(frame) => Goal::Statement { deepest: depth - frame, from },
            Resume::Finish(frame) => {
                let is_at_end =
                    frame == 0 && self.frames[0].place == self.target.end_of(self.frames[0].place.procedure);
                Goal::Return { depth: depth - frame, result: is_at_end.then(|| self.result(machine)).flatten() }
            }
        };
        self.stepping = self.thread;
    }

    /// Sets the guards that the breakpoints and the goal need, and no others.
    fn arm(&self, machine: &mut Machine) {
        let (procedures, memory) = (&self.target.debugging.procedures, &mut machine.memory);
        let enabled = self.breakpoints.all.values().filter(|it| !it.is_disabled);
        let is_everywhere = enabled.clone().any(|it| it.watch.is_some())
            || matches!(self.goal, Goal::Statement { deepest: usize::MAX, .. });
        let mut fill = |procedure: usize, first: usize, count: Option<usize>, byte: bool| {
            let it = &procedures[procedure];
            _ = memory.fill(
                memory.static_address(it.flags + first as u64),
                byte.into(),
                count.unwrap_or(it.guards.len()) as u64,
            );
        };
        self.target.procedures().for_each(|procedure| fill(procedure, 0, None, is_everywhere));
        let mut places: Vec<Place> = enabled.flat_map(|it| &it.places).copied().collect();
        let outer = match self.goal {
            Goal::None => 0,
            Goal::Statement { deepest, .. } => deepest,
            Goal::Return { depth, .. } => {
                places.extend(
                    self.frames.iter().rev().nth(depth - 1).map(|frame| self.target.end_of(frame.place.procedure)),
                );
                depth - 1
            }
        };
        self.frames.iter().rev().take(outer).for_each(|frame| fill(frame.place.procedure, 0, None, true));
        for Place { procedure, guard } in places {
            let within = |&guard: &usize| procedures[procedure].guards[guard].within.map(|guard| guard as usize);
            std::iter::successors(Some(guard), within).for_each(|guard| fill(procedure, guard, Some(1), true));
        }
        if attention::is_wanted() {
            attention::request();
        }
    }
}

impl Watch {
    /// Gives the old value, if it has changed.
    fn update(&mut self, machine: &mut Machine) -> Option<String> {
        let failed = |error: Error| Value { text: format!("<{}>", error.message()), ..Value::default() };
        let new = self
            .probe
            .run(machine, self.records, true)
            .map_or_else(failed, |mut values| values.pop().unwrap_or_default());
        let old = std::mem::replace(&mut self.last, new);
        ((old.digest, &old.text) != (self.last.digest, &self.last.text)).then_some(old.text)
    }
}

fn observe(front_end: &mut impl FrontEnd, machine: &mut Machine, observation: Observation) -> fvm_vm::Result<()> {
    let reason = match observation {
        Observation::Call(args) => front_end.engine().arrive(machine, Arrival::of(args)),
        Observation::Failed(fault) => front_end.engine().examine(machine, fault),
    };
    let Some(reason) = reason else { return Ok(()) };
    _ = machine.state::<fvm_stdlib::State>().0.flush();

    front_end.engine().gather_threads(machine);
    let resume = front_end.stopped(machine, reason);

    let engine = front_end.engine();
    if resume == Resume::Kill {
        (engine.is_ending, engine.was_killed) = (true, true);
        return Err(Fault::new(FaultKind::Stop { status: 0, error: false }, "killed"));
    }
    engine.aim(machine, resume);
    engine.arm(machine);
    Ok(())
}

pub fn lock<F>(front_end: &Mutex<F>) -> std::sync::MutexGuard<'_, F> {
    front_end.lock().unwrap_or_else(PoisonError::into_inner)
}

/// Runs the program from its start to its end, or to its first statement and then as the front end says.
pub fn run<F: FrontEnd>(front_end: &Arc<Mutex<F>>, environment: Environment, stops_at_start: bool) -> Result<()> {
    let mut locked = lock(front_end);
    let (engine, shared) = (locked.engine(), Arc::downgrade(front_end));
    _ = engine.target.program.linked.observer.set(Box::new(move |machine, observation| {
        let Some(front_end) = shared.upgrade() else { return Ok(()) };
        let thread = machine.memory.thread();
        if let Observation::Call(args) = observation {
            lock(&WAITING).insert(thread, Arrival::of(args));
        }
        let mut front_end = lock(&front_end);
        lock(&WAITING).remove(&thread);
        fvm_stdlib::keeping_float_status(|| observe(&mut *front_end, machine, observation))
    }));
    (engine.arrangement, engine.frames, engine.is_ending, engine.was_killed) =
        (engine.target.arrangement(), Vec::new(), false, false);
    engine.goal = if stops_at_start { Goal::Statement { deepest: usize::MAX, from: None } } else { Goal::None };
    (engine.was_examined, engine.stepping) = (false, 0);
    engine.breakpoints.reset();
    let program = engine.target.program.clone();
    drop(locked);
    let mut instance = Instance::with_environment(&program, environment)?;
    let mut locked = lock(front_end);
    locked.engine().arm(&mut instance.machine);
    let procedures = locked.engine().target.debugging.procedures.iter();
    let guards = procedures.map(|it| (instance.machine.memory.static_address(it.flags), it.guards.len())).collect();
    drop(locked);
    let outcome = attention::during(guards, instance.interrupter(), || {
        if attention::is_wanted() {
            attention::request();
        }
        interrupt::directed_to(instance.interrupter(), || instance.run())
    });
    attention::take();
    lock(front_end).engine().frames.clear();
    outcome
}

//! Moves code up through the tiers, and keeps track of where it is.
//!
//! The interpreter reports a procedure that has burnt some fuel, and it gets quick code at once, on the same thread.
//! Quick code reports its own hot loops and procedures, [`policy`] chooses among them, and those wait in a queue for
//! the optimizer, which has a thread of its own if there is a processor to spare. Optimized code that keeps leaving
//! its profile is discarded, and the quick code gathers a better one.

mod compile;
mod listing;
mod policy;

use std::any::Any;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::atomic::Ordering::{Relaxed, Release};
use std::sync::{Arc, Mutex, MutexGuard, OnceLock, PoisonError};
use std::time::{Duration, Instant};

use fvm_vm::bytecode::{Class, ProcId, SiteId, SiteKind};
use fvm_vm::dispatch::Strategy;
use fvm_vm::statistics::{Compilation, Interruption, Refusal, Tier, Trail};
use fvm_vm::tier::{Compiler, RunningLoop};
use fvm_vm::{Instance, Linked, Result};
use hashbrown::{HashMap, HashSet};

use crate::options::{Options, Pass};
use crate::profile::Profiles;
use crate::profile::counters::{Gauge, SiteWord};
use crate::runtime::{self, Lesson, Runtime, Subject};
use crate::x64::Features;
use compile::{Job, QuickCode};
use policy::{Account, Allowance, Ledger, QUICK_COST, Stage, Threshold};

/// How often one region's optimized code may be discarded.
const MAX_GENERATIONS: u32 = 8;
/// A loop's strides are sampled at its first reports, and then at one in so many.
const SAMPLED_REPORTS: u32 = 8;
const COMPILER_STACK: usize = 8 << 20;

#[derive(Default)]
struct State {
    /// The fuel that the interpreter has burnt in procedures that have no quick code yet.
    interpreted: HashMap<ProcId, u64>,
    ledgers: HashMap<ProcId, Ledger>,
    queue: Vec<Subject>,
    has_worker: bool,
    /// The optimizer's time so far.
    spent: Duration,
    /// The instructions at which code kept leaving its expected path, and the last such for each subject.
    surprises: HashSet<(ProcId, u32)>,
    last_surprises: HashMap<Subject, (ProcId, u32)>,
    use_foreign_memory: HashSet<ProcId>,
    compilations: Vec<Compilation>,
    refusals: Vec<Refusal>,
}

pub struct Jit {
    options: Options,
    started: Instant,
    profiles: Profiles,
    quick: Box<[OnceLock<Option<Box<QuickCode>>>]>,
    state: Mutex<State>,
    in_background: OnceLock<bool>,
    /// Made by the first compilation. `None` if the system gives no executable memory.
    runtime: OnceLock<Option<Runtime>>,
}

impl Jit {
    pub fn new(options: Options, procedures: usize) -> Self {
        Self {
            options,
            started: Instant::now(),
            profiles: Profiles::new(procedures),
            quick: (0..procedures).map(|_| OnceLock::new()).collect(),
            state: Mutex::default(),
            in_background: OnceLock::new(),
            runtime: OnceLock::new(),
        }
    }

    fn state(&self) -> MutexGuard<'_, State> {
        self.state.lock().unwrap_or_else(PoisonError::into_inner)
    }

    fn start_runtime(&self, linked: &Linked) -> Option<&Runtime> {
        let features = || Features {
            avx2: Features::detect().avx2 && !self.options.only_sse2,
            avx512: Features::detect().avx512 && !self.options.only_sse2 && self.options.runs(Pass::Avx512),
            threads: linked.program.is_threaded,
        };
        self.runtime.get_or_init(|| Runtime::new::<Self>(features(), linked)).as_ref()
    }

    fn is_in_background(&self) -> bool {
        let has_spare_processor = || std::thread::available_parallelism().is_ok_and(|count| count.get() > 1);
        *self.in_background.get_or_init(|| self.options.background && !self.options.eager && has_spare_processor())
    }

    fn threshold(&self, state: &State) -> Threshold {
        let allowance = if self.is_in_background() { Allowance::IN_BACKGROUND } else { Allowance::IN_FOREGROUND };
        let by_size = || Threshold::BySize { has_head_start: allowance.covers(state.spent, self.started.elapsed()) };
        self.options.threshold.map_or_else(by_size, Threshold::Fixed)
    }

    /// Notes fuel that the interpreter has burnt, and gives the procedure's quick code once that makes it worthwhile.
    fn warm(&self, linked: &Linked, id: ProcId, fuel: u64) -> Option<&QuickCode> {
        if let Some(known) = self.quick[id.index()].get() {
            return known.as_deref();
        }
        let size = linked.program.procedures[id.index()].code.len() as u64;
        let burnt = *self.state().interpreted.entry(id).and_modify(|burnt| *burnt += fuel).or_insert(fuel);
        (burnt >= self.options.threshold.unwrap_or(QUICK_COST * size)).then(|| self.quick_code(linked, id))?
    }

    fn quick_code(&self, linked: &Linked, id: ProcId) -> Option<&QuickCode> {
        let compile = || {
            let (_clock, profile) = (linked.enter_tier(Tier::Compiler), self.profiles.of(linked, id));
            let outcome = compile::quickly(linked, &self.options, self.start_runtime(linked), profile);
            let mut state = self.state();
            let (code, compilation) = outcome.map_err(|refusal| state.refusals.push(refusal)).ok()?;
            state.compilations.push(compilation);
            self.redirect(linked, id, code.address);
            Some(Box::new(code))
        };
        self.quick[id.index()].get_or_init(compile).as_deref()
    }

    /// Makes calls run this code.
    fn redirect(&self, linked: &Linked, procedure: ProcId, code: usize) {
        runtime::Engine::runtime(self).links.linkage.redirect(procedure, code);
        linked.procedures[procedure.index()].set_code(code);
    }

    /// Makes a subject run this optimized code, or else its quick code.
    fn publish(&self, linked: &Linked, Subject { procedure, region }: Subject, code: Option<usize>) {
        let quick = || self.quick[procedure.index()].get()?.as_ref().map(|quick| quick.address);
        match (region, self.profiles.of(linked, procedure).counters()) {
            (Some(_), Some(counters)) => {
                counters.gauge(region, Gauge::Code).store(code.unwrap_or(0) as i64, Release);
                // A run that is in progress then notices at its next iteration.
                counters.set_fuel(region, 0);
            }
            _ => code.or_else(quick).into_iter().for_each(|code| self.redirect(linked, procedure, code)),
        }
    }

    fn ledger<'a>(&self, state: &'a mut State, linked: &Linked, id: ProcId) -> &'a mut Ledger {
        let have_twins =
            self.quick[id.index()].get().and_then(Option::as_ref).map_or(&[][..], |quick| quick.have_twins());
        state.ledgers.entry(id).or_insert_with(|| Ledger::new(self.profiles.of(linked, id), have_twins))
    }

    fn optimize(&self, linked: &Linked, subject: Subject) {
        let (started, mut state) = (Instant::now(), self.state());
        let Account { generation, pace, .. } = self.ledger(&mut state, linked, subject.procedure)[subject.region];
        let job = Job {
            subject,
            generation,
            pace: pace.filter(|_| self.options.threshold.is_none()),
            may_be_discarded: !self.options.eager && generation + 1 < MAX_GENERATIONS,
            surprises: state.surprises.clone(),
            uses_foreign_memory: state.use_foreign_memory.contains(&subject.procedure),
            last_surprise: state.last_surprises.get(&subject).copied(),
        };
        drop(state);
        let outcome = compile::fully(linked, &self.options, self.start_runtime(linked), &self.profiles, job);
        let mut state = self.state();
        state.spent += started.elapsed();
        let stage = match outcome {
            Ok((address, compilation)) => {
                state.compilations.push(compilation);
                self.publish(linked, subject, Some(address));
                Stage::Optimized(address)
            }
            Err(refusal) => {
                state.refusals.push(refusal);
                Stage::Refused
            }
        };
        self.ledger(&mut state, linked, subject.procedure)[subject.region].stage = stage;
    }

    /// Optimizes what is in the queue, the most urgent first, for as long as the program exists.
    fn work(linked: &Arc<Linked>) {
        let jit = <Self as runtime::Engine>::of(linked);
        loop {
            let mut state = jit.state();
            let urgency = |subject: &Subject| state.ledgers[&subject.procedure].urgency(subject.region);
            let next =
                (0..state.queue.len()).max_by(|&a, &b| urgency(&state.queue[a]).total_cmp(&urgency(&state.queue[b])));
            let Some(next) = next.filter(|_| Arc::strong_count(linked) > 1) else {
                state.has_worker = false;
                return;
            };
            let (subject, threshold) = (state.queue.swap_remove(next), jit.threshold(&state));
            if jit.ledger(&mut state, linked, subject.procedure).withdraw(subject.region, threshold) {
                continue;
            }
            drop(state);
            // A defect in the optimizer has been reported by then, and the program can do without the code.
            _ = catch_unwind(AssertUnwindSafe(|| jit.optimize(linked, subject)));
        }
    }

    /// Returns whether a worker will see the queue.
    fn start_worker(state: &mut State, linked: &Arc<Linked>) -> bool {
        if !state.has_worker {
            let (linked, thread) = (Arc::clone(linked), std::thread::Builder::new().name("fvm-jit".into()));
            state.has_worker = thread.stack_size(COMPILER_STACK).spawn(move || Self::work(&linked)).is_ok();
        }
        state.has_worker
    }
}

impl runtime::Engine for Jit {
    fn of(linked: &Linked) -> &Self {
        let compiler = linked.compiler().and_then(|compiler| (compiler as &dyn Any).downcast_ref());
        compiler.expect("the program has this compiler")
    }

    fn runtime(&self) -> &Runtime {
        self.runtime.get().and_then(Option::as_ref).expect("compiled code has a runtime")
    }

    fn pause(&self, instance: &Instance, Subject { procedure, region }: Subject, registers: &[u64]) {
        let linked = instance.linked();
        let profile = self.profiles.of(linked, procedure);
        let (counters, mut state) = (profile.counters().expect("quick code has counters"), self.state());
        let threshold = self.threshold(&state);
        let ledger = self.ledger(&mut state, linked, procedure);
        ledger.record(profile, counters, region, threshold);
        let reports = ledger[region].reports;
        if let Some(id) = region.filter(|_| reports < SAMPLED_REPORTS || reports.is_multiple_of(4 * SAMPLED_REPORTS)) {
            self.profiles.strides.sample(profile, &profile.flow.loops[id], registers, &instance.memory);
        }
        let chosen = ledger.choose(profile, counters, region, threshold);
        let Some(region) = chosen.filter(|_| self.options.runs(Pass::Optimize)) else { return };
        ledger.queue(profile, region);
        if self.is_in_background() && Self::start_worker(&mut state, linked) {
            return state.queue.push(Subject { procedure, region });
        }
        drop(state);
        let _clock = linked.enter_tier(Tier::Compiler);
        self.optimize(linked, Subject { procedure, region });
    }

    fn resume(&self, procedure: ProcId, pc: usize) -> usize {
        self.quick[procedure.index()].wait().as_ref().expect("quick code has entered the loop").stretch(pc)
    }

    fn open_site(&self, linked: &Linked, site: SiteId, procedure: ProcId, pc: u32) {
        let counters = self.profiles.of(linked, procedure).counters().expect("quick code has counters");
        // Exact counts, and the other strategies' caches, need every call to come to the runtime.
        if linked.options.statistics || linked.strategy(site) != Strategy::Auto {
            return;
        }
        let (linkage, word) = (&self.runtime().links.linkage, |word: SiteWord| counters.site(pc as usize, word));
        if word(SiteWord::Limit).load(Relaxed) == 0 {
            let targets = match linked.program.sites[site.index()].kind {
                SiteKind::SelectType { .. } => linkage.targets(linked, site),
                SiteKind::ProcedurePointer => linkage.table(linked, site, Some((procedure, pc))),
                _ => linkage.table(linked, site, None),
            };
            word(SiteWord::Targets).store(targets as i64, Relaxed);
            word(SiteWord::Counts).store(linked.site_counts(site).as_ptr() as i64, Relaxed);
            word(SiteWord::Limit).store(linked.key_limit(site) as i64, Release);
        }
    }

    /// The procedures inlined at that point go back to quick code too, or the profile would not see inside them.
    fn discard(&self, linked: &Linked, return_address: usize, lesson: Lesson) {
        let Some((address, owner, chain)) = self.runtime().owner(return_address) else { return };
        let mut state = self.state();
        if self.ledger(&mut state, linked, owner.procedure)[owner.region].stage != Stage::Optimized(address) {
            return;
        }
        _ = match lesson {
            Lesson::Surprise if self.profiles.of(linked, chain[0].0).start_phase(chain[0].1 as usize) => false,
            Lesson::Surprise => state.surprises.insert(chain[0]),
            Lesson::ForeignMemory => state.use_foreign_memory.insert(owner.procedure),
        };
        let inlined = chain[..chain.len() - 1].iter().map(|&(procedure, _)| Subject { procedure, region: None });
        for subject in inlined.chain([owner]) {
            let ledger = self.ledger(&mut state, linked, subject.procedure);
            let account = &ledger[subject.region];
            if matches!(account.stage, Stage::Optimized(_)) && account.generation + 1 < MAX_GENERATIONS {
                ledger.discard(subject.region);
                state.last_surprises.insert(subject, chain[0]);
                self.publish(linked, subject, None);
            }
        }
    }
}

impl Compiler for Jit {
    fn refill(&self) -> u32 {
        const USUAL: u64 = 10_000;
        self.options.threshold.map_or(USUAL, |threshold| threshold.min(USUAL)) as u32
    }

    fn procedure_is_warm(&self, linked: &Arc<Linked>, procedure: ProcId) {
        let state = &linked.procedures[procedure.index()];
        if self.options.eager && !state.has_profile() {
            if self.options.runs(Pass::Optimize) {
                let _clock = linked.enter_tier(Tier::Compiler);
                runtime::keeping_float_flags(|| self.optimize(linked, Subject { procedure, region: None }));
            }
            if state.code() == 0 {
                self.quick_code(linked, procedure);
            }
        } else if !self.options.eager {
            // The first time, nothing has been burnt.
            let one_call = linked.program.procedures[procedure.index()].code.len() as u64 / 2;
            self.warm(linked, procedure, if state.has_profile() { one_call.max(self.refill().into()) } else { 0 });
        }
    }

    fn call(
        &self,
        instance: &mut Instance,
        procedure: ProcId,
        code: usize,
        args: &[u64],
        results: &mut [u64],
    ) -> Result<()> {
        // SAFETY: `code` is what `redirect` gave for this procedure, and only a running instance calls this.
        unsafe {
            let procedure = &instance.linked_unbound().program.procedures[procedure.index()];
            let (args, results) = ((procedure.parameter_classes(), args), (&procedure.results[..], results));
            runtime::Engine::runtime(self).enter(instance, code, args, results)
        }
    }

    fn loop_is_warm(&self, instance: &mut Instance, running: RunningLoop<'_>, results: &mut [u64]) -> Result<bool> {
        let linked = Arc::clone(instance.linked());
        let Some(quick) = self.warm(&linked, running.procedure, self.refill().into()) else { return Ok(false) };
        let profile = self.profiles.of(&linked, running.procedure);
        let id = profile.flow.loop_at(running.header).expect("a backward jump leads to a loop's header");
        let args = [running.registers.as_ptr() as u64, running.frame, quick.iteration(id) as u64];
        let (args, results) = ((&[Class::Int; 3][..], &args[..]), (&profile.procedure.results[..], results));
        // SAFETY: this entry takes the registers and locals of a call of its procedure that is at that loop.
        unsafe { runtime::Engine::runtime(self).enter(instance, quick.takeover(), args, results) }.map(|()| true)
    }

    unsafe fn walk(&self, at: &Interruption, trail: &mut Trail) -> usize {
        // SAFETY: as the caller promised.
        unsafe { runtime::Engine::runtime(self).walk(at, trail) }
    }

    fn compilations(&self) -> (Vec<Compilation>, Vec<Refusal>) {
        let state = self.state();
        (state.compilations.clone(), state.refusals.clone())
    }
}

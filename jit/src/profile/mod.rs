//! What a program has been seen to do, in the interpreter and in quick code together.

pub mod counters;
mod strides;

use std::sync::OnceLock;
use std::sync::atomic::Ordering::Relaxed;

use fvm_vm::Linked;
use fvm_vm::bytecode::{Instr, ProcId, Procedure, TableId};
use fvm_vm::tier::ProcedureState;

pub use strides::{Stride, Strides};

use crate::analysis::flow::Flow;
use crate::analysis::obstacles::Obstacles;
use counters::{Counters, Gauge};

/// A loop's length is taken to be constant once this many runs have had it.
const ENOUGH_RUNS: i64 = 24;
const MAX_PHASES: i64 = 2;

/// All that is known of a program's procedures. Each part is made when first needed.
pub struct Profiles {
    procedures: Box<[OnceLock<Box<Known>>]>,
    pub strides: Strides,
    pub obstacles: Obstacles,
}

struct Known {
    flow: Flow,
    counters: OnceLock<Counters>,
}

impl Profiles {
    pub fn new(procedures: usize) -> Self {
        Self {
            procedures: (0..procedures).map(|_| OnceLock::new()).collect(),
            strides: Strides::default(),
            obstacles: Obstacles::default(),
        }
    }

    pub fn of<'a>(&'a self, linked: &'a Linked, id: ProcId) -> Profile<'a> {
        let procedure = &linked.program.procedures[id.index()];
        let analyze = || Box::new(Known { flow: Flow::new(procedure), counters: OnceLock::new() });
        let Known { flow, counters } = &**self.procedures[id.index()].get_or_init(analyze);
        Profile { id, procedure, flow, interpreted: &linked.procedures[id.index()], counters }
    }
}

/// One procedure, with its shape and its counts.
#[derive(Clone, Copy)]
pub struct Profile<'a> {
    pub id: ProcId,
    pub procedure: &'a Procedure,
    pub flow: &'a Flow,
    interpreted: &'a ProcedureState,
    counters: &'a OnceLock<Counters>,
}

/// How often a conditional jump went each way.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub struct BranchCounts {
    pub taken: u64,
    pub not_taken: u64,
}

impl<'a> Profile<'a> {
    /// The counters of its quick code, if it has any.
    pub fn counters(&self) -> Option<&'a Counters> {
        self.counters.get()
    }

    pub fn keep_counters(&self, counters: Counters) -> &'a Counters {
        self.counters.get_or_init(|| counters)
    }

    fn counted_loop_ending_at(&self, pc: usize) -> Option<usize> {
        self.flow.innermost_loop(pc).filter(|&id| self.flow.loops[id].is_counted && self.flow.loops[id].last == pc)
    }

    pub fn branch_counts(&self, pc: usize) -> BranchCounts {
        let (taken, not_taken) = self.interpreted.branch_counts(pc);
        let mut counts = BranchCounts { taken: taken.into(), not_taken: not_taken.into() };
        if let Some(counters) = self.counters() {
            let counted = self.counted_loop_ending_at(pc);
            counts.taken += counted.map_or_else(|| counters.taken(pc), |id| counters.iterations(Some(id)));
            counts.not_taken += counters.not_taken(pc).load(Relaxed) as u64;
        }
        counts
    }

    /// How often the condition of the selection at `pc` held. Only quick code counts those.
    pub fn selection_counts(&self, pc: usize) -> BranchCounts {
        let counters = self.counters().filter(|_| matches!(self.procedure.code[pc], Instr::Select { .. }));
        let count =
            |it: &Counters| BranchCounts { taken: it.taken(pc), not_taken: it.not_taken(pc).load(Relaxed) as u64 };
        counters.map(count).unwrap_or_default()
    }

    /// How many iterations the counted loop that ends at `pc` has had, if it has run often and always had as many.
    pub fn constant_trips(&self, pc: usize) -> Option<u32> {
        let (runs, length) = if self.phases(pc) == 0 { self.interpreted.regular_runs(pc)? } else { (0, 0) };
        let (mut runs, mut length) = (i64::from(runs), i64::from(length));
        if let (Some(counters), id @ Some(_)) = (self.counters(), self.counted_loop_ending_at(pc))
            && counters.read(id, Gauge::Runs) != 0
        {
            let ones = counters.read(id, Gauge::LengthOnes);
            // The interpreter may have left a run unfinished, which makes its mean too long.
            if ones & counters.read(id, Gauge::LengthZeros) != 0 || (runs >= ENOUGH_RUNS && length != ones) {
                return None;
            }
            (runs, length) = (runs + counters.not_taken(pc).load(Relaxed), ones);
        }
        length.try_into().ok().filter(|_| runs >= ENOUGH_RUNS)
    }

    fn phases(&self, pc: usize) -> i64 {
        self.counters()
            .zip(self.counted_loop_ending_at(pc))
            .map_or(0, |(counters, id)| counters.read(Some(id), Gauge::Phases))
    }

    /// Forgets the constant length of the loop that ends at `pc`, which may have another by now, as when a program goes
    /// through several problem sizes. Returns false if it had none, or has changed too often.
    pub fn start_phase(&self, pc: usize) -> bool {
        let is_phased = self.phases(pc) < MAX_PHASES && self.constant_trips(pc).is_some();
        let (Some(counters), id @ Some(_), true) = (self.counters(), self.counted_loop_ending_at(pc), is_phased) else {
            return false;
        };
        [Gauge::LengthOnes, Gauge::LengthZeros]
            .into_iter()
            .for_each(|gauge| counters.gauge(id, gauge).store(0, Relaxed));
        counters.gauge(id, Gauge::Phases).fetch_add(1, Relaxed);
        true
    }

    /// How often each entry of the table at `pc` was taken. Entries with one target may have their counts pooled.
    pub fn table_counts(&self, pc: usize, table: TableId) -> Vec<u64> {
        let mut seen = hashbrown::HashSet::new();
        let count = |(entry, target): (usize, &fvm_vm::bytecode::Target)| {
            let interpreted = if seen.insert(*target) { self.interpreted.table_count(target.index()) } else { 0 };
            u64::from(interpreted) + self.counters().map_or(0, |it| it.table_entry(pc, entry).load(Relaxed) as u64)
        };
        self.procedure.tables[table.index()].iter().enumerate().map(count).collect()
    }
}

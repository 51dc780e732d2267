//! The words that a procedure's quick code counts in, and what each stands for.

use std::ops::Range;
use std::sync::Arc;
use std::sync::atomic::AtomicI64;
use std::sync::atomic::Ordering::Relaxed;

use fvm_vm::bytecode::{Instr, Procedure};

use crate::analysis::flow::Flow;

/// Zeroed words that machine code can reach by a 32-bit displacement.
pub trait Words: Send + Sync {
    fn words(&self, range: Range<usize>) -> &[AtomicI64];
}

/// What a loop has words for. So has the procedure, whose iterations are its calls.
#[derive(Clone, Copy)]
pub enum Gauge {
    /// The iterations left until the next report. It may fall below 0.
    Fuel,
    /// All the fuel that has been given.
    Granted,
    /// The address of the loop's optimized code, or 0.
    Code,
    Runs,
    /// The bits that some run's length had, and those that some run's lacked.
    LengthOnes,
    LengthZeros,
    /// How often those two have been cleared.
    Phases,
}

const GAUGES: usize = Gauge::Phases as usize + 1;

/// The words of a site. They stay 0 until its first use, so that it costs no tables before then.
#[derive(Clone, Copy)]
pub enum SiteWord {
    /// Keys below this are in both tables.
    Limit,
    Counts,
    Targets,
}

const SITE_WORDS: usize = SiteWord::Targets as usize + 1;

/// The words that an instruction has.
#[derive(Clone, Copy)]
struct Probe {
    pc: u32,
    /// For a branch, how often it was not taken, and for a selection how often its condition was false. For a site, its
    /// words; and then for a jump table, each entry's count.
    own: u32,
    /// How often a branch was reached. That is the word of the branch before it, if there is one in its stretch.
    reached: u32,
}

pub struct Counters {
    storage: Arc<dyn Words>,
    range: Range<usize>,
    probes: Vec<Probe>,
}

impl Counters {
    /// `allocate` gives the start of so many words in the storage.
    pub fn new(
        procedure: &Procedure,
        flow: &Flow,
        allocate: impl FnOnce(usize) -> Option<(Arc<dyn Words>, usize)>,
    ) -> Option<Self> {
        let (mut probes, mut count, mut last_branch) = (Vec::new(), GAUGES * (flow.loops.len() + 1), None);
        for (pc, &instr) in procedure.code.iter().enumerate() {
            last_branch = last_branch.filter(|_| !flow.starts_stretch(pc));
            let own = count as u32;
            count += match instr {
                Instr::Branch { .. } | Instr::LoopNext { .. } => 1 + usize::from(last_branch.is_none()),
                Instr::Select { .. } => 2,
                Instr::Switch { table, .. } | Instr::SelectType { table, .. } => {
                    SITE_WORDS + procedure.tables[table.index()].len()
                }
                Instr::CallBound { .. } | Instr::CallIndirect { .. } => SITE_WORDS,
                _ => continue,
            };
            // A loop's twin may have moved a selection away from the branch before it.
            let shared = last_branch.filter(|_| !matches!(instr, Instr::Select { .. }));
            probes.push(Probe { pc: pc as u32, own, reached: shared.unwrap_or(own + 1) });
            if matches!(instr, Instr::Branch { .. } | Instr::LoopNext { .. }) {
                last_branch = Some(own);
            }
        }
        let (storage, start) = allocate(count)?;
        Some(Self { storage, range: start..start + count, probes })
    }

    fn word(&self, index: usize) -> &AtomicI64 {
        &self.storage.words(self.range.clone())[index]
    }

    fn probe(&self, pc: usize) -> Probe {
        self.probes[self.probes.partition_point(|probe| (probe.pc as usize) < pc)]
    }

    /// A word of a loop, or with `None` of the procedure.
    pub fn gauge(&self, of: Option<usize>, gauge: Gauge) -> &AtomicI64 {
        self.word(GAUGES * of.map_or(0, |id| id + 1) + gauge as usize)
    }

    pub fn read(&self, of: Option<usize>, gauge: Gauge) -> i64 {
        self.gauge(of, gauge).load(Relaxed)
    }

    /// The backward jumps that a loop has taken, or the calls of the procedure.
    pub fn iterations(&self, of: Option<usize>) -> u64 {
        (self.read(of, Gauge::Granted) - self.read(of, Gauge::Fuel)).max(0) as u64
    }

    pub fn set_fuel(&self, of: Option<usize>, fuel: i64) {
        let old = self.gauge(of, Gauge::Fuel).swap(fuel, Relaxed);
        self.gauge(of, Gauge::Granted).fetch_add(fuel - old, Relaxed);
    }

    /// The word that counts arrivals at a branch, unless the branch before it has done so.
    pub fn reached(&self, pc: usize) -> Option<&AtomicI64> {
        let Probe { own, reached, .. } = self.probe(pc);
        (reached > own).then(|| self.word(reached as usize))
    }

    pub fn not_taken(&self, pc: usize) -> &AtomicI64 {
        self.word(self.probe(pc).own as usize)
    }

    pub fn taken(&self, pc: usize) -> u64 {
        let reached = self.word(self.probe(pc).reached as usize).load(Relaxed);
        (reached - self.not_taken(pc).load(Relaxed)).max(0) as u64
    }

    pub fn site(&self, pc: usize, word: SiteWord) -> &AtomicI64 {
        self.word(self.probe(pc).own as usize + word as usize)
    }

    pub fn table_entry(&self, pc: usize, entry: usize) -> &AtomicI64 {
        self.word(self.probe(pc).own as usize + SITE_WORDS + entry)
    }
}

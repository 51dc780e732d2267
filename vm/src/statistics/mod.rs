//! What a program's runs have done. Counts are kept only under [`crate::Options::statistics`], and are then exact.

mod clock;
mod sampler;
mod samples;

use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;
use std::time::Duration;

use crate::Linked;
use crate::bytecode::{Position, SiteId, SiteKind};

pub use clock::{Clock, Tier};
pub use sampler::{CAN_SAMPLE, Interruption, Watch};
pub use samples::{Sample, Samples, Trail};

#[derive(Default)]
pub struct Counters {
    pub allocations: AtomicU64,
    pub allocated_bytes: AtomicU64,
    pub guard_failures: AtomicU64,
}

impl Counters {
    pub fn count_allocation(&self, bytes: u64) {
        self.allocations.fetch_add(1, Relaxed);
        self.allocated_bytes.fetch_add(bytes, Relaxed);
    }
}

#[derive(Clone, Debug)]
pub struct Statistics {
    /// Those that ran, busiest first.
    pub sites: Vec<SiteStatistics>,
    pub compilations: Vec<Compilation>,
    pub refusals: Vec<Refusal>,
    /// Times that compiled code met a type other than those it had inlined.
    pub guard_failures: u64,
    /// Heap objects that the bytecode asked for, including those that the JIT did without.
    pub allocations: u64,
    pub allocated_bytes: u64,
}

#[derive(Clone, Debug)]
pub struct SiteStatistics {
    pub id: SiteId,
    pub position: Position,
    pub procedure: String,
    /// `binding`, `lifecycle`, `select_type` or `procedure_pointer`.
    pub kind: &'static str,
    pub binding: String,
    /// `monomorphic`, `polymorphic` or `megamorphic`.
    pub state: &'static str,
    pub calls: u64,
    pub hits: u64,
    pub misses: u64,
    pub inlined: bool,
    pub hoisted: bool,
    /// Receiver types, or procedures, most frequent first.
    pub types: Vec<(String, u64)>,
}

#[derive(Clone, Debug)]
pub struct Compilation {
    pub procedure: String,
    pub position: Position,
    /// Of one running loop rather than the whole procedure.
    pub is_loop: bool,
    pub tier: Tier,
    /// How many times the same code was compiled before.
    pub generation: u32,
    pub code_bytes: usize,
    pub time: Duration,
    /// What became of its loops and calls, and why.
    pub remarks: Vec<(Position, String)>,
}

/// Hot code that a compiler did not take.
#[derive(Clone, Debug)]
pub struct Refusal {
    pub procedure: String,
    pub position: Position,
    pub is_loop: bool,
    pub tier: Tier,
    pub reason: String,
}

impl Linked {
    pub fn statistics(&self) -> Statistics {
        let mut sites: Vec<_> = (0..self.sites.len()).filter_map(|index| self.site_statistics(index)).collect();
        sites.sort_by_key(|site| std::cmp::Reverse(site.calls));
        let (compilations, refusals) = self.compiler().map(|compiler| compiler.compilations()).unwrap_or_default();
        Statistics {
            sites,
            compilations,
            refusals,
            guard_failures: self.counters.guard_failures.load(Relaxed),
            allocations: self.counters.allocations.load(Relaxed),
            allocated_bytes: self.counters.allocated_bytes.load(Relaxed),
        }
    }

    fn site_statistics(&self, index: usize) -> Option<SiteStatistics> {
        let (program, site, state) = (&self.program, &self.program.sites[index], &self.sites[index]);
        let seen = if self.options.statistics || self.samples.is_some() { state.seen() } else { Vec::new() };
        let name = |key: u32| match site.kind {
            SiteKind::ProcedurePointer if key == 0 => "null".to_owned(),
            SiteKind::ProcedurePointer => program.procedures[key as usize - 1].name.clone(),
            _ => program.types[key as usize].name.clone(),
        };
        let (calls, misses) = (seen.iter().map(|&(_, count)| count).sum::<u64>(), state.misses.load(Relaxed));
        Some(SiteStatistics {
            state: match seen.len() {
                0 => return None,
                1 => "monomorphic",
                count if count <= self.options.cache_size => "polymorphic",
                _ => "megamorphic",
            },
            position: site.position,
            procedure: program.procedures.get(site.procedure.index()).map(|code| code.name.clone()).unwrap_or_default(),
            kind: match site.kind {
                SiteKind::Binding { .. } => "binding",
                SiteKind::Lifecycle { .. } => "lifecycle",
                SiteKind::SelectType { .. } => "select_type",
                SiteKind::ProcedurePointer => "procedure_pointer",
            },
            binding: site.name.clone(),
            calls,
            hits: calls.saturating_sub(misses),
            misses,
            inlined: state.inlined.load(Relaxed),
            hoisted: state.hoisted.load(Relaxed),
            id: SiteId(index as u32),
            types: seen.into_iter().map(|(key, count)| (name(key), count)).collect(),
        })
    }
}

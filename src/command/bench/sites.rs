//! What each site costs under one combination.
//!
//! Counting slows a site and changes how it is compiled, so its calls and its time come from two different runs. The
//! time is that of the samples in which the site's instruction is in progress, whether its target is inlined or not.

use std::collections::{HashMap, HashSet};
use std::sync::atomic::Ordering::Relaxed;
use std::time::Duration;

use fvm::{Program, Site};
use fvm_vm::bytecode::{Instr, ProcId, SiteId};

pub const PERIOD: Duration = Duration::from_micros(199);
/// With fewer samples, a time is uncertain by more than a fifth.
const ENOUGH_SAMPLES: u64 = 25;

pub struct Cost {
    pub site: Site,
    pub samples: u64,
    time: Duration,
}

impl Cost {
    /// With the time in the target, and in what that calls.
    pub fn nanoseconds_per_call(&self) -> f64 {
        self.time.as_nanos() as f64 / self.site.calls as f64
    }

    /// The same, marked if it is uncertain.
    pub fn shown(&self) -> String {
        format!("{}{:.2}", if self.samples < ENOUGH_SAMPLES { "~" } else { "" }, self.nanoseconds_per_call())
    }
}

/// Busiest first.
pub fn costs(counted: &[Site], sampled: &Program) -> Vec<Cost> {
    let linked = &sampled.linked;
    let site_at = |&(procedure, pc): &(ProcId, u32)| match *linked.program.procedures[procedure.index()]
        .code
        .get(pc as usize)?
    {
        Instr::CallBound { site, .. } | Instr::CallIndirect { site, .. } | Instr::SelectType { site, .. } => Some(site),
        _ => None,
    };
    let mut spent: HashMap<SiteId, (u64, Duration)> = HashMap::new();
    for sample in linked.samples.iter().flat_map(|samples| samples.all()) {
        for site in sample.steps.iter().filter_map(site_at).collect::<HashSet<_>>() {
            let (samples, time) = spent.entry(site).or_default();
            (*samples, *time) = (*samples + sample.count, *time + sample.time);
        }
    }
    let cost = |site: Site| {
        let ((samples, time), state) =
            (spent.get(&site.id).copied().unwrap_or_default(), &linked.sites[site.id.index()]);
        Cost {
            site: Site { inlined: state.inlined.load(Relaxed), hoisted: state.hoisted.load(Relaxed), ..site },
            samples,
            time,
        }
    };
    counted.iter().cloned().map(cost).collect()
}

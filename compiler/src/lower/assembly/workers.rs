//! Lowers the jobs of one round, on several threads if that pays.

use std::sync::atomic::{AtomicUsize, Ordering};
use std::thread;

use fvm_vm::bytecode::{self as bc};
use hashbrown::HashMap;

use crate::lower::builder::Requests;
use crate::lower::data::HostFrame;
use crate::lower::plan::{Job, Plan};
use crate::lower::procedure::lower_body;
use crate::typed::{Definition, ProcId, Program};

/// Lowering this many bytes of source takes several times as long as starting a thread.
const SOURCE_PER_THREAD: usize = 32 << 10;

/// About how much work a job is.
fn source_bytes(program: &Program, job: &Job) -> usize {
    match *job {
        Job::Body { procedure, .. } if let Definition::Body(body, _) = &program[procedure].definition => {
            body.end.start.saturating_sub(program[procedure].span.start) as usize
        }
        _ => 0,
    }
}

/// The results are in the order of the jobs.
pub(super) fn lower_all(
    plan: &Plan,
    jobs: &[Job],
    frames: &HashMap<ProcId, HostFrame>,
) -> Vec<(bc::Procedure, Requests)> {
    let lower = |job: &Job| {
        let frame = if let Job::Body { host: Some(host), .. } = job { frames.get(host) } else { None };
        lower_body(plan, job, frame)
    };
    let wanted =
        jobs.len().min(jobs.iter().map(|job| source_bytes(plan.program, job)).sum::<usize>() / SOURCE_PER_THREAD);
    if wanted < 2 {
        return jobs.iter().map(lower).collect();
    }
    let next = AtomicUsize::new(0);
    let work = || {
        let claim = || Some(next.fetch_add(1, Ordering::Relaxed)).filter(|&index| index < jobs.len());
        std::iter::from_fn(claim).map(|index| (index, lower(&jobs[index]))).collect::<Vec<_>>()
    };
    let threads = wanted.min(thread::available_parallelism().map_or(1, usize::from));
    let mut results = thread::scope(|scope| {
        // A thread that cannot be started leaves its share to the others.
        let helpers: Vec<_> = (1..threads).flat_map(|_| thread::Builder::new().spawn_scoped(scope, work)).collect();
        let mut results = work();
        for helper in helpers {
            results.extend(helper.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic)));
        }
        results
    });
    results.sort_by_cached_key(|&(index, _)| index);
    results.into_iter().map(|(_, result)| result).collect()
}

//! Lowers the jobs of one round, on several threads if that pays.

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
        let frame = match job {
            Job::Body { host: Some(host), .. } | Job::Wary { host: Some(host), .. } => frames.get(host),
            _ => None,
        };
        lower_body(plan, job, frame)
    };
    let bytes: usize = jobs.iter().map(|job| source_bytes(plan.program, job)).sum();
    match bytes < 2 * SOURCE_PER_THREAD {
        true => plan.program.room.around(|| jobs.iter().map(lower).collect()),
        false => crate::parallel::map(jobs.iter().collect(), plan.program.room, lower),
    }
}

//! One compilation, by either compiler, from bytecode to installed code or the reason why there is none.

use std::sync::atomic::AtomicI32;
use std::time::Instant;

use fvm_vm::Linked;
use fvm_vm::bytecode::{Position, ProcId};
use fvm_vm::statistics::{Compilation, Refusal, Tier};
use hashbrown::HashSet;

use super::listing;
use crate::analysis::{hoisting, obstacles};
use crate::build::Translator;
use crate::ir::Frame;
use crate::options::{Dump, Options, Pass};
use crate::passes::{self, Context, Loads};
use crate::profile::counters::Counters;
use crate::profile::{Profile, Profiles};
use crate::quick::{self, Entries, Quick};
use crate::runtime::{Runtime, Subject, Unit};
use crate::x64;

/// How many unexpected paths optimized code may take before it is discarded.
const PATIENCE: i32 = 2_000;
const NO_MEMORY: &str = "the system gives no more executable memory";

pub struct QuickCode {
    pub address: usize,
    entries: Entries,
}

impl QuickCode {
    pub fn have_twins(&self) -> &[bool] {
        &self.entries.have_twins
    }

    pub fn takeover(&self) -> usize {
        self.address + self.entries.takeover
    }

    pub fn iteration(&self, id: usize) -> usize {
        self.address + self.entries.loops[id] as usize
    }

    pub fn stretch(&self, pc: usize) -> usize {
        let found = self.entries.stretches.binary_search_by_key(&pc, |&(first, _)| first as usize);
        self.address + self.entries.stretches[found.expect("a loop is left at the start of a stretch")].1 as usize
    }
}

/// What the optimizer is to compile, and what became of earlier code.
pub struct Job {
    pub subject: Subject,
    pub generation: u32,
    /// About how many simple instructions it runs each second, if that is known.
    pub pace: Option<f32>,
    pub may_be_discarded: bool,
    pub uses_foreign_memory: bool,
    pub surprises: HashSet<(ProcId, u32)>,
    pub last_surprise: Option<(ProcId, u32)>,
}

/// A compilation in progress, as it will be reported.
struct Attempt<'a> {
    profile: Profile<'a>,
    region: Option<usize>,
    tier: Tier,
    started: Instant,
}

impl Attempt<'_> {
    fn position(&self) -> Position {
        self.profile.procedure.positions[self.region.map_or(0, |id| self.profile.flow.loops[id].last)]
    }

    fn name(&self) -> String {
        let name = &self.profile.procedure.name;
        match (self.tier, self.region) {
            (Tier::Quick, _) => format!("{name} (quick)"),
            (_, Some(_)) => format!("{name} (loop at line {})", self.position().line),
            _ => name.clone(),
        }
    }

    fn refused(&self, reason: impl Into<String>) -> Refusal {
        let (procedure, position) = (self.profile.procedure.name.clone(), self.position());
        Refusal { procedure, position, is_loop: self.region.is_some(), tier: self.tier, reason: reason.into() }
    }

    fn install(&self, options: &Options, runtime: &Runtime, unit: Unit) -> Result<(usize, Compilation), Refusal> {
        let code_bytes = unit.compiled.code.bytes.len();
        let address = runtime.install(unit, |address, code| listing::show(options, || self.name(), address, code));
        let compilation = Compilation {
            procedure: self.profile.procedure.name.clone(),
            position: self.position(),
            is_loop: self.region.is_some(),
            tier: self.tier,
            generation: 0,
            code_bytes,
            time: self.started.elapsed(),
            remarks: Vec::new(),
        };
        Ok((address.ok_or_else(|| self.refused(NO_MEMORY))?, compilation))
    }
}

pub fn quickly(
    linked: &Linked,
    options: &Options,
    runtime: Option<&Runtime>,
    profile: Profile,
) -> Result<(QuickCode, Compilation), Refusal> {
    let attempt = Attempt { profile, region: None, tier: Tier::Quick, started: Instant::now() };
    obstacles::to_any_code(profile.procedure).map_or(Ok(()), |reason| Err(attempt.refused(reason)))?;
    if profile.procedure.registers.len() > quick::MAX_REGISTERS {
        return Err(attempt.refused("it has too many variables and constants"));
    }
    let runtime = runtime.ok_or_else(|| attempt.refused(NO_MEMORY))?;
    let counters = Counters::new(profile.procedure, profile.flow, |count| runtime.allocate_words(count));
    let counters = counters.ok_or_else(|| attempt.refused(NO_MEMORY))?;
    let Quick { compiled, entries } =
        quick::compile(linked, &runtime.links, profile, &counters, options.runs(Pass::Twins));
    profile.keep_counters(counters);
    let (subject, frames) =
        (Subject { procedure: profile.id, region: None }, vec![Frame { procedure: profile.id, call: None }]);
    let (address, compilation) =
        attempt.install(options, runtime, Unit { subject, tier: Tier::Quick, frames, compiled, _patience: None })?;
    Ok((QuickCode { address, entries }, compilation))
}

pub fn fully(
    linked: &Linked,
    options: &Options,
    runtime: Option<&Runtime>,
    profiles: &Profiles,
    job: Job,
) -> Result<(usize, Compilation), Refusal> {
    let Subject { procedure, region } = job.subject;
    let profile = profiles.of(linked, procedure);
    let attempt = Attempt { profile, region, tier: Tier::Optimized, started: Instant::now() };
    let range = region.map_or(0..=profile.procedure.code.len() - 1, |id| profile.flow.loops[id].range());
    profiles
        .obstacles
        .to_optimizing(linked, profile.procedure, range.clone())
        .map_or(Ok(()), |reason| Err(attempt.refused(reason)))?;
    let runtime = runtime.ok_or_else(|| attempt.refused(NO_MEMORY))?;

    let mut translator = Translator::new(linked, profiles, job.may_be_discarded, job.surprises);
    let mut f =
        if region.is_some() { translator.running_loop(procedure, range) } else { translator.procedure(procedure) };
    let mut context = Context::new(linked, options, runtime.links.features.avx2, profiles, translator);
    context.has_avx512 = runtime.links.features.avx512;
    if !linked.options.confined && (job.uses_foreign_memory || !job.may_be_discarded) {
        context.loads = Loads::Safe;
    }
    passes::optimize(&mut f, &mut context, job.pace);
    if linked.options.statistics || linked.samples.is_some() {
        hoisting::note_sites(&f, linked);
    }
    if options.dump == Some(Dump::Ir) {
        listing::report(&format!("; {}\n{f}\n", attempt.name()));
    }
    let patience = Box::new(AtomicI32::new(PATIENCE));
    let compiled = x64::compile(&mut f, linked, &runtime.links, &patience);
    let compiled = compiled.ok_or_else(|| attempt.refused("its frame would be too large"))?;
    let unit =
        Unit { subject: job.subject, tier: Tier::Optimized, frames: f.frames, compiled, _patience: Some(patience) };
    let (address, compilation) = attempt.install(options, runtime, unit)?;

    let again = job.last_surprise.map(|(procedure, pc)| {
        let position = linked.program.procedures[procedure.index()].positions[pc as usize];
        (position, "compiled again: the program did here what it had not done before".to_owned())
    });
    let remarks = again.into_iter().chain(context.remarks).collect();
    Ok((address, Compilation { generation: job.generation, remarks, ..compilation }))
}

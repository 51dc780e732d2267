//! The order in which units are checked, and checking them in parallel.
//!
//! Modules come first, down to the interfaces of their procedures. What is left are *jobs*: the bodies of module
//! procedures, and whole external units. No job needs another, so they are cut into batches, and each batch is checked
//! in a fork of the resolver, to which all that was declared is frozen.
//!
//! A body can still have an effect outside itself: it may be the first to use a template with some arguments, say.
//! The fork then changes a private copy. Forks are merged in source order, and one that changed what an earlier one
//! did too is thrown away, and its batch is checked again at the end. The batches depend only on the sources, so the
//! result does not depend on the number of threads or their timing. A small program is one batch, and is not forked.

use ast::UnitKind;
use hashbrown::HashSet;

use super::Options;
use super::budget::Budget;
use super::outline::units_of;
use super::stage::Resolving;
use crate::check::body::check_body;
use crate::check::declarations::Resolver;
use crate::check::names::{ScopeId, ScopeKind};
use crate::diagnostic::Diagnostics;
use crate::stack::Room;
use crate::syntax::ast;

/// About a millisecond of work, against the tens of microseconds that a thread and a fork cost.
const BATCH_SIZE: usize = 32 << 10;

/// Each batch takes one of the segments of the program's tables.
const MAX_BATCHES: usize = 200;

#[derive(Clone, Copy)]
struct Job<'a> {
    unit: &'a ast::Unit<'a>,
    /// That of a module procedure. An external unit has none yet.
    scope: Option<ScopeId>,
}

pub fn check_units<'a>(
    files: &[ast::File<'a>],
    probe: Option<super::Probe<'a>>,
    options: &Options,
    room: Room,
    diagnostics: Diagnostics,
) -> Resolver<'a> {
    let units = units_of(files);
    let budget = Budget::new(options.memory_budget, units.iter().map(|unit| unit.size).sum());
    let mut resolver = Resolver::new(&units, options, budget, room, diagnostics);
    if files.iter().any(|file| file.has_openmp) {
        resolver.allow_threads();
    }
    resolver.set_probe(probe);
    let mut jobs = Vec::new();
    for unit in units {
        match unit.kind {
            UnitKind::Module | UnitKind::Submodule { .. } => resolver.declare_module(unit),
            _ => jobs.push(Job { unit, scope: None }),
        }
        jobs.extend(finish_open_scopes(&mut resolver));
    }
    match &batches(&jobs, options.batch_size.unwrap_or(BATCH_SIZE))[..] {
        [] | [_] => check_batch(&mut resolver, &jobs),
        several => check_in_parallel(&mut resolver, several),
    }
    resolver
}

/// Declares the procedures of the modules and templates that have been opened, and gives those of the modules.
/// A template's are checked at once, as its instances repeat the choices made in its definition.
fn finish_open_scopes<'a>(resolver: &mut Resolver<'a>) -> Vec<Job<'a>> {
    let mut jobs = Vec::new();
    while let Some(host) = resolver.next_unfinished_scope() {
        for scope in resolver.within(host, Resolver::declare_subprograms) {
            match resolver[host].kind {
                ScopeKind::Module | ScopeKind::Submodule => {
                    jobs.extend(resolver[scope].syntax().map(|unit| Job { unit, scope: Some(scope) }));
                }
                _ => check_body(resolver, scope),
            }
        }
    }
    jobs
}

fn check_batch<'a>(resolver: &mut Resolver<'a>, jobs: &[Job<'a>]) {
    for job in jobs {
        match job.scope {
            Some(scope) => resolver.with_passing_scope(scope, |resolver| check_body(resolver, scope)),
            None => resolver.declare_external_unit(job.unit).into_iter().for_each(|it| check_body(resolver, it)),
        }
        let late = finish_open_scopes(resolver);
        check_batch(resolver, &late);
    }
}

fn batches<'j, 'a>(mut jobs: &'j [Job<'a>], least_size: usize) -> Vec<&'j [Job<'a>]> {
    let size = least_size.max(jobs.iter().map(|job| job.unit.size).sum::<usize>().div_ceil(MAX_BATCHES));
    let mut batches = Vec::new();
    while !jobs.is_empty() {
        let mut taken = 0;
        let last = jobs.iter().position(|job| {
            taken += job.unit.size;
            taken >= size
        });
        let batch;
        (batch, jobs) = jobs.split_at(last.map_or(jobs.len(), |last| last + 1));
        batches.push(batch);
    }
    batches
}

fn check_in_parallel<'a>(resolver: &mut Resolver<'a>, batches: &[&[Job<'a>]]) {
    batches.iter().copied().flatten().for_each(|job| resolver.open_intrinsic_modules(job.unit));
    let forks = resolver.forks(batches.len()).into_iter().zip(batches).collect();
    let outcomes = crate::parallel::map(forks, |(mut fork, batch)| {
        fork.program.room.around(|| check_batch(&mut fork, batch));
        fork.into_outcome()
    });
    let (mut touched, mut again) = (HashSet::new(), Vec::new());
    for (outcome, batch) in outcomes.into_iter().zip(batches) {
        match outcome.filter(|outcome| outcome.touched().all(|part| !touched.contains(&part))) {
            Some(outcome) => {
                touched.extend(outcome.touched());
                resolver.merge(outcome);
            }
            None => again.push(batch),
        }
    }
    again.into_iter().for_each(|batch| check_batch(resolver, batch));
}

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
//!
//! Most batches leave nothing behind that refers to their syntax. So a batch's postponed statements are parsed into an
//! arena that ends with its fork. If it turns out to define a type, say, it starts again with an arena that lasts.

use std::sync::Mutex;

use ast::UnitKind;
use bumpalo::Bump;
use hashbrown::HashSet;

use super::Options;
use super::budget::Budget;
use super::outline::units_of;
use super::stage::Resolving;
use crate::check::body::check_body;
use crate::check::declarations::{Outcome, Resolver};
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
    arenas: &'a mut Vec<Bump>,
) -> Resolver<'a> {
    arenas.resize_with(MAX_BATCHES + 2, Bump::new);
    let (arena, arenas) = arenas.split_first_mut().expect("they have just been made");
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
        jobs.extend(finish_open_scopes(&mut resolver, arena));
        if resolver.budget.is_too_deep() {
            return resolver;
        }
    }
    match &batches(&jobs)[..] {
        [] | [_] => check_batch(&mut resolver, &jobs, arena),
        several => check_in_parallel(&mut resolver, several, arena, arenas),
    }
    resolver
}

/// Declares the procedures of the modules and templates that have been opened, and gives those of the modules.
/// A template's are checked at once, as its instances repeat the choices made in its definition.
fn finish_open_scopes<'a>(resolver: &mut Resolver<'a>, arena: &'a Bump) -> Vec<Job<'a>> {
    let mut jobs = Vec::new();
    while let Some(host) = resolver.next_unfinished_scope() {
        for scope in resolver.within(host, Resolver::declare_subprograms) {
            match resolver[host].kind {
                ScopeKind::Module | ScopeKind::Submodule => {
                    jobs.extend(resolver[scope].syntax().map(|unit| Job { unit, scope: Some(scope) }));
                }
                _ => check_body(resolver, scope, arena),
            }
        }
    }
    jobs
}

fn check_batch<'a>(resolver: &mut Resolver<'a>, jobs: &[Job<'a>], arena: &'a Bump) {
    for job in jobs {
        match job.scope {
            Some(scope) => resolver.with_passing_scope(scope, |resolver| check_body(resolver, scope, arena)),
            None => resolver.declare_external_unit(job.unit).into_iter().for_each(|it| check_body(resolver, it, arena)),
        }
        let late = finish_open_scopes(resolver, arena);
        check_batch(resolver, &late, arena);
    }
}

fn batches<'j, 'a>(mut jobs: &'j [Job<'a>]) -> Vec<&'j [Job<'a>]> {
    let size = BATCH_SIZE.max(jobs.iter().map(|job| job.unit.size).sum::<usize>().div_ceil(MAX_BATCHES));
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

fn check_in_parallel<'a>(resolver: &mut Resolver<'a>, batches: &[&[Job<'a>]], arena: &'a Bump, arenas: &'a mut [Bump]) {
    batches.iter().copied().flatten().for_each(|job| resolver.open_intrinsic_modules(job.unit));
    resolver.freeze(batches.len());
    let (room, parent) = (resolver.program.room, Mutex::new(&mut *resolver));
    let tasks = batches.iter().zip(arenas).enumerate().collect();
    let outcomes = crate::parallel::map(tasks, room, |(index, (batch, lasting))| {
        check_in_fork(&parent, index, batches.len(), batch, lasting)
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
    again.into_iter().for_each(|batch| check_batch(resolver, batch, arena));
}

/// `None` if the batch must be checked after the others.
fn check_in_fork<'a>(
    parent: &Mutex<&mut Resolver<'a>>,
    index: usize,
    count: usize,
    batch: &[Job<'a>],
    lasting: &'a Bump,
) -> Option<Outcome<'a>> {
    if batch.iter().any(|job| job.unit.postponed.is_some()) {
        let arena = Bump::new();
        let mut fork = parent.lock().ok()?.fork(index, count);
        let keeps_to_itself = batch.chunks(1).all(|job| {
            check_batch(&mut fork, job, &arena);
            fork.keeps_to_itself()
        });
        if keeps_to_itself && let Some(outcome) = fork.into_outcome()?.detach() {
            return Some(outcome);
        }
    }
    let mut fork = parent.lock().ok()?.fork(index, count);
    check_batch(&mut fork, batch, lasting);
    fork.into_outcome()
}

//! Which variables in COMMON and EQUIVALENCE may overlap.

use fvm_vm::bytecode::Root;
use hashbrown::{HashMap, HashSet};

use crate::lower::data::Origin;
use crate::typed::{BlockId, Program, Shape, Storage, VarId, Variable, layout};

/// The bytes of a storage block that a variable covers.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
struct View {
    block: BlockId,
    start: u64,
    end: u64,
    variable: VarId,
}

/// Which arrays a program may index past their ends, on into the rest of their block.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Overruns {
    None,
    /// Those whose last upper bound is 1, which old programs declare for that purpose.
    OfOpenArrays,
    Any,
}

fn sorted_views(program: &Program) -> Vec<View> {
    let view = |(variable, declared): (VarId, &Variable)| {
        let Storage::Block(block, start) = declared.storage else { return None };
        let size = layout::size(program, &declared.declaration).unwrap_or(u64::MAX);
        Some(View { block, start, end: start.saturating_add(size), variable })
    };
    let mut views: Vec<View> = program.variables.iter().filter_map(view).collect();
    views.sort_unstable();
    views
}

/// For each block, variables that between them cover the bytes to which nothing gives a first value.
pub(super) fn valueless_members(program: &Program) -> HashMap<BlockId, Vec<VarId>> {
    let views = sorted_views(program);
    let members = views.chunk_by(|a, b| a.block == b.block).map(|views| {
        let initialized: HashSet<&VarId> = program[views[0].block].initialized.iter().collect();
        let given: Vec<&View> = views.iter().filter(|view| initialized.contains(&view.variable)).collect();
        let mut covered = 0;
        let is_wanted = |view: &&View| {
            let is_new = view.start >= covered && !given.iter().any(|it| it.start < view.end && view.start < it.end);
            covered = if is_new { view.end } else { covered };
            is_new && view.end != u64::MAX
        };
        (views[0].block, views.iter().filter(is_wanted).map(|view| view.variable).collect())
    });
    members.collect()
}

/// Variables in COMMON or EQUIVALENCE are as separate as any others when all who share their bytes
/// agree on the type and extent. Those that overlap otherwise have one root.
pub(super) fn origins_in_blocks(program: &Program, overruns: Overruns) -> HashMap<VarId, Origin> {
    let mut views = sorted_views(program);
    for view in &mut views {
        let Shape::Explicit(bounds) = &program[view.variable].declaration.shape else { continue };
        let is_open = bounds.last().is_some_and(|(_, upper)| upper.as_integer() == Some(1));
        if overruns == Overruns::Any || (overruns == Overruns::OfOpenArrays && is_open) {
            view.end = u64::MAX;
        }
    }
    let mut origins = HashMap::with_capacity(views.len());
    let mut rest = &views[..];
    while let Some(first) = rest.first() {
        let mut reach = first.end;
        let overlapping = rest[1..].iter().take_while(|view| {
            let overlaps = view.block == first.block && view.start < reach;
            reach = reach.max(view.end);
            overlaps
        });
        let (group, tail) = rest.split_at(1 + overlapping.count());
        let form = |view: &View| (view.start, view.end, program[view.variable].declaration.spec.ty);
        let punned = group.iter().any(|view| form(view) != form(first));
        let is_target = group.iter().any(|view| program[view.variable].target);
        let root = if is_target { Root::Target } else { Root::Global(first.variable.0) };
        origins.extend(group.iter().map(|view| (view.variable, Origin { punned, ..Origin::of(root) })));
        rest = tail;
    }
    origins
}

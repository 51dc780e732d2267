//! Which sources are checked, and which of them together. Sources are known by their places in a list.

use std::collections::{HashMap, HashSet};

use fvm_compiler::check::{each_needed_module, entry_points};
use fvm_compiler::syntax::ast::{Unit, UnitKind};

use crate::source::Parsed;

/// The global names that a source defines.
fn names<'a>(source: &Parsed<'a>) -> impl Iterator<Item = &'a str> {
    let units = source.file.units.iter().filter(|unit| !matches!(unit.kind, UnitKind::Program));
    units.filter_map(|unit| Some(unit.name?.text))
}

/// Runs of programs that can be checked together, because no two of their files define the same global name, and
/// none of them replaces a part of the library.
pub fn batches<'p>(sources: &[Parsed], library: &[usize], programs: &'p [Vec<usize>]) -> Vec<&'p [Vec<usize>]> {
    if programs.len() < 2 {
        return vec![programs];
    }
    let owned =
        |own: &'p [usize]| own.iter().flat_map(|&number| names(&sources[number]).map(move |name| (name, number)));
    let shared: HashMap<_, _> =
        library.iter().flat_map(|&it| names(&sources[it]).map(move |name| (name, it))).collect();
    let (mut batches, mut start, mut owners, mut is_closed) = (Vec::new(), 0, HashMap::new(), false);
    for (position, own) in programs.iter().enumerate() {
        let clashes = |owners: &HashMap<&str, usize>| {
            owned(own).any(|(name, number)| owners.get(name).is_some_and(|&owner| owner != number))
        };
        let replaces = clashes(&shared);
        if position > start && (is_closed || replaces || clashes(&owners)) {
            batches.push(&programs[start..position]);
            start = position;
            owners.clear();
        }
        is_closed = replaces;
        owners.extend(owned(own));
    }
    batches.push(&programs[start..]);
    batches
}

/// Text that does not parse may pass for a main program without a name.
fn is_main_program(unit: &Unit) -> bool {
    matches!(unit.kind, UnitKind::Program) && (unit.name.is_some() || !unit.has_errors)
}

/// The distinct `candidates`, in order, without those that are compiled on demand and that nothing demands.
pub fn needed(sources: &[Parsed], mut candidates: Vec<usize>) -> Vec<usize> {
    let mut seen = HashSet::new();
    candidates.retain(|&number| seen.insert(number));
    if !candidates.iter().any(|&number| sources[number].role.is_on_demand) {
        return candidates;
    }
    let (mut pending, mut providers) = (Vec::new(), HashMap::<&str, Vec<usize>>::new());
    // The archived sources that define each external procedure, in order.
    let mut members = HashMap::<&str, Vec<usize>>::new();
    for &number in &candidates {
        let Parsed { role, file, .. } = &sources[number];
        if role.is_library && file.units.iter().any(is_main_program) {
            continue;
        }
        for unit in file.units {
            match (unit.kind, unit.name) {
                _ if !role.is_on_demand => pending.push(number),
                (UnitKind::Module, Some(name)) | (UnitKind::Submodule { ancestor: name, .. }, _) => {
                    providers.entry(name.text).or_default().push(number);
                }
                (UnitKind::Subroutine(header) | UnitKind::Function(header), _)
                    if role.is_archived && header.bind.is_none() =>
                {
                    entry_points(unit).for_each(|(name, _)| members.entry(name.text).or_default().push(number));
                }
                _ => pending.push(number),
            }
        }
    }
    let own = candidates.iter().map(|&number| &sources[number]).filter(|source| !source.role.is_library);
    let defined: HashSet<&str> =
        own.flat_map(|source| source.file.units).flat_map(entry_points).map(|it| it.0.text).collect();
    let mut needed = HashSet::new();
    while let Some(number) = pending.pop() {
        for unit in sources[number].file.units.iter().filter(|_| !needed.contains(&number)) {
            let mut demand = |module| pending.extend(providers.remove(module).into_iter().flatten());
            each_needed_module(unit, &mut demand);
            unit.name.filter(|_| matches!(unit.kind, UnitKind::Module)).into_iter().for_each(|name| demand(name.text));
        }
        if needed.insert(number) {
            let file = &sources[number].file;
            let wanted = file.mentioned.iter().filter(|name| !defined.contains(*name));
            pending.extend(wanted.filter_map(|name| members.remove(name)?.first().copied()));
        }
    }
    candidates.retain(|number| needed.contains(number) || !sources[*number].role.is_on_demand);
    candidates
}

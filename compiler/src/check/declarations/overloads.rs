//! An index of the specifics of a large generic, so that a reference need not try them all.
//!
//! A specific is filed under the name of the type of its first derived dummy that is not optional. It can fit a
//! reference only if some argument has that type or extends it.

use hashbrown::HashMap;

use crate::check::build::is_bare_null;
use crate::check::model::{Actual, Model};
use crate::check::names::{Generics, Specific};

/// Up to this many specifics are simply tried in turn.
pub const FEW_SPECIFICS: usize = 16;

/// A specific, and the place in the list of the generic that has it.
#[derive(Clone, Copy)]
pub struct Overload {
    pub specific: Specific,
    pub generic: usize,
}

pub struct Overloads {
    /// Kept so that its address, by which the index is found, stays its own.
    _generics: Generics,
    all: Vec<Overload>,
    /// Places in `all`.
    by_type: HashMap<String, Vec<usize>>,
    unfiled: Vec<usize>,
}

impl Overloads {
    pub fn new(model: &Model, generics: &Generics, all: Vec<Overload>) -> Self {
        let (mut by_type, mut unfiled) = (HashMap::<_, Vec<_>>::new(), Vec::new());
        for (place, overload) in all.iter().enumerate() {
            let dummies = model.program[overload.specific.interface].dummies.iter().flatten();
            let mut required = dummies.map(|&id| &model.program[id]).filter(|dummy| !dummy.optional);
            match required.find_map(|dummy| dummy.declaration.spec.ty.derived()) {
                Some(ty) => by_type.entry(model.definition_of(ty).name.to_owned()).or_default().push(place),
                None => unfiled.push(place),
            }
        }
        Self { _generics: generics.clone(), all, by_type, unfiled }
    }

    /// In their order, the specifics that these arguments might fit.
    pub fn likely(&self, model: &Model, actuals: &[Actual]) -> Vec<Overload> {
        if actuals.iter().any(|actual| is_bare_null(&actual.expr) || model.is_object_value(&actual.expr)) {
            return self.all.clone();
        }
        let types = actuals.iter().filter_map(|actual| actual.expr.ty.derived()).flat_map(|ty| model.ancestry(ty));
        let filed = types.filter_map(|ty| self.by_type.get(model.definition_of(ty).name)).flatten();
        let mut places: Vec<usize> = filed.chain(&self.unfiled).copied().collect();
        places.sort_unstable();
        places.dedup();
        places.into_iter().map(|place| self.all[place]).collect()
    }
}

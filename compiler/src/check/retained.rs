//! Which variables a library may go on using after the call that they were passed to has returned.
//!
//! A scalar lives in a register, and is only copied to memory for a call. MPI's non-blocking calls keep the address of
//! their buffer, and programs seldom declare it ASYNCHRONOUS, since native code works without. So a scalar that reaches
//! such a buffer, through any chain of dummy arguments, is given one address for its whole life.

use hashbrown::HashSet;

use super::build::root_of;
use super::model::Model;
use crate::typed::{Argument, Call, Callee, Definition, Indirection, ProcId, Storage, Type, VarId};

/// An argument of a call.
pub struct Passage {
    pub interface: ProcId,
    /// The name of the binding, if it is dispatched.
    pub binding: Option<String>,
    pub position: usize,
    pub variable: Option<VarId>,
}

pub fn passages(model: &Model, call: &Call) -> Vec<Passage> {
    let binding = match (&call.callee, call.object.as_ref().and_then(|object| object.ty.derived())) {
        (&Callee::Bound(slot), Some(ty)) => model.program[ty].bindings.get(slot).map(|binding| &binding.0),
        _ => None,
    };
    let passage = |(position, argument): (usize, &Argument)| {
        let named = if let Argument::Value(value) = argument { root_of(value) } else { None };
        let variable = std::iter::successors(named, |&id| root_of(model[id].selector.as_ref()?)).last();
        Passage { interface: call.interface, binding: binding.cloned(), position, variable }
    };
    call.args.iter().enumerate().map(passage).collect()
}

/// Whether the MPI procedure with this symbol keeps an address that it is given.
fn keeps_addresses(symbol: &str) -> bool {
    const FORGETFUL: [&str; 5] = ["info_", "init", "iprobe", "improbe", "intercomm_"];
    const STARTS: [&str; 6] = ["i", "file_i", "win_create", "win_attach", "buffer_attach", "comm_idup"];
    const ENDS: [&str; 9] =
        ["_init", "_begin", "put", "get", "accumulate", "address", "fetch_and_op", "compare_and_swap", "sync_reg"];
    let Some(name) = symbol.trim_start_matches('p').strip_prefix("mpi_") else { return false };
    let name = name.trim_end_matches('_');
    !FORGETFUL.iter().any(|start| name.starts_with(start))
        && (STARTS.iter().any(|start| name.starts_with(start)) || ENDS.iter().any(|end| name.ends_with(end)))
}

#[derive(Default)]
struct Retained {
    dummies: HashSet<(ProcId, usize)>,
    bindings: HashSet<(String, usize)>,
    variables: HashSet<VarId>,
}

impl Retained {
    fn is_reached_by(&self, model: &Model, passage: &Passage) -> bool {
        let Passage { interface, position, .. } = *passage;
        let procedure = &model.program[interface];
        match (&passage.binding, &procedure.definition) {
            (Some(name), _) => self.bindings.contains(&(name.clone(), position)),
            (_, Definition::Foreign(symbol)) => match procedure.dummies.get(position).copied().flatten() {
                Some(dummy) => {
                    model.program[dummy].declaration.spec.ty == Type::Assumed || model.program[dummy].asynchronous
                }
                None => keeps_addresses(symbol),
            },
            (_, &Definition::Elsewhere(body)) => self.dummies.contains(&(body, position)),
            _ => self.dummies.contains(&(interface, position)),
        }
    }

    fn add(&mut self, model: &Model, id: VarId) {
        let variable = &model.program[id];
        if self.variables.insert(id) && variable.storage == Storage::Dummy && !variable.value {
            let position = |owner: ProcId| model.program[owner].dummies.iter().position(|&it| it == Some(id));
            self.dummies.extend(model[id].owner.and_then(|owner| Some((owner, position(owner)?))));
        }
    }

    fn add_dummy(&mut self, model: &Model, procedure: ProcId, position: usize) {
        if !matches!(model.program[procedure].definition, Definition::Foreign(_))
            && let Some(&Some(dummy)) = model.program[procedure].dummies.get(position)
        {
            self.add(model, dummy);
        }
    }

    /// Every procedure that a binding may stand for must take its arguments alike.
    fn spread_over_bindings(&mut self, model: &Model) {
        for (name, procedure) in model.program.types.iter().flat_map(|(_, ty)| &ty.bindings) {
            let Some(procedure) = *procedure else { continue };
            for position in 0..model.program[procedure].dummies.len() {
                if self.dummies.contains(&(procedure, position)) {
                    self.bindings.insert((name.clone(), position));
                } else if !self.bindings.is_empty() && self.bindings.contains(&(name.clone(), position)) {
                    self.add_dummy(model, procedure, position);
                }
            }
        }
    }
}

pub fn pin_retained_scalars(model: &mut Model, passages: &[Passage]) {
    let (mut retained, mut known) = (Retained::default(), None);
    let count = |retained: &Retained| Some(retained.variables.len() + retained.bindings.len());
    while !passages.is_empty() && known != count(&retained) {
        known = count(&retained);
        for passage in passages {
            if retained.is_reached_by(model, passage) {
                retained.add_dummy(model, passage.interface, passage.position);
                passage.variable.into_iter().for_each(|id| retained.add(model, id));
            }
        }
        retained.spread_over_bindings(model);
    }
    for id in retained.variables {
        let variable = &mut model.program[id];
        let is_plain = variable.declaration.shape.rank() == 0 && variable.declaration.indirection == Indirection::None;
        variable.target |= is_plain && matches!(variable.storage, Storage::Local | Storage::Dummy | Storage::Result);
    }
}

//! Which local variables keep their values between calls though they are not saved.
//!
//! gfortran gives static storage to a large local of a procedure that is not RECURSIVE, and programs have come to
//! count on it. Since Fortran 2018 any procedure may recurse without saying so, and so the calls are looked at too:
//! a variable is made static only if its procedure can never be active twice.

use std::sync::Arc;

use hashbrown::{HashMap, HashSet};

use super::model::Model;

use crate::typed::{Body, Declaration, Definition, Indirection, ProcId, Storage, Type, VarId, Variable, layout};

/// A procedure, or `None` for whichever one an indirect call reaches.
type Node = Option<ProcId>;

/// Who calls whom.
#[derive(Default)]
pub struct CallGraph {
    edges: Vec<(Node, Node)>,
}

impl CallGraph {
    /// A procedure that is passed or pointed to is called by `None`.
    pub fn add(&mut self, caller: Node, callee: Node) {
        if self.edges.last() != Some(&(caller, callee)) {
            self.edges.push((caller, callee));
        }
    }

    pub fn merge(&mut self, other: Self) {
        self.edges.extend(other.edges);
    }
}

pub fn keep_large_locals(model: &mut Model, graph: &CallGraph) {
    // With threads, any procedure can be active twice.
    let largest = model.options.dialect.largest_automatic.filter(|&largest| largest == 0 || !model.program.is_threaded);
    let Some(largest) = largest else { return };
    let candidates = model.program.procedures.ids().map(|id| (id, large_locals(model, id, largest)));
    let candidates: Vec<_> = candidates.filter(|(_, locals)| !locals.is_empty()).collect();
    if candidates.is_empty() {
        return;
    }
    let callees = callees(model, graph);
    let never_twice = candidates.into_iter().filter(|(id, _)| !reaches_itself(&callees, *id));
    let statics: HashSet<VarId> = never_twice.flat_map(|(_, locals)| locals).collect();
    for &id in &statics {
        let variable = &mut model.program[id];
        (variable.storage, variable.captured) = (Storage::Static, false);
    }
    unlist(model, &statics);
}

fn large_locals(model: &Model, id: ProcId, largest: u64) -> Vec<VarId> {
    let Definition::Body(body, None) = &model.program[id].definition else { return Vec::new() };
    if !model[id].scope.is_some_and(|scope| model.may_keep_locals(scope)) {
        return Vec::new();
    }
    let is_final =
        |ty: Type| ty.derived().is_some_and(|id| model.ancestry(id).any(|id| !model.program[id].finals.is_empty()));
    // What happens on entry and exit must go on happening.
    let has_lifetime =
        |it: &Declaration| it.initial.is_some() || it.indirection == Indirection::Allocatable || is_final(it.spec.ty);
    let is_large = |id: &VarId| {
        let Variable { declaration, storage, .. } = &model.program[*id];
        *storage == Storage::Local
            && layout::size(&model.program, declaration).is_some_and(|size| size > largest)
            && !has_lifetime(declaration)
            && !model.has_component(declaration.spec.ty, &|component, _| has_lifetime(component))
    };
    body.variables.iter().copied().filter(is_large).collect()
}

/// The graph between the procedures that own bodies.
fn callees(model: &Model, graph: &CallGraph) -> HashMap<Node, Vec<Node>> {
    let owner = |id: ProcId| {
        let id = if let Definition::Elsewhere(body) = model.program[id].definition { body } else { id };
        match model.program[id].definition {
            // C may call back.
            Definition::Foreign(_) => None,
            _ => model[id].scope.and_then(|scope| model[scope].procedure).or(Some(id)),
        }
    };
    let bound = model
        .program
        .types
        .iter()
        .flat_map(|(_, ty)| ty.bindings.iter().filter_map(|it| it.1).chain(ty.finals.iter().copied()));
    let mut callees = HashMap::<_, Vec<_>>::new();
    for (caller, callee) in graph.edges.iter().copied().chain(bound.map(|id| (None, Some(id)))) {
        callees.entry(caller).or_default().push(callee.and_then(owner));
    }
    callees
}

fn reaches_itself(callees: &HashMap<Node, Vec<Node>>, id: ProcId) -> bool {
    let (mut pending, mut seen) = (vec![Some(id)], HashSet::new());
    while let Some(caller) = pending.pop() {
        pending.extend(callees.get(&caller).into_iter().flatten().filter(|&&callee| seen.insert(callee)));
    }
    seen.contains(&Some(id))
}

/// Takes static variables out of the frames that list them.
fn unlist(model: &mut Model, statics: &HashSet<VarId>) {
    // The entry points of a subprogram go on sharing one body.
    let mut rebuilt = HashMap::<*const Body, Arc<Body>>::new();
    for id in model.procedures.ids() {
        let Definition::Body(body, _) = &mut model.program[id].definition else { continue };
        if !body.variables.iter().chain(&body.captures).any(|id| statics.contains(id)) {
            continue;
        }
        *body = Arc::clone(rebuilt.entry(Arc::as_ptr(body)).or_insert_with(|| {
            let Body { variables, captures, .. } = Arc::make_mut(body);
            [variables, captures].into_iter().for_each(|list| list.retain(|id| !statics.contains(id)));
            body.clone()
        }));
    }
}

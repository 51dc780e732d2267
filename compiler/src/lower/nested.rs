//! Intrinsic assignment of a derived type whose components have defined assignments.

use std::sync::Arc;

use super::Lower;
use super::argument::Actual;
use super::build::Test;
use super::emit::{Val, ZERO};
use super::lifecycle::{Ending, Operation};
use super::place::Place;
use super::traits::Traits;
use super::types::Entity;
use super::unit::Job;
use crate::typed::{ProcId, Type, TypeId};

/// The assignments of interface blocks that components use.
pub type Specifics = Option<Arc<[ProcId]>>;

impl Lower<'_> {
    pub fn assigns_by_component(&self, ty: Type, specifics: &Specifics) -> bool {
        self.has(ty, Traits::NESTED_ASSIGNMENT)
            || (ty.derived().is_some() && specifics.as_ref().is_some_and(|it| !it.is_empty()))
    }

    /// Assigns one scalar to another that it does not overlap. `live` is 0 if `to` was only just initialized.
    pub fn assign_intrinsic(&self, to: &Place, from: &Place, live: Val, specifics: &Specifics) {
        match to.ty {
            ty if ty.is_polymorphic() && self.has(ty, Traits::NESTED_ASSIGNMENT) => {
                self.operate(Operation::Assign, to, &[self.address(from.addr), live]);
            }
            Type::Derived(id) if self.assigns_by_component(to.ty, specifics) => {
                let procedure = self.unit.request(Job::AssignComponents(id, specifics.clone()));
                let args = [self.address(to.addr), self.operation_tag(to), self.address(from.addr), live];
                self.call_procedure(procedure, &args, &[]);
            }
            _ => self.overwrite(to, from, live),
        }
    }

    fn overwrite(&self, to: &Place, from: &Place, live: Val) {
        if self.needs_ending(to.ty, Ending::Finalize) {
            self.when(Test::nonzero(live), || self.end_life(to, Ending::Finalize));
        }
        self.copy_elements(to, from);
        self.duplicate(to);
    }

    pub fn build_component_assignment(&self, id: TypeId, specifics: &Specifics) -> String {
        let [address, tag, from, live] = [(); 4].map(|()| self.parameter());
        let to = self.operand(Type::Derived(id), address, tag);
        self.scoped(|| {
            for level in self.unit.lineage(Some(id)).filter(|&level| !self.program[level].finals.is_empty()) {
                self.when(Test::nonzero(live), || self.call_final(level, &self.viewed_as(&to, Type::Derived(level))));
            }
            self.assign_components(id, &to, &to.at(from.into()), live, specifics);
        });
        self.return_values(&[]);
        format!("assign {}", self.program[id].name)
    }

    fn assign_components(&self, id: TypeId, to: &Place, from: &Place, live: Val, specifics: &Specifics) {
        if let Some(parent) = self.program[id].parent {
            let [to, from] = [to, from].map(|whole| self.viewed_as(whole, Type::Derived(parent)));
            if !self.call_assignment(&to, &from, specifics) {
                self.assign_components(parent, &to, &from, live, specifics);
            }
        }
        for (index, component) in self.program[id].components.iter().enumerate().skip(self.inherited_components(id)) {
            self.isolated(|| match [to, from].map(|whole| self.component_of(whole, index, &component.name)) {
                [Entity::Data(to), Entity::Data(from)] => self.assign_component(&to, &from, live, specifics),
                [Entity::Holder(to), Entity::Holder(from)] if to.pointer => self.copy_holder(&to, &from),
                [Entity::Holder(to), Entity::Holder(from)] => {
                    self.deallocate_if_allocated(&to, Ending::Finalize);
                    let source = self.contents(&from);
                    self.when(source.presence(), || {
                        let source = Place { nullable: false, ..source.clone() };
                        let object = self.allocate_like(&to, &source);
                        self.initialize(&object);
                        self.assign_component(&object, &source, ZERO, specifics);
                    });
                }
                _ => {}
            });
        }
    }

    fn assign_component(&self, to: &Place, from: &Place, live: Val, specifics: &Specifics) {
        if self.call_assignment(to, from, specifics) {
            return;
        }
        match self.assigns_by_component(to.ty, specifics) {
            true => self.for_each_pair(to, from, |to, from| self.assign_intrinsic(to, from, live, specifics)),
            false => self.overwrite(to, from, live),
        }
    }

    /// Calls the defined assignment for a component, if it has one.
    fn call_assignment(&self, to: &Place, from: &Place, specifics: &Specifics) -> bool {
        let Some(id) = to.ty.derived() else { return false };
        let accepts = |procedure: &ProcId| {
            self.program[*procedure].dummies.iter().flatten().all(|&dummy| {
                match self.program[dummy].declaration.spec.ty {
                    Type::Derived(declared) => declared == id,
                    ty => ty.is_polymorphic() && self.is_within(to.ty, ty),
                }
            })
        };
        let from_interfaces = specifics.iter().flat_map(|specifics| specifics.iter().copied()).filter(accepts);
        let candidates: Vec<ProcId> = self.program[id].assignments.iter().copied().chain(from_interfaces).collect();
        let of_rank = |rank: usize| {
            let has_rank = |procedure, position| self.dummy_rank(procedure, position) == Some(rank as u8);
            candidates.iter().copied().find(|&procedure| has_rank(procedure, 0) && has_rank(procedure, 1))
        };
        let call = |procedure: ProcId, to: &Place, from: &Place| {
            let actuals = vec![Actual::Place(to.clone()), Actual::Place(from.clone())];
            let slot = self.program[id].bindings.iter().position(|binding| binding.1 == Some(procedure));
            self.isolated(|| match slot.filter(|_| to.ty.is_polymorphic()) {
                Some(slot) => _ = self.call_binding(procedure, to, slot, actuals),
                None => _ = self.call_with(procedure, actuals),
            });
        };
        match (of_rank(to.rank()), of_rank(0)) {
            (Some(procedure), _) => call(procedure, to, from),
            (None, Some(procedure)) => self.for_each_pair(to, from, |to, from| call(procedure, to, from)),
            (None, None) => return false,
        }
        true
    }
}

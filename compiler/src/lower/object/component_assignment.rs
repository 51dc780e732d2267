//! Intrinsic assignment of a derived type whose components have defined assignments.

use std::sync::Arc;

use super::allocate::allocate_like;
use super::lifecycle::{
    Ending, Operation, call_final, deallocate_if_allocated, dummy_rank, duplicate, end_life, given_object, initialize,
    needs_ending, operate, operation_tag,
};
use crate::lower::array;
use crate::lower::builder::{Builder, Message, Test, Val, ZERO};
use crate::lower::call::{self, Actual};
use crate::lower::context::Context;
use crate::lower::data::{self, Entity, Place};
use crate::lower::plan::{Job, Traits};
use crate::typed::{ProcId, Type, TypeId};

/// The assignments of interface blocks that components use.
pub type Specifics = Option<Arc<[ProcId]>>;

pub(super) fn assigns_by_component(bx: &Builder, ty: Type, specifics: &Specifics) -> bool {
    bx.plan.has(ty, Traits::NESTED_ASSIGNMENT)
        || (ty.derived().is_some() && specifics.as_ref().is_some_and(|it| !it.is_empty()))
}

/// Assigns one scalar to another that it does not overlap. `live` is 0 if `to` is not to be finalized.
pub(super) fn assign_intrinsic(bx: &Builder, to: &Place, from: &Place, live: Val, specifics: &Specifics) {
    match to.ty {
        ty if ty.is_polymorphic() && bx.plan.has(ty, Traits::NESTED_ASSIGNMENT) => {
            operate(bx, Operation::Assign, to, &[bx.address(from.addr), live]);
        }
        Type::Derived(id) if assigns_by_component(bx, to.ty, specifics) => {
            let procedure = bx.request(Job::AssignComponents(id, specifics.clone()));
            let args = [bx.address(to.addr), operation_tag(bx, to), bx.address(from.addr), live];
            bx.call_procedure(procedure, &args, &[]);
        }
        _ => overwrite(bx, to, from, live),
    }
}

fn overwrite(bx: &Builder, to: &Place, from: &Place, live: Val) {
    if needs_ending(bx, to.ty, Ending::Finalize) {
        bx.when(Test::nonzero(live), || end_life(bx, to, Ending::Finalize));
    }
    array::copy_elements(bx, to, from);
    duplicate(bx, to);
}

pub fn build_component_assignment(cx: &Context, id: TypeId, specifics: &Specifics) -> String {
    let [address, tag, from, live] = [(); 4].map(|()| cx.parameter());
    let to = given_object(cx, Type::Derived(id), address, tag);
    cx.scoped(|| {
        cx.when(Test::nonzero(live), || call_finals(cx, &to));
        assign_components(cx, id, &to, &to.at(from.into()), specifics);
    });
    cx.return_values(&[]);
    format!("assign {}", cx.program[id].name)
}

/// Finalizes an object and the components that lie in it, but leaves what they own for the assignments to deal with.
fn call_finals(cx: &Context, object: &Place) {
    for id in cx.plan.lineage(object.ty.derived()).take_while(|&id| cx.plan.has(Type::Derived(id), Traits::FINAL)) {
        let part = data::viewed_as(cx, object, Type::Derived(id));
        call_final(cx, id, &part);
        array::for_each_element(cx, &part, |element| {
            data::for_each_component(cx, element, cx.plan.inherited_components(id), |_, entity| {
                if let Entity::Data(component) = entity {
                    call_finals(cx, &component);
                }
            });
        });
    }
}

/// Deallocates what an object owns, after [`call_finals`].
fn deallocate_parts(bx: &Builder, object: &Place) {
    if !bx.plan.has(object.ty, Traits::FINAL) || object.ty.is_polymorphic() {
        return end_life(bx, object, Ending::Release);
    }
    array::for_each_element(bx, object, |element| {
        data::for_each_component(bx, element, 0, |_, entity| match entity {
            Entity::Data(component) => deallocate_parts(bx, &component),
            Entity::Holder(holder) if holder.pointer => {}
            Entity::Holder(holder) => deallocate_if_allocated(bx, &holder, Ending::Finalize),
        });
    });
}

fn assign_components(cx: &Context, id: TypeId, to: &Place, from: &Place, specifics: &Specifics) {
    if let Some(parent) = cx.program[id].parent {
        let [to, from] = [to, from].map(|whole| data::viewed_as(cx, whole, Type::Derived(parent)));
        if !call_assignment(cx, &to, &from, specifics) {
            assign_components(cx, parent, &to, &from, specifics);
        }
    }
    for (index, component) in cx.program[id].components.iter().enumerate().skip(cx.plan.inherited_components(id)) {
        cx.isolated(|| match [to, from].map(|whole| data::component_of(cx, whole, index, &component.name)) {
            [Entity::Data(to), Entity::Data(from)] => assign_component(cx, &to, &from, specifics),
            [Entity::Holder(to), Entity::Holder(from)] if to.pointer => data::copy_holder(cx, &to, &from),
            [Entity::Holder(to), Entity::Holder(from)] if to.is_coarray => {
                let source = data::contents(cx, &from);
                cx.when(source.presence(), || {
                    let (source, target) =
                        (Place { nullable: false, ..source.clone() }, data::checked_contents(cx, &to));
                    let message = Message::new("the coarray `{name}` has {0} elements, and is given {1}", &to.name);
                    cx.require(
                        Test::eq(data::element_count(cx, &target), data::element_count(cx, &source)),
                        message,
                        0,
                    );
                    assign_component(cx, &target, &source, specifics);
                });
            }
            [Entity::Holder(to), Entity::Holder(from)] => {
                deallocate_if_allocated(cx, &to, Ending::Finalize);
                let source = data::contents(cx, &from);
                cx.when(source.presence(), || {
                    let source = Place { nullable: false, ..source.clone() };
                    let object = allocate_like(cx, &to, &source);
                    initialize(cx, &object);
                    assign_component(cx, &object, &source, specifics);
                });
            }
            _ => {}
        });
    }
}

fn assign_component(cx: &Context, to: &Place, from: &Place, specifics: &Specifics) {
    if call_assignment(cx, to, from, specifics) {
        return;
    }
    match assigns_by_component(cx, to.ty, specifics) {
        true => array::for_each_pair(cx, to, from, |to, from| assign_intrinsic(cx, to, from, ZERO, specifics)),
        false => {
            deallocate_parts(cx, to);
            overwrite(cx, to, from, ZERO);
        }
    }
}

/// Calls the defined assignment for a component, if it has one.
fn call_assignment(cx: &Context, to: &Place, from: &Place, specifics: &Specifics) -> bool {
    let Some(id) = to.ty.derived() else { return false };
    let accepts = |procedure: &ProcId| {
        cx.program[*procedure].dummies.iter().flatten().all(|&dummy| match cx.program[dummy].declaration.spec.ty {
            Type::Derived(declared) => declared == id,
            ty => ty.is_polymorphic() && cx.plan.is_within(to.ty, ty),
        })
    };
    let from_interfaces = specifics.iter().flat_map(|specifics| specifics.iter().copied()).filter(accepts);
    let candidates: Vec<ProcId> = cx.program[id].assignments.iter().copied().chain(from_interfaces).collect();
    let of_rank = |rank: usize| {
        let has_rank = |procedure, position| dummy_rank(cx, procedure, position) == Some(rank as u8);
        candidates.iter().copied().find(|&procedure| has_rank(procedure, 0) && has_rank(procedure, 1))
    };
    let call = |procedure: ProcId, to: &Place, from: &Place| {
        let actuals = vec![Actual::Place(to.clone()), Actual::Place(from.clone())];
        let slot = cx.program[id].bindings.iter().position(|binding| binding.1 == Some(procedure));
        cx.isolated(|| match slot.filter(|_| to.ty.is_polymorphic()) {
            Some(slot) => _ = call::call_binding(cx, procedure, to, slot, actuals),
            None => _ = call::call_with(cx, procedure, actuals),
        });
    };
    match (of_rank(to.rank()), of_rank(0)) {
        (Some(procedure), _) => call(procedure, to, from),
        (None, Some(procedure)) => array::for_each_pair(cx, to, from, |to, from| call(procedure, to, from)),
        (None, None) => return false,
    }
    true
}

//! Type-bound procedures: dispatch slots, generic sets, overriding and final subroutines.

use std::sync::Arc;

use ast::{BindingKind, Pass};

use super::Resolver;
use crate::check::model::{Bindings, DefId, GenericBinding, Match, Slot, describe};
use crate::check::names::Key;
use crate::check::stage::{Reading, Resolving};
use crate::check::{Checked, NestedAssignment, Reported};
use crate::source::Span;
use crate::syntax::ast;
use crate::typed::{Indirection, Intent, ProcId, Storage, Type, TypeId, Variable};

impl<'a> Resolver<'a> {
    pub fn bindings(&mut self, id: DefId) -> Arc<Bindings<'a>> {
        if let Some(bindings) = &self[id].bindings {
            return bindings.clone();
        }
        if self[id].syntax.is_none() {
            return Arc::default();
        }
        let inherited = self[id].parent.map(|parent| self.bindings(parent)).unwrap_or_default();
        let mut bindings = Bindings { finals: Vec::new(), ..(*inherited).clone() };
        self.model[id].bindings = Some(inherited);
        if let Some(syntax) = self[id].syntax {
            self.within(self[id].scope, |this| {
                let is_generic = |binding: &&ast::Binding| matches!(binding.kind, BindingKind::Generic { .. });
                let specifics = syntax.bindings.iter().filter(|binding| !is_generic(binding));
                specifics.for_each(|binding| _ = this.add_binding(id, &mut bindings, binding));
                this.model[id].bindings = Some(Arc::new(bindings.clone()));
                syntax
                    .bindings
                    .iter()
                    .filter(is_generic)
                    .for_each(|binding| _ = this.add_binding(id, &mut bindings, binding));
            });
        }
        self.model[id].bindings.insert(Arc::new(bindings)).clone()
    }

    fn add_binding(&mut self, owner: DefId, bindings: &mut Bindings<'a>, binding: &'a ast::Binding<'a>) -> Checked<()> {
        let by_default = self[owner].syntax.is_some_and(|syntax| syntax.private_bindings);
        let private = binding.access.map_or(by_default, |access| access == ast::Access::Private);
        let private_to = self.privacy_scope(self.scope).filter(|_| private);
        let span = binding.span;
        match binding.kind {
            BindingKind::Final(names) => bindings.finals.extend(names),
            BindingKind::Specific { name, procedure, interface, pass, deferred, non_overridable } => {
                if deferred != interface.is_some() {
                    fail!(self, span, "the binding `{}` needs both DEFERRED and an interface, or neither", name.text);
                }
                if bindings.generics.contains_key(&Key::Name(name.text)) {
                    fail!(self, span, "`{}` is a generic binding, so it cannot become a specific one", name.text);
                }
                let procedure = procedure.or(interface).unwrap_or(name);
                let slot = Slot {
                    name: name.text,
                    procedure,
                    span,
                    owner,
                    pass,
                    deferred,
                    non_overridable,
                    anonymous: false,
                    private_to,
                };
                let inherited = bindings.specifics.get(name.text).copied();
                match inherited.filter(|&index| self.can_access(bindings.slots[index].private_to)) {
                    Some(index) if bindings.slots[index].owner == owner => {
                        return Err(self.conflict(
                            span,
                            format!("the type already has a binding `{}`", name.text),
                            bindings.slots[index].span,
                        ));
                    }
                    Some(index) => bindings.slots[index] = slot,
                    None => {
                        bindings.specifics.insert(name.text, bindings.slots.len());
                        bindings.slots.push(slot);
                    }
                }
            }
            BindingKind::Generic { spec, names, pass_obj, double_colon } => {
                let mut set = bindings.generics.get(&spec.kind).cloned().unwrap_or_default();
                set.private_to =
                    private_to.filter(|_| binding.access.is_some() || set.slots.is_empty() || set.private_to.is_some());
                if let Key::Name(name) = spec.kind
                    && let Some(&index) = bindings.specifics.get(name)
                    && set.slots.iter().all(|entry| entry.0 != index)
                {
                    if bindings.slots[index].owner == owner {
                        fail!(self, span, "`{name}` cannot be both a specific and a generic binding of one type");
                    }
                    self.extension(span, "a generic binding named like an inherited specific one");
                    set.slots.push((index, bindings.slots[index].span));
                }
                let is_operator = !matches!(spec.kind, Key::Name(_));
                for &name in names {
                    let entry = match bindings.specifics.get(name.text).filter(|_| double_colon && !pass_obj) {
                        Some(&index) => self.standard_entry(bindings, &set, index),
                        None => {
                            let pass = if pass_obj || is_operator { Pass::Object } else { Pass::None };
                            let slot = Slot {
                                name: name.text,
                                procedure: name,
                                span,
                                owner,
                                pass,
                                deferred: false,
                                non_overridable: false,
                                anonymous: true,
                                private_to: None,
                            };
                            if double_colon && !pass_obj {
                                self.paper_spelling(
                                    span,
                                    &format!("naming the procedure `{}`", name.text),
                                    "GENERIC :: spec => bindings",
                                );
                            }
                            self.paper_entry(bindings, &set, slot)
                        }
                    };
                    if let Ok(index) = entry
                        && set.slots.iter().all(|entry| entry.0 != index)
                    {
                        set.slots.push((index, span));
                    }
                }
                bindings.generics.insert(spec.kind, set);
            }
        }
        Ok(())
    }

    /// The slot of an inherited entry of `set` with the signature of `slot`.
    fn same_signature(
        &mut self,
        bindings: &Bindings<'a>,
        set: &[(usize, Span)],
        slot: &Slot<'a>,
    ) -> Checked<Option<usize>> {
        let (procedure, pass) = self.slot_procedure(slot)?;
        for &(index, _) in set.iter().filter(|entry| bindings.slots[entry.0].owner != slot.owner) {
            let (other, other_pass) = self.slot_procedure(&bindings.slots[index])?;
            if pass == other_pass && self.have_one_signature(procedure, other, pass) {
                return Ok(Some(index));
            }
        }
        Ok(None)
    }

    /// A binding that joins a set overrides an entry that a GENERIC statement made of a procedure.
    fn standard_entry(&mut self, bindings: &mut Bindings<'a>, set: &GenericBinding, index: usize) -> Checked<usize> {
        let anonymous: Vec<_> = set.slots.iter().copied().filter(|entry| bindings.slots[entry.0].anonymous).collect();
        let slot = bindings.slots[index];
        if !anonymous.is_empty()
            && let Some(overridden) = self.same_signature(bindings, &anonymous, &slot)?
        {
            bindings.slots[overridden] = Slot { anonymous: true, ..slot };
            bindings.specifics.insert(slot.name, overridden);
            return Ok(overridden);
        }
        Ok(index)
    }

    fn paper_entry(&mut self, bindings: &mut Bindings<'a>, set: &GenericBinding, slot: Slot<'a>) -> Checked<usize> {
        Ok(match self.same_signature(bindings, &set.slots, &slot)? {
            Some(index) => {
                bindings.slots[index] = Slot { name: bindings.slots[index].name, ..slot };
                index
            }
            None => {
                bindings.slots.push(slot);
                bindings.slots.len() - 1
            }
        })
    }

    /// The procedure or interface in a slot, and the place of its passed object.
    pub fn slot_procedure(&mut self, slot: &Slot<'a>) -> Checked<(ProcId, Option<usize>)> {
        let id = self.within(self[slot.owner].scope, |this| this.specific_procedure(slot.procedure, "procedure"))?;
        if self[id].failed {
            return Err(Reported);
        }
        if self.program[id].implicit {
            fail!(self, slot.span, "`{}` needs an explicit interface to be bound to a type", slot.procedure.text);
        }
        Ok((id, self.passed_position(id, slot.pass, slot.owner, slot.span)?))
    }

    pub(super) fn check_bindings(&mut self, id: DefId) -> Checked<()> {
        let bindings = self.bindings(id);
        let inherited = self[id].parent.map(|parent| self.bindings(parent)).unwrap_or_default();
        let syntax = self[id].syntax.ok_or(Reported)?;
        for (index, slot) in bindings.slots.iter().enumerate() {
            if slot.deferred && !syntax.is_abstract {
                let message = format!(
                    "type `{}` must override the deferred binding `{}`, or be ABSTRACT",
                    syntax.name.text, slot.name
                );
                self.conflict(syntax.name.span, message, slot.span);
            } else if slot.owner == id
                && self.check_slot(slot).is_ok()
                && let Some(overridden) = inherited.slots.get(index)
            {
                _ = self.check_override(slot, overridden);
            }
        }
        let mut generics: Vec<_> = bindings.generics.iter().collect();
        generics.sort_by_key(|(_, set)| set.slots.last().map(|entry| entry.1));
        for (&key, set) in generics {
            let known = inherited.generics.get(&key).map_or(0, |set| set.slots.len());
            _ = self.check_generic_binding(key, &bindings, set, known);
        }
        for &name in &bindings.finals {
            _ = self.check_final(id, name);
        }
        let finals = self.final_subroutines(id);
        self.rules().check_finals_differ(&finals);
        for ty in self[id].instances.clone() {
            for (index, info) in self[ty].components.clone().into_iter().enumerate().skip(self.inherited_count(ty)) {
                if let Type::Procedure(interface) = self.program[ty].components[index].declaration.spec.ty
                    && let Ok(Some(position)) = self.passed_position(interface, info.pass, id, info.span)
                {
                    self.rules().check_component_pass(interface, position, id, info.span);
                }
            }
        }
        Ok(())
    }

    fn check_slot(&mut self, slot: &Slot<'a>) -> Checked<()> {
        let (id, pass) = self.slot_procedure(slot)?;
        if !slot.deferred && self[id].is_abstract {
            fail!(
                self,
                slot.span,
                "`{}` is an abstract interface, so only a DEFERRED binding can use it",
                slot.procedure.text
            );
        }
        if !slot.deferred && self.program[id].host.is_some() && self[self.scope].instance.is_none() {
            fail!(
                self,
                slot.span,
                "`{}` is an internal procedure, so it cannot be bound to a type",
                slot.procedure.text
            );
        }
        let is_component = |&ty: &TypeId| {
            let mut components = self.program[ty].components.iter().zip(&self[ty].components);
            components.any(|(component, info)| component.name == slot.name && self.can_access(info.private_to))
        };
        if !slot.anonymous && self[slot.owner].instances.iter().any(is_component) {
            fail!(self, slot.span, "`{}` cannot be both a component and a binding", slot.name);
        }
        pass.map_or(Ok(()), |position| self.rules().check_passed_object(id, position, slot.owner, slot.span))
    }

    fn check_override(&mut self, slot: &Slot<'a>, overridden: &Slot<'a>) -> Checked<()> {
        let ((new, pass), (old, old_pass)) = (self.slot_procedure(slot)?, self.slot_procedure(overridden)?);
        let names = !slot.anonymous && !overridden.anonymous;
        let difference = match () {
            _ if overridden.non_overridable => "that is NON_OVERRIDABLE".to_owned(),
            _ if slot.deferred && !overridden.deferred => {
                "a deferred binding can override only a deferred one".to_owned()
            }
            _ if slot.private_to.is_some() && overridden.private_to.is_none() && names => {
                "a private binding cannot override a public one".to_owned()
            }
            _ if pass != old_pass => "they differ in the passed object".to_owned(),
            _ => match self.compare_procedures(old, new, Match::Override { pass, names }) {
                Ok(()) => return Ok(()),
                Err(difference) => difference,
            },
        };
        let message =
            format!("`{}` cannot override the binding `{}`: {difference}", slot.procedure.text, overridden.name);
        Err(self.conflict(slot.span, message, overridden.span))
    }

    /// The first `known` entries are inherited, and were checked against each other already.
    fn check_generic_binding(
        &mut self,
        key: Key<'a>,
        bindings: &Bindings<'a>,
        set: &GenericBinding,
        known: usize,
    ) -> Checked<()> {
        let entries = self.each(&set.slots, |this, entry| this.slot_procedure(&bindings.slots[entry.0]))?;
        for (index, &(id, pass)) in entries.iter().enumerate().skip(known) {
            let span = set.slots[index].1;
            self.rules().check_operator_specific(key, id, span)?;
            if pass.is_none() && !matches!(key, Key::Name(_)) {
                fail!(
                    self,
                    span,
                    "`{}` needs a passed object to be part of `{}`",
                    self.program[id].name,
                    describe::key(key)
                );
            }
            if let Some(other) = entries[..index].iter().find(|other| !self.distinguishable(key, (id, pass), **other)) {
                return Err(self.ambiguous(key, id, other.0, span));
            }
        }
        Ok(())
    }

    fn final_subroutines(&mut self, id: DefId) -> Vec<(ast::Name<'a>, ProcId)> {
        let names = self.bindings(id).finals.clone();
        self.within(self[id].scope, |this| {
            names
                .into_iter()
                .filter_map(|name| Some((name, this.specific_procedure(name, "final subroutine").ok()?)))
                .collect()
        })
    }

    fn check_final(&mut self, owner: DefId, name: ast::Name<'a>) -> Checked<()> {
        let id = self.within(self[owner].scope, |this| this.specific_procedure(name, "final subroutine"))?;
        let fits = match (&self.program[id].dummies[..], self.program[id].result) {
            ([Some(dummy)], None) => {
                let dummy = &self.program[*dummy];
                matches!(dummy.declaration.spec.ty, Type::Derived(ty) if self[ty].definition == owner)
                    && dummy.declaration.indirection == Indirection::None
                    && dummy.intent != Intent::Out
                    && !dummy.optional
                    && !dummy.value
            }
            _ => self[id].failed,
        };
        if !fits {
            fail!(
                self,
                name.span,
                "the final subroutine `{}` needs one argument of `type({})` that is not optional, allocatable, a pointer, VALUE or INTENT(OUT)",
                name.text,
                self[owner].name
            );
        }
        Ok(())
    }

    /// Gives each type its dispatch table, final subroutines and defined assignments.
    pub(super) fn finish_types(&mut self) {
        let mut done = 0;
        // Finishing one type may make others.
        while done < self.types.len() {
            for id in self.types.ids().skip(done).collect::<Vec<_>>() {
                done += 1;
                self.finish_type(id);
            }
        }
    }

    fn finish_type(&mut self, id: TypeId) {
        if self[id].tentative || self.complete_type(id, self.program[id].span).is_err() {
            return;
        }
        let (scope, bindings) = (self.definition_of(id).scope, self.bindings(self[id].definition));
        let dummy_type = |this: &Self, procedure: ProcId, position: usize| {
            let dummy = (*this.program[procedure].dummies.get(position)?)?;
            Some(this.program[dummy].declaration.spec.ty)
        };
        for (index, slot) in bindings.slots.iter().enumerate() {
            let found = self.slot_procedure(slot).ok().filter(|_| !slot.deferred);
            let sets = bindings
                .generics
                .iter()
                .filter(|(_, set)| slot.anonymous && set.slots.iter().any(|entry| entry.0 == index));
            let name = sets.map(|(&key, _)| describe::key(key)).min().unwrap_or_else(|| slot.name.to_owned());
            self.model.program[id].bindings.push((name, found.map(|found| found.0)));
            self.model.program[id].passed.push(found.and_then(|found| found.1));
        }
        for &name in &bindings.finals {
            let procedure = self.within(scope, |this| this.specific_procedure(name, "final subroutine"));
            let procedure = procedure.ok().filter(|&found| dummy_type(self, found, 0) == Some(Type::Derived(id)));
            self.model.program[id].finals.extend(procedure);
        }
        let assignments = bindings.generics.get(&Key::Assignment).map_or(&[][..], |set| &set.slots);
        let are_called = self.options.nested_assignment != NestedAssignment::Never;
        for &(index, _) in assignments.iter().filter(|_| are_called) {
            let takes_own_type = |&procedure: &ProcId| {
                (0..2).all(|at| {
                    dummy_type(self, procedure, at).is_some_and(|ty| self.is_compatible(ty, Type::Derived(id)))
                })
            };
            let procedure = self.program[id].bindings[index].1.filter(takes_own_type);
            self.model.program[id].assignments.extend(procedure);
        }
    }

    pub(super) fn check_finalization_is_pure(&mut self) {
        if !self[self.scope].procedure.is_some_and(|id| self.program[id].pure) {
            return;
        }
        for id in self[self.scope].variables.clone() {
            let Variable { name, span, declaration, storage, intent, .. } = self.program[id].clone();
            let is_ended =
                declaration.indirection != Indirection::Pointer && (storage == Storage::Local || intent == Intent::Out);
            if is_ended && intent == Intent::Out && declaration.spec.ty.is_polymorphic() {
                self.error(span, format!("`{name}` is INTENT(OUT) in a pure procedure, so it cannot be polymorphic"));
            } else if let Some(impure) =
                declaration.spec.ty.derived().filter(|_| is_ended).and_then(|ty| self.impure_final(ty))
            {
                self.tolerate(
                    span,
                    format!(
                        "`{name}` is in a pure procedure, but its final subroutine `{}` is not pure",
                        self.program[impure].name
                    ),
                );
            }
        }
    }

    fn impure_final(&mut self, ty: TypeId) -> Option<ProcId> {
        let definitions: Vec<DefId> = self.ancestry(ty).map(|id| self[id].definition).collect();
        let finals: Vec<_> = definitions.into_iter().flat_map(|id| self.final_subroutines(id)).collect();
        finals.into_iter().map(|(_, id)| id).find(|&id| !self.program[id].pure)
    }
}

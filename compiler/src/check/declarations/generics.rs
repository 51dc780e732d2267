//! Generic interfaces and their specifics.

use std::sync::Arc;

use super::Resolver;
use super::overloads::{FEW_SPECIFICS, Overload, Overloads};
use crate::check::Checked;
use crate::check::build::is_procedure;
use crate::check::model::{Actual, describe};
use crate::check::names::{Entity, Generic, Generics, Key, Source, Specific, State, SymId};
use crate::check::stage::{Reading, Resolving};
use crate::syntax::ast;
use crate::typed::ProcId;

impl<'a> Resolver<'a> {
    pub(super) fn extend_generic(
        &mut self,
        spec: ast::GenericSpec<'a>,
        names: impl IntoIterator<Item = ast::Name<'a>>,
    ) {
        let key = spec.kind;
        let symbol = self.local_entry(key).generic.unwrap_or_else(|| {
            let generic = Generic { key, names: Vec::new(), specifics: None, incomplete: false };
            let name = if let Key::Name(name) = key { name } else { "" };
            self.new_symbol(name, spec.span, Source::Generic(Box::new(generic)))
        });
        self.local_entry(key).generic = Some(symbol);
        if let Source::Generic(generic) = &mut self.model[symbol].source {
            generic.names.extend(names);
        }
    }

    fn specifics(&mut self, symbol: SymId) -> Arc<[Specific]> {
        let names = match &self[symbol].source {
            Source::Generic(generic) if let Some(specifics) = &generic.specifics => return specifics.clone(),
            Source::Generic(generic) => generic.names.clone(),
            _ => Vec::new(),
        };
        let count = names.len();
        let specifics: Arc<[Specific]> = self
            .within(self[symbol].scope, |this| names.into_iter().filter_map(|name| this.specific(name).ok()).collect());
        let any_failed = specifics.iter().any(|specific| self[specific.interface].failed);
        if let Source::Generic(generic) = &mut self.model[symbol].source {
            generic.incomplete = any_failed || specifics.len() < count;
            generic.specifics = Some(specifics.clone());
        }
        specifics
    }

    fn specific(&mut self, name: ast::Name<'a>) -> Checked<Specific> {
        let interface = self.specific_procedure(name, "specific procedure")?;
        if self.program[interface].implicit {
            fail!(self, name.span, "`{}` needs an explicit interface to be part of a generic", name.text);
        }
        let variable = match self.lookup(name)?.entity.map(|symbol| &self[symbol].state) {
            Some(&State::Done(Entity::Variable(id))) if is_procedure(self.program[id].declaration.spec.ty) => Some(id),
            _ => None,
        };
        Ok(Specific { interface, variable, span: name.span })
    }

    /// The specifics of these generics, in order.
    pub fn all_overloads(&mut self, generics: &[SymId]) -> Vec<Overload> {
        let mut all = Vec::new();
        for (generic, &symbol) in generics.iter().enumerate() {
            all.extend(self.specifics(symbol).iter().map(|&specific| Overload { specific, generic }));
        }
        all
    }

    /// Those of them that these arguments might fit.
    pub fn likely_overloads(&mut self, generics: &Generics, actuals: &[Actual]) -> Vec<Overload> {
        let address = generics.as_ptr().addr();
        if let Some(overloads) = self.overloads.get(&address) {
            return overloads.likely(self, actuals);
        }
        let all = self.all_overloads(generics);
        if all.len() <= FEW_SPECIFICS {
            return all;
        }
        let overloads = Overloads::new(self, generics, all);
        let likely = overloads.likely(self, actuals);
        self.overloads.insert(address, overloads);
        likely
    }

    pub(super) fn check_generic(&mut self, symbol: SymId) {
        let Source::Generic(generic) = &self[symbol].source else { return };
        let key = generic.key;
        let own = self.specifics(symbol);
        let found = self.names.search(self.scope, key);
        if let Some(other) = found.entity
            && matches!(self[other].state, State::Done(Entity::Variable(_) | Entity::Namelist))
            && own.iter().all(|specific| specific.variable.is_none())
        {
            self.conflict(self[symbol].span, format!("`{}` is already declared", self[symbol].name), self[other].span);
        }
        let mut others: Vec<Specific> = Vec::new();
        for generic in found.generics.iter().copied().filter(|&generic| generic != symbol) {
            others.extend(self.specifics(generic).iter());
        }
        for specific in own.iter() {
            let id = specific.interface;
            if self.rules().check_operator_specific(key, id, specific.span).is_err() {
                continue;
            }
            let is_function = |id: ProcId| self.program[id].result.is_some();
            if others
                .first()
                .is_some_and(|first| !self[first.interface].failed && is_function(first.interface) != is_function(id))
            {
                self.error(
                    specific.span,
                    format!("the generic `{}` cannot have both functions and subroutines", describe::key(key)),
                );
                return;
            }
            // Distinct deferred types may be one type in an instance.
            let is_settled = self[self.scope].instance.is_some();
            let clashes = |other: &&Specific| {
                let is_same =
                    self[id].global_name.is_some() && self[id].global_name == self[other.interface].global_name;
                !is_same && !self.distinguishable(key, (id, None), (other.interface, None))
            };
            if let Some(other) = others.iter().filter(|_| !is_settled).find(clashes) {
                self.ambiguous(key, id, other.interface, specific.span);
            }
            others.push(*specific);
        }
    }
}

//! Declarations: from symbols to variables, constants, types, interfaces and instances of templates.
//!
//! A scoping unit is handled in two steps. `collect` makes a symbol for each declared name and evaluates nothing.
//! `objects` resolves a symbol when it is first needed, so declarations may refer to each other in any order. A symbol
//! whose declaration is wrong fails silently ever after, which is what keeps errors from cascading.
//!
//! The [`Resolver`] owns the model and lends it only for reading. What a body may add to it is in `implied`.

mod bindings;
mod builtin;
mod collect;
mod data;
mod derived;
mod entities;
mod generics;
mod implied;
mod objects;
mod overloads;
mod parameters;
mod procedures;
mod storage;
pub mod template;
mod type_spec;
mod units;

use std::collections::VecDeque;
use std::ops::Deref;

use hashbrown::HashMap;

use self::builtin::Builtin;
pub use self::overloads::Overload;
use self::overloads::Overloads;
pub use self::parameters::ParameterValue;
pub use self::procedures::Placement;
use self::units::{KnownModule, ModuleKey};
use crate::check::Options;
use crate::check::budget::Budget;
use crate::check::declarations::template::{Instances, OpenTemplates};
use crate::check::link::Links;
use crate::check::model::{Model, ModelChanges, Reporter, Site};
use crate::check::names::{Entity, Scope, ScopeId, State, SymId};
use crate::check::stage::Resolving;
use crate::check::tracked::{Touched, Tracked};
use crate::diagnostic::Diagnostics;
use crate::stack::Room;
use crate::syntax::ast;
use crate::typed::TypeId;

#[derive(Default)]
pub struct Resolver<'a> {
    model: Model<'a>,
    /// All are opened before there are forks.
    modules: Tracked<HashMap<ModuleKey<'a>, KnownModule<'a>>>,
    builtin: Tracked<Builtin<'a>>,
    instances: Tracked<Instances>,
    instantiation: OpenTemplates,
    links: Links,
    /// Modules and templates whose procedures are still to be declared.
    unfinished: VecDeque<ScopeId>,
    /// Types that only pointers have referred to so far.
    incomplete_types: VecDeque<TypeId>,
    /// By the address of the list of generics that each is for.
    overloads: HashMap<usize, Overloads>,
    /// Of the recursion that the source drives.
    pub depth: u32,
}

/// What a fork of the [`Resolver`] added and changed.
pub struct Outcome<'a> {
    model: ModelChanges<'a>,
    builtin: Tracked<Builtin<'a>>,
    instances: Tracked<Instances>,
    links: Links,
}

impl Outcome<'_> {
    pub fn touched(&self) -> impl Iterator<Item = Touched> {
        (self.model.touched())
            .chain(self.builtin.is_changed().then_some(Touched::Builtin))
            .chain(self.instances.is_changed().then_some(Touched::Instances))
    }

    /// The same without any syntax, for a fork that [kept to itself](Resolver::keeps_to_itself).
    pub fn detach(self) -> Option<Outcome<'static>> {
        let Self { model, instances, links, .. } = self;
        Some(Outcome { model: model.detach()?, builtin: Tracked::default(), instances, links })
    }
}

impl<'a> Deref for Resolver<'a> {
    type Target = Model<'a>;

    fn deref(&self) -> &Model<'a> {
        &self.model
    }
}

impl<'a> Resolving<'a> for Resolver<'a> {
    fn resolver(&mut self) -> &mut Self {
        self
    }
}

impl<'a> Resolver<'a> {
    pub fn new(
        units: &[&'a ast::Unit<'a>],
        options: &Options,
        budget: Budget,
        room: Room,
        diagnostics: Diagnostics,
    ) -> Self {
        let mut model = Model { options: *options, budget, reporter: Reporter::new(diagnostics), ..Model::default() };
        model.program.room = room;
        model.names.scopes.push(Scope::default());
        let mut resolver = Self { model, ..Self::default() };
        units.iter().for_each(|unit| resolver.register(unit));
        resolver
    }

    pub fn set_probe(&mut self, probe: Option<crate::check::Probe<'a>>) {
        self.model.probe = probe;
    }

    /// Makes `scope` the current one, and gives the one that was.
    pub fn enter(&mut self, scope: ScopeId) -> ScopeId {
        std::mem::replace(&mut self.model.scope, scope)
    }

    pub fn allow_threads(&mut self) {
        self.model.program.is_threaded = true;
    }

    pub fn site_mut(&mut self) -> &mut Site {
        &mut self.model.site
    }

    pub fn next_unfinished_scope(&mut self) -> Option<ScopeId> {
        self.unfinished.pop_front()
    }

    pub fn freeze(&mut self, forks: usize) {
        self.model.freeze(forks);
    }

    /// One of `count` resolvers that see all that has been declared, and nothing of each other.
    pub fn fork<'f>(&self, index: usize, count: usize) -> Resolver<'f>
    where
        'a: 'f,
    {
        Resolver {
            model: self.model.fork(index, count),
            modules: self.modules.fork(),
            builtin: self.builtin.fork(),
            instances: self.instances.fork(),
            ..Resolver::default()
        }
    }

    /// Whether a fork has so far made nothing that could have a name looked up later in one of its scopes.
    pub fn keeps_to_itself(&self) -> bool {
        self.model.keeps_to_itself() && !self.builtin.is_changed() && !self.instances.is_changed()
    }

    /// Runs `check` on the body of a module procedure. A fork then has no more use for what the body did to its scope,
    /// unless a type or an instance of a template may yet look up a name there.
    pub fn with_passing_scope(&mut self, scope: ScopeId, check: impl FnOnce(&mut Self)) {
        let first_definition = self.definitions.next_id();
        check(self);
        let is_type = |&symbol: &SymId| matches!(self[symbol].state, State::Done(Entity::Type(_)));
        if self.definitions.next_id() == first_definition
            && !self.instances.is_changed()
            && !self[scope].symbols.iter().any(is_type)
        {
            self.model.names.revert(scope);
        }
    }

    /// `None` if the fork's work must be done again, after that of the others.
    pub fn into_outcome(self) -> Option<Outcome<'a>> {
        let Self { model, builtin, instances, links, .. } = self;
        (!model.needs_other_bodies.get()).then(|| Outcome { model: model.into_changes(), builtin, instances, links })
    }

    pub fn merge(&mut self, outcome: Outcome<'a>) {
        self.model.merge(outcome.model);
        self.builtin.merge(outcome.builtin);
        self.instances.merge(outcome.instances);
        self.links.merge(outcome.links);
    }

    pub fn finish(mut self) -> (Model<'a>, Links) {
        if self.options.exports {
            self.definitions.ids().collect::<Vec<_>>().into_iter().for_each(|id| self.note_defaults(id));
        }
        self.finish_types();
        (self.model, self.links)
    }
}

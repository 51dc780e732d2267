//! Adding scopes, symbols, variables and procedures to the model.

use super::Resolver;
use crate::check::Checked;
use crate::check::model::{DefId, Nature, ProcInfo, TypeDefinition, VarInfo};
use crate::check::names::{
    Entity, Found, Key, Local, Scope, ScopeId, ScopeKind, Source, State, SymId, Symbol, UnitScope,
};
use crate::source::Span;
use crate::syntax::ast;
use crate::typed::{Declaration, Definition, Intent, ProcId, Procedure, Storage, VarId, Variable};

impl<'a> Resolver<'a> {
    /// Adds a variable of the current scope, without listing it among those that the scope sets up.
    pub fn new_variable(&mut self, name: &str, span: Span, declaration: Declaration, storage: Storage) -> VarId {
        self.budget.charge(size_of::<Variable>() + size_of::<VarInfo>());
        self.model.program.variables.push(Variable {
            name: name.to_owned(),
            span,
            declaration,
            storage,
            intent: Intent::Unspecified,
            optional: false,
            value: false,
            target: false,
            volatile: false,
            asynchronous: false,
            cobounds: Vec::new(),
            constant: false,
            captured: false,
            is_shared_with_task: false,
            is_threadprivate: false,
            data: Vec::new(),
        });
        let info = VarInfo { scope: self.scope, owner: self[self.scope].procedure, ..VarInfo::default() };
        self.model.variables.push(info)
    }

    /// A named constant. Without a value it depends on a deferred constant.
    pub fn new_constant(&mut self, name: &str, span: Span, declaration: Declaration) -> VarId {
        let id = self.new_variable(name, span, declaration, Storage::Static);
        self.model.program[id].constant = true;
        id
    }

    pub fn new_procedure(&mut self, name: &str, span: Span) -> ProcId {
        self.budget.charge(size_of::<Procedure>() + size_of::<ProcInfo>());
        self.model.program.procedures.push(Procedure {
            name: name.to_owned(),
            span,
            dummies: Vec::new(),
            result: None,
            implicit: false,
            elemental: false,
            pure: false,
            bind_c: false,
            host: None,
            definition: Definition::None,
        });
        let info = ProcInfo { tentative: self[self.scope].tentative, ..ProcInfo::default() };
        self.model.procedures.push(info)
    }

    /// A procedure with the characteristics of `interface` and no definition.
    pub fn procedure_like(&mut self, interface: ProcId, name: &str, span: Span) -> ProcId {
        let id = self.new_procedure(name, span);
        let model = &self.program[interface];
        self.model.program[id] = Procedure {
            name: name.to_owned(),
            span,
            dummies: model.dummies.clone(),
            host: None,
            definition: Definition::None,
            ..*model
        };
        self.model[id].simple = self[interface].simple;
        self.model[id].failed = self[interface].failed;
        id
    }

    pub(super) fn new_definition(&mut self, name: &'a str, span: Span, nature: Nature) -> DefId {
        let scope = self.scope;
        self.model.definitions.push(TypeDefinition {
            name,
            span,
            scope,
            syntax: None,
            nature,
            parent: None,
            parameters: Vec::new(),
            instances: Vec::new(),
            bindings: None,
        })
    }

    /// A scope inside the current one.
    pub fn new_scope(&mut self, kind: ScopeKind) -> ScopeId {
        let host = &self[self.scope];
        let scope = Scope {
            kind,
            host: (host.kind != ScopeKind::Global).then_some(self.scope),
            procedure: host.procedure,
            tentative: host.tentative,
            damaged: host.damaged,
            instance: host.instance,
            unit: (kind != ScopeKind::Construct).then(Box::default),
            ..Scope::default()
        };
        self.budget.charge(size_of::<Scope>() + scope.unit.as_deref().map_or(0, size_of_val));
        self.model.names.scopes.push(scope)
    }

    pub fn unit_mut(&mut self, scope: ScopeId) -> &mut UnitScope<'a> {
        self.model[scope].unit.get_or_insert_default()
    }

    pub fn new_symbol(&mut self, name: &'a str, span: Span, source: Source<'a>) -> SymId {
        self.budget.charge(2 * size_of::<Symbol>());
        let scope = self.scope;
        let id = self.model.names.symbols.push(Symbol {
            name,
            span,
            scope,
            source,
            state: State::Pending,
            global_name: None,
        });
        self.model[scope].symbols.push(id);
        id
    }

    /// Declares a name that the current scope must not have yet.
    pub fn define(&mut self, name: ast::Name<'a>, source: Source<'a>) -> Checked<SymId> {
        if let Some(earlier) = self.local(name.text) {
            return Err(self.conflict(name.span, format!("`{}` is already declared", name.text), self[earlier].span));
        }
        let used = self.names.search_used(self.scope, Key::Name(name.text), Found::default());
        let symbol = self.new_symbol(name.text, name.span, source);
        self.local_entry(Key::Name(name.text)).entity = Some(symbol);
        if let Some(other) = used.entity.filter(|&other| !matches!(self[other].state, State::Failed)) {
            let message = format!("`{}` comes from a module and cannot be declared again", name.text);
            self.conflict(name.span, message, self[other].span);
        }
        Ok(symbol)
    }

    pub fn define_entity(&mut self, name: ast::Name<'a>, entity: Entity<'a>) -> Checked<SymId> {
        let symbol = self.define(name, Source::Given)?;
        self.model[symbol].state = State::Done(entity);
        Ok(symbol)
    }

    pub(super) fn local_entry(&mut self, key: Key<'a>) -> &mut Local {
        let scope = self.scope;
        self.model[scope].names.entry(key).or_default()
    }

    /// Says what a symbol turned out to be. After an error, references to it fail without another message.
    pub fn settle(&mut self, symbol: SymId, entity: Checked<Entity<'a>>) {
        self.model[symbol].state = entity.map_or(State::Failed, State::Done);
    }
}

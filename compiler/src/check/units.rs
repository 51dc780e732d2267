//! Program units and subprograms: their order, interfaces and bodies.

use std::sync::Arc;

use ast::UnitKind;

use super::*;

/// A module, or a submodule by its ancestor and its own name.
type ModuleKey<'a> = (&'a str, Option<&'a str>);

#[derive(Clone, Copy)]
enum ModuleState {
    Pending,
    Open,
    Done(Checked<ScopeId>),
}

#[derive(Default)]
pub(super) struct Globals<'a> {
    modules: HashMap<ModuleKey<'a>, (&'a ast::Unit<'a>, ModuleState)>,
    /// The names of external subprograms and their entry points.
    pub externals: HashMap<&'a str, Span>,
    /// Modules and instances whose subprograms are still to be checked.
    pub unchecked: VecDeque<ScopeId>,
}

pub(super) fn header<'a>(unit: &ast::Unit<'a>) -> Option<&'a ast::ProcedureHeader<'a>> {
    match unit.kind {
        UnitKind::Subroutine(header) | UnitKind::Function(header) => Some(header),
        _ => None,
    }
}

pub(super) fn is_separate(unit: &ast::Unit) -> bool {
    matches!(unit.kind, UnitKind::ModuleProcedure) || header(unit).is_some_and(|header| header.prefixes.module)
}

fn entry_points<'a>(unit: &'a ast::Unit<'a>) -> impl Iterator<Item = (ast::Name<'a>, &'a ast::ProcedureHeader<'a>)> {
    let entries = unit.body.iter().filter_map(|stmt| match stmt.kind {
        ast::StmtKind::Entry(name, header) => Some((*name, header)),
        _ => None,
    });
    unit.name.zip(header(unit)).into_iter().chain(entries)
}

fn module_key<'a>(unit: &ast::Unit<'a>) -> Option<ModuleKey<'a>> {
    match unit.kind {
        UnitKind::Module => Some((unit.name?.text, None)),
        UnitKind::Submodule { ancestor, .. } => Some((ancestor.text, Some(unit.name?.text))),
        _ => None,
    }
}

/// Where a subprogram or interface body stands.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Placement {
    External,
    Contained,
    Interface,
    /// The interface body of a deferred procedure, which sees its host and has no implicit typing.
    DeferredInterface,
}

impl<'a> Checker<'a> {
    pub(super) fn check_files(&mut self, files: &[ast::File<'a>]) {
        self.scopes.push(Scope::default());
        let units = || files.iter().flat_map(|file| file.units);
        units().for_each(|unit| self.register(unit));
        for unit in units() {
            match unit.kind {
                UnitKind::Module | UnitKind::Submodule { .. } => {
                    _ = module_key(unit).map(|key| self.module(key, unit.span));
                }
                UnitKind::Program => self.main_program(unit),
                UnitKind::BlockData => {
                    let scope = self.open_unit(unit, ScopeKind::BlockData);
                    self.within(scope, |checker| checker.specification_only(unit));
                }
                _ => self.external_subprogram(unit),
            }
            while let Some(scope) = self.globals.unchecked.pop_front() {
                self.within(scope, Self::check_subprograms);
            }
        }
        self.finish_types();
        self.link();
    }

    fn register(&mut self, unit: &'a ast::Unit<'a>) {
        if let Some(key) = module_key(unit) {
            if let Some(&(earlier, _)) = self.globals.modules.get(&key) {
                let name = key.1.unwrap_or(key.0);
                self.conflict(unit.span, format!("module `{name}` is defined twice"), earlier.span);
            } else {
                self.globals.modules.insert(key, (unit, ModuleState::Pending));
            }
        }
        let module = module_key(unit).filter(|key| key.1.is_none());
        if let Some(&other) = module.and_then(|key| self.globals.externals.get(key.0)) {
            self.conflict(unit.span, "this module has the name of an external procedure".to_owned(), other);
        }
        for (name, header) in entry_points(unit) {
            if let Some(&(module, _)) = self.globals.modules.get(&(name.text, None)).filter(|_| header.bind.is_none()) {
                self.conflict(name.span, format!("`{}` is already the name of a module", name.text), module.span);
            }
            if let Some(earlier) = self.globals.externals.insert(name.text, name.span) {
                self.conflict(name.span, format!("procedure `{}` is defined twice", name.text), earlier);
            }
        }
    }

    pub(super) fn module_named(&mut self, name: ast::Name<'a>, intrinsic: Option<bool>) -> Checked<ScopeId> {
        if intrinsic != Some(true) && self.globals.modules.contains_key(&(name.text, None)) {
            return self.module((name.text, None), name.span);
        }
        if intrinsic != Some(false)
            && let Some(scope) = self.intrinsic_module(name.text)
        {
            return Ok(scope);
        }
        let known = self.globals.modules.keys().map(|key| key.0).chain(intrinsics::MODULE_NAMES);
        let similar = describe::closest(name.text, known);
        let diagnostic = self.report(name.span, format!("module `{}` is not defined in any source file", name.text));
        describe::suggest(diagnostic, similar);
        Err(Reported)
    }

    fn module(&mut self, key: ModuleKey<'a>, span: Span) -> Checked<ScopeId> {
        let name = key.1.unwrap_or(key.0);
        let unit = match self.globals.modules.get(&key) {
            None => fail!(self, span, "module `{name}` is not defined in any source file"),
            Some(&(_, ModuleState::Done(scope))) => return scope,
            Some((_, ModuleState::Open)) => fail!(self, span, "module `{name}` depends on itself"),
            Some(&(unit, ModuleState::Pending)) => unit,
        };
        self.globals.modules.insert(key, (unit, ModuleState::Open));
        let open_types = std::mem::take(&mut self.open_types);
        let scope =
            self.within(ScopeId::default(), |checker| checker.nested(span, |checker| checker.open_module(unit)));
        self.open_types = open_types;
        self.globals.modules.insert(key, (unit, ModuleState::Done(scope)));
        scope
    }

    fn open_module(&mut self, unit: &'a ast::Unit<'a>) -> Checked<ScopeId> {
        let scope = match unit.kind {
            UnitKind::Submodule { ancestor, parent } => {
                let span = parent.unwrap_or(ancestor).span;
                let host = self.module((ancestor.text, parent.map(|name| name.text)), span)?;
                self.within(host, |checker| checker.open_unit(unit, ScopeKind::Submodule))
            }
            _ => self.open_unit(unit, ScopeKind::Module),
        };
        self.within(scope, |checker| checker.specification_only(unit));
        self.globals.unchecked.push_back(scope);
        if self[scope].kind == ScopeKind::Module {
            self.links.modules.push(scope);
        }
        Ok(scope)
    }

    pub(super) fn open_unit(&mut self, unit: &'a ast::Unit<'a>, kind: ScopeKind) -> ScopeId {
        let scope = self.new_scope(kind);
        self[scope].name = unit.name.map_or("", |name| name.text);
        self[scope].damaged |= unit.has_errors;
        self.unit_mut(scope).syntax = Some(unit);
        scope
    }

    fn specification_only(&mut self, unit: &'a ast::Unit<'a>) {
        self.collect(unit.body, unit.contains);
        self.instantiate_all();
        self.finish_specification();
        self.refuse_executable();
    }

    pub(super) fn refuse_executable(&mut self) {
        let unit = self.unit_mut(self.scope);
        if let Some(stmt) = unit.statements.get(unit.first_executable) {
            self.error(stmt.span, "an executable statement must be inside a program or procedure".to_owned());
        }
    }

    fn main_program(&mut self, unit: &'a ast::Unit<'a>) {
        let scope = self.open_unit(unit, ScopeKind::Program);
        let id = self.new_procedure(unit.name.map_or("main", |name| name.text), unit.span);
        self[scope].procedure = Some(id);
        self[id].scope = Some(scope);
        self.program.mains.push(id);
        self.within(scope, |checker| {
            checker.collect(unit.body, unit.contains);
            checker.instantiate_all();
        });
        self.check_body(scope);
    }

    fn external_subprogram(&mut self, unit: &'a ast::Unit<'a>) {
        if header(unit).is_some_and(|header| header.deferred.is_some()) {
            self.error(unit.span, "a templated procedure must be a module or internal procedure".to_owned());
            return;
        }
        let Ok(id) = self.open_procedure(unit, Placement::External, None) else { return };
        let Some(scope) = self[id].scope else { return };
        for (name, entry) in self.unit_mut(scope).entries.clone() {
            self.program.externals.push(entry);
            self.links.define(name, entry);
        }
        self.check_body(scope);
    }

    /// Resolves the characteristics of a subprogram or interface body. `symbol` names it from the start,
    /// as its own declarations may refer to it.
    pub(super) fn open_procedure(
        &mut self,
        unit: &'a ast::Unit<'a>,
        placement: Placement,
        symbol: Option<SymId>,
    ) -> Checked<ProcId> {
        if matches!(unit.kind, UnitKind::ModuleProcedure) {
            return self.open_module_procedure(unit);
        }
        let (Some(name), Some(first)) = (unit.name, header(unit)) else { return Err(Reported) };
        let is_body = matches!(placement, Placement::External | Placement::Contained);
        let host = self[self.scope].procedure.filter(|_| placement == Placement::Contained);
        self.check_header(name, first, host);
        let scope = self.open_unit(unit, if is_body { ScopeKind::Subprogram } else { ScopeKind::Interface });
        if placement == Placement::Interface && !first.prefixes.module {
            self[scope].imports = Some(Vec::new());
        }
        self.unit_mut(scope).no_implicit_types = placement == Placement::DeferredInterface;
        let ids = self.within(scope, |checker| {
            let points = entry_points(unit);
            points.map(|(name, header)| checker.entry_procedure(name, header, first, host)).collect::<Vec<_>>()
        });
        let id = ids[0];
        self[scope].procedure = Some(id);
        if let Some(symbol) = symbol {
            self[symbol].state = State::Done(Entity::Procedure(id));
        }
        self.within(scope, |checker| {
            checker.declare_entry_points(unit, &ids, placement);
            checker.collect(unit.body, unit.contains);
            checker.instantiate_all();
            for ((name, header), &entry) in entry_points(unit).zip(&ids) {
                checker[entry].failed = checker.resolve_characteristics(entry, name, header, unit).is_err();
            }
            if !is_body {
                checker.finish_specification();
                checker.refuse_executable();
            }
        });
        if is_body && first.prefixes.module {
            self.implement_separate(name, id)?;
        }
        Ok(id)
    }

    fn entry_procedure(
        &mut self,
        name: ast::Name<'a>,
        header: &'a ast::ProcedureHeader<'a>,
        first: &ast::ProcedureHeader,
        host: Option<ProcId>,
    ) -> ProcId {
        let (id, scope, prefixes) = (self.new_procedure(name.text, name.span), self.scope, first.prefixes);
        let procedure = &mut self.program[id];
        procedure.elemental = prefixes.elemental;
        procedure.pure = prefixes.pure || prefixes.simple || (prefixes.elemental && !prefixes.impure);
        procedure.bind_c = header.bind.is_some();
        procedure.host = host;
        self[id].scope = Some(scope);
        self[id].simple = prefixes.simple;
        self[id].non_recursive = prefixes.non_recursive;
        self.unit_mut(scope).entries.push((name.text, id));
        id
    }

    fn declare_entry_points(&mut self, unit: &'a ast::Unit<'a>, ids: &[ProcId], placement: Placement) {
        let is_function = matches!(unit.kind, UnitKind::Function(_));
        for ((name, header), &id) in entry_points(unit).zip(ids) {
            for (index, dummy) in header.dummies.iter().enumerate() {
                let ast::Dummy::Name(dummy) = dummy else { continue };
                let same = |other: &ast::Dummy| matches!(other, ast::Dummy::Name(other) if other.text == dummy.text);
                if header.dummies[..index].iter().any(same) {
                    self.error(dummy.span, format!("`{}` appears twice in the argument list", dummy.text));
                }
                _ = self.declare_object(*dummy, Object::with(Attrs::DUMMY));
            }
            if is_function {
                let result = Object { type_spec: header.result_type.as_ref(), ..Object::with(Attrs::RESULT) };
                _ = self.declare_object(header.result.unwrap_or(name), result);
            }
            if placement == Placement::External && self.local(name.text).is_none() {
                _ = self.define_entity(name, Entity::Procedure(id));
            }
        }
    }

    fn resolve_characteristics(
        &mut self,
        id: ProcId,
        name: ast::Name<'a>,
        header: &'a ast::ProcedureHeader<'a>,
        unit: &ast::Unit,
    ) -> Checked<()> {
        let variable = |checker: &mut Self, name: ast::Name<'a>| match checker
            .resolve(checker.local(name.text).ok_or(Reported)?)?
        {
            Entity::Variable(id) => Ok(id),
            _ => fail!(checker, name.span, "`{}` cannot be a dummy argument or result", name.text),
        };
        let is_function = matches!(unit.kind, UnitKind::Function(_));
        let dummies = self.each(header.dummies, |checker, dummy| match dummy {
            ast::Dummy::Name(name) => variable(checker, *name).map(Some),
            ast::Dummy::Star(span) if is_function => {
                fail!(checker, *span, "a function cannot have an alternate return")
            }
            ast::Dummy::Star(_) => Ok(None),
        });
        self.program[id].dummies = dummies.clone().unwrap_or_default();
        if is_function {
            let result_name = header.result.unwrap_or(name);
            let result = variable(self, result_name)?;
            self.program[id].result = Some(self.shared_result(result, result_name));
        }
        dummies?;
        if let Some(bind) = &header.bind {
            self.bind_procedure(id, bind)?;
            self.check_interoperable_procedure(id);
        }
        self.check_procedure_constraints(id);
        Ok(())
    }

    /// The results of a function's entry points are one variable if they have one type.
    fn shared_result(&mut self, result: VarId, name: ast::Name<'a>) -> VarId {
        let entries = &self[self.scope].unit.as_ref().map_or(&[][..], |unit| &unit.entries);
        let ty = |id: VarId| self.program[id].declaration.spec.ty;
        let mut earlier = entries.iter().filter_map(|entry| self.program[entry.1].result);
        match (earlier.find(|&other| ty(other) == ty(result)), self.local(name.text)) {
            (Some(shared), Some(symbol)) if shared != result => {
                self[result].discarded = true;
                self[symbol].state = State::Done(Entity::Variable(shared));
                shared
            }
            _ => result,
        }
    }

    fn separate_interface(&mut self, name: ast::Name<'a>) -> Checked<ProcId> {
        match self.entity(name, "separate module procedure")? {
            (symbol, Entity::Procedure(id))
                if matches!(&self[symbol].source,
                    Source::Object(Object { interface: Some(Interface::Body(body)), .. }) if is_separate(body)) =>
            {
                if !self.links.implemented.insert(id) {
                    fail!(self, name.span, "the separate module procedure `{}` is defined twice", name.text);
                }
                Ok(id)
            }
            _ => fail!(self, name.span, "`{}` has no interface with the MODULE prefix", name.text),
        }
    }

    fn implement_separate(&mut self, name: ast::Name<'a>, body: ProcId) -> Checked<()> {
        if self.lookup_key(Key::Name(name.text)).entity.is_none() {
            // Compilers take a body without an interface for an ordinary module procedure.
            self.extension(name.span, "the MODULE prefix without an interface");
            return self.define_entity(name, Entity::Procedure(body)).map(drop);
        }
        let interface = self.separate_interface(name)?;
        self.program[interface].definition = Definition::Elsewhere(body);
        if let Err(difference) = self.compare_procedures(interface, body, characteristics::Match::Exact) {
            let message = format!("`{}` does not match its interface: {difference}", name.text);
            self.conflict(name.span, message, self.program[interface].span);
        }
        Ok(())
    }

    /// `MODULE PROCEDURE name` takes over the variables of its interface.
    fn open_module_procedure(&mut self, unit: &'a ast::Unit<'a>) -> Checked<ProcId> {
        let name = unit.name.ok_or(Reported)?;
        let id = self.separate_interface(name)?;
        let interface = self[id].scope.ok_or(Reported)?;
        let scope = self.open_unit(unit, ScopeKind::Subprogram);
        self[scope].procedure = Some(id);
        self[scope].variables = self[interface].variables.clone();
        self[id].scope = Some(scope);
        self.unit_mut(scope).entries.push((name.text, id));
        for symbol in self[interface].symbols.clone() {
            if matches!(&self[symbol].source, Source::Object(object) if object.attrs.has(Attrs::DUMMY | Attrs::RESULT))
            {
                let key = Key::Name(self[symbol].name);
                self[scope].names.entry(key).or_default().entity = Some(symbol);
            }
        }
        self.within(scope, |checker| {
            checker.collect(unit.body, unit.contains);
            checker.instantiate_all();
        });
        Ok(id)
    }

    /// Resolves every symbol of the current scope, and lays out and initializes its storage.
    pub(super) fn finish_specification(&mut self) {
        let scope = self.scope;
        let mut next = 0;
        while let Some(&symbol) = self[scope].symbols.get(next) {
            next += 1;
            if !matches!(self[symbol].source, Source::Subprogram(_) | Source::Entry(_) | Source::Generic(_)) {
                _ = self.resolve(symbol);
            }
        }
        let unit = self.unit_mut(scope);
        let statements = &unit.statements[..unit.first_executable];
        self.associate_storage(statements);
        for stmt in statements {
            if let ast::StmtKind::Data(sets) = stmt.kind {
                _ = self.data_statement(sets, stmt.span);
            }
        }
        for symbol in self[scope].symbols.clone() {
            match (&self[symbol].source, &self[symbol].state) {
                (Source::Namelist(_), _) => _ = self.namelist_objects(symbol),
                (Source::Object(object), State::Done(Entity::Variable(id))) => {
                    if let Some(ast::Initializer::Data(values)) = object.initializer {
                        _ = self.data_initializer(*id, values);
                    }
                }
                _ => {}
            }
        }
        self.check_access_names();
        self.check_declarations();
    }

    /// A name that only an access statement mentions is a variable.
    fn check_access_names(&mut self) {
        let access = &self.unit_mut(self.scope).access;
        let mut names: Vec<_> = access.iter().map(|(key, (_, span))| (*span, *key)).collect();
        names.sort_by_key(|entry| entry.0);
        for (span, key) in names {
            if let Key::Name(text) = key
                && self.search(self.scope, key).is_empty()
                && !self.globals.modules.contains_key(&(text, None))
            {
                _ = self.implicit_variable(ast::Name { text, span });
            }
        }
    }

    /// The checks that need the interfaces of the scope's subprograms.
    pub(super) fn check_interfaces(&mut self) {
        for symbol in self[self.scope].symbols.clone() {
            match (&self[symbol].source, self[symbol].state.clone()) {
                (Source::Generic(_), _) => self.check_generic(symbol),
                (Source::Type(_), State::Done(Entity::Type(definition))) => _ = self.check_bindings(definition),
                (_, State::Done(Entity::Template(_))) => self.check_template(symbol),
                _ => {}
            }
        }
    }

    pub(super) fn check_subprograms(&mut self) {
        let subprograms = self.unit_mut(self.scope).subprograms.clone();
        let ids: Vec<_> = subprograms.into_iter().map(|symbol| self.resolve(symbol)).collect();
        self.check_interfaces();
        for entity in ids {
            if let Ok(Entity::Procedure(id)) = entity
                && let Some(scope) = self[id].scope
            {
                self.check_body(scope);
            }
        }
    }

    fn check_body(&mut self, scope: ScopeId) {
        let (Some(id), Some(unit)) = (self[scope].procedure, self.unit_mut(scope).syntax) else { return };
        let outer = std::mem::take(&mut self.body);
        let statements = self.within(scope, |checker| {
            checker.finish_specification();
            let statements = checker.executable_part(unit);
            checker.check_subprograms();
            statements
        });
        let stmt::BodyState { entries: labels, uses_float_status, .. } = std::mem::replace(&mut self.body, outer);
        if self[scope].tentative {
            return;
        }
        let mut captures = std::mem::take(&mut self[id].captures);
        captures.retain(|&id| !matches!(self.program[id].storage, Storage::Static | Storage::Block(..)));
        captures.retain(|&id| !self[id].discarded);
        captures.iter().for_each(|&id| self.program[id].captured = true);
        let variables = self.frame_variables(scope);
        let body = Arc::new(Body {
            variables,
            captures,
            statements,
            directives: Vec::new(),
            uses_float_status,
            end: unit.end.span,
        });
        self.program[id].definition = Definition::Body(body.clone(), None);
        for (&(_, entry), label) in self.unit_mut(scope).entries.clone().iter().skip(1).zip(labels) {
            self.program[entry].definition = Definition::Body(body.clone(), Some(label));
        }
    }

    /// The variables of a scope that are set up each time it is entered.
    pub(super) fn frame_variables(&self, scope: ScopeId) -> Vec<VarId> {
        let in_frame = |id: &VarId| {
            !self[*id].discarded
                && matches!(self.program[*id].storage, Storage::Local | Storage::Dummy | Storage::Result)
        };
        self[scope].variables.iter().copied().filter(in_frame).collect()
    }
}

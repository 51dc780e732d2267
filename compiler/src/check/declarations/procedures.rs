//! Subprograms, interface bodies and external procedures.

use std::sync::Arc;

use ast::UnitKind;

use super::Resolver;
use crate::check::build::declaration;
use crate::check::build::{integer, plain_spec};
use crate::check::model::Match;
use crate::check::names::{
    Attrs, Entity, EntryPoint, Interface, Key, Object, ScopeId, ScopeKind, Source, State, SymId,
};
use crate::check::outline::unchecked_dummies;
use crate::check::outline::{entry_points, header, is_separate};
use crate::check::stage::{Reading, Resolving};
use crate::check::{Checked, Reported};
use crate::intrinsics::Named;
use crate::syntax::ast;
use crate::typed::Directive;
use crate::typed::{Body, Definition, Label, Packed, ProcId, Shape, Stmt, Storage, Type, TypeSpec, Value, VarId};

/// Where a subprogram or interface body stands.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Placement {
    External,
    Contained,
    Interface,
    /// The interface body of a deferred procedure, which sees its host and has no implicit typing.
    DeferredInterface,
}

impl<'a> Resolver<'a> {
    /// Resolves the characteristics of a subprogram or interface body. `symbol` names it from the start,
    /// as its own declarations may refer to it.
    pub fn open_procedure(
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
        self.rules().check_header(name, first, host);
        let scope = self.open_unit(unit, if is_body { ScopeKind::Subprogram } else { ScopeKind::Interface });
        if placement == Placement::Interface && !first.prefixes.module {
            self.model[scope].imports = Some(Vec::new());
        }
        self.unit_mut(scope).no_implicit_types = placement == Placement::DeferredInterface;
        let ids = self.within(scope, |this| {
            let points = entry_points(unit);
            points.map(|(name, header)| this.entry_procedure(name, header, first, host)).collect::<Vec<_>>()
        });
        let id = ids[0];
        self.model[scope].procedure = Some(id);
        if let Some(symbol) = symbol {
            self.model[symbol].state = State::Done(Entity::Procedure(id));
        }
        self.within(scope, |this| {
            this.declare_entry_points(unit, &ids, placement);
            this.collect(unit.body, unit.contains);
            this.templates().instantiate_all();
            for ((name, header), &entry) in entry_points(unit).zip(&ids) {
                this.model[entry].failed = this.resolve_characteristics(entry, name, header, unit).is_err();
            }
            this.waive_argument_checks(unit);
            if !is_body {
                this.finish_specification();
                this.refuse_executable();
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
        let procedure = &mut self.model.program[id];
        procedure.elemental = prefixes.elemental;
        procedure.pure = prefixes.pure || prefixes.simple || (prefixes.elemental && !prefixes.impure);
        procedure.bind_c = header.bind.is_some();
        procedure.host = host;
        self.model[id].scope = Some(scope);
        self.model[id].simple = prefixes.simple;
        self.model[id].recursive = prefixes.recursive;
        self.model[id].non_recursive = prefixes.non_recursive;
        self.unit_mut(scope).entries.push(EntryPoint { name: name.text, procedure: id });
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
        let variable =
            |this: &mut Self, name: ast::Name<'a>| match this.resolve(this.local(name.text).ok_or(Reported)?)? {
                Entity::Variable(id) => Ok(id),
                _ => fail!(this, name.span, "`{}` cannot be a dummy argument or result", name.text),
            };
        let is_function = matches!(unit.kind, UnitKind::Function(_));
        let dummies = self.each(header.dummies, |this, dummy| match dummy {
            ast::Dummy::Name(name) => variable(this, *name).map(Some),
            ast::Dummy::Star(span) if is_function => {
                fail!(this, *span, "a function cannot have an alternate return")
            }
            ast::Dummy::Star(_) => Ok(None),
        });
        self.model.program[id].dummies = dummies.clone().unwrap_or_default();
        if is_function {
            let result_name = header.result.unwrap_or(name);
            let result = variable(self, result_name)?;
            self.model.program[id].result = Some(self.shared_result(result, result_name));
        }
        dummies?;
        if let Some(bind) = &header.bind {
            self.bind_procedure(id, bind)?;
            self.rules().check_interoperable_procedure(id);
        }
        self.rules().check_procedure_constraints(id);
        Ok(())
    }

    /// The results of a function's entry points are one variable if they have one type.
    fn shared_result(&mut self, result: VarId, name: ast::Name<'a>) -> VarId {
        let entries = &self[self.scope].unit.as_ref().map_or(&[][..], |unit| &unit.entries);
        let ty = |id: VarId| self.program[id].declaration.spec.ty;
        let mut earlier = entries.iter().filter_map(|entry| self.program[entry.procedure].result);
        match (earlier.find(|&other| ty(other) == ty(result)), self.local(name.text)) {
            (Some(shared), Some(symbol)) if shared != result => {
                self.model[result].discarded = true;
                self.model[symbol].state = State::Done(Entity::Variable(shared));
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
                if std::mem::replace(&mut self.model[id].implemented, true) {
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
        self.model.program[interface].definition = Definition::Elsewhere(body);
        if let Err(difference) = self.compare_procedures(interface, body, Match::Exact) {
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
        self.model[scope].procedure = Some(id);
        self.model[scope].variables = self[interface].variables.clone();
        self.model[id].scope = Some(scope);
        self.unit_mut(scope).entries.push(EntryPoint { name: name.text, procedure: id });
        for symbol in self[interface].symbols.clone() {
            if matches!(&self[symbol].source, Source::Object(object) if object.attrs.has(Attrs::DUMMY | Attrs::RESULT))
            {
                let key = Key::Name(self[symbol].name);
                self.model[scope].names.entry(key).or_default().entity = Some(symbol);
            }
        }
        self.within(scope, |this| {
            this.collect(unit.body, unit.contains);
            this.templates().instantiate_all();
        });
        Ok(id)
    }

    /// Resolves the interfaces of the current scope's subprograms, and gives the scopes of their bodies.
    pub fn declare_subprograms(&mut self) -> Vec<ScopeId> {
        let subprograms = self.specification_of(self.scope).subprograms.clone();
        let entities: Vec<_> = subprograms.into_iter().map(|symbol| self.resolve(symbol)).collect();
        self.check_interfaces();
        let scope_of = |entity| if let Ok(Entity::Procedure(id)) = entity { self[id].scope } else { None };
        entities.into_iter().filter_map(scope_of).collect()
    }

    /// Gives the procedure of the current scope its statements. `entries` says where each ENTRY starts.
    pub fn define_body(&mut self, unit: &'a ast::Unit<'a>, statements: Vec<Stmt>, entries: &[Label]) {
        let (scope, uses_float_status) = (self.scope, self.site.uses_float_status);
        let Some(id) = self[scope].procedure.filter(|_| !self[scope].tentative) else { return };
        let mut captures = std::mem::take(&mut self.model[id].captures);
        captures.retain(|&id| !matches!(self.program[id].storage, Storage::Static | Storage::Block(..)));
        captures.retain(|&id| !self[id].discarded);
        captures.iter().for_each(|&id| self.model.program[id].captured = true);
        let directive =
            |it: &ast::Directive| Directive { span: it.span, sentinel: it.sentinel.into(), text: it.text.into() };
        let directives = unit.directives.iter().map(directive).collect();
        let (variables, statements) = (self.frame_variables(scope), Packed::new(statements, self.program.room));
        let body =
            Arc::new(Body { variables, captures, statements, directives, uses_float_status, end: unit.end.span });
        self.model.program[id].definition = Definition::Body(body.clone(), None);
        for (entry, &label) in self.specification_of(scope).entries.clone().iter().skip(1).zip(entries) {
            self.model.program[entry.procedure].definition = Definition::Body(body.clone(), Some(label));
        }
    }

    /// The variables of a scope that are set up each time it is entered.
    pub fn frame_variables(&self, scope: ScopeId) -> Vec<VarId> {
        let in_frame = |id: &VarId| {
            !self[*id].discarded
                && matches!(self.program[*id].storage, Storage::Local | Storage::Dummy | Storage::Result)
        };
        self[scope].variables.iter().copied().filter(in_frame).collect()
    }

    /// The interface of a dummy procedure, procedure pointer or external procedure.
    pub fn interface_of(&mut self, name: ast::Name<'a>, object: &Object<'a>) -> Checked<ProcId> {
        match object.interface {
            Some(Interface::Body(unit)) => self.open_procedure(unit, Placement::Interface, None),
            Some(Interface::Like(model)) => {
                let id = self.specific_procedure(*model, "interface")?;
                if self.program[id].implicit {
                    fail!(self, model.span, "`{}` has no explicit interface", model.text);
                }
                Ok(id)
            }
            None => {
                let id = self.new_procedure(name.text, name.span);
                self.model.program[id].implicit = true;
                if object.type_spec.is_some() {
                    let spec = self.object_type(name, object, true)?;
                    self.give_result(id, spec);
                }
                Ok(id)
            }
        }
    }

    pub fn give_result(&mut self, id: ProcId, spec: TypeSpec) {
        let (name, span) = (self.program[id].name.clone(), self.program[id].span);
        let result = self.new_variable(&name, span, declaration(spec, Shape::Scalar), Storage::Result);
        self.model[result].owner = Some(id);
        self.model.program[id].result = Some(result);
    }

    pub(super) fn external_procedure(
        &mut self,
        symbol: SymId,
        name: ast::Name<'a>,
        object: &Object<'a>,
    ) -> Checked<ProcId> {
        let id = match object.interface {
            Some(Interface::Body(unit)) => self.open_procedure(unit, Placement::Interface, Some(symbol))?,
            Some(Interface::Like(_)) => {
                let interface = self.interface_of(name, object)?;
                let id = self.procedure_like(interface, name.text, name.span);
                if self.program[id].bind_c || object.bind.is_some() {
                    self.bind_procedure(id, object.bind.unwrap_or(&ast::Bind { span: name.span, name: None }))?;
                }
                id
            }
            None => self.interface_of(name, object)?,
        };
        if object.attrs.has(Attrs::ABSTRACT) {
            self.model[id].is_abstract = true;
        } else {
            self.add_view(symbol, id);
        }
        Ok(id)
    }

    /// The procedure, or the interface of the dummy procedure or pointer, that `name` stands for.
    pub fn specific_procedure(&mut self, name: ast::Name<'a>, what: &str) -> Checked<ProcId> {
        if self.lookup(name)?.entity.is_none()
            && let Some(named) = Named::find(name.text)
        {
            return self.intrinsics().intrinsic_as_procedure(named, name);
        }
        match self.entity(name, what)? {
            (_, Entity::Procedure(id)) => Ok(id),
            (_, Entity::Intrinsic(named)) => self.intrinsics().intrinsic_as_procedure(named, name),
            (symbol, entity) => {
                if let Entity::Variable(id) = entity {
                    match self.program[id].declaration.spec.ty {
                        Type::Procedure(interface) => return Ok(interface),
                        // Inside a function, its name is that of its result.
                        _ if self.program[id].storage == Storage::Result => return self[id].owner.ok_or(Reported),
                        _ => {}
                    }
                }
                Err(self.conflict(name.span, format!("`{}` is not a procedure", name.text), self[symbol].span))
            }
        }
    }

    /// Records the binding label of a procedure with BIND(C).
    fn bind_procedure(&mut self, id: ProcId, bind: &ast::Bind<'a>) -> Checked<()> {
        let label = self.binding_label(self.program[id].name.clone(), bind)?;
        self.model.program[id].bind_c = true;
        self.model[id].label = label.map(Arc::from).or(self.model[id].label.take());
        Ok(())
    }

    /// `None` if NAME= is blank.
    pub(super) fn binding_label(&mut self, default: String, bind: &ast::Bind<'a>) -> Checked<Option<String>> {
        let label = match bind.name {
            Some(name) => {
                let name = self.expressions().expression(name)?;
                match self.constants().required_value(&name, "a binding label")? {
                    Value::Character(bytes) => String::from_utf8_lossy(&bytes).trim_matches(' ').to_owned(),
                    _ => fail!(self, name.span, "a binding label must be a character scalar"),
                }
            }
            None => default,
        };
        self.rules().check_binding_label(&label, bind.span)?;
        Ok(Some(label).filter(|label| !label.is_empty()))
    }

    /// Notes that `symbol` declares, as `id`, a procedure that is defined elsewhere.
    pub(super) fn add_view(&mut self, symbol: SymId, id: ProcId) {
        let name = self[id].label.clone().unwrap_or_else(|| self[symbol].name.into());
        self.model[symbol].global_name = Some(name.clone());
        self.model[id].global_name = Some(name);
        self.links.views.push(id);
    }

    /// A dummy with NO_ARG_CHECK takes the address of anything, as one declared `TYPE(*), DIMENSION(*)` does.
    fn waive_argument_checks(&mut self, unit: &ast::Unit) {
        let (names, Some(procedure)) = (unchecked_dummies(unit), self[self.scope].procedure) else { return };
        for name in names {
            let mut dummies = self.program[procedure].dummies.iter().flatten().copied();
            match dummies.find(|&id| self.program[id].name == name) {
                Some(id) => {
                    let shape = Shape::AssumedSize(Vec::new(), Box::new(integer(1, unit.span)));
                    self.model.program[id].declaration = declaration(plain_spec(Type::Assumed), shape);
                    self.model[id].is_unchecked = true;
                }
                None if self[procedure].failed => {}
                None => {
                    _ = self
                        .error(unit.span, format!("`{name}` is not a dummy argument, so it cannot have NO_ARG_CHECK"))
                }
            }
        }
    }
}

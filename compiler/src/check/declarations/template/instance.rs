//! Opening the definitions and instances of templates and requirements.

use ast::UnitKind;

use super::Instantiator;
use super::symbolic::spelling;
use crate::check::build::has_symbolic_kind;
use crate::check::declarations::Resolver;
use crate::check::model::{Forward, Instantiating, describe};
use crate::check::names::{Binding, Deferred, Entity, Instance, ScopeId, ScopeKind, Source, State, SymId, Symbol};
use crate::check::outline::header;
use crate::check::stage::Resolving;
use crate::check::{Checked, Reported};
use crate::source::Span;
use crate::syntax::ast;
use crate::typed::exports::{self, Member};
use crate::typed::{ExprKind, Type, Value};
use crate::typed::{Length, ProcId};

/// How many instantiations may lead to one another.
const MAX_NESTING: u32 = 64;

const MAX_INSTANTIATIONS: usize = 50_000;

fn deferred_names<'a>(unit: &ast::Unit<'a>) -> &'a [ast::Name<'a>] {
    match unit.kind {
        UnitKind::Template(names) | UnitKind::Requirement(names) => names,
        _ => header(unit).and_then(|header| header.deferred).unwrap_or_default(),
    }
}

/// A template or requirement, and the statement that uses it.
#[derive(Clone, Copy)]
struct Request<'a> {
    symbol: SymId,
    unit: &'a ast::Unit<'a>,
    name: ast::Name<'a>,
    span: Span,
}

impl<'a> Instantiator<'_, 'a> {
    pub fn recorded_choice(&self, span: Span) -> Option<Option<Span>> {
        self[self.scope].instance.and_then(|_| self.instances.choices.get(&span).copied())
    }

    pub fn chose_a_specific(&self, span: Span) -> bool {
        matches!(self.recorded_choice(span), Some(Some(_)))
    }

    pub fn record_choice(&mut self, span: Span, choice: Option<Span>) {
        let scope = &self[self.scope];
        if scope.tentative && scope.instance.is_none() && !self.reporter.muted.get() {
            self.resolver.instances.choices.insert(span, choice);
        }
    }

    /// The scope of a template, with a symbol for each deferred argument and nothing else yet.
    fn template_scope(&mut self, symbol: SymId, unit: &'a ast::Unit<'a>, bindings: Vec<Binding<'a>>) -> ScopeId {
        let kind = if let UnitKind::Requirement(_) = unit.kind { ScopeKind::Requirement } else { ScopeKind::Template };
        let scope = self.within(self[symbol].scope, |this| this.resolver.open_unit(unit, kind));
        let specification = self.resolver.unit_mut(scope);
        (specification.no_implicit_types, specification.no_implicit_externals) = (true, true);
        self.within(scope, |this| {
            for (&name, binding) in deferred_names(unit).iter().zip(bindings) {
                _ = this.resolver.define(name, Source::Deferred(Box::new(Deferred::new(binding))));
            }
        });
        scope
    }

    /// Makes the symbols of the current scope. That of a templated procedure holds the one procedure.
    fn collect_template(&mut self, unit: &'a ast::Unit<'a>) {
        let (Some(name), Some(_)) = (unit.name, header(unit)) else {
            return self.resolver.collect(unit.body, unit.contains);
        };
        let symbol = self.resolver.new_symbol(name.text, name.span, Source::Subprogram(unit));
        self.resolver.unit_mut(self.scope).subprograms.push(symbol);
        _ = self.resolver.resolve(symbol);
    }

    /// Reads the specification part of a definition. Its procedures are checked before those of any instance.
    pub fn check_template(&mut self, symbol: SymId) {
        let State::Done(Entity::Template(unit)) = self[symbol].state else { return };
        if self[self[symbol].scope].instance.is_some() || self.instances.defined.contains(&symbol) {
            return;
        }
        self.resolver.instances.defined.insert(symbol);
        let scope = self.template_scope(symbol, unit, vec![Binding::Opaque; deferred_names(unit).len()]);
        self.resolver.model[scope].tentative = true;
        self.resolver.instantiation.open.push(symbol);
        self.within(scope, |this| {
            this.collect_template(unit);
            this.instantiate_all();
            this.resolver.finish_specification();
            this.resolver.refuse_executable();
        });
        self.resolver.instantiation.open.pop();
        self.resolver.unfinished.push_front(scope);
    }

    fn request(&mut self, name: ast::Name<'a>, span: Span, is_requirement: bool) -> Checked<Request<'a>> {
        let what = if is_requirement { "requirement" } else { "template" };
        let (symbol, entity) = self.resolver.entity(name, what)?;
        let unit = match entity {
            Entity::Template(unit) if matches!(unit.kind, UnitKind::Requirement(_)) == is_requirement => unit,
            _ => return Err(self.conflict(name.span, format!("`{}` is not a {what}", name.text), self[symbol].span)),
        };
        let is_inside = |scope: ScopeId| {
            self[scope].unit.as_ref().and_then(|scope| scope.syntax).is_some_and(|syntax| std::ptr::eq(syntax, unit))
        };
        if self.instantiation.open.contains(&symbol) || self.enclosing().any(is_inside) {
            fail!(self, name.span, "the {what} `{}` depends on itself", name.text);
        }
        self.resolver.instances.requests += 1;
        if self.instances.requests > MAX_INSTANTIATIONS {
            fail!(
                self,
                name.span,
                "`{}` is past the limit of {MAX_INSTANTIATIONS} instantiations in a program",
                name.text
            );
        }
        self.check_template(symbol);
        Ok(Request { symbol, unit, name, span })
    }

    /// The argument for each deferred name.
    fn pair_arguments(
        &mut self,
        request: Request<'a>,
        arguments: &'a [ast::InstantiationArgument<'a>],
    ) -> Checked<Vec<&'a ast::InstantiationArgument<'a>>> {
        let (names, template) = (deferred_names(request.unit), request.name.text);
        let mut paired = vec![None; names.len()];
        let mut named = false;
        for (index, argument) in arguments.iter().enumerate() {
            let position = match argument.keyword {
                Some(keyword) => match names.iter().position(|name| name.text == keyword.text) {
                    Some(position) => position,
                    None => fail!(self, keyword.span, "`{template}` has no deferred argument named `{}`", keyword.text),
                },
                None if named => fail!(
                    self,
                    argument.span,
                    "an argument of `{template}` without a keyword cannot follow one with a keyword"
                ),
                None if index >= names.len() => {
                    fail!(self, argument.span, "`{template}` takes {}", describe::count(names.len(), "argument"))
                }
                None => index,
            };
            named |= argument.keyword.is_some();
            if paired[position].replace(argument).is_some() {
                fail!(
                    self,
                    argument.span,
                    "the deferred argument `{}` of `{template}` is given twice",
                    names[position].text
                );
            }
        }
        match paired.iter().position(Option::is_none) {
            Some(missing) => {
                fail!(self, request.span, "the deferred argument `{}` of `{template}` is missing", names[missing].text)
            }
            None => Ok(paired.into_iter().flatten().collect()),
        }
    }

    pub fn require(&mut self, requirement: &'a ast::Instantiation<'a>, span: Span) -> Checked<()> {
        let site = self.scope;
        let result = self.open_requirement(requirement, span);
        self.resolver.model[site].damaged |= result.is_err();
        self.resolver.instantiation.required.entry(site).or_default().push(result?);
        Ok(())
    }

    fn open_requirement(&mut self, requirement: &'a ast::Instantiation<'a>, span: Span) -> Checked<ScopeId> {
        let (site, request) = (self.scope, self.request(requirement.name, span, true)?);
        let Symbol { span: defined, scope: home, .. } = self[request.symbol];
        if defined > span && self.enclosing().any(|scope| scope == home) && self[home].kind != ScopeKind::Global {
            return Err(self.conflict(
                span,
                format!("the requirement `{}` must be defined before it is required", request.name.text),
                defined,
            ));
        }
        let paired = self.pair_arguments(request, requirement.arguments)?;
        let bind = |argument: &'a ast::InstantiationArgument<'a>| match argument.value {
            ast::InstantiationValue::Expr(expr)
                if let Some(own) = expr.as_name().and_then(|name| self.deferred_argument(name.text)) =>
            {
                Binding::Same(own)
            }
            _ => Binding::Argument { argument, site, span },
        };
        let bindings: Vec<_> = paired.into_iter().map(bind).collect();
        let scope = self.template_scope(request.symbol, request.unit, bindings);
        (self.resolver.model[scope].tentative, self.resolver.model[scope].instance) =
            (self[site].tentative, self[site].instance);
        self.resolver.instantiation.open.push(request.symbol);
        self.within(scope, |this| this.collect_template(request.unit));
        self.resolver.instantiation.open.pop();
        self.pass_on_specifications(scope, span);
        Ok(scope)
    }

    /// Carries out the INSTANTIATE statements of the current scope, and checks the arguments of its REQUIRES.
    pub fn instantiate_all(&mut self) {
        let scope = self.scope;
        let mut is_damaged = false;
        for stmt in self.specification_of(scope).statements {
            if let ast::StmtKind::Instantiate(syntax) = stmt.kind {
                is_damaged |= self.instantiate_statement(syntax, stmt.span).is_err();
            }
        }
        // The names that a failed instance would have given must not be missed.
        self.resolver.model[scope].damaged |= is_damaged;
        for required in self.resolver.instantiation.required.remove(&scope).unwrap_or_default() {
            self.within(required, |this| {
                this.instantiate_all();
                this.deferred_symbols().into_iter().for_each(|symbol| _ = this.resolver.resolve(symbol));
            });
        }
    }

    fn instantiate_statement(&mut self, syntax: &'a ast::Instantiate<'a>, span: Span) -> Checked<()> {
        let request = self.request(syntax.template.name, span, false)?;
        let instantiating = Instantiating { scope: self.scope, template: request.symbol };
        let outer = self.resolver.model.instantiating.replace(instantiating);
        let scope = self.instance(request, syntax.template.arguments);
        self.resolver.model.instantiating = outer;
        let mut scope = scope?;
        if let Some(local) = syntax.local {
            let id = self.instance_procedure(request, scope)?;
            return self.resolver.define_entity(local, Entity::Procedure(id)).map(drop);
        }
        if let (Some(name), Some(_)) = (request.unit.name, header(request.unit)) {
            let id = self.instance_procedure(request, scope)?;
            scope = self.resolver.new_scope(ScopeKind::Template);
            self.resolver.model[scope].name = name.text;
            self.within(scope, |this| this.resolver.define_entity(name, Entity::Procedure(id)))?;
        }
        self.resolver.use_scope(scope, &syntax.list);
        Ok(())
    }

    pub fn inline_instance(
        &mut self,
        name: ast::Name<'a>,
        arguments: &'a [ast::InstantiationArgument<'a>],
        span: Span,
    ) -> Checked<ProcId> {
        let request = self.request(name, span, false)?;
        let scope = self.instance(request, arguments)?;
        self.instance_procedure(request, scope)
    }

    fn instance_procedure(&mut self, request: Request<'a>, scope: ScopeId) -> Checked<ProcId> {
        let symbol =
            self.specification_of(scope).subprograms.first().copied().filter(|_| header(request.unit).is_some());
        match symbol.map(|symbol| self.resolver.resolve(symbol)).transpose()? {
            Some(Entity::Procedure(id)) => Ok(id),
            _ => fail!(self, request.name.span, "`{}` is not a templated procedure", request.name.text),
        }
    }

    fn instance(&mut self, request: Request<'a>, arguments: &'a [ast::InstantiationArgument<'a>]) -> Checked<ScopeId> {
        let (site, span) = (self.scope, request.span);
        let nesting =
            self.enclosing().find_map(|scope| self.instances.nesting.get(&scope)).map_or(1, |outer| outer + 1);
        if nesting > MAX_NESTING {
            fail!(self, span, "`{}` is past the limit of {MAX_NESTING} nested instantiations", request.name.text);
        }
        let paired = self.pair_arguments(request, arguments)?;
        let bindings: Vec<_> = paired.into_iter().map(|argument| Binding::Argument { argument, site, span }).collect();
        self.resolver.instantiation.open.push(request.symbol);
        let mut scope = self.open_instance(request, bindings.clone(), self[site].tentative, nesting);
        if let Ok(None) = scope {
            scope = self.open_instance(request, bindings, false, nesting);
        }
        self.resolver.instantiation.open.pop();
        scope?.ok_or(Reported)
    }

    /// `None` if an instance that was thought to be tentative has no argument that makes it so.
    fn open_instance(
        &mut self,
        request: Request<'a>,
        bindings: Vec<Binding<'a>>,
        tentative: bool,
        nesting: u32,
    ) -> Checked<Option<ScopeId>> {
        let Request { symbol, unit, name, span } = request;
        let instance = self[self.scope].instance.or(Some(Instance { span, template: name.text }));
        let scope = self.template_scope(symbol, unit, bindings);
        let in_definition = self[scope].tentative;
        self.resolver.model[scope].tentative |= tentative;
        self.resolver.model[scope].instance = instance;
        self.resolver.instances.nesting.insert(scope, nesting);
        self.within(scope, |this| {
            this.collect_template(unit);
            // The interface of a deferred procedure may need the types of an inner instance.
            let symbols = this.deferred_symbols();
            let is_early = symbols.iter().any(|&symbol| this.is_deferred_procedure(symbol));
            if is_early {
                this.instantiate_all();
            }
            let entities = this.resolver.each(symbols, Resolver::resolve)?;
            let (key, is_open): (Vec<String>, Vec<bool>) = entities.iter().map(|entity| this.identity(entity)).unzip();
            if let Some(&known) = this.instances.scopes.get(&(symbol, key.clone())) {
                return Ok(Some(known));
            }
            if tentative && !in_definition && !is_open.contains(&true) {
                return Ok(None);
            }
            this.resolver.instances.scopes.insert((symbol, key), scope);
            let shown: Vec<_> = entities.iter().map(|entity| this.shown_argument(entity)).collect();
            this.resolver.model[scope].arguments = Some(format!("{{{}}}", shown.join(", ")));
            let identity =
                this.options.exports.then(|| this.lasting_identity(&entities, instance.map_or(span, |it| it.span)));
            this.resolver.model[scope].identity = identity.map(Into::into);
            this.move_into_host_of(&entities);
            if !is_early {
                this.instantiate_all();
            }
            this.resolver.finish_specification();
            if !this[scope].tentative {
                this.resolver.unfinished.push_back(scope);
            }
            Ok(Some(scope))
        })
    }

    /// An instance that calls an internal procedure needs that procedure's host.
    fn move_into_host_of(&mut self, arguments: &[Entity<'a>]) {
        let host_of = |entity: &Entity| if let Entity::Procedure(id) = entity { self.program[*id].host } else { None };
        let (Some(host), scope) = (arguments.iter().find_map(host_of), self.scope) else { return };
        self.resolver.model[scope].procedure = Some(host);
        for symbol in self.resolver.unit_mut(scope).subprograms.clone() {
            if let State::Done(Entity::Procedure(id)) = self[symbol].state {
                self.resolver.model.program[id].host = Some(host);
            }
        }
    }

    /// Text that is equal for equal arguments, and whether the argument depends on a deferred one.
    fn identity(&self, argument: &Entity<'a>) -> (String, bool) {
        match argument {
            Entity::TypeAlias(spec) => {
                let lengths = spec
                    .lengths
                    .iter()
                    .filter_map(|length| if let Length::Explicit(length) = length { Some(length) } else { None });
                let is_open = has_symbolic_kind(spec.ty)
                    || spec.ty.derived().is_some_and(|id| self[id].tentative)
                    || lengths.clone().any(|length| length.as_integer().is_none());
                (format!("{:?}{:?}", spec.ty, lengths.map(spelling).collect::<Vec<_>>()), is_open)
            }
            Entity::Variable(id) => match &self.program[*id].declaration.initial {
                Some(value) => (format!("{:?}{}", value.ty, spelling(value)), has_symbolic_kind(value.ty)),
                None => (format!("{id:?}"), true),
            },
            Entity::Alias(value) => (spelling(value), true),
            Entity::Procedure(id) => match &self[*id].forward {
                Some(Forward::Specific(target)) => (format!("{target:?}"), self[*target].tentative),
                target => (format!("{target:?}"), false),
            },
            _ => (String::new(), true),
        }
    }

    /// That of the current scope. It has no ids, which differ from one program to the next.
    fn lasting_identity(&self, arguments: &[Entity<'a>], request: Span) -> exports::Instance {
        let outer = self.instance_around(self.scope).map(|outer| (**outer).clone());
        let mut own = exports::Instance { request, ..outer.unwrap_or_default() };
        for argument in arguments {
            let declared = match argument {
                Entity::TypeAlias(spec) => spec.ty.derived().map(|id| (self.program[id].span, Member::Type(id))),
                Entity::Procedure(id) if let Some(Forward::Specific(target)) = self[*id].forward => {
                    Some((self.program[target].span, Member::Procedure(target)))
                }
                _ => None,
            };
            let values: Vec<String> = match argument {
                Entity::TypeAlias(spec) => spec
                    .lengths
                    .iter()
                    .filter_map(
                        |length| {
                            if let Length::Explicit(length) = length { Some(spelling(length)) } else { None }
                        },
                    )
                    .collect(),
                Entity::Variable(id) => self.program[*id].declaration.initial.iter().map(|it| spelling(it)).collect(),
                _ => Vec::new(),
            };
            own.arguments += &format!("{}{values:?}", self.shown_argument(argument));
            own.declarations.extend(declared.map(|it| it.0));
            if let Some(inner) = declared.and_then(|it| self.instance_of(it.1)) {
                own.arguments += &format!("{{{}}}", inner.arguments);
                own.declarations.extend(&inner.declarations);
            }
        }
        // Instances that take one another would otherwise double these at each step.
        own.declarations.sort_unstable();
        own.declarations.dedup();
        own
    }

    /// An argument as it stands in the name of an instance.
    fn shown_argument(&self, argument: &Entity<'a>) -> String {
        let shown = match argument {
            Entity::TypeAlias(spec) => Some(match (spec.ty, spec.lengths.first()) {
                (Type::Derived(id), _) => self.program[id].name.clone(),
                (Type::Character(1), Some(Length::Explicit(length))) if let Some(length) = length.as_integer() => {
                    format!("character({length})")
                }
                (ty, _) => self.type_name(ty),
            }),
            Entity::Variable(id) => match self.program[*id].declaration.initial.as_ref().map(|value| &value.kind) {
                Some(ExprKind::Constant(value)) => Some(shown_value(value)),
                _ => None,
            },
            Entity::Procedure(id) => match self[*id].forward {
                Some(Forward::Specific(target)) => Some(self.program[target].name.clone()),
                Some(Forward::Operation(key)) => Some(describe::key(key)),
                Some(Forward::Intrinsic(_, name)) => Some(name.to_owned()),
                _ => Some(self.program[*id].name.clone()),
            },
            _ => None,
        };
        shown.unwrap_or_else(|| "?".to_owned())
    }
}

fn shown_value(value: &Value) -> String {
    const LONGEST: usize = 16;
    match value {
        Value::Integer(number) => number.to_string(),
        Value::Logical(truth) => format!(".{truth}."),
        Value::Character(text) if text.len() <= 4 * LONGEST => format!("'{}'", String::from_utf8_lossy(text)),
        Value::Array(array) if array.elements.len() <= LONGEST => {
            format!("[{}]", array.elements.iter().map(shown_value).collect::<Vec<_>>().join(", "))
        }
        _ => "...".to_owned(),
    }
}

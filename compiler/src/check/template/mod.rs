//! Templates and requirements: opening their definitions and instances.

mod constant;
mod deferred;
mod forward;
mod symbolic;

use ast::UnitKind;

use self::deferred::Binding;
pub(super) use self::deferred::Deferred;
pub(super) use self::forward::Forward;
pub(super) use self::symbolic::{is_symbolic_parameter, symbolic_parameter};
use super::*;

/// How many instantiations may lead to one another.
const MAX_NESTING: u32 = 64;
const MAX_INSTANTIATIONS: usize = 50_000;

#[derive(Default)]
pub(super) struct Templates {
    /// Errors are dropped: the statement uses a constant whose rank only an instance knows.
    pub open_rank_used: bool,
    /// A definition had an error, which every instance would repeat.
    definition_failed: bool,
    defined: HashSet<SymId>,
    /// By the template and what identifies its arguments.
    instances: HashMap<(SymId, Vec<String>), ScopeId>,
    instantiations: usize,
    nesting: HashMap<ScopeId, u32>,
    /// The templates and requirements whose specification parts are being read.
    open: Vec<SymId>,
    /// The scope whose INSTANTIATE is being carried out, and its template.
    instantiating: Option<(ScopeId, SymId)>,
    /// The scopes that the REQUIRES statements of each scope opened.
    required: HashMap<ScopeId, Vec<ScopeId>>,
    /// What each generic reference in a definition chose, if anything.
    choices: HashMap<Span, Option<Span>>,
    /// The expressions that symbolic kinds and ranks stand for, each with its spelling.
    symbols: Vec<(String, Expr)>,
}

fn deferred_names<'a>(unit: &ast::Unit<'a>) -> &'a [ast::Name<'a>] {
    match unit.kind {
        UnitKind::Template(names) | UnitKind::Requirement(names) => names,
        _ => units::header(unit).and_then(|header| header.deferred).unwrap_or_default(),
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

impl<'a> Checker<'a> {
    /// Moves an error inside an instance to the statement that asked for the instance. False drops the error.
    pub(super) fn place_in_instance(&mut self, diagnostic: &mut Diagnostic) -> bool {
        let Some(scope) = self.scopes.get(self.scope.0 as usize) else { return true };
        let Some((span, name)) = scope.instance else {
            self.templates.definition_failed |= scope.tentative;
            return true;
        };
        diagnostic.related.insert(0, (diagnostic.span, "in this part of the template".to_owned()));
        diagnostic.message = format!("in this instance of `{name}`, {}", diagnostic.message);
        diagnostic.span = span;
        !self.templates.definition_failed
    }

    /// The template whose arguments have led to the declaration of a type in the instantiating scope.
    pub(super) fn instantiation_in_progress(&self) -> Option<&'a str> {
        let (site, template) = self.templates.instantiating?;
        (self[self.scope].kind == ScopeKind::Construct && self[self.scope].host == Some(site))
            .then(|| self[template].name)
    }

    pub(super) fn recorded_choice(&self, span: Span) -> Option<Option<Span>> {
        self[self.scope].instance.and_then(|_| self.templates.choices.get(&span).copied())
    }

    pub(super) fn chose_a_specific(&self, span: Span) -> bool {
        matches!(self.recorded_choice(span), Some(Some(_)))
    }

    pub(super) fn record_choice(&mut self, span: Span, choice: Option<Span>) {
        let scope = &self[self.scope];
        if scope.tentative && scope.instance.is_none() && !self.templates.open_rank_used {
            self.templates.choices.insert(span, choice);
        }
    }

    /// The scope of a template, with a symbol for each deferred argument and nothing else yet.
    fn template_scope(&mut self, symbol: SymId, unit: &'a ast::Unit<'a>, bindings: Vec<Binding<'a>>) -> ScopeId {
        let kind = if let UnitKind::Requirement(_) = unit.kind { ScopeKind::Requirement } else { ScopeKind::Template };
        let scope = self.within(self[symbol].scope, |checker| checker.open_unit(unit, kind));
        let specification = self.unit_mut(scope);
        (specification.no_implicit_types, specification.no_implicit_externals) = (true, true);
        self.within(scope, |checker| {
            for (&name, binding) in deferred_names(unit).iter().zip(bindings) {
                _ = checker.define(name, Source::Deferred(Box::new(Deferred::new(binding))));
            }
        });
        scope
    }

    /// Makes the symbols of the current scope. That of a templated procedure holds the one procedure.
    fn collect_template(&mut self, unit: &'a ast::Unit<'a>) {
        let (Some(name), Some(_)) = (unit.name, units::header(unit)) else {
            return self.collect(unit.body, unit.contains);
        };
        let symbol = self.new_symbol(name.text, name.span, Source::Subprogram(unit));
        self.unit_mut(self.scope).subprograms.push(symbol);
        _ = self.resolve(symbol);
    }

    /// Reads the specification part of a definition. Its procedures are checked before those of any instance.
    pub(super) fn check_template(&mut self, symbol: SymId) {
        let State::Done(Entity::Template(unit)) = self[symbol].state else { return };
        if self[self[symbol].scope].instance.is_some() || !self.templates.defined.insert(symbol) {
            return;
        }
        let scope = self.template_scope(symbol, unit, vec![Binding::Opaque; deferred_names(unit).len()]);
        self[scope].tentative = true;
        self.templates.open.push(symbol);
        self.within(scope, |checker| {
            checker.collect_template(unit);
            checker.instantiate_all();
            checker.finish_specification();
            checker.refuse_executable();
        });
        self.templates.open.pop();
        self.globals.unchecked.push_front(scope);
    }

    fn request(&mut self, name: ast::Name<'a>, span: Span, is_requirement: bool) -> Checked<Request<'a>> {
        let what = if is_requirement { "requirement" } else { "template" };
        let (symbol, entity) = self.entity(name, what)?;
        let unit = match entity {
            Entity::Template(unit) if matches!(unit.kind, UnitKind::Requirement(_)) == is_requirement => unit,
            _ => return Err(self.conflict(name.span, format!("`{}` is not a {what}", name.text), self[symbol].span)),
        };
        let is_inside = |scope: ScopeId| {
            self[scope].unit.as_ref().and_then(|scope| scope.syntax).is_some_and(|syntax| std::ptr::eq(syntax, unit))
        };
        if self.templates.open.contains(&symbol) || self.enclosing().any(is_inside) {
            fail!(self, name.span, "the {what} `{}` depends on itself", name.text);
        }
        self.templates.instantiations += 1;
        if self.templates.instantiations > MAX_INSTANTIATIONS {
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

    pub(super) fn require(&mut self, requirement: &'a ast::Instantiation<'a>, span: Span) -> Checked<()> {
        let site = self.scope;
        let result = self.open_requirement(requirement, span);
        self[site].damaged |= result.is_err();
        self.templates.required.entry(site).or_default().push(result?);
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
        (self[scope].tentative, self[scope].instance) = (self[site].tentative, self[site].instance);
        self.templates.open.push(request.symbol);
        self.within(scope, |checker| checker.collect_template(request.unit));
        self.templates.open.pop();
        self.pass_on_specifications(scope, span);
        Ok(scope)
    }

    /// Carries out the INSTANTIATE statements of the current scope, and checks the arguments of its REQUIRES.
    pub(super) fn instantiate_all(&mut self) {
        let scope = self.scope;
        let mut is_damaged = false;
        for stmt in self.unit_mut(scope).statements {
            if let ast::StmtKind::Instantiate(syntax) = stmt.kind {
                is_damaged |= self.instantiate_statement(syntax, stmt.span).is_err();
            }
        }
        // The names that a failed instance would have given must not be missed.
        self[scope].damaged |= is_damaged;
        for required in self.templates.required.remove(&scope).unwrap_or_default() {
            self.within(required, |checker| {
                checker.instantiate_all();
                checker.deferred_symbols().into_iter().for_each(|symbol| _ = checker.resolve(symbol));
            });
        }
    }

    fn instantiate_statement(&mut self, syntax: &'a ast::Instantiate<'a>, span: Span) -> Checked<()> {
        let request = self.request(syntax.template.name, span, false)?;
        let outer = self.templates.instantiating.replace((self.scope, request.symbol));
        let scope = self.instance(request, syntax.template.arguments);
        self.templates.instantiating = outer;
        let mut scope = scope?;
        if let Some(local) = syntax.local {
            let id = self.instance_procedure(request, scope)?;
            return self.define_entity(local, Entity::Procedure(id)).map(drop);
        }
        if let (Some(name), Some(_)) = (request.unit.name, units::header(request.unit)) {
            let id = self.instance_procedure(request, scope)?;
            scope = self.new_scope(ScopeKind::Template);
            self[scope].name = name.text;
            self.within(scope, |checker| checker.define_entity(name, Entity::Procedure(id)))?;
        }
        self.use_scope(scope, &syntax.list);
        Ok(())
    }

    pub(super) fn inline_instance(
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
            self.unit_mut(scope).subprograms.first().copied().filter(|_| units::header(request.unit).is_some());
        match symbol.map(|symbol| self.resolve(symbol)).transpose()? {
            Some(Entity::Procedure(id)) => Ok(id),
            _ => fail!(self, request.name.span, "`{}` is not a templated procedure", request.name.text),
        }
    }

    fn instance(&mut self, request: Request<'a>, arguments: &'a [ast::InstantiationArgument<'a>]) -> Checked<ScopeId> {
        let (site, span) = (self.scope, request.span);
        let nesting =
            self.enclosing().find_map(|scope| self.templates.nesting.get(&scope)).map_or(1, |outer| outer + 1);
        if nesting > MAX_NESTING {
            fail!(self, span, "`{}` is past the limit of {MAX_NESTING} nested instantiations", request.name.text);
        }
        let paired = self.pair_arguments(request, arguments)?;
        let bindings: Vec<_> = paired.into_iter().map(|argument| Binding::Argument { argument, site, span }).collect();
        self.templates.open.push(request.symbol);
        let mut scope = self.open_instance(request, bindings.clone(), self[site].tentative, nesting);
        if let Ok(None) = scope {
            scope = self.open_instance(request, bindings, false, nesting);
        }
        self.templates.open.pop();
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
        let instance = self[self.scope].instance.or(Some((span, name.text)));
        let scope = self.template_scope(symbol, unit, bindings);
        let in_definition = self[scope].tentative;
        self[scope].tentative |= tentative;
        self[scope].instance = instance;
        self.templates.nesting.insert(scope, nesting);
        self.within(scope, |checker| {
            checker.collect_template(unit);
            // The interface of a deferred procedure may need the types of an inner instance.
            let symbols = checker.deferred_symbols();
            let is_early = symbols.iter().any(|&symbol| checker.is_deferred_procedure(symbol));
            if is_early {
                checker.instantiate_all();
            }
            let entities = checker.each(symbols, Self::resolve)?;
            let (key, is_open): (Vec<String>, Vec<bool>) =
                entities.iter().map(|entity| checker.identity(entity)).unzip();
            if let Some(&known) = checker.templates.instances.get(&(symbol, key.clone())) {
                return Ok(Some(known));
            }
            if tentative && !in_definition && !is_open.contains(&true) {
                return Ok(None);
            }
            checker.templates.instances.insert((symbol, key), scope);
            checker.move_into_host_of(&entities);
            if !is_early {
                checker.instantiate_all();
            }
            checker.finish_specification();
            if !checker[scope].tentative {
                checker.globals.unchecked.push_back(scope);
            }
            Ok(Some(scope))
        })
    }

    /// An instance that calls an internal procedure needs that procedure's host.
    fn move_into_host_of(&mut self, arguments: &[Entity<'a>]) {
        let host_of = |entity: &Entity| if let Entity::Procedure(id) = entity { self.program[*id].host } else { None };
        let (Some(host), scope) = (arguments.iter().find_map(host_of), self.scope) else { return };
        self[scope].procedure = Some(host);
        for symbol in self.unit_mut(scope).subprograms.clone() {
            if let State::Done(Entity::Procedure(id)) = self[symbol].state {
                self.program[id].host = Some(host);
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
                (format!("{:?}{:?}", spec.ty, lengths.map(symbolic::spelling).collect::<Vec<_>>()), is_open)
            }
            Entity::Variable(id) => match &self.program[*id].declaration.initial {
                Some(value) => (format!("{:?}{}", value.ty, symbolic::spelling(value)), has_symbolic_kind(value.ty)),
                None => (format!("{id:?}"), true),
            },
            Entity::Alias(value) => (symbolic::spelling(value), true),
            Entity::Procedure(id) => match &self[*id].forward {
                Some(Forward::Specific(target)) => (format!("{target:?}"), self[*target].tentative),
                target => (format!("{target:?}"), false),
            },
            _ => (String::new(), true),
        }
    }
}

//! References to procedures.

use super::arguments::{Actual, Form};
use super::*;

/// A specific procedure, and how it is reached.
#[derive(Clone, Debug)]
pub(super) struct Target {
    pub interface: ProcId,
    pub callee: Callee,
    pub object: Option<Expr>,
    /// The place of the passed object among the dummies.
    pub pass: Option<usize>,
}

impl Target {
    pub fn direct(interface: ProcId) -> Self {
        Target { interface, callee: Callee::Direct, object: None, pass: None }
    }

    pub fn indirect(pointer: Expr, interface: ProcId) -> Self {
        Target { callee: Callee::Indirect(pointer), ..Target::direct(interface) }
    }
}

/// What an argument list can follow.
pub(super) enum Callable<'a> {
    Specific(Target),
    Generic(ast::Name<'a>, Found),
    GenericBinding(Expr, ast::Name<'a>),
    Intrinsic(intrinsics::Named, ast::Name<'a>),
    Type(DefId),
    /// A type whose parameters have been given.
    Constructor(TypeSpec),
    StatementFunction(SymId),
}

/// A callable with its generics resolved.
enum Resolved<'a> {
    Procedure(Target),
    Other(Callable<'a>),
}

impl<'a> Checker<'a> {
    fn resolve_generic(
        &mut self,
        callable: Callable<'a>,
        actuals: &mut Vec<Actual<'a>>,
        span: Span,
    ) -> Checked<Resolved<'a>> {
        let (candidates, generics, object, name) = match callable {
            Callable::Specific(target) => return Ok(Resolved::Procedure(target)),
            Callable::Generic(name, found) => (self.generic_candidates(&found.generics), found, None, name),
            Callable::GenericBinding(object, name) => {
                let ty = object.ty.derived().ok_or(Reported)?;
                (self.bound_candidates(ty, Key::Name(name.text), None)?, Found::default(), Some(object), name)
            }
            other => return Ok(Resolved::Other(other)),
        };
        if let Some(chosen) = self.choose(&candidates, object.as_ref(), actuals, name.span) {
            return self.candidate_target(chosen, object, actuals, span).map(Resolved::Procedure);
        }
        let named = match generics.entity.map(|symbol| self.resolve(symbol)).transpose()? {
            Some(Entity::Type(definition)) if self.could_construct(definition, actuals) => {
                return Ok(Resolved::Other(Callable::Type(definition)));
            }
            Some(Entity::Intrinsic(named)) => Some(named),
            _ => self.intrinsic_named(name.text).filter(|_| object.is_none()),
        };
        if let Some(named) = named.filter(|&named| self.intrinsic_accepts(named, actuals)) {
            return Ok(Resolved::Other(Callable::Intrinsic(named, name)));
        }
        let message =
            format!("no specific procedure of the generic `{}` takes {}", name.text, self.list_actuals(actuals));
        Err(self.no_specific(message, &candidates, &generics.generics, span))
    }

    pub(super) fn function_reference(
        &mut self,
        callable: Callable<'a>,
        mut actuals: Vec<Actual<'a>>,
        span: Span,
    ) -> Checked<Expr> {
        match self.resolve_generic(callable, &mut actuals, span)? {
            Resolved::Procedure(target) => self.function_call(target, actuals, span),
            Resolved::Other(Callable::Intrinsic(named, name)) => {
                self.intrinsic_function(named, name.text, actuals, span)
            }
            Resolved::Other(Callable::Type(definition)) => self.construct(definition, actuals, span),
            Resolved::Other(Callable::Constructor(spec)) => self.structure(spec, actuals, span),
            Resolved::Other(Callable::StatementFunction(symbol)) => {
                self.expand_statement_function(symbol, actuals, span)
            }
            Resolved::Other(_) => Err(Reported),
        }
    }

    pub(super) fn call_statement(
        &mut self,
        procedure: &'a ast::Expr<'a>,
        arguments: &'a [ast::Argument<'a>],
        span: Span,
    ) -> Checked<StmtKind> {
        let callable = self.subroutine_designator(procedure);
        let (mut actuals, callable) = (self.actuals(arguments)?, callable?);
        match self.resolve_generic(callable, &mut actuals, span)? {
            Resolved::Procedure(target) => self.subroutine_call(target, actuals, span, StmtKind::Call),
            Resolved::Other(Callable::Intrinsic(named, name)) => {
                self.intrinsic_subroutine(named, name.text, actuals, span)
            }
            Resolved::Other(_) => fail!(self, procedure.span, "only a subroutine can be called"),
        }
    }

    pub(super) fn function_call(&mut self, target: Target, actuals: Vec<Actual<'a>>, span: Span) -> Checked<Expr> {
        let id = target.interface;
        if self.program[id].result.is_none() && self.program[id].implicit && !self[id].called {
            let name = self.program[id].name.clone();
            let spec = self.implicit_result(id, &name, span)?;
            self.give_result(id, spec);
        }
        let Some(result) = self.program[id].result else {
            let message =
                format!("`{}` is a subroutine, so it can only be used in a CALL statement", self.program[id].name);
            return Err(if self[id].failed { Reported } else { self.conflict(span, message, self.program[id].span) });
        };
        let (call, rank) = self.build_call(target, actuals, span)?;
        let declaration = &self.program[result].declaration;
        let (ty, rank) = (declaration.spec.ty, rank.max(declaration.shape.rank()));
        match self[id].forward.filter(|_| matches!(call.callee, Callee::Direct)) {
            Some(forward) => self.forward_function(forward, call, ty, rank, span),
            None => Ok(node(ExprKind::Call(Box::new(call)), ty, rank, span)),
        }
    }

    fn implicit_result(&mut self, id: ProcId, name: &str, span: Span) -> Checked<TypeSpec> {
        match self.implicit_rule(name) {
            Some(type_spec::ImplicitRule::Default(ty)) => Ok(plain_spec(ty)),
            Some(type_spec::ImplicitRule::Stated(spec, scope)) => {
                self.within(scope, |checker| checker.type_spec(spec, true))
            }
            None if std::mem::replace(&mut self[id].failed, true) => Err(Reported),
            None => fail!(self, span, "the function `{name}` has no type, and implicit typing is off"),
        }
    }

    pub(super) fn subroutine_call(
        &mut self,
        target: Target,
        actuals: Vec<Actual<'a>>,
        span: Span,
        wrap: fn(Box<Call>) -> StmtKind,
    ) -> Checked<StmtKind> {
        let id = target.interface;
        if self.program[id].result.is_some() {
            return Err(self.conflict(
                span,
                format!("`{}` is a function, so it cannot be called with CALL", self.program[id].name),
                self.program[id].span,
            ));
        }
        self[id].called = true;
        let (call, _) = self.build_call(target, actuals, span)?;
        match self[id].forward.filter(|_| matches!(call.callee, Callee::Direct)) {
            Some(forward) => self.forward_subroutine(forward, call, wrap, span),
            None => Ok(wrap(Box::new(call))),
        }
    }

    /// The call, and its rank if it is elemental.
    fn build_call(&mut self, target: Target, actuals: Vec<Actual<'a>>, span: Span) -> Checked<(Call, u8)> {
        let Target { interface: id, callee, mut object, pass } = target;
        if self[id].failed {
            return Err(Reported);
        }
        self.check_call_allowed(id, &callee, span)?;
        if self.program[id].implicit {
            let args = self.implicit_arguments(id, actuals, matches!(callee, Callee::Direct), span)?;
            return Ok((Call { callee, interface: id, args, object: None }, 0));
        }
        if self[id].no_keywords
            && let Some(keyword) = actuals.iter().find_map(|actual| actual.keyword)
        {
            fail!(
                self,
                keyword.span,
                "the template does not declare `{}` itself, so a call cannot use keywords",
                self.program[id].name
            );
        }
        let places = self.pair_with(id, pass, &actuals).map_err(|problem| {
            let Procedure { name, dummies, span: declared, .. } = self.program[id].clone();
            let names: Vec<String> =
                dummies.iter().map(|dummy| dummy.map_or("*".to_owned(), |id| self.program[id].name.clone())).collect();
            self.report_unpaired(
                problem,
                &name,
                &names.iter().map(String::as_str).collect::<Vec<_>>(),
                &actuals,
                span,
                declared,
            )
        })?;
        let mut actuals: Vec<Option<Actual>> = actuals.into_iter().map(Some).collect();
        let keeps_object = !matches!(callee, Callee::Direct);
        let args = self.each(places.into_iter().enumerate(), |checker, (position, place)| {
            let dummy = checker.program[id].dummies[position];
            match (dummy, place.and_then(|place| actuals[place].take())) {
                (Some(dummy), None) if pass == Some(position) => {
                    let passed = checker.associate(id, dummy, object.take().ok_or(Reported)?, Form::Plain)?;
                    if !keeps_object {
                        return Ok(Argument::Value(passed));
                    }
                    object = Some(passed);
                    Ok(Argument::Object)
                }
                (_, None) => Ok(Argument::Absent),
                (None, Some(Actual { form: Form::Label(label), .. })) => Ok(Argument::Label(label)),
                (None, Some(actual)) => fail!(
                    checker,
                    actual.expr.span,
                    "argument {} of `{}` must be an alternate return",
                    position + 1,
                    checker.program[id].name
                ),
                (Some(_), Some(Actual { form: Form::Label(_), expr, .. })) => {
                    fail!(checker, expr.span, "`{}` has no alternate return in this place", checker.program[id].name)
                }
                (Some(dummy), Some(actual)) => {
                    checker.associate(id, dummy, actual.expr, actual.form).map(Argument::Value)
                }
            }
        })?;
        let object = object.filter(|_| matches!(callee, Callee::Bound(_)) || (keeps_object && pass.is_some()));
        let call = Call { callee, interface: id, args, object };
        self.check_aliasing(&call);
        let rank = if self.program[id].elemental { self.elemental_rank(&call)? } else { 0 };
        Ok((call, rank))
    }

    fn elemental_rank(&mut self, call: &Call) -> Checked<u8> {
        let values: Vec<Option<&Expr>> = (call.args.iter())
            .map(|argument| match argument {
                Argument::Value(value) => Some(value),
                Argument::Object => call.object.as_ref(),
                _ => None,
            })
            .collect();
        let rank = self.conformable(values.iter().flatten().copied())?;
        for (dummy, value) in self.program[call.interface].dummies.iter().zip(values) {
            if let (Some(dummy), Some(value)) = (dummy.map(|id| &self.program[id]), value)
                && value.rank < rank
                && matches!(dummy.intent, Intent::Out | Intent::InOut)
            {
                fail!(
                    self,
                    value.span,
                    "argument `{}` must be an array, as it may be changed and another argument is one",
                    dummy.name
                );
            }
        }
        Ok(rank)
    }

    fn check_call_allowed(&mut self, id: ProcId, callee: &Callee, span: Span) -> Checked<()> {
        let is_direct = matches!(callee, Callee::Direct);
        if self[id].is_abstract && is_direct {
            return Err(self.conflict(
                span,
                format!("`{}` is an abstract interface, so it cannot be called", self.program[id].name),
                self.program[id].span,
            ));
        }
        if is_direct && self[id].non_recursive && self[self.scope].procedure == Some(id) {
            fail!(self, span, "`{}` is NON_RECURSIVE, so it cannot call itself", self.program[id].name);
        }
        self.check_simple_call(id, span)?;
        match self.pure_context() {
            Some(context) if !self.program[id].pure => {
                let name = if let Callee::Indirect(pointer) = callee {
                    self.subject(pointer)
                } else {
                    format!("`{}`", self.program[id].name)
                };
                Err(self.conflict(
                    span,
                    format!("{name} is not pure, so it cannot be used in {context}"),
                    self.program[id].span,
                ))
            }
            _ => Ok(()),
        }
    }

    fn implicit_arguments(
        &mut self,
        id: ProcId,
        actuals: Vec<Actual<'a>>,
        is_direct: bool,
        span: Span,
    ) -> Checked<Vec<Argument>> {
        let mut summary = Vec::with_capacity(actuals.len());
        let args = self.each(actuals, |checker, Actual { keyword, expr, form }| {
            let name = &checker.program[id].name;
            if let Some(keyword) = keyword {
                fail!(checker, keyword.span, "`{name}` needs an explicit interface to be called with keywords");
            }
            if expr.rank == ASSUMED_RANK || is_bare_null(&expr) {
                fail!(checker, expr.span, "`{name}` needs an explicit interface to take this argument");
            }
            let is_element = parts_of(&expr).any(|part| matches!(part.kind, ExprKind::Index(..)));
            let passed =
                link::Passed { ty: expr.ty, rank: expr.rank, is_element, is_variable: checker.is_variable(&expr) };
            summary.push((form == Form::Plain).then_some(passed));
            Ok(if let Form::Label(label) = form { Argument::Label(label) } else { Argument::Value(expr) })
        })?;
        if is_direct {
            self.links.calls.push((id, span, summary));
        }
        Ok(args)
    }

    /// A reference to a statement function is its expression, with variables of its own.
    fn expand_statement_function(&mut self, symbol: SymId, actuals: Vec<Actual<'a>>, span: Span) -> Checked<Expr> {
        let Source::Object(object @ Object { statement_function: Some((dummies, body)), .. }) = self[symbol].source
        else {
            return Err(Reported);
        };
        let name = ast::Name { text: self[symbol].name, span: self[symbol].span };
        if actuals.len() != dummies.len() {
            return Err(self.conflict(
                span,
                format!("`{}` takes {}", name.text, describe::count(dummies.len(), "argument")),
                name.span,
            ));
        }
        const MAX_EXPANSIONS: usize = 5000;
        self.body.expansions = if self.body.expanding.is_empty() { 0 } else { self.body.expansions + 1 };
        if self.body.expansions > MAX_EXPANSIONS {
            fail!(self, span, "a statement function can lead to at most {MAX_EXPANSIONS} references of others");
        }
        let procedure = self[self.scope].procedure;
        let scope = self.within(self[symbol].scope, |checker| checker.new_scope(ScopeKind::Construct));
        self[scope].procedure = procedure;
        if !self.body.expanding.insert(symbol) {
            fail!(self, span, "the statement function `{}` cannot use itself", name.text);
        }
        let result = self.within(scope, |checker| {
            let spec = checker.object_type(name, &object, true)?;
            let bindings = checker.each(dummies.iter().zip(actuals), |checker, (dummy, actual)| {
                let dummy = dummy.as_expr().and_then(ast::Expr::as_name).ok_or(Reported)?;
                let spec = checker.type_of_name(dummy)?;
                if actual.expr.rank != 0 {
                    fail!(
                        checker,
                        actual.expr.span,
                        "an argument of the statement function `{}` must be a scalar",
                        name.text
                    );
                }
                let value = checker.assignable(
                    actual.expr,
                    spec.ty,
                    &format!("argument `{}` of `{}`", dummy.text, name.text),
                )?;
                let id = checker.temporary(dummy.text, declaration(spec, Shape::Scalar), dummy.span);
                checker.define_entity(dummy, Entity::Variable(id))?;
                Ok((id, value))
            })?;
            let mut value = checker.value_for(body, spec.ty, &format!("`{}`", name.text))?;
            if is_character(spec.ty) {
                let result = checker.temporary(name.text, declaration(spec, Shape::Scalar), span);
                let (ty, fitted) = (value.ty, Box::new(checker.variable(result, span)));
                value = node(ExprKind::Let(vec![(result, value)], fitted), ty, 0, span);
            }
            let (ty, rank) = (value.ty, value.rank);
            Ok(node(ExprKind::Let(bindings, Box::new(value)), ty, rank, span))
        });
        self.body.expanding.remove(&symbol);
        result
    }

    /// The type that `name` has, or would have, as a variable here.
    pub(super) fn type_of_name(&mut self, name: ast::Name<'a>) -> Checked<TypeSpec> {
        match self.lookup_key(Key::Name(name.text)).entity.map(|symbol| self.resolve(symbol)).transpose()? {
            Some(Entity::Variable(id)) => Ok(self.program[id].declaration.spec.clone()),
            _ => self.implicit_type(name),
        }
    }
}

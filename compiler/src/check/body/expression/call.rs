//! References to procedures.

use super::Expressions;
use crate::check::build::{declaration, is_bare_null, is_character, is_null, kind_of, node, parts_of};
use crate::check::link::{ImplicitCall, Passed};
use crate::check::model::{Actual, DefId, Form, describe, form_of};
use crate::check::names::{Entity, Found, Key, Object, Source, SymId};
use crate::check::outline::takes_by_value;
use crate::check::stage::{Reading, Resolving};
use crate::check::{Checked, Reported};
use crate::intrinsics::Named;
use crate::source::Span;
use crate::syntax::ast;
use crate::typed::{
    ASSUMED_RANK, Argument, Call, Callee, Definition, Expr, ExprKind, Indirection, Intent, ProcId, Procedure, Shape,
    StmtKind, Type, TypeSpec, VarId,
};

/// A specific procedure, and how it is reached.
#[derive(Clone, Debug)]
pub struct Target {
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
pub enum Callable<'a> {
    Specific(Target),
    Generic(ast::Name<'a>, Found),
    GenericBinding(Expr, ast::Name<'a>),
    Intrinsic(Named, ast::Name<'a>),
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

impl<'a> Expressions<'_, 'a> {
    fn resolve_generic(
        &mut self,
        callable: Callable<'a>,
        actuals: &mut Vec<Actual<'a>>,
        span: Span,
    ) -> Checked<Resolved<'a>> {
        let (candidates, generics, object, name) = match callable {
            Callable::Specific(target) => return Ok(Resolved::Procedure(target)),
            Callable::Generic(name, found) => (self.likely_candidates(&found.generics, actuals), found, None, name),
            Callable::GenericBinding(object, name) => {
                let ty = object.ty.derived().ok_or(Reported)?;
                (self.bound_candidates(ty, Key::Name(name.text), None)?, Found::default(), Some(object), name)
            }
            other => return Ok(Resolved::Other(other)),
        };
        if let Some(chosen) = self.choose(&candidates, object.as_ref(), actuals, name.span) {
            return self.candidate_target(chosen, object, actuals, span).map(Resolved::Procedure);
        }
        let named = match generics.entity.map(|symbol| self.resolver.resolve(symbol)).transpose()? {
            Some(Entity::Type(definition)) if self.could_construct(definition, actuals) => {
                return Ok(Resolved::Other(Callable::Type(definition)));
            }
            Some(Entity::Intrinsic(named)) => Some(named),
            _ => Named::find(name.text).filter(|_| object.is_none()),
        };
        if let Some(named) = named.filter(|&named| self.intrinsics().intrinsic_accepts(named, actuals)) {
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
                self.intrinsics().intrinsic_function(named, name.text, actuals, span)
            }
            Resolved::Other(Callable::Type(definition)) => self.construct(definition, actuals, span),
            Resolved::Other(Callable::Constructor(spec)) => self.structure(spec, actuals, span),
            Resolved::Other(Callable::StatementFunction(symbol)) => {
                self.expand_statement_function(symbol, actuals, span)
            }
            Resolved::Other(_) => Err(Reported),
        }
    }

    pub fn subroutine_reference(
        &mut self,
        callable: Callable<'a>,
        mut actuals: Vec<Actual<'a>>,
        name: Span,
        span: Span,
    ) -> Checked<StmtKind> {
        match self.resolve_generic(callable, &mut actuals, span)? {
            Resolved::Procedure(target) => self.subroutine_call(target, actuals, span, StmtKind::Call),
            Resolved::Other(Callable::Intrinsic(named, name)) => {
                self.intrinsics().intrinsic_subroutine(named, name.text, actuals, span)
            }
            Resolved::Other(_) => fail!(self, name, "only a subroutine can be called"),
        }
    }

    pub fn function_call(&mut self, target: Target, actuals: Vec<Actual<'a>>, span: Span) -> Checked<Expr> {
        let id = target.interface;
        if self.program[id].result.is_none() && self.program[id].implicit && !self[id].called {
            let name = self.program[id].name.clone();
            let spec = self.resolver.implicit_result(id, &name, span)?;
            self.resolver.give_result(id, spec);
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
            Some(forward) => self.templates().forward_function(forward, call, ty, rank, span),
            None => Ok(node(ExprKind::Call(Box::new(call)), ty, rank, span)),
        }
    }

    pub fn subroutine_call(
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
        self.resolver.note_called(id);
        let (call, _) = self.build_call(target, actuals, span)?;
        match self[id].forward.filter(|_| matches!(call.callee, Callee::Direct)) {
            Some(forward) => self.templates().forward_subroutine(forward, call, wrap, span),
            None => Ok(wrap(Box::new(call))),
        }
    }

    /// The call, and its rank if it is elemental.
    fn build_call(&mut self, target: Target, actuals: Vec<Actual<'a>>, span: Span) -> Checked<(Call, u8)> {
        let Target { interface: id, callee, mut object, pass } = target;
        if self[id].failed {
            return Err(Reported);
        }
        self.rules().check_call_allowed(id, &callee, span)?;
        self.resolver.note_call(matches!(callee, Callee::Direct).then_some(id));
        if actuals.iter().any(|actual| actual.by_value) {
            return self.call_by_value(Target { interface: id, callee, object, pass }, actuals, span);
        }
        if self.program[id].implicit {
            let args = self.implicit_arguments(id, actuals, matches!(callee, Callee::Direct), span)?;
            let call = Call { callee, interface: id, args, object: None };
            self.resolver.note_arguments(&call);
            return Ok((call, 0));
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
        let args = self.each(places.into_iter().enumerate(), |this, (position, place)| {
            let dummy = this.program[id].dummies[position];
            match (dummy, place.and_then(|place| actuals[place].take())) {
                (Some(dummy), None) if pass == Some(position) => {
                    let passed = this.associate(id, dummy, object.take().ok_or(Reported)?, Form::Plain)?;
                    if !keeps_object {
                        return Ok(Argument::Value(passed));
                    }
                    object = Some(passed);
                    Ok(Argument::Object)
                }
                (_, None) => Ok(Argument::Absent),
                (None, Some(Actual { form: Form::Label(label), .. })) => Ok(Argument::Label(label)),
                (None, Some(actual)) => fail!(
                    this,
                    actual.expr.span,
                    "argument {} of `{}` must be an alternate return",
                    position + 1,
                    this.program[id].name
                ),
                (Some(_), Some(Actual { form: Form::Label(_), expr, .. })) => {
                    fail!(this, expr.span, "`{}` has no alternate return in this place", this.program[id].name)
                }
                (Some(dummy), Some(actual)) => this.associate(id, dummy, actual.expr, actual.form).map(Argument::Value),
            }
        })?;
        let object = object.filter(|_| matches!(callee, Callee::Bound(_)) || (keeps_object && pass.is_some()));
        let call = Call { callee, interface: id, args, object };
        self.resolver.note_arguments(&call);
        self.rules().check_aliasing(&call);
        let rank = if self.program[id].elemental { self.rules().elemental_rank(&call)? } else { 0 };
        Ok((call, rank))
    }

    /// A call with `%VAL`. Where the callee takes the argument by reference, the value is the address of its data.
    fn call_by_value(&mut self, mut target: Target, mut actuals: Vec<Actual<'a>>, span: Span) -> Checked<(Call, u8)> {
        let procedure = &self.program[target.interface];
        let external = self.externals.get(procedure.name.as_str()).copied();
        match external {
            _ if !procedure.implicit => {
                let places = self.pair_with(target.interface, target.pass, &actuals).unwrap_or_default();
                let takes_value = |dummy: &Option<VarId>| dummy.is_some_and(|id| self.program[id].value);
                let mut by_reference = procedure.dummies.iter().zip(places).filter(|(dummy, _)| !takes_value(dummy));
                if let Some(wrong) = by_reference.find_map(|(_, place)| Some(&actuals[place?]).filter(|it| it.by_value))
                {
                    fail!(
                        self,
                        wrong.expr.span,
                        "the interface of `{}` does not take this argument by value",
                        procedure.name
                    );
                }
            }
            _ if !matches!(target.callee, Callee::Direct) => {
                fail!(self, span, "`%val` in an indirect call needs an explicit interface")
            }
            None => target.interface = self.resolver.interface_by_value(target.interface, &actuals),
            Some(external) => {
                for (position, actual) in actuals.iter_mut().enumerate().filter(|(_, actual)| actual.by_value) {
                    if !takes_by_value(external.unit, external.header, position) {
                        self.rules().require_scalar(
                            &actual.expr,
                            |ty| ty == Type::Integer(8),
                            "an address in `%val`",
                            "integer(8)",
                        )?;
                        (actual.expr, actual.form) = (self.resolver.bytes_at(actual.expr.clone()), Form::Untyped);
                    }
                }
            }
        }
        actuals.iter_mut().for_each(|actual| actual.by_value = false);
        self.build_call(target, actuals, span)
    }

    fn implicit_arguments(
        &mut self,
        id: ProcId,
        actuals: Vec<Actual<'a>>,
        is_direct: bool,
        span: Span,
    ) -> Checked<Vec<Argument>> {
        let mut summary = Vec::with_capacity(actuals.len());
        let args = self.each(actuals, |this, Actual { keyword, expr, form, .. }| {
            let name = &this.program[id].name;
            if let Some(keyword) = keyword {
                fail!(this, keyword.span, "`{name}` needs an explicit interface to be called with keywords");
            }
            if expr.rank == ASSUMED_RANK || is_bare_null(&expr) {
                fail!(this, expr.span, "`{name}` needs an explicit interface to take this argument");
            }
            // The callee knows only the declared type.
            let expr = match expr.ty {
                Type::Class(id) if expr.rank != 0 && this.is_variable(&expr) => {
                    let (rank, span) = (expr.rank, expr.span);
                    node(ExprKind::View(Box::new(expr)), Type::Derived(id), rank, span)
                }
                _ => expr,
            };
            let is_element = parts_of(&expr).any(|part| matches!(part.kind, ExprKind::Index(..)));
            let passed = Passed { ty: expr.ty, rank: expr.rank, is_element, is_variable: this.is_variable(&expr) };
            summary.push((form == Form::Plain).then_some(passed));
            Ok(if let Form::Label(label) = form { Argument::Label(label) } else { Argument::Value(expr) })
        })?;
        if is_direct {
            self.resolver.note_implicit_call(ImplicitCall { view: id, span, arguments: summary });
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
        self.resolver.site_mut().expansions = if self.site.expanding.is_empty() { 0 } else { self.site.expansions + 1 };
        if self.site.expansions > MAX_EXPANSIONS {
            fail!(self, span, "a statement function can lead to at most {MAX_EXPANSIONS} references of others");
        }
        let scope = self.resolver.statement_function_scope(symbol);
        if self.site.expanding.contains(&symbol) {
            fail!(self, span, "the statement function `{}` cannot use itself", name.text);
        }
        self.resolver.site_mut().expanding.push(symbol);
        let result = self.within(scope, |this| {
            let spec = this.resolver.object_type(name, &object, true)?;
            let bindings = this.each(dummies.iter().zip(actuals), |this, (dummy, actual)| {
                let dummy = dummy.as_expr().and_then(ast::Expr::as_name).ok_or(Reported)?;
                let spec = this.resolver.type_of_name(dummy)?;
                if actual.expr.rank != 0 {
                    fail!(
                        this,
                        actual.expr.span,
                        "an argument of the statement function `{}` must be a scalar",
                        name.text
                    );
                }
                let value =
                    this.assignable(actual.expr, spec.ty, &format!("argument `{}` of `{}`", dummy.text, name.text))?;
                let id = this.resolver.temporary(dummy.text, declaration(spec, Shape::Scalar), dummy.span);
                this.resolver.define_entity(dummy, Entity::Variable(id))?;
                Ok((id, value))
            })?;
            let mut value = this.value_for(body, spec.ty, &format!("`{}`", name.text))?;
            if is_character(spec.ty) {
                let result = this.resolver.temporary(name.text, declaration(spec, Shape::Scalar), span);
                let (ty, fitted) = (value.ty, Box::new(this.variable(result, span)));
                value = node(ExprKind::Let(vec![(result, value)], fitted), ty, 0, span);
            }
            let (ty, rank) = (value.ty, value.rank);
            Ok(node(ExprKind::Let(bindings, Box::new(value)), ty, rank, span))
        });
        self.resolver.site_mut().expanding.pop();
        result
    }

    pub(super) fn actuals(&mut self, arguments: &'a [ast::Argument<'a>]) -> Checked<Vec<Actual<'a>>> {
        self.each(arguments, Self::actual)
    }

    pub fn actual(&mut self, argument: &'a ast::Argument<'a>) -> Checked<Actual<'a>> {
        let (expr, form) = match &argument.value {
            ast::ArgumentValue::Expr(expr) => (self.any_expression(expr)?, form_of(expr)),
            ast::ArgumentValue::ByValue(expr) => (self.expression(expr)?, Form::Plain),
            ast::ArgumentValue::Label(_) => fail!(self, argument.span, "only a CALL can have an alternate return"),
            _ => fail!(self, argument.span, "an argument must be an expression"),
        };
        let by_value = matches!(argument.value, ast::ArgumentValue::ByValue(_));
        if by_value && expr.rank != 0 {
            fail!(self, expr.span, "`%val` takes a scalar");
        }
        Ok(Actual { keyword: argument.keyword.copied(), expr, form, by_value })
    }

    /// Checks one argument of a call to `callee`, and gives it the form that lowering wants.
    fn associate(&mut self, callee: ProcId, id: VarId, mut actual: Expr, form: Form) -> Checked<Expr> {
        let Expr { ty, rank, span, .. } = actual;
        if let ExprKind::Conditional(condition, then, otherwise) = actual.kind {
            let (then, otherwise) =
                (self.associate(callee, id, *then, form)?, self.associate(callee, id, *otherwise, form)?);
            return Ok(node(ExprKind::Conditional(condition, Box::new(then), Box::new(otherwise)), ty, rank, span));
        }

        let dummy = &self.program[id];
        let (wanted, wanted_rank, indirection) =
            (dummy.declaration.spec.ty, dummy.declaration.shape.rank(), dummy.declaration.indirection);
        if is_bare_null(&actual) && (indirection != Indirection::None || dummy.optional) {
            return Ok(node(actual.kind, wanted, if wanted_rank == ASSUMED_RANK { 0 } else { wanted_rank }, span));
        }
        if form != Form::Plain && !is_character(wanted) && kind_of(wanted).is_some() {
            actual = self.typeless_as(actual, form, wanted)?;
        }
        if indirection == Indirection::None && !self.is_compatible(wanted, actual.ty) {
            actual = self.object_view(wanted, actual).unwrap_or_else(|unchanged| unchanged);
        }
        let problem = match (wanted, actual.ty) {
            (Type::Procedure(wanted), Type::Procedure(given)) => {
                self.rules().procedure_argument_problem(id, wanted, given, &actual)
            }
            // Until its body is checked, a dummy that is only called looks like data.
            (_, Type::Procedure(_))
                if self.may_be_procedure(id) && matches!(self.program[callee].definition, Definition::None) =>
            {
                return Ok(actual);
            }
            _ => self.rules().data_argument_problem(callee, id, &actual),
        };
        let dummy = &self.program[id];
        if let Some(problem) = problem {
            return Err(self.conflict(
                span,
                format!("argument `{}` of `{}` {problem}", dummy.name, self.program[callee].name),
                dummy.span,
            ));
        }
        if matches!(dummy.intent, Intent::Out | Intent::InOut) && !is_null(&actual) {
            let action =
                format_args!("be passed to `{}`, which `{}` may change", dummy.name, self.program[callee].name);
            self.rules().check_definable(&actual, indirection == Indirection::Pointer, action)?;
        }
        self.rules().check_actual(callee, id, &actual)?;
        self.rules().check_argument_size(callee, id, &actual)?;
        Ok(actual)
    }
}

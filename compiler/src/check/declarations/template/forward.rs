//! Deferred procedures. In an instance each has a body that passes its arguments on, and a plain call
//! goes straight to the target, so that a template costs nothing at run time.

use std::sync::Arc;

use super::Instantiator;
use super::deferred::Given;
use crate::check::body::expression::{Route, Target};
use crate::check::build::{assignment, is_intrinsic, node, statement};
use crate::check::declarations::Placement;
use crate::check::model::{Actual, Form, Forward, Match};
use crate::check::names::{Entity, Interface, Key, ScopeKind, Specification, Stated};
use crate::check::stage::Resolving;
use crate::check::{Checked, Reported};
use crate::intrinsics::Named;
use crate::source::Span;
use crate::syntax::ast;
use crate::typed::{
    Argument, Body, Call, Definition, Expr, ExprKind, Indirection, Packed, ProcId, Procedure, StmtKind, Type, VarId,
    Variable,
};

impl<'a> Instantiator<'_, 'a> {
    pub(super) fn deferred_procedure(
        &mut self,
        name: ast::Name<'a>,
        specifications: &[Specification<'a>],
        given: Option<Given<'a>>,
    ) -> Checked<ProcId> {
        let interfaces =
            self.each(specifications, |this, it| this.within(it.scope, |this| this.stated_interface(it)))?;
        let own = specifications.iter().position(|it| it.is_own);
        let (model, first) = (interfaces[own.unwrap_or(0)], &specifications[own.unwrap_or(0)]);
        let id = self.resolver.procedure_like(model, name.text, name.span);
        self.resolver.model[id].no_keywords = own.is_none();
        for (&interface, other) in interfaces.iter().zip(specifications) {
            if let Err(difference) = self.compare_procedures(model, interface, Match::Merge) {
                return Err(self.disagreement(name, &format!("characteristics: {difference}"), first, other));
            }
            let flags = |id: ProcId| {
                [
                    (self.program[id].pure, "PURE"),
                    (self[id].simple, "SIMPLE"),
                    (self.program[id].elemental, "ELEMENTAL"),
                ]
            };
            if let Some((_, (_, word))) =
                flags(model).into_iter().zip(flags(interface)).find(|(a, b)| first.is_draft && !a.0 && b.0)
            {
                return Err(self.too_weak(name, word, first, other));
            }
            self.resolver.model.program[id].pure |= self.program[interface].pure;
            self.resolver.model.program[id].elemental |= self.program[interface].elemental;
            self.resolver.model[id].simple |= self[interface].simple;
        }
        if let Some(given) = given {
            let forward = self.within(given.site, |this| this.procedure_argument(id, given))?;
            let forward = forward.map_err(|problem| self.unsuitable(name, given, &problem))?;
            if self.give_body(id, model, forward, given).is_none() {
                return Err(self.unsuitable(
                    name,
                    given,
                    &format!("does not fit {} and its result", self.signature(id)),
                ));
            }
        }
        Ok(id)
    }

    fn stated_interface(&mut self, specification: &Specification<'a>) -> Checked<ProcId> {
        let (Stated::Procedure(object), name) = (&specification.stated, specification.name) else {
            return Err(Reported);
        };
        let id = match object.interface {
            Some(Interface::Body(unit)) => self.resolver.open_procedure(unit, Placement::DeferredInterface, None)?,
            Some(Interface::Like(_)) => self.resolver.interface_of(name, object)?,
            None => fail!(self, name.span, "the deferred procedure `{}` needs an explicit interface", name.text),
        };
        if self[id].failed { Err(Reported) } else { Ok(id) }
    }

    fn own_arguments(&self, id: ProcId, span: Span) -> Vec<Actual<'a>> {
        self.program[id].dummies.iter().flatten().map(|&dummy| Actual::of(self.variable(dummy, span))).collect()
    }

    /// What `given` means as the argument for `wanted`, or what is wrong with it.
    fn procedure_argument(&mut self, wanted: ProcId, given: Given<'a>) -> Checked<Result<Forward<'a>, String>> {
        let (span, actuals) = (given.argument_span, self.own_arguments(wanted, given.argument_span));
        let (candidates, fallback) = match (given.value, given.expr().and_then(ast::Expr::as_reference)) {
            (ast::InstantiationValue::Generic(spec), _) => {
                let operands: Vec<_> = actuals.iter().map(|actual| (actual.expr.ty, actual.expr.rank)).collect();
                let fits = spec.kind == Key::Assignment || is_intrinsic(spec.kind, &operands);
                (
                    self.expressions().operator_candidates(spec.kind, &actuals)?.0,
                    fits.then_some(Forward::Operation(spec.kind)),
                )
            }
            (_, Some((name, [ast::Part { kind: ast::PartKind::Instantiation(arguments), .. }]))) => {
                // An argument may be an instance of the very template that is being instantiated.
                let open = std::mem::take(&mut self.resolver.instantiation.open);
                let id = self.inline_instance(name, arguments, span);
                self.resolver.instantiation.open = open;
                return Ok(self.specific_argument(wanted, id?));
            }
            (_, Some((name, []))) => {
                let found = self.lookup(name)?;
                let named = match found.entity.map(|symbol| self.resolver.resolve(symbol)).transpose()? {
                    Some(Entity::Intrinsic(named)) => Some(named),
                    Some(Entity::Procedure(id)) if found.generics.is_empty() => {
                        return Ok(self.specific_argument(wanted, id));
                    }
                    Some(_) if found.generics.is_empty() => {
                        return Ok(Err(format!(
                            "must be a procedure that is not a dummy or a pointer, and `{}` is not",
                            name.text
                        )));
                    }
                    _ => Named::find(name.text),
                };
                (
                    self.expressions().generic_candidates(&found.generics),
                    named.map(|named| Forward::Intrinsic(named, name.text)),
                )
            }
            _ => return Ok(Err("must be a procedure, a generic name or an operator".to_owned())),
        };
        Ok(match self.expressions().choose(&candidates, None, &actuals, span) {
            Some(chosen) => self.specific_argument(wanted, chosen.interface).map(|specific| match chosen.route {
                Route::Operand { slot, operand } if actuals[operand].expr.ty.is_polymorphic() => {
                    Forward::Bound { slot, operand }
                }
                _ => specific,
            }),
            None => fallback.ok_or_else(|| format!("names no procedure that takes {}", self.list_actuals(&actuals))),
        })
    }

    fn specific_argument(&self, wanted: ProcId, given: ProcId) -> Result<Forward<'a>, String> {
        let name = &self.program[given].name;
        if self.program[given].implicit || self[given].is_abstract {
            return Err(format!("must be a procedure with an explicit interface, and `{name}` is not"));
        }
        self.compare_procedures(wanted, given, Match::Instantiation)
            .map_err(|difference| format!("cannot be `{name}`: {difference}"))?;
        Ok(self[given].forward.unwrap_or(Forward::Specific(given)))
    }

    /// `None` if the target cannot take the dummies or give the result.
    fn give_body(&mut self, id: ProcId, model: ProcId, forward: Forward<'a>, given: Given<'a>) -> Option<()> {
        let span = given.argument_span;
        let scope = self.resolver.new_scope(ScopeKind::Construct);
        self.resolver.model[scope].procedure = Some(id);
        let was_quiet = self.reporter.muted.replace(true);
        let concurrent = self.resolver.site_mut().concurrent.take();
        let kind = self.within(scope, |this| this.passing_statement(id, forward, span));
        self.resolver.site_mut().concurrent = concurrent;
        self.reporter.muted.set(was_quiet);
        let statements = vec![statement(kind.ok()?, span)];
        self.resolver.model[id].forward = Some(forward);
        if let Forward::Specific(target) = forward {
            self.resolver.model.program[id].host = self.program[target].host;
        }
        if !self[id].tentative {
            let Procedure { dummies, result, .. } = &self.program[id];
            let mut variables: Vec<VarId> = dummies.iter().flatten().copied().chain(*result).collect();
            let order = self[model].scope.map_or(&[][..], |scope| &self[scope].variables);
            variables.sort_by_key(|id| order.iter().position(|other| other == id));
            let statements = Packed::new(statements, self.program.room);
            let body = Body { variables, statements, end: span, ..Body::default() };
            self.resolver.model.program[id].definition = Definition::Body(Arc::new(body), None);
        }
        Some(())
    }

    fn passing_statement(&mut self, id: ProcId, forward: Forward<'a>, span: Span) -> Checked<StmtKind> {
        let actuals = self.own_arguments(id, span);
        let Some(result) = self.program[id].result else { return self.passed_call(forward, actuals, span) };
        let (result, value) = (self.variable(result, span), self.passed_reference(forward, actuals, span)?);
        if !self.same_type(result.ty, value.ty) || result.rank != value.rank {
            return Err(Reported);
        }
        Ok(match self.indirection_of(&result) {
            Indirection::Pointer if self.indirection_of(&value) != Indirection::Pointer => return Err(Reported),
            Indirection::Pointer => {
                StmtKind::PointerAssign { pointer: Box::new(result), target: Box::new(value), bounds: Vec::new() }
            }
            _ => assignment(result, value),
        })
    }

    fn passed_reference(&mut self, forward: Forward<'a>, mut actuals: Vec<Actual<'a>>, span: Span) -> Checked<Expr> {
        match forward {
            Forward::Specific(id) => self.expressions().function_call(Target::direct(id), actuals, span),
            Forward::Bound { slot, operand } => {
                let target = self.expressions().bound_target(actuals.remove(operand).expr, slot)?;
                self.expressions().function_call(target, actuals, span)
            }
            Forward::Operation(Key::Assignment) => Err(Reported),
            Forward::Operation(key) => {
                let mut operands = actuals.into_iter().map(|actual| actual.expr);
                self.expressions().intrinsic_operation(key, operands.next().ok_or(Reported)?, operands.next(), span)
            }
            Forward::Intrinsic(named, name) => self.intrinsics().intrinsic_function(named, name, actuals, span),
        }
    }

    fn passed_call(&mut self, forward: Forward<'a>, mut actuals: Vec<Actual<'a>>, span: Span) -> Checked<StmtKind> {
        match forward {
            Forward::Specific(id) => {
                self.expressions().subroutine_call(Target::direct(id), actuals, span, StmtKind::Call)
            }
            Forward::Bound { slot, operand } => {
                let target = self.expressions().bound_target(actuals.remove(operand).expr, slot)?;
                self.expressions().subroutine_call(target, actuals, span, StmtKind::Call)
            }
            Forward::Operation(Key::Assignment) if actuals.len() == 2 => {
                let (value, target) = (actuals.remove(1).expr, actuals.remove(0).expr);
                self.expressions().intrinsic_assignment(target, value, Form::Plain, span)
            }
            Forward::Operation(_) => Err(Reported),
            Forward::Intrinsic(named, name) => self.intrinsics().intrinsic_subroutine(named, name, actuals, span),
        }
    }

    /// The arguments of a call that means the same when it goes straight to the target.
    fn direct_arguments(&self, forward: Forward<'a>, call: &Call) -> Option<Vec<Actual<'a>>> {
        let Procedure { dummies, result, .. } = &self.program[call.interface];
        let is_plain = |id: VarId| {
            let Variable { declaration, optional, .. } = &self.program[id];
            declaration.shape.rank() == 0
                && declaration.spec.lengths.is_empty()
                && declaration.indirection == Indirection::None
                && !optional
        };
        let is_specific = matches!(forward, Forward::Specific(_));
        let pass = |(dummy, argument): (&Option<VarId>, &Argument)| {
            let (Some(dummy), Argument::Value(value)) = (*dummy, argument) else { return None };
            let same = !value.ty.is_polymorphic() || self.program[dummy].declaration.spec.ty.is_polymorphic();
            let spreads = value.rank == 0 || matches!(forward, Forward::Operation(_));
            (same && (is_specific || (is_plain(dummy) && spreads))).then(|| Actual::of(value.clone()))
        };
        dummies
            .iter()
            .zip(&call.args)
            .map(pass)
            .collect::<Option<_>>()
            .filter(|_| is_specific || result.is_none_or(is_plain))
    }

    pub fn forward_function(
        &mut self,
        forward: Forward<'a>,
        call: Call,
        ty: Type,
        rank: u8,
        span: Span,
    ) -> Checked<Expr> {
        match self.direct_arguments(forward, &call) {
            Some(actuals) => self.passed_reference(forward, actuals, span),
            None => Ok(node(ExprKind::Call(Box::new(call)), ty, rank, span)),
        }
    }

    pub fn forward_subroutine(
        &mut self,
        forward: Forward<'a>,
        mut call: Call,
        wrap: fn(Box<Call>) -> StmtKind,
        span: Span,
    ) -> Checked<StmtKind> {
        // A defined assignment stays one, as WHERE and FORALL need it to.
        if let (Forward::Specific(target), Some(_)) = (forward, self.direct_arguments(forward, &call)) {
            call.interface = target;
        }
        match self.direct_arguments(forward, &call).filter(|_| !matches!(forward, Forward::Specific(_))) {
            Some(actuals) => self.passed_call(forward, actuals, span),
            None => Ok(wrap(Box::new(call))),
        }
    }
}

//! Names and what follows them: variables and their parts, and procedure designators.

use ast::{ArgumentValue, PartKind};

use super::Expressions;
use super::call::{Callable, Target};
use crate::check::build::{is_character, is_procedure, kind_of, node, root_of};
use crate::check::declarations::ParameterValue;
use crate::check::model::{DefId, Mentioned, Nature, Progress, describe};
use crate::check::names::{Entity, Found, Key};
use crate::check::stage::{Reading, Resolving};
use crate::check::{Checked, Reported};
use crate::diagnostic::closest;
use crate::source::Span;
use crate::syntax::ast;
use crate::typed::{ASSUMED_RANK, Expr, ExprKind, Indirection, ProcId, Storage, Type, TypeId};

/// The meaning of a reference up to some part.
enum Partial<'a> {
    Data(Expr),
    Callable(Callable<'a>),
}

/// What comes right after a name.
#[derive(Clone, Copy)]
enum Next<'a> {
    Arguments(&'a [ast::Argument<'a>]),
    /// The name ends the designator in a CALL statement.
    Call,
    Other,
}

fn next_of<'a>(parts: &'a [ast::Part<'a>], is_call: bool) -> Next<'a> {
    match parts.first().map(|part| part.kind) {
        Some(PartKind::Arguments(arguments)) => Next::Arguments(arguments),
        None if is_call => Next::Call,
        _ => Next::Other,
    }
}

fn is_substring_range(arguments: &[ast::Argument]) -> bool {
    matches!(arguments, [ast::Argument { value: ArgumentValue::Range(_), .. }])
}

impl<'a> Expressions<'_, 'a> {
    pub fn name_reference(&mut self, name: ast::Name<'a>) -> Checked<Expr> {
        self.reference(name, &[], name.span)
    }

    pub fn reference(&mut self, name: ast::Name<'a>, parts: &'a [ast::Part<'a>], span: Span) -> Checked<Expr> {
        match self.follow(name, parts, false)? {
            Partial::Data(expr) => Ok(self.constants().folded_designator(expr)),
            Partial::Callable(callable) => self.procedure_value(callable, name, span),
        }
    }

    pub fn subroutine_designator(&mut self, designator: &'a ast::Expr<'a>) -> Checked<Callable<'a>> {
        let Some((name, parts)) = designator.as_reference() else {
            fail!(self, designator.span, "only a subroutine can be called")
        };
        match self.follow(name, parts, true)? {
            Partial::Callable(callable) => Ok(callable),
            Partial::Data(expr) => match expr.ty {
                Type::Procedure(interface) => self.pointer_target_of_call(expr, interface).map(Callable::Specific),
                _ => Err(self.conflict(
                    expr.span,
                    format!("{} is not a subroutine", self.subject(&expr)),
                    self.declared_at(&expr),
                )),
            },
        }
    }

    /// A procedure as an actual argument or a pointer target.
    fn procedure_value(&mut self, callable: Callable<'a>, name: ast::Name<'a>, span: Span) -> Checked<Expr> {
        let id = match callable {
            Callable::Specific(Target { interface, object: None, .. }) => interface,
            Callable::Intrinsic(named, name) => self.intrinsics().intrinsic_as_procedure(named, name)?,
            Callable::Generic(_, Found { entity: Some(symbol), .. })
                if let Ok(Entity::Procedure(id)) = self.resolver.resolve(symbol) =>
            {
                id
            }
            Callable::Generic(_, Found { entity: Some(symbol), .. })
                if let Ok(Entity::Variable(id)) = self.resolver.resolve(symbol) =>
            {
                return Ok(self.resolver.use_variable(id, span));
            }
            Callable::Generic(..) => fail!(self, span, "`{}` is generic, so it needs an argument list", name.text),
            Callable::Type(..) | Callable::Constructor(_) => {
                fail!(self, span, "`{}` is a type, not a value", name.text)
            }
            _ => fail!(self, span, "this binding or function needs an argument list"),
        };
        if self[id].is_abstract {
            fail!(self, span, "`{}` is an abstract interface, not a procedure", name.text);
        }
        self.resolver.note_procedure_value(id);
        Ok(node(ExprKind::Procedure(id), Type::Procedure(id), 0, span))
    }

    fn follow(&mut self, name: ast::Name<'a>, mut parts: &'a [ast::Part<'a>], is_call: bool) -> Checked<Partial<'a>> {
        let mut current = match parts.split_first() {
            Some((ast::Part { kind: PartKind::Instantiation(arguments), span }, rest)) => {
                parts = rest;
                let id = self.templates().inline_instance(name, arguments, name.span.to(*span))?;
                Partial::Callable(Callable::Specific(Target::direct(id)))
            }
            _ => self.start(name, next_of(parts, is_call))?,
        };
        for (index, part) in parts.iter().enumerate() {
            let span = name.span.to(part.span);
            current = match (current, part.kind) {
                (Partial::Data(base), PartKind::Component(text, name)) => {
                    self.select(base, ast::Name { text, span: name }, span)?
                }
                (Partial::Data(base), PartKind::Arguments(arguments)) => {
                    Partial::Data(self.apply(base, arguments, span)?)
                }
                (Partial::Data(base), PartKind::Image(arguments)) => {
                    Partial::Data(self.image_selector(base, arguments)?)
                }
                (Partial::Callable(Callable::Type(id)), PartKind::Arguments(arguments))
                    if self.has_two_lists(id, &parts[index..]) =>
                {
                    Partial::Callable(self.parameterized_constructor(id, arguments, span)?)
                }
                (
                    Partial::Callable(Callable::Generic(_, Found { entity: Some(symbol), .. })),
                    PartKind::Arguments(arguments),
                ) if let Ok(Entity::Type(id)) = self.resolver.resolve(symbol)
                    && self.has_two_lists(id, &parts[index..]) =>
                {
                    Partial::Callable(self.parameterized_constructor(id, arguments, span)?)
                }
                (Partial::Callable(callable), PartKind::Arguments(arguments)) => {
                    let actuals = self.actuals(arguments)?;
                    Partial::Data(self.function_reference(callable, actuals, span)?)
                }
                (_, PartKind::Instantiation(_)) => {
                    fail!(self, part.span, "only a templated procedure can be instantiated here")
                }
                (Partial::Callable(_), _) => fail!(self, span, "`{}` is not a variable, so it has no parts", name.text),
            };
        }
        Ok(current)
    }

    fn has_two_lists(&self, id: DefId, parts: &[ast::Part]) -> bool {
        !self[id].parameters.is_empty() && matches!(parts, [_, ast::Part { kind: PartKind::Arguments(_), .. }, ..])
    }

    fn parameterized_constructor(
        &mut self,
        id: DefId,
        arguments: &'a [ast::Argument<'a>],
        span: Span,
    ) -> Checked<Callable<'a>> {
        let values =
            self.actuals(arguments)?.into_iter().map(|actual| (actual.keyword, ParameterValue::Given(actual.expr)));
        self.resolver.apply_parameters(id, values.collect(), span).map(Callable::Constructor)
    }

    fn start(&mut self, name: ast::Name<'a>, next: Next<'a>) -> Checked<Partial<'a>> {
        let found = self.lookup(name)?;
        if !found.generics.is_empty() {
            return Ok(Partial::Callable(Callable::Generic(name, found)));
        }
        let Some(symbol) = found.entity else { return self.start_undeclared(name, next) };
        Ok(Partial::Callable(match self.resolver.resolve(symbol)? {
            Entity::Variable(id) => {
                let declaration = &self.program[id].declaration;
                let is_called = match next {
                    _ if declaration.shape.rank() != 0 || is_procedure(declaration.spec.ty) => false,
                    Next::Arguments(arguments) => !is_substring_range(arguments),
                    Next::Call => true,
                    Next::Other => false,
                };
                if is_called && self.resolver.reinterpret_as_procedure(symbol, id, name, matches!(next, Next::Call)) {
                    return self.start(name, next);
                }
                if self.program[id].constant {
                    self.rules().check_declared_earlier(name, symbol)?;
                    self.resolver.site_mut().constants.push((name.span, id));
                }
                return Ok(Partial::Data(self.resolver.use_variable(id, name.span)));
            }
            Entity::Alias(expr) => {
                // A parent component that a construct makes visible does not hide its type's constructor.
                if let (ExprKind::View(_), Next::Arguments(_), Some(ty)) = (&expr.kind, next, expr.ty.derived()) {
                    return Ok(Partial::Callable(Callable::Type(self[ty].definition)));
                }
                root_of(&expr)
                    .into_iter()
                    .for_each(|id| self.resolver.site_mut().mention(id, name.span, Mentioned::Incidentally));
                return Ok(Partial::Data(Expr { span: name.span, ..(*expr).clone() }));
            }
            Entity::Procedure(id) if matches!(next, Next::Other) => Callable::Specific(Target::direct(id)),
            Entity::Procedure(id) => Callable::Specific(Target::direct(self.variant_of(id)?)),
            Entity::Intrinsic(named) => Callable::Intrinsic(named, name),
            Entity::Type(definition) if matches!(self[definition].nature, Nature::Deferred { .. }) => {
                fail!(self, name.span, "the deferred type `{}` has no constructor", name.text)
            }
            Entity::Type(definition) => Callable::Type(definition),
            Entity::StatementFunction => Callable::StatementFunction(symbol),
            Entity::TypeAlias(_) => fail!(self, name.span, "the deferred type `{}` has no constructor", name.text),
            Entity::Namelist => fail!(self, name.span, "`{}` is a namelist group, not a value", name.text),
            Entity::Template(_) => {
                fail!(self, name.span, "the template `{}` must be instantiated before it is used", name.text)
            }
        }))
    }

    /// What DECLARE VARIANT has a call from the enclosing constructs of OpenMP go to. The one that asks most is chosen.
    fn variant_of(&mut self, id: ProcId) -> Checked<ProcId> {
        let Some(scope) = self[id].scope.filter(|_| !self.site.leaves.is_empty()) else { return Ok(id) };
        let variant = |stmt: &'a ast::Stmt<'a>| {
            let ast::StmtKind::OpenMp(directive @ ast::OpenMp { leaves: [ast::Leaf::DeclareVariant], .. }) = stmt.kind
            else {
                return None;
            };
            let (wanted, mut enclosing) = (directive.clause("match")?.items, self.site.leaves.iter());
            let is_met =
                wanted.iter().all(|word| enclosing.any(|leaf| word.as_name().is_some_and(|it| it.text == leaf.name())));
            is_met.then_some((wanted.len(), directive.value("")?.as_name()?))
        };
        match self.specification_of(scope).statements.iter().filter_map(variant).max_by_key(|it| it.0) {
            Some((_, name)) => self.within(scope, |this| this.resolver.specific_procedure(name, "variant")),
            None => Ok(id),
        }
    }

    fn start_undeclared(&mut self, name: ast::Name<'a>, next: Next<'a>) -> Checked<Partial<'a>> {
        let is_call = matches!(next, Next::Call);
        let has_range = |arguments: &[ast::Argument]| {
            arguments.iter().any(|argument| matches!(argument.value, ArgumentValue::Range(_)))
        };
        if !is_call && !matches!(next, Next::Arguments(arguments) if !has_range(arguments)) {
            self.resolver.implicit_variable(name)?;
            return self.start(name, next);
        }
        if let Some(named) = self.implied_intrinsic(name.text, is_call) {
            return Ok(Partial::Callable(Callable::Intrinsic(named, name)));
        }
        self.resolver.implicit_external(name, is_call)?;
        self.start(name, next)
    }

    /// `base%name`
    fn select(&mut self, base: Expr, name: ast::Name<'a>, span: Span) -> Checked<Partial<'a>> {
        let text = name.text;
        if base.rank != 0
            && base.rank != ASSUMED_RANK
            && self.is_assumed_size(&base)
            && base.ty.derived().is_some_and(|id| self.component_index(id, text).is_some())
        {
            fail!(self, span, "the size of {} is unknown, so it needs subscripts", self.subject(&base));
        }
        let Some(id) = base.ty.derived() else {
            return Ok(Partial::Data(match (base.ty, text) {
                (Type::Complex(kind), "re" | "im") => {
                    let rank = base.rank;
                    node(ExprKind::ComplexPart(Box::new(base), text == "im"), Type::Real(kind), rank, span)
                }
                (Type::Character(_), "len") => self.constants().length_inquiry(base, 0, span),
                (ty, "kind") if let Some(kind) = kind_of(ty) => self.resolver.kind_value(kind, span),
                (ty, _) => {
                    let message =
                        format!("{} is {}, which has no component `{text}`", self.subject(&base), self.type_name(ty));
                    return Err(self.conflict(name.span, message, self.declared_at(&base)));
                }
            }));
        };
        if let Nature::Deferred { .. } = self.nature(base.ty) {
            fail!(self, name.span, "the deferred type `{}` has no component `{text}`", self.program[id].name);
        }
        if self[id].progress != Progress::Started {
            self.resolver.complete_type(id, span)?;
        }
        let component = self.component_index(id, text);
        if let Some(index) = component.filter(|&index| self.can_access(self[id].components[index].private_to)) {
            let declaration = &self.program[id].components[index].declaration;
            if base.rank != 0 && declaration.indirection != Indirection::None {
                fail!(self, span, "`{text}` is allocatable or a pointer, so it cannot be selected from an array");
            }
            return Ok(Partial::Data(self.component(base, index, span)));
        }
        if let Some(parent) = self.parent_named(id, text) {
            let rank = base.rank;
            return Ok(Partial::Data(node(ExprKind::View(Box::new(base)), Type::Derived(parent), rank, span)));
        }
        let parameters = &self.definition_of(id).parameters;
        if let Some(position) = parameters.iter().position(|parameter| parameter.name.text == text) {
            let (is_kind, integer_kind) = (parameters[position].is_kind, self[id].parameter_kinds[position]);
            let index = parameters[..position].iter().filter(|other| other.is_kind == is_kind).count();
            return Ok(Partial::Data(match is_kind {
                true => {
                    let value = self[id].kinds[index];
                    self.templates().kind_parameter_value(value, Type::Integer(integer_kind), span)
                }
                false => self.constants().length_inquiry(base, index, span),
            }));
        }
        self.select_binding(base, id, name, component)
    }

    fn select_binding(
        &mut self,
        object: Expr,
        id: TypeId,
        name: ast::Name<'a>,
        component: Option<usize>,
    ) -> Checked<Partial<'a>> {
        let (text, bindings) = (name.text, self.resolver.bindings(self[id].definition));
        let generic = bindings.generics.get(&Key::Name(text));
        let specific = bindings.specifics.get(text).copied();
        if generic.is_some_and(|set| self.can_access(set.private_to)) {
            return Ok(Partial::Callable(Callable::GenericBinding(object, name)));
        }
        if let Some(slot) = specific.filter(|&slot| self.can_access(bindings.slots[slot].private_to)) {
            return Ok(Partial::Callable(Callable::Specific(self.bound_target(object, slot)?)));
        }
        let ty = &self.program[id];
        let hidden =
            component.map(|index| self[id].components[index].span).or(specific.map(|slot| bindings.slots[slot].span));
        if hidden.is_some() || generic.is_some() {
            return Err(self.conflict(
                name.span,
                format!("`{text}` is a private part of type `{}`", ty.name),
                hidden.unwrap_or(ty.span),
            ));
        }
        let generics =
            bindings.generics.keys().filter_map(|key| if let Key::Name(name) = key { Some(*name) } else { None });
        let names =
            ty.components.iter().map(|component| component.name.as_str()).chain(bindings.specifics.keys().copied());
        let (similar, declared) = (closest(text, names.chain(generics)), ty.span);
        let mut diagnostic = self.report(name.span, format!("type `{}` has no component or binding `{text}`", ty.name));
        diagnostic.related(declared, "the type is defined here");
        describe::suggest(diagnostic, similar);
        Err(Reported)
    }

    /// How to call a dummy procedure, a procedure pointer or a procedure pointer component.
    fn pointer_target_of_call(&mut self, pointer: Expr, interface: ProcId) -> Checked<Target> {
        let ExprKind::Component(object, index) = &pointer.kind else { return Ok(Target::indirect(pointer, interface)) };
        let ty = object.ty.derived().ok_or(Reported)?;
        let pass =
            self.passed_position(interface, self[ty].components[*index].pass, self[ty].definition, pointer.span)?;
        let dummy = pass.and_then(|position| self.program[interface].dummies[position]);
        if let Some((position, _)) = pass.zip(dummy.and_then(|dummy| kind_of(self.program[dummy].declaration.spec.ty)))
        {
            self.rules().check_passed_object(interface, position, self[ty].definition, pointer.span)?;
        }
        Ok(Target { object: Some((**object).clone()), pass, ..Target::indirect(pointer, interface) })
    }

    /// `base(arguments)`
    pub(super) fn apply(&mut self, base: Expr, arguments: &'a [ast::Argument<'a>], span: Span) -> Checked<Expr> {
        if let Type::Procedure(interface) = base.ty {
            let (target, actuals) = (self.pointer_target_of_call(base, interface)?, self.actuals(arguments)?);
            return self.function_call(target, actuals, span);
        }
        let rank = match base.kind {
            ExprKind::Variable(_) | ExprKind::Component(..) => {
                self.declaration_of(&base).map_or(0, |found| found.shape.rank())
            }
            _ => 0,
        };
        if rank != 0 {
            return self.subscripted(base, rank, arguments, span);
        }
        match arguments {
            [ast::Argument { value: ArgumentValue::Range(range @ ast::Range { stride: None, .. }), .. }]
                if is_character(base.ty) =>
            {
                let (first, last) = (self.optional_subscript(range.lower)?, self.optional_subscript(range.upper)?);
                if let Some(length) = self.constants().static_length(&base, 0) {
                    self.rules().check_range(&base, [first.as_deref(), last.as_deref()], (1, length));
                }
                let (ty, rank) = (base.ty, base.rank);
                Ok(node(ExprKind::Substring(Box::new(base), first, last), ty, rank, span))
            }
            // In `z(:)%re(2)` or `a%parent(2)` the subscripts would belong to the base.
            _ if base.rank != 0 => fail!(self, span, "only the name of an array can have subscripts"),
            _ => {
                let recursive = root_of(&base).is_some_and(|id| {
                    self.program[id].storage == Storage::Result
                        && self[id].owner.is_some_and(|owner| self.program[owner].name == self.program[id].name)
                });
                let hint = if recursive { "; a function needs a RESULT clause to call itself" } else { "" };
                Err(self.conflict(
                    span,
                    format!("{} is not an array or a function{hint}", self.subject(&base)),
                    self.declared_at(&base),
                ))
            }
        }
    }
}

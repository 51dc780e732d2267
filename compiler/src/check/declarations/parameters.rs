//! The parameters of derived types: which are KIND parameters, and the values that a type specifier gives them.

use std::sync::Arc;

use ast::{AttributeKind, StmtKind as S, TypeSpecKind as T};

use super::Resolver;
use crate::check::Checked;
use crate::check::build::INTEGER;
use crate::check::build::{integer, is_integer, kind_of, node};
use crate::check::declarations::template::symbolic_parameter;
use crate::check::model::IntegerKind;
use crate::check::model::{DefId, TypeParameter, describe};
use crate::check::names::{Entity, Key, ScopeId, ScopeKind};
use crate::check::outline::mentions;
use crate::check::outline::uses;
use crate::check::stage::{Reading, Resolving};
use crate::source::Span;
use crate::syntax::ast;
use crate::typed::{Expr, ExprKind, Length, Type, TypeSpec, Value};

/// The value given for a type parameter.
pub enum ParameterValue {
    Given(Expr),
    Assumed(Span),
    Deferred(Span),
}

impl<'a> Resolver<'a> {
    pub(super) fn declare_parameters(&mut self, id: DefId, syntax: &'a ast::TypeDefinition<'a>) -> Checked<()> {
        let declarations = || {
            syntax.components.iter().filter_map(|stmt| match stmt.kind {
                S::Declaration(declaration) => Some(declaration),
                _ => None,
            })
        };
        for &name in syntax.parameters {
            if let Some(earlier) = self[id].parameters.iter().find(|other| other.name.text == name.text) {
                let earlier = earlier.name.span;
                return Err(self.conflict(
                    name.span,
                    format!("the type already has a parameter `{}`", name.text),
                    earlier,
                ));
            }
            let mut parameter = TypeParameter {
                name,
                is_kind: false,
                integer_kind: IntegerKind::Fixed(self.options.dialect.default_integer),
                default: None,
                scope: self.scope,
            };
            let mut stated = None;
            let mut found = declarations().flat_map(|declaration| {
                let entities = declaration.entities.iter().filter(|entity| entity.name.text == name.text);
                entities.map(move |entity| (declaration, entity))
            });
            if let Some((declaration, entity)) = found.next() {
                if let Some((_, again)) = found.next() {
                    fail!(self, again.name.span, "the type parameter `{}` is declared twice", name.text);
                }
                let is_plain =
                    |attribute: &ast::Attribute| matches!(attribute.kind, AttributeKind::Kind | AttributeKind::Len);
                let T::Integer(kind) = declaration.type_spec.kind else {
                    fail!(self, entity.name.span, "the type parameter `{}` must be an integer", name.text);
                };
                if entity.dimensions.is_some() || !declaration.attributes.iter().all(is_plain) {
                    fail!(
                        self,
                        entity.name.span,
                        "the type parameter `{}` must be a scalar with no attribute but KIND or LEN",
                        name.text
                    );
                }
                let mut all =
                    syntax.parameters.iter().chain(self[id].parameters.iter().map(|inherited| &inherited.name));
                parameter.integer_kind = match kind {
                    ast::Kind::Expr(kind) if all.any(|other| mentions(kind, other.text)) => {
                        IntegerKind::Dependent(kind)
                    }
                    _ => IntegerKind::Fixed(kind_of(self.type_spec(&declaration.type_spec, true)?.ty).unwrap_or(4)),
                };
                if let Some(ast::Initializer::Value(value)) = entity.initializer {
                    parameter.default = Some(value);
                }
                stated = declaration.attributes.first().map(|attribute| matches!(attribute.kind, AttributeKind::Kind));
            }

            parameter.is_kind = match stated {
                Some(is_kind) => is_kind,
                None => declarations()
                    .any(|declaration| self.needs_constant(declaration, name.text, syntax, false).is_some()),
            };
            self.model[id].parameters.push(parameter);
        }
        Ok(())
    }

    /// A type with KIND parameters has no instance yet in which to find a LEN parameter misused.
    pub(super) fn check_kind_uses(&mut self, id: DefId, syntax: &'a ast::TypeDefinition<'a>) -> Checked<()> {
        for parameter in self[id].parameters.clone().into_iter().filter(|parameter| !parameter.is_kind) {
            for stmt in syntax.components {
                if let S::Declaration(declaration) = stmt.kind
                    && let Some(span) = self.needs_constant(declaration, parameter.name.text, syntax, true)
                {
                    fail!(
                        self,
                        span,
                        "`{}` is not a KIND parameter, so it cannot be used where a constant is needed",
                        parameter.name.text
                    );
                }
            }
        }
        Ok(())
    }

    /// Where a declaration inside `owner` uses the parameter `name` as a constant. A pointer to a type
    /// that is not yet defined counts only if `any_order` is set.
    fn needs_constant(
        &mut self,
        declaration: &'a ast::Declaration<'a>,
        name: &str,
        owner: &ast::TypeDefinition,
        any_order: bool,
    ) -> Option<Span> {
        let mut constants: Vec<&ast::Expr> = Vec::new();
        for entity in declaration.entities {
            if let Some(ast::Initializer::Value(value)) = entity.initializer {
                constants.push(value);
            }
        }
        match declaration.type_spec.kind {
            T::Integer(kind) | T::Real(kind) | T::Complex(kind) | T::Logical(kind) => {
                if let ast::Kind::Expr(kind) = kind {
                    constants.push(kind);
                }
            }
            T::Character { kind, .. } => constants.extend(kind),
            T::Type(spec) | T::Class(spec) | T::Object(spec) if !spec.parameters.is_empty() => {
                let symbol = self.lookup_key(Key::Name(spec.name.text)).entity?;
                let is_earlier = self[symbol].scope != self.scope || self[symbol].span < owner.name.span;
                if (is_earlier || any_order)
                    && let Ok(Entity::Type(definition)) = self.resolve(symbol)
                {
                    for (position, argument) in spec.parameters.iter().enumerate() {
                        let parameters = &self[definition].parameters;
                        let parameter = match argument.keyword {
                            Some(keyword) => parameters.iter().find(|parameter| parameter.name.text == keyword.text),
                            None => parameters.get(position),
                        };
                        if parameter.is_some_and(|parameter| parameter.is_kind) {
                            constants.extend(argument.as_expr());
                        }
                    }
                }
            }
            _ => {}
        }
        constants.into_iter().find(|expr| uses(expr, name)).map(|expr| expr.span)
    }

    pub fn apply_parameters(
        &mut self,
        definition: DefId,
        given: Vec<(Option<ast::Name<'a>>, ParameterValue)>,
        span: Span,
    ) -> Checked<TypeSpec> {
        let (type_name, parameters) = (self[definition].name, self[definition].parameters.clone());
        let mut values: Vec<Option<ParameterValue>> = parameters.iter().map(|_| None).collect();
        for (position, (keyword, value)) in given.into_iter().enumerate() {
            let index = match keyword {
                Some(keyword) => match parameters.iter().position(|parameter| parameter.name.text == keyword.text) {
                    Some(index) => index,
                    None => fail!(self, keyword.span, "type `{type_name}` has no parameter `{}`", keyword.text),
                },
                None if position < values.len() => position,
                None => fail!(self, span, "type `{type_name}` has {}", describe::count(values.len(), "parameter")),
            };
            if values[index].replace(value).is_some() {
                fail!(self, span, "the type parameter `{}` is given twice", parameters[index].name.text);
            }
        }
        let (mut kinds, mut lengths) = (Vec::new(), Vec::new());
        for (parameter, value) in parameters.iter().zip(values) {
            let name = parameter.name.text;
            let value = match (value, parameter.default) {
                (Some(value), _) => value,
                (None, Some(default)) => {
                    let own_kinds = self.parameter_kinds(definition, &kinds)?;
                    let scope =
                        self.within(parameter.scope, |this| this.parameter_scope(definition, &kinds, &own_kinds));
                    ParameterValue::Given(self.within(scope, |this| this.specification(default, "a type parameter"))?)
                }
                (None, None) => fail!(self, span, "the parameter `{name}` of type `{type_name}` needs a value"),
            };
            match value {
                ParameterValue::Given(value) if parameter.is_kind => {
                    self.rules().require_scalar(&value, is_integer, "a type parameter", "integer")?;
                    kinds.push(
                        match self.constants().constant_value(&value, &format!("the KIND parameter `{name}`"))? {
                            Some(Value::Integer(kind)) => kind as i64,
                            _ => symbolic_parameter(self.templates().symbolic(&value)?),
                        },
                    );
                }
                ParameterValue::Assumed(span) | ParameterValue::Deferred(span) if parameter.is_kind => {
                    fail!(self, span, "the KIND parameter `{name}` must be constant");
                }
                ParameterValue::Given(value) => {
                    self.rules().require_scalar(&value, is_integer, "a type parameter", "integer")?;
                    lengths.push(Length::Explicit(value));
                }
                ParameterValue::Assumed(_) => lengths.push(Length::Assumed),
                ParameterValue::Deferred(_) => lengths.push(Length::Deferred),
            }
        }
        Ok(TypeSpec { ty: Type::Derived(self.type_instance(definition, kinds, span)?), lengths })
    }

    /// Works out the defaults of a type's parameters for a host, which also makes the type that has those KIND values.
    pub(super) fn note_defaults(&mut self, definition: DefId) {
        let (parameters, scope, span) =
            (self[definition].parameters.clone(), self[definition].scope, self[definition].span);
        if parameters.iter().all(|it| it.default.is_none()) || self[scope].tentative || self.reporter.error_count() > 0
        {
            return;
        }
        let known = self[definition].instances.first().map(|&id| self[id].kinds.clone()).unwrap_or_default();
        let (mut known, mut given) = (known.into_iter(), Vec::new());
        for parameter in &parameters {
            let kind = if parameter.is_kind { known.next() } else { None };
            let value = kind.map_or(ParameterValue::Deferred(span), |kind| ParameterValue::Given(integer(kind, span)));
            given.extend(parameter.default.is_none().then_some((Some(parameter.name), value)));
        }
        // The program does not ask for this type, so nothing about it is an error.
        let was_muted = self.reporter.muted.replace(true);
        let spec = self.within(scope, |this| this.apply_parameters(definition, given, span));
        if let Ok(TypeSpec { ty: Type::Derived(id), lengths }) = spec
            && self.complete_type(id, span).is_ok()
        {
            let (mut kinds, mut lengths) = (self[id].kinds.clone().into_iter(), lengths.into_iter());
            let default = |parameter: &TypeParameter| {
                let length = |it| if let Length::Explicit(length) = it { length.as_integer() } else { None };
                parameter.default.and(if parameter.is_kind { kinds.next() } else { lengths.next().and_then(length) })
            };
            self.links.defaults.insert(definition, parameters.iter().map(default).collect());
        }
        self.reporter.muted.set(was_muted);
    }

    /// The integer kind of each parameter, given the values of the first KIND parameters. It is `None` where it
    /// depends on one that has no value yet.
    pub(super) fn parameter_kinds(&mut self, definition: DefId, kinds: &[i64]) -> Checked<Vec<Option<u8>>> {
        let parameters = self[definition].parameters.clone();
        let fixed = |it: &TypeParameter| if let IntegerKind::Fixed(kind) = it.integer_kind { Some(kind) } else { None };
        let mut known: Vec<_> = parameters.iter().map(fixed).collect();
        let without_value: Vec<_> = parameters.iter().filter(|it| it.is_kind).skip(kinds.len()).collect();
        // Each round settles at least one, in whatever order they are listed.
        while let Some((index, kind)) = parameters.iter().enumerate().find_map(|(index, parameter)| {
            let (IntegerKind::Dependent(kind), None) = (parameter.integer_kind, known[index]) else { return None };
            let unsettled = parameters.iter().zip(&known).filter(|(_, kind)| kind.is_none()).map(|(it, _)| it);
            let mut missing = unsettled.chain(without_value.iter().copied());
            (!missing.any(|other| mentions(kind, other.name.text))).then_some((index, kind))
        }) {
            let scope = self.within(parameters[index].scope, |this| this.parameter_scope(definition, kinds, &known));
            known[index] = kind_of(self.within(scope, |this| this.optional_kind(INTEGER, Some(kind)))?);
        }
        match parameters.iter().zip(&known).find(|(_, kind)| kind.is_none() && without_value.is_empty()) {
            Some((TypeParameter { name, .. }, _)) => {
                fail!(self, name.span, "the kind of the type parameter `{}` depends on itself", name.text)
            }
            None => Ok(known),
        }
    }

    /// A scope in which the LEN parameters, and the KIND parameters that have values, are names.
    pub(super) fn parameter_scope(&mut self, definition: DefId, kinds: &[i64], own_kinds: &[Option<u8>]) -> ScopeId {
        let scope = self.new_scope(ScopeKind::Construct);
        let (mut kinds, mut lengths) = (kinds.iter(), 0..);
        for (parameter, own_kind) in self[definition].parameters.clone().into_iter().zip(own_kinds) {
            let (ty, span) = (Type::Integer(own_kind.unwrap_or(8)), parameter.name.span);
            let value = match parameter.is_kind {
                true => kinds.next().map(|&kind| self.templates().kind_parameter_value(kind, ty, span)),
                false => lengths.next().map(|index| node(ExprKind::OwnLength(index), ty, 0, span)),
            };
            if let Some(value) = value {
                _ = self.within(scope, |this| this.define_entity(parameter.name, Entity::Alias(Arc::new(value))));
            }
        }
        scope
    }
}

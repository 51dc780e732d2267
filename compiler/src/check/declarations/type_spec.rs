//! Type specifiers, implicit typing, and array specifications.

use ast::{TypeSpecKind as T, UpperBound};

use super::Resolver;
use crate::check::Checked;
use crate::check::build::{
    CHARACTER, INTEGER, LOGICAL, MAX_RANK, REAL, declared, integer, is_character, is_integer, kind_of, plain_spec,
    with_kind,
};
use crate::check::model::ImplicitRule;
use crate::check::names::{Attrs, Object};
use crate::check::outline::is_implied_shape;
use crate::check::stage::{Reading, Resolving};
use crate::source::Span;
use crate::syntax::ast;
use crate::typed::{Cobounds, Expr, Length, Shape, Type, TypeSpec, Value};

pub fn valid_kinds(ty: Type) -> &'static [u8] {
    match ty {
        Type::Real(_) | Type::Complex(_) => &[4, 8, 16],
        Type::Character(_) => &[1, 4],
        _ => &[1, 2, 4, 8, 16],
    }
}

impl<'a> Resolver<'a> {
    pub(super) fn implicit_type(&mut self, name: ast::Name<'a>) -> Checked<TypeSpec> {
        match self.implicit_rule(name.text) {
            Some(ImplicitRule::Default(ty)) => Ok(plain_spec(ty)),
            Some(ImplicitRule::Stated(spec, scope)) => self.within(scope, |this| this.type_spec(spec, true)),
            None => fail!(self, name.span, "`{}` has no type, and implicit typing is off", name.text),
        }
    }

    /// `complete` is false where the type may still be undefined, as for a pointer.
    pub fn object_type(&mut self, name: ast::Name<'a>, object: &Object<'a>, complete: bool) -> Checked<TypeSpec> {
        let mut spec = match object.type_spec {
            Some(spec) => self.type_spec(spec, complete)?,
            None => self.implicit_type(name)?,
        };
        match (object.length, spec.ty) {
            (None, _) => {}
            (Some(length), Type::Character(_)) => spec.lengths = vec![self.character_length(*length)?],
            (Some(ast::Length::Expr(bytes)), ty) if kind_of(ty).is_some() => {
                self.extension(bytes.span, "a size in bytes");
                let size = self.expressions().constant_integer(bytes, "a size in bytes")?;
                spec.ty = self.sized(ty, size, bytes.span)?;
            }
            _ => fail!(self, name.span, "`{}` is not a character, so it cannot have a length", name.text),
        }
        if let Type::Derived(id) = spec.ty
            && self.program[id].is_abstract
        {
            fail!(
                self,
                name.span,
                "`{}` cannot have the abstract type `{}` without being polymorphic",
                name.text,
                self.program[id].name
            );
        }
        Ok(spec)
    }

    fn sized(&mut self, ty: Type, bytes: i64, span: Span) -> Checked<Type> {
        self.checked_kind(ty, if matches!(ty, Type::Complex(_)) { bytes / 2 } else { bytes }, span)
    }

    fn checked_kind(&mut self, ty: Type, kind: i64, span: Span) -> Checked<Type> {
        if let Some(&kind) = valid_kinds(ty).iter().find(|&&valid| i64::from(valid) == kind) {
            return Ok(self.promoted(with_kind(ty, kind)));
        }
        let name = self.type_name(with_kind(ty, if is_character(ty) { 1 } else { 4 }));
        if kind == 10 && matches!(ty, Type::Real(_) | Type::Complex(_)) {
            fail!(self, span, "{name}(10) is not supported; use {name}(16)");
        }
        let kinds: Vec<String> = valid_kinds(ty).iter().map(u8::to_string).collect();
        fail!(self, span, "there is no {name} of kind {kind}; the kinds are {}", kinds.join(", "))
    }

    /// `ty` with the kind that an expression gives.
    pub fn kind_from(&mut self, ty: Type, kind: &Expr) -> Checked<Type> {
        self.rules().require_scalar(kind, is_integer, "a kind", "integer")?;
        match self.constants().constant_value(kind, "a kind")? {
            Some(Value::Integer(value)) => self.checked_kind(ty, value.try_into().unwrap_or(i64::MAX), kind.span),
            _ => Ok(with_kind(ty, self.templates().symbolic(kind)?)),
        }
    }

    pub fn optional_kind(&mut self, ty: Type, kind: Option<&'a ast::Expr<'a>>) -> Checked<Type> {
        let Some(kind) = kind else { return Ok(self.default_type(ty)) };
        let kind = self.expressions().expression(kind)?;
        self.kind_from(ty, &kind)
    }

    fn intrinsic_type(&mut self, ty: Type, kind: ast::Kind<'a>, span: Span) -> Checked<TypeSpec> {
        Ok(plain_spec(match kind {
            ast::Kind::Default => self.default_type(ty),
            ast::Kind::Expr(kind) => self.optional_kind(ty, Some(kind))?,
            ast::Kind::Bytes(bytes) => self.sized(ty, bytes.into(), span)?,
        }))
    }

    fn character_length(&mut self, length: ast::Length<'a>) -> Checked<Length> {
        Ok(match length {
            ast::Length::Assumed => Length::Assumed,
            ast::Length::Deferred => Length::Deferred,
            ast::Length::Expr(length) => {
                let length = self.specification(length, "a length")?;
                Length::Explicit(if length.as_integer().is_some_and(|n| n < 0) {
                    integer(0, length.span)
                } else {
                    length
                })
            }
        })
    }

    /// A scalar integer for a bound or a length.
    pub(super) fn specification(&mut self, syntax: &'a ast::Expr<'a>, what: &str) -> Checked<Expr> {
        let expr = self.expressions().expression(syntax)?;
        self.finish_specification_value(expr, what)
    }

    fn finish_specification_value(&mut self, expr: Expr, what: &str) -> Checked<Expr> {
        self.rules().require_scalar(&expr, is_integer, what, "integer")?;
        self.rules().check_specification_expression(&expr, what)?;
        Ok(self.constants().fully_folded(expr))
    }

    pub fn type_spec(&mut self, spec: &'a ast::TypeSpec<'a>, complete: bool) -> Checked<TypeSpec> {
        let span = spec.span;
        match spec.kind {
            T::Integer(kind) => self.intrinsic_type(INTEGER, kind, span),
            T::Real(kind) => self.intrinsic_type(REAL, kind, span),
            T::Complex(kind) => self.intrinsic_type(Type::Complex(4), kind, span),
            T::Logical(kind) => self.intrinsic_type(LOGICAL, kind, span),
            T::DoublePrecision => Ok(plain_spec(self.default_type(Type::Real(8)))),
            T::DoubleComplex => Ok(plain_spec(self.default_type(Type::Complex(8)))),
            T::Character { length, kind } => {
                let length = length.map_or(Ok(Length::Explicit(integer(1, span))), |n| self.character_length(n))?;
                Ok(TypeSpec { ty: self.optional_kind(CHARACTER, kind)?, lengths: vec![length] })
            }
            T::Type(derived) => self.named_type(derived.name, derived.parameters, complete),
            T::Class(derived) | T::Object(derived) => {
                let spec = self.named_type(derived.name, derived.parameters, complete)?;
                self.polymorphic(spec, derived.name.text, span)
            }
            T::AssumedType => Ok(plain_spec(Type::Assumed)),
            T::Unlimited => Ok(plain_spec(Type::Unlimited)),
            T::TypeOf(model) | T::ClassOf(model) => {
                let model = self.expressions().any_expression(model)?;
                let lengths = self.lengths_like(&model);
                match (spec.kind, model.ty) {
                    (T::ClassOf(_), Type::Unlimited) => Ok(plain_spec(Type::Unlimited)),
                    (_, Type::Unlimited | Type::Procedure(_)) => {
                        fail!(self, span, "{} has no declared type", self.subject(&model))
                    }
                    (T::ClassOf(_), ty) => self.polymorphic(TypeSpec { ty, lengths }, &self.type_name(ty), span),
                    (_, ty) => Ok(TypeSpec { ty: declared(ty), lengths }),
                }
            }
        }
    }

    /// The lengths of an object, as TYPEOF gives them.
    fn lengths_like(&self, model: &Expr) -> Vec<Length> {
        let declared = self.declaration_of(model).map(|declaration| &declaration.spec.lengths);
        let length = |index: usize| match declared.and_then(|lengths| lengths.get(index)) {
            Some(Length::Deferred) => Length::Deferred,
            _ => Length::Explicit(self.constants().length_inquiry(model.clone(), index, model.span)),
        };
        (0..self.length_count(model.ty)).map(length).collect()
    }

    pub fn polymorphic(&mut self, spec: TypeSpec, name: &str, span: Span) -> Checked<TypeSpec> {
        match spec.ty.derived() {
            Some(id) if self.is_extensible(id) => Ok(TypeSpec { ty: Type::Class(id), ..spec }),
            _ => fail!(self, span, "`{name}` is not an extensible type, so nothing can be polymorphic over it"),
        }
    }

    /// The shape that the declarations of `name` give. An implied shape comes as an assumed one.
    pub fn object_shape(&mut self, name: &str, object: &Object<'a>) -> Checked<Shape> {
        let is_reference = object.attrs.has(Attrs::POINTER | Attrs::ALLOCATABLE);
        let Some(spec) = object.dimensions else {
            let Some(rank) = object.rank else { return Ok(Shape::Scalar) };
            let (rank, span) = (self.rank_value(rank)?, rank.span);
            return Ok(match rank {
                0 => Shape::Scalar,
                _ if is_reference => Shape::Deferred(rank),
                _ => Shape::AssumedShape(vec![integer(1, span); rank.into()]),
            });
        };
        let (dimensions, span) = (spec.dimensions, spec.span);
        let is_colon = |dimension: &ast::Dimension| matches!(dimension.upper, UpperBound::Colon);
        let Some((last, leading)) = dimensions.split_last() else { return Ok(Shape::AssumedRank) };
        if dimensions.len() > MAX_RANK {
            fail!(self, span, "`{name}` has more than {MAX_RANK} dimensions");
        }
        if is_reference {
            if !dimensions.iter().all(|dimension| is_colon(dimension) && dimension.lower.is_none()) {
                fail!(self, span, "`{name}` is allocatable or a pointer, so each of its dimensions must be `:`");
            }
            return Ok(Shape::Deferred(dimensions.len() as u8));
        }
        let implied = is_implied_shape(spec) && object.attrs.has(Attrs::PARAMETER);
        if implied || dimensions.iter().all(is_colon) {
            let lower =
                self.each(dimensions, |this, dimension| this.bounds_list(dimension.lower, leading.is_empty(), span))?;
            let lower = lower.concat();
            return Ok(if lower.is_empty() { Shape::Scalar } else { Shape::AssumedShape(lower) });
        }
        let is_assumed_size = matches!(last.upper, UpperBound::Star);
        let mut bounds = Vec::with_capacity(dimensions.len());
        for dimension in if is_assumed_size { leading } else { dimensions } {
            let UpperBound::Expr(upper) = dimension.upper else {
                fail!(self, span, "a dimension of `{name}` lacks its upper bound");
            };
            let lower = self.bounds_list(dimension.lower, leading.is_empty(), span)?;
            let upper = self.bounds_list(Some(upper), leading.is_empty(), span)?;
            bounds.extend(self.rules().pair_bounds(lower, upper, span)?);
        }
        if is_assumed_size {
            let lower = self.bounds_list(last.lower, false, span)?.remove(0);
            return Ok(Shape::AssumedSize(bounds, Box::new(lower)));
        }
        Ok(if bounds.is_empty() { Shape::Scalar } else { Shape::Explicit(bounds) })
    }

    pub fn rank_value(&mut self, rank: &'a ast::Expr<'a>) -> Checked<u8> {
        let rank = self.expressions().expression(rank)?;
        self.rules().require_scalar(&rank, is_integer, "a rank", "integer")?;
        match self.constants().constant_value(&rank, "a rank")? {
            Some(Value::Integer(value)) if (0..=MAX_RANK as i128).contains(&value) => Ok(value as u8),
            Some(_) => fail!(self, rank.span, "a rank must be between 0 and {MAX_RANK}"),
            None => self.templates().symbolic(&rank),
        }
    }

    /// One bound, which is 1 if it is absent, or the elements of a vector of bounds.
    fn bounds_list(&mut self, bound: Option<&'a ast::Expr<'a>>, may_be_vector: bool, span: Span) -> Checked<Vec<Expr>> {
        let Some(bound) = bound else { return Ok(vec![integer(1, span)]) };
        let bound = self.expressions().expression(bound)?;
        if may_be_vector && bound.rank == 1 {
            return self.expressions().vector_elements(bound);
        }
        Ok(vec![self.finish_specification_value(bound, "a bound")?])
    }

    pub(super) fn cobounds(&mut self, spec: &'a ast::ArraySpec<'a>) -> Checked<Vec<Cobounds>> {
        self.each(spec.dimensions, |this, dimension| {
            let lower = this.bounds_list(dimension.lower, false, spec.span)?.remove(0);
            match dimension.upper {
                UpperBound::Expr(upper) => Ok(Cobounds { lower, upper: Some(this.specification(upper, "a cobound")?) }),
                _ => Ok(Cobounds { lower, upper: None }),
            }
        })
    }
}

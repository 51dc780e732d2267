//! Type specifiers, implicit typing, and array specifications.

use ast::{TypeSpecKind as T, UpperBound};

use super::*;

pub(super) fn is_implied_shape(spec: &ast::ArraySpec) -> bool {
    !spec.dimensions.is_empty() && spec.dimensions.iter().all(|dimension| matches!(dimension.upper, UpperBound::Star))
}

pub(super) fn valid_kinds(ty: Type) -> &'static [u8] {
    match ty {
        Type::Real(_) | Type::Complex(_) => &[4, 8, 16],
        Type::Character(_) => &[1, 4],
        _ => &[1, 2, 4, 8, 16],
    }
}

#[derive(Clone, Copy)]
pub(super) enum ImplicitRule<'a> {
    Default(Type),
    Stated(&'a ast::TypeSpec<'a>, ScopeId),
}

impl<'a> Checker<'a> {
    pub(super) fn implicit_rule(&self, name: &str) -> Option<ImplicitRule<'a>> {
        let letter = name.bytes().next()?;
        for scope in self.enclosing() {
            let Some(unit) = &self[scope].unit else { continue };
            if let Some(rule) = unit.implicit.iter().find(|rule| (rule.0..=rule.1).contains(&letter)) {
                return Some(ImplicitRule::Stated(rule.2, scope));
            }
            if unit.no_implicit_types {
                return None;
            }
            if matches!(self[scope].kind, ScopeKind::Interface | ScopeKind::Submodule) {
                break;
            }
        }
        Some(ImplicitRule::Default(if (b'i'..=b'n').contains(&letter) { INTEGER } else { REAL }))
    }

    pub(super) fn implicit_type(&mut self, name: ast::Name<'a>) -> Checked<TypeSpec> {
        match self.implicit_rule(name.text) {
            Some(ImplicitRule::Default(ty)) => Ok(plain_spec(ty)),
            Some(ImplicitRule::Stated(spec, scope)) => self.within(scope, |checker| checker.type_spec(spec, true)),
            None => fail!(self, name.span, "`{}` has no type, and implicit typing is off", name.text),
        }
    }

    /// `complete` is false where the type may still be undefined, as for a pointer.
    pub(super) fn object_type(
        &mut self,
        name: ast::Name<'a>,
        object: &Object<'a>,
        complete: bool,
    ) -> Checked<TypeSpec> {
        let mut spec = match object.type_spec {
            Some(spec) => self.type_spec(spec, complete)?,
            None => self.implicit_type(name)?,
        };
        match (object.length, spec.ty) {
            (None, _) => {}
            (Some(length), Type::Character(_)) => spec.lengths = vec![self.character_length(length)?],
            (Some(ast::Length::Expr(bytes)), ty) if kind_of(ty).is_some() => {
                self.extension(bytes.span, "a size in bytes");
                let size = self.constant_integer(bytes, "a size in bytes")?;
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

    pub(super) fn checked_kind(&mut self, ty: Type, kind: i64, span: Span) -> Checked<Type> {
        if let Some(&kind) = valid_kinds(ty).iter().find(|&&valid| i64::from(valid) == kind) {
            return Ok(with_kind(ty, kind));
        }
        let name = self.type_name(with_kind(ty, if is_character(ty) { 1 } else { 4 }));
        if kind == 10 && matches!(ty, Type::Real(_) | Type::Complex(_)) {
            fail!(self, span, "{name}(10) is not supported; use {name}(16)");
        }
        let kinds: Vec<String> = valid_kinds(ty).iter().map(u8::to_string).collect();
        fail!(self, span, "there is no {name} of kind {kind}; the kinds are {}", kinds.join(", "))
    }

    /// `ty` with the kind that an expression gives.
    pub(super) fn kind_from(&mut self, ty: Type, kind: &Expr) -> Checked<Type> {
        self.require_scalar(kind, is_integer, "a kind", "integer")?;
        match self.constant_value(kind, "a kind")? {
            Some(Value::Integer(value)) => self.checked_kind(ty, value.try_into().unwrap_or(i64::MAX), kind.span),
            _ => Ok(with_kind(ty, self.symbolic(kind)?)),
        }
    }

    pub(super) fn optional_kind(&mut self, ty: Type, kind: Option<&'a ast::Expr<'a>>) -> Checked<Type> {
        let Some(kind) = kind else { return Ok(ty) };
        let kind = self.expression(kind)?;
        self.kind_from(ty, &kind)
    }

    fn intrinsic_type(&mut self, ty: Type, kind: ast::Kind<'a>, span: Span) -> Checked<TypeSpec> {
        Ok(plain_spec(match kind {
            ast::Kind::Default => ty,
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
        let expr = self.expression(syntax)?;
        self.finish_specification_value(expr, what)
    }

    fn finish_specification_value(&mut self, expr: Expr, what: &str) -> Checked<Expr> {
        self.require_scalar(&expr, is_integer, what, "integer")?;
        self.check_specification_expression(&expr, what)?;
        Ok(self.fully_folded(expr))
    }

    pub(super) fn type_spec(&mut self, spec: &'a ast::TypeSpec<'a>, complete: bool) -> Checked<TypeSpec> {
        let span = spec.span;
        match spec.kind {
            T::Integer(kind) => self.intrinsic_type(INTEGER, kind, span),
            T::Real(kind) => self.intrinsic_type(REAL, kind, span),
            T::Complex(kind) => self.intrinsic_type(Type::Complex(4), kind, span),
            T::Logical(kind) => self.intrinsic_type(LOGICAL, kind, span),
            T::DoublePrecision => Ok(plain_spec(Type::Real(8))),
            T::DoubleComplex => Ok(plain_spec(Type::Complex(8))),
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
                let model = self.any_expression(model)?;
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
            _ => Length::Explicit(self.length_inquiry(model.clone(), index, model.span)),
        };
        (0..self.length_count(model.ty)).map(length).collect()
    }

    pub(super) fn polymorphic(&mut self, spec: TypeSpec, name: &str, span: Span) -> Checked<TypeSpec> {
        match spec.ty.derived() {
            Some(id) if self.is_extensible(id) => Ok(TypeSpec { ty: Type::Class(id), ..spec }),
            _ => fail!(self, span, "`{name}` is not an extensible type, so nothing can be polymorphic over it"),
        }
    }

    /// The shape that the declarations of `name` give. An implied shape comes as an assumed one.
    pub(super) fn object_shape(&mut self, name: &str, object: &Object<'a>) -> Checked<Shape> {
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
            let lower = self.each(dimensions, |checker, dimension| {
                checker.bounds_list(dimension.lower, leading.is_empty(), span)
            })?;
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
            bounds.extend(self.pair_bounds(lower, upper, span)?);
        }
        if is_assumed_size {
            let lower = self.bounds_list(last.lower, false, span)?.remove(0);
            return Ok(Shape::AssumedSize(bounds, Box::new(lower)));
        }
        Ok(if bounds.is_empty() { Shape::Scalar } else { Shape::Explicit(bounds) })
    }

    pub(super) fn rank_value(&mut self, rank: &'a ast::Expr<'a>) -> Checked<u8> {
        let rank = self.expression(rank)?;
        self.require_scalar(&rank, is_integer, "a rank", "integer")?;
        match self.constant_value(&rank, "a rank")? {
            Some(Value::Integer(value)) if (0..=MAX_RANK as i128).contains(&value) => Ok(value as u8),
            Some(_) => fail!(self, rank.span, "a rank must be between 0 and {MAX_RANK}"),
            None => self.symbolic(&rank),
        }
    }

    /// One bound, which is 1 if it is absent, or the elements of a vector of bounds.
    fn bounds_list(&mut self, bound: Option<&'a ast::Expr<'a>>, may_be_vector: bool, span: Span) -> Checked<Vec<Expr>> {
        let Some(bound) = bound else { return Ok(vec![integer(1, span)]) };
        let bound = self.expression(bound)?;
        if may_be_vector && bound.rank == 1 {
            return self.vector_elements(bound);
        }
        Ok(vec![self.finish_specification_value(bound, "a bound")?])
    }

    /// A lone bound goes with each of a vector's.
    pub(super) fn pair_bounds(&mut self, lower: Vec<Expr>, upper: Vec<Expr>, span: Span) -> Checked<Vec<(Expr, Expr)>> {
        match (&lower[..], &upper[..]) {
            _ if lower.len() == upper.len() => Ok(lower.into_iter().zip(upper).collect()),
            ([lower], _) => Ok(upper.into_iter().map(|upper| (lower.clone(), upper)).collect()),
            (_, [upper]) => Ok(lower.into_iter().map(|lower| (lower, upper.clone())).collect()),
            _ => fail!(self, span, "there are {} lower bounds and {} upper bounds", lower.len(), upper.len()),
        }
    }

    /// The elements of an integer vector of constant size, each as an expression.
    pub(super) fn vector_elements(&mut self, vector: Expr) -> Checked<Vec<Expr>> {
        let span = vector.span;
        let size = self.static_extents(&vector).first().copied().flatten().filter(|&size| size <= MAX_RANK as i64);
        let (Some(size), 1, true) = (size, vector.rank, is_integer(vector.ty)) else {
            if self[self.scope].tentative && is_integer(vector.ty) {
                self.templates.open_rank_used = true;
            }
            fail!(self, span, "this must be an integer vector of constant size, at most {MAX_RANK}");
        };
        Ok((0..size).map(|index| self.vector_element(&vector, index, size)).collect())
    }

    fn vector_element(&self, vector: &Expr, index: i64, size: i64) -> Expr {
        let (ty, span) = (vector.ty, vector.span);
        let is_value = |item: &ArrayItem| matches!(item, ArrayItem::Value(value) if value.rank == 0);
        match &vector.kind {
            ExprKind::Array(_, items) if items.iter().all(is_value) => {
                if let ArrayItem::Value(value) = &items[index as usize] {
                    return value.clone();
                }
            }
            ExprKind::Intrinsic(which @ (Intrinsic::Lbound | Intrinsic::Ubound | Intrinsic::Shape), arguments) => {
                let which = if *which == Intrinsic::Shape { Intrinsic::Size } else { *which };
                let arguments = vec![arguments[0].clone(), Some(integer(index + 1, span)), None];
                return self.folded(node(ExprKind::Intrinsic(which, arguments), ty, 0, span));
            }
            _ => {}
        }
        // Only a variable can be subscripted, so the element is picked by a masked sum.
        let mask = array_value(vec![size], 0, (0..size).map(|at| Value::Logical(at == index)).collect());
        let arguments = vec![Some(vector.clone()), None, Some(constant(mask, LOGICAL, span))];
        self.fully_folded(node(ExprKind::Intrinsic(Intrinsic::Sum, arguments), ty, 0, span))
    }

    pub(super) fn cobounds(&mut self, spec: &'a ast::ArraySpec<'a>) -> Checked<Vec<Cobounds>> {
        self.each(spec.dimensions, |checker, dimension| {
            let lower = checker.bounds_list(dimension.lower, false, spec.span)?.remove(0);
            match dimension.upper {
                UpperBound::Expr(upper) => {
                    Ok(Cobounds { lower, upper: Some(checker.specification(upper, "a cobound")?) })
                }
                _ => Ok(Cobounds { lower, upper: None }),
            }
        })
    }
}

//! Literals, array constructors, conditionals, and the way in to every other expression.

use ast::ExprKind as E;

use super::Expressions;
use crate::check::Checked;
use crate::check::Reported;
use crate::check::build::{
    CHARACTER, INTEGER, LOGICAL, REAL, constant, declared, is_bare_null, is_character, is_integer, is_logical, kind_of,
    node, text,
};
use crate::check::constant::{as_integer, parse_real};
use crate::check::names::{Entity, Key, ScopeId, ScopeKind};
use crate::check::stage::{Reading, Resolving};
use crate::source::Span;
use crate::syntax::ast;
use crate::typed::{ArrayItem, Expr, ExprKind, Intrinsic, Length, Range, Type, Value, VarId};

impl<'a> Expressions<'_, 'a> {
    /// An expression that has a value.
    pub fn expression(&mut self, syntax: &'a ast::Expr<'a>) -> Checked<Expr> {
        let expr = self.any_expression(syntax)?;
        self.rules().require_value(&expr)?;
        Ok(expr)
    }

    /// Also what only an argument or a pointer target can be: a procedure, NULL(), or an array of unknown shape.
    pub fn any_expression(&mut self, syntax: &'a ast::Expr<'a>) -> Checked<Expr> {
        let span = syntax.span;
        match syntax.kind {
            E::Name(text) => self.name_reference(ast::Name { text, span }),
            E::Integer(&ast::IntegerLiteral { digits, kind }) => self.integer_literal(digits, kind, false, span),
            E::Real(literal) => self.real_literal(literal, span),
            _ => {
                // A part may have been copied, so this is charged for all of its nodes that its parts were not.
                let before = self.site.charged_nodes;
                let expr = self.nested(span, |this| this.compound_expression(syntax))?;
                let (charged, whole) = (self.site.charged_nodes, before + expr.size as usize);
                self.budget.charge(whole.saturating_sub(charged) * size_of::<Expr>());
                self.resolver.site_mut().charged_nodes = whole;
                self.check_budget(span).map(|()| expr)
            }
        }
    }

    fn compound_expression(&mut self, syntax: &'a ast::Expr<'a>) -> Checked<Expr> {
        let span = syntax.span;
        match syntax.kind {
            E::Name(_) | E::Integer(_) | E::Real(_) => self.any_expression(syntax),
            E::Complex([re, im]) => self.complex_literal(re, im, span),
            E::Logical { value, kind } => {
                Ok(constant(Value::Logical(value), self.resolver.optional_kind(LOGICAL, kind)?, span))
            }
            E::Character(&ast::CharacterLiteral { value, kind }) => {
                let ty = self.resolver.optional_kind(CHARACTER, kind)?;
                let value = if self.options.dialect.backslash { &unescaped(value) } else { value };
                Ok(self.constants().convert(text(value, span), ty))
            }
            E::Hollerith(bytes) => Ok(text(bytes, span)),
            E::Boz { radix, digits } => {
                let Ok(bits) = u128::from_str_radix(digits, radix.into()) else {
                    fail!(self, span, "a BOZ constant can have at most 128 bits");
                };
                let kind = [4, 8].into_iter().find(|kind| bits >> (8 * kind - 1) == 0).unwrap_or(16);
                Ok(constant(Value::Integer(bits as i128), Type::Integer(kind), span))
            }
            E::Reference(ast::Reference { base, parts }) => match base.as_name() {
                Some(name) => self.reference(name, parts, span),
                None => {
                    let [ast::Part { kind: ast::PartKind::Arguments(range), .. }] = parts else {
                        fail!(self, span, "a literal can be followed only by a substring range");
                    };
                    let base = self.expression(base)?;
                    self.apply(base, range, span).map(|substring| self.constants().folded_designator(substring))
                }
            },
            E::Parenthesized(inner) => {
                let inner = self.expression(inner)?;
                let (ty, rank) = (inner.ty, inner.rank);
                Ok(self.constants().folded(node(ExprKind::Parenthesized(Box::new(inner)), ty, rank, span)))
            }
            E::Unary(
                ast::UnaryOp::Minus,
                &ast::Expr { kind: E::Integer(&ast::IntegerLiteral { digits, kind }), .. },
            ) => self.integer_literal(digits, kind, true, span),
            E::Unary(operator, operand) => {
                let key = match operator {
                    ast::UnaryOp::Plus => Key::Operator(ast::BinaryOp::Add),
                    ast::UnaryOp::Minus => Key::Operator(ast::BinaryOp::Subtract),
                    ast::UnaryOp::Not => Key::Not,
                };
                self.operator_expression(key, operand, None, span)
            }
            E::Binary(operator, [left, right]) => {
                self.operator_expression(Key::Operator(operator), left, Some(right), span)
            }
            E::DefinedUnary((name, operand)) => {
                self.operator_expression(Key::DefinedOperator(name.text), operand, None, span)
            }
            E::DefinedBinary((name, [left, right])) => {
                self.operator_expression(Key::DefinedOperator(name.text), left, Some(right), span)
            }
            E::ArrayConstructor(&ast::ArrayConstructor { type_spec, items }) => {
                self.array_constructor(type_spec, items, span)
            }
            E::Conditional([condition, then, otherwise]) => self.conditional(condition, then, otherwise, span),
            E::Invalid => Err(Reported),
            E::Nil => Ok(constant(Value::Null, Type::Assumed, span)),
            E::ImpliedDo(_) => fail!(self, span, "an implied DO cannot stand here"),
        }
    }

    fn integer_literal(
        &mut self,
        digits: &str,
        kind: Option<&'a ast::Expr<'a>>,
        negative: bool,
        span: Span,
    ) -> Checked<Expr> {
        let ty = self.resolver.optional_kind(INTEGER, kind)?;
        let bits = 8 * u32::from(kind_of(ty).unwrap_or(4).min(16));
        match digits.parse::<u128>() {
            Ok(value) if value < (1 << (bits - 1)) + u128::from(negative) => {
                let value = if negative { (value as i128).wrapping_neg() } else { value as i128 };
                Ok(constant(Value::Integer(value), ty, span))
            }
            _ => fail!(
                self,
                span,
                "{digits} is too large for {}; give it a larger kind, as in `{digits}_{}`",
                self.type_name(ty),
                (bits / 4).min(16)
            ),
        }
    }

    fn real_literal(&mut self, literal: &'a ast::RealLiteral<'a>, span: Span) -> Checked<Expr> {
        let ty = match (literal.exponent, literal.kind) {
            (ast::ExponentLetter::E, kind) => self.resolver.optional_kind(REAL, kind)?,
            (ast::ExponentLetter::D, None) => self.default_type(Type::Real(8)),
            (ast::ExponentLetter::Q, None) => Type::Real(16),
            (_, Some(_)) => fail!(self, span, "a literal with a kind must have `e` as its exponent letter"),
        };
        match parse_real(literal.text, kind_of(ty).unwrap_or(4)) {
            Some(bits) => Ok(constant(Value::Real(bits), ty, span)),
            None => fail!(self, span, "this number is too large for {}", self.type_name(ty)),
        }
    }

    fn complex_literal(&mut self, re: &'a ast::Expr<'a>, im: &'a ast::Expr<'a>, span: Span) -> Checked<Expr> {
        let parts = self.each([re, im], |this, part| {
            let part = this.expression(part)?;
            this.rules().require_scalar(
                &part,
                |ty| matches!(ty, Type::Integer(_) | Type::Real(_)),
                "a part of a complex literal",
                "real or integer",
            )?;
            this.constants().constant_value(&part, "a part of a complex literal")?;
            Ok(part)
        })?;
        let kind = parts
            .iter()
            .filter_map(|part| if let Type::Real(kind) = part.ty { Some(kind) } else { None })
            .max()
            .or(kind_of(self.default_type(REAL)))
            .unwrap_or(4);
        let parts = parts.into_iter().map(|part| Some(self.constants().convert(part, Type::Real(kind)))).chain([None]);
        Ok(self.constants().folded(node(
            ExprKind::Intrinsic(Intrinsic::Cmplx, parts.collect()),
            Type::Complex(kind),
            0,
            span,
        )))
    }

    fn conditional(
        &mut self,
        condition: &'a ast::Expr<'a>,
        then: &'a ast::Expr<'a>,
        otherwise: &'a ast::Expr<'a>,
        span: Span,
    ) -> Checked<Expr> {
        let condition = self.condition(condition);
        let (then, otherwise) = (self.any_expression(then), self.any_expression(otherwise));
        let (condition, then, otherwise) = (condition?, then?, otherwise?);
        let model = if is_bare_null(&then) { &otherwise } else { &then };
        let (mut ty, rank) = (model.ty, model.rank);
        if !is_bare_null(&otherwise) {
            if !self.same_type(declared(ty), declared(otherwise.ty)) || rank != otherwise.rank {
                fail!(
                    self,
                    span,
                    "the branches of a conditional must agree, but are {} and {}",
                    self.type_and_rank(ty, rank),
                    self.type_and_rank(otherwise.ty, otherwise.rank)
                );
            }
            ty = if otherwise.ty.is_polymorphic() { otherwise.ty } else { ty };
        }
        Ok(self.constants().folded(node(
            ExprKind::Conditional(Box::new(condition), Box::new(then), Box::new(otherwise)),
            ty,
            rank,
            span,
        )))
    }

    pub fn condition(&mut self, syntax: &'a ast::Expr<'a>) -> Checked<Expr> {
        let condition = self.expression(syntax)?;
        self.rules().require_scalar(&condition, is_logical, "a condition", "logical")?;
        Ok(condition)
    }

    pub fn integer_scalar(&mut self, syntax: &'a ast::Expr<'a>, what: &str) -> Checked<Expr> {
        let expr = self.expression(syntax)?;
        self.rules().require_scalar(&expr, is_integer, what, "integer")?;
        Ok(expr)
    }

    fn array_constructor(
        &mut self,
        type_spec: Option<&'a ast::TypeSpec<'a>>,
        items: &'a [ast::Expr<'a>],
        span: Span,
    ) -> Checked<Expr> {
        let spec = type_spec.map(|spec| self.resolver.type_spec(spec, true)).transpose()?;
        if spec.as_ref().is_some_and(|spec| spec.lengths.iter().any(|length| !matches!(length, Length::Explicit(_)))) {
            fail!(self, span, "the type of an array constructor cannot have an assumed or deferred length");
        }
        let mut ty = spec.as_ref().map(|spec| spec.ty);
        let items = self.array_items(items, &mut ty, spec.is_some())?;
        let Some(ty) = ty else { fail!(self, span, "an empty array constructor needs a type, as in `[integer ::]`") };
        if spec.is_none() && is_character(ty) {
            let lengths = || {
                items.iter().filter_map(|item| {
                    if let ArrayItem::Value(value) = item { self.constants().static_length(value, 0) } else { None }
                })
            };
            if let (Some(shortest), Some(longest)) = (lengths().min(), lengths().max())
                && shortest != longest
            {
                fail!(
                    self,
                    span,
                    "the items have lengths {shortest} and {longest}; give one, as in `[character({longest}) :: ...]`"
                );
            }
        }
        Ok(self.constants().folded(node(ExprKind::Array(spec.map(Box::new), items), ty, 1, span)))
    }

    fn array_items(
        &mut self,
        items: &'a [ast::Expr<'a>],
        ty: &mut Option<Type>,
        converts: bool,
    ) -> Checked<Vec<ArrayItem>> {
        self.each(items, |this, item| {
            if let E::ImpliedDo(repeat) = item.kind {
                let scope = this.resolver.new_scope(ScopeKind::Construct);
                let range = this.index_range(&repeat.control, repeat.type_spec, scope)?;
                let items = this.within(scope, |this| {
                    this.nested(item.span, |this| this.array_items(repeat.items, ty, converts))
                })?;
                return Ok(ArrayItem::Loop(Box::new(range), items));
            }
            if let Some(ty) = ty.filter(|_| converts) {
                return this.value_for(item, ty, "the array constructor").map(ArrayItem::Value);
            }
            let value = this.expression(item)?;
            let first = *ty.get_or_insert(declared(value.ty));
            if value.ty == Type::Unlimited {
                fail!(this, value.span, "an item of an array constructor cannot be unlimited polymorphic");
            }
            if !this.same_type(first, declared(value.ty)) {
                fail!(
                    this,
                    value.span,
                    "this item is {}, but the first is {}",
                    this.type_name(value.ty),
                    this.type_name(first)
                );
            }
            Ok(ArrayItem::Value(value))
        })
    }

    /// A loop whose index is a new variable of `scope`. The limits belong to the current scope.
    pub fn index_range(
        &mut self,
        control: &'a ast::LoopControl<'a>,
        type_spec: Option<&'a ast::TypeSpec<'a>>,
        scope: ScopeId,
    ) -> Checked<Range> {
        let name = control.variable;
        let ty = match type_spec {
            Some(spec) => self.resolver.type_spec(spec, true)?.ty,
            None => self.resolver.type_of_name(name)?.ty,
        };
        if !is_integer(ty) {
            fail!(self, name.span, "the index `{}` must be an integer, not {}", name.text, self.type_name(ty));
        }
        let variable = self.resolver.new_index(name, ty);
        let range = self.loop_range(variable, control);

        self.within(scope, |this| this.resolver.define_entity(name, Entity::Variable(variable)))?;
        range
    }

    pub fn loop_range(&mut self, variable: VarId, control: &'a ast::LoopControl<'a>) -> Checked<Range> {
        let ty = self.program[variable].declaration.spec.ty;
        let mut limit = |syntax: &'a ast::Expr<'a>| {
            let limit = self.expression(syntax)?;
            self.rules().require_scalar(
                &limit,
                |ty| matches!(ty, Type::Integer(_) | Type::Real(_)),
                "a limit of a loop",
                "integer",
            )?;
            if !is_integer(limit.ty) {
                self.extension(limit.span, "a real limit of a loop");
            }
            Ok(self.constants().convert(limit, ty))
        };
        let (first, last, step) =
            (limit(&control.start), limit(&control.end), control.step.as_ref().map(limit).transpose());
        let range = Range { variable, first: first?, last: last?, step: step? };
        if let Some(step) = range.step.as_ref().filter(|step| step.as_integer() == Some(0)) {
            fail!(self, step.span, "the step of a loop cannot be zero");
        }
        Ok(range)
    }

    /// In a template's definition, 1 stands for a value that only an instance knows.
    pub fn constant_integer(&mut self, syntax: &'a ast::Expr<'a>, what: &str) -> Checked<i64> {
        let expr = self.integer_scalar(syntax, what)?;
        Ok(self.constants().constant_value(&expr, what)?.and_then(|value| as_integer(&value).ok()).unwrap_or(1))
    }
}

/// A string with C's escapes replaced. A backslash that starts none stands for itself.
fn unescaped(mut rest: &[u8]) -> Vec<u8> {
    let mut bytes = Vec::with_capacity(rest.len());
    let hexadecimal = |digits: &[u8]| u8::from_str_radix(std::str::from_utf8(digits.get(..2)?).ok()?, 16).ok();
    while let Some(&first) = rest.first() {
        let (byte, length) = match rest {
            [b'\\', b'x', digits @ ..] if let Some(code) = hexadecimal(digits) => (code, 4),
            [b'\\', letter, ..] if let Some(at) = b"0abtnvfr\\".iter().position(|it| it == letter) => {
                (b"\0\x07\x08\t\n\x0b\x0c\r\\"[at], 2)
            }
            _ => (first, 1),
        };
        bytes.push(byte);
        rest = &rest[length..];
    }
    bytes
}

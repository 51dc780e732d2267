//! Expressions: literals, array constructors, conditionals, and conversion to a wanted type.

use ast::ExprKind as E;

use super::arguments::{Form, form_of};
use super::*;

impl<'a> Checker<'a> {
    /// An expression that has a value.
    pub(super) fn expression(&mut self, syntax: &'a ast::Expr<'a>) -> Checked<Expr> {
        let expr = self.any_expression(syntax)?;
        self.require_value(&expr)?;
        Ok(expr)
    }

    pub(super) fn require_value(&mut self, expr: &Expr) -> Checked<()> {
        let problem = match () {
            _ if is_procedure(expr.ty) => "is a procedure; to call it, add an argument list",
            _ if is_null(expr) => "is NULL(), which has no value",
            _ if expr.rank == 0 && expr.ty != Type::Assumed => return Ok(()),
            _ if expr.ty == Type::Assumed => "is of assumed type, so it can only be passed on",
            _ if expr.rank == ASSUMED_RANK => "is of assumed rank, so it needs SELECT RANK",
            _ if self.is_assumed_size(expr) => "is of assumed size, so it needs subscripts",
            _ => return Ok(()),
        };
        Err(self.conflict(expr.span, format!("{} {problem}", self.subject(expr)), self.declared_at(expr)))
    }

    /// Also what only an argument or a pointer target can be: a procedure, NULL(), or an array of unknown shape.
    pub(super) fn any_expression(&mut self, syntax: &'a ast::Expr<'a>) -> Checked<Expr> {
        let span = syntax.span;
        match syntax.kind {
            E::Name(text) => self.name_reference(ast::Name { text, span }),
            E::Integer { digits, kind } => self.integer_literal(digits, kind, false, span),
            E::Real(literal) => self.real_literal(literal, span),
            _ => self.nested(span, |checker| checker.compound_expression(syntax)),
        }
    }

    fn compound_expression(&mut self, syntax: &'a ast::Expr<'a>) -> Checked<Expr> {
        let span = syntax.span;
        match syntax.kind {
            E::Name(_) | E::Integer { .. } | E::Real(_) => self.any_expression(syntax),
            E::Complex(re, im) => self.complex_literal(re, im, span),
            E::Logical { value, kind } => Ok(constant(Value::Logical(value), self.optional_kind(LOGICAL, kind)?, span)),
            E::Character { value, kind } => {
                let ty = self.optional_kind(CHARACTER, kind)?;
                Ok(self.convert(text(value, span), ty))
            }
            E::Hollerith(bytes) => Ok(text(bytes, span)),
            E::Boz { radix, digits } => {
                let Ok(bits) = u128::from_str_radix(digits, radix.into()) else {
                    fail!(self, span, "a BOZ constant can have at most 128 bits");
                };
                let kind = [4, 8].into_iter().find(|kind| bits >> (8 * kind - 1) == 0).unwrap_or(16);
                Ok(constant(Value::Integer(bits as i128), Type::Integer(kind), span))
            }
            E::Reference { base, parts } => match base.as_name() {
                Some(name) => self.reference(name, parts, span),
                None => {
                    let [ast::Part { kind: ast::PartKind::Arguments(range), .. }] = parts else {
                        fail!(self, span, "a literal can be followed only by a substring range");
                    };
                    let base = self.expression(base)?;
                    self.apply(base, range, span).map(|substring| self.folded_designator(substring))
                }
            },
            E::Parenthesized(inner) => {
                let inner = self.expression(inner)?;
                let (ty, rank) = (inner.ty, inner.rank);
                Ok(self.folded(node(ExprKind::Parenthesized(Box::new(inner)), ty, rank, span)))
            }
            E::Unary(ast::UnaryOp::Minus, &ast::Expr { kind: E::Integer { digits, kind }, .. }) => {
                self.integer_literal(digits, kind, true, span)
            }
            E::Unary(operator, operand) => {
                let key = match operator {
                    ast::UnaryOp::Plus => Key::Operator(ast::BinaryOp::Add),
                    ast::UnaryOp::Minus => Key::Operator(ast::BinaryOp::Subtract),
                    ast::UnaryOp::Not => Key::Not,
                };
                self.operator_expression(key, operand, None, span)
            }
            E::Binary(operator, left, right) => {
                self.operator_expression(Key::Operator(operator), left, Some(right), span)
            }
            E::DefinedUnary(name, operand) => {
                self.operator_expression(Key::DefinedOperator(name.text), operand, None, span)
            }
            E::DefinedBinary(name, left, right) => {
                self.operator_expression(Key::DefinedOperator(name.text), left, Some(right), span)
            }
            E::ArrayConstructor { type_spec, items } => self.array_constructor(type_spec, items, span),
            E::Conditional { condition, then, otherwise } => self.conditional(condition, then, otherwise, span),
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
        let ty = self.optional_kind(INTEGER, kind)?;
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
            (ast::ExponentLetter::E, kind) => self.optional_kind(REAL, kind)?,
            (ast::ExponentLetter::D, None) => Type::Real(8),
            (ast::ExponentLetter::Q, None) => Type::Real(16),
            (_, Some(_)) => fail!(self, span, "a literal with a kind must have `e` as its exponent letter"),
        };
        match fold::parse_real(literal.text, kind_of(ty).unwrap_or(4)) {
            Some(bits) => Ok(constant(Value::Real(bits), ty, span)),
            None => fail!(self, span, "this number is too large for {}", self.type_name(ty)),
        }
    }

    fn complex_literal(&mut self, re: &'a ast::Expr<'a>, im: &'a ast::Expr<'a>, span: Span) -> Checked<Expr> {
        let parts = self.each([re, im], |checker, part| {
            let part = checker.expression(part)?;
            checker.require_scalar(
                &part,
                |ty| matches!(ty, Type::Integer(_) | Type::Real(_)),
                "a part of a complex literal",
                "real or integer",
            )?;
            checker.constant_value(&part, "a part of a complex literal")?;
            Ok(part)
        })?;
        let kind = parts
            .iter()
            .filter_map(|part| if let Type::Real(kind) = part.ty { Some(kind) } else { None })
            .max()
            .unwrap_or(4);
        let parts = parts.into_iter().map(|part| Some(self.convert(part, Type::Real(kind)))).chain([None]);
        Ok(self.folded(node(ExprKind::Intrinsic(Intrinsic::Cmplx, parts.collect()), Type::Complex(kind), 0, span)))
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
        Ok(self.folded(node(
            ExprKind::Conditional(Box::new(condition), Box::new(then), Box::new(otherwise)),
            ty,
            rank,
            span,
        )))
    }

    pub(super) fn condition(&mut self, syntax: &'a ast::Expr<'a>) -> Checked<Expr> {
        let condition = self.expression(syntax)?;
        self.require_scalar(&condition, is_logical, "a condition", "logical")?;
        Ok(condition)
    }

    pub(super) fn integer_scalar(&mut self, syntax: &'a ast::Expr<'a>, what: &str) -> Checked<Expr> {
        let expr = self.expression(syntax)?;
        self.require_scalar(&expr, is_integer, what, "integer")?;
        Ok(expr)
    }

    /// An expression converted as by assignment to `what`, which has the type `ty`.
    pub(super) fn value_for(&mut self, syntax: &'a ast::Expr<'a>, ty: Type, what: &str) -> Checked<Expr> {
        let value = self.expression(syntax)?;
        match form_of(syntax) {
            form @ (Form::Boz | Form::Hollerith) if kind_of(ty).is_some() && !is_character(ty) => {
                self.typeless_as(value, form, ty)
            }
            _ => self.assignable(value, ty, what),
        }
    }

    /// Whether intrinsic assignment takes a value of type `given` to a variable of type `wanted`.
    pub(super) fn is_assignable(&self, wanted: Type, given: Type) -> bool {
        match (wanted, given) {
            (Type::Integer(_), Type::Logical(_)) | (Type::Logical(_), Type::Integer(_)) => !self.options.strict,
            _ if kind_of(wanted).is_some() => same_category(wanted, given) || (is_numeric(wanted) && is_numeric(given)),
            _ => self.is_compatible(wanted, given),
        }
    }

    pub(super) fn assignable(&mut self, value: Expr, ty: Type, what: &str) -> Checked<Expr> {
        if let (Nature::Enum, Type::Integer(_), Some(id)) = (self.nature(ty), value.ty, ty.derived()) {
            return Ok(self.wrap_handle(value, id));
        }
        if !self.is_assignable(ty, value.ty) {
            fail!(
                self,
                value.span,
                "{what} is {}, so it cannot be given {}{}",
                self.type_name(ty),
                self.type_name(value.ty),
                self.kind_difference(ty, value.ty)
            );
        }
        self.check_conversion(&value, ty)?;
        Ok(self.convert(value, ty))
    }

    /// The bits of a BOZ or Hollerith constant as a number or logical of type `ty`.
    pub(super) fn typeless_as(&mut self, expr: Expr, form: Form, ty: Type) -> Checked<Expr> {
        let size = layout::type_size(&self.program, ty).unwrap_or(0) as usize;
        let mut bytes = match &expr.kind {
            ExprKind::Constant(Value::Integer(bits)) => bits.to_le_bytes().to_vec(),
            ExprKind::Constant(Value::Character(bytes)) => bytes.to_vec(),
            _ => return Ok(expr),
        };
        bytes.resize(size, if form == Form::Boz { 0 } else { b' ' });
        match fold::intrinsic_from_bytes(&bytes, ty) {
            Some(value) if !has_symbolic_kind(ty) => Ok(constant(value, ty, expr.span)),
            _ => Ok(self.deferred_value(ty, expr.span)),
        }
    }

    fn array_constructor(
        &mut self,
        type_spec: Option<&'a ast::TypeSpec<'a>>,
        items: &'a [ast::Expr<'a>],
        span: Span,
    ) -> Checked<Expr> {
        let spec = type_spec.map(|spec| self.type_spec(spec, true)).transpose()?;
        if spec.as_ref().is_some_and(|spec| spec.lengths.iter().any(|length| !matches!(length, Length::Explicit(_)))) {
            fail!(self, span, "the type of an array constructor cannot have an assumed or deferred length");
        }
        let mut ty = spec.as_ref().map(|spec| spec.ty);
        let items = self.array_items(items, &mut ty, spec.is_some())?;
        let Some(ty) = ty else { fail!(self, span, "an empty array constructor needs a type, as in `[integer ::]`") };
        if spec.is_none() && is_character(ty) {
            let lengths = || {
                items.iter().filter_map(|item| {
                    if let ArrayItem::Value(value) = item { self.static_length(value, 0) } else { None }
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
        Ok(self.folded(node(ExprKind::Array(spec.map(Box::new), items), ty, 1, span)))
    }

    fn array_items(
        &mut self,
        items: &'a [ast::Expr<'a>],
        ty: &mut Option<Type>,
        converts: bool,
    ) -> Checked<Vec<ArrayItem>> {
        self.each(items, |checker, item| {
            if let E::ImpliedDo(repeat) = item.kind {
                let scope = checker.new_scope(ScopeKind::Construct);
                let range = checker.index_range(&repeat.control, repeat.type_spec, scope)?;
                let items = checker.within(scope, |checker| {
                    checker.nested(item.span, |checker| checker.array_items(repeat.items, ty, converts))
                })?;
                return Ok(ArrayItem::Loop(Box::new(range), items));
            }
            if let Some(ty) = ty.filter(|_| converts) {
                return checker.value_for(item, ty, "the array constructor").map(ArrayItem::Value);
            }
            let value = checker.expression(item)?;
            let first = *ty.get_or_insert(declared(value.ty));
            if value.ty == Type::Unlimited {
                fail!(checker, value.span, "an item of an array constructor cannot be unlimited polymorphic");
            }
            if !checker.same_type(first, declared(value.ty)) {
                fail!(
                    checker,
                    value.span,
                    "this item is {}, but the first is {}",
                    checker.type_name(value.ty),
                    checker.type_name(first)
                );
            }
            Ok(ArrayItem::Value(value))
        })
    }

    /// A loop whose index is a new variable of `scope`. The limits belong to the current scope.
    pub(super) fn index_range(
        &mut self,
        control: &'a ast::LoopControl<'a>,
        type_spec: Option<&'a ast::TypeSpec<'a>>,
        scope: ScopeId,
    ) -> Checked<Range> {
        let name = control.variable;
        let ty = match type_spec {
            Some(spec) => self.type_spec(spec, true)?.ty,
            None => self.type_of_name(name)?.ty,
        };
        if !is_integer(ty) {
            fail!(self, name.span, "the index `{}` must be an integer, not {}", name.text, self.type_name(ty));
        }
        let variable = self.temporary(name.text, scalar(ty), name.span);
        let range = self.loop_range(variable, control);
        self[variable].active_index = true;
        self.within(scope, |checker| checker.define_entity(name, Entity::Variable(variable)))?;
        range
    }

    pub(super) fn loop_range(&mut self, variable: VarId, control: &'a ast::LoopControl<'a>) -> Checked<Range> {
        let ty = self.program[variable].declaration.spec.ty;
        let mut limit = |syntax: &'a ast::Expr<'a>| {
            let limit = self.expression(syntax)?;
            self.require_scalar(
                &limit,
                |ty| matches!(ty, Type::Integer(_) | Type::Real(_)),
                "a limit of a loop",
                "integer",
            )?;
            if !is_integer(limit.ty) {
                self.extension(limit.span, "a real limit of a loop");
            }
            Ok(self.convert(limit, ty))
        };
        let (first, last, step) =
            (limit(&control.start), limit(&control.end), control.step.as_ref().map(limit).transpose());
        let range = Range { variable, first: first?, last: last?, step: step? };
        if let Some(step) = range.step.as_ref().filter(|step| step.as_integer() == Some(0)) {
            fail!(self, step.span, "the step of a loop cannot be zero");
        }
        Ok(range)
    }
}

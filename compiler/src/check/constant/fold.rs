//! When an expression is replaced by its value, and what is said if it has none.

use super::Evaluator;
use super::context::{Context, Culprit, Indices, MAX_BYTES, MAX_ELEMENTS, MAX_TOTAL_ELEMENTS, Unknown};
use super::value::{bytes_of, elements};
use crate::check::Checked;
use crate::check::build::{MAX_RANK, parts_of};
use crate::intrinsics::Class;
use crate::source::Span;
use crate::typed::{Expr, ExprKind, Value};

impl Evaluator<'_, '_> {
    pub fn evaluate(&self, expr: &Expr) -> Result<Value, Unknown> {
        self.value_in(expr, &mut self.required())
    }

    pub fn evaluate_at(&self, expr: &Expr, indices: &Indices) -> Result<Value, Unknown> {
        self.value_in(expr, &mut Context { indices: indices.clone(), ..self.required() })
    }

    /// Evaluates an expression from the definition of a type that has these LEN values.
    pub fn evaluate_with(&self, expr: &Expr, lengths: &[i64]) -> Result<Value, Unknown> {
        self.value_in(expr, &mut self.required().with_lengths(lengths))
    }

    /// A new node, whose operands have been folded already.
    pub fn folded(&self, expr: Expr) -> Expr {
        use ExprKind::*;
        let known = |operand: &Expr| match operand.kind {
            Constant(_) => true,
            Variable(id) => self.program[id].constant,
            _ => false,
        };
        let is_ready = match &expr.kind {
            Parenthesized(operand) | Convert(operand) | Negate(operand) | Not(operand) | Component(operand, _) => {
                known(operand)
            }
            Conditional(condition, ..) => known(condition),
            Binary(_, left, right) => known(left) && known(right),
            Structure(lengths, values) => lengths.iter().chain(values.iter().flatten()).all(known),
            Intrinsic(which, arguments) => {
                which.class() == Class::Inquiry || arguments.iter().flatten().take(1).all(known)
            }
            Array(..) | Length(..) => true,
            _ => false,
        };
        if is_ready { self.replaced(expr, Context::default()) } else { expr }
    }

    /// The value of an expression, however large its operands are.
    pub fn fully_folded(&self, expr: Expr) -> Expr {
        self.replaced(expr, self.required())
    }

    /// A named array constant keeps its name, and with it its bounds and its one copy in memory.
    pub fn folded_designator(&self, expr: Expr) -> Expr {
        let is_constant = parts_of(&expr).last().is_some_and(|root| match root.kind {
            ExprKind::Variable(id) => self.program[id].constant,
            _ => matches!(root.kind, ExprKind::Constant(_)),
        });
        let has_bounds = match expr.kind {
            ExprKind::Variable(_) => expr.rank != 0,
            _ => (0..expr.rank.min(MAX_RANK as u8))
                .any(|dimension| self.static_lower(&expr, dimension.into()) != Some(1)),
        };
        if is_constant && !has_bounds { self.replaced(expr, Context::default()) } else { expr }
    }

    /// The context of a value that the language needs.
    pub(super) fn required(&self) -> Context<'_> {
        Context { required: true, spent: Some(&self.constant_work), ..Context::default() }
    }

    fn replaced(&self, expr: Expr, mut context: Context) -> Expr {
        if matches!(expr.kind, ExprKind::Constant(_)) {
            return expr;
        }
        match self.value_in(&expr, &mut context) {
            Ok(Value::Target(_)) | Err(_) => expr,
            Ok(Value::Null) if matches!(expr.kind, ExprKind::Conditional(..)) => expr,
            // An empty array has no element to hold the LEN values.
            Ok(value)
                if elements(&value).is_empty() && expr.ty.derived().is_some() && self.length_count(expr.ty) != 0 =>
            {
                expr
            }
            Ok(value) => {
                self.budget.charge(bytes_of(&value));
                Expr { kind: ExprKind::Constant(value), size: 1, ..expr }
            }
        }
    }

    /// The value of what must be constant, or `None` if it depends on a deferred constant.
    pub fn constant_value(&self, expr: &Expr, what: &str) -> Checked<Option<Value>> {
        match self.evaluate(expr) {
            Ok(value) => Ok(Some(value)),
            Err(reason) => self.explain(reason, expr.span, what),
        }
    }

    pub fn required_value(&self, expr: &Expr, what: &str) -> Checked<Value> {
        match self.constant_value(expr, what)? {
            Some(value) => Ok(value),
            None => fail!(self, expr.span, "{what} cannot depend on a deferred constant"),
        }
    }

    /// Reports why `what` is not constant, unless that is because of a deferred constant.
    pub fn explain(&self, reason: Unknown, span: Span, what: &str) -> Checked<Option<Value>> {
        let culprit = match reason {
            Unknown::Deferred => return Ok(None),
            Unknown::TooLarge if self.constant_work.get() > MAX_TOTAL_ELEMENTS => {
                fail!(
                    self,
                    span,
                    "{what} is too large: large constants can take {MAX_TOTAL_ELEMENTS} elements together"
                )
            }
            Unknown::TooLarge => {
                fail!(
                    self,
                    span,
                    "{what} is too large: a constant can have at most {MAX_ELEMENTS} elements and {MAX_BYTES} bytes of text"
                )
            }
            Unknown::Invalid(problem) => fail!(self, span, "{what} cannot be evaluated: {problem}"),
            Unknown::Variable(culprit) => culprit,
        };
        let own_length = |index: usize| self.program[*self.open_types.last()?].lengths.get(index);
        let (reason, declared) = match culprit {
            Culprit::Variable(id) => (format!(", but `{}` is not", self.program[id].name), self.program[id].span),
            Culprit::Procedure(id) => (format!(", but it calls `{}`", self.program[id].name), Span::default()),
            Culprit::Intrinsic(which) => (format!(", but this use of `{}` is not", which.name()), Span::default()),
            Culprit::OwnLength(index) if let Some(name) = own_length(index) => {
                (format!(", but `{name}` is not a KIND parameter"), span)
            }
            _ => (String::new(), span),
        };
        Err(self.conflict(span, format!("{what} must be constant{reason}"), declared))
    }

    pub fn is_deferred_value(&self, expr: &Expr) -> bool {
        matches!(self.evaluate(expr), Err(Unknown::Deferred))
    }
}

//! Kinds and ranks that depend on deferred constants. Two are equal if they are written alike.

use super::Instantiator;
use crate::check::Checked;
use crate::check::build::{FIRST_SYMBOLIC, OPEN_RANK, constant};
use crate::check::stage::Reading;
use crate::source::Span;
use crate::typed::{Expr, ExprKind, Subscript, Type, Value};

/// The value of a KIND parameter that stands for a symbolic kind.
pub fn symbolic_parameter(kind: u8) -> i64 {
    i64::MIN + i64::from(kind)
}

pub fn is_symbolic_parameter(value: i64) -> bool {
    value <= symbolic_parameter(u8::MAX)
}

/// Text that is equal for expressions that are written alike.
pub fn spelling(expr: &Expr) -> String {
    let optional = |part: Option<&Expr>| part.map(spelling).unwrap_or_default();
    match &expr.kind {
        ExprKind::Constant(value) => format!("{value:?}"),
        ExprKind::Variable(id) => format!("{id:?}"),
        ExprKind::Parenthesized(inner) | ExprKind::Convert(inner) => spelling(inner),
        ExprKind::Negate(inner) | ExprKind::Not(inner) => format!("(-{})", spelling(inner)),
        ExprKind::Binary(operator, left, right) => format!("({} {operator:?} {})", spelling(left), spelling(right)),
        ExprKind::Length(base, index) => format!("{}%{index}", spelling(base)),
        ExprKind::Intrinsic(which, arguments) => {
            format!("{which:?}{:?}", arguments.iter().map(|argument| optional(argument.as_ref())).collect::<Vec<_>>())
        }
        ExprKind::Index(base, subscripts) => {
            let spell = |subscript: &Subscript| match subscript {
                Subscript::At(at) => spelling(at),
                Subscript::Range { first, last, step } => {
                    [first, last, step].map(|part| optional(part.as_deref())).join(":")
                }
            };
            format!("{}({})", spelling(base), subscripts.iter().map(spell).collect::<Vec<_>>().join(","))
        }
        _ => format!("{:?}", expr.span),
    }
}

impl Instantiator<'_, '_> {
    /// The number that stands for `expr` as a kind or rank.
    pub fn symbolic(&mut self, expr: &Expr) -> Checked<u8> {
        let (text, symbols) = (spelling(expr), &mut self.resolver.instances.symbols);
        let index = symbols.iter().position(|symbol| symbol.0 == text).unwrap_or(symbols.len());
        // Past the last number, expressions count as equal; each instance is still checked in full.
        let last = usize::from(OPEN_RANK - FIRST_SYMBOLIC) - 1;
        if index == symbols.len() && index <= last {
            symbols.push((text, expr.clone()));
        }
        Ok(FIRST_SYMBOLIC + index.min(last) as u8)
    }

    /// The value of a KIND parameter, as an integer of type `ty`.
    pub fn kind_parameter_value(&mut self, value: i64, ty: Type, span: Span) -> Expr {
        if !is_symbolic_parameter(value) {
            return constant(Value::Integer(value.into()), ty, span);
        }
        let index = (value - symbolic_parameter(FIRST_SYMBOLIC)) as usize;
        match self.instances.symbols.get(index) {
            Some((_, expr)) => self.constants().convert(Expr { span, ..expr.clone() }, ty),
            None => self.resolver.deferred_value(ty, span),
        }
    }
}

//! The standard's constraints that nothing else depends on. They are checked once a declaration or
//! statement has its meaning, and change nothing.

mod actuals;
mod declarations;
mod forms;
mod interoperable;
mod purity;
mod statements;
mod transfers;
mod values;

use super::*;

impl Checker<'_> {
    /// Warns of what compilers accept though the standard does not. Under `--std=f2023` it is an error.
    pub(super) fn tolerate(&mut self, span: Span, message: String) {
        match self.options.strict {
            true => _ = self.error(span, message),
            false => self.warn(span, message),
        }
    }

    /// Whether the elements of a designator are known to have gaps between them.
    fn has_gaps(&self, expr: &Expr) -> bool {
        let ExprKind::Index(base, subscripts) = &expr.kind else { return false };
        let is_strided = |subscript: &Subscript| matches!(subscript, Subscript::Range { step: Some(step), .. } if step.as_integer().is_some_and(|step| step != 1));
        let has_several =
            self.static_extents(expr).first().is_some_and(|extent| extent.is_none_or(|extent| extent > 1));
        base.rank != 0 && has_several && subscripts.first().is_some_and(is_strided)
    }
}

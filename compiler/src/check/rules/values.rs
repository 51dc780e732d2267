//! Mistakes that constant operands give away.

use super::Rules;
use crate::check::Checked;
use crate::check::build::{CHARACTER, common_type, is_character, is_integer, kind_of};
use crate::check::constant::elements;
use crate::check::stage::Reading;
use crate::source::Span;
use crate::syntax::ast;
use crate::typed::{Declaration, Expr, ExprKind, Intrinsic, Operator, Shape, Storage, Subscript, Type, Value};

fn fits(value: i128, ty: Type) -> bool {
    let unused = 128 - 8 * u32::from(kind_of(ty).unwrap_or(16).min(16));
    value << unused >> unused == value
}

fn is_zero(expr: &Expr) -> bool {
    matches!(expr.kind, ExprKind::Constant(Value::Integer(0) | Value::Real(0)))
}

impl Rules<'_, '_> {
    pub fn check_conversion(&self, value: &Expr, ty: Type) -> Checked<()> {
        match value.kind {
            ExprKind::Constant(Value::Integer(number)) if is_integer(ty) && !fits(number, ty) => {
                fail!(self, value.span, "{number} is out of the range of {}", self.type_name(ty))
            }
            _ => Ok(()),
        }
    }

    pub fn check_not_typeless(&self, operand: &ast::Expr) {
        if let ast::ExprKind::Boz { .. } = operand.kind {
            self.tolerate(operand.span, "a BOZ constant has no type here; write it inside `int(...)`".to_owned());
        }
    }

    /// These are warnings, because the statement may never be executed.
    pub fn check_operands(&self, operator: Operator, left: &Expr, right: &Expr, span: Span) {
        let ty = common_type(left.ty, right.ty);
        let exact = match (operator, &left.kind, &right.kind) {
            (Operator::Divide, ExprKind::Constant(_), _) if is_zero(right) => {
                return self.warn(span, "this divides by zero".to_owned());
            }
            (_, &ExprKind::Constant(Value::Integer(a)), &ExprKind::Constant(Value::Integer(b))) => match operator {
                Operator::Add => a.checked_add(b),
                Operator::Subtract => a.checked_sub(b),
                Operator::Multiply => a.checked_mul(b),
                Operator::Power if b >= 0 => u32::try_from(b).ok().and_then(|b| a.checked_pow(b)),
                _ => return,
            },
            _ => return,
        };
        if !exact.is_some_and(|value| fits(value, ty)) {
            self.warn(span, format!("this overflows {}", self.type_name(ty)));
        }
    }

    pub fn check_intrinsic_values(
        &self,
        which: Intrinsic,
        name: &str,
        arguments: &[Option<Expr>],
        ty: Type,
    ) -> Checked<()> {
        let at = |position: usize| arguments.get(position).and_then(Option::as_ref);
        let (Some(first), second) = (at(0), at(1)) else { return Ok(()) };
        let number = |argument: Option<&Expr>| argument.and_then(Expr::as_integer);
        let is_negative = |value: &Expr| matches!((&value.kind, value.ty), (ExprKind::Constant(Value::Real(bits)), Type::Real(kind @ ..=16)) if *bits > 1 << (8 * kind - 1));
        let size = |extents: &[Option<i64>]| extents.iter().try_fold(1i64, |size, extent| size.checked_mul((*extent)?));
        let problem = match which {
            Intrinsic::Mod | Intrinsic::Modulo if second.is_some_and(is_zero) => "a second argument of zero".to_owned(),
            Intrinsic::Sqrt | Intrinsic::Log | Intrinsic::Log10 if is_negative(first) => {
                "a negative argument".to_owned()
            }
            Intrinsic::Repeat if number(second).is_some_and(|count| count < 0) => "a negative count".to_owned(),
            Intrinsic::Char
                if ty == CHARACTER && number(Some(first)).is_some_and(|code| !(0..=255).contains(&code)) =>
            {
                "a code outside 0 to 255".to_owned()
            }
            Intrinsic::Merge if is_character(first.ty) => {
                match self
                    .constants()
                    .static_length(first, 0)
                    .zip(second.and_then(|it| self.constants().static_length(it, 0)))
                {
                    Some((a, b)) if a != b => format!("strings of the different lengths {a} and {b}"),
                    _ => return Ok(()),
                }
            }
            Intrinsic::Reshape if let (Some(ExprKind::Constant(shape)), None) = (second.map(|it| &it.kind), at(2)) => {
                let extents: Vec<_> = elements(shape)
                    .iter()
                    .map(|it| if let Value::Integer(it) = it { i64::try_from(*it).ok() } else { None })
                    .collect();
                match size(&extents).zip(size(&self.constants().static_extents(first))) {
                    Some((wanted, given)) if given < wanted => {
                        format!("{given} elements for a shape that needs {wanted}")
                    }
                    _ => return Ok(()),
                }
            }
            _ => return Ok(()),
        };
        fail!(self, first.span, "`{name}` is given {problem}")
    }

    /// Only a warning, because the statement may never be executed.
    pub fn check_range(&self, base: &Expr, ends: [Option<&Expr>; 2], bounds: (i64, i64)) {
        let [first, last] = [(ends[0], bounds.0), (ends[1], bounds.1)]
            .map(|(end, default)| end.map_or(Some(default), Expr::as_integer));
        if let (Some(first), Some(last), Some(end)) = (first, last, ends[0].or(ends[1]))
            && first <= last
            && (first < bounds.0 || last > bounds.1)
        {
            self.warn(
                end.span,
                format!(
                    "the range {first}:{last} is outside the bounds {}:{} of {}",
                    bounds.0,
                    bounds.1,
                    self.subject(base)
                ),
            );
        }
    }

    /// Outside a template this is only a warning, because the statement may never be executed.
    pub fn warn_if_out_of_bounds<'e>(&self, base: &Expr, subscripts: &'e [Subscript]) {
        let Some(Declaration { shape: Shape::Explicit(bounds), .. }) = self.declaration_of(base) else { return };
        let is_dummy = matches!(base.kind, ExprKind::Variable(id) if self.program[id].storage == Storage::Dummy);
        let outside = bounds.iter().zip(subscripts).find_map(|((lower, upper), subscript)| {
            let Subscript::At(at) = subscript else { return None };
            let (value, lower, upper) = (at.as_integer()?, lower.as_integer()?, upper.as_integer()?);
            (value < lower || (value > upper && !(is_dummy && upper == 1))).then_some((at.span, value, lower, upper))
        });
        let range = |((lower, upper), subscript): (&(Expr, Expr), &'e Subscript)| match subscript {
            Subscript::Range { first, last, step: None } if !is_dummy => {
                Some(([first.as_deref(), last.as_deref()], lower.as_integer().zip(upper.as_integer())?))
            }
            _ => None,
        };
        let ranges: Vec<_> = bounds.iter().zip(subscripts).filter_map(range).collect();
        ranges.into_iter().for_each(|(ends, bounds)| self.check_range(base, ends, bounds));
        if let Some((span, value, lower, upper)) = outside {
            let message = format!("subscript {value} is outside the bounds {lower}:{upper} of {}", self.subject(base));
            match self[self.scope].instance {
                Some(_) => _ = self.error(span, message),
                None => self.warn(span, message),
            }
        }
    }

    /// Warns of a division of whole numbers, such as `5/9`, that loses a fraction on its way to a real.
    pub fn check_integer_division(&self, mut syntax: &ast::Expr, value: &Expr, wanted: Type) {
        use ast::ExprKind as E;
        if !matches!((value.ty, wanted), (Type::Integer(_), Type::Real(_) | Type::Complex(_))) {
            return;
        }
        let literal = |mut expr: &ast::Expr| {
            while let E::Parenthesized(inner) | E::Unary(_, inner) = expr.kind {
                expr = inner;
            }
            if let E::Integer(literal) = expr.kind { literal.digits.parse::<u64>().ok() } else { None }
        };
        loop {
            syntax = match syntax.kind {
                E::Binary(ast::BinaryOp::Divide, [a, b])
                    if let (Some(a), Some(b @ 1..)) = (literal(a), literal(b))
                        && a % b != 0 =>
                {
                    let message =
                        format!("`{a}/{b}` divides integers, and gives {}; for the fraction write `{a}.0/{b}`", a / b);
                    return self.warn(syntax.span, message);
                }
                E::Parenthesized(inner) | E::Unary(_, inner) | E::Binary(ast::BinaryOp::Multiply, [inner, _]) => inner,
                _ => return,
            };
        }
    }
}

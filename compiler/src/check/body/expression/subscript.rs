//! Subscripts, sections and image selectors.

use ast::ArgumentValue;

use super::Expressions;
use crate::check::Checked;
use crate::check::build::{
    FIRST_SYMBOLIC, INTEGER, LOGICAL, MAX_RANK, array_value, constant, integer, is_integer, node,
};
use crate::check::model::describe;
use crate::check::model::{Actual, Nature};
use crate::check::stage::{Reading, Resolving};
use crate::source::Span;
use crate::syntax::ast;
use crate::typed::ImageSelector;
use crate::typed::{ASSUMED_RANK, ArrayItem, Expr, ExprKind, Intrinsic, Subscript, Type, Value, walk};

impl<'a> Expressions<'_, 'a> {
    fn subscript(&mut self, syntax: &'a ast::Expr<'a>) -> Checked<Expr> {
        let expr = self.expression(syntax)?;
        match expr.ty {
            Type::Integer(_) if expr.rank <= 1 => Ok(expr),
            Type::Real(_) if expr.rank == 0 => {
                self.extension(expr.span, "a real subscript");
                Ok(self.constants().convert(expr, INTEGER))
            }
            _ => fail!(
                self,
                expr.span,
                "a subscript must be an integer scalar or vector, not {}",
                self.type_and_rank(expr.ty, expr.rank)
            ),
        }
    }

    pub(super) fn optional_subscript(&mut self, syntax: Option<&'a ast::Expr<'a>>) -> Checked<Option<Box<Expr>>> {
        let Some(syntax) = syntax else { return Ok(None) };
        let expr = self.subscript(syntax)?;
        self.rules().require_scalar(&expr, is_integer, "a bound of a range", "integer")?;
        Ok(Some(Box::new(expr)))
    }

    pub(super) fn subscripted(
        &mut self,
        base: Expr,
        rank: u8,
        arguments: &'a [ast::Argument<'a>],
        span: Span,
    ) -> Checked<Expr> {
        let mut subscripts = Vec::with_capacity(arguments.len());
        self.each(arguments, |this, argument| this.add_subscripts(argument, &mut subscripts))?;
        if subscripts.len() != usize::from(rank) && (rank < FIRST_SYMBOLIC || rank == ASSUMED_RANK) {
            let message = format!(
                "{} is {}, but has {}",
                self.subject(&base),
                describe::rank(rank),
                describe::count(subscripts.len(), "subscript")
            );
            return Err(self.conflict(span, message, self.declared_at(&base)));
        }
        if self.is_assumed_size(&base) && matches!(subscripts.last(), Some(Subscript::Range { last: None, .. })) {
            fail!(
                self,
                span,
                "the size of {} is unknown, so its last dimension needs an upper bound",
                self.subject(&base)
            );
        }
        let own =
            subscripts.iter().filter(|subscript| !matches!(subscript, Subscript::At(at) if at.rank == 0)).count() as u8;
        let outer = if let ExprKind::Component(parent, _) = &base.kind { parent.rank } else { 0 };
        if own != 0 && outer != 0 {
            fail!(self, span, "only one part of a reference can be an array");
        }
        self.rules().warn_if_out_of_bounds(&base, &subscripts);
        let ty = base.ty;
        Ok(node(ExprKind::Index(Box::new(base), subscripts), ty, own + outer, span))
    }

    fn add_subscripts(&mut self, argument: &'a ast::Argument<'a>, subscripts: &mut Vec<Subscript>) -> Checked<()> {
        match &argument.value {
            _ if argument.keyword.is_some() => fail!(self, argument.span, "a subscript cannot have a keyword"),
            ArgumentValue::Expr(expr) => subscripts.push(Subscript::At(self.subscript(expr)?)),
            ArgumentValue::Range(range) => {
                let (first, last) = (self.optional_subscript(range.lower)?, self.optional_subscript(range.upper)?);
                let step = self.optional_subscript(range.stride)?;
                if let Some(step) = step.as_ref().filter(|step| step.as_integer() == Some(0)) {
                    fail!(self, step.span, "a stride cannot be zero");
                }
                subscripts.push(Subscript::Range { first, last, step });
            }
            ArgumentValue::Multiple(vector) => {
                let vector = self.expression(vector)?;
                subscripts.extend(self.vector_elements(vector)?.into_iter().map(Subscript::At));
            }
            ArgumentValue::MultipleRange(range) => {
                let lists = self.each([range.lower, range.upper, range.stride], |this, part| {
                    match part.map(|part| this.subscript(part)).transpose()? {
                        Some(vector) if vector.rank == 1 => Ok((true, this.vector_elements(vector)?)),
                        part => Ok((false, part.into_iter().collect())),
                    }
                })?;
                let mut sizes = lists.iter().filter(|list| list.0).map(|list| list.1.len());
                let Some(size) = sizes.next().filter(|&size| sizes.all(|other| other == size)) else {
                    fail!(self, argument.span, "a multiple subscript triplet needs vectors of one size");
                };
                let pick = |part: usize, at: usize| {
                    lists[part].1.get(if lists[part].0 { at } else { 0 }).cloned().map(Box::new)
                };
                subscripts.extend((0..size).map(|at| Subscript::Range {
                    first: pick(0, at),
                    last: pick(1, at),
                    step: pick(2, at),
                }));
            }
            _ => fail!(self, argument.span, "a subscript must be an expression or a range"),
        }
        Ok(())
    }

    pub(super) fn image_selector(&mut self, base: Expr, arguments: &'a [ast::Argument<'a>]) -> Checked<Expr> {
        let mut image = ImageSelector::default();
        for Actual { keyword, expr, .. } in self.actuals(arguments)? {
            let Some(keyword) = keyword else {
                self.rules().require_scalar(&expr, is_integer, "a cosubscript", "integer")?;
                image.cosubscripts.push(expr);
                continue;
            };
            if matches!(keyword.text, "stat" | "team_number") {
                self.rules().require_scalar(&expr, is_integer, keyword.text, "integer")?;
            }
            match keyword.text {
                "stat" => {
                    self.rules().check_definable(&expr, false, "be defined by STAT=")?;
                    image.stat = Some(expr);
                }
                "team_number" => image.team_number = Some(expr),
                "team" => image.team = Some(self.inside_handle(expr, "team_type")?),
                "notify" => image.notify = Some(self.inside_handle(expr, "notify_type")?),
                _ => fail!(self, keyword.span, "an image selector cannot have `{}=`", keyword.text),
            }
        }
        if walk::coindexed_part(&base).is_some() {
            fail!(self, base.span, "a reference can have only one image selector");
        }
        match self.corank_of(&base) {
            0 if base.rank != 0 => fail!(
                self,
                base.span,
                "{} is not a coarray; subscripts are written in parentheses",
                self.subject(&base)
            ),
            0 => fail!(self, base.span, "{} is not a coarray", self.subject(&base)),
            corank if corank != image.cosubscripts.len() => {
                fail!(self, base.span, "{} needs {}", self.subject(&base), describe::count(corank, "cosubscript"))
            }
            _ => {
                image.cobounds = self.constants().cobounds_of(&base);
                Ok(Expr { image: Some(Box::new(image)), ..base })
            }
        }
    }

    /// The integer inside a scalar of that type of `iso_fortran_env`.
    pub fn inside_handle(&mut self, value: Expr, type_name: &str) -> Checked<Expr> {
        let is_named = value.ty.derived().is_some_and(|id| self.program[id].name == type_name);
        if !is_named || value.rank != 0 || self.nature(value.ty) != Nature::Handle {
            fail!(self, value.span, "this must be a scalar of `type({type_name})`");
        }
        Ok(self.constants().unwrap_handle(value))
    }

    /// The elements of an integer vector of constant size, each as an expression.
    pub fn vector_elements(&mut self, vector: Expr) -> Checked<Vec<Expr>> {
        let span = vector.span;
        let size =
            self.constants().static_extents(&vector).first().copied().flatten().filter(|&size| size <= MAX_RANK as i64);
        let (Some(size), 1, true) = (size, vector.rank, is_integer(vector.ty)) else {
            if self[self.scope].tentative && is_integer(vector.ty) {
                self.reporter.muted.set(true);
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
                return self.constants().folded(node(ExprKind::Intrinsic(which, arguments), ty, 0, span));
            }
            _ => {}
        }
        // Only a variable can be subscripted, so the element is picked by a masked sum.
        let mask = array_value(vec![size], 0, (0..size).map(|at| Value::Logical(at == index)).collect());
        let arguments = vec![Some(vector.clone()), None, Some(constant(mask, LOGICAL, span))];
        self.constants().fully_folded(node(ExprKind::Intrinsic(Intrinsic::Sum, arguments), ty, 0, span))
    }
}

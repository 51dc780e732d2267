//! Subscripts, sections and image selectors.

use ast::ArgumentValue;

use super::*;

impl<'a> Checker<'a> {
    fn subscript(&mut self, syntax: &'a ast::Expr<'a>) -> Checked<Expr> {
        let expr = self.expression(syntax)?;
        match expr.ty {
            Type::Integer(_) if expr.rank <= 1 => Ok(expr),
            Type::Real(_) if expr.rank == 0 => {
                self.extension(expr.span, "a real subscript");
                Ok(self.convert(expr, INTEGER))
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
        self.require_scalar(&expr, is_integer, "a bound of a range", "integer")?;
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
        self.each(arguments, |checker, argument| checker.add_subscripts(argument, &mut subscripts))?;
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
        self.warn_if_out_of_bounds(&base, &subscripts);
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
                let lists = self.each([range.lower, range.upper, range.stride], |checker, part| {
                    match part.map(|part| checker.subscript(part)).transpose()? {
                        Some(vector) if vector.rank == 1 => Ok((true, checker.vector_elements(vector)?)),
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

    /// Outside a template this is only a warning, because the statement may never be executed.
    fn warn_if_out_of_bounds<'e>(&mut self, base: &Expr, subscripts: &'e [Subscript]) {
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

    /// There is one image, so every cosubscript selects this one.
    pub(super) fn image_selector(&mut self, base: Expr, arguments: &'a [ast::Argument<'a>]) -> Checked<Expr> {
        let cosubscripts = self.actuals(arguments)?.iter().filter(|actual| actual.keyword.is_none()).count();
        match self.corank_of(&base) {
            0 => fail!(self, base.span, "{} is not a coarray", self.subject(&base)),
            corank if corank != cosubscripts => {
                fail!(self, base.span, "{} needs {}", self.subject(&base), describe::count(corank, "cosubscript"))
            }
            _ => Ok(base),
        }
    }
}

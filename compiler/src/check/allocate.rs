//! ALLOCATE and DEALLOCATE.

use super::*;

impl<'a> Checker<'a> {
    fn allocation_status(&mut self, syntax: &'a ast::Allocate<'a>) -> Checked<Status> {
        let stat = syntax.stat.map(|stat| self.output_variable(stat, INTEGER, "stat")).transpose();
        let message = syntax.errmsg.map(|message| self.output_variable(message, CHARACTER, "errmsg")).transpose();
        Ok(Status { stat: stat?, message: message? })
    }

    fn check_allocatable(&mut self, object: &Expr, action: &str) -> Checked<()> {
        if self.indirection_of(object) == Indirection::None || is_procedure(object.ty) || root_of(object).is_none() {
            let message =
                format!("{} is not allocatable or a data pointer, so it cannot {action}", self.subject(object));
            return Err(self.conflict(object.span, message, self.declared_at(object)));
        }
        self.check_definable(object, true, action)
    }

    pub(super) fn deallocate_statement(&mut self, syntax: &'a ast::Allocate<'a>) -> Checked<StmtKind> {
        let objects = self.each(syntax.objects, |checker, object| {
            let object = checker.any_expression(object)?;
            checker.check_allocatable(&object, "be deallocated").map(|()| object)
        });
        let status = self.allocation_status(syntax)?;
        Ok(StmtKind::Deallocate(objects?, Box::new(status)))
    }

    pub(super) fn allocate_statement(&mut self, syntax: &'a ast::Allocate<'a>, span: Span) -> Checked<StmtKind> {
        let model = match (syntax.type_spec, syntax.source, syntax.mold) {
            (None, None, None) => Model::Declared,
            (Some(spec), None, None) => Model::Type(self.allocated_type(spec)?),
            (None, Some(source), None) => Model::Source(self.expression(source)?),
            (None, None, Some(mold)) => Model::Mold(self.expression(mold)?),
            _ => fail!(self, span, "ALLOCATE can have only one of a type, SOURCE= and MOLD="),
        };
        let objects = self.each(syntax.objects, |checker, object| checker.allocation(object, &model));
        let status = self.allocation_status(syntax)?;
        let objects = objects?;
        let cobounds = self.each(syntax.objects.iter().zip(&objects), |checker, (syntax, (object, _))| {
            checker.record_cobounds(syntax, object)
        })?;
        let allocate = StmtKind::Allocate(Box::new(Allocate { objects, model, status }));
        if cobounds.iter().all(Option::is_none) {
            return Ok(allocate);
        }
        Ok(StmtKind::Block(
            Vec::new(),
            [statement(allocate, span)].into_iter().chain(cobounds.into_iter().flatten()).collect(),
        ))
    }

    fn allocated_type(&mut self, syntax: &'a ast::TypeSpec<'a>) -> Checked<TypeSpec> {
        let spec = self.type_spec(syntax, true)?;
        if spec.lengths.iter().any(|length| matches!(length, Length::Deferred)) {
            fail!(self, syntax.span, "the type in ALLOCATE cannot have a deferred length");
        }
        if let Some(id) = spec.ty.derived().filter(|&id| self.program[id].is_abstract) {
            fail!(self, syntax.span, "nothing can be allocated with the abstract type `{}`", self.program[id].name);
        }
        Ok(spec)
    }

    fn allocation(&mut self, syntax: &'a ast::Expr<'a>, model: &Model) -> Checked<(Expr, Vec<(Expr, Expr)>)> {
        let (object, dimensions) = self.split_bounds(syntax)?;
        self.check_allocatable(&object, "be allocated")?;
        let mut bounds = Vec::with_capacity(dimensions.len());
        for dimension in dimensions {
            let (lower, upper) = match &dimension.value {
                ast::ArgumentValue::Expr(upper) => (vec![integer(1, upper.span)], upper),
                ast::ArgumentValue::Range(ast::Range { lower: Some(lower), upper: Some(upper), stride: None }) => {
                    (self.bound_values(lower)?, *upper)
                }
                _ => fail!(self, dimension.span, "a dimension in ALLOCATE must be `upper` or `lower:upper`"),
            };
            let upper = self.bound_values(upper)?;
            bounds.extend(self.pair_bounds(lower, upper, dimension.span)?);
        }
        if !dimensions.is_empty() {
            self.check_bound_count(&object, bounds.len(), syntax.span)?;
        }
        if let Some(problem) = self.allocation_problem(&object, !dimensions.is_empty(), model) {
            return Err(self.conflict(
                syntax.span,
                format!("{} {problem}", self.subject(&object)),
                self.declared_at(&object),
            ));
        }
        if let (Model::Source(value) | Model::Mold(value), Some(declaration)) = (model, self.declaration_of(&object)) {
            self.check_lengths(&declaration.spec.clone(), value, &self.subject(&object))?;
        }
        Ok((object, bounds))
    }

    fn allocation_problem(&self, object: &Expr, has_bounds: bool, model: &Model) -> Option<String> {
        let (ty, rank) = match model {
            Model::Declared => (None, 0),
            Model::Type(spec) => (Some(spec.ty), 0),
            Model::Source(value) | Model::Mold(value) => (Some(value.ty), value.rank),
        };
        let lengths = self.declaration_of(object).map_or(&[][..], |declaration| &declaration.spec.lengths);
        let is_abstract = object.ty.derived().is_some_and(|id| self.program[id].is_abstract);
        let needs = "so it needs a type, SOURCE= or MOLD=";
        Some(match ty {
            _ if object.rank == ASSUMED_RANK => "is of assumed rank, so it needs SELECT RANK".to_owned(),
            _ if rank != 0 && rank != object.rank => {
                format!("is {}, but its source is {}", describe::rank(object.rank), describe::rank(rank))
            }
            _ if object.rank != rank && !has_bounds => "is an array, so it needs bounds".to_owned(),
            Some(ty) if !self.is_compatible(object.ty, ty) => {
                format!("is {}, so it cannot be allocated as {}", self.type_name(object.ty), self.type_name(ty))
            }
            None if object.ty == Type::Unlimited || is_abstract => format!("is {}, {needs}", self.type_name(object.ty)),
            None if lengths.iter().any(|length| matches!(length, Length::Deferred)) => {
                format!("has a deferred length, {needs}")
            }
            _ => return None,
        })
    }
}

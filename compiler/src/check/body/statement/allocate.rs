//! ALLOCATE and DEALLOCATE.

use super::Statements;
use super::image::image_statement;
use crate::check::Checked;
use crate::check::build::{CHARACTER, INTEGER, integer, node, statement};
use crate::check::model::describe;
use crate::check::stage::{Reading, Resolving};
use crate::source::Span;
use crate::syntax::ast;
use crate::typed::{
    Allocate, ArrayItem, Cobounds, Expr, ExprKind, Intrinsic, Length, Model as AllocatedAs, Status, Stmt, StmtKind,
    Type, TypeSpec,
};

impl<'a> Statements<'_, 'a> {
    fn allocation_status(&mut self, syntax: &'a ast::Allocate<'a>) -> Checked<Status> {
        let stat = syntax.stat.map(|stat| self.output_variable(stat, INTEGER, "stat")).transpose();
        let message = syntax.errmsg.map(|message| self.output_variable(message, CHARACTER, "errmsg")).transpose();
        Ok(Status { stat: stat?, message: message? })
    }

    pub(super) fn deallocate_statement(&mut self, syntax: &'a ast::Allocate<'a>) -> Checked<StmtKind> {
        let objects = self.each(syntax.objects, |this, object| {
            let object = this.expressions().any_expression(object)?;
            this.resolver.note_deallocation(&object);
            this.refuse_coindexed(&object, "deallocated")?;
            this.rules().check_allocatable(&object, "be deallocated").map(|()| object)
        });
        let status = self.allocation_status(syntax)?;
        let (objects, span) = (objects?, syntax.objects.first().map_or_else(Span::default, |first| first.span));
        let reports = status.stat.is_some() && objects.iter().any(|object| self.corank_of(object) > 0);
        let parting = reports.then(|| image_statement(Intrinsic::PartCoarrays, [], status.clone(), span));
        let deallocate = StmtKind::Deallocate(objects, Box::new(status));
        Ok(match parting {
            Some(parting) => StmtKind::Block(Vec::new(), vec![statement(deallocate, span), parting]),
            None => deallocate,
        })
    }

    pub(super) fn allocate_statement(&mut self, syntax: &'a ast::Allocate<'a>, span: Span) -> Checked<StmtKind> {
        let model = match (syntax.type_spec, syntax.source, syntax.mold) {
            (None, None, None) => AllocatedAs::Declared,
            (Some(spec), None, None) => AllocatedAs::Type(self.allocated_type(spec)?),
            (None, Some(source), None) => AllocatedAs::Source(self.expressions().expression(source)?),
            (None, None, Some(mold)) => AllocatedAs::Mold(self.expressions().expression(mold)?),
            _ => fail!(self, span, "ALLOCATE can have only one of a type, SOURCE= and MOLD="),
        };
        let objects = self.each(syntax.objects, |this, object| this.allocation(object, &model));
        let status = self.allocation_status(syntax)?;
        let objects = objects?;
        let cobounds = self.each(syntax.objects.iter().zip(&objects), |this, (syntax, (object, _))| {
            this.join_coarray(syntax, object, &status)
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
        let spec = self.resolver.type_spec(syntax, true)?;
        if spec.lengths.iter().any(|length| matches!(length, Length::Deferred)) {
            fail!(self, syntax.span, "the type in ALLOCATE cannot have a deferred length");
        }
        if let Some(id) = spec.ty.derived().filter(|&id| self.program[id].is_abstract) {
            fail!(self, syntax.span, "nothing can be allocated with the abstract type `{}`", self.program[id].name);
        }
        Ok(spec)
    }

    fn allocation(&mut self, syntax: &'a ast::Expr<'a>, model: &AllocatedAs) -> Checked<(Expr, Vec<(Expr, Expr)>)> {
        let (object, dimensions) = self.split_bounds(syntax)?;
        self.rules().check_allocatable(&object, "be allocated")?;
        self.refuse_coindexed(&object, "allocated")?;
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
            bounds.extend(self.rules().pair_bounds(lower, upper, dimension.span)?);
        }
        if !dimensions.is_empty() {
            self.check_bound_count(&object, bounds.len(), syntax.span)?;
        }
        if let Some(problem) = self.rules().allocation_problem(&object, !dimensions.is_empty(), model) {
            return Err(self.conflict(
                syntax.span,
                format!("{} {problem}", self.subject(&object)),
                self.declared_at(&object),
            ));
        }
        if let (AllocatedAs::Source(value) | AllocatedAs::Mold(value), Some(declaration)) =
            (model, self.declaration_of(&object))
            && !declaration.spec.lengths.is_empty()
        {
            self.rules().check_lengths(&declaration.spec.clone(), value, &self.subject(&object))?;
        }
        Ok((object, bounds))
    }

    /// The statement that follows the allocation of an object, if it is a coarray.
    fn join_coarray(&mut self, syntax: &'a ast::Expr<'a>, object: &Expr, status: &Status) -> Checked<Option<Stmt>> {
        let (span, corank) = (syntax.span, self.corank_of(object));
        let dimensions = match syntax.as_reference() {
            Some((_, [.., ast::Part { kind: ast::PartKind::Image(dimensions), .. }])) => *dimensions,
            _ => &[],
        };
        if dimensions.len() != corank {
            fail!(self, span, "{} needs {}", self.subject(object), describe::count(corank, "cobound"));
        }
        if corank == 0 {
            return Ok(None);
        }
        let pairs = self.stated_cobounds(dimensions)?.into_iter();
        let bounds = pairs.flat_map(|Cobounds { lower, upper }| [lower.clone(), upper.unwrap_or(lower)]);
        let bounds = bounds.map(|bound| ArrayItem::Value(self.constants().convert(bound, Type::Integer(8))));
        let bounds = self.constants().folded(node(ExprKind::Array(None, bounds.collect()), Type::Integer(8), 1, span));
        Ok(Some(image_statement(Intrinsic::JoinCoarray, [Some(object.clone()), Some(bounds)], status.clone(), span)))
    }
}

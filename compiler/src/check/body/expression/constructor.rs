//! Structure constructors, in the standard's form and in that of 96-141r1.

use super::Expressions;
use crate::check::build::{declaration, declared_extents, is_integer, is_null, is_numeric, node};
use crate::check::declarations::ParameterValue;
use crate::check::model::{Actual, DefId, Form, Nature, describe};
use crate::check::names::ScopeId;
use crate::check::stage::{Reading, Resolving};
use crate::check::{Checked, Reported};
use crate::diagnostic::closest;
use crate::source::Span;
use crate::syntax::ast;
use crate::typed::{Component, Expr, ExprKind, Indirection, Length, Shape, Type, TypeId, TypeSpec, VarId};

impl<'a> Expressions<'_, 'a> {
    /// Whether a reference that no specific of a generic takes was meant for the type of that name.
    pub(super) fn could_construct(&self, id: DefId, actuals: &[Actual]) -> bool {
        let Some(&ty) = self[id].instances.first().filter(|_| self[id].parameters.is_empty()) else { return true };
        let mut components =
            self[ty].components.iter().take(actuals.iter().filter(|actual| actual.keyword.is_none()).count());
        actuals.len() <= self[ty].components.len().max(1)
            && components.all(|component| self.can_access(component.private_to))
    }

    /// `name(actuals)`, where the type parameters, if any, are among the actuals.
    pub(super) fn construct(&mut self, id: DefId, actuals: Vec<Actual<'a>>, span: Span) -> Checked<Expr> {
        if let (Nature::Enum | Nature::Enumeration(_), Some(&ty)) = (self[id].nature, self[id].instances.first()) {
            return self.enumeration_value(ty, actuals, span);
        }
        let count = if self[id].parameters.is_empty() { usize::MAX } else { self.component_names(id).len() };
        let (mut components, mut parameters) = (Vec::new(), Vec::new());
        for (position, actual) in actuals.into_iter().enumerate() {
            let is_parameter = match actual.keyword {
                Some(keyword) => self[id].parameters.iter().any(|parameter| parameter.name.text == keyword.text),
                None => position >= count,
            };
            match is_parameter {
                true => parameters.push((actual.keyword, ParameterValue::Given(actual.expr))),
                false => components.push(actual),
            }
        }
        if !parameters.is_empty() {
            self.paper_spelling(span, "a parameter among the components", "type(parameters)(components)");
        }
        let spec = self.resolver.apply_parameters(id, parameters, span)?;
        self.structure(spec, components, span)
    }

    fn enumeration_value(&mut self, ty: TypeId, mut actuals: Vec<Actual<'a>>, span: Span) -> Checked<Expr> {
        let (Some(Actual { expr, .. }), true) = (actuals.pop(), actuals.is_empty()) else {
            fail!(self, span, "the constructor of `{}` takes one integer", self.program[ty].name);
        };
        self.rules().require_scalar(&expr, is_integer, "the argument of an enumeration constructor", "integer")?;
        if let (Nature::Enumeration(count), Some(value)) = (self.definition_of(ty).nature, expr.as_integer())
            && !(1..=count).contains(&value)
        {
            fail!(self, expr.span, "`{}` has no enumerator number {value}", self.program[ty].name);
        }
        Ok(self.constants().wrap_handle(expr, ty))
    }

    pub(super) fn structure(&mut self, spec: TypeSpec, actuals: Vec<Actual<'a>>, span: Span) -> Checked<Expr> {
        let id = spec.ty.derived().ok_or(Reported)?;
        self.resolver.complete_type(id, span)?;
        let name = self.program[id].name.clone();
        if self.program[id].is_abstract {
            fail!(self, span, "type `{name}` is abstract, so it has no constructor");
        }
        let mut values: Vec<Option<Option<Expr>>> = vec![None; self.program[id].components.len()];
        let mut temporaries = Vec::new();
        let mut next = 0;
        self.each(actuals, |this, actual| {
            let at = actual.expr.span;
            let parent = match actual.keyword {
                Some(keyword) if this.component_index(id, keyword.text).is_none() => {
                    this.parent_named(id, keyword.text)
                }
                None if next == 0 => this.positional_parent(id, &actual.expr),
                _ => None,
            };
            let given = match (parent, actual.keyword) {
                (Some(parent), _) => this.parent_values(parent, actual.expr, &mut temporaries)?,
                (None, Some(keyword)) => match this.component_index(id, keyword.text) {
                    Some(index) => vec![(index, this.component_value(id, index, actual)?)],
                    None => {
                        let similar = closest(
                            keyword.text,
                            this.program[id].components.iter().map(|component| component.name.as_str()),
                        );
                        describe::suggest(
                            this.report(keyword.span, format!("type `{name}` has no component `{}`", keyword.text)),
                            similar,
                        );
                        return Err(Reported);
                    }
                },
                (None, None) if next >= values.len() => {
                    fail!(this, at, "type `{name}` has only {}", describe::count(values.len(), "component"))
                }
                (None, None) => {
                    next += 1;
                    vec![(next - 1, this.component_value(id, next - 1, actual)?)]
                }
            };
            for (index, value) in given {
                next = next.max(index + 1);
                if values[index].replace(value).is_some() {
                    fail!(this, at, "the component `{}` is given twice", this.program[id].components[index].name);
                }
            }
            Ok(())
        })?;
        let values = self.each(values.into_iter().enumerate(), |this, (index, value)| match value {
            Some(value) => Ok(value),
            None => match this.constants().default_value(&this.program[id].components[index].declaration, span) {
                Some(default) => Ok(default),
                None if this[id].tentative
                    && this.definition_of(id).scope != ScopeId::default()
                    && this.has_initializer(id, index) =>
                {
                    Ok(None)
                }
                None => fail!(
                    this,
                    span,
                    "the constructor of `{name}` needs a value for `{}`",
                    this.program[id].components[index].name
                ),
            },
        })?;
        let lengths = spec
            .lengths
            .into_iter()
            .filter_map(|length| if let Length::Explicit(length) = length { Some(length) } else { None });
        let structure = self.constants().folded(node(
            ExprKind::Structure(lengths.collect(), values.into()),
            Type::Derived(id),
            0,
            span,
        ));
        Ok(if temporaries.is_empty() {
            structure
        } else {
            node(ExprKind::Let(temporaries, Box::new(structure)), Type::Derived(id), 0, span)
        })
    }

    /// In a template's definition, a default value that depends on a deferred constant is not recorded.
    fn has_initializer(&self, id: TypeId, index: usize) -> bool {
        let name = &self.program[id].components[index].name;
        let mut statements =
            self.ancestry(id).filter_map(|id| self.definition_of(id).syntax).flat_map(|syntax| syntax.components);
        statements.any(|stmt| {
            matches!(stmt.kind, ast::StmtKind::Declaration(declaration)
                if declaration.entities.iter().any(|entity| entity.name.text == name && entity.initializer.is_some()))
        })
    }

    /// Compilers let a first value of the parent's type stand for the parent component.
    fn positional_parent(&self, id: TypeId, value: &Expr) -> Option<TypeId> {
        let first = self.program[id].components.first();
        let fits_first = first.is_some_and(|first| self.is_compatible(first.declaration.spec.ty, value.ty));
        self.ancestry(id).skip(1).find(|&parent| !fits_first && value.ty.derived() == Some(parent))
    }

    fn parent_values(
        &mut self,
        parent: TypeId,
        mut value: Expr,
        temporaries: &mut Vec<(VarId, Expr)>,
    ) -> Checked<Vec<(usize, Option<Expr>)>> {
        let span = value.span;
        if value.ty.derived() != Some(parent) || value.rank != 0 {
            fail!(self, span, "the parent component must be a scalar of type `{}`", self.program[parent].name);
        }
        if let ExprKind::Structure(_, values) = value.kind {
            return Ok(values.into_iter().enumerate().collect());
        }
        if !self.is_variable(&value) && self.constants().evaluate(&value).is_err() {
            let lengths = (0..self.length_count(value.ty))
                .map(|index| Length::Explicit(self.constants().length_inquiry(value.clone(), index, span)));
            let spec = TypeSpec { ty: Type::Derived(parent), lengths: lengths.collect() };
            let id = self.resolver.temporary("parent", declaration(spec, Shape::Scalar), span);
            temporaries.push((id, std::mem::replace(&mut value, self.variable(id, span))));
        }
        let part = |index: usize| {
            let part = self.constants().folded_designator(self.component(value.clone(), index, span));
            let is_allocatable =
                self.program[parent].components[index].declaration.indirection == Indirection::Allocatable;
            (index, Some(part).filter(|part| !(is_allocatable && is_null(part))))
        };
        Ok((0..self.program[parent].components.len()).map(part).collect())
    }

    fn component_value(&mut self, id: TypeId, index: usize, actual: Actual<'a>) -> Checked<Option<Expr>> {
        let (Actual { expr: value, form, .. }, info) = (actual, self[id].components[index]);
        let Component { name, declaration } = self.program[id].components[index].clone();
        let (ty, rank, what) = (declaration.spec.ty, declaration.shape.rank(), format!("the component `{name}`"));
        if !self.can_access(info.private_to) {
            return Err(self.conflict(value.span, format!("{what} is private"), info.span));
        }
        match declaration.indirection {
            Indirection::Pointer => return self.pointer_target(&what, ty, Some(rank), value).map(Some),
            Indirection::Allocatable if is_null(&value) => return Ok(None),
            _ => self.rules().require_value(&value)?,
        }
        if value.rank != rank && (value.rank != 0 || declaration.indirection == Indirection::Allocatable) {
            fail!(
                self,
                value.span,
                "{what} is {}, but its value is {}",
                describe::rank(rank),
                describe::rank(value.rank)
            );
        }
        self.rules().check_extents(
            &declared_extents(&declaration.shape),
            &self.constants().static_extents(&value),
            value.span,
        )?;
        self.rules().check_lengths(&declaration.spec, &value, &what)?;
        match form {
            Form::Boz if is_numeric(ty) => self.typeless_as(value, form, ty).map(Some),
            _ => self.assignable(value, ty, &what).map(Some),
        }
    }
}

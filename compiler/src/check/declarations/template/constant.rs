//! Deferred constants.

use std::sync::Arc;

use ast::UpperBound;

use super::Instantiator;
use super::deferred::Given;
use crate::check::build::{FIRST_SYMBOLIC, INTEGER, MAX_RANK, OPEN_RANK, constant, declaration, integer, shape_of};
use crate::check::constant::lengths;
use crate::check::model::describe;
use crate::check::names::{Attrs, Entity, Object, Specification, Stated};
use crate::check::stage::{Reading, Resolving};
use crate::check::{Checked, Reported};
use crate::syntax::ast;
use crate::typed::{Expr, ExprKind, Length, Shape, Type, TypeSpec};

/// What the specifications say of a deferred constant.
#[derive(Clone)]
struct Constraints {
    ty: Type,
    rank: Option<u8>,
    extents: Option<Vec<Expr>>,
}

impl<'a> Instantiator<'_, 'a> {
    fn stated_constraints(&mut self, name: ast::Name<'a>, object: &Object<'a>) -> Checked<Constraints> {
        let text = name.text;
        if !object.attrs.has(Attrs::CONSTANT | Attrs::PARAMETER)
            || object.type_spec.is_none()
            || object.initializer.is_some()
        {
            fail!(
                self,
                name.span,
                "the deferred argument `{text}` must be a deferred type, a procedure, or a CONSTANT with no value"
            );
        }
        let spec = self.resolver.object_type(name, object, true)?;
        if !matches!(
            (spec.ty, &spec.lengths[..]),
            (Type::Integer(_) | Type::Logical(_), _) | (Type::Character(_), [Length::Assumed])
        ) {
            fail!(self, name.span, "the deferred constant `{text}` must be INTEGER, LOGICAL or CHARACTER(*)");
        }
        let (rank, extents) = match (object.dimensions.map(|spec| spec.dimensions), object.rank) {
            (None, None) => (Some(0), Some(Vec::new())),
            (None, Some(rank)) => (Some(self.resolver.rank_value(rank)?), None),
            (Some([]), _) => (None, None),
            (Some(all), _) if all.iter().any(|it| it.lower.is_some()) => {
                fail!(self, name.span, "the deferred constant `{text}` cannot state a lower bound")
            }
            (Some(all), _) if all.iter().all(|it| matches!(it.upper, UpperBound::Star)) => {
                (Some(all.len().min(MAX_RANK) as u8), None)
            }
            _ => match self.resolver.object_shape(text, object)? {
                Shape::Scalar => (Some(0), Some(Vec::new())),
                Shape::Explicit(bounds) => {
                    (Some(bounds.len() as u8), Some(bounds.into_iter().map(|bound| bound.1).collect()))
                }
                _ => fail!(
                    self,
                    name.span,
                    "the deferred constant `{text}` must have an explicit or implied shape, or `(..)`"
                ),
            },
        };
        Ok(Constraints { ty: spec.ty, rank, extents })
    }

    fn merged_constraints(
        &mut self,
        name: ast::Name<'a>,
        specifications: &[Specification<'a>],
    ) -> Checked<Constraints> {
        let all = self.each(specifications, |this, it| {
            let Stated::Constant(object) = &it.stated else { return Err(Reported) };
            this.within(it.scope, |this| this.stated_constraints(it.name, object))
        })?;
        let differ = |a: &[Expr], b: &[Expr]| {
            a.iter().zip(b).any(|(a, b)| a.as_integer().zip(b.as_integer()).is_some_and(|(a, b)| a != b))
        };
        for (own, a) in specifications.iter().zip(&all) {
            for (other, b) in specifications.iter().zip(&all) {
                let about = match () {
                    _ if a.ty != b.ty => "type or kind",
                    _ if a.rank.zip(b.rank).is_some_and(|(a, b)| a != b) => "rank",
                    _ if a.extents.as_ref().zip(b.extents.as_ref()).is_some_and(|(a, b)| differ(a, b)) => "shape",
                    _ if own.is_draft && a.rank.is_none() && b.rank.is_some() => {
                        return Err(self.too_weak(name, "the rank", own, other));
                    }
                    _ if own.is_draft && a.rank != Some(0) && a.extents.is_none() && b.extents.is_some() => {
                        return Err(self.too_weak(name, "the shape", own, other));
                    }
                    _ => continue,
                };
                return Err(self.disagreement(name, about, own, other));
            }
        }
        Ok(Constraints {
            ty: all[0].ty,
            rank: all.iter().find_map(|it| it.rank),
            extents: all.iter().find_map(|it| it.extents.clone()),
        })
    }

    pub(super) fn deferred_constant(
        &mut self,
        name: ast::Name<'a>,
        specifications: &[Specification<'a>],
        given: Option<Given<'a>>,
    ) -> Checked<Entity<'a>> {
        let constraints = self.merged_constraints(name, specifications)?;
        let Some(given) = given else { return Ok(self.opaque_constant(name, constraints)) };
        let Some(syntax) = given.expr() else { return Err(self.unsuitable(name, given, "must be a constant")) };
        let (expr, value) = self.within(given.site, |this| {
            let expr = this.expressions().expression(syntax)?;
            let value = this.constants().constant_value(&expr, &format!("the argument for `{}`", name.text))?;
            Ok((expr, value))
        })?;
        let Constraints { ty, rank, extents } = &constraints;
        let shapes = extents.iter().flatten().map(Expr::as_integer).zip(self.constants().static_extents(&expr));
        let problem = match rank {
            _ if expr.ty != *ty => Some(format!("must be {}, not {}", self.type_name(*ty), self.type_name(expr.ty))),
            Some(rank) if *rank != expr.rank && expr.rank != OPEN_RANK => {
                Some(format!("must be {}, not {}", describe::rank(*rank), describe::rank(expr.rank)))
            }
            _ => shapes.into_iter().find_map(|(wanted, given)| {
                let (wanted, given) = wanted.zip(given).filter(|(wanted, given)| wanted.max(&0) != given)?;
                Some(format!("must have extent {wanted}, not {given}"))
            }),
        };
        if let Some(problem) = problem {
            return Err(self.unsuitable(name, given, &problem));
        }
        let Some(value) = value else {
            return Ok(match expr.kind {
                ExprKind::Variable(id) => Entity::Variable(id),
                _ if expr.rank == 0 => Entity::Alias(Arc::new(expr)),
                _ => self.opaque_constant(name, Constraints { rank: Some(expr.rank), ..constraints }),
            });
        };
        let lengths = lengths(&value, *ty).into_iter().map(|length| Length::Explicit(integer(length, name.span)));
        let mut declaration = declaration(
            TypeSpec { ty: *ty, lengths: lengths.collect() },
            shape_of(crate::check::constant::extents(&value), name.span),
        );
        declaration.initial = Some(constant(value, *ty, name.span).into());
        Ok(Entity::Variable(self.resolver.new_constant(name.text, name.span, declaration)))
    }

    fn opaque_constant(&mut self, name: ast::Name<'a>, Constraints { ty, rank, extents }: Constraints) -> Entity<'a> {
        let span = name.span;
        let shape = match rank.unwrap_or(OPEN_RANK) {
            0 => Shape::Scalar,
            rank @ FIRST_SYMBOLIC.. => Shape::Deferred(rank),
            rank => {
                let extents =
                    extents.unwrap_or_else(|| (0..rank).map(|_| self.resolver.deferred_value(INTEGER, span)).collect());
                Shape::Explicit(extents.into_iter().map(|extent| (integer(1, span), extent)).collect())
            }
        };
        let spec = TypeSpec { ty, lengths: vec![Length::Assumed; self.length_count(ty)] };
        Entity::Variable(self.resolver.new_constant(name.text, span, declaration(spec, shape)))
    }
}

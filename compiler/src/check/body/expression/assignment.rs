//! Giving a value to a variable or a target to a pointer, as statements, initializers and constructors do.

use std::sync::Arc;

use hashbrown::HashSet;

use super::Expressions;
use crate::check::build::node;
use crate::check::build::{
    constant, has_symbolic_kind, is_bare_null, is_character, is_logical, is_null, is_numeric, kind_of, root_of,
    same_category,
};
use crate::check::constant::intrinsic_from_bytes;
use crate::check::model::{Form, Match, Nature, describe, form_of};
use crate::check::names::Key;
use crate::check::stage::Reading;
use crate::check::stage::Resolving;
use crate::check::{Checked, NestedAssignment};
use crate::source::Span;
use crate::syntax::ast;
use crate::typed::{Expr, ExprKind, Indirection, ProcId, StmtKind, Type, TypeId, Value, VarId, layout};

impl<'a> Expressions<'_, 'a> {
    pub fn intrinsic_assignment(&mut self, target: Expr, value: Expr, form: Form, span: Span) -> Checked<StmtKind> {
        self.rules().require_value(&target)?;
        self.rules().require_value(&value)?;
        self.rules().check_definable(&target, false, "be assigned to")?;
        let reallocates = self.indirection_of(&target) == Indirection::Allocatable;
        if target.ty.is_polymorphic() && !reallocates {
            let message = format!(
                "{} is polymorphic but not allocatable, so it needs a defined assignment",
                self.subject(&target)
            );
            return Err(self.conflict(target.span, message, self.declared_at(&target)));
        }
        if value.rank != 0 {
            if value.rank != target.rank {
                let (left, right) = (describe::rank(target.rank), describe::rank(value.rank));
                let message = format!("{} is {left}, so it cannot be given {right}", self.subject(&target));
                return Err(self.conflict(span, message, self.declared_at(&target)));
            }
            self.rules().check_extents(
                &self.constants().static_extents(&target),
                &self.constants().static_extents(&value),
                span,
            )?;
        }
        let value = match form {
            Form::Boz | Form::Hollerith if is_numeric(target.ty) || is_logical(target.ty) => {
                self.typeless_as(value, form, target.ty)?
            }
            _ if value.ty == target.ty => value,
            _ => self.assignable(value, target.ty, &self.subject(&target))?,
        };
        let mut specifics = None;
        if target.ty.derived().is_some() {
            if let Some(spec) = self.declaration_of(&target).map(|declaration| declaration.spec.clone()) {
                self.rules().check_lengths(&spec, &value, &self.subject(&target))?;
            }
            if self.options.nested_assignment == NestedAssignment::Interface {
                specifics = self.nested_specifics(target.ty, span)?;
            }
        }
        Ok(StmtKind::Assign { target: Box::new(target), value: Box::new(value), specifics })
    }

    /// The accessible specifics of `ASSIGNMENT(=)` that components of `ty` would use.
    fn nested_specifics(&mut self, ty: Type, span: Span) -> Checked<Option<Arc<[ProcId]>>> {
        let generics = self.lookup_key(Key::Assignment).generics;
        let all: Vec<ProcId> = self.generic_candidates(&generics).iter().map(|candidate| candidate.interface).collect();
        let (mut pending, mut seen): (Vec<TypeId>, _) = (ty.derived().into_iter().collect(), HashSet::new());
        let mut reached = Vec::new();
        while let Some(id) = pending.pop() {
            let own =
                self.program[id].components[self.inherited_count(id)..].iter().map(|component| &component.declaration);
            let own = own
                .filter(|declaration| declaration.indirection != Indirection::Pointer)
                .filter_map(|declaration| declaration.spec.ty.derived());
            for part in self.program[id].parent.into_iter().chain(own).filter(|&part| seen.insert(part)) {
                let takes = |dummy: &Option<VarId>| {
                    dummy
                        .is_some_and(|id| self.is_compatible(self.program[id].declaration.spec.ty, Type::Derived(part)))
                };
                let before = reached.len();
                reached
                    .extend(all.iter().copied().filter(|&specific| self.program[specific].dummies.iter().all(takes)));
                if reached.len() == before {
                    pending.push(part);
                }
            }
        }
        if let (Some(context), Some(&impure)) =
            (self.pure_context(), reached.iter().find(|&&id| !self.program[id].pure))
        {
            let message = format!(
                "this assigns a component with `{}`, which is not pure, so it cannot be in {context}",
                self.program[impure].name
            );
            return Err(self.conflict(span, message, self.program[impure].span));
        }
        Ok((!all.is_empty()).then(|| all.into()))
    }

    /// Checks that the pointer `what` may point to `target`. A remapped pointer has no `rank` to match.
    pub fn pointer_target(&mut self, what: &str, ty: Type, rank: Option<u8>, mut target: Expr) -> Checked<Expr> {
        if is_bare_null(&target) {
            return Ok(Expr { ty, rank: rank.unwrap_or(1), ..target });
        }
        if let (Type::Procedure(wanted), Type::Procedure(given)) = (ty, target.ty) {
            if let Err(difference) = self.compare_procedures(wanted, given, Match::Target) {
                fail!(self, target.span, "{what} cannot point to {}: {difference}", self.subject(&target));
            }
            return Ok(target);
        }
        let takes_any_type = target.ty == Type::Unlimited && ty.derived().is_some_and(|id| self.program[id].sequence);
        if !self.is_compatible(ty, target.ty) {
            target = self.object_view(ty, target).unwrap_or_else(|unchanged| unchanged);
        }
        let problem = match () {
            _ if !self.is_compatible(ty, target.ty) && !takes_any_type => {
                format!(
                    "it is {}, not {}{}",
                    self.type_name(target.ty),
                    self.type_name(ty),
                    self.kind_difference(ty, target.ty)
                )
            }
            _ if let Some(rank) = rank.filter(|&rank| rank != target.rank) => {
                format!("it is {}, not {}", describe::rank(target.rank), describe::rank(rank))
            }
            _ if is_null(&target) => return Ok(target),
            _ if !self.is_target(&target) => "it is not a pointer and lacks the TARGET attribute".to_owned(),
            _ if self.has_vector_subscript(&target) => "it has a vector subscript".to_owned(),
            _ if rank.is_some() && self.is_assumed_size(&target) => "its size is unknown".to_owned(),
            _ if let Some(reason) = root_of(&target).and_then(|id| self.impurity(id)) => format!("it {reason}"),
            _ => return Ok(target),
        };
        Err(self.conflict(
            target.span,
            format!("{what} cannot point to {}: {problem}", self.subject(&target)),
            self.declared_at(&target),
        ))
    }

    /// An expression converted as by assignment to `what`, which has the type `ty`.
    pub fn value_for(&mut self, syntax: &'a ast::Expr<'a>, ty: Type, what: &str) -> Checked<Expr> {
        let value = self.expression(syntax)?;
        self.rules().check_integer_division(syntax, &value, ty);
        match form_of(syntax) {
            form @ (Form::Boz | Form::Hollerith) if kind_of(ty).is_some() && !is_character(ty) => {
                self.typeless_as(value, form, ty)
            }
            _ => self.assignable(value, ty, what),
        }
    }

    /// Whether intrinsic assignment takes a value of type `given` to a variable of type `wanted`.
    fn is_assignable(&self, wanted: Type, given: Type) -> bool {
        match (wanted, given) {
            (Type::Integer(_), Type::Logical(_)) | (Type::Logical(_), Type::Integer(_)) => !self.options.strict,
            _ if kind_of(wanted).is_some() => same_category(wanted, given) || (is_numeric(wanted) && is_numeric(given)),
            _ => self.is_compatible(wanted, given),
        }
    }

    pub fn assignable(&mut self, value: Expr, ty: Type, what: &str) -> Checked<Expr> {
        if let (Nature::Enum, Type::Integer(_), Some(id)) = (self.nature(ty), value.ty, ty.derived()) {
            return Ok(self.constants().wrap_handle(value, id));
        }
        if !self.is_assignable(ty, value.ty) {
            fail!(
                self,
                value.span,
                "{what} is {}, so it cannot be given {}{}{}",
                self.type_name(ty),
                self.type_name(value.ty),
                self.kind_difference(ty, value.ty),
                self.truth_hint(&value)
            );
        }
        self.rules().check_conversion(&value, ty)?;
        Ok(self.constants().convert(value, ty))
    }

    /// The bits of a BOZ or Hollerith constant as a number or logical of type `ty`.
    pub fn typeless_as(&mut self, expr: Expr, form: Form, ty: Type) -> Checked<Expr> {
        let size = layout::type_size(&self.program, ty).unwrap_or(0) as usize;
        let mut bytes = match &expr.kind {
            ExprKind::Constant(Value::Integer(bits)) => bits.to_le_bytes().to_vec(),
            ExprKind::Constant(Value::Character(bytes)) => bytes.to_vec(),
            _ => return Ok(expr),
        };
        bytes.resize(size, if form == Form::Boz { 0 } else { b' ' });
        match intrinsic_from_bytes(&bytes, ty) {
            Some(value) if !has_symbolic_kind(ty) => Ok(constant(value, ty, expr.span)),
            _ => Ok(self.resolver.deferred_value(ty, expr.span)),
        }
    }

    /// What stands after `=>`. For a procedure pointer that may be an intrinsic that nothing declares.
    pub fn target_expression(&mut self, syntax: &'a ast::Expr<'a>, pointer: Type) -> Checked<Expr> {
        if let (Type::Procedure(_), Some(name)) = (pointer, syntax.as_name())
            && self.lookup_key(Key::Name(name.text)).is_empty()
            && let Some(named) = self.implied_intrinsic(name.text, false)
        {
            let id = self.intrinsics().intrinsic_as_procedure(named, name)?;
            return Ok(node(ExprKind::Procedure(id), Type::Procedure(id), 0, name.span));
        }
        self.any_expression(syntax)
    }
}

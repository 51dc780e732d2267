//! What an expression is: a variable, a target, a pointer, a coarray.

use super::Model;
use crate::check::build::{node, parts_of, root_of};
use crate::check::names::Attrs;
use crate::source::Span;
use crate::typed::{Declaration, Expr, ExprKind, Indirection, Intent, Shape, Storage, Subscript, Type, VarId};

impl Model<'_> {
    /// The declaration of the last name in a designator, or of a function's result.
    pub fn declaration_of(&self, expr: &Expr) -> Option<&Declaration> {
        match &expr.kind {
            ExprKind::Variable(id) => Some(&self.program[*id].declaration),
            ExprKind::Component(base, index) => Some(&self.program[base.ty.derived()?].components[*index].declaration),
            ExprKind::Index(base, _) => self.declaration_of(base),
            ExprKind::Call(call) => Some(&self.program[self.program[call.interface].result?].declaration),
            _ => None,
        }
    }

    /// Whether the whole of `expr` is a pointer or allocatable.
    pub fn indirection_of(&self, expr: &Expr) -> Indirection {
        match (&expr.kind, self.declaration_of(expr).map(|declaration| declaration.indirection)) {
            (ExprKind::Index(..), _) | (ExprKind::Call(_), Some(Indirection::Allocatable)) => Indirection::None,
            (_, indirection) => indirection.unwrap_or_default(),
        }
    }

    /// The selector of an associate name.
    fn selector_of(&self, expr: &Expr) -> Option<&Expr> {
        match expr.kind {
            ExprKind::Variable(id) => self[id].selector.as_deref(),
            _ => None,
        }
    }

    pub fn is_variable(&self, expr: &Expr) -> bool {
        parts_of(expr).last().is_some_and(|root| match root.kind {
            ExprKind::Variable(id) => !self.program[id].constant,
            _ => self.indirection_of(root) == Indirection::Pointer,
        })
    }

    pub fn is_target(&self, expr: &Expr) -> bool {
        parts_of(expr).any(|part| {
            self.indirection_of(part) == Indirection::Pointer
                || matches!(part.kind, ExprKind::Variable(id) if self[id].attrs.has(Attrs::TARGET))
                || self.selector_of(part).is_some_and(|selector| self.is_target(selector))
        })
    }

    pub fn is_assumed_size(&self, expr: &Expr) -> bool {
        matches!(expr.kind, ExprKind::Variable(id) if matches!(self.program[id].declaration.shape, Shape::AssumedSize(..)))
    }

    pub fn has_vector_subscript(&self, expr: &Expr) -> bool {
        parts_of(expr).any(|part| match &part.kind {
            ExprKind::Index(_, subscripts) => {
                subscripts.iter().any(|subscript| matches!(subscript, Subscript::At(at) if at.rank > 0))
            }
            _ => false,
        })
    }

    /// Whether `expr` is polymorphic by OBJECT and not by CLASS.
    pub fn is_object_value(&self, expr: &Expr) -> bool {
        let declared_object = |id: VarId| self[id].attrs.has(Attrs::OBJECT);
        expr.ty.is_polymorphic()
            && match &expr.kind {
                ExprKind::Variable(id) => declared_object(*id),
                ExprKind::Component(base, index) => {
                    base.ty.derived().is_some_and(|id| self[id].components[*index].object)
                }
                ExprKind::Index(base, _) => self.is_object_value(base),
                ExprKind::Call(call) => self.program[call.interface].result.is_some_and(declared_object),
                _ => false,
            }
    }

    pub fn corank_of(&self, expr: &Expr) -> usize {
        for part in parts_of(expr) {
            let corank = match &part.kind {
                ExprKind::Variable(id) => match self.program[*id].cobounds.len() {
                    0 => self.selector_of(part).map_or(0, |selector| self.corank_of(selector)),
                    corank => corank,
                },
                ExprKind::Component(base, index) => {
                    base.ty.derived().map_or(0, |id| self[id].components[*index].corank.into())
                }
                _ => 0,
            };
            if corank != 0 || self.indirection_of(part) != Indirection::None {
                return corank;
            }
        }
        0
    }

    /// What forbids side effects here, if anything does.
    pub fn pure_context(&self) -> Option<&'static str> {
        match self[self.scope].procedure {
            Some(id) if self.program[id].pure => Some("a pure procedure"),
            _ => self.site.concurrent,
        }
    }

    /// Why a pure procedure may not change this variable or point to it.
    pub fn impurity(&self, id: VarId) -> Option<&'static str> {
        let procedure = self[self.scope].procedure.filter(|&procedure| self.program[procedure].pure)?;
        let variable = &self.program[id];
        if let Some(selector) = &self[id].selector {
            return self.impurity(root_of(selector)?);
        }
        match variable.storage {
            _ if variable.constant => None,
            _ if self[id].owner != Some(procedure) || self[id].attrs.has(Attrs::COMMON) => {
                Some("is not local to this pure procedure")
            }
            Storage::Dummy if self.program[procedure].result.is_some() && !variable.value => {
                Some("is an argument of a pure function")
            }
            Storage::Dummy if variable.intent == Intent::In => Some("is INTENT(IN)"),
            _ => None,
        }
    }

    /// Whether `actual` is an OBJECT value whose dynamic type might be the more extended `wanted`.
    pub(super) fn narrows(&self, wanted: Type, actual: &Expr) -> bool {
        match (wanted.derived(), actual.ty) {
            (Some(wanted), Type::Class(given)) => self.is_object_value(actual) && self.extends(wanted, given),
            _ => false,
        }
    }

    /// `actual` as `wanted` sees it, if the two are related as 97-196 asks of an OBJECT value.
    pub fn object_view(&self, wanted: Type, actual: Expr) -> Result<Expr, Expr> {
        let (Some(id), Type::Class(given), true) = (wanted.derived(), actual.ty, self.is_object_value(&actual)) else {
            return Err(actual);
        };
        let (rank, span) = (actual.rank, actual.span);
        match () {
            _ if self.extends(id, given) => Ok(node(ExprKind::View(Box::new(actual)), Type::Class(id), rank, span)),
            _ if self.extends(given, id) => Ok(node(ExprKind::View(Box::new(actual)), Type::Derived(id), rank, span)),
            _ => Err(actual),
        }
    }

    pub fn may_be_procedure(&self, id: VarId) -> bool {
        let data_only =
            Attrs::INTENT | Attrs::VALUE | Attrs::POINTER | Attrs::ALLOCATABLE | Attrs::TARGET | Attrs::DIMENSION;
        let stored = Attrs::PARAMETER | Attrs::SAVE | Attrs::COMMON | Attrs::EQUIVALENCE | Attrs::RESULT;
        let variable = &self.program[id];
        !self[id].used
            && !self.used_in_modules.contains(&id)
            && !self[id].attrs.has(data_only | stored)
            && variable.declaration.initial.is_none()
            && variable.storage != Storage::Associate
    }

    pub fn variable(&self, id: VarId, span: Span) -> Expr {
        let declaration = &self.program[id].declaration;
        node(ExprKind::Variable(id), declaration.spec.ty, declaration.shape.rank(), span)
    }

    pub fn component(&self, base: Expr, index: usize, span: Span) -> Expr {
        let declaration = base.ty.derived().map(|id| &self.program[id].components[index].declaration);
        let (ty, rank) = declaration.map_or((base.ty, 0), |found| (found.spec.ty, found.shape.rank()));
        let rank = if rank == 0 { base.rank } else { rank };
        node(ExprKind::Component(Box::new(base), index), ty, rank, span)
    }
}

//! What may be done with an expression: whether it is a variable, a target, or definable.

use super::*;

impl<'a> Checker<'a> {
    /// The declaration of the last name in a designator, or of a function's result.
    pub(super) fn declaration_of(&self, expr: &Expr) -> Option<&Declaration> {
        match &expr.kind {
            ExprKind::Variable(id) => Some(&self.program[*id].declaration),
            ExprKind::Component(base, index) => Some(&self.program[base.ty.derived()?].components[*index].declaration),
            ExprKind::Index(base, _) => self.declaration_of(base),
            ExprKind::Call(call) => Some(&self.program[self.program[call.interface].result?].declaration),
            _ => None,
        }
    }

    /// Whether the whole of `expr` is a pointer or allocatable.
    pub(super) fn indirection_of(&self, expr: &Expr) -> Indirection {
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

    pub(super) fn is_variable(&self, expr: &Expr) -> bool {
        parts_of(expr).last().is_some_and(|root| match root.kind {
            ExprKind::Variable(id) => !self.program[id].constant,
            _ => self.indirection_of(root) == Indirection::Pointer,
        })
    }

    pub(super) fn is_target(&self, expr: &Expr) -> bool {
        parts_of(expr).any(|part| {
            self.indirection_of(part) == Indirection::Pointer
                || matches!(part.kind, ExprKind::Variable(id) if self[id].attrs.has(Attrs::TARGET))
                || self.selector_of(part).is_some_and(|selector| self.is_target(selector))
        })
    }

    pub(super) fn is_assumed_size(&self, expr: &Expr) -> bool {
        matches!(expr.kind, ExprKind::Variable(id) if matches!(self.program[id].declaration.shape, Shape::AssumedSize(..)))
    }

    pub(super) fn has_vector_subscript(&self, expr: &Expr) -> bool {
        parts_of(expr).any(|part| match &part.kind {
            ExprKind::Index(_, subscripts) => {
                subscripts.iter().any(|subscript| matches!(subscript, Subscript::At(at) if at.rank > 0))
            }
            _ => false,
        })
    }

    /// Whether `expr` is polymorphic by OBJECT and not by CLASS.
    pub(super) fn is_object_value(&self, expr: &Expr) -> bool {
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

    pub(super) fn corank_of(&self, expr: &Expr) -> usize {
        for part in parts_of(expr) {
            let corank = match &part.kind {
                ExprKind::Variable(id) => self.program[*id].cobounds.len(),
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

    pub(super) fn require_scalar(&mut self, expr: &Expr, test: fn(Type) -> bool, what: &str, ty: &str) -> Checked<()> {
        if !test(expr.ty) || expr.rank != 0 {
            let article = if ty.starts_with('i') { "an" } else { "a" };
            fail!(
                self,
                expr.span,
                "{what} must be {article} {ty} scalar, not {}",
                self.type_and_rank(expr.ty, expr.rank)
            );
        }
        Ok(())
    }

    /// What forbids side effects here, if anything does.
    pub(super) fn pure_context(&self) -> Option<&'static str> {
        match self[self.scope].procedure {
            Some(id) if self.program[id].pure => Some("a pure procedure"),
            _ => self.body.concurrent,
        }
    }

    /// Why a pure procedure may not change this variable or point to it.
    pub(super) fn impurity(&self, id: VarId) -> Option<&'static str> {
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

    /// Checks that `expr` may be changed, or with `association`, that the pointer may be.
    pub(super) fn check_definable(&mut self, expr: &Expr, association: bool, action: &str) -> Checked<()> {
        let Some((culprit, reason)) = self.why_not_definable(expr, association) else { return Ok(()) };
        let subject = self.subject(expr);
        let message = match culprit.map(|id| format!("`{}`", self.program[id].name)).filter(|name| *name != subject) {
            Some(name) => format!("{subject} cannot {action}: {name} {reason}"),
            None => format!("{subject} cannot {action}: it {reason}"),
        };
        Err(self.conflict(expr.span, message, culprit.map_or_else(Span::default, |id| self.program[id].span)))
    }

    fn why_not_definable(&self, expr: &Expr, association: bool) -> Option<(Option<VarId>, &'static str)> {
        let root = parts_of(expr).last()?;
        if let (ExprKind::Constant(_), Some(id)) = (&root.kind, self.folded_constant(root)) {
            return Some((Some(id), "is a constant"));
        }
        let ExprKind::Variable(id) = root.kind else {
            return (self.indirection_of(root) != Indirection::Pointer).then_some((None, "is not a variable"));
        };
        let (variable, info) = (&self.program[id], &self[id]);
        let through_pointer =
            parts_of(expr).skip(usize::from(association)).any(|part| self.indirection_of(part) == Indirection::Pointer);
        let reason = match &info.selector {
            _ if variable.constant => "is a constant",
            _ if info.active_index => "is the variable of an enclosing loop",
            _ if let Some(reason) = self.impurity(id) => reason,
            _ if through_pointer => return None,
            Some(selector) if !self.is_variable(selector) => "stands for an expression",
            Some(selector) if self.has_vector_subscript(selector) => "stands for a section with a vector subscript",
            Some(selector) => {
                return self.why_not_definable(
                    selector,
                    association && self.indirection_of(root) == Indirection::Pointer && base_of(expr).is_none(),
                );
            }
            None if variable.intent == Intent::In => "is INTENT(IN)",
            None if info.attrs.has(Attrs::PROTECTED) && !self.can_access(Some(info.scope)) => "is PROTECTED",
            None => return None,
        };
        Some((Some(id), reason))
    }

    /// The rank of an elemental operation, whose operands must agree in shape.
    pub(super) fn conformable<'e>(&mut self, operands: impl IntoIterator<Item = &'e Expr>) -> Checked<u8> {
        let mut arrays = operands.into_iter().filter(|operand| operand.rank != 0);
        let Some(first) = arrays.next() else { return Ok(0) };
        for other in arrays {
            if other.rank != first.rank {
                fail!(
                    self,
                    first.span.to(other.span),
                    "the operands do not conform: one is {}, another {}",
                    describe::rank(first.rank),
                    describe::rank(other.rank)
                );
            }
            self.check_extents(&self.static_extents(first), &self.static_extents(other), first.span.to(other.span))?;
        }
        Ok(first.rank)
    }

    pub(super) fn check_extents(&mut self, a: &[Option<i64>], b: &[Option<i64>], span: Span) -> Checked<()> {
        for (dimension, pair) in a.iter().zip(b).enumerate() {
            if let (Some(a), Some(b)) = pair
                && a != b
            {
                fail!(self, span, "the shapes differ in dimension {}: {a} against {b}", dimension + 1);
            }
        }
        Ok(())
    }

    /// Compares the constant LEN parameters of a derived type with those of a value.
    pub(super) fn check_lengths(&mut self, spec: &TypeSpec, value: &Expr, what: &str) -> Checked<()> {
        let Some(id) = spec.ty.derived() else { return Ok(()) };
        for (index, length) in spec.lengths.iter().enumerate() {
            if let Length::Explicit(length) = length
                && let (Some(wanted), Some(given)) = (length.as_integer(), self.static_length(value, index))
                && wanted != given
            {
                fail!(
                    self,
                    value.span,
                    "the parameter `{}` of {what} is {wanted}, but that of the value is {given}",
                    self.program[id].lengths[index]
                );
            }
        }
        Ok(())
    }

    /// Names the KIND parameter in which two instances of one type differ.
    pub(super) fn kind_difference(&self, a: Type, b: Type) -> String {
        let (Some(a), Some(b)) = (a.derived(), b.derived()) else { return String::new() };
        let names = self.definition_of(a).parameters.iter().filter(|parameter| parameter.is_kind);
        let mut pairs =
            names.zip(self[a].kinds.iter().zip(&self[b].kinds)).filter(|_| self[a].definition == self[b].definition);
        pairs
            .find(|(_, (x, y))| x != y)
            .map(|(parameter, _)| format!(": the parameter `{}` differs", parameter.name.text))
            .unwrap_or_default()
    }
}

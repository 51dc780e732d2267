//! The rules of simple procedures, and those of pure ones that concern pointers, polymorphism and finalization.

use super::Rules;
use crate::check::Checked;
use crate::check::build::{is_procedure, root_of};
use crate::check::model::ComponentInfo;
use crate::check::names::Attrs;
use crate::source::Span;
use crate::typed::{Declaration, Expr, Indirection, ProcId, VarId};

impl Rules<'_, '_> {
    /// Copying a pointer component would let a pure procedure change what it must not.
    pub(super) fn check_copied_pointers(&self, target: &Expr, value: &Expr) -> Checked<()> {
        let Some(reason) = root_of(value).filter(|_| target.ty.derived().is_some()).and_then(|id| self.impurity(id))
        else {
            return Ok(());
        };
        let is_data_pointer =
            |it: &Declaration, _: &ComponentInfo| it.indirection == Indirection::Pointer && !is_procedure(it.spec.ty);
        if self.has_component(value.ty, &is_data_pointer) {
            fail!(
                self,
                value.span,
                "{} has a pointer component and {reason}, so a pure procedure cannot copy it",
                self.subject(value)
            );
        }
        Ok(())
    }

    /// The SIMPLE procedure whose statements are being checked.
    fn simple_context(&self) -> Option<ProcId> {
        self[self.scope].procedure.filter(|&id| self[id].simple)
    }

    pub fn check_simple_access(&self, id: VarId, span: Span) {
        let is_inside = |owner: ProcId| Some(owner) == self.simple_context() || self[owner].simple;
        if let Some(procedure) = self.simple_context()
            && !self.program[id].constant
            && (!self[id].owner.is_some_and(is_inside) || self[id].attrs.has(Attrs::COMMON))
        {
            self.error(
                span,
                format!(
                    "`{}` is SIMPLE, so it cannot use `{}`, which is not its own",
                    self.program[procedure].name, self.program[id].name
                ),
            );
        }
    }

    pub(super) fn check_simple_call(&self, callee: ProcId, span: Span) -> Checked<()> {
        if let Some(procedure) = self.simple_context().filter(|_| !self[callee].simple && !self[callee].is_intrinsic) {
            fail!(
                self,
                span,
                "`{}` is SIMPLE, so it cannot call `{}`, which is not",
                self.program[procedure].name,
                self.program[callee].name
            );
        }
        Ok(())
    }

    pub fn refuse_if_pure(&self, what: &str, span: Span) -> Checked<()> {
        match self[self.scope].procedure.filter(|&id| self.program[id].pure) {
            Some(id) => fail!(self, span, "{what} is not allowed in the pure procedure `{}`", self.program[id].name),
            None => Ok(()),
        }
    }
}

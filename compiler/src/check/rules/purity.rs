//! The rules of simple procedures, and those of pure ones that concern pointers, polymorphism and finalization.

use crate::check::*;

impl Checker<'_> {
    /// Copying a pointer component would let a pure procedure change what it must not.
    pub(super) fn check_copied_pointers(&mut self, target: &Expr, value: &Expr) -> Checked<()> {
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

    pub(in crate::check) fn check_simple_access(&mut self, id: VarId, span: Span) {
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

    pub(in crate::check) fn check_simple_call(&mut self, callee: ProcId, span: Span) -> Checked<()> {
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

    pub(super) fn check_finalization_is_pure(&mut self) {
        if !self[self.scope].procedure.is_some_and(|id| self.program[id].pure) {
            return;
        }
        for id in self[self.scope].variables.clone() {
            let Variable { name, span, declaration, storage, intent, .. } = self.program[id].clone();
            let is_ended =
                declaration.indirection != Indirection::Pointer && (storage == Storage::Local || intent == Intent::Out);
            if is_ended && intent == Intent::Out && declaration.spec.ty.is_polymorphic() {
                self.error(span, format!("`{name}` is INTENT(OUT) in a pure procedure, so it cannot be polymorphic"));
            } else if let Some(impure) =
                declaration.spec.ty.derived().filter(|_| is_ended).and_then(|ty| self.impure_final(ty))
            {
                self.tolerate(
                    span,
                    format!(
                        "`{name}` is in a pure procedure, but its final subroutine `{}` is not pure",
                        self.program[impure].name
                    ),
                );
            }
        }
    }

    fn impure_final(&mut self, ty: TypeId) -> Option<ProcId> {
        let definitions: Vec<DefId> = self.ancestry(ty).map(|id| self[id].definition).collect();
        let finals: Vec<_> = definitions.into_iter().flat_map(|id| self.final_subroutines(id)).collect();
        finals.into_iter().map(|(_, id)| id).find(|&id| !self.program[id].pure)
    }
}

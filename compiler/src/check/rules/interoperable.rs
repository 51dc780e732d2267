//! What BIND(C) asks of types and procedures.

use crate::check::*;

impl Checker<'_> {
    pub(super) fn is_interoperable(&self, spec: &TypeSpec) -> bool {
        match (spec.ty, &spec.lengths[..]) {
            (Type::Character(_), [Length::Explicit(length)]) => length.as_integer() == Some(1),
            (Type::Derived(id), _) => self.definition_of(id).syntax.is_none_or(|syntax| syntax.bind_c),
            (ty, _) => !ty.is_polymorphic(),
        }
    }

    pub(in crate::check) fn check_interoperable_procedure(&mut self, id: ProcId) {
        let Procedure { name, dummies, result, .. } = self.program[id].clone();
        for var in dummies.into_iter().flatten().chain(result) {
            let Variable { name: dummy, span, declaration, .. } = &self.program[var];
            let problem = match () {
                _ if !self.is_interoperable(&declaration.spec) => "must be of an interoperable type and length",
                _ if Some(var) == result && declaration.shape.rank() != 0 => "must be a scalar",
                _ => continue,
            };
            self.error(*span, format!("`{name}` has BIND(C), so `{dummy}` {problem}"));
        }
    }

    pub(in crate::check) fn check_binding_label(&mut self, label: &str, span: Span) -> Checked<()> {
        let is_letter = |letter: char| letter.is_ascii_alphanumeric() || matches!(letter, '_' | '$');
        if !label.chars().all(is_letter) || label.starts_with(|first: char| first.is_ascii_digit()) {
            fail!(self, span, "the binding label `{label}` is not a C identifier");
        }
        Ok(())
    }
}

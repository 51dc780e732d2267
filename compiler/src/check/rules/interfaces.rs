//! Rules for procedures that are bound to types, define operators or have BIND(C).

use super::Rules;
use crate::check::build::kind_of;
use crate::check::build::{CHARACTER, is_intrinsic};
use crate::check::model::{DefId, describe};
use crate::check::names::Key;
use crate::check::{Checked, Reported};
use crate::source::Span;
use crate::syntax::ast;
use crate::typed::{Declaration, Indirection, Intent, Length, ProcId, Procedure, Type, TypeSpec, Variable};

impl<'a> Rules<'_, 'a> {
    pub(super) fn is_interoperable(&self, spec: &TypeSpec) -> bool {
        match (spec.ty, &spec.lengths[..]) {
            (Type::Character(_), [Length::Explicit(length)]) => length.as_integer() == Some(1),
            (Type::Derived(id), _) => self.definition_of(id).syntax.is_none_or(|syntax| syntax.bind_c),
            (ty, _) => !ty.is_polymorphic(),
        }
    }

    pub fn check_interoperable_procedure(&self, id: ProcId) {
        let Procedure { name, dummies, result, .. } = self.program[id].clone();
        for var in dummies.into_iter().flatten().chain(result) {
            let Variable { name: dummy, span, declaration, .. } = &self.program[var];
            let problem = match () {
                // C has no name for it, and gfortran lets it have strings.
                _ if self.program[id].host.is_some()
                    && matches!(declaration.spec.ty, Type::Character(_))
                    && !self.options.strict =>
                {
                    continue;
                }
                _ if !self.is_interoperable(&declaration.spec) => "must be of an interoperable type and length",
                _ if Some(var) == result && declaration.shape.rank() != 0 => "must be a scalar",
                _ => continue,
            };
            self.error(*span, format!("`{name}` has BIND(C), so `{dummy}` {problem}"));
        }
    }

    pub fn check_binding_label(&self, label: &str, span: Span) -> Checked<()> {
        let is_letter = |letter: char| letter.is_ascii_alphanumeric() || matches!(letter, '_' | '$');
        if !label.chars().all(is_letter) || label.starts_with(|first: char| first.is_ascii_digit()) {
            fail!(self, span, "the binding label `{label}` is not a C identifier");
        }
        Ok(())
    }

    /// gfortran takes a component whose NOPASS was forgotten, so that is an error only where it is called.
    pub fn check_component_pass(&self, id: ProcId, position: usize, owner: DefId, span: Span) {
        let dummy = self.program[id].dummies[position].map(|dummy| &self.program[dummy]);
        match dummy.filter(|it| kind_of(it.declaration.spec.ty).is_some() && !self.options.strict) {
            Some(dummy) => self.warn(
                span,
                format!("this component cannot be called without NOPASS, as `{}` is no object", dummy.name),
            ),
            None => _ = self.check_passed_object(id, position, owner, span),
        }
    }

    pub fn check_passed_object(&self, id: ProcId, position: usize, owner: DefId, span: Span) -> Checked<()> {
        let dummy = &self.program[self.program[id].dummies[position].ok_or(Reported)?];
        let Declaration { spec, shape, indirection, .. } = &dummy.declaration;
        let problem = match spec.ty.derived().filter(|&ty| self[ty].definition == owner) {
            None => format!("must be of type `{}`", self[owner].name),
            Some(ty) if self.is_extensible(ty) && !spec.ty.is_polymorphic() => {
                format!("must be `class({})`", self[owner].name)
            }
            Some(_) if shape.rank() != 0 || *indirection != Indirection::None => {
                "must be a scalar, and not allocatable or a pointer".to_owned()
            }
            Some(_) if spec.lengths.iter().any(|length| !matches!(length, Length::Assumed)) => {
                "must have `*` for each LEN parameter".to_owned()
            }
            Some(_) => return Ok(()),
        };
        Err(self.conflict(
            span,
            format!("the passed object `{}` of `{}` {problem}", dummy.name, self.program[id].name),
            dummy.span,
        ))
    }

    /// The rules for a procedure that defines an operator, assignment or input/output.
    pub fn check_operator_specific(&self, key: Key<'a>, id: ProcId, span: Span) -> Checked<()> {
        use ast::BinaryOp::{Add, Subtract};
        let procedure = &self.program[id];
        let dummies: Vec<&Variable> = procedure.dummies.iter().flatten().map(|&id| &self.program[id]).collect();
        let (is_function, counts) = match key {
            _ if self[id].failed => return Err(Reported),
            Key::Name(_) => return Ok(()),
            Key::Not => (true, 1..=1),
            Key::DefinedOperator(_) | Key::Operator(Add | Subtract) => (true, 1..=2),
            Key::Operator(_) => (true, 2..=2),
            Key::Assignment => (false, 2..=2),
            Key::ReadFormatted | Key::WriteFormatted => (false, 6..=6),
            Key::ReadUnformatted | Key::WriteUnformatted => (false, 4..=4),
        };
        let operands: Vec<(Type, u8)> =
            dummies.iter().map(|dummy| (dummy.declaration.spec.ty, dummy.declaration.shape.rank())).collect();

        let problem = match () {
            _ if procedure.result.is_some() != is_function => {
                format!("be a {}", if is_function { "function" } else { "subroutine" })
            }
            _ if !counts.contains(&dummies.len()) => {
                format!("have {}", describe::count(dummies.len().clamp(*counts.start(), *counts.end()), "argument"))
            }
            _ if dummies.iter().any(|dummy| dummy.optional) => "have no optional argument".to_owned(),
            _ if let Some(problem) = self.defining_dummies_problem(key, &dummies) => problem.to_owned(),
            _ if self[self.scope].instance.is_none() && is_intrinsic(key, &operands) => {
                "not redefine the intrinsic operation".to_owned()
            }
            _ => return Ok(()),
        };
        Err(self.conflict(
            span,
            format!("`{}` defines `{}`, so it must {problem}", procedure.name, describe::key(key)),
            procedure.span,
        ))
    }

    /// The rules for the dummies of a procedure that defines an operator, assignment or input/output.
    fn defining_dummies_problem(&self, key: Key, dummies: &[&Variable]) -> Option<&'static str> {
        let is_input = |dummy: &&Variable| dummy.intent == Intent::In || dummy.value;
        let (unit, rest) = (Type::Integer(4), dummies.len().saturating_sub(2));
        let is = |at: usize, ty: Type, rank: u8| {
            dummies[at].declaration.spec.ty == ty && dummies[at].declaration.shape.rank() == rank
        };
        match key {
            Key::Operator(_) | Key::Not | Key::DefinedOperator(_) => {
                (!dummies.iter().all(is_input)).then_some("have INTENT(IN) arguments")
            }
            Key::Assignment if !is_input(&dummies[1]) => Some("have an INTENT(IN) second argument"),
            Key::Assignment
                if dummies[0].intent == Intent::In && dummies[0].declaration.indirection != Indirection::Pointer =>
            {
                Some("have an INTENT(OUT) or INTENT(INOUT) first argument")
            }
            Key::Assignment | Key::Name(_) => None,
            _ => {
                let has_format = rest == 2 || (is(2, CHARACTER, 0) && is(3, unit, 1));
                let fits = dummies[0].declaration.spec.ty.derived().is_some()
                    && is(1, unit, 0)
                    && has_format
                    && is(rest, unit, 0)
                    && is(rest + 1, CHARACTER, 0);
                (!fits).then_some("have the arguments that the standard lists for it")
            }
        }
    }

    /// No two final subroutines of a type may take the same kinds and rank.
    pub fn check_finals_differ(&self, finals: &[(ast::Name<'a>, ProcId)]) {
        let dummy = |id: ProcId| {
            self.program[id]
                .dummies
                .first()
                .copied()
                .flatten()
                .map(|id| &self.program[id].declaration)
                .map(|it| (it.spec.ty, it.shape.rank()))
        };
        let repeated = finals
            .iter()
            .enumerate()
            .find(|(index, (_, id))| finals[..*index].iter().any(|other| dummy(other.1) == dummy(*id)));
        if let Some((_, (name, _))) = repeated {
            self.error(name.span, format!("the final subroutine `{}` takes the same rank as another", name.text));
        }
    }
}

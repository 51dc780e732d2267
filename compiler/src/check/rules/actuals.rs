//! Rules for actual arguments, beyond their type, kind and rank.

use crate::check::*;

impl Checker<'_> {
    pub(in crate::check) fn check_actual(&mut self, callee: ProcId, id: VarId, actual: &Expr) -> Checked<()> {
        let dummy = &self.program[id];
        let Declaration { spec, shape, indirection, contiguous, .. } = &dummy.declaration;
        let is_defined = matches!(dummy.intent, Intent::Out | Intent::InOut);
        let is_sequence = matches!(shape, Shape::Explicit(_) | Shape::AssumedSize(..));
        let array = match &actual.kind {
            ExprKind::Index(array, _) if actual.rank == 0 && !is_character(actual.ty) => self.declaration_of(array),
            _ => None,
        };
        let may_have_gaps = |it: &Declaration| {
            !it.contiguous && (it.indirection == Indirection::Pointer || matches!(it.shape, Shape::AssumedShape(_)))
        };
        let length = if let [Length::Explicit(length)] = &spec.lengths[..] { length.as_integer() } else { None };
        let problem = match () {
            _ if is_defined && self.has_vector_subscript(actual) && !self.program[callee].elemental => {
                "may be changed, so it cannot be given a section with a vector subscript"
            }
            _ if is_sequence && spec.ty != Type::Assumed && array.is_some_and(may_have_gaps) => {
                "is an array, so it cannot be given one element of a pointer or assumed-shape array"
            }
            _ if *contiguous
                && *indirection == Indirection::Pointer
                && (self.has_gaps(actual)
                    || (self.indirection_of(actual) == Indirection::Pointer
                        && self.declaration_of(actual).is_some_and(may_have_gaps))) =>
            {
                "is a CONTIGUOUS pointer, so it needs a contiguous actual argument"
            }
            _ if *indirection != Indirection::None
                && is_character(spec.ty)
                && length.zip(self.static_length(actual, 0)).is_some_and(|(a, b)| a != b)
                && !is_null(actual) =>
            {
                "is allocatable or a pointer, so its actual argument must have the same length"
            }
            _ => return Ok(()),
        };
        Err(self.conflict(
            actual.span,
            format!("argument `{}` of `{}` {problem}", dummy.name, self.program[callee].name),
            dummy.span,
        ))
    }

    /// Warns when one variable goes to two dummies and the callee may change it through one of them.
    pub(in crate::check) fn check_aliasing(&mut self, call: &Call) {
        let dummies = &self.program[call.interface].dummies;
        let passed =
            |(dummy, argument): (&Option<VarId>, &'_ Argument)| match (dummy.map(|id| &self.program[id]), argument) {
                (Some(dummy), Argument::Value(value))
                    if !dummy.value && !dummy.target && dummy.declaration.indirection != Indirection::Pointer =>
                {
                    Some((dummy.intent, value.clone()))
                }
                _ => None,
            };
        let is_output = |dummy: &Option<VarId>| dummy.is_some_and(|id| self.program[id].intent == Intent::Out);
        if dummies.iter().filter(|dummy| is_output(dummy)).count() < 2 {
            return;
        }
        let outputs: Vec<Expr> =
            dummies.iter().zip(&call.args).filter_map(passed).filter(|it| it.0 == Intent::Out).map(|it| it.1).collect();
        if let Some((_, again)) = outputs
            .iter()
            .enumerate()
            .find(|(index, value)| outputs[..*index].iter().any(|other| walk::same(other, value)))
        {
            self.warn(
                again.span,
                format!(
                    "{} is given to two INTENT(OUT) arguments of `{}`",
                    self.subject(again),
                    self.program[call.interface].name
                ),
            );
        }
    }
}

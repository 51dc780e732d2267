//! Rules for actual arguments, beyond their type, kind and rank.

use super::Rules;
use crate::check::Checked;
use crate::check::build::root_of;
use crate::check::build::{declared_extents, is_bare_null, is_character, is_null, parts_of};
use crate::check::model::{Match, describe};
use crate::check::stage::Reading;
use crate::source::Span;
use crate::typed::{
    ASSUMED_RANK, Argument, Call, Callee, Declaration, Expr, ExprKind, Indirection, Intent, Length, ProcId, Shape,
    Type, VarId, walk,
};
use crate::typed::{Subscript, Variable};

impl Rules<'_, '_> {
    pub fn check_actual(&self, callee: ProcId, id: VarId, actual: &Expr) -> Checked<()> {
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
            _ if self.would_copy_shared(dummy, actual) => {
                "is VOLATILE or ASYNCHRONOUS like its actual argument, so it cannot be one for which that may have to be copied"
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
                && length.zip(self.constants().static_length(actual, 0)).is_some_and(|(a, b)| a != b)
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
    pub fn check_aliasing(&self, call: &Call) {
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

    pub fn procedure_argument_problem(
        &self,
        dummy: VarId,
        wanted: ProcId,
        given: ProcId,
        actual: &Expr,
    ) -> Option<String> {
        let dummy = &self.program[dummy];
        let needs_pointer = dummy.declaration.indirection == Indirection::Pointer
            && matches!(dummy.intent, Intent::Out | Intent::InOut);
        if needs_pointer && !is_null(actual) && self.indirection_of(actual) != Indirection::Pointer {
            return Some("must be a procedure pointer".to_owned());
        }
        if self.program[given].elemental
            && matches!(actual.kind, ExprKind::Procedure(_))
            && self[given].forward.is_none()
        {
            return Some(format!("cannot be the elemental procedure `{}`", self.program[given].name));
        }
        let difference = self.compare_procedures(wanted, given, Match::Target).err()?;
        Some(format!("cannot be {}: {difference}", self.subject(actual)))
    }

    pub fn data_argument_problem(&self, callee: ProcId, id: VarId, actual: &Expr) -> Option<String> {
        let dummy = &self.program[id];
        let Declaration { spec, shape, indirection, .. } = &dummy.declaration;
        let given = self.indirection_of(actual);
        // gfortran lets a function's allocatable result go to a dummy that cannot change it.
        let is_result = matches!(actual.kind, ExprKind::Call(_)) && dummy.intent == Intent::In && !self.options.strict;
        let given = self.declaration_of(actual).filter(|_| is_result).map_or(given, |it| it.indirection);
        let is_reference = *indirection != Indirection::None && (given == *indirection || is_null(actual));
        let rank_fits = match shape {
            Shape::AssumedRank => true,
            Shape::Scalar if self.program[callee].elemental => {
                actual.rank != ASSUMED_RANK && !self.is_assumed_size(actual)
            }
            Shape::Explicit(_) | Shape::AssumedSize(..) => {
                let is_element = parts_of(actual).any(|part| matches!(part.kind, ExprKind::Index(..)));
                actual.rank != 0 || is_element || is_character(actual.ty) || spec.ty == Type::Assumed
            }
            _ => shape.rank() == actual.rank,
        };
        let is_deferred = |length: &Length| matches!(length, Length::Deferred);
        let deferred_differ = || {
            let lengths = self.declaration_of(actual).map_or(&[][..], |found| &found.spec.lengths);
            spec.lengths.iter().zip(lengths).any(|(a, b)| is_deferred(a) != is_deferred(b))
        };
        let (wanted_name, given_name) = (|| self.type_name(spec.ty), || self.type_name(actual.ty));
        Some(match () {
            _ if is_bare_null(actual) => "is not a pointer, allocatable or optional, so it cannot be NULL()".to_owned(),
            _ if !self.is_compatible(spec.ty, actual.ty) => {
                let named = self.name_of(actual).map(|name| format!("`{name}`, which is ")).unwrap_or_default();
                format!(
                    "must be {}, but is given {named}{}{}{}",
                    wanted_name(),
                    given_name(),
                    self.kind_difference(spec.ty, actual.ty),
                    self.truth_hint(actual)
                )
            }
            _ if !rank_fits => format!(
                "must be {}, but {} is {}",
                describe::rank(shape.rank()),
                self.subject(actual),
                describe::rank(actual.rank)
            ),
            _ if matches!(shape, Shape::AssumedShape(_)) && self.is_assumed_size(actual) => {
                format!("has an assumed shape, but the size of {} is unknown", self.subject(actual))
            }
            _ if *indirection == Indirection::Allocatable && !is_reference => "must be allocatable".to_owned(),
            _ if *indirection == Indirection::Pointer
                && !is_reference
                && (dummy.intent != Intent::In || !self.is_target(actual)) =>
            {
                format!("must be a pointer{}", if dummy.intent == Intent::In { " or a target" } else { "" })
            }
            _ if is_reference
                && !self.same_type(spec.ty, actual.ty)
                && (dummy.intent != Intent::In
                    || *indirection == Indirection::Allocatable
                        && spec.ty.is_polymorphic() != actual.ty.is_polymorphic()) =>
            {
                format!("is allocatable or a pointer, so it must be exactly {}, not {}", wanted_name(), given_name())
            }
            _ if is_reference && !is_null(actual) && deferred_differ() => {
                "must have the same deferred lengths as its actual argument".to_owned()
            }
            _ if !self.program[id].cobounds.is_empty() && self.corank_of(actual) == 0 => "must be a coarray".to_owned(),
            _ => return None,
        })
    }

    /// Compares what is known at compile time about lengths and sizes.
    pub fn check_argument_size(&self, callee: ProcId, id: VarId, actual: &Expr) -> Checked<()> {
        let dummy = &self.program[id];
        let Declaration { spec, shape, .. } = &dummy.declaration;
        let name = || format!("argument `{}` of `{}`", dummy.name, self.program[callee].name);
        if spec.ty.derived().is_some() && !spec.lengths.is_empty() {
            return self.check_lengths(&spec.clone(), actual, &name());
        }
        let product =
            |extents: Vec<Option<i64>>| extents.into_iter().try_fold(1i64, |size, extent| size.checked_mul(extent?));
        let (what, wanted, given) = match (shape, spec.lengths.first()) {
            (Shape::Scalar, Some(Length::Explicit(length))) => {
                ("characters", length.as_integer(), self.constants().static_length(actual, 0))
            }
            (Shape::Explicit(_), None) if actual.rank > 0 && !is_null(actual) => {
                ("elements", product(declared_extents(shape)), product(self.constants().static_extents(actual)))
            }
            _ => return Ok(()),
        };
        if let (Some(wanted), Some(given)) = (wanted, given)
            && given < wanted
        {
            let message = format!("{} has {wanted} {what}, but is given only {given}", name());
            if what == "elements" && wanted > 1 {
                return Err(self.conflict(actual.span, message, dummy.span));
            }
            self.tolerate(actual.span, message);
        }
        Ok(())
    }

    pub fn elemental_rank(&self, call: &Call) -> Checked<u8> {
        let values: Vec<Option<&Expr>> = (call.args.iter())
            .map(|argument| match argument {
                Argument::Value(value) => Some(value),
                Argument::Object => call.object.as_ref(),
                _ => None,
            })
            .collect();
        let rank = self.conformable(values.iter().flatten().copied())?;
        for (dummy, value) in self.program[call.interface].dummies.iter().zip(values) {
            if let (Some(dummy), Some(value)) = (dummy.map(|id| &self.program[id]), value)
                && value.rank < rank
                && matches!(dummy.intent, Intent::Out | Intent::InOut)
            {
                fail!(
                    self,
                    value.span,
                    "argument `{}` must be an array, as it may be changed and another argument is one",
                    dummy.name
                );
            }
        }
        Ok(rank)
    }

    pub fn check_call_allowed(&self, id: ProcId, callee: &Callee, span: Span) -> Checked<()> {
        let is_direct = matches!(callee, Callee::Direct);
        if self[id].is_abstract && is_direct {
            return Err(self.conflict(
                span,
                format!("`{}` is an abstract interface, so it cannot be called", self.program[id].name),
                self.program[id].span,
            ));
        }
        if is_direct && self[id].non_recursive && self[self.scope].procedure == Some(id) {
            fail!(self, span, "`{}` is NON_RECURSIVE, so it cannot call itself", self.program[id].name);
        }
        self.check_simple_call(id, span)?;
        match self.pure_context() {
            Some(context) if !self.program[id].pure => {
                let name = if let Callee::Indirect(pointer) = callee {
                    self.subject(pointer)
                } else {
                    format!("`{}`", self.program[id].name)
                };
                Err(self.conflict(
                    span,
                    format!("{name} is not pure, so it cannot be used in {context}"),
                    self.program[id].span,
                ))
            }
            _ => Ok(()),
        }
    }

    /// A copy would hide what happens to the original during the call, or after it.
    fn would_copy_shared(&self, dummy: &Variable, actual: &Expr) -> bool {
        let is_shared = |it: &Variable| it.volatile || it.asynchronous;
        let Declaration { shape, indirection, contiguous, .. } = &dummy.declaration;
        let is_packed = *contiguous || matches!(shape, Shape::Explicit(_) | Shape::AssumedSize(..));
        is_shared(dummy)
            && !dummy.value
            && is_packed
            && *indirection == Indirection::None
            && root_of(actual).is_some_and(|id| is_shared(&self.program[id]))
            && !self.is_simply_contiguous(actual)
    }

    fn is_simply_contiguous(&self, expr: &Expr) -> bool {
        let is_whole = |it: &Subscript| matches!(it, Subscript::Range { first: None, last: None, step: None });
        let is_scalar = |it: &Subscript| matches!(it, Subscript::At(at) if at.rank == 0);
        let is_run = |it: &Subscript| matches!(it, Subscript::Range { step, .. } if step.as_ref().is_none_or(|step| step.as_integer() == Some(1)));
        match &expr.kind {
            _ if expr.rank == 0 => true,
            ExprKind::Index(array, subscripts) => {
                let mut rest = subscripts.iter().skip_while(|it| is_whole(it));
                self.is_simply_contiguous(array)
                    && rest.next().is_none_or(|it| is_run(it) || is_scalar(it))
                    && rest.all(is_scalar)
            }
            ExprKind::Component(parent, _) if parent.rank != 0 => false,
            _ => self.declaration_of(expr).is_some_and(|it| {
                let is_assumed = matches!(it.shape, Shape::AssumedShape(_) | Shape::AssumedRank);
                it.contiguous
                    || it.indirection == Indirection::Allocatable
                    || (it.indirection == Indirection::None && !is_assumed)
            }),
        }
    }
}

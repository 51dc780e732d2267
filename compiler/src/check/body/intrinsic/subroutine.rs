//! Calls of intrinsic subroutines.

use super::Intrinsics;
use super::signature::Reference;
use crate::check::Checked;
use crate::check::build::{assignment, declaration, integer, plain_spec, same_category, statement};
use crate::check::model::{Actual, describe};
use crate::check::stage::Reading;
use crate::intrinsics::{Class, Named, Origin};
use crate::source::Span;
use crate::typed::{ExprKind, Indirection, Intrinsic, Length, Shape, StmtKind, Storage, TypeSpec, walk};

impl<'a> Intrinsics<'_, 'a> {
    pub fn intrinsic_subroutine(
        &mut self,
        named: Named,
        name: &str,
        actuals: Vec<Actual<'a>>,
        span: Span,
    ) -> Checked<StmtKind> {
        use Intrinsic::*;
        if named.intrinsic.class() == Class::Either {
            return self.function_as_subroutine(named, name, actuals, span);
        }
        if !named.intrinsic.is_subroutine() {
            fail!(self, span, "`{name}` is a function, so it cannot be called with CALL");
        }
        let call = self.intrinsic_reference(named, name, actuals, span)?;
        if call.which.involves_images() {
            return self.check_image_subroutine(&call).map(|()| StmtKind::Intrinsic(call.which, call.arguments));
        }
        if let (Class::Subroutine, Origin::Standard, Some(context)) =
            (call.which.class(), named.origin, self.pure_context())
        {
            fail!(self, span, "`{name}` is not pure, so it cannot be used in {context}");
        }
        self.resolver.site_mut().uses_float_status |=
            matches!(named.origin, Origin::IeeeArithmetic | Origin::IeeeExceptions);
        if call.which == Intrinsic::IeeeSetHaltingMode {
            self.resolver.note_halting();
        }
        if call.which.is_elemental() {
            let rank = self.rules().conformable(call.arguments.iter().flatten())?;
            let mut defined = call.which.parameters().zip(&call.arguments).filter(|(parameter, _)| parameter.has(b'>'));
            if let Some((parameter, Some(scalar))) =
                defined.find(|(_, argument)| argument.as_ref().is_some_and(|it| it.rank < rank))
            {
                fail!(
                    self,
                    scalar.span,
                    "argument `{}` must be an array, as it is changed and another argument is one",
                    parameter.keyword
                );
            }
        }
        match call.which {
            Mvbits => return Ok(self.move_bits(&call)),
            MoveAlloc => self.check_move_alloc(&call)?,
            CFPointer => self.check_c_f_pointer(&call)?,
            CFProcpointer | CFStrpointer => self.require_indirection(&call, 1, Indirection::Pointer)?,
            Tokenize | TokenizeBounds => {
                (2..4).try_for_each(|at| self.require_indirection(&call, at, Indirection::Allocatable))?
            }
            _ => {}
        }
        Ok(StmtKind::Intrinsic(call.which, call.arguments))
    }

    /// A vendor's function, whose result goes to a last argument if there is one.
    fn function_as_subroutine(
        &mut self,
        named: Named,
        name: &str,
        mut actuals: Vec<Actual<'a>>,
        span: Span,
    ) -> Checked<StmtKind> {
        let which = named.intrinsic;
        let is_result = |(position, actual): (usize, &Actual)| match actual.keyword {
            Some(keyword) => {
                which.position(keyword.text).is_none()
                    && ["status", "result", "time", "date", "offset", "old"].contains(&keyword.text)
            }
            None => position == which.parameters().count(),
        };
        let target = actuals.iter().enumerate().position(is_result).map(|position| actuals.remove(position).expr);
        let value = self.intrinsic_function(named, name, actuals, span)?;
        let Some(target) = target else {
            let lengths = vec![Length::Explicit(integer(1, span)); self.length_count(value.ty)];
            let ignored =
                self.resolver.temporary("result", declaration(TypeSpec { ty: value.ty, lengths }, Shape::Scalar), span);
            return Ok(StmtKind::Block(
                vec![ignored],
                vec![statement(assignment(self.variable(ignored, span), value), span)],
            ));
        };
        if !same_category(target.ty, value.ty) || target.rank != 0 {
            fail!(
                self,
                target.span,
                "the last argument of `{name}` must be a scalar like {}",
                self.type_name(value.ty)
            );
        }
        self.rules().check_definable(&target, false, format_args!("be defined by `{name}`"))?;
        let value = self.constants().convert(value, target.ty);
        Ok(assignment(target, value))
    }

    fn require_indirection(&mut self, call: &Reference, position: usize, wanted: Indirection) -> Checked<()> {
        let Some(argument) = call.optional(position).filter(|argument| self.indirection_of(argument) != wanted) else {
            return Ok(());
        };
        let what = if wanted == Indirection::Pointer { "a pointer" } else { "allocatable" };
        let message = format!("{} must be {what} to be given to `{}`", self.subject(argument), call.name);
        Err(self.conflict(argument.span, message, self.declared_at(argument)))
    }

    fn check_move_alloc(&mut self, call: &Reference) -> Checked<()> {
        (0..2).try_for_each(|at| self.require_indirection(call, at, Indirection::Allocatable))?;
        let (from, to) = (call.at(0), call.at(1));
        if self.corank_of(from) != self.corank_of(to) || [from, to].iter().any(|it| walk::coindexed_part(it).is_some())
        {
            fail!(self, call.span, "`move_alloc` needs two objects of this image with the same corank");
        }
        if !self.is_compatible(to.ty, from.ty)
            || (from.ty.is_polymorphic() && !to.ty.is_polymorphic())
            || from.rank != to.rank
        {
            let (from, to) = (self.type_and_rank(from.ty, from.rank), self.type_and_rank(to.ty, to.rank));
            fail!(self, call.span, "`move_alloc` cannot move {from} to {to}");
        }
        Ok(())
    }

    fn check_c_f_pointer(&mut self, call: &Reference) -> Checked<()> {
        self.require_indirection(call, 1, Indirection::Pointer)?;
        self.resolver.note_punned_target();
        let rank = call.at(1).rank;
        if (rank != 0) != call.optional(2).is_some() {
            fail!(self, call.span, "`c_f_pointer` takes a SHAPE if, and only if, the pointer is an array");
        }
        for vector in [2, 3].into_iter().filter_map(|at| call.optional(at)) {
            if matches!(self.constants().static_extents(vector)[..], [Some(size)] if size != rank.into()) {
                fail!(
                    self,
                    vector.span,
                    "this must have {}, one for each dimension",
                    describe::count(rank.into(), "element")
                );
            }
        }
        Ok(())
    }

    /// MVBITS, as an assignment. Each argument is evaluated once.
    fn move_bits(&mut self, call: &Reference) -> StmtKind {
        use Intrinsic::*;
        let (span, mut names) = (call.span, Vec::new());
        let [length, to, to_position] = [2, 3, 4].map(|position| {
            let argument = call.at(position).clone();
            if matches!(argument.kind, ExprKind::Constant(_) | ExprKind::Variable(_))
                || self.has_vector_subscript(&argument)
            {
                return argument;
            }
            let shape = if argument.rank == 0 {
                crate::typed::Shape::Scalar
            } else {
                crate::typed::Shape::Deferred(argument.rank)
            };
            let name = self.resolver.new_variable(
                "argument",
                span,
                declaration(plain_spec(argument.ty), shape),
                Storage::Associate,
            );
            names.push((name, argument));
            self.variable(name, span)
        });
        let ty = to.ty;
        let bits = self.constants().elemental_node(
            Ibits,
            [self.constants().convert(call.at(0).clone(), ty), call.at(1).clone(), length.clone()],
            ty,
            span,
        );
        let ones = self.constants().elemental_node(Maskr, [length], ty, span);
        let [bits, mask] =
            [bits, ones].map(|value| self.constants().elemental_node(Shiftl, [value, to_position.clone()], ty, span));
        let kept = self.constants().elemental_node(
            Iand,
            [to.clone(), self.constants().elemental_node(Not, [mask], ty, span)],
            ty,
            span,
        );
        let change = assignment(to, self.constants().elemental_node(Ior, [kept, bits], ty, span));
        if names.is_empty() { change } else { StmtKind::Associate(names, vec![statement(change, span)]) }
    }
}

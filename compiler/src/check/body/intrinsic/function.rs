//! References to intrinsic functions: their result's type and rank, and the rules between their arguments.

use super::Intrinsics;
use super::signature::Reference;
use crate::check::build::{
    CHARACTER, FIRST_SYMBOLIC, INTEGER, LOGICAL, MAX_RANK, OPEN_RANK, REAL, common_type, constant, declared,
    has_symbolic_kind, integer, is_bare_null, is_integer, is_logical, is_null, is_numeric, is_procedure, kind_of, node,
    scalar,
};
use crate::check::model::{Actual, pair};
use crate::check::stage::Reading;
use crate::check::{Checked, Reported};
use crate::intrinsics::Origin;
use crate::intrinsics::{Class, Named};
use crate::intrinsics::{Rank as Ranking, Yields};
use crate::source::Span;
use crate::typed::{ArrayItem, Expr, ExprKind, Indirection, Intrinsic, Procedure, Range, Type, Value, VarId};

/// `BESSEL_JN(N1, N2, X)` or `BESSEL_YN(N1, N2, X)`.
pub fn is_bessel_sequence(named: Named, actuals: &[Actual]) -> bool {
    matches!(named.intrinsic, Intrinsic::BesselJn | Intrinsic::BesselYn) && actuals.len() == 3
}

impl<'a> Intrinsics<'_, 'a> {
    pub fn intrinsic_function(
        &mut self,
        named: Named,
        name: &str,
        actuals: Vec<Actual<'a>>,
        span: Span,
    ) -> Checked<Expr> {
        if named.intrinsic.is_subroutine() {
            fail!(self, span, "`{name}` is a subroutine, so it can only be used in a CALL statement");
        }
        if is_bessel_sequence(named, &actuals) {
            return self.bessel_sequence(named.intrinsic, name, actuals, span);
        }
        let mut call = self.intrinsic_reference(named, name, actuals, span)?;
        if let (Intrinsic::Int, Some(Type::Integer(kind))) = (call.which, named.gives) {
            call.kind = Some(integer(kind.into(), span));
        }
        self.check_inquired_object(&call)?;
        self.check_array_arguments(&call)?;
        self.check_constant_arguments(&call)?;
        self.adapt_arguments(&mut call)?;
        let (ty, rank) = (self.result_type(&call)?, self.result_rank(&call)?);
        self.rules().check_intrinsic_values(call.which, name, &call.arguments, ty)?;
        if call.which == Intrinsic::Transfer
            && ty.derived().is_some_and(|id| {
                self.program[id].components.iter().any(|it| it.declaration.indirection == Indirection::Pointer)
            })
        {
            self.resolver.note_punned_target();
        }
        // Lowering computes these in the usual kind, having no KIND argument to go by.
        let widens = matches!(call.which.entry().yields, Yields::Integer | Yields::Real | Yields::Logical)
            && call.which.position("kind").is_none()
            && !matches!(call.which, Intrinsic::Irand | Intrinsic::Rand);
        if rank != 0 && self.repeats_much(&call) {
            let result = self.as_elemental_call(call, ty, rank)?;
            return Ok(if widens { self.constants().with_default_kind(result) } else { result });
        }
        let shared = if rank == 0 { self.share_arguments(&mut call) } else { Vec::new() };
        let result = match self.rewritten(&call, ty, rank)? {
            Some(result) if !shared.is_empty() => node(ExprKind::Let(shared, Box::new(result)), ty, rank, span),
            Some(result) => result,
            None => self.constants().folded(node(ExprKind::Intrinsic(call.which, call.arguments), ty, rank, span)),
        };
        let result = named.gives.into_iter().fold(result, |result, ty| self.constants().convert(result, ty));
        let is_standard = named.origin == Origin::Standard;
        let result = Expr {
            span,
            ..if widens || (is_standard && named.gives.is_some()) {
                self.constants().with_default_kind(result)
            } else {
                result
            }
        };
        Ok(match result.kind {
            // Unlike the conversion that assignment implies, this one has lower bounds of 1.
            ExprKind::Convert(_) if result.rank > 0 => {
                let (ty, rank) = (result.ty, result.rank);
                node(ExprKind::Parenthesized(Box::new(result)), ty, rank, span)
            }
            _ => result,
        })
    }

    fn result_type(&mut self, call: &Reference) -> Checked<Type> {
        use Intrinsic::*;
        let first = call.optional(0).map_or(INTEGER, |first| first.ty);
        let ty = match (call.which.entry().yields, call.which, first) {
            (Yields::Magnitude, _, Type::Complex(kind)) | (_, Real, Type::Complex(kind)) => Type::Real(kind),
            (Yields::First | Yields::Magnitude | Yields::Nothing, ..) => first,
            (Yields::Integer, ..) => INTEGER,
            (Yields::Real, ..) | (_, Real, _) => REAL,
            (Yields::Logical, ..) => LOGICAL,
            (Yields::Character, ..) => CHARACTER,
            (Yields::Integer8, ..) => Type::Integer(8),
            (Yields::Double, ..) => Type::Real(8),
            (_, BesselJn | BesselYn | Transfer, _) => call.at(1).ty,
            (_, Cmplx, _) => Type::Complex(4),
            (_, Dcmplx, _) => Type::Complex(8),
            (_, Complex, _) => match common_type(first, call.at(1).ty) {
                Type::Real(kind) => Type::Complex(kind),
                _ => Type::Complex(4),
            },
            _ => first,
        };
        let has_default = match call.which.entry().yields {
            Yields::Integer | Yields::Real | Yields::Logical => call.which.position("kind").is_some(),
            Yields::Double => true,
            _ => matches!(call.which, Cmplx | Dcmplx) || (call.which == Real && !matches!(first, Type::Complex(_))),
        };
        let ty = if has_default { self.default_type(ty) } else { ty };
        call.kind.as_ref().map_or(Ok(ty), |kind| self.resolver.kind_from(ty, kind))
    }

    fn result_rank(&mut self, call: &Reference) -> Checked<u8> {
        use Intrinsic::*;
        let first = call.optional(0).map_or(0, |first| first.rank);
        let has_dim = call.named("dim").is_some();
        Ok(match (call.which.entry().rank, call.which) {
            (_, OutOfRange) => self.rules().conformable([0, 2].into_iter().filter_map(|at| call.optional(at)))?,
            (Ranking::Usual, which) if which.is_elemental() => {
                self.rules().conformable(call.arguments.iter().flatten())?
            }
            (Ranking::Usual, _) => 0,
            (Ranking::Vector, _) => 1,
            (Ranking::Kept, _) | (_, Null) => first,
            (Ranking::Reduced | Ranking::Located, _) if has_dim => self.changed_rank(first, -1),
            (Ranking::Reduced, _) => 0,
            (Ranking::Located | Ranking::PerDimension, _) => (!has_dim).into(),
            (_, Matmul) => first + call.at(1).rank - 2,
            (_, Spread) if usize::from(first) == MAX_RANK => {
                fail!(self, call.span, "the result would have more than {MAX_RANK} dimensions")
            }
            (_, Spread) => self.changed_rank(first, 1),
            (_, Transfer) => (call.at(1).rank != 0 || call.optional(2).is_some()).into(),
            (_, Unpack) => call.at(1).rank,
            (_, Reshape) => match self.constants().static_extents(call.at(1))[..] {
                [Some(size @ 1..=15)] => size as u8,
                _ => {
                    self.reporter.mute_if(self[self.scope].tentative);
                    fail!(
                        self,
                        call.at(1).span,
                        "the SHAPE of `reshape` must have a constant size, from 1 to {MAX_RANK}"
                    )
                }
            },
            _ => 0,
        })
    }

    /// A rank that depends on a deferred constant can be worked out only in an instance.
    fn changed_rank(&mut self, rank: u8, change: i8) -> u8 {
        if rank < FIRST_SYMBOLIC {
            return rank.saturating_add_signed(change);
        }
        self.reporter.muted.set(true);
        OPEN_RANK
    }

    /// The attributes that an inquiry needs its object to have.
    fn check_inquired_object(&mut self, call: &Reference) -> Checked<()> {
        use Intrinsic::*;
        let Some(object) = call.optional(0) else { return Ok(()) };
        let indirection = self.indirection_of(object);
        let is_extensible =
            |expr: &Expr| expr.ty == Type::Unlimited || expr.ty.derived().is_some_and(|id| self.is_extensible(id));
        let is_last = |dim: &Expr| dim.as_integer() == Some(object.rank.into());
        let (culprit, wanted) = match call.which {
            Allocated if indirection != Indirection::Allocatable && !is_null(object) => (object, "allocatable"),
            Associated if indirection != Indirection::Pointer && !is_null(object) => (object, "a pointer"),
            Null if indirection == Indirection::None && !is_null(object) => (object, "a pointer or allocatable"),
            Present if !matches!(object.kind, ExprKind::Variable(id) if self.program[id].optional) => {
                (object, "an optional dummy argument")
            }
            SameTypeAs | ExtendsTypeOf | ContainsTypeOf => {
                match [object, call.at(1)].into_iter().find(|it| !is_extensible(it)) {
                    Some(culprit) => (culprit, "of an extensible type, or unlimited polymorphic"),
                    None => return Ok(()),
                }
            }
            Size | Ubound | Shape | Sizeof | CSizeof
                if self.is_assumed_size(object) && call.named("dim").is_none_or(is_last) =>
            {
                fail!(self, call.span, "{} is of assumed size, so its last extent is unknown", self.subject(object))
            }
            CLoc | Loc if !self.is_variable(object) && !is_procedure(object.ty) => (object, "a variable"),
            _ if is_bare_null(object) && !matches!(call.which, Associated | Null) => {
                (object, "of a known type, so NULL needs a MOLD")
            }
            _ => return Ok(()),
        };
        Err(self.conflict(
            culprit.span,
            format!("the argument of `{}` must be {wanted}", call.name),
            self.declared_at(culprit),
        ))
    }

    fn check_array_arguments(&mut self, call: &Reference) -> Checked<()> {
        use Intrinsic::*;
        let Some(first) = call.optional(0).filter(|first| first.rank < FIRST_SYMBOLIC) else { return Ok(()) };
        if let Some(dim) = call.named("dim").filter(|_| call.named("coarray").is_none()) {
            let rank = i64::from(first.rank) + i64::from(call.which == Spread);
            if let Some(value) = dim.as_integer().filter(|value| !(1..=rank).contains(value)) {
                fail!(self, dim.span, "DIM of `{}` is {value}, which is not from 1 to {rank}", call.name);
            }
        }
        match call.which {
            DotProduct => self.rules().conformable([first, call.at(1)]).map(drop),
            Unpack => self.rules().conformable([call.at(1), call.at(2)]).map(drop),
            Matmul => {
                if !matches!((first.rank, call.at(1).rank), (2, 1 | 2) | (1, 2)) {
                    fail!(self, call.span, "`matmul` takes two matrices, or a matrix and a vector");
                }
                match (
                    self.constants().static_extents(first).last(),
                    self.constants().static_extents(call.at(1)).first(),
                ) {
                    (Some(Some(a)), Some(Some(b))) if a != b => {
                        fail!(self, call.span, "the inner extents of `matmul` differ: {a} against {b}")
                    }
                    _ => Ok(()),
                }
            }
            Cshift | Eoshift => {
                let per_line = [call.named("shift"), call.named("boundary")];
                if let Some(wrong) = per_line.into_iter().flatten().find(|it| it.rank != 0 && it.rank != first.rank - 1)
                {
                    fail!(
                        self,
                        wrong.span,
                        "this argument of `{}` must be a scalar, or have one dimension less than the array",
                        call.name
                    );
                }
                if call.which == Eoshift && kind_of(first.ty).is_none() && call.named("boundary").is_none() {
                    fail!(self, call.span, "`eoshift` of {} needs a BOUNDARY", self.type_name(first.ty));
                }
                Ok(())
            }
            Reduce => self.check_reducing_operation(call),
            _ if call.which.class() == Class::Transformational => {
                self.rules().conformable([first].into_iter().chain(call.named("mask"))).map(drop)
            }
            _ => Ok(()),
        }
    }

    pub(super) fn check_reducing_operation(&mut self, call: &Reference) -> Checked<()> {
        let (array, operation) = (call.at(0), call.at(1));
        let Type::Procedure(id) = operation.ty else { return Err(Reported) };
        let Procedure { dummies, result, .. } = &self.program[id];
        let fits = |id: &Option<VarId>| {
            let declaration = id.map(|id| &self.program[id].declaration);
            declaration.is_some_and(|it| it.shape.rank() == 0 && self.same_type(it.spec.ty, declared(array.ty)))
        };
        if dummies.len() != 2 || !dummies.iter().chain([result]).all(fits) {
            let ty = self.type_name(declared(array.ty));
            fail!(
                self,
                operation.span,
                "the OPERATION of `{}` must be a function that takes two scalars of {ty} and gives one",
                call.name
            );
        }
        self.rules().conformable([array].into_iter().chain(call.named("mask"))).map(drop)
    }

    /// The ranges of bit positions and the like, where they are known at compile time.
    fn check_constant_arguments(&mut self, call: &Reference) -> Checked<()> {
        use Intrinsic::*;
        let Some(first) = call.optional(0).filter(|first| !has_symbolic_kind(first.ty)) else { return Ok(()) };
        let bits = 8 * i64::from(kind_of(first.ty).unwrap_or(0));
        let (keyword, range) = match call.which {
            Btest | Ibclr | Ibset => ("pos", 0..=bits - 1),
            Ishft | Ishftc => ("shift", -bits..=bits),
            Shifta | Shiftl | Shiftr | Dshiftl | Dshiftr => ("shift", 0..=bits),
            Ibits => ("len", 0..=bits),
            Ichar if self.constants().static_length(first, 0).is_some_and(|length| length != 1) => {
                fail!(self, first.span, "the argument of `{}` must have the length 1", call.name)
            }
            _ => return Ok(()),
        };
        match call.named(keyword).and_then(|argument| Some((argument.span, argument.as_integer()?))) {
            Some((span, value)) if !range.contains(&value) => {
                fail!(
                    self,
                    span,
                    "argument `{keyword}` of `{}` is {value}, which is not from {} to {}",
                    call.name,
                    range.start(),
                    range.end()
                )
            }
            _ => Ok(()),
        }
    }

    /// The conversions that lowering counts on.
    fn adapt_arguments(&mut self, call: &mut Reference) -> Checked<()> {
        use Intrinsic::*;
        let [Some(a), Some(b), ..] = &call.arguments[..] else { return Ok(()) };
        let (a, b) = match call.which {
            DotProduct | Matmul | Findloc => {
                let agree =
                    (is_numeric(a.ty) && is_numeric(b.ty)) || (is_logical(a.ty) && is_logical(b.ty)) || a.ty == b.ty;
                if !agree {
                    fail!(
                        self,
                        call.span,
                        "`{}` cannot combine {} with {}",
                        call.name,
                        self.type_name(a.ty),
                        self.type_name(b.ty)
                    );
                }
                let ty = common_type(a.ty, b.ty);
                (self.constants().convert(a.clone(), ty), self.constants().convert(b.clone(), ty))
            }
            Nearest | IeeeNextAfter => (a.clone(), self.constants().convert(b.clone(), a.ty)),
            Bge | Bgt | Ble | Blt => {
                let ty = common_type(a.ty, b.ty);
                (self.zero_extended(a, ty), self.zero_extended(b, ty))
            }
            Associated if is_bare_null(b) => (a.clone(), Expr { ty: a.ty, rank: a.rank, ..b.clone() }),
            Associated if !is_null(b) && !is_procedure(b.ty) && !self.is_target(b) => {
                fail!(self, b.span, "the TARGET of `associated` must be a pointer or a target")
            }
            _ => return Ok(()),
        };
        (call.arguments[0], call.arguments[1]) = (Some(a), Some(b));
        Ok(())
    }

    fn zero_extended(&self, value: &Expr, ty: Type) -> Expr {
        match value.ty {
            Type::Integer(kind @ ..16) if value.ty != ty => {
                let mask = constant(Value::Integer((1 << (8 * kind)) - 1), ty, value.span);
                self.constants().elemental_node(
                    Intrinsic::Iand,
                    [self.constants().convert(value.clone(), ty), mask],
                    ty,
                    value.span,
                )
            }
            _ => self.constants().convert(value.clone(), ty),
        }
    }

    /// The functions of the orders N1 to N2, as an array constructor.
    fn bessel_sequence(&mut self, which: Intrinsic, name: &str, actuals: Vec<Actual<'a>>, span: Span) -> Checked<Expr> {
        const KEYWORDS: [&str; 3] = ["n1", "n2", "x"];
        let places = pair(3, |keyword| KEYWORDS.iter().position(|it| *it == keyword), None, &actuals);
        let places = places
            .map_err(|problem| self.report_unpaired(problem, name, &KEYWORDS, &actuals, span, Span::default()))?;
        let [first, last, x] = [0, 1, 2].map(|at| actuals[places[at].unwrap_or(at)].expr.clone());
        self.rules().require_scalar(&first, is_integer, "the first order", "integer")?;
        self.rules().require_scalar(&last, is_integer, "the last order", "integer")?;
        self.rules().require_scalar(&x, |ty| matches!(ty, Type::Real(_)), "argument `x`", "real")?;
        let (variable, ty) = (self.resolver.temporary("order", scalar(INTEGER), span), x.ty);
        let item = self.constants().elemental_node(which, [self.variable(variable, span), x], ty, span);
        let range = Range {
            variable,
            first: self.constants().convert(first, INTEGER),
            last: self.constants().convert(last, INTEGER),
            step: None,
        };
        Ok(self.constants().folded(node(
            ExprKind::Array(None, vec![ArrayItem::Loop(Box::new(range), vec![ArrayItem::Value(item)])]),
            ty,
            1,
            span,
        )))
    }
}

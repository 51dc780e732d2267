//! The intrinsics about images, coarrays and atoms. There is one image.

use super::Intrinsics;
use super::signature::Reference;
use crate::check::Checked;
use crate::check::build::{
    LOGICAL, assignment, constant, integer, integer_vector, is_integer, is_logical, logical, node, parts_of, root_of,
    statement,
};
use crate::check::model::Nature;
use crate::check::stage::Reading;
use crate::typed::{ArrayItem, Cobounds, Expr, ExprKind, Indirection, Intrinsic, Operator, StmtKind, Type};

/// The team number of the initial team.
const INITIAL_TEAM: i64 = -1;

impl Intrinsics<'_, '_> {
    pub(super) fn image_function(&mut self, call: &Reference, ty: Type) -> Checked<Expr> {
        use Intrinsic::*;
        let span = call.span;
        let is_team = |expr: &Expr| self.nature(expr.ty) == Nature::Handle && self.corank_of(expr) == 0;
        Ok(match (call.which, call.optional(0)) {
            (FailedImages | StoppedImages, _) => constant(integer_vector([]), ty, span),
            (ImageStatus, _) => self.constants().operation(
                Operator::Multiply,
                self.constants().convert(call.at(0).clone(), ty),
                integer(0, span),
                span,
            ),
            (GetTeam, _) => {
                let team = self.resolver.builtin_type("team_type");
                self.constants().wrap_handle(integer(INITIAL_TEAM, span), team)
            }
            (TeamNumber, Some(team)) if is_team(team) => {
                self.constants().convert(self.constants().unwrap_handle(team.clone()), ty)
            }
            (TeamNumber, Some(team)) => fail!(self, team.span, "the argument of `team_number` must be a team"),
            (TeamNumber, None) => integer(INITIAL_TEAM, span),
            (ThisImage, Some(team)) if is_team(team) => integer(1, span),
            (NumImages, _) | (_, None) => integer(1, span),
            (_, Some(coarray)) => self.cobound_inquiry(call, coarray, ty)?,
        })
    }

    fn cobound_inquiry(&mut self, call: &Reference, coarray: &Expr, ty: Type) -> Checked<Expr> {
        let (span, corank) = (call.span, self.corank_of(coarray));
        if corank == 0 {
            fail!(self, coarray.span, "the argument of `{}` must be a coarray", call.name);
        }
        let coarray =
            std::iter::successors(Some(coarray), |it| self[root_of(it)?].selector.as_deref()).last().unwrap_or(coarray);
        let cobounds = match parts_of(coarray).find(|part| self.indirection_of(part) == Indirection::Allocatable) {
            Some(whole) => {
                let bound = |place: usize| {
                    let arguments = [self.constants().coarray_address(whole), integer(place as i64, span)];
                    self.constants().intrinsic_node(Intrinsic::GetCobound, arguments, Type::Integer(8), 0, span)
                };
                (0..corank).map(|at| Cobounds { lower: bound(2 * at), upper: Some(bound(2 * at + 1)) }).collect()
            }
            None => root_of(coarray).map(|id| self.program[id].cobounds.clone()).unwrap_or_default(),
        };
        let value = |Cobounds { lower, upper }| {
            let lower = self.constants().convert(lower, ty);
            let upper = upper.map_or_else(|| lower.clone(), |upper| self.constants().convert(upper, ty));
            match call.which {
                Intrinsic::Ucobound => upper,
                Intrinsic::Coshape => self.constants().operation(
                    Operator::Add,
                    self.constants().operation(Operator::Subtract, upper, lower, span),
                    self.constants().number(1, ty, span),
                    span,
                ),
                _ => lower,
            }
        };
        let values: Vec<Expr> = cobounds.into_iter().map(value).collect();
        if let Some(dim) = call.named("dim").filter(|dim| is_integer(dim.ty)) {
            if dim.as_integer().is_some_and(|dim| !(1..=corank as i64).contains(&dim)) {
                fail!(self, dim.span, "DIM of `{}` must be from 1 to {corank}", call.name);
            }
            let choose = |rest, (value, at): (&Expr, i64)| {
                self.constants().merged(self.constants().compared(Operator::Equal, dim, at), value.clone(), rest)
            };
            return Ok(values.iter().zip(1..).fold(self.constants().number(0, ty, span), choose));
        }
        let vector = self.constants().folded(node(
            ExprKind::Array(None, values.into_iter().map(ArrayItem::Value).collect()),
            ty,
            1,
            span,
        ));
        if call.which != Intrinsic::ImageIndex {
            return Ok(vector);
        }
        self.rules().conformable([&vector, call.at(1)])?;
        let are_equal = self.constants().mixed_operation(Operator::Equal, vector, call.at(1).clone(), span);
        Ok(self.constants().convert(self.constants().intrinsic_node(Intrinsic::All, [are_equal], LOGICAL, 0, span), ty))
    }

    /// An atomic, collective or event subroutine, or `None` for any other.
    pub(super) fn image_subroutine(&self, call: &Reference) -> Option<StmtKind> {
        use Intrinsic::*;
        let span = call.span;
        let store = |target: &Expr, value: Expr| {
            statement(assignment(target.clone(), self.constants().convert(value, target.ty)), span)
        };
        let first = call.optional(0)?;
        let operand = |position: usize| self.constants().convert(call.at(position).clone(), first.ty);
        let bitwise = |which| self.constants().elemental_node(which, [first.clone(), operand(1)], first.ty, span);
        let change = match call.which {
            AtomicAdd | AtomicFetchAdd => {
                Some(store(first, self.constants().operation(Operator::Add, first.clone(), operand(1), span)))
            }
            AtomicAnd | AtomicFetchAnd => Some(store(first, bitwise(Iand))),
            AtomicOr | AtomicFetchOr => Some(store(first, bitwise(Ior))),
            AtomicXor | AtomicFetchXor => Some(store(first, bitwise(Ieor))),
            AtomicDefine | AtomicRef => Some(store(first, operand(1))),
            AtomicCas => {
                let operator = if is_logical(first.ty) { Operator::Equivalent } else { Operator::Equal };
                Some(store(
                    first,
                    self.constants().merged(
                        self.constants().operation(operator, first.clone(), operand(2), span),
                        operand(3),
                        first.clone(),
                    ),
                ))
            }
            EventQuery => Some(store(call.at(1), first.clone())),
            CoBroadcast | CoMax | CoMin | CoReduce | CoSum => None,
            _ => return None,
        };
        let old = call.named("old").map(|old| store(old, first.clone()));
        let stat = call.named("stat").map(|stat| {
            let is_present = match stat.kind {
                ExprKind::Variable(id) if self.program[id].optional => {
                    self.constants().intrinsic_node(Present, [stat.clone()], LOGICAL, 0, span)
                }
                _ => logical(true, span),
            };
            statement(StmtKind::If(vec![(is_present, vec![store(stat, integer(0, span))])], Vec::new()), span)
        });
        Some(StmtKind::Block(Vec::new(), [old, change, stat].into_iter().flatten().collect()))
    }
}

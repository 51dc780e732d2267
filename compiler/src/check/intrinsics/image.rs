//! The intrinsics about images, coarrays and atoms. There is one image.

use super::*;

/// The team number of the initial team.
const INITIAL_TEAM: i64 = -1;

impl<'a> Checker<'a> {
    pub(super) fn image_function(&mut self, call: &Reference, ty: Type) -> Checked<Expr> {
        use Intrinsic::*;
        let span = call.span;
        let is_team = |expr: &Expr| self.nature(expr.ty) == Nature::Handle && self.corank_of(expr) == 0;
        Ok(match (call.which, call.optional(0)) {
            (FailedImages | StoppedImages, _) => constant(integer_vector([]), ty, span),
            (ImageStatus, _) => {
                self.operation(Operator::Multiply, self.convert(call.at(0).clone(), ty), integer(0, span), span)
            }
            (GetTeam, _) => {
                let team = self.builtin_type("team_type");
                self.wrap_handle(integer(INITIAL_TEAM, span), team)
            }
            (TeamNumber, Some(team)) if is_team(team) => self.convert(self.unwrap_handle(team.clone()), ty),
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
        let cobounds = match parts_of(coarray).find(|part| self.indirection_of(part) == Indirection::Allocatable) {
            Some(whole) => {
                let bound = |place: usize| {
                    let arguments = [self.coarray_address(whole), integer(place as i64, span)];
                    self.intrinsic_node(Intrinsic::GetCobound, arguments, Type::Integer(8), 0, span)
                };
                (0..corank).map(|at| Cobounds { lower: bound(2 * at), upper: Some(bound(2 * at + 1)) }).collect()
            }
            None => root_of(coarray).map(|id| self.program[id].cobounds.clone()).unwrap_or_default(),
        };
        let value = |Cobounds { lower, upper }| {
            let lower = self.convert(lower, ty);
            let upper = upper.map_or_else(|| lower.clone(), |upper| self.convert(upper, ty));
            match call.which {
                Intrinsic::Ucobound => upper,
                Intrinsic::Coshape => self.operation(
                    Operator::Add,
                    self.operation(Operator::Subtract, upper, lower, span),
                    self.number(1, ty, span),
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
                self.merged(self.compared(Operator::Equal, dim, at), value.clone(), rest)
            };
            return Ok(values.iter().zip(1..).fold(self.number(0, ty, span), choose));
        }
        let vector =
            self.folded(node(ExprKind::Array(None, values.into_iter().map(ArrayItem::Value).collect()), ty, 1, span));
        if call.which != Intrinsic::ImageIndex {
            return Ok(vector);
        }
        self.conformable([&vector, call.at(1)])?;
        let are_equal = self.mixed_operation(Operator::Equal, vector, call.at(1).clone(), span);
        Ok(self.convert(self.intrinsic_node(Intrinsic::All, [are_equal], LOGICAL, 0, span), ty))
    }

    fn coarray_address(&self, coarray: &Expr) -> Expr {
        self.intrinsic_node(Intrinsic::Loc, [coarray.clone()], Type::Integer(8), 0, coarray.span)
    }

    /// The statement that records the cobounds which an object of ALLOCATE states, if it is a coarray.
    pub(in crate::check) fn record_cobounds(
        &mut self,
        syntax: &'a ast::Expr<'a>,
        object: &Expr,
    ) -> Checked<Option<Stmt>> {
        let (span, corank) = (syntax.span, self.corank_of(object));
        let dimensions = match syntax.as_reference() {
            Some((_, [.., ast::Part { kind: ast::PartKind::Image(dimensions), .. }])) => *dimensions,
            _ => &[],
        };
        if dimensions.len() != corank {
            fail!(self, span, "{} needs {}", self.subject(object), describe::count(corank, "cobound"));
        }
        let mut bounds = Vec::new();
        for dimension in dimensions {
            let (lower, upper) = match &dimension.value {
                ast::ArgumentValue::Expr(upper) => (None, Some(upper)),
                ast::ArgumentValue::Range(range) => (range.lower, range.upper),
                ast::ArgumentValue::LowerToStar(lower) => (Some(*lower), None),
                _ => (None, None),
            };
            let lower = lower.map_or(Ok(integer(1, span)), |lower| self.integer_scalar(lower, "a cobound"))?;
            let upper = upper.map_or(Ok(lower.clone()), |upper| self.integer_scalar(upper, "a cobound"))?;
            bounds.extend([lower, upper].map(|bound| ArrayItem::Value(self.convert(bound, Type::Integer(8)))));
        }
        let arguments = vec![
            Some(self.coarray_address(object)),
            Some(self.folded(node(ExprKind::Array(None, bounds), Type::Integer(8), 1, span))),
        ];
        Ok((corank > 0).then(|| statement(StmtKind::Intrinsic(Intrinsic::SetCobounds, arguments), span)))
    }

    /// An atomic, collective or event subroutine, or `None` for any other.
    pub(super) fn image_subroutine(&self, call: &Reference) -> Option<StmtKind> {
        use Intrinsic::*;
        let span = call.span;
        let store =
            |target: &Expr, value: Expr| statement(assignment(target.clone(), self.convert(value, target.ty)), span);
        let first = call.optional(0)?;
        let operand = |position: usize| self.convert(call.at(position).clone(), first.ty);
        let bitwise = |which| self.elemental_node(which, [first.clone(), operand(1)], first.ty, span);
        let change = match call.which {
            AtomicAdd | AtomicFetchAdd => {
                Some(store(first, self.operation(Operator::Add, first.clone(), operand(1), span)))
            }
            AtomicAnd | AtomicFetchAnd => Some(store(first, bitwise(Iand))),
            AtomicOr | AtomicFetchOr => Some(store(first, bitwise(Ior))),
            AtomicXor | AtomicFetchXor => Some(store(first, bitwise(Ieor))),
            AtomicDefine | AtomicRef => Some(store(first, operand(1))),
            AtomicCas => {
                let operator = if is_logical(first.ty) { Operator::Equivalent } else { Operator::Equal };
                Some(store(
                    first,
                    self.merged(self.operation(operator, first.clone(), operand(2), span), operand(3), first.clone()),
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
                    self.intrinsic_node(Present, [stat.clone()], LOGICAL, 0, span)
                }
                _ => logical(true, span),
            };
            statement(StmtKind::If(vec![(is_present, vec![store(stat, integer(0, span))])], Vec::new()), span)
        });
        Some(StmtKind::Block(Vec::new(), [old, change, stat].into_iter().flatten().collect()))
    }
}

//! Working out a shortcut from a procedure's declarations.

use fvm_compiler::lower::Passing;
use fvm_compiler::typed::{
    ASSUMED_RANK, Expr, ExprKind, Indirection, Intrinsic, Length, Operator, Shape, Type, VarId, walk,
};
use fvm_vm::bytecode::layout::descriptor_size;
use pyo3::prelude::*;

use super::{Absence, Elements, Extent, Limit, Output, Shortcut, Source, Step, Way};
use crate::embed::data::Words;
use crate::python::arrays::Kind;
use crate::python::engine::Engine;
use crate::python::gil::Pace;
use crate::python::plan::{Plan, Role};
use crate::python::receive::number;
use crate::python::stage::Access;

impl Extent {
    fn scaled(self, by: i64) -> Option<Self> {
        let term = match self.term {
            Some((factor, source)) => Some((factor.checked_mul(by)?, source)),
            None => None,
        };
        Some(Self { constant: self.constant.checked_mul(by)?, term })
    }

    fn plus(self, other: Self) -> Option<Self> {
        let constant = self.constant.checked_add(other.constant)?;
        (self.term.is_none() || other.term.is_none()).then_some(Self { constant, term: self.term.or(other.term) })
    }
}

struct Survey<'a> {
    plan: &'a Plan,
    order: &'a [usize],
}

impl Survey<'_> {
    fn place(&self, position: usize) -> Option<usize> {
        self.order.iter().position(|&at| at == position)
    }

    /// That of a dummy which is always given.
    fn position(&self, id: VarId) -> Option<usize> {
        let position = self.plan.callee.layout.slots.iter().position(|slot| slot.parameter.variable == id)?;
        let dummy = &self.plan.dummies[position];
        (dummy.role != Role::Output && !dummy.is_optional).then_some(position)
    }

    fn linear(&self, expr: &Expr) -> Option<Extent> {
        let of = |source| Some(Extent { constant: 0, term: Some((1, source)) });
        match &expr.kind {
            ExprKind::Constant(_) => Some(Extent { constant: expr.as_integer()?, term: None }),
            _ if !matches!(expr.ty, Type::Integer(..=8)) || expr.rank > 0 => None,
            ExprKind::Convert(inner) | ExprKind::Parenthesized(inner) => self.linear(inner),
            ExprKind::Variable(id) => match self.plan.callee.layout.slots[self.position(*id)?] {
                slot if slot.parameter.passing == Passing::Value => of(Source::Register(slot.register)),
                slot => of(Source::Cell(slot.register, expr.ty)),
            },
            ExprKind::Binary(operator, a, b) => match (operator, self.linear(a)?, self.linear(b)?) {
                (Operator::Add, a, b) => a.plus(b),
                (Operator::Subtract, a, b) => a.plus(b.scaled(-1)?),
                (Operator::Multiply, a, Extent { constant, term: None })
                | (Operator::Multiply, Extent { constant, term: None }, a) => a.scaled(constant),
                _ => None,
            },
            ExprKind::Intrinsic(Intrinsic::Size, arguments) => {
                let array = arguments.first()?.as_ref()?;
                let ExprKind::Variable(id) = array.kind else { return None };
                let axis = match arguments.get(1).and_then(Option::as_ref) {
                    Some(dimension) => usize::try_from(dimension.as_integer()? - 1).ok()?,
                    None => (array.rank == 1).then_some(0)?,
                };
                let shape = &walk::declaration_of(&self.plan.callee.catalog.typed, array)?.shape;
                let place = self.place(self.position(id)?).filter(|_| matches!(shape, Shape::AssumedShape(_)))?;
                of(Source::Axis(place, axis))
            }
            _ => None,
        }
    }

    /// Those that a dummy states.
    fn extents(&self, position: usize) -> Option<Vec<Extent>> {
        let (Shape::Explicit(bounds) | Shape::AssumedSize(bounds, _)) = &self.plan.variable(position).declaration.shape
        else {
            return Some(Vec::new());
        };
        let one = Extent { constant: 1, term: None };
        bounds
            .iter()
            .map(|(lower, upper)| self.linear(upper)?.plus(self.linear(lower)?.scaled(-1)?)?.plus(one))
            .collect()
    }

    fn step(&self, engine: &Bound<Engine>, position: usize) -> Option<Step> {
        let (variable, dummy) = (self.plan.variable(position), &self.plan.dummies[position]);
        let (slot, declaration) = (self.plan.callee.layout.slots[position], &variable.declaration);
        let (ty, rank) = (slot.parameter.ty, declaration.shape.rank());
        let way = match ty {
            _ if declaration.indirection != Indirection::None || rank == ASSUMED_RANK => return None,
            _ if variable.target && engine.get().keeps_data => return None,
            _ if rank > 0 => {
                let is_dense = slot.parameter.passing == Passing::Address || declaration.contiguous;
                let kind = (!engine.get().is_confined)
                    .then(|| Kind::new(engine.py(), ty, is_dense, dummy.access != Access::Reads))??;
                let rank = (!matches!(declaration.shape, Shape::AssumedSize(..))).then_some(rank.into());
                Way::Array(Elements { kind, rank, access: dummy.access })
            }
            Type::Real(8) if slot.parameter.passing == Passing::Value => Way::Double,
            Type::Integer(..=8) | Type::Real(..=8) | Type::Complex(..=8) | Type::Logical(..=8) => Way::Number,
            _ if dummy.is_returned => return None,
            Type::Character(1) if matches!(declaration.spec.lengths[..], [Length::Assumed]) => Way::Text,
            Type::Derived(_) | Type::Class(_) => Way::Object,
            _ => return None,
        };
        let absence = match dummy.role {
            // It would be missing from the results.
            Role::Input if dummy.is_optional && !dummy.is_returned => Absence::Allowed,
            Role::Input => Absence::Refused,
            Role::Extent { array, dimension } => Absence::Measured(Source::Axis(self.place(array)?, dimension)),
            Role::Output if rank == 0 => Absence::Zero,
            Role::Output => Absence::Made(self.extents(position)?),
        };
        Some(Step { slot, offset: 0, way, absence })
    }
}

impl Shortcut {
    pub fn new(engine: &Bound<Engine>, plan: &Plan) -> Option<Self> {
        let result = plan.result().map(|result| result.declaration.spec.ty);
        let result_words = plan.callee.layout.result_words()?;
        if result.is_some_and(|ty| number(engine.py(), ty, [0; 2]).is_none()) {
            return None;
        }
        let all = 0..plan.dummies.len();
        let made = all.clone().filter(|&at| plan.dummies[at].role == Role::Output);
        let order: Vec<usize> = plan.orders[0].iter().copied().chain(made).collect();
        let survey = Survey { plan, order: &order };
        let mut steps: Vec<Step> =
            order.iter().map(|&position| survey.step(engine, position)).collect::<Option<_>>()?;
        let mut room = 0;
        for step in &mut steps {
            step.offset = room;
            room += match (&step.way, step.slot.parameter.passing) {
                (Way::Number, Passing::Address) => size_of::<Words>() as u64,
                (Way::Array(Elements { rank: Some(rank), .. }), Passing::Descriptor) => {
                    u64::from(descriptor_size(*rank)).next_multiple_of(16)
                }
                _ => 0,
            };
        }
        let (mut limits, mut outputs) = (Vec::new(), Vec::from_iter(result.map(Output::Result)));
        for position in all {
            let place = survey.place(position)?;
            let (step, rank) = (&steps[place], plan.variable(position).declaration.shape.rank());
            for (axis, extent) in survey.extents(position)?.into_iter().enumerate() {
                limits.push(Limit { place, axis, extent, may_be_longer: axis + 1 == usize::from(rank) });
            }
            outputs.extend(plan.dummies[position].is_returned.then_some(match step.way {
                Way::Number => Output::Cell(step.slot.register, step.slot.parameter.ty),
                _ => Output::Array(place),
            }));
        }
        Some(Self { order, steps, limits, outputs, result_words, room, pace: Pace::default() })
    }
}

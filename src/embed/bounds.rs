//! The values of bounds and lengths, which the host needs to make room for an output or to find a component.

use fvm_compiler::typed::{
    Declaration, Expr, ExprKind, Intrinsic, Length, Operator, Program, Shape, Subscript, Type, TypeId, VarId, layout,
    walk,
};
use smallvec::SmallVec;

use super::context::View;
use super::data::Data;

/// What is known of a dummy argument.
pub enum Operand {
    Integer(i64),
    Data(Data),
}

/// Each dimension's lower bound and extent.
pub type Bounds = SmallVec<[(i64, u64); 4]>;

/// What the names in a declaration stand for. Anything that would need the program to run has no value here.
#[derive(Clone, Copy)]
pub struct Scope<'a> {
    pub view: Option<View<'a>>,
    pub dummies: &'a dyn Fn(VarId) -> Option<Operand>,
    /// The LEN values of the type that has the declaration.
    pub lengths: &'a [i64],
}

impl<'a> Scope<'a> {
    pub fn inside_type(lengths: &'a [i64]) -> Self {
        Self { view: None, dummies: &|_| None, lengths }
    }

    pub fn of_call(view: View<'a>, dummies: &'a dyn Fn(VarId) -> Option<Operand>) -> Self {
        Self { view: Some(view), dummies, lengths: &[] }
    }

    fn integer(self, expr: &Expr) -> Option<i64> {
        match &expr.kind {
            ExprKind::Constant(_) => expr.as_integer(),
            _ if !matches!(expr.ty, Type::Integer(..=8)) || expr.rank > 0 => None,
            ExprKind::Variable(id) if let Some(Operand::Integer(value)) = (self.dummies)(*id) => Some(value),
            ExprKind::OwnLength(index) => self.lengths.get(*index).copied(),
            ExprKind::Length(base, index) => self.data(base)?.lengths(self.view?).get(*index).copied(),
            ExprKind::Convert(inner) | ExprKind::Parenthesized(inner) => self.integer(inner),
            ExprKind::Negate(inner) => self.integer(inner)?.checked_neg(),
            ExprKind::Binary(operator, a, b) => {
                let (a, b) = (self.integer(a)?, self.integer(b)?);
                match operator {
                    Operator::Add => a.checked_add(b),
                    Operator::Subtract => a.checked_sub(b),
                    Operator::Multiply => a.checked_mul(b),
                    Operator::Divide => a.checked_div(b),
                    Operator::Power => a.checked_pow(b.try_into().ok()?),
                    _ => None,
                }
            }
            ExprKind::Intrinsic(intrinsic, arguments) => self.intrinsic(*intrinsic, arguments),
            _ => Some(self.data(expr)?.read_words(self.view?.memory())[0] as i64),
        }
    }

    fn intrinsic(self, intrinsic: Intrinsic, arguments: &[Option<Expr>]) -> Option<i64> {
        let (first, second) = (arguments.first()?.as_ref()?, arguments.get(1).and_then(Option::as_ref));
        let all = || arguments.iter().flatten().map(|it| self.integer(it)).collect::<Option<Vec<_>>>();
        let dimension = || {
            let index = usize::try_from(self.integer(second?)?.checked_sub(1)?).ok()?;
            let actual = *self.data(first)?.dimensions.get(index)?;
            let lower = match &walk::declaration_of(&self.view?.catalog.typed, first)?.shape {
                Shape::AssumedShape(lower) => self.integer(lower.get(index)?)?,
                _ => actual.lower,
            };
            Some((lower, actual.extent as i64))
        };
        match intrinsic {
            Intrinsic::Max => all()?.into_iter().max(),
            Intrinsic::Min => all()?.into_iter().min(),
            Intrinsic::Abs => self.integer(first)?.checked_abs(),
            Intrinsic::Mod => self.integer(first)?.checked_rem(self.integer(second?)?),
            Intrinsic::Len => Some(self.data(first)?.tag as i64),
            Intrinsic::Size if second.is_none() => Some(self.data(first)?.count() as i64),
            Intrinsic::Size => Some(dimension()?.1),
            Intrinsic::Lbound => Some(dimension()?.0),
            Intrinsic::Ubound => dimension().and_then(|(lower, extent)| lower.checked_add(extent - 1)),
            _ => None,
        }
    }

    fn data(self, expr: &Expr) -> Option<Data> {
        let view = self.view?;
        match &expr.kind {
            ExprKind::Variable(id) => match (self.dummies)(*id) {
                Some(Operand::Data(data)) => Some(data),
                _ => view.variable(*id).ok()?.contents(view),
            },
            ExprKind::View(base) => self.data(base),
            ExprKind::Component(base, index) if base.rank == 0 => {
                view.component(&self.data(base)?, *index).ok()?.contents(view)
            }
            ExprKind::Index(base, subscripts) => {
                let subscript = |it: &Subscript| if let Subscript::At(at) = it { self.integer(at) } else { None };
                self.data(base)?.element(&subscripts.iter().map(subscript).collect::<Option<Vec<_>>>()?).ok()
            }
            _ => None,
        }
    }

    pub fn dimension(self, (lower, upper): &(Expr, Expr)) -> Option<(i64, u64)> {
        let (lower, upper) = (self.integer(lower)?, self.integer(upper)?);
        Some((lower, upper.checked_sub(lower)?.checked_add(1)?.max(0) as u64))
    }

    /// Those of a scalar or an explicit-shape array.
    pub fn bounds(self, declaration: &Declaration) -> Option<Bounds> {
        match &declaration.shape {
            Shape::Scalar => Some(Bounds::new()),
            Shape::Explicit(bounds) => bounds.iter().map(|pair| self.dimension(pair)).collect(),
            _ => None,
        }
    }

    /// The length of a character that states one.
    pub fn length(self, declaration: &Declaration) -> Option<u64> {
        match (declaration.spec.ty, &declaration.spec.lengths[..]) {
            (Type::Character(_), [Length::Explicit(length)]) => Some(self.integer(length)?.max(0) as u64),
            _ => None,
        }
    }

    /// The LEN values of a derived type, if all are stated.
    pub fn type_lengths(self, declaration: &Declaration) -> Option<Vec<i64>> {
        let value = |length: &Length| if let Length::Explicit(length) = length { self.integer(length) } else { None };
        declaration.spec.lengths.iter().map(value).collect()
    }

    fn size(self, program: &Program, declaration: &Declaration) -> Option<u64> {
        layout::size(program, declaration).or_else(|| {
            let element = match declaration.spec.ty {
                Type::Character(kind) => self.length(declaration)?.checked_mul(kind.into())?,
                Type::Derived(id) => offset_of(program, id, &self.type_lengths(declaration)?, usize::MAX)?,
                ty => layout::type_size(program, ty)?,
            };
            self.bounds(declaration)?.iter().try_fold(element, |bytes, bounds| bytes.checked_mul(bounds.1))
        })
    }
}

/// Where a component lies, as the program works it out. Past the last one, this is the size of the type.
pub fn offset_of(program: &Program, id: TypeId, lengths: &[i64], index: usize) -> Option<u64> {
    let ty = &program[id];
    if let Some(layout) = &ty.layout {
        return Some(layout.offsets.get(index).copied().unwrap_or(layout.size));
    }
    let inherited = ty.parent.map_or(0, |parent| program[parent].components.len());
    let mut offset = match ty.parent {
        Some(parent) if index < inherited => return offset_of(program, parent, lengths, index),
        Some(parent) => offset_of(program, parent, lengths, usize::MAX)?,
        None => 0,
    };
    for (position, component) in ty.components.iter().enumerate().skip(inherited) {
        offset = offset.checked_next_multiple_of(layout::alignment(program, &component.declaration))?;
        if position == index {
            return Some(offset);
        }
        offset = offset.checked_add(Scope::inside_type(lengths).size(program, &component.declaration)?)?;
    }
    offset.checked_next_multiple_of(layout::type_alignment(program, Type::Derived(id)))
}

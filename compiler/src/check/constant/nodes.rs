//! Builds typed expressions, and folds each as it is built.

use fvm_vm::native::Images;

use super::Evaluator;
use crate::check::build::{LOGICAL, common_type, integer, kind_of, node, parts_of, root_of};
use crate::source::Span;
use crate::typed::{ArrayItem, StmtKind};
use crate::typed::{Cobounds, Declaration, Expr, ExprKind, Indirection, Intrinsic, Operator, Type, TypeId};

impl Evaluator<'_, '_> {
    /// Converts between intrinsic types; anything else is left as it is.
    pub fn convert(&self, expr: Expr, ty: Type) -> Expr {
        if expr.ty == ty || kind_of(ty).is_none() || kind_of(expr.ty).is_none() {
            return expr;
        }
        let (rank, span) = (expr.rank, expr.span);
        self.folded(node(ExprKind::Convert(Box::new(expr)), ty, rank, span))
    }

    /// An operation on operands that have been converted already.
    pub fn operation(&self, operator: Operator, left: Expr, right: Expr, span: Span) -> Expr {
        use Operator::*;
        let relational = matches!(operator, Equal | NotEqual | Less | LessEqual | Greater | GreaterEqual);
        let (ty, rank) = (if relational { LOGICAL } else { left.ty }, left.rank.max(right.rank));
        self.folded(node(ExprKind::Binary(operator, Box::new(left), Box::new(right)), ty, rank, span))
    }

    /// An operation on two numbers or two logicals of any kinds.
    pub fn mixed_operation(&self, operator: Operator, left: Expr, right: Expr, span: Span) -> Expr {
        let ty = common_type(left.ty, right.ty);
        self.operation(operator, self.convert(left, ty), self.convert(right, ty), span)
    }

    /// The integer inside a value of an intrinsic module's type or of an enumeration.
    pub fn unwrap_handle(&self, expr: Expr) -> Expr {
        let span = expr.span;
        match expr.kind {
            ExprKind::Structure(_, ref values) if let [Some(value)] = &values[..] => value.clone(),
            _ => self.folded(self.component(expr, 0, span)),
        }
    }

    pub fn wrap_handle(&self, value: Expr, ty: TypeId) -> Expr {
        let (span, rank) = (value.span, value.rank);
        let value = self.convert(value, self.program[ty].components[0].declaration.spec.ty);
        self.folded(node(ExprKind::Structure([].into(), [Some(value)].into()), Type::Derived(ty), rank, span))
    }

    /// What a component gets when a constructor leaves it out, if it may.
    pub fn default_value(&self, declaration: &Declaration, span: Span) -> Option<Option<Expr>> {
        if declaration.initial.is_some() || declaration.indirection == Indirection::Allocatable {
            return Some(declaration.initial.as_deref().cloned());
        }
        let id = declaration
            .spec
            .ty
            .derived()
            .filter(|_| declaration.indirection == Indirection::None && declaration.spec.lengths.is_empty())?;
        let values =
            self.program[id].components.iter().map(|component| self.default_value(&component.declaration, span));
        Some(Some(self.folded(node(
            ExprKind::Structure([].into(), values.collect::<Option<_>>()?),
            Type::Derived(id),
            0,
            span,
        ))))
    }

    /// LEN parameter `index` of an object, or the length of a character.
    pub fn length_inquiry(&self, base: Expr, index: usize, span: Span) -> Expr {
        let kind = base.ty.derived().and_then(|id| {
            let parameters = self.definition_of(id).parameters.iter().zip(&self[id].parameter_kinds);
            parameters.filter(|(parameter, _)| !parameter.is_kind).nth(index).map(|(_, &kind)| kind)
        });
        let ty = Type::Integer(kind.unwrap_or(self.options.dialect.default_integer));
        self.folded(node(ExprKind::Length(Box::new(base), index), ty, 0, span))
    }

    /// An elemental intrinsic of arguments that are as lowering wants them.
    pub fn elemental_node<const N: usize>(&self, which: Intrinsic, arguments: [Expr; N], ty: Type, span: Span) -> Expr {
        let rank = arguments.iter().map(|argument| argument.rank).max().unwrap_or(0);
        self.intrinsic_node(which, arguments, ty, rank, span)
    }

    pub fn intrinsic_node<const N: usize>(
        &self,
        which: Intrinsic,
        arguments: [Expr; N],
        ty: Type,
        rank: u8,
        span: Span,
    ) -> Expr {
        let mut arguments: Vec<Option<Expr>> = arguments.into_iter().map(Some).collect();
        arguments.resize(which.parameters().count(), None);
        self.folded(node(ExprKind::Intrinsic(which, arguments), ty, rank, span))
    }

    pub fn number(&self, value: i64, ty: Type, span: Span) -> Expr {
        self.convert(integer(value, span), ty)
    }

    /// Compares an integer of any kind with a number.
    pub fn compared(&self, operator: Operator, value: &Expr, with: i64) -> Expr {
        self.mixed_operation(operator, value.clone(), integer(with, value.span), value.span)
    }

    pub fn negated(&self, truth: Expr) -> Expr {
        let (ty, rank, span) = (truth.ty, truth.rank, truth.span);
        self.folded(node(ExprKind::Not(Box::new(truth)), ty, rank, span))
    }

    pub fn merged(&self, condition: Expr, then: Expr, otherwise: Expr) -> Expr {
        let (ty, span) = (then.ty, then.span);
        self.elemental_node(Intrinsic::Merge, [then, self.convert(otherwise, ty), condition], ty, span)
    }

    /// An optional argument, which may also be a dummy that is absent at run time.
    pub fn or_default(&self, argument: Option<&Expr>, default: Expr) -> Expr {
        let Some(argument) = argument else { return default };
        let (ty, span) = (argument.ty, argument.span);
        let Some(id) = root_of(argument).filter(|&id| self.program[id].optional) else { return argument.clone() };
        let is_present = self.intrinsic_node(Intrinsic::Present, [self.variable(id, span)], LOGICAL, 0, span);
        let (given, default) = (argument.clone(), self.convert(default, ty));
        if given.rank != 0 || default.rank != 0 {
            return self.merged(is_present, given, default);
        }
        node(ExprKind::Conditional(Box::new(is_present), Box::new(given), Box::new(default)), ty, 0, span)
    }

    /// A question about images that the library answers, in an INTEGER(8).
    pub fn image_inquiry<const N: usize>(&self, native: Images, arguments: [Expr; N], span: Span) -> Expr {
        let rank = arguments.iter().map(|argument| argument.rank).max().unwrap_or(0);
        let arguments = arguments.map(|argument| self.convert(argument, Type::Integer(8)));
        node(ExprKind::Native(native.into(), arguments.into()), Type::Integer(8), rank, span)
    }

    /// Those of the coarray that a designator is, or is part of. The last has no upper one.
    pub fn cobounds_of(&self, designator: &Expr) -> Vec<Cobounds> {
        let (span, corank) = (designator.span, self.corank_of(designator) as i64);
        if let Some(whole) = parts_of(designator).find(|part| self.indirection_of(part) == Indirection::Allocatable) {
            let address = self.intrinsic_node(Intrinsic::Loc, [whole.clone()], Type::Integer(8), 0, span);
            let bound = |place| self.image_inquiry(Images::Cobound, [address.clone(), integer(place, span)], span);
            let pair = |at| Cobounds { lower: bound(2 * at), upper: (at + 1 < corank).then(|| bound(2 * at + 1)) };
            return (0..corank).map(pair).collect();
        }
        match root_of(designator).map(|id| (&self.program[id].cobounds, &self[id].selector)) {
            Some((own, Some(selector))) if own.is_empty() => self.cobounds_of(selector),
            root => root.map(|(own, _)| own.clone()).unwrap_or_default(),
        }
    }

    /// A result that was computed in the usual default kind, in the dialect's.
    pub fn with_default_kind(&self, value: Expr) -> Expr {
        let ty = self.default_type(value.ty);
        self.convert(value, ty)
    }

    /// The statement that makes `pointer` point at an integer address, with these bounds.
    pub fn aim(&self, pointer: Expr, address: Expr, bounds: &[(Expr, Expr)]) -> StmtKind {
        let (span, wide) = (pointer.span, Type::Integer(8));
        let address = self.convert(address, wide);
        if let Type::Procedure(_) = pointer.ty {
            return StmtKind::Intrinsic(Intrinsic::CFProcpointer, vec![Some(address), Some(pointer)]);
        }
        let vector = |item: &dyn Fn(Expr, Expr) -> Expr| {
            let items = bounds
                .iter()
                .map(|(lower, upper)| item(self.convert(lower.clone(), wide), self.convert(upper.clone(), wide)));
            (!bounds.is_empty())
                .then(|| self.folded(node(ExprKind::Array(None, items.map(ArrayItem::Value).collect()), wide, 1, span)))
        };
        let extent = |lower, upper| {
            self.operation(
                Operator::Add,
                self.operation(Operator::Subtract, upper, lower, span),
                self.number(1, wide, span),
                span,
            )
        };
        StmtKind::Intrinsic(
            Intrinsic::CFPointer,
            vec![Some(address), Some(pointer), vector(&extent), vector(&|lower, _| lower)],
        )
    }
}

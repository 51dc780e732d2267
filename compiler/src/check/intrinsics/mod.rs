//! References to intrinsic procedures, and the intrinsic modules.
//!
//! `signature` pairs the arguments with the table in [`crate::typed::intrinsic`] and applies its rules.
//! `function` and `subroutine` add the rules that the table cannot state, and `rewrite` turns the
//! intrinsics that lowering does not know into expressions of those that it does.

mod function;
mod image;
mod model;
mod modules;
mod names;
mod procedure;
mod rewrite;
mod signature;
mod subroutine;

pub(super) use model::RealModel;
pub(super) use modules::MODULE_NAMES;
pub(super) use names::Named;

use super::arguments::{Actual, Form};
use super::*;
use crate::typed::intrinsic::{Class, Origin};

/// What is made once, when a program first needs it.
#[derive(Default)]
pub(super) struct Builtin<'a> {
    modules: HashMap<&'static str, ScopeId>,
    types: HashMap<&'static str, TypeId>,
    procedures: HashMap<(&'a str, Intrinsic), ProcId>,
}

/// A reference whose arguments have met the table's rules.
struct Reference<'n> {
    which: Intrinsic,
    /// As the program spells it.
    name: &'n str,
    /// One for each keyword. The KIND argument is absent here.
    arguments: Vec<Option<Expr>>,
    forms: Vec<Form>,
    kind: Option<Expr>,
    span: Span,
}

impl Reference<'_> {
    fn optional(&self, position: usize) -> Option<&Expr> {
        self.arguments.get(position)?.as_ref()
    }

    /// An argument that the table requires.
    fn at(&self, position: usize) -> &Expr {
        self.optional(position).expect("pairing supplies every required argument")
    }

    fn named(&self, keyword: &str) -> Option<&Expr> {
        self.optional(self.which.position(keyword)?)
    }
}

impl Checker<'_> {
    /// An elemental intrinsic of arguments that are as lowering wants them.
    fn elemental_node<const N: usize>(&self, which: Intrinsic, arguments: [Expr; N], ty: Type, span: Span) -> Expr {
        let rank = arguments.iter().map(|argument| argument.rank).max().unwrap_or(0);
        self.intrinsic_node(which, arguments, ty, rank, span)
    }

    fn intrinsic_node<const N: usize>(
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

    fn number(&self, value: i64, ty: Type, span: Span) -> Expr {
        self.convert(integer(value, span), ty)
    }

    /// Compares an integer of any kind with a number.
    fn compared(&self, operator: Operator, value: &Expr, with: i64) -> Expr {
        self.mixed_operation(operator, value.clone(), integer(with, value.span), value.span)
    }

    fn negated(&self, truth: Expr) -> Expr {
        let (ty, rank, span) = (truth.ty, truth.rank, truth.span);
        self.folded(node(ExprKind::Not(Box::new(truth)), ty, rank, span))
    }

    fn merged(&self, condition: Expr, then: Expr, otherwise: Expr) -> Expr {
        let (ty, span) = (then.ty, then.span);
        self.elemental_node(Intrinsic::Merge, [then, self.convert(otherwise, ty), condition], ty, span)
    }

    /// An optional argument, which may also be a dummy that is absent at run time.
    fn or_default(&self, argument: Option<&Expr>, default: Expr) -> Expr {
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
}

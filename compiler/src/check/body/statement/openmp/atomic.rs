//! ATOMIC. Its statements are rewritten so that they can be repeated: a scalar stands for the shared variable, and each
//! other operand is evaluated beforehand.

use std::mem::discriminant;

use ast::OpenMp;

use super::Directives;
use crate::check::build::{is_logical, is_numeric, node, root_of, scalar, statement};
use crate::check::stage::Resolving;
use crate::check::{Checked, Reported};
use crate::syntax::ast;
use crate::typed::parallel::{Atomic, Directed};
use crate::typed::{Expr, ExprKind, Stmt, StmtKind, Value, VarId, walk};

/// Whether two expressions are written alike, though they may call functions.
fn is_alike(a: &Expr, b: &Expr) -> bool {
    use ExprKind::*;
    let heads_agree = match (&a.kind, &b.kind) {
        (Variable(_), _) | (Constant(Value::Integer(_)), _) => return walk::same(a, b),
        (Constant(Value::Real(a)), Constant(Value::Real(b))) => a == b,
        (Component(_, a), Component(_, b)) => a == b,
        (ComplexPart(_, a), ComplexPart(_, b)) => a == b,
        (Binary(a, ..), Binary(b, ..)) => a == b,
        (Intrinsic(a, _), Intrinsic(b, _)) => a == b,
        (Native(a, _), Native(b, _)) => a == b,
        (Call(a), Call(b)) => a.interface == b.interface,
        (a, b) => discriminant(a) == discriminant(b),
    };
    let (left, right) = (walk::children(a), walk::children(b));
    heads_agree && left.len() == right.len() && left.into_iter().zip(right).all(|(a, b)| is_alike(a, b))
}

fn unconverted(value: &Expr) -> &Expr {
    if let ExprKind::Convert(inner) = &value.kind { inner } else { value }
}

fn sides(stmt: &Stmt) -> Option<(&Expr, &Expr)> {
    if let StmtKind::Assign { target, value, .. } = &stmt.kind { Some((target, unconverted(value))) } else { None }
}

/// The variable that the statements read or change atomically, if they have one of the allowed forms.
fn shared_variable<'e>(directive: &OpenMp, statements: &'e [Stmt]) -> Option<&'e Expr> {
    let compared = statements
        .iter()
        .find_map(|stmt| if let StmtKind::If(arms, _) = &stmt.kind { arms[0].1.first() } else { None });
    match statements {
        _ if directive.has("compare") => Some(sides(compared?)?.0),
        [only] if directive.has("read") => Some(sides(only)?.1),
        [only] if directive.has("write") => Some(sides(only)?.0),
        [only] if !directive.has("capture") => {
            sides(only).filter(|(target, value)| walk::contains(value, |part| is_alike(part, target))).map(|it| it.0)
        }
        [first, second] if directive.has("capture") => {
            let (first, second) = (sides(first)?, sides(second)?);
            if is_alike(first.1, second.0) { Some(second.0) } else { is_alike(first.0, second.1).then_some(first.0) }
        }
        _ => None,
    }
}

struct Rewriting {
    target: Expr,
    current: Expr,
    operands: Vec<(VarId, Expr)>,
}

impl<'a> Directives<'_, '_, 'a> {
    pub(super) fn atomic(&mut self, directive: &'a OpenMp<'a>) -> Checked<StmtKind> {
        let mut statements = self.statements.block(directive.body);
        if statements.iter().any(|stmt| matches!(stmt.kind, StmtKind::Error(_))) {
            return Err(Reported);
        }
        let Some(target) = shared_variable(directive, &statements).filter(|it| root_of(it).is_some()).cloned() else {
            let span = statements.first().map_or(self.span, |stmt| stmt.span);
            fail!(self, span, "this is not a form that ATOMIC allows, such as `x = x + expression`");
        };
        if target.rank != 0 || !(is_numeric(target.ty) || is_logical(target.ty)) {
            fail!(self, target.span, "the variable of ATOMIC must be a numeric or logical scalar");
        }
        let name = walk::name_of(&self.program, &target);
        let current = self.resolver().temporary(&name, scalar(target.ty), target.span);
        let mut rewriting = Rewriting { current: self.variable(current, target.span), target, operands: Vec::new() };
        self.rewrite_all(&mut statements, &mut rewriting);
        let Rewriting { target, operands, .. } = rewriting;
        let span = target.span;
        let atomic =
            self.wrap(Directed::Atomic(Atomic { target, current, statements, writes: !directive.has("read") }));
        Ok(StmtKind::Associate(operands, vec![statement(atomic, span)]))
    }

    fn rewrite_all(&mut self, statements: &mut [Stmt], rewriting: &mut Rewriting) {
        for stmt in statements {
            match &mut stmt.kind {
                StmtKind::Assign { target, value, .. } => {
                    if is_alike(target, &rewriting.target) {
                        **target = rewriting.current.clone();
                    }
                    self.rewrite(value, rewriting);
                }
                StmtKind::If(arms, otherwise) => {
                    for (condition, body) in arms {
                        self.rewrite(condition, rewriting);
                        self.rewrite_all(body, rewriting);
                    }
                    self.rewrite_all(otherwise, rewriting);
                }
                _ => {}
            }
        }
    }

    fn rewrite(&mut self, expr: &mut Expr, rewriting: &mut Rewriting) {
        use ExprKind::*;
        if is_alike(expr, &rewriting.target) {
            return *expr = rewriting.current.clone();
        }
        let has_target = walk::contains(expr, |part| is_alike(part, &rewriting.target));
        let parts: Vec<&mut Expr> = match &mut expr.kind {
            Constant(_) => return,
            Binary(_, a, b) if has_target => vec![a, b],
            Convert(a) | Parenthesized(a) | Negate(a) | Not(a) if has_target => vec![a],
            Native(_, args) if has_target => args.iter_mut().collect(),
            Intrinsic(which, args) if has_target && which.is_elemental() => args.iter_mut().flatten().collect(),
            _ => {
                let (ty, span) = (expr.ty, expr.span);
                let operand = self.resolver().temporary("an operand", scalar(ty), span);
                let value = std::mem::replace(expr, self.variable(operand, span));
                return rewriting.operands.push((operand, node(Parenthesized(Box::new(value)), ty, 0, span)));
            }
        };
        let room = self.program.room;
        room.around(|| parts.into_iter().for_each(|part| self.rewrite(part, rewriting)));
    }
}

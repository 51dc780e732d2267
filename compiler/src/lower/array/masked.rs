//! WHERE.
//!
//! A construct in which each element's fate depends on that element alone is one loop with branches. In any other, each
//! mask is stored as it is met, and each assignment is a loop of its own.

use super::overlap::may_read;
use super::scalarizer::{ArrayLoop, add_leaf, add_operands, flatten, is_elementwise, loop_over, run_loop};
use crate::lower::builder::{Builder, Test, Val, ZERO, in_registers};
use crate::lower::context::Context;
use crate::lower::data::{self, Item, Place, Tag};
use crate::lower::{call, control, object, scalar};
use crate::typed::{Expr, ExprKind, Stmt, StmtKind, Type, Value, walk};

pub(super) const FLAG: Type = Type::Logical(1);

/// A logical array that selects the elements to assign.
#[derive(Clone, Copy)]
pub enum Mask<'e> {
    Unevaluated(&'e Expr),
    /// The expression is only the key that the array is bound to.
    Stored(&'e Expr, &'e Place),
}

type Arms = [(Option<Expr>, Vec<Stmt>)];

/// Lists what a construct assigns and what it reads. False unless it only assigns numbers and logicals.
fn collect<'e>(arms: &'e Arms, targets: &mut Vec<&'e Expr>, reads: &mut Vec<&'e Expr>) -> bool {
    arms.iter().all(|(mask, body)| {
        reads.extend(mask);
        body.iter().all(|statement| match &statement.kind {
            StmtKind::Assign { target, value, .. } => {
                targets.push(target);
                reads.push(value);
                in_registers(target.ty)
            }
            StmtKind::Where(arms) => collect(arms, targets, reads),
            _ => false,
        })
    })
}

/// Adds the mask to the loop, and gives the expression to test for each element.
pub fn add_mask<'e>(cx: &Context, array_loop: &mut ArrayLoop<'e>, mask: Mask<'e>) -> &'e Expr {
    match mask {
        Mask::Unevaluated(expr) => {
            add_operands(cx, array_loop, expr, false);
            expr
        }
        Mask::Stored(key, place) => {
            add_leaf(cx, array_loop, key, Item::Place(place.clone()));
            key
        }
    }
}

pub(super) fn mask_key(bx: &Builder) -> Expr {
    Expr::new(ExprKind::Constant(Value::Null), FLAG, 0, bx.span())
}

pub fn where_construct(cx: &Context, arms: &Arms, control: Option<&Place>) {
    if let ([(Some(mask), body)], None) = (arms, control)
        && let [statement @ Stmt { kind: StmtKind::Assign { .. }, .. }] = &body[..]
        && !walk::contains(mask, |part| matches!(part.kind, ExprKind::Call(_)))
    {
        return masked_statement(cx, statement, Mask::Unevaluated(mask));
    }
    if control.is_none() && fused_where(cx, arms) {
        return;
    }
    let key = mask_key(cx);
    let mut pending = control.cloned();
    for (number, (mask, body)) in arms.iter().enumerate() {
        let selected = match mask {
            Some(mask) => {
                let (selected, rest) =
                    split_mask(cx, mask, pending.as_ref().map(|it| Mask::Stored(&key, it)), number + 1 < arms.len());
                pending = rest;
                Some(selected)
            }
            None => pending.take(),
        };
        let Some(selected) = &selected else { continue };
        for statement in body {
            cx.locate(statement.span);
            cx.isolated(|| match &statement.kind {
                StmtKind::Where(arms) => where_construct(cx, arms, Some(selected)),
                _ => masked_statement(cx, statement, Mask::Stored(&key, selected)),
            });
        }
    }
}

/// Makes one loop of a construct in which each element's fate depends on that element alone.
fn fused_where(cx: &Context, arms: &Arms) -> bool {
    let (mut targets, mut reads) = (Vec::new(), Vec::new());
    let simple = collect(arms, &mut targets, &mut reads) && cx.journal.is_none();
    let aligned = |target: &&Expr| reads.iter().chain(&targets).all(|read| is_aligned(cx, read, target));
    if !simple || !targets.iter().all(aligned) {
        return false;
    }
    let mut array_loop = loop_over(cx, reads.into_iter().chain(targets));
    flatten(cx, &mut array_loop, None);
    run_loop(cx, &array_loop, |cx, _| where_element(cx, arms));
    true
}

/// Whether `read` sees of `target` at most the element that is being assigned, and calls nothing.
fn is_aligned(bx: &Builder, read: &Expr, target: &Expr) -> bool {
    match read.kind {
        ExprKind::Call(_) => false,
        _ if is_elementwise(bx, read) => walk::children(read).iter().all(|part| is_aligned(bx, part, target)),
        _ if walk::same(read, target) => walk::selectors(read).iter().all(|it| is_aligned(bx, it, target)),
        _ => {
            let whole_target = |part: &Expr| walk::same(part, target) || matches!(part.kind, ExprKind::Call(_));
            !walk::contains(read, whole_target) && !may_read(bx, read, target)
        }
    }
}

fn where_element(cx: &Context, arms: &Arms) {
    let Some(((mask, body), rest)) = arms.split_first() else { return };
    let assign = || {
        for statement in body {
            cx.locate(statement.span);
            match &statement.kind {
                StmtKind::Assign { target, value, .. } => object::put(cx, &scalar::scalar_place(cx, target), value),
                StmtKind::Where(arms) => where_element(cx, arms),
                _ => {}
            }
        }
    };
    let selected = mask.as_ref().map_or(Test::ALWAYS, |mask| cx.scoped(|| scalar::test(cx, mask)));
    cx.if_else(selected, || cx.isolated(assign), || where_element(cx, rest));
}

/// The pending elements that the mask selects, and if they are wanted, those that it leaves.
pub(super) fn split_mask<'e>(
    cx: &Context,
    mask: &'e Expr,
    pending: Option<Mask<'e>>,
    keep_rest: bool,
) -> (Place, Option<Place>) {
    cx.locate(mask.span);
    let mut array_loop = loop_over(cx, [mask]);
    let pending = pending.map(|pending| add_mask(cx, &mut array_loop, pending));
    let flags = || data::temporary_for(cx, "the mask of WHERE", FLAG, Tag::None, &array_loop.extents);
    let (selected, rest) = (flags(), keep_rest.then(flags));
    run_loop(cx, &array_loop, |cx, index| {
        let open = pending.map_or(Val::Int(1), |pending| scalar::int(cx, pending));
        let chosen = cx.value_if(Test::nonzero(open), ZERO, || cx.scoped(|| cx.truth(scalar::test(cx, mask))));
        data::write(cx, &data::element_at(cx, &selected, index), &[chosen]);
        rest.iter().for_each(|rest| data::write(cx, &data::element_at(cx, rest, index), &[cx.xor(open, chosen)]));
    });
    (selected, rest)
}

pub(super) fn masked_statement<'e>(cx: &Context, statement: &'e Stmt, mask: Mask<'e>) {
    match &statement.kind {
        StmtKind::Assign { target, value, specifics } => object::assign_array(cx, target, value, specifics, Some(mask)),
        StmtKind::DefinedAssign(call) => call::defined_assignment(cx, call, Some(mask)),
        _ => control::lower_statement(cx, statement),
    }
}

//! WHERE.

use super::build::Test;
use super::emit::{Val, ZERO};
use super::place::{Item, Place, Tag, in_registers};
use super::stream::Stream;
use super::{Lower, walk};
use crate::typed::{Expr, ExprKind, Stmt, StmtKind, Type, Value};

pub const FLAG: Type = Type::Logical(1);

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

impl Lower<'_> {
    /// Adds the mask to the stream, and gives the expression to test for each element.
    pub fn stream_mask<'e>(&self, stream: &mut Stream<'e>, mask: Mask<'e>) -> &'e Expr {
        match mask {
            Mask::Unevaluated(expr) => {
                self.extend_stream(stream, expr, false);
                expr
            }
            Mask::Stored(key, place) => {
                self.add_leaf(stream, key, Item::Place(place.clone()));
                key
            }
        }
    }

    pub fn mask_key(&self) -> Expr {
        Expr::new(ExprKind::Constant(Value::Null), FLAG, 0, self.span.get())
    }

    pub fn where_construct(&self, arms: &Arms, control: Option<&Place>) {
        if let ([(Some(mask), body)], None) = (arms, control)
            && let [statement @ Stmt { kind: StmtKind::Assign { .. }, .. }] = &body[..]
            && !walk::contains(mask, |part| matches!(part.kind, ExprKind::Call(_)))
        {
            return self.masked(statement, Mask::Unevaluated(mask));
        }
        if control.is_none() && self.fused_where(arms) {
            return;
        }
        let key = self.mask_key();
        let mut pending = control.cloned();
        for (number, (mask, body)) in arms.iter().enumerate() {
            let selected = match mask {
                Some(mask) => {
                    let (selected, rest) = self.split_mask(
                        mask,
                        pending.as_ref().map(|it| Mask::Stored(&key, it)),
                        number + 1 < arms.len(),
                    );
                    pending = rest;
                    Some(selected)
                }
                None => pending.take(),
            };
            let Some(selected) = &selected else { continue };
            for statement in body {
                self.locate(statement.span);
                self.isolated(|| match &statement.kind {
                    StmtKind::Where(arms) => self.where_construct(arms, Some(selected)),
                    _ => self.masked(statement, Mask::Stored(&key, selected)),
                });
            }
        }
    }

    /// Makes one loop of a construct in which each element's fate depends on that element alone.
    fn fused_where(&self, arms: &Arms) -> bool {
        let (mut targets, mut reads) = (Vec::new(), Vec::new());
        let simple = collect(arms, &mut targets, &mut reads) && self.journal.borrow().is_none();
        let aligned = |target: &&Expr| reads.iter().chain(&targets).all(|read| self.is_aligned(read, target));
        if !simple || !targets.iter().all(aligned) {
            return false;
        }
        let mut stream = self.stream(reads.into_iter().chain(targets));
        self.flatten(&mut stream, None);
        self.run(&stream, |_| self.where_element(arms));
        true
    }

    /// Whether `read` sees of `target` at most the element that is being assigned, and calls nothing.
    fn is_aligned(&self, read: &Expr, target: &Expr) -> bool {
        match read.kind {
            ExprKind::Call(_) => false,
            _ if self.is_elementwise(read) => walk::children(read).iter().all(|part| self.is_aligned(part, target)),
            _ if walk::same(read, target) => walk::selectors(read).iter().all(|it| self.is_aligned(it, target)),
            _ => {
                let whole_target = |part: &Expr| walk::same(part, target) || matches!(part.kind, ExprKind::Call(_));
                !walk::contains(read, whole_target) && !self.may_read(read, target)
            }
        }
    }

    fn where_element(&self, arms: &Arms) {
        let Some(((mask, body), rest)) = arms.split_first() else { return };
        let assign = || {
            for statement in body {
                self.locate(statement.span);
                match &statement.kind {
                    StmtKind::Assign { target, value, .. } => self.put(&self.scalar_place(target), value),
                    StmtKind::Where(arms) => self.where_element(arms),
                    _ => {}
                }
            }
        };
        let selected = mask.as_ref().map_or(Test::ALWAYS, |mask| self.scoped(|| self.test(mask)));
        self.if_else(selected, || self.isolated(assign), || self.where_element(rest));
    }

    /// The pending elements that the mask selects, and if they are wanted, those that it leaves.
    pub fn split_mask<'e>(&self, mask: &'e Expr, pending: Option<Mask<'e>>, keep_rest: bool) -> (Place, Option<Place>) {
        self.locate(mask.span);
        let mut stream = self.stream([mask]);
        let pending = pending.map(|pending| self.stream_mask(&mut stream, pending));
        let flags = || self.temporary_object(FLAG, Tag::None, &stream.extents);
        let (selected, rest) = (flags(), keep_rest.then(flags));
        self.run(&stream, |index| {
            let open = pending.map_or(Val::Int(1), |pending| self.int(pending));
            let chosen = self.value_if(Test::nonzero(open), ZERO, || self.scoped(|| self.truth(self.test(mask))));
            self.write(&self.element_at(&selected, index), &[chosen]);
            rest.iter().for_each(|rest| self.write(&self.element_at(rest, index), &[self.xor(open, chosen)]));
        });
        (selected, rest)
    }

    pub fn masked<'e>(&self, statement: &'e Stmt, mask: Mask<'e>) {
        match &statement.kind {
            StmtKind::Assign { target, value, specifics } => self.assign_array(target, value, specifics, Some(mask)),
            StmtKind::DefinedAssign(call) => self.defined_assignment(call, Some(mask)),
            _ => self.statement(statement),
        }
    }
}

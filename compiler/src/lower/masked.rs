//! WHERE.

use super::Lower;
use super::build::Test;
use super::emit::{Val, ZERO};
use super::place::{Item, Place, Tag};
use super::stream::Stream;
use crate::typed::{Expr, ExprKind, Stmt, StmtKind, Type, Value};

const FLAG: Type = Type::Logical(1);

/// A logical array that selects the elements to assign.
#[derive(Clone, Copy)]
pub enum Mask<'e> {
    Unevaluated(&'e Expr),
    /// The expression is only the key that the array is bound to.
    Stored(&'e Expr, &'e Place),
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

    pub fn where_construct(&self, arms: &[(Option<Expr>, Vec<Stmt>)], control: Option<&Place>) {
        if let ([(Some(mask), body)], None) = (arms, control)
            && let [statement @ Stmt { kind: StmtKind::Assign { .. }, .. }] = &body[..]
            && !super::walk::contains(mask, |part| matches!(part.kind, ExprKind::Call(_)))
        {
            return self.masked(statement, Mask::Unevaluated(mask));
        }
        let key = Expr { kind: ExprKind::Constant(Value::Null), ty: FLAG, rank: 0, span: self.span.get() };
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

    /// The pending elements that the mask selects, and if they are wanted, those that it leaves.
    fn split_mask<'e>(&self, mask: &'e Expr, pending: Option<Mask<'e>>, keep_rest: bool) -> (Place, Option<Place>) {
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

    fn masked<'e>(&self, statement: &'e Stmt, mask: Mask<'e>) {
        match &statement.kind {
            StmtKind::Assign { target, value, specifics } => self.assign_array(target, value, specifics, Some(mask)),
            StmtKind::DefinedAssign(call) => self.defined_assignment(call, Some(mask)),
            _ => self.statement(statement),
        }
    }
}

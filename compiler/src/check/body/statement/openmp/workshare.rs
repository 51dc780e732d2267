//! WORKSHARE. Threads divide an array assignment in which no element needs another's old value. One thread runs each
//! stretch of other statements.

use ast::{Leaf, OpenMp};

use super::Directives;
use crate::check::Checked;
use crate::check::build::{is_logical, is_numeric, statement};
use crate::syntax::ast;
use crate::typed::parallel::{Directed, Structured};
use crate::typed::{Expr, ExprKind, Stmt, StmtKind, walk};

impl<'a> Directives<'_, '_, 'a> {
    pub(super) fn workshare(&mut self, directive: &'a OpenMp<'a>, steps: &[Leaf]) -> Checked<StmtKind> {
        let statements = self.plain_contents(directive, steps)?;
        let has_labels = statements.iter().any(|stmt| matches!(stmt.kind, StmtKind::Label(_)));
        let is_divided = |stmt: &Stmt| {
            !has_labels
                && matches!(&stmt.kind, StmtKind::Assign { target, value, .. } if self.can_divide(target, value))
        };
        let stretches: Vec<_> =
            statements.chunk_by(|a, b| !is_divided(a) && !is_divided(b)).map(|it| (it, is_divided(&it[0]))).collect();
        let mut parts = Vec::new();
        for (stretch, is_divided) in stretches {
            let span = stretch[0].span;
            let barrier = statement(self.wrap(Directed::Barrier(self.barrier())), span);
            let block = Structured { privates: Vec::new(), body: stretch.to_vec(), end: self.statements.new_label() };
            let single = statement(self.wrap(Directed::Single { block, copied: Vec::new(), barrier: None }), span);
            parts.extend((!parts.is_empty()).then(|| barrier.clone()));
            parts.push(match &stretch[0].kind {
                StmtKind::Assign { target, value, .. } if is_divided => {
                    let (target, value) = ((**target).clone(), (**value).clone());
                    statement(self.wrap(Directed::Assign { target, value, otherwise: vec![barrier, single] }), span)
                }
                _ => single,
            });
        }
        parts.extend(self.closing_barrier(directive).map(|it| statement(self.wrap(Directed::Barrier(it)), self.span)));
        Ok(StmtKind::Block(Vec::new(), parts))
    }

    fn can_divide(&self, target: &Expr, value: &Expr) -> bool {
        let is_plain =
            target.rank > 0 && (is_numeric(target.ty) || is_logical(target.ty)) && !self.has_vector_subscript(target);
        let mut pending: Vec<&Expr> = walk::selectors(target).into_iter().chain([value]).collect();
        while let Some(part) = pending.pop().filter(|_| is_plain) {
            let may_overlap = || {
                walk::root_variable(part) == walk::root_variable(target)
                    || (walk::is_aliased(&self.program, part) && walk::is_aliased(&self.program, target))
            };
            match &part.kind {
                _ if walk::same(part, target) => {}
                _ if walk::root_variable(part).is_some() && may_overlap() => return false,
                _ if walk::root_variable(part).is_some() => pending.extend(walk::selectors(part)),
                // Each thread would work out the whole of these.
                ExprKind::Call(call)
                    if !self.program[call.interface].elemental || !self.program[call.interface].pure =>
                {
                    return false;
                }
                ExprKind::Intrinsic(which, _) if !which.is_elemental() => return false,
                ExprKind::Array(..) | ExprKind::Let(..) => return false,
                _ => pending.extend(walk::children(part)),
            }
        }
        is_plain
    }
}

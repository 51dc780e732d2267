//! Image control statements. There is one image, so nothing ever has to wait.

use ast::ImageControlKind as K;

use super::Statements;
use crate::check::Checked;
use crate::check::build::{CHARACTER, INTEGER, LOGICAL, assignment, integer, node, statement, text};
use crate::check::model::Nature;
use crate::check::stage::{Reading, Resolving};
use crate::source::Span;
use crate::syntax::ast;
use crate::typed::{Expr, ExprKind, Operator, Stmt, StmtKind};

/// STAT= of a LOCK statement whose lock this image holds.
const STAT_LOCKED: i64 = 1;

fn when(condition: Expr, action: StmtKind) -> StmtKind {
    let span = condition.span;
    StmtKind::If(vec![(condition, vec![statement(action, span)])], Vec::new())
}

fn error_stop(message: &str, span: Span) -> StmtKind {
    StmtKind::Stop { error: true, code: Some(Box::new(text(message.as_bytes(), span))), quiet: None }
}

impl<'a> Statements<'_, 'a> {
    pub(super) fn image_control(
        &mut self,
        control: &'a ast::ImageControl<'a>,
        span: Span,
        output: &mut Vec<Stmt>,
    ) -> Checked<()> {
        self.rules().refuse_if_pure("an image control statement", span)?;
        let arguments = control.arguments;
        let keyword = |name: &str| arguments.iter().find(|it| it.keyword.is_some_and(|it| it.text == name))?.as_expr();
        let mut positional = arguments.iter().filter(|it| it.keyword.is_none()).filter_map(ast::Argument::as_expr);
        let stat = self.image_status(arguments, span, output)?;
        let number = |this: &Self, value: i64, like: &Expr| this.constants().convert(integer(value, span), like.ty);
        let mut push = |kind| output.push(statement(kind, span));
        match control.kind {
            K::SyncAll | K::SyncMemory => {}
            K::SyncImages | K::SyncTeam => {
                _ = positional.next().map(|images| self.expressions().expression(images)).transpose()?
            }
            K::FailImage => push(StmtKind::Stop { error: false, code: None, quiet: None }),
            K::FormTeam => {
                let Some(first) = positional.next() else { fail!(self, span, "FORM TEAM needs a team number") };
                let value = self.expressions().integer_scalar(first, "a team number")?;
                let team = self.handle_variable(positional.next(), "team_type", span)?;
                push(assignment(team.clone(), self.constants().convert(value, team.ty)));
            }
            K::Lock => {
                let lock = self.handle_variable(positional.next(), "lock_type", span)?;
                let is_held =
                    self.constants().operation(Operator::NotEqual, lock.clone(), number(self, 0, &lock), span);
                if let Some(acquired) = keyword("acquired_lock") {
                    let acquired = self.output_variable(acquired, LOGICAL, "acquired_lock")?;
                    let is_free = node(ExprKind::Not(Box::new(is_held.clone())), LOGICAL, 0, span);
                    push(assignment(acquired.clone(), self.constants().convert(is_free, acquired.ty)));
                }
                match stat {
                    Some(stat) => push(when(is_held, assignment(stat.clone(), number(self, STAT_LOCKED, &stat)))),
                    None if keyword("acquired_lock").is_none() => {
                        push(when(is_held, error_stop("the lock is already held", span)))
                    }
                    None => {}
                }
                push(assignment(lock.clone(), number(self, 1, &lock)));
            }
            K::Unlock => {
                let lock = self.handle_variable(positional.next(), "lock_type", span)?;
                push(assignment(lock.clone(), number(self, 0, &lock)));
            }
            K::EventPost => {
                let event = self.handle_variable(positional.next(), "event_type", span)?;
                push(assignment(
                    event.clone(),
                    self.constants().operation(Operator::Add, event.clone(), number(self, 1, &event), span),
                ));
            }
            K::EventWait => {
                let event = self.handle_variable(positional.next(), "event_type", span)?;
                let one = number(self, 1, &event);
                let count =
                    keyword("until_count").map(|count| self.typed_scalar(count, INTEGER, "until_count")).transpose()?;
                let count = count.map_or(one.clone(), |count| self.constants().convert(count, event.ty));
                let is_low = self.constants().operation(Operator::Less, count.clone(), one.clone(), span);
                let count =
                    node(ExprKind::Conditional(Box::new(is_low), Box::new(one), Box::new(count)), event.ty, 0, span);
                push(assignment(
                    event.clone(),
                    self.constants().operation(Operator::Subtract, event.clone(), count, span),
                ));
                let is_short = self.constants().operation(Operator::Less, event.clone(), number(self, 0, &event), span);
                push(when(is_short, error_stop("EVENT WAIT would never end: there is only one image", span)));
            }
            K::NotifyWait => fail!(self, span, "NOTIFY WAIT is not supported"),
        }
        Ok(())
    }

    /// Sets the variable of STAT= to zero, and returns it.
    pub(super) fn image_status(
        &mut self,
        arguments: &'a [ast::Argument<'a>],
        span: Span,
        output: &mut Vec<Stmt>,
    ) -> Checked<Option<Expr>> {
        let mut stat = None;
        for argument in arguments {
            match (argument.keyword.map(|keyword| keyword.text), argument.as_expr()) {
                (Some("stat"), Some(variable)) => stat = Some(self.output_variable(variable, INTEGER, "stat")?),
                (Some("errmsg"), Some(variable)) => _ = self.output_variable(variable, CHARACTER, "errmsg")?,
                _ => {}
            }
        }
        let zero = |stat: &Expr| {
            statement(assignment(stat.clone(), self.constants().convert(integer(0, span), stat.ty)), span)
        };
        output.extend(stat.as_ref().map(zero));
        Ok(stat)
    }

    /// The integer inside a variable of an intrinsic module's type.
    fn handle_variable(&mut self, syntax: Option<&'a ast::Expr<'a>>, type_name: &str, span: Span) -> Checked<Expr> {
        let variable = syntax.map(|syntax| self.expressions().expression(syntax)).transpose()?;
        let fits = |variable: &Expr| {
            let is_named = variable.ty.derived().is_some_and(|id| self.program[id].name == type_name);
            is_named && variable.rank == 0 && self.nature(variable.ty) == Nature::Handle && self.is_variable(variable)
        };
        match variable.filter(fits) {
            Some(variable) => Ok(self.constants().unwrap_handle(variable)),
            None => fail!(self, span, "this statement needs a scalar variable of `type({type_name})`"),
        }
    }
}

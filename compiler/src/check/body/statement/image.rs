//! Image control statements. Each becomes a call of an intrinsic subroutine that no program can name.

use ast::ImageControlKind as K;

use super::Statements;
use crate::check::Checked;
use crate::check::build::{CHARACTER, INTEGER, LOGICAL, integer, is_integer, statement};
use crate::check::names::{Entity, ScopeKind};
use crate::check::stage::{Reading, Resolving};
use crate::source::Span;
use crate::syntax::ast;
use crate::typed::{Cobounds, Expr, Intrinsic, Status, Stmt, StmtKind, walk};

pub(super) fn image_statement<const N: usize>(
    which: Intrinsic,
    operands: [Option<Expr>; N],
    Status { stat, message }: Status,
    span: Span,
) -> Stmt {
    statement(StmtKind::Intrinsic(which, operands.into_iter().chain([stat, message]).collect()), span)
}

fn keyword<'a>(arguments: &'a [ast::Argument<'a>], name: &str) -> Option<&'a ast::Expr<'a>> {
    arguments.iter().find(|it| it.keyword.is_some_and(|it| it.text == name))?.as_expr()
}

impl<'a> Statements<'_, 'a> {
    pub(super) fn image_control(
        &mut self,
        control: &'a ast::ImageControl<'a>,
        span: Span,
        output: &mut Vec<Stmt>,
    ) -> Checked<()> {
        use Intrinsic::*;
        self.rules().refuse_if_pure("an image control statement", span)?;
        let arguments = control.arguments;
        let mut positional = arguments.iter().filter(|it| it.keyword.is_none()).filter_map(ast::Argument::as_expr);
        let (status, first) = (self.image_status(arguments)?, positional.next());
        let number = |this: &mut Self, name: &'static str| {
            keyword(arguments, name).map(|value| this.typed_scalar(value, INTEGER, name)).transpose()
        };
        output.push(match control.kind {
            K::SyncAll => image_statement(SyncTeam, [None], status, span),
            K::SyncTeam => image_statement(SyncTeam, [Some(self.handle(first, "team_type", span)?)], status, span),
            K::SyncMemory => image_statement(SyncMemory, [], status, span),
            K::FailImage => image_statement(FailImage, [], status, span),
            K::SyncImages => {
                let images = first.map(|images| self.expressions().expression(images)).transpose()?;
                if let Some(wrong) = images.as_ref().filter(|images| !is_integer(images.ty) || images.rank > 1) {
                    fail!(self, wrong.span, "SYNC IMAGES needs an integer scalar or vector, or `*`");
                }
                image_statement(SyncImages, [images], status, span)
            }
            K::FormTeam => {
                let Some(first) = first else { fail!(self, span, "FORM TEAM needs a team number") };
                let value = self.expressions().integer_scalar(first, "a team number")?;
                let team = self.handle_variable(positional.next(), "team_type", span)?;
                image_statement(FormTeam, [Some(value), Some(team), number(self, "new_index")?], status, span)
            }
            K::Lock => {
                let lock = self.handle_variable(first, "lock_type", span)?;
                let acquired = keyword(arguments, "acquired_lock");
                let acquired = acquired.map(|it| self.output_variable(it, LOGICAL, "acquired_lock")).transpose()?;
                image_statement(Lock, [Some(lock), acquired], status, span)
            }
            K::Unlock => image_statement(Unlock, [Some(self.handle_variable(first, "lock_type", span)?)], status, span),
            K::EventPost => {
                image_statement(EventPost, [Some(self.handle_variable(first, "event_type", span)?)], status, span)
            }
            K::EventWait | K::NotifyWait => {
                let type_name = if control.kind == K::EventWait { "event_type" } else { "notify_type" };
                let event = self.handle_variable(first, type_name, span)?;
                self.refuse_coindexed(&event, "waited for")?;
                image_statement(EventWait, [Some(event), number(self, "until_count")?], status, span)
            }
        });
        Ok(())
    }

    /// `closing` gets the statement that follows the construct, and any label at its end.
    pub(super) fn critical(
        &mut self,
        construct: &'a ast::Construct<'a, &'a [ast::Argument<'a>]>,
        span: Span,
        closing: &mut Option<Stmt>,
    ) -> Checked<StmtKind> {
        let (status, mut body) = (self.image_status(construct.head), self.block(construct.body));
        body.insert(0, image_statement(Intrinsic::Lock, [None, None], status?, span));
        *closing = Some(image_statement(Intrinsic::Unlock, [None], Status::default(), construct.end.span));
        Ok(StmtKind::Block(Vec::new(), body))
    }

    pub(super) fn change_team(
        &mut self,
        construct: &'a ast::Construct<'a, ast::ChangeTeam<'a>>,
        span: Span,
        closing: &mut Option<Stmt>,
    ) -> Checked<StmtKind> {
        let head = &construct.head;
        self.rules().refuse_if_pure("an image control statement", span)?;
        let (team, status) = (self.handle(Some(&head.team), "team_type", span)?, self.image_status(head.options)?);
        let scope = self.resolver.new_scope(ScopeKind::Construct);
        let associations = self.each(head.coarrays, |this, (declared, selector)| {
            let Some((name, [ast::Part { kind: ast::PartKind::Image(dimensions), .. }])) = declared.as_reference()
            else {
                fail!(this, declared.span, "this must be a name with cobounds");
            };
            let selector = this.expressions().expression(selector)?;
            if this.corank_of(&selector) == 0 || walk::coindexed_part(&selector).is_some() {
                fail!(this, selector.span, "{} is not a coarray", this.subject(&selector));
            }
            let (cobounds, id) =
                (this.stated_cobounds(dimensions)?, this.resolver.associate_name(name, &selector, selector.ty));
            this.resolver.give_cobounds(id, cobounds);
            this.within(scope, |this| this.resolver.define_entity(name, Entity::Variable(id)))?;
            Ok((id, selector))
        })?;
        let mut body = self.within(scope, |this| this.block(construct.body));
        body.insert(0, image_statement(Intrinsic::ChangeTeam, [Some(team)], status, span));
        *closing =
            Some(image_statement(Intrinsic::EndTeam, [], self.image_status(head.end_options)?, construct.end.span));
        Ok(StmtKind::Associate(associations, body))
    }

    /// Those in the brackets of ALLOCATE or CHANGE TEAM.
    pub(super) fn stated_cobounds(&mut self, dimensions: &'a [ast::Argument<'a>]) -> Checked<Vec<Cobounds>> {
        self.each(dimensions.iter().zip(1..), |this, (dimension, number)| {
            let (lower, upper) = match (&dimension.value, number == dimensions.len()) {
                (ast::ArgumentValue::Expr(upper), false) => (None, Some(upper)),
                (ast::ArgumentValue::Range(ast::Range { lower, upper: upper @ Some(_), .. }), false) => {
                    (*lower, *upper)
                }
                (ast::ArgumentValue::LowerToStar(lower), true) => (Some(*lower), None),
                (ast::ArgumentValue::Star, true) => (None, None),
                _ => fail!(this, dimension.span, "the last upper cobound must be `*`, and each other must be given"),
            };
            let [lower, upper] = [lower, upper]
                .map(|bound| bound.map(|it| this.expressions().integer_scalar(it, "a cobound")).transpose());
            Ok(Cobounds { lower: lower?.unwrap_or_else(|| integer(1, dimension.span)), upper: upper? })
        })
    }

    pub(super) fn refuse_coindexed(&self, object: &Expr, what: &str) -> Checked<()> {
        match walk::coindexed_part(object) {
            Some(_) => fail!(self, object.span, "{} is on another image, so it cannot be {what}", self.subject(object)),
            None => Ok(()),
        }
    }

    fn image_status(&mut self, arguments: &'a [ast::Argument<'a>]) -> Checked<Status> {
        let [stat, message] = [("stat", INTEGER), ("errmsg", CHARACTER)]
            .map(|(name, ty)| keyword(arguments, name).map(|it| self.output_variable(it, ty, name)).transpose());
        Ok(Status { stat: stat?, message: message? })
    }

    /// The integer inside a value of an intrinsic module's type.
    fn handle(&mut self, syntax: Option<&'a ast::Expr<'a>>, type_name: &str, span: Span) -> Checked<Expr> {
        let Some(syntax) = syntax else { fail!(self, span, "this statement needs a scalar of `type({type_name})`") };
        let value = self.expressions().expression(syntax)?;
        self.expressions().inside_handle(value, type_name)
    }

    fn handle_variable(&mut self, syntax: Option<&'a ast::Expr<'a>>, type_name: &str, span: Span) -> Checked<Expr> {
        let inside = self.handle(syntax, type_name, span)?;
        if !self.is_variable(&inside) {
            fail!(self, span, "this statement needs a scalar variable of `type({type_name})`");
        }
        Ok(inside)
    }
}

//! IF, DO, BLOCK, WHERE and FORALL.

use ast::{DoControl, StmtKind as S};

use super::Statements;
use super::labels::key_of;
use super::simple::OpenConstruct;
use crate::check::build::{assignment, is_integer, is_logical, statement};
use crate::check::model::{DefaultNone, describe};
use crate::check::names::{Entity, ScopeKind};
use crate::check::outline::shared_terminal;
use crate::check::stage::{Reading, Resolving};
use crate::check::{Checked, Reported};
use crate::syntax::ast;
use crate::typed::{Argument, Concurrent, Expr, ExprKind, Indirection, Range, Stmt, StmtKind, Type};

fn construct_name<'a>(stmt: &ast::Stmt<'a>) -> Option<ast::Name<'a>> {
    match stmt.kind {
        S::If(it) | S::Where(it) => it.name,
        S::SelectCase(it) => it.name,
        S::SelectRank(it) => it.name,
        S::SelectType(it) => it.name,
        S::Do(it) => it.name,
        S::Inspect(it) => it.name,
        S::Associate(it) => it.name,
        S::Block(it) => it.name,
        S::Critical(it) => it.name,
        S::ChangeTeam(it) => it.name,
        S::Forall(it) => it.name,
        _ => None,
    }
}

impl<'a> Statements<'_, 'a> {
    pub(super) fn construct_statement(
        &mut self,
        stmt: &'a ast::Stmt<'a>,
        end: ast::End,
        output: &mut Vec<Stmt>,
    ) -> Checked<()> {
        let mut open = OpenConstruct { name: construct_name(stmt).map(|name| name.text), ..OpenConstruct::default() };
        if let S::Do(construct) = stmt.kind {
            open.is_loop = true;
            open.is_concurrent = matches!(construct.head, DoControl::Concurrent(..));
            open.shared_terminal = shared_terminal(construct.body);
        }
        open.depth = self.blocks.len();
        construct_name(stmt).into_iter().for_each(|name| self.check_construct_name(name));
        self.constructs.push(open);
        let kind = match stmt.kind {
            S::If(construct) => self.if_construct(construct),
            S::Do(construct) => self.do_construct(construct),
            S::SelectCase(construct) => self.select_case(construct),
            S::SelectRank(construct) => self.select_rank(construct),
            S::SelectType(construct) => self.select_type(construct),
            S::Inspect(construct) => self.inspect(construct),
            S::Associate(construct) => self.associate_construct(construct),
            S::Block(construct) => Ok(self.block_construct(construct.body)),
            S::Where(construct) => self.where_construct(construct, None),
            S::Forall(construct) => self.forall(construct),
            S::Critical(construct) => {
                let stat = self.image_status(construct.head, stmt.span, output);
                stat.and(Ok(StmtKind::Block(Vec::new(), self.block(construct.body))))
            }
            _ => Err(self.error(stmt.span, "CHANGE TEAM is not supported".to_owned())),
        };
        let exit = self.constructs.pop().and_then(|open| open.exit);
        output.push(statement(kind?, stmt.span));
        output.extend(exit.map(|label| statement(StmtKind::Label(label), end.span)));
        self.place_label(end.label, output);
        Ok(())
    }

    fn if_construct(&mut self, construct: &'a ast::If<'a>) -> Checked<StmtKind> {
        let mut otherwise = Vec::new();
        let arms = self.each(construct.arms, |this, arm| {
            let condition = arm.guard.as_ref().map(|condition| this.expressions().condition(condition)).transpose();
            let body = this.block(arm.body);
            Ok(match condition? {
                Some(condition) => Some((condition, body)),
                None => {
                    otherwise = body;
                    None
                }
            })
        })?;
        Ok(StmtKind::If(arms.into_iter().flatten().collect(), otherwise))
    }

    fn do_construct(&mut self, construct: &'a ast::Do<'a>) -> Checked<StmtKind> {
        match &construct.head {
            DoControl::Forever => Ok(StmtKind::While(None, self.loop_body(construct))),
            DoControl::While(condition) => {
                let (condition, body) = (self.expressions().condition(condition), self.loop_body(construct));
                Ok(StmtKind::While(Some(Box::new(condition?)), body))
            }
            DoControl::Counted(control) => {
                let range = self.counted_range(control);
                let body = self.inside_loop(range.as_ref().ok(), |this| this.loop_body(construct));
                Ok(StmtKind::Do(Box::new(range?), body))
            }
            DoControl::Concurrent(header, locality) => {
                let body = |this: &mut Self| this.with_locality(locality, construct);
                self.concurrent(header, "a DO CONCURRENT", body).map(StmtKind::DoConcurrent)
            }
        }
    }

    fn loop_body(&mut self, construct: &'a ast::Do<'a>) -> Vec<Stmt> {
        let mut body = self.block(construct.body);
        self.place_label(construct.end.label, &mut body);
        let cycle = self.constructs.last().and_then(|open| open.cycle);
        body.extend(cycle.map(|label| statement(StmtKind::Label(label), construct.end.span)));
        body
    }

    /// The control of a loop over an ordinary variable.
    pub(super) fn counted_range(&mut self, control: &'a ast::LoopControl<'a>) -> Checked<Range> {
        let variable = self.expressions().name_reference(control.variable)?;
        let is_ordered = |ty| matches!(ty, Type::Integer(_) | Type::Real(_));
        self.rules().require_scalar(&variable, is_ordered, "the variable of a loop", "integer")?;
        self.rules().check_definable(&variable, false, "control this loop")?;
        let ExprKind::Variable(id) = variable.kind else {
            fail!(self, variable.span, "the variable of a loop cannot be a component");
        };
        if !is_integer(variable.ty) {
            self.extension(variable.span, "a real loop variable");
        }
        self.expressions().loop_range(id, control)
    }

    pub(super) fn inside_loop<T>(&mut self, range: Option<&Range>, step: impl FnOnce(&mut Self) -> T) -> T {
        let outer = self.site.loop_variables.len();
        self.resolver.site_mut().loop_variables.extend(range.map(|range| range.variable));
        let result = step(self);
        self.resolver.site_mut().loop_variables.truncate(outer);
        result
    }

    fn concurrent(
        &mut self,
        header: &'a ast::ConcurrentHeader<'a>,
        what: &'static str,
        body: impl FnOnce(&mut Self) -> Checked<Vec<Stmt>>,
    ) -> Checked<Box<Concurrent>> {
        let scope = self.resolver.new_scope(ScopeKind::Construct);
        self.rules().check_concurrent_header(header)?;
        let ranges = self
            .each(header.controls, |this, control| this.expressions().index_range(control, header.type_spec, scope))?;
        let outer = self.resolver.site_mut().concurrent.replace(what);
        let (mask, body) = self
            .within(scope, |this| (header.mask.map(|mask| this.expressions().condition(mask)).transpose(), body(this)));
        self.resolver.site_mut().concurrent = outer;
        Ok(Box::new(Concurrent { ranges, mask: mask?, locality: Vec::new(), body: body? }))
    }

    /// The body of a DO CONCURRENT, in a block that holds its local variables.
    fn with_locality(&mut self, locality: &'a [ast::Locality<'a>], construct: &'a ast::Do<'a>) -> Checked<Vec<Stmt>> {
        let scope = self.resolver.new_scope(ScopeKind::Construct);
        let (mut variables, mut body, mut listed) = (Vec::new(), Vec::new(), Vec::new());
        let first_inner = self.variables.next_id();
        self.each(locality, |this, item| {
            let (ast::Locality::Local(names)
            | ast::Locality::LocalInit(names)
            | ast::Locality::Shared(names)
            | ast::Locality::Reduce(_, names)) = *item
            else {
                return Ok(());
            };
            for &name in names {
                let outer = this.expressions().name_reference(name)?;
                let ExprKind::Variable(id) = outer.kind else {
                    fail!(this, name.span, "`{}` is not a variable", name.text)
                };
                this.rules().check_locality(item, &outer)?;
                listed.push(id);
                if matches!(item, ast::Locality::Shared(_) | ast::Locality::Reduce(..)) {
                    continue;
                }
                let local = this.resolver.local_copy(id, &outer)?;
                this.within(scope, |this| this.resolver.define_entity(name, Entity::Variable(local)))?;
                variables.push(local);
                if let ast::Locality::LocalInit(_) = item {
                    let (target, value) = (this.variable(local, name.span), outer);
                    let kind = match this.indirection_of(&value) {
                        Indirection::Pointer => StmtKind::PointerAssign {
                            pointer: Box::new(target),
                            target: Box::new(value),
                            bounds: Vec::new(),
                        },
                        _ => assignment(target, value),
                    };
                    body.push(statement(kind, name.span));
                }
            }
            Ok(())
        })?;
        let outer = self.site.default_none.clone();
        if locality.iter().any(|item| matches!(item, ast::Locality::DefaultNone)) {
            self.resolver.site_mut().default_none = Some(DefaultNone { first_inner, with_locality: listed });
        }
        body.extend(self.within(scope, |this| this.loop_body(construct)));
        self.resolver.site_mut().default_none = outer;
        Ok(if variables.is_empty() {
            body
        } else {
            vec![statement(StmtKind::Block(variables, body), construct.end.span)]
        })
    }

    fn block_construct(&mut self, body: ast::Block<'a>) -> StmtKind {
        let scope = self.resolver.new_scope(ScopeKind::Block);
        self.blocks.push(key_of(body));
        let statements = self.within(scope, |this| {
            this.resolver.collect(body, &[]);
            this.templates().instantiate_all();
            this.resolver.finish_specification();
            this.resolver.check_interfaces();
            this.statements_of_scope()
        });
        self.blocks.pop();
        StmtKind::Block(self.frame_variables(scope), statements)
    }

    /// `outer` is the mask of an enclosing WHERE.
    fn where_construct(&mut self, construct: &'a ast::If<'a>, outer: Option<&Expr>) -> Checked<StmtKind> {
        let mut first = outer.cloned();
        let arms = self.each(construct.arms, |this, arm| {
            let mask = arm.guard.as_ref().map(|mask| this.expressions().expression(mask)).transpose()?;
            if let Some(mask) = &mask {
                if !is_logical(mask.ty) || mask.rank == 0 {
                    fail!(
                        this,
                        mask.span,
                        "a mask must be a logical array, not {}",
                        this.type_and_rank(mask.ty, mask.rank)
                    );
                }
                this.rules().conformable([&*first.get_or_insert_with(|| mask.clone()), mask])?;
            }
            let first = first.as_ref().ok_or(Reported)?;
            let body =
                this.each(arm.body, |this, stmt| this.nested(stmt.span, |this| this.masked_statement(stmt, first)))?;
            Ok((mask, body))
        })?;
        Ok(StmtKind::Where(arms))
    }

    fn masked_statement(&mut self, stmt: &'a ast::Stmt<'a>, mask: &Expr) -> Checked<Stmt> {
        let kind = match stmt.kind {
            S::Where(inner) => return Ok(statement(self.where_construct(inner, Some(mask))?, stmt.span)),
            S::Assignment { target, value } => self.assignment_statement(target, value, stmt.span)?,
            _ => fail!(self, stmt.span, "WHERE can hold only assignments and other WHERE constructs"),
        };
        let target = match &kind {
            StmtKind::Assign { target, .. } => Some(&**target),
            StmtKind::DefinedAssign(call) if self.program[call.interface].elemental => match &call.args[0] {
                Argument::Value(target) => Some(target),
                _ => call.object.as_ref(),
            },
            _ => None,
        };
        let Some(target) = target else { fail!(self, stmt.span, "a defined assignment in WHERE must be elemental") };
        if target.rank != mask.rank {
            fail!(
                self,
                target.span,
                "{} is {}, but the mask is {}",
                self.subject(target),
                describe::rank(target.rank),
                describe::rank(mask.rank)
            );
        }
        self.rules().check_extents(
            &self.constants().static_extents(target),
            &self.constants().static_extents(mask),
            target.span,
        )?;
        Ok(statement(kind, stmt.span))
    }

    fn forall(&mut self, construct: &'a ast::Construct<'a, ast::ConcurrentHeader<'a>>) -> Checked<StmtKind> {
        let is_allowed =
            |kind: S| matches!(kind, S::Assignment { .. } | S::PointerAssignment { .. } | S::Where(_) | S::Forall(_));
        if let Some(stmt) = construct.body.iter().find(|stmt| !is_allowed(stmt.kind)) {
            fail!(self, stmt.span, "FORALL can hold only assignments, WHERE and FORALL");
        }
        self.concurrent(&construct.head, "a FORALL", |this| Ok(this.block(construct.body))).map(StmtKind::Forall)
    }

    /// A construct's name is unique in its procedure or BLOCK.
    fn check_construct_name(&mut self, name: ast::Name<'a>) {
        let scope = self.enclosing().find(|&scope| self[scope].kind != ScopeKind::Construct).unwrap_or(self.scope);
        if let Some(earlier) = self.construct_names.insert((scope, name.text), name.span) {
            self.conflict(name.span, format!("another construct is already named `{}`", name.text), earlier);
        }
    }
}

//! IF, DO, BLOCK, WHERE and FORALL.

use ast::{DoControl, StmtKind as S};

use crate::check::build::{LOGICAL, node, typed_operator};
use crate::check::model::describe;

use super::Statements;
use super::labels::key_of;
use super::openmp::Directives;
use super::simple::OpenConstruct;
use crate::check::build::{assignment, is_integer, is_logical, statement};
use crate::check::model::{DefaultNone, Mentioned};
use crate::check::names::Key;
use crate::check::names::{Entity, ScopeKind};
use crate::check::outline::shared_terminal;
use crate::check::stage::{Reading, Resolving};
use crate::check::{Checked, Reported};
use crate::source::Span;
use crate::syntax::ast;
use crate::typed::{Argument, Concurrent, Expr, ExprKind, Indirection, Range, Stmt, StmtKind, Type};
use crate::typed::{Intrinsic, Locality, Operator, Reduction, VarId};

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
            open.is_closed = matches!(construct.head, DoControl::Concurrent(..)).then_some("a DO CONCURRENT");
            open.shared_terminal = shared_terminal(construct.body);
        }
        open.depth = self.blocks.len();
        construct_name(stmt).into_iter().for_each(|name| self.check_construct_name(name));
        self.constructs.push(open);
        let mut closing = None;
        let kind = match stmt.kind {
            S::If(construct) => Ok(self.if_construct(construct)),
            S::Do(construct) => self.do_construct(construct, stmt.span),
            S::OpenMp(directive) => Directives::new(self, stmt.span).directive(directive),
            S::SelectCase(construct) => self.select_case(construct),
            S::SelectRank(construct) => self.select_rank(construct),
            S::SelectType(construct) => self.select_type(construct),
            S::Inspect(construct) => self.inspect(construct),
            S::Associate(construct) => self.associate_construct(construct),
            S::Block(construct) => Ok(self.block_construct(construct.body)),
            S::Where(construct) => self.where_construct(construct, None),
            S::Forall(construct) => self.forall(construct),
            S::Critical(construct) => self.critical(construct, stmt.span, &mut closing),
            S::ChangeTeam(construct) => self.change_team(construct, stmt.span, &mut closing),
            _ => Err(self.error(stmt.span, "this statement cannot be here".to_owned())),
        };
        let exit = self.constructs.pop().and_then(|open| open.exit);
        output.push(statement(kind.unwrap_or(StmtKind::Error(Vec::new())), stmt.span));
        output.extend(exit.map(|label| statement(StmtKind::Label(label), end.span)));
        self.place_label(end.label, output);
        output.extend(closing);
        Ok(())
    }

    /// A condition whose error does not take the construct with it.
    fn guard(&mut self, syntax: &'a ast::Expr<'a>) -> Expr {
        self.expressions().condition(syntax).unwrap_or_else(|Reported| node(ExprKind::Error, LOGICAL, 0, syntax.span))
    }

    fn if_construct(&mut self, construct: &'a ast::If<'a>) -> StmtKind {
        let (mut arms, mut otherwise) = (Vec::with_capacity(construct.arms.len()), Vec::new());
        for arm in construct.arms {
            match &arm.guard {
                Some(condition) => arms.push((self.guard(condition), self.block(arm.body))),
                None => otherwise = self.block(arm.body),
            }
        }
        StmtKind::If(arms, otherwise)
    }

    fn do_construct(&mut self, construct: &'a ast::Do<'a>, span: Span) -> Checked<StmtKind> {
        match &construct.head {
            DoControl::Forever => Ok(StmtKind::While(None, self.loop_body(construct))),
            DoControl::While(condition) => {
                Ok(StmtKind::While(Some(Box::new(self.guard(condition))), self.loop_body(construct)))
            }
            DoControl::Counted(control) => {
                let range = self.counted_range(control);
                let body = self.inside_loop(range.as_ref().ok(), |this| this.loop_body(construct));
                Ok(match range {
                    Ok(range) => StmtKind::Do(Box::new(range), body),
                    Err(Reported) => StmtKind::Error(body),
                })
            }
            DoControl::Concurrent(header, locality) => {
                let mut stated = Vec::new();
                let body = |this: &mut Self| this.with_locality(locality, construct, &mut stated);
                let may_have_threads =
                    self.program.is_threaded && self.site.concurrent.is_none() && self.leaves.is_empty();
                let log = may_have_threads.then(|| Directives::new(self, span).start_log());
                let concurrent =
                    self.concurrent(header, "a DO CONCURRENT", body).map(|it| Concurrent { locality: stated, ..*it });
                match log {
                    Some(start) => Directives::new(self, span).threaded(concurrent, start),
                    None => Ok(StmtKind::DoConcurrent(Box::new(concurrent?))),
                }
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
        self.resolver.site_mut().mention(id, variable.span, Mentioned::AsIndex);
        self.expressions().loop_range(id, control)
    }

    pub(super) fn inside_loop<T>(&mut self, range: Option<&Range>, step: impl FnOnce(&mut Self) -> T) -> T {
        let outer = self.site.loop_variables.len();
        let range = range.filter(|_| !self.has_unclosed);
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
    fn with_locality(
        &mut self,
        locality: &'a [ast::Locality<'a>],
        construct: &'a ast::Do<'a>,
        stated: &mut Vec<(VarId, Locality)>,
    ) -> Checked<Vec<Stmt>> {
        let scope = self.resolver.new_scope(ScopeKind::Construct);
        let (mut variables, mut body) = (Vec::new(), Vec::new());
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
                let shared = match item {
                    ast::Locality::Reduce(operation, _) => Some(Locality::Reduce(this.reduction(*operation)?)),
                    ast::Locality::Shared(_) => Some(Locality::Shared),
                    _ => None,
                };
                if let Some(locality) = shared {
                    stated.push((id, locality));
                    continue;
                }
                let local = this.resolver.local_copy(id, &outer)?;
                this.within(scope, |this| this.resolver.define_entity(name, Entity::Variable(local)))?;
                variables.push(local);
                let copies = matches!(item, ast::Locality::LocalInit(_));
                stated.push((id, if copies { Locality::LocalInit(local) } else { Locality::Local(local) }));
                if copies {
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
            self.resolver.site_mut().default_none =
                Some(DefaultNone { first_inner, with_locality: stated.iter().map(|(id, _)| *id).collect() });
        }
        body.extend(self.within(scope, |this| this.loop_body(construct)));
        self.resolver.site_mut().default_none = outer;
        Ok(if variables.is_empty() {
            body
        } else {
            vec![statement(StmtKind::Block(variables, body), construct.end.span)]
        })
    }

    fn reduction(&self, operation: ast::GenericSpec) -> Checked<Reduction> {
        use Intrinsic::{Iand, Ieor, Ior, Max, Min};
        use Operator::{Add, And, Equivalent, Multiply, NotEquivalent, Or};
        match operation.kind {
            Key::Operator(it)
                if let it @ (Add | Multiply | And | Or | Equivalent | NotEquivalent) = typed_operator(it) =>
            {
                Ok(Reduction::Operator(it))
            }
            Key::Name(name) if let Some(it) = [Max, Min, Iand, Ior, Ieor].into_iter().find(|it| it.name() == name) => {
                Ok(Reduction::Intrinsic(it))
            }
            other => fail!(self, operation.span, "`{}` is not an operation that REDUCE can have", describe::key(other)),
        }
    }

    fn block_construct(&mut self, body: ast::Block<'a>) -> StmtKind {
        let scope = self.resolver.new_scope(ScopeKind::Block);
        self.blocks.push(key_of(body));
        let mut statements = self.within(scope, |this| {
            this.resolver.collect(body, &[]);
            this.templates().instantiate_all();
            this.resolver.finish_specification();
            this.resolver.check_interfaces();
            this.statements_of_scope()
        });
        self.blocks.pop();
        statements.splice(..0, self.resolver.initialize_locals(scope));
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

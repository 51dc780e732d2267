//! IF, DO, BLOCK, WHERE and FORALL.

use ast::{DoControl, Locality, StmtKind as S};

use super::stmt::OpenConstruct;
use super::*;

fn name_of<'a>(stmt: &ast::Stmt<'a>) -> Option<ast::Name<'a>> {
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

impl<'a> Checker<'a> {
    pub(super) fn construct_statement(
        &mut self,
        stmt: &'a ast::Stmt<'a>,
        end: ast::End,
        output: &mut Vec<Stmt>,
    ) -> Checked<()> {
        let mut open = OpenConstruct { name: name_of(stmt).map(|name| name.text), ..OpenConstruct::default() };
        if let S::Do(construct) = stmt.kind {
            open.is_loop = true;
            open.is_concurrent = matches!(construct.head, DoControl::Concurrent(..));
            open.shared_terminal = labels::shared_terminal(construct.body);
        }
        open.depth = self.body.blocks.len();
        name_of(stmt).into_iter().for_each(|name| self.check_construct_name(name));
        self.body.constructs.push(open);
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
        let exit = self.body.constructs.pop().and_then(|open| open.exit);
        output.push(statement(kind?, stmt.span));
        output.extend(exit.map(|label| statement(StmtKind::Label(label), end.span)));
        self.place_label(end.label, output);
        Ok(())
    }

    fn if_construct(&mut self, construct: &'a ast::If<'a>) -> Checked<StmtKind> {
        let mut otherwise = Vec::new();
        let arms = self.each(construct.arms, |checker, arm| {
            let condition = arm.guard.as_ref().map(|condition| checker.condition(condition)).transpose();
            let body = checker.block(arm.body);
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
                let (condition, body) = (self.condition(condition), self.loop_body(construct));
                Ok(StmtKind::While(Some(Box::new(condition?)), body))
            }
            DoControl::Counted(control) => {
                let range = self.counted_range(control);
                let body = self.with_active_index(range.as_ref().ok(), |checker| checker.loop_body(construct));
                Ok(StmtKind::Do(Box::new(range?), body))
            }
            DoControl::Concurrent(header, locality) => {
                let body = |checker: &mut Self| checker.with_locality(locality, construct);
                self.concurrent(header, "a DO CONCURRENT", body).map(StmtKind::DoConcurrent)
            }
        }
    }

    fn loop_body(&mut self, construct: &'a ast::Do<'a>) -> Vec<Stmt> {
        let mut body = self.block(construct.body);
        self.place_label(construct.end.label, &mut body);
        let cycle = self.body.constructs.last().and_then(|open| open.cycle);
        body.extend(cycle.map(|label| statement(StmtKind::Label(label), construct.end.span)));
        body
    }

    /// The control of a loop over an ordinary variable.
    pub(super) fn counted_range(&mut self, control: &'a ast::LoopControl<'a>) -> Checked<Range> {
        let variable = self.name_reference(control.variable)?;
        let is_ordered = |ty| matches!(ty, Type::Integer(_) | Type::Real(_));
        self.require_scalar(&variable, is_ordered, "the variable of a loop", "integer")?;
        self.check_definable(&variable, false, "control this loop")?;
        let ExprKind::Variable(id) = variable.kind else {
            fail!(self, variable.span, "the variable of a loop cannot be a component");
        };
        if !is_integer(variable.ty) {
            self.extension(variable.span, "a real loop variable");
        }
        self.loop_range(id, control)
    }

    pub(super) fn with_active_index<T>(&mut self, range: Option<&Range>, step: impl FnOnce(&mut Self) -> T) -> T {
        range.into_iter().for_each(|range| self[range.variable].active_index = true);
        let result = step(self);
        range.into_iter().for_each(|range| self[range.variable].active_index = false);
        result
    }

    fn concurrent(
        &mut self,
        header: &'a ast::ConcurrentHeader<'a>,
        what: &'static str,
        body: impl FnOnce(&mut Self) -> Checked<Vec<Stmt>>,
    ) -> Checked<Box<Concurrent>> {
        let scope = self.new_scope(ScopeKind::Construct);
        self.check_concurrent_header(header)?;
        let ranges =
            self.each(header.controls, |checker, control| checker.index_range(control, header.type_spec, scope))?;
        let outer = self.body.concurrent.replace(what);
        let (mask, body) =
            self.within(scope, |checker| (header.mask.map(|mask| checker.condition(mask)).transpose(), body(checker)));
        self.body.concurrent = outer;
        Ok(Box::new(Concurrent { ranges, mask: mask?, locality: Vec::new(), body: body? }))
    }

    /// The body of a DO CONCURRENT, in a block that holds its local variables.
    fn with_locality(&mut self, locality: &'a [Locality<'a>], construct: &'a ast::Do<'a>) -> Checked<Vec<Stmt>> {
        let scope = self.new_scope(ScopeKind::Construct);
        let (mut variables, mut body, mut listed) = (Vec::new(), Vec::new(), Vec::new());
        let first_inner = VarId(self.vars.len() as u32);
        self.each(locality, |checker, item| {
            let (Locality::Local(names)
            | Locality::LocalInit(names)
            | Locality::Shared(names)
            | Locality::Reduce(_, names)) = *item
            else {
                return Ok(());
            };
            for &name in names {
                let outer = checker.name_reference(name)?;
                let ExprKind::Variable(id) = outer.kind else {
                    fail!(checker, name.span, "`{}` is not a variable", name.text)
                };
                checker.check_locality(item, &outer)?;
                listed.push(id);
                if matches!(item, Locality::Shared(_) | Locality::Reduce(..)) {
                    continue;
                }
                let local = checker.local_copy(id, &outer)?;
                checker.within(scope, |checker| checker.define_entity(name, Entity::Variable(local)))?;
                variables.push(local);
                if let Locality::LocalInit(_) = item {
                    let (target, value) = (checker.variable(local, name.span), outer);
                    let kind = match checker.indirection_of(&value) {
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
        let outer = self.body.default_none.clone();
        if locality.iter().any(|item| matches!(item, Locality::DefaultNone)) {
            self.body.default_none = Some((first_inner, listed));
        }
        body.extend(self.within(scope, |checker| checker.loop_body(construct)));
        self.body.default_none = outer;
        Ok(if variables.is_empty() {
            body
        } else {
            vec![statement(StmtKind::Block(variables, body), construct.end.span)]
        })
    }

    fn local_copy(&mut self, id: VarId, outer: &Expr) -> Checked<VarId> {
        let Variable { name, mut declaration, target, .. } = self.program[id].clone();
        let span = outer.span;
        let is_pointer = declaration.indirection == Indirection::Pointer;
        if !is_pointer {
            self.require_value(outer)?;
            if declaration.indirection == Indirection::Allocatable || outer.ty.is_polymorphic() {
                fail!(self, span, "`{name}` is allocatable or polymorphic, so it cannot be local to an iteration");
            }
            let bound = |which: Intrinsic, dimension: u8| {
                let arguments = vec![Some(outer.clone()), Some(integer(dimension.into(), span)), None];
                self.folded(node(ExprKind::Intrinsic(which, arguments), Type::Integer(8), 0, span))
            };
            if outer.rank > 0 {
                let bounds = (1..=outer.rank).map(|at| (bound(Intrinsic::Lbound, at), bound(Intrinsic::Ubound, at)));
                declaration.shape = Shape::Explicit(bounds.collect());
            }
        }
        for (index, length) in declaration.spec.lengths.iter_mut().enumerate() {
            if !matches!(length, Length::Deferred) {
                *length = Length::Explicit(self.length_inquiry(outer.clone(), index, span));
            }
        }
        let local = self.temporary(&name, Declaration { initial: None, ..declaration }, span);
        self.program[local].target = target;
        if self[id].attrs.has(Attrs::TARGET) {
            self[local].attrs.add(Attrs::TARGET);
        }
        Ok(local)
    }

    fn block_construct(&mut self, body: ast::Block<'a>) -> StmtKind {
        let scope = self.new_scope(ScopeKind::Block);
        self.body.blocks.push(labels::key_of(body));
        let statements = self.within(scope, |checker| {
            checker.collect(body, &[]);
            checker.instantiate_all();
            checker.finish_specification();
            checker.check_interfaces();
            checker.statements_of_scope()
        });
        self.body.blocks.pop();
        StmtKind::Block(self.frame_variables(scope), statements)
    }

    /// `outer` is the mask of an enclosing WHERE.
    fn where_construct(&mut self, construct: &'a ast::If<'a>, outer: Option<&Expr>) -> Checked<StmtKind> {
        let mut first = outer.cloned();
        let arms = self.each(construct.arms, |checker, arm| {
            let mask = arm.guard.as_ref().map(|mask| checker.expression(mask)).transpose()?;
            if let Some(mask) = &mask {
                if !is_logical(mask.ty) || mask.rank == 0 {
                    fail!(
                        checker,
                        mask.span,
                        "a mask must be a logical array, not {}",
                        checker.type_and_rank(mask.ty, mask.rank)
                    );
                }
                checker.conformable([&*first.get_or_insert_with(|| mask.clone()), mask])?;
            }
            let first = first.as_ref().ok_or(Reported)?;
            let body = checker.each(arm.body, |checker, stmt| {
                checker.nested(stmt.span, |checker| checker.masked_statement(stmt, first))
            })?;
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
        self.check_extents(&self.static_extents(target), &self.static_extents(mask), target.span)?;
        Ok(statement(kind, stmt.span))
    }

    fn forall(&mut self, construct: &'a ast::Construct<'a, ast::ConcurrentHeader<'a>>) -> Checked<StmtKind> {
        let is_allowed =
            |kind: S| matches!(kind, S::Assignment { .. } | S::PointerAssignment { .. } | S::Where(_) | S::Forall(_));
        if let Some(stmt) = construct.body.iter().find(|stmt| !is_allowed(stmt.kind)) {
            fail!(self, stmt.span, "FORALL can hold only assignments, WHERE and FORALL");
        }
        self.concurrent(&construct.head, "a FORALL", |checker| Ok(checker.block(construct.body))).map(StmtKind::Forall)
    }
}

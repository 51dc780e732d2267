//! The executable part of a unit, and the statements that are not constructs.

use ast::StmtKind as S;

use super::Statements;
use super::io::bare_statement;
use super::labels::key_of;
use crate::check::Checked;
use crate::check::Reported;
use crate::check::build::{CHARACTER, assignment, integer, is_integer, is_logical, statement, text};
use crate::check::model::{Actual, Form};
use crate::check::names::ScopeKind;
use crate::check::outline::blocks_of;
use crate::check::stage::{Reading, Resolving};
use crate::source::Span;
use crate::syntax::ast;
use crate::typed::VarId;
use crate::typed::{Expr, Format, Io, IoItem, IoKind, Label, Stmt, StmtKind, Type};

/// A construct that EXIT or CYCLE could name.
#[derive(Default)]
pub struct OpenConstruct<'a> {
    pub name: Option<&'a str>,
    pub is_loop: bool,
    /// What it is, if no branch may leave it.
    pub is_closed: Option<&'static str>,
    /// How many blocks are around it.
    pub depth: usize,
    pub shared_terminal: Option<u32>,
    pub exit: Option<Label>,
    pub cycle: Option<Label>,
}

impl<'a> Statements<'_, 'a> {
    /// The statements that follow the specification part of the current scope.
    pub(super) fn statements_of_scope(&mut self) -> Vec<Stmt> {
        let unit = self.specification_of(self.scope);
        let (specifications, executable) = unit.statements.split_at(unit.first_executable);
        let mut output = Vec::with_capacity(executable.len());
        let scope = self.scope;
        self.resolver.site_mut().executing.push(scope);
        let anywhere = specifications.iter().filter(|stmt| matches!(stmt.kind, S::Entry(..) | S::Format(_)));
        anywhere.chain(executable).for_each(|stmt| self.statement(stmt, &mut output));
        self.resolver.site_mut().executing.pop();
        output
    }

    pub(super) fn block(&mut self, block: ast::Block<'a>) -> Vec<Stmt> {
        let mut output = Vec::with_capacity(block.len());
        self.blocks.push(key_of(block));
        block.iter().for_each(|stmt| self.statement(stmt, &mut output));
        self.blocks.pop();
        output
    }

    fn statement(&mut self, stmt: &'a ast::Stmt<'a>, output: &mut Vec<Stmt>) {
        self.reporter.muted.set(false);
        self.resolver.site_mut().constants.clear();
        if self.probe.is_some_and(|probe| probe.statement == stmt.span.start) {
            self.resolver.site_mut().probed_scope = Some(self.scope);
        }
        if stmt.kind.is_executable() {
            self.place_label(stmt.label.copied(), output);
        }
        self.budget.charge(size_of::<Stmt>());
        let outer = std::mem::take(&mut self.resolver.site_mut().pointees);
        let start = output.len();
        let checked = self.nested(stmt.span, |this| match blocks_of(stmt).1 {
            Some(end) => this.construct_statement(stmt, end, output),
            None => this.simple_statement(stmt, output),
        });
        let pointees = std::mem::replace(&mut self.resolver.site_mut().pointees, outer);
        self.aim_pointees(&pointees, start, output);
        if checked.is_err() {
            output.push(statement(StmtKind::Error(Vec::new()), stmt.span));
        }
        self.reporter.muted.set(false);
    }

    fn simple_statement(&mut self, stmt: &'a ast::Stmt<'a>, output: &mut Vec<Stmt>) -> Checked<()> {
        let span = stmt.span;
        let kind = match stmt.kind {
            S::Assignment { target, value } => self.assignment_statement(target, value, span)?,
            S::PointerAssignment { pointer, target } => self.pointer_assignment(pointer, target)?,
            S::Call(ast::Call { procedure, arguments }) => self.call_statement(procedure, arguments, span)?,
            S::Allocate(allocate) => self.allocate_statement(allocate, span)?,
            S::Deallocate(deallocate) => self.deallocate_statement(deallocate)?,
            S::Nullify(pointers) => {
                let each = self.each(pointers, |this, pointer| this.nullify(pointer))?;
                output.extend(each.into_iter().map(|kind| statement(kind, span)));
                return Ok(());
            }
            S::Io(io) => self.io_statement(io, span)?,
            S::ImageControl(control) => return self.image_control(control, span, output),
            S::GoTo(label) => StmtKind::GoTo(self.branch_target(label)?),
            S::ComputedGoTo(labels, number) => {
                let number = self.expressions().integer_scalar(number, "the expression of a computed GO TO")?;
                StmtKind::ComputedGoTo(Box::new(number), self.each(*labels, |this, label| this.branch_target(*label))?)
            }
            S::Assign(label, name) => {
                self.check_assigned_label(label)?;
                let variable = self.label_variable(*name)?;
                self.rules().check_definable(&variable, false, "be assigned a label")?;
                let number = self.constants().convert(integer(label.value.into(), span), variable.ty);
                assignment(variable, number)
            }
            S::AssignedGoTo(name, labels) => {
                let listed = self.each(*labels, |this, label| Ok((label.value.into(), this.branch_target(*label)?)))?;
                let targets = if listed.is_empty() { self.assigned_targets() } else { listed };
                StmtKind::AssignedGoTo(Box::new(self.label_variable(*name)?), targets)
            }
            S::ArithmeticIf(value, labels) => {
                let value = self.expressions().expression(value)?;
                let is_ordered = |ty| matches!(ty, Type::Integer(_) | Type::Real(_));
                self.rules().require_scalar(
                    &value,
                    is_ordered,
                    "the expression of an arithmetic IF",
                    "integer or real",
                )?;
                let targets = self.each(labels, |this, label| this.branch_target(*label))?;
                StmtKind::ArithmeticIf(Box::new(value), [targets[0], targets[1], targets[2]])
            }
            S::Cycle(name) => StmtKind::GoTo(self.leave(name.copied(), true, span)?),
            S::Exit(name) => StmtKind::GoTo(self.leave(name.copied(), false, span)?),
            S::Return(alternate) => self.return_statement(alternate, span)?,
            S::Stop { error, code, quiet } => self.stop_statement(error, code, quiet, span)?,
            S::Pause(code) => self.pause_statement(code, span)?,
            S::Entry(..) if !self.blocks.is_empty() => fail!(self, span, "ENTRY cannot be inside a construct"),
            S::Entry(..) if self[self.scope].kind != ScopeKind::Subprogram => {
                fail!(self, span, "ENTRY is allowed only in a subroutine or function")
            }
            S::Entry(..) => {
                let label = self.new_label();
                self.entries.push(label);
                StmtKind::Label(label)
            }
            S::Data(sets) => return self.resolver.data_statement(sets, span),
            S::Format(text) => return self.rules().check_format(text, span),
            S::Continue => return Ok(()),
            S::Invalid(_) => return Err(Reported),
            S::Instantiate(_) if self.unit_holds(stmt) => return Ok(()),
            _ => fail!(self, span, "a declaration cannot follow an executable statement"),
        };
        self.rules().check_statement(&kind, span)?;
        output.push(statement(kind, span));
        Ok(())
    }

    /// Whether a statement is directly in the current scope, and not in a construct of it.
    fn unit_holds(&self, stmt: &'a ast::Stmt<'a>) -> bool {
        self[self.scope]
            .unit
            .as_ref()
            .is_some_and(|unit| unit.statements.as_ptr_range().contains(&std::ptr::from_ref(stmt)))
    }

    fn label_variable(&mut self, name: ast::Name<'a>) -> Checked<Expr> {
        let variable = self.expressions().name_reference(name)?;
        self.rules().require_scalar(&variable, is_integer, "a variable that holds a label", "integer")?;
        Ok(variable)
    }

    pub(super) fn cycle_label(&mut self, construct: usize) -> Label {
        let label = self.constructs[construct].cycle.unwrap_or_else(|| self.new_label());
        *self.constructs[construct].cycle.insert(label)
    }

    /// Where CYCLE or EXIT goes.
    fn leave(&mut self, name: Option<ast::Name<'a>>, cycles: bool, span: Span) -> Checked<Label> {
        let word = if cycles { "CYCLE" } else { "EXIT" };
        let constructs = &self.constructs;
        let index = match name {
            Some(name) => match constructs.iter().rposition(|open| open.name == Some(name.text)) {
                Some(index) => index,
                None => fail!(self, name.span, "this {word} is not inside a construct named `{}`", name.text),
            },
            None => match constructs.iter().rposition(|open| open.is_loop) {
                Some(index) => index,
                None if self.has_invalid => return Err(Reported),
                None => fail!(self, span, "this {word} is not inside a DO loop"),
            },
        };
        if cycles && !constructs[index].is_loop {
            fail!(self, span, "CYCLE can only name a DO loop");
        }
        if let Some(what) = constructs[index + usize::from(cycles)..].iter().find_map(|open| open.is_closed) {
            fail!(self, span, "{word} cannot leave {what}");
        }
        if cycles {
            return Ok(self.cycle_label(index));
        }
        let label = self.constructs[index].exit.unwrap_or_else(|| self.new_label());
        Ok(*self.constructs[index].exit.insert(label))
    }

    fn return_statement(&mut self, alternate: Option<&'a ast::Expr<'a>>, span: Span) -> Checked<StmtKind> {
        if let Some(what) = self.constructs.iter().find_map(|open| open.is_closed) {
            fail!(self, span, "RETURN cannot leave {what}");
        }
        let unit = self.implicit_scope();
        if self[unit].kind == ScopeKind::Program {
            self.extension(span, "RETURN in a main program");
        }
        let Some(alternate) = alternate else { return Ok(StmtKind::Return(None)) };
        let is_function = self[unit].procedure.is_some_and(|id| self.program[id].result.is_some());
        if is_function || self[unit].kind == ScopeKind::Program {
            let hint = match self[unit].procedure.and_then(|id| self.program[id].result) {
                Some(result) => {
                    format!("to return a value, assign it to the result, as in `{} = ...`", self.program[result].name)
                }
                None => "to end the program with a status, write `stop` and the number".to_owned(),
            };
            fail!(self, span, "only a subroutine can take an alternate return; {hint}");
        }
        let number = self.expressions().expression(alternate)?;
        let has_alternates = self[unit].procedure.is_some_and(|id| self.program[id].dummies.contains(&None));
        if !has_alternates && (!is_integer(number.ty) || number.rank != 0) {
            fail!(
                self,
                span,
                "a subroutine has no result to return; assign it to an argument, or make this a function"
            );
        }
        self.rules().require_scalar(&number, is_integer, "an alternate return", "integer")?;
        Ok(StmtKind::Return(Some(Box::new(number))))
    }

    fn stop_code(&mut self, code: Option<&'a ast::Expr<'a>>) -> Checked<Option<Expr>> {
        let Some(code) = code else { return Ok(None) };
        let code = self.expressions().expression(code)?;
        self.rules().require_scalar(
            &code,
            |ty| is_integer(ty) || ty == CHARACTER,
            "a stop code",
            "integer or character",
        )?;
        Ok(Some(code))
    }

    fn stop_statement(
        &mut self,
        error: bool,
        code: Option<&'a ast::Expr<'a>>,
        quiet: Option<&'a ast::Expr<'a>>,
        span: Span,
    ) -> Checked<StmtKind> {
        if !error {
            self.rules().refuse_if_pure("STOP", span)?;
        }
        let (code, quiet) =
            (self.stop_code(code)?, quiet.map(|quiet| self.expressions().condition(quiet)).transpose()?);
        Ok(StmtKind::Stop { error, code: code.map(Box::new), quiet: quiet.map(Box::new) })
    }

    /// PAUSE says so on standard error and goes on.
    fn pause_statement(&mut self, code: Option<&'a ast::Expr<'a>>, span: Span) -> Checked<StmtKind> {
        self.rules().refuse_if_pure("PAUSE", span)?;
        Ok(StmtKind::Io(Box::new(Io {
            unit: Some(integer(0, span)),
            format: Format::Text(text(b"('PAUSE',:,1x,g0)", span)),
            items: self.stop_code(code)?.into_iter().map(IoItem::Value).collect(),
            ..bare_statement(IoKind::Write)
        })))
    }

    /// A scalar variable that a statement defines, such as that of STAT=.
    pub(super) fn output_variable(&mut self, syntax: &'a ast::Expr<'a>, ty: Type, keyword: &str) -> Checked<Expr> {
        let variable = self.typed_scalar(syntax, ty, keyword)?;
        self.rules().check_definable(&variable, false, format_args!("be set by `{keyword}=`"))?;
        Ok(variable)
    }

    /// The value of a specifier, which has the type of `ty` and any kind.
    pub(super) fn typed_scalar(&mut self, syntax: &'a ast::Expr<'a>, ty: Type, keyword: &str) -> Checked<Expr> {
        let value = self.expressions().expression(syntax)?;
        let test: fn(Type) -> bool = match ty {
            Type::Integer(_) => is_integer,
            Type::Logical(_) => is_logical,
            _ => |ty| ty == CHARACTER,
        };
        self.rules().require_scalar(&value, test, &format!("`{keyword}=`"), &self.type_name(ty))?;
        Ok(value)
    }

    fn call_statement(
        &mut self,
        procedure: &'a ast::Expr<'a>,
        arguments: &'a [ast::Argument<'a>],
        span: Span,
    ) -> Checked<StmtKind> {
        let callable = self.expressions().subroutine_designator(procedure);
        let actuals = self.each(arguments, |this, argument| match argument.value {
            ast::ArgumentValue::Label(label) => {
                let form = Form::Label(this.branch_target(label)?);
                Ok(Actual { keyword: argument.keyword.copied(), form, ..Actual::of(integer(0, label.span)) })
            }
            _ => this.expressions().actual(argument),
        })?;
        self.expressions().subroutine_reference(callable?, actuals, procedure.span, span)
    }

    /// Aims the pointees that the statement at `output[start]` uses, before it and before each test of a DO WHILE.
    fn aim_pointees(&self, pointees: &[VarId], start: usize, output: &mut Vec<Stmt>) {
        let Some(Stmt { kind, span }) = output.get_mut(start).filter(|_| !pointees.is_empty()) else { return };
        let aim = |&id: &VarId| {
            let pointee = self[id].pointee.as_ref()?;
            let aim =
                self.constants().aim(self.variable(id, *span), self.variable(pointee.pointer, *span), &pointee.bounds);
            Some(statement(aim, *span))
        };
        // A pointer may itself be a pointee, which was met later.
        let aims: Vec<Stmt> = pointees.iter().rev().filter_map(aim).collect();
        if let StmtKind::While(_, body) = kind {
            body.extend(aims.iter().cloned());
        }
        output.splice(start..start, aims);
    }
}

//! Statements, jumps and loops.

use fvm_vm::bytecode::Instr;

use super::build::{Message, Test};
use super::emit::{Mark, ONE, Val, ZERO};
use super::place::{Parts, Place, zero_of};
use super::types::Entity;
use super::variable::Binding;
use super::{Lower, walk, with_stack};
use crate::typed::{Expr, Label, Operator, Range, Stmt, StmtKind, Type, VarId};

/// A counted loop's control, evaluated once.
#[derive(Clone)]
pub struct Control {
    first: Parts,
    step: Parts,
    /// Not positive if there is no iteration.
    pub count: Val,
}

const ZERO_STEP: &str = "the step of the loop over `{name}` is zero";

impl Lower<'_> {
    pub fn statements(&self, statements: &[Stmt]) {
        for statement in statements {
            if let StmtKind::Label(label) = statement.kind {
                let mark = self.label_mark(label);
                self.labels.borrow_mut().insert(label, (mark, self.scope_depth()));
            }
        }
        let outer = self.assigned.borrow().len();
        with_stack(|| {
            for statement in statements {
                self.statement(statement);
                // A jump to here may have passed over the block's assignments.
                if let StmtKind::Label(_) = statement.kind {
                    self.assigned.borrow_mut().truncate(outer);
                }
            }
        });
        self.assigned.borrow_mut().truncate(outer);
    }

    pub fn label_mark(&self, label: Label) -> Mark {
        self.labels.borrow_mut().entry(label).or_insert_with(|| (self.mark(), usize::MAX)).0
    }

    /// Where a jump to the label must clean up to. Old programs also jump into blocks, where there is nothing to leave.
    fn label_depth(&self, label: Label) -> usize {
        self.labels.borrow().get(&label).map_or(usize::MAX, |&(_, depth)| depth).min(self.scope_depth())
    }

    fn goto(&self, label: Label) {
        self.leave_scopes(self.label_depth(label));
        self.jump(self.label_mark(label));
    }

    pub fn goto_if(&self, test: Test, label: Label) {
        match self.has_cleanups(self.label_depth(label)) {
            true => self.when(test, || self.goto(label)),
            false => self.jump_if(test, self.label_mark(label)),
        }
    }

    /// Goes to the label with this number, counted from 1, if there is one.
    pub fn computed_goto(&self, number: Val, labels: &[Label]) {
        if labels.iter().any(|&label| self.has_cleanups(self.label_depth(label))) {
            return labels.iter().zip(1..).for_each(|(&label, at)| self.goto_if(Test::eq(number, Val::Int(at)), label));
        }
        let next = self.mark();
        let marks: Vec<Mark> =
            [next].into_iter().chain(labels.iter().map(|&label| self.label_mark(label))).chain([next]).collect();
        self.push(Instr::Switch { value: self.reg(number), table: self.jump_table(marks) });
        self.place_mark(next);
    }

    pub fn statement(&self, statement: &Stmt) {
        if let StmtKind::Label(label) = statement.kind {
            return self.place_mark(self.label_mark(label));
        }
        self.locate(statement.span);
        self.isolated(|| {
            self.execute(statement);
            self.locate(statement.span);
        });
    }

    fn execute(&self, statement: &Stmt) {
        match &statement.kind {
            StmtKind::Assign { target, value, specifics } => self.assign(target, value, specifics),
            StmtKind::DefinedAssign(call) => self.defined_assignment(call, None),
            StmtKind::PointerAssign { pointer, target, bounds } => self.pointer_assignment(pointer, target, bounds),
            StmtKind::Call(call) => self.call_statement(call),
            StmtKind::Intrinsic(intrinsic, args) => self.intrinsic_subroutine(*intrinsic, args),
            StmtKind::Allocate(allocate) => self.allocate_statement(allocate),
            StmtKind::Deallocate(objects, status) => self.deallocate_statement(objects, status),
            StmtKind::Io(io) => self.io_statement(io),
            StmtKind::If(arms, otherwise) => self.if_construct(arms, otherwise),
            StmtKind::Do(range, body) => {
                let control = self.scoped(|| self.control(range));
                self.implied_loop(range.variable, &control, || {
                    self.statements(body);
                    self.locate(statement.span);
                });
            }
            StmtKind::While(condition, body) => {
                // The test is written out twice so that an iteration takes one branch.
                let (top, end) = (self.mark(), self.mark());
                condition.iter().for_each(|condition| self.isolated(|| self.branch(condition, false, end)));
                self.place_mark(top);
                self.in_loop(|| {
                    self.statements(body);
                    self.locate(statement.span);
                    match condition {
                        Some(condition) => self.branch(condition, true, top),
                        None => self.jump(top),
                    }
                });
                self.place_mark(end);
            }
            StmtKind::DoConcurrent(header) => self.do_concurrent(header),
            StmtKind::Forall(header) => self.forall(header),
            StmtKind::Where(arms) => self.where_construct(arms, None),
            StmtKind::SelectCase(selector, cases, default) => self.select_case(selector, cases, default),
            StmtKind::SelectType(select) => self.select_type(select),
            StmtKind::SelectRank(selector, arms) => self.select_rank(selector, arms),
            StmtKind::Associate(associations, body) => {
                let bindings: Vec<_> = associations.iter().map(|(_, selector)| self.selector(selector)).collect();
                associations.iter().zip(bindings).for_each(|((name, _), binding)| self.bind(*name, binding));
                self.statements(body);
            }
            StmtKind::Block(variables, body) => {
                variables.iter().for_each(|&variable| self.declare(variable));
                self.statements(body);
            }
            StmtKind::Error(_) => self.unsupported("a statement with an error"),
            StmtKind::Label(label) => self.place_mark(self.label_mark(*label)),
            StmtKind::GoTo(label) => self.goto(*label),
            StmtKind::ComputedGoTo(number, labels) => self.computed_goto(self.scoped(|| self.int(number)), labels),
            StmtKind::AssignedGoTo(variable, labels) => {
                let number = self.int(variable);
                labels.iter().for_each(|&(at, label)| self.goto_if(Test::eq(number, Val::Int(at)), label));
                self.fail(
                    Message(
                        "`{name}` is {0}, which is no label that it may go to",
                        &walk::name_of(self.program, variable),
                    ),
                    &[number],
                );
            }
            StmtKind::ArithmeticIf(expr, [negative, zero, positive]) => {
                let (value, nothing) = (self.scoped(|| self.value(expr)), zero_of(expr.ty));
                self.goto_if(self.compare(Operator::Less, expr.ty, &value, &nothing), *negative);
                self.goto_if(self.compare(Operator::Equal, expr.ty, &value, &nothing), *zero);
                self.goto(*positive);
            }
            StmtKind::Return(alternate) => self.return_statement(alternate.as_deref()),
            StmtKind::Stop { error, code, quiet } => self.stop(*error, code.as_deref(), quiet.as_deref()),
        }
    }

    fn if_construct(&self, arms: &[(Expr, Vec<Stmt>)], otherwise: &[Stmt]) {
        let end = self.mark();
        for (number, (condition, body)) in arms.iter().enumerate() {
            if number > 0 {
                self.locate(condition.span);
            }
            if let [Stmt { kind: StmtKind::GoTo(label), .. }] = body[..]
                && !self.has_cleanups(self.label_depth(label))
            {
                self.isolated(|| self.branch(condition, true, self.label_mark(label)));
                continue;
            }
            let next = self.mark();
            self.isolated(|| self.branch(condition, false, next));
            self.statements(body);
            if number + 1 < arms.len() || !otherwise.is_empty() {
                self.jump(end);
            }
            self.place_mark(next);
        }
        self.statements(otherwise);
        self.place_mark(end);
    }

    /// What an associate name stands for.
    pub fn selector(&self, selector: &Expr) -> Binding {
        if let Some(cells) = self.registers_of(selector) {
            return Binding::Registers(cells);
        }
        if let Some(ranked) = self.ranked(selector) {
            return Binding::Ranked(ranked);
        }
        if selector.rank == 0 && super::place::in_registers(selector.ty) && !self.is_designator(selector) {
            return Binding::Registers(self.cells(&self.value(selector)));
        }
        Binding::data(self.selected_place(selector))
    }

    pub fn selected_place(&self, selector: &Expr) -> Place {
        let mut place = self.addressable(selector, false, false, &mut Vec::new());
        if place.is_gathered() {
            place = self.packed(&place);
        }
        place.for_each_value(&mut |value| *value = self.snapshot(*value));
        place
    }

    pub fn control(&self, range: &Range) -> Control {
        let variable = &self.program[range.variable];
        let ty = variable.declaration.spec.ty;
        let fixed = |expr: &Expr| self.value(expr).iter().map(|&part| self.snapshot(part)).collect::<Parts>();
        let (first, last) = (fixed(&range.first), self.value(&range.last));
        let step = range.step.as_ref().map_or_else(|| self.number(ty, 1), fixed);
        if range.step.is_some() {
            self.require(
                self.compare(Operator::NotEqual, ty, &step, &zero_of(ty)),
                Message(ZERO_STEP, &variable.name),
                0,
            );
        }
        let count = match ty {
            Type::Integer(..=8) => self.snapshot(self.signed_trip_count(first[0], last[0], step[0])),
            _ => {
                let span =
                    self.arithmetic(Operator::Add, ty, &self.arithmetic(Operator::Subtract, ty, &last, &first), &step);
                self.max(
                    self.convert(&self.arithmetic(Operator::Divide, ty, &span, &step), ty, Type::Integer(8))[0],
                    ZERO,
                )
            }
        };
        Control { first, step, count }
    }

    /// Runs `body` for each value of the variable.
    pub fn implied_loop(&self, variable: VarId, control: &Control, body: impl FnOnce()) {
        let ty = self.program[variable].declaration.spec.ty;
        let (counter, memory) = match self.binding(variable) {
            Binding::Registers(cells) => {
                self.set_all(&cells, &control.first);
                (cells, None)
            }
            Binding::Entity(Entity::Data(place)) => (self.cells(&control.first), Some(place)),
            Binding::Entity(Entity::Holder(holder)) => {
                (self.cells(&control.first), Some(self.checked_contents(&holder)))
            }
            Binding::Ranked(_) => unreachable!("a loop's variable is a scalar"),
        };
        let publish = || memory.iter().for_each(|place| self.write(place, &counter));
        self.loop_indices.borrow_mut().push(variable);
        match ty {
            Type::Integer(..=8) => self.counted_loop(counter[0], control.step[0], control.count, || {
                publish();
                body();
            }),
            _ => self.counted_loop(self.cell(ZERO), ONE, control.count, || {
                publish();
                body();
                self.set_all(&counter, &self.arithmetic(Operator::Add, ty, &counter, &control.step));
            }),
        }
        self.loop_indices.borrow_mut().pop();
        publish();
    }
}

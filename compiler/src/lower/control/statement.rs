//! Blocks of statements, jumps, IF and ASSOCIATE.

use fvm_vm::bytecode::Instr;

use super::case::select_case;
use super::loops::{implied_loop, loop_control};
use super::select::{select_rank, select_type};
use crate::lower::builder::{Builder, Mark, Message, Test, Val, in_registers, zero_of};
use crate::lower::context::Context;
use crate::lower::data::{self, Binding, Place};
use crate::lower::{array, call, debug, intrinsics, io, object, procedure, scalar, threads};
use crate::typed::{Expr, Label, Operator, Stmt, StmtKind, walk};

pub fn lower_statements(cx: &Context, statements: &[Stmt]) {
    for statement in statements {
        if let StmtKind::Label(label) = statement.kind {
            cx.declare_label(label);
        }
    }
    let outer = cx.assignments_noted();
    let plainly = |statements: &[Stmt]| {
        for statement in statements {
            lower_statement(cx, statement);
            // A jump to here may have passed over the block's assignments.
            if let StmtKind::Label(_) = statement.kind {
                cx.forget_assignments_after(outer);
            }
        }
    };
    cx.with_stack(|| {
        if debug::is_guarded(cx) { debug::guarded_statements(cx, statements, plainly) } else { plainly(statements) }
    });
    cx.forget_assignments_after(outer);
}

/// Goes to the label with this number, counted from 1, if there is one.
pub fn computed_goto(bx: &Builder, number: Val, labels: &[Label]) {
    if labels.iter().any(|&label| bx.leaves_cleanups(label)) {
        return labels.iter().zip(1..).for_each(|(&label, at)| bx.goto_if(Test::eq(number, Val::Int(at)), label));
    }
    let next = bx.mark();
    let marks: Vec<Mark> =
        [next].into_iter().chain(labels.iter().map(|&label| bx.label_mark(label))).chain([next]).collect();
    bx.push(Instr::Switch { value: bx.reg(number), table: bx.jump_table(marks) });
    bx.place_mark(next);
}

pub fn lower_statement(cx: &Context, statement: &Stmt) {
    if let StmtKind::Label(label) = statement.kind {
        return cx.place_mark(cx.label_mark(label));
    }
    cx.locate(statement.span);
    cx.count(statement.span, None);
    cx.isolated(|| {
        lower_action(cx, statement);
        cx.locate(statement.span);
    });
}

fn lower_action(cx: &Context, statement: &Stmt) {
    match &statement.kind {
        StmtKind::Assign { target, value, specifics } => object::assignment(cx, target, value, specifics),
        StmtKind::DefinedAssign(call) => call::defined_assignment(cx, call, None),
        StmtKind::PointerAssign { pointer, target, bounds } => {
            threads::watch_association(cx, pointer);
            object::pointer_assignment(cx, pointer, target, bounds);
        }
        StmtKind::Call(call) => call::call_statement(cx, call),
        StmtKind::Intrinsic(intrinsic, args) => intrinsics::intrinsic_subroutine(cx, *intrinsic, args),
        StmtKind::Allocate(allocate) => object::allocate_statement(cx, allocate),
        StmtKind::Deallocate(objects, status) => object::deallocate_statement(cx, objects, status),
        StmtKind::Io(io) => io::io_statement(cx, io),
        StmtKind::If(arms, otherwise) => if_construct(cx, arms, otherwise, statement.span),
        StmtKind::Do(range, body) => {
            let control = cx.scoped(|| loop_control(cx, range));
            implied_loop(cx, range.variable, &control, || {
                lower_statements(cx, body);
                cx.locate(statement.span);
            });
        }
        StmtKind::While(condition, body) => {
            // The test is written out twice so that an iteration takes one branch.
            let (top, end) = (cx.mark(), cx.mark());
            condition.iter().for_each(|condition| cx.isolated(|| scalar::branch(cx, condition, false, end)));
            cx.place_mark(top);
            cx.in_loop(|| {
                lower_statements(cx, body);
                cx.locate(statement.span);
                match condition {
                    Some(condition) => scalar::branch(cx, condition, true, top),
                    None => cx.jump(top),
                }
            });
            cx.place_mark(end);
        }
        StmtKind::DoConcurrent(header) => array::do_concurrent(cx, header),
        StmtKind::Forall(header) => array::forall(cx, header),
        StmtKind::Where(arms) => array::where_construct(cx, arms, None),
        StmtKind::SelectCase(selector, cases, default) => select_case(cx, selector, cases, default),
        StmtKind::SelectType(select) => select_type(cx, select),
        StmtKind::SelectRank(selector, arms) => select_rank(cx, selector, arms),
        StmtKind::Associate(associations, body) => {
            let bindings: Vec<_> = associations.iter().map(|(_, selector)| selector_binding(cx, selector)).collect();
            associations.iter().zip(bindings).for_each(|((name, _), binding)| cx.bind(*name, binding));
            associations.iter().for_each(|(name, _)| data::record(cx, *name));
            lower_statements(cx, body);
        }
        StmtKind::Block(variables, body) => {
            variables.iter().for_each(|&variable| data::declare(cx, variable));
            lower_statements(cx, body);
        }
        StmtKind::Directed(directed) => threads::lower_directed(cx, directed),
        StmtKind::Error(_) => cx.unsupported("a statement with an error"),
        StmtKind::Label(label) => cx.place_mark(cx.label_mark(*label)),
        StmtKind::GoTo(label) => cx.goto(*label),
        StmtKind::ComputedGoTo(number, labels) => computed_goto(cx, cx.scoped(|| scalar::int(cx, number)), labels),
        StmtKind::AssignedGoTo(variable, labels) => {
            let number = scalar::int(cx, variable);
            labels.iter().for_each(|&(at, label)| cx.goto_if(Test::eq(number, Val::Int(at)), label));
            cx.fail(
                Message::new(
                    "`{name}` is {0}, which is no label that it may go to",
                    &walk::name_of(cx.program, variable),
                ),
                &[number],
            );
        }
        StmtKind::ArithmeticIf(expr, [negative, zero, positive]) => {
            let (value, nothing) = (cx.scoped(|| scalar::value(cx, expr)), zero_of(expr.ty));
            cx.goto_if(scalar::compare(cx, Operator::Less, expr.ty, &value, &nothing), *negative);
            cx.goto_if(scalar::compare(cx, Operator::Equal, expr.ty, &value, &nothing), *zero);
            cx.goto(*positive);
        }
        StmtKind::Return(alternate) => procedure::return_statement(cx, alternate.as_deref()),
        StmtKind::Stop { error, code, quiet } => intrinsics::stop(cx, *error, code.as_deref(), quiet.as_deref()),
    }
}

fn if_construct(cx: &Context, arms: &[(Expr, Vec<Stmt>)], otherwise: &[Stmt], span: crate::source::Span) {
    let end = cx.mark();
    for (number, (condition, body)) in arms.iter().enumerate() {
        if number > 0 {
            cx.locate(condition.span);
            cx.count(condition.span, None);
            debug::stop_point(cx, condition.span, span);
        }
        if let [Stmt { kind: StmtKind::GoTo(label), .. }] = body[..]
            && !cx.plan.options.coverage
            && !debug::is_guarded(cx)
            && !cx.leaves_cleanups(label)
        {
            cx.isolated(|| scalar::branch(cx, condition, true, cx.label_mark(label)));
            continue;
        }
        let next = cx.mark();
        cx.isolated(|| scalar::branch(cx, condition, false, next));
        lower_statements(cx, body);
        if number + 1 < arms.len() || !otherwise.is_empty() {
            cx.jump(end);
        }
        cx.place_mark(next);
    }
    lower_statements(cx, otherwise);
    cx.place_mark(end);
}

/// What an associate name stands for.
fn selector_binding(cx: &Context, selector: &Expr) -> Binding {
    if let Some(cells) = data::registers_of(cx, selector) {
        return Binding::Registers(cells);
    }
    if let Some(ranked) = data::ranked_of(cx, selector) {
        return Binding::Ranked(ranked);
    }
    if selector.rank == 0 && in_registers(selector.ty) && !data::is_designator(cx, selector) {
        return Binding::Registers(cx.cells(&scalar::value(cx, selector)));
    }
    Binding::data(selected_place(cx, selector))
}

pub(super) fn selected_place(cx: &Context, selector: &Expr) -> Place {
    let mut place = call::addressable(cx, selector, false, false, &mut Vec::new());
    if place.is_gathered() {
        place = array::packed(cx, &place);
    }
    place.for_each_value(&mut |value| *value = cx.snapshot(*value));
    place
}

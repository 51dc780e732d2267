//! Interfaces for the dummy procedures that are only declared EXTERNAL, so that a host can give its own for them.
//!
//! The first call of the dummy, in its procedure or in one that it is passed on to, gives the types. An array must have
//! bounds that are constants or arguments of the same call.

use hashbrown::HashMap;

use crate::check::build::scalar;
use crate::typed::{
    Argument, Call, Callee, Definition, Expr, ExprKind, Intent, IoItem, Length, ProcId, Procedure, Program, Shape,
    Stmt, StmtKind, Storage, Type, VarId, Variable, walk,
};

/// How many procedures a dummy is followed through.
const DEEPEST: usize = 8;

pub fn guess_interfaces(program: &mut Program) -> HashMap<VarId, ProcId> {
    let mut uses = Vec::new();
    for (id, procedure) in program.procedures.iter() {
        for &dummy in procedure.dummies.iter().flatten() {
            if matches!(program[dummy].declaration.spec.ty, Type::Procedure(interface) if program[interface].implicit) {
                uses.extend(call_of(program, id, dummy, DEEPEST).map(|call| (dummy, call)));
            }
        }
    }
    uses.into_iter().filter_map(|(dummy, call)| Some((dummy, interface_for(program, dummy, &call)?))).collect()
}

fn call_of(program: &Program, procedure: ProcId, dummy: VarId, depth: usize) -> Option<Call> {
    let body = match &program[procedure].definition {
        Definition::Body(body, _) => body,
        &Definition::Elsewhere(other) => return call_of(program, other, dummy, depth),
        _ => return None,
    };
    let statements = body.statements.unpack(program.room);
    let (calls, is_dummy) =
        (calls_in(&statements), |expr: &Expr| matches!(expr.kind, ExprKind::Variable(id) if id == dummy));
    let own = calls.iter().find(|call| matches!(&call.callee, Callee::Indirect(callee) if is_dummy(callee)));
    own.copied().cloned().or_else(|| {
        let mut passed_on = calls.iter().filter_map(|call| {
            let position = call.args.iter().position(|it| matches!(it, Argument::Value(value) if is_dummy(value)))?;
            let callee = if let Definition::Elsewhere(other) = program[call.interface].definition {
                other
            } else {
                call.interface
            };
            Some((callee, (*program[callee].dummies.get(position)?)?))
        });
        passed_on.by_ref().take(2).find_map(|(callee, dummy)| call_of(program, callee, dummy, depth.checked_sub(1)?))
    })
}

/// The calls in the statements that old programs make them in.
fn calls_in(statements: &[Stmt]) -> Vec<&Call> {
    let (mut calls, mut blocks, mut values) = (Vec::new(), vec![statements], Vec::<&Expr>::new());
    while let Some(block) = blocks.pop() {
        for statement in block {
            match &statement.kind {
                StmtKind::Call(call) => {
                    calls.push(&**call);
                    values.extend(
                        call.args
                            .iter()
                            .filter_map(|it| if let Argument::Value(value) = it { Some(value) } else { None }),
                    );
                }
                StmtKind::Assign { value, .. } | StmtKind::ArithmeticIf(value, _) => values.push(value),
                StmtKind::Io(io) => values.extend(
                    io.items.iter().filter_map(|it| if let IoItem::Value(value) = it { Some(value) } else { None }),
                ),
                StmtKind::If(arms, otherwise) => {
                    values.extend(arms.iter().map(|arm| &arm.0));
                    blocks.extend(arms.iter().map(|arm| &arm.1[..]).chain([&otherwise[..]]));
                }
                StmtKind::While(condition, body) => {
                    values.extend(condition.as_deref());
                    blocks.push(body);
                }
                StmtKind::SelectCase(_, cases, otherwise) => {
                    blocks.extend(cases.iter().map(|it| &it.body[..]).chain([&otherwise[..]]))
                }
                StmtKind::Do(_, body) | StmtKind::Block(_, body) | StmtKind::Associate(_, body) => blocks.push(body),
                _ => {}
            }
        }
    }
    while let Some(value) = values.pop() {
        calls.extend(if let ExprKind::Call(call) = &value.kind { Some(&**call) } else { None });
        values.extend(walk::children(value));
    }
    calls
}

fn interface_for(program: &mut Program, dummy: VarId, call: &Call) -> Option<ProcId> {
    let actuals: Vec<&Expr> = call
        .args
        .iter()
        .map(|it| if let Argument::Value(value) = it { Some(value) } else { None })
        .collect::<Option<_>>()?;
    let first = program.variables.next_id();
    let bound = |bound: &Expr| {
        let position = || actuals.iter().position(|actual| walk::same(actual, bound));
        let variable = || Some(Expr { kind: ExprKind::Variable(VarId(first.0 + position()? as u32)), ..bound.clone() });
        if bound.as_integer().is_some() { Some(bound.clone()) } else { variable() }
    };
    let describe = |(position, actual): (usize, &&Expr)| {
        let mut declaration = scalar(actual.ty);
        declaration.spec.lengths.extend(matches!(actual.ty, Type::Character(_)).then_some(Length::Assumed));
        if actual.rank > 0 {
            let Shape::Explicit(bounds) = &walk::declaration_of(program, actual)?.shape else { return None };
            let bounds = bounds.iter().map(|(lower, upper)| bound(lower).zip(bound(upper)));
            declaration.shape = Shape::Explicit(bounds.collect::<Option<_>>()?);
        }
        let name = match actual.kind {
            ExprKind::Variable(id) => program[id].name.clone(),
            _ => format!("arg{}", position + 1),
        };
        let is_fixed = !walk::is_variable(program, actual)
            || walk::root_variable(actual).is_some_and(|id| program[id].intent == Intent::In);
        let intent = if is_fixed { Intent::In } else { Intent::Unspecified };
        let like = program[dummy].clone();
        Some(Variable { name, declaration, intent, storage: Storage::Dummy, optional: false, ..like })
    };
    let variables: Vec<Variable> = actuals.iter().enumerate().map(describe).collect::<Option<_>>()?;
    let dummies = variables.into_iter().map(|variable| Some(program.variables.push(variable))).collect();
    let interface =
        Procedure { dummies, implicit: false, definition: Definition::None, ..program[call.interface].clone() };
    Some(program.procedures.push(interface))
}

//! The guards of a procedure's statements.

use fvm_stdlib::protocol::observed::ARRIVAL;
use fvm_vm::native::Support;

use crate::lower::builder::{Builder, GuardPosition, Val, ZERO};
use crate::lower::data;
use crate::source::Span;
use crate::typed::{Label, Stmt, StmtKind, VarId};

/// A plain copy cannot be paused, so it has only counted loops, and those only this deep.
const DEEPEST_PLAIN_NEST: u32 = 2;

pub fn is_guarded(bx: &Builder) -> bool {
    bx.plan.options.is_debugged && bx.is_record_linked() && !bx.guard_position().is_plain
}

pub fn enter_procedure(bx: &Builder, variables: impl Iterator<Item = VarId>) {
    if bx.record().is_some() {
        bx.isolated(|| {
            variables.collect::<std::collections::BTreeSet<_>>().into_iter().for_each(|id| data::record(bx, id));
            bx.link_record();
        });
    }
}

/// For statements that the compiler wrote, or that must not be parted.
pub fn unguarded(bx: &Builder, lower: impl FnOnce()) {
    let outer = bx.guard_position();
    bx.set_guard_position(GuardPosition { is_plain: true, ..outer });
    lower();
    bx.set_guard_position(outer);
}

/// A place to stop before the code that follows, which is in the scope of `statement`.
pub fn stop_point(bx: &Builder, span: Span, statement: Span) {
    let Some(record) = bx.record().filter(|_| is_guarded(bx)) else { return };
    bx.locate(span);
    bx.isolated(|| {
        let (number, is_set) = bx.guard(span, statement, true);
        bx.set_guard_position(GuardPosition { statement: number, ..bx.guard_position() });
        bx.when(is_set, || {
            bx.run_native(Support::Observe, &[Val::Int(ARRIVAL), record, Val::Int(number.into()), ZERO, ZERO])
        });
    });
}

/// How deep the loops in it are, or more than any plain copy has.
fn depth(bx: &Builder, statement: &Stmt) -> u32 {
    let inner =
        || bx.with_stack(|| statement.kind.blocks().into_iter().flatten().map(|it| depth(bx, it)).max().unwrap_or(0));
    match statement.kind {
        StmtKind::Do(..) | StmtKind::DoConcurrent(_) => 1 + inner(),
        StmtKind::While(..) | StmtKind::Call(_) | StmtKind::DefinedAssign(_) | StmtKind::Directed(_) => {
            DEEPEST_PLAIN_NEST + 1
        }
        _ => inner(),
    }
}

fn labels_in(statements: &[Stmt]) -> Vec<Label> {
    let (mut pending, mut labels) = (Vec::from_iter(statements), Vec::new());
    while let Some(statement) = pending.pop() {
        if let StmtKind::Label(label) = statement.kind {
            labels.push(label);
        }
        pending.extend(statement.kind.blocks().into_iter().flatten());
    }
    labels
}

fn in_two_copies(bx: &Builder, statements: &[Stmt], guarded: impl FnOnce(), lower: &impl Fn(&[Stmt])) {
    let (outer, assigned, span) = (bx.guard_position(), bx.assignments_noted(), statements[0].span);
    bx.isolated(|| {
        let (number, is_set) = bx.guard(span, span, false);
        bx.set_guard_position(GuardPosition { within: Some(number), ..outer });
        bx.in_two_copies(is_set, &labels_in(statements), guarded, || {
            bx.forget_assignments_after(assigned);
            bx.set_guard_position(GuardPosition { is_plain: true, statement: number, ..outer });
            lower(statements);
        });
    });
    bx.set_guard_position(outer);
}

/// `lower` makes the code of some of the statements, without their guards.
pub fn guarded_statements(bx: &Builder, statements: &[Stmt], lower: impl Fn(&[Stmt])) {
    let outer = bx.guard_position();
    let is_label = |statement: &Stmt| matches!(statement.kind, StmtKind::Label(_));
    let is_straight = |statement: &Stmt| !is_label(statement) && depth(bx, statement) == 0;
    let one_by_one = |statements: &[Stmt]| {
        // The checker may have made several statements of one.
        for same in statements.chunk_by(|a, b| a.span == b.span) {
            stop_point(bx, same[0].span, same[0].span);
            lower(same);
        }
    };
    for run in statements.chunk_by(|a, b| is_straight(a) && is_straight(b)) {
        match run {
            [label] if is_label(label) => lower(run),
            [single] if single.kind.blocks().is_empty() || depth(bx, single) > DEEPEST_PLAIN_NEST => one_by_one(run),
            // A breakpoint on the first line of a loop need not slow the loop.
            [single] => {
                stop_point(bx, single.span, single.span);
                in_two_copies(bx, run, || lower(run), &lower);
            }
            _ => in_two_copies(bx, run, || one_by_one(run), &lower),
        }
    }
    bx.set_guard_position(outer);
}

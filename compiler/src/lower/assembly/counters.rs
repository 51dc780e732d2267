//! The table of a program's coverage counters, which also lists the code that nothing reaches.

use std::sync::Arc;

use fvm_vm::bytecode::{self as bc, Position};
use hashbrown::HashMap;

use crate::lower::builder::Counted;
use crate::lower::plan::Plan;
use crate::typed::{Definition, Stmt, StmtKind};

/// `offsets` are those of the counters that some lowered procedure has.
pub fn table(plan: &Plan, offsets: &HashMap<Counted, u64>) -> Vec<bc::Counter> {
    let mut all: HashMap<Counted, Option<u64>> =
        offsets.iter().map(|(it, &offset)| (it.clone(), Some(offset))).collect();
    let mut add = |span, procedure: Option<&str>| {
        _ = all.entry(Counted { span, procedure: procedure.map(Arc::from) }).or_default()
    };
    for (_, procedure) in plan.program.procedures.iter() {
        let Definition::Body(body, _) = &procedure.definition else { continue };
        add(procedure.span, Some(&procedure.name));
        let statements = body.statements.unpack(plan.program.room);
        let mut pending: Vec<&Stmt> = statements.iter().collect();
        while let Some(statement) = pending.pop() {
            match &statement.kind {
                StmtKind::Label(_) => continue,
                StmtKind::If(arms, _) => arms.iter().skip(1).for_each(|(condition, _)| add(condition.span, None)),
                _ => {}
            }
            add(statement.span, None);
            pending.extend(statement.kind.blocks().into_iter().flatten());
        }
    }
    let counter = |(counted, offset): (Counted, Option<u64>)| bc::Counter {
        position: plan.position(counted.span, Position::default()),
        procedure: counted.procedure,
        offset,
    };
    all.into_iter().map(counter).filter(|counter| counter.position.line != 0).collect()
}

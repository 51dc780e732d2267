//! OpenMP's executable directives, and DO CONCURRENT on threads.
//!
//! | File | Job |
//! |---|---|
//! | this one | Takes a combined directive apart, and makes a construct of each leaf |
//! | `sharing` | Which variables are private, by clauses and by the rules for those that no clause names |
//! | `loops` | The loops that a directive applies to, and SECTIONS |
//! | `reduction`, `atomic`, `workshare` | Their statements |
//! | `concurrent` | Which DO CONCURRENT loops threads can share |
//!
//! While a construct is open, the resolver logs each mention of a variable. The part of the log that a construct's body
//! added tells what a region must be given, and which variables DEFAULT applies to.

mod atomic;
mod concurrent;
mod loops;
mod reduction;
mod sharing;
mod workshare;

use ast::{Leaf, OpenMp};
use fvm_stdlib::protocol::openmp::Cancelled;

use super::Statements;
use super::simple::OpenConstruct;
use crate::check::Checked;
use crate::check::build::{integer, logical, root_of, statement};
use crate::check::declarations::Resolver;
use crate::check::names::ScopeKind;
use crate::check::stage::{Reading, Resolving};
use crate::source::Span;
use crate::syntax::ast;
use crate::typed::parallel::{Barrier, Dependence, Directed, Task};
use crate::typed::{Expr, Label, Stmt, StmtKind, VarId};

/// A leaf whose statements are being checked.
pub struct OpenLeaf {
    leaf: Leaf,
    end: Label,
    /// The variables that its directive names in clauses about sharing.
    listed: Vec<VarId>,
    /// The number in its ORDERED clause: 0 for none, and `None` without the clause.
    ordered: Option<usize>,
}

pub struct Directives<'s, 'r, 'a> {
    statements: &'s mut Statements<'r, 'a>,
    span: Span,
}

impl<'a> std::ops::Deref for Directives<'_, '_, 'a> {
    type Target = Resolver<'a>;

    fn deref(&self) -> &Resolver<'a> {
        self.statements.resolver
    }
}

impl<'a> Resolving<'a> for Directives<'_, '_, 'a> {
    fn resolver(&mut self) -> &mut Resolver<'a> {
        self.statements.resolver
    }
}

/// A directive's leaves, where those that share one loop have become the first of them.
fn steps_of(directive: &OpenMp) -> Vec<Leaf> {
    use Leaf::*;
    let mut steps = Vec::new();
    for &leaf in directive.leaves {
        match (steps.last(), leaf) {
            (Some(Do | Distribute | Taskloop), Simd) => {}
            (Some(Distribute), Parallel) => *steps.last_mut().expect("it has been matched") = Parallel,
            (Some(Teams), Loop) => steps.extend([Parallel, Loop]),
            _ => steps.push(leaf),
        }
    }
    steps
}

impl<'s, 'r, 'a> Directives<'s, 'r, 'a> {
    pub fn new(statements: &'s mut Statements<'r, 'a>, span: Span) -> Self {
        Self { statements, span }
    }

    pub fn directive(&mut self, directive: &'a OpenMp<'a>) -> Checked<StmtKind> {
        if directive.last().extent() == ast::Extent::Declarations {
            fail!(self, self.span, "{} must stand among the declarations", OpenMp::title(directive.leaves));
        }
        if !matches!(directive.leaves, [Leaf::Simd | Leaf::Loop]) {
            self.rules().refuse_if_pure(&OpenMp::title(directive.leaves), self.span)?;
        }
        self.check_nesting(directive)?;
        self.check_advice(directive)?;
        self.step(directive, &steps_of(directive))
    }

    fn innermost(&self) -> Option<&OpenLeaf> {
        self.statements.leaves.last()
    }

    /// The enclosing leaves that one team or task runs, innermost first, down to the one that starts it.
    fn closely_nested(&self) -> impl Iterator<Item = &OpenLeaf> {
        let leaves = &self.statements.leaves;
        let starts = |open: &OpenLeaf| {
            matches!(open.leaf, Leaf::Parallel | Leaf::Teams | Leaf::Target | Leaf::Task | Leaf::Taskloop)
        };
        leaves[leaves.iter().rposition(starts).unwrap_or(0)..].iter().rev()
    }

    fn barrier(&self) -> Barrier {
        Barrier(self.closely_nested().find(|open| open.leaf == Leaf::Parallel).map(|open| open.end))
    }

    /// The barrier at the end of a work-sharing construct. That of a combined one is the end of its region.
    fn closing_barrier(&self, directive: &OpenMp) -> Option<Barrier> {
        (!directive.has("nowait") && !directive.leaves.contains(&Leaf::Parallel)).then(|| self.barrier())
    }

    /// What every thread of a team must meet cannot stand where only some of them come.
    fn check_nesting(&self, directive: &OpenMp) -> Checked<()> {
        use Leaf::*;
        let needs_all = matches!(directive.leaves[0], Do | Sections | Single | Workshare | Barrier);
        let has_some = |leaf| {
            matches!(
                leaf,
                Do | Sections | Single | Workshare | Master | Masked | Critical | Ordered | Task | Taskloop | Simd
            )
        };
        if let Some(open) = self.closely_nested().find(|open| needs_all && has_some(open.leaf)) {
            let (inner, outer) = (OpenMp::title(directive.leaves), OpenMp::title(&[open.leaf]));
            fail!(self, self.span, "{inner} cannot stand inside {outer}, which not all threads of the team run");
        }
        Ok(())
    }

    /// Checks the clauses that only advise, or that say how to move data to a device. The host has it already.
    fn check_advice(&mut self, directive: &'a OpenMp<'a>) -> Checked<()> {
        let is_flush = directive.last() == Leaf::Flush;
        let check = |this: &mut Self, clause: &'a ast::Clause<'a>| match clause.name {
            "hint" | "priority" | "simdlen" | "device" => this.integer_clause(directive, clause.name).map(drop),
            "map" | "to" | "from" | "aligned" | "nontemporal" | "allocate" | "is_device_ptr" | "has_device_addr"
            | "use_device_ptr" | "use_device_addr" | "task_reduction" | ""
                if !clause.name.is_empty() || is_flush =>
            {
                this.each(clause.items, |this, item| this.expressions().any_expression(item)).map(drop)
            }
            _ => Ok(()),
        };
        self.quietly(|this| this.each(directive.clauses, check)).map(drop)
    }

    fn integer_clause(&mut self, directive: &OpenMp<'a>, name: &'static str) -> Checked<Option<Expr>> {
        let Some(syntax) = directive.value(name) else { return Ok(None) };
        self.quietly(|this| this.expressions().integer_scalar(syntax, &name.to_uppercase())).map(Some)
    }

    fn positive_clause(&mut self, directive: &OpenMp<'a>, name: &'static str) -> Checked<Option<Expr>> {
        match self.integer_clause(directive, name)? {
            Some(value) if value.as_integer().is_some_and(|it| it < 1) => {
                fail!(self, value.span, "{} must be positive", name.to_uppercase())
            }
            value => Ok(value),
        }
    }

    fn constant_clause(&mut self, directive: &OpenMp<'a>, name: &'static str) -> Checked<Option<i64>> {
        self.positive_clause(directive, name)?;
        directive.value(name).map(|value| self.expressions().constant_integer(value, &name.to_uppercase())).transpose()
    }

    /// That of the IF clause that applies to `leaf`.
    fn condition(&mut self, directive: &OpenMp<'a>, leaf: Leaf) -> Checked<Option<Expr>> {
        let applies = |clause: &&ast::Clause| clause.modifiers.iter().all(|it| *it == leaf.name().replace(' ', ""));
        let clause = directive.all("if").find(applies);
        clause.map(|clause| self.quietly(|this| this.expressions().condition(&clause.items[0]))).transpose()
    }

    fn wrap(&self, directed: Directed) -> StmtKind {
        StmtKind::Directed(Box::new(directed))
    }

    fn sequence(&self, kinds: impl IntoIterator<Item = StmtKind>) -> StmtKind {
        StmtKind::Block(Vec::new(), kinds.into_iter().map(|kind| statement(kind, self.span)).collect())
    }

    /// Checks `body` inside a leaf, which no branch may leave.
    fn inside<T>(&mut self, open: OpenLeaf, body: impl FnOnce(&mut Self) -> T) -> T {
        let depth = self.statements.blocks.len();
        let construct = OpenConstruct { is_closed: Some("an OpenMP construct"), depth, ..OpenConstruct::default() };
        self.statements.constructs.push(construct);
        self.resolver().site_mut().leaves.push(open.leaf);
        self.statements.leaves.push(open);
        let scope = self.resolver().new_scope(ScopeKind::Construct);
        let result = self.within(scope, body);
        self.statements.leaves.pop();
        self.resolver().site_mut().leaves.pop();
        self.statements.constructs.pop();
        result
    }

    /// The statements inside the first of `steps`.
    fn contents(&mut self, directive: &'a OpenMp<'a>, steps: &[Leaf]) -> Checked<Vec<Stmt>> {
        match steps {
            [_] => Ok(self.statements.block(directive.body)),
            _ => Ok(vec![statement(self.step(directive, &steps[1..])?, self.span)]),
        }
    }

    /// The same for a leaf without private variables.
    fn plain_contents(&mut self, directive: &'a OpenMp<'a>, steps: &[Leaf]) -> Checked<Vec<Stmt>> {
        let open = OpenLeaf { leaf: steps[0], end: self.statements.new_label(), listed: Vec::new(), ordered: None };
        self.inside(open, |this| this.contents(directive, steps))
    }

    fn step(&mut self, directive: &'a OpenMp<'a>, steps: &[Leaf]) -> Checked<StmtKind> {
        let (leaf, span) = (steps[0], self.span);
        let condition = self.condition(directive, leaf)?;
        let directed = match leaf {
            Leaf::Parallel => {
                let threads = self.positive_clause(directive, "num_threads")?;
                Directed::Parallel { region: self.region(directive, steps)?.into(), condition, threads }
            }
            Leaf::Do | Leaf::Distribute | Leaf::Loop | Leaf::Sections | Leaf::Simd => {
                self.loop_construct(directive, steps)?
            }
            Leaf::Section => return Ok(StmtKind::Block(Vec::new(), self.statements.block(directive.body))),
            Leaf::Workshare => return self.workshare(directive, steps),
            Leaf::Single => {
                let copied = self.variables_in(directive, "copyprivate")?;
                if directive.has("nowait") && !copied.is_empty() {
                    fail!(self, span, "COPYPRIVATE and NOWAIT cannot both be given");
                }
                Directed::Single {
                    block: self.region(directive, steps)?.block,
                    copied,
                    barrier: self.closing_barrier(directive),
                }
            }
            Leaf::Master | Leaf::Masked => {
                let filter = self.integer_clause(directive, "filter")?.unwrap_or_else(|| integer(0, span));
                Directed::Masked(filter, self.plain_contents(directive, steps)?)
            }
            Leaf::Critical => {
                Directed::Critical(directive.word("").unwrap_or("").into(), self.plain_contents(directive, steps)?)
            }
            Leaf::Ordered => return self.ordered(directive, steps),
            Leaf::Atomic => return self.atomic(directive),
            Leaf::Barrier => Directed::Barrier(self.barrier()),
            // A task is never set aside once it has started, so there is nothing to yield to.
            Leaf::Flush | Leaf::Taskyield => Directed::Flush,
            Leaf::Task | Leaf::Taskloop => return self.task(directive, steps, condition),
            Leaf::Taskgroup => Directed::Taskgroup(self.plain_contents(directive, steps)?),
            Leaf::Taskwait => Directed::Taskwait(self.dependences(directive)?),
            Leaf::Cancel => self.cancel(directive, condition.unwrap_or_else(|| logical(true, span)))?,
            Leaf::CancellationPoint => self.cancel(directive, logical(false, span))?,
            Leaf::Teams => {
                let (teams, thread_limit) =
                    (self.positive_clause(directive, "num_teams")?, self.positive_clause(directive, "thread_limit")?);
                Directed::Teams { region: self.region(directive, steps)?.into(), teams, thread_limit }
            }
            Leaf::TargetData => return Ok(StmtKind::Block(Vec::new(), self.plain_contents(directive, steps)?)),
            _ => return self.target(directive, steps),
        };
        Ok(self.wrap(directed))
    }

    /// The work of a device is done at once, after the tasks that it depends on.
    fn target(&mut self, directive: &'a OpenMp<'a>, steps: &[Leaf]) -> Checked<StmtKind> {
        let dependences = self.dependences(directive)?;
        let mut parts = Vec::from_iter((!dependences.is_empty()).then_some(Directed::Taskwait(dependences)));
        if steps[0] == Leaf::Target {
            let thread_limit =
                self.positive_clause(directive, "thread_limit")?.filter(|_| !steps.contains(&Leaf::Teams));
            let block = self.region(directive, steps)?.block;
            parts.push(Directed::Target { block, thread_limit });
        }
        Ok(self.sequence(parts.into_iter().map(|part| self.wrap(part))))
    }

    fn dependences(&mut self, directive: &OpenMp<'a>) -> Checked<Vec<Dependence>> {
        let mut dependences = Vec::new();
        for clause in directive.all("depend") {
            let &[kind @ ("in" | "out" | "inout" | "mutexinoutset" | "inoutset")] = clause.modifiers else {
                fail!(self, clause.span, "DEPEND must start with IN, OUT or INOUT here");
            };
            for item in clause.items {
                let object = self.quietly(|this| this.expressions().any_expression(item))?;
                if !self.is_variable(&object) {
                    fail!(self, item.span, "a task can depend only on a variable");
                }
                root_of(&object).into_iter().for_each(|id| self.pin(id));
                dependences.push(Dependence { object, writes: kind != "in" });
            }
        }
        Ok(dependences)
    }

    fn task(&mut self, directive: &'a OpenMp<'a>, steps: &[Leaf], condition: Option<Expr>) -> Checked<StmtKind> {
        let is_final =
            directive.value("final").map(|it| self.quietly(|this| this.expressions().condition(it))).transpose()?;
        let (grain_size, count) =
            (self.positive_clause(directive, "grainsize")?, self.positive_clause(directive, "num_tasks")?);
        if grain_size.is_some() && count.is_some() {
            fail!(self, self.span, "GRAINSIZE and NUM_TASKS cannot both be given");
        }
        // The thread of a region or a loop may be changing the copy that the task adds to.
        let is_in_group =
            self.statements.leaves.iter().any(|open| matches!(open.leaf, Leaf::Taskgroup | Leaf::Taskloop));
        let condition =
            if directive.has("in_reduction") && !is_in_group { Some(logical(false, self.span)) } else { condition };
        let (dependences, region) = (self.dependences(directive)?, self.region(directive, steps)?.into());
        let task = self.wrap(Directed::Task(Task { region, condition, is_final, dependences, grain_size, count }));
        Ok(match steps[0] == Leaf::Taskloop && !directive.has("nogroup") {
            true => self.wrap(Directed::Taskgroup(vec![statement(task, self.span)])),
            false => task,
        })
    }

    fn cancel(&mut self, directive: &OpenMp, condition: Expr) -> Checked<Directed> {
        let (construct, leaves): (_, &[Leaf]) = match directive.clauses.first().map(|clause| clause.name) {
            Some("parallel") => (Cancelled::Parallel, &[Leaf::Parallel]),
            Some("do") => (Cancelled::Loop, &[Leaf::Do]),
            Some("sections") => (Cancelled::Loop, &[Leaf::Sections]),
            Some("taskgroup") => (Cancelled::Taskgroup, &[Leaf::Task, Leaf::Taskloop]),
            _ => fail!(self, self.span, "this directive must first name PARALLEL, DO, SECTIONS or TASKGROUP"),
        };
        match self.innermost().filter(|open| leaves.contains(&open.leaf)) {
            Some(open) => Ok(Directed::Cancel { construct, condition, end: open.end }),
            None => fail!(self, self.span, "this directive must stand directly inside {}", OpenMp::title(&leaves[..1])),
        }
    }
}

//! What OpenMP's directives ask for. A combined directive has become one construct inside another.
//!
//! A private copy is not another variable: inside its construct, the variable's own id stands for it.

use std::sync::Arc;

use fvm_stdlib::protocol::openmp::{Cancelled, Schedule};

use super::{Concurrent, Expr, Label, Range, Stmt, VarId};
use crate::source::Span;

#[derive(Clone, Debug)]
pub enum Directed {
    Parallel {
        region: Arc<Region>,
        condition: Option<Expr>,
        threads: Option<Expr>,
    },
    /// Also SECTIONS and DISTRIBUTE.
    Loop(SharedLoop),
    /// `reach` is that of SAFELEN.
    Simd {
        region: Arc<Region>,
        reach: Option<i64>,
    },
    /// `copied` are the variables of COPYPRIVATE.
    Single {
        block: Structured,
        copied: Vec<VarId>,
        barrier: Option<Barrier>,
    },
    /// An array assignment in WORKSHARE, of which each thread does a part. If the target must first be allocated, the
    /// statements do it all instead.
    Assign {
        target: Expr,
        value: Expr,
        otherwise: Vec<Stmt>,
    },
    /// For the thread of this number alone.
    Masked(Expr, Vec<Stmt>),
    Critical(String, Vec<Stmt>),
    Ordered(Vec<Stmt>),
    /// Waits for the iteration in which the loops' variables have these values.
    Sink(Vec<Expr>),
    /// Lets go the iterations that wait for this one.
    Source,
    Atomic(Atomic),
    Barrier(Barrier),
    Flush,
    /// Also TASKLOOP, whose region has a nest.
    Task(Task),
    Taskgroup(Vec<Stmt>),
    Taskwait(Vec<Dependence>),
    /// Goes to `end` if the construct is cancelled, which it also is from now on if `condition` holds.
    Cancel {
        construct: Cancelled,
        condition: Expr,
        end: Label,
    },
    Target {
        block: Structured,
        thread_limit: Option<Expr>,
    },
    Teams {
        region: Arc<Region>,
        teams: Option<Expr>,
        thread_limit: Option<Expr>,
    },
    /// A DO CONCURRENT, and the same on threads. An iteration takes about `weight` operations.
    Concurrent {
        serial: Concurrent,
        threaded: Stmt,
        weight: i64,
    },
}

/// With the end of the enclosing region, where a thread goes from there if that has been cancelled.
#[derive(Clone, Copy, Debug)]
pub struct Barrier(pub Option<Label>);

/// Statements with private variables. In a loop they are those of one iteration.
#[derive(Clone, Debug)]
pub struct Structured {
    pub privates: Vec<Private>,
    pub body: Vec<Stmt>,
    /// Where cancellation goes. It is not among the statements.
    pub end: Label,
}

/// A block that becomes a procedure of its own.
#[derive(Debug)]
pub struct Region {
    /// As a call stack shows it.
    pub name: String,
    pub span: Span,
    /// The variables from outside that it mentions.
    pub uses: Vec<Use>,
    /// Those of COPYIN.
    pub copied: Vec<VarId>,
    pub nest: Option<Nest>,
    pub block: Structured,
}

#[derive(Clone, Copy, Debug)]
pub struct Use {
    pub variable: VarId,
    pub sharing: Sharing,
}

/// Whether a task shares a variable, or gets a copy of its value.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Sharing {
    Always,
    /// It belongs to a module or a host, or is saved.
    UnlessPrivate,
    /// Only if all threads of an enclosing region do.
    IfShared,
}

#[derive(Clone, Debug)]
pub struct Private {
    pub variable: VarId,
    /// It starts with the original's value.
    pub is_first: bool,
    pub last: Last,
    /// That of LINEAR.
    pub step: Option<Expr>,
    pub reduction: Option<Reducer>,
}

/// When the original gets the value of a copy.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Last {
    Never,
    /// From the thread that runs the last iteration.
    Iteration,
    /// From each thread that has changed it, in turn.
    Change,
}

#[derive(Clone, Debug)]
pub struct Reducer {
    pub initialize: ReductionStep,
    pub combine: ReductionStep,
    pub is_declared: bool,
}

#[derive(Clone, Debug)]
pub struct ReductionStep {
    /// These stand for the original and the copy in the statements. They may be scalars that stand for each element.
    pub original: VarId,
    pub copy: VarId,
    pub statements: Vec<Stmt>,
}

/// Loops inside one another, whose limits do not depend on their variables. The first `collapsed` are shared as one.
#[derive(Clone, Debug)]
pub struct Nest {
    pub ranges: Vec<Range>,
    pub collapsed: usize,
}

#[derive(Clone, Debug)]
pub struct SharedLoop {
    pub nest: Nest,
    pub block: Structured,
    pub schedule: Schedule,
    pub chunk: Option<Expr>,
    /// That of DIST_SCHEDULE, if threads then share each team's chunks.
    pub team_chunk: Option<Expr>,
    /// From the protocol's `loop_flags`.
    pub flags: u64,
    pub barrier: Option<Barrier>,
}

#[derive(Clone, Debug)]
pub struct Task {
    pub region: Arc<Region>,
    pub condition: Option<Expr>,
    pub is_final: Option<Expr>,
    pub dependences: Vec<Dependence>,
    pub grain_size: Option<Expr>,
    pub count: Option<Expr>,
}

#[derive(Clone, Debug)]
pub struct Dependence {
    pub object: Expr,
    pub writes: bool,
}

/// The statements run with `current` in the place of `target`, again and again until nothing has come between.
#[derive(Clone, Debug)]
pub struct Atomic {
    pub target: Expr,
    pub current: VarId,
    pub statements: Vec<Stmt>,
    pub writes: bool,
}

impl Directed {
    /// The statements that the source has inside it.
    pub fn blocks(&self) -> Vec<&[Stmt]> {
        vec![match self {
            Self::Parallel { region, .. }
            | Self::Simd { region, .. }
            | Self::Teams { region, .. }
            | Self::Task(Task { region, .. }) => &region.block.body,
            Self::Loop(SharedLoop { block, .. }) | Self::Single { block, .. } | Self::Target { block, .. } => {
                &block.body
            }
            Self::Masked(_, body) | Self::Critical(_, body) | Self::Ordered(body) | Self::Taskgroup(body) => body,
            Self::Concurrent { serial, .. } => &serial.body,
            Self::Assign { otherwise, .. } => otherwise,
            _ => return Vec::new(),
        }]
    }
}

impl Private {
    pub fn plain(variable: VarId) -> Self {
        Self { variable, is_first: false, last: Last::Never, step: None, reduction: None }
    }

    /// Whether the original's value is read or changed.
    pub fn touches_original(&self) -> bool {
        self.is_first || self.last != Last::Never || self.reduction.is_some()
    }
}

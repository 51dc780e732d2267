//! Typed statements.

use std::sync::Arc;

use super::{Call, Expr, Intrinsic, Operator, ProcId, Range, TypeId, TypeSpec, VarId};
use crate::source::Span;

/// Unique in a body. EXIT and CYCLE are jumps to labels that the checker adds.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Label(pub u32);

#[derive(Clone, Debug)]
pub struct Stmt {
    pub kind: StmtKind,
    pub span: Span,
}

#[derive(Clone, Debug)]
pub enum StmtKind {
    /// A statement that had an error, with the statements inside it. A program that has one is never lowered.
    Error(Vec<Stmt>),
    /// Intrinsic assignment. A value of intrinsic type has been converted to the target's type and kind.
    /// `specifics` are the interface assignments that components use under `--nested-assignment=interface`.
    Assign {
        target: Box<Expr>,
        value: Box<Expr>,
        specifics: Option<Arc<[ProcId]>>,
    },
    /// The call's two arguments are the two sides.
    DefinedAssign(Box<Call>),
    /// Also NULLIFY. `bounds` is empty, or has every lower bound and, for a remapping, every upper bound.
    PointerAssign {
        pointer: Box<Expr>,
        target: Box<Expr>,
        bounds: Vec<(Expr, Option<Expr>)>,
    },
    Call(Box<Call>),
    Intrinsic(Intrinsic, Vec<Option<Expr>>),
    Allocate(Box<Allocate>),
    Deallocate(Vec<Expr>, Box<Status>),
    Io(Box<Io>),

    /// The conditions with their blocks, then the ELSE block.
    If(Vec<(Expr, Vec<Stmt>)>, Vec<Stmt>),
    Do(Box<Range>, Vec<Stmt>),
    /// Without a condition it loops for ever.
    While(Option<Box<Expr>>, Vec<Stmt>),
    /// The copies that LOCAL and LOCAL_INIT ask for belong to a `Block` around the body.
    DoConcurrent(Box<Concurrent>),
    /// The body holds assignments of all three sorts, `Where` and `Forall`.
    Forall(Box<Concurrent>),
    /// Each mask with its block; only the last can lack a mask. The blocks hold `Assign`, `DefinedAssign` and `Where`.
    Where(Vec<(Option<Expr>, Vec<Stmt>)>),
    /// The selector, the cases, then the default block.
    SelectCase(Box<Expr>, Vec<Case>, Vec<Stmt>),
    /// The arms are ordered so that the first match wins; a default arm is last.
    SelectType(Box<SelectType>),
    SelectRank(Box<Expr>, Vec<Arm<RankGuard>>),
    Associate(Vec<(VarId, Expr)>, Vec<Stmt>),
    /// The construct's unsaved variables, ordered like a body's.
    Block(Vec<VarId>, Vec<Stmt>),

    /// A construct or directive of OpenMP.
    Directed(Box<super::parallel::Directed>),
    Label(Label),
    GoTo(Label),
    ComputedGoTo(Box<Expr>, Vec<Label>),
    /// ASSIGN is an assignment of the label's number, which is paired here with each possible target.
    AssignedGoTo(Box<Expr>, Vec<(i64, Label)>),
    /// Negative, zero, positive.
    ArithmeticIf(Box<Expr>, [Label; 3]),
    /// With the number of an alternate return.
    Return(Option<Box<Expr>>),
    Stop {
        error: bool,
        code: Option<Box<Expr>>,
        quiet: Option<Box<Expr>>,
    },
}

impl StmtKind {
    /// The blocks whose statements run one by one, which those of WHERE and FORALL do not.
    pub fn blocks(&self) -> Vec<&[Stmt]> {
        match self {
            Self::Error(body)
            | Self::Do(_, body)
            | Self::While(_, body)
            | Self::Associate(_, body)
            | Self::Block(_, body) => vec![body],
            Self::DoConcurrent(header) => vec![&header.body],
            Self::If(arms, otherwise) => arms.iter().map(|arm| &arm.1[..]).chain([&otherwise[..]]).collect(),
            Self::SelectCase(_, cases, default) => {
                cases.iter().map(|case| &case.body[..]).chain([&default[..]]).collect()
            }
            Self::SelectType(select) => select.arms.iter().map(|arm| &arm.body[..]).collect(),
            Self::SelectRank(_, arms) => arms.iter().map(|arm| &arm.body[..]).collect(),
            Self::Directed(directed) => directed.blocks(),
            _ => Vec::new(),
        }
    }
}

#[derive(Clone, Debug)]
pub struct Concurrent {
    pub ranges: Vec<Range>,
    pub mask: Option<Expr>,
    /// What the statement says of variables from outside the loop.
    pub locality: Vec<(VarId, Locality)>,
    pub body: Vec<Stmt>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Locality {
    /// With the variable that stands for it in an iteration.
    Local(VarId),
    LocalInit(VarId),
    Shared,
    Reduce(Reduction),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Reduction {
    Operator(Operator),
    /// MAX, MIN, IAND, IOR or IEOR.
    Intrinsic(Intrinsic),
}

#[derive(Clone, Debug)]
pub struct Case {
    /// Inclusive ranges of constants. A single value is both ends.
    pub ranges: Vec<(Option<Expr>, Option<Expr>)>,
    pub body: Vec<Stmt>,
}

#[derive(Clone, Debug)]
pub struct SelectType {
    pub selector: Expr,
    pub arms: Vec<Arm<TypeGuard>>,
}

#[derive(Clone, Debug)]
pub struct Arm<Guard> {
    pub guard: Guard,
    /// The associate name in this block, with the guard's type or rank.
    pub variable: VarId,
    pub body: Vec<Stmt>,
}

#[derive(Clone, Copy, Debug)]
pub enum TypeGuard {
    /// The associate name's type.
    TypeIs,
    ClassIs,
    Default,
}

#[derive(Clone, Copy, Debug)]
pub enum RankGuard {
    /// The associate name's rank. It has the selector's POINTER or ALLOCATABLE attribute.
    Rank,
    /// `RANK (*)`.
    AssumedSize,
    Default,
}

/// STAT= and ERRMSG=.
#[derive(Clone, Debug, Default)]
pub struct Status {
    pub stat: Option<Expr>,
    pub message: Option<Expr>,
}

#[derive(Clone, Debug)]
pub struct Allocate {
    /// Each object with its lower and upper bounds, if it states them.
    pub objects: Vec<(Expr, Vec<(Expr, Expr)>)>,
    pub model: Model,
    pub status: Status,
}

#[derive(Clone, Debug)]
pub enum Model {
    Declared,
    Type(TypeSpec),
    Source(Expr),
    Mold(Expr),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum IoKind {
    Read,
    /// Also PRINT.
    Write,
    Open,
    Close,
    Inquire,
    /// INQUIRE (IOLENGTH=), which has items.
    InquireLength,
    Backspace,
    Endfile,
    Rewind,
    Flush,
    Wait,
}

#[derive(Clone, Debug)]
pub struct Io {
    pub kind: IoKind,
    /// An integer, or a character variable for an internal file. `None` is `*`, or no unit.
    pub unit: Option<Expr>,
    pub format: Format,
    /// The other specifiers, including IOSTAT and IOMSG, by their lower-case keywords.
    pub specifiers: Vec<(&'static str, Expr)>,
    pub items: Vec<IoItem>,
    /// The defined input/output procedures for the types of the items and of their components.
    pub defined: Vec<DefinedIo>,
    pub err: Option<Label>,
    pub end: Option<Label>,
    pub eor: Option<Label>,
}

#[derive(Clone, Debug)]
pub enum Format {
    Unformatted,
    ListDirected,
    /// A character scalar or array, or a legacy numeric array. A FORMAT statement is a constant.
    Text(Expr),
    /// An integer variable, and each FORMAT's label number with its text.
    Assigned(Expr, Vec<(i64, Expr)>),
    /// The group's name and its objects, by their local names.
    Namelist(String, Vec<(String, Expr)>),
}

#[derive(Clone, Debug)]
pub enum IoItem {
    Value(Expr),
    Loop(Box<Range>, Vec<IoItem>),
}

#[derive(Clone, Debug)]
pub struct DefinedIo {
    /// The declared type of the item.
    pub ty: TypeId,
    pub procedure: ProcId,
    /// The procedure's slot, if it is type-bound.
    pub slot: Option<usize>,
}

//! Statements and constructs.

use super::*;

pub type Block<'a> = &'a [Stmt<'a>];

/// A statement, or a whole construct, in which case the span and label are its first statement's.
#[derive(Clone, Copy, Debug)]
pub struct Stmt<'a> {
    pub span: Span,
    pub label: Option<&'a Label>,
    pub kind: StmtKind<'a>,
}

#[derive(Clone, Copy, Debug)]
pub enum StmtKind<'a> {
    /// A statement with a syntax error, and the names that it may have been meant to declare.
    Invalid(&'a [Name<'a>]),
    Use(&'a Use<'a>),
    Import(&'a Import<'a>),
    /// A bare IMPLICIT NONE sets `types` alone.
    ImplicitNone {
        types: bool,
        externals: bool,
    },
    Implicit(&'a [ImplicitRule<'a>]),
    Parameter(&'a [(Name<'a>, Expr<'a>)]),
    Declaration(&'a Declaration<'a>),
    Procedure(&'a ProcedureDeclaration<'a>),
    Attribute(&'a AttributeStmt<'a>),
    /// PUBLIC or PRIVATE; with an empty list, the default.
    Access(Access, &'a [GenericSpec<'a>]),
    Common(&'a [CommonBlock<'a>]),
    Equivalence(&'a [&'a [Expr<'a>]]),
    Namelist(&'a [NamelistGroup<'a>]),
    CrayPointer(&'a [CrayPointer<'a>]),
    TypeDefinition(&'a TypeDefinition<'a>),
    Interface(&'a Interface<'a>),
    Generic(&'a GenericStmt<'a>),
    Enum(&'a Enum<'a>),
    Template(&'a Unit<'a>),
    Requirement(&'a Unit<'a>),
    DeferredType(&'a DeferredType<'a>),
    /// REQUIRES or REQUIRE.
    Requires(&'a [Instantiation<'a>]),
    Instantiate(&'a Instantiate<'a>),

    Data(&'a [DataSet<'a>]),
    /// The text from the opening to the closing parenthesis.
    Format(&'a [u8]),
    Entry(&'a Name<'a>, &'a ProcedureHeader<'a>),

    /// Also a statement function.
    Assignment {
        target: &'a Expr<'a>,
        value: &'a Expr<'a>,
    },
    /// Bounds are the ranges in the last part of `pointer`.
    PointerAssignment {
        pointer: &'a Expr<'a>,
        target: &'a Expr<'a>,
    },
    Call(&'a Call<'a>),
    Allocate(&'a Allocate<'a>),
    Deallocate(&'a Allocate<'a>),
    Nullify(&'a [Expr<'a>]),
    Io(&'a Io<'a>),
    ImageControl(&'a ImageControl<'a>),

    Continue,
    GoTo(Label),
    ComputedGoTo(&'a &'a [Label], &'a Expr<'a>),
    /// `ASSIGN label TO variable`
    Assign(Label, &'a Name<'a>),
    AssignedGoTo(&'a Name<'a>, &'a &'a [Label]),
    /// The labels for negative, zero and positive.
    ArithmeticIf(&'a Expr<'a>, &'a [Label; 3]),
    Cycle(Option<&'a Name<'a>>),
    Exit(Option<&'a Name<'a>>),
    Return(Option<&'a Expr<'a>>),
    Stop {
        error: bool,
        code: Option<&'a Expr<'a>>,
        quiet: Option<&'a Expr<'a>>,
    },
    Pause(Option<&'a Expr<'a>>),

    /// Also the IF statement, as one arm with one statement.
    If(&'a If<'a>),
    Do(&'a Do<'a>),
    SelectCase(&'a SelectCase<'a>),
    SelectRank(&'a SelectRank<'a>),
    /// Also INSPECT with WHEN.
    SelectType(&'a SelectType<'a>),
    /// INSPECT without WHEN.
    Inspect(&'a Construct<'a, Association<'a>>),
    Associate(&'a Construct<'a, &'a [Association<'a>]>),
    /// The body holds the specification statements too.
    Block(&'a Construct<'a, ()>),
    /// The head holds `STAT=` and `ERRMSG=`.
    Critical(&'a Construct<'a, &'a [Argument<'a>]>),
    ChangeTeam(&'a Construct<'a, ChangeTeam<'a>>),
    /// Also the WHERE statement, as one arm with one statement.
    Where(&'a If<'a>),
    /// Also the FORALL statement.
    Forall(&'a Construct<'a, ConcurrentHeader<'a>>),
    OpenMp(&'a OpenMp<'a>),
    DeclareReduction(&'a DeclareReduction<'a>),
}

impl StmtKind<'_> {
    /// Whether this belongs in a specification part only. DATA, FORMAT, ENTRY and an invalid statement stand anywhere.
    pub fn is_specification(&self) -> bool {
        matches!(
            self,
            Self::Use(_)
                | Self::Import(_)
                | Self::ImplicitNone { .. }
                | Self::Implicit(_)
                | Self::Parameter(_)
                | Self::Declaration(_)
                | Self::Procedure(_)
                | Self::Attribute(_)
                | Self::Access(..)
                | Self::Common(_)
                | Self::Equivalence(_)
                | Self::Namelist(_)
                | Self::CrayPointer(_)
                | Self::TypeDefinition(_)
                | Self::Interface(_)
                | Self::Generic(_)
                | Self::Enum(_)
                | Self::Template(_)
                | Self::Requirement(_)
                | Self::DeferredType(_)
                | Self::Requires(_)
                | Self::Instantiate(_)
                | Self::DeclareReduction(_)
        ) || matches!(self, Self::OpenMp(directive) if directive.last().extent() == Extent::Declarations)
    }

    pub fn is_executable(&self) -> bool {
        !self.is_specification()
            && !matches!(self, Self::Data(_) | Self::Format(_) | Self::Entry(..) | Self::Invalid(_))
    }
}

#[derive(Clone, Copy, Debug)]
pub struct Call<'a> {
    /// Without the final argument list.
    pub procedure: Expr<'a>,
    pub arguments: &'a [Argument<'a>],
}

/// A construct with one block.
#[derive(Clone, Copy, Debug)]
pub struct Construct<'a, Head> {
    pub name: Option<Name<'a>>,
    pub head: Head,
    pub body: Block<'a>,
    pub end: End,
}

/// One block of a construct with several, and the statement that opens it.
#[derive(Clone, Copy, Debug)]
pub struct Arm<'a, Guard> {
    pub span: Span,
    pub guard: Guard,
    pub body: Block<'a>,
}

#[derive(Clone, Copy, Debug)]
pub struct If<'a> {
    pub name: Option<Name<'a>>,
    /// A last arm without a condition is ELSE or ELSEWHERE.
    pub arms: &'a [Arm<'a, Option<Expr<'a>>>],
    pub end: End,
}

/// A labelled statement that ends the loop, other than END DO, is the last of the body, and when
/// loops share it, of the innermost body. A branch to the label of END DO ends the iteration.
pub type Do<'a> = Construct<'a, DoControl<'a>>;

#[derive(Clone, Copy, Debug)]
pub enum DoControl<'a> {
    Forever,
    Counted(LoopControl<'a>),
    While(Expr<'a>),
    Concurrent(ConcurrentHeader<'a>, &'a [Locality<'a>]),
}

#[derive(Clone, Copy, Debug)]
pub struct ConcurrentHeader<'a> {
    pub type_spec: Option<&'a TypeSpec<'a>>,
    pub controls: &'a [LoopControl<'a>],
    pub mask: Option<&'a Expr<'a>>,
}

#[derive(Clone, Copy, Debug)]
pub enum Locality<'a> {
    Local(&'a [Name<'a>]),
    LocalInit(&'a [Name<'a>]),
    Shared(&'a [Name<'a>]),
    /// The operation is an operator, or the name of an intrinsic such as MAX.
    Reduce(GenericSpec<'a>, &'a [Name<'a>]),
    DefaultNone,
}

#[derive(Clone, Copy, Debug)]
pub struct SelectCase<'a> {
    pub name: Option<Name<'a>>,
    pub selector: Expr<'a>,
    /// An empty guard is CASE DEFAULT.
    pub arms: &'a [Arm<'a, &'a [CaseValue<'a>]>],
    pub end: End,
}

#[derive(Clone, Copy, Debug)]
pub enum CaseValue<'a> {
    One(Expr<'a>),
    Range(Option<&'a Expr<'a>>, Option<&'a Expr<'a>>),
}

/// `[name =>] selector`; the name is always there in ASSOCIATE.
#[derive(Clone, Copy, Debug)]
pub struct Association<'a> {
    pub name: Option<Name<'a>>,
    pub selector: Expr<'a>,
}

#[derive(Clone, Copy, Debug)]
pub struct SelectRank<'a> {
    pub name: Option<Name<'a>>,
    pub selector: Association<'a>,
    pub arms: &'a [Arm<'a, RankGuard<'a>>],
    pub end: End,
}

#[derive(Clone, Copy, Debug)]
pub enum RankGuard<'a> {
    Rank(Expr<'a>),
    /// `RANK (*)`
    AssumedSize,
    Default,
}

#[derive(Clone, Copy, Debug)]
pub struct SelectType<'a> {
    pub name: Option<Name<'a>>,
    pub selector: Association<'a>,
    pub arms: &'a [Arm<'a, TypeGuard<'a>>],
    /// Written INSPECT, or with a TYPE IN or ELSE guard. An OBJECT selector also makes it paper-form.
    pub paper_form: bool,
    pub end: End,
}

#[derive(Clone, Copy, Debug)]
pub enum TypeGuard<'a> {
    TypeIs(TypeSpec<'a>),
    /// CLASS IS or TYPE IN.
    ClassIs(TypeSpec<'a>),
    /// CLASS DEFAULT or ELSE. The parser has checked that an ELSE comes last.
    Default,
}

#[derive(Clone, Copy, Debug)]
pub struct ChangeTeam<'a> {
    pub team: Expr<'a>,
    /// `name[cobounds] => selector`, as the reference on the left and the selector.
    pub coarrays: &'a [(Expr<'a>, Expr<'a>)],
    /// `STAT=` and `ERRMSG=`
    pub options: &'a [Argument<'a>],
    /// The same, on END TEAM.
    pub end_options: &'a [Argument<'a>],
}

/// ALLOCATE or DEALLOCATE.
#[derive(Clone, Copy, Debug)]
pub struct Allocate<'a> {
    pub type_spec: Option<&'a TypeSpec<'a>>,
    /// Bounds and cobounds are the last parts of each reference.
    pub objects: &'a [Expr<'a>],
    pub stat: Option<&'a Expr<'a>>,
    pub errmsg: Option<&'a Expr<'a>>,
    pub source: Option<&'a Expr<'a>>,
    pub mold: Option<&'a Expr<'a>>,
}

#[derive(Clone, Copy, Debug)]
pub struct Io<'a> {
    pub kind: IoKind,
    /// Every specifier has a keyword: the parser supplies `unit` and `fmt` for positional ones
    /// (so `fmt` may name a namelist group), and `unit=*` for PRINT and the short READ. Labels
    /// after `fmt`, `err`, `end` and `eor` are `ArgumentValue::Label`. No keyword is repeated.
    pub specifiers: &'a [Argument<'a>],
    /// Expressions and implied DOs.
    pub items: &'a [Expr<'a>],
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum IoKind {
    Read,
    /// Also PRINT.
    Write,
    Open,
    Close,
    Inquire,
    Backspace,
    Endfile,
    Rewind,
    Flush,
    Wait,
}

#[derive(Clone, Copy, Debug)]
pub struct ImageControl<'a> {
    pub kind: ImageControlKind,
    /// As written in the parentheses.
    pub arguments: &'a [Argument<'a>],
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum ImageControlKind {
    SyncAll,
    SyncImages,
    SyncMemory,
    SyncTeam,
    Lock,
    Unlock,
    EventPost,
    EventWait,
    NotifyWait,
    FormTeam,
    FailImage,
}

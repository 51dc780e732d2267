//! Typed expressions and constant values.

use std::sync::Arc;

use super::{Cobounds, Label, ProcId, Type, TypeSpec, VarId};
use crate::source::Span;

#[derive(Clone, Debug)]
pub struct Expr {
    pub kind: ExprKind,
    pub ty: Type,
    pub rank: u8,
    pub span: Span,
    /// How many nodes it has, counting a part as often as it occurs.
    pub size: u32,
    /// The image selector that follows this part of a designator.
    pub image: Option<Box<ImageSelector>>,
}

/// `[cosubscripts, ...]`
#[derive(Clone, Debug, Default)]
pub struct ImageSelector {
    pub cosubscripts: Vec<Expr>,
    /// The coarray's.
    pub cobounds: Vec<Cobounds>,
    pub stat: Option<Expr>,
    /// The integer inside a team variable.
    pub team: Option<Expr>,
    pub team_number: Option<Expr>,
    /// The integer inside a notify variable.
    pub notify: Option<Expr>,
}

impl ImageSelector {
    /// What the program wrote in the brackets.
    pub fn operands(&self) -> impl Iterator<Item = &Expr> {
        self.cosubscripts.iter().chain([&self.stat, &self.team, &self.team_number, &self.notify].into_iter().flatten())
    }
}

#[derive(Clone, Debug)]
pub enum ExprKind {
    /// What had an error. A program that has one is never lowered.
    Error,
    Constant(Value),
    /// Also a dummy procedure, a procedure pointer, and a named constant that is subscripted at run time
    /// or whose lower bounds matter.
    Variable(VarId),
    /// A procedure as an actual argument or pointer target.
    Procedure(ProcId),
    /// Indexes the components of the base's declared type.
    Component(Box<Expr>, usize),
    /// The base seen as this expression's type: a parent component, or an OBJECT value that is checked
    /// at run time to be of a more extended type.
    View(Box<Expr>),
    /// Subscripts of a `Variable` or a `Component`. In `a(:)%b(3)` they apply to `b` alone.
    Index(Box<Expr>, Vec<Subscript>),
    Substring(Box<Expr>, Option<Box<Expr>>, Option<Box<Expr>>),
    /// `%re`, or `%im` when true.
    ComplexPart(Box<Expr>, bool),
    /// A LEN parameter of an object, by its place among the type's lengths. Also a character's `%len`.
    Length(Box<Expr>, usize),
    /// A LEN parameter inside its type's definition.
    OwnLength(usize),

    /// A value that is no longer a variable.
    Parenthesized(Box<Expr>),
    /// Between numeric types, logical kinds, logical and integer, or character kinds.
    Convert(Box<Expr>),
    Negate(Box<Expr>),
    Not(Box<Expr>),
    /// The operands have one type and kind, except that an integer exponent keeps its own.
    Binary(Operator, Box<Expr>, Box<Expr>),
    /// Only the chosen branch is evaluated.
    Conditional(Box<Expr>, Box<Expr>, Box<Expr>),
    /// A statement function's body: each variable is assigned its argument, then the expression is evaluated.
    Let(Vec<(VarId, Expr)>, Box<Expr>),

    /// The items have the constructor's type and kind. The type specifier is there if it was written.
    Array(Option<Box<TypeSpec>>, Vec<ArrayItem>),
    /// LEN values, and a value for each component, with defaults filled in. A pointer's value is its
    /// target; `None` leaves an allocatable unallocated.
    Structure(Box<[Expr]>, Box<[Option<Expr>]>),

    Call(Box<Call>),
    /// An elemental intrinsic that is a native function of its arguments' values.
    Native(fvm_vm::Native, Vec<Expr>),
    /// Any other intrinsic function, with its arguments in the standard's order.
    Intrinsic(Intrinsic, Vec<Option<Expr>>),
}

pub use crate::intrinsics::Intrinsic;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Operator {
    Add,
    Subtract,
    Multiply,
    Divide,
    Power,
    Concatenate,
    Equal,
    NotEqual,
    Less,
    LessEqual,
    Greater,
    GreaterEqual,
    And,
    Or,
    Equivalent,
    NotEquivalent,
}

/// Integers of any kind.
#[derive(Clone, Debug)]
pub enum Subscript {
    /// A scalar, or a vector subscript.
    At(Expr),
    Range {
        first: Option<Box<Expr>>,
        last: Option<Box<Expr>>,
        step: Option<Box<Expr>>,
    },
}

#[derive(Clone, Debug)]
pub enum ArrayItem {
    Value(Expr),
    Loop(Box<Range>, Vec<ArrayItem>),
}

/// The control of a counted loop. The expressions have the variable's type.
#[derive(Clone, Debug)]
pub struct Range {
    pub variable: VarId,
    pub first: Expr,
    pub last: Expr,
    pub step: Option<Expr>,
}

#[derive(Clone, Debug)]
pub struct Call {
    pub callee: Callee,
    /// The characteristics that the caller sees.
    pub interface: ProcId,
    /// One for each dummy, or as written when the interface is implicit.
    pub args: Vec<Argument>,
    /// What a binding or a procedure pointer component was selected from, if [`Argument::Object`] or
    /// [`Callee::Bound`] needs it.
    pub object: Option<Expr>,
}

#[derive(Clone, Debug)]
pub enum Callee {
    /// The interface itself. Also a binding of an object that is not polymorphic.
    Direct,
    /// This slot of the object's dynamic type.
    Bound(usize),
    /// A dummy procedure or procedure pointer.
    Indirect(Expr),
}

#[derive(Clone, Debug)]
pub enum Argument {
    /// A `Conditional` here is a conditional argument, in which a `Null` constant stands for `.NIL.`.
    Value(Expr),
    /// The passed object.
    Object,
    Absent,
    /// An alternate return.
    Label(Label),
}

#[derive(Clone, Debug)]
pub enum Value {
    Integer(i128),
    /// The bits, in the format of the kind.
    Real(u128),
    Complex(u128, u128),
    Logical(bool),
    /// One byte for each character of kind 1, four little-endian ones for kind 4.
    Character(Arc<[u8]>),
    Structure(Arc<StructureValue>),
    Array(Arc<ArrayValue>),
    /// NULL(), which has the type and rank of its mold or context; or an unallocated component.
    Null,
    /// The initial target of a pointer component: a designator or an [`ExprKind::Procedure`].
    Target(Arc<Expr>),
}

#[derive(Clone, Debug)]
pub struct StructureValue {
    pub lengths: Vec<i64>,
    /// Each has its component's type, shape and length.
    pub components: Vec<Value>,
}

#[derive(Clone, Debug)]
pub struct ArrayValue {
    pub extents: Vec<i64>,
    /// The character length, which an array without elements has too; otherwise 0.
    pub length: i64,
    /// In array element order.
    pub elements: Vec<Value>,
}

impl Expr {
    pub fn new(kind: ExprKind, ty: Type, rank: u8, span: Span) -> Self {
        let mut size = 1u32;
        kind.each_child(&mut |child| size = size.saturating_add(child.size));
        Self { kind, ty, rank, span, size, image: None }
    }

    pub fn as_integer(&self) -> Option<i64> {
        match self.kind {
            ExprKind::Constant(Value::Integer(value)) => value.try_into().ok(),
            _ => None,
        }
    }
}

//! Expressions and designators.

use super::{GenericSpec, Label, Name, Span, TypeSpec};

#[derive(Clone, Copy, Debug)]
pub struct Expr<'a> {
    pub span: Span,
    pub kind: ExprKind<'a>,
}

/// No variant holds more than one pointer, since there are several expressions for each line of source.
#[derive(Clone, Copy, Debug)]
pub enum ExprKind<'a> {
    /// Stands for the condition or selector of a construct whose first statement has a syntax error.
    Invalid,
    Integer(&'a IntegerLiteral<'a>),
    Real(&'a RealLiteral<'a>),
    /// `(re, im)`. The parts are any expressions; the checker requires them to be constant.
    Complex(&'a [Expr<'a>; 2]),
    Logical {
        value: bool,
        kind: Option<&'a Expr<'a>>,
    },
    Character(&'a CharacterLiteral<'a>),
    /// `3Habc`
    Hollerith(&'a &'a [u8]),
    /// `Z'ff'`, `X'ff'` or `'ff'Z`; the digits are valid in `radix`.
    Boz {
        radix: u8,
        digits: Word<'a>,
    },
    /// A name by itself.
    Name(Word<'a>),
    Reference(&'a Reference<'a>),
    Parenthesized(&'a Expr<'a>),
    Unary(UnaryOp, &'a Expr<'a>),
    Binary(BinaryOp, &'a [Expr<'a>; 2]),
    /// `.op. a`; the name has no dots.
    DefinedUnary(&'a (Name<'a>, Expr<'a>)),
    /// `a .op. b`, which includes `.EQTYPE.` and `.SUBTYPE.`; the name has no dots.
    DefinedBinary(&'a (Name<'a>, [Expr<'a>; 2])),
    ArrayConstructor(&'a ArrayConstructor<'a>),
    /// Found only as an item of an array constructor, an input/output list or a DATA object list.
    ImpliedDo(&'a ImpliedDo<'a>),
    /// `(condition ? then : otherwise)`; a longer chain nests in `otherwise`.
    Conditional(&'a [Expr<'a>; 3]),
    /// `.NIL.`, found only as a branch of a conditional.
    Nil,
}

/// Text that all its occurrences in a file share.
pub type Word<'a> = &'a &'a str;

#[derive(Clone, Copy, Debug)]
pub struct IntegerLiteral<'a> {
    /// Decimal digits; a sign is a [`ExprKind::Unary`] around the literal.
    pub digits: Word<'a>,
    pub kind: Option<&'a Expr<'a>>,
}

#[derive(Clone, Copy, Debug)]
pub struct CharacterLiteral<'a> {
    /// The bytes between the quotes, as the file has them, with doubled quotes made single.
    pub value: &'a [u8],
    pub kind: Option<&'a Expr<'a>>,
}

/// A base, which is a [`ExprKind::Name`] or a character literal, and at least one part.
#[derive(Clone, Copy, Debug)]
pub struct Reference<'a> {
    pub base: Expr<'a>,
    pub parts: &'a [Part<'a>],
}

/// `[type :: items]` or `(/ items /)`
#[derive(Clone, Copy, Debug)]
pub struct ArrayConstructor<'a> {
    pub type_spec: Option<&'a TypeSpec<'a>>,
    pub items: &'a [Expr<'a>],
}

#[derive(Clone, Copy, Debug)]
pub struct RealLiteral<'a> {
    /// The number with `e` as its exponent letter, as `str::parse::<f64>` accepts it.
    pub text: &'a str,
    pub exponent: ExponentLetter,
    /// An integer literal or a name.
    pub kind: Option<&'a Expr<'a>>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum ExponentLetter {
    /// `E`, or no exponent.
    E,
    D,
    Q,
}

/// One step after the base of a reference. `a(i)%b(1:2)` has three.
#[derive(Clone, Copy, Debug)]
pub struct Part<'a> {
    pub span: Span,
    pub kind: PartKind<'a>,
}

#[derive(Clone, Copy, Debug)]
pub enum PartKind<'a> {
    /// `%name`, with the span of the name.
    Component(Word<'a>, Span),
    /// `(...)`: subscripts, a substring range, actual arguments, type parameters or components.
    Arguments(&'a [Argument<'a>]),
    /// `[...]`: cosubscripts, then `STAT=`, `TEAM=`, `TEAM_NUMBER=` or `NOTIFY=`; in ALLOCATE, cobounds.
    Image(&'a [Argument<'a>]),
    /// `{...}` or `^(...)`: inline instantiation.
    Instantiation(&'a [InstantiationArgument<'a>]),
}

#[derive(Clone, Copy, Debug)]
pub struct Argument<'a> {
    pub span: Span,
    pub keyword: Option<&'a Name<'a>>,
    pub value: ArgumentValue<'a>,
}

#[derive(Clone, Copy, Debug)]
pub enum ArgumentValue<'a> {
    Expr(Expr<'a>),
    /// `[lower]:[upper][:stride]`. A lone `:` is also a deferred type parameter.
    Range(&'a Range<'a>),
    /// `*`: an assumed type parameter, the last cobound, or the default unit or format.
    Star,
    /// `lower:*`, the last cobounds in ALLOCATE.
    LowerToStar(&'a Expr<'a>),
    /// `*10` or `&10`, an alternate return.
    Label(Label),
    /// `@v`, a multiple subscript.
    Multiple(&'a Expr<'a>),
    /// `@[lower]:[upper][:stride]`, a multiple subscript triplet.
    MultipleRange(&'a Range<'a>),
    /// `%VAL(x)`. `%REF(x)` is plain `x`, and `%LOC(x)` is `loc(x)`.
    ByValue(&'a Expr<'a>),
}

#[derive(Clone, Copy, Debug, Default)]
pub struct Range<'a> {
    pub lower: Option<&'a Expr<'a>>,
    pub upper: Option<&'a Expr<'a>>,
    pub stride: Option<&'a Expr<'a>>,
}

/// `(items, [type ::] variable = start, end [, step])`
#[derive(Clone, Copy, Debug)]
pub struct ImpliedDo<'a> {
    pub items: &'a [Expr<'a>],
    pub type_spec: Option<&'a TypeSpec<'a>>,
    pub control: LoopControl<'a>,
}

/// `variable = start, end [, step]`, or `variable = start:end[:step]` in a concurrent header.
#[derive(Clone, Copy, Debug)]
pub struct LoopControl<'a> {
    pub variable: Name<'a>,
    pub start: Expr<'a>,
    pub end: Expr<'a>,
    pub step: Option<Expr<'a>>,
}

#[derive(Clone, Copy, Debug)]
pub struct InstantiationArgument<'a> {
    pub span: Span,
    pub keyword: Option<Name<'a>>,
    pub value: InstantiationValue<'a>,
}

#[derive(Clone, Copy, Debug)]
pub enum InstantiationValue<'a> {
    /// A constant, a procedure, a derived type (`t`, `t(4, 2)`) or an inline instantiation.
    Expr(Expr<'a>),
    /// An intrinsic type, `TYPE(t)` or `CLASS(t)`. `REAL`, `REAL(8)` and `LOGICAL` also read as a
    /// procedure or a call, which `as_expr` holds; the deferred argument decides.
    Type { type_spec: &'a TypeSpec<'a>, as_expr: Option<&'a Expr<'a>> },
    /// `OPERATOR(op)`, `ASSIGNMENT(=)` or `WRITE(FORMATTED)` and its like.
    Generic(GenericSpec<'a>),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum UnaryOp {
    Plus,
    Minus,
    Not,
}

/// `.XOR.` is a defined operator to the parser, with the precedence of `.NEQV.`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum BinaryOp {
    Power,
    Multiply,
    Divide,
    Add,
    Subtract,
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

impl BinaryOp {
    /// The operator as messages write it.
    pub fn spelling(self) -> &'static str {
        match self {
            Self::Power => "**",
            Self::Multiply => "*",
            Self::Divide => "/",
            Self::Add => "+",
            Self::Subtract => "-",
            Self::Concatenate => "//",
            Self::Equal => "==",
            Self::NotEqual => "/=",
            Self::Less => "<",
            Self::LessEqual => "<=",
            Self::Greater => ">",
            Self::GreaterEqual => ">=",
            Self::And => ".and.",
            Self::Or => ".or.",
            Self::Equivalent => ".eqv.",
            Self::NotEquivalent => ".neqv.",
        }
    }
}

impl<'a> Expr<'a> {
    /// The name, if the expression is nothing more.
    pub fn as_name(&self) -> Option<Name<'a>> {
        match self.kind {
            ExprKind::Name(text) => Some(Name { text, span: self.span }),
            _ => None,
        }
    }

    /// The first name and the parts after it, if this is a name or a reference that starts with one.
    pub fn as_reference(&self) -> Option<(Name<'a>, &'a [Part<'a>])> {
        match self.kind {
            ExprKind::Reference(Reference { base, parts }) => Some((base.as_name()?, parts)),
            _ => Some((self.as_name()?, &[])),
        }
    }
}

impl<'a> Argument<'a> {
    pub fn as_expr(&self) -> Option<&Expr<'a>> {
        match &self.value {
            ArgumentValue::Expr(expr) => Some(expr),
            _ => None,
        }
    }
}

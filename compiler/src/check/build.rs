//! Small constructors and predicates for types and typed expressions.

use ast::BinaryOp as B;

use crate::check::names::Key;
use crate::source::Span;
use crate::syntax::ast;
use crate::typed::Operator;
use crate::typed::{
    ASSUMED_RANK, ArrayValue, Declaration, DerivedType, Expr, ExprKind, Indirection, Shape, Stmt, StmtKind, Type,
    TypeSpec, Value, VarId,
};

/// The extent of an array that lies at a bare address and whose size nothing says.
pub const UNBOUNDED: i64 = i32::MAX as i64;

pub const MAX_RANK: usize = 15;

pub fn empty_type(name: String, span: Span) -> DerivedType {
    DerivedType {
        name,
        span,
        parent: None,
        lengths: Vec::new(),
        components: Vec::new(),
        sequence: false,
        is_abstract: false,
        bindings: Vec::new(),
        finals: Vec::new(),
        assignments: Vec::new(),
        passed: Vec::new(),
        layout: None,
    }
}

pub const INTEGER: Type = Type::Integer(4);

pub const REAL: Type = Type::Real(4);

pub const LOGICAL: Type = Type::Logical(4);

pub const CHARACTER: Type = Type::Character(1);

/// In a template's definition, kinds and ranks from here up stand for expressions in deferred constants.
pub const FIRST_SYMBOLIC: u8 = 32;

/// The rank of a deferred constant declared with `(..)`.
pub const OPEN_RANK: u8 = ASSUMED_RANK - 1;

/// The kind of an intrinsic type.
pub fn kind_of(ty: Type) -> Option<u8> {
    match ty {
        Type::Integer(kind) | Type::Real(kind) | Type::Complex(kind) | Type::Logical(kind) | Type::Character(kind) => {
            Some(kind)
        }
        _ => None,
    }
}

pub fn with_kind(ty: Type, kind: u8) -> Type {
    match ty {
        Type::Integer(_) => Type::Integer(kind),
        Type::Real(_) => Type::Real(kind),
        Type::Complex(_) => Type::Complex(kind),
        Type::Logical(_) => Type::Logical(kind),
        Type::Character(_) => Type::Character(kind),
        other => other,
    }
}

pub fn has_symbolic_kind(ty: Type) -> bool {
    kind_of(ty).is_some_and(|kind| kind >= FIRST_SYMBOLIC)
}

pub fn is_numeric(ty: Type) -> bool {
    matches!(ty, Type::Integer(_) | Type::Real(_) | Type::Complex(_))
}

pub fn is_integer(ty: Type) -> bool {
    matches!(ty, Type::Integer(_))
}

pub fn is_logical(ty: Type) -> bool {
    matches!(ty, Type::Logical(_))
}

pub fn is_character(ty: Type) -> bool {
    matches!(ty, Type::Character(_))
}

pub fn is_procedure(ty: Type) -> bool {
    matches!(ty, Type::Procedure(_))
}

/// Whether two types differ at most in kind or in which derived type they are.
pub fn same_category(a: Type, b: Type) -> bool {
    std::mem::discriminant(&a) == std::mem::discriminant(&b)
}

/// The declared type, without polymorphism.
pub fn declared(ty: Type) -> Type {
    ty.derived().map_or(ty, Type::Derived)
}

/// The type in which an operation on two numbers is done.
pub fn common_type(a: Type, b: Type) -> Type {
    let kind = kind_of(a).max(kind_of(b)).unwrap_or(4);
    match (a, b) {
        (Type::Integer(_), Type::Real(_) | Type::Complex(_)) => b,
        (Type::Real(_) | Type::Complex(_), Type::Integer(_)) => a,
        (_, Type::Complex(_)) => Type::Complex(kind),
        _ => with_kind(a, kind),
    }
}

pub fn node(kind: ExprKind, ty: Type, rank: u8, span: Span) -> Expr {
    Expr::new(kind, ty, rank, span)
}

pub fn constant(value: Value, ty: Type, span: Span) -> Expr {
    let rank = if let Value::Array(array) = &value { array.extents.len() as u8 } else { 0 };
    node(ExprKind::Constant(value), ty, rank, span)
}

/// Of default kind, if it fits.
pub fn integer(value: i64, span: Span) -> Expr {
    let kind = if i32::try_from(value).is_ok() { 4 } else { 8 };
    constant(Value::Integer(value.into()), Type::Integer(kind), span)
}

pub fn logical(value: bool, span: Span) -> Expr {
    constant(Value::Logical(value), LOGICAL, span)
}

pub fn text(bytes: &[u8], span: Span) -> Expr {
    constant(Value::Character(bytes.into()), CHARACTER, span)
}

pub fn array_value(extents: Vec<i64>, length: i64, elements: Vec<Value>) -> Value {
    Value::Array(ArrayValue { extents, length, elements }.into())
}

pub fn integer_vector(values: impl IntoIterator<Item = i64>) -> Value {
    let elements: Vec<Value> = values.into_iter().map(|value| Value::Integer(value.into())).collect();
    array_value(vec![elements.len() as i64], 0, elements)
}

pub fn is_null(expr: &Expr) -> bool {
    matches!(expr.kind, ExprKind::Constant(Value::Null))
}

/// `NULL()` before its context has given it a type.
pub fn is_bare_null(expr: &Expr) -> bool {
    is_null(expr) && expr.ty == Type::Assumed
}

pub fn plain_spec(ty: Type) -> TypeSpec {
    TypeSpec { ty, lengths: Vec::new() }
}

pub fn declaration(spec: TypeSpec, shape: Shape) -> Declaration {
    Declaration { spec, shape, indirection: Indirection::None, contiguous: false, is_coarray: false, initial: None }
}

pub fn scalar(ty: Type) -> Declaration {
    declaration(plain_spec(ty), Shape::Scalar)
}

/// The shape with these extents and lower bounds of 1.
pub fn shape_of(extents: &[i64], span: Span) -> Shape {
    match extents {
        [] => Shape::Scalar,
        _ => Shape::Explicit(extents.iter().map(|&extent| (integer(1, span), integer(extent, span))).collect()),
    }
}

pub fn statement(kind: StmtKind, span: Span) -> Stmt {
    Stmt { kind, span }
}

/// Intrinsic assignment of a value that needs no conversion.
pub fn assignment(target: Expr, value: Expr) -> StmtKind {
    StmtKind::Assign { target: Box::new(target), value: Box::new(value), specifics: None }
}

/// What a part of an object is selected from.
pub fn base_of(expr: &Expr) -> Option<&Expr> {
    match &expr.kind {
        ExprKind::Component(base, _)
        | ExprKind::View(base)
        | ExprKind::Index(base, _)
        | ExprKind::Substring(base, ..)
        | ExprKind::ComplexPart(base, _) => Some(base),
        _ => None,
    }
}

/// A designator and each of its bases, outermost first.
pub fn parts_of(expr: &Expr) -> impl Iterator<Item = &Expr> {
    std::iter::successors(Some(expr), |expr| base_of(expr))
}

/// The variable that a designator starts with.
pub fn root_of(expr: &Expr) -> Option<VarId> {
    match parts_of(expr).last()?.kind {
        ExprKind::Variable(id) => Some(id),
        _ => None,
    }
}

pub fn is_ordering(operator: B) -> bool {
    matches!(operator, B::Less | B::LessEqual | B::Greater | B::GreaterEqual)
}

/// Whether the language defines the operation, or the assignment, for operands of these types and ranks.
pub fn is_intrinsic(key: Key, operands: &[(Type, u8)]) -> bool {
    match (key, operands) {
        (Key::Not, [(ty, _)]) => is_logical(*ty),
        (Key::Operator(B::Add | B::Subtract), [(ty, _)]) => is_numeric(*ty),
        (Key::Assignment, &[(a, rank), (b, other)]) => {
            (other == 0 || rank == other)
                && ((is_numeric(a) && is_numeric(b)) || (is_logical(a) && is_logical(b)) || (is_character(a) && a == b))
        }
        (Key::Operator(operator), &[(a, rank), (b, other)]) if rank == other || rank == 0 || other == 0 => {
            let (numbers, strings) = (is_numeric(a) && is_numeric(b), is_character(a) && a == b);
            match operator {
                B::Concatenate => strings,
                B::Equal | B::NotEqual => numbers || strings,
                B::And | B::Or | B::Equivalent | B::NotEquivalent => is_logical(a) && is_logical(b),
                _ if is_ordering(operator) => strings || (numbers && !matches!(common_type(a, b), Type::Complex(_))),
                _ => numbers,
            }
        }
        _ => false,
    }
}

pub fn trip_count(first: i64, last: i64, step: i64) -> i64 {
    let count = (i128::from(last) - i128::from(first) + i128::from(step)).checked_div(step.into());
    count.unwrap_or(0).clamp(0, i64::MAX.into()) as i64
}

pub type Extents = Vec<Option<i64>>;

/// The extents of a declared shape, where they are constant.
pub fn declared_extents(shape: &Shape) -> Extents {
    let extent = |(lower, upper): &(Expr, Expr)| Some(trip_count(lower.as_integer()?, upper.as_integer()?, 1));
    match shape {
        Shape::Explicit(bounds) => bounds.iter().map(extent).collect(),
        Shape::AssumedSize(leading, _) => leading.iter().map(extent).chain([None]).collect(),
        _ => unknown_extents(shape.rank()),
    }
}

pub fn unknown_extents(rank: u8) -> Extents {
    // For an assumed or deferred rank, one unknown stands for them all.
    vec![None; if usize::from(rank) <= MAX_RANK { rank.into() } else { 1 }]
}

pub fn typed_operator(operator: B) -> Operator {
    match operator {
        B::Power => Operator::Power,
        B::Multiply => Operator::Multiply,
        B::Divide => Operator::Divide,
        B::Add => Operator::Add,
        B::Subtract => Operator::Subtract,
        B::Concatenate => Operator::Concatenate,
        B::Equal => Operator::Equal,
        B::NotEqual => Operator::NotEqual,
        B::Less => Operator::Less,
        B::LessEqual => Operator::LessEqual,
        B::Greater => Operator::Greater,
        B::GreaterEqual => Operator::GreaterEqual,
        B::And => Operator::And,
        B::Or => Operator::Or,
        B::Equivalent => Operator::Equivalent,
        B::NotEquivalent => Operator::NotEquivalent,
    }
}

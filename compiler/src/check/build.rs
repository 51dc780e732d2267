//! Small constructors and predicates for types and typed expressions.

use super::*;

pub(super) const INTEGER: Type = Type::Integer(4);
pub(super) const REAL: Type = Type::Real(4);
pub(super) const LOGICAL: Type = Type::Logical(4);
pub(super) const CHARACTER: Type = Type::Character(1);

/// In a template's definition, kinds and ranks from here up stand for expressions in deferred constants.
pub(super) const FIRST_SYMBOLIC: u8 = 32;
/// The rank of a deferred constant declared with `(..)`.
pub(super) const OPEN_RANK: u8 = ASSUMED_RANK - 1;

/// The kind of an intrinsic type.
pub(super) fn kind_of(ty: Type) -> Option<u8> {
    match ty {
        Type::Integer(kind) | Type::Real(kind) | Type::Complex(kind) | Type::Logical(kind) | Type::Character(kind) => {
            Some(kind)
        }
        _ => None,
    }
}

pub(super) fn with_kind(ty: Type, kind: u8) -> Type {
    match ty {
        Type::Integer(_) => Type::Integer(kind),
        Type::Real(_) => Type::Real(kind),
        Type::Complex(_) => Type::Complex(kind),
        Type::Logical(_) => Type::Logical(kind),
        Type::Character(_) => Type::Character(kind),
        other => other,
    }
}

pub(super) fn has_symbolic_kind(ty: Type) -> bool {
    kind_of(ty).is_some_and(|kind| kind >= FIRST_SYMBOLIC)
}

pub(super) fn is_numeric(ty: Type) -> bool {
    matches!(ty, Type::Integer(_) | Type::Real(_) | Type::Complex(_))
}

pub(super) fn is_integer(ty: Type) -> bool {
    matches!(ty, Type::Integer(_))
}

pub(super) fn is_logical(ty: Type) -> bool {
    matches!(ty, Type::Logical(_))
}

pub(super) fn is_character(ty: Type) -> bool {
    matches!(ty, Type::Character(_))
}

pub(super) fn is_procedure(ty: Type) -> bool {
    matches!(ty, Type::Procedure(_))
}

/// Whether two types differ at most in kind or in which derived type they are.
pub(super) fn same_category(a: Type, b: Type) -> bool {
    std::mem::discriminant(&a) == std::mem::discriminant(&b)
}

/// The declared type, without polymorphism.
pub(super) fn declared(ty: Type) -> Type {
    ty.derived().map_or(ty, Type::Derived)
}

/// The type in which an operation on two numbers is done.
pub(super) fn common_type(a: Type, b: Type) -> Type {
    let kind = kind_of(a).max(kind_of(b)).unwrap_or(4);
    match (a, b) {
        (Type::Integer(_), Type::Real(_) | Type::Complex(_)) => b,
        (Type::Real(_) | Type::Complex(_), Type::Integer(_)) => a,
        (_, Type::Complex(_)) => Type::Complex(kind),
        _ => with_kind(a, kind),
    }
}

pub(super) fn node(kind: ExprKind, ty: Type, rank: u8, span: Span) -> Expr {
    Expr::new(kind, ty, rank, span)
}

pub(super) fn constant(value: Value, ty: Type, span: Span) -> Expr {
    let rank = if let Value::Array(array) = &value { array.extents.len() as u8 } else { 0 };
    node(ExprKind::Constant(value), ty, rank, span)
}

/// Of default kind, if it fits.
pub(super) fn integer(value: i64, span: Span) -> Expr {
    let kind = if i32::try_from(value).is_ok() { 4 } else { 8 };
    constant(Value::Integer(value.into()), Type::Integer(kind), span)
}

pub(super) fn logical(value: bool, span: Span) -> Expr {
    constant(Value::Logical(value), LOGICAL, span)
}

pub(super) fn text(bytes: &[u8], span: Span) -> Expr {
    constant(Value::Character(bytes.into()), CHARACTER, span)
}

pub(super) fn array_value(extents: Vec<i64>, length: i64, elements: Vec<Value>) -> Value {
    Value::Array(ArrayValue { extents, length, elements }.into())
}

pub(super) fn integer_vector(values: impl IntoIterator<Item = i64>) -> Value {
    let elements: Vec<Value> = values.into_iter().map(|value| Value::Integer(value.into())).collect();
    array_value(vec![elements.len() as i64], 0, elements)
}

pub(super) fn is_null(expr: &Expr) -> bool {
    matches!(expr.kind, ExprKind::Constant(Value::Null))
}

/// `NULL()` before its context has given it a type.
pub(super) fn is_bare_null(expr: &Expr) -> bool {
    is_null(expr) && expr.ty == Type::Assumed
}

pub(super) fn plain_spec(ty: Type) -> TypeSpec {
    TypeSpec { ty, lengths: Vec::new() }
}

pub(super) fn declaration(spec: TypeSpec, shape: Shape) -> Declaration {
    Declaration { spec, shape, indirection: Indirection::None, contiguous: false, initial: None }
}

pub(super) fn scalar(ty: Type) -> Declaration {
    declaration(plain_spec(ty), Shape::Scalar)
}

/// The shape with these extents and lower bounds of 1.
pub(super) fn shape_of(extents: &[i64], span: Span) -> Shape {
    match extents {
        [] => Shape::Scalar,
        _ => Shape::Explicit(extents.iter().map(|&extent| (integer(1, span), integer(extent, span))).collect()),
    }
}

pub(super) fn statement(kind: StmtKind, span: Span) -> Stmt {
    Stmt { kind, span }
}

/// Intrinsic assignment of a value that needs no conversion.
pub(super) fn assignment(target: Expr, value: Expr) -> StmtKind {
    StmtKind::Assign { target: Box::new(target), value: Box::new(value), specifics: None }
}

/// What a part of an object is selected from.
pub(super) fn base_of(expr: &Expr) -> Option<&Expr> {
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
pub(super) fn parts_of(expr: &Expr) -> impl Iterator<Item = &Expr> {
    std::iter::successors(Some(expr), |expr| base_of(expr))
}

/// The variable that a designator starts with.
pub(super) fn root_of(expr: &Expr) -> Option<VarId> {
    match parts_of(expr).last()?.kind {
        ExprKind::Variable(id) => Some(id),
        _ => None,
    }
}

impl Checker<'_> {
    pub(super) fn variable(&self, id: VarId, span: Span) -> Expr {
        let declaration = &self.program[id].declaration;
        node(ExprKind::Variable(id), declaration.spec.ty, declaration.shape.rank(), span)
    }

    pub(super) fn component(&self, base: Expr, index: usize, span: Span) -> Expr {
        let declaration = base.ty.derived().map(|id| &self.program[id].components[index].declaration);
        let (ty, rank) = declaration.map_or((base.ty, 0), |found| (found.spec.ty, found.shape.rank()));
        let rank = if rank == 0 { base.rank } else { rank };
        node(ExprKind::Component(Box::new(base), index), ty, rank, span)
    }

    /// Converts between intrinsic types; anything else is left as it is.
    pub(super) fn convert(&self, expr: Expr, ty: Type) -> Expr {
        if expr.ty == ty || kind_of(ty).is_none() || kind_of(expr.ty).is_none() {
            return expr;
        }
        let (rank, span) = (expr.rank, expr.span);
        self.folded(node(ExprKind::Convert(Box::new(expr)), ty, rank, span))
    }

    /// An operation on operands that have been converted already.
    pub(super) fn operation(&self, operator: Operator, left: Expr, right: Expr, span: Span) -> Expr {
        use Operator::*;
        let relational = matches!(operator, Equal | NotEqual | Less | LessEqual | Greater | GreaterEqual);
        let (ty, rank) = (if relational { LOGICAL } else { left.ty }, left.rank.max(right.rank));
        self.folded(node(ExprKind::Binary(operator, Box::new(left), Box::new(right)), ty, rank, span))
    }

    /// An operation on two numbers or two logicals of any kinds.
    pub(super) fn mixed_operation(&self, operator: Operator, left: Expr, right: Expr, span: Span) -> Expr {
        let ty = common_type(left.ty, right.ty);
        self.operation(operator, self.convert(left, ty), self.convert(right, ty), span)
    }

    /// The integer inside a value of an intrinsic module's type or of an enumeration.
    pub(super) fn unwrap_handle(&self, expr: Expr) -> Expr {
        let span = expr.span;
        match expr.kind {
            ExprKind::Structure(_, ref values) if let [Some(value)] = &values[..] => value.clone(),
            _ => self.folded(self.component(expr, 0, span)),
        }
    }

    pub(super) fn wrap_handle(&self, value: Expr, ty: TypeId) -> Expr {
        let (span, rank) = (value.span, value.rank);
        let value = self.convert(value, self.program[ty].components[0].declaration.spec.ty);
        self.folded(node(ExprKind::Structure(Vec::new(), vec![Some(value)]), Type::Derived(ty), rank, span))
    }

    /// A variable that the checker adds. The caller lists it in a block, or it is a scalar index.
    pub(super) fn temporary(&mut self, name: &str, declaration: Declaration, span: Span) -> VarId {
        self.new_variable(name, span, declaration, Storage::Local)
    }
}

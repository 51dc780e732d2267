//! The parts of specification statements.

use std::hash::{Hash, Hasher};

use super::{Argument, BinaryOp, Bind, Expr, InstantiationArgument, Name, Span, Unit};

#[derive(Clone, Copy, Debug)]
pub struct TypeSpec<'a> {
    pub span: Span,
    pub kind: TypeSpecKind<'a>,
}

#[derive(Clone, Copy, Debug)]
pub enum TypeSpecKind<'a> {
    /// Also `TYPE(INTEGER)` and so on. `BYTE` is `INTEGER*1`.
    Integer(Kind<'a>),
    Real(Kind<'a>),
    Complex(Kind<'a>),
    Logical(Kind<'a>),
    DoublePrecision,
    DoubleComplex,
    Character {
        length: Option<Length<'a>>,
        kind: Option<&'a Expr<'a>>,
    },
    /// `TYPE(t(...))`, or a bare `t(...)` in ALLOCATE, a guard or an array constructor.
    /// The name may also be an enum, enumeration or deferred type.
    Type(&'a DerivedSpec<'a>),
    Class(&'a DerivedSpec<'a>),
    /// `OBJECT(t)`
    Object(&'a DerivedSpec<'a>),
    /// `TYPE(*)`
    AssumedType,
    /// `CLASS(*)`
    Unlimited,
    TypeOf(&'a Expr<'a>),
    ClassOf(&'a Expr<'a>),
}

#[derive(Clone, Copy, Debug)]
pub enum Kind<'a> {
    Default,
    /// `(k)` or `(KIND=k)`
    Expr(&'a Expr<'a>),
    /// `*n`, in bytes: `COMPLEX*16` has kind 8.
    Bytes(u32),
}

#[derive(Clone, Copy, Debug)]
pub enum Length<'a> {
    Expr(&'a Expr<'a>),
    /// `*`
    Assumed,
    /// `:`
    Deferred,
}

#[derive(Clone, Copy, Debug)]
pub struct DerivedSpec<'a> {
    pub name: Name<'a>,
    /// `*` is `ArgumentValue::Star`, and `:` is a `Range` with nothing in it.
    pub parameters: &'a [Argument<'a>],
}

/// An array or coarray specification.
#[derive(Clone, Copy, Debug)]
pub struct ArraySpec<'a> {
    pub span: Span,
    /// Empty for assumed rank, `(..)`. In Fortran 2023 the bounds of a lone dimension may be arrays.
    pub dimensions: &'a [Dimension<'a>],
}

#[derive(Clone, Copy, Debug)]
pub struct Dimension<'a> {
    pub lower: Option<&'a Expr<'a>>,
    pub upper: UpperBound<'a>,
}

#[derive(Clone, Copy, Debug)]
pub enum UpperBound<'a> {
    Expr(&'a Expr<'a>),
    /// `*`: assumed size or implied shape.
    Star,
    /// Nothing after the colon: assumed or deferred shape.
    Colon,
}

#[derive(Clone, Copy, Debug)]
pub struct Attribute<'a> {
    pub span: Span,
    pub kind: AttributeKind<'a>,
}

#[derive(Clone, Copy, Debug)]
pub enum AttributeKind<'a> {
    Access(Access),
    Allocatable,
    Asynchronous,
    Bind(&'a Bind<'a>),
    /// The bounds are absent in a CODIMENSION statement, whose entities carry them.
    Codimension(Option<&'a ArraySpec<'a>>),
    /// `CONSTANT`: a deferred constant in the spelling of 23-155.
    Constant,
    Contiguous,
    /// The bounds are absent in a DIMENSION statement, whose entities carry them.
    Dimension(Option<&'a ArraySpec<'a>>),
    External,
    Intent(Intent),
    Intrinsic,
    /// `KIND`, of a type parameter.
    Kind,
    /// `LEN` or `NO_KIND`, of a type parameter.
    Len,
    NoPass,
    Optional,
    Parameter,
    Pass(Option<&'a Name<'a>>),
    Pointer,
    Protected,
    Rank(&'a Expr<'a>),
    /// Also the vendor's `STATIC`. `AUTOMATIC` is the default, and leaves no attribute.
    Save,
    Target,
    Value,
    Volatile,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Access {
    Public,
    Private,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Intent {
    In,
    Out,
    InOut,
}

/// `name [(bounds)] [[cobounds]] [*length] [initializer]`
#[derive(Clone, Copy, Debug)]
pub struct Entity<'a> {
    pub name: Name<'a>,
    pub dimensions: Option<&'a ArraySpec<'a>>,
    pub codimensions: Option<&'a ArraySpec<'a>>,
    /// For a type other than CHARACTER, a vendor's size in bytes.
    pub length: Option<&'a Length<'a>>,
    pub initializer: Option<&'a Initializer<'a>>,
}

#[derive(Clone, Copy, Debug)]
pub enum Initializer<'a> {
    /// `= value`
    Value(&'a Expr<'a>),
    /// `=> target`
    Pointer(&'a Expr<'a>),
    /// `/values/`, as in DATA.
    Data(&'a [DataValue<'a>]),
}

/// A type declaration statement, or the declaration of components or type parameters.
#[derive(Clone, Copy, Debug)]
pub struct Declaration<'a> {
    pub type_spec: TypeSpec<'a>,
    pub attributes: &'a [Attribute<'a>],
    pub entities: &'a [Entity<'a>],
    /// Written `DEFERRED INTEGER, PARAMETER :: c`.
    pub deferred: bool,
}

/// `PROCEDURE(interface), attributes :: entities`
#[derive(Clone, Copy, Debug)]
pub struct ProcedureDeclaration<'a> {
    pub interface: ProcedureInterface<'a>,
    pub attributes: &'a [Attribute<'a>],
    pub entities: &'a [Entity<'a>],
    /// Written `DEFERRED PROCEDURE(i) :: f`.
    pub deferred: bool,
}

#[derive(Clone, Copy, Debug)]
pub enum ProcedureInterface<'a> {
    None,
    /// A bare `REAL`, `INTEGER` and so on is a `Type`.
    Name(Name<'a>),
    Type(TypeSpec<'a>),
}

/// `ALLOCATABLE :: a(:)`, `SAVE /block/`, `DIMENSION x(3)` and their like.
#[derive(Clone, Copy, Debug)]
pub struct AttributeStmt<'a> {
    pub attribute: Attribute<'a>,
    /// Both lists are empty for a bare SAVE.
    pub entities: &'a [Entity<'a>],
    pub common_blocks: &'a [Name<'a>],
}

#[derive(Clone, Copy, Debug)]
pub struct GenericSpec<'a> {
    pub span: Span,
    pub kind: GenericKind<'a>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum GenericKind<'a> {
    /// Any name, generic or not.
    Name(&'a str),
    /// `Add` and `Subtract` stand for the unary operators too.
    Operator(BinaryOp),
    Not,
    /// The name has no dots.
    DefinedOperator(&'a str),
    Assignment,
    ReadFormatted,
    ReadUnformatted,
    WriteFormatted,
    WriteUnformatted,
}

/// Every lookup hashes a name for each scope, so a name's is made from its bytes alone.
impl Hash for GenericKind<'_> {
    #[inline]
    fn hash<H: Hasher>(&self, state: &mut H) {
        match self {
            Self::Name(name) | Self::DefinedOperator(name) => state.write(name.as_bytes()),
            Self::Operator(operator) => state.write_u8(*operator as u8),
            other => std::mem::discriminant(other).hash(state),
        }
    }
}

#[derive(Clone, Copy, Debug)]
pub struct Use<'a> {
    pub module: Name<'a>,
    /// True for `INTRINSIC`, false for `NON_INTRINSIC`.
    pub intrinsic: Option<bool>,
    pub list: UseList<'a>,
}

#[derive(Clone, Copy, Debug, Default)]
pub struct UseList<'a> {
    pub only: bool,
    pub items: &'a [UseItem<'a>],
}

/// `[local =>] remote`
#[derive(Clone, Copy, Debug)]
pub struct UseItem<'a> {
    pub local: Option<GenericSpec<'a>>,
    pub remote: GenericSpec<'a>,
}

#[derive(Clone, Copy, Debug)]
pub enum Import<'a> {
    /// With no names, everything.
    Names(&'a [Name<'a>]),
    Only(&'a [Name<'a>]),
    None,
    All,
}

#[derive(Clone, Copy, Debug)]
pub struct ImplicitRule<'a> {
    pub type_spec: TypeSpec<'a>,
    /// Inclusive ranges of lower-case letters.
    pub letters: &'a [(u8, u8)],
}

#[derive(Clone, Copy, Debug)]
pub struct CommonBlock<'a> {
    /// Absent for blank COMMON.
    pub name: Option<Name<'a>>,
    pub objects: &'a [Entity<'a>],
}

#[derive(Clone, Copy, Debug)]
pub struct NamelistGroup<'a> {
    pub name: Name<'a>,
    pub objects: &'a [Name<'a>],
}

#[derive(Clone, Copy, Debug)]
pub struct DataSet<'a> {
    /// Variables and implied DOs.
    pub objects: &'a [Expr<'a>],
    pub values: &'a [DataValue<'a>],
}

/// `[repeat *] value`
#[derive(Clone, Copy, Debug)]
pub struct DataValue<'a> {
    pub repeat: Option<&'a Expr<'a>>,
    pub value: Expr<'a>,
}

/// `POINTER (pointer, pointee)`, a Cray pointer.
#[derive(Clone, Copy, Debug)]
pub struct CrayPointer<'a> {
    pub pointer: Name<'a>,
    pub pointee: Entity<'a>,
}

#[derive(Clone, Copy, Debug)]
pub struct TypeDefinition<'a> {
    pub name: Name<'a>,
    pub parameters: &'a [Name<'a>],
    pub access: Option<Access>,
    pub is_abstract: bool,
    pub bind_c: bool,
    /// `EXTENDS(p)` or `INHERIT(p)`
    pub extends: Option<Name<'a>>,
    /// `EXTENSIBLE` or `BASE`
    pub extensible: bool,
    /// The SEQUENCE statement.
    pub sequence: Option<Span>,
    pub private_components: bool,
    pub private_bindings: bool,
    /// `Declaration` and `Procedure` statements. Those that name a parameter declare it.
    pub components: &'a [super::Stmt<'a>],
    pub bindings: &'a [Binding<'a>],
}

/// After a type's CONTAINS. A PROCEDURE statement with several names gives a binding for each.
#[derive(Clone, Copy, Debug)]
pub struct Binding<'a> {
    /// The statement.
    pub span: Span,
    pub access: Option<Access>,
    pub kind: BindingKind<'a>,
}

#[derive(Clone, Copy, Debug)]
pub enum BindingKind<'a> {
    Specific {
        name: Name<'a>,
        /// `=> procedure`
        procedure: Option<Name<'a>>,
        /// `PROCEDURE(interface)`
        interface: Option<Name<'a>>,
        pass: Pass<'a>,
        deferred: bool,
        non_overridable: bool,
    },
    /// `OPERATOR(op) list` and `ASSIGNMENT(=) list` come with `pass_obj` set.
    Generic {
        spec: GenericSpec<'a>,
        names: &'a [Name<'a>],
        pass_obj: bool,
        /// Without `::`, or with `pass_obj`, the names are procedures and never bindings.
        double_colon: bool,
    },
    Final(&'a [Name<'a>]),
}

#[derive(Clone, Copy, Debug)]
pub enum Pass<'a> {
    /// `PASS`, or nothing said.
    First,
    Named(Name<'a>),
    /// `NOPASS`, or the paper's `PROCEDURE name => proc` without `::`.
    None,
    /// `PASS_OBJ`: the first dummy of the type being defined.
    Object,
}

#[derive(Clone, Copy, Debug)]
pub struct Interface<'a> {
    pub kind: InterfaceKind<'a>,
    pub bodies: &'a [Unit<'a>],
    /// From `[MODULE] PROCEDURE` statements.
    pub procedures: &'a [InterfaceProcedure<'a>],
}

#[derive(Clone, Copy, Debug)]
pub enum InterfaceKind<'a> {
    /// Also an interface body that stands bare in a template or requirement.
    Specific,
    Abstract,
    Generic(GenericSpec<'a>),
    /// `DEFERRED INTERFACE`
    Deferred,
}

#[derive(Clone, Copy, Debug)]
pub struct InterfaceProcedure<'a> {
    pub name: Name<'a>,
    pub module: bool,
}

/// `GENERIC [, access] :: spec => procedures`, outside a type.
#[derive(Clone, Copy, Debug)]
pub struct GenericStmt<'a> {
    pub access: Option<Access>,
    pub spec: GenericSpec<'a>,
    pub procedures: &'a [Name<'a>],
}

#[derive(Clone, Copy, Debug)]
pub struct Enum<'a> {
    /// `ENUMERATION TYPE`, as opposed to `ENUM, BIND(C)`.
    pub is_enumeration_type: bool,
    pub name: Option<Name<'a>>,
    pub access: Option<Access>,
    pub enumerators: &'a [(Name<'a>, Option<Expr<'a>>)],
}

/// `TYPE, DEFERRED :: t` or `DEFERRED TYPE :: t`
#[derive(Clone, Copy, Debug)]
pub struct DeferredType<'a> {
    pub names: &'a [Name<'a>],
    pub extensible: bool,
    pub is_abstract: bool,
    /// Written with DEFERRED first.
    pub draft: bool,
}

/// A template or requirement with its arguments.
#[derive(Clone, Copy, Debug)]
pub struct Instantiation<'a> {
    pub name: Name<'a>,
    pub arguments: &'a [InstantiationArgument<'a>],
}

#[derive(Clone, Copy, Debug)]
pub struct Instantiate<'a> {
    /// `INSTANTIATE local => f{...}`
    pub local: Option<Name<'a>>,
    pub template: Instantiation<'a>,
    pub list: UseList<'a>,
}

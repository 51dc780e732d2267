//! Symbols: how each name was declared, and what it turned out to be.

use std::sync::Arc;

use ast::AttributeKind;

use super::attributes::Attrs;
use super::scope::{Key, ScopeId};
use crate::check::model::DefId;
use crate::intrinsics::Named;
use crate::source::Span;
use crate::syntax::ast;
use crate::typed::{Expr, Intent, ProcId, TypeSpec, VarId, ids};

ids!(pub SymId;);

#[derive(Clone, Debug)]
pub struct Symbol<'a> {
    pub name: &'a str,
    pub span: Span,
    pub scope: ScopeId,
    pub source: Source<'a>,
    pub state: State<'a>,
    /// The name or binding label of the external procedure that it declares.
    pub global_name: Option<Arc<str>>,
}

/// How a symbol was declared.
#[derive(Clone, Debug)]
pub enum Source<'a> {
    /// It came resolved.
    Given,
    Object(Object<'a>),
    Subprogram(&'a ast::Unit<'a>),
    /// An ENTRY of that module procedure.
    Entry(SymId),
    Generic(Box<Generic<'a>>),
    Type(&'a ast::TypeDefinition<'a>),
    EnumType(&'a ast::Enum<'a>),
    /// With its place in the list.
    Enumerator(&'a ast::Enum<'a>, usize),
    Namelist(Vec<ast::Name<'a>>),
    Deferred(Box<Deferred<'a>>),
}

/// The declarations of a data object, or of a procedure that has no subprogram here.
#[derive(Clone, Copy, Debug, Default)]
pub struct Object<'a> {
    pub attrs: Attrs,
    pub type_spec: Option<&'a ast::TypeSpec<'a>>,
    pub length: Option<&'a ast::Length<'a>>,
    pub dimensions: Option<&'a ast::ArraySpec<'a>>,
    pub codimensions: Option<&'a ast::ArraySpec<'a>>,
    pub rank: Option<&'a ast::Expr<'a>>,
    pub initializer: Option<ast::Initializer<'a>>,
    pub intent: Intent,
    /// The last of several statements that declare it, which is where they conflict.
    pub latest: Option<Span>,
    pub bind: Option<&'a ast::Bind<'a>>,
    pub interface: Option<Interface<'a>>,
    /// The Cray pointer whose pointee it is.
    pub cray_pointer: Option<&'a ast::Name<'a>>,
    /// The dummy arguments and the expression of a statement function.
    pub statement_function: Option<(&'a [ast::Argument<'a>], &'a ast::Expr<'a>)>,
}

#[derive(Clone, Copy, Debug)]
pub enum Interface<'a> {
    Like(&'a ast::Name<'a>),
    Body(&'a ast::Unit<'a>),
}

#[derive(Clone, Debug)]
pub enum State<'a> {
    Pending,
    Resolving,
    Done(Entity<'a>),
    Failed,
}

#[derive(Clone, Debug)]
pub enum Entity<'a> {
    /// Also a named constant, a dummy procedure and a procedure pointer.
    Variable(VarId),
    Procedure(ProcId),
    Intrinsic(Named),
    Type(DefId),
    /// What a deferred type stands for.
    TypeAlias(Arc<TypeSpec>),
    /// A type parameter inside its type, or a component that a construct makes visible.
    Alias(Arc<Expr>),
    Namelist,
    StatementFunction,
    /// A template, templated procedure or requirement.
    Template(&'a ast::Unit<'a>),
}

impl Symbol<'_> {
    /// Whether the two may come from different modules without being ambiguous.
    pub fn is_same_entity(&self, other: &Symbol) -> bool {
        match (&self.state, &other.state) {
            (State::Done(Entity::Intrinsic(a)), State::Done(Entity::Intrinsic(b))) => a.intrinsic == b.intrinsic,
            (State::Done(Entity::Procedure(a)), State::Done(Entity::Procedure(b))) => {
                a == b || (self.global_name.is_some() && self.global_name == other.global_name)
            }
            _ => false,
        }
    }

    /// Whether it stays visible behind an inner generic of its name.
    pub fn may_be_generic(&self) -> bool {
        matches!(self.source, Source::Type(_))
            || matches!(self.state, State::Done(Entity::Type(_) | Entity::Intrinsic(_)))
    }
}

/// The attributes that need no more than their presence recorded.
pub fn flag(kind: &AttributeKind) -> Attrs {
    match kind {
        AttributeKind::Allocatable => Attrs::ALLOCATABLE,
        AttributeKind::Asynchronous => Attrs::ASYNCHRONOUS,
        AttributeKind::Bind(_) => Attrs::BIND,
        AttributeKind::Constant => Attrs::CONSTANT,
        AttributeKind::Contiguous => Attrs::CONTIGUOUS,
        AttributeKind::External => Attrs::EXTERNAL,
        AttributeKind::Intent(_) => Attrs::INTENT,
        AttributeKind::Intrinsic => Attrs::INTRINSIC,
        AttributeKind::Optional => Attrs::OPTIONAL,
        AttributeKind::Parameter => Attrs::PARAMETER,
        AttributeKind::Pointer => Attrs::POINTER,
        AttributeKind::Protected => Attrs::PROTECTED,
        AttributeKind::Save => Attrs::SAVE,
        AttributeKind::Target => Attrs::TARGET,
        AttributeKind::Value => Attrs::VALUE,
        AttributeKind::Volatile => Attrs::VOLATILE,
        _ => Attrs::default(),
    }
}

impl<'a> Object<'a> {
    /// What one statement says about one entity.
    pub fn of(attributes: &'a [ast::Attribute<'a>], entity: &'a ast::Entity<'a>) -> Self {
        let mut object =
            Object { length: entity.length, initializer: entity.initializer.copied(), ..Object::default() };
        for attribute in attributes {
            object.attrs.add(flag(&attribute.kind));
            match &attribute.kind {
                AttributeKind::Dimension(bounds) => object.dimensions = *bounds,
                AttributeKind::Codimension(bounds) => object.codimensions = *bounds,
                AttributeKind::Rank(rank) => object.rank = Some(rank),
                AttributeKind::Bind(bind) => object.bind = Some(bind),
                AttributeKind::Intent(ast::Intent::In) => object.intent = Intent::In,
                AttributeKind::Intent(ast::Intent::Out) => object.intent = Intent::Out,
                AttributeKind::Intent(ast::Intent::InOut) => object.intent = Intent::InOut,
                _ => {}
            }
        }
        object.dimensions = entity.dimensions.or(object.dimensions);
        object.codimensions = entity.codimensions.or(object.codimensions);
        if object.dimensions.is_some() || object.rank.is_some() {
            object.attrs.add(Attrs::DIMENSION);
        }
        if object.codimensions.is_some() {
            object.attrs.add(Attrs::CODIMENSION);
        }
        object
    }

    pub fn of_procedure(declaration: &'a ast::ProcedureDeclaration<'a>, entity: &'a ast::Entity<'a>) -> Self {
        let mut object = Object::of(declaration.attributes, entity);
        object.attrs.add(Attrs::EXTERNAL);
        match &declaration.interface {
            ast::ProcedureInterface::None => {}
            ast::ProcedureInterface::Name(name) => object.interface = Some(Interface::Like(name)),
            ast::ProcedureInterface::Type(spec) => object.type_spec = Some(spec),
        }
        object
    }

    pub fn with(attrs: Attrs) -> Self {
        Object { attrs, ..Object::default() }
    }
}

#[derive(Clone, Debug)]
pub struct Generic<'a> {
    pub key: Key<'a>,
    pub names: Vec<ast::Name<'a>>,
    pub specifics: Option<Arc<[Specific]>>,
    /// A specific could not be resolved, so a failed reference is no news.
    pub incomplete: bool,
}

#[derive(Clone, Copy, Debug)]
pub struct Specific {
    pub interface: ProcId,
    /// A dummy procedure or procedure pointer.
    pub variable: Option<VarId>,
    /// Where it joins the generic.
    pub span: Span,
}

/// What a deferred argument stands for.
#[derive(Clone, Copy, Debug)]
pub enum Binding<'a> {
    /// Nothing yet: the definition is being checked.
    Opaque,
    /// A deferred argument of the scope that has the REQUIRES statement.
    Same(SymId),
    Argument {
        argument: &'a ast::InstantiationArgument<'a>,
        site: ScopeId,
        span: Span,
    },
}

#[derive(Clone, Copy, Debug)]
pub enum Stated<'a> {
    Type(&'a ast::DeferredType<'a>),
    Constant(Object<'a>),
    Procedure(Object<'a>),
}

#[derive(Clone, Copy, Debug)]
pub struct Specification<'a> {
    pub stated: Stated<'a>,
    pub name: ast::Name<'a>,
    /// Where its expressions are evaluated.
    pub scope: ScopeId,
    /// The declaration, or the REQUIRES statement that brought it.
    pub span: Span,
    pub is_own: bool,
    /// An own declaration with DEFERRED, which must say all that the others do.
    pub is_draft: bool,
}

#[derive(Clone, Debug)]
pub struct Deferred<'a> {
    pub binding: Binding<'a>,
    pub specifications: Vec<Specification<'a>>,
}

impl<'a> Deferred<'a> {
    pub fn new(binding: Binding<'a>) -> Self {
        Deferred { binding, specifications: Vec::new() }
    }
}

//! What the checker knows about variables, procedures and types beyond what lowering needs.

use std::sync::Arc;

use ast::Pass;
use hashbrown::HashMap;

use crate::check::names::{Attrs, Key, ScopeId};
use crate::intrinsics::Named;
use crate::source::Span;
use crate::syntax::ast;
use crate::typed::{Expr, ProcId, TypeId, VarId, ids};

#[derive(Clone, Debug, Default)]
pub struct VarInfo {
    pub attrs: Attrs,
    pub scope: ScopeId,
    /// The procedure in whose frame it lives.
    pub owner: Option<ProcId>,

    /// What an associate name stands for.
    pub selector: Option<Arc<Expr>>,
    /// The variable has been used as data, so its name is not that of a function.
    pub used: bool,
    /// The index of an implied DO, FORALL or DO CONCURRENT, which exists only inside its loop.
    pub is_index: bool,
    /// Its declaration had an error, or it turned out to name a function.
    pub discarded: bool,
    /// A dummy with NO_ARG_CHECK.
    pub is_unchecked: bool,
    /// DECLARE TARGET names it.
    pub is_on_device: bool,
    pub pointee: Option<Arc<Pointee>>,
}

#[derive(Clone, Debug, Default)]
pub struct ProcInfo<'a> {
    /// The scope of its subprogram or interface body.
    pub scope: Option<ScopeId>,
    pub tentative: bool,
    pub simple: bool,
    /// It is simple, but as an interface it asks only for purity, as it did before Fortran 2023.
    pub is_intrinsic: bool,
    pub is_abstract: bool,
    pub recursive: bool,
    pub non_recursive: bool,
    /// An implicit interface that has been called as a subroutine.
    pub called: bool,
    /// Its declarations had errors, so calls are not checked.
    pub failed: bool,
    pub captures: Vec<VarId>,
    /// What a deferred procedure stands for in an instance.
    pub forward: Option<Forward<'a>>,
    /// A deferred procedure that only a requirement declares takes no keywords.
    pub no_keywords: bool,
    /// The binding label.
    pub label: Option<Arc<str>>,
    /// For a declaration of an external procedure: its label, or else its name.
    pub global_name: Option<Arc<str>>,
    /// The interface of a separate module procedure has been given a body.
    pub implemented: bool,
}

impl ProcInfo<'_> {
    /// The same, unless it refers to syntax.
    pub fn detach(self) -> Option<ProcInfo<'static>> {
        let Self {
            scope,
            tentative,
            simple,
            is_intrinsic,
            is_abstract,
            recursive,
            non_recursive,
            called,
            failed,
            captures,
            forward,
            no_keywords,
            label,
            global_name,
            implemented,
        } = self;
        forward.is_none().then_some(ProcInfo {
            scope,
            tentative,
            simple,
            is_intrinsic,
            is_abstract,
            recursive,
            non_recursive,
            called,
            failed,
            captures,
            forward: None,
            no_keywords,
            label,
            global_name,
            implemented,
        })
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Progress {
    Pending,
    Started,
    Done,
    Failed,
}

#[derive(Clone, Debug)]
pub struct TypeInfo<'a> {
    pub definition: DefId,
    /// The values of the KIND parameters, in parameter order.
    pub kinds: Vec<i64>,
    /// The integer kind of each parameter, KIND or LEN.
    pub parameter_kinds: Vec<u8>,
    pub progress: Progress,
    pub components: Vec<ComponentInfo<'a>>,
    pub tentative: bool,
    /// How many instantiations led to this one.
    pub generation: u32,
    /// Its components, and in turn those of each that is no pointer or allocatable.
    pub parts: usize,
}

#[derive(Clone, Copy, Debug)]
pub struct ComponentInfo<'a> {
    pub span: Span,
    /// The module outside which it is inaccessible.
    pub private_to: Option<ScopeId>,
    pub object: bool,
    pub corank: u8,
    pub pass: ast::Pass<'a>,
}

ids!(pub DefId;);

/// A derived type before its KIND parameters have values.
#[derive(Clone, Debug)]
pub struct TypeDefinition<'a> {
    pub name: &'a str,
    pub span: Span,
    pub scope: ScopeId,
    pub syntax: Option<&'a ast::TypeDefinition<'a>>,
    pub nature: Nature,
    pub parent: Option<DefId>,
    /// The parent's first.
    pub parameters: Vec<TypeParameter<'a>>,
    pub instances: Vec<TypeId>,
    pub bindings: Option<Arc<Bindings<'a>>>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Nature {
    Ordinary,
    /// A type of an intrinsic module, which holds one integer.
    Handle,
    /// An enumeration type with this many enumerators, held as one integer.
    Enumeration(i64),
    /// An interoperable enum type, held as one integer.
    Enum,
    Deferred {
        extensible: bool,
        is_abstract: bool,
    },
}

#[derive(Clone, Copy, Debug)]
pub struct TypeParameter<'a> {
    pub name: ast::Name<'a>,
    pub is_kind: bool,
    pub integer_kind: IntegerKind<'a>,
    pub default: Option<&'a ast::Expr<'a>>,
    /// Where the default is evaluated.
    pub scope: ScopeId,
}

/// A dispatch slot as one type fills it. The procedure is resolved only on demand, because its
/// declarations may themselves call a binding of the type.
#[derive(Clone, Copy, Debug)]
pub struct Slot<'a> {
    pub name: &'a str,
    /// The procedure, or the interface of a deferred binding.
    pub procedure: ast::Name<'a>,
    pub span: Span,
    pub owner: DefId,
    pub pass: Pass<'a>,
    pub deferred: bool,
    pub non_overridable: bool,
    /// Made by a GENERIC statement that names a procedure.
    pub anonymous: bool,
    pub private_to: Option<ScopeId>,
}

#[derive(Clone, Debug, Default)]
pub struct GenericBinding {
    /// Each slot with the statement that put it in the set.
    pub slots: Vec<(usize, Span)>,
    pub private_to: Option<ScopeId>,
}

#[derive(Clone, Debug, Default)]
pub struct Bindings<'a> {
    pub slots: Vec<Slot<'a>>,
    pub specifics: HashMap<&'a str, usize>,
    pub generics: HashMap<Key<'a>, GenericBinding>,
    pub finals: Vec<ast::Name<'a>>,
}

/// What a deferred procedure stands for.
#[derive(Clone, Copy, Debug)]
pub enum Forward<'a> {
    Specific(ProcId),
    /// This slot of the type of the argument at this place.
    Bound {
        slot: usize,
        operand: usize,
    },
    /// An intrinsic operation or assignment.
    Operation(Key<'a>),
    Intrinsic(Named, &'a str),
}

/// The kind of a type parameter.
#[derive(Clone, Copy, Debug)]
pub enum IntegerKind<'a> {
    Fixed(u8),
    /// It depends on KIND parameters, so each instance of the type has its own.
    Dependent(&'a ast::Expr<'a>),
}

/// What a Cray pointer points to. The variable is an ordinary pointer, which is aimed anew before each statement that
/// uses it.
#[derive(Debug)]
pub struct Pointee {
    /// The integer that holds its address.
    pub pointer: VarId,
    pub bounds: Vec<(Expr, Expr)>,
}

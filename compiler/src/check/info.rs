//! What the checker knows about variables, procedures and types beyond what lowering needs.

use std::ops::{BitOr, Index, IndexMut};
use std::rc::Rc;

use super::bindings::Bindings;
use super::*;

/// A set of attributes and of roles that a name has in its scope.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(super) struct Attrs(u32);

macro_rules! attrs {
    ($($name:ident = $bit:literal),* $(,)?) => {
        impl Attrs {
            $(pub const $name: Attrs = Attrs(1 << $bit);)*
            const NAMES: &[(Attrs, &str)] = &[$((Attrs::$name, stringify!($name)),)*];
        }
    };
}

attrs! {
    ALLOCATABLE = 0, ASYNCHRONOUS = 1, BIND = 2, CONTIGUOUS = 3, EXTERNAL = 4, INTENT = 5, INTRINSIC = 6,
    OPTIONAL = 7, PARAMETER = 8, POINTER = 9, PROTECTED = 10, SAVE = 11, TARGET = 12, VALUE = 13, VOLATILE = 14,
    DUMMY = 15, RESULT = 16, COMMON = 17, EQUIVALENCE = 18, DIMENSION = 19, CODIMENSION = 20, CONSTANT = 21,
    ABSTRACT = 22, OBJECT = 23,
}

impl Attrs {
    /// Whether any of `others` is in the set.
    pub fn has(self, others: Attrs) -> bool {
        self.0 & others.0 != 0
    }

    pub fn shared_with(self, others: Attrs) -> Attrs {
        Attrs(self.0 & others.0)
    }

    pub fn add(&mut self, others: Attrs) {
        self.0 |= others.0;
    }

    /// The name of the first of `others` that is in the set.
    pub fn first_of(self, others: Attrs) -> Option<&'static str> {
        Self::NAMES.iter().find(|(attribute, _)| self.has(*attribute) && others.has(*attribute)).map(|entry| entry.1)
    }
}

impl BitOr for Attrs {
    type Output = Attrs;
    fn bitor(self, other: Attrs) -> Attrs {
        Attrs(self.0 | other.0)
    }
}

#[derive(Clone, Debug, Default)]
pub(super) struct VarInfo {
    pub attrs: Attrs,
    pub scope: ScopeId,
    /// The procedure in whose frame it lives.
    pub owner: Option<ProcId>,

    /// What an associate name stands for.
    pub selector: Option<Rc<Expr>>,
    /// The variable has been used as data, so its name is not that of a function.
    pub used: bool,
    /// It controls a loop that is being checked.
    pub active_index: bool,
    /// Its declaration had an error, or it turned out to name a function.
    pub discarded: bool,
}

#[derive(Clone, Debug, Default)]
pub(super) struct ProcInfo<'a> {
    /// The scope of its subprogram or interface body.
    pub scope: Option<ScopeId>,
    pub tentative: bool,
    pub simple: bool,
    /// It is simple, but as an interface it asks only for purity, as it did before Fortran 2023.
    pub is_intrinsic: bool,
    pub is_abstract: bool,
    pub non_recursive: bool,
    /// An implicit interface that has been called as a subroutine.
    pub called: bool,
    /// Its declarations had errors, so calls are not checked.
    pub failed: bool,
    pub captures: Vec<VarId>,
    /// What a deferred procedure stands for in an instance.
    pub forward: Option<template::Forward<'a>>,
    /// A deferred procedure that only a requirement declares takes no keywords.
    pub no_keywords: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Progress {
    Pending,
    Started,
    Done,
    Failed,
}

#[derive(Clone, Debug)]
pub(super) struct TypeInfo<'a> {
    pub definition: DefId,
    /// The values of the KIND parameters, in parameter order.
    pub kinds: Vec<i64>,
    pub progress: Progress,
    pub components: Vec<ComponentInfo<'a>>,
    pub tentative: bool,
    /// How many instantiations led to this one.
    pub generation: u32,
    /// Its components, and in turn those of each that is no pointer or allocatable.
    pub parts: usize,
}

#[derive(Clone, Copy, Debug)]
pub(super) struct ComponentInfo<'a> {
    pub span: Span,
    /// The module outside which it is inaccessible.
    pub private_to: Option<ScopeId>,
    pub object: bool,
    pub corank: u8,
    pub pass: ast::Pass<'a>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) struct DefId(pub u32);

/// A derived type before its KIND parameters have values.
#[derive(Clone, Debug)]
pub(super) struct TypeDefinition<'a> {
    pub name: &'a str,
    pub span: Span,
    pub scope: ScopeId,
    pub syntax: Option<&'a ast::TypeDefinition<'a>>,
    pub nature: Nature,
    pub parent: Option<DefId>,
    /// The parent's first.
    pub parameters: Vec<TypeParameter<'a>>,
    pub instances: Vec<TypeId>,
    pub bindings: Option<Rc<Bindings<'a>>>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Nature {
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
pub(super) struct TypeParameter<'a> {
    pub name: ast::Name<'a>,
    pub is_kind: bool,
    pub integer_kind: u8,
    pub default: Option<&'a ast::Expr<'a>>,
    /// Where the default is evaluated.
    pub scope: ScopeId,
}

macro_rules! tables {
    ($($id:ty => $field:ident: $item:ty;)*) => {$(
        impl<'a> Index<$id> for Checker<'a> {
            type Output = $item;
            fn index(&self, id: $id) -> &$item {
                &self.$field[id.0 as usize]
            }
        }

        impl<'a> IndexMut<$id> for Checker<'a> {
            fn index_mut(&mut self, id: $id) -> &mut $item {
                &mut self.$field[id.0 as usize]
            }
        }
    )*};
}

tables! {
    ScopeId => scopes: Scope<'a>;
    SymId => symbols: Symbol<'a>;
    DefId => definitions: TypeDefinition<'a>;
    VarId => vars: VarInfo;
    ProcId => procs: ProcInfo<'a>;
    TypeId => types: TypeInfo<'a>;
}

impl<'a> Checker<'a> {
    /// Adds a variable of the current scope, without listing it among those that the scope sets up.
    pub(super) fn new_variable(&mut self, name: &str, span: Span, declaration: Declaration, storage: Storage) -> VarId {
        let id = VarId(self.vars.len() as u32);
        self.program.variables.push(Variable {
            name: name.to_owned(),
            span,
            declaration,
            storage,
            intent: Intent::Unspecified,
            optional: false,
            value: false,
            target: false,
            volatile: false,
            asynchronous: false,
            cobounds: Vec::new(),
            constant: false,
            captured: false,
            data: Vec::new(),
        });
        self.vars.push(VarInfo { scope: self.scope, owner: self[self.scope].procedure, ..VarInfo::default() });
        id
    }

    /// A named constant. Without a value it depends on a deferred constant.
    pub(super) fn new_constant(&mut self, name: &str, span: Span, declaration: Declaration) -> VarId {
        let id = self.new_variable(name, span, declaration, Storage::Static);
        self.program[id].constant = true;
        id
    }

    pub(super) fn new_procedure(&mut self, name: &str, span: Span) -> ProcId {
        let id = ProcId(self.procs.len() as u32);
        self.program.procedures.push(Procedure {
            name: name.to_owned(),
            span,
            dummies: Vec::new(),
            result: None,
            implicit: false,
            elemental: false,
            pure: false,
            bind_c: false,
            host: None,
            definition: Definition::None,
        });
        self.procs.push(ProcInfo { tentative: self[self.scope].tentative, ..ProcInfo::default() });
        id
    }

    /// A procedure with the characteristics of `interface` and no definition.
    pub(super) fn procedure_like(&mut self, interface: ProcId, name: &str, span: Span) -> ProcId {
        let id = self.new_procedure(name, span);
        let model = &self.program[interface];
        self.program[id] = Procedure {
            name: name.to_owned(),
            span,
            dummies: model.dummies.clone(),
            host: None,
            definition: Definition::None,
            ..*model
        };
        self[id].simple = self[interface].simple;
        self[id].failed = self[interface].failed;
        id
    }

    pub(super) fn new_definition(&mut self, name: &'a str, span: Span, nature: Nature) -> DefId {
        self.definitions.push(TypeDefinition {
            name,
            span,
            scope: self.scope,
            syntax: None,
            nature,
            parent: None,
            parameters: Vec::new(),
            instances: Vec::new(),
            bindings: None,
        });
        DefId(self.definitions.len() as u32 - 1)
    }

    pub(super) fn definition_of(&self, ty: TypeId) -> &TypeDefinition<'a> {
        &self[self[ty].definition]
    }

    pub(super) fn nature(&self, ty: Type) -> Nature {
        ty.derived().map_or(Nature::Ordinary, |id| self.definition_of(id).nature)
    }
}

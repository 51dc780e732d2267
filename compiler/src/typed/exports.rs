//! What a program offers to a host. It is worked out only on request, since every module lists all that it passes on.

use std::sync::Arc;

use hashbrown::HashMap;

use super::{ProcId, TypeId, VarId};
use crate::source::Span;

#[derive(Debug, Default)]
pub struct Exports {
    pub modules: Vec<Module>,
    /// Each complete type that is no part of a template's definition.
    pub types: HashMap<TypeId, TypeExport>,
    /// For a dummy procedure with an implicit interface, the one that its calls suggest.
    pub guessed_interfaces: HashMap<VarId, ProcId>,
    /// The instance of a template that each of these is declared in, if any.
    pub instances: HashMap<Member, Arc<Instance>>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Member {
    Variable(VarId),
    Procedure(ProcId),
    Type(TypeId),
}

/// What tells an instance from the others of its template, also in another program that has the same sources.
#[derive(Clone, Debug, Default)]
pub struct Instance {
    /// Its arguments, and those of the instances that it and they are in.
    pub arguments: String,
    /// Where the types and procedures among those are declared.
    pub declarations: Vec<Span>,
    /// The statement that first asked for it.
    pub request: Span,
}

#[derive(Debug, Default)]
pub struct Module {
    pub name: String,
    pub span: Span,
    /// Its public names, in alphabetical order.
    pub names: Vec<Export>,
    /// The variables that it declares, private ones too.
    pub variables: Vec<VarId>,
}

#[derive(Clone, Debug)]
pub struct Export {
    /// As a USE statement would list it: `norm`, `operator(+)`.
    pub name: String,
    pub origin: Origin,
    pub is_protected: bool,
    pub entity: Option<Exported>,
    /// Those of the generic, which may have the name of a type or a procedure.
    pub specifics: Vec<ProcId>,
    pub span: Span,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Origin {
    Own,
    /// Another module or an instance of a template.
    Used,
    /// An intrinsic module or a module file.
    Installed,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Exported {
    Procedure(ProcId),
    Variable(VarId),
    /// One for each list of KIND values that the program has.
    Type(Vec<TypeId>),
    /// A template, a namelist, an abstract interface or an intrinsic, by where it is declared.
    Other(Span),
}

#[derive(Clone, Debug, Default)]
pub struct TypeExport {
    /// The name without any arguments.
    pub name: String,
    /// The same for the types that differ only in their KIND values.
    pub definition: u32,
    pub parameters: Vec<TypeParameter>,
    pub components: Vec<ComponentExport>,
    /// The public bindings, each with its dispatch slots: one, unless it is generic.
    pub bindings: Vec<(String, Vec<usize>)>,
}

#[derive(Clone, Copy, Debug)]
pub struct ComponentExport {
    pub span: Span,
    pub is_private: bool,
}

#[derive(Clone, Debug)]
pub struct TypeParameter {
    pub name: String,
    /// The value of a KIND parameter.
    pub kind: Option<i64>,
    pub default: Option<i64>,
}

impl Module {
    pub fn export(&self, name: &str) -> Option<&Export> {
        self.names.binary_search_by(|it| it.name.as_str().cmp(name)).ok().map(|index| &self.names[index])
    }
}

//! Scoping units and constructs, with the names that each declares and uses.

use hashbrown::{HashMap, HashSet};

use super::symbol::SymId;
use crate::source::Span;
use crate::syntax::ast;
use crate::typed::{ProcId, VarId, exports, ids};

pub type Key<'a> = ast::GenericKind<'a>;

ids!(pub ScopeId;);

impl Default for ScopeId {
    /// The scope around all program units.
    fn default() -> Self {
        Self(0)
    }
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum ScopeKind {
    #[default]
    Global,
    Module,
    Submodule,
    Program,
    BlockData,
    Subprogram,
    Interface,
    Template,
    Requirement,
    Block,
    /// Holds construct entities, statement entities or type parameters, and nothing else.
    Construct,
}

#[derive(Clone, Debug, Default)]
pub struct Scope<'a> {
    pub kind: ScopeKind,
    pub name: &'a str,
    pub host: Option<ScopeId>,
    /// The only names that host association gives, if it is limited.
    pub imports: Option<Vec<&'a str>>,
    /// The procedure whose frame holds the scope's variables.
    pub procedure: Option<ProcId>,
    pub tentative: bool,
    /// A statement was lost to a syntax error, or a module could not be found.
    pub damaged: bool,
    pub instance: Option<Instance<'a>>,
    /// For the scope of an instance itself, its arguments as messages show them.
    pub arguments: Option<String>,
    pub identity: Option<std::sync::Arc<exports::Instance>>,
    pub names: HashMap<Key<'a>, Local>,
    /// In order of first mention.
    pub symbols: Vec<SymId>,
    pub variables: Vec<VarId>,
    pub unit: Option<Box<UnitScope<'a>>>,
}

/// What only a scope with a specification part has.
#[derive(Clone, Debug, Default)]
pub struct UnitScope<'a> {
    pub syntax: Option<&'a ast::Unit<'a>>,
    pub statements: ast::Block<'a>,
    pub first_executable: usize,
    /// Names from ONLY lists and renames.
    pub used: HashMap<Key<'a>, Vec<SymId>>,
    /// Modules used without ONLY.
    pub whole: Vec<ScopeId>,
    /// Names that a rename hides.
    pub renamed: HashSet<(ScopeId, Key<'a>)>,

    pub access: HashMap<Key<'a>, (ast::Access, Span)>,
    pub private_by_default: bool,
    pub implicit: Vec<ImplicitLetters<'a>>,
    pub no_implicit_types: bool,
    pub no_implicit_externals: bool,
    pub save_all: bool,
    pub subprograms: Vec<SymId>,
    /// The procedure itself, then its ENTRY points.
    pub entries: Vec<EntryPoint<'a>>,
}

/// A generic may share its name with a type or a specific procedure.
#[derive(Clone, Copy, Debug, Default)]
pub struct Local {
    pub entity: Option<SymId>,
    pub generic: Option<SymId>,
}

/// The outermost statement that asked for the instance that a scope is in.
#[derive(Clone, Copy, Debug)]
pub struct Instance<'a> {
    pub span: Span,
    pub template: &'a str,
}

/// One range of an IMPLICIT statement.
#[derive(Clone, Copy, Debug)]
pub struct ImplicitLetters<'a> {
    pub first: u8,
    pub last: u8,
    pub type_spec: &'a ast::TypeSpec<'a>,
}

#[derive(Clone, Copy, Debug)]
pub struct EntryPoint<'a> {
    pub name: &'a str,
    pub procedure: ProcId,
}

impl<'a> Scope<'a> {
    pub fn syntax(&self) -> Option<&'a ast::Unit<'a>> {
        self.unit.as_ref()?.syntax
    }

    pub fn is_public(&self, key: Key<'a>) -> bool {
        self.unit.as_ref().is_none_or(|unit| match unit.access.get(&key) {
            Some((access, _)) => *access == ast::Access::Public,
            None => !unit.private_by_default,
        })
    }
}

impl UnitScope<'_> {
    pub fn uses_anything(&self) -> bool {
        !self.used.is_empty() || !self.whole.is_empty()
    }
}

//! The checked program.
//!
//! Names, generics, operators, conversions and ranks are resolved, KIND parameters and templates are
//! instantiated, and constant expressions are folded. Lengths and extents are not part of an
//! expression's type: lowering works them out from the declarations.

pub mod exports;
mod expr;
pub mod layout;
mod native;
mod packed;
pub mod parallel;
mod stmt;
mod table;
pub mod walk;

use std::mem::take;
use std::ops::{Index, IndexMut};
use std::sync::Arc;

pub use expr::*;
pub use packed::Packed;
pub use stmt::*;
pub(crate) use table::ids;
pub use table::{Changes, Id, SEGMENT_SIZE, Table};

use crate::source::Span;
use crate::stack::Room;

macro_rules! tables {
    ($($id:ident => $field:ident: $item:ty;)*) => {$(
        ids!(pub $id;);

        impl Index<$id> for Program {
            type Output = $item;

            #[inline]
            fn index(&self, id: $id) -> &$item {
                &self.$field[id]
            }
        }

        impl IndexMut<$id> for Program {
            #[inline]
            fn index_mut(&mut self, id: $id) -> &mut $item {
                &mut self.$field[id]
            }
        }
    )*};
}

tables! {
    VarId => variables: Variable;
    ProcId => procedures: Procedure;
    TypeId => types: DerivedType;
    BlockId => blocks: StorageBlock;
}

#[derive(Debug, Default)]
pub struct Program {
    pub variables: Table<VarId, Variable>,
    pub procedures: Table<ProcId, Procedure>,
    pub types: Table<TypeId, DerivedType>,
    pub blocks: Table<BlockId, StorageBlock>,
    pub exports: exports::Exports,
    /// Every main program among the sources.
    pub mains: Vec<ProcId>,
    /// External procedures that have a body.
    pub externals: Vec<ProcId>,
    /// For a name that is called but neither declared nor defined, a hint at what may have been meant.
    pub suggestions: hashbrown::HashMap<String, Option<String>>,
    /// C_F_POINTER or TRANSFER makes a pointer somewhere, so a target may be seen as another type.
    pub puns_targets: bool,
    pub symbols: Symbols,
    /// IEEE_SET_HALTING_MODE is called somewhere.
    pub may_halt: bool,
    /// One for each procedure, or instance of a template, that has the statement which a debugger asked about.
    pub probes: Vec<Probe>,
    /// The declared types and ranks of the pointers that are aimed at a whole allocatable.
    pub borrowing_pointers: hashbrown::HashSet<(Type, u8)>,
    /// The same for the pointers that are deallocated.
    pub deallocated_pointers: hashbrown::HashSet<(Type, u8)>,
    /// Some source has OpenMP, so its procedures may run on several threads.
    pub is_threaded: bool,
    /// The stack that walking its expressions takes.
    pub room: Room,
}

impl Drop for Program {
    fn drop(&mut self) {
        let trees = (take(&mut self.variables), take(&mut self.procedures), take(&mut self.types));
        self.room.around(|| drop(trees));
    }
}

/// The names by which native libraries know the program's entities, and it knows theirs.
#[derive(Debug, Default)]
pub struct Symbols {
    /// The external procedures and those with binding labels, if they have a body.
    pub defined: Vec<(String, ProcId)>,
    /// The symbols of the procedures that no source defines.
    pub undefined: Vec<String>,
    pub variables: hashbrown::HashMap<VarId, String>,
    pub blocks: hashbrown::HashMap<BlockId, String>,
    /// The variables of module files, which only a library can define.
    pub imported: hashbrown::HashSet<VarId>,
    /// The stand-ins for what a module file has and fvm cannot use, each with the error for using it.
    pub refused_variables: hashbrown::HashMap<VarId, String>,
    pub refused_procedures: hashbrown::HashMap<ProcId, String>,
}

/// What a debugger wants done at a statement.
#[derive(Debug)]
pub struct Probe {
    pub procedure: ProcId,
    pub statements: Vec<Stmt>,
    /// To be shown after those have run.
    pub values: Vec<Expr>,
    /// The variables of the procedure and its open constructs, the innermost construct's first.
    pub visible: Vec<VarId>,
}

/// The numbers are kinds.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Type {
    Integer(u8),
    Real(u8),
    Complex(u8),
    Logical(u8),
    Character(u8),
    Derived(TypeId),
    /// CLASS or OBJECT.
    Class(TypeId),
    /// `CLASS(*)`.
    Unlimited,
    /// `TYPE(*)`.
    Assumed,
    /// A procedure with this interface, which may be an implicit one.
    Procedure(ProcId),
}

impl Type {
    pub fn is_polymorphic(self) -> bool {
        matches!(self, Self::Class(_) | Self::Unlimited)
    }

    pub fn derived(self) -> Option<TypeId> {
        match self {
            Self::Derived(id) | Self::Class(id) => Some(id),
            _ => None,
        }
    }
}

#[derive(Clone, Debug)]
pub struct TypeSpec {
    pub ty: Type,
    /// A character's length, or a derived type's LEN parameters, the parent's first.
    pub lengths: Vec<Length>,
}

#[derive(Clone, Debug)]
pub enum Length {
    Explicit(Expr),
    Assumed,
    Deferred,
}

/// Bounds are integer expressions of any kind.
#[derive(Clone, Debug)]
pub enum Shape {
    Scalar,
    /// Lower and upper bounds.
    Explicit(Vec<(Expr, Expr)>),
    /// The leading dimensions and the last lower bound.
    AssumedSize(Vec<(Expr, Expr)>, Box<Expr>),
    /// Lower bounds.
    AssumedShape(Vec<Expr>),
    /// A pointer, an allocatable or an associate name, of this rank.
    Deferred(u8),
    AssumedRank,
}

/// The rank of an assumed-rank entity.
pub const ASSUMED_RANK: u8 = u8::MAX;

impl Shape {
    pub fn rank(&self) -> u8 {
        match self {
            Self::Scalar => 0,
            Self::Explicit(bounds) => bounds.len() as u8,
            Self::AssumedSize(leading, _) => leading.len() as u8 + 1,
            Self::AssumedShape(lower) => lower.len() as u8,
            Self::Deferred(rank) => *rank,
            Self::AssumedRank => ASSUMED_RANK,
        }
    }
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Indirection {
    #[default]
    None,
    /// Also a procedure pointer.
    Pointer,
    Allocatable,
}

/// What variables and components have in common.
#[derive(Clone, Debug)]
pub struct Declaration {
    pub spec: TypeSpec,
    pub shape: Shape,
    pub indirection: Indirection,
    pub contiguous: bool,
    pub is_coarray: bool,
    /// Of the entity's type, but maybe a scalar for an array, or of another length. For a pointer, its target.
    pub initial: Option<Box<Expr>>,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Intent {
    #[default]
    Unspecified,
    In,
    Out,
    InOut,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Storage {
    /// An unsaved variable of a procedure, a main program or a BLOCK, or the index of an implied DO,
    /// FORALL or DO CONCURRENT.
    Local,
    /// A dummy data object or dummy procedure.
    Dummy,
    Result,
    /// A module variable, a saved or initialized one, or a named constant.
    Static,
    /// In COMMON or EQUIVALENCE, at this offset in bytes.
    Block(BlockId, u64),
    /// An associate name. Only its type and rank are meaningful; the rest is the selector's.
    Associate,
}

#[derive(Clone, Debug)]
pub struct Variable {
    pub name: String,
    pub span: Span,
    pub declaration: Declaration,
    pub storage: Storage,
    pub intent: Intent,
    pub optional: bool,
    pub value: bool,
    /// Also set by VOLATILE, ASYNCHRONOUS and LOC: the variable stays at one address.
    pub target: bool,
    /// Something outside the program may change or read it, so every access must take place.
    pub volatile: bool,
    /// A transfer that is under way may change or read it.
    pub asynchronous: bool,
    /// Empty unless it is a coarray.
    pub cobounds: Vec<Cobounds>,
    /// A named constant.
    pub constant: bool,
    /// An internal procedure of the variable's owner refers to it.
    pub captured: bool,
    /// A task shares it, so it must stay in memory.
    pub is_shared_with_task: bool,
    pub is_threadprivate: bool,
    /// From DATA: parts of this variable (constant subscripts, implied DOs expanded) and their converted values.
    pub data: Vec<(Expr, Expr)>,
}

/// One codimension. The last has no upper cobound, and nor has any of an allocatable coarray.
#[derive(Clone, Debug)]
pub struct Cobounds {
    pub lower: Expr,
    pub upper: Option<Expr>,
}

/// A COMMON block or a group of equivalenced variables. It is static.
#[derive(Clone, Debug, Default)]
pub struct StorageBlock {
    pub size: u64,
    /// Those with an initial value, DATA or default initialization, from every scope.
    pub initialized: Vec<VarId>,
}

/// A derived type with its KIND values.
#[derive(Clone, Debug)]
pub struct DerivedType {
    /// As messages and statistics show it.
    pub name: String,
    pub span: Span,
    pub parent: Option<TypeId>,
    /// The names of the LEN parameters, the parent's first.
    pub lengths: Vec<String>,
    /// The parent's first. The parent component itself is not listed: see [`ExprKind::View`].
    pub components: Vec<Component>,
    /// SEQUENCE or BIND(C).
    pub sequence: bool,
    pub is_abstract: bool,
    /// Dispatch slots, the parent's first, with overrides applied. `None` is a deferred binding.
    pub bindings: Vec<(String, Option<ProcId>)>,
    /// For each slot, which dummy is the passed object.
    pub passed: Vec<Option<usize>>,
    /// This type's own final subroutines.
    pub finals: Vec<ProcId>,
    /// The type-bound defined assignments of this type to itself, which intrinsic assignment of an
    /// enclosing type calls.
    pub assignments: Vec<ProcId>,
    /// From [`layout::of_type`] once the type is complete; `None` if it depends on a LEN parameter.
    pub layout: Option<layout::Layout>,
}

#[derive(Clone, Debug)]
pub struct Component {
    pub name: String,
    /// Its expressions may use [`ExprKind::OwnLength`].
    pub declaration: Declaration,
}

/// A procedure, a main program or an interface.
#[derive(Clone, Debug)]
pub struct Procedure {
    pub name: String,
    pub span: Span,
    /// `None` is an alternate return.
    pub dummies: Vec<Option<VarId>>,
    pub result: Option<VarId>,
    /// An implicit interface: `dummies` says nothing.
    pub implicit: bool,
    pub elemental: bool,
    pub pure: bool,
    pub bind_c: bool,
    /// The host of an internal procedure.
    pub host: Option<ProcId>,
    pub definition: Definition,
}

#[derive(Clone, Debug)]
pub enum Definition {
    /// An abstract interface, or that of a dummy procedure or procedure pointer.
    None,
    /// A subprogram's ENTRY points are procedures that share its body and start at a label.
    Body(Arc<Body>, Option<Label>),
    /// A view of an external or separate module procedure, whose body is that procedure's.
    /// An external one's dummies may disagree with the view.
    Elsewhere(ProcId),
    /// No source defines it, so it is sought in C libraries or the host under this symbol.
    Foreign(String),
}

#[derive(Clone, Debug, Default)]
pub struct Body {
    /// The dummies, results and locals of all entry points, each after those that its declaration uses.
    /// Saved variables and those of nested constructs are left out.
    pub variables: Vec<VarId>,
    /// The host's variables that this internal procedure refers to, also in declarations and namelists.
    pub captures: Vec<VarId>,
    pub statements: Packed,
    /// In source order.
    pub directives: Vec<Directive>,
    /// It calls a subroutine of the IEEE modules, so it starts with quiet flags and gives its caller's modes back.
    pub uses_float_status: bool,
    /// The END statement.
    pub end: Span,
}

/// A comment that is addressed to a compiler, such as `!$omp parallel do`, with its continuation lines.
#[derive(Clone, Debug)]
pub struct Directive {
    /// It applies from the first statement that starts after this.
    pub span: Span,
    /// In lower case, as in `$omp` or `gcc$`.
    pub sentinel: String,
    pub text: String,
}

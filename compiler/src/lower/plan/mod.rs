//! What is decided once for the whole program, before any procedure is lowered.
//!
//! A [`Plan`] is immutable, and every thread that lowers a procedure reads the same one. It answers the questions on
//! which two procedures must agree: how a call passes its arguments, what a type needs when it is copied or destroyed,
//! and which memory may overlap. It takes time only for each type and each variable in COMMON, not for any body.

mod convention;
pub mod native;
mod overlays;
mod traits;

use std::sync::Arc;

use fvm_vm::bytecode::{Position, Root};
use hashbrown::{HashMap, HashSet};

pub use convention::{Parameter, Passing, Returns, Signature};
use overlays::{Overruns, origins_in_blocks, valueless_members};
use traits::TraitTable;
pub use traits::Traits;

use crate::checks::{Check, CheckSet};
use crate::lower::data::Origin;
use crate::lower::object::Operation;
use crate::lower::threads::Outlined;
use crate::lower::{Options, Request};
use crate::source::{SourceMap, Span};
use crate::typed::{BlockId, Definition, DerivedType, ProcId, Program, Storage, Type, TypeId, VarId};

pub struct Plan<'p> {
    pub program: &'p Program,
    sources: &'p SourceMap,
    pub options: Options,
    /// The names of the host's functions, which take the place of C's.
    pub hosted: &'p [&'p str],
    pub probe: Option<crate::lower::debug::Bound<'p>>,
    /// Heap blocks say in their headers how they may be deallocated.
    pub marks_blocks: bool,
    /// For each source file.
    unchecked: Vec<bool>,
    traits: TraitTable,
    /// The number of each type's first component.
    first_components: HashMap<TypeId, u32>,
    overlays: HashMap<VarId, Origin>,
    valueless: HashMap<BlockId, Vec<VarId>>,
    /// Of these each thread has a copy.
    pub threadprivate: Vec<VarId>,
    threadprivate_blocks: HashSet<BlockId>,
}

/// A procedure of the bytecode, by what it is made from.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Job {
    /// A procedure, and for an internal one the entry point of its host.
    Body {
        procedure: ProcId,
        host: Option<ProcId>,
    },
    /// The same, with a last parameter that says which arguments lie outside their arrays, and must not be used.
    Wary {
        procedure: ProcId,
        host: Option<ProcId>,
    },
    /// A procedure, as a procedure value calls it.
    Adapter {
        procedure: ProcId,
        host: Option<ProcId>,
    },
    /// A parallel region or a task.
    Outlined(Outlined),
    /// A procedure without a body, called as if it had one.
    Forward(ProcId),
    /// A procedure value for C functions of this interface.
    CallPointer(ProcId),
    /// The same for a host's closures.
    CallClosure(ProcId),
    /// Holds the number of a procedure that an earlier program had.
    Vanished(u32),
    Lifecycle(Type, Operation),
    /// Gives a copy of an object on another image its own copies of what that owns.
    FetchOwned(Type),
    /// Finalizes an allocatable coarray, and frees what it owns.
    EndCoarray {
        ty: Type,
        rank: usize,
        lengths: usize,
    },
    /// Intrinsic assignment that calls defined assignments for components.
    AssignComponents(TypeId, Option<Arc<[ProcId]>>),
    /// What the library calls for defined input/output of a type.
    DefinedIo {
        ty: TypeId,
        procedure: ProcId,
        slot: Option<usize>,
    },
    /// Gives static variables their first values.
    Initialize(Vec<VarId>),
    /// What a debugger wants done in a call, given its record and its host's.
    Probe,
    /// Tells a debugger of the components of an object, given its address and tag.
    ListComponents(TypeId),
    /// Calls each of these.
    Sequence(Vec<Job>),
}

/// Whether a tag can say that an object is of this type.
pub fn has_header(ty: Type) -> bool {
    !matches!(ty, Type::Unlimited | Type::Assumed | Type::Procedure(_))
}

impl<'p> Plan<'p> {
    pub fn new(program: &'p Program, sources: &'p SourceMap, options: Options, request: &'p Request<'p>) -> Self {
        let mut next = 1;
        let number = |(id, ty): (TypeId, &DerivedType)| {
            next += ty.components.len() as u32;
            (id, next - ty.components.len() as u32)
        };
        let first_components = program.types.iter().map(number).collect();
        let overruns = match options.checks.has(Check::Bounds) {
            _ if options.keep_going || !request.unchecked.is_empty() => Overruns::Any,
            true => Overruns::None,
            false => Overruns::OfOpenArrays,
        };
        let (traits, overlays) = (TraitTable::new(program), origins_in_blocks(program, overruns));
        let unchecked: HashSet<&str> = request.unchecked.iter().copied().collect();
        let unchecked = sources.files().iter().map(|file| unchecked.contains(file.name())).collect();
        // A later program may read the marks, and so may a host that frees what a failed call has left.
        let marks_blocks = request.earlier.is_some()
            || (program.puns_targets && !request.procedures.is_empty())
            || options.checks.has(Check::Dangling)
            || (options.checks.has(Check::Pointers)
                && !program.borrowing_pointers.is_disjoint(&program.deallocated_pointers));
        let mut valueless =
            if options.checks.has(Check::Undefined) { valueless_members(program) } else { HashMap::new() };
        // A library may have given its values to a block that it shares.
        for &id in &request.shared {
            if let crate::typed::Storage::Block(block, _) = program[id].storage {
                valueless.remove(&block);
            }
        }
        let candidates = program.variables.ids().take_while(|_| program.is_threaded);
        let threadprivate: Vec<VarId> = candidates.filter(|&id| program[id].is_threadprivate).collect();
        let block_of =
            |&id: &VarId| if let Storage::Block(block, _) = program[id].storage { Some(block) } else { None };
        let threadprivate_blocks = threadprivate.iter().filter_map(block_of).collect();
        let hosted = &request.hosted;
        Self {
            program,
            sources,
            options,
            hosted,
            probe: None,
            marks_blocks,
            unchecked,
            traits,
            first_components,
            overlays,
            valueless,
            threadprivate,
            threadprivate_blocks,
        }
    }

    /// The checks that the procedure which starts here makes.
    pub fn checks_at(&self, span: Span) -> CheckSet {
        let is_unchecked = self.sources.locate(span).is_some_and(|at| self.unchecked[at.file_index]);
        if is_unchecked { CheckSet::NONE } else { self.options.checks }
    }

    /// The variables to mark as undefined in a COMMON block or a group of equivalenced ones.
    pub fn valueless_in(&self, block: BlockId) -> &[VarId] {
        self.valueless.get(&block).map_or(&[], Vec::as_slice)
    }

    /// It is found sooner if it is on the line of `near`, or just after it.
    pub fn position(&self, span: Span, near: Position) -> Position {
        self.sources.locate_near(span, near.file.into(), near.line).map_or_else(Position::default, |at| Position {
            line: at.line,
            column: at.column.try_into().unwrap_or(u16::MAX),
            file: at.file_index.try_into().unwrap_or(0),
        })
    }

    /// The procedure that has the body which `id` names.
    pub fn resolve(&self, mut id: ProcId) -> ProcId {
        while let Definition::Elsewhere(other) = self.program[id].definition {
            id = other;
        }
        id
    }

    /// The symbol of a procedure that neither a source nor the host defines.
    pub fn symbol_of(&self, id: ProcId) -> Option<&'p str> {
        let Definition::Foreign(symbol) = &self.program[self.resolve(id)].definition else { return None };
        self.host_function(symbol, id).is_none().then_some(symbol)
    }

    /// The number of the host's function of this name or binding label.
    pub fn host_function(&self, symbol: &str, id: ProcId) -> Option<usize> {
        self.hosted.iter().rposition(|it| it.eq_ignore_ascii_case(&self.program[id].name) || *it == symbol)
    }

    pub fn has(&self, ty: Type, traits: Traits) -> bool {
        self.traits.of(ty).any(traits)
    }

    /// The type and its ancestors, nearest first.
    pub fn lineage(&self, id: Option<TypeId>) -> impl Iterator<Item = TypeId> + use<'p> {
        let program = self.program;
        std::iter::successors(id, move |&id| program[id].parent)
    }

    /// Whether every `inner` object is an `outer` one.
    pub fn is_within(&self, inner: Type, outer: Type) -> bool {
        outer.derived().is_none_or(|outer| self.lineage(inner.derived()).any(|id| id == outer))
    }

    pub fn inherited_components(&self, id: TypeId) -> usize {
        self.program[id].parent.map_or(0, |parent| self.program[parent].components.len())
    }

    /// For alias classes: the same number for a component in the type that declares it and in every extension.
    pub fn component_number(&self, id: TypeId, index: usize) -> u32 {
        let declarer = self.lineage(Some(id)).find(|&id| index >= self.inherited_components(id)).unwrap_or(id);
        self.first_components[&declarer] + index as u32
    }

    pub fn length_count(&self, ty: Type) -> usize {
        match ty {
            Type::Character(_) => 1,
            _ => ty.derived().map_or(0, |id| self.program[id].lengths.len()),
        }
    }

    /// A COMMON block is so in every unit if it is in any.
    pub fn is_threadprivate(&self, id: VarId) -> bool {
        match self.program[id].storage {
            Storage::Block(block, _) => self.threadprivate_blocks.contains(&block),
            _ => self.program[id].is_threadprivate,
        }
    }

    pub fn static_origin(&self, id: VarId) -> Origin {
        let own = Origin::of_variable(&self.program[id], Root::Global(id.0));
        self.overlays.get(&id).map_or(own, |&shared| Origin { volatile: own.volatile, ..shared })
    }

    pub fn type_name(&self, ty: Type) -> String {
        match ty {
            Type::Integer(kind) => format!("integer({kind})"),
            Type::Real(kind) => format!("real({kind})"),
            Type::Complex(kind) => format!("complex({kind})"),
            Type::Logical(kind) => format!("logical({kind})"),
            Type::Character(kind) => format!("character(kind={kind})"),
            Type::Derived(id) | Type::Class(id) => self.program[id].name.clone(),
            Type::Unlimited | Type::Assumed | Type::Procedure(_) => "*".into(),
        }
    }
}

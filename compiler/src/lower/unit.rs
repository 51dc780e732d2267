//! The program being built: the queue of procedures to lower, and the tables that they share.

use std::cell::{Cell, RefCell};
use std::collections::VecDeque;
use std::sync::Arc;

use fvm_vm::Native;
use fvm_vm::bytecode::{self as bc, NativeId, Position, SiteId, SiteKind};
use hashbrown::{HashMap, HashSet};

use super::lifecycle::{FIRST_BINDING_SLOT, Operation};
use super::statics::Statics;
use super::traits::TraitTable;
use super::variable::Captured;
use super::{Lower, Options};
use crate::diagnostic::Diagnostics;
use crate::source::{SourceMap, Span};
use crate::typed::{Definition, ProcId, Procedure, Program, Type, TypeId, VarId, layout};

/// A procedure of the bytecode, by what it is made from.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Job {
    /// A procedure, and for an internal one the entry point of its host.
    Body(ProcId, Option<ProcId>),
    /// The same, as a procedure value calls it.
    Adapter(ProcId, Option<ProcId>),
    /// A procedure without a body, called as if it had one.
    Forward(ProcId),
    /// A procedure value for C functions of this interface.
    CallPointer(ProcId),
    /// Holds the number of a procedure that an earlier program had.
    Vanished(u32),
    Lifecycle(Type, Operation),
    /// Intrinsic assignment that calls defined assignments for components.
    AssignComponents(TypeId, Option<Arc<[ProcId]>>),
    /// What the library calls for defined input/output: the item's type, the procedure and its slot.
    DefinedIo(TypeId, ProcId, Option<usize>),
    Initialize(Vec<VarId>),
    InitializeAll(Vec<bc::ProcId>),
}

#[derive(Default)]
struct Tables {
    out: bc::Program,
    queue: VecDeque<(bc::ProcId, Job)>,
    jobs: HashMap<Job, bc::ProcId>,
    natives: HashMap<Native, NativeId>,
    headers: HashMap<Type, bc::TypeId>,
    /// The types whose tags can exist at run time, in the order they were met.
    instantiated: Vec<Type>,
    is_instantiated: HashSet<Type>,
    /// The slots that are called through each declared type; `None` is `CLASS(*)`.
    used_slots: HashMap<Option<TypeId>, Vec<u32>>,
    components: HashMap<(TypeId, usize), u32>,
    refusals: Vec<(Span, String)>,
}

pub struct Unit<'p> {
    pub program: &'p Program,
    sources: &'p SourceMap,
    pub options: Options,
    pub hosted: &'p [&'p str],
    pub traits: TraitTable,
    pub statics: RefCell<Statics>,
    /// How the internal procedures of each entry point find its variables.
    pub captured: RefCell<HashMap<(ProcId, VarId), Captured>>,
    tables: RefCell<Tables>,
    last_position: Cell<Position>,
}

/// Keeps each initializer's registers and constants within a procedure's limits.
const STATICS_PER_INITIALIZER: usize = 64;

impl<'p> Unit<'p> {
    pub fn new(program: &'p Program, sources: &'p SourceMap, options: Options, hosted: &'p [&'p str]) -> Self {
        let mut tables = Tables::default();
        tables.out.types.push(bc::TypeInfo { name: "no type".into(), ..Default::default() });
        Self {
            program,
            sources,
            options,
            hosted,
            traits: TraitTable::new(program),
            statics: RefCell::new(Statics::new(program)),
            captured: RefCell::default(),
            tables: RefCell::new(tables),
            last_position: Cell::default(),
        }
    }

    pub fn position(&self, span: Span) -> Position {
        let position =
            self.sources.locate_near(span, self.last_position.get().file.into(), self.last_position.get().line);
        self.last_position.set(position.map_or_else(Position::default, |at| Position {
            line: at.line,
            column: at.column.try_into().unwrap_or(u16::MAX),
            file: at.file_index.try_into().unwrap_or(0),
        }));
        self.last_position.get()
    }

    pub fn refuse(&self, span: Span, message: String) {
        let refusals = &mut self.tables.borrow_mut().refusals;
        if refusals.last().is_none_or(|last| last.0 != span) {
            refusals.push((span, message));
        }
    }

    pub fn request(&self, job: Job) -> bc::ProcId {
        let tables = &mut *self.tables.borrow_mut();
        *tables.jobs.entry(job).or_insert_with_key(|job| {
            let id = bc::ProcId(tables.out.procedures.len() as u32);
            tables.out.procedures.push(bc::Procedure::default());
            tables.queue.push_back((id, job.clone()));
            id
        })
    }

    pub fn body(&self, procedure: ProcId, host: Option<ProcId>) -> bc::ProcId {
        self.request(Job::Body(procedure, host))
    }

    /// The procedure that has the body which `id` names.
    pub fn resolve(&self, mut id: ProcId) -> ProcId {
        while let Definition::Elsewhere(other) = self.program[id].definition {
            id = other;
        }
        id
    }

    /// A module or external procedure, with the direct convention of its interface.
    pub fn entry(&self, id: ProcId) -> bc::ProcId {
        match self.callable_body(id) {
            Some(body) => {
                // Only an instance of a template can bind a procedure that has a host.
                if self.takes_link(body) {
                    let Procedure { name, span, .. } = &self.program[body];
                    self.refuse(*span, format!("binding `{name}` to a type is not supported in an instance that is given an internal procedure"));
                }
                self.body(body, self.program[body].host)
            }
            None => self.request(Job::Forward(id)),
        }
    }

    pub fn native(&self, native: Native) -> NativeId {
        let tables = &mut *self.tables.borrow_mut();
        *tables.natives.entry(native).or_insert_with(|| {
            tables.out.natives.push(native);
            NativeId(tables.out.natives.len() as u32 - 1)
        })
    }

    pub fn foreign(&self, function: bc::ForeignFunction) -> bc::ForeignId {
        let foreign = &mut self.tables.borrow_mut().out.foreign;
        let same =
            |known: &bc::ForeignFunction| known.callee == function.callee && known.signature == function.signature;
        let index = foreign.iter().position(same).unwrap_or_else(|| {
            foreign.push(function);
            foreign.len() - 1
        });
        bc::ForeignId(index as u32)
    }

    pub fn site(&self, site: bc::Site) -> SiteId {
        let sites = &mut self.tables.borrow_mut().out.sites;
        sites.push(site);
        SiteId(sites.len() as u32 - 1)
    }

    pub fn use_slot(&self, declared: Type, slot: u32) {
        let mut tables = self.tables.borrow_mut();
        let slots = tables.used_slots.entry(declared.derived()).or_default();
        if !slots.contains(&slot) {
            slots.push(slot);
        }
    }

    pub fn header(&self, ty: Type) -> bc::TypeId {
        let ty = match ty {
            Type::Class(id) => Type::Derived(id),
            Type::Unlimited | Type::Assumed | Type::Procedure(_) => return bc::TypeId(0),
            _ => ty,
        };
        if let Some(&id) = self.tables.borrow().headers.get(&ty) {
            return id;
        }
        let derived = ty.derived().map(|id| &self.program[id]);
        let info = bc::TypeInfo {
            name: self.type_name(ty),
            parent: derived.and_then(|derived| derived.parent).map(|parent| self.header(Type::Derived(parent))),
            size: layout::type_size(self.program, ty).unwrap_or(0),
            slots: vec![None; FIRST_BINDING_SLOT as usize + derived.map_or(0, |derived| derived.bindings.len())],
        };
        let tables = &mut *self.tables.borrow_mut();
        let id = bc::TypeId(tables.out.types.len() as u32);
        tables.out.types.push(info);
        tables.headers.insert(ty, id);
        id
    }

    /// Holds the number of a type that an earlier program had.
    pub fn skip_header(&self) {
        self.tables.borrow_mut().out.types.push(bc::TypeInfo { name: "a replaced type".into(), ..Default::default() });
    }

    /// The type of each header, in order.
    pub fn header_types(&self) -> Vec<Option<Type>> {
        let headers = &self.tables.borrow().headers;
        let mut types = vec![None; headers.values().map(|id| id.index() + 1).max().unwrap_or(0)];
        headers.iter().for_each(|(&ty, id)| types[id.index()] = Some(ty));
        types
    }

    /// The procedures that have values, apart from internal ones.
    pub fn adapters(&self) -> Vec<(bc::ProcId, ProcId)> {
        let adapter = |(job, &code): (&Job, _)| if let Job::Adapter(id, None) = *job { Some((code, id)) } else { None };
        self.tables.borrow().jobs.iter().filter_map(adapter).collect()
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

    pub fn mark_instantiated(&self, ty: Type) {
        let ty = ty.derived().map_or(ty, Type::Derived);
        let tables = &mut *self.tables.borrow_mut();
        if !matches!(ty, Type::Unlimited | Type::Assumed | Type::Procedure(_)) && tables.is_instantiated.insert(ty) {
            tables.instantiated.push(ty);
        }
    }

    /// A header on which a host may call any binding and any operation on a scalar.
    pub fn expose(&self, ty: Type) -> bc::TypeId {
        self.mark_instantiated(ty);
        let bindings = ty.derived().map_or(0, |id| self.program[id].bindings.len() as u32);
        let operations = [Operation::Initialize, Operation::Duplicate, Operation::Release, Operation::Destroy(0)];
        for slot in operations.map(Operation::slot).into_iter().chain(FIRST_BINDING_SLOT..FIRST_BINDING_SLOT + bindings)
        {
            self.use_slot(ty, slot);
        }
        self.header(ty)
    }

    /// The same number for a component in the type that declares it and in every extension.
    pub fn component_number(&self, mut id: TypeId, index: usize) -> u32 {
        while let Some(parent) = self.program[id].parent.filter(|&parent| index < self.program[parent].components.len())
        {
            id = parent;
        }
        let components = &mut self.tables.borrow_mut().components;
        let next = components.len() as u32 + 1;
        *components.entry((id, index)).or_insert(next)
    }

    /// The type and its ancestors, nearest first.
    pub fn lineage(&self, id: Option<TypeId>) -> impl Iterator<Item = TypeId> + 'p {
        let program = self.program;
        std::iter::successors(id, move |&id| program[id].parent)
    }

    /// Requests the procedure of each slot that some site can reach.
    fn fill_slots(&self) {
        let instantiated = self.tables.borrow().instantiated.clone();
        for ty in instantiated {
            let header = self.header(ty);
            for declared in self.lineage(ty.derived()).map(Some).chain([None]) {
                let slots = self.tables.borrow().used_slots.get(&declared).cloned().unwrap_or_default();
                for slot in slots {
                    let procedure = match (Operation::of_slot(slot), ty.derived()) {
                        (Some(operation), _) => Some(self.request(Job::Lifecycle(ty, operation))),
                        (None, Some(id)) => {
                            self.program[id].bindings[(slot - FIRST_BINDING_SLOT) as usize].1.map(|id| self.entry(id))
                        }
                        (None, None) => None,
                    };
                    self.tables.borrow_mut().out.types[header.index()].slots[slot as usize] = procedure;
                }
            }
        }
    }

    fn run_queue(&self) {
        while let Some((id, job)) = self.next_job() {
            let procedure = self.build(id, &job);
            self.tables.borrow_mut().out.procedures[id.index()] = procedure;
        }
    }

    fn next_job(&self) -> Option<(bc::ProcId, Job)> {
        self.tables.borrow_mut().queue.pop_front()
    }

    fn build(&self, id: bc::ProcId, job: &Job) -> bc::Procedure {
        let host = match *job {
            Job::Body(procedure, host) => host.or(Some(procedure)),
            Job::Adapter(_, host) => host,
            _ => None,
        };
        let lower = Lower::new(self, id, host);
        let name = match job {
            Job::Body(procedure, _) => lower.build_body(*procedure),
            Job::Adapter(procedure, _) => lower.build_adapter(*procedure),
            Job::Forward(procedure) => lower.build_forwarder(*procedure),
            Job::CallPointer(interface) => lower.build_pointer_call(*interface),
            Job::Vanished(_) => lower.build_refusal("this procedure has been replaced since it was pointed at"),
            Job::Lifecycle(ty, operation) => lower.build_operation(*ty, *operation),
            Job::AssignComponents(ty, specifics) => lower.build_component_assignment(*ty, specifics),
            Job::DefinedIo(ty, procedure, slot) => lower.build_defined_io(*ty, *procedure, *slot),
            Job::Initialize(variables) => lower.build_initializer(variables),
            Job::InitializeAll(parts) => {
                parts.iter().for_each(|&part| _ = lower.call_procedure(part, &[], &[]));
                lower.return_values(&[]);
                "initialization".into()
            }
        };
        let emitter = lower.emitter.into_inner();
        if emitter.overflowed {
            let span = if let Job::Body(procedure, _) = job { self.program[*procedure].span } else { lower.span.get() };
            self.refuse(span, format!("`{name}` is too large: a procedure can have 65,535 registers and checks"));
        }
        bc::Procedure { name, synthetic: !matches!(job, Job::Body(..)), ..emitter.finish() }
    }

    pub fn finish(&self, diagnostics: &mut Diagnostics) -> bc::Program {
        let mut initializers = Vec::new();
        while !self.tables.borrow().queue.is_empty() || self.statics.borrow().has_pending() {
            self.run_queue();
            let pending = self.statics.borrow_mut().take_pending();
            let batches = pending.chunks(STATICS_PER_INITIALIZER);
            initializers.extend(batches.map(|batch| self.request(Job::Initialize(batch.to_vec()))));
            self.run_queue();
            self.fill_slots();
        }
        // Most statics are wholly in the image, which leaves their initializer with only its return.
        initializers.retain(|id| self.tables.borrow().out.procedures[id.index()].code.len() > 1);
        let initializer = (!initializers.is_empty()).then(|| self.request(Job::InitializeAll(initializers)));
        self.run_queue();

        let tables = &mut *self.tables.borrow_mut();
        for (span, message) in tables.refusals.drain(..) {
            diagnostics.error(span, message);
        }
        let (static_size, data) = self.statics.borrow_mut().take_image();
        let constant_data = self.statics.borrow().small_constants();
        let files = self
            .sources
            .files()
            .iter()
            .map(|file| bc::SourceFile { name: file.name().into(), text: text_of(file.text()) });
        bc::Program {
            static_size,
            data,
            constant_data,
            initializer,
            files: files.collect(),
            ..std::mem::take(&mut tables.out)
        }
    }
}

fn text_of(bytes: &[u8]) -> Arc<str> {
    // The lossy conversion is far slower, even when it loses nothing.
    str::from_utf8(bytes).map_or_else(|_| String::from_utf8_lossy(bytes).into(), Arc::from)
}

impl Lower<'_> {
    pub fn site(&self, kind: SiteKind, name: &str) -> SiteId {
        let position = self.emitter.borrow().position;
        self.unit.site(bc::Site { kind, name: name.into(), procedure: self.id, position })
    }
}

//! Lowering a program so that it can take over the memory of an earlier one, as the prompt does.
//!
//! What that memory can hold must keep its number: static addresses, type tags and procedure values. An entity
//! is recognized by where it is declared, in a file whose name and text are unchanged.

use std::hash::{DefaultHasher, Hash, Hasher};
use std::ops::Range;
use std::sync::Arc;

use fvm_vm::bytecode::{self as bc};
use hashbrown::{HashMap, HashSet};

use super::Assembler;
use crate::lower::plan::{Job, Plan};
use crate::source::{SourceMap, Span};
use crate::typed::exports::Member;
use crate::typed::{BlockId, Id, ProcId, Program, Storage, Table, Type, TypeId, VarId, Variable, layout};

pub type Key = u64;

/// Where a program put what its memory can refer to.
#[derive(Clone, Debug, Default)]
pub struct Arrangement {
    pub debugging: crate::lower::Debugging,
    static_size: u64,
    variables: HashMap<Key, u64>,
    /// The start of the block that each variable in an EQUIVALENCE lies in.
    blocks: HashMap<Key, u64>,
    /// The room of each COMMON block, by its symbol.
    commons: HashMap<String, Range<u64>>,
    constants: Arc<HashMap<Arc<[u8]>, u64>>,
    /// The types in the order of their headers, after the first.
    headers: Vec<Header>,
    adapters: HashMap<bc::ProcId, Key>,
    /// The only procedure values that memory has, if that is known.
    held_values: Option<HashSet<bc::ProcId>>,
}

impl Arrangement {
    /// Adds what a program that followed this one has arranged. It need not have had all that came before.
    /// Gives the old room and the new start of each COMMON block that has outgrown its room.
    pub fn extend(&mut self, later: Self) -> Vec<(Range<u64>, u64)> {
        self.static_size = later.static_size;
        self.variables.extend(later.variables);
        self.blocks.extend(later.blocks);
        Arc::make_mut(&mut self.constants).extend(Arc::unwrap_or_clone(later.constants));
        self.headers.extend(later.headers.into_iter().skip(self.headers.len()));
        self.adapters.extend(later.adapters);
        let moved = later.commons.into_iter().filter_map(|(symbol, room)| {
            let is_new = self.commons.get(&symbol).is_none_or(|old| old.start != room.start);
            is_new.then(|| self.commons.insert(symbol, room.clone()))?.map(|old| (old, room.start))
        });
        moved.collect()
    }

    /// Frees the numbers of all other procedures.
    pub fn keep_values(&mut self, held: impl IntoIterator<Item = bc::ProcId>) {
        let held = self.held_values.insert(held.into_iter().collect());
        self.adapters.retain(|id, _| held.contains(id));
    }

    /// Where those of a program's static variables lie that an earlier program has used.
    pub fn offsets(&self, program: &Program, sources: &SourceMap) -> HashMap<VarId, u64> {
        self.known_variables(&Keys::new(program, sources))
    }

    fn known_variables(&self, keys: &Keys) -> HashMap<VarId, u64> {
        keys.variables.iter().filter_map(|(id, key)| Some((id, *self.variables.get(key)?))).collect()
    }
}

/// Whether any variable or component that outlasts a call is of a type that `is_wanted`.
pub fn has_lasting(program: &Program, is_wanted: impl Fn(Type) -> bool) -> bool {
    let variables =
        program.variables.iter().filter(|(_, it)| matches!(it.storage, Storage::Static | Storage::Block(..)));
    let components = program.types.iter().flat_map(|(_, ty)| &ty.components).map(|it| &it.declaration);
    variables.map(|(_, it)| &it.declaration).chain(components).any(|it| is_wanted(it.spec.ty))
}

/// A debugger comes upon those in the frames too.
fn keeps_procedure_values(plan: &Plan) -> bool {
    plan.options.is_debugged || has_lasting(plan.program, |ty| matches!(ty, Type::Procedure(_)))
}

#[derive(Clone, Copy, Debug)]
enum Header {
    Intrinsic(Type),
    Derived(Key),
}

pub struct Keys {
    pub variables: Table<VarId, Key>,
    pub procedures: Table<ProcId, Key>,
    types: Table<TypeId, Key>,
}

impl Keys {
    pub fn new(program: &Program, sources: &SourceMap) -> Self {
        let files: Vec<Key> = sources.files().iter().map(|file| hash((file.name(), file.text()))).collect();
        let place = |span: Span| sources.locate(span).map(|at| (files[at.file_index], at.line, at.column));
        // Some entities that the compiler makes share a place and a name.
        let mut counts = HashMap::<Key, u32>::new();
        let mut key = |member: Member, span: Span, name: &str| {
            let instance = program.exports.instances.get(&member).map(|instance| {
                (&instance.arguments, instance.declarations.iter().fold(0, |all, &span| all ^ hash(place(span))))
            });
            let first = hash((std::mem::discriminant(&member), place(span), name, instance));
            hash((first, *counts.entry(first).and_modify(|count| *count += 1).or_default()))
        };
        let declared = program.types.map(|id, ty| key(Member::Type(id), ty.span, &ty.name));
        let types = declared.map(|id, _| type_key(program, &declared, id));
        let variable = |id, variable: &Variable| {
            let (declaration, ty) = (&variable.declaration, variable.declaration.spec.ty);
            let ty = ty.derived().map_or_else(|| hash(std::mem::discriminant(&ty)), |id| types[id]);
            let block = if let Storage::Block(block, _) = variable.storage { program[block].size } else { 0 };
            hash((
                key(Member::Variable(id), variable.span, &variable.name),
                ty,
                layout::size(program, declaration),
                block,
            ))
        };
        let variables = program.variables.map(variable);
        let procedures =
            program.procedures.map(|id, procedure| key(Member::Procedure(id), procedure.span, &procedure.name));
        Self { variables, procedures, types }
    }
}

impl Assembler<'_> {
    /// Comes before any other request.
    pub fn resume(&mut self, earlier: &Arrangement, keys: &Keys) {
        let statics = &mut self.statics;
        statics.size = statics.size.max(earlier.static_size);
        statics.earlier_constants = earlier.constants.clone();
        statics.variables = earlier.known_variables(keys);
        let start = |(id, block): (VarId, BlockId)| Some((block, *earlier.blocks.get(&keys.variables[id])?));
        statics.blocks = equivalenced(self.plan.program).filter_map(start).collect();
        for (&block, symbol) in &self.plan.program.symbols.blocks {
            let room = earlier.commons.get(symbol).filter(|it| self.plan.program[block].size <= it.end - it.start);
            statics.blocks.extend(room.map(|room| (block, room.start)));
        }
        let types = by_key(&keys.types);
        for header in &earlier.headers {
            let ty = match header {
                Header::Intrinsic(ty) => Some(*ty),
                Header::Derived(key) => types.get(key).copied().map(Type::Derived),
            };
            match ty {
                Some(ty) => {
                    self.header(ty);
                    self.mark_instantiated(ty);
                }
                None => self.out.types.push(bc::TypeInfo { name: "a replaced type".into(), ..Default::default() }),
            }
        }
        if !keeps_procedure_values(self.plan) {
            return;
        }
        let procedures = by_key(&keys.procedures);
        let mut vacant = Vec::new();
        for id in (0..earlier.adapters.keys().map(|id| id.0 + 1).max().unwrap_or(0)).map(bc::ProcId) {
            let procedure = earlier.adapters.get(&id).and_then(|key| procedures.get(key));
            if earlier.held_values.as_ref().is_some_and(|held| !held.contains(&id)) {
                self.jobs.push(Job::Vanished(id.0));
                vacant.push(id);
            } else {
                self.request(
                    procedure.map_or(Job::Vanished(id.0), |&procedure| Job::Adapter { procedure, host: None }),
                );
            }
        }
        self.vacant = vacant.into_iter().rev().collect();
    }

    /// The procedures that a procedure value can stand for, each with its declaration if it has one.
    pub fn values(&self) -> Vec<(bc::ProcId, Option<ProcId>)> {
        let value = |(job, number): (&Job, u32)| match *job {
            Job::Adapter { procedure, .. } => Some((bc::ProcId(number), Some(procedure))),
            Job::CallPointer(_) | Job::CallClosure(_) => Some((bc::ProcId(number), None)),
            _ => None,
        };
        self.jobs.iter().zip(0..).filter_map(value).collect()
    }

    pub fn arrangement(&self, keys: &Keys) -> Arrangement {
        let statics = &self.statics;
        let mut types = vec![None; self.headers.values().map(|id| id.index() + 1).max().unwrap_or(0)];
        self.headers.iter().for_each(|(&ty, id)| types[id.index()] = Some(ty));
        let keeps_values = keeps_procedure_values(self.plan);
        let adapter = |(job, &code): (&Job, _)| match *job {
            Job::Adapter { procedure, host: None } => Some((code, keys.procedures[procedure])),
            _ => None,
        };
        let header = |ty: Option<Type>| match ty {
            Some(Type::Derived(id)) => Header::Derived(keys.types[id]),
            Some(ty) => Header::Intrinsic(ty),
            None => Header::Derived(0),
        };
        let start = |(id, block): (VarId, BlockId)| Some((keys.variables[id], *statics.blocks.get(&block)?));
        let room = |(&block, symbol): (&BlockId, &String)| {
            statics.blocks.get(&block).map(|&start| (symbol.clone(), start..start + self.plan.program[block].size))
        };
        Arrangement {
            debugging: self.debugging(keys),
            static_size: statics.size,
            variables: statics.variables.iter().map(|(id, &offset)| (keys.variables[*id], offset)).collect(),
            blocks: equivalenced(self.plan.program).filter_map(start).collect(),
            commons: self.plan.program.symbols.blocks.iter().filter_map(room).collect(),
            constants: Arc::new(statics.constants.clone()),
            headers: types.into_iter().skip(1).map(header).collect(),
            adapters: self.procedures.iter().filter(|_| keeps_values).filter_map(adapter).collect(),
            held_values: None,
        }
    }
}

fn hash(value: impl Hash) -> Key {
    let mut hasher = DefaultHasher::new();
    value.hash(&mut hasher);
    hasher.finish()
}

fn by_key<I: Id>(keys: &Table<I, Key>) -> HashMap<Key, I> {
    keys.iter().map(|(id, &key)| (key, id)).collect()
}

/// A type is another one if any type that it is made of is.
fn type_key(program: &Program, declared: &Table<TypeId, Key>, id: TypeId) -> Key {
    let (mut parts, mut next) = (vec![id], 0);
    while let Some(&part) = parts.get(next) {
        let components = program[part].components.iter().filter_map(|it| it.declaration.spec.ty.derived());
        for inner in components.chain(program[part].parent) {
            if !parts.contains(&inner) {
                parts.push(inner);
            }
        }
        next += 1;
    }
    let part = |&id: &TypeId| (declared[id], layout::type_size(program, Type::Derived(id)));
    hash(parts.iter().map(part).collect::<Vec<_>>())
}

fn equivalenced(program: &Program) -> impl Iterator<Item = (VarId, BlockId)> {
    program.variables.iter().filter_map(|(id, variable)| match variable.storage {
        Storage::Block(block, _) if !program.symbols.blocks.contains_key(&block) => Some((id, block)),
        _ => None,
    })
}

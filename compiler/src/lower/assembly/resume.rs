//! Lowering a program so that it can take over the memory of an earlier one, as the prompt does.
//!
//! What that memory can hold must keep its number: static addresses, type tags and procedure values. An entity
//! is recognized by where it is declared, in a file whose name and text are unchanged.

use std::hash::{DefaultHasher, Hash, Hasher};
use std::sync::Arc;

use fvm_vm::bytecode::{self as bc};
use hashbrown::HashMap;

use super::Assembler;
use crate::lower::plan::{Job, Plan};
use crate::source::{SourceMap, Span};
use crate::typed::{BlockId, Id, ProcId, Program, Storage, Table, Type, TypeId, VarId, Variable, layout};

pub type Key = u64;

/// Where a program put what its memory can refer to.
#[derive(Clone, Debug, Default)]
pub struct Arrangement {
    pub debugging: crate::lower::Debugging,
    static_size: u64,
    variables: HashMap<Key, u64>,
    /// The start of the block that each variable in COMMON or EQUIVALENCE lies in.
    blocks: HashMap<Key, u64>,
    constants: Arc<HashMap<Arc<[u8]>, u64>>,
    /// The types in the order of their headers, after the first.
    headers: Vec<Header>,
    adapters: HashMap<bc::ProcId, Key>,
}

impl Arrangement {
    /// Adds what a program that followed this one has arranged. It need not have had all that came before.
    pub fn extend(&mut self, later: Self) {
        self.static_size = later.static_size;
        self.variables.extend(later.variables);
        self.blocks.extend(later.blocks);
        Arc::make_mut(&mut self.constants).extend(Arc::unwrap_or_clone(later.constants));
        self.headers.extend(later.headers.into_iter().skip(self.headers.len()));
        self.adapters.extend(later.adapters);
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
        // The instances of a template share their declarations.
        let mut counts = HashMap::<Key, u32>::new();
        let mut key = |table: u8, span: Span, name: &str| {
            let place = sources.locate(span).map(|at| (files[at.file_index], at.line, at.column));
            let first = hash((table, place, name));
            hash((first, *counts.entry(first).and_modify(|count| *count += 1).or_default()))
        };
        let declared = program.types.map(|_, ty| key(0, ty.span, &ty.name));
        let types = declared.map(|id, _| type_key(program, &declared, id));
        let variable = |_, variable: &Variable| {
            let (declaration, ty) = (&variable.declaration, variable.declaration.spec.ty);
            let ty = ty.derived().map_or_else(|| hash(std::mem::discriminant(&ty)), |id| types[id]);
            let block = if let Storage::Block(block, _) = variable.storage { program[block].size } else { 0 };
            hash((key(1, variable.span, &variable.name), ty, layout::size(program, declaration), block))
        };
        let variables = program.variables.map(variable);
        let procedures = program.procedures.map(|_, procedure| key(2, procedure.span, &procedure.name));
        Self { variables, procedures, types }
    }
}

impl Assembler<'_> {
    /// Comes before any other request.
    pub fn resume(&mut self, earlier: &Arrangement, keys: &Keys) {
        let statics = &mut self.statics;
        statics.size = statics.size.max(earlier.static_size);
        statics.earlier_constants = earlier.constants.clone();
        let variables = keys.variables.iter();
        statics.variables = variables.filter_map(|(id, key)| Some((id, *earlier.variables.get(key)?))).collect();
        let start = |(id, block): (VarId, BlockId)| Some((block, *earlier.blocks.get(&keys.variables[id])?));
        statics.blocks = block_members(self.plan.program).filter_map(start).collect();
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
        for number in 0..earlier.adapters.keys().map(|id| id.0 + 1).max().unwrap_or(0) {
            let procedure = earlier.adapters.get(&bc::ProcId(number)).and_then(|key| procedures.get(key));
            self.request(procedure.map_or(Job::Vanished(number), |&procedure| Job::Adapter { procedure, host: None }));
        }
    }

    /// Where the types and procedures are declared that memory may now refer to by number.
    pub fn numbered_entities(&self) -> Vec<Span> {
        let (program, keeps_values) = (self.plan.program, keeps_procedure_values(self.plan));
        let types = self.instantiated.iter().filter_map(|ty| ty.derived()).map(|id| program[id].span);
        let adapted =
            |job: &Job| if let Job::Adapter { procedure, .. } = *job { Some(program[procedure].span) } else { None };
        types.chain(self.jobs.iter().filter(|_| keeps_values).filter_map(adapted)).collect()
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
        Arrangement {
            debugging: self.debugging(keys),
            static_size: statics.size,
            variables: statics.variables.iter().map(|(id, &offset)| (keys.variables[*id], offset)).collect(),
            blocks: block_members(self.plan.program).filter_map(start).collect(),
            constants: Arc::new(statics.constants.clone()),
            headers: types.into_iter().skip(1).map(header).collect(),
            adapters: self.procedures.iter().filter(|_| keeps_values).filter_map(adapter).collect(),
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

fn block_members(program: &Program) -> impl Iterator<Item = (VarId, BlockId)> {
    program.variables.iter().filter_map(|(id, variable)| match variable.storage {
        Storage::Block(block, _) => Some((id, block)),
        _ => None,
    })
}

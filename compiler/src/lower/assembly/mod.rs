//! Finds what is reachable, has it lowered, and joins the procedures into a program.
//!
//! Work goes in rounds. The jobs that are waiting are lowered, on several threads if they are large, and then their
//! [`Requests`] are granted in the order of the jobs: each symbol gets its address or number, which may queue new jobs.
//! Only that second step changes the program's tables, so the result does not depend on the threads.
//!
//! A dispatch slot is filled, and its procedure lowered, only once its type is instantiated and some site calls it.

mod counters;
mod debugging;
mod resume;
mod statics;
mod symbols;
mod workers;

use std::collections::VecDeque;

use fvm_stdlib::protocol::Schema;
use fvm_vm::Native;
use fvm_vm::bytecode::layout::procedure_value;
use fvm_vm::bytecode::{self as bc, CSignature, ForeignId, NativeId, Operand, SiteKind};
use hashbrown::{HashMap, HashSet};

pub use resume::{Arrangement, Key, Keys, has_lasting};
use statics::Statics;
use symbols::DataSymbols;
use workers::lower_all;

use crate::checks::Check;
use crate::diagnostic::Diagnostics;
use crate::lower::builder::{Builder, InitialData, Refusal, Relocation, Requests, SlotUse, Symbol};
use crate::lower::data::{self, HostFrame};
use crate::lower::object::{FIRST_BINDING_SLOT, Operation};
use crate::lower::plan::{Job, Plan, has_header};
use crate::source::{SourceFile, SourceMap, Span};
use crate::typed::{ProcId, Procedure, Type, TypeId, VarId, layout};

/// Keeps each initializer's registers and constants within a procedure's limits.
const STATICS_PER_INITIALIZER: usize = 64;

/// Bounds the requests that wait to be granted.
const JOBS_PER_ROUND: usize = 2048;

pub struct Assembler<'p> {
    plan: &'p Plan<'p>,
    out: bc::Program,
    statics: Statics,
    data_symbols: DataSymbols,
    /// The job of each procedure of `out`.
    jobs: Vec<Job>,
    /// Those that are yet to be lowered.
    waiting: VecDeque<bc::ProcId>,
    /// The numbers among those of an earlier program that are free again, the lowest last.
    vacant: Vec<bc::ProcId>,
    procedures: HashMap<Job, bc::ProcId>,
    natives: HashMap<Native, NativeId>,
    foreign: HashMap<(bc::Callee, CSignature), ForeignId>,
    headers: HashMap<Type, bc::TypeId>,
    /// The types whose tags can exist at run time, in the order they were met.
    instantiated: Vec<Type>,
    is_instantiated: HashSet<Type>,
    /// The slots that are called through each declared type; `None` is `CLASS(*)`.
    used_slots: HashMap<Option<TypeId>, Vec<u32>>,
    /// By the host's entry point.
    frames: HashMap<ProcId, HostFrame>,
    guarded: Vec<debugging::Guarded>,
    refusals: Vec<Refusal>,
}

impl<'p> Assembler<'p> {
    pub fn new(plan: &'p Plan<'p>) -> Self {
        let types = vec![bc::TypeInfo { name: "no type".into(), ..Default::default() }];
        Self {
            plan,
            out: bc::Program { types, ..Default::default() },
            statics: Statics::default(),
            data_symbols: DataSymbols::default(),
            jobs: Vec::new(),
            waiting: VecDeque::new(),
            vacant: Vec::new(),
            procedures: HashMap::new(),
            natives: HashMap::new(),
            foreign: HashMap::new(),
            headers: HashMap::new(),
            instantiated: Vec::new(),
            is_instantiated: HashSet::new(),
            used_slots: HashMap::new(),
            frames: HashMap::new(),
            guarded: Vec::new(),
            refusals: Vec::new(),
        }
    }

    pub fn request(&mut self, job: Job) -> bc::ProcId {
        *self.procedures.entry(job).or_insert_with_key(|job| {
            let id = self.vacant.pop().unwrap_or(bc::ProcId(self.jobs.len() as u32));
            match self.jobs.get_mut(id.index()) {
                Some(vacancy) => *vacancy = job.clone(),
                None => self.jobs.push(job.clone()),
            }
            self.waiting.push_back(id);
            id
        })
    }

    /// A module or external procedure, with the direct convention of its interface.
    pub fn entry(&mut self, id: ProcId) -> bc::ProcId {
        let Some(body) = self.plan.callable_body(id) else { return self.request(Job::Forward(id)) };
        let Procedure { name, span, host, .. } = &self.plan.program[body];
        // Only an instance of a template can bind a procedure that has a host.
        if self.plan.takes_link(body) {
            let message = format!(
                "binding `{name}` to a type is not supported in an instance that is given an internal procedure"
            );
            self.refusals.push(Refusal { span: *span, message });
        }
        self.request(Job::Body { procedure: body, host: *host })
    }

    /// A procedure that libraries call by this symbol.
    pub fn export(&mut self, symbol: &str, procedure: ProcId) {
        let adapter = self.request(Job::Adapter { procedure, host: None });
        self.out.symbols.exported.push((symbol.into(), adapter));
    }

    /// Where a static variable lies.
    pub fn variable(&mut self, id: VarId) -> u64 {
        let builder = Builder::new(self.plan, None);
        let (symbol, offset) = data::static_location(&builder, id);
        let (_, requests) = builder.finish(String::new(), Span::default());
        let values = self.resolve_all(&requests);
        self.data_symbols.add(
            self.plan,
            &requests.symbols[symbol.0 as usize],
            values[symbol.0 as usize],
            Default::default(),
        );
        self.refusals.extend(requests.refusals);
        values[symbol.0 as usize] + offset
    }

    /// Lays out side by side all that each thread has a copy of.
    pub fn gather_thread_data(&mut self, is_resumed: bool) {
        let (start, program) = (self.statics.size, self.plan.program);
        if let Some(&id) = self.plan.threadprivate.first().filter(|_| is_resumed) {
            self.refusals.push(Refusal {
                span: program[id].span,
                message: "THREADPRIVATE is not supported at the prompt".into(),
            });
        }
        if self.plan.options.is_debugged {
            self.statics.innermost_record();
        }
        self.plan.threadprivate.iter().for_each(|&id| _ = self.variable(id));
        if self.plan.options.checks.has(Check::Arguments) {
            self.statics.argument_ends();
        }
        (self.out.is_threaded, self.out.thread_data) = (true, start..self.statics.size);
    }

    /// A header on which a host may call any binding and any operation on a scalar.
    pub fn expose(&mut self, ty: Type) {
        self.mark_instantiated(ty);
        self.header(ty);
        let Some(id) = ty.derived() else { return };
        let bindings = FIRST_BINDING_SLOT..FIRST_BINDING_SLOT + self.plan.program[id].bindings.len() as u32;
        let operations = [Operation::Initialize, Operation::Duplicate, Operation::Release, Operation::Destroy(0)];
        for slot in operations.map(Operation::slot).into_iter().chain(bindings) {
            self.use_slot(SlotUse { declared: Some(id), slot });
        }
    }

    pub fn headers(&self) -> Vec<(Type, bc::TypeId)> {
        self.headers.iter().map(|(&ty, &id)| (ty, id)).collect()
    }

    fn header(&mut self, ty: Type) -> bc::TypeId {
        if !has_header(ty) {
            return bc::TypeId(0);
        }
        if let Some(&id) = self.headers.get(&ty) {
            return id;
        }
        let derived = ty.derived().map(|id| &self.plan.program[id]);
        let header = bc::TypeInfo {
            name: self.plan.type_name(ty),
            parent: derived.and_then(|derived| derived.parent).map(|parent| self.header(Type::Derived(parent))),
            size: layout::type_size(self.plan.program, ty).unwrap_or(0),
            slots: vec![None; FIRST_BINDING_SLOT as usize + derived.map_or(0, |derived| derived.bindings.len())],
        };
        let id = bc::TypeId(self.out.types.len() as u32);
        self.out.types.push(header);
        self.headers.insert(ty, id);
        id
    }

    fn mark_instantiated(&mut self, ty: Type) {
        let ty = ty.derived().map_or(ty, Type::Derived);
        if has_header(ty) && self.is_instantiated.insert(ty) {
            self.instantiated.push(ty);
        }
    }

    fn use_slot(&mut self, SlotUse { declared, slot }: SlotUse) {
        let slots = self.used_slots.entry(declared).or_default();
        if !slots.contains(&slot) {
            slots.push(slot);
        }
    }

    /// Requests the procedure of each empty slot that some site can reach.
    fn fill_slots(&mut self) {
        for ty in self.instantiated.clone() {
            let header = self.header(ty).index();
            if let Some(id) = ty.derived().filter(|_| self.plan.probe.is_some()) {
                self.request(Job::ListComponents(id));
            }
            let declared = self.plan.lineage(ty.derived()).map(Some).chain([None]);
            let used = declared.filter_map(|declared| self.used_slots.get(&declared)).flatten().copied();
            for slot in Vec::from_iter(used.filter(|&slot| self.out.types[header].slots[slot as usize].is_none())) {
                let binding = |id: TypeId| self.plan.program[id].bindings[(slot - FIRST_BINDING_SLOT) as usize].1;
                self.out.types[header].slots[slot as usize] = match Operation::of_slot(slot) {
                    Some(operation) => Some(self.request(Job::Lifecycle(ty, operation))),
                    None => ty.derived().and_then(binding).map(|id| self.entry(id)),
                };
            }
        }
    }

    /// For each symbol, its offset in static data, or the number of its procedure or type.
    fn resolve_all(&mut self, requests: &Requests) -> Vec<u64> {
        let mut values = Vec::with_capacity(requests.symbols.len());
        for symbol in &requests.symbols {
            values.push(match symbol {
                Symbol::Zeros => 0,
                Symbol::ArgumentEnds => self.statics.argument_ends(),
                &Symbol::Variable { id, bytes } => self.statics.variable(self.plan, id, bytes),
                &Symbol::Block(block) => self.statics.block(self.plan, block),
                Symbol::Lock(name) => self.statics.lock(name),
                Symbol::Constant(bytes) => self.statics.constant(bytes),
                Symbol::Guards => self.statics.reserve(requests.guards.len() as u64),
                Symbol::InnermostRecord => self.statics.innermost_record(),
                Symbol::Counter(counted) => self.statics.counter(counted),
                &Symbol::Schema(index) => {
                    let mut schema = requests.schemas[index].clone();
                    relocate_schema(&mut schema, &values);
                    self.statics.constant(&schema.encode().into())
                }
                Symbol::Procedure(job) => self.request(job.clone()).0.into(),
                &Symbol::Header(ty) => self.header(ty).0.into(),
            });
        }
        values
    }

    fn add(&mut self, id: bc::ProcId, mut procedure: bc::Procedure, requests: Requests) {
        let values = self.resolve_all(&requests);
        let value = |symbol: u32| values[symbol as usize];
        for Relocation { constant, symbol, offset } in requests.relocations {
            let (named, at) = (&requests.symbols[symbol.0 as usize], procedure.positions.first().copied());
            self.data_symbols.add_use(self.plan, named, value(symbol.0), (id, constant), at.unwrap_or_default());
            procedure.constants[constant.index()] = match &requests.symbols[symbol.0 as usize] {
                Symbol::Procedure(_) => bc::Constant::Bits(procedure_value(bc::ProcId(value(symbol.0) as u32))),
                Symbol::Header(_) => bc::Constant::Bits(value(symbol.0)),
                _ => bc::Constant::Static(value(symbol.0).wrapping_add(offset)),
            };
        }
        let natives: Vec<_> = requests.natives.into_iter().map(|native| self.native(native)).collect();
        let foreign: Vec<_> = requests.foreign.into_iter().map(|function| self.foreign(function)).collect();
        let first_site = self.out.sites.len() as u32;
        for instr in &mut procedure.code {
            instr.for_each_operand(|operand| match operand {
                Operand::Procedure(callee) => callee.0 = value(callee.0) as u32,
                Operand::Native(native) => *native = natives[native.index()],
                Operand::Foreign(function) => *function = foreign[function.index()],
                Operand::Site(site) => site.0 += first_site,
                _ => {}
            });
        }
        for mut site in requests.sites {
            if let SiteKind::SelectType { guards } = &mut site.kind {
                guards.iter_mut().for_each(|guard| guard.ty.0 = value(guard.ty.0) as u32);
            }
            self.out.sites.push(bc::Site { procedure: id, ..site });
        }
        for InitialData { symbol, offset, bytes, is_constant } in requests.data {
            self.statics.initialize(value(symbol.0).wrapping_add(offset), bytes, is_constant);
        }
        requests.instantiated.into_iter().for_each(|ty| self.mark_instantiated(ty));
        requests.slots.into_iter().for_each(|slot| self.use_slot(slot));
        if let Some(symbol) = requests.symbols.iter().position(|symbol| *symbol == Symbol::Guards) {
            self.guarded.push(debugging::Guarded {
                code: id,
                flags: values[symbol],
                guards: requests.guards,
                variables: requests.recorded,
            });
        }
        self.refusals.extend(requests.refusals);
        if let (Job::Body { procedure, .. }, false) = (&self.jobs[id.index()], requests.frame.is_empty()) {
            self.frames.insert(*procedure, requests.frame);
        }
        if self.out.procedures.len() <= id.index() {
            self.out.procedures.resize_with(id.index() + 1, Default::default);
        }
        self.out.procedures[id.index()] = procedure;
    }

    fn native(&mut self, native: Native) -> NativeId {
        *self.natives.entry(native).or_insert_with(|| {
            self.out.natives.push(native);
            NativeId(self.out.natives.len() as u32 - 1)
        })
    }

    fn foreign(&mut self, function: bc::ForeignFunction) -> ForeignId {
        *self.foreign.entry((function.callee.clone(), function.signature.clone())).or_insert_with(|| {
            self.out.foreign.push(function);
            ForeignId(self.out.foreign.len() as u32 - 1)
        })
    }

    /// An internal procedure is requested only by its host or a sibling, so the host's frame is known by its round.
    fn run_jobs(&mut self) {
        while !self.waiting.is_empty() {
            let ids = Vec::from_iter(self.waiting.drain(..self.waiting.len().min(JOBS_PER_ROUND)));
            let round = Vec::from_iter(ids.iter().map(|id| self.jobs[id.index()].clone()));
            for (id, (procedure, requests)) in ids.into_iter().zip(lower_all(self.plan, &round, &self.frames)) {
                self.add(id, procedure, requests);
            }
        }
    }

    /// Lowers all that has been requested, and all that it reaches.
    pub fn run(&mut self) {
        let mut initializers = Vec::new();
        while !self.waiting.is_empty() || self.statics.has_pending() {
            self.run_jobs();
            for batch in self.statics.take_pending().chunks(STATICS_PER_INITIALIZER) {
                initializers.push(self.request(Job::Initialize(batch.to_vec())));
            }
            self.run_jobs();
            self.fill_slots();
        }
        // Most statics are wholly in the image, which leaves their initializer with only its return.
        initializers.retain(|id| self.out.procedures[id.index()].code.len() > 1);
        if !initializers.is_empty() {
            let parts = initializers.iter().map(|id| self.jobs[id.index()].clone()).collect();
            self.out.initializer = Some(self.request(Job::Sequence(parts)));
            self.run_jobs();
        }
        self.waiting.extend(self.vacant.drain(..));
        self.run_jobs();
    }

    pub fn finish(mut self, sources: &SourceMap, diagnostics: &mut Diagnostics) -> bc::Program {
        self.refusals.dedup_by_key(|refusal| refusal.span);
        for Refusal { span, message } in self.refusals {
            diagnostics.error(span, message);
        }
        self.out.symbols.data = self.data_symbols.list;
        for (job, id) in self.jobs.iter().zip(0..) {
            if let Job::Adapter { procedure, .. } = *job {
                self.out.symbols.forwarded.extend(self.plan.symbol_of(procedure).map(|it| (it.into(), bc::ProcId(id))));
            }
        }
        if self.plan.options.coverage {
            self.out.counters = counters::table(self.plan, &self.statics.counters);
        }
        let file = |file: &SourceFile| bc::SourceFile { name: file.name().into(), text: file.lossy_text() };
        self.statics.finish(bc::Program { files: sources.files().iter().map(file).collect(), ..self.out })
    }
}

/// The symbols of a schema were made before it, so they are among the `values`.
fn relocate_schema(schema: &mut Schema, values: &[u64]) {
    if schema.defined != 0 {
        schema.defined = procedure_value(bc::ProcId(values[schema.defined as usize] as u32));
        schema.tag = values[schema.tag as usize];
    }
    schema.components.iter_mut().flat_map(|part| &mut part.schema).for_each(|part| relocate_schema(part, values));
}

//! What a procedure needs from the rest of the program, and what it adds to it.

use std::sync::Arc;

use fvm_stdlib::protocol::Schema;
use fvm_vm::Native;
use fvm_vm::bytecode::{self as bc, ConstId, ForeignId, NativeId, SiteId, SiteKind};

use super::value::{Addr, ONE, Val, ZERO};
use super::{Builder, State};
use crate::lower::data::{Captured, HostFrame, Origin};
use crate::lower::plan::{Job, has_header};
use crate::source::Span;
use crate::typed::{BlockId, Type, TypeId, VarId};

/// Something whose address or number only the whole program decides.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Symbol {
    /// The start of static data, which has enough zeros for any descriptor, and then the flags of the poisons.
    Zeros,
    /// The table through which callers say how long their array arguments are.
    ArgumentEnds,
    Variable {
        id: VarId,
        bytes: u64,
    },
    Block(BlockId),
    /// The word of the critical sections of this name.
    Lock(Arc<str>),
    /// The word that counts how often something has run.
    Counter(Counted),
    /// The procedure's own guards, and the word that has the record of the innermost call.
    Guards,
    InnermostRecord,
    Constant(Arc<[u8]>),
    /// An encoded schema, by its place in [`Requests::schemas`].
    Schema(usize),
    /// As an operand, its procedure value.
    Procedure(Job),
    /// As an operand, its tag.
    Header(Type),
}

/// A statement, or with a name the calls of a procedure.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Counted {
    pub span: Span,
    pub procedure: Option<Arc<str>>,
}

/// Index into [`Requests::symbols`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct SymbolId(pub u32);

/// A constant of the procedure that is to become a symbol's value plus an offset.
pub struct Relocation {
    pub constant: ConstId,
    pub symbol: SymbolId,
    pub offset: u64,
}

/// Bytes that static data starts with.
pub struct InitialData {
    pub symbol: SymbolId,
    pub offset: u64,
    pub bytes: Vec<u8>,
    /// No valid program changes them.
    pub is_constant: bool,
}

/// A dispatch slot that is called through a declared type; `None` is `CLASS(*)`.
#[derive(Clone, Copy)]
pub struct SlotUse {
    pub declared: Option<TypeId>,
    pub slot: u32,
}

pub struct Refusal {
    pub span: Span,
    pub message: String,
}

/// Until the assembler renumbers them, the procedure's ids of natives, foreign functions and sites index the lists here.
/// Its ids of procedures and types, also those in sites and schemas, index `symbols`.
#[derive(Default)]
pub struct Requests {
    /// In the order of their first use.
    pub symbols: Vec<Symbol>,
    pub relocations: Vec<Relocation>,
    pub natives: Vec<Native>,
    pub foreign: Vec<bc::ForeignFunction>,
    pub sites: Vec<bc::Site>,
    pub schemas: Vec<Schema>,
    pub data: Vec<InitialData>,
    /// The types whose tags the procedure can make.
    pub instantiated: Vec<Type>,
    pub slots: Vec<SlotUse>,
    /// How the procedure's internal ones find its variables.
    pub frame: HostFrame,
    /// How a debugger finds them, and where it can stop.
    pub recorded: Vec<(VarId, usize, Captured)>,
    pub guards: Vec<super::Guard>,
    pub refusals: Vec<Refusal>,
}

/// The address of [`Symbol::Zeros`], which is every procedure's first symbol.
pub const ZEROS: Val = Val::Static(SymbolId(0), 0);

fn intern<T: PartialEq>(list: &mut Vec<T>, item: T) -> u32 {
    let index = list.iter().position(|known| *known == item).unwrap_or_else(|| {
        list.push(item);
        list.len() - 1
    });
    index as u32
}

impl Builder<'_> {
    pub(super) fn requests(&self) -> std::cell::RefMut<'_, Requests> {
        std::cell::RefMut::map(self.state(), |state| &mut state.requests)
    }

    pub fn symbol(&self, symbol: Symbol) -> SymbolId {
        let State { symbols, requests, .. } = &mut *self.state();
        *symbols.entry(symbol).or_insert_with_key(|symbol| {
            requests.symbols.push(symbol.clone());
            SymbolId(requests.symbols.len() as u32 - 1)
        })
    }

    pub fn symbol_of(&self, id: SymbolId) -> Symbol {
        self.requests().symbols[id.0 as usize].clone()
    }

    pub fn address_of(&self, symbol: Symbol) -> Val {
        Val::Static(self.symbol(symbol), 0)
    }

    pub fn constant_bytes(&self, bytes: &[u8]) -> Val {
        self.address_of(Symbol::Constant(bytes.into()))
    }

    /// The byte at this address, if that is a constant of one byte.
    pub fn constant_byte(&self, addr: Addr) -> Option<u8> {
        let Addr { base: Val::Static(symbol, 0), offset: 0 } = addr else { return None };
        match &self.requests().symbols[symbol.0 as usize] {
            Symbol::Constant(bytes) if bytes.len() == 1 => Some(bytes[0]),
            _ => None,
        }
    }

    pub fn schema_address(&self, schema: Schema) -> Val {
        let index = intern(&mut self.requests().schemas, schema);
        self.address_of(Symbol::Schema(index as usize))
    }

    /// Counts the executions of what starts here, if coverage is wanted. One statement may have become several.
    pub fn count(&self, span: Span, procedure: Option<&str>) {
        if !self.plan.options.coverage
            || (std::mem::replace(&mut self.state().counted, span) == span && procedure.is_none())
        {
            return;
        }
        let address = self.address_of(Symbol::Counter(Counted { span, procedure: procedure.map(Arc::from) }));
        let class = Origin::of(bc::Root::Global(u32::MAX - 1)).class(bc::Content::Integer);
        self.isolated(|| {
            let count = self.load(bc::Width::I64, address.into(), class);
            if !self.program.is_threaded {
                return self.store(bc::Width::I64, address.into(), self.add(count, ONE), class);
            }
            let (old, new, again) = (self.local(8), self.local(8), self.mark());
            self.store(bc::Width::I64, old.into(), count, bc::AliasClass::ANY);
            self.place_mark(again);
            self.store(
                bc::Width::I64,
                new.into(),
                self.add(self.load(bc::Width::I64, old.into(), bc::AliasClass::ANY), ONE),
                bc::AliasClass::ANY,
            );
            self.jump_if(
                super::Test::zero(
                    self.native_int(fvm_vm::native::Parallel::AtomicSwap, &[address, old, new, Val::Int(8)]),
                ),
                again,
            );
        });
    }

    pub fn publish_in_record(&self, id: VarId, captured: Captured) {
        let requests = &mut *self.requests();
        requests.recorded.push((id, requests.guards.len(), captured));
    }

    pub fn explain_temporary(&self, purpose: &'static str) {
        let emitter = &mut *self.emitter();
        emitter.procedure.temporaries.push((emitter.position, purpose));
    }

    pub fn initial_data(&self, data: InitialData) {
        self.requests().data.push(data);
    }

    /// The procedure that a job makes, to be called.
    pub fn request(&self, job: Job) -> bc::ProcId {
        bc::ProcId(self.symbol(Symbol::Procedure(job)).0)
    }

    /// The same, as a procedure value.
    pub fn request_value(&self, job: Job) -> Val {
        Val::Number(self.symbol(Symbol::Procedure(job)))
    }

    pub fn type_id(&self, ty: Type) -> bc::TypeId {
        bc::TypeId(self.symbol(Symbol::Header(ty.derived().map_or(ty, Type::Derived))).0)
    }

    /// The header of a type alone, without lengths.
    pub fn family(&self, ty: Type) -> Val {
        if has_header(ty) { Val::Number(SymbolId(self.type_id(ty).0)) } else { ZERO }
    }

    pub fn mark_instantiated(&self, ty: Type) {
        let instantiated = &mut self.requests().instantiated;
        if instantiated.last() != Some(&ty) {
            instantiated.push(ty);
        }
    }

    pub fn use_slot(&self, declared: Type, slot: u32) {
        self.requests().slots.push(SlotUse { declared: declared.derived(), slot });
    }

    pub(super) fn native_id(&self, native: Native) -> NativeId {
        NativeId(intern(&mut self.requests().natives, native))
    }

    pub fn foreign(&self, function: bc::ForeignFunction) -> ForeignId {
        let foreign = &mut self.requests().foreign;
        foreign.push(function);
        ForeignId(foreign.len() as u32 - 1)
    }

    pub fn site(&self, kind: SiteKind, name: &str) -> SiteId {
        let site = bc::Site { kind, name: name.into(), procedure: bc::ProcId::default(), position: self.position() };
        let sites = &mut self.requests().sites;
        sites.push(site);
        SiteId(sites.len() as u32 - 1)
    }

    pub fn publish(&self, id: VarId, variable: Captured) {
        self.requests().frame.insert(id, variable);
    }

    pub fn refuse(&self, span: Span, message: String) {
        self.requests().refusals.push(Refusal { span, message });
    }

    pub fn unsupported(&self, what: &str) {
        self.refuse(self.span(), format!("{what} is not supported"));
    }
}

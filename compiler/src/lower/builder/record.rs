//! The record that a call keeps for a debugger: where it is, and how to find its variables.

use fvm_stdlib::protocol::observed::{CALLER, GUARDS, HEADER_BYTES, LINK, STATEMENT};
use fvm_vm::bytecode::{AliasClass, Instr, LocalId, Root, Width};
use hashbrown::HashMap;

use super::requests::Symbol;
use super::value::{Addr, Test, Val, ZERO};
use super::{Builder, Mark};
use crate::lower::data::Origin;
use crate::source::Span;
use crate::typed::{Label, VarId};

/// A byte of static data that the debugger sets, and that code tests.
#[derive(Clone, Copy, Debug)]
pub struct Guard {
    pub span: Span,
    /// The statement whose scope it is in.
    pub statement: Span,
    /// It leads to a call of the debugger. Otherwise it chooses between two copies of some statements.
    pub is_stop: bool,
    /// The guard that must be set for this one to be tested.
    pub within: Option<u32>,
}

pub(super) struct Record {
    local: LocalId,
    /// The room that each variable has for its data, and for the words that describe it.
    rooms: HashMap<(VarId, bool, Span), (i64, i64)>,
    is_linked: bool,
    pub position: Position,
}

/// Where the code that is being emitted stands among the guards.
#[derive(Clone, Copy, Default)]
pub struct Position {
    pub statement: u32,
    pub within: Option<u32>,
    /// It is in a copy that tests no guard.
    pub is_plain: bool,
}

fn class() -> AliasClass {
    Origin::of(Root::Global(u32::MAX - 2)).reference()
}

impl Builder<'_> {
    fn with_record<T>(&self, work: impl FnOnce(&mut Record) -> T) -> Option<T> {
        self.state().record.as_mut().map(work)
    }

    pub fn record(&self) -> Option<Val> {
        self.with_record(|record| Val::Local(record.local))
    }

    pub fn open_record(&self) {
        let Val::Local(local) = self.local(HEADER_BYTES) else { unreachable!("a local is one") };
        self.state().record =
            Some(Record { local, rooms: HashMap::new(), is_linked: false, position: Position::default() });
    }

    /// Room in the record. A statement that is lowered twice gets the same both times.
    pub fn room_in_record(&self, id: VarId, is_data: bool, bytes: i64) -> Option<Addr> {
        let super::State { record, emitter, span, .. } = &mut *self.state();
        let Record { local, rooms, .. } = record.as_mut()?;
        if rooms.get(&(id, is_data, *span)).is_none_or(|room| room.1 < bytes) {
            let size = &mut emitter.procedure.locals[local.index()].size;
            let offset = size.next_multiple_of(if bytes < 16 { 8 } else { 16 });
            *size = offset + bytes as u32;
            rooms.insert((id, is_data, *span), (offset.into(), bytes));
        }
        Some(Addr { base: Val::Local(*local), offset: rooms[&(id, is_data, *span)].0 })
    }

    pub fn store_in_record(&self, width: Width, addr: Addr, value: Val) {
        self.store(width, addr, value, class());
    }

    fn set_record_word(&self, offset: i64, value: Val) {
        self.record().into_iter().for_each(|base| self.store_in_record(Width::I64, Addr { base, offset }, value));
    }

    /// Makes this the innermost call, once its variables have been set up.
    pub fn link_record(&self) {
        let (Some(record), innermost) = (self.record(), self.innermost_record()) else { return };
        self.set_record_word(CALLER, self.load(Width::I64, innermost, class()));
        self.set_record_word(GUARDS, self.address_of(Symbol::Guards));
        self.link().into_iter().for_each(|link| self.set_record_word(LINK, link));
        self.store_in_record(Width::I64, innermost, record);
        self.with_record(|record| record.is_linked = true);
    }

    fn innermost_record(&self) -> Addr {
        self.add(self.address_of(Symbol::InnermostRecord), self.thread_offset()).into()
    }

    pub fn is_record_linked(&self) -> bool {
        self.with_record(|record| record.is_linked) == Some(true)
    }

    /// Keeps the record up to date for the instruction that comes next.
    pub(super) fn update_record(&self, instr: &Instr) {
        let (Some(base), true) = (self.record(), self.is_record_linked()) else { return };
        let calls_back =
            |native: &fvm_vm::bytecode::NativeId| self.requests().natives[native.index()].effects().calls_back;
        match instr {
            Instr::Return { .. } => self.store_in_record(
                Width::I64,
                self.innermost_record(),
                self.load(Width::I64, Addr { base, offset: CALLER }, class()),
            ),
            Instr::CallNative { native, .. } if !calls_back(native) => {}
            Instr::Call { .. }
            | Instr::CallBound { .. }
            | Instr::CallIndirect { .. }
            | Instr::CallForeign { .. }
            | Instr::CallNative { .. } => {
                self.set_record_word(STATEMENT, Val::Int(self.guard_position().statement.into()));
            }
            _ => {}
        }
    }

    pub fn guard_position(&self) -> Position {
        self.with_record(|record| record.position).unwrap_or_default()
    }

    pub fn set_guard_position(&self, position: Position) {
        self.with_record(|record| record.position = position);
    }

    /// A new guard's number, and whether it is set.
    pub fn guard(&self, span: Span, statement: Span, is_stop: bool) -> (u32, Test) {
        let (within, number) = (self.guard_position().within, self.requests().guards.len() as u32);
        self.requests().guards.push(Guard { span, statement, is_stop, within });
        let flag = Addr { base: self.address_of(Symbol::Guards), offset: number.into() };
        let flags = Origin { volatile: true, ..Origin::of(Root::Global(u32::MAX - 3)) };
        (number, Test::nonzero(self.load(Width::U8, flag, flags.reference())))
    }

    /// Emits `guarded`, to run if the test holds. If that calls no procedure of the program, `plain` is emitted to run
    /// otherwise; if it does, it always runs.
    pub fn in_two_copies(
        &self,
        Test(_, flag, _): Test,
        labels: &[Label],
        guarded: impl FnOnce(),
        plain: impl FnOnce(),
    ) {
        let (operands, slot) = ((self.reg(flag), self.reg(ZERO)), self.emitter().reserve());
        guarded();
        if self.emitter().calls_since(slot) {
            return;
        }
        let (start, end): (Mark, Mark) = (self.mark(), self.mark());
        let (op, (a, b)) = (fvm_vm::bytecode::CompareOp::EqInt, operands);
        self.emitter().fill(slot, Instr::Branch { op, a, b, target: start.target() });
        self.jump(end);
        self.place_mark(start);
        let own: Vec<_> = labels.iter().filter_map(|label| self.state().labels.remove_entry(label)).collect();
        plain();
        self.state().labels.extend(own);
        self.place_mark(end);
    }
}

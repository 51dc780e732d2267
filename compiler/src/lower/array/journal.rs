//! Holds back the stores of a FORALL statement until all its iterations have read what they need.

use fvm_vm::bytecode::AliasClass;

use crate::lower::builder::{Addr, Builder, Test, Val, ZERO};
use crate::lower::context::Context;
use crate::lower::data::{self, Buffer, Origin, Place, Tag};
use crate::lower::object::{self, Ending};
use crate::typed::Type;

/// Each entry is the target's address, the number of bytes, its tag, and then the bytes, padded to a word.
#[derive(Clone, Copy)]
pub struct Journal(Buffer);

const ENTRY_HEADER: i64 = 24;

pub(super) fn journaled(cx: &Context, ty: Type, stores: impl FnOnce(&Context)) {
    let journal = Journal(data::new_buffer(cx));
    stores(&cx.with_journal(journal));
    replay(cx, journal, ty);
}

/// While a journal is open: undefined memory whose contents will be moved to `target`.
pub fn journal_entry(cx: &Context, target: &Place) -> Option<Place> {
    let Journal(buffer) = cx.journal?;
    let bytes = data::element_bytes(cx, target);
    let entry = data::extend_buffer(cx, &buffer, entry_size(cx, bytes));
    let tag = if target.ty.derived().is_some() { object::operation_tag(cx, target) } else { ZERO };
    for (word, offset) in [cx.address(target.addr), bytes, tag].into_iter().zip((0..).step_by(8)) {
        data::set_scratch_word(cx, entry, offset, word);
    }
    let origin = Origin { punned: true, ..cx.scratch() };
    Some(Place { origin, ..target.at(Addr { base: entry, offset: ENTRY_HEADER }) })
}

pub(super) fn entry_size(bx: &Builder, bytes: Val) -> Val {
    bx.and(bx.add(bytes, Val::Int(ENTRY_HEADER + 7)), Val::Int(-8))
}

fn replay(bx: &Builder, Journal(buffer): Journal, ty: Type) {
    let (entry, end) = (bx.cell(buffer.address), bx.add(buffer.address, buffer.used));
    let (top, done) = (bx.mark(), bx.mark());
    bx.place_mark(top);
    bx.jump_if(Test::le(end, entry), done);
    let (address, bytes) = (data::scratch_word(bx, entry, 0), data::scratch_word(bx, entry, 8));
    if object::needs_ending(bx, ty, Ending::Finalize) {
        let tag: Tag = data::tag_from_word(bx, ty, data::scratch_word(bx, entry, 16));
        object::end_life(bx, &Place::scalar(ty, address.into(), tag, Origin::UNKNOWN), Ending::Finalize);
    }
    let stored = Addr { base: entry, offset: ENTRY_HEADER };
    bx.copy_bytes((address.into(), AliasClass::ANY), (stored, AliasClass::ANY), bytes);
    bx.increment(entry, entry_size(bx, bytes));
    bx.jump(top);
    bx.place_mark(done);
}

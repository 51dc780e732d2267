//! What a pointer may be aimed at, and what may be deallocated through it.
//!
//! Only the whole of an object that was allocated as a pointer's target may be. The spare bytes in the header of a heap
//! block say whether it is known to be an allocatable's, and hold the low bits of its size.

use fvm_vm::bytecode::{AliasClass, Class, Instr, Width};
use fvm_vm::memory::heap::{SPARE_BYTES, TARGET_MARK};

use crate::checks::Check;
use crate::lower::builder::{Addr, Builder, Message, ONE, Test, Val, ZERO};
use crate::lower::data::{self, Holder, Place};

fn borrowed_mark(block: Val) -> Addr {
    Addr { base: block, offset: SPARE_BYTES }
}

fn size_mark(block: Val) -> Addr {
    borrowed_mark(block).plus(1)
}

fn marked_size(bx: &Builder, object: &Place) -> Val {
    bx.narrow(data::total_bytes(bx, data::element_bytes(bx, object), &object.extents()), 2)
}

pub fn is_block(bx: &Builder, address: Val) -> Test {
    Test::nonzero(bx.define(Class::Int, |dst| Instr::IsAllocation { dst, address: bx.reg(address) }))
}

/// ALLOCATE has made this the target of a pointer.
pub fn note_allocated_target(bx: &Builder, object: &Place) {
    if bx.plan.marks_blocks {
        bx.store(Width::U8, borrowed_mark(object.addr.base), Val::Int(TARGET_MARK.into()), AliasClass::ANY);
    }
    if bx.tracks(Check::Dangling) {
        bx.store(Width::I16, size_mark(object.addr.base), marked_size(bx, object), AliasClass::ANY);
    }
}

/// A pointer is aimed at the contents of an allocatable.
pub fn note_borrowed(bx: &Builder, object: &Place) {
    if bx.plan.marks_blocks {
        let block = bx.address(object.addr);
        bx.when(is_block(bx, block), || bx.store(Width::U8, borrowed_mark(block), ONE, AliasClass::ANY));
    }
}

/// Why the block that a pointer is aimed at may not be deallocated through it: each test must hold.
pub fn deallocation_rules(bx: &Builder, pointer: &Holder, block: Val) -> Vec<(Check, Test, &'static str)> {
    let mut rules = Vec::new();
    if bx.plan.marks_blocks && bx.checks(Check::Pointers) {
        let is_own = Test::eq(bx.load(Width::U8, borrowed_mark(block), AliasClass::ANY), ONE).negated();
        rules.push((Check::Pointers, is_own, "cannot deallocate `{name}`: its target is an allocatable variable"));
    }
    if bx.checks(Check::Dangling) {
        let object = data::contents(bx, pointer);
        let is_whole = Test::eq(bx.load(Width::I16, size_mark(block), AliasClass::ANY), marked_size(bx, &object));
        let text = "cannot deallocate `{name}`: its target is not the whole of what was allocated through a pointer";
        rules.push((Check::Dangling, is_whole, text));
    }
    rules
}

pub fn check_contiguous_target(bx: &Builder, pointer: &Holder, target: &Place) {
    if pointer.contiguous && !target.contiguous && target.rank() > 0 && bx.checks(Check::Shapes) {
        let message = Message::new("pointer `{name}` is CONTIGUOUS, and its target is not contiguous", &pointer.name);
        let has_elements = bx.both(target.presence(), Test::lt(ZERO, data::element_count(bx, target)));
        bx.when(has_elements, || bx.check(Check::Shapes, data::is_contiguous(bx, target), message));
    }
}

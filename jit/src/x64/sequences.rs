//! Instruction sequences that both compilers emit, chiefly the fast paths that know the runtime's data.
//!
//! Each is given its registers, and may also use [`SCRATCH`]. A result may be written before the operands have been
//! read, so it shares no register with them. One that is given a slow path resumes at its own end.

use dynasmrt::dynasm;
use fvm_vm::bytecode::{Class, Width};
use fvm_vm::memory::heap;
use fvm_vm::statistics::Tier;
use fvm_vm::types::ROW_FIELDS;
use fvm_vm::{Implementation, Instance, Linked};

use super::asm::{Asm, Cc, Rm};
use super::forms::*;
use super::requests::{Location, NativeCall, SlowPath};
use super::{BASE, RAX, RCX, RDI, RDX, RSP, SCRATCH, control, field};

/// A number of bytes.
#[derive(Clone, Copy)]
pub enum Size {
    Known(u32),
    In(u8),
}

impl Size {
    pub fn location(self) -> Location {
        match self {
            Self::Known(bytes) => Location::Constant(bytes.into()),
            Self::In(number) => Location::integer(number),
        }
    }
}

pub fn load(asm: &mut Asm, width: Width, to: u8, from: Rm) {
    match width {
        Width::U8 => asm.int(MOVZX_8, true, to, from),
        Width::I8 => asm.int(MOVSX_8, true, to, from),
        Width::I16 => asm.int(MOVSX_16, true, to, from),
        Width::I32 => asm.int(MOVSXD, true, to, from),
        Width::I64 => asm.int(MOV, true, to, from),
        Width::F32 | Width::F64 => asm.vector_move(width.bytes(), false, to, from),
    }
}

pub fn store(asm: &mut Asm, width: Width, from: u8, to: Rm) {
    let bytes = width.bytes();
    match width.class() {
        Class::Int => asm.int([STORE_8, STORE_16, STORE, STORE][bytes.ilog2() as usize], bytes == 8, from, to),
        _ => asm.vector_move(bytes, true, from, to),
    }
}

/// Divides `rax` by [`SCRATCH`], which is not 0, and leaves the remainder in `rdx`.
pub fn divide(asm: &mut Asm, wide: bool) {
    let (general, done) = (asm.label(), asm.label());
    // Dividing the most negative number by -1 would trap.
    asm.arithmetic_immediate(CMP, wide, Rm::Reg(SCRATCH), -1);
    asm.jump_if(Cc::NOT_EQUAL, general);
    asm.single(NEG, wide, Rm::Reg(RAX));
    asm.load_immediate(RDX, 0);
    asm.jump(done);
    asm.bind(general);
    if wide {
        dynasm!(asm.ops; .arch x64; cqo)
    } else {
        dynasm!(asm.ops; .arch x64; cdq)
    }
    asm.single(IDIV, wide, Rm::Reg(SCRATCH));
    asm.bind(done);
}

/// Takes a waiting interrupt, and checks the depth of the machine stack.
pub fn poll(asm: &mut Asm, slow: SlowPath) {
    asm.int(CMP, true, RSP, field(control::MACHINE_LIMIT));
    asm.jump_if(Cc::BELOW, slow.start);
    asm.bind(slow.resume);
}

/// Tells the statistics' clock, if there is one, which tier runs.
pub fn mark_tier(asm: &mut Asm, linked: &Linked, tier: Tier) {
    if let Some(clock) = &linked.clock {
        asm.load_immediate(SCRATCH, clock.current().as_ptr() as u64);
        asm.store_immediate(1, Rm::at(SCRATCH, 0), tier as i32);
    }
}

pub fn call_c(asm: &mut Asm, function: usize) {
    asm.load_immediate(SCRATCH, function as u64);
    asm.single(CALL, false, Rm::Reg(SCRATCH));
}

pub fn call_native(asm: &mut Asm, stub: usize, call: NativeCall) {
    asm.load_immediate(SCRATCH, call.bits());
    asm.call_near(stub);
}

/// The three operands are in `rsi`, `rdx` and `rcx`.
pub fn copy_or_fill(asm: &mut Asm, function: usize, fail: SlowPath) {
    asm.int(TEST, true, RCX, Rm::Reg(RCX));
    asm.jump_if(Cc::EQUAL, fail.resume);
    asm.int(MOV, true, RDI, field(control::INSTANCE));
    call_c(asm, function);
    asm.int(TEST, false, RAX, Rm::Reg(RAX));
    asm.jump_if(Cc::EQUAL, fail.start);
    asm.bind(fail.resume);
}

/// Calls an [`Implementation::Search`], whose operands are where C has them, and leaves the result in `rdi`.
pub fn search(asm: &mut Asm, function: usize, fail: SlowPath) {
    const MEMORY: u8 = 9;
    asm.int(MOV, true, MEMORY, field(control::INSTANCE));
    asm.arithmetic_immediate(ADD, true, Rm::Reg(MEMORY), std::mem::offset_of!(Instance, memory) as i32);
    call_c(asm, function);
    asm.int(MOV, true, RDI, Rm::Reg(RAX));
    asm.arithmetic_immediate(CMP, true, Rm::Reg(RAX), Implementation::BAD_RANGE);
    asm.jump_if(Cc::EQUAL, fail.start);
}

/// Takes a small block from its free list. `class` is needed only when the size is not known.
pub fn allocate(asm: &mut Asm, to: u8, size: Size, class: u8, slow: SlowPath) {
    let list = match size {
        Size::Known(bytes) if u64::from(bytes) > heap::MAX_LINEAR => {
            asm.jump(slow.start);
            return asm.bind(slow.resume);
        }
        Size::Known(bytes) => field(control::FREE_LISTS + 8 * ((bytes + 23) / 16) as i32),
        Size::In(size) => {
            asm.arithmetic_immediate(CMP, true, Rm::Reg(size), heap::MAX_LINEAR as i32);
            asm.jump_if(Cc::ABOVE, slow.start);
            asm.int(LEA, false, class, Rm::at(size, 23));
            asm.shift_immediate(SHR, false, class, 4);
            Rm::Control { index: Some((class, 8)), disp: control::FREE_LISTS }
        }
    };
    let header = heap::HEADER as i32;
    asm.int(MOV, true, to, list);
    asm.int(TEST, true, to, Rm::Reg(to));
    asm.jump_if(Cc::EQUAL, slow.start);
    asm.int(LEA, true, to, Rm::indexed(BASE, to, 1, header));
    asm.int(MOV, true, SCRATCH, Rm::at(to, 0));
    asm.int(AND, true, SCRATCH, field(control::MASK));
    asm.int(STORE, true, SCRATCH, list);
    asm.store_immediate(4, Rm::at(to, 4 - header), heap::LIVE as i32);
    asm.store_immediate(8, Rm::at(to, 0), 0);
    asm.bind(slow.resume);
}

/// Leaves the offset of an object's header in `block`, and takes the slow path unless it is small and live.
fn find_block(asm: &mut Asm, block: u8, address: u8, slow: SlowPath) {
    asm.int(LEA, true, block, Rm::at(address, -(heap::HEADER as i32)));
    asm.int(AND, true, block, field(control::MASK));
    asm.arithmetic_immediate(CMP, false, Rm::indexed(BASE, block, 1, 4), heap::LIVE as i32);
    asm.jump_if(Cc::NOT_EQUAL, slow.start);
}

pub fn free(asm: &mut Asm, address: u8, [block, class]: [u8; 2], slow: SlowPath) {
    let (word, list) = (
        |offset| Rm::indexed(BASE, block, 1, offset),
        Rm::Control { index: Some((class, 8)), disp: control::FREE_LISTS },
    );
    find_block(asm, block, address, slow);
    asm.store_immediate(4, word(4), 0);
    asm.int(MOVZX_8, false, class, word(0));
    asm.int(MOV, true, SCRATCH, list);
    asm.int(STORE, true, SCRATCH, word(heap::HEADER as i32));
    asm.int(STORE, true, block, list);
    asm.bind(slow.resume);
}

pub fn test_allocation(asm: &mut Asm, to: u8, address: u8, slow: SlowPath) {
    find_block(asm, SCRATCH, address, slow);
    asm.load_immediate(to, 1);
    asm.bind(slow.resume);
}

pub fn arena_allocate(asm: &mut Asm, to: u8, size: Size, slow: SlowPath) {
    asm.int(MOV, true, to, field(control::ARENA_TOP));
    match size {
        Size::Known(bytes) => asm.arithmetic_immediate(SUB, true, Rm::Reg(to), bytes as i32),
        Size::In(bytes) => asm.int(SUB, true, to, Rm::Reg(bytes)),
    }
    if !matches!(size, Size::Known(bytes @ ..65536) if bytes % 16 == 0) {
        asm.jump_if(Cc::BELOW, slow.start);
        asm.arithmetic_immediate(AND, true, Rm::Reg(to), -16);
    }
    asm.int(CMP, true, to, field(control::ARENA_LIMIT));
    asm.jump_if(Cc::BELOW, slow.start);
    asm.int(STORE, true, to, field(control::ARENA_TOP));
    asm.bind(slow.resume);
}

/// For a mark that the program may have made up. The region's end is a valid one, so the byte before it is confined.
pub fn arena_release(asm: &mut Asm, mark: u8) {
    asm.int(LEA, true, SCRATCH, Rm::at(mark, -1));
    asm.int(AND, true, SCRATCH, field(control::MASK));
    asm.int(LEA, true, SCRATCH, Rm::indexed(BASE, SCRATCH, 1, 1));
    asm.int(STORE, true, SCRATCH, field(control::ARENA_TOP));
}

pub fn type_field(asm: &mut Asm, linked: &Linked, to: u8, tag: u8, number: u32, slow: SlowPath) {
    if number as usize >= ROW_FIELDS {
        asm.jump(slow.start);
        return asm.bind(slow.resume);
    }
    if number == 0 {
        let (sizes, has_lengths) = (&linked.headers.sizes, asm.label());
        asm.arithmetic_immediate(CMP, true, Rm::Reg(tag), sizes.len() as i32);
        asm.jump_if(Cc::ABOVE_EQUAL, has_lengths);
        asm.load_immediate(SCRATCH, sizes.as_ptr() as u64);
        asm.int(MOV, true, to, Rm::indexed(SCRATCH, tag, 8, 0));
        asm.jump(slow.resume);
        asm.bind(has_lengths);
    }
    asm.int(MOV, true, to, Rm::Reg(tag));
    asm.shift_immediate(SHR, true, to, 32);
    asm.arithmetic_immediate(SUB, true, Rm::Reg(to), 1);
    asm.int(CMP, true, to, field(control::LEN_ROW_COUNT));
    asm.jump_if(Cc::ABOVE_EQUAL, slow.start);
    asm.shift_immediate(SHL, true, to, (8 * ROW_FIELDS).ilog2() as u8);
    asm.int(ADD, true, to, field(control::LEN_ROWS));
    asm.int(MOV, true, to, Rm::at(to, 8 * number as i32));
    asm.bind(slow.resume);
}

pub fn extends(asm: &mut Asm, linked: &Linked, to: u8, [tag, ancestor]: [u8; 2], family: u8, slow: SlowPath) {
    let families = &linked.headers.families;
    for (index, tag) in [(to, tag), (family, ancestor)] {
        asm.int(MOV, false, index, Rm::Reg(tag));
        asm.arithmetic_immediate(CMP, false, Rm::Reg(index), families.len() as i32);
        asm.jump_if(Cc::ABOVE_EQUAL, slow.start);
    }
    asm.load_immediate(SCRATCH, families.as_ptr() as u64);
    asm.int(MOV, false, to, Rm::indexed(SCRATCH, to, 8, 0));
    asm.int(SUB, false, to, Rm::indexed(SCRATCH, family, 8, 0));
    asm.int(CMP, false, to, Rm::indexed(SCRATCH, family, 8, 4));
    asm.set_if(Cc::BELOW, to);
    asm.int(MOVZX_8, false, to, Rm::Reg(to));
    asm.bind(slow.resume);
}

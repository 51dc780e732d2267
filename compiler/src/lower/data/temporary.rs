//! Temporary objects, and buffers that grow.

use fvm_vm::bytecode::{AliasClass, BinaryOp, CompareOp, UnaryOp, Width};

use super::declaration::element_bytes;
use super::place::{Place, Tag, dense_array, write};
use crate::lower::builder::{Addr, Builder, Cleanup, ONE, Test, Val, ZERO};
use crate::typed::Type;

/// Registers that describe a growing block.
#[derive(Clone, Copy)]
pub struct Buffer {
    pub address: Val,
    /// In bytes.
    pub used: Val,
    capacity: Val,
}

/// An undefined contiguous object.
pub fn temporary_object(bx: &Builder, ty: Type, tag: Tag, extents: &[Val]) -> Place {
    let mut first = Place::scalar(ty, Val::Int(0).into(), tag, bx.fresh_origin());
    first.addr = bx.temporary_bytes(total_bytes(bx, element_bytes(bx, &first), extents)).into();
    bx.note_temporary(first.addr.base);
    dense_array(bx, &first, extents)
}

/// The same for an array that costs time, which a profile points out.
pub fn temporary_for(bx: &Builder, purpose: &'static str, ty: Type, tag: Tag, extents: &[Val]) -> Place {
    if !extents.is_empty() {
        bx.explain_temporary(purpose);
    }
    temporary_object(bx, ty, tag, extents)
}

pub fn spill(bx: &Builder, ty: Type, value: &[Val]) -> Place {
    let place = temporary_object(bx, ty, Tag::None, &[]);
    write(bx, &place, value);
    place
}

pub fn total_bytes(bx: &Builder, element_bytes: Val, extents: &[Val]) -> Val {
    let known = extents.iter().try_fold(1i64, |count, extent| Some(count.saturating_mul(extent.as_int()?)));
    match (known, element_bytes) {
        (Some(count), Val::Int(bytes)) => Val::Int(count.saturating_mul(bytes)),
        _ => bx.mul(bx.product(extents), element_bytes),
    }
}

/// The size of an object whose extents the program chose: if it would wrap, more than any memory.
pub fn guarded_bytes(bx: &Builder, element_bytes: Val, extents: &[Val]) -> Val {
    const HUGE: i64 = 1 << 60;
    let bytes = total_bytes(bx, element_bytes, extents);
    let fits = match (element_bytes, extents) {
        _ if bytes.as_int().is_some() => return bytes,
        (_, []) => return bytes,
        (Val::Int(size), &[extent]) => Test::lt(extent, Val::Int(HUGE / size.max(1))),
        _ => {
            let real = |value| bx.unary(UnaryOp::I64ToF64, value);
            let product =
                extents.iter().fold(real(element_bytes), |all, &next| bx.binary(BinaryOp::MulF64, all, real(next)));
            Test(CompareOp::LtF64, product, real(Val::Int(HUGE)))
        }
    };
    bx.select(fits, bytes, Val::Int(i64::MAX))
}

/// A heap block that grows, and is freed when the innermost scope ends.
pub fn new_buffer(bx: &Builder) -> Buffer {
    const FIRST_CAPACITY: Val = Val::Int(256);
    let address = bx.cell(bx.allocate(FIRST_CAPACITY, ""));
    bx.defer(Cleanup::Free(address));
    Buffer { address, used: bx.cell(ZERO), capacity: bx.cell(FIRST_CAPACITY) }
}

/// The address of more room at the buffer's end, which is valid until it next grows.
pub fn extend_buffer(bx: &Builder, buffer: &Buffer, bytes: Val) -> Val {
    let needed = bx.cell(bx.add(buffer.used, bytes));
    bx.when(Test::lt(buffer.capacity, needed), || {
        let capacity = bx.binary(BinaryOp::ShlI64, needed, ONE);
        let (larger, any) = (bx.allocate(capacity, ""), AliasClass::ANY);
        bx.copy_bytes((larger.into(), any), (buffer.address.into(), any), buffer.used);
        bx.free(buffer.address, "");
        bx.set_all(&[buffer.address, buffer.capacity], &[larger, capacity]);
    });
    let space = bx.add(buffer.address, buffer.used);
    bx.set(buffer.used, needed);
    space
}

pub fn scratch_word(bx: &Builder, address: Val, offset: i64) -> Val {
    bx.load(Width::I64, Addr { base: address, offset }, bx.scratch().reference())
}

pub fn set_scratch_word(bx: &Builder, address: Val, offset: i64, value: Val) {
    bx.store(Width::I64, Addr { base: address, offset }, value, bx.scratch().reference());
}

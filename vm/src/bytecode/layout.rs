//! How references look in program memory. Every field is one 64-bit word.
//!
//! | Reference | Words |
//! |---|---|
//! | Scalar pointer or allocatable | address |
//! | The same, polymorphic or with a deferred length | address, tag |
//! | Array descriptor | address of the first element, tag, then lower bound, extent and byte stride for each dimension |
//!
//! A *tag* is a character length, or else a type: its [`TypeId`] in the low half and, for a type with
//! LEN values, the number of its interned instance in the high half. Dispatch looks at the low half alone.

use super::{ProcId, TypeId};

pub const MAX_RANK: usize = 15;

/// Fills every word of a freed object while it is in the quarantine.
pub const FREED: u64 = 0xFFF7_DEA1_10CA_7ED5;

pub const ADDRESS: u32 = 0;
pub const TAG: u32 = 8;

/// `dimension` counts from 0.
#[inline]
pub const fn lower(dimension: usize) -> u32 {
    16 + 24 * dimension as u32
}

/// Extents are never negative, except the -1 that ends an assumed-size array passed as assumed-rank.
#[inline]
pub const fn extent(dimension: usize) -> u32 {
    lower(dimension) + 8
}

#[inline]
pub const fn stride(dimension: usize) -> u32 {
    lower(dimension) + 16
}

#[inline]
pub const fn descriptor_size(rank: usize) -> u32 {
    lower(rank)
}

pub const fn type_of_tag(tag: u64) -> TypeId {
    TypeId(tag as u32)
}

/// The low bits of a procedure value say which procedure it is. An internal procedure keeps the
/// static offset of its host's variables in the rest.
pub const PROCEDURE_BITS: u32 = 24;

/// Never 0, which is the null procedure pointer.
pub const fn procedure_value(procedure: ProcId) -> u64 {
    procedure.0 as u64 + 1
}

pub const fn procedure_of_value(value: u64) -> Option<ProcId> {
    match (value & ((1 << PROCEDURE_BITS) - 1)) as u32 {
        0 => None,
        number => Some(ProcId(number - 1)),
    }
}

//! Pointers, allocatables and descriptors: the words that refer to data.

use std::sync::Arc;

use fvm_vm::bytecode::layout::{self, MAX_RANK};
use fvm_vm::bytecode::{Root, Width};
use smallvec::{SmallVec, smallvec};

use super::place::{Dim, Origin, Place, Tag};
use super::tag::{tag_of_lengths, tag_word};
use crate::checks::Check;
use crate::lower::builder::{Addr, Builder, Message, Test, Val, ZERO, ZEROS};
use crate::lower::checks;
use crate::typed::{Indirection, Type};

/// A pointer or allocatable: the words that say where its data is. All zeros is the null state.
#[derive(Clone, Debug)]
pub struct Holder {
    pub ty: Type,
    pub rank: usize,
    pub addr: Addr,
    pub origin: Origin,
    pub pointer: bool,
    pub is_coarray: bool,
    pub contiguous: bool,
    /// An optional dummy, whose address is null when it is absent.
    pub optional: bool,
    /// The declared lengths; `None` is a deferred one.
    pub lengths: SmallVec<[Option<Val>; 1]>,
    pub name: Arc<str>,
}

impl Holder {
    pub fn has_tag(&self) -> bool {
        self.ty.is_polymorphic() || self.ty == Type::Assumed || !self.lengths.is_empty()
    }

    pub fn has_deferred_length(&self) -> bool {
        self.lengths.contains(&None)
    }

    pub fn size(&self) -> u32 {
        match self.rank {
            0 => 8 + 8 * u32::from(self.has_tag()),
            rank => layout::descriptor_size(rank),
        }
    }

    pub fn data_origin(&self) -> Origin {
        if self.pointer { Origin { volatile: self.origin.volatile, ..Origin::of(Root::Target) } } else { self.origin }
    }

    pub fn no_data(&self) -> Message<'_> {
        let text = if self.pointer { "pointer `{name}` is not associated" } else { "`{name}` is not allocated" };
        Message::new(text, &self.name)
    }
}

/// An assumed-rank dummy.
#[derive(Clone, Debug)]
pub struct Ranked {
    /// Its descriptor, seen as having no dimensions.
    pub holder: Holder,
    pub rank: Val,
    pub indirection: Indirection,
}

pub fn holder_word(bx: &Builder, holder: &Holder, offset: u32) -> Val {
    bx.load(Width::I64, holder.addr.plus(offset), holder.origin.reference())
}

pub fn set_holder_word(bx: &Builder, holder: &Holder, offset: u32, value: Val) {
    bx.store(Width::I64, holder.addr.plus(offset), value, holder.origin.reference());
}

pub fn holder_address(bx: &Builder, holder: &Holder) -> Val {
    holder_word(bx, holder, layout::ADDRESS)
}

pub fn holder_tag(bx: &Builder, holder: &Holder) -> Tag {
    let open = holder.ty.is_polymorphic() || holder.ty == Type::Assumed || holder.has_deferred_length();
    match holder.ty {
        Type::Character(_) if open => Tag::Length(holder_word(bx, holder, layout::TAG)),
        _ if open => Tag::Header(holder_word(bx, holder, layout::TAG)),
        ty => tag_of_lengths(ty, holder.lengths.iter().flatten().copied()),
    }
}

/// An absent holder reads as a null one.
pub fn holder_or_null(bx: &Builder, holder: &Holder) -> Holder {
    if !holder.optional {
        return holder.clone();
    }
    let address = bx.select(Test::nonzero(holder.addr.base), holder.addr.base, ZEROS);
    Holder { addr: address.into(), optional: false, ..holder.clone() }
}

/// What the holder refers to, which may be nothing.
pub fn contents(bx: &Builder, holder: &Holder) -> Place {
    let holder = &holder_or_null(bx, holder);
    let first =
        Place::scalar(holder.ty, holder_address(bx, holder).into(), holder_tag(bx, holder), holder.data_origin());
    let dims = (0..holder.rank).map(|dimension| {
        let stride = match unit_stride(bx, holder) {
            Some(bytes) if dimension == 0 => Val::Int(bytes.into()),
            _ => holder_word(bx, holder, layout::stride(dimension)),
        };
        let word = |offset| holder_word(bx, holder, offset);
        Dim::new(word(layout::lower(dimension)), word(layout::extent(dimension)), stride)
    });
    // A pointer's words can change while its old target is still in use.
    let descriptor = (!holder.pointer && holder.rank > 0).then_some(holder.addr);
    Place { nullable: true, descriptor, ..first.with_dims(dims.collect(), holder.contiguous) }
}

pub fn checked_contents(bx: &Builder, holder: &Holder) -> Place {
    let place = contents(bx, holder);
    bx.check(Check::Pointers, place.presence(), holder.no_data());
    checks::check_not_dangling(bx, holder, place.addr.base);
    Place { nullable: false, ..place }
}

/// The first stride of a contiguous array whose element size is a constant.
pub(super) fn unit_stride(bx: &Builder, holder: &Holder) -> Option<u32> {
    let bytes = crate::typed::layout::type_size(bx.program, holder.ty).filter(|_| holder.contiguous)?;
    u32::try_from(bytes).ok().filter(|&bytes| bytes > 0)
}

/// Makes the holder refer to `place`, with its bounds.
pub fn point_at(bx: &Builder, holder: &Holder, place: &Place) {
    set_holder_word(bx, holder, layout::ADDRESS, bx.address(place.addr));
    if holder.has_tag() {
        set_holder_word(bx, holder, layout::TAG, tag_word(bx, place, holder.ty));
    }
    for (dimension, dim) in place.dims.iter().enumerate().take(holder.rank) {
        set_holder_word(bx, holder, layout::lower(dimension), dim.lower);
        set_holder_word(bx, holder, layout::extent(dimension), dim.extent);
        set_holder_word(bx, holder, layout::stride(dimension), dim.stride);
    }
}

/// Checking a subscript against the zero extent is how an access notices.
pub fn nullify(bx: &Builder, holder: &Holder) {
    set_holder_word(bx, holder, layout::ADDRESS, ZERO);
    if holder.rank > 0 {
        set_holder_word(bx, holder, layout::extent(0), ZERO);
    }
}

/// Gives a holder its first state, with no word left undefined.
pub fn clear_holder(bx: &Builder, holder: &Holder) {
    (0..holder.size()).step_by(8).for_each(|offset| set_holder_word(bx, holder, offset, ZERO));
}

/// An undefined holder in the frame, all of whose lengths are deferred.
pub fn new_holder(bx: &Builder, ty: Type, rank: usize, pointer: bool, name: &str) -> Holder {
    let mut holder = Holder {
        ty,
        rank,
        addr: ZERO.into(),
        origin: bx.fresh_origin(),
        pointer,
        is_coarray: false,
        contiguous: !pointer,
        optional: false,
        lengths: smallvec![None; bx.plan.length_count(ty)],
        name: name.into(),
    };
    holder.addr = bx.local(holder.size().into()).into();
    holder
}

/// The address of a descriptor of `place`, whose tag suits a reader that knows it as a `ty`.
pub fn describe(bx: &Builder, place: &Place, ty: Type) -> Val {
    let same_tag = matches!(place.tag, Tag::Header(_)) || !(ty.is_polymorphic() || ty == Type::Assumed);
    match place.descriptor {
        Some(descriptor) if same_tag && (place.ty == ty || place.tag == Tag::None || ty.is_polymorphic()) => {
            bx.address(descriptor)
        }
        _ => describe_with_bounds(bx, place, ty),
    }
}

pub fn describe_with_bounds(bx: &Builder, place: &Place, ty: Type) -> Val {
    let holder = new_holder(bx, ty, place.rank(), true, "");
    point_at(bx, &holder, place);
    holder.addr.base
}

pub fn copy_holder(bx: &Builder, to: &Holder, from: &Holder) {
    for offset in (0..to.size()).step_by(8) {
        set_holder_word(bx, to, offset, holder_word(bx, from, offset));
    }
}

/// The address of a descriptor of the object, or null if it is not there.
pub fn descriptor_or_null(bx: &Builder, place: &Place, ty: Type) -> Val {
    bx.select(place.presence(), describe(bx, place, ty), ZERO)
}

/// A word of the dimension, counted from 0, of an assumed-rank object. `field` is where it is in the first.
pub fn ranked_word(bx: &Builder, ranked: &Ranked, dimension: Val, field: u32) -> Val {
    let holder = holder_or_null(bx, &ranked.holder);
    let size = Val::Int((layout::lower(1) - layout::lower(0)).into());
    bx.load(Width::I64, bx.step(holder.addr.plus(field), dimension, size), holder.origin.reference())
}

/// Runs `body` with the holder as it is for whichever rank it has.
pub fn for_each_rank(bx: &Builder, ranked: &Ranked, body: impl Fn(&Holder)) {
    for rank in 0..=MAX_RANK {
        let holder = Holder { rank, optional: false, ..ranked.holder.clone() };
        bx.when(Test::eq(ranked.rank, Val::Int(rank as i64)), || bx.isolated(|| body(&holder)));
    }
}

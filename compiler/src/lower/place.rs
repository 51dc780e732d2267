//! Where data is: objects in memory, the references that hold them, and values in registers.

use std::rc::Rc;

use fvm_vm::bytecode::{AliasClass, Class, Content, Root, Width, layout};
use smallvec::{SmallVec, smallvec};

use super::Lower;
use super::build::{Addr, Message, Test};
use super::emit::{ONE, Val, ZERO};
use crate::typed::Type;

/// The registers of a numeric or logical value.
pub type Parts = SmallVec<[Val; 2]>;

/// What an object's declared type leaves open.
#[derive(Clone, Debug, PartialEq)]
pub enum Tag {
    /// Nothing: the object is of exactly that type, which has no lengths.
    None,
    /// A character length.
    Length(Val),
    /// Exactly the declared type, with these LEN values.
    Lengths(Rc<[Val]>),
    /// A type header.
    Header(Val),
}

#[derive(Clone, Copy, Debug)]
pub struct Dim {
    pub lower: Val,
    pub extent: Val,
    /// In bytes.
    pub stride: Val,
    /// From a vector subscript: the address of each element's byte offset, which replaces the stride.
    pub offsets: Option<Val>,
}

impl Dim {
    pub fn new(lower: Val, extent: Val, stride: Val) -> Self {
        Self { lower, extent, stride, offsets: None }
    }
}

/// What is known about which other accesses can touch an object.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Origin {
    pub root: Root,
    pub component: u32,
    /// The same bytes may also be seen as another type.
    pub punned: bool,
}

impl Origin {
    pub const UNKNOWN: Self = Self { root: Root::Unknown, component: 0, punned: true };

    pub fn of(root: Root) -> Self {
        Self { root, component: 0, punned: false }
    }

    pub fn class(self, content: Content) -> AliasClass {
        match (self.punned, content) {
            (true, _) | (_, Content::Any) => AliasClass { root: self.root, component: 0, content: Content::Any },
            _ => AliasClass { root: self.root, component: self.component, content },
        }
    }

    pub fn reference(self) -> AliasClass {
        self.class(Content::Reference)
    }
}

/// A scalar or array in memory.
#[derive(Clone, Debug)]
pub struct Place {
    pub ty: Type,
    /// Of the first element.
    pub addr: Addr,
    pub tag: Tag,
    pub dims: Vec<Dim>,
    pub origin: Origin,
    /// Known to be so at compile time.
    pub contiguous: bool,
    /// The address is null when the object is absent, unallocated or disassociated.
    pub nullable: bool,
    /// A descriptor of exactly this array that is already in memory, apart from its lower bounds.
    pub descriptor: Option<Addr>,
}

impl Place {
    pub fn scalar(ty: Type, addr: Addr, tag: Tag, origin: Origin) -> Self {
        Self { ty, addr, tag, dims: Vec::new(), origin, contiguous: true, nullable: false, descriptor: None }
    }

    /// Another scalar of the same type and origin.
    pub fn at(&self, addr: Addr) -> Self {
        Self::scalar(self.ty, addr, self.tag.clone(), self.origin)
    }

    /// The same first element with other dimensions.
    pub fn with_dims(&self, dims: Vec<Dim>, contiguous: bool) -> Self {
        Self { contiguous: contiguous || dims.is_empty(), dims, ..self.at(self.addr) }
    }

    pub fn rank(&self) -> usize {
        self.dims.len()
    }

    pub fn extents(&self) -> Vec<Val> {
        self.dims.iter().map(|dim| dim.extent).collect()
    }

    pub fn is_gathered(&self) -> bool {
        self.dims.iter().any(|dim| dim.offsets.is_some())
    }

    /// As a value, whose lower bounds are 1.
    pub fn rebased(mut self) -> Self {
        self.dims.iter_mut().for_each(|dim| dim.lower = ONE);
        self
    }

    pub fn length(&self) -> Val {
        if let Tag::Length(length) = self.tag { length } else { ZERO }
    }

    pub fn alias(&self) -> AliasClass {
        self.origin.class(match self.ty {
            Type::Integer(_) | Type::Logical(_) => Content::Integer,
            Type::Real(4) | Type::Complex(4) => Content::F32,
            Type::Real(_) | Type::Complex(_) => Content::F64,
            Type::Character(_) => Content::Character,
            Type::Procedure(_) => Content::Reference,
            _ => Content::Any,
        })
    }

    pub fn bytes(&self) -> (Addr, AliasClass) {
        (self.addr, self.alias())
    }

    pub fn presence(&self) -> Test {
        if self.nullable { Test::nonzero(self.addr.base) } else { Test::ALWAYS }
    }

    pub fn for_each_value(&mut self, visit: &mut impl FnMut(&mut Val)) {
        visit(&mut self.addr.base);
        match &mut self.tag {
            Tag::None => {}
            Tag::Length(value) | Tag::Header(value) => visit(value),
            Tag::Lengths(values) => Rc::make_mut(values).iter_mut().for_each(&mut *visit),
        }
        for dim in &mut self.dims {
            [&mut dim.lower, &mut dim.extent, &mut dim.stride]
                .into_iter()
                .chain(&mut dim.offsets)
                .for_each(&mut *visit);
        }
        self.descriptor = None;
    }
}

/// A pointer or allocatable: the words that say where its data is. All zeros is the null state.
#[derive(Clone, Debug)]
pub struct Holder {
    pub ty: Type,
    pub rank: usize,
    pub addr: Addr,
    pub origin: Origin,
    pub pointer: bool,
    pub contiguous: bool,
    /// An optional dummy, whose address is null when it is absent.
    pub optional: bool,
    /// The declared lengths; `None` is a deferred one.
    pub lengths: SmallVec<[Option<Val>; 1]>,
    pub name: Rc<str>,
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
        if self.pointer { Origin::of(Root::Target) } else { self.origin }
    }

    pub fn no_data(&self) -> Message<'_> {
        let text = if self.pointer { "pointer `{name}` is not associated" } else { "`{name}` is not allocated" };
        Message(text, &self.name)
    }
}

/// One value of any type.
#[derive(Clone, Debug)]
pub enum Item {
    Value(Parts),
    Place(Place),
}

/// How a value that lives in registers is stored; empty for the types that live in memory.
pub fn widths(ty: Type) -> &'static [Width] {
    use Width::*;
    match ty {
        Type::Integer(1) | Type::Logical(1) => &[I8],
        Type::Integer(2) | Type::Logical(2) => &[I16],
        Type::Integer(4) | Type::Logical(4) => &[I32],
        Type::Integer(8) | Type::Logical(8) | Type::Procedure(_) => &[I64],
        Type::Real(4) => &[F32],
        Type::Real(8) => &[F64],
        Type::Complex(4) => &[F32, F32],
        Type::Complex(8) => &[F64, F64],
        Type::Integer(_) | Type::Logical(_) | Type::Real(_) => &[I64, I64],
        Type::Complex(_) => &[I64, I64, I64, I64],
        _ => &[],
    }
}

pub fn in_registers(ty: Type) -> bool {
    !widths(ty).is_empty()
}

pub fn classes(ty: Type) -> SmallVec<[Class; 4]> {
    widths(ty).iter().map(|width| width.class()).collect()
}

pub fn zero_of(ty: Type) -> Parts {
    widths(ty).iter().map(|width| Val::from_bits(width.class(), 0)).collect()
}

pub fn single(value: Val) -> Parts {
    smallvec![value]
}

impl Lower<'_> {
    pub fn read(&self, place: &Place) -> Parts {
        let parts = widths(place.ty).iter().zip(0..);
        parts.map(|(&width, part)| self.load(width, place.addr.plus(part * width.bytes()), place.alias())).collect()
    }

    pub fn write(&self, place: &Place, value: &[Val]) {
        for ((&width, &value), part) in widths(place.ty).iter().zip(value).zip(0..) {
            self.store(width, place.addr.plus(part * width.bytes()), value, place.alias());
        }
    }

    pub fn value_of(&self, item: &Item) -> Parts {
        match item {
            Item::Value(parts) => parts.clone(),
            Item::Place(place) => self.read(place),
        }
    }

    pub fn cells(&self, value: &[Val]) -> Parts {
        value.iter().map(|&part| self.cell(part)).collect()
    }

    /// The new value may be made of the old one's parts.
    pub fn set_all(&self, cells: &[Val], value: &[Val]) {
        let crossed =
            |(index, &part): (usize, &Val)| if cells[..index].contains(&part) { self.cell(part) } else { part };
        let value: Parts = value.iter().take(cells.len()).enumerate().map(crossed).collect();
        cells.iter().zip(value).for_each(|(&cell, part)| self.set(cell, part));
    }

    pub fn select_all(&self, test: Test, a: &[Val], b: &[Val]) -> Parts {
        let test = if a.len() > 1 { Test::nonzero(self.truth(test)) } else { test };
        a.iter().zip(b).map(|(&a, &b)| self.select(test, a, b)).collect()
    }

    pub fn product(&self, extents: &[Val]) -> Val {
        extents.iter().fold(ONE, |count, &extent| self.mul(count, extent))
    }

    pub fn element_count(&self, place: &Place) -> Val {
        self.product(&place.extents())
    }

    /// The dimensions of a contiguous array, from each one's lower bound and extent.
    pub fn dense_dims(&self, element_bytes: Val, bounds: impl IntoIterator<Item = (Val, Val)>) -> Vec<Dim> {
        let mut dims: Vec<Dim> = Vec::new();
        for (lower, extent) in bounds {
            let stride = dims.last().map_or(element_bytes, |last| self.mul(last.stride, last.extent));
            dims.push(Dim::new(lower, extent, stride));
        }
        dims
    }

    /// A contiguous array with these extents that starts at `first`.
    pub fn dense(&self, first: &Place, extents: &[Val]) -> Place {
        if extents.is_empty() {
            return first.at(first.addr);
        }
        first.with_dims(self.dense_dims(self.element_bytes(first), extents.iter().map(|&extent| (ONE, extent))), true)
    }

    /// Indices count from 0. A scalar is its own every element.
    pub fn element_at(&self, place: &Place, index: &[Val]) -> Place {
        // Outermost first, so that the steps which an inner loop does not change can leave it.
        let addr = place.dims.iter().zip(index).rev().fold(place.addr, |addr, (dim, &index)| match dim.offsets {
            Some(offsets) => {
                let entry = self.step(offsets.into(), index, Val::Int(8));
                self.step(addr, self.load(Width::I64, entry, self.scratch().reference()), ONE)
            }
            None => self.step(addr, index, dim.stride),
        });
        Place { nullable: place.nullable, ..place.at(addr) }
    }

    pub fn is_contiguous(&self, place: &Place) -> Test {
        if place.contiguous || place.is_gathered() {
            return if place.contiguous { Test::ALWAYS } else { Test::ALWAYS.negated() };
        }
        let dense = self.dense_dims(self.element_bytes(place), place.dims.iter().map(|dim| (ONE, dim.extent)));
        place.dims.iter().zip(&dense).fold(Test::ALWAYS, |all, (dim, dense)| {
            self.both(all, self.either(Test::eq(dim.stride, dense.stride), Test::le(dim.extent, ONE)))
        })
    }

    pub fn holder_word(&self, holder: &Holder, offset: u32) -> Val {
        self.load(Width::I64, holder.addr.plus(offset), holder.origin.reference())
    }

    pub fn set_holder_word(&self, holder: &Holder, offset: u32, value: Val) {
        self.store(Width::I64, holder.addr.plus(offset), value, holder.origin.reference());
    }

    pub fn holder_address(&self, holder: &Holder) -> Val {
        self.holder_word(holder, layout::ADDRESS)
    }

    pub fn holder_tag(&self, holder: &Holder) -> Tag {
        let open = holder.ty.is_polymorphic() || holder.ty == Type::Assumed || holder.has_deferred_length();
        match holder.ty {
            Type::Character(_) if open => Tag::Length(self.holder_word(holder, layout::TAG)),
            _ if open => Tag::Header(self.holder_word(holder, layout::TAG)),
            ty => tag_of_lengths(ty, holder.lengths.iter().flatten().copied()),
        }
    }

    /// An absent holder reads as a null one.
    pub fn holder_or_null(&self, holder: &Holder) -> Holder {
        if !holder.optional {
            return holder.clone();
        }
        let address = self.select(Test::nonzero(holder.addr.base), holder.addr.base, self.unit.zeros());
        Holder { addr: address.into(), optional: false, ..holder.clone() }
    }

    /// What the holder refers to, which may be nothing.
    pub fn contents(&self, holder: &Holder) -> Place {
        let holder = &self.holder_or_null(holder);
        let first =
            Place::scalar(holder.ty, self.holder_address(holder).into(), self.holder_tag(holder), holder.data_origin());
        let dims = (0..holder.rank).map(|dimension| {
            let stride = match self.unit_stride(holder) {
                Some(bytes) if dimension == 0 => Val::Int(bytes.into()),
                _ => self.holder_word(holder, layout::stride(dimension)),
            };
            let word = |offset| self.holder_word(holder, offset);
            Dim::new(word(layout::lower(dimension)), word(layout::extent(dimension)), stride)
        });
        // A pointer's words can change while its old target is still in use.
        let descriptor = (!holder.pointer && holder.rank > 0).then_some(holder.addr);
        Place { nullable: true, descriptor, ..first.with_dims(dims.collect(), holder.contiguous) }
    }

    pub fn checked_contents(&self, holder: &Holder) -> Place {
        let place = self.contents(holder);
        self.check(place.presence(), holder.no_data());
        self.check_not_dangling(holder, place.addr.base);
        Place { nullable: false, ..place }
    }

    /// The first stride of a contiguous array whose element size is a constant.
    pub fn unit_stride(&self, holder: &Holder) -> Option<u32> {
        let bytes = crate::typed::layout::type_size(self.program, holder.ty).filter(|_| holder.contiguous)?;
        u32::try_from(bytes).ok().filter(|&bytes| bytes > 0)
    }

    /// Makes the holder refer to `place`, with its bounds.
    pub fn point_at(&self, holder: &Holder, place: &Place) {
        self.set_holder_word(holder, layout::ADDRESS, self.address(place.addr));
        if holder.has_tag() {
            self.set_holder_word(holder, layout::TAG, self.tag_word(place, holder.ty));
        }
        for (dimension, dim) in place.dims.iter().enumerate().take(holder.rank) {
            self.set_holder_word(holder, layout::lower(dimension), dim.lower);
            self.set_holder_word(holder, layout::extent(dimension), dim.extent);
            self.set_holder_word(holder, layout::stride(dimension), dim.stride);
        }
    }

    /// Checking a subscript against the zero extent is how an access notices.
    pub fn nullify(&self, holder: &Holder) {
        self.set_holder_word(holder, layout::ADDRESS, ZERO);
        if holder.rank > 0 {
            self.set_holder_word(holder, layout::extent(0), ZERO);
        }
    }

    /// Gives a holder its first state, with no word left undefined.
    pub fn clear_holder(&self, holder: &Holder) {
        (0..holder.size()).step_by(8).for_each(|offset| self.set_holder_word(holder, offset, ZERO));
    }

    /// An undefined holder in the frame, all of whose lengths are deferred.
    pub fn new_holder(&self, ty: Type, rank: usize, pointer: bool, name: &str) -> Holder {
        let mut holder = Holder {
            ty,
            rank,
            addr: ZERO.into(),
            origin: self.fresh_origin(),
            pointer,
            contiguous: !pointer,
            optional: false,
            lengths: smallvec![None; self.length_count(ty)],
            name: name.into(),
        };
        holder.addr = self.local(holder.size().into()).into();
        holder
    }

    /// The address of a descriptor of `place`, whose tag suits a reader that knows it as a `ty`.
    pub fn describe(&self, place: &Place, ty: Type) -> Val {
        let same_tag = matches!(place.tag, Tag::Header(_)) || !(ty.is_polymorphic() || ty == Type::Assumed);
        match place.descriptor {
            Some(descriptor) if same_tag && (place.ty == ty || place.tag == Tag::None || ty.is_polymorphic()) => {
                self.address(descriptor)
            }
            _ => self.describe_with_bounds(place, ty),
        }
    }

    pub fn describe_with_bounds(&self, place: &Place, ty: Type) -> Val {
        let holder = self.new_holder(ty, place.rank(), true, "");
        self.point_at(&holder, place);
        holder.addr.base
    }
}

pub fn tag_of_lengths(ty: Type, lengths: impl IntoIterator<Item = Val>) -> Tag {
    let mut lengths = lengths.into_iter().peekable();
    match (ty, lengths.peek()) {
        (Type::Character(_), length) => Tag::Length(length.copied().unwrap_or(ZERO)),
        (_, None) => Tag::None,
        _ => Tag::Lengths(lengths.collect()),
    }
}

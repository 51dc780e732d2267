//! Objects in memory, and their elements.

use std::sync::Arc;

use fvm_vm::bytecode::{AliasClass, Content, Root, Width};

use super::declaration::element_bytes;
use super::holder::Holder;
use super::tag::{tag_from_word, tag_word};
use crate::lower::builder::{Addr, Builder, ONE, Parts, Test, Val, ZERO, widths};
use crate::typed::{Type, Variable};

/// What an object's declared type leaves open.
#[derive(Clone, Debug, PartialEq)]
pub enum Tag {
    /// Nothing: the object is of exactly that type, which has no lengths.
    None,
    /// A character length.
    Length(Val),
    /// Exactly the declared type, with these LEN values.
    Lengths(Arc<[Val]>),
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
    pub volatile: bool,
}

impl Origin {
    pub const UNKNOWN: Self = Self { punned: true, ..Self::of(Root::Unknown) };

    pub const fn of(root: Root) -> Self {
        Self { root, component: 0, punned: false, volatile: false }
    }

    /// That of a variable, which has this root unless a pointer may point at it.
    pub fn of_variable(variable: &Variable, root: Root) -> Self {
        Self { volatile: variable.volatile, ..Self::of(if variable.target { Root::Target } else { root }) }
    }

    pub fn class(self, content: Content) -> AliasClass {
        let Self { root, component, volatile, .. } = self;
        match (self.punned, content) {
            (true, _) | (_, Content::Any) => AliasClass { root, component: 0, content: Content::Any, volatile },
            _ => AliasClass { root, component, content, volatile },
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
            Tag::Lengths(values) => Arc::make_mut(values).iter_mut().for_each(&mut *visit),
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

/// One value of any type.
#[derive(Clone, Debug)]
pub enum Item {
    Value(Parts),
    Place(Place),
}

/// A component, or a variable: either data or a reference to data.
#[derive(Clone, Debug)]
pub enum Entity {
    Data(Place),
    Holder(Holder),
}

/// The last extent of an assumed-size array.
pub const UNBOUNDED: Val = Val::Int(i64::MAX);

pub fn read(bx: &Builder, place: &Place) -> Parts {
    let parts = widths(place.ty).iter().zip(0..);
    parts.map(|(&width, part)| bx.load(width, place.addr.plus(part * width.bytes()), place.alias())).collect()
}

pub fn write(bx: &Builder, place: &Place, value: &[Val]) {
    for ((&width, &value), part) in widths(place.ty).iter().zip(value).zip(0..) {
        bx.store(width, place.addr.plus(part * width.bytes()), value, place.alias());
    }
}

pub fn value_of(bx: &Builder, item: &Item) -> Parts {
    match item {
        Item::Value(parts) => parts.clone(),
        Item::Place(place) => read(bx, place),
    }
}

pub fn element_count(bx: &Builder, place: &Place) -> Val {
    bx.product(&place.extents())
}

/// The dimensions of a contiguous array, from each one's lower bound and extent.
pub fn dense_dims(bx: &Builder, element_bytes: Val, bounds: impl IntoIterator<Item = (Val, Val)>) -> Vec<Dim> {
    let mut dims: Vec<Dim> = Vec::new();
    for (lower, extent) in bounds {
        let stride = dims.last().map_or(element_bytes, |last| bx.mul(last.stride, last.extent));
        dims.push(Dim::new(lower, extent, stride));
    }
    dims
}

/// A contiguous array with these extents that starts at `first`.
pub fn dense_array(bx: &Builder, first: &Place, extents: &[Val]) -> Place {
    if extents.is_empty() {
        return first.at(first.addr);
    }
    first.with_dims(dense_dims(bx, element_bytes(bx, first), extents.iter().map(|&extent| (ONE, extent))), true)
}

/// Indices count from 0. A scalar is its own every element.
pub fn element_at(bx: &Builder, place: &Place, index: &[Val]) -> Place {
    // Outermost first, so that the steps which an inner loop does not change can leave it.
    let addr = place.dims.iter().zip(index).rev().fold(place.addr, |addr, (dim, &index)| match dim.offsets {
        Some(offsets) => {
            let entry = bx.step(offsets.into(), index, Val::Int(8));
            bx.step(addr, bx.load(Width::I64, entry, bx.scratch().reference()), ONE)
        }
        None => bx.step(addr, index, dim.stride),
    });
    Place { nullable: place.nullable, ..place.at(addr) }
}

pub fn is_contiguous(bx: &Builder, place: &Place) -> Test {
    if place.contiguous || place.is_gathered() {
        return if place.contiguous { Test::ALWAYS } else { Test::ALWAYS.negated() };
    }
    let dense = dense_dims(bx, element_bytes(bx, place), place.dims.iter().map(|dim| (ONE, dim.extent)));
    place.dims.iter().zip(&dense).fold(Test::ALWAYS, |all, (dim, dense)| {
        bx.both(all, bx.either(Test::eq(dim.stride, dense.stride), Test::le(dim.extent, ONE)))
    })
}

pub(super) fn upper_bound(bx: &Builder, dim: &Dim) -> Val {
    match dim.lower {
        Val::Int(lower) => bx.add(dim.extent, Val::Int(lower.wrapping_sub(1))),
        lower => bx.sub(bx.add(lower, dim.extent), ONE),
    }
}

/// Each dimension's lower bound and extent.
pub fn bounds_of(place: &Place) -> Vec<(Val, Val)> {
    place.dims.iter().map(|dim| (dim.lower, dim.extent)).collect()
}

pub fn select_place(bx: &Builder, test: Test, a: &Place, b: &Place) -> Place {
    let tag = match &a.tag {
        same if *same == b.tag => same.clone(),
        _ => tag_from_word(bx, a.ty, bx.select(test, tag_word(bx, a, a.ty), tag_word(bx, b, a.ty))),
    };
    Place::scalar(a.ty, bx.select(test, bx.address(a.addr), bx.address(b.addr)).into(), tag, Origin::UNKNOWN)
}

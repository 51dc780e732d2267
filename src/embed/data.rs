//! Data on its way between the host and an instance, whatever its Rust type.

use fvm_compiler::typed::{ASSUMED_RANK, Type, TypeId, layout};
use fvm_vm::bytecode::layout as descriptor;
use fvm_vm::{Fault, Memory};
use smallvec::SmallVec;

use super::Procedure;
use super::bounds::offset_of;
use super::context::View;
use crate::{Error, Result};

/// What a Rust type can stand for.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Sort {
    Nothing,
    Number(Type),
    /// Of any kind.
    Logical,
    Text,
    /// Integers also stand for logicals of the same size.
    Numbers(Type),
    Object,
    Procedure,
}

impl Sort {
    pub fn suits(self, ty: Type, rank: u8) -> bool {
        let scalar = rank == 0 || rank == ASSUMED_RANK;
        match (self, ty) {
            (Self::Number(own), _) => scalar && own == ty,
            (Self::Logical, Type::Logical(..=8)) | (Self::Text, Type::Character(1)) => scalar,
            (Self::Numbers(Type::Integer(own)), Type::Logical(kind)) => rank > 0 && own == kind,
            (Self::Numbers(own), _) => rank > 0 && own == ty,
            (Self::Object, Type::Derived(_) | Type::Class(_) | Type::Unlimited) => scalar,
            (Self::Procedure, Type::Procedure(_)) => true,
            _ => false,
        }
    }

    /// Fails with a message about `what` unless this suits it.
    pub fn check(self, catalog: &super::Catalog, what: impl FnOnce() -> String, ty: Type, rank: u8) -> Result<()> {
        if self.suits(ty, rank) {
            return Ok(());
        }
        let own = match self {
            Self::Nothing => "nothing".into(),
            Self::Number(own) => catalog.describe(own, 0),
            Self::Logical => "a logical".into(),
            Self::Text => "a string".into(),
            Self::Numbers(own) => format!("an array of {}", catalog.describe(own, 0)),
            Self::Object => "an object".into(),
            Self::Procedure => "a procedure".into(),
        };
        Err(Error::usage(format!("{} is {}, but the host has {own}", what(), catalog.describe(ty, rank))))
    }
}

/// A number or logical as registers hold it. Only a complex number uses the second.
pub type Words = [u64; 2];

#[derive(Clone, Copy)]
pub enum Content<'a> {
    Absent,
    Words(Words),
    /// Characters or array elements.
    Bytes(&'a [u8]),
    /// The elements of an array, and its extents.
    Shaped(&'a [u8], &'a [usize]),
    Shared(&'a Handle),
    Procedure(&'a Procedure),
}

/// A value of the host's.
#[derive(Clone, Copy)]
pub struct Given<'a> {
    pub sort: Sort,
    pub content: Content<'a>,
}

/// A value of the program's.
pub enum Received {
    /// No result, or something absent, unallocated or disassociated.
    Nothing,
    Words(Words),
    Data(Data),
    /// A heap object that the receiver may keep.
    Owned(Data),
}

#[derive(Clone, Copy, Debug)]
pub struct Dimension {
    pub lower: i64,
    pub extent: u64,
    pub stride: i64,
}

/// A scalar or array in an instance's memory.
#[derive(Clone, Debug)]
pub struct Data {
    /// The dynamic type, if the catalog knows it.
    pub ty: Type,
    pub address: u64,
    /// A character length, or a derived type's tag.
    pub tag: u64,
    pub dimensions: SmallVec<[Dimension; 2]>,
    /// The LEN values of a derived type, if the tag does not stand for them yet.
    pub stated_lengths: Option<Box<[i64]>>,
}

/// Data that the host holds on to.
#[derive(Clone, Debug)]
pub struct Handle {
    pub data: Data,
    pub instance: u64,
    /// It is a heap object that the host has pinned, and is to free.
    pub owned: bool,
}

impl Handle {
    pub fn data_in(&self, view: View) -> Result<&Data> {
        let mine = self.instance == view.machine.serial;
        mine.then_some(&self.data).ok_or_else(|| Error::usage("the array or object belongs to another instance"))
    }

    #[cfg(feature = "c-api")]
    pub fn sort(&self) -> Sort {
        if self.data.dimensions.is_empty() { Sort::Object } else { Sort::Numbers(self.data.ty) }
    }
}

impl Received {
    pub fn data(&self) -> Result<&Data> {
        match self {
            Self::Data(data) | Self::Owned(data) => Ok(data),
            _ => Err(Error::usage("the value is absent, unallocated or disassociated")),
        }
    }

    #[inline]
    pub fn words(&self, view: View) -> Result<Words> {
        match self {
            Self::Words(words) => Ok(*words),
            _ => self.data().map(|data| data.read_words(view.memory())),
        }
    }

    /// A copy of the elements, in array element order.
    pub fn elements<T: bytemuck::Pod>(&self, view: View) -> Result<Vec<T>> {
        self.data()?.gather(view)
    }

    pub fn handle(&self, view: View) -> Result<Handle> {
        Ok(Handle { data: self.data()?.clone(), instance: view.machine.serial, owned: matches!(self, Self::Owned(_)) })
    }
}

impl Data {
    pub fn scalar(ty: Type, address: u64, tag: u64) -> Self {
        Self { ty, address, tag, dimensions: SmallVec::new(), stated_lengths: None }
    }

    /// The first element of a contiguous array with these lower bounds and extents.
    pub fn with_bounds(mut self, view: View, bounds: impl IntoIterator<Item = (i64, u64)>) -> Self {
        let mut stride = self.element_bytes(view) as i64;
        let dimension = |(lower, extent): (i64, u64)| {
            let next = stride.saturating_mul(extent as i64);
            Dimension { lower, extent, stride: std::mem::replace(&mut stride, next) }
        };
        self.dimensions = bounds.into_iter().map(dimension).collect();
        self
    }

    /// What a descriptor, pointer or allocatable at `address` refers to.
    pub fn referred_to(view: View, ty: Type, rank: u8, tagged: bool, address: u64) -> Option<Self> {
        let word = |offset: u32| view.memory().read::<u64>(address.wrapping_add(offset.into()));
        let dimension = |index| Dimension {
            lower: word(descriptor::lower(index)) as i64,
            extent: (word(descriptor::extent(index)) as i64).max(0) as u64,
            stride: word(descriptor::stride(index)) as i64,
        };
        let first = (address != 0).then(|| word(descriptor::ADDRESS)).filter(|&first| first != 0)?;
        let dimensions = (0..usize::from(rank).min(descriptor::MAX_RANK)).map(dimension).collect();
        Some(Self { dimensions, ..Self::tagged(view, ty, first, tagged.then(|| word(descriptor::TAG))) })
    }

    /// A scalar of a declared type, with the tag that came with it.
    pub fn tagged(view: View, ty: Type, address: u64, tag: Option<u64>) -> Self {
        let tag = tag.or_else(|| view.catalog.family(Type::Derived(ty.derived()?)).ok()).unwrap_or(0);
        match view.catalog.type_of_tag(tag).filter(|_| ty.is_polymorphic() || ty == Type::Assumed) {
            Some(dynamic @ Type::Character(_)) => Self::scalar(dynamic, address, view.machine.type_field(tag, 1)),
            dynamic => Self::scalar(dynamic.unwrap_or(ty), address, tag),
        }
    }

    /// A scalar that is exactly of a derived type, with these LEN values.
    pub fn object(view: View, id: TypeId, lengths: Vec<i64>, address: u64) -> Self {
        let stated_lengths = (!lengths.is_empty()).then(|| lengths.into());
        Self {
            stated_lengths,
            ..Self::scalar(Type::Derived(id), address, view.catalog.family(Type::Derived(id)).unwrap_or(0))
        }
    }

    /// A character's length, or a derived type's LEN values.
    pub fn lengths(&self, view: View) -> Vec<i64> {
        let count = self.ty.derived().map_or(0, |id| view.catalog.typed[id].lengths.len() as u32);
        match (&self.stated_lengths, self.ty) {
            (Some(lengths), _) => lengths.to_vec(),
            (None, Type::Character(_)) => vec![self.tag as i64],
            _ => (1..=count).map(|field| view.machine.type_field(self.tag, field) as i64).collect(),
        }
    }

    /// The scalar of the same type at another address.
    pub fn at(&self, address: u64) -> Self {
        Self { stated_lengths: self.stated_lengths.clone(), ..Self::scalar(self.ty, address, self.tag) }
    }

    /// There is a subscript for each dimension. Fails with one that is out of bounds.
    pub fn element(&self, subscripts: &[i64]) -> Result<Self, i64> {
        let mut address = self.address;
        for (&subscript, dimension) in subscripts.iter().zip(&self.dimensions) {
            let index = subscript.wrapping_sub(dimension.lower);
            if index as u64 >= dimension.extent {
                return Err(subscript);
            }
            address = address.wrapping_add_signed(index.wrapping_mul(dimension.stride));
        }
        Ok(self.at(address))
    }

    pub fn extents(&self) -> impl Iterator<Item = u64> {
        self.dimensions.iter().map(|dimension| dimension.extent)
    }

    /// A scalar reference has a tag only if one is given.
    pub fn write_reference(&self, memory: &mut Memory, address: u64, tag: Option<u64>) {
        let mut set = |offset: u32, word: u64| memory.write(address.wrapping_add(offset.into()), word);
        set(descriptor::ADDRESS, self.address);
        if tag.is_some() || !self.dimensions.is_empty() {
            set(descriptor::TAG, tag.unwrap_or(self.tag));
        }
        for (index, dimension) in self.dimensions.iter().enumerate() {
            set(descriptor::lower(index), dimension.lower as u64);
            set(descriptor::extent(index), dimension.extent);
            set(descriptor::stride(index), dimension.stride as u64);
        }
    }

    pub fn rank(&self) -> u8 {
        self.dimensions.len() as u8
    }

    pub fn element_bytes(&self, view: View) -> u64 {
        match self.ty {
            Type::Character(kind) => self.tag.saturating_mul(kind.into()),
            Type::Derived(id) if let Some(lengths) = &self.stated_lengths => {
                offset_of(&view.catalog.typed, id, lengths, usize::MAX).unwrap_or(u64::MAX)
            }
            ty => layout::type_size(&view.catalog.typed, ty).unwrap_or_else(|| view.machine.type_field(self.tag, 0)),
        }
    }

    pub fn count(&self) -> u64 {
        self.dimensions.iter().fold(1, |count, dimension| dimension.extent.saturating_mul(count))
    }

    pub fn bytes(&self, view: View) -> u64 {
        self.element_bytes(view).saturating_mul(self.count())
    }

    pub fn is_contiguous(&self, view: View) -> bool {
        let follows = |dense: i64, it: &Dimension| {
            (it.extent == 1 || it.stride == dense).then(|| dense.saturating_mul(it.extent as i64))
        };
        self.dimensions.iter().try_fold(self.element_bytes(view) as i64, follows).is_some() || self.count() == 0
    }

    /// Each element's address, in array element order.
    pub fn addresses(&self) -> impl Iterator<Item = u64> {
        (0..self.count()).map(|mut rest| {
            self.dimensions.iter().fold(self.address, |address, dimension| {
                let index = rest % dimension.extent;
                rest /= dimension.extent;
                address.wrapping_add(index.wrapping_mul(dimension.stride as u64))
            })
        })
    }

    /// A forged descriptor must not make the host copy more than the instance can hold.
    pub fn checked_bytes(&self, view: View) -> Result<usize> {
        Ok(view.memory().bytes(view.memory().base(), self.bytes(view)).map_err(|fault| view.error(&fault))?.len())
    }

    pub fn gather<T: bytemuck::Pod>(&self, view: View) -> Result<Vec<T>> {
        let (bytes, mut elements) = (self.checked_bytes(view)?, Vec::new());
        let count = bytes.div_ceil(size_of::<T>());
        elements.try_reserve_exact(count).map_err(|_| view.error(&Fault::out_of_memory(bytes as u64)))?;
        elements.resize(count, T::zeroed());
        let step = if self.is_contiguous(view) { bytes } else { self.element_bytes(view) as usize };
        let output = &mut bytemuck::cast_slice_mut::<T, u8>(&mut elements)[..bytes];
        for (part, address) in output.chunks_exact_mut(step.max(1)).zip(self.addresses()) {
            part.copy_from_slice(view.memory().bytes(address, step as u64).map_err(|fault| view.error(&fault))?);
        }
        Ok(elements)
    }

    /// Writes elements of `step` bytes, in array element order.
    pub fn scatter(&self, memory: &mut Memory, step: usize, bytes: &[u8]) -> fvm_vm::Result<()> {
        bytes
            .chunks(step.max(1))
            .zip(self.addresses())
            .try_for_each(|(part, address)| memory.write_bytes(address, part))
    }

    pub fn read_words(&self, memory: &Memory) -> Words {
        read_words(memory, self.ty, self.address)
    }

    pub fn write_words(&self, memory: &mut Memory, words: Words) {
        write_words(memory, self.ty, self.address, words);
    }
}

#[inline(always)]
pub fn read_words(memory: &Memory, ty: Type, address: u64) -> Words {
    match ty {
        Type::Integer(1) | Type::Logical(1) => [memory.read::<i8>(address) as u64, 0],
        Type::Integer(2) | Type::Logical(2) => [memory.read::<i16>(address) as u64, 0],
        Type::Integer(4) | Type::Logical(4) => [memory.read::<i32>(address) as u64, 0],
        Type::Real(4) => [memory.read::<u32>(address).into(), 0],
        Type::Complex(4) => memory.read::<[u32; 2]>(address).map(u64::from),
        Type::Complex(_) => memory.read(address),
        _ => [memory.read(address), 0],
    }
}

#[inline(always)]
pub fn write_words(memory: &mut Memory, ty: Type, address: u64, words: Words) {
    match ty {
        Type::Integer(1) | Type::Logical(1) => memory.write(address, words[0] as u8),
        Type::Integer(2) | Type::Logical(2) => memory.write(address, words[0] as u16),
        Type::Integer(4) | Type::Logical(4) | Type::Real(4) => memory.write(address, words[0] as u32),
        Type::Complex(4) => memory.write(address, words.map(|word| word as u32)),
        Type::Complex(_) => memory.write(address, words),
        _ => memory.write(address, words[0]),
    }
}

#[inline(always)]
pub fn word_count(ty: Type) -> usize {
    (1 + usize::from(matches!(ty, Type::Complex(_)))) << usize::from(is_wide(ty))
}

/// Whether it is of kind 16, which [`Words`] cannot hold. Its registers have just what memory would.
#[inline(always)]
pub fn is_wide(ty: Type) -> bool {
    matches!(ty, Type::Integer(16) | Type::Real(16) | Type::Complex(16) | Type::Logical(16))
}

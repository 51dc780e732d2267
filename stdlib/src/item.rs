//! Objects that natives take by reference. Nothing in a descriptor is trusted.

use fvm_vm::bytecode::layout::{self, MAX_RANK};
use fvm_vm::{Fault, Memory, Result};

use crate::number::{Quad, Real};
use crate::protocol::{Category, Code};

#[derive(Clone, Copy, Debug)]
pub struct Item {
    /// Of the object, or of its first element.
    pub address: u64,
    /// 0 if there is none.
    pub descriptor: u64,
    pub category: Category,
    pub kind: u8,
    pub rank: u8,
    pub length: u64,
}

pub fn argument(args: &[u64], index: usize) -> u64 {
    args.get(index).copied().unwrap_or(0)
}

pub fn give(results: &mut [u64], value: u64) {
    if let Some(result) = results.first_mut() {
        *result = value;
    }
}

impl Item {
    pub fn scalar(address: u64, category: Category, kind: u8, length: u64) -> Self {
        Self { address, descriptor: 0, category, kind, rank: 0, length }
    }

    /// The item in the first three registers, whatever its address.
    #[inline]
    pub fn new(memory: &Memory, args: &[u64]) -> Result<Self> {
        let (address, length) = (argument(args, 0), (argument(args, 2) as i64).max(0) as u64);
        let code = Code::from_bits(argument(args, 1)).ok_or_else(|| Fault::error("invalid descriptor"))?;
        let scalar = Self::scalar(address, code.category, code.kind, length);
        if !code.described && code.rank == 0 {
            return Ok(scalar);
        }
        Ok(Self { address: memory.read(address), descriptor: address, rank: code.rank, ..scalar })
    }

    /// The first `N` items; `None` for an absent one.
    pub fn list<const N: usize>(memory: &Memory, args: &[u64]) -> Result<[Option<Self>; N]> {
        let mut items = [None; N];
        for (item, args) in items.iter_mut().zip(args.chunks(3)).filter(|(_, args)| args[0] != 0) {
            *item = Some(Self::new(memory, args)?);
        }
        Ok(items)
    }

    /// A scalar of the same type.
    pub fn at(self, address: u64) -> Self {
        Self::scalar(address, self.category, self.kind, self.length)
    }

    /// In bytes. That of a derived type is in its schema.
    pub fn element_size(self) -> u64 {
        match self.category {
            Category::Complex => 2 * u64::from(self.kind),
            Category::Character => self.length.saturating_mul(self.kind.into()),
            Category::Bytes => self.length,
            _ => self.kind.into(),
        }
    }

    pub fn tag(self, memory: &Memory) -> u64 {
        if self.descriptor == 0 { 0 } else { memory.read(self.descriptor.wrapping_add(layout::TAG.into())) }
    }

    pub fn shape(self, memory: &Memory) -> Shape {
        let word = |offset: u32| memory.read::<i64>(self.descriptor.wrapping_add(offset.into()));
        let mut shape = Shape { rank: self.rank.into(), ..Shape::default() };
        for (index, axis) in shape.axes[..shape.rank].iter_mut().enumerate() {
            let extent = word(layout::extent(index)).max(0) as u64;
            *axis = Axis { lower: word(layout::lower(index)), extent, stride: word(layout::stride(index)) as u64 };
        }
        shape
    }

    pub fn elements(self, memory: &Memory) -> Addresses {
        self.shape(memory).addresses(self.address)
    }

    /// The value of an integer or logical scalar.
    #[inline]
    pub fn wide_integer(self, memory: &Memory) -> i128 {
        match self.kind {
            1 => memory.read::<i8>(self.address).into(),
            2 => memory.read::<i16>(self.address).into(),
            4 => memory.read::<i32>(self.address).into(),
            8 => memory.read::<i64>(self.address).into(),
            _ => memory.read(self.address),
        }
    }

    pub fn integer(self, memory: &Memory) -> i64 {
        self.wide_integer(memory).clamp(i64::MIN.into(), i64::MAX.into()) as i64
    }

    pub fn logical(self, memory: &Memory) -> bool {
        self.wide_integer(memory) != 0
    }

    /// The bits of a number, or of the real part of one.
    pub fn bits(self, memory: &Memory) -> u128 {
        self.wide_integer(memory) as u128 & u128::MAX >> (128 - 8 * u32::from(self.kind.clamp(1, 16)))
    }

    pub fn set_bits(self, memory: &mut Memory, bits: u128) {
        match self.kind {
            1 => memory.write(self.address, bits as u8),
            2 => memory.write(self.address, bits as u16),
            4 => memory.write(self.address, bits as u32),
            8 => memory.write(self.address, bits as u64),
            _ => memory.write(self.address, bits),
        }
    }

    /// Defines an integer, logical or real scalar.
    pub fn set_integer(self, memory: &mut Memory, value: i64) {
        match self.category {
            Category::Real => self.set_real(memory, value as f64),
            _ => self.set_bits(memory, value as u128),
        }
    }

    pub fn set_real(self, memory: &mut Memory, value: f64) {
        let bits = match self.kind {
            4 => (value as f32).bits(),
            8 => value.bits(),
            _ => Quad::of(value).bits(),
        };
        self.set_bits(memory, bits);
    }

    /// Defines the first elements of an array.
    pub fn set_integers(self, memory: &mut Memory, values: &[i64]) {
        for (address, &value) in self.elements(memory).zip(values) {
            self.at(address).set_integer(memory, value);
        }
    }

    pub fn integers(self, memory: &Memory, most: usize) -> Vec<i64> {
        self.elements(memory).take(most).map(|address| self.at(address).integer(memory)).collect()
    }

    pub fn bytes(self, memory: &Memory) -> Result<&[u8]> {
        memory.bytes(self.address, self.element_size())
    }

    /// The characters of a string of either kind.
    pub fn characters(self, memory: &Memory) -> Result<impl DoubleEndedIterator<Item = u32> + Clone> {
        let character = |bytes: &[u8]| bytes.try_into().map_or(bytes[0].into(), u32::from_le_bytes);
        Ok(self.bytes(memory)?.chunks_exact(if self.kind == 4 { 4 } else { 1 }).map(character))
    }

    /// A string without its trailing blanks.
    pub fn text(self, memory: &Memory) -> Result<Vec<u8>> {
        let mut text: Vec<u8> = self.characters(memory)?.map(narrow).collect();
        text.truncate(text.iter().rposition(|&byte| byte != b' ').map_or(0, |last| last + 1));
        Ok(text)
    }

    /// Assigns to a string of either kind.
    pub fn set_characters(self, memory: &mut Memory, characters: impl Iterator<Item = u32>) -> Result<()> {
        let bytes = memory.bytes_mut(self.address, self.element_size())?;
        if self.kind == 4 {
            let padded = characters.chain(std::iter::repeat(32));
            bytes.as_chunks_mut().0.iter_mut().zip(padded).for_each(|(to, from)| *to = from.to_le_bytes());
        } else {
            let copied = bytes.iter_mut().zip(characters).map(|(to, from)| *to = narrow(from)).count();
            bytes[copied..].fill(b' ');
        }
        Ok(())
    }

    /// Whether this is an allocatable string of deferred length.
    pub fn can_grow(self) -> bool {
        self.category == Category::Character && self.rank == 0 && self.descriptor != 0
    }

    /// The string, which is allocated anew if it can grow and has no room for `length` characters.
    pub fn with_room(self, memory: &mut Memory, length: usize) -> Result<Self> {
        if !self.can_grow() || (self.address != 0 && self.length >= length as u64) {
            return Ok(self);
        }
        let mut grown = Self { length: length as u64, ..self };
        grown.address = memory.allocate(grown.element_size())?;
        Shape::default().store(memory, self.descriptor, grown.address, grown.length);
        _ = self.address != 0 && memory.free(self.address);
        Ok(grown)
    }

    pub fn set_text(self, memory: &mut Memory, text: &[u8]) -> Result<()> {
        self.with_room(memory, text.len())?.set_characters(memory, text.iter().map(|&byte| byte.into()))
    }
}

/// A character as a byte, or `?` if it is none.
#[inline]
pub fn narrow(character: u32) -> u8 {
    u8::try_from(character).unwrap_or(b'?')
}

#[derive(Clone, Copy, Debug, Default)]
pub struct Axis {
    pub lower: i64,
    pub extent: u64,
    /// In bytes, and wrapped if negative.
    pub stride: u64,
}

#[derive(Clone, Copy, Debug, Default)]
pub struct Shape {
    pub rank: usize,
    pub axes: [Axis; MAX_RANK],
}

impl Shape {
    /// Contiguous elements of `size` bytes.
    pub fn dense(size: u64, bounds: impl IntoIterator<Item = (i64, u64)>) -> Self {
        let (mut shape, mut stride) = (Self::default(), size);
        for (axis, (lower, extent)) in shape.axes.iter_mut().zip(bounds) {
            *axis = Axis { lower, extent, stride };
            stride = stride.wrapping_mul(extent);
            shape.rank += 1;
        }
        shape
    }

    pub fn axes(&self) -> &[Axis] {
        &self.axes[..self.rank]
    }

    pub fn extents(&self) -> impl Iterator<Item = u64> + Clone {
        self.axes().iter().map(|axis| axis.extent)
    }

    pub fn count(&self) -> u64 {
        self.extents().fold(1, u64::saturating_mul)
    }

    pub fn is_contiguous(&self, size: u64) -> bool {
        let mut expected = size;
        self.axes().iter().all(|axis| {
            let fits = axis.stride == expected || axis.extent <= 1;
            expected = expected.wrapping_mul(axis.extent);
            fits
        })
    }

    pub fn addresses(self, first: u64) -> Addresses {
        Addresses { next: first, remaining: self.count(), counters: [0; MAX_RANK], shape: self }
    }

    pub fn store(&self, memory: &mut Memory, descriptor: u64, address: u64, tag: u64) {
        let mut word = |offset: u32, value: u64| memory.write(descriptor.wrapping_add(offset.into()), value);
        word(layout::ADDRESS, address);
        word(layout::TAG, tag);
        for (index, axis) in self.axes().iter().enumerate() {
            word(layout::lower(index), axis.lower as u64);
            word(layout::extent(index), axis.extent);
            word(layout::stride(index), axis.stride);
        }
    }
}

/// The addresses of an array's elements, in order.
#[derive(Clone)]
pub struct Addresses {
    next: u64,
    remaining: u64,
    counters: [u64; MAX_RANK],
    shape: Shape,
}

impl Iterator for Addresses {
    type Item = u64;

    #[inline]
    fn next(&mut self) -> Option<u64> {
        self.remaining = self.remaining.checked_sub(1)?;
        let address = self.next;
        for (counter, axis) in self.counters.iter_mut().zip(self.shape.axes()) {
            *counter += 1;
            self.next = self.next.wrapping_add(axis.stride);
            if *counter < axis.extent {
                break;
            }
            *counter = 0;
            self.next = self.next.wrapping_sub(axis.stride.wrapping_mul(axis.extent));
        }
        Some(address)
    }
}

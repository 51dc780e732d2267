//! The intrinsics that rearrange elements of any type.

use fvm_vm::bytecode::layout::MAX_RANK;
use fvm_vm::native::{Implementation, Transformation};
use fvm_vm::{Fault, Memory, Result};

use crate::item::{Addresses, Item, Shape, argument};
use crate::protocol::Category;
use crate::strided::Block;

/// The elements of a result, which lie in the arena.
pub struct Fresh {
    pub address: u64,
    pub shape: Shape,
}

impl Fresh {
    pub fn new(memory: &mut Memory, size: u64, extents: impl IntoIterator<Item = u64>) -> Result<Self> {
        let shape = Shape::dense(size, extents.into_iter().map(|extent| (1, extent)));
        Ok(Self { address: memory.arena_allocate(shape.count().saturating_mul(size))?, shape })
    }

    fn block(&self) -> Block {
        Block { address: self.address, shape: self.shape }
    }

    fn elements(&self) -> Addresses {
        self.shape.addresses(self.address)
    }
}

type Mover = fn(&mut Memory, Item, [Option<Item>; 3]) -> Result<Fresh>;

pub fn implementation(function: Transformation) -> Implementation {
    macro_rules! native {
        ($mover:path) => {
            Implementation::General(|instance, args, _| run(&mut instance.memory, args, $mover))
        };
    }
    match function {
        Transformation::Reshape => native!(reshape),
        Transformation::Pack => native!(pack),
        Transformation::Unpack => native!(unpack),
        Transformation::Cshift => native!(cshift),
        Transformation::Eoshift => native!(eoshift),
        Transformation::Spread => native!(spread),
        Transformation::Matmul => Implementation::General(|instance, args, _| {
            crate::system::guarded(instance, "MATMUL", |it| run(&mut it.memory, args, crate::matmul::matmul))
        }),
    }
}

fn run(memory: &mut Memory, args: &[u64], mover: Mover) -> Result<()> {
    let first = Item::new(memory, args.get(1..).unwrap_or_default())?;
    let others = Item::list(memory, args.get(4..).unwrap_or_default())?;
    let tag = if first.category == Category::Character { first.length } else { first.tag(memory) };
    let result = mover(memory, first, others)?;
    result.shape.store(memory, argument(args, 0), result.address, tag);
    Ok(())
}

pub fn required(item: Option<Item>) -> Result<Item> {
    item.ok_or_else(|| Fault::error("a required argument of an intrinsic is absent"))
}

#[inline]
fn move_element(memory: &mut Memory, to: u64, from: u64, size: u64) -> Result<()> {
    match size {
        4 => memory.write(to, memory.read::<u32>(from)),
        8 => memory.write(to, memory.read::<u64>(from)),
        _ => memory.copy(to, from, size)?,
    }
    memory.poll()
}

/// The address of the array's elements side by side, and aligned.
pub fn gather(memory: &mut Memory, array: Item) -> Result<u64> {
    let (shape, size) = (array.shape(memory), array.element_size());
    if shape.is_contiguous(size) && array.address.is_multiple_of(array.kind.max(1).into()) {
        return Ok(array.address);
    }
    let copy = Fresh::new(memory, size, shape.extents())?;
    match shape.rank {
        0 => move_element(memory, copy.address, array.address, size)?,
        _ => copy.block().copy_from(memory, Block { address: array.address, shape }, size)?,
    }
    Ok(copy.address)
}

/// The index of DIM, from 0.
fn dimension(memory: &Memory, name: &str, dim: Option<Item>, rank: usize) -> Result<usize> {
    match dim.map_or(1, |dim| dim.integer(memory)) {
        dim if (1..=rank.min(MAX_RANK) as i64).contains(&dim) => Ok(dim as usize - 1),
        dim => Err(Fault::error(format!("DIM of {name} is {dim}, but must be between 1 and {rank}"))),
    }
}

/// The elements of an array with these extents, or a scalar again and again.
fn conforming<E: Iterator<Item = u64> + Clone>(
    memory: &Memory,
    what: &str,
    item: Item,
    extents: E,
) -> Result<std::iter::Cycle<Addresses>> {
    let shape = item.shape(memory);
    if item.rank != 0 && !shape.extents().eq(extents.clone()) {
        let (has, wants): (Vec<_>, Vec<_>) = (shape.extents().collect(), extents.collect());
        return Err(Fault::error(format!("{what} has the shape {has:?}, but must have the shape {wants:?}")));
    }
    Ok(shape.addresses(item.address).cycle())
}

fn reshape(memory: &mut Memory, source: Item, [extents, pad, order]: [Option<Item>; 3]) -> Result<Fresh> {
    let extents = required(extents)?.integers(memory, MAX_RANK);
    if let Some(extent) = extents.iter().find(|&&extent| extent < 0) {
        return Err(Fault::error(format!("SHAPE of RESHAPE has the negative extent {extent}")));
    }
    let size = source.element_size();
    let result = Fresh::new(memory, size, extents.iter().map(|&extent| extent as u64))?;
    let (given, wanted) = (source.shape(memory), result.shape.count());
    if given.count() < wanted && pad.is_none_or(|pad| pad.shape(memory).count() == 0) {
        let count = given.count();
        return Err(Fault::error(format!("SOURCE of RESHAPE has {count} elements, but the result needs {wanted}")));
    }
    let mut walk = result.shape;
    if let Some(order) = order.map(|order| order.integers(memory, MAX_RANK + 1)) {
        if order.len() != walk.rank || !(1..=walk.rank as i64).all(|axis| order.contains(&axis)) {
            return Err(Fault::error(format!(
                "ORDER of RESHAPE is {order:?}, which is not a permutation of 1 to {}",
                walk.rank
            )));
        }
        walk.axes.iter_mut().zip(order).for_each(|(axis, from)| *axis = result.shape.axes[from as usize - 1]);
    } else if given.count() >= wanted && given.is_contiguous(size) {
        return memory.copy(result.address, source.address, wanted * size).map(|()| result);
    }
    let padding = pad.unwrap_or(source).elements(memory).cycle();
    for (to, from) in walk.addresses(result.address).zip(given.addresses(source.address).chain(padding)) {
        move_element(memory, to, from, size)?;
    }
    Ok(result)
}

fn pack(memory: &mut Memory, array: Item, [mask, vector, _]: [Option<Item>; 3]) -> Result<Fresh> {
    let (mask, shape, size) = (required(mask)?, array.shape(memory), array.element_size());
    let is_dense = shape.is_contiguous(size) && mask.rank != 0 && mask.shape(memory).is_contiguous(4);
    if is_dense && mask.kind == 4 && vector.is_none() && mask.shape(memory).extents().eq(shape.extents()) {
        match size {
            4 => return pack_dense::<4>(memory, array.address, mask.address, shape.count()),
            8 => return pack_dense::<8>(memory, array.address, mask.address, shape.count()),
            _ => {}
        }
    }
    let mut count = 0;
    for address in conforming(memory, "MASK of PACK", mask, shape.extents())?.take(shape.count() as usize) {
        count += u64::from(mask.at(address).logical(memory));
        memory.poll()?;
    }
    let length = vector.map_or(count, |vector| vector.shape(memory).count());
    if length < count {
        return Err(Fault::error(format!("VECTOR of PACK has {length} elements, but MASK selects {count}")));
    }
    let result = Fresh::new(memory, size, [length])?;
    let mut slots = result.elements();
    for (from, selector) in shape.addresses(array.address).zip(mask.elements(memory).cycle()) {
        if mask.at(selector).logical(memory)
            && let Some(to) = slots.next()
        {
            move_element(memory, to, from, size)?;
        }
    }
    if let Some(vector) = vector {
        for (to, from) in slots.zip(vector.elements(memory).skip(count as usize)) {
            move_element(memory, to, from, size)?;
        }
    }
    Ok(result)
}

/// PACK without a branch on the mask: every element is stored, and only a selected one is kept.
fn pack_dense<const SIZE: usize>(memory: &mut Memory, array: u64, mask: u64, count: u64) -> Result<Fresh> {
    let selected = memory.slice::<[u8; 4]>(mask, count)?.iter().filter(|&&it| it != [0; 4]).count() as u64;
    let result = Fresh::new(memory, SIZE as u64, [selected])?;
    let inputs = [(array, count.saturating_mul(SIZE as u64)), (mask, 4 * count)];
    let (slots, [elements, flags]) = memory.split((result.address, selected * SIZE as u64), inputs)?;
    let (slots, mut next) = (slots.as_chunks_mut::<SIZE>().0, 0);
    for (element, flag) in elements.as_chunks::<SIZE>().0.iter().zip(flags.as_chunks::<4>().0) {
        let Some(slot) = slots.get_mut(next) else { break };
        *slot = *element;
        next += usize::from(*flag != [0; 4]);
    }
    Ok(result)
}

fn unpack(memory: &mut Memory, vector: Item, [mask, field, _]: [Option<Item>; 3]) -> Result<Fresh> {
    let (mask, size) = (required(mask)?, vector.element_size());
    let shape = mask.shape(memory);
    let fields = conforming(memory, "FIELD of UNPACK", required(field)?, shape.extents())?;
    let result = Fresh::new(memory, size, shape.extents())?;
    let mut values = vector.elements(memory);
    for ((to, selector), field) in result.elements().zip(shape.addresses(mask.address)).zip(fields) {
        let from = if mask.at(selector).logical(memory) { values.next() } else { Some(field) };
        let from = from.ok_or_else(|| Fault::error("VECTOR of UNPACK has fewer elements than MASK selects"))?;
        move_element(memory, to, from, size)?;
    }
    Ok(result)
}

fn spread(memory: &mut Memory, source: Item, [dim, copies, _]: [Option<Item>; 3]) -> Result<Fresh> {
    let (mut walk, size) = (source.shape(memory), source.element_size());
    let dim = dimension(memory, "SPREAD", dim, walk.rank + 1)?;
    walk.rank = MAX_RANK.min(walk.rank + 1);
    walk.axes[dim..].rotate_right(1);
    walk.axes[dim].extent = required(copies)?.integer(memory).max(0) as u64;
    walk.axes[dim].stride = 0;
    let result = Fresh::new(memory, size, walk.extents())?;
    for (to, from) in result.elements().zip(walk.addresses(source.address)) {
        move_element(memory, to, from, size)?;
    }
    Ok(result)
}

fn cshift(memory: &mut Memory, array: Item, [amounts, dim, _]: [Option<Item>; 3]) -> Result<Fresh> {
    shift(memory, "CSHIFT", array, required(amounts)?, None, dim)
}

fn eoshift(memory: &mut Memory, array: Item, [amounts, boundary, dim]: [Option<Item>; 3]) -> Result<Fresh> {
    let blank = array.at(memory.arena_allocate(array.element_size())?);
    match array.category {
        Category::Character => blank.set_text(memory, b"")?,
        _ => memory.fill(blank.address, 0, array.element_size())?,
    }
    shift(memory, "EOSHIFT", array, required(amounts)?, Some(boundary.unwrap_or(blank)), dim)
}

/// When all lines move alike, the result is two blocks.
fn shift_whole(
    memory: &mut Memory,
    to: Block,
    from: Block,
    dim: usize,
    amount: i64,
    boundary: Option<Item>,
    size: u64,
) -> Result<()> {
    let extent = to.shape.axes[dim].extent;
    let (front, back, split) = match boundary {
        None => (from, from, amount.rem_euclid(extent as i64) as u64),
        Some(boundary) => {
            let mut filler = Block { address: boundary.address, shape: from.shape };
            filler.shape.axes.iter_mut().for_each(|axis| axis.stride = 0);
            let distance = amount.unsigned_abs().min(extent);
            if amount >= 0 { (from, filler, distance) } else { (filler, from, extent - distance) }
        }
    };
    to.part(dim, 0, extent - split).copy_from(memory, front.part(dim, split, extent - split), size)?;
    to.part(dim, extent - split, split).copy_from(memory, back.part(dim, 0, split), size)
}

/// A circular shift of an array that is laid out as its result is.
fn rotate_packed(memory: &mut Memory, result: &Fresh, from: u64, dim: usize, amount: i64) -> Result<()> {
    let (axis, outer) = (result.shape.axes[dim], &result.shape.axes()[dim + 1..]);
    let (slab, front) = (axis.extent * axis.stride, amount.rem_euclid(axis.extent as i64) as u64 * axis.stride);
    for offset in (0..outer.iter().map(|axis| axis.extent).product()).map(|index: u64| index * slab) {
        let (to, from) = (result.address + offset, from.wrapping_add(offset));
        memory.copy(to, from.wrapping_add(front), slab - front)?;
        memory.copy(to + slab - front, from, front)?;
        memory.poll()?;
    }
    Ok(())
}

/// Circular, unless there is a boundary.
fn shift(
    memory: &mut Memory,
    name: &str,
    array: Item,
    amounts: Item,
    boundary: Option<Item>,
    dim: Option<Item>,
) -> Result<Fresh> {
    let (shape, size) = (array.shape(memory), array.element_size());
    let dim = dimension(memory, name, dim, shape.rank)?;
    let result = Fresh::new(memory, size, shape.extents())?;
    if shape.count() == 0 {
        return Ok(result);
    }
    if amounts.rank == 0 && boundary.is_none_or(|boundary| boundary.rank == 0) {
        let amount = amounts.integer(memory);
        if shape.is_contiguous(size) && boundary.is_none() {
            return rotate_packed(memory, &result, array.address, dim, amount).map(|()| result);
        }
        let from = Block { address: array.address, shape };
        return shift_whole(memory, result.block(), from, dim, amount, boundary, size).map(|()| result);
    }
    let without_dim = |mut shape: Shape| {
        shape.axes[dim..].rotate_left(1);
        shape.rank -= 1;
        shape
    };
    let lines = without_dim(shape);
    let amount_addresses = conforming(memory, &format!("SHIFT of {name}"), amounts, lines.extents())?;
    let fills = conforming(memory, "BOUNDARY of EOSHIFT", boundary.unwrap_or(array.at(0)), lines.extents())?;
    let (extent, from_stride, to_stride) =
        (shape.axes[dim].extent, shape.axes[dim].stride, result.shape.axes[dim].stride);
    let starts = without_dim(result.shape).addresses(result.address).zip(lines.addresses(array.address));
    for ((to, from), (amount, fill)) in starts.zip(amount_addresses.zip(fills)) {
        let amount = amounts.at(amount).integer(memory);
        let mut source = if boundary.is_some() { amount } else { amount.rem_euclid(extent as i64) } as u64;
        for index in 0..extent {
            if boundary.is_none() && source == extent {
                source = 0;
            }
            let element = if source < extent { from.wrapping_add(source.wrapping_mul(from_stride)) } else { fill };
            move_element(memory, to + index * to_stride, element, size)?;
            source = source.wrapping_add(1);
        }
    }
    Ok(result)
}

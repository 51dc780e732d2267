//! Objects of derived type, taken apart by their schemas.

use fvm_vm::{Fault, Memory, Result};

use crate::item::{Item, Shape};
use crate::protocol::{Category, Code, Component, Schema};

const MAX_DEPTH: usize = 200;

/// The schema of a derived item. It lies in the program's memory, so it may have been spoiled.
pub fn schema_of(memory: &Memory, item: Item) -> Result<Option<Schema>> {
    if item.category != Category::Derived {
        return Ok(None);
    }
    let bytes = memory.bytes(item.length, memory.read(item.length))?;
    let mut words = bytes.as_chunks().0.iter().skip(1).map(|&word| u64::from_le_bytes(word));
    decode(&mut words, 0).map(Some).ok_or_else(|| Fault::error("the description of a type has been overwritten"))
}

fn decode(words: &mut impl Iterator<Item = u64>, depth: usize) -> Option<Schema> {
    let mut schema = Schema { defined: words.next()?, tag: words.next()?, size: words.next()?, components: Vec::new() };
    for _ in 0..words.next().filter(|_| depth < MAX_DEPTH)? {
        let Code { category, kind, rank, .. } = Code::from_bits(words.next()?)?;
        let (offset, length) = (words.next()?, words.next()?);
        let name =
            (0..words.next()?).map(|_| words.next().map(|word| char::from(word as u8))).collect::<Option<_>>()?;
        let bounds = (0..rank).map(|_| Some((words.next()? as i64, words.next()?))).collect::<Option<_>>()?;
        let inner = if category == Category::Derived { Some(decode(words, depth + 1)?) } else { None };
        schema.components.push(Component { name, offset, category, kind, length, bounds, schema: inner });
    }
    Some(schema)
}

/// A scalar or array of any type.
#[derive(Clone, Copy)]
pub struct Object<'s> {
    /// Its first element.
    pub item: Item,
    pub shape: Shape,
    pub schema: Option<&'s Schema>,
    /// 0 if it has its declared type.
    pub tag: u64,
}

/// What is transferred in one go.
#[derive(Clone, Copy)]
pub enum Leaf {
    Intrinsic(Item),
    Defined(Defined),
}

/// A scalar with a defined input/output procedure.
#[derive(Clone, Copy)]
pub struct Defined {
    pub procedure: u64,
    pub address: u64,
    pub tag: u64,
}

pub type Leaves<'s> = Box<dyn Iterator<Item = Leaf> + 's>;

impl<'s> Object<'s> {
    pub fn new(memory: &Memory, item: Item, schema: Option<&'s Schema>) -> Self {
        Self { item: item.at(item.address), shape: item.shape(memory), schema, tag: item.tag(memory) }
    }

    pub fn element(self, address: u64) -> Self {
        Self { item: self.item.at(address), shape: Shape::default(), ..self }
    }

    /// A component of the first element.
    pub fn component(self, component: &'s Component) -> Self {
        let Component { offset, category, kind, length, .. } = *component;
        let item = Item::scalar(self.item.address.wrapping_add(offset), category, kind, length);
        let size = component.schema.as_ref().map_or(item.element_size(), |schema| schema.size);
        Self {
            item,
            shape: Shape::dense(size, component.bounds.iter().copied()),
            schema: component.schema.as_ref(),
            tag: 0,
        }
    }

    /// The components, unless the object is transferred whole.
    pub fn components(self) -> Option<&'s [Component]> {
        self.schema.filter(|schema| schema.defined == 0).map(|schema| &schema.components[..])
    }

    pub fn leaves(self) -> Leaves<'s> {
        let addresses = self.shape.addresses(self.item.address);
        match (self.schema, self.components()) {
            (Some(schema), Some(_)) if schema.size == 0 => Box::new(std::iter::empty()),
            (_, Some(components)) => Box::new(addresses.flat_map(move |address| {
                components.iter().flat_map(move |component| self.element(address).component(component).leaves())
            })),
            (Some(schema), None) => {
                let (procedure, tag) = (schema.defined, if self.tag == 0 { schema.tag } else { self.tag });
                Box::new(addresses.map(move |address| Leaf::Defined(Defined { procedure, address, tag })))
            }
            (None, None) => Box::new(addresses.map(move |address| Leaf::Intrinsic(self.item.at(address)))),
        }
    }
}

//! The block of memory in which one procedure hands bindings to another.
//!
//! Each operand of a binding that is not a constant takes a word. A shared scalar that lives in registers moves into the
//! block while the region runs, and back afterwards, so the code around a region loses nothing.

use fvm_vm::bytecode::{AliasClass, Class, Root, Width};
use hashbrown::HashMap;

use crate::lower::builder::{Addr, Builder, Symbol, Val, widths};
use crate::lower::data::{Binding, Origin, Place, Tag};
use crate::typed::Type;

/// The first number of the roots that an outlined procedure knows its creator's variables by. Dummies and the variables
/// of hosts have lower ones.
const FIRST_ROOT: u32 = 1 << 31;

/// Where the receiver finds one operand.
#[derive(Clone, Debug)]
pub enum Source {
    Constant(Val),
    Static(Symbol, u64),
    Number(Symbol),
    /// It is the block's own address.
    Frame,
    Word(i64, Width),
}

#[derive(Clone, Debug)]
pub struct Packed {
    binding: Binding,
    sources: Vec<Source>,
}

#[derive(Clone, Copy)]
struct Slot {
    offset: i64,
    width: Width,
    value: Val,
}

pub struct Packer<'b> {
    bx: &'b Builder<'b>,
    size: i64,
    words: Vec<Slot>,
    /// The registers of shared variables.
    homes: Vec<Slot>,
    sources: HashMap<Val, Source>,
    roots: HashMap<Root, Root>,
}

fn word_class() -> AliasClass {
    Origin::of(Root::Dummy(u32::MAX)).reference()
}

impl<'b> Packer<'b> {
    pub fn new(bx: &'b Builder<'b>) -> Self {
        let (words, homes, sources, roots) = Default::default();
        Self { bx, size: 0, words, homes, sources, roots }
    }

    pub fn size(&self) -> u64 {
        self.size.max(8) as u64
    }

    fn reserve(&mut self, bytes: i64) -> i64 {
        let offset = self.size;
        self.size += (bytes + 7) / 8 * 8;
        offset
    }

    pub fn value(&mut self, value: Val) -> Source {
        match value {
            Val::Static(symbol, offset) => Source::Static(self.bx.symbol_of(symbol), offset),
            Val::Number(symbol) => Source::Number(self.bx.symbol_of(symbol)),
            Val::Reg(_) | Val::Local(_) => self.sources.get(&value).cloned().unwrap_or_else(|| {
                let width = match self.bx.class(value) {
                    Class::Int => Width::I64,
                    Class::F32 => Width::F32,
                    Class::F64 => Width::F64,
                };
                let offset = self.reserve(8);
                self.words.push(Slot { offset, width, value });
                self.sources.insert(value, Source::Word(offset, width));
                Source::Word(offset, width)
            }),
            _ => Source::Constant(value),
        }
    }

    /// Variables that have one root here have one there, and others have not.
    fn root_for(&mut self, root: Root) -> Root {
        let next = Root::Dummy(FIRST_ROOT + self.roots.len() as u32);
        if matches!(root, Root::Local(_) | Root::Dummy(_)) { *self.roots.entry(root).or_insert(next) } else { root }
    }

    /// The receiver gets a copy of a binding in registers, and the memory of any other.
    pub fn by_value(&mut self, mut binding: Binding) -> Packed {
        let mut sources = Vec::new();
        binding.for_each_value(&mut |value| sources.push(self.value(*value)));
        binding.origin_mut().into_iter().for_each(|origin| origin.root = self.root_for(origin.root));
        Packed { binding, sources }
    }

    /// The receiver shares the variable until [`Self::reload`].
    pub fn by_reference(&mut self, binding: Binding, ty: Type) -> Packed {
        let Binding::Registers(cells) = binding else { return self.by_value(binding) };
        // An associate name may have the registers of another variable.
        let known = self.homes.iter().find(|home| home.value == cells[0]).map(|home| home.offset);
        let offset = known.unwrap_or_else(|| {
            let offset = self.reserve(widths(ty).iter().map(|width| i64::from(width.bytes())).sum());
            let parts = widths(ty).iter().zip(cells).zip(0..);
            self.homes.extend(parts.map(|((&width, value), part)| Slot {
                offset: offset + i64::from(part * width.bytes()),
                width,
                value,
            }));
            offset
        });
        let origin = Origin::of(Root::Dummy(u32::MAX - 1));
        let place = Place::scalar(ty, Addr { base: Val::Int(0), offset }, Tag::None, origin);
        Packed { binding: Binding::data(place), sources: vec![Source::Frame] }
    }

    pub fn store(&self, frame: Val) {
        for &Slot { offset, width, value } in self.words.iter().chain(&self.homes) {
            self.bx.store(width, Addr { base: frame, offset }, value, AliasClass::ANY);
        }
    }

    pub fn reload(&self, frame: Val) {
        for &Slot { offset, width, value } in &self.homes {
            self.bx.set(value, self.bx.load(width, Addr { base: frame, offset }, AliasClass::ANY));
        }
    }
}

impl Source {
    pub fn fetch(&self, bx: &Builder, frame: Val) -> Val {
        match self {
            Self::Constant(value) => *value,
            Self::Static(symbol, offset) => Val::Static(bx.symbol(symbol.clone()), *offset),
            Self::Number(symbol) => Val::Number(bx.symbol(symbol.clone())),
            Self::Frame => frame,
            &Self::Word(offset, width) => bx.load(width, Addr { base: frame, offset }, word_class()),
        }
    }
}

impl Packed {
    pub fn unpack(&self, bx: &Builder, frame: Val) -> Binding {
        let (mut binding, mut sources) = (self.binding.clone(), self.sources.iter());
        binding.for_each_value(&mut |value| *value = sources.next().map_or(*value, |source| source.fetch(bx, frame)));
        binding
    }
}

//! Where each variable lives, and how internal procedures reach those of their host.

use fvm_vm::bytecode::{Root, Width};

use super::Lower;
use super::build::Addr;
use super::emit::Val;
use super::lifecycle::Ending;
use super::place::{Holder, Origin, Parts, Place, Tag, classes, in_registers};
use super::scope::Cleanup;
use super::types::Entity;
use crate::typed::{Indirection, ProcId, Shape, Storage, Type, VarId, Variable};

#[derive(Clone, Debug)]
pub enum Binding {
    Registers(Parts),
    Entity(Entity),
    Ranked(Ranked),
}

/// An assumed-rank dummy.
#[derive(Clone, Debug)]
pub struct Ranked {
    /// Its descriptor, seen as having no dimensions.
    pub holder: Holder,
    pub rank: Val,
    pub indirection: Indirection,
}

impl Binding {
    pub fn data(place: Place) -> Self {
        Self::Entity(Entity::Data(place))
    }

    fn for_each_value(&mut self, visit: &mut impl FnMut(&mut Val)) {
        let holder = match self {
            Self::Registers(parts) => return parts.iter_mut().for_each(visit),
            Self::Entity(Entity::Data(place)) => return place.for_each_value(visit),
            Self::Entity(Entity::Holder(holder)) => holder,
            Self::Ranked(ranked) => {
                visit(&mut ranked.rank);
                &mut ranked.holder
            }
        };
        visit(&mut holder.addr.base);
        holder.lengths.iter_mut().flatten().for_each(visit);
    }

    fn origin_mut(&mut self) -> Option<&mut Origin> {
        match self {
            Self::Registers(_) => None,
            Self::Entity(Entity::Data(place)) => Some(&mut place.origin),
            Self::Entity(Entity::Holder(holder)) | Self::Ranked(Ranked { holder, .. }) => Some(&mut holder.origin),
        }
    }
}

/// A host's variable, and for each of its values where an internal procedure finds it.
#[derive(Clone, Debug)]
pub struct Captured {
    binding: Binding,
    sources: Vec<Source>,
}

#[derive(Clone, Copy, Debug)]
enum Source {
    Constant,
    /// The variable is in the link block itself.
    Link,
    /// A word of the link block.
    Word(i64, Width),
}

/// Host variables up to this size are kept in the link block, which saves a load to reach them.
const LARGEST_IN_LINK: i64 = 512;

impl Lower<'_> {
    pub fn bind(&self, id: VarId, binding: Binding) {
        self.bindings.borrow_mut().insert(id, binding);
    }

    pub fn binding(&self, id: VarId) -> Binding {
        if let Some(binding) = self.bindings.borrow().get(&id) {
            return binding.clone();
        }
        let variable = &self.program[id];
        let in_main = self.host.is_none_or(|host| self.program.mains.contains(&host));
        if matches!(variable.storage, Storage::Static | Storage::Block(..)) || (variable.captured && in_main) {
            let binding = Binding::Entity(self.static_entity(id));
            self.bind(id, binding.clone());
            return binding;
        }
        // The index of an implied DO or a FORALL is in no list of variables.
        self.declare(id);
        self.bindings.borrow()[&id].clone()
    }

    pub fn fits_registers(&self, variable: &Variable) -> bool {
        let declaration = &variable.declaration;
        let plain = matches!(declaration.shape, Shape::Scalar) && declaration.indirection == Indirection::None;
        plain && in_registers(declaration.spec.ty) && !variable.target && !variable.captured
    }

    pub fn new_registers(&self, ty: Type) -> Parts {
        classes(ty).iter().map(|&class| Val::Reg(self.emitter.borrow_mut().variable(class))).collect()
    }

    pub fn origin_for(&self, variable: &Variable) -> Origin {
        if variable.target { Origin::of(Root::Target) } else { self.fresh_origin() }
    }

    /// Undefined memory for a variable, until the innermost scope ends.
    pub fn storage_for(&self, variable: &Variable, bytes: Val) -> Addr {
        if let Some(address) = self.traceable_storage(variable, bytes) {
            return address.into();
        }
        match (self.link.get(), bytes) {
            (Some(link @ Val::Local(_)), Val::Int(bytes @ 0..=LARGEST_IN_LINK)) if variable.captured => {
                Addr { base: link, offset: self.grow_link(bytes) }
            }
            _ => self.temporary_bytes(bytes).into(),
        }
    }

    fn grow_link(&self, bytes: i64) -> i64 {
        let Some(Val::Local(link)) = self.link.get() else { return 0 };
        let local = &mut self.emitter.borrow_mut().procedure.locals[link.index()];
        let offset = local.size.next_multiple_of(8);
        local.size = offset + bytes as u32;
        offset.into()
    }

    /// Gives an unsaved variable its storage and first state.
    pub fn declare(&self, id: VarId) {
        let variable = &self.program[id];
        if self.fits_registers(variable) {
            let cells = self.new_registers(variable.declaration.spec.ty);
            self.mark_registers_undefined(variable.declaration.spec.ty, &cells);
            return self.bind(id, Binding::Registers(cells));
        }
        let origin = self.origin_for(variable);
        let mut entity = self.entity(&variable.declaration, Val::Int(0).into(), origin, &variable.name);
        match &mut entity {
            Entity::Data(place) => {
                place.addr = self.storage_for(variable, self.total_bytes(self.element_bytes(place), &place.extents()));
                self.mark_undefined(place);
                self.initialize(place);
                if variable.storage != Storage::Result {
                    self.defer(Cleanup::End(place.clone(), Ending::Finalize));
                }
            }
            Entity::Holder(holder) => {
                holder.addr = self.storage_for(variable, Val::Int(holder.size().into()));
                self.clear_holder(holder);
                if !holder.pointer {
                    self.defer(Cleanup::Deallocate(holder.clone(), Ending::Finalize));
                }
            }
        }
        self.bind(id, Binding::Entity(entity));
    }

    /// A main program's variables are saved, so they are static and nothing cleans them up.
    pub fn declare_in_main(&self, id: VarId) {
        match self.fits_registers(&self.program[id]) {
            true => self.declare(id),
            false => self.bind(id, Binding::Entity(self.static_entity(id))),
        }
    }

    /// The memory that stands in for registers when their address is needed.
    pub fn home(&self, ty: Type, cells: &[Val]) -> Place {
        let Val::Reg(first) = cells[0] else { return self.temporary_object(ty, Tag::None, &[]) };
        let mut homes = self.homes.borrow_mut();
        let address = *homes.entry((first, cells.len())).or_insert_with(|| self.local(8 * cells.len() as u64));
        Place::scalar(ty, address.into(), Tag::None, Origin { punned: true, ..self.scratch() })
    }

    /// Writes into the link block what internal procedures need to find a variable of this entry point.
    pub fn publish(&self, entry: ProcId, id: VarId) {
        let Some(link) = self.link.get() else { return };
        let mut binding = self.binding(id);
        let mut sources = Vec::new();
        binding.for_each_value(&mut |value| {
            sources.push(match *value {
                _ if *value == link => Source::Link,
                Val::Reg(_) | Val::Local(_) => {
                    let (offset, width) = (self.grow_link(8), word_of(self.class(*value)));
                    self.store(width, Addr { base: link, offset }, *value, self.scratch().reference());
                    Source::Word(offset, width)
                }
                _ => Source::Constant,
            });
        });
        self.unit.captured.borrow_mut().insert((entry, id), Captured { binding, sources });
    }

    /// Binds a variable of the host. In here it is like a dummy: no other name touches it.
    pub fn import(&self, id: VarId) {
        let (Some(host), Some(link)) = (self.host, self.link.get()) else { return };
        let Some(Captured { mut binding, sources }) = self.unit.captured.borrow().get(&(host, id)).cloned() else {
            return;
        };
        let mut sources = sources.into_iter();
        binding.for_each_value(&mut |value| match sources.next() {
            Some(Source::Link) => *value = link,
            Some(Source::Word(offset, width)) => {
                let words = Origin::of(Root::Dummy(u32::MAX));
                *value = self.load(width, Addr { base: link, offset }, words.reference());
            }
            _ => {}
        });
        if let Some(origin) = binding.origin_mut().filter(|origin| origin.root != Root::Target) {
            origin.root = Root::Dummy((1 << 16) + id.0);
        }
        self.bind(id, binding);
    }
}

fn word_of(class: fvm_vm::bytecode::Class) -> Width {
    match class {
        fvm_vm::bytecode::Class::Int => Width::I64,
        fvm_vm::bytecode::Class::F32 => Width::F32,
        fvm_vm::bytecode::Class::F64 => Width::F64,
    }
}

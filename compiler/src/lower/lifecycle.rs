//! Initializing, copying and destroying objects of derived type.
//!
//! Each operation is a procedure made for its type, so a recursive type needs no special case and a polymorphic
//! object finds it in a dispatch slot.

use fvm_vm::bytecode::layout::{ADDRESS, MAX_RANK};
use fvm_vm::bytecode::{Class, Instr, Root, SiteKind};

use super::Lower;
use super::argument::Actual;
use super::build::Test;
use super::emit::{Val, ZERO};
use super::place::{Holder, Origin, Place, Tag};
use super::traits::Traits;
use super::types::Entity;
use super::unit::Job;
use crate::typed::{ASSUMED_RANK, ProcId, Type, TypeId};

/// Each takes an object's address and tag.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Operation {
    /// Default initialization of undefined memory.
    Initialize,
    /// After a copy of its bytes, gives the object its own copies of what it owns.
    Duplicate,
    /// Intrinsic assignment from the object at a third argument. A fourth is 0 if the target was only just made.
    Assign,
    /// Frees what it owns, and calls no final subroutine.
    Release,
    /// Finalizes an object of this rank and frees what it owns. An array's address is that of a descriptor.
    Destroy(u8),
}

pub const FIRST_BINDING_SLOT: u32 = Operation::Destroy(MAX_RANK as u8).slot() + 1;

impl Operation {
    const SCALAR: [Self; 4] = [Self::Initialize, Self::Duplicate, Self::Assign, Self::Release];

    pub const fn slot(self) -> u32 {
        match self {
            Self::Initialize => 0,
            Self::Duplicate => 1,
            Self::Assign => 2,
            Self::Release => 3,
            Self::Destroy(rank) => 4 + rank as u32,
        }
    }

    pub(super) fn of_slot(slot: u32) -> Option<Self> {
        let scalar = Self::SCALAR.get(slot as usize).copied();
        scalar.or_else(|| (slot < FIRST_BINDING_SLOT).then(|| Self::Destroy((slot - 4) as u8)))
    }

    fn name(self) -> &'static str {
        match self {
            Self::Initialize => "initialize",
            Self::Duplicate => "duplicate",
            Self::Assign => "assign",
            Self::Release => "release",
            Self::Destroy(_) => "destroy",
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Ending {
    Finalize,
    /// For the compiler's own copies, which the program must not notice.
    Release,
}

impl Lower<'_> {
    pub fn needs_ending(&self, ty: Type, ending: Ending) -> bool {
        self.has(ty, if ending == Ending::Finalize { Traits::MANAGED } else { Traits::OWNS })
    }

    /// The tag argument of an operation, which a type without lengths ignores.
    pub fn operation_tag(&self, place: &Place) -> Val {
        if place.tag == Tag::None { ZERO } else { self.header(place.ty, &place.tag) }
    }

    pub fn operate(&self, operation: Operation, place: &Place, more: &[Val]) {
        let address = if place.rank() > 0 { self.describe(place, place.ty) } else { self.address(place.addr) };
        let args = [&[address, self.operation_tag(place)], more].concat();
        if !place.ty.is_polymorphic() {
            self.call_procedure(self.unit.request(Job::Lifecycle(place.ty, operation)), &args, &[]);
            return;
        }
        self.unit.use_slot(place.ty, operation.slot());
        let site = self.site(SiteKind::Lifecycle { slot: operation.slot() }, operation.name());
        self.push(Instr::CallBound { tag: self.reg(args[1]), site, args: self.list(&args), results: self.list(&[]) });
    }

    pub fn initialize(&self, place: &Place) {
        if !self.has(place.ty, Traits::INITIALIZED) {
            return;
        }
        if place.rank() > 0 && place.contiguous && !self.has(place.ty, Traits::DEFAULTS) && !self.is_thorough() {
            return self.fill_bytes(
                place.addr,
                0,
                self.total_bytes(self.element_bytes(place), &place.extents()),
                place.alias(),
            );
        }
        self.for_each_element(place, |element| self.operate(Operation::Initialize, element, &[]));
    }

    pub fn duplicate(&self, place: &Place) {
        if self.has(place.ty, Traits::OWNS) {
            self.for_each_element(place, |element| self.operate(Operation::Duplicate, element, &[]));
        }
    }

    /// A temporary copy whose life the caller must end.
    pub fn deep_copy(&self, place: &Place) -> Place {
        let copy = self.packed(place);
        self.duplicate(&copy);
        copy
    }

    pub fn end_life(&self, place: &Place, ending: Ending) {
        if ending == Ending::Finalize && self.has(place.ty, Traits::FINAL) && !place.is_gathered() {
            self.operate(Operation::Destroy(place.rank() as u8), place, &[]);
        } else if self.has(place.ty, Traits::OWNS) {
            self.for_each_element(place, |element| self.operate(Operation::Release, element, &[]));
        }
    }

    /// The holder must have data.
    pub fn deallocate(&self, holder: &Holder, ending: Ending) {
        let address = if self.needs_ending(holder.ty, ending) {
            let object = Place { nullable: false, ..self.contents(holder) };
            self.end_life(&object, ending);
            object.addr.base
        } else {
            self.holder_address(holder)
        };
        self.free(address, &holder.name);
        self.nullify(holder);
    }

    pub fn deallocate_if_allocated(&self, holder: &Holder, ending: Ending) {
        self.when(Test::nonzero(self.holder_address(holder)), || self.deallocate(holder, ending));
    }

    pub fn parameter(&self) -> Val {
        Val::Reg(self.emitter.borrow_mut().parameter(Class::Int))
    }

    /// The object that a made procedure is given. What it owns may be known by any root.
    pub fn operand(&self, ty: Type, address: Val, tag: Val) -> Place {
        Place::scalar(ty, address.into(), self.tag_from_word(ty, tag), Origin::of(Root::Unknown))
    }

    pub fn build_operation(&self, ty: Type, operation: Operation) -> String {
        let (address, tag) = (self.parameter(), self.parameter());
        let more = (operation == Operation::Assign).then(|| (self.parameter(), self.parameter()));
        let object = match ty {
            Type::Character(_) => self.operand(ty, address, self.type_field(tag, 1)),
            _ => self.operand(ty, address, tag),
        };
        self.scoped(|| match operation {
            Operation::Initialize => self.initialize_components(&object),
            Operation::Duplicate => self.duplicate_components(&object),
            Operation::Assign => {
                more.into_iter()
                    .for_each(|(from, live)| self.assign_intrinsic(&object, &object.at(from.into()), live, &None));
            }
            Operation::Release => self.end_components(&object, 0, Ending::Release),
            Operation::Destroy(0) => self.destroy(&object),
            Operation::Destroy(rank) => {
                let holder = self.new_holder(Type::Assumed, rank.into(), true, "");
                let array = self.contents(&Holder { addr: address.into(), origin: object.origin, ..holder });
                self.destroy(&object.at(array.addr).with_dims(array.dims, false));
            }
        });
        self.return_values(&[]);
        format!("{} {}", operation.name(), self.unit.type_name(ty))
    }

    fn initialize_components(&self, object: &Place) {
        self.for_each_component(object, 0, |declaration, entity| match (entity, &declaration.initial) {
            (Entity::Holder(holder), Some(target)) => self.associate(&holder, target),
            (Entity::Holder(holder), None) => self.clear_holder(&holder),
            (Entity::Data(part), Some(value)) => {
                let outer = self.own_tag.replace(object.tag.clone());
                self.construct(&part, value);
                self.own_tag.replace(outer);
            }
            (Entity::Data(part), None) => self.initialize(&part),
        });
    }

    fn duplicate_components(&self, object: &Place) {
        self.for_each_component(object, 0, |_, entity| match entity {
            Entity::Data(part) => self.duplicate(&part),
            Entity::Holder(holder) if holder.pointer => {}
            Entity::Holder(holder) => self.when(Test::nonzero(self.holder_address(&holder)), || {
                let shared = Place { nullable: false, descriptor: None, ..self.contents(&holder) };
                let bytes = self.total_bytes(self.element_bytes(&shared), &shared.extents());
                let own = Place { addr: self.allocate(bytes, &holder.name).into(), ..shared.clone() };
                match shared.rank() {
                    0 => self.copy_elements(&own, &shared),
                    _ => self.copy_bytes(own.bytes(), shared.bytes(), bytes),
                }
                self.set_holder_word(&holder, ADDRESS, own.addr.base);
                self.duplicate(&own);
            }),
        });
    }

    fn end_components(&self, object: &Place, first: usize, ending: Ending) {
        self.for_each_component(object, first, |_, entity| match entity {
            Entity::Data(part) => self.end_life(&part, ending),
            Entity::Holder(holder) if holder.pointer => {}
            Entity::Holder(holder) => self.deallocate_if_allocated(&holder, ending),
        });
    }

    pub fn inherited_components(&self, id: TypeId) -> usize {
        self.program[id].parent.map_or(0, |parent| self.program[parent].components.len())
    }

    /// The standard's order: the type's final subroutine, its own components, and then its parent.
    fn destroy(&self, object: &Place) {
        for id in self.unit.lineage(object.ty.derived()) {
            if !self.has(Type::Derived(id), Traits::MANAGED) {
                break;
            }
            let part = self.viewed_as(object, Type::Derived(id));
            self.call_final(id, &part);
            self.for_each_element(&part, |element| {
                self.end_components(element, self.inherited_components(id), Ending::Finalize);
            });
        }
    }

    pub fn dummy_rank(&self, procedure: ProcId, position: usize) -> Option<u8> {
        let dummy = (*self.program[procedure].dummies.get(position)?)?;
        Some(self.program[dummy].declaration.shape.rank())
    }

    pub fn call_final(&self, id: TypeId, object: &Place) {
        let finals = || self.program[id].finals.iter().copied();
        let of_rank = |rank| finals().find(|&procedure| self.dummy_rank(procedure, 0) == Some(rank));
        let call = |procedure, place: &Place| {
            self.isolated(|| _ = self.call_with(procedure, vec![Actual::Place(place.clone())]))
        };
        if let Some(procedure) = of_rank(object.rank() as u8).or_else(|| of_rank(ASSUMED_RANK)) {
            call(procedure, object);
        } else if let Some(procedure) = finals().find(|&procedure| self.program[procedure].elemental) {
            self.for_each_element(object, |element| call(procedure, element));
        }
    }
}

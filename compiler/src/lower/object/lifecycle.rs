//! Initializing, copying and destroying objects of derived type.
//!
//! Each operation is a procedure made for its type, so a recursive type needs no special case and a polymorphic
//! object finds it in a dispatch slot.

use fvm_vm::bytecode::layout::{ADDRESS, MAX_RANK};
use fvm_vm::bytecode::{Instr, Root, SiteKind};

use super::assign::construct;
use super::component_assignment::assign_intrinsic;
use super::pointer::associate;
use crate::checks::Check;
use crate::lower::array;
use crate::lower::builder::{Builder, Cleanup, Test, Val, ZERO};
use crate::lower::call::{self, Actual};
use crate::lower::context::Context;
use crate::lower::data::{self, Entity, Holder, Origin, Place, Tag};
use crate::lower::plan::{Job, Traits};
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

    pub(crate) fn of_slot(slot: u32) -> Option<Self> {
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

pub fn clean_up(bx: &Builder, cleanup: &Cleanup) {
    match cleanup {
        Cleanup::End(place, ending) => bx.when(place.presence(), || end_life(bx, place, *ending)),
        Cleanup::Deallocate(holder, ending) => deallocate_if_allocated(bx, holder, *ending),
        Cleanup::FloatStatus(saved) => bx.run_native(fvm_vm::native::Support::LeaveIeee, &[*saved]),
        Cleanup::Update(borrowed) => borrowed.give_back(bx),
        Cleanup::Free(address) => bx.when(Test::nonzero(*address), || bx.free(*address, "")),
    }
}

pub fn needs_ending(bx: &Builder, ty: Type, ending: Ending) -> bool {
    bx.plan.has(ty, if ending == Ending::Finalize { Traits::MANAGED } else { Traits::OWNS })
}

/// The tag argument of an operation, which a type without lengths ignores.
pub fn operation_tag(bx: &Builder, place: &Place) -> Val {
    if place.tag == Tag::None { ZERO } else { data::header_of(bx, place.ty, &place.tag) }
}

pub(super) fn operate(bx: &Builder, operation: Operation, place: &Place, more: &[Val]) {
    let address = if place.rank() > 0 { data::describe(bx, place, place.ty) } else { bx.address(place.addr) };
    let args = [&[address, operation_tag(bx, place)], more].concat();
    if !place.ty.is_polymorphic() {
        bx.call_procedure(bx.request(Job::Lifecycle(place.ty, operation)), &args, &[]);
        return;
    }
    bx.use_slot(place.ty, operation.slot());
    let site = bx.site(SiteKind::Lifecycle { slot: operation.slot() }, operation.name());
    bx.push(Instr::CallBound { tag: bx.reg(args[1]), site, args: bx.list(&args), results: bx.list(&[]) });
}

pub fn initialize(bx: &Builder, place: &Place) {
    if !bx.plan.has(place.ty, Traits::INITIALIZED) {
        return;
    }
    if place.rank() > 0 && place.contiguous && !bx.plan.has(place.ty, Traits::DEFAULTS) && !bx.tracks(Check::Undefined)
    {
        return bx.fill_bytes(
            place.addr,
            0,
            data::total_bytes(bx, data::element_bytes(bx, place), &place.extents()),
            place.alias(),
        );
    }
    array::for_each_element(bx, place, |element| operate(bx, Operation::Initialize, element, &[]));
}

pub fn duplicate(bx: &Builder, place: &Place) {
    if bx.plan.has(place.ty, Traits::OWNS) {
        array::for_each_element(bx, place, |element| operate(bx, Operation::Duplicate, element, &[]));
    }
}

/// A temporary copy whose life the caller must end.
pub fn deep_copy(bx: &Builder, place: &Place) -> Place {
    let copy = array::packed(bx, place);
    duplicate(bx, &copy);
    copy
}

pub fn end_life(bx: &Builder, place: &Place, ending: Ending) {
    if ending == Ending::Finalize && bx.plan.has(place.ty, Traits::FINAL) {
        // No descriptor can describe a section with vector subscripts.
        let dense = place.is_gathered().then(|| array::packed(bx, place));
        operate(bx, Operation::Destroy(place.rank() as u8), dense.as_ref().unwrap_or(place), &[]);
        dense.iter().for_each(|dense| array::copy_elements(bx, place, dense));
    } else if bx.plan.has(place.ty, Traits::OWNS) {
        array::for_each_element(bx, place, |element| operate(bx, Operation::Release, element, &[]));
    }
}

/// The holder must have data.
pub fn deallocate(bx: &Builder, holder: &Holder, ending: Ending) {
    if holder.is_coarray {
        bx.run_native(fvm_vm::native::Images::Release, &[data::holder_address(bx, holder)]);
    }
    let address = if needs_ending(bx, holder.ty, ending) {
        let object = Place { nullable: false, ..data::contents(bx, holder) };
        end_life(bx, &object, ending);
        object.addr.base
    } else {
        data::holder_address(bx, holder)
    };
    bx.free(address, &holder.name);
    data::nullify(bx, holder);
}

pub fn deallocate_if_allocated(bx: &Builder, holder: &Holder, ending: Ending) {
    bx.when(Test::nonzero(data::holder_address(bx, holder)), || deallocate(bx, holder, ending));
}

/// The object that a made procedure is given. What it owns may be known by any root.
pub fn given_object(bx: &Builder, ty: Type, address: Val, tag: Val) -> Place {
    Place::scalar(ty, address.into(), data::tag_from_word(bx, ty, tag), Origin::of(Root::Unknown))
}

pub fn build_operation(cx: &Context, ty: Type, operation: Operation) -> String {
    let (address, tag) = (cx.parameter(), cx.parameter());
    let more = (operation == Operation::Assign).then(|| (cx.parameter(), cx.parameter()));
    let object = match ty {
        Type::Character(_) => given_object(cx, ty, address, cx.type_field(tag, 1)),
        _ => given_object(cx, ty, address, tag),
    };
    cx.scoped(|| match operation {
        Operation::Initialize => initialize_components(cx, &object),
        Operation::Duplicate => duplicate_components(cx, &object),
        Operation::Assign => {
            more.into_iter()
                .for_each(|(from, live)| assign_intrinsic(cx, &object, &object.at(from.into()), live, &None));
        }
        Operation::Release => end_components(cx, &object, 0, Ending::Release),
        Operation::Destroy(0) => destroy(cx, &object),
        Operation::Destroy(rank) => {
            let holder = data::new_holder(cx, Type::Assumed, rank.into(), true, "");
            let array = data::contents(cx, &Holder { addr: address.into(), origin: object.origin, ..holder });
            destroy(cx, &object.at(array.addr).with_dims(array.dims, false));
        }
    });
    cx.return_values(&[]);
    format!("{} {}", operation.name(), cx.plan.type_name(ty))
}

fn initialize_components(cx: &Context, object: &Place) {
    data::for_each_component(cx, object, 0, |declaration, entity| match (entity, &declaration.initial) {
        (Entity::Holder(holder), Some(target)) => associate(cx, &holder, target),
        (Entity::Holder(holder), None) => data::clear_holder(cx, &holder),
        (Entity::Data(part), Some(value)) => construct(&Context::inside_type(cx, &object.tag), &part, value),
        (Entity::Data(part), None) => initialize(cx, &part),
    });
}

fn duplicate_components(bx: &Builder, object: &Place) {
    data::for_each_component(bx, object, 0, |_, entity| match entity {
        Entity::Data(part) => duplicate(bx, &part),
        Entity::Holder(holder) if holder.pointer => {}
        Entity::Holder(holder) => bx.when(Test::nonzero(data::holder_address(bx, &holder)), || {
            let shared = Place { nullable: false, descriptor: None, ..data::contents(bx, &holder) };
            let bytes = data::total_bytes(bx, data::element_bytes(bx, &shared), &shared.extents());
            let own = Place { addr: bx.allocate(bytes, &holder.name).into(), ..shared.clone() };
            match shared.rank() {
                0 => array::copy_elements(bx, &own, &shared),
                _ => bx.copy_bytes(own.bytes(), shared.bytes(), bytes),
            }
            data::set_holder_word(bx, &holder, ADDRESS, own.addr.base);
            duplicate(bx, &own);
        }),
    });
}

fn end_components(bx: &Builder, object: &Place, first: usize, ending: Ending) {
    data::for_each_component(bx, object, first, |_, entity| match entity {
        Entity::Data(part) => end_life(bx, &part, ending),
        Entity::Holder(holder) if holder.pointer => {}
        Entity::Holder(holder) => deallocate_if_allocated(bx, &holder, ending),
    });
}

/// The standard's order: the type's final subroutine, its own components, and then its parent.
fn destroy(cx: &Context, object: &Place) {
    for id in cx.plan.lineage(object.ty.derived()) {
        if !cx.plan.has(Type::Derived(id), Traits::MANAGED) {
            break;
        }
        let part = data::viewed_as(cx, object, Type::Derived(id));
        call_final(cx, id, &part);
        array::for_each_element(cx, &part, |element| {
            end_components(cx, element, cx.plan.inherited_components(id), Ending::Finalize);
        });
    }
}

pub(super) fn dummy_rank(bx: &Builder, procedure: ProcId, position: usize) -> Option<u8> {
    let dummy = (*bx.program[procedure].dummies.get(position)?)?;
    Some(bx.program[dummy].declaration.shape.rank())
}

pub(super) fn call_final(cx: &Context, id: TypeId, object: &Place) {
    let finals = || cx.program[id].finals.iter().copied();
    let of_rank = |rank| finals().find(|&procedure| dummy_rank(cx, procedure, 0) == Some(rank));
    let call = |procedure, place: &Place| {
        cx.isolated(|| _ = call::call_with(cx, procedure, vec![Actual::Place(place.clone())]))
    };
    if let Some(procedure) = of_rank(object.rank() as u8).or_else(|| of_rank(ASSUMED_RANK)) {
        call(procedure, object);
    } else if let Some(procedure) = finals().find(|&procedure| cx.program[procedure].elemental) {
        array::for_each_element(cx, object, |element| call(procedure, element));
    }
}

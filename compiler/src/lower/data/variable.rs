//! Where each variable lives.

use fvm_vm::bytecode::Root;

use super::declaration::{element_bytes, entity_at};
use super::holder::{Ranked, clear_holder};
use super::place::{Entity, Origin, Place, Tag};
use super::statics::{static_entity, thread_entity};
use super::temporary::{temporary_object, total_bytes};
use crate::lower::builder::{Addr, Builder, Cleanup, Parts, Val, ZERO, in_registers};
use crate::lower::checks;
use crate::lower::context::Context;
use crate::lower::object::{self, Ending};
use crate::typed::{Indirection, Shape, Storage, Type, VarId, Variable};

#[derive(Clone, Debug)]
pub enum Binding {
    Registers(Parts),
    Entity(Entity),
    Ranked(Ranked),
}

impl Binding {
    pub fn data(place: Place) -> Self {
        Self::Entity(Entity::Data(place))
    }

    pub fn for_each_value(&mut self, visit: &mut impl FnMut(&mut Val)) {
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

    pub fn origin_mut(&mut self) -> Option<&mut Origin> {
        match self {
            Self::Registers(_) => None,
            Self::Entity(Entity::Data(place)) => Some(&mut place.origin),
            Self::Entity(Entity::Holder(holder)) | Self::Ranked(Ranked { holder, .. }) => Some(&mut holder.origin),
        }
    }
}

/// Host variables up to this size are kept in the link block, which saves a load to reach them.
const LARGEST_IN_LINK: i64 = 512;

pub fn binding_of(bx: &Builder, id: VarId) -> Binding {
    if let Some(binding) = bx.known_binding(id) {
        return binding;
    }
    let variable = &bx.program[id];
    // This takes instructions, so it cannot be remembered for code that they may not lead to.
    if bx.plan.is_threadprivate(id) {
        return Binding::Entity(thread_entity(bx, id, bx.thread_offset()));
    }
    let in_main = bx.host.is_none_or(|host| bx.program.mains.contains(&host));
    if matches!(variable.storage, Storage::Static | Storage::Block(..)) || (variable.captured && in_main) {
        let binding = Binding::Entity(static_entity(bx, id));
        bx.bind(id, binding.clone());
        return binding;
    }
    // The index of an implied DO or a FORALL is in no list of variables.
    declare(bx, id);
    binding_of(bx, id)
}

pub fn fits_registers(bx: &Builder, variable: &Variable) -> bool {
    let declaration = &variable.declaration;
    let plain = matches!(declaration.shape, Shape::Scalar) && declaration.indirection == Indirection::None;
    plain
        && in_registers(declaration.spec.ty)
        && !variable.target
        && !variable.captured
        && !variable.is_shared_with_task
        && !bx.plan.options.is_debugged
}

pub fn origin_for(bx: &Builder, variable: &Variable) -> Origin {
    if variable.target { Origin::of_variable(variable, Root::Target) } else { bx.fresh_origin() }
}

/// Undefined memory for a variable, until the innermost scope ends.
fn storage_for(bx: &Builder, id: VarId, bytes: Val) -> Addr {
    let variable = &bx.program[id];
    if let Some(address) = checks::traceable_storage(bx, variable, bytes) {
        return address.into();
    }
    match (bx.link(), bytes) {
        (Some(link @ Val::Local(_)), Val::Int(bytes @ 0..=LARGEST_IN_LINK)) if variable.captured => {
            Addr { base: link, offset: bx.grow_link(bytes) }
        }
        (_, Val::Int(bytes @ 0..=LARGEST_IN_LINK)) if let Some(room) = bx.room_in_record(id, true, bytes) => room,
        _ => bx.temporary_bytes(bytes).into(),
    }
}

/// Gives an unsaved variable its storage and first state.
pub fn declare(bx: &Builder, id: VarId) {
    let variable = &bx.program[id];
    if fits_registers(bx, variable) {
        let cells = bx.new_registers(variable.declaration.spec.ty);
        checks::mark_registers_undefined(bx, variable.declaration.spec.ty, &cells);
        return bx.bind(id, Binding::Registers(cells));
    }
    let origin = origin_for(bx, variable);
    let mut entity = entity_at(&Context::new(bx), &variable.declaration, ZERO.into(), origin, &variable.name);
    match &mut entity {
        Entity::Data(place) => {
            place.addr = storage_for(bx, id, total_bytes(bx, element_bytes(bx, place), &place.extents()));
            checks::mark_undefined(bx, place);
            object::initialize(bx, place);
            if variable.storage != Storage::Result {
                bx.defer(Cleanup::End(place.clone(), Ending::Finalize));
            }
        }
        Entity::Holder(holder) => {
            holder.addr = storage_for(bx, id, Val::Int(holder.size().into()));
            clear_holder(bx, holder);
            if !holder.pointer {
                bx.defer(Cleanup::Deallocate(holder.clone(), Ending::Finalize));
            }
        }
    }
    bx.bind(id, Binding::Entity(entity));
    super::host::record(bx, id);
}

/// A main program's variables are saved, so they are static and nothing cleans them up.
pub fn declare_in_main(bx: &Builder, id: VarId) {
    match fits_registers(bx, &bx.program[id]) {
        true => declare(bx, id),
        false => bx.bind(id, Binding::Entity(static_entity(bx, id))),
    }
}

/// The memory that stands in for registers when their address is needed.
pub fn home_of(bx: &Builder, ty: Type, cells: &[Val]) -> Place {
    let Val::Reg(first) = cells[0] else { return temporary_object(bx, ty, Tag::None, &[]) };
    let address = bx.home_address(first, cells.len());
    Place::scalar(ty, address.into(), Tag::None, Origin { punned: true, ..bx.scratch() })
}

/// Asks something of a variable's binding, which is cheaper than taking a copy of it.
pub(super) fn with_binding<T>(bx: &Builder, id: VarId, ask: impl Fn(&Binding) -> T) -> T {
    bx.peek_binding(id, &ask).unwrap_or_else(|| ask(&binding_of(bx, id)))
}

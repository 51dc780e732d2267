//! Binds the dummies and the result to the registers that a procedure is called with.

use fvm_vm::bytecode::Root;

use crate::checks::Check;
use crate::lower::builder::{
    Builder, Cleanup, Message, ONE, Parts, Test, Val, ZERO, ZEROS, classes, in_registers, single,
};
use crate::lower::context::Context;
use crate::lower::data::{self, Binding, Entity, Holder, Origin, Place, Ranked, Tag, UNBOUNDED};
use crate::lower::object::{self, Ending};
use crate::lower::plan::{Parameter, Passing, Returns, Signature, Traits};
use crate::lower::{array, checks};
use crate::typed::{Body, Indirection, Intent, Length, ProcId, Shape, Storage, Type, VarId, Variable};

/// The registers that a procedure is called with.
pub struct Received {
    pub result: Vec<Val>,
    pub parameters: Vec<Incoming>,
}

/// The registers of one parameter.
pub struct Incoming {
    pub own: Parts,
    /// Its length, tag or rank; otherwise 0.
    pub hidden: Val,
}

/// The root of a result in the caller's memory, which is no dummy's position.
const RESULT: Root = Root::Dummy(u16::MAX as u32);

/// A callee's own copy of a VALUE dummy that was passed by address.
fn own_copy(bx: &Builder, place: &Place, variable: &Variable) -> Place {
    let mut copy = data::temporary_for(bx, "a copy of an argument", place.ty, place.tag.clone(), &place.extents());
    copy.origin = data::origin_for(bx, variable);
    copy.dims.iter_mut().zip(&place.dims).for_each(|(dim, original)| dim.lower = original.lower);
    bx.when(place.presence(), || {
        array::copy_elements(bx, &copy, place);
        object::duplicate(bx, &copy);
    });
    if place.nullable {
        (copy.addr, copy.nullable) = (bx.select(place.presence(), copy.addr.base, ZERO).into(), true);
    }
    if bx.plan.has(copy.ty, Traits::OWNS) {
        bx.defer(Cleanup::End(copy.clone(), Ending::Release));
    }
    copy
}

pub(super) fn receive(bx: &Builder, signature: &Signature) -> Received {
    let result = (0..signature.result_parameters()).map(|_| bx.parameter()).collect();
    let own = |parameter: &Parameter| match parameter.passing {
        Passing::Value => classes(parameter.ty).iter().map(|&it| bx.parameter_of(it)).collect(),
        _ => single(bx.parameter()),
    };
    let own: Vec<Parts> = signature.parameters.iter().map(own).collect();
    let hidden = signature.parameters.iter().map(|parameter| if parameter.hidden { bx.parameter() } else { ZERO });
    let parameters = own.into_iter().zip(hidden).map(|(own, hidden)| Incoming { own, hidden }).collect();
    bx.declare_results(signature.result_classes());
    Received { result, parameters }
}

pub(super) fn bind_dummy(cx: &Context, parameter: &Parameter, &Incoming { ref own, hidden }: &Incoming) {
    let variable = &cx.program[parameter.variable];
    let origin = Origin::of_variable(variable, Root::Dummy(parameter.position as u32));
    let binding = match parameter.passing {
        Passing::Value if variable.value && !data::fits_registers(cx, variable) => {
            data::declare(cx, parameter.variable);
            let Binding::Entity(Entity::Data(place)) = data::binding_of(cx, parameter.variable) else { return };
            return data::write(cx, &place, own);
        }
        Passing::Value => {
            own.iter().filter(|_| variable.value).for_each(|&cell| cx.make_variable(cell));
            Binding::Registers(own.clone())
        }
        Passing::Address => {
            let place = explicit_dummy(cx, variable, own[0], hidden, origin);
            checks::check_reach(cx, parameter.variable, &place);
            data_dummy(cx, variable, place)
        }
        Passing::Descriptor => {
            let mut place = data::contents(cx, &dummy_holder(cx, variable, own[0], origin));
            if let (Val::Reg(reg), Some(bytes @ 1..=1024), false) =
                (own[0], crate::typed::layout::type_size(cx.program, parameter.ty), variable.optional)
            {
                cx.note_descriptor(reg, bytes as u32);
            }
            if let Shape::AssumedShape(lower) = &variable.declaration.shape {
                place.dims.iter_mut().zip(lower).for_each(|(dim, lower)| dim.lower = data::specification(cx, lower));
            }
            data_dummy(cx, variable, Place { nullable: variable.optional, ..place })
        }
        Passing::Holder => {
            let mut holder = dummy_holder(cx, variable, own[0], origin);
            let tag = data::tag_from_word(cx, parameter.ty, hidden);
            for (index, length) in variable.declaration.spec.lengths.iter().enumerate() {
                if matches!(length, Length::Assumed) {
                    holder.lengths[index] = Some(data::length_of(cx, &tag, index));
                }
            }
            Binding::Entity(Entity::Holder(holder))
        }
        Passing::AssumedRank => Binding::Ranked(Ranked {
            holder: Holder { rank: 0, ..dummy_holder(cx, variable, own[0], origin) },
            rank: hidden,
            indirection: variable.declaration.indirection,
        }),
    };
    cx.bind(parameter.variable, binding);
}

fn data_dummy(bx: &Builder, variable: &Variable, place: Place) -> Binding {
    Binding::data(if variable.value { own_copy(bx, &place, variable) } else { place })
}

fn dummy_holder(cx: &Context, variable: &Variable, address: Val, origin: Origin) -> Holder {
    let declaration = &variable.declaration;
    let holder = data::declared_holder(cx, declaration, address.into(), origin, &variable.name);
    let contiguous = declaration.contiguous || declaration.indirection == Indirection::Allocatable;
    Holder { optional: variable.optional, contiguous, ..holder }
}

/// A scalar, explicit-shape or assumed-size dummy.
fn explicit_dummy(cx: &Context, variable: &Variable, address: Val, hidden: Val, origin: Origin) -> Place {
    let spec = &variable.declaration.spec;
    let given = data::tag_from_word(cx, spec.ty, hidden);
    let all_assumed = spec.lengths.iter().all(|length| matches!(length, Length::Assumed));
    let declared = if all_assumed {
        given.clone()
    } else {
        data::declared_tag(cx, spec, |index| data::length_of(cx, &given, index))
    };
    let mut first = Place::scalar(spec.ty, address.into(), declared, origin);
    first.nullable = variable.optional;
    if spec.ty.derived().is_some() && !all_assumed && variable.storage == Storage::Dummy {
        cx.blaming_caller(|| cx.when(first.presence(), || data::check_same_lengths(cx, &first, &given)));
    }
    let is_text = matches!((spec.ty, &variable.declaration.shape), (Type::Character(_), Shape::Scalar));
    if is_text && !all_assumed && variable.storage == Storage::Dummy && first.length() != ONE {
        let text = "argument `{name}` is declared with length {0}, but is given only {1} characters";
        let fits = Test::le(first.length(), hidden);
        cx.blaming_caller(|| {
            cx.when(first.presence(), || cx.check(Check::Shapes, fits, Message::new(text, &variable.name)))
        });
    }
    if spec.ty.is_polymorphic() {
        first.tag = given;
    }
    let bounds = match &variable.declaration.shape {
        Shape::Explicit(bounds) => data::explicit_bounds(cx, bounds),
        Shape::AssumedSize(leading, lower) => data::explicit_bounds(cx, leading)
            .into_iter()
            .chain([(data::specification(cx, lower), UNBOUNDED)])
            .collect(),
        _ => return first,
    };
    Place {
        nullable: variable.optional,
        ..first.with_dims(data::dense_dims(cx, data::element_bytes(cx, &first), bounds), true)
    }
}

/// A dummy of another entry point. Its bounds may depend on more of those, so they are not evaluated.
pub(super) fn bind_unused_dummy(bx: &Builder, id: VarId) {
    let declaration = &bx.program[id].declaration;
    let (ty, rank) =
        (declaration.spec.ty, usize::from(declaration.shape.rank()).min(fvm_vm::bytecode::layout::MAX_RANK));
    let nothing = Holder { addr: ZEROS.into(), ..data::new_holder(bx, ty, rank, false, &bx.program[id].name) };
    let binding = match declaration.indirection {
        Indirection::None if rank == 0 && in_registers(ty) => Binding::Registers(bx.new_registers(ty)),
        Indirection::None => Binding::data(data::contents(bx, &nothing)),
        _ => Binding::Entity(Entity::Holder(nothing)),
    };
    bx.bind(id, binding);
}

/// An INTENT(OUT) dummy starts afresh.
pub(super) fn reset_output(bx: &Builder, id: VarId) {
    let variable = &bx.program[id];
    if variable.intent != Intent::Out {
        return;
    }
    match data::binding_of(bx, id) {
        Binding::Entity(Entity::Holder(holder)) if !holder.pointer => {
            object::deallocate_if_allocated(bx, &data::holder_or_null(bx, &holder), Ending::Finalize);
        }
        Binding::Ranked(ranked) if ranked.indirection == Indirection::Allocatable => {
            let present = data::holder_or_null(bx, &ranked.holder);
            bx.when(Test::nonzero(data::holder_address(bx, &present)), || {
                data::for_each_rank(bx, &ranked, |holder| object::deallocate(bx, holder, Ending::Finalize));
            });
        }
        Binding::Entity(Entity::Data(place)) if !matches!(variable.declaration.shape, Shape::AssumedSize(..)) => {
            let needed = bx.tracks(Check::Undefined) || bx.plan.has(place.ty, Traits::MANAGED | Traits::DEFAULTS);
            bx.when(if needed { place.presence() } else { Test::ALWAYS.negated() }, || {
                let place = Place { nullable: false, ..place.clone() };
                object::end_life(bx, &place, Ending::Finalize);
                checks::mark_undefined(bx, &place);
                if bx.plan.has(place.ty, Traits::DEFAULTS) {
                    object::initialize(bx, &place);
                }
            });
        }
        _ => {}
    }
}

/// The results of a subprogram's entry points share their storage.
pub(super) fn bind_result(
    cx: &Context,
    procedure: ProcId,
    body: &Body,
    id: VarId,
    received: &[Val],
    shared: &mut Option<Place>,
) {
    let (variable, returns) = (&cx.program[id], Signature::direct(cx.program, procedure).returns);
    let declaration = &variable.declaration;
    let several = body.variables.iter().filter(|&&other| cx.program[other].storage == Storage::Result).count() > 1;
    let origin = Origin::of_variable(variable, RESULT);
    let plain = declaration.shape.rank() == 0 && declaration.indirection == Indirection::None;
    let own_type = cx.program[procedure].result.map(|result| cx.program[result].declaration.spec.ty);
    let entity = match (returns, received) {
        _ if several && plain && in_registers(declaration.spec.ty) => {
            let origin = Origin { punned: true, ..data::origin_for(cx, variable) };
            let first = shared
                .get_or_insert_with(|| Place::scalar(declaration.spec.ty, cx.local(32).into(), Tag::None, origin));
            Entity::Data(Place { ty: declaration.spec.ty, ..first.clone() })
        }
        _ if own_type != Some(declaration.spec.ty) => return data::declare(cx, id),
        (Returns::Address { .. }, [address, length @ ..]) => {
            let place = explicit_dummy(cx, variable, *address, length.first().copied().unwrap_or(ZERO), origin);
            checks::mark_undefined(cx, &place);
            object::initialize(cx, &place);
            Entity::Data(place)
        }
        (Returns::Holder, [address]) => {
            match data::entity_at(cx, declaration, (*address).into(), origin, &variable.name) {
                Entity::Holder(holder) => {
                    data::clear_holder(cx, &holder);
                    Entity::Holder(holder)
                }
                Entity::Data(model) => Entity::Data(shared.clone().unwrap_or_else(|| {
                    let holder = data::new_holder(cx, model.ty, model.rank(), false, &variable.name);
                    let place = object::allocate_like(cx, &Holder { addr: model.addr, origin, ..holder }, &model);
                    checks::mark_undefined(cx, &place);
                    object::initialize(cx, &place);
                    shared.insert(place).clone()
                })),
            }
        }
        _ => return data::declare(cx, id),
    };
    cx.bind(id, Binding::Entity(entity));
}

//! Private copies of variables.

use fvm_stdlib::protocol::openmp::access_flags::{ATOMIC, WRITES};
use fvm_vm::native::Parallel;

use super::{lock_named, races};
use crate::checks::Check;
use crate::lower::builder::{Builder, Cleanup, Parts, Test, Val, ZERO, in_registers};
use crate::lower::context::Context;
use crate::lower::data::{self, Binding, Entity, Holder, Place, Tag, bounds_of};
use crate::lower::debug;
use crate::lower::object::{self, Ending};
use crate::lower::plan::Traits;
use crate::lower::{array, checks, control, scalar};
use crate::typed::parallel::{Last, Private, ReductionStep};
use crate::typed::{Indirection, Operator, Shape, VarId, Variable};

/// Gives the address of so many bytes.
type Storage<'s> = &'s dyn Fn(Val) -> Val;

/// How those who have copies keep out of each other's way when they change the original.
#[derive(Clone, Copy, PartialEq)]
pub enum Combining {
    Alone,
    /// In the order of the threads' numbers, so that a sum is the same in every run.
    InTurn,
    Locked,
}

struct PrivateCopy<'p> {
    private: &'p Private,
    original: Option<Binding>,
    own: Binding,
    /// The first value of a scalar whose changes matter, and the step of a linear one.
    first: Parts,
    step: Val,
}

/// The private variables of one construct, which stand for their originals until [`Copies::restore`].
pub struct Copies<'p> {
    copies: Vec<PrivateCopy<'p>>,
    hidden: Vec<(VarId, Option<Binding>, Option<bool>)>,
}

fn is_number(variable: &Variable) -> bool {
    let declaration = &variable.declaration;
    let is_plain = matches!(declaration.shape, Shape::Scalar) && declaration.indirection == Indirection::None;
    is_plain && in_registers(declaration.spec.ty) && !variable.optional
}

/// Whether the copy cannot be made from the variable's declaration alone.
pub fn needs_original(bx: &Builder, private: &Private) -> bool {
    private.touches_original() || !is_number(&bx.program[private.variable])
}

fn number_in(bx: &Builder, binding: &Binding) -> Parts {
    match binding {
        Binding::Registers(cells) => bx.cells(cells),
        binding => data::read(bx, &place_of(bx, binding)),
    }
}

pub fn set_number(bx: &Builder, binding: &Binding, value: &[Val]) {
    match binding {
        Binding::Registers(cells) => bx.set_all(cells, value),
        binding => data::write(bx, &place_of(bx, binding), value),
    }
}

pub fn value_of(bx: &Builder, id: VarId) -> Val {
    number_in(bx, &data::binding_of(bx, id))[0]
}

/// The data of a binding that is not in registers. It may not be there.
fn place_of(bx: &Builder, binding: &Binding) -> Place {
    match binding {
        Binding::Entity(Entity::Data(place)) => place.clone(),
        Binding::Entity(Entity::Holder(holder)) => data::contents(bx, holder),
        _ => unreachable!("the checker refuses a private copy of assumed rank"),
    }
}

fn present(place: &Place) -> Place {
    Place { nullable: false, descriptor: None, ..place.clone() }
}

fn number_copy(bx: &Builder, variable: &Variable, value: Option<&[Val]>, storage: Storage) -> Binding {
    let ty = variable.declaration.spec.ty;
    let cells = bx.new_registers(ty);
    match value {
        Some(value) => bx.set_all(&cells, value),
        None => checks::mark_registers_undefined(bx, ty, &cells),
    }
    if (!variable.target && !variable.is_shared_with_task) && !bx.plan.options.is_debugged {
        return Binding::Registers(cells);
    }
    let place =
        Place::scalar(ty, storage(data::size_of(bx, ty, &Tag::None)).into(), Tag::None, data::origin_for(bx, variable));
    data::write(bx, &place, &cells);
    Binding::data(place)
}

/// Gives new memory the first state of a private copy of `original`.
fn start_as(bx: &Builder, copy: &Place, original: &Place, has_value: bool) {
    if has_value || (original.ty.is_polymorphic() && bx.plan.has(original.ty, Traits::OWNS)) {
        array::copy_elements(bx, copy, original);
        return object::duplicate(bx, copy);
    }
    checks::mark_undefined(bx, copy);
    object::initialize(bx, copy);
    allocate_components_like(bx, copy, original);
}

/// The allocatable parts of a private copy are allocated if those of its original are.
fn allocate_components_like(bx: &Builder, copy: &Place, original: &Place) {
    let Some(id) = copy.ty.derived().filter(|_| bx.plan.has(copy.ty, Traits::OWNS)) else { return };
    array::for_each_pair(bx, copy, original, |copy, original| {
        for (index, component) in bx.program[id].components.iter().enumerate() {
            bx.isolated(|| {
                match [copy, original].map(|object| data::component_of(bx, object, index, &component.name)) {
                    [Entity::Data(copy), Entity::Data(original)] => {
                        bx.with_stack(|| allocate_components_like(bx, &copy, &original))
                    }
                    [Entity::Holder(copy), Entity::Holder(original)] if !copy.pointer => {
                        allocate_as(bx, &copy, &original, true)
                    }
                    _ => {}
                }
            });
        }
    });
}

fn dense_like(bx: &Builder, model: &Place) -> Place {
    model.with_dims(data::dense_dims(bx, data::element_bytes(bx, model), bounds_of(model)), true)
}

fn allocate_as(bx: &Builder, copy: &Holder, original: &Holder, has_value: bool) {
    let original = data::contents(bx, original);
    bx.when(original.presence(), || {
        bx.isolated(|| {
            start_as(bx, &object::allocate_like(bx, copy, &dense_like(bx, &original)), &present(&original), has_value)
        });
    });
}

/// A copy that nothing cleans up yet. That of an absent argument is absent.
pub fn new_copy(bx: &Builder, private: &Private, original: &Binding, storage: Storage) -> Binding {
    let variable = &bx.program[private.variable];
    let origin = data::origin_for(bx, variable);
    match original {
        _ if is_number(variable) => {
            number_copy(bx, variable, private.is_first.then(|| number_in(bx, original)).as_deref(), storage)
        }
        Binding::Entity(Entity::Holder(holder)) => {
            let is_present = if holder.optional { Test::nonzero(holder.addr.base) } else { Test::ALWAYS };
            let address = bx.value_if(is_present, ZERO, || storage(Val::Int(holder.size().into())));
            let (copy, original) = (
                Holder { addr: address.into(), origin, optional: false, ..holder.clone() },
                Holder { optional: false, ..holder.clone() },
            );
            bx.when(is_present, || {
                data::clear_holder(bx, &copy);
                match (holder.pointer, private.is_first) {
                    (true, true) => data::copy_holder(bx, &copy, &original),
                    (true, false) if private.reduction.is_some() => {
                        let target = dense_like(bx, &data::checked_contents(bx, &original));
                        let bytes = data::total_bytes(bx, data::element_bytes(bx, &target), &target.extents());
                        let own = Place { addr: storage(bytes).into(), ..target };
                        object::initialize(bx, &own);
                        data::point_at(bx, &copy, &own);
                    }
                    (true, false) => {}
                    (false, has_value) => allocate_as(bx, &copy, &original, has_value),
                }
            });
            Binding::Entity(Entity::Holder(Holder { optional: holder.optional, ..copy }))
        }
        _ => {
            let original = place_of(bx, original);
            let model = dense_like(bx, &original);
            let bytes = data::total_bytes(bx, data::element_bytes(bx, &model), &model.extents());
            let copy =
                Place { addr: bx.value_if(original.presence(), ZERO, || storage(bytes)).into(), origin, ..model };
            bx.when(original.presence(), || start_as(bx, &copy, &present(&original), private.is_first));
            Binding::data(Place { nullable: original.nullable, ..copy })
        }
    }
}

fn defer_end(bx: &Builder, copy: &Binding) {
    match copy {
        Binding::Entity(Entity::Data(place)) => bx.defer(Cleanup::End(place.clone(), Ending::Finalize)),
        Binding::Entity(Entity::Holder(holder)) if !holder.pointer => {
            bx.defer(Cleanup::Deallocate(data::holder_or_null(bx, holder), Ending::Finalize));
        }
        _ => {}
    }
}

/// Makes a copy that was made on the heap a task's own, which ends with the innermost scope.
pub fn adopt(bx: &Builder, id: VarId, mut copy: Binding) -> Binding {
    let variable = &bx.program[id];
    copy.origin_mut().into_iter().for_each(|origin| *origin = data::origin_for(bx, variable));
    match &copy {
        Binding::Entity(Entity::Data(Place { addr, .. }) | Entity::Holder(Holder { addr, .. })) => {
            bx.defer(Cleanup::Free(addr.base))
        }
        _ => return number_copy(bx, variable, Some(&number_in(bx, &copy)), &|bytes| bx.temporary_bytes(bytes)),
    }
    defer_end(bx, &copy);
    copy
}

/// Assigns one copy of a variable to another, or associates it if it is a pointer.
pub fn assign(bx: &Builder, to: &Binding, from: &Binding) {
    match (to, from) {
        (Binding::Registers(_), _) | (_, Binding::Registers(_)) => set_number(bx, to, &number_in(bx, from)),
        (Binding::Entity(Entity::Holder(to)), Binding::Entity(Entity::Holder(from))) => {
            let is_present = if to.optional { Test::nonzero(to.addr.base) } else { Test::ALWAYS };
            let to = Holder { optional: false, ..to.clone() };
            bx.when(is_present, || match to.pointer {
                true => data::copy_holder(bx, &to, from),
                false => object::assign_holder(bx, &to, from),
            });
        }
        _ => {
            let (to, from) = (place_of(bx, to), place_of(bx, from));
            bx.when(to.presence(), || {
                object::end_life(bx, &present(&to), Ending::Finalize);
                start_as(bx, &present(&to), &present(&from), true);
            });
        }
    }
}

/// Runs statements of a reduction. A pointer is reduced as its target is.
fn run_reducer(cx: &Context, copy: &PrivateCopy, step: &ReductionStep) {
    let Some(original) = &copy.original else { return };
    let is_present = match original {
        Binding::Entity(Entity::Holder(holder)) if holder.optional => Test::nonzero(holder.addr.base),
        Binding::Entity(Entity::Data(place)) => place.presence(),
        _ => Test::ALWAYS,
    };
    let seen = |binding: &Binding| match binding {
        Binding::Entity(Entity::Holder(holder)) if holder.pointer => {
            Binding::data(present(&data::contents(cx, holder)))
        }
        Binding::Entity(Entity::Holder(holder)) => {
            Binding::Entity(Entity::Holder(Holder { optional: false, ..holder.clone() }))
        }
        Binding::Entity(Entity::Data(place)) => Binding::data(present(place)),
        other => other.clone(),
    };
    let span = cx.span();
    cx.when(is_present, || {
        let run = |original, own| {
            cx.bind(step.original, original);
            cx.bind(step.copy, own);
            debug::unguarded(cx, || control::lower_statements(&cx.unwatched(), &step.statements));
        };
        let rank = |id: VarId| cx.program[id].declaration.shape.rank();
        if rank(step.copy) == rank(copy.private.variable) {
            return run(seen(original), seen(&copy.own));
        }
        let [original, own] = [original, &copy.own].map(|binding| present(&place_of(cx, binding)));
        array::for_each_pair(cx, &original, &own, |original, own| {
            run(Binding::data(original.clone()), Binding::data(own.clone()))
        });
    });
    cx.locate(span);
}

impl<'p> Copies<'p> {
    /// `ready` are the copies that have been made already, some of which no clause asks for.
    pub fn new(cx: &Context, privates: &'p [Private], ready: &[(VarId, Binding)]) -> Self {
        let storage = |bytes| cx.temporary_bytes(bytes);
        let make = |private: &'p Private| {
            let ready = ready.iter().find(|(id, _)| *id == private.variable).map(|(_, copy)| copy.clone());
            let is_needed = if ready.is_some() { private.last != Last::Never } else { needs_original(cx, private) };
            let original = is_needed.then(|| data::binding_of(cx, private.variable));
            let own = ready.unwrap_or_else(|| match &original {
                Some(original) => {
                    let copy = new_copy(cx, private, original, &storage);
                    defer_end(cx, &copy);
                    copy
                }
                None => number_copy(cx, &cx.program[private.variable], None, &storage),
            });
            let keeps_first = private.step.is_some() || private.last == Last::Change;
            let first = if keeps_first { number_in(cx, &own) } else { Parts::new() };
            PrivateCopy { private, original, own, first, step: super::clause_value(cx, private.step.as_ref()) }
        };
        let copies: Vec<PrivateCopy> = privates.iter().map(make).collect();
        for copy in &copies {
            copy.private.reduction.iter().for_each(|reducer| run_reducer(cx, copy, &reducer.initialize));
        }
        let all = ready.iter().cloned().chain(copies.iter().map(|copy| (copy.private.variable, copy.own.clone())));
        let hide = |(id, own)| (id, cx.rebind(id, Some(own)), cx.set_sharing(id, Some(false)));
        let hidden: Vec<_> = all.map(hide).collect();
        hidden.iter().for_each(|hidden| data::record(cx, hidden.0));
        Self { hidden, copies }
    }

    /// Whether an original could be changed while another thread still makes its copy from it.
    pub fn must_all_start_first(&self, bx: &Builder) -> bool {
        self.copies.iter().any(|PrivateCopy { private, .. }| {
            let variable = &bx.program[private.variable];
            let has_allocations = variable.declaration.indirection == Indirection::Allocatable
                || bx.plan.has(variable.declaration.spec.ty, Traits::OWNS);
            (private.last == Last::Iteration && (private.is_first || has_allocations))
                || private.reduction.as_ref().is_some_and(|it| it.is_declared)
        })
    }

    pub fn has_linear(&self) -> bool {
        self.copies.iter().any(|copy| copy.private.step.is_some())
    }

    pub fn start_iteration(&self, bx: &Builder, number: Val) {
        for PrivateCopy { private, own, first, step, .. } in
            self.copies.iter().filter(|copy| copy.private.step.is_some())
        {
            let ty = bx.program[private.variable].declaration.spec.ty;
            set_number(bx, own, &scalar::integer(bx, bx.add(first[0], bx.mul(number, *step)), ty));
        }
    }

    pub fn has_last(&self) -> bool {
        self.copies.iter().any(|copy| copy.private.last == Last::Iteration)
    }

    pub fn give_last(&self, bx: &Builder) {
        for copy in self.copies.iter().filter(|copy| copy.private.last == Last::Iteration) {
            copy.original.iter().for_each(|original| bx.isolated(|| assign(bx, original, &copy.own)));
        }
    }

    pub fn combine(&self, cx: &Context, combining: Combining) {
        let copies =
            || self.copies.iter().filter(|copy| copy.private.reduction.is_some() || copy.private.last == Last::Change);
        if copies().next().is_none() {
            return;
        }
        // The procedures that a declared reduction calls are watched, and must be seen to exclude each other.
        let is_watched = cx.checks(Check::Races)
            && copies().any(|it| it.private.reduction.as_ref().is_some_and(|it| it.is_declared));
        let lock = (combining == Combining::Locked || is_watched).then(|| lock_named(cx, "a reduction"));
        if combining == Combining::InTurn {
            cx.run_native(Parallel::TakeTurn, &[]);
        }
        lock.into_iter().for_each(|lock| cx.run_native(Parallel::Lock, &[lock]));
        copies().for_each(|copy| cx.isolated(|| copy.combine(cx)));
        lock.into_iter().for_each(|lock| cx.run_native(Parallel::Unlock, &[lock]));
        if combining == Combining::InTurn {
            cx.run_native(Parallel::PassTurn, &[]);
        }
    }

    pub fn restore(self, bx: &Builder) {
        for (id, binding, sharing) in self.hidden.into_iter().rev() {
            bx.rebind(id, binding);
            data::record(bx, id);
            bx.set_sharing(id, sharing);
        }
    }
}

impl PrivateCopy<'_> {
    fn combine(&self, cx: &Context) {
        let (id, Some(original)) = (self.private.variable, &self.original) else { return };
        if let Some(reducer) = &self.private.reduction {
            if let Binding::Entity(Entity::Data(place)) = original {
                races::watch_variable(cx, id, place, WRITES | ATOMIC);
            }
            return run_reducer(cx, self, &reducer.combine);
        }
        let (ty, now) = (cx.program[id].declaration.spec.ty, number_in(cx, &self.own));
        let equal = |a: &[Val], b: &[Val]| scalar::compare(cx, Operator::Equal, ty, a, b);
        let is_comparable = cx.either(equal(&now, &now), equal(&self.first, &self.first));
        cx.when(cx.both(equal(&now, &self.first).negated(), is_comparable), || set_number(cx, original, &now));
    }
}

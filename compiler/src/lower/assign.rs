//! Intrinsic assignment, and giving undefined memory a value.

use fvm_vm::bytecode::layout;

use super::build::Test;
use super::emit::{ONE, Val, ZERO};
use super::lifecycle::Ending;
use super::masked::Mask;
use super::nested::Specifics;
use super::place::{Holder, Item, Parts, Place, Tag, in_registers};
use super::scope::Cleanup;
use super::stream::Stream;
use super::traits::Traits;
use super::types::Entity;
use super::{Lower, walk};
use crate::typed::{Component, Expr, ExprKind, Indirection, Type};

/// A temporary value that nothing else will clean up.
struct Owned {
    place: Place,
    /// If it is a whole heap block: a register, whose block is freed when the statement ends.
    block: Option<Val>,
}

/// Structure constants up to this size are stored part by part, so that the JIT sees their values.
const LARGEST_WRITTEN_CONSTANT: i64 = 64;

impl Lower<'_> {
    pub fn assign(&self, target: &Expr, value: &Expr, specifics: &Specifics) {
        if let Some(cells) = self.registers_of(target) {
            let in_use = self.emitter.borrow().temporaries_in_use();
            let value = self.value(value);
            self.note_defined(target.ty, &value);
            if let ExprKind::Variable(id) = target.kind {
                self.note_assigned(id);
            }
            return match (&cells[..], &value[..]) {
                (&[Val::Reg(cell)], &[value]) => self.emitter.borrow_mut().set_last(cell, value, in_use),
                _ => self.set_all(&cells, &value),
            };
        }
        let allocatable = walk::indirection_of(self.program, target) == Indirection::Allocatable;
        if allocatable && self.is_holder(target) && self.journal.borrow().is_none() {
            return self.assign_allocatable(target, value, specifics);
        }
        match target.rank {
            0 if in_registers(target.ty) && self.journal.borrow().is_none() => {
                let value = self.value(value);
                self.note_defined(target.ty, &value);
                self.write(&self.whole(target), &value);
            }
            0 => self.replace(&self.whole(target), value, specifics),
            _ => self.assign_array(target, value, specifics, None),
        }
    }

    /// Gives a scalar, which may be part of the value, that value.
    fn replace(&self, to: &Place, value: &Expr, specifics: &Specifics) {
        if let Some(entry) = self.journal_entry(to) {
            return self.put(&entry, value);
        }
        if self.is_managed(to.ty, specifics) {
            return self.replace_managed(to, value, specifics);
        }
        match (&value.kind, to.ty) {
            (ExprKind::Structure(_, values), Type::Derived(_)) if self.is_flat_constructor(to, value, values) => {
                let evaluate = |value: &Expr| self.value(value).iter().map(|&part| self.snapshot(part)).collect();
                let mut parts = values.iter().flatten().map(evaluate).collect::<Vec<Parts>>().into_iter();
                self.for_each_component(to, 0, |_, entity| {
                    if let (Entity::Data(component), Some(value)) = (entity, parts.next()) {
                        self.write(&component, &value);
                    }
                });
            }
            // Its components could read those of the target.
            (ExprKind::Structure(..), Type::Derived(_)) => {
                let from = self.scalar_place(value);
                self.check_same_lengths(to, &from.tag);
                self.copy_elements(to, &from);
            }
            _ => self.put(to, value),
        }
    }

    /// Whether a constructor has nothing but numbers, which can all be worked out before any is stored.
    fn is_flat_constructor(&self, to: &Place, constructor: &Expr, values: &[Option<Expr>]) -> bool {
        let Some(id) = to.ty.derived().filter(|_| to.ty == constructor.ty && to.tag == Tag::None) else { return false };
        let is_number = |(component, value): (&Component, &Option<Expr>)| {
            let declaration = &component.declaration;
            let is_plain = declaration.indirection == Indirection::None && declaration.shape.rank() == 0;
            is_plain && value.as_ref().is_some_and(|value| value.ty == declaration.spec.ty && in_registers(value.ty))
        };
        let components = &self.program[id].components;
        let is_complete = values.len() == components.len() && components.iter().zip(values).all(is_number);
        is_complete && self.bound_item(constructor).is_none() && !self.is_thorough()
    }

    fn is_managed(&self, ty: Type, specifics: &Specifics) -> bool {
        self.has(ty, Traits::MANAGED) || self.assigns_by_component(ty, specifics)
    }

    /// Gives an undefined scalar the value of a scalar expression.
    pub fn put(&self, to: &Place, value: &Expr) {
        let unbound = self.bound_item(value).is_none();
        match &value.kind {
            _ if in_registers(to.ty) => {
                let value = self.value(value);
                self.note_defined(to.ty, &value);
                self.write(to, &value);
            }
            _ if matches!(to.ty, Type::Character(_)) => self.copy_string(to, &self.padded_operand(value)),
            ExprKind::Structure(lengths, values) if unbound && lengths.is_empty() && to.ty == value.ty => {
                self.construct_components(to, values);
            }
            ExprKind::Constant(constant)
                if unbound
                    && to.tag == Tag::None
                    && matches!(self.element_bytes(to), Val::Int(..=LARGEST_WRITTEN_CONSTANT)) =>
            {
                self.write_constant(to, constant);
            }
            _ => {
                let from = self.scalar_place(value);
                self.check_same_lengths(to, &from.tag);
                self.copy_elements(to, &from);
                if self.has(to.ty, Traits::OWNS) && (to.ty != from.ty || self.take(value, &from).is_none()) {
                    self.duplicate(to);
                }
            }
        }
    }

    /// Gives undefined memory of any rank the value of an expression, which is spread over it if it is a scalar.
    pub fn construct(&self, to: &Place, value: &Expr) {
        if to.rank() == 0 {
            return self.put(to, value);
        }
        let mut stream = self.stream([value]);
        self.conform(&mut stream, &to.extents(), value);
        self.fill_from(to, stream, value);
    }

    /// Takes over the temporary that holds the value just evaluated, unless the program must see it finalized.
    fn take(&self, value: &Expr, place: &Place) -> Option<Owned> {
        use ExprKind::*;
        let whole =
            matches!(value.kind, Call(_) | Structure(..) | Array(..) | Conditional(..)) || self.is_elementwise(value);
        if !whole || self.bound_item(value).is_some() {
            return None;
        }
        let unseen = |ending: &Ending| *ending == Ending::Release || !self.has(place.ty, Traits::FINAL);
        let cleanup = self.adopt(|cleanup| match cleanup {
            Cleanup::End(object, ending) => object.origin.root == place.origin.root && unseen(ending),
            Cleanup::Deallocate(holder, ending) => holder.origin.root == place.origin.root && unseen(ending),
            _ => false,
        })?;
        let block = matches!(cleanup, Cleanup::Deallocate(..)).then(|| self.cell(place.addr.base));
        block.into_iter().for_each(|block| self.defer(Cleanup::Free(block)));
        Some(Owned { place: place.clone(), block })
    }

    /// The value as an object of the declared type `ty`, or of its own dynamic type if `ty` is polymorphic.
    fn owned(&self, value: &Expr, ty: Type) -> Owned {
        let place = self.element_or_whole(value);
        let sliced = !ty.is_polymorphic() && ty != place.ty;
        let taken = if sliced { None } else { self.take(value, &place) };
        taken.unwrap_or_else(|| {
            let mut copy = self.deep_copy(&if sliced { self.viewed_as(&place, ty) } else { place.clone() });
            copy.dims.iter_mut().zip(&place.dims).for_each(|(dim, original)| dim.lower = original.lower);
            Owned { place: copy, block: None }
        })
    }

    /// Inside an array expression's loop, one element; elsewhere the whole value.
    pub fn element_or_whole(&self, value: &Expr) -> Place {
        let in_loop = self.is_elementwise(value) && walk::contains(value, |part| self.bound_item(part).is_some());
        if in_loop || self.bound_item(value).is_some() { self.scalar_place(value) } else { self.whole(value) }
    }

    /// The whole value is evaluated before the target is finalized.
    fn replace_managed(&self, to: &Place, value: &Expr, specifics: &Specifics) {
        let from = self.owned(value, to.ty).place;
        self.check_same_lengths(to, &from.tag);
        if from.rank() > 0 {
            self.conform(&mut Stream { extents: to.extents(), ..Stream::default() }, &from.extents(), value);
        }
        if self.assigns_by_component(to.ty, specifics) {
            self.for_each_pair(to, &from, |to, from| self.assign_intrinsic(to, from, ONE, specifics));
            return self.end_life(&from, Ending::Release);
        }
        self.end_life(to, Ending::Finalize);
        self.move_into(to, &from);
    }

    /// Moves an owned value into undefined memory.
    fn move_into(&self, to: &Place, from: &Place) {
        self.copy_elements(to, from);
        if from.rank() < to.rank() {
            self.duplicate(to);
            self.end_life(from, Ending::Release);
        }
    }

    pub fn assign_array(&self, target: &Expr, value: &Expr, specifics: &Specifics, mask: Option<Mask>) {
        let journaled = self.journal.borrow().is_some();
        if mask.is_none() && !journaled && self.is_managed(target.ty, specifics) {
            return self.replace_managed(&self.whole(target), value, specifics);
        }
        let mut stream = self.reading_stream(value, Some(target));
        let to = self.whole(target);
        if mask.is_none() {
            self.isolate_calls(&mut stream, value, self.is_visible_to_callees(&to, target));
        }
        self.conform(&mut stream, &to.extents(), target);
        self.store_elements(target, to, stream, value, specifics, mask);
    }

    /// Evaluates the whole value first if its elemental procedures could read the target.
    fn isolate_calls<'e>(&self, stream: &mut Stream<'e>, value: &'e Expr, visible: bool) {
        if stream.calls && visible {
            let result = self.temporary_object(value.ty, self.stream_tag(stream, value), &stream.extents);
            self.fill_from(&result, std::mem::take(stream), value);
            self.defer(Cleanup::End(result.clone(), Ending::Release));
            self.add_leaf(stream, value, Item::Place(result));
        }
    }

    fn store_elements<'e>(
        &self,
        target: &Expr,
        mut to: Place,
        mut stream: Stream<'e>,
        value: &'e Expr,
        specifics: &Specifics,
        mask: Option<Mask<'e>>,
    ) {
        let direct = mask.is_none() && self.journal.borrow().is_none();
        if let (true, [leaf]) = (direct, &stream.leaves[..])
            && let (true, Item::Place(from)) = (std::ptr::eq(leaf.expr, value), &leaf.item)
            && (to.contiguous && from.contiguous && (to.ty, &to.tag, to.rank()) == (from.ty, &from.tag, from.rank()))
            && self.element_count(&to).as_int().is_none_or(|count| count > 4)
        {
            // One copy of bytes, which is right however the two overlap.
            return self.copy_elements(&to, from);
        }
        if direct
            && in_registers(to.ty)
            && let Some(in_place) = self.can_read_in_place(&stream, &to, target)
        {
            // One copy of the value is cheaper than one of each operand.
            let through_copy = || {
                let copy = self.temporary_object(to.ty, Tag::None, &stream.extents);
                self.fill_from(&copy, stream.clone(), value);
                self.copy_elements(&to, &copy);
            };
            return self.if_else(
                in_place,
                || self.fill_from(&to, stream.clone(), value),
                || self.isolated(through_copy),
            );
        }
        let condition = mask.map(|mask| self.stream_mask(&mut stream, mask));
        self.protect(&mut stream, &to, target);
        self.flatten(&mut stream, Some(&mut to));
        self.run(&stream, |index| {
            let test = condition.map_or(Test::ALWAYS, |condition| self.test(condition));
            self.when(test, || self.isolated(|| self.replace(&self.element_at(&to, index), value, specifics)));
        });
    }

    fn assign_allocatable(&self, target: &Expr, value: &Expr, specifics: &Specifics) {
        let returned =
            matches!(&value.kind, ExprKind::Call(call) if !self.is_elementwise(value) && self.returns_block(call));
        let whole = returned && value.rank == target.rank && (value.ty == target.ty || target.ty.is_polymorphic());
        let fixed_length = self.constant_lengths(target).is_some_and(|lengths| !lengths.is_empty());
        if (whole && !fixed_length) || target.ty.is_polymorphic() || self.is_managed(target.ty, specifics) {
            let from = self.owned(value, target.ty);
            return self.assign_owned(&self.present_holder(target), from, specifics);
        }
        if target.rank == 0 {
            return self.assign_allocatable_scalar(target, value);
        }
        let mut stream = self.reading_stream(value, Some(target));
        let holder = self.present_holder(target);
        self.isolate_calls(&mut stream, value, self.is_visible_to_callees(&self.contents(&holder), target));
        let old = self.cell(ZERO);
        if value.rank > 0 || holder.has_deferred_length() {
            let first = self.model_for(&holder, value.ty, &self.stream_tag(&stream, value));
            let bounds = match &stream.leaves[..] {
                _ if value.rank == 0 => bounds_of(&self.checked_contents(&holder)),
                [leaf] if std::ptr::eq(leaf.expr, unconverted(value)) => {
                    bounds_of(&self.place_of_item(leaf.item.clone(), value.ty))
                }
                _ => stream.extents.iter().map(|&extent| (ONE, extent)).collect(),
            };
            let model = first.with_dims(self.dense_dims(self.element_bytes(&first), bounds), true);
            self.when(self.differs(&holder, &model), || {
                self.set(old, self.holder_address(&holder));
                self.allocate_like(&holder, &model);
            });
            self.defer(Cleanup::Free(old));
        }
        let mut to = if value.rank > 0 {
            Place { nullable: false, ..self.contents(&holder) }
        } else {
            self.checked_contents(&holder)
        };
        if value.rank > 0 {
            to.dims.iter_mut().zip(&stream.extents).for_each(|(dim, &extent)| dim.extent = extent);
        } else {
            stream.extents = to.extents();
        }
        self.store_elements(target, to, stream, value, specifics, None);
    }

    fn assign_allocatable_scalar(&self, target: &Expr, value: &Expr) {
        if in_registers(target.ty) {
            let (value, holder) = (self.value(value), self.present_holder(target));
            let model = self.model_for(&holder, target.ty, &Tag::None);
            self.when(self.differs(&holder, &model), || _ = self.allocate_like(&holder, &model));
            self.note_defined(target.ty, &value);
            return self.write(&self.contents(&holder), &value);
        }
        let pieces = match target.ty {
            Type::Character(_) => self.pieces(value),
            _ => vec![self.scalar_place(value)],
        };
        let holder = self.present_holder(target);
        let tag = if let [only] = &pieces[..] { only.tag.clone() } else { Tag::Length(self.total_length(&pieces)) };
        let model = self.model_for(&holder, value.ty, &tag);
        self.check_same_lengths(&model, &tag);
        // The value may lie in the old block, which therefore outlives the copy.
        let old = self.cell(ZERO);
        let differs = Test::nonzero(self.truth(self.differs(&holder, &model)));
        self.when(differs, || {
            self.set(old, self.holder_address(&holder));
            self.allocate_like(&holder, &model);
        });
        self.defer(Cleanup::Free(old));
        let to = Place { origin: holder.data_origin(), ..model.at(self.holder_address(&holder).into()) };
        let through_temporary = || {
            let joined = self.new_string(target.ty, self.length_of(&tag, 0));
            self.join(&joined, &pieces);
            self.copy_string(&to, &joined);
        };
        match &pieces[..] {
            [only] => self.copy_elements(&to, only),
            _ if holder.has_deferred_length() => self.if_else(differs, || self.join(&to, &pieces), through_temporary),
            _ => through_temporary(),
        }
    }

    fn assign_owned(&self, holder: &Holder, Owned { place: from, block }: Owned, specifics: &Specifics) {
        let first = self.model_for(holder, from.ty, &from.tag);
        self.check_same_lengths(&first, &from.tag);
        let bounds =
            if from.rank() == holder.rank { bounds_of(&from) } else { bounds_of(&self.checked_contents(holder)) };
        let model = first.with_dims(self.dense_dims(self.element_bytes(&first), bounds), true);
        let differs = Test::nonzero(self.truth(self.differs(holder, &model)));
        let present =
            || Place { origin: holder.data_origin(), addr: self.holder_address(holder).into(), ..model.clone() };
        if self.assigns_by_component(from.ty, specifics) {
            self.when(differs, || {
                self.deallocate_if_allocated(holder, Ending::Finalize);
                self.initialize(&self.allocate_like(holder, &model));
            });
            let live = self.truth(differs.negated());
            self.for_each_pair(&present(), &from, |to, from| self.assign_intrinsic(to, from, live, specifics));
            return self.end_life(&from, Ending::Release);
        }
        if self.needs_ending(holder.ty, Ending::Finalize) {
            let old = self.contents(holder);
            self.when(old.presence(), || self.end_life(&Place { nullable: false, ..old.clone() }, Ending::Finalize));
        }
        let same_layout = from.rank() == holder.rank && (holder.has_deferred_length() || holder.lengths.is_empty());
        match block.filter(|_| same_layout) {
            // The two trade blocks, and the old one is freed when the statement ends.
            Some(block) => self.if_else(
                differs,
                || {
                    self.set(block, self.holder_address(holder));
                    self.point_at(holder, &from);
                },
                || self.move_into(&present(), &from),
            ),
            None => {
                self.when(differs, || {
                    let old = self.holder_address(holder);
                    self.when(Test::nonzero(old), || self.free(old, &holder.name));
                    self.allocate_like(holder, &model);
                });
                self.move_into(&present(), &from);
            }
        }
    }

    /// Allocates an empty holder with the value of an expression, unless that is an unallocated object.
    pub fn allocate_copy(&self, holder: &Holder, value: &Expr) {
        if walk::is_null(value) {
            return;
        }
        if !self.may_be_null(value) || !self.is_designator(value) || self.bound_item(value).is_some() {
            let mut from = self.owned(value, holder.ty);
            let source = unconverted(value);
            if source.ty != value.ty
                && value.rank > 0
                && walk::declaration_of(self.program, source).is_some()
                && self.is_designator(source)
            {
                from.place
                    .dims
                    .iter_mut()
                    .zip(self.whole(source).dims)
                    .for_each(|(dim, original)| dim.lower = original.lower);
            }
            return self.allocate_moved(holder, from);
        }
        let from = self.whole_or_null(value);
        self.when(from.presence(), || {
            let from = Place { nullable: false, ..from.clone() };
            let to = self.allocate_like(holder, &self.model_like(holder, &from));
            self.copy_elements(&to, &from);
            self.duplicate(&to);
        });
    }

    fn allocate_moved(&self, holder: &Holder, Owned { place: from, block }: Owned) {
        match block.filter(|_| holder.has_deferred_length() || holder.lengths.is_empty()) {
            Some(block) => {
                self.point_at(holder, &from);
                self.set(block, ZERO);
            }
            None => self.move_into(&self.allocate_like(holder, &self.model_like(holder, &from)), &from),
        }
    }

    /// Whether the holder must be allocated anew to take a value like `model`.
    fn differs(&self, holder: &Holder, model: &Place) -> Test {
        let mut same = Test::nonzero(self.holder_address(holder));
        if holder.ty.is_polymorphic() || holder.has_deferred_length() {
            same = self.both(same, Test::eq(self.holder_word(holder, layout::TAG), self.tag_word(model, holder.ty)));
        }
        for (dimension, dim) in model.dims.iter().enumerate() {
            same = self.both(same, Test::eq(self.holder_word(holder, layout::extent(dimension)), dim.extent));
        }
        same.negated()
    }
}

/// The conversion that assignment implies keeps an array's bounds.
fn unconverted(value: &Expr) -> &Expr {
    if let ExprKind::Convert(inner) = &value.kind { inner } else { value }
}

/// Each dimension's lower bound and extent.
pub fn bounds_of(place: &Place) -> Vec<(Val, Val)> {
    place.dims.iter().map(|dim| (dim.lower, dim.extent)).collect()
}

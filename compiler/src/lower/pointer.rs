//! Pointer assignment, ASSOCIATED, and the conversions between pointers and C addresses.

use fvm_vm::bytecode::Root;
use fvm_vm::bytecode::layout::ADDRESS;

use super::build::{Message, Test};
use super::emit::{ONE, Val, ZERO};
use super::place::{Holder, Origin, Place, Tag};
use super::{Lower, walk};
use crate::typed::{Expr, Type};

impl Lower<'_> {
    /// Gives a pointer, which may be undefined, this target.
    pub fn associate(&self, pointer: &Holder, target: &Expr) {
        self.associate_with_bounds(pointer, target, &[]);
    }

    pub fn pointer_assignment(&self, pointer: &Expr, target: &Expr, bounds: &[(Expr, Option<Expr>)]) {
        let mut pointer = self.present_holder(pointer);
        let words = Place::scalar(
            Type::Character(1),
            pointer.addr,
            Tag::Length(Val::Int(pointer.size().into())),
            pointer.origin,
        );
        if let Some(entry) = self.journal_entry(&words) {
            (pointer.addr, pointer.origin) = (entry.addr, entry.origin);
        }
        self.associate_with_bounds(&pointer, target, bounds);
    }

    fn associate_with_bounds(&self, pointer: &Holder, target: &Expr, bounds: &[(Expr, Option<Expr>)]) {
        if walk::is_null(target) {
            return self.clear_holder(pointer);
        }
        if let Type::Procedure(_) = pointer.ty {
            return self.set_holder_word(pointer, ADDRESS, self.procedure_value(target));
        }
        let mut object = self.whole_or_null(target);
        if !pointer.lengths.is_empty() && self.checking() {
            self.when(object.presence(), || match (pointer.ty, pointer.lengths[0]) {
                (Type::Character(_), Some(length)) => {
                    let text = "pointer `{name}` has length {0}, and its target has length {1}";
                    self.check(Test::eq(length, object.length()), Message(text, &pointer.name));
                }
                _ => self.check_lengths(pointer.ty, &pointer.lengths, &object.tag),
            });
        }
        let lower: Vec<Val> = bounds.iter().map(|(lower, _)| self.specification(lower)).collect();
        if bounds.iter().any(|(_, upper)| upper.is_some()) {
            let extent = |(&lower, (_, upper)): (&Val, &(Expr, Option<Expr>))| {
                (lower, upper.as_ref().map_or(ZERO, |upper| self.span_count(lower, self.specification(upper))))
            };
            let stride = if let [dim] = &object.dims[..] { dim.stride } else { self.element_bytes(&object) };
            let remapped = object.with_dims(self.dense_dims(stride, lower.iter().zip(bounds).map(extent)), false);
            let text = "pointer `{name}` is given {0} elements, and its target has only {1}";
            self.check(
                Test::le(self.element_count(&remapped), self.element_count(&object)),
                Message(text, &pointer.name),
            );
            object = remapped;
        } else {
            object.dims.iter_mut().zip(lower).for_each(|(dim, lower)| dim.lower = lower);
        }
        self.point_at(pointer, &object);
    }

    pub fn is_associated(&self, pointer: &Expr, target: Option<&Expr>) -> Test {
        if let Type::Procedure(_) = pointer.ty {
            let value = self.procedure_value(pointer);
            let same = target.map_or(Test::ALWAYS, |target| Test::eq(value, self.procedure_value(target)));
            return self.both(Test::nonzero(value), same);
        }
        let holder = self.holder_or_null(&self.holder(pointer).unwrap_or_else(|| self.present_holder(pointer)));
        if self.is_thorough() {
            let address = self.holder_address(&holder);
            self.when(Test::nonzero(address), || self.check_not_dangling(&holder, address));
        }
        let Some(target) = target else { return Test::nonzero(self.holder_address(&holder)) };
        let (object, other) = (self.contents(&holder), self.whole_or_null(target));
        let mut same = self.both(object.presence(), Test::eq(object.addr.base, self.address(other.addr)));
        if pointer.rank == crate::typed::ASSUMED_RANK || target.rank == crate::typed::ASSUMED_RANK {
            same = self.both(same, self.same_dimensions(pointer, target));
        }
        if let Type::Character(_) = object.ty {
            same = self.both(same, Test::lt(ZERO, object.length()));
            if other.ty == object.ty {
                same = self.both(same, Test::eq(object.length(), other.length()));
            }
        }
        for (a, b) in object.dims.iter().zip(&other.dims) {
            let in_step = self.either(Test::eq(a.stride, b.stride), Test::eq(a.extent, ONE));
            same =
                self.both(same, self.both(self.both(Test::eq(a.extent, b.extent), Test::lt(ZERO, a.extent)), in_step));
        }
        // An absent TARGET is no TARGET.
        match target.kind {
            crate::typed::ExprKind::Variable(id) if self.program[id].optional => {
                self.either(same, self.both(object.presence(), self.is_present(target).negated()))
            }
            _ => same,
        }
    }

    /// Whether two objects, of which one is of assumed rank, have the same elements if they start together.
    fn same_dimensions(&self, a: &Expr, b: &Expr) -> Test {
        let [a, b] = [a, b].map(|object| {
            self.ranked(object).unwrap_or_else(|| {
                let place = self.whole_or_null(object);
                let holder = self.new_holder(place.ty, place.rank(), true, "");
                self.point_at(&holder, &place);
                super::variable::Ranked {
                    holder,
                    rank: Val::Int(place.rank() as i64),
                    indirection: crate::typed::Indirection::Pointer,
                }
            })
        });
        let same = self.cell(self.truth(Test::eq(a.rank, b.rank)));
        self.repeat(self.min(a.rank, b.rank), |dimension| {
            use fvm_vm::bytecode::layout::{extent, stride};
            let [extents, strides] =
                [extent(0), stride(0)].map(|field| [&a, &b].map(|it| self.ranked_word(it, dimension, field)));
            let in_step = self.either(Test::eq(strides[0], strides[1]), Test::eq(extents[0], ONE));
            let alike = self.both(self.both(Test::eq(extents[0], extents[1]), Test::lt(ZERO, extents[0])), in_step);
            self.set(same, self.and(same, self.truth(alike)));
        });
        Test::nonzero(same)
    }

    /// The integer in each element of a vector, which has at least `count`.
    pub fn integers(&self, vector: &Expr, count: usize) -> Vec<Val> {
        let place = self.whole(vector);
        let text = "`{name}` has {1} elements where {0} are needed";
        self.check(
            Test::le(Val::Int(count as i64), place.dims[0].extent),
            Message(text, &walk::name_of(self.program, vector)),
        );
        (0..count as i64).map(|index| self.read(&self.element_at(&place, &[Val::Int(index)]))[0]).collect()
    }

    pub fn c_f_pointer(&self, address: &Expr, pointer: &Expr, shape: Option<&Expr>, lower: Option<&Expr>) {
        let (address, pointer) = (self.int(address), self.present_holder(pointer));
        let tag = if pointer.has_deferred_length() { self.holder_tag(&pointer) } else { Tag::None };
        let ty = pointer.ty.derived().map_or(pointer.ty, Type::Derived);
        let first = Place { addr: address.into(), ..self.model_for(&pointer, ty, &tag) };
        let mut extents = shape.map_or(Vec::new(), |shape| self.integers(shape, pointer.rank));
        extents.iter_mut().for_each(|extent| *extent = self.select(Test::zero(address), ZERO, self.max(*extent, ZERO)));
        let lower = lower.map_or(vec![ONE; pointer.rank], |lower| self.integers(lower, pointer.rank));
        let dims = self.dense_dims(self.element_bytes(&first), lower.into_iter().zip(extents));
        self.point_at(&pointer, &first.with_dims(dims, true));
    }

    pub fn c_f_strpointer(&self, source: &Expr, pointer: &Expr, count: Option<&Expr>) {
        let (address, room) = match source.ty {
            Type::Character(_) => {
                let array = self.whole(source);
                (self.address(array.addr), self.element_count(&array))
            }
            _ => (self.int(source), ZERO),
        };
        let pointer = self.present_holder(pointer);
        let mut text = Place::scalar(pointer.ty, address.into(), Tag::None, Origin::of(Root::Target));
        let (limit, length, end) = (self.optional_int(count, room), self.cell(ZERO), self.mark());
        self.counted_loop(length, ONE, limit, || {
            self.jump_if(Test::zero(self.first_character(&text.at(self.step(text.addr, length, ONE)))), end);
        });
        self.place_mark(end);
        text.tag = Tag::Length(length);
        self.point_at(&pointer, &text);
    }
}

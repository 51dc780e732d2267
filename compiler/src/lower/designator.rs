//! Variables and their parts: components, elements, sections and substrings.

use fvm_vm::bytecode::{Class, CompareOp, ElementAccess, ElementChecks, ElementId, Instr, Width};

use super::Lower;
use super::build::{Addr, Message, Test};
use super::call::Outcome;
use super::emit::{ONE, Val, ZERO};
use super::place::{Dim, Holder, Item, Parts, Place, Tag};
use super::types::Entity;
use super::variable::{Binding, Ranked};
use super::walk::{self, name_of};
use crate::typed::{Expr, ExprKind, Indirection, Shape, Storage, Subscript, Type};

/// The last extent of an assumed-size array.
pub const UNBOUNDED: Val = Val::Int(i64::MAX);

const OUT_OF_BOUNDS: &str = "index {0} is outside the bounds {1}:{2} of dimension {dim} of `{name}`";
const BELOW_BOUND: &str = "index {0} is below the lower bound {1} of dimension {dim} of `{name}`";
const OUTSIDE_STRING: &str = "substring position {0} is outside the bounds {1}:{2} of `{name}`";

impl Lower<'_> {
    pub fn is_designator(&self, expr: &Expr) -> bool {
        match expr.kind {
            ExprKind::Variable(_) => true,
            ExprKind::Call(_) => walk::indirection_of(self.program, expr) == Indirection::Pointer,
            _ => walk::base_of(expr).is_some(),
        }
    }

    /// The registers of a variable, or of a part of a complex one, that has no address.
    pub fn registers_of(&self, expr: &Expr) -> Option<Parts> {
        match &expr.kind {
            ExprKind::Variable(id) if expr.rank == 0 => match self.binding(*id) {
                Binding::Registers(cells) => Some(cells),
                _ => None,
            },
            ExprKind::ComplexPart(base, imaginary) => {
                self.registers_of(base).map(|cells| super::numeric::part(&cells, *imaginary).into())
            }
            _ => None,
        }
    }

    pub fn ranked(&self, expr: &Expr) -> Option<Ranked> {
        match &expr.kind {
            ExprKind::Variable(id) => match self.binding(*id) {
                Binding::Ranked(ranked) => Some(ranked),
                _ => None,
            },
            ExprKind::View(base) => self.ranked(base),
            _ => None,
        }
    }

    /// Whether [`Self::entity_of`] would give a holder.
    pub fn is_holder(&self, expr: &Expr) -> bool {
        match expr.kind {
            ExprKind::Variable(id) => matches!(self.binding(id), Binding::Entity(Entity::Holder(_))),
            _ => walk::indirection_of(self.program, expr) != Indirection::None,
        }
    }

    /// The holder of a pointer, an allocatable or NULL(), without checking that it is present.
    pub fn holder(&self, expr: &Expr) -> Option<Holder> {
        if walk::is_null(expr) {
            let rank = if expr.rank == crate::typed::ASSUMED_RANK { 0 } else { expr.rank.into() };
            let holder = self.new_holder(expr.ty, rank, true, "null()");
            self.clear_holder(&holder);
            return Some(holder);
        }
        if let Some(ranked) = self.ranked(expr) {
            return Some(ranked.holder).filter(|_| ranked.indirection != Indirection::None);
        }
        match self.is_holder(expr).then(|| self.entity_of(expr))? {
            Entity::Holder(holder) => Some(holder),
            Entity::Data(_) => None,
        }
    }

    /// The holder of an object that the checker knows to be a pointer or allocatable.
    pub fn present_holder(&self, expr: &Expr) -> Holder {
        let holder = self.holder(expr).unwrap_or_else(|| {
            self.unsupported("this use of an object that is neither a pointer nor allocatable");
            self.new_holder(expr.ty, 0, true, "")
        });
        self.checked_present(holder)
    }

    fn checked_present(&self, holder: Holder) -> Holder {
        if holder.optional {
            self.check(Test::nonzero(holder.addr.base), absent(&holder.name));
        }
        Holder { optional: false, ..holder }
    }

    /// What an expression names, with no check on its last part.
    pub fn entity_of(&self, expr: &Expr) -> Entity {
        if let Some(cells) = self.registers_of(expr) {
            return Entity::Data(self.spill(expr.ty, &cells));
        }
        Entity::Data(match &expr.kind {
            ExprKind::Variable(id) => match self.binding(*id) {
                Binding::Entity(entity) => return entity,
                Binding::Ranked(ranked) => self.contents(&ranked.holder),
                Binding::Registers(cells) => self.spill(expr.ty, &cells),
            },
            ExprKind::Component(base, index) => {
                let outer = self.whole(base);
                let name = if self.is_holder(expr) { name_of(self.program, expr) } else { String::new() };
                match self.component_of(&outer, *index, &name) {
                    Entity::Data(part) if outer.rank() > 0 => part.with_dims(outer.dims, false).rebased(),
                    entity => return entity,
                }
            }
            ExprKind::Index(base, subscripts) => self.subscripted(base, subscripts),
            ExprKind::Substring(base, first, last) => self.substring(base, first.as_deref(), last.as_deref()),
            ExprKind::ComplexPart(base, imaginary) => {
                let whole = self.whole(base);
                let offset = if *imaginary { self.size_of(expr.ty, &Tag::None) } else { ZERO };
                let part = Place { ty: expr.ty, ..whole.at(self.step(whole.addr, offset, ONE)) };
                part.with_dims(whole.dims, false).rebased()
            }
            ExprKind::View(base) => self.view(base, expr.ty),
            ExprKind::Call(call) if self.is_holder(expr) => match self.call(call) {
                Outcome::Holder(holder) => return Entity::Holder(holder),
                outcome => self.place_of_outcome(outcome, expr.ty),
            },
            _ => self.evaluated(expr),
        })
    }

    /// The whole of an expression in memory, even inside the loop of an array expression.
    pub fn whole(&self, expr: &Expr) -> Place {
        if !self.is_designator(expr) {
            return self.evaluated(expr);
        }
        match self.entity_of(expr) {
            Entity::Holder(holder) => self.checked_contents(&self.checked_present(holder)),
            Entity::Data(place) => {
                if place.nullable {
                    self.check(place.presence(), absent(&name_of(self.program, expr)));
                }
                Place { nullable: false, ..place }
            }
        }
    }

    /// The same, but an object that is absent, unallocated or disassociated gives a null address.
    pub fn whole_or_null(&self, expr: &Expr) -> Place {
        match &expr.kind {
            _ if walk::is_null(expr) => self.contents(&self.present_holder(expr)),
            ExprKind::View(base) if self.may_be_null(base) => self.checked_view(&self.whole_or_null(base), expr.ty),
            _ if !self.is_designator(expr) => self.evaluated(expr),
            _ => match self.entity_of(expr) {
                Entity::Holder(holder) => self.contents(&holder),
                Entity::Data(place) => place,
            },
        }
    }

    pub fn may_be_null(&self, expr: &Expr) -> bool {
        walk::is_null(expr)
            || self.is_holder(expr)
            || matches!(expr.kind, ExprKind::Variable(id) if self.program[id].optional)
    }

    /// Whether every `inner` object is an `outer` one.
    pub fn is_within(&self, inner: Type, outer: Type) -> bool {
        outer.derived().is_none_or(|outer| self.unit.lineage(inner.derived()).any(|id| id == outer))
    }

    fn view(&self, base: &Expr, ty: Type) -> Place {
        let place = match self.bound_item(base) {
            Some(Item::Place(element)) => element,
            _ => self.whole(base),
        };
        self.checked_view(&place, ty)
    }

    fn checked_view(&self, place: &Place, ty: Type) -> Place {
        if !self.is_within(place.ty, ty) {
            let fits = self.extends(self.header(place.ty, &place.tag), self.family(ty));
            let text = "the dynamic type of the object is not `{name}` or an extension of it";
            self.require(self.either(place.presence().negated(), fits), Message(text, &self.unit.type_name(ty)), 0);
        }
        self.viewed_as(place, ty)
    }

    fn subscripted(&self, base: &Expr, subscripts: &[Subscript]) -> Place {
        let name = if self.checking() { name_of(self.program, base) } else { String::new() };
        if let ExprKind::Component(parent, index) = &base.kind
            && parent.rank > 0
        {
            let outer = self.whole(parent);
            if let Entity::Data(inner) = self.component_of(&outer, *index, "") {
                return self.section(&inner, subscripts, &name).with_dims(outer.dims, false).rebased();
            }
        }
        let scalars =
            subscripts.iter().all(|subscript| matches!(subscript, Subscript::At(at) if self.is_scalar_here(at)));
        let may_dangle = self.is_thorough() && walk::indirection_of(self.program, base) == Indirection::Pointer;
        if scalars && self.is_holder(base) && !may_dangle {
            return self.held_element(&self.present_holder(base), subscripts);
        }
        let mut array = self.whole(base);
        if self.is_legacy_assumed_size(base)
            && let Some(last) = array.dims.last_mut()
            && !matches!(subscripts.last(), Some(Subscript::Range { last: None, .. }))
        {
            last.extent = UNBOUNDED;
        }
        let is_element = subscripts.last().is_some_and(|last| !matches!(last, Subscript::Range { last: None, .. }));
        if let (Some(usable), Some(last)) =
            (is_element.then(|| self.usable_extent(base, &array)).flatten(), array.dims.last_mut())
        {
            last.extent = usable;
        }
        self.section(&array, subscripts, &name)
    }

    /// Before `*`, a last upper bound of 1 said that a dummy's size is unknown.
    pub fn is_legacy_assumed_size(&self, expr: &Expr) -> bool {
        let ExprKind::Variable(id) = expr.kind else { return false };
        let variable = &self.program[id];
        let Shape::Explicit(bounds) = &variable.declaration.shape else { return false };
        variable.storage == Storage::Dummy && bounds.last().is_some_and(|(_, upper)| upper.as_integer() == Some(1))
    }

    fn held_element(&self, holder: &Holder, subscripts: &[Subscript]) -> Place {
        let at = |subscript: &Subscript| if let Subscript::At(at) = subscript { self.int(at) } else { ZERO };
        let subscripts: Vec<Val> = subscripts.iter().map(at).collect();
        let checks = self.checking().then(|| ElementChecks {
            no_data: self.message(holder.no_data(), 0),
            subscripts: (1..=holder.rank).map(|dim| self.message(Message(OUT_OF_BOUNDS, &holder.name), dim)).collect(),
        });
        let (descriptor, offset) = self.split(holder.addr);
        let alias = self.alias(holder.origin.reference());
        let access = {
            let elements = &mut self.emitter.borrow_mut().procedure.elements;
            elements.push(ElementAccess { offset, unit_stride: self.unit_stride(holder).unwrap_or(0), alias, checks });
            ElementId(elements.len() as u32 - 1)
        };
        let address = self.define(Class::Int, |dst| Instr::Element {
            dst,
            descriptor,
            subscripts: self.list(&subscripts),
            access,
        });
        Place::scalar(holder.ty, address.into(), self.holder_tag(holder), holder.data_origin())
    }

    /// `addr` moved to `index` in a dimension, checked against its bounds.
    fn indexed(&self, addr: Addr, index: Val, dim: &Dim, message: Message, dimension: usize) -> Addr {
        let inside = match (index, dim.lower, dim.extent) {
            (Val::Int(index), Val::Int(lower), Val::Int(extent)) => (index.wrapping_sub(lower) as u64) < extent as u64,
            _ => false,
        };
        if inside || !self.checking() {
            return match (dim.lower, dim.stride) {
                (Val::Int(lower), Val::Int(stride)) => {
                    self.step(addr.plus(lower.wrapping_mul(stride).wrapping_neg()), index, dim.stride)
                }
                _ => self.step(addr, self.sub(index, dim.lower), dim.stride),
            };
        }
        let message = if dim.extent == UNBOUNDED { Message(BELOW_BOUND, message.1) } else { message };
        let base = self.define(Class::Int, |dst| Instr::Index {
            dst,
            base: self.reg(addr.base),
            index: self.reg(index),
            lower: self.reg(dim.lower),
            extent: self.reg(dim.extent),
            stride: self.reg(dim.stride),
            check: self.message(message, dimension),
        });
        Addr { base, offset: addr.offset }
    }

    /// Stops the program if a range with elements has an end outside the dimension.
    fn check_ends(&self, count: Val, ends: [Option<Val>; 2], dim: &Dim, message: Message, dimension: usize) {
        if !self.checking() {
            return;
        }
        let inside = |end: Val| Test(CompareOp::LtUnsigned, self.sub(end, dim.lower), dim.extent);
        let constant = |end: Val| [end, dim.lower, dim.extent].iter().all(|value| value.as_int().is_some());
        let ends: Vec<Val> =
            ends.into_iter().flatten().filter(|&end| !constant(end) || inside(end).known() != Some(true)).collect();
        if !ends.is_empty() {
            self.when(Test::lt(ZERO, count), || {
                ends.iter().for_each(|&end| _ = self.indexed(ZERO.into(), end, dim, message, dimension));
            });
        }
    }

    pub fn upper_bound(&self, dim: &Dim) -> Val {
        match dim.lower {
            Val::Int(lower) => self.add(dim.extent, Val::Int(lower.wrapping_sub(1))),
            lower => self.sub(self.add(lower, dim.extent), ONE),
        }
    }

    fn section(&self, array: &Place, subscripts: &[Subscript], name: &str) -> Place {
        let message = Message(OUT_OF_BOUNDS, name);
        let (mut addr, mut dims, mut scalars) = (array.addr, Vec::new(), Vec::new());
        // Contiguous while whole dimensions are followed by at most one partial one, and then by scalars.
        let (mut contiguous, mut closed) = (array.contiguous, false);
        for ((subscript, dim), dimension) in subscripts.iter().zip(&array.dims).zip(1..) {
            match subscript {
                Subscript::At(at) if self.is_scalar_here(at) => {
                    scalars.push((self.int(at), dim, dimension));
                    closed = true;
                }
                Subscript::At(vector) => {
                    dims.push(self.gathered(vector, dim, message, dimension));
                    contiguous = false;
                }
                Subscript::Range { first, last, step } => {
                    let gap =
                        first.as_deref().zip(last.as_deref()).and_then(|(first, last)| walk::distance(first, last));
                    let [first, last, step] =
                        [first, last, step].map(|part| part.as_deref().map(|part| self.int(part)));
                    let step = step.unwrap_or(ONE);
                    self.check(Test::nonzero(step), Message("a section of `{name}` has a stride of zero", name));
                    let whole = first.is_none() && last.is_none() && step == ONE;
                    let start = first.unwrap_or(dim.lower);
                    let count = match gap {
                        _ if whole => dim.extent,
                        Some(gap) => self.trip_count(ZERO, Val::Int(gap), step),
                        None => self.trip_count(start, last.unwrap_or_else(|| self.upper_bound(dim)), step),
                    };
                    let end = match step {
                        ONE | Val::Int(-1) => last,
                        _ if self.checking() => Some(self.add(start, self.mul(self.sub(count, ONE), step))),
                        _ => None,
                    };
                    self.check_ends(count, [first, end], dim, message, dimension);
                    addr = self.step(addr, self.sub(start, dim.lower), dim.stride);
                    dims.push(Dim::new(ONE, count, self.snapshot(self.mul(dim.stride, step))));
                    contiguous &= !closed && step == ONE;
                    closed |= !whole;
                }
            }
        }
        // Outermost first, so that the steps which an inner loop does not change can leave it.
        for &(index, dim, dimension) in scalars.iter().rev() {
            addr = self.indexed(addr, index, dim, message, dimension);
        }
        array.at(addr).with_dims(dims, contiguous)
    }

    fn gathered(&self, vector: &Expr, dim: &Dim, message: Message, dimension: usize) -> Dim {
        let stream = self.stream([vector]);
        let extent = stream.extents[0];
        let offsets = self.temporary_bytes(self.total_bytes(Val::Int(8), &[extent]));
        self.run(&stream, |index| {
            let offset = self.address(self.indexed(ZERO.into(), self.int(vector), dim, message, dimension));
            self.store(
                Width::I64,
                self.step(offsets.into(), index[0], Val::Int(8)),
                offset,
                self.scratch().reference(),
            );
        });
        Dim { lower: ONE, extent, stride: ZERO, offsets: Some(offsets) }
    }

    fn substring(&self, base: &Expr, first: Option<&Expr>, last: Option<&Expr>) -> Place {
        let string = self.whole(base);
        let name = if self.checking() { name_of(self.program, base) } else { String::new() };
        let message = Message(OUTSIDE_STRING, &name);
        let dim = Dim::new(ONE, string.length(), self.size_of(string.ty, &Tag::Length(ONE)));
        let (addr, length) = match (first, last) {
            (Some(first), Some(last)) if walk::same(first, last) => {
                (self.indexed(string.addr, self.int(first), &dim, message, 0), ONE)
            }
            _ => {
                let gap = first.zip(last).and_then(|(first, last)| walk::distance(first, last));
                let [first, last] = [first, last].map(|end| end.map(|end| self.int(end)));
                let length = match gap {
                    Some(gap) => self.span_count(ZERO, Val::Int(gap)),
                    None => self.span_count(first.unwrap_or(ONE), last.unwrap_or(dim.extent)),
                };
                self.check_ends(length, [first, last], &dim, message, 0);
                (self.step(string.addr, self.sub(first.unwrap_or(ONE), ONE), dim.stride), length)
            }
        };
        Place { tag: Tag::Length(length), ..string.at(addr) }.with_dims(string.dims, false).rebased()
    }
}

fn absent(name: &str) -> Message<'_> {
    Message("optional argument `{name}` is absent", name)
}

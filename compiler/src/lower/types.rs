//! Types at run time: tags, sizes, and the layout of types that depend on LEN parameters.

use fvm_vm::bytecode::{Class, Instr};
use smallvec::SmallVec;

use super::Lower;
use super::build::{Addr, Message, Test};
use super::emit::{Val, ZERO};
use super::place::{Holder, Origin, Place, Tag, tag_of_lengths};
use crate::typed::{Declaration, Expr, Indirection, Length, Shape, Type, TypeId, TypeSpec, layout};

/// A component, or a variable: either data or a reference to data.
#[derive(Clone, Debug)]
pub enum Entity {
    Data(Place),
    Holder(Holder),
}

impl<'p> Lower<'p> {
    pub fn length_count(&self, ty: Type) -> usize {
        match ty {
            Type::Character(_) => 1,
            _ => ty.derived().map_or(0, |id| self.program[id].lengths.len()),
        }
    }

    /// `None` for a length that is assumed or deferred.
    pub fn declared_lengths(&self, spec: &TypeSpec) -> SmallVec<[Option<Val>; 1]> {
        let evaluate = |length: &Length| {
            let Length::Explicit(expr) = length else { return None };
            let value = self.specification(expr);
            Some(if matches!(spec.ty, Type::Character(_)) { self.max(value, ZERO) } else { value })
        };
        spec.lengths.iter().map(evaluate).collect()
    }

    /// The tag of a type specifier, with `open` supplying the lengths that it does not state.
    pub fn declared_tag(&self, spec: &TypeSpec, open: impl Fn(usize) -> Val) -> Tag {
        let lengths = self.declared_lengths(spec).into_iter().enumerate();
        tag_of_lengths(spec.ty, lengths.map(|(index, length)| length.unwrap_or_else(|| open(index))))
    }

    /// A bound or length, which keeps its value whatever happens to the variables in it.
    pub fn specification(&self, expr: &Expr) -> Val {
        match expr.as_integer() {
            Some(value) => Val::Int(value),
            None => self.scoped(|| self.snapshot(self.int(expr))),
        }
    }

    /// Each dimension's lower bound and extent.
    pub fn explicit_bounds(&self, bounds: &[(Expr, Expr)]) -> Vec<(Val, Val)> {
        let evaluate = |(lower, upper): &(Expr, Expr)| {
            let lower = self.specification(lower);
            (lower, self.span_count(lower, self.specification(upper)))
        };
        bounds.iter().map(evaluate).collect()
    }

    pub fn type_field(&self, tag: Val, field: usize) -> Val {
        self.define(Class::Int, |dst| Instr::TypeField { dst, tag: self.reg(tag), field: field as u32 })
    }

    pub fn length_of(&self, tag: &Tag, index: usize) -> Val {
        match tag {
            Tag::None => ZERO,
            Tag::Length(length) => *length,
            Tag::Lengths(lengths) => lengths.get(index).copied().unwrap_or(ZERO),
            Tag::Header(header) => self.type_field(*header, 1 + index),
        }
    }

    pub fn lengths_of(&self, ty: Type, tag: &Tag) -> Vec<Val> {
        (0..self.length_count(ty)).map(|index| self.length_of(tag, index)).collect()
    }

    /// The tag of the part of an object that is exactly a `ty`.
    pub fn narrowed_tag(&self, tag: &Tag, ty: Type) -> Tag {
        tag_of_lengths(ty, self.lengths_of(ty, tag))
    }

    /// The object as a `ty`: for a type that is not polymorphic, that part of each element.
    pub fn viewed_as(&self, place: &Place, ty: Type) -> Place {
        if place.ty == ty {
            return place.clone();
        }
        let open = ty.is_polymorphic() || ty == Type::Assumed;
        let tag = if open { Tag::Header(self.header(place.ty, &place.tag)) } else { self.narrowed_tag(&place.tag, ty) };
        let same_size = open || (place.ty.derived().is_none() && place.ty != Type::Unlimited);
        let contiguous = place.dims.is_empty() || (place.contiguous && same_size);
        Place { ty, tag, contiguous, descriptor: None, ..place.clone() }
    }

    /// The header of a type alone, without lengths.
    pub fn family(&self, ty: Type) -> Val {
        Val::Int(self.unit.header(ty).0.into())
    }

    pub fn header(&self, ty: Type, tag: &Tag) -> Val {
        if let Tag::Header(header) = tag {
            return *header;
        }
        self.unit.mark_instantiated(ty);
        if *tag == Tag::None {
            return self.family(ty);
        }
        let mut fields = vec![self.size_of(ty, tag)];
        fields.extend(self.lengths_of(ty, tag));
        let (family, fields) = (self.reg(self.family(ty)), self.list(&fields));
        self.define(Class::Int, |dst| Instr::TypeInstance { dst, family, fields })
    }

    /// The tag word of a reference, declared as a `ty`, to the object.
    pub fn tag_word(&self, place: &Place, ty: Type) -> Val {
        match ty {
            Type::Character(_) => self.length_of(&place.tag, 0),
            Type::Derived(_) if place.ty != ty => self.header(ty, &self.narrowed_tag(&place.tag, ty)),
            _ => self.header(place.ty, &place.tag),
        }
    }

    pub fn tag_from_word(&self, ty: Type, word: Val) -> Tag {
        match ty {
            Type::Character(_) => Tag::Length(word),
            Type::Derived(_) if self.length_count(ty) == 0 => Tag::None,
            Type::Derived(_) | Type::Class(_) | Type::Unlimited | Type::Assumed => Tag::Header(word),
            _ => Tag::None,
        }
    }

    pub fn element_bytes(&self, place: &Place) -> Val {
        self.size_of(place.ty, &place.tag)
    }

    pub fn size_of(&self, ty: Type, tag: &Tag) -> Val {
        if let Some(bytes) = layout::type_size(self.program, ty) {
            return Val::Int(bytes as i64);
        }
        match (ty, tag) {
            (Type::Character(kind), _) => self.mul(self.length_of(tag, 0), Val::Int(kind.into())),
            (_, Tag::Header(header)) => self.type_field(*header, 0),
            (Type::Derived(id) | Type::Class(id), _) => self.component_offset(id, tag, usize::MAX),
            _ => ZERO,
        }
    }

    fn aligned(&self, offset: Val, alignment: u64) -> Val {
        match alignment {
            1 => offset,
            _ => self.and(self.add(offset, Val::Int(alignment as i64 - 1)), Val::Int(-(alignment as i64))),
        }
    }

    /// Runs `body` where the expressions in a type's definition see this object's LEN values.
    pub fn inside_type<T>(&self, id: TypeId, tag: &Tag, body: impl FnOnce() -> T) -> T {
        if self.program[id].lengths.is_empty() {
            return body();
        }
        let outer = self.own_tag.replace(tag.clone());
        let result = body();
        self.own_tag.replace(outer);
        result
    }

    /// Past the last component, this is the type's size.
    fn component_offset(&self, id: TypeId, tag: &Tag, index: usize) -> Val {
        let ty = &self.program[id];
        if let Some(layout) = &ty.layout {
            return Val::Int(layout.offsets.get(index).copied().unwrap_or(layout.size) as i64);
        }
        let inherited = ty.parent.map_or(0, |parent| self.program[parent].components.len());
        let mut offset = match ty.parent {
            Some(parent) if index < inherited => return self.component_offset(parent, tag, index),
            Some(parent) => self.component_offset(parent, tag, usize::MAX),
            None => ZERO,
        };
        let mut known_alignment =
            ty.parent.map_or(16, |parent| layout::type_alignment(self.program, Type::Derived(parent)));
        for (position, component) in ty.components.iter().enumerate().skip(inherited) {
            let alignment = layout::alignment(self.program, &component.declaration);
            if alignment > known_alignment {
                offset = self.aligned(offset, alignment);
            }
            if position == index {
                return offset;
            }
            offset = self.add(offset, self.inside_type(id, tag, || self.declared_bytes(&component.declaration)));
            known_alignment = alignment;
        }
        self.aligned(offset, layout::type_alignment(self.program, Type::Derived(id)))
    }

    pub fn declared_bytes(&self, declaration: &Declaration) -> Val {
        if let Some(bytes) = layout::size(self.program, declaration) {
            return Val::Int(bytes as i64);
        }
        match self.entity(declaration, ZERO.into(), Origin::UNKNOWN, "") {
            Entity::Data(place) => self.total_bytes(self.element_bytes(&place), &place.extents()),
            Entity::Holder(holder) => Val::Int(holder.size().into()),
        }
    }

    /// What a declaration with explicit shape, or of a pointer or allocatable, puts at `addr`.
    pub fn entity(&self, declaration: &Declaration, addr: Addr, origin: Origin, name: &str) -> Entity {
        if declaration.indirection != Indirection::None {
            return Entity::Holder(self.declared_holder(declaration, addr, origin, name));
        }
        let first = Place::scalar(declaration.spec.ty, addr, self.declared_tag(&declaration.spec, |_| ZERO), origin);
        Entity::Data(match &declaration.shape {
            Shape::Explicit(bounds) => {
                first.with_dims(self.dense_dims(self.element_bytes(&first), self.explicit_bounds(bounds)), true)
            }
            _ => first,
        })
    }

    pub fn declared_holder(&self, declaration: &Declaration, addr: Addr, origin: Origin, name: &str) -> Holder {
        let pointer = declaration.indirection == Indirection::Pointer;
        Holder {
            ty: declaration.spec.ty,
            rank: declaration.shape.rank().into(),
            addr,
            origin,
            pointer,
            contiguous: !pointer || declaration.contiguous,
            optional: false,
            lengths: self.declared_lengths(&declaration.spec),
            name: name.into(),
        }
    }

    /// The component of the first element of `base`, with the component's own dimensions alone.
    pub fn component_of(&self, base: &Place, index: usize, name: &str) -> Entity {
        let id = base.ty.derived().expect("only derived types have components");
        let ty = &self.program[id];
        let addr = self.step(base.addr, self.component_offset(id, &base.tag, index), Val::Int(1));
        let component = if ty.sequence { 0 } else { self.unit.component_number(id, index) };
        let origin = Origin { component, ..base.origin };
        self.inside_type(id, &base.tag, || self.entity(&ty.components[index].declaration, addr, origin, name))
    }

    /// Visits the components of a scalar from the one at `first` on.
    pub fn for_each_component(&self, base: &Place, first: usize, mut visit: impl FnMut(&'p Declaration, Entity)) {
        let Some(id) = base.ty.derived() else { return };
        for (index, component) in self.program[id].components.iter().enumerate().skip(first) {
            self.isolated(|| visit(&component.declaration, self.component_of(base, index, &component.name)));
        }
    }

    /// Stops the program unless an object has the LEN values that `wanted` states.
    pub fn check_lengths(&self, ty: Type, wanted: &[Option<Val>], actual: &Tag) {
        let Some(id) = ty.derived().filter(|_| self.checking()) else { return };
        for (index, (wanted, name)) in wanted.iter().zip(&self.program[id].lengths).enumerate() {
            if let Some(wanted) = wanted {
                let text = "length parameter `{name}` is {1} where {0} is required";
                self.check(Test::eq(*wanted, self.length_of(actual, index)), Message(text, name));
            }
        }
    }

    pub fn check_same_lengths(&self, target: &Place, actual: &Tag) {
        if target.ty.derived().is_some() && target.tag != *actual {
            let wanted: Vec<_> = self.lengths_of(target.ty, &target.tag).into_iter().map(Some).collect();
            self.check_lengths(target.ty, &wanted, actual);
        }
    }

    pub fn extends(&self, tag: Val, ancestor: Val) -> Test {
        let (tag, ancestor) = (self.reg(tag), self.reg(ancestor));
        Test::nonzero(self.define(Class::Int, |dst| Instr::Extends { dst, tag, ancestor }))
    }
}

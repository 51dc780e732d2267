//! Actual arguments, in the form that each dummy takes.

use fvm_vm::bytecode::Root;

use super::build::{Message, Test};
use super::convention::{Parameter, Passing};
use super::designator::UNBOUNDED;
use super::emit::{Val, ZERO};
use super::lifecycle::Ending;
use super::place::{Holder, Item, Parts, Place, classes};
use super::scope::Cleanup;
use super::statics::CONSTANT;
use super::traits::Traits;
use super::{Lower, walk};
use crate::typed::{ASSUMED_RANK, Expr, ExprKind, Indirection, Intent, Type, Variable};

#[derive(Clone)]
pub enum Actual<'e> {
    Expr(&'e Expr),
    Place(Place),
    Absent,
}

/// What must be done after a call to an argument that was passed as a copy.
pub enum WriteBack {
    Registers(Parts, Place),
    /// If the test holds, the elements go from the second place to the first.
    Elements(Test, Place, Place),
}

#[derive(Default)]
pub struct Arguments {
    pub values: Vec<Val>,
    pub hidden: Vec<Val>,
    pub write_backs: Vec<WriteBack>,
    /// The root by which the caller knows the data at each position.
    pub roots: Vec<(usize, Root)>,
    pub rooms: Vec<super::room::Room>,
}

impl Lower<'_> {
    pub fn write_back(&self, write_backs: Vec<WriteBack>) {
        for write_back in write_backs {
            match write_back {
                WriteBack::Registers(cells, home) => self.set_all(&cells, &self.read(&home)),
                WriteBack::Elements(test, to, from) => self.when(test, || self.copy_elements(&to, &from)),
            }
        }
    }

    /// An object whose address can be handed over. It is null if it is `optional` and not there.
    pub fn addressable(&self, expr: &Expr, optional: bool, defined: bool, write_backs: &mut Vec<WriteBack>) -> Place {
        let variable = walk::is_variable(self.program, expr);
        match self.bound_item(expr) {
            Some(Item::Value(parts)) => return self.spill(expr.ty, &parts),
            Some(Item::Place(element)) if variable || element.nullable => return element,
            _ => {}
        }
        if let Some(cells) = self.registers_of(expr) {
            let home = self.home(expr.ty, &cells);
            self.write(&home, &cells);
            let is_index = matches!(expr.kind, ExprKind::Variable(id) if self.loop_indices.borrow().contains(&id));
            if defined && !is_index && cells.iter().all(|cell| matches!(cell, Val::Reg(_))) {
                walk::root_variable(expr).into_iter().for_each(|id| self.forget_assigned(id));
                write_backs.push(WriteBack::Registers(cells, home.clone()));
            }
            return home;
        }
        if variable || walk::is_null(expr) {
            return if optional || walk::is_null(expr) { self.whole_or_null(expr) } else { self.whole(expr) };
        }
        // A value must not change when the callee changes a variable that it is a view of.
        let older = self.next_root.get();
        let place = self.element_or_whole(expr);
        let is_own = matches!(place.origin.root, Root::Local(number) if number > older && number != u32::MAX);
        if is_own || (place.origin.root == CONSTANT.root && !(defined && place.rank() == 0)) {
            return place;
        }
        let copy = self.deep_copy(&place);
        self.defer(Cleanup::End(copy.clone(), Ending::Release));
        copy
    }

    /// The same elements with no gaps between them, copied only if they have gaps at run time.
    pub fn contiguous(&self, place: &Place, defined: bool, write_backs: &mut Vec<WriteBack>) -> Place {
        if place.contiguous {
            return place.clone();
        }
        let scattered = Test::nonzero(self.truth(self.both(place.presence(), self.is_contiguous(place).negated())));
        let moved = self.packed_if(scattered, place);
        let dense = Place { nullable: place.nullable, ..self.dense(&moved, &place.extents()) };
        if defined {
            write_backs.push(WriteBack::Elements(scattered, place.clone(), dense.clone()));
        }
        dense
    }

    /// The address of a descriptor of the object, or null if it is not there.
    pub fn descriptor_or_null(&self, place: &Place, ty: Type) -> Val {
        self.select(place.presence(), self.describe(place, ty), ZERO)
    }

    pub fn pass(&self, parameter: &Parameter, actual: &Actual, out: &mut Arguments) {
        let dummy = &self.program[parameter.variable];
        let (value, hidden) = match (parameter.passing, actual) {
            (Passing::Value, _) => return out.values.extend(self.by_value(parameter.ty, actual)),
            (_, Actual::Absent) => (ZERO, ZERO),
            (Passing::AssumedRank, Actual::Expr(expr)) if expr.rank == ASSUMED_RANK => self.pass_ranked(dummy, expr),
            (Passing::Holder | Passing::AssumedRank, _) if dummy.declaration.indirection != Indirection::None => {
                let holder = self.holder_for(dummy, actual);
                if !holder.pointer {
                    out.roots.push((parameter.position, holder.origin.root));
                }
                let hidden = match parameter.passing {
                    Passing::AssumedRank => Val::Int(holder.rank as i64),
                    _ if parameter.hidden => self.tag_word(&self.contents(&holder), parameter.ty),
                    _ => ZERO,
                };
                (self.address(holder.addr), hidden)
            }
            (_, Actual::Place(place)) => self.pass_object(parameter, place.clone(), None, out),
            (_, Actual::Expr(expr)) => {
                let defined = dummy.intent != Intent::In && !dummy.value;
                let place = self.addressable(expr, dummy.optional, defined, &mut out.write_backs);
                self.pass_object(parameter, place, Some(expr), out)
            }
        };
        out.values.push(value);
        out.hidden.extend(parameter.hidden.then_some(hidden));
    }

    fn by_value(&self, ty: Type, actual: &Actual) -> Parts {
        let value = match actual {
            Actual::Absent => return super::place::zero_of(ty),
            Actual::Place(place) => self.read(place),
            // An undefined variable may be passed, as long as the callee does not read it.
            Actual::Expr(expr)
                if self.is_thorough() && self.is_designator(expr) && !matches!(ty, Type::Procedure(_)) =>
            {
                self.read(&self.addressable(expr, false, false, &mut Vec::new()))
            }
            Actual::Expr(expr) => {
                let value = self.value(expr);
                self.note_defined(ty, &value);
                value
            }
        };
        if value.iter().map(|&part| self.class(part)).eq(classes(ty)) {
            return value;
        }
        self.unsupported("an argument of another type than its dummy, passed by value,");
        super::place::zero_of(ty)
    }

    fn holder_for(&self, dummy: &Variable, actual: &Actual) -> Holder {
        let ty = dummy.declaration.spec.ty;
        let place = match actual {
            Actual::Expr(expr) if walk::is_null(expr) && dummy.declaration.shape.rank() != ASSUMED_RANK => {
                let holder = self.new_holder(ty, dummy.declaration.shape.rank().into(), true, "");
                self.clear_holder(&holder);
                return holder;
            }
            Actual::Expr(expr) => match self.holder(expr) {
                Some(holder) if holder.ty == ty || !ty.is_polymorphic() || holder.ty.is_polymorphic() => return holder,
                Some(holder) => self.contents(&holder),
                None if matches!(ty, Type::Procedure(_)) => {
                    let holder = self.new_holder(ty, 0, true, "");
                    self.associate(&holder, expr);
                    return holder;
                }
                None => self.whole(expr),
            },
            Actual::Place(place) => place.clone(),
            Actual::Absent => unreachable!("an absent argument is passed as null"),
        };
        // A pointer dummy with INTENT(IN) may be given a target.
        let holder = self.new_holder(ty, place.rank(), true, "");
        self.point_at(&holder, &place);
        holder
    }

    fn pass_ranked(&self, dummy: &Variable, expr: &Expr) -> (Val, Val) {
        let Some(ranked) = self.ranked(expr) else { return (ZERO, ZERO) };
        let mut holder = ranked.holder.clone();
        let ty = dummy.declaration.spec.ty;
        if dummy.declaration.contiguous {
            let text = "`{name}` is of assumed rank and not contiguous, and copying it for a CONTIGUOUS dummy is not supported";
            self.require(self.ranked_is_contiguous(&ranked), Message(text, &holder.name), 0);
        }
        let mut address = self.address(holder.addr);
        let is_open = |ty: Type| ty.is_polymorphic() || ty == Type::Assumed;
        let rebases = dummy.declaration.indirection == Indirection::Pointer && ranked.indirection == Indirection::None;
        if rebases || (is_open(ty) && !is_open(holder.ty)) {
            holder = self.holder_or_null(&holder);
            let (copy, object) =
                (self.new_holder(ty, fvm_vm::bytecode::layout::MAX_RANK, true, ""), self.contents(&holder));
            self.point_at(&copy, &object);
            let dims =
                |holder: &Holder| (holder.addr.plus(fvm_vm::bytecode::layout::lower(0)), holder.origin.reference());
            self.copy_bytes(dims(&copy), dims(&holder), self.mul(ranked.rank, Val::Int(24)));
            self.repeat(if rebases { ranked.rank } else { ZERO }, |dimension| {
                let (lower, class) = dims(&copy);
                self.store(fvm_vm::bytecode::Width::I64, self.step(lower, dimension, Val::Int(24)), Val::Int(1), class);
            });
            address = self.select(Test::nonzero(address), copy.addr.base, ZERO);
        }
        if dummy.optional && dummy.declaration.indirection == Indirection::None {
            address = self.select(self.contents(&holder).presence(), address, ZERO);
        }
        (address, ranked.rank)
    }

    fn pass_object(&self, parameter: &Parameter, place: Place, expr: Option<&Expr>, out: &mut Arguments) -> (Val, Val) {
        let variable = expr.is_none_or(|expr| walk::is_variable(self.program, expr));
        let dummy = &self.program[parameter.variable];
        let ty = parameter.ty;
        let sliced = matches!((ty, place.ty), (Type::Derived(_), Type::Class(_) | Type::Derived(_)))
            && self.is_within(place.ty, ty);
        let mut place = if sliced { self.viewed_as(&place, ty) } else { place };
        let defined = variable && dummy.intent != Intent::In && !dummy.value && !place.is_gathered();
        if parameter.passing == Passing::Address || dummy.declaration.contiguous || place.is_gathered() {
            place = self.contiguous(&place, defined, &mut out.write_backs);
        }
        out.roots.push((parameter.position, place.origin.root));
        match parameter.passing {
            Passing::Address => {
                if dummy.declaration.shape.rank() > 0 {
                    out.rooms.extend(self.room_of(parameter.position, expr, &place));
                }
                let tag = if parameter.hidden { self.tag_word(&place, ty) } else { ZERO };
                (self.address(place.addr), tag)
            }
            _ => {
                if let Some(last) = place.dims.last_mut().filter(|last| last.extent == UNBOUNDED) {
                    last.extent = Val::Int(-1);
                }
                (self.descriptor_or_null(&place, ty), Val::Int(place.rank() as i64))
            }
        }
    }

    /// As FORTRAN 77 does it: an address, and for a character its length.
    pub fn pass_implicitly(&self, position: usize, actual: &Actual, out: &mut Arguments) {
        let place = match actual {
            Actual::Expr(expr) if matches!(expr.ty, Type::Procedure(_)) => {
                return out.values.push(self.procedure_value(expr));
            }
            Actual::Expr(expr) => {
                let place = self.addressable(expr, !self.is_holder(expr), true, &mut out.write_backs);
                let defined = walk::is_variable(self.program, expr) && !place.is_gathered();
                self.contiguous(&place, defined, &mut out.write_backs)
            }
            Actual::Place(place) => self.contiguous(place, true, &mut out.write_backs),
            Actual::Absent => return out.values.push(ZERO),
        };
        out.values.push(self.address(place.addr));
        out.rooms.extend(self.room_of(
            position,
            if let Actual::Expr(expr) = actual { Some(expr) } else { None },
            &place,
        ));
        match place.ty {
            Type::Character(_) => out.hidden.push(place.length()),
            ty if self.length_count(ty) > 0 => out.hidden.push(self.tag_word(&place, ty)),
            _ => {}
        }
    }

    /// A callee's own copy of a VALUE dummy that was passed by address.
    pub fn own_copy(&self, place: &Place, variable: &Variable) -> Place {
        let mut copy = self.temporary_object(place.ty, place.tag.clone(), &place.extents());
        copy.origin = self.origin_for(variable);
        copy.dims.iter_mut().zip(&place.dims).for_each(|(dim, original)| dim.lower = original.lower);
        self.when(place.presence(), || {
            self.copy_elements(&copy, place);
            self.duplicate(&copy);
        });
        if place.nullable {
            (copy.addr, copy.nullable) = (self.select(place.presence(), copy.addr.base, ZERO).into(), true);
        }
        if self.has(copy.ty, Traits::OWNS) {
            self.defer(Cleanup::End(copy.clone(), Ending::Release));
        }
        copy
    }

    /// Whether an explicit-shape or scalar dummy can take the argument of a call through an implicit interface.
    pub fn suits(&self, parameter: &Parameter, actual: &Actual) -> bool {
        let Actual::Expr(expr) = actual else { return false };
        let dummy = &self.program[parameter.variable];
        let same_type =
            expr.ty == parameter.ty || matches!((expr.ty, parameter.ty), (Type::Procedure(_), Type::Procedure(_)));
        match parameter.passing {
            Passing::Value => same_type && expr.rank == 0,
            Passing::Address => same_type && (!self.may_be_null(expr) || self.is_holder(expr) || dummy.optional),
            _ => {
                same_type
                    && expr.rank == dummy.declaration.shape.rank()
                    && dummy.declaration.indirection == Indirection::None
            }
        }
    }
}

//! ALLOCATE, DEALLOCATE and MOVE_ALLOC.

use fvm_vm::bytecode::{BinaryOp, Class, CompareOp, Instr, UnaryOp, Width};

use super::Lower;
use super::assign::bounds_of;
use super::build::{Message, Test};
use super::emit::{ONE, Val, ZERO};
use super::lifecycle::Ending;
use super::place::{Holder, Place, Tag, tag_of_lengths};
use super::stream::Stream;
use super::traits::Traits;
use crate::typed::{Allocate, Expr, Model, Status, Type};

/// STAT= values and ERRMSG= texts, as gfortran has them.
const ALLOCATED_TWICE: (i64, &str) = (5014, "Attempt to allocate an allocated object");
const NO_MEMORY: (i64, &str) = (5014, "Allocation would exceed memory limit");
const NOT_ALLOCATED: (i64, &str) = (1, "Attempt to deallocate an unallocated object");

/// The outcome so far of a statement with STAT=.
struct Report<'e> {
    code: Val,
    message: Option<&'e Expr>,
}

impl Lower<'_> {
    /// The type and lengths that the holder's object has when it is made for a value with this type and tag.
    pub fn model_for(&self, holder: &Holder, ty: Type, tag: &Tag) -> Place {
        let (ty, tag) = match holder.ty.is_polymorphic() {
            true => (ty, tag.clone()),
            false => {
                let lengths = holder.lengths.iter().enumerate();
                (
                    holder.ty,
                    tag_of_lengths(
                        holder.ty,
                        lengths.map(|(index, own)| own.unwrap_or_else(|| self.length_of(tag, index))),
                    ),
                )
            }
        };
        Place::scalar(ty, ZERO.into(), tag, holder.data_origin())
    }

    /// The same, with the bounds of an existing object.
    pub fn model_like(&self, holder: &Holder, object: &Place) -> Place {
        let first = self.model_for(holder, object.ty, &object.tag);
        first.with_dims(self.dense_dims(self.element_bytes(&first), bounds_of(object)), true)
    }

    /// Points the holder at a new, undefined block for a contiguous object like `model`.
    pub fn allocate_like(&self, holder: &Holder, model: &Place) -> Place {
        let bytes = self.total_bytes(self.element_bytes(model), &model.extents());
        self.hold(holder, model, self.allocate(bytes, &holder.name))
    }

    fn hold(&self, holder: &Holder, model: &Place, address: Val) -> Place {
        let object = Place { addr: address.into(), origin: holder.data_origin(), descriptor: None, ..model.clone() };
        self.point_at(holder, &object);
        object
    }

    /// The size of an object whose extents the program chose: if it would wrap, more than any memory.
    pub fn guarded_bytes(&self, element_bytes: Val, extents: &[Val]) -> Val {
        const HUGE: i64 = 1 << 60;
        let bytes = self.total_bytes(element_bytes, extents);
        let fits = match (element_bytes, extents) {
            _ if bytes.as_int().is_some() => return bytes,
            (_, []) => return bytes,
            (Val::Int(size), &[extent]) => Test::lt(extent, Val::Int(HUGE / size.max(1))),
            _ => {
                let real = |value| self.unary(UnaryOp::I64ToF64, value);
                let product = extents
                    .iter()
                    .fold(real(element_bytes), |all, &next| self.binary(BinaryOp::MulF64, all, real(next)));
                Test(CompareOp::LtF64, product, real(Val::Int(HUGE)))
            }
        };
        self.select(fits, bytes, Val::Int(i64::MAX))
    }

    fn with_status(&self, status: &Status, body: impl FnOnce(Option<&Report>)) {
        let Some(stat) = &status.stat else { return body(None) };
        let report = Report { code: self.cell(ZERO), message: status.message.as_ref() };
        body(Some(&report));
        self.define_integer(stat, report.code);
    }

    /// Stores a 64-bit integer in a variable of any integer kind.
    pub fn define_integer(&self, target: &Expr, value: Val) {
        let value = self.integer(value, target.ty);
        match self.registers_of(target) {
            Some(cells) => self.set_all(&cells, &value),
            None => {
                let place = self.whole_or_null(target);
                self.when(place.presence(), || self.write(&place, &value));
            }
        }
    }

    /// Runs `body` if `test` holds, and otherwise reports the failure.
    fn attempt(&self, test: Test, report: &Report, (code, text): (i64, &str), body: impl FnOnce()) {
        self.if_else(test, body, || {
            self.set(report.code, Val::Int(code));
            if let Some(message) = report.message {
                self.isolated(|| {
                    let message = self.whole_or_null(message);
                    let text = self.convert_string(&self.text_constant(text), message.ty);
                    self.when(message.presence(), || self.copy_string(&message, &text));
                });
            }
        });
    }

    pub fn allocate_statement(&self, statement: &Allocate) {
        let model = match &statement.model {
            Model::Source(source) => Some(self.whole(source)),
            Model::Mold(mold) => {
                let mold = self.whole_or_null(mold);
                let tag =
                    if mold.ty.is_polymorphic() { Tag::Header(self.dynamic_header(&mold)) } else { mold.tag.clone() };
                Some(Place { tag, ..mold })
            }
            _ => None,
        };
        self.with_status(&statement.status, |report| {
            for (object, bounds) in &statement.objects {
                let succeeding = report.map_or(Test::ALWAYS, |report| Test::zero(report.code));
                self.when(succeeding, || {
                    self.isolated(|| self.allocate_object(object, bounds, &statement.model, model.as_ref(), report));
                });
            }
        });
    }

    fn allocate_object(
        &self,
        object: &Expr,
        bounds: &[(Expr, Expr)],
        model: &Model,
        example: Option<&Place>,
        report: Option<&Report>,
    ) {
        let stated = self.explicit_bounds(bounds);
        let holder = &self.present_holder(object);
        let own_length = |index: usize| holder.lengths.get(index).copied().flatten().unwrap_or(ZERO);
        let (ty, tag) = match (model, example) {
            (_, Some(example)) => (example.ty, example.tag.clone()),
            (Model::Type(spec), _) => (spec.ty, self.declared_tag(spec, own_length)),
            _ => {
                let ty = holder.ty.derived().map_or(holder.ty, Type::Derived);
                (ty, tag_of_lengths(ty, (0..holder.lengths.len()).map(own_length)))
            }
        };
        self.check_lengths(holder.ty, &holder.lengths, &tag);
        let bounds = example.filter(|_| stated.is_empty()).map_or(stated, bounds_of);
        let first = self.model_for(holder, ty, &tag);
        let element_bytes = self.element_bytes(&first);
        let new = first.with_dims(self.dense_dims(element_bytes, bounds), true);
        let bytes = self.guarded_bytes(element_bytes, &new.extents());
        let fill = |address| {
            let new = self.hold(holder, &new, address);
            match (model, example) {
                (Model::Source(expr), Some(source)) => {
                    if source.rank() > 0 {
                        self.conform(
                            &mut Stream { extents: new.extents(), ..Stream::default() },
                            &source.extents(),
                            expr,
                        );
                    }
                    self.copy_elements(&new, source);
                    self.duplicate(&new);
                }
                _ => {
                    self.mark_undefined(&new);
                    self.initialize(&new);
                }
            }
        };
        let empty = if holder.pointer { Test::ALWAYS } else { Test::zero(self.holder_address(holder)) };
        let Some(report) = report else {
            self.require(empty, Message("`{name}` is already allocated", &holder.name), 0);
            return fill(self.allocate(bytes, &holder.name));
        };
        self.attempt(empty, report, ALLOCATED_TWICE, || {
            let address = self.define(Class::Int, |dst| Instr::TryAllocate { dst, bytes: self.reg(bytes) });
            self.attempt(Test::nonzero(address), report, NO_MEMORY, || fill(address));
        });
    }

    pub fn deallocate_statement(&self, objects: &[Expr], status: &Status) {
        self.with_status(status, |report| {
            for object in objects {
                self.isolated(|| self.deallocate_object(&self.present_holder(object), report));
            }
        });
    }

    fn deallocate_object(&self, holder: &Holder, report: Option<&Report>) {
        let address = self.holder_address(holder);
        let is_block =
            || Test::nonzero(self.define(Class::Int, |dst| Instr::IsAllocation { dst, address: self.reg(address) }));
        let Some(report) = report else {
            let text = match holder.pointer {
                true => "cannot deallocate `{name}`: the pointer is not associated",
                false => "cannot deallocate `{name}`: it is not allocated",
            };
            self.require(Test::nonzero(address), Message(text, &holder.name), 0);
            self.check_not_dangling(holder, address);
            if holder.pointer && self.has(holder.ty, Traits::MANAGED) {
                self.require(is_block(), Message(super::scope::NOT_A_BLOCK, &holder.name), 0);
            }
            return self.deallocate(holder, Ending::Finalize);
        };
        let allocated = if holder.pointer { is_block() } else { Test::nonzero(address) };
        self.attempt(allocated, report, NOT_ALLOCATED, || self.deallocate(holder, Ending::Finalize));
    }

    pub fn move_alloc(&self, from: &Expr, to: &Expr, stat: Option<&Expr>) {
        let (source, target) = (self.present_holder(from), self.present_holder(to));
        // FROM may be part of TO, so it is emptied before TO is deallocated.
        let moved = Place { descriptor: None, ..self.contents(&source) };
        self.nullify(&source);
        self.deallocate_if_allocated(&target, Ending::Finalize);
        self.point_at(&target, &moved);
        stat.into_iter().for_each(|stat| self.define_integer(stat, ZERO));
    }

    pub fn copy_holder(&self, to: &Holder, from: &Holder) {
        for offset in (0..to.size()).step_by(8) {
            self.set_holder_word(to, offset, self.holder_word(from, offset));
        }
    }

    /// A heap block that grows, and is freed when the innermost scope ends.
    pub fn new_buffer(&self) -> Buffer {
        const FIRST_CAPACITY: Val = Val::Int(256);
        let address = self.cell(self.allocate(FIRST_CAPACITY, ""));
        self.defer(super::scope::Cleanup::Free(address));
        Buffer { address, used: self.cell(ZERO), capacity: self.cell(FIRST_CAPACITY) }
    }

    /// The address of more room at the buffer's end, which is valid until it next grows.
    pub fn extend_buffer(&self, buffer: &Buffer, bytes: Val) -> Val {
        let needed = self.cell(self.add(buffer.used, bytes));
        self.when(Test::lt(buffer.capacity, needed), || {
            let capacity = self.binary(BinaryOp::ShlI64, needed, ONE);
            let (larger, any) = (self.allocate(capacity, ""), fvm_vm::bytecode::AliasClass::ANY);
            self.copy_bytes((larger.into(), any), (buffer.address.into(), any), buffer.used);
            self.free(buffer.address, "");
            self.set_all(&[buffer.address, buffer.capacity], &[larger, capacity]);
        });
        let room = self.add(buffer.address, buffer.used);
        self.set(buffer.used, needed);
        room
    }

    pub fn scratch_word(&self, address: Val, offset: i64) -> Val {
        self.load(Width::I64, super::build::Addr { base: address, offset }, self.scratch().reference())
    }

    pub fn set_scratch_word(&self, address: Val, offset: i64, value: Val) {
        self.store(Width::I64, super::build::Addr { base: address, offset }, value, self.scratch().reference());
    }
}

/// Registers that describe a growing block.
#[derive(Clone, Copy)]
pub struct Buffer {
    pub address: Val,
    /// In bytes.
    pub used: Val,
    capacity: Val,
}

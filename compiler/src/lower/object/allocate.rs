//! ALLOCATE, DEALLOCATE and MOVE_ALLOC.

use fvm_vm::bytecode::{Class, Instr};

use super::assign::define_integer;
use super::lifecycle::{Ending, deallocate, deallocate_if_allocated, duplicate, initialize};
use crate::lower::array::{self, ArrayLoop};
use crate::lower::builder::{Builder, Message, NOT_A_BLOCK, Test, Val, ZERO};
use crate::lower::context::Context;
use crate::lower::data::{self, Holder, Place, Tag, bounds_of, tag_of_lengths};
use crate::lower::plan::Traits;
use crate::lower::{checks, scalar, threads};
use crate::typed::{Allocate, Expr, Model, Status, Type};

/// A STAT= value and its ERRMSG= text, as gfortran has them.
#[derive(Clone, Copy)]
struct Failure {
    code: i64,
    text: &'static str,
}

const ALLOCATED_TWICE: Failure = Failure { code: 5014, text: "Attempt to allocate an allocated object" };
const NO_MEMORY: Failure = Failure { code: 5014, text: "Allocation would exceed memory limit" };
const NOT_ALLOCATED: Failure = Failure { code: 1, text: "Attempt to deallocate an unallocated object" };

/// The outcome so far of a statement with STAT=.
struct Report<'e> {
    code: Val,
    message: Option<&'e Expr>,
}

/// The type and lengths that the holder's object has when it is made for a value with this type and tag.
pub(super) fn model_for(bx: &Builder, holder: &Holder, ty: Type, tag: &Tag) -> Place {
    let (ty, tag) = match holder.ty.is_polymorphic() {
        true => (ty, tag.clone()),
        false => {
            let lengths = holder.lengths.iter().enumerate();
            (
                holder.ty,
                tag_of_lengths(
                    holder.ty,
                    lengths.map(|(index, own)| own.unwrap_or_else(|| data::length_of(bx, tag, index))),
                ),
            )
        }
    };
    Place::scalar(ty, ZERO.into(), tag, holder.data_origin())
}

/// The same, with the bounds of an existing object.
pub(super) fn model_like(bx: &Builder, holder: &Holder, object: &Place) -> Place {
    let first = model_for(bx, holder, object.ty, &object.tag);
    first.with_dims(data::dense_dims(bx, data::element_bytes(bx, &first), bounds_of(object)), true)
}

/// Points the holder at a new, undefined block for a contiguous object like `model`.
pub fn allocate_like(bx: &Builder, holder: &Holder, model: &Place) -> Place {
    let bytes = data::total_bytes(bx, data::element_bytes(bx, model), &model.extents());
    hold(bx, holder, model, bx.allocate(bytes, &holder.name))
}

fn hold(bx: &Builder, holder: &Holder, model: &Place, address: Val) -> Place {
    let object = Place { addr: address.into(), origin: holder.data_origin(), descriptor: None, ..model.clone() };
    data::point_at(bx, holder, &object);
    object
}

fn with_status(cx: &Context, status: &Status, body: impl FnOnce(Option<&Report>)) {
    let Some(stat) = &status.stat else { return body(None) };
    let report = Report { code: cx.cell(ZERO), message: status.message.as_ref() };
    body(Some(&report));
    define_integer(cx, stat, report.code);
}

/// Runs `body` if `test` holds, and otherwise reports the failure.
fn attempt(cx: &Context, test: Test, report: &Report, Failure { code, text }: Failure, body: impl FnOnce()) {
    cx.if_else(test, body, || {
        cx.set(report.code, Val::Int(code));
        if let Some(message) = report.message {
            cx.isolated(|| {
                let message = data::whole_or_null(cx, message);
                let text = scalar::convert_string(cx, &data::text_constant(cx, text), message.ty);
                cx.when(message.presence(), || scalar::copy_string(cx, &message, &text));
            });
        }
    });
}

pub fn allocate_statement(cx: &Context, statement: &Allocate) {
    let model = match &statement.model {
        Model::Source(source) => Some(data::whole(cx, source)),
        Model::Mold(mold) => {
            let mold = data::whole_or_null(cx, mold);
            let tag =
                if mold.ty.is_polymorphic() { Tag::Header(data::dynamic_header(cx, &mold)) } else { mold.tag.clone() };
            Some(Place { tag, ..mold })
        }
        _ => None,
    };
    with_status(cx, &statement.status, |report| {
        for (object, bounds) in &statement.objects {
            let succeeding = report.map_or(Test::ALWAYS, |report| Test::zero(report.code));
            cx.when(succeeding, || {
                cx.isolated(|| allocate_object(cx, object, bounds, &statement.model, model.as_ref(), report));
            });
        }
    });
}

fn allocate_object(
    cx: &Context,
    object: &Expr,
    bounds: &[(Expr, Expr)],
    model: &Model,
    example: Option<&Place>,
    report: Option<&Report>,
) {
    let stated = data::explicit_bounds(cx, bounds);
    threads::watch_association(cx, object);
    let holder = &data::present_holder(cx, object);
    let own_length = |index: usize| holder.lengths.get(index).copied().flatten().unwrap_or(ZERO);
    let (ty, tag) = match (model, example) {
        (_, Some(example)) => (example.ty, example.tag.clone()),
        (Model::Type(spec), _) => (spec.ty, data::declared_tag(cx, spec, own_length)),
        _ => {
            let ty = holder.ty.derived().map_or(holder.ty, Type::Derived);
            (ty, tag_of_lengths(ty, (0..holder.lengths.len()).map(own_length)))
        }
    };
    data::check_lengths(cx, holder.ty, &holder.lengths, &tag);
    let bounds = example.filter(|_| stated.is_empty()).map_or(stated, bounds_of);
    let first = model_for(cx, holder, ty, &tag);
    let element_bytes = data::element_bytes(cx, &first);
    let new = first.with_dims(data::dense_dims(cx, element_bytes, bounds), true);
    let bytes = data::guarded_bytes(cx, element_bytes, &new.extents());
    let fill = |address| {
        let new = hold(cx, holder, &new, address);
        if holder.pointer {
            checks::note_allocated_target(cx, &new);
        }
        match (model, example) {
            (Model::Source(expr), Some(source)) => {
                if source.rank() > 0 {
                    array::conform(
                        cx,
                        &mut ArrayLoop { extents: new.extents(), ..ArrayLoop::default() },
                        &source.extents(),
                        expr,
                    );
                }
                array::copy_elements(cx, &new, source);
                duplicate(cx, &new);
            }
            _ => {
                checks::mark_undefined(cx, &new);
                initialize(cx, &new);
            }
        }
    };
    let empty = if holder.pointer { Test::ALWAYS } else { Test::zero(data::holder_address(cx, holder)) };
    let Some(report) = report else {
        cx.require(empty, Message::new("`{name}` is already allocated", &holder.name), 0);
        return fill(cx.allocate(bytes, &holder.name));
    };
    attempt(cx, empty, report, ALLOCATED_TWICE, || {
        let address = cx.define(Class::Int, |dst| Instr::TryAllocate { dst, bytes: cx.reg(bytes) });
        attempt(cx, Test::nonzero(address), report, NO_MEMORY, || {
            threads::watch_new_memory(cx, address, bytes);
            fill(address);
        });
    });
}

pub fn deallocate_statement(cx: &Context, objects: &[Expr], status: &Status) {
    with_status(cx, status, |report| {
        for object in objects {
            cx.isolated(|| deallocate_object(cx, &data::present_holder(cx, object), report));
        }
    });
}

fn deallocate_object(cx: &Context, holder: &Holder, report: Option<&Report>) {
    let address = data::holder_address(cx, holder);
    let is_block = || checks::is_block(cx, address);
    let rules = || if holder.pointer { checks::deallocation_rules(cx, holder, address) } else { Vec::new() };
    let Some(report) = report else {
        let text = match holder.pointer {
            true => "cannot deallocate `{name}`: the pointer is not associated",
            false => "cannot deallocate `{name}`: it is not allocated",
        };
        cx.require(Test::nonzero(address), Message::new(text, &holder.name), 0);
        checks::check_not_dangling(cx, holder, address);
        if holder.pointer && (cx.plan.has(holder.ty, Traits::MANAGED) || cx.plan.marks_blocks) {
            cx.require(is_block(), Message::new(NOT_A_BLOCK, &holder.name), 0);
        }
        rules().into_iter().for_each(|(check, test, text)| cx.check(check, test, Message::new(text, &holder.name)));
        return deallocate(cx, holder, Ending::Finalize);
    };
    let may_be_freed = || cx.truth(rules().into_iter().fold(Test::ALWAYS, |all, (_, test, _)| cx.both(all, test)));
    let allocated = Test::nonzero(if holder.pointer { cx.value_if(is_block(), ZERO, may_be_freed) } else { address });
    attempt(cx, allocated, report, NOT_ALLOCATED, || deallocate(cx, holder, Ending::Finalize));
}

pub fn move_alloc(cx: &Context, from: &Expr, to: &Expr, stat: Option<&Expr>) {
    let (source, target) = (data::present_holder(cx, from), data::present_holder(cx, to));
    // FROM may be part of TO, so it is emptied before TO is deallocated.
    let moved = Place { descriptor: None, ..data::contents(cx, &source) };
    data::nullify(cx, &source);
    deallocate_if_allocated(cx, &target, Ending::Finalize);
    data::point_at(cx, &target, &moved);
    if target.is_coarray {
        crate::lower::images::sync_all(cx, stat);
        return;
    }
    stat.into_iter().for_each(|stat| define_integer(cx, stat, ZERO));
}

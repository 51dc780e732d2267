//! The collective subroutines. The library only moves their data, and the arithmetic is compiled.

use fvm_vm::native::Images;

use super::remote::locate;
use super::statement::{Arguments, optional_item};
use super::transfer::{bytes_of, fetch_owned};
use crate::lower::builder::{Message, Test, ZERO};
use crate::lower::call::{self, Actual};
use crate::lower::context::Context;
use crate::lower::data::{self, Place};
use crate::lower::object::{self, Ending};
use crate::lower::plan::Traits;
use crate::lower::{array, intrinsics, scalar};
use crate::typed::{Intrinsic, Operator, Type};

/// Runs `body` on the elements of the first argument, with no gaps between them.
fn with_elements(cx: &Context, args: Arguments, body: impl FnOnce(&Place)) {
    let (object, mut write_backs) = (args.required("a"), Vec::new());
    if let Some(ranked) = data::ranked_of(cx, object) {
        let text = "`{name}` is of assumed rank and not contiguous, and a collective subroutine cannot take it";
        cx.require(intrinsics::ranked_is_contiguous(cx, &ranked), Message::new(text, &ranked.holder.name), 0);
        let first = data::checked_contents(cx, &ranked.holder);
        return body(&data::dense_array(cx, &first, &[intrinsics::ranked_size(cx, &ranked)]));
    }
    let place = call::addressable(cx, object, false, true, &mut write_backs);
    body(&call::without_gaps(cx, &place, true, &mut write_backs));
    write_backs.reverse();
    call::write_back(cx, write_backs);
}

pub(super) fn broadcast(cx: &Context, args: Arguments) {
    let source = cx.snapshot(scalar::int(cx, args.required("source_image")));
    let send = |place: &Place| {
        cx.run_native(Images::Broadcast, &[cx.address(place.addr), bytes_of(cx, place), source]);
        args.report(cx)
    };
    with_elements(cx, args, |object| {
        if !cx.plan.has(object.ty, Traits::OWNS) {
            send(object);
            return;
        }
        let copy = array::packed(cx, object);
        cx.when(Test::zero(send(&copy)), || {
            cx.when(Test::ne(source, cx.native_int(Images::ThisImage, &[ZERO])), || {
                fetch_owned(cx, locate(cx, ZERO, [source, ZERO, ZERO]).0, &copy);
                object::end_life(cx, object, Ending::Release);
                array::copy_elements(cx, object, &copy);
            });
            // The source must keep what it owns until all have fetched it.
            cx.run_native(Images::SyncTeam, &[ZERO]);
            args.report(cx);
        });
    });
}

fn combine(cx: &Context, args: Arguments, total: &Place, next: &Place) {
    let (ty, is_largest) = (total.ty, args.intrinsic == Intrinsic::CoMax);
    let numbers = || [total, next].map(|place| data::read(cx, place));
    match (args.intrinsic, ty) {
        (Intrinsic::CoReduce, _) => {
            let actuals = vec![Actual::Place(total.clone()), Actual::Place(next.clone())];
            let outcome = call::call_expression(cx, args.required("operation"), actuals);
            array::copy_elements(cx, total, &call::place_of_outcome(cx, outcome, ty));
        }
        (Intrinsic::CoSum, _) => {
            let [a, b] = numbers();
            data::write(cx, total, &scalar::arithmetic(cx, Operator::Add, ty, &a, &b));
        }
        (_, Type::Character(_)) => {
            let is_better = if is_largest { Operator::Greater } else { Operator::Less };
            cx.when(scalar::compare_strings(cx, is_better, next, total), || scalar::copy_string(cx, total, next));
        }
        _ => {
            let [a, b] = numbers();
            data::write(cx, total, &scalar::extreme(cx, is_largest, ty, &a, &b));
        }
    }
}

/// The images' values are combined in the order of their indices, so a run repeats exactly.
pub(super) fn reduce(cx: &Context, args: Arguments) {
    if cx.plan.has(args.required("a").ty, Traits::OWNS) {
        return cx.unsupported("CO_REDUCE of a type with allocatable components");
    }
    let [index, code, length] = optional_item(cx, args.optional("result_image"));
    with_elements(cx, args, |own| {
        let others = cx.native_int(Images::Meet, &[cx.address(own.addr), bytes_of(cx, own), index, code, length]);
        let lead = || {
            let (total, bytes) = (array::packed(cx, own), bytes_of(cx, own));
            let next = data::temporary_object(cx, own.ty, own.tag.clone(), &own.extents());
            cx.repeat(others, |other| {
                cx.run_native(Images::Fetch, &[other, cx.address(next.addr), bytes]);
                array::for_each_pair(cx, &total, &next, |total, next| combine(cx, args, total, next));
            });
            cx.run_native(Images::Share, &[cx.address(total.addr), bytes]);
        };
        cx.when(Test::nonzero(others), || cx.isolated(lead));
        cx.run_native(Images::Part, &[]);
    });
    args.report(cx);
}

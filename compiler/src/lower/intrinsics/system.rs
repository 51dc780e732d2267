//! Intrinsic subroutines and impure functions.

use fvm_vm::bytecode::{Class, Instr};
use fvm_vm::native::Support;

use super::{optional, required};
use crate::lower::builder::{Builder, Cleanup, Message, Val, ZERO, classes, single};
use crate::lower::call::{self, WriteBack};
use crate::lower::context::Context;
use crate::lower::data::{self, Item, Place, Tag};
use crate::lower::io::{self, NO_ITEM};
use crate::lower::scalar::{self, kind_of};
use crate::lower::{array, images, object};
use crate::typed::{Expr, ExprKind, Intrinsic, Type};

/// The length of what CTIME and FDATE give.
const DATE_LENGTH: Val = Val::Int(24);

/// A variable with so few elements that describing it to the library would cost more than going through them.
fn few_elements(cx: &Context, array: &Expr) -> Option<Place> {
    let place =
        (matches!(array.kind, ExprKind::Variable(_)) && array.image.is_none()).then(|| data::whole(cx, array))?;
    matches!(data::element_count(cx, &place), Val::Int(..=16)).then_some(place)
}

/// An item for each argument.
fn library_items(
    cx: &Context,
    intrinsic: Intrinsic,
    args: &[Option<Expr>],
    write_backs: &mut Vec<WriteBack>,
) -> Vec<Val> {
    let mut items = Vec::new();
    for (position, parameter) in intrinsic.parameters().enumerate() {
        let Some(arg) = optional(args, position) else {
            items.extend(NO_ITEM);
            continue;
        };
        if let Type::Procedure(_) = arg.ty {
            items.extend(io::library_item(cx, &data::spill(cx, arg.ty, &scalar::value(cx, arg))));
            continue;
        }
        let defined = parameter.has(b'>');
        if let Some(item) = (defined && intrinsic.is_subroutine()).then(|| io::growing_item(cx, arg)).flatten() {
            items.extend(item);
            continue;
        }
        let mut place = call::addressable(cx, arg, parameter.has(b'?'), defined, write_backs);
        if place.is_gathered() {
            place = call::without_gaps(cx, &place, defined, write_backs);
        }
        items.extend(io::library_item(cx, &place));
    }
    items
}

pub fn intrinsic_subroutine(cx: &Context, intrinsic: Intrinsic, args: &[Option<Expr>]) {
    use Intrinsic::*;
    let (arg, maybe) = (|position| required(args, position), |position| optional(args, position));
    match intrinsic {
        _ if intrinsic.involves_images() => images::statement(cx, intrinsic, args),
        MoveAlloc => object::move_alloc(cx, arg(0), arg(1), maybe(2)),
        Backtrace => cx.warn(Message::new("BACKTRACE was called here", ""), 0, [ZERO; 3]),
        Free => object::clean_up(cx, &Cleanup::Free(scalar::int(cx, arg(0)))),
        CFPointer => object::c_f_pointer(cx, arg(0), arg(1), maybe(2), maybe(3)),
        CFProcpointer => data::set_holder_word(
            cx,
            &data::present_holder(cx, arg(1)),
            0,
            call::procedure_at(cx, scalar::int(cx, arg(0)), arg(1).ty),
        ),
        CFStrpointer => object::c_f_strpointer(cx, arg(0), arg(1), maybe(2)),
        RandomNumber if arg(0).rank == 0 && kind_of(arg(0).ty) <= 8 => {
            let value = random_number(cx, arg(0).ty);
            match data::registers_of(cx, arg(0)) {
                Some(cells) => cx.set_all(&cells, &value),
                None => data::write(cx, &images::definable(cx, arg(0)), &value),
            }
        }
        RandomNumber
            if kind_of(arg(0).ty) <= 8
                && let Some(few) = few_elements(cx, arg(0)) =>
        {
            array::for_each_element(cx, &few, |element| data::write(cx, element, &random_number(cx, few.ty)));
        }
        Tokenize | TokenizeBounds => {
            let strings = [0, 1].map(|position| io::library_item(cx, &data::whole(cx, arg(position))));
            let results = [2, 3].map(|position| {
                maybe(position).map_or(NO_ITEM, |result| {
                    let holder = data::present_holder(cx, result);
                    let [_, code, length] = io::library_item(cx, &data::contents(cx, &holder));
                    [cx.address(holder.addr), code, length]
                })
            });
            cx.call_if_defined(intrinsic.item_native(), &[strings.concat(), results.concat()].concat(), &[]);
        }
        _ => {
            let mut write_backs = Vec::new();
            let items = library_items(cx, intrinsic, args, &mut write_backs);
            cx.call_if_defined(intrinsic.item_native(), &items, &[]);
            call::write_back(cx, write_backs);
        }
    }
}

fn random_number(bx: &Builder, ty: Type) -> Vec<Val> {
    let native = if ty == Type::Real(4) { Support::RandomSingle } else { Support::RandomDouble };
    bx.call_native(native, &[], &classes(ty))
}

pub(super) fn impure_function(cx: &Context, intrinsic: Intrinsic, args: &[Option<Expr>], ty: Type) -> Item {
    if intrinsic == Intrinsic::Malloc {
        let bytes = cx.reg(scalar::int(cx, required(args, 0)));
        return Item::Value(single(cx.define(Class::Int, |dst| Instr::TryAllocate { dst, bytes })));
    }
    let mut write_backs = Vec::new();
    let items = library_items(cx, intrinsic, args, &mut write_backs);
    let result = match ty {
        Type::Character(_) => {
            cx.use_arena();
            let address = cx.call_if_defined(intrinsic.item_native(), &items, &[Class::Int])[0];
            Item::Place(Place::scalar(ty, address.into(), Tag::Length(DATE_LENGTH), cx.fresh_origin()))
        }
        _ => Item::Value(cx.call_if_defined(intrinsic.item_native(), &items, &classes(ty)).into()),
    };
    call::write_back(cx, write_backs);
    result
}

pub fn stop(cx: &Context, error: bool, code: Option<&Expr>, quiet: Option<&Expr>) {
    let quiet = quiet.map_or(ZERO, |quiet| scalar::int(cx, quiet));
    let [address, code, length] = code.map_or(NO_ITEM, |code| io::library_item(cx, &data::whole(cx, code)));
    cx.run_native(Support::Stop, &[Val::Int(error.into()), quiet, address, code, length]);
    // This is never reached, and tells the JIT so.
    cx.fail(Message::new("the program went on after STOP", ""), &[]);
}

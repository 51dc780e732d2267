//! Image control statements, and the atomic subroutines.

use fvm_stdlib::protocol::Atomic;
use fvm_vm::bytecode::Root;
use fvm_vm::native::Images;

use super::collective::{broadcast, reduce};
use super::remote::addressing;
use super::transfer::bytes_of;
use crate::lower::builder::{Message, ONE, Test, Val, ZERO};
use crate::lower::call::{self, WriteBack};
use crate::lower::context::Context;
use crate::lower::data::{self, Holder, Origin, Place};
use crate::lower::io::{self, NO_ITEM};
use crate::lower::object::{self, Ending};
use crate::lower::plan::Job;
use crate::lower::scalar;
use crate::typed::{Expr, Intrinsic, Type, walk};

/// The library's number for the image that asks.
const THIS_IMAGE: Val = Val::Int(-1);

/// The arguments of a call, by keyword.
#[derive(Clone, Copy)]
pub(super) struct Arguments<'e> {
    pub intrinsic: Intrinsic,
    values: &'e [Option<Expr>],
}

impl<'e> Arguments<'e> {
    pub fn optional(self, keyword: &str) -> Option<&'e Expr> {
        self.values.get(self.intrinsic.position(keyword)?)?.as_ref()
    }

    pub fn required(self, keyword: &str) -> &'e Expr {
        self.optional(keyword).expect("the checker supplies every required argument")
    }

    /// Defines STAT= and ERRMSG=, and gives the former's value.
    pub fn report(self, cx: &Context) -> Val {
        report(cx, self.optional("stat"), self.optional("errmsg"))
    }
}

/// The item of an argument that may be left out, or be an absent dummy.
pub(super) fn optional_item(cx: &Context, value: Option<&Expr>) -> [Val; 3] {
    value.map_or(NO_ITEM, |value| {
        let place = call::addressable(cx, value, true, false, &mut Vec::new());
        let place = if place.is_gathered() { call::without_gaps(cx, &place, false, &mut Vec::new()) } else { place };
        io::library_item(cx, &place)
    })
}

fn condition(cx: &Context, stat: Option<&Expr>, message: Option<&Expr>) -> Val {
    let is_present =
        |stat| if data::may_be_null(cx, stat) { data::whole_or_null(cx, stat).presence() } else { Test::ALWAYS };
    let [address, code, length] = optional_item(cx, message);
    cx.native_int(Images::Report, &[stat.map_or(ZERO, |stat| cx.truth(is_present(stat))), address, code, length])
}

pub(super) fn report(cx: &Context, stat: Option<&Expr>, message: Option<&Expr>) -> Val {
    let code = condition(cx, stat, message);
    stat.into_iter().for_each(|stat| object::define_integer(cx, stat, code));
    code
}

pub fn sync_all(cx: &Context, stat: Option<&Expr>) {
    cx.run_native(Images::SyncTeam, &[ZERO]);
    report(cx, stat, None);
}

/// The image and address of an atom, lock or event.
fn word(cx: &Context, variable: Option<&Expr>, write_backs: &mut Vec<WriteBack>) -> [Val; 2] {
    match variable {
        None => [THIS_IMAGE, ZERO],
        Some(variable) if walk::coindexed_part(variable).is_some() => {
            addressing(cx, variable, |cx, remote| [remote.image, cx.address(data::whole(cx, variable).addr)])
        }
        Some(variable) => [THIS_IMAGE, cx.address(call::addressable(cx, variable, false, true, write_backs).addr)],
    }
}

/// Gives an integer or logical variable of any kind what an atom held.
fn define(cx: &Context, variable: &Expr, value: Val) {
    let from = if let Type::Logical(_) = variable.ty { Type::Logical(4) } else { Type::Integer(4) };
    let mut write_backs = Vec::new();
    let place = call::addressable(cx, variable, false, true, &mut write_backs);
    data::write(cx, &place, &scalar::convert(cx, &[value], from, variable.ty));
    call::write_back(cx, write_backs);
}

fn atomic(cx: &Context, args: Arguments, write_backs: &mut Vec<WriteBack>) {
    use Intrinsic::*;
    let operand = |keyword| scalar::int(cx, args.required(keyword));
    let (operation, a, b) = match args.intrinsic {
        AtomicAdd | AtomicFetchAdd => (Atomic::Add, operand("value"), ZERO),
        AtomicAnd | AtomicFetchAnd => (Atomic::And, operand("value"), ZERO),
        AtomicOr | AtomicFetchOr => (Atomic::Or, operand("value"), ZERO),
        AtomicXor | AtomicFetchXor => (Atomic::Xor, operand("value"), ZERO),
        AtomicDefine => (Atomic::Store, operand("value"), ZERO),
        AtomicCas => (Atomic::Swap, operand("compare"), operand("new")),
        _ => (Atomic::Load, ZERO, ZERO),
    };
    let [image, address] = word(cx, args.optional("atom").or(args.optional("event")), write_backs);
    let old = cx.native_int(Images::Atomic, &[image, address, Val::Int(operation as i64), a, b]);
    let receiver = match args.intrinsic {
        AtomicRef => "value",
        EventQuery => "count",
        _ => "old",
    };
    args.optional(receiver).into_iter().for_each(|variable| define(cx, variable, old));
    if args.optional("stat").is_some() {
        cx.run_native(Images::Probe, &[image]);
        args.report(cx);
    }
}

/// After ALLOCATE or DEALLOCATE, whose own failure STAT= may hold.
fn report_failure(cx: &Context, args: Arguments) {
    let code = condition(cx, args.optional("stat"), args.optional("errmsg"));
    args.optional("stat")
        .into_iter()
        .for_each(|stat| cx.when(Test::nonzero(code), || object::define_integer(cx, stat, code)));
}

pub fn statement(cx: &Context, intrinsic: Intrinsic, values: &[Option<Expr>]) {
    use Intrinsic::*;
    let (args, mut write_backs) = (Arguments { intrinsic, values }, Vec::new());
    let number = |keyword| scalar::optional_int(cx, args.optional(keyword), ZERO);
    let mut word = |keyword| word(cx, args.optional(keyword), &mut write_backs);
    match intrinsic {
        SyncTeam => cx.run_native(Images::SyncTeam, &[number("team")]),
        SyncImages => cx.run_native(Images::SyncImages, &optional_item(cx, args.optional("images"))),
        SyncMemory => cx.run_native(Images::SyncMemory, &[]),
        Lock => {
            let ([image, lock], acquired) = (word("lock"), args.optional("acquired"));
            let has_it = cx.native_int(Images::Lock, &[image, lock, if acquired.is_some() { ZERO } else { ONE }]);
            acquired.into_iter().for_each(|acquired| define(cx, acquired, has_it));
        }
        Unlock => cx.run_native(Images::Unlock, &word("lock")),
        EventPost => cx.run_native(Images::Post, &word("event")),
        EventWait => cx.run_native(Images::Await, &[word("event")[1], number("count")]),
        FormTeam => {
            define(cx, args.required("team"), cx.native_int(Images::FormTeam, &[number("number"), number("index")]))
        }
        ChangeTeam => cx.run_native(Images::ChangeTeam, &[number("team")]),
        EndTeam => cx.run_native(Images::EndTeam, &[]),
        FailImage => {
            cx.run_native(Images::Fail, &[]);
            return cx.fail(Message::new("the image went on after FAIL IMAGE", ""), &[]);
        }
        JoinCoarray => {
            let holder = data::present_holder(cx, args.required("coarray"));
            let (object, [bounds, code, length]) =
                (data::contents(cx, &holder), optional_item(cx, args.optional("cobounds")));
            let bytes = cx.value_if(object.presence(), ZERO, || bytes_of(cx, &object));
            let job = Job::EndCoarray { ty: holder.ty, rank: holder.rank, lengths: holder.lengths.len() };
            let ending =
                if object::needs_ending(cx, holder.ty, Ending::Finalize) { cx.request_value(job) } else { ZERO };
            let place = cx.address(holder.addr);
            cx.run_native(Images::Register, &[object.addr.base, bytes, place, ending, bounds, code, length]);
            return report_failure(cx, args);
        }
        PartCoarrays => {
            cx.run_native(Images::SyncTeam, &[ZERO]);
            return report_failure(cx, args);
        }
        CoBroadcast => return broadcast(cx, args),
        CoMax | CoMin | CoReduce | CoSum => return reduce(cx, args),
        _ => {
            atomic(cx, args, &mut write_backs);
            return call::write_back(cx, write_backs);
        }
    }
    call::write_back(cx, write_backs);
    args.report(cx);
}

pub fn build_ending(cx: &Context, ty: Type, rank: usize, lengths: usize) -> String {
    let (_value, address) = (cx.parameter(), cx.parameter());
    let holder = Holder {
        ty,
        rank,
        addr: address.into(),
        origin: Origin::of(Root::Unknown),
        pointer: false,
        is_coarray: true,
        contiguous: true,
        optional: false,
        lengths: std::iter::repeat_n(None, lengths).collect(),
        name: "".into(),
    };
    cx.scoped(|| object::end_life(cx, &Place { nullable: false, ..data::contents(cx, &holder) }, Ending::Finalize));
    cx.return_values(&[]);
    format!("end a coarray of {}", cx.plan.type_name(ty))
}

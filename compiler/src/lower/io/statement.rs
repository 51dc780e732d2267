//! Input/output statements, as calls of the library.

use fvm_stdlib::protocol::{Outcome, Specifier, Statement, flags};
use fvm_vm::bytecode::Reg;
use fvm_vm::native;

use super::derived::{io_item, namelist_object};
use super::item::{growing_item, library_item};
use crate::lower::builder::{Builder, Mark, Message, Test, Val, ZERO, in_registers, widths};
use crate::lower::context::Context;
use crate::lower::control::LoopControl;
use crate::lower::data::{self, Entity, Place};
use crate::lower::plan::Traits;
use crate::lower::{array, call, checks, control, scalar};
use crate::typed::{Expr, ExprKind, Format, Io, IoItem, IoKind, Range, Subscript, Type, walk};

fn statement_of(kind: IoKind) -> Statement {
    match kind {
        IoKind::Read => Statement::Read,
        IoKind::Write => Statement::Write,
        IoKind::Open => Statement::Open,
        IoKind::Close => Statement::Close,
        IoKind::Inquire => Statement::Inquire,
        IoKind::InquireLength => Statement::InquireLength,
        IoKind::Backspace => Statement::Backspace,
        IoKind::Endfile => Statement::Endfile,
        IoKind::Rewind => Statement::Rewind,
        IoKind::Flush => Statement::Flush,
        IoKind::Wait => Statement::Wait,
    }
}

fn is_defined(kind: IoKind, specifier: Specifier) -> bool {
    use Specifier::*;
    matches!(specifier, Iostat | Iomsg | Size | Newunit | Iolength)
        || (kind == IoKind::Inquire && !matches!(specifier, File | Id))
        || (matches!(kind, IoKind::Read | IoKind::Write) && specifier == Id)
}

pub fn io_statement(cx: &Context, io: &Io) {
    let flag = |flag, wanted: bool| if wanted { flag } else { 0 };
    let flags = flag(flags::LIST_DIRECTED, matches!(io.format, Format::ListDirected))
        | flag(flags::ERR, io.err.is_some())
        | flag(flags::END, io.end.is_some())
        | flag(flags::EOR, io.eor.is_some());
    let outcome = cx.scoped(|| {
        // Specifiers may call functions that do input/output of their own.
        let mut write_backs = Vec::new();
        let mut specifiers = Vec::new();
        let mut add = |specifier, expr: &Expr, defined| {
            let grows = specifier == Specifier::Iomsg || (specifier == Specifier::Unit && io.kind == IoKind::Write);
            if let Some(item) = grows.then(|| growing_item(cx, expr)).flatten() {
                return specifiers.push((specifier, item));
            }
            let place = call::addressable(cx, expr, true, defined, &mut write_backs);
            let place = if defined || place.rank() == 0 {
                place
            } else {
                call::without_gaps(cx, &place, false, &mut write_backs)
            };
            specifiers.push((specifier, library_item(cx, &place)));
        };
        if let Some(unit) = &io.unit {
            add(Specifier::Unit, unit, matches!(unit.ty, Type::Character(_)));
        }
        if let Format::Text(text) = &io.format {
            add(Specifier::Fmt, text, false);
        }
        for (keyword, expr) in &io.specifiers {
            match Specifier::from_keyword(keyword) {
                Some(specifier) => add(specifier, expr, is_defined(io.kind, specifier)),
                None => cx.unsupported(&format!("the specifier `{keyword}=`")),
            }
        }
        match &io.format {
            Format::Assigned(variable, formats) => {
                specifiers.push((Specifier::Fmt, assigned_format(cx, variable, formats)))
            }
            Format::Namelist(group, _) => {
                specifiers.push((Specifier::Nml, library_item(cx, &data::text_constant(cx, group))))
            }
            _ => {}
        }
        cx.run_native(native::Io::Begin, &[Val::Int(statement_of(io.kind) as i64), Val::Int(flags as i64)]);
        for (specifier, [address, code, length]) in specifiers {
            cx.run_native(native::Io::Specifier, &[Val::Int(specifier as i64), address, code, length]);
        }
        if let Format::Namelist(_, objects) = &io.format {
            for (name, object) in objects {
                namelist_object(
                    cx,
                    io,
                    name,
                    &call::addressable(cx, object, false, io.kind == IoKind::Read, &mut write_backs),
                );
            }
        }
        if !io.items.is_empty() {
            let end = cx.mark();
            cx.run_native(native::Io::Start, &[]);
            io_items(cx, io, &io.items, end, false);
            cx.place_mark(end);
        }
        let outcome = cx.native_int(native::Io::End, &[]);
        call::write_back(cx, write_backs);
        outcome
    });
    for (label, condition) in [(io.err, Outcome::Error), (io.end, Outcome::EndOfFile), (io.eor, Outcome::EndOfRecord)] {
        label.into_iter().for_each(|label| cx.goto_if(Test::eq(outcome, Val::Int(condition as i64)), label));
    }
}

fn assigned_format(cx: &Context, variable: &Expr, formats: &[(i64, Expr)]) -> [Val; 3] {
    let number = scalar::int(cx, variable);
    let item = formats.iter().fold([ZERO; 3], |item, (label, text)| {
        let own = library_item(cx, &data::whole(cx, text));
        std::array::from_fn(|part| cx.select(Test::eq(number, Val::Int(*label)), own[part], item[part]))
    });
    cx.require(
        Test::nonzero(item[0]),
        Message::new("`{name}` is not the label of a FORMAT", &walk::name_of(cx.program, variable)),
        0,
    );
    item
}

fn io_items(cx: &Context, io: &Io, items: &[IoItem], end: Mark, in_loop: bool) {
    let survives =
        [io.err, io.end, io.eor].iter().any(Option::is_some) || io.specifiers.iter().any(|it| it.0 == "iostat");
    let is_finalized = |part: &Expr| matches!(part.kind, ExprKind::Call(_)) && cx.plan.has(part.ty, Traits::FINAL);
    let outlives = |item: &IoItem| matches!(item, IoItem::Value(value) if walk::contains(value, is_finalized));
    // A function's result is finalized after the statement, so no jump may pass over the making of one.
    let keeps_results = io.kind == IoKind::Write && !in_loop && items.iter().any(outlives);
    for (item, number) in items.iter().zip(1..) {
        match item {
            IoItem::Value(value) if keeps_results => _ = io_value(cx, io, value),
            IoItem::Loop(..) if keeps_results => {
                let next = cx.mark();
                io_items(cx, io, std::slice::from_ref(item), next, false);
                cx.place_mark(next);
            }
            IoItem::Loop(range, items) if !survives && let Some(section) = as_section(io, range, items) => {
                cx.isolated(|| {
                    let control = cx.scoped(|| control::loop_control(cx, range));
                    cx.when(Test::lt(ZERO, control.count), || cx.isolated(|| _ = io_value(cx, io, &section)));
                    let after = cx.add(control.first[0], cx.mul(cx.max(control.count, ZERO), control.step[0]));
                    let ended =
                        LoopControl { first: scalar::integer(cx, after, range.first.ty), count: ZERO, ..control };
                    control::implied_loop(cx, range.variable, &ended, || ());
                })
            }
            IoItem::Loop(range, items) => cx.isolated(|| {
                let control = cx.scoped(|| control::loop_control(cx, range));
                control::implied_loop(cx, range.variable, &control, || io_items(cx, io, items, end, true));
            }),
            // After a condition, later subscripts may depend on values that were not read.
            IoItem::Value(value) if survives && (in_loop || number < items.len()) => cx.isolated(|| {
                let failed = cx.scoped(|| io_value(cx, io, value));
                cx.jump_if(Test::nonzero(failed), end);
            }),
            IoItem::Value(value) => cx.isolated(|| _ = io_value(cx, io, value)),
        }
    }
}

/// `(a(i, j), i = 1, n)` as `a(1:n, j)`, for an unformatted transfer, in which a call for each element would be most of
/// the work. A real or complex array cannot hold its own subscripts, so reading it changes none of them.
fn as_section(io: &Io, range: &Range, items: &[IoItem]) -> Option<Expr> {
    let ([IoItem::Value(element)], Format::Unformatted) = (items, &io.format) else { return None };
    let ExprKind::Index(array, subscripts) = &element.kind else { return None };
    let is_index = |expr: &Expr| matches!(expr.kind, ExprKind::Variable(id) if id == range.variable);
    let is_steady = |expr: &Expr| {
        let reads_data = |part: &Expr| part.rank > 0 || matches!(part.kind, ExprKind::Call(_));
        !walk::contains(expr, |part| is_index(part) || reads_data(part))
    };
    let is_plain = matches!(array.kind, ExprKind::Variable(_))
        && matches!(element.ty, Type::Real(_) | Type::Complex(_))
        && matches!(range.first.ty, Type::Integer(..=8))
        && element.rank == 0
        && walk::coindexed_part(element).is_none()
        && [&range.first, &range.last].into_iter().chain(&range.step).all(is_steady);
    let place =
        subscripts.iter().position(|it| matches!(it, Subscript::At(at) if is_index(at))).filter(|_| is_plain)?;
    let mut others = subscripts.iter().enumerate().filter(|&(other, _)| other != place);
    others.all(|(_, it)| matches!(it, Subscript::At(at) if is_steady(at))).then_some(())?;
    let (mut subscripts, boxed) = (subscripts.clone(), |expr: &Expr| Box::new(expr.clone()));
    let (first, last) = (Some(boxed(&range.first)), Some(boxed(&range.last)));
    subscripts[place] = Subscript::Range { first, last, step: range.step.as_ref().map(boxed) };
    Some(Expr { kind: ExprKind::Index(array.clone(), subscripts), rank: 1, ..element.clone() })
}

/// Gives 1 after a condition.
fn io_value(cx: &Context, io: &Io, value: &Expr) -> Val {
    let mut write_backs = Vec::new();
    let internal = io.unit.as_ref().is_some_and(|unit| matches!(unit.ty, Type::Character(_)));
    let place = match io.kind {
        IoKind::Read => call::addressable(cx, value, false, true, &mut write_backs),
        IoKind::InquireLength => data::whole(cx, value),
        _ if value.rank == 0 && in_registers(value.ty) => {
            let (parts, slot) = (scalar::value(cx, value), output_slot(cx, value.ty));
            data::write(cx, &slot, &parts);
            slot
        }
        _ if internal && !data::is_designator(cx, value) => {
            call::addressable(cx, value, false, false, &mut write_backs)
        }
        _ => {
            let place = data::whole(cx, value);
            match io.defined.is_empty() && !matches!(io.format, Format::Unformatted) {
                true => checks::check_components_defined(cx, value, &place),
                false => checks::check_elements_defined(cx, value, &place),
            }
            place
        }
    };
    let failed = transfer_item(cx, io, &place);
    call::write_back(cx, write_backs);
    if io.kind == IoKind::Read {
        checks::note_elements_defined(cx, &place);
    }
    failed
}

/// One piece of the frame serves every scalar that a procedure writes.
fn output_slot(bx: &Builder, ty: Type) -> Place {
    let parts = widths(ty).len();
    data::home_of(bx, ty, &vec![Val::Reg(Reg(u16::MAX)); parts])
}

fn transfer_item(bx: &Builder, io: &Io, place: &Place) -> Val {
    let item = if place.is_gathered() { None } else { io_item(bx, io, place) };
    if let Some(item) = item {
        return bx.native_int(native::Io::Item, &item);
    }
    let failed = bx.cell(ZERO);
    if place.rank() > 0 {
        array::for_each_element(bx, place, |element| bx.set(failed, transfer_item(bx, io, element)));
        return failed;
    }
    data::for_each_component(bx, place, 0, |_, entity| {
        let part = match entity {
            Entity::Data(part) => part,
            Entity::Holder(holder) => data::checked_contents(bx, &holder),
        };
        bx.set(failed, transfer_item(bx, io, &part));
    });
    failed
}

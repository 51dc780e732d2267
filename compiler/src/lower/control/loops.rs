//! Counted loops.

use crate::checks::Check;
use crate::lower::builder::{Builder, Message, ONE, Parts, Test, Val, ZERO, zero_of};
use crate::lower::context::Context;
use crate::lower::data::{self, Binding, Entity, Place};
use crate::lower::scalar;
use crate::typed::{Expr, Operator, Range, Type, VarId};

/// A counted loop's control, evaluated once.
#[derive(Clone)]
pub struct LoopControl {
    pub first: Parts,
    pub step: Parts,
    /// Not positive if there is no iteration.
    pub count: Val,
}

const ZERO_STEP: &str = "the step of the loop over `{name}` is zero";

pub fn loop_control(cx: &Context, range: &Range) -> LoopControl {
    let variable = &cx.program[range.variable];
    let ty = variable.declaration.spec.ty;
    let fixed = |expr: &Expr| scalar::value(cx, expr).iter().map(|&part| cx.snapshot(part)).collect::<Parts>();
    let (first, last) = (fixed(&range.first), scalar::value(cx, &range.last));
    let step = range.step.as_ref().map_or_else(|| scalar::small_number(cx, ty, 1), fixed);
    if range.step.is_some() {
        cx.require(
            scalar::compare(cx, Operator::NotEqual, ty, &step, &zero_of(ty)),
            Message::new(ZERO_STEP, &variable.name),
            0,
        );
    }
    let count = match ty {
        Type::Integer(..=8) => cx.snapshot(cx.signed_trip_count(first[0], last[0], step[0])),
        _ => {
            let span = scalar::arithmetic(
                cx,
                Operator::Add,
                ty,
                &scalar::arithmetic(cx, Operator::Subtract, ty, &last, &first),
                &step,
            );
            cx.max(
                scalar::convert(cx, &scalar::arithmetic(cx, Operator::Divide, ty, &span, &step), ty, Type::Integer(8))
                    [0],
                ZERO,
            )
        }
    };
    LoopControl { first, step, count }
}

/// The memory of a loop's variable must still hold the loop's own counter.
pub fn check_unchanged(bx: &Builder, variable: VarId, counter: &[Val], memory: &Place) {
    if bx.checks(Check::Loops) && matches!(memory.ty, Type::Integer(_)) {
        let text = "the loop variable `{name}` was changed from {0} to {1} inside its loop";
        let message = Message::new(text, &bx.program[variable].name);
        bx.check(Check::Loops, Test::eq(counter[0], data::read(bx, memory)[0]), message);
    }
}

/// Runs `body` for each value of the variable.
pub fn implied_loop(bx: &Builder, variable: VarId, control: &LoopControl, body: impl FnOnce()) {
    let ty = bx.program[variable].declaration.spec.ty;
    let (counter, memory) = match data::binding_of(bx, variable) {
        Binding::Registers(cells) => {
            bx.set_all(&cells, &control.first);
            (cells, None)
        }
        Binding::Entity(Entity::Data(place)) => (bx.cells(&control.first), Some(place)),
        Binding::Entity(Entity::Holder(holder)) => {
            (bx.cells(&control.first), Some(data::checked_contents(bx, &holder)))
        }
        Binding::Ranked(_) => unreachable!("a loop's variable is a scalar"),
    };
    let publish = || memory.iter().for_each(|place| data::write(bx, place, &counter));
    let body = || {
        body();
        memory.iter().for_each(|place| check_unchanged(bx, variable, &counter, place));
    };
    bx.with_loop_index(variable, || match ty {
        Type::Integer(..=8) => bx.counted_loop(counter[0], control.step[0], control.count, || {
            publish();
            body();
        }),
        _ => bx.counted_loop(bx.cell(ZERO), ONE, control.count, || {
            publish();
            body();
            bx.set_all(&counter, &scalar::arithmetic(bx, Operator::Add, ty, &counter, &control.step));
        }),
    });
    publish();
}

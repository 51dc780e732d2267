//! Elemental subroutines applied to arrays, and defined assignment.

use super::invoke::{argument_exprs, perform};
use crate::lower::array::{self, ArrayLoop, Leaf, Mask};
use crate::lower::builder::{Builder, Cleanup, Test};
use crate::lower::context::Context;
use crate::lower::data::{self, Item};
use crate::lower::object::{self, Ending};
use crate::lower::scalar;
use crate::typed::{Call, Expr, Intent, walk};

pub(super) fn is_elemental_over_arrays(bx: &Builder, call: &Call) -> bool {
    bx.program[call.interface].elemental && argument_exprs(call).flatten().any(|arg| arg.rank > 0)
}

pub(super) fn elemental_call(cx: &Context, call: &Call) {
    let mut array_loop = ArrayLoop::default();
    array::add_call_operands(cx, &mut array_loop, call);
    let dummies = cx.program[call.interface].dummies.iter().flatten();
    for (arg, &dummy) in argument_exprs(call).zip(dummies) {
        let is_arg = |leaf: &&Leaf| arg.is_some_and(|arg| std::ptr::eq(arg, leaf.expr));
        if cx.program[dummy].intent != Intent::In
            && let Some(leaf) = array_loop.leaves.iter().find(is_arg).cloned()
            && let Item::Place(defined) = &leaf.item
            && !defined.nullable
        {
            // Only what the call reads is copied: the other defined arguments stay where they are.
            let is_read = |leaf: &Leaf| {
                let dummies = cx.program[call.interface].dummies.iter().flatten();
                !argument_exprs(call).zip(dummies).any(|(arg, &dummy)| {
                    cx.program[dummy].intent != Intent::In && arg.is_some_and(|arg| std::ptr::eq(arg, leaf.expr))
                })
            };
            let (read, mut kept): (Vec<_>, Vec<_>) = array_loop.leaves.drain(..).partition(is_read);
            array_loop.leaves = read;
            array::protect(cx, &mut array_loop, defined, leaf.expr);
            array_loop.leaves.append(&mut kept);
        }
    }
    array::run_loop(cx, &array_loop, |cx, _| _ = perform(cx, call));
}

pub fn assignment_sides(call: &Call) -> (&Expr, &Expr) {
    let mut sides = argument_exprs(call).flatten();
    sides.next().zip(sides.next()).expect("a defined assignment has two arguments")
}

/// The right side is passed as if in parentheses.
pub fn defined_assignment<'e>(cx: &Context, call: &'e Call, mask: Option<Mask<'e>>) {
    let (left, right) = assignment_sides(call);
    let variable = walk::root_variable(left);
    let reads_left = variable.is_some() && walk::contains(right, |part| walk::root_variable(part) == variable);
    let mut array_loop = ArrayLoop::default();
    if reads_left && (data::is_designator(cx, right) || is_elemental_over_arrays(cx, call)) && mask.is_none() {
        let copy = object::deep_copy(cx, &data::whole(cx, right));
        cx.defer(Cleanup::End(copy.clone(), Ending::Release));
        array::add_leaf(cx, &mut array_loop, right, Item::Place(copy));
    } else if is_elemental_over_arrays(cx, call) {
        array::add_operands(cx, &mut array_loop, right, false);
    }
    finish_defined_assignment(cx, call, array_loop, mask);
}

/// A defined assignment whose right side, as far as it has been evaluated, is in the loop.
pub fn finish_defined_assignment<'e>(
    cx: &Context,
    call: &'e Call,
    mut array_loop: ArrayLoop<'e>,
    mask: Option<Mask<'e>>,
) {
    let (left, _) = assignment_sides(call);
    if !is_elemental_over_arrays(cx, call) {
        return cx.with_elements(&array_loop.leaves, |cx| _ = perform(cx, call));
    }
    let to = crate::lower::images::definable(cx, left);
    let condition = mask.map(|mask| array::add_mask(cx, &mut array_loop, mask));
    array::protect(cx, &mut array_loop, &to, left);
    array::add_leaf(cx, &mut array_loop, left, Item::Place(to));
    array::run_loop(cx, &array_loop, |cx, _| {
        cx.when(condition.map_or(Test::ALWAYS, |it| scalar::test(cx, it)), || cx.isolated(|| _ = perform(cx, call)));
    });
}

//! SELECT CASE.

use std::cmp::Ordering;

use fvm_vm::bytecode::{CompareOp, Instr};

use super::select::lower_blocks;
use super::statement::lower_statements;
use crate::lower::builder::{Builder, Mark, ONE, Test, Val};
use crate::lower::context::Context;
use crate::lower::data::Item;
use crate::lower::scalar;
use crate::typed::{Case, Expr, ExprKind, Operator, Stmt, Type, Value};

/// The selector's values that lead to a block, both ends included.
#[derive(Clone, Copy)]
struct Interval {
    low: i64,
    high: i64,
    mark: Mark,
}

/// A jump table may have this many entries for each case that it decides.
const TABLE_ENTRIES_PER_CASE: i64 = 16;

/// A case value that a 64-bit selector can be compared with.
fn ordinal(value: &Expr) -> Option<i64> {
    match &value.kind {
        ExprKind::Constant(Value::Logical(value)) => Some((*value).into()),
        ExprKind::Constant(Value::Character(text)) if value.ty == Type::Character(1) && text.len() == 1 => {
            Some(text[0].into())
        }
        _ => value.as_integer(),
    }
}

pub(super) fn select_case(cx: &Context, selector: &Expr, cases: &[Case], default: &[Stmt]) {
    let marks: Vec<Mark> = cases.iter().map(|_| cx.mark()).collect();
    let otherwise = cx.mark();
    let ranges =
        || cases.iter().zip(&marks).flat_map(|(case, &mark)| case.ranges.iter().map(move |range| (range, mark)));
    let item = match selector.ty {
        Type::Character(_) => Item::Place(scalar::padded_operand(cx, selector)),
        _ => Item::Value(cx.scoped(|| scalar::value(cx, selector))),
    };
    let number = match &item {
        Item::Place(string) if string.length() == ONE => Some(scalar::first_character(cx, string)),
        Item::Value(parts) if selector.ty != Type::Integer(16) => Some(parts[0]),
        _ => None,
    };
    let interval = |((low, high), mark): (&(Option<Expr>, Option<Expr>), Mark)| {
        let (low, high) =
            (low.as_ref().map_or(Some(i64::MIN), ordinal)?, high.as_ref().map_or(Some(i64::MAX), ordinal)?);
        Some(Interval { low, high, mark })
    };
    if let Some((number, mut intervals)) = number.zip(ranges().map(interval).collect::<Option<Vec<Interval>>>()) {
        intervals.retain(|interval| interval.low <= interval.high);
        intervals.sort_by_key(|interval| interval.low);
        search_intervals(cx, number, &intervals, otherwise);
    } else {
        let mut ranges: Vec<Choice> = ranges().map(|((low, high), mark)| Choice { low, high, mark }).collect();
        ranges.retain(|it| it.low.is_none() || it.high.is_none() || order(it.low, it.high).is_le());
        ranges.sort_by(|a, b| order(a.low, b.low));
        search_choices(cx, &item, selector.ty, &ranges, otherwise);
    }
    let bodies = cases.iter().map(|case| &case.body[..]).chain([default]);
    lower_blocks(cx, marks.iter().copied().chain([otherwise]).zip(bodies), |body| lower_statements(cx, body));
}

/// A range of strings or of very long integers that leads to a block.
struct Choice<'e> {
    low: &'e Option<Expr>,
    high: &'e Option<Expr>,
    mark: Mark,
}

/// How two case values compare. A missing one comes first.
fn order(a: &Option<Expr>, b: &Option<Expr>) -> Ordering {
    let (Some(a), Some(b)) = (a, b) else { return a.is_some().cmp(&b.is_some()) };
    match (&a.kind, &b.kind, a.ty) {
        (ExprKind::Constant(Value::Character(a)), ExprKind::Constant(Value::Character(b)), Type::Character(kind)) => {
            let length = a.len().max(b.len()) / usize::from(kind);
            padded_codes(a, kind).take(length).cmp(padded_codes(b, kind).take(length))
        }
        (ExprKind::Constant(Value::Integer(a)), ExprKind::Constant(Value::Integer(b)), _) => a.cmp(b),
        _ => Ordering::Equal,
    }
}

fn padded_codes(text: &[u8], kind: u8) -> impl Iterator<Item = u32> {
    let code = |bytes: &[u8]| bytes.iter().rev().fold(0, |code, &byte| code << 8 | u32::from(byte));
    text.chunks(kind.into()).map(code).chain(std::iter::repeat(b' '.into()))
}

/// A binary search of sorted choices, down to so few that testing each is quicker.
fn search_choices(cx: &Context, selector: &Item, ty: Type, choices: &[Choice], otherwise: Mark) {
    const FEW: usize = 8;
    let holds = |op, end: &Option<Expr>| match (selector, end) {
        (_, None) => Test::ALWAYS,
        (Item::Place(string), Some(end)) => scalar::compare_strings(cx, op, string, &scalar::scalar_place(cx, end)),
        (Item::Value(parts), Some(end)) => {
            scalar::compare(cx, op, ty, parts, &scalar::convert(cx, &scalar::value(cx, end), end.ty, ty))
        }
    };
    if choices.len() > FEW {
        let ((below, above), upper) = (choices.split_at(choices.len() / 2), cx.mark());
        cx.isolated(|| cx.jump_if(holds(Operator::GreaterEqual, above[0].low), upper));
        search_choices(cx, selector, ty, below, otherwise);
        cx.place_mark(upper);
        return search_choices(cx, selector, ty, above, otherwise);
    }
    for &Choice { low, high, mark } in choices {
        cx.isolated(|| match low.is_some() && order(low, high).is_eq() {
            true => cx.jump_if(holds(Operator::Equal, low), mark),
            false => cx.jump_if(cx.both(holds(Operator::GreaterEqual, low), holds(Operator::LessEqual, high)), mark),
        });
    }
    cx.jump(otherwise);
}

/// A jump table where the sorted intervals are dense, and a binary search down to where they are.
fn search_intervals(bx: &Builder, value: Val, intervals: &[Interval], otherwise: Mark) {
    let (Some(first), Some(last)) = (intervals.first(), intervals.last()) else { return bx.jump(otherwise) };
    let dense =
        last.high.checked_sub(first.low).is_some_and(|width| width < TABLE_ENTRIES_PER_CASE * intervals.len() as i64);
    if intervals.len() <= 3 {
        for &Interval { low, high, mark } in intervals {
            let test = match (low, high) {
                _ if low == high => Test::eq(value, Val::Int(low)),
                (i64::MIN, _) => Test::le(value, Val::Int(high)),
                (_, i64::MAX) => Test::le(Val::Int(low), value),
                _ => Test(CompareOp::LeUnsigned, bx.sub(value, Val::Int(low)), Val::Int(high.wrapping_sub(low))),
            };
            bx.jump_if(test, mark);
        }
        bx.jump(otherwise);
    } else if dense {
        let start = if (0..TABLE_ENTRIES_PER_CASE).contains(&first.low) { 0 } else { first.low };
        let mut table = vec![otherwise; (last.high - start) as usize + 2];
        intervals.iter().for_each(|&Interval { low, high, mark }| {
            table[(low - start) as usize..=(high - start) as usize].fill(mark)
        });
        bx.push(Instr::Switch { value: bx.reg(bx.sub(value, Val::Int(start))), table: bx.jump_table(table) });
    } else {
        let ((below, above), upper) = (intervals.split_at(intervals.len() / 2), bx.mark());
        bx.jump_if(Test::le(Val::Int(above[0].low), value), upper);
        search_intervals(bx, value, below, otherwise);
        bx.place_mark(upper);
        search_intervals(bx, value, above, otherwise);
    }
}

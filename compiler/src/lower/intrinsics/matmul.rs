//! MATMUL of small operands, for which a call of the library would cost more than the arithmetic. Each sum gets its
//! terms in the library's order.

use crate::lower::builder::{Builder, Parts, Test, Val, zero_of};
use crate::lower::data::{self, Place, Tag};
use crate::lower::scalar;
use crate::typed::{Operator, Type};

/// A product of matrices with constant shapes is written out, whole or for one column, in this many multiplications.
const MOST_INLINE_PRODUCTS: i64 = 64;
/// With any shapes, it is done by plain loops in this many.
const MOST_LOOPED_PRODUCTS: i64 = 512;

pub(super) fn product(bx: &Builder, a: &Place, b: &Place, by_library: impl FnOnce() -> Place) -> Place {
    if let Some(result) = small_product(bx, a, b) {
        return result;
    }
    let (left, right) = (a.extents(), b.extents());
    let ((rows, &[inner]), (&[other], columns)) = (left.split_at(left.len() - 1), right.split_at(1)) else {
        return by_library();
    };
    let capped = [&left, columns].concat().into_iter().map(|extent| bx.min(extent, Val::Int(MOST_LOOPED_PRODUCTS + 1)));
    let is_small = bx.both(
        Test::le(bx.product(&capped.collect::<Vec<_>>()), Val::Int(MOST_LOOPED_PRODUCTS)),
        Test::eq(inner, other),
    );
    if is_small.known() == Some(false)
        || !matches!(a.ty, Type::Real(4 | 8) | Type::Complex(4 | 8) | Type::Integer(4 | 8))
    {
        return by_library();
    }
    let result = data::temporary_for(bx, "the result of MATMUL", a.ty, Tag::None, &[rows, columns].concat());
    let each = |extent: &[Val], body: &dyn Fn(Option<Val>)| match extent {
        [] => body(None),
        _ => bx.repeat(extent[0], |at| body(Some(at))),
    };
    let one_element = |row: Option<Val>, column: Option<Val>| {
        let sum = bx.cells(&zero_of(a.ty));
        bx.repeat(inner, |at| bx.set_computed(&sum, || add_term(bx, &sum, [a, b], [row, Some(at), column])));
        data::write(bx, &element(bx, &result, [row, column]), &sum);
    };
    let copied = || {
        bx.scoped(|| {
            let bytes = data::total_bytes(bx, data::element_bytes(bx, &result), &result.extents());
            bx.copy_bytes(result.bytes(), by_library().bytes(), bytes);
        })
    };
    bx.if_else(is_small, || each(columns, &|column| each(rows, &|row| one_element(row, column))), copied);
    result
}

fn element(bx: &Builder, place: &Place, index: [Option<Val>; 2]) -> Place {
    data::element_at(bx, place, &index.into_iter().flatten().collect::<Vec<_>>())
}

fn add_term(bx: &Builder, sum: &[Val], [a, b]: [&Place; 2], [row, at, column]: [Option<Val>; 3]) -> Parts {
    let (x, y) = (data::read(bx, &element(bx, a, [row, at])), data::read(bx, &element(bx, b, [at, column])));
    scalar::arithmetic(bx, Operator::Add, a.ty, sum, &scalar::arithmetic(bx, Operator::Multiply, a.ty, &x, &y))
}

fn small_product(bx: &Builder, a: &Place, b: &Place) -> Option<Place> {
    let extents = |place: &Place| place.dims.iter().map(|dim| dim.extent.as_int()).collect::<Option<Vec<_>>>();
    let (left, right) = (extents(a)?, extents(b)?);
    let ((&inner, rows), (&other, columns)) = (left.split_last()?, right.split_first()?);
    let products = left.iter().try_fold(1i64, |all, &extent| all.checked_mul(extent))?;
    if inner != other || !(1..=MOST_INLINE_PRODUCTS).contains(&products) || matches!(a.ty, Type::Logical(_)) {
        return None;
    }
    let result = data::temporary_for(
        bx,
        "the result of MATMUL",
        a.ty,
        Tag::None,
        &rows.iter().chain(columns).map(|&it| Val::Int(it)).collect::<Vec<_>>(),
    );
    let indices = |extent: &[i64]| {
        extent.first().map_or(vec![None], |&extent| (0..extent).map(|at| Some(Val::Int(at))).collect())
    };
    let one_column = |column: Option<Val>| {
        for row in indices(rows) {
            bx.isolated(|| {
                let sum = indices(&[inner])
                    .into_iter()
                    .fold(zero_of(a.ty), |sum, at| add_term(bx, &sum, [a, b], [row, at, column]));
                data::write(bx, &element(bx, &result, [row, column]), &sum);
            });
        }
    };
    match *columns {
        [count] if count.saturating_mul(products) > MOST_INLINE_PRODUCTS => {
            bx.repeat(Val::Int(count), |column| one_column(Some(column)))
        }
        _ => indices(columns).into_iter().for_each(one_column),
    }
    Some(result)
}

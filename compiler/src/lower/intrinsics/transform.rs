//! Transformational intrinsics that rearrange data. Where they can, they are views of their argument.

use fvm_vm::bytecode::UnaryOp;
use fvm_vm::native::Text;

use super::inquiry::{dimension_index, inspect};
use super::reduction::reduce;
use super::system::impure_function;
use super::{matmul, optional, required, unsupported_intrinsic};
use crate::lower::builder::{Builder, Message, ONE, Test, Val, ZERO, in_registers, single};
use crate::lower::context::Context;
use crate::lower::data::{self, Dim, Item, Origin, Place, Tag, constant_parts};
use crate::lower::io::{self, NO_ITEM};
use crate::lower::{array, call, checks, object, scalar};
use crate::typed::{Expr, ExprKind, Intrinsic, Type, Value};

pub(super) fn transformational(cx: &Context, intrinsic: Intrinsic, args: &[Option<Expr>], expr: &Expr) -> Item {
    use Intrinsic::*;
    let arg = |position| required(args, position);
    Item::Place(match intrinsic {
        All | Any | Count | DotProduct | Findloc | Iall | Iany | Iparity | Maxloc | Maxval | Minloc | Minval
        | Norm2 | Parity | Product | Reduce | Sum => return reduce(cx, intrinsic, args, expr),
        CommandArgumentCount => return impure_function(cx, intrinsic, args, expr.ty),
        CFunloc => return Item::Value(single(call::function_pointer(cx, arg(0)))),
        Transfer => return reinterpret(cx, arg(0), arg(1), optional(args, 2), expr),
        Trim => {
            let string = scalar::scalar_place(cx, arg(0));
            Place { tag: Tag::Length(scalar::trimmed_length(cx, &string)), ..string }
        }
        Repeat => {
            let (string, count) = (scalar::scalar_place(cx, arg(0)), scalar::int(cx, arg(1)));
            cx.require(Test::le(ZERO, count), Message::new("NCOPIES of REPEAT is {1}, which is negative", ""), 0);
            let length = cx.min(data::guarded_bytes(cx, string.length(), &[count]), Val::Int(1 << 60));
            scalar::transformed_string(cx, Text::Repeat, expr.ty, length, &string, &[count])
        }
        Transpose => {
            let matrix = data::whole(cx, arg(0));
            matrix.with_dims(matrix.dims.iter().rev().copied().collect(), false).rebased()
        }
        Spread => spread(cx, arg(0), arg(1), arg(2)),
        Reshape if optional(args, 2).is_none() && optional(args, 3).is_none() => reshape(cx, arg(0), arg(1), expr.rank),
        Matmul => {
            let [a, b] = [0, 1].map(|position| describable(cx, &data::whole(cx, arg(position))));
            [(0, &a), (1, &b)]
                .into_iter()
                .for_each(|(position, matrix)| checks::check_elements_defined(cx, arg(position), matrix));
            let by_library =
                || rearrange(cx, intrinsic, &a, [&a, &b].map(|it| io::library_item(cx, it)).concat(), expr);
            matmul::product(cx, &a, &b, by_library)
        }
        Reshape | Pack | Unpack | Cshift | Eoshift => {
            let first = describable(cx, &data::whole(cx, arg(0)));
            let mut items = io::library_item(cx, &first).to_vec();
            for (position, parameter) in intrinsic.parameters().enumerate().skip(1) {
                let place = |arg| if parameter.has(b'?') { data::whole_or_null(cx, arg) } else { data::whole(cx, arg) };
                let item = optional(args, position).map(|arg| io::library_item(cx, &describable(cx, &place(arg))));
                items.extend(item.unwrap_or(NO_ITEM));
            }
            rearrange(cx, intrinsic, &first, items, expr)
        }
        _ => return unsupported_intrinsic(cx, intrinsic, expr),
    })
}

fn describable(bx: &Builder, place: &Place) -> Place {
    if place.is_gathered() { array::packed(bx, place) } else { place.clone() }
}

/// Calls a native that builds its result in the arena. The elements share what those of the arguments own.
fn rearrange(bx: &Builder, intrinsic: Intrinsic, first: &Place, items: Vec<Val>, expr: &Expr) -> Place {
    let holder = data::new_holder(bx, first.ty, expr.rank.into(), false, "");
    bx.use_arena();
    bx.call_if_defined(intrinsic.item_native(), &[vec![holder.addr.base], items].concat(), &[]);
    let result = data::contents(bx, &holder);
    data::dense_array(bx, &Place { tag: first.tag.clone(), ..result.at(result.addr) }, &result.extents())
}

fn spread(cx: &Context, source: &Expr, dim: &Expr, copies: &Expr) -> Place {
    let source = describable(cx, &data::whole(cx, source));
    let (index, copies) =
        (dimension_index(cx, dim, Val::Int(source.rank() as i64 + 1)), cx.max(scalar::int(cx, copies), ZERO));
    let insert = |field: fn(&Dim) -> Val, new: Val, at: usize| {
        let old = |at: usize| source.dims.get(at).map_or(new, field);
        let later = cx.select(Test::eq(index, Val::Int(at as i64)), new, old(at.wrapping_sub(1)));
        cx.select(Test::lt(Val::Int(at as i64), index), old(at), later)
    };
    let dims = (0..=source.rank())
        .map(|at| Dim::new(ONE, insert(|dim| dim.extent, copies, at), insert(|dim| dim.stride, ZERO, at)));
    source.with_dims(dims.collect(), false)
}

fn reshape(cx: &Context, source: &Expr, shape: &Expr, rank: u8) -> Place {
    let source = call::without_gaps(cx, &data::whole(cx, source), false, &mut Vec::new());
    let extents: Vec<Val> = match &shape.kind {
        ExprKind::Constant(Value::Array(array)) => {
            array.elements.iter().map(|extent| constant_parts(extent, shape.ty)[0]).collect()
        }
        _ => object::integers(cx, shape, rank.into()),
    };
    for &extent in &extents {
        cx.require(Test::le(ZERO, extent), Message::new("SHAPE of RESHAPE has the negative extent {1}", ""), 0);
    }
    let text = "RESHAPE needs {0} elements, and its source has {1}";
    cx.require(Test::le(cx.product(&extents), data::element_count(cx, &source)), Message::new(text, ""), 0);
    data::dense_array(cx, &source, &extents)
}

/// TRANSFER. Bytes that the source does not supply are zeros.
fn reinterpret(cx: &Context, source: &Expr, mold: &Expr, size: Option<&Expr>, expr: &Expr) -> Item {
    let op = match (source.ty, expr.ty) {
        _ if source.rank > 0 || expr.rank > 0 => None,
        (Type::Real(4), Type::Integer(4)) => Some(UnaryOp::F32ToBits),
        (Type::Real(8), Type::Integer(8)) => Some(UnaryOp::F64ToBits),
        (Type::Integer(4), Type::Real(4)) => Some(UnaryOp::BitsToF32),
        (Type::Integer(8), Type::Real(8)) => Some(UnaryOp::BitsToF64),
        _ => None,
    };
    if let Some(op) = op {
        let value = single(cx.unary(op, scalar::int(cx, source)));
        checks::note_bits(cx, expr.ty, &value);
        return Item::Value(value);
    }
    let from = call::without_gaps(cx, &data::whole(cx, source), false, &mut Vec::new());
    let model = inspect(cx, mold);
    let (available, element) = (
        data::total_bytes(cx, data::element_bytes(cx, &from), &from.extents()),
        data::size_of(cx, expr.ty, &model.tag),
    );
    let extents = match (expr.rank, size) {
        (0, _) => Vec::new(),
        (_, Some(size)) => vec![cx.max(scalar::int(cx, size), ZERO)],
        _ => vec![cx.div(cx.add(available, cx.sub(cx.max(element, ONE), ONE)), cx.max(element, ONE))],
    };
    let mut result =
        data::temporary_for(cx, "the result of a transformational intrinsic", expr.ty, model.tag, &extents);
    result.origin = Origin { punned: !in_registers(expr.ty), ..result.origin };
    let space = data::total_bytes(cx, element, &extents);
    let copied = cx.min(available, space);
    cx.copy_bytes(result.bytes(), from.bytes(), copied);
    cx.fill_bytes(cx.step(result.addr, copied, ONE), 0, cx.sub(space, copied), result.alias());
    checks::note_elements_defined(cx, &result);
    Item::Place(result)
}

//! Transformational intrinsics that rearrange data. Where they can, they are views of their argument.

use fvm_vm::bytecode::UnaryOp;
use fvm_vm::native::Text;

use super::Lower;
use super::build::{Message, Test};
use super::emit::{ONE, Val, ZERO};
use super::place::{Dim, Item, Origin, Place, Tag, in_registers, single, zero_of};
use super::system::{optional, required};
use crate::typed::{Expr, ExprKind, Intrinsic, Operator, Type};

/// A product of matrices with constant shapes is written out, whole or for one column, in this many multiplications.
const MOST_INLINE_PRODUCTS: i64 = 64;

impl Lower<'_> {
    pub fn transformational(&self, intrinsic: Intrinsic, args: &[Option<Expr>], expr: &Expr) -> Item {
        use Intrinsic::*;
        let arg = |position| required(args, position);
        Item::Place(match intrinsic {
            All | Any | Count | DotProduct | Findloc | Iall | Iany | Iparity | Maxloc | Maxval | Minloc | Minval
            | Norm2 | Parity | Product | Reduce | Sum => return self.reduction(intrinsic, args, expr),
            CommandArgumentCount => return self.impure_function(intrinsic, args, expr.ty),
            CFunloc => return Item::Value(single(self.function_pointer(arg(0)))),
            Transfer => return self.reinterpret(arg(0), arg(1), optional(args, 2), expr),
            Trim => {
                let string = self.scalar_place(arg(0));
                Place { tag: Tag::Length(self.trimmed_length(&string)), ..string }
            }
            Repeat => {
                let (string, count) = (self.scalar_place(arg(0)), self.int(arg(1)));
                self.require(Test::le(ZERO, count), Message("NCOPIES of REPEAT is {1}, which is negative", ""), 0);
                let length = self.min(self.guarded_bytes(string.length(), &[count]), Val::Int(1 << 60));
                self.transformed_string(Text::Repeat, expr.ty, length, &string, &[count])
            }
            Transpose => {
                let matrix = self.whole(arg(0));
                matrix.with_dims(matrix.dims.iter().rev().copied().collect(), false).rebased()
            }
            Spread => self.spread(arg(0), arg(1), arg(2)),
            Reshape if optional(args, 2).is_none() && optional(args, 3).is_none() => {
                self.reshape(arg(0), arg(1), expr.rank)
            }
            Matmul => {
                let [a, b] = [0, 1].map(|position| self.describable(&self.whole(arg(position))));
                [(0, &a), (1, &b)]
                    .into_iter()
                    .for_each(|(position, matrix)| self.check_elements_defined(arg(position), matrix));
                self.small_product(&a, &b).unwrap_or_else(|| {
                    self.mover(intrinsic, &a, [&a, &b].map(|it| self.library_item(it)).concat(), expr)
                })
            }
            Reshape | Pack | Unpack | Cshift | Eoshift => {
                let first = self.describable(&self.whole(arg(0)));
                let mut items = self.library_item(&first).to_vec();
                for (position, parameter) in intrinsic.parameters().enumerate().skip(1) {
                    let place = |arg| if parameter.has(b'?') { self.whole_or_null(arg) } else { self.whole(arg) };
                    let item = optional(args, position).map(|arg| self.library_item(&self.describable(&place(arg))));
                    items.extend(item.unwrap_or(super::system::NO_ITEM));
                }
                self.mover(intrinsic, &first, items, expr)
            }
            _ => return self.unsupported_intrinsic(intrinsic, expr),
        })
    }

    fn describable(&self, place: &Place) -> Place {
        if place.is_gathered() { self.packed(place) } else { place.clone() }
    }

    /// Calls a native that builds its result in the arena. The elements share what those of the arguments own.
    fn mover(&self, intrinsic: Intrinsic, first: &Place, items: Vec<Val>, expr: &Expr) -> Place {
        let holder = self.new_holder(first.ty, expr.rank.into(), false, "");
        self.use_arena();
        self.call_if_defined(intrinsic.item_native(), &[vec![holder.addr.base], items].concat(), &[]);
        let result = self.contents(&holder);
        self.dense(&Place { tag: first.tag.clone(), ..result.at(result.addr) }, &result.extents())
    }

    fn small_product(&self, a: &Place, b: &Place) -> Option<Place> {
        let extents = |place: &Place| place.dims.iter().map(|dim| dim.extent.as_int()).collect::<Option<Vec<_>>>();
        let (left, right) = (extents(a)?, extents(b)?);
        let ((&inner, rows), (&other, columns)) = (left.split_last()?, right.split_first()?);
        let products = left.iter().try_fold(1i64, |all, &extent| all.checked_mul(extent))?;
        if inner != other || !(1..=MOST_INLINE_PRODUCTS).contains(&products) || matches!(a.ty, Type::Logical(_)) {
            return None;
        }
        let result = self.temporary_object(
            a.ty,
            Tag::None,
            &rows.iter().chain(columns).map(|&it| Val::Int(it)).collect::<Vec<_>>(),
        );
        let indices = |extent: &[i64]| {
            extent.first().map_or(vec![None], |&extent| (0..extent).map(|at| Some(Val::Int(at))).collect())
        };
        let element = |place: &Place, index: [Option<Val>; 2]| {
            self.element_at(place, &index.into_iter().flatten().collect::<Vec<_>>())
        };
        let one_column = |column: Option<Val>| {
            for row in indices(rows) {
                self.isolated(|| {
                    let sum = indices(&[inner]).into_iter().fold(zero_of(a.ty), |sum, at| {
                        let (x, y) = (self.read(&element(a, [row, at])), self.read(&element(b, [at, column])));
                        self.arithmetic(Operator::Add, a.ty, &sum, &self.arithmetic(Operator::Multiply, a.ty, &x, &y))
                    });
                    self.write(&element(&result, [row, column]), &sum);
                });
            }
        };
        match *columns {
            [count] if count.saturating_mul(products) > MOST_INLINE_PRODUCTS => {
                self.repeat(Val::Int(count), |column| one_column(Some(column)))
            }
            _ => indices(columns).into_iter().for_each(one_column),
        }
        Some(result)
    }

    fn spread(&self, source: &Expr, dim: &Expr, copies: &Expr) -> Place {
        let source = self.describable(&self.whole(source));
        let (index, copies) =
            (self.dimension(dim, Val::Int(source.rank() as i64 + 1)), self.max(self.int(copies), ZERO));
        let insert = |field: fn(&Dim) -> Val, new: Val, at: usize| {
            let old = |at: usize| source.dims.get(at).map_or(new, field);
            let later = self.select(Test::eq(index, Val::Int(at as i64)), new, old(at.wrapping_sub(1)));
            self.select(Test::lt(Val::Int(at as i64), index), old(at), later)
        };
        let dims = (0..=source.rank())
            .map(|at| Dim::new(ONE, insert(|dim| dim.extent, copies, at), insert(|dim| dim.stride, ZERO, at)));
        source.with_dims(dims.collect(), false)
    }

    fn reshape(&self, source: &Expr, shape: &Expr, rank: u8) -> Place {
        let source = self.contiguous(&self.whole(source), false, &mut Vec::new());
        let extents: Vec<Val> = match &shape.kind {
            ExprKind::Constant(crate::typed::Value::Array(array)) => {
                array.elements.iter().map(|extent| super::constant::constant_parts(extent, shape.ty)[0]).collect()
            }
            _ => self.integers(shape, rank.into()),
        };
        for &extent in &extents {
            self.require(Test::le(ZERO, extent), Message("SHAPE of RESHAPE has the negative extent {1}", ""), 0);
        }
        let text = "RESHAPE needs {0} elements, and its source has {1}";
        self.require(Test::le(self.product(&extents), self.element_count(&source)), Message(text, ""), 0);
        self.dense(&source, &extents)
    }

    /// TRANSFER. Bytes that the source does not supply are zeros.
    fn reinterpret(&self, source: &Expr, mold: &Expr, size: Option<&Expr>, expr: &Expr) -> Item {
        let op = match (source.ty, expr.ty) {
            _ if source.rank > 0 || expr.rank > 0 => None,
            (Type::Real(4), Type::Integer(4)) => Some(UnaryOp::F32ToBits),
            (Type::Real(8), Type::Integer(8)) => Some(UnaryOp::F64ToBits),
            (Type::Integer(4), Type::Real(4)) => Some(UnaryOp::BitsToF32),
            (Type::Integer(8), Type::Real(8)) => Some(UnaryOp::BitsToF64),
            _ => None,
        };
        if let Some(op) = op {
            let value = single(self.unary(op, self.int(source)));
            self.note_bits(expr.ty, &value);
            return Item::Value(value);
        }
        let from = self.contiguous(&self.whole(source), false, &mut Vec::new());
        let model = self.inspect(mold);
        let (available, element) =
            (self.total_bytes(self.element_bytes(&from), &from.extents()), self.size_of(expr.ty, &model.tag));
        let extents = match (expr.rank, size) {
            (0, _) => Vec::new(),
            (_, Some(size)) => vec![self.max(self.int(size), ZERO)],
            _ => vec![self.div(self.add(available, self.sub(self.max(element, ONE), ONE)), self.max(element, ONE))],
        };
        let mut result = self.temporary_object(expr.ty, model.tag, &extents);
        result.origin = Origin { punned: !in_registers(expr.ty), ..result.origin };
        let room = self.total_bytes(element, &extents);
        let copied = self.min(available, room);
        self.copy_bytes(result.bytes(), from.bytes(), copied);
        self.fill_bytes(self.step(result.addr, copied, ONE), 0, self.sub(room, copied), result.alias());
        self.note_elements_defined(&result);
        Item::Place(result)
    }
}

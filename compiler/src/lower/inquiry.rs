//! Intrinsic functions that ask about an object, and not for its value.

use fvm_vm::bytecode::{CompareOp, layout};

use super::Lower;
use super::build::{Message, Test};
use super::emit::{ONE, Val, ZERO};
use super::place::{Item, Place, Tag, in_registers};
use super::system::{optional, required};
use super::types::Entity;
use super::variable::{Binding, Ranked};
use crate::typed::{Expr, ExprKind, Indirection, Intrinsic, Type};

impl Lower<'_> {
    pub fn inquiry(&self, intrinsic: Intrinsic, args: &[Option<Expr>], expr: &Expr) -> Item {
        use Intrinsic::*;
        let object = required(args, 0);
        let ranked = self.ranked(object);
        let logical = |test| Item::Value(self.logical(self.truth(test), expr.ty));
        let integer = |value| Item::Value(self.integer(value, expr.ty));
        let header = |object: &Expr| self.dynamic_header(&self.inspect(object));
        let family = |header| self.and(header, Val::Int(u32::MAX.into()));
        match intrinsic {
            Present => logical(self.is_present(object)),
            Allocated => logical(self.is_associated(object, None)),
            Associated => logical(self.is_associated(object, optional(args, 1))),
            IsContiguous => logical(match &ranked {
                Some(ranked) => self.ranked_is_contiguous(ranked),
                None if self.is_designator(object) => self.is_contiguous(&self.whole(object)),
                None => Test::ALWAYS,
            }),
            SameTypeAs => {
                let (a, b) = (header(object), header(required(args, 1)));
                logical(self.both(Test::eq(family(a), family(b)), Test::nonzero(a)))
            }
            ExtendsTypeOf => {
                let (a, mold) = (header(object), header(required(args, 1)));
                logical(self.either(Test::zero(mold), self.extends(a, mold)))
            }
            Len => integer(self.length_parameter(object, 0)),
            Rank => integer(ranked.map_or(Val::Int(object.rank.into()), |ranked| ranked.rank)),
            StorageSize => integer(self.mul(self.dynamic_size(&self.inspect(object)), Val::Int(8))),
            Sizeof => {
                let place = self.inspect(object);
                let count = ranked.map_or_else(|| self.element_count(&place), |ranked| self.ranked_size(&ranked));
                integer(self.mul(self.dynamic_size(&place), count))
            }
            Loc if matches!(object.ty, Type::Procedure(_)) => integer(self.procedure_value(object)),
            Loc => integer(self.address(self.whole_or_null(object).addr)),
            Size | Shape | Lbound | Ubound => match ranked {
                Some(ranked) => self.ranked_bounds(intrinsic, &ranked, optional(args, 1), expr),
                None => self.bounds(intrinsic, object, optional(args, 1).filter(|_| intrinsic != Shape), expr),
            },
            _ => self.unsupported_intrinsic(intrinsic, expr),
        }
    }

    pub fn unsupported_intrinsic(&self, intrinsic: Intrinsic, expr: &Expr) -> Item {
        self.unsupported(&format!("this use of `{}`", intrinsic.name()));
        let tag = super::place::tag_of_lengths(expr.ty, []);
        Item::Place(self.temporary_object(expr.ty, tag, &vec![ZERO; usize::from(expr.rank).min(layout::MAX_RANK)]))
    }

    fn dynamic_size(&self, place: &Place) -> Val {
        if place.ty.is_polymorphic() {
            self.type_field(self.dynamic_header(place), 0)
        } else {
            self.element_bytes(place)
        }
    }

    pub fn is_present(&self, object: &Expr) -> Test {
        let ExprKind::Variable(id) = object.kind else { return Test::ALWAYS };
        match self.binding(id) {
            Binding::Registers(cells) if matches!(object.ty, Type::Procedure(_)) => Test::nonzero(cells[0]),
            Binding::Registers(_) => Test::ALWAYS,
            Binding::Entity(Entity::Data(place)) => place.presence(),
            Binding::Entity(Entity::Holder(holder)) | Binding::Ranked(Ranked { holder, .. }) => {
                Test::nonzero(holder.addr.base)
            }
        }
    }

    /// The shape, lengths and type of an expression, with as little of it evaluated as can be.
    pub fn inspect(&self, expr: &Expr) -> Place {
        let first = |tag| Place::scalar(expr.ty, self.unit.zeros().into(), tag, self.scratch());
        if expr.rank == 0 && in_registers(expr.ty) {
            return first(Tag::None);
        }
        if !self.is_elementwise(expr) {
            return self.whole_or_null(expr);
        }
        let stream = self.stream([expr]);
        self.dense(&first(self.stream_tag(&stream, expr)), &stream.extents)
    }

    pub fn length_parameter(&self, object: &Expr, index: usize) -> Val {
        let declared = std::iter::successors(Some(object), |part| {
            if let ExprKind::Index(base, _) = &part.kind { Some(&**base) } else { None }
        });
        let declared = declared.last().unwrap_or(object);
        if let (Some(lengths), true) = (self.constant_lengths(declared), self.is_designator(declared)) {
            return lengths.get(index).copied().unwrap_or(ZERO);
        }
        match &object.kind {
            ExprKind::Intrinsic(Intrinsic::Trim, args) => self.trimmed_length(&self.scalar_place(required(args, 0))),
            _ if self.may_be_null(declared) && self.has_open_length(declared, index) => {
                self.length_of(&self.whole(declared).tag, index)
            }
            _ => self.length_of(&self.inspect(declared).tag, index),
        }
    }

    /// Whether only the object itself, and not its declaration, can tell this length.
    fn has_open_length(&self, object: &Expr, index: usize) -> bool {
        match super::walk::declaration_of(self.program, object)
            .and_then(|declaration| declaration.spec.lengths.get(index))
        {
            Some(crate::typed::Length::Assumed) => !self.is_holder(object),
            length => matches!(length, Some(crate::typed::Length::Deferred)),
        }
    }

    /// The DIM argument counted from 0, checked against the rank.
    pub fn dimension(&self, dim: &Expr, rank: Val) -> Val {
        let dimension = self.int(dim);
        let index = self.sub(dimension, ONE);
        self.when(Test(CompareOp::LeUnsigned, rank, index), || {
            self.fail(Message("DIM is {0}, which is not from 1 to {1}", ""), &[dimension, rank]);
        });
        index
    }

    /// The value at an index that may be known only at run time.
    pub fn choose(&self, index: Val, values: &[Val]) -> Val {
        let rest = values.iter().zip(0..).skip(1);
        rest.fold(values[0], |chosen, (&value, at)| self.select(Test::eq(index, Val::Int(at)), value, chosen))
    }

    /// One element of SHAPE, LBOUND or UBOUND. A dimension without elements is 1:0.
    fn bound(&self, intrinsic: Intrinsic, lower: Val, extent: Val) -> Val {
        let lower = || self.select(Test::zero(extent), ONE, lower);
        match intrinsic {
            Intrinsic::Lbound => lower(),
            Intrinsic::Ubound => self.add(self.sub(lower(), ONE), extent),
            _ => extent,
        }
    }

    fn bounds(&self, intrinsic: Intrinsic, object: &Expr, dim: Option<&Expr>, expr: &Expr) -> Item {
        let array = if self.is_designator(object) { self.whole(object) } else { self.inspect(object) };
        let is_named = self.is_designator(object) && !matches!(object.kind, ExprKind::Call(_));
        let array = if is_named { array } else { array.rebased() };
        let of = |dim: &super::place::Dim| self.bound(intrinsic, dim.lower, dim.extent);
        if expr.rank > 0 {
            let result = self.temporary_object(expr.ty, Tag::None, &[Val::Int(array.rank() as i64)]);
            for (dim, at) in array.dims.iter().zip(0..) {
                self.write(&self.element_at(&result, &[Val::Int(at)]), &self.integer(of(dim), expr.ty));
            }
            return Item::Place(result);
        }
        let one = |dim| match self.dimension(dim, Val::Int(array.rank() as i64)) {
            Val::Int(index) => array.dims.get(index as usize).map_or(ZERO, of),
            index => self.choose(index, &array.dims.iter().map(of).collect::<Vec<_>>()),
        };
        let value = match dim {
            Some(dim) if self.may_be_null(dim) && intrinsic == Intrinsic::Size => {
                self.value_if(self.whole_or_null(dim).presence(), self.element_count(&array), || one(dim))
            }
            Some(dim) => one(dim),
            None => self.element_count(&array),
        };
        Item::Value(self.integer(value, expr.ty))
    }

    fn ranked_size(&self, ranked: &Ranked) -> Val {
        let size = self.cell(ONE);
        self.repeat(ranked.rank, |index| {
            self.set(size, self.mul(size, self.ranked_word(ranked, index, layout::extent(0))))
        });
        size
    }

    pub fn ranked_is_contiguous(&self, ranked: &Ranked) -> Test {
        let (dense, expected) = (self.cell(ONE), self.cell(self.element_bytes(&self.contents(&ranked.holder))));
        self.repeat(ranked.rank, |index| {
            let [extent, stride] =
                [layout::extent(0), layout::stride(0)].map(|field| self.ranked_word(ranked, index, field));
            self.set(
                dense,
                self.and(dense, self.truth(self.either(Test::eq(stride, expected), Test::le(extent, ONE)))),
            );
            self.set(expected, self.mul(expected, extent));
        });
        Test::nonzero(dense)
    }

    fn ranked_bounds(&self, intrinsic: Intrinsic, ranked: &Ranked, dim: Option<&Expr>, expr: &Expr) -> Item {
        let of = |index| {
            let lower = if ranked.indirection == Indirection::None {
                ONE
            } else {
                self.ranked_word(ranked, index, layout::lower(0))
            };
            self.bound(intrinsic, lower, self.ranked_word(ranked, index, layout::extent(0)))
        };
        if expr.rank == 0 {
            let value = dim.map_or_else(|| self.ranked_size(ranked), |dim| of(self.dimension(dim, ranked.rank)));
            return Item::Value(self.integer(value, expr.ty));
        }
        let result = self.temporary_object(expr.ty, Tag::None, &[ranked.rank]);
        self.repeat(ranked.rank, |index| {
            self.write(&self.element_at(&result, &[index]), &self.integer(of(index), expr.ty))
        });
        Item::Place(result)
    }
}

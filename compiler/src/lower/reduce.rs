//! Reductions and locations, fused with the array expressions that they read.

use fvm_vm::bytecode::BinaryOp;

use super::Lower;
use super::argument::Actual;
use super::build::{Message, Test};
use super::constant::constant_parts;
use super::emit::{ONE, Val, ZERO};
use super::lifecycle::Ending;
use super::numeric::kind_of;
use super::place::{Dim, Item, Parts, Place, Tag, in_registers, zero_of};
use super::scope::Cleanup;
use super::stream::Stream;
use super::system::{optional, required};
use crate::typed::{Expr, Intrinsic, Operator, Type, Value};

/// One call of a reducing intrinsic, with its arrays in a stream.
struct Reduction<'e> {
    intrinsic: Intrinsic,
    args: &'e [Option<Expr>],
    array: &'e Expr,
    mask: Option<&'e Expr>,
    back: Val,
    stream: Stream<'e>,
    /// How many leading dimensions of the stream are reduced.
    reduced: usize,
    /// The tag of the array's elements.
    tag: Tag,
}

/// An infinity, or the finite number next to it.
fn special_real(kind: u8, negative: bool, finite: bool) -> Parts {
    let fraction_bits = match kind {
        4 => 23,
        8 => 52,
        _ => 112,
    };
    let sign = 1u128 << (8 * u32::from(kind) - 1);
    let infinity = (sign - 1) >> fraction_bits << fraction_bits;
    let magnitude = infinity - u128::from(finite);
    constant_parts(&Value::Real(magnitude | if negative { sign } else { 0 }), Type::Real(kind))
}

/// What no element is smaller than, if the largest is sought, and otherwise what none is larger than.
fn worst(ty: Type, largest: bool) -> Parts {
    let bound = if largest { i128::MIN } else { i128::MAX };
    match ty {
        Type::Real(kind) => special_real(kind, largest, false),
        _ => constant_parts(&Value::Integer(bound >> (128 - 8 * u32::from(kind_of(ty)))), ty),
    }
}

fn running_operator(intrinsic: Intrinsic) -> Option<Operator> {
    match intrinsic {
        Intrinsic::Sum => Some(Operator::Add),
        Intrinsic::Product => Some(Operator::Multiply),
        _ => None,
    }
}

impl Lower<'_> {
    pub fn reduction(&self, intrinsic: Intrinsic, args: &[Option<Expr>], expr: &Expr) -> Item {
        let named = |keyword| intrinsic.position(keyword).filter(|&at| at > 0).and_then(|at| optional(args, at));
        let array = required(args, 0);
        let mut stream =
            if intrinsic == Intrinsic::Reduce { self.stream([array]) } else { self.reading_stream(array, None) };
        let tag = self.stream_tag(&stream, array);
        let (mask, dim) = (named("mask"), named("dim"));
        mask.into_iter().for_each(|mask| self.extend_stream(&mut stream, mask, true));
        ["vector_b", "value"]
            .into_iter()
            .filter_map(named)
            .for_each(|other| self.extend_stream(&mut stream, other, false));
        let back = self.optional_int(named("back"), ZERO);
        let locates = matches!(intrinsic, Intrinsic::Maxloc | Intrinsic::Minloc | Intrinsic::Findloc);
        if let Some(across @ 2..) = dim.and_then(Expr::as_integer)
            && let (Some(op), None) = (running_operator(intrinsic), mask)
            && across <= array.rank.into()
        {
            return Item::Place(self.running_totals(op, &stream, array, across as usize - 1));
        }
        match dim {
            Some(dim) => {
                let index = self.dimension(dim, Val::Int(array.rank.into()));
                self.bring_to_front(&mut stream, index);
            }
            None if !locates => self.flatten(&mut stream, None),
            None => {}
        }
        let reduced = if dim.is_some() { 1 } else { stream.extents.len() };
        let reduction = Reduction { intrinsic, args, array, mask, back, stream, reduced, tag };
        let outer = &reduction.stream.extents[reduced..];
        if locates && dim.is_none() {
            let result = self.temporary_object(expr.ty, Tag::None, &[Val::Int(reduced as i64)]);
            for (position, at) in self.locate_element(&reduction, &[]).into_iter().zip(0..) {
                self.write(&self.element_at(&result, &[Val::Int(at)]), &self.integer(position, expr.ty));
            }
            return Item::Place(result);
        }
        let in_memory = intrinsic == Intrinsic::Reduce || !in_registers(expr.ty);
        let value = |index: &[Val]| match locates {
            true => self.integer(self.locate_element(&reduction, index)[0], expr.ty),
            false => self.fold(&reduction, index, expr.ty),
        };
        if outer.is_empty() && !in_memory {
            return Item::Value(value(&[]));
        }
        let result = self.temporary_object(expr.ty, if in_memory { reduction.tag.clone() } else { Tag::None }, outer);
        self.for_each_index(outer, &mut |index| {
            self.isolated(|| match (self.element_at(&result, index), intrinsic) {
                (element, Intrinsic::Reduce) => self.fold_with_operation(&reduction, index, &element),
                (element, _) if in_memory => self.extreme_string(&reduction, index, &element),
                (element, _) => self.write(&element, &value(index)),
            });
        });
        self.defer(Cleanup::End(result.clone(), Ending::Release));
        Item::Place(result)
    }

    /// Reduces a later dimension while reading memory in order. Each total still takes its terms first to last.
    fn running_totals(&self, op: Operator, stream: &Stream, array: &Expr, across: usize) -> Place {
        let without = |values: &[Val]| [&values[..across], &values[across + 1..]].concat();
        let totals = self.temporary_object(array.ty, Tag::None, &without(&stream.extents));
        self.for_each_element(&totals, |total| {
            self.write(total, &self.number(array.ty, (op == Operator::Multiply).into()))
        });
        self.run(stream, |index| {
            let total = self.element_at(&totals, &without(index));
            self.write(&total, &self.checked_arithmetic(op, array.ty, &self.read(&total), &self.value(array)));
        });
        totals
    }

    /// Reorders the dimensions of every array so that the one at `index` is first.
    fn bring_to_front(&self, stream: &mut Stream, index: Val) {
        let reorder = |values: Vec<Val>| -> Vec<Val> {
            let rest = values
                .windows(2)
                .zip(0..)
                .map(|(pair, at)| self.select(Test::lt(Val::Int(at), index), pair[0], pair[1]));
            [self.choose(index, &values)].into_iter().chain(rest).collect()
        };
        stream.extents = reorder(std::mem::take(&mut stream.extents));
        for array in stream.arrays().filter(|array| array.rank() > 1) {
            if array.is_gathered() {
                *array = self.packed(array);
            }
            let strides = reorder(array.dims.iter().map(|dim| dim.stride).collect());
            array.dims = strides.into_iter().map(|stride| Dim::new(ONE, ZERO, stride)).collect();
            array.contiguous = false;
        }
    }

    /// Runs `body` for each selected element of the part of the array that gives the result at `outer`.
    fn scan(&self, reduction: &Reduction, outer: &[Val], mut body: impl FnMut(&[Val])) {
        self.for_each_index(&reduction.stream.extents[..reduction.reduced], &mut |inner| {
            self.at_element(&reduction.stream, &[inner, outer].concat(), || {
                let selected = reduction.mask.map_or(Test::ALWAYS, |mask| match self.bound_item(mask) {
                    Some(Item::Place(_)) => Test::nonzero(self.optional_int(Some(mask), ONE)),
                    _ => self.test(mask),
                });
                self.when(selected, || self.isolated(|| body(inner)));
            });
        });
    }

    fn fold(&self, reduction: &Reduction, outer: &[Val], ty: Type) -> Parts {
        use Intrinsic::*;
        let array = reduction.array;
        let accumulate = |first: Parts, step: &dyn Fn(&[Val]) -> Parts| {
            let total = self.cells(&first);
            self.scan(reduction, outer, |_| {
                let in_use = self.emitter.borrow().temporaries_in_use();
                match (&total[..], &step(&total)[..]) {
                    (&[Val::Reg(cell)], &[next]) => self.emitter.borrow_mut().set_last(cell, next, in_use),
                    (_, next) => self.set_all(&total, next),
                }
            });
            total
        };
        let arithmetic = |op, first| {
            accumulate(self.number(ty, first), &|total| self.checked_arithmetic(op, ty, total, &self.value(array)))
        };
        let bitwise = |op, first| {
            accumulate(self.integer(Val::Int(first), Type::Integer(kind_of(ty))), &|total| {
                self.bitwise(op, total, &self.value(array))
            })
        };
        match reduction.intrinsic {
            Sum => arithmetic(Operator::Add, 0),
            Product => arithmetic(Operator::Multiply, 1),
            Iall => bitwise(BinaryOp::And, -1),
            Iany => bitwise(BinaryOp::Or, 0),
            Iparity | Parity => bitwise(BinaryOp::Xor, 0),
            Count => {
                let count = accumulate(zero_of(Type::Integer(8)), &|total| {
                    let add = if kind_of(ty) <= 4 { BinaryOp::AddI32 } else { BinaryOp::AddI64 };
                    [self.binary(add, total[0], self.truth(self.test(array)))][..].into()
                });
                self.integer(count[0], ty)
            }
            All => self.logical(self.xor(self.exists(reduction, outer, || self.test(array).negated()), ONE), ty),
            Any => self.logical(self.exists(reduction, outer, || self.test(array)), ty),
            DotProduct => {
                let other = required(reduction.args, 1);
                if let Type::Logical(_) = ty {
                    return self
                        .logical(self.exists(reduction, outer, || self.both(self.test(array), self.test(other))), ty);
                }
                accumulate(zero_of(ty), &|total| {
                    let term = self.checked_arithmetic(
                        Operator::Multiply,
                        ty,
                        &self.conjugate(ty, &self.value(array)),
                        &self.value(other),
                    );
                    self.checked_arithmetic(Operator::Add, ty, total, &term)
                })
            }
            Norm2 => self.norm(reduction, outer, ty),
            _ => {
                let (largest, kind) = (reduction.intrinsic == Maxval, kind_of(ty));
                let first = worst(ty, largest);
                let best = accumulate(first.clone(), &|best| self.extreme(largest, ty, &self.value(array), best));
                if let Type::Real(_) = ty {
                    // Nothing beat the infinity: there is no element, there are only NaNs, or it is the answer.
                    self.when(self.compare(Operator::Equal, ty, &best, &first), || {
                        self.set_all(&best, &special_real(kind, largest, true));
                        self.scan(reduction, outer, |_| {
                            let settled = self.compare(Operator::Equal, ty, &best, &first);
                            self.set_all(&best, &self.select_all(settled, &first, &self.value(array)));
                        });
                    });
                }
                best
            }
        }
    }

    /// 1 if the test holds for some element. It stops at the first.
    fn exists(&self, reduction: &Reduction, outer: &[Val], test: impl Fn() -> Test) -> Val {
        let (found, end) = (self.cell(ONE), self.mark());
        self.scan(reduction, outer, |_| self.jump_if(self.scoped(&test), end));
        self.set(found, ZERO);
        self.place_mark(end);
        found
    }

    /// Keeps the sum of squares relative to the largest magnitude so far, so that it cannot overflow.
    fn norm(&self, reduction: &Reduction, outer: &[Val], ty: Type) -> Parts {
        use Operator::*;
        let one = self.number(ty, 1);
        let (scale, sum) = (self.cells(&one), self.cells(&zero_of(ty)));
        let apply = |op, a: &[Val], b: &[Val]| self.arithmetic(op, ty, a, b);
        self.scan(reduction, outer, |_| {
            let magnitude = self.absolute(ty, &self.value(reduction.array));
            self.if_else(
                self.compare(Less, ty, &scale, &magnitude),
                || {
                    let ratio = apply(Divide, &scale, &magnitude);
                    self.set_all(&sum, &apply(Add, &one, &apply(Multiply, &sum, &apply(Multiply, &ratio, &ratio))));
                    self.set_all(&scale, &magnitude);
                },
                || {
                    let ratio = apply(Divide, &magnitude, &scale);
                    self.set_all(&sum, &apply(Add, &sum, &apply(Multiply, &ratio, &ratio)));
                },
            );
        });
        apply(Multiply, &scale, &self.square_root(ty, &sum))
    }

    fn extreme_string(&self, reduction: &Reduction, outer: &[Val], best: &Place) {
        let largest = reduction.intrinsic == Intrinsic::Maxval;
        self.fill_bytes(best.addr, if largest { 0 } else { u8::MAX }, self.element_bytes(best), best.alias());
        self.scan(reduction, outer, |_| {
            let next = self.scalar_place(reduction.array);
            let op = if largest { Operator::Greater } else { Operator::Less };
            self.when(self.compare_strings(op, &next, best), || self.copy_string(best, &next));
        });
    }

    /// REDUCE.
    fn fold_with_operation(&self, reduction: &Reduction, outer: &[Val], total: &Place) {
        let started = self.cell(ZERO);
        self.scan(reduction, outer, |_| {
            let combine = || {
                let actuals = vec![Actual::Place(total.clone()), Actual::Expr(reduction.array)];
                let next = self.item_of_outcome(self.call_expression(required(reduction.args, 1), actuals), total.ty);
                let next = self.deep_copy(&self.place_of_item(next, total.ty));
                self.end_life(total, Ending::Release);
                self.copy_elements(total, &next);
            };
            self.if_else(
                Test::zero(started),
                || self.isolated(|| self.put(total, reduction.array)),
                || self.isolated(combine),
            );
            self.set(started, ONE);
        });
        self.when(Test::zero(started), || match optional(reduction.args, 4) {
            Some(identity) => self.isolated(|| self.put(total, identity)),
            None => self.fail(Message("REDUCE has no elements and no IDENTITY", ""), &[]),
        });
    }

    /// The subscripts, counted from 1, that MAXLOC, MINLOC or FINDLOC gives; zeros if there is no such element.
    fn locate_element(&self, reduction: &Reduction, outer: &[Val]) -> Parts {
        let (array, back) = (reduction.array, Test::nonzero(reduction.back));
        let (ty, position, end) = (array.ty, self.cells(&vec![ZERO; reduction.reduced]), self.mark());
        let record =
            |index: &[Val]| position.iter().zip(index).for_each(|(&cell, &at)| self.set(cell, self.add(at, ONE)));
        let holds = |op, a: &Item, b: &Item| match (a, b) {
            (Item::Place(a), Item::Place(b)) => self.compare_strings(op, a, b),
            _ => self.compare(op, ty, &self.value_of(a), &self.value_of(b)),
        };
        if reduction.intrinsic == Intrinsic::Findloc {
            self.scan(reduction, outer, |index| {
                let found =
                    self.scoped(|| holds(Operator::Equal, &self.item(array), &self.item(required(reduction.args, 1))));
                self.when(found, || {
                    record(index);
                    self.jump_if(back.negated(), end);
                });
            });
            self.place_mark(end);
            return position;
        }
        let best = match in_registers(ty) {
            true => Item::Value(self.cells(&zero_of(ty))),
            false => Item::Place(self.temporary_object(ty, reduction.tag.clone(), &[])),
        };
        let [beats, ties] = match reduction.intrinsic {
            Intrinsic::Maxloc => [Operator::Greater, Operator::GreaterEqual],
            _ => [Operator::Less, Operator::LessEqual],
        };
        // Nearly always some element beats the worst number, and then one comparison for each is enough.
        let is_few = matches!(self.product(&reduction.stream.extents[..reduction.reduced]), Val::Int(..=4));
        if let (Item::Value(best), Some(false), false) = (&best, back.known(), is_few || reduction.stream.calls) {
            self.set_all(best, &worst(ty, reduction.intrinsic == Intrinsic::Maxloc));
            self.scan(reduction, outer, |index| {
                let next = self.value(array);
                self.when(self.compare(beats, ty, &next, best), || {
                    record(index);
                    self.set_all(best, &next);
                });
            });
            self.jump_if(Test::nonzero(position[0]), end);
        }
        self.scan(reduction, outer, |index| {
            let (next, take, skip) = (self.item(array), self.mark(), self.mark());
            self.jump_if(Test::zero(position[0]), take);
            self.if_else(
                back,
                || self.jump_if(holds(ties, &next, &best), take),
                || self.jump_if(holds(beats, &next, &best), take),
            );
            if let Type::Real(_) = ty {
                // Any number is better than a NaN.
                self.jump_if(holds(Operator::Equal, &best, &best), skip);
                self.jump_if(holds(Operator::Equal, &next, &next), take);
            }
            self.jump(skip);
            self.place_mark(take);
            record(index);
            match (&best, &next) {
                (Item::Place(best), Item::Place(next)) => self.copy_string(best, next),
                _ => self.set_all(&self.value_of(&best), &self.value_of(&next)),
            }
            self.place_mark(skip);
        });
        self.place_mark(end);
        position
    }
}

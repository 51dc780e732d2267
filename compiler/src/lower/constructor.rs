//! Array and structure constructors.

use super::allocate::Buffer;
use super::build::{Message, Test};
use super::emit::{ONE, Val, ZERO};
use super::lifecycle::Ending;
use super::place::{Place, Tag, tag_of_lengths};
use super::scope::Cleanup;
use super::stream::Stream;
use super::types::Entity;
use super::{Lower, walk};
use crate::typed::{ArrayItem, Expr, ExprKind, Intrinsic, Type, TypeSpec, Value};

const DIFFERENT_LENGTHS: Message =
    Message("the items of an array constructor have the different lengths {0} and {1}", "");

/// An item whose number of elements has been worked out.
enum Sized<'e> {
    Scalar(&'e Expr),
    Array(&'e Expr, Stream<'e>),
    /// An implied DO with its evaluated control.
    Loop(&'e crate::typed::Range, super::statement::Control, &'e [ArrayItem]),
}

/// How many elements the items give, if that is a constant.
fn constant_count(items: &[ArrayItem]) -> Option<i64> {
    items.iter().try_fold(0i64, |total, item| {
        total.checked_add(match item {
            ArrayItem::Value(value) => (value.rank == 0).then_some(1)?,
            ArrayItem::Loop(range, items) => {
                let step = range.step.as_ref().map_or(Some(1), Expr::as_integer)?;
                let span = range.last.as_integer()?.checked_sub(range.first.as_integer()?)?.checked_add(step)?;
                span.checked_div(step)?.max(0).checked_mul(constant_count(items)?)?
            }
        })
    })
}

fn values_of(items: &[ArrayItem]) -> Vec<&Expr> {
    items
        .iter()
        .flat_map(|item| match item {
            ArrayItem::Value(value) => vec![value],
            ArrayItem::Loop(_, items) => values_of(items),
        })
        .collect()
}

impl Lower<'_> {
    /// Fills an undefined structure.
    pub fn construct_components(&self, to: &Place, values: &[Option<Expr>]) {
        let mut values = values.iter();
        self.for_each_component(to, 0, |_, entity| match (entity, values.next().and_then(Option::as_ref)) {
            (Entity::Holder(holder), Some(target)) if holder.pointer => self.associate(&holder, target),
            (Entity::Holder(holder), value) => {
                self.clear_holder(&holder);
                value.into_iter().for_each(|value| self.allocate_copy(&holder, value));
            }
            (Entity::Data(part), Some(value)) => self.construct(&part, value),
            (Entity::Data(part), None) => self.initialize(&part),
        });
    }

    pub fn array_constructor(&self, ty: Type, spec: Option<&TypeSpec>, items: &[ArrayItem]) -> Place {
        let ty = ty.derived().map_or(ty, Type::Derived);
        let tag = match spec {
            _ if self.length_count(ty) == 0 => Some(Tag::None),
            Some(spec) => Some(self.declared_tag(spec, |_| ZERO)),
            None => self.common_lengths(items).map(|it| tag_of_lengths(ty, it)),
        };
        let countable =
            items.iter().all(|item| !matches!(item, ArrayItem::Loop(_, items) if constant_count(items).is_none()));
        let result = match tag {
            Some(tag) if countable => self.counted_constructor(ty, tag, items),
            _ => self.growing_constructor(ty, tag, items),
        };
        self.defer(Cleanup::End(result.clone(), Ending::Release));
        result
    }

    /// The lengths of the items, if all can be told without evaluating them.
    fn common_lengths(&self, items: &[ArrayItem]) -> Option<Vec<Val>> {
        let all: Vec<Vec<Val>> =
            values_of(items).into_iter().map(|value| self.evident_lengths(value)).collect::<Option<_>>()?;
        all.iter().skip(1).for_each(|own| self.check(Test::eq(all[0][0], own[0]), DIFFERENT_LENGTHS));
        all.into_iter().next()
    }

    /// The lengths of a value, if they can be told without evaluating it.
    fn evident_lengths(&self, value: &Expr) -> Option<Vec<Val>> {
        match (&value.kind, value.ty) {
            (ExprKind::Constant(Value::Character(text)), Type::Character(kind)) => {
                Some(vec![Val::Int(text.len() as i64 / i64::from(kind))])
            }
            (ExprKind::Intrinsic(Intrinsic::Char, _), _) => Some(vec![ONE]),
            (ExprKind::Substring(_, Some(first), Some(last)), _) if walk::same(first, last) => Some(vec![ONE]),
            (ExprKind::Index(base, _) | ExprKind::Parenthesized(base), _) => self.evident_lengths(base),
            (ExprKind::Variable(_), _) => Some(self.lengths_of(value.ty, &self.whole_or_null(value).tag)),
            _ => self.constant_lengths(value),
        }
    }

    fn counted_constructor<'e>(&self, ty: Type, tag: Tag, items: &'e [ArrayItem]) -> Place {
        let mut count = ZERO;
        let mut measure = |item: &'e ArrayItem| {
            let (sized, elements) = match item {
                ArrayItem::Value(value) if value.rank == 0 => (Sized::Scalar(value), ONE),
                ArrayItem::Value(value) => {
                    let stream = self.stream([value]);
                    let elements = self.product(&stream.extents);
                    (Sized::Array(value, stream), elements)
                }
                ArrayItem::Loop(range, items) => {
                    let control = self.control(range);
                    let elements =
                        self.mul(self.max(control.count, ZERO), Val::Int(constant_count(items).unwrap_or(0)));
                    (Sized::Loop(range, control, items), elements)
                }
            };
            count = self.add(count, elements);
            (sized, elements)
        };
        let sized: Vec<(Sized, Val)> = items.iter().map(&mut measure).collect();
        let result = self.temporary_object(ty, tag, &[count]);
        let (mut next, stride) = (result.addr, result.dims[0].stride);
        for (item, elements) in sized {
            let first = result.at(next);
            self.isolated(|| match item {
                Sized::Scalar(value) => self.put(&first, value),
                Sized::Array(value, stream) => self.fill_from(&self.dense(&first, &stream.extents), stream, value),
                Sized::Loop(range, control, items) => {
                    let position = self.cell(ZERO);
                    self.implied_loop(range.variable, &control, || self.put_scalars(&first, position, stride, items));
                }
            });
            next = self.step(next, elements, stride);
        }
        result
    }

    fn put_scalars(&self, first: &Place, position: Val, stride: Val, items: &[ArrayItem]) {
        for item in items {
            self.isolated(|| match item {
                ArrayItem::Value(value) => {
                    self.put(&first.at(self.step(first.addr, position, stride)), value);
                    self.increment(position, ONE);
                }
                ArrayItem::Loop(range, items) => {
                    self.implied_loop(range.variable, &self.control(range), || {
                        self.put_scalars(first, position, stride, items)
                    });
                }
            });
        }
    }

    /// For when the size, or the length, is known only once the items are evaluated.
    fn growing_constructor(&self, ty: Type, tag: Option<Tag>, items: &[ArrayItem]) -> Place {
        let lengths = tag.is_none().then(|| self.cells(&vec![ZERO; self.length_count(ty)]));
        let tag = tag.unwrap_or_else(|| tag_of_lengths(ty, lengths.iter().flatten().copied()));
        let growing = Growing {
            buffer: self.new_buffer(),
            count: self.cell(ZERO),
            element: Place::scalar(ty, ZERO.into(), tag, self.fresh_origin()),
            lengths: lengths.as_deref(),
        };
        self.append_items(&growing, items);
        self.dense(&growing.element.at(growing.buffer.address.into()), &[growing.count])
    }

    fn append_items(&self, growing: &Growing, items: &[ArrayItem]) {
        for item in items {
            self.isolated(|| match item {
                ArrayItem::Loop(range, items) => {
                    self.implied_loop(range.variable, &self.control(range), || self.append_items(growing, items));
                }
                ArrayItem::Value(value) => {
                    let stream = self.stream([value]);
                    if let Some(lengths) = growing.lengths {
                        let own = self.lengths_of(growing.element.ty, &self.stream_tag(&stream, value));
                        self.when(Test::zero(growing.count), || self.set_all(lengths, &own));
                        self.check(Test::eq(lengths[0], own[0]), DIFFERENT_LENGTHS);
                    }
                    let bytes = self.total_bytes(self.element_bytes(&growing.element), &stream.extents);
                    let room = growing.element.at(self.extend_buffer(&growing.buffer, bytes).into());
                    self.increment(growing.count, self.product(&stream.extents));
                    self.fill_from(&self.dense(&room, &stream.extents), stream, value);
                }
            });
        }
    }
}

struct Growing<'a> {
    buffer: Buffer,
    count: Val,
    element: Place,
    /// Registers that the first value's lengths go to, when nothing else states them.
    lengths: Option<&'a [Val]>,
}

//! The scalarizer. The leaves of an array expression are evaluated once, and then a loop binds each to its
//! present element and lowers the expression as a scalar.

use super::build::{Message, Test};
use super::emit::{ONE, Val, ZERO};
use super::lifecycle::Ending;
use super::place::{Dim, Item, Place, Tag, in_registers, tag_of_lengths};
use super::scope::Cleanup;
use super::{Lower, walk, with_stack};
use crate::typed::{Argument, Call, Expr, ExprKind, Intrinsic, Operator, Subscript, Type};

#[derive(Clone)]
pub struct Leaf<'e> {
    pub expr: &'e Expr,
    /// An array, or a scalar that is the same for every element.
    pub item: Item,
}

#[derive(Clone, Default)]
pub struct Stream<'e> {
    pub leaves: Vec<Leaf<'e>>,
    pub extents: Vec<Val>,
    /// An elemental procedure of the program is called for each element.
    pub calls: bool,
    /// Sections whose vector subscript is a leaf, so that each element is picked as the loop gets to it.
    pub gathers: Vec<(&'e Expr, &'e Expr)>,
}

impl Stream<'_> {
    pub fn arrays(&mut self) -> impl Iterator<Item = &mut Place> {
        self.leaves.iter_mut().filter_map(|leaf| match &mut leaf.item {
            Item::Place(place) if place.rank() > 0 => Some(place),
            _ => None,
        })
    }
}

/// Loops over no more elements than this are written out, which lets small arrays live in registers.
const MOST_UNROLLED: i64 = 4;

impl Lower<'_> {
    pub fn is_elementwise(&self, expr: &Expr) -> bool {
        use ExprKind::*;
        match &expr.kind {
            Parenthesized(_) | Convert(_) | Negate(_) | Not(_) | Binary(..) | Native(..) | Structure(..) => {
                expr.rank > 0
            }
            Call(call) => expr.rank > 0 && self.program[call.interface].elemental,
            Intrinsic(intrinsic, _) => expr.rank > 0 && intrinsic.is_elemental(),
            _ => false,
        }
    }

    pub fn stream<'e>(&self, exprs: impl IntoIterator<Item = &'e Expr>) -> Stream<'e> {
        let mut stream = Stream::default();
        exprs.into_iter().for_each(|expr| self.extend_stream(&mut stream, expr, false));
        stream
    }

    /// A stream for a loop that stores to `target`, or to nothing, and only reads numbers from the expression.
    pub fn reading_stream<'e>(&self, expr: &'e Expr, target: Option<&Expr>) -> Stream<'e> {
        let (mut stream, mut pending) = (Stream::default(), vec![expr]);
        while let Some(part) = pending.pop() {
            match &part.kind {
                ExprKind::Index(_, subscripts)
                    if in_registers(part.ty)
                        && part.rank == 1
                        && target.is_none_or(|target| !self.may_change(part, target)) =>
                {
                    let vector = subscripts
                        .iter()
                        .find_map(|it| if let Subscript::At(at @ Expr { rank: 1, .. }) = it { Some(at) } else { None });
                    let is_cheap =
                        !walk::contains(part, |it| matches!(it.kind, ExprKind::Call(_) | ExprKind::Intrinsic(..)));
                    stream.gathers.extend(vector.filter(|_| is_cheap).map(|vector| (part, vector)));
                }
                ExprKind::Call(_) => {}
                _ if self.is_elementwise(part) => pending.extend(walk::children(part)),
                _ => {}
            }
        }
        self.extend_stream(&mut stream, expr, false);
        stream
    }

    fn may_change(&self, read: &Expr, target: &Expr) -> bool {
        walk::contains(read, |part| walk::same(part, target)) || self.may_read(read, target)
    }

    /// Whether a subscript has one value here: it is a scalar, or a vector whose elements the loop is going through.
    pub fn is_scalar_here(&self, subscript: &Expr) -> bool {
        subscript.rank == 0
            || (!self.bound.borrow().is_empty() && walk::contains(subscript, |part| self.bound_item(part).is_some()))
    }

    /// An `optional` expression may be an object that is not there.
    pub fn extend_stream<'e>(&self, stream: &mut Stream<'e>, expr: &'e Expr, optional: bool) {
        if let ExprKind::Convert(inner) = &expr.kind
            && optional
            && self.may_be_null(inner)
        {
            return self.extend_stream(stream, inner, true);
        }
        if let Some(&(_, vector)) = stream.gathers.iter().find(|gather| std::ptr::eq(gather.0, expr)) {
            return self.extend_stream(stream, vector, false);
        }
        if !self.is_elementwise(expr) {
            let item = match expr.kind {
                ExprKind::Constant(_) if expr.rank == 0 && in_registers(expr.ty) => return,
                _ if optional && self.may_be_null(expr) => Item::Place(self.whole_or_null(expr)),
                _ if expr.rank == 0 => self.item(expr),
                _ => Item::Place(self.whole(expr)),
            };
            return self.add_leaf(stream, expr, item);
        }
        with_stack(|| match &expr.kind {
            ExprKind::Call(call) => self.stream_call(stream, call),
            ExprKind::Intrinsic(intrinsic, args) => {
                let required = intrinsic.parameters().take_while(|parameter| !parameter.has(b'?')).count();
                for (position, arg) in args.iter().enumerate() {
                    arg.iter().for_each(|arg| self.extend_stream(stream, arg, position >= required));
                }
            }

            _ => walk::children(expr).into_iter().for_each(|child| self.extend_stream(stream, child, false)),
        });
    }

    pub fn stream_call<'e>(&self, stream: &mut Stream<'e>, call: &'e Call) {
        stream.calls = true;
        call.object.iter().for_each(|object| self.extend_stream(stream, object, false));
        for (arg, dummy) in call.args.iter().zip(&self.program[call.interface].dummies) {
            if let Argument::Value(arg) = arg {
                self.extend_stream(stream, arg, dummy.is_some_and(|dummy| self.program[dummy].optional));
            }
        }
    }

    pub fn add_leaf<'e>(&self, stream: &mut Stream<'e>, expr: &'e Expr, mut item: Item) {
        match &mut item {
            // Every element of an array that is not there must have the null address too.
            Item::Place(place) if place.nullable => {
                let present = place.presence();
                place.dims.iter_mut().for_each(|dim| dim.stride = self.select(present, dim.stride, ZERO));
                place.contiguous = place.dims.is_empty();
                let others = |leaf: &Leaf| matches!(&leaf.item, Item::Place(other) if other.rank() > 0);
                if place.rank() > 0 && !stream.leaves.iter().any(others) {
                    stream.extents = place.extents();
                } else if stream.arrays().all(|other| other.nullable) {
                    let both = stream.extents.iter().zip(place.extents());
                    stream.extents = both.map(|(&old, new)| self.select(present, new, old)).collect();
                }
            }
            Item::Place(place) if place.rank() > 0 => {
                if stream.arrays().all(|other| other.nullable) && stream.arrays().next().is_some() {
                    stream.extents.clear();
                }
                self.conform(stream, &place.extents(), expr);
            }
            _ => {}
        }
        stream.leaves.push(Leaf { expr, item });
    }

    /// Checks that `expr`, which has these extents, fits the stream, and keeps whichever extents are constant.
    pub fn conform(&self, stream: &mut Stream, extents: &[Val], expr: &Expr) {
        if stream.extents.is_empty() {
            return stream.extents.extend(extents);
        }
        for ((known, &extent), dimension) in stream.extents.iter_mut().zip(extents).zip(1..) {
            if self.checking() && *known != extent {
                let text = "shapes do not conform: dimension {dim} of `{name}` has extent {0}, and the other has {1}";
                self.require(Test::eq(extent, *known), Message(text, &walk::name_of(self.program, expr)), dimension);
            }
            if extent.as_int().is_some() {
                *known = extent;
            }
        }
    }

    /// Makes one long loop of several when every array is contiguous.
    pub fn flatten(&self, stream: &mut Stream, target: Option<&mut Place>) {
        let dense = stream.arrays().all(|array| array.contiguous) && target.as_ref().is_none_or(|to| to.contiguous);
        if stream.extents.len() > 1 && dense {
            let count = self.product(&stream.extents);
            stream.extents = vec![count];
            for array in stream.arrays().chain(target) {
                *array = array.with_dims(vec![Dim::new(ONE, count, self.element_bytes(array))], true);
            }
        }
    }

    /// Runs `body` with each leaf bound to its element at `index`.
    pub fn at_element(&self, stream: &Stream, index: &[Val], body: impl FnOnce()) {
        self.isolated(|| {
            let outer = self.bound.borrow().len();
            for Leaf { expr, item } in &stream.leaves {
                let item = match item {
                    Item::Place(array) if array.rank() > 0 => Item::Place(self.element_at(array, index)),
                    scalar => scalar.clone(),
                };
                self.bound.borrow_mut().push((std::ptr::from_ref(*expr).addr(), item));
            }
            body();
            self.bound.borrow_mut().truncate(outer);
        });
    }

    pub fn run(&self, stream: &Stream, mut body: impl FnMut(&[Val])) {
        self.for_each_index(&stream.extents, &mut |index| self.at_element(stream, index, || body(index)));
    }

    /// Indices count from 0, in array element order.
    pub fn for_each_index(&self, extents: &[Val], body: &mut dyn FnMut(&[Val])) {
        let count = extents.iter().try_fold(1i64, |count, extent| count.checked_mul(extent.as_int()?));
        self.nest(extents, &mut vec![ZERO; extents.len()], count.is_some_and(|count| count <= MOST_UNROLLED), body);
    }

    fn nest(&self, extents: &[Val], index: &mut [Val], unroll: bool, body: &mut dyn FnMut(&[Val])) {
        let Some((&outermost, inner)) = extents.split_last() else { return body(index) };
        let mut iteration = |counter| {
            index[inner.len()] = counter;
            self.nest(inner, index, unroll, body);
        };
        match outermost {
            Val::Int(count @ ..=MOST_UNROLLED) if unroll => (0..count).map(Val::Int).for_each(iteration),
            count => self.repeat(count, &mut iteration),
        }
    }

    pub fn for_each_element(&self, place: &Place, mut body: impl FnMut(&Place)) {
        let flat = match place.rank() > 1 && place.contiguous {
            true => self.dense(place, &[self.element_count(place)]),
            false => place.clone(),
        };
        self.for_each_index(&flat.extents(), &mut |index| self.isolated(|| body(&self.element_at(&flat, index))));
    }

    /// `from` has the shape of `to`, or is a scalar.
    pub fn for_each_pair(&self, to: &Place, from: &Place, mut body: impl FnMut(&Place, &Place)) {
        self.for_each_index(&to.extents(), &mut |index| {
            self.isolated(|| body(&self.element_at(to, index), &self.element_at(from, index)));
        });
    }

    /// Copies the bytes of each element, and nothing that they refer to.
    pub fn copy_elements(&self, to: &Place, from: &Place) {
        let bytes = self.element_bytes(to);
        let alike = to.ty == from.ty && (to.tag == from.tag || to.ty.derived().is_some() || to.ty == Type::Unlimited);
        let few = in_registers(to.ty) && self.element_count(to).as_int().is_some_and(|count| count <= MOST_UNROLLED);
        if to.contiguous && from.contiguous && to.rank() == from.rank() && to.rank() > 0 && alike && !few {
            return self.copy_bytes(to.bytes(), from.bytes(), self.total_bytes(bytes, &to.extents()));
        }
        self.for_each_pair(to, from, |to, from| match to.ty {
            ty if in_registers(ty) => self.write(to, &self.read(from)),
            Type::Character(_) => self.copy_string(to, from),
            _ => self.copy_bytes(to.bytes(), from.bytes(), bytes),
        });
    }

    /// A contiguous copy that shares whatever the elements refer to.
    pub fn packed(&self, place: &Place) -> Place {
        let copy = self.temporary_object(place.ty, place.tag.clone(), &place.extents());
        self.copy_elements(&copy, place);
        copy
    }

    /// The length or dynamic type of the elements of an expression in the stream.
    pub fn stream_tag(&self, stream: &Stream, expr: &Expr) -> Tag {
        if !expr.ty.is_polymorphic() && self.length_count(expr.ty) == 0 {
            return Tag::None;
        }
        if let Some(Leaf { item: Item::Place(place), .. }) =
            stream.leaves.iter().find(|leaf| std::ptr::eq(leaf.expr, expr))
        {
            return place.tag.clone();
        }
        let length = |expr| self.length_of(&with_stack(|| self.stream_tag(stream, expr)), 0);
        match &expr.kind {
            ExprKind::Binary(Operator::Concatenate, a, b) => Tag::Length(self.add(length(a), length(b))),
            ExprKind::Intrinsic(Intrinsic::Char, _) => Tag::Length(ONE),
            ExprKind::Intrinsic(Intrinsic::Max | Intrinsic::Min, args) => {
                Tag::Length(args.iter().flatten().fold(ZERO, |longest, arg| self.max(longest, length(arg))))
            }
            ExprKind::Call(_) => match self.constant_lengths(expr) {
                Some(lengths) => tag_of_lengths(expr.ty, lengths),
                None => self.first_element_tag(stream, expr),
            },
            _ => self.stream_tag(stream, walk::children(expr)[0]),
        }
    }

    /// The lengths that a variable, a component or a function result is declared with, if all are constant.
    pub fn constant_lengths(&self, expr: &Expr) -> Option<Vec<Val>> {
        let lengths = walk::declaration_of(self.program, expr)?.spec.lengths.iter();
        let floor = if matches!(expr.ty, Type::Character(_)) { 0 } else { i64::MIN };
        let constant = |length: &crate::typed::Length| match length {
            crate::typed::Length::Explicit(length) => Some(Val::Int(length.as_integer()?.max(floor))),
            _ => None,
        };
        lengths.map(constant).collect::<Option<Vec<_>>>().filter(|lengths| lengths.len() == self.length_count(expr.ty))
    }

    /// Only an elemental function itself can work out the length of its results.
    fn first_element_tag(&self, stream: &Stream, expr: &Expr) -> Tag {
        let lengths = self.cells(&vec![ZERO; self.length_count(expr.ty)]);
        self.when(Test::lt(ZERO, self.product(&stream.extents)), || {
            self.at_element(stream, &vec![ZERO; stream.extents.len()], || {
                self.set_all(&lengths, &self.lengths_of(expr.ty, &self.scalar_place(expr).tag));
            });
        });
        tag_of_lengths(expr.ty, lengths)
    }

    /// Evaluates an array expression into a temporary.
    pub fn materialize(&self, expr: &Expr) -> Place {
        let stream = self.stream([expr]);
        let result = self.temporary_object(expr.ty, self.stream_tag(&stream, expr), &stream.extents);
        self.fill_from(&result, stream, expr);
        self.defer(Cleanup::End(result.clone(), Ending::Release));
        result
    }

    /// Gives undefined memory the elements of an expression in the stream.
    pub fn fill_from(&self, to: &Place, mut stream: Stream, expr: &Expr) {
        if let [Leaf { item: Item::Place(from), expr: leaf }] = &stream.leaves[..]
            && std::ptr::eq(*leaf, expr)
            && from.rank() > 0
        {
            self.copy_elements(to, from);
            return self.duplicate(to);
        }
        let mut to = to.clone();
        self.flatten(&mut stream, Some(&mut to));
        self.run(&stream, |index| self.put(&self.element_at(&to, index), expr));
    }
}

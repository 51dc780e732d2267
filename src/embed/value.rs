//! The Rust types that stand for Fortran values.

use bytemuck::{Pod, Zeroable};
use fvm_compiler::typed::Type;

use super::context::View;
use super::data::{Content, Given, Received, Sort, Words};
use super::{Array, Object, Procedure};
use crate::{Error, Result};

/// A COMPLEX value, laid out as in Fortran and C.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[repr(C)]
pub struct Complex<T> {
    /// The real part.
    pub re: T,
    /// The imaginary part.
    pub im: T,
}

// SAFETY: it is two fields of one type that is `Zeroable`.
unsafe impl<T: Zeroable> Zeroable for Complex<T> {}
// SAFETY: it is two fields of one type that is `Pod`, so it has no padding.
unsafe impl<T: Pod> Pod for Complex<T> {}

/// A copy of an array, with its extents. The first subscript varies fastest.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Shaped<Elements, const RANK: usize> {
    /// A `&[T]`, `&mut [T]` or `Vec<T>`.
    pub elements: Elements,
    /// The extent of each dimension.
    pub shape: [usize; RANK],
}

/// What the host can get from a program, as a result, a variable or a component.
///
/// | Rust | Fortran |
/// |---|---|
/// | an [`Element`] | a number of that kind |
/// | `bool` | a logical of any kind |
/// | `String` | a character scalar, with its trailing blanks. Bytes that are not UTF-8 are replaced |
/// | `Vec<T>` | a copy of an array of any rank, in array element order |
/// | [`Shaped`] of a `Vec<T>` | the same, with its extents |
/// | [`Array<T>`], [`Object`] | the array or derived-type object itself |
/// | `Option<V>` | the same, or `None` if it is unallocated or disassociated |
/// | `()` | the result of a subroutine |
pub trait Value: Input + Take {}

/// What the host can give to a program: a [`Value`], a `str`, a slice, or a reference to any of them.
pub trait Input: Give {}

/// A number that arrays can hold: `i8` to `i64`, `f32`, `f64`, or a [`Complex`] of those two.
/// An array of integers also stands for one of logicals of the same size.
pub trait Element: Value + Number {}

pub trait Number: Pod + Send + Sync {
    #[doc(hidden)]
    const TYPE: Type;
}

pub trait Give {
    #[doc(hidden)]
    const SORT: Sort;
    #[doc(hidden)]
    fn content(&self) -> Content<'_>;

    #[doc(hidden)]
    #[inline]
    fn given(&self) -> Given<'_> {
        Given { sort: Self::SORT, content: self.content() }
    }
}

pub trait Take: Sized {
    /// It refers to the instance's memory.
    #[doc(hidden)]
    const SHARED: bool = false;
    #[doc(hidden)]
    fn take(view: View, received: &Received) -> Result<Self>;
}

macro_rules! scalars {
    ($($ty:ty: $sort:expr, $to:expr, $from:expr;)*) => {$(
        impl Value for $ty {}
        impl Input for $ty {}

        impl Give for $ty {
            const SORT: Sort = $sort;
            #[inline]
            fn content(&self) -> Content<'_> {
                let to: fn($ty) -> Words = $to;
                Content::Words(to(*self))
            }
        }

        impl Take for $ty {
            #[inline]
            fn take(view: View, received: &Received) -> Result<Self> {
                let from: fn(Words) -> $ty = $from;
                received.words(view).map(from)
            }
        }
    )*};
}

macro_rules! numbers {
    ($($ty:ty: $fortran:expr, $to:expr, $from:expr;)*) => {$(
        scalars! { $ty: Sort::Number($fortran), $to, $from; }
        impl Element for $ty {}
        impl Number for $ty {
            const TYPE: Type = $fortran;
        }
    )*};
}

scalars! { bool: Sort::Logical, |it| [it.into(), 0], |words| words[0] != 0; }

numbers! {
    i8: Type::Integer(1), |it| [it as u64, 0], |words| words[0] as i8;
    i16: Type::Integer(2), |it| [it as u64, 0], |words| words[0] as i16;
    i32: Type::Integer(4), |it| [it as u64, 0], |words| words[0] as i32;
    i64: Type::Integer(8), |it| [it as u64, 0], |words| words[0] as i64;
    f32: Type::Real(4), |it| [it.to_bits().into(), 0], |words| f32::from_bits(words[0] as u32);
    f64: Type::Real(8), |it| [it.to_bits(), 0], |words| f64::from_bits(words[0]);
    Complex<f32>: Type::Complex(4), |it| [it.re.to_bits().into(), it.im.to_bits().into()],
        |[re, im]| Complex { re: f32::from_bits(re as u32), im: f32::from_bits(im as u32) };
    Complex<f64>: Type::Complex(8), |it| [it.re.to_bits(), it.im.to_bits()],
        |[re, im]| Complex { re: f64::from_bits(re), im: f64::from_bits(im) };
}

macro_rules! inputs {
    ($([$($generics:tt)*] $ty:ty: $sort:expr, |$it:ident| $content:expr;)*) => {$(
        impl<$($generics)*> Input for $ty {}

        impl<$($generics)*> Give for $ty {
            const SORT: Sort = $sort;
            #[inline]
            fn content(&self) -> Content<'_> {
                let $it = self;
                $content
            }
        }
    )*};
}

inputs! {
    [] (): Sort::Nothing, |_nothing| Content::Absent;
    [] str: Sort::Text, |text| Content::Bytes(text.as_bytes());
    [] String: Sort::Text, |text| Content::Bytes(text.as_bytes());
    [T: Element] [T]: Sort::Numbers(T::TYPE), |elements| Content::Bytes(bytemuck::cast_slice(elements));
    [T: Element, const N: usize] [T; N]: Sort::Numbers(T::TYPE), |elements| elements[..].content();
    [T: Element] Vec<T>: Sort::Numbers(T::TYPE), |elements| elements[..].content();
    [T: Element] Array<T>: Sort::Numbers(T::TYPE), |array| Content::Shared(&array.handle);
    [] Object: Sort::Object, |object| Content::Shared(&object.handle);
    [] Procedure: Sort::Procedure, |procedure| Content::Procedure(procedure);
    [T: Element, const RANK: usize] Shaped<&[T], RANK>: Sort::Numbers(T::TYPE), |it| shaped(it.elements, &it.shape);
    [T: Element, const RANK: usize] Shaped<&mut [T], RANK>: Sort::Numbers(T::TYPE), |it| shaped(it.elements, &it.shape);
    [T: Element, const RANK: usize] Shaped<Vec<T>, RANK>: Sort::Numbers(T::TYPE), |it| shaped(&it.elements, &it.shape);
    [V: Input] Option<V>: V::SORT, |value| value.as_ref().map_or(Content::Absent, V::content);
    [V: Input + ?Sized] &V: V::SORT, |value| V::content(value);
    [V: Input + ?Sized] &mut V: V::SORT, |value| V::content(value);
}

#[inline]
fn shaped<'a, T: Element>(elements: &'a [T], shape: &'a [usize]) -> Content<'a> {
    Content::Shaped(bytemuck::cast_slice(elements), shape)
}

impl Value for () {}
impl Take for () {
    #[inline]
    fn take(_: View, _: &Received) -> Result<Self> {
        Ok(())
    }
}

impl Value for String {}
impl Take for String {
    fn take(view: View, received: &Received) -> Result<Self> {
        Ok(Self::from_utf8_lossy(&received.elements(view)?).into())
    }
}

impl<T: Element> Value for Vec<T> {}
impl<T: Element> Take for Vec<T> {
    fn take(view: View, received: &Received) -> Result<Self> {
        received.elements(view)
    }
}

impl<T: Element, const RANK: usize> Value for Shaped<Vec<T>, RANK> {}
impl<T: Element, const RANK: usize> Take for Shaped<Vec<T>, RANK> {
    fn take(view: View, received: &Received) -> Result<Self> {
        let shape: Vec<usize> = received.data()?.extents().map(|extent| extent as usize).collect();
        let shape = shape[..]
            .try_into()
            .map_err(|_| Error::usage(format!("the array has rank {}, but the host wants rank {RANK}", shape.len())))?;
        Ok(Self { elements: received.elements(view)?, shape })
    }
}

impl Value for Procedure {}
impl Take for Procedure {
    fn take(_: View, _: &Received) -> Result<Self> {
        Err(Error::usage("the host can give a procedure, but cannot be given one"))
    }
}

impl<T: Element> Value for Array<T> {}
impl<T: Element> Take for Array<T> {
    const SHARED: bool = true;
    fn take(view: View, received: &Received) -> Result<Self> {
        received.handle(view).map(Self::from_handle)
    }
}

impl Value for Object {}
impl Take for Object {
    const SHARED: bool = true;
    fn take(view: View, received: &Received) -> Result<Self> {
        received.handle(view).map(|handle| Self { handle })
    }
}

impl<V: Value> Value for Option<V> {}
impl<V: Value> Take for Option<V> {
    const SHARED: bool = V::SHARED;
    fn take(view: View, received: &Received) -> Result<Self> {
        if matches!(received, Received::Nothing) { Ok(None) } else { V::take(view, received).map(Some) }
    }
}

//! The Rust types that stand for arguments, in both directions.

use super::call::Offer;
use super::context::View;
use super::data::{Content, Given, Received};
use super::value::{Give, Take};
use super::{Array, Complex, Element, Input, Object, Value};
use crate::Result;

/// An argument of a [`Function`](crate::Function) or of a host function.
///
/// | Rust | Fortran |
/// |---|---|
/// | an [`Element`], `bool`, `&str` | a scalar |
/// | `&mut` of an [`Element`], `bool` or `String` | a scalar that the callee defines |
/// | `&[T]`, `&mut [T]` | a copy of an array, which is copied back if it is mutable |
/// | `&mut Vec<T>` | an allocatable array of rank 1, whose size may change |
/// | [`&Array<T>`](Array), [`&Object`](Object) | data in the instance, which is shared and not copied |
/// | `Option<A>` | an optional argument |
pub trait Argument: Sealed {
    /// The same type, borrowing for `'a`.
    type With<'a>: Input;

    #[doc(hidden)]
    type Owned: Value;
    /// A copy is made, and has to be copied back.
    #[doc(hidden)]
    const COPIED_BACK: bool = false;
    #[doc(hidden)]
    const OFFER: Offer = Offer { sort: Self::Owned::SORT, writable: Self::COPIED_BACK || Self::Owned::SHARED };

    #[doc(hidden)]
    fn lend(owned: &mut Self::Owned) -> Self::With<'_>;
    #[doc(hidden)]
    fn update(_: &mut Self::With<'_>, _: Self::Owned) {}
}

pub trait Sealed {}

macro_rules! arguments {
    ($([$($generics:tt)*] $ty:ty => $with:ty, $owned:ty, $lend:expr $(, $update:expr)?;)*) => {$(
        impl<$($generics)*> Sealed for $ty {}

        impl<$($generics)*> Argument for $ty {
            type With<'a> = $with;
            type Owned = $owned;

            #[inline]
            fn lend<'a>(owned: &'a mut $owned) -> $with {
                let lend: fn(&'a mut $owned) -> $with = $lend;
                lend(owned)
            }

            $(
                const COPIED_BACK: bool = true;

                fn update<'a>(argument: &mut Self::With<'a>, value: $owned) {
                    let update: fn(&mut $with, $owned) = $update;
                    update(argument, value);
                }
            )?
        }
    )*};
}

macro_rules! scalars {
    ($($ty:ty),*) => {$(
        arguments! {
            [] $ty => $ty, $ty, |it| *it;
            [] &mut $ty => &'a mut $ty, $ty, |it| it, |it, new| **it = new;
        }
    )*};
}

scalars!(bool, i8, i16, i32, i64, f32, f64, Complex<f32>, Complex<f64>);

arguments! {
    [] &str => &'a str, String, |it| it;
    [] &mut String => &'a mut String, String, |it| it, |it, new| **it = new;
    [T: Element] &[T] => &'a [T], Vec<T>, |it| it;
    [T: Element] &mut [T] => &'a mut [T], Vec<T>, |it| it, |it, new| it.iter_mut().zip(new).for_each(|(old, new)| *old = new);
    [T: Element] &mut Vec<T> => &'a mut Vec<T>, Vec<T>, |it| it, |it, new| **it = new;
    [T: Element] &Array<T> => &'a Array<T>, Array<T>, |it| it;
    [] &Object => &'a Object, Object, |it| it;
}

impl<A: Argument> Sealed for Option<A> {}

impl<A: Argument> Argument for Option<A> {
    type With<'a> = Option<A::With<'a>>;
    type Owned = Option<A::Owned>;
    const COPIED_BACK: bool = A::COPIED_BACK;

    fn lend(owned: &mut Self::Owned) -> Self::With<'_> {
        owned.as_mut().map(A::lend)
    }

    fn update(argument: &mut Self::With<'_>, value: Self::Owned) {
        if let (Some(argument), Some(value)) = (argument, value) {
            A::update(argument, value);
        }
    }
}

/// A tuple of up to sixteen [`Argument`]s.
pub trait Arguments: Sealed {
    /// The same tuple, borrowing for `'a`.
    type With<'a>;

    #[doc(hidden)]
    const OFFERS: &'static [Offer];
    /// The first word of each argument, if all are scalars that are present.
    #[doc(hidden)]
    fn words(arguments: &Self::With<'_>) -> Option<impl AsRef<[u64]>>;
    #[doc(hidden)]
    fn given<'s>(arguments: &'s Self::With<'_>) -> impl AsRef<[Given<'s>]>;
    /// Reads the final values of the arguments, and gives what puts them into the host's.
    #[doc(hidden)]
    fn updates(view: View, received: &[Received]) -> Result<Self::Updates>;
    #[doc(hidden)]
    type Updates;
    #[doc(hidden)]
    fn update(arguments: &mut Self::With<'_>, updates: Self::Updates);
}

fn final_value<A: Argument>(view: View, received: &Received) -> Result<Option<A::Owned>> {
    if A::COPIED_BACK { Take::take(view, received) } else { Ok(None) }
}

#[inline]
fn word(value: &impl Give) -> Option<u64> {
    if let Content::Words([word, _]) = value.content() { Some(word) } else { None }
}

macro_rules! tuple {
    ($count:literal $(, $A:ident $index:tt)*) => {
        impl<$($A: Argument),*> Sealed for ($($A,)*) {}

        #[allow(unused_variables, reason = "the empty tuple uses none")]
        impl<$($A: Argument),*> Arguments for ($($A,)*) {
            type With<'a> = ($($A::With<'a>,)*);
            type Updates = ($(Option<$A::Owned>,)*);
            const OFFERS: &'static [Offer] = &[$($A::OFFER),*];

            #[inline]
            fn words(arguments: &Self::With<'_>) -> Option<impl AsRef<[u64]>> {
                Some::<[u64; $count]>([$(word(&arguments.$index)?),*])
            }

            fn given<'s>(arguments: &'s Self::With<'_>) -> impl AsRef<[Given<'s>]> {
                let given: [Given; $count] = [$(arguments.$index.given()),*];
                given
            }

            fn updates(view: View, received: &[Received]) -> Result<Self::Updates> {
                Ok(($(final_value::<$A>(view, &received[$index])?,)*))
            }

            fn update(arguments: &mut Self::With<'_>, updates: Self::Updates) {
                $(if let Some(value) = updates.$index {
                    $A::update(&mut arguments.$index, value);
                })*
            }
        }
    };
}

/// Invokes a macro for each length of tuple.
macro_rules! for_each_tuple {
    ($action:ident) => {
        for_each_tuple!($action [0] [1 A 0, 2 B 1, 3 C 2, 4 D 3, 5 E 4, 6 F 5, 7 G 6, 8 H 7, 9 I 8, 10 J 9, 11 K 10,
            12 L 11, 13 M 12, 14 N 13, 15 O 14, 16 P 15,]);
    };
    ($action:ident [$($done:tt)*] []) => { $action!($($done)*); };
    ($action:ident [$count:literal $($done:tt)*] [$next:literal $A:ident $index:tt, $($rest:tt)*]) => {
        $action!($count $($done)*);
        for_each_tuple!($action [$next $($done)*, $A $index] [$($rest)*]);
    };
}

pub(super) use for_each_tuple;

for_each_tuple!(tuple);

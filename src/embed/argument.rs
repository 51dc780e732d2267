//! The Rust types that stand for arguments, in both directions.

use super::call::Offer;

use super::data::{Content, Given};
use super::value::{Give, Take};
use super::{Array, Complex, Element, Input, Object, Procedure, Shaped, Value};

/// An argument of a [`Function`](crate::Function) or of a host function.
///
/// | Rust | Fortran |
/// |---|---|
/// | an [`Element`], `bool`, `&str` | a scalar |
/// | `&mut` of an [`Element`], `bool` or `String` | a scalar that the callee defines |
/// | `&[T]`, `&mut [T]` | a copy of an array, which is copied back if it is mutable |
/// | `&mut Vec<T>` | an allocatable array of rank 1, whose size may change |
/// | [`Shaped`] of those | the same, of any rank |
/// | [`&Array<T>`](Array), [`&Object`](Object) | data in the instance, which is shared and not copied |
/// | [`&Procedure`](Procedure) | a dummy procedure |
/// | `Option<A>` | an optional argument |
pub trait Argument: Sealed {
    /// The same type, borrowing for `'a`.
    type With<'a>: Input + AnyArgument;

    #[doc(hidden)]
    type Owned: Value;
    /// A copy is made, and has to be copied back.
    #[doc(hidden)]
    const COPIED_BACK: bool = false;
    #[doc(hidden)]
    const OFFER: Offer = Offer { sort: Self::Owned::SORT, writable: Self::COPIED_BACK || Self::Owned::SHARED };

    #[doc(hidden)]
    fn lend(owned: &mut Self::Owned) -> Self::With<'_>;
}

pub trait Sealed {}

macro_rules! arguments {
    ($([$($generics:tt)*] $ty:ty => $with:ty, $owned:ty, $lend:expr $(, $copied_back:literal)?;)*) => {$(
        impl<$($generics)*> Sealed for $ty {}

        impl<$($generics)*> Argument for $ty {
            type With<'a> = $with;
            type Owned = $owned;

            #[inline]
            fn lend<'a>(owned: &'a mut $owned) -> $with {
                let lend: fn(&'a mut $owned) -> $with = $lend;
                lend(owned)
            }

            $(const COPIED_BACK: bool = $copied_back;)?
        }
    )*};
}

macro_rules! scalars {
    ($($ty:ty),*) => {$(
        arguments! {
            [] $ty => $ty, $ty, |it| *it;
            [] &mut $ty => &'a mut $ty, $ty, |it| it, true;
        }
    )*};
}

scalars!(bool, i8, i16, i32, i64, f32, f64, Complex<f32>, Complex<f64>);

arguments! {
    [] &str => &'a str, String, |it| it;
    [] &mut String => &'a mut String, String, |it| it, true;
    [T: Element] &[T] => &'a [T], Vec<T>, |it| it;
    [T: Element] &mut [T] => &'a mut [T], Vec<T>, |it| it, true;
    [T: Element] &mut Vec<T> => &'a mut Vec<T>, Vec<T>, |it| it, true;
    [T: Element] &Array<T> => &'a Array<T>, Array<T>, |it| it;
    [] &Object => &'a Object, Object, |it| it;
    [] &Procedure => &'a Procedure, Procedure, |it| it;
    [T: Element, const RANK: usize] Shaped<&[T], RANK> => Shaped<&'a [T], RANK>, Shaped<Vec<T>, RANK>,
        |it| Shaped { elements: &it.elements, shape: it.shape };
    [T: Element, const RANK: usize] Shaped<&mut [T], RANK> => Shaped<&'a mut [T], RANK>, Shaped<Vec<T>, RANK>,
        |it| Shaped { elements: &mut it.elements, shape: it.shape }, true;
}

impl<A: Argument> Sealed for Option<A> {}

impl<A: Argument> Argument for Option<A> {
    type With<'a> = Option<A::With<'a>>;
    type Owned = Option<A::Owned>;
    const COPIED_BACK: bool = A::COPIED_BACK;

    fn lend(owned: &mut Self::Owned) -> Self::With<'_> {
        owned.as_mut().map(A::lend)
    }
}

/// An argument of an [`AnyFunction`](crate::AnyFunction): an [`Argument`], or what one refers to, such as an `f64`, a
/// `String`, a `Vec<T>` or a `[T; N]`.
pub trait AnyArgument {
    #[doc(hidden)]
    fn offer(&self) -> Offer;
    #[doc(hidden)]
    fn offered(&self) -> Given<'_>;
    /// Takes the bytes that its copy has after a call.
    #[doc(hidden)]
    fn refill(&mut self, bytes: &[u8]);
}

macro_rules! any_arguments {
    ($([$($generics:tt)*] $ty:ty, $writable:expr, |$it:pat_param, $bytes:pat_param| $refill:expr;)*) => {$(
        impl<$($generics)*> AnyArgument for $ty {
            #[inline]
            fn offer(&self) -> Offer {
                Offer { sort: <$ty as Give>::SORT, writable: $writable }
            }

            #[inline]
            fn offered(&self) -> Given<'_> {
                self.given()
            }

            #[inline]
            fn refill(&mut self, $bytes: &[u8]) {
                let $it = self;
                $refill
            }
        }
    )*};
}

#[inline]
fn overwrite<T: Element>(elements: &mut [T], bytes: &[u8]) {
    let room: &mut [u8] = bytemuck::cast_slice_mut(elements);
    let count = room.len().min(bytes.len());
    room[..count].copy_from_slice(&bytes[..count]);
}

macro_rules! numbers {
    ($($ty:ty),*) => {$(
        any_arguments! { [] $ty, true, |it, bytes| *it = bytemuck::try_pod_read_unaligned(bytes).unwrap_or(*it); }
    )*};
}

numbers!(i8, i16, i32, i64, f32, f64, Complex<f32>, Complex<f64>);

any_arguments! {
    [] bool, true, |it, bytes| *it = bytes.iter().any(|&byte| byte != 0);
    [] String, true, |it, bytes| *it = String::from_utf8_lossy(bytes).into();
    [T: Element] [T], true, |it, bytes| overwrite(it, bytes);
    [T: Element, const N: usize] [T; N], true, |it, bytes| overwrite(it, bytes);
    [T: Element] Vec<T>, true, |it, bytes| {
        it.resize(bytes.len() / size_of::<T>(), T::zeroed());
        overwrite(it, bytes);
    };
    [T: Element, const RANK: usize] Shaped<Vec<T>, RANK>, true, |it, bytes| overwrite(&mut it.elements, bytes);
    [T: Element, const RANK: usize] Shaped<&mut [T], RANK>, true, |it, bytes| overwrite(it.elements, bytes);
    [T: Element, const RANK: usize] Shaped<&[T], RANK>, false, |_, _| ();
    [T: Element] &[T], false, |_, _| ();
    [] &str, false, |_, _| ();
    [T: Element] Array<T>, true, |_, _| ();
    [T: Element] &Array<T>, true, |_, _| ();
    [] Object, true, |_, _| ();
    [] &Object, true, |_, _| ();
    [] Procedure, true, |_, _| ();
    [] &Procedure, true, |_, _| ();
    [] (), true, |_, _| ();
    [A: AnyArgument + Input + ?Sized] &mut A, true, |it, bytes| A::refill(it, bytes);
}

impl<A: AnyArgument + Input> AnyArgument for Option<A> {
    fn offer(&self) -> Offer {
        self.as_ref().map_or(().offer(), A::offer)
    }

    fn offered(&self) -> Given<'_> {
        self.given()
    }

    fn refill(&mut self, bytes: &[u8]) {
        self.iter_mut().for_each(|argument| argument.refill(bytes));
    }
}

/// A tuple of up to sixteen [`Argument`]s. For more, use an [`AnyFunction`](crate::AnyFunction).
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
    /// Gives those that are copied back the bytes that their copies have after a call.
    #[doc(hidden)]
    fn refill<'b>(arguments: &mut Self::With<'_>, bytes: impl Fn(usize) -> Option<&'b [u8]>);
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

            const OFFERS: &'static [Offer] = &[$($A::OFFER),*];

            #[inline]
            fn words(arguments: &Self::With<'_>) -> Option<impl AsRef<[u64]>> {
                Some::<[u64; $count]>([$(word(&arguments.$index)?),*])
            }

            #[inline]
            fn given<'s>(arguments: &'s Self::With<'_>) -> impl AsRef<[Given<'s>]> {
                let given: [Given; $count] = [$(arguments.$index.given()),*];
                given
            }

            #[inline]
            fn refill<'b>(arguments: &mut Self::With<'_>, bytes: impl Fn(usize) -> Option<&'b [u8]>) {
                $(if $A::COPIED_BACK && let Some(bytes) = bytes($index) {
                    arguments.$index.refill(bytes);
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

//! Typed handles of procedures.

use std::marker::PhantomData;

use fvm_compiler::typed::Intent;
use smallvec::SmallVec;

use super::call::{Callee, Offer};
use super::context::Caller;
use super::data::{Given, Received, Sort, word_count};
use super::overloads::Overloads;
use super::quick::Copies;
use super::{AnyArgument, Arguments, Context, Parts, Value};
use crate::Result;

/// A procedure whose arguments `A` and result `R` have been checked. It works with any instance of its program.
///
/// ```
/// # use fvm::{Compiler, Instance, Source};
/// let text = "
///     function scaled_sum(factor, x)
///       real(8), intent(in) :: factor, x(:)
///       real(8) :: scaled_sum
///       scaled_sum = factor * sum(x)
///     end";
/// let program = Compiler::new().compile([Source::new("sum.f90", text)])?;
/// let scaled_sum = program.function::<(f64, &[f64]), f64>("scaled_sum")?;
/// let mut instance = Instance::new(&program)?;
/// assert_eq!(scaled_sum.call(&mut instance, (2.0, &[1.0, 2.0, 3.0]))?, 12.0);
/// # Ok::<(), fvm::Error>(())
/// ```
pub struct Function<A, R> {
    overloads: Overloads,
    plain: bool,
    types: PhantomData<fn(A) -> R>,
}

impl<A: Arguments, R: Value> Function<A, R> {
    pub(crate) fn new(overloads: Overloads) -> Result<Self> {
        let overloads = overloads.narrow(A::OFFERS, R::SORT)?;
        let plain = matches!(&overloads.callees[..], [only] if only.is_plain());
        Ok(Self { plain, overloads, types: PhantomData })
    }

    /// Calls the procedure. After an error the instance can still be used, with its variables as the call left them.
    #[inline]
    pub fn call(&self, instance: &mut impl Context, arguments: A::With<'_>) -> Result<R> {
        let mut caller = instance.caller();
        if self.plain
            && let Some(words) = A::words(&arguments)
        {
            let count = match R::SORT {
                Sort::Nothing => 0,
                Sort::Number(ty) => word_count(ty),
                _ => 1,
            };
            let mut results = [0; 2];
            self.overloads.callees[0].call_plain(&mut caller, words.as_ref(), &mut results[..count])?;
            return R::take(caller.view(), &Received::Words(results));
        }
        self.call_in_memory(&mut caller, arguments)
    }

    #[inline(never)]
    fn call_in_memory(&self, caller: &mut Caller, mut arguments: A::With<'_>) -> Result<R> {
        let mut copies = Copies::new();
        let outcome = {
            let given = A::given(&arguments);
            let callee = self.overloads.nearest(given.as_ref())?;
            callee
                .call_quickly(caller, given.as_ref(), &mut copies)
                .ok_or_else(|| call_slowly(callee, caller, given.as_ref(), A::OFFERS))
        };
        match outcome {
            Ok(words) => {
                let (words, memory) = (words?, &caller.machine.memory);
                A::refill(&mut arguments, |position| {
                    copies.get(position).and_then(|&(address, size)| memory.try_slice(address, size))
                });
                R::take(caller.view(), &Received::Words(words))
            }
            Err(slow) => {
                let (values, result) = slow?;
                A::refill(&mut arguments, |position| values[position].as_deref());
                Ok(result)
            }
        }
    }
}

/// The final bytes of each argument that the host has a copy of and wants back.
type FinalValues = Vec<Option<Vec<u8>>>;

#[inline(never)]
fn call_slowly<R: Value>(
    callee: &Callee,
    caller: &mut Caller,
    given: &[Given],
    offers: &[Offer],
) -> Result<(FinalValues, R)> {
    callee.call(caller, given, |view, received, result| {
        let value = |(offer, received): (&Offer, &Received)| {
            (offer.writable && matches!(received, Received::Data(_))).then(|| received.elements(view)).transpose()
        };
        let values = offers.iter().zip(received).map(value).collect::<Result<_>>()?;
        Ok(((values, R::take(view, result)?), R::SHARED))
    })
}

/// A procedure that takes any number of arguments, whose types are checked at each call.
///
/// ```
/// # use fvm::{Compiler, Instance, Source};
/// let text = "
///     subroutine axpy(n, a, x, y)
///       real(8) :: a, x(n), y(n)
///       y = y + a * x
///     end";
/// let program = Compiler::new().compile([Source::new("axpy.f90", text)])?;
/// let (axpy, mut y) = (program.any_function("axpy")?, [1.0, 1.0]);
/// axpy.call::<()>(&mut Instance::new(&program)?, &mut [&mut 2, &mut 10.0, &mut [1.0, 2.0], &mut y])?;
/// assert_eq!(y, [11.0, 21.0]);
/// # Ok::<(), fvm::Error>(())
/// ```
#[derive(Clone)]
pub struct AnyFunction(pub(crate) Overloads);

impl AnyFunction {
    /// As in Fortran, each argument is a variable that the procedure may change, unless its dummy has INTENT(IN).
    pub fn call<R: Value>(&self, instance: &mut impl Context, arguments: &mut [&mut dyn AnyArgument]) -> Result<R> {
        let (caller, mut copies) = (&mut instance.caller(), Copies::new());
        let offers: SmallVec<[Offer; 40]> = arguments.iter().map(|argument| argument.offer()).collect();
        let given: SmallVec<[Given; 40]> = arguments.iter().map(|argument| argument.offered()).collect();
        let callee = self.0.choose(&offers, R::SORT, &given)?;
        let outcome = callee
            .call_quickly(caller, &given, &mut copies)
            .ok_or_else(|| call_slowly(callee, caller, &given, &offers));
        drop(given);
        let changed =
            arguments.iter_mut().zip(callee.dummies()).enumerate().filter(|(_, (_, dummy))| dummy.intent != Intent::In);
        match outcome {
            Ok(words) => {
                let (words, memory) = (words?, &caller.machine.memory);
                for (position, (argument, _)) in changed.filter(|it| copies[it.0].0 != 0) {
                    argument.refill(memory.try_slice(copies[position].0, copies[position].1).unwrap_or_default());
                }
                R::take(caller.view(), &Received::Words(words))
            }
            Err(slow) => {
                let (values, result) = slow?;
                changed.for_each(|(position, (argument, _))| {
                    values[position].iter().for_each(|bytes| argument.refill(bytes))
                });
                Ok(result)
            }
        }
    }
}

impl std::fmt::Debug for AnyFunction {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_tuple("AnyFunction").field(&self.0.name).finish()
    }
}

impl<A, R> Clone for Function<A, R> {
    fn clone(&self) -> Self {
        Self { overloads: self.overloads.clone(), ..*self }
    }
}

impl<A, R> std::fmt::Debug for Function<A, R> {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_tuple("Function").field(&self.overloads.name).finish()
    }
}

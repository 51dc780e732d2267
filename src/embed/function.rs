//! Typed handles of procedures.

use std::marker::PhantomData;

use super::call::Callee;
use super::context::Caller;
use super::data::{Received, Sort, word_count};
use super::{Arguments, Context, Parts, Value};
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
    callee: Callee,
    plain: bool,
    types: PhantomData<fn(A) -> R>,
}

impl<A: Arguments, R: Value> Function<A, R> {
    pub(crate) fn new(callee: Callee) -> Result<Self> {
        callee.check(A::OFFERS, R::SORT)?;
        Ok(Self { plain: callee.is_plain(), callee, types: PhantomData })
    }

    pub(crate) fn named(catalog: &std::sync::Arc<super::Catalog>, name: &str) -> Result<Self> {
        Self::new(Callee::named(catalog, name)?)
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
            self.callee.call_plain(&mut caller, words.as_ref(), &mut results[..count])?;
            return R::take(caller.view(), &Received::Words(results));
        }
        self.call_in_memory(&mut caller, arguments)
    }

    #[inline(never)]
    fn call_in_memory(&self, caller: &mut Caller, mut arguments: A::With<'_>) -> Result<R> {
        let (updates, result) = self.callee.call(caller, A::given(&arguments).as_ref(), |view, received, result| {
            Ok(((A::updates(view, received)?, R::take(view, result)?), R::SHARED))
        })?;
        A::update(&mut arguments, updates);
        Ok(result)
    }
}

impl<A, R> Clone for Function<A, R> {
    fn clone(&self) -> Self {
        Self { callee: self.callee.clone(), ..*self }
    }
}

impl<A, R> std::fmt::Debug for Function<A, R> {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_tuple("Function").field(&self.callee.name()).finish()
    }
}

//! Calls from a program to its host.

use std::sync::Arc;

use fvm_compiler::lower::{Passing, Returns, Signature};
use fvm_compiler::typed::{ASSUMED_RANK, Declaration, Indirection, Intent, ProcId, Shape, Type, layout};
use fvm_stdlib::{FloatEnvironment, State};
use fvm_vm::Foreign;

use super::argument::for_each_tuple;
use super::bounds::{Operand, Scope};
use super::call::{Offer, check_dummy, check_result};
use super::context::{Caller, View};
use super::data::{Content, Data, Given, Received, Sort};
use super::layout::{Layout, Slot};
use super::place::Place;
use super::value::{Give, Take};
use super::{Argument, Catalog, Parts, Value};
use crate::{Error, Result};

/// A closure that Fortran can call: see [`Compiler::host_function`](crate::Compiler::host_function).
///
/// It takes up to sixteen [`Argument`]s, after a `&mut` [`Caller`] if it wants one, and gives a [`HostResult`].
/// `Shape` is inferred.
pub trait HostFunction<Shape>: Send + Sync + 'static {
    #[doc(hidden)]
    fn hosted(self) -> Hosted;
}

/// What a host function returns: a [`Value`], or a [`Result`] of one. An error stops the program's call.
pub trait HostResult {
    #[doc(hidden)]
    type Value: Value;
    #[doc(hidden)]
    fn into_result(self) -> Result<Self::Value>;
}

impl<V: Value> HostResult for V {
    type Value = V;
    #[inline]
    fn into_result(self) -> Result<V> {
        Ok(self)
    }
}

impl<V: Value> HostResult for Result<V> {
    type Value = V;
    #[inline]
    fn into_result(self) -> Result<V> {
        self
    }
}

/// A host function, before it has met the interface through which a program calls it.
#[derive(Clone)]
pub struct Hosted {
    /// What it takes and gives, unless it adapts to any interface.
    sorts: Option<(Vec<Offer>, Sort)>,
    bind: Arc<dyn Fn(Interface) -> Foreign + Send + Sync>,
}

impl std::fmt::Debug for Hosted {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str("host function")
    }
}

struct Interface {
    catalog: Arc<Catalog>,
    id: ProcId,
    layout: Layout,
}

/// One call of a host function.
pub struct Incoming<'a> {
    interface: &'a Interface,
    args: &'a [u64],
    results: &'a mut [u64],
}

impl Hosted {
    pub(crate) fn new(
        sorts: Option<(Vec<Offer>, Sort)>,
        body: impl Fn(&mut Caller, Incoming) -> Result<()> + Send + Sync + 'static,
    ) -> Self {
        let body = Arc::new(body);
        let bind = move |interface: Interface| -> Foreign {
            let body = body.clone();
            Arc::new(move |machine, args, results| {
                let programs_modes = machine.state::<State>().0.take_host_environment().map(FloatEnvironment::swap);
                let mut caller = Caller { machine, catalog: &interface.catalog, deadline: None, outermost: false };
                let outcome = body(&mut caller, Incoming { interface: &interface, args, results });
                if let Some(modes) = programs_modes {
                    machine.state::<State>().0.set_host_environment(modes.swap());
                }
                outcome.map_err(Error::into_fault)
            })
        };
        Self { sorts, bind: Arc::new(bind) }
    }

    /// Fails unless the program's interface agrees with the function.
    pub(crate) fn bind(&self, catalog: &Arc<Catalog>, id: ProcId, signature: &Signature) -> Result<Foreign> {
        let name = &catalog.typed[id].name;
        if let Some((offers, result)) = &self.sorts {
            if signature.parameters.len() != offers.len() {
                let (own, declared) = (offers.len(), signature.parameters.len());
                return Err(Error::usage(format!(
                    "the host's `{name}` takes {own} arguments, but its interface has {declared}"
                )));
            }
            check_result(catalog, id, *result)?;
            signature
                .parameters
                .iter()
                .zip(offers)
                .try_for_each(|(it, &offer)| check_dummy(catalog, id, &catalog.typed[it.variable], offer))?;
        }
        let mut dummies = signature.parameters.iter().map(|it| &catalog.typed[it.variable]);
        if let Some(dummy) = dummies.find(|dummy| matches!(dummy.declaration.shape, Shape::AssumedSize(..))) {
            let why = "so that the host can tell its size: use an assumed shape, or simple bounds";
            return Err(Error::usage(format!("declare argument `{}` of `{name}` {why}", dummy.name)));
        }
        Ok((self.bind)(Interface { catalog: catalog.clone(), id, layout: Layout::new(signature) }))
    }
}

impl<'a> Incoming<'a> {
    #[cfg(feature = "python")]
    pub fn interface(&self) -> ProcId {
        self.interface.id
    }

    #[inline]
    pub fn argument(&self, view: View, position: usize) -> Result<Received> {
        if let Some(words) = self.words(position) {
            return Ok(Received::Words(words));
        }
        Ok(self.place(view, position)?.and_then(|place| place.contents(view)).map_or(Received::Nothing, Received::Data))
    }

    /// `None` if the argument is absent.
    #[inline]
    fn words(&self, position: usize) -> Option<[u64; 2]> {
        let Slot { parameter, register, .. } = &self.interface.layout.slots[position];
        (parameter.passing == Passing::Value)
            .then(|| [self.args[*register], self.args.get(register + 1).copied().unwrap_or(0)])
    }

    pub fn place(&self, view: View, position: usize) -> Result<Option<Place<'a>>> {
        let Slot { parameter, register, hidden } = self.interface.layout.slots[position];
        let declaration = &self.interface.catalog.typed[parameter.variable].declaration;
        let (address, hidden) = (self.args[register], hidden.map(|hidden| self.args[hidden]));
        let described = |rank| {
            Data::referred_to(
                view,
                parameter.ty,
                rank,
                layout::has_tag(&declaration.spec) || parameter.ty == Type::Assumed,
                address,
            )
        };
        Ok(match parameter.passing {
            _ if address == 0 => None,
            Passing::Value => None,
            Passing::Address => Some(Place::Data(self.explicit(view, declaration, address, hidden)?)),
            Passing::Descriptor => described(declaration.shape.rank()).map(Place::Data),
            Passing::AssumedRank => described(hidden.map_or(ASSUMED_RANK, |rank| rank as u8)).map(Place::Data),
            Passing::Holder => Some(Place::Holder(declaration, address)),
        })
    }

    /// A scalar or explicit-shape array, whose bounds may depend on other arguments.
    fn explicit(&self, view: View, declaration: &Declaration, address: u64, tag: Option<u64>) -> Result<Data> {
        let dummies = |id| {
            let position = self.interface.layout.slots.iter().position(|it| it.parameter.variable == id)?;
            match self.argument(view, position).ok()? {
                Received::Words(words) => Some(Operand::Integer(words[0] as i64)),
                other => other.data().ok().cloned().map(Operand::Data),
            }
        };
        let scope = Scope::of_call(view, &dummies);
        let first = Data::tagged(view, declaration.spec.ty, address, scope.length(declaration).or(tag));
        Ok(first.with_bounds(
            view,
            scope.bounds(declaration).ok_or_else(|| Error::usage("the host cannot tell the size of an array"))?,
        ))
    }

    /// Gives an argument its new value, unless it has INTENT(IN).
    pub fn update(&self, caller: &mut Caller, position: usize, value: Given) -> Result<()> {
        let dummy = &self.interface.catalog.typed[self.interface.layout.slots[position].parameter.variable];
        match self.place(caller.view(), position)? {
            Some(place) if dummy.intent != Intent::In && !dummy.value => caller.store(&place, value, &dummy.name),
            _ => Ok(()),
        }
    }

    /// Whether the argument is an allocatable that the callee is to allocate.
    fn is_unallocated(&self, view: View, position: usize) -> bool {
        matches!(self.place(view, position), Ok(Some(holder @ Place::Holder(..))) if holder.contents(view).is_none())
    }

    #[inline]
    fn take<A: Argument>(&self, view: View, position: usize) -> Result<A::Owned> {
        // Apart, a number is spared the copying of a large `Received`.
        if let Some(words) = self.words(position) {
            return A::Owned::take(view, &Received::Words(words));
        }
        match self.argument(view, position)? {
            Received::Nothing if A::COPIED_BACK && self.is_unallocated(view, position) => {
                let ty = self.interface.layout.slots[position].parameter.ty;
                let empty = Data::scalar(ty, view.memory().base(), 0).with_bounds(view, [(1, 0)]);
                A::Owned::take(view, &Received::Data(empty))
            }
            received => A::Owned::take(view, &received),
        }
    }

    #[inline(always)]
    pub fn finish(self, caller: &mut Caller, result: Given) -> Result<()> {
        match (self.interface.layout.returns, &result.content) {
            (Returns::Nothing, _) => {}
            (Returns::Registers(_), Content::Words(words)) => {
                self.results.iter_mut().zip(words).for_each(|(result, word)| *result = *word);
            }
            _ => return self.finish_in_memory(caller, result),
        }
        Ok(())
    }

    fn finish_in_memory(self, caller: &mut Caller, result: Given) -> Result<()> {
        let (typed, address) = (&self.interface.catalog.typed, self.args.first().copied().unwrap_or(0));
        let name = &typed[self.interface.id].name;
        let declaration = typed[self.interface.id].result.map(|id| &typed[id].declaration);
        let unfit = || Error::usage(format!("the host's `{name}` cannot give this result"));
        let declaration = declaration.filter(|it| it.indirection != Indirection::Pointer).ok_or_else(unfit)?;
        let (view, bytes) = (caller.view(), layout::size(typed, declaration).unwrap_or(0));
        match self.interface.layout.returns {
            Returns::Address { length } => {
                let data = self.explicit(view, declaration, address, length.then(|| self.args[1]))?;
                caller.with_memory(|memory| memory.fill(address, 0, bytes))?;
                caller.define(&data, result, name)
            }
            Returns::Holder => {
                // The caller owns a heap block, whether or not the result is declared allocatable.
                let allocatable = Declaration { indirection: Indirection::Allocatable, ..declaration.clone() };
                caller.with_memory(|memory| memory.fill(address, 0, layout::reference_size(&allocatable).into()))?;
                caller.store(&Place::Holder(&allocatable, address), result, name)
            }
            _ => Err(unfit()),
        }
    }
}

macro_rules! host_function {
    ($count:literal $(, $A:ident $index:tt)*) => {
        impl<Body, R: HostResult, $($A: Argument),*> HostFunction<(fn($($A),*) -> R, Caller<'static>)> for Body
        where
            Body: Fn(&mut Caller, $($A),*) -> R + Fn(&mut Caller, $($A::With<'_>),*) -> R + Send + Sync + 'static,
        {
            fn hosted(self) -> Hosted {
                hosted!(|caller, owned| self(&mut *caller, $($A::lend(&mut owned.$index)),*) $(, $A $index)*)
            }
        }

        impl<Body, R: HostResult, $($A: Argument),*> HostFunction<fn($($A),*) -> R> for Body
        where
            Body: Fn($($A),*) -> R + Fn($($A::With<'_>),*) -> R + Send + Sync + 'static,
        {
            fn hosted(self) -> Hosted {
                hosted!(|caller, owned| self($($A::lend(&mut owned.$index)),*) $(, $A $index)*)
            }
        }
    };
}

macro_rules! hosted {
    (|$caller:ident, $owned:ident| $call:expr $(, $A:ident $index:tt)*) => {
        Hosted::new(Some((vec![$($A::OFFER),*], R::Value::SORT)), move |$caller, incoming| {
            #[allow(unused_mut, unused_variables, clippy::let_unit_value, reason = "there may be no arguments")]
            let mut $owned = ($(incoming.take::<$A>($caller.view(), $index)?,)*);
            let result = $call.into_result()?;
            $(if $A::COPIED_BACK {
                incoming.update($caller, $index, $owned.$index.given())?;
            })*
            incoming.finish($caller, result.given())
        })
    };
}

for_each_tuple!(host_function);

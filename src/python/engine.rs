//! An instance, as Python holds it.

use std::ops::Range;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicBool, AtomicPtr};
use std::sync::{Arc, Mutex, OnceLock};
use std::time::{Duration, Instant};

use fvm_compiler::lower::has_lasting;
use fvm_compiler::typed::{Indirection, Storage, Type, VarId};
use fvm_vm::bytecode::ProcId;
use pyo3::prelude::*;
use pyo3::{PyTraverseError, PyVisit};

use super::anchor::Hold;
use super::gil::{self, Pace};
use super::turnstile::Turnstile;
use super::watch::{Watch, locked};
use super::{Compiled, listing, objects};
use crate::embed::place::variable;
use crate::embed::{Catalog, HostState, Parts};
use crate::{Caller, Instance, Procedure};

#[pyclass(frozen, module = "fvm._native")]
pub struct Engine {
    pub catalog: Arc<Catalog>,
    pub linked: Arc<fvm_vm::Linked>,
    pub watch: Arc<Watch>,
    pub is_confined: bool,
    /// Whether the program has pointers that outlast a call: to data, and to procedures.
    pub keeps_data: bool,
    pub keeps_procedures: bool,
    instance: Turnstile<Instance>,
    /// What the innermost callback was given, unless that is being used.
    lent: AtomicPtr<Caller<'static>>,
    /// What Python has let go of while the instance was busy.
    dropped: Mutex<Vec<Hold>>,
    has_dropped: AtomicBool,
    kept: Mutex<Kept>,
    /// The `fvm._library.Builder`, which has the classes and the functions that Python supplies.
    builder: OnceLock<Py<PyAny>>,
    pub is_replaced: AtomicBool,
}

/// The arrays, objects and callables that a pointer of the program's may still lead to.
#[derive(Default)]
struct Kept {
    items: Vec<(Range<u64>, Py<PyAny>, Option<Procedure>)>,
    /// About how many bytes have been added since the items were last looked for.
    weight: u64,
}

/// The address of the engine, in its instance.
struct Owner(usize);

/// An engine whose instance this thread may use.
pub struct Entered<'a, 'py> {
    pub engine: &'a Bound<'py, Engine>,
    pub caller: Caller<'a>,
}

impl Engine {
    pub fn new(instance: Instance, watch: Arc<Watch>) -> Self {
        watch.follow(&instance.machine);
        let (catalog, is_confined) = (instance.program.catalog.clone(), instance.machine.memory.is_confined());
        let program = &instance.program.catalog.typed;
        let variables =
            program.variables.iter().filter(|(_, it)| matches!(it.storage, Storage::Static | Storage::Block(..)));
        let components = program.types.iter().flat_map(|(_, ty)| &ty.components).map(|it| &it.declaration);
        let mut lasting = variables.map(|(_, it)| &it.declaration).chain(components);
        let keeps_data = program.puns_targets
            || lasting.any(|it| it.indirection == Indirection::Pointer && !matches!(it.spec.ty, Type::Procedure(_)));
        drop(lasting);
        let keeps_procedures = has_lasting(program, |ty| matches!(ty, Type::Procedure(_)));
        let (lent, dropped, has_dropped, kept, builder, is_replaced) = Default::default();
        let (linked, instance) = (instance.program.linked.clone(), Turnstile::new(instance));
        Self {
            catalog,
            linked,
            watch,
            is_confined,
            keeps_data,
            keeps_procedures,
            instance,
            lent,
            dropped,
            has_dropped,
            kept,
            builder,
            is_replaced,
        }
    }

    pub fn builder<'py>(&self, py: Python<'py>) -> Bound<'py, PyAny> {
        self.builder.get().map_or_else(|| py.None().into_bound(py), |builder| builder.bind(py).clone())
    }

    /// Whatever `work` takes from the arena is given back.
    pub fn enter<'py, T>(
        engine: &Bound<'py, Self>,
        work: impl FnOnce(&mut Entered<'_, 'py>) -> PyResult<T>,
    ) -> PyResult<T> {
        Self::enter_inline(engine, work)
    }

    /// The same with any type of error, since a `PyErr` is too large for the short way.
    #[inline(always)]
    pub fn enter_inline<'py, T, E: From<PyErr>>(
        engine: &Bound<'py, Self>,
        work: impl FnOnce(&mut Entered<'_, 'py>) -> Result<T, E>,
    ) -> Result<T, E> {
        let own = engine.get();
        let mut inside = own.instance.try_enter(engine.py());
        let lent = if inside.is_none() && own.instance.is_held_here() {
            own.lent.swap(std::ptr::null_mut(), Relaxed)
        } else {
            std::ptr::null_mut()
        };
        // SAFETY: the callback that lent it is still waiting on this thread, and it has been taken out of `lent`.
        let caller = match (unsafe { lent.as_mut() }, &mut inside) {
            (Some(lent), _) => lent.caller(),
            (_, Some(instance)) => instance.caller(),
            (_, waited) => waited.insert(own.instance.enter(engine.py())?).caller(),
        };
        let mut entered = Entered { engine, caller };
        let mark = entered.caller.machine.memory.arena_mark();
        let outcome = work(&mut entered);
        entered.caller.machine.memory.arena_release(mark);
        if outcome.is_err() || own.has_dropped.load(Relaxed) {
            entered.tidy(outcome.is_err());
        }
        if !lent.is_null() {
            own.lent.store(lent, Relaxed);
        }
        outcome
    }

    /// For a function of Python's that the program has called.
    pub fn called_back(caller: &mut Caller, work: impl FnOnce(&mut Entered) -> PyResult<()>) -> crate::Result<()> {
        let owner = HostState::of(caller.machine)
            .data
            .as_ref()
            .and_then(|data| data.downcast_ref::<Owner>())
            .map(|owner| owner.0);
        let owner = owner.ok_or_else(|| {
            crate::Error::usage("a function of Python's can be called only on the thread that Python called")
        })?;
        let outcome = gil::attach(|py| {
            // SAFETY: the address is that of the engine which owns the running instance.
            let engine = unsafe { Bound::from_borrowed_ptr(py, owner as *mut _).cast_into_unchecked::<Self>() };
            let mark = caller.machine.memory.arena_mark();
            let outcome = work(&mut Entered { engine: &engine, caller: caller.caller() });
            caller.machine.memory.arena_release(mark);
            outcome.map_err(|error| engine.get().watch.hold(error))
        });
        outcome.unwrap_or_else(|| Err(crate::Error::usage("Python is shutting down")))
    }

    /// Undoes a hold as soon as the instance is free.
    pub fn let_go(engine: &Bound<Self>, hold: Hold) {
        let own = engine.get();
        locked(&own.dropped).push(hold);
        own.has_dropped.store(true, Relaxed);
        if let Some(mut instance) = own.instance.try_enter(engine.py()) {
            Entered { engine, caller: instance.caller() }.tidy(false);
        }
    }
}

impl<'py> Entered<'_, 'py> {
    pub fn py(&self) -> Python<'py> {
        self.engine.py()
    }

    /// Turns an error into an exception.
    #[inline]
    pub fn check<T>(&self, outcome: crate::Result<T>) -> PyResult<T> {
        self.engine.get().watch.outcome(outcome)
    }

    /// The same for something that is done to the instance.
    #[inline]
    pub fn attempt<T>(&mut self, work: impl FnOnce(&mut Caller) -> crate::Result<T>) -> PyResult<T> {
        let outcome = work(&mut self.caller);
        self.check(outcome)
    }

    /// Calls a procedure. Without its pace it releases the GIL at once.
    #[inline(always)]
    pub fn run(
        &mut self,
        pace: Option<&Pace>,
        procedure: ProcId,
        args: &[u64],
        results: &mut [u64],
    ) -> Result<(), Box<PyErr>> {
        let (py, engine) = (self.py(), self.engine.get());
        // Only the newest engine is nudged.
        if !pace.is_some_and(Pace::is_brief) || engine.is_replaced.load(Relaxed) {
            return self.run_detached(pace, procedure, args, results);
        }
        let caller = &mut self.caller;
        match engine.watch.run_briefly(
            py,
            #[inline(always)]
            || caller.call(procedure, args, results),
        ) {
            (Ok(()), None) if !engine.watch.has_raised() => Ok(()),
            (outcome, time) => self.conclude(outcome, pace.zip(time), procedure),
        }
    }

    #[inline(never)]
    fn run_detached(
        &mut self,
        pace: Option<&Pace>,
        procedure: ProcId,
        args: &[u64],
        results: &mut [u64],
    ) -> Result<(), Box<PyErr>> {
        let (py, caller, pace) = (self.py(), &mut self.caller, pace.filter(|pace| pace.may_become_brief()));
        let (outcome, time) = self.engine.get().watch.run(py, || {
            let start = pace.map(|_| Instant::now());
            (caller.call(procedure, args, results), start.map(|start| start.elapsed()))
        });
        self.conclude(outcome, pace.zip(time), procedure)
    }

    #[inline(never)]
    fn conclude(
        &self,
        outcome: crate::Result<()>,
        timed: Option<(&Pace, Duration)>,
        procedure: ProcId,
    ) -> Result<(), Box<PyErr>> {
        if let Some((pace, time)) = timed {
            pace.note(time, &self.engine.get().linked.program, procedure);
        }
        Ok(self.check(outcome)?)
    }

    /// Runs Python code that may use the instance.
    pub fn lend<T>(&mut self, work: impl FnOnce() -> T) -> T {
        let (lent, mut caller) = (&self.engine.get().lent, self.caller.caller());
        let outer = lent.swap((&raw mut caller).cast(), Relaxed);
        let outcome = std::panic::catch_unwind(std::panic::AssertUnwindSafe(work));
        lent.store(outer, Relaxed);
        outcome.unwrap_or_else(|panic| std::panic::resume_unwind(panic))
    }

    /// Keeps something alive for as long as any word of the program's lies in a range.
    pub fn keep(&mut self, range: Range<u64>, object: &Bound<PyAny>, procedure: Option<Procedure>) {
        const LEAST_WEIGHT: u64 = 2048;
        let mut kept = locked(&self.engine.get().kept);
        if !kept.items.iter().rev().take(8).any(|item| item.0 == range && item.1.is(object)) {
            kept.weight += (range.end - range.start).max(LEAST_WEIGHT);
            kept.items.push((range, object.clone().unbind(), procedure));
            // Looking takes time for all of the program's data, so it waits until about as much could be gained.
            if kept.weight > self.caller.machine.memory.lasting_bytes() / 2 {
                self.engine.get().has_dropped.store(true, Relaxed);
            }
        }
    }

    /// The callable that a procedure value stands for.
    pub fn kept_callable(&self, value: u64) -> Option<Bound<'py, PyAny>> {
        let kept = locked(&self.engine.get().kept);
        kept.items
            .iter()
            .find(|item| item.2.is_some() && item.0.start == value)
            .map(|item| item.1.bind(self.py()).clone())
    }

    #[cold]
    fn tidy(&mut self, has_failed: bool) {
        // The vectorcall protocol does not tell PyO3 that the thread is attached, so it would put off what is dropped.
        Python::attach(|_| self.drop_the_unused());
        if has_failed {
            self.caller.reclaim();
        }
    }

    fn drop_the_unused(&mut self) {
        let own = self.engine.get();
        while own.has_dropped.swap(false, Relaxed) {
            let dropped = std::mem::take(&mut *locked(&own.dropped));
            for hold in dropped {
                self.attempt(|caller| hold.undo(caller))
                    .unwrap_or_else(|error| error.write_unraisable(self.py(), None));
            }
            if self.caller.outermost {
                drop(self.unreferenced());
            }
        }
    }

    fn unreferenced(&self) -> Vec<(Range<u64>, Py<PyAny>, Option<Procedure>)> {
        let (mut kept, memory) = (locked(&self.engine.get().kept), &self.caller.machine.memory);
        if kept.weight <= memory.lasting_bytes() / 2 {
            return Vec::new();
        }
        kept.weight = 0;
        let mut ranges: Vec<Range<u64>> = kept.items.iter().map(|item| item.0.clone()).collect();
        ranges.sort_unstable_by_key(|range| range.start);
        ranges.dedup_by(|later, earlier| {
            (later.start < earlier.end).then(|| earlier.end = earlier.end.max(later.end)).is_some()
        });
        let place = |word: u64| {
            Some(ranges.partition_point(|range| range.end <= word))
                .filter(|&at| ranges.get(at).is_some_and(|it| it.start <= word))
        };
        let mut is_found = vec![false; ranges.len()];
        memory.lasting_words().filter(|&word| word != 0).filter_map(place).for_each(|at| is_found[at] = true);
        kept.items.extract_if(.., |item| place(item.0.start).is_none_or(|at| !is_found[at])).collect()
    }
}

#[pymethods]
impl Engine {
    fn attach(slf: &Bound<Self>, builder: Py<PyAny>) -> PyResult<()> {
        _ = slf.get().builder.set(builder);
        HostState::of(&mut slf.get().instance.enter(slf.py())?.machine).data =
            Some(Box::new(Owner(slf.as_ptr().addr())));
        Ok(())
    }

    /// An engine that takes over the streams and files. This one's arrays and objects stay as they are.
    fn successor(&self, py: Python, compiled: &Compiled, keeps_variables: bool) -> PyResult<Self> {
        let mut instance = self.instance.enter(py)?;
        let mut next = self.watch.outcome(instance.successor(&compiled.0, keeps_variables))?;
        HostState::of(&mut instance.machine).data = HostState::of(&mut next.machine).data.take();
        self.is_replaced.store(true, Relaxed);
        Ok(Self::new(next, self.watch.clone()))
    }

    /// Takes the variables of another engine, which this one replaces.
    fn absorb(&self, py: Python, other: &Self) -> PyResult<()> {
        let (old, mut new) = (other.instance.enter(py)?, self.instance.enter(py)?);
        other.is_replaced.store(true, Relaxed);
        self.watch.outcome(crate::embed::carry_variables(old.view(), &mut new.caller()))
    }

    fn run(&self, py: Python) -> PyResult<()> {
        let instance = &mut *self.instance.enter(py)?;
        self.watch.outcome(self.watch.run(py, || instance.run()))
    }

    fn get<'py>(slf: &Bound<'py, Self>, id: u32, is_writable: bool) -> PyResult<Bound<'py, PyAny>> {
        Self::enter(slf, |entered| {
            let place = entered.check(variable(entered.caller.view(), &slf.get().catalog, VarId(id)))?;
            entered.read(&place, None, is_writable)
        })
    }

    fn set(slf: &Bound<Self>, id: u32, value: &Bound<PyAny>) -> PyResult<()> {
        Self::enter(slf, |entered| {
            let catalog = &slf.get().catalog;
            let place = entered.check(variable(entered.caller.view(), catalog, VarId(id)))?;
            entered.assign(&place, &catalog.typed[VarId(id)].declaration, value, &catalog.typed[VarId(id)].name)
        })
    }

    fn new_object<'py>(
        slf: &Bound<'py, Self>,
        class: &Bound<'py, PyAny>,
        types: Vec<u32>,
        parameters: Vec<(String, i64)>,
    ) -> PyResult<Bound<'py, PyAny>> {
        objects::create(slf, class, &types, &parameters)
    }

    fn modules(&self) -> Vec<(String, String)> {
        listing::modules(&self.catalog)
    }

    fn commons(&self) -> Vec<(String, Vec<listing::Member>)> {
        listing::commons(&self.catalog)
    }

    /// Those of a module, or the external procedures.
    fn members(slf: &Bound<Self>, module: Option<usize>) -> PyResult<Vec<listing::Member>> {
        listing::members(slf, module)
    }

    fn describe_type(slf: &Bound<Self>, id: u32) -> PyResult<listing::DescribedType> {
        listing::describe_type(slf, id)
    }

    fn operators(slf: &Bound<Self>) -> PyResult<Vec<listing::Operator>> {
        listing::operators(slf)
    }

    fn __traverse__(&self, visit: PyVisit) -> Result<(), PyTraverseError> {
        visit.call(self.builder.get())?;
        self.kept.try_lock().map_or(Ok(()), |kept| kept.items.iter().try_for_each(|item| visit.call(&item.1)))
    }

    fn __clear__(&self) {
        let items = std::mem::take(&mut locked(&self.kept).items);
        drop(items);
    }
}

//! Procedures and generics as callables: pairing arguments with dummies, and choosing a specific procedure.

use std::sync::OnceLock;
use std::sync::atomic::Ordering::Relaxed;

use fvm_compiler::typed::{ASSUMED_RANK, Shape, Type};
use pyo3::exceptions::PyTypeError;
use pyo3::prelude::*;
use pyo3::sync::PyOnceLock;
use pyo3::types::{IntoPyDict, PyDict, PyString, PyTuple};
use pyo3::{PyTraverseError, PyVisit};
use smallvec::SmallVec;

use super::call::{Arguments, call};
use super::engine::Engine;
use super::plan::{Plan, Role};
use super::shortcut::Shortcut;
use super::stage::{Access, Nature, conversion, nature};
use super::vectorcall::{self, Entry};
use super::{listing, support};
use crate::embed::catalog::Specific;

// Its documentation is that of each procedure, so the class has none.
#[pyclass(frozen, subclass, weakref, module = "fvm")]
pub struct Function {
    pub entry: Entry,
    pub engine: Py<Engine>,
    /// The module or type that has it.
    owner: Option<String>,
    name: String,
    pub specifics: Vec<Specific>,
    plans: OnceLock<Vec<Plan>>,
    /// One for each plan. Making them may import NumPy, so it waits for a call.
    shortcuts: PyOnceLock<Vec<Option<Shortcut>>>,
    /// It is a binding of which some procedure takes the object.
    is_method: bool,
}

/// The arguments of a call as Python gives them.
#[derive(Clone, Copy)]
pub struct Given<'a, 'py> {
    pub py: Python<'py>,
    pub positional: &'a [Bound<'py, PyAny>],
    /// The keywords, and their values.
    pub names: Option<&'a Bound<'py, PyTuple>>,
    pub named: &'a [Bound<'py, PyAny>],
}

impl<'py> Given<'_, 'py> {
    fn from_tuple<T>(
        positional: &Bound<'py, PyTuple>,
        keywords: Option<&Bound<'py, PyDict>>,
        work: impl FnOnce(Given<'_, 'py>) -> PyResult<T>,
    ) -> PyResult<T> {
        let (py, positional) = (positional.py(), SmallVec::<[_; 8]>::from_iter(positional));
        let (names, named): (Vec<_>, Vec<_>) = keywords.into_iter().flatten().unzip();
        let names = (!names.is_empty()).then(|| PyTuple::new(py, names)).transpose()?;
        work(Given { py, positional: &positional, names: names.as_ref(), named: &named })
    }

    fn keywords(self) -> impl Iterator<Item = (Bound<'py, PyAny>, Bound<'py, PyAny>)> {
        self.names.into_iter().flatten().zip(self.named.iter().cloned())
    }

    fn to_tuple(self) -> PyResult<(Bound<'py, PyTuple>, Bound<'py, PyDict>)> {
        Ok((PyTuple::new(self.py, self.positional)?, self.keywords().into_py_dict(self.py)?))
    }
}

impl Function {
    pub fn new<'py>(
        engine: &Bound<'py, Engine>,
        owner: Option<String>,
        name: String,
        specifics: Vec<Specific>,
    ) -> PyResult<Bound<'py, Self>> {
        let is_method = specifics.iter().any(|specific| specific.passed.is_some());
        let (py, entry, engine) = (engine.py(), vectorcall::ENTRY, engine.clone().unbind());
        let (plans, shortcuts) = (OnceLock::new(), PyOnceLock::new());
        let function = Bound::new(py, Self { entry, engine, owner, name, specifics, plans, shortcuts, is_method })?;
        vectorcall::adopt(&function).map(|()| function)
    }

    #[inline(always)]
    pub fn call<'py>(&self, given: Given<'_, 'py>) -> Result<Bound<'py, PyAny>, Box<PyErr>> {
        if let Some([Some(shortcut)]) = self.shortcuts.get(given.py).map(Vec::as_slice)
            && let Some([plan]) = self.plans.get().map(Vec::as_slice)
            && given.names.is_none()
            && given.positional.len() <= plan.orders[0].len()
            && !self.engine.get().is_replaced.load(Relaxed)
            && let Some(result) = shortcut.call(self.engine.bind(given.py), plan, given.positional)?
        {
            return Ok(result);
        }
        Ok(self.call_in_general(given)?)
    }

    #[inline(never)]
    fn call_in_general<'py>(&self, given: Given<'_, 'py>) -> PyResult<Bound<'py, PyAny>> {
        // The vectorcall protocol does not tell PyO3 that the thread is attached.
        Python::attach(|_| {
            let (py, engine) = (given.py, self.engine.bind(given.py));
            if engine.get().is_replaced.load(Relaxed) && !self.is_method {
                let present = engine.get().builder(py).call_method1("present", (&self.owner, &self.name))?;
                return given.to_tuple().and_then(|(positional, keywords)| present.call(positional, Some(&keywords)));
            }
            let (index, arguments) = match self.plans() {
                [only] => {
                    let mut has_run = false;
                    let paired = self
                        .pair(only, &only.orders[0], given)
                        .map_err(|why| PyTypeError::new_err(format!("{}() {why}", self.name)));
                    match paired.and_then(|arguments| self.call_paired(py, 0, arguments, &mut has_run)) {
                        Err(error)
                            if !has_run
                                && only.orders[0] != only.orders[1]
                                && error.is_instance_of::<PyTypeError>(py) =>
                        {
                            self.choose(given)?.ok_or(error)?
                        }
                        outcome => return outcome,
                    }
                }
                _ => self.choose(given)?.ok_or_else(|| self.no_specific(given).unwrap_or_else(|error| error))?,
            };
            self.call_paired(py, index, arguments, &mut false)
        })
    }

    fn call_paired<'py>(
        &self,
        py: Python<'py>,
        index: usize,
        arguments: Arguments<'py>,
        has_run: &mut bool,
    ) -> PyResult<Bound<'py, PyAny>> {
        let (engine, plans) = (self.engine.bind(py), self.plans());
        let shortcuts = self.shortcuts.get_or_init(py, || plans.iter().map(|it| Shortcut::new(engine, it)).collect());
        if let Some(shortcut) = &shortcuts[index] {
            let value = |&at: &usize| arguments[at].clone().unwrap_or_else(|| py.None().into_bound(py));
            let values: SmallVec<[_; 8]> = shortcut.order.iter().map(value).collect();
            if let Some(outcome) = shortcut.call(engine, &plans[index], &values).transpose() {
                *has_run = true;
                return outcome.map_err(|error| *error);
            }
        }
        call(engine, &plans[index], arguments, has_run)
    }

    fn plans(&self) -> &[Plan] {
        self.plans.get_or_init(|| {
            self.specifics.iter().map(|&specific| Plan::new(&self.engine.get().catalog, specific)).collect()
        })
    }

    /// Gives each dummy its argument. The error is the end of a sentence that starts with the function's name.
    #[inline]
    fn pair<'py>(&self, plan: &Plan, order: &[usize], given: Given<'_, 'py>) -> Result<Arguments<'py>, String> {
        let mut arguments: Arguments = plan.dummies.iter().map(|_| None).collect();
        let (skipped, count) = (usize::from(self.is_method && !plan.is_bound), given.positional.len());
        if count > order.len() + skipped {
            let object = usize::from(self.is_method);
            return Err(format!(
                "takes at most {} positional arguments, but {} were given",
                order.len() + skipped - object,
                count - object
            ));
        }
        given.positional.iter().skip(skipped).zip(order).for_each(|(value, &at)| arguments[at] = Some(value.clone()));
        for (keyword, value) in given.keywords() {
            let keyword = keyword.cast::<PyString>().ok().and_then(|it| it.to_str().ok()).unwrap_or_default();
            let at = (0..arguments.len()).find(|&at| {
                [&plan.dummies[at].name, &plan.variable(at).name].iter().any(|name| name.eq_ignore_ascii_case(keyword))
            });
            if arguments[at.ok_or_else(|| format!("has no argument `{keyword}`"))?].replace(value).is_some() {
                return Err(format!("is given its argument `{keyword}` twice"));
            }
        }
        match plan
            .dummies
            .iter()
            .zip(&arguments)
            .find(|(dummy, value)| value.is_none() && dummy.role == Role::Input && !dummy.is_optional)
        {
            Some((dummy, _)) => Err(format!("needs its argument `{}`", dummy.name)),
            None => Ok(arguments),
        }
    }

    /// The index of the specific procedure that the arguments suit best, in Python's order if any does.
    fn choose<'py>(&self, given: Given<'_, 'py>) -> PyResult<Option<(usize, Arguments<'py>)>> {
        let mut natures: SmallVec<[(usize, Nature); 8]> = SmallVec::new();
        for order in 0..2 {
            let mut best = None;
            for (index, plan) in
                self.plans().iter().enumerate().filter(|(_, plan)| order == 0 || plan.orders[0] != plan.orders[1])
            {
                let Ok(arguments) = self.pair(plan, &plan.orders[order], given) else { continue };
                let mut total = Some(0);
                for (position, value) in
                    arguments.iter().enumerate().filter_map(|(at, value)| Some((at, value.as_ref()?)))
                {
                    let known = natures.iter().find(|known| known.0 == value.as_ptr().addr()).map(|known| known.1);
                    let mut own = || {
                        known.map_or_else(
                            || nature(value).inspect(|&own| natures.push((value.as_ptr().addr(), own))),
                            Ok,
                        )
                    };
                    total = total
                        .zip(cost(self.engine.get(), plan, position, value, &mut own)?)
                        .map(|(total, cost)| total + cost);
                }
                if let Some(total) = total
                    && best.as_ref().is_none_or(|&(least, _)| total < least)
                {
                    best = Some((total, (index, arguments)));
                }
            }
            if let Some((_, chosen)) = best {
                return Ok(Some(chosen));
            }
        }
        Ok(None)
    }

    #[cold]
    fn no_specific(&self, given: Given) -> PyResult<PyErr> {
        let described = support(given.py, "describe_call")?.call1(given.to_tuple()?)?;
        let known: String = self.plans().iter().map(|plan| format!("\n  {}", listing::outline(plan))).collect();
        Ok(PyTypeError::new_err(format!("no procedure of `{}` takes ({described}); there are:{known}", self.name)))
    }
}

/// How far a value is from what a dummy asks for, if it can be passed at all.
fn cost(
    engine: &Engine,
    plan: &Plan,
    position: usize,
    value: &Bound<PyAny>,
    own: &mut dyn FnMut() -> PyResult<Nature>,
) -> PyResult<Option<u32>> {
    const LAST_RESORT: u32 = 32;
    let declaration = &plan.variable(position).declaration;
    let (ty, dummy) = (declaration.spec.ty, &plan.dummies[position]);
    if value.is_none() {
        return Ok((dummy.is_optional || dummy.role != Role::Input || declaration.indirection != Default::default())
            .then_some(0));
    } else if let Type::Procedure(_) = ty {
        return Ok(value.is_callable().then_some(0));
    }
    let own = own()?;
    let ranks = match declaration.shape.rank() {
        rank if rank == own.rank => Some(0),
        ASSUMED_RANK => Some(1),
        0 if plan.is_elemental() => Some(1),
        _ => (own.rank > 0 && matches!(declaration.shape, Shape::AssumedSize(..))).then_some(LAST_RESORT),
    };
    let types = match (own.ty.derived(), ty.derived()) {
        _ if matches!(ty, Type::Unlimited | Type::Assumed) => (own.ty != Type::Assumed).then_some(LAST_RESORT),
        (Some(own), Some(wanted)) => engine.catalog.generations(own, wanted).map(|count| count as u32),
        _ => conversion(own, ty).filter(|&cost| cost == 0 || own.rank == 0 || dummy.access != Access::Changes),
    };
    Ok(ranks.zip(types).map(|(ranks, types)| ranks + 2 * types))
}

#[pymethods]
impl Function {
    #[pyo3(signature = (*positional, **keywords))]
    fn __call__<'py>(
        &self,
        positional: &Bound<'py, PyTuple>,
        keywords: Option<&Bound<'py, PyDict>>,
    ) -> PyResult<Bound<'py, PyAny>> {
        Given::from_tuple(positional, keywords, |given| self.call_in_general(given))
    }

    #[pyo3(signature = (*positional, **keywords))]
    fn _accepts<'py>(&self, positional: &Bound<'py, PyTuple>, keywords: Option<&Bound<'py, PyDict>>) -> PyResult<bool> {
        Given::from_tuple(positional, keywords, |given| Ok(self.choose(given)?.is_some()))
    }

    fn _overloads(&self) -> Vec<listing::Overload> {
        self.plans().iter().map(listing::overload).collect()
    }

    fn __get__<'py>(
        slf: &Bound<'py, Self>,
        object: Option<&Bound<'py, PyAny>>,
        _class: Option<&Bound<'py, PyAny>>,
    ) -> PyResult<Bound<'py, PyAny>> {
        static METHOD: PyOnceLock<Py<PyAny>> = PyOnceLock::new();
        match object.filter(|object| slf.get().is_method && !object.is_none()) {
            Some(object) => METHOD.import(slf.py(), "types", "MethodType")?.call1((slf, object)),
            None => Ok(slf.clone().into_any()),
        }
    }

    #[getter]
    fn __name__(&self) -> &str {
        &self.name
    }

    #[getter]
    fn __qualname__(&self) -> String {
        self.owner.as_ref().map_or_else(|| self.name.clone(), |owner| format!("{owner}.{}", self.name))
    }

    #[getter]
    fn __doc__<'py>(slf: &Bound<'py, Self>) -> PyResult<Bound<'py, PyAny>> {
        let generic = listing::generic_documentation(
            &slf.get().engine.get().catalog,
            slf.get().owner.as_deref(),
            &slf.get().name,
        );
        support(slf.py(), "document")?.call1((slf, generic))
    }

    #[getter]
    fn __signature__<'py>(slf: &Bound<'py, Self>) -> PyResult<Bound<'py, PyAny>> {
        support(slf.py(), "signature")?.call1((slf,))
    }

    fn __repr__<'py>(slf: &Bound<'py, Self>) -> PyResult<Bound<'py, PyAny>> {
        support(slf.py(), "show_function")?.call1((slf,))
    }

    fn __traverse__(&self, visit: PyVisit) -> Result<(), PyTraverseError> {
        visit.call(&self.engine)
    }
}

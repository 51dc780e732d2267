//! Procedures and generics as callables: pairing arguments with dummies, and choosing a specific procedure.

use std::sync::OnceLock;
use std::sync::atomic::Ordering::Relaxed;

use fvm_compiler::typed::{ASSUMED_RANK, Shape, Type};
use pyo3::exceptions::PyTypeError;
use pyo3::prelude::*;
use pyo3::sync::PyOnceLock;
use pyo3::types::{PyDict, PyString, PyTuple};
use pyo3::{PyTraverseError, PyVisit};
use smallvec::SmallVec;

use super::call::{Arguments, call, call_plain};
use super::engine::Engine;
use super::plan::{Plan, Role};
use super::stage::{Access, Nature, conversion, nature};
use super::{listing, support};
use crate::embed::catalog::Specific;

// Its documentation is that of each procedure, so the class has none.
#[pyclass(frozen, weakref, module = "fvm")]
pub struct Function {
    pub engine: Py<Engine>,
    /// The module or type that has it.
    owner: Option<String>,
    name: String,
    pub specifics: Vec<Specific>,
    plans: OnceLock<Vec<Plan>>,
    /// It is a binding of which some procedure takes the object.
    is_method: bool,
}

/// The arguments of a call as Python gives them.
#[derive(Clone, Copy)]
struct Given<'a, 'py> {
    positional: &'a Bound<'py, PyTuple>,
    keywords: Option<&'a Bound<'py, PyDict>>,
}

impl Function {
    pub fn new(engine: &Bound<Engine>, owner: Option<String>, name: String, specifics: Vec<Specific>) -> Self {
        let is_method = specifics.iter().any(|specific| specific.passed.is_some());
        Self { engine: engine.clone().unbind(), owner, name, specifics, plans: OnceLock::new(), is_method }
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
        given.positional.iter().skip(skipped).zip(order).for_each(|(value, &at)| arguments[at] = Some(value));
        for (keyword, value) in given.keywords.into_iter().flatten() {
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

    /// The specific procedure that the arguments suit best, in Python's order if any does.
    fn choose<'py>(&self, given: Given<'_, 'py>) -> PyResult<Option<(&Plan, Arguments<'py>)>> {
        let mut natures: SmallVec<[(usize, Nature); 8]> = SmallVec::new();
        for order in 0..2 {
            let mut best = None;
            for plan in self.plans().iter().filter(|plan| order == 0 || plan.orders[0] != plan.orders[1]) {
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
                    best = Some((total, (plan, arguments)));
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
        let described = support(given.positional.py(), "describe_call")?.call1((given.positional, given.keywords))?;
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
        slf: &Bound<'py, Self>,
        positional: &Bound<'py, PyTuple>,
        keywords: Option<&Bound<'py, PyDict>>,
    ) -> PyResult<Bound<'py, PyAny>> {
        let (own, given) = (slf.get(), Given { positional, keywords });
        let engine = own.engine.bind(slf.py());
        if engine.get().is_replaced.load(Relaxed) && !own.is_method {
            return engine
                .get()
                .builder(slf.py())
                .call_method1("present", (&own.owner, &own.name))?
                .call(positional, keywords);
        }
        let (plan, arguments) = match own.plans() {
            [only]
                if only.is_plain
                    && keywords.is_none()
                    && positional.len() == only.dummies.len()
                    && let Some(outcome) = call_plain(engine, only, positional) =>
            {
                return outcome;
            }
            [only] => {
                let mut has_run = false;
                let paired = own
                    .pair(only, &only.orders[0], given)
                    .map_err(|why| PyTypeError::new_err(format!("{}() {why}", own.name)));
                match paired.and_then(|arguments| call(engine, only, arguments, &mut has_run)) {
                    Err(error)
                        if !has_run
                            && only.orders[0] != only.orders[1]
                            && error.is_instance_of::<PyTypeError>(slf.py()) =>
                    {
                        own.choose(given)?.ok_or(error)?
                    }
                    outcome => return outcome,
                }
            }
            _ => own.choose(given)?.ok_or_else(|| own.no_specific(given).unwrap_or_else(|error| error))?,
        };
        call(engine, plan, arguments, &mut false)
    }

    #[pyo3(signature = (*positional, **keywords))]
    fn _accepts(&self, positional: &Bound<PyTuple>, keywords: Option<&Bound<PyDict>>) -> PyResult<bool> {
        Ok(self.choose(Given { positional, keywords })?.is_some())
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

//! Calls from the program to Python.
//!
//! An array argument may lie in a frame that is soon gone, and Python may keep what it is given. So it gets a copy,
//! which is copied back.

use std::sync::OnceLock;

use fvm_compiler::typed::{Declaration, Indirection, ProcId, Type, VarId};
use pyo3::exceptions::PyTypeError;
use pyo3::prelude::*;
use pyo3::types::PyTuple;
use smallvec::SmallVec;

use super::anchor::{Hold, span};
use super::engine::{Engine, Entered};
use super::function::Function;
use super::plan::{Dummy, Role, dummies_of, python_order};
use super::receive::{has_own_length, number};
use super::stage::{Access, Wanted, mismatch, words};
use super::{objects, support};
use crate::Procedure;
use crate::embed::data::{Content, Given, Received, Sort, is_wide};
use crate::embed::host::Incoming;
use crate::embed::{Hosted, Parts};

type Object<'py> = Bound<'py, PyAny>;

/// What one callable is given, and what it returns, for one interface.
struct Manner {
    dummies: Vec<Dummy>,
    passed: Vec<usize>,
}

impl Manner {
    fn new(entered: &Entered, interface: ProcId, callable: &Object) -> PyResult<Self> {
        let dummies = dummies_of(entered.caller.catalog, interface, None);
        let program = &entered.caller.catalog.typed;
        let mut own = program[interface].dummies.iter().flatten().chain(&program[interface].result);
        if own.any(|&id| is_wide(program[id].declaration.spec.ty)) {
            let name = &program[interface].name;
            return Err(PyTypeError::new_err(format!("`{name}` takes or gives kind 16, which a callback cannot")));
        }
        let mut passed: Vec<usize> = python_order(&dummies).collect();
        if dummies.iter().any(|dummy| dummy.role != Role::Input || dummy.is_optional || dummy.is_returned) {
            let names: Vec<&str> = dummies.iter().map(|dummy| &*dummy.name).collect();
            passed = support(entered.py(), "passed_to")?.call1((callable, names, passed))?.extract()?;
        }
        Ok(Self { dummies, passed })
    }
}

/// A function that is given to `fvm.compile` by name.
pub fn by_name(name: String) -> Hosted {
    Hosted::new(None, move |caller, incoming| {
        Engine::called_back(caller, |entered| {
            let callable = entered.engine.get().builder(entered.py()).getattr("functions")?.get_item(&name)?;
            let manner = Manner::new(entered, incoming.interface(), &callable)?;
            entered.answer(&callable, &manner, incoming)
        })
    })
}

impl<'py> Entered<'_, 'py> {
    /// The value for a dummy procedure or a procedure pointer. It can be called while both `callable` and the
    /// `Procedure` exist, which is for as long as the program has a pointer to it.
    pub fn procedure_value(
        &mut self,
        callable: &Object<'py>,
        declaration: &Declaration,
        dummy: Option<VarId>,
        name: &str,
    ) -> PyResult<(u64, Option<Procedure>)> {
        if !callable.is_callable() {
            return Err(mismatch(callable, &|| format!("`{name}`"), "callable"));
        }
        if let Ok(function) = callable.cast::<Function>()
            && let ([only], true) = (&function.get().specifics[..], function.get().engine.is(self.engine))
            && let Ok(value) =
                Procedure::own(self.caller.catalog, only.id).value_in(&mut self.caller, declaration, dummy, name)
        {
            return Ok((value, None));
        }
        // A reference of its own would hide a cycle from Python's collector.
        let (address, manner) = (callable.as_ptr().addr(), OnceLock::new());
        let procedure = Procedure::hosted(Hosted::new(None, move |caller, incoming| {
            Engine::called_back(caller, |entered| {
                // SAFETY: whoever holds the `Procedure` holds the callable too.
                let callable = unsafe { Bound::from_borrowed_ptr(entered.py(), address as *mut _) };
                let manner = match manner.get() {
                    Some(known) => known,
                    None => {
                        Manner::new(entered, incoming.interface(), &callable).map(|new| manner.get_or_init(|| new))?
                    }
                };
                entered.answer(&callable, manner, incoming)
            })
        }));
        let value = procedure
            .value_in(&mut self.caller, declaration, dummy, name)
            .map_err(|error| PyTypeError::new_err(error.message().to_owned()))?;
        if self.engine.get().keeps_procedures {
            self.keep(value..value + 1, callable, Some(procedure.clone()));
        }
        Ok((value, Some(procedure)))
    }

    /// An argument as the callable gets it, and whether that is a copy which it could change.
    fn incoming(
        &mut self,
        incoming: &Incoming,
        position: usize,
        declaration: &Declaration,
    ) -> PyResult<(Object<'py>, bool)> {
        let (py, ty) = (self.py(), declaration.spec.ty);
        let data = match self.check(incoming.argument(self.caller.view(), position))? {
            Received::Words([value, _]) if matches!(ty, Type::Procedure(_)) && value != 0 => {
                return Ok((self.procedure(value)?, false));
            }
            Received::Words(words) if let Some(number) = number(py, ty, words) => return Ok((number, false)),
            Received::Data(data) => data,
            _ => return Ok((py.None().into_bound(py), false)),
        };
        if data.ty.derived().is_none() {
            return Ok((self.copy_of(&data, has_own_length(declaration))?, data.rank() > 0));
        }
        match span(self.caller.view(), &data).map(|range| self.anchor(range, false, None)).transpose()?.flatten() {
            Some(anchor) => Ok((objects::wrap(anchor, data, None)?, false)),
            None => Ok((self.duplicate(&data, Hold::Copy)?, true)),
        }
    }

    fn answer(
        &mut self,
        callable: &Object<'py>,
        Manner { dummies, passed }: &Manner,
        incoming: Incoming,
    ) -> PyResult<()> {
        let (py, program) = (self.py(), &self.engine.get().catalog.typed);
        let interface = &program[incoming.interface()];
        let variable =
            |position: usize| &program[*interface.dummies.iter().flatten().nth(position).expect("it has a plan")];
        let values = passed
            .iter()
            .map(|&at| self.incoming(&incoming, at, &variable(at).declaration))
            .collect::<PyResult<SmallVec<[_; 6]>>>()?;
        let arguments = PyTuple::new(py, values.iter().map(|value| &value.0))?;
        let returned = self.lend(|| callable.call1(arguments))?;

        let update = |this: &mut Self, position: usize, value: &Object<'py>| {
            let (place, variable) = (this.check(incoming.place(this.caller.view(), position))?, variable(position));
            place.map_or(Ok(()), |place| this.assign(&place, &variable.declaration, value, &variable.name))
        };
        for (&position, (value, is_copy)) in passed.iter().zip(&values) {
            if *is_copy
                && dummies[position].access != Access::Reads
                && variable(position).declaration.indirection != Indirection::Pointer
            {
                update(self, position, value)?;
            }
        }
        // What it returns stands for the function's result and then the outputs, of which the last may be left out.
        let outputs: SmallVec<[usize; 4]> = (0..dummies.len()).filter(|&at| dummies[at].is_returned).collect();
        let expected = outputs.len() + usize::from(interface.result.is_some());
        let is_several = expected > 1 && returned.is_instance_of::<PyTuple>();
        let mut returned: SmallVec<[Object; 4]> = match returned.is_none() {
            _ if is_several => returned.extract::<Vec<Object>>()?.into(),
            true if interface.result.is_none() => SmallVec::new(),
            _ => SmallVec::from_elem(returned, 1),
        };
        let result =
            interface.result.filter(|_| !returned.is_empty()).map(|id| (&program[id].declaration, returned.remove(0)));
        let is_missing = |&&at: &&usize| {
            dummies[at].role == Role::Output
                && !dummies[at].is_optional
                && !values
                    .iter()
                    .zip(passed)
                    .any(|(value, &own)| own == at && (value.1 || objects::parts(&value.0).is_some()))
        };
        if let Some(&missing) = outputs.iter().skip(returned.len()).find(is_missing) {
            return Err(PyTypeError::new_err(format!(
                "the callable for `{}` must return a value for `{}`",
                interface.name, dummies[missing].name
            )));
        } else if (is_several && returned.len() > outputs.len()) || (result.is_none() && interface.result.is_some()) {
            return Err(PyTypeError::new_err(format!(
                "the callable for `{}` must return {expected} values",
                interface.name
            )));
        }
        outputs.iter().zip(&returned).try_for_each(|(&position, value)| update(self, position, value))?;

        let Some((declaration, value)) = result else { return Ok(()) };
        let (ty, rank, subject) = (declaration.spec.ty, declaration.shape.rank(), &|| {
            format!("the result of the callable for `{}`", interface.name)
        });
        if rank == 0
            && declaration.indirection == Indirection::None
            && matches!(ty, Type::Integer(_) | Type::Real(_) | Type::Complex(_) | Type::Logical(_))
        {
            let given = Given { sort: Sort::Number(ty), content: Content::Words(words(&value, ty, subject)?) };
            return self.attempt(|caller| incoming.finish(caller, given));
        }
        let (data, _stand_in) = self
            .stage(&value, &Wanted { ty, rank, length: None, is_contiguous: false, access: Access::Reads, subject })?;
        let handle = self.handle(data);
        self.attempt(|caller| incoming.finish(caller, Given { sort: Sort::Object, content: Content::Shared(&handle) }))
    }
}

//! Objects of derived types, and arrays of them.

use fvm_compiler::typed::{Type, TypeId};
use pyo3::exceptions::{PyIndexError, PyTypeError};
use pyo3::prelude::*;
use pyo3::types::{PySlice, PyTuple};
use pyo3::{PyTraverseError, PyVisit};

use super::anchor::{Anchor, Hold};
use super::engine::Engine;
use super::support;
use crate::embed::Parts;
use crate::embed::data::{Content, Data, Dimension, Given, Handle, Sort};
use crate::embed::place::{Place, component};

/// What an [`Object`] is made from. Python code has no way to make one.
#[pyclass(frozen, module = "fvm._native")]
pub struct Seed(Py<Anchor>, Data);

/// An object of a derived type.
#[pyclass(frozen, subclass, weakref, module = "fvm._native")]
pub struct Object {
    anchor: Py<Anchor>,
    data: Data,
}

/// An array of objects of a derived type. Its elements and sections are views.
#[pyclass(frozen, sequence, module = "fvm", name = "ObjectArray")]
pub struct Objects {
    anchor: Py<Anchor>,
    data: Data,
}

pub fn parts<'a>(value: &'a Bound<PyAny>) -> Option<(&'a Py<Anchor>, &'a Data)> {
    let one = value.cast::<Object>().ok().map(|it| (&it.get().anchor, &it.get().data));
    one.or_else(|| value.cast::<Objects>().ok().map(|it| (&it.get().anchor, &it.get().data)))
}

/// A scalar gets the class of its dynamic type, unless one is given.
pub fn wrap<'py>(
    anchor: Bound<'py, Anchor>,
    data: Data,
    class: Option<&Bound<'py, PyAny>>,
) -> PyResult<Bound<'py, PyAny>> {
    let py = anchor.py();
    let (Type::Derived(id), 0) = (data.ty, data.rank()) else {
        return Ok(Bound::new(py, Objects { anchor: anchor.unbind(), data })?.into_any());
    };
    let class = class.cloned().map_or_else(
        || anchor.get().engine.get().builder(py).call_method1(pyo3::intern!(py, "class_of"), (id.0,)),
        Ok,
    )?;
    py.get_type::<Object>().call_method1(pyo3::intern!(py, "__new__"), (class, Seed(anchor.unbind(), data)))
}

/// A new object of one of the types of a definition.
pub fn create<'py>(
    engine: &Bound<'py, Engine>,
    class: &Bound<'py, PyAny>,
    types: &[u32],
    parameters: &[(String, i64)],
) -> PyResult<Bound<'py, PyAny>> {
    let (catalog, types) = (&engine.get().catalog, Vec::from_iter(types.iter().copied().map(TypeId)));
    let given: Vec<_> = parameters.iter().map(|(name, value)| (Some(&**name), *value)).collect();
    let name: String = class.getattr("__name__")?.extract()?;
    let (id, lengths) = catalog
        .with_parameters(&name, &types, &given)
        .map_err(|error| PyTypeError::new_err(error.message().to_owned()))?;
    if catalog.typed[id].is_abstract {
        return Err(PyTypeError::new_err(format!("the type `{name}` is abstract")));
    }
    Engine::enter(engine, |entered| {
        let model = Data::object(entered.caller.view(), id, lengths, 0);
        let data = entered.new_data(model)?;
        wrap(entered.own(&data, Hold::Owned)?, data, Some(class))
    })
}

impl super::engine::Entered<'_, '_> {
    /// A heap object like the model, with zeros or blanks and any default initialization.
    pub fn new_data(&mut self, model: Data) -> PyResult<Data> {
        let bytes = model.bytes(self.caller.view());
        self.attempt(|caller| {
            let data = Data { address: caller.with_memory(|memory| memory.allocate(bytes))?, ..model };
            caller.with_memory(|memory| {
                memory.fill(data.address, if data.ty == Type::Character(1) { b' ' } else { 0 }, bytes)
            })?;
            caller.operate(fvm_compiler::lower::Operation::Initialize, &data).map(|()| data)
        })
    }
}

#[pymethods]
impl Object {
    #[new]
    fn new(seed: &Bound<Seed>) -> Self {
        Self { anchor: seed.get().0.clone_ref(seed.py()), data: seed.get().1.clone() }
    }

    fn _get<'py>(&self, py: Python<'py>, index: usize) -> PyResult<Bound<'py, PyAny>> {
        let engine = self.anchor.get().engine.bind(py);
        Engine::enter(engine, |entered| {
            let place = entered.check(component(entered.caller.view(), &engine.get().catalog, &self.data, index))?;
            entered.read(&place, Some(self.anchor.bind(py)), true)
        })
    }

    fn _set(&self, index: usize, value: &Bound<PyAny>) -> PyResult<()> {
        let engine = self.anchor.get().engine.bind(value.py());
        let catalog = &engine.get().catalog;
        Engine::enter(engine, |entered| {
            let place = entered.check(component(entered.caller.view(), catalog, &self.data, index))?;
            let own = &catalog.typed[self.data.ty.derived().expect("it has a component")].components[index];
            entered.assign(&place, &own.declaration, value, &own.name)
        })
    }

    /// The values of the KIND and LEN parameters, in their order.
    fn _parameters(&self, py: Python) -> PyResult<Vec<i64>> {
        let engine = self.anchor.get().engine.bind(py);
        let mut lengths = Engine::enter(engine, |entered| Ok(self.data.lengths(entered.caller.view())))?.into_iter();
        let export = self.data.ty.derived().and_then(|id| engine.get().catalog.typed.exports.types.get(&id));
        Ok(export.iter().flat_map(|it| &it.parameters).filter_map(|it| it.kind.or_else(|| lengths.next())).collect())
    }

    /// As Fortran's assignment makes it: with copies of the allocatable components.
    fn __copy__<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyAny>> {
        Engine::enter(self.anchor.get().engine.bind(py), |entered| entered.duplicate(&self.data, Hold::Owned))
    }

    fn __traverse__(&self, visit: PyVisit) -> Result<(), PyTraverseError> {
        visit.call(&self.anchor)
    }
}

impl Objects {
    /// Subscripts count from 0, as NumPy's do.
    fn section(&self, key: &Bound<PyAny>) -> PyResult<Data> {
        let keys: Vec<_> = key.cast::<PyTuple>().map_or_else(|_| vec![key.clone()], |keys| keys.iter().collect());
        let rest = self
            .data
            .dimensions
            .get(keys.len()..)
            .ok_or_else(|| PyIndexError::new_err("too many indices for the array"))?;
        let mut part = self.data.at(self.data.address);
        for (key, &Dimension { extent, stride, .. }) in keys.iter().zip(&self.data.dimensions) {
            let first = match key.cast::<PySlice>() {
                Ok(slice) => {
                    let range = slice.indices(extent as isize)?;
                    part.dimensions.push(Dimension {
                        lower: 1,
                        extent: range.slicelength as u64,
                        stride: stride.wrapping_mul(range.step as i64),
                    });
                    if range.slicelength == 0 { 0 } else { range.start as i64 }
                }
                Err(_) => Some(key.extract::<i64>()?)
                    .map(|index| if index < 0 { index + extent as i64 } else { index })
                    .filter(|&index| (index as u64) < extent)
                    .ok_or_else(|| {
                        PyIndexError::new_err(format!("index {key} is out of bounds for a dimension of size {extent}"))
                    })?,
            };
            part.address = part.address.wrapping_add_signed(first * stride);
        }
        part.dimensions.extend_from_slice(rest);
        Ok(part)
    }
}

#[pymethods]
impl Objects {
    #[getter]
    fn shape<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyTuple>> {
        PyTuple::new(py, self.data.extents().collect::<Vec<_>>())
    }

    fn __len__(&self) -> usize {
        self.data.extents().next().unwrap_or(0) as usize
    }

    fn __getitem__<'py>(&self, key: &Bound<'py, PyAny>) -> PyResult<Bound<'py, PyAny>> {
        wrap(self.anchor.bind(key.py()).clone(), self.section(key)?, None)
    }

    fn __setitem__(&self, key: &Bound<PyAny>, value: &Bound<PyAny>) -> PyResult<()> {
        let part = self.section(key)?;
        let wanted = super::stage::Wanted {
            ty: part.ty,
            rank: part.rank(),
            length: None,
            is_contiguous: false,
            access: super::stage::Access::Reads,
            subject: &|| "the element".into(),
        };
        Engine::enter(self.anchor.get().engine.bind(key.py()), |entered| {
            let (data, _) = entered.stage(value, &wanted)?;
            let handle: Handle = entered.handle(data);
            entered.attempt(|caller| {
                caller.store(
                    &Place::Data(part),
                    Given { sort: Sort::Object, content: Content::Shared(&handle) },
                    "the section",
                )
            })
        })
    }

    fn __repr__<'py>(slf: &Bound<'py, Self>) -> PyResult<Bound<'py, PyAny>> {
        support(slf.py(), "show_objects")?.call1((slf,))
    }

    fn __traverse__(&self, visit: PyVisit) -> Result<(), PyTraverseError> {
        visit.call(&self.anchor)
    }
}

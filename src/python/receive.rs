//! From the program's values to Python's.

use fvm_compiler::lower::Operation;
use fvm_compiler::typed::{Declaration, Indirection, Length, Type};
use numpy::PyArrayDescr;
use pyo3::exceptions::{PyTypeError, PyValueError};
use pyo3::prelude::*;
use pyo3::types::{PyBool, PyComplex, PyFloat, PyInt, PyString};

use super::anchor::{Anchor, Hold, covers, span};
use super::engine::Entered;
use super::function::Function;
use super::{arrays, objects, support};
use crate::embed::Parts;
use crate::embed::data::{Data, Words};
use crate::embed::place::Place;
use crate::session::show::characters;

/// A result of up to this many bytes is cheaper to copy than to anchor.
pub const LARGEST_COPIED: u64 = 16 << 10;

type Object<'py> = Bound<'py, PyAny>;

/// A number or logical of a kind up to 8.
#[inline(always)]
pub fn number(py: Python<'_>, ty: Type, [first, second]: Words) -> Option<Object<'_>> {
    let single = |word: u64| f64::from(f32::from_bits(word as u32));
    Some(match ty {
        Type::Real(8) => PyFloat::new(py, f64::from_bits(first)).into_any(),
        Type::Real(4) => PyFloat::new(py, single(first)).into_any(),
        Type::Integer(..=8) => PyInt::new(py, first as i64).into_any(),
        Type::Logical(..=8) => PyBool::new(py, first != 0).to_owned().into_any(),
        Type::Complex(8) => PyComplex::from_doubles(py, f64::from_bits(first), f64::from_bits(second)).into_any(),
        Type::Complex(4) => PyComplex::from_doubles(py, single(first), single(second)).into_any(),
        _ => return None,
    })
}

/// Whether the trailing blanks of a string are part of its value.
pub fn has_own_length(declaration: &Declaration) -> bool {
    matches!(declaration.spec.lengths[..], [] | [Length::Deferred])
}

impl<'py> Entered<'_, 'py> {
    fn unsupported(&self, ty: Type) -> PyErr {
        PyTypeError::new_err(format!("Python has nothing for {}", self.caller.catalog.describe(ty, 0)))
    }

    /// A copy of a value of intrinsic type, which can be read.
    pub fn copy_of(&mut self, data: &Data, is_exact: bool) -> PyResult<Object<'py>> {
        let (py, view) = (self.py(), self.caller.view());
        let bytes = self.check(data.checked_bytes(view))?;
        match (data.ty, data.rank()) {
            (Type::Character(_), 0) => {
                let text = characters(view, data);
                Ok(PyString::new(py, if is_exact { &text } else { text.trim_end_matches(' ') }).into_any())
            }
            (ty, 0) if !matches!(ty, Type::Integer(16) | Type::Real(16)) => {
                number(py, ty, data.read_words(view.memory())).ok_or_else(|| self.unsupported(ty))
            }
            (ty, _) => {
                let numeric = arrays::numeric_dtype(py, ty);
                let code = || arrays::type_code(ty, Some(data.tag.max(1))).ok_or_else(|| self.unsupported(ty));
                let dtype = numeric
                    .clone()
                    .map_or_else(|| PyArrayDescr::new(py, code()?.replace('l', "i").replace(['w', 'q'], "V")), Ok)?;
                let step = if data.is_contiguous(view) { bytes } else { data.element_bytes(view) as usize };
                let array = arrays::filled(dtype, data, |room| {
                    for (part, address) in room[..bytes].chunks_exact_mut(step.max(1)).zip(data.addresses()) {
                        view.memory()
                            .try_slice(address, step as u64)
                            .into_iter()
                            .for_each(|from| part.copy_from_slice(from));
                    }
                })?;
                if numeric.is_some() { Ok(array.into_any()) } else { support(py, "present")?.call1((array, code()?)) }
            }
        }
    }

    /// The dtype with which the elements can be used where they are. A logical's value is in its first byte.
    fn shared_dtype(&self, ty: Type) -> Option<Bound<'py, PyArrayDescr>> {
        if let Type::Logical(_) = ty {
            Some(numpy::dtype::<bool>(self.py()))
        } else {
            arrays::numeric_dtype(self.py(), ty)
        }
    }

    /// A copy of an object, or of an array of them.
    pub fn duplicate(&mut self, data: &Data, hold: fn(Data) -> Hold) -> PyResult<Object<'py>> {
        let mut copy = data.clone().with_bounds(self.caller.view(), data.extents().map(|extent| (1, extent)));
        let bytes = copy.bytes(self.caller.view());
        self.attempt(|caller| {
            copy.address = caller.with_memory(|memory| memory.allocate(bytes))?;
            caller.copy_elements(&copy, data)?;
            caller.operate(Operation::Duplicate, &copy)
        })?;
        objects::wrap(self.own(&copy, hold)?, copy, None)
    }

    /// The value of a variable or component. An array or object is the thing itself wherever that is safe.
    pub fn read(
        &mut self,
        place: &Place,
        parent: Option<&Bound<'py, Anchor>>,
        is_writable: bool,
    ) -> PyResult<Object<'py>> {
        let (py, view) = (self.py(), self.caller.view());
        let Some(data) = place.contents(view) else { return Ok(py.None().into_bound(py)) };
        let holder = if let Place::Holder(declaration, _) = place { Some(*declaration) } else { None };
        if let Type::Procedure(_) = data.ty {
            return self.procedure(data.address);
        }
        let is_whole = holder.is_some_and(|it| it.indirection == Indirection::Allocatable);
        let gone = || PyValueError::new_err("the pointer's target no longer exists");
        let range = span(view, &data).ok_or_else(gone)?;
        let is_inside = covers(&view.memory().extent(), &range);
        if !is_inside && !range.is_empty() && (self.engine.get().is_confined || !arrays::is_mapped(&range)) {
            return Err(gone());
        }
        if data.ty.derived().is_some() {
            return match self.anchor(range, is_whole, parent)?.ok_or_else(gone)? {
                anchor if is_writable => objects::wrap(anchor, data, None),
                _ => self.duplicate(&data, Hold::Copy),
            };
        }
        if data.rank() == 0 {
            return self.copy_of(&data, holder.is_some_and(has_own_length));
        }
        if let Some(dtype) = self.shared_dtype(data.ty)
            && let Some(anchor) = self.anchor(range, is_whole, parent)?
        {
            return Ok(arrays::view(dtype, &data, anchor, is_writable)?.into_any());
        }
        // A change to a copy would be lost without a word.
        let copy = self.copy_of(&data, false)?;
        copy.getattr("flags")?.setattr("writeable", false).map(|()| copy)
    }

    pub fn procedure(&mut self, value: u64) -> PyResult<Object<'py>> {
        if let Some(callable) = self.kept_callable(value) {
            return Ok(callable);
        }
        let specific = self.caller.catalog.procedure_of_value(value);
        let specific = specific
            .ok_or_else(|| PyTypeError::new_err("the procedure is not a public one, so Python cannot be given it"))?;
        let name = self.caller.catalog.typed[specific.id].name.clone();
        Ok(Function::new(self.engine, None, name, vec![specific])?.into_any())
    }

    /// Takes over a heap object.
    pub fn take(&mut self, data: Data, is_exact: bool) -> PyResult<Object<'py>> {
        if data.ty.derived().is_some() {
            return objects::wrap(self.own(&data, Hold::Owned)?, data, None);
        }
        if data.rank() > 0
            && data.bytes(self.caller.view()) > LARGEST_COPIED
            && let Some(dtype) = arrays::numeric_dtype(self.py(), data.ty)
        {
            return Ok(arrays::view(dtype, &data, self.own(&data, Hold::Owned)?, true)?.into_any());
        }
        let copy = self.copy_of(&data, is_exact);
        self.attempt(|caller| caller.release(data.address)).and(copy)
    }
}

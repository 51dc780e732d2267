//! Lets Python call a [`Function`] without making a tuple of the arguments.
//!
//! PyO3 has no classes with the vectorcall protocol, so each function is moved to a subclass that adds only that. The
//! protocol is in the stable ABI from Python 3.12 on, and 3.10 and 3.11 have it with the same numbers.

use std::ffi::{c_int, c_uint};
use std::panic::{AssertUnwindSafe, catch_unwind};

use fvm_vm::{Fault, FaultKind};
use pyo3::ffi::{self, PyObject};
use pyo3::panic::PanicException;
use pyo3::prelude::*;
use pyo3::sync::PyOnceLock;
use pyo3::types::PyTuple;

use super::function::{Function, Given};

const HAS_VECTORCALL: c_uint = 1 << 11;
/// A flag in the count of the arguments.
const ARGUMENTS_OFFSET: usize = 1 << (usize::BITS - 1);

/// The field in which Python finds the function to call.
#[repr(transparent)]
pub struct Entry(unsafe extern "C" fn(*mut PyObject, *const *mut PyObject, usize, *mut PyObject) -> *mut PyObject);

pub const ENTRY: Entry = Entry(enter);

pub fn adopt(function: &Bound<Function>) -> PyResult<()> {
    static CLASS: PyOnceLock<Py<PyAny>> = PyOnceLock::new();
    let class = CLASS.get_or_try_init(function.py(), || subclass(function).map(Bound::unbind))?;
    function.setattr(pyo3::intern!(function.py(), "__class__"), class)
}

fn subclass<'py>(example: &Bound<'py, Function>) -> PyResult<Bound<'py, PyAny>> {
    let (py, base) = (example.py(), example.py().get_type::<Function>());
    let entry = ffi::PyMemberDef {
        name: c"__vectorcalloffset__".as_ptr(),
        type_code: ffi::Py_T_PYSSIZET,
        offset: ((&raw const example.get().entry).addr() - example.as_ptr().addr()) as isize,
        flags: ffi::Py_READONLY,
        doc: std::ptr::null(),
    };
    let (mut members, slot) = ([entry, Default::default()], |slot: c_int, pfunc| ffi::PyType_Slot { slot, pfunc });
    // SAFETY: both lists end with an empty item, Python copies them, and every instance has an `Entry` at that offset.
    let class = unsafe {
        let call = slot(ffi::Py_tp_call, ffi::PyType_GetSlot(base.as_type_ptr(), ffi::Py_tp_call));
        let mut slots = [call, slot(ffi::Py_tp_members, members.as_mut_ptr().cast()), Default::default()];
        let mut specification = ffi::PyType_Spec {
            name: c"fvm.Function".as_ptr(),
            flags: ffi::Py_TPFLAGS_DEFAULT as c_uint | HAS_VECTORCALL,
            slots: slots.as_mut_ptr(),
            basicsize: 0,
            itemsize: 0,
        };
        Bound::from_owned_ptr_or_err(py, ffi::PyType_FromSpecWithBases(&mut specification, base.as_ptr()))?
    };
    // Every class gets a `__doc__` of its own, which would hide that of each function.
    class.setattr("__doc__", base.getattr("__dict__")?.get_item("__doc__")?).map(|()| class)
}

/// # Safety
/// Python calls it, by the protocol.
unsafe extern "C" fn enter(
    function: *mut PyObject,
    values: *const *mut PyObject,
    count: usize,
    names: *mut PyObject,
) -> *mut PyObject {
    // SAFETY: the caller has the GIL, and keeps all these objects for the call. Only a `Function` has this entry. There
    // is a value for each positional argument and then for each name, and a `Bound` is just a pointer.
    let (py, function, names, (positional, named)) = unsafe {
        let (py, count) = (Python::assume_attached(), count & !ARGUMENTS_OFFSET);
        let names = Borrowed::from_ptr_or_opt(py, names).map(|names| names.cast_unchecked::<PyTuple>());
        let all = match count + names.map_or(0, |names| names.len()) {
            0 => &[],
            all => std::slice::from_raw_parts(values.cast::<Bound<PyAny>>(), all),
        };
        (py, Borrowed::from_ptr(py, function).cast_unchecked::<Function>(), names, all.split_at(count))
    };
    let given = Given { py, positional, names: names.as_deref(), named };
    let call = || function.get().call(given).map(Bound::into_ptr).unwrap_or_else(|error| raise(py, *error));
    catch_unwind(AssertUnwindSafe(call)).unwrap_or_else(|panic| {
        raise(py, PanicException::new_err(Fault::from_panic(FaultKind::Defect, &*panic).message().to_owned()))
    })
}

#[cold]
fn raise(py: Python, error: PyErr) -> *mut PyObject {
    error.restore(py);
    std::ptr::null_mut()
}

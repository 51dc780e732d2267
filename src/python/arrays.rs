//! NumPy's arrays, to and from the addresses and strides that describe Fortran's.

use std::ffi::c_int;

use fvm_compiler::typed::Type;
use numpy::npyffi::{
    self, _PyArray_GET_ITEM_DATA, NPY_ARRAY_F_CONTIGUOUS, NPY_ARRAY_WRITEABLE, NpyTypes, PY_ARRAY_API, npy_intp,
};
use numpy::{Complex32, Complex64, PyArrayDescr, PyArrayDescrMethods, PyUntypedArray, PyUntypedArrayMethods, dtype};
use pyo3::prelude::*;
use smallvec::SmallVec;

use super::anchor::Anchor;
use crate::embed::data::{Data, Dimension};

pub type Array<'py> = Bound<'py, PyUntypedArray>;

/// The dtype that has exactly the elements of a numeric type.
#[inline]
pub fn numeric_dtype(py: Python<'_>, ty: Type) -> Option<Bound<'_, PyArrayDescr>> {
    Some(match ty {
        Type::Real(8) => dtype::<f64>(py),
        Type::Real(4) => dtype::<f32>(py),
        Type::Integer(8) => dtype::<i64>(py),
        Type::Integer(4) => dtype::<i32>(py),
        Type::Integer(2) => dtype::<i16>(py),
        Type::Integer(1) => dtype::<i8>(py),
        Type::Complex(8) => dtype::<Complex64>(py),
        Type::Complex(4) => dtype::<Complex32>(py),
        _ => return None,
    })
}

/// How `fvm._support` names a type: NumPy's letter, or `l` for a logical, and the bytes or characters of an element.
pub fn type_code(ty: Type, length: Option<u64>) -> Option<String> {
    let length = length.map(|length| length.to_string()).unwrap_or_default();
    Some(match ty {
        Type::Integer(kind @ ..=8) => format!("i{kind}"),
        Type::Logical(kind @ ..=8) => format!("l{kind}"),
        Type::Real(kind @ ..=8) => format!("f{kind}"),
        Type::Complex(kind @ ..=8) => format!("c{}", 2 * kind),
        Type::Character(1) => format!("S{length}"),
        Type::Character(_) => format!("U{length}"),
        _ => return None,
    })
}

#[inline]
pub fn is_writable(array: &Array) -> bool {
    // SAFETY: the pointer is that of a live array.
    unsafe { (*_PyArray_GET_ITEM_DATA(array.as_array_ptr())).flags & NPY_ARRAY_WRITEABLE != 0 }
}

/// The array's own memory, which is valid while the array exists.
#[inline]
pub fn data_of(array: &Array, ty: Type) -> Data {
    let dimensions = array.shape().iter().zip(array.strides());
    let dimensions =
        dimensions.map(|(&extent, &stride)| Dimension { lower: 1, extent: extent as u64, stride: stride as i64 });
    let length = if let Type::Character(kind) = ty { array.dtype().itemsize() as u64 / u64::from(kind) } else { 0 };
    // SAFETY: the pointer is that of a live array.
    Data {
        dimensions: dimensions.collect(),
        ..Data::scalar(ty, unsafe { (*_PyArray_GET_ITEM_DATA(array.as_array_ptr())).data } as u64, length)
    }
}

/// Unless it is a view, it has undefined memory of its own, in Fortran's order.
fn new_array<'py>(dtype: Bound<'py, PyArrayDescr>, data: &Data, is_view: bool, flags: c_int) -> PyResult<Array<'py>> {
    let py = dtype.py();
    let mut shape: SmallVec<[npy_intp; 4]> = data.extents().map(|extent| extent as npy_intp).collect();
    let mut strides: SmallVec<[npy_intp; 4]> = data.dimensions.iter().map(|it| it.stride as npy_intp).collect();
    let (strides, address) = if is_view {
        (strides.as_mut_ptr(), data.address as *mut _)
    } else {
        (std::ptr::null_mut(), std::ptr::null_mut())
    };
    // SAFETY: there is an extent, and any stride, for each dimension. The call takes over the reference to the dtype.
    unsafe {
        let class = npyffi::get_type_object(py, NpyTypes::PyArray_Type);
        let (dtype, rank) = (dtype.into_dtype_ptr(), shape.len() as c_int);
        let array = PY_ARRAY_API.PyArray_NewFromDescr(
            py,
            class,
            dtype,
            rank,
            shape.as_mut_ptr(),
            strides,
            address,
            flags,
            std::ptr::null_mut(),
        );
        Ok(Bound::from_owned_ptr_or_err(py, array)?.cast_into_unchecked())
    }
}

/// The data must lie within the anchor's range.
pub fn view<'py>(
    dtype: Bound<'py, PyArrayDescr>,
    data: &Data,
    anchor: Bound<'py, Anchor>,
    is_writable: bool,
) -> PyResult<Array<'py>> {
    let array = new_array(dtype, data, true, if is_writable { NPY_ARRAY_WRITEABLE } else { 0 })?;
    // SAFETY: the array is new, and the call takes over the reference to its base.
    unsafe { PY_ARRAY_API.PyArray_SetBaseObject(array.py(), array.as_array_ptr(), anchor.into_ptr()) };
    Ok(array)
}

/// An array of the data's shape, whose bytes `fill` writes in array element order.
pub fn filled<'py>(dtype: Bound<'py, PyArrayDescr>, data: &Data, fill: impl FnOnce(&mut [u8])) -> PyResult<Array<'py>> {
    let array = new_array(dtype, data, false, NPY_ARRAY_F_CONTIGUOUS)?;
    // SAFETY: the array is new and contiguous, and is zeroed before there is a slice of it.
    fill(unsafe {
        let (first, bytes) =
            ((*_PyArray_GET_ITEM_DATA(array.as_array_ptr())).data.cast::<u8>(), array.len() * array.dtype().itemsize());
        first.write_bytes(0, bytes);
        std::slice::from_raw_parts_mut(first, bytes)
    });
    Ok(array)
}

/// Gives `work` the bytes of an array that is contiguous in Fortran's order. It must run no Python code.
pub fn with_bytes<T>(array: &Array, work: impl FnOnce(&mut [u8]) -> T) -> T {
    assert!(array.is_fortran_contiguous());
    // SAFETY: the array has these bytes, and holding the GIL keeps other threads' Python code from them.
    work(unsafe {
        std::slice::from_raw_parts_mut(
            (*_PyArray_GET_ITEM_DATA(array.as_array_ptr())).data.cast(),
            array.len() * array.dtype().itemsize(),
        )
    })
}

/// Whether this process has memory at all of these addresses.
pub fn is_mapped(range: &std::ops::Range<u64>) -> bool {
    // SAFETY: the calls touch no memory, and `msync` fails if any of it is not mapped.
    unsafe {
        let start = range.start - range.start % libc::sysconf(libc::_SC_PAGESIZE) as u64;
        libc::msync(start as *mut _, (range.end - start) as usize, libc::MS_ASYNC) == 0
    }
}

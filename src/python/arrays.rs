//! NumPy's arrays, to and from the addresses and strides that describe Fortran's.

use std::ffi::c_int;
use std::sync::atomic::AtomicPtr;
use std::sync::atomic::Ordering::Relaxed;

use fvm_compiler::typed::Type;
use numpy::npyffi::{
    self, _PyArray_GET_ITEM_DATA, NPY_ARRAY_ALIGNED, NPY_ARRAY_F_CONTIGUOUS, NPY_ARRAY_WRITEABLE, NpyTypes,
    PY_ARRAY_API, PyArrayObject_fields, npy_intp,
};
use numpy::{Complex32, Complex64, PyArrayDescr, PyArrayDescrMethods, PyUntypedArray, PyUntypedArrayMethods, dtype};
use pyo3::ffi::PyTypeObject;
use pyo3::prelude::*;
use pyo3::sync::PyOnceLock;
use pyo3::types::PyType;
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

/// How `fvm._support` names a type: a letter, and the bytes or characters of an element.
pub fn type_code(ty: Type, length: Option<u64>) -> Option<String> {
    let length = length.map(|length| length.to_string()).unwrap_or_default();
    Some(match ty {
        Type::Integer(kind @ ..=8) => format!("i{kind}"),
        Type::Logical(kind @ ..=8) => format!("l{kind}"),
        Type::Real(kind @ ..=8) => format!("f{kind}"),
        Type::Complex(kind @ ..=8) => format!("c{}", 2 * kind),
        Type::Integer(16) => "w16".into(),
        Type::Real(16) => "q16".into(),
        Type::Character(1) => format!("S{length}"),
        Type::Character(_) => format!("U{length}"),
        _ => return None,
    })
}

#[inline(always)]
fn fields<'a>(array: &'a Array) -> &'a PyArrayObject_fields {
    // SAFETY: the pointer is that of a live array, and its users run no Python code while they have the reference.
    unsafe { &*_PyArray_GET_ITEM_DATA(array.as_array_ptr()) }
}

#[inline]
pub fn is_writable(array: &Array) -> bool {
    fields(array).flags & NPY_ARRAY_WRITEABLE != 0
}

/// That of its first element, which is valid while the array exists.
#[inline(always)]
pub fn address(array: &Array) -> u64 {
    fields(array).data as u64
}

#[inline(always)]
pub fn as_array<'a, 'py>(value: &'a Bound<'py, PyAny>) -> Option<&'a Array<'py>> {
    /// The class of an array that has been seen, which is NumPy's own and never freed.
    static CLASS: AtomicPtr<PyTypeObject> = AtomicPtr::new(std::ptr::null_mut());
    #[cold]
    fn is_array(value: &Bound<PyAny>) -> bool {
        if value.is_exact_instance_of::<PyUntypedArray>() {
            CLASS.store(value.get_type_ptr(), Relaxed);
        }
        value.is_instance_of::<PyUntypedArray>()
    }
    // SAFETY: it is an array.
    (value.get_type_ptr() == CLASS.load(Relaxed) || is_array(value)).then(|| unsafe { value.cast_unchecked() })
}

/// NumPy's classes `int32`, `int64` and `float32`, once it is known to have been imported.
static SCALARS: PyOnceLock<[Py<PyType>; 3]> = PyOnceLock::new();

pub fn learn_scalars(py: Python) {
    SCALARS.get_or_init(py, || [dtype::<i32>(py), dtype::<i64>(py), dtype::<f32>(py)].map(|it| it.typeobj().unbind()));
}

/// The type of one of NumPy's everyday numbers, apart from `float64`, which is a `float`.
#[inline(never)]
pub fn scalar_type(value: &Bound<PyAny>) -> Option<Type> {
    let place = SCALARS.get(value.py())?.iter().position(|class| class.as_ptr() == value.get_type_ptr().cast())?;
    Some([Type::Integer(4), Type::Integer(8), Type::Real(4)][place])
}

/// The arrays that a numeric dummy can use where they lie.
pub struct Kind {
    dtype: Py<PyArrayDescr>,
    /// That of an element, in bytes.
    pub size: usize,
    flags: c_int,
}

impl Kind {
    pub fn new(py: Python, ty: Type, is_contiguous: bool, is_writable: bool) -> Option<Self> {
        let wanted = |is_wanted: bool, flag: c_int| if is_wanted { flag } else { 0 };
        let flags = NPY_ARRAY_ALIGNED
            | wanted(is_contiguous, NPY_ARRAY_F_CONTIGUOUS)
            | wanted(is_writable, NPY_ARRAY_WRITEABLE);
        numeric_dtype(py, ty).map(|dtype| Self { size: dtype.itemsize(), dtype: dtype.unbind(), flags })
    }

    #[inline(always)]
    pub fn accept<'a, 'py>(&self, value: &'a Bound<'py, PyAny>) -> Option<&'a Array<'py>> {
        let array = as_array(value)?;
        let has_dtype = fields(array).descr.cast() == self.dtype.as_ptr() || self.is_equivalent(array);
        (has_dtype && fields(array).flags & self.flags == self.flags).then_some(array)
    }

    #[cold]
    fn is_equivalent(&self, array: &Array) -> bool {
        array.dtype().is_equiv_to(self.dtype.bind(array.py()))
    }

    /// A copy in Fortran's order of an array of numbers, if NumPy calls their conversion safe.
    pub fn widened<'py>(&self, array: &Array<'py>) -> Option<Array<'py>> {
        if !array.is_exact_instance_of::<PyUntypedArray>() || !b"iufc".contains(&array.dtype().kind()) {
            return None;
        }
        let (py, dtype) = (array.py(), self.dtype.bind(array.py()).clone().into_dtype_ptr());
        // SAFETY: the call takes over the reference to the dtype, and gives a new reference to an array.
        unsafe {
            let copy = PY_ARRAY_API.PyArray_FromArray(
                py,
                array.as_array_ptr(),
                dtype,
                NPY_ARRAY_ALIGNED | NPY_ARRAY_F_CONTIGUOUS,
            );
            Some(Bound::from_owned_ptr_or_err(py, copy).ok()?.cast_into_unchecked())
        }
    }

    /// In Fortran's order, unless it would have more than `most` bytes.
    #[inline(always)]
    pub fn zeros<'py>(&self, py: Python<'py>, shape: &[usize], most: usize) -> Option<Array<'py>> {
        let bytes = shape.iter().try_fold(self.size, |bytes, &it| bytes.checked_mul(it)).filter(|&it| it <= most)?;
        let array =
            allocate(self.dtype.bind(py).clone(), bytemuck::cast_slice(shape), None, NPY_ARRAY_F_CONTIGUOUS).ok()?;
        // SAFETY: the array is new, and has so many bytes.
        unsafe { fields(&array).data.write_bytes(0, bytes) };
        Some(array)
    }
}

/// The array's own memory.
#[inline]
pub fn data_of(array: &Array, ty: Type) -> Data {
    let dimensions = array.shape().iter().zip(array.strides());
    let dimensions =
        dimensions.map(|(&extent, &stride)| Dimension { lower: 1, extent: extent as u64, stride: stride as i64 });
    let length = if let Type::Character(kind) = ty { array.dtype().itemsize() as u64 / u64::from(kind) } else { 0 };
    Data { dimensions: dimensions.collect(), ..Data::scalar(ty, address(array), length) }
}

/// Unless it is given an address and strides, it has undefined memory of its own.
#[inline(always)]
fn allocate<'py>(
    dtype: Bound<'py, PyArrayDescr>,
    shape: &[npy_intp],
    memory: Option<(u64, &[npy_intp])>,
    flags: c_int,
) -> PyResult<Array<'py>> {
    let (py, null) = (dtype.py(), std::ptr::null_mut());
    assert!(memory.is_none_or(|(_, strides)| strides.len() == shape.len()));
    let (address, strides) = memory.map_or((0, std::ptr::null()), |(address, strides)| (address, strides.as_ptr()));
    // SAFETY: the call only reads the extents and strides, and takes over the reference to the dtype.
    unsafe {
        let (class, dtype) = (npyffi::get_type_object(py, NpyTypes::PyArray_Type), dtype.into_dtype_ptr());
        let (rank, shape, strides) = (shape.len() as c_int, shape.as_ptr().cast_mut(), strides.cast_mut());
        let array =
            PY_ARRAY_API.PyArray_NewFromDescr(py, class, dtype, rank, shape, strides, address as *mut _, flags, null);
        Ok(Bound::from_owned_ptr_or_err(py, array)?.cast_into_unchecked())
    }
}

fn shape_of(data: &Data) -> SmallVec<[npy_intp; 4]> {
    data.extents().map(|extent| extent as npy_intp).collect()
}

/// The data must lie within the anchor's range.
pub fn view<'py>(
    dtype: Bound<'py, PyArrayDescr>,
    data: &Data,
    anchor: Bound<'py, Anchor>,
    is_writable: bool,
) -> PyResult<Array<'py>> {
    let strides: SmallVec<[npy_intp; 4]> = data.dimensions.iter().map(|it| it.stride as npy_intp).collect();
    let flags = if is_writable { NPY_ARRAY_WRITEABLE } else { 0 };
    let array = allocate(dtype, &shape_of(data), Some((data.address, &strides)), flags)?;
    // SAFETY: the array is new, and the call takes over the reference to its base.
    unsafe { PY_ARRAY_API.PyArray_SetBaseObject(array.py(), array.as_array_ptr(), anchor.into_ptr()) };
    Ok(array)
}

/// An array of the data's shape, whose bytes `fill` writes in array element order.
pub fn filled<'py>(dtype: Bound<'py, PyArrayDescr>, data: &Data, fill: impl FnOnce(&mut [u8])) -> PyResult<Array<'py>> {
    let array = allocate(dtype, &shape_of(data), None, NPY_ARRAY_F_CONTIGUOUS)?;
    // SAFETY: the array is new, and has so many bytes.
    unsafe { fields(&array).data.write_bytes(0, array.len() * array.dtype().itemsize()) };
    with_bytes(&array, fill);
    Ok(array)
}

/// Gives `work` the bytes of an array that is contiguous in Fortran's order. It must run no Python code.
pub fn with_bytes<T>(array: &Array, work: impl FnOnce(&mut [u8]) -> T) -> T {
    assert!(array.is_fortran_contiguous());
    // SAFETY: the array has these bytes, and holding the GIL keeps other threads' Python code from them.
    work(unsafe { std::slice::from_raw_parts_mut(fields(array).data.cast(), array.len() * array.dtype().itemsize()) })
}

/// Whether this process has memory at all of these addresses.
pub fn is_mapped(range: &std::ops::Range<u64>) -> bool {
    // SAFETY: the calls touch no memory, and `msync` fails if any of it is not mapped.
    unsafe {
        let start = range.start - range.start % libc::sysconf(libc::_SC_PAGESIZE) as u64;
        libc::msync(start as *mut _, (range.end - start) as usize, libc::MS_ASYNC) == 0
    }
}

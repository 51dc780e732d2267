//! From Python's values to data that the program can use.
//!
//! An array that already is what the program wants is used where it lies, unless the program is confined. Any other is
//! given to `fvm._support`, which converts it or says what is wrong with it.

use fvm_compiler::typed::{ASSUMED_RANK, Declaration, Indirection, Type};
use numpy::{PyArrayDescrMethods, PyUntypedArray, PyUntypedArrayMethods};
use pyo3::exceptions::{PyOverflowError, PyTypeError, PyValueError};
use pyo3::prelude::*;
use pyo3::types::{PyBool, PyBytes, PyComplex, PyFloat, PyInt, PyList, PyString, PyTuple};

use super::anchor::span;
use super::arrays::{self, Array, Kind};
use super::engine::Entered;
use super::{objects, support};
use crate::embed::Parts;
use crate::embed::data::{Content, Data, Given, Handle, Sort, Words};
use crate::embed::place::Place;

/// What the program may do to an argument. `fvm._support` has the same numbers.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Access {
    Reads = 0,
    /// It has no INTENT.
    Unknown = 1,
    Changes = 2,
}

/// Names an argument or variable in a message.
pub type Subject<'a> = &'a dyn Fn() -> String;

#[derive(Clone, Copy)]
pub struct Wanted<'a> {
    pub ty: Type,
    pub rank: u8,
    pub length: Option<u64>,
    pub is_contiguous: bool,
    pub access: Access,
    pub subject: Subject<'a>,
}

/// How the program's changes get back to what Python gave.
pub enum Return<'py> {
    NotNeeded,
    /// The array that stood in for it, and whether the program had in turn a copy of that.
    Array(Array<'py>, bool),
    /// The objects that were moved next to each other.
    Elements(Vec<Data>),
}

/// What a value is, as far as choosing a type for it goes.
#[derive(Clone, Copy)]
pub struct Nature {
    /// `Assumed` stands for one that Fortran has nothing for.
    pub ty: Type,
    /// It is Python's own number or list, which is as good for one kind as another.
    pub is_loose: bool,
    pub rank: u8,
}

pub fn nature(value: &Bound<PyAny>) -> PyResult<Nature> {
    let loose = |ty| Ok(Nature { ty, is_loose: true, rank: 0 });
    if value.is_exact_instance_of::<PyFloat>() {
        return loose(Type::Real(8));
    } else if value.is_instance_of::<PyBool>() {
        return loose(Type::Logical(4));
    } else if value.is_instance_of::<PyInt>() {
        let kind = value.extract::<i64>().map_or(16, |integer| if i32::try_from(integer).is_ok() { 4 } else { 8 });
        return loose(Type::Integer(kind));
    } else if value.is_exact_instance_of::<PyComplex>() {
        return loose(Type::Complex(8));
    } else if value.is_instance_of::<PyString>() || value.is_instance_of::<PyBytes>() {
        return loose(Type::Character(1));
    } else if value.is_instance_of::<PyFloat>() {
        return Ok(Nature { ty: Type::Real(8), is_loose: false, rank: 0 });
    } else if let Some(ty) = arrays::scalar_type(value) {
        return Ok(Nature { ty, is_loose: false, rank: 0 });
    } else if let Some((_, data)) = objects::parts(value) {
        return Ok(Nature { ty: data.ty, is_loose: false, rank: data.rank() });
    } else if let Some(first) = is_list(value).then(|| value.get_item(0).ok()).flatten()
        && let Some((_, data)) = objects::parts(&first)
    {
        return Ok(Nature { ty: data.ty, is_loose: false, rank: 1 });
    }
    let (letter, size, is_loose, rank) = match value.cast::<PyUntypedArray>() {
        Ok(array) => (array.dtype().kind().into(), array.dtype().itemsize(), false, array.ndim() as u8),
        Err(_) => support(value.py(), "nature")?.call1((value,))?.extract::<(char, usize, bool, u8)>()?,
    };
    arrays::learn_scalars(value.py());
    let ty = match letter {
        'i' | 'u' => Type::Integer(size as u8),
        'f' => Type::Real(size as u8),
        'c' => Type::Complex(size as u8 / 2),
        'b' => Type::Logical(4),
        'S' | 'U' => Type::Character(1),
        'w' => Type::Integer(16),
        'q' => Type::Real(16),
        _ => Type::Assumed,
    };
    Ok(Nature { ty, is_loose, rank })
}

fn is_list(value: &Bound<PyAny>) -> bool {
    value.is_instance_of::<PyList>() || value.is_instance_of::<PyTuple>()
}

/// What converting a value of one intrinsic type to another costs, if nothing but precision is lost.
pub fn conversion(from: Nature, to: Type) -> Option<u32> {
    use Type::*;
    let kinds = |own: u8, wanted: u8| {
        if own == wanted {
            0
        } else if from.is_loose || own < wanted {
            1
        } else {
            2
        }
    };
    Some(match (from.ty, to) {
        (Integer(own), Integer(wanted)) | (Real(own), Real(wanted)) | (Complex(own), Complex(wanted)) => {
            kinds(own, wanted)
        }
        (Logical(own), Logical(wanted)) | (Character(own), Character(wanted)) => kinds(own, wanted),
        (Integer(_), Real(wanted)) => 4 + kinds(8, wanted),
        (Real(own), Complex(wanted)) => 4 + kinds(own, wanted),
        (Integer(_), Complex(wanted)) => 8 + kinds(8, wanted),
        (Integer(_), Logical(_)) | (Logical(_), Integer(_)) => 12,
        _ => return None,
    })
}

#[cold]
pub fn mismatch(value: &Bound<PyAny>, subject: Subject, wanted: &str) -> PyErr {
    let described = support(value.py(), "describe").and_then(|describe| describe.call1((value,)));
    described.map_or_else(
        |error| error,
        |described| PyTypeError::new_err(format!("{} must be {wanted}, not {described}", subject())),
    )
}

#[inline(always)]
fn real(real: f64, kind: u8) -> u64 {
    if kind == 4 { (real as f32).to_bits().into() } else { real.to_bits() }
}

#[inline(always)]
pub fn integer_words(integer: i64, kind: u8) -> Option<Words> {
    let unused = 64 - 8 * u32::from(kind);
    (integer << unused >> unused == integer).then_some([integer as u64, 0])
}

/// An everyday number or logical, as registers hold it. This runs no Python code.
#[inline(always)]
pub fn plain_words(value: &Bound<PyAny>, ty: Type) -> Option<Words> {
    let is_integer =
        || value.is_exact_instance_of::<PyInt>() || matches!(arrays::scalar_type(value), Some(Type::Integer(_)));
    let integer = || is_integer().then(|| value.extract::<i64>().ok())?;
    match ty {
        Type::Real(kind @ ..=8) if let Ok(float) = value.cast::<PyFloat>() => Some([real(float.value(), kind), 0]),
        Type::Real(kind @ ..=8) if is_integer() => Some([real(integer()? as f64, kind), 0]),
        Type::Real(kind @ ..=8) => {
            arrays::scalar_type(value).and_then(|_| Some([real(value.extract().ok()?, kind), 0]))
        }
        Type::Integer(kind @ ..=8) => integer_words(integer()?, kind),
        Type::Logical(..=8) => Some([value.cast::<PyBool>().ok()?.is_true().into(), 0]),
        Type::Complex(kind @ ..=8) => {
            let complex = value.cast::<PyComplex>().ok()?;
            Some([real(complex.real(), kind), real(complex.imag(), kind)])
        }
        _ => None,
    }
}

/// Any number or logical.
#[inline]
pub fn words(value: &Bound<PyAny>, ty: Type, subject: Subject) -> PyResult<Words> {
    plain_words(value, ty).map_or_else(|| converted_words(value, ty, subject), Ok)
}

fn converted_words(value: &Bound<PyAny>, ty: Type, subject: Subject) -> PyResult<Words> {
    let name = || crate::embed::Catalog::type_name(&Default::default(), ty);
    let own = nature(value)?;
    if own.rank != 0 || conversion(own, ty).is_none() {
        return Err(mismatch(value, subject, &name()));
    }
    match ty {
        Type::Real(kind @ ..=8) => Ok([real(value.extract()?, kind), 0]),
        Type::Complex(kind @ ..=8) => {
            let complex = value.py().get_type::<PyComplex>().call1((value,))?.cast_into::<PyComplex>()?;
            Ok([real(complex.real(), kind), real(complex.imag(), kind)])
        }
        Type::Logical(..=8) => Ok([value.is_truthy()?.into(), 0]),
        Type::Integer(kind @ ..=8) => {
            let integer =
                if let Type::Logical(_) = own.ty { Some(value.is_truthy()?.into()) } else { value.extract().ok() };
            integer.and_then(|integer| integer_words(integer, kind)).ok_or_else(|| {
                PyOverflowError::new_err(format!("{} is {}, which cannot hold {value}", subject(), name()))
            })
        }
        _ => Err(PyTypeError::new_err(format!("{} is {}, for which Python has nothing", subject(), name()))),
    }
}

impl<'py> Entered<'_, 'py> {
    pub fn arena(&mut self, bytes: u64) -> PyResult<u64> {
        self.attempt(|caller| caller.with_memory(|memory| memory.arena_allocate(bytes)))
    }

    pub fn stage_words(&mut self, ty: Type, words: Words) -> PyResult<Data> {
        let data = Data::scalar(ty, self.arena(16)?, 0);
        data.write_words(&mut self.caller.machine.memory, words);
        Ok(data)
    }

    fn refusal(&self, value: &Bound<PyAny>, wanted: &Wanted) -> PyErr {
        let ty = self.caller.catalog.describe(wanted.ty, 0);
        let text = match wanted.rank {
            0 | ASSUMED_RANK => ty,
            rank => format!("an array of {ty} with {rank} dimension{}", if rank == 1 { "" } else { "s" }),
        };
        mismatch(value, wanted.subject, &text)
    }

    #[inline]
    pub fn stage(&mut self, value: &Bound<'py, PyAny>, wanted: &Wanted) -> PyResult<(Data, Return<'py>)> {
        let is_contiguous = wanted.is_contiguous || self.engine.get().is_confined;
        if wanted.rank != 0
            && let Some(kind) = Kind::new(self.py(), wanted.ty, is_contiguous, wanted.access != Access::Reads)
            && let Some(array) = kind.accept(value)
            && (usize::from(wanted.rank) == array.ndim() || (wanted.rank == ASSUMED_RANK && array.ndim() < 16))
        {
            return self.use_array(array, wanted.ty, false);
        }
        self.convert(value, wanted)
    }

    #[inline]
    fn use_array(&mut self, array: &Array<'py>, ty: Type, is_stand_in: bool) -> PyResult<(Data, Return<'py>)> {
        let data = arrays::data_of(array, ty);
        if !self.engine.get().is_confined {
            return Ok((data, if is_stand_in { Return::Array(array.clone(), false) } else { Return::NotNeeded }));
        }
        let address = self.arena(data.bytes(self.caller.view()))?;
        self.attempt(|caller| {
            caller.with_memory(|memory| arrays::with_bytes(array, |bytes| memory.write_bytes(address, bytes)))
        })?;
        Ok((
            data.at(address).with_bounds(self.caller.view(), data.extents().map(|extent| (1, extent))),
            Return::Array(array.clone(), true),
        ))
    }

    fn convert(&mut self, value: &Bound<'py, PyAny>, wanted: &Wanted) -> PyResult<(Data, Return<'py>)> {
        if matches!(wanted.ty, Type::Unlimited | Type::Assumed)
            || (wanted.rank == ASSUMED_RANK && wanted.ty.derived().is_none())
        {
            let own = nature(value)?;
            let ty = if matches!(wanted.ty, Type::Unlimited | Type::Assumed) { own.ty } else { wanted.ty };
            if ty == Type::Assumed || own.rank > 15 {
                return Err(self.refusal(value, wanted));
            }
            return self.stage(
                value,
                &Wanted { ty, rank: if wanted.rank == ASSUMED_RANK { own.rank } else { wanted.rank }, ..*wanted },
            );
        }
        let scalar = match (wanted.ty, wanted.rank) {
            (Type::Derived(_) | Type::Class(_), _) => return self.stage_objects(value, wanted),
            (Type::Character(kind), 0) => self.stage_text(value, kind, wanted)?,
            (ty, 0) if !matches!(ty, Type::Integer(16) | Type::Real(16)) => {
                self.stage_words(ty, words(value, ty, wanted.subject)?)?
            }
            (ty, rank) => {
                let code = arrays::type_code(ty, wanted.length).ok_or_else(|| self.refusal(value, wanted))?;
                let names = ((wanted.subject)(), self.caller.catalog.describe(ty, 0));
                let array = support(self.py(), "stage")?.call1((value, code, rank, wanted.access as u8, names))?;
                return self.use_array(array.cast()?, ty, true);
            }
        };
        Ok((scalar, Return::NotNeeded))
    }

    fn stage_text(&mut self, value: &Bound<'py, PyAny>, kind: u8, wanted: &Wanted) -> PyResult<Data> {
        let (text, blank): (Vec<u8>, &[u8]) = match (value.cast::<PyString>(), value.cast::<PyBytes>()) {
            (Ok(text), _) if kind == 4 => {
                (text.to_cow()?.chars().flat_map(|it| u32::from(it).to_le_bytes()).collect(), b" \0\0\0")
            }
            (Ok(text), _) => (text.to_cow()?.into_owned().into(), b" "),
            (_, Ok(bytes)) if kind == 1 => (bytes.as_bytes().into(), b" "),
            _ => return Err(self.refusal(value, wanted)),
        };
        let length = wanted.length.unwrap_or(text.len() as u64 / u64::from(kind));
        let bytes = length.saturating_mul(kind.into());
        let address = self.arena(bytes)?;
        let padded = text.iter().chain(blank.iter().cycle());
        self.attempt(|caller| {
            caller.with_memory(|memory| {
                memory
                    .bytes_mut(address, bytes)
                    .map(|room| room.iter_mut().zip(padded).for_each(|(to, from)| *to = *from))
            })
        })?;
        Ok(Data::scalar(Type::Character(kind), address, length))
    }

    /// One object, or an array of them, of this engine and of the wanted type.
    fn checked_objects(&self, value: &Bound<'py, PyAny>, wanted: &Wanted) -> PyResult<Data> {
        let (anchor, data) = objects::parts(value).ok_or_else(|| self.refusal(value, wanted))?;
        if !anchor.get().engine.is(self.engine) {
            let why = "belongs to another library, or to this one before it was reset or reloaded";
            return Err(PyTypeError::new_err(format!("the object for {} {why}", (wanted.subject)())));
        }
        let extends = data
            .ty
            .derived()
            .zip(wanted.ty.derived())
            .and_then(|(own, wanted)| self.caller.catalog.generations(own, wanted));
        extends.map(|_| data.clone()).ok_or_else(|| self.refusal(value, wanted))
    }

    /// Objects that are not next to each other are moved there, which copies nothing that they hold.
    fn stage_objects(&mut self, value: &Bound<'py, PyAny>, wanted: &Wanted) -> PyResult<(Data, Return<'py>)> {
        let view = self.caller.view();
        let (elements, extents): (Vec<Data>, Vec<u64>) = if is_list(value) && matches!(wanted.rank, 1 | ASSUMED_RANK) {
            let elements =
                value.try_iter()?.map(|item| self.checked_objects(&item?, wanted)).collect::<PyResult<Vec<_>>>()?;
            let count = elements.len() as u64;
            (elements, vec![count])
        } else {
            let data = self.checked_objects(value, wanted)?;
            if data.rank() != wanted.rank && wanted.rank != ASSUMED_RANK {
                return Err(self.refusal(value, wanted));
            }
            if data.rank() == 0
                || !wanted.is_contiguous
                || (data.is_contiguous(view) && (wanted.ty.is_polymorphic() || data.ty == wanted.ty))
            {
                return Ok((data, Return::NotNeeded));
            }
            (data.addresses().map(|address| data.at(address)).collect(), data.extents().collect())
        };
        let id = wanted.ty.derived().expect("objects are of a derived type");
        let first = match elements.first() {
            Some(first) if wanted.ty.is_polymorphic() || first.ty == wanted.ty => first.at(0),
            first => Data::object(
                view,
                id,
                (0..view.catalog.typed[id].lengths.len())
                    .map(|at| first.map_or(0, |it| it.lengths(view)[at]))
                    .collect(),
                0,
            ),
        };
        let is_alike = |it: &Data| {
            it.rank() == 0
                && it.lengths(view).starts_with(&first.lengths(view))
                && (it.ty == first.ty || !wanted.ty.is_polymorphic())
        };
        let distinct: std::collections::HashSet<u64> = elements.iter().map(|it| it.address).collect();
        if !elements.iter().all(is_alike) {
            return Err(PyTypeError::new_err(format!(
                "the elements of {} must be objects of one type",
                (wanted.subject)()
            )));
        } else if wanted.access != Access::Reads && distinct.len() < elements.len() {
            return Err(PyValueError::new_err(format!(
                "{} may be changed, so it cannot have one object twice",
                (wanted.subject)()
            )));
        }
        let mut array = first.with_bounds(view, extents.into_iter().map(|extent| (1, extent)));
        array.address = self.arena(array.bytes(view))?;
        let size = array.element_bytes(self.caller.view());
        self.attempt(|caller| {
            caller.with_memory(|memory| {
                array.addresses().zip(&elements).try_for_each(|(to, from)| memory.copy(to, from.address, size))
            })
        })?;
        Ok((array, Return::Elements(elements)))
    }

    /// Hands the changes to staged data back to the value that it was made from.
    pub fn unstage(
        &mut self,
        value: &Bound<'py, PyAny>,
        data: &Data,
        back: Return<'py>,
        access: Access,
        subject: Subject,
    ) -> PyResult<()> {
        let size = data.element_bytes(self.caller.view());
        match back {
            _ if access == Access::Reads => Ok(()),
            Return::NotNeeded => Ok(()),
            Return::Elements(elements) => self.attempt(|caller| {
                caller.with_memory(|memory| {
                    data.addresses().zip(&elements).try_for_each(|(from, to)| memory.copy(to.address, from, size))
                })
            }),
            Return::Array(array, was_copied) => {
                if was_copied && arrays::is_writable(&array) {
                    let memory = &self.caller.machine.memory;
                    arrays::with_bytes(&array, |bytes| {
                        memory.try_slice(data.address, bytes.len() as u64).map(|from| bytes.copy_from_slice(from))
                    });
                }
                if array.is(value) {
                    return Ok(());
                }
                support(self.py(), "unstage")?
                    .call1((value, array, arrays::type_code(data.ty, None), access as u8, subject()))
                    .map(drop)
            }
        }
    }

    /// Keeps alive what a pointer of the program's may be aimed at.
    pub fn keep_target(&mut self, value: &Bound<'py, PyAny>, data: &Data) {
        if let Some(range) = span(self.caller.view(), data).filter(|_| self.engine.get().keeps_data) {
            self.keep(range.start..range.end.max(range.start + 1), value, None);
        }
    }

    pub fn handle(&self, data: Data) -> Handle {
        Handle { data, instance: self.caller.machine.serial, owned: false }
    }

    /// As Fortran's assignment, except that `None` deallocates or nullifies, and that a pointer is aimed at the value.
    pub fn assign(
        &mut self,
        place: &Place,
        declaration: &Declaration,
        value: &Bound<'py, PyAny>,
        name: &str,
    ) -> PyResult<()> {
        let (ty, rank, subject) = (declaration.spec.ty, declaration.shape.rank(), &|| format!("`{name}`"));
        match *place {
            Place::Holder(..) if value.is_none() => {
                return self.attempt(|caller| {
                    caller.store(place, Given { sort: Sort::Nothing, content: Content::Absent }, name)
                });
            }
            Place::Holder(_, holder) if matches!(ty, Type::Procedure(_)) => {
                let (value, _procedure) = self.procedure_value(value, declaration, None, name)?;
                self.caller.machine.memory.write(holder, value);
                return Ok(());
            }
            Place::Holder(_, holder) if declaration.indirection == Indirection::Pointer => {
                if let Some(target) = self.pointer_target(value, declaration, subject)? {
                    return self.attempt(|caller| caller.aim(declaration, holder, Some(&target)));
                }
            }
            _ => {}
        }
        let old = place.contents(self.caller.view());
        let spread = match &old {
            Some(old) if rank > 0 && nature(value)?.rank == 0 => {
                Some(support(self.py(), "spread")?.call1((value, old.extents().collect::<Vec<_>>()))?)
            }
            _ => None,
        };
        let wanted = Wanted { ty, rank, length: None, is_contiguous: false, access: Access::Reads, subject };
        let (data, _stand_in) = self.stage(spread.as_ref().unwrap_or(value), &wanted)?;
        match old.filter(|_| declaration.indirection != Indirection::Allocatable) {
            Some(old) if !old.extents().eq(data.extents()) => {
                let [own, given] = [&old, &data].map(|it| it.extents().collect::<Vec<_>>());
                Err(PyValueError::new_err(format!(
                    "`{name}` has the shape {own:?}, so it cannot take an array of shape {given:?}"
                )))
            }
            _ => {
                let handle = self.handle(data);
                self.attempt(|caller| {
                    caller.store(place, Given { sort: Sort::Object, content: Content::Shared(&handle) }, name)
                })
            }
        }
    }

    /// The value's own memory, if a pointer can be aimed at it.
    fn pointer_target(
        &mut self,
        value: &Bound<'py, PyAny>,
        declaration: &Declaration,
        subject: Subject,
    ) -> PyResult<Option<Data>> {
        let (ty, rank) = (declaration.spec.ty, declaration.shape.rank());
        if objects::parts(value).is_none() && (rank == 0 || value.cast::<PyUntypedArray>().is_err()) {
            return Ok(None);
        }
        let wanted =
            Wanted { ty, rank, length: None, is_contiguous: declaration.contiguous, access: Access::Changes, subject };
        match self.stage(value, &wanted)? {
            (data, Return::NotNeeded) => {
                self.keep_target(value, &data);
                Ok(Some(data))
            }
            _ => Err(PyTypeError::new_err(format!(
                "{} is a pointer, and cannot be aimed at an array that would have to be copied",
                subject()
            ))),
        }
    }
}

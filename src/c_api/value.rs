//! `fvm_value`, to and from the values of the Rust API.

use std::ffi::c_void;

use fvm_compiler::typed::{Type, layout};

use fvm_vm::bytecode::layout::MAX_RANK;

use super::{required, slice};
use crate::embed::View;
use crate::embed::dynamic::{Content, Give, Given, Handle, Offer, Received, Sort, Take};
use crate::{Complex, Error, Result};

const BOOL: u32 = 9;
const STRING: u32 = 10;
const OBJECT: u32 = 11;
const PROCEDURE: u32 = 12;
const ARRAY: u32 = 0x100;
const SHARED: u32 = 0x200;
const OUT: u32 = 0x400;
const SHAPED: u32 = 0x800;

#[repr(C)]
struct CShaped {
    elements: *mut c_void,
    rank: usize,
    shape: [usize; MAX_RANK],
}

#[derive(Clone, Copy)]
#[repr(C)]
pub struct CValue {
    pub code: u32,
    pub data: *mut c_void,
    pub count: usize,
}

/// Runs `$body` with `$T` as the Rust type of a scalar's code.
macro_rules! with_scalar {
    ($code:expr, $T:ident => $body:expr) => {
        with_scalar!($code, $T => $body; 1 i8, 2 i16, 3 i32, 4 i64, 5 f32, 6 f64, 7 Complex<f32>, 8 Complex<f64>)
    };
    ($code:expr, $T:ident => $body:expr; $($number:literal $ty:ty),*) => {
        match $code & 0xff {
            $($number => { type $T = $ty; $body })*
            _ => { type $T = bool; $body }
        }
    };
}

pub fn number_type(code: u32) -> Result<Type> {
    match with_scalar!(code, T => T::SORT) {
        Sort::Number(ty) if code < BOOL => Ok(ty),
        _ => Err(Error::usage(format!("{code:#x} is not a type of number"))),
    }
}

fn is_handle(code: u32) -> bool {
    code & SHARED != 0 || code & 0xff == OBJECT
}

pub fn offer(code: u32) -> Result<Offer> {
    let sort = match code & !OUT {
        0 => Sort::Nothing,
        BOOL => Sort::Logical,
        STRING => Sort::Text,
        OBJECT => Sort::Object,
        PROCEDURE => Sort::Procedure,
        own if own & (ARRAY | SHARED | SHAPED) != 0 => Sort::Numbers(number_type(own & !(ARRAY | SHARED | SHAPED))?),
        own => Sort::Number(number_type(own)?),
    };
    Ok(Offer { sort, writable: code & OUT != 0 || is_handle(code) })
}

fn element_size(sort: Sort) -> usize {
    let Sort::Numbers(ty) = sort else { return 1 };
    layout::type_size(&Default::default(), ty).unwrap_or(1) as usize
}

impl CValue {
    pub const NONE: Self = Self { code: 0, data: std::ptr::null_mut(), count: 0 };

    pub fn is_copied_back(&self) -> bool {
        self.code & OUT != 0 && !is_handle(self.code) && !self.data.is_null()
    }

    pub fn is_handle(&self) -> bool {
        is_handle(self.code)
    }

    /// It is a string that the procedure may change, whose length the host is told.
    pub fn has_length_back(&self) -> bool {
        self.code == STRING | OUT
    }

    unsafe fn shaped<'a>(&self) -> Option<&'a mut CShaped> {
        self.data.cast::<CShaped>().as_mut().filter(|_| self.code & SHAPED != 0)
    }

    /// Takes back the bytes of a copy, whose size has not changed.
    pub unsafe fn refill(&self, bytes: &[u8]) {
        match self.code & !OUT {
            BOOL => self.data.cast::<bool>().write(bytes.iter().any(|&byte| byte != 0)),
            _ => std::ptr::copy_nonoverlapping(
                bytes.as_ptr(),
                self.shaped().map_or(self.data, |it| it.elements).cast(),
                bytes.len(),
            ),
        }
    }

    pub unsafe fn given<'a>(&self) -> Result<Given<'a>> {
        let sort = offer(self.code)?.sort;
        let content = match sort {
            _ if self.data.is_null() || sort == Sort::Nothing => Content::Absent,
            _ if self.is_handle() => {
                let handle = &*self.data.cast::<Handle>();
                if handle.sort() != sort && !(handle.data.rank() > 0 && sort.suits(handle.data.ty, 1)) {
                    return Err(Error::usage("a handle is not of the type that its value states"));
                }
                Content::Shared(handle)
            }
            Sort::Procedure => Content::Procedure(&*self.data.cast()),
            _ if let Some(array) = self.shaped() => {
                let shape = array
                    .shape
                    .get(..array.rank)
                    .ok_or_else(|| Error::usage(format!("an array has at most {MAX_RANK} dimensions")))?;
                Content::Shaped(slice(array.elements.cast(), self.count.saturating_mul(element_size(sort)))?, shape)
            }
            Sort::Text | Sort::Numbers(_) => {
                Content::Bytes(slice(self.data.cast(), self.count.saturating_mul(element_size(sort)))?)
            }
            Sort::Logical => Content::Words([(*self.data.cast::<u8>() != 0).into(), 0]),
            _ => with_scalar!(self.code, T => match self.data.cast::<T>().read_unaligned().content() {
                Content::Words(words) => Content::Words(words),
                _ => Content::Absent,
            }),
        };
        Ok(Given { sort, content })
    }

    /// Fills the host's buffer, or makes a handle.
    pub unsafe fn receive(&mut self, view: View, received: &Received) -> Result<()> {
        let (sort, nothing) = (offer(self.code)?.sort, matches!(received, Received::Nothing));
        match sort {
            Sort::Nothing => {}
            _ if self.is_handle() && nothing => self.data = std::ptr::null_mut(),
            _ if self.is_handle() => self.data = Box::into_raw(Box::new(received.handle(view)?)).cast(),
            Sort::Procedure => _ = crate::Procedure::take(view, received)?,
            _ if let Some(array) = self.shaped() => {
                array.rank = received.data().map_or(0, |data| data.dimensions.len());
                array
                    .shape
                    .iter_mut()
                    .zip(received.data().iter().flat_map(|data| data.extents()))
                    .for_each(|(own, extent)| *own = extent as usize);
                let mut flat = Self { code: self.code & !SHAPED | ARRAY, data: array.elements, count: self.count };
                let outcome = flat.receive(view, received);
                self.count = flat.count;
                outcome?;
            }
            Sort::Text | Sort::Numbers(_) => {
                let bytes: Vec<u8> = if nothing { Vec::new() } else { received.elements(view)? };
                let room = std::mem::replace(&mut self.count, bytes.len() / element_size(sort));
                if self.count > room || (self.data.is_null() && room > 0) {
                    return Err(Error::usage(format!("the buffer has room for {room}, but {} are needed", self.count)));
                }
                std::ptr::copy_nonoverlapping(bytes.as_ptr(), self.data.cast(), bytes.len());
                if sort == Sort::Text && self.count < room {
                    self.data.cast::<u8>().add(self.count).write(0);
                }
            }
            _ => {
                required(self.data.cast::<u8>().as_ref())?;
                with_scalar!(self.code, T => self.data.cast::<T>().write_unaligned(T::take(view, received)?));
            }
        }
        Ok(())
    }
}

/// An argument of a host function, and the storage that it points into.
pub struct Lent {
    pub value: CValue,
    _buffer: Vec<u128>,
}

impl Lent {
    pub unsafe fn new(view: View, code: u32, received: &Received) -> Result<Self> {
        if code & SHAPED != 0 {
            return Err(Error::usage("a host function takes an array with its shape as FVM_SHARED"));
        }
        let bytes = match received {
            Received::Nothing => return Ok(Self { value: CValue { code, ..CValue::NONE }, _buffer: Vec::new() }),
            Received::Data(data) if !is_handle(code) => data.checked_bytes(view)?,
            _ => 0,
        };
        let mut buffer = vec![0u128; bytes / 16 + 1];
        let count = size_of_val(&buffer[..]) / element_size(offer(code)?.sort);
        let mut value = CValue { code, data: buffer.as_mut_ptr().cast(), count };
        value.receive(view, received)?;
        Ok(Self { value, _buffer: buffer })
    }
}

impl Drop for Lent {
    fn drop(&mut self) {
        if self.value.is_handle() && !self.value.data.is_null() {
            // SAFETY: `receive` made the handle, and the host was only lent it.
            drop(unsafe { Box::from_raw(self.value.data.cast::<Handle>()) });
        }
    }
}

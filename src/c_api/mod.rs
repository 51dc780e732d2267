//! The functions of `include/fvm.h`, which documents them.
//!
//! # Safety
//! Every function asks what the header says: each pointer is null or valid for its type, and is used by one
//! thread at a time. A null that is not allowed is an error.

#![expect(unsafe_op_in_unsafe_fn, reason = "the module's one contract covers every access")]

mod compiler;
mod entity;
mod error;
mod instance;
mod value;

use std::ffi::{CStr, c_char};

use crate::{Error, Result};

fn null() -> Error {
    Error::usage("a pointer that is required is NULL")
}

fn required<T>(pointer: Option<T>) -> Result<T> {
    pointer.ok_or_else(null)
}

unsafe fn text<'a>(pointer: *const c_char) -> Result<&'a str> {
    CStr::from_ptr(required(pointer.as_ref())?).to_str().map_err(|_| Error::usage("a string is not UTF-8"))
}

unsafe fn slice<'a, T>(pointer: *const T, count: usize) -> Result<&'a [T]> {
    match (count, pointer.is_null()) {
        (0, _) => Ok(&[]),
        (_, true) => Err(null()),
        _ => Ok(std::slice::from_raw_parts(pointer, count)),
    }
}

/// Makes something for the caller to own, and leaves NULL there after an error.
unsafe fn create<T>(output: *mut *mut T, make: impl FnOnce() -> Result<T>) -> error::Outcome {
    error::attempt(|| {
        required((!output.is_null()).then_some(()))?;
        output.write(std::ptr::null_mut());
        make().map(|made| output.write(Box::into_raw(Box::new(made))))
    })
}

/// Dropping runs the host's stream functions, and must not unwind either.
fn destroy<T>(owned: Option<Box<T>>) {
    _ = error::attempt(|| {
        drop(owned);
        Ok(())
    });
}

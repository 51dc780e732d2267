//! Calls of C functions: directly when all arguments are scalars, and otherwise through libffi.

use std::ffi::c_void;
use std::sync::Arc;

use fvm_stdlib::{Guests, State};
use fvm_vm::bytecode::{CParameter, CResult, CSignature, CType, Width};
use fvm_vm::{Foreign, Instance, Result};
use libffi::middle::{Cif, Type};
use smallvec::SmallVec;

use super::descriptor::{Lent, Native};
use super::{EXCURSION, Excursion, Shared, send_own_output};

fn ffi_type(ty: &CType) -> Type {
    match ty {
        CType::Scalar(width) | CType::Copied(width) => match width {
            Width::I8 => Type::i8(),
            Width::U8 => Type::u8(),
            Width::I16 => Type::i16(),
            Width::I32 => Type::i32(),
            Width::F32 => Type::f32(),
            Width::F64 => Type::f64(),
            _ => Type::i64(),
        },
        CType::Presence => Type::u8(),
        CType::Length => Type::i64(),
        CType::Pointer | CType::Callback | CType::Described(_) | CType::DeferredLength => Type::pointer(),
        CType::Pair(width) => Type::structure([width, width].map(|width| ffi_type(&CType::Scalar(*width)))),
        // libffi refuses a struct with no fields.
        CType::Struct(fields) if fields.is_empty() => Type::structure([Type::u8()]),
        CType::Struct(fields) => Type::structure(fields.iter().map(ffi_type)),
    }
}

pub fn describe(signature: &CSignature) -> Cif {
    let result = match &signature.result {
        CResult::None => Type::void(),
        CResult::Scalar(width) => ffi_type(&CType::Scalar(*width)),
        CResult::Pair(width) => ffi_type(&CType::Pair(*width)),
        CResult::Stored(ty) => ffi_type(ty),
        CResult::Reference(_) => Type::pointer(),
    };
    Cif::new(signature.parameters.iter().map(|parameter| ffi_type(&parameter.ty)), result)
}

/// A C value as a register holds it.
///
/// # Safety
/// `address` points at such a value.
#[inline]
pub unsafe fn register(width: Width, address: *const c_void) -> u64 {
    // SAFETY: as the caller promised.
    unsafe {
        match width {
            Width::I8 => *address.cast::<i8>() as u64,
            Width::U8 => u64::from(*address.cast::<u8>()),
            Width::I16 => *address.cast::<i16>() as u64,
            Width::I32 => *address.cast::<i32>() as u64,
            Width::F32 => u64::from(*address.cast::<u32>()),
            _ => *address.cast::<u64>(),
        }
    }
}

/// The two registers of a complex number, as C holds it.
pub fn joined(width: Width, parts: &[u64]) -> [u64; 2] {
    if width == Width::F32 { [parts[0] as u32 as u64 | parts[1] << 32, 0] } else { [parts[0], parts[1]] }
}

/// # Safety
/// `address` points at a complex number.
pub unsafe fn parted(width: Width, address: *const c_void) -> [u64; 2] {
    // SAFETY: as the caller promised.
    [0, width.bytes() as usize].map(|offset| unsafe { register(width, address.byte_add(offset)) })
}

/// Where the arguments of a function that takes only scalars come from.
///
/// On x86-64 integers and reals fill their own registers in order, further integers go on the stack, and a function
/// ignores what it does not declare. So one variadic type, which also tells `printf` about its reals, calls them all.
struct Direct {
    /// Each with whether the register has its address, as for a C_PTR, which is passed as its one word is.
    integers: Vec<(u16, bool)>,
    reals: Vec<u16>,
    result: Width,
    /// The result is such a struct, and goes to the address in the first register.
    stores_result: bool,
}

fn is_one_word(ty: &CType) -> bool {
    matches!(ty, CType::Struct(fields) if matches!(fields[..], [CType::Pointer | CType::Scalar(Width::I64)]))
}

/// Both of the registers that a scalar may be returned in.
#[repr(C)]
struct Returned(u64, f64);

impl Direct {
    fn of(signature: &CSignature) -> Option<Self> {
        let (mut integers, mut reals) = (Vec::new(), Vec::new());
        for parameter in &signature.parameters {
            match parameter.ty {
                CType::Scalar(Width::F32 | Width::F64) => reals.push(parameter.register),
                CType::Scalar(_) | CType::Pointer => integers.push((parameter.register, false)),
                ref ty if is_one_word(ty) => integers.push((parameter.register, true)),
                _ => return None,
            }
        }
        let result = match signature.result {
            CResult::None => Width::I64,
            CResult::Stored(ref ty) if is_one_word(ty) => Width::I64,
            CResult::Scalar(width) => width,
            _ => return None,
        };
        let fits = cfg!(all(target_arch = "x86_64", unix)) && integers.len() <= 18 && reals.len() <= 8;
        fits.then_some(Self { integers, reals, result, stores_result: matches!(signature.result, CResult::Stored(_)) })
    }

    /// Whether its integers are the first registers as they stand, as those of a Fortran library's procedure are.
    fn is_plain(&self) -> bool {
        self.integers.iter().zip(0..).all(|(&integer, place)| integer == (place, false))
    }

    /// # Safety
    /// The function at `address` has this signature, and with `IS_PLAIN` it [is plain](Self::is_plain).
    #[inline]
    unsafe fn call<const IS_PLAIN: bool>(&self, address: u64, args: &[u64]) -> u64 {
        let i = |place: usize| match self.integers.get(place) {
            _ if IS_PLAIN => args.get(place).copied().unwrap_or(0),
            // SAFETY: the folder's contract.
            Some(&(register, true)) => unsafe { (args[usize::from(register)] as *const u64).read_unaligned() },
            Some(&(register, false)) => args[usize::from(register)],
            None => 0,
        };
        let r =
            |place: usize| self.reals.get(place).map_or(0.0, |&register| f64::from_bits(args[usize::from(register)]));
        // SAFETY: as the caller promised, and as the type's comment says.
        unsafe {
            let function = std::mem::transmute::<usize, unsafe extern "C" fn(u64, ...) -> Returned>(address as usize);
            #[rustfmt::skip]
            let Returned(integer, real) = match (self.integers.len(), self.reals.len()) {
                (..=3, 0) => function(i(0), i(1), i(2)),
                (..=6, ..=2) => function(i(0), i(1), i(2), i(3), i(4), i(5), r(0), r(1)),
                (..=8, 0) => function(i(0), i(1), i(2), i(3), i(4), i(5), i(6), i(7)),
                _ => function(
                    i(0), i(1), i(2), i(3), i(4), i(5), r(0), r(1), r(2), r(3), r(4), r(5), r(6), r(7),
                    i(6), i(7), i(8), i(9), i(10), i(11), i(12), i(13), i(14), i(15), i(16), i(17),
                ),
            };
            if self.stores_result {
                (args[0] as *mut u64).write_unaligned(integer);
            }
            let bits = if matches!(self.result, Width::F32 | Width::F64) { real.to_bits() } else { integer };
            register(self.result, (&raw const bits).cast())
        }
    }

    fn bind<const IS_PLAIN: bool>(self, address: u64, shared: Arc<Shared>) -> Foreign {
        Arc::new(move |instance, args, results| {
            leave_for_c(instance, &shared, || {
                // SAFETY: the folder's contract.
                let value = unsafe { self.call::<IS_PLAIN>(address, args) };
                results.iter_mut().take(1).for_each(|result| *result = value);
            })
        })
    }
}

pub struct Prepared {
    cif: Cif,
    signature: CSignature,
    shared: Arc<Shared>,
}

// SAFETY: a prepared call interface owns its types, and libffi only reads it.
unsafe impl Send for Prepared {}
// SAFETY: as above.
unsafe impl Sync for Prepared {}

/// Runs C code, which may call back into the instance.
#[inline]
fn leave_for_c(instance: &mut Instance, shared: &Arc<Shared>, code: impl FnOnce()) -> Result<()> {
    let may_have_guests = shared.reception.is_open();
    if may_have_guests {
        super::reception::prepare(instance, shared);
    }
    send_own_output(instance);
    let mut excursion = Excursion { instance, shared: Arc::as_ptr(shared), fault: None };
    let outer = EXCURSION.replace(&raw mut excursion);
    code();
    EXCURSION.set(outer);
    if let Some(number @ 1..) = std::io::Error::last_os_error().raw_os_error() {
        instance.state::<State>().0.set_last_error(number);
    }
    match excursion.fault {
        None if may_have_guests => Guests::outcome(instance),
        fault => fault.map_or(Ok(()), Err),
    }
}

impl Prepared {
    pub fn new(signature: &CSignature, shared: Arc<Shared>) -> Self {
        Self { cif: describe(signature), signature: signature.clone(), shared }
    }

    pub fn bind(self, address: u64) -> Foreign {
        let Some(direct) = Direct::of(&self.signature).filter(|_| self.shared.mirrors.is_empty()) else {
            return Arc::new(move |instance, args, results| self.call(instance, address, args, results));
        };
        if direct.is_plain() {
            direct.bind::<true>(address, self.shared)
        } else {
            direct.bind::<false>(address, self.shared)
        }
    }

    /// The bytes of an argument, unless it is a struct.
    fn value(&self, instance: &Instance, parameter: &CParameter, args: &[u64], lent: &mut [(u16, Lent)]) -> [u64; 2] {
        let args = &args[usize::from(parameter.register)..];
        let native = lent.iter_mut().find(|lent| lent.0 == parameter.register).map(|lent| &mut lent.1.native);
        let word = match parameter.ty {
            CType::Scalar(_) | CType::Pointer | CType::Struct(_) => args[0],
            CType::Callback => self.shared.pointers().address_of(instance, args[0], &self.shared.reception),
            CType::Pair(width) => return joined(width, args),
            CType::Copied(_) if args[0] == 0 => 0,
            // SAFETY: the folder's contract.
            CType::Copied(width) => unsafe { register(width, args[0] as *const c_void) },
            CType::Presence => u64::from(args[0] != 0),
            CType::Described(_) => native.map_or(0, |native| native.words.as_mut_ptr() as u64),
            CType::Length => native.map_or(0, |native| native.length),
            CType::DeferredLength => native.map_or(0, |native| &raw mut native.length as u64),
        };
        [word, 0]
    }

    pub fn call(&self, instance: &mut Instance, address: u64, args: &[u64], results: &mut [u64]) -> Result<()> {
        let (parameters, mut lent) = (&self.signature.parameters, Vec::new());
        for CParameter { ty, register } in parameters {
            if let (CType::Described(described), 1..) = (ty, args[usize::from(*register)]) {
                lent.push((*register, Lent::new(instance, *described, args, *register)?));
            }
        }
        let value = |parameter| self.value(instance, parameter, args, &mut lent);
        let mut values: SmallVec<[[u64; 2]; 16]> = parameters.iter().map(value).collect();
        let place = |(parameter, value): (&CParameter, &mut [u64; 2])| match parameter.ty {
            CType::Struct(_) => value[0] as *mut c_void,
            _ => value.as_mut_ptr().cast(),
        };
        let mut places: SmallVec<[*mut c_void; 16]> = parameters.iter().zip(&mut values).map(place).collect();
        // SAFETY: the interface owns the type of its result.
        let size = unsafe { (*(*self.cif.as_raw_ptr()).rtype).size };
        let mut room = SmallVec::<[u64; 4]>::from_elem(0, size / 8 + 2);
        let returned: *mut c_void = room.as_mut_ptr().cast();

        self.shared.mirrors.iter().try_for_each(|mirror| mirror.send(instance))?;
        // SAFETY: the folder's contract. The result has room for a whole word, as libffi asks.
        let outcome = leave_for_c(instance, &self.shared, || unsafe {
            let function = std::mem::transmute::<usize, Option<unsafe extern "C" fn()>>(address as usize);
            libffi::raw::ffi_call(self.cif.as_raw_ptr(), function, returned, places.as_mut_ptr());
        });
        self.shared.mirrors.iter().for_each(|mirror| mirror.fetch(instance));
        lent.iter_mut().try_for_each(|(_, lent)| lent.take_back(instance))?;
        // SAFETY: libffi has written a result of the signature's type.
        unsafe {
            match (&self.signature.result, results) {
                (CResult::Scalar(width), [result]) => *result = register(*width, returned),
                (CResult::Pair(width), results @ [_, _]) => results.copy_from_slice(&parted(*width, returned)),
                (CResult::Stored(_), _) => std::ptr::copy(returned.cast(), args[0] as *mut u8, size),
                (CResult::Reference(described), _) => {
                    let mut lent = Lent::new(instance, *described, args, 0)?;
                    lent.native = Native::of_address(*returned.cast());
                    lent.take_back(instance)?;
                }
                _ => {}
            }
        }
        outcome
    }
}

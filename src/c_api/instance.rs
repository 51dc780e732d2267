//! Instances, calls and data.

use std::ffi::{CStr, OsStr, c_char, c_void};
use std::io;
use std::os::unix::ffi::OsStrExt;
use std::time::Duration;

use smallvec::SmallVec;

use super::compiler::CProgram;
use super::error::{Outcome, attempt};
use super::value::{CValue, number_type, offer};
use super::{create, destroy, required, slice, text};
use crate::embed::dynamic::{Copies, Given, Handle, Offer, Received};
use crate::embed::{Overloads, Parts};
use crate::{Caller, Environment, Error, Instance, Interrupter, Result};

pub enum CInstance<'a> {
    Owned(Box<Instance>),
    /// What a host function is given.
    Calling(Caller<'a>),
}

fn caller<'c>(instance: Option<&'c mut CInstance>) -> Result<Caller<'c>> {
    Ok(match required(instance)? {
        CInstance::Owned(instance) => instance.caller(),
        CInstance::Calling(caller) => caller.caller(),
    })
}

fn idle<'c>(instance: Option<&'c mut CInstance>) -> Result<&'c mut Instance> {
    match required(instance)? {
        CInstance::Owned(instance) => Ok(instance),
        CInstance::Calling(_) => Err(Error::usage("a host function cannot run, reset or reload its instance")),
    }
}

#[derive(Clone, Copy)]
pub struct HostData(pub *mut c_void);

// SAFETY: the pointer is only handed back to the host, which chooses the threads.
unsafe impl Send for HostData {}
// SAFETY: as above.
unsafe impl Sync for HostData {}

type Transfer = unsafe extern "C" fn(*mut c_void, *mut u8, usize) -> isize;

struct Stream(Transfer, HostData);

impl Stream {
    fn transfer(&self, bytes: *mut u8, size: usize) -> io::Result<usize> {
        // SAFETY: the host gave the function for this purpose.
        let count = unsafe { self.0(self.1.0, bytes, size) };
        usize::try_from(count).map(|count| count.min(size)).map_err(|_| io::Error::other("the host's stream failed"))
    }
}

impl io::Read for Stream {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        self.transfer(buffer.as_mut_ptr(), buffer.len())
    }
}

impl io::Write for Stream {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.transfer(bytes.as_ptr().cast_mut(), bytes.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

#[repr(C)]
pub struct CEnvironment {
    grants: u32,
    memory_limit: u64,
    time_limit: f64,
    input: Option<Transfer>,
    output: Option<Transfer>,
    error: Option<Transfer>,
    data: *mut c_void,
    arguments: *const *const c_char,
}

/// A host that lacks this grant may have been built with a header in which the struct ended before `threads`.
const ALLOW_THREADS: u32 = 16;

#[repr(C)]
pub struct WithThreads {
    first: CEnvironment,
    threads: usize,
}

unsafe fn environment(own: *const WithThreads) -> Result<Environment> {
    let Some(first) = own.cast::<CEnvironment>().as_ref() else { return Ok(Environment::new()) };
    Ok(match (first.grants & ALLOW_THREADS != 0).then(|| (*own).threads) {
        None => first.environment()?,
        Some(0) => first.environment()?.threads(usize::MAX),
        Some(most) => first.environment()?.threads(most),
    })
}

impl CEnvironment {
    unsafe fn environment(&self) -> Result<Environment> {
        let data = HostData(self.data);
        let grants = [
            Environment::allow_files,
            Environment::allow_variables,
            Environment::allow_commands,
            Environment::inherit_streams,
        ];
        let granted = grants.into_iter().enumerate().filter(|(bit, _)| self.grants >> bit & 1 != 0);
        let mut environment = granted.fold(Environment::new().data(data), |environment, (_, grant)| grant(environment));
        for (function, connect) in [self.input, self.output, self.error].into_iter().zip([
            Environment::stdin,
            Environment::stdout,
            Environment::stderr,
        ]) {
            if let Some(function) = function {
                environment = connect(environment, Stream(function, data));
            }
        }
        if self.memory_limit != 0 {
            environment = environment.memory_limit(self.memory_limit);
        }
        if self.time_limit != 0.0 {
            let limit = Duration::try_from_secs_f64(self.time_limit);
            environment = environment.time_limit(limit.map_err(|_| Error::usage("the time limit is not a duration"))?);
        }
        let arguments = (0..).take_while(|_| !self.arguments.is_null()).map(|index| *self.arguments.add(index));
        let arguments = arguments.take_while(|argument| !argument.is_null());
        Ok(environment.arguments(arguments.map(|argument| OsStr::from_bytes(CStr::from_ptr(argument).to_bytes()))))
    }
}

#[unsafe(no_mangle)]
unsafe extern "C" fn fvm_instance_new(
    program: Option<&CProgram>,
    own: *const WithThreads,
    output: *mut *mut CInstance,
) -> Outcome {
    create(output, || {
        let environment = environment(own)?;
        Ok(CInstance::Owned(Box::new(Instance::with_environment(&required(program)?.program, environment)?)))
    })
}

#[unsafe(no_mangle)]
extern "C" fn fvm_instance_data(instance: Option<&mut CInstance>) -> *mut c_void {
    caller(instance).ok().and_then(|mut caller| Some(caller.data::<HostData>()?.0)).unwrap_or(std::ptr::null_mut())
}

#[unsafe(no_mangle)]
extern "C" fn fvm_run(instance: Option<&mut CInstance>) -> Outcome {
    attempt(|| idle(instance)?.run())
}

#[unsafe(no_mangle)]
extern "C" fn fvm_reset(instance: Option<&mut CInstance>) -> Outcome {
    attempt(|| idle(instance)?.reset())
}

#[unsafe(no_mangle)]
extern "C" fn fvm_reload(instance: Option<&mut CInstance>, program: Option<&CProgram>) -> Outcome {
    attempt(|| idle(instance)?.reload(&required(program)?.program))
}

#[unsafe(no_mangle)]
extern "C" fn fvm_instance_free(instance: Option<Box<CInstance>>) {
    destroy(instance);
}

#[unsafe(no_mangle)]
extern "C" fn fvm_interrupter_new(instance: Option<&mut CInstance>) -> Option<Box<Interrupter>> {
    Some(Box::new(match instance? {
        CInstance::Owned(instance) => instance.interrupter(),
        CInstance::Calling(caller) => Interrupter::of(caller.machine),
    }))
}

#[unsafe(no_mangle)]
extern "C" fn fvm_interrupt(interrupter: Option<&Interrupter>) {
    interrupter.into_iter().for_each(Interrupter::interrupt);
}

#[unsafe(no_mangle)]
extern "C" fn fvm_interrupter_free(_: Option<Box<Interrupter>>) {}

#[unsafe(no_mangle)]
unsafe extern "C" fn fvm_function_new(
    program: Option<&CProgram>,
    name: *const c_char,
    output: *mut *mut Overloads,
) -> Outcome {
    create(output, || Overloads::named(&required(program)?.program.catalog, text(name)?))
}

#[unsafe(no_mangle)]
unsafe extern "C" fn fvm_binding_new(
    instance: Option<&mut CInstance>,
    object: Option<&Handle>,
    name: *const c_char,
    output: *mut *mut Overloads,
) -> Outcome {
    create(output, || Overloads::bound(&caller(instance)?, required(object)?, text(name)?))
}

#[unsafe(no_mangle)]
unsafe extern "C" fn fvm_call(
    instance: Option<&mut CInstance>,
    function: Option<&Overloads>,
    arguments: *mut CValue,
    count: usize,
    result: Option<&mut CValue>,
) -> Outcome {
    attempt(|| {
        let (function, mut none) = (required(function)?, CValue::NONE);
        let (values, result) =
            (SmallVec::<[CValue; 8]>::from_slice(slice(arguments, count)?), result.unwrap_or(&mut none));
        let offers: SmallVec<[Offer; 8]> = values.iter().map(|value| offer(value.code)).collect::<Result<_>>()?;

        let given: SmallVec<[Given; 8]> = values.iter().map(|value| value.given()).collect::<Result<_>>()?;
        let (function, mut caller, mut copies) =
            (function.choose(&offers, offer(result.code)?.sort, &given)?, caller(instance)?, Copies::new());
        if !values.iter().any(CValue::has_length_back)
            && let Some(words) = function.call_quickly(&mut caller, &given, &mut copies)
        {
            let words = words?;
            for (value, &(address, size)) in
                values.iter().zip(&copies).filter(|it| it.0.is_copied_back() && it.1.0 != 0)
            {
                value.refill(caller.machine.memory.try_slice(address, size).unwrap_or_default());
            }
            return result.receive(caller.view(), &Received::Words(words));
        }
        function.call(&mut caller, &given, |view, received, returned| {
            for (position, _) in values.iter().enumerate().filter(|it| it.1.is_copied_back()) {
                (*arguments.add(position)).receive(view, &received[position])?;
            }
            result.receive(view, returned).map(|()| ((), result.is_handle()))
        })
    })
}

#[unsafe(no_mangle)]
extern "C" fn fvm_function_free(function: Option<Box<Overloads>>) {
    destroy(function);
}

#[unsafe(no_mangle)]
unsafe extern "C" fn fvm_get(
    instance: Option<&mut CInstance>,
    object: Option<&Handle>,
    path: *const c_char,
    value: Option<&mut CValue>,
) -> Outcome {
    attempt(|| {
        let (caller, value) = (caller(instance)?, required(value)?);
        value.receive(caller.view(), &caller.view().receive(object, text(path)?, offer(value.code)?.sort)?)
    })
}

#[unsafe(no_mangle)]
unsafe extern "C" fn fvm_set(
    instance: Option<&mut CInstance>,
    object: Option<&Handle>,
    path: *const c_char,
    value: Option<&CValue>,
) -> Outcome {
    attempt(|| caller(instance)?.assign(object, text(path)?, required(value)?.given()?))
}

#[unsafe(no_mangle)]
unsafe extern "C" fn fvm_array_new(
    instance: Option<&mut CInstance>,
    code: u32,
    shape: *const usize,
    rank: usize,
    output: *mut *mut Handle,
) -> Outcome {
    create(output, || Handle::new_array(&mut caller(instance)?, number_type(code)?, slice(shape, rank)?))
}

#[unsafe(no_mangle)]
unsafe extern "C" fn fvm_array_shape(array: Option<&Handle>, output: *mut usize) -> usize {
    let shape = array.map(Handle::shape).unwrap_or_default();
    if !output.is_null() {
        output.copy_from_nonoverlapping(shape.as_ptr(), shape.len());
    }
    shape.len()
}

#[unsafe(no_mangle)]
unsafe extern "C" fn fvm_array_data(
    instance: Option<&mut CInstance>,
    array: Option<&Handle>,
    output: *mut *mut c_void,
) -> Outcome {
    attempt(|| {
        let mut caller = caller(instance)?;
        let (address, bytes) = required(array)?.range(caller.view())?;
        let data = caller.with_memory(|memory| Ok(memory.bytes_mut(address, bytes)?.as_mut_ptr()))?;
        required((!output.is_null()).then(|| output.write(data.cast())))
    })
}

#[unsafe(no_mangle)]
unsafe extern "C" fn fvm_object_new(
    instance: Option<&mut CInstance>,
    type_name: *const c_char,
    output: *mut *mut Handle,
) -> Outcome {
    create(output, || Handle::new_object(&mut caller(instance)?, text(type_name)?))
}

#[unsafe(no_mangle)]
extern "C" fn fvm_handle_free(instance: Option<&mut CInstance>, handle: Option<Box<Handle>>) -> Outcome {
    attempt(|| match (caller(instance), handle) {
        (Ok(mut caller), Some(handle)) => handle.free(&mut caller),
        _ => Ok(()),
    })
}

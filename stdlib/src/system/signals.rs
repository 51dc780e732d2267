//! SIGNAL, ALARM and KILL.
//!
//! A signal can arrive while the program is anywhere, in the allocator for one. So the process's handler only leaves a
//! note, and the program's is called at its next loop iteration or call. Signals belong to the whole process, so only a
//! program that may run commands can use them.

#![allow(unsafe_code)]

use std::ffi::c_int;
use std::sync::atomic::{AtomicPtr, Ordering};

use fvm_vm::{Interrupter, Result};

use super::{Call, permitted};
use crate::protocol::Category;

struct Handler {
    instance: Interrupter,
    procedure: u64,
}

/// For each signal. An entry is never freed, as another thread may be in [`relay`].
static HANDLERS: [AtomicPtr<Handler>; 64] = [const { AtomicPtr::new(std::ptr::null_mut()) }; 64];

/// An instruction raises these, and would again on return. fvm reports their causes itself.
const SYNCHRONOUS: [c_int; 4] = [libc::SIGSEGV, libc::SIGBUS, libc::SIGILL, libc::SIGFPE];

extern "C" fn relay(number: c_int) {
    // SAFETY: the pointer is null or that of a value which is never freed.
    let handler = HANDLERS.get(number as usize).and_then(|it| unsafe { it.load(Ordering::SeqCst).as_ref() });
    handler.into_iter().for_each(|it| it.instance.signal(number as usize, it.procedure));
}

/// Gives the old disposition: 0 for the default, 1 for ignoring, 2 for a handler, and -1 for a failure.
fn install(call: &Call<'_>, number: i64) -> Result<i64> {
    let slot = usize::try_from(number).ok().and_then(|number| HANDLERS.get(number));
    let (Some(slot), true) = (slot, call.state.system.permissions.commands) else { return Ok(-1) };
    let handler = call.item(1)?;
    let disposition = match handler.category {
        _ if SYNCHRONOUS.contains(&(number as c_int)) => return Ok(0),
        Category::Bytes => {
            let (instance, procedure) = (call.memory.interrupter(), call.memory.read::<u64>(handler.address));
            // SAFETY: as in `relay`.
            let old = unsafe { slot.load(Ordering::SeqCst).as_ref() };
            if !old.is_some_and(|old| old.procedure == procedure && old.instance == instance) {
                slot.store(Box::into_raw(Box::new(Handler { instance, procedure })), Ordering::SeqCst);
            }
            relay as extern "C" fn(c_int) as libc::sighandler_t
        }
        _ if handler.integer(call.memory) == 1 => libc::SIG_IGN,
        _ => libc::SIG_DFL,
    };
    // SAFETY: `relay` does only what a handler may.
    let old = unsafe { libc::signal(number as c_int, disposition) };
    Ok(if old == libc::SIG_ERR { -1 } else { old.min(2) as i64 })
}

pub fn signal(call: &mut Call<'_>) -> Result<i64> {
    install(call, call.integer(0).unwrap_or(0))
}

pub fn alarm(call: &mut Call<'_>) -> Result<i64> {
    let left = match install(call, libc::SIGALRM.into())? {
        -1 => -1,
        // SAFETY: the call cannot fail.
        _ => unsafe { libc::alarm(call.integer(0).unwrap_or(0) as u32) }.into(),
    };
    call.set_integer(2, left);
    Ok(0)
}

pub fn kill(call: &mut Call<'_>) -> Result<i64> {
    let [process, number] = [0, 1].map(|index| call.integer(index).unwrap_or(0) as c_int);
    // The process may be this one.
    _ = call.state.flush();
    // SAFETY: the call touches no memory.
    let send =
        || if unsafe { libc::kill(process, number) } == 0 { Ok(()) } else { Err(std::io::Error::last_os_error()) };
    call.status(permitted(call.state.system.permissions.commands).and_then(|()| send()))
}

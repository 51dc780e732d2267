//! The command line, the environment, other programs, and the ways to stop.

use std::os::unix::ffi::OsStringExt;
use std::os::unix::process::ExitStatusExt;
use std::process::{Command, ExitStatus};
use std::time::Duration;

use fvm_vm::{Fault, FaultKind, Instance, Memory, Result};

use super::{Call, error_text, os, path_of};
use crate::State;
use crate::item::{Item, argument};
use crate::protocol::Category;

pub fn command_argument_count(call: &mut Call<'_>) -> Result<i64> {
    Ok(call.state.system.arguments.len().saturating_sub(1) as i64)
}

/// Defines VALUE, LENGTH and STATUS, which start at `first`, and ERRMSG. `missing` is the status for no text.
fn report(call: &mut Call<'_>, first: usize, message: usize, text: Option<Vec<u8>>, missing: i64) -> Result<i64> {
    let cut = call.items[first]
        .zip(text.as_ref())
        .is_some_and(|(value, text)| !value.can_grow() && value.length < text.len() as u64);
    call.set_text(first, text.as_deref().unwrap_or_default())?;
    call.set_integer(first + 1, text.as_ref().map_or(0, Vec::len) as i64);
    call.set_integer(first + 2, if text.is_none() { missing } else { -i64::from(cut) });
    if text.is_none() {
        call.set_text(message, b"There is no such value")?;
    }
    Ok(0)
}

pub fn get_command(call: &mut Call<'_>) -> Result<i64> {
    report(call, 0, 3, Some(call.state.system.arguments.join(&b' ')), 0)
}

pub fn get_command_argument(call: &mut Call<'_>) -> Result<i64> {
    let text = call.integer(0).and_then(|number| call.state.system.arguments.get(number as usize).cloned());
    report(call, 1, 4, text, 42)
}

fn variable(call: &Call<'_>, name: &[u8]) -> Option<Vec<u8>> {
    let valid = call.state.system.permissions.environment && name.first().is_some_and(|&first| first != 0);
    valid.then(|| std::env::var_os(path_of(name))).flatten().map(OsStringExt::into_vec)
}

pub fn get_environment_variable(call: &mut Call<'_>) -> Result<i64> {
    let name = if call.integer(4) == Some(0) { call.item(0)?.bytes(call.memory)?.to_vec() } else { call.text(0)? };
    report(call, 1, 5, variable(call, &name), 1)
}

/// The exit status, or `None` when not waiting. The inner error says why the command did not run.
fn run_command(call: &mut Call<'_>, wait: bool) -> Result<std::result::Result<Option<ExitStatus>, String>> {
    if !call.state.system.permissions.commands {
        return Ok(Err("Running commands is not permitted".into()));
    }
    _ = call.state.flush();
    let mut child = match Command::new("/bin/sh").arg("-c").arg(path_of(&call.text(0)?)).spawn() {
        Ok(child) => child,
        Err(error) => return Ok(Err(error_text(&error))),
    };
    if !wait {
        // Someone must wait for it, or it stays in the process table.
        _ = std::thread::Builder::new().spawn(move || child.wait());
        return Ok(Ok(None));
    }
    let mut pause = Duration::from_micros(100);
    loop {
        match child.try_wait() {
            Ok(Some(status)) => return Ok(Ok(Some(status))),
            Ok(None) => std::thread::sleep(pause),
            Err(error) => return Ok(Err(error_text(&error))),
        }
        pause = (pause + pause / 4).min(Duration::from_millis(20));
        call.memory.poll().inspect_err(|_| _ = child.kill().and_then(|()| child.wait()))?;
    }
}

pub fn execute_command_line(call: &mut Call<'_>) -> Result<i64> {
    let outcome = run_command(call, call.integer(1) != Some(0))?;
    let outcome = outcome.map(|status| status.map(|status| status.code().unwrap_or(status.into_raw())));
    if let Ok(Some(status)) = outcome {
        call.set_integer(2, status.into());
    }
    let (status, message) = match outcome {
        Ok(Some(126 | 127)) => (3, "Invalid command line".to_owned()),
        Ok(_) => (0, String::new()),
        Err(message) => (1, message),
    };
    call.set_integer(3, status);
    if status != 0 && call.items[3].is_none() {
        return Err(Fault::error(format!("EXECUTE_COMMAND_LINE: {message}")));
    }
    if status != 0 {
        call.set_text(4, message.as_bytes())?;
    }
    Ok(0)
}

pub fn system(call: &mut Call<'_>) -> Result<i64> {
    Ok(run_command(call, true)?.ok().flatten().map_or(-1, |status| status.into_raw().into()))
}

fn stopped(status: i32, error: bool, message: impl Into<String>) -> Fault {
    Fault::new(FaultKind::Stop { status, error }, message)
}

pub fn abort(call: &mut Call<'_>) -> Result<i64> {
    call.state.io.announce(b"Program aborted\n");
    Err(stopped(134, true, "ABORT"))
}

pub fn exit(call: &mut Call<'_>) -> Result<i64> {
    let status = call.integer(0).unwrap_or(0) as i32;
    Err(stopped(status, false, format!("EXIT {status}")))
}

/// `word` and the stop code after it.
fn with_code(memory: &Memory, word: &str, code: Option<Item>) -> Result<Vec<u8>> {
    let text = match code {
        None => return Ok(word.into()),
        Some(code) if code.category == Category::Character => {
            code.characters(memory)?.map(crate::item::narrow).collect()
        }
        Some(code) => code.integer(memory).to_string().into_bytes(),
    };
    Ok([word.as_bytes(), b" ", &text].concat())
}

pub fn stop(instance: &mut Instance, args: &[u64], _: &mut [u64]) -> Result<()> {
    let (state, memory) = instance.state::<State>();
    if state.thread.as_ref().is_some_and(|thread| thread.is_second_to_stop()) {
        return Err(Fault::interrupted());
    }
    let (error, quiet) = (argument(args, 0) != 0, argument(args, 1) != 0);
    let [code] = Item::list(memory, args.get(2..).unwrap_or_default())?;
    let text = with_code(memory, if error { "ERROR STOP" } else { "STOP" }, code)?;
    if let Some(note) = super::ieee::flags_note().filter(|_| !quiet && state.system.notes_flags) {
        state.io.announce(note.as_bytes());
    }
    if !quiet && (error || code.is_some()) {
        state.io.announce(&[&text[..], if code.is_some() { &b"\n"[..] } else { b" \n" }].concat());
    }
    let number = code.filter(|code| code.category != Category::Character).map(|code| code.integer(memory) as i32);
    Err(stopped(number.unwrap_or(error.into()), error, String::from_utf8_lossy(&text)))
}

pub fn pause(call: &mut Call<'_>) -> Result<i64> {
    let text = with_code(call.memory, "PAUSE", call.items[0])?;
    call.state
        .io
        .announce(&[&text[..], b"\nTo resume execution, type go.  Other input will terminate the job.\n"].concat());
    if call.state.io.read_reply(call.memory).trim_ascii() != b"go" {
        return Err(stopped(0, false, "STOP"));
    }
    call.state.io.announce(b"RESUMED\n");
    Ok(0)
}

/// A fact about the process, or -1 where those are not to be known.
fn identity(call: &Call<'_>, value: u32) -> Result<i64> {
    Ok(if call.state.system.permissions.environment { (value as i32).into() } else { -1 })
}

pub fn getpid(call: &mut Call<'_>) -> Result<i64> {
    identity(call, std::process::id())
}

pub fn getuid(call: &mut Call<'_>) -> Result<i64> {
    identity(call, os::user_and_group().0)
}

pub fn getgid(call: &mut Call<'_>) -> Result<i64> {
    identity(call, os::user_and_group().1)
}

pub fn getlog(call: &mut Call<'_>) -> Result<i64> {
    let name = variable(call, b"LOGNAME").or_else(|| variable(call, b"USER"));
    call.set_text(0, &name.unwrap_or_default()).map(|()| 0)
}

pub fn hostnm(call: &mut Call<'_>) -> Result<i64> {
    let name = super::permitted(call.state.system.permissions.environment).map(|()| os::host_name());
    call.set_text(0, name.as_deref().unwrap_or_default())?;
    call.status(name)
}

pub fn ierrno(call: &mut Call<'_>) -> Result<i64> {
    Ok(call.state.system.last_error.into())
}

pub fn gerror(call: &mut Call<'_>) -> Result<i64> {
    let reason = error_text(&std::io::Error::from_raw_os_error(call.state.system.last_error));
    call.set_text(0, reason.as_bytes()).map(|()| 0)
}

pub fn perror(call: &mut Call<'_>) -> Result<i64> {
    let reason = error_text(&std::io::Error::from_raw_os_error(call.state.system.last_error));
    let line = [&call.text(0)?, &b": "[..], reason.as_bytes(), b"\n"].concat();
    call.state.io.announce(&line);
    Ok(0)
}

//! Running one of several programs in a process of its own, so that it cannot disturb the others.
//!
//! A program can change the working directory and the environment, and through C anything at all. The process is a fork,
//! so the programs still share one compilation.

use std::os::unix::process::ExitStatusExt;
use std::process::ExitStatus;

use crate::command::interrupt;

/// The exit status of `body`, as a shell reports it. No program may have run in this process yet.
pub fn apart(body: impl FnOnce() -> u8) -> u8 {
    // SAFETY: until a program runs, another thread can only be freeing memory, which the C library makes safe to fork.
    match unsafe { libc::fork() } {
        -1 => body(),
        0 => {
            #[cfg(target_os = "linux")]
            // SAFETY: this only asks for a signal when the parent ends.
            unsafe {
                libc::prctl(libc::PR_SET_PDEATHSIG, libc::SIGTERM)
            };
            let status = body();
            interrupt::pass_on();
            std::process::exit(status.into())
        }
        child => {
            let mut raw = 0;
            // SAFETY: the call only writes to `raw`.
            while unsafe { libc::waitpid(child, &mut raw, 0) } == -1 {
                if std::io::Error::last_os_error().kind() != std::io::ErrorKind::Interrupted {
                    return u8::MAX;
                }
            }
            let status = ExitStatus::from_raw(raw);
            status.code().or(status.signal().map(|signal| 128 + signal)).unwrap_or(-1) as u8
        }
    }
}

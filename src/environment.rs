//! What an instance may reach, and how much it may use.

use std::any::Any;
use std::ffi::OsString;
use std::io::{IsTerminal, Read, Write};
use std::os::fd::AsFd;
use std::time::Duration;

use fvm_stdlib::{Permissions, Surroundings};

use crate::{Diagnostic, MessageFormat};

/// The world around one [`crate::Instance`].
///
/// A new one grants nothing: the program has no files, environment variables or commands, its standard
/// input is empty, and its output is dropped.
#[derive(Default)]
#[must_use]
pub struct Environment {
    pub(crate) surroundings: Surroundings,
    pub(crate) time_limit: Option<Duration>,
    pub(crate) data: Option<Box<dyn Any + Send>>,
    /// Other processes of a job are to reach the instance's memory.
    pub(crate) shares_memory: bool,
}

impl Environment {
    /// An environment that grants nothing.
    pub fn new() -> Self {
        Self::default()
    }

    /// All that a program of its own would have: this process's streams, files, variables, commands and threads.
    pub fn unrestricted() -> Self {
        let mut environment = Self::new().inherit_streams();
        environment.surroundings.permissions = Permissions { files: true, environment: true, commands: true };
        environment.threads(usize::MAX)
    }

    /// Connects the three standard units to this process's streams. Output appears while the program runs, and input
    /// that comes from a file can be rewound.
    pub fn inherit_streams(self) -> Self {
        let (input, output, error) = (std::io::stdin(), std::io::stdout(), std::io::stderr());
        let terminals = [input.is_terminal(), output.is_terminal(), error.is_terminal()];
        let input_file = input.as_fd().try_clone_to_owned().ok().map(std::fs::File::from);
        let mut environment = self.stdin(input).stdout(AfterC(output)).stderr(error);
        (environment.surroundings.input_file, environment.surroundings.output_is_watched) = (input_file, true);
        environment.surroundings.terminals = terminals;
        environment
    }

    /// Where standard input comes from. A read that blocks cannot be interrupted.
    pub fn stdin(mut self, reader: impl Read + Send + 'static) -> Self {
        self.surroundings.input = Some(Box::new(reader));
        (self.surroundings.terminals[0], self.surroundings.input_file) = (false, None);
        self
    }

    /// Where standard output goes. It is flushed when a call into the instance returns.
    pub fn stdout(mut self, writer: impl Write + Send + 'static) -> Self {
        self.surroundings.output = Some(Box::new(writer));
        (self.surroundings.terminals[1], self.surroundings.output_is_watched) = (false, false);
        self
    }

    /// Where standard error and the messages of STOP go.
    pub fn stderr(mut self, writer: impl Write + Send + 'static) -> Self {
        self.surroundings.error = Some(Box::new(writer));
        self.surroundings.terminals[2] = false;
        self
    }

    /// The program's command line, starting with its own name.
    pub fn arguments(mut self, arguments: impl IntoIterator<Item = impl Into<OsString>>) -> Self {
        self.surroundings.arguments = arguments.into_iter().map(|it| it.into().into_encoded_bytes()).collect();
        self
    }

    /// Lets the program use every file that this process can. On Linux that includes the process's own
    /// memory, under `/proc`, so grant it only to a program that you trust.
    pub fn allow_files(mut self) -> Self {
        self.surroundings.permissions.files = true;
        self
    }

    /// Lets the program read environment variables, and learn the names of the user and the machine.
    pub fn allow_variables(mut self) -> Self {
        self.surroundings.permissions.environment = true;
        self
    }

    /// Lets the program run shell commands, which can do whatever this process can.
    pub fn allow_commands(mut self) -> Self {
        self.surroundings.permissions.commands = true;
        self
    }

    /// Lets a program that was compiled with OpenMP run on up to this many threads at once, the caller's included. By
    /// default it has only the caller's. Host functions may then be called on any of them, and on the others
    /// [`crate::Caller::data`] gives `None`.
    pub fn threads(mut self, most: usize) -> Self {
        self.surroundings.threads = most;
        self
    }

    /// Whether unformatted files have the opposite of this machine's byte order, unless their OPEN has CONVERT=.
    pub fn swap_bytes(mut self, swap: bool) -> Self {
        self.surroundings.swaps_bytes = swap;
        self
    }

    /// Whether a sequential file may be read or extended after a READ has met its end, as old compilers allowed.
    pub fn pass_end_of_file(mut self, allowed: bool) -> Self {
        self.surroundings.may_pass_end_of_file = allowed;
        self
    }

    /// Whether STOP says on standard error which floating-point flags are raised, as gfortran does.
    pub fn note_float_flags(mut self, wanted: bool) -> Self {
        self.surroundings.notes_flags = wanted;
        self
    }

    /// How the warnings of [`crate::Compiler::keep_going`] are written to standard error.
    pub fn message_format(mut self, format: MessageFormat) -> Self {
        self.surroundings.render_warning = Some(Diagnostic::warning_renderer(format));
        self
    }

    /// State of the host's own, which host functions reach through [`crate::Caller::data`].
    pub fn data(mut self, data: impl Any + Send) -> Self {
        self.data = Some(Box::new(data));
        self
    }

    /// Limits the program's variables, heap and temporaries together.
    pub fn memory_limit(mut self, bytes: u64) -> Self {
        self.surroundings.memory_limit = Some(bytes);
        self
    }

    /// Stops any one call from the host that runs for longer, with [`crate::ErrorKind::TimedOut`].
    pub fn time_limit(mut self, limit: Duration) -> Self {
        self.time_limit = Some(limit);
        self
    }
}

/// Standard output, kept in order with what C has written there.
struct AfterC(std::io::Stdout);

impl Write for AfterC {
    fn write(&mut self, bytes: &[u8]) -> std::io::Result<usize> {
        crate::foreign::flush_c_output();
        self.0.write(bytes)
    }

    fn flush(&mut self) -> std::io::Result<()> {
        self.0.flush()
    }
}

impl std::fmt::Debug for Environment {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Environment").field("permissions", &self.surroundings.permissions).finish_non_exhaustive()
    }
}

//! Internal to `fvm`, with no stable interface: intrinsic procedures and input/output.
//!
//! It implements the natives that [`fvm_vm::native`] declares. Every match on them is exhaustive, so a declaration
//! without code does not compile. [`State`] is what they keep for each instance.

#![deny(unsafe_code)]

mod array;
pub mod images;
mod io;
mod item;
mod matmul;
mod number;
mod parallel;
pub mod protocol;
mod strided;
mod string;
mod system;

use std::io::{Read, Write};

use fvm_vm::native::{Implementation, Native};

pub use io::g0_text;
pub use number::parse_real16;
pub use parallel::Guests;
pub use string::character_kind;
pub use system::{Exception, FloatEnvironment, RenderWarning, clear_flags, date_text, keeping_float_status, real_text};

/// What a program may do besides computing and using its standard streams.
#[derive(Clone, Copy, Debug, Default)]
pub struct Permissions {
    pub files: bool,
    /// Environment variables, and facts about the user and the machine.
    pub environment: bool,
    pub commands: bool,
}

/// The world around one instance. By default it has no input, drops its output and permits nothing.
#[derive(Default)]
pub struct Surroundings {
    pub permissions: Permissions,
    /// The command's name, then its arguments.
    pub arguments: Vec<Vec<u8>>,
    pub input: Option<Box<dyn Read + Send>>,
    /// What `input` reads from. If that is a regular file, it can be rewound.
    pub input_file: Option<std::fs::File>,
    pub output: Option<Box<dyn Write + Send>>,
    /// Output is to appear while the program runs, for which a thread may write to `output`.
    pub output_is_watched: bool,
    /// Each statement's output is sent when the statement ends.
    pub output_is_unbuffered: bool,
    pub error: Option<Box<dyn Write + Send>>,
    /// Which of the three streams are terminals. Output to a terminal is not held back.
    pub terminals: [bool; 3],
    /// Bounds the records that input/output holds outside the instance's memory.
    pub memory_limit: Option<u64>,
    /// Unformatted files have the other byte order, unless OPEN says which.
    pub swaps_bytes: bool,
    pub may_pass_end_of_file: bool,
    /// The bits of the [`Exception`]s on which the program halts at first.
    pub halting: u8,
    /// STOP says which floating-point flags are raised.
    pub notes_flags: bool,
    /// Without it, failed checks that do not stop the program go unreported.
    pub render_warning: Option<RenderWarning>,
    /// The most threads that may run at once. The first is always allowed.
    pub threads: usize,
}

/// What the natives keep for one instance.
pub struct State {
    io: io::Io,
    system: system::System,
    /// Made by the first use of OpenMP.
    thread: Option<Box<parallel::Thread>>,
    pub images: images::Membership,
    /// Made when C is given a procedure to call.
    guests: Option<std::sync::Arc<Guests>>,
}

impl State {
    pub fn new(mut surroundings: Surroundings) -> Self {
        let mut system = system::System::new(surroundings.permissions, std::mem::take(&mut surroundings.arguments));
        (system.halting, system.notes_flags) = (surroundings.halting, surroundings.notes_flags);
        system.warnings = system::Warnings::new(surroundings.render_warning.take());
        Self { io: io::Io::new(surroundings), system, thread: None, images: Default::default(), guests: None }
    }

    /// That of another thread of the same instance.
    fn for_thread(&mut self) -> Self {
        let (io, system) = (self.io.for_thread(), self.system.for_thread());
        Self { io, system, thread: None, images: self.images.clone(), guests: None }
    }

    /// Ends the other threads, and forgets the constructs that a fault left unfinished.
    pub fn dismiss_threads(&mut self) {
        self.thread = None;
    }

    /// Abandons the input/output statements that a fault left unfinished.
    pub fn unwind(&mut self, depth: usize) {
        self.io.unwind(depth);
    }

    /// How many input/output statements are in progress.
    pub fn depth(&self) -> usize {
        self.io.depth()
    }

    /// Sends everything written so far to its file or stream.
    pub fn flush(&mut self) -> std::io::Result<()> {
        self.io.flush_all()
    }

    /// Whether something has been written since the last flush.
    #[inline]
    pub fn has_output(&self) -> bool {
        self.io.has_output
    }

    /// Ends the records that are still open and closes the files, as at the end of a program.
    pub fn finish(&mut self) -> std::io::Result<()> {
        self.io.close_all()
    }

    /// The procedure values to call when the program ends, the last first.
    pub fn exit_handlers(&mut self) -> &mut Vec<u64> {
        &mut self.system.exit_handlers
    }

    /// The file of a unit, for native code to read or write until [`Self::take_back`].
    pub fn lend(&mut self, unit: i32) -> Option<io::lend::Loan> {
        self.io.holding_units(|io| io.lend(unit))
    }

    pub fn take_back(&mut self, unit: i32, position: u64, was_written: bool) -> std::io::Result<()> {
        self.io.holding_units(|io| io.take_back(unit, position, was_written))
    }

    /// Sets what IERRNO gives.
    pub fn set_last_error(&mut self, number: i32) {
        self.system.last_error = number;
    }

    /// Whether the program stopped because nobody reads its output any more.
    pub fn pipe_was_closed(&self) -> bool {
        self.io.pipe_was_closed
    }

    /// The floating-point environment from before the program first changed it, if it has.
    #[inline]
    pub fn take_host_environment(&mut self) -> Option<FloatEnvironment> {
        self.system.host_environment.take()
    }

    pub fn set_host_environment(&mut self, environment: FloatEnvironment) {
        self.system.host_environment = Some(environment);
    }

    /// Closes the files and forgets all else that the program has set, such as its random seed.
    pub fn restart(&mut self) -> std::io::Result<()> {
        self.system.restart();
        self.finish()
    }

    /// Writes lines to standard output, after ending a record that is open there.
    pub fn print(&mut self, text: &[u8]) -> std::io::Result<()> {
        self.io.print(text)
    }
}

impl Drop for State {
    fn drop(&mut self) {
        // A caller that cares about failures has called `finish` itself.
        _ = self.finish();
    }
}

pub fn implementation(native: Native) -> Implementation {
    match native {
        Native::Arithmetic(function, number) => number::arithmetic(function, number),
        Native::Ordered(function, number) => number::ordered(function, number),
        Native::Bits(function, kind) => number::bits(function, kind),
        Native::Elementary(function, number) => number::elementary(function, number),
        Native::Special(function, kind) => number::special(function, kind),
        Native::Real(function, kind) => number::of_real(function, kind),
        Native::Complex(function, kind) => number::of_complex(function, kind),
        Native::Convert { from, to } => number::conversion(from, to),
        Native::Text(function, kind) => string::implementation(function, kind),
        Native::Transformation(function) => array::implementation(function),
        Native::Io(call) => io::implementation(call),
        Native::System(function) => system::implementation(function),
        Native::Support(function) => system::support(function),
        Native::Parallel(function) => parallel::implementation(function),
        Native::Images(function) => images::implementation(function),
    }
}

/// Says what is wrong with a format, for the compiler to report.
pub fn check_format(text: &[u8]) -> Result<(), String> {
    io::format::parse(text).map(drop)
}

#[cfg(test)]
mod tests {
    use std::collections::HashSet;

    use super::*;

    #[test]
    fn each_native_has_the_form_that_it_declares() {
        for native in Native::all() {
            assert_eq!(native.admits(implementation(native)), Ok(()));
        }
    }

    #[test]
    fn each_native_has_a_name_of_its_own() {
        let mut names = HashSet::new();
        for native in Native::all() {
            assert!(names.insert(native.to_string()), "{native} is declared twice");
        }
    }

    #[test]
    fn a_pure_native_gives_each_result_that_it_declares() {
        const UNTOUCHED: u64 = 0x1234_5678_9abc_def1;
        for native in Native::all().filter(|native| native.effects().is_pure()) {
            let mut results = vec![UNTOUCHED; native.results().len()];
            assert!(implementation(native).evaluate(&vec![0; native.parameters().count()], &mut results));
            assert!(!results.contains(&UNTOUCHED), "{native} gave {results:x?}");
        }
    }
}

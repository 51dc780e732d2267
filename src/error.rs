//! Errors and warnings as values.

use std::fmt;

use fvm_compiler::diagnostic::{Format, Place, Report, Severity};
use fvm_vm::bytecode::{Position, Program};
use fvm_vm::{Fault, FaultKind};

/// The result of anything in this crate that can fail.
pub type Result<T, E = Error> = std::result::Result<T, E>;

const WAY_PAST: &str = "with `--keep-going` this is a warning, and the program goes on";

/// How a [`Diagnostic`] is written.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum MessageFormat {
    /// With the source lines and notes.
    #[default]
    Human,
    /// The same, in colour.
    Colored,
    /// One line: `file:line:column: error: text`.
    Short,
    /// One JSON object on one line.
    Json,
}

/// An error or a warning about a place in the source.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Diagnostic(pub(crate) Report);

impl Diagnostic {
    /// An error at a place in a lowered program.
    pub(crate) fn at(program: &Program, position: Position, message: String) -> Self {
        Self(Report { place: place_of(program, position), ..Report::error(message) })
    }

    pub(crate) fn warning_renderer(format: MessageFormat) -> fvm_stdlib::RenderWarning {
        Box::new(move |program, position, message| {
            Self(Report { severity: Severity::Warning, ..Self::at(program, position, message).0 }).render(format)
        })
    }

    /// False for a warning.
    pub fn is_error(&self) -> bool {
        self.0.severity == Severity::Error
    }

    /// What is wrong, in one line.
    pub fn message(&self) -> &str {
        &self.0.message
    }

    /// The file, line and column, if it is about a place. Both numbers count from 1.
    pub fn location(&self) -> Option<(&str, u32, u32)> {
        self.0.place.as_ref().map(|place| (&*place.file, place.line, place.column))
    }

    /// The whole text, without a final newline.
    pub fn render(&self, format: MessageFormat) -> String {
        self.0.render(match format {
            MessageFormat::Human => Format::Human { color: false },
            MessageFormat::Colored => Format::Human { color: true },
            MessageFormat::Short => Format::Short,
            MessageFormat::Json => Format::Json,
        })
    }
}

impl fmt::Display for Diagnostic {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.render(MessageFormat::Human))
    }
}

/// What sort of thing went wrong.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum ErrorKind {
    /// The source is wrong, or uses what is not supported or not defined.
    Compile,
    /// The running program made a mistake.
    Runtime,
    /// The program ran STOP, ERROR STOP or EXIT.
    Stop {
        /// The exit status that it asked for.
        status: i32,
        /// It was ERROR STOP.
        error: bool,
    },
    /// The program ran out of memory.
    OutOfMemory,
    /// The program recursed too deeply.
    StackOverflow,
    /// An [`crate::Interrupter`] stopped the program.
    Interrupted,
    /// A call ran for longer than [`crate::Environment::time_limit`].
    TimedOut,
    /// Nobody reads the program's output any more.
    BrokenPipe,
    /// A function of the host failed or panicked.
    Host,
    /// The request cannot be met: a file is unreadable, or a name is unknown.
    Usage,
    /// A defect in fvm itself.
    Defect,
}

/// Why compiling or running stopped.
#[derive(Clone)]
pub struct Error(Box<Details>);

/// Boxed, so that the outcome of a call fits in registers.
#[derive(Clone)]
struct Details {
    kind: ErrorKind,
    /// Never empty.
    diagnostics: Vec<Diagnostic>,
}

impl fmt::Debug for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Error").field("kind", &self.0.kind).field("diagnostics", &self.0.diagnostics).finish()
    }
}

impl Error {
    fn of(kind: ErrorKind, diagnostics: Vec<Diagnostic>) -> Self {
        Self(Box::new(Details { kind, diagnostics }))
    }

    /// An error of this kind that is about no place in the source.
    pub fn new(kind: ErrorKind, message: impl Into<String>) -> Self {
        Self::of(kind, vec![Diagnostic(Report::error(message))])
    }

    pub(crate) fn usage(message: impl Into<String>) -> Self {
        Self::new(ErrorKind::Usage, message)
    }

    pub(crate) fn compile(diagnostics: Vec<Diagnostic>) -> Self {
        Self::of(ErrorKind::Compile, diagnostics)
    }

    pub(crate) fn defect(what: &str) -> Self {
        Self::new(ErrorKind::Defect, format!("internal error in fvm: {what}"))
    }

    pub(crate) fn output(error: &std::io::Error) -> Self {
        let kind =
            if error.kind() == std::io::ErrorKind::BrokenPipe { ErrorKind::BrokenPipe } else { ErrorKind::Runtime };
        Self::new(kind, format!("cannot write the output: {error}"))
    }

    /// What the program gets when a host function fails.
    pub(crate) fn into_fault(self) -> Fault {
        let kind = match self.0.kind {
            ErrorKind::Stop { status, error } => FaultKind::Stop { status, error },
            ErrorKind::OutOfMemory => FaultKind::OutOfMemory,
            ErrorKind::StackOverflow => FaultKind::StackOverflow,
            ErrorKind::Interrupted => FaultKind::Interrupted,
            ErrorKind::Runtime => FaultKind::Error,
            _ => FaultKind::Host,
        };
        Fault::new(kind, self.message())
    }

    pub(crate) fn from_fault(program: &Program, fault: &Fault) -> Self {
        let kind = match fault.kind() {
            FaultKind::Stop { status, error } => ErrorKind::Stop { status, error },
            FaultKind::OutOfMemory => ErrorKind::OutOfMemory,
            FaultKind::StackOverflow => ErrorKind::StackOverflow,
            FaultKind::Interrupted => ErrorKind::Interrupted,
            FaultKind::Host => ErrorKind::Host,
            FaultKind::Defect => ErrorKind::Defect,
            FaultKind::Error => ErrorKind::Runtime,
        };
        let prefix = if kind == ErrorKind::Defect { "internal error in fvm: " } else { "" };
        let report = Report {
            place: fault.position().and_then(|position| place_of(program, position)),
            notes: call_stack(program, fault).into_iter().chain(fault.is_optional().then(|| WAY_PAST.into())).collect(),
            ..Report::error(format!("{prefix}{}", fault.message()))
        };
        Self::of(kind, vec![Diagnostic(report)])
    }

    pub(crate) fn with_kind(self, kind: ErrorKind) -> Self {
        Self::of(kind, self.0.diagnostics)
    }

    pub(crate) fn recast(mut self, kind: ErrorKind, message: &str) -> Self {
        self.0.diagnostics[0].0.message = message.into();
        self.with_kind(kind)
    }

    /// The same error, with this text before its message.
    #[must_use]
    pub fn prefixed(mut self, text: &str) -> Self {
        self.0.diagnostics[0].0.message.insert_str(0, text);
        self
    }

    /// What sort of error it is.
    pub fn kind(&self) -> ErrorKind {
        self.0.kind
    }

    /// The message of the first error.
    pub fn message(&self) -> &str {
        self.0.diagnostics.iter().find(|diagnostic| diagnostic.is_error()).map_or("", Diagnostic::message)
    }

    /// Every error and warning of a compilation, or the one error of a run with its call stack.
    pub fn diagnostics(&self) -> &[Diagnostic] {
        &self.0.diagnostics
    }
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let texts: Vec<String> = self.0.diagnostics.iter().map(Diagnostic::to_string).collect();
        f.write_str(&texts.join("\n\n"))
    }
}

impl std::error::Error for Error {}

/// The file and line of a position, as line markers give them.
fn presumed(program: &Program, position: Position) -> Option<(String, u32)> {
    let file = program.files.get(usize::from(position.file))?;
    let above = file.text.split_inclusive('\n').take((position.line as usize).checked_sub(1)?);
    let before = &file.text.as_bytes()[..above.map(str::len).sum()];
    Some(fvm_compiler::source::presumed_place(&file.name, position.line, before))
}

/// The statement that starts at a position, as far as the end of its line.
fn place_of(program: &Program, position: Position) -> Option<Place> {
    let (name, number) = presumed(program, position)?;
    let file = program.files.get(usize::from(position.file))?;
    let line = file.text.lines().nth((position.line as usize).checked_sub(1)?)?;
    let rest = line.get(usize::from(position.column).saturating_sub(1)..).unwrap_or("");
    let has_text = rest.split('!').next().is_some_and(|code| code.contains(['\'', '"']));
    let code = if has_text { rest } else { rest.split('!').next().unwrap_or(rest) };
    Some(Place::new(&name, number, line.as_bytes(), position.column.into(), code.trim_end().len()))
}

/// A note for each call, with a run of equal ones as one.
fn call_stack(program: &Program, fault: &Fault) -> Vec<String> {
    let describe = |run: &[fvm_vm::StackFrame]| {
        let (name, position) = (&program.procedures[run[0].procedure.index()].name, run[0].position);
        let at = presumed(program, position).map(|(file, line)| format!(" at {file}:{line}")).unwrap_or_default();
        let times = if run.len() > 1 { format!(" ({} times)", run.len()) } else { String::new() };
        format!("in `{name}`{at}{times}")
    };
    let frames = fault.stack().chunk_by(|a, b| a == b).map(describe);
    frames.chain(fault.is_truncated().then(|| "and in more calls".into())).collect()
}

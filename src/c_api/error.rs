//! Errors and diagnostics.

use std::ffi::{CString, c_char, c_int};

use crate::{Diagnostic, Error, ErrorKind, Result};

#[repr(C)]
pub struct CDiagnostic {
    message: *const c_char,
    text: *const c_char,
    file: *const c_char,
    line: u32,
    column: u32,
    is_error: bool,
}

/// Diagnostics together with the strings that they point at.
#[derive(Default)]
pub struct Diagnostics {
    pub list: Vec<CDiagnostic>,
    strings: Vec<CString>,
}

impl Diagnostics {
    pub fn new(diagnostics: &[Diagnostic]) -> Self {
        let mut own = Self::default();
        for diagnostic in diagnostics {
            let (message, text) = (own.keep(diagnostic.message()), own.keep(&diagnostic.to_string()));
            let place = diagnostic.location().map(|(file, line, column)| (own.keep(file), line, column));
            let (file, line, column) = place.unwrap_or((std::ptr::null(), 0, 0));
            own.list.push(CDiagnostic { message, text, file, line, column, is_error: diagnostic.is_error() });
        }
        own
    }

    fn keep(&mut self, text: &str) -> *const c_char {
        self.strings.push(CString::new(text.replace('\0', " ")).unwrap_or_default());
        self.strings.last().map_or(std::ptr::null(), |string| string.as_ptr())
    }
}

pub struct CError {
    pub error: Error,
    diagnostics: Diagnostics,
}

pub type Outcome = Option<Box<CError>>;

#[inline]
pub fn attempt(work: impl FnOnce() -> Result<()>) -> Outcome {
    let error = crate::compiler::guarded(work).err()?;
    Some(Box::new(CError { diagnostics: Diagnostics::new(error.diagnostics()), error }))
}

#[unsafe(no_mangle)]
unsafe extern "C" fn fvm_error_new(message: *const c_char) -> Outcome {
    attempt(|| Err(Error::new(ErrorKind::Host, super::text(message)?)))
}

#[unsafe(no_mangle)]
extern "C" fn fvm_error_kind(error: Option<&CError>) -> c_int {
    error.map_or(0, |it| match it.error.kind() {
        ErrorKind::Compile => 1,
        ErrorKind::Runtime => 2,
        ErrorKind::Stop { error: false, .. } => 3,
        ErrorKind::Stop { error: true, .. } => 4,
        ErrorKind::OutOfMemory => 5,
        ErrorKind::StackOverflow => 6,
        ErrorKind::Interrupted => 7,
        ErrorKind::TimedOut => 8,
        ErrorKind::BrokenPipe => 9,
        ErrorKind::Host => 10,
        ErrorKind::Usage => 11,
        ErrorKind::Defect => 12,
    })
}

#[unsafe(no_mangle)]
extern "C" fn fvm_error_status(error: Option<&CError>) -> c_int {
    if let Some(ErrorKind::Stop { status, .. }) = error.map(|it| it.error.kind()) { status } else { 0 }
}

#[unsafe(no_mangle)]
extern "C" fn fvm_error_message(error: Option<&CError>) -> *const c_char {
    error.and_then(|it| it.diagnostics.list.iter().find(|it| it.is_error)).map_or(c"".as_ptr(), |it| it.message)
}

#[unsafe(no_mangle)]
extern "C" fn fvm_error_diagnostic(error: Option<&CError>, index: usize) -> Option<&CDiagnostic> {
    error?.diagnostics.list.get(index)
}

#[unsafe(no_mangle)]
extern "C" fn fvm_error_free(_: Outcome) {}

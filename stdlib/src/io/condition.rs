//! What can go wrong in a statement.

use fvm_vm::Fault;

/// The values of IOSTAT=. An error from the system has its own number.
pub mod code {
    pub const END_OF_RECORD: i32 = -2;
    pub const END: i32 = -1;
    pub const SYSTEM: i32 = 5000;
    pub const CONFLICT: i32 = 5001;
    pub const BAD_OPTION: i32 = 5002;
    pub const MISSING_OPTION: i32 = 5003;
    pub const BAD_UNIT: i32 = 5005;
    pub const FORMAT: i32 = 5006;
    pub const BAD_ACTION: i32 = 5007;
    pub const BAD_MARKER: i32 = 5009;
    pub const BAD_VALUE: i32 = 5010;
    pub const OVERFLOW: i32 = 5011;
    pub const LONG_RECORD: i32 = 5015;
    pub const SHORT_RECORD: i32 = 5016;
    pub const CORRUPT_FILE: i32 = 5017;
    pub const INQUIRE_INTERNAL: i32 = 5018;
}

pub struct Condition {
    pub code: i32,
    pub message: String,
}

pub enum Trouble {
    /// The statement may handle this.
    Condition(Condition),
    Fault(Fault),
}

pub type Attempt<T> = Result<T, Box<Trouble>>;

#[cold]
pub fn fail<T>(code: i32, message: impl Into<String>) -> Attempt<T> {
    Err(Box::new(Trouble::Condition(Condition { code, message: message.into() })))
}

pub fn end_of_file<T>() -> Attempt<T> {
    fail(code::END, "End of file")
}

pub fn end_of_record<T>() -> Attempt<T> {
    fail(code::END_OF_RECORD, "End of record")
}

impl From<Fault> for Box<Trouble> {
    fn from(fault: Fault) -> Self {
        Box::new(Trouble::Fault(fault))
    }
}

impl From<std::io::Error> for Box<Trouble> {
    fn from(error: std::io::Error) -> Self {
        let unnumbered = if error.kind() == std::io::ErrorKind::BrokenPipe { libc::EPIPE } else { code::SYSTEM };
        let code = error.raw_os_error().unwrap_or(unnumbered);
        Box::new(Trouble::Condition(Condition { code, message: crate::system::error_text(&error) }))
    }
}

//! Why a running program stopped early.

use std::any::Any;
use std::fmt;

use crate::bytecode::{Check, Position, ProcId, Program};

pub type Result<T> = std::result::Result<T, Fault>;

/// One word, so that results travel in registers.
#[derive(Debug)]
pub struct Fault(Box<Details>);

#[derive(Debug)]
struct Details {
    kind: FaultKind,
    message: String,
    stack: Vec<StackFrame>,
    truncated: bool,
    is_optional: bool,
    /// What to blame, if not the innermost call.
    culprit: Option<Position>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum FaultKind {
    /// A mistake in the program or its input.
    Error,
    /// STOP, ERROR STOP or EXIT.
    Stop {
        status: i32,
        error: bool,
    },
    OutOfMemory,
    StackOverflow,
    Interrupted,
    /// A host function failed or panicked.
    Host,
    /// A defect in fvm itself.
    Defect,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct StackFrame {
    pub procedure: ProcId,
    pub position: Position,
}

/// The most frames that a fault records.
const MAX_FRAMES: usize = 64;

/// The text of a [`Check`], with its numbered fields filled.
pub fn with_values(text: String, values: &[u64]) -> String {
    let numbered = values.iter().enumerate();
    numbered.fold(text, |text, (number, &value)| text.replace(&format!("{{{number}}}"), &(value as i64).to_string()))
}

impl Fault {
    #[cold]
    pub fn new(kind: FaultKind, message: impl Into<String>) -> Self {
        Self(Box::new(Details {
            kind,
            message: message.into(),
            stack: Vec::new(),
            truncated: false,
            is_optional: false,
            culprit: None,
        }))
    }

    #[cold]
    pub fn error(message: impl Into<String>) -> Self {
        Self::new(FaultKind::Error, message)
    }

    #[cold]
    pub fn out_of_memory(bytes: u64) -> Self {
        Self::new(FaultKind::OutOfMemory, format!("out of memory: cannot allocate {bytes} bytes"))
    }

    #[cold]
    pub fn stack_overflow() -> Self {
        Self::new(FaultKind::StackOverflow, "stack overflow: the recursion is too deep")
    }

    #[cold]
    pub fn interrupted() -> Self {
        Self::new(FaultKind::Interrupted, "interrupted")
    }

    #[cold]
    pub fn invalid_address() -> Self {
        Self::error("invalid memory reference")
    }

    #[cold]
    pub fn division_by_zero() -> Self {
        Self::error("integer division by zero")
    }

    #[cold]
    pub fn from_check(kind: FaultKind, check: &Check, values: &[u64]) -> Self {
        let text = with_values(check.text.replace("{dim}", &check.dimension.to_string()), values);
        let mut fault = Self::new(kind, text.replace("{name}", &check.name));
        fault.0.is_optional = check.is_optional;
        fault
    }

    /// Whether it comes from a check that options can drop or make a warning.
    pub fn is_optional(&self) -> bool {
        self.0.is_optional
    }

    /// For a subscript that failed its check.
    #[cold]
    pub fn from_subscript(check: &Check, index: u64, lower: u64, extent: u64) -> Self {
        Self::from_check(FaultKind::Error, check, &[index, lower, lower.wrapping_add(extent).wrapping_sub(1)])
    }

    #[cold]
    pub fn from_panic(kind: FaultKind, payload: &(dyn Any + Send)) -> Self {
        let text = payload.downcast_ref::<&str>().copied().or_else(|| Some(payload.downcast_ref::<String>()?.as_str()));
        Self::new(kind, text.unwrap_or("panic"))
    }

    pub fn kind(&self) -> FaultKind {
        self.0.kind
    }

    pub fn message(&self) -> &str {
        &self.0.message
    }

    /// The innermost calls, innermost first, without synthetic procedures.
    pub fn stack(&self) -> &[StackFrame] {
        &self.0.stack
    }

    pub fn stack_mut(&mut self) -> &mut [StackFrame] {
        &mut self.0.stack
    }

    /// Whether outer calls were left out of [`Fault::stack`].
    pub fn is_truncated(&self) -> bool {
        self.0.truncated
    }

    pub fn blaming(mut self, position: Position) -> Self {
        self.0.culprit = Some(position);
        self
    }

    pub fn position(&self) -> Option<Position> {
        self.0
            .culprit
            .into_iter()
            .chain(self.0.stack.iter().map(|frame| frame.position))
            .find(|position| position.line != 0)
    }

    /// Records that the fault passed through the instruction at `pc`.
    pub fn push_frame(&mut self, program: &Program, procedure: ProcId, pc: usize) {
        let code = &program.procedures[procedure.index()];
        if code.synthetic {
            return;
        }
        if self.0.stack.len() < MAX_FRAMES {
            let frame = StackFrame { procedure, position: code.positions[pc] };
            self.0.stack.push(frame);
        } else {
            self.0.truncated = true;
        }
    }
}

impl fmt::Display for Fault {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.message())
    }
}

impl std::error::Error for Fault {}

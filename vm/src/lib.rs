//! Internal to `fvm`, with no stable interface: bytecode, memory and the interpreter.

pub mod bytecode;
pub mod dispatch;
mod error;
mod instance;
mod link;
pub mod memory;
mod native;
mod options;

pub use error::{Fault, FaultKind, Result, StackFrame};
pub use instance::Instance;
pub use link::{LinkError, Linked};
pub use memory::{Interrupter, Memory};
pub use native::{Foreign, Native};
pub use options::Options;

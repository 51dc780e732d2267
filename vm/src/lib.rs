//! Internal to `fvm`, with no stable interface: bytecode, memory and the interpreter.

pub mod bytecode;
mod disassemble;
pub mod dispatch;
mod element;
mod error;
mod instance;
mod interpreter;
mod link;
pub mod memory;
pub mod native;
mod options;
pub mod statistics;
pub mod tier;
pub mod types;
mod verify;

pub use disassemble::disassemble;
pub use error::{Fault, FaultKind, Result, StackFrame, with_values};
pub use instance::{Instance, Nursery};
pub use link::{LinkError, Linked, Observation, Observer};
pub use memory::{Allowance, Interrupter, Memory};
pub use native::{Foreign, Implementation, Native};
pub use options::Options;
pub use verify::verify;

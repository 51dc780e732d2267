//! A Fortran virtual machine.
//!
//! A [`Compiler`] turns [`Source`]s into a [`Program`], which is immutable and can be shared between threads.
//! Each [`Instance`] of it has its own memory.
//!
//! ```
//! use fvm::{Compiler, Instance, Source};
//!
//! let source = Source::new("sum.f90", "if (sum([1, 2, 3]) /= 6) error stop\nend");
//! let program = Compiler::new().compile([source])?;
//! Instance::new(&program)?.run()?;
//! # Ok::<(), fvm::Error>(())
//! ```

#![warn(missing_docs)]

mod compiler;
mod environment;
mod error;
mod instance;
mod options;
mod program;
mod source;
mod statistics;
mod tuning;

pub use compiler::Compiler;
pub use environment::Environment;
pub use error::{Diagnostic, Error, ErrorKind, MessageFormat, Result};
pub use instance::{Instance, Interrupter};
pub use options::{Checks, Dispatch, Jit, NestedAssignment, Standard};
pub use program::Program;
pub use source::{Form, Source};
pub use statistics::{Compilation, Site, Statistics};
pub use tuning::{CacheOrder, Dump, Optimization, Tuning};

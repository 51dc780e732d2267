//! A Fortran virtual machine.
//!
//! A [`Compiler`] turns [`Source`]s into a [`Program`], which is immutable and can be shared between threads.
//! Each [`Instance`] of it has its own memory, and only what its [`Environment`] grants. The host calls procedures
//! through [`Function`]s, shares [`Array`]s and [`Object`]s, and supplies [its own](Compiler::host_function).
//! `docs/embedding.md` is the guide, and says what confinement promises.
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

// The command is written as any other client of the API would be.
extern crate self as fvm;

#[cfg(feature = "c-api")]
mod c_api;
mod command;
mod compiler;
mod coverage;
mod embed;
mod environment;
mod error;
mod foreign;
mod instance;
mod options;
mod program;
#[cfg(feature = "python")]
mod python;
mod selection;
mod session;
mod source;
mod statistics;
mod tuning;
mod watchdog;

#[doc(hidden)]
pub use command::run_command;
pub use compiler::Compiler;
pub use coverage::Coverage;
pub use embed::{
    AnyArgument, AnyFunction, Argument, Arguments, Array, Caller, Complex, Context, Element, Entity, EntityKind,
    Function, HostFunction, HostResult, Input, Object, Procedure, Shaped, Value,
};
pub use environment::Environment;
pub use error::{Diagnostic, Error, ErrorKind, MessageFormat, Result};
pub use fvm_compiler::checks::Check;
pub use fvm_compiler::dialect::{Dialect, InitialReal};
pub use instance::{Instance, Interrupter};
pub use options::{Checks, Dispatch, Jit, NestedAssignment, Standard, Trap};
pub use program::Program;
pub use session::Session;
pub use source::{Form, Source};
pub use statistics::{Compilation, Site, Statistics};
pub use tuning::{CacheOrder, Dump, Optimization, Tuning};

#[cfg(doctest)]
#[doc = include_str!("../docs/embedding.md")]
struct Guide;

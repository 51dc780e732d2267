//! The host's access to a program's procedures and data.
//!
//! A confined program cannot see the host's memory, so the host's values are copied in and out. What the host
//! offers is a `Given`, what it gets is a `Received`, and both the typed handles and the C API are built on those.
//! Nothing that is read from an instance is trusted: it may have been forged.

mod argument;
mod call;
mod catalog;
mod context;
mod data;
mod function;
mod handle;
mod host;
mod place;
mod value;

pub use argument::{Argument, Arguments};
pub(crate) use catalog::Catalog;
pub use context::{Caller, Context};
pub use function::Function;
pub use handle::{Array, Object};
pub(crate) use host::Hosted;
pub use host::{HostFunction, HostResult};
pub use value::{Complex, Element, Input, Value};

/// What the C API builds on.
#[cfg(feature = "c-api")]
pub(crate) mod dynamic {
    pub use super::call::{Callee, Offer};
    pub use super::data::{Content, Given, Handle, Received, Sort};
    pub use super::host::Incoming;
    pub use super::value::{Give, Take};
}

pub(crate) use context::{Parts, View};

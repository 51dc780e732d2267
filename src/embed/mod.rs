//! The host's access to a program's procedures and data.
//!
//! A confined program cannot see the host's memory, so the host's values are copied in and out. What the host
//! offers is a `Given`, what it gets is a `Received`, and both the typed handles and the C API are built on those.
//! Nothing that is read from an instance is trusted: it may have been forged.

mod argument;
pub(crate) mod bounds;
pub(crate) mod call;
mod carry;
pub(crate) mod catalog;
pub(crate) mod comments;
mod context;
pub(crate) mod data;
mod function;
mod handle;
pub(crate) mod host;
pub(crate) mod layout;
mod listing;
mod overloads;
pub(crate) mod place;
mod procedure;
mod quick;
mod store;
mod value;

pub use argument::{AnyArgument, Argument, Arguments};
pub(crate) use carry::carry_variables;
pub(crate) use catalog::Catalog;
pub use context::{Caller, Context};
pub use function::{AnyFunction, Function};
pub use handle::{Array, Object};
pub(crate) use host::Hosted;
pub use host::{HostFunction, HostResult};
pub use listing::{Entity, EntityKind};
pub(crate) use overloads::Overloads;
pub(crate) use procedure::Closures;
pub use procedure::Procedure;
pub use value::{Complex, Element, Input, Shaped, Value};

/// What the C API builds on.
#[cfg(feature = "c-api")]
pub(crate) mod dynamic {
    pub use super::call::Offer;
    pub use super::data::{Content, Given, Handle, Received, Sort};
    pub use super::host::Incoming;
    pub use super::quick::Copies;
    pub use super::value::{Give, Take};
}

pub(crate) use context::{HostState, Parts, View};

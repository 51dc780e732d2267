//! Input/output.

mod derived;
mod item;
mod statement;

pub use derived::build_defined_io;
pub use item::{NO_ITEM, growing_item, library_item};
pub use statement::io_statement;

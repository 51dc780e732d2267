//! Statements and constructs.

mod case;
mod loops;
mod select;
mod statement;

pub use loops::{LoopControl, check_unchanged, implied_loop, loop_control};
pub use statement::{computed_goto, lower_statement, lower_statements};

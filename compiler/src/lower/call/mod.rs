//! Calls: their arguments, their results, and procedures as values.

mod argument;
mod elemental;
mod foreign;
mod invoke;

pub use argument::{Actual, WriteBack, addressable, without_gaps, write_back};
pub use elemental::{assignment_sides, defined_assignment, finish_defined_assignment};
pub use foreign::{call_outside, call_symbol, function_pointer, procedure_at, signature_for_call};
pub use invoke::{
    Outcome, call_binding, call_expression, call_statement, call_with, item_of_outcome, perform, place_of_outcome,
    procedure_value, returns_block,
};

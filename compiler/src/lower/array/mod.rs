//! Array expressions and the statements that assign them.

mod constructor;
mod forall;
mod journal;
mod loops;
mod masked;
mod overlap;
mod scalarizer;

pub use constructor::array_constructor;
pub use forall::{do_concurrent, forall};
pub use journal::{Journal, journal_entry};
pub use loops::{copy_elements, for_each_element, for_each_index, for_each_pair, packed, packed_if};
pub use masked::{Mask, add_mask, where_construct};
pub use overlap::{can_read_in_place, is_visible_to_callees, protect};
pub use scalarizer::{
    ArrayLoop, Leaf, add_call_operands, add_leaf, add_operands, at_element, conform, element_tag, fill_from, flatten,
    is_elementwise, is_scalar_here, loop_for_reading, loop_over, materialize, run_loop,
};

//! The checks that keep records or take several steps. The simple ones are made where the operation that they guard is lowered.

mod arguments;
mod bits;
mod dangling;
mod overflow;
mod ownership;
mod undefined;

pub use arguments::{ARGUMENT_TABLE_BYTES, Reach, check_reach, leave_reaches, reach_of, take_reach, usable_extent};
pub use bits::check_bit_arguments;
pub use dangling::{check_not_dangling, check_selector_lives, traceable_storage};
pub use overflow::{check_conversion, check_overflow, check_power_overflow};
pub use ownership::{check_contiguous_target, deallocation_rules, is_block, note_allocated_target, note_borrowed};
pub use undefined::{
    POISON_FLAGS, check_components_defined, check_defined, check_elements_defined, check_poison, check_set,
    check_string_defined, copied, mark_registers_undefined, mark_static_undefined, mark_undefined, note_bits,
    note_constant, note_defined, note_elements_defined,
};

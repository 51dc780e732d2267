//! The life of objects: allocation, assignment, pointer association and finalization.

mod allocate;
mod assign;
mod component_assignment;
mod lifecycle;
mod pointer;
mod reallocate;

pub use allocate::{allocate_like, allocate_statement, deallocate_statement, move_alloc};
pub use assign::{
    assign_array, assignment, construct, construct_components, define_integer, element_or_whole, is_managed, put,
};
pub use component_assignment::{Specifics, build_component_assignment};
pub use lifecycle::{
    Ending, FIRST_BINDING_SLOT, Operation, build_operation, clean_up, deallocate, deallocate_if_allocated, deep_copy,
    duplicate, end_life, given_object, initialize, needs_ending, operation_tag,
};
pub use pointer::{associate, c_f_pointer, c_f_strpointer, integers, is_associated, pointer_assignment};
pub use reallocate::{allocate_copy, assign_holder};

//! Where data is, and how to reach it.
//!
//! Every designator becomes a [`Place`]: an address, a tag for what its declared type leaves open, and a lower bound,
//! extent and stride for each dimension. Each of those is an operand, so what is constant costs no instruction, and a
//! section or a component is only another view of the same memory. A pointer or allocatable is a [`Holder`], the words
//! in memory from which a place is loaded. Scalar numbers whose address nobody keeps live in registers instead.

mod constant;
mod declaration;
mod designator;
mod holder;
mod host;
mod passing;
mod place;
mod statics;
mod subscript;
mod tag;
mod temporary;
mod variable;

pub use constant::{constant_parts, constant_place, text_constant, write_constant};
pub use declaration::{
    component_of, declared_holder, declared_tag, element_bytes, entity_at, explicit_bounds, for_each_component,
    size_of, specification,
};
pub use designator::{
    holder_of, is_designator, is_holder, may_be_null, own_entity, present_holder, ranked_of, registers_of, whole,
    whole_or_null,
};
pub use holder::{
    Holder, Ranked, checked_contents, clear_holder, contents, copy_holder, describe, describe_with_bounds,
    descriptor_or_null, for_each_rank, holder_address, holder_or_null, holder_tag, holder_word, new_holder, nullify,
    point_at, ranked_word, set_holder_word,
};
pub use host::{Captured, HostFrame, export, import, import_from, record};
pub use passing::{Leeway, has_wary_twin, passed_on};
pub use place::{
    Dim, Entity, Item, Origin, Place, Tag, UNBOUNDED, bounds_of, dense_array, dense_dims, element_at, element_count,
    is_contiguous, read, select_place, value_of, write,
};
pub use statics::{CONSTANT, build_initializer, static_location, thread_entity};
pub use subscript::is_legacy_assumed_size;
pub use tag::{
    check_lengths, check_same_lengths, constant_lengths, dynamic_header, header_of, length_of, lengths_of,
    tag_from_word, tag_of_lengths, tag_word, viewed_as,
};
pub use temporary::{
    Buffer, extend_buffer, guarded_bytes, new_buffer, scratch_word, set_scratch_word, spill, temporary_for,
    temporary_object, total_bytes,
};
pub use variable::{Binding, binding_of, declare, declare_in_main, fits_registers, home_of, origin_for};

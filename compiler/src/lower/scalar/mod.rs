//! Scalar expressions: numbers, logicals and strings.

mod expression;
mod numeric;
mod string;

pub use expression::{
    branch, evaluated, int, integer, item, logical, optional_int, place_of_item, scalar_place, skips, test, value,
};
pub use numeric::{
    absolute, arithmetic, bitwise, by_type, check_divisor, checked_arithmetic, compare, complex, conjugate, convert,
    extreme, kind_of, low_bits, native, negate, part, small_number, square_root, wrapped,
};
pub use string::{
    character_width, compare_strings, convert_string, copy_string, first_character, join, new_string, padded_operand,
    pieces_of, string_native, string_operand, total_length, transformed_string, trimmed_length,
};

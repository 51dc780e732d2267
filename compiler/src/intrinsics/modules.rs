//! The constants and types of the intrinsic modules.

use fvm_stdlib::protocol::openmp::Routine;

use super::{Origin, TABLE, openmp};

pub const MODULE_NAMES: [&str; 7] = [
    "iso_fortran_env",
    "iso_c_binding",
    "ieee_arithmetic",
    "ieee_exceptions",
    "ieee_features",
    "omp_lib",
    "omp_lib_kinds",
];

pub const IOSTAT_END: i64 = -1;

pub const IOSTAT_EOR: i64 = -2;

pub type Numbers = &'static [(&'static str, i64)];

#[rustfmt::skip]
pub const ENVIRONMENT: Numbers = &[
    ("atomic_int_kind", 4), ("atomic_logical_kind", 4), ("character_storage_size", 8), ("file_storage_size", 8),
    ("numeric_storage_size", 32), ("input_unit", 5), ("output_unit", 6), ("error_unit", 0),
    ("int8", 1), ("int16", 2), ("int32", 4), ("int64", 8),
    ("logical8", 1), ("logical16", 2), ("logical32", 4), ("logical64", 8),
    ("real16", -2), ("real32", 4), ("real64", 8), ("real128", 16),
    ("iostat_end", IOSTAT_END), ("iostat_eor", IOSTAT_EOR), ("iostat_inquire_internal_unit", 5018),
    ("initial_team", 0), ("parent_team", 1), ("current_team", 2),
    ("stat_unlocked", 0), ("stat_locked", 1), ("stat_locked_other_image", 2), ("stat_stopped_image", 6000),
    ("stat_failed_image", 6001), ("stat_unlocked_failed_image", 6002),
];

/// Programs use C_LONG_DOUBLE as a wide kind. It lacks the x87 format, so lowering refuses to give it to C.
#[rustfmt::skip]
pub const C_KINDS: Numbers = &[
    ("c_signed_char", 1), ("c_short", 2), ("c_int", 4), ("c_long", 8), ("c_long_long", 8), ("c_size_t", 8),
    ("c_int8_t", 1), ("c_int16_t", 2), ("c_int32_t", 4), ("c_int64_t", 8), ("c_int128_t", 16),
    ("c_int_least8_t", 1), ("c_int_least16_t", 2), ("c_int_least32_t", 4), ("c_int_least64_t", 8),
    ("c_int_least128_t", 16), ("c_int_fast8_t", 1), ("c_int_fast16_t", 8), ("c_int_fast32_t", 8),
    ("c_int_fast64_t", 8), ("c_int_fast128_t", 16), ("c_intmax_t", 8), ("c_intptr_t", 8), ("c_ptrdiff_t", 8),
    ("c_float", 4), ("c_double", 8), ("c_long_double", 16), ("c_float128", 16), ("c_float_complex", 4),
    ("c_double_complex", 8), ("c_long_double_complex", 16), ("c_float128_complex", 16), ("c_bool", 1), ("c_char", 1),
];

#[rustfmt::skip]
pub const C_CHARACTERS: [(&str, u8); 8] = [
    ("c_null_char", 0), ("c_alert", 7), ("c_backspace", 8), ("c_horizontal_tab", 9), ("c_new_line", 10),
    ("c_vertical_tab", 11), ("c_form_feed", 12), ("c_carriage_return", 13),
];

#[rustfmt::skip]
pub const CLASSES: Numbers = &[
    ("ieee_other_value", 0), ("ieee_signaling_nan", 1), ("ieee_quiet_nan", 2), ("ieee_negative_inf", 3),
    ("ieee_negative_normal", 4), ("ieee_negative_subnormal", 5), ("ieee_negative_denormal", 5),
    ("ieee_negative_zero", 6), ("ieee_positive_zero", 7), ("ieee_positive_subnormal", 8),
    ("ieee_positive_denormal", 8), ("ieee_positive_normal", 9), ("ieee_positive_inf", 10),
];

pub const ROUNDINGS: Numbers =
    &[("ieee_other", 0), ("ieee_down", 1), ("ieee_nearest", 2), ("ieee_to_zero", 3), ("ieee_up", 4), ("ieee_away", 5)];

pub const FLAGS: Numbers = &[
    ("ieee_invalid", 1),
    ("ieee_overflow", 2),
    ("ieee_divide_by_zero", 3),
    ("ieee_underflow", 4),
    ("ieee_inexact", 5),
];

#[rustfmt::skip]
pub const FEATURES: Numbers = &[
    ("ieee_datatype", 1), ("ieee_denormal", 2), ("ieee_subnormal", 2), ("ieee_divide", 3), ("ieee_halting", 4),
    ("ieee_inexact_flag", 5), ("ieee_inf", 6), ("ieee_invalid_flag", 7), ("ieee_nan", 8), ("ieee_rounding", 9),
    ("ieee_sqrt", 10), ("ieee_underflow_flag", 11),
];

pub const KIND_LISTS: [&str; 4] = ["integer_kinds", "real_kinds", "logical_kinds", "character_kinds"];
pub const ENVIRONMENT_TYPES: [&str; 4] = ["event_type", "lock_type", "notify_type", "team_type"];

/// The intrinsic module that has `name`.
pub fn intrinsic_module_of(name: &str) -> Option<&'static str> {
    let origin = TABLE.iter().find(|entry| entry.name == name).map(|entry| entry.origin);
    let has = |numbers: Numbers| numbers.iter().any(|(known, _)| *known == name);
    let is_c_pointer = matches!(name, "c_ptr" | "c_funptr" | "c_null_ptr" | "c_null_funptr");
    Some(match origin {
        Some(Origin::FortranEnv) => "iso_fortran_env",
        Some(Origin::CBinding) => "iso_c_binding",
        Some(Origin::IeeeArithmetic | Origin::IeeeExceptions) => "ieee_arithmetic",
        _ if has(ENVIRONMENT) || KIND_LISTS.contains(&name) || ENVIRONMENT_TYPES.contains(&name) => "iso_fortran_env",
        _ if has(C_KINDS) || is_c_pointer || C_CHARACTERS.iter().any(|(known, _)| *known == name) => "iso_c_binding",
        _ if has(CLASSES) || has(ROUNDINGS) || has(FLAGS) => "ieee_arithmetic",
        _ if has(openmp::CONSTANTS) || Routine::named(name).is_some() => "omp_lib",
        _ => return None,
    })
}

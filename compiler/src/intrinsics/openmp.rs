//! The constants of `omp_lib`, and the text of `omp_lib.h`.

use std::fmt::Write;

use fvm_stdlib::protocol::openmp::{Returns, Routine};

use super::modules::Numbers;

/// That of OpenMP 4.5.
pub const VERSION: i64 = 201511;

/// Of kind 4.
#[rustfmt::skip]
pub const CONSTANTS: Numbers = &[
    ("openmp_version", VERSION), ("omp_lock_kind", 4), ("omp_nest_lock_kind", 8), ("omp_sched_kind", 4),
    ("omp_proc_bind_kind", 4), ("omp_lock_hint_kind", 4), ("omp_sync_hint_kind", 4), ("omp_allocator_handle_kind", 8),
    ("omp_memspace_handle_kind", 8), ("omp_alloctrait_key_kind", 4), ("omp_alloctrait_val_kind", 8),
    ("omp_sched_static", 1), ("omp_sched_dynamic", 2), ("omp_sched_guided", 3), ("omp_sched_auto", 4),
    ("omp_proc_bind_false", 0), ("omp_proc_bind_true", 1), ("omp_proc_bind_master", 2), ("omp_proc_bind_primary", 2),
    ("omp_proc_bind_close", 3), ("omp_proc_bind_spread", 4),
    ("omp_lock_hint_none", 0), ("omp_lock_hint_uncontended", 1), ("omp_lock_hint_contended", 2),
    ("omp_lock_hint_nonspeculative", 4), ("omp_lock_hint_speculative", 8),
    ("omp_sync_hint_none", 0), ("omp_sync_hint_uncontended", 1), ("omp_sync_hint_contended", 2),
    ("omp_sync_hint_nonspeculative", 4), ("omp_sync_hint_speculative", 8),
    ("omp_atk_sync_hint", 1), ("omp_atk_alignment", 2), ("omp_atk_access", 3), ("omp_atk_pool_size", 4),
    ("omp_atk_fallback", 5), ("omp_atk_fb_data", 6), ("omp_atk_pinned", 7), ("omp_atk_partition", 8),
];

/// Of kind 8.
#[rustfmt::skip]
pub const HANDLES: Numbers = &[
    ("omp_null_allocator", 0), ("omp_default_mem_alloc", 1), ("omp_large_cap_mem_alloc", 2), ("omp_const_mem_alloc", 3),
    ("omp_high_bw_mem_alloc", 4), ("omp_low_lat_mem_alloc", 5), ("omp_cgroup_mem_alloc", 6), ("omp_pteam_mem_alloc", 7),
    ("omp_thread_mem_alloc", 8), ("omp_default_mem_space", 0), ("omp_large_cap_mem_space", 1),
    ("omp_const_mem_space", 2), ("omp_high_bw_mem_space", 3), ("omp_low_lat_mem_space", 4),
];

/// Its lines are right in both source forms.
pub fn header() -> String {
    let mut text = String::new();
    for (kind, constants) in [(4, CONSTANTS), (8, HANDLES)] {
        for (name, value) in constants {
            _ = writeln!(text, "      integer({kind}), parameter :: {name} = {value}");
        }
    }
    for routine in Routine::ALL {
        let ty = match routine.returns() {
            Returns::Nothing => "",
            Returns::Integer => "integer(4), ",
            Returns::Logical => "logical(4), ",
            Returns::Seconds => "real(8), ",
            Returns::Handle => "integer(8), ",
        };
        _ = writeln!(text, "      {ty}external :: {}", routine.name());
    }
    text
}

//! That each kind of loop gets the code it should, and still computes what the interpreter does.

#![cfg(all(feature = "jit", target_arch = "x86_64", unix))]

mod support;

use support::{fvm, tree};

const DATA: &str = "integer(1) :: bytes(203), flags(203)\ninteger(2) :: words(203)\n\
    integer :: ints(203), n, m, i, j, k, hits\ninteger(8) :: longs(203)\nreal(8) :: x(203), y(203), rows(5, 40), s\n\
    complex(8) :: z(203)\nreal(8), parameter :: weights(3) = [0.125d0, 0.375d0, 0.5d0]\n";

const DRIVER: &str = "use data\ninteger :: round\nints = [(mod(i*7919, 2003) - 1000, i = 1, 203)]\nbytes = int(ints/8, 1)\nflags = 0\n\
    words = int(ints*30, 2)\nlongs = ints*987654321987_8\nx = ints/7d0\ny = 1\nz = cmplx(x, y, 8)\nrows = 2\n\
    n = 200\nm = 3\nhits = 0\ndo round = 1, 3000\ncall kernel()\nend do\n\
    print *, bytes, flags, words, ints, longs, x, y, z, rows, hits\nend\n";

/// Compiles `body` as a procedure, and looks for each of `wanted` in its SSA form or the remarks on it.
#[track_caller]
fn compiles_to(body: &str, wanted: &[&str]) -> String {
    let text = format!(
        "module data\n{DATA}contains\nsubroutine kernel()\ninteger :: i, j, k\nreal(8) :: s\n{body}\nend subroutine\n\
         end module\n{DRIVER}"
    );
    let folder = tree(&[("p.f90", &text)]);
    let expected = fvm(&folder, "run --jit=off p.f90");
    assert_eq!(expected.status, 0, "{}", expected.stderr);
    assert!(
        fvm(&folder, "run --jit-threshold=100000 --disable=background,avx2 p.f90").stdout == expected.stdout,
        "SSE2 code differs"
    );
    let narrow = fvm(&folder, "run --jit-threshold=100000 --disable=background,avx512 p.f90");
    assert!(narrow.stdout == expected.stdout, "AVX2 code differs");
    let found = fvm(&folder, "run --jit-threshold=100000 --disable=background --dump=ir --stats p.f90");
    assert!(found.stdout == expected.stdout, "the tiers differ");
    for wanted in wanted.iter().filter(|_| is_x86_feature_detected!("avx2")) {
        assert!(found.stderr.contains(wanted), "no `{wanted}` in\n{}", found.stderr);
    }
    found.stderr
}

#[test]
fn small_integers_fill_whole_vectors() {
    compiles_to("flags(:n) = merge(bytes(:n) + flags(:n), 3_1, bytes(2:n + 1) > 5)", &["32 lanes", "I8x32"]);
    compiles_to("words(:n) = max(words(:n)*3_2, int(bytes(:n), 2))", &["16 lanes", "I16x16"]);
    compiles_to("bytes(:n) = int(longs(:n) + words(:n), 1)\nlongs(:n) = longs(:n) + bytes(:n)", &["I8x4"]);
}

#[test]
fn integers_are_divided_and_multiplied_in_lanes() {
    compiles_to("ints(:n) = mod(ints(:n)*31 - 77777, 1009) + ints(:n)/7", &["I32x8 = MulHigh"]);
    compiles_to("longs(:n) = max(shifta(longs(:n)*6364136223846793005_8, 7), longs(2:n + 1)/4)", &["MulHalves"]);
}

#[test]
fn loops_may_run_backwards() {
    compiles_to("do i = n, 9, -1\nif (ints(i - 8) < 500) ints(i) = ints(i - 8) + i\nend do", &["Reverse"]);
}

#[test]
fn searches_are_vectorized() {
    compiles_to("hits = hits + findloc(ints(:n), ints(120 + mod(hits, 80)), 1)", &["LaneBits"]);
    compiles_to("do i = 1, n\nif (ints(i) == ints(150)) exit\ny(i) = y(i) + i\nend do\nhits = i", &["LaneBits"]);
}

#[test]
fn functions_are_called_for_each_lane() {
    compiles_to("y(:n) = exp(-abs(x(:n))/(y(:n) + 1))/sqrt(y(:n) + 2)", &["Pure", "F64x4 = SqrtF64"]);
}

#[test]
fn neighbouring_elements_are_bundled() {
    let by_hand = (0..4).map(|by| format!("y(i + {by}) = y(i + {by})/2 + x(i + {by})\n")).collect::<String>();
    compiles_to(&format!("do i = 1, n, 4\n{by_hand}end do"), &["F64x4 = AddF64"]);
    compiles_to("do i = 1, n\nj = 1 + mod(i*7, n)\nz(j) = z(j)*z(203)/150 + z(i)/3\nend do", &["F64x2 = SubAdd"]);
}

#[test]
fn a_bundle_keeps_the_order_of_overlapping_accesses() {
    compiles_to(
        "do i = 1, n, 2\nj = 1 + mod(i, 3)\ny(i) = y(j)/3 + x(i)\ny(i + 1) = y(j + 1)/3 + x(i + 1)\nend do",
        &[],
    );
}

#[test]
fn a_nest_of_steady_short_loops_is_unrolled_and_the_loop_around_it_vectorized() {
    let body = "do i = 1, n - 3\ns = 0\ndo j = 1, m\ndo k = 1, m\ns = s + rows(k, j)*x(i + j + k - 2)\nend do\nend do\n\
                y(i) = s\nend do";
    compiles_to(body, &["F64x4 = MulF64"]);
    compiles_to(&format!("hits = hits + 1\nm = merge(3, 2, hits < 2000)\n{body}"), &["compiled again"]);
}

#[test]
fn named_constants_are_not_loaded() {
    compiles_to(
        "do i = 1, n\ny(i) = 0\ndo j = 1, 3\ny(i) = y(i) + weights(j)*x(i + j)\nend do\nend do",
        &["splat(0x3fd8"],
    );
}

#[test]
fn a_recurrence_stays_in_a_register() {
    let code = compiles_to("do i = 2, 200\ny(i) = y(i - 1)/3 + 1\nend do", &[]);
    let has_no_load = |block: &str| block.contains("DivF64") && !block.contains("Load.F64");
    assert!(code.split("\nb").any(has_no_load), "{code}");
}

#[test]
fn a_variable_that_many_arms_update_takes_one_register() {
    let arms = (0..12).map(|arm| format!("case ({arm})\nhits = ieor(hits, i*{})\n", 2 * arm + 3)).collect::<String>();
    let code = compiles_to(&format!("do i = 1, n\nselect case (mod(i, 13))\n{arms}end select\nend do"), &[]);
    let most = code.lines().filter(|line| line.starts_with('b')).map(|line| line.matches('v').count()).max();
    assert!(most < Some(8), "{code}");
}

#[test]
fn a_path_that_was_never_taken_is_left_to_the_scalar_loop() {
    let body = "hits = hits + 1\nif (hits == 2900) x(77) = 1d9\ndo i = 1, n\nif (x(i) > 1d8) call random_seed()\ny(i) = y(i)/2 + x(i)\nend do";
    compiles_to(body, &["loop vectorized"]);
}

#[test]
fn a_volatile_variable_is_loaded_in_every_iteration() {
    let code = compiles_to("block\nvolatile :: m\ndo i = 1, n\nhits = ieor(hits, i*m)\nend do\nend block", &[]);
    let is_loop = |block: &str| block.contains("MulI32") && block.contains("Load.I32") && block.contains("Barrier");
    assert!(code.split("\nb").any(is_loop), "{code}");
}

#[test]
fn long_plain_loops_take_the_widest_vectors() {
    let has_them = is_x86_feature_detected!("avx512vbmi2");
    for (body, wanted) in [
        ("y(:n) = sqrt(abs(-x(:n)*y(2:n + 1)))/(y(:n) + 3) + ints(:n)", "F64x8 = SqrtF64"),
        ("y(:n) = merge(x(:n)/3, y(:n) - 1, x(:n) > y(:n) .and. x(:n) /= 0)", "F64x8 = Select"),
        ("where (x(:n) <= 0) y(:n) = max(real(y(:n))/2, min(real(x(:n)), -1.0))", "F32x8 = F64ToF32"),
        ("ints(:n) = merge(max(ints(:n)*3, m), ieor(ints(:n), 5) - 1, ints(:n) < ints(2:n + 1))", "I32x16 = MulI32"),
        ("longs(:n) = merge(longs(:n) + m, ior(longs(:n), 1_8), longs(:n) >= 7)", "I64x8 = AddI64"),
        ("hits = sum(ints(:n)) + minval(ints(2:n))\nints(1 + mod(abs(hits), n)) = hits/99", "I32x16 = Swap(32)"),
    ] {
        compiles_to(body, if has_them { std::slice::from_ref(&wanted) } else { &[] });
    }
}

#[test]
fn the_largest_magnitude_is_found_in_each_lane_apart() {
    let spoil = "hits = hits + 1\nx(1 + mod(hits, n)) = merge(transfer(-1_8, s), hits*1d0, mod(hits, 7) == 0)\n";
    for (start, extreme) in [("0", "max(s, abs(x(i)))"), ("x(5)", "min(s, x(i)*x(i))")] {
        let body = format!("{spoil}s = {start}\ndo i = 1, n\ns = {extreme}\nend do\ny(1 + mod(hits, n)) = s");
        assert!(!compiles_to(&body, &["Swap(8)"]).contains("LaneBits"));
    }
}

#[test]
fn a_lopsided_selection_in_a_recurrence_becomes_a_branch() {
    let walk =
        |limit: i32| format!("j = 1\ndo i = 1, n\nj = merge(i, j + 1, ints(j) > {limit})\nend do\nhits = hits + j");
    let selections = |limit: i32| compiles_to(&walk(limit), &[]).matches("= Select").count();
    assert!(selections(960) < selections(0));
}

#[test]
fn a_test_of_the_counters_parity_does_not_keep_the_checks_in_a_loop() {
    for test in ["mod(i + m, 3) == 0", "iand(i, 1) == 0"] {
        compiles_to(&format!("do i = 1, n\nif ({test}) y(i) = y(i)/2 + x(i + m)\nend do"), &["loop vectorized"]);
    }
}

#[test]
fn a_periodic_boundary_leaves_the_middle_of_its_loop_to_vectors() {
    compiles_to(
        "do i = 1, n\ny(i) = y(i)/2 + x(modulo(i, n) + 1) - x(modulo(i - 2, n) + 1)\nend do",
        &["loop vectorized"],
    );
    compiles_to(
        "do i = -n, n\nhits = ieor(hits*3, mod(m + i, n - 9) + modulo(i - 7, -m) + modulo(i, 50))\nend do",
        &[],
    );
}

#[test]
fn finiteness_is_tested_in_lanes() {
    let body = "block\nuse ieee_arithmetic\nx(7) = ieee_value(s, ieee_negative_inf)\nx(9) = ieee_value(s, ieee_quiet_nan)\n\
                x(11) = huge(s)\nhits = count(ieee_is_finite(x(:n))) + 1000*count(ieee_is_finite(real(x(:n))))\n\
                if (hits /= 197198) error stop\nend block";
    assert!(!compiles_to(body, &["loop vectorized"]).contains("Pure("));
}

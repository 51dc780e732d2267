//! `--coverage`, `--profile`, and the note about floating-point flags.

mod support;

use support::{fails, fvm, tree};

const TIERS: [&str; 4] = ["--jit=off", "--disable=optimize", "--jit-threshold=20 --disable=background", "--jit=eager"];

const COUNTED: &str = "\
module m
contains
  subroutine used(n)
    if (mod(n, 3) == 0) then
      return
    else if (n < 0) then
      print *, 'never'
    end if
  end subroutine
  subroutine unused()
    stop
  end subroutine
end module
use m
do i = 1, 3000
  call used(i)
end do
end
";

#[test]
fn coverage_is_exact_in_every_tier() {
    let folder = tree(&[("p.f90", COUNTED)]);
    for tier in TIERS {
        assert_eq!(fvm(&folder, &format!("run {tier} --coverage c.info p.f90")).status, 0);
        let file = std::fs::read_to_string(folder.path().join("c.info")).unwrap();
        for wanted in [
            "DA:4,3000",
            "DA:5,1000",
            "DA:6,2000",
            "DA:7,0",
            "DA:11,0",
            "DA:16,3000",
            "FNDA:3000,used",
            "FNDA:0,unused",
        ] {
            assert!(file.lines().any(|line| line == wanted), "{tier}: no {wanted} in {file}");
        }
    }
    if support::has("genhtml") {
        support::shell(&folder, "genhtml -q c.info -o html && test -s html/index.html");
    }
    fails(&folder, "run --coverage nowhere/c.info p.f90", 2, "cannot write");
    fails(&folder, "check --coverage c.info p.f90", 2, "belong to");
}

#[test]
fn threads_lose_no_counts() {
    let folder =
        tree(&[("p.f90", "!$omp parallel do num_threads(3) private(k)\ndo i = 1, 300000\nk = i\nend do\nend\n")]);
    assert_eq!(fvm(&folder, "run --openmp --coverage c.info p.f90").status, 0);
    assert!(std::fs::read_to_string(folder.path().join("c.info")).unwrap().contains("DA:3,300000\n"));
}

#[test]
fn the_tests_of_a_package_add_up() {
    let test = "use m\ncall hit()\nend\n";
    let folder = tree(&[
        ("fpm.toml", "name = \"m\"\n[fortran]\nimplicit-typing = true\n"),
        ("src/m.f90", "module m\ncontains\nsubroutine hit()\nk = 1\nend subroutine\nend module\n"),
        ("src/idle.f90", "module idle\ncontains\nsubroutine missed()\nk = 1\nend subroutine\nend module\n"),
        ("test/a.f90", test),
        ("test/b.f90", test),
    ]);
    assert_eq!(fvm(&folder, "test --coverage c.info").status, 0);
    let file = std::fs::read_to_string(folder.path().join("c.info")).unwrap();
    assert!(file.contains("FNDA:2,hit") && file.contains("FNDA:0,missed"), "{file}");
}

/// Nearly all of its time is on line 6, which the optimizer inlines into a loop that runs until 0.3 s have been used.
const PROFILED: &str = "\
module m
contains
  real(8) function slow(x)
    real(8), value :: x
    do k = 1, 20
      x = sqrt(sqrt(x*x + 1)/3 + 1)/(x + 2) + 1/(x + 3)  ! <hot>
    end do
    slow = x
  end function
end module
use m
real(8) :: x = 1, a(4) = 1
do while (t < 0.3)
  do i = 1, 2000
    x = slow(x)
  end do
  a = a([2, 3, 4, 1])
  call cpu_time(t)
end do
print *, x > 0
end
";

#[test]
#[cfg(all(target_os = "linux", target_arch = "x86_64"))]
fn a_profile_finds_the_hot_line_in_every_tier() {
    let folder = tree(&[("p.f90", PROFILED)]);
    for tier in TIERS {
        let outcome = fvm(&folder, &format!("run {tier} -finit-local-zero --profile p.html p.f90"));
        assert_eq!(outcome.stdout, " T\n");
        assert!(
            outcome.stderr.lines().nth(2).is_some_and(|hottest| hottest.contains("p.f90:6:")),
            "{tier}: {}",
            outcome.stderr
        );
        let page = std::fs::read_to_string(folder.path().join("p.html")).unwrap();
        for wanted in ["<svg", "slow (", "&lt;hot&gt;", "array temporary for"] {
            assert!(page.contains(wanted), "{tier}: no {wanted}");
        }
    }
}

#[test]
fn stop_notes_only_the_flags_that_the_program_raised() {
    let guarded =
        "real :: a(64), b(64) = 0\na = [(mod(i, 2), i = 1, 64)]\ndo k = 1, 9000\nwhere (a /= 0) b = b + 1/a\nend do\n";
    let folder = tree(&[
        ("quiet.f90", &format!("{guarded}stop\nend\n")),
        ("loud.f90", &format!("{guarded}print *, 1/a(2)\nstop\nend\n")),
    ]);
    for tier in TIERS {
        assert_eq!(fvm(&folder, &format!("run {tier} quiet.f90")).stderr, "", "{tier}");
        let note = "Note: The following floating-point exceptions are signalling: IEEE_DIVIDE_BY_ZERO\n";
        assert_eq!(fvm(&folder, &format!("run {tier} loud.f90")).stderr, note, "{tier}");
    }
    assert_eq!(fvm(&folder, "run -ffpe-summary=none loud.f90").stderr, "");
    fails(&folder, "run -ffpe-trap=inexact loud.f90", 2, "-ffpe-trap=inexact");
}

//! The options that bring an existing program to fvm.

mod support;

use support::{fails, fvm, prints, tree};

#[test]
fn a_makefiles_options_are_accepted_or_obeyed() {
    let text = format!("      X = 0.1{:66}+ 2\nD     X = 0\n      PRINT '(I1,F19.16)', KIND(X), X\n      END\n", "");
    let root = tree(&[("p.f", &text)]);
    let usual = "-O3 -g -Wall -march=native -funroll-loops -fPIC -fno-omit-frame-pointer -J mod -o p -Wl,-z,now";
    prints(&root, &format!("run {usual} p.f"), "4 0.1000000014901161\n");
    prints(&root, "run p.f -ffixed-line-length-132 -fdefault-real-8", "8 2.1000000000000001\n");
    prints(&root, "run -fd-lines-as-code p.f", "4 0.0000000000000000\n");
    fails(&root, "run -fimplicit-none p.f", 1, "`x`");
    for unknown in ["-fdec", "-fno-sign-zero", "-fdefault-real-10", "-std=c99", "-fcheck=nothing", "-m32", "-q"] {
        fails(&root, &format!("run {unknown} p.f"), 2, &format!("does not support the option `{unknown}`"));
    }
}

#[test]
fn a_programs_own_arguments_are_left_alone() {
    let root = tree(&[("p.f90", "character(9) :: a\ncall get_command_argument(1, a)\nprint '(a)', trim(a)\nend")]);
    prints(&root, "run p.f90 -- -fdec", "-fdec\n");
}

#[test]
fn standards_and_macros() {
    let root = tree(&[
        ("old.f90", "if (1.) 1, 1, 1\n1 end"),
        ("vendor.f90", "real*8 x\nend"),
        ("macro.f90", "#ifdef A\nprint '(i0)', A\n#endif\nend"),
    ]);
    prints(&root, "run -std=f2008 old.f90", "");
    fails(&root, "run -std=f2018 old.f90", 1, "arithmetic IF");
    fails(&root, "run -std=f2008 vendor.f90", 1, "not Fortran 2023");
    prints(&root, "run -cpp -DA=3 macro.f90", "3\n");
    prints(&root, "run -cpp -DA=3 -U A macro.f90", "");
}

#[test]
fn byte_order() {
    let root = tree(&[("p.f90", "open (1, file='out', access='stream')\nwrite (1) 1\nend")]);
    prints(&root, "run -fconvert=big-endian p.f90", "");
    assert_eq!(std::fs::read(root.path().join("out")).unwrap(), [0, 0, 0, 1]);
}

#[test]
fn repeated_warnings_are_summarized() {
    let calls: String = (0..300).map(|number| format!("call s({number})\n")).collect();
    let root = tree(&[("p.f90", &format!("{calls}end\nsubroutine s(x)\nend\n"))]);
    let stderr = fvm(&root, "run p.f90").stderr;
    assert!(stderr.matches("warning: ").count() == 3 && stderr.contains("297 more of 300"), "{stderr}");
    assert_eq!(fvm(&root, "run --message-format=short p.f90").stderr.lines().count(), 300);
    assert_eq!(fvm(&root, "run -w p.f90").stderr, "");
}

const OVERRUN: &str = "subroutine peek(i)\ncommon /pair/ k(1), next\nnext = 5\nprint '(i0)', k(i)\nend\n";

#[test]
fn a_failed_check_can_be_passed_in_three_ways() {
    let main = "call peek(2)\ncall peek(2)\nend";
    let root = tree(&[("main.f90", main), ("old/peek.f90", OVERRUN)]);
    fails(&root, "run .", 2, "--keep-going");
    fails(&root, "run . --unchecked main.f90", 2, "outside the bounds");
    fails(&root, "run . --unchecked absent", 2, "does not exist");
    prints(&root, "run . --unchecked old", "5\n5\n");
    prints(&root, "run . -fcheck=no-bounds", "5\n5\n");
    let outcome = fvm(&root, "run . --keep-going --message-format=json");
    assert_eq!((outcome.status, &*outcome.stdout, outcome.stderr.lines().count()), (0, "5\n5\n", 1));
    assert!(outcome.stderr.starts_with(r#"{"severity":"warning","message":"index 2 is outside"#), "{}", outcome.stderr);
}

#[test]
fn a_librarys_procedure_gives_way() {
    let says = |word: &str| format!("subroutine report\nprint '(a)', '{word}'\nend\n");
    let root = tree(&[
        ("main.f90", "call work\nend\n"),
        ("own.f90", &says("own")),
        ("first/all.f90", &format!("subroutine work\ncall report\nend\n{}", says("first"))),
        ("second/a_driver.f90", &format!("{}program driver\nend", says("driver"))),
        ("second/report.f90", &says("second")),
        ("second/unused.f90", "subroutine unused\nx = 'wrong'\nend"),
    ]);
    fails(&root, "run main.f90 own.f90 first", 1, "defined twice");
    prints(&root, "run main.f90 own.f90 --library first", "own\n");
    prints(&root, "run main.f90 --library second --library first", "second\n");
}

//! Fortran calling a real shared library. Needs `cc`.
#![cfg(feature = "c-calls")]

#[path = "../support/mod.rs"]
mod support;

use std::process::Command;

use support::{fails, prints, tree, write};
use tempfile::TempDir;

const CALLER: &str = include_str!("caller.f90");
const PRINTED: &str = "from C\nhello, Fortran\ndone\n";

/// A folder with `lib/libsample.so` and these files.
fn with_library(files: &[(&str, &str)]) -> TempDir {
    let root = tree(files);
    write(&root.path().join("lib/sample.c"), include_str!("sample.c"));
    let mut cc = Command::new("cc");
    cc.args(["-Wall", "-Wextra", "-Werror", "-shared", "-fPIC", "-o", "lib/libsample.so", "lib/sample.c"]);
    assert!(cc.current_dir(&root).status().unwrap().success());
    root
}

#[test]
fn values_structs_strings_and_callbacks_cross_in_every_tier() {
    let root = with_library(&[("caller.f90", CALLER)]);
    for mode in ["--jit=off", "--jit=eager", "--check=all"] {
        prints(&root, &format!("run {mode} caller.f90 -L lib -l sample"), PRINTED);
    }
}

#[test]
fn a_manifest_can_name_the_library() {
    let manifest = "name = 'linked'\nbuild.link = ['sample', 'm']\n";
    let root = with_library(&[("fpm.toml", manifest), ("app/main.f90", CALLER)]);
    prints(&root, "run -L lib", PRINTED);
    fails(&root, "run", 1, "cannot find the shared library `libsample.so`");
}

#[test]
fn a_missing_procedure_is_named_if_it_can_be_reached() {
    let unused = "subroutine unused()\ncall absent()\nend\n";
    let root = tree(&[("unused.f90", unused), ("idle.f90", "end"), ("busy.f90", "call unused()\nend")]);
    prints(&root, "run unused.f90 idle.f90", "");
    fails(
        &root,
        "run unused.f90 busy.f90 --message-format=short",
        1,
        "unused.f90:2:1: error: no source or library defines `absent`",
    );
}

#[test]
fn an_error_in_a_callback_stops_the_program_when_c_returns() {
    let text = "external wrong\nreal(8) at_two\nprint *, at_two(wrong)\nend\n\
                real(8) function wrong(x)\nreal(8) x, a(1)\nwrong = a(int(x))\nend\n";
    let root = with_library(&[("wrong.f90", text)]);
    fails(&root, "run wrong.f90 -L lib -l sample --message-format=short", 2, "wrong.f90:7:1: error: index 2");
}

#[test]
fn the_c_library_needs_no_option() {
    let text = "use iso_c_binding\ninterface\n\
                real(c_double) function cbrt(x) bind(c); import; real(c_double), value :: x; end\n\
                integer(c_int) function atoi(s) bind(c); import; character :: s(*); end\n\
                end interface\nprint '(i0)', nint(cbrt(27d0)) + atoi('39' // c_null_char)\nend";
    prints(tree(&[("libc.f90", text)]), "run libc.f90", "42\n");
}

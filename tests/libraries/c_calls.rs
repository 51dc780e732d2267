//! Fortran calling a real shared library. Needs `cc`.

use std::process::Command;

use tempfile::TempDir;

use crate::support::{fails, prints, tree, write};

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

#[test]
fn a_c_function_keeps_its_own_address_and_takes_values_through_an_implicit_interface() {
    let c = "void marker(void) {}\nint is_marker(void (*f)(void)) { return f == marker; }\n\
             void twice_(int n, int *result) { *result = 2 * n; }\nint code_of(char (*f)(void)) { return f(); }";
    let text = "use iso_c_binding\ninterface\nsubroutine marker() bind(c); end\n\
                character function letter() bind(c); end\n\
                integer function is_marker(f) bind(c); import; type(c_funptr), value :: f; end\n\
                integer function code_of(f) bind(c); import; type(c_funptr), value :: f; end\nend interface\n\
                call twice(%val(21), k)\nprint '(3i3)', is_marker(c_funloc(marker)), k, code_of(c_funloc(letter))\nend\n\
                character function letter() bind(c)\nletter = 'a'\nend";
    prints(tree(&[("p.f90", text), ("lib.c", c)]), "run p.f90 lib.c", "  1 42 97\n");
}

#[test]
fn handlers_run_and_files_are_flushed_however_the_program_ends() {
    let text = |ending: &str| {
        format!(
            "use iso_c_binding\ninterface\nsubroutine bye() bind(c); end\n\
             integer function atexit(f) bind(c); import; type(c_funptr), value :: f; end\n\
             subroutine leave(n) bind(c, name='exit'); integer, value :: n; end\nend interface\n\
             k = atexit(c_funloc(bye))\n{ending}\nend\nsubroutine bye() bind(c)\nprint '(a)', 'bye'\nend"
        )
    };
    for ending in ["", "stop", "call leave(0)"] {
        prints(tree(&[("p.f90", &text(ending))]), "run p.f90", "bye\n");
    }
}

#[test]
fn errno_and_the_variables_of_the_c_library_are_the_programs() {
    let text = "module libc\ninteger, bind(c) :: opterr\ninterface\n\
                integer function c_chdir(name) bind(c, name='chdir'); character :: name(*); end\nend interface\nend\n\
                use libc\nk = c_chdir('no such folder' // achar(0))\nprint '(2i2)', ierrno(), opterr\nend";
    prints(tree(&[("p.f90", text)]), "run p.f90", " 2 1\n");
}

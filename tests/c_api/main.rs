//! The C libraries, from C and from Python. Needs `make`, `cc`, `pkg-config` and `python3`.

use std::path::Path;
use std::process::Command;

#[track_caller]
fn output_of(command: &mut Command) -> String {
    let output = command.current_dir(env!("CARGO_MANIFEST_DIR")).output().unwrap();
    assert!(output.status.success(), "{command:?}: {}", String::from_utf8_lossy(&output.stderr));
    String::from_utf8(output.stdout).unwrap()
}

#[test]
fn hosts_in_c_and_python_work() {
    let target = Path::new(env!("CARGO_TARGET_TMPDIR")).parent().unwrap();
    let (libraries, checks) = (target.join("debug"), target.join("tmp/c-checks"));
    let mut make = Command::new("make");
    make.args(["-s", "-C", "examples/c", "run", "PROFILE=dev"]).env("CARGO_TARGET_DIR", target);
    assert!(output_of(&mut make).contains(" 0.004        336.6\n"));

    let mut cc = Command::new("cc");
    cc.args(["-std=c11", "-Wall", "-Wextra", "-Wpedantic", "-Werror", "-Iinclude", "tests/c_api/checks.c"]);
    output_of(cc.arg(libraries.join("libfvm.a")).args(["-lm", "-lpthread", "-ldl", "-o"]).arg(&checks));
    assert_eq!(output_of(Command::new(checks).arg("tests/embedding/library.f90")), "passed\n");

    let prefix = tempfile::tempdir().unwrap();
    output_of(make.arg("install").env("PREFIX", prefix.path()));
    let line = "cc examples/c/host.c $(pkg-config --cflags --libs fvm) -o $0/host && $0/host examples/material.f90";
    let mut installed = Command::new("sh");
    installed.args(["-c", line]).arg(prefix.path()).env("PKG_CONFIG_PATH", prefix.path().join("lib/pkgconfig"));
    assert!(output_of(installed.env_remove("LD_LIBRARY_PATH")).contains(" 0.004        336.6\n"));

    assert_eq!(output_of(Command::new("python3").arg("examples/c/host.py").arg(libraries.join("libfvm.so"))), "5.0\n");
}

#[test]
fn the_guide_shows_the_python_that_is_tested() {
    assert!(include_str!("../../docs/c-api.md").contains(include_str!("../../examples/c/host.py")));
}

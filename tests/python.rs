//! The Python package and the notebook kernel: `pip` installs them as it would for a user, and `pytest` runs
//! `tests/python`. Needs `python3` with `venv`, and the first time a way to PyPI.

use std::path::Path;
use std::process::Command;

#[track_caller]
fn succeeds(command: &mut Command) {
    let output = command.current_dir(env!("CARGO_MANIFEST_DIR")).output().unwrap();
    let [stdout, stderr] = [&output.stdout, &output.stderr].map(|bytes| String::from_utf8_lossy(bytes));
    assert!(output.status.success(), "{command:?}:\n{stdout}\n{stderr}");
}

#[test]
fn the_python_package_passes_its_tests() {
    let target = Path::new(env!("CARGO_TARGET_TMPDIR")).parent().unwrap();
    let (environment, paths) = (target.join("python"), std::env::var_os("PATH").unwrap_or_default());
    let paths = [environment.join("bin")].into_iter().chain(std::env::split_paths(&paths));
    let paths = std::env::join_paths(paths).unwrap();
    let python = |words: &str| {
        let mut command = Command::new(environment.join("bin/python"));
        command.args(words.split(' ')).env("PATH", &paths).env("CARGO_TARGET_DIR", target);
        succeeds(command.env("MATURIN_PEP517_ARGS", "--profile dev --compression-method stored"));
    };
    if !environment.join("bin/maturin").exists() {
        succeeds(Command::new("python3").args(["-m", "venv"]).arg(&environment));
        python("-m pip install -q maturin");
    }
    python("-m pip install -q --no-build-isolation .[test]");
    python("-m pytest -q");
}

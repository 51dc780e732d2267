//! Running the `fvm` command on temporary files.
#![allow(dead_code, reason = "each test uses a part")]

use std::io::Write;
use std::os::unix::process::{CommandExt, ExitStatusExt};
use std::path::Path;
use std::process::{Command, Output, Stdio};

use tempfile::TempDir;

/// The seconds after which SIGALRM ends a command, so that a hang fails one test and not the whole run.
pub const TIME_LIMIT: u32 = 120;

pub struct Outcome {
    pub status: i32,
    pub stdout: String,
    pub stderr: String,
}

pub fn tree(files: &[(&str, &str)]) -> TempDir {
    let root = tempfile::tempdir().unwrap();
    files.iter().for_each(|(name, text)| write(&root.path().join(name), text));
    root
}

pub fn write(path: &Path, text: &str) {
    std::fs::create_dir_all(path.parent().unwrap()).unwrap();
    std::fs::write(path, text).unwrap();
}

impl From<Output> for Outcome {
    fn from(output: Output) -> Self {
        let text = |bytes: &[u8]| String::from_utf8_lossy(bytes).into();
        // As a shell reports it.
        let status = output.status.code().or(output.status.signal().map(|signal| 128 + signal)).unwrap_or(-1);
        Self { status, stdout: text(&output.stdout), stderr: text(&output.stderr) }
    }
}

pub fn command(folder: impl AsRef<Path>, words: &str) -> Command {
    let mut command = Command::new(env!("CARGO_BIN_EXE_fvm"));
    command.args(words.split(' ')).current_dir(folder);
    command.env("XDG_CACHE_HOME", env!("CARGO_TARGET_TMPDIR"));
    command.stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::piped());
    let prepare = || {
        // SAFETY: neither call has preconditions.
        unsafe {
            libc::alarm(TIME_LIMIT);
            // Tests that were started with `&` inherit it ignored.
            libc::signal(libc::SIGINT, libc::SIG_DFL);
        }
        Ok(())
    };
    // SAFETY: both may be called between `fork` and `exec`.
    unsafe { command.pre_exec(prepare) };
    command
}

pub fn piped(folder: impl AsRef<Path>, words: &str, input: &str) -> Outcome {
    let mut child = command(&folder, words).spawn().unwrap();
    child.stdin.take().unwrap().write_all(input.as_bytes()).unwrap();
    child.wait_with_output().unwrap().into()
}

pub fn fvm(folder: impl AsRef<Path>, words: &str) -> Outcome {
    piped(folder, words, "")
}

#[track_caller]
pub fn prints(folder: impl AsRef<Path>, words: &str, expected: &str) {
    let outcome = fvm(folder, words);
    assert_eq!((outcome.status, &*outcome.stdout), (0, expected), "{}", outcome.stderr);
}

#[track_caller]
pub fn fails(folder: impl AsRef<Path>, words: &str, status: i32, mentions: &str) {
    let outcome = fvm(folder, words);
    assert!(outcome.status == status && outcome.stderr.contains(mentions), "{}: {}", outcome.status, outcome.stderr);
}

/// Whether a test can run that needs this program. If not it says so, and fails where `.ci/run` has installed them all.
pub fn has(program: &str) -> bool {
    let paths = std::env::var_os("PATH").unwrap_or_default();
    let is_there = std::env::split_paths(&paths).any(|folder| folder.join(program).is_file());
    if !is_there {
        assert!(std::env::var_os("FVM_SKIP_NO_TEST").is_none(), "`{program}` is not installed");
        // The harness would hide what a macro prints.
        let test = std::thread::current().name().unwrap_or_default().to_owned();
        _ = writeln!(std::io::stderr(), "SKIPPED {test}: `{program}` is not installed");
    }
    is_there
}

/// Runs a shell command that must succeed.
#[track_caller]
pub fn shell(folder: impl AsRef<Path>, line: &str) {
    let outcome = Outcome::from(Command::new("sh").args(["-c", line]).current_dir(folder).output().unwrap());
    assert_eq!(outcome.status, 0, "{line}: {}", outcome.stderr);
}

//! Runs each Fortran file under `tests/programs` and `examples` in every tier. Its comments say what to expect:
//!
//! | Comment | Expectation |
//! |---|---|
//! | `! out: LINE` | The next line of standard output. A `.out` file beside the program can hold them instead. |
//! | `! in: LINE` | The next line of standard input. |
//! | `! flags: ...` | Options for `fvm run`. |
//! | `! status: N` | The exit status, when it is not what the other comments imply. |
//! | `! compile-error: TEXT`, `! runtime-error: TEXT`, `! warning: TEXT` | A message with that text is reported on this line, or on line N if the text starts with the number N. |
//!
//! A program with no expectations checks itself, and must exit with 0. A `.stderr` file beside a program holds
//! its whole message in the human format; set `FVM_BLESS=1` to rewrite those. Each run has a time limit.

mod support;

use std::io::Write;
use std::os::unix::process::ExitStatusExt;
use std::path::{Path, PathBuf};
use std::process::Output;

use libtest_mimic::{Arguments, Failed, Trial};

/// The name and options of each tier. In `warm`, code is compiled after a few iterations, from a profile that is still
/// incomplete, so that loops are entered while they run and guards fail.
const TIERS: [(&str, &str); 4] = [
    ("off", "--jit=off"),
    ("quick", "--jit-threshold=0 --disable=optimize"),
    ("warm", "--jit-threshold=20 --disable=background"),
    ("eager", "--jit=eager"),
];

/// The compiler goes about a large program differently, so in this tier each has a long file of comments too.
const LARGE: &str = TIERS[1].1;

/// Each comment that starts with `! key:`, with its line number.
fn directives<'t>(text: &'t str, key: &str) -> Vec<(usize, &'t str)> {
    let marker = format!("! {key}:");
    let values = text.lines().zip(1..).filter_map(|(line, number)| Some((number, line.split_once(&marker)?.1)));
    values.map(|(number, value)| (number, value.strip_prefix(' ').unwrap_or(value))).collect()
}

fn run(path: &Path, text: &str, options: &str) -> Result<Output, Failed> {
    let scratch = tempfile::tempdir()?;
    let padding = options.starts_with(LARGE).then(|| scratch.path().join("padding.f90"));
    padding.iter().try_for_each(|file| std::fs::write(file, format!("!{:99}\n", "").repeat(1000)))?;
    let mut child = support::command(&scratch, &format!("run {options}"))
        .arg(path)
        .args(padding)
        .args(directives(text, "flags").iter().flat_map(|(_, flags)| flags.split_whitespace()))
        .spawn()?;
    let input: String = directives(text, "in").iter().map(|(_, line)| format!("{line}\n")).collect();
    // The program need not read its input.
    _ = child.stdin.take().map(|mut stdin| stdin.write_all(input.as_bytes()));
    let output = child.wait_with_output()?;
    if output.status.signal() == Some(libc::SIGALRM) {
        return Err(format!("still running after {} seconds", support::TIME_LIMIT).into());
    }
    Ok(output)
}

fn check_messages(path: &Path, text: &str, stderr: &str) -> Result<(), Failed> {
    let name = path.file_name().unwrap_or_default().to_string_lossy();
    let mut error_lines = Vec::new();
    for (key, severity) in [("compile-error", "error"), ("runtime-error", "error"), ("warning", "warning")] {
        for (line, wanted) in directives(text, key) {
            let numbered = wanted.split_once(' ').and_then(|(number, rest)| Some((number.parse().ok()?, rest)));
            let (line, wanted) = numbered.unwrap_or((line, wanted));
            let place = format!("{name}:{line}:");
            let says = |report: &str| {
                report.split_once(&format!(": {severity}: ")).is_some_and(|(at, message)| {
                    at.contains(&place) && message.to_lowercase().contains(&wanted.trim().to_lowercase())
                })
            };
            if !stderr.lines().any(says) {
                return Err(format!("expected on line {line}: {severity}: {wanted}\n{stderr}").into());
            }
            error_lines.push(place);
        }
    }
    let is_unexpected =
        |report: &&str| report.contains(": error: ") && !error_lines.iter().any(|place| report.contains(place));
    match stderr.lines().find(is_unexpected) {
        Some(report) if !path.with_extension("stderr").exists() => Err(format!("unexpected: {report}").into()),
        _ => Ok(()),
    }
}

fn check_snapshot(path: &Path, text: &str, tier: &str) -> Result<(), Failed> {
    let snapshot = path.with_extension("stderr");
    let Ok(expected) = std::fs::read_to_string(&snapshot) else { return Ok(()) };
    let folder = format!("{}/", path.parent().unwrap_or(path).display());
    let actual = String::from_utf8_lossy(&run(path, text, tier)?.stderr).replace(&folder, "");
    if std::env::var_os("FVM_BLESS").is_some() {
        return Ok(std::fs::write(snapshot, actual)?);
    }
    if actual == expected { Ok(()) } else { Err(format!("expected:\n{expected}\nfound:\n{actual}").into()) }
}

fn check(path: &Path, text: &str, tier: &str) -> Result<(), Failed> {
    let output = run(path, text, &format!("{tier} --message-format=short"))?;
    let (stdout, stderr) = (String::from_utf8_lossy(&output.stdout), String::from_utf8_lossy(&output.stderr));
    let has = |key| !directives(text, key).is_empty();
    let status = match directives(text, "status").first() {
        Some((_, status)) => status.trim().parse()?,
        None if has("compile-error") => 1,
        None if has("runtime-error") => 2,
        None => 0,
    };
    if output.status.code() != Some(status) {
        return Err(format!("expected exit status {status}, found {}\n{stdout}{stderr}", output.status).into());
    }
    check_messages(path, text, &stderr)?;
    let differs = match std::fs::read(path.with_extension("out")) {
        Ok(expected) => expected != output.stdout,
        // Editors drop trailing blanks, so comments cannot be trusted to have them.
        Err(_) => {
            has("out")
                && !directives(text, "out")
                    .iter()
                    .map(|(_, line)| line.trim_end())
                    .eq(stdout.lines().map(str::trim_end))
        }
    };
    if differs {
        return Err(format!("the output differs:\n{stdout}").into());
    }
    check_snapshot(path, text, tier)
}

fn programs_under(folder: &Path, found: &mut Vec<PathBuf>) {
    for path in folder.read_dir().into_iter().flatten().flatten().map(|entry| entry.path()) {
        if path.is_dir() {
            programs_under(&path, found);
        } else if fvm::Source::has_fortran_suffix(&path) {
            found.push(path);
        }
    }
}

fn main() {
    let root = Path::new(env!("CARGO_MANIFEST_DIR"));
    let mut paths = Vec::new();
    programs_under(&root.join("tests/programs"), &mut paths);
    let mut examples = Vec::new();
    programs_under(&root.join("examples"), &mut examples);
    paths.extend(
        examples.into_iter().filter(|path| fvm::Source::file(path).is_ok_and(|source| source.has_main_program())),
    );
    paths.sort();

    let mut trials = Vec::new();
    for path in paths {
        let text = String::from_utf8_lossy(&std::fs::read(&path).unwrap_or_default()).into_owned();
        let tiers = if directives(&text, "compile-error").is_empty() { &TIERS[..] } else { &TIERS[..2] };
        for (tier, options) in tiers {
            let name = format!("{}::{tier}", path.strip_prefix(root).unwrap_or(&path).display());
            let (path, text) = (path.clone(), text.clone());
            trials.push(Trial::test(name, move || check(&path, &text, options)));
        }
    }
    libtest_mimic::run(&Arguments::from_args(), trials).exit();
}

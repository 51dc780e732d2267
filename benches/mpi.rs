//! Two MPI ranks on this machine, in fvm and built by gfortran: messages, a halo exchange and start-up.
//!
//! `cargo bench --bench mpi` uses `mpirun` and `mpifort`, and `-- .mpich` adds that suffix to both.

mod support;

use std::path::Path;
use std::process::{Command, Stdio};
use std::time::Instant;

const EMPTY_JOB: &str = "use mpi\ncall mpi_init(i)\ncall mpi_finalize(i)\nend\n";
const RUNS: usize = 5;

fn output_of(command: &mut Command) -> String {
    let output =
        command.stdin(Stdio::null()).output().unwrap_or_else(|error| panic!("cannot run {command:?}: {error}"));
    assert!(output.status.success(), "{command:?}: {}", String::from_utf8_lossy(&output.stderr));
    String::from_utf8_lossy(&output.stdout).into()
}

/// The jobs that run a program: in fvm, and natively.
fn jobs(source: &Path, folder: &Path, suffix: &str) -> [Command; 2] {
    let native = folder.join(support::stem(source));
    output_of(Command::new(format!("mpifort{suffix}")).args(["-O3", "-march=native", "-o"]).arg(&native).arg(source));
    [vec![env!("CARGO_BIN_EXE_fvm").as_ref(), "run".as_ref(), source], vec![&*native]].map(|words| {
        let mut job = Command::new(format!("mpirun{suffix}"));
        job.args(["-n", "2"]).args(words);
        job
    })
}

/// Prints the least of each of the times that `measure` gives. The two jobs take turns.
fn compare(mut jobs: [Command; 2], measure: fn(&mut Command) -> Vec<(String, f64)>) {
    let runs: Vec<[_; 2]> = (0..RUNS).map(|_| jobs.each_mut().map(measure)).collect();
    for (row, (name, _)) in runs[0][0].iter().enumerate() {
        let [own, native] = [0, 1].map(|job| runs.iter().map(|run| run[job][row].1).fold(f64::MAX, f64::min) * 1e6);
        println!("| {name} | {own:.2} | {native:.2} | {:.2} |", own / native);
    }
}

fn main() {
    let suffix = std::env::args().find(|word| word.starts_with('.')).unwrap_or_default();
    let folder = tempfile::tempdir().expect("there is a temporary folder");
    println!("| Microseconds | fvm | gfortran | Ratio |\n|---|--:|--:|--:|");
    compare(jobs(&support::programs_folder().join("ranks/exchange.f90"), folder.path(), &suffix), |job| {
        let row = |line: &str| {
            line.trim().split_once(' ').and_then(|(name, time)| Some((name.into(), time.trim().parse().ok()?)))
        };
        output_of(job).lines().filter_map(row).collect()
    });
    let empty = folder.path().join("empty.f90");
    std::fs::write(&empty, EMPTY_JOB).expect("the folder can be written");
    compare(jobs(&empty, folder.path(), &suffix), |job| {
        let start = Instant::now();
        output_of(job);
        vec![("start-up".into(), start.elapsed().as_secs_f64())]
    });
}

//! How the compiler scales, and `fvm test` beside `fpm test`.
//!
//! `cargo bench --bench packages` compiles generated projects of up to a million lines.
//! `cargo bench --bench packages -- DIR...` tests those fpm packages with both tools, and needs `fpm` and gfortran.

use std::fmt::Write;
use std::path::Path;
use std::process::{Command, Stdio};
use std::time::Instant;

struct Cost {
    seconds: f64,
    processor_seconds: f64,
    megabytes: f64,
    succeeded: bool,
}

#[expect(clippy::zombie_processes, reason = "`wait4` waits for it")]
fn measure(program: &str, arguments: &[&str], folder: &Path) -> Cost {
    let (mut command, start) = (Command::new(program), Instant::now());
    command.args(arguments).current_dir(folder).stdin(Stdio::null()).stdout(Stdio::null()).stderr(Stdio::null());
    let child = command.spawn().unwrap_or_else(|error| panic!("cannot run {program}: {error}"));
    let mut status = 0;
    // SAFETY: zeros are a valid `rusage`, and the child is ours.
    let usage = unsafe {
        let mut usage = std::mem::zeroed::<libc::rusage>();
        libc::wait4(child.id() as i32, &raw mut status, 0, &raw mut usage);
        usage
    };
    let seconds = |time: libc::timeval| time.tv_sec as f64 + time.tv_usec as f64 / 1e6;
    Cost {
        seconds: start.elapsed().as_secs_f64(),
        processor_seconds: seconds(usage.ru_utime) + seconds(usage.ru_stime),
        megabytes: usage.ru_maxrss as f64 / 1024.0,
        succeeded: status == 0,
    }
}

fn fastest_of(runs: usize, mut run: impl FnMut() -> Cost) -> Cost {
    (0..runs).map(|_| run()).min_by(|a, b| a.seconds.total_cmp(&b.seconds)).expect("there is a run")
}

const PROCEDURE: &str = "
  ! Relaxes the interior towards the mean of its neighbours.
  subroutine relax_#(self, weights, residual)
    class(grid_@), intent(inout) :: self
    real(8), intent(in) :: weights(:)
    real(8), intent(out) :: residual
    real(8) :: mean
    integer :: i, j

    residual = 0
    if (.not. allocated(self%cells)) allocate (self%cells(size(weights), 4 + #), source=1d0)
    do j = 2, size(self%cells, 2) - 1
      do i = 2, size(self%cells, 1) - 1
        mean = (self%cells(i - 1, j) + self%cells(i + 1, j)) / 2
        residual = max(residual, abs(mean - self%cells(i, j)))
        self%cells(i, j) = mean * weights(i)
      end do
    end do
    self%sweeps = self%sweeps + 1
    if (residual > 1d6) print '(a, i0)', 'diverged after ', self%sweeps
  end subroutine
";

/// A module of about 500 lines that uses two earlier ones. All of it is reachable.
fn module(number: usize) -> String {
    const PROCEDURES: usize = 21;
    let used = [number / 2, number.saturating_sub(1)].into_iter().filter(|&used| used != number);
    let mut text = format!("module part_{number}\n");
    used.for_each(|used| _ = writeln!(text, "  use part_{used}"));
    text += "  implicit none\n  private\n  public :: grid_@, solve_@\n  type :: grid_@\n";
    text += "    real(8), allocatable :: cells(:, :)\n    integer :: sweeps = 0\n  contains\n";
    (0..PROCEDURES).for_each(|index| _ = writeln!(text, "    procedure :: relax_{index}"));
    text += "  end type\ncontains\n  subroutine solve_@()\n    type(grid_@) :: grid\n    real(8) :: residual\n";
    (0..PROCEDURES).for_each(|index| _ = writeln!(text, "    call grid%relax_{index}([1d0, 1d0, 1d0], residual)"));
    number.checked_sub(1).into_iter().for_each(|previous| _ = writeln!(text, "    call solve_{previous}()"));
    text += "  end subroutine\n";
    (0..PROCEDURES).for_each(|index| text += &PROCEDURE.replace('#', &index.to_string()));
    (text + "end module\n").replace('@', &number.to_string())
}

fn growth(fvm: &str) {
    println!("| Lines | Lines a second, if none is reachable | MB | If all are | MB |\n|--:|--:|--:|--:|--:|");
    for modules in [20, 200, 2000] {
        let (folder, mut lines) = (tempfile::tempdir().expect("a folder can be made"), 0);
        let write = |name: &str, text: &str| std::fs::write(folder.path().join(name), text).expect("it can be written");
        for (number, text) in (0..modules).map(module).enumerate() {
            lines += text.lines().count();
            write(&format!("{number}.f90"), &text);
        }
        let reaching = format!("use part_{0}\nif (command_argument_count() > 0) call solve_{0}()\nend\n", modules - 1);
        let [none, all] = ["end\n", &reaching].map(|main| {
            write("main.f90", main);
            let cost = fastest_of(3, || measure(fvm, &["run", "--no-prune", "."], folder.path()));
            assert!(cost.succeeded);
            format!("{:.0} | {:.0}", lines as f64 / cost.seconds, cost.megabytes)
        });
        println!("| {lines} | {none} | {all} |");
    }
}

fn beside_fpm(fvm: &str, packages: &[String]) {
    println!("| Package | `fvm check` | `fvm test` | `fpm test` | Ratio |\n|---|--:|--:|--:|--:|");
    for package in packages.iter().map(Path::new) {
        let built = package.join("build").read_dir().into_iter().flatten().flatten();
        let mut built = built.filter(|entry| entry.file_name().as_encoded_bytes().starts_with(b"gfortran_"));
        assert!(built.next().is_none(), "{} has been built: remove its build/gfortran_* folders", package.display());
        let [check, test] = ["check", "test"].map(|command| fastest_of(2, || measure(fvm, &[command], package)));
        let fpm = measure("fpm", &["test"], package);
        let [check_time, test_time, fpm_time] = [&check, &test, &fpm]
            .map(|cost| format!("{:.2}{}", cost.processor_seconds, if cost.succeeded { "" } else { " (failed)" }));
        let (name, ratio) =
            (package.file_name().unwrap_or_default().display(), test.processor_seconds / fpm.processor_seconds);
        println!("| {name} | {check_time} | {test_time} | {fpm_time} | {ratio:.3} |");
    }
}

fn main() {
    let (fvm, arguments) = (env!("CARGO_BIN_EXE_fvm"), std::env::args().skip(1));
    let packages: Vec<String> = arguments.filter(|argument| !argument.starts_with("--")).collect();
    if packages.is_empty() { growth(fvm) } else { beside_fpm(fvm, &packages) }
}

//! The `fvm` command.

fn main() -> std::process::ExitCode {
    let executable = std::env::current_exe().map_or_else(|_| "fvm".into(), Into::into);
    fvm::run_command([executable].into_iter().chain(std::env::args_os().skip(1)).collect()).into()
}

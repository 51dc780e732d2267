//! The `fvm` command. It is in the library because the Python package installs it too, and loads packages as it does.

mod arguments;
mod bench;
mod commands;
mod coverage;
mod debug;
mod gfortran;
mod html;
mod images;
mod inputs;
mod interrupt;
mod isolation;
#[cfg(feature = "python")]
pub mod library;
mod package;
mod profile;
mod rank;
mod repl;
mod report;
mod tuning;

use std::ffi::OsString;

use arguments::{Arguments, Command};

use report::Reporter;

/// Takes over the process, with its signals, and gives its exit status. The first word is the command's path.
pub fn run_command(words: Vec<OsString>) -> u8 {
    let mut command = Arguments::read(&words, &[]).unwrap_or_else(|error| error.exit()).command;
    if matches!(command, Command::Dap) {
        report::quiet_panics();
        return debug::adapter::run().unwrap_or_else(|error| Reporter::new(Default::default()).failure(&error));
    }
    let reporter = Reporter::new(command.options().message_format);
    report::quiet_panics();
    if let Some(Err(error)) = command.inputs_mut().map(inputs::set_native_files_apart) {
        return reporter.failure(&error);
    }
    if let Err(error) = command.refuse_unused_options() {
        return reporter.failure(&error);
    }
    let outcome = match &command {
        Command::Run(run) => commands::run(run, reporter),
        Command::Debug(run) => debug::terminal::run(run, reporter),
        Command::Dap => unreachable!("it has no options, and was run above"),
        Command::Check(inputs) => commands::check(inputs, reporter),
        Command::Disasm(inputs) => commands::disassemble(inputs),
        Command::Repl(inputs) => repl::run(inputs, reporter),
        Command::Bench(bench) => bench::run(bench, reporter),
        Command::Test(test) => commands::test(test, reporter),
    };
    let status = outcome.unwrap_or_else(|error| reporter.failure(&error));
    interrupt::pass_on();
    status
}

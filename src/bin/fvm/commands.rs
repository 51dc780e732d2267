//! What each subcommand does. All of them give an exit status.

use std::ffi::OsString;
use std::io::Write;
use std::path::PathBuf;

use fvm::{Environment, Error, ErrorKind, Instance, Program, Result};

use crate::arguments::{Inputs, Options, Run, Test};
use crate::inputs::{self, usage};
use crate::package::{Kind, Package, Target};
use crate::report::{INTERRUPTED, Reporter};
use crate::{interrupt, package};

/// The folder of the package that the paths refer to, and the targets that they name.
fn package_in(paths: &[PathBuf]) -> Result<Option<(PathBuf, Vec<String>)>> {
    let names = |paths: &[PathBuf]| paths.iter().map(|path| path.to_string_lossy().into_owned()).collect();
    let is_name = |path: &PathBuf| {
        path.as_os_str() != "-"
            && path.components().count() == 1
            && !path.exists()
            && !fvm::Source::has_fortran_suffix(path)
    };
    Ok(match paths {
        [first, rest @ ..] if package::is_root(first) && rest.iter().all(is_name) => Some((first.clone(), names(rest))),
        [] => Some((
            package::nearest_root()
                .ok_or_else(|| usage("name a file or folder: there is no `fpm.toml` here or above"))?,
            Vec::new(),
        )),
        _ if paths.iter().all(is_name) => package::nearest_root().map(|root| (root, names(paths))),
        _ => None,
    })
}

fn execute(program: &Program, name: &str, arguments: &[OsString], options: &Options, reporter: Reporter) -> u8 {
    let environment = Environment::unrestricted().arguments([&OsString::from(name)].into_iter().chain(arguments));
    let outcome = Instance::with_environment(program, environment)
        .and_then(|mut instance| interrupt::directed_to(instance.interrupter(), || instance.run()));
    let status = outcome.map_or_else(|error| reporter.failure(&error), |()| 0);
    options.tuning.report(program).map_or_else(|error| reporter.failure(&error), |()| status)
}

pub fn print(text: &str) -> Result<u8> {
    match std::io::stdout().write_all(text.as_bytes()) {
        Err(error) if error.kind() != std::io::ErrorKind::BrokenPipe => {
            Err(usage(format!("cannot write the output: {error}")))
        }
        _ => Ok(0),
    }
}

fn list(targets: &[Target]) -> Result<u8> {
    print(&targets.iter().map(|target| format!("{}\n", target.name)).collect::<String>())
}

pub fn run(run: &Run, reporter: Reporter) -> Result<u8> {
    let Inputs { paths, options } = &run.inputs;
    if let Some((root, names)) = package_in(paths)? {
        let (options, kind) = (options.anchored(), if run.example { Kind::Example } else { Kind::Executable });
        let package = Package::enter(&root)?;
        let targets = package.targets(kind, &names, &options)?;
        return match targets.len() {
            _ if run.list => list(&targets),
            0 => Err(usage(format!("the package has no {kind}"))),
            2.. if names.is_empty() => Err(usage(format!("name the {kind} to run: {}", package::names_of(&targets)))),
            _ => Ok(first_failure(&run_targets(&package, &targets, &options, &run.arguments, reporter)?)),
        };
    }
    if run.list || run.example {
        return Err(usage("`--list` and `--example` need an fpm package"));
    }
    let program = options.compiler().compile(inputs::read(paths, options)?)?;
    reporter.show(program.warnings());
    if !program.has_main_program() {
        return Err(Error::new(ErrorKind::Compile, "there is no main program to run"));
    }
    // The process is about to end, which frees a large program far more quickly.
    let program = std::mem::ManuallyDrop::new(program);
    Ok(execute(&program, &paths[0].to_string_lossy(), &run.arguments, options, reporter))
}

fn first_failure(statuses: &[u8]) -> u8 {
    statuses.iter().copied().find(|&status| status != 0).unwrap_or(0)
}

/// Runs each target in a fresh instance, until one is interrupted.
fn run_targets(
    package: &Package,
    targets: &[Target],
    options: &Options,
    arguments: &[OsString],
    reporter: Reporter,
) -> Result<Vec<u8>> {
    let build = package.build(targets, options, reporter)?;
    reporter.progress(format_args!("compiling {}", package.name()));
    let options = Options { libraries: [&options.libraries[..], &build.libraries].concat(), ..options.clone() };
    let programs = options.compiler().compile_each(build.library, build.programs).inspect_err(|_| {
        build.foreign_sources.iter().take(1).for_each(|file| reporter.remark(package::advice_on_c(file)));
    })?;
    programs.iter().take(1).for_each(|program| reporter.show(program.warnings()));
    let mut statuses = Vec::new();
    for (program, target) in programs.into_iter().zip(targets) {
        if statuses.last() == Some(&INTERRUPTED) {
            break;
        }
        reporter.progress(format_args!("[{}/{}] {}", statuses.len() + 1, targets.len(), target.name));
        statuses.push(execute(&program, &target.name, arguments, &options, reporter));
    }
    Ok(statuses)
}

pub fn test(test: &Test, reporter: Reporter) -> Result<u8> {
    let root = package::nearest_root()
        .ok_or_else(|| usage("`fvm test` needs a package: there is no `fpm.toml` here or above"))?;
    let options = test.options.anchored();
    let package = Package::enter(&root)?;
    let targets = package.targets(Kind::Test, &test.targets, &options)?;
    if test.list {
        return list(&targets);
    }
    let statuses = run_targets(&package, &targets, &options, &test.arguments, reporter)?;
    let failures = targets.iter().zip(&statuses).filter(|(_, status)| **status != 0);
    failures
        .clone()
        .for_each(|(target, status)| reporter.remark(format_args!("FAILED {} (exit status {status})", target.name)));
    reporter.remark(format_args!("{} of {} tests passed", statuses.len() - failures.count(), targets.len()));
    Ok(first_failure(&statuses))
}

pub fn check(Inputs { paths, options }: &Inputs, reporter: Reporter) -> Result<u8> {
    let warnings = match package_in(paths)? {
        Some((root, names)) => {
            let options = options.anchored();
            let package = Package::enter(&root)?;
            let build = package.build(&package.targets(Kind::Any, &names, &options)?, &options, reporter)?;
            options.compiler().check_whole(build.library, build.programs)?
        }
        None => options.compiler().check_whole([], [inputs::read(paths, options)?])?,
    };
    reporter.show(&warnings);
    Ok(0)
}

pub fn disassemble(Inputs { paths, options }: &Inputs) -> Result<u8> {
    if paths.is_empty() {
        return Err(usage("name the files to disassemble"));
    }
    print(&options.compiler().disassemble(inputs::read(paths, options)?)?)
}

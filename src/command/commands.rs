//! What each subcommand does. All of them give an exit status.

use std::ffi::OsString;
use std::io::Write;
use std::path::PathBuf;

use fvm::{Error, ErrorKind, Program, Result};

use crate::command::arguments::{Inputs, Options, Run, Test};
use crate::command::coverage::Tracefile;
use crate::command::inputs::{self, usage};
use crate::command::package::{Kind, Package, Target};
use crate::command::report::{INTERRUPTED, Reporter};
use crate::command::{images, isolation, package, profile};

/// The package that the paths refer to, and the targets that they name.
fn package_in(paths: &[PathBuf], kind: Kind, options: &Options) -> Result<Option<(Package, Vec<String>)>> {
    let names = |paths: &[PathBuf]| paths.iter().map(|path| path.to_string_lossy().into_owned()).collect::<Vec<_>>();
    let is_name = |path: &PathBuf| {
        let word = path.as_os_str().as_encoded_bytes();
        !matches!(word, b"-" | b"." | b"..") && !word.contains(&b'/') && !fvm::Source::has_fortran_suffix(path)
    };
    if let Some(root) = package::nearest_root().filter(|_| paths.iter().all(is_name)) {
        if !paths.iter().any(|path| path.exists()) {
            return Ok(Some((Package::enter(&root, options)?, names(paths))));
        }
        // The name of a target wins over that of a file or folder.
        match Package::enter(&root, options) {
            Ok(package) if package.targets(kind, &names(paths)).is_ok() => return Ok(Some((package, names(paths)))),
            Ok(package) => package.leave()?,
            Err(_) => {}
        }
    }
    match paths {
        [] if options.source_libraries.is_empty() => {
            Err(usage("name a file or folder: there is no `fpm.toml` here or above"))
        }
        [first, rest @ ..] if package::is_root(first) && rest.iter().all(|it| is_name(it) && !it.exists()) => {
            Ok(Some((Package::enter(first, options)?, names(rest))))
        }
        _ => Ok(None),
    }
}

/// Runs programs, and writes the reports that the options ask for.
struct Runner<'a> {
    arguments: &'a [OsString],
    options: &'a Options,
    reporter: Reporter,
    tracefile: Option<Tracefile<'a>>,
}

impl<'a> Runner<'a> {
    fn new(arguments: &'a [OsString], options: &'a Options, reporter: Reporter) -> Result<Self> {
        let tracefile = options.coverage.as_deref().map(Tracefile::start).transpose()?;
        options.tuning.profile.iter().try_for_each(|path| inputs::write_file(path, ""))?;
        Ok(Self { arguments, options, reporter, tracefile })
    }

    fn execute(&self, program: &Program, name: &str) -> u8 {
        let Self { arguments, options, reporter, .. } = *self;
        let environment = || options.environment().arguments([&OsString::from(name)].into_iter().chain(arguments));
        let (status, instances) = match images::run(program, options.images.into(), environment, reporter) {
            Ok(ended) => ended,
            Err(error) => return reporter.failure(&error),
        };
        let reports = [
            self.tracefile.as_ref().map_or(Ok(()), |file| instances.iter().try_for_each(|instance| file.add(instance))),
            options.tuning.profile.as_ref().map_or(Ok(()), |path| profile::report(program, name, path, reporter)),
            options.tuning.report(program),
        ];
        reports.iter().filter_map(|report| report.as_ref().err()).fold(status, |_, error| reporter.failure(error))
    }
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
    let kind = if run.example { Kind::Example } else { Kind::Executable };
    if let Some((package, names)) = package_in(paths, kind, options)? {
        let targets = package.targets(kind, &names)?;
        return match targets.len() {
            _ if run.list => list(&targets),
            0 => Err(usage(format!("the package has no {kind}"))),
            _ => Ok(first_failure(&run_targets(&package, &targets, &run.arguments, reporter)?)),
        };
    }
    if run.list || run.example {
        return Err(usage("`--list` and `--example` need an fpm package"));
    }
    let program = options.compiler().compile(inputs::read_program(paths, options)?)?;
    reporter.show(program.warnings());
    if !program.has_main_program() {
        return Err(Error::new(ErrorKind::Compile, "there is no main program to run"));
    }
    // The process is about to end, which frees a large program far more quickly.
    let program = std::mem::ManuallyDrop::new(program);
    let name = paths.first().map(|path| path.to_string_lossy()).unwrap_or_default();
    Ok(Runner::new(&run.arguments, options, reporter)?.execute(&program, &name))
}

/// The options, sources and name of the one program that a command names.
pub fn one_program(run: &Run, reporter: Reporter) -> Result<(Options, Vec<fvm::Source>, String)> {
    let (Inputs { paths, options }, kind) = (&run.inputs, if run.example { Kind::Example } else { Kind::Executable });
    let Some((package, names)) = package_in(paths, kind, options)? else {
        return Ok((
            options.clone(),
            inputs::read(paths, options)?,
            paths.first().map(|path| path.to_string_lossy().into()).unwrap_or_default(),
        ));
    };
    let targets = package.targets(if names.is_empty() { kind } else { Kind::Any }, &names)?;
    let [target] = &targets[..] else { return Err(usage("name one of the package's targets")) };
    let build = package.build(&targets, false, reporter)?;
    Ok((
        build.options,
        build.library.into_iter().chain(build.programs.into_iter().flatten()).collect(),
        package.launcher(target),
    ))
}

fn first_failure(statuses: &[u8]) -> u8 {
    statuses.iter().copied().find(|&status| status != 0).unwrap_or(0)
}

/// Runs each target in a fresh instance, until one is interrupted.
fn run_targets(package: &Package, targets: &[Target], arguments: &[OsString], reporter: Reporter) -> Result<Vec<u8>> {
    let build = package.build(targets, false, reporter)?;
    reporter.progress(format_args!("compiling {}", package.name()));
    let options = build.options;
    if targets.len() > 1 && options.tuning.profile.is_some() {
        return Err(usage("`--profile` reports on one program: name one target"));
    }

    let programs = options.compiler().compile_each(build.library, build.programs)?;
    programs.iter().take(1).for_each(|program| reporter.show(program.warnings()));
    let (runner, mut statuses) = (Runner::new(arguments, &options, reporter)?, Vec::new());
    for (program, target) in programs.into_iter().zip(targets) {
        if statuses.last() == Some(&INTERRUPTED) {
            break;
        }
        reporter.progress(format_args!("[{}/{}] {}", statuses.len() + 1, targets.len(), target.name));
        let run = || runner.execute(&program, &package.launcher(target));
        statuses.push(if targets.len() > 1 { isolation::apart(run) } else { run() });
    }
    Ok(statuses)
}

pub fn test(test: &Test, reporter: Reporter) -> Result<u8> {
    let root = package::nearest_root()
        .ok_or_else(|| usage("`fvm test` needs a package: there is no `fpm.toml` here or above"))?;
    let package = Package::enter(&root, &test.options)?;
    let targets = package.targets(Kind::Test, &test.targets)?;
    if test.list {
        return list(&targets);
    }
    let statuses = run_targets(&package, &targets, &test.arguments, reporter)?;
    if test.options.package.launch.is_some() {
        return Ok(first_failure(&statuses));
    }
    let failures = targets.iter().zip(&statuses).filter(|(_, status)| **status != 0);
    failures
        .clone()
        .for_each(|(target, status)| reporter.remark(format_args!("FAILED {} (exit status {status})", target.name)));
    reporter.remark(format_args!("{} of {} tests passed", statuses.len() - failures.count(), targets.len()));
    Ok(first_failure(&statuses))
}

pub fn check(Inputs { paths, options }: &Inputs, reporter: Reporter) -> Result<u8> {
    let warnings = match package_in(paths, Kind::Any, options)? {
        Some((package, names)) => {
            let build = package.build(&package.targets(Kind::Any, &names)?, names.is_empty(), reporter)?;
            build.options.compiler().check_whole(build.library, build.programs)?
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

//! Running a program as one image or several: on threads for `--images`, and one to each rank under `mpirun`.

use std::sync::mpsc::{RecvTimeoutError, channel};
use std::time::{Duration, Instant};

use fvm_stdlib::{State, images};
use fvm_vm::Native;

use super::interrupt;
use super::rank::Rank;
use super::report::Reporter;
use crate::{Environment, Error, ErrorKind, Instance, Program, Result};

/// How often the command looks for a signal.
const TICK: Duration = Duration::from_millis(50);
/// How long the other images have to end after an error. One that waits for input never does.
const GRACE: Duration = Duration::from_secs(2);

/// Runs the program and reports its failures. Gives the exit status, and the instances that have ended.
pub fn run(
    program: &Program,
    count: usize,
    environment: impl Fn() -> Environment,
    reporter: Reporter,
) -> Result<(u8, Vec<Instance>)> {
    let ranked = is_ranked(program);
    if count > 1 && ranked {
        return Err(Error::usage("under `mpirun` each rank is an image, so `--images` cannot be given"));
    }
    if count > 1 {
        return run_on_threads(program, count, environment, reporter);
    }
    let mut instance =
        if ranked { join_job(program, environment())? } else { Instance::with_environment(program, environment())? };
    // After an error a rank ends without leaving the job, and so the launcher ends the others.
    let run = if ranked { run_image } else { Instance::run };
    let outcome = interrupt::directed_to(instance.interrupter(), || run(&mut instance));
    Ok((outcome.map_or_else(|error| reporter.failure(&error), |()| 0), vec![instance]))
}

/// Whether this process is one image of a job.
fn is_ranked(program: &Program) -> bool {
    let natives = &program.linked.program.natives;
    natives.iter().any(|native| matches!(native, Native::Images(_))) && Rank::of_process().is_some()
}

/// Any other end of one image is the end of all.
fn is_normal(outcome: &Result<()>) -> bool {
    outcome.as_ref().err().is_none_or(|error| matches!(error.kind(), ErrorKind::Stop { error: false, .. }))
}

fn run_image(instance: &mut Instance) -> Result<()> {
    let outcome = instance.run();
    if is_normal(&outcome) {
        let left = instance.machine.state::<State>().0.images.leave();
        left.map_err(|fault| Error::from_fault(instance.machine.program(), &fault))?;
    }
    outcome
}

#[cfg(feature = "c-calls")]
fn join_job(program: &Program, environment: Environment) -> Result<Instance> {
    let mut job = crate::foreign::mpi_wire::Job::join().map_err(Error::usage)?;
    let environment = Environment { shares_memory: job.has_neighbours(), ..environment };
    let mut instance = Instance::with_environment(program, environment)?;
    images::join_processes(&mut instance.machine, job.rank, job.size, Box::new(job))
        .map_err(|fault| Error::from_fault(&program.linked.program, &fault))?;
    Ok(instance)
}

#[cfg(not(feature = "c-calls"))]
fn join_job(_: &Program, _: Environment) -> Result<Instance> {
    Err(Error::usage("this fvm was built without the feature `c-calls`, so it cannot use MPI"))
}

fn is_deadlock(error: &Error) -> bool {
    error.message().starts_with(images::DEADLOCK)
}

fn run_on_threads(
    program: &Program,
    count: usize,
    environment: impl Fn() -> Environment,
    reporter: Reporter,
) -> Result<(u8, Vec<Instance>)> {
    let instance = |image| {
        Instance::with_environment(
            program,
            if image == 0 { environment() } else { environment().stdin(std::io::empty()) },
        )
    };
    let mut instances = (0..count).map(instance).collect::<Result<Vec<_>>>()?;
    images::join_threads(instances.iter_mut().map(|instance| &mut instance.machine))
        .map_err(|fault| Error::from_fault(&program.linked.program, &fault))?;
    let interrupters: Vec<_> = instances.iter().map(Instance::interrupter).collect();
    let stop_all = || interrupters.iter().for_each(crate::Interrupter::interrupt);

    let (sender, outcomes) = channel();
    // In the order in which they came, so the first is the cause of the others.
    let mut failures: Vec<(usize, Error)> = Vec::new();
    let mut stop_codes = vec![0; count];
    let mut ended = Vec::new();
    interrupt::directed_to(interrupters[0].clone(), || {
        for (image, mut instance) in instances.into_iter().enumerate() {
            let (sender, thread) = (sender.clone(), std::thread::Builder::new().name(format!("image {}", image + 1)));
            thread.spawn(move || sender.send((image, run_image(&mut instance), instance)).is_ok()).map_err(
                |error| {
                    stop_all();
                    Error::usage(format!("cannot start {count} images: {}", error.kind()))
                },
            )?;
        }
        drop(sender);
        let mut failed_at = None;
        while failed_at.is_none_or(|time: Instant| time.elapsed() < GRACE) {
            match outcomes.recv_timeout(TICK) {
                Ok((image, outcome, instance)) if is_normal(&outcome) => {
                    ended.push(instance);
                    stop_codes[image] = outcome.map_or_else(|stop| reporter.failure(&stop), |()| 0);
                }
                Ok((image, outcome, instance)) => {
                    ended.push(instance);
                    // In a deadlock each image reports where it waits.
                    if failed_at.is_none() && !outcome.as_ref().is_err_and(is_deadlock) {
                        stop_all();
                    }
                    failed_at.get_or_insert_with(Instant::now);
                    failures.extend(outcome.err().map(|error| (image, error)));
                }
                Err(RecvTimeoutError::Timeout) if interrupt::has_arrived() => stop_all(),
                Err(RecvTimeoutError::Timeout) => {}
                Err(RecvTimeoutError::Disconnected) => break,
            }
        }
        Ok(())
    })?;

    match failures.first() {
        None => return Ok((stop_codes.into_iter().find(|&code| code != 0).unwrap_or(0), ended)),
        Some((_, first)) if is_deadlock(first) => failures.sort_by_key(|(image, _)| *image),
        Some(_) => failures.truncate(1),
    }
    let report = |(image, error): (usize, Error)| reporter.failure(&error.prefixed(&format!("image {}: ", image + 1)));
    Ok((failures.into_iter().map(report).max().unwrap_or(0), ended))
}

//! A tensile test of a heated bar, whose material model is Fortran that the user supplies.
//!
//! `cargo run --example embed [MODEL.f90]`

use std::time::Duration;

use fvm::{Array, Compiler, Environment, Instance, Result, Source};

const POINTS: usize = 1000;

fn simulate(model: Source) -> Result<()> {
    let mut compiler = Compiler::new();
    compiler.host_function("temperature", |point: i32| 20.0 + 300.0 * f64::from(point) / POINTS as f64);
    let program = compiler.compile([model])?;
    let stress_of = program.function::<(f64,), f64>("stress_of")?;
    let update = program.function::<(&Array<f64>, &Array<f64>), ()>("update")?;

    // The model may print, and nothing else.
    let limits = Environment::new().memory_limit(64 << 20).time_limit(Duration::from_secs(2));
    let instance = &mut Instance::with_environment(&program, limits.stdout(std::io::stdout()))?;
    instance.set("yield_stress", 355.0)?;
    println!("Young's modulus is {} MPa", instance.get::<f64>("young")?);

    let (strain, stress) = (Array::new(instance, &[POINTS])?, Array::new(instance, &[POINTS])?);
    println!("strain  cold stress  mean stress");
    for step in 1..=4 {
        let applied = 1e-3 * f64::from(step);
        strain.as_mut_slice(instance)?.fill(applied);
        update.call(instance, (&strain, &stress))?;
        let mean = stress.as_slice(instance)?.iter().sum::<f64>() / POINTS as f64;
        println!("{applied:6.3} {:12.1} {mean:12.1}", stress_of.call(instance, (applied,))?);
    }

    let too_short = Array::new(instance, &[3])?;
    if let Err(error) = update.call(instance, (&strain, &too_short)) {
        println!("a mistake is only an error value: {}", error.message());
    }
    Ok(())
}

fn main() -> std::process::ExitCode {
    let built_in = || Ok(Source::new("material.f90", include_str!("material.f90")));
    let outcome = std::env::args_os().nth(1).map_or_else(built_in, Source::file).and_then(simulate);
    outcome.inspect_err(|error| eprintln!("{error}")).map_or(1, |()| 0).into()
}

//! The Rust API, as a host uses it.

mod confinement;
mod data;
mod host_functions;
mod lifetime;
mod names;
mod recovery;
mod threads;

use std::io::Write;
use std::sync::{Arc, Mutex};

use fvm::{Compiler, Error, ErrorKind, Instance, Jit, Program, Result, Source};

const TIERS: [Jit; 3] = [Jit::Off, Jit::Auto, Jit::Eager];

fn compile(compiler: &Compiler, text: &str) -> Program {
    compiler.compile([Source::new("script.f90", text)]).unwrap_or_else(|error| panic!("{error}"))
}

/// Runs a test with a fresh instance in each tier.
#[track_caller]
fn in_every_tier(compiler: &Compiler, text: &str, test: impl Fn(&Program, &mut Instance) -> Result<()>) {
    for tier in TIERS {
        let program = compile(compiler.clone().jit(tier), text);
        if let Err(error) = Instance::new(&program).and_then(|mut instance| test(&program, &mut instance)) {
            panic!("{tier:?}: {error}");
        }
    }
}

#[track_caller]
fn assert_fails<T>(outcome: Result<T>, kind: ErrorKind, text: &str) -> Error {
    let Err(error) = outcome else { panic!("expected the error `{text}`") };
    assert!(error.kind() == kind && error.message().contains(text), "{:?}: {error}", error.kind());
    error
}

#[derive(Clone, Default)]
struct Captured(Arc<Mutex<Vec<u8>>>);

impl Captured {
    fn text(&self) -> String {
        String::from_utf8_lossy(&self.0.lock().unwrap()).into()
    }
}

impl Write for Captured {
    fn write(&mut self, bytes: &[u8]) -> std::io::Result<usize> {
        self.0.lock().unwrap().write(bytes)
    }

    fn flush(&mut self) -> std::io::Result<()> {
        Ok(())
    }
}

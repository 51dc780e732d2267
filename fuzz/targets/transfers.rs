//! Runs a subroutine of `transfers.f90`.

use std::sync::LazyLock;
use std::time::Duration;

use fvm::{Compiler, Environment, ErrorKind, Instance, Program, Source};

static PROGRAM: LazyLock<Program> =
    LazyLock::new(|| Compiler::new().compile([Source::new("transfers.f90", include_str!("transfers.f90"))]).unwrap());

/// A repeat count can ask for any amount of work, so a hang is work that the time limit does not stop.
pub fn run(subroutine: &str, bytes: &[u8]) {
    let limits = Environment::new().memory_limit(16 << 20).time_limit(Duration::from_millis(200));
    let instance =
        &mut Instance::with_environment(&PROGRAM, limits.stdin(std::io::Cursor::new(bytes.to_vec()))).unwrap();
    let signed: Vec<i8> = bytes.iter().map(|&byte| byte as i8).collect();
    if let Err(error) = PROGRAM.function::<(&[i8],), ()>(subroutine).unwrap().call(instance, (&signed,)) {
        assert_ne!(error.kind(), ErrorKind::Defect, "{error}");
    }
}

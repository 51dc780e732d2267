//! Failed checks that the program is to survive.

use std::collections::HashSet;
use std::sync::{Arc, Mutex};

use fvm_vm::bytecode::{Position, Program};
use fvm_vm::{Instance, Result, with_values};

use crate::State;
use crate::parallel::lock;

/// Makes the text of a warning about a place in the program.
pub type RenderWarning = Box<dyn Fn(&Program, Position, String) -> String + Send>;

/// An instance's threads share one.
#[derive(Clone, Default)]
pub struct Warnings(Arc<Mutex<Log>>);

#[derive(Default)]
struct Log {
    render: Option<RenderWarning>,
    /// The address of each text that has been shown, with its file and line.
    shown: HashSet<[u64; 3]>,
}

impl Warnings {
    pub fn new(render: Option<RenderWarning>) -> Self {
        Self(Arc::new(Mutex::new(Log { render, ..Log::default() })))
    }
}

pub fn failed_check(instance: &mut Instance, args: &[u64], _: &mut [u64]) -> Result<()> {
    let &[text, length, file, line, column, ref values @ ..] = args else { return Ok(()) };
    let (state, memory) = instance.state::<State>();
    let warnings = state.system.warnings.clone();
    let mut log = lock(&warnings.0);
    if !log.shown.insert([text, file, line]) {
        return Ok(());
    }
    let message = with_values(String::from_utf8_lossy(memory.bytes(text, length)?).into(), values);
    let Some(render) = &log.render else { return Ok(()) };
    let position = Position { file: file as u16, line: line as u32, column: column as u16 };
    let report = render(instance.program(), position, message) + "\n";
    drop(log);
    instance.state::<State>().0.io.announce(report.as_bytes());
    Ok(())
}

//! Failed checks that the program is to survive.

use std::collections::HashSet;

use fvm_vm::bytecode::{Position, Program};
use fvm_vm::{Instance, Result, with_values};

use crate::State;

/// Makes the text of a warning about a place in the program.
pub type RenderWarning = Box<dyn Fn(&Program, Position, String) -> String + Send>;

#[derive(Default)]
pub struct Warnings {
    pub render: Option<RenderWarning>,
    /// The address of each text that has been shown, with its file and line.
    shown: HashSet<[u64; 3]>,
}

pub fn failed_check(instance: &mut Instance, args: &[u64], _: &mut [u64]) -> Result<()> {
    let &[text, length, file, line, column, ref values @ ..] = args else { return Ok(()) };
    let (state, memory) = instance.state::<State>();
    if !state.system.warnings.shown.insert([text, file, line]) {
        return Ok(());
    }
    let message = with_values(String::from_utf8_lossy(memory.bytes(text, length)?).into(), values);
    let Some(render) = state.system.warnings.render.take() else { return Ok(()) };
    let position = Position { file: file as u16, line: line as u32, column: column as u16 };
    let report = render(instance.program(), position, message) + "\n";
    let state = instance.state::<State>().0;
    state.system.warnings.render = Some(render);
    state.io.announce(report.as_bytes());
    Ok(())
}

//! A verified program with its natives resolved.

use std::sync::Arc;

use crate::bytecode::{ForeignFunction, Program};
use crate::{Foreign, Native, Options};

#[derive(Debug)]
pub enum LinkError {
    /// Bad bytecode or an unknown native: a defect in fvm.
    Defect(String),
    /// What the resolver said about `Program::foreign[index]`.
    Foreign { index: usize, message: String },
}

/// Shared by all instances, on any thread.
pub struct Linked {
    pub program: Arc<Program>,
    pub options: Options,
    pub natives: Vec<Native>,
    pub foreign: Vec<Foreign>,
}

impl Linked {
    pub fn new(
        program: Arc<Program>,
        options: Options,
        find_native: impl Fn(&str) -> Option<Native>,
        mut find_foreign: impl FnMut(&ForeignFunction) -> Result<Foreign, String>,
    ) -> Result<Self, LinkError> {
        let native = |name: &String| find_native(name).ok_or_else(|| LinkError::Defect(format!("no native `{name}`")));
        let natives = program.natives.iter().map(native).collect::<Result<_, _>>()?;
        let foreign = program.foreign.iter().enumerate();
        let foreign = foreign
            .map(|(index, function)| find_foreign(function).map_err(|message| LinkError::Foreign { index, message }))
            .collect::<Result<_, _>>()?;
        Ok(Self { program, options, natives, foreign })
    }
}

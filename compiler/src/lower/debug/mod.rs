//! What a debugger needs of a program, in ordinary bytecode, so that every tier can run it.
//!
//! Each call keeps a *record*, from which its variables can be found, and the records form a chain. Each statement has
//! a *guard*, a byte that makes it call the debugger when it is set. Statements that call nothing are lowered twice,
//! and one guard chooses the copy, so a loop without a breakpoint is the same loop as ever.
//!
//! To evaluate an expression, the program is checked again with that *probe* in the scope of the statement. The probe
//! becomes a procedure of a second program, which runs on the first one's memory as the prompt's inputs do. It tells
//! the debugger where each value is, and another procedure for each derived type does the same for components.

mod guards;
mod probe;

use fvm_vm::bytecode as bc;
use hashbrown::HashMap;

pub use guards::{enter_procedure, guarded_statements, is_guarded, stop_point, unguarded};
pub use probe::{Bound, ProbeRequest, build_component_list, build_probe};

use super::assembly::Key;
use super::builder::Guard;
use super::data::Captured;
use crate::source::Span;
use crate::typed::Type;

#[derive(Clone, Debug, Default)]
pub struct Debugging {
    /// The static word that has the record of the innermost call.
    pub innermost_record: u64,
    pub procedures: Vec<Recorded>,
    pub probe: Option<bc::ProcId>,
    /// The probe uses a variable that lives only as long as its call.
    pub probe_is_local: bool,
    pub types: HashMap<bc::TypeId, Shown>,
}

/// A procedure whose calls keep records.
#[derive(Clone, Debug)]
pub struct Recorded {
    pub code: bc::ProcId,
    pub span: Span,
    pub key: Key,
    pub host: Option<Key>,
    /// The name of a function's result.
    pub result: Option<String>,
    /// Where its guards are in static data. The last is that of its END.
    pub flags: u64,
    pub guards: Vec<Guard>,
    /// Each holds from the guard of that number on, until a later one for the same variable.
    pub(super) variables: Vec<(Key, usize, Captured)>,
}

#[derive(Clone, Debug)]
pub enum Shown {
    Intrinsic(Type),
    /// The procedure that lists its components, and the names of its LEN parameters.
    Derived(bc::ProcId, Vec<String>),
}

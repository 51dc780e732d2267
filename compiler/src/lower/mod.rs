//! The typed tree to bytecode.
//!
//! | Folder | Job |
//! |---|---|
//! | `plan` | What is decided once for the whole program. Immutable |
//! | `assembly` | Finds what is reachable, has it lowered, and gives everything its number and address |
//! | `procedure` | `lower_body`, which makes one procedure from the plan alone |
//! | `builder` | That procedure's instructions, registers, scopes and variables |
//! | `data`, `scalar`, `array`, `object`, `call`, `control`, `images`, `intrinsics`, `io`, `threads`, `checks` | The language, by subject |
//! | `debug` | What a debugger adds to a program, and the code of its expressions |
//!
//! The subjects are plain functions, and each folder's `mod.rs` lists those that it offers to the others. A function
//! takes `bx`, the builder, if it only emits code for places and values that it is given. It takes `cx`, a `Context`, if
//! it may evaluate an expression or lower a statement.

mod array;
mod assembly;
mod builder;
mod call;
mod checks;
mod context;
mod control;
mod data;
mod debug;
mod images;
mod intrinsics;
mod io;
mod object;
mod plan;
mod procedure;
mod scalar;
mod threads;

use fvm_vm::bytecode::{self as bc};

pub use assembly::{Arrangement, has_lasting};
use assembly::{Assembler, Keys};
pub use builder::Guard;
pub use debug::{Debugging, ProbeRequest, Recorded, Shown};
pub use object::{FIRST_BINDING_SLOT, Operation};
use plan::{Job, Plan};
pub use plan::{Parameter, Passing, Returns, Signature};

use crate::checks::{Check, CheckSet};
use crate::diagnostic::Diagnostics;
use crate::source::SourceMap;
use crate::typed::{ProcId, Program, Type, VarId};

#[derive(Clone, Copy, Debug, Default)]
pub struct Options {
    pub checks: CheckSet,
    /// A failed check of those is a warning.
    pub keep_going: bool,
    /// Real operations are tested for exceptions, even if the program never asks to halt on any.
    pub traps: bool,
    /// Statements and calls are counted.
    pub coverage: bool,
    /// Calls keep records, and statements have guards.
    pub is_debugged: bool,
}

/// What must be reachable from outside the program.
#[derive(Clone, Debug, Default)]
pub struct Request<'r> {
    pub main: Option<ProcId>,
    pub procedures: Vec<ProcId>,
    pub variables: Vec<VarId>,
    /// Each of these gets a header with all of its slots filled.
    pub types: Vec<Type>,
    /// The procedures that the host may pass as arguments.
    pub values: Vec<ProcId>,
    /// The interfaces for which it may pass closures of its own.
    pub closures: Vec<ProcId>,
    /// The names of the host's functions, which take the place of C's.
    pub hosted: Vec<&'r str>,
    /// The names of the files whose procedures make none of the checks.
    pub unchecked: Vec<&'r str>,
    /// The procedures that libraries call, each with its symbol.
    pub exported: Vec<(&'r str, ProcId)>,
    /// The variables that libraries use, and those in the COMMON blocks that they use.
    pub shared: Vec<VarId>,
    /// The program whose memory this one is to take over.
    pub earlier: Option<&'r Arrangement>,
    pub probe: Option<ProbeRequest<'r>>,
}

/// The program, and where each item of the [`Request`] went.
#[derive(Debug, Default)]
pub struct Lowered {
    pub program: bc::Program,
    /// These follow [`Signature::direct`].
    pub procedures: Vec<bc::ProcId>,
    /// Offsets in static data.
    pub variables: Vec<u64>,
    /// What each header describes, whether or not it was requested.
    pub headers: Vec<(Type, bc::TypeId)>,
    /// These two follow [`Signature::by_reference`], after a procedure value.
    pub values: Vec<bc::ProcId>,
    pub closures: Vec<bc::ProcId>,
    /// These two are empty unless the request had an earlier arrangement.
    pub arrangement: Arrangement,
    /// All that procedure values can stand for.
    pub targets: Vec<(bc::ProcId, Option<ProcId>)>,
}

/// The diagnostics are only about what fvm does not support, and what no library defines.
pub fn lower(
    program: &Program,
    sources: &SourceMap,
    options: Options,
    request: &Request,
    diagnostics: &mut Diagnostics,
) -> Lowered {
    let keys = request.earlier.map(|_| Keys::new(program, sources));
    let mut plan = Plan::new(program, sources, options, request);
    plan.probe = request.probe.zip(keys.as_ref()).and_then(|(probe, keys)| probe.bind(program, keys, diagnostics));
    let mut assembler = Assembler::new(&plan);
    if let Some((earlier, keys)) = request.earlier.zip(keys.as_ref()) {
        assembler.resume(earlier, keys);
    }
    if program.is_threaded {
        assembler.gather_thread_data(request.earlier.is_some() && !options.is_debugged && request.probe.is_none());
    }
    let main = request.main.map(|procedure| assembler.request(Job::Body { procedure, host: None }));
    let procedures = request.procedures.iter().map(|&id| assembler.entry(id)).collect();
    let variables = request.variables.iter().map(|&id| assembler.variable(id)).collect();
    request.types.iter().for_each(|&ty| assembler.expose(ty));
    let values =
        request.values.iter().map(|&procedure| assembler.request(Job::Adapter { procedure, host: None })).collect();
    let closures = request.closures.iter().map(|&id| assembler.request(Job::CallClosure(id))).collect();
    request.exported.iter().for_each(|&(symbol, id)| assembler.export(symbol, id));
    request.shared.iter().for_each(|&id| _ = assembler.variable(id));
    assembler.request_probe();
    program.room.around(|| assembler.run());
    let arrangement = keys.map(|keys| assembler.arrangement(&keys)).unwrap_or_default();
    let targets = request.earlier.map(|_| assembler.values()).unwrap_or_default();
    let headers = assembler.headers();
    let program =
        bc::Program { main, watches_races: options.checks.has(Check::Races), ..assembler.finish(sources, diagnostics) };
    Lowered { program, procedures, variables, headers, values, closures, arrangement, targets }
}

//! Whole procedures: the program's own, and those that the compiler makes.

mod adapter;
mod body;
mod dummies;

use fvm_vm::bytecode::{self as bc};

use adapter::{build_adapter, build_closure_call, build_forwarder, build_pointer_call, build_refusal};
use body::build_body;
pub use body::{Exit, return_statement};

use crate::lower::builder::{Builder, Requests};
use crate::lower::context::Context;
use crate::lower::data::{self, HostFrame};
use crate::lower::plan::{Job, Plan};
use crate::lower::{debug, io, object, threads};

/// Lowers one procedure of the bytecode. It needs nothing that lowering another changes.
///
/// An internal procedure is given the `frame` that came with its host's requests.
pub fn lower_body(plan: &Plan, job: &Job, frame: Option<&HostFrame>) -> (bc::Procedure, Requests) {
    let host = match *job {
        Job::Body { procedure, host } | Job::Wary { procedure, host } => host.or(Some(procedure)),
        Job::Adapter { host, .. } => host,
        Job::Outlined(ref outlined) => outlined.host(),
        Job::Probe => plan.probe.as_ref().map(|bound| bound.host),
        _ => None,
    };
    let written = match *job {
        Job::Body { procedure, .. } | Job::Wary { procedure, .. } => Some(plan.program[procedure].span),
        Job::Outlined(ref outlined) => Some(outlined.region().span),
        _ => None,
    };
    let builder = Builder::new(plan, host).with_checks(plan.checks_at(written.unwrap_or_default()));
    let cx = &Context::new(&builder);
    let name = match job {
        Job::Body { procedure, .. } => build_body(cx, *procedure, frame, false),
        Job::Wary { procedure, .. } => build_body(cx, *procedure, frame, true),
        Job::Adapter { procedure, .. } => build_adapter(cx, *procedure),
        Job::Outlined(outlined) => threads::build_outlined(cx, outlined),
        Job::Forward(procedure) => build_forwarder(cx, *procedure),
        Job::CallPointer(interface) => build_pointer_call(cx, *interface),
        Job::CallClosure(interface) => build_closure_call(cx, *interface),
        Job::Vanished(_) => build_refusal(cx, "this procedure has been replaced since it was pointed at"),
        Job::Lifecycle(ty, operation) => object::build_operation(cx, *ty, *operation),
        Job::FetchOwned(ty) => crate::lower::images::build_fetch(cx, *ty),
        &Job::EndCoarray { ty, rank, lengths } => crate::lower::images::build_ending(cx, ty, rank, lengths),
        Job::AssignComponents(ty, specifics) => object::build_component_assignment(cx, *ty, specifics),
        Job::DefinedIo { ty, procedure, slot } => io::build_defined_io(cx, *ty, *procedure, *slot),
        Job::Probe => debug::build_probe(cx),
        Job::ListComponents(ty) => debug::build_component_list(cx, *ty),
        Job::Initialize(variables) => data::build_initializer(cx, variables),
        Job::Sequence(parts) => {
            parts.iter().for_each(|part| _ = cx.call_procedure(cx.request(part.clone()), &[], &[]));
            cx.return_values(&[]);
            "initialization".into()
        }
    };

    let span = written.unwrap_or(builder.span());
    let (procedure, requests) = builder.finish(name, span);
    (bc::Procedure { synthetic: written.is_none(), ..procedure }, requests)
}

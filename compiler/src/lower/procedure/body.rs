//! A subprogram's start and end.

use super::dummies::{bind_dummy, bind_result, bind_unused_dummy, receive, reset_output};
use crate::lower::builder::{Builder, Cleanup, Mark, Message, Val, ZERO};
use crate::lower::context::Context;
use crate::lower::data::{self, Binding, Entity, HostFrame};
use crate::lower::plan::{Parameter, Passing, Returns, Signature};
use crate::lower::{checks, control, debug, scalar};
use crate::typed::{Body, Definition, Expr, Label, ProcId, Storage, VarId};

#[derive(Clone, Copy)]
pub struct Exit {
    mark: Mark,
    returns: Returns,
    result: Option<VarId>,
    /// The register for the number of an alternate return.
    label: Val,
}

pub(super) fn build_body(cx: &Context, id: ProcId, frame: Option<&HostFrame>, is_wary: bool) -> String {
    match &cx.program[id].definition {
        Definition::Body(body, entry) => build_entry(cx, id, body, *entry, frame, is_wary),
        _ => refuse_undefined(cx, id),
    }
    cx.program[id].name.clone()
}

pub(super) fn refuse_undefined(cx: &Context, id: ProcId) {
    cx.refuse(cx.program[id].span, format!("no source defines `{}`", cx.program[id].name));
    build_subprogram(cx, id, &Body::default(), None, None);
}

pub(super) fn build_subprogram(cx: &Context, id: ProcId, body: &Body, entry: Option<Label>, frame: Option<&HostFrame>) {
    build_entry(cx, id, body, entry, frame, false);
}

fn build_entry(cx: &Context, id: ProcId, body: &Body, entry: Option<Label>, frame: Option<&HostFrame>, is_wary: bool) {
    let procedure = &cx.program[id];
    let signature = Signature::direct(cx.program, id);
    let received = receive(cx, &signature);
    let is_main = cx.program.mains.contains(&id);
    let captured = || body.variables.iter().copied().filter(|&variable| cx.program[variable].captured);
    if cx.plan.takes_link(id) {
        cx.set_link(cx.parameter());
    } else if !is_main && procedure.host.is_none() && captured().next().is_some() {
        cx.set_link(cx.local(16));
    }
    let strays = is_wary.then(|| cx.parameter());
    cx.locate(procedure.span);
    cx.open_scope();
    if cx.plan.options.is_debugged && matches!(procedure.definition, Definition::Body(..)) {
        cx.open_record();
    }
    cx.count(procedure.span, Some(&procedure.name));
    for (mask, parameter) in strays.iter().flat_map(|&mask| signature.parameters.iter().map(move |it| (mask, it))) {
        if matches!(parameter.passing, Passing::Address | Passing::Descriptor) {
            cx.set_stray(parameter.variable, cx.cell(cx.and(mask, Val::Int(1 << parameter.position))));
        }
    }
    if body.uses_float_status && !is_main {
        cx.defer(Cleanup::FloatStatus(cx.cell(cx.native_int(fvm_vm::native::Support::EnterIeee, &[]))));
    }
    if let Some(frame) = frame {
        body.captures.iter().for_each(|&variable| data::import(cx, frame, variable));
    }

    // Bounds and lengths can use any of the plain scalars, wherever they are declared.
    let is_plain = |parameter: &Parameter| {
        let declaration = &cx.program[parameter.variable].declaration;
        declaration.shape.rank() == 0 && declaration.spec.lengths.is_empty()
    };
    let parameters = || signature.parameters.iter().zip(&received.parameters);
    parameters().for_each(|(it, incoming)| checks::take_reach(cx, it.position, it.variable, incoming.own[0]));
    parameters().filter(|(it, _)| is_plain(it)).for_each(|(it, incoming)| bind_dummy(cx, it, incoming));
    let mut shared_result = None;
    for &variable in
        body.variables.iter().chain(signature.parameters.iter().map(|it| &it.variable)).chain(&procedure.result)
    {
        if cx.peek_binding(variable, |_| ()).is_some() {
            continue;
        }
        match (cx.program[variable].storage, parameters().find(|(it, _)| it.variable == variable)) {
            (_, Some((parameter, incoming))) => bind_dummy(cx, parameter, incoming),
            (Storage::Dummy, _) => bind_unused_dummy(cx, variable),
            (Storage::Result, _) => bind_result(cx, id, body, variable, &received.result, &mut shared_result),
            (Storage::Local, _) if is_main => data::declare_in_main(cx, variable),
            (Storage::Local, _) => data::declare(cx, variable),
            _ => {}
        }
    }
    if procedure.host.is_none() {
        captured().for_each(|variable| data::export(cx, variable));
    }
    signature.parameters.iter().for_each(|parameter| cx.isolated(|| reset_output(cx, parameter.variable)));

    debug::enter_procedure(
        cx,
        body.variables.iter().copied().chain(signature.parameters.iter().map(|it| it.variable)).chain(procedure.result),
    );
    let label = if signature.returns == Returns::Label { cx.cell(ZERO) } else { ZERO };
    let exit = Exit { mark: cx.mark(), returns: signature.returns, result: procedure.result, label };

    entry.into_iter().for_each(|label| cx.jump(cx.label_mark(label)));
    control::lower_statements(&cx.with_exit(exit), &body.statements.unpack(cx.program.room));
    cx.locate(body.end);
    cx.place_mark(exit.mark);
    debug::stop_point(cx, body.end, body.end);
    cx.close_scope();
    leave_procedure(cx, exit);
}

fn leave_procedure(bx: &Builder, exit: Exit) {
    match (exit.returns, exit.result) {
        (Returns::Label, _) => bx.return_values(&[exit.label]),
        (Returns::Registers(ty), Some(result)) => {
            let value = match data::binding_of(bx, result) {
                Binding::Entity(Entity::Data(place)) => data::read(bx, &place),
                Binding::Registers(cells) => cells,
                _ => unreachable!("a result in registers is neither a pointer nor allocatable"),
            };
            checks::check_poison(
                bx,
                ty,
                &value,
                Message::new("the function returns while its result `{name}` is undefined", &bx.program[result].name),
            );
            bx.return_values(&value);
        }
        _ => bx.return_values(&[]),
    }
}

pub fn return_statement(cx: &Context, alternate: Option<&Expr>) {
    let Some(exit) = cx.exit else { return };
    if let (Some(number), Returns::Label) = (alternate, exit.returns) {
        cx.set(exit.label, cx.scoped(|| scalar::int(cx, number)));
    }
    if !cx.has_cleanups(0) && cx.record().is_none() {
        return leave_procedure(cx, exit);
    }
    cx.leave_scopes(1);
    cx.jump(exit.mark);
}

//! Calls of the program's procedures, and procedures as values.

use fvm_stdlib::protocol::openmp::Routine;
use fvm_vm::bytecode::layout::PROCEDURE_BITS;
use fvm_vm::bytecode::{self as bc, BinaryOp, Instr, SiteId, SiteKind};

use super::argument::{Actual, Arguments, addressable, pass, pass_implicitly, suits, write_back};
use super::elemental::{elemental_call, is_elemental_over_arrays};
use super::foreign::{call_foreign, host_function, signature_for_call};
use crate::checks::Check;
use crate::lower::builder::{Builder, Cleanup, Message, Parts, Test, Val, ZERO, ZEROS, in_registers, zero_of};
use crate::lower::context::Context;
use crate::lower::data::{self, Entity, Holder, Item, Place, Tag};
use crate::lower::object::{Ending, FIRST_BINDING_SLOT};
use crate::lower::plan::native::needs_room;
use crate::lower::plan::{Job, Returns, Signature};
use crate::lower::{checks, control, scalar, threads};
use crate::typed::{
    Argument, Call, Callee, Definition, Expr, ExprKind, Indirection, Length, ProcId, Type, VarId, walk,
};

/// What a call leaves behind.
pub enum Outcome {
    /// A result in registers, the number of an alternate return, or nothing.
    Value(Parts),
    Place(Place),
    Holder(Holder),
}

#[derive(Clone, Copy)]
enum Target {
    /// A body, and whether the call was written without an interface.
    Direct(ProcId, bool),
    /// A procedure that the compiler makes.
    Made(bc::ProcId),
    Bound(Val, SiteId),
    Value(Val, SiteId),
    Host(bc::ForeignId),
}

pub fn place_of_outcome(bx: &Builder, outcome: Outcome, ty: Type) -> Place {
    match outcome {
        Outcome::Value(parts) => data::spill(bx, ty, &parts),
        Outcome::Place(place) => place,
        Outcome::Holder(holder) => data::checked_contents(bx, &holder).rebased(),
    }
}

/// Whether the result is a heap block that the caller owns.
pub fn returns_block(bx: &Builder, call: &Call) -> bool {
    let pointer = |result: VarId| bx.program[result].declaration.indirection == Indirection::Pointer;
    !bx.program[call.interface].result.is_some_and(pointer)
        && Signature::direct(bx.program, call.interface).returns == Returns::Holder
}

pub fn call_statement(cx: &Context, call: &Call) {
    if let Some((condition, chosen, other)) = split_conditional(cx, call) {
        let branch = |call: &Call| cx.isolated(|| call_statement(cx, call));
        return cx.if_else(cx.scoped(|| scalar::test(cx, condition)), || branch(&chosen), || branch(&other));
    }
    if is_elemental_over_arrays(cx, call) {
        return elemental_call(cx, call);
    }
    let labels: Vec<_> =
        call.args.iter().filter_map(|arg| if let Argument::Label(label) = arg { Some(*label) } else { None }).collect();
    if let (Outcome::Value(number), false) = (perform(cx, call), labels.is_empty()) {
        control::computed_goto(cx, number.first().copied().unwrap_or(ZERO), &labels);
    }
}

pub(super) fn argument_exprs(call: &Call) -> impl Iterator<Item = Option<&Expr>> {
    call.args.iter().map(|arg| match arg {
        Argument::Value(value) => Some(value),
        Argument::Object => call.object.as_ref(),
        _ => None,
    })
}

/// A call with a conditional argument is one of two calls.
fn split_conditional<'e>(cx: &Context, call: &'e Call) -> Option<(&'e Expr, Call, Call)> {
    call.args.iter().enumerate().find_map(|(position, arg)| {
        let Argument::Value(whole @ Expr { kind: ExprKind::Conditional(condition, a, b), .. }) = arg else {
            return None;
        };
        let with = |choice: &Expr| {
            let mut call = call.clone();
            call.args[position] =
                if walk::is_null(choice) { Argument::Absent } else { Argument::Value(choice.clone()) };
            call
        };
        (cx.bound_item(whole).is_none() && !is_elemental_over_arrays(cx, call))
            .then(|| (&**condition, with(a), with(b)))
    })
}

fn conditional_function(cx: &Context, call: &Call) -> Option<Outcome> {
    let (condition, chosen, other) = split_conditional(cx, call)?;
    let declaration = &cx.program[cx.program[call.interface].result?].declaration;
    let typed = |kind| Expr::new(kind, declaration.spec.ty, declaration.shape.rank(), condition.span);
    let [chosen, other] = [chosen, other].map(|call| Box::new(typed(ExprKind::Call(Box::new(call)))));
    let either = typed(ExprKind::Conditional(Box::new(condition.clone()), chosen, other));
    Some(match either.rank == 0 && in_registers(either.ty) {
        true => Outcome::Value(scalar::value(cx, &either)),
        false => Outcome::Place(data::whole(cx, &either)),
    })
}

/// One call; inside an array expression, that for the present element.
pub fn perform<'e>(cx: &Context, call: &'e Call) -> Outcome {
    if let Some(outcome) = conditional_function(cx, call) {
        return outcome;
    }
    let passed = call.args.iter().any(|arg| matches!(arg, Argument::Object));
    let receiver = call.object.as_ref().filter(|_| matches!(call.callee, Callee::Bound(_)));
    let receiver = receiver
        .map(|object| addressable(cx, object, !passed, walk::coindexed_part(object).is_some(), &mut Vec::new()));
    let actual = |arg: &'e Argument| match (arg, &receiver) {
        (Argument::Value(value), _) => Some(Actual::Expr(value)),
        (Argument::Object, Some(receiver)) => Some(Actual::Place(receiver.clone())),
        (Argument::Object, None) => call.object.as_ref().map(Actual::Expr),
        (Argument::Absent, _) => Some(Actual::Absent),
        (Argument::Label(_), _) => None,
    };
    let actuals: Vec<Actual> = call.args.iter().filter_map(actual).collect();
    let labels = actuals.len() < call.args.len();
    match (&call.callee, &receiver) {
        (Callee::Bound(slot), Some(receiver)) => call_binding(cx, call.interface, receiver, *slot, actuals),
        (Callee::Indirect(callee), _) => {
            let (value, name) = (cx.snapshot(scalar::int(cx, callee)), walk::name_of(cx.program, callee));
            if data::may_be_null(cx, callee) {
                cx.check(
                    Check::Pointers,
                    Test::nonzero(value),
                    Message::new("procedure `{name}` is absent or not associated", &name),
                );
            }
            invoke(
                cx,
                Target::Value(value, cx.site(SiteKind::ProcedurePointer, &name)),
                call.interface,
                actuals,
                labels,
            )
        }
        _ => call_named(cx, call.interface, actuals, labels),
    }
}

pub fn call_binding(cx: &Context, interface: ProcId, receiver: &Place, slot: usize, actuals: Vec<Actual>) -> Outcome {
    let name = receiver.ty.derived().and_then(|id| cx.program[id].bindings.get(slot)).map_or("", |it| &it.0);
    let slot = FIRST_BINDING_SLOT + slot as u32;
    cx.use_slot(receiver.ty, slot);
    let target = Target::Bound(data::dynamic_header(cx, receiver), cx.site(SiteKind::Binding { slot }, name));
    invoke(cx, target, interface, actuals, false)
}

pub fn call_with(cx: &Context, procedure: ProcId, actuals: Vec<Actual>) -> Outcome {
    call_named(cx, procedure, actuals, false)
}

/// Calls what an expression of procedure type names.
pub fn call_expression(cx: &Context, procedure: &Expr, actuals: Vec<Actual>) -> Outcome {
    match (&procedure.kind, procedure.ty) {
        (ExprKind::Procedure(id), _) => call_with(cx, *id, actuals),
        (_, Type::Procedure(interface)) => {
            let site = cx.site(SiteKind::ProcedurePointer, &walk::name_of(cx.program, procedure));
            invoke(cx, Target::Value(scalar::int(cx, procedure), site), interface, actuals, false)
        }
        _ => unreachable!("the checker gives an intrinsic only a procedure to call"),
    }
}

fn call_named(cx: &Context, interface: ProcId, actuals: Vec<Actual>, labels: bool) -> Outcome {
    let body = cx.plan.resolve(interface);
    let direct = || Target::Direct(body, cx.program[interface].implicit);
    if let Definition::Foreign(symbol) = &cx.program[body].definition {
        return match host_function(cx, symbol, interface) {
            Some(function) => invoke(cx, Target::Host(function), interface, actuals, labels),
            None if let Some(routine) = Routine::named(symbol) => {
                threads::call_routine(cx, routine, interface, &actuals)
            }
            None if !needs_room(cx.program, interface) => call_foreign(cx, symbol, interface, (&actuals, None), labels),
            None => match actuals.split_at_checked(cx.program[interface].dummies.len()) {
                // This is the forwarder's own call.
                Some((actuals, [Actual::Expr(room)])) => {
                    call_foreign(cx, symbol, interface, (actuals, Some(room)), false)
                }
                _ => {
                    signature_for_call(cx, interface);
                    invoke(cx, Target::Made(cx.request(Job::Forward(interface))), interface, actuals, false)
                }
            },
        };
    }
    if cx.plan.callable_body(interface).is_some() {
        return invoke(cx, direct(), interface, actuals, labels);
    }
    if cx.program[interface].implicit && can_call_body(cx, interface, body, &actuals, labels) {
        return invoke(cx, direct(), body, actuals, labels);
    }
    let site = cx.site(SiteKind::ProcedurePointer, &cx.program[interface].name);
    invoke(cx, Target::Value(value_of_procedure(cx, body), site), interface, actuals, labels)
}

/// Whether a call through an implicit interface agrees with the body, so that it can be made directly.
fn can_call_body(bx: &Builder, interface: ProcId, body: ProcId, actuals: &[Actual], labels: bool) -> bool {
    let (seen, signature) = (Signature::direct(bx.program, interface), Signature::direct(bx.program, body));
    matches!(bx.program[body].definition, Definition::Body(..))
        && signature.returns == if labels { Returns::Label } else { seen.returns }
        && !matches!(signature.returns, Returns::Address { length: true })
        && signature.parameters.len() == actuals.len()
        && signature.parameters.iter().zip(actuals).all(|(parameter, actual)| suits(bx, parameter, actual))
}

fn host_of(bx: &Builder, procedure: ProcId) -> Option<ProcId> {
    let host = bx.program[procedure].host?;
    if bx.program.mains.contains(&host) { Some(host) } else { bx.host }
}

fn link_for(bx: &Builder, procedure: ProcId) -> Option<Val> {
    bx.plan.takes_link(procedure).then(|| bx.link().unwrap_or(ZEROS))
}

/// Set in the value of a character function that keeps its length where an internal procedure keeps its host. That is
/// how a `CHARACTER*(*)` dummy function learns its length.
const HAS_LENGTH: i64 = i64::MIN;

fn constant_result_length(bx: &Builder, function: ProcId) -> Option<u32> {
    let spec = &bx.program[bx.program[function].result?].declaration.spec;
    match (spec.ty, &spec.lengths[..]) {
        (Type::Character(_), [Length::Explicit(length)]) => length.as_integer()?.max(0).try_into().ok(),
        _ => None,
    }
}

fn length_in_value(bx: &Builder, value: Val, name: &str) -> Val {
    let text = "the function `{name}` has an assumed length, so its actual argument must be an external or module \
                function of constant length";
    bx.require(Test::lt(value, ZERO), Message::new(text, name), 0);
    bx.binary(BinaryOp::ShrI64, bx.and(value, Val::Int(!HAS_LENGTH)), Val::Int(PROCEDURE_BITS.into()))
}

fn value_of_procedure(bx: &Builder, procedure: ProcId) -> Val {
    let body = bx.plan.resolve(procedure);
    let value = bx.request_value(Job::Adapter { procedure: body, host: host_of(bx, body) });
    let Some(link) = link_for(bx, body) else {
        let length = [procedure, body].into_iter().find_map(|id| constant_result_length(bx, id));
        return length.map_or(value, |length| bx.or(value, Val::Int(HAS_LENGTH | i64::from(length) << PROCEDURE_BITS)));
    };
    let offset = bx.sub(link, ZEROS);
    bx.or(bx.binary(BinaryOp::ShlI64, offset, Val::Int(PROCEDURE_BITS.into())), value)
}

pub fn procedure_value(cx: &Context, expr: &Expr) -> Val {
    if let ExprKind::Procedure(procedure) = expr.kind {
        return value_of_procedure(cx, procedure);
    }
    match (data::registers_of(cx, expr), data::holder_of(cx, expr)) {
        (Some(cells), _) => cells[0],
        (_, Some(holder)) => data::holder_address(cx, &data::holder_or_null(cx, &holder)),
        _ => data::read(cx, &data::whole(cx, expr))[0],
    }
}

/// Makes room for a result that is returned in memory, and passes its address.
pub(super) fn result_storage(cx: &Context, interface: ProcId, returns: Returns, out: &mut Arguments) -> Option<Entity> {
    let procedure = &cx.program[interface];
    let declaration = &cx.program[procedure.result?].declaration;
    match returns {
        Returns::Address { length } => {
            let Entity::Data(mut model) = data::entity_at(cx, declaration, ZERO.into(), cx.scratch(), "") else {
                return None;
            };
            // So far the only argument is the procedure value, if one is called.
            match (&declaration.spec.lengths[..], &out.values[..]) {
                ([Length::Assumed], &[value]) => model.tag = Tag::Length(length_in_value(cx, value, &procedure.name)),
                ([Length::Assumed], _) => {
                    cx.unsupported("calling a function whose assumed length is not declared here")
                }
                _ => {}
            }
            let result = data::temporary_object(cx, model.ty, model.tag.clone(), &model.extents());
            out.values.push(result.addr.base);
            out.values.extend(length.then(|| result.length()));
            Some(Entity::Data(result))
        }
        Returns::Holder => {
            let pointer = declaration.indirection == Indirection::Pointer;
            let holder =
                data::new_holder(cx, declaration.spec.ty, declaration.shape.rank().into(), pointer, &procedure.name);
            out.values.push(holder.addr.base);
            Some(Entity::Holder(holder))
        }
        _ => None,
    }
}

/// The result of a call that has returned, which is cleaned up with the statement.
pub(super) fn outcome_of(bx: &Builder, storage: Option<Entity>, values: Vec<Val>) -> Outcome {
    match storage {
        Some(Entity::Data(place)) => {
            bx.defer(Cleanup::End(place.clone(), Ending::Finalize));
            Outcome::Place(place)
        }
        Some(Entity::Holder(holder)) => {
            if !holder.pointer {
                bx.defer(Cleanup::Deallocate(holder.clone(), Ending::Finalize));
            }
            Outcome::Holder(holder)
        }
        None => Outcome::Value(values.into()),
    }
}

fn invoke(cx: &Context, target: Target, interface: ProcId, actuals: Vec<Actual>, labels: bool) -> Outcome {
    let mut out = Arguments::default();
    let mut direct = None;
    if let Target::Direct(procedure, is_implicit) = target {
        direct = Some((cx.request(Job::Body { procedure, host: host_of(cx, procedure) }), link_for(cx, procedure)));
        (out.may_stray, out.is_implicit) = (data::has_wary_twin(cx.program, procedure), is_implicit);
    }
    let mut signature = match target {
        Target::Value(value, _) => {
            out.values.push(value);
            Signature::by_reference(cx.program, interface)
        }
        _ => Signature::direct(cx.program, interface),
    };
    if labels {
        signature.returns = Returns::Label;
    }
    let implicit = cx.program[interface].implicit;
    // A caller without an interface supplies a character result, whose length it may compute.
    if implicit
        && cx.program[interface]
            .result
            .is_some_and(|it| matches!(cx.program[it].declaration.spec.ty, Type::Character(_)))
    {
        signature.returns = Returns::Address { length: true };
    }
    let storage = result_storage(cx, interface, signature.returns, &mut out);
    if implicit {
        actuals.iter().enumerate().for_each(|(position, actual)| pass_implicitly(cx, position, actual, &mut out));
    } else {
        let actuals = actuals.iter().chain(std::iter::repeat(&Actual::Absent));
        signature.parameters.iter().zip(actuals).for_each(|(parameter, actual)| pass(cx, parameter, actual, &mut out));
    }
    let Arguments { mut values, hidden, write_backs, roots, reaches, strays, .. } = out;
    checks::leave_reaches(cx, &reaches);
    values.extend(hidden);
    values.extend(direct.and_then(|(_, link)| link));
    let returned = cx.temporaries(&signature.result_classes());
    let (args, results) = (cx.list(&values), cx.list(&returned));
    let wary = strays.get().map(|mask| (mask, cx.mark(), cx.mark()));
    wary.into_iter().for_each(|(mask, start, _)| cx.jump_if(Test::nonzero(mask), start));
    cx.push(match target {
        Target::Direct(..) => Instr::Call { procedure: direct.map(|it| it.0).unwrap_or_default(), args, results },
        Target::Made(procedure) => Instr::Call { procedure, args, results },
        Target::Bound(tag, site) => Instr::CallBound { tag: cx.reg(tag), site, args, results },
        Target::Value(_, site) => Instr::CallIndirect { site, args, results },
        Target::Host(function) => Instr::CallForeign { function, args, results },
    });
    if matches!(target, Target::Direct(..) | Target::Bound(..)) {
        for (position, root) in roots.into_iter().filter(|&(_, root)| root != bc::Root::Unknown) {
            cx.note_argument_root(bc::ArgumentRoot { args, dummy: position as u32, root });
        }
    }
    if let (Some((mask, start, end)), Target::Direct(procedure, _)) = (wary, target) {
        cx.jump(end);
        cx.place_mark(start);
        let procedure = cx.request(Job::Wary { procedure, host: host_of(cx, procedure) });
        cx.push(Instr::Call { procedure, args: cx.list(&[&values[..], &[mask]].concat()), results });
        cx.place_mark(end);
    }
    write_back(cx, write_backs);
    outcome_of(cx, storage, returned)
}

/// The result of a function that the compiler itself calls.
pub fn item_of_outcome(bx: &Builder, outcome: Outcome, ty: Type) -> Item {
    match outcome {
        Outcome::Value(parts) if parts.is_empty() => Item::Value(zero_of(ty)),
        Outcome::Value(parts) => Item::Value(parts),
        outcome => Item::Place(place_of_outcome(bx, outcome, ty)),
    }
}

//! Procedures that only pass their arguments on.

use fvm_vm::bytecode::layout::PROCEDURE_BITS;
use fvm_vm::bytecode::{self as bc, BinaryOp, Root};

use super::body::{build_subprogram, refuse_undefined};
use super::dummies::{Incoming, Received, receive};
use crate::lower::builder::{Builder, Message, Val, ZEROS};
use crate::lower::call;
use crate::lower::context::Context;
use crate::lower::data::{self, Origin, Place, Tag};
use crate::lower::plan::native::{Direction, c_signature, needs_room};
use crate::lower::plan::{Job, Signature};
use crate::typed::{
    Argument, Body, Call, Callee, Definition, Expr, ExprKind, Indirection, Packed, ProcId, Stmt, StmtKind, VarId,
};

/// A body that only passes its arguments on.
pub(super) fn build_forwarder(cx: &Context, id: ProcId) -> String {
    let procedure = &cx.program[id];
    if matches!(cx.program[cx.plan.resolve(id)].definition, Definition::None) || procedure.implicit {
        refuse_undefined(cx, id);
        return procedure.name.clone();
    }
    let typed = |kind, variable: VarId| {
        let declaration = &cx.program[variable].declaration;
        Expr::new(kind, declaration.spec.ty, declaration.shape.rank(), procedure.span)
    };
    let dummies = procedure.dummies.iter().flatten().copied();
    // Native code is handed the result as one more argument, once this body has made room for it.
    let room = procedure.result.filter(|_| cx.plan.symbol_of(id).is_some() && needs_room(cx.program, id));
    let args = dummies.clone().chain(room).map(|it| Argument::Value(typed(ExprKind::Variable(it), it))).collect();
    let call = Box::new(Call { callee: Callee::Direct, interface: id, args, object: None });
    let kind = match procedure.result.filter(|_| room.is_none()) {
        Some(result) if cx.program[result].declaration.indirection == Indirection::Pointer => StmtKind::PointerAssign {
            pointer: Box::new(typed(ExprKind::Variable(result), result)),
            target: Box::new(typed(ExprKind::Call(call), result)),
            bounds: Vec::new(),
        },
        Some(result) => StmtKind::Assign {
            target: Box::new(typed(ExprKind::Variable(result), result)),
            value: Box::new(typed(ExprKind::Call(call), result)),
            specifics: None,
        },
        None => StmtKind::Call(call),
    };
    let statements = vec![Stmt { kind, span: procedure.span }];
    let statements = Packed::new(statements, cx.program.room);
    let body = Body { variables: dummies.chain(procedure.result).collect(), statements, ..Body::default() };
    build_subprogram(cx, id, &body, None, None);
    procedure.name.clone()
}

/// What a procedure value calls: it takes every argument by reference, and finds the host's link in the value.
pub(super) fn build_adapter(bx: &Builder, id: ProcId) -> String {
    let (outer, inner) = (Signature::by_reference(bx.program, id), Signature::direct(bx.program, id));
    let value = bx.parameter();
    if let Some(symbol) = bx.plan.symbol_of(id).filter(|_| bx.program[id].implicit) {
        return pass_anything_on(bx, id, symbol, &outer);
    }
    let Received { result: mut args, parameters } = receive(bx, &outer);
    for (Incoming { own, .. }, (outer, inner)) in parameters.iter().zip(outer.parameters.iter().zip(&inner.parameters))
    {
        match outer.passing == inner.passing {
            true => args.extend(own),
            false => args
                .extend(data::read(bx, &Place::scalar(inner.ty, own[0].into(), Tag::None, Origin::of(Root::Unknown)))),
        }
    }
    args.extend(
        parameters.iter().zip(&inner.parameters).filter(|(_, inner)| inner.hidden).map(|(incoming, _)| incoming.hidden),
    );
    if bx.plan.takes_link(id) {
        args.push(bx.add(ZEROS, bx.binary(BinaryOp::SarI64, value, Val::Int(PROCEDURE_BITS.into()))));
    }
    let target = match bx.program[id].definition {
        Definition::Body(..) => bx.request(Job::Body { procedure: id, host: bx.host }),
        _ => bx.request(Job::Forward(id)),
    };
    bx.return_values(&bx.call_procedure(target, &args, &inner.result_classes()));
    bx.declare_c_signature(c_signature(bx.program, id, Direction::Callback).ok());
    bx.program[id].name.clone()
}

/// A library's procedure with an implicit interface takes addresses and lengths, and ignores any that are left over.
fn pass_anything_on(bx: &Builder, id: ProcId, symbol: &str, signature: &Signature) -> String {
    const MOST_ARGUMENTS: usize = 40;
    let (mut args, mut c) = (receive(bx, signature).result, call::signature_for_call(bx, id));
    for _ in 0..MOST_ARGUMENTS {
        c.parameters.push(bc::CParameter { ty: bc::CType::Pointer, register: args.len() as u16 });
        args.push(bx.parameter());
    }
    bx.locate(bx.program[id].span);
    bx.return_values(&call::call_symbol(bx, symbol, id, c, &args));
    bx.program[id].name.clone()
}

/// A procedure value for the C function whose number is in it.
pub(super) fn build_pointer_call(bx: &Builder, interface: ProcId) -> String {
    let signature = Signature::by_reference(bx.program, interface);
    let is_known = !bx.program[interface].implicit && !needs_room(bx.program, interface);
    let Some(c) = c_signature(bx.program, interface, Direction::Call).ok().filter(|_| is_known) else {
        return build_refusal(bx, "a C function can be called only through an interoperable interface");
    };
    let args = received_by_value(bx, &signature);
    bx.return_values(&call::call_outside(bx, bc::Callee::Pointer, c, &args, &signature.result_classes()));
    bx.program[interface].name.clone()
}

/// A procedure value for the host's closure whose number is in it.
pub(super) fn build_closure_call(bx: &Builder, interface: ProcId) -> String {
    let (signature, callee) =
        (Signature::by_reference(bx.program, interface), bc::Callee::Closure { interface: interface.0 });
    let mut args = received_by_value(bx, &signature);
    args.rotate_left(1);
    bx.return_values(&call::call_outside(bx, callee, Default::default(), &args, &signature.result_classes()));
    bx.program[interface].name.clone()
}

/// The registers with which a procedure value is called, starting with that value.
fn received_by_value(bx: &Builder, signature: &Signature) -> Vec<Val> {
    let value = bx.parameter();
    let Received { result, parameters } = receive(bx, signature);
    let own = parameters.iter().flat_map(|incoming| incoming.own.iter().copied());
    let hidden =
        parameters.iter().zip(&signature.parameters).filter(|(_, it)| it.hidden).map(|(incoming, _)| incoming.hidden);
    [value].into_iter().chain(result).chain(own).chain(hidden).collect()
}

pub(super) fn build_refusal(bx: &Builder, text: &'static str) -> String {
    bx.fail(Message::new(text, ""), &[]);
    "refusal".into()
}

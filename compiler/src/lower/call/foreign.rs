//! Calls of procedures that no source defines, in C's terms.

use fvm_vm::bytecode::{
    CParameter, CResult, CSignature, CType, Callee, Class, ForeignFunction, ForeignId, Instr, Width,
};

use super::argument::{Actual, Arguments, addressable, pass, pass_implicitly, write_back};
use super::invoke::{Outcome, outcome_of, procedure_value, result_storage};
use crate::lower::builder::{Builder, Val, zero_of};
use crate::lower::context::Context;
use crate::lower::data;
use crate::lower::plan::native::{Direction, c_signature};
use crate::lower::plan::{Job, Signature};
use crate::typed::{Expr, ProcId, Type};

/// The host's function of this name or binding label.
pub(super) fn host_function(bx: &Builder, symbol: &str, interface: ProcId) -> Option<ForeignId> {
    let name = &bx.program[interface].name;
    let function = bx.plan.host_function(symbol, interface)?;
    if bx.program[interface].implicit {
        bx.refuse(bx.span(), format!("`{name}` is the host's, so it needs an explicit interface"));
    }
    let (callee, position) = (Callee::Host { function, interface: interface.0 }, bx.position());
    Some(bx.foreign(ForeignFunction {
        similar: None,
        callee,
        name: name.clone(),
        position,
        signature: CSignature::default(),
    }))
}

pub fn call_outside(bx: &Builder, callee: Callee, signature: CSignature, args: &[Val], classes: &[Class]) -> Vec<Val> {
    let position = bx.position();
    let function = bx.foreign(ForeignFunction { similar: None, callee, name: String::new(), position, signature });
    let (args, returned) = (bx.list(args), bx.temporaries(classes));
    bx.push(Instr::CallForeign { function, args, results: bx.list(&returned) });
    returned
}

/// C_FUNLOC.
pub fn function_pointer(cx: &Context, procedure: &Expr) -> Val {
    call_outside(cx, Callee::AddressOf, CSignature::default(), &[procedure_value(cx, procedure)], &[Class::Int])[0]
}

/// The value that C_F_PROCPOINTER gives a pointer of type `ty`.
pub fn procedure_at(bx: &Builder, address: Val, ty: Type) -> Val {
    let Type::Procedure(interface) = ty else { return address };
    let forwarder = bx.request_value(Job::CallPointer(interface));
    call_outside(bx, Callee::ProcedureAt, CSignature::default(), &[address, forwarder], &[Class::Int])[0]
}

/// The signature for calling a procedure, or else an error where the call is.
pub fn signature_for_call(bx: &Builder, interface: ProcId) -> CSignature {
    let refusal = bx.program.symbols.refused_procedures.get(&bx.plan.resolve(interface));
    let signature = c_signature(bx.program, interface, Direction::Call).map_err(|why| {
        format!("{why}, so it cannot cross to a library: give fvm the source of `{}`", bx.program[interface].name)
    });
    refusal.map_or(signature, |refusal| Err(refusal.clone())).unwrap_or_else(|message| {
        bx.refuse(bx.span(), message);
        CSignature::default()
    })
}

pub fn call_symbol(bx: &Builder, symbol: &str, interface: ProcId, signature: CSignature, args: &[Val]) -> Vec<Val> {
    let classes = match signature.result {
        CResult::Scalar(width) => vec![width.class()],
        CResult::Pair(width) => vec![width.class(); 2],
        _ => Vec::new(),
    };
    let name = bx.program[interface].name.clone();
    let (similar, callee) = (bx.program.suggestions.get(&name).cloned().flatten(), Callee::Symbol(symbol.into()));
    let function = bx.foreign(ForeignFunction { similar, callee, name, position: bx.position(), signature });
    let (args, returned) = (bx.list(args), bx.temporaries(&classes));
    bx.push(Instr::CallForeign { function, args, results: bx.list(&returned) });
    returned
}

/// If the caller makes room for the result, `room` is that variable.
pub(super) fn call_foreign(
    cx: &Context,
    symbol: &str,
    interface: ProcId,
    (actuals, room): (&[Actual], Option<&Expr>),
    has_labels: bool,
) -> Outcome {
    let (signature, mut c) = (Signature::by_reference(cx.program, interface), signature_for_call(cx, interface));
    let mut out = Arguments::default();
    let storage = if room.is_none() { result_storage(cx, interface, signature.returns, &mut out) } else { None };
    match room.map(|room| addressable(cx, room, false, true, &mut out.write_backs)) {
        Some(room) if room.rank() > 0 => out.values.push(data::describe(cx, &room, room.ty)),
        Some(room) => out.values.extend([cx.address(room.addr), room.length()]),
        None => {}
    }
    if cx.program[interface].implicit {
        for (position, actual) in actuals.iter().enumerate() {
            let is_procedure = matches!(actual, Actual::Expr(expr) if matches!(expr.ty, Type::Procedure(_)));
            let ty = if is_procedure { CType::Callback } else { CType::Pointer };
            c.parameters.push(CParameter { ty, register: out.values.len() as u16 });
            pass_implicitly(cx, position, actual, &mut out);
        }
        let lengths = (out.values.len() as u16..).take(out.hidden.len());
        c.parameters.extend(lengths.map(|register| CParameter { ty: CType::Scalar(Width::I64), register }));
        if has_labels {
            c.result = CResult::Scalar(Width::I32);
        }
    } else {
        let actuals = actuals.iter().chain(std::iter::repeat(&Actual::Absent));
        signature.parameters.iter().zip(actuals).for_each(|(parameter, actual)| pass(cx, parameter, actual, &mut out));
    }
    out.values.append(&mut out.hidden);
    let mut returned = call_symbol(cx, symbol, interface, c, &out.values);
    if let (Some(result), true) = (cx.program[interface].result, returned.is_empty() && storage.is_none()) {
        // The call has been refused, or has filled its room.
        returned = zero_of(cx.program[result].declaration.spec.ty).to_vec();
    }
    write_back(cx, out.write_backs);
    outcome_of(cx, storage, returned)
}

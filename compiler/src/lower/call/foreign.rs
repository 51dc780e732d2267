//! Calls of procedures that no source defines, in C's terms.

use fvm_vm::bytecode::{AliasClass, CSignature, CType, Callee, Class, ForeignFunction, ForeignId, Instr, Width};

use super::argument::{Actual, Arguments, pass, pass_implicitly, write_back};
use super::invoke::{Outcome, outcome_of, procedure_value, result_storage};
use crate::lower::builder::{Builder, Val, widths};
use crate::lower::context::Context;
use crate::lower::data::{self, Entity, Tag};
use crate::lower::intrinsics;
use crate::lower::plan::{Job, Parameter, Passing, Returns, Signature};
use crate::typed::{Expr, Indirection, ProcId, Type, layout};

/// The C type of a value that is passed or returned as a copy.
fn c_type(bx: &Builder, ty: Type) -> Option<CType> {
    match (ty, widths(ty)) {
        (Type::Procedure(_), _) => Some(CType::Callback),
        (Type::Character(1), _) => Some(CType::Scalar(Width::U8)),
        (Type::Complex(..=8), widths) => {
            Some(CType::Struct(widths.iter().map(|&width| CType::Scalar(width)).collect()))
        }
        (_, &[width]) => Some(CType::Scalar(width)),
        (Type::Derived(id), _) => {
            let mut fields = Vec::new();
            for component in &bx.program[id].components {
                let declaration = Some(&component.declaration).filter(|it| it.indirection == Indirection::None)?;
                let element = layout::type_size(bx.program, declaration.spec.ty).unwrap_or(1);
                let count = layout::size(bx.program, declaration)? / element.max(1);
                fields.extend(std::iter::repeat_n(c_type(bx, declaration.spec.ty)?, count as usize));
            }
            Some(CType::Struct(fields))
        }
        _ => None,
    }
}

/// The host's function of this name or binding label.
pub(super) fn host_function(bx: &Builder, symbol: &str, interface: ProcId) -> Option<ForeignId> {
    let name = &bx.program[interface].name;
    let function = bx.plan.hosted.iter().rposition(|it| it.eq_ignore_ascii_case(name) || *it == symbol)?;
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

fn c_parameter(bx: &Builder, parameter: &Parameter, bind_c: bool) -> Option<CType> {
    let dummy = &bx.program[parameter.variable];
    match parameter.passing {
        // It may stand for a `long double`, which has another format.
        _ if bind_c && matches!(parameter.ty, Type::Real(16) | Type::Complex(16)) => None,
        Passing::Value => c_type(bx, parameter.ty),
        Passing::Address if dummy.value && !dummy.optional => c_type(bx, parameter.ty),
        Passing::Address => Some(CType::Pointer),
        // C would expect the descriptors of ISO_Fortran_binding.h.
        _ => (!bind_c).then_some(CType::Pointer),
    }
}

/// How C calls a procedure value, if its registers are just what C passes.
pub fn callback_signature(bx: &Builder, id: ProcId, signature: &Signature) -> Option<CSignature> {
    let procedure = &bx.program[id];
    let parameter = |parameter: &Parameter| match c_parameter(bx, parameter, true)? {
        CType::Scalar(_) if parameter.passing == Passing::Address => None,
        CType::Struct(_) if parameter.passing == Passing::Value => None,
        ty => Some(ty),
    };
    let mut parameters: Vec<CType> = signature.parameters.iter().map(parameter).collect::<Option<_>>()?;
    if !procedure.bind_c {
        parameters.extend(signature.parameters.iter().filter(|it| it.hidden).map(|_| CType::Scalar(Width::I64)));
    }
    let result = match (signature.returns, procedure.result) {
        (_, None) => None,
        (Returns::Registers(ty), _) if widths(ty).len() == 1 => c_type(bx, ty),
        (Returns::Address { length: false }, Some(result)) => Some(c_type(bx, bx.program[result].declaration.spec.ty)?),
        _ => return None,
    };
    Some(CSignature { parameters, result })
}

pub(super) fn call_foreign(cx: &Context, symbol: &str, interface: ProcId, actuals: &[Actual]) -> Outcome {
    let procedure = &cx.program[interface];
    let signature = Signature::by_reference(cx.program, interface);
    let (mut out, mut c) = (Arguments::default(), CSignature::default());
    let refuse = |what: &str| {
        cx.unsupported(&format!("{what} of `{}`, which no Fortran source defines,", procedure.name));
        CType::Pointer
    };

    let ty = procedure.result.map(|result| cx.program[result].declaration.spec.ty);
    let storage = match (signature.returns, ty) {
        (Returns::Address { length: true }, _) if !procedure.bind_c => {
            c.parameters = vec![CType::Pointer, CType::Scalar(Width::I64)];
            result_storage(cx, interface, signature.returns, &mut out)
        }
        (returns, Some(ty)) => {
            let result = c_type(cx, ty).filter(|_| returns != Returns::Holder).unwrap_or_else(|| refuse("this result"));
            let storage = matches!(result, CType::Struct(_)).then(|| data::temporary_object(cx, ty, Tag::None, &[]));
            out.values.extend(storage.as_ref().map(|place| place.addr.base));
            c.result = Some(result);
            storage.map(Entity::Data)
        }
        _ => None,
    };

    for (position, actual) in actuals.iter().enumerate() {
        let Some(parameter) = signature.parameters.get(position).filter(|_| !procedure.implicit) else {
            let is_procedure = matches!(actual, Actual::Expr(expr) if matches!(expr.ty, Type::Procedure(_)));
            c.parameters.push(if is_procedure { CType::Callback } else { CType::Pointer });
            pass_implicitly(cx, position, actual, &mut out);
            continue;
        };
        let ty = c_parameter(cx, parameter, procedure.bind_c).unwrap_or_else(|| refuse("this kind of argument"));
        let passing = if matches!(ty, CType::Struct(_)) { Passing::Address } else { parameter.passing };
        pass(cx, &Parameter { passing, ..*parameter }, actual, &mut out);
        let width = match ty {
            CType::Scalar(width) => Some(width),
            CType::Callback => Some(Width::I64),
            _ => None,
        };
        if let (Some(width), Passing::Address, Some(last)) = (width, passing, out.values.last_mut()) {
            *last = cx.load(width, (*last).into(), AliasClass::ANY);
        }
        c.parameters.push(ty);
    }
    if !procedure.bind_c {
        c.parameters.extend(out.hidden.iter().map(|_| CType::Scalar(Width::I64)));
        out.values.append(&mut out.hidden);
    }

    let classes: Vec<Class> = match c.result {
        Some(CType::Scalar(width)) => vec![width.class()],
        _ => Vec::new(),
    };
    let position = cx.position();
    let function = ForeignFunction {
        similar: cx.program.suggestions.get(&procedure.name).cloned().flatten(),
        callee: Callee::Symbol(symbol.into()),
        name: procedure.name.clone(),
        position,
        signature: c,
    };
    let (args, returned) = (cx.list(&out.values), cx.temporaries(&classes));
    cx.push(Instr::CallForeign { function: cx.foreign(function), args, results: cx.list(&returned) });
    write_back(cx, out.write_backs);
    match (ty, &returned[..]) {
        (Some(ty @ Type::Character(_)), &[code]) => Outcome::Place(intrinsics::one_character(cx, ty, code)),
        _ => outcome_of(cx, storage, returned),
    }
}

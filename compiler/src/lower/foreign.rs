//! Calls of procedures that no source defines, in C's terms.

use fvm_vm::bytecode::layout::procedure_value;
use fvm_vm::bytecode::{CSignature, CType, Callee, Class, ForeignFunction, ForeignId, Instr, Width};

use super::Lower;
use super::argument::{Actual, Arguments};
use super::call::Outcome;
use super::convention::{Parameter, Passing, Returns, Signature};
use super::emit::Val;
use super::place::{Tag, widths};
use super::types::Entity;
use super::unit::Job;
use crate::typed::{Expr, Indirection, ProcId, Type, layout};

impl Lower<'_> {
    /// The C type of a value that is passed or returned as a copy.
    fn c_type(&self, ty: Type) -> Option<CType> {
        match (ty, widths(ty)) {
            (Type::Procedure(_), _) => Some(CType::Callback),
            (Type::Character(1), _) => Some(CType::Scalar(Width::U8)),
            (Type::Complex(..=8), widths) => {
                Some(CType::Struct(widths.iter().map(|&width| CType::Scalar(width)).collect()))
            }
            (_, &[width]) => Some(CType::Scalar(width)),
            (Type::Derived(id), _) => {
                let mut fields = Vec::new();
                for component in &self.program[id].components {
                    let declaration = Some(&component.declaration).filter(|it| it.indirection == Indirection::None)?;
                    let element = layout::type_size(self.program, declaration.spec.ty).unwrap_or(1);
                    let count = layout::size(self.program, declaration)? / element.max(1);
                    fields.extend(std::iter::repeat_n(self.c_type(declaration.spec.ty)?, count as usize));
                }
                Some(CType::Struct(fields))
            }
            _ => None,
        }
    }

    /// The host's function of this name or binding label.
    pub fn host_function(&self, symbol: &str, interface: ProcId) -> Option<ForeignId> {
        let name = &self.program[interface].name;
        let function = self.unit.hosted.iter().rposition(|it| it.eq_ignore_ascii_case(name) || *it == symbol)?;
        if self.program[interface].implicit {
            self.unit.refuse(self.span.get(), format!("`{name}` is the host's, so it needs an explicit interface"));
        }
        let (callee, position) = (Callee::Host { function, interface: interface.0 }, self.emitter.borrow().position);
        Some(self.unit.foreign(ForeignFunction {
            similar: None,
            callee,
            name: name.clone(),
            position,
            signature: CSignature::default(),
        }))
    }

    pub fn call_outside(&self, callee: Callee, signature: CSignature, args: &[Val], classes: &[Class]) -> Vec<Val> {
        let position = self.emitter.borrow().position;
        let function =
            self.unit.foreign(ForeignFunction { similar: None, callee, name: String::new(), position, signature });
        let (args, returned) = (self.list(args), self.temporaries(classes));
        self.push(Instr::CallForeign { function, args, results: self.list(&returned) });
        returned
    }

    /// C_FUNLOC.
    pub fn function_pointer(&self, procedure: &Expr) -> Val {
        self.call_outside(Callee::AddressOf, CSignature::default(), &[self.procedure_value(procedure)], &[Class::Int])
            [0]
    }

    /// The value that C_F_PROCPOINTER gives a pointer of type `ty`.
    pub fn procedure_at(&self, address: Val, ty: Type) -> Val {
        let Type::Procedure(interface) = ty else { return address };
        let forwarder = Val::Int(procedure_value(self.unit.request(Job::CallPointer(interface))) as i64);
        self.call_outside(Callee::ProcedureAt, CSignature::default(), &[address, forwarder], &[Class::Int])[0]
    }

    fn c_parameter(&self, parameter: &Parameter, bind_c: bool) -> Option<CType> {
        let dummy = &self.program[parameter.variable];
        match parameter.passing {
            // It may stand for a `long double`, which has another format.
            _ if bind_c && matches!(parameter.ty, Type::Real(16) | Type::Complex(16)) => None,
            Passing::Value => self.c_type(parameter.ty),
            Passing::Address if dummy.value && !dummy.optional => self.c_type(parameter.ty),
            Passing::Address => Some(CType::Pointer),
            // C would expect the descriptors of ISO_Fortran_binding.h.
            _ => (!bind_c).then_some(CType::Pointer),
        }
    }

    /// How C calls a procedure value, if its registers are just what C passes.
    pub fn callback_signature(&self, id: ProcId, signature: &Signature) -> Option<CSignature> {
        let procedure = &self.program[id];
        let parameter = |parameter: &Parameter| match self.c_parameter(parameter, true)? {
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
            (Returns::Registers(ty), _) if widths(ty).len() == 1 => self.c_type(ty),
            (Returns::Address { length: false }, Some(result)) => {
                Some(self.c_type(self.program[result].declaration.spec.ty)?)
            }
            _ => return None,
        };
        Some(CSignature { parameters, result })
    }

    pub fn call_foreign(&self, symbol: &str, interface: ProcId, actuals: &[Actual]) -> Outcome {
        let procedure = &self.program[interface];
        let signature = Signature::by_reference(self.program, interface);
        let (mut out, mut c) = (Arguments::default(), CSignature::default());
        let refuse = |what: &str| {
            self.unsupported(&format!("{what} of `{}`, which no Fortran source defines,", procedure.name));
            CType::Pointer
        };

        let ty = procedure.result.map(|result| self.program[result].declaration.spec.ty);
        let storage = match (signature.returns, ty) {
            (Returns::Address { length: true }, _) if !procedure.bind_c => {
                c.parameters = vec![CType::Pointer, CType::Scalar(Width::I64)];
                self.result_storage(interface, signature.returns, &mut out)
            }
            (returns, Some(ty)) => {
                let result =
                    self.c_type(ty).filter(|_| returns != Returns::Holder).unwrap_or_else(|| refuse("this result"));
                let storage = matches!(result, CType::Struct(_)).then(|| self.temporary_object(ty, Tag::None, &[]));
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
                self.pass_implicitly(position, actual, &mut out);
                continue;
            };
            let ty = self.c_parameter(parameter, procedure.bind_c).unwrap_or_else(|| refuse("this kind of argument"));
            let passing = if matches!(ty, CType::Struct(_)) { Passing::Address } else { parameter.passing };
            self.pass(&Parameter { passing, ..*parameter }, actual, &mut out);
            let width = match ty {
                CType::Scalar(width) => Some(width),
                CType::Callback => Some(Width::I64),
                _ => None,
            };
            if let (Some(width), Passing::Address, Some(last)) = (width, passing, out.values.last_mut()) {
                *last = self.load(width, (*last).into(), fvm_vm::bytecode::AliasClass::ANY);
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
        let position = self.emitter.borrow().position;
        let function = ForeignFunction {
            similar: self.program.suggestions.get(&procedure.name).cloned().flatten(),
            callee: Callee::Symbol(symbol.into()),
            name: procedure.name.clone(),
            position,
            signature: c,
        };
        let (args, returned) = (self.list(&out.values), self.temporaries(&classes));
        self.push(Instr::CallForeign { function: self.unit.foreign(function), args, results: self.list(&returned) });
        self.write_back(out.write_backs);
        match (ty, &returned[..]) {
            (Some(ty @ Type::Character(_)), &[code]) => Outcome::Place(self.character(ty, code)),
            _ => self.outcome(storage, returned),
        }
    }
}

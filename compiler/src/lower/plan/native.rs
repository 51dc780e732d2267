//! How a procedure's arguments and result cross to native code: as C takes them under BIND(C), and otherwise as
//! gfortran passes them. The registers are those of [`Signature::by_reference`].

use fvm_vm::bytecode::{CElement, CParameter, CResult, CSignature, CType, Described, Flow, Form, Nature, Width};
use hashbrown::HashSet;

use super::{Parameter, Passing, Returns, Signature};
use crate::lower::builder::widths;
use crate::typed::{Declaration, Indirection, Intent, Length, ProcId, Program, Shape, Type, TypeId, layout};

/// Why something cannot cross, as the end of "it is ...".
type Crossing<T> = Result<T, String>;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Direction {
    /// A result whose [room the caller makes](needs_room) comes first, as a descriptor or an address and a length.
    Call,
    Callback,
}

/// Whether native code fills a result that its caller has to size from the declaration.
pub fn needs_room(program: &Program, id: ProcId) -> bool {
    program[id].result.map(|result| &program[result].declaration).is_some_and(|result| {
        let is_computed = || Signature::by_reference(program, id).returns == Returns::Holder;
        result.indirection == Indirection::None && (result.shape.rank() > 0 || is_computed())
    })
}

/// The type of a value that is passed or returned as a copy.
fn copied_type(program: &Program, ty: Type) -> Crossing<CType> {
    Ok(match (ty, widths(ty)) {
        (Type::Character(1), _) => CType::Scalar(Width::U8),
        (Type::Complex(..=8), parts) => CType::Struct(parts.iter().map(|&width| CType::Scalar(width)).collect()),
        (_, &[width]) => CType::Scalar(width),
        (Type::Derived(id), _) => {
            let mut fields = Vec::new();
            for declaration in program[id].components.iter().map(|component| &component.declaration) {
                let (field, bytes) = match declaration.indirection {
                    Indirection::None => {
                        let ty = declaration.spec.ty;
                        (copied_type(program, ty)?, layout::type_size(program, ty).unwrap_or(1).max(1))
                    }
                    _ => (CType::Pointer, 8),
                };
                let count =
                    layout::size(program, declaration).map(|size| size / bytes).filter(|&count| count < 1 << 20);
                fields.extend(std::iter::repeat_n(field, count.ok_or("too large to be passed by value")? as usize));
            }
            CType::Struct(fields)
        }
        _ => return Err("a number of 16 bytes, by value".into()),
    })
}

/// Fails unless an object is laid out as gfortran has it.
pub fn check_layout(program: &Program, ty: Type) -> Crossing<()> {
    if ty.is_polymorphic() {
        return Err("polymorphic".into());
    }
    let (mut pending, mut seen) = (Vec::from_iter(ty.derived()), HashSet::<TypeId>::new());
    while let Some(id) = pending.pop() {
        if !program[id].lengths.is_empty() {
            return Err("of a type with LEN parameters".into());
        }
        for component in &program[id].components {
            let Declaration { spec, shape, indirection, .. } = &component.declaration;
            let what = match (indirection, spec.ty) {
                (Indirection::Allocatable, _) => "allocatable",
                (Indirection::Pointer, Type::Procedure(_)) => "a procedure pointer",
                (Indirection::Pointer, _) if shape.rank() > 0 || layout::has_tag(spec) => "a pointer with a descriptor",
                _ => {
                    pending.extend(spec.ty.derived().filter(|&inner| seen.insert(inner)));
                    continue;
                }
            };
            return Err(format!("of a type whose component `{}` is {what}", component.name));
        }
    }
    Ok(())
}

/// Whether a pointer or allocatable is a bare address that both sides may use as it is.
pub fn is_bare_pointer(declaration: &Declaration) -> bool {
    declaration.indirection == Indirection::Pointer && layout::reference_size(declaration) == 8
}

pub fn described(program: &Program, declaration: &Declaration, is_standard: bool, flow: Flow) -> Described {
    let element = match declaration.spec.ty {
        Type::Integer(kind) => CElement::Integer(kind),
        Type::Logical(kind) => CElement::Logical(kind),
        Type::Real(kind) => CElement::Real(kind),
        Type::Complex(kind) => CElement::Complex(kind),
        Type::Character(kind) => CElement::Character(kind),
        Type::Derived(id) if program[id].name == "c_ptr" => CElement::Pointer,
        Type::Derived(id) if program[id].name == "c_funptr" => CElement::FunctionPointer,
        ty => layout::type_size(program, ty).map_or(CElement::Any, CElement::Struct),
    };
    let nature = match declaration.indirection {
        Indirection::None => Nature::Data,
        Indirection::Pointer => Nature::Pointer,
        Indirection::Allocatable => Nature::Allocatable,
    };
    Described { is_standard, element, form: Form::Rank(declaration.shape.rank()), nature, flow }
}

/// How gfortran passes the length of a string that has a descriptor or a holder.
fn length_of(declaration: &Declaration) -> Option<CType> {
    match (declaration.spec.ty, &declaration.spec.lengths[..]) {
        (Type::Character(_), [Length::Deferred]) => Some(CType::DeferredLength),
        (Type::Character(_), _) => Some(CType::Length),
        _ => None,
    }
}

struct Mapping<'p> {
    program: &'p Program,
    bind_c: bool,
    parameters: Vec<CParameter>,
    /// Those that gfortran adds after the others.
    trailing: Vec<CParameter>,
}

/// The error names the argument or result, and says why it cannot cross.
pub fn c_signature(program: &Program, id: ProcId, direction: Direction) -> Result<CSignature, String> {
    let (procedure, signature) = (&program[id], Signature::by_reference(program, id));
    let mut mapping = Mapping { program, bind_c: procedure.bind_c, parameters: Vec::new(), trailing: Vec::new() };
    let (mut result, mut register) = (CResult::None, signature.result_parameters() as u16);
    if signature.returns == Returns::Label {
        result = CResult::Scalar(Width::I32);
    } else if let Some(declaration) = procedure.result.map(|result| &program[result].declaration) {
        let mapped = match needs_room(program, id) {
            true => mapping.room(declaration, signature.returns, direction, &mut register),
            false => mapping.result(declaration, signature.returns),
        };
        result = mapped.map_err(|why| format!("the result of `{}` is {why}", procedure.name))?;
    }
    let registers = |it: &Parameter| if it.passing == Passing::Value { widths(it.ty).len() as u16 } else { 1 };
    let mut hidden = register + signature.parameters.iter().map(registers).sum::<u16>();
    for parameter in &signature.parameters {
        let name = &program[parameter.variable].name;
        let mapped = mapping.parameter(parameter, register, hidden);
        mapped.map_err(|why| format!("argument `{name}` of `{}` is {why}", procedure.name))?;
        register += registers(parameter);
        hidden += u16::from(parameter.hidden);
    }
    mapping.parameters.append(&mut mapping.trailing);
    Ok(CSignature { parameters: mapping.parameters, result })
}

impl Mapping<'_> {
    fn push(&mut self, ty: CType, register: u16) {
        self.parameters.push(CParameter { ty, register });
    }

    fn check(&self, ty: Type) -> Crossing<()> {
        match ty {
            Type::Real(16) | Type::Complex(16) if self.bind_c => {
                Err("of a kind that may stand for `long double`".into())
            }
            // C only keeps the address of an object that it cannot declare.
            Type::Derived(_) if self.bind_c => Ok(()),
            _ => check_layout(self.program, ty),
        }
    }

    fn room(
        &mut self,
        result: &Declaration,
        returns: Returns,
        direction: Direction,
        next: &mut u16,
    ) -> Crossing<CResult> {
        self.check(result.spec.ty)?;
        let mut room = described(self.program, result, false, Flow::InOut);
        if direction == Direction::Callback {
            room.nature = Nature::Room { is_returned_in_holder: returns == Returns::Holder };
        } else if result.shape.rank() == 0 {
            *next = 2;
            return self.result(result, Returns::Address { length: true });
        } else {
            *next = 1;
        }
        self.push(CType::Described(room), 0);
        length_of(result).into_iter().for_each(|length| self.push(length, 0));
        Ok(CResult::None)
    }

    fn result(&mut self, result: &Declaration, returns: Returns) -> Crossing<CResult> {
        self.check(result.spec.ty)?;
        let held = described(self.program, result, false, Flow::Result);
        Ok(match (returns, result.spec.ty) {
            (_, Type::Procedure(_)) => return Err("a procedure pointer".into()),
            (Returns::Registers(ty), _) => match (copied_type(self.program, ty)?, widths(ty)[0]) {
                (CType::Struct(_), width) => CResult::Pair(width),
                (_, width) => CResult::Scalar(width),
            },
            (Returns::Address { length: true }, _) if !self.bind_c => {
                self.push(CType::Pointer, 0);
                self.push(CType::Scalar(Width::I64), 1);
                CResult::None
            }
            (Returns::Address { .. }, ty) => CResult::Stored(copied_type(self.program, ty)?),
            _ if layout::reference_size(result) == 8 => CResult::Reference(held),
            _ => {
                self.push(CType::Described(held), 0);
                length_of(result).into_iter().for_each(|length| self.push(length, 0));
                CResult::None
            }
        })
    }

    fn parameter(&mut self, parameter: &Parameter, register: u16, hidden: u16) -> Crossing<()> {
        let (program, dummy) = (self.program, &self.program[parameter.variable]);
        let declaration = &dummy.declaration;
        self.check(parameter.ty)?;
        let flow = match dummy.intent {
            Intent::In => Flow::In,
            Intent::Out => Flow::Out,
            _ => Flow::InOut,
        };
        let described = described(program, declaration, self.bind_c, flow);
        let is_any_length = matches!(declaration.spec.lengths[..], [Length::Assumed]);
        let ty = match (parameter.passing, parameter.ty) {
            (Passing::Value, Type::Procedure(_)) => CType::Callback,
            (_, Type::Procedure(_)) => return Err("a procedure pointer".into()),
            (Passing::Value, ty) => match copied_type(program, ty)? {
                CType::Struct(_) => CType::Pair(widths(ty)[0]),
                scalar => scalar,
            },
            (Passing::Address, ty) if dummy.value && declaration.shape.rank() == 0 => match copied_type(program, ty)? {
                CType::Scalar(width) if layout::size(program, declaration) == Some(width.bytes().into()) => {
                    CType::Copied(width)
                }
                whole @ CType::Struct(_) if !dummy.optional => whole,
                _ => return Err("a long string or an optional structure, by value".into()),
            },
            (Passing::Address, _) if self.bind_c && is_any_length => match declaration.shape {
                Shape::Scalar => CType::Described(Described { form: Form::String(hidden), ..described }),
                _ => return Err("an array of assumed length and explicit shape".into()),
            },
            (Passing::Address, _) => CType::Pointer,
            (Passing::Holder, _) if !self.bind_c && is_bare_pointer(declaration) => CType::Pointer,
            (Passing::AssumedRank, _) => CType::Described(Described { form: Form::AssumedRank(hidden), ..described }),
            (Passing::Descriptor | Passing::Holder, _) => CType::Described(described),
        };
        let trailing = match (&ty, parameter.ty) {
            (CType::Copied(_), Type::Character(_)) if dummy.optional => {
                return Err("an optional string, by value".into());
            }
            (CType::Copied(_), _) if dummy.optional => Some((CType::Presence, register)),
            _ if self.bind_c => None,
            (CType::Described(_), _) => length_of(declaration).map(|length| (length, register)),
            _ => parameter.hidden.then_some((CType::Scalar(Width::I64), hidden)),
        };
        self.push(ty, register);
        self.trailing.extend(trailing.map(|(ty, register)| CParameter { ty, register }));
        Ok(())
    }
}

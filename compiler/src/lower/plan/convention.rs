//! How arguments and results travel between procedures.
//!
//! The registers of a call are, in order: the procedure value, if one is called; the result's address and
//! length, if it is returned in memory; the arguments; their hidden lengths, tags and ranks; and for a direct
//! call of an internal procedure, its host's link block. That is the order in which a caller with an implicit
//! interface must guess them.

use fvm_vm::bytecode::Class;

use super::Plan;
use crate::lower::builder::{classes, in_registers};
use crate::typed::{Definition, Indirection, Intent, Length, ProcId, Program, Shape, Type, VarId, Variable, layout};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Passing {
    /// In registers. A dummy procedure is a procedure value, or 0 if it is absent.
    Value,
    /// The address of a scalar or of an array's first element; null if it is absent.
    Address,
    /// The address of a descriptor of an assumed-shape array.
    Descriptor,
    /// The address of the words of a pointer or allocatable.
    Holder,
    /// The address of a descriptor, with the rank as the hidden argument.
    AssumedRank,
}

#[derive(Clone, Copy, Debug)]
pub struct Parameter {
    pub variable: VarId,
    /// In the list of dummies.
    pub position: usize,
    pub ty: Type,
    pub passing: Passing,
    /// It has a hidden argument: its tag word, unless it is of assumed rank.
    pub hidden: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Returns {
    Nothing,
    /// The number of an alternate return, or 0.
    Label,
    Registers(Type),
    /// In undefined memory of the caller's. A character result's length follows its address.
    Address {
        length: bool,
    },
    /// Through the caller's holder: a pointer, or a heap block that the caller then owns.
    Holder,
}

#[derive(Clone, Debug)]
pub struct Signature {
    pub returns: Returns,
    pub parameters: Vec<Parameter>,
}

impl Signature {
    /// That of a procedure's body. A numeric or logical scalar with INTENT(IN) is passed in registers.
    pub fn direct(program: &Program, id: ProcId) -> Self {
        Self::new(program, id, true)
    }

    /// That of a procedure value, which may be called through an implicit interface.
    pub fn by_reference(program: &Program, id: ProcId) -> Self {
        Self::new(program, id, false)
    }

    fn new(program: &Program, id: ProcId, direct: bool) -> Self {
        let procedure = &program[id];
        let parameter = |(position, dummy): (usize, &Option<VarId>)| {
            let (variable, declaration) = ((*dummy)?, &program[(*dummy)?].declaration);
            let passing = passing_of(&program[variable], direct, procedure.bind_c);
            let hidden = match passing {
                Passing::Value | Passing::Descriptor => false,
                Passing::Address => layout::has_tag(&declaration.spec),
                Passing::Holder => declaration.spec.lengths.iter().any(|length| matches!(length, Length::Assumed)),
                Passing::AssumedRank => true,
            };
            Some(Parameter { variable, position, ty: declaration.spec.ty, passing, hidden })
        };
        let returns = match procedure.result {
            Some(result) => returns_of(program, &program[result], procedure.bind_c),
            None if procedure.dummies.contains(&None) => Returns::Label,
            None => Returns::Nothing,
        };
        Self { returns, parameters: procedure.dummies.iter().enumerate().filter_map(parameter).collect() }
    }

    pub fn result_classes(&self) -> Vec<Class> {
        match self.returns {
            Returns::Label => vec![Class::Int],
            Returns::Registers(ty) => classes(ty).to_vec(),
            _ => Vec::new(),
        }
    }

    /// How many registers come before the arguments for the result's sake.
    pub fn result_parameters(&self) -> usize {
        match self.returns {
            Returns::Address { length } => 1 + usize::from(length),
            Returns::Holder => 1,
            _ => 0,
        }
    }

    fn agrees(&self, other: &Self) -> bool {
        let alike = |(a, b): (&Parameter, &Parameter)| {
            (a.passing, a.hidden) == (b.passing, b.hidden)
                && (a.passing != Passing::Value || classes(a.ty) == classes(b.ty))
        };
        self.returns == other.returns
            && self.parameters.len() == other.parameters.len()
            && self.parameters.iter().zip(&other.parameters).all(alike)
    }
}

impl Plan<'_> {
    /// The body that an explicit interface stands for, if it can be called as that interface says.
    pub fn callable_body(&self, interface: ProcId) -> Option<ProcId> {
        let body = self.resolve(interface);
        let agrees = || {
            let signature = |id| Signature::direct(self.program, id);
            !self.program[interface].implicit && signature(interface).agrees(&signature(body))
        };
        (matches!(self.program[body].definition, Definition::Body(..)) && (body == interface || agrees()))
            .then_some(body)
    }

    /// Whether direct calls of the procedure end with a link to its host.
    pub fn takes_link(&self, id: ProcId) -> bool {
        self.program[id].host.is_some_and(|host| !self.program.mains.contains(&host))
    }
}

/// C takes and returns a complex number as a struct, which the bytecode passes by address.
fn travels_in_registers(ty: Type, bind_c: bool) -> bool {
    in_registers(ty) && !(bind_c && matches!(ty, Type::Complex(_)))
}

fn passing_of(dummy: &Variable, direct: bool, bind_c: bool) -> Passing {
    let declaration = &dummy.declaration;
    let copied = dummy.value || (direct && dummy.intent == Intent::In && !dummy.target);
    match (&declaration.shape, declaration.spec.ty) {
        (Shape::AssumedRank, _) => Passing::AssumedRank,
        _ if declaration.indirection != Indirection::None => Passing::Holder,
        (Shape::AssumedShape(_) | Shape::Deferred(_), _) => Passing::Descriptor,
        (_, Type::Procedure(_)) => Passing::Value,
        (Shape::Scalar, ty) if copied && !dummy.optional && travels_in_registers(ty, bind_c) => Passing::Value,
        _ => Passing::Address,
    }
}

fn returns_of(program: &Program, result: &Variable, bind_c: bool) -> Returns {
    let declaration = &result.declaration;
    let (ty, scalar) = (declaration.spec.ty, matches!(declaration.shape, Shape::Scalar));
    let is_constant = |length: &Length| matches!(length, Length::Explicit(length) if length.as_integer().is_some());
    let length = matches!(ty, Type::Character(_));
    match &declaration.spec.lengths[..] {
        _ if declaration.indirection != Indirection::None => Returns::Holder,
        _ if scalar && travels_in_registers(ty, bind_c) => Returns::Registers(ty),
        [Length::Assumed] if scalar && length => Returns::Address { length },
        lengths if lengths.iter().all(is_constant) && layout::size(program, declaration).is_some() => {
            Returns::Address { length }
        }
        _ => Returns::Holder,
    }
}

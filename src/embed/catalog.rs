//! What a program offers to its host, by name.

use std::collections::HashMap;
use std::sync::Arc;

use fvm_compiler::lower::{Lowered, Request};
use fvm_compiler::typed::{self, Definition, Module, ProcId, Type, TypeId, VarId};
use fvm_vm::bytecode as bc;

use crate::{Error, Result};

#[derive(Default)]
pub struct Catalog {
    /// Empty if the program exports nothing and calls no host function.
    pub typed: Arc<typed::Program>,
    procedures: HashMap<ProcId, bc::ProcId>,
    variables: HashMap<VarId, u64>,
    headers: HashMap<TypeId, bc::TypeId>,
    types: HashMap<bc::TypeId, TypeId>,
}

impl Catalog {
    /// Asks for every public entity of the modules, and every external procedure.
    pub fn request_exports(program: &typed::Program, request: &mut Request) {
        let has_body = |&id: &ProcId| {
            let mut views = std::iter::successors(Some(id), |&id| match program[id].definition {
                Definition::Elsewhere(other) => Some(other),
                _ => None,
            });
            views.any(|id| matches!(program[id].definition, Definition::Body(..)))
        };
        let procedures = program.modules.iter().flat_map(|module| module.procedures.iter().map(|entry| entry.1));
        request.procedures = procedures.chain(program.externals.iter().copied()).filter(has_body).collect();
        request.variables = program.modules.iter().flat_map(|module| &module.variables).map(|entry| entry.1).collect();
        // An object of any type may come to the host, as the value of a polymorphic variable.
        request.types = program.types.ids().collect();
    }

    pub fn new(typed: Arc<typed::Program>, request: &Request, lowered: &Lowered) -> Self {
        let headers = request.types.iter().copied().zip(lowered.types.iter().copied());
        Self {
            typed,
            procedures: request.procedures.iter().copied().zip(lowered.procedures.iter().copied()).collect(),
            variables: request.variables.iter().copied().zip(lowered.variables.iter().copied()).collect(),
            types: headers.clone().map(|(ty, header)| (header, ty)).collect(),
            headers: headers.collect(),
        }
    }

    /// Looks up `name` or `module::name`, in any letter case.
    fn find<Id: Copy>(&self, what: &str, wanted: &str, entries: impl Fn(&Module) -> &[(String, Id)]) -> Result<Id> {
        let (module, name) = wanted.split_once("::").map_or((None, wanted), |(module, name)| (Some(module), name));
        let modules =
            self.typed.modules.iter().filter(|it| module.is_none_or(|name| it.name.eq_ignore_ascii_case(name)));
        let mut found = modules.flat_map(|module| {
            let named = entries(module).iter().filter(|entry| entry.0.eq_ignore_ascii_case(name));
            named.map(|entry| (&module.name, entry.1))
        });
        match (found.next(), found.next()) {
            (Some((first, _)), Some((second, _))) => {
                Err(Error::usage(format!("`{name}` is ambiguous: write `{first}::{name}` or `{second}::{name}`")))
            }
            (first, _) => {
                first.map(|it| it.1).ok_or_else(|| Error::usage(format!("the program exports no {what} `{wanted}`")))
            }
        }
    }

    pub fn procedure(&self, name: &str) -> Result<(ProcId, bc::ProcId)> {
        let external = |name: &str| {
            self.typed.externals.iter().copied().find(|&id| self.typed[id].name.eq_ignore_ascii_case(name))
        };
        let id = external(name).map_or_else(|| self.find("procedure", name, |it| &it.procedures), Ok)?;
        let code = self.procedures.get(&id);
        Ok((id, *code.ok_or_else(|| Error::usage(format!("the program exports no procedure `{name}`")))?))
    }

    /// The variable, and its offset in static data.
    pub fn variable(&self, name: &str) -> Result<(&typed::Variable, u64)> {
        let id = self.find("variable", name, |module| &module.variables)?;
        let offset = self.variables.get(&id);
        Ok((&self.typed[id], *offset.ok_or_else(|| Error::usage(format!("the program exports no variable `{name}`")))?))
    }

    pub fn derived_type(&self, name: &str) -> Result<TypeId> {
        self.find("type", name, |module| &module.types)
    }

    /// The tag of an object that is exactly of this type, if the type has no LEN parameters.
    pub fn tag(&self, id: TypeId) -> Result<u64> {
        let header = self.headers.get(&id).filter(|_| self.typed[id].lengths.is_empty());
        let refusal = || {
            let name = &self.typed[id].name;
            match self.headers.contains_key(&id) {
                true => {
                    format!("`{name}` has LEN parameters, so the host can only hold an allocatable or pointer of it")
                }
                false => format!("the program exports no type `{name}`"),
            }
        };
        header.map(|header| header.0.into()).ok_or_else(|| Error::usage(refusal()))
    }

    pub fn type_of_tag(&self, tag: u64) -> Option<TypeId> {
        self.types.get(&bc::layout::type_of_tag(tag)).copied()
    }

    pub fn extends(&self, ty: TypeId, ancestor: TypeId) -> bool {
        std::iter::successors(Some(ty), |&id| self.typed[id].parent).any(|id| id == ancestor)
    }

    /// Which dummy of the procedure in a dispatch slot is the passed object.
    pub fn passed_position(&self, ty: TypeId, slot: usize) -> Option<usize> {
        self.typed[ty].passed.get(slot).copied().flatten()
    }

    pub fn type_name(program: &typed::Program, ty: Type) -> String {
        match ty {
            Type::Integer(kind) => format!("integer({kind})"),
            Type::Real(kind) => format!("real({kind})"),
            Type::Complex(kind) => format!("complex({kind})"),
            Type::Logical(kind) => format!("logical({kind})"),
            Type::Character(1) => "character".into(),
            Type::Character(kind) => format!("character(kind={kind})"),
            Type::Derived(id) => format!("type({})", program[id].name),
            Type::Class(id) => format!("class({})", program[id].name),
            Type::Unlimited => "class(*)".into(),
            Type::Assumed => "type(*)".into(),
            Type::Procedure(_) => "procedure".into(),
        }
    }

    pub fn describe(&self, ty: Type, rank: u8) -> String {
        let name = Self::type_name(&self.typed, ty);
        match rank {
            0 => name,
            typed::ASSUMED_RANK => format!("{name} of any rank"),
            _ => format!("{name} of rank {rank}"),
        }
    }
}

//! What a program offers to its host, by name.

use std::collections::{BTreeMap, BTreeSet, HashMap};
use std::sync::Arc;

use fvm_compiler::lower::{FIRST_BINDING_SLOT, Lowered, Request};
use fvm_compiler::source::SourceMap;
use fvm_compiler::typed::exports::{Export, Exported, Module, Origin};
use fvm_compiler::typed::{self, Declaration, Definition, ProcId, Type, TypeId, VarId};
use fvm_vm::bytecode as bc;

use super::Closures;
use crate::{Error, Result};

/// What a host can put into an unlimited polymorphic object, besides objects.
const BOXED_TYPES: [Type; 10] = {
    use Type::*;
    [Integer(1), Integer(2), Integer(4), Integer(8), Real(4), Real(8), Complex(4), Complex(8), Logical(4), Character(1)]
};

/// It is empty if the program exports nothing and calls no host function.
#[derive(Default)]
pub struct Catalog {
    pub typed: Arc<typed::Program>,
    pub sources: SourceMap,
    /// Only the program and its host can hold the addresses of heap objects.
    pub may_reclaim: bool,
    pub passed_closures: Closures,
    procedures: HashMap<ProcId, bc::ProcId>,
    variables: HashMap<VarId, u64>,
    headers: HashMap<Type, bc::TypeId>,
    types: HashMap<bc::TypeId, Type>,
    values: HashMap<ProcId, bc::ProcId>,
    closures: HashMap<ProcId, bc::ProcId>,
}

/// A procedure that the host can call.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Specific {
    pub id: ProcId,
    pub code: bc::ProcId,
    /// Which dummy of a binding is the passed object.
    pub passed: Option<usize>,
}

/// The procedures that a name stands for.
pub fn procedures_of(export: &Export) -> impl Iterator<Item = ProcId> {
    let own = if let Some(Exported::Procedure(id)) = export.entity { Some(id) } else { None };
    export.specifics.iter().copied().chain(own.filter(|id| !export.specifics.contains(id)))
}

pub fn usable_names(module: &Module) -> impl Iterator<Item = &Export> {
    module.names.iter().filter(|export| export.origin != Origin::Installed)
}

/// The explicit interface of a dummy procedure or procedure pointer, or the one that its calls suggest.
pub fn interface_of(program: &typed::Program, declaration: &Declaration, dummy: Option<VarId>) -> Option<ProcId> {
    let Type::Procedure(id) = declaration.spec.ty else { return None };
    if program[id].implicit { program.exports.guessed_interfaces.get(&dummy?).copied() } else { Some(id) }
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
        let names = || program.exports.modules.iter().flat_map(usable_names);
        let procedures = names().flat_map(procedures_of).chain(program.externals.iter().copied());
        request.procedures = Vec::from_iter(procedures.filter(has_body).collect::<BTreeSet<_>>());
        let public =
            names().filter_map(|it| if let Some(Exported::Variable(id)) = it.entity { Some(id) } else { None });
        let own = program.exports.modules.iter().flat_map(|module| module.variables.iter().copied());
        request.variables = Vec::from_iter(public.chain(own).collect::<BTreeSet<_>>());

        // An object of any type may come to the host, as the value of a polymorphic variable.
        let types = || program.types.ids().filter(|id| program.exports.types.contains_key(id));
        request.types = types().map(Type::Derived).collect();
        let bound = types().flat_map(|id| &program[id].bindings).filter_map(|binding| binding.1);
        let dummies =
            request.procedures.iter().copied().chain(bound).flat_map(|id| program[id].dummies.iter().flatten());
        let variables = dummies.chain(&request.variables).map(|&id| (&program[id].declaration, Some(id)));
        let components = types().flat_map(|id| &program[id].components).map(|it| (&it.declaration, None));
        let declarations: Vec<_> = variables.chain(components).collect();
        if declarations.iter().any(|it| matches!(it.0.spec.ty, Type::Unlimited | Type::Assumed)) {
            request.types.extend(BOXED_TYPES);
        }
        if declarations.iter().any(|it| matches!(it.0.spec.ty, Type::Procedure(_))) {
            request.values.clone_from(&request.procedures);
        }
        let interfaces = declarations.iter().filter_map(|&(declaration, id)| interface_of(program, declaration, id));
        request.closures = Vec::from_iter(interfaces.collect::<BTreeSet<_>>());
    }

    /// The variables of each COMMON block, by the block's symbol. A name is that of the first unit to declare it.
    pub fn commons(program: &typed::Program) -> BTreeMap<&str, BTreeMap<&str, VarId>> {
        let mut commons = BTreeMap::<&str, BTreeMap<&str, VarId>>::new();
        for (id, variable) in program.variables.iter().take_while(|_| !program.symbols.blocks.is_empty()) {
            if let typed::Storage::Block(block, _) = variable.storage
                && let Some(symbol) = program.symbols.blocks.get(&block)
            {
                let known = commons.entry(symbol).or_default().entry(&variable.name).or_insert(id);
                if variable.span < program[*known].span {
                    *known = id;
                }
            }
        }
        commons
    }

    pub fn new(typed: Arc<typed::Program>, sources: &SourceMap, request: &Request, lowered: &Lowered) -> Self {
        fn paired<K: Copy + Eq + std::hash::Hash, V: Copy>(keys: &[K], values: &[V]) -> HashMap<K, V> {
            keys.iter().copied().zip(values.iter().copied()).collect()
        }
        Self {
            typed,
            sources: sources.clone(),
            passed_closures: Closures::default(),
            may_reclaim: request.earlier.is_none() && !crate::foreign::calls_c(&lowered.program),
            procedures: paired(&request.procedures, &lowered.procedures),
            variables: paired(&request.variables, &lowered.variables),
            headers: lowered.headers.iter().copied().collect(),
            types: lowered.headers.iter().map(|&(ty, header)| (header, ty)).collect(),
            values: paired(&request.values, &lowered.values),
            closures: paired(&request.closures, &lowered.closures),
        }
    }

    /// Looks up `name` or `module::name`, in any letter case. A module that declares it wins over one that passes it on.
    fn find<T: PartialEq>(&self, what: &str, wanted: &str, select: impl Fn(&Export) -> Option<T>) -> Result<T> {
        let lower = wanted.to_ascii_lowercase();
        let (module, name) = lower.split_once("::").map_or((None, &*lower), |(module, name)| (Some(module), name));
        let modules = self.typed.exports.modules.iter().filter(|it| module.is_none_or(|name| it.name == name));
        let found = modules.filter_map(|module| {
            let export = module.export(name).filter(|it| it.origin != Origin::Installed)?;
            Some((export.origin != Origin::Own, &module.name, select(export)?))
        });
        let mut found: Vec<_> = found.collect();
        found.sort_by_key(|it| it.0);
        let mut found = found.into_iter();
        let first = found.next().ok_or_else(|| Error::usage(format!("the program exports no {what} `{wanted}`")))?;
        match found.find(|other| other.0 == first.0 && other.2 != first.2) {
            Some(other) => Err(Error::usage(format!(
                "`{name}` is ambiguous: write `{}::{name}` or `{}::{name}`",
                first.1, other.1
            ))),
            None => Ok(first.2),
        }
    }

    pub fn specific(&self, id: ProcId) -> Option<Specific> {
        self.procedures.get(&id).map(|&code| Specific { id, code, passed: None })
    }

    pub fn specifics(&self, export: &Export) -> Vec<Specific> {
        procedures_of(export).filter_map(|id| self.specific(id)).collect()
    }

    /// One procedure, or those of a generic.
    pub fn procedure(&self, name: &str) -> Result<Vec<Specific>> {
        let external = self.typed.externals.iter().find(|&&id| self.typed[id].name.eq_ignore_ascii_case(name));
        match external.and_then(|&id| self.specific(id)) {
            Some(external) => Ok(vec![external]),
            None => self.find("procedure", name, |it| Some(self.specifics(it)).filter(|it| !it.is_empty())),
        }
    }

    /// The procedures of a specific or generic binding.
    pub fn binding(&self, headers: &fvm_vm::types::Headers, ty: TypeId, name: &str) -> Vec<Specific> {
        let (definition, export) = (&self.typed[ty], self.typed.exports.types.get(&ty));
        let public = export.and_then(|it| it.bindings.iter().find(|it| it.0.eq_ignore_ascii_case(name)));
        let any = || Vec::from_iter(definition.bindings.iter().position(|it| it.0.eq_ignore_ascii_case(name)));
        let specific = |slot: usize| {
            let code = headers.slot(*self.headers.get(&Type::Derived(ty))?, FIRST_BINDING_SLOT + slot as u32)?;
            Some(Specific { id: definition.bindings.get(slot)?.1?, code, passed: definition.passed[slot] })
        };
        public.map_or_else(any, |it| it.1.clone()).into_iter().filter_map(specific).collect()
    }

    pub fn variable(&self, name: &str) -> Result<VarId> {
        self.find("variable", name, |it| if let Some(Exported::Variable(id)) = it.entity { Some(id) } else { None })
    }

    /// Where a module's variable lies in static data.
    pub fn offset(&self, id: VarId) -> Option<u64> {
        self.variables.get(&id).copied()
    }

    /// The type that text such as `matrix(8, n=3)` specifies, and its LEN values.
    pub fn derived_type(&self, text: &str) -> Result<(TypeId, Vec<i64>)> {
        let (name, list) = text.trim_end().strip_suffix(')').and_then(|it| it.split_once('(')).unwrap_or((text, ""));
        let parse = |item| {
            let (keyword, value) =
                str::split_once(item, '=').map_or((None, item), |(key, value)| (Some(key.trim()), value));
            let value = value
                .trim()
                .parse()
                .map_err(|_| Error::usage(format!("the parameters of `{text}` must be numbers")))?;
            Ok((keyword, value))
        };
        let given: Vec<_> = list.split(',').filter(|_| !list.is_empty()).map(parse).collect::<Result<_>>()?;
        let types = self.find("type", name.trim(), |it| {
            if let Some(Exported::Type(types)) = &it.entity { Some(types.clone()) } else { None }
        })?;
        self.with_parameters(name, &types, &given)
    }

    /// Chooses among the types of one definition. A KIND parameter may be left out if the program has only one value for it.
    pub fn with_parameters(
        &self,
        name: &str,
        types: &[TypeId],
        given: &[(Option<&str>, i64)],
    ) -> Result<(TypeId, Vec<i64>)> {
        let parameters = |id: &TypeId| &self.typed.exports.types[id].parameters;
        let unused =
            || Error::usage(format!("the program never gives `{name}` its KIND values, so it has no such type"));
        let declared = parameters(types.first().ok_or_else(unused)?);
        let mut values: Vec<Option<i64>> = declared.iter().map(|it| it.default).collect();
        for (position, &(keyword, value)) in given.iter().enumerate() {
            let index =
                keyword.map_or(Some(position), |key| declared.iter().position(|it| it.name.eq_ignore_ascii_case(key)));
            let unknown = || {
                Error::usage(format!(
                    "`{name}` has no parameter {}",
                    keyword.map_or(format!("number {}", position + 1), |key| format!("`{key}`"))
                ))
            };
            *index.and_then(|index| values.get_mut(index)).ok_or_else(unknown)? = Some(value);
        }
        let agrees = |id: &&TypeId| {
            parameters(id).iter().zip(&values).all(|(it, value)| it.kind.zip(*value).is_none_or(|(a, b)| a == b))
        };
        let [&id] = types.iter().filter(agrees).collect::<Vec<_>>()[..] else {
            let known: Vec<_> = types.iter().map(|&id| format!("`{}`", self.typed[id].name)).collect();
            return Err(Error::usage(format!(
                "give `{name}` KIND values that the program uses: it has {}",
                known.join(", ")
            )));
        };
        let lengths = declared.iter().zip(values).filter(|it| it.0.kind.is_none()).map(|(parameter, value)| {
            value.ok_or_else(|| Error::usage(format!("the parameter `{}` of `{name}` needs a value", parameter.name)))
        });
        Ok((id, lengths.collect::<Result<_>>()?))
    }

    /// The tag of an object that is exactly of this type, apart from any lengths.
    pub fn family(&self, ty: Type) -> Result<u64> {
        let header = self.headers.get(&ty).map(|header| header.0.into());
        header.ok_or_else(|| Error::usage(format!("the program exports no {}", self.describe(ty, 0))))
    }

    pub fn type_of_tag(&self, tag: u64) -> Option<Type> {
        self.types.get(&bc::layout::type_of_tag(tag)).copied()
    }

    /// What a procedure pointer holds when it is aimed at one of the program's procedures.
    pub fn procedure_value(&self, id: ProcId) -> Option<u64> {
        self.values.get(&id).map(|&adapter| bc::layout::procedure_value(adapter))
    }

    #[cfg(feature = "python")]
    pub fn procedure_of_value(&self, value: u64) -> Option<Specific> {
        let adapter = bc::layout::procedure_of_value(value)?;
        self.specific(*self.values.iter().find(|it| *it.1 == adapter)?.0)
    }

    /// The same for the host's closure with this number.
    pub fn closure_value(&self, interface: ProcId, number: u64) -> Option<u64> {
        self.closures
            .get(&interface)
            .map(|&caller| bc::layout::procedure_value(caller) | number << bc::layout::PROCEDURE_BITS)
    }

    /// How many extensions lead from `ancestor` to `ty`.
    pub fn generations(&self, ty: TypeId, ancestor: TypeId) -> Option<usize> {
        std::iter::successors(Some(ty), |&id| self.typed[id].parent).position(|id| id == ancestor)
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

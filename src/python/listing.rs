//! What `fvm._library` builds modules and classes from. `_native.pyi` describes the records.

use std::collections::{BTreeMap, BTreeSet};

use fvm_compiler::typed::exports::Exported;
use fvm_compiler::typed::{ASSUMED_RANK, Declaration, Indirection, Type, TypeId, VarId};
use pyo3::prelude::*;

use super::engine::Engine;
use super::function::Function;
use super::plan::{Plan, Role, python_name};
use crate::embed::Catalog;
use crate::embed::catalog::{Specific, usable_names};
use crate::embed::comments::documentation;
use crate::{Entity, EntityKind};

#[derive(IntoPyObject)]
pub struct Member {
    name: String,
    function: Option<Py<Function>>,
    /// Its number, whether it can be changed, and its documentation.
    variable: Option<(u32, bool, String)>,
    types: Vec<u32>,
}

#[derive(IntoPyObject)]
pub struct DescribedType {
    name: String,
    module: String,
    documentation: String,
    parent: Option<u32>,
    /// All the types of its definition.
    types: Vec<u32>,
    parameters: Vec<String>,
    /// The public ones: name, index and documentation.
    components: Vec<(String, usize, String)>,
    bindings: Vec<(String, Py<Function>)>,
}

/// Its spelling, its procedures, and the derived types that they take.
pub type Operator = (String, Py<Function>, Vec<u32>);

#[derive(IntoPyObject)]
pub struct Overload {
    /// In Python's order: name, annotation, and whether it may be left out.
    parameters: Vec<(String, String, bool)>,
    /// Name and annotation.
    results: Vec<(String, String)>,
    documentation: String,
    fortran: String,
}

fn documented(entity: &Entity) -> String {
    format!("{}\n\n{}", entity.documentation, entity.declaration).trim().into()
}

pub fn modules(catalog: &Catalog) -> Vec<(String, String)> {
    catalog.typed.exports.modules.iter().map(|it| (it.name.clone(), documentation(&catalog.sources, it.span))).collect()
}

/// The name of each COMMON block, which for blank COMMON is f2py's, and its variables.
pub fn commons(catalog: &Catalog) -> Vec<(String, Vec<Member>)> {
    let member = |(name, id): (&str, VarId)| Member {
        name: python_name(name),
        function: None,
        variable: Some((id.0, true, documented(&catalog.variable_entity(name, id)))),
        types: Vec::new(),
    };
    let name = |symbol: &str| match symbol {
        "__BLNK__" => "_BLNK_".into(),
        _ => python_name(symbol.strip_suffix('_').unwrap_or(symbol)),
    };
    let commons = Catalog::commons(&catalog.typed).into_iter();
    commons.map(|(symbol, members)| (name(symbol), members.into_iter().map(member).collect())).collect()
}

fn function(
    engine: &Bound<Engine>,
    owner: Option<&String>,
    name: &str,
    specifics: Vec<Specific>,
) -> PyResult<Option<Py<Function>>> {
    let make = || Function::new(engine, owner.cloned(), python_name(name), specifics.clone()).map(Bound::unbind);
    (!specifics.is_empty()).then(make).transpose()
}

pub fn members(engine: &Bound<Engine>, module: Option<usize>) -> PyResult<Vec<Member>> {
    let catalog = &engine.get().catalog;
    let Some(module) = module.and_then(|index| catalog.typed.exports.modules.get(index)) else {
        let externals =
            catalog.typed.externals.iter().map(|&id| (&catalog.typed[id].name, Vec::from_iter(catalog.specific(id))));
        return externals
            .map(|(name, own)| {
                Ok(Member {
                    name: python_name(name),
                    function: function(engine, None, name, own)?,
                    variable: None,
                    types: Vec::new(),
                })
            })
            .collect();
    };
    let member = |export: &fvm_compiler::typed::exports::Export| {
        Ok(Member {
            name: python_name(&export.name),
            function: function(engine, Some(&module.name), &export.name, catalog.specifics(export))?,
            variable: match export.entity {
                Some(Exported::Variable(id)) => Some((
                    id.0,
                    !export.is_protected && !catalog.typed[id].constant,
                    documented(&catalog.variable_entity(&export.name, id)),
                )),
                _ => None,
            },
            types: if let Some(Exported::Type(types)) = &export.entity {
                types.iter().map(|id| id.0).collect()
            } else {
                Vec::new()
            },
        })
    };
    usable_names(module).filter(|export| !export.name.contains('(')).map(member).collect()
}

fn binding(engine: &Bound<Engine>, ty: TypeId, name: &str) -> Vec<Specific> {
    engine.get().catalog.binding(&engine.get().linked.headers, ty, name)
}

pub fn describe_type(engine: &Bound<Engine>, id: u32) -> PyResult<DescribedType> {
    let (catalog, id) = (&engine.get().catalog, TypeId(id));
    let (ty, exports) = (&catalog.typed[id], &catalog.typed.exports);
    let own = &exports.types[&id];
    let types: BTreeSet<TypeId> =
        exports.types.iter().filter(|(_, it)| it.definition == own.definition).map(|(&id, _)| id).collect();
    let entity = catalog.type_entity(&own.name, id);
    let components = ty.components.iter().zip(&own.components).enumerate().filter(|(_, (_, info))| !info.is_private);
    let described = entity.members.iter().skip(own.parameters.len());
    let components =
        components.zip(described).map(|((index, (it, _)), entity)| (python_name(&it.name), index, documented(entity)));
    let bindings = own.bindings.iter().filter(|(name, _)| !name.contains('(')).filter_map(|(name, _)| {
        let specifics: BTreeSet<Specific> = types.iter().flat_map(|&id| binding(engine, id, name)).collect();
        let function = function(engine, Some(&own.name), name, Vec::from_iter(specifics)).transpose()?;
        Some(function.map(|function| (python_name(name), function)))
    });
    let data = entity.members.iter().filter(|it| matches!(it.kind, EntityKind::Variable | EntityKind::Constant));
    let outline = Entity { documentation: String::new(), members: data.cloned().collect(), ..entity.clone() };
    let declarer = exports.modules.iter().filter(|module| module.span <= ty.span).max_by_key(|module| module.span);
    Ok(DescribedType {
        name: own.name.clone(),
        module: declarer.map(|module| module.name.clone()).unwrap_or_default(),
        documentation: format!("{}\n\n{outline}", entity.documentation).trim().into(),
        parent: ty.parent.map(|parent| parent.0),
        types: types.iter().map(|id| id.0).collect(),
        parameters: own.parameters.iter().map(|it| python_name(&it.name)).collect(),
        components: components.collect(),
        bindings: bindings.collect::<PyResult<_>>()?,
    })
}

/// Those of every module and type together, since Python does not tie an operator to a scope.
pub fn operators(engine: &Bound<Engine>) -> PyResult<Vec<Operator>> {
    let (catalog, mut all) = (&engine.get().catalog, BTreeMap::<&str, BTreeSet<Specific>>::new());
    for export in
        catalog.typed.exports.modules.iter().flat_map(usable_names).filter(|it| it.name.starts_with("operator("))
    {
        all.entry(&export.name).or_default().extend(catalog.specifics(export));
    }
    for (&id, ty) in &catalog.typed.exports.types {
        for (name, _) in ty.bindings.iter().filter(|it| it.0.starts_with("operator(")) {
            all.entry(name)
                .or_default()
                .extend(binding(engine, id, name).into_iter().map(|it| Specific { passed: None, ..it }));
        }
    }
    let operator = |(name, specifics): (&str, BTreeSet<Specific>)| {
        let dummies = specifics.iter().flat_map(|it| catalog.typed[it.id].dummies.iter().flatten());
        let types = dummies.filter_map(|&id| catalog.typed[id].declaration.spec.ty.derived()).map(|id| id.0).collect();
        Ok((name.to_owned(), Function::new(engine, None, name.into(), Vec::from_iter(specifics))?.unbind(), types))
    };
    all.into_iter().map(operator).collect()
}

/// The comment on a module's generic interface.
pub fn generic_documentation(catalog: &Catalog, module: Option<&str>, name: &str) -> String {
    let export =
        catalog.typed.exports.modules.iter().find(|it| Some(&*it.name) == module).and_then(|it| it.export(name));
    export.filter(|it| it.entity.is_none()).map(|it| documentation(&catalog.sources, it.span)).unwrap_or_default()
}

fn annotation(catalog: &Catalog, declaration: &Declaration) -> String {
    let (scalar, element) = match declaration.spec.ty {
        Type::Integer(16) => ("int", "object_".into()),
        Type::Real(16) => ("Decimal", "object_".into()),
        Type::Integer(kind) => ("int", format!("int{}", 8 * u32::from(kind))),
        Type::Real(kind) => ("float", format!("float{}", 8 * u32::from(kind))),
        Type::Complex(kind) => ("complex", format!("complex{}", 16 * u32::from(kind))),
        Type::Logical(_) => ("bool", "bool".into()),
        Type::Character(_) => ("str", "str".into()),
        Type::Procedure(_) => ("Callable", String::new()),
        Type::Derived(id) | Type::Class(id) => {
            (catalog.typed.exports.types.get(&id).map_or("object", |it| &it.name), String::new())
        }
        Type::Unlimited | Type::Assumed => ("object", "Any".into()),
    };
    let text = match declaration.shape.rank() {
        0 => scalar.into(),
        _ if element.is_empty() => format!("Sequence[{scalar}]"),
        ASSUMED_RANK => format!("NDArray[{element}] | {scalar}"),
        _ => format!("NDArray[{element}]"),
    };
    if declaration.indirection == Indirection::Pointer { text + " | None" } else { text }
}

pub fn overload(plan: &Plan) -> Overload {
    let catalog = &plan.callee.catalog;
    let annotated = |at: usize| annotation(catalog, &plan.variable(at).declaration);
    let parameter = |&at: &usize| {
        (
            plan.dummies[at].name.clone(),
            annotated(at),
            plan.dummies[at].is_optional || plan.dummies[at].role != Role::Input,
        )
    };
    let outputs =
        plan.dummies.iter().enumerate().filter(|it| it.1.is_returned).map(|(at, it)| (it.name.clone(), annotated(at)));
    let entity = catalog.procedure_entity(plan.callee.name(), plan.callee.id, None);
    Overload {
        parameters: plan.orders[0].iter().map(parameter).collect(),
        results: plan
            .result()
            .map(|it| (it.name.clone(), annotation(catalog, &it.declaration)))
            .into_iter()
            .chain(outputs)
            .collect(),
        fortran: Entity { documentation: String::new(), ..entity.clone() }.to_string(),
        documentation: entity.documentation,
    }
}

/// As in `add(a: real(8), b: integer(4) of rank 1)`.
pub fn outline(plan: &Plan) -> String {
    let parameter = |&at: &usize| {
        let declaration = &plan.variable(at).declaration;
        format!(
            "{}: {}",
            plan.dummies[at].name,
            plan.callee.catalog.describe(declaration.spec.ty, declaration.shape.rank())
        )
    };
    format!("{}({})", plan.callee.name(), plan.orders[0].iter().map(parameter).collect::<Vec<_>>().join(", "))
}

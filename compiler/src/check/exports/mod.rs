//! Describes the checked program for a host: see [`crate::typed::exports`].

mod callbacks;

use hashbrown::HashMap;

use super::model::{DefId, Model, Progress, describe};
use super::names::{Attrs, Entity, Key, ScopeId, Source, State, SymId};
use crate::library::HIDDEN_MODULE;
use crate::typed::exports::{
    ComponentExport, Export, Exported, Exports, Member, Module, Origin, TypeExport, TypeParameter,
};
use crate::typed::{Storage, TypeId};

/// The default of each parameter of a type, where it has one that is a constant.
pub type Defaults = HashMap<DefId, Vec<Option<i64>>>;

/// Comes last, since it adds to the program's tables and not to the checker's.
pub fn describe_program(model: &mut Model, modules: &[ScopeId], defaults: &Defaults) {
    let types = model.program.types.ids().filter(|&id| is_real(model, id));
    let types = types.map(|id| (id, describe_type(model, id, defaults))).collect();
    let modules = modules.iter().map(|&scope| describe_module(model, scope)).collect();
    let members = (model.variables.ids().map(Member::Variable))
        .chain(model.procedures.ids().map(Member::Procedure))
        .chain(model.types.ids().map(Member::Type));
    let instances = members.filter_map(|member| Some((member, model.instance_of(member)?.clone()))).collect();
    let guessed_interfaces = callbacks::guess_interfaces(&mut model.program);
    model.program.exports = Exports { modules, types, guessed_interfaces, instances };
}

fn is_real(model: &Model, id: TypeId) -> bool {
    model[id].progress == Progress::Done && !model[id].tentative
}

fn describe_module(model: &Model, scope: ScopeId) -> Module {
    let mut names: Vec<Export> =
        model.names.visible_keys([scope]).into_iter().filter_map(|key| export(model, scope, key)).collect();
    names.sort_by(|a, b| a.name.cmp(&b.name));
    names.dedup_by(|a, b| a.name == b.name);
    let variable = |&symbol: &SymId| match model[symbol].state {
        State::Done(Entity::Variable(id)) if !model[id].discarded && !model.program[id].constant => Some(id),
        _ => None,
    };
    let variables = model[scope].symbols.iter().filter_map(variable).collect();
    let span = model[scope].syntax().map(|unit| unit.span).unwrap_or_default();
    Module { name: model[scope].name.to_owned(), span, names, variables }
}

fn export<'a>(model: &Model<'a>, scope: ScopeId, key: Key<'a>) -> Option<Export> {
    let found = model.names.exported(scope, key);
    let first = found.symbols().next()?;
    let entity = found.entity.filter(|_| found.rival.is_none()).map(|symbol| match model[symbol].state {
        State::Done(Entity::Procedure(id)) if !model[id].is_abstract => Exported::Procedure(id),
        State::Done(Entity::Variable(id)) if !model[id].discarded && model.program[id].storage != Storage::Dummy => {
            Exported::Variable(id)
        }
        State::Done(Entity::Type(id)) => {
            Exported::Type(model[id].instances.iter().copied().filter(|&id| is_real(model, id)).collect())
        }
        _ => Exported::Other(model[symbol].span),
    });
    let generics = found.generics.iter().filter_map(|&symbol| match &model[symbol].source {
        Source::Generic(generic) => generic.specifics.as_deref(),
        _ => None,
    });
    let mut specifics: Vec<_> = generics.flatten().filter(|it| it.variable.is_none()).map(|it| it.interface).collect();
    specifics.sort_unstable();
    specifics.dedup();
    let is_installed = |home: ScopeId| {
        model[home].name == HIDDEN_MODULE
            || (model[home].syntax().is_none() && crate::intrinsics::modules::MODULE_NAMES.contains(&model[home].name))
    };
    let origin = match () {
        _ if found.symbols().any(|symbol| model[symbol].scope == scope) => Origin::Own,
        _ if found.symbols().all(|symbol| is_installed(model[symbol].scope)) => Origin::Installed,
        _ => Origin::Used,
    };
    let is_protected = matches!(entity, Some(Exported::Variable(id)) if model[id].attrs.has(Attrs::PROTECTED));
    Some(Export { name: describe::key(key), origin, is_protected, entity, specifics, span: model[first].span })
}

fn describe_type(model: &Model, id: TypeId, defaults: &Defaults) -> TypeExport {
    let (info, definition, mut kinds) = (&model[id], model.definition_of(id), model[id].kinds.iter().copied());
    let parameters = definition.parameters.iter().enumerate().map(|(index, parameter)| TypeParameter {
        name: parameter.name.text.to_owned(),
        kind: if parameter.is_kind { kinds.next() } else { None },
        default: defaults.get(&info.definition).and_then(|values| values[index]),
    });
    let mut bindings = Vec::new();
    if let Some(table) = &definition.bindings {
        let specifics = table.specifics.iter().filter(|&(_, &slot)| table.slots[slot].private_to.is_none());
        bindings.extend(specifics.map(|(name, &slot)| (name.to_string(), vec![slot])));
        for (&key, generic) in table.generics.iter().filter(|(_, generic)| generic.private_to.is_none()) {
            bindings.push((describe::key(key), generic.slots.iter().map(|it| it.0).collect()));
        }
    }
    bindings.sort();
    TypeExport {
        name: definition.name.to_owned(),
        definition: info.definition.0,
        parameters: parameters.collect(),
        components: info
            .components
            .iter()
            .map(|it| ComponentExport { span: it.span, is_private: it.private_to.is_some() })
            .collect(),
        bindings,
    }
}

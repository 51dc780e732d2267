//! The declarations that the prompt makes for its user.

use fvm_compiler::typed::exports::Exported;
use fvm_compiler::typed::{self, Definition, StmtKind, Type, TypeId};

use super::assemble::HIDDEN;
use crate::embed::Catalog;

/// The name under which a declaration imports its type, which is no name of the user's.
const TYPE_ALIAS: &str = "fvm_imported_type";

/// The text of a declaration, and what it imports from earlier inputs besides the names in that text.
pub struct Declaration {
    pub text: String,
    pub import: Option<(usize, String)>,
    /// Its type is one that the input itself declares, so it must be part of that input.
    pub is_inside: bool,
}

/// A module that offers the type, and its name there. One of the user's own is preferred to an input.
fn exporter(program: &typed::Program, id: TypeId) -> Option<(&str, Option<usize>, &str)> {
    let offers = program.exports.modules.iter().filter_map(|module| {
        let export =
            module.names.iter().find(|it| matches!(&it.entity, Some(Exported::Type(types)) if types.contains(&id)))?;
        Some((&*module.name, module.name.strip_prefix(HIDDEN).and_then(|number| number.parse().ok()), &*export.name))
    });
    offers.min_by_key(|offer| offer.1)
}

/// Declares a variable that can take the value in a [type probe](super::assemble::Assembly::type_probe) for input `own`.
pub fn declaration(name: &str, probe: &typed::Program, value_text: &str, own: usize) -> Option<Declaration> {
    let Definition::Body(body, _) = &probe[*probe.mains.first()?].definition else { return None };
    let statements = body.statements.unpack(probe.room);
    let value = statements.iter().find_map(|statement| match &statement.kind {
        StmtKind::Associate(associations, _) => Some(&associations.first()?.1),
        _ => None,
    })?;
    let lengths = value.ty.derived().map_or(&[][..], |id| &probe[id].lengths);
    let (word, mut import) = (if value.ty.is_polymorphic() { "class" } else { "type" }, None);
    let exporter = value.ty.derived().and_then(|id| exporter(probe, id));
    let is_inside = exporter.is_some_and(|it| it.1 == Some(own));
    let mut text = match (value.ty, exporter) {
        (Type::Character(kind), _) => format!("character(:, {kind})"),
        (Type::Derived(id) | Type::Class(id), Some((module, input, remote))) => {
            let values = probe.exports.types[&id]
                .parameters
                .iter()
                .map(|it| it.kind.map_or(":".into(), |kind| kind.to_string()));
            let list =
                Some(values.collect::<Vec<_>>().join(", ")).filter(|it| !it.is_empty()).map(|it| format!("({it})"));
            let item = format!("{TYPE_ALIAS} => {remote}");
            let statement = if input.is_some() { String::new() } else { format!("use {module}, only: {item}\n") };
            import = input.filter(|_| !is_inside).map(|input| (input, item));
            let name = if is_inside { remote } else { TYPE_ALIAS };
            format!("{statement}{word}({name}{})", list.unwrap_or_default())
        }
        // A private type has no name to go by.
        (Type::Derived(_) | Type::Class(_), None) => format!("{word}of({value_text})"),
        (ty, _) => Catalog::type_name(probe, ty),
    };
    if value.rank > 0 || value.ty.is_polymorphic() || matches!(value.ty, Type::Character(_)) || !lengths.is_empty() {
        text += ", allocatable";
    }
    let rank = if value.rank > 0 { format!(", rank({})", value.rank) } else { String::new() };
    Some(Declaration { text: format!("{text}{rank} :: {name}"), import, is_inside })
}

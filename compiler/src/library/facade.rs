//! A module as the program uses it: names for entities of the hidden module, and generic interfaces.

use std::collections::BTreeMap;
use std::fmt::Write;

use super::HIDDEN_MODULE;
use super::entities::Entities;
use super::file::{ModuleFile, Section, identifier};
use super::tree::Items;

/// What the lists of a file's first section are for, by their places. A comparison has a list for each spelling.
#[rustfmt::skip]
pub const INTRINSIC_GENERICS: [&str; 26] = [
    "operator(+)", "operator(-)", "operator(+)", "operator(-)", "operator(*)", "operator(/)", "operator(**)",
    "operator(//)", "operator(.and.)", "operator(.or.)", "operator(.eqv.)", "operator(.neqv.)", "operator(==)",
    "operator(/=)", "operator(>)", "operator(>=)", "operator(<)", "operator(<=)", "operator(==)", "operator(/=)",
    "operator(>)", "operator(>=)", "operator(<)", "operator(<=)", "operator(.not.)", "assignment(=)",
];

struct Facade<'f> {
    entities: &'f mut Entities,
    file: &'f ModuleFile<'f>,
    /// For each local name, the module that it is taken from and its name there.
    names: BTreeMap<String, (&'static str, String)>,
    /// The hidden module's names of the specific procedures.
    generics: BTreeMap<String, Vec<String>>,
}

pub fn module(entities: &mut Entities, name: &str, file: &ModuleFile) -> String {
    let mut facade = Facade { entities, file, names: BTreeMap::new(), generics: BTreeMap::new() };
    facade.add_names();
    for (generic, specifics) in INTRINSIC_GENERICS.into_iter().zip(file.section(Section::IntrinsicOperators)) {
        facade.add_generic(generic.into(), specifics.items());
    }
    for (section, [before, after]) in [(Section::DefinedOperators, ["operator(.", ".)"]), (Section::Generics, ["", ""])]
    {
        for mut generic in file.section(section).map(|generic| generic.items()) {
            if let Ok(name) = generic.several().and_then(|[name, _]| identifier(name.text())) {
                facade.add_generic(format!("{before}{name}{after}"), generic);
            }
        }
    }
    facade.text(name)
}

impl Facade<'_> {
    fn add_names(&mut self) {
        for (local, symbol) in self.file.names().flatten() {
            let (Ok(local), Ok(own)) = (identifier(local), identifier(symbol.name)) else { continue };
            let is_entity = matches!(symbol.flavor(), "DERIVED" | "PARAMETER" | "PROCEDURE" | "VARIABLE" | "NAMELIST");
            match symbol.intrinsic_module() {
                _ if !is_entity || symbol.module == "(intrinsic)" => {}
                // These are the kinds of gfortran's UNSIGNED.
                Some(_) if own.contains("unsigned") || own.contains("uint") => {}
                Some(module) => _ = self.names.insert(local, (module, own)),
                None if symbol.is_only_generic() => {}
                None => {
                    let declared = self.entities.declare(self.file, &symbol);
                    self.names.extend(declared.map(|declared| (local, (HIDDEN_MODULE, declared.name))));
                }
            }
        }
    }

    fn add_generic(&mut self, generic: String, specifics: Items) {
        for symbol in specifics.filter_map(|number| self.file.symbol(number).ok()) {
            if symbol.flavor() == "PROCEDURE"
                && symbol.intrinsic_module().is_none()
                && let Ok(declared) = self.entities.declare(self.file, &symbol)
                && declared.is_usable
            {
                let known = self.generics.entry(generic.clone()).or_default();
                if !known.contains(&declared.name) {
                    known.push(declared.name);
                }
            }
        }
    }

    fn text(mut self, name: &str) -> String {
        let (mut interfaces, mut aliases) = (String::new(), BTreeMap::new());
        for (generic, specifics) in &self.generics {
            _ = writeln!(interfaces, "interface {generic}");
            for specific in specifics {
                let is_named = self.names.get(specific).is_some_and(|known| known.1 == *specific);
                let next = aliases.len();
                let local: &String = match is_named {
                    true => specific,
                    false => aliases.entry(specific.clone()).or_insert_with(|| format!("specific__{next}")),
                };
                _ = writeln!(interfaces, "procedure {local}");
            }
            interfaces += "end interface\n";
        }
        let private: String = aliases.values().map(|alias| format!("private :: {alias}\n")).collect();
        self.names.extend(aliases.into_iter().map(|(specific, alias)| (alias, (HIDDEN_MODULE, specific))));
        let mut text = format!("module {name}\n");
        for (local, (module, own)) in &self.names {
            let nature = if *module == HIDDEN_MODULE { "" } else { ", intrinsic" };
            _ = writeln!(text, "use{nature} :: {module}, only: {local} => {own}");
        }
        format!("{text}implicit none\n{private}{interfaces}end module\n")
    }
}

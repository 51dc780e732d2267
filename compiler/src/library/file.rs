//! The sections of a module file, and the fields of its symbols.

use std::io::Read;

use hashbrown::HashMap;

use super::tree::{Item, Items, Tree};
use super::{DAMAGED, Translated};

/// Far above any real module, and a bound on what a damaged one can unpack to.
const LARGEST_TEXT: u64 = 256 << 20;

#[derive(Debug, PartialEq, Eq)]
pub enum Unreadable {
    OtherCompiler,
    Version(String),
    Damaged,
}

/// The text of a module file.
pub fn decompress(bytes: &[u8]) -> Result<String, Unreadable> {
    // Until version 4.9, gfortran did not compress them.
    if bytes.starts_with(b"GFORTRAN module") {
        return Ok(String::from_utf8_lossy(bytes).into());
    }
    if !bytes.starts_with(&[0x1f, 0x8b]) {
        return Err(if bytes.len() < 2 { Unreadable::Damaged } else { Unreadable::OtherCompiler });
    }
    let mut text = Vec::new();
    flate2::read::GzDecoder::new(bytes).take(LARGEST_TEXT).read_to_end(&mut text).map_err(|_| Unreadable::Damaged)?;
    Ok(String::from_utf8(text).unwrap_or_else(|error| String::from_utf8_lossy(error.as_bytes()).into()))
}

/// The lists that make up a file, in order.
#[derive(Clone, Copy)]
pub(super) enum Section {
    IntrinsicOperators,
    DefinedOperators,
    Generics,
    Commons,
    Equivalences,
    Symbols = 6,
    Names,
}

pub struct ModuleFile<'t> {
    tree: Tree<'t>,
    /// Where each symbol starts, by its number.
    symbols: HashMap<u32, u32>,
}

/// A named entity, or a dummy argument.
#[derive(Clone, Copy)]
pub(super) struct Symbol<'t> {
    pub number: &'t str,
    /// That of a derived type starts with a capital.
    pub name: &'t str,
    pub module: &'t str,
    pub label: &'t str,
    pub object: Object<'t>,
    pub components: Item<'t>,
    pub next_in_common: Item<'t>,
    pub dummies: Item<'t>,
    pub value: Option<Item<'t>>,
    pub result: Item<'t>,
    /// The final subroutines and bindings of a type.
    pub bound: Item<'t>,
}

/// What symbols and components have in common.
#[derive(Clone, Copy)]
pub(super) struct Object<'t> {
    pub attributes: Item<'t>,
    pub ty: Item<'t>,
    pub shape: Item<'t>,
}

/// The attributes that have fixed places.
pub(super) enum Attribute {
    Flavor,
    Intent,
    ProcedureSort,
    InterfaceSource,
    Directives = 5,
    Extension,
}

impl<'t> Object<'t> {
    pub fn has(self, attribute: &str) -> bool {
        self.attributes.items().skip(7).any(|item| item.text() == attribute)
    }

    pub fn get(self, attribute: Attribute) -> &'t str {
        self.attributes.items().nth(attribute as usize).map_or("", Item::text)
    }
}

impl<'t> ModuleFile<'t> {
    pub fn parse(text: &'t str) -> Result<Self, Unreadable> {
        let (header, body) = text.split_once('\n').ok_or(Unreadable::Damaged)?;
        let version = header.strip_prefix("GFORTRAN module").ok_or(Unreadable::OtherCompiler)?.split('\'').nth(1);
        if !matches!(version, Some("15" | "16")) {
            return Err(Unreadable::Version(version.unwrap_or("0").chars().take(8).collect()));
        }
        let mut file = Self { tree: Tree::parse(body).ok_or(Unreadable::Damaged)?, symbols: HashMap::new() };
        let mut symbols = HashMap::new();
        for number in file.section(Section::Symbols).step_by(6) {
            symbols.insert(number.text().parse().map_err(|_| Unreadable::Damaged)?, number.index());
        }
        file.symbols = symbols;
        let is_whole = file.tree.items().count() > Section::Names as usize && file.names().all(|name| name.is_ok());
        if is_whole { Ok(file) } else { Err(Unreadable::Damaged) }
    }

    pub(super) fn section(&self, section: Section) -> impl Iterator<Item = Item<'_>> {
        self.tree.items().nth(section as usize).into_iter().flat_map(Item::items)
    }

    /// The public names, each with its symbol.
    pub(super) fn names(&self) -> impl Iterator<Item = Translated<(&str, Symbol<'_>)>> {
        let (names, numbers) = (self.section(Section::Names), self.section(Section::Names).skip(2));
        names.step_by(3).zip(numbers.step_by(3)).map(|(name, number)| Ok((name.text(), self.symbol(number)?)))
    }

    pub(super) fn symbol(&self, number: Item) -> Translated<Symbol<'_>> {
        let start = *number.text().parse().ok().and_then(|number: u32| self.symbols.get(&number)).ok_or(DAMAGED)?;
        let [number, name, module, label, _, body] = self.tree.items_from(start).several()?;
        let mut fields: Items = body.items();
        let [attributes, components] = fields.several()?;
        if !components.is_empty() {
            fields.next();
        }
        let [ty, _, next_in_common, dummies] = fields.several()?;
        let value = if attributes.has_word("PARAMETER") { fields.next() } else { None };
        let [shape, result, bound] = fields.several()?;
        let [number, name, module, label] = [number, name, module, label].map(Item::text);
        let object = Object { attributes, ty, shape };
        Ok(Symbol { number, name, module, label, object, components, next_in_common, dummies, value, result, bound })
    }
}

impl Symbol<'_> {
    pub fn flavor(&self) -> &str {
        self.object.get(Attribute::Flavor)
    }

    /// The intrinsic module that it comes from, which fvm has too.
    pub fn intrinsic_module(&self) -> Option<&'static str> {
        let name = self.module.trim_start_matches('_');
        let known = ["iso_c_binding", "iso_fortran_env", "ieee_arithmetic", "ieee_exceptions", "ieee_features"];
        known.into_iter().find(|&known| known == name)
    }

    /// Whether it is only the name of a generic interface, and not also that of a procedure.
    pub fn is_only_generic(&self) -> bool {
        self.object.has("GENERIC")
            && match self.object.get(Attribute::InterfaceSource) {
                "BODY" => false,
                "DECL" => self.object.get(Attribute::ProcedureSort) != "MODULE-PROC",
                _ => true,
            }
    }
}

/// The name in lower case, if it is one that Fortran text can hold.
pub(super) fn identifier(name: &str) -> Translated<String> {
    let is_valid = name.starts_with(|first: char| first.is_ascii_alphabetic())
        && name.bytes().all(|byte| byte.is_ascii_alphanumeric() || byte == b'_');
    if is_valid { Ok(name.to_ascii_lowercase()) } else { Err(DAMAGED) }
}

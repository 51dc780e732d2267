//! The hidden module: each entity of the module files once, under a name of its own.

use std::collections::BTreeSet;
use std::fmt::Write;

use hashbrown::{HashMap, HashSet};

use super::declaration::Writer;
use super::file::{ModuleFile, Symbol, identifier};
use super::{DAMAGED, HIDDEN_MODULE, Linkage, Translated, Translation};

/// The intrinsic procedures that the values of constants are written with.
const RESERVED: [&str; 9] = ["char", "cmplx", "int", "logical", "null", "real", "repeat", "reshape", HIDDEN_MODULE];

/// How long a chain of declarations that need one another may be.
const MAX_DEPTH: usize = 200;

#[derive(Clone)]
pub struct Declared {
    pub name: String,
    /// False for a stand-in.
    pub is_usable: bool,
}

/// The parts of the hidden module, in order.
#[derive(Clone, Copy)]
pub enum Part {
    Uses,
    Types,
    Data,
    Procedures,
    Subprograms,
}

#[derive(Default)]
pub struct Entities {
    /// By the module that defines it and its name there.
    known: HashMap<(String, String), Declared>,
    taken: HashSet<String>,
    commons: BTreeSet<String>,
    parts: [String; 5],
    linkage: HashMap<String, Linkage>,
    depth: usize,
}

impl Entities {
    pub fn fresh_name(&mut self, wanted: &str) -> String {
        let mut name = wanted.to_owned();
        while RESERVED.contains(&name.as_str()) || self.taken.contains(&name) {
            name = format!("{:.48}__{}", name, self.taken.len());
            if name.len() > 63 || self.taken.contains(&name) {
                name = format!("entity_{}_{}", self.taken.len(), name.len());
            }
        }
        self.taken.insert(name.clone());
        name
    }

    pub fn add(&mut self, part: Part, text: &str) {
        self.parts[part as usize] += text;
    }

    pub fn link(&mut self, name: &str, symbol: String) {
        self.linkage.insert(name.into(), Linkage::Symbol(symbol));
    }

    /// Whether this is the first time that the COMMON block is met.
    pub fn is_new_common(&mut self, name: &str) -> bool {
        self.commons.insert(name.into())
    }

    /// Declares the entity, unless that has been done or is under way.
    pub fn declare(&mut self, file: &ModuleFile, symbol: &Symbol) -> Translated<Declared> {
        let key = (symbol.module.to_owned(), symbol.name.to_owned());
        if let Some(known) = self.known.get(&key) {
            return Ok(known.clone());
        }
        let own_name = identifier(symbol.name)?;
        if self.depth == MAX_DEPTH {
            return Err(DAMAGED);
        }
        let mut declared = Declared { name: self.fresh_name(&own_name), is_usable: true };
        self.known.insert(key.clone(), declared.clone());
        if let Some(module) = symbol.intrinsic_module() {
            self.add(Part::Uses, &format!("use, intrinsic :: {module}, only: {} => {own_name}\n", declared.name));
            return Ok(declared);
        }
        self.depth += 1;
        let write = || Writer::new(self, file).entity(symbol, &declared.name);
        let outcome = stacker::maybe_grow(256 << 10, 2 << 20, write);
        self.depth -= 1;
        if let Err(reason) = outcome {
            declared.is_usable = self.stand_in(symbol, &declared.name, reason);
            self.known.insert(key, declared.clone());
        }
        Ok(declared)
    }

    /// Says whether other declarations may still refer to it.
    fn stand_in(&mut self, symbol: &Symbol, name: &str, reason: &str) -> bool {
        let (part, text) = match symbol.flavor() {
            // Its component keeps it from being passed to the library.
            "DERIVED" => {
                (Part::Types, format!("type :: {name}\nclass(*), allocatable, private :: unknown\nend type\n"))
            }
            "PROCEDURE" if symbol.object.has("FUNCTION") => (Part::Procedures, format!("real, external :: {name}\n")),
            "PROCEDURE" => (Part::Procedures, format!("external :: {name}\n")),
            _ => (Part::Data, format!("integer :: {name}\n")),
        };
        self.add(part, &text);
        let message = format!("`{}` of the library's module `{}` cannot be used", symbol.name, symbol.module);
        self.linkage.insert(name.into(), Linkage::Refused(format!("{message}: it has {reason}")));
        matches!(part, Part::Types)
    }

    pub fn finish(self) -> Translation {
        let [uses, types, data, procedures, subprograms] = self.parts;
        let mut text = format!("module {HIDDEN_MODULE}\n{uses}implicit none\n{types}{data}{procedures}");
        if !subprograms.is_empty() {
            _ = write!(text, "contains\n{subprograms}");
        }
        Translation { text: text + "end module\n", linkage: self.linkage }
    }
}

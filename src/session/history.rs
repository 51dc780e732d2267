//! What has been entered and loaded, and which of it a new input needs.
//!
//! An input takes, from the inputs before it, only the names that occur in its text. So it is compiled with those
//! inputs, with the modules and external procedures that it names, and in turn with what they need. What it needs
//! [without a name](super::unnamed) is found later.

use std::collections::{BTreeMap, BTreeSet, HashMap};

use bumpalo::Bump;
use fvm_compiler::check::each_needed_module;
use fvm_compiler::diagnostic::Diagnostics;
use fvm_compiler::source::SourceMap;
use fvm_compiler::syntax::ast::{StmtKind, UnitKind};

use super::assemble::{declared_names, declares_anything};
use crate::{Source, Standard};

/// An input, or a file that was loaded.
pub struct Piece {
    pub source: Source,
    pub is_file: bool,
    /// Later inputs may need it.
    pub is_lasting: bool,
    /// Each item of a USE statement, with the input that it comes from.
    pub imports: Vec<(usize, String)>,
    words: BTreeSet<String>,
    /// Its modules and external procedures. A submodule is listed under its ancestor too.
    units: Vec<Key>,
}

#[derive(Clone, PartialEq, Eq, Hash, PartialOrd, Ord)]
enum Key {
    Unit(String),
    Submodule(String, String),
    File(String),
}

#[derive(Default)]
pub struct History {
    pub pieces: Vec<Piece>,
    /// The input that gives each name its meaning, and the same for each operator.
    pub names: HashMap<String, usize>,
    operators: BTreeMap<String, usize>,
    /// The pieces that have defined each of these. The last one counts.
    units: BTreeMap<Key, Vec<usize>>,
}

fn words_of(map: &SourceMap) -> BTreeSet<String> {
    let mut words = BTreeSet::new();
    for file in map.files() {
        let text = String::from_utf8_lossy(file.text()).to_ascii_lowercase();
        for line in text.lines().filter(|line| !line.trim_start().starts_with('!')) {
            let names = line.split(|letter: char| !letter.is_ascii_alphanumeric() && !"_$".contains(letter));
            // The kind of a literal follows an underscore.
            let names = names
                .map(|word| word.trim_start_matches(|letter: char| letter.is_ascii_digit()))
                .flat_map(|word| [word, word.split_once('_').map_or(word, |it| it.1), word.trim_end_matches('_')]);
            words.extend(names.filter(|word| !word.is_empty()).map(String::from));
        }
    }
    words
}

impl History {
    /// Adds a piece, whose own names mean nothing until they are [bound](Self::bind), and gives its number.
    pub fn push(&mut self, source: Source, is_file: bool) -> usize {
        let (arena, mut map, number) = (Bump::new(), SourceMap::default(), self.pieces.len());
        let entry = match is_file {
            true => {
                let file = source.clone().parse(&arena, &mut map, Standard::All, &mut Diagnostics::default());
                fvm_compiler::syntax::Entry { units: file.units.to_vec(), ..Default::default() }
            }
            false => source.clone().parse_entry(&arena, &mut map, &mut Diagnostics::default()),
        };
        let (mut words, mut units) = (words_of(&map), vec![Key::File(source.name().into())]);
        for unit in &entry.units {
            each_needed_module(unit, &mut |module| _ = words.insert(module.into()));
            let entries = unit
                .body
                .iter()
                .filter_map(|it| if let StmtKind::Entry(name, _) = it.kind { Some(*name) } else { None });
            units.extend(unit.name.into_iter().chain(entries).filter_map(|name| match unit.kind {
                UnitKind::Program => None,
                UnitKind::Submodule { ancestor, .. } => Some(Key::Submodule(ancestor.text.into(), name.text.into())),
                _ => Some(Key::Unit(name.text.into())),
            }));
        }
        let declared = declared_names(&entry);
        let names = words
            .iter()
            .filter(|word| declared.iter().all(|name| name.text != *word))
            .filter_map(|word| self.names.get_key_value(word));
        let imports =
            names.chain(&self.operators).filter(|_| !is_file).map(|(name, &from)| (from, name.clone())).collect();
        units.iter().for_each(|key| self.units.entry(key.clone()).or_default().push(number));
        self.pieces.push(Piece { source, is_file, is_lasting: declares_anything(&entry), imports, words, units });
        number
    }

    /// Forgets the last piece, whose names must not be bound.
    pub fn pop(&mut self) -> Option<Piece> {
        let piece = self.pieces.pop()?;
        for key in &piece.units {
            if self.units.get_mut(key).is_some_and(|pieces| pieces.pop().is_some() && pieces.is_empty()) {
                self.units.remove(key);
            }
        }
        Some(piece)
    }

    pub fn provider(&self, name: &str) -> Option<usize> {
        self.names.get(name).or(self.operators.get(name)).copied()
    }

    pub fn bind(&mut self, name: &str, piece: usize) {
        _ = if name.contains('(') {
            self.operators.insert(name.into(), piece)
        } else {
            self.names.insert(name.into(), piece)
        };
    }

    /// Drops an import of a name that a replaced module no longer has.
    pub fn drop_import(&mut self, piece: usize, index: usize) {
        let (from, name) = self.pieces[piece].imports.remove(index);
        if self.provider(&name) == Some(from) {
            self.names.remove(&name);
            self.operators.remove(&name);
        }
    }

    fn last(&self, key: &Key) -> Option<usize> {
        self.units.get(key)?.last().copied()
    }

    pub fn has_source(&self, name: &str) -> bool {
        self.units.contains_key(&Key::File(name.into()))
    }

    /// Whether no later file has the piece's name.
    pub fn is_current(&self, piece: usize) -> bool {
        self.last(&self.pieces[piece].units[0]) == Some(piece)
    }

    /// The piece that has a module or external procedure.
    pub fn unit(&self, name: &str) -> Option<usize> {
        self.last(&Key::Unit(name.into()))
    }

    pub fn unit_names(&self) -> impl Iterator<Item = &str> {
        self.units.keys().filter_map(|key| if let Key::Unit(name) = key { Some(&**name) } else { None })
    }

    /// Adds pieces to a set, with all that they need.
    pub fn gather(&self, needed: &mut BTreeSet<usize>, pieces: impl IntoIterator<Item = usize>) {
        let mut pending = Vec::from_iter(pieces);
        while let Some(number) = pending.pop() {
            if !self.is_current(number) || !needed.insert(number) {
                continue;
            }
            let piece = &self.pieces[number];
            pending.extend(piece.imports.iter().map(|import| import.0));
            pending.extend(piece.words.iter().filter_map(|word| self.unit(word)));
            for key in &piece.units {
                let Key::Unit(name) = key else { continue };
                let later = self.units.range(Key::Submodule(name.clone(), String::new())..);
                let own = later.take_while(|(key, _)| matches!(key, Key::Submodule(ancestor, _) if ancestor == name));
                pending.extend(own.filter_map(|(_, pieces)| pieces.last()));
            }
        }
    }

    /// The earlier pieces that depend on a unit which the pieces from `first` on replace.
    pub fn affected(&self, first: usize) -> BTreeSet<usize> {
        let replaces = |key: &&Key| self.units[key].len() > 1;
        let name = |key: &Key| if let Key::Unit(name) = key { Some(name.clone()) } else { None };
        let mut changed: BTreeSet<String> =
            self.pieces[first..].iter().flat_map(|piece| &piece.units).filter(replaces).filter_map(name).collect();
        let (mut affected, mut known) = (BTreeSet::new(), 0);
        while changed.len() != std::mem::replace(&mut known, changed.len()) {
            for (number, piece) in self.pieces[..first].iter().enumerate() {
                if !piece.words.is_disjoint(&changed) || piece.imports.iter().any(|import| affected.contains(&import.0))
                {
                    affected.insert(number);
                    changed.extend(piece.units.iter().filter_map(name));
                }
            }
        }
        // What has been replaced altogether need not compile any more.
        let matters = |piece: &Piece, number| {
            piece.units.len() == 1 || piece.units[1..].iter().any(|key| self.last(key) == Some(number))
        };
        affected.retain(|&number| matters(&self.pieces[number], number));
        affected
    }
}

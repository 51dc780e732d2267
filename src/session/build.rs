//! Compiling the newest input of a session.

use std::collections::BTreeSet;
use std::sync::Arc;

use bumpalo::Bump;
use fvm_compiler::lower::Request;
use fvm_compiler::syntax::{Entry, ast};
use fvm_compiler::typed;
use fvm_compiler::typed::exports::{Export, Exported, Origin};

use super::assemble::{Assembly, Defined, HIDDEN, SHOW_INTERFACE, module_name};
use super::declare::{Declaration, declaration};
use super::unnamed::has_pointers;
use super::{Meaning, Session, parse_alone};
use crate::compiler::Compilation;
use crate::embed::Catalog;
use crate::{Diagnostic, Error, Program, Result, Source, Standard, foreign};

/// Starts the name of the text that has an input's USE statements, one to a line.
const IMPORTS: &str = "<imports of ";

/// Some pieces, parsed.
struct Parsed<'a> {
    assembly: Assembly<'a>,
    /// The last piece.
    entry: Entry<'a>,
    /// The piece that each file of the compilation belongs to.
    owners: Vec<usize>,
}

impl Session {
    /// Adds an input to the history, with declarations for the names that it defines and that mean nothing yet.
    pub(super) fn compile_input(&mut self, source: &Source) -> Result<Program> {
        let shows = parse_alone(source.clone(), |entry| !entry.bare.is_empty());
        let first = self.history.push(source.clone(), false);
        self.compile(first, shows)
            .or_else(|error| if self.declare_new_names(source) { self.compile(first, shows) } else { Err(error) })
            // What is wrong with an expression is better said about printing it.
            .or_else(|error| if shows { self.compile(first, false) } else { Err(error) })
    }

    fn parse<'a>(&self, pieces: &BTreeSet<usize>, arena: &'a Bump, compilation: &mut Compilation) -> Parsed<'a> {
        let mut parsed = Parsed { assembly: Assembly::new(arena), entry: Entry::default(), owners: Vec::new() };
        for &number in pieces {
            let piece = &self.history.pieces[number];
            piece.source.note_folders(&mut compilation.module_folders);
            let (source, Compilation { map, diagnostics, .. }) = (piece.source.clone(), &mut *compilation);
            if piece.is_file {
                parsed.assembly.add_file(&source.parse(arena, map, Standard::All, diagnostics));
            } else {
                parsed.entry = source.parse_entry(arena, map, diagnostics);
                let lines: String =
                    piece.imports.iter().map(|(_, item)| format!("use earlier, only: {item}\n")).collect();
                let imports = Source::new(format!("{IMPORTS}{number}>"), lines).parse_entry(arena, map, diagnostics);
                parsed.assembly.add(
                    number,
                    &parsed.entry,
                    imports.statements.into_iter().zip(piece.imports.iter().map(|it| it.0)),
                );
            }
            parsed.owners.resize(map.files().len(), number);
        }
        parsed
    }

    /// The import that an error is about, as a piece and a place in its list.
    fn failed_import(error: &Error) -> Option<(usize, usize)> {
        error.diagnostics().iter().filter(|it| it.is_error()).filter_map(Diagnostic::location).find_map(
            |(file, line, _)| Some((file.strip_prefix(IMPORTS)?.strip_suffix('>')?.parse().ok()?, line as usize - 1)),
        )
    }

    /// Makes a program of the pieces from `first` on, of which the last is run.
    pub(super) fn compile(&mut self, first: usize, shows: bool) -> Result<Program> {
        let (affected, mut pieces) = (self.history.affected(first), BTreeSet::new());
        self.history.gather(&mut pieces, (first..self.history.pieces.len()).chain(affected.iter().copied()));
        let (checked, mut compilation, owners) = loop {
            let (arena, mut compilation) = (Bump::new(), Compilation::default());
            let Parsed { assembly, entry, owners } = self.parse(&pieces, &arena, &mut compilation);
            compilation.stop_on_errors()?;
            let Compilation { map, diagnostics, .. } = &mut compilation;
            let show = shows
                .then(|| Source::new("<show>", SHOW_INTERFACE).parse_entry(&arena, map, diagnostics).statements[0]);
            let checked = match self.compiler.check_files(&[assembly.program(&entry, show)], true, &mut compilation) {
                Err(error) if let Some((piece, index)) = Self::failed_import(&error) => {
                    self.history.drop_import(piece, index);
                    continue;
                }
                outcome => outcome?,
            };
            let memory = &self.instance.machine.memory;
            let offsets = || self.arrangement.offsets(&checked, &compilation.map);
            let unnamed = self.unnamed.needed_by(&checked, offsets, memory, &self.compiler.linker);
            let undefined =
                checked.symbols.undefined.iter().filter_map(|symbol| self.history.unit(symbol.strip_suffix('_')?));
            let count = pieces.len();
            self.history.gather(&mut pieces, unnamed.into_iter().chain(undefined));
            if pieces.len() == count {
                break (Arc::new(checked), compilation, owners);
            }
        };
        let has_pointers = has_pointers(&checked);
        if has_pointers {
            self.arrangement.keep_values(self.unnamed.held_values(&self.instance.machine.memory));
        }
        let request =
            Request { main: checked.mains.first().copied(), earlier: Some(&self.arrangement), ..Default::default() };
        let (mut translated, lowered) = self.compiler.lower(&checked, request, &mut compilation)?;
        if translated.code.static_size > self.static_room {
            let room = self.static_room >> 20;
            return Err(Error::usage(format!(
                "variables of fixed size can take {room} MB here: make large arrays allocatable"
            )));
        }
        let confined = self.instance.machine.memory.is_confined();
        let stays_confined = confined && !foreign::calls_c(&translated.code);
        let targets: Vec<_> = lowered.targets.iter().map(|target| target.0).collect();
        self.compiled.redirect(&mut translated, &targets, stays_confined);
        let program = Program::link(&self.compiler, translated, confined)?;

        self.note_names(&program.catalog, first, &affected);
        if self.history.pieces.last().is_some_and(|piece| !piece.is_lasting) {
            self.history.pop();
        }
        let lasting = self.history.pieces.len();
        let owner = |span| owners.get(compilation.map.locate(span)?.file_index).copied().filter(|&it| it < lasting);
        self.unnamed.note(&checked, &lowered, owner);
        self.moved = self.arrangement.extend(lowered.arrangement);
        if has_pointers {
            self.unnamed.note_pointers(&checked, self.arrangement.offsets(&checked, &compilation.map));
        }
        Ok(Program { warnings: compilation.reports().into(), ..program })
    }

    /// Binds what the new pieces declare, and what the `affected` ones now get from a module that was replaced.
    fn note_names(&mut self, catalog: &Catalog, first: usize, affected: &BTreeSet<usize>) {
        let program = &catalog.typed;
        for number in affected.iter().copied().chain(first..self.history.pieces.len()) {
            let module =
                |number: usize| program.exports.modules.iter().find(|module| module.name == module_name(number));
            for export in
                module(number).into_iter().flat_map(|module| &module.names).filter(|it| !it.name.starts_with("fvm_"))
            {
                let import = self.history.pieces[number].imports.iter().find(|import| import.1 == export.name);
                let is_same =
                    |earlier: &Export| (&earlier.entity, &earlier.specifics) == (&export.entity, &export.specifics);
                let is_imported = import.and_then(|import| module(import.0)?.export(&export.name)).is_some_and(is_same);
                if !is_imported && self.history.provider(&export.name).is_none_or(|provider| provider <= number) {
                    self.history.bind(&export.name, number);
                    self.meanings.insert(export.name.clone(), meaning(catalog, export));
                }
            }
        }
        for module in program
            .exports
            .modules
            .iter()
            .filter(|module| !module.name.starts_with(HIDDEN) && self.history.unit(&module.name) >= Some(first))
        {
            self.inner_names.extend(module.names.iter().map(|export| export.name.clone()));
        }
        for (_, ty) in program.types.iter() {
            self.inner_names.extend(
                ty.components.iter().map(|it| it.name.clone()).chain(ty.bindings.iter().map(|it| it.0.clone())),
            );
        }
    }

    /// Declares each name that the last input defines and that means nothing yet. Returns whether there was one.
    fn declare_new_names(&mut self, source: &Source) -> bool {
        let (mut source, mut next, mut has_declared) = (source.clone(), 0, false);
        while let Some((name, Declaration { text, import, is_inside })) = self.next_declaration(&mut next) {
            self.history.pop();
            if is_inside {
                source.append_line(&text);
            } else {
                // As a piece of its own, it can be used without the rest of the input.
                let label = format!("<declaration of {name}, {}>", self.history.pieces.len());
                let number = self.history.push(Source::new(label, text), false);
                self.history.pieces[number].imports.extend(import);
                self.history.bind(&name, number);
            }
            self.history.push(source.clone(), false);
            has_declared = true;
        }
        has_declared
    }

    /// For the first name, from the one at `next` on, that needs one.
    fn next_declaration(&self, next: &mut usize) -> Option<(String, Declaration)> {
        let (arena, mut compilation, mut pieces) = (Bump::new(), Compilation::default(), BTreeSet::new());
        let own = self.history.pieces.len() - 1;
        self.history.gather(&mut pieces, [own]);
        let Parsed { assembly, entry, .. } = self.parse(&pieces, &arena, &mut compilation);
        compilation.stop_on_errors().ok()?;
        let probe = |file: ast::File| -> Option<typed::Program> {
            let mut apart = Compilation::default();
            apart.module_folders.clone_from(&compilation.module_folders);
            self.compiler.check_files(&[file], true, &mut apart).ok()
        };
        let mut defined = Defined::default();
        defined.block(&entry.statements);
        defined.0.into_iter().skip(*next).find_map(|(name, value)| {
            *next += 1;
            if self.history.provider(name.text).is_some() || probe(assembly.name_probe(name)).is_some() {
                return None;
            }
            let made = match value {
                Some(value) => {
                    declaration(name.text, &probe(assembly.type_probe(value))?, &compilation.map.text(value.span), own)?
                }
                None => Declaration { text: format!("integer :: {}", name.text), import: None, is_inside: false },
            };
            Some((name.text.to_owned(), made))
        })
    }

    /// A warning, if the source is a type or generic whose procedures are yet to come.
    pub(super) fn awaited(&self, source: &Source) -> Option<Diagnostic> {
        let (arena, mut compilation) = (Bump::new(), Compilation::default());
        let entry = source.clone().parse_entry(&arena, &mut compilation.map, &mut compilation.diagnostics);
        let name = Assembly::awaited(&entry, |name| self.history.provider(name).is_some())
            .filter(|_| !compilation.diagnostics.has_errors())?;
        compilation.diagnostics.warning(name.span, format!("this waits until `{}` has been entered", name.text));
        compilation.reports().pop()
    }
}

fn meaning(catalog: &Catalog, export: &Export) -> Meaning {
    let variable = match export.entity {
        Some(Exported::Variable(id)) if export.origin == Origin::Own => {
            let variable = &catalog.typed[id];
            let shape = catalog.spell_shape(&variable.declaration).map(|shape| format!(", dimension({shape})"));
            let constant = if variable.constant { ", parameter" } else { "" };
            Some(format!("{}{constant}{}", catalog.spell_type(&variable.declaration), shape.unwrap_or_default()))
        }
        _ => None,
    };
    Meaning { entities: catalog.exported(export, false), variable }
}

//! Source files, and how each is read.

use std::path::{Path, PathBuf};

use bumpalo::Bump;
use fvm_compiler::diagnostic::Diagnostics;
use fvm_compiler::source::{self, SourceMap};
use fvm_compiler::stack::Room;
use fvm_compiler::syntax::{self, ast};

use crate::{Error, Result, Standard};

/// The layout of source lines.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Form {
    /// That of Fortran 90 and later.
    Free,
    /// That of FORTRAN 77.
    Fixed,
}

/// The text of one file. Its name's suffix decides its form and whether it is preprocessed, unless those are set.
#[derive(Clone, Debug)]
pub struct Source {
    name: String,
    bytes: Vec<u8>,
    options: source::Options,
    role: Role,
}

/// What a source is to the program as a whole.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Role {
    pub is_library: bool,
    pub is_on_demand: bool,
    pub has_no_main_program: bool,
    /// Its external procedures are compiled on demand too.
    pub is_archived: bool,
    pub is_quiet: bool,
    pub is_unchecked: bool,
}

/// A source with its syntax tree.
pub(crate) struct Parsed<'a> {
    pub name: String,
    pub role: Role,
    pub file: ast::File<'a>,
    pub diagnostics: Diagnostics,
    /// The offsets of its text and of what it includes.
    pub offsets: std::ops::Range<u32>,
}

impl Source {
    /// Text that is already in memory. It cannot include files until it is given an [include path](Self::include_path).
    pub fn new(name: impl Into<String>, text: impl Into<Vec<u8>>) -> Self {
        Self {
            name: name.into(),
            bytes: text.into(),
            options: source::Options { read_files: false, ..Default::default() },
            role: Role::default(),
        }
    }

    /// Reads a file, which may include others.
    pub fn file(path: impl AsRef<Path>) -> Result<Self> {
        let name = path.as_ref().to_string_lossy();
        let bytes =
            std::fs::read(&path).map_err(|error| Error::usage(format!("cannot read `{name}`: {}", reason(&error))))?;
        Ok(Self { name: name.into(), bytes, options: source::Options::default(), role: Role::default() })
    }

    /// Whether a path has one of the suffixes of Fortran source.
    pub fn has_fortran_suffix(path: impl AsRef<Path>) -> bool {
        source::form_of(path.as_ref()).is_some()
    }

    /// The name that messages show.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// Overrides the form that the suffix implies.
    pub fn form(mut self, form: Form) -> Self {
        self.options.form = Some(if form == Form::Free { source::Form::Free } else { source::Form::Fixed });
        self
    }

    /// Preprocesses the text whatever its suffix.
    pub fn preprocess(mut self) -> Self {
        self.options.preprocess = true;
        self
    }

    /// Makes it part of a library, which is compiled [on demand](Self::on_demand). As with a linker, a procedure in it
    /// is left out if a source that is no library defines that name, or an earlier library does. A source that has a
    /// main program is left out whole.
    pub fn library(mut self) -> Self {
        self.role.is_library = true;
        self.on_demand()
    }

    pub(crate) fn append_line(&mut self, line: &str) {
        self.bytes.extend(format!("\n{line}\n").bytes());
    }

    /// Like [`Self::library`], but what no other source defines is compiled whether or not it is used.
    #[cfg(feature = "python")]
    pub(crate) fn replaceable(mut self) -> Self {
        self.role.is_library = true;
        self
    }

    /// Like [`Self::library`], but it is also left out if it has external procedures and no source mentions any of them.
    pub(crate) fn archived(mut self) -> Self {
        self.role.is_archived = true;
        self.library()
    }

    /// Leaves it out, errors and all, if it has nothing but modules and submodules and none of them is used.
    pub fn on_demand(mut self) -> Self {
        self.role.is_on_demand = true;
        self
    }

    #[cfg(feature = "python")]
    pub(crate) fn without_main_program(mut self) -> Self {
        self.role.has_no_main_program = true;
        self
    }

    /// Hides the warnings about it.
    pub fn quiet(mut self) -> Self {
        self.role.is_quiet = true;
        self
    }

    /// Compiles its procedures as [`crate::Checks::None`] would.
    pub fn unchecked(mut self) -> Self {
        self.role.is_unchecked = true;
        self
    }

    /// Defines a macro of the preprocessor.
    pub fn define(mut self, name: impl Into<String>, value: impl Into<String>) -> Self {
        self.options.defines.push((name.into(), Some(value.into())));
        self
    }

    /// Takes back an earlier definition, or a predefined one.
    pub fn undefine(mut self, name: impl Into<String>) -> Self {
        self.options.defines.push((name.into(), None));
        self
    }

    /// Sets the last column of fixed form that counts, which is 72 by default. With `None` all of them do.
    pub fn fixed_line_length(mut self, columns: Option<usize>) -> Self {
        self.options.fixed_width = columns;
        self
    }

    /// Whether a fixed-form line with `D` in column 1 is code. By default it is a comment.
    pub fn debug_lines(mut self, are_code: bool) -> Self {
        self.options.debug_lines = are_code;
        self
    }

    /// Obeys OpenMP's directives and conditional lines. A program that has any such source also shares DO CONCURRENT
    /// loops among the threads that [`crate::Environment::threads`] grants.
    pub fn openmp(mut self) -> Self {
        self.options.openmp = true;
        self
    }

    /// Adds a folder to search for included files, and lets the text include any file that the process can read.
    pub fn include_path(mut self, folder: impl Into<PathBuf>) -> Self {
        self.options.include_paths.push(folder.into());
        self.options.read_files = true;
        self
    }

    /// Whether the text has a main program, however wrong the rest of it is.
    pub fn has_main_program(&self) -> bool {
        let arena = Bump::new();
        let file = self.clone().parse(&arena, &mut SourceMap::default(), Standard::All, &mut Diagnostics::default());
        file.units.iter().any(|unit| matches!(unit.kind, ast::UnitKind::Program))
    }

    /// Adds the folders where its USE statements may find module files.
    pub(crate) fn note_folders(&self, folders: &mut Vec<PathBuf>) {
        let own = [Path::new("."), Path::new(&self.name).parent().unwrap_or(Path::new("."))];
        for folder in self.options.include_paths.iter().map(PathBuf::as_path).chain(own) {
            if self.options.read_files && !folders.iter().any(|known| known == folder) {
                folders.push(folder.into());
            }
        }
    }

    pub(crate) fn parse<'a>(
        self,
        arena: &'a Bump,
        map: &mut SourceMap,
        standard: Standard,
        diagnostics: &mut Diagnostics,
    ) -> ast::File<'a> {
        let file = syntax::parse_file(
            arena,
            map,
            &self.name,
            self.bytes,
            &source::Options {
                strict: standard != Standard::All,
                allows_deleted: standard == Standard::F2008,
                installed_file: crate::foreign::mpi::header,
                ..self.options
            },
            diagnostics,
        );
        let others = || file.units.iter().copied().filter(|unit| !matches!(unit.kind, ast::UnitKind::Program));
        let units =
            if self.role.has_no_main_program { arena.alloc_slice_copy(&Vec::from_iter(others())) } else { file.units };
        ast::File { units, is_library: self.role.is_library, ..file }
    }

    fn into_parsed<'a>(self, arena: &'a Bump, map: &mut SourceMap, standard: Standard) -> Parsed<'a> {
        let (name, role, first, mut diagnostics) =
            (self.name.clone(), self.role, map.files().len(), Diagnostics::default());
        let file = self.parse(arena, map, standard, &mut diagnostics);
        let ends = map.files().get(first).zip(map.files().last());
        let offsets = ends.map_or(0..0, |(first, last)| first.base()..last.base() + last.text().len() as u32 + 1);
        Parsed { name, role, file, diagnostics, offsets }
    }

    pub(crate) fn parse_entry<'a>(
        self,
        arena: &'a Bump,
        map: &mut SourceMap,
        diagnostics: &mut Diagnostics,
    ) -> syntax::Entry<'a> {
        let options =
            source::Options { bare_expressions: true, installed_file: crate::foreign::mpi::header, ..self.options };
        syntax::parse_entry(arena, map, &self.name, self.bytes, &options, diagnostics)
    }
}

/// Parses the sources into new `arenas`, in parallel if there is enough text to pay for a thread.
pub(crate) fn parse_all<'a>(
    mut sources: Vec<Source>,
    arenas: &'a mut Vec<Bump>,
    standard: Standard,
    map: &mut SourceMap,
) -> Vec<Parsed<'a>> {
    const WORTH_A_THREAD: usize = 64 << 10;
    if sources.iter().any(|source| source.role.is_archived) {
        sources.iter_mut().for_each(|source| source.options.lists_names = true);
    }
    let bytes: usize = sources.iter().map(|source| source.bytes.len()).sum();
    // In a smaller program, the memory is not worth reading statements twice.
    sources.iter_mut().for_each(|source| source.options.postpones = bytes >= WORTH_A_THREAD);
    let in_parallel = sources.len() > 1 && (WORTH_A_THREAD..1 << 30).contains(&bytes);
    arenas.resize_with(if in_parallel { sources.len() + 1 } else { 1 }, Bump::new);
    let (shared, own) = arenas.split_at_mut(1);
    if in_parallel && let Some(parsed) = parse_apart(&sources, own, standard) {
        let (parsed, parts): (_, Vec<_>) = parsed.into_iter().unzip();
        parts.into_iter().for_each(|part| map.append(part));
        return parsed;
    }
    sources.into_iter().map(|source| source.into_parsed(&shared[0], map, standard)).collect()
}

/// Each source gets a window of offsets for itself and what it includes. `None` if one was too small.
fn parse_apart<'a>(
    sources: &[Source],
    arenas: &'a mut [Bump],
    standard: Standard,
) -> Option<Vec<(Parsed<'a>, SourceMap)>> {
    let (share, mut start) = ((2 << 30) / sources.len(), 1);
    let task = |(source, arena): (_, &'a mut Bump)| {
        let source: &Source = source;
        let end = start + (source.bytes.len() + share) as u32;
        (source, arena, std::mem::replace(&mut start, end)..end)
    };
    let parsed = fvm_compiler::parallel::map(
        sources.iter().zip(arenas).map(task).collect(),
        Room::Ordinary,
        |(source, arena, window)| {
            let mut part = SourceMap::within(window);
            (source.clone().into_parsed(arena, &mut part, standard), part)
        },
    );
    parsed.iter().all(|(_, part)| !part.is_full()).then_some(parsed)
}

/// The system's words, without the error's number.
fn reason(error: &std::io::Error) -> String {
    let text = error.to_string().to_lowercase();
    text.split(" (os error").next().unwrap_or(&text).into()
}

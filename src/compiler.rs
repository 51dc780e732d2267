//! From sources to programs.

use std::collections::HashSet;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::path::PathBuf;
use std::sync::Arc;

use fvm_compiler::checks::CheckSet;
use fvm_compiler::diagnostic::{Diagnostics, Report, Severity};
use fvm_compiler::source::SourceMap;
use fvm_compiler::syntax::ast::{self, UnitKind};
use fvm_compiler::{check, lower, syntax, typed};
use fvm_vm::{Fault, FaultKind, bytecode};

use crate::embed::Catalog;
use crate::foreign::{self, Linker};
use crate::selection::{batches, needed};
use crate::source::parse_all;
use crate::{
    Check, Checks, Diagnostic, Dialect, Dispatch, Error, HostFunction, Jit, NestedAssignment, Program, Result, Source,
    Standard,
};

/// The options of a compilation. One value can compile any number of programs.
#[derive(Clone, Debug, Default)]
pub struct Compiler {
    pub(crate) checks: CheckSet,
    keep_going: bool,
    /// The bits of the exceptions that stop a program.
    pub(crate) traps: u8,
    coverage: bool,
    pub(crate) is_debugged: bool,
    pub(crate) jit: Jit,
    pub(crate) dispatch: Dispatch,
    pub(crate) fast_math: bool,
    pub(crate) tuning: crate::Tuning,
    pub(crate) linker: Linker,
    export_all: bool,
    /// Programs may follow any address, as those that call C do.
    pub(crate) unconfined: bool,
    /// The variables in COMMON blocks are exported too, for Python.
    pub(crate) exports_commons: bool,
    pub(crate) standard: Standard,
    nested_assignment: NestedAssignment,
    dialect: Dialect,
    memory_budget: Option<usize>,
}

/// The state of one compilation.
#[derive(Default)]
pub(crate) struct Compilation {
    pub map: SourceMap,
    pub diagnostics: Diagnostics,
    /// The offsets about which there are no warnings, in order.
    quiet: Vec<std::ops::Range<u32>>,
    /// The names of the sources that make no checks.
    unchecked: Vec<String>,
    /// Where module files are sought. It is empty if no source may read files.
    pub module_folders: Vec<PathBuf>,
    pub module_files: Vec<PathBuf>,
}

/// Programs that were checked together.
struct Checked {
    program: Arc<typed::Program>,
    /// One for each of them.
    mains: Vec<Option<typed::ProcId>>,
}

/// A program that is ready to be linked.
#[derive(Default)]
pub(crate) struct Translated {
    pub code: bytecode::Program,
    pub catalog: Arc<Catalog>,
    #[cfg_attr(not(feature = "c-calls"), allow(dead_code, reason = "nothing is linked without that feature"))]
    pub libraries: foreign::Libraries,
    /// The calls of procedures that an earlier program of a session has compiled.
    pub earlier: Vec<fvm_vm::Foreign>,
}

impl Compilation {
    pub fn parse<'a>(
        &mut self,
        sources: Vec<Source>,
        arenas: &'a mut Vec<bumpalo::Bump>,
        standard: Standard,
    ) -> Vec<crate::source::Parsed<'a>> {
        sources.iter().for_each(|source| source.note_folders(&mut self.module_folders));
        let sources = parse_all(sources, arenas, standard, &mut self.map);
        self.quiet = sources.iter().filter(|it| it.role.is_quiet).map(|it| it.offsets.clone()).collect();
        self.unchecked = sources.iter().filter(|it| it.role.is_unchecked).map(|it| it.name.clone()).collect();
        sources
    }

    pub fn reports(&self) -> Vec<Diagnostic> {
        let mut seen = HashSet::new();
        let is_quiet = |offset: u32| {
            self.quiet.get(self.quiet.partition_point(|it| it.end <= offset)).is_some_and(|it| it.contains(&offset))
        };
        let wanted =
            self.diagnostics.as_slice().iter().filter(|it| it.severity == Severity::Error || !is_quiet(it.span.start));
        let distinct = wanted.filter(|it| seen.insert((it.span, &it.message)));
        distinct.map(|diagnostic| Diagnostic(Report::new(diagnostic, &self.map))).collect()
    }

    pub fn stop_on_errors(&self) -> Result<()> {
        if self.diagnostics.has_errors() { Err(Error::compile(self.reports())) } else { Ok(()) }
    }
}

impl Compiler {
    /// A compiler with every option at its default.
    pub fn new() -> Self {
        Self::default()
    }

    /// Chooses the run-time checks.
    pub fn checks(&mut self, checks: Checks) -> &mut Self {
        self.checks = match checks {
            Checks::Default => CheckSet::DEFAULT,
            Checks::All => CheckSet::ALL,
            Checks::None => CheckSet::NONE,
        };
        self
    }

    /// Adds one kind of check to those that [`Self::checks`] chose, or takes it away.
    pub fn check_for(&mut self, check: Check, wanted: bool) -> &mut Self {
        self.checks = self.checks.with(check, wanted);
        self
    }

    /// Makes a failed [`Check`] a warning on the instance's standard error, once for each place. The program then goes
    /// on as it would without the check.
    pub fn keep_going(&mut self, wanted: bool) -> &mut Self {
        self.keep_going = wanted;
        self
    }

    /// Makes a floating-point exception a run-time error, unless the program turns its halting off.
    pub fn trap(&mut self, trap: crate::Trap) -> &mut Self {
        use fvm_stdlib::Exception;
        self.traps |= match trap {
            crate::Trap::Invalid => Exception::Invalid,
            crate::Trap::Zero => Exception::DivisionByZero,
            crate::Trap::Overflow => Exception::Overflow,
        }
        .bit();
        self
    }

    /// Counts statements and calls, for [`crate::Instance::coverage`].
    pub fn coverage(&mut self, wanted: bool) -> &mut Self {
        self.coverage = wanted;
        self
    }

    /// Chooses when machine code is made. Without the `jit` feature, or off x86-64, it never is.
    pub fn jit(&mut self, jit: Jit) -> &mut Self {
        self.jit = jit;
        self
    }

    /// Chooses how type-bound calls and SELECT TYPE dispatch.
    pub fn dispatch(&mut self, dispatch: Dispatch) -> &mut Self {
        self.dispatch = dispatch;
        self
    }

    /// Lets machine code fuse and reorder real arithmetic, so that results depend on when it was made.
    pub fn fast_math(&mut self, allowed: bool) -> &mut Self {
        self.fast_math = allowed;
        self
    }

    /// Sets the switches for studying performance.
    pub fn tuning(&mut self, tuning: crate::Tuning) -> &mut Self {
        self.tuning = tuning;
        self
    }

    /// Chooses the language to accept.
    pub fn standard(&mut self, standard: Standard) -> &mut Self {
        self.standard = standard;
        self
    }

    /// Chooses what gfortran's options would: default kinds, initial values and the like.
    pub fn dialect(&mut self, dialect: Dialect) -> &mut Self {
        self.dialect = dialect;
        self
    }

    /// Limits the memory that the checked program may take, roughly. Going past it is a compile error. The default is
    /// 512 MB, and 100 bytes more for each byte of statements.
    pub fn memory_budget(&mut self, bytes: usize) -> &mut Self {
        self.memory_budget = Some(bytes);
        self
    }

    /// Chooses which defined assignments are called for components.
    pub fn nested_assignment(&mut self, mode: NestedAssignment) -> &mut Self {
        self.nested_assignment = mode;
        self
    }

    /// Lets the host reach the modules and external procedures of a program that has a main program, as it always
    /// can in one that has none. Otherwise only what the main program can reach is compiled.
    pub fn export_all(&mut self, export: bool) -> &mut Self {
        self.export_all = export;
        self
    }

    /// Supplies the procedure of this name or binding label to programs that declare it in an interface block
    /// and do not define it. An interface that disagrees with the closure is a compile error.
    ///
    /// ```
    /// # use fvm::{Compiler, Instance, Source};
    /// let text = "
    ///     interface
    ///       real(8) function mean(x)
    ///         real(8), intent(in) :: x(:)
    ///       end
    ///     end interface
    ///     if (mean([1d0, 2d0]) /= 1.5) error stop
    ///     end";
    /// let mut compiler = Compiler::new();
    /// compiler.host_function("mean", |x: &[f64]| x.iter().sum::<f64>() / x.len() as f64);
    /// Instance::new(&compiler.compile([Source::new("mean.f90", text)])?)?.run()?;
    /// # Ok::<(), fvm::Error>(())
    /// ```
    pub fn host_function<Shape>(&mut self, name: impl Into<String>, function: impl HostFunction<Shape>) -> &mut Self {
        self.linker.hosted.push((name.into(), function.hosted()));
        self
    }

    /// Looks for undefined procedures in the C library and in those named by [`Self::library`]. A program that calls
    /// one is no longer confined and can do whatever this process can, so allow it only for programs that you trust.
    pub fn allow_c_calls(&mut self, allowed: bool) -> &mut Self {
        self.linker.allows_c = allowed;
        self
    }

    /// Names a shared library as `-l` does, for use if C calls are allowed.
    pub fn library(&mut self, name: impl Into<String>) -> &mut Self {
        self.linker.libraries.push(name.into());
        self
    }

    /// Adds a C source, an object file, a static library or a shared one, for use if C calls are allowed. What is not
    /// yet a shared library is made into one by the system's `cc`, and kept in `$XDG_CACHE_HOME/fvm`.
    pub fn native_file(&mut self, path: impl Into<PathBuf>) -> &mut Self {
        self.linker.files.push(path.into());
        self
    }

    /// Adds an option for compiling C sources, such as `-Iinclude` or `-DNDEBUG`.
    pub fn c_option(&mut self, option: impl Into<String>) -> &mut Self {
        self.linker.c_options.push(option.into());
        self
    }

    /// Whether a path has the suffix of a file that [`Self::native_file`] takes.
    pub fn is_native_file(path: impl AsRef<std::path::Path>) -> bool {
        foreign::sort_of(path.as_ref()).is_some()
    }

    /// Adds a folder to search for shared libraries, as `-L` does.
    pub fn library_path(&mut self, folder: impl Into<PathBuf>) -> &mut Self {
        self.linker.library_paths.push(folder.into());
        self
    }

    /// Compiles sources, in any order, that have at most one main program.
    pub fn compile(&self, sources: impl IntoIterator<Item = Source>) -> Result<Program> {
        Ok(self.compile_each([], [sources.into_iter().collect()])?.remove(0))
    }

    /// Compiles one program from each list of sources together with a `library`, which they share the work on.
    /// Sources with the same name are taken to be the same.
    pub fn compile_each(
        &self,
        library: impl IntoIterator<Item = Source>,
        programs: impl IntoIterator<Item = Vec<Source>>,
    ) -> Result<Vec<Program>> {
        let mut compiled = Vec::new();
        let warnings = self.translate(library, programs, |translated| {
            Program::link(self, translated, true).map(|it| compiled.push(it))
        })?;
        compiled.iter_mut().for_each(|program| program.warnings = warnings[..].into());
        Ok(compiled)
    }

    /// Finds the errors that [`Self::compile_each`] would, except procedures that nothing defines, and gives the warnings.
    pub fn check(
        &self,
        library: impl IntoIterator<Item = Source>,
        programs: impl IntoIterator<Item = Vec<Source>>,
    ) -> Result<Vec<Diagnostic>> {
        self.translate(library, programs, |_| Ok(()))
    }

    /// Like [`Self::check`], but also finds the procedures that a main program needs and nothing defines.
    pub fn check_whole(
        &self,
        library: impl IntoIterator<Item = Source>,
        programs: impl IntoIterator<Item = Vec<Source>>,
    ) -> Result<Vec<Diagnostic>> {
        self.translate(library, programs, |mut translated| match translated.code.main {
            Some(_) => self.linker.resolve(&mut translated, !self.linker.allows_c).map(drop),
            None => Ok(()),
        })
    }

    /// The bytecode of the sources, beside their lines. The text is for people, and may change.
    pub fn disassemble(&self, sources: impl IntoIterator<Item = Source>) -> Result<String> {
        let mut text = String::new();
        self.translate([], [sources.into_iter().collect()], |Translated { code, .. }| {
            text = fvm_vm::disassemble(&code);
            Ok(())
        })?;
        Ok(text)
    }

    /// Hands each program's bytecode to `accept`, in order, and gives the warnings.
    fn translate(
        &self,
        library: impl IntoIterator<Item = Source>,
        programs: impl IntoIterator<Item = Vec<Source>>,
        accept: impl FnMut(Translated) -> Result<()>,
    ) -> Result<Vec<Diagnostic>> {
        let (library, programs) = (library.into_iter().collect(), programs.into_iter().collect());
        guarded(|| self.translate_unguarded(library, programs, accept))
    }

    fn translate_unguarded(
        &self,
        library: Vec<Source>,
        programs: Vec<Vec<Source>>,
        mut accept: impl FnMut(Translated) -> Result<()>,
    ) -> Result<Vec<Diagnostic>> {
        let (mut sources, mut numbers) = (Vec::new(), std::collections::HashMap::new());
        let mut number = |source: Source| {
            *numbers.entry(source.name().to_owned()).or_insert_with(|| {
                sources.push(source);
                sources.len() - 1
            })
        };
        let library: Vec<usize> = library.into_iter().map(&mut number).collect();
        let programs: Vec<Vec<usize>> =
            programs.into_iter().map(|own| own.into_iter().map(&mut number).collect()).collect();
        let (mut arenas, mut compilation) = (Vec::new(), Compilation::default());
        let mut sources = compilation.parse(sources, &mut arenas, self.standard);
        let (batches, mut last) = (batches(&sources, &library, &programs), None);
        for batch in batches {
            if let Some(earlier) = last.take() {
                self.lower_each(earlier, &mut compilation, &mut accept)?;
            }
            let numbers = needed(&sources, library.iter().chain(batch.iter().flatten()).copied().collect());
            for &number in &numbers {
                let found = std::mem::take(&mut sources[number].diagnostics).into_vec();
                found.into_iter().for_each(|diagnostic| _ = compilation.diagnostics.push(diagnostic));
            }
            let members: Vec<ast::File> = numbers.iter().map(|&number| sources[number].file).collect();
            let numbers: HashSet<usize> = numbers.into_iter().collect();
            let has_main =
                |number: &usize| sources[*number].file.units.iter().any(|it| matches!(it.kind, UnitKind::Program));
            let exports = self.export_all
                || batch.iter().any(|own| !library.iter().chain(own).filter(|it| numbers.contains(it)).any(has_main));
            let checked = Arc::new(self.check_files(&members, exports, &mut compilation)?);
            let mut mains = Vec::new();
            for own in batch {
                let own_files = library.iter().chain(own).filter(|number| numbers.contains(number));
                let own_files = own_files.map(|&number| sources[number].file);
                mains.push(main_among(&checked, own_files, &mut compilation.diagnostics));
                compilation.stop_on_errors()?;
            }
            last = Some(Checked { program: checked, mains });
        }
        // The bytecode can have the memory of the syntax trees.
        drop(sources);
        drop(arenas);
        last.map_or(Ok(()), |last| self.lower_each(last, &mut compilation, &mut accept))?;
        Ok(compilation.reports())
    }

    fn lower_each(
        &self,
        Checked { program, mains }: Checked,
        compilation: &mut Compilation,
        mut accept: impl FnMut(Translated) -> Result<()>,
    ) -> Result<()> {
        for main in mains {
            accept(self.lower(&program, lower::Request { main, ..Default::default() }, compilation)?.0)?;
        }
        discard(program);
        Ok(())
    }

    pub(crate) fn check_files(
        &self,
        files: &[ast::File],
        exports: bool,
        compilation: &mut Compilation,
    ) -> Result<typed::Program> {
        self.check_with_probe(files, exports, None, compilation)
    }

    pub(crate) fn check_with_probe(
        &self,
        files: &[ast::File],
        exports: bool,
        probe: Option<check::Probe>,
        compilation: &mut Compilation,
    ) -> Result<typed::Program> {
        let nested_assignment = match self.nested_assignment {
            NestedAssignment::Standard => check::NestedAssignment::Standard,
            NestedAssignment::Never => check::NestedAssignment::Never,
            NestedAssignment::Interface => check::NestedAssignment::Interface,
        };
        let mut dialect = self.dialect;
        if !dialect.has_valid_kinds() {
            return Err(Error::usage("the dialect names a kind that does not exist"));
        }
        // A program that counts on a large local keeping its value is to be told so.
        dialect.largest_automatic.take_if(|largest| *largest != 0 && self.checks.has(Check::Undefined));
        let arena = bumpalo::Bump::new();
        let imported = foreign::import_modules(files, &arena, self.linker.allows_c, compilation)?;
        let files: Vec<ast::File> = files.iter().copied().chain(imported.file).collect();
        let has_mpi_header = compilation.map.files().iter().any(|file| file.name().ends_with("mpif.h"));
        let options = check::Options {
            traces_arguments: has_mpi_header || imported.file.is_some(),
            strict: self.standard != Standard::All,
            nested_assignment,
            dialect,
            memory_budget: self.memory_budget,
            exports,
        };
        let checked = check::check_with_probe(
            &files,
            probe,
            &imported.translation.linkage,
            &options,
            &mut compilation.diagnostics,
        );
        imported.relocate_errors(compilation);
        syntax::explain_cut_statements(&compilation.map, &mut compilation.diagnostics, 0);
        compilation.stop_on_errors().map(|()| checked)
    }

    pub(crate) fn lower(
        &self,
        checked: &Arc<typed::Program>,
        request: lower::Request,
        compilation: &mut Compilation,
    ) -> Result<(Translated, lower::Lowered)> {
        let mut request = lower::Request { hosted: self.linker.hosted.iter().map(|it| &*it.0).collect(), ..request };
        let libraries = foreign::Libraries::find(&self.linker, &checked.symbols, &compilation.module_files);
        let exported = checked.symbols.defined.iter().filter(|(symbol, _)| libraries.mention(symbol));
        request.exported = exported.map(|(symbol, id)| (&**symbol, *id)).collect();
        let symbol_of = |id, variable: &typed::Variable| match variable.storage {
            typed::Storage::Block(block, _) => checked.symbols.blocks.get(&block),
            _ => checked.symbols.variables.get(&id).filter(|_| !checked.symbols.imported.contains(&id)),
        };
        let variables = checked.variables.iter().take_while(|_| !checked.symbols.undefined.is_empty());
        request.shared = variables
            .filter(|&(id, it)| symbol_of(id, it).is_some_and(|it| libraries.mention(it)))
            .map(|it| it.0)
            .collect();
        let exports = self.export_all || request.main.is_none();
        if exports {
            Catalog::request_exports(checked, &mut request);
        }
        if self.exports_commons {
            request.variables.extend(Catalog::commons(checked).into_values().flat_map(|members| members.into_values()));
        }
        request.unchecked = compilation.unchecked.iter().map(String::as_str).collect();
        let options = lower::Options {
            checks: self.checks,
            keep_going: self.keep_going,
            traps: self.traps != 0,
            coverage: self.coverage,
            is_debugged: self.is_debugged,
        };
        let mut lowered = lower::lower(checked, &compilation.map, options, &request, &mut compilation.diagnostics);
        compilation.stop_on_errors()?;
        let is_needed = exports || !request.hosted.is_empty();
        let catalog = Arc::new(if is_needed {
            Catalog::new(checked.clone(), &compilation.map, &request, &lowered)
        } else {
            Catalog::default()
        });
        Ok((
            Translated { code: std::mem::take(&mut lowered.program), catalog, libraries, earlier: Vec::new() },
            lowered,
        ))
    }
}

/// Freeing a large tree takes a tenth of its compilation, which the program need not wait for.
fn discard(checked: Arc<typed::Program>) {
    const LARGE: usize = 20_000;
    if checked.variables.len() > LARGE {
        // If there is no thread to be had, it is dropped here.
        _ = std::thread::Builder::new().stack_size(64 << 20).spawn(move || drop(checked));
    }
}

/// Turns a panic in the compiler into an error.
pub(crate) fn guarded<T>(work: impl FnOnce() -> Result<T>) -> Result<T> {
    catch_unwind(AssertUnwindSafe(work))
        .unwrap_or_else(|panic| Err(Error::defect(Fault::from_panic(FaultKind::Defect, &*panic).message())))
}

pub(crate) fn main_among<'a>(
    checked: &typed::Program,
    files: impl Iterator<Item = ast::File<'a>>,
    diagnostics: &mut Diagnostics,
) -> Option<typed::ProcId> {
    let units = check::units_of(&files.collect::<Vec<_>>());
    let mut mains = units.into_iter().filter(|unit| matches!(unit.kind, UnitKind::Program));
    let first = mains.next()?;
    for other in mains.filter(|other| other.span != first.span) {
        diagnostics.error(other.span, "there is more than one main program").related(first.span, "the first is here");
    }
    checked.mains.iter().copied().find(|&main| checked[main].span == first.span)
}

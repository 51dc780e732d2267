//! From sources to programs.

use std::collections::HashSet;
use std::panic::{AssertUnwindSafe, catch_unwind};

use bumpalo::Bump;
use fvm_compiler::diagnostic::{Diagnostics, Report};
use fvm_compiler::source::SourceMap;
use fvm_compiler::syntax::ast::{self, UnitKind};
use fvm_compiler::{check, lower, typed};
use fvm_vm::{Fault, FaultKind};

use crate::{Checks, Diagnostic, Dispatch, Error, Jit, NestedAssignment, Program, Result, Source, Standard};

/// The options of a compilation. One value can compile any number of programs.
#[derive(Clone, Debug, Default)]
pub struct Compiler {
    pub(crate) checks: Checks,
    pub(crate) jit: Jit,
    pub(crate) dispatch: Dispatch,
    pub(crate) fast_math: bool,
    pub(crate) tuning: crate::Tuning,
    standard: Standard,
    nested_assignment: NestedAssignment,
}

/// The state of one compilation.
#[derive(Default)]
struct Session {
    map: SourceMap,
    diagnostics: Diagnostics,
}

impl Session {
    fn reports(&self) -> Vec<Diagnostic> {
        let mut seen = HashSet::new();
        let distinct = self.diagnostics.as_slice().iter().filter(|it| seen.insert((it.span, &it.message)));
        distinct.map(|diagnostic| Diagnostic(Report::new(diagnostic, &self.map))).collect()
    }

    fn stop_on_errors(&self) -> Result<()> {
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
        self.checks = checks;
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

    /// Chooses which defined assignments are called for components.
    pub fn nested_assignment(&mut self, mode: NestedAssignment) -> &mut Self {
        self.nested_assignment = mode;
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
        let warnings =
            self.translate(library, programs, |lowered| Program::link(self, lowered).map(|it| compiled.push(it)))?;
        compiled.iter_mut().for_each(|program| program.warnings.clone_from(&warnings));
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

    /// The bytecode of the sources, beside their lines. The text is for people, and may change.
    pub fn disassemble(&self, sources: impl IntoIterator<Item = Source>) -> Result<String> {
        let mut text = String::new();
        self.translate([], [sources.into_iter().collect()], |lowered| {
            text = fvm_vm::disassemble(&lowered.program);
            Ok(())
        })?;
        Ok(text)
    }

    /// Hands each program's bytecode to `accept`, in order, and gives the warnings.
    fn translate(
        &self,
        library: impl IntoIterator<Item = Source>,
        programs: impl IntoIterator<Item = Vec<Source>>,
        accept: impl FnMut(lower::Lowered) -> Result<()>,
    ) -> Result<Vec<Diagnostic>> {
        let (library, programs) = (library.into_iter().collect(), programs.into_iter().collect());
        catch_unwind(AssertUnwindSafe(|| self.translate_unguarded(library, programs, accept)))
            .unwrap_or_else(|panic| Err(Error::defect(Fault::from_panic(FaultKind::Defect, &*panic).message())))
    }

    fn translate_unguarded(
        &self,
        library: Vec<Source>,
        programs: Vec<Vec<Source>>,
        mut accept: impl FnMut(lower::Lowered) -> Result<()>,
    ) -> Result<Vec<Diagnostic>> {
        let (arena, mut session) = (Bump::new(), Session::default());
        let strict = self.standard == Standard::F2023;
        let (mut files, mut numbers) = (Vec::new(), std::collections::HashMap::new());
        let mut parse = |source: Source| {
            *numbers.entry(source.name().to_owned()).or_insert_with(|| {
                files.push(source.parse(&arena, &mut session.map, strict, &mut session.diagnostics));
                files.len() - 1
            })
        };
        let library: Vec<usize> = library.into_iter().map(&mut parse).collect();
        let programs: Vec<Vec<usize>> =
            programs.into_iter().map(|own| own.into_iter().map(&mut parse).collect()).collect();

        let nested_assignment = match self.nested_assignment {
            NestedAssignment::Standard => check::NestedAssignment::Standard,
            NestedAssignment::Never => check::NestedAssignment::Never,
            NestedAssignment::Interface => check::NestedAssignment::Interface,
        };
        for batch in batches(&files, &programs) {
            let mut seen = HashSet::new();
            let members = library.iter().chain(batch.iter().flatten()).filter(|&&number| seen.insert(number));
            let members: Vec<ast::File> = members.map(|&number| files[number]).collect();
            let checked =
                check::check_program(&members, &check::Options { strict, nested_assignment }, &mut session.diagnostics);
            session.stop_on_errors()?;
            for own in batch {
                let main = main_among(
                    &checked,
                    library.iter().chain(own).map(|&number| files[number]),
                    &mut session.diagnostics,
                );
                session.stop_on_errors()?;
                let lowered = self.lower(&checked, main, &mut session);
                session.stop_on_errors()?;
                accept(lowered)?;
            }
        }
        Ok(session.reports())
    }

    /// Without a main program, everything that the sources offer is reachable.
    fn lower(&self, checked: &typed::Program, main: Option<typed::ProcId>, session: &mut Session) -> lower::Lowered {
        let mut request = lower::Request { main, ..Default::default() };
        if main.is_none() {
            let in_modules = checked.modules.iter().flat_map(|module| module.procedures.iter().map(|&(_, id)| id));
            let has_body = |&id: &typed::ProcId| matches!(checked[id].definition, typed::Definition::Body(..));
            request.procedures = in_modules.chain(checked.externals.iter().copied()).filter(has_body).collect();
        }
        let checks = match self.checks {
            Checks::Default => lower::Checks::Default,
            Checks::All => lower::Checks::All,
            Checks::None => lower::Checks::None,
        };
        lower::lower(checked, &session.map, lower::Options { checks }, &request, &mut session.diagnostics)
    }
}

/// Runs of programs that can be checked together, because no two of their files define the same global name.
fn batches<'p>(files: &[ast::File], programs: &'p [Vec<usize>]) -> Vec<&'p [Vec<usize>]> {
    let names = |own: &'p Vec<usize>| {
        let units = own.iter().flat_map(|&number| files[number].units.iter().map(move |unit| (unit, number)));
        units
            .filter(|(unit, _)| !matches!(unit.kind, UnitKind::Program))
            .filter_map(|(unit, number)| Some((unit.name?.text, number)))
    };
    let (mut batches, mut start, mut owners) = (Vec::new(), 0, std::collections::HashMap::new());
    for (position, own) in programs.iter().enumerate() {
        if names(own).any(|(name, number)| owners.get(name).is_some_and(|&owner| owner != number)) {
            batches.push(&programs[start..position]);
            start = position;
            owners.clear();
        }
        owners.extend(names(own));
    }
    batches.push(&programs[start..]);
    batches
}

fn main_among<'a>(
    checked: &typed::Program,
    files: impl Iterator<Item = ast::File<'a>>,
    diagnostics: &mut Diagnostics,
) -> Option<typed::ProcId> {
    let mut mains = files.flat_map(|file| file.units).filter(|unit| matches!(unit.kind, UnitKind::Program));
    let first = mains.next()?;
    for other in mains.filter(|other| other.span != first.span) {
        diagnostics.error(other.span, "there is more than one main program").related(first.span, "the first is here");
    }
    checked.mains.iter().copied().find(|&main| checked[main].span == first.span)
}

//! Running Fortran a piece at a time.
//!
//! Every input is compiled together with all that was declared before it, and the new program takes over the
//! instance's memory. Nothing is run twice.

mod assemble;

use std::collections::BTreeMap;
use std::sync::Arc;

use bumpalo::Bump;
use fvm_compiler::diagnostic::Diagnostics;
use fvm_compiler::lower::{Arrangement, Request};
use fvm_compiler::source::SourceMap;
use fvm_compiler::syntax::{Entry, ast};
use fvm_compiler::typed::{self, Definition, Indirection, Length, Shape, StmtKind, Type};

use crate::compiler::{Compilation, Translated, guarded};
use crate::embed::{Catalog, Parts};
use crate::{Compiler, Diagnostic, Environment, Error, Instance, Interrupter, Program, Result, Source};
use assemble::{Assembly, Defined, HIDDEN};

/// The room for all variables of fixed size, since the heap follows them and cannot move.
const STATIC_ROOM: u64 = 512 << 20;

/// The engine of `fvm repl`: declarations, statements, procedures, modules and bare expressions, in any order.
///
/// ```
/// use fvm::{Compiler, Environment, Session};
///
/// let mut session = Session::new(Compiler::new(), Environment::new())?;
/// session.enter("x = [1.5, 2.5]")?;
/// session.enter("if (sum(x) /= 4) error stop")?;
/// assert_eq!(session.variables(), [("x".to_owned(), "real(4), allocatable, dimension(:)".to_owned())]);
/// # Ok::<(), fvm::Error>(())
/// ```
pub struct Session {
    compiler: Compiler,
    instance: Instance,
    arrangement: Arrangement,
    static_room: u64,
    may_include: bool,
    /// What later inputs build on, and whether each is a whole file.
    sources: Vec<(Source, bool)>,
    /// The text of types and generics whose procedures are yet to come.
    waiting: String,
    entered: usize,
    checked: Arc<typed::Program>,
}

fn parse_alone<T>(source: Source, inspect: impl FnOnce(&Entry) -> T) -> T {
    inspect(&source.parse_entry(&Bump::new(), &mut SourceMap::default(), &mut Diagnostics::default()))
}

impl Session {
    /// A session with nothing declared. Its inputs can include files if the environment allows files.
    pub fn new(compiler: Compiler, environment: Environment) -> Result<Self> {
        let static_room = environment.surroundings.memory_limit.map_or(STATIC_ROOM, |limit| STATIC_ROOM.min(limit / 4));
        let may_include = environment.surroundings.permissions.files;
        let empty = fvm_vm::bytecode::Program {
            static_size: static_room,
            types: vec![Default::default()],
            ..Default::default()
        };
        let instance = Instance::with_environment(
            &Program::link(&compiler, Translated { code: empty, ..Default::default() }, true)?,
            environment,
        )?;
        let (arrangement, sources, waiting, checked) = Default::default();
        Ok(Self { compiler, instance, arrangement, static_room, may_include, sources, waiting, entered: 0, checked })
    }

    /// False if the text ends inside a construct, a procedure or a continued statement.
    pub fn is_complete(text: &str) -> bool {
        let last = text.lines().rev().map(str::trim).find(|line| !line.is_empty() && !line.starts_with('!'));
        let continued = |line: &str| {
            let before_comment = line.rsplit_once('!').filter(|(_, rest)| !rest.contains(['\'', '"'])).map(|it| it.0);
            line.ends_with('&') || before_comment.is_some_and(|code| code.trim_end().ends_with('&'))
        };
        !last.is_some_and(continued) && !parse_alone(Source::new("", text), |entry| entry.unfinished)
    }

    /// Compiles and runs the text, and gives its warnings. After a compile error nothing has changed; after a
    /// run-time error the text's declarations and what it has done so far remain.
    pub fn enter(&mut self, text: &str) -> Result<Vec<Diagnostic>> {
        self.entered += 1;
        let (kept, supplies) =
            (self.sources.len(), parse_alone(Source::new("", text), |entry| !entry.subprograms.is_empty()));
        let earlier = if supplies { std::mem::take(&mut self.waiting) } else { String::new() };
        let text = format!("{earlier}{text}\n");
        let source = Source::new(format!("<input {}>", self.entered), &*text).form(crate::Form::Free);
        let source = if self.may_include { source.include_path(".") } else { source };
        let outcome = guarded(|| {
            self.compile(&source)
                .or_else(|error| if self.declare_new_names(&source) { self.compile(&source) } else { Err(error) })
        });
        let program = match outcome {
            Ok(program) => program,
            Err(error) => {
                self.sources.truncate(kept);
                let warning = guarded(|| Ok(self.awaited(&source)))?.ok_or(error)?;
                self.waiting += &text;
                return Ok(vec![warning]);
            }
        };
        if parse_alone(source.clone(), assemble::declares_anything) {
            self.sources.push((source.clone(), false));
        }
        let is_new = |warning: &&Diagnostic| warning.location().is_some_and(|at| at.0 == source.name());
        self.run(&program).map(|()| program.warnings.iter().filter(is_new).cloned().collect())
    }

    /// Makes the modules and external procedures of these files available, in place of any of the same names.
    /// Main programs are left out.
    pub fn load(&mut self, sources: impl IntoIterator<Item = Source>) -> Result<Vec<Diagnostic>> {
        let (before, sources): (_, Vec<Source>) = (self.sources.clone(), sources.into_iter().collect());
        self.sources.retain(|(old, _)| sources.iter().all(|new| new.name() != old.name()));
        self.sources.extend(sources.into_iter().map(|source| (source, true)));
        let program = guarded(|| self.compile(&Source::new("<load>", ""))).inspect_err(|_| self.sources = before)?;
        self.run(&program).map(|()| program.warnings)
    }

    /// The name and declaration of each variable and constant that was entered, in alphabetical order.
    pub fn variables(&self) -> Vec<(String, String)> {
        let mut visible = BTreeMap::new();
        let mut inputs: Vec<_> = self.checked.modules.iter().filter(|it| it.name.starts_with(HIDDEN)).collect();
        inputs.sort_by_key(|module| (module.name.len(), &module.name));
        for module in inputs {
            module.procedures.iter().for_each(|(name, _)| _ = visible.remove(name));
            module.types.iter().for_each(|(name, _)| _ = visible.remove(name));
            visible.extend(module.variables.iter().map(|(name, id)| (name.clone(), describe(&self.checked, *id))));
        }
        visible.into_iter().collect()
    }

    /// Names for completing words: what was entered or loaded, and the intrinsic procedures.
    pub fn names(&self) -> Vec<String> {
        let program = &self.checked;
        let mut names: Vec<&str> = fvm_compiler::intrinsics::TABLE.iter().map(|entry| entry.name).collect();
        names.extend(program.externals.iter().map(|&id| &*program[id].name));
        for module in &program.modules {
            names.push(&module.name);
            names.extend(module.procedures.iter().map(|it| &*it.0).chain(module.variables.iter().map(|it| &*it.0)));
            for (name, id) in &module.types {
                let members = program[*id].components.iter().map(|it| &*it.name);
                names.extend(members.chain(program[*id].bindings.iter().map(|it| &*it.0)).chain([&**name]));
            }
        }
        names.retain(|name| !name.contains(' '));
        names.sort_unstable();
        names.dedup();
        names.into_iter().map(String::from).collect()
    }

    /// The options for the inputs to come.
    pub fn compiler(&mut self) -> &mut Compiler {
        &mut self.compiler
    }

    /// Stops the input that is running.
    pub fn interrupter(&self) -> Interrupter {
        self.instance.interrupter()
    }

    /// Parses all sources and then `current`, which has been added to the assembly too.
    fn assemble<'a>(
        &self,
        arena: &'a Bump,
        compilation: &mut Compilation,
        current: &Source,
    ) -> (Assembly<'a>, Entry<'a>) {
        let sources = self.sources.iter().map(|it| &it.0).chain([current]);
        sources.for_each(|source| source.note_folders(&mut compilation.module_folders));
        let (mut assembly, Compilation { map, diagnostics, .. }) = (Assembly::new(arena), compilation);
        for (source, is_file) in &self.sources {
            match is_file {
                true => assembly.add_units(source.clone().parse(arena, map, crate::Standard::All, diagnostics).units),
                false => assembly.add(&source.clone().parse_entry(arena, map, diagnostics)),
            }
        }
        let entry = current.clone().parse_entry(arena, map, diagnostics);
        assembly.add(&entry);
        (assembly, entry)
    }

    fn compile(&mut self, source: &Source) -> Result<Program> {
        let (arena, mut compilation) = (Bump::new(), Compilation::default());
        let (assembly, entry) = self.assemble(&arena, &mut compilation, source);
        compilation.stop_on_errors()?;
        let checked = Arc::new(self.compiler.check_files(&[assembly.program(&entry)], &mut compilation)?);
        let request =
            Request { main: checked.mains.first().copied(), earlier: Some(&self.arrangement), ..Default::default() };
        let (translated, arrangement) = self.compiler.lower(&checked, request, &mut compilation)?;
        if translated.code.static_size > self.static_room {
            let room = self.static_room >> 20;
            return Err(Error::usage(format!(
                "variables of fixed size can take {room} MB here: make large arrays allocatable"
            )));
        }
        let program = Program::link(&self.compiler, translated, self.instance.machine.memory.is_confined())?;
        (self.arrangement, self.checked) = (arrangement, checked);
        Ok(Program { warnings: compilation.reports(), ..program })
    }

    fn run(&mut self, program: &Program) -> Result<()> {
        self.instance.relink(program)?;
        self.instance.caller().enter(fvm_vm::Instance::run_main)
    }

    /// Declares each name that the source defines and that means nothing yet. Returns whether there was one.
    fn declare_new_names(&mut self, source: &Source) -> bool {
        let (before, mut next) = (self.sources.len(), 0);
        loop {
            let (arena, mut compilation) = (Bump::new(), Compilation::default());
            let (assembly, entry) = self.assemble(&arena, &mut compilation, source);
            let probe = |file: ast::File| self.compiler.check_files(&[file], &mut Compilation::default()).ok();
            let mut defined = Defined::default();
            defined.block(&entry.statements);
            let mut declaration = None;
            while let (None, Some(&(name, value))) = (&declaration, defined.0.get(next)) {
                next += 1;
                if !compilation.diagnostics.has_errors() && assembly.name_probe(name).and_then(probe).is_none() {
                    let ty =
                        value.map_or(Some("integer".into()), |value| probed_type(&probe(assembly.type_probe(value))?));
                    declaration = ty.map(|ty| format!("{ty} :: {}", name.text));
                }
            }
            let Some(declaration) = declaration else { return self.sources.len() > before };
            let name = format!("<input {}, declaration {next}>", self.entered);
            // The source's own declarations come after this one, which therefore cannot use them.
            self.sources.push((Source::new(name, declaration), false));
        }
    }

    /// A warning, if the source is a type or generic whose procedures are yet to come.
    fn awaited(&self, source: &Source) -> Option<Diagnostic> {
        let (arena, mut compilation) = (Bump::new(), Compilation::default());
        let (assembly, entry) = self.assemble(&arena, &mut compilation, source);
        let name = assembly.awaited(&entry).filter(|_| !compilation.diagnostics.has_errors())?;
        compilation.diagnostics.warning(name.span, format!("this waits until `{}` has been entered", name.text));
        compilation.reports().pop()
    }
}

/// The declaration of a variable that can take the value in a [type probe](Assembly::type_probe).
fn probed_type(program: &typed::Program) -> Option<String> {
    let Definition::Body(body, _) = &program[*program.mains.first()?].definition else { return None };
    let value = body.statements.iter().find_map(|statement| match &statement.kind {
        StmtKind::Associate(associations, _) => Some(&associations.first()?.1),
        _ => None,
    })?;
    let lengths = value.ty.derived().map_or(&[][..], |id| &program[id].lengths);
    let mut text = match value.ty {
        Type::Character(kind) => format!("character(:, {kind})"),
        Type::Derived(id) | Type::Class(id) if !lengths.is_empty() => {
            let (name, kinds) =
                program[id].name.trim_end_matches(')').split_once('(').unwrap_or((&program[id].name, ""));
            let parameters = kinds.split(',').filter(|it| !it.is_empty()).map(String::from);
            let parameters: Vec<_> = parameters.chain(lengths.iter().map(|name| format!("{name}=:"))).collect();
            format!("{}({name}({}))", if value.ty.is_polymorphic() { "class" } else { "type" }, parameters.join(", "))
        }
        ty => Catalog::type_name(program, ty),
    };
    if value.rank > 0 || value.ty.is_polymorphic() || matches!(value.ty, Type::Character(_)) || !lengths.is_empty() {
        text += ", allocatable";
    }
    Some(if value.rank > 0 { format!("{text}, rank({})", value.rank) } else { text })
}

fn describe(program: &typed::Program, id: typed::VarId) -> String {
    let declaration = &program[id].declaration;
    let number = |expr: &typed::Expr| expr.as_integer().map_or("*".into(), |value| value.to_string());
    let mut text = match (declaration.spec.ty, &declaration.spec.lengths[..]) {
        (Type::Character(1), [Length::Explicit(length)]) => format!("character({})", number(length)),
        (Type::Character(1), _) => "character(:)".into(),
        (ty, _) => Catalog::type_name(program, ty),
    };
    text += match declaration.indirection {
        Indirection::Pointer => ", pointer",
        Indirection::Allocatable => ", allocatable",
        Indirection::None if program[id].constant => ", parameter",
        Indirection::None => "",
    };
    let bounds = |(lower, upper): &(typed::Expr, typed::Expr)| match lower.as_integer() {
        Some(1) => number(upper),
        _ => format!("{}:{}", number(lower), number(upper)),
    };
    let dimensions: Vec<String> = match &declaration.shape {
        Shape::Scalar => return text,
        Shape::Explicit(dimensions) => dimensions.iter().map(bounds).collect(),
        shape => vec![":".into(); shape.rank().into()],
    };
    format!("{text}, dimension({})", dimensions.join(", "))
}

impl std::fmt::Debug for Session {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Session").finish_non_exhaustive()
    }
}

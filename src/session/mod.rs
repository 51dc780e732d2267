//! Running Fortran a piece at a time.
//!
//! An input is compiled together with those of the earlier ones that it needs ([`history`]), and the new program takes
//! over the instance's memory. Nothing is run twice, and what has been made machine code is used again ([`reuse`]).

mod assemble;
mod build;
mod declare;
mod history;
mod reuse;
pub(crate) mod show;
mod unnamed;

use std::collections::{BTreeSet, HashMap};
use std::sync::{Arc, Mutex, PoisonError};

use bumpalo::Bump;
use fvm_compiler::diagnostic::Diagnostics;
use fvm_compiler::lower::Arrangement;
use fvm_compiler::source::{SourceMap, Span};
use fvm_compiler::syntax::Entry;
use fvm_stdlib::State;

use crate::compiler::{Translated, guarded};
use crate::embed::data::{Data, Received};
use crate::embed::{Hosted, Parts};
use crate::{Caller, Compiler, Diagnostic, Entity, Environment, Error, Instance, Interrupter, Program, Result, Source};
use assemble::SHOW;
use history::History;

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
    pub(crate) instance: Instance,
    arrangement: Arrangement,
    static_room: u64,
    may_include: bool,
    history: History,
    unnamed: unnamed::Unnamed,
    /// The COMMON blocks that have grown in the program that is about to run, with their new starts.
    moved: Vec<(std::ops::Range<u64>, u64)>,
    compiled: reuse::Compiled,
    /// What the names of [`History::names`] stand for.
    meanings: HashMap<String, Meaning>,
    /// The other names that are worth completing: those inside modules and types.
    inner_names: BTreeSet<String>,
    /// The text of types and generics whose procedures are yet to come.
    waiting: String,
    entered: usize,
    label: String,
    screen: Arc<Mutex<Screen>>,
}

struct Meaning {
    entities: Vec<Entity>,
    /// The type and attributes of a variable or constant that an input declared.
    variable: Option<String>,
}

/// Shows a value in some way of its own, and says whether it has.
pub(crate) type Display = Box<dyn Fn(&mut Caller, &Data) -> Result<bool> + Send>;

/// Where the values of bare expressions go.
#[derive(Default)]
struct Screen {
    display: Option<Display>,
    /// The text of the present statement's values, if there were any.
    line: Option<String>,
}

impl Screen {
    /// Without a value it ends the statement.
    fn show(&mut self, caller: &mut Caller, value: Option<&Data>) -> Result<()> {
        let text = match (value, &self.display) {
            (Some(value), Some(display)) if display(caller, value)? => return Ok(()),
            (Some(value), _) => show::text(caller.view(), value),
            (None, _) => {
                let line = self.line.take().map(|line| line + "\n").unwrap_or_default();
                return caller.machine.state::<State>().0.print(line.as_bytes()).map_err(|error| Error::output(&error));
            }
        };
        self.line = Some(match self.line.take() {
            Some(line) if line.contains('\n') || text.contains('\n') => format!("{line}\n{text}"),
            Some(line) if !text.is_empty() && !line.is_empty() => format!("{line} {text}"),
            line => line.unwrap_or_default() + &text,
        });
        Ok(())
    }
}

fn parse_alone<T>(source: Source, inspect: impl FnOnce(&Entry) -> T) -> T {
    inspect(&source.parse_entry(&Bump::new(), &mut SourceMap::default(), &mut Diagnostics::default()))
}

impl Session {
    /// A session with nothing declared. Its inputs can include files if the environment allows files.
    pub fn new(mut compiler: Compiler, environment: Environment) -> Result<Self> {
        let static_room = environment.surroundings.memory_limit.map_or(STATIC_ROOM, |limit| STATIC_ROOM.min(limit / 4));
        let may_include = environment.surroundings.permissions.files;
        let empty = fvm_vm::bytecode::Program {
            static_size: static_room,
            // Otherwise the instance would have no room for the threads of later programs.
            is_threaded: true,
            types: vec![Default::default()],
            ..Default::default()
        };
        let instance = Instance::with_environment(
            &Program::link(&compiler, Translated { code: empty, ..Default::default() }, true)?,
            environment,
        )?;
        let screen = Arc::<Mutex<Screen>>::default();
        for (name, has_value) in SHOW.into_iter().zip([true, false]) {
            let screen = screen.clone();
            let hosted = Hosted::new(None, move |caller, incoming| {
                let value = has_value.then(|| incoming.argument(caller.view(), 0)).transpose()?;
                match value.as_ref().map(Received::data) {
                    Some(Err(_)) => Ok(()),
                    value => screen.lock().unwrap_or_else(PoisonError::into_inner).show(caller, value.transpose()?),
                }
            });
            compiler.linker.hosted.push((name.into(), hosted));
        }
        let (arrangement, history, compiled, meanings, inner_names, waiting, entered, label) = Default::default();
        Ok(Self {
            compiler,
            instance,
            arrangement,
            static_room,
            may_include,
            history,
            unnamed: Default::default(),
            moved: Vec::new(),
            compiled,
            meanings,
            inner_names,
            waiting,
            entered,
            label,
            screen,
        })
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
        self.enter_as(format!("input {}", self.entered), text)
    }

    /// The same, with the name that messages give the text.
    pub(crate) fn enter_as(&mut self, label: String, text: &str) -> Result<Vec<Diagnostic>> {
        self.label = label;
        let supplies = parse_alone(Source::new("", text), |entry| !entry.subprograms.is_empty());
        let earlier = if supplies { std::mem::take(&mut self.waiting) } else { String::new() };
        self.enter_part(&format!("{earlier}{text}\n"))
    }

    fn source(&self, text: &str) -> Source {
        // One that is entered in parts needs a name for each part that later inputs build on.
        let mut names = (0..).map(|primes| format!("<{}{}>", self.label, "'".repeat(primes)));
        let name = names.find(|name| !self.history.has_source(name)).unwrap_or_default();
        let source = Source::new(name, text).form(crate::Form::Free);
        if self.may_include { source.include_path(".") } else { source }
    }

    fn enter_part(&mut self, text: &str) -> Result<Vec<Diagnostic>> {
        let source = self.source(text);
        let program = match self.undoably(|session| session.compile_input(&source)) {
            Ok(program) => program,
            Err(error) if let Some(declaration) = variable_bounds(&source, text, &error) => {
                return self.enter_with_values(text, declaration, error);
            }
            Err(error) => {
                let warning = guarded(|| Ok(self.awaited(&source)))?.ok_or(error)?;
                self.waiting += text;
                return Ok(vec![warning]);
            }
        };
        let is_new = |warning: &&Diagnostic| warning.location().is_some_and(|at| at.0 == source.name());
        self.run(&program).map(|()| program.warnings.iter().filter(is_new).cloned().collect())
    }

    /// Runs what comes before a declaration, and then the rest with the present values of its bounds and lengths.
    fn enter_with_values(
        &mut self,
        text: &str,
        (statement, mut values): (Span, Vec<Span>),
        error: Error,
    ) -> Result<Vec<Diagnostic>> {
        // The first file of a compilation starts at offset 1.
        let range = |span: Span| span.start as usize - 1..span.end as usize - 1;
        let Some(before) = text.get(..range(statement).start) else { return Err(error) };
        let mut warnings = self.enter_part(before)?;
        let mut rest = text.to_owned();
        values.sort_unstable_by_key(|span| std::cmp::Reverse(span.start));
        for span in values {
            let Some(value) = text.get(range(span)).and_then(|expression| self.integer(expression)) else {
                return Err(error);
            };
            rest.replace_range(range(span), &value.to_string());
        }
        rest.replace_range(..before.len(), &before.replace(|letter| letter != '\n', " "));
        warnings.extend(self.enter_part(&rest)?);
        Ok(warnings)
    }

    fn integer(&mut self, expression: &str) -> Option<i64> {
        let value = Arc::new(std::sync::OnceLock::new());
        let slot = value.clone();
        let display = self.set_display(Some(Box::new(move |caller, data| {
            if matches!((data.ty, data.rank()), (fvm_compiler::typed::Type::Integer(..=8), 0)) {
                _ = slot.set(data.read_words(&caller.machine.memory)[0] as i64);
            }
            Ok(true)
        })));
        let source = Source::new("<bound>", format!("({expression})\n")).form(crate::Form::Free);
        _ = self.undoably(|session| session.compile_input(&source)).and_then(|program| self.run(&program));
        self.set_display(display);
        value.get().copied()
    }

    /// Gives the one that it replaces.
    pub(crate) fn set_display(&mut self, display: Option<Display>) -> Option<Display> {
        std::mem::replace(&mut self.screen.lock().unwrap_or_else(PoisonError::into_inner).display, display)
    }

    /// Ends a line that non-advancing output has left open.
    pub(crate) fn end_line(&mut self) {
        // The next output fails too, and reports it.
        _ = self.instance.machine.state::<State>().0.print(b"");
    }

    /// If the work fails, the pieces that it added are forgotten, with the names that were declared for them.
    fn undoably(&mut self, work: impl FnOnce(&mut Self) -> Result<Program>) -> Result<Program> {
        let kept = self.history.pieces.len();
        guarded(|| work(self)).inspect_err(|_| {
            while self.history.pieces.len() > kept {
                self.history.pop();
            }
            self.history.names.retain(|_, piece| *piece < kept);
        })
    }

    /// Makes the modules and external procedures of these files available, in place of any of the same names.
    /// Main programs are left out.
    pub fn load(&mut self, sources: impl IntoIterator<Item = Source>) -> Result<Vec<Diagnostic>> {
        let program = self.undoably(|session| {
            let first = session.history.pieces.len();
            sources.into_iter().for_each(|source| _ = session.history.push(source, true));
            session.history.push(Source::new("<load>", ""), false);
            session.compile(first, false)
        })?;
        self.run(&program).map(|()| program.warnings.to_vec())
    }

    /// The name and declaration of each variable and constant that was entered, in alphabetical order.
    pub fn variables(&self) -> Vec<(String, String)> {
        let declared = |name: &String| Some((name.clone(), self.meanings.get(name)?.variable.clone()?));
        self.history.names.keys().filter_map(declared).collect::<BTreeSet<_>>().into_iter().collect()
    }

    /// What a name stands for, in Fortran's words and with its documentation comments.
    pub fn describe(&self, name: &str) -> Option<String> {
        let name = name.to_ascii_lowercase();
        let own = self.meanings.get(&name).filter(|_| self.history.provider(&name).is_some());
        let intrinsic = || {
            let entry = fvm_compiler::intrinsics::TABLE.iter().find(|entry| entry.name == name)?;
            let arguments = entry.signature.split_whitespace().filter_map(|it| it.split_once(':'));
            let arguments =
                arguments.map(|(name, rules)| if rules.contains('?') { format!("[{name}]") } else { name.into() });
            Some(format!("intrinsic {name}({})", arguments.collect::<Vec<_>>().join(", ")))
        };
        own.map(|own| own.entities.iter().map(Entity::to_string).collect::<Vec<_>>().join("\n")).or_else(intrinsic)
    }

    /// Names for completing words: what was entered or loaded, and the intrinsic procedures.
    pub fn names(&self) -> Vec<String> {
        let own =
            self.history.names.keys().chain(&self.inner_names).map(String::as_str).chain(self.history.unit_names());
        let names: BTreeSet<&str> = fvm_compiler::intrinsics::TABLE.iter().map(|entry| entry.name).chain(own).collect();
        names
            .into_iter()
            .filter(|name| !name.contains([' ', '(']) && !name.starts_with("fvm_"))
            .map(String::from)
            .collect()
    }

    /// The options for the inputs to come.
    pub fn compiler(&mut self) -> &mut Compiler {
        &mut self.compiler
    }

    /// Stops the input that is running.
    pub fn interrupter(&self) -> Interrupter {
        self.instance.interrupter()
    }

    fn run(&mut self, program: &Program) -> Result<()> {
        self.screen.lock().unwrap_or_else(PoisonError::into_inner).line = None;
        self.instance.relink(program)?;
        let outcome = self.instance.caller().enter(|machine| {
            machine.initialize()?;
            for (old, new) in self.moved.drain(..) {
                let memory = &mut machine.memory;
                memory.copy(memory.static_address(new), memory.static_address(old.start), old.end - old.start)?;
            }
            machine.run_main()
        });
        self.compiled.add(&program.linked);
        outcome
    }
}

/// The first declaration whose bounds or lengths may be variables, if the errors are only about such declarations.
fn variable_bounds(source: &Source, text: &str, error: &Error) -> Option<(Span, Vec<Span>)> {
    let mut declarations = parse_alone(source.clone(), assemble::declarations_with_expressions);
    let line = |offset: u32| text.bytes().take(offset as usize - 1).filter(|&byte| byte == b'\n').count() as u32 + 1;
    let mut wrong = BTreeSet::new();
    for diagnostic in error.diagnostics().iter().filter(|it| it.is_error()) {
        let (_, at, _) = diagnostic.location().filter(|at| at.0 == source.name())?;
        wrong.insert(declarations.iter().position(|(span, _)| (line(span.start)..=line(span.end)).contains(&at))?);
    }
    Some(declarations.swap_remove(*wrong.first()?))
}

impl std::fmt::Debug for Session {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Session").finish_non_exhaustive()
    }
}

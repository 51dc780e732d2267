//! The extension module of the Python package, `fvm._native`.
//!
//! It moves values across and makes calls. `python/fvm` builds the modules and classes that a user sees from what
//! [`listing`] says, and does the conversions of arrays that need a copy anyway.
//!
//! Python code is never trusted to keep anything valid. Each array or object that refers to an instance's memory has an
//! [`anchor::Anchor`], which keeps both the instance and the heap object in existence.

mod anchor;
mod arrays;
mod call;
mod callback;
mod engine;
mod function;
mod gil;
mod listing;
mod objects;
mod plan;
mod receive;
mod session;
mod shortcut;
mod stage;
mod streams;
mod turnstile;
mod vectorcall;
mod watch;

use std::ffi::OsString;
use std::path::PathBuf;
use std::sync::Arc;
use std::time::Duration;

use fvm_compiler::typed::{Definition, Procedure, Storage, Variable};
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;
use pyo3::sync::PyOnceLock;

use crate::command::library::Settings;
use crate::{Diagnostic, Environment, Error, ErrorKind, Instance, Program, Source};
use engine::Engine;
use watch::Watch;

/// A function of `fvm._support`.
fn support<'py>(py: Python<'py>, name: &str) -> PyResult<Bound<'py, PyAny>> {
    static MODULE: PyOnceLock<Py<PyModule>> = PyOnceLock::new();
    MODULE.get_or_try_init(py, || py.import("fvm._support").map(Bound::unbind))?.bind(py).getattr(name)
}

/// Its message, its whole text, whether it is an error, and its place.
type Described = (String, String, bool, Option<(String, u32, u32)>);

fn describe(diagnostics: &[Diagnostic]) -> Vec<Described> {
    let place = |it: &Diagnostic| it.location().map(|(file, line, column)| (file.into(), line, column));
    diagnostics.iter().map(|it| (it.message().into(), it.to_string(), it.is_error(), place(it))).collect()
}

fn exception(error: Error) -> PyErr {
    let (class, status) = match error.kind() {
        ErrorKind::Compile => ("CompileError", 0),
        ErrorKind::Stop { status, error: false } => ("Stop", status),
        ErrorKind::Stop { status, error: true } => ("ErrorStop", status),
        ErrorKind::TimedOut => ("TimeLimitError", 0),
        ErrorKind::OutOfMemory => ("OutOfMemoryError", 0),
        ErrorKind::Usage => ("UsageError", 0),
        _ => ("RunError", 0),
    };
    Python::attach(|py| {
        let made =
            support(py, "make_error").and_then(|make| make.call1((class, describe(error.diagnostics()), status)));
        made.map_or_else(|other| other, PyErr::from_value)
    })
}

/// How to compile, and what instances may do.
#[pyclass(frozen, module = "fvm._native")]
struct Setup {
    settings: Settings,
    confined: bool,
    time_limit: Option<Duration>,
    memory_limit: Option<u64>,
    threads: Option<usize>,
}

#[pymethods]
impl Setup {
    #[new]
    fn new(
        options: Vec<OsString>,
        confined: bool,
        time_limit: Option<f64>,
        memory_limit: Option<u64>,
        threads: Option<i64>,
    ) -> PyResult<Self> {
        let time_limit = time_limit.map(Duration::try_from_secs_f64).transpose();
        let time_limit = time_limit.map_err(|_| PyValueError::new_err("time_limit must be a number of seconds"))?;
        if threads.is_some_and(|most| most < 1) {
            return Err(PyValueError::new_err("threads must be at least 1"));
        }
        let (settings, threads) = (Settings::read(options).map_err(exception)?, threads.map(|most| most as usize));
        Ok(Self { settings, confined, time_limit, memory_limit, threads })
    }

    /// Each text has a name, and the first replaces any units of the same names in the others. The program declares
    /// the `functions`, and Python supplies them.
    fn compile(
        &self,
        py: Python,
        paths: Vec<PathBuf>,
        texts: Vec<(String, String)>,
        functions: Vec<String>,
    ) -> PyResult<Compiled> {
        let compile = |settings: &Settings, mut sources: Vec<Source>| {
            for (position, (name, text)) in texts.into_iter().enumerate() {
                let source = Source::new(name, text);
                let source = if position == 0 { source } else { source.replaceable().without_main_program().quiet() };
                sources.push(settings.configure(if self.confined { source } else { source.include_path(".") }));
            }
            let mut compiler = settings.compiler();
            compiler.export_all(true).allow_c_calls(!self.confined).unconfined = !self.confined;
            compiler.exports_commons = true;
            compiler.linker.hosted.extend(functions.into_iter().map(|name| (name.clone(), callback::by_name(name))));
            compiler.compile(sources)
        };
        // Other threads must not run while a package's folder is the working directory.
        let changes_folder = paths.iter().any(|path| path.is_dir());
        let work = || self.settings.with_sources(paths, compile);
        (if changes_folder { work() } else { py.detach(work) }).map(Compiled).map_err(exception)
    }

    fn start(&self, py: Python, compiled: &Compiled) -> PyResult<Engine> {
        let watch = Arc::new(Watch::default());
        let instance = py.detach(|| Instance::with_environment(&compiled.0, self.environment(&watch)));
        Ok(Engine::new(instance.map_err(exception)?, watch))
    }
}

impl Setup {
    fn environment(&self, watch: &Arc<Watch>) -> Environment {
        let mut environment = if self.confined {
            Environment::new()
        } else {
            self.settings.environment().stdin(streams::Input::new(watch))
        };
        environment =
            environment.stdout(streams::Output::new("stdout", watch)).stderr(streams::Output::new("stderr", watch));
        environment.surroundings.output_is_unbuffered = true;
        (environment.time_limit, environment.surroundings.memory_limit) = (self.time_limit, self.memory_limit);
        self.threads.into_iter().fold(environment, Environment::threads)
    }
}

#[pyclass(frozen, module = "fvm._native")]
struct Compiled(Program);

#[pymethods]
impl Compiled {
    fn warnings(&self) -> Vec<Described> {
        describe(self.0.warnings())
    }

    fn has_main_program(&self) -> bool {
        self.0.has_main_program()
    }

    /// Whether these sources have only constants and pure procedures, so that a second copy of them would be as good.
    fn is_stateless(&self, names: Vec<String>) -> bool {
        let (program, sources) = (&self.0.catalog.typed, &self.0.catalog.sources);
        let is_own = |span| sources.locate(span).is_some_and(|at| names.iter().any(|name| name == at.file.name()));
        let lasts = |it: &Variable| !it.constant && matches!(it.storage, Storage::Static | Storage::Block(..));
        let acts = |it: &Procedure| !it.pure && matches!(it.definition, Definition::Body(..));
        !(program.variables.iter().any(|(_, it)| lasts(it) && is_own(it.span))
            || program.procedures.iter().any(|(_, it)| acts(it) && is_own(it.span))
            || program.types.iter().any(|(_, it)| is_own(it.span)))
    }

    /// Whether any module or external procedure comes from the source of this name.
    fn uses(&self, name: &str) -> bool {
        let (program, sources) = (&self.0.catalog.typed, &self.0.catalog.sources);
        let procedures = program
            .procedures
            .iter()
            .filter(|(id, it)| it.host.is_none() && !program.mains.contains(id))
            .map(|(_, it)| it.span);
        program
            .exports
            .modules
            .iter()
            .map(|module| module.span)
            .chain(procedures)
            .any(|span| sources.locate(span).is_some_and(|at| at.file.name() == name))
    }
}

#[pyfunction]
fn run_command(py: Python, words: Vec<OsString>) -> u8 {
    let status = py.detach(|| crate::run_command(words));
    // Python ends the process, and does not know of Rust's buffer.
    std::io::Write::flush(&mut std::io::stdout()).ok();
    status
}

#[pymodule(gil_used = true)]
fn _native(module: &Bound<PyModule>) -> PyResult<()> {
    module.add("VERSION", env!("CARGO_PKG_VERSION"))?;
    module.add_function(wrap_pyfunction!(run_command, module)?)?;
    module.add_function(wrap_pyfunction!(watch::after_fork, module)?)?;
    module.add_class::<Setup>()?;
    module.add_class::<Compiled>()?;
    module.add_class::<Engine>()?;
    module.add_class::<function::Function>()?;
    module.add_class::<objects::Object>()?;
    module.add_class::<objects::Objects>()?;
    module.add_class::<session::Session>()
}

//! The command line.

use std::ffi::OsString;
use std::path::{Path, PathBuf};

use crate::command::gfortran::{self, Settings};
use clap::builder::{PossibleValuesParser, TypedValueParser};
use clap::error::{ContextKind, ErrorKind};
use clap::{Args, Parser, Subcommand};
use fvm::{
    Check, Checks, Compiler, Dispatch, Environment, Form, Jit, MessageFormat, NestedAssignment, Source, Standard, Trap,
};

/// Runs Fortran from source, with no build step.
#[derive(Parser)]
#[command(name = "fvm", version)]
pub struct Arguments {
    #[command(subcommand)]
    pub command: Command,
}

impl Arguments {
    /// A command line, with `more` options first.
    pub fn read(given: &[OsString], more: &[String]) -> Result<Self, clap::Error> {
        let mut words = given.to_vec();
        let first_option = words.len().min(2);
        words.splice(first_option..first_option, more.iter().map(OsString::from));
        let mut arguments = Self::try_parse_from(gfortran::rewrite(words)).map_err(|error| {
            match error.get(ContextKind::InvalidArg) {
                Some(option) if option.to_string().starts_with("--gfortran") => {
                    let word = error.get(ContextKind::InvalidValue).map(ToString::to_string).unwrap_or_default();
                    clap::Error::raw(ErrorKind::UnknownArgument, format!("fvm does not support the option `{word}`\n"))
                }
                _ => error,
            }
        })?;
        if !matches!(arguments.command, Command::Dap) {
            arguments.command.options_mut().words = given.to_vec();
        }
        Ok(arguments)
    }
}

// Building the options of every command would take a tenth of the time of a short run.
#[derive(Subcommand)]
#[command(defer = true)]
pub enum Command {
    /// Compile and run a program
    Run(Run),
    /// Compile without running
    Check(Inputs),
    /// Show the bytecode beside its source lines
    Disasm(Inputs),
    /// Run the tests of an fpm package
    Test(Test),
    /// Enter Fortran at a prompt, after loading any files
    Repl(Inputs),
    /// Run a program under a debugger
    Debug(Run),
    /// Serve an editor as a debug adapter, on standard input and output
    Dap,
    /// Time a program under each dispatch strategy and tier
    Bench(crate::command::bench::Bench),
}

impl Command {
    fn options_mut(&mut self) -> &mut Options {
        match self {
            Self::Test(test) => &mut test.options,
            other => &mut other.inputs_mut().expect("every other command has inputs").options,
        }
    }

    /// An option that asks for something must not be ignored.
    pub fn refuse_unused_options(&self) -> fvm::Result<()> {
        let (options, runs) = (self.options(), matches!(self, Self::Run(_) | Self::Test(_)));
        let complaint = if !runs && (options.coverage.is_some() || options.tuning.profile.is_some()) {
            "`--coverage` and `--profile` belong to `fvm run` and `fvm test`"
        } else if !matches!(self, Self::Bench(_)) && options.tuning.site.iter().any(|site| site.dispatch.is_none()) {
            "`--site` needs a strategy here, as in `--site prog.f90:12=vtable`"
        } else if options.tuning.profile.is_some() && !fvm_vm::statistics::CAN_SAMPLE {
            "`--profile` needs Linux on x86-64"
        } else {
            return Ok(());
        };
        Err(super::inputs::usage(complaint))
    }

    pub fn inputs_mut(&mut self) -> Option<&mut Inputs> {
        match self {
            Self::Run(Run { inputs, .. })
            | Self::Debug(Run { inputs, .. })
            | Self::Check(inputs)
            | Self::Repl(inputs)
            | Self::Disasm(inputs) => Some(inputs),
            Self::Bench(bench) => Some(&mut bench.inputs),
            _ => None,
        }
    }

    pub fn options(&self) -> &Options {
        match self {
            Self::Run(Run { inputs, .. })
            | Self::Debug(Run { inputs, .. })
            | Self::Check(inputs)
            | Self::Disasm(inputs)
            | Self::Repl(inputs) => &inputs.options,
            Self::Bench(bench) => &bench.inputs.options,
            Self::Test(test) => &test.options,
            Self::Dap => unreachable!("the editor gives the options"),
        }
    }
}

#[derive(Args)]
pub struct Inputs {
    /// Source files, folders of them, `-` for standard input, or in an fpm package the names of targets
    #[arg(value_name = "FILE|DIR")]
    pub paths: Vec<PathBuf>,
    #[command(flatten)]
    pub options: Options,
}

#[derive(Args)]
pub struct Run {
    #[command(flatten)]
    pub inputs: Inputs,
    /// Choose among the package's examples
    #[arg(long)]
    pub example: bool,
    /// List the package's targets
    #[arg(long)]
    pub list: bool,
    /// What the program gets as its command line
    #[arg(last = true, value_name = "PROGRAM ARGUMENTS")]
    pub arguments: Vec<OsString>,
}

#[derive(Args)]
pub struct Test {
    /// The tests to run, in which * and ? are wildcards [default: all]
    #[arg(value_name = "TARGET")]
    pub targets: Vec<String>,
    /// List the tests
    #[arg(long)]
    pub list: bool,
    #[command(flatten)]
    pub options: Options,
    /// What each test gets as its command line
    #[arg(last = true, value_name = "PROGRAM ARGUMENTS")]
    pub arguments: Vec<OsString>,
}

/// Parses one of a fixed list of words.
pub fn one_of<T: Copy + Send + Sync + 'static>(
    choices: &'static [(&'static str, T)],
) -> impl TypedValueParser<Value = T> {
    let find = |word: String| {
        choices.iter().find(|choice| choice.0 == word).map(|choice| choice.1).ok_or("not one of the choices")
    };
    PossibleValuesParser::new(choices.iter().map(|choice| choice.0)).try_map(find)
}

pub fn name_of<T: PartialEq>(choices: &[(&'static str, T)], value: T) -> &'static str {
    choices.iter().find(|choice| choice.1 == value).map_or("", |choice| choice.0)
}

/// For a file that is written after the working directory may have changed.
pub fn absolute_path() -> impl TypedValueParser<Value = PathBuf> {
    clap::builder::PathBufValueParser::new().try_map(std::path::absolute)
}

pub const JIT: &[(&str, Jit)] = &[("auto", Jit::Auto), ("off", Jit::Off), ("eager", Jit::Eager)];

/// An item of `--check`.
#[derive(Clone, Copy, PartialEq)]
pub enum Checking {
    Level(Checks),
    Kind(Check, bool),
}

macro_rules! checks {
    ($($name:literal $kind:ident),*) => {&[
        ("default", Checking::Level(Checks::Default)),
        ("all", Checking::Level(Checks::All)),
        ("none", Checking::Level(Checks::None)),
        $(($name, Checking::Kind(Check::$kind, true)), (concat!("no-", $name), Checking::Kind(Check::$kind, false)),)*
    ]};
}

pub const CHECKS: &[(&str, Checking)] = checks!(
    "bounds" Bounds, "shapes" Shapes, "pointers" Pointers, "undefined" Undefined, "arguments" Arguments,
    "dangling" Dangling, "overflow" Overflow, "bits" Bits, "loops" Loops, "races" Races
);
pub const DISPATCH: &[(&str, Dispatch)] = &[
    ("auto", Dispatch::Auto),
    ("vtable", Dispatch::Vtable),
    ("mono", Dispatch::Mono),
    ("poly", Dispatch::Poly),
    ("hash", Dispatch::Hash),
];
pub const TRAP: &[(&str, Trap)] = &[("invalid", Trap::Invalid), ("zero", Trap::Zero), ("overflow", Trap::Overflow)];
const STANDARD: &[(&str, Standard)] = &[("all", Standard::All), ("f2023", Standard::F2023)];
const NESTED_ASSIGNMENT: &[(&str, NestedAssignment)] = &[
    ("standard", NestedAssignment::Standard),
    ("never", NestedAssignment::Never),
    ("interface", NestedAssignment::Interface),
];
const MESSAGE_FORMAT: &[(&str, MessageFormat)] =
    &[("human", MessageFormat::Human), ("short", MessageFormat::Short), ("json", MessageFormat::Json)];

#[derive(Args, Clone)]
#[command(args_override_self = true)]
pub struct Options {
    /// When to compile procedures to machine code
    #[arg(long, default_value = "auto", value_parser = one_of(JIT), value_name = "WHEN")]
    pub jit: Jit,
    /// Which run-time checks to make: a level, then kinds to add or drop
    #[arg(long, default_value = "default", value_parser = one_of(CHECKS), value_name = "WHICH", value_delimiter = ',')]
    pub check: Vec<Checking>,
    /// Warn of a failed check, once for each place, and go on
    #[arg(long)]
    pub keep_going: bool,
    /// Make these floating-point exceptions run-time errors
    #[arg(long, value_parser = one_of(TRAP), value_name = "WHICH", value_delimiter = ',')]
    pub trap: Vec<Trap>,
    /// Write how often each line and procedure ran, in lcov's format
    #[arg(long, value_name = "FILE", value_parser = absolute_path())]
    pub coverage: Option<PathBuf>,
    /// Make no run-time checks in this file or folder
    #[arg(long, value_name = "PATH")]
    pub unchecked: Vec<PathBuf>,
    /// Add sources whose procedures give way to those of the same name elsewhere
    #[arg(long = "library", value_name = "FILE|DIR")]
    pub source_libraries: Vec<PathBuf>,
    /// How type-bound calls and SELECT TYPE dispatch
    #[arg(long, default_value = "auto", value_parser = one_of(DISPATCH), value_name = "STRATEGY")]
    pub dispatch: Dispatch,
    /// Which language to accept
    #[arg(long, default_value = "all", value_parser = one_of(STANDARD))]
    pub std: Standard,
    /// Which defined assignments an intrinsic assignment calls for components
    #[arg(long, default_value = "standard", value_parser = one_of(NESTED_ASSIGNMENT), value_name = "MODE")]
    pub nested_assignment: NestedAssignment,
    /// How to write errors and warnings
    #[arg(long, default_value = "human", value_parser = one_of(MESSAGE_FORMAT), value_name = "FORMAT")]
    pub message_format: MessageFormat,
    /// Search this folder for included files
    #[arg(short = 'I', value_name = "DIR")]
    pub include_paths: Vec<PathBuf>,
    /// Define a macro
    #[arg(short = 'D', value_name = "NAME[=VALUE]")]
    pub defines: Vec<String>,
    /// Look for procedures in this shared library
    #[arg(short = 'l', value_name = "NAME")]
    pub libraries: Vec<String>,
    /// Search this folder for shared libraries
    #[arg(short = 'L', value_name = "DIR")]
    pub library_paths: Vec<PathBuf>,
    /// The command line that these came from.
    #[arg(skip)]
    pub words: Vec<OsString>,
    /// The C sources, object files and libraries among the inputs.
    #[arg(skip)]
    pub native_files: Vec<PathBuf>,
    /// For those C sources, besides `-I` and `-D`.
    #[arg(skip)]
    pub c_options: Vec<String>,
    /// Run this many images, on threads of this process
    #[arg(long, default_value_t = 1, value_parser = clap::value_parser!(u16).range(1..=1024), value_name = "N")]
    pub images: u16,
    /// Allow fused multiply-add and reordered sums
    #[arg(long)]
    pub fast_math: bool,
    /// Obey OpenMP directives, and share DO CONCURRENT loops among threads
    #[arg(long)]
    pub openmp: bool,
    /// Read every file as fixed form
    #[arg(long, conflicts_with = "free_form")]
    pub fixed_form: bool,
    /// Read every file as free form
    #[arg(long)]
    pub free_form: bool,
    /// Preprocess every file
    #[arg(long)]
    pub cpp: bool,
    /// One of gfortran's options, such as -w or -fdefault-real-8. They can also be given as they are
    #[arg(long, value_name = "OPTION", value_parser = gfortran::known, allow_hyphen_values = true)]
    pub gfortran: Vec<String>,
    #[command(flatten)]
    pub package: PackageOptions,
    #[command(flatten)]
    pub tuning: crate::command::tuning::TuningOptions,
}

#[derive(Args, Clone)]
#[command(next_help_heading = "Packages")]
pub struct PackageOptions {
    /// Switch on these features of the package
    #[arg(long, value_name = "NAMES", value_delimiter = ',')]
    pub features: Vec<String>,
    /// Switch on the features of this profile
    #[arg(long, value_name = "NAME", conflicts_with = "features")]
    pub package_profile: Option<String>,
    /// More options, in one word, as fpm takes them
    #[arg(long, value_name = "OPTIONS", allow_hyphen_values = true)]
    pub flag: Vec<String>,
    /// Compile the modules that no target uses too
    #[arg(long)]
    pub no_prune: bool,
    /// Run only this target, as its launcher does
    #[arg(long, hide = true)]
    pub launch: Option<String>,
}

impl Options {
    pub fn settings(&self) -> Settings {
        Settings::of(&self.gfortran)
    }

    /// All that a program run by the command may reach.
    pub fn environment(&self) -> Environment {
        let settings = self.settings();
        let environment =
            Environment::unrestricted().message_format(crate::command::report::format_for(self.message_format));
        environment
            .note_float_flags(!settings.hides_float_flags)
            .swap_bytes(settings.swap_bytes)
            .pass_end_of_file(settings.pass_end_of_file)
    }

    pub fn compiler(&self) -> Compiler {
        let mut compiler = Compiler::new();
        compiler.jit(self.jit).dispatch(self.dispatch).fast_math(self.fast_math);
        let settings = self.settings();
        let from_gfortran = settings.checks.iter().map(|&(kind, wanted)| Checking::Kind(kind, wanted));
        for item in self.check.iter().copied().chain(from_gfortran) {
            match item {
                Checking::Level(level) => compiler.checks(level),
                Checking::Kind(kind, wanted) => compiler.check_for(kind, wanted),
            };
        }
        if self.keep_going && settings.quiet {
            compiler.checks(Checks::None);
        }
        self.trap.iter().chain(&settings.traps).for_each(|&trap| _ = compiler.trap(trap));
        compiler.coverage(self.coverage.is_some());
        compiler.keep_going(self.keep_going).dialect(settings.dialect);
        compiler
            .standard(settings.standard.unwrap_or(self.std))
            .nested_assignment(self.nested_assignment)
            .tuning(self.tuning.tuning());
        self.link(compiler.allow_c_calls(true));
        compiler
    }

    /// Tells the compiler of the libraries and C sources.
    pub fn link(&self, compiler: &mut Compiler) {
        self.libraries.iter().for_each(|name| _ = compiler.library(name));
        self.library_paths.iter().for_each(|folder| _ = compiler.library_path(folder));
        self.native_files.iter().for_each(|file| _ = compiler.native_file(file));
        let folders = self.include_paths.iter().map(|folder| format!("-I{}", folder.display()));
        let macros = self.defines.iter().map(|definition| format!("-D{definition}"));
        folders.chain(macros).chain(self.c_options.iter().cloned()).for_each(|option| _ = compiler.c_option(option));
    }

    /// The source, to be read as the options say.
    pub fn configure(&self, source: Source) -> Source {
        let source = self.include_paths.iter().fold(source, Source::include_path);
        let source = self.defines.iter().fold(source, |source, definition| define(source, definition));
        let settings = self.settings();
        let mut source = settings.undefined.iter().fold(source, Source::undefine).debug_lines(settings.debug_lines);
        let seeks_races = self.check.iter().any(|it| matches!(it, Checking::Kind(Check::Races, true)));
        if self.openmp || settings.openmp || seeks_races {
            source = source.openmp();
        }
        if let Some(columns) = settings.fixed_line_length {
            source = source.fixed_line_length(columns);
        }
        if self.cpp || settings.preprocess {
            source = source.preprocess();
        }
        if settings.quiet {
            source = source.quiet();
        }
        if self.unchecked.iter().any(|path| lies_in(Path::new(source.name()), path)) {
            source = source.unchecked();
        }
        match (self.fixed_form, self.free_form, settings.form) {
            (true, ..) => source.form(Form::Fixed),
            (_, true, _) => source.form(Form::Free),
            (.., form) => form.into_iter().fold(source, Source::form),
        }
    }

    /// The same options, whose paths start at `base`, good in any working directory.
    pub fn anchored(&self, base: &Path) -> Self {
        let mut options = self.clone();
        let Self { include_paths, library_paths, unchecked, source_libraries, native_files, .. } = &mut options;
        let paths = [native_files, include_paths, library_paths, unchecked, source_libraries].into_iter().flatten();
        paths.for_each(|path| *path = base.join(&path));
        options
    }
}

/// Whether `file` is `place`, or lies below it.
fn lies_in(file: &Path, place: &Path) -> bool {
    file.canonicalize().ok().zip(place.canonicalize().ok()).is_some_and(|(file, place)| file.starts_with(place))
}

/// Applies `NAME` or `NAME=VALUE`.
pub fn define(source: Source, definition: &str) -> Source {
    let (name, value) = definition.split_once('=').unwrap_or((definition, "1"));
    source.define(name, value)
}

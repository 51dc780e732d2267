//! The command line.

use std::ffi::OsString;
use std::path::PathBuf;

use clap::builder::{PossibleValuesParser, TypedValueParser};
use clap::{Args, Parser, Subcommand};
use fvm::{Checks, Compiler, Dispatch, Form, Jit, MessageFormat, NestedAssignment, Source, Standard};

/// Runs Fortran from source, with no build step.
#[derive(Parser)]
#[command(name = "fvm", version)]
pub struct Arguments {
    #[command(subcommand)]
    pub command: Command,
}

#[derive(Subcommand)]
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
    /// Time a program under each dispatch strategy and tier
    Bench(crate::bench::Bench),
}

impl Command {
    pub fn options(&self) -> &Options {
        match self {
            Self::Run(Run { inputs, .. }) | Self::Check(inputs) | Self::Disasm(inputs) | Self::Repl(inputs) => {
                &inputs.options
            }
            Self::Bench(bench) => &bench.inputs.options,
            Self::Test(test) => &test.options,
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

pub const JIT: &[(&str, Jit)] = &[("auto", Jit::Auto), ("off", Jit::Off), ("eager", Jit::Eager)];
const CHECKS: &[(&str, Checks)] = &[("default", Checks::Default), ("all", Checks::All), ("none", Checks::None)];
pub const DISPATCH: &[(&str, Dispatch)] = &[
    ("auto", Dispatch::Auto),
    ("vtable", Dispatch::Vtable),
    ("mono", Dispatch::Mono),
    ("poly", Dispatch::Poly),
    ("hash", Dispatch::Hash),
];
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
    /// Which run-time checks to make
    #[arg(long, default_value = "default", value_parser = one_of(CHECKS), value_name = "WHICH")]
    pub check: Checks,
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
    /// Allow fused multiply-add and reordered sums
    #[arg(long)]
    pub fast_math: bool,
    /// Read every file as fixed form
    #[arg(long, conflicts_with = "free_form")]
    pub fixed_form: bool,
    /// Read every file as free form
    #[arg(long)]
    pub free_form: bool,
    /// Preprocess every file
    #[arg(long)]
    pub cpp: bool,
    #[command(flatten)]
    pub tuning: crate::tuning::TuningOptions,
}

impl Options {
    pub fn compiler(&self) -> Compiler {
        let mut compiler = Compiler::new();
        compiler.jit(self.jit).checks(self.check).dispatch(self.dispatch).fast_math(self.fast_math);
        compiler.standard(self.std).nested_assignment(self.nested_assignment).tuning(self.tuning.tuning());
        self.libraries.iter().for_each(|name| _ = compiler.library(name));
        self.library_paths.iter().for_each(|folder| _ = compiler.library_path(folder));
        compiler.allow_c_calls(true);
        compiler
    }

    /// The source, to be read as the options say.
    pub fn configure(&self, source: Source) -> Source {
        let source = self.include_paths.iter().fold(source, Source::include_path);
        let source = self.defines.iter().fold(source, |source, definition| define(source, definition));
        let source = if self.cpp { source.preprocess() } else { source };
        match (self.fixed_form, self.free_form) {
            (true, _) => source.form(Form::Fixed),
            (_, true) => source.form(Form::Free),
            _ => source,
        }
    }

    /// The same options, good in any working directory.
    pub fn anchored(&self) -> Self {
        let anchor = |paths: &[PathBuf]| {
            paths.iter().map(|path| std::path::absolute(path).unwrap_or_else(|_| path.clone())).collect()
        };
        Self { include_paths: anchor(&self.include_paths), library_paths: anchor(&self.library_paths), ..self.clone() }
    }
}

/// Applies `NAME` or `NAME=VALUE`.
pub fn define(source: Source, definition: &str) -> Source {
    let (name, value) = definition.split_once('=').unwrap_or((definition, "1"));
    source.define(name, value)
}

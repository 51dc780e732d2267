//! `fvm bench`: times a program under each dispatch strategy and tier.

mod html;
mod streams;
mod table;

use std::ffi::OsString;
use std::io::{IsTerminal, Write};
use std::path::PathBuf;
use std::time::Instant;

use clap::Args;
use fvm::{Dispatch, Error, ErrorKind, Instance, Jit, Program, Result, Source, Statistics};

use crate::command::arguments::{DISPATCH, Inputs, JIT, Options, one_of};
use crate::command::inputs::{self, usage};
use crate::command::report::Reporter;
use crate::command::{commands, interrupt};
use streams::{Captured, Recording};

#[derive(Args)]
pub struct Bench {
    /// How often to run each combination
    #[arg(long, default_value_t = 5, value_parser = clap::value_parser!(u16).range(1..), value_name = "N")]
    runs: u16,
    /// The values of --jit to try
    #[arg(long, default_value = "auto,off", value_delimiter = ',', value_parser = one_of(JIT), value_name = "WHEN,...")]
    tiers: Vec<Jit>,
    /// The values of --dispatch to try [default: all]
    #[arg(long, value_delimiter = ',', value_parser = one_of(DISPATCH), value_name = "STRATEGY,...")]
    strategies: Vec<Dispatch>,
    /// Let the outputs differ, as those of a program that prints the time do
    #[arg(long)]
    any_output: bool,
    /// Write the table as CSV
    #[arg(long, value_name = "FILE")]
    csv: Option<PathBuf>,
    /// Write every time, and the statistics, as JSON
    #[arg(long, value_name = "FILE")]
    json: Option<PathBuf>,
    /// Write a report with charts and the annotated source
    #[arg(long, value_name = "FILE")]
    html: Option<PathBuf>,
    #[command(flatten)]
    pub inputs: Inputs,
    /// What the program gets as its command line
    #[arg(last = true, value_name = "PROGRAM ARGUMENTS")]
    arguments: Vec<OsString>,
}

/// The runs of one combination.
struct Row {
    tier: &'static str,
    strategy: &'static str,
    options: Options,
    /// In the order that they were made.
    seconds: Vec<f64>,
}

impl Row {
    /// The least, the median and the greatest time.
    fn summary(&self) -> [f64; 3] {
        let mut sorted = self.seconds.clone();
        sorted.sort_by(f64::total_cmp);
        let last = sorted.len() - 1;
        [sorted[0], sorted[last / 2].midpoint(sorted[last.div_ceil(2)]), sorted[last]]
    }

    fn median(&self) -> f64 {
        self.summary()[1]
    }

    /// The range of the times, as a share of their median.
    fn spread(&self) -> f64 {
        let [least, median, greatest] = self.summary();
        (greatest - least) / median
    }

    fn label(&self) -> String {
        format!("--jit={} --dispatch={}", self.tier, self.strategy)
    }
}

struct Results {
    name: String,
    rows: Vec<Row>,
    /// From one more run of the first combination.
    statistics: Statistics,
}

impl Results {
    /// A row's median over that of the first strategy of its tier, and over that of the first row of all.
    fn ratios(&self, row: &Row) -> [f64; 2] {
        let leader = self.rows.iter().find(|other| other.tier == row.tier).unwrap_or(row);
        [leader, &self.rows[0]].map(|other| row.median() / other.median())
    }
}

/// What every run must have in common.
#[derive(PartialEq)]
struct Behavior {
    output: Vec<u8>,
    status: i32,
}

struct Runner<'a> {
    bench: &'a Bench,
    name: String,
    sources: Vec<Source>,
    input: Recording,
}

impl Runner<'_> {
    /// Compiles afresh, so that the time includes all of the JIT's work and none of the front end's.
    fn run(&self, options: &Options) -> Result<(Program, Behavior, f64)> {
        let program = options.compiler().compile(self.sources.clone())?;
        if !program.has_main_program() {
            return Err(Error::new(ErrorKind::Compile, "there is no main program to run"));
        }
        let output = Captured::default();
        let environment = options
            .environment()
            .arguments([&OsString::from(&self.name)].into_iter().chain(&self.bench.arguments))
            .stdin(self.input.replay())
            .stdout(output.clone())
            .stderr(std::io::sink());
        let started = Instant::now();
        let mut instance = Instance::with_environment(&program, environment)?;
        let outcome = interrupt::directed_to(instance.interrupter(), || instance.run());
        let seconds = started.elapsed().as_secs_f64().max(1e-9);
        let status = match outcome.as_ref().map_err(Error::kind) {
            Ok(()) => 0,
            Err(ErrorKind::Stop { status, error: false }) => status,
            Err(ErrorKind::Stop { status, .. }) => {
                return Err(Error::new(ErrorKind::Runtime, format!("the program ended with ERROR STOP {status}")));
            }
            Err(_) => outcome.map(|()| 0)?,
        };
        Ok((program, Behavior { output: output.take(), status }, seconds))
    }

    /// The combinations take turns, so that a slow spell of the machine falls on all alike.
    fn measure(&self, rows: &mut [Row]) -> Result<()> {
        let (total, first) = (rows.len() * usize::from(self.bench.runs), rows[0].label());
        let mut expected = None;
        for number in 0..total {
            let row = &mut rows[number % rows.len()];
            show_progress(&format!("[{}/{total}] {}", number + 1, row.label()));
            let (_, behavior, seconds) = self.run(&row.options)?;
            row.seconds.push(seconds);
            match &expected {
                Some(expected) if *expected != behavior && !self.bench.any_output => {
                    return Err(disagreement(expected, &behavior, &first, &row.label()));
                }
                Some(_) => {}
                None => expected = Some(behavior),
            }
        }
        Ok(())
    }
}

fn disagreement(expected: &Behavior, found: &Behavior, first: &str, other: &str) -> Error {
    let same = expected.output.iter().zip(&found.output).take_while(|(a, b)| a == b);
    let place = match expected.output == found.output {
        true => "in their exit status".to_owned(),
        false => format!("at line {} of their output", 1 + same.filter(|(byte, _)| **byte == b'\n').count()),
    };
    let advice = "if the program prints times or random numbers, pass `--any-output`";
    Error::new(ErrorKind::Runtime, format!("runs with `{first}` and `{other}` differ {place}; {advice}"))
}

/// Replaces the line of progress, if someone is watching.
fn show_progress(text: &str) {
    if std::io::stderr().is_terminal() {
        _ = write!(std::io::stderr(), "\r\x1b[K{text}");
    }
}

/// The entries of `all` that are `wanted`, each once.
fn chosen<T: Copy + PartialEq>(all: &[(&'static str, T)], wanted: &[T]) -> Vec<(&'static str, T)> {
    let mut found: Vec<_> =
        all.iter().copied().filter(|entry| wanted.is_empty() || wanted.contains(&entry.1)).collect();
    found.sort_by_key(|entry| wanted.iter().position(|&value| value == entry.1));
    found
}

pub fn run(bench: &Bench, reporter: Reporter) -> Result<u8> {
    let Inputs { paths, options } = &bench.inputs;
    let name = paths.first().ok_or_else(|| usage("name the program to measure"))?.to_string_lossy().into_owned();
    if options.jit != Jit::default() || options.dispatch != Dispatch::default() {
        return Err(usage("`fvm bench` varies `--jit` and `--dispatch`: choose with `--tiers` and `--strategies`"));
    }
    let runner = Runner { bench, name, sources: inputs::read(paths, options)?, input: Recording::default() };
    let mut rows = Vec::new();
    for (tier, jit) in chosen(JIT, &bench.tiers) {
        for (strategy, dispatch) in chosen(DISPATCH, &bench.strategies) {
            let mut options = Options { jit, dispatch, ..options.clone() };
            (options.tuning.stats, options.tuning.stats_json) = (false, None);
            rows.push(Row { tier, strategy, options, seconds: Vec::new() });
        }
    }

    let mut counting = rows[0].options.clone();
    counting.tuning.stats = true;
    show_progress("counting");
    let counted = runner.run(&counting).and_then(|(program, ..)| runner.measure(&mut rows).map(|()| program));
    show_progress("");
    let program = counted?;
    reporter.show(program.warnings());

    let results = Results { name: runner.name, rows, statistics: program.statistics() };
    commands::print(&table::text(&results, !bench.any_output))?;
    type Render = fn(&Results) -> String;
    let files: [(_, Render); 3] = [(&bench.csv, table::csv), (&bench.json, table::json), (&bench.html, html::report)];
    let write = |path: &PathBuf, text: String| {
        std::fs::write(path, text).map_err(|error| usage(format!("cannot write `{}`: {error}", path.display())))
    };
    // One file that cannot be written must not cost the others.
    let written: Vec<_> =
        files.iter().filter_map(|(path, render)| Some(write(path.as_ref()?, render(&results)))).collect();
    options.tuning.report(&program)?;
    written.into_iter().collect::<Result<()>>().map(|()| 0)
}

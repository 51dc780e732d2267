//! `fvm bench`: times a program under each dispatch strategy and tier.

mod html;
mod settings;
mod sites;
mod streams;
mod table;

use std::ffi::OsString;
use std::io::{IsTerminal, Write};
use std::path::PathBuf;
use std::time::Instant;

use clap::Args;
use fvm::{CacheOrder, Compiler, Dispatch, Error, ErrorKind, Instance, Jit, Program, Result, Source, Statistics};

use crate::command::arguments::{DISPATCH, Inputs, JIT, Options, name_of, one_of};
use crate::command::inputs::{self, usage};
use crate::command::report::Reporter;
use crate::command::tuning::CACHE_ORDER;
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
    /// The values of --cache-size to try under `poly`
    #[arg(long, value_delimiter = ',', value_parser = clap::value_parser!(u8).range(1..=16), value_name = "N,...")]
    cache_sizes: Vec<u8>,
    /// The values of --cache-order to try under `poly`
    #[arg(long, value_delimiter = ',', value_parser = one_of(CACHE_ORDER), value_name = "ORDER,...")]
    cache_orders: Vec<CacheOrder>,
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
    /// Whether it is one of several under `poly` that differ in their caches.
    is_swept: bool,
    sites: Vec<sites::Cost>,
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

    fn cache_order(&self) -> &'static str {
        name_of(CACHE_ORDER, self.options.tuning.cache_order)
    }

    /// What tells it from the other rows of its tier.
    fn name(&self) -> String {
        if self.is_swept {
            format!("{}/{}/{}", self.strategy, self.options.tuning.cache_size, self.cache_order())
        } else {
            self.strategy.into()
        }
    }

    fn label(&self) -> String {
        format!("--jit={} --dispatch={}", self.tier, self.name())
    }
}

struct Results {
    name: String,
    rows: Vec<Row>,
    /// From one more run of the first combination.
    statistics: Statistics,
    settings: serde_json::Value,
}

impl Results {
    /// The first row of a row's tier.
    fn leader<'a>(&'a self, row: &'a Row) -> &'a Row {
        self.rows.iter().find(|other| other.tier == row.tier).unwrap_or(row)
    }

    /// A row's median over that of its leader, and over that of the first row of all.
    fn ratios(&self, row: &Row) -> [f64; 2] {
        [self.leader(row), &self.rows[0]].map(|other| row.median() / other.median())
    }

    /// Whether the row's times overlap its leader's, so that their ratio means nothing.
    fn is_within_spread(&self, row: &Row) -> bool {
        let ([least, _, greatest], [low, _, high]) = (row.summary(), self.leader(row).summary());
        !std::ptr::eq(row, self.leader(row)) && (row.seconds.len() < 2 || (least <= high && low <= greatest))
    }

    fn warnings(&self) -> Vec<String> {
        if self.rows[0].seconds.len() < 2 {
            return vec!["one run shows no spread, so no difference can be trusted; raise `--runs`".into()];
        }
        let warning = |tier: &[Row]| {
            let unclear: Vec<String> = tier.iter().filter(|row| self.is_within_spread(row)).map(Row::name).collect();
            (!unclear.is_empty()).then(|| {
                format!(
                    "under `--jit={}` the spread is too wide to tell {} from {}",
                    tier[0].tier,
                    unclear.join(", "),
                    tier[0].name()
                )
            })
        };
        self.rows.chunk_by(|a, b| a.tier == b.tier).filter_map(warning).collect()
    }

    /// Each row's cost of the site that is so far down the ranking.
    fn costs_of(&self, rank: usize) -> impl Iterator<Item = (&Row, &sites::Cost)> {
        let id = self.statistics.sites[rank].id;
        self.rows.iter().filter_map(move |row| Some((row, row.sites.iter().find(|cost| cost.site.id == id)?)))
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
    fn run(&self, options: &Options, compiler: &Compiler) -> Result<(Program, Behavior, f64)> {
        let program = compiler.compile(self.sources.clone())?;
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

    fn count(&self, row: &Row) -> Result<Program> {
        let mut counting = row.options.compiler();
        counting.tuning.statistics = true;
        Ok(self.run(&row.options, &counting)?.0)
    }

    /// Times the rows and fills in their sites. Gives the program that counted under the first.
    fn fill(&self, rows: &mut [Row]) -> Result<Program> {
        show_progress("counting");
        let first = self.count(&rows[0])?;
        self.measure(rows)?;
        // Counting is slow, and gives the same in every tier.
        let mut counts = std::collections::HashMap::from([(rows[0].name(), first.statistics().sites)]);
        for row in rows.iter_mut().filter(|_| !first.statistics().sites.is_empty()) {
            show_progress(&format!("sites under {}", row.label()));
            let counted = match counts.get(&row.name()) {
                Some(known) => known.clone(),
                None => self.count(row)?.statistics().sites,
            };
            let mut sampling = row.options.compiler();
            sampling.tuning.sampling = Some(sites::PERIOD);
            row.sites = sites::costs(&counted, &self.run(&row.options, &sampling)?.0);
            counts.insert(row.name(), counted);
        }
        Ok(first)
    }

    /// The combinations take turns, so that a slow spell of the machine falls on all alike.
    fn measure(&self, rows: &mut [Row]) -> Result<()> {
        let (total, first) = (rows.len() * usize::from(self.bench.runs), rows[0].label());
        let mut expected = None;
        for number in 0..total {
            let row = &mut rows[number % rows.len()];
            show_progress(&format!("[{}/{total}] {}", number + 1, row.label()));
            let (_, behavior, seconds) = self.run(&row.options, &row.options.compiler())?;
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

fn combinations(bench: &Bench) -> Vec<Row> {
    let mut given = bench.inputs.options.clone();
    (given.tuning.stats, given.tuning.stats_json) = (false, None);
    let own = (given.tuning.cache_size, given.tuning.cache_order);
    let sizes = if bench.cache_sizes.is_empty() { vec![own.0] } else { bench.cache_sizes.clone() };
    let orders = if bench.cache_orders.is_empty() { vec![own.1] } else { bench.cache_orders.clone() };
    let caches: Vec<_> = sizes.iter().flat_map(|&size| orders.iter().map(move |&order| (size, order))).collect();
    let mut rows = Vec::new();
    for (tier, jit) in chosen(JIT, &bench.tiers) {
        for (strategy, dispatch) in chosen(DISPATCH, &bench.strategies) {
            let is_swept = dispatch == Dispatch::Poly && caches != [own];
            for &cache in if is_swept { &caches[..] } else { std::slice::from_ref(&own) } {
                let mut options = Options { jit, ..given.clone() };
                (options.tuning.cache_size, options.tuning.cache_order) = cache;
                if !varies_sites(&given) {
                    options.dispatch = dispatch;
                }
                options.tuning.site.iter_mut().for_each(|site| _ = site.dispatch.get_or_insert(dispatch));
                rows.push(Row { tier, strategy, options, is_swept, seconds: Vec::new(), sites: Vec::new() });
            }
        }
    }
    rows
}

fn varies_sites(options: &Options) -> bool {
    options.tuning.site.iter().any(|site| site.dispatch.is_none())
}

pub fn run(bench: &Bench, reporter: Reporter) -> Result<u8> {
    let Inputs { paths, options } = &bench.inputs;
    let name = paths.first().ok_or_else(|| usage("name the program to measure"))?.to_string_lossy().into_owned();
    if options.jit != Jit::default() || (options.dispatch != Dispatch::default() && !varies_sites(options)) {
        return Err(usage("`fvm bench` varies `--jit` and `--dispatch`: choose with `--tiers` and `--strategies`"));
    }
    let runner = Runner { bench, name, sources: inputs::read(paths, options)?, input: Recording::default() };
    let mut rows = combinations(bench);
    let counted = runner.fill(&mut rows);
    show_progress("");
    let program = counted?;
    reporter.show(program.warnings());

    let results = Results { name: runner.name, rows, statistics: program.statistics(), settings: settings::of(bench) };
    commands::print(&table::text(&results, !bench.any_output))?;
    type Render = fn(&Results) -> String;
    let files: [(_, Render); 3] = [(&bench.csv, table::csv), (&bench.json, table::json), (&bench.html, html::report)];
    // One file that cannot be written must not cost the others.
    let written: Vec<_> =
        files.iter().filter_map(|(path, render)| Some(inputs::write_file(path.as_ref()?, &render(&results)))).collect();
    options.tuning.report(&program)?;
    written.into_iter().collect::<Result<()>>().map(|()| 0)
}

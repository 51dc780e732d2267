//! The options for studying dispatch and the JIT, and the statistics that they ask for.

use std::path::PathBuf;

use clap::Args;
use fvm::{CacheOrder, Dispatch, Dump, Optimization, Program, Result, Tuning};

use crate::command::arguments::{DISPATCH, absolute_path, one_of};
use crate::command::inputs::write_file;

pub const CACHE_ORDER: &[(&str, CacheOrder)] =
    &[("arrival", CacheOrder::Arrival), ("recency", CacheOrder::Recency), ("frequency", CacheOrder::Frequency)];
const DUMP: &[(&str, Dump)] = &[("ir", Dump::Ir), ("asm", Dump::Asm)];
pub const OPTIMIZATION: &[(&str, Optimization)] = &[
    ("simplify", Optimization::Simplify),
    ("inline", Optimization::Inline),
    ("guards", Optimization::Guards),
    ("promote", Optimization::Promote),
    ("forward", Optimization::Forward),
    ("branches", Optimization::Branches),
    ("hoist", Optimization::Hoist),
    ("unroll", Optimization::Unroll),
    ("version", Optimization::Version),
    ("vectorize", Optimization::Vectorize),
    ("avx2", Optimization::Avx2),
    ("background", Optimization::Background),
    ("twins", Optimization::Twins),
    ("optimize", Optimization::Optimize),
    ("dense", Optimization::Dense),
    ("stores", Optimization::Stores),
    ("recur", Optimization::Recur),
    ("select", Optimization::Select),
    ("split", Optimization::Split),
    ("unswitch", Optimization::Unswitch),
    ("counts", Optimization::Counts),
    ("repeat", Optimization::Repeat),
    ("edges", Optimization::Edges),
    ("accumulate", Optimization::Accumulate),
    ("nests", Optimization::Nests),
    ("clamp", Optimization::Clamp),
    ("bundle", Optimization::Bundle),
    ("avx512", Optimization::Avx512),
];

#[derive(Clone)]
pub struct SiteChoice {
    pub file: String,
    pub line: u32,
    pub dispatch: Option<Dispatch>,
}

fn site(word: &str) -> std::result::Result<SiteChoice, String> {
    let (file, rest) = word.rsplit_once(':').ok_or("write FILE:LINE")?;
    let (line, strategy) = rest.split_once('=').map_or((rest, None), |(line, strategy)| (line, Some(strategy)));
    let known = |name| {
        DISPATCH
            .iter()
            .find(|choice| choice.0 == name)
            .map(|choice| choice.1)
            .ok_or(format!("`{name}` is not a strategy"))
    };
    Ok(SiteChoice {
        file: file.into(),
        line: line.parse().map_err(|_| format!("`{line}` is not a line's number"))?,
        dispatch: strategy.map(known).transpose()?,
    })
}

#[derive(Args, Clone)]
#[command(next_help_heading = "Studying performance")]
pub struct TuningOptions {
    /// Sample the run, and write a report of where its time went
    #[arg(long, value_name = "FILE.html", value_parser = absolute_path())]
    pub profile: Option<PathBuf>,
    /// Rank the dispatch sites and list the compilations, on standard error
    #[arg(long)]
    pub stats: bool,
    /// Write the same as JSON
    #[arg(long, value_name = "FILE")]
    pub stats_json: Option<PathBuf>,
    /// Give the sites on one line a strategy of their own. Without one, `fvm bench` varies only those sites
    #[arg(long, value_name = "FILE:LINE[=STRATEGY]", value_parser = site)]
    pub site: Vec<SiteChoice>,
    /// The entries of a polymorphic cache
    #[arg(long, default_value_t = 4, value_parser = clap::value_parser!(u8).range(1..=16), value_name = "N")]
    pub cache_size: u8,
    /// How a polymorphic cache is ordered
    #[arg(long, default_value = "arrival", value_parser = one_of(CACHE_ORDER), value_name = "ORDER")]
    pub cache_order: CacheOrder,
    /// Turn parts of the JIT off
    #[arg(long, value_delimiter = ',', value_parser = one_of(OPTIMIZATION), value_name = "PASS,...")]
    pub disable: Vec<Optimization>,
    /// How many instructions make code hot enough for the next tier [default: by its size]
    #[arg(long, value_name = "N")]
    pub jit_threshold: Option<u64>,
    /// Show each compilation on standard error
    #[arg(long, value_parser = one_of(DUMP), value_name = "FORM")]
    pub dump: Option<Dump>,
    /// Name compiled procedures for perf, in /tmp/perf-PID.map
    #[arg(long)]
    pub perf_map: bool,
}

impl TuningOptions {
    pub fn tuning(&self) -> Tuning {
        let mut tuning = Tuning::default();
        (tuning.cache_size, tuning.cache_order) = (self.cache_size.into(), self.cache_order);
        (tuning.disabled, tuning.threshold) = (self.disable.clone(), self.jit_threshold);
        (tuning.dump, tuning.perf_map) = (self.dump, self.perf_map);
        tuning.statistics = self.stats || self.stats_json.is_some();
        tuning.sites =
            self.site.iter().filter_map(|site| Some((site.file.clone(), site.line, site.dispatch?))).collect();
        tuning.sampling = self.profile.as_ref().map(|_| super::profile::PERIOD);
        tuning
    }

    /// Writes the statistics that were asked for, after a run.
    pub fn report(&self, program: &Program) -> Result<()> {
        if self.stats {
            _ = std::io::Write::write_all(&mut std::io::stderr(), program.statistics().to_string().as_bytes());
        }
        let Some(path) = &self.stats_json else { return Ok(()) };
        write_file(path, &program.statistics().to_json())
    }
}

//! The options for studying dispatch and the JIT, and the statistics that they ask for.

use std::path::PathBuf;

use clap::Args;
use fvm::{CacheOrder, Dump, Optimization, Program, Result, Tuning};

use crate::command::arguments::one_of;
use crate::command::inputs::usage;

const CACHE_ORDER: &[(&str, CacheOrder)] =
    &[("arrival", CacheOrder::Arrival), ("recency", CacheOrder::Recency), ("frequency", CacheOrder::Frequency)];
const DUMP: &[(&str, Dump)] = &[("ir", Dump::Ir), ("asm", Dump::Asm)];
const OPTIMIZATION: &[(&str, Optimization)] = &[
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
];

#[derive(Args, Clone)]
#[command(next_help_heading = "Studying performance")]
pub struct TuningOptions {
    /// Rank the dispatch sites and list the compilations, on standard error
    #[arg(long)]
    pub stats: bool,
    /// Write the same as JSON
    #[arg(long, value_name = "FILE")]
    pub stats_json: Option<PathBuf>,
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
        tuning
    }

    /// Writes the statistics that were asked for, after a run.
    pub fn report(&self, program: &Program) -> Result<()> {
        if self.stats {
            _ = std::io::Write::write_all(&mut std::io::stderr(), program.statistics().to_string().as_bytes());
        }
        let Some(path) = &self.stats_json else { return Ok(()) };
        std::fs::write(path, program.statistics().to_json())
            .map_err(|error| usage(format!("cannot write `{}`: {error}", path.display())))
    }
}

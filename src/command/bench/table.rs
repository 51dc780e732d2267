//! The results as text, CSV and JSON.

use std::time::Duration;

use serde_json::{Value, json};

use super::{Results, Row, settings, sites::Cost};
use crate::command::report::printable;

/// The most sites that the text names.
const LISTED_SITES: usize = 3;

pub fn duration(seconds: f64) -> String {
    format!("{:.2?}", Duration::from_secs_f64(seconds))
}

pub fn text(results: &Results, outputs_agree: bool) -> String {
    let (first, runs) = (&results.rows[0], results.rows[0].seconds.len());
    let width = results.rows.iter().map(|row| row.name().len()).fold(9, usize::max);
    let mut text = format!(
        "{}: {runs} run{} of each, {}\n\n{:6} {:width$} {:>10} {:>7} {:>10} {:>8}\n",
        printable(&results.name),
        if runs == 1 { "" } else { "s" },
        if outputs_agree { "all with the same output" } else { "outputs not compared" },
        "jit",
        "dispatch",
        "median",
        "spread",
        format!("vs {}", first.strategy),
        "vs first",
    );
    for row in &results.rows {
        let ([in_tier, overall], median, spread) = (results.ratios(row), duration(row.median()), 100.0 * row.spread());
        text +=
            &format!("{:6} {:width$} {median:>10} {spread:6.1}% {in_tier:10.2} {overall:8.2}\n", row.tier, row.name());
    }
    text += if results.statistics.sites.is_empty() { "\nno site dispatched\n" } else { "\nbusiest sites:\n" };
    for (rank, site) in results.statistics.sites.iter().enumerate().take(LISTED_SITES) {
        let (file, line, types) = (printable(&site.file), site.line, site.types.len());
        text += &format!("  {file}:{line}: `{}`: {} calls, {} ({types})\n", site.binding, site.calls, site.state);
        text += &format!("    {:6} {:width$} {:>10} {:>12} {:>12}\n", "jit", "dispatch", "ns a call", "hits", "misses");
        for (row, cost) in results.costs_of(rank) {
            let fate = cost.site.fate().replace(',', " ");
            text += &format!(
                "    {:6} {:width$} {:>10} {:12} {:12}{fate}\n",
                row.tier,
                row.name(),
                cost.shown(),
                cost.site.hits,
                cost.site.misses
            );
        }
    }
    text += &format!(
        "\nsettings: cache_size: {}; cache_order: {}; {}\n",
        first.options.tuning.cache_size,
        first.cache_order(),
        printable(&settings::text(&results.settings))
    );
    text.extend(results.warnings().iter().map(|warning| format!("warning: {warning}\n")));
    text
}

/// A spreadsheet takes a cell that starts with one of these signs for a formula, quoted or not.
fn cell(text: &str) -> String {
    let guard = if text.starts_with(['=', '+', '-', '@', '\t', '\r']) { "'" } else { "" };
    format!("\"{guard}{}\"", text.replace('"', "\"\""))
}

pub fn csv(results: &Results) -> String {
    // Scripts count on the nine columns of a plain comparison.
    let is_long = results.rows.iter().any(|row| row.is_swept || !row.options.tuning.site.is_empty());
    let settings = cell(&settings::text(&results.settings));
    let more = |row: &Row| {
        if is_long {
            format!(",{},{},{settings}", row.options.tuning.cache_size, row.cache_order())
        } else {
            String::new()
        }
    };

    let line = |row: &Row| {
        let ([least, median, greatest], [in_tier, overall]) = (row.summary(), results.ratios(row));
        let (name, runs) = (cell(&results.name), row.seconds.len());
        format!(
            "{name},{},{},{runs},{median:.9},{least:.9},{greatest:.9},{in_tier:.4},{overall:.4}{}\r\n",
            row.tier,
            row.strategy,
            more(row)
        )
    };
    let header = "program,jit,dispatch,runs,median_seconds,min_seconds,max_seconds,ratio_in_tier,ratio";
    format!("{header}{}\r\n", if is_long { ",cache_size,cache_order,settings" } else { "" })
        + &results.rows.iter().map(line).collect::<String>()
}

pub fn json(results: &Results) -> String {
    let site = |cost @ Cost { site, samples, .. }: &Cost| {
        json!({
            "file": site.file, "line": site.line, "kind": site.kind, "binding": site.binding, "calls": site.calls,
            "nanoseconds_per_call": cost.nanoseconds_per_call(), "samples": samples,
            "hits": site.hits, "misses": site.misses, "inlined": site.inlined, "hoisted": site.hoisted,
        })
    };
    let row = |row: &Row| {
        let [in_tier, overall] = results.ratios(row);
        json!({
            "jit": row.tier, "dispatch": row.strategy, "seconds": row.seconds, "median_seconds": row.median(),
            "spread": row.spread(), "ratio_in_tier": in_tier, "ratio": overall,
            "cache_size": row.options.tuning.cache_size, "cache_order": row.cache_order(),
            "within_spread": results.is_within_spread(row), "sites": row.sites.iter().map(site).collect::<Vec<_>>(),
        })
    };
    let object = json!({
        "version": 1,
        "program": results.name,
        "settings": results.settings,
        "warnings": results.warnings(),
        "results": results.rows.iter().map(row).collect::<Vec<_>>(),
        "statistics": serde_json::from_str::<Value>(&results.statistics.to_json()).unwrap_or_default(),
    });
    format!("{object:#}\n")
}

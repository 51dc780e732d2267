//! The results as text, CSV and JSON.

use std::time::Duration;

use serde_json::{Value, json};

use super::{Results, Row};

/// The most sites that the text names.
const LISTED_SITES: usize = 3;

pub fn duration(seconds: f64) -> String {
    format!("{:.2?}", Duration::from_secs_f64(seconds))
}

/// Keeps a name from sending commands to the terminal.
fn printable(text: &str) -> String {
    text.replace(char::is_control, "\u{fffd}")
}

pub fn text(results: &Results, outputs_agree: bool) -> String {
    let (first, runs) = (&results.rows[0], results.rows[0].seconds.len());
    let mut text = format!(
        "{}: {runs} run{} of each, {}\n\n{:6} {:9} {:>10} {:>7} {:>10} {:>8}\n",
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
        text += &format!("{:6} {:9} {median:>10} {spread:6.1}% {in_tier:10.2} {overall:8.2}\n", row.tier, row.strategy);
    }
    text += if results.statistics.sites.is_empty() { "\nno site dispatched\n" } else { "\nbusiest sites:\n" };
    for site in results.statistics.sites.iter().take(LISTED_SITES) {
        let (file, line, types) = (printable(&site.file), site.line, site.types.len());
        text += &format!("  {file}:{line}: `{}`: {} calls, {} ({types})\n", site.binding, site.calls, site.state);
    }
    text
}

/// A spreadsheet takes a cell that starts with one of these signs for a formula, quoted or not.
fn cell(text: &str) -> String {
    let guard = if text.starts_with(['=', '+', '-', '@', '\t', '\r']) { "'" } else { "" };
    format!("\"{guard}{}\"", text.replace('"', "\"\""))
}

pub fn csv(results: &Results) -> String {
    let line = |row: &Row| {
        let ([least, median, greatest], [in_tier, overall]) = (row.summary(), results.ratios(row));
        let (name, runs) = (cell(&results.name), row.seconds.len());
        format!(
            "{name},{},{},{runs},{median:.9},{least:.9},{greatest:.9},{in_tier:.4},{overall:.4}\r\n",
            row.tier, row.strategy
        )
    };
    let header = "program,jit,dispatch,runs,median_seconds,min_seconds,max_seconds,ratio_in_tier,ratio\r\n";
    header.to_owned() + &results.rows.iter().map(line).collect::<String>()
}

pub fn json(results: &Results) -> String {
    let row = |row: &Row| {
        let [in_tier, overall] = results.ratios(row);
        json!({
            "jit": row.tier, "dispatch": row.strategy, "seconds": row.seconds, "median_seconds": row.median(),
            "spread": row.spread(), "ratio_in_tier": in_tier, "ratio": overall,
        })
    };
    let object = json!({
        "version": 1,
        "program": results.name,
        "results": results.rows.iter().map(row).collect::<Vec<_>>(),
        "statistics": serde_json::from_str::<Value>(&results.statistics.to_json()).unwrap_or_default(),
    });
    format!("{object:#}\n")
}

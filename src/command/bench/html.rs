//! The results as one page that needs no other file and runs no script.

use fvm::Site;

use super::table::duration;
use super::{Results, Row};

const STYLE: &str = include_str!("report.css");
const LISTED_SITES: usize = 30;
/// The receivers of a site that are told apart, by as many colors.
const COLORS: usize = 6;

fn escape(text: &str) -> String {
    let text = text.replace('&', "&amp;").replace('<', "&lt;").replace('>', "&gt;").replace('"', "&quot;");
    text.replace(|letter: char| letter.is_control() && letter != '\t', "\u{fffd}")
}

/// A table of one tier's rows, with a bar for each median and a line through the range of its runs.
fn chart(results: &Results, rows: &[Row]) -> String {
    let scale = 100.0 / rows.iter().map(|row| row.summary()[2]).fold(0.0, f64::max);
    let fastest = rows.iter().map(Row::median).fold(f64::INFINITY, f64::min);
    let line = |row: &Row| {
        let [least, median, greatest] = row.summary().map(|seconds| seconds * scale);
        format!(
            "<tr><th>{}<td class=plot><div class=\"bar{}\" style=\"width:{median:.1}%\"></div>\
             <div class=range style=\"left:{least:.1}%;width:{:.1}%\"></div>\
             <td class=number>{}<td class=number>{:.1}%<td class=number>{:.2}\n",
            row.strategy,
            if row.median() == fastest { " best" } else { "" },
            greatest - least,
            duration(row.median()),
            100.0 * row.spread(),
            results.ratios(row)[0],
        )
    };
    format!(
        "<h3>--jit={}</h3>\n<table><thead><tr><th>Strategy<th><th class=number>Median<th class=number>Spread\
         <th class=number>vs {}</thead>\n{}</table>\n",
        rows[0].tier,
        rows[0].strategy,
        rows.iter().map(line).collect::<String>()
    )
}

/// A bar of the receivers' shares, and its legend.
fn receivers(site: &Site) -> String {
    let (mut bar, mut legend) = (String::new(), String::new());
    for (rank, (name, count)) in site.types.iter().enumerate() {
        let (share, name, color) = (100.0 * *count as f64 / site.calls as f64, escape(name), rank.min(COLORS));
        bar += &format!("<span class=c{color} style=\"width:{share:.2}%\" title=\"{name}: {count}\"></span>");
        if rank < COLORS {
            legend += &format!("<span><i class=c{color}></i>{name} {share:.0}%</span> ");
        }
    }
    if site.types.len() > COLORS {
        legend += &format!("<span><i class=c{COLORS}></i>{} more</span>", site.types.len() - COLORS);
    }
    format!("<div class=shares>{bar}</div><div class=legend>{legend}</div>")
}

fn site_table(sites: &[Site]) -> String {
    if sites.is_empty() {
        return "<p>No type-bound call, SELECT TYPE or procedure pointer was reached.</p>\n".to_owned();
    }
    let line = |(number, site): (usize, &Site)| {
        format!(
            "<tr><td><a href=\"#site{number}\">{}:{}</a><br>{} <code>{}</code><td class=number>{}<td class=number>{}\
             <td>{}{}<td class=receivers>{}\n",
            escape(site.file.rsplit('/').next().unwrap_or_default()),
            site.line,
            site.kind,
            escape(&site.binding),
            site.calls,
            site.misses,
            site.state,
            if site.inlined { ", inlined" } else { "" },
            receivers(site),
        )
    };
    format!(
        "<table><thead><tr><th>Site<th class=number>Calls<th class=number>Misses<th>State<th>Receivers</thead>\n{}</table>\n",
        sites.iter().enumerate().take(LISTED_SITES).map(line).collect::<String>()
    )
}

fn listing(name: &str, text: &str, sites: &[Site]) -> String {
    let own: Vec<(usize, &Site)> = sites.iter().enumerate().filter(|(_, site)| site.file == name).collect();
    let mut lines = String::new();
    for (line, text) in (1..).zip(text.lines()) {
        let note = |(number, site): &(usize, &Site)| {
            let (binding, inlined) = (escape(&site.binding), if site.inlined { ", inlined" } else { "" });
            format!(
                "<div class=note id=site{number}><code>{binding}</code>: {} calls, {}{inlined}{}</div>",
                site.calls,
                site.state,
                receivers(site)
            )
        };
        let notes: String = own.iter().filter(|(_, site)| site.line == line).map(note).collect();
        let class = if notes.is_empty() { "" } else { " class=site" };
        lines += &format!("<tr{class}><td class=number>{line}<td><pre>{}</pre>{notes}\n", escape(text));
    }
    format!("<h3>{}</h3>\n<table class=source>\n{lines}</table>\n", escape(name))
}

pub fn report(results: &Results) -> String {
    let (name, statistics) = (escape(&results.name), &results.statistics);
    let charts: String = results.rows.chunk_by(|a, b| a.tier == b.tier).map(|rows| chart(results, rows)).collect();
    let listings: String =
        statistics.sources.iter().map(|(name, text)| listing(name, text, &statistics.sites)).collect();
    format!(
        "<!DOCTYPE html>\n<html lang=en>\n<meta charset=utf-8>\n<meta name=viewport content=\"width=device-width\">\n\
         <title>{name}: fvm bench</title>\n<style>\n{STYLE}</style>\n<h1>{name}</h1>\n\
         <h2>Times</h2>\n<p>Each bar is the median of {} runs, and its line spans them all. Shorter is faster.</p>\n{charts}\
         <h2>Sites</h2>\n<p>From one more run, with <code>{}</code>, which had {} compilations, {} guard failures and {} allocations.</p>\n\
         {}{}{listings}</html>\n",
        results.rows[0].seconds.len(),
        results.rows[0].label(),
        statistics.compilations.len(),
        statistics.guard_failures,
        statistics.allocations,
        site_table(&statistics.sites),
        if listings.is_empty() { "" } else { "<h2>Source</h2>\n" },
    )
}

//! The results as one page that needs no other file and runs no script.

use fvm::Site;

use super::table::duration;
use super::{Results, Row, settings};
use crate::command::html::{self, escape};

const LISTED_SITES: usize = 30;
/// The receivers of a site that are told apart, by as many colors.
const COLORS: usize = 6;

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
            row.name(),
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
        rows[0].name(),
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
            site.fate(),
            receivers(site),
        )
    };
    format!(
        "<table><thead><tr><th>Site<th class=number>Calls<th class=number>Misses<th>State<th>Receivers</thead>\n{}</table>\n",
        sites.iter().enumerate().take(LISTED_SITES).map(line).collect::<String>()
    )
}

/// A row for each site, and a column for each strategy of one tier.
fn cost_table(results: &Results, rows: &[Row]) -> String {
    let line = |(rank, site): (usize, &Site)| {
        let cell = |row: &Row| match row.sites.iter().find(|cost| cost.site.id == site.id) {
            Some(cost) => format!(
                "<td class=number><b>{} ns</b><div class=legend>{} hits<br>{} misses<br>{}</div>",
                cost.shown(),
                cost.site.hits,
                cost.site.misses,
                cost.site.fate().trim_start_matches(", ")
            ),
            None => "<td>".into(),
        };
        format!(
            "<tr><td><a href=\"#site{rank}\">line {}</a> <code>{}</code>{}\n",
            site.line,
            escape(&site.binding),
            rows.iter().map(cell).collect::<String>()
        )
    };
    format!(
        "<h3>--jit={}</h3>\n<table><thead><tr><th>Site{}</thead>\n{}</table>\n",
        rows[0].tier,
        rows.iter().map(|row| format!("<th class=number>{}", row.name())).collect::<String>(),
        results.statistics.sites.iter().enumerate().take(LISTED_SITES).map(line).collect::<String>()
    )
}

fn listing(name: &str, text: &str, sites: &[Site]) -> String {
    let own: Vec<(usize, &Site)> = sites.iter().enumerate().filter(|(_, site)| site.file == name).collect();
    let mut lines = String::new();
    for (line, text) in (1..).zip(text.lines()) {
        let note = |(number, site): &(usize, &Site)| {
            let (binding, inlined) = (escape(&site.binding), site.fate());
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
    let (statistics, first, tiers) =
        (&results.statistics, &results.rows[0], results.rows.chunk_by(|a, b| a.tier == b.tier));
    let mut body = format!(
        "<h2>Times</h2>\n<p>Each bar is the median of {} runs, and its line spans them all. Shorter is faster.</p>\n",
        first.seconds.len()
    );
    body.extend(
        results.warnings().iter().map(|warning| format!("<p class=site>Warning: {}.</p>\n", warning.replace('`', ""))),
    );
    body.extend(tiers.clone().map(|rows| chart(results, rows)));
    body += &format!(
        "<h2>Sites</h2>\n<p>From one more run, with <code>{}</code>, which had {} compilations, {} guard failures and {} allocations.</p>\n",
        first.label(),
        statistics.compilations.len(),
        statistics.guard_failures,
        statistics.allocations
    );
    body += &site_table(&statistics.sites);
    if !statistics.sites.is_empty() {
        body += "<h2>The cost of a call</h2>\n<p>Each time includes the procedure that is called. ~ marks one from few samples.</p>\n";
        body.extend(tiers.map(|rows| cost_table(results, rows)));
        body += "<h2>Source</h2>\n";
        body.extend(statistics.sources.iter().map(|(name, text)| listing(name, text, &statistics.sites)));
    }
    body += &format!(
        "<h2>Settings</h2>\n<p>cache_size: {}; cache_order: {}; {}</p>\n",
        first.options.tuning.cache_size,
        first.cache_order(),
        escape(&settings::text(&results.settings))
    );
    html::page(&results.name, "fvm bench", &body)
}

//! A profile as one page: a flame graph, the hottest code, and the source with its times and remarks.

use std::collections::BTreeMap;

use inferno::flamegraph;

use super::remarks::Remarks;
use super::{Line, Profile, Time, ranked};
use crate::command::html::{self, escape};

const LISTED: usize = 15;
/// If the files that took time have more lines, only those near the time are shown, with so many on each side.
const MOST_LINES: usize = 1500;
const CONTEXT: u32 = 5;
/// A file with less of the time than this starts folded.
const OPEN_SHARE: f64 = 0.05;

fn flame_graph(profile: &Profile) -> String {
    let folded = |(names, seconds): (&Vec<&str>, &f64)| {
        let names: Vec<String> = names.iter().map(|name| name.replace([';', '\n'], ",")).collect();
        format!("{} {:.0}", names.join(";"), (seconds * 1e6).ceil())
    };
    let lines: Vec<String> = profile.stacks.iter().map(folded).collect();
    let mut options = flamegraph::Options::default();
    (options.title, options.count_name, options.deterministic) = (" ".into(), "µs".into(), true);
    options.direction = flamegraph::Direction::Inverted;
    options.text_truncate_direction = flamegraph::TextTruncateDirection::Right;
    let mut svg = Vec::new();
    _ = flamegraph::from_lines(&mut options, lines.iter().map(String::as_str), &mut svg);
    let svg = String::from_utf8_lossy(&svg);
    // It takes the page's own background.
    svg[svg.find("<svg").unwrap_or(svg.len())..].replace("url(#background)", "none")
}

fn link(profile: &Profile, (file, line): Line) -> String {
    let place = profile.place((file, line));
    format!("<a href=\"#f{file}l{line}\">{}</a>", escape(place.rsplit('/').next().unwrap_or_default()))
}

fn ranking<'a>(profile: &Profile, heading: &str, rows: impl Iterator<Item = (Line, &'a str, Time)>) -> String {
    let row = |(line, text, time): (Line, &str, Time)| {
        let [own, total] = [time.own, time.total].map(|seconds| profile.percent(seconds));
        format!(
            "<tr><td class=number>{own}<td class=number>{total}<td>{}<td><code>{}</code>\n",
            link(profile, line),
            escape(text)
        )
    };
    format!(
        "<h2>{heading}</h2>\n<table class=ranking><thead><tr><th class=number>Own<th class=number>Total<th>Place<th></thead>\n{}</table>\n",
        rows.take(LISTED).map(row).collect::<String>()
    )
}

/// Words in backquotes become code.
fn remark(text: &str) -> String {
    let part = |(number, part): (usize, &str)| {
        if number % 2 == 1 { format!("<code>{}</code>", escape(part)) } else { escape(part) }
    };
    format!("<div class=remark>{}</div>", text.split('`').enumerate().map(part).collect::<String>())
}

fn listing(profile: &Profile, remarks: &Remarks, file: u16, times: &BTreeMap<u32, Time>, is_whole: bool) -> String {
    let source = &profile.program.files[usize::from(file)];
    let hottest = profile.lines.values().map(|time| time.own).fold(0.0, f64::max);
    let starts: Vec<u32> = profile.procedures.keys().filter(|(_, at)| at.0 == file).map(|(_, at)| at.1).collect();
    let (mut rows, mut last) = (String::new(), 0);
    for (line, text) in (1u32..).zip(source.text.lines()) {
        let is_near_time = times.range(line.saturating_sub(CONTEXT)..=line + CONTEXT).next().is_some();
        if !is_whole && !is_near_time && !starts.contains(&line) {
            continue;
        }
        if std::mem::replace(&mut last, line) + 1 != line {
            rows += "<tr class=gap><td colspan=4>⋮\n";
        }
        let time = times.get(&line).copied().unwrap_or_default();
        let [own, total] =
            [time.own, time.total].map(|seconds| if seconds > 0.0 { profile.percent(seconds) } else { String::new() });
        let heat = if time.own > 0.0 {
            format!(" class=heat style=\"--heat:{:.2}\"", (time.own / hottest).sqrt())
        } else {
            String::new()
        };
        let notes: String = remarks
            .get(&(file, line))
            .filter(|_| is_near_time)
            .into_iter()
            .flatten()
            .map(|text| remark(text))
            .collect();
        rows += &format!(
            "<tr id=f{file}l{line}{heat}><td class=\"number share\">{own}<td class=number>{total}<td class=number>{line}<td><pre>{}</pre>{notes}\n",
            escape(text)
        );
    }
    let own: f64 = times.values().map(|time| time.own).sum();
    format!(
        "<details{}><summary>{} ({})</summary>\n<table class=source><thead><tr><th class=number>Own<th class=number>Total<th><th></thead>\n{rows}</table></details>\n",
        if own >= OPEN_SHARE * profile.seconds { " open" } else { "" },
        escape(&source.name),
        profile.percent(own)
    )
}

pub fn render(profile: &Profile, remarks: &Remarks, name: &str) -> String {
    let mut body = format!("<p>{}.</p>\n", profile.summary());
    if profile.samples > 0 {
        body += "<p><i>Own</i> time is spent in the code itself and in fvm's library. <i>Total</i> time includes the procedures that it calls.</p>\n";
        body += &format!("<h2>Flame graph</h2>\n<div class=flames>{}</div>\n", flame_graph(profile));
        body += &ranking(
            profile,
            "Hottest lines",
            ranked(&profile.lines).into_iter().map(|(line, time)| (line, profile.text(line), time)),
        );
        body += &ranking(
            profile,
            "Hottest procedures",
            ranked(&profile.procedures).into_iter().map(|((name, line), time)| (line, name, time)),
        );
        let mut files: BTreeMap<u16, BTreeMap<u32, Time>> = BTreeMap::new();
        profile.lines.iter().for_each(|(&(file, line), &time)| _ = files.entry(file).or_default().insert(line, time));
        let mut files: Vec<_> = files.into_iter().collect();
        files.sort_by_key(|(_, times)| (-1e9 * times.values().map(|time| time.own).sum::<f64>()) as i64);
        body += "<h2>Source</h2>\n";
        let lines: usize =
            files.iter().map(|(file, _)| profile.program.files[usize::from(*file)].text.lines().count()).sum();
        body.extend(files.iter().map(|(file, times)| listing(profile, remarks, *file, times, lines <= MOST_LINES)));
    }
    html::page(name, "profile", &body)
}

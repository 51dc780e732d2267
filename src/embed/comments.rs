//! Documentation comments, as FORD and Doxygen have them: `!>` before a declaration, and `!!` or `!<` after it.

use fvm_compiler::source::{SourceMap, Span};

/// The comment that ends a line, from its `!`, and what comes before it.
fn split(line: &str) -> (&str, &str) {
    let mut quote = None;
    let start = line.find(|letter| {
        match (letter, quote) {
            ('\'' | '"', None) => quote = Some(letter),
            _ if quote == Some(letter) => quote = None,
            _ => {}
        }
        letter == '!' && quote.is_none()
    });
    line.split_at(start.unwrap_or(line.len()))
}

/// The text of a comment with one of these marks.
fn marked<'t>(comment: &'t str, marks: &str) -> Option<&'t str> {
    let text = comment.strip_prefix(['!', 'c', 'C'])?.strip_prefix(|letter| marks.contains(letter))?;
    Some(text.strip_prefix(' ').unwrap_or(text).trim_end())
}

/// What documents the declaration that starts at `span`.
pub fn documentation(sources: &SourceMap, span: Span) -> String {
    let Some(at) = sources.locate(span) else { return String::new() };
    let line = |number: u32| String::from_utf8_lossy(at.file.line(number)).into_owned();
    let is_continued = |number: u32| split(&line(number)).0.trim_end().ends_with('&');
    let first = (1..=at.line).rev().find(|&number| !is_continued(number - 1)).unwrap_or(1);
    let last = (at.line..).find(|&number| !is_continued(number)).unwrap_or(at.line);

    let is_comment = |text: &String| text.trim_start().starts_with('!') || marked(text, ">").is_some();
    let mut before: Vec<String> = (1..first).rev().map(line).take_while(is_comment).collect();
    before
        .truncate(before.iter().rposition(|text| marked(text.trim_start(), ">").is_some()).map_or(0, |last| last + 1));
    let before =
        before.iter().rev().map(|text| text.trim_start()).map(|text| marked(text, ">! ").unwrap_or(&text[1..]));

    let (own, after) = (line(at.line), (last + 1..).map(line));
    let after =
        after.map_while(|text| marked(text.trim_start(), "!<").filter(|it| !it.starts_with("!!")).map(String::from));
    let lines: Vec<String> = before.chain(marked(split(&own).1, "!<>")).map(String::from).chain(after).collect();
    lines.join("\n").trim().into()
}

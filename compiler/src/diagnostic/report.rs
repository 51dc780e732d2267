//! Diagnostics with their places looked up, and the three ways to print them.

use std::fmt::Write;

use annotate_snippets::{AnnotationKind, Group, Level, Renderer, Snippet};

use super::{Diagnostic, Severity};
use crate::source::{SourceMap, Span};

/// How much of a very long line is kept on each side of a place.
const CONTEXT_BYTES: usize = 400;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Format {
    Human {
        color: bool,
    },
    /// One line: `file:line:column: error: text`.
    Short,
    /// One object on one line.
    Json,
}

/// A stretch of one source line.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Place {
    pub file: String,
    pub line: u32,
    /// Counted from 1, in characters.
    pub column: u32,
    text: String,
    marked: std::ops::Range<usize>,
}

impl Place {
    /// `column` counts bytes of `text` from 1, and `length` is in bytes.
    pub fn new(file: &str, line: u32, text: &[u8], column: u32, length: usize) -> Self {
        let start = (column as usize).saturating_sub(1).min(text.len());
        let end = start.saturating_add(length.min(CONTEXT_BYTES)).min(text.len());
        let is_utf8 = std::str::from_utf8(text).is_ok();
        let decode = |bytes: &[u8]| match is_utf8 {
            true => String::from_utf8_lossy(bytes).into_owned(),
            false => bytes.iter().map(|&byte| char::from(byte)).collect(),
        };
        let column = decode(&text[..start]).chars().count() as u32 + 1;
        let mut shown = decode(&text[start.saturating_sub(CONTEXT_BYTES)..start]);
        let marked_start = shown.len();
        shown += &decode(&text[start..end]);
        let marked = marked_start..shown.len();
        shown += &decode(&text[end..text.len().min(end + CONTEXT_BYTES)]);
        Self { file: file.to_owned(), line, column, text: shown, marked }
    }

    fn of(span: Span, map: &SourceMap) -> Option<Self> {
        let at = map.locate(span)?;
        let (file, line) = at.presumed();
        Some(Self::new(&file, line, at.line_text(), at.column, span.end.saturating_sub(span.start) as usize))
    }

    fn snippet(&self) -> Snippet<'_, annotate_snippets::Annotation<'_>> {
        Snippet::source(&self.text).line_start(self.line as usize).path(&self.file)
    }
}

/// A message that no longer needs the source map.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Report {
    pub severity: Severity,
    pub message: String,
    pub place: Option<Place>,
    pub related: Vec<(Place, String)>,
    pub notes: Vec<String>,
}

impl Report {
    pub fn new(diagnostic: &Diagnostic, map: &SourceMap) -> Self {
        let related = diagnostic.related.iter().filter_map(|(span, text)| Some((Place::of(*span, map)?, text.clone())));
        Self {
            severity: diagnostic.severity,
            message: diagnostic.message.clone(),
            place: Place::of(diagnostic.span, map),
            related: related.collect(),
            notes: diagnostic.notes.clone(),
        }
    }

    /// An error about no place in the source.
    pub fn error(message: impl Into<String>) -> Self {
        Self { severity: Severity::Error, message: message.into(), place: None, related: Vec::new(), notes: Vec::new() }
    }

    /// The text, without a final newline.
    pub fn render(&self, format: Format) -> String {
        match (format, &self.place) {
            (Format::Human { color }, _) => self.human(color),
            (Format::Short, None) => format!("fvm: {}: {}", self.severity_name(), self.message),
            (Format::Short, Some(Place { file, line, column, .. })) => {
                format!("{file}:{line}:{column}: {}: {}", self.severity_name(), self.message)
            }
            (Format::Json, _) => self.json(),
        }
    }

    fn severity_name(&self) -> &'static str {
        match self.severity {
            Severity::Error => "error",
            Severity::Warning => "warning",
        }
    }

    fn human(&self, color: bool) -> String {
        let level = if self.severity == Severity::Error { Level::ERROR } else { Level::WARNING };
        let mut group = Group::with_title(level.primary_title(&self.message));
        if let Some(place) = &self.place {
            group = group.element(place.snippet().annotation(AnnotationKind::Primary.span(place.marked.clone())));
        }
        for (place, label) in &self.related {
            let mark = AnnotationKind::Context.span(place.marked.clone()).label(label);
            group = group.element(place.snippet().annotation(mark));
        }
        let group = group.elements(self.notes.iter().map(|note| Level::NOTE.message(note)));
        if color { Renderer::styled() } else { Renderer::plain() }.render(&[group])
    }

    fn json(&self) -> String {
        let fields = |place: &Place| {
            format!(r#","file":{},"line":{},"column":{}"#, json_string(&place.file), place.line, place.column)
        };
        let related = self.related.iter();
        let related = related.map(|(place, text)| format!(r#"{{"message":{}{}}}"#, json_string(text), fields(place)));
        format!(
            r#"{{"severity":"{}","message":{}{},"related":[{}],"notes":[{}]}}"#,
            self.severity_name(),
            json_string(&self.message),
            self.place.as_ref().map(fields).unwrap_or_default(),
            related.collect::<Vec<_>>().join(","),
            self.notes.iter().map(|note| json_string(note)).collect::<Vec<_>>().join(","),
        )
    }
}

fn json_string(text: &str) -> String {
    let mut quoted = String::from('"');
    for character in text.chars() {
        match character {
            '"' | '\\' => quoted.extend(['\\', character]),
            '\0'..' ' => _ = write!(quoted, "\\u{:04x}", u32::from(character)),
            _ => quoted.push(character),
        }
    }
    quoted + "\""
}

/// The text of a diagnostic, without a final newline.
pub fn render(diagnostic: &Diagnostic, map: &SourceMap, format: Format) -> String {
    Report::new(diagnostic, map).render(format)
}

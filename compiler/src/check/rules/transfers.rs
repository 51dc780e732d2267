//! Rules for the specifiers of input/output statements.

use super::Rules;
use crate::check::Checked;
use crate::check::build::is_character;
use crate::source::Span;
use crate::typed::{Expr, ExprKind, Format, Io, IoKind, Value};

/// The values that each character specifier can have.
const CHOICES: &[(&str, &str)] = &[
    ("access", "sequential direct stream append"),
    ("action", "read write readwrite"),
    ("advance", "yes no"),
    ("asynchronous", "yes no"),
    ("blank", "null zero"),
    ("decimal", "comma point"),
    ("delim", "apostrophe quote none"),
    ("encoding", "default utf-8"),
    ("form", "formatted unformatted"),
    ("leading_zero", "print suppress processor_defined"),
    ("pad", "yes no"),
    ("position", "asis rewind append"),
    ("round", "up down zero nearest compatible processor_defined"),
    ("sign", "plus suppress processor_defined"),
];

fn constant_word(value: &Expr) -> Option<String> {
    let ExprKind::Constant(Value::Character(text)) = &value.kind else { return None };
    Some(String::from_utf8_lossy(text).trim_end().to_ascii_lowercase())
}

impl Rules<'_, '_> {
    pub(super) fn check_transfer(&self, io: &Io, span: Span) -> Checked<()> {
        let given = |keyword: &str| io.specifiers.iter().find(|it| it.0 == keyword).map(|it| &it.1);
        let word = |keyword: &str| given(keyword).and_then(constant_word);
        let advances = given("advance").is_none() || word("advance").as_deref() == Some("yes");
        let is_handled = io.err.is_some() || given("iostat").is_some();
        let problem = match io.kind {
            _ if given("advance").is_some() && matches!(io.format, Format::ListDirected | Format::Namelist(..)) => {
                "ADVANCE= needs an explicit format"
            }
            IoKind::Read if io.eor.is_some() && advances => "EOR= needs ADVANCE='NO'",
            IoKind::Read if io.end.is_some() && given("rec").is_some() => "END= cannot go with REC=",
            IoKind::Read | IoKind::Write
                if given("rec").is_some() && matches!(io.format, Format::ListDirected | Format::Namelist(..)) =>
            {
                "REC= cannot go with a list-directed or namelist transfer"
            }
            IoKind::Open if given("newunit").is_some() && given("file").is_none() && given("status").is_none() => {
                "NEWUNIT= needs FILE= or STATUS='SCRATCH'"
            }
            IoKind::Read | IoKind::Write
                if io.unit.as_ref().is_some_and(|unit| self.has_vector_subscript(unit) && is_character(unit.ty)) =>
            {
                "an internal file cannot have a vector subscript"
            }
            IoKind::Read | IoKind::Write
                if !is_handled && io.unit.as_ref().and_then(Expr::as_integer).is_some_and(|unit| unit < 0) =>
            {
                "a constant unit number cannot be negative"
            }
            _ => "",
        };
        if !problem.is_empty() {
            fail!(self, span, "{problem}");
        }
        let statuses =
            ("status", if io.kind == IoKind::Close { "keep delete" } else { "old new scratch replace unknown" });
        for &(keyword, choices) in CHOICES.iter().chain([&statuses]).filter(|_| !is_handled) {
            if let Some((value, word)) =
                given(keyword).zip(word(keyword)).filter(|(_, word)| choices.split(' ').all(|choice| choice != word))
            {
                fail!(self, value.span, "`{keyword}=` cannot be '{word}'; it can be {}", choices.replace(' ', ", "));
            }
        }
        Ok(())
    }

    pub fn check_format(&self, text: &[u8], span: Span) -> Checked<()> {
        fvm_stdlib::check_format(text)
            .map_err(|problem| self.error(span, format!("this format is not valid: {problem}")))
    }
}

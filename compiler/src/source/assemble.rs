//! Joins lines into statements, in both source forms.

use bumpalo::Bump;
use smallvec::SmallVec;

use super::lines::{Line, Lines};
use super::{Form, Options, SourceMap, Span, is_blank, skip_blanks};
use crate::diagnostic::Diagnostics;

/// Stands before the quoted string that a Hollerith constant becomes.
pub const HOLLERITH_MARK: u8 = 1;

/// The low half of a byte's entry says after what it needs the reader's attention, and the high half what it is.
const CLASSES: [u8; 256] = {
    let (mut classes, mut byte) = ([0; 256], 0u8);
    loop {
        classes[byte as usize] = match byte {
            b' ' => BLANK | BLANK << 4,
            b'h' | b'H' => DIGIT,
            b'0'..=b'9' => DIGIT << 4,
            b'&' | b'\'' | b';' => ANY,
            b'#'..=b'z' => 0,
            _ => ANY,
        };
        if byte == u8::MAX {
            break classes;
        }
        byte += 1;
    }
};

const ANY: u8 = 1;
const BLANK: u8 = 2;
const DIGIT: u8 = 4;

/// How many bytes at the start of `text` go into a free-form statement as they are, apart from their case.
fn plain_run(text: &[u8]) -> usize {
    let mut before = ANY | BLANK | DIGIT;
    let is_special = |&byte: &u8| {
        let classes = CLASSES[usize::from(byte)];
        classes & std::mem::replace(&mut before, ANY | classes >> 4) != 0
    };
    text.iter().position(is_special).unwrap_or(text.len())
}

/// One statement without its comments and continuation marks. Outside strings it is in lower case,
/// and has single blanks in free form and none in fixed form.
#[derive(Default)]
pub struct Statement {
    pub text: Vec<u8>,
    /// The offset in the source map of each byte.
    origins: Vec<u32>,
    pub label: Option<(u32, Span)>,
    /// It is an OpenMP directive.
    pub is_directive: bool,
    /// The quote of the string that is open, or 0.
    quote: u8,
    /// How many characters the open Hollerith constant still takes.
    hollerith: usize,
}

/// A statement that has been read, in little memory.
#[derive(Clone, Copy, Debug)]
pub struct Saved<'a> {
    text: &'a [u8],
    start: u32,
    /// `None` for plain text from one stretch of source.
    details: Option<&'a Details<'a>>,
}

#[derive(Debug)]
struct Details<'a> {
    label: Option<(u32, Span)>,
    is_directive: bool,
    /// Each place in the text whose byte does not follow the last one in the source, with its offset there.
    jumps: &'a [(u32, u32)],
}

impl Saved<'_> {
    pub fn span(&self) -> Span {
        let mut statement = Statement::default();
        statement.restore(self);
        statement.span(0, self.text.len())
    }
}

impl Statement {
    /// An empty one that can take a line without growing.
    pub fn with_room() -> Self {
        Self { text: Vec::with_capacity(132), origins: Vec::with_capacity(132), ..Self::default() }
    }

    pub fn save<'a>(&self, arena: &'a Bump) -> Saved<'a> {
        let (start, label, is_directive) = (self.origins.first().copied().unwrap_or(0), self.label, self.is_directive);
        let pairs = || self.origins.iter().zip(self.origins.get(1..).unwrap_or_default());
        // Without a branch, this looks at several bytes at once.
        let has_jumps = pairs().fold(0, |found, (last, next)| found | (last.wrapping_add(1) ^ next)) != 0;
        let details = (has_jumps || label.is_some() || is_directive).then(|| {
            let jumps = pairs().zip(1..).filter(|((last, next), _)| last.wrapping_add(1) != **next);
            let jumps: SmallVec<[_; 32]> = jumps.map(|((_, &next), place)| (place, next)).collect();
            &*arena.alloc(Details { label, is_directive, jumps: arena.alloc_slice_copy(&jumps) })
        });
        Saved { text: arena.alloc_slice_copy(&self.text), start, details }
    }

    pub fn restore(&mut self, &Saved { text, mut start, details }: &Saved) {
        self.truncate(0);
        self.text.extend_from_slice(text);
        (self.label, self.is_directive) = details.map_or((None, false), |it| (it.label, it.is_directive));
        for &(end, next) in details.map_or(&[][..], |it| it.jumps).iter().chain(&[(text.len() as u32, 0)]) {
            let length = end - self.origins.len() as u32;
            self.origins.extend(start..start + length);
            start = next;
        }
    }

    /// The source of `text[start..end]`.
    #[inline]
    pub fn span(&self, start: usize, end: usize) -> Span {
        let after_last = || self.origins.last().map_or(0, |last| last + 1);
        let first = self.origins.get(start).copied().unwrap_or_else(after_last);
        let end = self.origins.get(end.wrapping_sub(1)).map_or(first, |last| last + 1);
        Span::new(first, end.max(first))
    }

    #[inline]
    fn push(&mut self, byte: u8, origin: u32) {
        self.text.push(byte);
        self.origins.push(origin);
    }

    fn truncate(&mut self, length: usize) {
        self.text.truncate(length);
        self.origins.truncate(length);
    }

    fn in_string(&self) -> bool {
        self.quote != 0 || self.hollerith != 0
    }

    fn separate(&mut self, origin: u32) {
        if self.text.last().is_some_and(|&last| last != b' ') {
            self.push(b' ', origin);
        }
    }

    fn push_in_string(&mut self, byte: u8, origin: u32) {
        self.push(byte, origin);
        if self.hollerith == 0 {
            self.quote = if byte == self.quote { 0 } else { self.quote };
            return;
        }
        if byte == b'"' {
            self.push(byte, origin);
        }
        self.hollerith -= 1;
        if self.hollerith == 0 {
            self.push(b'"', origin);
            self.push(b' ', origin);
        }
    }

    #[inline]
    fn push_code(&mut self, byte: u8, origin: u32) {
        match byte {
            b'\'' | b'"' => self.quote = byte,
            b'h' | b'H' if self.text.last().is_some_and(u8::is_ascii_digit) && self.open_hollerith() => return,
            _ => {}
        }
        self.push(byte.to_ascii_lowercase(), origin);
    }

    /// Called at an `H` that follows digits.
    fn open_hollerith(&mut self) -> bool {
        let digits = self.text.iter().rev().take_while(|byte| byte.is_ascii_digit()).count();
        let start = self.text.len() - digits;
        let in_format = self.label.is_some()
            && self.text.strip_prefix(b"format").is_some_and(|rest| rest.trim_ascii_start().starts_with(b"("));
        let possible = match self.text[..start].trim_ascii_end() {
            _ if in_format => true,
            [.., b'(' | b',' | b'/' | b'=' | b'+' | b'-' | b'[' | b'<' | b'>' | b')'] => true,
            [.., before, b'*'] => before.is_ascii_digit() || self.text.starts_with(b"data"),
            [.., before, b'.'] => before.is_ascii_lowercase(),
            _ => false,
        };
        let count = std::str::from_utf8(&self.text[start..]).ok().and_then(|digits| digits.parse::<u16>().ok());
        let Some(count @ 1..) = count.filter(|_| possible) else { return false };
        let origin = self.origins[start];
        self.truncate(start);
        self.push(if in_format { b' ' } else { HOLLERITH_MARK }, origin);
        self.push(b'"', origin);
        self.hollerith = count.into();
        true
    }
}

/// Gives the statements of a file one by one.
pub struct Reader<'c> {
    lines: Lines<'c>,
    line: Line,
    /// What is left of `line`.
    rest: Rest,
}

#[derive(Clone, Copy, PartialEq)]
enum Rest {
    Nothing,
    /// The line was read only to see that it continues nothing.
    Whole,
    AfterSemicolon(usize),
}

/// The parts of a fixed-form line.
struct Columns {
    label_end: usize,
    continues: bool,
    start: usize,
}

impl<'c> Reader<'c> {
    pub fn new(
        map: &'c mut SourceMap,
        name: &str,
        bytes: Vec<u8>,
        options: &'c Options,
        diagnostics: &'c mut Diagnostics,
    ) -> Self {
        Self { lines: Lines::new(map, name, bytes, options, diagnostics), line: Line::default(), rest: Rest::Nothing }
    }

    pub fn has_openmp(&self) -> bool {
        self.lines.options.openmp
    }

    pub fn form(&self) -> Form {
        self.lines.form
    }

    /// The text of the file. Ask before reading its statements.
    pub fn text(&self) -> Option<std::sync::Arc<[u8]>> {
        self.lines.text()
    }

    pub fn diagnostics(&mut self) -> &mut Diagnostics {
        self.lines.diagnostics
    }

    /// The comment lines with a sentinel that have been read since this was last asked.
    pub fn take_directives(&mut self) -> Vec<(Span, Vec<u8>)> {
        std::mem::take(&mut self.lines.directives)
    }

    /// Reads the next statement, if there is one.
    pub fn next(&mut self, statement: &mut Statement) -> bool {
        loop {
            statement.truncate(0);
            (statement.label, statement.quote, statement.hollerith) = (None, 0, 0);
            let rest = std::mem::replace(&mut self.rest, Rest::Nothing);
            if rest == Rest::Nothing && !self.lines.next(&mut self.line) {
                return false;
            }
            let resume = if let Rest::AfterSemicolon(at) = rest { Some(at) } else { None };
            statement.is_directive = self.line.is_directive;
            match self.form() {
                Form::Free => self.free(statement, resume.unwrap_or(0)),
                Form::Fixed => self.fixed(statement, resume),
            }
            if statement.text.last() == Some(&b' ') {
                statement.truncate(statement.text.len() - 1);
            }
            if !statement.text.is_empty() {
                return true;
            }
            if let Some((label, span)) = statement.label {
                self.diagnostics().error(span, format!("label {label} has no statement"));
            }
        }
    }

    /// Takes the label in `line.text[range]`, which holds only digits and blanks.
    fn label(&mut self, statement: &mut Statement, range: std::ops::Range<usize>) {
        let digits = self.line.text[range.clone()].iter().filter(|byte| byte.is_ascii_digit());
        let value = digits.fold(0u32, |value, digit| value.saturating_mul(10).saturating_add((digit - b'0').into()));
        let span = Span::new(self.line.origin(range.start), self.line.origin(range.end));
        if !(1..=99999).contains(&value) {
            self.diagnostics().error(span, "a label must be between 1 and 99999");
        }
        statement.label = Some((value, span));
    }

    fn free(&mut self, statement: &mut Statement, mut at: usize) {
        at = skip_blanks(&self.line.text, at);
        let digits = self.line.text[at..].iter().take_while(|byte| byte.is_ascii_digit()).count();
        let next = skip_blanks(&self.line.text, at + digits);
        let before_word = next > at + digits && self.line.text.get(next).is_some_and(u8::is_ascii_alphabetic);
        if digits > 0 && (before_word || !self.lines.options.bare_expressions) {
            self.label(statement, at..at + digits);
            at += digits;
        }
        while self.free_line(statement, at) {
            let mark = self.line.span(self.line.text.len().saturating_sub(1));
            self.lines.is_continuing = true;
            let has_next = self.lines.next(&mut self.line);
            self.lines.is_continuing = false;
            if !has_next {
                self.diagnostics().error(mark, "the file ends in the middle of a continued statement");
                return;
            }
            if self.line.is_directive != statement.is_directive {
                self.diagnostics().error(mark, "a directive and a statement cannot continue each other");
                self.rest = Rest::Whole;
                return;
            }
            at = skip_blanks(&self.line.text, 0);
            if self.line.text[at] == b'&' {
                at += 1;
            } else if !statement.in_string() {
                statement.separate(self.line.origin(at));
            }
        }
    }

    /// Whether the statement goes on in the next line.
    fn free_line(&mut self, statement: &mut Statement, from: usize) -> bool {
        let line = &self.line;
        let mut next = from;
        while let Some(&byte) = line.text.get(next) {
            let at = next;
            next += 1;
            if !statement.in_string()
                && !line.is_rewritten()
                && let length @ 1.. = plain_run(&line.text[at..])
            {
                next = at + length;
                statement.text.extend(line.text[at..next].iter().map(u8::to_ascii_lowercase));
                statement.origins.extend(line.origin(at)..line.origin(next));
                continue;
            }
            if byte == b'&' {
                match line.text.get(skip_blanks(&line.text, at + 1)) {
                    None => return true,
                    Some(b'!') if !statement.in_string() => return true,
                    _ => {}
                }
            }
            match byte {
                _ if statement.in_string() => statement.push_in_string(byte, line.origin(at)),
                b'!' => break,
                b';' => {
                    self.rest = Rest::AfterSemicolon(at + 1);
                    break;
                }
                _ if is_blank(byte) => {
                    statement.separate(line.origin(at));
                    next = skip_blanks(&line.text, next);
                }
                _ => statement.push_code(byte, line.origin(at)),
            }
        }
        false
    }

    fn columns(&self) -> Columns {
        let text = &self.line.text;
        match text.iter().take(6).position(|&byte| byte == b'\t') {
            Some(tab) => {
                let continues = matches!(text.get(tab + 1), Some(b'1'..=b'9'));
                Columns { label_end: tab, continues, start: tab + 1 + usize::from(continues) }
            }
            None => Columns {
                label_end: text.len().min(5),
                continues: text.get(5).is_some_and(|&byte| byte != b'0' && !is_blank(byte))
                    && !text[..5].contains(&b'!'),
                start: text.len().min(6),
            },
        }
    }

    fn fixed(&mut self, statement: &mut Statement, resume: Option<usize>) {
        let mut columns = self.columns();
        if resume.is_none() {
            let first = skip_blanks(&self.line.text, 0).min(columns.label_end);
            let field = &self.line.text[first..columns.label_end];
            if let Some(bad) = field.iter().position(|&byte| !byte.is_ascii_digit() && !is_blank(byte)) {
                let span = self.line.span(first + bad);
                let error = self.diagnostics().error(span, "in fixed form, columns 1 to 5 may only hold a label");
                error.note("if the file is in free form, name it `.f90` or pass `--free-form`");
                (columns.start, columns.continues) = (first + bad, false);
            } else if !field.is_empty() {
                self.label(statement, first..columns.label_end);
            }
            if columns.continues {
                let span = self.line.span(columns.start - 1);
                self.diagnostics().error(span, "this continuation line has no statement to continue");
            }
        }
        let mut from = resume.unwrap_or(columns.start);
        loop {
            let width = self.lines.options.fixed_width;
            let last_column = width.map_or(self.line.text.len(), |width| columns.start + width.saturating_sub(6));
            let end = if self.line.is_rewritten() { usize::MAX } else { last_column }.min(self.line.text.len());
            if !self.fixed_line(statement, from, end) {
                return;
            }
            for _ in end..last_column {
                if !statement.in_string() {
                    break;
                }
                statement.push_in_string(b' ', self.line.origin(end));
            }
            if !self.lines.next(&mut self.line) {
                return;
            }
            columns = self.columns();
            if !columns.continues || self.line.is_directive != statement.is_directive {
                self.rest = Rest::Whole;
                return;
            }
            from = columns.start;
        }
    }

    /// Whether the statement may go on in the next line.
    fn fixed_line(&mut self, statement: &mut Statement, from: usize, end: usize) -> bool {
        for at in from..end {
            match self.line.text[at] {
                byte if statement.in_string() => statement.push_in_string(byte, self.line.origin(at)),
                b'!' => break,
                b';' => {
                    self.rest = Rest::AfterSemicolon(at + 1);
                    return false;
                }
                byte if is_blank(byte) => {}
                byte => statement.push_code(byte, self.line.origin(at)),
            }
        }
        true
    }
}

//! The parser's state, and its movement through statements and tokens.

use std::sync::Arc;

use bumpalo::Bump;
use smallvec::SmallVec;

use super::Parsed;
use super::ast::{Expr, ExprKind, Label, Leaf, Name, Span, Word};
use super::construct::Open;
use super::directive::Directives;
use super::habits::{foreign_notation, foreign_statement};
use super::keyword::{self, Keyword};
use super::lexer::{Token, first_token};
use super::recovery::Recovery;
use super::words::Words;
use crate::diagnostic::{Diagnostic, Severity};
use crate::source::{Form, Reader, Saved, Statement};

/// How deep expressions, constructs and units may nest, all counted together.
const MAX_NESTING: usize = 1000;
/// Parsing of a file stops after this many errors.
pub const MAX_ERRORS: usize = 50;

/// A place in the current statement.
#[derive(Clone, Copy)]
pub struct Cursor {
    pub token: Token,
    pub start: usize,
    pub end: usize,
    /// The end of the last text that was taken.
    taken: usize,
}

pub struct Parser<'a, 'c> {
    pub arena: &'a Bump,
    pub reader: Reader<'c>,
    pub statement: Statement,
    /// Statements that come before the reader's next.
    pub unread: std::slice::Iter<'a, Saved<'a>>,
    pub postpones: bool,
    pub at: Cursor,
    pub keyword: Keyword,
    /// Where the statement starts, after any construct name.
    pub body_start: usize,
    pub construct_name: Option<Name<'a>>,
    /// The label of the statement before this one.
    pub previous_label: Option<u32>,
    pub open: Vec<Open>,
    /// Those that may have hidden any declaration or label.
    pub errors: usize,
    pub recovery: Recovery,
    pub directives: Directives<'a>,
    /// The bytes of the statements before this one.
    pub consumed: usize,
    /// Inside a template, which `--std=f2023` has already refused as a whole.
    pub in_template: bool,
    /// The binary operators in this statement so far.
    pub operators: usize,
    pub fixed_form: bool,
    /// The file ended where an END statement was awaited.
    pub unfinished: bool,
    pub strict: bool,
    pub allows_deleted: bool,
    /// Whether the file is to list all its words.
    pub lists_names: bool,
    pub words: Words<'a>,
    depth: usize,
    last_span: Span,
    errors_before: usize,
    /// The text of a free-form file, until the first error.
    free_text: Option<Arc<[u8]>>,
}

fn is_name_byte(byte: u8) -> bool {
    byte.is_ascii_lowercase() || byte.is_ascii_digit() || byte == b'_' || byte == b'$'
}

pub fn error(span: Span, message: impl Into<String>) -> Box<Diagnostic> {
    Box::new(Diagnostic::new(Severity::Error, span, message))
}

impl<'a, 'c> Parser<'a, 'c> {
    pub fn new(arena: &'a Bump, mut reader: Reader<'c>, strict: bool, free_text: Option<Arc<[u8]>>) -> Self {
        let fixed_form = reader.form() == Form::Fixed;
        let mut parser = Self {
            arena,
            fixed_form,
            errors_before: reader.diagnostics().error_count(),
            reader,
            statement: Statement::with_room(),
            unread: [].iter(),
            postpones: false,
            at: Cursor { token: Token::End, start: 0, end: 0, taken: 0 },
            keyword: Keyword::Unknown,
            body_start: 0,
            construct_name: None,
            previous_label: None,
            open: Vec::new(),
            errors: 0,
            recovery: Recovery::default(),
            directives: Directives::new(arena, fixed_form),
            consumed: 0,
            in_template: false,
            operators: 0,
            unfinished: false,
            strict,
            allows_deleted: false,
            lists_names: false,
            words: Words::default(),
            depth: 0,
            last_span: Span::default(),
            free_text,
        };
        parser.next_statement();
        parser
    }

    pub fn next_statement(&mut self) {
        // An END directive may come between the shared end of two loops and the outer one.
        if !self.statement.is_directive {
            self.previous_label = self.statement.label.map(|(value, _)| value);
        }
        self.last_span = self.statement_span();
        self.consumed += self.text().len();
        (self.construct_name, self.operators) = (None, 0);
        let gave_up = self.reader.diagnostics().error_count() - self.errors_before >= MAX_ERRORS;
        self.errors += usize::from(gave_up);
        if gave_up || self.keyword == Keyword::EndOfFile || !self.read() {
            return self.stop();
        }
        self.move_to(0);
        if self.statement.is_directive {
            let ends_known =
                |rest: &[u8]| Leaf::ALL.iter().any(|leaf| rest.trim_ascii_start().starts_with(leaf.name().as_bytes()));
            let ends = self.text().strip_prefix(b"end").is_some_and(ends_known) || self.text() == b"section";
            (self.keyword, self.body_start) = (if ends { Keyword::EndDirective } else { Keyword::Directive }, 0);
            return;
        }
        if self.at.token == Token::Name && self.peek().token == Token::Colon {
            self.construct_name = self.name().ok();
            self.advance();
        }
        self.body_start = self.at.start;
        self.keyword = self.classify();
    }

    fn read(&mut self) -> bool {
        self.unread.next().map(|saved| self.statement.restore(saved)).is_some() || self.reader.next(&mut self.statement)
    }

    /// Acts as if the file ended here.
    fn stop(&mut self) {
        self.statement = Statement::default();
        self.move_to(0);
        (self.keyword, self.body_start) = (Keyword::EndOfFile, 0);
    }

    /// Finds out what the statement at the cursor is, and takes its keyword.
    pub fn classify(&mut self) -> Keyword {
        if self.at.token != Token::Name {
            return Keyword::Unknown;
        }
        if self.is_assignment() {
            return Keyword::Assignment;
        }
        for &(words, keyword) in keyword::starting_with(self.text()[self.at.start]) {
            let end = if keyword == Keyword::End { self.match_prefix(words) } else { self.match_words(words) };
            if let Some(end) = end {
                if !keyword.keeps_words() {
                    self.move_to(end);
                }
                return keyword;
            }
        }
        Keyword::Unknown
    }

    /// What follows the name at the cursor and its subscripts and components.
    fn after_designator(&self) -> usize {
        let text = self.text();
        let mut at = self.at.end;
        loop {
            match text.get(at) {
                Some(b' ') => at += 1,
                Some(b'(' | b'[') => at = self.after_group(at),
                Some(b'%') => at += 1 + first_token(&text[at + 1..]).1.end,
                _ => return at,
            }
        }
    }

    fn is_assignment(&self) -> bool {
        let at = self.after_designator();
        // `DO10I=1,5` has a comma where no assignment can.
        self.text().get(at) == Some(&b'=') && (!self.fixed_form || self.find_outside_groups(at, b',').is_none())
    }

    /// The end of the parentheses, brackets, braces or string that open at `at`.
    pub fn after_group(&self, mut at: usize) -> usize {
        let text = self.text();
        let mut depth = 0usize;
        while let Some(&byte) = text.get(at) {
            at += 1;
            match byte {
                b'(' | b'[' | b'{' => depth += 1,
                b')' | b']' | b'}' => depth = depth.saturating_sub(1),
                b'\'' | b'"' => at = memchr::memchr(byte, &text[at..]).map_or(text.len(), |length| at + length + 1),
                _ => continue,
            }
            if depth == 0 {
                break;
            }
        }
        at
    }

    /// The next `wanted` from `at` on, within the group that `at` is in and outside any other.
    pub fn find_outside_groups(&self, mut at: usize, wanted: u8) -> Option<usize> {
        loop {
            match *self.text().get(at)? {
                byte if byte == wanted => return Some(at),
                b'(' | b'[' | b'{' | b'\'' | b'"' => at = self.after_group(at),
                b')' | b']' | b'}' => return None,
                _ => at += 1,
            }
        }
    }

    #[inline]
    pub fn text(&self) -> &[u8] {
        &self.statement.text
    }

    pub fn token_text(&self) -> &[u8] {
        &self.text()[self.at.start..self.at.end]
    }

    #[inline]
    pub fn cursor_at(&self, position: usize) -> Cursor {
        let (token, range) = first_token(&self.text()[position..]);
        Cursor { token, start: position + range.start, end: position + range.end, taken: position }
    }

    pub fn move_to(&mut self, position: usize) {
        self.at = self.cursor_at(position);
    }

    pub fn advance(&mut self) {
        self.move_to(self.at.end);
    }

    pub fn peek(&self) -> Cursor {
        self.cursor_at(self.at.end)
    }

    pub fn sees(&self, token: Token) -> bool {
        self.at.token == token
    }

    pub fn eat(&mut self, token: Token) -> bool {
        let found = self.sees(token);
        if found {
            self.advance();
        }
        found
    }

    pub fn sees_byte(&self, byte: u8) -> bool {
        self.text().get(self.at.start) == Some(&byte)
    }

    /// Takes one character, even from the front of a token such as `::` or `//`.
    pub fn eat_byte(&mut self, byte: u8) -> bool {
        let found = self.sees_byte(byte);
        if found {
            self.move_to(self.at.start + 1);
        }
        found
    }

    pub fn expect(&mut self, byte: u8) -> Parsed<()> {
        if self.eat_byte(byte) { Ok(()) } else { Err(self.expected(&format!("`{}`", char::from(byte)))) }
    }

    pub fn expect_token(&mut self, token: Token, spelling: &str) -> Parsed<()> {
        if self.eat(token) { Ok(()) } else { Err(self.expected(&format!("`{spelling}`"))) }
    }

    pub fn match_prefix(&self, words: &str) -> Option<usize> {
        let text = self.text();
        let mut at = self.at.start;
        for byte in words.bytes() {
            let found = text.get(at) == Some(&byte);
            if !found && byte != b' ' {
                return None;
            }
            at += usize::from(found);
        }
        Some(at)
    }

    /// The end of `words`, if they are at the cursor. A blank in them is optional.
    pub fn match_words(&self, words: &str) -> Option<usize> {
        let text = self.text();
        let joined = |end: usize| is_name_byte(text[end - 1]) && text.get(end).copied().is_some_and(is_name_byte);
        self.match_prefix(words).filter(|&end| self.fixed_form || !joined(end))
    }

    pub fn sees_words(&self, words: &str) -> bool {
        self.match_words(words).is_some()
    }

    pub fn eat_words(&mut self, words: &str) -> bool {
        self.match_words(words).map(|end| self.move_to(end)).is_some()
    }

    pub fn expect_words(&mut self, words: &str) -> Parsed<()> {
        if self.eat_words(words) { Ok(()) } else { Err(self.expected(&format!("`{}`", words.to_uppercase()))) }
    }

    /// Takes `word` if it is a whole name.
    pub fn eat_name(&mut self, word: &str) -> bool {
        self.token_text() == word.as_bytes() && self.eat(Token::Name)
    }

    /// Text outside strings, which is ASCII.
    pub fn intern(&mut self, start: usize, end: usize) -> Word<'a> {
        self.words.intern(self.arena, &self.statement.text[start..end])
    }

    pub fn name(&mut self) -> Parsed<Name<'a>> {
        self.word().map(|(text, span)| Name { text, span })
    }

    /// A name as an expression.
    pub fn name_expr(&mut self) -> Parsed<Expr<'a>> {
        self.word().map(|(text, span)| Expr { span, kind: ExprKind::Name(text) })
    }

    #[inline]
    pub fn word(&mut self) -> Parsed<(Word<'a>, Span)> {
        if !self.sees(Token::Name) {
            return Err(self.expected("a name"));
        }
        let (text, span) = (self.intern(self.at.start, self.at.end), self.token_span());
        if self.strict && text.contains('$') {
            self.nonstandard(span, "`$` in a name", "");
        }
        self.advance();
        Ok((text, span))
    }

    pub fn optional_name(&mut self) -> Option<Name<'a>> {
        if self.sees(Token::Name) { self.name().ok() } else { None }
    }

    pub fn names(&mut self) -> Parsed<&'a [Name<'a>]> {
        self.list(Self::name)
    }

    /// Takes `name =` if that comes next.
    pub fn argument_keyword(&mut self) -> Option<Name<'a>> {
        let text = self.text();
        let next = self.at.end + usize::from(text.get(self.at.end) == Some(&b' '));
        if !self.sees(Token::Name) || text.get(next) != Some(&b'=') || self.peek().token != Token::Assign {
            return None;
        }
        let name = self.name().ok();
        self.advance();
        name
    }

    pub fn sees_digit(&self) -> bool {
        self.text().get(self.at.start).is_some_and(u8::is_ascii_digit)
    }

    /// Takes digits alone, so that `REAL*8 D1` has no exponent.
    pub fn digits(&mut self) -> Option<Word<'a>> {
        let start = self.at.start;
        let end = start + self.text()[start..].iter().take_while(|byte| byte.is_ascii_digit()).count();
        (end > start).then(|| {
            self.move_to(end);
            self.intern(start, end)
        })
    }

    pub fn label(&mut self) -> Parsed<Label> {
        let start = self.at.start;
        let digits = self.digits().ok_or_else(|| self.expected("a label"))?;
        let span = self.span_from(start);
        match digits.parse() {
            Ok(value @ 1..=99999) => Ok(Label { value, span }),
            _ => Err(error(span, "a label must be between 1 and 99999")),
        }
    }

    pub fn statement_label(&self) -> Option<Label> {
        self.statement.label.map(|(value, span)| Label { value, span })
    }

    /// One or more items between commas.
    pub fn list<T: Copy>(&mut self, mut item: impl FnMut(&mut Self) -> Parsed<T>) -> Parsed<&'a [T]> {
        let first = item(self)?;
        if !self.sees(Token::Comma) {
            return Ok(self.one(first));
        }
        let mut items = SmallVec::<[T; 4]>::new();
        items.push(first);
        while self.eat(Token::Comma) {
            items.push(item(self)?);
        }
        Ok(self.arena.alloc_slice_copy(&items))
    }

    /// Any number of items between commas, then `close`.
    pub fn list_until<T: Copy>(&mut self, close: u8, item: impl FnMut(&mut Self) -> Parsed<T>) -> Parsed<&'a [T]> {
        let items = if self.sees_byte(close) { &[][..] } else { self.list(item)? };
        self.expect(close)?;
        Ok(items)
    }

    pub fn parenthesized<T>(&mut self, inner: impl FnOnce(&mut Self) -> Parsed<T>) -> Parsed<T> {
        self.expect(b'(')?;
        let value = inner(self)?;
        self.expect(b')')?;
        Ok(value)
    }

    pub fn alloc<T>(&self, value: T) -> &'a T {
        self.arena.alloc(value)
    }

    pub fn one<T>(&self, value: T) -> &'a [T] {
        std::slice::from_ref(self.alloc(value))
    }

    pub fn slice<T: Copy>(&self, items: Vec<T>) -> &'a [T] {
        self.arena.alloc_slice_copy(&items)
    }

    /// Runs `parse`, and goes back to where it started if that fails.
    pub fn attempt<T>(&mut self, parse: impl FnOnce(&mut Self) -> Parsed<T>) -> Option<T> {
        let start = self.at;
        parse(self).inspect_err(|_| self.at = start).ok()
    }

    /// Runs `parse` one level deeper. Past the limit the rest of the file is given up.
    pub fn nested<T>(&mut self, parse: impl FnOnce(&mut Self) -> Parsed<T>) -> Parsed<T> {
        if self.depth == MAX_NESTING {
            let message = format!("expressions and constructs are nested more than {MAX_NESTING} deep");
            self.report(*error(self.token_span(), message.clone()));
            self.stop();
            self.errors = self.errors.max(MAX_ERRORS + 1);
            return Err(error(Span::default(), message));
        }
        self.depth += 1;
        let result = stacker::maybe_grow(64 << 10, 1 << 20, || parse(self));
        self.depth -= 1;
        result
    }

    pub fn token_span(&self) -> Span {
        self.statement.span(self.at.start, self.at.end)
    }

    /// From `start` to the end of what has been taken.
    pub fn span_from(&self, start: usize) -> Span {
        self.statement.span(start, self.at.taken)
    }

    /// At the end of the file, that of the last statement.
    pub fn statement_span(&self) -> Span {
        if self.text().is_empty() { self.last_span } else { self.statement.span(0, self.text().len()) }
    }

    /// Takes back the count of the last error, whose effects the tree now records.
    pub fn contain_error(&mut self) {
        if self.errors <= MAX_ERRORS {
            self.errors -= 1;
        }
    }

    /// Parses the rest of the statement and goes on to the next. A mistake is reported, and gives `None`.
    pub fn finish<T>(&mut self, parse: impl FnOnce(&mut Self) -> Parsed<T>) -> Option<T> {
        let result = parse(self).and_then(|value| self.expect_end().map(|()| value));
        let value = result.map_err(|error| self.report(*error)).ok();
        self.next_statement();
        value
    }

    pub fn expect_end(&self) -> Parsed<()> {
        if self.sees(Token::End) { Ok(()) } else { Err(self.expected("the end of the statement")) }
    }

    /// Reports the statement and goes on to the next.
    pub fn reject(&mut self, message: impl Into<String>) {
        self.report(*error(self.statement_span(), message));
        self.next_statement();
    }

    pub fn report(&mut self, mut diagnostic: Diagnostic) {
        self.errors += 1;
        let reported = self.reader.diagnostics().error_count() - self.errors_before;
        if self.errors > MAX_ERRORS || reported >= MAX_ERRORS {
            return;
        }
        if self.free_text.take().is_some_and(|text| super::looks_like_fixed_form(&text)) {
            diagnostic.message += "; the file seems to be in fixed form";
            diagnostic.note("name it `.f`, or pass `--fixed-form`");
            self.errors = self.errors.max(MAX_ERRORS + 1);
        }
        self.reader.diagnostics().push(diagnostic);
    }

    /// Refuses `what` under `--std=f2023`. `standard` is its standard spelling, if it has one.
    pub fn nonstandard(&mut self, span: Span, what: &str, standard: &str) {
        if !self.strict || self.in_template {
            return;
        }
        let message = match standard {
            "" => format!("{what} has no Fortran 2023 form"),
            _ => format!("{what} is not Fortran 2023; write `{standard}`"),
        };
        let diagnostics = self.reader.diagnostics();
        // A statement may be parsed twice.
        if !diagnostics.as_slice().iter().rev().take(8).any(|other| other.span == span && other.message == message) {
            diagnostics.error(span, message);
        }
    }

    /// The error for a token that is not `what`.
    #[cold]
    pub fn expected(&self, what: &str) -> Box<Diagnostic> {
        let rest = &self.text()[self.at.start..];
        let character = match rest.utf8_chunks().next() {
            Some(chunk) => chunk.valid().chars().next().unwrap_or(char::from(rest[0])),
            None => return error(self.token_span(), format!("expected {what}, but the statement ends")),
        };
        let length = character.len_utf8().min(rest.len());
        let message = match character {
            '\u{2018}' | '\u{2019}' | '\u{201c}' | '\u{201d}' | '\u{91}'..='\u{94}' => {
                "a curly quote cannot delimit a string; write `'` or `\"`".to_owned()
            }
            '\u{a0}' | '\u{202f}' | '\u{2007}' => "a non-breaking space is not a blank; write an ordinary space".into(),
            '\u{2010}'..='\u{2015}' | '\u{2212}' => "a typographic dash is not a minus sign; write `-`".into(),
            '\'' | '"' | '\x01' if self.sees(Token::Other) => "this string has no closing quote".into(),
            _ if self.sees(Token::Other) && !character.is_ascii_graphic() => {
                format!("the character U+{:04X} may only stand in a string or a comment", u32::from(character))
            }
            _ if self.sees(Token::Hollerith) => format!("expected {what}, but found a Hollerith constant"),
            _ => {
                let found = String::from_utf8_lossy(&self.token_text()[..self.token_text().len().min(64)]);
                let hint = foreign_notation(&self.text()[..self.at.start], rest)
                    .map(|hint| format!("; {hint}"))
                    .unwrap_or_default();
                return error(self.token_span(), format!("expected {what}, but found `{found}`{hint}"));
            }
        };
        error(self.statement.span(self.at.start, self.at.start + length), message)
    }

    /// The error for a statement that starts with no keyword.
    #[cold]
    pub fn unknown_statement(&mut self) -> Box<Diagnostic> {
        let start = self.at;
        while !self.sees(Token::End) && (!self.sees(Token::Other) || self.token_text()[0].is_ascii_graphic()) {
            self.advance();
        }
        if !self.sees(Token::End) {
            return self.expected("a statement");
        }
        self.at = start;
        if !self.sees(Token::Name) {
            return self.expected("a statement");
        }
        let word = String::from_utf8_lossy(&self.token_text()[..self.token_text().len().min(64)]);
        let message = format!("`{word}` does not start a statement, and no `=` follows it");
        if let Some(hint) = foreign_statement(&word, &self.text()[self.after_designator()..]) {
            return error(self.token_span(), format!("{message}; {hint}"));
        }
        let mut error = error(self.token_span(), message);
        if self.peek().token == Token::Open && self.after_group(self.peek().start) == self.text().len() {
            error.note("to call a subroutine, write CALL before its name");
        }
        let keywords = super::keyword::starting_with(self.token_text()[0]).iter().map(|entry| entry.0);
        if let Some(keyword) = crate::diagnostic::closest(&word, keywords) {
            error.note(format!("did you mean `{keyword}`?"));
        }
        error
    }
}

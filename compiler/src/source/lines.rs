//! The lines of a file and of those it includes, after preprocessing.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use super::macros::{Macros, SEAM, Subject, Trouble, string_end};
use super::marker::Marker;
use super::predefined::Here;
use super::sentinel::{self, Sentinel};
use super::{Form, Options, SourceMap, Span, condition, encoding, is_blank, skip_blanks, word_end};
use crate::diagnostic::Diagnostics;
use crate::intrinsics::openmp;

const MAX_INCLUDE_DEPTH: usize = 64;
const MAX_INCLUDES: usize = 20_000;
const MAX_INCLUDED_BYTES: u64 = 256 << 20;
/// The most lines that the arguments of one macro call may take.
const MAX_CALL_LINES: usize = 1000;
/// Searched last, for the files that libraries install.
const SYSTEM_FOLDERS: [&str; 2] = ["/usr/local/include", "/usr/include"];

#[derive(Default)]
pub struct Line {
    pub text: Vec<u8>,
    /// It is a line of an OpenMP directive.
    pub is_directive: bool,
    start: u32,
    /// The offset of each byte; empty if they simply follow `start`.
    origins: Vec<u32>,
}

impl Line {
    #[inline]
    pub fn origin(&self, index: usize) -> u32 {
        match self.origins.last() {
            None => self.start + index.min(self.text.len()) as u32,
            Some(&last) => self.origins.get(index).copied().unwrap_or(last),
        }
    }

    pub fn span(&self, from: usize) -> Span {
        Span::new(self.origin(from), self.origin(self.text.len()))
    }

    /// Whether the preprocessor changed the line, so that its columns mean nothing.
    pub fn is_rewritten(&self) -> bool {
        !self.origins.is_empty()
    }

    fn splice(&mut self, range: std::ops::Range<usize>, other: &Line, from: usize) {
        if self.origins.is_empty() {
            self.origins.extend((0..self.text.len() as u32).map(|index| self.start + index));
        }
        self.origins.splice(range.clone(), (from..other.text.len()).map(|index| other.origin(index)));
        self.text.splice(range, other.text[from..].iter().copied());
    }

    /// Puts a seam in place of a C comment.
    fn replace_by_seam(&mut self, comment: std::ops::Range<usize>) {
        self.splice(comment.start + 1..comment.end, &Line::default(), 0);
        self.text[comment.start] = SEAM;
    }
}

struct OpenFile {
    path: PathBuf,
    text: Arc<[u8]>,
    base: u32,
    at: usize,
    /// These two follow line markers.
    name: String,
    line: u32,
    /// Whether macros are expanded in it. Its first directive turns that on.
    expanding: bool,
}

/// How a file is asked for.
#[derive(Clone, Copy, PartialEq)]
enum Inclusion {
    /// By an INCLUDE line, which the preprocessor knows nothing of.
    Fortran,
    Quotes,
    AngleBrackets,
}

struct Conditional {
    span: Span,
    active: bool,
    /// No later branch may be taken.
    settled: bool,
}

pub struct Lines<'c> {
    pub diagnostics: &'c mut Diagnostics,
    pub form: Form,
    /// The next line goes on with a statement in free form.
    pub is_continuing: bool,
    /// The comments that are addressed to a compiler, without their first character.
    pub directives: Vec<(Span, Vec<u8>)>,
    map: &'c mut SourceMap,
    pub options: &'c Options,
    files: Vec<OpenFile>,
    includes: usize,
    included_bytes: u64,
    /// The files that have `#pragma once`.
    finished: Vec<PathBuf>,
    /// Made when they are first needed.
    has_macros: bool,
    macros: Macros,
    conditionals: Vec<Conditional>,
}

impl<'c> Lines<'c> {
    pub fn new(
        map: &'c mut SourceMap,
        name: &str,
        bytes: Vec<u8>,
        options: &'c Options,
        diagnostics: &'c mut Diagnostics,
    ) -> Self {
        let path = PathBuf::from(name);
        let mut lines = Self {
            diagnostics,
            form: options.form.or_else(|| super::form_of(&path)).unwrap_or(Form::Free),
            is_continuing: false,
            map,
            options,
            files: Vec::new(),
            directives: Vec::new(),
            includes: 0,
            included_bytes: 0,
            finished: Vec::new(),
            has_macros: false,
            macros: Macros::default(),
            conditionals: Vec::new(),
        };
        let expanding = options.preprocess || super::asks_for_preprocessing(&path);
        match lines.open(path, bytes) {
            Ok(()) if expanding => lines.start_expanding(),
            Ok(()) => {}
            Err(message) => _ = lines.diagnostics.error(Span::default(), message),
        }
        lines
    }

    fn start_expanding(&mut self) {
        self.files.last_mut().into_iter().for_each(|file| file.expanding = true);
        if std::mem::replace(&mut self.has_macros, true) {
            return;
        }
        self.macros.predefine();
        if self.options.openmp {
            _ = self.macros.define(format!("_OPENMP {}", openmp::VERSION).as_bytes());
        }
        for (name, value) in &self.options.defines {
            let Some(value) = value else {
                self.macros.undefine(name.as_bytes());
                continue;
            };
            let definition = format!("{name} {value}");
            if let Err(message) = self.macros.define(definition.as_bytes()) {
                self.diagnostics.error(Span::default(), format!("cannot define `{definition}`: {message}"));
            }
        }
    }

    fn fixed_width(&self) -> usize {
        self.options.fixed_width.unwrap_or(usize::MAX)
    }

    /// The text of the outermost file, until it has been read to its end.
    pub fn text(&self) -> Option<Arc<[u8]>> {
        self.files.first().map(|file| file.text.clone())
    }

    fn open(&mut self, path: PathBuf, bytes: Vec<u8>) -> Result<(), String> {
        let file = self.map.add(path.display().to_string(), encoding::decode(bytes));
        let file = file.ok_or("the program's source text exceeds 4 GB")?;
        let (name, text, base) = (file.name().to_owned(), file.text().clone(), file.base());
        self.files.push(OpenFile { path, text, base, at: 0, name, line: 0, expanding: false });
        Ok(())
    }

    /// The next line of the innermost file.
    fn physical(&mut self, line: &mut Line) -> bool {
        let Some(file) = self.files.last_mut().filter(|file| file.at < file.text.len()) else { return false };
        let rest = &file.text[file.at..];
        let text = &rest[..memchr::memchr(b'\n', rest).unwrap_or(rest.len())];
        line.text.clear();
        line.text.extend_from_slice(text.strip_suffix(b"\r").unwrap_or(text));
        line.origins.clear();
        line.is_directive = false;
        line.start = file.base + file.at as u32;
        file.at += text.len() + 1;
        file.line = file.line.wrapping_add(1);
        true
    }

    /// Reads the next line that is neither blank, nor a comment, nor a directive.
    pub fn next(&mut self, line: &mut Line) -> bool {
        loop {
            if !self.physical(line) {
                if self.files.pop().is_some() {
                    continue;
                }
                if let Some(open) = std::mem::take(&mut self.conditionals).pop() {
                    self.diagnostics.error(open.span, "this conditional has no `#endif`");
                }
                return false;
            }
            match self.process(line) {
                Ok(true) => return true,
                Ok(false) => {}
                Err(message) => _ = self.diagnostics.error(line.span(skip_blanks(&line.text, 0)), message),
            }
        }
    }

    fn is_comment(&self, text: &[u8]) -> bool {
        let first = skip_blanks(text, 0);
        match (self.form, text.get(first)) {
            (_, None) => true,
            (Form::Free, Some(&byte)) => byte == b'!',
            (Form::Fixed, Some(b'!')) => !text.starts_with(b"     !"),
            (Form::Fixed, _) => first >= self.fixed_width() || matches!(text[0], b'c' | b'C' | b'*' | b'd' | b'D'),
        }
    }

    /// Whether the line is Fortran.
    fn process(&mut self, line: &mut Line) -> Result<bool, String> {
        if self.options.debug_lines && self.form == Form::Fixed && matches!(line.text.first(), Some(b'd' | b'D')) {
            line.text[0] = b' ';
        }
        self.remove_sentinel(line);
        let first = skip_blanks(&line.text, 0);
        if line.text.get(first) == Some(&b'#') && !(self.form == Form::Fixed && first == 5) {
            return self.directive(line, first + 1).map(|()| false);
        }
        let expanding = self.files.last().is_some_and(|file| file.expanding);
        // In fixed form a macro's name may start with the letter of a comment.
        let starts_with_macro = || {
            let word = &line.text[..word_end(&line.text, 0)];
            expanding && word.len() > 1 && self.macros.is_defined(word)
        };
        if !self.is_active() || self.is_comment(&line.text) && !starts_with_macro() {
            if self.is_active() && is_directive(&line.text[first..]) {
                self.directives.push((line.span(first), line.text[first + 1..].to_vec()));
            }
            return Ok(false);
        }
        if expanding {
            if line.text.ends_with(b"\\") && !line.text.contains(&b'!') {
                self.join_escaped_lines(line);
            }
            self.remove_c_comments(line, false);
            if self.macros.affect(&line.text) {
                self.expand(line)?;
                self.remove_sentinel(line);
            }
            if self.is_comment(&line.text) {
                return Ok(false);
            }
        }
        match self.included_name(&line.text) {
            Some(name) => self.include(&name, Inclusion::Fortran).map(|()| false),
            None => Ok(true),
        }
    }

    fn remove_sentinel(&self, line: &mut Line) {
        line.is_directive |= self.options.openmp
            && sentinel::remove(&mut line.text, self.form, self.is_continuing) == Some(Sentinel::Directive);
    }

    fn is_active(&self) -> bool {
        self.conditionals.last().is_none_or(|conditional| conditional.active)
    }

    fn remove_c_comments(&mut self, line: &mut Line, in_directive: bool) {
        if memchr::memmem::find(&line.text, b"/*").is_none() {
            return;
        }
        let mut at = 0;
        while let Some(&byte) = line.text.get(at) {
            match byte {
                b'!' if !in_directive => return,
                b'\'' | b'"' => at = string_end(&line.text, at),
                b'/' if line.text.get(at + 1) == Some(&b'*') => {
                    if let Some(length) = memchr::memmem::find(&line.text[at + 2..], b"*/") {
                        line.replace_by_seam(at..at + length + 4);
                        continue;
                    }
                    // Without an end it is Fortran, as in `FORMAT (A/*(I3))`.
                    let closed = |file: &OpenFile| memchr::memmem::find(file.text.get(file.at..)?, b"*/");
                    if line.text.get(at + 2) == Some(&b'(') || self.files.last().and_then(closed).is_none() {
                        return;
                    }
                    let mut next = Line::default();
                    while self.physical(&mut next) {
                        if let Some(end) = memchr::memmem::find(&next.text, b"*/") {
                            line.splice(at + 1..line.text.len(), &next, end + 2);
                            line.text[at] = SEAM;
                            break;
                        }
                    }
                }
                _ => at += 1,
            }
        }
    }

    fn with_macros<T>(&mut self, work: impl FnOnce(&mut Macros, Here<'_>) -> T) -> T {
        let [base_file, file] = [self.files.first(), self.files.last()].map(|file| file.map_or("", |file| &file.name));
        let (line, include_level) = (self.files.last().map_or(0, |file| file.line), self.files.len().saturating_sub(1));
        work(&mut self.macros, Here { file, base_file, line, include_level })
    }

    /// The rest of a directive's line, with its macros expanded.
    fn expanded(&mut self, text: &[u8]) -> Vec<u8> {
        self.with_macros(|macros, here| macros.expand(text, here, Subject::Code)).unwrap_or_default().text
    }

    fn expand(&mut self, line: &mut Line) -> Result<(), String> {
        let mut width = if self.form == Form::Fixed && !line.is_rewritten() { self.fixed_width() } else { usize::MAX };
        for _ in 0..MAX_CALL_LINES {
            let mut next = Line::default();
            match self.with_macros(|macros, here| macros.expand(&line.text, here, Subject::Code)) {
                Ok(mut expansion) => {
                    // The line is cut after expansion, but nothing is lost that was written within its columns.
                    let written = expansion.places.partition_point(|&place| (place as usize) < width);
                    expansion.text.truncate(written.max(width));
                    expansion.places.truncate(written.max(width));
                    line.origins = expansion.places.iter().map(|&place| line.origin(place as usize)).collect();
                    line.text = expansion.text;
                    return Ok(());
                }
                Err(Trouble::Error(message)) => return Err(message),
                Err(Trouble::Unfinished) if !self.physical(&mut next) => break,
                Err(Trouble::Unfinished) if self.is_comment(&next.text) => {}
                Err(Trouble::Unfinished) => {
                    line.text.truncate(std::mem::replace(&mut width, usize::MAX));
                    let text = line.text.trim_ascii_end();
                    let end = text.len() - usize::from(text.ends_with(b"&") || text.ends_with(b"\\"));
                    let first = skip_blanks(&next.text, 0);
                    let marked = next.text[first] == b'&' || self.form == Form::Fixed && first == 5;
                    line.splice(end..line.text.len(), &next, first + usize::from(marked));
                }
            }
        }
        Err("the arguments of a macro lack their `)`".into())
    }

    fn join_escaped_lines(&mut self, line: &mut Line) {
        let mut next = Line::default();
        while line.text.trim_ascii_end().ends_with(b"\\") && self.physical(&mut next) {
            line.splice(line.text.trim_ascii_end().len() - 1..line.text.len(), &next, 0);
        }
    }

    fn directive(&mut self, line: &mut Line, after_hash: usize) -> Result<(), String> {
        self.join_escaped_lines(line);
        self.remove_c_comments(line, true);
        let start = skip_blanks(&line.text, after_hash);
        if !line.text[start..].starts_with(b"define") {
            line.text.iter_mut().filter(|byte| **byte == SEAM).for_each(|byte| *byte = b' ');
        }
        let (word, rest) = line.text[start..].split_at(word_end(&line.text, start) - start);
        let (rest, span) = (rest.trim_ascii(), line.span(after_hash - 1));
        // A `#!` line, a line marker, or nothing.
        if word.first().is_none_or(u8::is_ascii_digit) {
            self.follow_marker(&line.text[start..]);
            return Ok(());
        }
        self.start_expanding();
        let word = String::from_utf8_lossy(word);
        match &*word {
            "if" | "ifdef" | "ifndef" => {
                self.conditionals.push(Conditional { span, active: false, settled: !self.is_active() });
                self.branch(&word, rest)?;
            }
            "elif" | "elifdef" | "elifndef" | "else" => self.branch(&word, rest)?,
            "endif" => _ = self.conditionals.pop().ok_or("`#endif` without `#if`")?,
            _ if !self.is_active() => {}
            "define" => self.macros.define(rest)?,
            "undef" => self.macros.undefine(&rest[..word_end(rest, 0)]),
            "include" => {
                let expanded = self.expanded(rest);
                let text = if rest.starts_with(b"<") { rest } else { expanded.trim_ascii() };
                let inclusion = if text.starts_with(b"<") { Inclusion::AngleBrackets } else { Inclusion::Quotes };
                let name = match text {
                    [b'<', name @ ..] => memchr::memchr(b'>', name).map(|end| &name[..end]),
                    [quote @ (b'"' | b'\''), name @ ..] => memchr::memchr(*quote, name).map(|end| &name[..end]),
                    _ => None,
                };
                self.include(&String::from_utf8_lossy(name.ok_or("expected a file name in quotes")?), inclusion)?;
            }
            "error" => return Err(format!("#error {}", String::from_utf8_lossy(rest))),
            "warning" => _ = self.diagnostics.warning(span, format!("#warning {}", String::from_utf8_lossy(rest))),
            "line" => {
                let text = self.expanded(rest);
                self.follow_marker(&text);
            }
            "pragma" if rest == b"once" => {
                self.finished.extend(self.files.last().and_then(|it| it.path.canonicalize().ok()))
            }
            "pragma" | "ident" | "sccs" | "assert" | "unassert" => {}
            _ => return Err(format!("unknown preprocessor directive `#{word}`")),
        }
        Ok(())
    }

    fn follow_marker(&mut self, text: &[u8]) {
        let marker = Marker::parse(text).filter(|_| self.is_active());
        if let Some((marker, file)) = marker.zip(self.files.last_mut()) {
            file.line = marker.line.wrapping_sub(1);
            marker.file.into_iter().for_each(|name| file.name = name);
        }
    }

    /// Starts a branch of the innermost conditional.
    fn branch(&mut self, directive: &str, condition: &[u8]) -> Result<(), String> {
        let mut open = self.conditionals.pop().ok_or_else(|| format!("`#{directive}` without `#if`"))?;
        let name = &condition[..word_end(condition, 0)];
        let taken = match directive {
            _ if open.settled => Ok(false),
            "else" => Ok(true),
            "if" | "elif" => self.with_macros(|macros, here| condition::evaluate(condition, macros, here)),
            _ if name.is_empty() => Err("expected the name of a macro".into()),
            _ => Ok(self.macros.is_defined(name) != directive.ends_with("ndef")),
        };
        open.active = taken == Ok(true);
        open.settled |= open.active;
        self.conditionals.push(open);
        taken.map(drop)
    }

    /// The file named by an INCLUDE line.
    fn included_name(&self, mut text: &[u8]) -> Option<String> {
        let mut at = 0;
        for letter in *b"include" {
            at = if at == 0 || self.form == Form::Fixed { skip_blanks(text, at) } else { at };
            at += text.get(at).filter(|byte| byte.to_ascii_lowercase() == letter).map(|_| 1)?;
        }
        if self.form == Form::Fixed {
            text = &text[..text.len().min(self.fixed_width().max(at))];
        }
        let mut open = skip_blanks(text, at);
        let digits = text[open..].iter().take_while(|byte| byte.is_ascii_digit()).count();
        if digits > 0 && text.get(open + digits) == Some(&b'_') {
            open += digits + 1;
        }
        let quote = text.get(open).filter(|quote| matches!(quote, b'\'' | b'"'))?;
        let close = open + 1 + memchr::memchr(*quote, &text[open + 1..])?;
        let next = text[close + 1..].iter().find(|&&byte| !is_blank(byte));
        matches!(next, None | Some(b'!')).then(|| String::from_utf8_lossy(&text[open + 1..close]).into_owned())
    }

    fn include(&mut self, name: &str, inclusion: Inclusion) -> Result<(), String> {
        if name == "omp_lib.h" {
            return self.open(name.into(), openmp::header().into());
        }
        if !self.options.read_files {
            return Err(format!("cannot include `{name}`: reading files is not permitted here"));
        }
        let beside = self.files.iter().rev().filter_map(|file| file.path.parent());
        let named = self.options.include_paths.iter().map(PathBuf::as_path);
        let first = named.clone().filter(|_| inclusion == Inclusion::AngleBrackets);
        let folders = first.chain(beside).chain(named).chain([""].into_iter().chain(SYSTEM_FOLDERS).map(Path::new));
        let path = folders.map(|folder| folder.join(name)).find(|path| path.is_file());
        let path = path.map(Ok).or_else(|| (self.options.installed_file)(name));
        let path =
            path.ok_or_else(|| format!("cannot find the included file `{name}`; name its folder with `-I`"))??;
        if !self.finished.is_empty() && path.canonicalize().is_ok_and(|path| self.finished.contains(&path)) {
            return Ok(());
        }
        self.includes += 1;
        self.included_bytes += path.metadata().map_or(0, |metadata| metadata.len());
        let limit = match () {
            _ if self.files.len() > MAX_INCLUDE_DEPTH => {
                format!("includes are nested more than {MAX_INCLUDE_DEPTH} deep")
            }
            _ if self.includes > MAX_INCLUDES => format!("a file may include at most {MAX_INCLUDES} others"),
            _ if self.included_bytes > MAX_INCLUDED_BYTES => "a file may include at most 256 MB".into(),
            _ => {
                let bytes = std::fs::read(&path).map_err(|error| format!("cannot read `{name}`: {error}"))?;
                self.open(path, bytes)?;
                if inclusion != Inclusion::Fortran {
                    self.start_expanding();
                }
                return Ok(());
            }
        };
        self.files.clear();
        self.conditionals.clear();
        Err(format!("cannot include `{name}`: {limit}"))
    }
}

/// Whether a comment starts with a sentinel, such as `!$omp` or `CDIR$`.
fn is_directive(comment: &[u8]) -> bool {
    matches!(comment, [_, b'$', letter, ..] | [_, letter, _, _, b'$', ..] if letter.is_ascii_alphabetic())
}

//! The lines of a file and of those it includes, after preprocessing.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use super::macros::{Here, Macros, Trouble, string_end};
use super::{Form, Options, SourceMap, Span, condition, encoding, is_blank, skip_blanks, word_end};
use crate::diagnostic::Diagnostics;

const MAX_INCLUDE_DEPTH: usize = 64;
const MAX_INCLUDES: usize = 20_000;
const MAX_INCLUDED_BYTES: u64 = 256 << 20;
/// The most lines that the arguments of one macro call may take.
const MAX_CALL_LINES: usize = 1000;
pub const FIXED_WIDTH: usize = 72;

#[derive(Default)]
pub struct Line {
    pub text: Vec<u8>,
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
}

struct OpenFile {
    path: PathBuf,
    text: Arc<[u8]>,
    base: u32,
    at: usize,
    line: u32,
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
    /// The comments that are addressed to a compiler, without their first character.
    pub directives: Vec<(Span, Vec<u8>)>,
    map: &'c mut SourceMap,
    pub options: &'c Options,
    files: Vec<OpenFile>,
    includes: usize,
    included_bytes: u64,
    expanding: bool,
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
            map,
            options,
            files: Vec::new(),
            directives: Vec::new(),
            includes: 0,
            included_bytes: 0,
            expanding: options.preprocess || super::asks_for_preprocessing(&path),
            macros: Macros::default(),
            conditionals: Vec::new(),
        };
        let defines = options.defines.iter().map(|(name, value)| format!("{name} {value}"));
        for definition in ["__FVM__ 1".to_owned()].into_iter().chain(defines) {
            if let Err(message) = lines.macros.define(definition.as_bytes()) {
                lines.diagnostics.error(Span::default(), format!("cannot define `{definition}`: {message}"));
            }
        }
        if let Err(message) = lines.open(path, bytes) {
            lines.diagnostics.error(Span::default(), message);
        }
        lines
    }

    /// The text of the outermost file, until it has been read to its end.
    pub fn text(&self) -> Option<Arc<[u8]>> {
        self.files.first().map(|file| file.text.clone())
    }

    fn open(&mut self, path: PathBuf, bytes: Vec<u8>) -> Result<(), String> {
        let file = self.map.add(path.display().to_string(), encoding::decode(bytes));
        let file = file.ok_or("the program's source text exceeds 4 GB")?;
        self.files.push(OpenFile { path, text: file.text().clone(), base: file.base(), at: 0, line: 0 });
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
        line.start = file.base + file.at as u32;
        file.at += text.len() + 1;
        file.line += 1;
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
            (Form::Fixed, _) => first >= FIXED_WIDTH || matches!(text[0], b'c' | b'C' | b'*' | b'd' | b'D'),
        }
    }

    /// Whether the line is Fortran.
    fn process(&mut self, line: &mut Line) -> Result<bool, String> {
        let first = skip_blanks(&line.text, 0);
        if line.text.get(first) == Some(&b'#') && !(self.form == Form::Fixed && first == 5) {
            return self.directive(line, first + 1).map(|()| false);
        }
        if !self.is_active() || self.is_comment(&line.text) {
            if self.is_active() && is_directive(&line.text[first..]) {
                self.directives.push((line.span(first), line.text[first + 1..].to_vec()));
            }
            return Ok(false);
        }
        if self.expanding {
            self.remove_c_comments(line, false);
            if self.macros.affect(&line.text) {
                self.expand(line)?;
            }
            if self.is_comment(&line.text) {
                return Ok(false);
            }
        }
        match self.included_name(&line.text) {
            Some(name) => self.include(&name).map(|()| false),
            None => Ok(true),
        }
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
                b'/' if in_directive && line.text[at..].starts_with(b"/**/") => at += 4,
                b'/' if line.text.get(at + 1) == Some(&b'*') => {
                    if let Some(length) = memchr::memmem::find(&line.text[at + 2..], b"*/") {
                        line.splice(at..at + length + 4, &Line::default(), 0);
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
                            line.splice(at..line.text.len(), &next, end + 2);
                            break;
                        }
                    }
                }
                _ => at += 1,
            }
        }
    }

    fn with_macros<T>(&mut self, work: impl FnOnce(&mut Macros, Here<'_>) -> T) -> T {
        let file = self.files.last();
        let name = file.map(|file| file.path.to_string_lossy()).unwrap_or_default();
        work(&mut self.macros, Here { file: &name, line: file.map_or(0, |file| file.line) })
    }

    fn expand(&mut self, line: &mut Line) -> Result<(), String> {
        if self.form == Form::Fixed && !line.is_rewritten() {
            line.text.truncate(FIXED_WIDTH);
        }
        for _ in 0..MAX_CALL_LINES {
            let mut next = Line::default();
            match self.with_macros(|macros, here| macros.expand(&line.text, here, true)) {
                Ok(expansion) => {
                    line.origins = expansion.places.iter().map(|&place| line.origin(place as usize)).collect();
                    line.text = expansion.text;
                    return Ok(());
                }
                Err(Trouble::Error(message)) => return Err(message),
                Err(Trouble::Unfinished) if !self.physical(&mut next) => break,
                Err(Trouble::Unfinished) if self.is_comment(&next.text) => {}
                Err(Trouble::Unfinished) => {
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

    fn directive(&mut self, line: &mut Line, after_hash: usize) -> Result<(), String> {
        let mut next = Line::default();
        while line.text.trim_ascii_end().ends_with(b"\\") && self.physical(&mut next) {
            line.splice(line.text.trim_ascii_end().len() - 1..line.text.len(), &next, 0);
        }
        self.remove_c_comments(line, true);
        let start = skip_blanks(&line.text, after_hash);
        let (word, rest) = line.text[start..].split_at(word_end(&line.text, start) - start);
        let (rest, span) = (rest.trim_ascii(), line.span(after_hash - 1));
        // A `#!` line, a line marker, or nothing.
        if word.first().is_none_or(u8::is_ascii_digit) {
            return Ok(());
        }
        self.expanding = true;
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
                let expanded = self.with_macros(|macros, here| macros.expand(rest, here, false)).unwrap_or_default();
                let text = if rest.starts_with(b"<") { rest } else { expanded.text.trim_ascii() };
                let name = match text {
                    [b'<', name @ ..] => memchr::memchr(b'>', name).map(|end| &name[..end]),
                    [quote @ (b'"' | b'\''), name @ ..] => memchr::memchr(*quote, name).map(|end| &name[..end]),
                    _ => None,
                };
                self.include(&String::from_utf8_lossy(name.ok_or("expected a file name in quotes")?))?;
            }
            "error" => return Err(format!("#error {}", String::from_utf8_lossy(rest))),
            "warning" => _ = self.diagnostics.warning(span, format!("#warning {}", String::from_utf8_lossy(rest))),
            "line" | "pragma" | "ident" => {}
            _ => return Err(format!("unknown preprocessor directive `#{word}`")),
        }
        Ok(())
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
            text = &text[..text.len().min(FIXED_WIDTH.max(at))];
        }
        let open = skip_blanks(text, at);
        let quote = text.get(open).filter(|quote| matches!(quote, b'\'' | b'"'))?;
        let close = open + 1 + memchr::memchr(*quote, &text[open + 1..])?;
        let next = text[close + 1..].iter().find(|&&byte| !is_blank(byte));
        matches!(next, None | Some(b'!')).then(|| String::from_utf8_lossy(&text[open + 1..close]).into_owned())
    }

    fn include(&mut self, name: &str) -> Result<(), String> {
        if !self.options.read_files {
            return Err(format!("cannot include `{name}`: reading files is not permitted here"));
        }
        let beside = self.files.iter().rev().filter_map(|file| file.path.parent());
        let folders = beside.chain(self.options.include_paths.iter().map(PathBuf::as_path)).chain([Path::new("")]);
        let path = folders.map(|folder| folder.join(name)).find(|path| path.is_file());
        let path = path.ok_or_else(|| format!("cannot find the included file `{name}`; name its folder with `-I`"))?;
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
                return self.open(path, bytes);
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

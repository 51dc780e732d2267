//! The preprocessor's macros, as in gfortran's traditional mode: arguments are put in as they are written, also inside
//! strings, the result is scanned again, and a comment pastes. `#`, `##` and `...` work as in C, and once a file has used
//! one of the first two, arguments are expanded beforehand as they are there.

use hashbrown::HashMap;

use super::predefined::{self, Here, Varying};
use super::{skip_blanks, word_end};

/// Stands where a C comment was. It keeps two words apart until they have been expanded.
pub const SEAM: u8 = 2;
const MAX_DEPTH: usize = 200;
/// The most bytes that expanding one line may produce, intermediate results included.
const MAX_LINE_WORK: usize = 16 << 20;
/// The same for a whole file.
const MAX_FILE_WORK: usize = 64 << 20;

struct Macro {
    /// A variadic macro's last parameter is `__VA_ARGS__`.
    parameters: Option<Vec<Vec<u8>>>,
    body: Vec<u8>,
    /// Whether a call may be expanded within another's result. One that names itself would never end.
    may_nest: bool,
}

#[derive(Default)]
pub struct Macros {
    table: HashMap<Vec<u8>, Macro>,
    expands_arguments: bool,
    counter: u32,
    work: usize,
}

/// What is being expanded.
#[derive(Clone, Copy, PartialEq)]
pub enum Subject {
    Code,
    /// That of `#if`, in which the operand of `defined` stays.
    Condition,
}

pub enum Trouble {
    /// A macro's arguments go on in the next line.
    Unfinished,
    Error(String),
}

/// Expanded text. Each byte comes with the place in the line that it stands for.
#[derive(Default)]
pub struct Expansion {
    pub text: Vec<u8>,
    pub places: Vec<u32>,
}

fn words(text: &[u8]) -> impl Iterator<Item = &[u8]> {
    text.split(|&byte| !byte.is_ascii_alphanumeric() && byte != b'_').filter(|word| !word.is_empty())
}

impl Macros {
    pub fn predefine(&mut self) {
        for (name, body) in predefined::DEFINITIONS {
            self.table.insert(
                name.as_bytes().into(),
                Macro { parameters: None, body: body.as_bytes().into(), may_nest: false },
            );
        }
    }

    /// `definition` is what follows `#define`.
    pub fn define(&mut self, definition: &[u8]) -> Result<(), String> {
        let mut at = word_end(definition, 0);
        if at == 0 || definition[0].is_ascii_digit() {
            return Err("expected the name of a macro".into());
        }
        let name = definition[..at].to_vec();
        let mut parameters = None;
        if definition.get(at) == Some(&b'(') {
            let length = memchr::memchr(b')', &definition[at..]).ok_or("the macro's parameters lack their `)`")?;
            let names =
                definition[at + 1..at + length].split(|&byte| byte == b',' || byte == SEAM).map(<[u8]>::trim_ascii);
            let names = names.filter(|name| !name.is_empty());
            parameters = Some(names.map(|name| if name == b"..." { b"__VA_ARGS__" } else { name }.to_vec()).collect());
            at += length + 1;
        }
        let is_text = |byte: &u8| *byte != SEAM && !byte.is_ascii_whitespace();
        let body = &definition[at..];
        let body = &body
            [body.iter().position(is_text).unwrap_or(0)..body.iter().rposition(is_text).map_or(0, |last| last + 1)];
        let mut code = body.split(|byte| matches!(byte, b'\'' | b'"')).step_by(2);
        self.expands_arguments |= parameters.is_some() && code.any(|code| code.contains(&b'#'));
        let may_nest = parameters.is_some() && words(body).all(|word| word != name);
        self.table.insert(name, Macro { parameters, body: body.to_vec(), may_nest });
        Ok(())
    }

    pub fn undefine(&mut self, name: &[u8]) {
        self.table.remove(name);
    }

    pub fn is_defined(&self, name: &[u8]) -> bool {
        self.table.contains_key(name) || Varying::named(name).is_some()
    }

    /// Whether expansion might change the line.
    pub fn affect(&self, line: &[u8]) -> bool {
        words(line).any(|word| self.is_defined(word)) || line.contains(&SEAM)
    }

    pub fn expand(&mut self, line: &[u8], here: Here<'_>, subject: Subject) -> Result<Expansion, Trouble> {
        let allowed = MAX_LINE_WORK.min(MAX_FILE_WORK.saturating_sub(self.work));
        let mut expander = Expander {
            macros: self,
            here,
            subject,
            active: Vec::new(),
            depth: 0,
            in_argument: false,
            allowed,
            counter: self.counter,
        };
        let mut out = Expansion::default();
        let result = expander.scan(line, None, &mut out);
        (self.work, self.counter) = (self.work + allowed - expander.allowed, expander.counter);
        result.map(|()| out)
    }
}

struct Expander<'a> {
    macros: &'a Macros,
    here: Here<'a>,
    subject: Subject,
    /// The macros being expanded, which do not expand again.
    active: Vec<&'a [u8]>,
    depth: usize,
    /// The result is an argument, which will be scanned again.
    in_argument: bool,
    allowed: usize,
    counter: u32,
}

impl Expander<'_> {
    fn spend(&mut self, bytes: usize) -> Result<(), Trouble> {
        self.allowed = self.allowed.saturating_sub(bytes);
        if self.allowed == 0 {
            return Err(Trouble::Error("macro expansion is too large".into()));
        }
        Ok(())
    }

    /// `place` is that of the outermost macro call, if `text` is not the line itself.
    fn scan(&mut self, text: &[u8], place: Option<u32>, out: &mut Expansion) -> Result<(), Trouble> {
        self.spend(text.len() + 16)?;
        if self.depth == MAX_DEPTH {
            return Err(Trouble::Error(format!("macros are nested more than {MAX_DEPTH} deep")));
        }
        self.depth += 1;
        let (mut at, mut may_be_comment) = (0, false);
        while let Some(&byte) = text.get(at) {
            let mut end = match byte {
                SEAM => {
                    at += 1;
                    continue;
                }
                b'\'' | b'"' => string_end(text, at),
                _ => word_end(text, at).max(at + 1),
            };
            // It may also stand in a string that an earlier line began, so what follows is kept.
            may_be_comment |= byte == b'!' && self.subject == Subject::Code && place.is_none();
            if self.subject == Subject::Condition && &text[at..end] == b"defined" {
                let open = skip_blanks(text, end);
                end = word_end(text, skip_blanks(text, open + usize::from(text.get(open) == Some(&b'('))));
            } else {
                let (length, depth) = (out.text.len(), self.depth);
                match self.replace(text, at..end, place, out) {
                    Ok(Some(next)) => {
                        at = next;
                        continue;
                    }
                    Ok(None) => {}
                    Err(_) if may_be_comment && self.allowed > 0 => {
                        out.text.truncate(length);
                        out.places.truncate(length);
                        self.active.clear();
                        (self.depth, self.in_argument) = (depth, false);
                    }
                    Err(trouble) => return Err(trouble),
                }
            }
            out.text.extend_from_slice(&text[at..end]);
            out.places.extend((at..end).map(|index| place.unwrap_or(index as u32)));
            // A seam keeps a macro that names itself from being called again by the next scan.
            if self.in_argument && (self.active.contains(&&text[at..end]) || text.get(end) == Some(&SEAM)) {
                out.text.push(SEAM);
                out.places.push(0);
            }
            at = end;
        }
        self.depth -= 1;
        Ok(())
    }

    /// Expands `word` if it calls a macro, and gives the end of the call.
    fn replace(
        &mut self,
        text: &[u8],
        word: std::ops::Range<usize>,
        outer: Option<u32>,
        out: &mut Expansion,
    ) -> Result<Option<usize>, Trouble> {
        let place = Some(outer.unwrap_or(word.start as u32));
        let mut end = word.end;
        let Some((mut name, mut found)) = self.macros.table.get_key_value(&text[word.clone()]) else {
            let Some(varying) = Varying::named(&text[word]) else { return Ok(None) };
            let value = varying.value(&self.here, &mut self.counter);
            return self.scan(value.as_bytes(), place, out).map(|()| Some(end));
        };
        // A macro that is another name for one with parameters takes that one's arguments.
        if found.parameters.is_none()
            && text.get(skip_blanks(text, end)) == Some(&b'(')
            && let Some(target) = self.macros.table.get_key_value(&found.body)
            && target.1.parameters.is_some()
        {
            (name, found) = target;
        }
        if !found.may_nest && self.active.contains(&&name[..]) {
            return Ok(None);
        }
        let mut arguments = Vec::new();
        let parameters = found.parameters.as_deref().unwrap_or_default();
        if found.parameters.is_some() {
            let open = skip_blanks(text, end);
            if text.get(open) != Some(&b'(') {
                return Ok(None);
            }
            let variadic = parameters.last().is_some_and(|last| last == b"__VA_ARGS__");
            let most = if variadic { parameters.len() } else { usize::MAX };
            let shown = String::from_utf8_lossy(name);
            (arguments, end) = split_arguments(text, open, most).ok_or_else(|| match outer {
                None => Trouble::Unfinished,
                Some(_) => Trouble::Error(format!("the arguments of macro `{shown}` lack their `)`")),
            })?;
            if variadic && arguments.len() + 1 == parameters.len() {
                arguments.push(b"");
            }
            if arguments.len() != parameters.len()
                && !(parameters.is_empty() && matches!(arguments[..], [only] if only.trim_ascii().is_empty()))
            {
                let (wanted, given) = (parameters.len(), arguments.len());
                return Err(Trouble::Error(format!("macro `{shown}` takes {wanted} arguments, but has {given}")));
            }
        }
        let expands = self.macros.expands_arguments || !found.may_nest;
        let body = self.substitute(&found.body, parameters, &arguments, expands)?;
        self.active.push(name);
        self.scan(&body, place, out)?;
        self.active.pop();
        Ok(Some(end))
    }

    fn substitute(
        &mut self,
        body: &[u8],
        parameters: &[Vec<u8>],
        arguments: &[&[u8]],
        expands: bool,
    ) -> Result<Vec<u8>, Trouble> {
        let argument = |word: &[u8]| parameters.iter().position(|name| name == word).map(|index| arguments[index]);
        let mut result = Vec::new();
        let (mut at, mut quote, mut pasting) = (0, None, false);
        while let Some(&byte) = body.get(at) {
            let mut end = word_end(body, at).max(at + 1);
            let paste = quote.is_none() && body[at..].starts_with(b"##");
            if paste {
                result.truncate(result.trim_ascii_end().len());
                end = skip_blanks(body, at + 2);
            } else if byte == SEAM {
                // Leaving it out joins the words on either side.
            } else if quote.is_none()
                && byte == b'#'
                && let Some(text) = argument(&body[end..word_end(body, end)]).map(<[u8]>::trim_ascii)
            {
                self.spend(text.len())?;
                result.push(b'"');
                text.iter().for_each(|&byte| result.extend(std::iter::repeat_n(byte, 1 + usize::from(byte == b'"'))));
                result.push(b'"');
                end = word_end(body, end);
            } else if let Some(text) = argument(&body[at..end]) {
                let text = if quote.is_some() { text } else { text.trim_ascii() };
                if !expands || quote.is_some() || pasting || body[skip_blanks(body, end)..].starts_with(b"##") {
                    self.spend(text.len())?;
                    result.extend_from_slice(text);
                } else {
                    let mut expanded = Expansion::default();
                    let outer = std::mem::replace(&mut self.in_argument, true);
                    self.scan(text, Some(0), &mut expanded)?;
                    self.in_argument = outer;
                    result.append(&mut expanded.text);
                }
            } else {
                if matches!(byte, b'\'' | b'"') && quote.is_none_or(|open| open == byte) {
                    quote = quote.xor(Some(byte));
                }
                result.extend_from_slice(&body[at..end]);
            }
            (at, pasting) = (end, paste);
        }
        Ok(result)
    }
}

/// The end of the string that opens at `start`, or of the text.
pub fn string_end(text: &[u8], start: usize) -> usize {
    memchr::memchr(text[start], &text[start + 1..]).map_or(text.len(), |length| start + length + 2)
}

/// At most `most` arguments in the parentheses at `open`, and the end of those.
fn split_arguments(text: &[u8], open: usize, most: usize) -> Option<(Vec<&[u8]>, usize)> {
    let mut arguments = Vec::new();
    let (mut start, mut at, mut depth) = (open + 1, open + 1, 0usize);
    loop {
        match *text.get(at)? {
            b'\'' | b'"' => at = string_end(text, at) - 1,
            b'(' | b'[' => depth += 1,
            b')' if depth == 0 => {
                arguments.push(&text[start..at]);
                return Some((arguments, at + 1));
            }
            b')' | b']' => depth = depth.saturating_sub(1),
            b',' if depth == 0 && arguments.len() + 1 < most => {
                arguments.push(&text[start..at]);
                start = at + 1;
            }
            _ => {}
        }
        at += 1;
    }
}

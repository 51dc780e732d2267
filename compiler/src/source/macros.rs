//! The preprocessor's macros. As in gfortran, parameters are replaced inside strings too, and `/**/` pastes.

use hashbrown::HashMap;

use super::{skip_blanks, word_end};

const MAX_DEPTH: usize = 200;
/// The most bytes that expanding one line may produce, intermediate results included.
const MAX_LINE_WORK: usize = 16 << 20;
/// The same for a whole file.
const MAX_FILE_WORK: usize = 64 << 20;

#[derive(Default)]
struct Macro {
    /// A variadic macro's last parameter is `__VA_ARGS__`.
    parameters: Option<Vec<Vec<u8>>>,
    body: Vec<u8>,
}

#[derive(Default)]
pub struct Macros {
    table: HashMap<Vec<u8>, Macro>,
    work: usize,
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

/// The values of `__FILE__` and `__LINE__`.
pub struct Here<'a> {
    pub file: &'a str,
    pub line: u32,
}

impl Macros {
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
            let names = definition[at + 1..at + length].split(|&byte| byte == b',').map(<[u8]>::trim_ascii);
            let names = names.filter(|name| !name.is_empty());
            parameters = Some(names.map(|name| if name == b"..." { b"__VA_ARGS__" } else { name }.to_vec()).collect());
            at += length + 1;
        }
        self.table.insert(name, Macro { parameters, body: definition[at..].trim_ascii().to_vec() });
        Ok(())
    }

    pub fn undefine(&mut self, name: &[u8]) {
        self.table.remove(name);
    }

    pub fn is_defined(&self, name: &[u8]) -> bool {
        self.table.contains_key(name) || matches!(name, b"__FILE__" | b"__LINE__")
    }

    /// Whether expansion might change the line.
    pub fn affect(&self, line: &[u8]) -> bool {
        let mut words = line.split(|&byte| !byte.is_ascii_alphanumeric() && byte != b'_');
        words.any(|word| !word.is_empty() && self.is_defined(word))
    }

    /// With `fortran`, a `!` starts a comment, which is dropped.
    pub fn expand(&mut self, line: &[u8], here: Here<'_>, fortran: bool) -> Result<Expansion, Trouble> {
        let allowed = MAX_LINE_WORK.min(MAX_FILE_WORK.saturating_sub(self.work));
        let mut expander = Expander { macros: self, here, fortran, active: Vec::new(), depth: 0, allowed };
        let mut out = Expansion::default();
        let result = expander.scan(line, None, &mut out);
        self.work += allowed - expander.allowed;
        result.map(|()| out)
    }
}

struct Expander<'a> {
    macros: &'a Macros,
    here: Here<'a>,
    fortran: bool,
    /// The macros being expanded, which do not expand again.
    active: Vec<&'a [u8]>,
    depth: usize,
    allowed: usize,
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
        let mut at = 0;
        while let Some(&byte) = text.get(at) {
            let end = match byte {
                b'!' if self.fortran && place.is_none() => break,
                b'\'' | b'"' => string_end(text, at),
                _ => word_end(text, at).max(at + 1),
            };
            if let Some(next) = self.replace(text, at..end, place, out)? {
                at = next;
                continue;
            }
            out.text.extend_from_slice(&text[at..end]);
            out.places.extend((at..end).map(|index| place.unwrap_or(index as u32)));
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
            let value = match &text[word] {
                b"__FILE__" => format!("\"{}\"", self.here.file.replace('"', "\"\"")),
                b"__LINE__" => self.here.line.to_string(),
                _ => return Ok(None),
            };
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
        if self.active.contains(&&name[..]) {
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
            if arguments.len() != parameters.len() && !(parameters.is_empty() && arguments == [b""]) {
                let (wanted, given) = (parameters.len(), arguments.len());
                return Err(Trouble::Error(format!("macro `{shown}` takes {wanted} arguments, but has {given}")));
            }
        }
        let body = self.substitute(&found.body, parameters, &arguments)?;
        self.active.push(name);
        self.scan(&body, place, out)?;
        self.active.pop();
        Ok(Some(end))
    }

    fn substitute(&mut self, body: &[u8], parameters: &[Vec<u8>], arguments: &[&[u8]]) -> Result<Vec<u8>, Trouble> {
        let argument = |word: &[u8]| parameters.iter().position(|name| name == word).map(|index| arguments[index]);
        let mut result = Vec::new();
        let (mut at, mut quote, mut pasting) = (0, None, false);
        while let Some(&byte) = body.get(at) {
            let mut end = word_end(body, at).max(at + 1);
            let paste = quote.is_none() && body[at..].starts_with(b"##");
            if paste {
                result.truncate(result.trim_ascii_end().len());
                end = skip_blanks(body, at + 2);
            } else if quote.is_none() && body[at..].starts_with(b"/**/") {
                end = at + 4;
            } else if quote.is_none()
                && byte == b'#'
                && let Some(text) = argument(&body[end..word_end(body, end)])
            {
                self.spend(text.len())?;
                result.push(b'"');
                text.iter().for_each(|&byte| result.extend(std::iter::repeat_n(byte, 1 + usize::from(byte == b'"'))));
                result.push(b'"');
                end = word_end(body, end);
            } else if let Some(text) = argument(&body[at..end]) {
                if quote.is_some() || pasting || body[skip_blanks(body, end)..].starts_with(b"##") {
                    self.spend(text.len())?;
                    result.extend_from_slice(text);
                } else {
                    let mut expanded = Expansion::default();
                    self.scan(text, Some(0), &mut expanded)?;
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
                arguments.push(text[start..at].trim_ascii());
                return Some((arguments, at + 1));
            }
            b')' | b']' => depth = depth.saturating_sub(1),
            b',' if depth == 0 && arguments.len() + 1 < most => {
                arguments.push(text[start..at].trim_ascii());
                start = at + 1;
            }
            _ => {}
        }
        at += 1;
    }
}

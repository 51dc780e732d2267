//! The text of a format, parsed into a flat list of steps.

use super::modes::{Optional, Round};

/// The largest count or width.
const MAX_NUMBER: u32 = i32::MAX as u32;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Letter {
    I,
    /// B, O or Z, by the bits in a digit.
    Bits(u8),
    F,
    E,
    D,
    En,
    Es,
    Ex,
    G,
    L,
    A,
    At,
    /// Indexes [`Format::defined`].
    Dt(u32),
}

/// A data edit descriptor.
#[derive(Clone, Copy, Debug)]
pub struct Edit {
    pub letter: Letter,
    pub width: Option<u32>,
    pub digits: Option<u32>,
    pub exponent: Option<u32>,
}

#[derive(Clone, Debug)]
pub enum Step {
    Data(Edit, u32),
    Literal(Box<[u8]>),
    /// The repeat count; `None` for `*`.
    Open(Option<u32>),
    /// The index of its `Open`.
    Close(usize),
    Slash(u32),
    Colon,
    Tab(u32),
    Left(u32),
    Right(u32),
    Scale(i32),
    Sign(Optional),
    LeadingZero(Optional),
    BlankIsZero(bool),
    DecimalComma(bool),
    Round(Round),
    /// `$`
    NoAdvance,
}

#[derive(Debug, Default)]
pub struct Format {
    pub steps: Vec<Step>,
    /// Where control goes back to when items are left at the end.
    pub reversion: usize,
    /// The IOTYPE and V_LIST of each DT.
    pub defined: Vec<(Vec<u8>, Vec<i32>)>,
}

struct Parser<'a> {
    text: &'a [u8],
    at: usize,
    format: Format,
    /// The groups that are open.
    open: Vec<usize>,
}

type Parsed<T> = Result<T, String>;

/// Whatever follows the closing parenthesis is ignored.
pub fn parse(text: &[u8]) -> Parsed<Format> {
    let mut parser = Parser { text, at: 0, format: Format::default(), open: Vec::new() };
    if !parser.eat(b'(') {
        return Err("Missing initial left parenthesis in format".into());
    }
    loop {
        if parser.eat(b',') {
            continue;
        }
        let step = if parser.eat(b')') {
            let Some(open) = parser.open.pop() else { return Ok(parser.format) };
            let is_unlimited = matches!(parser.format.steps[open], Step::Open(None));
            if is_unlimited && !parser.format.steps[open..].iter().any(|step| matches!(step, Step::Data(..))) {
                return Err("'*' requires at least one associated data descriptor".into());
            }
            parser.format.reversion = open;
            Step::Close(open)
        } else {
            parser.step()?
        };
        parser.format.steps.push(step);
    }
}

impl Parser<'_> {
    fn peek(&mut self) -> Option<u8> {
        while matches!(self.text.get(self.at), Some(b' ' | b'\t' | b'\r')) {
            self.at += 1;
        }
        self.text.get(self.at).map(u8::to_ascii_uppercase)
    }

    fn eat(&mut self, byte: u8) -> bool {
        let found = self.peek() == Some(byte);
        self.at += usize::from(found);
        found
    }

    fn one_of<T: Copy>(&mut self, choices: &[(u8, T)]) -> Option<T> {
        choices.iter().find(|(letter, _)| self.eat(*letter)).map(|&(_, value)| value)
    }

    fn number(&mut self) -> Parsed<Option<u32>> {
        let mut value = None;
        while let Some(digit @ b'0'..=b'9') = self.peek() {
            let next = u64::from(value.unwrap_or(0u32)) * 10 + u64::from(digit - b'0');
            value =
                Some(u32::try_from(next).ok().filter(|&next| next <= MAX_NUMBER).ok_or("Number too large in format")?);
            self.at += 1;
        }
        Ok(value)
    }

    fn signed(&mut self) -> Parsed<Option<i32>> {
        let sign = self.one_of(&[(b'-', -1), (b'+', 1)]).unwrap_or(1);
        Ok(self.number()?.map(|number| sign * number as i32))
    }

    fn string(&mut self, quote: u8) -> Parsed<Vec<u8>> {
        let mut value = Vec::new();
        loop {
            let byte = *self.text.get(self.at).ok_or("Unterminated character constant in format")?;
            self.at += 1;
            if byte == quote {
                if self.text.get(self.at) != Some(&quote) {
                    return Ok(value);
                }
                self.at += 1;
            }
            value.push(byte);
        }
    }

    fn step(&mut self) -> Parsed<Step> {
        let is_signed = matches!(self.peek(), Some(b'+' | b'-'));
        let number = self.signed()?;
        let letter = self.peek().ok_or("Unexpected end of format string")?;
        self.at += 1;
        if letter == b'P' {
            return number.map(Step::Scale).ok_or("P descriptor requires leading scale factor".into());
        }
        if is_signed {
            return Err("Expected P edit descriptor in format".into());
        }
        if number == Some(0) && letter != b'X' {
            return Err("Zero is not a valid repeat count in format".into());
        }
        let count = number.unwrap_or(1) as u32;
        let optional = |written, suppressed| [(written, Optional::Written), (suppressed, Optional::Suppressed)];
        let letter = match letter {
            b'(' | b'*' => {
                if letter == b'*' && !self.eat(b'(') {
                    return Err("Left parenthesis required after '*'".into());
                }
                self.open.push(self.format.steps.len());
                return Ok(Step::Open((letter == b'(').then_some(count)));
            }
            b'\'' | b'"' => return self.string(letter).map(|text| Step::Literal(text.into())),
            b'H' if number.is_some() => {
                let text = self
                    .text
                    .get(self.at..self.at + count as usize)
                    .ok_or("Hollerith constant extends past the end of the format")?;
                self.at += text.len();
                return Ok(Step::Literal(text.into()));
            }
            b'/' => return Ok(Step::Slash(count)),
            b':' => return Ok(Step::Colon),
            b'$' | b'\\' => return Ok(Step::NoAdvance),
            b'X' => return Ok(Step::Right(count)),
            b'T' => {
                let step =
                    self.one_of::<fn(u32) -> Step>(&[(b'L', Step::Left), (b'R', Step::Right)]).unwrap_or(Step::Tab);
                return self
                    .number()?
                    .filter(|&n| n > 0)
                    .map(step)
                    .ok_or("Positive width required with T descriptor".into());
            }
            b'S' => return Ok(Step::Sign(self.one_of(&optional(b'P', b'S')).unwrap_or(Optional::Processor))),
            b'L' if self.eat(b'Z') => {
                return Ok(Step::LeadingZero(self.one_of(&optional(b'P', b'S')).unwrap_or(Optional::Processor)));
            }
            b'R' => {
                use Round::*;
                let modes =
                    [(b'U', Up), (b'D', Down), (b'Z', Zero), (b'N', Nearest), (b'C', Compatible), (b'P', Processor)];
                return self.one_of(&modes).map(Step::Round).ok_or("Unexpected element 'R' in format".into());
            }
            b'B' => match self.one_of(&[(b'N', false), (b'Z', true)]) {
                Some(zero) => return Ok(Step::BlankIsZero(zero)),
                None => Letter::Bits(1),
            },
            b'D' if self.eat(b'T') => return self.defined(count),
            b'D' => match self.one_of(&[(b'C', true), (b'P', false)]) {
                Some(comma) => return Ok(Step::DecimalComma(comma)),
                None => Letter::D,
            },
            b'E' => self.one_of(&[(b'N', Letter::En), (b'S', Letter::Es), (b'X', Letter::Ex)]).unwrap_or(Letter::E),
            b'A' if self.sees_at() => Letter::At,
            b'A' => Letter::A,
            b'I' => Letter::I,
            b'O' => Letter::Bits(3),
            b'Z' => Letter::Bits(4),
            b'F' => Letter::F,
            b'G' => Letter::G,
            b'L' => Letter::L,
            _ => {
                return Err(format!(
                    "Unexpected element '{}' in format",
                    char::from(self.text[self.at - 1]).escape_default()
                ));
            }
        };
        self.edit(letter).map(|edit| Step::Data(edit, count))
    }

    /// Takes the T of AT, but not that of a tab that follows A without a comma.
    fn sees_at(&mut self) -> bool {
        let start = self.at;
        let found = self.eat(b'T') && !matches!(self.peek(), Some(b'0'..=b'9' | b'L' | b'R'));
        self.at = if found { self.at } else { start };
        found
    }

    fn edit(&mut self, letter: Letter) -> Parsed<Edit> {
        let mut edit = Edit { letter, width: self.number()?, digits: None, exponent: None };
        match (letter, edit.width) {
            (Letter::A, Some(0)) => return Err("Positive width required in format".into()),
            (Letter::A | Letter::At | Letter::L, _) => return Ok(edit),
            (_, None) => return Err("Nonnegative width required in format".into()),
            _ => {}
        }
        if self.eat(b'.') {
            edit.digits = Some(self.number()?.ok_or("Nonnegative width required in format")?);
        } else if !matches!((letter, edit.width), (Letter::I | Letter::Bits(_), _) | (Letter::G, Some(0))) {
            return Err("Period required in format".into());
        }
        if matches!(letter, Letter::E | Letter::En | Letter::Es | Letter::Ex | Letter::G | Letter::D) && self.eat(b'E')
        {
            edit.exponent = Some(self.number()?.ok_or("Positive exponent width required in format")?);
        }
        Ok(edit)
    }

    fn defined(&mut self, count: u32) -> Parsed<Step> {
        let mut iotype = b"DT".to_vec();
        if let Some(quote) = self.one_of(&[(b'\'', b'\''), (b'"', b'"')]) {
            iotype.extend(self.string(quote)?);
        }
        let mut values = Vec::new();
        if self.eat(b'(') {
            while values.is_empty() || self.eat(b',') {
                values.push(self.signed()?.ok_or("Integer required in the list of a DT descriptor")?);
            }
            if !self.eat(b')') {
                return Err("Right parenthesis expected in format".into());
            }
        }
        let letter = Letter::Dt(self.format.defined.len() as u32);
        self.format.defined.push((iotype, values));
        Ok(Step::Data(Edit { letter, width: None, digits: None, exponent: None }, count))
    }
}

//! List-directed input, and the values of namelist input.
//!
//! The separator after a value is taken only when another value is wanted, so that a statement never
//! looks at a record that it does not need.

use super::modes::Modes;
use super::transfer::{Active, Style};
use super::unit::Progress;
use super::{Attempt, code, fail, number_input as input};
use crate::item::{Item, narrow};
use crate::protocol::Category;

const MAX_REPEAT: u64 = 200_000_000;
/// What [`Active::peek`] gives at the end of a record.
pub const END_OF_RECORD: u8 = b'\n';

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
enum Form {
    #[default]
    Null,
    Bare,
    Quoted,
    /// In parentheses, with the second part from this index on.
    Pair(usize),
}

#[derive(Default)]
pub struct ListInput {
    /// A value was read, and its separator was not.
    pub after_value: bool,
    /// A slash ended the input.
    ended: bool,
    /// How many more items get the last value.
    pub repeats: u64,
    form: Form,
    value: Vec<u32>,
}

impl Active<'_> {
    /// The next character of the current record, as a byte.
    #[inline]
    pub(super) fn peek(&self) -> u8 {
        self.unit.text.get(self.unit.at).map_or(END_OF_RECORD, |&character| narrow(character))
    }

    /// Skips blanks and the ends of records, and in a namelist comments. Gives the next character.
    pub(super) fn skip_space(&mut self) -> Attempt<u8> {
        loop {
            self.unit.load(self.memory)?;
            while self.unit.at < self.unit.text.len() && self.peek().is_ascii_whitespace() {
                self.unit.at += 1;
            }
            match self.peek() {
                END_OF_RECORD => {}
                b'!' if self.transfer.style == Style::Namelist => {}
                next => return Ok(next),
            }
            self.unit.skip_record(self.memory)?;
        }
    }

    pub(super) fn is_separator(&self, byte: u8) -> bool {
        byte == b';' || byte == self.transfer.modes.separator()
    }

    fn ends_value(&self, byte: u8) -> bool {
        byte.is_ascii_whitespace()
            || byte == b'/'
            || self.is_separator(byte)
            || byte == b'!' && self.transfer.style == Style::Namelist
    }

    /// Goes to the start of the next value, and says whether there can be one.
    pub(super) fn pass_separator(&mut self) -> Attempt<bool> {
        if self.transfer.input.ended {
            return Ok(false);
        }
        let mut next = self.skip_space()?;
        if std::mem::take(&mut self.transfer.input.after_value) && self.is_separator(next) {
            self.unit.at += 1;
            next = self.skip_space()?;
        }
        self.transfer.input.ended = next == b'/';
        Ok(next != b'/')
    }

    /// At the end of a child statement, whose parent cannot know that a value was just read.
    pub(super) fn take_separator(&mut self) {
        if self.transfer.input.after_value && self.unit.progress != Progress::BetweenRecords {
            let blanks = self.unit.text.iter().skip(self.unit.at).take_while(|&&character| character == 32).count();
            let next = self.unit.text.get(self.unit.at + blanks);
            self.unit.separator_taken = next.is_some_and(|&next| self.is_separator(narrow(next)));
            self.unit.at += if self.unit.separator_taken { blanks + 1 } else { 0 };
        }
    }

    fn bad<T>(&self, what: &str) -> Attempt<T> {
        fail(code::BAD_VALUE, format!("{what} item {} of list input", self.transfer.count))
    }

    fn repeat_count(&mut self) -> Attempt<u64> {
        let rest = self.unit.text.get(self.unit.at..).unwrap_or_default();
        let digits = rest.iter().take_while(|&&character| narrow(character).is_ascii_digit()).count();
        if digits == 0 || rest.get(digits) != Some(&b'*'.into()) {
            return Ok(1);
        }
        let count =
            rest[..digits].iter().fold(0, |count: u64, digit| (count * 10 + u64::from(digit - 48)).min(MAX_REPEAT + 1));
        self.unit.at += digits + 1;
        match count {
            0 => self.bad("Zero repeat count in"),
            1..=MAX_REPEAT => Ok(count),
            _ => self.bad("Repeat count overflow in"),
        }
    }

    fn take_until(&mut self, stops: impl Fn(&Self, u8) -> bool) {
        while !stops(self, self.peek()) {
            self.transfer.input.value.push(self.unit.text[self.unit.at]);
            self.unit.at += 1;
        }
    }

    fn quoted(&mut self, quote: u8) -> Attempt<()> {
        self.unit.at += 1;
        loop {
            self.take_until(|active, byte| byte == quote || active.unit.at >= active.unit.text.len());
            if self.transfer.input.value.len() as u64 > self.unit.record_limit {
                return self.bad("Too long a string in");
            }
            if self.peek() != quote {
                self.unit.skip_record(self.memory)?;
                self.unit.load(self.memory)?;
                continue;
            }
            self.unit.at += 1;
            match self.peek() {
                next if next == quote => self.transfer.input.value.push(quote.into()),
                next if self.ends_value(next) => return Ok(()),
                _ => return self.bad("Invalid string input in"),
            }
            self.unit.at += 1;
        }
    }

    fn pair(&mut self) -> Attempt<Form> {
        let mut middle = 0;
        for closer in [self.transfer.modes.separator(), b')'] {
            middle = self.transfer.input.value.len();
            self.unit.at += 1;
            self.skip_space()?;
            self.take_until(|active, byte| active.ends_value(byte) || byte == b')' && !active.in_parentheses(middle));
            if self.skip_space()? != closer {
                return self.bad("Bad complex value in");
            }
        }
        self.unit.at += 1;
        if self.ends_value(self.peek()) { Ok(Form::Pair(middle)) } else { self.bad("Bad complex value in") }
    }

    /// Whether the value from `start` on has an open parenthesis, as `NaN(...)` may.
    fn in_parentheses(&self, start: usize) -> bool {
        self.transfer.input.value[start..].iter().rfind(|&&it| it == 40 || it == 41) == Some(&40)
    }

    fn next_value(&mut self, category: Category) -> Attempt<()> {
        self.transfer.input.value.clear();
        self.transfer.input.repeats = self.repeat_count()?;
        self.transfer.input.after_value = true;
        let is_string = category == Category::Character;
        self.transfer.input.form = match self.peek() {
            next if self.ends_value(next) => Form::Null,
            quote @ (b'\'' | b'"') if is_string => self.quoted(quote).map(|()| Form::Quoted)?,
            b'(' if !is_string => self.pair()?,
            _ => {
                let in_namelist = self.transfer.style == Style::Namelist;
                self.take_until(|active, byte| active.ends_value(byte) || in_namelist && matches!(byte, b'&' | b'$'));
                Form::Bare
            }
        };
        Ok(())
    }

    pub(super) fn read_listed(&mut self, item: Item) -> Attempt<()> {
        if self.transfer.input.repeats == 0 {
            if !self.pass_separator()? {
                return Ok(());
            }
            self.next_value(item.category)?;
        }
        self.transfer.input.repeats -= 1;
        let (ListInput { form, value, .. }, field) = (&self.transfer.input, &mut self.transfer.field);
        let modes = Modes { blank_is_zero: false, scale: 0, ..self.transfer.modes };
        field.clear();
        field.extend(value.iter().map(|&character| narrow(character)));
        let real = |text: &[u8]| {
            let unsigned = text.strip_prefix(b"+").or(text.strip_prefix(b"-")).unwrap_or(text);
            let digits = unsigned.iter().find(|&&byte| byte != modes.point());
            let plausible = digits.is_some_and(|first| first.is_ascii_digit() || b"iInN".contains(first));
            input::real(text, item.kind, 0, modes).filter(|_| plausible)
        };
        let bits = match (item.category, *form) {
            (_, Form::Null) => return Ok(()),
            (Category::Character, Form::Bare | Form::Quoted) => {
                return Ok(item.set_characters(self.memory, value.iter().copied())?);
            }
            (Category::Integer, Form::Bare) => match input::integer(field, item.kind, 10, modes) {
                Err((code::OVERFLOW, _)) => {
                    return fail(
                        code::BAD_VALUE,
                        format!("Integer overflow while reading item {}", self.transfer.count),
                    );
                }
                bits => bits.ok(),
            },
            (Category::Logical, Form::Bare) => input::logical(field),
            (Category::Real, Form::Bare) => real(field),
            (Category::Complex, Form::Pair(middle)) => {
                real(&field[..middle]).zip(real(&field[middle..])).map(|(re, im)| {
                    item.at(item.address.wrapping_add(item.kind.into())).set_bits(self.memory, im);
                    re
                })
            }
            _ => None,
        };
        match (bits, item.category) {
            (Some(bits), _) => item.set_bits(self.memory, bits),
            (None, Category::Integer) => {
                fail(code::BAD_VALUE, format!("Bad integer for item {} in list input", self.transfer.count))?
            }
            (None, Category::Real) => self.bad("Bad real number in")?,
            (None, Category::Complex) => self.bad("Bad complex value in")?,
            (None, Category::Logical) => {
                fail(code::BAD_VALUE, format!("Bad logical value while reading item {}", self.transfer.count))?
            }
            (None, _) => self.bad("Bad value for")?,
        }
        Ok(())
    }
}

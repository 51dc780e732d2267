//! List-directed input, and the values of namelist input.
//!
//! The separator after a value is taken only when another value is wanted, so that a statement never
//! looks at a record that it does not need.

use super::modes::Modes;
use super::record_input::reserve;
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
    /// A defined procedure has read it, so `value` does not have it.
    Unread,
}

/// A position in a record.
#[derive(Clone, Copy, Default)]
struct Mark {
    record: u64,
    at: usize,
}

#[derive(Default)]
pub struct ListInput {
    /// A value was read, and its separator was not.
    pub after_value: bool,
    /// A slash ended the input.
    ended: bool,
    /// How many more items get the last value.
    pub repeats: u64,
    /// Where that value starts, after its repeat count.
    start: Mark,
    form: Form,
    value: Vec<u32>,
}

impl Active<'_> {
    /// The next character of the current record, as a byte.
    #[inline]
    pub(super) fn peek(&self) -> u8 {
        self.unit.text.get(self.unit.at).map_or(END_OF_RECORD, |&character| narrow(character))
    }

    /// Skips blanks and the ends of records, and in a namelist comments. Gives the next character. The record is loaded
    /// up to the next blank or separator, and for a namelist wholly.
    pub(super) fn skip_space(&mut self) -> Attempt<u8> {
        let in_namelist = self.transfer.style == Style::Namelist;
        loop {
            self.unit.load(self.memory)?;
            self.unit.at = self.unit.find(self.memory, |character| !narrow(character).is_ascii_whitespace())?;
            if self.unit.has_more() && in_namelist {
                self.unit.load_up_to(self.memory, usize::MAX)?;
            } else if self.unit.has_more() {
                let separator = self.transfer.modes.separator();
                self.unit.find(self.memory, |it| narrow(it).is_ascii_whitespace() || narrow(it) == separator)?;
            }
            match self.peek() {
                END_OF_RECORD => self.unit.skip_record(self.memory)?,
                // The lines of an internal file may be separated by line feeds.
                b'!' if in_namelist => self.unit.at = self.unit.find(self.memory, |it| it == b'\n'.into())?,
                next => return Ok(next),
            }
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
    pub(super) fn take_separator(&mut self) -> Attempt<()> {
        if self.transfer.input.after_value && self.unit.progress != Progress::BetweenRecords {
            let next = self.unit.find(self.memory, |character| character != b' '.into())?;
            self.unit.separator_taken = self.unit.text.get(next).is_some_and(|&next| self.is_separator(narrow(next)));
            self.unit.at = if self.unit.separator_taken { next + 1 } else { self.unit.at };
        }
        Ok(())
    }

    /// Goes to the value that a defined procedure is to read. Returns false if it is null or the input has ended.
    pub(super) fn find_defined_value(&mut self) -> Attempt<bool> {
        if self.transfer.input.repeats == 0 {
            if !self.pass_separator()? {
                return Ok(false);
            }
            self.begin_value()?;
        } else if self.transfer.input.form != Form::Null {
            self.return_to_value()?;
        }
        let is_null = self.ends_value(self.peek());
        self.transfer.input.repeats -= 1;
        self.transfer.input.form = if is_null { Form::Null } else { Form::Unread };
        Ok(!is_null)
    }

    /// Takes the repeat count of a value.
    fn begin_value(&mut self) -> Attempt<()> {
        self.transfer.input.repeats = self.repeat_count()?;
        self.transfer.input.start = Mark { record: self.unit.records_left, at: self.unit.at };
        self.transfer.input.after_value = true;
        Ok(())
    }

    /// Goes back to read a repeated value again.
    fn return_to_value(&mut self) -> Attempt<()> {
        let Mark { record, at } = self.transfer.input.start;
        if record != self.unit.records_left {
            return self.bad("A repeated value spans records in");
        }
        (self.unit.at, self.transfer.input.after_value) = (at, true);
        Ok(())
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

    fn take_until(&mut self, stops: impl Fn(&Self, u8) -> bool) -> Attempt<()> {
        while !stops(self, self.peek()) {
            reserve(&mut self.transfer.input.value, 1)?;
            self.transfer.input.value.push(self.unit.text[self.unit.at]);
            self.unit.at += 1;
        }
        Ok(())
    }

    fn quoted(&mut self, quote: u8) -> Attempt<()> {
        self.unit.at += 1;
        loop {
            let end = self.unit.find(self.memory, |character| character == quote.into())?;
            self.unit.load_up_to(self.memory, end + 2)?;
            self.take_until(|active, _| active.unit.at >= end)?;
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
            self.take_until(|active, byte| active.ends_value(byte) || byte == b')' && !active.in_parentheses(middle))?;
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

    fn take_value(&mut self, category: Category) -> Attempt<()> {
        self.transfer.input.value.clear();
        let is_string = category == Category::Character;
        self.transfer.input.form = match self.peek() {
            next if self.ends_value(next) => Form::Null,
            quote @ (b'\'' | b'"') if is_string => self.quoted(quote).map(|()| Form::Quoted)?,
            b'(' if !is_string => self.pair()?,
            _ => {
                let in_namelist = self.transfer.style == Style::Namelist;
                self.take_until(|active, byte| active.ends_value(byte) || in_namelist && matches!(byte, b'&' | b'$'))?;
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
            self.begin_value()?;
            self.take_value(item.category)?;
        } else if self.transfer.input.form == Form::Unread {
            self.return_to_value()?;
            self.take_value(item.category)?;
        }
        self.transfer.input.repeats -= 1;
        let (ListInput { form, value, .. }, field) = (&self.transfer.input, &mut self.transfer.field);
        let modes = Modes { blank_is_zero: false, scale: 0, ..self.transfer.modes };
        field.clear();
        reserve(field, value.len())?;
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

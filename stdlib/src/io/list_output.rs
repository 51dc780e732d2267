//! List-directed output, and the values of namelist output.

use super::format::{Edit, Letter};
use super::number_output::{self as output, RealValue};
use super::transfer::{Active, Style};
use super::{Attempt, code, fail};
use crate::item::Item;
use crate::protocol::Category;

/// What was written last.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Previous {
    Nothing,
    /// A string without delimiters, which another follows directly.
    Text,
    Other,
}

impl Active<'_> {
    pub(super) fn separate(&mut self, next: Previous) -> Attempt<()> {
        let previous = std::mem::replace(&mut self.transfer.previous, next);
        if previous == Previous::Text && next == Previous::Text { Ok(()) } else { self.unit.put(b" ") }
    }

    pub(super) fn write_listed(&mut self, item: Item) -> Attempt<()> {
        let is_bare = item.category == Category::Character && self.transfer.modes.delimiter.unwrap_or(0) == 0;
        self.separate(if is_bare { Previous::Text } else { Previous::Other })?;
        self.write_value(item, false)
    }

    /// `repeated` says that a repeat count comes just before, so that no blank may.
    pub(super) fn write_value(&mut self, item: Item, repeated: bool) -> Attempt<()> {
        let (field, modes, memory) = (&mut self.transfer.field, self.transfer.modes, &*self.memory);
        let in_namelist = self.transfer.style == Style::Namelist;
        field.clear();
        match item.category {
            Category::Integer => {
                let width = [4, 6, 11, 20, 40][item.kind.ilog2() as usize];
                let edit = Edit { letter: Letter::I, width: Some(width), digits: None, exponent: None };
                output::integer(field, item.wide_integer(memory), edit, modes);
            }
            Category::Logical => field.push(if item.logical(memory) { b'T' } else { b'F' }),
            Category::Real => output::listed_real(field, RealValue::new(item.bits(memory), item.kind), false, modes)?,
            Category::Complex => {
                let parts = [0, item.kind].map(|offset| item.at(item.address.wrapping_add(offset.into())));
                let parts = parts.map(|part| RealValue::new(part.bits(memory), item.kind));
                for (before, part) in [b'(', modes.separator()].into_iter().zip(parts) {
                    let mut text = Vec::new();
                    output::listed_real(&mut text, part, true, modes)?;
                    field.push(before);
                    field.append(&mut text);
                }
                field.push(b')');
                let width = if in_namelist { 0 } else { 2 * parts[0].default_edit().0 as usize + 3 };
                output::justify(field, width.max(field.len()));
            }
            Category::Character => {
                return self.write_string(item, modes.delimiter.unwrap_or(if in_namelist { b'"' } else { 0 }));
            }
            Category::Bytes | Category::Derived => {
                return fail(code::FORMAT, "This item cannot be written with a format");
            }
        }
        if repeated || in_namelist && item.category == Category::Integer {
            let blanks = field.len() - field.trim_ascii_start().len();
            field.rotate_left(blanks);
        }
        self.unit.put(field)
    }

    fn write_string(&mut self, item: Item, delimiter: u8) -> Attempt<()> {
        if delimiter == 0 {
            return self.unit.put_string(self.memory, item, item.length as usize);
        }
        self.unit.put(&[delimiter])?;
        for (index, character) in (0..).zip(item.characters(self.memory)?) {
            for _ in 0..=u8::from(character == delimiter.into()) {
                self.unit.put_string(self.memory, item.at(item.address + index * u64::from(item.kind)), 1)?;
            }
        }
        self.unit.put(&[delimiter])
    }
}

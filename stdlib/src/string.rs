//! Character intrinsics, for both kinds.

use std::cmp::Ordering;

use fvm_vm::memory::Pod;
use fvm_vm::native::{CharacterKind, Implementation, Text};
use fvm_vm::{Fault, Instance, Memory, Result};

use crate::array::required;
use crate::item::{Item, Shape};
use crate::protocol::Category;

/// Up to this length, a plain loop beats the setup of anything cleverer.
const SHORT: usize = 8;

/// A character as its bytes, so that it needs no alignment.
trait Character: Pod + Eq {
    const BLANK: Self;
    const SIZE: u64 = size_of::<Self>() as u64;
    const OTHER_KIND: u8 = if Self::SIZE == 1 { 4 } else { 1 };

    fn code(self) -> u32;

    fn order(a: &[Self], b: &[Self]) -> Ordering {
        a.iter().map(|it| it.code()).cmp(b.iter().map(|it| it.code()))
    }

    fn search(text: &[Self], pattern: &[Self], back: bool) -> Option<usize> {
        let mut starts = 0..(text.len() + 1).checked_sub(pattern.len())?;
        let matches = |&start: &usize| text[start..].starts_with(pattern);
        if back { starts.rfind(matches) } else { starts.find(matches) }
    }
}

/// Where `byte` first is among eight, without a branch for each.
#[inline]
fn position_in_word(word: [u8; 8], byte: u8) -> Option<usize> {
    const ONES: u64 = u64::MAX / 0xff;
    let differences = u64::from_le_bytes(word) ^ (ONES * u64::from(byte));
    let zeros = differences.wrapping_sub(ONES) & !differences & (ONES << 7);
    (zeros != 0).then_some(zeros.trailing_zeros() as usize / 8)
}

impl Character for u8 {
    const BLANK: Self = b' ';

    fn code(self) -> u32 {
        self.into()
    }

    /// Most strings are short or differ early, so that a call of `memcmp` would cost more than the comparison.
    #[inline(always)]
    fn order(a: &[Self], b: &[Self]) -> Ordering {
        let word = |bytes: &[u8; SHORT]| u64::from_be_bytes(*bytes);
        let (Some(a_last), Some(b_last)) = (a.last_chunk(), b.last_chunk()) else { return a.iter().cmp(b) };
        match a.as_chunks().0.iter().zip(b.as_chunks().0).take(SHORT).find(|(x, y)| x != y) {
            Some((x, y)) => word(x).cmp(&word(y)),
            None if a.len() > SHORT * SHORT => a.cmp(b),
            None => word(a_last).cmp(&word(b_last)),
        }
    }

    #[inline]
    fn search(text: &[Self], pattern: &[Self], back: bool) -> Option<usize> {
        match (pattern, back) {
            (&[one], false) => match text.first_chunk() {
                Some(&word) => position_in_word(word, one).or_else(|| memchr::memchr(one, text)),
                None => text.iter().position(|&it| it == one),
            },
            (&[one], true) => memchr::memrchr(one, text),
            // Building a searcher pays only for a long text.
            ([first, rest @ ..], false) if text.len() <= 32 * SHORT => memchr::memchr_iter(*first, text)
                .find(|&at| text.get(at + 1..at + pattern.len()).is_some_and(|found| found.iter().eq(rest))),
            (_, false) => memchr::memmem::find(text, pattern),
            (_, true) => memchr::memmem::rfind(text, pattern),
        }
    }
}

impl Character for [u8; 4] {
    const BLANK: Self = [b' ', 0, 0, 0];

    fn code(self) -> u32 {
        u32::from_le_bytes(self)
    }
}

pub fn implementation(function: Text, kind: CharacterKind) -> Implementation {
    match kind {
        CharacterKind::S1 => for_kind::<u8>(function),
        CharacterKind::S4 => for_kind::<[u8; 4]>(function),
    }
}

fn for_kind<C: Character>(function: Text) -> Implementation {
    match function {
        Text::Compare => Implementation::Search(compare_strings::<C>),
        Text::LenTrim => Implementation::Search(len_trim::<C>),
        Text::Index => Implementation::Search(index::<C>),
        Text::Scan => Implementation::Search(scan::<C, true>),
        Text::Verify => Implementation::Search(scan::<C, false>),
        Text::Assign => Implementation::General(|instance, args, _| {
            assign::<C>(&mut instance.memory, args[0], length(args[1]), args[2], length(args[3]))
        }),
        Text::Adjustl => Implementation::General(|instance, args, _| {
            let text = string::<C>(&instance.memory, &args[1..])?;
            let (length, blanks) = (text.len() as u64, text.iter().take_while(|&&it| it == C::BLANK).count() as u64);
            assign::<C>(&mut instance.memory, args[0], length, args[1] + blanks * C::SIZE, length - blanks)
        }),
        Text::Adjustr => Implementation::General(|instance, args, _| {
            let text = string::<C>(&instance.memory, &args[1..])?;
            let (kept, blanks) = (trimmed_length(text) as u64, (text.len() - trimmed_length(text)) as u64);
            instance.memory.copy(args[0].wrapping_add(blanks * C::SIZE), args[1], kept * C::SIZE)?;
            assign::<C>(&mut instance.memory, args[0], blanks, 0, 0)
        }),
        Text::Repeat => Implementation::General(|instance, args, _| repeat::<C>(&mut instance.memory, args)),
        Text::Convert => Implementation::General(|instance, args, _| {
            convert(&mut instance.memory, args, C::OTHER_KIND, C::SIZE as u8)
        }),
    }
}

pub fn selected_char_kind(memory: &Memory, args: &[u64]) -> Result<u64> {
    Ok(character_kind(string(memory, args)?) as u64)
}

/// SELECTED_CHAR_KIND.
pub fn character_kind(name: &[u8]) -> i64 {
    match &name[..trimmed_length(name)].to_ascii_lowercase()[..] {
        b"default" | b"ascii" => 1,
        b"iso_10646" => 4,
        _ => -1,
    }
}

fn length(register: u64) -> u64 {
    (register as i64).max(0) as u64
}

#[inline]
fn string<'a, C: Character>(memory: &'a Memory, args: &[u64]) -> Result<&'a [C]> {
    memory.slice(args[0], length(args[1]))
}

fn position(index: Option<usize>) -> u64 {
    index.map_or(0, |index| index as u64 + 1)
}

#[inline]
fn trimmed_length<C: Character>(mut text: &[C]) -> usize {
    while let Some((rest, last)) = text.split_last_chunk::<8>()
        && *last == [C::BLANK; 8]
    {
        text = rest;
    }
    if let Ok(&word) = bytemuck::try_from_bytes::<[u8; 8]>(bytemuck::cast_slice(&text[text.len().saturating_sub(8)..]))
        && C::SIZE == 1
    {
        return text.len() - (u64::from_le_bytes(word) ^ u64::from_le_bytes([b' '; 8])).leading_zeros() as usize / 8;
    }
    position(text.iter().rposition(|&it| it != C::BLANK)) as usize
}

#[inline(always)]
fn compare<C: Character>(a: &[C], b: &[C]) -> Ordering {
    let common = a.len().min(b.len());
    let beyond = |rest: &[C]| {
        if trimmed_length(rest) == 0 { 32 } else { rest.iter().find(|&&it| it != C::BLANK).map_or(32, |it| it.code()) }
    };
    match C::order(&a[..common], &b[..common]) {
        Ordering::Equal if a.len() != b.len() => beyond(&a[common..]).cmp(&beyond(&b[common..])),
        order => order,
    }
}

#[inline(always)]
fn with_strings<C: Character>(memory: &Memory, args: [u64; 4], search: impl FnOnce(&[C], &[C]) -> u64) -> u64 {
    match (memory.try_slice(args[0], length(args[1])), memory.try_slice(args[2], length(args[3]))) {
        (Some(a), Some(b)) => search(a, b),
        _ => Implementation::BAD_RANGE as u64,
    }
}

extern "C" fn compare_strings<C: Character>(a: u64, m: u64, b: u64, n: u64, _: u64, memory: &Memory) -> u64 {
    with_strings::<C>(memory, [a, m, b, n], |a, b| compare(a, b) as i64 as u64)
}

extern "C" fn len_trim<C: Character>(text: u64, n: u64, _: u64, _: u64, _: u64, memory: &Memory) -> u64 {
    with_strings::<C>(memory, [text, n, text, n], |text, _| trimmed_length(text) as u64)
}

extern "C" fn index<C: Character>(text: u64, m: u64, part: u64, n: u64, back: u64, memory: &Memory) -> u64 {
    with_strings(memory, [text, m, part, n], |text, part| position(C::search(text, part, back != 0)))
}

/// Finds the first or last character that is `INSIDE` the set, or outside it.
extern "C" fn scan<C: Character, const INSIDE: bool>(
    text: u64,
    m: u64,
    set: u64,
    n: u64,
    back: u64,
    memory: &Memory,
) -> u64 {
    with_strings::<C>(memory, [text, m, set, n], |text, set| {
        if set.len() <= SHORT / 2 || text.len() <= 2 {
            let stops = |it: &C| set.iter().fold(false, |found, member| found | (member == it)) == INSIDE;
            return position(if back != 0 { text.iter().rposition(stops) } else { text.iter().position(stops) });
        }
        let mut small = [false; 256];
        set.iter().filter(|it| it.code() < 256).for_each(|it| small[it.code() as usize] = true);
        let stops = |it: &C| small.get(it.code() as usize).copied().unwrap_or_else(|| set.contains(it)) == INSIDE;
        position(if back != 0 { text.iter().rposition(stops) } else { text.iter().position(stops) })
    })
}

fn assign<C: Character>(memory: &mut Memory, to: u64, room: u64, from: u64, length: u64) -> Result<()> {
    let copied = room.min(length);
    memory.copy(to, from, copied.saturating_mul(C::SIZE))?;
    memory.slice_mut::<C>(to.wrapping_add(copied * C::SIZE), room - copied).map(|rest| rest.fill(C::BLANK))
}

fn repeat<C: Character>(memory: &mut Memory, args: &[u64]) -> Result<()> {
    if (args[3] as i64) < 0 {
        return Err(Fault::error(format!("NCOPIES of REPEAT is {}, but must not be negative", args[3] as i64)));
    }
    let once = length(args[2]).saturating_mul(C::SIZE);
    let total = once.saturating_mul(args[3]);
    let mut done = once.min(total);
    memory.copy(args[0], args[1], done)?;
    while done < total {
        let more = done.min(total - done);
        memory.copy(args[0] + done, args[0], more)?;
        done += more;
    }
    Ok(())
}

fn convert(memory: &mut Memory, args: &[u64], from: u8, to: u8) -> Result<()> {
    let count = length(args[2]);
    let (output, [input]) =
        memory.split((args[0], count.saturating_mul(to.into())), [(args[1], count.saturating_mul(from.into()))])?;
    output.fill(0);
    output.iter_mut().step_by(to.into()).zip(input.iter().step_by(from.into())).for_each(|(to, &from)| *to = from);
    Ok(())
}

/// The positions of the characters of `text` that are in `set`, from 1.
fn separators(memory: &Memory, text: Item, set: Item) -> Result<impl Iterator<Item = u64>> {
    let set: Vec<u32> = set.characters(memory)?.collect();
    Ok((1..).zip(text.characters(memory)?).filter(move |(_, it)| set.contains(it)).map(|(position, _)| position))
}

pub fn split(instance: &mut Instance, args: &[u64], _: &mut [u64]) -> Result<()> {
    let memory = &mut instance.memory;
    let [text, set, position, back] = Item::list(memory, args)?;
    let (text, set, position) = (required(text)?, required(set)?, required(position)?);
    let (at, back) = (position.integer(memory), back.is_some_and(|back| back.logical(memory)));
    let (least, most) = (i64::from(back), text.length as i64 + i64::from(back));
    if !(least..=most).contains(&at) {
        return Err(Fault::error(format!("POS of SPLIT is {at}, but must be between {least} and {most}")));
    }
    let at = at as u64;
    let found = if back {
        let set: Vec<u32> = set.characters(memory)?.collect();
        let skipped = Item { length: at - 1, ..text }.characters(memory)?.rev().position(|it| set.contains(&it));
        skipped.map_or(0, |skipped| at - 1 - skipped as u64)
    } else {
        let rest = Item { length: text.length - at, ..text.at(text.address.wrapping_add(at * u64::from(text.kind))) };
        separators(memory, rest, set)?.next().map_or(text.length + 1, |position| at + position)
    };
    position.set_integer(memory, found as i64);
    Ok(())
}

/// Gives an allocatable vector `count` new elements.
fn reallocate(memory: &mut Memory, mut array: Item, count: usize, length: u64) -> Result<Item> {
    if array.address != 0 && !memory.free(array.address) {
        return Err(Fault::error("an argument of TOKENIZE is not a valid allocatable array"));
    }
    array.length = length;
    array.address = memory.allocate(array.element_size().saturating_mul(count as u64))?;
    Shape::dense(array.element_size(), [(1, count as u64)]).store(memory, array.descriptor, array.address, length);
    Ok(array)
}

/// Both forms.
pub fn tokenize(instance: &mut Instance, args: &[u64], _: &mut [u64]) -> Result<()> {
    let memory = &mut instance.memory;
    let [text, set, first, second] = Item::list(memory, args)?;
    let (text, first) = (required(text)?, required(first)?);
    let ends: Vec<u64> = separators(memory, text, required(set)?)?.chain([text.length + 1]).collect();
    let tokens = || [&0].into_iter().chain(&ends).zip(&ends).map(|(before, end)| (before + 1, end - 1));
    if first.category == Category::Integer {
        let (starts, lasts): (Vec<_>, Vec<_>) = tokens().map(|(start, last)| (start as i64, last as i64)).unzip();
        reallocate(memory, first, ends.len(), 0)?.set_integers(memory, &starts);
        reallocate(memory, required(second)?, ends.len(), 0)?.set_integers(memory, &lasts);
        return Ok(());
    }
    let mut fill = |array: Item, pieces: Vec<(u64, u64)>, least: u64| {
        let longest = pieces.iter().map(|(start, last)| last + 1 - start).fold(least, u64::max);
        let array = reallocate(memory, array, pieces.len(), longest)?;
        for (to, (start, last)) in array.elements(memory).zip(pieces) {
            array.at(to).set_text(memory, b"")?;
            let kind = u64::from(text.kind);
            memory.copy(to, text.address + (start - 1) * kind, (last + 1 - start) * kind)?;
        }
        Ok(())
    };
    fill(first, tokens().collect(), 0)?;
    second.map_or(Ok(()), |array| fill(array, ends[..ends.len() - 1].iter().map(|&end| (end, end)).collect(), 1))
}

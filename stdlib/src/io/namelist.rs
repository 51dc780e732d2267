//! Namelist input and output.

use fvm_vm::Instance;

use super::list_input::END_OF_RECORD;
use super::object::{Leaves, Object, schema_of};
use super::transfer::{Active, active, leaf};
use super::{Attempt, Trouble, code, fail};
use crate::item::{Axis, Item, Shape, narrow};
use crate::protocol::Category;

type Named<'s> = (&'s str, Object<'s>);

pub fn transfer(instance: &mut Instance, group: &str, items: &[(String, Item)]) -> Attempt<()> {
    let memory = &instance.memory;
    let schemas = items.iter().map(|&(_, item)| schema_of(memory, item)).collect::<Result<Vec<_>, _>>()?;
    let objects = items
        .iter()
        .zip(&schemas)
        .map(|((name, item), schema)| (&name[..], Object::new(memory, *item, schema.as_ref())));
    let objects: Vec<Named<'_>> = objects.collect();
    if active(instance)?.transfer.reading {
        return read(instance, group, &objects);
    }
    active(instance)?.unit.put(format!("&{}", group.to_ascii_uppercase()).as_bytes())?;
    for (name, object) in objects {
        write(instance, &name.to_ascii_uppercase(), object)?;
    }
    let mut active = active(instance)?;
    active.new_line()?;
    active.unit.put(b"/")
}

fn write(instance: &mut Instance, name: &str, object: Object<'_>) -> Attempt<()> {
    if object.schema.is_none() {
        return active(instance)?.write_object(name, object);
    }
    for (index, address) in (0..).zip(object.shape.addresses(object.item.address)) {
        let mut rest: u64 = index;
        let subscripts = object.shape.axes().iter().map(|axis| {
            let subscript = axis.lower.wrapping_add((rest % axis.extent) as i64);
            rest /= axis.extent;
            subscript.to_string()
        });
        let subscripts = subscripts.collect::<Vec<_>>().join(",");
        let name = if subscripts.is_empty() { name.to_owned() } else { format!("{name}({subscripts})") };
        let element = object.element(address);
        let Some(components) = object.components() else {
            active(instance)?.write_name(&name)?;
            element.leaves().try_for_each(|part| leaf(instance, part))?;
            continue;
        };
        for component in components {
            write(instance, &format!("{name}%{}", component.name.to_ascii_uppercase()), element.component(component))?;
        }
        instance.memory.poll()?;
    }
    Ok(())
}

impl Active<'_> {
    /// A scalar internal file has only one record, so there a blank must do.
    fn new_line(&mut self) -> Attempt<()> {
        match &self.unit.internal {
            Some(internal) if internal.item.rank == 0 => self.unit.put(b" ")?,
            _ => self.unit.end_record(self.memory)?,
        }
        self.unit.put(b" ")
    }

    fn write_name(&mut self, name: &str) -> Attempt<()> {
        self.new_line()?;
        self.unit.put(name.as_bytes())?;
        self.unit.put(b"=")
    }

    fn write_object(&mut self, name: &str, object: Object<'_>) -> Attempt<()> {
        self.write_name(name)?;
        let mut elements =
            object.shape.addresses(object.item.address).map(|address| object.item.at(address)).peekable();
        let mut room = 5;
        while let Some(element) = elements.next() {
            let (mut count, bytes) = (1u64, element.bytes(self.memory)?);
            while elements.next_if(|next| next.bytes(self.memory).is_ok_and(|next| next == bytes)).is_some() {
                count += 1;
                self.memory.poll()?;
            }
            if count > 1 {
                self.unit.put(format!(" {count}*").as_bytes())?;
            }
            self.write_value(element, count > 1)?;
            let is_bare = element.category == Category::Character && self.transfer.modes.delimiter == Some(0);
            self.unit.put(&[if is_bare { b' ' } else { self.transfer.modes.separator() }])?;
            room -= 1;
            if room == 0 {
                room = 6;
                self.new_line()?;
            }
        }
        Ok(())
    }

    /// Skips to just after `&group`.
    fn find_group(&mut self, group: &str) -> Attempt<()> {
        loop {
            let mark = self.skip_space()?;
            self.unit.at += 1;
            if matches!(mark, b'&' | b'$') && self.take_word() == group {
                return Ok(());
            }
        }
    }

    fn take_word(&mut self) -> String {
        let mut word = String::new();
        while self.peek().is_ascii_alphanumeric() || self.peek() == b'_' {
            word.push(self.peek().to_ascii_lowercase().into());
            self.unit.at += 1;
        }
        word
    }

    /// The designator at the position, without blanks, and its length in the record.
    fn designator(&self) -> (String, usize) {
        let rest = self.unit.text.get(self.unit.at..).unwrap_or_default();
        let (mut text, mut inside, mut after_blank) = (String::new(), false, false);
        for (length, byte) in rest.iter().map(|&character| narrow(character)).enumerate() {
            let is_letter = byte.is_ascii_alphanumeric() || byte == b'_';
            match byte {
                b' ' | b'\t' => {}
                b'(' | b')' => inside = byte == b'(',
                b'%' => {}
                b'=' | b'/' => return (text, length),
                _ if inside || is_letter && (!after_blank || text.ends_with('%')) => {}
                _ => return (text, length),
            }
            after_blank = byte.is_ascii_whitespace();
            text.extend((!after_blank).then(|| char::from(byte.to_ascii_lowercase())));
        }
        (text, rest.len())
    }

    /// Whether the values of an object have ended, because a name or the end of the group comes next.
    fn values_end(&mut self, objects: &[Named<'_>]) -> Attempt<bool> {
        if self.transfer.input.repeats > 0 {
            return Ok(false);
        }
        if !self.pass_separator()? || matches!(self.peek(), b'&' | b'$') {
            return Ok(true);
        }
        if !self.peek().is_ascii_alphabetic() {
            return Ok(false);
        }
        let (name, length) = self.designator();
        Ok(match self.unit.text.get(self.unit.at + length).map_or(END_OF_RECORD, |&next| narrow(next)) {
            b'=' => true,
            END_OF_RECORD | b'!' if objects.iter().any(|(own, _)| name.split(['(', '%']).next() == Some(own)) => {
                self.carry_to_next_token(length)? == b'='
            }
            _ => false,
        })
    }

    /// Moves the word that ends this record in front of the next token, and gives that token's first character.
    fn carry_to_next_token(&mut self, length: usize) -> Attempt<u8> {
        let mut word = self.unit.text[self.unit.at..self.unit.at + length].to_vec();
        word.push(b' '.into());
        self.unit.at += length;
        let next = self.skip_space()?;
        self.unit.text.splice(self.unit.at..self.unit.at, word);
        Ok(next)
    }
}

fn read(instance: &mut Instance, group: &str, objects: &[Named<'_>]) -> Attempt<()> {
    active(instance)?.find_group(group)?;
    loop {
        let mut input = active(instance)?;
        match input.skip_space()? {
            b'/' => {
                input.unit.at += 1;
                return Ok(());
            }
            b'&' | b'$' => {
                input.unit.at += 1;
                let ended = matches!(&input.take_word()[..], "end" | "");
                return if ended { Ok(()) } else { fail(code::BAD_VALUE, "namelist not terminated with / or &end") };
            }
            b',' | b';' => {
                input.unit.at += 1;
                continue;
            }
            _ => {}
        }
        let (name, length) = input.designator();
        let leaves = resolve(&name, objects).or_else(|message| fail(code::BAD_VALUE, message))?;
        input.unit.at += length;
        if input.skip_space()? != b'=' {
            return fail(code::BAD_VALUE, format!("Equal sign must follow namelist object name {name}"));
        }
        input.unit.at += 1;
        input.transfer.input.after_value = false;
        for part in leaves {
            if active(instance)?.values_end(objects)? {
                break;
            }
            leaf(instance, part).map_err(|mut trouble| {
                if let Trouble::Condition(condition) = &mut *trouble
                    && condition.code == code::BAD_VALUE
                {
                    condition.message = format!("Bad data for namelist object {name}");
                }
                trouble
            })?;
        }
        if active(instance)?.transfer.input.repeats > 0 {
            return fail(code::BAD_VALUE, format!("Repeat count too large for namelist object {name}"));
        }
    }
}

/// The scalars that a designator in the input stands for.
fn resolve<'s>(designator: &str, objects: &'s [Named<'s>]) -> Result<Leaves<'s>, String> {
    let unmatched = |name: &str| format!("Cannot match namelist object name {name}");
    let starts = |text: &'_ str, name: &str| {
        text.strip_prefix(name).is_some_and(|rest| rest.is_empty() || rest.starts_with(['(', '%']))
    };
    let Some(&(name, mut object)) = objects.iter().find(|(name, _)| starts(designator, name)) else {
        // An object whose layout varies comes in parts.
        let parts: Vec<_> =
            objects.iter().filter(|(name, _)| !designator.is_empty() && starts(name, designator)).collect();
        return if parts.is_empty() {
            Err(unmatched(designator))
        } else {
            Ok(Box::new(parts.into_iter().flat_map(|part| part.1.leaves())))
        };
    };
    let mut rest = &designator[name.len()..];
    // The dimensions of the parts before the current one.
    let mut outer = Shape::default();
    loop {
        if object.shape.rank > 0
            && let Some((subscripts, after)) = qualifier(rest)
        {
            let section =
                subscripted(object, subscripts).map_err(|problem| format!("{problem} for namelist variable {name}"))?;
            // gfortran lets the values of an element run on into those after it.
            if section.shape.rank == 0 && after.is_empty() && outer.rank == 0 && object.components().is_none() {
                return Ok(from_element(object, subscripts));
            }
            (object, rest) = (section, after);
        }
        if object.item.category == Category::Character
            && let Some((range, after)) = qualifier(rest)
        {
            let whole = Axis { lower: 1, extent: object.item.length, stride: object.item.kind.into() };
            let (offset, part) = select(whole, range)
                .ok()
                .filter(|_| range.matches(':').count() == 1)
                .ok_or_else(|| format!("Bad substring qualifier for namelist variable {name}"))?;
            object.item = Item {
                length: part.map_or(1, |part| part.extent),
                ..object.item.at(object.item.address.wrapping_add(offset))
            };
            rest = after;
        }
        if outer.rank > 0 && object.shape.rank > 0 {
            return Err(format!("Multiple sub-objects with non-zero rank in namelist object {name}"));
        }
        let joined = if outer.rank > 0 { outer } else { object.shape };
        if rest.is_empty() {
            return Ok(Object { shape: joined, ..object }.leaves());
        }
        let inner = rest
            .strip_prefix('%')
            .ok_or_else(|| format!("Qualifier for a scalar or non-character namelist object {name}"))?;
        let components = object.schema.map_or(&[][..], |schema| &schema.components);
        let component =
            components.iter().find(|component| starts(inner, &component.name)).ok_or_else(|| unmatched(rest))?;
        (object, outer, rest) = (object.component(component), joined, &inner[component.name.len()..]);
    }
}

/// The text in leading parentheses, and that after them.
fn qualifier(text: &str) -> Option<(&str, &str)> {
    text.strip_prefix('(')?.split_once(')')
}

/// The elements of an array from the one with these valid subscripts on.
fn from_element<'s>(array: Object<'s>, subscripts: &str) -> Leaves<'s> {
    let (mut first, mut weight) = (0u64, 1u64);
    for (axis, subscript) in array.shape.axes().iter().zip(subscripts.split(',')) {
        first = first
            .wrapping_add(weight.wrapping_mul(subscript.parse().unwrap_or(axis.lower).wrapping_sub(axis.lower) as u64));
        weight = weight.wrapping_mul(axis.extent);
    }
    Box::new((first..array.shape.count()).flat_map(move |mut index| {
        let address = array.shape.axes().iter().fold(array.item.address, |address, axis| {
            let step = index % axis.extent;
            index /= axis.extent;
            address.wrapping_add(step.wrapping_mul(axis.stride))
        });
        array.element(address).leaves()
    }))
}

fn subscripted<'s>(array: Object<'s>, subscripts: &str) -> Result<Object<'s>, &'static str> {
    if subscripts.split(',').count() != array.shape.rank {
        return Err("Bad number of index fields");
    }
    let mut section = array.element(array.item.address);
    for (&axis, subscript) in array.shape.axes().iter().zip(subscripts.split(',')) {
        let (offset, kept) = select(axis, subscript)?;
        section.item.address = section.item.address.wrapping_add(offset);
        if let Some(kept) = kept {
            section.shape.axes[section.shape.rank] = kept;
            section.shape.rank += 1;
        }
    }
    Ok(section)
}

/// The offset in bytes of a subscript or triplet, and the dimension that a triplet leaves.
fn select(axis: Axis, text: &str) -> Result<(u64, Option<Axis>), &'static str> {
    let number = |text: &str| text.parse::<i64>().map(i128::from).map_err(|_| "Bad character in index");
    let bound = |text: &str, default: i128| if text.is_empty() { Ok(default) } else { number(text) };
    let (lower, upper) = (i128::from(axis.lower), i128::from(axis.lower) + i128::from(axis.extent) - 1);
    let (first, last, step) = match text.split(':').collect::<Vec<_>>()[..] {
        [one] => (number(one)?, None, 1),
        [first, last] => (bound(first, lower)?, Some(bound(last, upper)?), 1),
        [first, last, step] => (bound(first, lower)?, Some(bound(last, upper)?), number(step)?),
        _ => return Err("Bad index triplet"),
    };
    if !(lower..=upper).contains(&first) || last.is_some_and(|last| !(lower..=upper).contains(&last)) {
        return Err("Index out of range");
    }
    if step == 0 || last.is_some_and(|last| (last - first) * step.signum() < 0) {
        return Err("Bad range in index");
    }
    let kept = last.map(|last| Axis {
        lower: 1,
        extent: ((last - first) / step + 1) as u64,
        stride: axis.stride.wrapping_mul(step as u64),
    });
    Ok((((first - lower) as u64).wrapping_mul(axis.stride), kept))
}

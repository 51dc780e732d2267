//! The text of a value of any type and rank.

use fvm_compiler::typed::Type;

use crate::embed::View;
use crate::embed::data::Data;
use crate::embed::place::Place;

/// Of a longer dimension only the ends are shown, unless the value is a whole vector.
const LONGEST: u64 = 20;
const END: u64 = 5;
/// A pointer can lead round in a circle, so what lies deeper than this is left out.
const DEEPEST: usize = 4;

fn bits(view: View, address: u64, bytes: u8) -> u128 {
    let mut all = [0; 16];
    all[..bytes.into()].copy_from_slice(view.memory().bytes(address, bytes.into()).unwrap_or(&[0; 16][..bytes.into()]));
    u128::from_le_bytes(all)
}

pub fn characters(view: View, data: &Data) -> String {
    let bytes = view.memory().bytes(data.address, data.element_bytes(view)).unwrap_or_default();
    match data.ty {
        Type::Character(4) => {
            bytes.as_chunks().0.iter().map(|&code| char::from_u32(u32::from_le_bytes(code)).unwrap_or('?')).collect()
        }
        _ => String::from_utf8_lossy(bytes).into(),
    }
}

/// At depth 0 it is what `G0` writes.
fn scalar(view: View, data: &Data, depth: usize) -> String {
    let real = |kind: u8, part: u64| {
        fvm_stdlib::g0_text(bits(view, data.address.wrapping_add(part * u64::from(kind)), kind), kind)
    };
    match data.ty {
        Type::Integer(kind) => {
            ((bits(view, data.address, kind) as i128) << (128 - 8 * kind) >> (128 - 8 * kind)).to_string()
        }
        Type::Logical(kind) => if bits(view, data.address, kind) == 0 { "F" } else { "T" }.into(),
        Type::Real(kind) => real(kind, 0),
        Type::Complex(kind) if depth == 0 => format!("{} {}", real(kind, 0), real(kind, 1)),
        Type::Complex(kind) => format!("({}, {})", real(kind, 0), real(kind, 1)),
        Type::Character(_) if depth == 0 => characters(view, data),
        Type::Character(_) => format!("'{}'", characters(view, data)),
        Type::Derived(id) if depth <= DEEPEST => {
            let ty = &view.catalog.typed[id];
            let lengths = ty.lengths.iter().zip(data.lengths(view)).map(|(name, value)| format!("{name}={value}"));
            let components = ty.components.iter().enumerate().map(|(index, component)| {
                let text = match view.component(data, index).as_ref().map(|place| (place, place.contents(view))) {
                    Ok((Place::Holder(..), Some(target))) if matches!(target.ty, Type::Procedure(_)) => {
                        "procedure".into()
                    }
                    Ok((Place::Holder(..), Some(target))) if !view.memory().extent().contains(&target.address) => {
                        "...".into()
                    }
                    Ok((_, Some(part))) => inline(view, &part, depth + 1),
                    Ok((_, None)) => "null()".into(),
                    Err(_) => "?".into(),
                };
                format!("{}={text}", component.name)
            });
            format!("{}({})", ty.name, lengths.chain(components).collect::<Vec<_>>().join(", "))
        }
        _ => "...".into(),
    }
}

/// The positions to show along a dimension. `None` stands for those that are left out.
fn positions(extent: u64) -> Vec<Option<u64>> {
    if extent <= LONGEST {
        (0..extent).map(Some).collect()
    } else {
        (0..END).map(Some).chain([None]).chain((extent - END..extent).map(Some)).collect()
    }
}

/// The array of one rank less at a position along a dimension.
fn section(data: &Data, dimension: usize, position: u64) -> Data {
    let mut section = data.clone();
    section.address =
        data.address.wrapping_add(position.wrapping_mul(section.dimensions.remove(dimension).stride as u64));
    section
}

fn along(data: &Data, dimension: usize, text: impl Fn(&Data, u64) -> String) -> Vec<String> {
    let shown = |position: Option<u64>| position.map_or("...".into(), |at| text(&section(data, dimension, at), at));
    positions(data.dimensions[dimension].extent).into_iter().map(shown).collect()
}

/// On one line, with the rows of a matrix in brackets.
pub fn inline(view: View, data: &Data, depth: usize) -> String {
    match data.rank() {
        0 => scalar(view, data, depth),
        _ => format!("[{}]", along(data, 0, |part, _| inline(view, part, depth)).join(", ")),
    }
}

/// The rows of a matrix. What is left out is one row, or one cell in each, of dots.
pub fn cells(view: View, data: &Data) -> Vec<Vec<String>> {
    let row = |at: Option<u64>| {
        at.map_or(vec!["...".into()], |at| along(&section(data, 0, at), 0, |cell, _| scalar(view, cell, 1)))
    };
    positions(data.dimensions[0].extent).into_iter().map(row).collect()
}

fn matrix(view: View, data: &Data) -> String {
    let rows = cells(view, data);
    let width = |column: usize| {
        rows.iter().filter_map(|row| row.get(column)).map(|cell| cell.chars().count()).max().unwrap_or(0)
    };
    let line = |row: &Vec<String>| {
        row.iter().enumerate().map(|(column, cell)| format!("{cell:>0$}", width(column))).collect::<Vec<_>>().join("  ")
    };
    rows.iter().map(line).collect::<Vec<_>>().join("\n")
}

/// Each matrix of an array, under its subscripts. `later` has those of the dimensions that are gone.
fn pages(view: View, data: &Data, later: &str) -> String {
    let last = data.dimensions.len() - 1;
    match last {
        1 => format!("(:, :{later})\n{}", matrix(view, data)),
        _ => along(data, last, |page, at| pages(view, page, &format!(", {}{later}", at + 1))).join("\n"),
    }
}

/// A value of rank 2 or more takes several lines.
pub fn text(view: View, data: &Data) -> String {
    match data.rank() {
        _ if data.checked_bytes(view).is_err() => "...".into(),
        0 | 1 => data.addresses().map(|address| scalar(view, &data.at(address), 0)).collect::<Vec<_>>().join(" "),
        2 => matrix(view, data),
        _ => pages(view, data, ""),
    }
}

//! Breakpoints and watchpoints, and the places that a user's words for them mean.

use std::collections::{BTreeMap, HashMap};
use std::path::Path;

use fvm::Result;

use super::target::{Place, Target};
use super::values::{Probe, Value};
use crate::command::inputs::usage;

#[derive(Clone, Debug)]
pub enum Location {
    Line(String, u32),
    Procedure(String),
}

pub struct Watch {
    pub expression: String,
    pub probe: Probe,
    pub records: [u64; 2],
    /// That of the call whose variables it uses.
    pub depth: Option<usize>,
    pub thread: usize,
    pub last: Value,
}

#[derive(Default)]
pub struct Breakpoint {
    /// One for each procedure that has the line, as the instances of a template do.
    pub places: Vec<Place>,
    pub watch: Option<Watch>,
    pub condition: Option<String>,
    /// The condition, compiled for each place that has been reached in this run.
    pub tests: HashMap<Place, Probe>,
    pub hits: u64,
    pub ignored: u64,
    pub is_disabled: bool,
    pub is_temporary: bool,
}

#[derive(Default)]
pub struct Breakpoints {
    pub all: BTreeMap<u32, Breakpoint>,
    last: u32,
}

impl Breakpoints {
    pub fn add(&mut self, breakpoint: Breakpoint) -> u32 {
        self.last += 1;
        self.all.insert(self.last, breakpoint);
        self.last
    }

    pub fn get(&mut self, number: u32) -> Result<&mut Breakpoint> {
        self.all.get_mut(&number).ok_or_else(|| usage(format!("there is no breakpoint {number}")))
    }

    /// Forgets what belonged to the last run.
    pub fn reset(&mut self) {
        self.all.retain(|_, breakpoint| breakpoint.watch.is_none());
        self.all.values_mut().for_each(|breakpoint| (breakpoint.tests, breakpoint.hits) = Default::default());
    }
}

/// The numbers of the files whose names end so, or that are that file.
pub fn files_named(target: &Target, name: &str) -> Result<Vec<u16>> {
    let real = |name: &str| target.folder.join(name).canonicalize().ok();
    let (wanted, files) = (real(name), (0..).zip(&target.program.linked.program.files));
    let found: Vec<u16> = files
        .filter(|(_, file)| Path::new(&file.name).ends_with(name) || (wanted.is_some() && real(&file.name) == wanted))
        .map(|it| it.0)
        .collect();
    if found.is_empty() { Err(usage(format!("the program has no source `{name}`"))) } else { Ok(found) }
}

impl Location {
    /// A line without a statement means the next that has one, in its procedure.
    pub fn places(&self, target: &Target) -> Result<Vec<Place>> {
        match self {
            Self::Procedure(name) => {
                let name = name.rsplit("::").next().unwrap_or(name);
                let is_named = |&procedure: &usize| target.name(procedure).eq_ignore_ascii_case(name);
                let places: Vec<Place> = target
                    .procedures()
                    .filter(is_named)
                    .filter_map(|procedure| target.stops(procedure).next())
                    .collect();
                if places.is_empty() {
                    Err(usage(format!("the program calls no procedure `{name}`")))
                } else {
                    Ok(places)
                }
            }
            Self::Line(file, line) => {
                let files = files_named(target, file)?;
                let next_in = |procedure: usize| {
                    let header = target.header(procedure);
                    let is_later = |&place: &Place| {
                        let at = target.position(place);
                        files.contains(&at.file) && at.line >= *line && (at.file != header.file || header.line <= *line)
                    };
                    target
                        .stops(procedure)
                        .filter(is_later)
                        .min_by_key(|&place| (target.position(place).line, target.position(place).column))
                };
                let mut places: Vec<Place> = target.procedures().filter_map(next_in).collect();
                let nearest = places.iter().map(|&place| target.position(place).line).min();
                places.retain(|&place| Some(target.position(place).line) == nearest);
                if places.is_empty() {
                    Err(usage(format!("line {line} of `{file}` is in no procedure that the program calls")))
                } else {
                    Ok(places)
                }
            }
        }
    }
}

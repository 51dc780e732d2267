//! `--profile`: where a run's time went, by line and by procedure.

mod page;
mod remarks;

use std::collections::{BTreeMap, HashMap, HashSet};
use std::path::Path;
use std::time::Duration;

use fvm::{Program, Result};
use fvm_vm::bytecode::{self as bc, Position, ProcId};

use super::inputs::write_file;
use super::report::{Reporter, printable};
use crate::statistics::tier_name;

/// Not a round number, so that it does not keep step with a program's own rhythm.
pub const PERIOD: Duration = Duration::from_micros(997);
const LISTED_LINES: usize = 8;
const LISTED_PROCEDURES: usize = 5;

/// A file's number, and a line in it.
type Line = (u16, u32);

fn line_of(position: Position) -> Line {
    (position.file, position.line)
}

/// In seconds: in the code itself and the library, and with the procedures that it calls.
#[derive(Clone, Copy, Default)]
struct Time {
    own: f64,
    total: f64,
}

struct Profile<'a> {
    program: &'a bc::Program,
    seconds: f64,
    samples: u64,
    tiers: BTreeMap<&'static str, f64>,
    lines: HashMap<Line, Time>,
    /// By name, and the line at which they start.
    procedures: HashMap<(&'a str, Line), Time>,
    /// By the names of the calls in progress, outermost first.
    stacks: BTreeMap<Vec<&'a str>, f64>,
}

fn charge<K: Copy + Eq + std::hash::Hash>(times: &mut HashMap<K, Time>, innermost_first: &[K], seconds: f64) {
    innermost_first.iter().take(1).for_each(|&key| times.entry(key).or_default().own += seconds);
    innermost_first
        .iter()
        .collect::<HashSet<_>>()
        .into_iter()
        .for_each(|&key| times.entry(key).or_default().total += seconds);
}

/// Those with time of their own, the most first.
fn ranked<K: Copy + Ord>(times: &HashMap<K, Time>) -> Vec<(K, Time)> {
    let mut all: Vec<_> = times.iter().map(|(&key, &time)| (key, time)).filter(|(_, time)| time.own > 0.0).collect();
    all.sort_by(|a, b| b.1.own.total_cmp(&a.1.own).then(a.0.cmp(&b.0)));
    all
}

impl<'a> Profile<'a> {
    fn of(linked: &'a fvm_vm::Linked) -> Self {
        let (program, (seconds, samples, tiers, lines, procedures, stacks)) = (&*linked.program, Default::default());
        let mut profile = Self { program, seconds, samples, tiers, lines, procedures, stacks };
        // The time of what the compiler wrote goes to the statement that needed it.
        let place = |&(id, pc): &(ProcId, u32)| {
            let procedure = Some(&program.procedures[id.index()]).filter(|procedure| !procedure.synthetic)?;
            let first = procedure.positions.iter().find(|position| position.line != 0)?;
            let position = procedure.positions.get(pc as usize).filter(|position| position.line != 0).unwrap_or(first);
            Some((line_of(*position), (procedure.name.as_str(), line_of(*first))))
        };
        for sample in linked.samples.iter().flat_map(|samples| samples.all()) {
            let ((lines, procedures), seconds): ((Vec<_>, Vec<_>), _) =
                (sample.steps.iter().filter_map(place).unzip(), sample.time.as_secs_f64());
            if lines.is_empty() {
                continue;
            }
            charge(&mut profile.lines, &lines, seconds);
            charge(&mut profile.procedures, &procedures, seconds);
            *profile.stacks.entry(procedures.iter().rev().map(|it| it.0).collect()).or_default() += seconds;
            *profile.tiers.entry(tier_name(sample.tier)).or_default() += seconds;
            (profile.seconds, profile.samples) = (profile.seconds + seconds, profile.samples + sample.count);
        }
        profile
    }

    fn percent(&self, seconds: f64) -> String {
        format!("{:.1}%", 100.0 * seconds / self.seconds)
    }

    fn place(&self, (file, line): Line) -> String {
        format!("{}:{line}", self.program.files[usize::from(file)].name)
    }

    fn text(&self, (file, line): Line) -> &str {
        self.program.files[usize::from(file)].text.lines().nth(line as usize - 1).unwrap_or_default().trim()
    }

    fn summary(&self) -> String {
        if self.samples == 0 {
            return "the run was too short for a sample".into();
        }
        let tiers: Vec<String> =
            self.tiers.iter().map(|(tier, &seconds)| format!("{tier} {}", self.percent(seconds))).collect();
        format!("{:.3} s of processor time in {} samples: {}", self.seconds, self.samples, tiers.join(", "))
    }

    fn table(&self) -> String {
        let row = |time: Time, what: String| {
            format!("\n{:>7} {:>7}  {}", self.percent(time.own), self.percent(time.total), printable(&what))
        };
        let mut table = format!("profile: {}", self.summary());
        if self.samples > 0 {
            table += "\n    own   total  line";
            let lines = ranked(&self.lines).into_iter().take(LISTED_LINES);
            table.extend(lines.map(|(line, time)| row(time, format!("{}: {:.70}", self.place(line), self.text(line)))));
            table += "\n    own   total  procedure";
            table.extend(
                ranked(&self.procedures)
                    .into_iter()
                    .take(LISTED_PROCEDURES)
                    .map(|((name, _), time)| row(time, name.into())),
            );
        }
        table
    }
}

pub fn report(program: &Program, name: &str, path: &Path, reporter: Reporter) -> Result<()> {
    let profile = Profile::of(&program.linked);
    reporter.remark(profile.table());
    write_file(path, &page::render(&profile, &remarks::by_line(&program.linked), name))
}
